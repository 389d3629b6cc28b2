"""Write tables as CSV, Excel or Parquet files.

A user's name for a policy or a product may start with a sign such as "=". It is written so that a
spreadsheet takes it for text, and never for a formula.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from yieldsim.analysis.reporting.wording import printable
from yieldsim.analysis.storage.files import kind_of, replacing
from yieldsim.analysis.storage.folder import MANIFEST, OUTCOMES
from yieldsim.scenarios.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from openpyxl.worksheet.worksheet import Worksheet

TABLE_KINDS = ("csv", "xlsx", "parquet")
_MOST_SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_DATE_WIDTH = 12  # characters
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a table without its index, in the format that the file's ending names."""
    kind = kind_of(path, TABLE_KINDS)
    if path.parent.name == OUTCOMES and path.parent.with_name(MANIFEST).exists():
        raise InputError(f"{path.parent} holds a run's own outcomes. Write somewhere else.")
    with replacing(path) as temporary:
        if kind == "parquet":
            temporary.write_bytes(table.to_parquet(index=False))
        elif kind == "xlsx":
            _write_sheets({"yieldsim": table}, path, temporary)
        else:
            temporary.write_bytes(_as_csv(table))


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write an Excel file that has a sheet for each table, under the table's name."""
    with replacing(path) as temporary:
        _write_sheets(tables, path, temporary)


def _as_csv(table: pd.DataFrame) -> bytes:
    text = _map_text_columns(table, _quote_formula).to_csv(index=False)
    if text.isascii():
        return text.encode("ascii")
    # Without a byte order mark, Excel would read the file in the machine's own code page.
    return text.encode("utf-8-sig")


def _quote_formula(value: object) -> object:
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def _map_text_columns(table: pd.DataFrame, convert: Callable[[object], object]) -> pd.DataFrame:
    """Return a copy of the table, with `convert` applied to each cell of the columns of text."""
    texts = table.select_dtypes(exclude=["number", "bool", "datetime"])
    return table.assign(**{str(column): texts[column].map(convert) for column in texts.columns})


def _write_sheets(tables: Mapping[str, pd.DataFrame], path: Path, temporary: Path) -> None:
    """Write a workbook to the file `temporary`. An error names `path`, which the user gave."""
    import pandas as pd

    rows = max(len(table) for table in tables.values())
    if rows > _MOST_SHEET_ROWS:
        raise InputError(f"{path}: {rows:,} rows do not fit a sheet. Use .csv or .parquet.")
    with temporary.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, table in tables.items():
            legible = _map_text_columns(table, printable).rename(columns=printable)
            legible.to_excel(writer, index=False, sheet_name=name, freeze_panes=(1, 0))
            _turn_formulas_into_text(writer.sheets[name])
            _show_dates_without_times(writer.sheets[name], table)


def _show_dates_without_times(sheet: Worksheet, table: pd.DataFrame) -> None:
    """Format a column named `date`, and widen it. Excel shows "####" if a date does not fit."""
    from openpyxl.utils import get_column_letter

    if "date" not in table.select_dtypes("datetime"):
        return
    letter = get_column_letter(list(table.columns).index("date") + 1)
    sheet.column_dimensions[letter].width = _DATE_WIDTH
    for cell in sheet[letter][1:]:
        cell.number_format = "yyyy-mm-dd"


def _turn_formulas_into_text(sheet: Worksheet) -> None:
    for row in sheet.iter_rows():
        for cell in row:
            if cell.data_type == "f":  # openpyxl's codes are "f" for a formula and "s" for a string
                cell.data_type = "s"
