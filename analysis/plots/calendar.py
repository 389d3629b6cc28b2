"""The figures of revenue and load through the year and by weekday, and of their differences.

`baseline` is the name of the policy from which the others' differences are taken. `events` gives
the dates that each event touches, by its name, as indices among the dates that count.
"""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yieldsim.analysis.dated import DatedResults
from yieldsim.analysis.plots import style, timeline
from yieldsim.analysis.plots.timeline import Periods
from yieldsim.analysis.reporting.wording import money
from yieldsim.analysis.statistics.series import over_trials
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK, SHORT_WEEKDAYS, WEEKDAYS

_MOST_EVENT_ROWS = 6  # With more events than this, they share one row and have no names.


def year(dated: DatedResults, events: Mapping[str, range], baseline: str, about: str) -> Figure:
    """Draw revenue above load factor, with the dates of the events beneath them."""
    policies = dated.policies
    every_date = range(len(dated.dates))
    periods = Periods.of(dated, every_date)
    revenue = dated.revenue_in(periods.indices)
    means = revenue[policies.index(baseline)].mean(axis=0)
    title = (
        f"Over the dates, {baseline} earns from {money(means.min())} to {money(means.max())} a "
        "departure"
    )
    note = f"{about} {periods.note()} {timeline.interval_note(dated, 'Bands', len(policies))}"
    event_rows = len(events) if len(events) <= _MOST_EVENT_ROWS else 1
    heights = [2.4, 1.8]
    if events:
        heights.append(0.1 + 0.2 * event_rows)
    figure = style.new_figure(title, note, max(2 + sum(heights), style.height_for_legend(policies)))
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)

    revenue_axes = style.tidy(panels[0])
    timeline.draw_policies(revenue_axes, periods.middles, revenue, policies, baseline)
    revenue_axes.set_ylabel(timeline.REVENUE_LABEL)
    style.thousands(revenue_axes.yaxis, ticks=6)
    load_axes = style.tidy(panels[1])
    loads = dated.load_factor_in(periods.indices)
    timeline.draw_policies(load_axes, periods.middles, loads, policies, baseline)
    timeline.format_loads(load_axes)
    if events:
        _draw_events(style.tidy(panels[2], grid="x"), dated, events)
    timeline.format_dates(panels[-1], dated, every_date, ticks=13)
    panels[-1].set_xlabel("Date of departure")
    style.policy_legend(figure, policies, policies)
    return figure


def _draw_events(axes: Axes, dated: DatedResults, events: Mapping[str, range]) -> None:
    is_named = len(events) <= _MOST_EVENT_ROWS
    for number, touched in enumerate(events.values()):
        left = timeline.day_number(dated, touched.start - 0.5)
        row = number if is_named else 0
        look: style.DrawingOptions = {"color": style.MUTED, "edgecolor": style.MUTED, "alpha": 0.6}
        axes.barh(row, len(touched), height=0.6, left=left, **look)
    names = list(events) if is_named else [f"{len(events)} events"]
    style.label_rows(axes, [style.shortened(name, 18) for name in names])


def year_differences(dated: DatedResults, baseline: str, about: str) -> Figure:
    """Draw a row for each other policy, with its differences in revenue and in load factor."""
    policies = dated.policies
    others = [name for name in policies if name != baseline]
    every_date = range(len(dated.dates))
    periods = Periods.of(dated, every_date)
    baseline_row = policies.index(baseline)
    revenue = dated.revenue_in(periods.indices)
    loads = dated.load_factor_in(periods.indices)

    title = f"On which dates each policy gains or loses against {baseline}"
    note = f"{about} {periods.note()} {timeline.interval_note(dated, 'Paired bands')}"
    if len(others) > 1:
        note += " Each panel has its own scale."
    row_height = 2.0 if len(others) <= 2 else 1.25
    figure = style.new_figure(title, note, height=1.9 + row_height * len(others))
    grid = figure.subplots(len(others), 2, sharex=True, squeeze=False)
    for (revenue_axes, load_axes), name in zip(grid, others, strict=True):
        row = policies.index(name)
        look = style.line(policies, name)
        for axes, values in ((revenue_axes, revenue), (load_axes, loads)):
            style.tidy(axes).axhline(0, color=style.INK, linewidth=0.8)
            difference = values[row] - values[baseline_row]
            timeline.draw_line(axes, periods.middles, difference, look, band=True)
        revenue_axes.set_title(style.safe_label(name, 55), loc="left", size=9.5)
        style.thousands(revenue_axes.yaxis, ticks=4)
        timeline.format_shares(load_axes, unit=" pt", ticks=4)
    timeline.format_dates(grid[-1, 0], dated, every_date, ticks=7)
    grid[-1, 0].set_xlabel("Difference in revenue per departure\n(fare currency), by date")
    grid[-1, 1].set_xlabel("Difference in load factor\n(percentage points), by date")
    return figure


