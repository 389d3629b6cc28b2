"""Units and currencies in a table.

A heading may state a unit, as "Fare (cents)" does, and the column is then converted to the field's
own unit. Currencies are never converted, so a table that has two of them is refused.
"""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.reading import warn_of_input
from yieldsim.scenarios.tables.headings import split_unit
from yieldsim.scenarios.tables.table import Cell, Column, Table

# The fields of all kinds of table, by what they measure.
SHARES = ("show_up", "no_show", "cancel", "refund", "no_show_refund", "probability")
COUNTS = ("capacity", "bookings", "count", "on_hand", "booking_limit")
MONEY = ("fare", "reference_fare", "denied_cost", "budget", "bid_price")
DAYS = (
    "advance_purchase",
    "lead_time",
    "booked",
    "cancelled",
    "closed_from",
    "closed_to",
    "half_life",
)
_FARES = ("fare", "reference_fare", "budget")
_AMOUNTS = (*MONEY, *COUNTS, "mean", "sd")


class _Unit(NamedTuple):
    pattern: str  # a regular expression for the ways to write the unit, in lower case
    fields: tuple[str, ...]  # the fields that may be given in it
    scale: float  # what a number in this unit is multiplied by


_THOUSANDS = (
    r"k|k[€$£]|[€$£]k"  # k, k€, $k
    r"|t?(?:housand|sd)s?"  # thousands, tsd
    r"|\W*000s?"  # 000s, '000
    r"|x\s*1\W?000"  # x1000, x 1,000
    r"|[kt](?:eur|usd|gbp|chf)"  # kusd, teur
)
_PER = r"(?:per |a |/ ?)"
_NAUTICAL_MILE = 1852 / 1609.344
_DAYS_IN_A_YEAR = 365.25
# A heading may have several of these, as "Demand (000s per week)" does.
_UNITS = (
    # No field may have these units. They are listed so that they are refused, and not ignored.
    _Unit(r"‰|per 1\W?000|bps", (), 1.0),
    _Unit(r"both (?:ways|directions)|two[- ]way|bi-?directional|non-?directional", (), 1.0),
    # A scenario's departure is one day's flying.
    _Unit(rf"{_PER}day|daily|pdew", (*COUNTS, "mean", "sd"), 1.0),
    _Unit(rf"{_PER}(?:week|wk)|weekly|p\.?w", ("mean",), 1 / 7),
    _Unit(rf"{_PER}month|monthly", ("mean",), 12 / _DAYS_IN_A_YEAR),
    _Unit(rf"{_PER}(?:year|annum)|yearly|annual|p\.?a", ("mean",), 1 / _DAYS_IN_A_YEAR),
    _Unit(r"round[- ]?trip|r/?t|return", _FARES, 0.5),
    _Unit(r"nmi?|nautical miles?", ("miles",), _NAUTICAL_MILE),
    _Unit(r"%|pct|percent(?:age)?|per cent|0\s*-\s*100", SHARES, 0.01),
    _Unit(r"cents?|ct|pence|minor units?", MONEY, 0.01),
    _Unit(_THOUSANDS, _AMOUNTS, 1e3),
    _Unit(r"millions?|mn|mio", MONEY, 1e6),
    _Unit(r"hundreds?", _AMOUNTS, 100.0),
    _Unit(r"weeks?|wks?", DAYS, 7.0),
    _Unit(r"hours?|hrs?|h", DAYS, 1 / 24),
    _Unit(r"km|kilomet(?:re|er)s?", ("miles",), 1 / 1.609344),
    _Unit(r"months?|minutes?|years?", (), 1.0),
)
# These words in a heading's unit say only what the field means anyway.
_NEUTRAL_WORDS = re.compile(
    r"in|of|the|per|one|each|way|ow|o/w|days?|d|seats?|pax|passengers?|customers?|bookings?|rooms?"
    r"|mi|sm|statute|miles?|share|fraction|ratio|rate|0|1|no|number|count|total|mean|avg|average"
    r"|before|prior|out|to|departure|flight|dollars?|euros?|pounds?|us|kr|local|lt|hh|mm|hhmm"
)
# Units that people write as plain words, as in "Weekly demand", "RT fare" or "Distance km"
_UNIT_IN_WORDS = re.compile(
    rf"(?<![^\W_])(?:daily|weekly|monthly|yearly|annual|round[- ]?trip|return|rt|km|nm)(?![^\W_])"
    rf"|{_PER}(?:day|week|month|year)"
)

