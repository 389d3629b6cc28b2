"""The figure of a fitted calendar: demand by date, and the weekdays and seasons that were kept."""

from datetime import date
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure, SubFigure

from yieldsim.analysis.fitting.calendar.findings import CalendarFit, Finding
from yieldsim.analysis.fitting.product_fit import ProductFit
from yieldsim.analysis.plots import fit as fit_plot
from yieldsim.analysis.plots import style
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK, SHORT_WEEKDAYS

_ROW_HEIGHT = 2.5
_FITTED_COLOUR = "#0072B2"
# A departure is not drawn if it was open for less than this share of the usual demand.
_LEAST_EXPECTED_SHARE = 0.2


def calendar_and_curves(
    calendar: CalendarFit, fits: list[ProductFit], days: float, unconstrained: bool
) -> Figure:
    """Draw the calendar above the booking curves."""
    kept = list(dict.fromkeys(finding.kind for finding in calendar.kept))
    others = [each.kind for each in calendar.findings if each.verdict == "not kept"]
    others = [kind for kind in dict.fromkeys(others) if kind not in kept]
    title = "The history shows no pattern by date"
    if kept:
        title = f"The history shows patterns by date: {', '.join(kept)}"
    note = f"Tested and not kept: {', '.join(others)}. " if others else ""
    if {"weekdays", "seasons"} & set(kept):
        note += "Bars and bands are 95% intervals. "
    note += fit_plot.note(fits, len(calendar.dates))

    panels: list[str] = [kind for kind in ("weekdays", "seasons") if kind in kept]
    heights = [_ROW_HEIGHT * (2 if panels else 1), fit_plot.height(fits) - 1]
    figure = style.new_figure(title, note, height=sum(heights) + 1)
    grid = figure.add_gridspec(2, 1, height_ratios=heights)
    upper = figure.add_subfigure(grid[0])
    lower = figure.add_subfigure(grid[1])
    _draw_calendar(upper, calendar, panels, fits, unconstrained)
    fit_plot.draw_products(lower, fits, days)
    return figure


def _draw_calendar(
    figure: SubFigure,
    calendar: CalendarFit,
    panels: list[str],
    fits: list[ProductFit],
    unconstrained: bool,
) -> None:
    rows: Any = [["dates"] * len(panels), panels] if panels else [["dates"]]
    axes = figure.subplot_mosaic(rows)
    _draw_dates(axes["dates"], calendar, fits)
    axes["dates"].set_ylabel(
        "Requests a departure" if unconstrained else "Sales a departure", size=9
    )

    findings = [each for each in calendar.kept if each.kind in panels]
    groups = list(dict.fromkeys(finding.streams for finding in findings))
    for kind in panels:
        panel = style.tidy(axes[kind], "y")
        of_kind = [finding for finding in findings if finding.kind == kind]
        (_draw_weekdays if kind == "weekdays" else _draw_seasons)(panel, of_kind, groups)
        panel.axhline(1, color=style.MUTED, linewidth=0.8)
        panel.set_title(kind.capitalize(), size=9.5, loc="left")
        panel.set_ylabel("Factor on demand", size=9)
        labels = [style.safe_label(_label(finding, calendar), 60) for finding in of_kind]
        handles, _ = panel.get_legend_handles_labels()
        panel.legend(
            handles, labels, frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(0, -0.13)
        )


def _label(finding: Finding, calendar: CalendarFit) -> str:
    if members := calendar.groups.get(finding.streams):
        return f'{finding.streams}: "{members[0]}" and {len(members) - 1} more'
    return finding.streams


def _draw_dates(axes: Axes, calendar: CalendarFit, fits: list[ProductFit]) -> None:
    """Each departure's demand is its fitted demand, times its sales over those expected."""
    expected = calendar.expected
    fitted = np.sum([fit.to_dict()["mean"] * fit.factors for fit in fits], axis=0)
    is_shown = expected > _LEAST_EXPECTED_SHARE * np.median(expected)
    days = np.array(calendar.dates, "datetime64[D]")[is_shown]
    demand = (fitted * calendar.sales)[is_shown] / expected[is_shown]
    fitted = fitted[is_shown]
    axes.plot(days, demand, ".", color=style.MUTED, markersize=3, alpha=0.6, label="a departure")
    axes.plot(days, fitted, color=_FITTED_COLOUR, linewidth=0.6, alpha=0.5, label="fitted")
    in_week = np.abs(days - days[:, None]).astype(int) <= DAYS_IN_A_WEEK // 2
    is_whole = np.minimum(days - days[0], days[-1] - days).astype(int) >= DAYS_IN_A_WEEK // 2
    weekly = (in_week @ fitted / in_week.sum(axis=1))[is_whole]
    axes.plot(days[is_whole], weekly, color=style.INK, linewidth=1.5, label="fitted, over a week")
    locator = AutoDateLocator()
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    style.tidy(axes, "y").set_title("By date of departure", size=9.5, loc="left")
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False, fontsize=8, loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3)


def _draw_weekdays(axes: Axes, findings: list[Finding], groups: list[str]) -> None:
    for number, finding in enumerate(findings):
        names, values, lows, highs = map(np.array, zip(*finding.sizes, strict=True))
        shift = 0.5 * ((number + 0.5) / len(findings) - 0.5)
        places = np.array([SHORT_WEEKDAYS.index(name) for name in names]) + shift
        colour = style.colour(groups, finding.streams)
        margins = [values - lows, highs - values]
        axes.errorbar(places, values, margins, fmt="o", color=colour, markersize=4, label="group")
    axes.set_xticks(range(DAYS_IN_A_WEEK), SHORT_WEEKDAYS)


def _draw_seasons(axes: Axes, findings: list[Finding], groups: list[str]) -> None:
    for finding in findings:
        # The first point is drawn again at the end of the year.
        names, values, lows, highs = zip(*finding.sizes, finding.sizes[0], strict=True)
        months = [int(name[:2]) + (int(name[3:]) - 1) / 30 for name in names]
        months[-1] += 12
        colour = style.colour(groups, finding.streams)
        axes.fill_between(months, lows, highs, color=colour, alpha=0.2, linewidth=0)
        axes.plot(months, values, color=colour, linewidth=1.7, label="group")
    ticks = range(1, 13, 2)
    axes.set_xticks(ticks, [f"{date(2001, month, 1):%b}" for month in ticks])
