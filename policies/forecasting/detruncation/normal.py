"""Estimate a timeframe's demand from its sales, when it was closed on some departures.

A *cell* is one thing whose demand is estimated, such as a product in a timeframe. Its demand D is
taken as normal. On a departure where the cell was open, D is the sales. Where it was closed, all
that is known is that D is at least the sales. Starting from the weighted mean and variance of the
sales, each round replaces every closed observation, and computes the two again:

| method       | in place of the sales       | in place of their square    |
|--------------|-----------------------------|-----------------------------|
| `em`         | E[D given D >= sales]       | E[D**2 given D >= sales]    |
| `projection` | the median of D >= sales    | the square of that median   |
| `none`       | the sales                   | their square                |

The first is the EM algorithm for a censored normal, and the second is Hopperstad's projection
detruncation. A cell that was closed on every departure keeps its sales, since its likelihood has no
maximum. At the end, each variance is divided by 1 less the sum of the squared weights. With equal
weights that is the usual factor of n / (n - 1).

The weights, the tables of the normal's tail and the order of the work are ours.
"""

import math
from functools import cache
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from yieldsim.scenarios.arrays import Flags, Floats, Ints, floats
from yieldsim.sim.compiled import at, dot, inline, subroutine, vectorised

Method = Literal["em", "projection", "none"]

# A cell that is nearly always closed converges slowly. These two limits trade accuracy for time.
_MOST_ROUNDS = 20
_TOLERANCE = 0.01  # A cell has converged when a round moves its mean by less than this many sales.
_BATCH_SIZE = 32  # the cells that take their rounds in turn. See `_CensoredBatch`.
# The tables of the normal's tail reach this many SDs each way, in this many equal intervals.
_TABLE_REACH = 8.0
_TABLE_INTERVALS = 512


class CensoredHistory:
    """The sales of the latest departures in an array of cells, and the demand that they imply.

    `shape` is that of the cells, such as (trials, timeframes, products). `weights` has an entry for
    each departure that is kept, the latest first. The attributes `mean` and `variance` have the
    cells' shape, and each call of `add` overwrites them.
    """

    def __init__(self, shape: tuple[int, ...], weights: Floats, method: Method) -> None:
        # (cells, slots) Each new departure takes the slot of the oldest.
        self._sold = np.zeros((math.prod(shape), len(weights)), np.float32)
        self._closed = np.zeros(self._sold.shape, np.bool_)
        self._weights = weights
        self._method = method
        self._departures = 0
        self._missed: Ints | None = None  # by column, the departures that did not offer it, if any
        self._batch = _CensoredBatch.empty(len(weights))
        self.mean = np.zeros(shape)
        self.variance = np.zeros(shape)

    def add(self, sold: NDArray[np.number], closed: Flags, offered: Flags | None = None) -> None:
        """Add one more departure's sales and closures, and estimate again.

        If the departure did not offer everything, `offered` says which *columns* it did. Those are
        the cells' axes after the first two. The other columns keep their records and estimates.
        """
        self._departures += 1
        if offered is not None and not offered.all():
            self._missed = ~offered.ravel() + (0 if self._missed is None else self._missed)
        if self._missed is not None:
            is_offered = (
                np.ones(len(self._missed), np.bool_) if offered is None else offered.ravel()
            )
            self._add_by_column(sold, closed, is_offered, counts=self._departures - self._missed)
            return
        slot = (self._departures - 1) % len(self._weights)
        self._sold[:, slot] = sold.ravel()
        self._closed[:, slot] = closed.ravel()
        sales = _CensoredSales(self._sold, self._closed, self._weights_by_slot(self._departures))
        table = _tail_table(self._method)
        _estimate(sales, table, self._batch, self.mean.reshape(-1), self.variance.reshape(-1))

    def _add_by_column(
        self, sold: NDArray[np.number], closed: Flags, offered: Flags, counts: Ints
    ) -> None:
        """Add a departure to the columns that it `offered`, which now have these `counts` of them.

        Columns with the same count have the same weights, and so are estimated together.
        """
        slots = len(self._weights)
        first_cells = np.arange(0, len(self._sold), len(counts))[:, None]
        table = _tail_table(self._method)
        for count in set(counts[offered].tolist()):
            cells = (first_cells + np.flatnonzero(offered & (counts == count))).ravel()
            slot = (count - 1) % slots
            self._sold[cells, slot] = sold.take(cells)
            self._closed[cells, slot] = closed.take(cells)
            sales = _CensoredSales(
                sold=self._sold.take(cells, axis=0),
                closed=self._closed.take(cells, axis=0),
                weights=self._weights_by_slot(count),
            )
            mean, variance = np.empty((2, len(cells)))
            _estimate(sales, table, self._batch, mean, variance)
            self.mean.put(cells, mean)
            self.variance.put(cells, variance)

    def _weights_by_slot(self, departures: int) -> Floats:
        """Return the weights of the slots that are in use after this many departures."""
        slots = len(self._weights)
        ages = (departures - 1 - np.arange(min(departures, slots))) % slots
        weights = self._weights[ages]
        return weights / weights.sum()


