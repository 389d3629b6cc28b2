"""How a policy allows for cancellations and no-shows, around a model that knows neither.

The model plans for the bookings that will last. Their demand is thinned, each pays its net fare
over its chance of lasting, and the seats left are a limit less the bookings held that should last.
The limit is the capacity, or a virtual one. A model with `own_attrition` sees the world as it is.
"""

from dataclasses import replace

import numpy as np

from policies.attrition.lasting import Attrition
from policies.forecasting.forecast import Forecast
from policies.model import Model
from policies.overbooking import Overbooking
from scenarios.arrays import Floats, Ints, floats, ints
from scenarios.world import World
from sim.inventory import worth
from sim.protocol import Allowance, Observation

UNLIMITED = 2**40
_SPANS = 24  # the limit steps down this often, as the time for cancellations runs out


class Stance:
    world: World  # the one that the model plans on

    def __init__(self, world: World, options: Overbooking, model: Model) -> None:
        self.options, self._model, self._real = options, model, world
        network = world.network
        overbooks = options.overbook == "model"
        self._thins = not model.own_attrition and (overbooks or network.cancel.any())
        self._limit = network.capacity
        if overbooks:  # a full leg is then no reason to stop selling
            network = replace(network, seats_return=True)
        self.world = world.variant(network, world.demand) if overbooks else world
        self._plain = not self._thins and not options.virtual
        if self._plain:
            return
        self._attrition = attrition = Attrition(world, overbooks)
        if options.virtual:
            from policies.attrition.virtual_capacity import VirtualCapacity

            summaries = (options.seat_fare or "mean", options.seat_cost or "mean")
            self._virtual = VirtualCapacity(attrition, *summaries)
            serves = options.overbook == "service"
            show_up = self._virtual.highest_show_up() if serves else self._virtual.show_up
            self._limit = self._rule(show_up)
        planned, demand = replace(network, capacity=ints(self._limit)), world.demand
        if self._thins:
            nothing = floats(np.zeros_like(network.fares))
            fares, lasts = floats(attrition.seat_fares), floats(attrition.lasts)
            planned = replace(planned, fares=fares, lasts=lasts, cancel=nothing, refund=nothing)
            shares = floats(demand.choices.shares * lasts[demand.choices.products])
            demand = replace(demand, choices=demand.choices._replace(shares=shares))
        self.world = world.variant(planned, demand)
        if self._thins and options.virtual and network.cancel.any():
            self._times = np.linspace(0, world.horizon, _SPANS + 1)
            everyone = np.ones_like(network.fares)
            self._staying = attrition.staying_by_leg(self._times[1:], everyone)
            if options.overbook == "service":
                # Seats are resold when many cancel, and cannot be unsold when few do. So the
                # earlier limits allow for the oldest bookings, and for a tenth of the denials.
                chances = attrition.oldest_staying(self._times[1:-1]) * show_up
                level = (options.max_denied or 0) / 10
                earlier = [self._virtual.service(each, level) for each in chances]
                self._limits = np.maximum([*earlier, self._limit], self._limit)
            elif options.overbook != "joint":
                chances = self._staying * show_up
                self._limits = np.array([self._rule(each) for each in chances])

    def _rule(self, chance: Floats) -> Ints:
        """(legs,) the limit on bookings that each have this chance of coming to the gate."""
        match self.options.overbook:
            case "naive":
                return self._virtual.naive(chance)
            case "economic":
                return self._virtual.economic(chance)
            case "service":
                return self._virtual.service(chance, self.options.max_denied or 0)
        demand = (self._attrition.made[-1] * self._attrition.lasts)[None]
        return self._virtual.joint(np.zeros_like(demand), demand)[0]

    def lasting(self, seen: Observation) -> Floats | Ints:
        """(departures, products) the bookings held that the model should count."""
        return self._attrition.expected(seen.time, seen.booked) if self._thins else seen.booked

    def refunds_due(self, seen: Observation) -> Floats:
        """(departures,) what the bookings held should still get back, as the model sees it."""
        if not self._thins:
            return np.zeros(len(seen.booked))
        network, leaving = self._real.network, 1 - self._attrition.staying(seen.time)
        return worth(seen.booked, network.fares * network.refund * leaving)

    def limits(self, seen: Observation, forecast: Forecast) -> Ints:
        """(departures or 1, legs) on the bookings that last, given the forecast of them."""
        if self.options.overbook == "joint" and self._model.any_capacity and seen.time:
            return self._virtual.joint(self.lasting(seen).astype(float), forecast.mean)
        return self._limit[None]

    def seats_left(self, seen: Observation, limits: Ints) -> Ints:
        """(departures, legs) as the model sees them."""
        if self._plain:
            return seen.seats_left if self.options.overbook == "model" else seen.seats_left.clip(0)
        taken = self.world.network.seats_taken(self.lasting(seen))
        return (limits - taken).round().clip(0).astype(np.int64)

    def allowances(self, time: float, until: float, limits: Ints) -> list[Allowance]:
        """The seats that may be sold beyond the capacity, until the next solve."""
        capacity = self._real.network.capacity
        if self.options.overbook == "none":
            return []
        if self.options.overbook == "model":
            most = self._model.booking_limits()
            if most is None:
                # A leg with no seats has no price at which an LP would stop selling it.
                network = self._real.network
                most = UNLIMITED * (capacity + network.seats_taken(network.pays_to_deny * 1) > 0)
            return [Allowance(time, most - capacity)]
        if not hasattr(self, "_times"):
            return [Allowance(time, limits - capacity)]
        starts, ends = self._times[:-1], self._times[1:]
        return [
            Allowance(max(starts[span], time), self._held_limits(span, limits) - capacity)
            for span in np.flatnonzero((ends > time) & (starts < until)).tolist()
        ]

    def _held_limits(self, span: int, limits: Ints) -> Ints:
        if self.options.overbook != "joint":
            return self._limits[span]
        return (limits / np.maximum(self._staying[span], 1e-3) + 1e-9).astype(np.int64)
