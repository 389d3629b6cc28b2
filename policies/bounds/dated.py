"""The departures of a calendar, as the worlds whose bounds are averaged.

A run reports the mean revenue of the dates that count. No policy earns more on a date than that
date's own bound, even if it is told every event. So

    bound = the mean, over the dates that count, of the bound of that date's world

where a date's world has its own seats and demand, and the drift as a shock. Dates that are alike
share one world.

The optimum of a linear program is concave in its right-hand side. So where the mean demand enters
only there, several dates with the same seats may be *pooled*: the bound at their mean demand is at
least the mean of their bounds. Pooling dates of about the same demand saves work, and loosens the
bound a little. The construction is ours.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from yieldsim.scenarios.calendar.demand import BookingWindow, DemandOnDate
from yieldsim.scenarios.calendar.one_date import DepartureFactors
from yieldsim.scenarios.calendar.seats import SeatChanges
from yieldsim.scenarios.changes.settings import in_trials
from yieldsim.scenarios.competition.world import MarketWorld


class DateGroup(NamedTuple):
    """Some dates that one world stands for."""

    factors: DepartureFactors
    share: float  # of the dates that count


class CountedDates:
    """The dates that count in each trial of a market with a calendar.

    Attributes:
        departures: their numbers within a trial.
        first, last: the first of the dates and the last.
    """

    def __init__(self, market: MarketWorld) -> None:
        assert market.calendar is not None
        self._market = market
        self._calendar = calendar = market.calendar
        simulation = in_trials(market.scenario).simulation
        self.departures = range(simulation.burn_in or 0, simulation.departures or 0)
        self.first = calendar.date_of(self.departures[0])
        self.last = calendar.date_of(self.departures[-1])
        self._departures_by_seats: dict[SeatChanges, list[int]] = defaultdict(list)
        self._demand: dict[int, DemandOnDate] = {}
        for departure in self.departures:
            day = calendar.date_of(departure)
            self._departures_by_seats[calendar.seats.on(day)].append(departure)
            self._demand[departure] = calendar.demand.on(day)

    def usual_world(self) -> MarketWorld:
        """Return the world of a date on which every leg flies, and only the drift is not 1."""
        usual = DemandOnDate(np.ones(len(self._market.demand.mean)))
        return self.world_of(DepartureFactors(usual, self._calendar.demand.drifts, ()))

    def world_of(self, factors: DepartureFactors) -> MarketWorld:
        return MarketWorld(self._market.scenario, factors)

    def by_seats(self) -> Iterator[tuple[MarketWorld, list[int]]]:
        """Yield the market with each kind of seats and its calendar, and the dates' departures."""
        for seats, departures in self._departures_by_seats.items():
            yield self._market.with_seats(seats), departures

    def alike(self) -> list[DateGroup]:
        """Group the dates that have the very same seats and demand."""
        groups = []
        for seats, departures in self._departures_by_seats.items():
            for members in self._with_equal_demand(departures):
                groups.append(self._group(seats, self._demand[members[0]], len(members)))
        return groups

    def pooled(self, most_groups: int) -> list[DateGroup]:
        """Pool the dates into about so many groups, or more if there are more kinds of seats."""
        alike = self.alike()
        if len(alike) <= most_groups:
            return alike
        groups = []
        for seats, departures in self._departures_by_seats.items():
            share_of_groups = most_groups * len(departures) // len(self.departures)
            count = min(max(share_of_groups, 1), len(departures))
            for members in np.array_split(sorted(departures, key=self._customers), count):
                demands = [self._demand[departure] for departure in members.tolist()]
                mean = _mean_demand(demands, self._market.horizon)
                groups.append(self._group(seats, mean, len(members)))
        return groups

    def _with_equal_demand(self, departures: list[int]) -> list[list[int]]:
        by_demand = defaultdict(list)
        for departure in departures:
            by_demand[self._demand[departure].key].append(departure)
        return list(by_demand.values())

    def _group(self, seats: SeatChanges, demand: DemandOnDate, dates: int) -> DateGroup:
        factors = DepartureFactors(demand, self._calendar.demand.drifts, seats)
        return DateGroup(factors, dates / len(self.departures))

    def _customers(self, departure: int) -> float:
        """Roughly how many customers a departure has. It serves only to put like dates together."""
        demand = self._demand[departure]
        factors = demand.factors
        for window in demand.windows:
            share_of_horizon = (window.opens - window.closes) / self._market.horizon
            factors = factors * (1 + share_of_horizon * (window.factors - 1))
        return float(factors @ self._market.demand.mean)


def _mean_demand(demands: Sequence[DemandOnDate], horizon: float) -> DemandOnDate:
    """Return the factors that are, at every time of booking, the mean of these dates' factors."""
    windows = [window for demand in demands for window in demand.windows]
    if not windows:
        return DemandOnDate(np.mean([demand.factors for demand in demands], axis=0))
    ends = [end for window in windows for end in (window.opens, window.closes)]
    days_left = np.unique([horizon, 0, *ends])[::-1]
    middles = (days_left[1:] + days_left[:-1]) / 2
    by_stretch = np.mean([demand.at(middles) for demand in demands], axis=0)
    stretches = zip(pairwise(days_left.tolist()), by_stretch, strict=True)
    return DemandOnDate(
        factors=np.ones(by_stretch.shape[1]),
        windows=tuple(BookingWindow(*ends, factors) for ends, factors in stretches),
    )
