"""What a user's forecaster and a user's model are shown under a calendar."""

import math
from datetime import timedelta

import numpy as np
import pytest

import yieldsim
from tests.dated.real_time import (
    FRACTIONS,
    WHOLE_DAYS,
    connecting_airline,
    exact,
    has_ended,
    keep_records,
)
from tests.market_worlds import assert_one_market
from tests.random_calendars import START, day

pytestmark = pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")


def one_flight(days=None, events=()):
    return {
        "horizon": {"days": 10},
        "checkpoints": [10, 5],
        "legs": [{"id": "A", "capacity": 100, "days": days}],
        "products": [{"id": "Y", "legs": ["A"], "fare": 100}],
        "demand": [{"product": "Y", "mean": 40}],
        "calendar": {"start": day(0), "events": list(events)},
    }


def calls_in(scenario, departures=40, **options):
    calls = []

    class Spy(yieldsim.Forecaster):
        def forecast(self, history, situation):
            calls.append((history, situation))
            return yieldsim.Forecast(np.ones(history.sales.shape[1:]))

    policy = {"model": "probp", "forecast": Spy, **options}
    yieldsim.run(scenario, [policy], trials=1, departures=departures, burn_in=0, workers=1)
    return calls


@pytest.mark.parametrize("timing", [WHOLE_DAYS, FRACTIONS], ids=["whole", "fractions"])
def test_a_forecaster_is_shown_exactly_what_had_been_booked(monkeypatch, timing):
    records = keep_records(monkeypatch)
    smaller = {"first": day(30), "last": day(33), "seats": 0.5, "where": {"leg": "AL1-AB"}}
    scenario = connecting_airline(timing, events=[smaller], days="123456")
    calls = calls_in(scenario, solve_at=timing[2])
    assert len(calls[0][0].sales) == 10
    for history, situation in calls:
        departure = (situation.date - START).days
        days_left = situation.time_left
        assert situation.today == situation.date - timedelta(math.ceil(exact(days_left)))
        seats = [15 if 30 <= departure <= 33 else 30, 0 if departure % 7 == 6 else 30]
        if days_left == timing[0]:
            assert situation.seats_left.tolist() == seats

        ended = np.array(
            [
                [has_ended(timing, earlier, each, departure, days_left) for each in range(4)]
                for earlier in range(departure)
            ]
        )
        flown = ended.all(axis=1).sum()
        on_sale = history.on_sale
        assert history.dates + on_sale.dates == tuple(
            START + timedelta(n) for n in range(departure)
        )
        assert len(history.dates) == flown
        assert (on_sale.finished == ended[flown:]).all()
        sales = np.array([record.sold[0].T for record in records[:departure]])
        closed = np.array([~record.was_open[0].all(axis=1).T for record in records[:departure]])
        assert (np.r_[history.sales, on_sale.sales] == sales * ended[:, None]).all()
        assert (np.r_[history.closed, on_sale.closed] == closed | ~ended[:, None]).all()
        offered = np.r_[history.offered, on_sale.offered].sum(axis=1)
        assert (offered == np.where(np.arange(departure) % 7 == 6, 3, 9)).all()


def test_no_array_of_a_forecaster_is_a_view_of_a_larger_one():
    for history, situation in calls_in(connecting_airline(), departures=28):
        values = [*vars(history).values(), *vars(history.on_sale).values(), *situation]
        arrays = [value for value in values if isinstance(value, np.ndarray)]
        assert len(arrays) == 9
        assert all(array.base is None for array in arrays)


class RecentMean(yieldsim.Forecaster):
    window: int = 8

    def forecast(self, history, situation):
        sales = history.sales[-self.window :]
        return yieldsim.Forecast(mean=sales.mean(0), variance=sales.var(0, ddof=1))


