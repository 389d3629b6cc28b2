"""Lay out a run's results as tables of text, for the terminal and the HTML report alike.

Most functions take `summaries`, which has each policy's measures as `Run.describe` gives them, or
`comparisons`, which has the `to_dict()` of each `Comparison`. A function whose name ends in
`_tables` returns a list, which is empty if the run has nothing to show there.
"""

from collections.abc import Iterable, Mapping, Sequence
from heapq import nlargest
from typing import Any, NamedTuple

from yieldsim.analysis.reporting.wording import amount, money, p_value, percent, points, with_margin
from yieldsim.scenarios.errors import count

# A run, a policy's measures or a comparison, as plain data with the keys that `--json` prints.
Summary = dict[str, Any]

# With more legs or products than `MOST_LISTED`, a table shows only the largest few.
MOST_LISTED = 200
_LISTED_IF_ABRIDGED = 40
ABRIDGED = (
    f"A long table has only its {_LISTED_IF_ABRIDGED} largest rows for each policy. "
    "The export command has them all."
)

# The columns of two tables: each one's key in a summary, and its heading.
_GATE_COLUMNS = {
    "cancellations": "cancelled",
    "refunds": "refunds",
    "no_shows": "no-shows",
    "empty_seats": "empty seats",
    "upgrades": "upgraded",
    "denied": "denied",
    "denied_per_10000": "in 10,000",
    "denied_cost": "their cost",
}
_CHOICE_COLUMNS = {
    "bought_first": "first choice",
    "bought_up": "bought up",
    "bought_down": "bought down",
    "moved": "other flight",
    "walked_away": "walked away",
}


class TextTable(NamedTuple):
    """A table whose cells are already formatted as text."""

    headings: Sequence[str]
    rows: Iterable[Sequence[str]]
    text_columns: int = 1  # the number of leading columns that hold words. The rest hold numbers.
    best: int | None = None  # the index of the row to stress


def main_table(summaries: Sequence[Summary], level: float) -> TextTable:
    """Tabulate each policy's revenue, risk and load factor. `level` is that of the CVaR."""
    headings = ["policy", "mean", "SE", "SD", f"CVaR {level * 100:g}%", "load"]
    headings += _shortfall_headings(summaries[0]["shortfall"])
    rows = []
    for summary in summaries:
        revenues = [money(summary[key]) for key in ("mean", "se", "sd", "cvar")]
        shortfalls = [percent(share) for share in summary["shortfall"].values()]
        rows.append([summary["name"], *revenues, percent(summary["load_factor"]), *shortfalls])
    return TextTable(headings, rows, best=_row_of_highest_mean(summaries))


def gate_tables(summaries: Sequence[Summary]) -> list[TextTable]:
    """Tabulate what became of the bookings, if any did not fly as booked."""
    if not _any_policy_has(summaries, "cancellations", "no_shows", "denied", "upgrades"):
        return []
    # A column of zeros is left out, except that it matters that nobody was denied.
    keys = [key for key in _GATE_COLUMNS if key == "denied" or _any_policy_has(summaries, key)]
    rows = []
    for summary in summaries:
        rows.append([summary["name"], *(money(summary[key]) for key in keys)])
    return [TextTable(["per departure", *(_GATE_COLUMNS[key] for key in keys)], rows)]


def choice_tables(summaries: Sequence[Summary]) -> list[TextTable]:
    """Tabulate what the customers did, if any bought other than their first choice."""
    if "carriers" in summaries[0]:  # a market has `market_tables.first_choice_tables` instead
        return []
    if not _any_policy_has(summaries, "bought_up", "bought_down", "moved"):
        return []
    customers = sum(summaries[0][key] for key in _CHOICE_COLUMNS)  # the same for every policy
    rows = []
    for summary in summaries:
        shares = [percent(summary[key] / customers) for key in _CHOICE_COLUMNS]
        rows.append([summary["name"], *shares])
    return [TextTable(["share of customers", *_CHOICE_COLUMNS.values()], rows)]


def spread_table(summaries: Sequence[Summary]) -> TextTable:
    """Tabulate the coefficient of variation, the VaR and the quantiles of each policy's revenue."""
    quantile_headings = [f"{float(share):.0%}" for share in summaries[0]["quantiles"]]
    rows = []
    for summary in summaries:
        quantiles = [money(revenue) for revenue in summary["quantiles"].values()]
        rows.append([summary["name"], percent(summary["cv"]), money(summary["var"]), *quantiles])
    return TextTable(["policy", "CV", "VaR", *quantile_headings], rows)


def shortfall_table(summaries: Sequence[Summary]) -> TextTable:
    """Tabulate each policy's chance of missing each target, with its interval."""
    rows = []
    for summary in summaries:
        for target, share in summary["shortfall"].items():
            low, high = summary["shortfall_ci"][target]
            interval = f"{percent(low)} to {percent(high)}"
            rows.append([summary["name"], amount(float(target)), percent(share), interval])
    return TextTable(["policy", "target", "P(< target)", "95% interval"], rows)


def leg_table(summaries: Sequence[Summary]) -> TextTable:
    listed = _ids_to_list(summaries[0]["legs"], size_key="seats_flown")
    is_dated = any("seats_offered" in leg for leg in summaries[0]["legs"].values())
    rows = []
    for summary in summaries:
        for leg_id in listed:
            leg = summary["legs"][leg_id]
            flown = f"{leg['seats_flown']:.1f}"
            load = percent(leg["load_factor"])
            seats = f"{leg['seats_offered']:.1f}" if is_dated else str(leg["capacity"])
            rows.append([summary["name"], leg_id, seats, flown, load])
    seats_heading = "offered" if is_dated else "capacity"
    return TextTable(["policy", "leg", seats_heading, "flown", "load"], rows, text_columns=2)


