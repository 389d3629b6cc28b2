"""Build a policy as a carrier in a market.

A policy is never shown the market itself. It is built on an `OwnView`, which is a world with the
carrier's own legs and products and no rival. There are two kinds of view.

- A policy that learns from its own records, or that plans on no demand at all, gets a *blind* view.
  That holds none of the true demand.
- A policy that plans on a belief gets an *informed* view, with the demand that would reach the
  carrier in the believed market. That demand depends on when the rivals close their fares, which a
  short simulation called a pilot finds out (see `pilot.py`).

Under a calendar, both are views of a usual departure. `dated.py` makes those of each date.
With an `as_of.date`, both are views of that departure.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from yieldsim.policies.core.traits import Trait
from yieldsim.policies.forecasting.belief import (
    believed_scenario,
    capped_to_fit_periods,
    require_same_airline,
)
from yieldsim.policies.forecasting.believed_calendar import (
    as_known_on_the_date,
    has_unannounced_event,
)
from yieldsim.policies.forecasting.sell_up.believed_response import believed_response
from yieldsim.policies.system import registry
from yieldsim.policies.system.assembly import Parts, with_default_target
from yieldsim.policies.system.circumstances import Circumstances, circumstances_of
from yieldsim.policies.system.compatibility import reads_demand
from yieldsim.policies.system.dated import (
    DatedPolicy,
    KindOfDate,
    KnownCalendar,
    PolicyBasis,
    UsualArrivals,
)
from yieldsim.policies.system.pilot import FCFS, Pilot
from yieldsim.policies.system.policy import Policy, naming_the_policy
from yieldsim.policies.system.price_search import best_price_view, spec_for_price_search
from yieldsim.scenarios.competition.own_view import (
    OwnView,
    blind_view,
    informed_view,
    is_contested,
    sees_its_streams,
    served_streams,
    with_true_products,
)
from yieldsim.scenarios.competition.rival_offers import RivalOffers
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.policy_spec import PolicySpec

# In a pilot, this policy stands in for a rival that needs a belief of its own or runs a user's
# code.
_USUAL_SYSTEM = PolicySpec(name="pickup", model="emsr-b", options={"forecast": "pickup"})
# The most timeframes that a forecast adds for advance-purchase rules. More would follow rarer rules
# exactly, but each timeframe takes memory and time.
_MOST_ADDED_TIMEFRAMES = 24


class _CarrierSetup(NamedTuple):
    """What is known of one carrier's policy before it has a view to be built on."""

    carrier: str
    spec: PolicySpec
    circumstances: Circumstances
    parts: Parts

    @property
    def plans_on_belief(self) -> bool:
        return Trait.FROM_A_BELIEF in self.parts.provides() and reads_demand(self.spec, self.parts)


class _BelievedMarket(NamedTuple):
    market: MarketWorld
    carrier: str  # the carrier's name there, which may differ if the belief describes it alone


class _SharedPilot(NamedTuple):
    pilot: Pilot
    offers: RivalOffers  # what the rivals had on sale while the carrier sold to everyone


