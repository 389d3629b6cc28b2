"""A scenario before validation: nested mappings and lists that remember where they were written.

Such a tree of `Map` and `Seq` objects is called a *document*. Every entry keeps its `Place` through
inheritance and overrides, so an error can name the file and line that caused it.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from yieldsim.scenarios.errors import InputError

# The path from the top of a document to one entry, such as ("products", 3, "legs").
Steps = tuple[str | int, ...]

# These are the tables of a scenario, with the keys that identify a row. A row of `demand` has one
# of its two keys. A row of `fares` is identified by all four together.
ROW_KEYS = {
    "legs": ("id",),
    "products": ("id",),
    "demand": ("product", "segment"),
    "carriers": ("id",),
    "fares": ("carrier", "from", "to", "class"),
}
CALENDAR_TABLES = ("patterns", "events")  # whose rows are identified by their names


class Place(NamedTuple):
    """Where something was written: on a line of a file, or in an argument."""

    source: str  # The path of the file, or a description of the argument.
    line: int | None = None  # An argument has no line.

    def __str__(self) -> str:
        return self.source if self.line is None else f"{self.source}:{self.line}"

    @property
    def folder(self) -> Path:
        """The folder to which a path written here is relative."""
        return Path() if self.line is None else Path(self.source).parent


class Map(dict[str, Any]):
    """A mapping that knows its own `place`, and has the place of each key in `places`."""

    def __init__(self, place: Place) -> None:
        super().__init__()
        self.place = place
        self.places: dict[str, Place] = {}
        # If an override turned a policy's text into this mapping, the text is still the row's id.
        self.policy_text: str | None = None

    def put(self, key: str, value: Any, place: Place) -> None:
        self[key] = value
        self.places[key] = place


class Seq(list[Any]):
    """A list that knows its own `place`, and has the place of each item in `places`."""

    def __init__(self, place: Place) -> None:
        super().__init__()
        self.place = place
        self.places: list[Place] = []

    def add(self, value: Any, place: Place) -> None:
        self.append(value)
        self.places.append(place)

    def add_all(self, other: "Seq") -> None:
        self.extend(other)
        self.places += other.places


def located(value: Any, place: Place) -> Any:
    """Return a deep copy of some data, in which each mapping is a `Map` and each list is a `Seq`.

    Parts that already have a place keep it, and the others get `place`.
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        mapping = Map(value.place if isinstance(value, Map) else place)
        for key, item in value.items():
            item_place = value.places[key] if isinstance(value, Map) else place
            mapping.put(str(key), located(item, item_place), item_place)
        return mapping
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        items = Seq(value.place if isinstance(value, Seq) else place)
        for index, item in enumerate(value):
            item_place = value.places[index] if isinstance(value, Seq) else place
            items.add(located(item, item_place), item_place)
        return items
    return value


def row_id(table: str, row: object) -> str | None:
    """Return the id by which a row of a table is merged and selected, or None if it has none.

    The id of a fare joins its keys, as in AL1-BOS-ORD-Y2. The id of a policy is its name.
    """
    if not isinstance(row, Map):
        return None
    if table == "fares":
        return "-".join(str(row[key]) for key in ROW_KEYS[table] if row.get(key) is not None)
    for key in ROW_KEYS.get(table, ("name",)):
        if isinstance(row.get(key), str | int):
            return str(row[key])
    return row.policy_text


def has_entry(node: object, step: str | int) -> bool:
    """Return whether `node` is a `Map` or a `Seq` in which `node[step]` exists."""
    if isinstance(node, Seq):
        return isinstance(step, int) and step < len(node)
    return isinstance(node, Map) and step in node


def error_at(document: Map, steps: Steps, cause: str) -> InputError:
    """Return an error about the entry at `steps`, which reads `file:line: field: cause`."""
    field = f"{_path_text(steps)}: " if steps else ""
    return InputError(f"{_place_of(document, steps)}: {field}{cause}")


def _place_of(document: Map, steps: Steps) -> Place:
    """Return the place of the deepest entry that exists along `steps`."""
    node: Any = document
    place = document.place
    for step in steps:
        if not has_entry(node, step):
            break
        place = node.places[step]
        node = node[step]
    return place


def _path_text(steps: Steps) -> str:
    """Write a path in the form `products[3].legs`."""
    text = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    return text.removeprefix(".")
