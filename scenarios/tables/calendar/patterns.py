"""Turn a table of patterns into a calendar's rows.

The factors of one pattern may stand in several places:

- in a column for each weekday, or for each month;
- in a row for each weekday, month, day of the year or range of days;
- in one cell, as "Mon: 1.2; Fri: 1.3".

Each factor is first read as a `_Point`. The points that have the same `where` then make a pattern.
A month's factor is that of its 15th day, and a month that is not given has 1. A range of days has
its factor throughout, and the days outside every range have 1.
"""

import re
from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.reading import TableReading
from yieldsim.scenarios.schema.document import Map, Seq, located
from yieldsim.scenarios.tables.calendar.days import (
    LEAP_YEAR,
    MONTHS,
    DaysOfYear,
    months_in,
    months_named,
    weekdays_in,
)
from yieldsim.scenarios.tables.calendar.factors import (
    Written,
    read_factors,
    read_rate,
    written_in,
)
from yieldsim.scenarios.tables.calendar.layouts import KIND_OF_WORD, SHORT_MONTHS
from yieldsim.scenarios.tables.calendar.where import Conditions, read_conditions
from yieldsim.scenarios.tables.headings import key_of
from yieldsim.scenarios.tables.names import KnownNames
from yieldsim.scenarios.tables.table import Options, Table
from yieldsim.scenarios.tables.values import Values
from yieldsim.scenarios.weekdays import SHORT_WEEKDAYS

_DAY_FIELDS = ("weekday", "month", "date", "when")  # "when" may hold any of the other three
_MIDDLE_OF_MONTH = 15
_YEAR = [date(LEAP_YEAR, 1, 1) + timedelta(days) for days in range(366)]
_DAY_AND_FACTOR = re.compile(r"\s*([^:=]+?)\s*[:=]\s*([^:=]+?)\s*(?:[;|]|,\s|$)")
# The key of a pattern that each form of point makes. Any other form is its own key.
_KEY_OF_FORM = {"weekday": "weekdays", "month": "seasons", "day": "seasons", "range": "seasons"}


class _Point(NamedTuple):
    """One number of a pattern, and what it is for."""

    row: int
    form: str  # weekday, month, day, range, trend or drift
    days: list[str]  # such as "Mon", "Jul" or "07-15". A trend or a drift has its own name.
    written: Written
    fills_its_row: bool = False  # Then the row's name may be only a label, such as "Low season".
    value: float = 0.0


def pattern_rows(table: Table, options: Options, names: KnownNames) -> Seq:
    points = _with_values(list(_PointReader(table, options).points()), table.reading)
    conditions = read_conditions(table, names)
    name_of = {row: str(written.cell) for row, written in written_in(table, "name").items()}
    half_lives = _half_lives(table, options, names)
    if unused := half_lives.keys() - {point.row for point in points if point.form == "drift"}:
        raise InputError(f"{table.place(min(unused))}: half_life goes with drift. Give that too.")

    rows = Seq(table.place(0))
    named: dict[tuple[str, str], Map] = {}
    for group in _groups(points, conditions, name_of):
        first = group[0]
        key = _KEY_OF_FORM.get(first.form, first.form)
        fields: dict[str, Any] = {key: _value_of(group, table.reading)}
        if first.form == "drift" and first.row in half_lives:
            fields["half_life"] = half_lives[first.row]
        name = _shared_name(group, name_of, table.reading)
        where = conditions[first.row]
        place = first.written.place

        pattern = named.get((name, str(where))) if name else None
        if pattern is None or key in pattern:
            pattern = located({"name": name} if name else {}, place)
            rows.add(pattern, place)
            named[name or "", str(where)] = pattern
        for field, value in (fields | ({"where": where} if where else {})).items():
            pattern.put(field, located(value, place), place)
    return rows


