"""What a forecaster is given when a policy is put together, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from yieldsim.policies.core.forecast import DemandForecast
from yieldsim.policies.core.model import Capabilities
from yieldsim.policies.forecasting.sell_up.frat5 import FareAdjustment
from yieldsim.policies.forecasting.sell_up.spill_back import Rivalry
from yieldsim.policies.overbooking.net_demand import NetDemandView
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world import World
from yieldsim.sim.inventory.availability import AvailabilityLog
from yieldsim.sim.protocol import DepartureResult, Observation


class ForecastSetting(NamedTuple):
    belief: World
    truth: World  # the airline's own legs and products. No model is shown anything of its demand.
    # From the world in which the forecaster learns, to the net demand that the model is shown
    view_of: Callable[[World], NetDemandView]
    epochs: list[float]
    model: Capabilities
    plans_for_choice: bool
    observes: str  # requests, sales or market
    pricing: str  # classes, marginal-revenue or continuous
    adjustment: FareAdjustment
    rivalry: Rivalry
    departures: int  # in each trial of the run, or 0 if it has none
    # Where the belief is a carrier's view of a market: from what the engine shows, to its streams
    own_streams: Callable[[Observation], Observation]


class History(ABC):
    """What a block of trials has learned from its earlier departures."""

    def __init__(self, first_departures: range) -> None:
        self.first_departures = first_departures
        self.departures = 0

    def add(self, departed: DepartureResult) -> None:
        """Learn from one more departure of each trial."""
        self.learn(departed)
        self.departures += 1

    @abstractmethod
    def learn(self, departed: DepartureResult) -> None: ...

    def rows_of(self, replications: range) -> Ints:
        """The trial of each departure, counting from the block's first."""
        first = self.first_departures
        return (np.array(replications) - first.start) // first.step

    def expected_seats(self) -> Ints | None:
        """As `Trial.expected_seats`, where the forecast is by timeframe."""
        return None


class BoundForecaster(ABC):
    """A forecaster in one policy's world. It forecasts for a block of departures at once."""

    view: NetDemandView
    availability_log: AvailabilityLog | None = None  # that the engine must keep for it
    timeframes: tuple[float, ...] = ()  # in which it needs its records kept
    burn_in = 0  # in a run without trials, the departures before each one that counts
    first_come = 0  # the departures that it needs on record before it can forecast
    bytes_per_trial = 0

    @abstractmethod
    def forecast(self, seen: Observation, history: History | None) -> DemandForecast:
        """Without a history, it gives what the model sizes its tables by."""

    def new_history(self, first_departures: range) -> History | None:
        """None, unless it learns from earlier departures."""
        return None

    def mean_by_name(self, seen: Observation, history: History) -> dict[str, Floats]:
        """The (departures,) requests that it expects for each product."""
        mean = self.forecast(seen, history).mean
        return dict(zip(self.view.world.network.products, mean.T, strict=True))
