"""What each departure's own sales and closures say of its rates, under one model of demand.

On a departure, the customers of stream s come at the rate

    mean[s] * the calendar's factor * shared factor * own factor[s] * the density of its curve

and buy from the products that are open. With both random factors at 1, the stream would make

    expected[s] = the integral over time of that rate * the chance of buying from what was open

purchases. Closures depend only on the past, so the factors' likelihood is that of Poisson sales.
Both are gamma with mean 1, which makes the own factor's posterior gamma too.

A fit gives each stream one dispersion, which is the variance of the two factors together. But a
departure that is busy for one fare is often busy for all, and that matters here: a fare that was
closed throughout has no sales of its own to go by. So this module estimates the variance `v` of the
shared factor `g`, by maximum likelihood on each choice group's `sales`. With the groups' own
factors integrated out, a departure has

    log p(log g, sales) = log Gamma density of log g + the sum over groups of
        sales * log g - (shape + sales) * log(1 + g * expected / shape) + terms without g

which is concave in log g. Laplace's method gives both its integral and the gamma posterior of g.
The gamma-Poisson model is standard, and the rest is ours.
"""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln

from yieldsim.analysis.backtest.offers import departure_of_booking
from yieldsim.scenarios.arrays import Flags, Floats, Ints, floats, ints, starts
from yieldsim.scenarios.calendar.demand import DemandOnDate
from yieldsim.scenarios.calendar.factors import CalendarFactors
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world import TrueWorld, World
from yieldsim.sim.clock import Clock
from yieldsim.sim.customers.arrivals import InverseCurves
from yieldsim.sim.customers.draws import key_of
from yieldsim.sim.customers.recorded import RatePosterior, RateWindows, RealSales, are_closed

# A stream's products, their weights, and the weight of leaving
WayOfChoosing = tuple[tuple[int, ...], tuple[float, ...], float]

_LEAST_VARIANCE = 1e-6  # of a factor. It stands for a factor that is always 1.
# A stream that would make a purchase less often than this is not taken to have made it. A lower
# limit would make the search for such a customer's key longer.
_LEAST_CHANCE = 1e-3
# A curve's density is its rise over this share of the horizon on each side, and is never quite 0.
_DENSITY_WINDOW = 1e-3
_LEAST_RISE = 1e-9
# The SDs of the shared factor that are tried, and the gain in log likelihood that one must show
_SHARED_SDS = np.geomspace(0.02, 0.8, 14)
_GAIN_FOR_SHARED_FACTOR = 3.0
_NEWTON_STEPS = 8


def ways_of_choosing(world: World) -> list[WayOfChoosing]:
    """Return how the customers of each stream choose."""
    choices = world.demand.choices
    products = np.split(choices.products, choices.first[1:-1])
    weights = np.split(choices.weights, choices.first[1:-1])
    return [
        (tuple(products[stream].tolist()), tuple(weights[stream].tolist()), no_purchase)
        for stream, no_purchase in enumerate(choices.no_purchase.tolist())
    ]


def rate_posterior(
    world: TrueWorld,
    sales: RealSales,
    dates: list[date] | None,
    subjects: Mapping[WayOfChoosing, int],
) -> RatePosterior:
    """Set the demand of a fitted `world` against a history's `sales`.

    `subjects` gives the stream of the world that is sold, for each way of choosing.
    """
    demand = world.demand
    departures = len(sales.first) - 1
    by_departure, drift_variance = _by_calendar(world.scenario, dates, departures)
    mean = np.array([on_date.factors for on_date in by_departure]) * demand.mean
    windows = _rate_windows(world, by_departure)
    dispersion = (1 + demand.total_dispersion) * (1 + drift_variance) - 1

    ways = ways_of_choosing(world)
    offers = _RealOffers(world, sales, windows)
    expected = np.zeros_like(mean)
    bookings = [np.zeros(0, np.int64)]
    sources = [np.zeros(0, np.int64)]
    weights = [np.zeros(0)]
    for stream in np.flatnonzero(demand.mean > 0).tolist():
        expected[:, stream] = mean[:, stream] * offers.share_that_buys(stream, ways[stream])
        own_bookings, rates = offers.rates_of_bookings(stream, ways[stream])
        bookings.append(own_bookings)
        sources.append(np.full(len(own_bookings), stream))
        weights.append(rates * mean[offers.departure[own_bookings], stream])
    booking = np.concatenate(bookings)
    order = np.argsort(booking, kind="stable")

    shared = _shared_factor(_by_choice_group(world, sales, expected, dispersion))
    return RatePosterior(
        subject=np.array([subjects[way] for way in ways], np.int64),
        keys=np.array([key_of(stream) for stream in demand.streams], np.int64),
        curves=InverseCurves.of(demand, Clock(world.horizon)),
        mean=mean,
        expected=expected,
        windows=windows,
        shape=_own_shape(dispersion, shared.variance),
        shared_shape=shared.shape,
        shared_rate=shared.rate,
        first_source=starts(np.bincount(booking, minlength=len(sales.product))),
        source=np.concatenate(sources)[order],
        weight=np.concatenate(weights)[order],
    )


