"""What a run with a calendar keeps: its dates, its seats, its forecasts and its recoveries."""

import json
import math
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import yieldsim
from tests.mixed_worlds import mixed_airline, seeds, with_fare_rules
from tests.random_calendars import with_random_calendar
from tests.random_markets import random_market
from yieldsim.analysis.storage.folder import part_files

pytestmark = pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")

TWO_WEEKS = {"trials": 3, "departures": 17, "burn_in": 3, "workers": 1}


def airline(patterns=(), events=(), days=("1234567", "1234567"), seats=30):
    """Two flights, each with 40 customers who come evenly over 10 days. It starts on a Monday."""
    return {
        "horizon": {"days": 10},
        "checkpoints": [10, 7, 5, 2],
        "legs": [
            {"id": leg, "capacity": seats, "days": flies}
            for leg, flies in zip("AB", days, strict=True)
        ],
        "products": [
            {"id": leg + name, "legs": [leg], "fare": fare, "class": name}
            for leg in "AB"
            for name, fare in (("Y", 300), ("Q", 100))
        ],
        "demand": [{"product": leg + name, "mean": 20} for leg in "AB" for name in "YQ"],
        "calendar": {"start": "2026-01-05", "patterns": list(patterns), "events": list(events)},
    }


def test_only_a_calendar_adds_a_date_and_it_adds_nothing_else(here):
    dated = yieldsim.run(airline(), ["fcfs", "emsr-b"], out="dated", **TWO_WEEKS)
    usual = airline() | {"calendar": None, "legs": [{"id": leg, "capacity": 30} for leg in "AB"]}
    plain = yieldsim.run(usual, ["fcfs", "emsr-b"], out="plain", **TWO_WEEKS)
    assert list(dated.outcomes["date"]) == 6 * list(pd.date_range("2026-01-08", "2026-01-21"))
    assert dated.outcomes.drop(columns="date").equals(plain.outcomes)
    assert "date" not in pd.read_parquet("plain/outcomes")
    assert not {"first_date", "recovery"} & set(plain.to_dict())
    manifests = [json.loads(Path(name, "run.json").read_text()) for name in ("plain", "dated")]
    assert [manifest["format"] for manifest in manifests] == [2, 3]
    assert set(manifests[1]) - set(manifests[0]) == {"calendar"}
    for table in (plain.by_date, plain.recovery):
        with pytest.raises(yieldsim.InputError, match="with a calendar"):
            table()


def test_one_date_of_a_calendar_is_on_every_row(here):
    yieldsim.run(airline() | {"as_of": {"date": "2026-03-06"}}, "fcfs", replications=4, out="r")
    run = yieldsim.open_run("r")
    assert run.manifest.format == 3
    assert list(run.outcomes["date"]) == [pd.Timestamp("2026-03-06")] * 4


def test_every_export_and_the_folder_have_the_dates(cli):
    run = yieldsim.run(airline(), ["fcfs", "emsr-b"], out="r", **TWO_WEEKS)
    saved = pd.read_parquet("r/outcomes").sort_values(["policy", "replication"], ignore_index=True)
    assert saved["date"].equals(run.outcomes["date"])
    for kind, read in (("csv", pd.read_csv), ("xlsx", pd.read_excel), ("parquet", pd.read_parquet)):
        cli("export", "r", f"all.{kind}")
        assert list(pd.to_datetime(read(f"all.{kind}")["date"])) == list(run.outcomes["date"])
        cli("export", "r", f"dates.{kind}", "--table", "dates")
        assert list(read(f"dates.{kind}")["revenue"]) == pytest.approx(
            list(run.by_date()["revenue"])
        )
    assert Path("all.csv").read_text().splitlines()[1].startswith("fcfs,0,2026-01-08,")
    assert openpyxl.load_workbook("all.xlsx").active["C2"].number_format == "yyyy-mm-dd"
    assert "2026-01-08 to 2026-01-21, after a burn-in of 3 days" in cli("compare", "r")

    cli("export", "r", "history.csv", "--table", "history")
    history = pd.read_csv("history.csv")
    assert list(history.groupby("departure").size()) == list(run.outcomes["sales"][:14])


