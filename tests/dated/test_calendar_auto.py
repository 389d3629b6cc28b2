"""`auto`, and every other model on `forecast=mle`, learns a calendar from its own sales."""

import numpy as np
import pytest

import yieldsim
from tests.dated.real_time import FRACTIONS, connecting_airline
from tests.market_worlds import PICKUP, assert_one_market
from tests.mixed_worlds import mixed_airline, seeds, with_fare_rules, with_parties_and_cabins
from tests.random_calendars import day, with_random_calendar
from tests.random_markets import random_market
from yieldsim.policies.forecasting.sell_up.calendar_history import CalendarHistory
from yieldsim.policies.forecasting.sell_up.estimator import SellUpEstimator
from yieldsim.policies.forecasting.sell_up.sales_log import SalesLog

pytestmark = pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")

FRIDAYS = {"weekdays": {"Fri": 1.4, "Sat": 0.7}}
BY_WEEKDAY = np.array([1, 1, 1, 1, 1.4, 0.7, 1])


def two_legs(patterns=(), events=(), **second_leg):
    """A usual departure has requests for 40 + 2 x 20 + 40 = 120 seats, and room for them all."""
    return {
        "horizon": {"days": 14},
        "checkpoints": [14, 10, 7, 4, 2],
        "legs": [{"id": "AB", "capacity": 130}, {"id": "BC", "capacity": 130, **second_leg}],
        "products": [
            {"id": "AB", "legs": ["AB"], "fare": 100},
            {"id": "AC", "legs": ["AB", "BC"], "fare": 180},
            {"id": "BC", "legs": ["BC"], "fare": 100},
        ],
        "demand": [
            {"product": name, "mean": mean} for name, mean in [("AB", 40), ("AC", 20), ("BC", 40)]
        ],
        "calendar": {"start": day(0), "patterns": list(patterns), "events": list(events)},
    }


def opening_forecasts(monkeypatch, scenario, burn_in, days, policy="auto"):
    """Return the (days,) seats forecast as each departure opens, as a mean over the trials."""
    forecasts = []
    expected_seats = CalendarHistory.expected_seats

    def keep(history):
        thousandths = expected_seats(history)
        forecasts.append(thousandths.sum(axis=(1, 2)).mean() / 1000)
        return thousandths

    monkeypatch.setattr(CalendarHistory, "expected_seats", keep)
    yieldsim.run(scenario, policy, trials=4, burn_in=burn_in, departures=burn_in + days, workers=1)
    return np.array(forecasts[-days:])


@pytest.mark.parametrize("policy", ["auto", "emsr-b,forecast=mle"])
def test_it_learns_the_weekdays(monkeypatch, policy):
    seats = opening_forecasts(monkeypatch, two_legs([FRIDAYS]), 140, 7, policy)
    assert seats == pytest.approx(120 * BY_WEEKDAY, rel=0.06)


@pytest.mark.long
def test_it_expects_a_short_season_that_it_has_met_once(monkeypatch):
    peak = {"seasons": {"02-10": 1, "03-01": 1.7, "03-20": 1}}
    seats = opening_forecasts(monkeypatch, two_legs([peak]), 400, 80)
    # Day 437 is 1 March. Its departure opens before any that is on sale shows much of the peak.
    assert seats[37] > 1.45 * 120
    assert seats[[0, 79]] == pytest.approx(120, rel=0.08)


def test_a_day_without_a_flight_has_no_demand_for_it_and_lowers_no_other_day(monkeypatch):
    seats = opening_forecasts(monkeypatch, two_legs(days="135"), 140, 7)
    assert seats == pytest.approx([120, 40, 120, 40, 120, 40, 40], rel=0.07)


def test_a_smaller_aircraft_or_none_is_not_taken_for_less_demand(monkeypatch):
    events = [
        {"first": day(90), "last": day(119), "seats": 0.4},
        {"first": day(120), "last": day(139), "seats": 0, "where": {"leg": "BC"}},
    ]
    seats = opening_forecasts(monkeypatch, two_legs(events=events), 140, 21)
    assert seats == pytest.approx(120, rel=0.08)


@pytest.mark.parametrize("factor", [0.7, 1.4])
def test_it_notices_a_change_in_bookings_before_a_whole_horizon_of_them_has_flown(
    monkeypatch, factor
):
    event = {"booked_from": day(126), "demand": factor, "announced": False}
    seats = opening_forecasts(monkeypatch, two_legs(events=[event]), 134, 21)
    # These departures open on the days 120 to 140.
    assert seats[:7] == pytest.approx(120, rel=0.05)
    share_followed = (seats[16:] / 120 - 1) / (factor - 1)
    assert ((share_followed > 0.5) & (share_followed < 1.15)).all()


