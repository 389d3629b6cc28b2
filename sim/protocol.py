"""What the simulator asks of a policy, and all that it lets a policy see.

A policy has three levels, each of which is a protocol here:

- A `JobPolicy` lasts for the whole run. It starts a `Trial` for each block of trials.
- A `Trial` learns from one departure to the next. It gives a `Seller` for each departure.
- A `Seller` is shown an `Observation` at each of its *epochs*, and answers with a `Decision`.

Departures are sold in *blocks*, and each departure has a row in the arrays of its block. Times are
days or periods since sales opened.
"""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.sim.inventory import Inventory
from yieldsim.sim.inventory.availability import AvailabilityLog
from yieldsim.sim.inventory.expected_shows import ExpectedShows, ExpectedShowsTerms
from yieldsim.sim.rules.protocol import Rule

# In a run with trials, departure d of trial t has the replication number `t * TRIAL + d`.
TRIAL = 1_000_000

# A carrier that forecasts from its records by timeframe has no records at first. So it sells this
# many departures first come, first served.
FIRST_COME = 10

DenyBoarding = Callable[[Ints], Ints]  # the signature of `Seller.deny`


class Observation(NamedTuple):
    """What has happened on a block of departures up to an epoch. It holds nothing of their future.

    `Inventory` says more about the counts.
    """

    time: float
    replications: range  # the number of each departure
    seats_left: Ints  # (departures, legs) the capacity less the bookings, negative if overbooked
    arrivals: Ints  # (departures, streams) the customers so far
    # These two have no columns, unless the policy logs availability.
    purchases: Ints  # (departures, streams) the customers who bought
    exposure: Floats  # (departures, logged streams) the share of demand that met an open product
    requests: Ints  # (departures, products) the customers whose first choice it was
    booked: Ints  # (departures, products) the bookings held
    cancelled: Ints  # (departures, products)
    # These two are from `ExpectedShows`, and have no columns unless the policy has that count kept.
    surviving: Floats  # (departures, products) the bookings, each weighted by its survival
    spare: Floats  # (departures, legs) how much more load the risk of denied boarding would allow
    record: Any = None  # in a market, the carrier's own `SalesRecord` so far

    def of(self, rows: slice) -> Self:
        """Return the observation of only these rows of the block."""
        return type(self)(
            time=self.time,
            replications=self.replications[rows],
            seats_left=self.seats_left[rows],
            arrivals=self.arrivals[rows],
            purchases=self.purchases[rows],
            exposure=self.exposure[rows],
            requests=self.requests[rows],
            booked=self.booked[rows],
            cancelled=self.cancelled[rows],
            surviving=self.surviving[rows],
            spare=self.spare[rows],
            record=None if self.record is None else self.record.of(rows),
        )


def observe(
    time: float,
    replications: range,
    inventory: Inventory,
    expected_shows: ExpectedShows | None = None,
) -> Observation:
    """Return a copy of the inventory, so that a policy can neither change it nor see it change."""
    if expected_shows is None:
        surviving = np.empty((len(replications), 0))
        spare = np.empty((len(replications), 0))
    else:
        surviving = expected_shows.surviving.copy()
        spare = expected_shows.spare.copy()
    return Observation(
        time=time,
        replications=replications,
        seats_left=inventory.unbooked_seats(),
        arrivals=inventory.arrivals.copy(),
        purchases=inventory.purchases.copy(),
        exposure=inventory.exposure.copy(),
        requests=inventory.requests.copy(),
        booked=inventory.booked.copy(),
        cancelled=inventory.cancelled.copy(),
        surviving=surviving,
        spare=spare,
    )


class OverbookingPad(NamedTuple):
    """How many seats may be sold beyond each leg's capacity, from `time` until the next pad."""

    time: float
    seats: Ints  # (departures, legs), or (legs,) if every departure has the same pad
    # If these are given, the engine recounts the expected shows on these terms at `time`. A sale
    # must then stay within their limits, as well as within the pad.
    terms: ExpectedShowsTerms | None = None


