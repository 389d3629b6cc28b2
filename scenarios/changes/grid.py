"""The grid of a sweep: the settings to vary, and the values that each takes.

A setting is the path of a scenario's field, such as `legs[AB].capacity`, or an option of the
policies, such as `solves`. A *point* of the grid gives one value to every setting.
"""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from itertools import product
from math import prod
from typing import Any

from yieldsim.scenarios.changes.overrides import split_assignment
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.formats.yaml_reader import parse_yaml
from yieldsim.scenarios.schema.document import Place, Seq
from yieldsim.scenarios.schema.fields import plain
from yieldsim.scenarios.schema.legs import as_date
from yieldsim.scenarios.schema.scenario import Scenario

MAX_POINTS = 1000
RIVAL = "rival"  # This setting is the policy of every carrier but the chosen one.

Grid = dict[str, list[Any]]  # The values of each setting, by its name.
Vary = Mapping[str, Iterable[Any]] | Iterable[str]

_RANGE = re.compile(r"[-+.\deE]+(:[-+.\deE]+){1,2}")  # START:STOP or START:STOP:STEP
_DATE_RANGE = re.compile(r"(?P<first>\d{4}-\d\d-\d\d):(?P<last>\d{4}-\d\d-\d\d)(?::(?P<days>\d+))?")


def read_grid(vary: Vary) -> Grid:
    """Read a grid from a mapping of names to values, or from texts as `--vary` takes them.

    A text lists its values, as in `solves=1,5,20`, or gives a range, as in `solves=5:20:5`. A range
    of dates, such as `as_of.date=2027-06-05:2027-06-26:7`, has its step in days.
    """
    if isinstance(vary, Mapping):
        settings = [(name, _listed_values(name, values)) for name, values in vary.items()]
    else:
        texts = [vary] if isinstance(vary, str) else vary
        settings = [_read_setting(text) for text in texts]

    grid: Grid = {}
    for name, values in settings:
        if name == "seed":
            name = "simulation.seed"
        if name in grid:
            raise InputError(f"{name} is varied twice. Give all its values at once.")
        distinct_values = {str(value) for value in values}
        if not values or len(distinct_values) < len(values):
            raise InputError(f"{name} needs one or more values, each different from the others.")
        grid[name] = values

    if not grid:
        raise InputError("nothing to vary. Add, for example, --vary solves=1,5,20.")
    size = prod(len(values) for values in grid.values())
    if size > MAX_POINTS:
        raise InputError(f"the grid has {size:,} points. Vary less: the most is {MAX_POINTS:,}.")
    return grid


def is_field(name: str) -> bool:
    """Return whether a setting changes the scenario, and is not an option of the policies."""
    is_path = "." in name or "[" in name
    return is_path or name == RIVAL or name in Scenario.model_fields


def points(grid: Grid) -> list[dict[str, Any]]:
    """Return every combination of the values. An empty grid has one point, which sets nothing."""
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def _listed_values(name: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} needs a list of values.")
    return [_as_text_if_date(plain(value)) for value in values]


def _as_text_if_date(value: Any) -> Any:
    return f"{value:%Y-%m-%d}" if isinstance(value, date) else value


def _read_setting(text: str) -> tuple[str, list[Any]]:
    """Return the name and the values that one `--vary` gives."""
    place = Place(f"--vary {text}")
    name, values_text = split_assignment(text, place)
    values: list[str] | Seq
    if dates := _DATE_RANGE.fullmatch(values_text.strip()):
        values = _expand_dates(dates, place)
    elif _RANGE.fullmatch(values_text.strip()):
        values = _expand_range(values_text, place)
    else:
        values = parse_yaml(f"[{values_text}]", place.source, lines=False)
    return name, [_with_numbers(value) for value in values]


def _expand_range(text: str, place: Place) -> list[str]:
    """Return the values of START:STOP[:STEP] as texts, with STOP included if a step lands on it.

    The arithmetic is decimal, so that 0.1:0.3:0.1 ends at exactly 0.3.
    """
    refusal = InputError(f"{place}: expected START:STOP:STEP with 1 to {MAX_POINTS:,} values.")
    try:
        numbers = [Decimal(part) for part in text.split(":")]
        start, stop = numbers[:2]
        step = numbers[2] if len(numbers) == 3 else Decimal(1)
        leads_away = (stop - start) * step < 0
        step_count = int((stop - start) // step)
    except ArithmeticError:  # A part is not a number, or the step is 0.
        raise refusal from None
    if leads_away or step_count >= MAX_POINTS:
        raise refusal
    return [f"{(start + step * index).normalize():f}" for index in range(step_count + 1)]


def _expand_dates(dates: re.Match[str], place: Place) -> list[str]:
    """Return the dates of FIRST:LAST[:DAYS] as texts, with LAST included if a step lands on it."""
    try:
        first = as_date(dates["first"]).toordinal()
        last = as_date(dates["last"]).toordinal()
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    ordinals = _expand_range(f"{first}:{last}:{dates['days'] or 1}", place)
    return [date.fromordinal(int(ordinal)).isoformat() for ordinal in ordinals]


def _with_numbers(value: Any) -> Any:
    """Turn a text, or each text in a list, into a number if Python would print the number so.

    Any other text is left as it is, so that an id such as `010` keeps its zero.
    """
    if isinstance(value, list):
        return [_with_numbers(item) for item in value]
    # Requiring a digit at the end leaves out "nan" and "inf".
    if not isinstance(value, str) or not value[-1:].isdigit():
        return value
    for number_type in (int, float):
        try:
            number = number_type(value)
        except ValueError:
            continue
        if str(number) == value:
            return number
    return value
