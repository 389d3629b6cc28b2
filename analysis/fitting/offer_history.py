"""A history, cut into intervals of time during which the offer set did not change.

The fit of buy-down and recapture needs to know which fares were open at each sale, and for how long
each set of fares was on offer. This module works that out from the bookings and the closures of one
itinerary, or of several that may share customers.

Time is measured on a *sales clock*, which runs from 0 when booking opens to `BINS` at departure.
Each unit of that clock is a *bin*, and holds about the same number of the sales. Bins are therefore
short where many customers book, and a rate can be taken as constant within a bin.

An *interval* is a stretch of one bin of one departure in which no product opened or closed. To
find the intervals of all departures at once, their clocks are laid end to end on one *timeline*:
time `t` of departure `d` has the position `d * (BINS + 1) + t`. The unit of length that follows
each departure belongs to no bin, and keeps the departures apart.

A *cell* gathers the intervals of all departures that have the same bin and the same offer set.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from yieldsim.analysis.fitting.known_factors import BookingWindows
from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.history.records import Bookings, Closures

# More bins follow a booking curve more closely, but add a rate to fit for each stream.
BINS = 24
# The clock is linear in days between its knots.
_KNOTS_PER_BIN = 6
# The length of timeline that each departure takes: its bins, and the gap after them.
_STRIDE = BINS + 1


class CurvePoints(NamedTuple):
    """Points on a booking curve, in the order of time."""

    days: Floats  # before departure
    shares: Floats  # of the stream's customers, who have come by then


class SharedFactors(NamedTuple):
    """What a calendar does to all the streams of some products alike."""

    levels: Floats  # (departures,) a first estimate, which may be too strong or too weak
    windows: BookingWindows


class Records(NamedTuple):
    """The records of some products, which are numbered from 0 with the cheapest first."""

    bookings: Bookings
    closures: Closures
    fares: Floats  # (products,)
    itinerary: Ints  # (products,) a number from 0
    departures: int  # the number of departures in the history, which are numbered from 0
    days: float  # the length of the booking horizon
    weekday: Ints | None  # (departures,) from 0 to 6, or None if the departures have no dates
    # (departures,) how busy the airline's other itineraries were, in SDs from the usual
    busy_elsewhere: Floats | None = None
    calendar: SharedFactors | None = None


class OfferHistory:
    """The intervals in which something was on sale, by departure and then by time."""

    departures: int  # the number of departures in the history
    fares: Floats  # (products,) rising
    itinerary: Ints  # (products,) a number from 0
    knots: Floats  # the days before departure at equal steps of the sales clock, falling
    # (departures, features) what is known of how busy each departure was, apart from these sales:
    # a flag for each type of day (see `day_types`), the records' `busy_elsewhere`, and last the log
    # of their calendar's level
    day_features: Floats

    departure: Ints  # (intervals,) the departure that each interval belongs to
    cell: Ints  # (intervals,) its cell
    start: Floats  # (intervals,) its position on the timeline
    length: Floats  # (intervals,) its length, as a share of its bin
    exposure: Floats  # (intervals,) its length, times any factor of the records' calendar
    first_sale: Ints  # (intervals + 1,) where its bookings start in `sold`
    sold: Ints  # (bookings,) the product of each booking, in the order of the intervals

    bin: Ints  # (cells,) the bin of each cell, rising
    offer_sets: Flags  # (cells, products) its open products
    time: Floats  # (cells,) the total length of its intervals
    sales: Floats  # (cells, products) the bookings made in them

    def __init__(self, records: Records) -> None:
        closures = records.closures
        products = len(records.fares)
        self.departures = records.departures
        self.fares = records.fares
        self.itinerary = records.itinerary
        self.knots = _clock_knots(records.bookings.days, records.days)

        # The timeline is cut wherever a bin or a closure starts or ends.
        closure_starts = self._position(closures.departure, closures.start)
        closure_ends = self._position(closures.departure, closures.end)
        bin_edges = (np.arange(self.departures)[:, None] * _STRIDE + np.arange(_STRIDE)).ravel()
        cuts = np.unique(np.r_[bin_edges, closure_starts, closure_ends])

        # Row i of `is_open` is the interval that starts at `cuts[i]`.
        is_open = _open_products(cuts, closure_starts, closure_ends, closures.product, products)
        kept = np.flatnonzero(_is_in_a_bin(cuts) & is_open.any(axis=1))
        self.start = cuts[kept]
        self.departure = (self.start // _STRIDE).astype(np.int64)
        self.length = np.diff(cuts)[kept]
        self._find_cells(is_open[kept])
        day_type = day_types(self._operates(), records.weekday)
        self.day_features = np.eye(day_type.max() + 1)[day_type]
        if records.busy_elsewhere is not None:
            self.day_features = np.c_[self.day_features, records.busy_elsewhere]
        self.exposure = self.length
        self._calendar = records.calendar
        if records.calendar is not None:
            levels, windows = records.calendar
            self.exposure = self._exposure_in(windows) * levels[self.departure]
            self.day_features = np.c_[self.day_features, np.log(levels) - np.log(levels).mean()]

        cut_of_sale, self._counted = self._place_sales(records.bookings, cuts, is_open)
        order = np.argsort(cut_of_sale, kind="stable")
        interval_of_sale = kept.searchsorted(cut_of_sale[order])
        self.sold = self._counted.product[order].astype(np.int64)
        self.first_sale = interval_of_sale.searchsorted(np.arange(len(kept) + 1))
        self.sales = np.zeros(self.offer_sets.shape)
        np.add.at(self.sales, (self.cell[interval_of_sale], self.sold), 1)

    @property
    def products(self) -> int:
        return len(self.fares)

    @property
    def bin_edges(self) -> Floats:
        """The (bins + 1,) days before departure at which the bins start and end."""
        return self.knots[::_KNOTS_PER_BIN]

    def without_levels(self, windows: BookingWindows | None = None) -> Self:
        """Return the history with only the booking windows of its calendar, or with these."""
        if self._calendar is None:
            return self
        history = copy(self)
        history.exposure = self._exposure_in(windows or self._calendar.windows)
        history.day_features = self.day_features[:, :-1]
        history._calendar = None
        return history

    def sum_by_bin(self, values: Floats) -> Floats:
        """Sum (cells, ...) values into (bins, ...) totals."""
        bins, first_cells = np.unique(self.bin, return_index=True)
        totals = np.zeros((BINS, *values.shape[1:]))
        totals[bins] = np.add.reduceat(values, first_cells)
        return totals

    def sales_rates(self) -> Floats:
        """Return the (bins,) sales of a departure that has something open, kept above 0."""
        return (self.sum_by_bin(self.sales.sum(axis=1)) + 0.5) / (self.sum_by_bin(self.time) + 1)

    def sum_between(self, values: Floats, days: Floats) -> Floats:
        """Sum (intervals,) values between successive `days`, into (departures, days - 1) totals.

        Each value is spread evenly over its interval. `days` are before departure, and fall.
        """
        after = values.cumsum()
        positions = np.c_[self.start, self.start + self.length].ravel()
        running_total = np.c_[after - values, after].ravel()
        moments = self._position(np.arange(self.departures)[:, None], days)
        return np.diff(np.interp(moments, positions, running_total), axis=1)

    def sales_between(self, days: Floats) -> Floats:
        """Count the (departures, days - 1) bookings between successive `days`, which fall."""
        spans = len(days) - 1
        span = (-days[1:-1]).searchsorted(-self._counted.days, "right")
        counts = np.bincount(self._counted.departure * spans + span, None, self.departures * spans)
        return counts.reshape(-1, spans).astype(float)

    def cell_at(self, days: Floats) -> Ints:
        """Return the (departures, days) cell at some times, or -1 where nothing was open."""
        moments = self._position(np.arange(self.departures)[:, None], days)
        interval = self.start.searchsorted(moments, "right") - 1
        is_inside = (interval >= 0) & (moments < (self.start + self.length)[interval])
        return np.where(is_inside, self.cell[interval], -1)

    def booking_curve(self, rates: Floats) -> CurvePoints:
        """Return the curve of a stream that has these (bins,) rates, at every second knot."""
        shares = np.repeat(rates, _KNOTS_PER_BIN).cumsum() / rates.sum() / _KNOTS_PER_BIN
        return CurvePoints(days=self.knots[2::2], shares=shares[1::2])

    def rates_from(self, other: "OfferHistory", rates: Floats) -> Floats:
        """Move (bins,) rates from the bins of another history to the bins of this one."""
        customers_so_far = np.interp(-self.bin_edges, -other.bin_edges, np.r_[0, rates.cumsum()])
        return np.diff(customers_so_far)

    def _position(self, departure: Ints, days_before: Floats) -> Floats:
        """Return the positions on the timeline of some moments of some departures."""
        clock = np.interp(-days_before, -self.knots, np.linspace(0, BINS, len(self.knots)))
        return departure * _STRIDE + clock

    def _exposure_in(self, windows: BookingWindows) -> Floats:
        """Return the (intervals,) lengths, each times the windows' mean factor in it."""
        start = self.start % _STRIDE
        clock = np.linspace(0, BINS, len(self.knots))
        earlier, later = np.interp([start, start + self.length], clock, self.knots)
        return self.length * windows.mean_between(self.departure, earlier, later)

    def _find_cells(self, is_open: Flags) -> None:
        """Gather the intervals into cells, given their (intervals, products) offer sets."""
        bins = (self.start % _STRIDE).astype(np.uint8)
        # A key is a string of bytes that starts with the bin, so the cells are sorted by bin.
        key_bytes = np.ascontiguousarray(np.c_[bins, np.packbits(is_open, axis=1)])
        keys = key_bytes.view(f"S{key_bytes.shape[1]}").ravel()
        _, first_intervals, self.cell = np.unique(keys, return_index=True, return_inverse=True)
        self.bin = bins[first_intervals].astype(np.int64)
        self.offer_sets = is_open[first_intervals]
        self.time = np.bincount(self.cell, self.length).astype(float)

    def _operates(self) -> Flags:
        """Return the (departures, itineraries) flags of what was ever on sale."""
        operates = np.zeros((self.departures, self.itinerary.max() + 1), np.bool_)
        for itinerary in range(operates.shape[1]):
            is_on_sale = self.offer_sets @ (self.itinerary == itinerary)
            operates[self.departure[is_on_sale[self.cell]], itinerary] = True
        return operates

    def _place_sales(
        self, bookings: Bookings, cuts: Floats, is_open: Flags
    ) -> tuple[Ints, Bookings]:
        """Return the cut that starts the interval of each booking that counts, and the bookings.

        A log of closures is seldom exact, so the sale that closes a fare may seem to follow the
        closure. A booking of a closed product moves to the nearest interval, up to two away, in
        which the product was open. If there is none, the booking is not counted.
        """
        # A booking at the very moment of departure belongs to the last bin, and not to the gap.
        positions = self._position(bookings.departure, bookings.days.clip(1e-5))
        interval = cuts.searchsorted(positions, "right") - 1
        for step in (-1, 1, -2, 2):
            neighbour = (interval + step).clip(0, len(cuts) - 1)
            only_open_there = (
                ~is_open[interval, bookings.product] & is_open[neighbour, bookings.product]
            )
            same_departure = cuts[neighbour] // _STRIDE == bookings.departure
            moves = only_open_there & same_departure & _is_in_a_bin(cuts[neighbour])
            interval = np.where(moves, neighbour, interval)
        is_counted = is_open[interval, bookings.product] & _is_in_a_bin(cuts[interval])
        return interval[is_counted], bookings.take(is_counted)


