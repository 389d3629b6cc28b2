"""Read the columns that say where a pattern or an event applies, as each row's `where`.

A cell holds one name or several. One that is empty, or says "all", sets no condition.
"""

import re

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.calendar import WHERE_KEYS
from yieldsim.scenarios.tables.headings import key_of
from yieldsim.scenarios.tables.names import KnownNames
from yieldsim.scenarios.tables.rearrangements import airport_pair, is_ditto
from yieldsim.scenarios.tables.table import Cell, Table
from yieldsim.scenarios.tables.values import means_nothing

Conditions = dict[str, list[str]]

_EVERYTHING = re.compile(r"\*|(?:all|any|every)(?:where|one| .*)?|both|system|network", re.I)
_BETWEEN_NAMES = re.compile(r"\s*(?:[,;|\n]|\s(?:or|and|&)\s|(?<=['\"])\s(?=['\"]))\s*")
# In a cell that holds a whole `where`, as "to: ORD; customers: business" does
_KEY = re.compile(rf"(?:^|[;,\s{{])['\"]?({'|'.join(WHERE_KEYS)})['\"]?\s*[:=]", re.IGNORECASE)
_QUOTES_AND_BRACKETS = "'\"[]{} "
_TUPLE = re.compile(r"\((.*['\"\d]),?\)")  # as pandas writes one into a cell


def read_conditions(table: Table, names: KnownNames) -> list[Conditions]:
    """Return the `where` of each row."""
    reader = _ConditionReader(table, names)
    rows: list[Conditions] = [{} for _ in table.lines]
    for field in (*WHERE_KEYS, "market", "where"):
        if field not in table.columns:
            continue
        column = table.columns[field]
        by_cell = [reader.read(field, index) for index in range(len(column.values))]
        above: Conditions = {}
        for row, code in enumerate(column.codes.tolist()):
            conditions = above if is_ditto(column.values[code]) else by_cell[code]
            if twice := rows[row].keys() & conditions.keys():
                raise InputError(f"{table.place(row)}: {min(twice)} is given twice. Remove one.")
            rows[row] |= conditions
            above = conditions
    return rows


class _ConditionReader:
    def __init__(self, table: Table, names: KnownNames) -> None:
        self._table = table
        self._names = names
        self._ids = {
            "leg": _by_folded_case(names, "legs", "id"),
            "product": _by_folded_case(names, "products", "id"),
            "segment": _by_folded_case(names, "demand", "segment"),
        }

    def read(self, field: str, index: int) -> Conditions:
        column = self._table.columns[field]
        cell = column.values[index]
        if is_ditto(cell) or self._is_everything(field, cell):
            return {}
        if field == "market":
            pair = airport_pair(cell)
            if pair is None or re.search("[,;]", str(cell)):
                cause = f'expected one market such as "BOS-ORD", not "{cell}".'
                raise self._table.error(column, index, cause)
            self._table.reading.converted(
                f'"{column.heading}" is split into from and to, for that direction alone'
            )
            return self._condition("from", pair[0]) | self._condition("to", pair[1])
        if field == "where":
            before, *keys_and_names = _KEY.split(str(cell))
            if before.strip(_QUOTES_AND_BRACKETS):
                cause = f'expected "to: ORD; customers: business", not "{cell}".'
                raise self._table.error(column, index, cause)
            conditions: Conditions = {}
            for key, text in zip(keys_and_names[::2], keys_and_names[1::2], strict=True):
                conditions |= self._condition(key.casefold(), text.strip(";, }"))
            return conditions
        return self._condition(field, cell)

    def _is_everything(self, key: str, cell: Cell) -> bool:
        if self._known(key, str(cell)):
            return False
        return means_nothing(cell) or bool(_EVERYTHING.fullmatch(str(cell)))

    def _condition(self, key: str, cell: Cell) -> Conditions:
        if self._is_everything(key, cell):
            return {}
        listed = self._split(key, cell)
        if key == "segment" and all(self._is_only_a_kind(name) for name in listed):
            self._table.reading.converted("a segment that no stream has is a kind of customer")
            key = "customers"
        spelt = [self._known(key, name) or name for name in listed]
        for written, name in zip(listed, spelt, strict=True):
            if written != name:
                self._table.reading.converted(f'"{written}" is "{name}"')
        return {key: spelt}

    def _is_only_a_kind(self, name: str) -> bool:
        return not self._known("segment", name) and bool(self._known("customers", name))

    def _split(self, key: str, cell: Cell) -> list[str]:
        if isinstance(cell, tuple):
            return [str(name) for name in cell]
        if self._known(key, str(cell)):
            return [str(cell)]
        listed = []
        in_tuple = _TUPLE.fullmatch(str(cell))
        for piece in _BETWEEN_NAMES.split(in_tuple[1] if in_tuple else str(cell)):
            name = piece.strip(_QUOTES_AND_BRACKETS)
            words = re.split(r"[\s/+]+", name)
            if not self._known(key, name) and all(self._known(key, word) for word in words):
                listed += words
            elif name:
                listed.append(name)
        return listed

    def _known(self, key: str, name: str) -> str | None:
        if key in self._ids:
            # pandas writes 101 as 101.0 in a column that has empty cells.
            ids = self._ids[key]
            spellings = ids.get(name.casefold()) or ids.get(name.removesuffix(".0"), [])
            return name if name in spellings else next(iter(spellings), None)
        return self._names.find(key, name) if key_of(name) else None


def _by_folded_case(names: KnownNames, table: str, key: str) -> dict[str, list[str]]:
    by_folded_case: dict[str, list[str]] = {}
    for row in names.rows(table):
        if row.get(key) is not None:
            by_folded_case.setdefault(str(row[key]).casefold(), []).append(str(row[key]))
    return by_folded_case
