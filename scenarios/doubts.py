"""The warnings about a scenario that is valid, but is probably not what was meant.

`scenario_doubts` checks the scenario against itself: each flight should have something to sell,
each stream something to buy, and each name should be used. Every entry point gives these warnings.
Those about a calendar are in `calendar/doubts.py`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, islice

from yieldsim.scenarios.calendar.doubts import calendar_doubts
from yieldsim.scenarios.competition.itineraries import products_by_airports, with_products
from yieldsim.scenarios.errors import count
from yieldsim.scenarios.schema.demand import PREFERENCE_KEYS, Stream
from yieldsim.scenarios.schema.legs import Leg
from yieldsim.scenarios.schema.market import MINUTES_IN_A_DAY, minutes_since_midnight
from yieldsim.scenarios.schema.products import Fare, Product
from yieldsim.scenarios.schema.scenario import Scenario

_MOST_OF_A_KIND = 3  # Any more warnings of one kind are only counted.


def scenario_doubts(scenario: Scenario) -> list[str]:
    """Return a message for each doubtful thing. The likeliest causes of others come first."""
    sales = _Sales(scenario)
    kinds = (
        _two_spellings(scenario),
        _legs_without_times(scenario),
        _demand_without_itinerary(sales),
        _fares_without_itinerary(sales),
        _legs_that_sell_nothing(sales),
        _legs_without_cabins(scenario),
        _cabins_worst_first(sales),
        _free_restrictions(scenario),
        _costs_without_restriction(scenario),
        _unused_definitions(scenario),
        *calendar_doubts(scenario),
    )
    doubts = []
    for messages in kinds:
        shown = list(islice(messages, _MOST_OF_A_KIND))
        others = sum(1 for _ in messages)
        if others:
            shown[-1] += f" The same goes for {count(others, 'other')}."
        doubts += shown
    return doubts


class _Sales:
    """What a scenario offers, once its fares have been made into products."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        expanded = with_products(scenario) if scenario.is_market else scenario
        self.legs = {leg.id: leg for leg in expanded.legs}
        self.products = expanded.products
        self.by_airports = products_by_airports(expanded)

    def wanted_products(self) -> Iterator[Product]:
        """Yield the products that some stream could buy."""
        named = set()
        markets = set()
        for stream in self.scenario.demand:
            named.add(stream.product)
            for key in PREFERENCE_KEYS:
                named.update(getattr(stream, key) or ())
            if stream.customers:
                markets.add((stream.origin, stream.destination))
        for airports, products in self.by_airports.items():
            for product in products:
                if airports in markets or product.id in named:
                    yield product


def _products_and_fares(scenario: Scenario) -> list[Product | Fare]:
    return [*scenario.products, *scenario.fares]


# Names


def _two_spellings(scenario: Scenario) -> Iterator[str]:
    sold = _products_and_fares(scenario)
    airports = [airport for leg in scenario.legs for airport in (leg.origin, leg.destination)]
    names_by_kind: dict[str, Iterable[str | None]] = {
        "airports": airports,
        "carriers": scenario.carrier_ids,
        "classes": (row.booking_class for row in sold),
        "cabins": (cabin for leg in scenario.legs for cabin in leg.cabins or ()),
        "legs": (leg.id for leg in scenario.legs),
        "products": (product.id for product in scenario.products),
        "kinds of customer": scenario.customers,
    }
    for kind, names in names_by_kind.items():
        first_spelling: dict[str, str] = {}
        for name in dict.fromkeys(names):
            if name is None:
                continue
            first = first_spelling.setdefault("".join(name.casefold().split()), name)
            if first != name:
                yield (
                    f'"{first}" and "{name}" are taken for two {kind}. If they are one, spell '
                    "them alike."
                )


def _unused_definitions(scenario: Scenario) -> Iterator[str]:
    curves = {stream.curve for stream in scenario.demand}
    curves |= {row.cancel_curve for row in _products_and_fares(scenario)}
    for curve in scenario.curves:
        if curve not in curves:
            yield f'no stream uses the curve "{curve}".'
    kinds = {stream.customers for stream in scenario.demand}
    for kind in scenario.customers:
        if kind not in kinds:
            yield f'no stream has the kind of customer "{kind}".'


