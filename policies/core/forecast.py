"""What a policy believes about the demand that is still to come.

`DemandForecast` is what every model is given. It describes demand by stream, and derives from that
the demand by product. Where customers choose, a product's demand is what it would get with
everything open.

`forecast_at` makes the forecast of a policy that has a belief. On a horizon of days, a stream's
rate is gamma, with a `mean` and a `dispersion`. Once `seen` customers have come in a share
`exposure` of its booking curve, Bayes' rule (Terciyanlı 2009, section 5.2) gives

    new mean = mean * (1 + dispersion * seen) / (1 + dispersion * mean * exposure)
    new dispersion = dispersion / (1 + dispersion * seen)

The customers to come are then negative binomial, with the new dispersion, and with the new mean
times the share of the curve that is left. Shocks that streams share, and demand that varies less
than Poisson demand, are our additions: see `posterior` and `regular` in `scenarios.world`. A stream
with `normal` or `chances` keeps its own distribution: see `stated_totals`. On a horizon of periods
the probabilities are known, and a departure's customers teach nothing.
"""

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from yieldsim.policies.core.counts import binomial, draw_counts, negative_binomial
from yieldsim.policies.core.stated_totals import StatedTotals
from yieldsim.scenarios.arrays import Floats, Ints, floats, ints
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.demand import Choices, Demand
from yieldsim.scenarios.world.ladders import PriceResponse
from yieldsim.scenarios.world.network import Network
from yieldsim.scenarios.world.posterior import posterior
from yieldsim.scenarios.world.regular import binomial_plus_one, updated_regular_demand
from yieldsim.sim.compiled import subroutine

# A leg's seats left are divided by its pace, so the pace of a belief is kept between these.
_SLOWEST_PACE = 0.1
_FASTEST_PACE = 10


class PriceOutlook(NamedTuple):
    """What a block of departures expects of its prices, for a policy that sells by price."""

    response: PriceResponse  # the sales and revenue at each price, when demand is as usual
    trial: Ints  # (departures,) each departure's row in the response
    pace: Floats  # (departures, legs) the demand to come, as a multiple of the usual
    nudge: Floats  # (departures,) a share of each fare to add to its cost, in order to explore


class ValuedDemand(NamedTuple):
    """The requests to come and what each is worth, in (products,) arrays."""

    fares: Floats
    mean: Floats
    variance: Floats


class RateUncertainty(NamedTuple):
    """The two sources of doubt about each stream's rate, in (streams,) arrays."""

    own_dispersion: Floats  # of the stream's own rate, apart from any shock
    shock_variance: Floats  # of the shock that the stream shares, relative to the shock's mean
    sensitivity: Floats  # the share of a change in that shock that the stream's rate would follow


class _SharedShocks(NamedTuple):
    """The last two arrays of a `RateUncertainty`, in a world that has shocks."""

    variance: Floats
    sensitivity: Floats


