"""The `backtest` command, which sells a history's departures again under other policies."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Option

import yieldsim
from yieldsim.analysis.reporting import backtest_tables as tables
from yieldsim.analysis.reporting.tables import TextTable
from yieldsim.cli import arguments as arg
from yieldsim.cli import history_arguments as history_arg
from yieldsim.cli.output import Output
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.reading import in_full

if TYPE_CHECKING:
    from yieldsim.analysis.backtest.result import Backtest
    from yieldsim.scenarios.history.forms import Form


def backtest(
    history: history_arg.History,
    network: history_arg.Network,
    closures: history_arg.Closures = None,
    policies: Annotated[
        list[str] | None,
        Option(
            "--policy",
            "-p",
            metavar="POLICY",
            help="A policy, written as `MODEL[:CONTROL][,key=value...]`. Repeat the flag for "
            "several. By default they are the network's own, or else auto.",
        ),
    ] = None,
    train: Annotated[
        int | None,
        Option(
            metavar="D",
            parser=arg.whole,
            help="How many of the first departures only teach. By default it is half of them.",
        ),
    ] = None,
    replications: Annotated[
        int | None,
        Option(
            "--replications",
            "-n",
            metavar="N",
            parser=arg.whole,
            help="How many times to draw the customers who were turned away. By default it is 10.",
        ),
    ] = None,
    seed: arg.Seed = None,
    workers: arg.Workers = None,
    columns: history_arg.Columns = None,
    departures: history_arg.Departures = None,
    where: history_arg.Where = None,
    form: history_arg.Form = None,
    status: history_arg.Status = None,
    buy_down: history_arg.BuyDown = True,
    calendar: Annotated[
        bool,
        Option(
            help="Fit weekdays, seasons, trend and drift where the history shows them, or take "
            "every departure to have the same mean demand."
        ),
    ] = True,
    skip_bad_dates: history_arg.SkipBadDates = False,
    drop_repeats: history_arg.DropRepeats = False,
    sheet: history_arg.Sheet = None,
    encoding: history_arg.Encoding = None,
    decimal: history_arg.Decimal = None,
    dates: history_arg.Dates = None,
    carrier: history_arg.Carrier = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="A new or empty folder for departures.csv, which has a row for each departure. "
            "With --report or --plot, by default a new one is made under runs/.",
        ),
    ] = None,
    plot: Annotated[bool, Option("--plot", help="Also save the plots in the folder.")] = False,
    report: Annotated[
        bool, Option("--report", help="Also write the HTML report in the folder.")
    ] = False,
    as_json: arg.Json = False,
) -> Output:
    """Find what other policies would have earned on a booking history.

    The first departures only teach, and each later one is sold again under each policy. The
    customers who booked come again, and those who were turned away are drawn from a fit. The
    command prints each policy's gain with its interval, and what the history cannot tell.
    """
    # The folder is checked first, so that a mistake in it costs no work.
    if out is not None and out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} already exists, and is left as it is. Name a new or empty folder.")

    result = yieldsim.backtest(
        history,
        network,
        closures,
        policies,
        train=train,
        replications=replications,
        seed=seed,
        workers=workers,
        progress=not as_json,
        columns=history_arg.headings_by_field(columns or ()),
        departures=departures,
        where=where or (),
        form=cast("Form | None", form),
        status=history_arg.meanings_by_word(status or ()),
        buy_down=buy_down,
        calendar=calendar,
        skip_bad_dates=skip_bad_dates,
        drop_repeats=drop_repeats,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        dates=dates,
        carrier=carrier,
    )
    data = result.to_dict()
    text: list[str | TextTable] = [
        in_full(result.reading.tables),
        tables.extent(data),
        tables.main_table(data),
        f"{data['verdict']}\n{tables.losses_sentence(data)}",
        "\n".join(["What the history cannot tell:", *(f"- {doubt}" for doubt in result.doubts)]),
    ]
    if out or plot or report:
        text.append("\n".join(_save(result, data, out, plot, report)))
    return Output(data, text)


def _save(
    result: "Backtest", data: dict[str, Any], out: Path | None, plot: bool, report: bool
) -> list[str]:
    """Write the files, add their names to `data`, and return a line that says where each is."""
    from yieldsim.analysis.plots.style import save_all
    from yieldsim.analysis.storage.export import write_table
    from yieldsim.analysis.storage.folder import make_run_folder

    folder = out or make_run_folder(Path("runs"), f"{result.planned_on.name} backtest")
    write_table(result.table().reset_index(), folder / "departures.csv")
    data["out"] = str(folder)
    notes = [f"Each departure is in {folder / 'departures.csv'}"]
    if plot:
        data["plots"] = save_all(result.figures(), folder / "plots", "png")
        notes.append(f"Plots in {folder / 'plots'}")
    if report:
        data["report"] = str(result.report(folder / "report.html"))
        notes.append(f"Report in {data['report']}")
    return notes
