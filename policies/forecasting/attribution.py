"""From counts by product to counts by stream, for an airline that cannot tell who is asking."""

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints, sum_runs
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.demand import Demand
from yieldsim.sim.protocol import Observation

_SOLD_UP = 0.05  # the weight of those who would buy a product only if others were closed


def arrivals_behind(demand: Demand, horizon: float, time: float, requests: Ints) -> Floats:
    """(departures, streams) a product's requests are shared out as they were expected to come.
    Those who walk away are not seen, and count as expected."""
    (arrived,) = demand.arrived_by(np.array([time]), horizon)
    expected = arrived[demand.choices.streams] * demand.choices.shares
    unseen = arrived - sum_runs(expected, demand.choices.first)
    return unseen.clip(0) + _shared_out(demand, requests, expected)


def own_customers(world: World, seen: Observation) -> Observation:
    """The observation by the streams of a carrier's own view, from its own requests and sales."""
    demand, choices = world.demand, world.demand.choices
    arrivals = arrivals_behind(demand, world.horizon, seen.time, seen.requests)
    purchases: Floats | Ints = seen.purchases
    if purchases.size:
        (arrived,) = demand.arrived_by(np.array([seen.time]), world.horizon)
        alone = choices.weights / (choices.weights + choices.no_purchase[choices.streams])
        likely = arrived[choices.streams] * (choices.shares + _SOLD_UP * alone)
        purchases = _shared_out(demand, seen.booked + seen.cancelled, likely)
    return seen._replace(arrivals=arrivals, purchases=purchases)  # type: ignore[arg-type]


def _shared_out(demand: Demand, counts: Ints, weights: Floats) -> Floats:
    products = demand.choices.products
    shares = weights / np.bincount(products, weights)[products].clip(1e-300)
    return sum_runs(counts[:, products] * shares, demand.choices.first)
