"""Read a booking history and its network, from the arguments that `fit` and `backtest` share."""

import math
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any, Literal, NamedTuple

from yieldsim.scenarios.calendar.selection import Selector
from yieldsim.scenarios.changes.settings import with_simulation
from yieldsim.scenarios.competition.itineraries import with_products
from yieldsim.scenarios.history.forms import Form
from yieldsim.scenarios.history.plausibility import warn_of_overfull_legs
from yieldsim.scenarios.history.reader import Selection, read_history
from yieldsim.scenarios.history.records import RecordedHistory
from yieldsim.scenarios.loader import Source, read_document
from yieldsim.scenarios.reading import warn_of_input
from yieldsim.scenarios.schema.calendar import Calendar, Event, Where
from yieldsim.scenarios.schema.fields import convert
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.schema.validation import validate
from yieldsim.scenarios.tables.reader import TableSource
from yieldsim.scenarios.tables.table import Options
from yieldsim.scenarios.world.network import Network

# The horizon for a history of totals, which has no booking times, if the network states none.
_DEFAULT_HORIZON_DAYS = 100
# A network that states no horizon is validated with this one, which no time in it can exceed.
_PLACEHOLDER_HORIZON_DAYS = 1e6
# A booking that is up to this much (about nine seconds) earlier than a whole number of days does
# not add a day to the horizon, since timestamps are rounded.
_ROUNDING_DAYS = 1e-4


class HistoryInputs(NamedTuple):
    """All that a fit needs."""

    base: Scenario  # the legs and products of one airline, without demand
    history: RecordedHistory
    days: float  # the booking horizon


def read_inputs(
    history: TableSource,
    network: Source,
    closures: TableSource | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    departures: TableSource | None = None,
    where: Iterable[str] | str = (),
    form: Form | None = None,
    status: Mapping[str, str] | None = None,
    skip_bad_dates: bool = False,
    drop_repeats: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    carrier: str | None = None,
) -> HistoryInputs:
    """Read the tables and the network. `yieldsim.fit` describes the arguments.

    Call this inside `recording`, which collects the warnings and how each table was understood.
    """
    options = Options(
        _as_flag,
        columns=convert("columns", columns or {}, dict[str, str]),
        sheet=sheet,
        encoding=encoding,
        decimal=convert("decimal", decimal, Literal[".", ","] | None),
        dates=convert("dates", dates, Literal["dmy", "mdy"] | None),
    )
    if isinstance(where, str):
        where = [where]
    conditions = convert("where", list(where), list[str])
    selection = Selection(
        departures,
        conditions,
        skip_bad_dates,
        drop_repeats,
        form=convert("form", form, Form | None),
        status=convert("status", status or {}, dict[str, str]),
    )
    if isinstance(closures, str) and not closures:
        closures = None

    base, stated_days = _read_network(network, carrier)
    product_ids = [product.id for product in base.products]
    legs = [product.legs for product in base.products]
    records = read_history(history, closures, product_ids, options, selection, legs)
    warn_of_overfull_legs(records, Network.of(base))
    return HistoryInputs(base, records, _horizon_days(records, stated_days))


def _read_network(source: Source, carrier: str | None) -> tuple[Scenario, float]:
    """The scenario without its demand, and its horizon in days, which is 0 if it states none."""
    document = read_document(source)
    states_horizon = "horizon" in document
    # A calendar may select streams, so it is validated with the demand that it was written for.
    if "calendar" not in document or "demand" not in document:
        document.put("demand", [], document.place)
        document.put("shocks", {}, document.place)
    if not states_horizon:
        document.put("horizon", {"days": _PLACEHOLDER_HORIZON_DAYS}, document.place)
    base = with_simulation(validate(document), carrier=carrier)
    if base.calendar is not None:
        base = _with_seats_of_calendar(base)
    if base.fares or len(base.carrier_ids) > 1:
        base = _carrier_alone(base)
    if states_horizon and base.horizon.days:
        return base, base.horizon.days
    return base, 0


def _with_seats_of_calendar(network: Scenario) -> Scenario:
    """Drop the demand, and all that the calendar says of it. The carrier's seats by date stay."""
    assert network.calendar is not None
    selector = Selector(network)
    is_own = [leg.carrier in (None, network.carrier) for leg in network.legs]
    events = []
    for event in network.calendar.events:
        selected = selector.legs(event.where) & is_own
        if event.seats is not None and selected.any():
            where = Where(leg=tuple(leg.id for leg in compress(network.legs, selected)))
            fields = event.model_dump(include={"name", "first", "last", "seats"}, exclude_none=True)
            events.append(Event(**fields, where=where))

    calendar = None
    if events or network.as_of or any(leg.days for leg in compress(network.legs, is_own)):
        calendar = Calendar(start=network.calendar.start, events=tuple(events))
    return network.model_copy(update={"demand": (), "shocks": {}, "calendar": calendar})


def _horizon_days(records: RecordedHistory, stated_days: float) -> float:
    """The fitted horizon: the one that the network states, or longer if the bookings need it."""
    days = max(math.ceil(records.bookings.days.max() - _ROUNDING_DAYS), 1)
    has_only_totals = records.censored is not None
    if has_only_totals:
        days = math.ceil(stated_days or _DEFAULT_HORIZON_DAYS)
        message = "totals say nothing of when customers book, so all are taken to book evenly."
        warn_of_input(f"{message} Add curves to the fitted scenario.")
    if stated_days and days > math.ceil(stated_days):
        warn_of_input(f"some bookings are {days} days out, so the horizon is made that long.")
    return max(days, stated_days)


def _carrier_alone(market: Scenario) -> Scenario:
    """Cut a market down to the chosen carrier's legs and products.

    Customer types and fare restrictions go too, since only a market's customers weigh them.
    """
    whole = with_products(market)
    legs = tuple(leg for leg in whole.legs if leg.carrier == market.carrier)
    leg_ids = {leg.id for leg in legs}
    products = tuple(
        product.model_copy(update={"restrictions": ()})
        for product in whole.products
        if product.legs[0] in leg_ids
    )
    changes: dict[str, Any] = {
        "legs": legs,
        "products": products,
        "customers": {},
        "no_shows": {leg: count for leg, count in whole.no_shows.items() if leg in leg_ids},
        "carriers": tuple(carrier for carrier in whole.carriers if carrier.id == market.carrier),
    }
    if len(market.carrier_ids) > 1:
        # The market's policies may need its rivals, or may be meant for another carrier.
        changes["policies"] = ()
    if whole.as_of:
        product_ids = {product.id for product in products}
        held = {name: count for name, count in whole.as_of.bookings.items() if name in product_ids}
        changes["as_of"] = whole.as_of.model_copy(update={"bookings": held})
    return whole.model_copy(update=changes)


def _as_flag(option: str, value: str) -> str:
    """Write an argument of `fit` as the command line takes it, for a message that suggests it."""
    if option == "columns":
        flag = "--column"
        if " " in value:
            value = f'"{value}"'
    else:
        flag = "--" + option.replace("_", "-")
    if value == "True":
        return flag
    return f"{flag} {value}"
