"""Put the tables that a scenario names into its document, as if their rows had been written there.

A scenario may say `products: fares.csv`, or `products: {file: fares.xlsx, sheet: Winter}`. From
Python it may give a DataFrame. Each row keeps its file and line, so that validation can name them.

A table goes through three steps. `rearrangements` give it a column for each field, `values` reads
its cells, and `completing` fills in what its rows leave out.
"""

import re
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.paths import user_path
from yieldsim.scenarios.reading import warn_of_input
from yieldsim.scenarios.schema.document import (
    CALENDAR_TABLES,
    Map,
    Place,
    Seq,
    Steps,
    error_at,
    located,
)
from yieldsim.scenarios.schema.legs import as_date
from yieldsim.scenarios.tables import notes, rearrangements, stacking
from yieldsim.scenarios.tables.calendar.events import event_rows
from yieldsim.scenarios.tables.calendar.layouts import calendar_layout
from yieldsim.scenarios.tables.calendar.patterns import pattern_rows
from yieldsim.scenarios.tables.completing import Record, completed
from yieldsim.scenarios.tables.frames import is_frame
from yieldsim.scenarios.tables.heading_words import reduced_key
from yieldsim.scenarios.tables.layouts import (
    DATED_LEG_FIELDS_IF_FITTING,
    HELD_BOOKINGS_LAYOUT,
    LAYOUTS,
    MARKET_HEADINGS,
    MARKET_LAYOUTS,
)
from yieldsim.scenarios.tables.names import KnownNames
from yieldsim.scenarios.tables.operating_days import flights_of_one_day, with_days_of_operation
from yieldsim.scenarios.tables.reader import TableSource, read_table, titled_sheets
from yieldsim.scenarios.tables.table import Layout, Options, Rearrangement, Table
from yieldsim.scenarios.tables.units import MONEY, is_for_several_days, require_one_currency
from yieldsim.scenarios.tables.values import Values, could_hold

_OPTIONS = ("file", "sheet", "decimal", "encoding", "columns", "date", "dates")
_AMOUNTS = {
    "legs": "capacity|cabins",
    "products": "fare",
    "fares": "fare",
    "demand": "mean|shape|probability|chances",
}
_MOST_DATED_LEG_ROWS = 500_000  # Each leg may have a row for each date.
_KEYS_OF_A_MARKET = ("carriers", "fares", "customers")


def expand_tables(document: Map, inherited: Map | None, has_calendar: bool) -> None:
    """Replace each table that `document` names with the table's rows.

    `inherited` is the scenario that the document extends, if any. It is not changed.
    `has_calendar` says whether the finished scenario will have one, from whatever source.
    """
    documents = [source for source in (document, inherited) if source]
    currencies: dict[str, str] = {}
    for name in MARKET_LAYOUTS:
        if _names_table(document.get(name)):
            # The layout and the names depend on the tables that this loop has already read.
            names = KnownNames(documents)
            layout = _layout(name, documents, names, has_calendar)
            document[name] = _read_rows(
                document, document, (name,), layout, names, currencies, has_calendar
            )
    _expand_calendar(documents)
    as_of = document.get("as_of")
    if isinstance(as_of, Map) and _names_table(as_of.get("bookings")):
        as_of["bookings"] = _read_held_bookings(document, as_of, KnownNames(documents))
    _split_bare_restrictions(documents)


def _names_table(value: object) -> bool:
    """Whether a value is a path, a DataFrame or `{file: ...}`, and not a list of rows."""
    if isinstance(value, Map):
        return "file" in value
    return isinstance(value, str | PathLike) or is_frame(value)


def _is_market(documents: list[Map]) -> bool:
    if any(source.get(key) for source in documents for key in _KEYS_OF_A_MARKET):
        return True
    return str(documents[0].get("format")) in ("2", "3")


