"""A booking history as arrays, with its times in days before departure."""

from typing import NamedTuple

from yieldsim.scenarios.arrays import Floats, Ints


class Bookings(NamedTuple):
    departure: Ints  # (bookings,)
    product: Ints
    days: Floats
    cancelled: Floats | None  # 1 or 0
    showed: Floats | None  # 1, 0, or NaN where it is not recorded


class Closures(NamedTuple):
    departure: Ints  # (closures,)
    product: Ints
    start: Floats  # infinite for a product that was closed from the opening
    end: Floats


class History(NamedTuple):
    departures: int
    bookings: Bookings
    closures: Closures | None
