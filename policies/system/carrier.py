"""Build a policy as a carrier in a market: on its own view, and told only of its own sales."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from yieldsim.policies.core.options import declared
from yieldsim.policies.core.traits import Trait
from yieldsim.policies.forecasting.belief import (
    believed_scenario,
    require_same_airline,
    within_periods,
)
from yieldsim.policies.forecasting.sell_up.believed_response import believed_response
from yieldsim.policies.forecasting.sell_up.spill_back import Rivalry
from yieldsim.policies.system import registry
from yieldsim.policies.system.assembly import Parts, needs_trials, with_target
from yieldsim.policies.system.circumstances import Circumstances
from yieldsim.policies.system.compatibility import reads_demand
from yieldsim.policies.system.pilot import Pilot, PilotResult
from yieldsim.policies.system.policy import Policy, naming_the_policy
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
from yieldsim.scenarios.world.ladders import PriceResponse

# A rival that needs a belief of its own, or runs a user's code, is expected to sell as this does.
_USUAL_SYSTEM = PolicySpec("pickup", "emsr-b", None, {"forecast": "pickup"})
_FIRST_COME = PolicySpec("fcfs", "fcfs")
# The cost of a customer who is taken from a rival, in lowest fares, in each round of the pilot. The
# high ones come first: a rival that is left the early customers is soonest out of the way.
_SPILL_BACK_WEIGHTS = (2.0, 1.0, 0.4, 0.0)
_MOST_RULE_DAYS = 24  # that a forecast adds to the checkpoints


class Carriers:
    """Builds the policies of one market, and keeps the pilots that several of them share.

    Without `pilots`, rivals are believed never to close. That is enough to check a policy.
    """

    def __init__(self, market: MarketWorld, pilots: bool = True) -> None:
        self._market = market
        self._runs_pilots = pilots
        self._built: dict[str, Policy] = {}
        # Each with the rivals' offers while the carrier sells first come, first served
        self._pilots: dict[str, tuple[Pilot, RivalOffers]] = {}

    def line_up(self, spec: PolicySpec) -> list[Policy]:
        """Every carrier's policy, when the chosen one has this."""
        specs = self._market.scenario.rival_policies | {self._market.scenario.carrier: spec}
        return [self.policy(each, specs) for each in self._market.carriers]

    def policy(self, carrier: str, specs: Mapping[str, PolicySpec]) -> Policy:
        """`specs` are by carrier. Only a belief takes any account of the rivals'."""
        spec = specs[carrier]
        with naming_the_policy(spec):
            circumstances = _circumstances(self._market, carrier, spec)
            parts = _parts(self._market, spec, circumstances)
        rivals = {}
        if _has_belief(spec, parts):
            rivals = {
                name: self._expected(name, of) for name, of in specs.items() if name != carrier
            }
        key = repr((carrier, spec.name, rivals))
        if key not in self._built:
            with naming_the_policy(spec):
                view, circumstances = self._view(carrier, spec, parts, circumstances, rivals)
            seed = self._market.scenario.simulation.seed
            self._built[key] = Policy(spec, view, seed, circumstances)
        return self._built[key]

    def _view(
        self,
        carrier: str,
        spec: PolicySpec,
        parts: Parts,
        circumstances: Circumstances,
        rivals: Mapping[str, PolicySpec],
    ) -> tuple[OwnView, Circumstances]:
        market = self._market
        if not _has_belief(spec, parts):
            return _own_records_view(market, carrier, parts), circumstances
        believed, name = _believed_market(market, carrier, parts)
        view = self._informed_view(believed, name, spec, parts, rivals)
        if sees_its_streams(market, carrier):
            truth = informed_view(market, carrier, RivalOffers.never_closing(market))
            streams = tuple(served_streams(market, carrier).tolist())
            circumstances = circumstances._replace(streams=streams)
        else:
            truth = view if believed is market else with_true_products(view, market, carrier)
        if view.price_response:
            truth = truth.with_price_response(view.price_response)
        if parts.common.observes == "market":
            truth = truth.with_checkpoints(market.checkpoint_days)
        return truth, circumstances._replace(belief=None if believed is market else view)

    def _informed_view(
        self,
        market: MarketWorld,
        carrier: str,
        spec: PolicySpec,
        parts: Parts,
        rivals: Mapping[str, PolicySpec],
    ) -> OwnView:
        """What reaches the carrier in a market that it believes in."""
        continuous = parts.common.pricing == "continuous"
        by_price = Trait.MARGINAL_REVENUE in parts.provides()
        if not (self._runs_pilots and is_contested(market, carrier)):
            offers = RivalOffers.never_closing(market)
            view = informed_view(market, carrier, offers)
            if not by_price:
                return view
            response = believed_response(market, carrier, offers, continuous)
            return view.with_price_response(response.direct)
        key = repr((carrier, parts.common.belief, rivals))
        if key not in self._pilots:
            pilot = Pilot(market, carrier, rivals, _stand_in)
            self._pilots[key] = pilot, pilot.run(_stand_in(_FIRST_COME, market, carrier)).offers
        pilot, offers = self._pilots[key]
        if by_price:
            return _best_price_view(pilot, offers, _in_a_pilot(spec, parts))
        return informed_view(market, carrier, offers)

    def _expected(self, rival: str, spec: PolicySpec) -> PolicySpec:
        """The policy that a rival is expected to sell by: its own, if that needs no belief."""
        if not registry.is_built_in(spec):
            return _USUAL_SYSTEM
        with naming_the_policy(spec):
            circumstances = _circumstances(self._market, rival, spec)
            parts = _parts(self._market, spec, circumstances)
        if Trait.READS_FORECAST in parts.provides() and _has_belief(spec, parts):
            return _USUAL_SYSTEM
        aimed = with_target(spec, self._market.scenario)
        return replace(spec, options=dict(circumstances.defaults) | aimed.options)


