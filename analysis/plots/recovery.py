"""The figure of each policy's forecast against true demand after a shock, and its recovery."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from yieldsim.analysis.dated import DatedResults
from yieldsim.analysis.plots import style, timeline
from yieldsim.analysis.reporting.date_tables import days_text
from yieldsim.analysis.reporting.wording import percent
from yieldsim.analysis.shocks import Shock
from yieldsim.analysis.statistics.recovery import RECOVERED_SHARE, Finding
from yieldsim.analysis.statistics.series import weekly_mean
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK
from yieldsim.sim.runs.outcomes import EXPECTED_DEMAND, FORECAST

_DATES_BEFORE = 8 * DAYS_IN_A_WEEK
_DATES_AFTER = 6 * DAYS_IN_A_WEEK  # the last departure that the shock covers wholly
_TRUTH: style.DrawingOptions = {"color": style.MUTED, "linewidth": 4.5, "alpha": 0.55}
_GOAL: style.DrawingOptions = {"color": style.INK, "linewidth": 1, "linestyle": (0, (4, 3))}


def recovery(dated: DatedResults, shock: Shock, about: str) -> Figure:
    """Draw the forecasts in seats, then their response to the shock, and then the days it took."""
    policies = dated.policies
    forecasting = [
        name for name in policies if shock.recoveries[name].finding != Finding.NO_FORECAST
    ]
    demand = shock.demand
    burn_in = dated.counted.start
    first = max(demand.first_touched - _DATES_BEFORE - burn_in, 0)
    end = max(demand.within.stop, demand.first_touched) + _DATES_AFTER - burn_in
    shown = range(first, int(np.clip(end, first + 1, len(dated.dates))))

    intervals = timeline.interval_note(dated, "Bands and bars")
    if len(forecasting) > timeline.MOST_BANDS:
        intervals = timeline.interval_note(dated, "Bars")
    note = (
        f"{about} Lines are weekly means of the demand to come, {dated.review_days:.3g} days "
        "before each departure. Above, each forecast is scaled to match the truth before the "
        "shock. In the middle, it is set against an estimate of what the policy would have "
        f"forecast without the shock. Days count along the shaded departures. {intervals}"
    )
    rows_height = 0.7 + style.height_of_rows(forecasting)
    lines_height = max(4.6, style.height_for_legend(forecasting) - 0.8)
    figure = style.new_figure(_title(shock), note, height=1.7 + lines_height + rows_height)
    upper, lower = style.upper_and_lower(figure, (lines_height, rows_height))
    seat_axes, change_axes = upper.subplots(2, sharex=True)

    _draw_seats(seat_axes, dated, shock, forecasting, shown)
    _draw_responses(change_axes, dated, shock, forecasting, shown)
    for axes in (seat_axes, change_axes):
        within = range(demand.within.start - burn_in, demand.within.stop - burn_in)
        timeline.shade(style.tidy(axes), dated, within)
    timeline.format_dates(change_axes, dated, shown)
    change_axes.set_xlabel("Date of departure")
    looks = [_TRUTH, _GOAL, *(style.line(policies, name) for name in forecasting)]
    labels = ["true demand", f"{RECOVERED_SHARE:.0%} of the change", *forecasting]
    handles = [Line2D([], [], **look) for look in looks]
    style.legend(upper, handles, [style.safe_label(label, 28) for label in labels])
    _draw_days(style.tidy(lower.subplots(), grid="x"), shock, policies, forecasting)
    return figure


def _title(shock: Shock) -> str:
    subject = f"{shock.event.name} ({percent(shock.change, signed=True)} demand)"
    measured = {
        name: each.days for name, each in shock.recoveries.items() if not math.isnan(each.days)
    }
    if not measured:
        return f"The forecasts against true demand around {subject}"
    fastest = min(measured.values())
    slowest = max(measured.values())
    watched = len(shock.demand.within)
    if math.isinf(fastest):
        return f"After {subject}, no forecast recovers within {watched} days"
    if math.isinf(slowest):
        recovered = sum(math.isfinite(days) for days in measured.values())
        verb = "recovers" if recovered == 1 else "recover"
        how_many = f"{recovered} of {len(measured)} forecasts"
        return f"After {subject}, {how_many} {verb} within {watched} days"
    days = days_text(Finding.RECOVERED, slowest, watched)
    if fastest < slowest:
        days = f"{fastest:.0f} to {days}"
    return f"After {subject}, recovery takes {days}"


def _draw_seats(
    axes: Axes, dated: DatedResults, shock: Shock, names: list[str], shown: range
) -> None:
    x = timeline.day_number(dated, 0) + np.array(shown)
    truth = dated.measure(EXPECTED_DEMAND)[0][:, shown]
    departures = np.array(shown) + dated.counted.start
    is_before = (departures < shock.demand.first_touched) & shock.demand.is_clear[departures]
    for name in names:
        forecast = dated.measure(FORECAST)[dated.policies.index(name)][:, shown]
        matched = is_before & np.isfinite(forecast)
        if forecast[matched].sum() > 0:
            forecast = forecast * truth[matched].sum() / forecast[matched].sum()
        band = len(names) <= timeline.MOST_BANDS
        timeline.draw_line(axes, x, weekly_mean(forecast), style.line(dated.policies, name), band)
    axes.plot(x, weekly_mean(truth).mean(axis=0), zorder=1.9, **_TRUTH)
    axes.set_ylabel("Seats of demand\nto come")
    style.thousands(axes.yaxis, ticks=5)


def _draw_responses(
    axes: Axes, dated: DatedResults, shock: Shock, names: list[str], shown: range
) -> None:
    departures = np.array(shown) + dated.counted.start
    x = timeline.day_number(dated, 0) + np.array(shown)
    is_within = np.isin(departures, shock.demand.within)

    def smoothed(values: Floats) -> Floats:
        """Where demand changes from one departure to the next, no week reaches across the step."""
        if shock.event.parts[0].by_booking_date:
            return weekly_mean(values[..., departures])
        pieces = np.split(values[..., departures], np.flatnonzero(np.diff(is_within)) + 1, axis=-1)
        return np.concatenate([weekly_mean(piece) for piece in pieces], axis=-1)

    change = smoothed(shock.demand.change)
    axes.plot(x, change, zorder=1.9, **_TRUTH)
    axes.plot(x[is_within], RECOVERED_SHARE * change[is_within], **_GOAL)
    for name in names:
        result = shock.recoveries[name]
        if result.response is None:
            continue
        look = style.line(dated.policies, name)
        response = smoothed(result.response)
        timeline.draw_line(axes, x, response, look, band=len(names) <= timeline.MOST_BANDS)
        if result.finding == Finding.RECOVERED:
            index = shock.demand.within.start + round(result.days) - departures[0]
            height = response[:, index].mean()
            axes.plot(x[index], height, "o", color=look["color"], mec="white", ms=8, zorder=3)
    axes.set_ylabel("Change that is due\nto the shock")
    timeline.format_shares(axes)


def _draw_days(axes: Axes, shock: Shock, policies: list[str], names: list[str]) -> None:
    """Draw a row for each policy, the fastest first. An arrow marks one that did not recover."""
    watched = max(len(shock.demand.within), 1)
    results = shock.recoveries
    ranked = sorted(names, key=lambda name: (math.isnan(results[name].days), results[name].days))
    for row, name in enumerate(ranked):
        result = results[name]
        colour = style.colour(policies, name)
        axes.plot(np.minimum(result.ci, watched), [row, row], color=colour, linewidth=2)
        marker = ">" if math.isinf(result.days) else "o"
        axes.plot(np.minimum(result.days, watched), row, marker, color=colour, clip_on=False)
    style.label_rows(axes, ranked)
    values = [days_text(results[name].finding, results[name].days, watched) for name in ranked]
    style.print_row_values(axes, values, heading="")
    axes.set(
        xlim=(-0.015 * watched, watched),
        xlabel=f"Days to follow {RECOVERED_SHARE:.0%} of the change",
    )
    style.thousands(axes.xaxis)
