"""What the figures of a dated run share: periods of dates, an axis of dates, and bands."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from matplotlib import dates as date_axes
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from yieldsim.analysis.dated import DatedResults
from yieldsim.analysis.plots import style
from yieldsim.analysis.statistics.series import over_trials
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK

MOST_BANDS = 4  # in one panel. More would hide each other.
_MOST_DAILY_POINTS = 6 * DAYS_IN_A_WEEK
_MOST_POINTS = 80  # Over more weeks than this, a point stands for several.
_MOST_MARKED_POINTS = 30
_LOAD_MARGIN = 0.005  # keeps a line of full or of empty flights inside its axes
_LEAST_HALF_SPAN = 3  # days on either side of the middle of an axis, so that no tick is an hour

REVENUE_LABEL = "Revenue per departure\n(fare currency)"


class Periods(NamedTuple):
    """Consecutive periods of the same length, each of which is one point of a line."""

    indices: list[Ints]  # of each one's dates, among those that count
    middles: Floats  # as Matplotlib numbers dates

    @classmethod
    def of(cls, dated: DatedResults, shown: range, starting: int = 0) -> Self:
        """Cut some dates into days or whole weeks, of which one begins at the index `starting`.

        A part of a week at either end is left out, since it would have only some weekdays.
        """
        length = 1
        if len(shown) > _MOST_DAILY_POINTS:
            length = DAYS_IN_A_WEEK * -(-len(shown) // (DAYS_IN_A_WEEK * _MOST_POINTS))
        first = shown.start + (starting - shown.start) % length
        starts = np.arange(first, shown.stop - length + 1, length)
        middles = day_number(dated, 0) + starts + (length - 1) / 2
        return cls([start + np.arange(length) for start in starts], middles)

    def note(self) -> str:
        days = len(self.indices[0])
        if days == 1:
            return "Each point is one date."
        if days == DAYS_IN_A_WEEK:
            return "Each point is the mean of a week."
        return f"Each point is the mean of {days // DAYS_IN_A_WEEK} weeks."


def day_number(dated: DatedResults, index: float) -> float:
    """Return the place on an axis of dates of an index among the dates that count."""
    return float(date_axes.date2num(dated.dates[0])) + index


def interval_note(dated: DatedResults, marks: str, lines: int = 1) -> str:
    """Say what the intervals are. `lines` is the most that a panel has, if they have bands."""
    if dated.trials == 1:
        return "One trial gives no intervals."
    note = f"{marks} are 95% intervals over the trials"
    if lines > MOST_BANDS:
        return f"{note}. Among many lines, only the baseline's is drawn."
    return f"{note}."


def draw_line(
    axes: Axes, x: Floats, values: Floats, look: style.DrawingOptions, band: bool
) -> None:
    """Draw the mean of (trials, points) values, with or without its interval."""
    estimate = over_trials(values)
    if band and len(x) == 1:
        axes.vlines(x, estimate.low, estimate.high, color=look["color"], alpha=0.4)
    elif band:
        axes.fill_between(x, estimate.low, estimate.high, color=look["color"], alpha=0.16, lw=0)
    marker = "o" if len(x) <= _MOST_MARKED_POINTS else ""
    options: style.DrawingOptions = look | {"linewidth": 1.4, "marker": marker, "markersize": 2.5}
    axes.plot(x, estimate.mean, **options)


def draw_policies(
    axes: Axes, x: Floats, values: Floats, policies: Sequence[str], baseline: str
) -> None:
    """Draw a line for each policy, from (policies, trials, points) values."""
    for name, by_trial in zip(policies, values, strict=True):
        band = len(policies) <= MOST_BANDS or name == baseline
        draw_line(axes, x, by_trial, style.line(policies, name), band)


def format_dates(axes: Axes, dated: DatedResults, shown: range, ticks: int = 9) -> None:
    """Run the x axis over some of the dates that count."""
    middle = day_number(dated, (shown.start + shown.stop - 1) / 2)
    half_span = max(len(shown) / 2, _LEAST_HALF_SPAN)
    axes.set_xlim(middle - half_span, middle + half_span)
    locator = date_axes.AutoDateLocator(minticks=2, maxticks=ticks)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(date_axes.ConciseDateFormatter(locator, show_offset=False))


def format_shares(axes: Axes, unit: str = "%", ticks: int = 5) -> None:
    """Label the y axis in hundredths, as percentages or, with no `unit`, as points."""
    axes.yaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda share, _: f"{round(100 * share, 6) + 0:g}{unit}")
    )


def format_loads(axes: Axes) -> None:
    """Label an axis of load factors, and cut off any interval that passes what is possible."""
    low, high = axes.get_ylim()
    axes.set(ylim=(max(low, -_LOAD_MARGIN), min(high, 1 + _LOAD_MARGIN)), ylabel="Load factor")
    format_shares(axes)


def shade(axes: Axes, dated: DatedResults, indices: range) -> None:
    """Shade some of the dates that count."""
    left = day_number(dated, indices.start - 0.5)
    axes.axvspan(left, left + len(indices), color=style.GREY, alpha=0.22, linewidth=0, zorder=0)
