"""What a user's forecaster is shown, what it answers, and the history that calls it.

`SalesHistory`, `DepartureSoFar` and `Forecast` are public. Their arrays are by product and then by
timeframe. The rest of this folder has the timeframe first, and `UserHistory` converts.
"""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yieldsim.policies.forecasting.detruncation.normal import Method, detruncated
from yieldsim.policies.forecasting.histories import (
    HistoryContext,
    ProductOutlook,
    TimeframeHistory,
    was_closed,
)
from yieldsim.policies.forecasting.timeframes import DemandMoments, DepartureOutlook
from yieldsim.scenarios.arrays import Flags, Floats, Ints, ints
from yieldsim.scenarios.errors import unknown
from yieldsim.sim.competition.records import SalesRecord
from yieldsim.sim.protocol import FIRST_COME, Observation


class Forecast(NamedTuple):
    """The demand for each product in each timeframe, which `Forecaster.forecast` returns.

    Demand is counted in bookings that would be made if the product were open, whether or not they
    would later cancel. Every value must be finite, and 0 or more.

    Attributes
    ----------
    mean : array_like of shape (products, timeframes)
        The expected demand in each whole timeframe.
    variance : array_like of shape (products, timeframes), optional
        The variance of that demand. By default demand is Poisson, so its variance is its mean.
        Dynamic programs always take demand as Poisson.

    Examples
    --------
    Two products have three timeframes each. The first books late, and the second books early.

    >>> import yieldsim
    >>> import numpy as np
    >>> mean = np.array([[1.0, 3.0, 8.0], [20.0, 10.0, 0.0]])
    >>> forecast = yieldsim.Forecast(mean=mean, variance=2 * mean)
    >>> forecast.mean.sum(axis=1).tolist()
    [12.0, 30.0]
    """

    # A user may give anything that NumPy reads as an array, and `detruncate` gives real arrays.
    mean: Any
    variance: Any = None


@dataclass(frozen=True)
class SalesHistory:
    """The sales and closures of one trial's earlier departures, which a `Forecaster` is given.

    The arrays are read-only, and have the oldest departure first. Under a calendar, they hold only
    the departures that have flown by the date of the decision. A date on which the carrier flew
    nothing is left out. Without a calendar, the last four attributes are None.

    Attributes
    ----------
    sales : ndarray of int, shape (departures, products, timeframes)
        The bookings that were made, including those that later cancelled.
    closed : ndarray of bool, shape (departures, products, timeframes)
        Whether the product was closed at the start or at the end of the timeframe. If it was, its
        demand may have been more than its sales.
    products : tuple of str
        The products' ids, in the order of the arrays.
    checkpoints : tuple of float
        The days or periods before departure at which the timeframes start.
    dates : tuple of datetime.date, or None
        The date of each departure.
    offered : ndarray of bool, shape (departures, products), or None
        Whether the product's flights flew on that date. If they did not, it is shown as closed.
    on_sale : SalesHistory or None
        The departures that are still on sale, and that leave before the one being forecast. A
        timeframe of theirs that has not ended is shown as closed, with no sales.
    finished : ndarray of bool, shape (departures, timeframes), or None
        In the history `on_sale`, whether the timeframe has ended. In any other, it is None.

    Examples
    --------
    A run makes this object for you. To test a forecaster, you can also make one yourself. Here one
    product has one timeframe, and it closed on the last of four departures.

    >>> import yieldsim
    >>> import numpy as np
    >>> history = yieldsim.SalesHistory(
    ...     sales=np.array([8, 10, 12, 10]).reshape(4, 1, 1),
    ...     closed=np.array([False, False, False, True]).reshape(4, 1, 1),
    ...     products=("Y",),
    ...     checkpoints=(30.0,),
    ... )
    >>> history.sales.mean(axis=0).tolist()
    [[10.0]]
    >>> history.detruncate("em").mean.round(1).tolist()
    [[10.4]]
    """

    sales: NDArray[np.int32]
    closed: Flags
    products: tuple[str, ...]
    checkpoints: tuple[float, ...]
    dates: tuple[datetime.date, ...] | None = None
    offered: Flags | None = None
    on_sale: "SalesHistory | None" = None
    finished: Flags | None = None

    def same_weekday(self, date: datetime.date | None) -> "SalesHistory":
        """Keep only the departures that left on the same weekday as a date.

        Parameters
        ----------
        date : datetime.date or None
            Usually `situation.date`. That is None without a calendar, and all are then kept.

        Returns
        -------
        SalesHistory
            Those departures, with those of the same weekday in its `on_sale`. There may be none.

        Raises
        ------
        ValueError
            If a date is given, and the history has no `dates`.
        """
        if date is None:
            return self
        if self.dates is None:
            raise ValueError("this history has no dates, so it cannot be split by weekday.")
        weekday = date.weekday()
        rows = [row for row, day in enumerate(self.dates) if day.weekday() == weekday]
        return replace(
            self,
            sales=self.sales[rows],
            closed=self.closed[rows],
            dates=tuple(self.dates[row] for row in rows),
            offered=None if self.offered is None else self.offered[rows],
            on_sale=None if self.on_sale is None else self.on_sale.same_weekday(date),
            finished=None if self.finished is None else self.finished[rows],
        )

    def detruncate(self, method: Method = "em", window: int | None = None) -> Forecast:
        """Estimate the demand behind the sales, allowing for the timeframes that were closed.

        A product's estimate skips the departures on which it was not offered, and a timeframe's
        skips those on which it has not ended. With no departure left, the estimate is 0.

        Parameters
        ----------
        method : {"em", "projection", "none"}, default "em"
            Demand is taken as normal, and as at least the sales of a closed timeframe. `"em"`
            replaces those sales by the mean of such demand, and `"projection"` by its median.
            `"none"` takes the sales as the demand.
        window : int, optional
            The number of the latest departures to use. By default all of them are used.

        Returns
        -------
        Forecast
            The mean and the variance of demand, as arrays of shape (products, timeframes).

        Raises
        ------
        ValueError
            If the method is unknown, or the window is below 1.
        """
        if method not in get_args(Method):
            raise ValueError(unknown("method", method, get_args(Method)))
        if window is not None and window < 1:
            raise ValueError(f"window must be 1 or more, not {window}.")
        latest = slice(None) if window is None else slice(-window, None)
        is_complete = all(flags is None or flags.all() for flags in (self.offered, self.finished))
        if is_complete and len(self.sales):
            return Forecast(*detruncated(self.sales[latest], self.closed[latest], method))

        departures, product_count, timeframe_count = self.sales.shape
        mean, variance = np.zeros((2, product_count, timeframe_count))
        timeframe_groups = _alike_columns(self.finished, (departures, timeframe_count))
        for offered, products in _alike_columns(self.offered, (departures, product_count)):
            for finished, timeframes in timeframe_groups:
                rows = np.flatnonzero(offered & finished)[latest]
                if len(rows):
                    records = np.ix_(rows, products, timeframes)
                    cells = np.ix_(products, timeframes)
                    estimates = detruncated(self.sales[records], self.closed[records], method)
                    mean[cells], variance[cells] = estimates
        return Forecast(mean, variance)


