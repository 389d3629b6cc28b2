"""Signs that a booking history is not what it seems. Each would bias a fit without a trace."""

import warnings

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats
from yieldsim.scenarios.errors import InputError, InputWarning, count
from yieldsim.scenarios.tables.reader import Table
from yieldsim.scenarios.tables.records import Bookings, Closures


def far_bookings(table: Table, bookings: Bookings) -> None:
    usual = np.quantile(bookings.days, 0.99, method="lower")
    if (far := bookings.days > 3 * usual + 60).any():
        _warn(
            table,
            far,
            f"this is booked {bookings.days[far][0]:,.0f} days out, where nearly all are within "
            f"{usual:,.0f}. It sets the horizon, so check it.",
        )


def unflown(table: Table, bookings: Bookings, leaves: Floats) -> None:
    """The last booking dates the extract. Departures well after it had yet to fill."""
    last = np.full(bookings.departure.max() + 1, np.inf)
    np.minimum.at(last, bookings.departure, bookings.days)
    late = leaves > (leaves - bookings.days).max() + np.quantile(last, 0.25) + 7
    if (departures := len(np.unique(bookings.departure[late]))) > 2:
        _warn(
            table,
            late,
            f"{departures:,} departures are well after the last booking. Remove those that have "
            "not flown yet, or demand will be fitted too low.",
        )


def blank_no_shows(table: Table, bookings: Bookings) -> None:
    if bookings.showed is None or (bookings.showed == 0).any():
        return
    uncancelled = True if bookings.cancelled is None else bookings.cancelled == 0
    blank = np.isnan(bookings.showed) & uncancelled
    if blank.any() and (bookings.showed == 1).any():
        _warn(table, blank, 'showed: an empty cell is taken as unknown. Write "no" for a no-show.')


def unmatched(table: Table, matched: Flags) -> None:
    if len(matched) and not matched.any():
        raise InputError(
            f"{table.place(0)}: departure: none of these is in the history. Write both alike."
        )
    if not matched.all():
        ignored = count(int((~matched).sum()), "closure")
        _warn(table, ~matched, f"ignoring {ignored} of departures that have no bookings.")


def sales_while_closed(table: Table, bookings: Bookings, closures: Closures) -> None:
    if not len(closures.start):
        return
    # Lay every departure's products end to end along one axis of time.
    departures, span = bookings.departure.max() + 1, bookings.days.max() + 1

    def place(of: Bookings | Closures, days: Floats) -> Floats:
        return (of.product * departures + of.departure) * (span + 1) - days.clip(0, span)

    starts, sales = place(closures, closures.start), place(bookings, bookings.days)
    order = np.argsort(starts)
    reached = np.r_[-np.inf, np.maximum.accumulate(place(closures, closures.end)[order])]
    slack = span / 1000  # a log of closures is seldom exact
    inside = reached[starts[order].searchsorted(sales - slack)] > sales + slack
    if inside.mean() > 0.01:
        _warn(
            table,
            inside,
            f"{count(int(inside.sum()), 'booking')} came while the product was closed. If the "
            "closures are wrong, demand will be fitted too high.",
        )


def _warn(table: Table, rows: Flags, message: str) -> None:
    warnings.warn(f"{table.place(int(rows.argmax()))}: {message}", InputWarning, stacklevel=3)