def _layout(name: str, documents: list[Map], names: KnownNames, has_calendar: bool) -> Layout:
    """The fields of the table `name`, with the ways in which it may be laid out."""
    is_market = has_calendar or _is_market(documents)
    layout = MARKET_LAYOUTS[name] if is_market or names.of("cabin") else LAYOUTS[name]
    steps: list[Rearrangement] = [
        notes.without_notes,
        notes.with_units_in_headings,
        notes.warn_of_units_in_title,
    ]
    if "from" in layout.fields:
        steps.append(rearrangements.split_markets)
        layout = layout._replace(other_headings=MARKET_HEADINGS)
    if "restrictions" in layout.fields:
        steps.append(partial(rearrangements.join_restrictions, names))
    if name == "legs":
        steps.append(rearrangements.join_cabins)
        entry = documents[0][name]
        if has_calendar and not (isinstance(entry, Map) and "date" in entry):
            fitting = {**layout.if_cells_fit, **DATED_LEG_FIELDS_IF_FITTING}
            layout = layout._replace(if_cells_fit=fitting, most_rows=_MOST_DATED_LEG_ROWS)
    elif name == "fares":
        steps.append(stacking.stack_classes)
    elif name == "demand" and is_market:
        steps.append(partial(stacking.stack_customers, names))
        steps.append(partial(rearrangements.by_known_names, names))

    # A table that changes inherited rows may leave out the amounts, and no other may.
    is_whole = len(documents) == 1
    if is_whole and name in _AMOUNTS:
        layout = layout._replace(required=[*layout.required, _AMOUNTS[name]])
    return layout._replace(
        rearrangements=steps, could_hold=partial(could_hold, names), reduce=reduced_key
    )


def _split_bare_restrictions(documents: list[Map]) -> None:
    """Read `restrictions: R1, R2`, which YAML takes for one text, as a table's cell is read."""
    rows = [
        row
        for table in ("products", "fares")
        if isinstance(documents[0].get(table), Seq)
        for row in documents[0][table]
        if isinstance(row, Map) and isinstance(row.get("restrictions"), str)
    ]
    if not rows:
        return
    names = KnownNames(documents)
    for row in rows:
        listed = names.split_restrictions(row["restrictions"])
        is_list = re.search("[,;+|]", row["restrictions"])
        if len(listed) > 1 and (
            is_list or all(names.find("restrictions", name) for name in listed)
        ):
            row["restrictions"] = located(listed, row.places["restrictions"])


def _expand_calendar(documents: list[Map]) -> None:
    """Read the calendar's tables. Its patterns or events may be one, or a list that has some."""
    calendar = documents[0].get("calendar")
    if not isinstance(calendar, Map):
        return
    for name in CALENDAR_TABLES:
        entry = calendar.get(name)
        steps = ("calendar", name)
        if _names_table(entry):
            calendar[name] = _read_calendar_table(documents, steps, entry, calendar.places[name])
        elif isinstance(entry, Seq) and any(map(_names_table, entry)):
            rows = Seq(entry.place)
            for index, (item, place) in enumerate(zip(entry, entry.places, strict=True)):
                if _names_table(item):
                    rows.add_all(_read_calendar_table(documents, (*steps, index), item, place))
                else:
                    rows.add(item, place)
            calendar[name] = rows


def _read_calendar_table(documents: list[Map], steps: Steps, entry: object, place: Place) -> Seq:
    """Read one table or, where a workbook has one sheet of weekdays and one of seasons, both."""
    name = str(steps[1])
    names = KnownNames(documents)
    calendars = [inherited.get("calendar") for inherited in documents[1:]]
    changes_rows = any(isinstance(each, Map) and each.get(name) for each in calendars)
    layout = calendar_layout(name, names, changes_rows)
    source, options = _source_and_options(documents[0], steps, entry, place)
    make_rows = event_rows if name == "events" else pattern_rows
    rows = Seq(place)
    by_sheet = [options._replace(sheet=sheet) for sheet in titled_sheets(source, layout, options)]
    for of_sheet in by_sheet or [options]:
        table = read_table(source, layout, of_sheet)
        if len(table.lines):
            rows.add_all(make_rows(table, options, names))
        else:
            warn_of_input(f"{table.sources[0]}: there are no rows below the header, so no {name}.")
    return rows


def _read_held_bookings(document: Map, as_of: Map, names: KnownNames) -> Map:
    """Read the table at `as_of.bookings`, as the number of bookings by product."""
    steps = ("as_of", "bookings")
    rows = _read_rows(document, as_of, steps, HELD_BOOKINGS_LAYOUT, names, currencies={})
    bookings = Map(rows.place)
    for row in rows:
        product = row.get("product", "")
        if product in bookings:
            raise error_at(row, (), f'"{product}" comes twice. Give its total in one row.')
        bookings.put(product, row.get("bookings", row.get("count", 0)), row.place)
    return bookings