def day_types(operates: Flags, weekday: Ints | None) -> Ints:
    """Number the departures from 0, so that those with one number are equally busy on average.

    `operates` has the (departures, itineraries) flags of what flew. An airline drops a flight on
    the days that are quiet, so the other flights' sales on those days cannot be compared with their
    sales on the rest. If a flight is ever absent, each weekday is therefore a type of its own.
    Without weekdays, each set of flights is.
    """
    if operates.all():
        return np.zeros(len(operates), np.int64)
    if weekday is not None:
        return np.unique(weekday, return_inverse=True)[1]
    return np.unique(operates, axis=0, return_inverse=True)[1]


def clock_edges(booking_days: Floats, horizon: float) -> Floats:
    """Return the days before departure at which the bins of some bookings' clock start and end."""
    return _clock_knots(booking_days, horizon)[::_KNOTS_PER_BIN]


def _clock_knots(booking_days: Floats, horizon: float) -> Floats:
    """Return the days before departure of the sales clock's knots: quantiles of the bookings."""
    # Few customers book near either end of the horizon. One extra time for every three bookings,
    # densest at the ends, keeps the bins there from becoming very long.
    extra_shares = np.sin(np.linspace(0, np.pi / 2, len(booking_days) // 3 + 2)) ** 2
    times = np.r_[booking_days, horizon * extra_shares].clip(0, horizon)
    knots = np.quantile(times, np.linspace(1, 0, BINS * _KNOTS_PER_BIN + 1))
    # Quantiles can tie, and interpolation needs knots that fall strictly.
    return knots + np.linspace(1e-6, 0, len(knots))


def _open_products(
    cuts: Floats, starts: Floats, ends: Floats, closed_product: Ints, products: int
) -> Flags:
    """Return the (cuts, products) flags of what is open just after each cut.

    `starts`, `ends` and `closed_product` have an entry for each closure. Closures may overlap.
    """
    changes = np.zeros((len(cuts), products), np.int64)
    np.add.at(changes, (cuts.searchsorted(starts), closed_product), 1)
    np.add.at(changes, (cuts.searchsorted(np.maximum(ends, starts)), closed_product), -1)
    closures_in_force = changes.cumsum(axis=0)
    return closures_in_force == 0


def _is_in_a_bin(positions: Floats) -> Flags:
    """Tell the positions inside a departure's horizon from those in the gap that follows it."""
    return positions % _STRIDE < BINS
