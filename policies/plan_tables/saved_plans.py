"""Read the table that a `manual` policy names into its options, so that a run needs no file.

There are two kinds of table. An analyst's has only booking limits by product, or bid prices by leg.
One that `solve --out` wrote also has a column `control`, and whatever else `replay.py` adds so that
the plan can be replayed. Its column `kind` says whether a row is of a leg, a product, a protection
level or a price curve.
"""

from dataclasses import replace
from functools import partial
from typing import Any

from yieldsim.policies.plan_tables.replay import MARGINAL_REVENUE
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.reading import warn_of_input
from yieldsim.scenarios.schema.policy_spec import TABLE_OPTIONS, PolicySpec, names_table
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.tables.frames import is_frame
from yieldsim.scenarios.tables.layouts import PRODUCT_HEADINGS
from yieldsim.scenarios.tables.numbers import Numbers
from yieldsim.scenarios.tables.reader import read_table
from yieldsim.scenarios.tables.table import Layout, Options

# Each column, with the other headings under which it is recognised.
_OTHER_HEADINGS = {
    "kind": "",
    "leg": "flight",
    "control": "",
    "options": "",
    "booking_limit": "limit limits nestedbookinglimit au authorisation authorization",
    "bid_price": "price bidprices",
    "allocation": "",
    "rank": "",
    "protection_level": "",
    "net_fare": "",
    "date": "",
    # `solve --out` writes these six for its reader. A replay does not use them.
    "seats_left": "",
    "fare": "",
    "open": "",
    "time_left": "",
    "overbooking_limit": "",
    "over_capacity": "",
    "id": f"product {PRODUCT_HEADINGS}",
}
_REQUIRED_COLUMNS = ("id|leg", "booking_limit|bid_price|allocation")  # one of each set
_NUMERIC = ("booking_limit", "bid_price", "allocation", "rank", "protection_level", "net_fare")
_LAYOUT = Layout("plan", _OTHER_HEADINGS, _REQUIRED_COLUMNS, rivals=_REQUIRED_COLUMNS)

_Row = dict[str, Any]  # by column. An empty cell is None.


def with_plans_read(scenario: Scenario) -> Scenario:
    """The scenario, with the table of each `manual` policy replaced by the numbers in it."""
    return scenario.with_each_policy(partial(_with_plan_read, scenario))


def _with_plan_read(scenario: Scenario, spec: PolicySpec) -> PolicySpec:
    if spec.model != "manual":
        return spec
    for option in TABLE_OPTIONS:
        source = spec.options.get(option)
        if names_table(source) or is_frame(source):
            try:
                rows = _read_rows(source)
                spec = _with_rows(spec, option, rows)
            except InputError as error:
                raise spec.error(str(error)) from None
            _warn_if_of_another_date(scenario, spec, _first_value(rows, "date"))
    return spec


def _warn_if_of_another_date(scenario: Scenario, spec: PolicySpec, date: str | None) -> None:
    if date is None or date.startswith(str(scenario.departure_date)):
        return
    departures = scenario.departure_date or "every departure"
    message = f"that plan is for the departure of {date}, and manual holds it on {departures}."
    if scenario.is_dated:
        message += " To sell that one alone, give as_of.date."
    _warn(spec, message)


def _read_rows(source: Any) -> list[_Row]:
    """Read a file or a DataFrame."""
    # A policy has no options for reading a table, so every error ends with the same advice.
    options = Options(lambda option, value: "another heading, or save it as UTF-8 with points.")
    table = read_table(source, _LAYOUT, options)
    numbers = Numbers(table, _NUMERIC, options)
    cells_by_column = {}
    for name, column in table.columns.items():
        # A column holds each distinct value once, and `codes` says which of them each row has.
        if name in _NUMERIC:
            parsed = numbers.column(name).tolist()
        else:
            parsed = [str(value) for value in column.values]
        distinct = [
            None if raw == "" else value for raw, value in zip(column.values, parsed, strict=True)
        ]
        cells_by_column[name] = [distinct[code] for code in column.codes.tolist()]
    rows = zip(*cells_by_column.values(), strict=True)
    return [dict(zip(cells_by_column, cells, strict=True)) for cells in rows]


