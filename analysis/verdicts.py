"""What a run shows, in plain sentences: who earns most, who is safest, and how sure that is."""

import math
from collections.abc import Mapping, Sequence

from analysis.comparison import holm, paired
from analysis.measures import CONFIDENCE, falls_short, sd
from analysis.wording import amount, money, p_value, percent
from scenarios.arrays import Floats
from scenarios.errors import count

Revenues = Mapping[str, Floats]


def best_policy(revenues: Revenues) -> str:
    return max(revenues, key=lambda name: revenues[name].mean())


def safest_policy(revenues: Revenues, target: float) -> str:
    """The one that falls short least often, and of those the one that earns most."""
    return min(
        revenues, key=lambda n: (falls_short(revenues[n], target).mean(), -revenues[n].mean())
    )


def verdict(revenues: Revenues) -> str:
    """Which policy earns most and how sure that is, in one sentence."""
    best = best_policy(revenues)
    revenue = revenues[best]
    mean, size = money(float(revenue.mean())), len(revenue)
    if size == 1:
        most = "most, " if len(revenues) > 1 else ""
        return f"{best} earned {most}{mean}, but one departure says nothing of how sure that is."
    leads = {name: paired(revenue, other) for name, other in revenues.items() if name != best}
    if not leads:
        from scipy.special import stdtrit

        margin = money(stdtrit(size - 1, (1 + CONFIDENCE) / 2) * sd(revenue) / math.sqrt(size))
        return f"{best} earns {mean} a departure, give or take {margin} (95% interval)."
    if twins := [name for name, lead in leads.items() if lead.ci == (0, 0)]:
        return f"{_listed([best, *twins])} tie for the most, {mean}, and never differ."
    runner_up = min(leads, key=lambda name: leads[name].difference)
    gain, (low, high) = leads[runner_up].difference, leads[runner_up].ci
    base = abs(float(revenues[runner_up].mean()))
    share = f"{percent(gain / base)}; " if base else ""
    lead = (
        f"{money(gain)} a departure more than {runner_up} "
        f"({share}95% interval {money(low)} to {money(high)})"
    )
    adjusted = dict(zip(leads, holm([lead.p_value for lead in leads.values()]), strict=True))
    if close := [name for name, chance in adjusted.items() if chance > 1 - CONFIDENCE]:
        return (
            f"{best} earned most, {lead}, but {count(size, 'departure')} are too few to tell it "
            f"from {_listed(close)}."
        )
    weakest = p_value(max(adjusted.values()))
    relation = "" if weakest.startswith("<") else "= "
    return f"{best} earns most, {lead}, and its lead is beyond chance (p {relation}{weakest})."


def risk_verdict(revenues: Revenues, target: float) -> str:
    """Which policy is least likely to miss the target, and what that costs, in one sentence."""
    safest, best, level = safest_policy(revenues, target), best_policy(revenues), amount(target)
    short = {name: falls_short(revenue, target) * 1.0 for name, revenue in revenues.items()}
    risk = percent(float(short[safest].mean()))
    if len(revenues) == 1:
        return f"{safest} falls below {level} on {risk} of departures."
    if len({each.mean() for each in short.values()}) == 1:
        return f"Every policy falls below {level} on {risk} of departures."
    start = f"{safest} falls below {level} least often, on {risk} of departures"
    if safest == best:
        return f"{start}, and gives up no revenue to do so."
    cost = paired(revenues[best], revenues[safest])
    share = percent(cost.difference / abs(float(revenues[best].mean() or math.nan)))
    clear = paired(short[safest], short[best]).p_value <= 1 - CONFIDENCE
    return (
        f"{start} against {percent(float(short[best].mean()))} for {best}"
        f"{'' if clear else ' (a gap within chance)'}, at a cost of {money(cost.difference)} "
        f"({share}) in mean revenue."
    )


def _listed(names: Sequence[str]) -> str:
    comma = "; " if any("," in name for name in names) else ", "
    return names[0] if len(names) == 1 else f"{comma.join(names[:-1])} and {names[-1]}"
