"""The `benchmark` command, which sets policies against upper bounds on a folder of instances."""

from collections.abc import Iterable
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

from typer import Argument, Option

import yieldsim
from yieldsim.analysis.reporting.tables import TextTable
from yieldsim.analysis.reporting.wording import money
from yieldsim.cli import arguments as arg
from yieldsim.cli.output import Output
from yieldsim.scenarios.errors import InputError, count
from yieldsim.scenarios.paths import refuse_input

_DEFAULT_POLICIES = ["dpd", "lagrangian", "dpd,rounds=8,pairs=true"]
_DEFAULT_BOUNDS = "dlp,alp,lagrangian"
_CHOICE_POLICIES = ["cdlp", "dpd"]
_CHOICE_BOUNDS = f"{_DEFAULT_BOUNDS},cdlp"
_ENDINGS = (".txt", ".yaml", ".yml")

# One instance's results as `--json` prints them: its `name`, its `bounds`, the bounds that were
# `omitted`, and its `policies`, each with a `name`, `mean`, `se` and `share` of the best bound.
InstanceResult = dict[str, Any]


def benchmark(
    folder: Annotated[
        Path,
        Argument(
            metavar="DIR",
            help="A folder of instances: .txt files in Topaloglu's format, or YAML scenarios.",
        ),
    ],
    policies: Annotated[
        list[str] | None,
        Option(
            "--policy",
            "-p",
            metavar="POLICY",
            help="A policy to simulate. Repeat the flag for several. The defaults are "
            f"{'; '.join(_DEFAULT_POLICIES)}. If customers choose in any instance, they are "
            f"{' and '.join(_CHOICE_POLICIES)}.",
        ),
    ] = None,
    bound_names: Annotated[
        str | None,
        Option(
            "--bounds",
            metavar="A,B",
            help=f"The bounds to compute. The defaults are {_DEFAULT_BOUNDS}, and also cdlp if "
            "customers choose in any instance.",
        ),
    ] = None,
    replications: Annotated[
        int,
        Option(
            "--replications",
            "-n",
            metavar="N",
            parser=arg.whole,
            help="How many departures of each instance to simulate.",
        ),
    ] = 2000,
    seed: arg.Seed = None,
    workers: arg.Workers = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write the table to a .csv, .xlsx or .parquet file."),
    ] = None,
    as_json: arg.Json = False,
) -> Output:
    """Compute bounds and simulate policies on every instance in a folder.

    The table has a row for each instance. Its last row gives each policy's revenue as a share of
    the tightest bound, averaged over the instances.
    """
    import pandas as pd

    from yieldsim._progress import progress_bar
    from yieldsim.analysis.storage.export import TABLE_KINDS, write_table
    from yieldsim.analysis.storage.files import kind_of
    from yieldsim.scenarios.changes.settings import in_trials

    # Every file is read and checked first, so that a bad one costs no work.
    if out:
        kind_of(out, TABLE_KINDS)
    scenarios = {file: yieldsim.load(file) for file in _instance_files(folder)}
    if out:
        refuse_input(out)
    if _customers_choose(scenarios.values()):
        policies = policies or _CHOICE_POLICIES
        bound_names = bound_names or _CHOICE_BOUNDS
    else:
        policies = policies or _DEFAULT_POLICIES
        bound_names = bound_names or _DEFAULT_BOUNDS

    instances = []
    with progress_bar(len(scenarios) * replications, shown=not as_json) as bar:
        for file, scenario in scenarios.items():
            try:
                if scenario.is_dated:  # The bounds must be of the dates that the run counts.
                    scenario = in_trials(scenario, replications)
                bounds = yieldsim.bounds(
                    scenario, bound_names, replications=replications, seed=seed
                )
                run = yieldsim.run(
                    scenario, policies, replications=replications, seed=seed, workers=workers
                )
            except InputError as error:
                raise InputError(f"{file}: {error}") from None
            tightest = min((bound.value for bound in bounds.bounds.values()), default=0)
            revenues = _revenues(run, tightest)
            instances.append({"name": file.stem, **bounds.to_dict(), "policies": revenues})
            bar.advance(replications)

    mean_shares = _mean_shares(instances)
    text: list[str | TextTable] = [_table(instances, mean_shares), _notes(instances, replications)]
    if out:
        write_table(pd.DataFrame([_exported_row(instance) for instance in instances]), out)
        text.append(f"Wrote {out}")
    data = {"replications": replications, "instances": instances, "mean_share": mean_shares}
    return Output(data, text)


def _instance_files(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. For one scenario, use run and bounds.")
    files = [
        file
        for file in sorted(folder.iterdir())
        if file.suffix.lower() in _ENDINGS and not file.name.lower().startswith((".", "readme"))
    ]
    if not files:
        raise InputError(f"{folder} has no file that ends in {', '.join(_ENDINGS)}.")
    return files


def _customers_choose(scenarios: Iterable["yieldsim.Scenario"]) -> bool:
    return any(stream.segment for scenario in scenarios for stream in scenario.demand)


def _revenues(run: "yieldsim.Run", tightest_bound: float) -> list[dict[str, Any]]:
    """Each policy's revenue, and its share of the bound. A bound of 0 stands for none."""
    return [
        {
            "name": summary["name"],
            "mean": summary["mean"],
            "se": summary["se"],
            "share": summary["mean"] / tightest_bound if tightest_bound else None,
        }
        for summary in run.describe()
    ]


def _mean_shares(instances: list[InstanceResult]) -> dict[str, float | None]:
    """Each policy's mean share of the tightest bound, over the instances that have a bound."""
    means = {}
    for index, policy in enumerate(instances[0]["policies"]):
        shares = [instance["policies"][index]["share"] for instance in instances]
        known_shares = [share for share in shares if share is not None]
        means[policy["name"]] = fmean(known_shares) if known_shares else None
    return means


def _exported_row(instance: InstanceResult) -> dict[str, Any]:
    row = {"instance": instance["name"]}
    for name, bound in instance["bounds"].items():
        row[f"bound[{name}]"] = bound["value"]
    for policy in instance["policies"]:
        row[f"mean[{policy['name']}]"] = policy["mean"]
        row[f"se[{policy['name']}]"] = policy["se"]
    return row


def _table(instances: list[InstanceResult], mean_shares: dict[str, float | None]) -> TextTable:
    bound_names = list(dict.fromkeys(name for instance in instances for name in instance["bounds"]))
    rows = []
    for instance in instances:
        bounds = instance["bounds"]
        row = [instance["name"]]
        for name in bound_names:
            row.append(money(bounds[name]["value"]) if name in bounds else "")
        for policy in instance["policies"]:
            row.append(f"{money(policy['mean'])} ± {money(policy['se'])}")
        rows.append(row)

    blanks = [""] * len(bound_names)
    shares = ["" if share is None else f"{share:.2%}" for share in mean_shares.values()]
    rows.append(["share of the best bound", *blanks, *shares])
    headings = ["instance", *(f"{name} bound" for name in bound_names), *mean_shares]
    return TextTable(headings, rows, best=len(rows) - 1)


def _notes(instances: list[InstanceResult], replications: int) -> str:
    notes = [f"Revenues are means ± standard errors, over {count(replications, 'departure')}."]
    if not all(instance["bounds"] for instance in instances):
        notes.append("The shares leave out the instances that have no bound.")
    for instance in instances:
        for name, reason in instance["omitted"].items():
            notes.append(f"{instance['name']}: {name} is left out: {reason}")
    return "\n".join(notes)
