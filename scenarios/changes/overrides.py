"""Change any field of a scenario by its path, as `--set 'legs[AB].capacity=90'` does.

A path is a series of selectors. A *key* selector, such as `legs` or `.capacity`, picks a key of a
mapping, and creates it if need be. An *id* selector, such as `[AB]`, picks a row of a table or an
entry of a mapping, and `[*]` picks all of them. A calendar's pattern or event is picked by its
name, and is removed if it is set to null.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from yieldsim.scenarios.changes.calendar_rows import names_of
from yieldsim.scenarios.changes.merge import assign, drop_conflicting_keys
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.formats.yaml_reader import parse_yaml
from yieldsim.scenarios.schema.document import (
    CALENDAR_TABLES,
    Map,
    Place,
    Seq,
    Steps,
    located,
    row_id,
)
from yieldsim.scenarios.schema.policy_spec import policy_fields

Overrides = Mapping[str, Any] | Iterable[str]

_SELECTOR = re.compile(r"\[(?P<id>[^\]]+)\]|\.?(?P<key>[^.\[\]=]+)")
# The path may hold an equals sign inside brackets, as in `policies[dlp,solves=5].solves=9`.
_ASSIGNMENT = re.compile(r"(?P<path>(?:\[[^\]]*\]|[^=\[])+)=(?P<value>.*)", re.DOTALL)
_EXAMPLE = "such as legs[AB].capacity=90"


class _Selector(NamedTuple):
    """One part of a path."""

    name: str
    is_id: bool  # Whether it was written in brackets.

    @property
    def selects_all(self) -> bool:
        return self.is_id and self.name == "*"


class _Assignment(NamedTuple):
    path: list[_Selector]
    value: Any
    place: Place


def apply_overrides(document: Map, overrides: Overrides) -> None:
    """Change the document in place, by `path=value` texts or a mapping from paths to values."""
    for path, value, place in _assignments(overrides):
        _set(document, path, value, place, steps=())


def leave_a_calendar(overrides: Overrides) -> bool | None:
    """Whether a scenario has a calendar after these overrides. It is None if they do not say."""
    has_calendar = None
    for path, value, _ in _assignments(overrides, only="calendar"):
        if value is not None:
            has_calendar = True
        elif len(path) == 1:
            has_calendar = False
    return has_calendar


def _assignments(overrides: Overrides, only: str | None = None) -> Iterator[_Assignment]:
    """Read each override or, with `only`, those whose paths start with that key."""
    if isinstance(overrides, Mapping):
        for path, value in overrides.items():
            place = Place(f"override {path}")
            selectors = _read_path(path, place)
            if only in (None, selectors[0].name):
                yield _Assignment(selectors, value, place)
        return

    texts = [overrides] if isinstance(overrides, str) else overrides
    for text in texts:
        place = Place(f"--set {text}")
        path, value_text = split_assignment(text, place)
        selectors = _read_path(path, place)
        if only in (None, selectors[0].name):
            yield _Assignment(selectors, parse_yaml(value_text, place.source, lines=False), place)


def split_assignment(text: str, place: Place) -> tuple[str, str]:
    """Split a text into a path and a value, at the first equals sign that is outside brackets."""
    match = _ASSIGNMENT.fullmatch(text)
    if not match:
        raise InputError(f"{place}: expected FIELD=VALUE, {_EXAMPLE}.")
    return match["path"].strip(), match["value"]


def _read_path(path: str, place: Place) -> list[_Selector]:
    matches = list(_SELECTOR.finditer(path))
    text_matched = "".join(match.group() for match in matches)
    if not matches or text_matched != path:
        raise InputError(f'{place}: cannot read the field "{path}". Write it {_EXAMPLE}.')
    return [_Selector(match["id"] or match["key"], is_id=bool(match["id"])) for match in matches]


def _set(node: Any, path: Sequence[_Selector], value: Any, place: Place, steps: Steps) -> None:
    """Give `value` to every field that `path` selects below `node`.

    `steps` leads from the top of the document to `node`. `place` names the override in messages.
    """
    selector = path[0]
    rest_of_path = path[1:]
    keys = _selected_keys(node, selector, place, steps)
    if isinstance(node, Seq) and _is_calendar_table(steps) and not rest_of_path:
        _replace_calendar_rows(node, keys, selector, value, place)
        return
    for key in keys:
        if isinstance(node, Map) and value is not None:
            drop_conflicting_keys(node, key, steps)
        if rest_of_path:
            child = _child_to_change(node, key, selector, place, steps)
            _set(child, rest_of_path, value, place, (*steps, key))
        elif isinstance(node, Map):
            assign(node, key, located(value, place), place)
        else:
            node[key] = located(value, place)
            node.places[key] = place


def _is_calendar_table(steps: Steps) -> bool:
    return len(steps) == 2 and steps[0] == "calendar" and steps[1] in CALENDAR_TABLES


def _replace_calendar_rows(
    rows: Seq, indices: list[int], selector: _Selector, value: Any, place: Place
) -> None:
    """Put one row, or none for a null, in place of the selected ones. It keeps their name."""
    position = indices[0] if indices else len(rows)
    is_named = any(isinstance(rows[index], Map) and "name" in rows[index] for index in indices)
    for index in reversed(indices):
        del rows[index]
        del rows.places[index]
    if value is None:
        return
    row = located(value, place)
    if isinstance(row, Map) and is_named and not selector.selects_all and "name" not in row:
        row.put("name", selector.name, place)
    rows.insert(position, row)
    rows.places.insert(position, place)


def _selected_keys(node: Any, selector: _Selector, place: Place, steps: Steps) -> list[Any]:
    """Return the keys of a mapping, or the indices of a table's rows, that a selector picks."""
    if isinstance(node, Map):
        return list(node) if selector.selects_all else [selector.name]

    table = str(steps[-1])
    is_table = isinstance(node, Seq) and (len(steps) == 1 or _is_calendar_table(steps))
    if not is_table:
        raise InputError(f'{place}: "{table}" has no parts to select. Set it as a whole.')
    if not selector.is_id:
        raise InputError(
            f"{place}: select rows by id, as {table}[ID].{selector.name} or {table}[*]."
        )
    if selector.selects_all:
        return list(range(len(node)))
    if _is_calendar_table(steps):
        return _calendar_rows_called(selector.name, node, table, place)

    # A policy or a carrier may be a bare text, which is then its own id.
    ids = [row if isinstance(row, str) else row_id(table, row) for row in node]
    if selector.name not in ids:
        known_ids = [name for name in ids if name]
        raise InputError(f"{place}: {table}: {unknown('row', selector.name, known_ids)}")
    return [ids.index(selector.name)]


