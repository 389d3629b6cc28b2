"""Uncertain rates in a leg's dynamic program.

Learning that a stream will bring one more customer is much like losing a seat, wherever that
customer's fare would be accepted, and changes nothing elsewhere. So a value function over seats
alone can carry the uncertainty: at the times when the forecast is due to be revised, the seats that
are worth less than the stream's fare move by a **surprise** with mean 0. A stream's surprises have
the variance and the skew of its gamma rate, and come as fast as its requests reveal that rate.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from yieldsim.policies.forecasting.forecast import Forecast
from yieldsim.policies.forecasting.time_grid import TimeGrid
from yieldsim.scenarios.arrays import Floats, Ints, floats, ints, starts
from yieldsim.sim.compiled import inline, kernel
from yieldsim.sim.rules.revisions import Exposures

_LOOKS = 96  # the times at which a surprise may come
_MOST_SURPRISES = 16  # of one stream on one leg
_LEAST_VARIANCE = 0.01  # in seats squared
_REACH = 2.5  # SDs of demand


class Surprises(NamedTuple):
    """Each departure's surprises, by leg and then by time."""

    first: Ints  # (departures, legs + 1)
    step: (
        Ints  # (departures, surprises) counted from the solve. It comes before that step's request.
    )
    exposure: Ints  # (departures, surprises)
    variance: Floats  # (departures, exposures) of each of its surprises, in bookings
    skew: Floats  # (departures, exposures) their third cumulant over their variance
    exposures: Exposures

    @classmethod
    def none(cls, departures: int, legs: int) -> Self:
        whole, real = np.zeros((departures, 0), np.int64), np.zeros((departures, 0))
        exposures = Exposures(
            starts(np.zeros(legs, int)), ints(whole), ints(whole), *[floats(real)] * 2
        )
        return cls(np.zeros((departures, legs + 1), np.int64), whole, whole, real, real, exposures)


class _Rates(NamedTuple):
    """What is unknown about the streams."""

    mean: Floats  # (departures, streams) customers still to come
    dispersion: Floats  # (departures, streams) of the stream's own rate
    shock_variance: Floats  # (departures, streams)
    sensitivity: Floats  # (departures, streams) to the shock
    shock: Ints  # (streams,) or the last of them all, for none
    pattern: Ints  # (streams,)
    left: Floats  # (looks + 1, patterns) the share of those customers who are still to come
    learning: float  # 1, or 0 for a policy that never looks again


class _Scratch(NamedTuple):
    seen: Floats  # (looks + 1, shocks + 1) the customers who have borne on each shock
    by_stream: Floats  # (streams,)
    by_shock: Floats  # (shocks + 1,)
    by_exposure: Floats  # (4, exposures)


def surprises(grid: TimeGrid, forecast: Forecast, exposures: Exposures, learns: bool) -> Surprises:
    """For a block's forecast. A policy that never `learns` is surprised until the last request."""
    demand, (departures, count) = grid.world.demand, exposures.stream.shape
    legs = len(exposures.first) - 1
    if grid.world.periods or not (count and forecast.dispersion.any()):
        return Surprises.none(departures, legs)._replace(exposures=exposures)
    now = grid.window(forecast.time, forecast.time).start
    looks = ints(np.unique(np.linspace(0, grid.steps - now, _LOOKS + 1).round()))
    left = grid.shares_left[now + looks]
    own, shared, sensitivity = forecast.uncertainty()
    rates = _Rates(
        floats(forecast.stream_mean),
        floats(own),
        floats(shared),
        floats(sensitivity),
        ints(demand.shock % (len(demand.shock_variance) + 1)),
        grid.pattern,
        floats(left / np.maximum(left[0], 1e-300)),
        float(learns),
    )
    shocks = len(demand.shock_variance) + 1
    scratch = _Scratch(
        np.zeros((len(looks), shocks)),
        np.zeros(len(demand.mean)),
        np.zeros(shocks),
        np.zeros((4, count)),
    )
    found = Surprises(
        np.zeros((departures, legs + 1), np.int64),
        np.empty((departures, count * _MOST_SURPRISES), np.int64),
        np.empty((departures, count * _MOST_SURPRISES), np.int64),
        np.zeros((departures, count)),
        np.zeros((departures, count)),
        exposures,
    )
    _schedule(rates, looks, found, scratch)
    return found