def product_table(summaries: Sequence[Summary]) -> TextTable:
    keys = ["requests", "sales", "refusals"]
    for key in ("cancellations", "no_shows", "denied"):
        if _any_policy_has(summaries, key):
            keys.append(key)
    listed = _ids_to_list(summaries[0]["products"], size_key="requests")
    rows = []
    for summary in summaries:
        for product_id in listed:
            means = summary["products"][product_id]
            rows.append([summary["name"], product_id, *(f"{means[key]:.1f}" for key in keys)])
    headings = ["policy", "product", *(key.replace("_", "-") for key in keys)]
    return TextTable(headings, rows, text_columns=2)


def bounds_table(bounds: Mapping[str, tuple[float, float]]) -> TextTable:
    """Tabulate upper bounds, given each one's value and standard error by its name."""
    rows = []
    for name, (value, standard_error) in bounds.items():
        rows.append([name, money(value), money(standard_error) if standard_error else "exact"])
    return TextTable(["bound", "value", "SE"], rows)


def comparison_tables(comparisons: Sequence[Summary]) -> list[TextTable]:
    """Tabulate the differences from the baseline in mean, and then in risk."""
    if not comparisons:
        return []
    return [_mean_differences(comparisons), _risk_differences(comparisons)]


def _mean_differences(comparisons: Sequence[Summary]) -> TextTable:
    rows = []
    for comparison in comparisons:
        low, high = comparison["ci"]
        row = [
            comparison["policy"],
            money(comparison["difference"], signed=True),
            percent(comparison["relative"], signed=True),
            f"{money(low, signed=True)} to {money(high, signed=True)}",
            p_value(comparison["p_adjusted"]),
        ]
        rows.append(row)
    baseline = comparisons[0]["baseline"]
    return TextTable([f"against {baseline}", "mean", "", "95% interval", "p (Holm)"], rows)


def _risk_differences(comparisons: Sequence[Summary]) -> TextTable:
    rows = []
    for comparison in comparisons:
        row = [comparison["policy"], plus_minus(comparison["sd"]), plus_minus(comparison["cvar"])]
        for shortfall in comparison["shortfall"].values():
            row.append(f"{with_margin(shortfall['difference'], shortfall['ci'], points)} pt")
        rows.append(row)
    first = comparisons[0]
    headings = [f"against {first['baseline']}", "SD", "CVaR"]
    return TextTable(headings + _shortfall_headings(first["shortfall"]), rows)


def plus_minus(change: Summary) -> str:
    """Format a difference in revenue with its interval, from its keys `difference` and `ci`."""
    return with_margin(change["difference"], change["ci"])


def sweep_table(
    summaries: Sequence[Summary], varied: Sequence[str], targets: Sequence[str]
) -> TextTable:
    """Tabulate the rows of `Sweep.describe`.

    `varied` names the settings that the sweep varies, and `targets` are keys of each `shortfall`.
    """
    rows = []
    for index, summary in enumerate(summaries):
        row = [
            summary["policy"],
            *(str(summary["settings"].get(setting, "")) for setting in varied),
            money(summary["mean"]),
            plus_minus(summary) if index > 0 else "",
            money(summary["sd"]),
            money(summary["cvar"]),
            *(percent(summary["shortfall"][target]) for target in targets),
            "" if summary["dominated"] else "yes",
        ]
        rows.append(row)
    measures = ["mean", "against first", "SD", "CVaR", *_shortfall_headings(targets)]
    headings = ["policy", *varied, *measures, "frontier"]
    return TextTable(headings, rows, best=_row_of_highest_mean(summaries))


def choice_notes(choices: Mapping[str, Mapping[str, str]]) -> list[str]:
    """Say what each policy such as `auto` chose and why, given a manifest's `choices`."""
    return [f"{name} chose {choice['chose']}. {choice['why']}" for name, choice in choices.items()]


def fallback_notes(summaries: Sequence[Summary], replications: int) -> list[str]:
    """Say how often each policy used its fallback in the whole run, if it ever did."""
    notes = []
    for summary in summaries:
        solves = round(summary["fallbacks"] * replications)
        if solves:
            notes.append(f"{summary['name']} used its fallback at {count(solves, 'solve')}.")
    return notes


def _shortfall_headings(targets: Iterable[str]) -> list[str]:
    return [f"P(< {amount(float(target))})" for target in targets]


def _row_of_highest_mean(summaries: Sequence[Summary]) -> int:
    return max(range(len(summaries)), key=lambda row: summaries[row]["mean"])


def _any_policy_has(summaries: Sequence[Summary], *keys: str) -> bool:
    """Tell whether any of these measures is present, and is not zero, for any policy."""
    return any(summary.get(key) for summary in summaries for key in keys)


def _ids_to_list(measures_by_id: Mapping[str, Summary], size_key: str) -> list[str]:
    """Return the ids of all the legs or products or, if they are many, of the largest."""
    if len(measures_by_id) <= MOST_LISTED:
        return list(measures_by_id)
    return nlargest(
        _LISTED_IF_ABRIDGED, measures_by_id, key=lambda name: measures_by_id[name][size_key]
    )
