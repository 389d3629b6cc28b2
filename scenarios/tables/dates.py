"""Read dates and times as tables spell them, into days since 1 January 1970.

A cell may be a date already, Excel's serial number for one, or text such as `2026-04-03 09:30`,
`03/04/2026 9:30 AM`, `3.4.26 9.30` or `3 Apr 2026`.

The difficulty is whether `03/04/2026` has the day or the month first. The user's option `dates`
settles that. Otherwise the table's other dates do, if those that show an order (as `25/04/2026`
does) all agree. Otherwise a date with points has the day first, and any other is ambiguous.
"""

import math
import re
import warnings
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from itertools import chain
from typing import NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.reading import TableReading
from yieldsim.scenarios.tables.headings import date_part
from yieldsim.scenarios.tables.table import Cell, Options, Table

# Three numbers with the same separator between them, and perhaps a time: "2026/4/3", "3. 4. 2026."
# or "03/04/26, 9:30 AM".
_NUMERIC_DATE = re.compile(
    r"(?P<first>\d{1,4})(?P<separator>[-/.]) ?(?P<second>\d{1,2})(?P=separator) ?"
    r"(?P<third>\d{1,4})\.?"
    r"(?:[ T,]+(?P<time>.+))?"
)
# A time without colons after a date: the end of "3.4.2026 9.30", "... 9h30" or "... 9.30.15".
_DOTTED_TIME = re.compile(
    r"(?<=\d[ T])(?P<hour>\d{1,2})[.h](?P<minute>\d\d)(?:\.(?P<second>\d\d))?(?![\d.])"
)
# The name before an offset, such as the " UTC" of "09:30 UTC+2".
_ZONE_BEFORE_OFFSET = re.compile(r"\s*(?:UTC|GMT)(?=[-+]\d)")
# Excel's count of days, such as 46115 or 46115.5. Five digits cover the years 1927 to 2173, and
# 2958465 is 31 December 9999.
_EXCEL_SERIAL = re.compile(r"[1-9]\d{4}([.,]\d+)?|2958465")
_TOO_LONG_FOR_A_SERIAL = 25  # characters
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_EPOCH = datetime(1970, 1, 1)
_EXCEL_EPOCH = -25_569  # Excel's day 0, in days since 1970
_DAY = timedelta(days=1)
_SECONDS_IN_DAY = 86_400

# Databases write a placeholder for "no date", such as 1900-01-01, 1970-01-01 or 9999-12-31. We take
# any date outside these limits, which are in days since 1970, for one.
_FIRST_REAL_DAY = 365  # 1 January 1971
_LAST_REAL_DAY = 46_752  # 1 January 2098
_ZERO_DATES = ("0000-00-00", "00/00/", "00.00.", "00:00:00")  # how other placeholders start


class Times(NamedTuple):
    """The times that some cells hold. Each array has an entry for each cell."""

    days: Floats  # since 1970, by the clock that the cell shows. NaN unless it is a real date.
    offsets: Floats  # of that clock from UTC, in days. NaN if the cell does not say.
    placeholder: Flags  # the cell stands for "no date", as 9999-12-31 does
    bad: Flags  # the cell is no date at all, such as 29 February 2018
    ambiguous: Flags  # the cell could have the day or the month first

    def take(self, cells: Ints | Flags) -> "Times":
        return Times._make(array[cells] for array in self)


class _AmbiguousError(ValueError):
    """A date could have the day or the month first."""


class Dates:
    """Reads a table's dates. `names` are the fields whose cells may show the order of a date."""

    def __init__(self, table: Table, names: Sequence[str], options: Options) -> None:
        self._table = table
        columns = [table.columns[name].values for name in names if name in table.columns]
        # This is "dmy", "mdy", or None if the order is not known.
        self.order = options.dates or order_shown(chain.from_iterable(columns))

    def read(self, name: str) -> Times:
        """Read each of a column's distinct `values`. A bad cell is flagged, and raises no error."""
        return DateParser(self.order).read(self._table.columns[name].values)