def _calendar_rows_called(name: str, rows: Seq, table: str, place: Place) -> list[int]:
    """Several rows may share a name, as a holiday does from year to year."""
    indices = [index for index, row in enumerate(rows) if name in names_of(row)]
    if not indices:
        known = dict.fromkeys(known for row in rows for known in names_of(row))
        raise InputError(f"{place}: calendar.{table}: {unknown(table[:-1], name, known)}")
    return indices


def _child_to_change(node: Any, key: Any, selector: _Selector, place: Place, steps: Steps) -> Any:
    """Return `node[key]`, made ready for the rest of a path to select from.

    A missing key becomes an empty mapping, and a policy that is written as text becomes a mapping.
    """
    if isinstance(node, Map) and node.get(key) is None:
        if selector.is_id:
            raise InputError(f"{place}: {unknown('entry', key, node)}")
        node.put(key, Seq(place) if _is_calendar_table((*steps, key)) else Map(place), place)

    is_listed_policy = steps == ("policies",)
    is_carriers_policy = steps[:1] == ("carriers",) and key == "policy"
    if (is_listed_policy or is_carriers_policy) and isinstance(node[key], str):
        node[key] = _policy_as_mapping(node[key], node.places[key])
    return node[key]


def _policy_as_mapping(text: str, place: Place) -> Map:
    """Return the mapping form of a policy's text.

    A policy's default name is its text, which the override is about to make untrue. So that name is
    dropped, and kept aside only so that later overrides can still select the policy by it.
    """
    fields: Map = located(policy_fields(text), place)
    if fields["name"] == text.strip():
        fields.policy_text = fields.pop("name")
    return fields
