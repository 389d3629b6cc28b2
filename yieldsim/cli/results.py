"""The commands that read a run folder: `compare`, `report`, `plot` and `export`.

The `run` command shows and plots its results with the functions at the end of this file.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import yieldsim
from yieldsim.analysis.reporting import market_tables, tables
from yieldsim.cli import arguments as arg
from yieldsim.cli.output import Output, warn
from yieldsim.scenarios.errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd

    from yieldsim.analysis.run import Run


def compare(
    folder: arg.RunFolder,
    baseline: arg.Baseline = None,
    targets: arg.Targets = None,
    level: arg.Level = 0.05,
    details: arg.Details = False,
    as_json: arg.Json = False,
) -> Output:
    """Compare a saved run's policies, departure by departure.

    The command shows how each policy differs from the baseline in mean revenue, SD, CVaR and the
    chance of missing each target. The policies met the same customers, so the 95% intervals are
    paired.
    """
    run = _open_run(folder, targets)
    comparisons = [comparison.to_dict() for comparison in run.compare(baseline, level)]
    data = run.to_dict(level)
    text = [
        *run_tables(data, details),
        *tables.comparison_tables(comparisons),
        *market_tables.rival_tables(comparisons),
        *verdicts(data),
    ]
    return Output(data | {"comparisons": comparisons}, text)


def report(
    folder: arg.RunFolder,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The file to write. By default it is DIR/report.html."),
    ] = None,
    baseline: arg.Baseline = None,
    targets: arg.Targets = None,
    level: arg.Level = 0.05,
    as_json: arg.Json = False,
) -> Output:
    """Write a saved run's verdicts, tables and figures as one HTML file.

    The file can be read offline. It also shows each policy's gap to the best bound, and how to
    repeat the run.
    """
    file = out or folder / "report.html"
    _open_run(folder, targets).report(file, baseline, level)
    return Output({"out": str(file)}, [f"Wrote {file}"])


def plot(
    folder: arg.RunFolder,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder for the plots. By default it is DIR/plots."),
    ] = None,
    kind: arg.FigureKind = "png",
    baseline: arg.Baseline = None,
    targets: arg.Targets = None,
    replication: arg.Replication = 0,
    risk: arg.Risk = None,
    only: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Draw only this plot, such as year or event-festival. It may be repeated.",
        ),
    ] = None,
    as_json: arg.Json = False,
) -> Output:
    """Draw a saved run's plots, and write a file for each.

    They show the distributions of revenue, the chance of falling short, the differences from the
    baseline, mean against risk, load factors, and one departure over time. This command runs no
    user's code, so the last of those has only the built-in policies.

    With a calendar they also show revenue and load through the year, by weekday and around the
    largest events, and how each forecast recovered from a shock.
    """
    run = _open_run(folder, targets)
    files = save_plots(run, out or folder / "plots", kind, baseline, replication, risk, only)
    return Output({"plots": files}, ["\n".join(f"Wrote {file}" for file in files)])


def export(
    folder: arg.RunFolder,
    file: Annotated[
        Path, Argument(metavar="FILE", help="The .csv, .xlsx or .parquet file to write.")
    ],
    table: Annotated[
        str,
        Option(
            metavar="NAME",
            help="The table to write: outcomes, summary, products, legs, history or closures. A "
            "market also has carriers and checkpoints, and a calendar has dates and recovery.",
        ),
    ] = "outcomes",
    policy: Annotated[
        str | None,
        Option(
            "--policy",
            "-p",
            metavar="NAME",
            help="The policy whose history or closures to write. By default it is the first.",
        ),
    ] = None,
    as_json: arg.Json = False,
) -> Output:
    """Write one of a saved run's tables to a file.

    The default table, `outcomes`, has a row for each policy and replication. `history` and
    `closures` are the tables that `fit` reads. They are made by simulating one policy again, over
    whole departures, and cannot be made where a control is written in Python.
    """
    from yieldsim.analysis.storage.export import write_table

    rows = _table_to_export(_open_run(folder), table, policy)
    write_table(rows, file)
    return Output({"out": str(file), "rows": len(rows)}, [f"Wrote {len(rows):,} rows to {file}"])


def _table_to_export(run: "Run", name: str, policy: str | None) -> "pd.DataFrame":
    indexed_tables = {
        "summary": run.summary,
        "products": run.by_product,
        "legs": run.by_leg,
        "carriers": run.by_carrier,
        "checkpoints": run.by_checkpoint,
        "dates": run.by_date,
        "recovery": run.recovery,
    }
    if name == "outcomes":
        return run.outcomes
    if name in indexed_tables:
        return indexed_tables[name]().reset_index()
    if name in ("history", "closures"):
        bookings, closures = _simulate_history(run, policy)
        return bookings if name == "history" else closures
    names = ["outcomes", *indexed_tables, "history", "closures"]
    raise InputError(f"--table: {unknown('table', name, names)}")


def _simulate_history(run: "Run", policy: str | None) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """One policy's bookings and closures. A folder holds neither, so the policy is run again."""
    specs = {spec.name: spec for spec in run.scenario.policies}
    if policy and policy not in specs:
        raise InputError(f"--policy: {unknown('policy', policy, specs)}")
    spec = specs[policy] if policy else None
    if run.manifest.calendar:
        return _first_trial_history(run, policy or run.policies[0])
    bookings, closures = yieldsim.history(run.scenario, spec, replications=run.replications)
    _warn_if_sales_differ(run, policy or run.policies[0], bookings)
    return bookings, closures


