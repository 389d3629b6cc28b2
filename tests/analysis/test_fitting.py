"""Fitting a scenario to a history that a known scenario made."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import yieldsim
from tests.worlds import one_leg


def fitted(scenario, policy, departures, **options):
    for table, name in zip(
        yieldsim.history(scenario, policy, replications=departures), "hc", strict=True
    ):
        table.to_csv(f"{name}.csv", index=False)
    return yieldsim.fit("h.csv", scenario, **{"closures": "c.csv"} | options)


def test_a_history_holds_the_runs_own_sales_and_no_sale_while_closed():
    sold, shut = yieldsim.history("cancellations", "dpd,solves=3", replications=30)
    outcomes = yieldsim.run("cancellations", "dpd,solves=3", replications=30).outcomes
    counts = sold.groupby("departure").count()
    assert counts["booked"].tolist() == outcomes["sales"].tolist()
    assert counts["cancelled"].tolist() == outcomes["cancellations"].tolist()
    both, slack = sold.merge(shut), pd.Timedelta(days=1)
    assert len(shut) > 30
    assert (
        both["booked"].between(both["closed_from"] + slack, both["closed_to"] - slack).mean() < 1e-3
    )


def test_unconstraining_recovers_the_demand_behind_the_sales(here):
    demand = [
        {"mean": 12, "sd": 5, "curve": "late"},
        {"mean": 40, "sd": 9, "curve": "steps"},
        0.002,
    ]
    scenario = one_leg(32, [300, 100, 500], demand, cancel=0.1, show_up=0.9)
    scenario["curves"] = {
        "late": {"beta": [2, 9]},
        "steps": {"booked_by": {80: 0.4, 50: 0.5, 0: 1}},
    }
    fit = fitted(scenario, "emsr-b,solves=3", 1500)
    table = fit.table()
    assert table["sales"]["P1"] < 30
    assert table["mean"][:2].tolist() == pytest.approx([12, 40], rel=0.04)
    assert table["sd"][:2].tolist() == pytest.approx([5, 9], rel=0.1)
    assert table[["cancel", "show_up"]][:2].to_numpy() == pytest.approx(
        np.tile([0.1, 0.9], (2, 1)), abs=0.01
    )
    assert table["doubt"].notna().tolist() == [False, False, True]
    assert fit.scenario.curves["P0"].beta == pytest.approx((2, 9), rel=0.1)
    assert fit.scenario.curves["P1"].booked_by[49] == pytest.approx(0.51, abs=0.02)
    with pytest.warns(yieldsim.InputWarning, match="a fit of sales"):
        blind = yieldsim.fit("h.csv", scenario).table()
    assert blind["mean"]["P1"] == pytest.approx(table["sales"]["P1"], rel=0.002)


def test_dates_without_times_fit_as_well(here):
    scenario = one_leg(25, [100], [{"mean": 30, "curve": "late"}], {"days": 30})
    scenario["curves"] = {"late": {"beta": [2, 4]}}
    for table, name in zip(yieldsim.history(scenario, "fcfs", replications=500), "hc", strict=True):
        table.to_csv(f"{name}.csv", index=False, date_format="%d %b %Y")
    assert yieldsim.fit("h.csv", scenario, "c.csv").table()["mean"]["P0"] == pytest.approx(
        30, rel=0.07
    )


def test_the_commands_go_from_a_run_to_a_history_to_a_scenario(cli):
    cli("run", "no-shows", "-p", "fcfs", "-p", "emsr-b", "-n", 40, "--out", "r")
    cli("export", "r", "h.xlsx", "--table", "history", "-p", "emsr-b")
    cli("export", "r", "c.csv", "--table", "closures", "-p", "emsr-b")
    job = ("fit", "h.xlsx", "--closures", "c.csv", "--network", "no-shows")
    sales = {
        row["product"]: row["sales"] for row in cli(*job, "--plot", "f.png", "--json")["products"]
    }
    assert sales == pytest.approx(yieldsim.open_run("r").by_product()["sales"]["emsr-b"].to_dict())
    assert Path("f.png").stat().st_size > 10_000
    assert "is valid" in cli("check", "fitted.yaml")
    assert "already exists" in cli(*job, status=2)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2026-04-23,AB-9,2026-04-01,yes", 'h.csv:2: product: no product "AB-9"'),
        ("2026-04-23,AB-Y,2026-04-25,yes", "h.csv:2: booked: this is after the departure"),
        ("2026-04-23,AB-Y,2026-02-30,yes", "is not a date"),
        ("2026-04-23,AB-Y,2026-04-01,maybe", "expected yes or no"),
        ("", "no bookings"),
    ],
)
def test_a_bad_history_is_refused_with_its_line(cli, row, cause):
    Path("h.csv").write_text(f"departure,product,booked,showed\n{row}\n")
    assert cause in cli("fit", "h.csv", "--network", "no-shows", status=2)
