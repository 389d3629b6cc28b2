"""The factors of a fitted calendar, in the form in which the other steps of a fit take them.

A factor on demand acts as time on sale does: a bin in which demand is doubled counts as two bins.
So a fit that multiplies its time on sale by these factors gives rates that are net of them.
"""

from typing import NamedTuple, Self

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints


class BookingWindows(NamedTuple):
    """The part of each departure's horizon that each event by booking date touches."""

    opens: Floats  # (events, departures) in days before departure
    closes: Floats  # (events, departures) fewer days before departure
    factors: Floats  # (events,)

    def mean_between(self, departure: Ints, earlier: Floats, later: Floats) -> Floats:
        """Return the mean factor between two times, in days before departure. All broadcast."""
        mean = np.ones(np.broadcast_shapes(departure.shape, earlier.shape))
        length = np.maximum(earlier - later, 1e-12)
        for opens, closes, factor in zip(*self, strict=True):
            overlap = np.minimum(earlier, opens[departure]) - np.maximum(later, closes[departure])
            mean *= 1 + (factor - 1) * overlap.clip(0) / length
        return mean

    def sampled(self, step: int) -> Self:
        """Return the windows of one departure in every `step`."""
        return type(self)(self.opens[:, ::step], self.closes[:, ::step], self.factors)

    def by_bin(self, edges: Floats) -> Floats:
        """Return the (departures, bins) mean factors, for bins whose `edges` in days fall."""
        departures = np.arange(self.opens.shape[1])
        return self.mean_between(departures[:, None], edges[:-1], edges[1:])


class KnownFactors(NamedTuple):
    """What a calendar does to the demand of each departure of a history."""

    by_product: Floats  # (departures, products) for the whole horizon
    windows: BookingWindows

    def sampled(self, step: int) -> Self:
        """Return the factors of one departure in every `step`."""
        return type(self)(self.by_product[::step], self.windows.sampled(step))