def _by_calendar(
    scenario: Scenario, dates: list[date] | None, departures: int
) -> tuple[list[DemandOnDate], Floats]:
    """Return the factors of each departure, and the (streams,) variance that drift adds."""
    drift_variance = np.zeros(len(scenario.demand))
    if scenario.calendar is None or dates is None:
        return [DemandOnDate(np.ones(len(scenario.demand)))] * departures, drift_variance
    calendar = CalendarFactors.of(scenario).demand
    for drift in calendar.drifts:
        drift_variance[drift.streams] += drift.sd**2
    return [calendar.on(day) for day in dates], drift_variance


def _rate_windows(world: World, by_departure: list[DemandOnDate]) -> RateWindows:
    clock = Clock(world.horizon)
    streams = len(world.demand.mean)
    highest = np.ones((len(by_departure), streams))
    windows = []
    for departure, on_date in enumerate(by_departure):
        for window in on_date.windows:
            highest[departure] *= np.maximum(window.factors, 1)
            windows.append(window)
    return RateWindows(
        first=starts([len(on_date.windows) for on_date in by_departure]),
        start=ints([clock.tick(world.horizon - window.opens) for window in windows]),
        end=ints([clock.tick(world.horizon - window.closes) for window in windows]),
        factors=floats([window.factors for window in windows]).reshape(len(windows), streams),
        highest=highest,
    )


class _RealOffers:
    """What the customers of a world's streams would have made of the offers of a history."""

    def __init__(self, world: World, sales: RealSales, windows: RateWindows) -> None:
        self._windows = windows
        self.departure = departure_of_booking(sales)  # (bookings,)
        self._demand = world.demand
        self._sales = sales
        self._departures = len(sales.first) - 1
        self._last_tick = Clock(world.horizon).departure
        spans = sales.closed
        cell_of_span = np.repeat(np.arange(len(spans.first) - 1), np.diff(spans.first))
        self._departure_of_span, product_of_span = np.divmod(cell_of_span, spans.products)
        self._spans_of = _rows_by_product(product_of_span, spans.products)
        self._bookings_of = _rows_by_product(sales.product, spans.products)

    def share_that_buys(self, stream: int, way: WayOfChoosing) -> Floats:
        """Return (departures,) the share of a stream's customers who would have bought."""
        products, weights, no_purchase = way
        closed = self._sales.closed
        spans = np.concatenate([self._spans_of[product] for product in products])

        # Cut each departure into stretches, wherever one of the products or the rate changes.
        of_span = self._departure_of_span[spans]
        windows = self._windows
        every_departure = np.arange(self._departures)
        of_window = np.repeat(every_departure, np.diff(windows.first))
        departure = np.r_[every_departure, of_span, of_span, of_window, of_window]
        openings = np.zeros(self._departures, np.int64)
        start = np.r_[openings, closed.start[spans], closed.end[spans], windows.start, windows.end]
        order = np.lexsort((start, departure))
        departure = departure[order]
        start = start[order]
        is_last = np.r_[np.diff(departure) > 0, True]
        end = np.where(is_last, self._last_tick, np.roll(start, -1))

        open_weight = self._are_open(departure, products, start) @ np.array(weights)
        chance = open_weight / np.where(open_weight > 0, open_weight + no_purchase, 1)
        share = self._arrived_by(stream, end) - self._arrived_by(stream, start)
        share *= self._factor_of_events(stream, departure, start)
        return np.bincount(departure, share * chance, self._departures).astype(float)

    def rates_of_bookings(self, stream: int, way: WayOfChoosing) -> tuple[Ints, Floats]:
        """Return the bookings that a stream could have made, and its relative rate of making each.

        The product that was bought counts as open, whatever the closures say.
        """
        products, weights, no_purchase = way
        bookings = np.concatenate([self._bookings_of[product] for product in products])
        ticks = self._sales.tick[bookings]
        was_bought = self._sales.product[bookings, None] == np.array(products)
        is_open = self._are_open(self.departure[bookings], products, ticks) | was_bought
        chance = (was_bought @ np.array(weights)) / (is_open @ np.array(weights) + no_purchase)

        window = _DENSITY_WINDOW * self._last_tick
        rise = self._arrived_by(stream, ticks + window) - self._arrived_by(stream, ticks - window)
        rise *= self._factor_of_events(stream, self.departure[bookings], ticks)
        is_possible = chance >= _LEAST_CHANCE
        return bookings[is_possible], (chance * (rise + _LEAST_RISE))[is_possible]

    def _factor_of_events(self, stream: int, departures: Ints, ticks: Ints) -> Floats:
        """Return (moments,) the factor that events by date of booking put on a stream's rate."""
        windows = self._windows
        factors = np.ones(len(ticks))
        for place in range(np.diff(windows.first).max()):
            moments = np.flatnonzero(
                windows.first[departures] + place < windows.first[departures + 1]
            )
            window = windows.first[departures[moments]] + place
            inside = (windows.start[window] <= ticks[moments]) & (
                ticks[moments] < windows.end[window]
            )
            factors[moments[inside]] *= windows.factors[window[inside], stream]
        return factors

    def _are_open(self, departures: Ints, products: tuple[int, ...], ticks: Ints) -> Flags:
        """Return (moments, products) what was open at each of some moments."""
        closed = self._sales.closed
        return ~are_closed(closed, departures[:, None], np.array(products), ticks[:, None])

    def _arrived_by(self, stream: int, ticks: Ints | Floats) -> Floats:
        curve = self._demand.curves[self._demand.curve[stream]]
        return curve.arrived_by(ticks / self._last_tick)


