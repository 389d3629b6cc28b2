"""The commands that simulate: `run`, `sweep` and `tune`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import yieldsim
from yieldsim.analysis.reporting.market_tables import payoff_table
from yieldsim.analysis.reporting.tables import TextTable, sweep_table
from yieldsim.analysis.reporting.wording import money
from yieldsim.cli import arguments as arg
from yieldsim.cli.output import Output, warn
from yieldsim.cli.results import run_tables, save_plots, verdicts
from yieldsim.scenarios.errors import count
from yieldsim.scenarios.reading import in_a_line

if TYPE_CHECKING:
    from yieldsim.analysis.sweep import Sweep


def run(
    scenario: arg.ScenarioName,
    policies: arg.Policies = None,
    replications: arg.Replications = None,
    seed: arg.Seed = None,
    targets: arg.Targets = None,
    overrides: arg.Overrides = None,
    carrier: arg.Carrier = None,
    rival: arg.Rival = None,
    trials: arg.Trials = None,
    departures: arg.Departures = None,
    burn_in: arg.BurnIn = None,
    workers: arg.Workers = None,
    engine: Annotated[
        str,
        Option(
            metavar="batch|event",
            help="The compiled batch engine, or the slower SimPy event engine. Both give the same "
            "outcomes.",
        ),
    ] = "batch",
    out: arg.NewFolder = None,
    resume: Annotated[
        bool,
        Option(
            "--resume",
            help="Finish the run that is saved in --out, extend it to a larger -n, or start it "
            "there. A folder with another scenario, seed or set of policies is refused.",
        ),
    ] = False,
    precision: Annotated[
        str | None,
        Option(
            metavar="X|X%",
            help="Go on until each paired 95% interval against the first policy is within ±X, or "
            "±X% of that policy's mean. -n is then the most departures, by default a million.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(
            metavar="URL",
            help="Simulate on the workers of this Dask scheduler, such as tcp://10.0.0.1:8786. A "
            "scheduler runs any code that it is sent, so keep it on a trusted network.",
        ),
    ] = None,
    plot: Annotated[
        bool, Option("--plot", help="Also save the plots in the run's folder.")
    ] = False,
    report: Annotated[
        bool, Option("--report", help="Also write the HTML report in the run's folder.")
    ] = False,
    level: arg.Level = 0.05,
    details: arg.Details = False,
    as_json: arg.Json = False,
) -> Output:
    """Simulate a scenario under each policy, and save the run.

    Every policy meets the same customers. The command prints each policy's revenue and risk, and
    says which policy earns most and how sure that is. The outcomes are saved as they come, so a
    run that is interrupted can be resumed.
    """
    loaded = _load(scenario, overrides, policies, level)
    if resume and not out:
        raise yieldsim.InputError("--resume needs the folder. Add --out DIR.")
    with _new_folder(out, loaded.name) as folder:
        result = yieldsim.run(
            loaded,
            policies,
            replications=replications,
            seed=seed,
            targets=targets or None,
            workers=workers,
            engine=engine,
            out=folder,
            progress=not as_json,
            resume=resume,
            precision=precision,
            scheduler=scheduler,
            carrier=carrier,
            rival=rival,
            trials=trials,
            departures=departures,
            burn_in=burn_in,
        )
    data = result.to_dict(level)
    _warn_if_precision_not_met(result)

    notes = []
    if loaded.as_of and loaded.as_of.is_opening:
        notes.append(f"It starts {loaded.as_of}.")
    elif loaded.as_of:
        notes.append(f"It starts {loaded.as_of}. Their fares are in the revenue.")
    if result.reused:
        notes.append(f"Saved in {folder}, where {result.reused:,} were reused")
    else:
        notes.append(f"Saved in {folder}")
    if plot:
        data["plots"] = save_plots(result, folder / "plots")
        notes.append(f"Plots in {folder / 'plots'}")
    if report:
        data["report"] = str(folder / "report.html")
        result.report(data["report"], level=level)
        notes.append(f"Report in {data['report']}")
    text = [*run_tables(data, details), *verdicts(data), "\n".join(notes)]
    if loaded.reading.tables:
        text.insert(0, in_a_line(loaded.reading.tables))
    return Output(data, text)


def _warn_if_precision_not_met(result: "yieldsim.Run") -> None:
    if result.precision and not result.precision["met"]:
        asked = money(result.precision["asked"])
        reached = money(result.precision["reached"])
        warn(
            f"the cap was reached with intervals of ±{reached}, not ±{asked}. Raise -n and resume."
        )


def sweep(
    scenario: arg.ScenarioName,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUES",
            help="What to vary, over a list (solves=1,5,20) or a range that includes its end "
            '("legs[AB].capacity=150:250:25"). NAME is a policy\'s option, `control`, `seed`, or a '
            "field as --set takes it. Repeat the flag for a grid of at most 1,000 points.",
        ),
    ] = None,
    policies: arg.Policies = None,
    replications: arg.Replications = None,
    seed: arg.Seed = None,
    targets: arg.Targets = None,
    overrides: arg.Overrides = None,
    carrier: arg.Carrier = None,
    rivals: Annotated[
        list[str] | None,
        Option(
            "--rival",
            metavar="POLICY",
            help="In a market, the policy of all the other carriers. Repeat the flag to get a "
            "table of payoffs, with each side's best replies.",
        ),
    ] = None,
    trials: arg.Trials = None,
    departures: arg.Departures = None,
    burn_in: arg.BurnIn = None,
    workers: arg.Workers = None,
    out: arg.NewFolder = None,
    risk: arg.Risk = None,
    kind: arg.FigureKind = "png",
    level: arg.Level = 0.05,
    as_json: arg.Json = False,
) -> Output:
    """Vary options or fields on common customers, and save a table and plots.

    An option applies to the policies that have it, and the others run once. The folder gets
    sweep.csv, a plot of mean and risk against the first thing varied, and a plot of mean against
    risk. It is itself a run folder, or holds one for each setting of the scenario's fields.
    """
    from yieldsim.analysis.plots import check_kind
    from yieldsim.analysis.plots.style import save_all
    from yieldsim.analysis.statistics.frontier import choose_risk
    from yieldsim.analysis.storage.export import write_table

    loaded = _load(scenario, overrides, policies, level)
    # These two are checked now, so that a mistake in either costs no work.
    choose_risk(risk, targets or loaded.simulation.targets, level)
    check_kind(kind)
    axes = list(vary or ())
    if rivals:
        # The values of an axis are a YAML list without its brackets. A policy may have commas.
        quoted_rivals = ", ".join(json.dumps(rival) for rival in rivals)
        axes.append(f"rival={quoted_rivals}")

    with _new_folder(out, f"{loaded.name}-sweep") as folder:
        swept = yieldsim.sweep(
            loaded,
            axes,
            policies,
            replications=replications,
            seed=seed,
            targets=targets or None,
            workers=workers,
            out=folder,
            progress=not as_json,
            carrier=carrier,
            trials=trials,
            departures=departures,
            burn_in=burn_in,
        )
    write_table(swept.table(risk, level), folder / "sweep.csv")
    plots = save_all(swept.figures(risk, level), folder, kind)
    return _sweep_output(swept, swept.describe(risk, level), loaded.name, folder, plots)


def _sweep_output(
    swept: "Sweep", points: list[dict[str, Any]], name: str, folder: Path, plots: list[str]
) -> Output:
    """What `sweep` prints. `name` is the scenario's, and `plots` are the files that were saved."""
    from yieldsim.analysis.statistics.measures import number_key

    first = swept.runs[0]
    data: dict[str, Any] = {
        "out": str(folder),
        "replications": first.replications,
        "seed": first.seed,
    }
    text: list[str | TextTable] = [
        f"{name}: {count(first.replications, 'departure')} a point, seed {first.seed}",
        sweep_table(points, swept.varied, [number_key(target) for target in swept.targets]),
    ]
    payoffs = swept.payoffs()
    if payoffs:
        data["payoffs"] = payoffs
        text += payoff_table(payoffs)
    text.append("\n".join(f"Wrote {file}" for file in (folder / "sweep.csv", *plots)))
    return Output(data | {"varied": swept.varied, "points": points, "plots": plots}, text)


