"""The columns that the tables of a calendar may have, and the ways in which they are laid out."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.reading import TableReading, warn_of_input
from yieldsim.scenarios.schema.calendar import EVENT_DATES, MAX_ENTRIES
from yieldsim.scenarios.tables.calendar.days import (
    MONTHS,
    looks_like_day_of_year,
    months_in,
    months_named,
    weekdays_in,
)
from yieldsim.scenarios.tables.calendar.factors import looks_like_factor
from yieldsim.scenarios.tables.heading_words import reduced_key
from yieldsim.scenarios.tables.headings import Headings, key_of, split_unit
from yieldsim.scenarios.tables.layouts import MARKET_HEADINGS, PRODUCT_HEADINGS
from yieldsim.scenarios.tables.names import KnownNames
from yieldsim.scenarios.tables.notes import with_units_in_headings
from yieldsim.scenarios.tables.numbers import yes_or_no
from yieldsim.scenarios.tables.rearrangements import replace_columns
from yieldsim.scenarios.tables.table import (
    Cell,
    FieldHeading,
    HeadedRows,
    Layout,
    Rearrangement,
    Row,
    TypedNumber,
)
from yieldsim.scenarios.tables.values import means_nothing
from yieldsim.scenarios.weekdays import SHORT_WEEKDAYS, WEEKDAYS

SHORT_MONTHS = tuple(name[:3] for name in MONTHS)
# What a column such as "Type" may say of the factor beside it
KIND_OF_WORD = {
    "events": {
        **dict.fromkeys(("demand", "passengers", "pax", "traffic"), "demand"),
        **dict.fromkeys(("seats", "seat", "capacity", "aircraft", "supply"), "seats"),
    },
    "patterns": {
        **dict.fromkeys(("weekdays", "weekday", "dow", "dayofweek", "weekly"), "weekday"),
        **dict.fromkeys(("seasons", "season", "seasonal", "seasonality"), "when"),
        **dict.fromkeys(("month", "months", "monthly"), "month"),
        **dict.fromkeys(("trend", "growth"), "trend"),
        "drift": "drift",
    },
}

_WHERE_FIELDS = {
    "product": f"products {PRODUCT_HEADINGS}",
    "segment": "segments stream",
    "customers": "customer customertype passengertype paxtype customersegment purpose",
    "from": "origin orig o originairport departureairport",
    "to": "destination dest d destinationairport arrivalairport",
    "carrier": "carriers airline",
    "leg": "legs legid flight flights flightid flightnumber flightno",
    "market": MARKET_HEADINGS,
    "where": "appliesto",
}
# pandas flattens a row's `where` into headings such as "where.to".
_WHERE_FIELDS = {field: f"{others} where{field}" for field, others in _WHERE_FIELDS.items()}
_PERIOD_FIELDS = {
    "first": "start starts startdate begin begins firstdate firstday fromdate datefrom validfrom "
    "effective effectivefrom firstdeparture departurefrom departuresfrom departuredatefrom "
    "departurestart travelfrom travelstart",
    "last": "end ends enddate finish lastdate lastday todate dateto validto until through thru "
    "effectiveto lastdeparture departureto departuresto departuredateto departureend travelto "
    "travelend traveluntil",
}
_WORDS_FOR_A_FACTOR = "factor multiplier index change uplift lift impact effect"


def _factor_headings(*subjects: str) -> str:
    """Such as "demandfactor" and "changeindemand"."""
    return " ".join(
        f"{subject}{word} {word}in{subject} {word}on{subject}"
        for subject in subjects
        for word in _WORDS_FOR_A_FACTOR.split()
    )


def _booking_headings(*ends: str) -> str:
    subjects = ("booked", "book", "booking", "bookings", "bookingdate", "sale", "sales", "sold")
    return " ".join(f"{subject}{end}" for subject in subjects for end in ends)


def _beginnings(name: str, shortest: int) -> str:
    return " ".join(name[:length].casefold() for length in range(shortest, len(name) + 1))


_EVENTS = Layout(
    "events",
    {
        "name": "event eventname title holiday label occasion",
        **_PERIOD_FIELDS,
        "date": "dates departuredate departuredates traveldate traveldates flightdate eventdate",
        "booked_from": f"firstbooking {_booking_headings('from', 'start')}",
        "booked_to": f"lastbooking {_booking_headings('to', 'end', 'until')}",
        "demand": f"{_factor_headings('demand', 'pax', 'traffic')} {_WORDS_FOR_A_FACTOR}",
        "seats": f"capacity {_factor_headings('seat', 'seats', 'capacity')}",
        "announced": "known knowninadvance planned foreseen expected",
        "unannounced": "surprise unexpected",
        **_WHERE_FIELDS,
    },
    required=("demand|seats",),
    most_rows=MAX_ENTRIES,
    if_cells_fit={
        "kind": "type eventtype affects changes what",
        "date": "day departure when period",
        "demand": "value",
    },
    other_titles=("event", "holidays", "shocks"),
)
_PATTERNS = Layout(
    "patterns",
    {
        "name": "label patternname",
        "weekday": "weekdays dow dayofweek daysofweek",
        "month": "months",
        "date": "dayofyear monthday mmdd",
        **_PERIOD_FIELDS,
        "factor": f"{_WORDS_FOR_A_FACTOR} demand value seasonality "
        f"{_factor_headings('demand', 'seasonal', 'season', 'seasonality', 'weekday', 'dow')}",
        **{name[:3]: f"{_beginnings(name, 2)} weekdays{name[:3].lower()}" for name in WEEKDAYS},
        **{name[:3]: _beginnings(name, 3) for name in MONTHS},
        "trend": "growth annualgrowth yearlygrowth growthperyear growthrate yoy",
        "drift": "driftsd",
        "half_life": "",
        **_WHERE_FIELDS,
    },
    required=("factor|weekday|when|trend|drift|" + "|".join([*SHORT_WEEKDAYS, *SHORT_MONTHS]),),
    most_rows=MAX_ENTRIES,
    if_cells_fit={
        "kind": "type pattern patterntype",
        "weekday": "day days",
        "when": "day days season seasons period key point",
        "name": "pattern season",
    },
    other_titles=("pattern", "weekdays", "weekday", "dow", "seasons", "season", "seasonality"),
)
# Headings that name the weekdays only when all seven stand together
_WEEKS_OF_LETTERS = {
    "mtwtfss": SHORT_WEEKDAYS,
    "smtwtfs": (SHORT_WEEKDAYS[-1], *SHORT_WEEKDAYS[:-1]),
    "1234567": SHORT_WEEKDAYS,
}
_SUMMARY = re.compile(r"(?:grand |sub)?totals?:?|average|avg|mean|sum", re.IGNORECASE)


def calendar_layout(name: str, names: KnownNames, changes_rows: bool) -> Layout:
    """The layout of "patterns" or "events". `changes_rows` says that some are inherited."""
    steps: list[Rearrangement] = [
        _without_notes,
        with_units_in_headings,
        partial(_with_dates_under_from_and_to, names),
    ]
    layout = _EVENTS if name == "events" else _PATTERNS
    if name == "events":
        steps.append(_refuse_unread_dates)
        if changes_rows:  # A row may then give only a name, and what is to change.
            layout = layout._replace(required=("name|demand|seats",))
    else:
        steps += [_with_weekday_letters, _join_month_and_day, _join_days_of_year]
        steps.append(partial(_stack_customers, names))
    return layout._replace(
        rearrangements=steps, could_hold=partial(_could_hold, name), reduce=reduced_key
    )


def _could_hold(table: str, field: str, cells: Sequence[Cell]) -> bool:
    filled = [cell for cell in cells if not means_nothing(cell)]
    fitting = sum(_could_be(table, field, cell) for cell in filled)
    if field == "kind":
        return fitting == len(filled) > 0
    return 2 * fitting > len(filled) or not filled


def _could_be(table: str, field: str, cell: Cell) -> bool:
    if field == "kind":
        return key_of(cell) in KIND_OF_WORD[table]
    if field == "weekday":
        return weekdays_in(cell) is not None
    if field == "month":
        return bool(months_in(cell))
    if field == "when":
        is_named = weekdays_in(cell) or months_named(cell) or ":" in str(cell)
        return bool(is_named) or looks_like_day_of_year(cell)
    if field in (*EVENT_DATES, "date"):
        has_two_years = re.search(r"\d{4}.+\d{4}", str(cell))
        is_a_month = table == "patterns" and months_named(cell)
        return bool(has_two_years or is_a_month) or looks_like_day_of_year(cell)
    if field in ("announced", "unannounced"):
        return yes_or_no(cell) is not None
    if field in ("name", *_WHERE_FIELDS):
        is_text = isinstance(cell, str) and not looks_like_factor(cell)
        return field == "leg" or (is_text and not looks_like_day_of_year(cell))
    return looks_like_factor(cell)


# Rearrangements


def _without_notes(part: HeadedRows, headings: Headings, reading: TableReading) -> HeadedRows:
    """Leave out rows of totals, and the rows that have only one cell, which is no number."""

    def rows() -> Iterator[Row]:
        for line, cells in part.rows:
            filled = [cell for cell in cells if cell != ""]
            first = str(filled[0])
            if _SUMMARY.fullmatch(first) and headings.layout.title == "patterns":
                warn_of_input(f"{part.source}:{line}: a row of totals is ignored.")
            elif len(filled) == 1 and _is_prose(filled[0]):
                message = f'{part.source}:{line}: "{first:.80}" is taken for a note.'
                warn_of_input(message, unused=True)
            else:
                yield line, cells

    return part._replace(rows=rows())


def _is_prose(cell: Cell) -> bool:
    """A weekday, a month or a date alone is a row that lacks its factor, and is no note."""
    first_part = re.split("[:=]", str(cell))[0]
    is_a_day = weekdays_in(first_part) or months_named(first_part)
    return not (is_a_day or looks_like_day_of_year(first_part) or looks_like_factor(cell))


def _with_dates_under_from_and_to(
    names: KnownNames, part: HeadedRows, headings: Headings, reading: TableReading
) -> HeadedRows:
    """The headings "From" and "To" may be those of airports, or of the first and last dates."""
    part, samples = part.peek()
    header = list(part.header)
    for key, field in (("from", "first"), ("to", "last")):
        for index, heading in enumerate(header):
            cells = samples[index]
            if key_of(heading) != key or field in headings.match(header) or not cells:
                continue
            are_airports = any(names.find(key, cell) for cell in cells)  # JAN is Jackson's code.
            if not are_airports and headings.layout.could_hold(field, cells):
                header[index] = FieldHeading(str(heading), field)
    return part._replace(header=header)


def _refuse_unread_dates(part: HeadedRows, headings: Headings, reading: TableReading) -> HeadedRows:
    """An event that lost one of its dates would go on for ever, so that is an error."""
    part, samples = part.peek()
    matched = headings.match(part.header).keys()
    lacking = [
        other
        for one, other in (("first", "last"), ("last", "first"), ("booked_from", "booked_to"))
        if one in matched and other not in matched
    ]
    if matched.isdisjoint([*EVENT_DATES, "date"]):
        lacking = ["first"]
    for index in headings.free_columns(part.header) if lacking else ():
        cells = samples[index]
        if cells and all(map(_is_a_written_date, cells)):
            heading = part.header[index]
            raise InputError(
                f'{part.source}:{part.header_line}: the column "{heading}" has dates, and no '
                f'column gives "{lacking[0]}". Remove it, or name it, as '
                f"{headings.options.spell('columns', f'{lacking[0]}={heading}')}"
            )
    return part


def _is_a_written_date(cell: Cell) -> bool:
    return not looks_like_factor(cell) and _could_be("events", "date", cell)


def _with_weekday_letters(
    part: HeadedRows, headings: Headings, reading: TableReading
) -> HeadedRows:
    """Take seven columns such as M, T, W, T, F, S and S for the weekdays."""
    header = list(part.header)
    keys = [key_of(heading) for heading in header]
    for start in range(len(header)):
        seven = keys[start : start + len(WEEKDAYS)]
        weekdays = _WEEKS_OF_LETTERS.get("".join(key[:1] for key in seven))
        is_numbered_further = "8" in keys or "0" in keys  # as months are, or days from Sunday as 0
        if weekdays and max(map(len, seven)) <= 2 and not is_numbered_further:
            for index, weekday in enumerate(weekdays, start):
                header[index] = FieldHeading(str(header[index]), weekday)
    return part._replace(header=header)


def _join_month_and_day(part: HeadedRows, headings: Headings, reading: TableReading) -> HeadedRows:
    """Join "Month" and a "Day" that has numbers into a day of the year."""
    part, samples = part.peek()
    positions = headings.match(part.header)
    days = [
        index
        for index, heading in enumerate(part.header)
        if key_of(heading) in ("day", "dayofmonth")
        and all(str(cell).isdecimal() for cell in samples[index])
    ]
    if "month" not in positions or "date" in positions or not days:
        return part
    month, day = positions["month"][0], days[0]

    def day_of_year(row: Row) -> list[list[Cell]]:
        _, cells = row
        months = months_in(cells[month])
        name = MONTHS[months[0] - 1] if len(months) == 1 else cells[month]
        return [[f"{cells[day]} {name}".strip()]]

    heading = FieldHeading(f"{part.header[month]}+{part.header[day]}", "date")
    return replace_columns(part, [month, day], [heading], day_of_year)


def _join_days_of_year(part: HeadedRows, headings: Headings, reading: TableReading) -> HeadedRows:
    """Join columns such as "01-15" and "07-15" into one that lists each row's seasons."""
    day_of_column = {}
    for index in headings.free_columns(part.header):
        day = str(part.header[index]).removeprefix("seasons.").removesuffix(" 00:00:00")
        if looks_like_day_of_year(day):
            day_of_column[index] = day
    if not day_of_column or "when" in headings.match(part.header):
        return part

    def seasons(row: Row) -> list[list[Cell]]:
        _, cells = row
        given = [index for index in day_of_column if not means_nothing(cells[index])]
        return [["; ".join(f"{day_of_column[index]}: {_as_seen(cells[index])}" for index in given)]]

    reading.converted("each day of the seasons has its own column")
    heading = FieldHeading(", ".join(day_of_column.values()), "when")
    return replace_columns(part, day_of_column, [heading], seasons)