def _stand_in(spec: PolicySpec, market: MarketWorld, carrier: str) -> Policy:
    """A carrier's policy in a pilot, where it has no pilot of its own."""
    specs = dict.fromkeys(market.carriers, _FIRST_COME) | {carrier: spec}
    return Carriers(market, pilots=False).policy(carrier, specs)


def _in_a_pilot(spec: PolicySpec, parts: Parts) -> PolicySpec:
    """What stands in for a policy that sells by price: `auto`, which overbooks as it does."""
    options: dict[str, Any] = {"pricing": parts.common.pricing, "forecast": "prior"}
    if parts.overbooking.virtual:
        own = ("overbook", *declared(type(parts.overbooking)))
        options |= {key: spec.options[key] for key in own if key in spec.options}
    elif parts.common.overbook == "none" and (spec.model != "auto" or "overbook" in spec.options):
        options["overbook"] = "none"
    return PolicySpec(spec.name, "auto", None, options)


def _best_price_view(pilot: Pilot, beside_open: RivalOffers, spec: PolicySpec) -> OwnView:
    """What rivals have on sale depends on the carrier's own prices, and the best prices on that.

    So the carrier tries several price responses in the pilot, and keeps the one that earns most.
    The first answers the rivals' offers `beside_open` fares of its own. The second answers only
    the quiet departures among those: a response has mean demand, and so overrates a rush that comes
    only when a rival happens to fill. The third answers the offers beside none of its own, when
    rivals fill soonest. Each later one answers those of the round before.
    """
    market, carrier = pilot.market, pilot.carrier
    continuous = spec.options["pricing"] == "continuous"
    circumstances = _circumstances(market, carrier, spec)
    view = informed_view(market, carrier, beside_open)

    def tried(offers: RivalOffers, spill_back: float) -> tuple[PilotResult, PriceResponse]:
        believed = believed_response(market, carrier, offers, continuous)
        response = believed.net_of_spill_back(spill_back)
        policy = Policy(spec, view.with_price_response(response), 0, circumstances)
        return pilot.run(policy), response

    rounds = [tried(beside_open, 0.0), tried(beside_open.quieter_half(), 0.0)]
    never_pays = dict.fromkeys(view.network.legs, 2 * view.network.fares.max() + 1)
    closed = PolicySpec("closed", "manual", None, {"bid_prices": never_pays})
    offers = pilot.run(_stand_in(closed, market, carrier)).offers
    for weight in _SPILL_BACK_WEIGHTS:
        rounds.append(tried(offers, weight))
        offers = rounds[-1][0].offers
    best, response = max(rounds, key=lambda each: each[0].revenue)
    return informed_view(market, carrier, best.offers).with_price_response(response)