class DateParser:
    """Reads cells as dates, in the `order` "dmy" or "mdy", or None if that is not known."""

    def __init__(self, order: str | None) -> None:
        self.order = order

    def read(self, cells: Sequence[Cell]) -> Times:
        """Read each cell. A bad one is flagged, and raises no error."""
        days = np.full(len(cells), np.nan)
        offsets = np.full(len(cells), np.nan)
        bad = np.zeros(len(cells), np.bool_)
        ambiguous = np.zeros(len(cells), np.bool_)
        for index, cell in enumerate(cells):
            try:
                days[index], offsets[index] = self._days_and_offset(cell)
            except _AmbiguousError:
                ambiguous[index] = True
            except (ValueError, OverflowError, Warning):
                bad[index] = True
        placeholder = (days < _FIRST_REAL_DAY) | (days > _LAST_REAL_DAY)
        days[placeholder] = np.nan
        return Times(days, offsets, placeholder, bad, ambiguous)

    def _days_and_offset(self, cell: Cell) -> tuple[float, float]:
        """One cell's entries in `Times.days` and `Times.offsets`."""
        if cell == "":
            return math.nan, math.nan
        if isinstance(cell, date):
            moment = _as_datetime(cell)
        else:
            text = str(cell)
            if len(text) < _TOO_LONG_FOR_A_SERIAL and _EXCEL_SERIAL.fullmatch(text):
                return float(text.replace(",", ".")) + _EXCEL_EPOCH, math.nan
            if text.startswith(_ZERO_DATES):
                return 0.0, math.nan  # day 0 is a placeholder
            moment = self._parse(text)

        offset = moment.utcoffset()
        if offset is None:
            return (moment - _EPOCH).total_seconds() / _SECONDS_IN_DAY, math.nan
        local = moment.replace(tzinfo=None)
        return (local - _EPOCH).total_seconds() / _SECONDS_IN_DAY, offset / _DAY

    def _parse(self, text: str) -> datetime:
        # This quick test spares most cells the substitution. A point among the first eight
        # characters belongs to the date.
        if "." in text[8:] or "h" in text:
            text = _DOTTED_TIME.sub(_with_colons, text)
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            # dateutil would read "UTC+2" as two hours behind UTC, as POSIX does.
            text = _ZONE_BEFORE_OFFSET.sub(" ", text)
        match = _NUMERIC_DATE.fullmatch(text)
        if not match:
            return _parse_with_month_name(text)
        midnight = self._date_of(match)
        if match["time"]:
            return _at_time_of_day(midnight, match["time"])
        return midnight

    def _date_of(self, match: re.Match[str]) -> datetime:
        """The start of the day that a match of `_NUMERIC_DATE` names."""
        first = int(match["first"])
        second = int(match["second"])
        third = int(match["third"])
        if len(match["first"]) == 4:
            return datetime(year=first, month=second, day=third)

        order = self.order
        if order is None:
            if match["separator"] != "." and first != second:
                raise _AmbiguousError
            order = "dmy"
        year = 2000 + third if third < 100 else third
        if order == "dmy":
            return datetime(year, month=second, day=first)
        return datetime(year, month=first, day=second)


class DateReader:
    """Reads one cell at a time as a day, and raises an error for one that it cannot read."""

    def __init__(self, order: str | None, options: Options, reading: TableReading) -> None:
        self._parser = DateParser(order)
        self._options = options
        self._reading = reading

    def read(
        self, cell: Cell, where: str, example: str = "2027-06-14", as_written: str | None = None
    ) -> date | None:
        """Return the day, or None for an empty cell or a placeholder. `where` starts an error."""
        times = self._parser.read([cell])
        text = as_written or str(cell)
        if times.ambiguous[0]:
            raise InputError(
                f'{where}: "{text}" could have the day or the month first. Say which, as '
                f"{self._options.spell('dates', 'dmy')} or mdy."
            )
        if times.bad[0]:
            raise InputError(f'{where}: expected a date such as {example}, not "{text}".')
        if times.placeholder[0]:
            self._reading.converted(f'"{text}" means no date')
        if math.isnan(times.days[0]):
            return None
        match = _NUMERIC_DATE.fullmatch(cell) if isinstance(cell, str) else None
        if match and len(match["first"]) < 4:
            first = "month" if self._parser.order == "mdy" else "day"
            self._reading.converted(f"dates have the {first} first")
        return day_of(times.days[0])


def looks_like_date(cell: Cell) -> bool:
    """Whether a cell is a date or a placeholder for one, in either order of day and month."""
    return cell != "" and not DateParser(None).read([cell]).bad[0]


def order_shown(cells: Iterable[Cell]) -> str | None:
    """The order of day and month in these cells, or None if they show neither order or both."""
    orders = {_order_shown(cell) for cell in cells}
    orders.discard(None)
    return orders.pop() if len(orders) == 1 else None


