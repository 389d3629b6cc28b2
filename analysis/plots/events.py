"""The figure of revenue and load around one event, with each policy's gain on its dates."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from yieldsim.analysis.dated import DatedResults
from yieldsim.analysis.events import NamedEvent
from yieldsim.analysis.plots import style, timeline
from yieldsim.analysis.plots.timeline import Periods
from yieldsim.analysis.reporting.wording import money, with_margin
from yieldsim.analysis.statistics.series import over_trials
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK

# The dates that are shown on either side of an event are half as many as its own, within these.
_FEWEST_DATES_AROUND = 2 * DAYS_IN_A_WEEK
_MOST_DATES_AROUND = 8 * DAYS_IN_A_WEEK


def around_event(
    dated: DatedResults, event: NamedEvent, touched: range, baseline: str, about: str
) -> Figure:
    """`touched` has the event's dates, as indices among those that count."""
    policies = dated.policies
    others = [name for name in policies if name != baseline]
    around = int(np.clip(len(touched) // 2, _FEWEST_DATES_AROUND, _MOST_DATES_AROUND))
    shown = range(max(touched.start - around, 0), min(touched.stop + around, len(dated.dates)))
    periods = Periods.of(dated, shown, starting=touched.start)
    revenue = dated.revenue_in(periods.indices)

    title = f"Around {event.name}: {event.description()}"
    note = (
        f"{about} The departures that it touches are shaded. {periods.note()} "
        f"{timeline.interval_note(dated, 'Bands and bars', len(policies))}"
    )
    heights = [1.7, 1.3]
    if others:
        note += f" Differences are from {baseline}, on the same customers."
        heights += [1.5, 0.3 + style.height_of_rows(others)]
    figure = style.new_figure(title, note, height=1.5 + 1.2 * sum(heights))
    upper: FigureBase = figure
    if others:
        upper, lower = style.upper_and_lower(figure, (sum(heights[:3]), heights[3] + 0.3))
    panels = upper.subplots(len(heights[:3]), sharex=True, height_ratios=heights[:3])

    timeline.draw_policies(panels[0], periods.middles, revenue, policies, baseline)
    panels[0].set_ylabel(timeline.REVENUE_LABEL)
    style.thousands(panels[0].yaxis, ticks=5)
    loads = dated.load_factor_in(periods.indices)
    timeline.draw_policies(panels[1], periods.middles, loads, policies, baseline)
    timeline.format_loads(panels[1])
    if others:
        _draw_differences(panels[2], periods.middles, revenue, policies, baseline)
        on_its_dates = dated.revenue_in([np.array(touched)])[..., 0]
        _draw_gains(style.tidy(lower.subplots(), grid="x"), on_its_dates, policies, baseline)
    for axes in panels:
        timeline.shade(style.tidy(axes), dated, touched)
    timeline.format_dates(panels[-1], dated, shown)
    panels[-1].set_xlabel("Date of departure")
    style.policy_legend(upper, policies, policies)
    return figure


def _draw_differences(
    axes: Axes, x: Floats, revenue: Floats, policies: list[str], baseline: str
) -> None:
    axes.axhline(0, color=style.colour(policies, baseline), linewidth=1)
    for name, gain in zip(policies, revenue - revenue[policies.index(baseline)], strict=True):
        if name != baseline:
            band = len(policies) <= timeline.MOST_BANDS
            timeline.draw_line(axes, x, gain, style.line(policies, name), band)
    axes.set_ylabel("Difference in\nrevenue")
    style.thousands(axes.yaxis, ticks=5)


def _draw_gains(axes: Axes, revenue: Floats, policies: list[str], baseline: str) -> None:
    """Draw a row for each other policy. `revenue` is (policies, trials), on the event's dates."""
    gains = over_trials((revenue - revenue[policies.index(baseline)]).T)
    ranked = [index for index in np.argsort(-gains.mean) if policies[index] != baseline]
    axes.axvline(0, color=style.colour(policies, baseline), linewidth=1.5)
    values = []
    for row, index in enumerate(ranked):
        gain = gains.mean[index]
        interval = (gains.low[index], gains.high[index])
        colour = style.colour(policies, policies[index])
        axes.plot(interval, [row, row], "|-", color=colour, linewidth=2, markersize=8)
        axes.plot(gain, row, "o", color=colour, markersize=5)
        has_interval = revenue.shape[1] > 1
        values.append(with_margin(gain, interval) if has_interval else money(gain, signed=True))
    style.label_rows(axes, [policies[index] for index in ranked])
    style.print_row_values(axes, values, heading="")
    axes.set_xlabel("Difference in revenue per departure, over the shaded dates")
    style.thousands(axes.xaxis)
