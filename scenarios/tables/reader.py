"""Read a table as people keep one: as CSV or TSV, an Excel sheet, Parquet, or a DataFrame.

Each kind of source is first turned into rows. Then the header is found, below any title, and its
headings are matched with fields. Last, the rows are gathered into columns, without empty rows,
repeats of the header, or a last row of totals. The cells are not interpreted here.
"""

from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import numpy as np

from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.paths import PathLike, user_path
from yieldsim.scenarios.reading import TableReading, note_table, warn_of_input
from yieldsim.scenarios.schema.document import Place
from yieldsim.scenarios.tables.dates import joined_date
from yieldsim.scenarios.tables.delimited import read_delimited
from yieldsim.scenarios.tables.frames import frame_rows, is_frame, read_parquet
from yieldsim.scenarios.tables.heading_words import words_of
from yieldsim.scenarios.tables.headings import Headings, key_of
from yieldsim.scenarios.tables.table import Cell, Column, HeadedRows, Layout, Options, Row, Table
from yieldsim.scenarios.tables.workbook import Sheet, open_sheets

if TYPE_CHECKING:
    import pandas as pd

TableSource = Union[PathLike, "pd.DataFrame"]

_ROWS_SEARCHED_FOR_HEADER = 40  # not counting empty rows
# If several columns are joined into one of these, they make a name. Otherwise they make a date.
_NAME_FIELDS = ("id", "product", "segment", "class")
_WORDS_FOR_TOTAL = ("total", "totals", "grandtotal", "sum")
_EMPTY_HEADER: Row = (1, ())


def read_table(source: Any, layout: Layout, options: Options) -> Table:
    """Read the fields of `layout` from `source`, which is refused unless it is a `TableSource`."""
    headings = Headings(layout, options)
    if is_frame(source):
        return _read_frame(source, layout.title, headings)
    if not (isinstance(source, str) or hasattr(source, "__fspath__")):
        raise InputError(f"{layout.title}: expected a file's name or a DataFrame.")
    path = user_path(source)
    suffix = path.suffix.lower()
    if suffix in (".parquet", ".pq"):
        return _read_frame(read_parquet(path), str(path), headings)
    if suffix in (".xlsx", ".xlsm", ".xls", ".ods"):
        with open_sheets(path, layout.most_rows) as sheets:
            return _gather(_choose_sheets(path, sheets, headings), headings, delimiter=None)
    return _read_text_file(path, headings)


def titled_sheets(source: TableSource, layout: Layout, options: Options) -> list[str]:
    """The visible sheets whose names have one of the layout's titles, unless the user chose one."""
    if options.sheet is not None or is_frame(source):
        return []
    path = user_path(str(source))
    if path.suffix.lower() not in (".xlsx", ".xlsm"):
        return []
    with open_sheets(path, layout.most_rows) as sheets:
        return [sheet.name for sheet in sheets if not sheet.hidden and _has_title(sheet, layout)]


def _has_title(sheet: Sheet, layout: Layout) -> bool:
    return not {layout.title, *layout.other_titles}.isdisjoint(words_of(sheet.name.casefold()))


def _read_frame(frame: "pd.DataFrame", source: str, headings: Headings) -> Table:
    _refuse_too_many_rows(source, len(frame), headings.layout)
    rows = _filled(frame_rows(frame))
    header_line, header = next(rows, _EMPTY_HEADER)
    return _gather([HeadedRows(source, header_line, header, rows)], headings, delimiter=None)


def _read_text_file(path: Path, headings: Headings) -> Table:
    text = read_delimited(path, headings)
    part = _find_header(str(path), text.rows, headings)
    _refuse_too_many_rows(str(path), text.filled_lines - part.header_line, headings.layout)
    return _gather([part], headings, text.delimiter)


