"""Turn a document into a `Scenario`, or into one error that lists what is wrong with it."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from pydantic import ValidationError

from yieldsim.scenarios.competition.consistency import market_problems
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.consistency import Problem, problems
from yieldsim.scenarios.schema.document import Map, Seq, Steps, error_at, has
from yieldsim.scenarios.schema.fields import explain
from yieldsim.scenarios.schema.policy_spec import PolicySpec, parse_policy
from yieldsim.scenarios.schema.scenario import FORMAT, MAX_LEGS, MAX_PRODUCTS, Scenario
from yieldsim.scenarios.schema.section import FieldError

_MOST_SHOWN = 8


def validate(document: Map) -> Scenario:
    """Validate a whole scenario."""
    version = str(document.get("format"))
    if version.isdecimal() and int(version) > FORMAT:
        cause = f"this release reads formats up to {FORMAT}, not {version}. Upgrade yieldsim."
        raise error_at(document, ("format",), cause)
    for key, most in (("legs", MAX_LEGS), ("products", MAX_PRODUCTS)):
        if isinstance(rows := document.get(key), Seq) and len(rows) > most:
            raise error_at(document, (key,), f"takes at most {most:,} values, not {len(rows):,}.")
    try:
        parsed = {"policies": _policies(document), "carriers": _carriers(document)}
        scenario = Scenario.model_validate({**document, **parsed})
    except ValidationError as error:
        raise _refusal(document, _field_problems(document, error)) from None
    for check in (market_problems, problems):
        if found := list(islice(check(scenario), _MOST_SHOWN + 1)):
            raise _refusal(document, found)
    return scenario.model_copy(update={"format": scenario.least_format})


def _policies(document: Map) -> tuple[PolicySpec, ...]:
    entries = document.get("policies")
    if entries is None:
        return ()
    if not isinstance(entries, Seq):
        raise error_at(document, ("policies",), "expected a list, with a dash before each policy.")
    specs = []
    for index, (entry, place) in enumerate(zip(entries, entries.places, strict=True)):
        try:
            specs.append(parse_policy(entry, place))
        except InputError as error:
            raise error_at(document, ("policies", index), str(error)) from None
    return tuple(specs)


def _carriers(document: Map) -> Any:
    """With their policies read. A bare id will do for one that has none."""
    if not isinstance(entries := document.get("carriers"), Seq):
        return entries
    rows = []
    for index, entry in enumerate(entries):
        row = {"id": entry} if isinstance(entry, str) else entry
        if isinstance(entry, Map) and entry.get("policy") is not None:
            try:
                row = {**entry, "policy": parse_policy(entry["policy"], entry.places["policy"])}
            except InputError as error:
                raise error_at(document, ("carriers", index, "policy"), str(error)) from None
        rows.append(row)
    return rows


def _field_problems(document: Map, error: ValidationError) -> Iterable[Problem]:
    reported: list[Steps] = []
    for problem in error.errors():
        steps = problem["loc"]
        # A list whose items were all refused is also reported as empty.
        if problem["type"] == "too_short" and any(at[: len(steps)] == steps for at in reported):
            continue
        reported.append(steps)
        cause = problem.get("ctx", {}).get("error")
        if isinstance(cause, FieldError):
            steps = (*steps, cause.key)
        yield _as_written(document, steps), explain(problem)


def _as_written(document: Map, steps: Steps) -> Steps:
    """Drop the steps that the user did not write: pydantic's own, and those into a lone value."""
    node: Any = document
    for depth, step in enumerate(steps):
        if not has(node, step):
            missing = isinstance(node, Map | Seq) and step != "[key]"
            return steps[: depth + missing]
        node = node[step]
    return steps


def _refusal(document: Map, found: Iterable[Problem]) -> InputError:
    lines = [str(error_at(document, *problem)) for problem in islice(found, _MOST_SHOWN + 1)]
    if len(lines) > _MOST_SHOWN:
        lines[-1] = "... and more. Mend these first."
    return InputError("\n".join(lines))