def _alike_columns(flags: Flags | None, shape: tuple[int, int]) -> list[tuple[Flags, Ints]]:
    """Return each distinct column of `flags`, with the indices that have it. None is all true."""
    if flags is None:
        flags = np.ones(shape, np.bool_)
    groups: dict[bytes, tuple[Flags, list[int]]] = {}
    for index, column in enumerate(flags.T):
        groups.setdefault(column.tobytes(), (column, []))[1].append(index)
    return [(column, ints(indices)) for column, indices in groups.values()]


class DepartureSoFar(NamedTuple):
    """The departure that is on sale, at the moment when a `Forecaster` is asked about it.

    Attributes
    ----------
    timeframe : int
        The timeframe that has begun, counting from 0.
    sales : ndarray of int, shape (products, timeframes)
        The bookings made so far. The timeframes that are still to come have 0.
    seats_left : ndarray of int, shape (legs,)
        The seats that are not booked. The number is below 0 on a leg that is overbooked.
    time_left : float
        The days or periods until departure.
    date : datetime.date or None
        Under a calendar, the date of the departure.
    today : datetime.date or None
        Under a calendar, the date on which the forecast is made.

    Examples
    --------
    A run makes this object for you. To test a forecaster, you can also make one yourself. Here two
    products share one leg, and the last of three timeframes has just begun.

    >>> import yieldsim
    >>> import numpy as np
    >>> situation = yieldsim.DepartureSoFar(
    ...     timeframe=2,
    ...     sales=np.array([[1, 4, 0], [22, 9, 0]]),
    ...     seats_left=np.array([14]),
    ...     time_left=7.0,
    ... )
    >>> situation.sales[:, : situation.timeframe].sum(axis=1).tolist()
    [5, 31]
    """

    timeframe: int
    sales: NDArray[np.int32]
    seats_left: Ints
    time_left: float
    date: datetime.date | None = None
    today: datetime.date | None = None