def _first_trial_history(run: "Run", policy: str) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """A history has one departure on each date, so that of a dated run is of its first trial."""
    trials, dates = run.samples[policy].shape
    if trials > 1:
        warn(f"a history has one departure on each date, so this is the first of {trials} trials.")
    spec = run.scenario.policies[run.policies.index(policy)]
    bookings, closures = yieldsim.history(run.scenario, spec, replications=dates)
    saved_sales = run.outcomes.loc[run.outcomes["policy"] == policy, "sales"].iloc[:dates].sum()
    if not run.manifest.parties and saved_sales != len(bookings):
        _warn_of_other_sales(policy)
    return bookings, closures


def _warn_if_sales_differ(run: "Run", policy: str, bookings: "pd.DataFrame") -> None:
    """Check new bookings against the saved totals, in case the policy has changed since."""
    if run.scenario.as_of or run.manifest.parties:
        return  # the run and the history count such bookings differently
    saved_sales = run.by_product().xs(policy)["sales"] * run.replications
    new_sales = bookings["product"].astype(str).value_counts()
    # Both are whole numbers, but for rounding.
    if (saved_sales[new_sales.index] - new_sales).abs().max() > 0.5:
        _warn_of_other_sales(policy)


def _warn_of_other_sales(policy: str) -> None:
    warn(
        f'policy "{policy}" sells otherwise than it did when the folder was saved. This is '
        "the history of today's policy on the same customers."
    )


def _open_run(folder: Path, targets: list[float] | None = None) -> "Run":
    """Open a saved run, with any `targets` in place of its own, and repeat its warnings."""
    from yieldsim.scenarios.schema.fields import Number, convert

    run = yieldsim.open_run(folder)
    if not run.complete:
        asked = run.manifest.replications
        warn(f"{folder} is unfinished: it has {run.replications:,} of {asked:,} replications.")
    for warning in run.warnings:
        warn(warning)
    if targets:
        run.targets = convert("--target", targets, list[Number])
    return run


# Shared with the `run` command


def run_tables(data: dict[str, Any], details: bool) -> Iterator[str | tables.TextTable]:
    """Yield the heading and the tables that show `data`, which is from `Run.to_dict`."""
    from yieldsim.analysis.reporting import date_tables

    summaries = data["policies"]
    heading = f"{data['scenario']}: {market_tables.extent(data)}, seed {data['seed']}"
    yield "\n".join([heading, *market_tables.sides(data), *date_tables.dates_that_count(data)])
    yield tables.main_table(summaries, data["level"])
    yield from tables.gate_tables(summaries)
    yield from tables.choice_tables(summaries)
    yield from market_tables.carrier_tables(summaries)
    yield from market_tables.first_choice_tables(summaries)
    yield from date_tables.recovery_blocks(data)
    notes = [
        *date_tables.spread_notes(data),
        *tables.choice_notes(data["choices"]),
        *tables.fallback_notes(summaries, data["replications"]),
    ]
    if notes:
        yield "\n".join(notes)
    if details:
        yield from _detail_tables(summaries)


def _detail_tables(summaries: list[dict[str, Any]]) -> Iterator[str | tables.TextTable]:
    yield tables.spread_table(summaries)
    yield tables.leg_table(summaries)
    yield tables.product_table(summaries)
    first = summaries[0]
    if max(len(first["legs"]), len(first["products"])) > tables.MOST_LISTED:
        yield tables.ABRIDGED
    if first["shortfall"]:
        yield tables.shortfall_table(summaries)


def verdicts(data: dict[str, Any]) -> list[str]:
    """The closing sentences of `data`, which is from `Run.to_dict`."""
    return [*data["risk_verdicts"].values(), data["verdict"]]


def save_plots(
    run: "Run",
    folder: Path,
    kind: str = "png",
    baseline: str | None = None,
    replication: int = 0,
    risk: str | None = None,
    only: list[str] | None = None,
) -> list[str]:
    """Save the run's figures and the trace of one replication, and return the files' names.

    `only` names those to save, if not the standard ones.
    """
    from yieldsim._api import too_long_to_trace
    from yieldsim.analysis.plots import check_kind
    from yieldsim.analysis.plots.style import save_all
    from yieldsim.policies.system.registry import is_built_in
    from yieldsim.scenarios.competition.world import world_of

    check_kind(kind)
    named = [name for name in only if name != "departure"] if only else None
    figures = run.figures(baseline, risk, only=named)
    if only and "departure" not in only:
        return save_all(figures, folder, kind)

    # Tracing simulates again, and looking at a saved run must not run anyone's code.
    traceable = []
    if all(is_built_in(spec) for spec in run.scenario.rival_policies.values()):
        traceable = [spec for spec in run.scenario.policies if is_built_in(spec)]
    if len(traceable) < len(run.policies):
        warn("the departure plot leaves out users' own policies. `yieldsim trace DIR` has them.")
    if traceable and not too_long_to_trace(world_of(run.scenario)):
        traced = yieldsim.trace(run.scenario, traceable, replication=replication)
        figures["departure"] = traced.figure(run.policies)
    return save_all(figures, folder, kind)
