"""The contract between a policy and its forecaster.

When a policy is put together, it passes a `ForecastSetting` to `Forecaster.bind`, and gets back a
`BoundForecaster`. All the policy's trials share that object, so whatever a trial learns is kept
apart, in a `ForecastHistory`.

Trials run side by side in *blocks*, one departure of each trial at a time. A history therefore has
a row for each trial of its block.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np

from yieldsim.policies.core.forecast import DemandForecast
from yieldsim.policies.core.model import Capabilities
from yieldsim.policies.forecasting.sell_up.frat5 import FareAdjustment
from yieldsim.policies.forecasting.sell_up.spill_back import Rivalry
from yieldsim.policies.overbooking.net_demand import NetDemandView
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.calendar.seats import SeatCalendar
from yieldsim.scenarios.world import TrueWorld, World
from yieldsim.sim.inventory.availability import AvailabilityLog
from yieldsim.sim.protocol import DepartureResult, Observation


class ForecastSetting(NamedTuple):
    """What a forecaster is told about the policy that it serves."""

    belief: World  # the world as the policy takes it to be
    truth: TrueWorld  # the airline's real legs and products. No model may be shown its demand.
    # Given the world that the forecaster plans on, this returns the view that the model is shown,
    # which allows for fare rules and for the policy's overbooking method.
    view_of: Callable[[World], NetDemandView]
    epochs: list[float]  # the times of the solves, in days or periods since opening
    model: Capabilities
    plans_for_choice: bool  # whether customers choose among products, and the model knows it
    observes: str  # "requests", "sales" or "market"
    pricing: str  # "classes", "marginal-revenue" or "continuous"
    adjustment: FareAdjustment
    rivalry: Rivalry
    departures: int  # in each trial of the run, or 0 in a run without trials
    # In a market, the engine counts by the market's streams. This restates an observation by the
    # streams of the carrier's own view. Outside a market it changes nothing.
    own_streams: Callable[[Observation], Observation]
    # With a calendar, the date of each trial's first departure. The others follow one a day.
    start: date | None = None
    seats: SeatCalendar | None = None  # with a calendar, how the seats differ from date to date


class ForecastHistory(ABC):
    """What a block of trials has learned from its earlier departures.

    `first_departures` has the replication number of each trial's first departure. `departures`
    counts the departures of each trial that are on record.
    """

    def __init__(self, first_departures: range) -> None:
        self.first_departures = first_departures
        self.departures = 0

    def add(self, departed: DepartureResult) -> None:
        """Learn from one more departure of each trial, and count it."""
        self.learn(departed)
        self.departures += 1

    @abstractmethod
    def learn(self, departed: DepartureResult) -> None:
        """Update the estimates. During this call, `departures` does not yet count the new one."""

    def rows_of(self, replications: range) -> Ints:
        """Return the trial that each replication belongs to, counting from the block's first."""
        first = self.first_departures
        return (np.array(replications) - first.start) // first.step

    def expected_seats(self) -> Ints | None:
        """Return (trials, timeframes, classes) the seats forecast as the next departure opens.

        They are for reports, and are in thousandths of a seat. The result is None if the forecast
        is not by timeframe, or if there is no forecast yet.
        """
        return None


class BoundForecaster(ABC):
    """A forecaster in one policy's world. It forecasts for a block of departures at once."""

    view: NetDemandView  # the world that the model plans on
    availability_log: AvailabilityLog | None = None  # if the engine must log what was on sale
    timeframes: tuple[float, ...] = ()  # their starts, if the engine must keep records by timeframe
    burn_in = 0  # in a run without trials, the departures to sell before each one that counts
    first_come = 0  # the departures that must be on record before there can be a forecast
    # If this is set, only `FIRST_COME` of those are sold first come, first served. The rest
    # are sold at the prices that the history gives from a first guess, so as to learn of them.
    explores_on_a_guess = False
    bytes_per_trial = 0  # the memory that one trial's history takes, which limits a block's size
    # With a calendar, a history is given a departure only once it has flown before the next one
    # opens. If this is set, it is given each departure at once. It must then use a timeframe only
    # in the decisions that are made on or after the date on which that timeframe ended.
    masks_by_date = False

    @abstractmethod
    def forecast(self, seen: Observation, history: ForecastHistory | None) -> DemandForecast:
        """Return the forecast for the departures in `seen`.

        A forecaster that learns is also called once without a history. The model uses that forecast
        to size its tables.
        """

    def new_history(self, first_departures: range) -> ForecastHistory | None:
        """Return an empty history for a block of trials, or None if nothing is ever learned."""
        return None

    def mean_by_name(self, seen: Observation, history: ForecastHistory) -> dict[str, Floats]:
        """Return each product's id, with the (departures,) requests that are expected for it."""
        mean = self.forecast(seen, history).mean
        return dict(zip(self.view.world.network.products, mean.T, strict=True))