class _PointReader:
    """Finds each number of a table, and the days that it is for."""

    def __init__(self, table: Table, options: Options) -> None:
        self._table = table
        self._cells = {field: written_in(table, field) for field in table.columns}
        day_cells = []
        for field in ("date", "when", "first", "last"):
            for written in self._cells.get(field, {}).values():
                day_cells += [day.cell for day, _ in _listed(written)] or [written.cell]
        self._days_of_year = DaysOfYear(day_cells, options, table.reading)

    def points(self) -> Iterator[_Point]:
        for row in range(len(self._table.lines)):
            cells = {field: by_row[row] for field, by_row in self._cells.items() if row in by_row}
            points = [*self._in_columns(row, cells), *self._in_lists(row, cells)]
            points += self._of_whole_row(row, cells)
            if not points:
                raise InputError(
                    f"{self._table.place(row)}: this row has no factor, trend or drift. Give one, "
                    "or remove the row."
                )
            yield from points

    def _in_columns(self, row: int, cells: dict[str, Written]) -> Iterator[_Point]:
        for field, written in cells.items():
            if field in SHORT_WEEKDAYS:
                yield _Point(row, "weekday", [field], written)
            elif field in SHORT_MONTHS:
                yield _Point(row, "month", [field], written)
            elif field in ("trend", "drift"):
                yield _Point(row, field, [field], written)

    def _in_lists(self, row: int, cells: dict[str, Written]) -> Iterator[_Point]:
        """Yield the points of each cell that lists some, and take that cell out of `cells`."""
        for field in _DAY_FIELDS:
            if field in cells and (listed := _listed(cells[field])):
                del cells[field]
                for day, factor in listed:
                    yield _Point(row, *self._days(field, day), factor)

    def _of_whole_row(self, row: int, cells: dict[str, Written]) -> list[_Point]:
        """The point that a row's `factor` gives, if it has one."""
        place = self._table.place(row)
        kind = self._kind(cells)
        day_fields = [field for field in (*_DAY_FIELDS, "first") if field in cells]
        if ("first" in cells) != ("last" in cells):
            raise InputError(f"{place}: a season needs both its first day and its last.")
        if "factor" not in cells:
            if day_fields:
                day = cells[day_fields[0]]
                raise day.error(
                    f'"{day.cell}" has no factor beside it. A pattern is for weekdays or for '
                    'seasons, and a row for one day gives its factor under "factor".'
                )
            return []
        if kind in ("trend", "drift") and not day_fields:
            return [_Point(row, kind, [kind], cells["factor"])]
        if len(day_fields) != 1:
            raise InputError(
                f"{place}: a factor is for a weekday, a month, a day of the year or a range of "
                f"days, and this row gives {len(day_fields) or 'none'} of those. Give one."
            )
        [field] = day_fields
        if field == "first":
            form, days = "range", self._range(cells["first"], cells["last"])
        else:
            form, days = self._days(kind if kind and field == "when" else field, cells[field])
        return [_Point(row, form, days, cells["factor"], fills_its_row=True)]

    def _kind(self, cells: dict[str, Written]) -> str | None:
        if "kind" not in cells:
            return None
        written = cells["kind"]
        if key_of(written.cell) not in KIND_OF_WORD["patterns"]:
            raise written.error(f'expected weekday, season, trend or drift, not "{written.cell}".')
        return KIND_OF_WORD["patterns"][key_of(written.cell)]

    def _days(self, field: str, written: Written) -> tuple[str, list[str]]:
        """The form and the days of a cell, which is in one of the `_DAY_FIELDS`."""
        cell = written.cell
        is_words = isinstance(cell, str) and not re.search(r"\d", cell)
        if field == "weekday" or (field == "when" and is_words and weekdays_in(cell)):
            weekdays = weekdays_in(cell)
            if not weekdays:
                raise written.error(f'expected a weekday such as Mon, or 1 for it, not "{cell}".')
            if not is_words:
                self._table.reading.converted("Monday is day 1")
            return "weekday", [SHORT_WEEKDAYS[day - 1] for day in sorted(weekdays)]
        if field == "month" or months_named(cell):
            months = months_in(cell)
            if not months:
                raise written.error(f'expected a month such as Jul or 7, not "{cell}".')
            return "month", [SHORT_MONTHS[month - 1] for month in months]
        return "day", [f"{self._days_of_year.read(written):%m-%d}"]

    def _range(self, first: Written, last: Written) -> list[str]:
        """The days from one to another, round from December to January. An end may be a month."""
        if months := months_named(first.cell):
            start = date(LEAP_YEAR, months[0], 1)
        else:
            start = self._days_of_year.read(first)
        if months := months_named(last.cell):
            end = date(LEAP_YEAR, months[-1], monthrange(LEAP_YEAR, months[-1])[1])
        else:
            end = self._days_of_year.read(last)
        offset = _YEAR.index(start)
        length = (end - start).days % len(_YEAR) + 1
        return [f"{_YEAR[(offset + day) % len(_YEAR)]:%m-%d}" for day in range(length)]