class DemandForecast(ABC):
    """A forecast of the requests from now until departure.

    A model finds one in `situation.forecast`. Most models need only `mean`, `variance`, `survival`
    and `sample`. Products are in the order of `situation.network.products`.

    The shapes given here are for one departure. The forecast of a block of departures has a leading
    axis of departures on its means and variances, and `forecast[row]` is the forecast of one of
    them. `survival`, `mass` and the two methods that sample are for one departure only.

    Attributes
    ----------
    world : World
        The world as the policy believes it to be.
    time : float
        The days or periods since the departure opened.
    stream_mean : ndarray of shape (streams,)
        The customers who are expected to come in each stream, including any who will buy nothing.
    dispersion : ndarray of shape (streams,)
        The variance of each stream's rate over the square of its mean. It is 0 for a known rate.
    regularity : ndarray of shape (streams,), or None
        Above 0 for a stream that varies less than Poisson demand. It is None if no stream does.
    stated : StatedTotals or None
        The distributions of the streams that have `normal` or `chances`, if any do. For such a
        stream, `dispersion` and `regularity` only give the same variance.
    """

    stated: StatedTotals | None = None

    def __init__(
        self,
        world: World,
        time: float,
        stream_mean: Floats,
        dispersion: Floats,
        shocks: _SharedShocks | None = None,
        regularity: Floats | None = None,
        stated: StatedTotals | None = None,
    ) -> None:
        self.world = world
        self.time = time
        self.stream_mean = stream_mean
        self.dispersion = dispersion
        self.regularity = regularity
        self.stated = stated
        self._shocks = shocks

    def __getitem__(self, rows: int | slice) -> Self:
        """Return the forecast of one departure of a block, or of a slice of its departures."""
        shocks = self._shocks
        if shocks is not None:
            shocks = _SharedShocks(shocks.variance[rows], shocks.sensitivity[rows])
        regularity = None if self.regularity is None else self.regularity[rows]
        stated = None if self.stated is None else self.stated[rows]
        mean = self.stream_mean[rows]
        dispersion = self.dispersion[rows]
        return type(self)(self.world, self.time, mean, dispersion, shocks, regularity, stated)

    @cached_property
    def mean(self) -> Floats:
        """The expected number of requests to come.

        Returns
        -------
        ndarray of shape (products,)
            Where customers choose, these are the requests with every product open.
        """
        return _by_product(self.world, self.stream_mean)

    @cached_property
    def variance(self) -> Floats:
        """The variance of the number of requests to come.

        Returns
        -------
        ndarray of shape (products,)
            For Poisson demand it equals `mean`.
        """
        return self.mean + self._excess_variance()

    @property
    def network(self) -> Network:
        """The network, with what a sale is worth just now in place of each fare.

        Returns
        -------
        Network
            Its fares are lower than the world's only under a `fare_adjustment`.
        """
        return self.world.network

    @property
    def stream_fares(self) -> Floats | None:
        """What a request from each stream is worth, under a `fare_adjustment`.

        Returns
        -------
        ndarray of shape (streams,), or None
            It is None if every request is worth its product's fare.
        """
        return None

    @property
    def valued_demand(self) -> ValuedDemand:
        """The requests to come, with what each is worth over the rest of the horizon.

        Returns
        -------
        fares : ndarray of shape (products,)
            The fares. Under a `fare_adjustment`, each is the mean adjusted fare of the requests.
        mean, variance : ndarray of shape (products,)
            The moments of the requests, without any whose adjusted fare is not above 0.
        """
        return ValuedDemand(self.network.fares, self.mean, self.variance)

    def price_outlook(self) -> PriceOutlook:
        """Return what is expected at each price. Only a policy that sells by price has this.

        Returns
        -------
        PriceOutlook
            The price response, with each departure's pace and nudge. It always has an axis of
            departures, so the forecast of one departure gives a block of one.
        """
        return self._price_outlook

    def uncertainty(self) -> RateUncertainty:
        """Split each stream's `dispersion` into its own part and the part that it shares.

        Returns
        -------
        own_dispersion : ndarray of shape (streams,)
            The dispersion of the stream's own rate, apart from any shock.
        shock_variance : ndarray of shape (streams,)
            The relative variance of the stream's shock, or 0 if it has none.
        sensitivity : ndarray of shape (streams,)
            The share of a change in the shock that the stream's rate would follow.
        """
        if self._shocks is None:
            return RateUncertainty(
                self.dispersion, np.zeros_like(self.dispersion), np.zeros_like(self.dispersion)
            )
        variance, sensitivity = self._shocks
        own_dispersion = (1 + self.dispersion) / (1 + variance * sensitivity**2) - 1
        return RateUncertainty(own_dispersion.clip(0), variance, sensitivity)

    def survival(self, most: int) -> Floats:
        """Return the chance that each product gets at least 1, 2, ... more requests.

        Parameters
        ----------
        most : int
            The largest number of requests to give the chance for.

        Returns
        -------
        ndarray of shape (products, most)
            Column `k` is the chance of at least `k + 1` requests.
        """
        return (1 - self.mass(most).cumsum(axis=1)).clip(0, 1)

    @abstractmethod
    def mass(self, most: int) -> Floats:
        """Return the chance that each product gets exactly 0, 1, 2, ... more requests.

        Parameters
        ----------
        most : int
            The number of columns.

        Returns
        -------
        ndarray of shape (products, most)
            Column `k` is the chance of exactly `k` requests. The chance of `most` or more is left
            out, so a row may sum to less than 1.
        """

    def sample(self, count: int, rng: np.random.Generator, shares: Floats | None = None) -> Ints:
        """Draw the requests to come, for all the products together.

        Parameters
        ----------
        count : int
            The number of draws.
        rng : numpy.random.Generator
            The source of random numbers. In a model, pass `situation.rng`.
        shares : ndarray of shape (choices,), optional
            The chance that a stream's customer asks for each of the stream's products, in the order
            of `world.demand.choices`. By default these are the chances with everything open.

        Returns
        -------
        ndarray of int, shape (count, products)
            Each row is one draw.
        """
        return self._draw_requests(self._sample_streams(count, rng), rng, shares)

    def sample_quickly(self, count: int, rng: np.random.Generator) -> Ints:
        """Draw from the same distribution as `sample`, by a faster method where there is one.

        Parameters
        ----------
        count : int
            The number of draws.
        rng : numpy.random.Generator
            The source of random numbers. The same seed may give other draws than in `sample`.

        Returns
        -------
        ndarray of int, shape (count, products)
            Each row is one draw.
        """
        return self.sample(count, rng)

    @abstractmethod
    def _excess_variance(self) -> Floats:
        """Return (products,) the variance less the mean, which is 0 for Poisson demand."""

    @abstractmethod
    def _sample_streams(self, count: int, rng: np.random.Generator) -> Ints:
        """Return (count, streams) draws of the customers to come."""

    @cached_property
    def _price_outlook(self) -> PriceOutlook:
        """The world's own response. A leg's pace is its forecast over that with nothing learned."""
        assert self.world.price_response
        seats = self.world.network.seats_taken(self.mean) + 1e-9
        usual_seats = _usual_seats(self.world, self.time) + 1e-9
        pace = np.array(seats / usual_seats, order="C", ndmin=2).clip(_SLOWEST_PACE, _FASTEST_PACE)
        return PriceOutlook(
            response=self.world.price_response,
            trial=ints(np.zeros(len(pace))),
            pace=pace,
            nudge=np.zeros(len(pace)),
        )

    def _draw_requests(
        self, customers: Ints, rng: np.random.Generator, shares: Floats | None
    ) -> Ints:
        """Turn (count, streams) customers into (count, products) requests, by drawing choices."""
        choices = self.world.demand.choices
        product_count = len(self.world.network.products)
        if shares is None:
            shares = choices.shares
        if _streams_are_products(choices, product_count) and (shares == 1).all():
            return customers
        requests = np.zeros((len(customers), product_count), np.int64)
        for stream in range(customers.shape[1]):
            span = slice(choices.first[stream], choices.first[stream + 1])
            if shares[span].tolist() == [1]:
                requests[:, choices.products[span.start]] += customers[:, stream]
            else:
                # NumPy gives the last outcome whatever chance is left, and those customers leave.
                picks = rng.multinomial(customers[:, stream], [*shares[span], 0])
                requests[:, choices.products[span]] += picks[:, :-1]
        return requests