def tune(
    scenario: arg.ScenarioName,
    policy: Annotated[str, Option("--policy", "-p", metavar="POLICY", help="The policy to tune.")],
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=LOW:HIGH",
            help="An option to search, and its range. NAME may also be one entry of an option, "
            "such as limits.Q. Repeat the flag for several options.",
        ),
    ] = None,
    evaluations: Annotated[
        int | None,
        Option(metavar="K", help="The most settings to try. By default it is 100 for each option."),
    ] = None,
    replications: arg.Replications = None,
    seed: arg.Seed = None,
    overrides: arg.Overrides = None,
    carrier: arg.Carrier = None,
    rival: arg.Rival = None,
    trials: arg.Trials = None,
    departures: arg.Departures = None,
    burn_in: arg.BurnIn = None,
    workers: arg.Workers = None,
    as_json: arg.Json = False,
) -> Output:
    """Search a policy's numeric options, and measure the winner on fresh customers.

    The search is by differential evolution, with the same customers for every setting. The best of
    many settings looks better than it is, so the winner is run again on the next seed. Only that
    run is reported, with its interval and its gain on the policy as it was given.
    """
    tuned = yieldsim.tune(
        yieldsim.load(scenario, overrides or ()),
        policy,
        vary or (),
        evaluations=evaluations,
        replications=replications,
        seed=seed,
        workers=workers,
        progress=not as_json,
        carrier=carrier,
        rival=rival,
        trials=trials,
        departures=departures,
        burn_in=burn_in,
    )
    return Output(tuned.to_dict(), [tuned.verdict()])


def _load(
    scenario: str, overrides: list[str] | None, policies: list[str] | None, level: float
) -> "yieldsim.Scenario":
    """Load the scenario, after checking the flags whose mistakes would otherwise show late."""
    from yieldsim.analysis.statistics.measures import check_level

    check_level(level)
    if policies and any(text.startswith("policies") for text in overrides or ()):
        warn("--set changes the scenario's own policies, and not those written out in --policy.")
    return yieldsim.load(scenario, overrides or ())


@contextmanager
def _new_folder(out: Path | None, name: str) -> Iterator[Path]:
    """Yield the folder to save in: `out`, or a new one under `runs/` for the scenario `name`.

    After a failure, the error says if the folder holds finished departures. A folder that was
    made here is removed if it is still empty, and so is `runs/`.
    """
    from yieldsim.analysis.storage.folder import OUTCOMES, make_run_folder

    folder = out or make_run_folder(Path("runs"), name)
    try:
        yield folder
    except BaseException as error:
        # After bad input, any outcomes in the folder are those of another run.
        if not isinstance(error, yieldsim.InputError) and any(folder.rglob(f"{OUTCOMES}/*")):
            error.add_note(f"The departures that were finished are saved in {folder}.")
        if out is None:
            with suppress(OSError):
                folder.rmdir()
                folder.parent.rmdir()
        raise
