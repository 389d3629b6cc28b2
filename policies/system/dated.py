"""A policy in a scenario with a calendar, which is built again for each kind of date that it meets.

Every policy knows a date's seats. One that plans on a belief also knows the patterns and the
announced events of that belief's calendar. Both go into an ordinary view of that date, on which an
ordinary `Policy` is built. So every model, control and overbooking method works with a calendar,
and none needs to know of it.

What a policy has learned is in its trial's history, which the policies of all the dates share.
"""

import math
from collections.abc import Callable
from datetime import date
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from yieldsim.policies.forecasting.sell_up.dated_response import response_on_date
from yieldsim.policies.system import registry
from yieldsim.policies.system.circumstances import Circumstances
from yieldsim.policies.system.policy import Policy
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.calendar.demand import DemandCalendar, DemandOnDate
from yieldsim.scenarios.calendar.seats import SeatCalendar, SeatChanges
from yieldsim.scenarios.competition.own_view import OwnView, served_streams
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.reading import recording
from yieldsim.scenarios.schema.policy_spec import PolicySpec

# Keeping a week of policies builds each weekday's only once. Each may hold large tables.
_POLICIES_KEPT = 8
# Against a rival, a belief runs a pilot at each level of demand that it meets, and the levels are
# this far apart. A smaller ratio would follow the rivals more closely, and run more pilots.
_LEVEL_RATIO = 1.3
_MOST_LEVEL_STEPS = 6  # each way from the usual level
_TIMES_OF_ARRIVAL = 64  # at which a date's factors are read, to find its level


class PolicyBasis(NamedTuple):
    """What a carrier's policy is built on."""

    view: OwnView
    circumstances: Circumstances


class KindOfDate(NamedTuple):
    """What a belief needs a new view of its market for, because it changes what the rivals do."""

    grounded: SeatChanges = ()  # the legs that do not fly, whose customers turn to other flights
    level: float = 1.0  # roughly how busy the market is, which decides how soon the rivals fill


class UsualArrivals(NamedTuple):
    """When the customers for whom a carrier competes come, on a usual departure."""

    days_left: Floats  # (times,)
    shares: Floats  # (times, the market's streams) which sum to 1

    @classmethod
    def of(cls, market: MarketWorld, carrier: str) -> Self:
        edges = np.linspace(0, market.horizon, _TIMES_OF_ARRIVAL + 1)
        customers = np.diff(market.demand.arrived_by(edges, market.horizon), axis=0)
        is_served = np.isin(np.arange(customers.shape[1]), served_streams(market, carrier))
        customers = np.where(is_served, customers + 1e-12, 0.0)
        return cls(market.horizon - (edges[1:] + edges[:-1]) / 2, customers / customers.sum())

    def level(self, demand: DemandOnDate) -> float:
        """Return the mean factor on those customers, rounded to a power of `_LEVEL_RATIO`."""
        mean_factor = (self.shares * demand.at(self.days_left)).sum()
        steps = round(math.log(max(mean_factor, 1e-9), _LEVEL_RATIO))
        return _LEVEL_RATIO ** min(max(steps, -_MOST_LEVEL_STEPS), _MOST_LEVEL_STEPS)


class KnownCalendar(NamedTuple):
    """What one policy knows about any date. All but the seats are for a policy with a belief."""

    seats: SeatCalendar
    demand: DemandCalendar | None = None  # by the streams of the market that it believes in
    basis_for: Callable[[KindOfDate], PolicyBasis] | None = None
    arrivals: UsualArrivals | None = None  # if it has a rival


