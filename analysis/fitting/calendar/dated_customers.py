"""Draw the fitted scenario's customers for the history's own dates, so that it can be checked.

The factors are read back from the scenario's `calendar`, so the check covers what was written. Only
the drift is not drawn afresh. It has the level that was fitted to each date.
"""

from datetime import date

import numpy as np

from yieldsim.analysis.fitting.calendar.findings import CalendarFit
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.calendar.demand import DemandCalendar, DemandOnDate
from yieldsim.scenarios.calendar.factors import CalendarFactors
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.schema.calendar import Calendar
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.sim.customers.requests import Requests, Sampler


class DatedCustomers:
    def __init__(self, scenario: Scenario, fit: CalendarFit) -> None:
        self._scenario = scenario
        self._fit = fit
        self._calendar = CalendarFactors.of(scenario)

    def demand_of(self, departures: Ints) -> list[DemandOnDate]:
        """Return the factors of these departures of the history."""
        by_departure = {}
        for departure in np.unique(departures).tolist():
            on_date = self._calendar.demand.on(self._fit.dates[departure])
            factors = on_date.factors * self._fit.drift[departure]
            by_departure[departure] = on_date._replace(factors=factors)
        return [by_departure[departure] for departure in departures.tolist()]

    def draw(self, departures: Ints, seed: int, rate_factors: Floats | None = None) -> Requests:
        """Draw a simulated departure for each of these departures of the history.

        If its (departures, streams) `rate_factors` are given, they replace the streams' own.
        """
        scenario = self._scenario
        listed = self.demand_of(departures)
        if rate_factors is not None:
            poisson = tuple(stream.model_copy(update={"sd": None}) for stream in scenario.demand)
            scenario = scenario.model_copy(update={"demand": poisson})
            listed = [
                on_date._replace(factors=on_date.factors * factors)
                for on_date, factors in zip(listed, rate_factors, strict=True)
            ]
        world = MarketWorld(scenario)
        demand = _ListedDemand(self._calendar.written, listed)
        world.calendar = self._calendar._replace(demand=demand)
        return Sampler(world, seed).draw(range(len(departures)))


class _ListedDemand(DemandCalendar):
    """Gives the departures of a trial these factors, in turn."""

    def __init__(self, calendar: Calendar, listed: list[DemandOnDate]) -> None:
        self._calendar = calendar
        self._listed = listed
        self.drifts = []

    def on(self, day: date, announced_only: bool = False) -> DemandOnDate:
        return self._listed[self._calendar.departure_on(day)]
