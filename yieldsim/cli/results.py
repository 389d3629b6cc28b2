"""The commands that read a run folder: compare, plot and export."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import yieldsim
from scenarios.errors import InputError, unknown
from yieldsim.cli import arguments as arg
from yieldsim.cli.output import Output, warn

if TYPE_CHECKING:
    from analysis.run import Run


def compare(
    folder: arg.RunFolder,
    baseline: arg.Baseline = None,
    targets: arg.Targets = None,
    level: arg.Level = 0.05,
    details: arg.Details = False,
    as_json: arg.Json = False,
) -> Output:
    """Compare a run's policies, departure by departure."""
    from yieldsim.cli.tables import comparison_table, run_tables

    run = open_folder(folder, targets)
    comparisons = run.compare(baseline)
    data = run.to_dict(level)
    data["comparisons"] = [pair.to_dict() for pair in comparisons]
    paired = [comparison_table(comparisons)] if comparisons else []
    return Output(data, [*run_tables(data, details), *paired, data["verdict"]])


def plot(
    folder: arg.RunFolder,
    out: Annotated[Path | None, Option(metavar="DIR", help="By default DIR/plots.")] = None,
    kind: Annotated[str, Option("--format", metavar="png|svg|pdf", help="File type.")] = "png",
    baseline: arg.Baseline = None,
    targets: arg.Targets = None,
    replication: Annotated[
        int, Option("--replication", "-r", metavar="R", help="The departure to trace.")
    ] = 0,
    as_json: arg.Json = False,
) -> Output:
    """Save a run's plots."""
    run = open_folder(folder, targets)
    files = save_plots(run, out or folder / "plots", kind, baseline, replication)
    return Output({"plots": files}, ["\n".join(f"Wrote {file}" for file in files)])


def export(
    folder: arg.RunFolder,
    file: Annotated[Path, Argument(metavar="FILE", help="A .csv, .xlsx or .parquet file.")],
    table: Annotated[
        str, Option(metavar="NAME", help="outcomes, summary, products or legs.")
    ] = "outcomes",
    as_json: arg.Json = False,
) -> Output:
    """Write a row for each policy and replication, or another table."""
    from analysis.export import write_table

    run = open_folder(folder)
    others = {"summary": run.summary, "products": run.by_product, "legs": run.by_leg}
    if table != "outcomes" and table not in others:
        raise InputError(f"--table: {unknown('table', table, ['outcomes', *others])}")
    rows = run.outcomes if table == "outcomes" else others[table]().reset_index()
    write_table(rows, file)
    return Output({"out": str(file), "rows": len(rows)}, [f"Wrote {len(rows):,} rows to {file}"])


def open_folder(folder: Path, targets: list[float] | None = None) -> "Run":
    from scenarios.fields import Number, convert

    run = yieldsim.open_run(folder)
    if not run.complete:
        asked = run.manifest.replications
        warn(f"{folder} is unfinished: it has {run.replications:,} of {asked:,} replications.")
    if targets:
        run.targets = convert("--target", targets, list[Number])
    return run


def save_plots(
    run: "Run", folder: Path, kind: str = "png", baseline: str | None = None, replication: int = 0
) -> list[str]:
    from analysis.plots import FIGURE_KINDS
    from analysis.plots.style import save

    if kind not in FIGURE_KINDS:
        raise InputError(f"--format: {unknown('format', kind, FIGURE_KINDS)}")
    figures = run.figures(baseline)
    # Tracing simulates again, and looking at a saved run must not run anyone's code.
    traceable = [spec for spec in run.scenario.policies if _is_built_in(spec.model, spec.control)]
    if len(traceable) < len(run.policies):
        warn("the departure plot leaves out users' own policies. `yieldsim trace DIR` has them.")
    if traceable:
        traced = yieldsim.trace(run.scenario, traceable, replication=replication)
        figures["departure"] = traced.figure(run.policies)
    for name, figure in figures.items():
        save(figure, folder / f"{name}.{kind}")
    return [str(folder / f"{name}.{kind}") for name in figures]


def _is_built_in(model: object, control: object) -> bool:
    from policies.controls import CONTROLS
    from policies.registry import MODELS

    return model in MODELS and (control is None or control in CONTROLS)
