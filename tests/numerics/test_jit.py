import os
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest
import scipy

from dpopt._numerics import fourier, jit


def test_a_change_in_another_file_renews_the_cache(tmp_path):
    package = tmp_path / "kernels"
    package.mkdir()
    shutil.copy(jit.__file__, package)
    (package / "inner.py").write_text(
        "from .constants import FACTOR\nfrom .jit import kernel\n"
        "@kernel\ndef inner(x):\n    return FACTOR * x\n"
    )
    (package / "outer.py").write_text(
        "from . import inner\nfrom .jit import kernel\n"
        "@kernel\ndef outer(x):\n    return inner.inner(x)\n"
    )
    script = (
        "import numba, pytest\nfrom kernels import jit\nfrom kernels.outer import outer\n"
        "print(outer(1), len(outer.stats.cache_hits))\n"
        "jit.threads()\npytest.raises(ValueError, numba.threading_layer)"
    )

    def run(factor):
        (package / "constants.py").write_text(f"FACTOR = {factor}\n")
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, env=environment, text=True, timeout=100).split()

    assert [run(2), run(2), run(3)] == [["2", "0"], ["2", "1"], ["3", "0"]]


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two threads")
def test_long_transforms_use_the_threads_that_numba_was_told(monkeypatch):
    # Stand-ins for numba.set_num_threads(1), whose threading layer would outlive this test.
    monkeypatch.setattr(numba, "threading_layer", lambda: "workqueue")
    monkeypatch.setattr(numba, "get_num_threads", lambda: 1)
    asked, rfft = [], scipy.fft.rfft

    def spy(*arguments, **options):
        asked.append(options["workers"])
        return rfft(*arguments, **options)

    monkeypatch.setattr(scipy.fft, "rfft", spy)
    fourier.forward(np.ones(3), fourier.fast_length(2**19))
    assert asked == [1]