def weekdays(dated: DatedResults, baseline: str, about: str) -> Figure:
    """Draw revenue and load factor by weekday and, beneath each, the differences in it."""
    policies = dated.policies
    first_weekday = dated.dates[0].item().weekday()
    weekday_of_date = (first_weekday + np.arange(len(dated.dates))) % DAYS_IN_A_WEEK
    days = np.unique(weekday_of_date)
    periods = [np.flatnonzero(weekday_of_date == day) for day in days]
    revenue = dated.revenue_in(periods)
    loads = dated.load_factor_in(periods)

    means = revenue[policies.index(baseline)].mean(axis=0)
    title = (
        f"{baseline} earned {money(means.max())} on {WEEKDAYS[days[means.argmax()]]}s, and "
        f"{money(means.min())} on {WEEKDAYS[days[means.argmin()]]}s"
    )
    note = f"{about} {timeline.interval_note(dated, 'Bars')}"
    has_others = len(policies) > 1
    if has_others:
        note += f" Differences are from {baseline}, on the same customers."
    figure = style.new_figure(title, note, height=8.4 if has_others else 5.4)
    panels = figure.subplots(4 if has_others else 2, sharex=True).reshape(2, -1)

    for (level_axes, *difference_axes), values in zip(panels, (revenue, loads), strict=True):
        _draw_dots(level_axes, values, policies, left_out=None)
        for axes in difference_axes:
            axes.axhline(0, color=style.colour(policies, baseline), linewidth=1)
            _draw_dots(axes, values - values[policies.index(baseline)], policies, baseline)
    panels[0, 0].set_ylabel(timeline.REVENUE_LABEL)
    timeline.format_loads(panels[1, 0])
    for axes in panels[0]:
        style.thousands(axes.yaxis, ticks=5)
    if has_others:
        panels[0, 1].set_ylabel("Difference in\nrevenue")
        panels[1, 1].set_ylabel("Difference in\nload factor")
        timeline.format_shares(panels[1, 1], unit=" pt")
    panels[1, -1].set_xticks(range(len(days)), [SHORT_WEEKDAYS[day] for day in days])
    panels[1, -1].set(xlim=(-0.5, len(days) - 0.5), xlabel="Day of departure")
    style.policy_legend(figure, policies, policies)
    return figure


def _draw_dots(axes: Axes, values: Floats, policies: list[str], left_out: str | None) -> None:
    """Draw (policies, trials, weekdays) values, with the policies side by side in their order."""
    style.tidy(axes, grid="y")
    columns = np.arange(values.shape[-1])
    for column in columns[1::2]:
        axes.axvspan(column - 0.5, column + 0.5, color=style.FAINT, alpha=0.4, lw=0, zorder=0)
    step = min(0.85 / len(policies), 0.16)
    for row, name in enumerate(policies):
        if name != left_out:
            estimate = over_trials(values[row])
            x = columns + (row - (len(policies) - 1) / 2) * step
            colour = style.colour(policies, name)
            axes.vlines(x, estimate.low, estimate.high, color=colour, linewidth=1.2)
            axes.plot(x, estimate.mean, "o", color=colour, markersize=min(2 + 20 * step, 4.5))