def _refuse_too_many_rows(source: str, row_count: int, layout: Layout) -> None:
    if row_count > layout.most_rows:
        raise InputError(f"{source}: there are over {layout.most_rows:,} rows. Split the network.")


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows that are not empty."""
    for row in rows:
        _, cells = row
        if cells.count("") < len(cells):
            yield row


def _find_header(source: str, rows: Iterator[Row], headings: Headings) -> HeadedRows:
    """Take the header to be the first of the top rows that has the most known headings."""
    rows = _filled(rows)
    top = list(islice(rows, _ROWS_SEARCHED_FOR_HEADER)) or [_EMPTY_HEADER]
    scores = [headings.score(cells) for _, cells in top]
    if max(scores) == 0:
        # No heading is known. Take the row with most words, so that the error can list them.
        scores = [sum(map(_is_word, cells)) for _, cells in top]
    best = scores.index(max(scores))
    header_line, header = top[best]
    titles = top[:best]
    if _repeats_a_known_heading(header, headings):
        for upper in (best - 1, best):
            if 0 <= upper < len(top) - 1 and _are_two_rows_of_headings(top[upper], top[upper + 1]):
                titles = top[:upper]
                best = upper + 1
                header_line = top[best][0]
                header = _joined_headings(top[upper][1], top[best][1])
                break
    return HeadedRows(source, header_line, header, chain(top[best + 1 :], rows), titles)


def _repeats_a_known_heading(header: Sequence[Cell], headings: Headings) -> bool:
    uses = Counter(cell for cell in header if _is_word(cell))
    return headings.score([cell for cell, times in uses.items() if times > 1]) > 0


def _are_two_rows_of_headings(upper: Row, lower: Row) -> bool:
    """Whether two adjacent rows each have several words and nothing else."""
    for _, cells in (upper, lower):
        filled = [cell for cell in cells if cell != ""]
        if len(filled) < 2 or not all(map(_is_word, filled)):
            return False
    return lower[0] == upper[0] + 1


def _joined_headings(upper: Sequence[Cell], lower: Sequence[Cell]) -> list[Cell]:
    """Join "Business" and the "Mean" below it. An upper heading spans the repeated lower ones."""
    joined: list[Cell] = []
    spanning: Cell = ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        if above != "" or lower.count(below) == 1:
            spanning = above
        joined.append(f"{spanning} {below}".strip() if below != "" else above)
    return joined


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and cell[:1].isalpha()


def _choose_sheets(path: Path, sheets: list[Sheet], headings: Headings) -> list[HeadedRows]:
    """Choose the sheet that fits the table best or, for a log, every sheet that fits.

    A sheet fits if it has the required columns. A hidden one is read only if no visible one fits.
    """
    is_log = headings.layout.is_log
    candidates = _candidate_sheets(path, sheets, headings)
    parts = {
        sheet.name: _find_header(f"{path}[{sheet.name}]", sheet.rows, headings)
        for sheet in candidates
    }
    scores = {name: headings.score(part.header) for name, part in parts.items()}
    fitting = [sheet for sheet in candidates if headings.may_suffice(parts[sheet.name].header)]
    if not fitting:
        # Reading the nearest sheet will raise the error that says which columns it lacks.
        return [parts[max(scores, key=lambda name: scores[name])]]

    eligible = [sheet.name for sheet in fitting if not sheet.hidden]
    if not eligible:
        eligible = [sheet.name for sheet in fitting]
    if is_log:
        chosen = eligible
        passed_over = [sheet.name for sheet in fitting if sheet.name not in chosen]
    else:
        best = max(eligible, key=lambda name: scores[name])
        chosen = [best]
        # Another of the scenario's tables can have the required columns too. So a sheet is worth
        # a warning only if it has clearly more than half as many known headings as the best.
        threshold = max(1, (scores[best] + 1) / 2)
        passed_over = [name for name in eligible if name != best and scores[name] > threshold]
    if passed_over:
        option = headings.options.spell("sheet", passed_over[0])
        warn_of_input(
            f'{path}: the sheet "{chosen[0]}" is read, and "{", ".join(passed_over)}" is not. '
            f"Say which, as {option}",
            unused=True,
        )
    return [parts[name] for name in chosen]


def _candidate_sheets(path: Path, sheets: list[Sheet], headings: Headings) -> list[Sheet]:
    """The sheet that the user named, or else a visible one named after the table, or else all."""
    layout = headings.layout
    wanted = headings.options.sheet
    candidates = sheets
    if wanted is not None:
        wanted_name = str(wanted).strip().casefold()
        candidates = [sheet for sheet in sheets if sheet.name.strip().casefold() == wanted_name]
    elif not layout.is_log:
        visible = [sheet for sheet in sheets if not sheet.hidden]
        titled = [sheet for sheet in visible if key_of(sheet.name) == layout.title]
        if not titled:
            titled = [sheet for sheet in visible if _has_title(sheet, layout)]
        candidates = titled or sheets
    if not candidates:
        names = [sheet.name for sheet in sheets]
        raise InputError(f"{path}: {unknown('sheet', wanted or '', names)}")
    return candidates


class _ColumnBuilder:
    """Collects one field's distinct cells, and which of them each row has."""

    def __init__(self, headings: list[str]) -> None:
        self.headings = headings  # several, if their columns are to be joined
        # Each distinct cell, with its index. For joined columns a key is a tuple of cells.
        self.code_of_cell: dict[Any, int] = {}
        self.codes = array("q")

    def column(self, name: str) -> Column:
        values: list[Cell]
        if len(self.headings) > 1 and name in _NAME_FIELDS:
            values = [" ".join(map(str, cells)).strip() for cells in self.code_of_cell]
        elif len(self.headings) > 1:
            values = [joined_date(self.headings, cells) for cells in self.code_of_cell]
        else:
            values = [_unescaped(cell) for cell in self.code_of_cell]
        return Column(name, "+".join(self.headings), values, np.array(self.codes, np.int64))


