"""Write a scenario as YAML that reads back the same, with one line for each row.

Rows are written directly: a general emitter needs seconds for a benchmark's 100,000 probabilities.
"""

import re
from typing import Any

from yieldsim.scenarios.formats.text import composed
from yieldsim.scenarios.schema.scenario import Scenario

# Text that needs no quotation marks starts with a letter, and has only letters, digits, points,
# hyphens, underscores and single spaces. "AB-1" and "New York" need none, but "010" and "a: b" do.
_PLAIN_TEXT = re.compile(r"[A-Za-z][\w.-]*(?: [\w.-]+)*")
# These words are quoted too, because other YAML readers would not take them for text.
_RESERVED_WORDS = ("null", "true", "false", "yes", "no", "on", "off")
_MAPPINGS_WITH_A_LINE_PER_ENTRY = ("curves", "customers", "frat5_curves")


def to_yaml(scenario: Scenario, **replaced: Any) -> str:
    """The text of a scenario file that needs no other file.

    Each keyword argument is written in place of the scenario's field of that name. For example,
    `legs="legs.csv"` names a table instead of listing the rows.
    """
    lines = []
    for key, value in (scenario.fields() | replaced).items():
        if value and isinstance(value, list | tuple) and key != "checkpoints":
            lines.append(f"{key}:")
            lines += [f"  - {_on_one_line(row)}" for row in value]
        elif key == "calendar" and isinstance(value, dict):
            lines += _calendar_lines(value)
        elif key in _MAPPINGS_WITH_A_LINE_PER_ENTRY:
            lines.append(f"{key}:")
            lines += [f"  {_entry(name, item)}" for name, item in value.items()]
        else:
            lines.append(f"{key}: {_on_one_line(value)}")
    return "\n".join(lines) + "\n"


def _calendar_lines(calendar: dict[str, Any]) -> list[str]:
    lines = ["calendar:"]
    for key, value in calendar.items():
        if value and isinstance(value, list | tuple):
            lines.append(f"  {key}:")
            lines += [f"    - {_on_one_line(row)}" for row in value]
        else:
            lines.append(f"  {_entry(key, value)}")
    return lines


def _on_one_line(value: object) -> str:
    """Write a value in YAML's flow style, such as `{id: AB-1, legs: [AB], fare: 120}`."""
    if isinstance(value, dict):
        return "{" + ", ".join([_entry(key, item) for key, item in value.items()]) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join([_on_one_line(item) for item in value]) + "]"
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(value).removesuffix(".0")
    return _quoted_if_needed(str(value))


def _entry(key: object, value: object) -> str:
    return f"{_on_one_line(key)}: {_on_one_line(value)}"


def _quoted_if_needed(text: str) -> str:
    if text != composed(text):
        # Reading the file would change this text, as by joining an accent with its letter. Escapes
        # are expanded only after that, and so keep the text as it is.
        return '"' + "".join(_as_code_point(character) for character in text) + '"'
    if _PLAIN_TEXT.fullmatch(text) and text.lower() not in _RESERVED_WORDS:
        return text
    return '"' + "".join(_escaped_if_needed(character) for character in text) + '"'


def _escaped_if_needed(character: str) -> str:
    if character in '"\\':
        return "\\" + character
    return character if character.isprintable() else _as_code_point(character)


def _as_code_point(character: str) -> str:
    return f"\\U{ord(character):08x}"
