"""A market frozen into arrays: one world with every carrier in it, and each carrier's part."""

from dataclasses import replace
from typing import Self

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints, floats, ints
from yieldsim.scenarios.calendar.factors import CalendarFactors
from yieldsim.scenarios.calendar.one_date import DepartureFactors, as_one_departure
from yieldsim.scenarios.calendar.seats import SeatChanges
from yieldsim.scenarios.competition.disutilities import Disutilities
from yieldsim.scenarios.competition.itineraries import products_by_airports, with_products
from yieldsim.scenarios.competition.rankings import first_choice_shares
from yieldsim.scenarios.schema.legs import Leg
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world import TrueWorld, World
from yieldsim.scenarios.world.arrival_order import with_arrival_order
from yieldsim.scenarios.world.booking_classes import BookingClasses
from yieldsim.scenarios.world.demand import Demand
from yieldsim.scenarios.world.network import Network
from yieldsim.scenarios.world.parties import with_parties

# The checkpoints of PODS, in days before departure. A scenario that gives none has these, stretched
# to its own horizon.
_PODS_CHECKPOINTS = np.array([63, 56, 49, 42, 35, 31, 28, 24, 21, 17, 14, 10, 7, 5, 3, 1])


class MarketWorld(TrueWorld):
    """The legs and products of all the carriers together, and the customers whom they share.

    With an `as_of.date`, it is the world of that one departure, and has no calendar. `departure`
    gives the factors of one departure outright. Such a world must not be sent to a worker, which
    would rebuild it without them.

    Attributes:
        scenario: the scenario as it was written.
        whole: that scenario written out in full. It has products in place of fares, products and
            streams for parties, and the products that each stream chooses among. If the world is
            of one departure, it has that departure's demand and seats.
        checkpoint_days: the days or periods before departure at which timeframes start.
        disutilities: what the customers would pay, and how they choose.
        carriers: each carrier's part of the market, by its id.
        owner: (products,) each product's carrier, as a position in `carriers`.
        own_index: (products,) each product's index among its carrier's products.
        calendar: the factors of each date, or None if the departures are all alike.
        seat_changes: how its seats differ from the scenario's, if `with_seats` made it.
    """

    seat_changes: SeatChanges = ()

    def __init__(self, scenario: Scenario, departure: DepartureFactors | None = None) -> None:
        self.checkpoint_days = scenario.checkpoints or _default_checkpoints(scenario)
        self.whole = with_parties(_with_choices(with_arrival_order(with_products(scenario))))
        self.calendar = CalendarFactors.of(scenario) if scenario.calendar else None
        if self.calendar and scenario.departure_date:
            departure = DepartureFactors.on(self.calendar, scenario.departure_date)
        if departure:
            self.whole = as_one_departure(self.whole, departure)
            self.calendar = None
        super().__init__(self.whole.model_copy(update={"checkpoints": self.checkpoint_days}))
        self.scenario = scenario
        self.disutilities = Disutilities(self.whole, self.demand.choices)
        self.carriers = {name: CarrierWorld(self, name) for name in scenario.carrier_ids}

        self.owner = np.zeros(len(self.whole.products), np.int64)
        self.own_index = np.zeros(len(self.whole.products), np.int64)
        for number, carrier in enumerate(self.carriers.values()):
            self.owner[carrier.products] = number
            self.own_index[carrier.products] = np.arange(len(carrier.products))
        for number, carrier in enumerate(self.carriers.values()):
            is_own = self.owner[self.held_bookings] == number
            carrier.held_bookings = ints(np.where(is_own, self.own_index[self.held_bookings], -1))

    def with_seats(self, changes: SeatChanges) -> Self:
        if not changes:
            return self
        carriers = {name: carrier.with_seats(changes) for name, carrier in self.carriers.items()}
        return super().with_seats(changes)._copy_with(carriers=carriers, seat_changes=changes)

    def without_calendar(self) -> Self:
        """Return the market in which every departure is a usual one. It too must not be sent."""
        return self._copy_with(calendar=None) if self.calendar else self

    def products_of(self, carrier: str) -> Flags:
        """Return (products,) whether each product is the carrier's."""
        return self.owner == list(self.carriers).index(carrier)

    def _shares_so_far(
        self, scenario: Scenario, network: Network, demand: Demand, left: float
    ) -> Floats:
        """Return the first choices that were to be expected, against which `as_of` is judged.

        A carrier for which no bookings are given says nothing about the demand, so its products
        are left out.
        """
        horizon = scenario.horizon.length
        disutilities = Disutilities(self.whole, demand.choices)
        shares = first_choice_shares(disutilities, network, demand, horizon, horizon - left)
        is_reported = _products_of_reporting_carriers(scenario)[demand.choices.products]
        return np.where(is_reported, shares, 0.0)


