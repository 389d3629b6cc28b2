"""The commands that help to write a scenario: check, list and init."""

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import yieldsim
from yieldsim.analysis.reporting.tables import TextTable, choice_notes
from yieldsim.cli import arguments as arg
from yieldsim.cli.output import Output
from yieldsim.scenarios.errors import InputError, count, unknown
from yieldsim.scenarios.reading import in_full, recording

if TYPE_CHECKING:
    from yieldsim.scenarios.calendar.run_dates import RunDates
    from yieldsim.scenarios.world import TrueWorld

_COMMON_OPTIONS = (
    "A policy is MODEL[:CONTROL][,key=value...]. Any policy also takes solves=K, "
    "spacing=time|demand, solve_at=60/14/3, forecast=FORECASTER, "
    "pricing=classes|marginal-revenue|continuous, observes=requests|sales|market, belief=1.2, "
    "overbook=none|model|naive|economic|joint|service and ignore=cancellations|choice."
)


def check(
    scenario: arg.ScenarioName,
    policies: arg.Policies = None,
    overrides: arg.Overrides = None,
    carrier: arg.Carrier = None,
    rival: arg.Rival = None,
    as_json: arg.Json = False,
) -> Output:
    """Validate a scenario and its policies, and say how its tables were read.

    The command also says what auto would choose. No user's code is run.
    """
    # The warnings about the files are issued as they are read. The others are part of the result.
    loaded = yieldsim.load(scenario, overrides or ())
    about_files = loaded.reading.warnings

    # These are slow to import, so a mistake in the scenario is reported before them.
    from yieldsim._jobs import build_unless_plugin, scenario_with_arguments
    from yieldsim.policies.system.cautions import cautions
    from yieldsim.scenarios.calendar.run_dates import RunDates
    from yieldsim.scenarios.calendar.summary import calendar_facts
    from yieldsim.scenarios.competition.world import world_of

    with warnings.catch_warnings(action="ignore", category=yieldsim.InputWarning):
        loaded = scenario_with_arguments(loaded, policies, rival, carrier=carrier)
        world = world_of(loaded)
        with recording() as while_building:
            # A policy that names a user's file is checked without being built, and is then None.
            outcomes = [(spec, build_unless_plugin(spec, world)) for spec in loaded.policies]
            for name, spec in loaded.rival_policies.items():
                outcomes.append((spec, build_unless_plugin(spec, world, name)))
    built = [policy for _, policy in outcomes if policy]
    doubts = [*loaded.reading.warnings, *while_building.warnings, *cautions(loaded, built)]

    run = RunDates(loaded) if loaded.is_dated else None
    data: dict[str, Any] = {
        "name": loaded.name,
        "legs": len(loaded.legs),
        "products": len(world.network.products),
        "streams": len(loaded.demand),
        "expected_customers": float(world.demand.mean.sum()),
        "demand_over_capacity": _demand_over_capacity(world, run),
        "policies": [spec.name for spec in loaded.policies],
        "unchecked": [spec.name for spec, policy in outcomes if not policy],
        "choices": {
            policy.name: policy.recommendation.to_dict()
            for policy in built
            if policy.recommendation
        },
        "tables": [asdict(table) for table in loaded.reading.tables],
        "warnings": doubts,
    }
    if run:
        data["calendar"] = calendar_facts(run)
    lines = _summary_lines(loaded, world, data)
    lines += [f"warning: {doubt}" for doubt in doubts if doubt not in about_files]
    text = ["\n".join(lines)]
    if loaded.reading.tables:
        text.insert(0, in_full(loaded.reading.tables))
    return Output(data, text)


def _summary_lines(
    scenario: "yieldsim.Scenario", world: "TrueWorld", data: dict[str, Any]
) -> list[str]:
    from yieldsim.scenarios.calendar.summary import calendar_lines

    lines = [
        f"{scenario.name} is valid.",
        f"{count(data['legs'], 'leg')}, {count(data['products'], 'product')} and "
        f"{count(data['streams'], 'demand stream')}, over {world.horizon:g} {world.unit}.",
        f"{data['expected_customers']:,.1f} customers a departure ask for "
        f"{data['demand_over_capacity']:.2f} times the seats.",
    ]
    if "calendar" in data:
        lines[-1] += " That is the usual demand, against the mean seats of a date."
        lines += calendar_lines(data["calendar"])
    if scenario.as_of:
        lines.append(f"It starts {scenario.as_of}.")
    lines.append(f"Policies: {'; '.join(data['policies'])}")
    for name, spec in scenario.rival_policies.items():
        lines.append(f"Rival: {name} on {spec.name}")
    lines += choice_notes(data["choices"])
    for name in data["unchecked"]:
        lines.append(f"{name} names a Python file. It exists, and was not run.")
    return lines


def _demand_over_capacity(world: "TrueWorld", run: "RunDates | None") -> float:
    """The seats that the customers' first choices would take, over the seats that are left.

    With a calendar, those are the mean seats of the dates that count.
    """
    network = world.network
    seats_wanted = float(_first_choices(world) @ network.seats_flown)
    if run:
        return seats_wanted / max(float(run.counted_seats.mean()), 1)
    seats_left = (network.capacity - network.seats_taken(world.held))[network.is_flight]
    return seats_wanted / max(int(seats_left.clip(0).sum()), 1)