class DatedPolicy(Policy):
    """The policy of a usual departure, on which every leg flies and every factor is 1."""

    def __init__(
        self, spec: PolicySpec, basis: PolicyBasis, seed: int, calendar: KnownCalendar
    ) -> None:
        super().__init__(spec, basis.view, seed, basis.circumstances)
        self._calendar = calendar
        self._own_legs = set(basis.view.network.legs)
        self._bases = {KindOfDate(): basis}
        self._basis_with_seats = lru_cache(maxsize=_POLICIES_KEPT)(self._make_basis_with_seats)
        self._policies: dict[tuple[SeatChanges, bytes], Policy] = {}  # the least recent first

    @cached_property
    def varies_by_date(self) -> bool:  # type: ignore[override]
        if self._calendar.seats.varies or self._calendar.demand is not None:
            return True
        if not registry.is_built_in(self.spec):
            self.open()  # to see whether the user's code reads the date
        return self.opening.dates.was_read

    def __reduce__(self) -> tuple[Any, ...]:
        return DatedPolicy, (self.spec, self._bases[KindOfDate()], self.seed, self._calendar)

    def on(self, day: date | None) -> Policy:
        if day is None or not self.varies_by_date:
            return self
        policy = self._for_seats_and_demand_of(day)
        policy.open()  # which shows whether its model reads the date
        return policy.opening_on(day)

    def _for_seats_and_demand_of(self, day: date) -> Policy:
        seats = self._seats_that_matter(self._calendar.seats.on(day))
        demand = None
        if self._calendar.demand is not None:
            demand = self._calendar.demand.on(day, announced_only=True)
            if demand.is_usual:
                demand = None
        if not seats and demand is None:
            return self

        key = (seats, b"" if demand is None else demand.key)
        policy = self._policies.pop(key, None) or self._build_for(day, seats, demand)
        self._policies[key] = policy
        if len(self._policies) > _POLICIES_KEPT:
            del self._policies[next(iter(self._policies))]
        return policy

    def _seats_that_matter(self, changes: SeatChanges) -> SeatChanges:
        """The changes to its own legs, and for a belief also the rivals' legs that do not fly."""
        follows_rivals = self._calendar.basis_for is not None
        return tuple(
            (leg, factor)
            for leg, factor in changes
            if leg in self._own_legs or (follows_rivals and factor == 0)
        )

    def _build_for(self, day: date, seats: SeatChanges, demand: DemandOnDate | None) -> Policy:
        try:
            with recording() as reading:
                view, circumstances = self._basis_for(seats, demand)
                policy = Policy(self.spec, view, self.seed, circumstances)
                policy.open()
                reading.other_warnings.clear()  # The usual policy has given them already.
        except InputError as error:
            raise InputError(f"on {day}: {error}") from None
        return policy

    def _basis_for(self, seats: SeatChanges, demand: DemandOnDate | None) -> PolicyBasis:
        kind = self._kind_of_date(seats, demand)
        basis = self._basis_with_seats(kind, seats)
        if demand is None:
            return basis
        return _with_demand(basis, demand._replace(factors=demand.factors / kind.level))

    def _make_basis_with_seats(self, kind: KindOfDate, seats: SeatChanges) -> PolicyBasis:
        if kind not in self._bases:
            assert self._calendar.basis_for is not None
            self._bases[kind] = self._calendar.basis_for(kind)
        view, circumstances = self._bases[kind]
        if circumstances.belief is not None:
            circumstances = circumstances._replace(belief=circumstances.belief.with_seats(seats))
        return PolicyBasis(view.with_seats(seats), circumstances)

    def _kind_of_date(self, seats: SeatChanges, demand: DemandOnDate | None) -> KindOfDate:
        if self._calendar.basis_for is None:
            return KindOfDate()
        grounded = tuple((leg, factor) for leg, factor in seats if factor == 0)
        if demand is None or self._calendar.arrivals is None:
            return KindOfDate(grounded)
        return KindOfDate(grounded, self._calendar.arrivals.level(demand))


def _with_demand(basis: PolicyBasis, demand: DemandOnDate) -> PolicyBasis:
    """Return the basis of a policy that believes in the demand of this date."""
    view, circumstances = basis
    usual = circumstances.belief or view
    assert isinstance(usual, OwnView)
    dated = usual.with_demand_on_date(demand)
    if view.price_response:
        view = view.with_price_response(response_on_date(view.price_response, usual, dated))
    return PolicyBasis(view, circumstances._replace(belief=dated))
