"""The seats that a calendar gives each leg on any date.

A leg has no seats on a weekday that its `days` leave out. Otherwise the `seats` factors of the
events that touch the date multiply, whether they are the calendar's or those of the leg's own
`schedule`. Each cabin's seats are then rounded to the nearest whole number.
"""

import math
from datetime import date

import numpy as np

from yieldsim.scenarios.calendar.schedules import ScheduledSeats
from yieldsim.scenarios.calendar.selection import Selector
from yieldsim.scenarios.schema.calendar import Calendar
from yieldsim.scenarios.schema.legs import Leg

# The id of each leg whose seats are not its usual ones, with the factor on them. A leg whose factor
# is 0 does not fly. This is empty on a date when every leg flies as usual.
SeatChanges = tuple[tuple[str, float], ...]


class SeatCalendar:
    def __init__(self, calendar: Calendar, selector: Selector, legs: tuple[Leg, ...]) -> None:
        self._leg_ids = [leg.id for leg in legs]
        self._flies = np.array(  # (weekdays, legs) from Monday
            [[leg.days is None or weekday in leg.days for leg in legs] for weekday in "1234567"]
        )
        self._events = [
            (event, np.flatnonzero(selector.legs(event.where)))
            for event in calendar.events
            if event.seats is not None
        ]
        self._scheduled = ScheduledSeats(legs)
        self.varies = bool(self._events) or self._scheduled.varies or not self._flies.all()

    def on(self, day: date) -> SeatChanges:
        """Return the legs whose seats differ from the usual ones on this date."""
        if not self.varies:
            return ()
        factors = self._flies[day.weekday()] * self._scheduled.on(day)
        for event, legs in self._events:
            if event.touches_departure(day):
                factors[legs] *= event.seats
        changed = np.flatnonzero(factors != 1).tolist()
        return tuple((self._leg_ids[leg], float(factors[leg])) for leg in changed)


def with_changed_seats(legs: tuple[Leg, ...], changes: SeatChanges) -> tuple[Leg, ...]:
    """Return the legs with their seats changed. A change to any other leg is passed over."""
    factor_of = dict(changes)
    return tuple(_scaled(leg, factor_of[leg.id]) if leg.id in factor_of else leg for leg in legs)


def _scaled(leg: Leg, factor: float) -> Leg:
    if not leg.cabins:
        return leg.model_copy(update={"capacity": _whole_seats(factor * leg.capacity)})
    cabins = {name: _whole_seats(factor * seats) for name, seats in leg.cabins.items()}
    return leg.model_copy(update={"cabins": cabins, "capacity": sum(cabins.values())})


def _whole_seats(seats: float) -> int:
    """Round half a seat up, even if floating point has left it a little short of a half."""
    return math.floor(round(seats, 9) + 0.5)
