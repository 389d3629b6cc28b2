"""Real departures in the form in which a forecaster learns from simulated ones.

The records have only what the airline itself recorded: its sales, cancellations and no-shows, and
when each product was open. No customer is drawn for them.
"""

from collections.abc import Iterator

import numpy as np

from yieldsim.analysis.backtest.timetable import HistorySchedule
from yieldsim.policies.system.policy import Policy
from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.competition.world import CarrierWorld
from yieldsim.sim.clock import Clock
from yieldsim.sim.competition.records import END, START, SalesRecord
from yieldsim.sim.customers.recorded import RealSales, are_closed
from yieldsim.sim.inventory import Inventory, open_inventory
from yieldsim.sim.protocol import DepartureResult

# What was open at the start and the end of a timeframe is read this share of its length inside it.
# A closure that was made at a checkpoint may be on record a little before or after it.
_INSET = 0.01


class Lessons:
    """The results from which `policy` learns, for a block of `trials` trials that all share them.

    `world` is the carrier's, with its usual seats.
    """

    def __init__(
        self,
        world: CarrierWorld,
        policy: Policy,
        sales: RealSales,
        timetable: HistorySchedule,
        trials: int,
    ) -> None:
        self._world = world
        self._log = policy.availability_log
        self._quotes = policy.quotes
        self._watches = policy.watches
        self._sales = sales
        self._timetable = timetable
        self._trials = trials
        self._clock = Clock(world.horizon)
        self._products = np.arange(len(world.network.products))
        self._timeframe_edges = np.array([*(policy.timeframes or world.checkpoints), world.horizon])

    def of_departure(self, departure: int) -> DepartureResult:
        """Return what the airline recorded of one real departure."""
        world = self._world.with_seats(self._timetable.seats[departure])
        bookings = slice(self._sales.first[departure], self._sales.first[departure + 1])
        inventory = self._inventory(world, departure, bookings)
        return self._for_each_trial(inventory, self._record(departure, bookings))

    def of_days_before(self, departure: int) -> Iterator[DepartureResult]:
        """Yield an empty result for each date without flights since the previous departure."""
        day = self._timetable.day
        idle_days = day[departure] - day[departure - 1] - 1 if departure else 0
        if idle_days > 0:
            grounded = self._world.with_seats(tuple((leg.id, 0.0) for leg in self._world.leg_rows))
            idle = self._for_each_trial(self._empty_inventory(grounded), self._empty_record())
            yield from [idle] * idle_days

    def _inventory(self, world: CarrierWorld, departure: int, bookings: slice) -> Inventory:
        sales = self._sales
        product = sales.product[bookings]
        cancelled = sales.cancelled[bookings] == 1
        stayed_away = ~cancelled & (sales.showed[bookings] == 0)
        product_count = len(self._products)

        inventory = self._empty_inventory(world)
        inventory.requests[0] = np.bincount(product, minlength=product_count)
        inventory.cancelled[0] = np.bincount(product[cancelled], minlength=product_count)
        inventory.no_shows[0] = np.bincount(product[stayed_away], minlength=product_count)
        inventory.booked[:] = inventory.requests - inventory.cancelled
        inventory.seats_left[:] -= world.network.seats_taken(inventory.booked)
        if self._log is not None:
            on_sale = self._were_open(departure, self._log.times)
            for snapshot in range(len(on_sale)):
                self._log.add_exposure(
                    snapshot, on_sale[snapshot : snapshot + 1], inventory.exposure
                )
        return inventory

    def _record(self, departure: int, bookings: slice) -> SalesRecord:
        product = self._sales.product[bookings]
        ticks = self._sales.tick[bookings]
        edges = self._timeframe_edges
        timeframe = edges[1:-1].searchsorted(ticks / self._clock.ticks_per_unit, side="right")
        was_lowest = self._nothing_cheaper_was_open(departure, product, ticks)

        record = self._empty_record()
        np.add.at(record.sold[0], (timeframe, product), 1)
        np.add.at(record.sold_lowest[0], (timeframe[was_lowest], product[was_lowest]), 1)
        inset = _INSET * np.diff(edges)
        record.was_open[0, :, START] = self._were_open(departure, edges[:-1] + inset)
        record.was_open[0, :, END] = self._were_open(departure, edges[1:] - inset)
        return record

    def _nothing_cheaper_was_open(self, departure: int, product: Ints, ticks: Ints) -> Flags:
        """Walk down each booking's itinerary, as the engines do when they record a sale."""
        next_cheaper = self._world.classes.cheaper
        was_lowest = np.ones(len(product), np.bool_)
        cheaper = next_cheaper[product]
        while (has_cheaper := cheaper >= 0).any():
            closed = are_closed(self._sales.closed, np.array(departure), cheaper.clip(0), ticks)
            was_lowest &= closed | ~has_cheaper
            cheaper = np.where(has_cheaper, next_cheaper[cheaper], -1)
        return was_lowest

    def _were_open(self, departure: int, times: Floats) -> Flags:
        """Return (times, products) what was on sale."""
        ticks = (times * self._clock.ticks_per_unit).astype(np.int64)
        return ~are_closed(self._sales.closed, np.array(departure), self._products, ticks[:, None])

    def _empty_inventory(self, world: CarrierWorld) -> Inventory:
        logged_streams = None if self._log is None else len(self._log.choices.no_purchase)
        return open_inventory(world, 1, logged_streams)

    def _empty_record(self) -> SalesRecord:
        rows = (1, len(self._timeframe_edges) - 1)
        return SalesRecord.empty(rows, len(self._products), self._quotes, self._watches)

    def _for_each_trial(self, inventory: Inventory, record: SalesRecord) -> DepartureResult:
        return DepartureResult(
            Inventory.join([inventory] * self._trials), SalesRecord.join([record] * self._trials)
        )
