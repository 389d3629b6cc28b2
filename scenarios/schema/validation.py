"""Turn a document into a `Scenario`, or into one error that lists what is wrong with it.

Validation goes in stages, and stops at the first stage that finds anything wrong:

1. The format is one that this release reads, and the tables are not too long.
2. Each policy can be read.
3. Each field is valid alone, as the pydantic models in `scenario.py` define it.
4. The fields fit together, as the three modules that are called `consistency.py` check: that of
   `competition`, the one here, and that of `calendar`.
5. The bookings held fit in the seats of `as_of.date`.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from pydantic import ValidationError

from yieldsim.scenarios.calendar.consistency import calendar_problems
from yieldsim.scenarios.calendar.held_bookings import problems_on_the_date
from yieldsim.scenarios.competition.consistency import market_problems, schedule_warnings
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.reading import warn_of_input
from yieldsim.scenarios.schema.consistency import Problem, problems
from yieldsim.scenarios.schema.document import Map, Place, Seq, Steps, error_at, has_entry
from yieldsim.scenarios.schema.fields import explain
from yieldsim.scenarios.schema.policy_spec import PolicySpec, parse_policy
from yieldsim.scenarios.schema.scenario import FORMAT, MAX_LEGS, MAX_PRODUCTS, Scenario
from yieldsim.scenarios.schema.section import FieldError

_MOST_SHOWN = 8  # An error lists at most this many problems.


def validate(document: Map) -> Scenario:
    """Return the scenario that a document describes, or raise an `InputError`."""
    _check_format(document)
    _check_table_lengths(document)
    fields = {**document, "policies": _policies(document), "carriers": _carriers(document)}
    try:
        scenario = Scenario.model_validate(fields)
    except ValidationError as error:
        raise _error_listing(document, _field_problems(document, error)) from None

    for find_problems in (market_problems, problems, calendar_problems, problems_on_the_date):
        first_problems = list(islice(find_problems(scenario), _MOST_SHOWN + 1))
        if first_problems:
            raise _error_listing(document, first_problems)
    for message in schedule_warnings(scenario):
        warn_of_input(message)
    return scenario.model_copy(update={"format": scenario.least_format})


def _check_format(document: Map) -> None:
    version = str(document.get("format"))
    if version.isdecimal() and int(version) > FORMAT:
        cause = f"this release reads formats up to {FORMAT}, not {version}. Upgrade yieldsim."
        raise error_at(document, ("format",), cause)


def _check_table_lengths(document: Map) -> None:
    """Refuse a table that is too long, before any time is spent on validating its rows."""
    for table, most in (("legs", MAX_LEGS), ("products", MAX_PRODUCTS)):
        rows = document.get(table)
        if isinstance(rows, Seq) and len(rows) > most:
            raise error_at(document, (table,), f"takes at most {most:,} values, not {len(rows):,}.")


def _policies(document: Map) -> tuple[PolicySpec, ...]:
    entries = document.get("policies")
    if entries is None:
        return ()
    if not isinstance(entries, Seq):
        raise error_at(document, ("policies",), "expected a list, with a dash before each policy.")
    return tuple(
        _policy_at(document, ("policies", index), entry, entries.places[index])
        for index, entry in enumerate(entries)
    )


def _carriers(document: Map) -> Any:
    """Return the rows of `carriers`, with each policy read and each bare id made into a row.

    Anything that has the wrong shape is passed on as it is, for pydantic to report.
    """
    entries = document.get("carriers")
    if not isinstance(entries, Seq):
        return entries
    rows: list[Any] = []
    for index, entry in enumerate(entries):
        if isinstance(entry, str):
            rows.append({"id": entry})
        elif isinstance(entry, Map) and entry.get("policy") is not None:
            steps = ("carriers", index, "policy")
            policy = _policy_at(document, steps, entry["policy"], entry.places["policy"])
            rows.append({**entry, "policy": policy})
        else:
            rows.append(entry)
    return rows


def _policy_at(document: Map, steps: Steps, entry: object, place: Place) -> PolicySpec:
    """Read the policy `entry`, which lies at `steps` and was written at `place`."""
    try:
        return parse_policy(entry, place)
    except InputError as error:
        raise error_at(document, steps, str(error)) from None


def _field_problems(document: Map, error: ValidationError) -> Iterator[Problem]:
    """Yield pydantic's errors, each with the path that the user wrote and in the user's words."""
    reported: list[Steps] = []
    for details in error.errors():
        steps = details["loc"]
        if details["type"] == "too_short":
            # If all the items of a list were refused, pydantic also reports the list as empty.
            has_refused_item = any(earlier[: len(steps)] == steps for earlier in reported)
            if has_refused_item:
                continue
        reported.append(steps)
        cause = details.get("ctx", {}).get("error")
        if isinstance(cause, FieldError):
            steps = (*steps, cause.key)
        yield _as_written(document, steps), explain(details)


def _as_written(document: Map, steps: Steps) -> Steps:
    """Cut pydantic's path to an error down to the part that means something to the user.

    Pydantic adds the step "[key]" for an error in a mapping's key. It also adds an index where the
    user wrote a single value in place of a list. Both are dropped. A step that names a missing
    entry is kept, so that the message can say which entry to add.
    """
    node: Any = document
    for depth, step in enumerate(steps):
        if has_entry(node, step):
            node = node[step]
        elif isinstance(node, Map | Seq) and step != "[key]":
            return steps[: depth + 1]
        else:
            return steps[:depth]
    return steps


def _error_listing(document: Map, found: Iterable[Problem]) -> InputError:
    """Return one error, with a line for each of the first problems."""
    first_problems = islice(found, _MOST_SHOWN + 1)
    lines = [str(error_at(document, steps, cause)) for steps, cause in first_problems]
    if len(lines) > _MOST_SHOWN:
        lines[-1] = "... and more. Mend these first."
    return InputError("\n".join(lines))
