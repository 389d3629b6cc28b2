"""When customers arrive.

On a horizon in days, the number of a stream's customers on one departure is

    Poisson(mean * own factor * the factor of each of the stream's shocks).

Every factor is a gamma variate with mean 1. The stream's own has the variance `dispersion`, and
that of a shock is shared by all the streams that name the shock. If a stream's SD is below that of
Poisson demand, its total is instead a binomial count plus one Bernoulli draw. If the scenario
states the distribution, by `normal` or `chances`, the total is drawn from that table. Each customer
then draws a time from the stream's booking curve.

On a horizon in periods, each period brings one customer of one stream, or nobody.

`dated_arrivals` builds on these, for a scenario with a calendar.

A *request* is one integer that holds a tick and a stream (see `sim.clock`).
"""

from typing import NamedTuple, Self

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints, floats, ints, starts
from yieldsim.scenarios.world.curves import BETA_QUANTILES, UNIFORM
from yieldsim.scenarios.world.demand import Demand
from yieldsim.scenarios.world.regular import binomial_plus_one
from yieldsim.sim.clock import Clock, event_at, sort_events
from yieldsim.sim.compiled import at, inline, rank_of, subroutine
from yieldsim.sim.customers.draws import binomial, derive, gamma, key_of, poisson, uniform

_RATE_DRAW, _TOTAL_DRAW, TIMES_DRAW = range(3)  # the numbers of a stream's draws
_NOT_BINOMIAL = -1


class StreamTotals(NamedTuple):
    """What decides how many customers each stream has."""

    keys: Ints  # (streams,) from the ids, so that one stream's draws do not depend on the others
    mean: Floats  # (streams,)
    dispersion: Floats  # (streams,)
    shock_keys: Ints  # (streams, the most shocks of any stream)
    shock_variance: Floats  # the same shape, with 0 where a stream has no more shocks
    binomial_trials: Ints  # (streams,) or `_NOT_BINOMIAL`
    binomial_chance: Floats  # (streams,) of each of those trials
    extra_chance: Floats  # (streams,) of one customer beyond the binomial count
    # The tables of the stated totals, laid end to end. Any other stream has no entries.
    first_entry: Ints  # (streams + 1,)
    table_counts: Ints  # (entries,)
    table_cumulative: Floats  # (entries,) the chance of each count or less

    @classmethod
    def of(cls, demand: Demand) -> Self:
        shocks = demand.shock[:, None]
        if demand.more_shocks is not None:
            shocks = np.column_stack([shocks, demand.more_shocks])
        # The index -1 means no shock. It picks an extra last entry, whose variance is 0.
        variances = np.append(demand.shock_variance, 0)
        shock_keys = [key_of(f"shock {shock}") for shock in range(len(variances))]
        is_binomial = demand.regularity > 0
        binomial_mean = np.where(is_binomial, demand.mean, 0.0)
        trial_count, chance, extra_chance = binomial_plus_one(binomial_mean, demand.regularity)
        stated_streams = sorted(demand.totals)
        tables = [demand.totals[stream] for stream in stated_streams]
        entries = np.zeros(len(demand.streams), np.int64)
        entries[stated_streams] = [len(table.counts) for table in tables]
        return cls(
            keys=ints([key_of(stream) for stream in demand.streams]),
            mean=demand.mean,
            dispersion=demand.dispersion,
            shock_keys=ints(np.take(shock_keys, shocks)),
            shock_variance=floats(variances[shocks]),
            binomial_trials=ints(np.where(is_binomial, trial_count, _NOT_BINOMIAL)),
            binomial_chance=floats(chance),
            extra_chance=floats(extra_chance),
            first_entry=starts(entries),
            table_counts=ints(np.concatenate([[], *(table.counts for table in tables)])),
            table_cumulative=floats(np.concatenate([[], *(table.cumulative for table in tables)])),
        )


class InverseCurves(NamedTuple):
    """The booking curves as functions from a share of the customers to a tick.

    The knots of all the curves are laid end to end.
    """

    curve_of_stream: Ints  # (streams,)
    arrived: Floats  # (knots,) the share of the customers who have come
    tick: Floats  # (knots,)
    slope: Floats  # (knots,) ticks for each unit of share, up to the next knot
    # (curves, BETA_QUANTILES) the last knot at or before each of that many evenly spaced shares.
    # The search for a share's knot starts there.
    search_from: Ints

    @classmethod
    def of(cls, demand: Demand, clock: Clock) -> Self:
        curves = demand.curves or (UNIFORM,)
        arrived = np.concatenate([curve.arrived for curve in curves])
        tick = np.concatenate([curve.elapsed for curve in curves]) * (clock.departure - 1)
        rise = np.diff(arrived, append=0)
        slope = np.divide(np.diff(tick, append=0), rise, out=np.zeros_like(rise), where=rise > 0)
        first_knots = starts([len(curve.arrived) for curve in curves])[:-1]
        shares = np.arange(BETA_QUANTILES) / BETA_QUANTILES
        search_from = [
            first_knot + np.searchsorted(curve.arrived, shares, side="right") - 1
            for first_knot, curve in zip(first_knots, curves, strict=True)
        ]
        return cls(demand.curve, floats(arrived), floats(tick), floats(slope), ints(search_from))


