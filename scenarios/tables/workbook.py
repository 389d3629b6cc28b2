"""The rows of an Excel sheet, with each cell as its owner sees it."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.formats.text import MAX_BYTES, composed

_MOST_READ_WHOLE = 20_000_000

Row = tuple[int, Sequence[Any]]  # its line, and its cells


class SheetNumber(float):
    """A number that a sheet has typed, with the text that it shows in case it is an id."""

    text: str

    def __str__(self) -> str:
        return self.text

    def __eq__(self, other: object) -> bool:
        same_text = isinstance(other, SheetNumber) and self.text == other.text
        return same_text and float.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.text)


@contextmanager
def sheets(path: Path, sheet: str | None, title: str) -> Iterator[dict[str, Iterator[Row]]]:
    """The rows of the sheet named `sheet` or `title`, or else of each sheet, by its name."""
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{path}: cannot read this kind of workbook. Save it as .xlsx or .csv.")
    if find_spec("openpyxl") is None:
        raise InputError(f"{path}: Excel files need openpyxl. Run `pip install openpyxl`.")
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path}: the workbook is too large. Save the sheet as .csv.")
            # Only the slower, whole reading knows which cells are merged.
            parts = [each for each in archive.infolist() if each.file_size < _MOST_READ_WHOLE]
            merged = any(b"mergeCell " in archive.read(each) for each in parts)
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            books = [
                load_workbook(path, read_only=not merged, data_only=each) for each in (True, False)
            ]
    except InputError:
        raise
    except Exception as error:
        raise _damaged(path, error) from None
    names = {each.title.strip().casefold(): each.title for each in books[0].worksheets}
    named = names.get((sheet or title).strip().casefold())
    try:
        if not names or (sheet is not None and not named):
            raise InputError(f"{path}: {unknown('sheet', sheet or title, names.values())}")
        yield {name: _rows(path, books, name) for name in ([named] if named else names.values())}
    finally:
        for book in books:
            book.close()


def _rows(path: Path, books: list[Any], name: str) -> Iterator[Row]:
    try:
        for book in books if books[0].read_only else ():
            book[name].reset_dimensions()  # some programs write the wrong ones
        merges = [] if books[0].read_only else books[0][name].merged_cells.ranges
        # A cell that is merged down a column holds for each of its rows.
        repeats = {
            (line + 1, of.min_col - 1) for of in merges for line in range(of.min_row, of.max_row)
        }
        above: list[Any] = []
        for line, pair in enumerate(zip(*(book[name].rows for book in books), strict=True), 1):
            row = [_cell(f"{path}[{name}]:{line}", *cells) for cells in zip(*pair, strict=True)]
            above = [above[i] if (line, i) in repeats else cell for i, cell in enumerate(row)]
            yield line, above
    except InputError:
        raise
    except Exception as error:
        raise _damaged(path, error) from None


def _cell(place: str, cell: Any, written: Any) -> Any:
    value = cell.value
    if value is None and written.data_type == "f" and cell.data_type == "n":
        raise InputError(f"{place}: a formula has no value yet. Open the workbook and save it.")
    if isinstance(value, date):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else composed(str(value).strip())
    number = SheetNumber(value)
    number.text = f"{value:.15g}"
    if padded := re.fullmatch(r"0+(?:\.(0+))?", cell.number_format or ""):
        number.text = f"{value:0{len(padded[0])}.{len(padded[1] or '')}f}"
    return number


def _damaged(path: Path, error: Exception) -> InputError:
    cause = error.strerror if isinstance(error, OSError) else "it is damaged, or is not .xlsx"
    return InputError(f"{path}: cannot read the workbook: {cause}.")
