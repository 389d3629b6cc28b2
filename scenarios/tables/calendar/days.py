"""Read the days that a pattern's factor is for: weekdays, months, or a day of the year.

A day of the year may be "07-15", "15/07", "15 Jul" or a whole date. The order of day and month is
settled as `tables/dates.py` settles it. The exception is that "01-07" has the month first, as in a
scenario's file, unless the table's other days show otherwise.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

from yieldsim.scenarios.reading import TableReading
from yieldsim.scenarios.tables.calendar.factors import Written
from yieldsim.scenarios.tables.dates import DateReader, looks_like_date, order_shown
from yieldsim.scenarios.tables.table import Cell, Options
from yieldsim.scenarios.weekdays import weekdays_of

MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
LEAP_YEAR = 2000  # A day of the year is held as a date in this year.
_SHORTEST_MONTH_NAME = 3
_MOST_DAYS_IN_A_YEAR = 366

_TWO_NUMBERS = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\.?")
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_MONTH = r"(?P<month>[a-z]{3,9})\.?"
_DAY_AND_MONTH_NAME = (
    re.compile(rf"{_DAY}[-/ ]*(?:of )?{_MONTH}", re.IGNORECASE),
    re.compile(rf"{_MONTH}[-/ ]*{_DAY}", re.IGNORECASE),
)
# "2027-07", "07/2027", "Jul 2027" or "Jul-27"
_MONTH_OF_A_YEAR = re.compile(r"\d{4}[-/.](\d\d?)|(\d\d?)[-/.]\d{4}|([^\W\d]+)\W*\d\d(?:\d\d)?")


def weekdays_in(cell: Cell) -> frozenset[int] | None:
    """The weekdays in a cell such as "Mon", "Fridays", "Mon-Thu", "Weekend" or "6"."""
    text = re.sub(r"(?<=[a-z]{2})\.|(?<=day)s\b", "", str(cell).casefold())
    text = re.sub(r"\bweeke?nd\b", "weekends", re.sub(r"\bweekday\b", "weekdays", text))
    return weekdays_of(text.replace("weds", "wed").replace(" to ", "-").replace(" and ", " "))


def months_named(cell: Cell) -> list[int]:
    """The months in "Jul", "July, August" or "Nov-Feb". There are none in any other cell."""
    months = []
    for piece in re.split(r"[\s,;/]+", re.sub(r"\s*(?:[-–]|\bto\b)\s*", "-", str(cell))):
        ends = [_month_number(word) for word in piece.split("-")]
        if not all(ends) or len(ends) > 2:
            return []
        length = (ends[-1] - ends[0]) % len(MONTHS) + 1
        months += [(ends[0] - 1 + offset) % len(MONTHS) + 1 for offset in range(length)]
    return months


def months_in(cell: Cell) -> list[int]:
    """The months in a cell that is known to hold some, so that 7 and "Jul-27" are July."""
    if isinstance(cell, date):
        return [cell.month]
    text = str(cell)
    if match := _MONTH_OF_A_YEAR.fullmatch(text):
        text = match[1] or match[2] or match[3]
    elif match := re.fullmatch(r"\d{4}-(\d\d)-\d\d", text):
        text = match[1]
    if text.isdecimal():
        return [int(text)] if 1 <= int(text) <= len(MONTHS) else []
    return months_named(text)


def _month_number(word: str) -> int:
    """From 1 for "Jan" or "January". It is 0 for any other word."""
    word = word.casefold().rstrip(".")
    for number, name in enumerate(MONTHS, 1):
        if len(word) >= _SHORTEST_MONTH_NAME and name.casefold().startswith(word):
            return number
    return 0


def looks_like_day_of_year(cell: Cell) -> bool:
    if isinstance(cell, float):  # which may be a sheet's serial number for a date
        return looks_like_date(cell)
    return bool(_TWO_NUMBERS.fullmatch(str(cell)) or _by_name(cell)) or looks_like_date(cell)


def _by_name(cell: Cell) -> date | None:
    for pattern in _DAY_AND_MONTH_NAME:
        if match := pattern.fullmatch(str(cell)):
            with suppress(ValueError):
                return date(LEAP_YEAR, _month_number(match["month"]), int(match["day"]))
    return None


class DaysOfYear:
    """Reads the days of the year in one table. `cells` are those that may show their order."""

    def __init__(self, cells: Iterable[Cell], options: Options, reading: TableReading) -> None:
        order = options.dates or order_shown(_with_year(cell) for cell in cells)
        self._dates = DateReader(order, options, reading)
        self._dashed_dates = DateReader(order or "mdy", options, reading)
        self._reading = reading
        self._whole_dates: list[date] = []

    def read(self, written: Written) -> date:
        cell = written.cell
        if day := _by_name(cell):
            return day
        match = _TWO_NUMBERS.fullmatch(str(cell))
        if isinstance(cell, float) and match:
            raise written.error(
                f'the sheet has made a number of "{cell}". Write it such as 15 Jul, or as a date.'
            )
        example = "07-15 or 15 Jul"
        where = f"{written.place}: {written.heading}"
        reader = self._dashed_dates if match and match[2] == "-" else self._dates
        day = reader.read(_with_year(cell), where, example, as_written=str(cell))
        if day is None:
            raise written.error(f'expected a day such as {example}, not "{cell}".')
        if not match:
            self._check_one_year(written, day)
        return day.replace(year=LEAP_YEAR)

    def _check_one_year(self, written: Written, day: date) -> None:
        self._reading.converted("a season comes every year, so the year of a date is not used")
        self._whole_dates = [min([day, *self._whole_dates]), max([day, *self._whole_dates])]
        earliest, latest = self._whole_dates
        if (latest - earliest).days >= _MOST_DAYS_IN_A_YEAR:
            raise written.error(
                f"the dates run from {earliest} to {latest}, but seasons are the same in every "
                "year. Give one year of them, or give the table as events."
            )


def _with_year(cell: Cell) -> Cell:
    match = _TWO_NUMBERS.fullmatch(str(cell))
    return match[2].join([match[1], match[3], str(LEAP_YEAR)]) if match else cell
