"""Checks that a market's carriers, airports, fares and kinds of customer fit together.

A `Problem` is the path to a field of the scenario, and a sentence that says what is wrong there.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from yieldsim.scenarios.competition.itineraries import count_products, with_products
from yieldsim.scenarios.errors import count, unknown
from yieldsim.scenarios.reading import quoted
from yieldsim.scenarios.schema.consistency import Problem, duplicates
from yieldsim.scenarios.schema.document import Steps
from yieldsim.scenarios.schema.legs import is_possible_flight
from yieldsim.scenarios.schema.scenario import MAX_PRODUCTS, Scenario

# An error says "no", these words, and the name.
_NO_SUCH = {"carrier": "carrier", "airport": "leg at the airport", "cabin": "leg has the cabin"}


class _MissingName(NamedTuple):
    """A carrier, an airport or a cabin that a fare or a stream names, and that no leg has."""

    path: Steps
    kind: str
    name: str
    known: dict[str, None]


def market_problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of the first check that finds any. Each check relies on those before."""
    if not scenario.is_market:
        yield from _check_customers(scenario)  # a stream may name a kind where there are none
        return
    checks = (
        _check_settings,
        _check_carriers,
        _check_fares,
        _check_product_count,
        _check_products,
        _check_customers,
    )
    for check in checks:
        problems = list(check(scenario))
        if problems:
            yield from problems
            return


def schedule_warnings(scenario: Scenario) -> Iterator[str]:
    """Yield what is doubtful about a valid scenario's dated legs and elapsed times."""
    if when := _dates_of_schedule(scenario):
        names_by_kind: dict[str, dict[str, None]] = {}
        for missing in _missing_names(scenario):
            names_by_kind.setdefault(missing.kind, {})[missing.name] = None
        for kind, names in names_by_kind.items():
            yield (
                f"no leg {when} has the {kind} {quoted(list(names))}, so nothing is sold by the "
                "rows that name it."
            )

    impossible = [
        leg
        for leg in scenario.legs
        if leg.elapsed_minutes
        and leg.miles
        and not is_possible_flight(leg.miles, leg.elapsed_minutes)
    ]
    if impossible:
        leg = impossible[0]
        hours, minutes = divmod(leg.elapsed_minutes or 0, 60)
        message = (
            f'the leg "{leg.id}" takes {hours} h {minutes} min for {leg.miles:,.0f} miles, '
            "which no flight does. Check its airports, and that its times are local."
        )
        if others := [leg.id for leg in impossible[1:]]:
            message += f" The same goes for {quoted(others)}."
        yield message


def _day_of_schedule(scenario: Scenario) -> str | None:
    """The date of the legs, if they are one day of a longer schedule."""
    return next((leg.flight_date for leg in scenario.legs if leg.flight_date), None)


def _dates_of_schedule(scenario: Scenario) -> str | None:
    """The words for when the legs fly, if they are one day or one season of an airline's flying."""
    if day := _day_of_schedule(scenario):
        return f"on {day}"
    for leg in scenario.legs:
        if leg.schedule:
            return f"from {leg.schedule.first} to {leg.schedule.last}"
    return None


def _check_settings(scenario: Scenario) -> Iterator[Problem]:
    horizon = scenario.horizon
    for checkpoint in scenario.checkpoints:
        if checkpoint > horizon.length:
            yield ("checkpoints",), f"{checkpoint:g} is before sales open, at {horizon.length:g}."
        elif horizon.periods and checkpoint % 1:
            yield ("checkpoints",), f"{checkpoint:g} is not a whole number of periods."
    carrier = scenario.simulation.carrier
    if carrier is not None and carrier not in scenario.carrier_ids:
        yield ("simulation", "carrier"), unknown("carrier", carrier, scenario.carrier_ids)


def _check_carriers(scenario: Scenario) -> Iterator[Problem]:
    """Each leg and fare must have a carrier, and must go somewhere."""
    carrier_ids = scenario.carrier_ids
    yield from duplicates("carriers", [carrier.id for carrier in scenario.carriers])
    yield from duplicates("legs", [leg.id for leg in scenario.legs])
    for table in ("legs", "fares"):
        for index, row in enumerate(getattr(scenario, table)):
            if row.carrier is None and len(carrier_ids) > 1:
                yield (table, index), f"say whose it is, as carrier: {carrier_ids[0]}."
            elif table == "legs" and row.carrier is not None and row.carrier not in carrier_ids:
                yield (table, index, "carrier"), unknown("carrier", row.carrier, carrier_ids)
            if (row.origin is None) != (row.destination is None):
                yield (table, index), "give both from and to."
            elif row.origin and row.origin == row.destination:
                yield (table, index, "to"), "is the same as from."


def _check_fares(scenario: Scenario) -> Iterator[Problem]:
    """Fares must be distinct. Fares and streams must name only what the legs have."""
    names = []
    for fare in scenario.fares:
        name = f"{fare.origin}-{fare.destination} {fare.booking_class}"
        names.append(f"{fare.carrier} {name}" if fare.carrier else name)
    yield from duplicates("fares", names)

    missing_names = list(_missing_names(scenario))
    # Fares and demand are for a whole year, so one day or one season need not serve them all.
    if missing_names and _dates_of_schedule(scenario) and count_products(scenario).products:
        return
    for missing in missing_names:
        cause = unknown(_NO_SUCH[missing.kind], missing.name, missing.known)
        if missing.kind == "cabin" and not missing.known:
            cause += " Give the legs cabins, such as {J: 12, Y: 138}."
        yield missing.path, cause


