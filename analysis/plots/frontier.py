"""The mean-against-risk frontier, with the dominated policies greyed."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from analysis.frontier import Risk, dominated
from analysis.plots import style

_GREY = "#B5B5B5"
_MOST_NAMED = 24  # with more points than this, only the frontier is named


def frontier(summaries: Sequence[dict[str, Any]], risk: Risk, about: str) -> Figure:
    policies = [summary["name"] for summary in summaries]
    beaten = dict(zip(policies, dominated(summaries, risk), strict=True))
    rows = sorted(summaries, key=lambda summary: (beaten[summary["name"]], -summary["mean"]))
    best = [row for row in rows if not beaten[row["name"]]]
    named = rows if len(rows) <= _MOST_NAMED else best[:_MOST_NAMED]
    title = (
        f"{len(best)} of {len(rows)} policies are on the frontier, where more mean costs more risk"
    )
    if len(best) == 1:
        title = f"{best[0]['name']} has both the highest mean and the least risk"
    note = (
        f"{about} Up and to the left is better. Another policy beats each grey one on both counts."
    )
    lines = sum(style.plain(row["name"]).count("\n") + 1.4 for row in named)
    figure = style.new_figure(title, note, max(5.0, 1.4 + 0.17 * lines))
    axes = style.tidy(figure.subplots())
    axes.plot(
        [risk.of(row) for row in best], [row["mean"] for row in best], color=style.MUTED, lw=1
    )
    keys = []
    for number, row in enumerate(rows, 1):
        colour = _GREY if beaten[row["name"]] else style.colour(policies, row["name"])
        point, layer = (risk.of(row), row["mean"]), 3 + 1 / number
        if number > len(named):
            axes.plot(*point, "o", color=colour, markersize=5, zorder=layer)
            continue
        axes.plot(*point, "o", color=colour, markersize=14, markeredgecolor="white", zorder=layer)
        label: dict[str, Any] = {
            "ha": "center",
            "va": "center_baseline",
            "size": 8,
            "weight": "bold",
        }
        axes.text(*point, str(number), color=style.ink_on(colour), zorder=layer, **label)
        keys.append(Line2D([], [], marker="o", linestyle="", color=colour, markersize=8))
    style.key(axes, keys, [f"{n}  {style.plain(row['name'])}" for n, row in enumerate(named, 1)])
    axes.set(xlabel=label_risk(axes.xaxis, risk), ylabel="Mean revenue (fare currency)")
    axes.margins(0.07)
    if risk.higher_is_safer:
        axes.invert_xaxis()
    style.thousands(axes.yaxis)
    return figure


def label_risk(axis: Axis, risk: Risk) -> str:
    """Format an axis's ticks for a measure of risk, and give its label."""
    if risk.kind == "shortfall":
        axis.set_major_formatter(PercentFormatter(1))
        return risk.label
    style.thousands(axis, 6)
    return f"{risk.label} (fare currency)"
