"""The one place that decides what goes with what.

Each part of a policy declares the traits that it provides and those that it requires (see
`core/traits.py`), and the scenario provides traits too. `Compatibility` gathers all that are
provided, and then checks each requirement against them. A requirement that is not met leads to a
refusal or to a warning, as the part declares. `combinations.py` writes the manual's tables from the
same declarations.

The control is chosen here as well, because which controls suit a policy depends on its model.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from yieldsim.policies.controls.marginal_revenue import MarginalRevenue
from yieldsim.policies.controls.standard import CONTROLS, RuleMaker
from yieldsim.policies.core.model import Capabilities, Features, Model
from yieldsim.policies.core.options import (
    Configurable,
    UnknownOptionError,
    condition_holds,
    configure,
    declared,
    provided_by,
)
from yieldsim.policies.core.plan import Plan
from yieldsim.policies.core.traits import Otherwise, Requires, Trait
from yieldsim.policies.forecasting.sell_up.frat5 import FareAdjustment
from yieldsim.policies.models.agent import Agent
from yieldsim.policies.overbooking.methods import OVERBOOKING_METHODS, overbooking_method
from yieldsim.policies.system import registry
from yieldsim.policies.system.assembly import Parts, is_by_timeframe
from yieldsim.policies.system.circumstances import Circumstances
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.schema.policy_spec import PolicySpec

# Selling by marginal revenue can take the place of these controls, and of no others.
_BID_PRICE_CONTROLS = ("bid-price", "offer-set")
# The controls that are tried for a model that lists none. The first that suits it is the default.
_CONTROLS_FOR_ANY_PLAN = ("nested", "partitioned", "bid-price")

# What the manual says of the traits that come from the scenario, or that `_gather_traits` derives,
# since no part's declaration shows them.
DERIVED_TRAITS = {
    Trait.MARKET: "any key of a [market](markets.md#the-scenario)",
    Trait.RIVALS: "a second carrier",
    Trait.TRIALS: "`--trials`, `--departures`, `--burn-in`, or any policy's forecast by timeframe",
    Trait.CALENDAR: "the key `calendar`, in a scenario without `as_of`",
    Trait.WILLINGNESS_TO_PAY: "streams with `customers`",
    Trait.BY_TIMEFRAME: "your own forecaster",
    Trait.READS_FORECAST: "`:offer-set`",
    Trait.PLANS_FOR_CHOICE: "`:offer-set`",
    Trait.READS_DEMAND: "whatever plans on a forecast",
    Trait.READS_RIVAL_FARES: "`dpd,forecast=mle`, and your own model",
    Trait.OFFERS_SETS: "a belief in customers who choose, unless the policy ignores that",
    Trait.MARGINAL_REVENUE: "`dpd,forecast=mle`",
    Trait.FIXED_PLAN: "not under a virtual capacity",
}


def traits_of_model(capabilities: Capabilities) -> set[Trait]:
    """The traits that follow from the capabilities of the variant that a model has taken."""
    may_use_bid_prices = not capabilities.controls or "bid-price" in capabilities.controls
    is_provided = {
        Trait.OVERBOOKS: capabilities.overbooks,
        Trait.TAKES_ADJUSTED_FARES: capabilities.takes_adjusted_fares,
        Trait.BY_CLASS: capabilities.by_class,
        Trait.MARGINAL_REVENUE: capabilities.by_price,
        Trait.PLAIN_BID_PRICES: capabilities.priced and may_use_bid_prices,
    }
    return {trait for trait, provided in is_provided.items() if provided}


def reads_demand(spec: PolicySpec, parts: Parts) -> bool:
    """Whether any part of a policy, its control included, plans on the demand it believes in."""
    traits = parts.provides()
    if spec.control in CONTROLS:
        control = CONTROLS[str(spec.control)]()
        traits |= provided_by(control)
    return Trait.READS_FORECAST in traits or Trait.READS_DEMAND in traits


class Compatibility:
    """The check of one policy's parts against each other and against the scenario.

    Making it raises an `InputError` for the first requirement that calls for a refusal. The others
    that are not met are left in `warnings`, to which `choose_control` may add.

    `named_parts` are the parts as the spec names them, and `parts` are those that will be used. The
    two differ where a model such as `auto` has recommended another policy. `model` is the variant
    that `parts.model` has taken under the `features`.
    """

    def __init__(
        self,
        spec: PolicySpec,
        named_parts: Parts,
        parts: Parts,
        model: Model,
        features: Features,
        circumstances: Circumstances,
    ) -> None:
        self._spec = spec
        self._named_parts = named_parts
        self._parts = parts
        self._model = model
        self._features = features
        self.traits = self._gather_traits(circumstances)
        self.warnings: list[str] = []
        self._subjects_warned_of: set[str] = set()
        self._check_parts()
        self._warn_of_unread_forecast_options()

    def choose_control(self, opening_plan: Callable[[], Plan]) -> RuleMaker:
        """Make the control that the spec names, or else the first one that suits the model.

        `opening_plan` makes the first solve. It is called only for a model that does not list its
        controls. Now that all the parts are known, this also refuses an option that none takes.
        """
        suitable = self._suitable_controls(opening_plan)
        if self._spec.control:
            wanted = self._spec.control
        elif suitable:
            wanted = suitable[0]
        else:
            raise InputError("the model's plan has neither an allocation nor bid_prices. Give one.")
        control: RuleMaker = configure(registry.find("control", wanted), self._spec.options)
        if wanted in CONTROLS:  # a user's control may go with any model
            self._refuse_unsuitable_control(str(wanted), suitable)
        if wanted == "nested":
            self._refuse_unsuitable_rank(control, suitable)
        if self._spec.control:
            self._check_part(control, f"the {wanted} control")
        self._refuse_unknown_options(control)
        if Trait.MARGINAL_REVENUE in self.traits:
            return _marginal_revenue_in_place_of(wanted)
        return control

    # Traits and requirements

    def _gather_traits(self, circumstances: Circumstances) -> set[Trait]:
        """The traits that the parts and the scenario declare, and those that follow from them."""
        spec = self._spec
        traits = self._parts.provides()
        traits |= provided_by(self._named_parts.model)
        traits |= traits_of_model(self._model.capabilities)
        traits |= circumstances.traits
        if reads_demand(spec, self._parts):
            traits.add(Trait.READS_DEMAND)
        if self._features.choice and Trait.MARGINAL_REVENUE not in traits:
            traits.add(Trait.OFFERS_SETS)
        if spec.control == "offer-set":
            traits |= {Trait.READS_FORECAST, Trait.PLANS_FOR_CHOICE}
        # Even where the plan is fixed, a new solve can change a virtual capacity, or the answers of
        # a control other than the model's own.
        if self._parts.overbooking.virtual or spec.control not in (None, "nested", "bid-price"):
            traits.discard(Trait.FIXED_PLAN)
        # `forecast=mle` takes the rivals' closures as a sign of the booking pace, and only a model
        # that sells by price plans on that pace. A user's model may read the rivals' fares itself.
        reads_pace = self._model.capabilities.by_price and Trait.ESTIMATES_SELL_UP in traits
        is_users_model = spec.model not in registry.MODELS and not isinstance(self._model, Agent)
        if reads_pace or is_users_model:
            traits.add(Trait.READS_RIVAL_FARES)
        return traits

    def _check_parts(self) -> None:
        parts = self._parts
        self._check_part(parts.model, str(self._spec.model))
        self._check_part(parts.common)
        self._check_part(parts.schedule)
        self._check_part(parts.forecaster, "this forecast")
        self._check_part(parts.overbooking, f"overbook={parts.common.overbook}")
        if parts.adjustment is not None:
            self._check_part(parts.adjustment)

    def _check_part(self, part: Configurable, part_name: str = "") -> None:
        """Refuse or warn of each requirement of a part that is not met.

        A message names the option that brings the requirement. For a requirement that the part has
        under any options, it gives `part_name`.
        """
        for requirement in part.traits_required:
            if requirement.option and requirement.option not in self._spec.options:
                continue  # the user is not to be warned of a default, or of what `auto` has chosen
            if not condition_holds(part, requirement.when) or requirement.is_met_by(self.traits):
                continue
            if requirement.option:
                self._report_unmet(requirement, _option_as_written(requirement, self._spec.options))
            else:
                self._report_unmet(requirement, part_name)

    def _warn_of_unread_forecast_options(self) -> None:
        """If nothing reads the forecast, then the forecast's own options have no effect either."""
        if Trait.READS_FORECAST in self.traits:
            return
        for option in (*declared(type(self._parts.forecaster)), *declared(FareAdjustment)):
            if option in self._spec.options and option not in declared(type(self._parts.model)):
                requirement = Requires(Trait.READS_FORECAST, option, Otherwise.IGNORED)
                self._report_unmet(requirement, option)

    def _report_unmet(self, requirement: Requires, subject: str) -> None:
        """Refuse the policy, or warn once of the `subject`, which is an option or a part."""
        cause = f"{requirement.description}. {requirement.advice}".strip()
        if requirement.otherwise is Otherwise.REFUSED:
            raise InputError(f"{subject} {cause}")
        if subject in self._subjects_warned_of:
            return
        self._subjects_warned_of.add(subject)
        if requirement.otherwise is Otherwise.IGNORED:
            self.warnings.append(f"{subject} has no effect, since it {cause}")
        else:
            self.warnings.append(f"{subject} {cause}")

    # Controls

    def _suitable_controls(self, opening_plan: Callable[[], Plan]) -> list[str]:
        """The names of the built-in controls that suit the model, with its default first."""
        capabilities = self._model.capabilities
        if capabilities.controls is None:
            suitable = _controls_that_can_use(opening_plan())
        else:
            suitable = list(capabilities.controls)
        has_plain_prices = "bid-price" in suitable and capabilities.priced
        if has_plain_prices and not self._features.ignores_choice and "offer-set" not in suitable:
            suitable.append("offer-set")
        return suitable

    def _refuse_unsuitable_control(self, name: str, suitable: Sequence[str]) -> None:
        if name in suitable:
            return
        choices = _as_alternatives(suitable) if suitable else "a control of your own"
        when = " with overbook=model" if self._features.overbooks else ""
        raise InputError(f"the {name} control does not suit this model{when}. Use {choices}.")

    def _refuse_unsuitable_rank(self, nested: RuleMaker, suitable: Sequence[str]) -> None:
        if "bid_prices" in nested.needs() and "bid-price" not in suitable:
            raise InputError(
                "rank=own needs bid prices, which this model does not give. "
                "Use rank=dlp, shadow, fare or class."
            )
        if "rank" in self._spec.options and self._model.capabilities.ranks_by_leg:
            raise InputError("this model ranks the products on each leg itself. Remove rank.")

    def _refuse_unknown_options(self, control: RuleMaker) -> None:
        # The user may give the options of the model that they named, and not of its stand-in.
        parts = self._parts._replace(model=self._named_parts.model)
        known: list[str] = []
        for part in (*parts.configurables, control):
            known += declared(type(part))
        for option in self._spec.options:
            if option not in known:
                cause = _where_option_belongs(option) or unknown("option", option, known)
                raise UnknownOptionError(option, cause)


