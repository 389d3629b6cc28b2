"""The mean-against-risk frontier, with the dominated policies greyed."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from yieldsim.analysis.plots import style
from yieldsim.analysis.statistics.frontier import Risk, dominated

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
    # Risks often tie, or differ only by chance, so the title calls no policy the safest.
    if len(best) == 1:
        title = f"{best[0]['name']} has the highest mean, and no other showed less risk"
    elif best[0]["mean"] == best[-1]["mean"]:
        title = f"{len(best)} policies tie for the highest mean, and no other showed less risk"
    note = (
        f"{about} Up and to the left is better. Another policy did at least as well as each grey "
        "one on both counts, though a small gap may be chance."
    )
    figure = style.new_figure(title, note, style.height_for_key([row["name"] for row in named]))
    axes = style.tidy(figure.subplots())
    axes.plot(
        [risk.of(row) for row in best], [row["mean"] for row in best], color=style.MUTED, lw=1
    )
    points = [
        (
            row["name"],
            risk.of(row),
            row["mean"],
            _GREY if beaten[row["name"]] else style.colour(policies, row["name"]),
        )
        for row in rows
    ]
    for _, across, up, colour in points[len(named) :]:
        axes.plot(across, up, "o", color=colour, markersize=5, zorder=3)
    style.numbered_points(axes, points[: len(named)])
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