def test_a_forecaster_that_knows_nothing_of_dates_stays_right():
    policy = {"model": "dlp", "forecast": RecentMean}
    table = yieldsim.learning(one_flight("135"), policy, trials=12, departures=43, burn_in=0)
    # The tenth flight leaves on day 21, and has flown when the departure of day 31 opens.
    forecasts = table["forecast[Y]"]
    assert forecasts.first_valid_index() == 31
    assert forecasts[42] == pytest.approx(40, rel=0.05)
    assert forecasts[41] == 0  # a Sunday


def test_a_carrier_that_stops_flying_before_ten_departures_never_calls_its_forecaster():
    assert not calls_in(one_flight(events=[{"first": day(5), "seats": 0}]))


def test_detruncation_skips_what_was_not_offered_or_has_not_ended():
    rng = np.random.default_rng(2)
    sales = rng.poisson(6, (21, 3, 2))
    closed = rng.random(sales.shape) < 0.3
    offered = rng.random((21, 3)) < [1, 0.6, 0]
    finished = np.arange(21)[:, None] < [21, 12]
    names = (("A", "B", "C"), (10.0, 5.0))
    history = yieldsim.SalesHistory(sales, closed, *names, offered=offered, finished=finished)
    demand = history.detruncate(window=5)
    assert not demand.mean[2].any()
    for product, timeframe in np.ndindex(2, 2):
        rows = offered[:, product] & finished[:, timeframe]
        alone = yieldsim.SalesHistory(sales[rows], closed[rows], *names).detruncate(window=5)
        assert demand.mean[product, timeframe] == alone.mean[product, timeframe]
        assert demand.variance[product, timeframe] == alone.variance[product, timeframe]


def test_a_history_can_be_cut_to_one_weekday():
    history, situation = calls_in(one_flight())[-1]
    same = history.same_weekday(situation.date)
    days_before = [(situation.date - date).days for date in same.dates + same.on_sale.dates]
    assert days_before == [35, 28, 21, 14, 7]
    assert (same.sales == history.sales[39 - 35 :: 7]).all()
    assert history.same_weekday(None) is history
    undated = yieldsim.SalesHistory(history.sales, history.closed, ("Y",), (10.0, 5.0))
    with pytest.raises(ValueError, match="no dates"):
        undated.same_weekday(situation.date)


class ClosedOnFridays(yieldsim.Model):
    after: float = 0  # the time from which it asks for the date

    def solve(self, situation):
        is_closed = situation.time >= self.after and situation.date.weekday() == 4
        return yieldsim.Plan(bid_prices=[1000.0 if is_closed else 0.0])


@pytest.mark.parametrize("days", [None, "123456"])
@pytest.mark.parametrize(
    ("options", "share_sold"),
    [({}, 0), ({"solves": 1}, 0), ({"after": 5}, 0.5), ({"forecast": "history"}, 0)],
)
def test_a_model_reads_the_date_of_each_departure(days, options, share_sold):
    policies = ["fcfs", {"model": ClosedOnFridays, "name": "mine", **options}]
    run = assert_one_market(one_flight(days), policies, trials=2, departures=17, burn_in=3)
    revenue = np.array([run.revenue["fcfs"], run.revenue["mine"]]).reshape(2, -1, 7)
    is_friday = np.arange(3, 10) % 7 == 4
    assert (revenue[0][:, ~is_friday] == revenue[1][:, ~is_friday]).all()
    usual, mine = revenue[..., is_friday].sum(axis=(1, 2))
    assert mine / usual == pytest.approx(share_sold, rel=0.25)


def test_a_model_that_reads_no_date_opens_once_and_one_without_a_calendar_has_none():
    openings = []

    class Counted(yieldsim.Model):
        reads: bool = False

        def solve(self, situation):
            if situation.time == 0:
                openings.append(situation.date if self.reads else "unread")
            return yieldsim.Plan(bid_prices=[0.0])

    length = {"trials": 1, "departures": 9, "burn_in": 0, "workers": 1}
    yieldsim.run(one_flight(), [Counted], **length)
    yieldsim.run(one_flight() | {"calendar": None}, [{"model": Counted, "reads": True}], **length)
    assert openings == ["unread", None]
