"""Write a scenario as YAML that reads back the same, with one line for each row.

Rows are written directly: a general emitter needs seconds for a benchmark's 100,000 probabilities.
"""

import re
from typing import Any

from yieldsim.scenarios.formats.text import composed
from yieldsim.scenarios.schema.scenario import Scenario

_PLAIN = re.compile(r"[A-Za-z][\w.-]*(?: [\w.-]+)*")
_RETYPED = ("null", "true", "false", "yes", "no", "on", "off")  # by other YAML readers


def to_yaml(scenario: Scenario, **replaced: Any) -> str:
    """The text of a self-contained scenario file, unless some fields are `replaced`."""
    lines = []
    for key, value in (scenario.fields() | replaced).items():
        if value and isinstance(value, list | tuple) and key != "checkpoints":
            lines += [f"{key}:", *(f"  - {_flow(row)}" for row in value)]
        elif key in ("curves", "customers", "frat5_curves"):
            lines += [f"{key}:", *(f"  {_flow(name)}: {_flow(value[name])}" for name in value)]
        else:
            lines.append(f"{key}: {_flow(value)}")
    return "\n".join(lines) + "\n"


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(value).removesuffix(".0")
    text = str(value)
    if text != composed(text):  # a reader would join each accent with its letter
        return '"' + "".join(f"\\U{ord(character):08x}" for character in text) + '"'
    if _PLAIN.fullmatch(text) and text.lower() not in _RETYPED:
        return text
    return '"' + "".join(map(_escape, text)) + '"'


def _escape(character: str) -> str:
    if character in '"\\':
        return "\\" + character
    return character if character.isprintable() else f"\\U{ord(character):08x}"
