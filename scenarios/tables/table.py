"""A table once it is read, what it was expected to hold, and the options for reading it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from yieldsim.scenarios.arrays import Flags, Ints
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.document import Place

Row = tuple[int, Sequence[Any]]  # its line, and its cells


class Layout(NamedTuple):
    """What a kind of table holds. In `required` and `rivals`, "a|b" is a choice of fields."""

    title: str
    fields: Mapping[str, str]  # with the other headings that people give each, the likeliest first
    required: Sequence[str]
    rivals: Sequence[str] = ()  # where one has its own column, the others need their exact names
    most_rows: float = math.inf
    is_log: bool = False  # it may go on over several sheets, and its rows may be repeated


class Options(NamedTuple):
    spell: Callable[[str, str], str]  # how the user would give an option this value
    columns: Mapping[str, str] = {}  # headings, by field
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    also: Sequence[str] = ()  # headings to read too, each as a column of that name


class TypedNumber(float):
    """A number that a sheet or a frame has typed, with its text in case it is an id."""

    text: str
    shown_with: str  # its format's percent or currency sign

    def __new__(cls, value: float, text: str | None = None, shown_with: str = "") -> Self:
        number = super().__new__(cls, value)
        number.text = text or (str(value) if isinstance(value, int) else f"{value:.15g}")
        number.shown_with = shown_with
        return number

    def __str__(self) -> str:
        return self.text

    def __eq__(self, other: object) -> bool:
        alike = isinstance(other, TypedNumber) and vars(self) == vars(other)
        return alike and float.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.text)


class Column(NamedTuple):
    """Each distinct cell once, so that a long table is parsed by its values and not its rows."""

    name: str
    heading: str
    values: list[Any]  # text, with "" for an empty cell; or a number, a date or a tuple
    codes: Ints  # (rows,) index into `values`

    def take(self, rows: Flags) -> "Column":
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return self._replace(values=[self.values[each] for each in used.tolist()], codes=codes)


class Table(NamedTuple):
    sources: list[str]  # the file, or its sheets
    source_of: Ints  # (rows,) index into `sources`
    lines: Ints  # (rows,)
    hashes: Ints  # (rows,) of all the cells of a log, read or not
    columns: dict[str, Column]
    headings: list[str]
    delimiter: str | None

    def place(self, row: int) -> Place:
        return Place(self.sources[self.source_of[row]], int(self.lines[row]))

    def place_of(self, column: Column, value: int) -> Place:
        """That of the first row that has the column's `value`-th value."""
        return self.place(int(np.argmax(column.codes == value)))

    def error(self, column: Column, value: int, cause: str) -> InputError:
        return InputError(f"{self.place_of(column, value)}: {column.name}: {cause}")

    def take(self, rows: Flags) -> "Table":
        if rows.all():
            return self
        return self._replace(
            source_of=self.source_of[rows],
            lines=self.lines[rows],
            hashes=self.hashes[rows],
            columns={name: column.take(rows) for name, column in self.columns.items()},
        )
