"""Turn a market's departed flights into outcomes.

The outcomes have every measure of the *chosen* carrier, which is the one whose policies are
compared, and a few measures of each carrier.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.world.network import Network
from yieldsim.sim.competition.records import (
    BY_CLASS,
    LOST,
    MARKUPS_PAID,
    MARKUPS_REFUNDED,
    WON,
    Tally,
    tally_by_class,
)
from yieldsim.sim.inventory import Inventory, revenue_of
from yieldsim.sim.protocol import DepartureResult
from yieldsim.sim.runs.outcomes import FORECAST, FORECASTS_MADE, SEATS_OFFERED, Outcomes
from yieldsim.sim.runs.settlement import settle

# Blocks wait to be settled until they hold this many (departure, product) counts. Settling many
# departures at once is far quicker, and the blocks that wait take memory.
_MOST_WAITING_COUNTS = 200_000
_BY_CHECKPOINT = (*BY_CLASS, "forecast")
_FORECAST_DECIMALS = 3
_BY_CARRIER = ("revenue", "load_factor", "passengers", "passenger_miles")

Columns = dict[str, NDArray[Any]]  # by measure; the first axis has one entry, for the one policy


class _UnsettledBlock(NamedTuple):
    """What is kept of one carrier's result until it is settled."""

    inventory: Inventory
    tally: Tally

    @classmethod
    def of(cls, result: DepartureResult) -> Self:
        """Leave out the policy's log of closures, whose streams may differ from date to date."""
        inventory = result.inventory
        unlogged = inventory._replace(
            purchases=inventory.purchases[:, :0], exposure=inventory.exposure[:, :0]
        )
        return cls(unlogged, result.tally)


