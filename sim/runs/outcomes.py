"""What a run keeps: a row for each policy and departure, and totals by product and by leg."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from yieldsim.scenarios.arrays import Ints

TOTALS = ("by_product", "by_leg", "by_checkpoint")


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The results of consecutive replications."""

    replications: range
    columns: dict[str, NDArray[Any]]  # each (policies, replications)
    by_product: dict[str, Ints]  # each (policies, products), summed over the replications
    by_leg: dict[str, Ints]  # each (policies, legs), summed over the replications
    # In a market: each (policies, carriers, timeframes, classes), summed over the replications
    by_checkpoint: dict[str, Ints] = field(default_factory=dict)

    @classmethod
    def stack(cls, policies: Sequence[Self]) -> Self:
        """Put together the outcomes of several policies on the same replications."""
        tables = (
            {key: np.concatenate([getattr(of, name)[key] for of in policies]) for key in table}
            for name, table in list(vars(policies[0]).items())[1:]
        )
        return cls(policies[0].replications, *tables)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Put consecutive parts together. One from an older release may lack some measures."""

        def gather(table: str, combine: Callable[[list[Any]], Any]) -> dict[str, Any]:
            tables = [getattr(part, table) for part in parts]
            shared = [key for key in tables[0] if all(key in each for each in tables)]
            return {key: combine([each[key] for each in tables]) for key in shared}

        span = range(parts[0].replications.start, parts[-1].replications.stop)
        return cls(span, gather("columns", np.hstack), *(gather(each, sum) for each in TOTALS))
