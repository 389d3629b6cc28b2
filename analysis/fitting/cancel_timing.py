"""When bookings cancel: uniformly, soon after booking, or by the days before departure.

Each form's likelihood is that of the cancellations' times given their bookings'. The simplest is
kept unless another is clearly likelier.
"""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from yieldsim.scenarios.arrays import Floats

FEWEST = 30
_SINCE = ((1,), (3,), (7,), (14,), (1, 7), (3, 14), (1, 3, 7, 14, 30))  # the days of each form
_BEFORE = (1, 2, 3, 5, 7, 10, 14, 21, 30, 45, 60, 90, 120, 180, 270)
_MOST_USED = 50_000
_COST = 4.0  # in log likelihood, for each number of a curve


def fit_cancel_curve(booked: Floats, cancelled: Floats, horizon: float) -> dict[str, Any] | None:
    """A curve as a scenario writes it, from the days before departure of both. None is uniform."""
    if len(booked) < FEWEST:
        return None
    every = len(booked) // _MOST_USED + 1
    booked, cancelled = _within_days(booked[::every], cancelled[::every])
    fits = [_since_booking(np.array(days, float), booked, booked - cancelled) for days in _SINCE]
    fits.append(_before_departure(booked, cancelled, horizon))
    likelihood, curve = max(fits, key=lambda each: each[0])
    return curve if likelihood > -np.log(booked).sum() + _COST else None


def _within_days(booked: Floats, cancelled: Floats) -> tuple[Floats, Floats]:
    """Spread the times that are known only to the day over it, with the booking first."""
    rng = np.random.default_rng(0)
    one, other = (
        each + (rng.random(len(each)) - 0.5) * (each % 1 == 0.5).all()
        for each in (booked, cancelled)
    )
    return np.maximum(one, other).clip(1e-6), np.minimum(one, other)


def _since_booking(days: Floats, time_left: Floats, waited: Floats) -> tuple[float, dict[str, Any]]:
    """A booking too late for the last point follows the points, given that it cancels in time."""
    edges = np.r_[0, days]
    cell = edges.searchsorted(waited, side="right") - 1
    widths = np.where(cell == len(days), time_left - days[-1], np.r_[np.diff(edges), 1][cell])
    reached = ((time_left[:, None] - edges[:-1]) / np.diff(edges)).clip(0, 1)
    reached = np.c_[reached, time_left > days[-1]]
    likelihood, shares = _maximise(np.bincount(cell, minlength=len(edges)), reached)
    likelihood -= np.log(np.maximum(widths, 1e-6)).sum() + _COST * len(days)
    points = dict(zip(days.tolist(), shares.cumsum()[:-1].round(4).tolist(), strict=True))
    return likelihood, {"since_booking": points}


def _before_departure(
    booked: Floats, cancelled: Floats, horizon: float
) -> tuple[float, dict[str, Any]]:
    edges = np.array([0, *(day for day in _BEFORE if day < np.quantile(booked, 0.98)), horizon])
    cell = (edges.searchsorted(cancelled, side="right") - 1).clip(0, len(edges) - 2)
    after_booking = ((booked[:, None] - edges[:-1]) / np.diff(edges)).clip(0, 1)
    likelihood, shares = _maximise(np.bincount(cell, minlength=len(edges) - 1), after_booking)
    likelihood -= np.log(np.diff(edges))[cell].sum() + _COST * (len(edges) - 2)
    by_then = [float(f"{each:.8f}") for each in shares[::-1].cumsum()[::-1]]
    return likelihood, {"booked_by": dict(zip(edges[:-1].tolist(), by_then, strict=True))}


def _maximise(counts: Any, possible: Floats) -> tuple[float, Floats]:
    """The cells' shares, given the (cancellations, cells) part of each that was possible."""

    def loss(logs: Floats) -> tuple[float, Floats]:
        shares = np.exp(logs)
        totals = possible @ shares + 1e-300
        slope = counts - shares * ((1 / totals) @ possible)
        return float(np.log(totals).sum() - counts @ logs), -slope

    start = np.log((counts + 0.5) / (counts + 0.5).sum())
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(-13, 3)] * len(start))
    return -float(found.fun), np.exp(found.x) / np.exp(found.x).sum()
