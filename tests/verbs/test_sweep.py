import itertools
import os
import warnings

import joblib
import pandas as pd
import pytest
from scipy import stats

import dpopt as dp

GRID = {"v": [0.9, 1.5, 0.99], "p": [0.6, 0.7]}


def barrier():
    def top(v, p):  # Defined in here, so that it is sent to workers by value.
        model = dp.CompoundBinomial({1: p, -1: 1 - p}, discount_factor=v)
        return {"top": dp.solve(model).bands[-1][1]}

    return top


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_failure_stays_in_its_row(n_jobs):
    table = pd.DataFrame(dp.sweep(barrier(), GRID, n_jobs=n_jobs))
    assert table.v.tolist() == [0.9, 0.9, 1.5, 1.5, 0.99, 0.99]
    assert table.failure.notna().tolist() == [False, False, True, True, False, False]
    assert "discount_factor" in table.failure[2]
    assert table.top[5] == barrier()(0.99, 0.7)["top"]


def warning():
    def cut_short(top):
        warnings.warn("of the user's own", UserWarning, stacklevel=1)
        model = dp.CompoundBinomial({1: 0.7, -1: 0.3}, discount_factor=0.99)
        return dp.solve(model, max_surplus=top).converged

    return cut_short


@pytest.mark.parametrize("backend", ["sequential", "threading", "loky", "multiprocessing"])
def test_every_backend_gives_the_rows_and_their_warnings(backend):
    with joblib.parallel_config(backend=backend), pytest.warns(UserWarning) as caught:
        rows = dp.sweep(warning(), {"top": [100, 3]}, n_jobs=2)
    assert [row["result"] for row in rows] == [True, False]
    (inaccurate,) = (str(w.message) for w in caught if w.category is dp.AccuracyWarning)
    assert inaccurate.endswith(" (in the row top=3 of sweep)")
    assert sum("of the user's own" in str(w.message) for w in caught) == 2


@pytest.mark.filterwarnings("ignore:of the user's own", "error::dpopt.AccuracyWarning")
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_warning_made_an_error_fails_its_row(n_jobs):
    rows = dp.sweep(warning(), {"top": [100, 3]}, n_jobs=n_jobs)
    assert rows[0]["failure"] is None
    assert rows[1]["failure"].startswith("AccuracyWarning: max_surplus=3")


def test_an_endless_grid_is_refused():
    with pytest.raises(ValueError, match="grid is past the limit of 10,000,000 rows"):
        dp.sweep(abs, {"x": itertools.repeat(1)})


def test_the_callers_warning_filters_are_never_swapped():
    # Two threads that each save, change and restore the filters can leave them changed.
    seen = []

    class Watching(stats.rv_continuous):
        def _cdf(self, x):
            seen.append(warnings.filters)
            return x

    def premium(loading):
        claims = Watching(a=0, b=1)
        return dp.CramerLundberg(
            loading=loading, claim_rate=1, claims=claims, discount_rate=1
        ).premium

    with joblib.parallel_config(backend="threading"):
        rows = dp.sweep(premium, {"loading": [0, 1]}, n_jobs=2)
    assert [row["result"] for row in rows] == pytest.approx([0.5, 1])
    assert all(filters is warnings.filters for filters in seen)


def test_a_worker_that_dies_loses_no_other_row():
    rows = dp.sweep(lambda x: os._exit(1) if x == 2 else x * x, {"x": range(5)}, n_jobs=2)
    assert [row.get("result") for row in rows] == [0, 1, None, 9, 16]
    assert "Worker" in rows[2]["failure"]


def test_a_result_cannot_overwrite_a_parameter():
    assert dp.sweep(lambda x: {"x": 5}, {"x": [1]}) == [{"x": 1, "result_x": 5, "failure": None}]


def test_the_progress_bar_is_for_terminals(capsys):
    dp.sweep(lambda x: x, {"x": [1, 2]})
    assert capsys.readouterr().err == ""
    dp.sweep(lambda x: x, {"x": [1, 2]}, progress=True)
    assert "2/2" in capsys.readouterr().err


def test_the_same_call_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    # Without a dashboard the scheduler still serves health pages; they too must be on loopback.
    hidden = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs=hidden,
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        rows = dp.sweep(barrier(), GRID)
        with pytest.warns(UserWarning) as caught:
            dp.sweep(warning(), {"top": [3]})
        assert sum("in the row top=3" in str(w.message) for w in caught) == 2
        used = {row["result"] for row in dp.sweep(lambda k: os.getpid(), {"k": range(4)})}
        assert used <= set(client.run(os.getpid).values())
    with joblib.parallel_config(backend="sequential"):
        assert rows == dp.sweep(barrier(), GRID)