# Restrictions


def _restrictions_on_sale(scenario: Scenario) -> list[str]:
    rows = _products_and_fares(scenario)
    return list(dict.fromkeys(name for row in rows for name in row.restrictions))


def _free_restrictions(scenario: Scenario) -> Iterator[str]:
    kinds = scenario.customers.values()
    if any(kind.choice_model for kind in kinds):
        return  # a model other than PODS may weigh a restriction without a cost for it
    costed = {name.casefold() for kind in kinds for name in kind.restriction_costs}
    for name in _restrictions_on_sale(scenario):
        if name.casefold() not in costed:
            yield f'no customer has a cost for the restriction "{name}", so it is free.'


def _costs_without_restriction(scenario: Scenario) -> Iterator[str]:
    on_sale = {name.casefold() for name in _restrictions_on_sale(scenario)}
    if not on_sale and any(
        "restrictions" in row.model_fields_set for row in _products_and_fares(scenario)
    ):
        return  # the user wrote `restrictions: []`, and so took the fences away on purpose
    costed = (name for kind in scenario.customers.values() for name in kind.restriction_costs)
    for name in dict.fromkeys(costed):
        if name.casefold() not in on_sale:
            yield f'customers have a cost for the restriction "{name}", but no fare has it.'


# Itineraries


def _legs_without_times(scenario: Scenario) -> Iterator[str]:
    """Yield each leg that lacks a time which other legs have, where it could connect."""
    legs = scenario.legs
    if not scenario.fares or scenario.connections.max_stops == 0:
        return
    if not any(leg.departs or leg.arrives for leg in legs):
        return
    origins = {leg.origin for leg in legs}
    destinations = {leg.destination for leg in legs}
    for leg in legs:
        if leg.destination and leg.arrives is None and leg.destination in origins:
            yield (
                f'the leg "{leg.id}" has no time of arrival, though the schedule has times. So it '
                f"connects to every flight from {leg.destination}. Give arrives."
            )
        if leg.origin and leg.departs is None and leg.origin in destinations:
            yield (
                f'the leg "{leg.id}" has no time of departure, though the schedule has times. So '
                f"every flight to {leg.origin} connects to it. Give departs."
            )


def _demand_without_itinerary(sales: _Sales) -> Iterator[str]:
    markets_with_fares = {(fare.origin, fare.destination) for fare in sales.scenario.fares}
    timetable = _Timetable(sales)
    for stream in sales.scenario.demand:
        market = (stream.origin, stream.destination)
        if not stream.customers or sales.by_airports.get(market):
            continue
        route = f"from {stream.origin} to {stream.destination}"
        if market in markets_with_fares:
            cause = f"There is no itinerary {route}. {timetable.nearest_connection(stream)}"
        else:
            cause = f"There is no fare {route}."
        yield f'nobody has a product for the stream "{stream.id}". {cause}'.rstrip()


class _Timetable:
    """The legs that have times, by where they go."""

    def __init__(self, sales: _Sales) -> None:
        self._limits = sales.scenario.connections
        self._leaving = defaultdict(list)
        self._between = defaultdict(list)
        for leg in sales.legs.values():
            self._leaving[leg.origin].append(leg)
            self._between[leg.carrier, leg.origin, leg.destination].append(leg)

    def nearest_connection(self, stream: Stream) -> str:
        """A sentence on the one-stop connection that misses the limits by least, if any does."""
        if self._limits.max_stops == 0:
            return "connections.max_stops is 0."
        misses = []
        for inbound in self._leaving[stream.origin]:
            for outbound in self._between[inbound.carrier, inbound.destination, stream.destination]:
                if inbound.arrives and outbound.departs:
                    gap = minutes_since_midnight(outbound.departs)
                    wait = (gap - minutes_since_midnight(inbound.arrives)) % MINUTES_IN_A_DAY
                    missed_by = max(
                        self._limits.min_minutes - wait, wait - self._limits.max_minutes
                    )
                    if missed_by > 0:
                        misses.append((missed_by, wait, inbound.destination))
        if not misses:
            return ""
        _, wait, airport = min(misses)
        if wait < self._limits.min_minutes:
            limit = f"connections.min_minutes is {self._limits.min_minutes:g}"
        else:
            limit = f"connections.max_minutes is {self._limits.max_minutes:g}"
        return f"The nearest connection has {wait} minutes at {airport}, and {limit}."


