"""Check that a policy's parts go together, and say what would when they do not."""

from collections.abc import Callable, Iterable

from yieldsim.policies import registry
from yieldsim.policies.controls import CONTROLS, RuleMaker
from yieldsim.policies.model import Model
from yieldsim.policies.options import Configurable, UnknownOptionError, configure, declared
from yieldsim.policies.overbooking.ways import Overbooking
from yieldsim.policies.plan import Plan
from yieldsim.policies.schedule import Schedule
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.schema.policy_spec import PolicySpec
from yieldsim.scenarios.world import World


def choose_control(
    spec: PolicySpec, model: Model, world: World, opening_plan: Callable[[], Plan]
) -> RuleMaker:
    """The control that the spec names, or else the first that suits the model."""
    suitable = _suitable_controls(spec, model, opening_plan)
    wanted = spec.control or next(iter(suitable), None)
    if wanted is None:
        raise InputError("the model's plan has neither an allocation nor bid_prices. Give one.")
    control: RuleMaker = configure(registry.find("control", wanted), spec.options)
    if wanted in CONTROLS and wanted not in suitable:
        *others, last = suitable or ["a control of your own"]
        choices = f"{', '.join(others)} or {last}" if others else last
        when = " with overbook=model" * (configure(Overbooking, spec.options).overbook == "model")
        raise InputError(f"the {wanted} control does not suit this model{when}. Use {choices}.")
    if wanted == "nested" and "bid_prices" in control.needs() and "bid-price" not in suitable:
        raise InputError(
            "rank=own needs bid prices, which this model does not give. "
            "Use rank=dlp, shadow, fare or class."
        )
    if wanted == "nested" and "rank" in spec.options and model.ranks_by_leg:
        raise InputError("this model ranks the products on each leg itself. Remove rank.")
    control.check(world.network)
    return control


def _suitable_controls(
    spec: PolicySpec, model: Model, opening_plan: Callable[[], Plan]
) -> tuple[str, ...]:
    suitable = model.controls()
    if suitable is None:  # a user's model shows what it suits by what its plan holds
        given = opening_plan().parts().keys()
        plain = {name: CONTROLS[name] for name in ("nested", "partitioned", "bid-price")}
        suitable = tuple(name for name, cls in plain.items() if given >= set(cls().needs()))
    blind = "choice" in configure(Schedule, spec.options).ignore
    if "bid-price" in suitable and model.priced and not blind:
        suitable = tuple(dict.fromkeys([*suitable, "offer-set"]))
    return suitable


def refuse_unknown_options(spec: PolicySpec, parts: Iterable[Configurable]) -> None:
    known = [name for part in parts for name in declared(type(part))]
    for option in spec.options:
        if option not in known:
            cause = unknown("option", option, known)
            for name, control in CONTROLS.items():
                if option in declared(control):
                    cause = (
                        f"{option} belongs to the {name} control. Name that one, as MODEL:{name}."
                    )
            raise UnknownOptionError(option, cause)
