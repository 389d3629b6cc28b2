"""What a run keeps: a row for each policy and departure, and totals by product and by leg."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from yieldsim.scenarios.arrays import Ints


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The results of consecutive replications."""

    replications: range
    columns: dict[str, NDArray[Any]]  # each (policies, replications)
    by_product: dict[str, Ints]  # each (policies, products), summed over the replications
    by_leg: dict[str, Ints]  # each (policies, legs), summed over the replications

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Put consecutive parts together. One from an older release may lack some measures."""

        def gather(table: str, combine: Callable[[list[Any]], Any]) -> dict[str, Any]:
            tables = [getattr(part, table) for part in parts]
            shared = [key for key in tables[0] if all(key in each for each in tables)]
            return {key: combine([each[key] for each in tables]) for key in shared}

        span = range(parts[0].replications.start, parts[-1].replications.stop)
        return cls(
            span, gather("columns", np.hstack), gather("by_product", sum), gather("by_leg", sum)
        )