def _listed(written: Written) -> list[tuple[Written, Written]]:
    """Each day and its factor in a cell such as "Mon: 1.2; Fri: 1.3". Any other cell has none."""
    cell = written.cell
    if not isinstance(cell, str) or not re.search("[:=]", cell) or re.search(r"\d:\d\d:\d", cell):
        return []
    text = re.sub(r"""[{}'"]""", "", cell)
    pairs = _DAY_AND_FACTOR.findall(text)
    if len(pairs) != text.count(":") + text.count("="):
        raise written.error(f'expected "Mon: 1.2; Fri: 1.3" or "01-15: 0.8", not "{cell}".')
    return [(written._replace(cell=day), written._replace(cell=factor)) for day, factor in pairs]


def _with_values(points: list[_Point], reading: TableReading) -> list[_Point]:
    cells = [point.written for point in points if point.form in _KEY_OF_FORM]
    factors = iter(read_factors(cells, "pattern", reading))
    return [
        point._replace(
            value=next(factors) if point.form in _KEY_OF_FORM else read_rate(point.written)
        )
        for point in points
    ]


def _half_lives(table: Table, options: Options, names: KnownNames) -> dict[int, object]:
    if "half_life" not in table.columns:
        return {}
    column = table.columns["half_life"]
    values = Values("patterns", table, options, names)
    return {row: values.read(column, column.codes[row]) for row in written_in(table, "half_life")}


def _groups(
    points: list[_Point], conditions: list[Conditions], name_of: dict[int, str]
) -> Iterator[list[_Point]]:
    """Yield the points of each pattern. Names divide them only where they are more than labels."""
    alike = defaultdict(list)
    for point in points:
        name = None if point.fills_its_row else name_of.get(point.row)
        alike[point.form, str(conditions[point.row]), name].append(point)
    for group in alike.values():
        if _first_repeat(group) is None:
            yield group
            continue
        by_name = defaultdict(list)
        for point in group:
            by_name[name_of.get(point.row)].append(point)
        for named in by_name.values():
            if repeat := _first_repeat(named):
                day, earlier, later = repeat
                raise later.error(
                    f"{day} is on line {earlier.place.line} too, for the same customers. Remove "
                    "one, or say in a column such as segment or to where each applies."
                )
            yield named


def _first_repeat(points: list[_Point]) -> tuple[str, Written, Written] | None:
    """The first day that two points have, and the cells of both."""
    first_with: dict[str, _Point] = {}
    for point in points:
        for day in point.days:
            if first_with.setdefault(day, point) is not point:
                return day, first_with[day].written, point.written
    return None


def _shared_name(group: list[_Point], name_of: dict[int, str], reading: TableReading) -> str | None:
    names = {name_of.get(point.row) for point in group}
    if len(names) == 1:
        return names.pop()
    reading.converted("rows with the same conditions make one pattern, whatever their names")
    return None


def _value_of(group: list[_Point], reading: TableReading) -> float | dict[str, float]:
    """What a pattern holds under the key that these points make."""
    form = group[0].form
    if form in ("trend", "drift"):
        return group[0].value
    factors = {day: point.value for point in group for day in point.days}
    if form == "weekday":
        return factors
    if form == "day":
        reading.converted("a season's factors are joined by straight lines")
        return factors
    if form == "range":
        reading.converted("a range of days has its factor throughout, and any other day has 1")
        return _corners(factors)
    reading.converted("a month's factor is that of its 15th day, with straight lines between")
    if len(factors) < len(MONTHS):
        reading.converted("a month that is not given has a factor of 1")
    return {
        f"{number:02}-{_MIDDLE_OF_MONTH}": factors.get(month, 1.0)
        for number, month in enumerate(SHORT_MONTHS, 1)
    }


def _corners(factors: dict[str, float]) -> dict[str, float]:
    """The days on each side of every step, so that straight lines give all the other days."""
    factors = {"02-29": factors.get("02-28", 1.0)} | factors  # A season may end on 28 February.
    days = [f"{day:%m-%d}" for day in _YEAR]
    levels = [factors.get(day, 1.0) for day in days]
    corners = {
        day: level
        for index, (day, level) in enumerate(zip(days, levels, strict=True))
        if level != levels[index - 1] or level != levels[(index + 1) % len(days)]
    }
    return corners or {days[0]: levels[0], days[-1]: levels[-1]}
