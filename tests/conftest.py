import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture
def close_figures():
    import matplotlib.pyplot as plt

    yield
    plt.close("all")
