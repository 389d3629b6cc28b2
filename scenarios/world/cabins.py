"""Cabins, as resources beside the legs: each cabin together with all the better ones.

A booking counts against its own cabin's resource and every worse one's, of which the last is the
leg itself. So a full cabin can go on selling into better seats, and nobody is denied while an
upgrade would seat them.
"""

from collections import Counter
from itertools import accumulate
from typing import NamedTuple

from yieldsim.scenarios.schema.scenario import Product, Scenario


class Resource(NamedTuple):
    id: str
    capacity: int
    leg: int  # its place among the scenario's
    cabins: tuple[str, ...] = ()  # those that count against it, unless it is a whole leg


def resources(scenario: Scenario) -> list[Resource]:
    """The legs, and then their cabins but the worst, as AB.J."""
    found = [Resource(leg.id, leg.capacity, place) for place, leg in enumerate(scenario.legs)]
    for place, leg in enumerate(scenario.legs):
        names = tuple(leg.cabins or ())
        for rank, seats in enumerate([*accumulate((leg.cabins or {}).values())][:-1]):
            found.append(Resource(f"{leg.id}.{names[rank]}", seats, place, names[: rank + 1]))
    return found


def seats_taken(products: tuple[Product, ...], every: list[Resource]) -> list[Counter[int]]:
    """Each product's seats, by the places of its resources."""
    places: dict[tuple[str, str | None], list[int]] = {}
    for place, each in enumerate(every):
        for cabin in each.cabins or (None,):
            places.setdefault((every[each.leg].id, cabin), []).append(place)
    return [
        Counter(
            place
            for cabin in dict.fromkeys((None, product.cabin))
            for leg in product.legs
            for place in places.get((leg, cabin), ())
        )
        for product in products
    ]
