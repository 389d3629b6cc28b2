"""What a policy learns its forecast from: this departure's requests or sales, or earlier ones'."""

from typing import NamedTuple

import numpy as np

from policies.forecasting.forecast import Forecast, forecast_at
from policies.forecasting.time_grid import arrived_by
from scenarios.arrays import Floats, Ints, floats
from scenarios.world import World
from sim.protocol import Observation
from sim.watching import Watch

LOOKS = 400


def watch_for(world: World, epochs: list[float], looks: int = LOOKS) -> Watch:
    """Looks at the middle of cells that each bring few of any stream's customers."""
    demand = world.demand
    if world.periods:
        edges = np.unique(np.linspace(0, world.periods, looks + 1).round())
    else:
        fine = np.unique(np.concatenate([[0, 1], *(each.elapsed for each in demand.curves[:50])]))
        fastest = np.max(
            [np.diff(each.arrived_by(fine)) for each in demand.curves] or [np.diff(fine)], 0
        )
        clock = np.r_[0, fastest.cumsum()] + 0.1 * fine
        edges = world.horizon * np.interp(np.linspace(0, clock[-1], looks + 1), clock, fine)
    edges = np.unique([*edges, *epochs])
    shares = np.diff(arrived_by(world, edges), axis=0) / np.maximum(demand.mean, 1e-300)
    middles = (edges[1:] + edges[:-1]) / 2
    return Watch(
        floats(np.floor(middles) if world.periods else middles), floats(shares), demand.choices
    )


class Memory(NamedTuple):
    """Fading sums over earlier departures, each (departures, streams)."""

    sales: Floats
    exposure: Floats
    pairs: Floats  # of sales x (sales - 1), whose mean shows the spread of the rate
    squared_exposure: Floats

    @classmethod
    def of_prior(cls, world: World, departures: int) -> "Memory":
        """The prior counts as one departure."""
        mean, ones = world.demand.mean, np.ones((departures, len(world.demand.mean)))
        return cls(mean * ones, ones, mean**2 * (1 + world.demand.dispersion) * ones, ones)

    def after(self, sales: Ints, exposure: Floats, kept: float) -> "Memory":
        latest = (sales, exposure, sales * (sales - 1), exposure**2)
        return Memory._make(kept * old + new for old, new in zip(self, latest, strict=True))

    def estimate(self) -> tuple[Floats, Floats]:
        """Each stream's mean and dispersion."""
        mean = self.sales / np.maximum(self.exposure, 1e-300)
        square = self.pairs / np.maximum(self.squared_exposure, 1e-300)
        return mean, (square / np.maximum(mean**2, 1e-300) - 1).clip(0, 4)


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
            return forecast_at(
                world, seen.time, self.requests(seen), False, prior=memory.estimate()
            )
        if source == "sales" and seen.time and seen.exposure.size:
            return forecast_at(world, seen.time, self.sales(seen), True, seen.exposure)
        return forecast_at(world, seen.time, self.requests(seen), source == "requests")
