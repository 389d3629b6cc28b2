"""Sum up a policy's forecast as one number of seats, which a report sets beside the true demand.

The number is what the optimiser is shown. So it is net of the bookings that are expected to cancel,
and it has the pace of the departure if the policy follows one.
"""

from typing import TYPE_CHECKING

import numpy as np

from yieldsim.policies.core.forecast import DemandForecast, GammaForecast
from yieldsim.policies.core.traits import Trait
from yieldsim.policies.forecasting.binding import ForecastHistory
from yieldsim.policies.forecasting.timeframes import TimeframeForecast
from yieldsim.scenarios.arrays import Floats
from yieldsim.sim.protocol import Observation

if TYPE_CHECKING:
    from yieldsim.policies.system.policy import Policy


def forecast_seats(
    policy: "Policy", history: ForecastHistory | None, seen: Observation, after: float
) -> Floats | None:
    """Return (departures,) the seats that the policy expects to be asked for from `after` on.

    `after` is a checkpoint, no earlier than `seen.time`. The result is None for a policy that
    plans on no forecast.
    """
    if Trait.READS_FORECAST not in policy.traits:
        return None
    forecast = policy.forecaster.forecast(seen, history)
    capabilities = policy.model.capabilities
    if not isinstance(forecast, TimeframeForecast):
        by_leg = _seats_by_leg(forecast, after)
    elif Trait.MARGINAL_REVENUE in policy.traits:
        by_leg = _seats_by_leg(forecast, after) * forecast.price_outlook().pace
    elif capabilities.by_class and forecast.stream_fares is None:  # It may have no products.
        by_leg = forecast.by_class().mean[:, forecast.world.timeframe_at(after) :].sum(axis=(1, 3))
    else:
        by_leg = _seats_by_leg(forecast, after)
    network = policy.world.network
    seats = np.where(network.is_flight & (network.capacity > 0), by_leg, 0.0).sum(axis=1)
    return np.broadcast_to(seats, len(seen.replications))


def _seats_by_leg(forecast: DemandForecast, after: float) -> Floats:
    """Return (departures, legs) the part of a forecast that is to come from `after` on."""
    world = forecast.world
    requests = forecast.mean
    if forecast.time < after:
        elapsed = np.array([forecast.time, after]) / world.horizon
        arrived = np.array([curve.arrived_by(elapsed) for curve in world.demand.curves])
        left_now, left_after = 1 - arrived.T
        share = (left_after / left_now.clip(1e-300))[world.demand.curve]
        later = GammaForecast(world, after, forecast.stream_mean * share, forecast.dispersion)
        requests = later.mean
    return world.network.seats_taken(requests)
