"""Find the shocks to demand in a dated run, and measure how each policy's forecast followed them.

A *shock* is an event that changes the chosen carrier's demand on dates that count, and that either
is unannounced or lasts long enough to be learned. An announced one is a shock too, since a
forecaster that learns from its records is told of no event. `statistics.recovery` has the method.
"""

from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from yieldsim.analysis.dated import DatedResults
from yieldsim.analysis.events import NamedEvent, named_events
from yieldsim.analysis.statistics.recovery import (
    FEWEST_DATES,
    MOST_DATES,
    Recovery,
    ShockedDemand,
    recovery,
)
from yieldsim.analysis.statistics.series import ratio
from yieldsim.scenarios.arrays import Flags, Floats
from yieldsim.scenarios.calendar.factors import CalendarFactors
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.schema.calendar import Event
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK
from yieldsim.sim.competition.expected_demand import ExpectedDemand
from yieldsim.sim.runs.outcomes import EXPECTED_DEMAND, FORECAST

_LEAST_CHANGE = 0.02  # of the carrier's demand. No forecast could be seen to follow less.
# A date is left out if other events have moved its demand by this share of the shock's change.
_MOST_INTERFERENCE = 0.1


class Shock(NamedTuple):
    event: NamedEvent
    first_departure: date  # from which the days of recovery count
    change: float  # in the carrier's expected demand, as a share
    demand: ShockedDemand
    recoveries: dict[str, Recovery]  # by policy

    def to_dict(self) -> dict[str, Any]:
        """Return the shock as plain data, under the keys that `--json` uses."""
        return {
            "event": self.event.name,
            "change": self.change,
            "first_departure": self.first_departure.isoformat(),
            "days_watched": len(self.demand.within),
            "policies": [
                {
                    "name": policy,
                    "finding": each.finding.value,
                    "days": each.days,
                    "ci": list(each.ci),
                    "followed": each.followed,
                    "bias": each.bias,
                }
                for policy, each in self.recoveries.items()
            ],
        }


def find_shocks(scenario: Scenario, dated: DatedResults) -> list[Shock]:
    """Return the run's shocks, with the one that moves most demand first."""
    assert scenario.calendar
    finder = _ShockFinder(scenario, dated)
    candidates = (finder.shock_of(event) for event in named_events(scenario.calendar))
    shocks = [shock for shock in candidates if shock]
    return sorted(shocks, key=lambda shock: -abs(shock.change) * max(len(shock.demand.within), 1))


def _without_demand_of(some: list[Event], events: tuple[Event, ...]) -> tuple[Event, ...]:
    """Return the events, of which `some` now change only seats, if they change anything."""
    return tuple(
        event.model_copy(update={"demand": None}) if event in some else event for event in events
    )


def _as_announced(events: tuple[Event, ...]) -> tuple[Event, ...]:
    return _without_demand_of([event for event in events if not event.announced], events)


class _ShockFinder:
    """Works out the true demand with and without each event. Arrays are over a whole trial."""

    def __init__(self, scenario: Scenario, dated: DatedResults) -> None:
        assert scenario.calendar
        self._scenario = scenario
        self._calendar = scenario.calendar
        self._dated = dated
        self._trial = range(dated.counted.stop)

    def shock_of(self, event: NamedEvent) -> Shock | None:
        calendar = self._calendar
        days = self._dated.review_days
        parts = [part for part in event.parts if part.demand is not None]
        counted = event.touched(calendar, days, self._dated.counted)
        within = event.covered(calendar, days, self._trial)[:MOST_DATES]
        is_announced = all(part.announced for part in parts)
        if not parts or not counted or (is_announced and len(within) < FEWEST_DATES):
            return None

        touched = event.touched(calendar, days, self._trial)
        other_events = _without_demand_of(parts, calendar.events)
        without_shock = self._with_all_events.copy()
        without_shock[touched] = self._expected(other_events, touched)
        measured = within or touched
        change = ratio(self._with_all_events[measured].sum(), without_shock[measured].sum()) - 1
        if not abs(change) >= _LEAST_CHANGE:
            return None

        announced = self._with_announced_events.copy()
        announced[touched] = self._expected(_as_announced(other_events), touched)
        demand = ShockedDemand(
            patterns=self._patterns,
            announced=announced,
            without_shock=without_shock,
            with_shock=self._with_all_events,
            drift=self._drift,
            first_touched=touched.start,
            within=within,
            is_clear=self._clear_dates(without_shock, touched.start, float(change)),
        )
        recoveries = {
            policy: recovery(forecast, demand)
            for policy, forecast in zip(self._dated.policies, self._forecasts, strict=True)
        }
        return Shock(event, calendar.date_of(measured.start), float(change), demand, recoveries)

    def _clear_dates(self, without_shock: Floats, first_touched: int, change: float) -> Flags:
        """Flag the dates on which the other events do as they mostly did just before the shock."""
        others = np.nan_to_num(ratio(without_shock, self._patterns), nan=1)
        lately = np.arange(max(first_touched - 3 * DAYS_IN_A_WEEK, 0), first_touched)
        usual = np.ones(DAYS_IN_A_WEEK)
        for weekday in np.unique(lately % DAYS_IN_A_WEEK):
            usual[weekday] = np.median(others[lately[lately % DAYS_IN_A_WEEK == weekday]])
        moved = others - np.resize(usual, len(others))
        return np.abs(moved) <= _MOST_INTERFERENCE * abs(change)

    def _expected(self, events: tuple[Event, ...], departures: range) -> Floats:
        """Return the expected demand under a calendar that has these events, and no drift."""
        calendar = self._calendar.model_copy(update={"events": events})
        factors = CalendarFactors.of(self._scenario.model_copy(update={"calendar": calendar}))
        return np.array([self._demand.on(factors, calendar.date_of(each)) for each in departures])

    @cached_property
    def _world(self) -> MarketWorld:
        return MarketWorld(self._scenario)

    @cached_property
    def _demand(self) -> ExpectedDemand:
        return ExpectedDemand(self._world, self._scenario.carrier)

    @cached_property
    def _with_all_events(self) -> Floats:
        return self._expected(self._calendar.events, self._trial)

    @cached_property
    def _with_announced_events(self) -> Floats:
        return self._expected(_as_announced(self._calendar.events), self._trial)

    @cached_property
    def _patterns(self) -> Floats:
        return self._expected((), self._trial)

    @cached_property
    def _forecasts(self) -> Floats:
        """(policies, trials, departures), which are missing in the burn-in."""
        padding = ((0, 0), (0, 0), (self._dated.counted.start, 0))
        return np.pad(self._dated.measure(FORECAST), padding, constant_values=np.nan)

    @cached_property
    def _drift(self) -> Floats:
        """(trials, departures). A run keeps nothing of its burn-in, so that part is drawn again."""
        from yieldsim.sim.competition.forecast_review import TrueDemand
        from yieldsim.sim.customers.requests import Sampler

        dated = self._dated
        if not any(pattern.drift for pattern in self._calendar.patterns):
            return np.ones((dated.trials, len(self._trial)))
        sampler = Sampler(self._world, self._scenario.simulation.seed)
        true_demand = TrueDemand(self._world, self._scenario.carrier, sampler)
        burn_in = true_demand.of(range(dated.trials), range(dated.counted.start))
        with_drift = np.c_[burn_in, dated.measure(EXPECTED_DEMAND)[0]]
        return np.nan_to_num(ratio(with_drift, self._with_all_events), nan=1)
