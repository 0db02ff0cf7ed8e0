import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
from cases import DANISH, EXAMPLE_3, ROOT, needs_danish

import dpopt as dp
from dpopt._cli import main

STEPS = ["solve", "--steps", "1:0.75,0:0.05,-1:0.1,-6:0.1", "--discount-factor", "0.999"]
PORTFOLIO = ["--claim-rate", "197", "--loading", "0.1", "--discount-rate", "0.05"]
CLAIMS = ["solve", "--claims", str(ROOT / "notebooks" / "synthetic_claims.csv"), *PORTFOLIO]


def python(*arguments, **options):
    options.setdefault("cwd", ROOT)
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)


def test_steps_with_a_plot(tmp_path, capsys):
    assert main([*STEPS, "--plot", str(tmp_path / "bands.png")]) == 0
    printed = capsys.readouterr().out
    for part in ("pay nothing in [0, 1] and [3, 38]", "V(0) = 4.842786", "error", "No barrier is"):
        assert part in printed
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [b"\x89PNG"]


def test_json_is_to_dict(capsys):
    assert main([*STEPS, "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == dp.solve(EXAMPLE_3).to_dict()


def test_fractions_and_a_leading_minus(capsys):
    assert main(["solve", "--steps", "-2:1/13,1:12/13", "--discount-factor", "65/72"]) == 0
    assert "[0, 0] and [2, 2]" in capsys.readouterr().out


@needs_danish
def test_case_f(capsys):
    assert main(["solve", "--claims", str(DANISH), "--column", "dat", *PORTFOLIO, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["bands"] == [[0, pytest.approx(578.57, abs=0.01)]]
    assert found["value_at_zero"] == pytest.approx(92.2401, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required"),
        (["solve"], "either --steps or --claims"),
        (STEPS[:3], "--steps needs --discount-factor"),
        ([*STEPS[:4], "1.5"], "--discount-factor must lie strictly between"),
        ([*STEPS[:4], "high"], "'high' is not a number"),
        (["solve", "--steps", "1:0.5;-1:0.5"], "change:probability pairs"),
        (["solve", "--steps", "1:0.5,1:0.5"], "listed twice"),
        (["solve", "--steps", "1:0.5,-1:0.4", *STEPS[3:]], "sum to 0.9"),
        ([*STEPS, "--loading", "0.1"], "--loading does not go with --steps"),
        (CLAIMS, "choose one with --column"),
        (["solve", "--claims", "absent.csv", *PORTFOLIO], "absent.csv: No such file"),
    ],
)
def test_bad_input_is_one_line_and_leaves_the_plot_whole(arguments, message, tmp_path, capsys):
    plot = tmp_path / "old.png"
    plot.write_text("old")
    assert main([*arguments, "--plot", str(plot)] if arguments else []) == 2
    out, err = capsys.readouterr()
    assert out == "" and err.count("\n") == 1 and message in err
    assert plot.read_text() == "old"


@pytest.mark.parametrize("name", ["absent/bands.png", "bands.doc"])
def test_a_bad_plot_path(name, tmp_path, capsys):
    assert main([*STEPS, "--plot", str(tmp_path / name)]) == 2
    assert "--plot must" in capsys.readouterr().err


def test_import_is_light():
    heavy = "{'matplotlib', 'pandas', 'scipy.stats', 'joblib', 'python_calamine', 'xlrd'}"
    assert python("-c", f"import sys, dpopt; print({heavy} & set(sys.modules))").stdout == "set()\n"


def test_the_module_runs_where_no_cache_can_be_written(tmp_path):
    # Files where Numba's cache folders would go stop every user, as permissions would not.
    shutil.copytree(
        ROOT / "dpopt", tmp_path / "dpopt", ignore=shutil.ignore_patterns("__pycache__")
    )
    for module in list(tmp_path.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    blocked = str(tmp_path / "dpopt" / "__pycache__")
    environment = os.environ | {"HOME": blocked, "XDG_CACHE_HOME": blocked, "NUMBA_CACHE_DIR": ""}
    done = python("-m", "dpopt", *STEPS, cwd=tmp_path, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert "[3, 38]" in done.stdout


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "endless",
    [
        "dp.solve(model(1 - 1e-9), method='value_iteration')",
        "dp.simulate(model(1 - 1e-9), dp.Barrier(200), 100, paths=20)",
    ],
)
def test_ctrl_c_stops_compiled_loops(endless):
    program = (
        "import signal, dpopt as dp\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "model = lambda v: dp.CompoundBinomial({1: 0.6, -1: 0.4}, discount_factor=v)\n"
        f"{endless.replace('1 - 1e-9', '0.5')}\nprint(flush=True)\n{endless}"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], cwd=ROOT, **pipes) as process:
        try:
            process.stdout.readline()
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=10)[1]
        finally:
            process.kill()
