"""A run's results as tables of text, for the terminal and the report alike."""

from collections.abc import Iterable, Mapping, Sequence
from heapq import nlargest
from typing import Any, NamedTuple

from yieldsim.analysis.reporting.wording import amount, money, p_value, percent, points, with_margin
from yieldsim.scenarios.errors import count

Summary = dict[str, Any]  # one of `Run.describe()`, or a comparison's `to_dict()`
MOST_LISTED = 200
ABRIDGED = (
    "A long table has only its 40 largest rows for each policy. The export command has them all."
)


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Iterable[Sequence[str]]
    text_columns: int = 1  # these come first; the rest are numbers
    best: int | None = None  # the row to stress


def main_table(rows: Sequence[Summary], level: float) -> Table:
    headings = ["policy", "mean", "SE", "SD", f"CVaR {level * 100:g}%", "load"]
    headings += map(_shortfall_heading, rows[0]["shortfall"])
    cells = [
        [
            row["name"],
            *(money(row[key]) for key in ("mean", "se", "sd", "cvar")),
            *map(percent, (row["load_factor"], *row["shortfall"].values())),
        ]
        for row in rows
    ]
    return Table(headings, cells, best=max(range(len(rows)), key=lambda row: rows[row]["mean"]))


def _shortfall_heading(target: str) -> str:
    return f"P(< {amount(float(target))})"


def gate_tables(rows: Sequence[Summary]) -> list[Table]:
    """What became of the bookings, if any did not fly as booked."""
    columns = {
        "cancellations": "cancelled",
        "refunds": "refunds",
        "no_shows": "no-shows",
        "empty_seats": "empty seats",
        "upgrades": "upgraded",
        "denied": "denied",
        "denied_per_10000": "in 10,000",
        "denied_cost": "their cost",
    }
    fates = ("cancellations", "no_shows", "denied", "upgrades")
    if not any(row.get(key) for row in rows for key in fates):
        return []
    keys = [key for key in columns if any(row.get(key) for row in rows) or key == "denied"]
    cells = [[row["name"], *(money(row[key]) for key in keys)] for row in rows]
    return [Table(["per departure", *(columns[key] for key in keys)], cells)]


def choice_tables(rows: Sequence[Summary]) -> list[Table]:
    """What the customers did, if any bought other than their first choice."""
    switched = any(row.get(key) for row in rows for key in ("bought_up", "bought_down", "moved"))
    if not switched or "carriers" in rows[0]:  # a market has a table of its own
        return []
    keys = ("bought_first", "bought_up", "bought_down", "moved", "walked_away")
    customers = sum(rows[0][key] for key in keys)
    cells = [[row["name"], *(percent(row[key] / customers) for key in keys)] for row in rows]
    headings = ["first choice", "bought up", "bought down", "other flight", "walked away"]
    return [Table(["share of customers", *headings], cells)]


def spread_table(rows: Sequence[Summary]) -> Table:
    headings = ["policy", "CV", "VaR", *(f"{float(share):.0%}" for share in rows[0]["quantiles"])]
    cells = [
        [row["name"], percent(row["cv"]), *map(money, (row["var"], *row["quantiles"].values()))]
        for row in rows
    ]
    return Table(headings, cells)


def shortfall_table(rows: Sequence[Summary]) -> Table:
    cells = [
        [
            row["name"],
            amount(float(target)),
            percent(share),
            " to ".join(map(percent, row["shortfall_ci"][target])),
        ]
        for row in rows
        for target, share in row["shortfall"].items()
    ]
    return Table(["policy", "target", "P(< target)", "95% interval"], cells)


def _largest(
    rows: Sequence[Summary], row: Summary, part: str, by: str
) -> list[tuple[str, Summary]]:
    """A policy's legs or products: all of them, or the largest under the first policy."""
    first = rows[0][part]
    names = (
        first if len(first) <= MOST_LISTED else nlargest(40, first, lambda name: first[name][by])
    )
    return [(name, row[part][name]) for name in names]


