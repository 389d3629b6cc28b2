from pathlib import Path

import pandas as pd
import pytest

import yieldsim
from yieldsim.analysis.statistics.frontier import choose_risk, dominated
from yieldsim.scenarios.changes.grid import read_grid


@pytest.mark.parametrize(
    ("text", "grid"),
    [
        ("solves=1,5,20", {"solves": [1, 5, 20]}),
        ("theta=0:0.003:0.001", {"theta": [0, 0.001, 0.002, 0.003]}),
        ("seed=3:5", {"simulation.seed": [3, 4, 5]}),
        ("legs[a=b].capacity=200:100:-50", {"legs[a=b].capacity": [200, 150, 100]}),
        ("curves[c].beta=[2, 5], [5, 2]", {"curves[c].beta": [[2, 5], [5, 2]]}),
        ("products[A].class=010,Y", {"products[A].class": ["010", "Y"]}),
    ],
)
def test_values_are_a_list_or_a_range(text, grid):
    assert read_grid(text) == grid


def test_each_point_is_the_run_that_one_would_make_by_hand():
    vary = {"solves": [1, 3], "legs[AB].capacity": [150, 200]}
    table = yieldsim.sweep("three-leg", vary, "dlp,solves=9", replications=40).table()
    assert len(table) == 4
    for row in table.to_dict("records"):
        scenario = yieldsim.load("three-leg", {"legs[AB].capacity": row["legs[AB].capacity"]})
        (by_hand,) = yieldsim.run(
            scenario, f"dlp,solves={row['solves']}", replications=40
        ).describe()
        assert (row["mean"], row["shortfall_70000"]) == (
            by_hand["mean"],
            by_hand["shortfall"]["70000"],
        )
        assert row["difference"] == pytest.approx(row["mean"] - table["mean"][0])


def test_a_field_is_varied_on_common_customers():
    small, large = yieldsim.sweep(
        "three-leg", "legs[*].capacity=100,300", "fcfs", replications=20
    ).runs
    assert small.outcomes["requests"].equals(large.outcomes["requests"])
    assert (small.revenue["fcfs"] < large.revenue["fcfs"]).all()


def test_a_policy_without_the_option_runs_once(cli):
    job = ("three-leg", "-p", "dlp", "-p", "emvlp", "--vary", "theta=0.001,0.005", "-n", 30)
    data = cli("sweep", *job, "--out", "s", "--json")
    names = ["dlp", "emvlp,theta=0.001", "emvlp,theta=0.005"]
    assert [point["name"] for point in data["points"]] == yieldsim.open_run("s").policies == names
    assert pd.read_csv("s/sweep.csv")["mean"].tolist() == pytest.approx(
        [p["mean"] for p in data["points"]]
    )
    assert {file.name for file in Path("s").glob("*.png")} == {"sweep.png", "frontier.png"}


def test_a_sweep_of_a_field_saves_a_run_for_each_value(cli):
    text = cli(
        "sweep",
        "three-leg",
        "-p",
        "fcfs",
        "--vary",
        "seed=1:2",
        "-n",
        5,
        "--out",
        "s",
        "--risk",
        "sd",
    )
    assert "against first" in text
    assert [yieldsim.open_run(f"s/point-{number}").seed for number in (1, 2)] == [1, 2]


@pytest.mark.parametrize(
    ("risk", "beaten"), [("sd", [False, False, True, False]), ("cvar", [False, True, True, True])]
)
def test_a_policy_is_dominated_only_by_one_that_is_better_and_nowhere_worse(risk, beaten):
    points = [{"mean": mean, risk: value} for mean, value in ((10, 5), (8, 2), (7, 2), (8, 2))]
    assert dominated(points, choose_risk(risk, [], 0.05)) == beaten


def test_the_frontier_greys_the_dominated():
    figure = yieldsim.run("three-leg", ["fcfs", "dlp"], replications=200).figures()["frontier"]
    best, beaten = (line.get_color() for line in figure.axes[0].lines[1:])
    assert beaten[1:3] == beaten[3:5] == beaten[5:7]
    assert best[1:3] != best[5:7]


def test_an_option_is_varied_only_where_it_means_something():
    vary = {"overbook": ["none", "service"], "max_denied": [5, 50], "control": ["nested"]}
    (run,) = yieldsim.sweep("no-shows", vary, "dlp:bid-price", replications=5).runs
    assert run.policies == [
        "dlp:nested,overbook=none",
        *(f"dlp:nested,overbook=service,max_denied={level}" for level in (5, 50)),
    ]