# A currency beside a number in a cell: a symbol after at most two capitals (€, US$), any code of
# three capitals (EUR), or one of a few abbreviations (kr., zł).
CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₺₽₩₪₫฿]|[A-Z]{3}|kr\.?|zł|Kč|Fr\.)"
# In a heading's unit, three letters could be any word, so only these count as currencies.
_CURRENCY_IN_HEADING = (
    r"[$€£¥]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|SGD|HKD|AED|ZAR"
)
_CODE_OF_SYMBOL = {
    "€": "EUR",
    "£": "GBP",
    "₹": "INR",
    "zł": "PLN",
    "Kč": "CZK",
    "Fr.": "CHF",
    "US$": "USD",
}
_CODES_OF_SHARED_SYMBOL = {
    "$": {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"},
    "¥": {"JPY", "CNY"},
    "kr": {"SEK", "NOK", "DKK", "ISK"},
}


def scale_of(table: Table, column: Column) -> float:
    """The factor that converts a column from its heading's unit to its field's unit.

    It is 0.01 for "Cancel (%)", and 1 for a heading with no unit. A unit that does not suit the
    field is an error, and one that we do not know gets a warning.
    """
    source = table.sources[0]
    units, unknown_words = _units_of(column.heading)
    if any(column.name not in unit.fields for unit in units):
        raise InputError(
            f'{source}: "{column.heading}" is in no unit of {column.name}. '
            "Convert the column, and take the unit out of its heading."
        )
    if unknown_words:
        warn_of_input(
            f'{source}: "{column.heading}" is read as {column.name}, with no conversion for '
            f'"{" ".join(unknown_words)}".'
        )
    scale = math.prod(unit.scale for unit in units)
    if scale != 1 and column.name in (*MONEY, "mean"):
        warn_of_input(f'{source}: "{column.heading}" is multiplied by {scale:g}.')
    return scale


def conversions_in(text: str) -> set[float]:
    """The factors of the units that some words, such as a title, mention."""
    words = _UNIT_IN_WORDS.findall(text.casefold())
    words += re.findall(r"thousands|\b000s|millions|cents|kilomet(?:re|er)s", text.casefold())
    units, _ = _units_of(f"heading ({' '.join(words)})")
    return {unit.scale for unit in units} - {1.0}


def is_unit(text: str) -> bool:
    """Whether a cell says only a unit that we know, such as "USD", "km" or "pax/day"."""
    _, unknown_words = _units_of(f"heading ({text.strip('()[]')})")
    return not unknown_words and not any(map(str.isdecimal, text.replace("000", "")))


def scale_in_cell(field: str, unit: str) -> float | None:
    """The factor for a number with this unit beside it, or None if the field has no such unit."""
    units, unknown_words = _units_of(f"heading ({unit})")
    if unknown_words or any(field not in known.fields for known in units):
        return None
    return math.prod(known.scale for known in units)


def is_for_several_days(heading: str) -> bool:
    """Whether a heading says that its demand is that of a week, a month or a year."""
    units, _ = _units_of(heading)
    return any(unit.fields == ("mean",) for unit in units)


def _units_of(heading: str) -> tuple[list[_Unit], list[str]]:
    """The units that a heading states, and the words of its unit that we do not know."""
    written = split_unit(heading).unit
    name = heading[: heading.rindex(written)] if written else heading
    name = re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold().replace("_", " ")
    written = re.sub(rf"\b(?:{_CURRENCY_IN_HEADING})\b", " ", written.upper()).casefold()
    text = " ".join([*_UNIT_IN_WORDS.findall(name), written])
    units = []
    for unit in _UNITS:
        # `[^\W_]` is a letter or a digit. None may touch the unit, so "weeks" is not "k".
        text, times = re.subn(rf"(?<![^\W_])(?:{unit.pattern})(?![^\W_])", " ", text)
        if times:
            units.append(unit)
    words = re.findall(r"[^\W_]+", text)
    return units, [word for word in words if not _NEUTRAL_WORDS.fullmatch(word)]


def require_one_currency(table: Table, names: Iterable[str], place_of_sign: dict[str, str]) -> None:
    """Refuse a table that shows a second currency in the columns of the fields `names`.

    Its amounts will be added up, and we know no rate of exchange. `place_of_sign` has the symbols
    and codes that earlier tables showed, with where they stand. This table's are added to it.
    """
    for sign, place in _currency_signs(table, names).items():
        place_of_sign.setdefault(sign, place)
    if not place_of_sign:
        return
    first = next(iter(place_of_sign))
    for sign, place in place_of_sign.items():
        if _possible_codes(sign).isdisjoint(_possible_codes(first)):
            raise InputError(
                f"{place}: {sign} is another currency than the {first} of {place_of_sign[first]}. "
                "Convert them all to one."
            )


def _currency_signs(table: Table, names: Iterable[str]) -> dict[str, str]:
    """Each currency symbol or code in these columns, with the place where it first stands."""
    place_of_sign: dict[str, str] = {}
    for name in names:
        if name not in table.columns:
            continue
        column = table.columns[name]
        for sign in re.findall(_CURRENCY_IN_HEADING, split_unit(column.heading).unit.upper()):
            place_of_sign.setdefault(sign, f'the heading "{column.heading}"')
        for index, cell in enumerate(column.values):
            for sign in _signs_in_cell(cell, name):
                if sign not in place_of_sign:
                    place_of_sign[sign] = str(table.place_of(column, index))
    return place_of_sign


def _signs_in_cell(cell: Cell, field: str) -> list[str]:
    if field == "currency":
        return [] if cell == "" else [str(cell).upper()]
    text = getattr(cell, "shown_with", cell)  # a sheet's number has its sign in its format
    return re.findall(CURRENCY, text) if isinstance(text, str) else []


def _possible_codes(sign: str) -> set[str]:
    """The currencies that a symbol or a code may stand for."""
    shared = _CODES_OF_SHARED_SYMBOL.get(sign.rstrip("."))
    if shared:
        return shared
    return set(_CODE_OF_SYMBOL.get(sign, sign).split())