class GammaForecast(DemandForecast):
    """The forecast on a horizon of days.

    Each stream's customers are negative binomial, or Poisson where the rate is known, unless they
    vary less than that or have a stated distribution.
    """

    def _excess_variance(self) -> Floats:
        excess = self.dispersion if self.regularity is None else self.dispersion - self.regularity
        by_product = _by_product(self.world, excess * self.stream_mean**2, power=2)
        return np.maximum(by_product, -self.mean)

    def mass(self, most: int) -> Floats:
        choices = self.world.demand.choices
        product_count = len(self.world.network.products)
        by_choice = self._mass_by_choice(most)
        if np.array_equal(choices.products, np.arange(product_count)):
            return by_choice
        mass = _mass_of_no_requests(product_count, most)
        # A product with one stream has that stream's distribution. Several streams are convolved.
        alone = np.bincount(choices.products)[choices.products] == 1
        mass[choices.products[alone]] = by_choice[alone]
        if most > 0:
            for product, part in zip(choices.products[~alone], by_choice[~alone], strict=True):
                mass[product] = np.convolve(mass[product], part)[:most]
        return mass

    def _mass_by_choice(self, most: int) -> Floats:
        """Return (choices, most) the distribution of one stream's requests for one product."""
        choices = self.world.demand.choices
        # A share of a negative binomial stream is negative binomial with the same dispersion.
        means = self.stream_mean[choices.streams] * choices.shares
        mass = negative_binomial(means, self.dispersion[choices.streams], most)
        if self.regularity is not None:
            regularity = self.regularity[choices.streams]
            regular = regularity > 0
            mass[regular] = binomial(means[regular], regularity[regular], most)
        if self.stated is not None:
            for choice, stream in enumerate(choices.streams.tolist()):
                if stream in self.stated.tables:
                    mass[choice] = self.stated.to_come(stream, means[choice]).mass(most)
        return mass

    def sample_quickly(self, count: int, rng: np.random.Generator) -> Ints:
        if self._shocks is not None or self.regularity is not None or self.stated is not None:
            return self.sample(count, rng)
        customers = draw_counts(self.stream_mean, self.dispersion, count, rng)
        return self._draw_requests(customers, rng, shares=None)

    def _sample_streams(self, count: int, rng: np.random.Generator) -> Ints:
        customers = rng.poisson(self._sample_rates(count, rng))
        if self.regularity is not None:
            regular = self.regularity > 0
            draws, chance, extra_chance = binomial_plus_one(
                self.stream_mean[regular], self.regularity[regular]
            )
            shape = (count, len(draws))
            binomial_counts = rng.binomial(draws, chance, shape)
            one_more = (rng.random(shape) < extra_chance).astype(np.int64)
            customers[:, regular] = binomial_counts + one_more
        if self.stated is not None:
            for stream in self.stated.tables:
                to_come = self.stated.to_come(stream, self.stream_mean[stream])
                customers[:, stream] = to_come.quantile(rng.random(count))
        return customers

    def _sample_rates(self, count: int, rng: np.random.Generator) -> Floats:
        """Return (count, streams) Poisson means, by drawing the shocks and then each own rate."""
        rates = np.tile(self.stream_mean, (count, 1))
        own_dispersion, shock_variance, sensitivity = self.uncertainty()
        if self._shocks is not None:
            shock_of_stream = self.world.demand.shock
            for shock in range(shock_of_stream.max(initial=-1) + 1):
                streams = shock_of_stream == shock
                variance = shock_variance[streams][0]
                factor = rng.gamma(1 / variance, variance, (count, 1))
                rates[:, streams] *= 1 + sensitivity[streams] * (factor - 1)
        uncertain = own_dispersion > 1e-12
        dispersion = own_dispersion[uncertain]
        rates[:, uncertain] *= rng.gamma(1 / dispersion, dispersion, (count, len(dispersion)))
        return rates


