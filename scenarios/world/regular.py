"""Demand that varies less than Poisson demand, as in textbook exercises.

Its total is a binomial and one more trial, which can have any mean and any variance up to that
mean. Its *regularity* is (mean - variance) / mean², or about one over the number of trials.
"""

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints


def trials(mean: Floats, regularity: Floats) -> tuple[Ints, Floats, Floats]:
    """The number of like trials, the chance of each, and that of the one more. Where a fractional
    mean forces more spread than the regularity allows, this has the least."""
    squares = np.minimum(regularity * mean**2, np.floor(mean) + (mean % 1) ** 2)
    count = np.floor(mean**2 / np.maximum(squares, 1e-300) + 1e-9)
    root = np.sqrt((count * ((count + 1) * squares - mean**2)).clip(0))
    chance = ((mean * count + root) / np.maximum(count * (count + 1), 1)).clip(0, 1).round(12)
    return count.astype(np.int64), chance, (mean - count * chance).clip(0, 1).round(9)


def updated(
    mean: Floats, regularity: Floats, seen: Ints | Floats, exposure: Floats
) -> tuple[Floats, Floats]:
    """The factor on the customers still to come, and their regularity, once so many have been seen
    in a share of the curve. Those who have come will not come again."""
    left = (1 - regularity * seen).clip(0)
    factor = left / np.maximum(1 - regularity * mean * exposure, 1e-9)
    return factor, regularity / np.maximum(left, 1e-9)
