"""Sum demand and sales from products to buckets. A *bucket* is one booking class on one leg.

A connecting product falls in a bucket on each of its legs. Each such pair of a product and a leg is
a *use*. Uses are kept sorted by leg and then by bucket, so a bucket's uses lie next to each other.
"""

from typing import NamedTuple

import numpy as np

from yieldsim.policies.forecasting.timeframes import survival_rates
from yieldsim.scenarios.arrays import Flags, Floats, Ints, ints, starts, sum_runs
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.booking_classes import BookingClasses
from yieldsim.sim.competition.records import END, START, SalesRecord
from yieldsim.sim.compiled import at, subroutine


class BucketSales(NamedTuple):
    """A `SalesRecord` by bucket."""

    seats: Floats  # (departures, timeframes, legs, buckets) the seats sold
    closed: Flags  # of that shape: whether all its products were closed at the start or at the end
    revenue: Floats  # (departures, legs, buckets) at filed fares prorated by miles


class _BucketUses(NamedTuple):
    first: Ints  # (legs x buckets + 1,) where each bucket's uses start
    products: Ints  # (uses,)
    seats: Ints  # (uses,) the seats that one booking takes on the leg
    prorated_fare: Floats  # (uses,) the leg's part of the filed fare


class Buckets:
    """The buckets of the world that a model plans on.

    That world's fares may be net of refunds. `filed_fares` are the (products,) fares as they are
    paid, and so as they appear in the records.

    Attributes
    ----------
    products, seats : (uses,) arrays
        Each use's product, and the seats that it takes.
    fares : (uses,) array
        The leg's part of the planning fare, for one seat.
    survival_rate : (legs, buckets) or (timeframes, legs, buckets) array
        The mean chance that a booking in the bucket survives.
    net_share : (legs, buckets) array
        The mean of the planning fare over the filed fare.
    """

    def __init__(self, world: World, classes: BookingClasses, filed_fares: Floats) -> None:
        network = world.network
        routes = network.routes
        self.classes = classes
        products, stops = np.nonzero(routes.seats)
        buckets_per_leg = classes.fares.shape[1]
        buckets = routes.legs[products, stops] * buckets_per_leg + classes.bucket[products, stops]
        order = np.argsort(buckets, kind="stable")
        self.products = ints(products[order])
        stops = stops[order]
        self.seats = ints(routes.seats[self.products, stops])
        fare_shares = classes.shares[self.products, stops]
        self.fares = network.fares[self.products] * fare_shares / self.seats
        self._uses = _BucketUses(
            first=starts(np.bincount(buckets, minlength=classes.fares.size)),
            products=self.products,
            seats=self.seats,
            prorated_fare=filed_fares[self.products] * fare_shares,
        )
        self.survival_rate = self.mean_of(survival_rates(world)[..., self.products])
        self.net_share = self.mean_of((network.fares / filed_fares.clip(1e-300))[self.products])

    def sum_of(self, values: Floats) -> Floats:
        """Return the (..., legs, buckets) sums of (..., uses) values."""
        sums = sum_runs(values, self._uses.first)
        return sums.reshape(*values.shape[:-1], *self.classes.fares.shape)

    def mean_of(self, values: Floats, weights: Floats | float = 0.0) -> Floats:
        """Return the (..., legs, buckets) weighted means of (..., uses) values.

        Where a bucket's weights are all 0, as they are by default, its uses count equally.
        """
        shape = np.broadcast_shapes(np.shape(weights), values.shape)
        weights = np.broadcast_to(weights + 1e-9, shape)
        return self.sum_of(values * weights) / self.sum_of(weights).clip(1e-300)

    def any_of(self, flags: Flags) -> Flags:
        """Return (legs, buckets) whether the (products,) flags are set for any in a bucket."""
        return self.sum_of(flags[self.products].astype(float)) > 0

    def sales_in(self, record: SalesRecord) -> BucketSales:
        departures, timeframes, _ = record.sold.shape
        legs, buckets = self.classes.fares.shape
        seats = np.empty((departures, timeframes, legs * buckets))
        closed = np.empty(seats.shape, np.bool_)
        revenue = np.zeros((departures, legs * buckets))
        _sum_record(self._uses, record, seats, closed, revenue)
        return BucketSales(
            seats=seats.reshape(departures, timeframes, legs, buckets),
            closed=closed.reshape(departures, timeframes, legs, buckets),
            revenue=revenue.reshape(departures, legs, buckets),
        )


@subroutine
def _sum_record(
    uses: _BucketUses, record: SalesRecord, seats: Floats, closed: Flags, revenue: Floats
) -> None:
    """Fill in the arrays of a `BucketSales`, which here have one axis for all the legs' buckets."""
    for row in range(len(seats)):
        for timeframe in range(seats.shape[1]):
            sold = record.sold[row, timeframe]
            was_open = record.was_open[row, timeframe]
            for bucket in range(seats.shape[2]):
                seats_sold = 0
                paid = 0.0
                open_at_start = False
                open_at_end = False
                for use in range(uses.first[bucket], uses.first[bucket + 1]):
                    product = at(uses.products[at(use)])
                    seats_sold += sold[product] * uses.seats[at(use)]
                    paid += sold[product] * uses.prorated_fare[at(use)]
                    open_at_start |= was_open[START, product]
                    open_at_end |= was_open[END, product]
                seats[row, timeframe, bucket] = seats_sold
                closed[row, timeframe, bucket] = not (open_at_start and open_at_end)
                revenue[row, bucket] += paid
