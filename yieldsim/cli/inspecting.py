"""The commands that examine a scenario and save no run: `solve`, `bounds` and `trace`."""

import math
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import yieldsim
from yieldsim.analysis.reporting.tables import TextTable, bounds_table
from yieldsim.analysis.reporting.wording import money
from yieldsim.cli import arguments as arg
from yieldsim.cli.output import Output
from yieldsim.scenarios.paths import note_inputs, user_path

if TYPE_CHECKING:
    from yieldsim.analysis.trace import Trace
    from yieldsim.policies.plan_tables.solution import Solution

_DETAILS_WITH_A_TABLE = (
    "protection",
    "unrounded_protection",
    "booking_limits",
    "virtual_capacity",
    "overbooking_limit",
    "over_capacity",
    "unrounded_over_capacity",
)
_MOST_LEGS_SHOWN = 6  # in a printed trace, so that it fits a terminal
_STARTS_FROM_TODAY = re.compile(
    r"\s*as_of\b.*\bdays\b", re.DOTALL
)  # an override that gives the days left


def solve(
    scenario: arg.ScenarioName,
    policy: Annotated[
        str | None,
        Option(
            "--policy",
            "-p",
            metavar="POLICY",
            help="The policy whose plan to show. By default it is the scenario's first.",
        ),
    ] = None,
    seed: arg.Seed = None,
    overrides: arg.Overrides = None,
    carrier: arg.Carrier = None,
    rival: arg.Rival = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Also write the plan to a .csv, .xlsx or .parquet file, which the `manual` model "
            "can replay. It has each leg's bid price, and for each product whether it is open, its "
            "booking limit and its protection level. A dynamic policy adds its bid prices by time "
            "and seats left.",
        ),
    ] = None,
    date: Annotated[
        str | None,
        Option(
            metavar="YYYY-MM-DD",
            help="Under a calendar, the departure whose plan to show. By default it is as_of.date, "
            "or else one of the first dates that a run counts.",
        ),
    ] = None,
    as_json: arg.Json = False,
) -> Output:
    """Show the plan that a policy makes when sales open, or at the scenario's as_of.

    Where bookings cancel, a bid price is for a booking that survives, and a virtual capacity
    limits the bookings that survive.
    """
    loaded = yieldsim.load(scenario, _with_date_in_as_of(overrides, date))
    solution = yieldsim.solve(loaded, policy, seed=seed, carrier=carrier, rival=rival, date=date)
    text: list[str | TextTable] = [_plan_facts(solution), *_plan_tables(solution)]
    if loaded.is_dated and date is None:
        text.append(f"This is the plan for {solution.date}. Give --date for another departure.")
    if out:
        from yieldsim.analysis.storage.export import write_table

        write_table(solution.table(), out)
        text.append(f"Wrote {out}")
    return Output(solution.to_dict(), text)


def _with_date_in_as_of(overrides: list[str] | None, date: str | None) -> list[str]:
    """An `as_of` needs its date under a calendar, so `--date` completes one that `--set` gives."""
    overrides = overrides or []
    if date and any(_STARTS_FROM_TODAY.match(override) for override in overrides):
        return [*overrides, f"as_of.date={date}"]
    return overrides


def _plan_facts(solution: "Solution") -> str:
    lines = [f"policy: {solution.policy}"]
    if solution.date:
        lines.append(f"date: {solution.date:%a} {solution.date}")
    if solution.changed_seats:
        changes = [f"{leg} has {seats}" for leg, seats in solution.changed_seats.items()]
        lines.append(f"seats on that date: {', '.join(changes)}")
    if solution.objective is not None:
        lines.append(f"objective: {solution.objective:,.2f}")
    for key, value in solution.details.items():
        if key not in _DETAILS_WITH_A_TABLE:
            lines.append(f"{key}: {value:,.6g}" if isinstance(value, float) else f"{key}: {value}")
    if solution.fallback:
        lines.append("The model used its fallback.")
    return "\n".join(lines)


