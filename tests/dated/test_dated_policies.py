"""Every policy knows a date's seats, and one with a belief knows the date's demand."""

import numpy as np
import pytest

import yieldsim
from tests.market_worlds import PICKUP, assert_one_market, assert_same_run, mixed_market
from tests.mixed_worlds import mixed_airline, seeds, with_fare_rules, with_parties_and_cabins
from tests.random_calendars import day, with_random_calendar
from tests.random_markets import random_market
from yieldsim.policies.system.registry import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")

WEEK = {"trials": 2, "departures": 7, "burn_in": 0, "workers": 1}
NEEDS = {"cvlp": ",ratio=0.5", "pmp-rc": ",penalty=1000,samples=20", "emvlp": ",theta=0.001"}
NEEDS["utility-dp"] = ",aversion=1e-7"


def two_legs(calendar=None, **second_leg):
    terms = {"show_up": 0.8, "denied_cost": 50}  # It pays to sell even a seat that does not exist.
    return {
        "horizon": {"days": 10},
        "checkpoints": [10, 5],
        "legs": [{"id": "AB", "capacity": 10}, {"id": "BC", "capacity": 25, **second_leg}],
        "products": [
            {"id": "AB", "legs": ["AB"], "fare": 100, **terms},
            {"id": "AC", "legs": ["AB", "BC"], "fare": 10_000, **terms},
            {"id": "BC", "legs": ["BC"], "fare": 1_000_000, **terms},
        ],
        "demand": [{"product": name, "mean": 60} for name in ("AB", "AC", "BC")],
        "calendar": {"start": day(0), **(calendar or {})},
    }


def by_weekday(run, measure):
    return run.outcomes[measure].to_numpy().reshape(-1, 7)


@pytest.mark.parametrize("engine", ["batch", "event"])
def test_a_date_has_its_own_seats(engine):
    events = [
        {"first": day(1), "last": day(2), "seats": 0.5, "where": {"leg": "BC"}},
        {"first": day(2), "last": day(4), "seats": 1.2},
    ]
    scenario = yieldsim.load(two_legs({"events": events}, days="12356"), {"products[*].show_up": 1})
    run = yieldsim.run(scenario, "fcfs", engine=engine, **WEEK)
    seats = np.array([10 + 25, 10 + 13, 12 + 15, 12, 12 + 30, 10 + 25, 10])
    # Demand fills every seat. A connecting passenger takes two, and pays 10,000.
    connecting = by_weekday(run, "revenue") // 10_000 % 100
    assert (by_weekday(run, "passengers") + connecting == seats).all()
    assert (by_weekday(run, "load_factor") == 1).all()
    assert (by_weekday(run, "empty_seats") == 0).all()


@pytest.mark.parametrize(
    "policy", ["fcfs,overbook=naive", "dlp,overbook=economic", "dpd,overbook=model", "auto"]
)
def test_a_leg_that_does_not_fly_is_not_offered_however_a_policy_overbooks(policy):
    run = yieldsim.run(two_legs(days="135"), policy, **WEEK)
    flies = np.array([True, False, True, False, True, False, False])
    assert ((by_weekday(run, "revenue") > 9000) == flies).all()
    assert by_weekday(run, "requests")[:, ~flies].mean() == pytest.approx(60, abs=10)


def test_the_gate_denies_down_to_the_seats_of_the_date():
    smaller = {"events": [{"first": day(3), "seats": 0.4}]}
    run = yieldsim.run(two_legs(smaller), "fcfs,overbook=naive", **WEEK | {"trials": 30})
    assert by_weekday(run, "denied")[:, 3:].sum() > 0
    assert by_weekday(run, "empty_seats").min() == 0
    assert by_weekday(run, "passengers")[:, 3:].max() <= 4 + 10


def test_each_cabin_is_rounded():
    scenario = two_legs({"events": [{"seats": 0.5}]}, capacity=None, cabins={"J": 5, "Y": 21})
    scenario["products"][2]["cabin"] = "J"
    scenario["demand"] = [{"product": "BC", "mean": 60}]
    run = yieldsim.run(yieldsim.load(scenario, {"products[*].show_up": 1}), "fcfs", **WEEK)
    assert (by_weekday(run, "passengers") == 3).all()
    assert (by_weekday(run, "empty_seats") == 5 + 11).all()


def test_a_risk_limit_that_some_dates_cannot_meet_gives_them_the_fallback():
    policy = "pmp-rc,target=5000,max_risk=0.1,samples=20,solves=1"
    run = yieldsim.run(two_legs(days="135"), policy, **WEEK)
    assert by_weekday(run, "fallbacks")[0].tolist() == [0, 1, 0, 1, 0, 1, 1]


def forecasts_shown(calendar, **options):
    """The mean and variance of AB's demand that a model is shown, by departure and solve."""
    shown = {}

    class Looks(yieldsim.Model):
        def solve(self, situation):
            forecast = situation.forecast
            if situation.time > 0:
                shown[situation.replication] = (forecast.mean[0], forecast.variance[0])
            return yieldsim.Plan(bid_prices=[0, 0])

    scenario = two_legs(calendar)
    scenario["demand"][0]["sd"] = (60 + 0.04 * 60**2) ** 0.5
    policy = {"model": Looks, "forecast": "prior", **options}
    yieldsim.run(scenario, [policy], **WEEK | {"trials": 1})
    return np.array([shown[departure] for departure in range(7)])