def _controls_that_can_use(plan: Plan) -> list[str]:
    """A user's model shows which controls suit it by the parts that its plan holds."""
    given = plan.parts()
    return [
        name
        for name in _CONTROLS_FOR_ANY_PLAN
        if all(part in given for part in CONTROLS[name]().needs())
    ]


def _marginal_revenue_in_place_of(control: str | type) -> MarginalRevenue:
    if control not in _BID_PRICE_CONTROLS:
        raise InputError(
            "selling by marginal revenue adds a markup to plain bid prices. Use the bid-price "
            "control, with a model such as dpd, probp or dlp."
        )
    return MarginalRevenue()


def _as_alternatives(names: Sequence[str]) -> str:
    """Join one or more names as "a, b or c"."""
    *others, last = names
    if not others:
        return last
    return f"{', '.join(others)} or {last}"


def _option_as_written(requirement: Requires, options: Mapping[str, Any]) -> str:
    """How a message names the option of a requirement: with its value, if only some are meant."""
    option = requirement.option
    given = options[option]
    values_meant = requirement.when.partition("=")[2]
    if "/" in values_meant:
        return f"{option}={given}"
    if values_meant:
        return requirement.when
    if option == "forecast" and isinstance(given, str):
        return f"forecast={given}"
    return option


def _where_option_belongs(option: str) -> str | None:
    """A sentence that says which built-in part takes an option, or None if no such part does."""
    methods = [name for name in OVERBOOKING_METHODS if option in declared(overbooking_method(name))]
    if methods:
        return f"{option} goes with overbook={' or '.join(methods)}."

    forecasts = []
    for name, forecaster in registry.built_in_forecasters().items():
        adjusts_its_fares = is_by_timeframe(forecaster) and option in declared(FareAdjustment)
        if option in declared(forecaster) or adjusts_its_fares:
            forecasts.append(name)
    if forecasts:
        return f"{option} goes with forecast={' or '.join(forecasts)}."

    for name, control in CONTROLS.items():
        if option in declared(control):
            return f"{option} belongs to the {name} control. Name that one, as MODEL:{name}."
    return None
