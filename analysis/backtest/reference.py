"""What the real departures earned, what they could have earned, and where the difference went.

The real revenue is settled as a run's is, from the real bookings. Hindsight then gives three optima
for each departure:

- `perfect` is on all the customers, with all their options.
- The loss by *flying empty* is the most that the missing customers would have paid for the seats
  that left empty.
- The loss by *selling out too early* is what more could have been earned by refusing some of the
  real bookings, so as to seat missing customers who would have paid more.

The rest of the gap to `perfect` is buy-down, and the fees of missing customers who would not fly.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from yieldsim.analysis.backtest.hindsight import best_revenue, only
from yieldsim.analysis.backtest.offers import departure_of_booking
from yieldsim.analysis.backtest.timetable import HistorySchedule
from yieldsim.policies.overbooking.boarding import least_cost_denial
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world import TrueWorld
from yieldsim.sim.clock import SUBJECT_BITS, Clock
from yieldsim.sim.customers.behaviour import NOTHING
from yieldsim.sim.customers.no_shows import no_show_counts
from yieldsim.sim.customers.recorded import (
    CANCELS,
    FLIES,
    Options,
    RealSales,
    Recalled,
    RecordedCustomers,
)
from yieldsim.sim.customers.requests import NOT_ON_RECORD
from yieldsim.sim.engines.batch import BatchSales
from yieldsim.sim.engines.batch_kernels import CANCELLED
from yieldsim.sim.inventory import Inventory
from yieldsim.sim.runs.outcomes import Measures, Outcomes
from yieldsim.sim.runs.settlement import settle

# The departures of a block share their programs. More spread the cost of stating those, and give
# them more kinds of customer.
_MOST_DEPARTURES_IN_A_BLOCK = 200
_HINDSIGHT = ("perfect", "lost_selling_out", "lost_flying_empty")


class Reference:
    """The `Work` of measuring the departures from `train` on, draw after draw.

    Only the first `hindsight_draws` draws get the measures of hindsight. The others have NaN.
    """

    effort = 1.0

    def __init__(
        self,
        customers: RecordedCustomers,
        timetable: HistorySchedule,
        train: int,
        hindsight_draws: int,
    ) -> None:
        self._customers = customers
        self._timetable = timetable
        self._train = train
        self._hindsight_draws = hindsight_draws
        self.trial_length = len(timetable.day) - train
        self.task_size = self.trial_length
        self.replications = range(len(customers.draws) * self.trial_length)
        self._blocks = list(self._blocks_with_equal_seats())

    def __reduce__(self) -> tuple[Any, ...]:
        return Reference, (self._customers, self._timetable, self._train, self._hindsight_draws)

    def warm_up(self) -> None:
        world, departures = self._blocks[0]
        self._measure(world, 0, departures[:1])

    def run(self, replications: range) -> Outcomes:
        """Measure these replications, which must make up whole draws."""
        columns: defaultdict[str, Floats] = defaultdict(lambda: np.empty((1, len(replications))))
        for first in replications[:: self.trial_length]:
            for world, departures in self._blocks:
                places = first - replications.start + departures - self._train
                measures = self._measure(world, first // self.trial_length, departures)
                for name, values in measures.items():
                    columns[name][0, places] = values
        return Outcomes(replications, dict(columns), {}, {})

    def by_draw(self, outcomes: Outcomes) -> Measures:
        """Return each measure of all the replications as a (draws, departures) array."""
        return {name: row.reshape(-1, self.trial_length) for name, row in outcomes.columns.items()}

    def _blocks_with_equal_seats(self) -> Iterator[tuple[TrueWorld, Ints]]:
        departures_by_seats = defaultdict(list)
        for departure in range(self._train, len(self._timetable.day)):
            departures_by_seats[self._timetable.seats[departure]].append(departure)
        for seats, departures in departures_by_seats.items():
            world = self._customers.world.with_seats(seats)
            positions = range(len(departures))
            for block in self._customers.sampler.blocks(positions, _MOST_DEPARTURES_IN_A_BLOCK):
                yield world, np.array(departures)[block]

    def _measure(self, world: TrueWorld, draw: int, departures: Ints) -> Measures:
        rows = range(len(departures))
        recalled = self._customers.draw(np.full(len(rows), draw), departures, rows)
        options = self._customers.options(recalled.requests)
        row_of_request = np.repeat(rows, np.diff(recalled.requests.first_request))
        inventory = _real_inventory(world, recalled, options, row_of_request)
        settled = settle(world.network, rows, [inventory]).columns
        measures = {name: settled[name][0] for name in ("revenue", "empty_seats", "denied")}
        if draw >= self._hindsight_draws:
            return measures | dict.fromkeys(
                (*_HINDSIGHT, "turned_away"), np.full(len(rows), np.nan)
            )

        options = _within_fare_rules(world, recalled, options)
        is_missing = recalled.bought[options.request] == NOTHING
        turned_away = np.unique(options.request[is_missing])
        measures["turned_away"] = np.bincount(row_of_request[turned_away], minlength=len(rows))

        network = world.network
        seats = np.tile(network.capacity, (len(rows), 1))
        for leg in network.no_shows:  # a leg's no-shows leave their seats to others
            seats[:, leg] += no_show_counts(network, leg, recalled.requests.keys)
        flown = inventory.booked - inventory.no_shows - inventory.denied
        empty_seats = network.capacity - network.seats_taken(flown)
        would_fly = is_missing & (options.fate == FLIES)
        as_bought = options.product == recalled.bought[options.request]
        filled = best_revenue(network, only(options, would_fly), row_of_request, empty_seats)
        chosen = best_revenue(network, only(options, would_fly | as_bought), row_of_request, seats)
        measures["perfect"] = best_revenue(network, options, row_of_request, seats)
        measures["lost_flying_empty"] = filled
        measures["lost_selling_out"] = (chosen - filled - measures["revenue"]).round(6).clip(0)
        return measures


def _real_inventory(
    world: TrueWorld, recalled: Recalled, options: Options, row_of_request: Ints
) -> Inventory:
    """Enter the real bookings and cancellations in the batch engine, and let it board them."""
    network = world.network
    sales = BatchSales(world, recalled.requests, least_cost_denial(network).deny, None)
    real = only(options, options.product == recalled.bought[options.request])
    is_cancelled = real.fate == CANCELS
    sales.block.holding[:] = NOTHING
    sales.block.holding[real.request] = np.where(
        is_cancelled, CANCELLED - real.product, real.product
    )

    inventory = sales.inventory
    cells = (row_of_request[real.request], real.product)
    np.add.at(inventory.cancelled, cells, is_cancelled)
    np.add.at(inventory.booked, cells, ~is_cancelled)
    inventory.seats_left[:] -= network.seats_taken(inventory.booked)
    sales.board()
    return inventory


def _within_fare_rules(world: TrueWorld, recalled: Recalled, options: Options) -> Options:
    """Keep the options that could have been sold, and those that really were."""
    ticks = recalled.requests.events[options.request] >> SUBJECT_BITS
    times = ticks / Clock(world.horizon).ticks_per_unit
    is_allowed = times < world.network.routes.sells_until[options.product]
    return only(options, is_allowed | (options.product == recalled.bought[options.request]))


def sold_out_days(world: TrueWorld, sales: RealSales, timetable: HistorySchedule) -> Floats:
    """Return (departures,) how many days before departure a leg first had no seat left, or NaN."""
    routes = world.network.routes
    leg_count = len(world.network.legs)
    clock = Clock(world.horizon)
    capacity_with = {
        seats: world.with_seats(seats).network.capacity for seats in set(timetable.seats)
    }
    capacity = np.concatenate([capacity_with[seats] for seats in timetable.seats])

    # List the changes to the seats held on each flight, which is one leg on one departure. A
    # cancellation whose time is not on record is taken to follow its booking at once.
    is_timed = sales.cancel_tick != NOT_ON_RECORD
    made = np.flatnonzero(is_timed | (sales.cancelled != 1))
    booking = np.r_[made, np.flatnonzero(is_timed)]
    sign = np.r_[np.ones(len(made), np.int64), np.full(is_timed.sum(), -1)]
    ticks = np.r_[sales.tick[made], sales.cancel_tick[is_timed]].repeat(routes.legs.shape[1])
    product = sales.product[booking]
    flight = (departure_of_booking(sales)[booking, None] * leg_count + routes.legs[product]).ravel()
    change = (sign[:, None] * routes.seats[product]).ravel()

    order = np.lexsort((change, ticks, flight))
    flight = flight[order]
    running = np.r_[0, change[order].cumsum()]
    held = running[1:] - running[flight.searchsorted(flight)]
    is_full = held >= capacity[flight]
    days = np.full(len(timetable.seats), np.nan)
    days_left = world.horizon - ticks[order][is_full] / clock.ticks_per_unit
    np.fmax.at(days, flight[is_full] // leg_count, days_left)
    return days
