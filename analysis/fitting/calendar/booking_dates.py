"""Find a slump or a surge in bookings, which hits every departure that is on sale at the time.

Weekdays, seasons and drift change how many book a departure, but not when they book. So each
product's sales on each departure are taken as given, and are spread over the dates of booking by
its curve and its closures. Summed, those are the bookings to be `expected` on each date.

An event begins or ends with a *step* in the ratio of sales to those expected, from one fortnight to
the next. The greatest step gives one end of a window of booking dates. The other end is the date
that is likeliest to have the opposite step, or else an end of the history. With `share[d]` the
share of departure d's expected bookings that fall in the window, the log of its factor has

    score = sales in the window - expected in the window
    information = sum over d of sales[d] * share[d] * (1 - share[d])

and is found by Newton's method. The event is kept only if its step is far greater than the steps
that remain after it is fitted. So a gradual change is left to the drift. Conditioning on totals is
standard, and the rest is ours.
"""

from typing import NamedTuple

import numpy as np

from yieldsim.analysis.fitting.demand_fit import DemandFitter
from yieldsim.analysis.fitting.detruncation import BIN_EDGES
from yieldsim.analysis.fitting.known_factors import BookingWindows
from yieldsim.analysis.fitting.product_fit import ProductFit, open_shares
from yieldsim.scenarios.arrays import Flags, Floats, Ints

# Whole weeks on each side of a step cancel any habit of booking on certain weekdays.
_STEP_DAYS = 14
# A step must be this many SDs, and this large in log demand. Lower limits would find a slighter
# slump, and would more often find one where there is none.
_LEAST_STEP_Z = 5.0
_LEAST_STEP = 0.12
# A step is measured only where each side expects this share of the bookings of a usual fortnight.
_LEAST_SHARE_EXPECTED = 0.25
_FEWEST_STEPS = 42
# A shorter window is more likely to be a few large bookings than a change in demand.
_FEWEST_DAYS = 5
_MOST_SEARCHES = 4
_NEWTON_STEPS = 6
_MOST_LOG_FACTOR = 4.0
# Only this many of the products that sold most are used, which bounds the memory.
_MOST_PRODUCTS = 120
_SD_PER_MEDIAN_DEVIATION = 1.4826


class BookingEvent(NamedTuple):
    first: int  # the first date of booking that it touches, in days since 1970
    last: int
    factor: float
    error: float = 0.0  # the standard error of the log of the factor
    has_ended: bool = True  # before the history did


def windows_of(events: list[BookingEvent], dates: Ints) -> BookingWindows:
    """Return what the events touch of the departures of these dates."""
    first = np.array([event.first for event in events], float)[:, None]
    last = np.array([event.last for event in events], float)[:, None]
    factors = np.array([event.factor for event in events], float)
    return BookingWindows(dates - first, dates - last - 1, factors)


def find_booking_events(
    fitter: DemandFitter, dates: Ints, products: list[ProductFit]
) -> list[BookingEvent] | None:
    """Return the events in order of date, or None if the history is too short or has no times."""
    if fitter.history.censored is not None:
        return None
    table = _BookingsByDate(fitter, dates, products)
    if table.steps([]).is_measured.sum() < _FEWEST_STEPS:
        return None

    events: list[BookingEvent] = []  # including those that are too short to be kept
    for _ in range(_MOST_SEARCHES):
        before = table.steps(events)
        edge = int(np.abs(before.z).argmax())
        if abs(before.z[edge]) < _LEAST_STEP_Z or abs(before.size[edge]) < _LEAST_STEP:
            break
        tried = table.with_factors_fitted([*events, table.likeliest_window(events, before, edge)])
        after = table.steps(tried)
        explained = abs(before.z[edge]) - abs(after.z[edge])
        if max(explained, 0) < _LEAST_STEP_Z * after.spread:
            break
        events = tried
    spread = table.steps(events).spread
    return sorted(
        event._replace(factor=round(event.factor, 3), error=event.error * spread)
        for event in events
        if event.last - event.first + 1 >= _FEWEST_DAYS and abs(np.log(event.factor)) > _LEAST_STEP
    )


