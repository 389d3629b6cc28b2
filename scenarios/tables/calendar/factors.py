"""Read factors as people write them: 1.2, x1.2, +20%, 120% or an index of 120.

The difficulty is a percentage with no sign, since 80% can be a level (0.8) or a change (1.8). The
first of these to give an answer settles it:

1. the heading, as in "Demand factor" or "Change in demand";
2. a minus sign among the column's other percentages, since a sheet shows no plus sign;
3. the size of all of them, since levels lie around 100%.

If none does, the cell is refused.
"""

import re
from collections.abc import Sequence
from statistics import fmean
from typing import Literal, NamedTuple

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.reading import TableReading, warn_of_input
from yieldsim.scenarios.schema.document import Place
from yieldsim.scenarios.tables.headings import key_of, split_unit
from yieldsim.scenarios.tables.numbers import yes_or_no
from yieldsim.scenarios.tables.table import Cell, Table
from yieldsim.scenarios.tables.values import means_nothing

_NUMBER = re.compile(
    r"(?P<times_before>[x×*])?\s*(?P<sign>[-−–+(])?\s*"
    r"(?P<digits>\d+(?:[.,]\d*)?|[.,]\d+)(?P<exponent>e[-+]?\d{1,2})?"
    r"\s*(?:(?P<percent>%|pct|per ?cent)|(?P<times_after>[x×]))?\)?",
    re.IGNORECASE,
)
_SAYS_LEVEL = re.compile(r"factor|multipl|index|ratio|relative|of (?:normal|usual|base)", re.I)
_SAYS_CHANGE = re.compile(r"change|lift|increase|growth|delta|\+/-|±", re.IGNORECASE)
_SAYS_PERCENT = re.compile(r"%|pct|per ?cent", re.IGNORECASE)
_FACTOR_OF_WORD = {
    **dict.fromkeys(("cancelled", "canceled", "cancel", "noflight", "noflights", "grounded"), 0.0),
    **dict.fromkeys(("nochange", "unchanged", "normal", "usual"), 1.0),
}
# A bare number above this is no factor, but a percentage or a count of seats or of passengers.
_LARGEST_BARE_FACTOR = 10
_LEAST_LEVEL = 0.5  # Below this, a percentage with no sign may well be a change.
_MEANS_OF_AN_INDEX = (85, 115)  # A pattern's bare numbers are an index if their mean is in here.

# What the factors are of. A pattern's lie around 1, and an event's need not.
Kind = Literal["pattern", "demand", "seats"]


class Written(NamedTuple):
    """A cell, and where it was written."""

    place: Place
    heading: str
    cell: Cell

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {self.heading}: {cause}")


class _Number(NamedTuple):
    value: float  # 0.2 for 20%
    sign: str  # "+", "-" or ""
    is_percentage: bool
    is_factor: bool  # It says so itself, as x1.2 does.


def written_in(table: Table, field: str) -> dict[int, Written]:
    """The cells of a field that say something, by their rows. The table need not have it."""
    column = table.columns.get(field)
    if column is None:
        return {}
    is_blank = [means_nothing(cell) and yes_or_no(cell) is None for cell in column.values]
    return {
        row: Written(table.place(row), column.heading, column.values[code])
        for row, code in enumerate(column.codes.tolist())
        if not is_blank[code]
    }


def looks_like_factor(cell: Cell) -> bool:
    return _number(Written(Place(""), "", cell)) is not None


def read_rate(written: Written) -> float:
    """Read a trend or a drift, such as 0.03 or 3%."""
    if re.search("month|week|da(?:y|ily)", split_unit(written.heading).unit, re.IGNORECASE):
        raise written.error("a trend is growth in a year. Convert the column, and its heading.")
    number = _number(written)
    if number is None or number.is_factor:
        raise written.error(f'expected a number such as 0.03 or 3%, not "{written.cell}".')
    return number.value


def read_factors(cells: Sequence[Written], kind: Kind, reading: TableReading) -> list[float]:
    """Read cells that are all written in one way, as those of one column are."""
    numbers = []
    for written in cells:
        number = _number(written)
        if number is None:
            raise written.error(f'expected a factor such as 1.2 or +20%, not "{written.cell}".')
        numbers.append(number)
    column = _FactorColumn(numbers, kind, reading)
    return [_tidy(column.factor(*pair)) for pair in zip(cells, numbers, strict=True)]


