"""Carry a believed price response from a usual departure to the departure of one date.

A calendar changes each stream by its own factor, so it changes the sales at a high price and at a
low one differently. In each span of time, the sales and the revenue at a rung are multiplied by

    the customers of that date who would buy the rung's product, if it were the only one on sale
    ------------------------------------------------------------------------------------------
    the same customers of a usual departure

The method is ours. It takes the rivals to close their fares as they did in the pilot.
"""

from dataclasses import replace

import numpy as np

from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.ladders import PriceResponse


def response_on_date(response: PriceResponse, usual: World, dated: World) -> PriceResponse:
    """Return the response of `dated`, which has the same streams and choices as `usual`."""
    usual_buyers = _willing_buyers(usual, response.edges)
    dated_buyers = _willing_buyers(dated, response.edges)
    ratio = np.divide(
        dated_buyers, usual_buyers, out=np.ones_like(usual_buyers), where=usual_buyers > 0
    )
    by_rung = ratio[:, response.ladders.product]
    return replace(
        response,
        sales=np.ascontiguousarray(response.sales * by_rung),
        revenue=np.ascontiguousarray(response.revenue * by_rung),
    )


def _willing_buyers(world: World, edges: Floats) -> Floats:
    """Return (spans, products) the customers who would buy each product if no other were open."""
    choices = world.demand.choices
    customers = np.diff(world.demand.arrived_by(edges, world.horizon), axis=0)
    would_buy = choices.weights / (choices.weights + choices.no_purchase[choices.streams])
    buyers = np.zeros((len(world.network.products), len(customers)))
    np.add.at(buyers, choices.products, (customers[:, choices.streams] * would_buy).T)
    return buyers.T
