"""Write a scenario in the format that `topaloglu_reader` reads, if that format can hold it."""

import re
from collections import Counter
from collections.abc import Iterator

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.formats.topaloglu_reader import HUB
from yieldsim.scenarios.schema.scenario import Scenario

Flight = tuple[str, str]  # from, to


def to_benchmark(scenario: Scenario) -> str:
    """The text of a benchmark file. It has no place for names, policies or settings."""
    periods = scenario.horizon.periods
    for cause in _obstacles(scenario):
        raise InputError(
            f"{scenario.name} does not fit Topaloglu's format: {cause} Keep it as YAML."
        )
    assert periods is not None
    flights = _own_flights(scenario) or _numbered_flights(scenario)
    labels = _itineraries(scenario, flights)
    overbooks = any(each.show_up < 1 or each.denied_cost is not None for each in scenario.products)
    chances = {stream.id: stream.probability or (0.0,) for stream in scenario.demand}
    columns = [(label, chances.get(product, (0.0,))) for product, label in labels.items()]

    lines = ["# periods", str(periods), "", "# flights: from to capacity", str(len(flights))]
    lines += [f"{' '.join(flights[leg.id])} {leg.capacity}" for leg in scenario.legs]
    lines += ["", f"# itineraries: from to class fare{' penalty' * overbooks}", str(len(labels))]
    for each in scenario.products:
        penalty = "" if each.denied_cost is None else f" {each.denied_cost}"
        lines.append(f"{labels[each.id]} {each.fare}{penalty}")
    lines += ["", "# request probabilities: period, then [ from to class ] probability"]
    for period in range(periods):
        entries = (f"[ {label} ]\t{column[period % len(column)]}" for label, column in columns)
        lines.append("\t".join([str(period), *entries]))
    if overbooks:
        lines += ["", "# show-up probabilities"]
        lines += [f"[ {labels[each.id]} ]\t{each.show_up}" for each in scenario.products]
    return "\n".join(lines) + "\n"


def _obstacles(scenario: Scenario) -> Iterator[str]:
    if not scenario.horizon.periods:
        yield "its horizon is in days, not periods."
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
    if not _own_flights(scenario):
        connections = [product.legs for product in scenario.products if len(product.legs) == 2]
        for leg in sorted({legs[0] for legs in connections} & {legs[1] for legs in connections}):
            yield f'connections both start and end with the leg "{leg}", so there is no one hub.'


def _own_flights(scenario: Scenario) -> dict[str, Flight] | None:
    """The flights as the legs' ids name them, if reading them back would give the same routes."""
    ids = [leg.id for leg in scenario.legs]
    if not all(re.fullmatch(r"(0|[1-9][0-9]*)-(0|[1-9][0-9]*)", leg) for leg in ids):
        return None
    flights = {leg: (leg.partition("-")[0], leg.partition("-")[2]) for leg in ids}
    for product in scenario.products:
        if len(product.legs) == 2:
            (start, into), (out_of, end) = (flights[leg] for leg in product.legs)
            if {into, out_of} != {HUB} or HUB in (start, end) or f"{start}-{end}" in flights:
                return None
    return flights


def _numbered_flights(scenario: Scenario) -> dict[str, Flight]:
    """Give each leg a spoke of its own. Those that end a connection leave the hub."""
    outbound = {product.legs[1] for product in scenario.products if len(product.legs) == 2}
    return {
        leg.id: (HUB, str(spoke)) if leg.id in outbound else (str(spoke), HUB)
        for spoke, leg in enumerate(scenario.legs, 1)
    }


def _itineraries(scenario: Scenario, flights: dict[str, Flight]) -> dict[str, str]:
    """`FROM TO CLASS` by product. Classes are kept if they are numbers that tell products apart."""
    products = scenario.products
    markets = [f"{flights[each.legs[0]][0]} {flights[each.legs[-1]][1]}" for each in products]
    levels = [each.booking_class or "" for each in products]
    numbered = all(re.fullmatch(r"0|[1-9][0-9]*", level) for level in levels)
    if not numbered or len(set(zip(markets, levels, strict=True))) < len(products):
        seen: Counter[str] = Counter()
        for index in sorted(range(len(products)), key=lambda index: products[index].fare):
            levels[index] = str(seen[markets[index]])
            seen[markets[index]] += 1
    return {
        each.id: f"{market} {level}"
        for each, market, level in zip(products, markets, levels, strict=True)
    }
