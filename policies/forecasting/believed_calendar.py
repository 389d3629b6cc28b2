"""What a policy with a belief knows of a calendar.

It knows the patterns and the announced events of the calendar that it believes in, by their real
dates. It always knows the true seats, whatever that calendar says of them.

In a run over many dates, `policies/system/dated.py` applies that to each date. With `as_of.date`,
`as_known_on_the_date` writes it into the believed scenario.
"""

from datetime import date

from yieldsim.scenarios.calendar.seats import SeatCalendar
from yieldsim.scenarios.calendar.selection import Selector
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.calendar import Calendar
from yieldsim.scenarios.schema.legs import Leg, LegSchedule, ScheduleEvent
from yieldsim.scenarios.schema.scenario import Scenario


def has_unannounced_event(scenario: Scenario) -> bool:
    """Whether the scenario is of one date, which an event touches that nobody is told of."""
    day = scenario.departure_date
    if day is None or scenario.calendar is None:
        return False
    events = scenario.calendar.events
    return any(not event.announced and event.touches_departure(day) for event in events)


def as_known_on_the_date(believed: Scenario, real: Scenario) -> Scenario:
    """Return the believed scenario with no unannounced event, and with the real date's seats.

    It is returned as it is unless the real scenario has an `as_of.date`.
    """
    day = real.departure_date
    if day is None or real.calendar is None:
        return believed
    calendar = believed.calendar or Calendar(start=real.calendar.start)
    on_demand = [
        event.model_copy(update={"seats": None})
        for event in calendar.events
        if event.announced and event.demand is not None
    ]
    calendar = calendar.model_copy(update={"events": tuple(on_demand)})
    factor_of = dict(SeatCalendar(real.calendar, Selector(real), real.legs).on(day))
    legs = tuple(_with_seats_on(leg, day, factor_of.get(leg.id, 1.0)) for leg in believed.legs)
    return believed.model_copy(update={"calendar": calendar, "legs": legs})


def _with_seats_on(leg: Leg, day: date, factor: float) -> Leg:
    """Give the leg a schedule of this one date. A `where` would select its other versions too."""
    text = day.isoformat()
    event = ScheduleEvent.model_construct(first=text, last=text, seats=factor)
    schedule = LegSchedule.model_construct(first=text, last=text, events=(event,))
    return leg.model_copy(update={"days": None, "schedule": schedule})


def require_true_seats(believed: Scenario, real: Scenario) -> None:
    """Refuse overrides that add or alter an event on seats, since they would have no effect."""
    true_changes = _changes_of_seats(real)
    if any(change not in true_changes for change in _changes_of_seats(believed)):
        raise InputError("a policy always knows the seats of each date. Remove that change.")


def _changes_of_seats(scenario: Scenario) -> list[tuple[object, ...]]:
    events = scenario.calendar.events if scenario.calendar else ()
    return [
        (event.seats, event.first, event.last, event.where.conditions())
        for event in events
        if event.seats is not None
    ]