def _fares_without_itinerary(sales: _Sales) -> Iterator[str]:
    scenario = sales.scenario
    only_carrier = scenario.carrier_ids[0]
    filed = dict.fromkeys(
        (fare.carrier or only_carrier, fare.origin, fare.destination) for fare in scenario.fares
    )
    for carrier, origin, destination in filed:
        products = sales.by_airports.get((origin, destination), ())
        if not any(sales.legs[product.legs[0]].carrier == carrier for product in products):
            yield f"{carrier} has fares from {origin} to {destination}, and no itinerary there."


def _legs_that_sell_nothing(sales: _Sales) -> Iterator[str]:
    on_sale = {leg for product in sales.products for leg in product.legs}
    wanted = {leg for product in sales.wanted_products() for leg in product.legs}
    for leg in sales.legs.values():
        if leg.version_of in on_sale and leg.id not in on_sale and not sales.scenario.fares:
            yield (
                f'no product uses the leg "{leg.id}", which is "{leg.version_of}" with other times '
                "or cabins, so on those dates the flight sells nothing. List products for it too, "
                "or give fares, which are sold on every flight."
            )
        elif leg.id not in on_sale:
            yield (
                f"no product uses the leg {_described(leg)}, so it can sell nothing. Its seats "
                "count in the load factor."
            )
        elif leg.id not in wanted:
            yield f"no stream wants a product on the leg {_described(leg)}, so it can sell nothing."
        elif leg.capacity == 0:
            yield f"the leg {_described(leg)} has no seats, so it can sell nothing."


def _described(leg: Leg) -> str:
    if leg.origin:
        return f'"{leg.id}" from {leg.origin} to {leg.destination}'
    return f'"{leg.id}"'


# Cabins


def _legs_without_cabins(scenario: Scenario) -> Iterator[str]:
    """Yield each leg that has only a capacity, on a route whose fares name cabins."""
    cheapest_in_a_cabin = {}
    for fare in sorted(scenario.fares, key=lambda fare: -fare.fare):
        if fare.cabin:
            cheapest_in_a_cabin[fare.origin, fare.destination] = fare
    for leg in scenario.legs:
        cheapest = cheapest_in_a_cabin.get((leg.origin or "", leg.destination or ""))
        if cheapest and not leg.cabins and cheapest.carrier in (None, leg.carrier):
            yield (
                f'the leg "{leg.id}" has no cabins, so the fares of the cabin "{cheapest.cabin}" '
                f"are not sold on it. Give it cabins: {{{cheapest.cabin}: {leg.capacity}}}."
            )


def _cabins_worst_first(sales: _Sales) -> Iterator[str]:
    """Yield each leg on which an earlier cabin is cheaper than a later one for one journey."""
    fares_by_journey: dict[tuple[str, ...], dict[str, list[float]]] = defaultdict(dict)
    for product in sales.products:
        if product.cabin:
            fares_by_journey[product.legs].setdefault(product.cabin, []).append(product.fare)
    warned = set()
    for leg_ids, fares in fares_by_journey.items():
        for leg_id in leg_ids:
            cabins = [cabin for cabin in sales.legs[leg_id].cabins or () if cabin in fares]
            for better, worse in combinations(cabins, 2):
                is_cheaper = min(fares[better]) < min(fares[worse]) and max(fares[better]) < max(
                    fares[worse]
                )
                if is_cheaper and leg_id not in warned:
                    warned.add(leg_id)
                    yield (
                        f'on the leg "{leg_id}", the cabin "{better}" is listed before "{worse}" '
                        "but has the cheaper fares. List cabins best first, since passengers are "
                        "upgraded to the earlier ones."
                    )
