"""Turn a table of events into a calendar's rows. Each row of the table is one event."""

import re
from typing import Any

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.calendar import EVENT_DATES
from yieldsim.scenarios.schema.document import Seq, located
from yieldsim.scenarios.tables.calendar.factors import Kind, Written, read_factors, written_in
from yieldsim.scenarios.tables.calendar.layouts import KIND_OF_WORD
from yieldsim.scenarios.tables.calendar.where import read_conditions
from yieldsim.scenarios.tables.dates import DateReader, order_shown
from yieldsim.scenarios.tables.headings import key_of
from yieldsim.scenarios.tables.names import KnownNames
from yieldsim.scenarios.tables.rearrangements import TICKS, mark_of
from yieldsim.scenarios.tables.table import Cell, Options, Table

_BETWEEN_DATES = re.compile(r"\s+(?:-|to|until|through)\s+|\s*(?:–|—|\.\.)\s*")
_OPEN_ENDS = ("open", "ongoing", "onwards", "ufn", "untilfurthernotice")
_TICKS = ("x", *TICKS)
_ANNOUNCED_OF_WORD = {"announced": True, "known": True, "unannounced": False, "unknown": False}

Fields = dict[str, Any]  # of one event


def event_rows(table: Table, options: Options, names: KnownNames) -> Seq:
    events: list[Fields] = [{} for _ in table.lines]
    for row, written in written_in(table, "name").items():
        events[row]["name"] = str(written.cell)
    _read_dates(table, options, events)
    _read_factors(table, events)
    _read_announced(table, events)

    rows = Seq(table.place(0))
    for row, (event, where) in enumerate(zip(events, read_conditions(table, names), strict=True)):
        # A column of seats may be filled with 1, even in rows that could not change the seats.
        is_of_demand = {"booked_from", "booked_to", "segment", "customers"} & {*event, *where}
        if is_of_demand and event.get("seats") == 1 and "demand" in event:
            del event["seats"]
        if where:
            event["where"] = where
        rows.add(located(event, table.place(row)), table.place(row))
    return rows


def _read_dates(table: Table, options: Options, events: list[Fields]) -> None:
    cells = {field: written_in(table, field) for field in (*EVENT_DATES, "date")}
    _share_out_dates(cells, table)
    order = order_shown(each.cell for by_row in cells.values() for each in by_row.values())
    reader = DateReader(options.dates or order, options, table.reading)
    for field in EVENT_DATES:
        for row, written in cells[field].items():
            if key_of(written.cell) in _OPEN_ENDS:
                continue
            if day := reader.read(written.cell, f"{written.place}: {written.heading}"):
                events[row][field] = day.isoformat()
    if any("first" in event and "last" not in event for event in events):
        table.reading.converted("an event with a first date and no last one does not end")


def _share_out_dates(cells: dict[str, dict[int, Written]], table: Table) -> None:
    """Move each cell of `date`, which has one day or two, to `first` and `last`."""
    for row, written in cells.pop("date").items():
        ends: list[Cell] = [written.cell]
        if isinstance(written.cell, str):
            ends = list(_BETWEEN_DATES.split(written.cell, maxsplit=1))
        if row in cells["first"] or (len(ends) > 1 and row in cells["last"]):
            raise written.error("the row gives its dates in two ways. Remove one.")
        if len(ends) == 1 and row not in cells["last"]:
            table.reading.converted(f'an event with one date under "{written.heading}" lasts a day')
        cells["first"][row] = written._replace(cell=ends[0])
        cells["last"].setdefault(row, written._replace(cell=ends[-1]))


def _read_factors(table: Table, events: list[Fields]) -> None:
    cells: dict[Kind, dict[int, Written]] = {
        "demand": written_in(table, "demand"),
        "seats": written_in(table, "seats"),
    }
    if "seats" not in table.columns:  # One column has both, and another may say which is which.
        for row, written in written_in(table, "kind").items():
            kind = KIND_OF_WORD["events"].get(key_of(written.cell))
            if kind is None:
                raise written.error(f'expected demand or seats, not "{written.cell}".')
            if kind == "seats" and row in cells["demand"]:
                cells["seats"][row] = cells["demand"].pop(row)
    for field, by_row in cells.items():
        factors = read_factors(list(by_row.values()), field, table.reading)
        for row, factor in zip(by_row, factors, strict=True):
            events[row][field] = factor


def _read_announced(table: Table, events: list[Fields]) -> None:
    if {"announced", "unannounced"} <= table.columns.keys():
        raise InputError(f"{table.sources[0]}: two columns say what is announced. Remove one.")
    for row, written in written_in(table, "unannounced").items():
        events[row]["announced"] = not _yes_or_no(written)
    cells = written_in(table, "announced")
    for row, written in cells.items():
        in_words = _ANNOUNCED_OF_WORD.get(key_of(written.cell))
        events[row]["announced"] = _yes_or_no(written) if in_words is None else in_words
    # Where the announced events are ticked, an empty cell says no. Elsewhere it says nothing.
    if cells and all(str(each.cell).casefold() in _TICKS for each in cells.values()):
        table.reading.converted("an event of demand that has no tick is not announced")
        for event in events:
            event.setdefault("announced", "demand" not in event)


def _yes_or_no(written: Written) -> bool:
    mark = mark_of(written.cell)
    if mark is None:
        raise written.error(f'expected yes or no, not "{written.cell}".')
    return mark