def _order_shown(cell: Cell) -> str | None:
    """The order that one cell shows by having a number above 12, which cannot be a month."""
    if not isinstance(cell, str) or cell[:4].isdecimal():  # four digits first are a year
        return None
    match = _NUMERIC_DATE.fullmatch(cell)
    if match and int(match["first"]) > 12:
        return "dmy"
    if match and int(match["second"]) > 12:
        return "mdy"
    return None


def _as_datetime(cell: date) -> datetime:
    if not isinstance(cell, datetime):
        return datetime(cell.year, cell.month, cell.day)
    if hasattr(cell, "to_pydatetime"):  # a pandas Timestamp
        return cell.to_pydatetime(warn=False)
    return cell


def _with_colons(time: re.Match[str]) -> str:
    """Rewrite a match of `_DOTTED_TIME`, such as 9.30, as 09:30:00."""
    return f"{time['hour']:0>2}:{time['minute']}:{time['second'] or '00'}"


def _parse_with_month_name(text: str) -> datetime:
    """Read a date such as "3 Apr 2026". It must give its year, its month's name and its day."""
    # dateutil takes any missing part from a default, so two defaults agree only if none is missing.
    moment = _parse_loosely(text, default=datetime(2001, 1, 1))
    is_complete = moment == _parse_loosely(text, default=datetime(2003, 3, 3))
    if not (is_complete and re.search("|".join(_MONTHS), text, re.IGNORECASE)):
        raise ValueError(text)
    return moment


def _at_time_of_day(midnight: datetime, time: str) -> datetime:
    """Add a time such as "09:30+02:00" or "9:30 PM" to the start of a day."""
    try:
        return datetime.fromisoformat(f"{midnight.date()} {time}")
    except ValueError:
        moment = _parse_loosely(time, default=midnight)
        if moment.date() != midnight.date():  # dateutil took the text for a date, and not a time
            raise
        return moment


def _parse_loosely(text: str, default: datetime) -> datetime:
    """Parse with dateutil, and raise its warnings as errors.

    It warns of a time zone's abbreviation such as IST. We refuse those, since many have several
    meanings.
    """
    from dateutil.parser import parse

    with warnings.catch_warnings(action="error"):
        return parse(text, default=default)


def joined_date(headings: Sequence[str], cells: Sequence[Cell]) -> str:
    """Join one row's cells, from the columns with these `headings`, into text that `Dates` reads.

    Two cells are a date and a time. Three are a year, a month and a day in any order, and a fourth
    is a time. So 2026, "April", 3 and 930 give "2026-04-03 09:30".
    """
    texts = [str(cell).removesuffix(" 00:00:00") for cell in cells]
    if len(texts) < 3 or not all(texts[:3]):
        times = [_as_clock_time(text) for text in texts[1:]]
        return " ".join([texts[0], *times]).strip()
    parts = [text.removesuffix(".0") for text in texts[:3]]
    times = [_as_clock_time(text) for text in texts[3:]]
    return " ".join([_date_from_parts(headings[:3], parts), *times])


def _date_from_parts(headings: Sequence[str], parts: list[str]) -> str:
    """Join a year, a month and a day. The headings say which is which, or else the parts do."""
    roles = [date_part(heading) for heading in headings]
    if set(roles) != {"year", "month", "day"}:
        first, second, _ = parts
        if first.isdecimal() and second.isdecimal() and len(first) < 4:
            return "/".join(parts)  # the order of day and month is settled as for any other date
        if first[:1].isalpha():
            roles = ["month", "day", "year"]
        elif len(first) == 4:
            roles = ["year", "month", "day"]
        else:
            roles = ["day", "month", "year"]

    part_of_role = dict(zip(roles, parts, strict=True))
    year = part_of_role["year"]
    if len(year) == 2:
        year = f"20{year}"
    month = part_of_role["month"]
    abbreviation = month[:3].lower()
    if abbreviation in _MONTHS:
        month = str(_MONTHS.index(abbreviation) + 1)
    return f"{year}-{month:0>2}-{part_of_role['day']:0>2}"


def _as_clock_time(text: str) -> str:
    """Write a time such as 930 as 09:30. Any other text is returned as it is."""
    if text.isdecimal() and len(text) <= 4:
        return f"{text[:-2]:0>2}:{text[-2:]:0>2}"
    return text


def day_of(days: float) -> date:
    """The date of a time that is given in days since 1970."""
    return (_EPOCH + math.floor(days) * _DAY).date()
