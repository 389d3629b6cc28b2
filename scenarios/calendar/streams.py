"""A scenario's streams and booking curves, restated for the departure of one date.

A factor that holds for the whole horizon scales a stream. A factor that holds for only a part of it
also bends the stream's booking curve:

    customers by a time = the sum, over the stretches so far, of factor * the curve's rise in it

The result is an ordinary scenario, so a model that plans on it needs to know nothing of calendars.
"""

import math

import numpy as np

from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.calendar.demand import DemandOnDate
from yieldsim.scenarios.schema.curves import Curve
from yieldsim.scenarios.schema.demand import Stream
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world.curves import UNIFORM, tabulate


def with_demand_on_date(scenario: Scenario, on_date: DemandOnDate) -> Scenario:
    """Return the scenario with its demand changed by factors that are by the rows of `demand`."""
    curves = dict(scenario.curves)
    # The scale and the new curve's name, for the streams that share a curve and their windows.
    bent: dict[tuple[str | None, bytes], tuple[float, str | None]] = {}
    streams = []
    for index, stream in enumerate(scenario.demand):
        scale = float(on_date.factors[index])
        in_windows = on_date.of_streams(np.array([index]))._replace(factors=np.ones(1))
        if in_windows.windows:
            key = (stream.curve, in_windows.key)
            if key not in bent:
                share, curve = _bent_curve(scenario, stream, in_windows)
                name = stream.curve
                if curve is not None:
                    name = f"dated curve {len(bent)}"
                    curves[name] = curve
                bent[key] = (share, name)
            share, name = bent[key]
            scale *= share
            stream = stream.model_copy(update={"curve": name})
        streams.append(_scaled(stream, scale))
    return scenario.model_copy(update={"demand": tuple(streams), "curves": curves})


def _scaled(stream: Stream, scale: float) -> Stream:
    if scale == 1:
        return stream
    total = stream.total
    if total is not None and stream.regularity:  # It is to keep its ratio of variance to mean.
        sd = math.sqrt(max(total.mean + total.excess * total.mean**2, 0))
        moments = {"mean": total.mean, "sd": sd, "normal": None, "chances": None}
        stream = stream.model_copy(update=moments)
    return stream.scaled(scale)


def _bent_curve(
    scenario: Scenario, stream: Stream, on_date: DemandOnDate
) -> tuple[float, Curve | None]:
    """Return the mean factor over one stream's curve, and its new curve if anyone still comes."""
    days = scenario.horizon.length
    usual = tabulate(scenario.curves[stream.curve], days) if stream.curve else UNIFORM
    edges = [end for window in on_date.windows for end in (window.opens, window.closes)]
    days_left: Floats = np.unique([*(days * (1 - usual.elapsed)), *edges])[::-1]
    rise = np.diff(usual.arrived_by(1 - days_left / days))
    factors = on_date.at((days_left[1:] + days_left[:-1]) / 2)[:, 0]
    arrived = np.r_[0, (rise * factors).cumsum()]
    if arrived[-1] == 0:
        return 0.0, None
    booked_by = dict(zip(days_left.tolist(), (arrived / arrived[-1]).tolist(), strict=True))
    return float(arrived[-1]), Curve.model_construct(booked_by=booked_by)
