"""The streams and the legs that the `where` of a pattern or of an event selects.

| key            | selects a stream if                     | selects a leg if               |
|----------------|-----------------------------------------|--------------------------------|
| `segment`      | that is its name                        |                                |
| `customers`    | that is its kind of customer            |                                |
| `product`      | it would buy that product               | that product takes it          |
| `from`, `to`   | it would buy a journey with that end    | it has that end                |
| `carrier`      | it would buy from that carrier          | that carrier flies it          |
| `leg`          | it would buy a product on that leg      | that is its id                 |

The last four rows must hold for one and the same product. A leg's id also selects each leg that is
a `version_of` it, such as the same flight on the dates when it leaves at another time.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from yieldsim.scenarios.arrays import Flags
from yieldsim.scenarios.competition.itineraries import all_products
from yieldsim.scenarios.schema.calendar import Where
from yieldsim.scenarios.schema.scenario import Scenario

OF_A_STREAM_ITSELF = ("segment", "customers")

_RowsByName = defaultdict[str, set[int]]


class Selector:
    """Answers each `where` of one scenario. Streams and legs are in the order of its file."""

    def __init__(self, scenario: Scenario) -> None:
        self._stream_count = len(scenario.demand)
        self.has_streams = bool(scenario.demand)
        self._leg_count = len(scenario.legs)
        # For each key of a `where`, the indices of the rows that each name selects.
        self._legs: dict[str, _RowsByName] = defaultdict(lambda: defaultdict(set))
        self._products: dict[str, _RowsByName] = defaultdict(lambda: defaultdict(set))
        self._streams: dict[str, _RowsByName] = defaultdict(lambda: defaultdict(set))
        self._index_legs_and_products(scenario)
        self._index_streams(scenario)

    def _index_legs_and_products(self, scenario: Scenario) -> None:
        only_carrier = scenario.carrier_ids[0]
        for index, leg in enumerate(scenario.legs):
            _index(self._legs, index, "leg", [leg.id, leg.version_of])
            _index(self._legs, index, "carrier", [leg.carrier or only_carrier])
            _index(self._legs, index, "from", [leg.origin])
            _index(self._legs, index, "to", [leg.destination])

        leg_index = {leg.id: index for index, leg in enumerate(scenario.legs)}
        for index, product in enumerate(all_products(scenario)):
            legs = [leg_index[leg] for leg in product.legs]
            first_leg = scenario.legs[legs[0]]
            _index(self._products, index, "product", [product.id])
            _index(self._products, index, "leg", product.legs)
            _index(self._products, index, "leg", [scenario.legs[leg].version_of for leg in legs])
            _index(self._products, index, "carrier", [first_leg.carrier or only_carrier])
            _index(self._products, index, "from", [first_leg.origin])
            _index(self._products, index, "to", [scenario.legs[legs[-1]].destination])
            self._legs["product"][product.id].update(legs)

    def _index_streams(self, scenario: Scenario) -> None:
        self._products_of_stream: list[set[int]] = []
        for index, stream in enumerate(scenario.demand):
            _index(self._streams, index, "segment", [stream.segment])
            _index(self._streams, index, "customers", [stream.customers])
            if stream.customers:
                ends = {"from": (stream.origin or "",), "to": (stream.destination or "",)}
                self._products_of_stream.append(_matching(self._products, ends))
            else:
                names = stream.choices or stream.utilities or stream.cheapest_of or [stream.id]
                self._products_of_stream.append(_matching(self._products, {"product": names}))

    def names(self, key: str) -> list[str]:
        """Return the names that one key of a `where` could give."""
        if key in OF_A_STREAM_ITSELF:
            return list(self._streams[key])
        return list(self._legs[key])

    def streams(self, where: Where) -> Flags:
        """Return (streams,) whether each is selected."""
        of_products = where.conditions()
        of_streams = {key: of_products.pop(key) for key in OF_A_STREAM_ITSELF if key in of_products}
        selected = np.ones(self._stream_count, np.bool_)
        if of_streams:
            selected &= _flags(_matching(self._streams, of_streams), self._stream_count)
        if of_products:
            products = _matching(self._products, of_products)
            selected &= np.array(
                [not products.isdisjoint(own) for own in self._products_of_stream], np.bool_
            )
        return selected

    def legs(self, where: Where) -> Flags:
        """Return (legs,) whether each is selected."""
        conditions = where.conditions()
        if not conditions:
            return np.ones(self._leg_count, np.bool_)
        return _flags(_matching(self._legs, conditions), self._leg_count)


def _index(table: dict[str, _RowsByName], row: int, key: str, names: Iterable[str | None]) -> None:
    for name in names:
        if name is not None:
            table[key][name].add(row)


def _matching(table: dict[str, _RowsByName], conditions: Mapping[str, Iterable[str]]) -> set[int]:
    """Return the rows that have one of the names of every key. There must be at least one key."""
    by_key = [
        set[int]().union(*(table[key].get(name, ()) for name in names))
        for key, names in conditions.items()
    ]
    return set.intersection(*by_key)


def _flags(rows: set[int], count: int) -> Flags:
    flags = np.zeros(count, np.bool_)
    flags[list(rows)] = True
    return flags
