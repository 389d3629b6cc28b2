"""Upper bounds on the mean revenue of any policy. A bound is given only where it holds."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from policies.network_lp import network_lp
from policies.situation import Situations
from scenarios.errors import InputError, unknown
from scenarios.world import World
from sim.paths import Sampler


class Bound(NamedTuple):
    value: float
    se: float = 0.0  # its standard error, if it was sampled


@dataclass(frozen=True)
class Bounds:
    """The bounds that hold, and why the others are left out. Index it by a bound's name."""

    bounds: dict[str, Bound]
    omitted: dict[str, str]

    def __getitem__(self, name: str) -> Bound:
        if name in self.omitted:
            raise KeyError(f"{name} is left out: {self.omitted[name]}")
        return self.bounds[name]

    def to_dict(self) -> dict[str, Any]:
        values = {name: bound._asdict() for name, bound in self.bounds.items()}
        return {"bounds": values, "omitted": self.omitted}


class _Method(NamedTuple):
    compute: Callable[[World, int, int], Bound]  # of the world, the replications and the seed
    obstacle: Callable[[World], str | None]  # why it does not hold, if it does not


def upper_bounds(world: World, only: Iterable[str] | None, replications: int, seed: int) -> Bounds:
    names = list(METHODS if only is None else only)
    for name in names:
        if name not in METHODS:
            raise InputError(unknown("bound", name, METHODS))
    omitted = {name: why for name in names if (why := METHODS[name].obstacle(world))}
    holding = [name for name in names if name not in omitted]
    values = {name: METHODS[name].compute(world, replications, seed) for name in holding}
    return Bounds(values, omitted)


def _dlp(world: World, replications: int, seed: int) -> Bound:
    """The network LP on mean demand."""
    mean = Situations.at_opening(world, seed).forecast.mean
    return Bound(
        float(network_lp(world.network).solve_all(world.network.capacity, mean).objective[0])
    )


def _hindsight(world: World, replications: int, seed: int) -> Bound:
    """The network LP on each simulated departure's own requests, averaged."""
    sampler, network = Sampler(world, seed), world.network
    best = []
    for block in sampler.blocks(range(replications)):
        requests = sampler.first_choices(block)
        best.append(network_lp(network).solve_all(network.capacity, requests).objective)
    revenues = np.concatenate(best)
    se = revenues.std(ddof=1) / math.sqrt(replications) if replications > 1 else math.nan
    return Bound(float(revenues.mean()), float(se))


def _unless_independent_and_firm(world: World) -> str | None:
    network = world.network
    wanted = world.demand.choices.products
    if world.demand.has_choice:
        return "customers choose, so closing one fare can raise the demand for another."
    if network.cancel[wanted].any():
        return "bookings can cancel, so a seat can be sold more than once."
    if (network.show_up[wanted] < 1).any():
        return "some bookings do not show up, so overbooking can sell more than the capacity."
    return None


METHODS = {
    "dlp": _Method(_dlp, _unless_independent_and_firm),
    "hindsight": _Method(_hindsight, _unless_independent_and_firm),
}
