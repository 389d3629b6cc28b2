"""A scenario turned into read-only arrays: all that a simulation needs to know about it.

A `World` joins a `Network` (the legs and products) to a `Demand` (the customers). A `TrueWorld` is
the one that is simulated. A policy plans on a plain `World`, which may differ from the true one.

A scenario file counts the days before departure. From here on, time runs forward instead: 0 is the
opening of sales, or the scenario's `as_of` if it has one, and `horizon` is departure.
"""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints, floats, ints
from yieldsim.scenarios.calendar.seats import SeatChanges, with_changed_seats
from yieldsim.scenarios.schema.legs import Leg
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world.arrival_order import with_arrival_order
from yieldsim.scenarios.world.as_of import from_today, shares_so_far
from yieldsim.scenarios.world.cabins import resources_of
from yieldsim.scenarios.world.cancel_chances import mean_chances
from yieldsim.scenarios.world.cancel_times import CancelTimes
from yieldsim.scenarios.world.choice_groups import ChoiceGroups, find_choice_groups
from yieldsim.scenarios.world.demand import Demand
from yieldsim.scenarios.world.ladders import PriceResponse
from yieldsim.scenarios.world.network import Network
from yieldsim.scenarios.world.parties import with_parties


@dataclass(eq=False)
class World:
    """A network and its customers, either as they are or as a policy believes them to be.

    No field leads back to a scenario, so a model that is given a believed world cannot reach the
    true one.
    """

    network: Network
    demand: Demand
    horizon: float  # The time of departure, in days or periods.
    periods: int | None  # The number of periods, or None if the horizon is in days.
    held: Ints  # (products,) The bookings that are already held at time 0.
    held_cancel: Floats  # (products,) The chance that one of those bookings will still cancel.
    cancel_times: CancelTimes
    denied_boarding: str  # Who is denied at the gate: "least-cost" or "last-booked".
    checkpoints: tuple[float, ...] = ()  # The time at which each timeframe begins, from 0.
    # The scenario's FRAT5 curves by name. Each maps days before departure to a fare ratio.
    frat5_curves: Mapping[str, Mapping[float, float]] = field(default_factory=dict)
    # What would sell at each price. It is set only for a policy that sets prices from a belief.
    price_response: PriceResponse | None = None
    # If `under_fare_rules` made this world, the world that it was made from, with the filed fares.
    filed: "World | None" = None

    @property
    def unit(self) -> str:
        """The unit of time, as messages and figures name it."""
        return "periods" if self.periods else "days"

    @cached_property
    def choice_groups(self) -> ChoiceGroups:
        return find_choice_groups(self.demand.choices, len(self.network.products))

    @cached_property
    def held_bookings(self) -> Ints:
        """(bookings,) The product of each booking that is held at time 0.

        The simulator numbers those bookings in this order.
        """
        return ints(np.repeat(np.arange(len(self.held)), self.held))

    @property
    def cancels(self) -> bool:
        """Whether any booking could cancel."""
        return bool(self.network.cancel[self.network.has_demand].any())

    @cached_property
    def cancel_varies(self) -> bool:
        """Whether any product's chance of cancelling depends on when the booking is made."""
        return bool(self.cancel_times.chances.varies.any())

    def cancel_at(self, times: Floats) -> Floats:
        """Return the (times, products) chance that a booking made at each time cancels."""
        return self.cancel_times.chances.at(times, self.network.cancel)

    @property
    def highest_cancel(self) -> Floats:
        """(products,) The highest chance of cancelling that a booking has, whenever it is made."""
        return self.cancel_times.chances.highest(self.network.cancel)

    @property
    def ever_pays_to_deny(self) -> Flags:
        """(products,) Whether `Network.pays_to_deny` holds for a booking made at some time."""
        if not self.cancel_varies:
            return self.network.pays_to_deny
        # The gain is linear in the chance of cancelling, so it is greatest at one of the extremes.
        lowest_cancel = self.cancel_times.chances.lowest(self.network.cancel)
        at_lowest = replace(self.network, cancel=lowest_cancel).pays_to_deny
        return at_lowest | replace(self.network, cancel=self.highest_cancel).pays_to_deny

    @property
    def opening_cancel(self) -> Floats:
        """(products,) `held_cancel`, kept within this world's own chances of cancelling.

        A policy may plan on a variant of a world in which fewer bookings cancel, or none.
        """
        return np.minimum(self.held_cancel, self.highest_cancel)

    def timeframe_at(self, time: float) -> int:
        """Return the index, from 0, of the last timeframe that has begun by `time`."""
        return bisect_right(self.checkpoints, time) - 1

    def variant(self, **changes: Any) -> "World":
        """Return a copy with some fields changed.

        The copy is a plain `World` even if this is a `TrueWorld`, so it has no scenario.
        """
        current = {member.name: getattr(self, member.name) for member in fields(World)}
        return World(**(current | changes))