def _parts(market: MarketWorld, spec: PolicySpec, circumstances: Circumstances) -> Parts:
    options = dict(circumstances.defaults) | with_target(spec, market.scenario).options
    return Parts.of(spec.model, options)


def _has_belief(spec: PolicySpec, parts: Parts) -> bool:
    return Trait.FROM_A_BELIEF in parts.provides() and reads_demand(spec, parts)


def _circumstances(market: MarketWorld, carrier: str, spec: PolicySpec) -> Circumstances:
    asked = market.scenario.simulation
    traits = {Trait.MARKET}
    if len(market.carriers) > 1:
        traits.add(Trait.RIVALS)
    if asked.in_trials:
        traits.add(Trait.TRIALS)
    if market.tastes.reference_fare[served_streams(market, carrier)].all():
        traits.add(Trait.WILLINGNESS_TO_PAY)
    rivalry = _rivalry(market, carrier)
    # To learn rates from its sales, a plan of offer sets would log closures for every group of
    # customers, and take many times as long for about the same revenue.
    learns_rates = asked.in_trials and market.demand.uncertain
    by_price = rivalry.seats > 0 or (learns_rates and Trait.WILLINGNESS_TO_PAY in traits)
    defaults = auto_defaults(spec, asked.in_trials, by_price)
    return Circumstances(frozenset(traits), rivalry, asked.departures or 0, tuple(defaults.items()))


def _rivalry(market: MarketWorld, carrier: str) -> Rivalry:
    if not is_contested(market, carrier):
        return Rivalry()
    seats = dict.fromkeys(market.carriers, 0)
    for leg in market.whole.legs:
        seats[str(leg.carrier)] += leg.capacity
    own_seats = seats.pop(carrier)
    for_sale = compress(market.whole.products, market.network.has_seats)
    fenceless = not any(each.restrictions or each.advance_purchase for each in for_sale)
    return Rivalry(min(sum(seats.values()) / max(own_seats, 1), 1.0), fenceless)


def auto_defaults(spec: PolicySpec, in_trials: bool, by_price: bool) -> dict[str, Any]:
    """With trials, `auto` learns from its own sales unless it is given a belief. With a belief, it
    sells by marginal revenue where the market is better sold `by_price`, as against a rival."""
    given = spec.options
    if spec.model != "auto" or needs_trials(spec):
        return {}
    if in_trials and not given.keys() & {"belief", "forecast"}:
        return {"forecast": "mle"}
    plans_otherwise = (
        spec.control not in (None, "bid-price")
        or given.get("forecast") == "history"
        or given.get("overbook") == "model"
        or "choice" in str(given.get("ignore"))
    )
    return {"pricing": "marginal-revenue"} if by_price and not plans_otherwise else {}


def _own_records_view(market: MarketWorld, carrier: str, parts: Parts) -> OwnView:
    """A forecast that estimates the sell-up also starts a timeframe at each of its fare rules,
    since it must know which fares were allowed throughout."""
    view, traits = blind_view(market, carrier), parts.provides()
    if Trait.BY_TIMEFRAME not in traits:
        return view
    days = market.checkpoint_days
    if Trait.ESTIMATES_SELL_UP in traits:
        rules = Counter(each.advance_purchase for each in view.scenario.products)
        between = [day for day, _ in rules.most_common() if not np.isclose(day, (0, *days)).any()]
        days = (*days, *between[:_MOST_RULE_DAYS])
    return view.with_checkpoints(days)


def _believed_market(market: MarketWorld, carrier: str, parts: Parts) -> tuple[MarketWorld, str]:
    """The market that the policy believes in, and the carrier's name in it. A belief may describe
    the carrier alone, as `fit` does."""
    if parts.common.belief is None:
        return market, carrier
    belief = within_periods(parts.common.belief, market, Trait.LEARNS in parts.provides())
    try:
        believed = MarketWorld(believed_scenario(market.scenario, belief))
    except InputError as error:
        raise InputError(f"belief: {error}") from None
    if carrier not in believed.carriers and len(believed.carriers) > 1:
        raise InputError(f"belief: it has no carrier {carrier}.")
    name = carrier if carrier in believed.carriers else next(iter(believed.carriers))
    require_same_airline(market.carriers[carrier], believed.carriers[name])
    return believed, name
