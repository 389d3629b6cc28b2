"""The figures that a dated run has, by name. Each is drawn only when it is asked for."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure

from yieldsim.analysis.dated import DatedResults
from yieldsim.analysis.events import named_events
from yieldsim.analysis.plots.calendar import weekdays, year, year_differences
from yieldsim.analysis.plots.events import around_event
from yieldsim.analysis.plots.recovery import recovery
from yieldsim.analysis.reporting.date_tables import MOST_SHOCKS
from yieldsim.analysis.shocks import Shock
from yieldsim.analysis.statistics.recovery import Finding
from yieldsim.scenarios.schema.scenario import Scenario

_MOST_EVENTS = 8  # among the standard figures
_LONGEST_LABEL = 40  # characters of an event's name, in the name of a figure

Drawings = dict[str, Callable[[], Figure]]


class DatedFigures(NamedTuple):
    standard: Drawings
    further: Drawings  # those of the smaller events and shocks, if there are many


def dated_figures(
    dated: DatedResults, scenario: Scenario, shocks: Sequence[Shock], baseline: str, about: str
) -> DatedFigures:
    assert scenario.calendar
    events = named_events(scenario.calendar)
    labels = _labels(event.name for event in events)
    touched = {}  # by each event that meets them, as indices among the dates that count
    for event in events:
        departures = event.touched(scenario.calendar, scenario.horizon.length, dated.counted)
        if departures:
            first = departures.start - dated.counted.start
            touched[event.name] = range(first, first + len(departures))

    standard: Drawings = {"year": partial(year, dated, touched, baseline, about)}
    further: Drawings = {}
    if len(dated.policies) > 1:
        standard["year-differences"] = partial(year_differences, dated, baseline, about)
    standard["weekdays"] = partial(weekdays, dated, baseline, about)

    met = [event for event in events if event.name in touched]
    largest = sorted(met, key=lambda event: -event.strength * len(touched[event.name]))
    for event in sorted(met, key=lambda event: touched[event.name].start):
        drawings = standard if event in largest[:_MOST_EVENTS] else further
        draw = partial(around_event, dated, event, touched[event.name], baseline, about)
        drawings[f"event-{labels[event.name]}"] = draw

    for rank, shock in enumerate(filter(_has_forecasts, shocks)):
        drawings = standard if rank < MOST_SHOCKS else further
        drawings[f"recovery-{labels[shock.event.name]}"] = partial(recovery, dated, shock, about)
    return DatedFigures(standard, further)


def _has_forecasts(shock: Shock) -> bool:
    return any(each.finding != Finding.NO_FORECAST for each in shock.recoveries.values())


def _labels(names: Iterable[str]) -> dict[str, str]:
    """Give each name a label of its own that any file system takes, such as "smaller-aircraft"."""
    name_of: dict[str, str] = {}
    for name in names:
        plain = re.sub(r"\W+", "-", name.lower())[:_LONGEST_LABEL].strip("-") or "unnamed"
        label = plain
        copies = 1
        while label in name_of:
            copies += 1
            label = f"{plain}-{copies}"
        name_of[label] = name
    return {name: label for label, name in name_of.items()}
