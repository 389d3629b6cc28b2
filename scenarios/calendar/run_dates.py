"""The dates of a run, and the seats that each leg has on them."""

from datetime import date
from functools import cached_property

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats
from yieldsim.scenarios.calendar.seats import SeatCalendar
from yieldsim.scenarios.calendar.selection import Selector
from yieldsim.scenarios.changes.settings import in_trials
from yieldsim.scenarios.schema.scenario import Scenario


class RunDates:
    """One trial of a scenario that `is_dated`, with the default length if it gives none.

    Attributes:
        dates: the date of each departure.
        burn_in: how many of the first of them only teach.
    """

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.calendar is not None
        simulation = in_trials(scenario).simulation
        self.scenario = scenario
        self.calendar = scenario.calendar
        self.selector = Selector(scenario)
        self.dates = [self.calendar.date_of(day) for day in range(simulation.departures or 0)]
        self.burn_in = simulation.burn_in or 0

    @property
    def first_counted(self) -> date:
        return self.dates[self.burn_in]

    @cached_property
    def seat_factors(self) -> Floats:
        """(dates, legs) the factor on each leg's seats."""
        return self._seat_factors(SeatCalendar(self.calendar, self.selector, self.scenario.legs))

    @cached_property
    def is_scheduled(self) -> Flags:
        """(dates, legs) whether each leg would fly if the calendar had no events."""
        if not any(event.seats is not None for event in self.calendar.events):
            return self.seat_factors > 0
        uneventful = self.calendar.model_copy(update={"events": ()})
        return self._seat_factors(SeatCalendar(uneventful, self.selector, self.scenario.legs)) > 0

    @property
    def counted_seats(self) -> Floats:
        """(dates that count,) the seats of all the legs, before they are rounded."""
        usual = np.array([leg.capacity for leg in self.scenario.legs], float)
        return self.seat_factors[self.burn_in :] @ usual

    def _seat_factors(self, seats: SeatCalendar) -> Floats:
        column_of = {leg.id: column for column, leg in enumerate(self.scenario.legs)}
        factors = np.ones((len(self.dates), len(column_of)))
        for row, day in zip(factors, self.dates, strict=True):
            for leg, factor in seats.on(day):
                row[column_of[leg]] = factor
        return factors
