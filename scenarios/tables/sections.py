"""Put the tables that a scenario names into its document, as if they had been written there."""

import re
from collections.abc import Collection
from datetime import date
from typing import Any

from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.schema.document import Map, Seq, Steps, error_at, located, row_id
from yieldsim.scenarios.tables.cells import COUNTS, SHARES, Numbers
from yieldsim.scenarios.tables.reader import Column, Table, read_table

COLUMNS = {
    "legs": ("id", "capacity"),
    "products": ("id", "legs", "fare", "class", "show_up", "denied_cost", "cancel", "refund"),
    "demand": (
        *("product", "segment", "mean", "sd", "shape", "rate", "probability", "curve", "shock"),
        *("choices", "no_purchase", "utilities", "price_coefficient", "cheapest_of", "budget"),
    ),
    "bookings": ("product", "bookings", "count"),
}
_REQUIRED = {"legs": ("id",), "products": ("id",), "demand": ("product|segment",)}
_REQUIRED_BOOKINGS = ("product", "bookings|count")
_NUMBERS = {*COUNTS, *SHARES, "fare", "denied_cost", "mean", "sd", "shape", "rate", "no_purchase"}
_NUMBERS |= {"price_coefficient", "budget"}
_OPTIONS = ("file", "sheet", "decimal")


def expand_tables(document: Map, inherited: Map | None = None) -> None:
    """Replace each table's file name, or its {file, sheet, decimal}, with its rows."""
    for name in ("legs", "products", "demand"):
        if _names_file(document.get(name)):
            table = "legs" if name == "products" else "products"
            rows = [each.get(table) for each in (document, inherited) if each]
            ids = {row_id(table, row) for each in rows if isinstance(each, Seq) for row in each}
            document[name] = _rows(document, document, (name,), ids)
    as_of = document.get("as_of")
    if isinstance(as_of, Map) and _names_file(as_of.get("bookings")):
        rows = _rows(document, as_of, ("as_of", "bookings"), ())
        as_of["bookings"] = bookings = Map(rows.place)
        for row in rows:
            product = row.get("product", "")
            if product in bookings:
                raise error_at(row, (), f'"{product}" comes twice. Give its total in one row.')
            bookings.put(product, row.get("bookings", row.get("count", 0)), row.place)


def _names_file(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, Map) and "file" in value)


def _rows(document: Map, parent: Map, steps: Steps, ids: Collection[str | None]) -> Seq:
    name = str(steps[-1])
    options = parent[name] if isinstance(parent[name], Map) else {"file": parent[name]}
    for key, value in options.items():
        if key not in _OPTIONS:
            raise error_at(document, (*steps, key), unknown("key", key, _OPTIONS))
        if not isinstance(value, str) or (key == "decimal" and value not in (".", ",")):
            raise error_at(document, (*steps, key), 'expected a name, or for decimal "." or ",".')
    path = parent.places[name].folder / options["file"]
    try:
        found = path.is_file()
    except (OSError, ValueError):
        found = False
    if not found:
        cause = f"no file {path}. Give a list of rows, or a table's path from this file."
        raise error_at(document, steps, cause)
    required = _REQUIRED.get(name, _REQUIRED_BOOKINGS)
    table = read_table(path, COLUMNS[name], required, name, options.get("sheet"))
    if name in _REQUIRED and not len(table.lines):
        raise InputError(f"{table.source}: there are no rows below the header. Add some.")
    advice = f'Say which, as {name}: {{file: {options["file"]}, decimal: ","}} or ".".'
    numbers = Numbers(table, _NUMBERS, options.get("decimal"), advice)
    columns = [(each, _values(table, each, numbers, ids)) for each in table.columns.values()]
    rows = Seq(table.place(0) if len(table.lines) else parent.places[name])
    for index in range(len(table.lines)):
        cells = ((column.name, values[column.codes[index]]) for column, values in columns)
        row = {key: value for key, value in cells if value is not None}
        if gamma := {key: row.pop(key) for key in ("shape", "rate") if key in row}:
            row["gamma"] = gamma
        rows.add(located(row, table.place(index)), table.place(index))
    return rows


def _values(
    table: Table, column: Column, numbers: Numbers, ids: Collection[str | None]
) -> list[Any]:
    """What each of the column's distinct cells means: None for an empty one."""
    values: list[Any] = []
    for index, cell in enumerate(column.values):
        if cell == "":
            values.append(None)
        elif column.name in _NUMBERS:
            number = numbers.read(column, index, cell)
            values.append(int(number) if number.is_integer() else number)
        elif isinstance(cell, date):
            cause = (
                "the sheet has made a date of this. Format the column as text, and type it again."
            )
            raise table.error(column, index, cause)
        elif column.name in ("legs", "cheapest_of"):
            values.append(_ids(str(cell), ids))
        elif column.name in ("choices", "utilities"):
            pairs = re.findall(r"\s*(.+?)\s*[:=]\s*([^\s;|]+?)\s*(?:[;|]|,\s|\s|$)", str(cell))
            weights = {product: numbers.read(column, index, each) for product, each in pairs}
            if len(weights) != len(re.findall("[:=]", str(cell))) or not weights:
                raise table.error(column, index, f'expected "AB-M: 5; AB-Y: 1", not "{cell}".')
            values.append(weights)
        else:
            values.append(str(cell))
    return values


def _ids(cell: str, known: Collection[str | None]) -> list[str]:
    """Split a list of ids. One that is known may itself hold spaces or marks."""
    pieces = re.split(r"((?:\s|->|[,;|+>→/])+)", cell if cell in known else cell.strip("[]"))
    found = []
    while pieces:
        ends = range(min(len(pieces), 21), 0, -2)
        end = next((end for end in ends if "".join(pieces[:end]) in known), 1)
        found.append("".join(pieces[:end]))
        pieces = pieces[end + 1 :]
    return [each for each in found if each]
