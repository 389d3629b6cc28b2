"""What a policy learns its forecast from: this departure's requests or sales, or earlier ones'."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from yieldsim.policies.forecasting.forecast import Forecast, forecast_at
from yieldsim.scenarios.arrays import Floats, Ints, floats
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.curves import BookingCurve
from yieldsim.scenarios.world.demand import Demand
from yieldsim.sim.inventory.availability import Watch
from yieldsim.sim.protocol import Observation

LOOKS = 400


def watch_for(world: World, epochs: list[float], looks: int = LOOKS) -> Watch:
    """Looks at the middle of cells that each bring few of any stream's customers."""
    demand, real = world.demand, world.real.demand
    if world.periods:
        edges = np.unique(np.linspace(0, world.periods, looks + 1).round())
    else:
        curves = _curves_in_use(demand) + (_curves_in_use(real) if real is not demand else [])
        fine = np.unique(np.concatenate([[0, 1], *(each.elapsed for each in curves[:50])]))
        fastest = np.max([np.diff(each.arrived_by(fine)) for each in curves] or [np.diff(fine)], 0)
        clock = np.r_[0, fastest.cumsum()] + 0.1 * fine
        edges = world.horizon * np.interp(np.linspace(0, clock[-1], looks + 1), clock, fine)
        # A stream has its curve even if it is believed to have no customers.
        demand = replace(demand, mean=floats(np.ones_like(demand.mean)))
    edges = np.unique([*edges, *epochs])
    arrived = demand.arrived_by(edges, world.horizon)
    shares = np.diff(arrived, axis=0) / np.maximum(demand.mean, 1e-300)
    middles = (edges[1:] + edges[:-1]) / 2
    return Watch(
        floats(np.floor(middles) if world.periods else middles), floats(shares), demand.choices
    )


def _curves_in_use(demand: Demand) -> list[BookingCurve]:
    return [demand.curves[each] for each in np.unique(demand.curve[demand.mean > 0])]


class Memory(NamedTuple):
    """What earlier departures have taught about each stream's rate, as (departures, streams)."""

    mean: Floats
    dispersion: Floats


class Evidence:
    """Reads the books as the streams that the policy believes in."""

    def __init__(self, world: World) -> None:
        self.world = world
        self._same = world.demand.streams == world.real.demand.streams and np.array_equal(
            world.demand.choices.first, world.real.demand.choices.first
        )

    def requests(self, seen: Observation) -> Ints:
        return seen.arrivals if self._same else seen.requests[:, self.world.demand.choices.products]

    def sales(self, seen: Observation) -> Ints:
        if self._same:
            return seen.purchases
        sold = seen.booked + seen.cancelled - self.world.held
        return sold[:, self.world.demand.choices.products]

    def forecast(self, seen: Observation, source: str, memory: Memory | None) -> Forecast:
        """`source` is requests, sales or prior."""
        world = self.world
        if memory is not None:
            return forecast_at(world, seen.time, self.requests(seen), False, prior=memory)
        if source == "sales" and seen.time and seen.exposure.size:
            return forecast_at(world, seen.time, self.sales(seen), True, seen.exposure)
        return forecast_at(world, seen.time, self.requests(seen), source == "requests")
