"""A user's forecaster under a calendar, which is shown only what had been booked by its date.

The departures that have flown are shown as they are without a calendar, so a forecaster that knows
nothing of dates stays right. Those that are still on sale come beside them, with only the
timeframes that have ended (see `trial_dates`). A date on which nothing flew is left out.

The history here holds records from after a decision's date. So a user is given copies, never views.
"""

from bisect import bisect_right
from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from yieldsim.policies.forecasting.binding import ForecastSetting
from yieldsim.policies.forecasting.histories import HistoryContext
from yieldsim.policies.forecasting.timeframe_forecaster import TimeframeForecaster
from yieldsim.policies.forecasting.timeframes import DemandMoments
from yieldsim.policies.forecasting.trial_dates import TrialDates
from yieldsim.policies.forecasting.user_history import (
    DepartureSoFar,
    Forecast,
    SalesHistory,
    UserHistory,
)
from yieldsim.scenarios.arrays import Flags, Ints
from yieldsim.sim.competition.records import SalesRecord
from yieldsim.sim.protocol import FIRST_COME

UserForecast = Callable[[SalesHistory, DepartureSoFar], Forecast]


class DatedUserForecaster(TimeframeForecaster):
    """The bound form of a user's forecaster. It is first asked when ten departures have flown."""

    masks_by_date = True

    def __init__(self, setting: ForecastSetting, forecast: UserForecast) -> None:
        dates = TrialDates(setting)
        self.first_come = _first_come_departures(dates, setting.departures)

        def new_history(context: HistoryContext, first_departures: range) -> UserHistory:
            return DatedUserHistory(context, first_departures, forecast, dates, self.first_come)

        super().__init__(setting, new_history, UserHistory.BYTES_PER_RECORD * setting.departures)


def _first_come_departures(dates: TrialDates, trial_length: int) -> int:
    """Count the departures that open before `FIRST_COME` have flown with something to sell."""
    flown = 0
    departure = -1
    while flown < FIRST_COME:
        departure += 1
        # The carrier may never fly again, so the search must end with the trial.
        if departure >= trial_length or dates.seats_of(departure).offered.any():
            flown += 1
    return departure + dates.longest_lag


class _Known(NamedTuple):
    """The part of a history that is the same in every trial, at the time of one decision."""

    time: float
    flown: int  # the records of departures that have flown, which come before the others
    dates: tuple[date, ...]  # of those departures
    offered: Flags  # (flown, products)
    dates_on_sale: tuple[date, ...]
    offered_on_sale: Flags  # (departures on sale, products)
    finished: Flags  # (departures on sale, timeframes)
    # These two are (departures on sale, products, timeframes). They mask the records.
    ones_where_finished: NDArray[np.int32]
    unfinished: Flags


class DatedUserHistory(UserHistory):
    """Keeps every record, and shows each decision those of its own date."""

    def __init__(
        self,
        context: HistoryContext,
        first_departures: range,
        forecast: UserForecast,
        dates: TrialDates,
        first_come: int,
    ) -> None:
        super().__init__(context, first_departures, forecast)
        self._trial_dates = dates
        self._first_come = first_come
        self._seats = dates.seats_of(0)  # of the next departure
        # For each record, its departure's number in the trial, its date, and what it offered
        self._numbers: list[int] = []
        self._dates: tuple[date, ...] = ()
        self._offered = np.zeros((0, self._shape[0]), np.bool_)
        self._known: _Known | None = None  # at the latest decision

    @property
    def can_forecast(self) -> bool:
        return self.departures >= self._first_come

    def add_record(self, record: SalesRecord) -> None:
        if self._seats.offered.any():
            super().add_record(record)
            self._numbers.append(self.departures)
            self._dates += (self._trial_dates.date_of(self.departures),)
            self._offered = np.concatenate([self._offered, self._seats.offered[None]])
        self._opening_forecasts.clear()
        self._seats = self._trial_dates.seats_of(self.departures + 1)
        self._known = None

    def _opening_seats(self) -> Ints:
        return self._seats.opening_seats

    def _ask_user(self, trial: int, time: float, situation: DepartureSoFar) -> DemandMoments:
        """Whatever the user forecasts, there is no demand for a product that is not offered."""
        dated = situation._replace(
            date=self._trial_dates.date_of(self.departures),
            today=self._trial_dates.today(self.departures, time),
        )
        mean, variance = super()._ask_user(trial, time, dated)
        if self._seats.is_all_offered:
            return DemandMoments(mean, variance)
        return DemandMoments(mean * self._seats.offered, variance * self._seats.offered)

    def _history_shown(self, trial: int, time: float) -> SalesHistory:
        known = self._known_at(time)
        products = self.world.network.products
        sales = self._sales[trial, : self._records]
        closed = self._closed[trial, : self._records]
        on_sale = SalesHistory(
            sales=_read_only(sales[known.flown :] * known.ones_where_finished),
            closed=_read_only(closed[known.flown :] | known.unfinished),
            products=products,
            checkpoints=self._checkpoints,
            dates=known.dates_on_sale,
            offered=known.offered_on_sale,
            finished=known.finished,
        )
        return SalesHistory(
            sales=_read_only(sales[: known.flown].copy()),
            closed=_read_only(closed[: known.flown].copy()),
            products=products,
            checkpoints=self._checkpoints,
            dates=known.dates,
            offered=known.offered,
            on_sale=on_sale,
        )

    def _known_at(self, time: float) -> _Known:
        if self._known is None or self._known.time != time:
            lags = self._trial_dates.lags(time)
            flown = bisect_right(self._numbers, self.departures - int(lags[-1]))
            days_ahead = self.departures - np.array(self._numbers[flown:], np.int64)
            finished = days_ahead[:, None] >= lags
            # Masks of the records' whole shape are much quicker to apply than broadcast ones.
            by_product = finished[:, None].repeat(self._shape[0], axis=1)
            self._known = _Known(
                time=time,
                flown=flown,
                dates=self._dates[:flown],
                offered=_read_only(self._offered[:flown].copy()),
                dates_on_sale=self._dates[flown:],
                offered_on_sale=_read_only(self._offered[flown:].copy()),
                finished=_read_only(finished),
                ones_where_finished=by_product.astype(np.int32),
                unfinished=~by_product,
            )
        return self._known


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
