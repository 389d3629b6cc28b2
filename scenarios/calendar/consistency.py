"""Checks that a calendar fits the rest of its scenario, which must already be valid."""

from collections.abc import Iterator

from yieldsim.scenarios.calendar.selection import OF_A_STREAM_ITSELF, Selector
from yieldsim.scenarios.errors import unknown
from yieldsim.scenarios.schema.calendar import Event, Pattern
from yieldsim.scenarios.schema.consistency import Problem
from yieldsim.scenarios.schema.document import Steps
from yieldsim.scenarios.schema.scenario import Scenario

_ADD_A_CALENDAR = "needs a calendar. Add one, such as calendar: {start: 2027-01-04}."
# An error says "no", these words, and the name.
_NO_SUCH = {"from": "leg from", "to": "leg to", "customers": "stream of the customers"}


def calendar_problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield each field that a calendar, or the lack of one, makes wrong."""
    yield from _version_problems(scenario)
    calendar = scenario.calendar
    if calendar is None:
        for index, leg in enumerate(scenario.legs):
            if leg.days or leg.version_of:
                yield ("legs", index, "days" if leg.days else "version_of"), _ADD_A_CALENDAR
                break
        if scenario.as_of and scenario.as_of.date:
            yield ("as_of", "date"), _ADD_A_CALENDAR
        return

    if scenario.horizon.periods:
        yield ("calendar",), "needs a horizon in days, not in periods."
    if scenario.as_of and not scenario.as_of.date:
        yield ("as_of", "date"), "this is required with a calendar. Give the departure's date."
    if not calendar.patterns and not calendar.events:
        return
    selector = Selector(scenario)
    for index, pattern in enumerate(calendar.patterns):
        yield from _where_problems(selector, pattern, ("calendar", "patterns", index, "where"))
    for index, event in enumerate(calendar.events):
        yield from _where_problems(selector, event, ("calendar", "events", index, "where"))


def _version_problems(scenario: Scenario) -> Iterator[Problem]:
    usual_legs = dict.fromkeys(leg.id for leg in scenario.legs if not leg.version_of)
    for index, leg in enumerate(scenario.legs):
        if leg.version_of and leg.version_of not in usual_legs:
            yield ("legs", index, "version_of"), unknown("usual leg", leg.version_of, usual_legs)


def _where_problems(selector: Selector, entry: Pattern | Event, steps: Steps) -> Iterator[Problem]:
    """Every name in a `where` must exist, and together they must select something."""
    conditions = entry.where.conditions()
    for key, names in conditions.items():
        if key in OF_A_STREAM_ITSELF and not selector.has_streams:
            continue  # The network that `fit` starts from has no demand yet.
        known = selector.names(key)
        for name in names:
            if name not in known:
                yield (*steps, key), unknown(_NO_SUCH.get(key, key), name, known)
                return
    changes_demand = isinstance(entry, Pattern) or entry.demand is not None
    if changes_demand and selector.has_streams and not selector.streams(entry.where).any():
        yield steps, "selects no stream of demand. A stream must match every key here."
    changes_seats = isinstance(entry, Event) and entry.seats is not None
    if changes_seats and not selector.legs(entry.where).any():
        yield steps, "selects no leg. A leg must match every key here."
