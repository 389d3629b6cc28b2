"""The bound forecaster that every forecast by timeframe uses, whether built in or a user's.

Such forecasts differ only in their histories. This module builds the world that they plan on, and
wraps what a history expects in a `TimeframeForecast`.
"""

from collections.abc import Callable

import numpy as np

from yieldsim.policies.core.forecast import DemandForecast
from yieldsim.policies.forecasting.binding import BoundForecaster, ForecastHistory, ForecastSetting
from yieldsim.policies.forecasting.buckets import Buckets
from yieldsim.policies.forecasting.histories import (
    HistoryContext,
    PlaceholderOutlook,
    TimeframeHistory,
)
from yieldsim.policies.forecasting.sell_up.frat5 import SellUp, frat5_by_timeframe
from yieldsim.policies.forecasting.timeframes import TimeframeForecast, Valuation, by_timeframe
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.booking_classes import BookingClasses
from yieldsim.sim.protocol import FIRST_COME, Observation

_FORECAST_BYTES_PER_CELL = 100  # the memory that the forecast itself takes, whatever the history


class TimeframeForecaster(BoundForecaster):
    """Forecasts by timeframe, from the histories that `new_history` makes.

    `bytes_per_cell` is the memory that one trial's history takes for each *cell*. A cell is one
    product in one timeframe or, with `by_leg`, one class on one leg in one timeframe.
    """

    first_come = FIRST_COME

    def __init__(
        self,
        setting: ForecastSetting,
        new_history: Callable[[HistoryContext, range], TimeframeHistory],
        bytes_per_cell: int,
        by_leg: bool = False,
    ) -> None:
        self.view = setting.view_of(by_timeframe(setting.belief))
        self.timeframes = self.view.world.checkpoints
        self._context = _history_context(setting, self.view.world)
        self._new_history = new_history
        classes = self._context.buckets.classes
        cells_per_timeframe = classes.fares.size if by_leg else len(classes.label)
        cells = cells_per_timeframe * len(self.timeframes)
        self.bytes_per_trial = cells * (bytes_per_cell + _FORECAST_BYTES_PER_CELL)

    def new_history(self, first_departures: range) -> TimeframeHistory:
        return self._new_history(self._context, first_departures)

    def forecast(self, seen: Observation, history: ForecastHistory | None) -> DemandForecast:
        if isinstance(history, TimeframeHistory) and history.can_forecast:
            outlook, rows = history.outlook(seen)
        else:
            outlook = PlaceholderOutlook(self.new_history(range(1)))
            rows = np.zeros(len(seen.replications), np.int64)
        return TimeframeForecast(self._context.valuation, seen, outlook, rows)

    def mean_by_name(self, seen: Observation, history: ForecastHistory) -> dict[str, Floats]:
        """Return the demand by product or, for a forecast by leg, the seats by class."""
        by_class = history.mean_by_class() if isinstance(history, TimeframeHistory) else None
        return by_class or super().mean_by_name(seen, history)


def _history_context(setting: ForecastSetting, planned: World) -> HistoryContext:
    """Gather what the histories share. `planned` is the world that the model is shown."""
    real = setting.truth.network
    adjustment = setting.adjustment
    sell_up = None
    fare_factors = None
    if adjustment.frat5 is not None:
        sell_up = SellUp(setting.truth, frat5_by_timeframe(setting.truth, adjustment.frat5))
        if adjustment.fare_adjustment:
            fare_factors = sell_up.adjustment(adjustment.fare_adjustment)
    classes = BookingClasses.of(real, worth=planned.network.fares)
    return HistoryContext(
        valuation=Valuation(planned, classes, fare_factors),
        buckets=Buckets(planned, classes, filed_fares=real.fares),
        opening_seats=real.capacity - real.seats_taken(setting.truth.held),
        sell_up=sell_up,
    )
