"""Lay one scenario over another, as `extends` does."""

from typing import Any

from yieldsim.scenarios.schema.document import ROW_KEYS, Map, Place, Seq, Steps, row_id
from yieldsim.scenarios.schema.scenario import TASTES

# Two ways to say one thing. Giving a key drops the inherited keys that it cannot stand beside.
_RIVALS: dict[str, dict[str, tuple[str, ...]]] = {
    "horizon": {"days": ("periods",), "periods": ("days",)},
    "as_of": {"days": ("periods",), "periods": ("days",)},
    "legs": {"capacity": ("cabins",), "cabins": ("capacity",)},
    "curves": {
        "beta": ("booked_by", "since_booking"),
        "booked_by": ("beta", "since_booking"),
        "since_booking": ("beta", "booked_by"),
    },
    "demand": {
        "mean": ("gamma", "probability"),
        "gamma": ("mean", "sd", "probability"),
        "probability": ("mean", "sd", "gamma", "curve"),
        "choices": ("utilities", "price_coefficient", "cheapest_of", "budget"),
        "utilities": ("choices", "cheapest_of", "budget"),
        "cheapest_of": ("choices", "utilities", "price_coefficient", "no_purchase"),
        "customers": (*TASTES, "price_coefficient", "no_purchase", "budget"),
    },
}


def merge(base: Map, layer: Map, steps: Steps = ()) -> Map:
    """Merge `layer` into `base`: mappings by key, tables by id. Anything else is replaced."""
    for key, value in layer.items():
        if value is not None:
            drop_rivals(base, key, steps)
    for key, value in layer.items():
        inherited = base.get(key)
        if isinstance(inherited, Map) and isinstance(value, Map) and key != "party_sizes":
            value = merge(inherited, value, (*steps, key))
        elif not steps and key in ROW_KEYS and isinstance(inherited, Seq):
            value = _merge_rows(key, inherited, value) if isinstance(value, Seq) else value
        assign(base, key, value, layer.places[key])
    base.place = layer.place
    return base


def assign(mapping: Map, key: str, value: Any, place: Place) -> None:
    """Set a key. A null removes one that is there."""
    if value is None and key in mapping:
        del mapping[key]
    else:
        mapping.put(key, value, place)


def drop_rivals(mapping: Map, key: str, steps: Steps) -> None:
    """Make room for `key` in the mapping at `steps`."""
    if 1 <= len(steps) <= 2:
        for rival in _RIVALS.get(str(steps[0]), {}).get(key, ()):
            mapping.pop(rival, None)


def _merge_rows(table: str, base: Seq, layer: Seq) -> Seq:
    inherited = {row_id(table, row): index for index, row in enumerate(base)}
    inherited.pop(None, None)
    for row, place in zip(layer, layer.places, strict=True):
        # Each inherited row is taken once, so a repeated id still shows up as a duplicate.
        index = inherited.pop(row_id(table, row), None)
        if index is None:
            base.add(row, place)
        else:
            merge(base[index], row, (table, index))
            base.places[index] = place
    return base
