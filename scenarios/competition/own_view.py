"""A market as one carrier sees it: a world with the carrier's legs and products, and no others.

A carrier's policy is built on such a view, and so cannot reach anything of a rival's. There are two
kinds of view, which differ in their demand:

- A *blind* view holds nothing of the true demand. It is for a policy that learns from its records.
- An *informed* view holds the demand that would reach the carrier in a market that it believes in.
"""

from typing import Any, NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Floats, Ints, floats, ints
from yieldsim.scenarios.calendar.demand import DemandOnDate
from yieldsim.scenarios.calendar.streams import with_demand_on_date
from yieldsim.scenarios.competition.own_demand import OwnDemand, ViewDemand
from yieldsim.scenarios.competition.rival_offers import RivalOffers
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.schema.demand import PREFERENCE_KEYS, Stream
from yieldsim.scenarios.schema.scenario import Scenario, Simulation
from yieldsim.scenarios.world import TrueWorld
from yieldsim.scenarios.world.demand import Demand
from yieldsim.scenarios.world.ladders import PriceResponse
from yieldsim.scenarios.world.network import Network

# A blind view has a stand-in demand, which only sizes a policy's tables. It asks for this many
# times the seats, with each product's mean kept within these limits. More would make larger tables.
_STAND_IN_DEMAND_FACTOR = 1.3
_LEAST_STAND_IN_MEAN = 1e-3
_MOST_STAND_IN_MEAN = 1000


class OwnFacts(NamedTuple):
    """What a carrier knows of itself that the scenario of its view cannot say."""

    has_demand: tuple[bool, ...]  # by product: whether anyone could ever book it
    # By product, the chance that a booking held at the start cancels. It is given only if the
    # view's demand already allows for those bookings, and is otherwise worked out as usual.
    held_cancel: tuple[float, ...] | None = None
    price_response: PriceResponse | None = None
    # For each stream of an informed view, the stream of the believed market that it is a part of
    origins: tuple[int, ...] = ()


class OwnView(TrueWorld):
    """The world of one carrier alone. `blind_view` and `informed_view` make one."""

    def __init__(self, scenario: Scenario, facts: OwnFacts) -> None:
        self._facts = facts
        super().__init__(scenario)
        self.network = self.network.with_demand_for(self.network.has_demand | facts.has_demand)
        self.price_response = facts.price_response

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnView, (self.scenario, self._facts)

    @property
    def starts_today(self) -> bool:
        """Whether the demand already allows for any bookings that are held at the start."""
        return self._facts.held_cancel is not None

    def with_checkpoints(self, days: tuple[float, ...]) -> "OwnView":
        return OwnView(self.scenario.model_copy(update={"checkpoints": days}), self._facts)

    def with_price_response(self, response: PriceResponse) -> "OwnView":
        facts = self._facts._replace(price_response=response)
        return self._copy_with(_facts=facts, price_response=response)

    def with_demand_on_date(self, on_date: DemandOnDate) -> "OwnView":
        """Return an informed view with the factors of one date, given by the market's streams.

        It shares this view's network, and so whatever a solver keeps for that network.
        """
        scenario = with_demand_on_date(self.scenario, on_date.of_streams(ints(self._facts.origins)))
        return self._copy_with(scenario=scenario, demand=Demand.of(scenario))

    def _from_today(
        self, scenario: Scenario, network: Network, demand: Demand, held: Ints, left: float
    ) -> tuple[Demand, Floats]:
        """If the demand already allows for the bookings held, do not count them a second time."""
        if self._facts.held_cancel is None:
            return super()._from_today(scenario, network, demand, held, left)
        to_come, _ = super()._from_today(scenario, network, demand, np.zeros_like(held), left)
        return to_come, floats(self._facts.held_cancel)


def served_streams(market: MarketWorld, carrier: str) -> Ints:
    """Return the indices of the streams that could buy from the carrier."""
    choices = market.demand.choices
    return np.unique(choices.streams[market.products_of(carrier)[choices.products]])


def is_contested(market: MarketWorld, carrier: str) -> bool:
    """Whether a rival has seats for any customer who could buy from the carrier."""
    choices = market.demand.choices
    rival_has_seats = ~market.products_of(carrier) & market.network.has_seats
    streams_of_rivals = choices.streams[rival_has_seats[choices.products]]
    return bool(np.isin(streams_of_rivals, served_streams(market, carrier)).any())


def sees_its_streams(market: MarketWorld, carrier: str) -> bool:
    """Whether a policy can plan on the market's own streams, without `OwnDemand` remaking them.

    The carrier's streams must choose by logit and meet no rival, and no stream of the market may
    have several shocks.
    """
    if market.disutilities.reference_fare[served_streams(market, carrier)].any():
        return False
    return market.demand.more_shocks is None and not is_contested(market, carrier)