class UserHistory(TimeframeHistory):
    """Keeps all the records of a block of trials, and calls a user's `forecast` for each trial."""

    # The sales and the closure of one product in one timeframe, in arrays that may be half empty
    BYTES_PER_RECORD = 10

    def __init__(
        self,
        context: HistoryContext,
        first_departures: range,
        forecast: Callable[[SalesHistory, DepartureSoFar], Forecast],
    ) -> None:
        super().__init__(context, first_departures)
        self._forecast = forecast
        self._shape = (len(self.world.network.products), self.timeframes)
        self._checkpoints = tuple(self.world.horizon - start for start in self.world.checkpoints)
        # (trials, room for departures, products, timeframes) The room doubles when it runs out.
        self._sales = np.zeros((self.trials, FIRST_COME, *self._shape), np.int32)
        self._closed = np.zeros(self._sales.shape, np.bool_)
        self._records = 0  # the departures in those arrays
        # Each trial's forecast at the opening of its next departure, which the reports need too
        self._opening_forecasts: dict[int, DemandMoments] = {}

    @property
    def can_forecast(self) -> bool:
        return self.departures >= FIRST_COME

    def add_record(self, record: SalesRecord) -> None:
        if self._records == self._sales.shape[1]:
            self._sales = np.concatenate([self._sales, self._sales], axis=1)
            self._closed = np.concatenate([self._closed, self._closed], axis=1)
        self._sales[:, self._records] = record.sold.swapaxes(1, 2)
        self._closed[:, self._records] = was_closed(record.was_open).swapaxes(1, 2)
        self._records += 1
        self._opening_forecasts.clear()

    def outlook(self, seen: Observation) -> tuple[DepartureOutlook, Ints]:
        forecasts = []
        for row, trial in enumerate(self.rows_of(seen.replications).tolist()):
            try:
                forecasts.append(self._forecast_now(trial, seen, row))
            except Exception as error:
                error.add_note(f"replication {seen.replications[row]}")
                raise
        return ProductOutlook(self.context, _stacked(forecasts)), ints(np.arange(len(forecasts)))

    def by_product(self) -> DemandMoments:
        return _stacked([self._forecast_at_opening(trial) for trial in range(self.trials)])

    def _forecast_now(self, trial: int, seen: Observation, row: int) -> DemandMoments:
        """Return the forecast for the trial's departure, which is in this row of `seen`."""
        if seen.time == 0:
            return self._forecast_at_opening(trial)
        situation = DepartureSoFar(
            timeframe=self.world.timeframe_at(seen.time),
            sales=seen.record.sold[row].T.copy(),
            seats_left=seen.seats_left[row].copy(),
            time_left=self.world.horizon - seen.time,
        )
        return self._ask_user(trial, seen.time, situation)

    def _forecast_at_opening(self, trial: int) -> DemandMoments:
        if trial not in self._opening_forecasts:
            situation = DepartureSoFar(
                timeframe=0,
                sales=np.zeros(self._shape, np.int32),
                seats_left=self._opening_seats().copy(),
                time_left=self.world.horizon,
            )
            self._opening_forecasts[trial] = self._ask_user(trial, 0.0, situation)
        return self._opening_forecasts[trial]

    def _opening_seats(self) -> Ints:
        return self.context.opening_seats

    def _history_shown(self, trial: int, time: float) -> SalesHistory:
        """Return the records that the trial's next departure may use at this time."""
        sales = self._sales[trial, : self._records]
        closed = self._closed[trial, : self._records]
        sales.flags.writeable = False
        closed.flags.writeable = False
        return SalesHistory(sales, closed, self.world.network.products, self._checkpoints)

    def _ask_user(self, trial: int, time: float, situation: DepartureSoFar) -> DemandMoments:
        """Call the user's forecaster, and return its checked answer as (timeframes, products)."""
        answer = self._forecast(self._history_shown(trial, time), situation)
        if not isinstance(answer, Forecast):
            raise TypeError(f"forecast() must return a Forecast, not {type(answer).__name__}.")
        mean = self._checked("mean", answer.mean)
        variance = mean if answer.variance is None else self._checked("variance", answer.variance)
        # The user may write over the same arrays at the next call, so these are copies.
        return DemandMoments(mean.T.copy(), variance.T.copy())

    def _checked(self, name: str, values: ArrayLike) -> Floats:
        """Return the forecast's mean or variance as an array, or say what is wrong with it."""
        array = np.asarray(values, dtype=float)
        if array.shape != self._shape:
            raise ValueError(
                f"the forecast's {name} has shape {array.shape}. Give {self._shape}, by product "
                "and timeframe."
            )
        if not np.isfinite(array).all():
            raise ValueError(f"the forecast's {name} has a value that is NaN or infinite.")
        if array.min() < 0:
            raise ValueError(
                f"the forecast's {name} has the value {array.min():g}. Give 0 or more."
            )
        return array


def _stacked(forecasts: list[DemandMoments]) -> DemandMoments:
    """Join several departures' forecasts, along a new first axis."""
    return DemandMoments(
        mean=np.array([forecast.mean for forecast in forecasts]),
        variance=np.array([forecast.variance for forecast in forecasts]),
    )
