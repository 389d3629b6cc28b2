"""A booking history, and the times at which products were closed, as days before departure."""

from pathlib import Path

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.tables import history_checks
from yieldsim.scenarios.tables.cells import Dates, Numbers, is_number, truth
from yieldsim.scenarios.tables.reader import Table, read_table
from yieldsim.scenarios.tables.records import Bookings, Closures, History

BOOKINGS = ("departure", "product", "booked", "cancelled", "showed")
CLOSURES = ("departure", "product", "closed_from", "closed_to")
_NOTHING = ("null", "none", "na", "n/a", "nan", "nat", "-", "\\n")  # as databases write it
_TIMES = ("booked", "cancelled", "closed_from", "closed_to")


def read_history(
    bookings: Path,
    closures: Path | None,
    products: list[str],
    decimal: str | None,
    dates: str | None,
) -> History:
    """Times are dates, or else numbers of days before departure, which may then be any label."""
    sold = _Reader(read_table(bookings, BOOKINGS, BOOKINGS[:3], "history"), decimal, dates)
    if not len(sold.table.lines):
        raise InputError(f"{sold.table.source}: there are no bookings below the header.")
    dated = not all(_is_days(cell) for cell in sold.table.columns["booked"].values)
    product, booked = sold.products(products), sold.times("booked", dated, required=True)
    labels = sold.departures(dated)
    by_day = dated and _once_a_day(labels, product)
    known, departure = np.unique(np.floor(labels) if by_day else labels, return_inverse=True)

    leaves = labels if dated else np.zeros(len(labels))
    # A date without a time is a whole day: a booking is in its middle, and a departure at its end.
    whole_days = (booked % 1 == 0).all()
    day_ends = whole_days or (dated and (booked >= leaves).any() and (leaves % 1 == 0).all())
    leaves = np.floor(leaves) + 1 if day_ends else leaves
    days = leaves - booked - 0.5 * whole_days
    sold.require(days >= 0, "booked", "this is after the departure.")
    record = Bookings(departure, product, days, sold.cancelled(booked, dated), sold.showed())
    if record.cancelled is not None and record.showed is not None:
        both = (record.cancelled == 1) & (record.showed == 1)
        sold.require(~both, "showed", "a booking that was cancelled cannot have shown up.")
    history_checks.far_bookings(sold.table, record)
    history_checks.blank_no_shows(sold.table, record)
    if dated:
        history_checks.unflown(sold.table, record, leaves)
    if not closures:
        return History(len(known), record, None)

    table = read_table(closures, CLOSURES, CLOSURES, "closures")
    shut = _Reader(table, decimal, dates or sold.dates.order)
    own = np.floor(shut.departures(dated)) if by_day else shut.departures(dated)
    closed_departure = known.searchsorted(own).clip(max=len(known) - 1)
    matched, closed_product = known[closed_departure] == own, shut.products(products)
    history_checks.unmatched(table, matched)
    leaving = _leaving(record, leaves, closed_departure, closed_product)
    first, last = (shut.times(name, dated, required=False) for name in CLOSURES[2:])
    shut.require(~(last < first), "closed_to", "this is before closed_from.")
    start = np.nan_to_num(leaving - first, nan=np.inf)
    end = np.nan_to_num(leaving - last - (whole_days and not (last % 1 > 0).any())).clip(0)
    closed = Closures(closed_departure, closed_product, start, end)
    if whole_days and _sold_on_first_days(record, closed):
        # The dates are then those on which a product closed and opened, and not whole days closed.
        start, end = start - 0.5, np.minimum(end + 0.5 * np.isfinite(last), start - 0.5)
    parts = (closed_departure, closed_product, start, end)
    closed = Closures(*(each[matched] for each in parts))
    history_checks.sales_while_closed(sold.table, record, closed)
    return History(len(known), record, closed)


def _once_a_day(leaves: Floats, product: Ints) -> bool:
    """Whether no product leaves twice on a date. A date's flights are then one departure."""
    times, flight = np.unique(leaves, return_inverse=True)
    products, flights = np.divmod(np.unique(product * len(times) + flight), len(times))
    return not ((np.diff(products) == 0) & (np.diff(np.floor(times[flights])) == 0)).any()


