"""Replace a scenario's policies and simulation settings, as the arguments of a run do."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.document import Place, located
from yieldsim.scenarios.schema.fields import explain
from yieldsim.scenarios.schema.policy_spec import PolicySpec, parse_policy
from yieldsim.scenarios.schema.scenario import Scenario, Simulation

DEFAULT_POLICIES = ("fcfs", "dlp:nested", "dlp:bid-price")

PolicyEntry = str | Mapping[str, Any] | type | PolicySpec
Policies = PolicyEntry | Iterable[PolicyEntry]


def with_policies(scenario: Scenario, entries: Sequence[PolicyEntry]) -> Scenario:
    """The given policies, or else the scenario's own, or else the default ones."""
    specs = [
        parse_policy(entry, Place("policy"))
        for entry in entries or scenario.policies or DEFAULT_POLICIES
    ]
    names = [spec.name for spec in specs]
    for index, spec in enumerate(specs):
        if spec.name in names[:index]:
            raise spec.error("given twice. Remove one, or add name=... to tell them apart.")
    return scenario.model_copy(update={"policies": tuple(specs)})


def with_simulation(scenario: Scenario, **settings: Any) -> Scenario:
    """Set `replications`, `seed` or `targets`. None keeps the scenario's value."""
    given = {key: value for key, value in settings.items() if value is not None}
    data = located(scenario.simulation.model_dump() | given, Place("argument"))
    try:
        simulation = Simulation.model_validate(data)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"{problem['loc'][0]}: {explain(problem)}") from None
    return scenario.model_copy(update={"simulation": simulation})
