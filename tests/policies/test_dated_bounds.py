"""Bounds under a calendar are on the mean of the dates that count."""

import numpy as np
import pytest

import yieldsim
from tests.dated_worlds import (
    SMALL_FRIDAY,
    by_hand,
    dated,
    day_of,
    in_short_trials,
    lp_on,
    lp_optimum,
    random_dated_world,
    seats_on,
)
from tests.mixed_worlds import seeds

COUNTED = [day_of(departure) for departure in range(14, 28)]


def test_the_lp_bound_is_the_mean_of_each_dates_own(cli):
    yieldsim.save(in_short_trials(), "year.yaml")
    data = cli("bounds", "year.yaml", "--only", "dlp", "--json")
    assert data["bounds"]["dlp"]["value"] == pytest.approx(np.mean([lp_on(d) for d in COUNTED]))
    assert data["dates"] == {"first": "2027-01-18", "last": "2027-01-31"}
    assert "departures from 2027-01-18 to 2027-01-31" in cli("bounds", "year.yaml", "--only", "dlp")


@pytest.mark.filterwarnings("ignore:the leg .* has no seats")
def test_the_dynamic_bounds_are_the_means_of_each_dates_own():
    names = ["dpd", "exact"]
    bounds = yieldsim.bounds(in_short_trials(burn_in=17, departures=20), names)
    by_date = [yieldsim.bounds(by_hand(day_of(departure)), names) for departure in (17, 18, 19)]
    for name in names:
        assert bounds[name].value == pytest.approx(np.mean([b[name].value for b in by_date]), 1e-3)
    one_date = yieldsim.bounds(dated(as_of={"date": SMALL_FRIDAY}), names)
    assert one_date["exact"].value == pytest.approx(by_date[1]["exact"].value)


def test_a_drift_leaves_out_the_bounds_that_take_rates_as_known():
    scenario = in_short_trials(patterns=[{"drift": 0.2, "half_life": 9}])
    bounds = yieldsim.bounds(scenario, replications=28)
    assert list(bounds.bounds) == ["dlp", "hindsight"]
    assert "a policy can learn them" in bounds.omitted["dpd"]


def test_hindsight_has_the_customers_and_seats_of_the_run():
    slump = {"booked_from": "2027-01-20", "demand": 0.5, "announced": False}
    scenario = in_short_trials(
        burn_in=17, departures=21, patterns=[{"drift": 0.2, "half_life": 9}], events=[slump]
    )
    optima = []
    for replication in range(8):
        traced = yieldsim.trace(scenario, "fcfs", replication=replication)
        asked = traced.events.query("event in ('sale', 'refusal')")["first_choice"]
        optima.append(lp_optimum(seats_on(traced.date), asked.value_counts().to_dict()))
    bound = yieldsim.bounds(scenario, "hindsight", replications=8)["hindsight"]
    by_trial = np.reshape(optima, (2, 4)).mean(axis=1)
    assert bound == pytest.approx((by_trial.mean(), abs(by_trial[0] - by_trial[1]) / 2))


def test_pooling_dates_only_loosens_a_bound_and_a_slow_one_is_left_out(monkeypatch):
    slump = {"booked_from": "2027-01-20", "demand": 0.3}
    scenario = in_short_trials(events=[slump])
    exact = yieldsim.bounds(scenario, "dlp")["dlp"].value
    monkeypatch.setattr("yieldsim.policies.bounds.methods._QUICK_WORK", 2.5e7)
    bounds = yieldsim.bounds(scenario, replications=14)
    assert exact < bounds["dlp"].value < 1.1 * exact
    assert "slow over so many dates" in bounds.omitted["dpd"]


def test_pooling_keeps_the_mean_demand_at_every_time_of_booking(monkeypatch):
    slump = {"booked_from": "2027-01-15", "booked_to": "2027-01-24", "demand": 0.3}
    scenario = yieldsim.load(
        in_short_trials(events=[slump]),
        {"legs[*].capacity": 500, "products[AB-Q].advance_purchase": 4},
    )
    exact = yieldsim.bounds(scenario, "dlp")["dlp"].value
    monkeypatch.setattr("yieldsim.policies.bounds.methods._QUICK_WORK", 1)
    assert yieldsim.bounds(scenario, "dlp")["dlp"].value == pytest.approx(exact, 1e-5)


def test_a_date_on_which_nothing_flies_earns_nothing():
    week = in_short_trials(burn_in=0, departures=2)
    bounds = yieldsim.bounds(yieldsim.load(week, {"legs[AB].days": "1"}), replications=4)
    monday = yieldsim.bounds(by_hand(day_of(0)), replications=4)
    assert bounds.bounds.keys() == monday.bounds.keys()
    for name in ("dlp", "dpd", "exact"):
        assert bounds[name].value == pytest.approx(monday[name].value / 2)


@pytest.mark.parametrize("seed", seeds(2, 30))
@pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")
def test_no_run_of_any_world_passes_a_bound(seed):
    scenario = random_dated_world(seed, carriers=1)
    scenario["simulation"] = {"trials": 60, "departures": 7, "burn_in": 4}
    bounds = yieldsim.bounds(scenario, replications=180)
    by_trial = yieldsim.run(scenario, "dlp", workers=1).revenue["dlp"].reshape(60, 3).mean(axis=1)
    assert bounds.bounds or bounds.omitted
    for bound in bounds.bounds.values():
        assert by_trial.mean() <= bound.value + 4 * by_trial.std() / np.sqrt(60)