class CarrierWorld(TrueWorld):
    """One carrier's legs and products, as the engines sell them to the whole market's customers.

    Its `network` is the carrier's own, and its `demand` is the market's. No policy is given one.

    Attributes:
        legs: the index of each of its legs in the market's network.
        products: the index of each of its products in the market's network.
        held_bookings: for each booking that any carrier holds at the start, its index among this
            carrier's products, or -1 if it is a rival's.
        leg_rows, product_rows: its legs and products as a scenario lists them.
        classes, class_names: its booking classes.
    """

    held_bookings: Ints

    def __init__(self, market: MarketWorld, carrier: str) -> None:
        whole = market.whole
        self.scenario = market.scenario
        is_own_flight = np.array([leg.carrier == carrier for leg in whole.legs])
        self.legs = ints(np.flatnonzero(is_own_flight[market.network.flight]))
        first_legs = market.network.routes.legs[:, 0]
        self.products = ints(np.flatnonzero(np.isin(first_legs, self.legs)))
        self.leg_rows = tuple(leg for leg in whole.legs if leg.carrier == carrier)
        self.product_rows = tuple(whole.products[product] for product in self.products)

        own_rows = {"legs": self.leg_rows, "products": self.product_rows}
        network = Network.of(whole.model_copy(update=own_rows))
        network = replace(network, cancel=floats(market.network.cancel[self.products]))
        World.__init__(
            self,
            network=network.with_demand_for(market.network.has_demand[self.products]),
            demand=market.demand,
            horizon=market.horizon,
            periods=market.periods,
            held=ints(market.held[self.products]),
            held_cancel=floats(market.held_cancel[self.products]),
            cancel_times=market.cancel_times.of_products(self.products),
            denied_boarding=market.denied_boarding,
            checkpoints=market.checkpoints,
        )
        self.classes = BookingClasses.of(network)
        self.class_names = BookingClasses.names(network)

    def _leg_rows(self) -> tuple[Leg, ...]:
        return self.leg_rows


def world_of(scenario: Scenario) -> TrueWorld:
    """Freeze any scenario into the world that simulates it."""
    return MarketWorld(scenario) if scenario.is_market else TrueWorld(scenario)


def _with_choices(scenario: Scenario) -> Scenario:
    """Give each stream that names a kind of customer every product between its two airports."""
    offered = products_by_airports(scenario)
    streams = []
    for stream in scenario.demand:
        if stream.customers:
            choices = {product.id: 1.0 for product in offered[stream.origin, stream.destination]}
            if not choices:  # a stream must name a product, and the weight 0 then drops it
                choices = {scenario.products[0].id: 0.0}
            stream = stream.model_copy(update={"choices": choices})
        streams.append(stream)
    return scenario.model_copy(update={"demand": tuple(streams)})


def _products_of_reporting_carriers(scenario: Scenario) -> Flags:
    """Return (products,) whether `as_of` gives any bookings for the product's carrier.

    If it gives none at all, then every carrier is taken to report that it has sold nothing.
    """
    carrier_of = {leg.id: leg.carrier for leg in scenario.legs}
    bookings = scenario.as_of.bookings if scenario.as_of else {}
    sellers = [carrier_of[product.legs[0]] for product in scenario.products]
    reporting = {
        carrier_of[product.legs[0]] for product in scenario.products if product.id in bookings
    }
    if not reporting:
        reporting = set(sellers)
    return np.array([seller in reporting for seller in sellers])


def _default_checkpoints(scenario: Scenario) -> tuple[float, ...]:
    days = _PODS_CHECKPOINTS / _PODS_CHECKPOINTS[0] * scenario.horizon.length
    if scenario.horizon.periods:
        days = np.ceil(days)
    return tuple(np.unique(days)[::-1].tolist())
