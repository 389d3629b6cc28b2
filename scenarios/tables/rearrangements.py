"""Split and join the columns of a schedule, a fare table or demand by market.

Each `Rearrangement` here recognises one layout, and returns the table with a column for each field.
Those that need the scenario's names take them first. `notes` and `stacking` have the others.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.reading import TableReading, quoted
from yieldsim.scenarios.tables.cabins import standard_cabin
from yieldsim.scenarios.tables.heading_words import reduced_key
from yieldsim.scenarios.tables.headings import Headings, key_of
from yieldsim.scenarios.tables.layouts import MARKET_HEADINGS, MARKET_LAYOUTS
from yieldsim.scenarios.tables.names import KnownNames
from yieldsim.scenarios.tables.numbers import is_number, yes_or_no
from yieldsim.scenarios.tables.table import Cell, FieldHeading, HeadedRows, Options, Row
from yieldsim.scenarios.tables.values import means_nothing

# "BOS-ORD", "BOS / ORD", "Boston to Chicago", "BOS ORD" or "BOSORD"
_AIRPORT_PAIRS = (
    re.compile(r"(.+?)\s+(?:-|–|to)\s+(.+)"),
    re.compile(r"([^-–—/>→_<↔]+?)\s*(?:->|[-–—/>→_])\s*([^-–—/>→_<↔]+)"),
    re.compile(r"([A-Za-z]{3})\s*([A-Za-z]{3})"),
)

_WORDS_FOR_SEATS = r"seats?|capacity|cap|cabin"
# A table with a column for each class may have a row for each of these rules.
_RULES_OF_A_CLASS = (
    "advance_purchase",
    "restrictions",
    "cabin",
    "show_up",
    "no_show",
    "cancel",
    "refund",
    "no_show_refund",
    "denied_cost",
)
_FARE_HEADINGS = Headings(MARKET_LAYOUTS["fares"]._replace(reduce=reduced_key), Options(str.format))
TICKS = ("✓", "✔", "√", "•", "●")


def replace_columns(
    part: HeadedRows,
    indices: Iterable[int],
    headings: Sequence[Cell],
    new_cells: Callable[[Row], Iterable[Sequence[Cell]]],
) -> HeadedRows:
    """Replace some columns by new ones at the end.

    `new_cells` gives the cells under the new `headings`, once for each row that a row becomes.
    """
    kept = sorted(set(range(len(part.header))) - set(indices))

    def rows() -> Iterator[Row]:
        for row in part.rows:
            line, cells = row
            old = [cells[index] for index in kept]
            for new in new_cells(row):
                yield line, [*old, *new]

    return part._replace(header=[*(part.header[index] for index in kept), *headings], rows=rows())


def _without_words(heading: Cell, words: str) -> str:
    """What is left of a heading without some words: "J" for "Seats (J)", "J seats" or "seats_J"."""
    text = re.sub(rf"(?<![a-z])(?:{words})(?![a-z])", " ", str(heading), flags=re.IGNORECASE)
    return " ".join(text.strip(" _-:()[]").split())


def _joined(part: HeadedRows, indices: Iterable[int]) -> str:
    return ", ".join(str(part.header[index]) for index in indices)


def rule_named_by(cell: Cell) -> str | None:
    """The fare rule that a row's label names, such as `advance_purchase` for "AP (days)"."""
    fields = _FARE_HEADINGS.possible_fields(cell) if isinstance(cell, str) else []
    return next((field for field in fields if field in _RULES_OF_A_CLASS), None)


# Columns that their cells give away


def by_known_names(
    names: KnownNames, part: HeadedRows, headings: Headings, reading: TableReading
) -> HeadedRows:
    """Whatever its heading, a column of the scenario's own curves holds the curve, and so on."""
    part, samples = part.peek()
    header = list(part.header)
    positions = headings.match(header)
    if "customers" in positions or "from" in positions:
        # In demand by market, "ID" names the stream and not a product.
        for index in positions.get("product", ()):
            if key_of(header[index]) == "id" and not names.has("products"):
                header[index] = FieldHeading(str(header[index]), "row_name")
    for field in ("customers", "curve"):
        if field in positions:
            continue
        for index in headings.free_columns(header):
            if samples[index] and all(names.find(field, cell) for cell in samples[index]):
                header[index] = FieldHeading(str(header[index]), field)
                break
    return part._replace(header=header)


# A market in one column


def airport_pair(cell: Cell) -> tuple[str, str] | None:
    for pattern in _AIRPORT_PAIRS:
        if match := pattern.fullmatch(str(cell)):
            return match[1], match[2]
    return None


