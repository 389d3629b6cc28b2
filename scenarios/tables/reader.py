"""Read a table as people save one: CSV or TSV in any encoding and dialect, or an Excel sheet."""

import csv
import io
import re
import warnings
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Ints
from yieldsim.scenarios.errors import InputError, InputWarning, unknown
from yieldsim.scenarios.formats.text import read_text
from yieldsim.scenarios.schema.document import Place
from yieldsim.scenarios.tables.workbook import Row, sheets

_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 40
_TOTALS = ("total", "totals", "grand_total", "sum")


class Column(NamedTuple):
    """Each distinct cell once, so that a long table is parsed by its values and not its rows."""

    name: str
    values: list[Any]  # text, with "" for an empty cell; or in a sheet, a number or a date
    codes: Ints  # (rows,) index into `values`


class Table(NamedTuple):
    source: str
    lines: Ints  # (rows,)
    columns: dict[str, Column]
    delimiter: str | None

    def place(self, row: int) -> Place:
        return Place(self.source, int(self.lines[row]))

    def error(self, column: Column, value: int, cause: str) -> InputError:
        """An error at the first row that has the column's `value`-th value."""
        row = int(np.argmax(column.codes == value))
        return InputError(f"{self.place(row)}: {column.name}: {cause}")


def read_table(
    path: Path, known: Sequence[str], required: Sequence[str], title: str, sheet: str | None = None
) -> Table:
    """Read the `known` columns. Each of `required` is a column, or several that stand for one, as
    "product|segment". A workbook's sheet is that named `sheet`, or `title`, or else the one whose
    header fits best."""
    with ExitStack() as stack:
        if path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods"):
            found = stack.enter_context(sheets(path, sheet, title))
            delimiter, sources = None, {f"{path}[{name}]": rows for name, rows in found.items()}
        else:
            delimiter, rows = _text_rows(path, known)
            sources = {str(path): rows}
        bodies = {source: _from_header(rows, known) for source, rows in sources.items()}
        source = max(bodies, key=lambda each: _score(bodies[each][0][1], known))
        (line, header), rows = bodies[source]
        if not header:
            needs = ", ".join(required).replace("|", " or ")
            raise InputError(f"{source}: the table is empty. It needs: {needs}.")
        places = _header(Place(source, line), header, known, required)
        columns = _columns(source, _less_total(source, rows), header, places)
        return Table(source, *columns, delimiter)


def _from_header(rows: Iterator[Row], known: Sequence[str]) -> tuple[Row, Iterator[Row]]:
    """The header, and the rows below it that are not empty."""
    rows = (row for row in rows if any(cell != "" for cell in row[1]))
    top = list(islice(rows, _MOST_TITLE_ROWS)) or [(1, [])]
    start = max(range(len(top)), key=lambda index: _score(top[index][1], known))
    return top[start], chain(top[start + 1 :], rows)


def _less_total(source: str, rows: Iterator[Row]) -> Iterator[Row]:
    last = next(rows, None)
    for row in rows:
        assert last
        yield last
        last = row
    if last and field_name(next(cell for cell in last[1] if cell != "")) in _TOTALS:
        warnings.warn(
            f"{source}:{last[0]}: a row of totals is ignored.", InputWarning, stacklevel=2
        )
    elif last:
        yield last


def field_name(heading: Any) -> str:
    """`Show-up (%)` is `show_up`."""
    text = re.sub(r"\s*[(\[].*[)\]]$", "", str(heading))
    return re.sub(r"[\s_\-\u2010-\u2015]+", "_", text).strip("_:*").casefold()


def _score(cells: Sequence[Any], known: Sequence[str]) -> int:
    return len({field_name(cell) for cell in cells[:1000] if len(str(cell)) < 100} & {*known})


def _text_rows(path: Path, known: Sequence[str]) -> tuple[str, Iterator[Row]]:
    text = read_text(path)
    if stated := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        return stated[1], _split(path, "\n" + text[stated.end() :], stated[1])
    top = text[:100_000].split("\n")[: 4 * _MOST_TITLE_ROWS]

    def fit(delimiter: str) -> int:
        cells = ([cell.strip(' "\xa0') for cell in line.split(delimiter)] for line in top)
        return max(_score(each, known) for each in cells)

    return (best := max(_DELIMITERS, key=fit)), _split(path, text, best)


def _split(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(
                cell.count(delimiter) > 1 for cell in cells if "\n" in cell
            ):
                raise csv.Error("a quotation mark is not closed")
            yield line, [cell.strip().strip("\u200b\ufeff") for cell in cells]
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"{path}:{line}: cannot read this row: {error}. Check its quotes."
        ) from None


def _header(
    place: Place, cells: Sequence[Any], known: Sequence[str], required: Sequence[str]
) -> dict[str, int]:
    names = [field_name(cell) for cell in cells]
    for wanted in required:
        if not {*wanted.split("|")} & {*names}:
            name, found = wanted.replace("|", '" or "'), ", ".join(filter(None, map(str, cells)))
            raise InputError(
                f'{place}: no column "{name}". Rename or add one. It has: {found:.200}.'
            )
    for cell, name in zip(cells, names, strict=True):
        if name in known and names.count(name) > 1:
            raise InputError(f'{place}: there are two columns "{name}". Remove one.')
        if name and name not in known:
            hint = unknown("field", name, known).partition('". ')[2]
            message = f'{place}: the column "{cell}" is ignored. {hint}'
            warnings.warn(message, InputWarning, stacklevel=2)
    return {name: index for index, name in enumerate(names) if name in known}


def _unescaped(cell: Any) -> Any:
    """Exports put a mark before a name that a spreadsheet would take for a formula."""
    return cell[1:] if isinstance(cell, str) and cell[:2] in ("'=", "'+", "'-", "'@") else cell


def _columns(
    source: str, rows: Iterable[Row], header: Sequence[Any], places: dict[str, int]
) -> tuple[Ints, dict[str, Column]]:
    width = max(index for index, cell in enumerate(header) if cell != "") + 1
    lines = array("q")
    builders: list[tuple[int, dict[Any, int], Any]] = [(i, {}, array("q")) for i in places.values()]
    for line, cells in rows:
        if len(cells) > width and any(cell != "" for cell in cells[width:]):
            raise InputError(
                f"{source}:{line}: this row has more cells than the header. Put quotes around a "
                "value that holds the separator, or name the extra column."
            )
        if cells == header:  # repeated, as where exports were joined
            continue
        lines.append(line)
        for index, values, codes in builders:
            codes.append(values.setdefault(cells[index] if index < len(cells) else "", len(values)))
    built = zip(places, builders, strict=True)
    columns = {
        name: Column(name, [*map(_unescaped, of[1])], np.array(of[2], np.int64))
        for name, of in built
    }
    return np.array(lines, np.int64), columns