def _plan_tables(solution: "Solution") -> Iterator[TextTable]:
    if solution.bid_prices:
        rows = [[leg, f"{price:,.2f}"] for leg, price in solution.bid_prices.items()]
        yield TextTable(["leg", "bid price"], rows)

    if solution.details.get("overbooking_limit"):
        yield _overbooking_table(solution.details)

    if solution.details.get("protection"):
        yield _protection_table(solution.details)
    elif solution.allocation:
        rows = [[product, str(seats)] for product, seats in solution.allocation.items()]
        yield TextTable(["product", "seats"], rows)


def _overbooking_table(details: Mapping[str, Any]) -> TextTable:
    unrounded = details.get("unrounded_over_capacity")
    rows = []
    for leg, limit in details["overbooking_limit"].items():
        if limit is None:
            row = [leg, "none", ""]
        else:
            row = [leg, str(limit), str(details["over_capacity"][leg])]
        if unrounded:
            row.append(_two_decimals(unrounded.get(leg)))
        rows.append(row)
    headings = ["leg", "overbooking limit", "over capacity"]
    if unrounded:
        headings.append("unrounded")
    return TextTable(headings, rows)


def _protection_table(details: Mapping[str, Any]) -> TextTable:
    unrounded = details.get("unrounded_protection")
    limits = details.get("booking_limits")
    rows = []
    for leg, levels in details["protection"].items():
        for product, seats in levels.items():
            row = [leg, product, str(seats)]
            if unrounded:
                row.append(_two_decimals(unrounded.get(leg, {}).get(product)))
            if limits:
                row.append(str(limits[leg][product]))
            rows.append(row)
    headings = ["leg", "product", "seats kept from it"]
    if unrounded:
        headings.append("unrounded")
    if limits:
        headings.append("booking limit")
    return TextTable(headings, rows, text_columns=2)


def _two_decimals(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}"


def bounds(
    scenario: arg.ScenarioName,
    only: Annotated[
        str | None,
        Option(
            metavar="A,B", help="Compute only the named bounds. `yieldsim list` shows their names."
        ),
    ] = None,
    replications: Annotated[
        int,
        Option(
            "--replications",
            "-n",
            metavar="N",
            parser=arg.whole,
            help="How many departures to draw for the bounds that are sampled.",
        ),
    ] = 20_000,
    seed: arg.Seed = None,
    overrides: arg.Overrides = None,
    as_json: arg.Json = False,
) -> Output:
    """Show the most that any policy could earn on average.

    A bound that does not hold for the scenario is left out, and the reason is given. In a market,
    there are bounds on all the carriers together and on each carrier alone.
    """
    loaded = yieldsim.load(scenario, overrides or ())
    result = yieldsim.bounds(loaded, only, replications=replications, seed=seed)
    text: list[str | TextTable] = []
    if result.bounds:
        text.append(bounds_table(result.bounds))
    if result.bounds and result.dates:
        first, last = result.dates
        text.append(f"Each is on the mean revenue of the departures from {first} to {last}.")
    if result.bounds and loaded.departure_date:
        text.append(f"Each is on the departure of {loaded.departure_date}.")
    if result.carriers:
        text.append("Those are on all the carriers together. With no rival, each could earn:")
        rows = [[name, money(bound.value)] for name, bound in result.carriers.items()]
        text.append(TextTable(["carrier", "at most"], rows))
    if result.omitted:
        reasons = [f"{name} is left out: {reason}" for name, reason in result.omitted.items()]
        text.append("\n".join(reasons))
    return Output(result.to_dict(), text)


