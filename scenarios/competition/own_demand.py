"""The demand that reaches one carrier of a market, as streams that any model can plan on.

Each of the market's streams is cut into *phases* of time. A phase ends where a fare rule ends a
product, and where the rivals' offers have changed noticeably. Within a phase, the customers are
put into groups, each of which chooses among the carrier's own products by one logit:

- Customers who have a willingness to pay are grouped by the order in which they rank the carrier's
  products, down to the best offer that a rival has on sale (see `rankings.py`).
- Logit customers keep their weights, and are grouped by how much the rivals have on sale. The
  weights of the rivals' open products are added to the weight of buying nothing.

Each group becomes a stream of its own. The groups of one stream share its uncertain rate, as a
shock. The method is ours.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.competition.rankings import LogitGroup, rankings
from yieldsim.scenarios.competition.rival_offers import RivalOffers
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.schema.curves import Curve
from yieldsim.scenarios.schema.demand import Stream
from yieldsim.scenarios.world.demand import Demand

# A phase's booking curve ends this many days early, so that all its customers come before the fare
# rule that ends the phase.
_EARLY_END = 1e-4
# A phase ends once a rival's chance of having some product on sale has moved this far. Less would
# follow the rivals more closely, and give every model more streams to solve for.
_NOTICEABLE_CHANGE = 0.3
# The logit customers that are sampled in a phase, and the most groups that they form. More groups
# would follow the rivals more closely, and give every model more streams to solve for.
_LOGIT_SAMPLE_SIZE = 300
_MOST_LOGIT_GROUPS = 3
_NEGLIGIBLE_SHARE = 1e-9  # a phase with less of a stream's booking curve is left out
_TRACE_RATE = 1e-12  # customers a day, who stand in where a stream is believed to have none

StreamFields = dict[str, Any]  # some of the fields of a `Stream`, by name


class ViewDemand(NamedTuple):
    """The fields of a scenario that describe its demand."""

    streams: tuple[Stream, ...]
    curves: dict[str, Curve]
    shocks: dict[str, float]  # the SD of each
    origins: tuple[int, ...] = ()  # for each stream, the market's stream that it is a part of


class _Phase(NamedTuple):
    """A stretch of time, in days or periods since sales opened."""

    start: float
    stop: float


class OwnDemand:
    """Works out what reaches `carrier`, while its rivals have the offers of `rivals` on sale."""

    def __init__(self, market: MarketWorld, carrier: str, rivals: RivalOffers) -> None:
        self._market = market
        self._rivals = rivals
        self._is_own = market.products_of(carrier)
        self._chance_on_sale = rivals.on_sale.mean(axis=0)  # (cells, products)
        self._arrivals: dict[_Phase, Floats] = {}
        self._curves: dict[str, Curve] = {}

    def as_streams(self) -> ViewDemand:
        """Return a stream for each group in each phase of each of the market's streams."""
        demand = self._market.demand
        dispersion = _dispersion_with_all_shocks(demand)
        streams = []
        shocks = {}
        origins = []
        for stream, name in enumerate(demand.streams):
            groups = list(self._group_fields(stream))
            mean = float(demand.mean[stream])
            uncertainty: StreamFields = {}
            if len(groups) == 1 and groups[0].get("mean") == mean:  # the whole stream, undivided
                excess_variance = (dispersion[stream] - demand.regularity[stream]) * mean**2
                uncertainty = {"sd": max(mean + excess_variance, 0) ** 0.5}
            elif groups and dispersion[stream] and not self._market.periods:
                uncertainty = {"shock": name}
                shocks[name] = dispersion[stream] ** 0.5
            for number, fields in enumerate(groups):
                segment = f"{name} {number}"
                streams.append(Stream.model_construct(segment=segment, **fields, **uncertainty))
                origins.append(stream)
        return ViewDemand(tuple(streams), self._curves, shocks, tuple(origins))

    def _group_fields(self, stream: int) -> Iterator[StreamFields]:
        """For each group of a stream's customers, yield what they buy, and how many come when."""
        network = self._market.network
        choices = self._market.demand.choices
        span = slice(choices.first[stream], choices.first[stream + 1])
        # A rival's product that has no seats is never on sale.
        matters = (self._is_own | network.has_seats)[choices.products[span]]
        products = choices.products[span][matters]
        weights = choices.weights[span][matters]
        if not self._is_own[products].any():
            return
        sells_until = network.routes.sells_until[products].clip(0, self._market.horizon)
        for phase in self._phases(products, sells_until):
            allowed = sells_until >= phase.stop
            own_products = products[allowed & self._is_own[products]]
            if not len(own_products) or not self._has_customers(stream, phase):
                continue
            names = [network.products[product] for product in own_products]
            for group in self._groups(stream, phase, products[allowed], weights[allowed]):
                named_weights = zip(names, group.weights.tolist(), strict=True)
                yield {
                    "choices": {name: weight for name, weight in named_weights if weight},
                    "no_purchase": float(group.no_purchase),
                    **self._arrival_fields(stream, phase, group.share),
                }

    def _phases(self, products: Ints, sells_until: Floats) -> Iterator[_Phase]:
        """Cut time at these products' fare rules, and where their chances of being on sale move."""
        edges = self._rivals.edges
        for start, stop in pairwise(sorted({0.0, *sells_until.tolist()})):
            chances = self._chance_on_sale[:, products[sells_until >= stop]]
            first_cell = edges.searchsorted(start, side="right") - 1
            for cell in range(first_cell + 1, edges.searchsorted(stop)):
                if np.abs(chances[cell] - chances[first_cell]).max() > _NOTICEABLE_CHANGE:
                    yield _Phase(start, float(edges[cell]))
                    start = float(edges[cell])
                    first_cell = cell
            yield _Phase(start, stop)

    def _groups(
        self, stream: int, phase: _Phase, products: Ints, weights: Floats
    ) -> list[LogitGroup]:
        """Group the customers of one phase, who may buy these products with these logit weights."""
        market = self._market
        is_own = self._is_own[products]
        arrivals = self._arrivals_by_cell(phase)[:, stream]

        def on_sale(count: int) -> Flags:
            return self._rivals.met_by(self._rivals.cells_of(count, arrivals), products)

        if market.disutilities.reference_fare[stream]:
            fares = market.network.fares[products]
            return rankings(market.disutilities, stream, products, fares, is_own, on_sale)
        open_weights = np.where(on_sale(_LOGIT_SAMPLE_SIZE), weights, 0.0)
        rival_weight = open_weights[:, ~is_own].sum(axis=1)
        no_purchase = market.demand.choices.no_purchase[stream] + rival_weight
        return _groups_of_logit_customers(weights[is_own], no_purchase)

    def _arrivals_by_cell(self, phase: _Phase) -> Floats:
        """Return (cells, streams) the customers who are expected within the phase.

        A stream that is believed to have no customers still gets a trace of them in each cell. It
        then has groups, whose sizes a policy can learn.
        """
        if phase not in self._arrivals:
            market = self._market
            edges = self._rivals.edges.clip(phase.start, phase.stop)
            expected = np.diff(market.demand.arrived_by(edges, market.horizon), axis=0)
            self._arrivals[phase] = expected + _TRACE_RATE * np.diff(edges)[:, None]
        return self._arrivals[phase]

    def _has_customers(self, stream: int, phase: _Phase) -> bool:
        if self._market.periods:
            return True
        return self._share_in_phase(stream, phase) >= _NEGLIGIBLE_SHARE

    def _share_in_phase(self, stream: int, phase: _Phase) -> float:
        """Return the share of a stream's customers who come in the phase, on a horizon in days."""
        demand = self._market.demand
        curve = demand.curves[demand.curve[stream]]
        at_start, at_stop = curve.arrived_by(np.array(phase) / self._market.horizon)
        return float(at_stop - at_start)

    def _arrival_fields(self, stream: int, phase: _Phase, share: float) -> StreamFields:
        """Say how many customers come and when, for this share of the stream's in the phase."""
        market = self._market
        demand = market.demand
        if demand.probability is None:
            mean = float(demand.mean[stream]) * (self._share_in_phase(stream, phase) * share)
            return {"mean": mean, "curve": self._curve_name(stream, phase)}
        chances = demand.probability[:, stream] * share
        periods_past = int(market.scenario.horizon.length - market.horizon)  # before `as_of`
        if periods_past or phase != (0, market.horizon):
            periods = np.arange(market.horizon)
            in_phase = (periods >= phase.start) & (periods < phase.stop)
            chances = np.concatenate([np.zeros(periods_past), np.where(in_phase, chances, 0.0)])
        return {"probability": tuple(chances.tolist())}

    def _curve_name(self, stream: int, phase: _Phase) -> str:
        """Make the booking curve of a stream's customers in the phase, and return its name."""
        demand = self._market.demand
        horizon = self._market.horizon
        start, stop = phase
        name = f"curve {demand.curve[stream]} from {start!r} to {stop!r}"
        if name in self._curves:
            return name
        curve = demand.curves[demand.curve[stream]]
        end = stop
        if stop < horizon:
            end = max(stop - _EARLY_END, start)
        knots = curve.elapsed * horizon
        inner_knots = knots[(knots > start) & (knots < end)]
        arrived = curve.arrived_by(np.r_[start, inner_knots, stop] / horizon)
        shares = (arrived - arrived[0]) / (arrived[-1] - arrived[0])
        days_to_go = horizon - np.r_[start, inner_knots, end]
        booked_by = dict(zip(days_to_go.tolist(), shares.tolist(), strict=True))
        self._curves[name] = Curve.model_construct(booked_by=booked_by)
        return name


