"""When customers arrive, for departures that have dates.

A calendar multiplies a stream's rate by a factor that may change along the booking horizon. The
customers are drawn by thinning (Lewis and Shedler 1979), from *candidates* who do not depend on
that factor:

- Layer 0 has the customers that the stream would have without a calendar.
- Each of the layers 1, 2 ... has as many again, drawn afresh at the departure's own gamma rate.
- Each candidate has a *height*: the number of the layer, plus a uniform draw.
- A candidate comes if that height is below the factor at the candidate's time.

So two calendars that agree up to some booking date have the very same customers until then, and a
slump takes customers away without changing the others.

Thinning would change the ratio of variance to mean of a stream that is not Poisson-gamma. So the
factors that hold for the whole horizon scale such a stream's total instead. One that is steadier
than Poisson keeps that ratio, and in any other stated total each count is multiplied. Only an event
that touches a part of the horizon thins them, or adds Poisson customers.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints, floats, ints, starts
from yieldsim.scenarios.calendar.demand import DemandOnDate
from yieldsim.scenarios.calendar.factors import CalendarFactors
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.consistency import MAX_REQUESTS
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.regular import BinomialPlusOne, binomial_plus_one
from yieldsim.sim.clock import Clock, event_at, sort_events
from yieldsim.sim.compiled import inline, subroutine
from yieldsim.sim.customers.arrivals import (
    TIMES_DRAW,
    ContinuousArrivals,
    InverseCurves,
    StreamTotals,
    gamma_rate,
    tick_at_share,
)
from yieldsim.sim.customers.draws import binomial, derive, poisson, uniform
from yieldsim.sim.customers.drift import apply_drifts

# The numbers of a stream's draws, after those of `arrivals`
_HEIGHTS_DRAW, _LAYERS_DRAW, _SCALED_TOTAL_DRAW, _ROUNDING_DRAW = range(3, 7)
_DATES_KEPT = 2048


class _BlockFactors(NamedTuple):
    """The factors that decide which of a block's candidates come.

    The booking windows of all the departures are laid end to end.
    """

    whole: Floats  # (departures, streams) for the whole horizon
    highest: Floats  # (departures, streams) which no time's factor exceeds
    first_window: Ints  # (departures + 1,)
    window_start: Ints  # (windows,) in ticks
    window_end: Ints  # (windows,)
    window_factors: Floats  # (windows, streams)


class _Candidates(NamedTuple):
    departure_keys: Ints  # (departures,)
    stream_keys: Ints  # (streams,)
    counts: Ints  # (layers, departures, streams)


class _Drawn(NamedTuple):
    """Where the requests are written, and working space for one departure's."""

    first: Ints  # (departures + 1,)
    requests: Ints
    unsorted: Ints
    buckets: Ints


class DatedArrivals:
    """The arrivals of a world with a calendar. `seed_key` gives each trial its drift."""

    def __init__(
        self, world: World, calendar: CalendarFactors, clock: Clock, seed_key: int
    ) -> None:
        self._world = world
        self._calendar = calendar
        self._clock = clock
        self._seed_key = seed_key
        self._usual = ContinuousArrivals(world.demand, clock)
        self._is_stated = np.isin(np.arange(len(world.demand.mean)), list(world.demand.totals))
        self._is_regular = world.demand.regularity > 0
        self._demand_on = lru_cache(maxsize=_DATES_KEPT)(self._demand_of_departure)

    def _demand_of_departure(self, departure: int) -> DemandOnDate:
        return self._calendar.demand.on(self._calendar.date_of(departure))

    def demand_on(self, trial: int, departure: int) -> DemandOnDate:
        """Return the true factors of one departure of one trial, with its drift."""
        on_date = self._demand_on(departure)
        drifts = self._calendar.demand.drifts
        if not drifts:
            return on_date
        factors = on_date.factors.copy()
        apply_drifts(drifts, self._seed_key, trial, departure, factors)
        return on_date._replace(factors=factors)

    def requests(self, keys: Ints, trials: Ints, departures: Ints) -> tuple[Ints, Ints]:
        """Return where each departure's requests start, and the requests, each in time order.

        The three arguments have an entry for each departure of the block. `departures` counts from
        the start of its trial.
        """
        by_row = list(map(self.demand_on, trials.tolist(), departures.tolist()))
        whole = np.array([on_date.factors for on_date in by_row])
        is_scaled = self._is_stated | self._is_regular
        factors = self._block_factors(by_row, np.where(is_scaled, 1.0, whole))
        scales = np.where(is_scaled, whole, 1.0)
        self._refuse_too_many(scales * factors.highest, departures)

        layers = max(math.ceil(factors.highest.max(initial=0)), 1)
        counts = np.zeros((layers, *whole.shape), np.int64)
        counts[0] = self._usual.totals(keys)
        candidates = _Candidates(keys, self._usual.streams.keys, counts)
        if (scales != 1).any():
            self._scale_totals(candidates, scales)
        _count_upper_layers(candidates, self._usual.streams, scales, factors.highest)

        sizes = counts.sum(axis=(0, 2))
        drawn = _Drawn(
            first=np.zeros(len(keys) + 1, np.int64),
            requests=np.empty(sizes.sum(), np.int64),
            unsorted=np.empty(sizes.max(), np.int64),
            buckets=np.empty(2 * sizes.max() + 1, np.int64),
        )
        _draw_customers(candidates, self._usual.curves, factors, drawn)
        return ints(drawn.first), drawn.requests[: drawn.first[-1]]

    def _block_factors(self, by_row: list[DemandOnDate], whole: Floats) -> _BlockFactors:
        horizon = self._world.horizon
        highest = whole.copy()
        windows = []
        for row, on_date in enumerate(by_row):
            for window in on_date.windows:
                highest[row] *= np.maximum(window.factors, 1)
                windows.append(window)
        window_factors = np.array([window.factors for window in windows])
        return _BlockFactors(
            whole=whole,
            highest=highest,
            first_window=starts([len(on_date.windows) for on_date in by_row]),
            window_start=ints([self._clock.tick(horizon - window.opens) for window in windows]),
            window_end=ints([self._clock.tick(horizon - window.closes) for window in windows]),
            window_factors=floats(window_factors.reshape(len(windows), whole.shape[1])),
        )

    def _refuse_too_many(self, highest: Floats, departures: Ints) -> None:
        # Even a stream without customers takes memory for each of its layers.
        expected = highest @ np.maximum(self._world.demand.mean, 1)
        if expected.max() > 2 * MAX_REQUESTS:
            day = self._calendar.date_of(int(departures[expected.argmax()]))
            raise InputError(
                f"calendar: on {day} its factors multiply demand by up to {highest.max():,.0f}, "
                "which is more than can be simulated. Lower the trend or the factors."
            )

    def _scale_totals(self, candidates: _Candidates, scales: Floats) -> None:
        """Scale layer 0 of the streams that are not Poisson-gamma."""
        demand = self._world.demand
        mean = np.where(self._is_regular, demand.mean * scales, 0.0)
        # The variance is mean * (1 - regularity * mean), so this keeps its ratio to the mean.
        regularity = demand.regularity / scales.clip(1e-300)
        regular = binomial_plus_one(mean, regularity)
        _draw_scaled_totals(candidates, scales, floats(self._is_regular), regular)


