"""`fit`: from an airline's records to a scenario."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from yieldsim.analysis.fitting.scenario_fit import Fit
from yieldsim.scenarios.changes.settings import with_simulation
from yieldsim.scenarios.competition.itineraries import with_products
from yieldsim.scenarios.errors import InputWarning
from yieldsim.scenarios.history.reader import Selection, read_history
from yieldsim.scenarios.loader import Source, read_document
from yieldsim.scenarios.schema.fields import convert
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.schema.validation import validate
from yieldsim.scenarios.tables.reader import TableSource
from yieldsim.scenarios.tables.table import Options


def fit(
    history: TableSource,
    network: Source,
    closures: TableSource | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    departures: TableSource | None = None,
    where: Iterable[str] | str = (),
    buy_down: bool = True,
    skip_bad_dates: bool = False,
    drop_repeats: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    carrier: str | None = None,
) -> Fit:
    """Fit demand to a booking history, for the legs and products of `network`.

    `network` needs no demand, and no horizon. `columns` gives the history's heading for a field,
    and "A+B+C" joins several into a date. `departures` lists them all, or is "daily". `where` keeps
    a part, such as "weekday=Sat,Sun". `decimal` ("." or ",") and `dates` ("dmy" or "mdy") settle
    how an ambiguous table is read.

    If `network` is a market, the history is that of `carrier`, by default the first. The result is
    a scenario of that airline alone, with the demand that reached it.
    """
    options = Options(
        _as_flag,
        columns=convert("columns", columns or {}, dict[str, str]),
        sheet=sheet,
        encoding=encoding,
        decimal=convert("decimal", decimal, Literal[".", ","] | None),
        dates=convert("dates", dates, Literal["dmy", "mdy"] | None),
    )
    conditions = convert("where", [where] if isinstance(where, str) else list(where), list[str])
    selection = Selection(departures, conditions, skip_bad_dates, drop_repeats)
    base, stated = _network(network, carrier)
    closures = None if isinstance(closures, str) and not closures else closures
    records = read_history(
        history, closures, [each.id for each in base.products], options, selection
    )
    days = max(math.ceil(records.bookings.days.max() - 1e-4), 1)
    if records.censored is not None:
        days = math.ceil(stated or 100)
        message = "totals say nothing of when customers book, so all are taken to book evenly."
        warnings.warn(f"{message} Add curves to the fitted scenario.", InputWarning, stacklevel=2)
    if stated and days > math.ceil(stated):
        message = f"some bookings are {days} days out, so the horizon is made that long."
        warnings.warn(message, InputWarning, stacklevel=2)
    found = Fit(base, records, max(days, stated), buy_down)
    if not found.unconstrained:
        message = "without closures this is a fit of sales, and demand may be much higher."
        warnings.warn(message, InputWarning, stacklevel=2)
    return found


def _network(source: Source, carrier: str | None) -> tuple[Scenario, float]:
    """Without its demand, and the days of its horizon, or 0 if it gives none."""
    document = read_document(source)
    stated = "horizon" in document
    for key, value in (("demand", []), ("shocks", {})):
        document.put(key, value, document.place)
    if not stated:
        document.put("horizon", {"days": 1e6}, document.place)
    base = with_simulation(validate(document), carrier=carrier)
    if base.fares or len(base.carrier_ids) > 1:
        base = _carrier_alone(base)
    return base, stated * (base.horizon.days or 0)


def _carrier_alone(market: Scenario) -> Scenario:
    """The chosen carrier's legs and products, without what only a market's customers weigh."""
    whole = with_products(market)
    legs = tuple(leg for leg in whole.legs if leg.carrier == market.carrier)
    flown = {leg.id for leg in legs}
    own = [each for each in whole.products if each.legs[0] in flown]
    products = tuple(each.model_copy(update={"restrictions": ()}) for each in own)
    changes: dict[str, Any] = {"legs": legs, "products": products, "customers": {}}
    changes["carriers"] = tuple(each for each in whole.carriers if each.id == market.carrier)
    if len(market.carrier_ids) > 1:  # whose policies may need the rivals, or be another's
        changes["policies"] = ()
    if whole.as_of:
        names = {each.id for each in products}
        held = {name: count for name, count in whole.as_of.bookings.items() if name in names}
        changes["as_of"] = whole.as_of.model_copy(update={"bookings": held})
    return whole.model_copy(update=changes)


def _as_flag(option: str, value: str) -> str:
    """As the command takes it. The argument from Python has the same name."""
    flag = "--" + option.replace("_", "-").replace("columns", "column")
    quoted = f'"{value}"' if option == "columns" and " " in value else value
    return flag if value == "True" else f"{flag} {quoted}"
