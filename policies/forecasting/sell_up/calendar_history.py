"""The history behind `forecast=mle` under a calendar, which is told nothing but the order of days.

The demand of a departure is a usual departure's times an *index*, by timeframe and by leg:

    index = pattern * level

| part      | what it is                          | learned from        | module              |
|-----------|-------------------------------------|---------------------|---------------------|
| usual     | demand and sell-up at an index of 1 | departures flown    | `flown_estimator`   |
| `pattern` | weekdays, seasons and a trend       | departures flown    | `calendar_patterns` |
| `level`   | drift, slumps, booms and events     | finished timeframes | `current_level`     |

A departure counts as flown once it has left by the day on which the next one opens for sale. So the
first two parts hold for all the decisions about a departure, and only the level moves between them.

**In learning**, a flown departure's exposure is multiplied by its index. A summer Friday then does
not raise the usual demand, and the high prices that it paid are not taken for sell-up.

**In selling**, the usual demand is multiplied by the index, as `dated_outlook` describes.

The whole scheme is ours.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from yieldsim.policies.core.forecast import PriceOutlook
from yieldsim.policies.forecasting.histories import (
    HistoryContext,
    TimeframeHistory,
)
from yieldsim.policies.forecasting.sell_up.calendar_patterns import FittedDays, Patterns
from yieldsim.policies.forecasting.sell_up.current_level import FinishedTimeframes, current_levels
from yieldsim.policies.forecasting.sell_up.dated_outlook import (
    DatedDeparture,
    DatedOutlook,
    UsualDeparture,
)
from yieldsim.policies.forecasting.sell_up.estimator import DemandIndex
from yieldsim.policies.forecasting.sell_up.flown_estimator import FlownEstimator
from yieldsim.policies.forecasting.sell_up.offers_made import SeatsSoldAndExpected
from yieldsim.policies.forecasting.sell_up.sales_log import SalesLog
from yieldsim.policies.forecasting.timeframes import DemandMoments
from yieldsim.policies.forecasting.trial_dates import TrialDates
from yieldsim.scenarios.arrays import Floats, Ints, floats
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK
from yieldsim.sim.competition.records import SalesRecord
from yieldsim.sim.protocol import FIRST_COME, DepartureResult, Observation

# The patterns are fitted to this many of the latest weeks. More would take longer, and would give
# more weight to a trend that may have ended.
WEEKS_FITTED = 157
# The seats that a leg usually sells in each timeframe are a mean over this many departures.
_USUAL_SEATS_DAYS = 16 * DAYS_IN_A_WEEK
# A departure's own level counts in its exposure to this power. With all of it, the level could
# explain away a wrong estimate of the sell-up.
_LEVEL_SHARE_IN_EXPOSURE = 0.8


def days_without_records(dates: TrialDates) -> int:
    """Return how many departures open for sale before enough have flown for an estimate."""
    return FIRST_COME + dates.longest_lag - 1


class CalendarHistory(TimeframeHistory):
    """The estimates of a block of trials, whose departures leave one a day.

    It is given each departure as soon as that has been simulated, which is long before all of it
    may be used. `new_estimator` makes the estimator of the usual demand. `plans_every_checkpoint`
    says that the model sets the levels of all the checkpoints in one solve, as sales open.
    """

    def __init__(
        self,
        context: HistoryContext,
        first_departures: range,
        new_estimator: Callable[[HistoryContext, range], FlownEstimator],
        dates: TrialDates,
        plans_every_checkpoint: bool,
    ) -> None:
        super().__init__(context, first_departures)
        world = self.world
        self._dates = dates
        self._plans_every_checkpoint = plans_every_checkpoint
        self._estimator = new_estimator(context, first_departures)
        self._not_yet_flown: deque[DepartureResult] = deque()
        self._finished = FinishedTimeframes.of(dates, floats([*world.checkpoints, world.horizon]))
        days_logged = dates.longest_lag + max(
            DAYS_IN_A_WEEK * WEEKS_FITTED, self._finished.days_read
        )
        self._log = SalesLog(world.network, self._estimator.response.ladders, days_logged)

        # These three are replaced at each fit of the estimator.
        self._patterns = Patterns.flat(range(0), *self._shape)
        self._recent: _RecentSeats | None = None
        self._usual = UsualDeparture(
            self._estimator, self._patterns.mean_level, np.zeros(self._shape)
        )
        self._next: DatedDeparture | None = None

    @property
    def _shape(self) -> tuple[int, int, int]:
        return self.trials, self.timeframes, len(self.world.network.legs)

    # Learning

    def learn(self, departed: DepartureResult) -> None:
        super().learn(departed)
        self._not_yet_flown.append(departed)
        if len(self._not_yet_flown) == self._dates.longest_lag:
            self._learn_from_flown(self._not_yet_flown.popleft())

    def add_record(self, record: SalesRecord) -> None:
        self._log.add(record)
        self._next = None
        if self._recent is not None:
            self._recent.extend(self._seats_by_patterns(self._log.days[-1]))

    def _learn_from_flown(self, departed: DepartureResult) -> None:
        estimator = self._estimator
        pattern, level = self._pattern_and_level(estimator.departures)
        in_exposure = pattern / self._patterns.imbalance * level**_LEVEL_SHARE_IN_EXPOSURE
        response = estimator.response
        seats = self._dates.seats_of(estimator.departures).opening_seats
        estimator.add_flown(departed, seats, DemandIndex(pattern * level, in_exposure))
        if estimator.response is not response:
            self._fit_patterns()

    def _fit_patterns(self) -> None:
        """Judge the logged departures by the estimator's new fit, and fit the patterns again."""
        flown = self._estimator.departures
        weeks = min(flown // DAYS_IN_A_WEEK, WEEKS_FITTED)
        logged = self._log.days
        # The factors must last until the next fit, and for the departure that opens after it.
        last_day = logged.stop + self._estimator.longest_gap
        days = FittedDays(
            sold=range(flown - DAYS_IN_A_WEEK * weeks, flown),
            wanted=range(logged.start, last_day + 1),
            start=days_without_records(self._dates),
        )
        seats = self._log.seats(logged.start, self._estimator.response.sales)
        self._patterns = Patterns.fit(_of_days(seats, logged, days.sold), days)

        read = range(max(flown - self._finished.days_read, logged.start), logged.stop)
        sold, expected = _of_days(seats, logged, read)
        self._recent = _RecentSeats(range(read.start, last_day), self._shape)
        self._recent.extend(SeatsSoldAndExpected(sold, expected * self._patterns.on(read)))

        lately = range(max(flown - _USUAL_SEATS_DAYS, 0), flown)
        usual_seats = _of_days(seats, logged, lately).expected.mean(axis=0)
        self._usual = UsualDeparture(self._estimator, self._patterns.mean_level, usual_seats)

    def _seats_by_patterns(self, first_day: int) -> SeatsSoldAndExpected:
        """Return the seats from this day on, with those expected multiplied by the patterns."""
        sold, expected = self._log.seats(first_day, self._estimator.response.sales)
        factors = self._patterns.on(range(first_day, self._log.days.stop))
        return SeatsSoldAndExpected(sold, expected * factors)

    def _pattern_and_level(self, day: int) -> tuple[Floats, Floats]:
        """Return the two (trials, timeframes, legs) parts of the index of this day's departure.

        Each timeframe's level is the one that could be estimated as that timeframe began.
        """
        if self._recent is None:  # The usual demand is still only a guess.
            return np.ones(self._shape), np.ones(self._shape)
        patterns = self._patterns
        level = current_levels(
            self._recent.before(day),
            self._finished,
            patterns.carrier_variance,
            patterns.leg_variance,
        )
        return patterns.on(range(day, day + 1))[0], level

    # Forecasting

    def outlook(self, seen: Observation) -> tuple[DatedOutlook, Ints]:
        outlook = self._outlook_at(seen.time)
        if self._plans_every_checkpoint:
            outlook.at_checkpoints = outlook.demand_at_checkpoints()
        return outlook, self.rows_of(seen.replications)

    def price_outlook(self, seen: Observation, rows: Ints) -> PriceOutlook:
        return self._outlook_at(seen.time).price_outlook(seen, rows)

    def by_product(self) -> DemandMoments:
        """Return the demand of the next departure, as it is forecast when sales open."""
        return self._outlook_at(0.0).by_product()

    def expected_seats(self) -> Ints | None:
        return None if self._recent is None else super().expected_seats()

    def _outlook_at(self, time: float) -> DatedOutlook:
        if self._next is None:
            offered = self._dates.seats_of(self.departures).offered
            self._next = self._usual.on_date(*self._pattern_and_level(self.departures), offered)
        return DatedOutlook(self.context, self._next, self.world.timeframe_at(time))


class _RecentSeats:
    """The seats of successive departures, with room for all those of `days`."""

    def __init__(self, days: range, shape: tuple[int, int, int]) -> None:
        self._first_day = days.start
        self._filled = 0
        self._sold = np.zeros((len(days), *shape))
        self._expected = np.zeros((len(days), *shape))

    def extend(self, seats: SeatsSoldAndExpected) -> None:
        rows = slice(self._filled, self._filled + len(seats.sold))
        self._sold[rows] = seats.sold
        self._expected[rows] = seats.expected
        self._filled = rows.stop

    def before(self, day: int) -> SeatsSoldAndExpected:
        rows = day - self._first_day
        return SeatsSoldAndExpected(self._sold[:rows], self._expected[:rows])


def _of_days(seats: SeatsSoldAndExpected, days: range, wanted: range) -> SeatsSoldAndExpected:
    """Cut seats whose first axis has `days` down to the days that are wanted."""
    rows = slice(wanted.start - days.start, wanted.stop - days.start)
    return SeatsSoldAndExpected(seats.sold[rows], seats.expected[rows])
