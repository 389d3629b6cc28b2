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
that remain after it is fitted. So a gradual change is left to the drift. The departures' totals
show the factor too, and `estimation` revises it by them. Conditioning on totals is standard, and
the rest is ours.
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
# Nor is it measured if the departures' totals would hide nearly all of it, as where all book late.
_LEAST_SHARE_SHOWN = 0.05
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
    shares: Floats = np.zeros(0)  # (departures,) of each one's bookings, that it touches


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
        window = table.likeliest_window(events, edge, before.size[edge])
        tried = table.with_factors_fitted([*events, window])
        after = table.steps(tried)
        is_explained = abs(after.z[edge]) < abs(before.z[edge]) / 2
        if not is_explained or abs(before.z[edge]) < _LEAST_STEP_Z * after.spread:
            break
        events = tried
    spread = table.steps(events).spread
    return [
        event._replace(error=event.error * spread)
        for event in sorted(events, key=lambda event: event.first)
        if event.last - event.first + 1 >= _FEWEST_DAYS and abs(np.log(event.factor)) > _LEAST_STEP
    ]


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
        by_day = self._expected(events)
        expected = self._by_date(by_day)
        sales_before, sales_after = _fortnights(np.r_[0, self._sales.cumsum()])
        # (departures, dates + 1) the bookings that are expected before each date
        so_far = np.zeros((len(by_day), self._date_count + 1))
        np.put_along_axis(so_far, self._date_of_day + 1, by_day, axis=1)
        so_far = so_far.cumsum(axis=1)
        before, after = _fortnights(so_far)
        all_before = before.sum(axis=0) + 1e-9
        all_after = after.sum(axis=0) + 1e-9
        usual = np.median(all_after[all_after > 1e-6])
        is_measured = np.minimum(all_before, all_after) > _LEAST_SHARE_EXPECTED * usual
        is_measured[:_STEP_DAYS] = False
        is_measured[1 - _STEP_DAYS :] = False

        # Square roots keep a rise in few bookings about normal.
        rise = 2 * (np.sqrt(sales_after / all_after) - np.sqrt(sales_before / all_before))
        # The departures' totals are given. So they hide a part of a step, and a part of the noise.
        totals = so_far[:, -1:] + 1e-9
        contrasts = after / all_after - before / all_before
        share_shown = 1 - (contrasts * (1 - so_far[:, :-1] / totals)).sum(axis=0)
        variance = 1 / all_before + 1 / all_after - (contrasts**2 / totals).sum(axis=0)
        is_measured &= share_shown > _LEAST_SHARE_SHOWN
        size = np.where(is_measured, rise / share_shown.clip(_LEAST_SHARE_SHOWN), 0.0)
        errors = np.sqrt(variance.clip(1e-12)) / share_shown.clip(_LEAST_SHARE_SHOWN)
        z = size / errors

        spread = 1.0
        if is_measured.any():
            surplus = ((self._sales - expected) / np.sqrt(expected + 1))[is_measured]
            changes = surplus[7:] - surplus[:-7]
            from_week_to_week = np.sqrt(changes @ changes / len(surplus) / 2)
            among_steps = _SD_PER_MEDIAN_DEVIATION * np.median(np.abs(z[is_measured]))
            spread = max(spread, float(from_week_to_week), float(among_steps))
        return _Steps(size, errors, z, is_measured, spread)

    def likeliest_window(self, events: list[BookingEvent], edge: int, size: float) -> BookingEvent:
        """Return a new window, one of whose ends is a step of this `size` near the date `edge`."""
        expected = self._by_date(self._expected(events))
        edge = self._exact_date(expected, edge)
        # A step that is not fitted distorts the dates around it. So it is fitted before the search.
        lasting = self.with_factors_fitted([*events, self._window(edge, self._date_count)])
        steps = self.steps(lasting)
        z_if_back = -size / steps.errors
        log_likelihood_ratios = z_if_back * (steps.z - z_if_back / 2) / steps.spread**2
        other = int(np.where(steps.is_measured, log_likelihood_ratios, -np.inf).argmax())
        if log_likelihood_ratios[other] > np.log(steps.is_measured.sum() / _STEP_DAYS):
            other = self._exact_date(self._by_date(self._expected(lasting)), other)
        elif expected[:edge].sum() < expected[edge:].sum():
            other = 0  # A fall from one date on is a rise until then. The lesser part is the event.
        else:
            other = self._date_count
        return self._window(min(edge, other), max(edge, other))

    def _window(self, start: int, end: int) -> BookingEvent:
        has_ended = end < self._date_count
        return BookingEvent(self._origin + start, self._origin + end - 1, 1.0, has_ended=has_ended)

    def _exact_date(self, expected: Floats, near: int) -> int:
        """Return the date that best divides the fortnights around a step."""
        first = near - _STEP_DAYS
        end = near + _STEP_DAYS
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
                shares = inside / (expected.sum(axis=1) + 1e-9)
                information = inside @ (1 - shares) + 1
                step = (self._sales[is_inside].sum() - inside.sum()) / information
                log_factor = np.log(event.factor) + np.clip(step, -1, 1)
                factor = float(np.exp(np.clip(log_factor, -_MOST_LOG_FACTOR, _MOST_LOG_FACTOR)))
                events[index] = event._replace(
                    factor=factor, error=float(information**-0.5), shares=shares
                )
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
        sums = np.bincount(self._date_of_day.ravel(), by_day.ravel(), self._date_count)
        return sums.astype(float)


def _fortnights(so_far: Floats) -> tuple[Floats, Floats]:
    """Return the sums over the fortnight before the start of each date, and the one after it.

    The last axis of `so_far` has the running total at the start of each date, and at the end.
    """
    date_count = so_far.shape[-1] - 1
    starts = np.arange(date_count)
    before = so_far[..., :-1] - so_far[..., (starts - _STEP_DAYS).clip(0)]
    after = so_far[..., (starts + _STEP_DAYS).clip(max=date_count)] - so_far[..., :-1]
    return before.clip(0), after.clip(0)
