"""Lay out a back-test as sentences and tables, for the terminal and the HTML report alike.

`results` is the plain data of `Backtest.to_dict`.
"""

import math
from collections.abc import Sequence
from datetime import date

from yieldsim.analysis.reporting.tables import Summary, TextTable
from yieldsim.analysis.reporting.wording import money, percent, with_margin
from yieldsim.scenarios.errors import count
from yieldsim.scenarios.weekdays import SHORT_WEEKDAYS


def extent(results: Summary) -> str:
    """Say which departures were sold again."""
    text = f"Sold again: {count(results['departures'], 'departure')}"
    if results["first"]:
        text += f", from {results['first']} to {results['last']}"
    return (
        f"{text}, with {count(results['draws'], 'draw')} of the customers who were turned away. "
        f"The {results['train']:,} before them only taught."
    )


def verdict(policies: Sequence[Summary]) -> str:
    """Say what the policy with the highest mean would have gained, and how surely."""
    best = max(policies, key=lambda policy: policy["mean"])
    low, high = best["ci"]
    direction = "more" if best["gain"] >= 0 else "less"
    sentence = (
        f"{best['name']} would have earned {money(abs(best['gain']))} {direction} a departure than "
        f"was earned ({percent(best['relative_gain'], signed=True)})"
    )
    if math.isnan(low):
        return f"{sentence}. One departure gives no interval."
    sentence += f", with a 95% interval of {money(low, signed=True)} to {money(high, signed=True)}."
    if low > 0:
        return sentence
    if high < 0 and len(policies) > 1:
        return f"{sentence} No other policy would have done better."
    if high < 0 or low == high:
        return sentence
    return f"{sentence} That could be chance."


def main_table(results: Summary) -> TextTable:
    """Tabulate the policies between no control and perfect hindsight."""
    actual = results["actual"]
    has_opportunity = not math.isnan(results["opportunity"])

    def reference(name: str, key: str, opportunity: float) -> list[str]:
        gain = results[key] - actual
        share = percent(gain / actual if actual > 0 else math.nan, signed=True)
        earned = percent(opportunity if has_opportunity else math.nan)
        return [name, money(results[key]), money(gain, signed=True), share, earned]

    rows = [
        ["actual", money(actual), "", "", percent(results["opportunity"])],
        *(
            [
                policy["name"],
                money(policy["mean"]),
                _gain(policy),
                percent(policy["relative_gain"], signed=True),
                percent(policy["opportunity"]),
            ]
            for policy in results["policies"]
        ),
        reference("no control", "no_control", 0),
        reference("perfect hindsight", "perfect", 1),
    ]
    means = [actual, *(policy["mean"] for policy in results["policies"])]
    headings = ["", "revenue", "gain", "gain, in %", "of the opportunity"]
    return TextTable(headings, rows, best=means.index(max(means)))


def error_table(results: Summary) -> TextTable:
    """Tabulate the standard error of each gain by its source, and the denials behind the gain."""
    rows = [
        [policy["name"], *map(money, policy["se"].values()), money(policy["denied"])]
        for policy in results["policies"]
    ]
    headings = ["policy", "SE: departures", "SE: draws", "SE: fit", "bookings denied"]
    return TextTable(headings, rows)


def losses_sentence(results: Summary) -> str:
    losses = results["losses"]
    return (
        f"In hindsight, selling out too early cost {money(losses['selling_out']['mean'])} a "
        "departure, and flying empty after turning customers away cost "
        f"{money(losses['flying_empty']['mean'])}."
    )


def loss_table(results: Summary, kind: str) -> TextTable | None:
    """Tabulate the departures that lost most by `selling_out` or by `flying_empty`, if any did."""
    rows = [
        [
            _departure(each["departure"]),
            money(each["lost"]),
            money(each["actual"]),
            f"{each['turned_away']:,.0f}",
            f"{each['empty_seats']:,.0f}",
            "never" if math.isnan(each["sold_out"]) else f"{each['sold_out']:.1f} days out",
        ]
        for each in results["losses"][kind]["worst"]
    ]
    if not rows:
        return None
    return TextTable(
        ["departure", "lost", "actual", "turned away", "empty seats", "first full"], rows
    )


def _gain(policy: Summary) -> str:
    if math.isnan(policy["ci"][0]):
        return money(policy["gain"], signed=True)
    return with_margin(policy["gain"], policy["ci"])


def _departure(label: str | int) -> str:
    if isinstance(label, int):
        return f"number {label:,}"
    return f"{SHORT_WEEKDAYS[date.fromisoformat(label).weekday()]} {label}"
