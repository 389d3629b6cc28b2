"""A schedule whose flights do not all fly on the same day.

Without a calendar, a scenario is one day's flying, repeated. So a table with days of operation or
with dates needs the option `date`, which chooses that day's rows. Otherwise every row flies, and a
warning says so.

With a calendar and no `date`, each row flies on its own weekdays, within its period or on its date.
`schedules/versions.py` makes the rows of one flight into legs.
"""

import re
from collections import defaultdict
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from yieldsim.scenarios.errors import InputError, count
from yieldsim.scenarios.reading import warn_of_input
from yieldsim.scenarios.schedules.versions import Operation, Span, legs_of_schedule
from yieldsim.scenarios.schema.document import Place
from yieldsim.scenarios.tables.completing import Record
from yieldsim.scenarios.tables.dates import DateReader, order_shown
from yieldsim.scenarios.tables.headings import key_of
from yieldsim.scenarios.tables.table import Cell, Options, Table
from yieldsim.scenarios.tables.times import date_of
from yieldsim.scenarios.tables.values import means_nothing
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK, WHOLE_WEEK, weekday_of_ordinal, weekdays_of


def flights_of_one_day(table: Table, options: Options) -> Table:
    """The rows that fly on the day `options.day`, or all the rows if there is no such option."""
    weekdays = _weekdays_by_row(table)
    dates = _dates_by_row(table)
    if options.day is None:
        _warn_if_not_daily(table, weekdays, dates, options)
        return table

    source = table.sources[0]
    day = options.day
    if not any(weekdays) and not any(dates):
        raise InputError(f"{source}: it has no days of operation and no dates. Remove date.")
    flies = []
    for row, (days, text) in enumerate(zip(weekdays, dates, strict=True)):
        if text and not re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            raise InputError(
                f'{table.place(row)}: to choose by date, write "{text}" as 2027-03-01.'
            )
        flies.append(day.isoweekday() in (days or WHOLE_WEEK) and text in (None, str(day)))
    if not any(flies):
        raise InputError(f"{source}: no flight operates on {day}, which is a {day:%A}.")
    table.reading.converted(f"only the {count(sum(flies), 'flight')} of {day:%A} {day} are kept")
    return table.take(np.array(flies))


def _weekdays_by_row(table: Table) -> list[frozenset[int] | None]:
    column = table.columns.get("days")
    if column is None:
        return [None] * len(table.lines)
    weekdays = [weekdays_of(cell) for cell in column.values]
    for index, cell in enumerate(column.values):
        if cell != "" and not weekdays[index]:
            raise table.error(column, index, f'expected "1.3.5.." or "Mon Wed Fri", not "{cell}".')
    return [weekdays[code] for code in column.codes]


def _dates_by_row(table: Table) -> list[str | None]:
    dates: list[str | None]
    if column := table.columns.get("date"):
        dates = [str(cell).removesuffix(" 00:00:00") or None for cell in column.values]
    elif column := table.columns.get("departs"):
        dates = [date_of(cell) for cell in column.values]
    else:
        return [None] * len(table.lines)
    return [dates[code] for code in column.codes]


def _warn_if_not_daily(
    table: Table, weekdays: list[frozenset[int] | None], dates: list[str | None], options: Options
) -> None:
    if any(days and days != WHOLE_WEEK for days in weekdays):
        finding = f'by "{table.columns["days"].heading}", some flights do not fly every day'
    elif _covers_several_days(table, dates):
        finding = f"its flights leave on {len(set(dates) - {None})} dates"
    else:
        return
    warn_of_input(
        f"{table.sources[0]}: {finding}, but the schedule is taken as daily, so all of them fly on "
        "every departure. To fly each on its own days, give the scenario a calendar, such as "
        "calendar: {start: 2027-01-04}. To simulate one day, give "
        f"{options.spell('date', 'YYYY-MM-DD')}",
        unused=True,
    )


def _covers_several_days(table: Table, dates: list[str | None]) -> bool:
    """One day's flying may run past midnight. It does not fly one route on both of those dates."""
    if len(set(dates) - {None}) > 2:
        return True
    ends = [table.columns[field].codes for field in ("from", "to") if field in table.columns]
    dates_by_route = defaultdict(set)
    for row, text in enumerate(dates):
        if text:
            dates_by_route[tuple(codes[row] for codes in ends)].add(text)
    return any(len(on_route) > 1 for on_route in dates_by_route.values())


# With a calendar


class _Period(NamedTuple):
    """The dates on which one row flies. Its ends are ordinals, and None is an open end."""

    first: int | None
    last: int | None
    weekdays: frozenset[int] | None  # None if the row does not say

    def dates(self, span: Span) -> frozenset[int]:
        days = range(self.first or span.first, (self.last or span.last) + 1)
        weekdays = self.weekdays or WHOLE_WEEK
        return frozenset(day for day in days if weekday_of_ordinal(day) in weekdays)


