"""Booking curves as tables: the share of a stream's customers who have arrived by each time.

Every curve is piecewise linear between its knots. The sampler and the forecast read the same
table, so they agree exactly.
"""

from typing import NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Floats, floats
from yieldsim.scenarios.schema.scenario import Curve

CELLS = 1024  # a beta curve has knots at this many equal shares, and more in each tail
_TAIL = 2.0 ** np.arange(-30, -6, 0.25)
_QUEUE = 1e-6  # share of the horizon


class BookingCurve(NamedTuple):
    """Knots that rise from (0, 0) to (1, 1)."""

    elapsed: Floats  # (knots,) share of the horizon that has passed
    arrived: Floats  # (knots,) share of the customers who have come by then

    def arrived_by(self, elapsed: float | Floats) -> Floats:
        """The share who come before `elapsed`."""
        return np.asarray(np.interp(elapsed, self.elapsed, self.arrived))


UNIFORM = BookingCurve(floats([0, 1]), floats([0, 1]))


def tabulate(curve: Curve, days: float) -> BookingCurve:
    """The table of a curve on a horizon of `days`."""
    elapsed, arrived = _beta(*curve.beta) if curve.beta else _booked_by(curve.booked_by or {}, days)
    # Customers who would all come in one instant queue up instead, so each has a time of their own.
    return BookingCurve(floats(elapsed + _QUEUE * (arrived - elapsed)), floats(arrived))


def _booked_by(points: dict[float, float], days: float) -> tuple[Floats, Floats]:
    points = {0.0: 1.0} | points
    if max(points) < days:
        points[days] = 0.0
    before = np.array(sorted(points))
    arrived = np.array([points[day] for day in before]) / points[0.0]
    inside = before < days
    waiting = np.interp(days, before, arrived)  # those who are there when sales open
    return np.r_[0, 0, 1 - before[inside][::-1] / days], np.r_[0, waiting, arrived[inside][::-1]]


def _beta(a: float, b: float) -> tuple[Floats, Floats]:
    from scipy.special import betaincinv

    arrived = np.unique(np.concatenate([np.linspace(0, 1, CELLS + 1), _TAIL, 1 - _TAIL]))
    # The density is over the time that remains, so the time that has passed is beta(b, a).
    return np.maximum.accumulate(betaincinv(b, a, arrived)), arrived
