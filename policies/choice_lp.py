"""The choice-based deterministic LP (Liu and van Ryzin 2008): (2)-(5) in Kunnumkal and Topaloglu.

    maximise    the revenue of each set x the share of the customers who are offered it
    subject to  the seats that the sets sell on each leg <= the seats left
                each market's shares in each span sum to at most 1

Markets choose their sets apart, so a column is one market's set. Columns are generated: the best
set at the legs' prices joins, until none would add anything.
"""

from typing import NamedTuple

import numpy as np

from policies.attrition import Attrition
from policies.offer_mip import prove_offer
from policies.solver import Formulation, Program, cost_scale, total
from policies.spans import overlapping
from policies.ties import Nudges
from scenarios.arrays import Flags, Floats, Ints, floats
from scenarios.markets import Markets
from scenarios.network import Routes
from sim.assortment import MOST_ENUMERATED, Shelf, add_sales, best_offer
from sim.compiled import kernel

_TOLERANCE = 1e-7  # on the solver's scale, where the largest fare is near 1,000


class Offers(NamedTuple):
    """A set for every market in every span."""

    offered: Flags  # (spans, products)
    sales: Floats  # (spans, products)
    revenue: Floats  # (spans, markets)
    seats: Floats  # (spans, markets, legs)


class Column(NamedTuple):
    span: int
    market: int
    offers: Offers  # which holds its set


class ChoicePlan(NamedTuple):
    objective: float
    prices: Floats  # (legs,)
    columns: list[Column]
    shares: Floats  # (columns,)

    def sales(self, markets: Markets) -> Floats:
        """(products,) the bookings that the plan expects."""
        sales = np.zeros(len(markets.market))
        for (span, market, offers), share in zip(self.columns, self.shares, strict=True):
            if share > 0:
                products = markets.products_of(market)
                sales[products] += share * offers.sales[span, products]
        return sales


class ChoiceLP:
    def __init__(self, attrition: Attrition) -> None:
        self.attrition, self.network = attrition, attrition.network
        self.markets = markets = attrition.world.markets
        self._shelf, self._nudges = Shelf.of(markets), Nudges(self.network).seats
        self._scale = cost_scale(attrition.net_fares)
        self._large = [
            market
            for market in overlapping(attrition.world)
            if len(markets.products_of(market)) > MOST_ENUMERATED
        ]
        self._masters: dict[int, Program] = {}

    def solve(self, seats: Ints | Floats, customers: Floats, prove: bool) -> ChoicePlan:
        """Solve for (spans, streams) customers. The objective is the bound that the prices give.

        Without `prove`, a large market's sets come from the local search alone.
        """
        legs, columns = len(seats), list[Column]()
        master = self._master(len(customers))
        master.set_limits(seats + self._nudges)
        prices, shares = np.zeros(legs), np.zeros(0)
        hurdles = np.zeros((len(customers), len(self.markets.first_product) - 1))
        known, proving = set(), False
        while True:
            offers, margins, doubt = self.best_offers(prices, customers, proving)
            joining = []
            for span, market in np.argwhere(margins > hurdles + _TOLERANCE / self._scale).tolist():
                key = (
                    span,
                    market,
                    offers.offered[span, self.markets.products_of(market)].tobytes(),
                )
                if key not in known:
                    known.add(key)
                    joining.append(Column(span, market, offers))
            if not joining and (proving or not (prove and self._large)):
                bound = prices @ seats + np.maximum(margins, hurdles).sum() + doubt
                return ChoicePlan(float(bound), prices, columns, shares)
            proving = not joining
            if joining:
                columns += joining
                where = tuple(np.array([each[:2] for each in joining]).T)
                own_rows = legs + np.ravel_multi_index(where, hurdles.shape)
                master.add_columns(
                    offers.revenue[where] * self._scale, offers.seats[where], own_rows
                )
                solution = master.solve(warm=True)
                duals = solution.prices.clip(0) / self._scale
                prices, hurdles = duals[:legs], duals[legs:].reshape(hurdles.shape)
                shares = solution.values[-len(columns) :]

    def best_offers(
        self, prices: Floats, customers: Floats, prove: bool = False
    ) -> tuple[Offers, Floats, float]:
        """The best sets, their (spans, markets) margins, and how much more the best might earn."""
        attrition, markets, shelf = self.attrition, self.markets, self._shelf
        shelf.margins[:] = attrition.net_fares - attrition.lasts * self.network.cost(prices)
        offered, doubt = np.zeros((len(customers), len(markets.market)), np.bool_), 0.0
        _choose(markets, shelf, floats(customers), _TOLERANCE / self._scale / 100, offered)
        for span in range(len(customers) if prove else 0):
            shelf.rates[:] = customers[span]
            for market in self._large:
                best_offer(markets, market, shelf, _TOLERANCE / self._scale / 100)
                doubt += prove_offer(markets, market, shelf)
                products = markets.products_of(market)
                offered[span, products] = shelf.offered[products]
        offers = self.offers(offered, customers)
        return offers, offers.revenue - offers.seats @ prices, doubt

    def offers(self, offered: Flags, customers: Floats) -> Offers:
        """What (spans, products) sets sell to (spans, streams) customers."""
        revenue = np.zeros((len(offered), len(self.markets.first_product) - 1))
        seats = np.zeros((*revenue.shape, len(self.network.legs)))
        offers = Offers(offered, np.zeros(offered.shape), revenue, seats)
        worth = (floats(self.attrition.net_fares), floats(self.attrition.lasts))
        _sell(self.markets, self.network.routes, worth, self._shelf, floats(customers), offers)
        return offers

    def _master(self, spans: int) -> Program:
        """The rows, with only the empty sets and the empty seats as columns."""
        if spans not in self._masters:
            formulation = Formulation("choice")
            legs, markets = len(self.network.legs), len(self.markets.first_product) - 1
            for unused in formulation.variables(legs + spans * markets):
                formulation.require(total([(unused, 1)]) <= 1)
            self._masters[spans] = Program(formulation)
        self._masters[spans].reset()
        return self._masters[spans]


@kernel
def _choose(
    markets: Markets, shelf: Shelf, customers: Floats, tolerance: float, offered: Flags
) -> None:
    for span in range(len(customers)):
        for stream in range(customers.shape[1]):
            shelf.rates[stream] = customers[span, stream]
        for market in range(len(markets.first_product) - 1):
            best_offer(markets, market, shelf, tolerance)
        for product in range(offered.shape[1]):
            offered[span, product] = shelf.offered[product]


@kernel
def _sell(
    markets: Markets,
    routes: Routes,
    worth: tuple[Floats, Floats],
    shelf: Shelf,
    customers: Floats,
    offers: Offers,
) -> None:
    fares, lasts = worth
    for span in range(len(customers)):
        for stream in range(customers.shape[1]):
            shelf.rates[stream] = customers[span, stream]
        for product in range(len(fares)):
            shelf.offered[product] = offers.offered[span, product]
        for market in range(len(markets.first_product) - 1):
            add_sales(markets, market, shelf, offers.sales[span])
        for product in range(len(fares)):
            market, sold = markets.market[product], offers.sales[span, product]
            offers.revenue[span, market] += sold * fares[product]
            for stop in range(routes.legs.shape[1]):
                taken = sold * lasts[product] * routes.seats[product, stop]
                offers.seats[span, market, routes.legs[product, stop]] += taken
