"""A scenario with a calendar, restated as the ordinary scenario of one departure.

- The patterns and the events scale the streams, and bend their booking curves (see `streams.py`).
- A drift is a level that nobody knows, with a mean of 1 and the drift's SD on any one date. So it
  becomes a shock that its streams share, and the bookings held at `as_of` are evidence of it. A
  shock is gamma where the drift is lognormal, with the same mean and SD.
- A stream that is steadier than Poisson, or that has a stated total, can have no shock. The drift
  widens its own distribution instead, and so is not shared with the other streams.
- The legs have that date's seats. A product on a leg that does not fly is given an advance purchase
  that ends before sales open, so that nobody is offered it.
"""

import math
from collections.abc import Sequence
from datetime import date
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.calendar.demand import DemandOnDate, Drift
from yieldsim.scenarios.calendar.factors import CalendarFactors
from yieldsim.scenarios.calendar.seats import SeatChanges, with_changed_seats
from yieldsim.scenarios.calendar.streams import with_demand_on_date
from yieldsim.scenarios.count_table import CountTable
from yieldsim.scenarios.schema.demand import Stream
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world.demand import EVERY_STREAM

# A stated total is mixed over this many equally likely levels of a drift. Fewer are quicker, and
# lose more of the drift's variance. These lose under 1% of it at an SD of 0.3.
_DRIFT_LEVELS = 128


class DepartureFactors(NamedTuple):
    """All that a calendar does to one departure. The streams are those of the world."""

    demand: DemandOnDate
    drifts: Sequence[Drift]
    seats: SeatChanges

    @classmethod
    def on(cls, calendar: CalendarFactors, day: date) -> Self:
        return cls(calendar.demand.on(day), calendar.demand.drifts, calendar.seats.on(day))


def as_one_departure(scenario: Scenario, factors: DepartureFactors) -> Scenario:
    """Return the scenario with those factors in place of its calendar.

    The scenario must be written out in full, with the products and streams of its parties.
    """
    scenario = with_demand_on_date(scenario, factors.demand)
    for number, drift in enumerate(factors.drifts):
        if drift.sd > 0:
            scenario = _with_drift(scenario, drift, shock=f"the calendar's drift {number}")
    return _with_seats(scenario, factors.seats).model_copy(update={"calendar": None})


def _with_seats(scenario: Scenario, changes: SeatChanges) -> Scenario:
    grounded = {leg for leg, factor in changes if factor == 0}
    never_on_sale = {"advance_purchase": scenario.horizon.length + 1}
    products = tuple(
        product if grounded.isdisjoint(product.legs) else product.model_copy(update=never_on_sale)
        for product in scenario.products
    )
    legs = with_changed_seats(scenario.legs, changes)
    return scenario.model_copy(update={"legs": legs, "products": products})


def _with_drift(scenario: Scenario, drift: Drift, shock: str) -> Scenario:
    streams = []
    for stream, drifts in zip(scenario.demand, drift.streams, strict=True):
        if not drifts:
            streams.append(stream)
        elif stream.regularity:
            streams.append(_with_wider_sd(stream, drift.sd))
        elif total := stream.total:
            chances = _mixed_over_levels(total, _equally_likely_levels(drift.sd))
            streams.append(stream.model_copy(update={"normal": None, "chances": chances}))
        else:
            named = stream.shocks or (EVERY_STREAM,)
            others = [name for name in named if scenario.shocks.get(name)]
            streams.append(stream.model_copy(update={"shock": (*others, shock)}))
    shocks = scenario.shocks | {shock: drift.sd}
    return scenario.model_copy(update={"demand": tuple(streams), "shocks": shocks})


def _with_wider_sd(stream: Stream, drift_sd: float) -> Stream:
    """The level adds `(mean * drift_sd)**2` to the variance of a stream that is steady."""
    mean = stream.expected
    variance = max(mean - stream.regularity * mean**2, 0) + (mean * drift_sd) ** 2
    moments = {"mean": mean, "sd": math.sqrt(variance), "normal": None, "chances": None}
    return stream.model_copy(update=moments)


def _equally_likely_levels(sd: float) -> Floats:
    """Cut a lognormal with a mean of 1 into equally likely parts, and return the mean of each."""
    normal = NormalDist()
    spread = math.sqrt(math.log1p(sd**2))
    cuts = [normal.inv_cdf(part / _DRIFT_LEVELS) for part in range(1, _DRIFT_LEVELS)]
    mean_below = [0, *(normal.cdf(cut - spread) for cut in cuts), 1]
    return _DRIFT_LEVELS * np.diff(mean_below)


def _mixed_over_levels(total: CountTable, levels: Floats) -> dict[int, float]:
    """Return the chances of a count times a level, rounded at random so as to keep the mean."""
    chances = np.zeros(math.floor(total.counts[-1] * levels.max()) + 2)
    for level in levels:
        whole, fraction = np.divmod(total.counts * level, 1)
        np.add.at(chances, whole.astype(int), total.chances * (1 - fraction))
        np.add.at(chances, whole.astype(int) + 1, total.chances * fraction)
    return dict(enumerate((chances / len(levels)).tolist()))