class _Steps(NamedTuple):
    """The step at the start of each date of booking. It is 0 where it is not measured."""

    size: Floats  # in log demand
    errors: Floats  # the SD of the size, if bookings are Poisson
    z: Floats
    is_measured: Flags
    spread: float  # the SD that z has by chance, which is at least 1


class _BookingsByDate:
    """A history's bookings by the date on which they were made, which is counted from 0."""

    def __init__(self, fitter: DemandFitter, dates: Ints, products: list[ProductFit]) -> None:
        history = fitter.completed
        days = fitter.days
        bookings = history.bookings
        sold = np.bincount(bookings.product, minlength=len(products))
        chosen = np.argsort(-sold, kind="stable")[: min(_MOST_PRODUCTS, np.count_nonzero(sold))]
        self._usual = np.empty((len(chosen), len(dates), len(BIN_EDGES) - 1), np.float32)
        for row, open_share in enumerate(open_shares(fitter.network, history, days, chosen)):
            demand = products[chosen[row]].demand
            assert demand is not None
            self._usual[row] = open_share * demand.rates
        cells = bookings.product * len(dates) + bookings.departure
        totals = np.bincount(cells, minlength=len(products) * len(dates))
        self._totals = totals.reshape(len(products), len(dates))[chosen]

        whole_days = int(np.ceil(days))
        self._dates = dates
        self._origin = int(dates.min()) - whole_days
        self._date_count = int(dates.max()) - self._origin
        self._edges = BIN_EDGES * days
        # (departures, days) the date of each day before each departure, from the last day back
        self._date_of_day = dates[:, None] - self._origin - 1 - np.arange(whole_days)
        # (bins, days) the share of each bin that falls on each of those days
        reached = (np.arange(whole_days + 1) - self._edges[1:, None]) / -np.diff(self._edges)[
            :, None
        ]
        self._bins_to_days = np.diff(reached.clip(0, 1), axis=1)

        counted = bookings.take(np.isin(bookings.product, chosen))
        day = (np.ceil(counted.days).astype(np.int64) - 1).clip(0, whole_days - 1)
        self._sales = np.bincount(self._date_of_day[counted.departure, day], None, self._date_count)

    def steps(self, events: list[BookingEvent]) -> _Steps:
        """Measure the steps that these events leave unexplained."""
        expected = self._by_date(self._expected(events))
        sales_before, sales_after = _fortnights(self._sales)
        expected_before, expected_after = _fortnights(expected)
        fewest = np.minimum(expected_before, expected_after)
        is_measured = fewest > _LEAST_SHARE_EXPECTED * np.median(expected_after[expected_after > 0])
        is_measured[:_STEP_DAYS] = False
        is_measured[1 - _STEP_DAYS :] = False

        # The square root gives a Poisson count the SD of a half, however few are expected.
        rise = np.sqrt(sales_after / (expected_after + 1e-9))
        rise -= np.sqrt(sales_before / (expected_before + 1e-9))
        error = np.sqrt(1 / (expected_before + 1e-9) + 1 / (expected_after + 1e-9)) / 2
        z = np.where(is_measured, rise / error, 0.0)
        spread = 1.0
        if is_measured.any():
            surplus = ((self._sales - expected) / np.sqrt(expected + 1))[is_measured]
            from_week_to_week = np.sqrt(
                np.square(surplus[7:] - surplus[:-7]).sum() / len(surplus) / 2
            )
            among_steps = _SD_PER_MEDIAN_DEVIATION * np.median(np.abs(z[is_measured]))
            spread = max(spread, float(from_week_to_week), float(among_steps))
        return _Steps(np.where(is_measured, 2 * rise, 0.0), 2 * error, z, is_measured, spread)

    def likeliest_window(
        self, events: list[BookingEvent], steps: _Steps, edge: int
    ) -> BookingEvent:
        """Return a new window, one of whose ends is the step at the start of the date `edge`."""
        expected = self._by_date(self._expected(events))
        # The log of the likelihood ratio for a step back of the same size, against none.
        z_if_back = -steps.size[edge] / steps.errors
        ratios = z_if_back * (steps.z - z_if_back / 2) / steps.spread**2
        ratios[~steps.is_measured] = -np.inf
        other = int(ratios.argmax())
        edge = self._exact_date(expected, edge)
        if ratios[other] > np.log(steps.is_measured.sum() / _STEP_DAYS):
            other = self._exact_date(expected, other, past=edge)
        elif expected[:edge].sum() < expected[edge:].sum():
            other = 0  # A fall from one date on is a rise until then. The lesser part is the event.
        else:
            other = self._date_count
        start, end = sorted((edge, other))
        has_ended = end < self._date_count
        return BookingEvent(self._origin + start, self._origin + end - 1, 1.0, has_ended=has_ended)

    def _exact_date(self, expected: Floats, near: int, past: int | None = None) -> int:
        """Return the date that best divides the fortnights around a step, as far as `past`."""
        first = near - _STEP_DAYS
        end = near + _STEP_DAYS
        if past is not None and first < past < end - 2:
            first, end = (past, end) if past <= near else (first, past)
        sales = self._sales[first:end]
        before = expected[first:end].cumsum() / (expected[first:end].sum() + 1e-9)
        surplus = sales.cumsum() - sales.sum() * before
        return first + 1 + int((surplus**2 / (before * (1 - before) + 1e-9))[:-1].argmax())

    def with_factors_fitted(self, events: list[BookingEvent]) -> list[BookingEvent]:
        events = list(events)
        for _ in range(_NEWTON_STEPS):
            for index, event in enumerate(events):
                expected = self._expected(events)
                is_inside = self._touched(event)
                inside = (expected * is_inside[self._date_of_day]).sum(axis=1)
                information = inside @ (1 - inside / (expected.sum(axis=1) + 1e-9)) + 1
                step = (self._sales[is_inside].sum() - inside.sum()) / information
                log_factor = np.log(event.factor) + np.clip(step, -1, 1)
                factor = float(np.exp(np.clip(log_factor, -_MOST_LOG_FACTOR, _MOST_LOG_FACTOR)))
                events[index] = event._replace(factor=factor, error=float(information**-0.5))
        return events

    def _expected(self, events: list[BookingEvent]) -> Floats:
        """Spread each product's sales on each departure over the (departures, days)."""
        in_windows = windows_of(events, self._dates).by_bin(self._edges).astype(np.float32)
        usual_totals = np.einsum("pdb,db->pd", self._usual, in_windows)
        scales = (self._totals / (usual_totals + 1e-9)).astype(np.float32)
        by_bin = np.einsum("pdb,pd->db", self._usual, scales)
        factors = np.ones(self._date_count)
        for event in events:
            factors[self._touched(event)] *= event.factor
        return (by_bin @ self._bins_to_days) * factors[self._date_of_day]

    def _touched(self, event: BookingEvent) -> Flags:
        dates = self._origin + np.arange(self._date_count)
        return (dates >= event.first) & (dates <= event.last)

    def _by_date(self, by_day: Floats) -> Floats:
        return np.bincount(self._date_of_day.ravel(), by_day.ravel(), self._date_count)


def _fortnights(by_date: Floats | Ints) -> tuple[Floats, Floats]:
    """Return the sums over the fortnight before the start of each date, and the one after it."""
    running = np.r_[0.0, by_date.cumsum()]
    starts = np.arange(len(by_date))
    before = running[starts] - running[(starts - _STEP_DAYS).clip(0)]
    after = running[(starts + _STEP_DAYS).clip(max=len(by_date))] - running[starts]
    return before.clip(0), after.clip(0)
