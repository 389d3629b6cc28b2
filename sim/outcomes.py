"""What a run keeps: a row for each policy and departure, and totals by product and by leg."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Ints


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The results of consecutive replications."""

    replications: range
    columns: dict[str, NDArray[Any]]  # each (policies, replications)
    by_product: dict[str, Ints]  # each (policies, products), summed over the replications
    by_leg: dict[str, Ints]  # each (policies, legs), summed over the replications

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Put consecutive parts together."""
        first = parts[0]
        return cls(
            range(first.replications.start, parts[-1].replications.stop),
            {key: np.hstack([part.columns[key] for part in parts]) for key in first.columns},
            {key: np.sum([p.by_product[key] for p in parts], axis=0) for key in first.by_product},
            {key: np.sum([part.by_leg[key] for part in parts], axis=0) for key in first.by_leg},
        )
