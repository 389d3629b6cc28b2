"""`forecast=mle`: its options and traits. `estimator` does the work."""

from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from yieldsim.policies.core.traits import Otherwise, Provides, Requires, Trait, excludes
from yieldsim.policies.forecasting.binding import BoundForecaster, ForecastSetting
from yieldsim.policies.forecasting.detruncation.normal import Method
from yieldsim.policies.forecasting.forecaster import Forecaster
from yieldsim.policies.forecasting.from_records import _FROM_RECORDS, _sell_up_steps
from yieldsim.policies.forecasting.sell_up.estimator import SellUpEstimator
from yieldsim.policies.forecasting.sell_up.likelihood import Likelihood
from yieldsim.policies.forecasting.timeframe_forecaster import TimeframeForecaster
from yieldsim.scenarios.schema.fields import Number, Share
from yieldsim.scenarios.world.booking_classes import BookingClasses

_BYTES_PER_RUNG = 120  # for the likelihood's arrays, in one timeframe


class MaximumLikelihood(Forecaster):
    """Demand and sell-up by maximum likelihood, revised as each departure books."""

    # The evidence of a departure fades by a factor of e over this many later departures.
    memory: Annotated[Number, Field(ge=1)] = 150
    # The scale of the nudges to the bid prices, as a share of a fare
    explore: Share = 0.04
    # These two options have no effect. A policy may give them only with pickup's default values.
    detruncate: Method = "em"
    by: Literal["leg", "path"] | None = None

    traits_provided = (*_FROM_RECORDS, Provides(Trait.SELL_UP), Provides(Trait.ESTIMATES_SELL_UP))
    traits_required = (
        excludes(Trait.ESTIMATES_SELL_UP, "detruncate", advice="Remove it."),
        excludes(Trait.ESTIMATES_SELL_UP, "by", advice="Remove it."),
        Requires(Trait.MARGINAL_REVENUE, "explore", Otherwise.IGNORED, "Use dpd, or a pricing."),
    )

    def bind(self, setting: ForecastSetting) -> BoundForecaster:
        network = setting.truth.network
        steps = _sell_up_steps(setting)
        # Parties may come from other streams than those who travel alone, and book other classes
        # at other times. So each class has one pattern for them, and one for single passengers.
        pattern = BookingClasses.of(network).label
        pattern = np.where(network.party > 1, pattern + pattern.max() + 1, pattern)
        new_history = partial(
            SellUpEstimator,
            likelihood=Likelihood(steps, network.itinerary, pattern),
            memory=self.memory,
            explore=self.explore,
            rivalry=setting.rivalry,
        )
        bytes_per_cell = _BYTES_PER_RUNG * steps.rung_count // len(network.fares)
        return TimeframeForecaster(setting, new_history, bytes_per_cell)
