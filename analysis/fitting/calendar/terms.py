"""The kinds of pattern, each as a term of a linear model of log demand.

A term adds `basis @ coefficients` to the log demand of its streams. The coefficients are normal:

    coefficients = sd * root @ (independent standard normal numbers)

Neither `sd` nor `root` is known. Each has a few possible values, which are equally likely.

| kind       | a coefficient for                | its roots differ in   |
|------------|----------------------------------|-----------------------|
| `weekdays` | each day of the week             |                       |
| `seasons`  | the 1st and 15th of each month   | how smooth it is      |
| `trend`    | the growth in a year             |                       |
| `drift`    | the level every few days         | its half-life         |
| `event`    | the dates that it touches        |                       |
| `window`   | an event by date of booking      |                       |

The bases and the priors are ours.
"""

import math
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.calendar.demand import DAYS_IN_A_YEAR
from yieldsim.scenarios.history.timeline import weekday_of

Kind = Literal["weekdays", "seasons", "trend", "drift", "event", "window"]

SEASON_DAYS = tuple(date(2001, month, day) for month in range(1, 13) for day in (1, 15))
HALF_LIVES = np.array([5.0, 10, 20, 40, 80, 160])

# The least SD of each prior is about the least that would matter to a policy.
_WEEKDAY_SDS = np.geomspace(0.025, 0.8, 6)
_SEASON_SDS = np.geomspace(0.04, 0.64, 5)
_TREND_SDS = np.geomspace(0.03, 0.48, 5)
_DRIFT_SDS = np.geomspace(0.025, 0.8, 16)
_WIDE_SD = np.array([2.0])
# The k-th harmonic of the year has an SD of k to the minus one of these powers. The first is like a
# few straight lines, and the last has holiday peaks. A higher power would round off every peak.
_SEASON_POWERS = (2, 1.5, 1)
_HARMONICS = 11
# The drift is linear between knots. Closer knots follow a quicker drift, and take longer to fit.
_LEAST_KNOT_DAYS = 4
_MOST_KNOTS = 110


class Term(NamedTuple):
    kind: Kind
    streams: Flags
    basis: Floats  # (departures, coefficients)
    roots: list[Floats]  # each (coefficients, normal numbers)
    sds: Floats


def event_term(streams: Flags, dates: Ints, first: int, last: int) -> Term:
    is_touched = (dates >= first) & (dates <= last)
    return Term("event", streams, is_touched[:, None].astype(float), [np.eye(1)], _WIDE_SD)


def window_term(streams: Flags, shares: Floats, error: float) -> Term:
    """The error in the log factor of an event that touches these `shares` of the bookings."""
    return Term("window", streams, shares[:, None], [np.eye(1)], np.array([error]))


def weekday_term(streams: Flags, dates: Ints) -> Term:
    return Term("weekdays", streams, weekday_basis(dates), [np.eye(7) - 1 / 7], _WEEKDAY_SDS)


def trend_term(streams: Flags, dates: Ints) -> Term:
    years = (dates - dates.min()) / DAYS_IN_A_YEAR
    return Term("trend", streams, years[:, None], [np.eye(1)], _TREND_SDS)


def season_term(streams: Flags, dates: Ints) -> Term:
    knots = np.array([day.timetuple().tm_yday - 1 for day in SEASON_DAYS]) / 365
    basis = np.column_stack(
        [np.interp(share_of_year(dates), knots, one, period=1) for one in np.eye(len(knots))]
    )
    harmonics = np.arange(1.0, _HARMONICS + 1)
    angles = 2 * np.pi * knots[:, None] * harmonics
    roots = []
    for power in _SEASON_POWERS:
        sds = harmonics**-power / np.linalg.norm(harmonics**-power)
        roots.append(np.c_[np.cos(angles) * sds, np.sin(angles) * sds])
    return Term("seasons", streams, basis, roots, _SEASON_SDS)


def drift_term(streams: Flags, dates: Ints) -> Term:
    """The log of the level is a stationary autoregression, as it is in a simulation."""
    count = min(math.ceil(np.ptp(dates) / _LEAST_KNOT_DAYS) + 1, _MOST_KNOTS)
    knots = np.linspace(dates.min(), dates.max(), count)
    basis = np.column_stack([np.interp(dates, knots, one) for one in np.eye(count)])
    days_apart = np.abs(knots - knots[:, None])
    roots = [np.linalg.cholesky(0.5 ** (days_apart / half_life)) for half_life in HALF_LIVES]
    return Term("drift", streams, basis, roots, _DRIFT_SDS)


def weekday_basis(dates: Ints) -> Floats:
    return np.eye(7)[weekday_of(dates)]


def slow_basis(dates: Ints, shortest_period: float, most: int) -> Floats:
    """Return (departures, waves) cosines, which can follow any change that is slow enough."""
    span = np.ptp(dates) + 1
    count = min(round(2 * span / shortest_period), most, len(np.unique(dates)) // 4)
    return np.cos(
        np.pi * (dates - dates.min() + 0.5)[:, None] / span * np.arange(1, max(count, 1) + 1)
    )


def share_of_year(dates: Ints) -> Floats:
    """Return how much of its year has passed when each date begins."""
    days = dates.astype("datetime64[D]")
    years = days.astype("datetime64[Y]")
    new_year = years.astype("datetime64[D]")
    return (days - new_year) / ((years + 1).astype("datetime64[D]") - new_year)