class Accounts:
    """Gathers the results of one market, block after block.

    `chosen` is the number of the chosen carrier. `trials` is how many trials are sold side by
    side. If there are several, each block has one departure of each trial. Blocks must be added in
    the order of departure.
    """

    def __init__(self, world: MarketWorld, chosen: int, trials: int) -> None:
        self._world = world
        self._chosen = chosen
        self._trials = trials
        self._waiting: list[list[_UnsettledBlock]] = []  # by block, and then by carrier
        self._settled: list[Outcomes] = []
        self._reviewed_forecasts: list[Floats] = []  # by block
        most_classes = max(len(carrier.class_names) for carrier in world.carriers.values())
        shape = (len(world.carriers), len(_BY_CHECKPOINT), len(world.checkpoints), most_classes)
        self._by_checkpoint = np.zeros(shape, np.int64)
        self._forecasts_made = np.zeros((len(world.carriers), 1, 1), np.int64)

    def add(self, results: Sequence[DepartureResult], forecasts: Sequence[Ints | None]) -> None:
        """Take in one block: each carrier's result, and its `Trial.expected_seats` beforehand."""
        for number, carrier in enumerate(self._world.carriers.values()):
            tally = results[number].tally
            network = carrier.network
            tally_by_class(
                results[number].record, carrier.classes.label, network.party, network.fares, tally
            )
            totals = self._by_checkpoint[number, :, :, : len(carrier.class_names)]
            totals[: len(BY_CLASS)] += tally.by_class
            forecast = forecasts[number]
            if forecast is not None:
                forecast_totals = totals[_BY_CHECKPOINT.index("forecast")]
                np.add.at(forecast_totals, tally.checkpoint, forecast.sum(axis=0))
                self._forecasts_made[number] += len(forecast)
        self._waiting.append([_UnsettledBlock.of(result) for result in results])
        if len(self._waiting) * results[0].inventory.booked.size > _MOST_WAITING_COUNTS:
            self._settle_waiting_blocks()

    def note_reviewed_forecasts(self, seats: Floats) -> None:
        """Take in the chosen carrier's (departures,) forecasts for one block of a dated run."""
        self._reviewed_forecasts.append(seats)

    def outcomes(self, replications: range) -> Outcomes:
        """Return all that was added, as these replications: one whole trial after another."""
        self._settle_waiting_blocks()
        settled = Outcomes.join(self._settled)
        if self._reviewed_forecasts:
            # Rounding removes any dependence of the last digits on the size of a block.
            forecasts = np.concatenate(self._reviewed_forecasts)
            settled.columns[FORECAST] = forecasts.round(_FORECAST_DECIMALS)
        columns = {
            measure: values.reshape(-1, self._trials).T.reshape(1, -1)
            for measure, values in settled.columns.items()
        }
        by_checkpoint = {
            measure: self._by_checkpoint[None, :, index]
            for index, measure in enumerate(_BY_CHECKPOINT)
        }
        if self._world.calendar:  # It may be weeks before a carrier has its first forecast.
            by_checkpoint[FORECASTS_MADE] = self._forecasts_made[None]
        return Outcomes(replications, columns, settled.by_product, settled.by_leg, by_checkpoint)

    def _settle_waiting_blocks(self) -> None:
        if not self._waiting:
            return
        network = self._world.network
        chosen_columns: Columns = {}
        carrier_columns: Columns = {}
        by_product: Columns = {}
        by_leg: Columns = {}
        dated = self._world.calendar is not None
        for number, (name, carrier) in enumerate(self._world.carriers.items()):
            inventory = Inventory.join([block[number].inventory for block in self._waiting])
            tally = Tally.join([block[number].tally for block in self._waiting])
            outcomes = _settle_with_markups(carrier.network, inventory, tally, dated)
            seats_offered = outcomes.columns.pop(SEATS_OFFERED, None)
            if seats_offered is not None:
                carrier_columns[f"{SEATS_OFFERED}[{name}]"] = seats_offered
            if number == self._chosen:
                chosen_columns = outcomes.columns | _fates_of_first_choices(inventory, tally)

            passenger_miles = _passenger_miles(carrier.network, inventory)
            measures = outcomes.columns | {"passenger_miles": passenger_miles[None]}
            for measure in _BY_CARRIER:
                carrier_columns[f"{measure}[{name}]"] = measures[measure]
            for measure, seats in outcomes.by_leg.items():
                if measure not in by_leg:
                    by_leg[measure] = np.zeros((1, len(network.legs)), np.int64)
                by_leg[measure][:, carrier.legs] = seats
            for measure, counts in outcomes.by_product.items():
                if measure not in by_product:
                    by_product[measure] = np.zeros((1, len(network.fares)), np.int64)
                by_product[measure][:, carrier.products] = counts

        columns = chosen_columns | carrier_columns
        self._settled.append(Outcomes(range(0), columns, by_product, by_leg))
        self._waiting = []


def _settle_with_markups(
    network: Network, inventory: Inventory, tally: Tally, dated: bool
) -> Outcomes:
    """Return one carrier's outcomes at its filed fares, plus what it was paid above them."""
    outcomes = settle(network, range(len(inventory.booked)), [inventory], dated)
    paid = tally.markups[:, MARKUPS_PAID]
    refunded = tally.markups[:, MARKUPS_REFUNDED]
    outcomes.columns["revenue"] += paid - refunded
    outcomes.columns["refunds"] += refunded
    return outcomes


def _passenger_miles(network: Network, inventory: Inventory) -> Floats:
    """Return (departures,) the miles that passengers flew. A leg without `miles` counts as 0."""
    flown = inventory.booked - inventory.no_shows - inventory.denied
    miles_by_product = network.cost(np.nan_to_num(network.miles) * network.is_flight)
    return revenue_of(flown, miles_by_product)


def _fates_of_first_choices(inventory: Inventory, tally: Tally) -> Columns:
    """Count the customers whom a carrier lost altogether, lost to a rival, or won from one."""
    not_recaptured = inventory.refusals.sum(axis=1) - inventory.switches.sum(axis=1)
    counts = {
        "walked_away": not_recaptured - tally.rivalry[:, LOST],
        "lost_to_rival": tally.rivalry[:, LOST],
        "won_from_rival": tally.rivalry[:, WON],
    }
    return {measure: count.astype(np.int32)[None] for measure, count in counts.items()}
