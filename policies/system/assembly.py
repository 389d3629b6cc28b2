"""Make a policy's parts from its options, and say what would go together when they do not."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator

from yieldsim.policies.controls.marginal_revenue import MarginalRevenue
from yieldsim.policies.controls.standard import CONTROLS, BidPrice, OfferSet, RuleMaker
from yieldsim.policies.core.model import Features, Model
from yieldsim.policies.core.options import Configurable, UnknownOptionError, configure, declared
from yieldsim.policies.core.plan import Plan
from yieldsim.policies.core.recommendation import Recommendation
from yieldsim.policies.core.schedule import Schedule, split_list
from yieldsim.policies.forecasting.by_timeframe import TIMEFRAME_FORECASTERS
from yieldsim.policies.forecasting.from_belief import FROM_A_BELIEF, Forecaster
from yieldsim.policies.overbooking.methods import WAYS, Overbooking, way_to_overbook
from yieldsim.policies.system import registry
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.schema.policy_spec import PolicySpec
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world import World

FORECASTERS = FROM_A_BELIEF | TIMEFRAME_FORECASTERS
_Ignored = Annotated[tuple[Literal["cancellations", "choice"], ...], BeforeValidator(split_list)]


class CommonOptions(Configurable):
    forecast: Literal["bayes", "prior", "history", "pickup", "smoothing", "q", "hybrid", "mle"] = (
        "bayes"
    )
    pricing: Literal["classes", "continuous"] = "classes"
    overbook: Literal["none", "model", "naive", "economic", "joint", "service"] = "none"
    belief: Any = None
    ignore: _Ignored = ()


class Parts(NamedTuple):
    model: Model
    schedule: Schedule
    forecaster: Forecaster
    overbooking: Overbooking
    belief: Any
    ignore: tuple[str, ...]
    continuous: bool  # it may ask any price between its filed fares

    @classmethod
    def of(cls, model: str | type, options: Mapping[str, Any]) -> Self:
        own, given = registry.find("model", model), options
        later = {"pricing"} & {*declared(own)}  # where newer names clash, a user's model wins
        common: CommonOptions = configure(
            CommonOptions, {key: of for key, of in given.items() if key not in later}
        )
        classes = [own, Schedule, FORECASTERS[common.forecast]]
        classes.append(way_to_overbook(common.overbook))
        parts = [configure(classes[0], options)]
        if common.forecast in TIMEFRAME_FORECASTERS:
            options = {key: of for key, of in options.items() if key not in declared(classes[0])}
        parts += [configure(each, options if each is classes[2] else given) for each in classes[1:]]
        return cls._make([*parts, common.belief, common.ignore, common.pricing == "continuous"])

    def features(self, world: World, control: object = None) -> Features:
        return Features(
            cancellations=world.cancels,
            overbooks=self.overbooking.by_model,
            virtual=self.overbooking.virtual,
            choice=world.demand.has_choice and "choice" not in self.ignore,
            ignores_choice="choice" in self.ignore,
            from_history=self.forecaster.from_history,
            control=control,
            by_timeframe=self.forecaster.by_timeframe,
            scheduled=bool(self.schedule.solves or self.schedule.solve_at),
            by_price=self.continuous or self.forecaster.estimates_sell_up,
        )

    def recommendation(self, world: World, options: Mapping[str, Any]) -> Recommendation | None:
        found = self.model.recommend(world, self.features(world), options)
        return found and found.under(options)


def with_target(spec: PolicySpec, scenario: Scenario) -> PolicySpec:
    """A model that needs a target, and is given none, takes the scenario's first."""
    target = declared(registry.find("model", spec.model)).get("target")
    if target and target.default is target.empty and (known := scenario.simulation.targets):
        return replace(spec, options={"target": known[0]} | spec.options)
    return spec


def choose_control(
    spec: PolicySpec, model: Model, features: Features, opening_plan: Callable[[], Plan]
) -> RuleMaker:
    """The control that the spec names, or else the first that suits the model."""
    suitable = model.capabilities.controls
    if suitable is None:  # a user's model shows what it suits by what its plan holds
        given, plain = opening_plan().parts().keys(), ("nested", "partitioned", "bid-price")
        suitable = tuple(name for name in plain if given >= set(CONTROLS[name]().needs()))
    if "bid-price" in suitable and model.capabilities.priced and not features.ignores_choice:
        suitable = tuple(dict.fromkeys([*suitable, "offer-set"]))
    wanted = spec.control or next(iter(suitable), None)
    if wanted is None:
        raise InputError("the model's plan has neither an allocation nor bid_prices. Give one.")
    control: RuleMaker = configure(registry.find("control", wanted), spec.options)
    if wanted in CONTROLS and wanted not in suitable:
        *others, last = suitable or ["a control of your own"]
        choices = f"{', '.join(others)} or {last}" if others else last
        when = " with overbook=model" * features.overbooks
        raise InputError(f"the {wanted} control does not suit this model{when}. Use {choices}.")
    if wanted == "nested" and "bid_prices" in control.needs() and "bid-price" not in suitable:
        raise InputError(
            "rank=own needs bid prices, which this model does not give. "
            "Use rank=dlp, shadow, fare or class."
        )
    if wanted == "nested" and "rank" in spec.options and model.capabilities.ranks_by_leg:
        raise InputError("this model ranks the products on each leg itself. Remove rank.")
    return control


def by_marginal_revenue(control: RuleMaker, model: Model) -> RuleMaker:
    """The control of a policy that sells by price, in place of its plain bid prices."""
    if type(control) not in (BidPrice, OfferSet) or not model.capabilities.priced:
        raise InputError(
            "pricing=continuous, and dpd with forecast=mle, add a markup to plain bid prices. Use "
            "the bid-price control, with a model such as dpd, probp or dlp."
        )
    return MarginalRevenue()


def refuse_unknown_options(spec: PolicySpec, parts: Iterable[Configurable]) -> None:
    known = [name for part in (*map(type, parts), CommonOptions) for name in declared(part)]
    for option in spec.options:
        if option not in known:
            raise UnknownOptionError(option, _owner(option) or unknown("option", option, known))


def _owner(option: str) -> str | None:
    """Say which part that the policy lacks would take the option."""
    ways = {name: way_to_overbook(name) for name in WAYS}
    for key, classes in (("overbook", ways), ("forecast", FORECASTERS), ("control", CONTROLS)):
        names = [name for name, each in classes.items() if option in declared(each)]
        if names and key == "control":
            return (
                f"{option} belongs to the {names[0]} control. Name that one, as MODEL:{names[0]}."
            )
        if names:
            return f"{option} goes with {key}={' or '.join(names)}."
    return None
