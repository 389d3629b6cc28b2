"""A policy in a scenario with a calendar, which is built again for each kind of date that it meets.

Every policy knows a date's seats. One that plans on a belief also knows the patterns and the
announced events of that belief's calendar. Both go into an ordinary view of that date, on which an
ordinary `Policy` is built. So every model, control and overbooking method works with a calendar,
and none needs to know of it.

What a policy has learned is in its trial's history, which the policies of all the dates share.
"""

from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

from yieldsim.policies.forecasting.sell_up.dated_response import response_on_date
from yieldsim.policies.system.circumstances import Circumstances
from yieldsim.policies.system.policy import Policy
from yieldsim.scenarios.calendar.demand import DemandCalendar, DemandOnDate
from yieldsim.scenarios.calendar.seats import SeatCalendar, SeatChanges
from yieldsim.scenarios.competition.own_view import OwnView
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.reading import recording
from yieldsim.scenarios.schema.policy_spec import PolicySpec

# Keeping a week of policies builds each weekday's only once. Each may hold large tables.
_POLICIES_KEPT = 8


class PolicyBasis(NamedTuple):
    """What a carrier's policy is built on."""

    view: OwnView
    circumstances: Circumstances


class KnownCalendar(NamedTuple):
    """What one policy knows about any date."""

    seats: SeatCalendar
    demand: DemandCalendar | None = None  # by the streams of the market that the policy believes in
    # For a policy with a belief, its basis in a market in which these legs do not fly. Customers
    # then turn to other flights, which changes the demand that reaches the carrier.
    basis_without: Callable[[SeatChanges], PolicyBasis] | None = None


class DatedPolicy(Policy):
    """The policy of a usual departure, on which every leg flies and every factor is 1."""

    def __init__(
        self, spec: PolicySpec, basis: PolicyBasis, seed: int, calendar: KnownCalendar
    ) -> None:
        super().__init__(spec, basis.view, seed, basis.circumstances)
        self._calendar = calendar
        self._own_legs = set(basis.view.network.legs)
        self._basis_by_grounded: dict[SeatChanges, PolicyBasis] = {(): basis}
        self._policies: dict[tuple[SeatChanges, bytes], Policy] = {}  # the least recent first
        self.varies_by_date = calendar.seats.varies or calendar.demand is not None

    def __reduce__(self) -> tuple[Any, ...]:
        return DatedPolicy, (self.spec, self._basis_by_grounded[()], self.seed, self._calendar)

    def on(self, day: date | None) -> Policy:
        if day is None or not self.varies_by_date:
            return self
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
        follows_rivals = self._calendar.basis_without is not None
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
        basis = self._usual_basis(seats)
        if demand is not None:
            basis = _with_demand(basis, demand)
        view, circumstances = basis
        if circumstances.belief is not None:
            circumstances = circumstances._replace(belief=circumstances.belief.with_seats(seats))
        return PolicyBasis(view.with_seats(seats), circumstances)

    def _usual_basis(self, seats: SeatChanges) -> PolicyBasis:
        """The basis with the usual seats and demand, on which only the legs that fly compete."""
        basis_without = self._calendar.basis_without
        if basis_without is None:
            return self._basis_by_grounded[()]
        grounded = tuple((leg, factor) for leg, factor in seats if factor == 0)
        if grounded not in self._basis_by_grounded:
            self._basis_by_grounded[grounded] = basis_without(grounded)
        return self._basis_by_grounded[grounded]


def _with_demand(basis: PolicyBasis, demand: DemandOnDate) -> PolicyBasis:
    """Return the basis of a policy that believes in the demand of this date."""
    view, circumstances = basis
    usual = circumstances.belief or view
    assert isinstance(usual, OwnView)
    dated = usual.with_demand_on_date(demand)
    if view.price_response:
        view = view.with_price_response(response_on_date(view.price_response, usual, dated))
    return PolicyBasis(view, circumstances._replace(belief=dated))
