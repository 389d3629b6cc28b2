"""Mean against risk: which measure of risk to use, and which policies another beats on both."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from yieldsim.analysis.reporting.wording import amount
from yieldsim.analysis.statistics.measures import number_key
from yieldsim.scenarios.errors import InputError, unknown

RISKS = ("shortfall", "sd", "cvar")


class Risk(NamedTuple):
    kind: str
    label: str
    target: float = 0.0

    def of(self, summary: dict[str, Any]) -> float:
        value = summary[self.kind]
        return value[number_key(self.target)] if self.kind == "shortfall" else value

    @property
    def higher_is_safer(self) -> bool:
        return self.kind == "cvar"


def choose_risk(kind: str | None, targets: Sequence[float], level: float) -> Risk:
    """By default the chance of missing the first target, or CVaR if there is none."""
    kind = kind or ("shortfall" if targets else "cvar")
    if kind not in RISKS:
        raise InputError(f"risk: {unknown('measure', kind, RISKS)}")
    if kind != "shortfall":
        return Risk(kind, "SD of revenue" if kind == "sd" else f"CVaR {level * 100:g}%")
    if not targets:
        raise InputError("risk: shortfall needs a target. Add --target.")
    return Risk(kind, f"P(revenue < {amount(targets[0])})", targets[0])


def dominated(summaries: Sequence[dict[str, Any]], risk: Risk) -> list[bool]:
    """Whether another earns at least as much at no more risk, and is better on one of the two."""
    sign = 1 if risk.higher_is_safer else -1
    points = [(summary["mean"], sign * risk.of(summary)) for summary in summaries]
    return [
        any(other != point and other[0] >= point[0] and other[1] >= point[1] for other in points)
        for point in points
    ]
