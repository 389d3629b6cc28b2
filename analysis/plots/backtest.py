"""The figures of a back-test. `results` is the plain data of `Backtest.to_dict`.

`departures` has the date of each departure that was sold again, or else its number.
"""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from yieldsim.analysis.plots import style
from yieldsim.analysis.reporting.tables import Summary
from yieldsim.analysis.reporting.wording import money, percent
from yieldsim.scenarios.arrays import Floats

Departures = Sequence[date] | Sequence[int]

# A moving mean is over whole weeks, so that weekdays cancel out. It is the longest of these that
# the season holds this many times over.
_WINDOWS = (28, 14, 7)
_WINDOWS_IN_A_SEASON = 6
_MOST_DEPARTURES_WITH_DOTS = 40
_LOSSES = {
    "selling_out": "Selling out too early",
    "flying_empty": "Flying empty after turning customers away",
}


def gain_over_the_season(
    results: Summary, departures: Departures, gains: Mapping[str, Floats]
) -> Figure:
    """Draw each policy's (departures,) `gains` as a moving mean, and as a running total."""
    names = list(gains)
    window = _window(len(departures))
    note = (
        "The gain is over the actual revenue, and is a mean over the draws of the customers who "
        "were turned away. The bar at the end is the 95% interval of the total."
    )
    height = max(6.0, style.height_for_legend(names))
    figure = style.new_figure(_gain_title(results), note, height)
    moving, running = (style.tidy(axes) for axes in figure.subplots(2, sharex=True))
    places: Any = np.array(departures)
    marker = "." if len(places) <= _MOST_DEPARTURES_WITH_DOTS else ""
    for policy in results["policies"]:
        name = policy["name"]
        look: style.DrawingOptions = style.line(names, name) | {"marker": marker}
        moving.plot(*_moving_mean(places, gains[name], window), **look)
        running.plot(places, gains[name].cumsum(), **look)
        ends = [end * len(places) for end in policy["ci"]]
        running.plot([places[-1]] * 2, ends, "_-", color=look["color"], linewidth=2, markersize=9)

    over = f",\nmean of {window}" if window > 1 else ""
    moving.set_ylabel(f"Gain a departure{over}\n(fare currency)")
    running.set_ylabel("Gain so far\n(fare currency)")
    for axes in (moving, running):
        axes.axhline(0, color=style.INK, linewidth=1)
        style.thousands(axes.yaxis, ticks=5)
    _label_departures(running, departures)
    style.policy_legend(figure, names, names)
    return figure


def revenue_opportunity(results: Summary) -> Figure:
    """Draw a row for the actual revenue and for each policy, between no control and hindsight."""
    policies = results["policies"]
    names = [policy["name"] for policy in policies]
    actual = results["actual"]
    title = "On these customers, no control could have added to revenue"
    if not math.isnan(results["opportunity"]):
        title = f"The airline earned {results['opportunity']:.0%} of the revenue opportunity"
    note = "Bars are the 95% intervals of the gains over the actual revenue."
    figure = style.new_figure(title, note, height=2.5 + 0.45 * len(names))
    axes = style.tidy(figure.subplots(), grid="x")

    for key, label, side in (
        ("no_control", " no control", "left"),
        ("perfect", "hindsight ", "right"),
    ):
        axes.axvline(results[key], color=style.MUTED, linewidth=1.2)
        axes.text(results[key], -0.55, label, ha=side, va="center", size=9, color=style.MUTED)
    axes.axvline(actual, color=style.INK, linewidth=1, linestyle=":")
    axes.plot(actual, 0, "D", color=style.INK, markersize=6)
    for row, policy in enumerate(policies, start=1):
        colour = style.colour(names, policy["name"])
        ends = [actual + end for end in policy["ci"]]
        axes.plot(ends, [row, row], "|-", color=colour, linewidth=2, markersize=11)
        axes.plot(policy["mean"], row, "o", color=colour, markersize=6)

    style.label_rows(axes, ["actual", *names])
    shares = [percent(each["opportunity"]) for each in (results, *policies)]
    style.print_row_values(axes, shares, heading="opportunity")
    axes.set_xlabel("Revenue per departure (fare currency)")
    style.thousands(axes.xaxis)
    return figure


def losses_over_the_season(
    results: Summary, departures: Departures, measures: Mapping[str, Floats]
) -> Figure:
    """Draw each departure's loss of each kind. `measures` has them as `lost_KIND`."""
    window = _window(len(departures))
    note = "Each dot is a departure, set against hindsight, as a mean over the draws."
    if window > 1:
        note += f" The line is the mean of {window} departures."
    figure = style.new_figure(_losses_title(results), note, height=5.2)
    places: Any = np.array(departures)
    panels = figure.subplots(2, sharex=True, sharey=True)
    for axes, (kind, label) in zip(panels, _LOSSES.items(), strict=True):
        lost = measures[f"lost_{kind}"]
        style.tidy(axes).plot(places, lost, ".", color=style.GREY)
        if window > 1:
            axes.plot(*_moving_mean(places, lost, window), color=style.INK, linewidth=1.7)
        axes.set_title(label, loc="left", size=10)
        axes.set_ylabel("Loss (fare currency)")
        style.thousands(axes.yaxis, ticks=5)
    _label_departures(panels[-1], departures)
    return figure


def _gain_title(results: Summary) -> str:
    best = max(results["policies"], key=lambda policy: policy["gain"])
    if not best["ci"][0] > 0:
        return "No policy would clearly have earned more than was earned"
    total = money(best["gain"] * results["departures"])
    return f"{best['name']} would have gained {total} over the season"


def _losses_title(results: Summary) -> str:
    means = {kind: results["losses"][kind]["mean"] for kind in _LOSSES}
    kind = max(means, key=means.__getitem__)
    if means[kind] == 0:
        return "The history shows no loss from turning customers away"
    return f"{_LOSSES[kind]} cost most: {money(means[kind])} a departure"


def _window(departures: int) -> int:
    for window in _WINDOWS:
        if departures >= _WINDOWS_IN_A_SEASON * window:
            return window
    return 1


def _moving_mean(places: Any, values: Floats, window: int) -> tuple[Any, Floats]:
    """Return the means of each `window` successive values, and the place at the middle of each."""
    means = np.convolve(values, np.full(window, 1 / window), mode="valid")
    return places[window // 2 :][: len(means)], means


def _label_departures(axes: Axes, departures: Departures) -> None:
    if isinstance(departures[0], date):
        axes.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=8))
        axes.xaxis.set_major_formatter(DateFormatter("%d %b\n%Y"))
        axes.set_xlabel("Date of departure")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel("Number of the departure")
