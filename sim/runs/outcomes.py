"""What a run keeps: measures of each policy on each departure, and totals over the departures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from yieldsim.scenarios.arrays import Ints

Measures = dict[str, NDArray[Any]]  # an array of counts or of amounts, by the name of its measure

TOTALS = ("by_product", "by_leg", "by_checkpoint")  # the fields that are summed over replications

# Only a dated run has these columns. Its tables by date are made from them, and they are not among
# the outcomes that a `Run` shows for each departure.
FORECAST = "forecast"  # the seats that the chosen carrier expects after the review, or NaN
EXPECTED_DEMAND = "expected_demand"  # the true mean of those seats
SEATS_OFFERED = "seats_offered"  # for each carrier, as in `seats_offered[AL1]`
BY_DATE_ONLY = (FORECAST, EXPECTED_DEMAND, SEATS_OFFERED)
# A dated run's `by_checkpoint` also counts the departures that its forecasts are summed over.
FORECASTS_MADE = "forecasts_made"  # (policies, carriers, 1, 1)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The results of consecutive replications. Each dict maps a measure's name to its array."""

    replications: range
    columns: Measures  # each (policies, replications)
    by_product: dict[str, Ints]  # each (policies, products), summed over the replications
    by_leg: dict[str, Ints]  # each (policies, legs), summed over the replications
    # Only a market has these. Each is (policies, carriers, timeframes, classes), and also summed.
    by_checkpoint: dict[str, Ints] = field(default_factory=dict)

    @classmethod
    def stack(cls, policies: Sequence[Self]) -> Self:
        """Put together the outcomes of several policies on the same replications."""
        return cls(
            replications=policies[0].replications,
            columns=_combine([policy.columns for policy in policies], np.concatenate),
            by_product=_combine([policy.by_product for policy in policies], np.concatenate),
            by_leg=_combine([policy.by_leg for policy in policies], np.concatenate),
            by_checkpoint=_combine([policy.by_checkpoint for policy in policies], np.concatenate),
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Put together the outcomes of the same policies on consecutive ranges of replications."""
        return cls(
            replications=range(parts[0].replications.start, parts[-1].replications.stop),
            columns=_combine([part.columns for part in parts], np.hstack),
            by_product=_combine([part.by_product for part in parts], sum),
            by_leg=_combine([part.by_leg for part in parts], sum),
            by_checkpoint=_combine([part.by_checkpoint for part in parts], sum),
        )


def _combine(tables: list[Measures], combine: Callable[[list[Any]], Any]) -> Measures:
    """Return `combine` of the tables' arrays, for each measure that all the tables have.

    A part of a run that an older release saved may lack some measures, and those are left out.
    """
    combined = {}
    for name in tables[0]:
        if all(name in table for table in tables):
            combined[name] = combine([table[name] for table in tables])
    return combined
