"""What to expect of the booking curves of an itinerary's streams, before the sales are seen.

Cheap fares close late, so a history shows who would pay more only near departure. How many such
customers came earlier, and bought the cheap fare, follows from the shape of their curve.
"""

from typing import NamedTuple

import numpy as np

from yieldsim.analysis.fitting.offers_seen import BINS, OffersSeen
from yieldsim.scenarios.arrays import Floats

_LEVEL_SD, _SHAPE_SD = 30.0, 4.0  # of a log rate; of a beta curve's parameters about 1


class CurvePrior(NamedTuple):
    """Each curve is a beta curve, with a bend that they share and one of its own."""

    shared_bend: float  # the SD of its step from one bin to the next, in log rate
    own_bend: float
    cost: float  # in log likelihood, for each stream
    handicap: float  # the same, for each product: what free curves would gain by chance

    def normal(self, seen: OffersSeen, streams: int) -> tuple[Floats, Floats]:
        """The mean and the precision of the (streams × bins,) log rates."""
        left = (seen.knots[1:] + seen.knots[:-1]).reshape(BINS, -1) / 2 / seen.knots[0]
        shapes = np.c_[np.log(left).mean(axis=1), np.log1p(-left).mean(axis=1)]
        walk = np.minimum.outer(np.arange(BINS), np.arange(BINS)) + 1
        own = _LEVEL_SD**2 + _SHAPE_SD**2 * shapes @ shapes.T + self.own_bend**2 * walk
        shared = np.tile(self.shared_bend**2 * walk, (streams, streams))
        lengths = -np.diff(seen.knots[:: left.shape[1]]) / seen.knots[0]
        mean = np.tile(np.log(lengths), streams)
        return mean, np.linalg.inv(np.kron(np.eye(streams), own) + shared)


PRIORS = (CurvePrior(0.03, 0.03, 6.0, 0.0), CurvePrior(0.3, 0.4, 10.0, BINS))
