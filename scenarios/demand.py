"""The customers, as read-only arrays: how many come in each stream, when, and what they want."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from scenarios.arrays import Floats, Ints, floats, ints, starts
from scenarios.curves import UNIFORM, BookingCurve, tabulate
from scenarios.schema import Scenario
from scenarios.tastes import weights_of


class Choices(NamedTuple):
    """What each stream would buy. Independent demand is one choice and no walking away."""

    first: Ints  # (streams + 1,) where each stream's choices start
    streams: Ints  # (choices,)
    products: Ints  # (choices,)
    weights: Floats  # (choices,)
    shares: Floats  # (choices,) the chance of each when everything is open
    no_purchase: Floats  # (streams,)


@dataclass(frozen=True, eq=False)
class Demand:
    """Streams of customers, in the order of the scenario file."""

    streams: tuple[str, ...]
    mean: Floats  # (streams,) customers a departure
    dispersion: Floats  # (streams,) one over the gamma shape; 0 where the rate is known
    curves: tuple[BookingCurve, ...]
    curve: Ints  # (streams,) index into `curves`
    probability: Floats | None  # (periods, or 1 if all are alike; streams). None on days.
    choices: Choices

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        streams, periods = scenario.demand, scenario.horizon.periods
        names = list(dict.fromkeys(stream.curve for stream in streams))
        number = {name: index for index, name in enumerate(names)}
        days = scenario.horizon.length
        probability, mean = None, floats([stream.expected for stream in streams])
        if periods:
            probability = _probability(scenario)
            mean = floats(probability.sum(axis=0) * (periods // len(probability)))
        return cls(
            streams=tuple(stream.id for stream in streams),
            mean=mean,
            dispersion=floats([stream.dispersion for stream in streams]),
            curves=tuple(tabulate(scenario.curves[n], days) if n else UNIFORM for n in names),
            curve=ints([number[stream.curve] for stream in streams]),
            probability=probability,
            choices=_choices(scenario),
        )

    @property
    def uncertain(self) -> bool:
        """Whether the rates are drawn, so that a policy has something to learn."""
        return bool(self.dispersion.any())

    @property
    def has_choice(self) -> bool:
        """Whether closing one product can send a customer to another."""
        return bool((np.diff(self.choices.first) > 1).any())


def _probability(scenario: Scenario) -> Floats:
    columns = [stream.probability or (0.0,) for stream in scenario.demand]
    table = np.zeros((max(map(len, columns), default=1), len(columns)))
    for index, column in enumerate(columns):
        table[:, index] = column
    # Validation lets a total pass 1 by rounding.
    return floats(table / np.maximum(table.sum(axis=1, keepdims=True), 1))


def _choices(scenario: Scenario) -> Choices:
    index = {product.id: number for number, product in enumerate(scenario.products)}
    fares = {product.id: product.fare for product in scenario.products}
    tastes = [weights_of(stream, fares) for stream in scenario.demand]
    offers, no_purchase = [each[0] for each in tastes], [each[1] for each in tastes]
    totals = [sum(offer.values()) + walk for offer, walk in zip(offers, no_purchase, strict=True)]
    sizes = ints([len(offer) for offer in offers])
    weights = floats([weight for offer in offers for weight in offer.values()])
    return Choices(
        first=starts(sizes),
        streams=ints(np.repeat(np.arange(len(sizes)), sizes)),
        products=ints([index[product] for offer in offers for product in offer]),
        weights=weights,
        shares=floats(weights / np.repeat(totals, sizes)),
        no_purchase=floats(no_purchase),
    )
