"""The commands that read a run folder: compare, report, plot and export."""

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

_RECORDS = ("history", "closures")


def compare(
    folder: arg.RunFolder,
    baseline: arg.Baseline = None,
    targets: arg.Targets = None,
    level: arg.Level = 0.05,
    details: arg.Details = False,
    as_json: arg.Json = False,
) -> Output:
    """Compare a run's policies, departure by departure."""
    run = open_folder(folder, targets)
    for each in run.warnings:
        warn(each)
    pairs = [pair.to_dict() for pair in run.compare(baseline, level)]
    data = run.to_dict(level)
    text = [*run_tables(data, details), *tables.comparison_tables(pairs)]
    text += [*market_tables.rival_tables(pairs), *verdicts(data)]
    return Output(data | {"comparisons": pairs}, text)


def run_tables(data: dict[str, Any], details: bool) -> Iterator[str | tables.Table]:
    """The heading and the tables for `Run.to_dict()`."""
    rows = data["policies"]
    heading = f"{data['scenario']}: {market_tables.extent(data)}, seed {data['seed']}"
    yield "\n".join([heading, *market_tables.sides(data)])
    yield tables.main_table(rows, data["level"])
    yield from (*tables.gate_tables(rows), *tables.choice_tables(rows))
    yield from (*market_tables.carrier_tables(rows), *market_tables.first_choice_tables(rows))
    notes = tables.choice_notes(data["choices"])
    if notes := notes + tables.fallback_notes(rows, data["replications"]):
        yield "\n".join(notes)
    if details:
        yield from (tables.spread_table(rows), tables.leg_table(rows), tables.product_table(rows))
        if max(len(rows[0]["legs"]), len(rows[0]["products"])) > tables.MOST_LISTED:
            yield tables.ABRIDGED
        if rows[0]["shortfall"]:
            yield tables.shortfall_table(rows)


def verdicts(data: dict[str, Any]) -> list[str]:
    return [*data["risk_verdicts"].values(), data["verdict"]]


def report(
    folder: arg.RunFolder,
    out: Annotated[Path | None, Option(metavar="FILE", help="By default DIR/report.html.")] = None,
    baseline: arg.Baseline = None,
    targets: arg.Targets = None,
    level: arg.Level = 0.05,
    as_json: arg.Json = False,
) -> Output:
    """Write a run's verdict, tables and figures as one HTML file."""
    file = out or folder / "report.html"
    open_folder(folder, targets).report(file, baseline, level)
    return Output({"out": str(file)}, [f"Wrote {file}"])


def plot(
    folder: arg.RunFolder,
    out: Annotated[Path | None, Option(metavar="DIR", help="By default DIR/plots.")] = None,
    kind: arg.FigureKind = "png",
    baseline: arg.Baseline = None,
    targets: arg.Targets = None,
    replication: arg.Replication = 0,
    risk: arg.Risk = None,
    as_json: arg.Json = False,
) -> Output:
    """Save a run's plots."""
    run = open_folder(folder, targets)
    files = save_plots(run, out or folder / "plots", kind, baseline, replication, risk)
    return Output({"plots": files}, ["\n".join(f"Wrote {file}" for file in files)])


def export(
    folder: arg.RunFolder,
    file: Annotated[Path, Argument(metavar="FILE", help="A .csv, .xlsx or .parquet file.")],
    table: Annotated[
        str,
        Option(
            metavar="NAME",
            help="outcomes, summary, products, legs, carriers, checkpoints, history or closures.",
        ),
    ] = "outcomes",
    policy: Annotated[
        str | None,
        Option("--policy", "-p", metavar="NAME", help="For a history. By default the first."),
    ] = None,
    as_json: arg.Json = False,
) -> Output:
    """Write a row for each policy and replication, or another table."""
    from yieldsim.analysis.storage.export import write_table

    run = open_folder(folder)
    others = {"summary": run.summary, "products": run.by_product, "legs": run.by_leg}
    others |= {"carriers": run.by_carrier, "checkpoints": run.by_checkpoint}
    if table in _RECORDS:
        specs = {spec.name: spec for spec in run.scenario.policies}
        if policy and policy not in specs:
            raise InputError(f"--policy: {unknown('policy', policy, specs)}")
        records = yieldsim.history(
            run.scenario, specs.get(policy or ""), replications=run.replications
        )
        _warn_if_sold_otherwise(run, policy or run.policies[0], bookings=records[0])
        rows = records[_RECORDS.index(table)]
    elif table in others:
        rows = others[table]().reset_index()
    elif table == "outcomes":
        rows = run.outcomes
    else:
        raise InputError(f"--table: {unknown('table', table, ['outcomes', *others, *_RECORDS])}")
    write_table(rows, file)
    return Output({"out": str(file), "rows": len(rows)}, [f"Wrote {len(rows):,} rows to {file}"])


def _warn_if_sold_otherwise(run: "Run", policy: str, bookings: "pd.DataFrame") -> None:
    """A folder holds no history, so it is simulated again, and a policy may have changed since."""
    if run.scenario.as_of or run.manifest.parties:  # whose history is counted in another way
        return
    saved = run.by_product().xs(policy)["sales"] * run.replications
    again = bookings["product"].astype(str).value_counts()
    if (saved[again.index] - again).abs().max() > 0.5:
        warn(
            f'policy "{policy}" sells otherwise than it did when the folder was saved. This is '
            "the history of today's policy on the same customers."
        )


def open_folder(folder: Path, targets: list[float] | None = None) -> "Run":
    from yieldsim.scenarios.schema.fields import Number, convert

    run = yieldsim.open_run(folder)
    if not run.complete:
        asked = run.manifest.replications
        warn(f"{folder} is unfinished: it has {run.replications:,} of {asked:,} replications.")
    if targets:
        run.targets = convert("--target", targets, list[Number])
    return run


def save_plots(
    run: "Run",
    folder: Path,
    kind: str = "png",
    baseline: str | None = None,
    replication: int = 0,
    risk: str | None = None,
) -> list[str]:
    from yieldsim._api import too_long_to_trace
    from yieldsim.analysis.plots import check_kind
    from yieldsim.analysis.plots.style import save_all
    from yieldsim.policies.system.registry import is_built_in
    from yieldsim.scenarios.competition.world import world_of

    check_kind(kind)
    figures = run.figures(baseline, risk)
    # Tracing simulates again, and looking at a saved run must not run anyone's code.
    plain_rivals = all(map(is_built_in, run.scenario.rival_policies.values()))
    traceable = [spec for spec in run.scenario.policies if is_built_in(spec) and plain_rivals]
    if len(traceable) < len(run.policies):
        warn("the departure plot leaves out users' own policies. `yieldsim trace DIR` has them.")
    if traceable and not too_long_to_trace(world_of(run.scenario)):
        traced = yieldsim.trace(run.scenario, traceable, replication=replication)
        figures["departure"] = traced.figure(run.policies)
    return save_all(figures, folder, kind)