def _dispersion_with_all_shocks(demand: Demand) -> Floats:
    """Return (streams,) the variance of the product of all the factors on each stream's rate."""
    if demand.more_shocks is None:
        return demand.total_dispersion
    variances = np.append(demand.shock_variance, 0)  # the index -1, for no shock, picks the 0
    return (1 + demand.total_dispersion) * (1 + variances[demand.more_shocks]).prod(axis=1) - 1


def _groups_of_logit_customers(weights: Floats, no_purchase: Floats) -> list[LogitGroup]:
    """Group logit customers who differ only in their weight of not buying from the carrier.

    `weights` are those of the carrier's products, and `no_purchase` has one entry for each sampled
    customer. If it has many distinct values, the customers are split into equal groups. Each group
    then gets the one weight that keeps its mean chance of buying when all the products are open.
    """
    total_weight = weights.sum()
    if not total_weight:
        return []
    distinct, counts = np.unique(no_purchase, return_counts=True)
    if len(distinct) <= _MOST_LOGIT_GROUPS:
        return [
            LogitGroup(count / len(no_purchase), weights, weight)
            for count, weight in zip(counts.tolist(), distinct.tolist(), strict=True)
        ]
    groups = []
    for members in np.array_split(np.sort(no_purchase), _MOST_LOGIT_GROUPS):
        chance_of_buying = (total_weight / (total_weight + members)).mean()
        weight = total_weight / chance_of_buying - total_weight
        groups.append(LogitGroup(len(members) / len(no_purchase), weights, weight))
    return groups