def _rows_by_product(product_of_row: Ints, products: int) -> list[Ints]:
    first = starts(np.bincount(product_of_row, minlength=products))
    return np.split(np.argsort(product_of_row, kind="stable"), first[1:-1])


# The factor that a departure's streams share


class _GroupSales(NamedTuple):
    """The choice groups that sold. They share no customers, so their sales are told apart."""

    sales: Floats  # (departures, groups)
    expected: Floats  # (departures, groups)
    dispersion: Floats  # (groups,) of the sum of the group's streams


class _SharedFactor(NamedTuple):
    variance: float  # of its prior
    shape: Floats  # (departures,) of its posterior
    rate: Floats  # (departures,)
    log_likelihood: float  # of the whole history, up to a constant


def _by_choice_group(
    world: World, sales: RealSales, expected: Floats, dispersion: Floats
) -> _GroupSales:
    choices = world.demand.choices
    group_of_product = world.choice_groups.group
    group_of_stream = group_of_product[choices.products[choices.first[:-1]]]
    stream_count = len(group_of_stream)
    shape = (stream_count, group_of_product.max() + 1)
    membership = csr_array(
        (np.ones(stream_count), (np.arange(stream_count), group_of_stream)), shape
    )

    expected_by_group = expected @ membership
    sold = np.zeros_like(expected_by_group)
    np.add.at(sold, (departure_of_booking(sales), group_of_product[sales.product]), 1)
    usual = expected.mean(axis=0)
    usual_by_group = usual @ membership
    has_sales = (usual_by_group > 0) & sold.any(axis=0)
    rate_variance = (dispersion * usual**2) @ membership
    return _GroupSales(
        sales=sold[:, has_sales],
        expected=expected_by_group[:, has_sales],
        dispersion=rate_variance[has_sales] / usual_by_group[has_sales] ** 2,
    )


def _own_shape(dispersion: Floats, shared_variance: float) -> Floats:
    """For independent factors with mean 1, one plus the variance multiplies."""
    return 1 / np.maximum((1 + dispersion) / (1 + shared_variance) - 1, _LEAST_VARIANCE)


def _shared_factor(groups: _GroupSales) -> _SharedFactor:
    """Return the likeliest shared factor, or one that is always 1 unless the sales show another."""
    none = _with_shared_variance(groups, _LEAST_VARIANCE)
    if len(groups.dispersion) < 2:
        return none
    best = none
    for sd in _SHARED_SDS:
        tried = _with_shared_variance(groups, sd**2)
        if tried.log_likelihood > best.log_likelihood:
            best = tried
        elif tried.log_likelihood < best.log_likelihood - _GAIN_FOR_SHARED_FACTOR:
            break  # the peak has been passed
    if best.log_likelihood > none.log_likelihood + _GAIN_FOR_SHARED_FACTOR:
        return best
    return none


def _with_shared_variance(groups: _GroupSales, variance: float) -> _SharedFactor:
    """Find the mode of each departure's log factor by Newton's method, and expand about it."""
    sales, expected, dispersion = groups
    own_shape = _own_shape(dispersion, variance)
    prior_shape = 1 / variance
    total_sales = sales.sum(axis=1)

    factor = np.ones(len(sales))
    for _ in range(_NEWTON_STEPS):
        at_factor = factor[:, None] * expected
        share = at_factor / (own_shape + at_factor)
        fitted_sales = (own_shape + sales) * share
        slope = prior_shape * (1 - factor) + total_sales - fitted_sales.sum(axis=1)
        curvature = prior_shape * factor + (fitted_sales * (1 - share)).sum(axis=1)
        factor = factor * np.exp((slope / curvature).clip(-1, 1))

    of_groups = (
        gammaln(own_shape + sales)
        - gammaln(own_shape)
        - sales * np.log(own_shape)
        - (own_shape + sales) * np.log1p(factor[:, None] * expected / own_shape)
    )
    of_prior = prior_shape * (np.log(prior_shape * factor) - factor) - gammaln(prior_shape)
    at_mode = of_prior + total_sales * np.log(factor) + of_groups.sum(axis=1)
    log_likelihood = float((at_mode - np.log(curvature) / 2).sum())
    # The log of a gamma variate has its mode at log(shape / rate), and there the curvature `shape`.
    return _SharedFactor(variance, curvature, curvature / factor, log_likelihood)
