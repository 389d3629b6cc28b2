"""How full each policy flies, overall and leg by leg."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from yieldsim.analysis.plots import style
from yieldsim.analysis.reporting.wording import percent

_MARKERS = "os^Dv<>P"  # a network with more legs than this shows them as unnamed ticks


def load_factors(summaries: Sequence[dict[str, Any]], about: str) -> Figure:
    policies = [summary["name"] for summary in summaries]
    rows = sorted(summaries, key=lambda summary: -summary["load_factor"])
    legs = [leg for leg, values in rows[0]["legs"].items() if values["capacity"]]
    named = len(legs) <= len(_MARKERS)
    most = "the most seats, " if len(rows) > 1 else ""
    title = f"{rows[0]['name']} fills {most}{percent(rows[0]['load_factor'])} of those offered"
    note = f"{about} The bar is the whole network, and each mark is a leg."
    figure = style.new_figure(title, note, 2.2 + 0.5 * len(rows))
    axes = style.tidy(figure.subplots(), "x")
    for row, summary in enumerate(rows):
        colour = style.colour(policies, summary["name"])
        axes.barh(row, summary["load_factor"], height=0.7, color=colour, alpha=0.6)
    keys = []
    for index, leg in enumerate(legs):
        loads = [summary["legs"][leg]["load_factor"] for summary in rows]
        shift = (index - (len(legs) - 1) / 2) * 0.5 / len(legs) if named else 0
        marker = _MARKERS[index] if named else "|"
        look: dict[str, Any] = {"color": style.INK, "mfc": "white", "ms": 4.5 if named else 9}
        keys += axes.plot(loads, np.arange(len(rows)) + shift, marker, **look, clip_on=False)
    if named and legs:
        labels = [style.plain(f"leg {leg}", 14) for leg in legs]
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "frameon": False}
        axes.legend(keys, labels, ncols=4, fontsize=9, handletextpad=0, **place)
    style.policy_rows(axes, [summary["name"] for summary in rows])
    style.row_values(axes, [percent(summary["load_factor"]) for summary in rows], "network")
    axes.set(xlim=(0, 1), xlabel="Load factor (seats flown over seats offered)")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure
