"""The families of test problems that `generate` makes. A family's arguments are its options."""

from collections.abc import Callable
from inspect import signature
from typing import Annotated, Any

from pydantic import Field

from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.generators.airline import multi_hub
from yieldsim.scenarios.generators.choice_networks import paired_hub, parallel_legs
from yieldsim.scenarios.generators.competing_hubs import competing
from yieldsim.scenarios.generators.hubs import Document, two_fare_network
from yieldsim.scenarios.loader import load
from yieldsim.scenarios.schema.fields import Amount, Count, Number, Share, Whole, convert
from yieldsim.scenarios.schema.scenario import Scenario

Spokes = Annotated[Count, Field(le=60)]
Periods = Annotated[Count, Field(le=10_000)]
Ratio = Annotated[Number, Field(ge=0.01, le=1000)]
Seed = Annotated[Whole, Field(ge=0)]


def one_hub(
    spokes: Spokes = 8,
    periods: Periods = 600,
    tightness: Ratio = 1.3,
    fare_ratio: Ratio = 4,
    seed: Seed = 0,
) -> Document:
    """One hub, with two fares between every two airports (Tong and Topaloglu 2012)."""
    return two_fare_network(1, spokes, periods, tightness, fare_ratio, seed)


def two_hub(
    spokes: Spokes = 8,
    periods: Periods = 600,
    tightness: Ratio = 1.3,
    fare_ratio: Ratio = 4,
    seed: Seed = 0,
) -> Document:
    """Two linked hubs with half of the spokes each (Tong and Topaloglu 2012)."""
    return two_fare_network(2, spokes, periods, tightness, fare_ratio, seed)


def overbooking(
    spokes: Spokes = 4,
    periods: Periods = 240,
    tightness: Ratio = 1.2,
    fare_ratio: Ratio = 4,
    show_up: Annotated[Share, Field(ge=0.01)] = 0.9,
    penalty_own: Amount = 4,
    penalty_top: Amount = 0,
    seed: Seed = 0,
) -> Document:
    """One hub, with no-shows and denied boarding (Erdelyi and Topaloglu 2009)."""
    document = two_fare_network(1, spokes, periods, tightness / show_up, fare_ratio, seed)
    top = max(product["fare"] for product in document["products"])
    for product in document["products"]:
        cost = penalty_own * product["fare"] + penalty_top * top
        product.update(show_up=show_up, denied_cost=cost)
    return document


def choice_parallel(
    flights: Spokes = 6, periods: Periods = 200, tightness: Ratio = 1.3, seed: Seed = 0
) -> Document:
    """Parallel flights that one segment chooses among (Kunnumkal and Topaloglu 2010)."""
    return parallel_legs(flights, periods, tightness, seed)


def choice_hub(
    spokes: Annotated[Spokes, Field(ge=2)] = 4,
    periods: Periods = 200,
    tightness: Ratio = 1.3,
    seed: Seed = 0,
) -> Document:
    """A hub with two flights for each spoke to choose between (Kunnumkal and Topaloglu 2010)."""
    return paired_hub(spokes, periods, tightness, seed)


def airline(
    legs: Annotated[Count, Field(ge=6, le=10_000, multiple_of=2)] = 500,
    tightness: Ratio = 1.3,
    seed: Seed = 0,
) -> Document:
    """A multi-hub airline, with 40 products and 200 requests for each leg."""
    return multi_hub(legs, tightness, seed)


def competing_hubs(
    legs: Annotated[Count, Field(le=2000)] = 48,
    carriers: Annotated[Count, Field(le=8)] = 2,
    tightness: Ratio = 1.1,
    seed: Seed = 0,
) -> Document:
    """Carriers with a hub each, who compete for the same connecting customers."""
    return competing(legs, carriers, tightness, seed)


FAMILIES: dict[str, Callable[..., Document]] = {
    "one-hub": one_hub,
    "two-hub": two_hub,
    "overbooking": overbooking,
    "choice-parallel": choice_parallel,
    "choice-hub": choice_hub,
    "airline": airline,
    "competing-hubs": competing_hubs,
}


def generate(family: str, **options: Any) -> Scenario:
    """Draw a test problem. The same family, options and seed always give the same one."""
    if family not in FAMILIES:
        raise InputError(unknown("family", family, FAMILIES))
    make = FAMILIES[family]
    known = signature(make).parameters
    for name in options.keys() - known.keys():
        raise InputError(f"{family} does not take {name}. It takes: {', '.join(known)}.")
    values = {
        name: convert(name, options.get(name, option.default), option.annotation)
        for name, option in known.items()
    }
    about = ", ".join(f"{name}={value}".removesuffix(".0") for name, value in values.items())
    return load({"name": family, "description": f"Generated with {about}.", **make(**values)})
