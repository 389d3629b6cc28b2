"""The figures of how each policy's revenue is distributed, and of how often it falls short."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.ndimage import gaussian_filter1d

from yieldsim.analysis.plots import style
from yieldsim.analysis.reporting.verdicts import best_policy, risk_headline
from yieldsim.analysis.reporting.wording import amount, money
from yieldsim.analysis.statistics.measures import value_at_risk, wilson
from yieldsim.analysis.statistics.over_trials import has_trials
from yieldsim.analysis.statistics.series import over_trials
from yieldsim.scenarios.arrays import Floats

# The points along the axis of revenue. More would draw finer curves, in larger files.
_DENSITY_BINS = 300
_SHORTFALL_LEVELS = 600
# A density is smoothed over at least this many bins, so that a revenue that never varies shows.
_LEAST_BANDWIDTH = 0.7


def distributions(revenues: Mapping[str, Floats], targets: Sequence[float], about: str) -> Figure:
    """Draw the density of each policy's (departures,) revenues, the highest mean at the top."""
    policies = list(revenues)
    ranked = sorted(policies, key=lambda name: -revenues[name].mean())
    best = best_policy(revenues)
    most = "most, " if len(policies) > 1 else ""
    title = f"{best} earns {most}{money(revenues[best].mean())} a departure"
    note = f"{about} The dot is the mean; the bar spans the middle 90% of departures."
    figure = style.new_figure(title, note, height=2.0 + 0.55 * len(ranked))
    axes = style.tidy(figure.subplots(), grid="x")

    low, high = _range_to_show(revenues)
    edges = np.linspace(low, high, _DENSITY_BINS + 1)
    for row, name in enumerate(ranked):
        _draw_density(axes, row, np.sort(revenues[name]), edges, style.colour(policies, name))
    style.label_rows(axes, ranked)
    style.print_row_values(axes, [money(revenues[name].mean()) for name in ranked], heading="mean")
    _format_revenue_axis(axes, low, high, targets, "Revenue per departure (fare currency)")
    return figure


def _draw_density(axes: Axes, row: int, ordered: Floats, edges: Floats, colour: str) -> None:
    """Draw a smoothed histogram of sorted revenues in a row, with their mean and middle 90%."""
    # The bandwidth is Silverman's rule of thumb, in bins.
    bandwidth = 0.9 * ordered.std() * len(ordered) ** -0.2 / (edges[1] - edges[0])
    counts, _ = np.histogram(ordered, edges)
    density = gaussian_filter1d(
        counts.astype(float), max(bandwidth, _LEAST_BANDWIDTH), mode="constant"
    )
    # Rows are numbered downwards, so the curve rises from its base by subtraction.
    base = row + 0.22
    height = 0.8 * density / max(density.max(), 1e-12)
    centres = (edges[1:] + edges[:-1]) / 2
    axes.fill_between(centres, base, base - height, color=colour, alpha=0.7, linewidth=0)
    middle = [value_at_risk(ordered, 0.05), value_at_risk(ordered, 0.95)]
    axes.plot(middle, [base, base], color=style.INK, linewidth=1.4)
    axes.plot(ordered.mean(), base, "o", color=style.INK, markerfacecolor="white", markersize=6)


def shortfall(revenues: Mapping[str, Floats], targets: Sequence[float], about: str) -> Figure:
    """Draw, for each policy, the share of departures that earn less than each level of revenue."""
    policies = list(revenues)
    if targets:
        title = risk_headline(revenues, targets[0], most_named=3)
    else:
        title = "How often revenue falls below each level: lower is safer"
    note = f"{about} Lower is safer. {_band_note(revenues[policies[0]])}"
    figure = style.new_figure(title, note, height=max(5.0, 1.5 + 0.28 * len(policies)))
    axes = style.tidy(figure.subplots())

    low, high = _range_to_show(revenues)
    levels = np.linspace(low, high, _SHORTFALL_LEVELS)
    for name, revenue in revenues.items():
        share_below = np.sort(revenue, axis=None).searchsorted(levels) / revenue.size
        band_low, band_high = _band(revenue, levels, share_below)
        colour = style.colour(policies, name)
        axes.fill_between(levels, band_low, band_high, color=colour, alpha=0.18, linewidth=0)
        axes.plot(levels, share_below, **style.line(policies, name))
    axes.set(ylim=(0, 1.005), ylabel="P(revenue < τ)")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _format_revenue_axis(axes, low, high, targets, "Revenue level τ (fare currency)")
    # The lowest mean tends to have the highest curve, so the legend starts with it.
    style.policy_legend(axes, policies, sorted(policies, key=lambda name: revenues[name].mean()))
    return figure


def _band(revenue: Floats, levels: Floats, share_below: Floats) -> tuple[Floats, Floats]:
    """Return Wilson's interval at each level. With trials, it also holds Student's over them."""
    low, high = wilson(share_below, revenue.size)
    if not has_trials(revenue):
        return low, high
    by_trial = np.array([trial.searchsorted(levels) for trial in np.sort(revenue)])
    student = over_trials(by_trial / revenue.shape[1])
    return np.minimum(low, student.low).clip(0, 1), np.maximum(high, student.high).clip(0, 1)


def _band_note(revenue: Floats) -> str:
    if not has_trials(revenue):
        return "Bands are 95% Wilson intervals."
    if len(revenue) == 1:
        return "One trial gives no intervals."
    return "Bands are 95% intervals over the trials."


def _range_to_show(revenues: Mapping[str, Floats]) -> tuple[float, float]:
    """Return the ends of a range of revenue that holds nearly all departures, with a margin."""
    ends = np.array([np.quantile(revenue, (0.001, 0.999)) for revenue in revenues.values()])
    low = float(ends.min())
    high = float(ends.max())
    if high > low:
        margin = 0.05 * (high - low)
    elif high != 0:
        margin = 0.05 * abs(high)
    else:
        margin = 1.0
    return low - margin, high + margin


def _format_revenue_axis(
    axes: Axes, low: float, high: float, targets: Sequence[float], label: str
) -> None:
    """Run the x axis from `low` to `high`, and mark the targets that lie in that range."""
    axes.set(xlim=(low, high), xlabel=label)
    style.thousands(axes.xaxis)
    shown = sorted(target for target in targets if low <= target <= high)
    if not shown:
        return
    for target in shown:
        axes.axvline(target, color=style.MUTED, linestyle=(0, (4, 3)), linewidth=1)
    noun = "targets" if len(shown) > 1 else "target"
    text = f"{noun} {' · '.join(amount(target) for target in shown)}"
    middle = (shown[0] + shown[-1]) / 2
    transform = axes.get_xaxis_transform()
    axes.text(middle, 1.01, text, transform=transform, ha="center", size=8.5, color=style.MUTED)