def _first_choices(world: Any) -> Any:
    """(products,) the mean number of customers who like each best. In a market it is sampled."""
    from yieldsim.policies.core.situation import Situations
    from yieldsim.sim.competition.customers import first_choices

    if world.scenario.is_market:
        return first_choices(world)
    return Situations.at_opening(world).forecast.mean[0]


def catalogue(as_json: arg.Json = False) -> Output:
    """List the bundled scenarios, models, controls, forecasters, bounds and families."""
    from inspect import signature

    from yieldsim.policies.bounds.methods import METHODS
    from yieldsim.policies.system import registry
    from yieldsim.scenarios.generators.families import FAMILIES
    from yieldsim.scenarios.loader import bundled

    scenarios = {name: yieldsim.load(path).description or "" for name, path in bundled().items()}
    data: dict[str, Any] = {"scenarios": scenarios}
    text: list[str | TextTable] = [TextTable(["scenario", ""], scenarios.items(), 2)]

    for kind in ("model", "control", "forecaster"):
        data[f"{kind}s"] = registry.catalogue(kind)
        text.append(_options_table(kind, data[f"{kind}s"]))

    bounds = {name: _first_line(method.compute) for name, method in METHODS.items()}
    text.append(TextTable(["bound", ""], bounds.items(), 2))

    families = {}
    for name, generate in FAMILIES.items():
        parameters = signature(generate).parameters.values()
        options = [f"{parameter.name}={parameter.default}" for parameter in parameters]
        families[name] = {"about": _first_line(generate), "options": options}
    text.append(_options_table("family to generate", families))

    text.append(_COMMON_OPTIONS)
    return Output(data | {"families": families, "bounds": bounds}, text)


def _first_line(function: object) -> str:
    """The summary with which a function's docstring opens."""
    return (function.__doc__ or "").partition("\n")[0]


def _options_table(heading: str, entries: dict[str, dict[str, Any]]) -> TextTable:
    rows = [[name, entry["about"], " ".join(entry["options"])] for name, entry in entries.items()]
    return TextTable([heading, "", "options"], rows, 3)


def init(
    file: Annotated[
        Path, Argument(metavar="[FILE]", help="The file to make, or a folder to make it in.")
    ] = Path("scenario.yaml"),
    source: Annotated[
        str | None, Option("--from", metavar="SCENARIO", help="Start from a full copy of this.")
    ] = None,
    tables: Annotated[
        str | None,
        Option(
            metavar="xlsx|csv",
            help="Put the legs, the products or fares, and the demand in tables. With `--from "
            "small-hub` they are a schedule, a fare table and demand by market.",
        ),
    ] = None,
    as_json: arg.Json = False,
) -> Output:
    """Write a scenario file to start from, and beside it a JSON Schema for your editor."""
    from yieldsim.analysis.storage.files import write_new
    from yieldsim.scenarios.formats.yaml_writer import to_yaml
    from yieldsim.scenarios.loader import TEMPLATE
    from yieldsim.scenarios.schema import json_schema

    path = file
    if file.is_dir() or not file.suffix:
        path = file / "scenario.yaml"
    if tables or path.suffix == ".xlsx":
        path = path.with_suffix(".yaml")
        text = _write_tables(yieldsim.load(source or TEMPLATE), path, tables or "xlsx")
    elif source:
        text = to_yaml(yieldsim.load(source))
    else:
        text = TEMPLATE.read_text(encoding="utf-8")

    # Editors that use the YAML language server read this line.
    schema_line = f"# yaml-language-server: $schema={json_schema.FILE.name}\n"
    write_new(path, schema_line + text.replace("THIS_FILE", path.name))
    _write_schema(path.with_name(json_schema.FILE.name))
    return Output({"out": str(path)}, [f"Wrote {path}. Next: yieldsim run {path}"])


def _write_schema(path: Path) -> None:
    """Replace the schema of an earlier release, but never another file of that name."""
    from yieldsim.analysis.storage.files import replacing
    from yieldsim.scenarios.schema import json_schema

    is_ours = path.is_file() and f'"title": "{json_schema.TITLE}"'.encode() in path.read_bytes()
    if is_ours or not path.exists():
        with replacing(path) as scratch:
            scratch.write_bytes(json_schema.FILE.read_bytes())


def _write_tables(scenario: "yieldsim.Scenario", path: Path, kind: str) -> str:
    """Write the tables beside `path`, and give the text of the scenario that names them."""
    import pandas as pd

    from yieldsim.analysis.storage.export import write_table, write_workbook
    from yieldsim.analysis.storage.files import require_new
    from yieldsim.scenarios.formats.yaml_writer import to_yaml
    from yieldsim.scenarios.tables.template import as_tables

    if kind not in ("xlsx", "csv"):
        raise InputError(f"--tables: {unknown('kind', kind, ('xlsx', 'csv'))}")
    tables = {name: pd.DataFrame(rows, dtype=object) for name, rows in as_tables(scenario).items()}
    files = {name: f"{path.stem}.xlsx" if kind == "xlsx" else f"{name}.csv" for name in tables}
    for file in (path.name, *files.values()):
        require_new(path.with_name(file))
    if kind == "xlsx":
        write_workbook(tables, path.with_suffix(".xlsx"))
    else:
        for name, table in tables.items():
            write_table(table, path.with_name(files[name]))
    return to_yaml(scenario, **files)
