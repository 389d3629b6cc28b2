"""A booking history as arrays, whether it was read from a table or recorded in a simulation.

Departures and products are numbered from 0. Times are in days before departure, so a larger number
is an earlier time.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints


class Bookings(NamedTuple):
    """Each array has an entry for each booking. NaN means that the history does not say."""

    departure: Ints
    product: Ints
    days: (
        Floats  # when it was made. A time that is known only to the day is the middle of that day.
    )
    # This is 1 if the booking was cancelled, and 0 if not. Running totals do not say which bookings
    # were, so for those `falls` decides.
    cancelled: Floats
    showed: Floats  # 1 if the passenger showed up, and 0 for a no-show
    cancelled_at: Floats  # when it was cancelled

    def take(self, rows: Ints | Flags) -> "Bookings":
        return Bookings._make(column[rows] for column in self)


class Closures(NamedTuple):
    """Each array has an entry for each span of time in which a product was closed."""

    departure: Ints
    product: Ints
    start: Floats  # infinite if the product was closed from the opening of sales
    end: Floats  # 0 if it stayed closed until departure


class Snapshots(NamedTuple):
    """Each array has an entry for each reading of a running total."""

    departure: Ints
    product: Ints
    days: Floats  # when it was read
    change: Ints  # since the reading before
    span: Floats  # the days over which the change came


_Records = TypeVar("_Records", Bookings, Closures, Snapshots)


class RecordedHistory(NamedTuple):
    """All that a booking history says."""

    departures: int  # how many there are, including those that had no booking
    bookings: Bookings
    closures: Closures | None = None  # None if they are not known
    # (departures,) the date of each, in days since 1970. None if departures have only labels.
    dates: Floats | None = None
    # (departures,) how many days before each the records begin. None unless the extract starts
    # after some departures were already on sale.
    recorded_from: Floats | None = None
    # (departures, products) whether the product closed, so that its demand was at least its sales.
    # None unless the history has only totals, with no times.
    censored: Flags | None = None
    # (departures, products) whether the product operated. None if all did, on every departure.
    operated: Flags | None = None
    snapshots: Snapshots | None = None  # None unless the history has running totals
    # The times after the last reading of a running total, if other totals were read later.
    unrecorded: Closures | None = None

    def first(self, count: int) -> "RecordedHistory":
        """The history of the first `count` departures. Dated ones are in order of date."""
        count = min(count, self.departures)
        operated = None if self.operated is None else self.operated[:count]
        return RecordedHistory(
            departures=count,
            bookings=_of_first(self.bookings, count),
            closures=None if self.closures is None else _of_first(self.closures, count),
            dates=None if self.dates is None else self.dates[:count],
            recorded_from=None if self.recorded_from is None else self.recorded_from[:count],
            censored=None if self.censored is None else self.censored[:count],
            operated=None if operated is None or operated.all() else operated,
            snapshots=None if self.snapshots is None else _of_first(self.snapshots, count),
            unrecorded=None if self.unrecorded is None else _of_first(self.unrecorded, count),
        )


def _of_first(records: _Records, count: int) -> _Records:
    """Keep the records of the first `count` departures."""
    rows = np.flatnonzero(records.departure < count)
    return type(records)(*(column[rows] for column in records))  # type: ignore[arg-type]
