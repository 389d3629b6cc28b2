"""The kinds of value that a scenario's fields and a policy's options can hold.

Each kind is a type annotation that pydantic validates, such as `Share` for a number from 0 to 1.
The YAML reader leaves numbers as text, so that an id such as `010` stays as it was typed. Each kind
therefore reads its value from text as well. `explain` words the message when a value is refused.
"""

import math
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Gt, Le
from pydantic import BeforeValidator, ConfigDict, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from yieldsim.scenarios.errors import InputError

# No number may be larger than this. It is far above any real fare or count, and far below the size
# at which a sum of floats loses whole units.
LARGEST = 1e12

ROUNDING = 1e-3  # how far typed probabilities and shares may stray from a total of 1

_YAML_NOT_FINITE = (".nan", ".inf", "-.inf", "+.inf")
_LONGEST_QUOTE = 60  # A message quotes at most this many characters of a value.


def _as_number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"expected a number, not {describe(value)}.")
    try:
        number = math.nan if str(value).lower() in _YAML_NOT_FINITE else float(value)
    except (ValueError, OverflowError):
        raise ValueError(
            f"expected a number, not {describe(value)}. Write digits only, such as 1250.5."
        ) from None
    if not math.isfinite(number):
        raise ValueError(f"must be a finite number, not {value}.")
    if abs(number) > LARGEST:
        raise ValueError(f"must be at most {LARGEST:g} in size, not {value}.")
    return number


def _as_whole(value: object) -> int:
    # A seed may have more digits than a float holds, so plain digits never pass through a float.
    if type(value) is int or (isinstance(value, str) and value.isdecimal()):
        return int(value)
    number = _as_number(value)
    if not number.is_integer():
        raise ValueError(f"must be a whole number, not {value}.")
    return int(number)


def as_name(value: object) -> str:
    """Read an id or a label, which may have been given as a whole number."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"expected a name, not {describe(value)}.")
    if not str(value).strip():
        raise ValueError("a name cannot be empty.")
    return str(value)


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


# These bounds are not written with `Field`. Some releases of pydantic write a field's default into
# the `Field` of its type, from which it would pass to other fields that should have none.
Number = Annotated[float, BeforeValidator(_as_number)]
Amount = Annotated[Number, Ge(0)]
Positive = Annotated[Number, Gt(0)]
Share = Annotated[Number, Ge(0), Le(1)]

Whole = Annotated[int, BeforeValidator(_as_whole)]
Count = Annotated[Whole, Ge(1)]
Index = Annotated[Whole, Ge(0), Le(1_000_000_000)]  # A count that may be 0, such as of seats.
Nodes = Annotated[Count, Le(1_000_000_000)]  # A limit on a branch-and-bound search.
Width = Annotated[Count, Le(10_000)]  # A number of spans, buckets or seats in a group.
Samples = Annotated[Count, Le(1_000_000)]  # A number of random draws.

Name = Annotated[str, BeforeValidator(as_name)]
OneOrMore = BeforeValidator(_as_list)  # With this, a single value stands for a list of one.


def plain(value: Any) -> Any:
    """Turn a NumPy number into a Python one. Return anything else as it is."""
    return value.item() if isinstance(value, np.generic) else value


def convert(name: str, value: Any, kind: Any) -> Any:
    """Read one value, which may be text, as the type annotation `kind`.

    If the value is refused, raise an `InputError` whose message starts with `name`.
    """
    config = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
    try:
        return TypeAdapter(kind, config=config).validate_python(plain(value))
    except ValidationError as error:
        raise InputError(f"{name}: {explain(error.errors()[0])}") from None


def describe(value: object) -> str:
    """Return the words by which an error message refers to a value."""
    if value is None:
        return "nothing"
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    text = str(value)
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - len("...")] + "..."
    return f'"{text}"'


def explain(problem: ErrorDetails) -> str:
    """Reword one of pydantic's errors for the user. The caller puts the field's name before it."""
    value = problem["input"]
    context = problem.get("ctx", {})
    match problem["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            return "this is required. Add it."
        case "greater_than_equal":
            return f"must be at least {context['ge']:,.15g}, not {value}."
        case "greater_than":
            return f"must be above {context['gt']:,.15g}, not {value}."
        case "less_than_equal":
            return f"must be at most {context['le']:,.15g}, not {value}."
        case "less_than":
            return f"must be below {context['lt']:,.15g}, not {value}."
        case "too_short":
            return "is empty. Give at least one."
        case "too_long":
            most = context["max_length"]
            # A limit of two is that of a pair, which takes exactly two values.
            allowed = f"at most {most:,}" if most > 2 else f"{most}"
            return f"takes {allowed} values, not {context['actual_length']}."
        case "tuple_type" | "list_type":
            return (
                f"expected a list, written [a, b] or as lines with a dash, not {describe(value)}."
            )
        case "dict_type" | "model_type":
            return f"expected a mapping, written {{key: value}}, not {describe(value)}."
        case "literal_error":
            choices = context["expected"].replace("'", "")
            return f"must be {choices}, not {describe(value)}."
        case "bool_parsing" | "bool_type":
            return f"must be true or false, not {describe(value)}."
    message = problem["msg"]
    return f"{message[0].lower()}{message[1:]}, not {describe(value)}."
