"""The date and the seats of each departure of a history.

A leg has the seats that the network gives it, as changed by the network's own calendar if it has
one. It has none on a departure on which the history shows that it did not fly, or that none of
its fares was ever on sale. An airline knows its seats in advance, so every policy is told those of
every departure.
"""

from collections import defaultdict
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from yieldsim.scenarios.arrays import Flags, Ints
from yieldsim.scenarios.calendar.seats import SeatCalendar, SeatChanges
from yieldsim.scenarios.calendar.selection import Selector
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.history.records import RecordedHistory
from yieldsim.scenarios.schema.calendar import Event, Where
from yieldsim.scenarios.schema.scenario import Scenario

_DAY_ZERO = date(1970, 1, 1)
# A closure that leaves no more than this share of the horizon at either end covers all of it.
_UNCOVERED_SHARE = 0.01


class HistorySchedule:
    """The departures of a `history` of the airline whose legs and products `base` has.

    Attributes:
        dates: the date of each departure, or None if the departures have only labels.
        day: (departures,) the days since the first departure. Without dates, each is one more.
        seats: for each departure, how its seats differ from the network's.
        operated: (departures, products) what operated, or None if everything always did.
    """

    def __init__(self, base: Scenario, history: RecordedHistory, horizon: float) -> None:
        self.dates: list[date] | None = None
        self.day: Ints = np.arange(history.departures)
        if history.dates is not None:
            days = np.floor(history.dates).astype(np.int64)
            self.dates = [_DAY_ZERO + timedelta(days=day) for day in days.tolist()]
            self.day = days - days[0]
        self.seats, self.operated = _seats_and_operations(base, history, self.dates, horizon)
        if self.seats_vary:
            self._require_seats_by_date()

    @property
    def seats_vary(self) -> bool:
        return any(self.seats)

    @property
    def has_one_a_date(self) -> bool:
        """Whether no two departures share a date."""
        return bool(np.diff(self.day).all())

    def seat_events(self) -> tuple[Event, ...]:
        """The seats as a calendar's events. Nothing flies on a date that has no departure."""
        assert self.dates is not None
        events = []
        for day, changes in dict(zip(self.dates, self.seats, strict=True)).items():
            legs_by_factor = defaultdict(list)
            for leg, factor in changes:
                legs_by_factor[factor].append(leg)
            for factor, legs in legs_by_factor.items():
                where = Where(leg=tuple(legs))
                events.append(Event(first=str(day), last=str(day), seats=factor, where=where))
        one_day = timedelta(days=1)
        for earlier, later in pairwise(self.dates):
            if later - earlier > one_day:
                events.append(
                    Event(first=str(earlier + one_day), last=str(later - one_day), seats=0)
                )
        return tuple(events)

    def _require_seats_by_date(self) -> None:
        cause = "some flights do not fly on every departure, and a policy is told of that by date."
        if self.dates is None:
            raise InputError(f"departure: {cause} Give each departure as a date.")
        if len(set(zip(self.dates, self.seats, strict=True))) > len(set(self.dates)):
            raise InputError(
                f"departure: {cause} Here one date has departures with different flights. Give "
                "each flight its own legs and products."
            )


def _seats_and_operations(
    base: Scenario, history: RecordedHistory, dates: list[date] | None, horizon: float
) -> tuple[list[SeatChanges], Flags | None]:
    """Return `HistorySchedule.seats` and `HistorySchedule.operated`."""
    leg_ids = [leg.id for leg in base.legs]
    index_of = {leg: index for index, leg in enumerate(leg_ids)}
    factors = np.ones((history.departures, len(leg_ids)))
    if base.calendar is not None and dates is not None:
        calendar = SeatCalendar(base.calendar, Selector(base), base.legs)
        for departure, day in enumerate(dates):
            for leg, factor in calendar.on(day):
                factors[departure, index_of[leg]] = factor

    users: defaultdict[int, list[int]] = defaultdict(list)
    for product, row in enumerate(base.products):
        for leg in row.legs:
            users[index_of[leg]].append(product)
    has_sales = np.zeros((history.departures, len(base.products)), np.bool_)
    has_sales[history.bookings.departure, history.bookings.product] = True
    never_on_sale = _closed_throughout(history, horizon, has_sales.shape)
    operated = np.ones_like(has_sales)
    for index, products in users.items():
        if dates is not None and has_sales[:, products].any():
            factors[never_on_sale[:, products].all(axis=1), index] = 0
        # A flight that sold something did fly, whatever the network's calendar says.
        factors[(factors[:, index] == 0) & has_sales[:, products].any(axis=1), index] = 1
        if history.operated is not None:
            factors[~history.operated[:, products].any(axis=1), index] = 0
        operated[:, products] &= factors[:, [index]] > 0
    if history.operated is not None:
        operated &= history.operated

    seats = [
        tuple((leg_ids[leg], float(row[leg])) for leg in np.flatnonzero(row != 1))
        for row in factors
    ]
    return seats, None if operated.all() else operated


def _closed_throughout(history: RecordedHistory, horizon: float, shape: tuple[int, ...]) -> Flags:
    """Return (departures, products) whether one closure lasted from opening to departure."""
    closed = np.zeros(shape, np.bool_)
    if history.closures is not None:
        departure, product, start, end = history.closures
        slack = _UNCOVERED_SHARE * horizon
        covers_all = (start >= horizon - slack) & (end <= slack)
        closed[departure[covers_all], product[covers_all]] = True
    return closed
