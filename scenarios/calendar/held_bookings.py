"""Checks that the bookings held at `as_of` fit in the seats of its `date`."""

from collections.abc import Iterator

from yieldsim.scenarios.calendar.seats import SeatCalendar, with_changed_seats
from yieldsim.scenarios.calendar.selection import Selector
from yieldsim.scenarios.competition.itineraries import all_products
from yieldsim.scenarios.schema.consistency import Problem, overfilled_legs
from yieldsim.scenarios.schema.scenario import Scenario


def problems_on_the_date(scenario: Scenario) -> Iterator[Problem]:
    """Yield each booking that is on a leg that does not fly, and each leg that is too small.

    The rest of the scenario, with its calendar, must already be valid.
    """
    day = scenario.departure_date
    if not (day and scenario.calendar and scenario.as_of and scenario.as_of.bookings):
        return
    bookings = scenario.as_of.bookings
    changes = SeatCalendar(scenario.calendar, Selector(scenario), scenario.legs).on(day)
    grounded = {leg for leg, factor in changes if factor == 0}
    for product in all_products(scenario):
        if bookings.get(product.id):
            for leg in sorted(grounded.intersection(product.legs)):
                cause = f'it takes "{leg}", which does not fly on {day:%a} {day}.'
                yield ("as_of", "bookings", product.id), f"{cause} Check the date, or remove it."
    flying = [leg for leg in with_changed_seats(scenario.legs, changes) if leg.id not in grounded]
    yield from overfilled_legs(scenario, bookings, flying, when=f" on {day}")