class Carriers:
    """Builds the policies of one market, and keeps the pilots that several of them can share.

    With `pilots=False`, a belief takes the rivals never to close a fare. That is much quicker, and
    is enough to check a policy.
    """

    def __init__(self, market: MarketWorld, pilots: bool = True) -> None:
        self._market = market
        self._runs_pilots = pilots
        # A spec cannot be hashed, so each key is the text of whatever the value depends on.
        self._policies: dict[str, Policy] = {}
        self._pilots: dict[str, _SharedPilot] = {}

    def line_up(self, spec: PolicySpec) -> list[Policy]:
        """Every carrier's policy, in the market's order, when the compared carrier uses `spec`."""
        scenario = self._market.scenario
        specs = scenario.rival_policies | {scenario.carrier: spec}
        return [self.policy(carrier, specs) for carrier in self._market.carriers]

    def policy(self, carrier: str, specs: Mapping[str, PolicySpec]) -> Policy:
        """One carrier's policy. `specs` are by carrier, and only a belief reads the rivals'."""
        setup = self._set_up(carrier, specs[carrier])
        rivals = self._expected_rivals(carrier, specs) if setup.plans_on_belief else {}
        key = repr((carrier, setup.spec.name, rivals))
        if key not in self._policies:
            self._policies[key] = self._build(setup, rivals)
        return self._policies[key]

    def _set_up(self, carrier: str, spec: PolicySpec) -> _CarrierSetup:
        with naming_the_policy(spec):
            circumstances = circumstances_of(self._market, carrier, spec)
            options = circumstances.options_of(with_default_target(spec, self._market.scenario))
            return _CarrierSetup(carrier, spec, circumstances, Parts.of(spec.model, options))

    def _expected_rivals(
        self, carrier: str, specs: Mapping[str, PolicySpec]
    ) -> dict[str, PolicySpec]:
        """The policy by which the carrier expects each of its rivals to sell."""
        return {
            rival: self._expected_policy(rival, spec)
            for rival, spec in specs.items()
            if rival != carrier
        }

    def _expected_policy(self, rival: str, spec: PolicySpec) -> PolicySpec:
        """A rival is expected to use its own policy, if that is built in and needs no pilot."""
        if not registry.is_built_in(spec):
            return _USUAL_SYSTEM
        setup = self._set_up(rival, spec)
        if Trait.READS_FORECAST in setup.parts.provides() and setup.plans_on_belief:
            return _USUAL_SYSTEM
        # Write the defaults out, since the believed market's might be different.
        with_target = with_default_target(spec, self._market.scenario)
        return replace(spec, options=setup.circumstances.options_of(with_target))

    def _build(self, setup: _CarrierSetup, rivals: Mapping[str, PolicySpec]) -> Policy:
        with naming_the_policy(setup.spec):
            if setup.plans_on_belief:
                basis = self._basis_with_belief(setup, rivals)
            else:
                basis = PolicyBasis(_view_for_own_records(self._market, setup), setup.circumstances)
            calendar = self._known_calendar(setup, rivals)
        seed = self._market.scenario.simulation.seed
        if calendar is None:
            return Policy(setup.spec, basis.view, seed, basis.circumstances)
        return DatedPolicy(setup.spec, basis, seed, calendar)

    def _known_calendar(
        self, setup: _CarrierSetup, rivals: Mapping[str, PolicySpec]
    ) -> KnownCalendar | None:
        """Every policy knows the seats. One that keeps to its belief knows that calendar too."""
        market = self._market
        if market.calendar is None:
            return None
        if not setup.plans_on_belief or Trait.LEARNS in setup.parts.provides():
            return KnownCalendar(market.calendar.seats)
        believed, name = _believed_market(market, setup)
        basis_for = partial(
            _basis_for_kind_of_date, market, self._runs_pilots, setup.carrier, setup.spec, rivals
        )
        if believed.calendar is None or not believed.calendar.demand.has_announced_changes:
            return KnownCalendar(market.calendar.seats, basis_for=basis_for)
        arrivals = UsualArrivals.of(believed, name) if is_contested(believed, name) else None
        return KnownCalendar(market.calendar.seats, believed.calendar.demand, basis_for, arrivals)

    def _basis_with_belief(
        self, setup: _CarrierSetup, rivals: Mapping[str, PolicySpec], level: float = 1.0
    ) -> PolicyBasis:
        """Return the view that a policy with a belief is built on, and its circumstances.

        The view always has the carrier's true products. If the policy believes in another market
        than the true one, its view of that market goes into the circumstances. `level`
        multiplies all the demand that it believes in.
        """
        market = self._market
        carrier = setup.carrier
        believed = _believed_market(market, setup)
        if level != 1:
            scaled = MarketWorld(believed_scenario(believed.market.scenario, f"{level:.15f}"))
            believed = believed._replace(market=scaled.with_seats(market.seat_changes))
        believes_the_truth = believed.market is market
        believed_view = self._informed_view(believed, setup, rivals)

        circumstances = setup.circumstances
        if not believes_the_truth:
            circumstances = circumstances._replace(belief=believed_view)

        if sees_its_streams(market, carrier):
            true_view = informed_view(market, carrier, RivalOffers.never_closing(market))
            streams = tuple(served_streams(market, carrier).tolist())
            circumstances = circumstances._replace(streams=streams)
        elif believes_the_truth:
            true_view = believed_view
        else:
            true_view = with_true_products(believed_view, market, carrier)

        if believed_view.price_response:
            true_view = true_view.with_price_response(believed_view.price_response)
        if setup.parts.common.observes == "market":  # rivals' fares are recorded at the checkpoints
            true_view = true_view.with_checkpoints(market.checkpoint_days)
        return PolicyBasis(true_view, circumstances)

    def _informed_view(
        self, believed: _BelievedMarket, setup: _CarrierSetup, rivals: Mapping[str, PolicySpec]
    ) -> OwnView:
        """The demand that reaches the carrier in the market that it believes in.

        For a policy that sells by price, the view also has the response of that demand to price.
        """
        market, carrier = believed
        sells_by_price = Trait.MARGINAL_REVENUE in setup.parts.provides()
        if self._runs_pilots and is_contested(market, carrier):
            pilot, offers = self._shared_pilot(believed, setup, rivals)
            if sells_by_price:
                stand_in = spec_for_price_search(setup.spec, setup.parts)
                return best_price_view(pilot, offers, stand_in)
            return informed_view(market, carrier, offers)

        offers = RivalOffers.never_closing(market)
        view = informed_view(market, carrier, offers)
        if sells_by_price:
            continuous = setup.parts.common.pricing == "continuous"
            response = believed_response(market, carrier, offers, continuous)
            return view.with_price_response(response.direct)
        return view

    def _shared_pilot(
        self, believed: _BelievedMarket, setup: _CarrierSetup, rivals: Mapping[str, PolicySpec]
    ) -> _SharedPilot:
        """Run one pilot for all of a carrier's policies that have the same belief and rivals."""
        key = repr((believed.carrier, setup.parts.common.belief, rivals))
        if key not in self._pilots:
            pilot = Pilot(believed.market, believed.carrier, rivals, _policy_without_pilot)
            offers = pilot.run(pilot.stand_in(FCFS)).offers
            self._pilots[key] = _SharedPilot(pilot, offers)
        return self._pilots[key]


