"""Booking curves as tables: the share of a stream's customers who have arrived by each time.

A scenario gives a curve as a beta density or as a few points. Either becomes a table of knots, and
the curve is linear between its knots. The sampler and the forecasts read the same table, so they
agree exactly.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Floats, floats
from yieldsim.scenarios.schema.curves import Curve

# A beta curve's knots cut its customers into this many equal shares. More knots follow the density
# more closely, and make larger tables.
BETA_QUANTILES = 1024

# A beta curve also has knots at these shares from each end. In a thin tail, one of the equal shares
# would cover a long time, and a straight line would fit it badly.
_TAIL_SHARES = 2.0 ** np.arange(-30, -6, 0.25)

# Customers who would all come in one instant are spread over up to this share of the horizon, so
# that each has a time of their own.
_SPREAD_OF_AN_INSTANT = 1e-6


class BookingCurve(NamedTuple):
    """The knots of a curve, which rise from (0, 0) to (1, 1)."""

    elapsed: Floats  # (knots,) The share of the horizon that has passed.
    arrived: Floats  # (knots,) The share of the customers who have come by then.

    def arrived_by(self, elapsed: float | Floats) -> Floats:
        """Return the share of the customers who come before the share `elapsed` of the horizon."""
        return np.asarray(np.interp(elapsed, self.elapsed, self.arrived))


UNIFORM = BookingCurve(elapsed=floats([0, 1]), arrived=floats([0, 1]))


def tabulate(curve: Curve, days: float) -> BookingCurve:
    """Return the table of a `beta` or `booked_by` curve, on a horizon of `days`."""
    if curve.beta:
        elapsed, arrived = _beta_knots(*curve.beta)
    else:
        elapsed, arrived = _booked_by_knots(curve.booked_by or {}, days)
    # Moving each time slightly towards its share tilts any vertical step, and keeps both ends.
    elapsed = elapsed + _SPREAD_OF_AN_INSTANT * (arrived - elapsed)
    return BookingCurve(floats(elapsed), floats(arrived))


def _booked_by_knots(booked_by: Mapping[float, float], days: float) -> BookingCurve:
    """Return the knots of a curve that gives the share booked by some days before departure."""
    # Unless the scenario says otherwise, everyone has come by departure, and nobody by the opening.
    points = {0.0: 1.0, **booked_by}
    if max(points) < days:
        points[days] = 0.0
    days_before = np.array(sorted(points))
    # The share at departure may be a rounding error short of 1.
    shares = np.array([points[day] for day in days_before]) / points[0.0]

    share_at_opening = np.interp(days, days_before, shares)  # These customers all come at time 0.
    after_opening = days_before < days
    return BookingCurve(
        elapsed=np.r_[0, 0, 1 - days_before[after_opening][::-1] / days],
        arrived=np.r_[0, share_at_opening, shares[after_opening][::-1]],
    )


@lru_cache(maxsize=256)
def _beta_knots(a: float, b: float) -> BookingCurve:
    """Return the knots of a beta(a, b) density over the share of the horizon that remains."""
    from scipy.special import betaincinv

    equal_shares = np.linspace(0, 1, BETA_QUANTILES + 1)
    arrived = np.unique(np.concatenate([equal_shares, _TAIL_SHARES, 1 - _TAIL_SHARES]))
    # The time that remains is beta(a, b), so the time that has passed is beta(b, a). The running
    # maximum keeps rounding errors from making the quantiles fall.
    elapsed = np.maximum.accumulate(betaincinv(b, a, arrived))
    return BookingCurve(elapsed, arrived)
