"""The industry's forecasters and `history` under a calendar, against plain definitions."""

import tracemalloc

import numpy as np
import pytest

import yieldsim
from tests.dated.real_time import (
    FRACTIONS,
    WHOLE_DAYS,
    connecting_airline,
    has_ended,
    keep_records,
    trial_and_departure,
)
from tests.market_worlds import PICKUP, assert_one_market
from tests.mixed_worlds import seeds
from tests.random_calendars import day, with_random_calendar
from tests.random_markets import random_market
from yieldsim._jobs import make_job_for_first_policy, scenario_with_arguments
from yieldsim.policies.forecasting.detruncation.normal import CensoredHistory
from yieldsim.policies.models.emsr.by_class import ClassEmsrB
from yieldsim.policies.models.leg_dp.by_price.decomposition import PriceDecomposition

pytestmark = pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")

LENGTH = {"trials": 2, "departures": 66, "burn_in": 0, "workers": 1}
# The second leg never flies on a Wednesday or a Saturday, and is cancelled for nine days.
CANCELLED = {"first": day(30), "last": day(38), "seats": 0, "where": {"leg": "AL1-BC"}}


def irregular(timing):
    return connecting_airline(timing, events=[CANCELLED], days="12457")


def second_leg_flies(departure):
    return departure % 7 not in (2, 5) and not 30 <= departure <= 38


def usable(timing, departure, days_left, timeframe, spacing, needs_second_leg):
    """The earlier departures of the pool that a decision may use, the latest first."""
    return [
        earlier
        for earlier in range(departure - spacing, -1, -spacing)
        if has_ended(timing, earlier, timeframe, departure, days_left)
        and (second_leg_flies(earlier) or not needs_second_leg)
    ]


def shown_forecasts(scenario, **options):
    """Run a policy that closes the low fares late, and return each situation that it was shown."""
    shown = []

    class Watcher(yieldsim.Model):
        def solve(self, situation):
            if trial_and_departure(situation.replication)[1] > 0:
                shown.append(situation)
            return yieldsim.Plan(bid_prices=np.where(situation.seats_left < 12, 130.0, 0.0))

    yieldsim.run(scenario, [{"model": Watcher, **options}], **LENGTH)
    return shown


@pytest.mark.parametrize("timing", [WHOLE_DAYS, FRACTIONS], ids=["whole", "fractions"])
@pytest.mark.parametrize(("pool", "spacing"), [("weekday", 7), ("all", 1)])
@pytest.mark.parametrize(
    ("options", "weights"),
    [
        ({"forecast": "pickup", "window": 3}, np.ones(3)),
        ({"forecast": "smoothing", "alpha": 0.7}, 0.3 ** np.arange(4)),
    ],
    ids=["pickup", "smoothing"],
)
def test_a_forecast_is_the_mean_of_all_that_has_ended_and_flew(
    monkeypatch, timing, pool, spacing, options, weights
):
    records = keep_records(monkeypatch)
    shown = shown_forecasts(
        irregular(timing), pool=pool, detruncate="none", solve_at=timing[2], **options
    )
    edges = [*timing[1], 0]
    assert len(shown) > 200
    for situation in shown[::7]:
        trial, departure = trial_and_departure(situation.replication)
        days_left = situation.time_left
        expected = np.zeros(len(situation.network.products))
        for product, needs_second_leg in enumerate(situation.network.incidence[1] > 0):
            if needs_second_leg and not second_leg_flies(departure):
                continue
            for timeframe in range(len(edges) - 1):
                start, end = edges[timeframe : timeframe + 2]
                share_left = min(max((days_left - end) / (start - end), 0), 1)
                latest = usable(timing, departure, days_left, timeframe, spacing, needs_second_leg)
                sales = [records[each].sold[trial, timeframe, product] for each in latest]
                if sales := sales[: len(weights)]:
                    mean = np.average(sales, weights=weights[: len(sales)])
                    expected[product] += share_left * mean
        assert situation.forecast.mean == pytest.approx(expected, abs=1e-5)


def test_a_column_that_skips_departures_is_detruncated_as_if_they_had_not_been():
    rng = np.random.default_rng(1)
    sold = rng.poisson(6, (30, 2, 3, 4))
    closed = rng.random(sold.shape) < 0.3
    offered = rng.random((30, 4)) < [1, 0.8, 0.5, 0.1]
    weights = 0.8 ** np.arange(6)
    together = CensoredHistory(sold.shape[1:], weights, "em")
    apart = [CensoredHistory(sold.shape[1:3], weights, "em") for _ in range(4)]
    for departure in range(30):
        together.add(sold[departure], closed[departure], offered[departure])
        for column, alone in enumerate(apart):
            if offered[departure, column]:
                alone.add(sold[departure, ..., column], closed[departure, ..., column])
            assert (together.mean[..., column] == alone.mean).all()
            assert (together.variance[..., column] == alone.variance).all()