def trace(
    scenario: Annotated[
        str,
        Argument(
            metavar="SCENARIO",
            help="The name of a bundled scenario, a scenario file, or the folder of a saved run.",
        ),
    ],
    policies: arg.Policies = None,
    replication: arg.Replication = 0,
    seed: arg.Seed = None,
    overrides: arg.Overrides = None,
    carrier: arg.Carrier = None,
    rival: arg.Rival = None,
    out: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Also write every event to a .csv, .xlsx or .parquet file, or a plot to a .png, "
            ".svg or .pdf file. Repeat the flag for several files.",
        ),
    ] = None,
    lines: Annotated[
        int,
        Option(
            metavar="K",
            min=1,
            help="How many of each policy's first events to print. The last is always printed.",
        ),
    ] = 15,
    date: Annotated[
        str | None,
        Option(
            metavar="YYYY-MM-DD",
            help="Under a calendar, the date of the departure to follow. --replication then says "
            "in which trial.",
        ),
    ] = None,
    as_json: arg.Json = False,
) -> Output:
    """Follow one departure, event by event.

    It is the departure that `run` gives the same number under the same seed. A network whose
    requests times its legs pass 10 million is too large to trace.
    """
    from yieldsim.analysis.storage.folder import MANIFEST, SCENARIO, read_manifest

    overrides = _with_date_in_as_of(overrides, date)
    folder = user_path(scenario)
    if (folder / MANIFEST).is_file():
        note_inputs(folder / file for file in read_manifest(folder).inputs)
        loaded = yieldsim.load(folder / SCENARIO, overrides)
        # In a saved run, a name means the policy that was run, even if it is also a model's name.
        saved_policies = {spec.name: spec for spec in loaded.policies}
    else:
        loaded = yieldsim.load(scenario, overrides)
        saved_policies = {}
    chosen = [saved_policies.get(policy, policy) for policy in policies or ()]

    traced = yieldsim.trace(
        loaded, chosen, replication=replication, seed=seed, carrier=carrier, rival=rival, date=date
    )
    text = list(_trace_tables(traced, lines))
    for file in out or ():
        traced.export(file)
        text.append(f"Wrote {file}")
    data: dict[str, Any] = {"replication": traced.replication}
    if traced.date:
        data["date"] = traced.date.isoformat()
    data["events"] = traced.events.drop(columns="date", errors="ignore").to_dict("records")
    return Output(data, text)


def _trace_tables(traced: "Trace", lines: int) -> Iterator[str | TextTable]:
    """For each policy, a heading and a table of its first `lines` events and its last one."""
    legs = traced.world.network.legs[:_MOST_LEGS_SHOWN]
    headings = ["event", "product", f"{traced.world.unit} left", "revenue", *legs]
    for policy, table in traced.events.groupby("policy", sort=False):
        events = table.to_dict("records")
        revenue = money(events[-1]["revenue"])
        yield f"{policy}, {_which_departure(traced)}: {len(events):,} events, revenue {revenue}"
        rows = [_event_row(event, legs) for event in events]
        if len(rows) > lines + 1:
            rows = [*rows[:lines], ["..."], rows[-1]]
        yield TextTable(headings, rows, text_columns=2)
    yield "A leg shows seats left @ bid price. --out FILE.csv writes every event and leg."


def _which_departure(traced: "Trace") -> str:
    if traced.date is None:
        return f"departure {traced.replication}"
    if traced.replication is None:
        return f"{traced.date:%a} {traced.date}, which a run does not count"
    return f"departure {traced.replication}, on {traced.date:%a} {traced.date}"


def _event_row(event: Mapping[Hashable, Any], legs: Sequence[str]) -> list[str]:
    row = [event["event"], _product_of(event), f"{event['time_left']:.2f}", money(event["revenue"])]
    for leg in legs:
        seats = event[f"seats_left[{leg}]"]
        price = event[f"bid_price[{leg}]"]
        row.append(str(seats) if math.isnan(price) else f"{seats} @ {money(price)}")
    return row


def _product_of(event: Mapping[Hashable, Any]) -> str:
    """The product that was booked, or else the one that was wanted, or else an empty text."""
    for key in ("product", "first_choice"):
        if isinstance(event[key], str):
            return event[key]
    return ""
