"""`forecast=mle`: its options and traits. `estimator` and `calendar_history` do the work."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from yieldsim.policies.core.traits import Otherwise, Provides, Requires, Trait, excludes
from yieldsim.policies.forecasting.binding import BoundForecaster, ForecastSetting
from yieldsim.policies.forecasting.detruncation.normal import Method
from yieldsim.policies.forecasting.forecaster import Forecaster
from yieldsim.policies.forecasting.from_records import FROM_RECORDS, sell_up_steps
from yieldsim.policies.forecasting.histories import HistoryContext
from yieldsim.policies.forecasting.sell_up.calendar_history import (
    WEEKS_FITTED,
    CalendarHistory,
    days_without_records,
)
from yieldsim.policies.forecasting.sell_up.dated_outlook import TABLE_LEVEL_COUNT
from yieldsim.policies.forecasting.sell_up.estimator import SellUpEstimator
from yieldsim.policies.forecasting.sell_up.flown_estimator import FlownEstimator
from yieldsim.policies.forecasting.sell_up.likelihood import Likelihood
from yieldsim.policies.forecasting.timeframe_forecaster import TimeframeForecaster
from yieldsim.policies.forecasting.trial_dates import TrialDates
from yieldsim.scenarios.schema.fields import Number, Share
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK
from yieldsim.scenarios.world.booking_classes import BookingClasses
from yieldsim.scenarios.world.network import Network

_BYTES_PER_RUNG = 120  # for the likelihood's arrays, in one timeframe
# Under a calendar, these add to that. Each is for one timeframe.
_BYTES_PER_RUNG_AND_LEVEL = 32  # for a price response and its frontier
_BYTES_PER_PRODUCT_ON_SALE = 12  # for the record of a departure that has not flown
_BYTES_PER_ITINERARY_LOGGED = 4
_BYTES_PER_LEG_LOGGED = 32


class MaximumLikelihood(Forecaster):
    """Demand and sell-up by maximum likelihood, revised as each departure books."""

    # The evidence of a departure fades by a factor of e over this many later departures.
    memory: Annotated[Number, Field(ge=1)] = 150
    # The scale of the nudges to the bid prices, as a share of a fare
    explore: Share = 0.04
    # These two options have no effect. A policy may give them only with pickup's default values.
    detruncate: Method = "em"
    by: Literal["leg", "path"] | None = None

    traits_provided = (*FROM_RECORDS, Provides(Trait.SELL_UP), Provides(Trait.ESTIMATES_SELL_UP))
    traits_required = (
        excludes(Trait.ESTIMATES_SELL_UP, "detruncate", advice="Remove it."),
        excludes(Trait.ESTIMATES_SELL_UP, "by", advice="Remove it."),
        Requires(Trait.MARGINAL_REVENUE, "explore", Otherwise.IGNORED, "Use dpd, or a pricing."),
    )

    def bind(self, setting: ForecastSetting) -> BoundForecaster:
        network = setting.truth.network
        steps = sell_up_steps(setting)
        # Parties may come from other streams than those who travel alone, and book other classes
        # at other times. So each class has one pattern for them, and one for single passengers.
        pattern = BookingClasses.of(network).label
        pattern = np.where(network.party > 1, pattern + pattern.max() + 1, pattern)
        options: dict[str, Any] = {
            "likelihood": Likelihood(steps, network.itinerary, pattern),
            "memory": self.memory,
            "explore": self.explore,
            "rivalry": setting.rivalry,
        }
        bytes_per_cell = _BYTES_PER_RUNG * steps.rung_count // len(network.fares)
        if setting.start is None:
            return TimeframeForecaster(setting, partial(SellUpEstimator, **options), bytes_per_cell)
        new_estimator = partial(FlownEstimator, **options)
        return _CalendarForecaster(setting, new_estimator, bytes_per_cell, steps.rung_count)


class _CalendarForecaster(TimeframeForecaster):
    """The bound forecaster under a calendar. `bytes_per_cell` is that of the estimator alone."""

    masks_by_date = True

    def __init__(
        self,
        setting: ForecastSetting,
        new_estimator: Callable[[HistoryContext, range], FlownEstimator],
        bytes_per_cell: int,
        rungs: int,
    ) -> None:
        dates = TrialDates(setting)
        new_history = partial(
            CalendarHistory,
            new_estimator=new_estimator,
            dates=dates,
            plans_every_checkpoint=setting.model.by_class and len(setting.epochs) == 1,
        )
        super().__init__(setting, new_history, bytes_per_cell)
        self.first_come = days_without_records(dates)
        # Only selling by price has nudges, without which a first guess is not worth trying.
        self.explores_on_a_guess = setting.model.by_price or setting.pricing != "classes"
        by_timeframe = _calendar_bytes(setting.truth.network, rungs, dates.longest_lag)
        self.bytes_per_trial += by_timeframe * len(self.timeframes)


def _calendar_bytes(network: Network, rungs: int, on_sale: int) -> int:
    """Return the memory that a calendar adds to one trial's history, for each timeframe."""
    itineraries = int(network.itinerary.max()) + 1
    day_logged = _BYTES_PER_ITINERARY_LOGGED * itineraries + _BYTES_PER_LEG_LOGGED * len(
        network.legs
    )
    return (
        _BYTES_PER_RUNG_AND_LEVEL * TABLE_LEVEL_COUNT * rungs
        + _BYTES_PER_PRODUCT_ON_SALE * on_sale * len(network.fares)
        + day_logged * (DAYS_IN_A_WEEK * WEEKS_FITTED + on_sale)
    )
