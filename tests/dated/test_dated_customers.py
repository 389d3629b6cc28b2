"""The customers of a date are those of the scenario, times the calendar's factors."""

from datetime import date

import numpy as np
import pytest

import yieldsim
from tests.market_worlds import mixed_market
from tests.random_calendars import day
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.sim.clock import SUBJECT_BITS
from yieldsim.sim.customers.requests import Sampler
from yieldsim.sim.protocol import TRIAL

HORIZON = 10


def two_streams(calendar, **first_stream):
    """The fares are 1 and 10,000 and every seat is open, so revenue shows both counts."""
    return {
        "horizon": {"days": HORIZON},
        "checkpoints": [HORIZON],
        "legs": [{"id": "L", "capacity": 5000}],
        "products": [
            {"id": "A", "legs": ["L"], "fare": 1},
            {"id": "B", "legs": ["L"], "fare": 10_000},
        ],
        "curves": {"late": {"booked_by": {2: 0.5}}},
        "demand": [
            {"product": "A", **(first_stream or {"mean": 40, "sd": 10})},
            {"product": "B", "mean": 20, "curve": "late"},
        ],
        "calendar": {"start": day(0), **calendar},
    }


def sampler_of(scenario):
    return Sampler(MarketWorld(yieldsim.load(scenario)), seed=3)


def first_stream_totals(scenario, departure, trials=20_000):
    requests = sampler_of(scenario).draw(range(departure, trials * TRIAL, TRIAL))
    is_first = requests.events % 2**SUBJECT_BITS == 0
    return np.diff(np.r_[0, is_first.cumsum()][requests.first_request])


CALENDAR = {
    "patterns": [
        {"weekdays": {"Mon": 1.2, "Fri": 2.5, "Sat": 0.3}, "where": {"product": "A"}},
        {"seasons": {"12-24": 1.5, "01-03": 0.5}},
        {"trend": 3},
    ],
    "events": [
        {"first": day(3), "last": day(4), "demand": 1.8, "where": {"product": "B"}},
        {"booked_from": day(2), "booked_to": day(5), "demand": 0.4, "announced": False},
        {"booked_from": day(5), "demand": 2, "first": day(9)},
    ],
}


def expected_demand(departure):
    """The means of A and B under `CALENDAR`, added up over the booking dates."""
    # The season takes 355 days to rise to its peak, which is at departure 4, and 10 days to fall.
    season = 1.5 - abs(departure - 4) / (355 if departure < 4 else 10)
    shared = season * 4 ** (departure / 365.25)
    means = np.array([40 * {0: 1.2, 4: 2.5, 5: 0.3}.get(departure % 7, 1), 20.0]) * shared
    if departure in (3, 4):
        means[1] *= 1.8
    total = np.zeros(2)
    for days_ahead in range(1, HORIZON + 1):
        booked = departure - days_ahead
        factor = 0.4 if 2 <= booked <= 5 else 1
        if booked >= 5 and departure >= 9:
            factor *= 2
        shares = np.array([1 / 10, 0.25 if days_ahead <= 2 else 0.5 / 8])
        total += means * shares * factor
    return total


@pytest.mark.parametrize(("engine", "trials"), [("batch", 1500), ("event", 25)])
def test_demand_by_date_is_the_product_of_its_factors(engine, trials):
    length = {"trials": trials, "departures": 14, "burn_in": 0}
    run = yieldsim.run(two_streams(CALENDAR), "fcfs", engine=engine, workers=1, **length)
    second, first = np.divmod(run.revenue["fcfs"].reshape(trials, 14), 10_000)
    counts = np.stack([first, second], axis=-1)
    expected = [expected_demand(departure) for departure in range(14)]
    errors = (counts.mean(axis=0) - expected) / (counts.std(axis=0, ddof=1) / trials**0.5)
    assert np.abs(errors).max() < 4
    assert (errors**2).mean() < 2


@pytest.mark.parametrize("factor", [0.4, 2.6])
@pytest.mark.parametrize(
    ("stream", "variance"),
    [
        ({"mean": 40}, lambda factor: 40 * factor),
        ({"mean": 40, "sd": 10}, lambda factor: 40 * factor + 60 * factor**2),
        ({"mean": 40, "sd": 4}, lambda factor: 16 * factor),
        ({"chances": {36: 0.5, 44: 0.5}}, lambda factor: 16 * factor),
        ({"chances": {20: 0.5, 60: 0.5}}, lambda factor: 400 * factor**2),
    ],
    ids=["Poisson", "gamma", "steady", "steady chances", "wide chances"],
)
def test_a_factor_keeps_the_gamma_shape_or_the_ratio_of_variance_to_mean(stream, variance, factor):
    scenario = two_streams({"patterns": [{"weekdays": {"Tue": factor}}]}, **stream)
    totals = first_stream_totals(scenario, departure=1)
    assert totals.mean() == pytest.approx(40 * factor, rel=0.01)
    assert totals.var() == pytest.approx(variance(factor), rel=0.04)