def split_markets(part: HeadedRows, headings: Headings, reading: TableReading) -> HeadedRows:
    """Split a column such as "Market", which has "BOS-ORD", into `from` and `to`."""
    if {"from", "to"} <= headings.match(part.header).keys():
        return part
    part, samples = part.peek()
    for index in headings.free_columns(part.header):
        if key_of(part.header[index]) not in MARKET_HEADINGS.split():
            continue
        cells = [cell for cell in samples[index] if not rule_named_by(cell) and not is_ditto(cell)]
        pairs = sum(airport_pair(cell) is not None for cell in cells)
        if 2 * pairs >= len(cells) > 0:
            return _split_market(part, index, reading)
    return part


def _split_market(part: HeadedRows, index: int, reading: TableReading) -> HeadedRows:
    heading = str(part.header[index])

    def airports(row: Row) -> list[tuple[Cell, Cell]]:
        line, cells = row
        cell = cells[index]
        pair = airport_pair(cell)
        if pair and not rule_named_by(cell):
            return [pair]
        if cell == "" or rule_named_by(cell) or is_ditto(cell):
            return [(cell, "")]
        raise InputError(f'{part.source}:{line}: {heading}: expected "BOS-ORD", not "{cell}".')

    reading.converted(f'"{heading}" is split into from and to, for that direction alone')
    new_headings = [FieldHeading(heading, "from"), FieldHeading(heading, "to")]
    return replace_columns(part, [index], new_headings, airports)


def is_ditto(cell: object) -> bool:
    return str(cell).casefold() in ('"', "''", "〃", "”", "ditto", "same")


# A column for each cabin


def join_cabins(part: HeadedRows, headings: Headings, reading: TableReading) -> HeadedRows:
    """Join columns such as "Seats (J)" and "Seats (Y)", or "J" and "Y", into `cabins`."""
    positions = headings.match(part.header)
    if "cabins" in positions or "capacity" in headings.options.columns:
        return part
    part, samples = part.peek()
    cabin_of_column = {}
    for index in [*positions.get("capacity", ()), *headings.free_columns(part.header)]:
        name = _without_words(part.header[index], _WORDS_FOR_SEATS)
        holds_seats = all(is_number(cell) or means_nothing(cell) for cell in samples[index])
        if standard_cabin(name) and holds_seats:
            cabin_of_column[index] = name
    cabin_of_column = dict(sorted(cabin_of_column.items()))
    if len(cabin_of_column) < 2 and cabin_of_column.keys() != set(positions.get("capacity", [-1])):
        return part

    def cabins(row: Row) -> list[list[Cell]]:
        _, cells = row
        seats = [
            f"{cabin}: {cells[index]}"
            for index, cabin in cabin_of_column.items()
            if not means_nothing(cells[index]) and str(cells[index]) != "0"
        ]
        return [["; ".join(seats)]]

    reading.converted(f"{quoted([str(part.header[i]) for i in cabin_of_column])} give the cabins")
    heading = FieldHeading(", ".join(cabin_of_column.values()), "cabins")
    return replace_columns(part, cabin_of_column, [heading], cabins)


# A column for each restriction


def mark_of(cell: Cell) -> bool | None:
    """Whether a cell such as X, N or TRUE says yes. It is None if the cell is no such mark."""
    if means_nothing(cell):
        return False
    return cell in TICKS or yes_or_no(cell)


def join_restrictions(
    names: KnownNames, part: HeadedRows, headings: Headings, reading: TableReading
) -> HeadedRows:
    """Join the columns that are named after restrictions, and have marks, into `restrictions`."""
    restriction_of_column = {}
    for index in headings.free_columns(part.header):
        if name := names.find("restrictions", part.header[index]):
            restriction_of_column[index] = name
    listing = headings.match(part.header).get("restrictions", [])
    for index in headings.free_columns(part.header):
        numbered = re.fullmatch(r"(.+?)[\W_]*\d+", str(part.header[index]))
        is_listing = numbered and rule_named_by(numbered[1]) == "restrictions"  # "Restriction 2"
        if is_listing and index not in restriction_of_column:
            listing.append(index)
    if not restriction_of_column and listing == headings.match(part.header).get("restrictions", []):
        return part

    def restrictions(row: Row) -> list[list[Cell]]:
        line, cells = row
        marked = []
        for index in listing:
            if not means_nothing(cells[index]):
                written = names.split_restrictions(str(cells[index]))
                marked += [names.find("restrictions", name) or name for name in written]
        for index, name in restriction_of_column.items():
            mark = mark_of(cells[index])
            if mark is None:
                cause = f'expected a mark such as X or yes, or nothing, not "{cells[index]}".'
                raise InputError(f"{part.source}:{line}: {part.header[index]}: {cause}")
            if mark:
                marked.append(name)
        return [[tuple(marked) or ""]]

    if restriction_of_column:
        reading.converted(
            f"a mark under {quoted(list(restriction_of_column.values()))} is a restriction"
        )
    indices = [*listing, *restriction_of_column]
    heading = FieldHeading(_joined(part, indices), "restrictions")
    return replace_columns(part, indices, [heading], restrictions)