@pytest.mark.parametrize(("pool", "spacing"), [("weekday", 7), ("all", 1)])
def test_a_legs_seats_come_from_ended_timeframes_and_its_fares_from_flown_departures(
    monkeypatch, pool, spacing
):
    records = keep_records(monkeypatch)
    shown = []
    solve_block = ClassEmsrB.solve_block

    def solve_and_keep(model, situations):
        shown.append(situations)
        return solve_block(model, situations)

    monkeypatch.setattr(ClassEmsrB, "solve_block", solve_and_keep)
    policy = f"{PICKUP},window=3,detruncate=none,pool={pool},solve_at=9/7/2"
    yieldsim.run(irregular(WHOLE_DAYS), policy, **LENGTH)
    checked = 0
    for situations in shown:
        _, departure = trial_and_departure(situations.observation.replications[0])
        if departure == 0 or not second_leg_flies(departure):
            continue
        network = situations.network
        days_left = 16 - situations.time
        now = situations.forecast.timeframe
        in_bucket = (network.incidence[1] > 0) & (np.array(network.classes) == "M")
        prorated = network.fares / network.incidence.sum(axis=0)  # The legs are equally long.
        forecast = situations.forecast.by_class()

        latest = usable(WHOLE_DAYS, departure, days_left, now, spacing, True)[:3]
        seats = [records[each].sold[0, now, in_bucket].sum() for each in latest]
        assert forecast.mean[0, now, 1, 1] == pytest.approx(np.mean(seats), abs=1e-5)
        flown = usable(WHOLE_DAYS, departure, days_left, 3, spacing, True)[:3]
        sales = sum(records[each].sold[0].sum(axis=0) for each in flown)[in_bucket]
        if sales.any():
            fare = np.average(prorated[in_bucket], weights=sales)
            assert forecast.fares[0, 0, 1, 1] == pytest.approx(fare)
            checked += 1
    assert checked > 50


def short_market(seed):
    market = yieldsim.load(random_market(seed)).fields()
    market |= {"horizon": {"days": 50}, "checkpoints": [50, 30.5, 21, 7, 2]}
    market["curves"] = {"early": {"beta": [5, 2]}, "late": {"beta": [2, 5]}}
    return with_random_calendar(market, seed, days=80)


@pytest.mark.parametrize("seed", seeds(2, 24))
def test_one_solve_for_every_checkpoint_equals_a_solve_at_each(seed):
    for options in ["pickup", "pickup,by=path,pool=all", "hybrid,frat5=2,fare_adjustment=0.7"]:
        once = f"emsr-b,forecast={options}"
        each = f"{once},solve_at=30.5/21/7/2"
        length = {"trials": 1, "departures": 86, "burn_in": 60, "workers": 1}
        run = yieldsim.run(short_market(seed), [once, each], **length)
        assert (run.revenue[once] == run.revenue[each]).all(), options


class SameWeekday(yieldsim.Forecaster):
    def forecast(self, history, situation):
        return history.same_weekday(situation.date).detruncate(window=4)


EVERY_HISTORY = [
    f"{PICKUP},pool=all",
    "probp,forecast=smoothing",
    "emsr-b,forecast=q,frat5=2,fare_adjustment=0.5",
    "dpd,forecast=hybrid,frat5=2,pricing=marginal-revenue,pool=all",
    "probp,forecast=q,frat5=2,pricing=marginal-revenue",
    {"model": "probp", "forecast": SameWeekday, "name": "a user's"},
]


@pytest.mark.long
def test_the_engines_and_the_trials_agree_under_each_pool():
    assert_one_market(irregular(FRACTIONS), EVERY_HISTORY, trials=2, departures=46, burn_in=40)


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(3, 15))
def test_the_engines_and_the_trials_agree_in_random_markets(seed):
    assert_one_market(short_market(seed), EVERY_HISTORY, trials=2, departures=80, burn_in=77)


def test_tables_by_price_are_solved_once_and_later_records_set_their_pace(monkeypatch):
    outlooks = {}
    solve_block = PriceDecomposition.solve_block

    def solve_and_keep(model, situations):
        _, departure = trial_and_departure(situations.observation.replications[0])
        outlooks.setdefault(departure, []).append(situations.forecast.price_outlook())
        return solve_block(model, situations)

    monkeypatch.setattr(PriceDecomposition, "solve_block", solve_and_keep)
    slump = {"booked_from": day(45), "demand": 0.2, "announced": False}
    policy = "dpd,forecast=q,frat5=2,pricing=marginal-revenue,pool=all,window=7"
    yieldsim.run(connecting_airline(events=[slump]), policy, **LENGTH)
    # This departure opened before the slump, and by its last solve a whole window has seen it.
    opening, *_, last = outlooks[58]
    assert last.response is opening.response is not outlooks[59][0].response
    assert (opening.pace == 1).all()
    assert (last.pace < 0.7).all()