def _leaving(bookings: Bookings, leaves: Floats, departure: Ints, product: Ints) -> Floats:
    """When each of these products left, as its bookings say, or else as the departure's do."""
    count = bookings.departure.max() + 1
    keys, first = np.unique(bookings.product * count + bookings.departure, return_index=True)
    places = keys.searchsorted(wanted := product * count + departure).clip(max=len(keys) - 1)
    latest = np.full(count, -np.inf)
    np.maximum.at(latest, bookings.departure, leaves)
    return np.where(keys[places] == wanted, leaves[first[places]], latest[departure])


def _sold_on_first_days(bookings: Bookings, closures: Closures) -> bool:
    sold = set(zip(*(each.tolist() for each in bookings[:3]), strict=True))
    firsts = (closures.departure, closures.product, closures.start - 0.5)
    return not sold.isdisjoint(zip(*(each.tolist() for each in firsts), strict=True))


def _is_days(cell: object) -> bool:
    """Whether a cell is a number, and too small to be a date that a spreadsheet has unformatted."""
    digits = str(cell).replace(",", ".").partition(".")[0]
    return cell == "" or (is_number(cell) and len(digits) < 5 and str(cell).count(".") < 2)


class _Reader:
    def __init__(self, table: Table, decimal: str | None, dates: str | None) -> None:
        self.table = table
        for name in {*BOOKINGS[3:], *CLOSURES[2:]} & table.columns.keys():
            cells = table.columns[name].values
            cells[:] = ["" if str(cell).casefold() in _NOTHING else cell for cell in cells]
        self.numbers = Numbers(table, _TIMES, decimal, 'Say which, with --decimal "," or ".".')
        advice = "Say which, with --dates dmy or mdy."
        self.dates = Dates(table, ("departure", *_TIMES), dates, advice)

    def require(self, good: np.ndarray, name: str, cause: str) -> None:
        if not good.all():
            raise InputError(f"{self.table.place(int(good.argmin()))}: {name}: {cause}")

    def departures(self, dated: bool) -> np.ndarray:
        if dated:
            return self.times("departure", dated, required=True)
        column = self.table.columns["departure"]
        labels = np.array([str(cell) for cell in column.values], str)[column.codes]
        self.require(labels != "", "departure", "this is empty. Fill it in.")
        return labels

    def times(self, name: str, dated: bool, required: bool) -> Floats:
        """Rising with time: days since 1970, or less the days before departure."""
        values = self.dates.column(name) if dated else -self.numbers.column(name)
        times = values[self.table.columns[name].codes]
        self.require(
            np.isfinite(times) | (np.isnan(times) & (not required)), name, "this needs a time."
        )
        return times

    def products(self, ids: list[str]) -> Ints:
        column, number = self.table.columns["product"], {name: i for i, name in enumerate(ids)}
        for index, cell in enumerate(column.values):
            if str(cell) not in number:
                raise self.table.error(column, index, unknown("product", str(cell), ids))
        return np.array([number[str(cell)] for cell in column.values], np.int64)[column.codes]

    def cancelled(self, booked: Floats, dated: bool) -> Floats | None:
        """The column has the time of each cancellation, or yes and no."""
        if (column := self.table.columns.get("cancelled")) is None:
            return None
        if all(cell == "" or truth(cell) is not None for cell in column.values):
            return np.array([float(bool(truth(cell))) for cell in column.values])[column.codes]
        times = self.times("cancelled", dated, required=False)
        self.require(~(np.ceil(times + 1e-9) < booked), "cancelled", "this is before the booking.")
        if (times == 0).mean() > 0.5:
            cause = "0 would be the day of departure. Leave it empty for a booking that held."
            self.require(times != 0, "cancelled", cause)
        return np.isfinite(times).astype(float)

    def showed(self) -> Floats | None:
        if (column := self.table.columns.get("showed")) is None:
            return None
        for index, cell in enumerate(column.values):
            if cell != "" and truth(cell) is None:
                raise self.table.error(
                    column, index, f'expected yes or no, not "{str(cell)[:40]}".'
                )
        return np.array([truth(cell) for cell in column.values], float)[column.codes]