def _number(written: Written) -> _Number | None:
    cell = written.cell
    if key_of(cell) in _FACTOR_OF_WORD:
        return _Number(_FACTOR_OF_WORD[key_of(cell)], "", is_percentage=False, is_factor=True)
    match = _NUMBER.fullmatch(str(cell))
    if match is None:
        return None
    value = float(match["digits"].replace(",", ".") + (match["exponent"] or ""))
    sign = match["sign"] or ""
    if sign not in ("", "+"):
        sign = "-"
        value = -value
    is_factor = bool(match["times_before"] or match["times_after"])
    if getattr(cell, "shown_with", "") == "%":  # A sheet holds 20% as 0.2.
        return _Number(value, sign, is_percentage=True, is_factor=False)
    if match["percent"] or (_SAYS_PERCENT.search(written.heading) and not is_factor):
        if not match["percent"] and 0 < abs(value) < 1:
            raise written.error(
                f'"{cell}" could be {value:g}% or {100 * value:g}%. Write % in each cell.'
            )
        return _Number(_tidy(value / 100), sign, is_percentage=True, is_factor=False)
    return _Number(value, sign, is_percentage=False, is_factor=is_factor)


def _tidy(number: float) -> float:
    """1 - 0.3 is 0.7, and not 0.7000000000000001."""
    return round(number, 12)


class _FactorColumn:
    """Settles what each of some numbers means, by the others."""

    def __init__(self, numbers: list[_Number], kind: Kind, reading: TableReading) -> None:
        self._kind = kind
        self._reading = reading
        self._percentages = [number for number in numbers if number.is_percentage]
        self._bare = [each for each in numbers if not each.is_percentage and not each.is_factor]
        self._has_warned = False

    def factor(self, written: Written, number: _Number) -> float:
        if number.is_factor:
            return number.value
        if not number.is_percentage:
            return self._bare_factor(written, number)
        if number.sign or self._is_change(written, number.value):
            self._note(written, "a percentage is a change, so +20% is a factor of 1.2")
            return 1 + number.value
        self._note(written, "a percentage with no sign is a level, so 120% is a factor of 1.2")
        return number.value

    def _is_change(self, written: Written, share: float) -> bool:
        """Whether a percentage that has no sign is a change, and not a level."""
        if _SAYS_LEVEL.search(written.heading):
            return False
        if _SAYS_CHANGE.search(written.heading):
            return True
        signs = {number.sign for number in self._percentages} - {""}
        if (signs and share == 0) or (signs == {"-"} and share < 1):
            return True
        if not signs and self._look_like_levels():
            self._warn_of_levels(written, share)
            return False
        raise written.error(
            f"{100 * share:g}% could be a factor of {share:g} or of {1 + share:g}. Write the "
            f"factor, or a change with its sign, as {100 * (share - 1):+g}% or {100 * share:+g}%. "
            'Or put "factor" or "change" in the heading.'
        )

    def _look_like_levels(self) -> bool:
        shares = [number.value for number in self._percentages]
        if any(0 < share < _LEAST_LEVEL for share in shares):
            return False
        return self._kind == "seats" or max(shares) >= 1

    def _warn_of_levels(self, written: Written, share: float) -> None:
        """An event may well double demand, so its percentages leave some doubt."""
        if self._kind == "demand" and not self._has_warned:
            self._has_warned = True
            warn_of_input(
                f"{written.place}: {written.heading}: {100 * share:g}% is read as a factor of "
                f'{share:g}. If it is a change, give it a sign, or put "change" in the heading.'
            )

    def _bare_factor(self, written: Written, number: _Number) -> float:
        value = number.value
        if _SAYS_CHANGE.search(written.heading) and not _SAYS_LEVEL.search(written.heading):
            values = [each.value for each in self._bare]
            if any(each.sign for each in self._bare) and all(-1 <= each < 1 for each in values):
                self._note(written, "a number is a change, so 0.2 is a factor of 1.2")
                return 1 + value
            if value == 0:
                return 1.0
            raise written.error(
                f'"{written.cell}" could be a factor, a share or a percentage. Write a change as '
                '+20%, or put "factor" or "%" in the heading.'
            )
        if self._is_index(written.heading):
            self._note(written, "the numbers are an index, so 120 is a factor of 1.2")
            return value / 100
        if number.sign or value > _LARGEST_BARE_FACTOR:
            count = "seats" if self._kind == "seats" else "customers"
            raise written.error(
                f'expected a factor such as 1.2, not "{written.cell}". Write a change as +20%, and '
                f"divide a number of {count} by the usual one. A large factor is written as x12."
            )
        return value

    def _is_index(self, heading: str) -> bool:
        values = [number.value for number in self._bare]
        if any(value < 0 or 0 < value <= _LARGEST_BARE_FACTOR for value in values):
            return False
        lowest, highest = _MEANS_OF_AN_INDEX
        is_around_100 = self._kind == "pattern" and lowest <= fmean(values) <= highest
        return is_around_100 or "index" in heading.casefold()

    def _note(self, written: Written, clause: str) -> None:
        if self._kind != "pattern":  # A pattern's factors may be under twelve headings.
            clause = f'under "{written.heading}", {clause}'
        self._reading.converted(clause)
