"""A sweep: mean and risk against the first thing varied."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from yieldsim.analysis.plots import style
from yieldsim.analysis.plots.frontier import label_risk
from yieldsim.analysis.reporting.wording import amount
from yieldsim.analysis.statistics.frontier import Risk
from yieldsim.analysis.statistics.measures import Z


def trends(rows: Sequence[dict[str, Any]], varied: Sequence[str], risk: Risk, about: str) -> Figure:
    """A line for each policy and each setting of the other things varied."""
    first, *others = varied
    series = defaultdict(list)
    for row in rows:
        rest = [f"{key}={row['settings'][key]}" for key in others if key in row["settings"]]
        series[", ".join([row["policy"], *rest])].append(row)
    names = list(series)
    values = list(
        dict.fromkeys(str(row["settings"][first]) for row in rows if first in row["settings"])
    )
    numbers = _numbers(values)
    place = dict(zip(values, numbers or range(len(values)), strict=True))

    best = max(rows, key=lambda row: row["mean"])
    note = f"{about} Bars are 95% intervals of each mean alone. Paired differences are narrower."
    figure = style.new_figure(f"{best['name']} earns most", note, max(6.0, 1.5 + 0.4 * len(names)))
    means, risks = map(style.tidy, figure.subplots(2, sharex=True))
    for name, points in series.items():
        look = style.line(names, name)
        if first not in points[0]["settings"]:  # this policy has no such option
            means.axhline(points[0]["mean"], **look)
            risks.axhline(risk.of(points[0]), **look)
            continue
        points.sort(key=lambda row: place[str(row["settings"][first])])
        across = [place[str(row["settings"][first])] for row in points]
        margins = [Z * row["se"] for row in points]
        means.errorbar(across, [row["mean"] for row in points], margins, marker="o", ms=4, **look)
        risks.plot(across, [risk.of(row) for row in points], marker="o", ms=4, **look)
    if numbers and 0 < 20 * min(numbers) <= max(numbers):
        risks.set_xscale("log")
        risks.xaxis.set_minor_locator(NullLocator())
    if len(values) <= 12 or not numbers:
        labels = map(amount, numbers) if numbers else (style.plain(value, 14) for value in values)
        risks.set_xticks(list(place.values()), list(labels))
    style.thousands(means.yaxis, 5)
    means.set_ylabel("Mean revenue (fare currency)")
    risks.set(xlabel=style.plain(first, 80), ylabel=label_risk(risks.yaxis, risk))
    style.legend(figure, names, names)
    return figure


def _numbers(values: Sequence[str]) -> list[float]:
    """The values as numbers, if they all are."""
    try:
        return [float(value) for value in values]
    except ValueError:
        return []
