"""Lay a scenario out as tables that `sections` reads back, for people who use a spreadsheet."""

from typing import Any

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.tables.layouts import MARKET_LAYOUTS

# The table of products has these columns even if they are empty, to show what can be filled in.
_SUGGESTED_PRODUCT_FIELDS = ("class", "show_up", "denied_cost", "cancel", "refund")
# These say what a row is about, so they come first.
_FIRST_COLUMNS = (
    "id",
    "product",
    "segment",
    "carrier",
    "from",
    "to",
    "departs",
    "arrives",
    "legs",
    "class",
    "customers",
)

Rows = list[dict[str, Any]]  # each row's cells by field, with None for an empty cell


def as_tables(scenario: Scenario) -> dict[str, Rows]:
    """The rows of each of `legs`, `products`, `fares` and `demand` that the scenario has."""
    sections = scenario.fields()
    tables: dict[str, Rows] = {}
    for name in ("legs", "products", "fares", "demand"):
        if name not in sections:
            continue
        rows = [_as_cells(row) for row in sections[name]]
        shown = {field for row in rows for field in row}
        if name == "products":
            shown.update(_SUGGESTED_PRODUCT_FIELDS)
        layout = MARKET_LAYOUTS[name]
        fields = dict.fromkeys(
            [*_FIRST_COLUMNS, *layout.fields, *layout.if_cells_fit, "version_of"]
        )
        if without_column := shown - fields.keys():
            raise InputError(f"a table has no place for {min(without_column)}. Keep it as YAML.")
        columns = [field for field in fields if field in shown]
        tables[name] = [{field: row.get(field) for field in columns} for row in rows]
    return tables


def _as_cells(row: dict[str, Any]) -> dict[str, Any]:
    """A copy of the row in which each value fits in one cell."""
    cells = dict(row)
    cells.update(cells.pop("gamma", {}))  # its `shape` and `rate` get a column each
    if "normal" in cells:
        cells.update(cells.pop("normal"), distribution="normal")
    probabilities = cells.get("probability", ())
    if len(probabilities) > 1:
        raise InputError("a table has no place for a probability for each period. Keep it as YAML.")
    if probabilities:
        cells["probability"] = probabilities[0]
    for field, value in cells.items():
        if isinstance(value, float) and value.is_integer():
            cells[field] = int(value)
        elif isinstance(value, dict):
            cells[field] = "; ".join(f"{name}: {number}" for name, number in value.items())
        elif isinstance(value, tuple):
            cells[field] = " + ".join(value)
    return cells