@subroutine
def _draw_scaled_totals(
    candidates: _Candidates, scales: Floats, is_regular: Floats, regular: BinomialPlusOne
) -> None:
    totals = candidates.counts[0]
    for row in range(len(candidates.departure_keys)):
        for stream in range(len(candidates.stream_keys)):
            if scales[row, stream] == 1:
                continue
            cell = (row, stream)
            key = derive(candidates.departure_keys[row], candidates.stream_keys[stream])
            rounding = uniform(key, _ROUNDING_DRAW)
            if is_regular[stream]:
                total_key = derive(key, _SCALED_TOTAL_DRAW)
                totals[cell] = binomial(total_key, regular.draws[cell], regular.chance[cell])
                totals[cell] += rounding < regular.extra_chance[cell]
            else:  # Rounding at random keeps the mean exact.
                totals[cell] = int(totals[cell] * scales[cell] + rounding)


@inline
def _layer_key(stream_key: int, layer: int) -> int:
    """Layer 0 has the stream's own key, and so has the customers of a world with no calendar."""
    if layer == 0:
        return stream_key
    return derive(derive(stream_key, _LAYERS_DRAW), layer)


@subroutine
def _count_upper_layers(
    candidates: _Candidates, streams: StreamTotals, scales: Floats, highest: Floats
) -> None:
    """Fill in the counts of each layer above 0 that some factor reaches."""
    for row, departure_key in enumerate(candidates.departure_keys):
        for stream in range(len(streams.keys)):
            if highest[row, stream] <= 1:
                continue
            key = derive(departure_key, streams.keys[stream])
            rate = streams.mean[stream]
            has_stated_total = streams.first_entry[stream + 1] > streams.first_entry[stream]
            if not has_stated_total and streams.binomial_trials[stream] < 0:
                rate = gamma_rate(streams, departure_key, stream)
            for layer in range(1, math.ceil(highest[row, stream])):
                count_key = derive(_layer_key(key, layer), _SCALED_TOTAL_DRAW)
                candidates.counts[layer, row, stream] = poisson(
                    count_key, rate * scales[row, stream]
                )


@inline
def _factor_at(factors: _BlockFactors, row: int, stream: int, tick: int) -> float:
    factor = factors.whole[row, stream]
    for window in range(factors.first_window[row], factors.first_window[row + 1]):
        if factors.window_start[window] <= tick < factors.window_end[window]:
            factor *= factors.window_factors[window, stream]
    return factor


@subroutine
def _draw_customers(
    candidates: _Candidates, curves: InverseCurves, factors: _BlockFactors, drawn: _Drawn
) -> None:
    """Write each departure's requests in time order: those of the candidates who come."""
    for row, departure_key in enumerate(candidates.departure_keys):
        count = 0
        for stream, stream_key in enumerate(candidates.stream_keys):
            highest = factors.highest[row, stream]
            for layer in range(math.ceil(highest)):
                key = _layer_key(derive(departure_key, stream_key), layer)
                heights_key = derive(key, _HEIGHTS_DRAW)
                times_key = derive(key, TIMES_DRAW)
                for candidate in range(candidates.counts[layer, row, stream]):
                    height = layer + uniform(heights_key, candidate)
                    if height >= highest:
                        continue
                    tick = tick_at_share(curves, stream, uniform(times_key, candidate))
                    if height < _factor_at(factors, row, stream, tick):
                        drawn.unsorted[count] = event_at(tick, stream)
                        count += 1
        filled = drawn.first[row]
        sort_events(drawn.unsorted[:count], drawn.requests[filled : filled + count], drawn.buckets)
        drawn.first[row + 1] = filled + count
