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


def _frozen(array: Any) -> Any:
    array.flags.writeable = False
    return array
