"""Build the world as a policy believes it to be, from its option `belief`.

Without the option, a policy believes the truth. The option may be any of these:

- a scale on all demand, such as 1.2, "120%" or "+20%";
- overrides of the real scenario, as a mapping or as one "path=value";
- another scenario, as a file, a bundled name, a mapping or a `Scenario`.

`believed_scenario` turns each of those into a scenario, and `believed` into the world that the
policy plans on. A belief may be wrong about demand, fares and cancellations. It cannot be wrong
about the airline's own legs, seats and bookings. `believed_calendar.py` says what it knows of a
calendar.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from yieldsim.policies.forecasting.believed_calendar import as_known_on_the_date, require_true_seats
from yieldsim.scenarios.arrays import floats
from yieldsim.scenarios.changes.overrides import Overrides
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.loader import load
from yieldsim.scenarios.reading import warn_of_input
from yieldsim.scenarios.schema.calendar import Calendar
from yieldsim.scenarios.schema.policy_spec import PolicySpec
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world import TrueWorld, World

_TABLE_KEYS = ("legs", "products", "demand")  # Each of these may name a file.
# A mapping that has these keys, and also products or fares, is a whole scenario and not overrides.
_WHOLE_SCENARIO_KEYS = ("horizon", "legs", "demand")
# These keys are dropped from a scenario that serves as a belief.
_IGNORED_KEYS = (
    "format",
    "name",
    "description",
    "as_of",
    "denied_boarding",
    "policies",
    "simulation",
)
_SCALE = re.compile(r"(?P<sign>[-+]?)(?P<number>\d*\.?\d+)\s*(?P<percent>%?)")
_NO_CALENDAR = re.compile(r"\s*calendar\s*=\s*(null|~)\s*")  # the override that removes it
_PATH_IN_CALENDAR = re.compile(r"\s*calendar\b")


def believed_world(truth: TrueWorld, belief: Any, learns: bool) -> TrueWorld | None:
    """Return the world that the option `belief` describes, or None if the option is not given.

    `learns` says whether the policy learns from earlier departures.
    """
    if belief is None:
        return None
    try:
        return TrueWorld(
            believed_scenario(truth.scenario, capped_to_fit_periods(belief, truth, learns))
        )
    except InputError as error:
        raise InputError(f"belief: {error}") from None


def capped_to_fit_periods(belief: Any, truth: World, learns: bool) -> Any:
    """Return the belief, with its scale lowered if that would overfill a period.

    A period has at most one request. If its probabilities sum to more than 1, they are cut back,
    which bends the booking curves. A policy that learns would then detruncate its sales along the
    wrong curve. Any other policy keeps its belief as it is.
    """
    probability = truth.demand.probability
    if not learns or probability is None:
        return belief
    scale = _scale_of(belief)
    if not scale:
        return belief
    largest_scale = 1 / max(probability.sum(axis=1).max(), 1e-9)
    return f"{min(scale, largest_scale):.15f}"


def planning_world(truth: TrueWorld, other: TrueWorld | None, ignore: tuple[str, ...]) -> World:
    """Return the world that a policy plans on, which has no link to a scenario.

    `other` is the world that the policy believes in, or None if it believes the truth. `ignore` is
    the policy's option of that name. Whatever it believes, an airline knows its seats, its
    bookings, and which of its products ever sell.
    """
    world = truth.variant()
    if other is not None:
        require_same_airline(truth, other)
        real = truth.network
        network = other.network
        if network is not real:
            network = replace(network, capacity=real.capacity, seats_return=real.seats_return)
            network = network.with_demand_for(real.has_demand | network.has_demand)
        world = world.variant(
            network=network,
            demand=other.demand,
            held_cancel=other.held_cancel,
            cancel_times=other.cancel_times,
        )
    if "cancellations" in ignore:
        never = floats(np.zeros_like(world.network.cancel))
        world = world.variant(
            network=replace(world.network, cancel=never),
            held_cancel=never,
            cancel_times=world.cancel_times.with_constant_chances(),
        )
    return world.variant(demand=world.demand.with_one_shock_each())


def believed_scenario(real: Scenario, belief: Any) -> Scenario:
    """Return the scenario that the option `belief` describes, given the real one."""
    real = real.model_copy(update={"policies": ()})
    believed = _described(real, _with_files_read(real, belief, folder=Path()))
    if real.calendar is None and believed.calendar is not None:
        return believed.model_copy(update={"calendar": None})  # `with_beliefs_read` has warned
    return as_known_on_the_date(believed, real)


def _described(real: Scenario, belief: Any) -> Scenario:
    if isinstance(belief, Mapping):
        if _is_whole_scenario(belief):
            return load(belief).model_copy(update={"as_of": real.as_of})
        return _overridden(real, belief)
    if isinstance(belief, str) and "=" in belief:
        return _overridden(real, {"calendar": None} if _NO_CALENDAR.fullmatch(belief) else [belief])
    scale = _scale_of(belief)
    if scale is not None:
        return _scaled(real, scale)
    raise InputError("expected a scale such as 1.2 or +20%, a scenario, or a mapping of overrides.")


def with_beliefs_read(scenario: Scenario) -> Scenario:
    """Return the scenario with each file that a belief names replaced by what the file holds.

    A saved run or a worker then needs none of those files.
    """
    real = scenario.model_copy(update={"policies": ()})

    def with_belief_read(spec: PolicySpec) -> PolicySpec:
        if "belief" not in spec.options:
            return spec
        try:
            belief = _with_files_read(real, spec.options["belief"], spec.place.folder)
        except InputError as error:
            raise spec.error(f"belief: {error}") from None
        if real.calendar is None and _gives_a_calendar(belief):
            cause = (
                "belief: its calendar is not used, since the departures here have no dates. It "
                "plans on a usual departure. To use it, give the scenario a calendar too."
            )
            warn_of_input(str(spec.error(cause)))
        return replace(spec, options=spec.options | {"belief": belief})

    return scenario.with_each_policy(with_belief_read)


def _gives_a_calendar(belief: Any) -> bool:
    """Whether a belief that names no file is a scenario with a calendar, or overrides of one."""
    if isinstance(belief, Mapping):
        paths = [str(path) for path, value in belief.items() if value is not None]
        return any(_PATH_IN_CALENDAR.match(path) for path in paths)
    return bool(_PATH_IN_CALENDAR.match(str(belief)) and not _NO_CALENDAR.fullmatch(belief))


def require_same_airline(world: TrueWorld, other: TrueWorld) -> None:
    """Refuse a believed world, `other`, whose parties, network or horizon are not the real ones."""
    real = world.network
    network = other.network
    if set(real.party) != set(network.party):
        raise InputError(
            "belief: it needs the same sizes of party. A fit counts passengers, so add party_sizes "
            "to its streams, and divide their means by the mean size."
        )
    same_network = (
        network.legs == real.legs
        and network.products == real.products
        and np.array_equal(network.routes.legs, real.routes.legs)
        and np.array_equal(network.routes.seats, real.routes.seats)
    )
    if not same_network:
        raise InputError(
            "belief: it needs the same legs and products, in the same order. Use extends."
        )
    if other.scenario.horizon != world.scenario.horizon:
        raise InputError("belief: it needs the same horizon, in the same days or periods.")


def _with_files_read(real: Scenario, belief: Any, folder: Path) -> Any:
    """Return the belief in a form that names no file. A table's file is relative to `folder`."""
    if isinstance(belief, Mapping):
        return _with_tables_read(real, belief, folder)
    if isinstance(belief, str) and (_SCALE.fullmatch(belief) or "=" in belief):
        return belief
    if isinstance(belief, str | PathLike | Scenario):
        fields = load(belief).fields()
        for carrier in fields.get("carriers", ()):
            carrier.pop("policy", None)
        return {key: value for key, value in fields.items() if key not in _IGNORED_KEYS}
    return belief