def _as_seen(cell: Cell) -> str:
    """The cell as text, with the percent sign that a sheet's format may give it."""
    if isinstance(cell, TypedNumber) and cell.shown_with == "%":
        return f"{100 * cell:.12g}%"
    return str(cell)


def _stack_customers(
    names: KnownNames, part: HeadedRows, headings: Headings, reading: TableReading
) -> HeadedRows:
    """Give each kind of customer a row, in a table that has a column of factors for each."""
    if not headings.match(part.header).keys().isdisjoint(("factor", "customers")):
        return part
    part, samples = part.peek()
    kind_of_column = {}
    endings = set()  # what the headings say besides the kind, such as "(%)" or "change"
    for index in headings.free_columns(part.header):
        heading = str(part.header[index])
        words = re.findall(_WORDS_FOR_A_FACTOR.replace(" ", "|"), heading.casefold())
        name = split_unit(heading).key
        for word in words:
            name = name.replace(word, "")
        kind = names.find("customers", name) if len(name) > 2 else None
        if kind and headings.layout.could_hold("factor", samples[index]):
            kind_of_column[index] = kind
            endings.add(" ".join([*words, split_unit(heading).unit]).strip())
    if not kind_of_column:
        return part
    if len(endings) > 1:
        raise InputError(
            f"{part.source}:{part.header_line}: the columns of the kinds of customer are not all "
            "in one unit. Head them alike."
        )

    def rows_of_kinds(row: Row) -> Iterator[list[Cell]]:
        _, cells = row
        for index, kind in kind_of_column.items():
            if not means_nothing(cells[index]):
                yield [kind, cells[index]]

    reading.converted("each kind of customer has its own column")
    ending = endings.pop()
    joined = ", ".join(kind_of_column.values()) + (f" ({ending})" if ending else "")
    new_headings = [FieldHeading("the headings", "customers"), FieldHeading(joined, "factor")]
    return replace_columns(part, kind_of_column, new_headings, rows_of_kinds)
