"""A policy as a carrier in a market: built on its own view, and told only of its own sales."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from yieldsim.policies.forecasting.attribution import own_customers
from yieldsim.policies.forecasting.belief import believed_scenario
from yieldsim.policies.forecasting.by_timeframe import TIMEFRAME_FORECASTERS, TimeframeForecaster
from yieldsim.policies.forecasting.from_belief import NEEDS_WILLINGNESS
from yieldsim.policies.system import registry
from yieldsim.policies.system.policy import Policy
from yieldsim.scenarios.arrays import Ints
from yieldsim.scenarios.competition.own_view import blind_view, informed_view, sees_every_stream
from yieldsim.scenarios.competition.willingness import believed_response
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.policy_spec import PolicySpec
from yieldsim.scenarios.world import TrueWorld
from yieldsim.sim.competition.records import SalesRecord
from yieldsim.sim.inventory.availability import AvailabilityLog
from yieldsim.sim.protocol import Decision, Observation, Seller

FIRST_COME = 10  # departures, with which a carrier that learns starts its history
_NO_FORECAST = ("fcfs", "manual")


def needs_trials(spec: PolicySpec) -> bool:
    return str(spec.options.get("forecast")) in TIMEFRAME_FORECASTERS


class Airline:
    """It keeps nothing of the market: only its policy, on a scenario of its own."""

    def __init__(self, spec: PolicySpec, market: MarketWorld, carrier: str) -> None:
        asked = market.scenario.simulation
        own = _in_a_market(spec, asked.in_trials)
        self.learns = needs_trials(own)
        if self.learns and "belief" in own.options:
            raise spec.error(
                "this forecast knows only the carrier's own sales, and takes no belief."
            )
        plans_on_demand = not (spec.model in _NO_FORECAST and "overbook" not in own.options)
        quotes, response = own.options.get("pricing") == "continuous", None
        quotes = quotes and not registry.declares(spec.model, "pricing")
        if quotes and not _all_weigh_prices(market, carrier):
            raise spec.error(NEEDS_WILLINGNESS)
        if self.learns or not (plans_on_demand or quotes):
            view = blind_view(market, carrier)
        else:
            view = informed_view(believed := _believed(market, own), carrier)
            response = believed_response(believed, carrier) if quotes else None
        if self.learns or own.options.get("observes") == "market":
            view = view.model_copy(update={"checkpoints": market.checkpoint_days})
        options = {key: each for key, each in own.options.items() if key != "belief"}
        world = TrueWorld(view, response)
        self.policy = Policy(replace(own, options=options), world, asked.seed)
        self.name, self.target = spec.name, self.policy.target
        # As it is saved: with any target that it took from the scenario.
        aim = self.policy.spec.options.keys() - options.keys()
        self.spec = replace(spec, options=dict.fromkeys(aim, self.target) | spec.options)
        self._sees_streams = sees_every_stream(market) and plans_on_demand

    @property
    def bytes_per_departure(self) -> int:
        self.policy.open()
        forecaster = self.policy.forecaster
        kept = forecaster.bytes_per_trial if isinstance(forecaster, TimeframeForecaster) else 0
        return self.policy.model.bytes_per_departure + kept

    def season(self, trials: range) -> "Learning | Steady":
        if isinstance(self.policy.forecaster, TimeframeForecaster):
            return Learning(self.policy, self._first_come, self.policy.forecaster.history(trials))
        return Steady(self.policy if self._sees_streams else _selling(self.policy, self._decide))

    def _decide(self, seen: Observation) -> Decision:
        if seen.time:
            seen = own_customers(self.policy.world, seen)
        return self.policy.decide(seen)

    @cached_property
    def _first_come(self) -> Policy:
        options = {"observes": self.policy.forecaster.observes}
        return Policy(
            PolicySpec(self.name, "fcfs", None, options), self.policy.world, self.policy.seed
        )


class _Selling(NamedTuple):
    epochs: list[float]
    availability_log: AvailabilityLog | None
    compiled: bool
    quotes: bool
    watches: bool
    decide: Any
    deny: Any
    sells_blocks: bool = False


def _selling(policy: Policy, decide: Any) -> Seller:
    settings = (policy.epochs, policy.availability_log, policy.compiled)
    return _Selling(*settings, policy.quotes, policy.watches, decide, policy.deny)


class Steady:
    """A carrier that sells every departure in the same way."""

    def __init__(self, seller: Seller) -> None:
        self._seller = seller

    def seller(self) -> Seller:
        return self._seller

    def learn(self, record: SalesRecord) -> None:
        pass

    def expected_seats(self) -> None:
        return None


class Learning:
    """A carrier that forecasts from its earlier departures."""

    def __init__(self, policy: Policy, first_come: Policy, history: Any) -> None:
        self.history, self._flown = history, 0
        self._sellers = (first_come, _selling(policy, partial(policy.decide, history=history)))

    def seller(self) -> Seller:
        return self._sellers[self._flown >= FIRST_COME]

    def learn(self, record: SalesRecord) -> None:
        self.history.add(record)
        self._flown += 1

    def expected_seats(self) -> Ints | None:
        return self.history.expected_seats() if self._flown else None


def _in_a_market(spec: PolicySpec, trials: bool) -> PolicySpec:
    """With trials, a carrier sees only its sales, and `auto` learns from them."""
    options = dict(spec.options)
    if options.get("forecast") == "history":
        raise spec.error("in a market or with trials, learn by forecast=smoothing or pickup.")
    if trials and spec.model == "auto" and "belief" not in options:
        options.setdefault("forecast", "mle")
    own = registry.declares(spec.model, "observes")
    if trials and options.get("forecast", "bayes") == "bayes" and not own:
        options.setdefault("observes", "sales")
    return replace(spec, options=options)


def _all_weigh_prices(market: MarketWorld, carrier: str) -> bool:
    choices = market.demand.choices
    theirs = np.isin(choices.products, market.carriers[carrier].products)
    return bool(market.tastes.reference_fare[choices.streams[theirs]].all())


def _believed(market: MarketWorld, spec: PolicySpec) -> MarketWorld:
    if (belief := spec.options.get("belief")) is None:
        return market
    try:
        other = MarketWorld(believed_scenario(market.scenario, belief))
        if (other.whole.legs, other.network.products) != (
            market.whole.legs,
            market.network.products,
        ):
            raise InputError("it needs the same legs and products, in the same order. Use extends.")
        if other.whole.horizon != market.whole.horizon:
            raise InputError("it needs the same horizon.")
        if sees_every_stream(market) and other.demand.streams != market.demand.streams:
            raise InputError("it needs the same streams of demand.")
    except InputError as error:
        raise spec.error(f"belief: {error}") from None
    return other