def _with_tables_read(real: Scenario, belief: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Replace each table that is a file's name, or a mapping with a `file`, by the table's rows."""
    result = dict(belief)
    for key in _TABLE_KEYS:
        table = belief.get(key)
        if isinstance(table, str):
            table = {"file": table}
        if isinstance(table, Mapping) and isinstance(table.get("file"), str):
            table = {**table, "file": str(folder / table["file"])}
            result[key] = load(real, {key: table}).fields()[key]
    return result


def _is_whole_scenario(belief: Mapping[str, Any]) -> bool:
    has_products = "products" in belief or "fares" in belief
    return has_products and all(key in belief for key in _WHOLE_SCENARIO_KEYS)


def _scale_of(belief: Any) -> float | None:
    """Return the factor on demand, or None if the belief is not a scale of 0 or more.

    A percentage with a sign is a change, so "+20%" and "120%" are both 1.2.
    """
    match = _SCALE.fullmatch(str(belief))
    if not match:
        return None
    scale = float(match["sign"] + match["number"])
    if match["percent"]:
        scale /= 100
        if match["sign"]:
            scale += 1
    if scale < 0:
        return None
    return abs(scale)  # "-0" would otherwise give a negative zero


def _overridden(real: Scenario, overrides: Overrides) -> Scenario:
    if real.calendar is None:
        changed = load(real, overrides)
    else:
        changed = _overridden_with_calendar(real, real.calendar, overrides)
    if changed.legs != real.legs:
        raise InputError("a policy always knows its legs and their seats. Remove that change.")
    return changed


def _overridden_with_calendar(real: Scenario, calendar: Calendar, overrides: Overrides) -> Scenario:
    """Apply overrides that may remove the calendar, or the events that the bookings held need."""
    base = real.model_copy(update={"as_of": None})
    if isinstance(overrides, Mapping) and overrides.get("calendar", calendar) is None:
        # The legs' `days` need a calendar, so one is left that has no pattern and no event.
        base = base.model_copy(update={"calendar": Calendar(start=calendar.start)})
        overrides = {path: value for path, value in overrides.items() if path != "calendar"}
    changed = load(base, overrides)
    if changed.as_of is not None:
        raise InputError("a policy always knows the date and its bookings. Remove that change.")
    require_true_seats(changed, real)
    return changed.model_copy(update={"as_of": real.as_of})


def _scaled(real: Scenario, scale: float) -> Scenario:
    """Multiply every stream's rate by `scale`, and keep the relative spread of that rate."""
    return real.model_copy(update={"demand": tuple(stream.scaled(scale) for stream in real.demand)})
