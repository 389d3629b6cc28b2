"""Simulate a fitted scenario under the closures of its history.

Closures follow demand: a busy departure closes early, and a quiet one stays open. If simulated
customers met the closures of a departure picked at random, busy ones would often find everything
open, and even the true scenario would sell more than its own history did.

So each stream's simulated customers are *paired* with the history's departures by rank. For a
departure on which a stream bought `sales`, where it would buy `expected` at its mean rate, we draw

    factor ~ Gamma(shape + sales) / (shape + expected)        shape = 1 / dispersion
    total ~ Poisson(mean * factor)

which is the posterior of the stream's rate factor, and a total at that rate. The departure with the
k-th greatest total then gets the k-th busiest of the stream's simulated departures. Every simulated
customer is used once, so the pairing changes only who meets which closures. The method is ours.

With a calendar, customers belong to a date and cannot be moved. So the rate factors are paired in
the same way, and each departure's customers are then drawn at its own date's rates.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from yieldsim.analysis.fitting.calendar.dated_customers import DatedCustomers
from yieldsim.scenarios.arrays import Flags, Floats, Ints, ints, starts
from yieldsim.scenarios.calendar.demand import DemandOnDate
from yieldsim.scenarios.history.records import Bookings, Closures, RecordedHistory
from yieldsim.scenarios.world import World
from yieldsim.sim.clock import SUBJECT_BITS
from yieldsim.sim.customers.requests import Requests, Sampler
from yieldsim.sim.engines.replay import replay

# The check is the same every time that a history is fitted.
_SEED = 0
# Each departure of the history is simulated this many times, within these limits on all of them.
# More departures make the simulated side steadier, and take longer.
_REPEATS = 4
_USUAL_FEWEST_DEPARTURES = 200
_MOST_DEPARTURES = 1000
# Fewer are simulated if they would have more customers than this number, or than this share of the
# history's bookings if that is more. So the check takes a small part of the time of a large fit.
_USUAL_MOST_CUSTOMERS = 40_000
_CUSTOMERS_PER_BOOKING = 0.08
# A large network gets this many departures in any case, unless even they have too many customers.
_FEWEST_DEPARTURES = 6
_MOST_CUSTOMERS = 300_000

# What is open is looked up in the middle of this many intervals, which hold equal numbers of sales.
_INTERVALS = 60
# A product's sales are shared among its streams, and their factors drawn, this many times in turn.
_ROUNDS = 8
_LEAST_DISPERSION = 1e-6


class Simulated(NamedTuple):
    """The bookings of some simulated departures."""

    bookings: Bookings
    departures: Ints  # (simulated departures,) the departure of the history whose closures each had


def simulate_history(
    world: World, history: RecordedHistory, dated: DatedCustomers | None = None
) -> Simulated | None:
    """Sell the world's customers under the history's closures, or return None if they are too many.

    `history` must have its implied closures too. `dated` draws the customers if they depend on the
    date.
    """
    departure_count = _departure_count(world, history)
    if departure_count == 0:
        return None
    rng = np.random.default_rng(_SEED)
    departures = np.resize(rng.permutation(history.departures), departure_count)

    bookings = history.bookings
    shape = (history.departures, len(world.network.products))
    cells = (bookings.departure, bookings.product)
    sales = csr_array((np.ones(len(bookings.product)), cells), shape)[departures].toarray()
    closures = _closures_of_each(history.closures, departures)
    limits = np.full(sales.shape, np.inf)
    is_paired = history.closures is not None and world.demand.dispersion.any()
    if dated is None:
        requests = Sampler(world, _SEED).draw(range(departure_count))
    elif is_paired and history.censored is None:
        on_dates = dated.demand_of(departures)
        expected = _expected_purchases(world, closures, bookings.days, on_dates)
        requests = dated.draw(departures, _SEED, _paired_rate_factors(world, sales, expected, rng))
    else:
        requests = dated.draw(departures, _SEED)

    if history.censored is not None and history.censored.any():
        # A total that is marked as closed has no time of closing, so it closes at that total.
        is_censored = history.censored[departures]
        limits[is_censored] = sales[is_censored]
        drawn = _stream_totals(requests, world)
        requests = _paired(requests, drawn, _uncensored(world, sales, is_censored, drawn, rng), rng)
    elif is_paired and dated is None:
        expected = _expected_purchases(world, closures, bookings.days)
        factors = _posterior_rate_factors(world, sales, expected, rng)
        totals = rng.poisson(world.demand.mean * factors).astype(float)
        requests = _paired(requests, _stream_totals(requests, world), totals, rng)
    if history.operated is not None:
        limits[~history.operated[departures]] = 0
    return Simulated(replay(world, requests, closures, limits), departures)


def _departure_count(world: World, history: RecordedHistory) -> int:
    customers = max(float(world.demand.mean.sum()), 1)
    if customers * _FEWEST_DEPARTURES > _MOST_CUSTOMERS:
        return 0
    wanted = min(max(_REPEATS * history.departures, _USUAL_FEWEST_DEPARTURES), _MOST_DEPARTURES)
    budget = max(_USUAL_MOST_CUSTOMERS, _CUSTOMERS_PER_BOOKING * len(history.bookings.days))
    count = max(min(wanted, math.floor(budget / customers)), _FEWEST_DEPARTURES)
    if count > history.departures:  # then every departure is simulated equally often
        count -= count % history.departures
    return count


def _closures_of_each(closures: Closures | None, departures: Ints) -> list[Closures]:
    if closures is None:
        nothing = np.zeros(0, np.int64)
        return [Closures(nothing, nothing, np.zeros(0), np.zeros(0))] * len(departures)
    order = np.argsort(closures.departure, kind="stable")
    first = closures.departure[order].searchsorted(departures)
    end = closures.departure[order].searchsorted(departures, side="right")
    return [
        Closures._make(column[order[start:stop]] for column in closures)
        for start, stop in zip(first, end, strict=True)
    ]


def _membership(group_of_choice: Ints, groups: int) -> csr_array:
    """The (choices, groups) matrix that sums values by the stream or the product of each choice."""
    choices = np.arange(len(group_of_choice))
    return csr_array((np.ones(len(choices)), (choices, group_of_choice)), (len(choices), groups))


def _expected_purchases(
    world: World,
    closures: list[Closures],
    booking_days: Floats,
    on_dates: Sequence[DemandOnDate] = (),
) -> Floats:
    """Return the (departures, choices) purchases at the mean rates, under each one's closures.

    `on_dates` has each departure's factors on those rates, if there is a calendar.
    """
    demand = world.demand
    choices = demand.choices
    by_stream = _membership(choices.streams, len(demand.mean))
    row = np.repeat(np.arange(len(closures)), [len(each.product) for each in closures])
    _, product, start, end = (np.concatenate(column) for column in zip(*closures, strict=True))

    edges = np.quantile(booking_days.clip(0, world.horizon), np.linspace(1, 0, _INTERVALS + 1))
    edges = np.r_[world.horizon, edges, 0]
    arrived = np.array([curve.arrived_by(1 - edges / world.horizon) for curve in demand.curves])
    customers = demand.mean[:, None] * np.diff(arrived)[demand.curve]  # (streams, intervals)

    expected = np.zeros((len(closures), len(choices.products)))
    middles = (edges[1:] + edges[:-1]) / 2
    factors = np.array([on_date.at(middles) for on_date in on_dates])
    for interval, middle in enumerate(middles):
        is_open = np.ones((len(closures), len(world.network.products)), np.bool_)
        in_force = (start >= middle) & (middle > end)
        is_open[row[in_force], product[in_force]] = False
        weights = is_open[:, choices.products] * choices.weights
        all_weights = (weights @ by_stream + choices.no_purchase)[:, choices.streams]
        chances = np.divide(weights, all_weights, out=np.zeros_like(weights), where=weights > 0)
        if on_dates:
            chances *= factors[:, interval, choices.streams]
        expected += chances * customers[choices.streams, interval]
    return expected


def _paired_rate_factors(
    world: World, sales: Floats, expected: Floats, rng: np.random.Generator
) -> Floats:
    """Draw (departures, streams) rate factors from the prior, ranked as the posterior is."""
    posterior = _posterior_rate_factors(world, sales, expected, rng)
    shape = 1 / np.maximum(world.demand.dispersion, _LEAST_DISPERSION)
    prior = np.sort(rng.gamma(shape, 1 / shape, posterior.shape), axis=0)
    return np.take_along_axis(prior, posterior.argsort(axis=0).argsort(axis=0), axis=0)


def _posterior_rate_factors(
    world: World, sales: Floats, expected: Floats, rng: np.random.Generator
) -> Floats:
    """Draw (departures, streams) rate factors, given the (departures, products) `sales`."""
    demand = world.demand
    choices = demand.choices
    by_stream = _membership(choices.streams, len(demand.mean))
    by_product = _membership(choices.products, sales.shape[1])
    shape = 1 / np.maximum(demand.dispersion, _LEAST_DISPERSION)
    factors = np.ones((len(sales), len(demand.mean)))
    for _ in range(_ROUNDS):
        rates = expected * factors[:, choices.streams]
        of_product = (rates @ by_product)[:, choices.products]
        shares = np.divide(rates, of_product, out=np.zeros_like(rates), where=rates > 0)
        stream_sales = (shares * sales[:, choices.products]) @ by_stream
        factors = rng.gamma(shape + stream_sales) / (shape + expected @ by_stream)
    return factors


def _uncensored(
    world: World, sales: Floats, is_censored: Flags, drawn: Floats, rng: np.random.Generator
) -> Floats:
    """Return (departures, streams) totals for a history of totals, which has a stream a product.

    A censored total is replaced by one of the `drawn` totals that are at least as great.
    """
    choices = world.demand.choices
    totals = np.zeros_like(drawn)
    for stream, product in zip(choices.streams, choices.products, strict=True):
        ordered = np.sort(drawn[:, stream])
        least = ordered.searchsorted(sales[:, product]).clip(max=len(ordered) - 1)
        at_least = np.maximum(ordered[rng.integers(least, len(ordered))], sales[:, product])
        totals[:, stream] = np.where(is_censored[:, product], at_least, sales[:, product])
    return totals


def _rows_and_streams(requests: Requests) -> tuple[Ints, Ints]:
    rows = np.repeat(np.arange(len(requests.keys)), np.diff(requests.first_request))
    return rows, requests.events % (1 << SUBJECT_BITS)


def _stream_totals(requests: Requests, world: World) -> Floats:
    """Count the (departures, streams) customers."""
    totals = np.zeros((len(requests.keys), len(world.demand.mean)))
    np.add.at(totals, _rows_and_streams(requests), 1)
    return totals


def _paired(
    requests: Requests, drawn: Floats, wanted: Floats, rng: np.random.Generator
) -> Requests:
    """Move each stream's customers among the departures, so that they rank as `wanted` does.

    `drawn` and `wanted` are (departures, streams) totals. The list of possible cancellations is
    emptied, since only the batch engine reads it.
    """
    ranks = drawn.argsort(axis=0, kind="stable").argsort(axis=0)
    rows_by_rank = (wanted + rng.random(wanted.shape)).argsort(axis=0)  # ties are settled by lot
    new_row = np.take_along_axis(rows_by_rank, ranks, axis=0)[_rows_and_streams(requests)]
    return requests._replace(
        first_request=starts(np.bincount(new_row, minlength=len(drawn))),
        events=ints(requests.events[np.lexsort((requests.events, new_row))]),
        first_cancel=np.zeros_like(requests.first_cancel),
        cancels=requests.cancels[:0],
    )
