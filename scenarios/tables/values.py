"""What each cell of a scenario's table means: a number, a time, a name, or several of them."""

import re
from collections.abc import Sequence
from datetime import date

from yieldsim.scenarios.tables.cabins import configuration
from yieldsim.scenarios.tables.dates import looks_like_date
from yieldsim.scenarios.tables.headings import key_of
from yieldsim.scenarios.tables.names import KnownNames, split_ids
from yieldsim.scenarios.tables.numbers import Numbers, is_number, yes_or_no
from yieldsim.scenarios.tables.table import Cell, Column, Options, Table
from yieldsim.scenarios.tables.times import TIME_FIELDS, TimesOfDay, looks_like_time
from yieldsim.scenarios.tables.units import COUNTS, CURRENCY, MONEY, SHARES, scale_in_cell
from yieldsim.scenarios.weekdays import weekdays_of

# The fields, by what their cells hold. The cells of any other field are text.
_NUMBER_FIELDS = {
    *COUNTS,
    *SHARES,
    *MONEY,
    "mean",
    "sd",
    "shape",
    "rate",
    "no_purchase",
    "price_coefficient",
    "advance_purchase",
    "miles",
    "elapsed_minutes",
    "period",
    "variance",
    "cv",
    "half_life",
}
_LIST_FIELDS = ("legs", "cheapest_of", "shock")
# These hold a number for each of several names. An error shows the field's example.
_EXAMPLE_OF_MAPPING_FIELD = {
    "choices": "AB-M: 5; AB-Y: 1",
    "utilities": "AB-M: 5; AB-Y: 1",
    "cabins": "J: 12; Y: 138",
    "party_sizes": "1: 0.7; 2: 0.3",
    "chances": "10: 0.7; 40: 0.3",
    "cancel": "60: 0.65; 7: 0.12",
}
# What a column of distributions may say. Any but the first leaves `mean` and `sd` to say which.
DISTRIBUTIONS = ("normal", "poisson", "negativebinomial")
# These name something that the scenario's own file defines.
_DEFINED_NAME_FIELDS = ("customers", "curve", "cancel_curve", "shock")

# In these fields, a word for nothing means the same as an empty cell.
_FIELDS_THAT_MAY_BE_NOTHING = (
    "advance_purchase",
    "restrictions",
    "cancel",
    "refund",
    "no_show",
    "no_show_refund",
    "miles",
    "cabin",
    "cabins",
    "party_sizes",
    "denied_cost",
)
_WORDS_FOR_NOTHING = (
    "-",
    "--",
    "–",
    "—",
    "none",
    "nil",
    "no",
    "n/a",
    "na",
    "null",
    "\\n",
    "(blank)",
    ".",
    "unrestricted",
    "no restrictions",
)

# One name and its number, as in "AB-M: 5; AB-Y: 1" or "AB-M=5 AB-Y=1". A comma may be a decimal
# comma, so it ends the number only before a space, or before another name and its colon.
_NAME_AND_NUMBER = re.compile(
    r"\s*(.+?)\s*[:=]\s*([^\s;|]+?(?:\s%)?)\s*(?:[;|]|,\s|[,/](?=[^\s,:=]+[:=])|\s(?!%)|$)"
)
_NUMBER_AND_UNIT = re.compile(r"(?P<number>[\d.,]+)\s*(?P<unit>[^\W\d_][\w /]*)")
# "14 days", "14d", "AP14", "14-day AP" or "2 weeks"
_ADVANCE_PURCHASE = re.compile(
    r"(?:ap|adv)?\s*(?P<number>\d+)\s*-?\s*(?:d|days?|(?P<weeks>w|wks?|weeks?))?\s*(?:ap|adv)?",
    re.IGNORECASE,
)


def means_nothing(cell: Cell) -> bool:
    return cell == "" or str(cell).casefold() in _WORDS_FOR_NOTHING


def is_round_trip(text: str) -> bool | None:
    """True for "RT" and the like, False for "OW" and the like, and None for any other text."""
    if key_of(text) in ("rt", "r", "roundtrip", "return"):
        return True
    if key_of(text) in ("ow", "o", "oneway", "single"):
        return False
    return None


def could_hold(names: KnownNames, field: str, cells: Sequence[Cell]) -> bool:
    """Whether most of these filled cells could be values of the field, allowing for slips."""
    filled = [cell for cell in cells if not means_nothing(cell)]
    fitting = sum(_could_be(names, field, cell) for cell in filled)
    return 2 * fitting > len(filled) or not filled


