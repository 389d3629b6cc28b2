"""The scenario format as a JSON Schema, with which an editor can complete and check a file.

The schema is derived from the sections' own fields. It describes a file as people write it, which
is looser than a validated `Scenario`: a table may be a file's name, a list of one may be a bare
value, and a file that `extends` another may leave anything out. How fields fit together, such as
whether a product's legs exist, is left to `yieldsim check`.

After a change to the format, write the shipped file again:

    python -m yieldsim.scenarios.schema.json_schema
"""

import json
from collections.abc import Sequence
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from yieldsim.scenarios.schema.calendar import MAX_FACTOR, Calendar, Event
from yieldsim.scenarios.schema.document import CALENDAR_TABLES
from yieldsim.scenarios.schema.field_help import FIELD_HELP
from yieldsim.scenarios.schema.fields import OneOrMore
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.schema.section import Section

Schema = dict[str, Any]

FILE = Path(__file__).with_name("yieldsim.schema.json")
TITLE = "yieldsim scenario"

# JSON Schema's keyword for each of pydantic's bounds on a number
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum"}
_NAME: Schema = {"type": ["string", "number"]}  # YAML reads an id such as 101 as a number
_POLICY: Schema = {
    "type": ["string", "object"],
    "required": ["model"],
    "properties": {"name": _NAME, "model": {"type": "string"}, "control": {"type": "string"}},
}
_TABLE_FILE: Schema = {
    "type": ["string", "object"],
    "required": ["file"],
    "additionalProperties": False,
    "properties": {
        "file": {"type": "string", "description": "A CSV, Excel or Parquet file."},
        "sheet": _NAME,
        "decimal": {"enum": [".", ","]},
        "encoding": {"type": "string"},
        "date": {"type": "string", "description": "For legs, the day whose flights to take."},
        "dates": {"enum": ["dmy", "mdy"], "description": "The order of day and month."},
        "columns": {"type": "object", "description": "The table's heading for each field."},
    },
}
_SSIM_FILE: Schema = {
    "type": "object",
    "required": ["file"],
    "additionalProperties": False,
    "properties": {
        "file": {"type": "string", "description": "A schedule in IATA's SSIM format."},
        "date": {"type": "string", "description": "The one day to take. By default, every day."},
        "carriers": {"type": ["string", "array"], "description": "The carriers to keep."},
        "services": {"type": ["string", "array"], "description": "The service types to keep."},
        "seats": {"type": "object", "description": "By aircraft type, for legs that state none."},
        "encoding": {"type": "string"},
    },
}
_AIRPORTS: Schema = {
    "type": "object",
    "additionalProperties": False,
    "properties": {"date": {"type": "string"}, "times": {"enum": ["local", "utc"]}},
}
_TABLES = ("carriers", "legs", "products", "fares", "demand", "bookings")
_FACTOR: Schema = {"type": "number", "minimum": 0, "maximum": MAX_FACTOR}
_FACTORS: Schema = {"type": "object", "additionalProperties": _FACTOR}
# The keys whose written forms their types do not show, by section and key
_WRITTEN_AS: dict[tuple[str, str], Schema] = {
    ("Scenario", "policies"): {"type": "array", "items": _POLICY},
    ("Leg", "days"): {"type": ["string", "integer", "array"]},
    ("Pattern", "weekdays"): _FACTORS,
    ("Pattern", "seasons"): _FACTORS,
    ("Event", "demand"): _FACTOR,
    ("Event", "seats"): _FACTOR,
    ("Carrier", "policy"): _POLICY,
    ("Stream", "shock"): {"anyOf": [_NAME, {"type": "array", "items": _NAME}]},
    ("Customers", "choice_model"): {"type": ["string", "object"], "required": ["name"]},
    ("Customers", "preferred_times"): {"type": ["string", "array", "object"]},
}


def scenario_schema() -> Schema:
    whole = _section(Scenario)
    whole["properties"]["extends"] = {
        "type": "string",
        "description": FIELD_HELP["Scenario"]["extends"],
    }
    whole["properties"]["airports"] = {
        "description": FIELD_HELP["Scenario"]["airports"],
        "anyOf": [{"enum": ["lookup", None]}, _AIRPORTS],
    }
    whole["properties"]["legs"]["anyOf"].append(_SSIM_FILE)
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": TITLE,
        **whole,
        "if": {"required": ["extends"]},
        "else": _required_keys(Scenario),
    }


def as_text() -> str:
    return json.dumps(scenario_schema(), indent=1) + "\n"


def _section(section: type[Section]) -> Schema:
    properties = {}
    for name, field in section.model_fields.items():
        key = field.alias or name
        value = _WRITTEN_AS.get((section.__name__, key)) or _value(field.annotation, field.metadata)
        forms = [value]
        if section is Calendar and key in CALENDAR_TABLES:  # A list may have tables among its rows.
            forms = [{"type": "array", "items": {"anyOf": [value["items"], _TABLE_FILE]}}]
            forms.append(_TABLE_FILE)
        elif key in _TABLES and section is not Event:
            forms.append(_TABLE_FILE)
        forms.append({"type": "null"})  # which removes an inherited key
        properties[key] = {"description": FIELD_HELP[section.__name__][key], "anyOf": forms}
    schema: Schema = {"type": "object", "properties": properties, "additionalProperties": False}
    if section.__name__ == "Carrier":  # a bare id will do for one that has no policy
        schema["type"] = ["object", "string"]
    return schema


def _required_keys(section: type[Section]) -> Schema:
    """What a file must give if it extends no other: its own keys, and those of its rows."""
    required = []
    of_rows = {}
    for name, field in section.model_fields.items():
        key = field.alias or name
        if field.is_required():
            required.append(key)
        if section is Scenario and key in _TABLES:
            row = get_args(field.annotation)[0]
            of_rows[key] = {"items": _required_keys(row)}
    return {"required": required, "properties": of_rows}


def _value(kind: Any, metadata: Sequence[Any] = ()) -> Schema:
    """The schema of a type, with the bounds and validators that `Annotated` has put on it."""
    origin = get_origin(kind)
    arguments = get_args(kind)
    if origin is Annotated:
        return _value(arguments[0], [*arguments[1:], *metadata])
    if origin in (Union, UnionType):
        forms = [_value(argument, metadata) for argument in arguments if argument is not NoneType]
        return forms[0] if len(forms) == 1 else {"anyOf": forms}
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin is tuple:
        item = _value(arguments[0])
        listed = {"type": "array", "items": item}
        return {"anyOf": [listed, item]} if OneOrMore in metadata else listed
    if origin is dict:
        entry = {"anyOf": [_value(arguments[1]), {"type": "null"}]}
        return {"type": "object", "additionalProperties": entry}
    if kind is str:
        return _NAME
    if kind is bool:
        return {"type": "boolean"}
    if kind in (int, float):
        return {"type": "integer" if kind is int else "number", **_bounds(metadata)}
    if isinstance(kind, type) and issubclass(kind, Section):
        return _section(kind)
    raise TypeError(f"the JSON Schema has no form for {kind}. Add the key to _WRITTEN_AS.")


def _bounds(metadata: Sequence[Any]) -> Schema:
    bounds = {}
    for constraint in metadata:
        if isinstance(constraint, FieldInfo):
            bounds.update(_bounds(constraint.metadata))
            continue
        for name, keyword in _BOUNDS.items():
            if hasattr(constraint, name):
                bounds[keyword] = getattr(constraint, name)
    return bounds


if __name__ == "__main__":
    FILE.write_text(as_text(), encoding="utf-8")
