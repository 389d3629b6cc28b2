"""Compare policies departure by departure. They met the same customers, so the tests are paired."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from analysis.measures import CONFIDENCE, sd
from analysis.wording import money, p_value, percent
from scenarios.arrays import Floats
from scenarios.errors import InputError, count, unknown


@dataclass(frozen=True)
class Comparison:
    """One policy's mean revenue less the baseline's."""

    policy: str
    baseline: str
    difference: float
    relative: float  # as a share of the baseline's mean
    ci: tuple[float, float]  # paired, 95%, not adjusted
    p_value: float
    p_adjusted: float  # by Holm's method, over all the comparisons with this baseline

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def compare(revenues: Mapping[str, Floats], baseline: str | None = None) -> list[Comparison]:
    """Compare every other policy with the baseline, which by default is the first."""
    baseline = next(iter(revenues)) if baseline is None else baseline
    if baseline not in revenues:
        raise InputError(f"baseline: {unknown('policy', baseline, revenues)}")
    pairs = [_pair(revenues, name, baseline) for name in revenues if name != baseline]
    adjusted = holm([pair.p_value for pair in pairs])
    return [replace(pair, p_adjusted=p) for pair, p in zip(pairs, adjusted, strict=True)]


def _pair(revenues: Mapping[str, Floats], policy: str, baseline: str) -> Comparison:
    gains = revenues[policy] - revenues[baseline]
    gain, base = float(gains.mean()), abs(float(revenues[baseline].mean()))
    if len(gains) == 1:
        low = high = chance = math.nan
    elif np.ptp(gains) <= 1e-12 * base:  # a t-test has nothing to divide by
        low, high, chance = gain, gain, float(abs(gain) <= 1e-12 * base)
    else:
        from scipy.stats import ttest_rel

        test = ttest_rel(revenues[policy], revenues[baseline])
        (low, high), chance = map(float, test.confidence_interval(CONFIDENCE)), float(test.pvalue)
    relative = gain / base if base else math.nan
    return Comparison(policy, baseline, gain, relative, (low, high), chance, chance)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's (1979) step-down adjustment, in the order given."""
    order = np.argsort(p_values, kind="stable")
    scaled = np.asarray(p_values, dtype=float)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted.tolist()


def best_policy(revenues: Mapping[str, Floats]) -> str:
    return max(revenues, key=lambda name: revenues[name].mean())


def verdict(revenues: Mapping[str, Floats]) -> str:
    """Which policy earns most and how sure that is, in one sentence."""
    best = best_policy(revenues)
    revenue = revenues[best]
    mean, size = money(float(revenue.mean())), len(revenue)
    if size == 1:
        most = "most, " if len(revenues) > 1 else ""
        return f"{best} earned {most}{mean}, but one departure says nothing of how sure that is."
    rivals = sorted(compare(revenues, best), key=lambda pair: -pair.difference)
    if not rivals:
        from scipy.special import stdtrit

        margin = money(stdtrit(size - 1, (1 + CONFIDENCE) / 2) * sd(revenue) / math.sqrt(size))
        return f"{best} earns {mean} a departure, give or take {margin} (95% interval)."
    if twins := [pair.policy for pair in rivals if pair.ci == (0, 0)]:
        return f"{_listed([best, *twins])} tie for the most, {mean}, and never differ."
    runner_up = rivals[0]
    gain, (low, high) = -runner_up.difference, runner_up.ci
    base = abs(float(revenues[runner_up.policy].mean()))
    share = f"{percent(gain / base)}; " if base else ""
    lead = (
        f"{money(gain)} a departure more than {runner_up.policy} "
        f"({share}95% interval {money(-high)} to {money(-low)})"
    )
    if close := [pair.policy for pair in rivals if pair.p_adjusted > 1 - CONFIDENCE]:
        return (
            f"{best} earned most, {lead}, but {count(size, 'departure')} are too few to tell it "
            f"from {_listed(close)}."
        )
    weakest = p_value(max(pair.p_adjusted for pair in rivals))
    relation = "" if weakest.startswith("<") else "= "
    return f"{best} earns most, {lead}, and its lead is beyond chance (p {relation}{weakest})."


def _listed(names: Sequence[str]) -> str:
    comma = "; " if any("," in name for name in names) else ", "
    return names[0] if len(names) == 1 else f"{comma.join(names[:-1])} and {names[-1]}"
