"""The stances of a policy that plans on a virtual capacity."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from yieldsim.policies.attrition.survival import Attrition
from yieldsim.policies.forecasting.forecast import Forecast
from yieldsim.policies.model import Model
from yieldsim.policies.overbooking.leg_mix import LegMix
from yieldsim.policies.overbooking.net_demand import ModelStance, Stance
from yieldsim.policies.overbooking.ways import Overbooking
from yieldsim.scenarios.arrays import Floats, Ints, floats, ints
from yieldsim.scenarios.world import World
from yieldsim.sim.inventory.ledger import Terms, opening_ledger, seats_within
from yieldsim.sim.protocol import Allowance, Observation

if TYPE_CHECKING:
    from yieldsim.policies.overbooking.virtual_capacity import VirtualCapacity

_WEIGHINGS = 24


def stance_for(world: World, options: Overbooking, model: Model) -> Stance:
    if not options.virtual:
        return (ModelStance if options.overbook == "model" else Stance)(world, model)
    virtual = _virtual_capacity(world, options)
    if not virtual.needs_ledger:
        return VirtualStance(world, model, virtual)
    return (GuardedStance if model.own_attrition else NetStance)(world, model, virtual)


def _virtual_capacity(world: World, options: Overbooking) -> "VirtualCapacity":
    from yieldsim.policies.overbooking import virtual_capacity  # SciPy is slow to import

    mix, seat_cost = LegMix(world), options.seat_cost or "mean"
    if options.overbook == "naive":
        return virtual_capacity.Naive(mix)
    if options.overbook == "service":
        return virtual_capacity.Service(mix, options.max_denied or 0)
    fares = Attrition(world, overbooks=False).seat_fares
    if options.overbook == "joint":
        return virtual_capacity.Joint(mix, fares, seat_cost)
    return virtual_capacity.Economic(mix, fares, options.seat_fare or "mean", seat_cost)


class VirtualStance(Stance):
    """A leg's bookings are all alike, so it simply has more seats."""

    def __init__(
        self, world: World, model: Model, virtual: "VirtualCapacity", counts_no_shows: bool = False
    ) -> None:
        super().__init__(world, model, counts_no_shows)
        self._virtual, self.capacity = virtual, virtual.opening_limits
        self._plan_on(self.capacity)

    def limits(self, seen: Observation, forecast: Forecast) -> Ints:
        if self._model.any_capacity and seen.time:
            revised = self._virtual.revised(self.lasting(seen).astype(float), forecast.mean)
            if revised is not None:
                return revised
        return super().limits(seen, forecast)

    def allowances(self, time: float, until: float, limits: Ints) -> list[Allowance]:
        return [Allowance(time, limits - self._real.network.capacity)]


class NetStance(VirtualStance):
    """The engine keeps a ledger, so that model, rule and limit all count surviving bookings."""

    def __init__(self, world: World, model: Model, virtual: "VirtualCapacity") -> None:
        self._terms, self._times = _terms(virtual, net=True), _weighings(virtual.mix)
        # The model is thinned by the ledger's weights, as it would be by no-shows.
        weighted = world.variant(replace(world.network, show_up=self._terms.weights), world.demand)
        super().__init__(weighted, model, virtual, counts_no_shows=True)
        self._opening = opening_ledger(world, self._terms)
        self._plan_on(self._terms.limits[0])

    def observed(self, seen: Observation) -> Observation:
        if seen.time:
            return seen
        first = np.zeros(len(seen.booked), int)  # the engine has no ledger until the first solve
        ledger = self._opening
        return seen._replace(surviving=ledger.surviving[first], spare=ledger.spare[first])

    def lasting(self, seen: Observation) -> Floats:
        return seen.surviving

    def seats_left(self, seen: Observation, limits: Ints) -> Ints:
        load = self.world.network.seats_taken(seen.surviving)
        return seats_within(limits, load, seen.spare, seen.seats_left)

    def allowances(self, time: float, until: float, limits: Ints) -> list[Allowance]:
        terms = self._terms._replace(limits=ints(limits))
        seats = limits - self._real.network.capacity
        return [Allowance(each, seats, terms) for each in _between(self._times, time, until)]


class GuardedStance(VirtualStance):
    """A model with `own_attrition` tabulates the bookings held, and so can hold no more than the
    virtual capacity. A ledger stops it sooner if its mix is surer than the one that asks."""

    def __init__(self, world: World, model: Model, virtual: "VirtualCapacity") -> None:
        super().__init__(world, model, virtual)
        self._terms, self._times = _terms(virtual, net=False), _weighings(virtual.mix)

    def observed(self, seen: Observation) -> Observation:
        return seen._replace(surviving=seen.surviving[:, :0], spare=seen.spare[:, :0])

    def allowances(self, time: float, until: float, limits: Ints) -> list[Allowance]:
        seats = limits - self._real.network.capacity
        return [Allowance(each, seats, self._terms) for each in _between(self._times, time, until)]


def _terms(virtual: "VirtualCapacity", net: bool) -> Terms:
    mix, network = virtual.mix, virtual.network
    weights, limits, seat_share = virtual.measure()
    return Terms(
        cancel=network.cancel,
        held_cancel=floats(mix.held_cancel),
        show_up=network.show_up,
        weights=floats(weights),
        limits=ints(limits[None]),
        seat_share=floats(seat_share),
        risk=virtual.risk(),
        net=net,
    )


def _weighings(mix: LegMix) -> Floats:
    """When the ledger is weighed afresh: ever more often, as cancellations crowd to departure."""
    world = mix.world
    if not world.real.network.cancel[mix.bookable].any():
        return np.empty(0)
    times = world.horizon * (1 - np.linspace(1, 0, _WEIGHINGS + 1) ** 2)
    return np.unique(np.ceil(times)) if world.periods else times


def _between(times: Floats, time: float, until: float) -> list[float]:
    return [time, *times[(times > time) & (times < until)].tolist()]