def with_days_of_operation(records: list[Record], table: Table, options: Options) -> list[Record]:
    """Return the legs of a scenario that has a calendar. `records` has one for each row."""
    _refuse_weekly_frequencies(table)
    periods, span = _periods(table, options)
    if all(period == (None, None, None) for period in periods):
        return records

    operations = [
        Operation(place, fields, period.dates(span))
        for (place, fields), period in zip(records, periods, strict=True)
    ]
    for operation in operations:
        if not operation.dates:
            raise InputError(f"{operation.place}: none of its dates is one of its weekdays.")
    if "id" not in table.columns:
        _share_ids(operations)
    _refuse_repeats(operations)

    has_dates = any(period.first or period.last for period in periods)
    if has_dates and span.is_one_week:
        table.reading.converted("a flight flies every week, on the weekdays of its dates")
    elif has_dates:
        table.reading.converted(
            f"the schedule runs from {date.fromordinal(span.first)} to "
            f"{date.fromordinal(span.last)}, and outside those dates it repeats"
        )
    else:
        table.reading.converted("each leg flies on its own weekdays, with Monday as day 1")
    legs = [Record(*leg) for leg in legs_of_schedule(operations, span, table.reading)]
    if span.is_one_week:  # A row that says nothing of its days leaves any inherited ones alone.
        silent = {
            record.place for record, period in zip(records, periods, strict=True) if not any(period)
        }
        for place, fields in legs:
            if place in silent:
                del fields["days"]
    return legs


def _refuse_weekly_frequencies(table: Table) -> None:
    column = table.columns.get("days")
    if column is None or not key_of(column.heading).startswith("freq"):
        return
    if all(re.fullmatch("[1-7]?", str(cell)) for cell in column.values):
        raise InputError(
            f'{table.sources[0]}: under "{column.heading}", 3 could mean Wednesdays or three '
            'flights a week. Give the weekdays, such as "1.3.5..", under the heading "Days".'
        )


def _periods(table: Table, options: Options) -> tuple[list[_Period], Span]:
    """The period of each row, and the dates of the whole schedule."""
    weekdays = _weekdays_by_row(table)
    dates: list[Any] = _dates_by_row(table)
    for row, text in enumerate(dates):
        if text and text.isalpha() and (named := weekdays_of(text)):  # as in "Mon 22:00"
            weekdays[row] = weekdays[row] or named
            dates[row] = None
    if any(dates) and not _covers_several_days(table, dates):
        table.reading.converted("the dates are those of one day's flying, which is flown daily")
        dates = [None] * len(dates)

    first_cells = _cells_by_row(table, "first")
    last_cells = _cells_by_row(table, "last")
    order = options.dates or order_shown([*filter(None, dates), *first_cells, *last_cells])
    reader = DateReader(order, options, table.reading)

    def ordinal(cell: Cell, where: str) -> int | None:
        day = None if means_nothing(cell) else reader.read(cell, where)
        return day.toordinal() if day else None

    periods = []
    for row, text in enumerate(dates):
        place = table.place(row)
        first = ordinal(text or first_cells[row], f"{place}: {'date' if text else 'first'}")
        last = first if text else ordinal(last_cells[row], f"{place}: last")
        if first and last and last < first:
            raise InputError(f"{place}: its period ends before it starts. Mend one of its dates.")
        periods.append(_Period(first, last, weekdays[row]))

    # Among rows that each have a date, one with none flies on all the others' dates.
    spanning = [period for period in periods if period.first] if any(dates) else periods
    span = Span.of([each.first for each in spanning], [each.last for each in spanning])
    if any(dates) and span.is_one_week:  # The days that it leaves out have only the undated rows.
        span = Span(span.first, span.first + DAYS_IN_A_WEEK - 1)
    return periods, span


def _cells_by_row(table: Table, field: str) -> list[Cell]:
    column = table.columns.get(field)
    if column is None:
        return [""] * len(table.lines)
    return [column.values[code] for code in column.codes]


def _share_ids(operations: list[Operation]) -> None:
    """Where rows have no ids, take those of one route and time, on other dates, for one flight."""
    flights: dict[tuple[str, ...], list[tuple[str, set[int]]]] = defaultdict(list)
    for _, fields, dates in operations:
        alike = flights[tuple(str(fields.get(key)) for key in ("carrier", "from", "to", "departs"))]
        for flight, taken in alike:
            if taken.isdisjoint(dates):
                fields["id"] = flight
                taken.update(dates)
                break
        else:
            alike.append((fields["id"], set(dates)))


def _refuse_repeats(operations: list[Operation]) -> None:
    """Two rows of one flight must differ in their dates, or else in their time of departure."""
    place_of: dict[tuple[str, str], dict[int, Place]] = defaultdict(dict)
    for place, fields, dates in operations:
        if "id" not in fields:
            raise InputError(f"{place}: id: this is required. Add it.")
        earlier = place_of[str(fields["id"]), str(fields.get("departs"))]
        if shared := dates & earlier.keys():
            day = date.fromordinal(min(shared))
            raise InputError(
                f'{place}: "{fields["id"]}" is on line {earlier[min(shared)].line} too, and both '
                f"rows fly on the same {day:%A}. Remove one, or mend its days or its dates."
            )
        earlier.update(dict.fromkeys(dates, place))