class ContinuousArrivals:
    """Arrivals on a horizon in days: a total for each stream, and a time for each customer."""

    def __init__(self, demand: Demand, clock: Clock) -> None:
        self.streams = StreamTotals.of(demand)
        self.curves = InverseCurves.of(demand, clock)

    def totals(self, keys: Ints) -> Ints:
        """Return (departures, streams) how many customers come, given the departures' keys."""
        totals = np.empty((len(keys), len(self.streams.keys)), np.int64)
        _draw_totals(keys, self.streams, totals)
        return totals

    def requests(self, keys: Ints) -> tuple[Ints, Ints]:
        """Return where each departure's requests start, and the requests, each in time order."""
        totals = self.totals(keys)
        sizes = totals.sum(axis=1)
        first = starts(sizes)
        requests = np.empty(first[-1], np.int64)
        most = sizes.max()
        unsorted = np.empty(most, np.int64)
        buckets = np.empty(2 * most + 1, np.int64)
        _draw_times(keys, self.streams.keys, self.curves, totals, requests, unsorted, buckets)
        return first, requests


class PeriodArrivals:
    """Arrivals on a horizon in periods: each period brings at most one customer.

    `probability` has the shape (periods, streams), or (1, streams) if all the periods are alike.
    """

    def __init__(self, probability: Floats, periods: int, clock: Clock) -> None:
        self._cumulative = floats(np.cumsum(probability, axis=1))
        self._periods = periods
        self._ticks_per_period = clock.tick(1)

    def requests(self, keys: Ints) -> tuple[Ints, Ints]:
        """Return where each departure's requests start, and the requests, each in time order."""
        first = np.zeros(len(keys) + 1, np.int64)
        requests = np.empty(len(keys) * self._periods, np.int64)
        _draw_periods(
            keys, self._cumulative, self._periods, self._ticks_per_period, first, requests
        )
        return ints(first), requests[: first[-1]]


@subroutine
def _draw_totals(keys: Ints, streams: StreamTotals, totals: Ints) -> None:
    """Fill `totals`, which has the shape (departures, streams)."""
    for row in range(len(keys)):
        for stream in range(len(streams.keys)):
            key = derive(keys[row], streams.keys[stream])
            first = streams.first_entry[stream]
            end = streams.first_entry[stream + 1]
            if end > first:
                entry = rank_of(uniform(key, _TOTAL_DRAW), streams.table_cumulative[first:end])
                totals[row, stream] = streams.table_counts[first + entry]
                continue
            trial_count = streams.binomial_trials[stream]
            if trial_count != _NOT_BINOMIAL:
                chance = streams.binomial_chance[stream]
                totals[row, stream] = binomial(derive(key, _TOTAL_DRAW), trial_count, chance)
                if uniform(key, _RATE_DRAW) < streams.extra_chance[stream]:
                    totals[row, stream] += 1
                continue
            rate = gamma_rate(streams, keys[row], stream)
            totals[row, stream] = poisson(derive(key, _TOTAL_DRAW), rate)


@inline
def gamma_rate(streams: StreamTotals, departure_key: int, stream: int) -> float:
    """Return a stream's Poisson mean on one departure: its mean, times its factor and shocks."""
    rate = streams.mean[stream]
    dispersion = streams.dispersion[stream]
    if dispersion > 0:
        key = derive(departure_key, streams.keys[stream])
        rate *= dispersion * gamma(derive(key, _RATE_DRAW), 1 / dispersion)
    for shock, variance in enumerate(streams.shock_variance[stream]):
        if variance > 0:
            shock_key = derive(departure_key, streams.shock_keys[stream, shock])
            rate *= variance * gamma(shock_key, 1 / variance)
    return rate


@inline
def tick_at_share(curves: InverseCurves, stream: int, share: float) -> int:
    """Return the tick by which this share of a stream's customers have come."""
    curve = at(curves.curve_of_stream[at(stream)])
    next_knot = curves.search_from[curve, at(int(share * BETA_QUANTILES))] + 1
    while curves.arrived[at(next_knot)] <= share:
        next_knot += 1
    knot = at(next_knot - 1)
    return int(curves.tick[knot] + (share - curves.arrived[knot]) * curves.slope[knot])


@subroutine
def _draw_times(
    keys: Ints,
    stream_keys: Ints,
    curves: InverseCurves,
    totals: Ints,
    requests: Ints,
    unsorted: Ints,
    buckets: Ints,
) -> None:
    """Fill `requests` with each departure's in time order. The last two are working space."""
    filled = 0
    for row in range(len(keys)):
        count = 0
        for stream in range(len(stream_keys)):
            key = derive(derive(keys[row], stream_keys[stream]), TIMES_DRAW)
            for customer in range(totals[row, stream]):
                tick = tick_at_share(curves, stream, uniform(key, customer))
                unsorted[at(count)] = event_at(tick, stream)
                count += 1
        sort_events(unsorted[:count], requests[filled : filled + count], buckets)
        filled += count


@subroutine
def _draw_periods(
    keys: Ints,
    cumulative: Floats,
    periods: int,
    ticks_per_period: int,
    first: Ints,
    requests: Ints,
) -> None:
    """Fill `requests`, and `first` with where each departure's start.

    `cumulative` is the probabilities summed along the streams. A draw above them all is nobody.
    """
    filled = 0
    stream_count = cumulative.shape[1]
    for row in range(len(keys)):
        for period in range(periods):
            chances = cumulative[min(period, len(cumulative) - 1)]
            stream = rank_of(uniform(keys[row], period), chances)
            if stream < stream_count:
                requests[filled] = event_at(period * ticks_per_period, stream)
                filled += 1
        first[row + 1] = filled