class PeriodForecast(DemandForecast):
    """The forecast on a horizon of periods. Each period has at most one customer."""

    @cached_property
    def scales(self) -> Floats:
        """(streams,) factors on the world's probabilities, which are 1 unless they were learned."""
        usual = _period_mean(self.world, self.time)
        ones = np.ones_like(self.stream_mean)
        return np.divide(self.stream_mean, usual, out=ones, where=usual > 0)

    def _excess_variance(self) -> Floats:
        """A period whose chance of a request is p has the variance p - p², an excess of -p²."""
        usual_mean = _by_product(self.world, _period_mean(self.world, self.time))
        scale = self.mean / np.maximum(usual_mean, 1e-300)
        return np.maximum(-_period_squares(self.world, self.time) * scale**2, -self.mean)

    def mass(self, most: int) -> Floats:
        return _period_mass(self.world, self.time, most, tuple(self.scales.tolist()))

    def _sample_streams(self, count: int, rng: np.random.Generator) -> Ints:
        streams = len(self.stream_mean)
        periods = _periods_left(self.world, self.time) * self.scales
        periods /= np.maximum(periods.sum(axis=1, keepdims=True), 1)
        # In both cases there is one more column, which counts the periods without a customer.
        if (periods == periods[0]).all():
            chances = periods[0] * (1 - 1e-12)  # Rounding must not take their sum past 1.
            customers = rng.multinomial(len(periods), [*chances, 0], count)
        else:
            customers = np.zeros((count, streams + 1), np.int64)
            for chances in periods:
                customers[np.arange(count), chances.cumsum().searchsorted(rng.random(count))] += 1
        return customers[:, :streams]


