"""Compare policies departure by departure. They met the same customers, so the tests are paired."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from analysis import measures
from scenarios.arrays import Floats
from scenarios.errors import InputError, unknown


@dataclass(frozen=True)
class Difference:
    """A policy's figure less the baseline's."""

    difference: float
    ci: tuple[float, float]  # paired, 95%, not adjusted
    p_value: float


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

    def to_dict(self) -> dict[str, Any]:
        return {"policy": self.policy, "baseline": self.baseline} | asdict(self)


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
            sd=paired(_parts_of_sd(revenue), _parts_of_sd(base)),
            cvar=_cvar_difference(revenue, base, level),
            shortfall={
                measures.number_key(target): paired(
                    *(measures.falls_short(each, target) * 1.0 for each in (revenue, base))
                )
                for target in targets
            },
        )
        for (name, revenue), mean, p_adjusted in zip(others.items(), means, adjusted, strict=True)
    ]


def paired(values: Floats, baseline: Floats) -> Difference:
    """The paired t-test of two means."""
    gains, noise = values - baseline, 1e-12 * abs(float(baseline.mean()))
    gain = float(gains.mean())
    if len(gains) == 1:
        return Difference(gain, (math.nan, math.nan), math.nan)
    if np.ptp(gains) <= noise:  # the test has nothing to divide by
        return Difference(gain, (gain, gain), float(abs(gain) <= noise))
    from scipy.stats import ttest_rel

    test = ttest_rel(values, baseline)
    low, high = test.confidence_interval(measures.CONFIDENCE)
    return Difference(gain, (float(low), float(high)), float(test.pvalue))


# The SD and CVaR are not means, but to first order each is the mean of one value a departure: the
# estimate plus that departure's influence on it. Those values can be paired like revenues.


def _parts_of_sd(revenue: Floats) -> Floats:
    spread, squares = measures.sd(revenue), (revenue - revenue.mean()) ** 2
    return spread + (squares - squares.mean()) / (2 * spread or 1)


def _cvar_difference(revenue: Floats, baseline: Floats, level: float) -> Difference:
    found = paired(_parts_of_cvar(revenue, level), _parts_of_cvar(baseline, level))
    if level * len(revenue) <= 1:  # a tail of one departure shows no spread
        return Difference(found.difference, (math.nan, math.nan), math.nan)
    return found


def _parts_of_cvar(revenue: Floats, level: float) -> Floats:
    boundary = measures.value_at_risk(np.sort(revenue), level)
    return boundary - np.maximum(boundary - revenue, 0) / level


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's (1979) step-down adjustment, in the order given."""
    order = np.argsort(p_values, kind="stable")
    scaled = np.asarray(p_values, dtype=float)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted.tolist()
