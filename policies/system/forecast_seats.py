"""Sum up a policy's forecast as one number of seats, which a report sets beside the true demand.

The number is what the optimiser is shown. So it is net of the bookings that are expected to cancel,
and for a policy that sells by price it is the sales at the lowest prices, at the departure's pace.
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
    if not isinstance(forecast, TimeframeForecast):
        by_leg = _seats_by_product(forecast, after)
    elif Trait.MARGINAL_REVENUE in policy.traits:
        by_leg = _seats_at_lowest_prices(forecast, after)
    elif policy.model.capabilities.by_class:
        by_leg = _seats_by_class(forecast, after)
    else:
        by_leg = _seats_by_product(forecast, after)
    network = policy.world.network
    seats = np.where(network.is_flight & (network.capacity > 0), by_leg, 0.0).sum(axis=1)
    return np.broadcast_to(seats, len(seen.replications))


# Each of these returns (departures, legs) the part of a forecast that is to come from `after` on.


def _seats_at_lowest_prices(forecast: TimeframeForecast, after: float) -> Floats:
    outlook = forecast.price_outlook()
    ladders = outlook.response.ladders
    network = forecast.world.network
    sales = outlook.response.sales[outlook.trial, forecast.world.timeframe_at(after) :]
    bookings = np.zeros((len(sales), len(network.fares)))
    cheapest_products = ladders.product[ladders.first[1:] - 1]
    most_by_itinerary = np.maximum.reduceat(sales, ladders.first[:-1], axis=2)
    bookings[:, cheapest_products] = most_by_itinerary.sum(axis=1)
    return network.seats_taken(bookings) * outlook.pace


def _seats_by_class(forecast: TimeframeForecast, after: float) -> Floats:
    """A model by class may plan every checkpoint at once, each on a forecast of its own."""
    timeframe = forecast.world.timeframe_at(after)
    revised = forecast.at_checkpoints()
    if revised is None:
        return np.asarray(forecast.by_class().mean[:, timeframe:].sum(axis=(1, 3)))
    return np.asarray(revised.mean[:, timeframe].sum(axis=-1))


def _seats_by_product(forecast: DemandForecast, after: float) -> Floats:
    world = forecast.world
    requests = forecast.mean
    # On a date when none of the carrier's flights fly, a belief has no streams and no curves.
    if forecast.time < after and world.demand.curves:
        elapsed = np.array([forecast.time, after]) / world.horizon
        arrived = np.array([curve.arrived_by(elapsed) for curve in world.demand.curves])
        left_now, left_after = 1 - arrived.T
        share = (left_after / left_now.clip(1e-300))[world.demand.curve]
        later = GammaForecast(world, after, forecast.stream_mean * share, forecast.dispersion)
        requests = later.mean
    return world.network.seats_taken(requests)
