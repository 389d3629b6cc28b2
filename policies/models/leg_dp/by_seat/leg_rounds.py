"""Iterate a decomposition: each leg learns what the others' own programs will charge.

A fixed bid price pretends that the other legs always have room, at a price known now. Each round
follows every leg forward, and tells its neighbours the chance that it has room and the mean and
spread of its price at each step. The legs are taken as independent.
"""

from typing import NamedTuple, Self

import numpy as np

from yieldsim.policies.models.leg_dp.by_seat.leg_passes import LegPasses, Offers, Outlook
from yieldsim.scenarios.arrays import Floats

_DAMPING = 0.6  # the weight of the newest round


class Neighbours(NamedTuple):
    """What a use will meet on its leg, in forms that add along a route: all (steps, uses)."""

    log_room: Floats
    price: Floats  # given that there is room
    variance: Floats

    @classmethod
    def sure(cls, prices: Floats) -> Self:
        return cls(np.zeros_like(prices), prices, np.zeros_like(prices))

    @classmethod
    def of(cls, outlook: Outlook) -> Self:
        room = outlook.room.clip(1e-12)
        price = outlook.price / room
        return cls(np.log(room), price, outlook.square / room - price**2)

    def offers(self, chances: Floats, fares: Floats) -> Offers:
        """What requests are worth once these legs have had their part."""
        blur = np.sqrt(3 * self.variance.clip(0))  # a uniform band of the same variance
        parts = (chances * np.exp(self.log_room), fares - self.price, blur)
        return Offers(*map(np.ascontiguousarray, parts))


def exchange_prices(passes: LegPasses, offers: Offers, rounds: int) -> Neighbours:
    """Go on from a backward pass over `offers`. Return what the last pass was told."""
    legs = passes.legs
    fares = legs.world.network.fares[legs.products]
    believed = np.zeros((len(Outlook._fields), *passes.chances.shape))
    for done in range(rounds):
        newest = np.array(passes.forward(offers, prices=True))
        believed += (_DAMPING if done else 1) * (newest - believed)
        own = Neighbours.of(Outlook(*believed))
        others = Neighbours(*(legs.over_route(part) - part for part in own))
        offers = others.offers(passes.chances, fares)
        passes.backward(offers)
    return own
