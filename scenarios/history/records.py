"""A booking history as arrays, with its times in days before departure."""

from typing import NamedTuple

from yieldsim.scenarios.arrays import Flags, Floats, Ints


class Bookings(NamedTuple):
    departure: Ints  # (bookings,)
    product: Ints
    days: Floats  # a time that is known only to the day is in the middle of it
    cancelled: Floats  # 1, 0, or NaN where it is not recorded
    showed: Floats  # the same
    cancelled_at: Floats  # NaN where it is not recorded

    def take(self, rows: Ints | Flags) -> "Bookings":
        return Bookings._make(column[rows] for column in self)


class Closures(NamedTuple):
    departure: Ints  # (closures,)
    product: Ints
    start: Floats  # infinite for a product that was closed from the opening
    end: Floats


class History(NamedTuple):
    departures: int
    bookings: Bookings
    closures: Closures | None = None
    dates: Floats | None = None  # (departures,) as days since 1970, unless they are only labels
    recorded_from: Floats | None = None  # (departures,) if the extract starts after booking opened
    # (departures, products) for a history of totals, which has no times: demand was at least that
    censored: Flags | None = None