def _basis_for_kind_of_date(
    market: MarketWorld,
    pilots: bool,
    carrier: str,
    spec: PolicySpec,
    rivals: Mapping[str, PolicySpec],
    kind: KindOfDate,
) -> PolicyBasis:
    """The basis of a policy with a belief, on a date of this kind."""
    carriers = Carriers(market.with_seats(kind.grounded), pilots)
    setup = carriers._set_up(carrier, spec)
    with naming_the_policy(spec):
        return carriers._basis_with_belief(setup, rivals, kind.level)


def _policy_without_pilot(spec: PolicySpec, market: MarketWorld, carrier: str) -> Policy:
    """Build a carrier's policy for use inside a pilot, where it gets no pilot of its own."""
    specs = dict.fromkeys(market.carriers, FCFS) | {carrier: spec}
    return Carriers(market, pilots=False).policy(carrier, specs)


def _view_for_own_records(market: MarketWorld, setup: _CarrierSetup) -> OwnView:
    """A blind view, with the checkpoints at which a forecast by timeframe needs its records."""
    view = blind_view(market, setup.carrier)
    traits = setup.parts.provides()
    if Trait.BY_TIMEFRAME not in traits:
        return view
    days = market.checkpoint_days
    if Trait.ESTIMATES_SELL_UP in traits:
        # To estimate the sell-up, a forecast must know which fares were allowed throughout each
        # timeframe. So a timeframe also starts wherever a fare rule closes a product.
        days = (*days, *_advance_purchase_days(view, days))
    return view.with_checkpoints(days)


def _advance_purchase_days(view: OwnView, checkpoint_days: tuple[float, ...]) -> list[float]:
    """The days of the advance-purchase rules that fall on no checkpoint, the commonest first."""
    products_by_day = Counter(product.advance_purchase for product in view.scenario.products)
    taken = (0, *checkpoint_days)
    days = [day for day, _ in products_by_day.most_common() if not np.isclose(day, taken).any()]
    return days[:_MOST_ADDED_TIMEFRAMES]


def _believed_market(market: MarketWorld, setup: _CarrierSetup) -> _BelievedMarket:
    """The market that the policy's `belief` option describes, or without one the true market.

    Even then, the policy is not told of an event that is unannounced.
    """
    parts = setup.parts
    if parts.common.belief is None:
        if has_unannounced_event(market.scenario):
            market = MarketWorld(as_known_on_the_date(market.scenario, market.scenario))
        return _BelievedMarket(market, setup.carrier)
    belief = capped_to_fit_periods(parts.common.belief, market, Trait.LEARNS in parts.provides())
    try:
        believed = MarketWorld(believed_scenario(market.scenario, belief))
    except InputError as error:
        raise InputError(f"belief: {error}") from None

    if setup.carrier in believed.carriers:
        name = setup.carrier
    elif len(believed.carriers) > 1:
        raise InputError(f"belief: it has no carrier {setup.carrier}.")
    else:  # the belief describes the carrier alone, as the result of `fit` does
        name = next(iter(believed.carriers))
    require_same_airline(market.carriers[setup.carrier], believed.carriers[name])
    return _BelievedMarket(believed.with_seats(market.seat_changes), name)
