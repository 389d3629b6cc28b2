"""Name a group of the fitted streams, in words and as a pattern's `where`."""

from itertools import compress

import numpy as np

from yieldsim.analysis.fitting.calendar.groups import Candidate
from yieldsim.analysis.fitting.scenario_values import ScenarioFields
from yieldsim.scenarios.arrays import Flags

ALL_DEMAND = "all demand"
_MOST_NAMED = 2


class StreamNames:
    """`demand` has the fitted scenario's rows, of which `where` may rewrite some."""

    def __init__(self, demand: list[ScenarioFields], candidates: list[Candidate]) -> None:
        self._demand = demand
        self._numbered: dict[bytes, tuple[str, Flags]] = {}
        self._candidates = {each.streams.tobytes(): each for each in candidates if each.label}

    def in_words(self, streams: Flags) -> str:
        if streams.all():
            return ALL_DEMAND
        if candidate := self._candidates.get(streams.tobytes()):
            return candidate.label
        if others := self._candidates.get((~streams).tobytes()):
            return f"all but {others.label}"
        if streams.sum() <= _MOST_NAMED:
            return " and ".join(f'"{name}"' for name in self._names_of(streams))
        name = f"group {len(self._numbered) + 1}"
        return self._numbered.setdefault(streams.tobytes(), (name, streams))[0]

    def numbered_groups(self) -> dict[str, list[str]]:
        """Return the streams of each group to which `in_words` has given only a number."""
        return {name: self._names_of(streams) for name, streams in self._numbered.values()}

    def _names_of(self, streams: Flags) -> list[str]:
        return [row.get("segment") or row["product"] for row in compress(self._demand, streams)]

    def where(self, groups: list[Flags]) -> list[ScenarioFields]:
        """Return a `where` that selects just the streams of each group.

        The key `product` selects every stream that would buy the product. Where that is too many,
        the group is listed by `segment`, and a product's own stream in it becomes a segment that
        considers only that product. Its customers are the same.
        """
        wheres: list[ScenarioFields] = []
        for streams in groups:
            candidate = self._candidates.get(streams.tobytes())
            if streams.all():
                wheres.append({})
            elif candidate and candidate.where:
                wheres.append(ScenarioFields(candidate.where))
            else:
                wheres.append(self._by_product(streams) or self._by_segment(streams))
        return wheres

    def _by_product(self, streams: Flags) -> ScenarioFields | None:
        wanted = [_products_of(row) for row in self._demand]
        of_others = {name for other in np.flatnonzero(~streams) for name in wanted[other]}
        own = [
            [name for name in wanted[each] if name not in of_others]
            for each in np.flatnonzero(streams)
        ]
        if not all(own):
            return None
        return {"product": list(dict.fromkeys(name for names in own for name in names))}

    def _by_segment(self, streams: Flags) -> ScenarioFields:
        for stream in np.flatnonzero(streams):
            row = self._demand[stream]
            if "product" in row:
                others = {key: value for key, value in row.items() if key != "product"}
                name = f"only {row['product']}, {stream + 1}"
                self._demand[stream] = {"segment": name, "cheapest_of": [row["product"]], **others}
        return {"segment": [self._demand[stream]["segment"] for stream in np.flatnonzero(streams)]}


def _products_of(row: ScenarioFields) -> list[str]:
    return list(row.get("choices") or row.get("cheapest_of") or [row["product"]])