def leg_table(rows: Sequence[Summary]) -> Table:
    cells = [
        [
            row["name"],
            leg,
            str(of["capacity"]),
            f"{of['seats_flown']:.1f}",
            percent(of["load_factor"]),
        ]
        for row in rows
        for leg, of in _largest(rows, row, "legs", "seats_flown")
    ]
    return Table(["policy", "leg", "capacity", "flown", "load"], cells, text_columns=2)


def product_table(rows: Sequence[Summary]) -> Table:
    keys = ["requests", "sales", "refusals"]
    keys += [
        key for key in ("cancellations", "no_shows", "denied") if any(row[key] for row in rows)
    ]
    cells = [
        [row["name"], product, *(f"{means[key]:.1f}" for key in keys)]
        for row in rows
        for product, means in _largest(rows, row, "products", "requests")
    ]
    return Table(["policy", "product", *(key.replace("_", "-") for key in keys)], cells, 2)


def bounds_table(bounds: Mapping[str, tuple[float, float]]) -> Table:
    """Each bound's value and standard error."""
    cells = [
        [name, money(value), money(se) if se else "exact"] for name, (value, se) in bounds.items()
    ]
    return Table(["bound", "value", "SE"], cells)


def comparison_tables(pairs: Sequence[Summary]) -> list[Table]:
    """Differences in mean, then in risk. A lone policy has none."""
    return [_mean_differences(pairs), _risk_differences(pairs)] if pairs else []


def _mean_differences(pairs: Sequence[Summary]) -> Table:
    cells = [
        [
            pair["policy"],
            money(pair["difference"], signed=True),
            percent(pair["relative"], signed=True),
            " to ".join(money(end, signed=True) for end in pair["ci"]),
            p_value(pair["p_adjusted"]),
        ]
        for pair in pairs
    ]
    return Table([f"against {pairs[0]['baseline']}", "mean", "", "95% interval", "p (Holm)"], cells)


def _risk_differences(pairs: Sequence[Summary]) -> Table:
    """Differences in risk, each with its 95% interval."""
    cells = [
        [
            pair["policy"],
            *(plus_minus(pair[key]) for key in ("sd", "cvar")),
            *map(_points, pair["shortfall"].values()),
        ]
        for pair in pairs
    ]
    targets = map(_shortfall_heading, pairs[0]["shortfall"])
    return Table([f"against {pairs[0]['baseline']}", "SD", "CVaR", *targets], cells)


def _points(of: Summary) -> str:
    return f"{with_margin(of['difference'], of['ci'], points)} pt"


def plus_minus(of: Summary) -> str:
    return with_margin(of["difference"], of["ci"])


def sweep_table(rows: Sequence[Summary], varied: Sequence[str], targets: Sequence[str]) -> Table:
    cells = [
        [
            row["policy"],
            *(str(row["settings"].get(key, "")) for key in varied),
            money(row["mean"]),
            plus_minus(row) if index else "",
            *(money(row[key]) for key in ("sd", "cvar")),
            *(percent(row["shortfall"][target]) for target in targets),
            "" if row["dominated"] else "yes",
        ]
        for index, row in enumerate(rows)
    ]
    measures = ["mean", "against first", "SD", "CVaR", *map(_shortfall_heading, targets)]
    best = max(range(len(rows)), key=lambda row: rows[row]["mean"])
    return Table(["policy", *varied, *measures, "frontier"], cells, best=best)


def choice_notes(choices: Mapping[str, Mapping[str, str]]) -> list[str]:
    """What each policy that was left to choose chose, and why."""
    return [f"{name} chose {each['chose']}. {each['why']}" for name, each in choices.items()]


def fallback_notes(rows: Sequence[Summary], replications: int) -> list[str]:
    solves = {row["name"]: round(row["fallbacks"] * replications) for row in rows}
    return [f"{name} used its fallback at {count(n, 'solve')}." for name, n in solves.items() if n]
