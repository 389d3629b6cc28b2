"""Compare policies departure by departure. They met the same customers, so the tests are paired."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from yieldsim.analysis.statistics import differences, measures
from yieldsim.analysis.statistics.differences import Difference, paired
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.errors import InputError, unknown

__all__ = ["Comparison", "Difference", "compare", "holm", "paired"]


@dataclass(frozen=True)
class Comparison(Difference):
    """The difference in mean revenue, and with it those in risk."""

    policy: str
    baseline: str
    relative: float  # as a share of the baseline's mean
    p_adjusted: float  # by Holm's method, over all the comparisons with this baseline
    sd: Difference
    cvar: Difference
    shortfall: dict[str, Difference]  # by target
    in_market: dict[str, Any] = field(default_factory=dict)  # `carriers`' and `market`'s changes

    def to_dict(self) -> dict[str, Any]:
        parts = {"policy": self.policy, "baseline": self.baseline} | asdict(self)
        del parts["in_market"]
        return parts | self.in_market


def compare(
    revenues: Mapping[str, Floats],
    baseline: str | None = None,
    targets: Sequence[float] = (),
    level: float = measures.LEVEL,
) -> list[Comparison]:
    """Compare every other policy with the baseline, which by default is the first."""
    baseline = next(iter(revenues)) if baseline is None else baseline
    if baseline not in revenues:
        raise InputError(f"baseline: {unknown('policy', baseline, revenues)}")
    measures.check_level(level)
    base = revenues[baseline]
    others = {name: revenue for name, revenue in revenues.items() if name != baseline}
    means = [paired(revenue, base) for revenue in others.values()]
    adjusted = holm([mean.p_value for mean in means])
    return [
        Comparison(
            **vars(mean),
            policy=name,
            baseline=baseline,
            relative=mean.difference / abs(float(base.mean())) if base.mean() else math.nan,
            p_adjusted=p_adjusted,
            sd=differences.sd_difference(revenue, base),
            cvar=differences.cvar_difference(revenue, base, level),
            shortfall={
                measures.number_key(target): differences.shortfall_difference(revenue, base, target)
                for target in targets
            },
        )
        for (name, revenue), mean, p_adjusted in zip(others.items(), means, adjusted, strict=True)
    ]


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's (1979) step-down adjustment, in the order given."""
    order = np.argsort(p_values, kind="stable")
    scaled = np.asarray(p_values, dtype=float)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted.tolist()