def detruncated(sold: NDArray[np.number], closed: Flags, method: Method) -> tuple[Floats, Floats]:
    """Return the mean and variance of demand, from (departures, ...) records of equal weight."""
    departures, *shape = sold.shape
    sales = _CensoredSales(
        sold=np.array(sold.reshape(departures, -1).T, np.float32, order="C"),
        closed=np.array(closed.reshape(departures, -1).T, order="C"),
        weights=np.full(departures, 1 / departures),
    )
    mean = np.zeros(len(sales.sold))
    variance = np.zeros(len(sales.sold))
    _estimate(sales, _tail_table(method), _CensoredBatch.empty(departures), mean, variance)
    return mean.reshape(shape), variance.reshape(shape)


@cache
def _tail_table(method: Method) -> Floats:
    """Return (intervals + 1, 2) the method's replacements, for a standard normal.

    Each row is for one lower limit. It has the replacement for the value, and that for its square.
    The table of the method "none" has no rows.
    """
    from scipy.special import log_ndtr, ndtri_exp

    limits = np.linspace(-_TABLE_REACH, _TABLE_REACH, _TABLE_INTERVALS + 1)
    if method == "em":
        mean = np.exp(-(limits**2) / 2 - log_ndtr(-limits)) / math.sqrt(2 * math.pi)
        return floats(np.c_[mean, 1 + limits * mean])
    if method == "projection":
        median = -ndtri_exp(log_ndtr(-limits) - math.log(2))
        return floats(np.c_[median, median**2])
    return floats(np.empty((0, 2)))


class _CensoredSales(NamedTuple):
    sold: NDArray[np.float32]  # (cells, slots)
    closed: Flags  # (cells, slots)
    weights: Floats  # (departures,) for the first slots, which are those in use. They sum to 1.


class _CensoredBatch(NamedTuple):
    """Working space for up to `_BATCH_SIZE` cells that need rounds. Each cell has a *lane*.

    The cells take their rounds in turn. One cell's rounds depend on each other, but different
    cells' do not, so the processor can start on the next cell while it waits for a square root.
    """

    cell: Ints  # (lanes,)
    moving: Ints  # (lanes,) the lanes that have not converged, at the front
    # (lanes,) weighted sums over the departures on which the cell was open
    open_sales: Floats
    open_squares: Floats
    # (lanes,) the weight of the departures that were closed and sold nothing. They are common, and
    # one replacement serves them all.
    unsold_weight: Floats
    # The departures that were closed and sold something
    closed_count: Ints  # (lanes,)
    closed_sales: Floats  # (lanes, departures)
    closed_weights: Floats  # (lanes, departures)

    @classmethod
    def empty(cls, departures: int) -> Self:
        return cls(
            cell=np.empty(_BATCH_SIZE, np.int64),
            moving=np.empty(_BATCH_SIZE, np.int64),
            open_sales=np.empty(_BATCH_SIZE),
            open_squares=np.empty(_BATCH_SIZE),
            unsold_weight=np.empty(_BATCH_SIZE),
            closed_count=np.empty(_BATCH_SIZE, np.int64),
            closed_sales=np.empty((_BATCH_SIZE, departures)),
            closed_weights=np.empty((_BATCH_SIZE, departures)),
        )


@subroutine
def _estimate(
    sales: _CensoredSales, table: Floats, batch: _CensoredBatch, mean: Floats, variance: Floats
) -> None:
    """Fill in the (cells,) `mean` and `variance`."""
    weights = sales.weights
    lanes = 0
    for cell in range(len(mean)):
        mean_sales, mean_square, times_closed = _raw_moments(
            sales.sold[cell], sales.closed[cell], weights
        )
        mean[cell] = mean_sales
        variance[cell] = max(mean_square - mean_sales**2, 0.0)
        if 0 < times_closed < len(weights) and len(table) > 0 and variance[cell] > 1e-12:
            _add_to_batch(sales, cell, batch, lanes)
            lanes += 1
        if lanes == _BATCH_SIZE or cell == len(mean) - 1:
            _run_rounds(batch, lanes, table, mean, variance)
            lanes = 0
    squared_weights = dot(weights, weights)
    shows_a_spread = len(weights) > 1 and squared_weights < 1
    bias_correction = 1 / (1 - squared_weights) if shows_a_spread else 0.0
    for cell in range(len(mean)):
        variance[cell] *= bias_correction


