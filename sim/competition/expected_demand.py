"""The true expected demand for one carrier's seats, on the departure of any date.

Demand is counted as `Tally` counts it: the seats that customers' first choices would take on the
carrier's flights. Only the customers who come from the *review* on are counted. That is the
checkpoint at which the share of a usual departure's demand that is still to come is nearest a half.
A forecast that is made then has seen some of the departure's own bookings, and still decides much
of its revenue. Over the streams and the spans of time after the review,

    expected seats = sum of customers * the calendar's factor * seats per customer

The seats per customer change when a fare rule ends a product, and when a flight does not operate.
They are exact for a stream that chooses by logit, and sampled for one with a willingness to pay.
"""

from datetime import date
from functools import lru_cache
from itertools import pairwise

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.calendar.demand import DemandOnDate
from yieldsim.scenarios.calendar.factors import CalendarFactors
from yieldsim.scenarios.calendar.seats import SeatChanges
from yieldsim.scenarios.competition.world import MarketWorld

_SHARE_TO_COME_AT_REVIEW = 0.5
# The customers that are sampled, in all and for one stream. More would be more exact, and slower.
_SAMPLED_IN_ALL = 200_000
_FEWEST_SAMPLED = 50
_MOST_SAMPLED = 4000
_SCHEDULES_KEPT = 16  # so that the flights of each weekday are worked out only once


def review_time(world: MarketWorld) -> float:
    """Return the time of the review, in days since sales opened."""
    arrived = world.demand.arrived_by(np.array(world.checkpoints), world.horizon).sum(axis=1)
    to_come = 1 - arrived / max(world.demand.mean.sum(), 1e-300)
    return world.checkpoints[int(np.abs(to_come - _SHARE_TO_COME_AT_REVIEW).argmin())]


class ExpectedDemand:
    """The seats that customers are expected to ask of `carrier`, from the time `review` on."""

    def __init__(self, world: MarketWorld, carrier: str) -> None:
        self.review = review_time(world)
        self._world = world
        network = world.network
        self._own_seats = np.where(world.products_of(carrier), network.seats_flown, 0)
        # A *phase* is a span of time in which the fare rules allow the same products.
        rule_ends = network.routes.sells_until.clip(self.review, world.horizon)
        self._phase_edges = np.unique([self.review, *rule_ends, world.horizon])
        self._usual_customers = self._customers_between(self._phase_edges)
        per_stream = _SAMPLED_IN_ALL // max(len(world.demand.mean), 1)
        self._sample_size = int(np.clip(per_stream, _FEWEST_SAMPLED, _MOST_SAMPLED))
        self._sampled: dict[tuple[int, bytes], Floats] = {}
        self._seats_per_customer = lru_cache(maxsize=_SCHEDULES_KEPT)(self._seats_while_grounded)

    def on(self, calendar: CalendarFactors, day: date) -> float:
        """Return the expected seats of a date, apart from any drift."""
        on_date = calendar.demand.on(day)
        return float((self.by_stream(on_date, calendar.seats.on(day)) * on_date.factors).sum())

    def by_stream(self, on_date: DemandOnDate, seats: SeatChanges) -> Floats:
        """Return (streams,) the expected seats, which are yet to be multiplied by the `factors`.

        Of `on_date` they allow only for the booking windows, which are the same in every trial.
        """
        grounded = tuple((leg, factor) for leg, factor in seats if factor == 0)
        per_customer = self._seats_per_customer(grounded)
        if not on_date.windows:
            return (self._usual_customers * per_customer).sum(axis=0)

        horizon = self._world.horizon
        days_left = np.array([(window.opens, window.closes) for window in on_date.windows])
        edges = np.union1d(self._phase_edges, (horizon - days_left).clip(self.review, horizon))
        middles = (edges[1:] + edges[:-1]) / 2
        in_windows = on_date._replace(factors=np.ones_like(on_date.factors)).at(horizon - middles)
        phase = self._phase_edges.searchsorted(edges[:-1], side="right") - 1
        return (self._customers_between(edges) * in_windows * per_customer[phase]).sum(axis=0)

    def _customers_between(self, edges: Floats) -> Floats:
        return np.diff(self._world.demand.arrived_by(edges, self._world.horizon), axis=0)

    def _seats_while_grounded(self, grounded: SeatChanges) -> Floats:
        """Return (phases, streams) the carrier's seats that one customer's first choice takes."""
        world = self._world
        choices = world.demand.choices
        sells_until = world.with_seats(grounded).network.routes.sells_until[choices.products]
        allowed = self._phase_edges[:-1, None] < sells_until  # (phases, choices)
        own_seats = self._own_seats[choices.products]

        seats = np.zeros(self._usual_customers.shape)
        stream_count = len(choices.no_purchase)
        for phase, weights in enumerate(np.where(allowed, choices.weights, 0.0)):
            total = np.bincount(choices.streams, weights, stream_count) + choices.no_purchase
            taken = np.bincount(choices.streams, weights * own_seats, stream_count)
            seats[phase] = taken / total.clip(1e-300)

        for stream, (first, end) in enumerate(pairwise(choices.first)):
            if world.disutilities.reference_fare[stream] and own_seats[first:end].any():
                key = (stream, allowed[:, first:end].tobytes())
                if key not in self._sampled:
                    products = choices.products[first:end]
                    self._sampled[key] = self._sample(stream, products, allowed[:, first:end])
                seats[:, stream] = self._sampled[key]
        return seats

    def _sample(self, stream: int, products: Ints, allowed: Flags) -> Floats:
        """Return (phases,) the seats per customer of a stream that has a willingness to pay."""
        disutilities = self._world.disutilities
        size = self._sample_size
        fares = self._world.network.fares[products]
        beyond_reference = -disutilities.scale[stream] * np.log((np.arange(size) + 0.5) / size)
        affordable = fares <= disutilities.reference_fare[stream] + beyond_reference[:, None]
        costs = np.where(affordable, fares + disutilities.sample(stream, products, size), np.inf)

        seats = np.zeros(len(allowed))
        for phase, is_allowed in enumerate(allowed):
            if phase > 0 and (is_allowed == allowed[phase - 1]).all():
                seats[phase] = seats[phase - 1]
                continue
            offered = np.where(is_allowed, costs, np.inf)
            is_best = np.isfinite(offered) & (offered == offered.min(axis=1, keepdims=True))
            taken = (is_best * self._own_seats[products]).sum(axis=1)
            seats[phase] = (taken / is_best.sum(axis=1).clip(1)).mean()  # Ties are split equally.
        return seats