def headroom(forecast: Forecast) -> Floats:
    """(departures, legs) the passengers by which demand may turn out lower than it now seems."""
    excess = (forecast.variance - forecast.mean).clip(0)
    network, shared = forecast.world.network, len(forecast.world.demand.shock_variance) > 0
    if shared or forecast.world.demand.has_choice:  # products may then move together
        return _REACH * network.seats_taken(np.sqrt(excess))
    return _REACH * np.sqrt(network.by_leg(excess, network.routes.user_seats**2))


@kernel
def _schedule(rates: _Rates, looks: Ints, found: Surprises, scratch: _Scratch) -> None:
    exposures = found.exposures
    unknown, cumulant, at_first, due = scratch.by_exposure
    for row in range(len(found.first)):
        _count_seen(rates, row, scratch.seen)
        done = 0
        for leg in range(len(exposures.first) - 1):
            own = range(exposures.first[leg], exposures.first[leg + 1])
            _unknown(rates, exposures, (row, leg, 0), scratch)
            for each in own:
                size, at_first[each] = exposures.seats[row, each], unknown[each]
                due[each] = _count(unknown[each])
                found.variance[row, each] = unknown[each] / max(due[each], 1.0) / size**2
                # Poisson arrivals at a gamma rate are more skewed than the two taken apart.
                found.skew[row, each] = cumulant[each] / max(unknown[each], 1e-300) / size + 3
            for look in range(1, len(looks)):
                _unknown(rates, exposures, (row, leg, look), scratch)
                for each in own:
                    count = _count(at_first[each])
                    while due[each] and unknown[each] < at_first[each] * (due[each] - 0.5) / count:
                        found.step[row, done], found.exposure[row, done] = looks[look] - 1, each
                        due[each] -= 1
                        done += 1
            found.first[row, leg + 1] = done


@inline
def _count(variance: float) -> float:
    """How many surprises make up this variance."""
    if variance < _LEAST_VARIANCE:
        return 0.0
    return min(math.ceil(2 * math.sqrt(variance)), _MOST_SURPRISES)


@inline
def _count_seen(rates: _Rates, row: int, seen: Floats) -> None:
    for look in range(len(seen)):
        for shock in range(seen.shape[1]):
            seen[look, shock] = 0.0
        for stream in range(len(rates.shock) if seen.shape[1] > 1 else 0):
            come = rates.learning * rates.mean[row, stream]
            come *= 1 - rates.left[look, rates.pattern[stream]]
            telling = come / (1 + rates.dispersion[row, stream] * come)
            seen[look, rates.shock[stream]] += telling * rates.sensitivity[row, stream] ** 2


@kernel
def _unknown(
    rates: _Rates, exposures: Exposures, where: tuple[int, int, int], scratch: _Scratch
) -> None:
    """What each exposure adds to the variance and the third cumulant of the seats that it and the
    dearer ones are expected to want, as those will stand at one look."""
    row, leg, look = where
    own = range(exposures.first[leg], exposures.first[leg + 1])
    for each in own:
        stream = exposures.stream[row, each]
        scratch.by_stream[stream] = scratch.by_shock[rates.shock[stream]] = 0.0
    for each in own:
        stream = exposures.stream[row, each]
        mean, left = rates.mean[row, stream], rates.left[look, rates.pattern[stream]]
        shock, prior = rates.shock[stream], rates.shock_variance[row, stream]
        seats = mean * left * exposures.share[row, each] * exposures.seats[row, each]
        damping = 1 + rates.learning * rates.dispersion[row, stream] * mean * (1 - left)
        alone = _add(scratch.by_stream, stream, seats, rates.dispersion[row, stream] / damping)
        moved = seats * rates.sensitivity[row, stream] / damping
        variance = prior / (1 + prior * scratch.seen[look, shock])
        shared = _add(scratch.by_shock, shock, moved, variance)
        scratch.by_exposure[0, each] = alone[0] + shared[0]
        scratch.by_exposure[1, each] = alone[1] + shared[1]


@inline
def _add(totals: Floats, factor: int, seats: float, variance: float) -> tuple[float, float]:
    """Put more seats on a gamma factor. Return the rise in their variance and third cumulant."""
    before = totals[factor]
    totals[factor] = after = before + seats
    return variance * (after**2 - before**2), 2 * variance**2 * (after**3 - before**3)