def test_a_belief_knows_the_patterns_and_announced_events_and_nothing_else():
    calendar = {
        "patterns": [{"weekdays": {"Tue": 1.5}}, {"drift": 0.3, "half_life": 3}],
        "events": [
            {"booked_from": day(1), "demand": 0.5},
            {"first": day(2), "demand": 3, "announced": False},
        ],
    }
    # Five days are left, each with 6 customers. Those that fall from Tuesday on have only 3.
    means = np.array([30, 45, 27, 24, 21, 18, 15])
    for scale in (1, 0.8):
        mean, variance = forecasts_shown(calendar, belief=scale).T
        assert mean == pytest.approx(scale * means, rel=1e-4)
        assert variance == pytest.approx(mean + 0.04 * mean**2, rel=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("policy", ["dlp", "emsr-b", "auto,belief=1"])
def test_a_policy_that_is_told_earns_more_than_one_that_is_not(policy):
    weekdays = {"Mon": 0.5, "Tue": 0.5, "Wed": 0.5, "Thu": 1.6, "Fri": 1.6, "Sat": 1.6}
    calendar = {"start": day(0), "patterns": [{"weekdays": weekdays}]}
    scenario = random_market(4, carriers=2) | {"calendar": calendar}
    model = policy.removesuffix(",belief=1")
    policies = [
        {"name": "told", "model": model, "belief": 1},
        {"name": "not", "model": model, "belief": {"calendar.patterns": []}},
    ]
    revenue = yieldsim.run(scenario, policies, **WEEK | {"trials": 60}).revenue
    gain = revenue["told"] - revenue["not"]
    assert gain.mean() > 2 * gain.std() / len(gain) ** 0.5


@pytest.mark.long
@pytest.mark.parametrize("seed", seeds(2, 30))
def test_the_engines_and_the_trials_agree_in_a_random_market_with_a_calendar(seed):
    scenario = with_random_calendar(random_market(seed), seed)
    policies = ["fcfs", "dlp", "emsr-b,overbook=economic"]
    if "denied_cost" not in scenario["fares"][0]:
        policies[-1] = "emsr-b"
    assert_one_market(scenario, policies, trials=2, departures=20, burn_in=12)


@pytest.mark.long
@pytest.mark.parametrize("seed", seeds(2, 30))
def test_the_engines_and_the_trials_agree_for_a_random_airline_with_a_calendar(seed):
    airline = mixed_airline(seed, legs=(1, 4), seats=(10, 40), periods=False)
    if seed % 2:
        airline = with_parties_and_cabins(with_fare_rules(airline, seed), seed)
        for stream in airline["demand"]:
            if "party_sizes" in stream:
                stream.pop("sd", None)  # It may be below that of Poisson demand.
    scenario = with_random_calendar(airline, seed)
    policies = ["fcfs", "auto,belief=1", "dlp,forecast=history"]
    assert_one_market(scenario, policies, trials=2, departures=18, burn_in=12)


@pytest.mark.long
@pytest.mark.parametrize("seed", seeds(1, 12))
def test_policies_that_learn_agree_on_both_engines_with_a_calendar(seed):
    market = yieldsim.load(random_market(seed)).fields()
    market |= {"horizon": {"days": 50}, "checkpoints": [50, 21, 7]}
    market["curves"] = {"early": {"beta": [5, 2]}, "late": {"beta": [2, 5]}}
    scenario = with_random_calendar(market, seed, days=90)
    policies = ["auto", PICKUP, "dpd,forecast=hybrid,frat5=2"]
    rival = PICKUP if len(market["carriers"]) > 1 else None
    assert_one_market(scenario, policies, rival, trials=2, departures=90, burn_in=80)


@pytest.mark.exhaustive
@pytest.mark.parametrize("forecast", ["bayes", "history"])
@pytest.mark.parametrize("model", sorted(set(MODELS) - {"manual"}))
def test_every_model_sells_under_a_calendar(model, forecast):
    undated = yieldsim.load(two_legs(), {"calendar": None, "demand[*].mean": 12}).fields()
    undated["simulation"] = {"targets": [5e6]}
    needs = NEEDS.get(model, "")
    policy = f"{model}{needs},forecast={forecast}"
    length = {"trials": 2, "departures": 16, "burn_in": 9}
    scenario = with_random_calendar(undated, 1)
    scenario["legs"][0]["days"] = "123456"
    scenario["legs"][1]["days"] = "12345"
    scenario["calendar"]["events"].append({"first": day(10), "last": day(11), "seats": 1.3})
    assert assert_one_market(scenario, policy, **length).revenue[policy].mean() > 0


@pytest.mark.long
def test_workers_and_a_resumed_run_give_the_same_dated_outcomes(tmp_path):
    scenario = with_random_calendar(mixed_market(1), 3)
    policies = ["dlp", PICKUP]
    job = {"trials": 4, "departures": 130, "burn_in": 120, "rival": "fcfs"}
    whole = yieldsim.run(scenario, policies, workers=1, **job)
    assert_same_run(whole, yieldsim.run(scenario, policies, workers=2, **job))
    yieldsim.run(scenario, policies, out=tmp_path / "run", **job | {"trials": 1})
    resumed = yieldsim.run(scenario, policies, out=tmp_path / "run", resume=True, **job)
    assert resumed.reused == 10
    assert_same_run(whole, resumed)
