"""Numbers and dates as tables spell them. What one cell leaves open, its neighbours may settle."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

import numpy as np

from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.tables.reader import Column, Table

SHARES = ("show_up", "cancel", "refund", "probability")
COUNTS = ("capacity", "bookings", "count")
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₺₽₩₪₫฿]|[A-Z]{3}|kr\.?|zł|Kč|Fr\.)"
_NUMBER = re.compile(
    rf"(?P<minus>[-−(])?\+?\s*{_CURRENCY}?\s*(?P<late>[-−])?"
    r"(?P<digits>\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d*)?|[\d.,]*\d[\d.,]*)(?:[-–](?<=[.,].))?"
    rf"(?P<power>[eE][-+]?\d{{1,3}})?\s*(?:{_CURRENCY}|(?P<percent>%))?(?(minus)\)?)"
)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([.,])\d{2,3})*?([.,])\d{3}")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:[ T,]+(.+))?")
_TRUE, _FALSE = ("yes", "y", "true", "t", "1", "x"), ("no", "n", "false", "f", "0")
_EPOCH, _EXCEL_EPOCH = datetime(1970, 1, 1), -25_569


def is_number(cell: Any) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and bool(_NUMBER.fullmatch(cell)))


def truth(cell: Any) -> bool | None:
    word = str(cell).casefold()
    return True if word in _TRUE else False if word in _FALSE else None


class Numbers:
    """Reads a table's numbers. `decimal` is the user's word, and `option` says how to give it."""

    def __init__(
        self, table: Table, names: Iterable[str], decimal: str | None, option: str
    ) -> None:
        self.table, self.decimal, self.option = table, decimal, option
        self._marks = {
            name: {_mark(cell, name) for cell in table.columns[name].values} - {None}
            for name in names
            if name in table.columns
        }

    def column(self, name: str) -> Floats:
        """A number for each of the column's values: NaN for an empty cell."""
        column = self.table.columns[name]
        return np.array(
            [self.read(column, index, cell) for index, cell in enumerate(column.values)]
        )

    def read(self, column: Column, index: int, cell: Any) -> float:
        if cell == "" or isinstance(cell, float):
            return math.nan if cell == "" else float(cell)
        match = _NUMBER.fullmatch(cell) if isinstance(cell, str) else None
        if not match or (match["percent"] and column.name not in SHARES):
            raise self.table.error(column, index, f'expected a number, not "{str(cell)[:40]}".')
        digits = re.sub(r"[\s'’]", "", match["digits"])
        mark = self.decimal or _mark(cell, column.name) or self._settle(column, index, digits)
        whole, _, part = digits.partition(mark)
        if not (
            re.fullmatch(r"\d*", part)
            and (re.fullmatch(r"\d*", whole) or _GROUPED.fullmatch(whole))
        ):
            cause = f'"{cell}" is not a number with the decimal mark "{mark}".'
            raise self.table.error(column, index, cause)
        sign = "-" if match["minus"] or match["late"] else ""
        power = int((match["power"] or "e0")[1:]) - 2 * bool(match["percent"])
        return float(f"{sign}0{re.sub('[.,]', '', whole)}.{part}e{power}")

    def _settle(self, column: Column, index: int, digits: str) -> str:
        if digits.isdecimal():
            return "."
        for marks in (self._marks.get(column.name, set()), set().union(*self._marks.values())):
            if len(marks) == 1:
                return str(next(iter(marks)))
        if self.table.delimiter == "," and "." in digits:
            return "."
        raise self.table.error(
            column,
            index,
            f'"{digits}" could have a decimal mark or a thousands separator. {self.option}',
        )


def _mark(cell: Any, name: str) -> str | None:
    """The decimal mark that this cell alone shows, if it does."""
    match = _NUMBER.fullmatch(cell) if isinstance(cell, str) else None
    marks = re.findall("[.,]", match["digits"]) if match else []
    if not match or not marks:
        return None
    last, digits = str(marks[-1]), match["digits"]
    other = ".,".replace(last, "")
    if marks.count(last) > 1:
        return other
    if len(marks) > 1 or match["power"] or name in SHARES or not _GROUPED.fullmatch(digits):
        return last
    return other if name in COUNTS and not digits.endswith("000") else None


class Dates:
    """Reads a table's dates, as days since 1970. `order` is the user's word: dmy or mdy."""

    def __init__(self, table: Table, names: Sequence[str], order: str | None, option: str) -> None:
        self.table, self.option = table, option
        cells = (
            cell for name in names if name in table.columns for cell in table.columns[name].values
        )
        shown = {order} if order else {_order(cell) for cell in cells} - {None}
        self.order = shown.pop() if len(shown) == 1 else None

    def column(self, name: str) -> Floats:
        """The time of each of the column's values: NaN for an empty cell."""
        column, times = self.table.columns[name], []
        for index, cell in enumerate(column.values):
            try:
                times.append(math.nan if cell == "" else self._days(cell))
            except (ValueError, OverflowError) as error:
                cause = error if error.args[:1] == (self.option,) else "Write it as 2026-04-03."
                what = "could be day first or month first" if cause is error else "is not a date"
                raise self.table.error(
                    column, index, f'"{str(cell)[:40]}" {what}. {cause}'
                ) from None
        return np.array(times)

    def _days(self, cell: Any) -> float:
        if not isinstance(cell, date) and re.fullmatch(r"[1-9]\d{4}([.,]\d+)?", str(cell)):
            return float(str(cell).replace(",", ".")) + _EXCEL_EPOCH
        moment = self._moment(cell if isinstance(cell, date) else str(cell))
        return (moment - _EPOCH.replace(tzinfo=moment.tzinfo)).total_seconds() / 86_400

    def _moment(self, cell: str | date) -> datetime:
        if isinstance(cell, date):
            return cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)
        try:
            return datetime.fromisoformat(cell)
        except ValueError:
            pass
        from dateutil.parser import parse

        if not (match := _NUMERIC_DATE.fullmatch(cell)):
            # With a month's name. Two defaults show whether the text gave every part itself.
            one, other = (parse(cell, default=datetime(2000 + i, i, i)) for i in (1, 3))
            if one != other or not re.search("[A-Za-z]{3}", cell):
                raise ValueError(cell)
            return one
        first, month, last = (int(match[part]) for part in (1, 3, 4))
        year, day = first, last
        if len(match[1]) < 4:
            order = self.order or ("dmy" if match[2] == "." or first == month else None)
            if order is None:
                raise ValueError(self.option)
            year = last + 2000 * (last < 100)
            (day, month) = (first, month)[:: 1 if order == "dmy" else -1]
        if not match[5]:
            return datetime(year, month, day)
        try:
            return datetime.fromisoformat(f"{year:04}-{month:02}-{day:02} {match[5]}")
        except ValueError:
            return parse(match[5], default=datetime(year, month, day))


def _order(cell: Any) -> str | None:
    match = _NUMERIC_DATE.fullmatch(cell) if isinstance(cell, str) else None
    if not match or len(match[1]) == 4:
        return None
    return "dmy" if int(match[1]) > 12 else "mdy" if int(match[3]) > 12 else None