def blind_view(market: MarketWorld, carrier: str) -> OwnView:
    """Return a view with one stand-in stream for each product, sized by the seats alone."""
    network = market.carriers[carrier].network
    seats_for_one_of_each = network.seats_taken(np.ones(len(network.fares))).clip(1)
    equal_share = network.capacity / seats_for_one_of_each  # (legs,) bookings of each product
    means = _STAND_IN_DEMAND_FACTOR * equal_share[network.routes.legs].min(axis=1)
    means = means.clip(_LEAST_STAND_IN_MEAN, _MOST_STAND_IN_MEAN)
    chances = means / max(market.horizon, means.sum())  # a period has at most one customer

    template = Stream.model_construct()
    streams = []
    for name, mean, chance in zip(network.products, means.tolist(), chances.tolist(), strict=True):
        if market.periods:
            streams.append(template.model_copy(update={"product": name, "probability": (chance,)}))
        else:
            streams.append(template.model_copy(update={"product": name, "mean": mean}))
    demand = ViewDemand(tuple(streams), curves={}, shocks={})
    return _view(market, carrier, demand, allows_for_held=True)


def informed_view(market: MarketWorld, carrier: str, rivals: RivalOffers) -> OwnView:
    """Return a view with the demand that reaches the carrier while its rivals make those offers."""
    if not sees_its_streams(market, carrier):
        demand = OwnDemand(market, carrier, rivals).as_streams()
        return _view(market, carrier, demand, allows_for_held=True)
    origins = tuple(served_streams(market, carrier).tolist())
    streams = tuple(_without_rival_products(market, carrier, stream) for stream in origins)
    demand = ViewDemand(streams, market.whole.curves, market.whole.shocks, origins)
    return _view(market, carrier, demand, allows_for_held=False)


def with_true_products(view: OwnView, market: MarketWorld, carrier: str) -> OwnView:
    """Put the demand of a view of a believed market on the carrier's real legs and products."""
    believed = view.scenario
    demand = ViewDemand(believed.demand, believed.curves, believed.shocks)
    return _view(market, carrier, demand, allows_for_held=view.starts_today)


def _without_rival_products(market: MarketWorld, carrier: str, stream: int) -> Stream:
    """Drop the rivals' products from an uncontested stream. None of them has a seat to sell."""
    written = market.whole.demand[stream]
    choices = market.demand.choices
    span = slice(choices.first[stream], choices.first[stream + 1])
    products = choices.products[span]
    weights = choices.weights[span]
    is_own = market.products_of(carrier)[products]
    if is_own.all():
        return written
    names = [market.network.products[product] for product in products[is_own]]
    changes: dict[str, Any] = dict.fromkeys(
        PREFERENCE_KEYS
    )  # clear however the weights were written
    changes["choices"] = dict(zip(names, weights[is_own].tolist(), strict=True))
    changes["no_purchase"] = float(choices.no_purchase[stream])
    return written.model_copy(update=changes)


def _view(market: MarketWorld, carrier: str, demand: ViewDemand, allows_for_held: bool) -> OwnView:
    """Make a world of the carrier's legs and products, with this demand.

    `allows_for_held` says that the demand already allows for any bookings held at the start.
    """
    whole = market.whole
    carrier_world = market.carriers[carrier]
    used_for_cancelling = {product.cancel_curve for product in carrier_world.product_rows}
    cancel_curves = {
        name: curve for name, curve in whole.curves.items() if name in used_for_cancelling
    }
    as_of = None
    if whole.as_of:
        held = dict(zip(carrier_world.network.products, carrier_world.held.tolist(), strict=True))
        as_of = whole.as_of.model_copy(update={"bookings": held})
    scenario = Scenario.model_construct(
        name=whole.name,
        horizon=whole.horizon,
        checkpoints=whole.checkpoints,
        legs=carrier_world.leg_rows,
        products=carrier_world.product_rows,
        demand=demand.streams,
        curves=demand.curves | cancel_curves,
        shocks=demand.shocks,
        no_shows={
            leg.id: whole.no_shows[leg.id]
            for leg in carrier_world.leg_rows
            if leg.id in whole.no_shows
        },
        as_of=as_of,
        frat5_curves=whole.frat5_curves,
        denied_boarding=whole.denied_boarding,
        simulation=Simulation(targets=whole.simulation.targets),
    )
    facts = OwnFacts(
        has_demand=tuple(carrier_world.network.has_demand.tolist()),
        held_cancel=tuple(carrier_world.held_cancel.tolist()) if allows_for_held else None,
        origins=demand.origins,
    )
    return OwnView(scenario, facts)