def test_the_drift_has_its_mean_sd_and_half_life_and_each_trial_its_own():
    sampler = sampler_of(two_streams({"patterns": [{"drift": 0.2, "half_life": 8}]}))
    levels = np.array(
        [
            [sampler.demand_on(trial * TRIAL + date).factors[0] for date in (0, 8, 1020, 1028)]
            for trial in range(3000)
        ]
    )
    assert levels.mean(axis=0) == pytest.approx(1, abs=0.012)
    assert levels.std(axis=0) == pytest.approx(0.2, abs=0.012)
    correlation = np.corrcoef(levels.T)
    assert [correlation[0, 1], correlation[2, 3]] == pytest.approx([0.5, 0.5], abs=0.05)
    assert abs(correlation[0, 2]) < 0.06


def test_the_drift_moves_the_customers():
    scenario = two_streams({"patterns": [{"drift": 0.3, "half_life": 8}]}, mean=40)
    totals = first_stream_totals(scenario, departure=2, trials=3000)
    assert totals.var() == pytest.approx(40 + (0.3 * 40) ** 2, rel=0.12)


@pytest.mark.parametrize("factor", [0, 0.6, 1.7, 3.2])
@pytest.mark.parametrize("stream", [{"mean": 40, "sd": 10}, {"mean": 40, "sd": 2}])
def test_an_event_leaves_every_earlier_customer_as_they_were(stream, factor):
    event = {"booked_from": day(8), "demand": factor, "announced": False}
    with_event = CALENDAR | {"events": [*CALENDAR["events"], event]}
    usual, changed = (sampler_of(two_streams(each, **stream)) for each in (CALENDAR, with_event))
    for departure in range(6, 18):
        block = range(departure, departure + 1)
        usual_requests = set(usual.draw(block).events.tolist())
        changed_requests = set(changed.draw(block).events.tolist())
        first_tick = usual.clock.tick(HORIZON - (departure - 8))
        differences = usual_requests ^ changed_requests
        assert all(request >> SUBJECT_BITS >= first_tick for request in differences)
        assert bool(differences) == (departure > 8)
        if factor < 1:
            assert changed_requests <= usual_requests
        else:
            assert changed_requests >= usual_requests


@pytest.mark.filterwarnings("ignore:no stream uses")
def test_a_calendar_that_changes_nothing_keeps_the_customers_of_the_trials():
    scenario = mixed_market(1)
    job = {"trials": 2, "departures": 9, "burn_in": 3, "workers": 1, "rival": "fcfs"}
    undated = yieldsim.run(scenario, ["fcfs", "dlp"], **job).revenue
    dated = yieldsim.run(scenario | {"calendar": {"start": day(0)}}, ["fcfs", "dlp"], **job).revenue
    for name, revenue in undated.items():
        assert np.array_equal(revenue, dated[name])


@pytest.mark.parametrize(
    ("on", "factor"),
    [
        (date(2027, 2, 28), 1 + 27 / 27.5),
        (date(2028, 2, 29), 2),
        (date(2028, 2, 15), 1.5),
        (date(2027, 12, 31), 3 - 2 * 30 / 62),
        (date(2028, 1, 1), 2),
    ],
)
def test_seasons_are_joined_by_lines_round_the_year(on, factor):
    seasons = {"02-01": 1, "02-29": 2, "12-01": 3}
    world = MarketWorld(yieldsim.load(two_streams({"patterns": [{"seasons": seasons}]})))
    assert world.calendar.demand.on(on).factors == pytest.approx(factor)


@pytest.mark.parametrize(
    ("where", "selected"),
    [
        ({"customers": "leisure"}, "010101"),
        ({"to": "ORD"}, "110000"),
        ({"from": "BOS", "customers": "business"}, "100010"),
        ({"leg": "211"}, "001111"),
        ({"leg": "101", "to": "LAX"}, "000011"),
        ({"product": ["102-Y0", "111-Y5"]}, "111100"),
        ({"segment": "ORD-LAX leisure", "carrier": "AL2"}, "000100"),
    ],
)
def test_where_selects_streams_with_all_their_sizes_of_party(where, selected):
    calendar = {"start": day(0), "events": [{"demand": 2, "where": where}]}
    parties = {"demand[BOS-ORD leisure].party_sizes": {1: 0.5, 2: 0.5, 3: 0}}
    scenario = yieldsim.load({"extends": "three-markets", "calendar": calendar}, parties)
    factors = MarketWorld(scenario).calendar.demand.on(date(2028, 1, 1)).factors
    assert "".join(f"{factor - 1:.0f}" for factor in factors) == selected[:2] + selected[1:]


def test_factors_too_large_to_simulate_are_refused_with_their_date():
    scenario = two_streams({"events": [{"first": day(2), "demand": 100}] * 3})
    with pytest.raises(yieldsim.InputError, match=f"on {day(2)} its factors multiply demand"):
        yieldsim.run(scenario, "fcfs", trials=1, departures=4, burn_in=0, workers=1)
