"""Write a table as CSV, Excel or Parquet."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from yieldsim.analysis.reporting.wording import printable
from yieldsim.analysis.storage.files import kind_of, replacing
from yieldsim.analysis.storage.folder import MANIFEST, OUTCOMES
from yieldsim.scenarios.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

TABLE_KINDS = ("csv", "xlsx", "parquet")
_SHEET_ROWS = 1_048_575  # below the header
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_table(table: "pd.DataFrame", path: Path) -> None:
    """Choose the format by the file's ending. A spreadsheet will not take a name for a formula."""
    kind = kind_of(path, TABLE_KINDS)
    if path.parent.name == OUTCOMES and path.parent.with_name(MANIFEST).exists():
        raise InputError(f"{path.parent} holds a run's own outcomes. Write somewhere else.")
    with replacing(path) as scratch:
        if kind == "parquet":
            scratch.write_bytes(table.to_parquet(index=False))
        elif kind == "xlsx":
            _write_sheets({"yieldsim": table}, path, scratch)
        else:
            names = table.select_dtypes(exclude=["number", "bool", "datetime"])
            quoted = {column: names[column].map(_as_text) for column in names.columns}
            text = table.assign(**quoted).to_csv(index=False)
            # Without the mark, Excel would take the text for its own code page.
            scratch.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _as_text(name: object) -> object:
    return f"'{name}" if isinstance(name, str) and name.startswith(_FORMULA_STARTS) else name


def write_workbook(tables: Mapping[str, "pd.DataFrame"], path: Path) -> None:
    with replacing(path) as scratch:
        _write_sheets(tables, path, scratch)


def _write_sheets(tables: Mapping[str, "pd.DataFrame"], path: Path, scratch: Path) -> None:
    import pandas as pd

    if (rows := max(map(len, tables.values()))) > _SHEET_ROWS:
        raise InputError(f"{path}: {rows:,} rows do not fit a sheet. Use .csv or .parquet.")
    with scratch.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, table in tables.items():
            names = table.select_dtypes(exclude=["number", "bool", "datetime"])
            table = table.assign(**{str(key): names[key].map(printable) for key in names})
            table.rename(columns=printable).to_excel(
                writer, index=False, sheet_name=name, freeze_panes=(1, 0)
            )
            for row in writer.sheets[name].iter_rows():
                for cell in row:
                    if cell.data_type == "f":
                        cell.data_type = "s"
