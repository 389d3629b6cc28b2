"""The forecasters that know only a carrier's own sales and closures. They need trials."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from yieldsim.policies.core.forecast import Forecast
from yieldsim.policies.forecasting.buckets import Buckets
from yieldsim.policies.forecasting.detruncation.normal import Method
from yieldsim.policies.forecasting.from_belief import Forecaster
from yieldsim.policies.forecasting.histories import (
    History,
    LegHistory,
    NoHistory,
    PathHistory,
    QHistory,
    Setting,
)
from yieldsim.policies.forecasting.sell_up.curves import SellUpSteps
from yieldsim.policies.forecasting.sell_up.estimator import SellUpEstimator
from yieldsim.policies.forecasting.sell_up.frat5 import SellUp, frat5_by_timeframe
from yieldsim.policies.forecasting.sell_up.likelihood import Likelihood
from yieldsim.policies.forecasting.timeframes import TimeframeForecast, Valuation, by_timeframe
from yieldsim.scenarios.arrays import Floats, floats
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.fields import Count, Number, Share
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.booking_classes import BookingClasses
from yieldsim.scenarios.world.ladders import Ladders
from yieldsim.sim.protocol import Observation

_STEPS = 24  # from an itinerary's lowest fare to its highest, for continuous prices
_FORGOTTEN, _LONGEST = 0.01, 400  # a weight too small to keep; departures


class TimeframeForecaster(Forecaster):
    observes: Literal["sales", "market"] = "sales"
    detruncate: Method = "em"
    by: Literal["leg", "path"] | None = None  # by default by leg, where the model controls so
    frat5: Any = None
    fare_adjustment: Share = 0.0

    from_history = by_timeframe = True

    def weights(self) -> Floats:
        """Of the earlier departures, the latest first."""
        raise NotImplementedError

    def history(self, trials: range) -> History:
        return (LegHistory if self.by == "leg" else PathHistory)(self.setting, trials)

    def suit(self, by_class: bool, takes_adjusted_fares: bool) -> None:
        if self.fare_adjustment and not takes_adjusted_fares:
            raise InputError(
                "fare_adjustment goes with emsr-a, emsr-b, davn, probp and dpd. Where bookings "
                "cancel or it overbooks, dpd then needs a virtual capacity: add overbook=economic."
            )
        if self.by == "leg" and (self.fare_adjustment or not by_class):
            raise InputError("by=leg is for emsr-b at the checkpoints, with no fare_adjustment.")
        if self.fare_adjustment and self.frat5 is None:
            raise InputError("fare_adjustment needs the sell-up. Add frat5=2.5, or a curve's name.")
        self.by = self.by or ("leg" if by_class and not self.fare_adjustment else "path")

    def price(self, world: World, continuous: bool) -> None:
        if continuous:
            raise InputError("pricing=continuous needs the sell-up. Use forecast=mle, q or hybrid.")

    def planning_world(self, belief: World, truth: World, knows_choice: bool) -> World:
        return by_timeframe(belief)

    def prepare(self, world: World, truth: World, epochs: list[float]) -> None:
        self.world, factors = world, None
        if self.frat5 is not None:
            self.sell_up = SellUp(truth, frat5_by_timeframe(truth, self.frat5))
            factors = (
                self.sell_up.adjustment(self.fare_adjustment) if self.fare_adjustment else None
            )
        buckets = Buckets(world, BookingClasses.of(truth.network), truth.network.fares)
        valuation = Valuation(world, buckets.classes, factors)
        self.setting = Setting(valuation, buckets, self.weights(), self.detruncate)

    def forecast(self, seen: Observation, history: Any) -> Forecast:
        known: History = history or self.history(range(1))
        rows = known.rows_of(seen.replications) * bool(history)
        if not history:
            known = NoHistory(self.setting, known)
        return TimeframeForecast(self.setting.valuation, seen, known, rows)

    @property
    def bytes_per_trial(self) -> int:
        classes = self.setting.buckets.classes
        cells = classes.fares.size if self.by == "leg" else len(classes.label)
        return cells * len(self.world.checkpoints) * (5 * len(self.setting.weights) + 100)


class Pickup(TimeframeForecaster):
    """`pickup`: each timeframe's mean and variance over the latest departures, added up."""

    window: Annotated[Count, Field(le=_LONGEST)] = 26

    def weights(self) -> Floats:
        return np.ones(self.window)


class Smoothing(TimeframeForecaster):
    """`smoothing`: as `pickup`, with weights that fade by `alpha` with each departure."""

    alpha: Annotated[Number, Field(gt=0, lt=1)] = 0.15

    def weights(self) -> Floats:
        kept = math.ceil(math.log(_FORGOTTEN) / math.log1p(-self.alpha))
        return floats((1 - self.alpha) ** np.arange(min(kept, _LONGEST)))


class QForecast(Pickup):
    """`q`: pickup of the demand at the lowest fare, shared among the classes by sell-up."""

    by: Literal["path"] = "path"
    sell_up_cap: Annotated[Number, Field(ge=1)] = 10  # the most that one sale counts for

    keeps_classes_apart = False

    def __post_init__(self) -> None:
        if self.frat5 is None:
            raise InputError("this forecast needs the sell-up. Add frat5=2.5, or a curve's name.")

    def price(self, world: World, continuous: bool) -> None:
        if continuous and self.fare_adjustment:
            raise InputError("pricing=continuous has its own markup. Remove fare_adjustment.")
        self._climbs = (
            SellUpSteps.of(world, Ladders.of(world.network, _STEPS)) if continuous else None
        )

    def history(self, trials: range) -> History:
        settings = (self.sell_up, self.sell_up_cap, self.keeps_classes_apart, self._climbs)
        return QHistory(self.setting, trials, *settings)


class Hybrid(QForecast):
    """`hybrid`: `q` for the sales at the lowest open fare, and `pickup` for those above it."""

    keeps_classes_apart = True


class MaximumLikelihood(TimeframeForecaster):
    """`mle`: demand and sell-up by maximum likelihood, revised as each departure books."""

    memory: Annotated[Number, Field(ge=1)] = 150  # departures
    explore: Share = 0.04  # the SD of its nudges to the bid prices, in fares

    estimates_sell_up = True

    def weights(self) -> Floats:
        return np.ones(1)

    def price(self, world: World, continuous: bool) -> None:
        if self.fare_adjustment or self.frat5 is not None or self.by or self.detruncate != "em":
            raise InputError("forecast=mle takes no frat5, fare_adjustment, by or detruncate.")
        climbs = SellUpSteps.of(world, Ladders.of(world.network, _STEPS * continuous))
        label, self.by = BookingClasses.of(world.network).label, "path"
        self._likelihood = Likelihood(climbs, world.network.itinerary, label)

    def history(self, trials: range) -> History:
        return SellUpEstimator(self.setting, trials, self._likelihood, self.memory, self.explore)

    @property
    def bytes_per_trial(self) -> int:
        return 120 * len(self.world.checkpoints) * len(self._likelihood.climbs.rise)


TIMEFRAME_FORECASTERS: dict[str, type] = {
    "pickup": Pickup,
    "smoothing": Smoothing,
    "q": QForecast,
    "hybrid": Hybrid,
    "mle": MaximumLikelihood,
}
