"""The base class of every forecaster, whether it is built in or a user's."""

from typing import ClassVar

from yieldsim.policies.core.options import Configurable
from yieldsim.policies.core.traits import Provides, Trait
from yieldsim.policies.forecasting.binding import BoundForecaster, ForecastSetting
from yieldsim.policies.forecasting.dated_user_history import DatedUserForecaster
from yieldsim.policies.forecasting.histories import HistoryContext
from yieldsim.policies.forecasting.timeframe_forecaster import TimeframeForecaster
from yieldsim.policies.forecasting.user_history import (
    DepartureSoFar,
    Forecast,
    SalesHistory,
    UserHistory,
)


class Forecaster(Configurable):
    """Forecast a departure's demand from a carrier's own sales and closures.

    To write a forecaster, subclass this class and write `forecast`. Give the subclass to a policy
    as its `forecast` option. It can feed every model that `forecast=pickup` can feed.

    A policy with such a forecaster runs in trials, which are series of departures. The first ten
    departures of each trial are sold first come, first served, to start the history. Under a
    calendar, so are all that open before ten have flown.

    One instance serves all trials and departures, in any order and on any core, so it must keep
    nothing between calls.

    Parameters
    ----------
    **options
        Each annotated attribute of a subclass is an option, and its value in the class is the
        default. A policy sets it by name, as the example sets `window`.

    See Also
    --------
    SalesHistory : The earlier departures.
    DepartureSoFar : The departure that is on sale.
    Forecast : What `forecast` returns.

    Examples
    --------
    >>> import yieldsim
    >>> class RecentMean(yieldsim.Forecaster):
    ...     window: int = 8
    ...
    ...     def forecast(self, history, situation):
    ...         recent = history.sales[-self.window :]
    ...         return yieldsim.Forecast(mean=recent.mean(axis=0))
    >>> scenario = {
    ...     "horizon": {"days": 30},
    ...     "legs": [{"id": "AB", "capacity": 50}],
    ...     "products": [{"id": "Y", "legs": ["AB"], "fare": 200}],
    ...     "demand": [{"product": "Y", "mean": 20}],
    ... }
    >>> policy = {"model": "emsr-b", "forecast": RecentMean, "window": 5, "name": "mine"}
    >>> run = yieldsim.run(scenario, [policy], trials=1, departures=12, burn_in=10)
    >>> len(run.revenue["mine"])
    2
    """

    traits_provided: ClassVar[tuple[Provides, ...]] = (
        Provides(Trait.LEARNS),
        Provides(Trait.BY_TIMEFRAME),
        Provides(Trait.FOLLOWS_SALES),
        Provides(Trait.UPDATES),
    )

    def forecast(self, history: SalesHistory, situation: DepartureSoFar) -> Forecast:
        """Forecast the demand of the departure that is on sale.

        This method is called at every solve, once ten departures are on record.

        Parameters
        ----------
        history : SalesHistory
            The sales and closures of this trial's earlier departures.
        situation : DepartureSoFar
            The time, the sales and the seats left of the departure that is on sale.

        Returns
        -------
        Forecast
            The demand for each product in each whole timeframe, in arrays of shape
            (products, timeframes). Only the timeframes from `situation.timeframe` on are used. If
            that timeframe is partly over, its demand is scaled down for you.
        """
        raise NotImplementedError

    def bind(self, setting: ForecastSetting) -> BoundForecaster:
        """Prepare to forecast for one policy in one world.

        A user's forecaster need not call or override this method. A built-in forecaster overrides
        it in place of `forecast`, so as to forecast many departures at once.

        Parameters
        ----------
        setting : ForecastSetting
            The policy's world, and what the forecaster must know of the policy's other parts.

        Returns
        -------
        BoundForecaster
            The object that the policy asks for its forecasts.
        """
        if setting.start is not None:
            return DatedUserForecaster(setting, self.forecast)

        def new_history(context: HistoryContext, first_departures: range) -> UserHistory:
            return UserHistory(context, first_departures, self.forecast)

        bytes_per_cell = UserHistory.BYTES_PER_RECORD * setting.departures
        return TimeframeForecaster(setting, new_history, bytes_per_cell)
