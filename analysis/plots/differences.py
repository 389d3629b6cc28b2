"""Each policy's paired gain over the baseline, with its interval."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from yieldsim.analysis.plots import style
from yieldsim.analysis.reporting.wording import money, with_margin
from yieldsim.analysis.statistics.comparison import Comparison
from yieldsim.analysis.statistics.measures import CONFIDENCE


def differences(comparisons: Sequence[Comparison], policies: Sequence[str], about: str) -> Figure:
    pairs = sorted(comparisons, key=lambda pair: -pair.difference)
    baseline = pairs[0].baseline
    clear = [pair.p_adjusted <= 1 - CONFIDENCE for pair in pairs]
    ahead = [pair for pair, sure in zip(pairs, clear, strict=True) if sure and pair.difference > 0]
    title = f"No policy clearly beats {baseline}"
    if ahead:
        title = f"{ahead[0].policy} gains {money(ahead[0].difference)} a departure over {baseline}"
    note = (
        f"{about} Bars are paired 95% intervals, which may be narrower than the dot. A hollow dot "
        "is not significant after Holm's correction."
    )
    figure = style.new_figure(title, note, 2.1 + 0.42 * len(pairs))
    axes = style.tidy(figure.subplots(), "x")
    axes.axvline(0, color=style.colour(policies, baseline), linewidth=1.5)
    for row, (pair, sure) in enumerate(zip(pairs, clear, strict=True)):
        colour = style.colour(policies, pair.policy)
        axes.plot(pair.ci, [row, row], "|-", color=colour, linewidth=2, markersize=11)
        face = colour if sure else "white"
        axes.plot(pair.difference, row, "o", color=colour, markerfacecolor=face, markersize=6)
    style.policy_rows(axes, [pair.policy for pair in pairs])
    values = [with_margin(pair.difference, pair.ci) for pair in pairs]
    style.row_values(axes, values, "difference")
    axes.set_xlabel(style.plain(f"Revenue per departure, less {baseline}'s (fare currency)", 80))
    style.thousands(axes.xaxis)
    return figure
