import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import yieldsim

TWO = ("--policy", "emr", "--policy", "dlp,solves=2")


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=False)


def test_run_reports_the_policies_in_the_order_given(cli):
    data = cli(
        "run", "three-leg", *TWO, "-n", 50, "--seed", 3, "--target", 7e4, "--target", 0.5, "--json"
    )
    assert (data["replications"], data["seed"]) == (50, 3)
    assert [policy["name"] for policy in data["policies"]] == ["emr", "dlp,solves=2"]
    revenue, first = yieldsim.open_run(data["out"]).revenue["emr"], data["policies"][0]
    assert (first["mean"], first["sd"]) == pytest.approx((revenue.mean(), revenue.std(ddof=1)))
    assert first["shortfall"] == {"70000": (revenue < 70_000).mean(), "0.5": 0}
    assert first["denied"] == 0
    assert first.keys() >= {
        "se",
        "load_factor",
        "cv",
        "var",
        "cvar",
        "quantiles",
        "legs",
        "products",
    }


def test_each_run_gets_a_new_folder(cli):
    folders = {cli("run", "three-leg", "-p", "fcfs", "-n", 1, "--json")["out"] for _ in range(3)}
    assert {Path(folder) for folder in folders} == set(Path("runs").iterdir())
    assert len(folders) == 3


def test_one_replication_gives_null_and_not_nan(cli):
    cli("run", "three-leg", *TWO, "-n", 1, "--out", "r", "--details")
    data = cli("compare", "r", "--json")
    assert data["policies"][0]["sd"] is None
    assert data["comparisons"][0]["ci"] == [None, None]


def test_a_run_can_be_compared_plotted_exported_and_traced(cli):
    assert "earn" in cli("run", "three-leg", *TWO, "-n", 60, "--out", "r", "--plot")
    (pair,) = cli("compare", "r", "--baseline", "dlp,solves=2", "--json")["comparisons"]
    cli("export", "r", "o.csv")
    revenue = pd.read_csv("o.csv").pivot(index="replication", columns="policy", values="revenue")
    assert pair["difference"] == pytest.approx((revenue["emr"] - revenue["dlp,solves=2"]).mean())
    assert pair.keys() >= {"policy", "baseline", "ci", "p_value", "p_adjusted"}
    assert cli("compare", "r").splitlines()[-1] == yieldsim.open_run("r").verdict()
    assert len(list(Path("r/plots").glob("*.png"))) == 6
    for kind, start in (("svg", b"<?xml"), ("pdf", b"%PDF")):
        files = cli("plot", "r", "--format", kind, "--out", kind, "--json")["plots"]
        assert [Path(file).read_bytes().startswith(start) for file in files] == [True] * 6
    events = cli("trace", "r", "-p", "emr", "-r", 17, "--out", "t.png", "--out", "t.csv", "--json")[
        "events"
    ]
    assert events[-1]["revenue"] == revenue["emr"][17] == pd.read_csv("t.csv")["revenue"].iloc[-1]
    assert cli("export", "r", "legs.csv", "--table", "legs", "--json")["rows"] == 6


def test_solve_and_bounds_give_what_the_model_has(cli):
    assert cli("solve", "three-leg", "-p", "dlp", "--json")["bid_prices"] == {
        "AB": 75,
        "BC": 80,
        "CD": 80,
    }
    assert "allocation" not in cli("solve", "three-leg", "-p", "rlp", "--json")
    assert "84,915.00" in cli("solve", "three-leg", "-p", "dlp")
    closed = cli("bounds", "three-leg", "--only", "dlp", "--set", "legs[*].capacity=0", "--json")
    assert closed["bounds"] == {"dlp": {"value": 0, "se": 0}}
    assert "left out" in cli("bounds", "three-leg", "--set", "products[*].cancel=0.1")


def test_init_writes_a_scenario_that_runs_and_never_overwrites(cli):
    cli("init")
    assert "two legs is valid" in cli("check", "scenario.yaml")
    assert "earns most" in cli("run", "scenario.yaml", "-n", 300)
    assert "already exists" in cli("init", status=2)
    cli("init", "copy.yaml", "--from", "three-leg-volatile")
    assert yieldsim.load("copy.yaml") == yieldsim.load("three-leg-volatile")


def test_every_listed_scenario_is_valid(cli):
    listed = cli("list", "--json")
    assert listed["models"]["slp"]["options"] == ["width=4"]
    for name in listed["scenarios"]:
        assert cli("check", name, "--json")["name"] == name


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("run", "three-legs"), 'Did you mean "three-leg"?'),
        (("run", "three-leg", "-n", 0), "replications: must be at least 1"),
        (("run", "three-leg", "--seed", -1), "seed: must be at least 0"),
        (("run", "three-leg", "--workers", 0), "workers: must be at least 1"),
        (("run", "three-leg", "--target", "nan"), "must be a finite number"),
        (("run", "three-leg", "--engine", "evnt"), 'Did you mean "event"?'),
        (("sweep", "three-leg", "--vary", "solve=1,2"), 'Did you mean "solves"?'),
        (("sweep", "three-leg", "--vary", "solves=5:1"), "expected START:STOP:STEP"),
        (("sweep", "three-leg", "--vary", "solves=2,2"), "each different"),
        (("sweep", "three-leg", "--vary", "legs[AB].capacity=9,-1"), "must be at least 0"),
        (("run", "three-leg", "--level", 5), "level: must be above 0 and at most 1"),
        (("run", "three-leg", "-p", "rlp:nested", "--out", "r"), "does not suit"),
        (("bounds", "three-leg", "--only", "hindsite"), 'Did you mean "hindsight"?'),
        (("compare", "nowhere"), "not a run folder"),
    ],
)
def test_bad_arguments_exit_with_2_and_leave_nothing_behind(cli, arguments, complaint):
    assert complaint in cli(*arguments, status=2)
    assert not list(Path().iterdir())


def test_help_imports_no_heavy_library():
    imported = python("-X", "importtime", "-m", "yieldsim", "--help").stderr
    assert "typer" in imported
    assert not any(name in imported for name in ("numpy", "pydantic", "numba", "pandas"))


# A shell starts its background jobs with Ctrl-C ignored, and their children inherit that.
AS_IN_A_TERMINAL = """
import signal, yieldsim.cli
signal.signal(signal.SIGINT, signal.default_int_handler)
yieldsim.cli.main()
"""


def test_an_interrupted_run_keeps_what_it_finished(here):
    job = ["run", "three-leg", "-p", "dlp", "-n", "100000000", "--workers", "2", "--out", "r"]
    with subprocess.Popen(
        [sys.executable, "-c", AS_IN_A_TERMINAL, *job],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            while process.poll() is None and len(list(Path().glob("r/outcomes/0*"))) < 2:
                time.sleep(0.05)
            os.killpg(process.pid, signal.SIGINT)
            complaint = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 1
    assert "saved in r" in complaint
    assert "Traceback" not in complaint
    assert 0 < yieldsim.open_run("r").replications < 100_000_000
