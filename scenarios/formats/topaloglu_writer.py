"""Write a scenario in the format that `topaloglu_reader` describes, if that format can hold it.

The format has no ids. It knows a leg by the numbers of its two locations, and a product by its
locations and the number of its class. A scenario that already has such names keeps them, and any
other is given some.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.formats.topaloglu_reader import HUB
from yieldsim.scenarios.schema.scenario import Scenario

# A whole number without leading zeros, such as 0 or 12. The reader would turn 012 into 12.
_WHOLE_NUMBER = r"0|[1-9][0-9]*"
_NO_REQUESTS = (0.0,)


class _FlightEnds(NamedTuple):
    """The numbers of the two locations that a leg joins."""

    origin: str
    destination: str


def to_benchmark(scenario: Scenario) -> str:
    """The text of a benchmark file. It has no place for names, policies or settings."""
    if obstacle := next(_obstacles(scenario), None):
        raise InputError(
            f"{scenario.name} does not fit Topaloglu's format: {obstacle} Keep it as YAML."
        )
    flights = _flights_from_ids(scenario) or _numbered_flights(scenario)
    labels = _itinerary_labels(scenario, flights)
    has_overbooking = any(
        product.show_up < 1 or product.denied_cost is not None for product in scenario.products
    )
    parts = [
        ["# periods", str(scenario.horizon.periods)],
        _flight_lines(scenario, flights),
        _itinerary_lines(scenario, labels, has_overbooking),
        _request_lines(scenario, labels),
    ]
    if has_overbooking:
        parts.append(_show_up_lines(scenario, labels))
    return "\n\n".join("\n".join(lines) for lines in parts) + "\n"


def _flight_lines(scenario: Scenario, flights: dict[str, _FlightEnds]) -> list[str]:
    lines = ["# flights: from to capacity", str(len(flights))]
    for leg in scenario.legs:
        flight = flights[leg.id]
        lines.append(f"{flight.origin} {flight.destination} {leg.capacity}")
    return lines


def _itinerary_lines(
    scenario: Scenario, labels: dict[str, str], has_overbooking: bool
) -> list[str]:
    comment = "# itineraries: from to class fare"
    if has_overbooking:
        comment += " penalty"
    lines = [comment, str(len(labels))]
    for product in scenario.products:
        line = f"{labels[product.id]} {product.fare}"
        if product.denied_cost is not None:
            line += f" {product.denied_cost}"
        lines.append(line)
    return lines


def _request_lines(scenario: Scenario, labels: dict[str, str]) -> list[str]:
    periods = scenario.horizon.periods
    assert periods is not None  # a horizon in days is one of the obstacles
    of_stream = {stream.id: stream.probability for stream in scenario.demand}
    by_label = {label: of_stream.get(product) or _NO_REQUESTS for product, label in labels.items()}
    lines = ["# request probabilities: period, then [ from to class ] probability"]
    for period in range(periods):
        # A stream has a probability for each period, or just one that holds for them all.
        entries = [
            f"[ {label} ]\t{probabilities[period % len(probabilities)]}"
            for label, probabilities in by_label.items()
        ]
        lines.append("\t".join([str(period), *entries]))
    return lines


def _show_up_lines(scenario: Scenario, labels: dict[str, str]) -> list[str]:
    entries = [f"[ {labels[product.id]} ]\t{product.show_up}" for product in scenario.products]
    return ["# show-up probabilities", *entries]


def _obstacles(scenario: Scenario) -> Iterator[str]:
    """Yield each reason why the format cannot hold the scenario."""
    if scenario.calendar:
        yield "it has a calendar."
    if not scenario.horizon.periods:
        yield "its horizon is in days, not periods."
    if scenario.no_shows:
        yield "it gives the number of no-shows on a leg."
    if scenario.least_format > 1:
        yield "it has carriers, fares, checkpoints, trials, parties or cabins."
    if scenario.as_of:
        yield "it starts from as_of."
    if scenario.denied_boarding != "least-cost":
        yield "it denies the last booked."
    for stream in scenario.demand:
        if stream.segment:
            yield f'"{stream.id}" is a segment that chooses.'
    for product in scenario.products:
        if product.cancel:
            yield f'bookings of "{product.id}" can cancel.'
        if product.no_show_refund and product.show_up < 1:
            yield f'"{product.id}" refunds its no-shows.'
        if len(product.legs) > 2 or len(set(product.legs)) < len(product.legs):
            yield f'"{product.id}" takes more than two legs, or one leg twice.'
    if not _flights_from_ids(scenario):
        connections = _connections(scenario)
        inbound = {first for first, _ in connections}
        outbound = {second for _, second in connections}
        for leg in sorted(inbound & outbound):
            yield f'connections both start and end with the leg "{leg}", so there is no one hub.'


def _connections(scenario: Scenario) -> list[tuple[str, ...]]:
    """The ids of the first and second leg of each product that has two."""
    return [product.legs for product in scenario.products if len(product.legs) == 2]


def _flights_from_ids(scenario: Scenario) -> dict[str, _FlightEnds] | None:
    """Each leg's locations, by its id, if the ids already name them as `1-0` does.

    The result is None if they do not, or if the reader would then give a product other legs.
    """
    flights = {}
    for leg in scenario.legs:
        match = re.fullmatch(f"({_WHOLE_NUMBER})-({_WHOLE_NUMBER})", leg.id)
        if not match:
            return None
        flights[leg.id] = _FlightEnds(origin=match[1], destination=match[2])
    for first_id, second_id in _connections(scenario):
        first = flights[first_id]
        second = flights[second_id]
        connects_at_hub = first.destination == HUB and second.origin == HUB
        would_be_read_as_direct = (
            HUB in (first.origin, second.destination)
            or f"{first.origin}-{second.destination}" in flights
        )
        if not connects_at_hub or would_be_read_as_direct:
            return None
    return flights


def _numbered_flights(scenario: Scenario) -> dict[str, _FlightEnds]:
    """Give each leg a spoke of its own. A leg flies to the hub, unless it ends a connection."""
    outbound = {second for _, second in _connections(scenario)}
    flights = {}
    for spoke, leg in enumerate(scenario.legs, 1):
        if leg.id in outbound:
            flights[leg.id] = _FlightEnds(origin=HUB, destination=str(spoke))
        else:
            flights[leg.id] = _FlightEnds(origin=str(spoke), destination=HUB)
    return flights


def _itinerary_labels(scenario: Scenario, flights: dict[str, _FlightEnds]) -> dict[str, str]:
    """Each product's `FROM TO CLASS`, by its id.

    The scenario's classes are kept if they are numbers that tell the products apart. Otherwise the
    products of each route are numbered from 0, the cheapest first.
    """
    products = scenario.products
    routes = [
        f"{flights[product.legs[0]].origin} {flights[product.legs[-1]].destination}"
        for product in products
    ]
    classes = [product.booking_class or "" for product in products]
    are_numbers = all(re.fullmatch(_WHOLE_NUMBER, fare_class) for fare_class in classes)
    are_distinct = len(set(zip(routes, classes, strict=True))) == len(products)
    if not (are_numbers and are_distinct):
        numbered_on_route: Counter[str] = Counter()
        for index in sorted(range(len(products)), key=lambda index: products[index].fare):
            classes[index] = str(numbered_on_route[routes[index]])
            numbered_on_route[routes[index]] += 1
    return {
        product.id: f"{route} {fare_class}"
        for product, route, fare_class in zip(products, routes, classes, strict=True)
    }
