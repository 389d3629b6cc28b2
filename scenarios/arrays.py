"""Names for the kinds of array that the project passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def floats(values: Any) -> Floats:
    """A read-only copy as floats."""
    return _frozen(np.array(values, dtype=np.float64, order="C"))


def ints(values: Any) -> Ints:
    """A read-only copy as whole numbers."""
    return _frozen(np.array(values, dtype=np.int64, order="C"))


def starts(lengths: Any) -> Ints:
    """Where each of several runs begins when they are laid end to end, and where the last ends."""
    return ints(np.concatenate(([0], np.cumsum(lengths))))


def sum_runs(values: Any, first: Ints) -> Any:
    """The sum of each run along the last axis, given their `starts`. An empty run sums to 0."""
    padded = np.concatenate([values, np.zeros_like(values, shape=(*values.shape[:-1], 1))], axis=-1)
    return np.add.reduceat(padded, first[:-1], axis=-1) * (first[1:] > first[:-1])


def _frozen(array: Any) -> Any:
    array.flags.writeable = False
    return array