def _missing_names(scenario: Scenario) -> Iterator[_MissingName]:
    carriers = dict.fromkeys(scenario.carrier_ids)
    for index, fare in enumerate(scenario.fares):
        if fare.carrier is not None and fare.carrier not in carriers:
            yield _MissingName(("fares", index, "carrier"), "carrier", fare.carrier, carriers)

    airports = dict.fromkeys(
        airport for leg in scenario.legs for airport in (leg.origin, leg.destination) if airport
    )
    for table in ("fares", "demand"):
        for index, row in enumerate(getattr(scenario, table)):
            for key, airport in (("from", row.origin), ("to", row.destination)):
                if airport and airport not in airports:
                    yield _MissingName((table, index, key), "airport", airport, airports)

    cabins = dict.fromkeys(cabin for leg in scenario.legs for cabin in leg.cabins or ())
    for index, fare in enumerate(scenario.fares):
        if fare.cabin and fare.cabin not in cabins:
            yield _MissingName(("fares", index, "cabin"), "cabin", fare.cabin, cabins)


def _check_product_count(scenario: Scenario) -> Iterator[Problem]:
    """The fares must not make too many products. No check before this one may build them."""
    made = count_products(scenario)
    if made.products <= MAX_PRODUCTS:
        return
    how_many = f"{made.products:,}" if made.is_exact else f"at least {made.products:,}"
    cause = (
        f"they make {how_many} products, one for each fare on each of its itineraries, and a "
        f"scenario takes at most {MAX_PRODUCTS:,}."
    )
    yield ("fares",), " ".join([cause, *_ways_to_fewer_products(scenario)])


def _ways_to_fewer_products(scenario: Scenario) -> Iterator[str]:
    limits = scenario.connections
    if limits.max_stops == 0:
        yield "Keep fewer fares or legs."
        return
    untimed = sum(1 for leg in scenario.legs if leg.origin and not (leg.departs and leg.arrives))
    if untimed:
        yield (
            f"Give departs and arrives to the {count(untimed, 'leg')} without them, since such "
            "legs always connect. Or keep fewer fares or legs."
        )
    else:
        yield (
            f"Lower connections.max_minutes, which is {limits.max_minutes:g}, or keep fewer fares "
            "or legs."
        )
    for stops in reversed(range(limits.max_stops)):
        fewer_stops = limits.model_copy(update={"max_stops": stops})
        products = count_products(scenario.model_copy(update={"connections": fewer_stops})).products
        if 0 < products <= MAX_PRODUCTS:
            yield f"With connections: {{max_stops: {stops}}} they would make {products:,}."
            return


def _check_products(scenario: Scenario) -> Iterator[Problem]:
    """Each product must have one carrier and its own name. Each carrier must have a product."""
    expanded = with_products(scenario)
    carrier_of = {leg.id: leg.carrier for leg in expanded.legs}
    sellers: set[str | None] = set()
    for index, product in enumerate(expanded.products):
        unknown_legs = [leg for leg in product.legs if leg not in carrier_of]
        if unknown_legs:
            yield ("products", index, "legs"), unknown("leg", unknown_legs[0], carrier_of)
            continue
        carriers = {carrier_of[leg] for leg in product.legs}
        if len(carriers) > 1:
            yield ("products", index, "legs"), "they are of two carriers. A product is one's alone."
        else:
            sellers |= carriers

    for name, uses in Counter(product.id for product in expanded.products).items():
        if uses > 1 and scenario.fares:
            yield ("fares",), f'two products would be called "{name}". Rename a leg or a product.'

    for index, carrier in enumerate(scenario.carrier_ids):
        if carrier not in sellers:
            path = ("carriers", index) if scenario.carriers else ("fares",)
            cause = f"{carrier} has nothing to sell. Give it legs, and fares that they can fly."
            if day := _day_of_schedule(scenario):
                cause += f" The legs are those of {day}, so another date may have them."
            yield path, cause


def _check_customers(scenario: Scenario) -> Iterator[Problem]:
    """Streams must name known kinds, and a kind's costs must have something to apply to."""
    for index, stream in enumerate(scenario.demand):
        if stream.customers and stream.customers not in scenario.customers:
            cause = unknown("kind of customer", stream.customers, scenario.customers)
            yield ("demand", index, "customers"), cause
    for name, kind in scenario.customers.items():
        for carrier in kind.carrier_costs.keys() - set(scenario.carrier_ids):
            path = ("customers", name, "carrier_costs", carrier)
            yield path, unknown("carrier", carrier, scenario.carrier_ids)
        untimed = [leg.id for leg in scenario.legs if leg.origin and leg.departs is None]
        if kind.hour_cost and untimed:
            yield ("customers", name, "hour_cost"), f'needs to know when "{untimed[0]}" departs.'
