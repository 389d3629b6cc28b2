"""The base class of every forecaster, built in or a user's."""

from typing import ClassVar

from yieldsim.policies.core.options import Configurable
from yieldsim.policies.core.traits import Provides, Trait
from yieldsim.policies.forecasting.binding import BoundForecaster, ForecastSetting
from yieldsim.policies.forecasting.timeframe_forecaster import TimeframeForecaster
from yieldsim.policies.forecasting.user_history import (
    DepartureSoFar,
    Forecast,
    SalesHistory,
    UserHistory,
)


class Forecaster(Configurable):
    """Forecasts a departure's demand from a carrier's own records. Write `forecast`; annotated
    attributes become options.

    One instance serves all trials and departures in any order, so it must keep nothing between
    calls. A built-in forecaster overrides `bind` instead, and forecasts many departures at once.
    """

    traits_provided: ClassVar[tuple[Provides, ...]] = (
        Provides(Trait.LEARNS),
        Provides(Trait.BY_TIMEFRAME),
        Provides(Trait.FOLLOWS_SALES),
        Provides(Trait.UPDATES),
    )

    def forecast(self, history: SalesHistory, situation: DepartureSoFar) -> Forecast:
        """The (products, timeframes) demand of the departure that is on sale.

        It is called at every solve, once ten departures are on record. Only the timeframes from
        `situation.timeframe` on are read.
        """
        raise NotImplementedError

    def bind(self, setting: ForecastSetting) -> BoundForecaster:
        """Be ready to forecast for one policy in one world."""
        return TimeframeForecaster(
            setting,
            lambda terms, trials: UserHistory(terms, trials, self.forecast),
            bytes_per_cell=UserHistory.BYTES_PER_RECORD * setting.departures,
        )
