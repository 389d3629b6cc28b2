"""Lay one scenario's document over another, as `extends` does.

- Mappings are merged key by key, and a null removes an inherited key.
- The rows of a table, such as `legs`, are merged by their ids. A row with a new id is added.
- A calendar's patterns and events are merged by their names, as `calendar_rows` describes.
- Any other value, including any other list, replaces the inherited one.
- Where there are two ways to say one thing, the new way removes the inherited way.
"""

from typing import Any

from yieldsim.scenarios.changes.calendar_rows import merge_calendar_rows
from yieldsim.scenarios.schema.demand import PREFERENCE_KEYS
from yieldsim.scenarios.schema.document import (
    CALENDAR_TABLES,
    ROW_KEYS,
    Map,
    Place,
    Seq,
    Steps,
    row_id,
)

# For each top-level section, the keys that each key cannot stand beside.
_CONFLICTING_KEYS: dict[str, dict[str, tuple[str, ...]]] = {
    "horizon": {"days": ("periods",), "periods": ("days",)},
    "as_of": {"days": ("periods",), "periods": ("days",)},
    "legs": {
        "capacity": ("cabins",),
        "cabins": ("capacity",),
        # A leg that is retimed or rerouted no longer takes the time that it did.
        **dict.fromkeys(("from", "to", "departs", "arrives"), ("elapsed_minutes",)),
    },
    "curves": {
        "beta": ("booked_by", "since_booking"),
        "booked_by": ("beta", "since_booking"),
        "since_booking": ("beta", "booked_by"),
    },
    "no_shows": {"normal": ("chances",), "chances": ("normal",)},
    "demand": {
        "mean": ("gamma", "probability", "normal", "chances"),
        "gamma": ("mean", "sd", "probability", "normal", "chances"),
        "normal": ("mean", "sd", "gamma", "probability", "chances"),
        "chances": ("mean", "sd", "gamma", "probability", "normal"),
        "probability": ("mean", "sd", "gamma", "curve", "normal", "chances"),
        "choices": ("utilities", "price_coefficient", "cheapest_of", "budget"),
        "utilities": ("choices", "cheapest_of", "budget"),
        "cheapest_of": ("choices", "utilities", "price_coefficient", "no_purchase"),
        "customers": (*PREFERENCE_KEYS, "price_coefficient", "no_purchase", "budget"),
    },
}


def merge(base: Map, layer: Map, steps: Steps = ()) -> Map:
    """Merge `layer` into `base`, and return `base`, which is changed in place.

    `steps` is the path from the top of the document to these two mappings.
    """
    # Conflicts are dropped first, so that two keys of the layer itself never remove each other.
    for key, value in layer.items():
        if value is not None:
            drop_conflicting_keys(base, key, steps)
    for key, value in layer.items():
        assign(base, key, _merged_value(base.get(key), value, key, steps), layer.places[key])
    base.place = layer.place
    return base


def assign(mapping: Map, key: str, value: Any, place: Place) -> None:
    """Set a key, or remove it if the value is None.

    A None for a key that is not there is kept, so that validation can report a misspelt key.
    """
    if value is None and key in mapping:
        del mapping[key]
    else:
        mapping.put(key, value, place)


def drop_conflicting_keys(mapping: Map, key: str, steps: Steps) -> None:
    """Remove the keys that cannot stand beside `key` from the mapping at the path `steps`."""
    if not steps and key == "arrival_order":
        _drop_booking_curves(mapping.get("demand"))
    # Other keys conflict only in a section itself, such as `horizon`, or in one of its entries.
    if len(steps) not in (1, 2):
        return
    conflicts = _CONFLICTING_KEYS.get(str(steps[0]), {})
    for conflicting_key in conflicts.get(key, ()):
        mapping.pop(conflicting_key, None)


def _drop_booking_curves(streams: Any) -> None:
    """Remove each stream's `curve`, since an `arrival_order` says when its customers come."""
    if isinstance(streams, Seq):
        for stream in streams:
            if isinstance(stream, Map):
                stream.pop("curve", None)


def _merged_value(inherited: Any, value: Any, key: str, steps: Steps) -> Any:
    """Return what `key` holds once `value` is laid over its `inherited` value."""
    if key in ("party_sizes", "chances"):
        return value  # The shares must sum to 1, so they are replaced together.
    if key == "cancel" and steps[:1] in (("products",), ("fares",)):
        return value  # The points of a table make one line, so they are replaced together.
    if key == "schedule" and steps[:1] == ("legs",):
        return value  # Its events lie within its dates, so they are replaced together.
    if isinstance(inherited, Map) and isinstance(value, Map):
        return merge(inherited, value, (*steps, key))
    if isinstance(inherited, Seq) and isinstance(value, Seq):
        if not steps and key in ROW_KEYS:
            return _merge_rows(key, inherited, value)
        if steps == ("calendar",) and key in CALENDAR_TABLES:
            return merge_calendar_rows(inherited, value)
    return value


def _merge_rows(table: str, base: Seq, layer: Seq) -> Seq:
    index_by_id = {row_id(table, row): index for index, row in enumerate(base)}
    index_by_id.pop(None, None)  # A row that has no id matches nothing.
    for row, place in zip(layer, layer.places, strict=True):
        # Each inherited row is matched only once, so that validation still sees a repeated id.
        index = index_by_id.pop(row_id(table, row), None)
        if index is None:
            base.add(row, place)
        else:
            merge(base[index], row, (table, index))
            base.places[index] = place
    return base