def _read_rows(
    document: Map,
    parent: Map,
    steps: Steps,
    layout: Layout,
    names: KnownNames,
    currencies: dict[str, str],
    has_calendar: bool = False,
) -> Seq:
    """Read one table, as the list of mappings that the scenario could have held in its place.

    `steps` is the path from `document` to the entry that names the table, and `parent` is the
    mapping that has that entry. `currencies` has the signs that the tables so far have shown.
    """
    name = str(steps[-1])
    source, options = _source_and_options(document, steps, parent[name], parent.places[name])
    table = read_table(source, layout, options)
    if len(table.lines) == 0:
        if name != "bookings":
            raise InputError(f"{table.sources[0]}: there are no rows below the header. Add some.")
        return Seq(parent.places[name])
    require_one_currency(table, (*MONEY, "currency"), currencies)
    keeps_days = name == "legs" and has_calendar and options.day is None
    if options.dates and not keeps_days:
        cause = "only a calendar's tables take this, and the legs of all of a calendar's dates."
        raise error_at(document, (*steps, "dates"), cause)
    if name == "legs" and not keeps_days:
        table = flights_of_one_day(table, options)

    records = _records(table, Values(name, table, options, names))
    _refuse_daily_sd_of_longer_mean(table, records)
    records = completed(name, records, table, names)
    if keeps_days:
        records = with_days_of_operation(records, table, options)
    rows = Seq(table.place(0))
    for place, fields in records:
        if options.day and "from" in fields:
            fields["flight_date"] = options.day.isoformat()
        rows.add(located(fields, place), place)
    return rows


def _records(table: Table, values: Values) -> list[Record]:
    records = [Record(table.place(row), {}) for row in range(len(table.lines))]
    for field, column in table.columns.items():
        meanings = [values.read(column, index) for index in range(len(column.values))]
        for record, code in zip(records, column.codes.tolist(), strict=True):
            if meanings[code] is not None:
                record.fields[field] = meanings[code]
    return records


def _refuse_daily_sd_of_longer_mean(table: Table, records: list[Record]) -> None:
    """A week's mean converts to a day's. Its SD does not, unless the days are independent."""
    spreads = [key for key in ("sd", "variance", "cv") if any(row.get(key) for _, row in records)]
    if "mean" not in table.columns or not spreads:
        return
    mean = table.columns["mean"].heading
    sd = table.columns[spreads[0]].heading
    if is_for_several_days(mean) and not re.search("day|daily", sd, re.IGNORECASE):
        raise InputError(
            f'{table.sources[0]}: "{mean}" is for several days, so "{sd}" could be for those days '
            f'or for one. Give the SD of one day\'s demand, under "SD (per day)".'
        )


def _source_and_options(
    document: Map, steps: Steps, entry: Any, place: Place
) -> tuple[TableSource, Options]:
    """The file or DataFrame that the `entry` at `steps` names, and how to read it."""
    name = next(step for step in reversed(steps) if isinstance(step, str))
    given = dict(entry) if isinstance(entry, Map) else {"file": entry}
    for key, value in given.items():
        if key == "date" and name != "legs":
            raise error_at(document, (*steps, key), "only a table of legs takes a date.")
        if fault := _fault_of_option(key, value):
            raise error_at(document, (*steps, key), fault)
    source = given.pop("file")
    if "date" in given:
        try:
            given["day"] = as_date(given.pop("date"))
        except ValueError as error:
            raise error_at(document, (*steps, "date"), str(error)) from None
    if is_frame(source):
        return source, Options(partial(_spell_option, name, "..."), **given)
    path = place.folder / user_path(source)
    if not _is_file(path):
        cause = f"no file {path}. Give a list of rows, or a table's path from this file."
        raise error_at(document, steps, cause)
    return path, Options(partial(_spell_option, name, source), **given)


def _fault_of_option(key: str, value: object) -> str | None:
    """What is wrong with one entry of `{file: ..., sheet: ...}`, if anything."""
    if key not in _OPTIONS:
        return unknown("key", key, _OPTIONS)
    if key == "columns":
        if isinstance(value, Map) and all(isinstance(heading, str) for heading in value.values()):
            return None
        return "expected {FIELD: HEADING, ...}."
    if key == "decimal" and value not in (".", ","):
        return 'expected "." or ",", in quotes.'
    if key == "dates" and value not in ("dmy", "mdy"):
        return "expected dmy or mdy."
    if key == "date" or isinstance(value, str) or (key == "file" and _names_table(value)):
        return None
    return "expected a name."


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # the system refuses the name, perhaps as too long
        return False


def _spell_option(name: str, file: str, option: str, value: str) -> str:
    """Write an option as a scenario gives it: `legs: {file: legs.csv, columns: {id: "No"}}`."""
    if option == "columns":
        field, heading = value.split("=", 1)
        value = f'{{{field}: "{heading}"}}'
    return f"{name}: {{file: {file}, {option}: {value}}}"