class TrueWorld(World):
    """The world that is simulated. It keeps its scenario, and so no model is ever given one."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario  # as it was written, without the products of parties
        scenario = with_parties(with_arrival_order(scenario))
        demand = Demand.of(scenario)
        held = _bookings_held(scenario)
        network = Network.of(scenario).with_demand_for(_has_demand(demand, held))

        horizon = _time_left(scenario)
        periods = scenario.horizon.periods
        held_cancel = None
        if horizon < scenario.horizon.length:
            demand, held_cancel = self._from_today(scenario, network, demand, held, horizon)
            if periods:
                periods = int(horizon)

        cancel_times = CancelTimes.of(scenario, start=scenario.horizon.length - horizon)
        chances = cancel_times.chances
        if held_cancel is None:  # Any bookings held were made just as sales opened.
            held_cancel = floats(chances.at(np.zeros(1), network.cancel)[0])
        if chances.varies.any():
            network = replace(network, cancel=mean_chances(chances, network, demand, horizon))

        super().__init__(
            network=network,
            demand=demand,
            horizon=horizon,
            periods=periods,
            held=held,
            held_cancel=held_cancel,
            cancel_times=cancel_times,
            denied_boarding=scenario.denied_boarding,
            checkpoints=_checkpoint_times(scenario, horizon),
            frat5_curves=scenario.frat5_curves,
        )

    def with_seats(self, changes: SeatChanges) -> Self:
        """Return this world on a date when some legs have other seats, or do not fly.

        The result must not be sent to a worker, which would rebuild it with the usual seats.
        """
        factor_of = dict(changes)
        legs = self._leg_rows()
        if not any(leg.id in factor_of for leg in legs):
            return self
        on_date = self.scenario.model_copy(update={"legs": with_changed_seats(legs, changes)})
        resources = resources_of(on_date)
        capacity = ints([resource.capacity for resource in resources])
        grounded = np.array([factor_of.get(legs[each.leg].id) == 0 for each in resources])
        return self._copy_with(network=self.network.with_seats(capacity, grounded))

    def _leg_rows(self) -> tuple[Leg, ...]:
        """The legs of its network, as a scenario lists them."""
        return self.scenario.legs

    def _copy_with(self, **attributes: Any) -> Self:
        """Return a copy that shares all but these attributes. `copy.copy` would rebuild it all."""
        copied = object.__new__(type(self))
        vars(copied).update(vars(self) | attributes)
        return copied

    def _from_today(
        self, scenario: Scenario, network: Network, demand: Demand, held: Ints, left: float
    ) -> tuple[Demand, Floats]:
        """Return the demand of the last `left` days or periods, and `held_cancel`."""
        shares = self._shares_so_far(scenario, network, demand, left)
        so_far = replace(demand, choices=demand.choices._replace(shares=shares))
        cancel_times = CancelTimes.of(scenario)
        horizon = scenario.horizon.length
        to_come, held_cancel = from_today(network, so_far, cancel_times, held, horizon, left)
        return replace(to_come, choices=demand.choices), held_cancel

    def _shares_so_far(
        self, scenario: Scenario, network: Network, demand: Demand, left: float
    ) -> Floats:
        """Return (choices,) the share of its stream's past customers that each should have booked.

        A market overrides this, because it may know the bookings of only some carriers.
        """
        horizon = scenario.horizon.length
        return shares_so_far(network, demand, horizon, now=horizon - left)

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker rebuilds the arrays from the scenario, because unpickled arrays would not be
        # read-only. It needs no policies to do that.
        return type(self), (self.scenario.model_copy(update={"policies": ()}),)


def _bookings_held(scenario: Scenario) -> Ints:
    """Return the (products,) bookings that the scenario's `as_of` gives, or zeros without one."""
    bookings = scenario.as_of.bookings if scenario.as_of else {}
    return ints([bookings.get(product.id, 0) for product in scenario.products])


def _has_demand(demand: Demand, held: Ints) -> Flags:
    """Return (products,) whether each is held already, or some customer might buy it."""
    has_demand = held > 0
    choice_has_customers = demand.mean[demand.choices.streams] > 0
    has_demand[demand.choices.products[choice_has_customers]] = True
    return has_demand


def _time_left(scenario: Scenario) -> float:
    """Return the days or periods from the start of a run to departure."""
    today = scenario.as_of
    if today is None or today.is_opening:
        return scenario.horizon.length
    return float(today.days or today.periods or 0)


def _checkpoint_times(scenario: Scenario, horizon: float) -> tuple[float, ...]:
    """Return the times of the checkpoints that are still to come, with the start as the first."""
    if not scenario.checkpoints:
        return ()
    times = [horizon - time_left for time_left in scenario.checkpoints if time_left < horizon]
    return tuple(sorted({0.0, *times}))
