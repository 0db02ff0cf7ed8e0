"""The command, from a file of synthetic claims to today's decision."""

import json
import re
import shutil
import zipfile

import numpy as np
import pytest
from cases import ROOT

import dpopt as dp
from dpopt._cli import main

PATH = ROOT / "notebooks" / "synthetic_claims.csv"
FILE = ["solve", "--claims", str(PATH), "--column", "loss", "--claim-rate", "150"]
FLOWING = [*FILE, "--loading", "10%", "--discount-rate", "5%"]
YEARLY = [*FLOWING, "--yearly"]
WALK = ["solve", "--steps", "1:70%,-1:30%", "--discount-factor", "97%"]


@pytest.fixture
def run(capsys):
    def printed(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        return capsys.readouterr()

    return printed


def test_the_echo_and_a_loading_without_its_sign(run):
    amounts = np.loadtxt(PATH, delimiter=",", skiprows=3, usecols=2)
    out, err = run(*FLOWING)
    assert err == ""
    assert f"600 from {str(PATH)!r}, column 'Loss'; mean {amounts.mean():.6g}" in out
    assert f"largest {amounts.max()}" in out and "discount rate 5%" in out
    assert f"premium {165 * amounts.mean():,.2f}, a loading of 10%" in out
    assert "numerical only" in out
    out, err = run(*FILE, "--loading", "10", "--discount-rate", "0.05")
    assert f"premium {1650 * amounts.mean():,.1f}, a loading of 1,000%" in out
    assert "--loading 10 means 1,000%; for 10% write --loading 10%" in err


def test_today_against_the_chain_itself(run):
    """Under the barrier 4, the walk on 0 to 4 loses what falls below 0."""
    found = json.loads(run(*WALK, "--surplus", 9, "--horizon", 12, "--json").out)
    assert found["bands"] == [[0, 4]]
    moves = 0.7 * np.eye(5, k=1) + 0.3 * np.eye(5, k=-1) + np.diag([0, 0, 0, 0, 0.7])
    values = np.linalg.solve(np.eye(5) - 0.97 * moves, [0, 0, 0, 0, 0.97 * 0.7])
    assert found["today"] == {
        "surplus": 9,
        "dividend": 5,
        "injection": 0,
        "choice": None,
        "value": pytest.approx(5 + values[4]),
        "horizon": 12,
        "ruin_probability": pytest.approx(1 - np.linalg.matrix_power(moves, 12)[4].sum()),
    }
    assert "pay 5." in run(*WALK, "--surplus", 9).out


def test_flags_reach_the_yearly_model_a_menu_and_a_limit(run, tmp_path):
    claims = dp.read_claims(PATH, "loss")
    gross = dp.CollectiveRisk(loading=0.1, counts=150, claims=claims, discount_factor=np.exp(-0.05))
    menu = dp.Choice({"none": gross, "xl 100": gross.reinsured(dp.ExcessOfLoss(100, loading=0.2))})
    flags = [*YEARLY, "--treaty", "xl:100,loading=20%", "--min-surplus", 600, "--surplus", 1000]
    found = json.loads(run(*flags, "--max-ruin-probability", "1%", "--json").out)
    safe = dp.best_constrained(menu, 1000, max_ruin_probability=0.01, horizon=10, min_surplus=600)
    assert found["within_limit"] == safe.to_dict()
    assert found["today"]["ruin_probability"] > 0.01 >= safe.ruin_probability
    first = safe.strategy.at(0)
    assert safe.dividend == pytest.approx(1000 - first.dividends.level) and safe.injection == 0
    assert safe.choice == [name for u, name in first.choices if u <= 1000 - safe.dividend][-1]
    found = json.loads(run(*flags, "--wind-up", 3, "--json", "--plot", tmp_path / "a.png").out)
    assert found["today"]["value"] == dp.solve(menu, horizon=3, min_surplus=600).value(1000)
    assert found["today"]["horizon"] == 3


def test_a_problem_file_of_version_1(run, tmp_path):
    problem = shutil.copy(ROOT / "tests" / "data" / "problem_version_1.toml", tmp_path)
    amounts = np.random.default_rng(1).exponential(2, 40).round(5)
    rows = ["a;NA", "b;(2,0)", "c;999", *(f"é;{x}".replace(".", ",") for x in amounts)]
    with zipfile.ZipFile(tmp_path / "claims.zip", "w") as archive:
        archive.writestr("claims.csv", "\n".join(["Name;2024", *rows]).encode("cp1252"))
        archive.writestr("other.csv", "1")
    found = json.loads(run("solve", problem).out)
    assert found["input"]["column"] == "2024"
    assert found["input"]["dropped"] == {"totals": [4], "missing": [2]}
    claims = dp.Empirical([0, *amounts])
    gross = dp.CollectiveRisk(
        loading=0.2, counts=40, claims=claims, discount_factor=0.95, interest=0.01
    )
    layer = gross.reinsured(dp.ExcessOfLoss(3, 5, loading=0.25)).reinsured(
        dp.StopLoss(120, premium=0.5)
    )
    menu = dp.Choice({0: gross, 1: layer, 2: gross.reinsured(dp.QuotaShare(0.5, loading=0.3))})
    capital = {"injection_cost": 3, "injections": "optional", "injection_fixed_cost": 2}
    best = dp.solve(menu, penalty=5, min_surplus=20, fixed_cost=0.5, tol=1e-3, **capital)
    assert found["today"]["value"] == best.value(90)
    assert list(found["input"]["treaty_costs"]) == ["$5 xs $3", "<b>half</b>"]
    assert (found["bootstrap"]["seed"], found["bootstrap"]["confidence"]) == (3, 0.8)
    assert (tmp_path / "answer.svg").exists()


def test_flags_override_the_file(run):
    found = json.loads(
        run("solve", ROOT / "notebooks/company.toml", "--premium", 2600, "--json").out
    )
    assert (found["input"]["premium"], found["input"]["interest"]) == (2600, 0.02)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("loading = 0.1", "begin the file with the line version = 1"),
        ("version = 2", "reads version = 1, not 2"),
        ("version = 1\nloading = 10%", "line 2.*quotes around text and percentages"),
        ("version = 1\nloadng = 0.1", "'loadng' is no option; did you mean 'loading'"),
        ("version = 1\nyearly = 'no'", "'yearly': write true or false"),
        ("version = 1\npenalty = true", "'penalty': write a number"),
        ("version = 1\n[treaty]\nsurplus = 3", "'surplus' stands under"),
    ],
)
def test_a_bad_problem_file(run, tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    assert re.search(message, run("solve", tmp_path / "a.toml", status=2).err)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*FLOWING, "--horizon", 5], "needs --surplus; to end the company"),
        ([*FLOWING, "--surplus", "5%"], "it is no rate"),
        ([*FLOWING, "--interest", "2%"], "--interest needs --yearly"),
        ([*FLOWING, "--seed", 1], "--seed needs --bootstrap"),
        ([*FLOWING, "--bootstrap", 1], "--bootstrap must be a whole number, 2 or more"),
        ([*FLOWING, "--surplus", 9, "--max-ruin-probability", "1%"], "needs --yearly"),
        ([*FLOWING, "--treaty", "stop-loss:9,loading=1%"], "needs --yearly"),
        ([*FLOWING, "--treaty", "xl:100"], "either loading"),
        ([*FLOWING, "--treaty", "xl:100,loading=1%,lmit=3"], "is no treaty"),
        ([*FLOWING, *["--treaty", "xl:9,premium=1"] * 2], "two options of the menu"),
        ([*YEARLY, "--discount-factor", 0.9], "either --discount-factor or --discount-rate"),
        ([*YEARLY, "--sigma", 3], "--sigma does not go with --yearly"),
        ([*WALK, "--surplus", 3, "--wind-up", 4, "--horizon", 5], "past --wind-up"),
        ([*WALK, "--bootstrap", 9], "--bootstrap does not go with --steps"),
    ],
)
def test_options_without_a_meaning(run, arguments, message):
    out, err = run(*arguments, status=2)
    assert out == "" and message in err


