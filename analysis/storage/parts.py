"""Write and read a *part*: one Parquet file of a run folder, with some consecutive replications.

A part has a row for each policy and replication. The totals by product, by leg and by checkpoint
are JSON in the file's metadata, so that a part is complete in itself and one rename commits it.

Arrays are handed to PyArrow as buffers, because `pa.array` would import pandas, and that import
takes longer than most runs do.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from yieldsim.analysis.storage.files import replacing
from yieldsim.scenarios.errors import InputError
from yieldsim.sim.runs.outcomes import TOTALS, Outcomes

# The keys of the file's metadata. Parquet's own checksums cover the rows, but not the metadata.
_TOTALS_KEY = b"yieldsim"
_CHECKSUM_KEY = b"yieldsim.crc32"
_LABEL_COLUMNS = ("policy", "replication", "date")  # The rest are outcomes.


def write_part(
    folder: Path,
    policies: Sequence[str],
    outcomes: Outcomes,
    dates: NDArray[np.datetime64] | None = None,
) -> None:
    """Write the outcomes to a file in `folder`, named after their first and last replications.

    `dates` has the date of each replication, if the run has a calendar.
    """
    span = outcomes.replications
    policy_of_row = np.repeat(np.arange(len(policies)), len(span))
    replication_of_row = np.tile(np.arange(span.start, span.stop), len(policies))
    columns = {
        "policy": _string_column(policies).take(_number_column(policy_of_row)),
        "replication": _number_column(replication_of_row),
    }
    if dates is not None:
        milliseconds = np.tile(dates, len(policies)).astype("datetime64[ms]").astype(np.int64)
        columns["date"] = _number_column(milliseconds).view(pa.timestamp("ms"))
    for name, values in outcomes.columns.items():
        columns[name] = _number_column(values.ravel())

    totals = _totals_as_json(outcomes)
    metadata = {_TOTALS_KEY: totals, _CHECKSUM_KEY: b"%d" % crc32(totals)}
    table = pa.Table.from_arrays(list(columns.values()), list(columns), metadata=metadata)
    path = folder / f"{span.start:010}-{span.stop - 1:010}.parquet"
    # PyArrow is given an open file, because it would take a path with a colon for a URI.
    with replacing(path) as temporary, temporary.open("wb") as file:
        pq.write_table(table, file, write_page_checksum=True)


def _totals_as_json(outcomes: Outcomes) -> bytes:
    span = outcomes.replications
    totals: dict[str, object] = {"start": span.start, "stop": span.stop}
    for name in TOTALS:
        table = getattr(outcomes, name)
        if table:
            totals[name] = {key: counts.tolist() for key, counts in table.items()}
    return json.dumps(totals).encode()


def _string_column(strings: Sequence[str]) -> pa.Array:
    encoded = [string.encode() for string in strings]
    offsets = np.cumsum([0] + [len(string) for string in encoded], dtype=np.int32)
    return pa.StringArray.from_buffers(
        len(strings), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))
    )


def _number_column(values: NDArray[Any]) -> pa.Array:
    arrow_type = pa.from_numpy_dtype(values.dtype)
    # The first buffer would mark the missing values, and there are none.
    return pa.Array.from_buffers(arrow_type, len(values), [None, pa.py_buffer(values)])


def read_part(path: Path, policies: Sequence[str]) -> Outcomes:
    """Read a part of a run that has these policies. Raise an `InputError` if it is damaged."""
    try:
        with path.open("rb") as file:
            table = pq.ParquetFile(file, page_checksum_verification=True).read(use_threads=False)
        return _as_outcomes(table, len(policies))
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        first_line = str(error).partition("\n")[0]
        raise InputError(f"{path} is damaged ({first_line}). Run again with --resume.") from None


def _as_outcomes(table: pa.Table, policy_count: int) -> Outcomes:
    totals = _checked_totals(table.schema.metadata)
    span = range(totals["start"], totals["stop"])
    columns = {
        name: table[name].to_numpy().reshape(policy_count, len(span))
        for name in table.column_names
        if name not in _LABEL_COLUMNS
    }
    totals.setdefault("by_checkpoint", {})  # only a run in a market has these
    tables = {}
    for name in TOTALS:
        tables[name] = {key: np.array(counts) for key, counts in totals[name].items()}
    return Outcomes(span, columns, **tables)


def _checked_totals(metadata: dict[bytes, bytes]) -> dict[str, Any]:
    text = metadata[_TOTALS_KEY]
    # A part from an older release may have no checksum.
    if _CHECKSUM_KEY in metadata and int(metadata[_CHECKSUM_KEY]) != crc32(text):
        raise ValueError("its totals fail their checksum")
    return json.loads(text)
