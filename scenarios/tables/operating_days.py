"""A schedule whose flights do not all fly on the same day.

A scenario is one day's flying, repeated. So a table with days of operation or with dates needs the
option `date`, which chooses that day's rows. Without it every row flies, and a warning says so.
"""

import re
from collections import defaultdict

import numpy as np

from yieldsim.scenarios.errors import InputError, count
from yieldsim.scenarios.reading import warn_of_input
from yieldsim.scenarios.tables.table import Options, Table
from yieldsim.scenarios.tables.times import date_of
from yieldsim.scenarios.weekdays import WHOLE_WEEK, weekdays_of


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
        f"every departure. To simulate one day, give {options.spell('date', 'YYYY-MM-DD')}",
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
