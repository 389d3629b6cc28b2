"""The commands that look into a scenario and save no run: solve, bounds and trace."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import yieldsim
from yieldsim.analysis.reporting.tables import Table, bounds_table
from yieldsim.analysis.reporting.wording import money
from yieldsim.cli import arguments as arg
from yieldsim.cli.output import Output
from yieldsim.scenarios.paths import note_inputs, user_path

if TYPE_CHECKING:
    from yieldsim.analysis.trace import Trace


def solve(
    scenario: arg.ScenarioName,
    policy: Annotated[
        str | None,
        Option("--policy", "-p", metavar="POLICY", help="By default the scenario's first."),
    ] = None,
    seed: arg.Seed = None,
    overrides: arg.Overrides = None,
    carrier: arg.Carrier = None,
    rival: arg.Rival = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write bid prices and what is open: .csv, .xlsx or .parquet."),
    ] = None,
    as_json: arg.Json = False,
) -> Output:
    """Show the plan that a policy makes when sales open, or at the scenario's as_of."""
    loaded = yieldsim.load(scenario, overrides or ())
    solution = yieldsim.solve(loaded, policy, seed=seed, carrier=carrier, rival=rival)
    facts = [f"policy: {solution.policy}"]
    if solution.objective is not None:
        facts.append(f"objective: {solution.objective:,.2f}")
    details = dict(solution.details)
    protection = details.pop("protection", None)
    virtual = details.pop("virtual_capacity", None)
    for key, value in details.items():
        facts.append(f"{key}: {value:,.6g}" if isinstance(value, float) else f"{key}: {value}")
    if solution.fallback:
        facts.append("The model used its fallback.")
    text: list[str | Table] = ["\n".join(facts)]
    if prices := solution.bid_prices:
        text.append(Table(["leg", "bid price"], [[leg, f"{prices[leg]:,.2f}"] for leg in prices]))
    if virtual:
        text.append(
            Table(["leg", "virtual capacity"], [[leg, str(virtual[leg])] for leg in virtual])
        )
    if protection:
        rows = [
            [leg, name, str(kept)] for leg in protection for name, kept in protection[leg].items()
        ]
        text.append(Table(["leg", "product", "seats kept from it"], rows, 2))
    elif seats := solution.allocation:
        text.append(Table(["product", "seats"], [[name, str(seats[name])] for name in seats]))
    if out:
        from yieldsim.analysis.storage.export import write_table

        write_table(solution.table(), out)
        text.append(f"Wrote {out}")
    return Output(solution.to_dict(), text)


def bounds(
    scenario: arg.ScenarioName,
    only: Annotated[str | None, Option(metavar="A,B", help="Compute only these bounds.")] = None,
    replications: Annotated[
        int,
        Option(
            "--replications",
            "-n",
            metavar="N",
            parser=arg.whole,
            help="Departures, for sampled bounds.",
        ),
    ] = 20_000,
    seed: arg.Seed = None,
    overrides: arg.Overrides = None,
    as_json: arg.Json = False,
) -> Output:
    """Show the most that any policy could earn on average."""
    loaded = yieldsim.load(scenario, overrides or ())
    found = yieldsim.bounds(loaded, only, replications=replications, seed=seed)
    text: list[str | Table] = [bounds_table(found.bounds)] if found.bounds else []
    if found.carriers:
        text.append("Those are on all the carriers together. With no rival, each could earn:")
        rows = [[name, money(bound.value)] for name, bound in found.carriers.items()]
        text.append(Table(["carrier", "at most"], rows))
    if found.omitted:
        text.append("\n".join(f"{name} is left out: {why}" for name, why in found.omitted.items()))
    return Output(found.to_dict(), text)


def trace(
    scenario: Annotated[str, Argument(metavar="SCENARIO", help="A scenario, or a run folder.")],
    policies: arg.Policies = None,
    replication: arg.Replication = 0,
    seed: arg.Seed = None,
    overrides: arg.Overrides = None,
    carrier: arg.Carrier = None,
    rival: arg.Rival = None,
    out: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Events (.csv, .xlsx, .parquet) or a plot (.png, .svg, .pdf)."),
    ] = None,
    lines: Annotated[int, Option(metavar="K", min=1, help="Events to show for each policy.")] = 15,
    as_json: arg.Json = False,
) -> Output:
    """Follow one departure, event by event."""
    from yieldsim.analysis.storage.folder import MANIFEST, SCENARIO, read_manifest

    folder = user_path(scenario)
    if saved := (folder / MANIFEST).is_file():
        note_inputs(folder / each for each in read_manifest(folder).inputs)
    loaded = yieldsim.load(folder / SCENARIO if saved else scenario, overrides or ())
    named = {spec.name: spec for spec in loaded.policies if saved}
    chosen = [named.get(policy, policy) for policy in policies or ()]
    traced = yieldsim.trace(
        loaded, chosen, replication=replication, seed=seed, carrier=carrier, rival=rival
    )
    for file in out or ():
        traced.export(file)
    data = {"replication": replication, "events": traced.events.to_dict("records")}
    return Output(data, [*_trace_tables(traced, lines), *(f"Wrote {file}" for file in out or ())])


def _trace_tables(traced: "Trace", lines: int) -> Iterator[str | Table]:
    world = traced.world
    legs = world.network.legs[:6]
    for name, events in traced.events.groupby("policy", sort=False):
        rows = events.to_dict("records")
        earned = money(rows[-1]["revenue"])
        yield f"{name}, departure {traced.replication}: {len(rows):,} events, revenue {earned}"
        cells = [
            [
                row["event"],
                next((row[k] for k in ("product", "first_choice") if isinstance(row[k], str)), ""),
                f"{row['time_left']:.2f}",
                money(row["revenue"]),
                *(
                    _seats_at_price(row[f"seats_left[{leg}]"], row[f"bid_price[{leg}]"])
                    for leg in legs
                ),
            ]
            for row in rows
        ]
        if len(cells) > lines + 1:
            cells[lines:-1] = [["..."]]
        yield Table(["event", "product", f"{world.unit} left", "revenue", *legs], cells, 2)
    yield "A leg shows seats left @ bid price. --out FILE.csv writes every event and leg."


def _seats_at_price(seats: int, price: float) -> str:
    return str(seats) if math.isnan(price) else f"{seats} @ {money(price)}"
