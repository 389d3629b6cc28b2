"""The scenario on which a policy is built: the fit of the departures that only teach.

A policy means here what it means in a run of that scenario. It is given nothing of the later
departures but their dates and seats.

- A policy that plans on a belief believes that fit, with its calendar if it has patterns. So does
  `auto`, which in a run with a calendar would be told nothing.
- A policy that learns gets one trial of all the departures, in which those that teach are the
  burn-in. If they have dates, it learns in real time.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from yieldsim.analysis.backtest.timetable import HistorySchedule
from yieldsim.policies.system.assembly import needs_trials
from yieldsim.scenarios.schema.calendar import Calendar
from yieldsim.scenarios.schema.policy_spec import PolicySpec
from yieldsim.scenarios.schema.scenario import Scenario, Simulation

# A model sizes its tables by the demand and the cancellations that it expects. These stand for
# none, where some may come after all.
_NEGLIGIBLE_MEAN = 1e-6
_NEGLIGIBLE_CHANCE = 1e-9


def learns(spec: PolicySpec) -> bool:
    """Whether a policy learns from earlier departures."""
    return needs_trials(spec) or spec.options.get("forecast") == "history"


def demand_calendar(fitted: Scenario) -> Calendar | None:
    """Return what a fit's calendar says of demand, or None if it says nothing."""
    if fitted.calendar is None:
        return None
    events = tuple(event for event in fitted.calendar.events if event.seats is None)
    if not events and not fitted.calendar.patterns:
        return None
    return fitted.calendar.model_copy(update={"events": events})


def with_room_for_surprises(taught: Scenario, some_cancel: bool) -> Scenario:
    """Let every product sell. If `some_cancel` in the whole history, let any booking cancel."""
    demand = tuple(
        stream if stream.expected else stream.model_copy(update={"mean": _NEGLIGIBLE_MEAN})
        for stream in taught.demand
    )
    products = taught.products
    if some_cancel and not any(product.cancel for product in products):
        products = tuple(row.model_copy(update={"cancel": _NEGLIGIBLE_CHANCE}) for row in products)
    return taught.model_copy(update={"demand": demand, "products": products})


def planning_scenario(
    taught: Scenario, spec: PolicySpec, timetable: HistorySchedule, train: int
) -> Scenario:
    """Return the fit `taught`, with just this policy and with the calendar and trial that it needs.

    `train` is the number of departures that only teach.
    """
    calendar = _calendar(taught, spec, timetable)
    settings: dict[str, Any] = {
        "seed": taught.simulation.seed,
        "targets": taught.simulation.targets,
    }
    if calendar is not None or learns(spec):
        days = int(timetable.day[-1]) + 1
        burn_in = int(timetable.day[train])
        settings |= {"trials": 1, "departures": days, "burn_in": burn_in}
        if spec.model == "auto" and "forecast" not in spec.options:
            spec = replace(spec, options={"belief": 1} | spec.options)
    changes = {
        "legs": tuple(
            leg.model_copy(update={"days": None}) if leg.days else leg for leg in taught.legs
        ),
        "calendar": calendar,
        "policies": (spec,),
        "simulation": Simulation(**settings),
    }
    return taught.model_copy(update=changes)


def _calendar(taught: Scenario, spec: PolicySpec, timetable: HistorySchedule) -> Calendar | None:
    """The patterns that the policy is told, and the seats, or None if dates mean nothing to it."""
    if timetable.dates is None:
        return None
    start = str(timetable.dates[0])
    if learns(spec):
        if not timetable.has_one_a_date:
            raise spec.error(
                "it learns date by date, and this history has several departures on one date. "
                "Give each flight its own legs and products, or remove its forecast."
            )
        return Calendar(start=start, events=timetable.seat_events())

    if fitted := demand_calendar(taught):
        return fitted.model_copy(update={"events": (*fitted.events, *timetable.seat_events())})
    belief = spec.options.get("belief")
    if timetable.seats_vary or (isinstance(belief, Mapping) and "calendar" in belief):
        return Calendar(start=start, events=timetable.seat_events())
    return None