def test_a_folder_opens_resumes_and_extends_with_the_same_results(here):
    scenario = airline([{"drift": 0.2, "half_life": 5}], days=("135", "12345"))
    policies = ["emsr-b", "emsr-b,forecast=pickup"]
    size = {"departures": 100, "burn_in": 86, "workers": 1}
    whole = yieldsim.run(scenario, policies, trials=3, **size)
    for trials in (1, 2):
        yieldsim.run(scenario, policies, trials=trials, out="r", resume=True, **size)
    part_files(Path("r"))[-1].unlink()  # as if it had been killed before saving that
    cut_short = yieldsim.open_run("r")
    assert not cut_short.complete
    assert len(cut_short.by_date()) == 28
    Path("r/run.json").write_text("{")
    resumed = yieldsim.run(scenario, policies, trials=3, out="r", resume=True, **size)
    assert resumed.reused == 14
    for run in (resumed, yieldsim.open_run("r")):
        for table in ("by_date", "by_leg", "summary"):
            assert getattr(run, table)().equals(getattr(whole, table)()), table
        assert run.outcomes.equals(whole.outcomes)


def test_load_factors_are_of_the_seats_that_were_offered():
    smaller = {"first": "2026-01-12", "last": "2026-01-13", "seats": 0.5, "where": {"leg": "B"}}
    run = yieldsim.run(airline(events=[smaller], days=("135", "12345")), "fcfs", **TWO_WEEKS)
    outcomes = run.outcomes
    weekday = outcomes["date"].dt.day_of_week
    on_a = 30 * weekday.isin([0, 2, 4])
    on_b = np.where(outcomes["date"].between("2026-01-12", "2026-01-13"), 15, 30) * (weekday < 5)
    flown = outcomes["passengers"]
    assert outcomes["load_factor"].isna().equals(weekday >= 5)
    assert list(outcomes["load_factor"]) == pytest.approx(list(flown / (on_a + on_b)), nan_ok=True)

    legs = run.by_leg()
    assert list(legs["seats_offered"]) == pytest.approx([on_a.mean(), on_b.mean()])
    assert list(legs["load_factor"]) == list(legs["seats_flown"] / legs["seats_offered"])
    overall = pytest.approx(flown.sum() / (on_a + on_b).sum())
    assert run.summary()["load_factor"].item() == overall
    assert run.by_carrier()["load_factor"].item() == overall
    assert list(run.by_date()["seats_offered"]) == list((on_a + on_b)[:14])


def test_intervals_by_date_are_over_the_trials():
    run = yieldsim.run(
        airline([{"weekdays": {"Fri": 0.2}}], seats=20), ["fcfs", "emsr-b"], **TWO_WEEKS
    )
    ours, theirs = run.samples["fcfs"], run.samples["emsr-b"]
    table = run.by_date(baseline="emsr-b").loc["fcfs"]
    usual = table.index.day_of_week != 4
    low, high = stats.ttest_rel(ours[:, usual], theirs[:, usual]).confidence_interval()
    assert list(table["ci_low"][usual]) == pytest.approx(low)
    assert list(table["ci_high"][usual]) == pytest.approx(high)
    assert list(table["se"]) == pytest.approx(stats.sem(ours))
    summary = run.summary().loc["fcfs"]
    assert summary["sd_within_dates"] == pytest.approx(np.sqrt(np.mean(stats.tvar(ours, axis=0))))
    assert summary["sd_within_dates"] < summary["sd"] / 1.5
    with pytest.raises(yieldsim.InputError, match="baseline"):
        run.by_date("dlp")


def test_one_trial_claims_no_interval():
    run = yieldsim.run(airline(), ["fcfs", "emsr-b"], targets=9000, **TWO_WEEKS | {"trials": 1})
    (gain,) = run.compare()
    assert np.isnan([gain.ci, gain.sd.ci, gain.cvar.ci, gain.shortfall["9000"].ci]).all()
    assert run.by_date()[["se", "ci_low", "ci_high"]].isna().all(axis=None)
    assert run.summary()[["se", "sd_within_dates"]].isna().all(axis=None)
    assert "one trial says nothing" in run.verdict()


