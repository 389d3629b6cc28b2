"""A history's bookings and closures, put on the simulator's clock."""

import numpy as np

from yieldsim.analysis.fitting.product_fit import with_implied_closures
from yieldsim.scenarios.arrays import Floats, Ints, starts
from yieldsim.scenarios.history.records import Closures, RecordedHistory
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.sim.clock import Clock
from yieldsim.sim.customers.recorded import UNKNOWN, ClosedSpans, RealSales
from yieldsim.sim.customers.requests import NOT_ON_RECORD


def real_sales(base: Scenario, history: RecordedHistory, days: float) -> RealSales:
    """Return the records of a `history` of the products of `base`, on a horizon of `days`."""
    products = len(base.products)
    advance_purchase = [product.advance_purchase for product in base.products]
    closed = with_implied_closures(history, advance_purchase).closures
    absent = with_implied_closures(history._replace(closures=None), [0.0] * products).closures

    bookings = history.bookings.take(np.argsort(history.bookings.departure, kind="stable"))
    cancel_is_timed = (bookings.cancelled == 1) & np.isfinite(bookings.cancelled_at)
    cancel_ticks = _ticks(np.nan_to_num(bookings.cancelled_at), days)
    return RealSales(
        first=starts(np.bincount(bookings.departure, minlength=history.departures)),
        product=bookings.product.astype(np.int64),
        # A sale may itself close a fare, so its customer met the offers of the moment before.
        tick=(_ticks(bookings.days, days) - 1).clip(0),
        cancelled=np.nan_to_num(bookings.cancelled, nan=UNKNOWN).astype(np.int64),
        showed=np.nan_to_num(bookings.showed, nan=UNKNOWN).astype(np.int64),
        cancel_tick=np.where(cancel_is_timed, cancel_ticks, NOT_ON_RECORD),
        closed=_spans(closed, history.departures, products, days),
        absent=_spans(absent, history.departures, products, days),
    )


def departure_of_booking(sales: RealSales) -> Ints:
    """Return the (bookings,) departure of each."""
    return np.repeat(np.arange(len(sales.first) - 1), np.diff(sales.first))


def _ticks(days_before: Floats, days: float) -> Ints:
    """Turn days before departure into ticks, from the opening of sales to departure."""
    elapsed = (days - days_before).clip(0, days)
    return np.floor(elapsed * Clock(days).ticks_per_unit).astype(np.int64)


def _spans(closures: Closures | None, departures: int, products: int, days: float) -> ClosedSpans:
    if closures is None:
        closures = Closures(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    cells = closures.departure * products + closures.product
    start = _ticks(closures.start, days)
    order = np.lexsort((start, cells))
    return ClosedSpans(
        products=products,
        first=starts(np.bincount(cells, minlength=departures * products)),
        start=start[order],
        end=_ticks(closures.end, days)[order],
    )
