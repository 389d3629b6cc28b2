"""How the project compiles a kernel with Numba."""

from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

from scenarios.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels write into arrays that their caller made. Without allocation Numba can drop its
# reference counting (`_nrt`), whose atomic updates would cost more than the work in these loops.
OPTIONS: Any = {"_nrt": False, "error_model": "numpy"}


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return _compile(function, forceinline=True)


def vectorised(function: Function) -> Function:
    """As `inline`, and let the compiler reorder sums. The order is still the same on every call."""
    return _compile(function, forceinline=True, fastmath={"reassoc", "contract"})


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the result on disk."""
    return _compile(function)


def _compile(function: Function, **options: Any) -> Function:
    # Numba drops a cached kernel when its own file changes, but not when a function or a type that
    # it uses in another file does. It names the cache after the function, so name that after them.
    package = function.__module__.partition(".")[0]
    function.__qualname__ += f"_{_fingerprint(package)}{_fingerprint('sim')}"
    return cast(Function, njit(cache=True, **OPTIONS, **options)(function))


@cache
def _fingerprint(package: str) -> str:
    folder = Path(__file__).parent.with_name(package)
    sources = (path.read_bytes() for path in sorted(folder.rglob("*.py")))
    compiled = (b"numba", b"sim.compiled", b"NamedTuple")
    relevant = [source for source in sources if any(mark in source for mark in compiled)]
    return sha256(b"".join(relevant)).hexdigest()[:6]


@inline
def at(index: int) -> Any:
    """An index that is not negative. Numba then skips its check for counting from the end."""
    return np.uint64(index)


@vectorised
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@inline
def rank_of(value: float, ordered: Floats) -> int:
    """How many of the ordered numbers are at most `value`."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] <= value else (low, middle)
    return low
