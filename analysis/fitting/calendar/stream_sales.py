"""Each stream's sales on each departure, beside those that its mean rates would have made.

The second allow for the departure's own closures. So their ratio measures demand and not sales,
although a busy departure closes early. Where a stream's sales are not seen, their expected value
takes their place, as in the EM algorithm:

- A fare that several streams buy has each sale shared among them, by their rates at that moment.
- A total that is marked as closed becomes the mean of the demands that are at least as great.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import stats
from scipy.sparse import csr_array

from yieldsim.analysis.fitting.choice_streams import purchase_chances, rates_by_bin
from yieldsim.analysis.fitting.detruncation import BIN_EDGES, posterior_rate_factors
from yieldsim.analysis.fitting.itinerary_groups import Group
from yieldsim.analysis.fitting.itinerary_records import sampling_step
from yieldsim.analysis.fitting.product_fit import ProductFit
from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.history.records import RecordedHistory

# The sales are shared out, and the streams' rate factors estimated, this many times in turn.
_SHARING_ROUNDS = 3
# The dispersion of censored totals is the likeliest of these.
_DISPERSIONS = np.geomspace(0.002, 2, 16)
# A product that is nobody's first choice takes its factor from all the streams that consider it.
_LEAST_CHANCE = 1e-3


class StreamSales(NamedTuple):
    sales: Floats  # (departures, streams)
    expected: Floats  # (departures, streams) at the mean rates, with no pattern


class StreamTraits(NamedTuple):
    """What may make one stream's patterns like another's."""

    products: Ints  # those that its customers consider, as indices in the network
    requests: Floats  # (products,) the mean requests for each of those, with everything open
    lead_time: float  # the mean days before departure at which its customers come


class _Source(Protocol):
    traits: list[StreamTraits]

    def observe(self, factors: Floats) -> StreamSales: ...


class Streams:
    """All the streams of a fit, in the order of the fitted scenario's `demand`.

    `groups` are the itineraries whose customers choose. Every other product is a stream by itself.
    """

    def __init__(
        self, history: RecordedHistory, products: list[ProductFit], groups: list[Group], days: float
    ) -> None:
        self._product_count = len(products)
        chosen_among = [product for group in groups for product in group.products]
        independent = np.setdiff1d(np.arange(len(products)), chosen_among)
        self._sources: list[_Source] = [_IndependentSales(history, products, independent, days)]
        self._sources += [_SharedSales(group, history.departures) for group in groups]
        self.traits = [each for source in self._sources for each in source.traits]

    def observe(self, factors: Floats) -> StreamSales:
        """`factors` are the (departures, streams) estimates so far, by which sales are shared."""
        parts = [
            source.observe(its_factors)
            for source, its_factors in zip(self._sources, self._by_source(factors), strict=True)
        ]
        return StreamSales._make(np.hstack(columns) for columns in zip(*parts, strict=True))

    def by_group(self, factors: Floats) -> list[Floats]:
        """Divide (departures, streams) factors among the groups."""
        return self._by_source(factors)[1:]

    def by_product(self, factors: Floats) -> Floats:
        """Return each product's factors, as the mean over the streams that request it."""
        totals = np.zeros((len(factors), self._product_count))
        weights = np.zeros(self._product_count)
        for stream, traits in enumerate(self.traits):
            totals[:, traits.products] += factors[:, [stream]] * traits.requests
            weights[traits.products] += traits.requests
        return np.divide(totals, weights, out=np.ones_like(totals), where=weights > 0)

    def _by_source(self, factors: Floats) -> list[Floats]:
        ends = np.cumsum([len(source.traits) for source in self._sources])
        return np.split(factors, ends[:-1], axis=1)


