"""Choose the records that each fit of buy-down or recapture is given."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from yieldsim.analysis.fitting.known_factors import KnownFactors
from yieldsim.analysis.fitting.offer_history import OfferHistory, Records, SharedFactors
from yieldsim.scenarios.arrays import Floats, Ints, starts
from yieldsim.scenarios.history.records import Bookings, Closures
from yieldsim.scenarios.schema.legs import Leg
from yieldsim.scenarios.world.network import Network

# An itinerary with fewer sales says too little about its customers, and keeps independent demand.
_FEWEST_SALES = 200
# A longer history is sampled evenly, which gives up some precision to bound the time of a fit.
_MOST_DEPARTURES = 1000


class Itinerary(NamedTuple):
    """An itinerary, and its history by itself."""

    name: str
    products: Ints  # the indices in the network of its products that sold, the cheapest first
    legs: frozenset[int]
    airports: tuple[str, ...] | None  # those that it is between, if they are known
    history: OfferHistory


class Sample:
    """The records of evenly spaced departures, which are numbered from 0, sorted by product."""

    def __init__(
        self,
        network: Network,
        bookings: Bookings,
        closures: Closures,
        departures: int,
        days: float,
        dates: Floats | None,
        known: KnownFactors | None = None,
    ) -> None:
        step = sampling_step(departures)
        self._known = None if known is None else known.sampled(step)
        self._fares = network.fares
        self._departures = math.ceil(departures / step)
        self.days = days
        self.weekday = None if dates is None else dates[::step].astype(np.int64) % 7

        self.bookings = bookings.take(_sampled_rows(bookings, step))
        self.bookings = self.bookings._replace(departure=self.bookings.departure // step)
        rows = _sampled_rows(closures, step)
        closures = Closures._make(column[rows] for column in closures)
        self._closures = closures._replace(departure=closures.departure // step)

        self.sales = np.bincount(self.bookings.product, minlength=len(network.fares))
        self._first_booking = starts(self.sales)
        self._first_closure = starts(np.bincount(closures.product, minlength=len(network.fares)))

    def records_of(self, products_by_itinerary: list[Ints]) -> tuple[Ints, Records]:
        """Return the products of some itineraries, the cheapest first, and their records."""
        counts = [len(products) for products in products_by_itinerary]
        products = np.concatenate(products_by_itinerary)
        order = np.argsort(self._fares[products], kind="stable")
        products = products[order]
        new_number = np.full(len(self._fares), -1)
        new_number[products] = np.arange(len(products))

        bookings = self.bookings.take(_rows_of(products, self._first_booking))
        rows = _rows_of(products, self._first_closure)
        closures = Closures._make(column[rows] for column in self._closures)
        return products, Records(
            bookings._replace(product=new_number[bookings.product]),
            closures._replace(product=new_number[closures.product]),
            fares=self._fares[products],
            itinerary=np.repeat(np.arange(len(counts)), counts)[order],
            departures=self._departures,
            days=self.days,
            weekday=self.weekday,
            calendar=self._calendar_of(products),
        )

    def _calendar_of(self, products: Ints) -> SharedFactors | None:
        if self._known is None:
            return None
        levels = np.average(self._known.by_product[:, products], 1, self.sales[products])
        return SharedFactors(levels, self._known.windows)


def sampling_step(departures: int) -> int:
    """A sample has one departure in every so many."""
    return math.ceil(departures / _MOST_DEPARTURES)


def _sampled_rows(table: Bookings | Closures, step: int) -> Ints:
    """Return the rows of one departure in every `step`, in the order of their products."""
    rows = np.flatnonzero(table.departure % step == 0)
    return rows[np.argsort(table.product[rows], kind="stable")]


def _rows_of(products: Ints, first_row: Ints) -> Ints:
    return np.concatenate([np.arange(first_row[each], first_row[each + 1]) for each in products])


def itineraries_with_sales(
    network: Network, sample: Sample, legs: Sequence[Leg]
) -> list[Itinerary]:
    """Return the itineraries that sold enough to show how their customers choose."""
    itineraries = []
    for number in range(network.itinerary.max() + 1):
        sold = np.flatnonzero((network.itinerary == number) & (sample.sales > 0))
        if sample.sales[sold].sum() < _FEWEST_SALES:
            continue
        products, records = sample.records_of([sold])
        history = OfferHistory(records)
        # Bookings made while their product was closed do not count.
        if history.sales.sum() >= _FEWEST_SALES:
            airports = _airports(network, products[0], legs)
            name = _name(network, products[0])
            own_legs = frozenset(leg for leg, _ in network.route(products[0]))
            itineraries.append(Itinerary(name, products, own_legs, airports, history))
    return itineraries


def _airports(network: Network, product: int, legs: Sequence[Leg]) -> tuple[str, ...] | None:
    """Return a product's origin and destination, or every stop of a round trip, if known."""
    if not legs:
        return None
    flown = [legs[leg] for leg, _ in network.route(product) if network.is_flight[leg]]
    origins = [leg.origin for leg in flown if leg.origin]
    destinations = [leg.destination for leg in flown if leg.destination]
    if len(origins) < len(flown) or len(destinations) < len(flown):
        return None
    # The legs may be listed in any order, so the ends are the airports where no connection is made.
    ends = sorted(set(origins) - set(destinations)) + sorted(set(destinations) - set(origins))
    return tuple(ends or sorted(origins))


def _name(network: Network, product: int) -> str:
    """Join the ids of a product's legs, with a leg's best cabin in its place if it takes one."""
    by_flight = {}
    for leg, seats in sorted(network.route(product), key=lambda use: not network.is_flight[use[0]]):
        by_flight[network.flight[leg]] = network.legs[leg] + (f" x{seats}" if seats > 1 else "")
    return "+".join(by_flight.values())
