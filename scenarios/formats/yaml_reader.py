"""Read YAML into a document.

Scalars stay text as typed, and the schema converts them. That is why the ids `010`, `NO` and `1E3`
survive: YAML's own typing would make them 10, False and 1000.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from yieldsim.scenarios.errors import InputError, InputWarning
from yieldsim.scenarios.schema.document import Map, Place, Seq, located

MAX_DEPTH = 20
MAX_ALIASED_VALUES = 500_000
_LARGE = 50_000  # characters
_NULLS = ("", "~", "null")


def parse_yaml(text: str, source: str, *, lines: bool = True) -> Any:
    """Parse one YAML document from the file or, without `lines`, the argument `source`."""

    @cache
    def line(number: int) -> Place:
        return Place(source, number + 1 if lines else None)

    def place(mark: Any) -> Place:
        return line(mark.line)

    # Text pasted from a web page has no-break spaces, which YAML would not take for spaces.
    text = text.replace("\xa0", " ")
    _check_thousands(text, source, line)
    if len(text) > _LARGE:
        # The C parser is ten times as fast. It knows only YAML 1.1, so its refusal is not final.
        with suppress(YAMLError, ValueError):
            return _Builder(YAML(typ="safe").parse(text), place).document()
    try:
        return _Builder(YAML(typ="safe", pure=True).parse(text), place).document()
    except InputError:
        raise
    except MarkedYAMLError as error:
        raise _syntax_error(error, place) from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        # The parser reports a few malformed directives and escapes with built-in exceptions.
        cause = str(error).partition("\n")[0]
        raise InputError(f"{source}: not valid YAML: {cause}.") from None


def _check_thousands(text: str, source: str, line: Callable[[int], Place]) -> None:
    """To YAML, `targets: [70,000]` is two targets."""
    start = r"targets:\s*\[" if "targets=" not in source else r"^\s*\["
    if found := re.search(rf"{start}(?:[^\]]*[\s,])?(\d{{1,3}},(\d{{3}}))\b", text):
        place = line(text.count("\n", 0, found.start(1)))
        cause = f"{place}: targets: the comma in {found[1]} makes two targets of it. Write "
        cause += f"{found[1].replace(',', '')}, or put a space after the comma."
        if found[2].startswith("0"):
            raise InputError(cause)
        warnings.warn(cause, InputWarning, stacklevel=2)


def _syntax_error(error: MarkedYAMLError, place: Callable[[Any], Place]) -> InputError:
    cause = error.problem or "cannot parse this"
    if "'\\t'" in cause:
        advice = "Indent with spaces, not tabs."
    else:
        advice = "Check the brackets, quotes and indentation"
        start = place(error.context_mark).line if error.context_mark else None
        advice += f" from line {start} on." if start else "."
    where = place(error.problem_mark or error.context_mark)
    return InputError(f"{where}: not valid YAML: {cause}. {advice}")


class _Builder:
    """Builds a document from the parser's events."""

    def __init__(self, stream: Iterator[Any], place: Callable[[Any], Place]) -> None:
        self.stream = stream
        self.place = place
        self.anchors: dict[str, tuple[Any, int]] = {}  # the value and its size
        self.values = 0
        self.aliased = 0

    def document(self) -> Any:
        documents = []
        for event in self.stream:
            if isinstance(event, events.DocumentStartEvent):
                value = self.value(next(self.stream), 0)
                if value is not None:
                    documents.append(value)
                if len(documents) > 1:
                    raise self.error(event, 'a second document starts here. Remove the "---".')
        return documents[0] if documents else None

    def value(self, event: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise self.error(event, f"nested more than {MAX_DEPTH} deep. Check the brackets.")
        if isinstance(event, events.AliasEvent):
            return self.alias(event)
        before = self.values
        self.values += 1
        value: Any
        if isinstance(event, events.MappingStartEvent):
            value = self.mapping(event, depth + 1)
        elif isinstance(event, events.SequenceStartEvent):
            value = Seq(self.place(event.start_mark))
            while not isinstance(item := next(self.stream), events.SequenceEndEvent):
                value.add(self.value(item, depth + 1), self.place(item.start_mark))
        else:
            value = None if not event.style and event.value in _NULLS else event.value
        if event.anchor:
            self.anchors[event.anchor] = (value, self.values - before)
        return value

    def alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise self.error(event, f"no anchor &{event.anchor} is complete before this alias.")
        value, size = self.anchors[event.anchor]
        self.values += size
        self.aliased += size
        if self.aliased > MAX_ALIASED_VALUES:
            raise self.error(event, f"aliases expand to more than {MAX_ALIASED_VALUES:,} values.")
        return located(value, self.place(event.start_mark))

    def mapping(self, start: Any, depth: int) -> Map:
        mapping = Map(self.place(start.start_mark))
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            key = self.value(event, depth)
            if not isinstance(key, str):
                raise self.error(event, "a key must be text. Check the braces and colons.")
            if key in mapping:
                first = mapping.places[key]
                raise self.error(event, f'duplicate key "{key}", first at {first}. Remove one.')
            mapping.put(key, self.value(next(self.stream), depth), self.place(event.start_mark))
        if "<<" in mapping:
            merged = mapping.pop("<<")
            for other in merged if isinstance(merged, Seq) else [merged]:
                if not isinstance(other, Map):
                    raise InputError(f'{mapping.places["<<"]}: "<<" needs a mapping to merge.')
                for key in other:
                    if key not in mapping:
                        mapping.put(key, other[key], other.places[key])
        return mapping

    def error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.place(event.start_mark)}: {cause}")