def test_the_forecast_and_the_truth_are_the_demand_after_the_review():
    slump = {"booked_from": "2026-01-12", "demand": 0.5, "announced": False}
    scenario = airline([{"weekdays": {"Fri": 1.5}}], [slump], days=("1234567", "123456"))
    early = {"name": "early", "model": "dlp", "forecast": "prior", "solve_at": [10, 8]}
    policies = ["fcfs", "emsr-b,forecast=prior", early]
    table = yieldsim.run(scenario, policies, **TWO_WEEKS).by_date()
    dates = table.loc["fcfs"].index
    told = 20 * np.where(dates.day_of_week == 6, 1, 2) * np.where(dates.day_of_week == 4, 1.5, 1)
    days_of_slump = np.clip((dates - pd.Timestamp("2026-01-12")).days, 0, 5)
    truth = told * (1 - 0.5 * days_of_slump / 5)
    assert list(table.loc["fcfs", "expected_demand"]) == pytest.approx(list(truth))
    assert table.loc["fcfs", "forecast"].isna().all()
    for policy in ("emsr-b,forecast=prior", "early"):
        assert list(table.loc[policy, "forecast"]) == pytest.approx(told, abs=0.01)


@pytest.mark.parametrize("by", ["leg", "path"])
def test_a_pickup_forecast_is_the_mean_of_the_sales_after_the_review(by):
    policy = f"emsr-b,forecast=pickup,by={by}"
    run = yieldsim.run(airline(seats=500), policy, trials=10, departures=150, burn_in=0, workers=1)
    forecast = run.by_date()["forecast"]
    assert forecast.iloc[:10].isna().all()
    assert forecast.iloc[100:].mean() == pytest.approx(40, rel=0.02)
    # The departures that had no forecast do not lower its mean.
    assert run.by_checkpoint()["forecast"].sum() == pytest.approx(80, rel=0.02)


@pytest.mark.parametrize("seed", seeds(4, 24))
def test_true_demand_is_the_mean_of_what_customers_ask_for(seed):
    if seed % 2:
        scenario = random_market(seed)
    else:
        scenario = with_fare_rules(mixed_airline(seed, legs=(1, 3), seats=(10, 40)), seed)
    if "days" not in scenario["horizon"]:
        scenario = random_market(seed)
    rival = "fcfs" if len(scenario.get("carriers", ())) > 1 else None
    size = {"trials": 40, "departures": 25, "burn_in": 0, "workers": 1}
    run = yieldsim.run(with_random_calendar(scenario, seed), "fcfs", rival=rival, **size)
    table = run.by_checkpoint().xs(run.manifest.market.carrier, level="carrier")
    after_review = table.index.get_level_values("checkpoint") <= run.manifest.calendar.review_days
    asked = table["demand"][after_review].sum()
    assert run.by_date()["expected_demand"].mean() == pytest.approx(asked, rel=0.05)


@pytest.mark.parametrize("seed", seeds(1, 8))
def test_both_engines_note_the_same_forecasts(seed):
    scenario = with_random_calendar(random_market(seed, carriers=1), seed)
    policies = ["fcfs", "emsr-b", "dlp,solves=3", "emsr-b,forecast=history"]
    size = {"trials": 2, "departures": 8, "burn_in": 1, "workers": 1}
    batch = yieldsim.run(scenario, policies, **size)
    assert batch.by_date().equals(
        yieldsim.run(scenario, policies, engine="event", **size).by_date()
    )
    assert batch.by_date().drop("fcfs")["forecast"].notna().all()


