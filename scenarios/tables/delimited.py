"""The rows of a CSV or TSV file, in any dialect."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.formats.text import read_text
from yieldsim.scenarios.tables.headings import Headings
from yieldsim.scenarios.tables.table import Row

_DELIMITERS = ",;\t|"
_LINES_TRIED = 160


def text_rows(path: Path, headings: Headings) -> tuple[str, Iterator[Row], int]:
    """The delimiter, the rows, and how many there are if none spans two lines."""
    options = headings.options
    text = read_text(path, options.encoding, f"Say which, as {options.spell('encoding', 'NAME')}")
    count = len(re.findall(r"^[^\w\n]*+\w()", text, re.MULTILINE)) * (len(text) < 2e8)
    if stated := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        return stated[1], _split(path, "\n" + text[stated.end() :], stated[1]), count - 1
    top = text[:100_000].split("\n")[:_LINES_TRIED]

    def fit(delimiter: str) -> tuple[int, int]:
        rows = [[cell.strip(' "\xa0,') for cell in line.split(delimiter)] for line in top]
        return max((headings.score(row), sum(map(bool, row))) for row in rows)

    best = max(_DELIMITERS, key=fit)
    if best != "," and all(line.endswith(",") for line in top[:-1] if line.count(best) > 1):
        # A spreadsheet took the file for one column, and padded its lines with its own separator.
        text = re.sub(r",+$", "", text, flags=re.MULTILINE)
    return best, _split(path, text, best), count


def _split(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    lines = (each[0] for each in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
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
