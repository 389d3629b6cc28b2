"""The built-in forecasters that know only a carrier's own sales and closures, by timeframe.

Each class here declares a forecaster's options and traits. Its `bind` says which history does the
work, and the method is described in that history's module:

| `forecast=`             | history                     | module              |
|-------------------------|-----------------------------|---------------------|
| `pickup`, `smoothing`   | `PathHistory`, `LegHistory` | `pickup`            |
| `q`, `hybrid`           | `QHistory`                  | `sell_up.q_history` |

Under a calendar, `dated_pickup` keeps one such history for each weekday. `forecast=mle` is in
`sell_up.maximum_likelihood`.
"""

import math
from abc import abstractmethod
from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from yieldsim.policies.core.traits import Otherwise, Provides, Requires, Trait, excludes
from yieldsim.policies.forecasting.binding import BoundForecaster, ForecastSetting
from yieldsim.policies.forecasting.dated_pickup import (
    DatedLegHistory,
    DatedPathHistory,
    DatedPickupForecaster,
    DatedPriceHistory,
    Pool,
)
from yieldsim.policies.forecasting.detruncation.normal import Method
from yieldsim.policies.forecasting.forecaster import Forecaster
from yieldsim.policies.forecasting.pickup import Averaging, LegHistory, PathHistory
from yieldsim.policies.forecasting.sell_up.curves import SellUpSteps
from yieldsim.policies.forecasting.sell_up.frat5 import GIVE_FRAT5
from yieldsim.policies.forecasting.sell_up.q_history import QHistory
from yieldsim.policies.forecasting.timeframe_forecaster import TimeframeForecaster
from yieldsim.scenarios.arrays import Floats, floats
from yieldsim.scenarios.schema.fields import Count, Number
from yieldsim.scenarios.world.ladders import Ladders

# With continuous prices, a ladder has this many steps from its lowest fare to its highest. More
# steps follow the best price more closely, and make every fit and solve slower.
_CONTINUOUS_STEPS = 24
# Detruncation goes through every departure that is kept, so these two limit its time and memory.
_MOST_DEPARTURES_KEPT = 400
_NEGLIGIBLE_WEIGHT = 0.01  # Smoothing drops a departure when its weight has faded to this.
# These estimates of memory limit the number of trials in a block.
_BYTES_PER_RECORD = 5  # for the sales and the closure of one product in one timeframe

FROM_RECORDS = (
    Provides(Trait.LEARNS),
    Provides(Trait.BY_TIMEFRAME),
    Provides(Trait.FOLLOWS_SALES),
)
_BY_LEG_ADVICE = "by=leg is for emsr-b under theft nesting, with no fare_adjustment."
_POOL_NEEDS_DATES = Requires(
    Trait.CALENDAR,
    "pool=weekday/all",
    Otherwise.IGNORED,
    advice="Without one, or with as_of, it learns from every earlier departure.",
)


class WeightedPickup(Forecaster):
    """Each timeframe's weighted mean and variance over the earlier departures, detruncated."""

    detruncate: Method = "em"
    # By default the records are by leg if the model controls by leg and class, and else by path.
    by: Literal["leg", "path"] | None = None
    pool: Pool = "weekday"  # under a calendar, the earlier departures that it learns from

    traits_provided: ClassVar[tuple[Provides, ...]] = FROM_RECORDS
    traits_required: ClassVar[tuple[Requires, ...]] = (
        Requires(Trait.BY_CLASS, "by=leg", advice=_BY_LEG_ADVICE),
        excludes(Trait.ADJUSTS_FARES, "by=leg", advice=_BY_LEG_ADVICE),
        _POOL_NEEDS_DATES,
    )

    @abstractmethod
    def weights(self) -> Floats:
        """Return the weight of each earlier departure that is kept, the latest first."""

    def bind(self, setting: ForecastSetting) -> BoundForecaster:
        averaging = Averaging(self.weights(), self.detruncate)
        can_be_by_leg = setting.model.by_class and not setting.adjustment.fare_adjustment
        by_leg = can_be_by_leg and self.by != "path"
        history_class = LegHistory if by_leg else PathHistory
        new_history = partial(history_class, averaging=averaging)
        bytes_per_cell = _BYTES_PER_RECORD * len(averaging.weights)
        if setting.start is None:
            return TimeframeForecaster(setting, new_history, bytes_per_cell, by_leg)
        dated_class = DatedLegHistory if by_leg else DatedPathHistory
        return DatedPickupForecaster(setting, self.pool, dated_class, new_history, bytes_per_cell)


class Pickup(WeightedPickup):
    """Each timeframe's mean and variance over the latest departures, added up."""

    window: Annotated[Count, Field(le=_MOST_DEPARTURES_KEPT)] = 26  # departures

    def weights(self) -> Floats:
        return np.ones(self.window)


class Smoothing(WeightedPickup):
    """As pickup, with weights that fade by `alpha` with each departure."""

    alpha: Annotated[Number, Field(gt=0, lt=1)] = 0.15

    def weights(self) -> Floats:
        until_negligible = math.ceil(math.log(_NEGLIGIBLE_WEIGHT) / math.log1p(-self.alpha))
        ages = np.arange(min(until_negligible, _MOST_DEPARTURES_KEPT))
        return floats((1 - self.alpha) ** ages)


class QForecast(Pickup):
    """Pickup of the demand at the lowest fare, shared among the classes by sell-up."""

    by: Literal["path"] = "path"
    # One sale stands for at most this many customers at the lowest fare.
    sell_up_cap: Annotated[Number, Field(ge=1)] = 10

    is_hybrid = False  # It has no annotation, so that it is not an option.
    traits_provided = (*FROM_RECORDS, Provides(Trait.SELL_UP), Provides(Trait.USES_FRAT5))
    traits_required = (Requires(Trait.FRAT5, advice=GIVE_FRAT5), _POOL_NEEDS_DATES)

    def bind(self, setting: ForecastSetting) -> BoundForecaster:
        new_history = partial(
            QHistory,
            averaging=Averaging(self.weights(), self.detruncate),
            sell_up_cap=self.sell_up_cap,
            hybrid=self.is_hybrid,
            steps=None if setting.pricing == "classes" else sell_up_steps(setting),
        )
        bytes_per_cell = _BYTES_PER_RECORD * self.window
        if setting.start is None:
            return TimeframeForecaster(setting, new_history, bytes_per_cell)
        dated_class = DatedPathHistory if setting.pricing == "classes" else DatedPriceHistory
        return DatedPickupForecaster(setting, self.pool, dated_class, new_history, bytes_per_cell)


class Hybrid(QForecast):
    """The Q forecast for the sales at the lowest open fare, and pickup for those above it."""

    is_hybrid = True


def sell_up_steps(setting: ForecastSetting) -> SellUpSteps:
    """Return the ladders of the filed fares, with prices between them if pricing is continuous."""
    steps_between = _CONTINUOUS_STEPS if setting.pricing == "continuous" else 0
    return SellUpSteps.of(setting.truth, Ladders.of(setting.truth.network, steps_between))