def test_a_doubt_in_the_file_names_its_flag(run, tmp_path):
    (tmp_path / "a.csv").write_text("\x1b[2JLoss\n12\n(3)\n7\n")
    flags = ["solve", "--claims", tmp_path / "a.csv", *FLOWING[5:]]
    assert "row 3: '(3)' is negative" in (err := run(*flags, status=2).err)
    assert "--negative 'drop'" in err
    out = run(*flags, "--negative", "drop").out
    assert "dropped 1 negative (row 3)" in out and "\x1b" not in out


def test_a_deficit_is_rescued_or_not(run):
    flags = [*WALK, "--injection-cost", 2, "--injections", "optional", "--json", "--surplus"]
    found = json.loads(run(*flags, -2).out)
    assert found["today"]["injection"] == 2
    assert found["today"]["value"] == pytest.approx(found["value_at_zero"] - 4)
    today = json.loads(run(*flags, -50).out)["today"]
    assert (today["injection"], today["value"], today["ruin_probability"]) == (0, 0, 1)


def test_the_risk_far_up_is_that_of_the_dividend_that_is_advised(run):
    flags = [*YEARLY, "--wind-up", 2, "--fixed-cost", 1000, "--surplus", 40_000, "--json"]
    today = json.loads(run(*flags).out)["today"]
    rng, amounts = np.random.default_rng(1), np.loadtxt(PATH, delimiter=",", skiprows=3, usecols=2)
    totals = [rng.choice(amounts, n).sum() for n in rng.poisson(150, 8000)]
    results = 165 * amounts.mean() - np.reshape(totals, (-1, 2))
    ruined = (40_000 - today["dividend"] + results.cumsum(axis=1) < 0).any(axis=1).mean()
    assert today["ruin_probability"] == pytest.approx(ruined, abs=0.03) and ruined > 0.1
