"""The units that headings give, and the currencies of a table's money."""

import re
import warnings
from collections.abc import Iterable

from yieldsim.scenarios.errors import InputError, InputWarning
from yieldsim.scenarios.tables.headings import split_unit
from yieldsim.scenarios.tables.table import Column, Table

SHARES = ("show_up", "no_show", "cancel", "refund", "no_show_refund", "probability")
COUNTS = ("capacity", "bookings", "count", "on_hand", "booking_limit")
MONEY = ("fare", "reference_fare", "denied_cost", "budget", "bid_price")
DAYS = ("advance_purchase", "lead_time", "booked", "cancelled", "closed_from", "closed_to")

_THOUSANDS = r"k|k[€$£]|[€$£]k|t?(?:housand|sd)s?|\W*000s?|x\s*1\W?000|[kt](?:eur|usd|gbp|chf)"
# Each unit's words, the fields that may have it, and what it multiplies a number by.
_UNITS = (
    (r"%|pct|percent(?:age)?|per cent|0\s*-\s*100", SHARES, 0.01),
    (r"cents?|ct|pence|minor units?", MONEY, 0.01),
    (_THOUSANDS, (*MONEY, *COUNTS, "mean", "sd"), 1e3),
    (r"millions?|mn|mio", MONEY, 1e6),
    (r"hundreds?", (*MONEY, *COUNTS, "mean", "sd"), 100.0),
    (r"weeks?|wks?", DAYS, 7.0),
    (r"hours?|hrs?|h", DAYS, 1 / 24),
    (r"km|kilomet(?:re|er)s?", ("miles",), 1 / 1.609344),
    (r"months?|minutes?|years?|‰|per (?:day|week|month|year|1\W?000)|bps", (), 1.0),
)
_SYMBOLS = {
    "€": "EUR",
    "£": "GBP",
    "₹": "INR",
    "zł": "PLN",
    "Kč": "CZK",
    "Fr.": "CHF",
    "US$": "USD",
}
_SHARED_SYMBOLS = {"$": "USD CAD AUD NZD SGD HKD MXN", "¥": "JPY CNY", "kr": "SEK NOK DKK ISK"}
CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₺₽₩₪₫฿]|[A-Z]{3}|kr\.?|zł|Kč|Fr\.)"
_CODES = "USD EUR GBP CHF JPY CNY CAD AUD NZD INR SEK NOK DKK PLN CZK BRL MXN SGD HKD AED ZAR"


def scale_of(table: Table, column: Column) -> float:
    """What the heading's unit multiplies the column's plain numbers by."""
    unit = split_unit(column.heading)[1].casefold()
    for words, fields, scale in _UNITS:
        if unit and re.search(rf"(?<![^\W_])(?:{words})(?![^\W_])", unit):
            if column.name not in fields:
                raise InputError(
                    f'{table.sources[0]}: "{column.heading}" is in no unit of {column.name}. '
                    "Convert the column, and take the unit out of its heading."
                )
            if column.name in MONEY:
                message = f'{table.sources[0]}: "{column.heading}" is multiplied by {scale:g}.'
                warnings.warn(message, InputWarning, stacklevel=2)
            return scale
    return 1.0


def require_one_currency(table: Table, names: Iterable[str]) -> None:
    """Amounts are added up, and nothing here knows a rate of exchange."""
    seen: dict[str, str] = {}  # each sign, and where it first stands
    for column in (table.columns[name] for name in names if name in table.columns):
        unit = split_unit(column.heading)[1].upper()
        for sign in re.findall(rf"[$€£¥]|{_CODES.replace(' ', '|')}", unit):
            seen.setdefault(sign, f'the heading "{column.heading}"')
        for index, cell in enumerate(column.values):
            text = getattr(cell, "shown_with", cell)
            if column.name == "currency":
                signs = [str(cell).upper()] * (cell != "")
            else:
                signs = re.findall(CURRENCY, text) if isinstance(text, str) else []
            for sign in signs:
                if sign not in seen:
                    seen[sign] = str(table.place_of(column, index))
    first = next(iter(seen), "")
    for sign, place in seen.items():
        if _codes(sign).isdisjoint(_codes(first)):
            raise InputError(
                f"{place}: {sign} is another currency than the {first} of {seen[first]}. "
                "Convert them all to one."
            )


def _codes(sign: str) -> set[str]:
    return {*_SHARED_SYMBOLS.get(sign.rstrip("."), _SYMBOLS.get(sign, sign)).split()}