def _could_be(names: KnownNames, field: str, cell: Cell) -> bool:
    text = str(cell)
    if field in TIME_FIELDS:
        return looks_like_time(cell)
    if field == "days":
        return weekdays_of(cell) is not None
    if field in ("date", "first", "last"):
        return bool(re.fullmatch(r"\w+([-/. ])\w+\1\d+", text)) or looks_like_date(cell)
    if field in ("capacity", "cabins") and configuration(text):
        return True
    if field == "advance_purchase" and _ADVANCE_PURCHASE.fullmatch(text):
        return True
    if field == "party_sizes" and text.isdecimal():
        return True
    if field in SHARES:
        return is_number(cell) and bool(re.fullmatch(r"[01]|0?[.,]\d+|.*%", text))
    if field in _NUMBER_FIELDS:
        with_unit = _NUMBER_AND_UNIT.fullmatch(text)
        return is_number(cell) or bool(with_unit and scale_in_cell(field, with_unit["unit"]))
    if field == "distribution":
        return key_of(text) in DISTRIBUTIONS
    if field == "trip":
        return is_round_trip(text) is not None
    if field == "currency":
        return bool(re.fullmatch(CURRENCY, text))
    if field in _EXAMPLE_OF_MAPPING_FIELD:
        return not looks_like_time(cell) and bool(_NAME_AND_NUMBER.match(text))
    if field in ("product", "legs", "cheapest_of") and names.has("fares"):
        return False  # the ids of products that fares make are not known yet
    if field in _DEFINED_NAME_FIELDS:
        return names.find(field, text) is not None
    if field in ("from", "to", "carrier", "cabin", "restrictions"):
        is_mark = field != "cabin" and yes_or_no(cell) is not None and len(text) > 1
        is_text = isinstance(cell, str) and not looks_like_time(cell) and not is_mark
        return is_text and any(map(str.isalpha, text))
    return not isinstance(cell, date)


class Values:
    """Reads the cells of the scenario's table `name`."""

    def __init__(self, name: str, table: Table, options: Options, names: KnownNames) -> None:
        self._table = table
        self._names = names
        self._ids = names.ids_in_lists(name)
        self._numbers = Numbers(table, _NUMBER_FIELDS, options)
        self._times = TimesOfDay(table)

    def read(self, column: Column, index: int) -> object:
        """The value of the cell `column.values[index]` in a scenario, or None if it has none."""
        cell = column.values[index]
        field = column.name
        if cell == "":
            return None
        if isinstance(cell, tuple):  # a DataFrame's cell that is a list already
            return cell
        is_a_name = self._names.find(field, cell) is not None
        if field in _FIELDS_THAT_MAY_BE_NOTHING and means_nothing(cell) and not is_a_name:
            self._table.reading.converted(f'"{cell}" under "{column.heading}" means none')
            return None
        if field in TIME_FIELDS:
            return self._times.read(column, index)
        if field in ("capacity", "cabins") and (cabins := configuration(str(cell))):
            self._table.reading.converted(f'"{column.heading}" gives the seats of each cabin')
            return cabins
        if field == "cancel" and ":" in str(cell):  # a chance for each time of booking
            return self._numbers_by_name(column, index)
        if field in _NUMBER_FIELDS or (field == "cabins" and is_number(cell)):
            return self._number(column, index)
        if isinstance(cell, date):
            cause = (
                "the sheet has made a date of this. Format the column as text, and type it again."
            )
            raise self._table.error(column, index, cause)
        if field == "restrictions":
            written = self._names.split_restrictions(str(cell))
            return [self._known_spelling(field, name) for name in written]
        if field in _LIST_FIELDS:
            return split_ids(str(cell), self._ids)
        if field in _EXAMPLE_OF_MAPPING_FIELD:
            return self._numbers_by_name(column, index)
        return self._known_spelling(field, str(cell))

    def _number(self, column: Column, index: int) -> float:
        cell = column.values[index]
        in_words = _ADVANCE_PURCHASE.fullmatch(str(cell))
        if column.name == "advance_purchase" and in_words and not str(cell).isdecimal():
            days = int(in_words["number"]) * (7 if in_words["weeks"] else 1)
            self._table.reading.converted(f'"{cell}" is {days} days')
            return days
        number = self._with_own_unit(column, index)
        if number is None:
            number = self._numbers.read(column, index, cell)
        return int(number) if number.is_integer() else number

    def _with_own_unit(self, column: Column, index: int) -> float | None:
        """The number in a cell such as "70 seats" or "1395 km", or None for any other cell."""
        cell = column.values[index]
        match = None if is_number(cell) else _NUMBER_AND_UNIT.fullmatch(str(cell))
        scale = scale_in_cell(column.name, match["unit"]) if match else None
        if match is None or scale is None:
            return None
        if scale != 1:
            self._table.reading.converted(
                f'a number in "{match["unit"]}" is multiplied by {scale:g}'
            )
        return scale * self._numbers.unscaled(column, index, match["number"])

    def _known_spelling(self, field: str, name: str) -> str:
        known = self._names.find(field, name) or name
        if known != name:
            self._table.reading.converted(f'"{name}" is "{known}"')
        return known

    def _numbers_by_name(self, column: Column, index: int) -> dict[str, float]:
        """Read a cell such as "AB-M: 5; AB-Y: 1"."""
        text = str(column.values[index])
        if column.name == "party_sizes" and text.isdecimal():
            return {text: 1}
        pairs = _NAME_AND_NUMBER.findall(text.strip("{}"))
        by_name = {name: self._numbers.read(column, index, number) for name, number in pairs}
        pairs_written = text.count(":") + text.count("=")
        if not by_name or len(by_name) != pairs_written:
            example = _EXAMPLE_OF_MAPPING_FIELD[column.name]
            raise self._table.error(column, index, f'expected "{example}", not "{text}".')
        return by_name