class _IndependentSales:
    def __init__(
        self, history: RecordedHistory, fits: list[ProductFit], products: Ints, days: float
    ) -> None:
        bookings = history.bookings
        cells = bookings.departure * len(fits) + bookings.product
        sales = np.bincount(cells, minlength=history.departures * len(fits))
        self._sales = sales.reshape(history.departures, len(fits))[:, products].astype(float)
        self._expected = np.column_stack([fit.expected for fit in fits])[:, products]
        self._censored = None if history.censored is None else history.censored[:, products]
        self.traits = []
        for product in products:
            demand = fits[product].demand
            lead_time = 0.0 if demand is None else _mean_days(BIN_EDGES * days, demand.rates)
            requests = np.array([fits[product].mean])
            self.traits.append(StreamTraits(np.array([product]), requests, lead_time))

    def observe(self, factors: Floats) -> StreamSales:
        if self._censored is None:
            return StreamSales(self._sales, self._expected)
        sales = self._sales.copy()
        means = self._expected * factors
        for stream in np.flatnonzero(self._censored.any(axis=0)):
            flew = means[:, stream] > 0
            sales[flew, stream] = _uncensored(
                sales[flew, stream], means[flew, stream], self._censored[flew, stream]
            )
        return StreamSales(sales, self._expected)


def _uncensored(totals: Floats, means: Floats, is_censored: Flags) -> Floats:
    """Replace each censored total by the mean of a negative binomial that is at least as great."""
    shapes = 1 / _DISPERSIONS[:, None]
    chances = shapes / (shapes + means)
    log_at_least = stats.nbinom.logsf(totals - 1, shapes, chances)
    log_chances = np.where(is_censored, log_at_least, stats.nbinom.logpmf(totals, shapes, chances))
    best = log_chances.clip(-1e6).sum(axis=1).argmax()
    # n * P(N = n) is the mean times the chance of n - 1 under a shape that is greater by one.
    upper_part = means * stats.nbinom.sf(totals - 2, shapes[best] + 1, chances[best])
    beyond = upper_part / np.exp(log_at_least[best]).clip(1e-300)
    return np.where(is_censored, np.maximum(beyond, totals), totals)


class _SharedSales:
    """The streams of one group, whose history may have only a sample of the departures."""

    def __init__(self, group: Group, departures: int) -> None:
        history, mixture, _ = group.fit
        streams = mixture.streams
        self._departures = departures
        self._step = sampling_step(departures)
        self._dispersions = np.array([stream.dispersion for stream in streams])
        rates = rates_by_bin(streams)[history.bin]
        intensity = rates[:, :, None] * purchase_chances(streams, history.offer_sets)

        exposure = history.without_levels().exposure
        by_cell = csr_array(
            (exposure, (history.departure, history.cell)), (history.departures, len(history.bin))
        )
        self._expected = by_cell @ intensity.sum(axis=2)

        interval = np.repeat(np.arange(len(history.cell)), np.diff(history.first_sale))
        self._departure_of_sale = history.departure[interval]
        self._rates_at_sale = intensity[history.cell[interval], :, history.sold]  # (sales, streams)
        self._sum_by_departure = csr_array(
            (np.ones(len(interval)), (self._departure_of_sale, np.arange(len(interval)))),
            (history.departures, len(interval)),
        )
        self._rate_factors = np.ones_like(self._expected)
        self.traits = [
            StreamTraits(
                products=group.products[stream.considers],
                requests=stream.rates.sum()
                * stream.first_choices()[stream.considers].clip(_LEAST_CHANCE),
                lead_time=_mean_days(history.bin_edges, stream.rates),
            )
            for stream in streams
        ]

    def observe(self, factors: Floats) -> StreamSales:
        factors = factors[:: self._step]
        for _ in range(_SHARING_ROUNDS):
            rates = self._rates_at_sale * (factors * self._rate_factors)[self._departure_of_sale]
            sales = self._sum_by_departure @ (rates / (rates.sum(axis=1, keepdims=True) + 1e-300))
            self._rate_factors = posterior_rate_factors(
                self._dispersions, sales, self._expected * factors
            )
        on_all_departures = np.zeros((2, self._departures, len(self.traits)))
        on_all_departures[:, :: self._step] = sales, self._expected
        return StreamSales(*on_all_departures)


def _mean_days(edges: Floats, rates: Floats) -> float:
    return float(rates @ (edges[1:] + edges[:-1]) / 2 / rates.sum())