class _BelievedRates(NamedTuple):
    """What is believed about the streams' rates, in (departures, streams) arrays."""

    mean: Floats  # customers over the whole horizon
    dispersion: Floats  # including that of any shock
    shocks: _SharedShocks | None = None
    regularity: Floats | None = None
    stated: StatedTotals | None = None


def forecast_at(
    world: World,
    time: float,
    seen: Ints,
    learn: bool,
    exposure: Floats | None = None,
    prior: tuple[Floats, Floats] | None = None,
) -> DemandForecast:
    """Return the forecast of a block of departures, from the streams of a believed world.

    Parameters
    ----------
    world : World
        The world as the policy believes it to be.
    time : float
        The days or periods since opening.
    seen : (departures, streams) array
        The customers so far. If the world's streams are phases, these are by the whole streams.
    learn : bool
        Whether to update the rates from `seen`. If not, only the shape of `seen` is used.
    exposure : (departures, streams) array, optional
        The share of each stream's customers who could have been seen. By default it is the share of
        the booking curve that has passed.
    prior : two (departures, streams) arrays, optional
        A mean and a dispersion to use in place of the world's. They are not updated from `seen`.
    """
    demand = world.demand
    if world.periods:
        scales = np.ones(seen.shape) if prior is None else prior[0] / demand.mean.clip(1e-300)
        return PeriodForecast(world, time, _period_mean(world, time) * scales, np.zeros(seen.shape))
    elapsed = time / world.horizon
    if prior is not None:
        rates = _BelievedRates(*prior)
    else:
        if exposure is None:
            exposure = _arrived_share(demand.whole, elapsed)
        if not learn:
            seen = np.zeros((len(seen), len(demand.whole.mean)), np.int64)
            exposure = np.zeros(exposure.shape)
        rates = _updated_rates(demand.whole, seen, exposure)
    if demand.phases:
        rates = _rates_of_phases(rates, demand.phases.stream, demand.phases.share)
    to_come = rates.mean * (1 - _arrived_share(demand, elapsed))
    return GammaForecast(
        world, time, to_come, rates.dispersion, rates.shocks, rates.regularity, rates.stated
    )


def _updated_rates(demand: Demand, seen: Ints, exposure: Floats) -> _BelievedRates:
    """Apply Bayes' rule, given the customers `seen` in a share `exposure` of each curve."""
    known = posterior(demand, demand.mean, seen, exposure)
    rates = _BelievedRates(known.mean, known.dispersion)
    if len(demand.shock_variance):
        shared = known.shock_variance * known.sensitivity**2
        rates = rates._replace(
            dispersion=known.dispersion + shared * (1 + known.dispersion),
            shocks=_SharedShocks(known.shock_variance, known.sensitivity),
        )
    if demand.regularity.any():
        factor, regularity = updated_regular_demand(demand.mean, demand.regularity, seen, exposure)
        rates = rates._replace(mean=rates.mean * factor, regularity=regularity)
    if demand.totals:
        stated = StatedTotals(
            demand.totals, seen.copy(), np.broadcast_to(exposure, seen.shape).copy()
        )
        rates = _with_stated_totals(rates, stated)
    return rates


def _with_stated_totals(rates: _BelievedRates, stated: StatedTotals) -> _BelievedRates:
    """Give each stream that has a stated total the mean and variance of its own posterior."""
    mean = rates.mean.copy()
    dispersion = rates.dispersion.copy()
    regularity = np.zeros(mean.shape) if rates.regularity is None else rates.regularity.copy()
    for stream in stated.tables:
        mean[:, stream], excess = stated.rate(stream)
        dispersion[:, stream] = excess.clip(0)
        regularity[:, stream] = (-excess).clip(0)
    return _BelievedRates(mean, dispersion, rates.shocks, regularity, stated)


