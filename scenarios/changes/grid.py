"""The settings of a sweep: what to vary, over which values."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal, InvalidOperation
from itertools import product
from math import prod
from typing import Any

from yieldsim.scenarios.changes.overrides import split_assignment
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.formats.yaml_reader import parse_yaml
from yieldsim.scenarios.schema.document import Place, Seq
from yieldsim.scenarios.schema.fields import plain
from yieldsim.scenarios.schema.scenario import Scenario

MAX_POINTS = 1000
RIVAL = "rival"  # the policy of every carrier but the chosen one

Grid = dict[str, list[Any]]
Vary = Mapping[str, Iterable[Any]] | Iterable[str]


def read_grid(vary: Vary) -> Grid:
    """From a mapping of names to values, or from texts as `--vary` takes them."""
    if isinstance(vary, Mapping):
        axes = [(name, _listed(name, values)) for name, values in vary.items()]
    else:
        axes = [_axis(text) for text in ([vary] if isinstance(vary, str) else vary)]
    grid: Grid = {}
    for name, values in axes:
        name = "simulation.seed" if name == "seed" else name
        if name in grid:
            raise InputError(f"{name} is varied twice. Give all its values at once.")
        if not values or len(set(map(str, values))) < len(values):
            raise InputError(f"{name} needs one or more values, each different from the others.")
        grid[name] = values
    if not grid:
        raise InputError("nothing to vary. Add, for example, --vary solves=1,5,20.")
    if (size := prod(map(len, grid.values()))) > MAX_POINTS:
        raise InputError(f"the grid has {size:,} points. Vary less: the most is {MAX_POINTS:,}.")
    return grid


def is_field(name: str) -> bool:
    """Whether a name is the path of a scenario's field, and not a policy's option."""
    return name in (*Scenario.model_fields, RIVAL) or re.search(r"[.\[]", name) is not None


def points(grid: Grid) -> list[dict[str, Any]]:
    """Every combination. An empty grid has one, which sets nothing."""
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} needs a list of values.")
    return [*map(plain, values)]


def _axis(text: str) -> tuple[str, list[Any]]:
    place = Place(f"--vary {text}")
    name, values = split_assignment(text, place)
    if re.fullmatch(r"[-+.\deE]+(:[-+.\deE]+){1,2}", values.strip()):
        return name, [*map(_typed, _range(values, place))]
    parsed: Seq = parse_yaml(f"[{values}]", place.source, lines=False)
    return name, [*map(_typed, parsed)]


def _range(text: str, place: Place) -> list[str]:
    """START:STOP[:STEP], with STOP included."""
    try:
        start, stop, step = (*map(Decimal, text.split(":")), Decimal(1))[:3]
        steps = int((stop - start) // step) if (stop - start) * step >= 0 else -1
    except (InvalidOperation, ArithmeticError):
        steps = -1
    if not 0 <= steps < MAX_POINTS:
        raise InputError(f"{place}: expected START:STOP:STEP with 1 to {MAX_POINTS:,} values.")
    return [f"{(start + step * index).normalize():f}" for index in range(steps + 1)]


def _typed(value: Any) -> Any:
    """A number where the text is exactly that number's, so that `010` stays an id."""
    for kind in (int, float):
        try:
            if isinstance(value, str) and str(kind(value)) == value and value[-1].isdigit():
                return kind(value)
        except ValueError:
            continue
    return list(map(_typed, value)) if isinstance(value, list) else value
