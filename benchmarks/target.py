"""How often the `target` policy falls short, beside re-solving and beside the exact optimum.

python -m benchmarks.target [--write]
"""

from functools import partial
from operator import le
from typing import NamedTuple

import numpy as np

import yieldsim
from benchmarks.documents import Section, markdown_table, publish
from benchmarks.networks import best_expected, line_network, tiny_network
from yieldsim.analysis.statistics.comparison import Difference, paired
from yieldsim.scenarios.loader import Source

BASELINE = "dlp:bid-price,solves=20"
SEEDS = range(100, 120)  # of the random networks; none was used to choose the policy's constants


class Duel(NamedTuple):
    target: int
    baseline: float  # the share of departures that fall short
    ours: float
    risk: Difference
    mean: float  # ours, relative to the baseline's

    def cells(self) -> list[str]:
        margin = self.risk.ci[1] - self.risk.difference
        shares = (f"{self.baseline:.3f}", f"{self.ours:.3f}")
        return [
            f"{self.target:,}",
            *shares,
            f"{self.risk.difference:+.3f} ± {margin:.3f}",
            f"{self.mean:+.1%}",
        ]


def duel(scenario: Source, replications: int, options: str = "solves=20") -> Duel:
    """Put the target 1.3 SD under the baseline's mean."""
    base = yieldsim.run(scenario, BASELINE, replications=replications).revenue[BASELINE]
    target = round(base.mean() - 1.3 * base.std())
    policy = f"target,{options},target={target}"
    ours = yieldsim.run(scenario, policy, replications=replications).revenue[policy]
    short = [(revenue < target) * 1.0 for revenue in (ours, base)]
    return Duel(
        target, short[1].mean(), short[0].mean(), paired(*short), ours.mean() / base.mean() - 1
    )


def three_leg() -> Section:
    policies = ["slp-rm:nested,target=70000", "cvar", "rlp", BASELINE, "target,target=70000"]
    rows = yieldsim.run("three-leg", policies, replications=20_000).describe()
    lines = [
        [
            f"`{row['name']}`",
            f"{row['shortfall']['70000']:.4f}",
            " to ".join(f"{end:.4f}" for end in row["shortfall_ci"]["70000"]),
            *(f"{row[key]:,.0f}" for key in ("mean", "sd")),
        ]
        for row in rows
    ]
    headings = ["policy", "P(revenue < 70,000)", "95% interval", "mean", "SD"]
    return Section("results.md", "target-three-leg", markdown_table(headings, lines))


def elsewhere() -> Section:
    names = ("low-before-high", "volatile", "close-fares", "small-airline")
    lines = [[name, *duel(f"three-leg-{name}", 3000).cells()] for name in names]
    duels = [duel(line_network(seed), 1500) for seed in SEEDS]
    lines.append(["the worst random network", *max(duels, key=lambda d: d.risk.difference).cells()])
    base, ours, mean = np.mean([(each.baseline, each.ours, each.mean) for each in duels], axis=0)
    better = f"lower on {sum(each.ours < each.baseline for each in duels)} of {len(duels)}"
    lines.append(
        [
            "the mean of the random networks",
            "",
            f"{base:.3f}",
            f"{ours:.3f}",
            better,
            f"{mean:+.1%}",
        ]
    )
    headings = [
        "scenario",
        "target",
        "P(short), DLP",
        "P(short), `target`",
        "difference",
        "mean revenue",
    ]
    return Section("results.md", "target-elsewhere", markdown_table(headings, lines))


def exact() -> Section:
    lines = []
    for seed in SEEDS[:6]:
        scenario = tiny_network(seed, legs=1 + seed % 2)
        found, smooth = (
            duel(scenario, 10_000, f"solves=20,exact={on}") for on in ("true", "false")
        )
        least = 1 - best_expected(scenario, partial(le, found.target))
        shares = (least, found.ours, smooth.ours, found.baseline)
        seats = " and ".join(str(leg.capacity) for leg in scenario.legs)
        lines.append([seats, *(f"{share:.3f}" for share in shares)])
    headings = ["seats", "exact least", "`target`", "`target,exact=false`", "DLP"]
    return Section("results.md", "target-exact", markdown_table(headings, lines))


if __name__ == "__main__":
    publish(three_leg, elsewhere, exact)