@vectorised
def _raw_moments(
    sold: NDArray[np.float32], closed: Flags, weights: Floats
) -> tuple[float, float, int]:
    """Return one cell's mean sales, its mean squared sales, and how many times it was closed."""
    mean = 0.0
    mean_square = 0.0
    times_closed = 0
    for slot in range(len(weights)):
        mean += weights[slot] * sold[slot]
        mean_square += weights[slot] * sold[slot] * sold[slot]
        times_closed += closed[slot]  # With no branch, the loop can be vectorised.
    return mean, mean_square, times_closed


@inline
def _add_to_batch(sales: _CensoredSales, cell: int, batch: _CensoredBatch, lane: int) -> None:
    """Sort the cell's departures into the three kinds that a lane keeps."""
    open_sales = 0.0
    open_squares = 0.0
    unsold_weight = 0.0
    count = 0
    closed_sales = batch.closed_sales[lane]
    closed_weights = batch.closed_weights[lane]
    # Closures are too irregular for the processor to predict, so this loop multiplies by flags and
    # has no branch. Every departure is written to the next free place, and stays only if counted.
    for slot in range(len(sales.weights)):
        weight = sales.weights[slot]
        sold = sales.sold[cell, slot]
        closed = sales.closed[cell, slot]
        weight_if_open = weight * (not closed)
        open_sales += weight_if_open * sold
        open_squares += weight_if_open * sold * sold
        unsold_weight += (weight - weight_if_open) * (sold == 0)
        closed_sales[at(count)] = sold
        closed_weights[at(count)] = weight
        count += closed & (sold > 0)
    batch.cell[lane] = cell
    batch.moving[lane] = lane
    batch.open_sales[lane] = open_sales
    batch.open_squares[lane] = open_squares
    batch.unsold_weight[lane] = unsold_weight
    batch.closed_count[lane] = count


@inline
def _run_rounds(
    batch: _CensoredBatch, lanes: int, table: Floats, means: Floats, variances: Floats
) -> None:
    """Update the `means` and `variances` of the cells in the first `lanes`, until they converge."""
    for _ in range(_MOST_ROUNDS):
        still_moving = 0
        for place in range(lanes):
            lane = at(batch.moving[place])
            cell = at(batch.cell[lane])
            mean = means[cell]
            sd = math.sqrt(variances[cell]) + 1e-9
            value, square = _replacements(0.0, mean, sd, table)
            new_mean = batch.open_sales[lane] + batch.unsold_weight[lane] * value
            mean_square = batch.open_squares[lane] + batch.unsold_weight[lane] * square
            for departure in range(batch.closed_count[lane]):
                value, square = _replacements(batch.closed_sales[lane, departure], mean, sd, table)
                new_mean += batch.closed_weights[lane, departure] * value
                mean_square += batch.closed_weights[lane, departure] * square
            means[cell] = new_mean
            variances[cell] = max(mean_square - new_mean**2, 0.0)
            # The lane stays in the list only if it moved. A branch would often be mispredicted.
            batch.moving[at(still_moving)] = lane
            still_moving += abs(new_mean - mean) >= _TOLERANCE
        lanes = still_moving


@inline
def _replacements(sold: float, mean: float, sd: float, table: Floats) -> tuple[float, float]:
    """Return what replaces the sales of a closed timeframe, and what replaces their square."""
    position = ((sold - mean) * (1 / sd) + _TABLE_REACH) * (_TABLE_INTERVALS / (2 * _TABLE_REACH))
    if position >= _TABLE_INTERVALS:  # So far out in the tail, demand is hardly above the sales.
        return sold, sold**2
    position = max(position, 0.0)
    below = at(int(position))
    fraction = position - int(position)
    above = at(int(position) + 1)
    value = table[below, 0] + fraction * (table[above, 0] - table[below, 0])
    square = table[below, 1] + fraction * (table[above, 1] - table[below, 1])
    return mean + sd * value, mean**2 + 2 * mean * sd * value + sd**2 * square
