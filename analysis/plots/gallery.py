"""The standard figures of a run."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from analysis.plots.differences import differences
from analysis.plots.loads import load_factors
from analysis.plots.revenue import distributions, shortfall
from scenarios.errors import count

if TYPE_CHECKING:
    from analysis.run import Run


def figures(run: "Run", baseline: str | None) -> dict[str, Figure]:
    about = f"{run.manifest.scenario}, {count(run.replications, 'departure')}."
    drawn = {
        "revenue": distributions(run.revenue, run.targets, about),
        "shortfall": shortfall(run.revenue, run.targets, about),
    }
    if comparisons := run.compare(baseline):
        drawn["differences"] = differences(comparisons, run.policies, about)
    drawn["load-factors"] = load_factors(run.describe(), about)
    return drawn