def first_forecasts(scenario, policy, departures=60):
    table = yieldsim.learning(scenario, policy, trials=12, departures=departures, burn_in=0)
    return table.filter(like="forecast[")


def roomy(days=None, patterns=(), events=()):
    return {
        "horizon": {"days": 10},
        "checkpoints": [10, 5],
        "legs": [{"id": "A", "capacity": 200, "days": days}, {"id": "B", "capacity": 200}],
        "products": [{"id": leg, "legs": [leg], "fare": 100} for leg in "AB"],
        "demand": [{"product": leg, "mean": 40} for leg in "AB"],
        "calendar": {"start": day(0), "patterns": list(patterns), "events": list(events)},
    }


def test_each_weekday_has_its_own_forecast_unless_all_are_pooled():
    scenario = roomy(patterns=[{"weekdays": {"Fri": 2}}])
    own = first_forecasts(scenario, "dlp,forecast=pickup")["forecast[A]"]
    assert (own[52], own[53]) == pytest.approx((40, 80), rel=0.06)  # a Thursday and a Friday
    pooled = first_forecasts(scenario, "dlp,forecast=pickup,pool=all,window=21")["forecast[A]"]
    assert (pooled[52], pooled[53]) == pytest.approx((320 / 7, 320 / 7), rel=0.04)


@pytest.mark.parametrize(
    "options",
    [
        "pickup,detruncate=none",
        "smoothing,pool=all,detruncate=none",
        "q,frat5=2,pool=all,detruncate=none",
        "hybrid,frat5=2,detruncate=none",
        "history,belief=0.5",
        "history,belief=0.5,unconstrain=false",
    ],
)
def test_dates_without_the_flight_do_not_lower_its_forecast(options):
    cancelled = {"first": day(28), "last": day(47), "seats": 0, "where": {"leg": "A"}}
    forecasts = first_forecasts(roomy("135", events=[cancelled]), f"dlp,forecast={options}")
    assert forecasts["forecast[A]"][56] == pytest.approx(40, rel=0.1)  # a Monday


def test_history_learns_the_demand_that_a_smaller_aircraft_turned_away():
    scenario = roomy(events=[{"last": day(50), "seats": 0.1, "where": {"leg": "A"}}])
    forecasts = first_forecasts(scenario, "dlp,forecast=history,belief=0.5")
    assert forecasts["forecast[A]"][56] == pytest.approx(40, rel=0.08)


@pytest.mark.parametrize(("pool", "first_come"), [("weekday", 14 + 3 * 7), ("all", 10 + 9)])
def test_the_warning_of_a_short_burn_in_counts_the_first_come_departures(pool, first_come):
    scenario = roomy() | {"legs": [{"id": leg, "capacity": 30} for leg in "AB"]}
    scenario["products"].append({"id": "dear", "legs": ["A"], "fare": 1000})
    scenario["demand"].append({"product": "dear", "mean": 40})
    policy = f"{PICKUP},pool={pool}"
    with pytest.warns(yieldsim.InputWarning, match=f"sells the first {first_come} departures"):
        run = yieldsim.run(scenario, ["fcfs", policy], trials=1, departures=40, burn_in=0)
    assert np.flatnonzero(run.revenue[policy] != run.revenue["fcfs"])[0] == first_come


@pytest.mark.parametrize("options", ["pickup,pool=all", "q,frat5=2,pool=weekday"])
def test_a_pool_without_a_calendar_is_warned_of(options):
    with pytest.warns(yieldsim.InputWarning, match="has no effect, since it needs a calendar"):
        yieldsim.run(
            roomy() | {"calendar": None},
            f"dlp,forecast={options}",
            trials=1,
            departures=2,
            burn_in=1,
        )


@pytest.mark.parametrize(
    "policy",
    [PICKUP, "probp,forecast=smoothing,pool=all", "dpd,forecast=hybrid,frat5=2,pricing=continuous"],
)
def test_the_memory_of_a_trial_is_about_what_is_declared(policy):
    scenario = scenario_with_arguments("three-markets-year", policy)
    _, built = make_job_for_first_policy(scenario)
    tracemalloc.start()
    history = built.forecaster.new_history(range(20))
    taken, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 0.7 < taken / history.trials / built.forecaster.bytes_per_trial < 1.3
