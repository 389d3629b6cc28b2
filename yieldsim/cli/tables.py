"""A run's results, laid out for the terminal."""

from collections.abc import Iterator, Sequence
from typing import Any

from analysis.comparison import Comparison
from analysis.wording import amount, money, p_value, percent
from scenarios.errors import count
from yieldsim.cli.output import Table

Summary = dict[str, Any]


def run_tables(data: dict[str, Any], details: bool) -> Iterator[str | Table]:
    """The heading and the tables for `Run.to_dict()`."""
    rows: list[Summary] = data["policies"]
    yield f"{data['scenario']}: {count(data['replications'], 'departure')}, seed {data['seed']}"
    yield _main_table(rows, data["level"])
    for row in rows:
        if row["fallbacks"]:
            solves = round(row["fallbacks"] * data["replications"])
            yield f"{row['name']} used its fallback at {count(solves, 'solve')}."
    if details:
        yield from (_spread_table(rows), _leg_table(rows), _product_table(rows))
        if rows[0]["shortfall"]:
            yield _shortfall_table(rows)


def _main_table(rows: Sequence[Summary], level: float) -> Table:
    headings = ["policy", "mean", "SE", "SD", f"CVaR {level * 100:g}%", "load"]
    headings += [f"P(< {amount(float(target))})" for target in rows[0]["shortfall"]]
    cells = [
        [
            row["name"],
            *(money(row[key]) for key in ("mean", "se", "sd", "cvar")),
            *map(percent, (row["load_factor"], *row["shortfall"].values())),
        ]
        for row in rows
    ]
    return Table(headings, cells, best=max(range(len(rows)), key=lambda row: rows[row]["mean"]))


def _spread_table(rows: Sequence[Summary]) -> Table:
    headings = ["policy", "CV", "VaR", *(f"{float(share):.0%}" for share in rows[0]["quantiles"])]
    cells = [
        [row["name"], percent(row["cv"]), *map(money, (row["var"], *row["quantiles"].values()))]
        for row in rows
    ]
    return Table(headings, cells)


def _shortfall_table(rows: Sequence[Summary]) -> Table:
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


def _leg_table(rows: Sequence[Summary]) -> Table:
    cells = [
        [
            row["name"],
            leg,
            str(of["capacity"]),
            f"{of['seats_flown']:.1f}",
            percent(of["load_factor"]),
        ]
        for row in rows
        for leg, of in row["legs"].items()
    ]
    return Table(["policy", "leg", "capacity", "flown", "load"], cells, text_columns=2)


def _product_table(rows: Sequence[Summary]) -> Table:
    keys = ["requests", "sales", "refusals"]
    keys += [key for key in ("cancellations", "no_shows") if any(row[key] for row in rows)]
    cells = [
        [row["name"], product, *(f"{means[key]:.1f}" for key in keys)]
        for row in rows
        for product, means in row["products"].items()
    ]
    return Table(["policy", "product", *(key.replace("_", "-") for key in keys)], cells, 2)


def comparison_table(comparisons: Sequence[Comparison]) -> Table:
    cells = [
        [
            pair.policy,
            money(pair.difference, signed=True),
            percent(pair.relative, signed=True),
            " to ".join(money(end, signed=True) for end in pair.ci),
            p_value(pair.p_adjusted),
        ]
        for pair in comparisons
    ]
    headings = [f"against {comparisons[0].baseline}", "difference", "", "95% interval", "p (Holm)"]
    return Table(headings, cells)