def test_a_slump_is_recovered_from_in_the_days_that_a_window_takes(cli):
    """With seats to spare, a mean of 40 daily departures follows 80% of a slump after 32 of them.

    The departures that are still on sale add up to the 5 days of the review, and those that are
    not yet on record up to the 10 of the horizon.
    """

    class LastForty(yieldsim.Forecaster):
        def forecast(self, history, situation):
            mean = history.sales[-40:].mean(axis=0)
            return yieldsim.Forecast(mean=mean, variance=mean)

    one_day = {"first": "2026-05-01", "last": "2026-05-01"}
    events = [
        {"name": "slump", "booked_from": "2026-06-01", "demand": 0.5},
        {"name": "fair", "first": "2026-06-20", "last": "2026-06-21", "demand": 2},
        {"name": "strike", **one_day, "demand": 0.9, "announced": False},
    ]
    policies = [
        {"name": "told", "model": "emsr-b", "forecast": "prior"},
        {"name": "window", "model": "dlp", "forecast": LastForty},
        {"name": "slow", "model": "emsr-b", "forecast": "smoothing", "alpha": 0.01},
        "fcfs",
    ]
    size = {"trials": 4, "departures": 220, "burn_in": 90, "workers": 1}
    run = yieldsim.run(airline(events=events, seats=500), policies, out="r", **size)
    table = run.recovery()
    assert list(table.index.unique("event")) == ["slump", "strike"]
    slump = table.loc["slump"]
    assert list(slump["finding"]) == [
        "recovered",
        "recovered",
        "not by the end",
        "makes no forecast",
    ]
    assert slump.loc["told", "days"] == 0
    assert 27 <= slump.loc["window", "days"] <= 42
    assert slump.loc["slow", "days"] == math.inf
    assert list(slump.loc["told", ["first_departure", "days_watched"]]) == ["2026-06-06", 68]
    assert slump.loc["told", "change"] == pytest.approx(-0.5)
    assert table.loc[("strike", "told"), "finding"] == "too few dates within it"

    in_json = cli("compare", "r", "--json")["recovery"][0]["policies"]
    assert [each["days"] for each in in_json] == [0, slump.loc["window", "days"], None, None]
    text = cli("compare", "r")
    assert "not in 68 days" in text
    assert "Recovery from strike: too few dates within it" in text


def test_an_earlier_shock_that_was_not_announced_does_not_delay_a_policy_that_is_told():
    events = [
        {"first": "2026-01-20", "last": "2026-02-20", "demand": 0.6, "announced": False},
        {"first": "2026-02-01", "last": "2026-02-03", "demand": 2},
        {"first": "2026-03-05", "demand": 1.3},
    ]
    scenario = airline([{"seasons": {"01-01": 1.2, "06-01": 0.6}}], events)
    run = yieldsim.run(scenario, "emsr-b,forecast=prior", trials=2, departures=90, burn_in=0)
    table = run.recovery().droplevel("policy")
    assert table["days"].to_dict() == {"event 1": math.inf, "event 3": 0}
    assert table["followed"].to_dict() == pytest.approx({"event 1": 0, "event 3": 1}, abs=0.01)


class LastFive(yieldsim.Forecaster):
    def forecast(self, history, situation):
        mean = history.sales[-5:].mean(axis=0)
        return yieldsim.Forecast(mean=mean, variance=mean)


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(4))
def test_noting_any_forecast_changes_no_outcome(seed, monkeypatch):
    scenario = with_random_calendar(random_market(seed, carriers=1), seed, days=200)
    policies = [
        "auto",
        "emsr-b,forecast=mle",
        "emsr-b,forecast=smoothing,pool=all",
        "emsr-b,forecast=hybrid,frat5=2,fare_adjustment=0.5",
        "dpd,forecast=q,frat5=2,pricing=marginal-revenue",
        {"name": "own", "model": "emsr-b", "forecast": LastFive},
    ]
    size = {"trials": 2, "departures": 220, "burn_in": 180, "workers": 1}
    noted = yieldsim.run(scenario, policies, **size)
    means = noted.by_date().groupby("policy").mean()
    assert (means["forecast"] / means["expected_demand"]).between(0.2, 5).all()
    assert "recovery" in noted.to_dict()
    monkeypatch.setattr("yieldsim.policies.system.trial.forecast_seats", lambda *_: None)
    assert yieldsim.run(scenario, policies, **size).outcomes.equals(noted.outcomes)