def _rates_of_phases(rates: _BelievedRates, streams: Ints, shares: Floats) -> _BelievedRates:
    """Give each phase its share of the mean of its whole stream, and all of its uncertainty."""
    mean = rates.mean[:, streams]
    mean *= shares
    shocks = rates.shocks
    if shocks is not None:
        shocks = _SharedShocks(shocks.variance[:, streams], shocks.sensitivity[:, streams])
    regularity = None if rates.regularity is None else rates.regularity[:, streams]
    stated = None if rates.stated is None else rates.stated.of_phases(streams)
    return _BelievedRates(mean, rates.dispersion[:, streams], shocks, regularity, stated)


def _streams_are_products(choices: Choices, product_count: int) -> bool:
    """Return whether stream j considers product j and nothing else, for every product."""
    one_choice_each = np.array_equal(choices.first, np.arange(product_count + 1))
    return one_choice_each and np.array_equal(choices.products, np.arange(product_count))


def _mass_of_no_requests(product_count: int, most: int) -> Floats:
    """Return a (products, most) mass in which every product is sure to get no request."""
    mass = np.zeros((product_count, most))
    mass[:, :1] = 1
    return mass


@lru_cache(maxsize=1024)
def _usual_seats(world: World, time: float) -> Floats:
    """Return (1, legs) the seats that will still be asked for, if nothing has been learned."""
    nobody = np.zeros((1, len(world.demand.whole.mean)), np.int64)
    return floats(world.network.seats_taken(forecast_at(world, time, nobody, learn=False).mean))


@lru_cache(maxsize=1024)
def _arrived_share(demand: Demand, elapsed: float) -> Floats:
    """Return (streams,) the share of each booking curve within this share of the horizon."""
    return floats(np.array([curve.arrived_by(elapsed) for curve in demand.curves])[demand.curve])


def _periods_left(world: World, time: float) -> Floats:
    """Return (periods left, streams) the chance of a customer in each period."""
    table = world.demand.probability
    assert table is not None
    return np.broadcast_to(table, (int(world.horizon), table.shape[1]))[int(time) :]


@lru_cache(maxsize=1024)
def _period_mean(world: World, time: float) -> Floats:
    """Return (streams,) the customers expected in the periods left."""
    return floats(_periods_left(world, time).sum(axis=0))


@lru_cache(maxsize=1024)
def _period_squares(world: World, time: float) -> Floats:
    """Return (products,) the sum, over the periods left, of the squared chance of a request."""
    return floats((_by_product(world, _periods_left(world, time)) ** 2).sum(axis=0))


@lru_cache(maxsize=64)
def _period_mass(world: World, time: float, most: int, scales: tuple[float, ...]) -> Floats:
    """Return the (products, most) mass of the requests, by adding one period at a time."""
    mass = _mass_of_no_requests(len(world.network.products), most)
    for chances in _periods_left(world, time) * scales:
        one_more = mass * _by_product(world, chances).clip(0, 1)[:, None]
        mass -= one_more
        mass[:, 1:] += one_more[:, :-1]
    return floats(mass)


def _by_product(world: World, by_stream: Floats, power: int = 1) -> Floats:
    """Turn (..., streams) customers into (..., products) requests, with everything open.

    With a `power` of 2 the shares are squared, which is how the variance of a rate is shared out.
    """
    rows = np.array(by_stream, ndmin=2, order="C")
    totals = np.zeros((len(rows), len(world.network.products)))
    choices = world.demand.choices
    _add_shares(choices._replace(shares=floats(choices.shares**power)), rows, totals)
    return totals.reshape(*by_stream.shape[:-1], -1)


@subroutine
def _add_shares(choices: Choices, by_stream: Floats, totals: Floats) -> None:
    for row in range(len(by_stream)):
        for stream in range(by_stream.shape[1]):
            for choice in range(choices.first[stream], choices.first[stream + 1]):
                share = choices.shares[choice]
                totals[row, choices.products[choice]] += by_stream[row, stream] * share