def test_it_learns_the_days_on_which_a_rival_does_not_fly(monkeypatch):
    market = connecting_airline(carriers=2)
    market["calendar"]["patterns"] = []
    for leg in market["legs"]:
        leg["capacity"] = 200
        if leg["carrier"] == "AL2":
            leg["days"] = "12345"
    seats = opening_forecasts(monkeypatch, market, 140, 7, "dlp,forecast=mle")
    # With every fare open, it has half of the customers of equal carriers, or else all of them.
    assert seats / seats[:5].mean() == pytest.approx([1, 1, 1, 1, 1, 2, 2], rel=0.12)


def test_the_log_expects_the_seats_that_the_estimator_does(monkeypatch):
    add_record = SellUpEstimator._add_record
    compared = []

    def compare(estimator, record, index):
        response = estimator.response
        log = SalesLog(estimator.world.network, response.ladders, most_days=1)
        log.add(record)
        sold, expected = log.seats(0, response.sales)
        direct = estimator._seats_sold_and_expected(record, np.arange(2), estimator.timeframes, 1.0)
        assert (sold[0] == direct.sold).all()
        assert expected[0] == pytest.approx(direct.expected)
        compared.append(record.markups_asked.any())
        add_record(estimator, record, index)

    monkeypatch.setattr(SellUpEstimator, "_add_record", compare)
    length = {"trials": 2, "departures": 55, "burn_in": 50, "workers": 1}
    yieldsim.run(connecting_airline(days="1357"), "auto,pricing=continuous", **length)
    assert any(compared)


def test_one_solve_by_class_gives_the_levels_of_a_solve_at_each_checkpoint():
    slump = {"booked_from": day(50), "demand": 0.6, "announced": False}
    scenario = connecting_airline(events=[slump], days="12356")
    for fare in scenario["fares"]:
        fare["cancel"] = 0.1
    policies = ["emsr-b,forecast=mle", "emsr-b,forecast=mle,solve_at=16/9/7/2"]
    run = yieldsim.run(scenario, policies, trials=3, departures=80, burn_in=40, workers=1)
    once, at_each = run.revenue.values()
    assert (once == at_each).all()


@pytest.mark.long
def test_it_earns_nearly_what_it_does_when_it_is_told():
    scenario = connecting_airline()
    policies = ["auto", "auto,belief=1", PICKUP]
    revenue = yieldsim.run(
        scenario, policies, trials=4, departures=290, burn_in=150, workers=1
    ).revenue
    ours, told, pickup = (revenue[policy].mean() for policy in policies)
    assert ours > max(0.96 * told, pickup)


@pytest.mark.long
@pytest.mark.parametrize(
    "policy",
    ["auto,pricing=continuous,observes=market", "probp,forecast=mle", "emsr-b,forecast=mle"],
)
def test_the_engines_and_the_trials_agree(policy):
    market = connecting_airline(FRACTIONS, carriers=2, days="12356")
    market["calendar"]["events"] = [{"first": day(42), "last": day(44), "seats": 0.5}]
    assert_one_market(market, [policy], "auto", trials=3, departures=48, burn_in=40)


def _with_short_horizon(market):
    fields = yieldsim.load(market).fields() | {"horizon": {"days": 50}, "checkpoints": [50, 21, 7]}
    return fields | {"curves": {"early": {"beta": [5, 2]}, "late": {"beta": [2, 5]}}}


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", seeds(4, 12))
def test_random_worlds_with_random_calendars(seed):
    if seed % 2:
        world = _with_short_horizon(random_market(seed))
    else:
        airline = mixed_airline(seed, legs=(1, 4), seats=(10, 40), periods=False)
        world = with_fare_rules(airline, seed)
        # Parties do not go with a stream that is steadier than Poisson.
        if not any(each.get("sd", np.inf) ** 2 < each.get("mean", 0) for each in world["demand"]):
            world = with_parties_and_cabins(world, seed)
    days = round(yieldsim.load(world).horizon.length) + 45
    scenario = with_random_calendar(world, seed, days)
    policies = ["auto", "dlp,forecast=mle"]
    run = assert_one_market(scenario, policies, trials=2, departures=days, burn_in=days - 8)
    assert all(np.isfinite(revenue).all() for revenue in run.revenue.values())