def _gather(parts: list[HeadedRows], headings: Headings, delimiter: str | None) -> Table:
    """Gather the rows of one file, or of several sheets, into one table."""
    is_log = headings.layout.is_log
    builders: dict[str, _ColumnBuilder] = {}
    lines = array("q")
    hashes = array("q")
    rows_of_part = []
    reading = TableReading(headings.layout.title, parts[0].source)
    for part in parts:
        part = _rearranged(part._replace(rows=_data_rows(part, delimiter)), headings, reading)
        part, samples = part.peek()
        place = Place(part.source, part.header_line)
        positions = headings.positions(place, part.header, samples, reading)
        if not builders:
            for field, indices in positions.items():
                builders[field] = _ColumnBuilder([str(part.header[index]) for index in indices])
        elif positions.keys() != builders.keys():
            raise InputError(
                f"{part.source}: its columns are not those of {parts[0].source}. Make them alike, "
                f"or read one, as {headings.options.spell('sheet', 'NAME')}"
            )
        # The inner loop runs for every cell, so it fills the builders without calling a method.
        collectors = [
            (itemgetter(*positions[field]), builder.code_of_cell, builder.codes)
            for field, builder in builders.items()
        ]
        rows_before = len(lines)
        for line, cells in part.rows:
            lines.append(line)
            hashes.append(hash(tuple(cells)) if is_log else 0)
            for pick_cell, code_of_cell, codes in collectors:
                codes.append(code_of_cell.setdefault(pick_cell(cells), len(code_of_cell)))
        rows_of_part.append(len(lines) - rows_before)
    columns = {field: builder.column(field) for field, builder in builders.items()}
    reading.rows = len(lines)
    reading.columns = {field: column.heading for field, column in columns.items()}
    note_table(reading)
    return Table(
        sources=[part.source for part in parts],
        source_of=np.repeat(np.arange(len(parts)), rows_of_part),
        lines=np.array(lines, np.int64),
        hashes=np.array(hashes, np.int64),
        columns=columns,
        headings=[str(cell) for cell in parts[0].header],
        delimiter=delimiter,
        reading=reading,
    )


def _rearranged(part: HeadedRows, headings: Headings, reading: TableReading) -> HeadedRows:
    """The table laid out with a column for each field."""
    if not part.header:
        needs = ", ".join(headings.layout.required).replace("|", " or ")
        raise InputError(f"{part.source}: the table is empty. It needs: {needs}.")
    part, samples = part.peek()
    part = part._replace(header=headings.settled_by_cells(part.header, samples))
    for rearrange in headings.layout.rearrangements:
        part = rearrange(part, headings, reading)
    return part


def _data_rows(part: HeadedRows, delimiter: str | None) -> Iterator[Row]:
    """Yield the rows that hold data, each padded to at least the width of the header."""
    source = part.source
    header = part.header
    width = max(index for index, cell in enumerate(header) if cell != "") + 1
    # A first column without a heading is the index that pandas and R write, and needs no warning.
    unnamed = [index for index in range(1, width) if header[index] == ""]
    has_side_notes = False
    for line, cells in _without_totals(source, part.rows):
        if len(cells) > width and any(cell != "" for cell in cells[width:]):
            if delimiter:
                raise InputError(
                    f"{source}:{line}: this row has more cells than the header. Put quotes around "
                    "a value that holds the separator, or name the extra column."
                )
            if not has_side_notes:  # a sheet's cells cannot have slipped, as those of a text can
                message = f"{source}:{line}: the cells to the right of the header are ignored."
                warn_of_input(message, unused=True)
                has_side_notes = True
            cells = cells[:width]
        if cells == header:  # the header comes again where several exports were joined
            continue
        if len(cells) < len(header):
            padding = [""] * (len(header) - len(cells))
            cells = [*cells, *padding]
        if unnamed:
            unnamed = _warn_of_unnamed_values(Place(source, line), cells, unnamed)
        yield line, cells


def _warn_of_unnamed_values(place: Place, cells: Sequence[Cell], unnamed: list[int]) -> list[int]:
    """Warn of each `unnamed` column in which this row has a value, and return the others."""
    still_empty = []
    for index in unnamed:
        if cells[index] == "":
            still_empty.append(index)
        else:
            warn_of_input(
                f"{place}: column {index + 1} has values and no heading, so it is ignored. "
                "Name it.",
                unused=True,
            )
    return still_empty


def _without_totals(source: str, rows: Iterator[Row]) -> Iterator[Row]:
    """Yield the rows, but leave out the last if it starts with a word such as "Total"."""
    held_back = next(rows, None)  # a row is yielded only once we know that it is not the last
    if held_back is None:
        return
    for row in rows:
        yield held_back
        held_back = row
    line, cells = held_back
    first_filled = next(cell for cell in cells if cell != "")
    if key_of(first_filled) in _WORDS_FOR_TOTAL:
        warn_of_input(f"{source}:{line}: a row of totals is ignored.")
    else:
        yield held_back


def _unescaped(cell: Cell) -> Cell:
    """Remove the apostrophe that an export puts before text that looks like a formula: `'=A`.

    An export may also write `="0700"`, so that a spreadsheet keeps the zero.
    """
    if isinstance(cell, str) and cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    if isinstance(cell, str) and cell[:2] in ("'=", "'+", "'-", "'@"):
        return cell[1:]
    return cell