class Decision(NamedTuple):
    """How to answer requests until the next epoch."""

    rule: Rule  # which products are open
    shared: bool = False  # whether the rule's arrays have one row, which serves every departure
    bid_prices: Floats | None = None  # (departures, legs) which a trace shows
    fallback: Flags | bool = False  # (departures,) whether the model had to use its fallback
    pads: Sequence[OverbookingPad] = ()  # in time order


class Seller(Protocol):
    """What an engine asks of a policy while it sells one block of departures."""

    @property
    def epochs(self) -> Sequence[float]:
        """The times at which the seller decides, in rising order. The first is 0."""

    @property
    def availability_log(self) -> AvailabilityLog | None:
        """When to note what is on sale, if the seller must know how long its products were open."""

    @property
    def compiled(self) -> bool:
        """Whether its rules have compiled twins, which the batch engine needs in a market."""

    @property
    def sells_blocks(self) -> bool:
        """Whether the batch engine can run it outside a market.

        That needs rules which either have compiled twins, or can be `Asked` about a whole block.
        """

    @property
    def quotes(self) -> bool:
        """Whether it may charge more than a filed fare. Only a market's customers react to that."""

    @property
    def watches(self) -> bool:
        """Whether its records are to show its rivals' lowest fares."""

    @property
    def timeframes(self) -> Sequence[float]:
        """When the timeframes of its records start. If empty, they are the market's checkpoints."""

    def decide(self, observation: Observation, /) -> Decision:
        """Return how to sell until the next epoch.

        Each departure's part of the decision must depend only on that departure's row of the
        observation. Otherwise the results would change with the size of the block.
        """

    def deny(self, shown: Ints, /) -> Ints:
        """Return the bookings to deny boarding at least cost, out of those `shown` at the gate.

        Both arrays are (departures, products) counts.
        """


class DepartureResult(NamedTuple):
    """What one carrier's block of departures came to, once the flights have left."""

    inventory: Inventory
    record: Any = None  # in a market, the carrier's `SalesRecord`, from which it learns
    tally: Any = None  # in a market, the `Tally` from which the run's outcomes are reported


class Trial(Protocol):
    """One carrier's state of learning, over a block of trials.

    A trial is a run of successive departures. The trials of a block go side by side, so each block
    of departures has one departure from each trial.
    """

    def seller(self, day: date | None = None) -> Seller:
        """Return the seller for the next departure of each trial, which may have a date."""

    def learn(self, departed: DepartureResult) -> None:
        """Learn from the departures that the last seller has just sold."""

    def expected_seats(self) -> Ints | None:
        """Return the carrier's forecast for the next departure, or None if it makes no such one.

        The forecast is (trials, timeframes, classes), in thousandths of a seat.
        """

    def seats_to_come(self, day: date, after: float, seen: Observation) -> Floats | None:
        """Return the forecast behind the decision that the seller of `day` has just made.

        It is the (departures,) seats that will be asked for from the checkpoint `after` on, or
        None if the decision rested on no forecast.
        """


class JobPolicy(Protocol):
    """What a job asks of a carrier's policy."""

    name: str
    target: float | None  # the revenue that it aims at, if any
    learns: bool  # whether it learns from earlier departures
    burn_in: int  # in a run without trials, the departures that it sells before each that counts
    varies_by_date: (
        bool  # whether its seller depends on the date, so that a block must have only one
    )
    compiled: bool  # as `Seller.compiled`

    @property
    def bytes_per_departure(self) -> int:
        """The most memory that one departure's rule may take, which limits the size of a block."""

    def trial(self, first_departures: range) -> Trial:
        """Start a block of trials, in which the policy has learned nothing yet.

        `first_departures` has the replication number of the first departure of each trial.
        """


class PolicyError(RuntimeError):
    """A policy's model, control or forecaster failed during a run.

    The message names the policy, and says when it failed and with what error. If that error passed
    through a file of your own, the message also gives the file and the line.

    See Also
    --------
    InputError : A mistake in a scenario, an option or another input.

    Examples
    --------
    >>> import yieldsim
    >>> class Broken(yieldsim.Model):
    ...     def solve(self, situation):
    ...         raise ValueError("no plan today")
    >>> try:
    ...     yieldsim.run("three-leg", [Broken], replications=1)
    ... except yieldsim.PolicyError as error:
    ...     print(error)
    policy "Broken" failed (at opening): ValueError: no plan today
    """
