"""The figure of how full each policy flies, over the network and leg by leg."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from yieldsim.analysis.plots import style
from yieldsim.analysis.reporting.tables import Summary
from yieldsim.analysis.reporting.wording import percent

# Each leg has a marker of its own. A network with more legs shows them as unnamed ticks.
_MARKERS = "os^Dv<>P"
_MARK_OPTIONS: style.DrawingOptions = {
    "color": style.INK,
    "markerfacecolor": "white",
    "clip_on": False,
}


def load_factors(summaries: Sequence[Summary], about: str) -> Figure:
    """Draw a bar for each policy's load factor, the highest at the top, and a mark for each leg."""
    policies = [summary["name"] for summary in summaries]
    ranked = sorted(summaries, key=lambda summary: -summary["load_factor"])
    fullest = ranked[0]
    most = "the most seats, " if len(ranked) > 1 else ""
    title = f"{fullest['name']} fills {most}{percent(fullest['load_factor'])} of those offered"
    note = f"{about} The bar is the whole network, and each mark is a leg."
    figure = style.new_figure(title, note, height=2.2 + 0.5 * len(ranked))
    axes = style.tidy(figure.subplots(), grid="x")
    for row, summary in enumerate(ranked):
        colour = style.colour(policies, summary["name"])
        axes.barh(row, summary["load_factor"], height=0.7, color=colour, alpha=0.6)

    legs = [
        leg
        for leg, measures in fullest["legs"].items()
        if measures.get("seats_offered", measures["capacity"])
    ]
    if len(legs) > len(_MARKERS):
        _mark_unnamed_legs(axes, ranked, legs)
    elif legs:
        _mark_named_legs(axes, ranked, legs)

    style.label_rows(axes, [summary["name"] for summary in ranked])
    values = [percent(summary["load_factor"]) for summary in ranked]
    style.print_row_values(axes, values, heading="network")
    axes.set(xlim=(0, 1), xlabel="Load factor (seats flown over seats offered)")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def _mark_named_legs(axes: Axes, ranked: list[Summary], legs: list[str]) -> None:
    rows = np.arange(len(ranked))
    handles = []
    for index, leg in enumerate(legs):
        # The legs are spread over half the height of a row, so that equal loads stay apart.
        shift = (index - (len(legs) - 1) / 2) * 0.5 / len(legs)
        loads = _leg_loads(ranked, leg)
        handles += axes.plot(loads, rows + shift, _MARKERS[index], markersize=4.5, **_MARK_OPTIONS)
    axes.legend(
        handles,
        [style.safe_label(f"leg {leg}", 14) for leg in legs],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        frameon=False,
        ncols=4,
        fontsize=9,
        handletextpad=0,
    )


def _mark_unnamed_legs(axes: Axes, ranked: list[Summary], legs: list[str]) -> None:
    rows = np.arange(len(ranked))
    for leg in legs:
        axes.plot(_leg_loads(ranked, leg), rows, "|", markersize=9, **_MARK_OPTIONS)


def _leg_loads(summaries: list[Summary], leg: str) -> list[float]:
    return [summary["legs"][leg]["load_factor"] for summary in summaries]
