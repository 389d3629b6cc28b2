"""A plan: what a model hands to a control."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from yieldsim.scenarios.errors import unknown
from yieldsim.scenarios.world.network import Network


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The outcome of one solve. A model fills in what it has.

    A model may give an array as a mapping by id, in which what is left out is 0. The plan for a
    block of departures has a leading axis on every value.
    """

    allocation: Any = None  # (products,) seats for the requests still to come
    bid_prices: Any = None  # (legs,)
    objective: Any = None  # the optimum, before any rounding
    fallback: Any = False  # the model could not do as asked, and did its stated second best
    details: dict[str, Any] = field(default_factory=dict)  # numbers that `solve` also reports
    rule: Any = None  # a dynamic model's own rule, which the bid-price control then uses

    def parts(self) -> dict[str, Any]:
        """The values that are filled in, without the details or the rule."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        del values["details"], values["rule"]
        return {key: value for key, value in values.items() if value is not None}

    def checked(self, network: Network) -> Self:
        """One departure's plan, with its arrays in the network's order."""
        return replace(
            self,
            allocation=_array("allocation", self.allocation, "product", network.products),
            bid_prices=_array("bid_prices", self.bid_prices, "leg", network.legs),
        )

    @classmethod
    def stack(cls, plans: Sequence[Self]) -> Self:
        """The plan for a block, with the parts that all its departures' plans have."""
        rows = [plan.parts() for plan in plans]
        shared = [key for key in rows[0] if all(key in row for row in rows)]
        parts = {key: np.array([row[key] for row in rows]) for key in shared}
        details = {key: [plan.details.get(key) for plan in plans] for key in plans[0].details}
        return cls(**parts, details=details)

    def __getitem__(self, row: int) -> Self:
        """One departure's part of the plan for a block."""
        parts = {key: each[row] if np.ndim(each) else each for key, each in self.parts().items()}
        return type(self)(**parts, details={k: v[row] for k, v in self.details.items()})


def _array(name: str, values: Any, kind: str, ids: tuple[str, ...]) -> Any:
    if values is None:
        return None
    if hasattr(values, "to_dict") and isinstance(next(iter(values.keys()), None), str):
        values = values.to_dict()  # a pandas Series, by id
    if isinstance(values, Mapping):
        for stranger in values.keys() - set(ids):
            raise ValueError(f"the plan's {name}: {unknown(kind, str(stranger), ids)}")
        values = [values.get(each, 0) for each in ids]
    array = np.asarray(values, dtype=float)
    if array.shape != (len(ids),):
        raise ValueError(
            f"the plan's {name} has shape {array.shape}. Give {len(ids)} values, by {kind}."
        )
    if not np.isfinite(array).all():
        raise ValueError(f"the plan's {name} has a value that is NaN or infinite.")
    if name == "allocation" and array.min() < -1e-6:
        raise ValueError(f"the plan allocates {array.min():g} seats. Give 0 or more.")
    return array
