"""`auto` in a market, beside the best of the industry's systems, each tuned for that market.

python -m benchmarks.market_auto [--write]
"""

from collections.abc import Iterable
from typing import Any

import yieldsim
from benchmarks import reference
from benchmarks.documents import Section, markdown_table, publish
from benchmarks.markets import PICKUP

_FRAT5 = ("1.5", "2.5", "C")
_ADJUSTMENTS = (0, 0.25, 0.5, 1)


def _markets() -> Iterable[tuple[str, yieldsim.Scenario, int]]:
    """Each with its trials."""
    yield "`three-markets`", yieldsim.load("three-markets"), 40
    yield "fenceless", yieldsim.load("three-markets-fenceless"), 10
    for factor in (0.8, 1.2):
        yield f"{factor} × the demand", reference.market_case(f"{factor} times the demand"), 10
    for seed in range(3, 8):
        yield f"hubs, seed {seed}", yieldsim.generate("competing-hubs", legs=24, seed=seed), 4


def _best_of(scenario: yieldsim.Scenario, policies: Iterable[str], trials: int) -> str:
    job: dict[str, Any] = {"trials": trials, "departures": 90, "burn_in": 40, "seed": 100}
    revenue = yieldsim.run(scenario, policies, rival=PICKUP, **job).revenue
    return max(revenue, key=lambda policy: revenue[policy].mean())


def _tuned(scenario: yieldsim.Scenario, trials: int) -> str:
    """The best forecast for `probp`, and then the best model on that or on pickup."""
    forecasts = [
        f"probp,forecast={forecast},frat5={frat5},fare_adjustment={share}"
        for forecast in ("hybrid", "q")
        for frat5 in _FRAT5
        for share in _ADJUSTMENTS
    ]
    best = _best_of(scenario, forecasts, trials).removeprefix("probp")
    models = ("emsr-b", "probp", "dpd")
    finalists = (model + forecast for model in models for forecast in (best, ",forecast=pickup"))
    return _best_of(scenario, finalists, 2 * trials)


def _gain(ours: Any, base: Any) -> str:
    """From (trials, departures) revenues."""
    gains = (ours - base).mean(axis=1) / base.mean()
    return f"{gains.mean():+.2%} ± {gains.std(ddof=1) / len(gains) ** 0.5:.2%}"


def auto() -> Section:
    lines = []
    for name, scenario, trials in _markets():
        best = _tuned(scenario, min(trials // 2, 4))
        job: dict[str, Any] = {"trials": trials, "departures": 300 if trials < 10 else 500}
        policies = [*dict.fromkeys([PICKUP, "auto", best])]
        ours = yieldsim.run(scenario, policies, rival=PICKUP, **job).samples
        both = yieldsim.run(scenario, "auto", rival="auto", **job).samples["auto"]
        gains = [_gain(each, ours[PICKUP]) for each in (ours["auto"], ours[best], both)]
        lines.append([name, f"`{best}`", *gains])
        print(*lines[-1], flush=True)
    headings = ["market", "the best system", "`auto`", "that system", "both on `auto`"]
    return Section("results.md", "market-auto", markdown_table(headings, lines, 2))


if __name__ == "__main__":
    publish(auto)
