"""Warn of a forecast that never learns of some demand, which only a run's outcomes can show.

A forecast from sales cannot see a class that is always closed when its customers come. The
optimiser then keeps no seat for those customers, so the class stays closed. A policy that is
compared with such a carrier looks better than it should.

The test is ours. For each class, with means over the departures and sums over the timeframes:

    shortfall = demand - forecast
    missed    = min(sum(max(min(shortfall, demand * closed), 0)), sum(shortfall))

Here `closed` is the share of the class's products that began the timeframe closed. So `missed` is
the part of the forecast's shortfall that closures can explain. A class is warned of if `missed` is
large, and cheaper classes sold enough seats to have made room for it.
"""

from collections.abc import Iterator

import numpy as np

from yieldsim.analysis.markets import ClassMeans, class_means
from yieldsim.analysis.storage.manifest import Manifest
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK
from yieldsim.sim.protocol import FIRST_COME
from yieldsim.sim.runs.outcomes import Outcomes

# The missed demand must pass both of these shares. Lower ones would catch milder cases, but would
# also warn of ordinary forecast error and of classes that are too small to matter.
_LEAST_SHARE_OF_CLASS_DEMAND = 0.3
_LEAST_SHARE_OF_ALL_BOOKINGS = 0.02


def unseen_demand(manifest: Manifest, results: Outcomes) -> Iterator[str]:
    """Yield a warning for each carrier, under each policy, whose forecast misses a class."""
    market = manifest.market
    assert market
    first_forecast: float = FIRST_COME
    if manifest.calendar:  # It may need that many of each weekday, which have all flown.
        first_forecast = DAYS_IN_A_WEEK * FIRST_COME + market.checkpoints[0]
    if market.burn_in < first_forecast:  # the forecasts have hardly begun
        return
    means_by_carrier = {name: class_means(market, results, name) for name in market.carriers}
    for row, policy in enumerate(manifest.policies):
        for name, carrier in market.carriers.items():
            means = means_by_carrier[name].of_policy(row)
            if not means.forecast.any():
                continue
            missed_class = _dearest_missed_class(means)
            if missed_class is None:
                continue
            subject = f"{name}, on {carrier.policy}," if carrier.policy else f'policy "{policy}"'
            class_name = list(carrier.classes)[missed_class]
            forecast = means.forecast[:, missed_class].sum()
            demand = means.demand[:, missed_class].sum()
            yield (
                f"{subject} never learns of much of the demand for class {class_name}, which is "
                f"closed before those customers come. It forecasts {forecast:.0f} seats where "
                f"{demand:.0f} are wanted, and sells them to cheaper classes. A gain over it is "
                "overstated."
            )


def _dearest_missed_class(means: ClassMeans) -> int | None:
    """The index of the dearest class to warn of, if any. The means are (timeframes, classes)."""
    missed = _missed_while_closed(means)
    demand = means.demand.sum(axis=0)
    bookings = means.bookings.sum(axis=0)
    cheaper_bookings = bookings[::-1].cumsum()[::-1] - bookings  # the dearest class is first

    large_for_class = missed > _LEAST_SHARE_OF_CLASS_DEMAND * demand
    large_for_carrier = missed > _LEAST_SHARE_OF_ALL_BOOKINGS * bookings.sum()
    had_room = cheaper_bookings > missed
    classes = np.flatnonzero(large_for_class & large_for_carrier & had_room)
    return int(classes[0]) if len(classes) else None


def _missed_while_closed(means: ClassMeans) -> Floats:
    """For each class, the seats by which its forecast fell short while it was closed."""
    shortfall = means.demand - means.forecast
    while_closed = np.minimum(shortfall, means.demand * means.closed).clip(0).sum(axis=0)
    return np.minimum(while_closed, shortfall.sum(axis=0))
