"""Fitting a scenario to a history that a known scenario made."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import yieldsim
from tests.worlds import assert_mean, buying_down, one_leg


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


@pytest.mark.long
def test_a_policy_planned_on_fitted_buy_down_earns_what_one_planned_on_the_truth_does(here):
    scenario = buying_down("cheapest")
    fit = fitted(scenario, "emsr-b", 500)
    run = yieldsim.run(scenario, ["dpd", {"model": "dpd", "name": "fit", "belief": fit.scenario}])
    assert run.revenue["fit"].mean() > 0.99 * run.revenue["dpd"].mean()
    assert any(stream.cheapest_of for stream in fit.scenario.demand)


def test_a_busy_departure_does_not_pass_for_buy_down(here):
    scenario = one_leg(60, [400, 250, 140], [15, 25, 50]) | {"shocks": {"all": 0.3}}
    assert not any(each.segment for each in fitted(scenario, "emsr-b", 300).scenario.demand)


def test_a_history_that_cannot_show_buy_down_says_so(here):
    with pytest.warns(yieldsim.InputWarning, match="buy-down cannot be seen for P2"):
        fitted(buying_down("logit"), "fcfs", 30)


def test_an_extract_that_starts_after_booking_opened_is_corrected():
    scenario = one_leg(500, [100], [{"mean": 40, "curve": "usual"}])
    scenario["curves"] = {"usual": {"beta": [2, 3]}}
    sold, _ = yieldsim.history(scenario, "fcfs", replications=150)
    kept = sold[sold["booked"] >= sold["departure"].min() - pd.Timedelta(days=10)]
    with pytest.warns(yieldsim.InputWarning, match="the extract seems to start on"):
        row = yieldsim.fit(kept, scenario).table().iloc[0]
    assert row["sales"] < 33
    assert row["mean"] == pytest.approx(40, abs=3 * row["se"])


def test_thin_products_are_fitted_without_bias():
    scenario = one_leg(
        14, range(100, 140), [{"mean": 0.4, "curve": "usual"}] * 40, **{"class": "Y"}
    )
    scenario["curves"] = {"usual": {"beta": [2, 3]}}
    sold, shut = yieldsim.history(scenario, "fcfs", replications=40)
    table = yieldsim.fit(sold, scenario, shut, buy_down=False).table()
    assert table["sales"].mean() < 0.35
    assert_mean(table["mean"], 0.4)


def daily(means):
    """Totals for departures from Monday 5 January 2026."""
    sold = np.random.default_rng(0).poisson(means)
    days = pd.date_range("2026-01-05", periods=len(means))
    return pd.DataFrame({"departure": days, "count": sold, "lead_time": 9})


def test_a_weekday_pattern_and_a_trend_are_reported_and_a_part_can_be_fitted():
    network, weekly = one_leg(99, [100], []), daily(np.tile([20] * 5 + [40] * 2, 20))
    (said,) = yieldsim.fit(weekly, network).patterns
    assert "weekday pattern" in said
    weekend = yieldsim.fit(weekly, network, where="weekday=Sat,Sun")
    assert (weekend.departures, weekend.patterns) == (40, [])
    assert weekend.table()["mean"].item() == pytest.approx(40, abs=3)
    (said,) = yieldsim.fit(daily(np.linspace(20, 40, 140)), network).patterns
    assert "trend: it rises" in said


def test_running_totals_are_the_bookings_that_they_count():
    totals = pd.DataFrame({"departure": [*"aaabbb"], "lead_time": [20, 10, 0] * 2})
    totals["on_hand"] = [2, 5, 9, 0, 4, 11]
    assert yieldsim.fit(totals, one_leg(99, [100], [])).table()["sales"].item() == 10


@pytest.mark.parametrize("curve", [None, {"since_booking": {3: 0.3}}, {"booked_by": {7: 0.4}}])
def test_the_timing_of_cancellations_and_advance_purchase_are_allowed_for(curve):
    scenario = one_leg(99, [100], [30], cancel=0.4, advance_purchase=20, cancel_curve=curve and "c")
    sold, _ = yieldsim.history(
        scenario | {"curves": {"c": curve or {"beta": [1, 1]}}}, replications=200
    )
    fit = yieldsim.fit(sold, one_leg(99, [100], [], advance_purchase=20))
    again, _ = yieldsim.history(fit.scenario, "fcfs", replications=200, seed=5)
    assert len(again) == pytest.approx(len(sold), rel=0.05)
    assert bool(fit.scenario.products[0].cancel_curve) == bool(curve)
    for start, end in (("booked", "cancelled"), ("cancelled", "departure")):
        shares = [((of[end] - of[start]).dropna().dt.days < 3).mean() for of in (sold, again)]
        assert shares[1] == pytest.approx(shares[0], abs=0.04)


def test_impossible_dates_are_named_and_can_be_skipped(cli):
    rows = [f"2018,February,{day},AB-Y,3" for day in (27, 28, 29)]
    Path("h.csv").write_text("\n".join(["Year,Month,Day,product,lead_time", *rows]))
    job = ("fit", "h.csv", "--network", "no-shows", "--column", "departure=Year+Month+Day")
    assert 'h.csv:4: departure: "2018-02-29" is not a date' in cli(*job, status=2)
    assert cli(*job, "--skip-bad-dates", "--json")["departures"] == 2


@pytest.mark.long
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
