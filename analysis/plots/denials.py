"""What overbooking earns, against the passengers that it turns away at the gate."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from yieldsim.analysis.plots import style
from yieldsim.analysis.reporting.wording import money


def denials(summaries: Sequence[dict[str, Any]], about: str) -> Figure:
    policies = [summary["name"] for summary in summaries]
    rows = sorted(summaries, key=lambda summary: -summary["mean"])
    best = rows[0]
    title = (
        f"{best['name']} earns most, and denies {money(best['denied_per_10000'])} in 10,000 "
        "passengers"
    )
    note = f"{about} Revenue is after the cost of denials. Up and to the left is better."
    figure = style.new_figure(title, note, style.height_for_key(policies))
    axes = style.tidy(figure.subplots())
    points = [
        (row["name"], row["denied_per_10000"], row["mean"], style.colour(policies, row["name"]))
        for row in rows
    ]
    style.numbered_points(axes, points)
    axes.set(
        xlabel="Denied boarding (per 10,000 passengers)", ylabel="Mean revenue (fare currency)"
    )
    axes.margins(0.07)
    style.thousands(axes.xaxis)
    style.thousands(axes.yaxis)
    return figure