def _with_rows(spec: PolicySpec, table_option: str, rows: list[_Row]) -> PolicySpec:
    """Replace the option that named a table with the options that its rows amount to."""
    prices = _values_by_id(rows, "leg", "bid_price")
    limits = _values_by_id(rows, "product", "booking_limit")
    control = _control_to_replay(spec, table_option, rows)

    numbers: dict[str, Any]
    if control is None:
        use_prices = table_option == "bid_prices" or not limits
        numbers = {"bid_prices": prices} if use_prices else {"limits": limits}
    elif control in ("bid-price", "offer-set"):
        numbers = {"bid_prices": prices, "net_fares": _values_by_id(rows, "product", "net_fare")}
    else:
        numbers = _saved_limits(control, rows)
    if not all(numbers.values()):
        raise InputError(f"the table has no {' or '.join(numbers)}.")
    if any(row.get("kind") == "price" for row in rows):
        _warn(spec, "that plan's prices move, and manual holds those of its opening.")

    saved_options = _saved_options(rows) if control else {}
    users_options = {name: value for name, value in spec.options.items() if name != table_option}
    options = saved_options | numbers | users_options
    return replace(spec, control=spec.control or control, options=options)


def _control_to_replay(spec: PolicySpec, table_option: str, rows: list[_Row]) -> str | None:
    """The control of a saved plan, or None to read the table as plain limits or prices."""
    control = _first_value(rows, "control")
    if control == MARGINAL_REVENUE:
        _warn(
            spec, "that plan marks its bid prices up for buy-down, and manual sells at them plain."
        )
        return "bid-price"
    if table_option == "bid_prices" and control in ("nested", "partitioned"):
        return None  # the user wants only the prices of a plan that sold by its allocation
    return control


def _saved_limits(control: str, rows: list[_Row]) -> dict[str, Any]:
    """The options that replay a plan of protection levels, or of an allocation."""
    protection_rows = [row for row in rows if row.get("kind") == "protection"]
    if protection_rows:
        levels_by_leg: dict[str | None, dict[str, float | None]] = {}
        for row in sorted(protection_rows, key=lambda row: row.get("rank") or 0):
            levels = levels_by_leg.setdefault(row.get("leg"), {})
            levels[row["id"]] = row.get("protection_level")
        return {"protection": levels_by_leg}
    if control not in ("nested", "partitioned"):
        raise InputError(f"a plan under the control {control} cannot be replayed.")
    options = {"allocation": _values_by_id(rows, "product", "allocation")}
    if control == "nested":
        options["ranks"] = _values_by_id(rows, "product", "rank")
    return options


def _saved_options(rows: list[_Row]) -> dict[str, str]:
    """The options of the policy that made the plan, from text such as `overbook=joint,ties=...`."""
    options = {}
    for setting in (_first_value(rows, "options") or "").split(","):
        if setting:
            name, _, value = setting.partition("=")
            options[name] = value
    return options


def _values_by_id(rows: list[_Row], kind: str, column: str) -> dict[str, float]:
    """One column of the rows of a `kind`, "leg" or "product". A row with no kind may be either."""
    values = {}
    for row in rows:
        if row.get("kind") in (kind, None) and row.get(column) is not None:
            name = row.get("id") or row.get("leg", "")
            if name in values:
                raise InputError(f"the table gives a {kind}'s {column} twice. Remove one.")
            values[name] = row[column]
    return values


def _first_value(rows: list[_Row], column: str) -> str | None:
    for row in rows:
        if row.get(column):
            return row[column]
    return None


def _warn(spec: PolicySpec, message: str) -> None:
    warn_of_input(str(spec.error(message)))
