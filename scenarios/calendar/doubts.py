"""The warnings about a calendar that is valid, but is probably not what was meant.

Some are about its numbers alone. The others set it against the dates that the run will have.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from yieldsim.scenarios.arrays import Flags
from yieldsim.scenarios.calendar.run_dates import RunDates
from yieldsim.scenarios.calendar.seats import with_changed_seats
from yieldsim.scenarios.calendar.selection import Selector
from yieldsim.scenarios.calendar.summary import dates_in_words
from yieldsim.scenarios.competition.itineraries import all_products
from yieldsim.scenarios.errors import count
from yieldsim.scenarios.schema.calendar import Calendar, Event, Pattern
from yieldsim.scenarios.schema.legs import Leg
from yieldsim.scenarios.schema.market import MINUTES_IN_A_DAY, minutes_since_midnight
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK, WEEKDAYS

# From these values on, a number is more likely to be a percentage or a count than what it claims.
# A festival can treble a route's demand, and one aircraft can have four times another's seats.
_DOUBTFUL_FACTOR = 5
_DOUBTFUL_TREND = 1.0  # which is also what the factor of 1.03 a year would be taken for
_DOUBTFUL_DRIFT = 1.0
# Seven weekday factors that sum to less than this are probably shares of the week.
_LEAST_SUM_OF_WEEKDAYS = 1.5
_MONTHS_IN_A_YEAR = 12
_USUAL_MINUTES_IN_THE_AIR = 360  # for a leg that does not state them

Itinerary = tuple[int, ...]  # the indices of a product's legs


def calendar_doubts(scenario: Scenario) -> list[Iterator[str]]:
    """Return the messages of each kind of doubt."""
    calendar = scenario.calendar
    if calendar is None:
        return []
    kinds = [
        _factors_like_percentages(calendar),
        _rates_like_percentages(calendar),
        _patterns_with_no_shape(calendar),
        _repeated_rows(calendar),
        _seats_lost_in_rounding(scenario, calendar),
    ]
    if not scenario.is_dated:
        return kinds
    run = RunDates(scenario)
    return [
        *kinds,
        _dates_beyond_the_schedule(run),
        _dates_without_flights(run),
        _events_that_do_not_count(run),
        _legs_that_never_fly(run),
        *_doubtful_connections(run),
    ]


def _called(entry: Pattern | Event, index: int) -> str:
    kind = "pattern" if isinstance(entry, Pattern) else "event"
    return f'the {kind} "{entry.name}"' if entry.name else f"calendar.{kind}s[{index}]"


# The numbers


def _factors_like_percentages(calendar: Calendar) -> Iterator[str]:
    for index, pattern in enumerate(calendar.patterns):
        factors = (pattern.weekdays or {}) | (pattern.seasons or {})
        day = max(factors, key=factors.__getitem__, default=None)
        if day and factors[day] >= _DOUBTFUL_FACTOR:
            yield (
                f"{_called(pattern, index)} multiplies the demand of {day} by {factors[day]:g}. "
                f"{_if_a_percentage(factors[day])}"
            )
    for index, event in enumerate(calendar.events):
        if event.demand is not None and event.demand >= _DOUBTFUL_FACTOR:
            yield (
                f"{_called(event, index)} multiplies demand by {event.demand:g}. "
                f"{_if_a_percentage(event.demand)}"
            )
        if event.seats is not None and event.seats >= _DOUBTFUL_FACTOR:
            yield (
                f"{_called(event, index)} multiplies the seats by {event.seats:g}. If that is a "
                f"number of seats, divide it by the usual number. {_if_a_percentage(event.seats)}"
            )


def _if_a_percentage(number: float) -> str:
    return (
        f"If it is a percentage, write {number / 100:g} for {number:g}% of the usual, or "
        f"{1 + number / 100:g} for {number:g}% more."
    )


def _rates_like_percentages(calendar: Calendar) -> Iterator[str]:
    for index, pattern in enumerate(calendar.patterns):
        if pattern.trend is not None and pattern.trend >= _DOUBTFUL_TREND:
            yield (
                f"{_called(pattern, index)} has a trend of {pattern.trend:g}, which is growth of "
                f"{100 * pattern.trend:g}% a year. Write 0.03 for 3%."
            )
        if pattern.drift is not None and pattern.drift >= _DOUBTFUL_DRIFT:
            yield (
                f"{_called(pattern, index)} has a drift of {pattern.drift:g}, which is an SD of "
                f"{100 * pattern.drift:g}% of demand. Write 0.1 for 10%."
            )


def _patterns_with_no_shape(calendar: Calendar) -> Iterator[str]:
    for index, pattern in enumerate(calendar.patterns):
        if pattern.seasons and len(pattern.seasons) == 1:
            [(day, factor)] = pattern.seasons.items()
            if factor != 1:
                yield (
                    f"{_called(pattern, index)} has a season for {day} alone, so its factor of "
                    f"{factor:g} holds all year. Give other days a factor, or make it an event."
                )
        days = sorted(pattern.seasons or ())
        if len(days) > 1 and days[0][:2] == days[-1][:2] and int(days[-1][3:]) <= _MONTHS_IN_A_YEAR:
            yield (
                f"the seasons of {_called(pattern, index)} all lie from {days[0]} to {days[-1]}, "
                "in one month. Check that each has its month first, and then its day."
            )
        weekdays = list((pattern.weekdays or {}).values())
        is_whole_week = len(weekdays) == DAYS_IN_A_WEEK and all(weekdays)
        if is_whole_week and sum(weekdays) < _LEAST_SUM_OF_WEEKDAYS:
            yield (
                f"the weekdays of {_called(pattern, index)} have a mean of "
                f"{sum(weekdays) / DAYS_IN_A_WEEK:.2g}, and a usual day has 1. If they are shares "
                "of the week, multiply them by 7."
            )


def _repeated_rows(calendar: Calendar) -> Iterator[str]:
    tables: list[Sequence[Pattern | Event]] = [calendar.patterns, calendar.events]
    for entries in tables:
        seen = set()
        for index, entry in enumerate(entries):
            text = entry.model_dump_json()
            is_a_cancellation = isinstance(entry, Event) and not entry.seats and not entry.demand
            is_random = isinstance(entry, Pattern) and entry.drift is not None
            if text in seen and not is_a_cancellation and not is_random:
                yield f"{_called(entry, index)} is given twice, so its factors apply twice."
            seen.add(text)


def _seats_lost_in_rounding(scenario: Scenario, calendar: Calendar) -> Iterator[str]:
    resizing = [(index, each) for index, each in enumerate(calendar.events) if each.seats]
    if not resizing:
        return
    selector = Selector(scenario)
    for index, event in resizing:
        legs = tuple(scenario.legs[leg] for leg in np.flatnonzero(selector.legs(event.where)))
        changed = with_changed_seats(legs, tuple((leg.id, event.seats or 0) for leg in legs))
        emptied = [
            old.id
            for old, new in zip(legs, changed, strict=True)
            if new.capacity == 0 < old.capacity
        ]
        if changed == legs and event.seats != 1:
            yield (
                f"{_called(event, index)} changes no seats, since {event.seats:g} times a leg's "
                "seats rounds to as many as it has."
            )
        elif emptied:
            yield (
                f'{_called(event, index)} leaves the leg "{emptied[0]}" no seats, since '
                f"{event.seats:g} times its seats rounds to none. To cancel it, give seats: 0."
            )


# The dates of the run


def _dates_beyond_the_schedule(run: RunDates) -> Iterator[str]:
    start = run.dates[0]
    end = run.dates[-1]
    schedules = {
        (each.first, each.last): each for leg in run.scenario.legs if (each := leg.schedule)
    }
    for schedule in schedules.values():
        first = date.fromisoformat(schedule.first)
        last = date.fromisoformat(schedule.last)
        if first <= start and end <= last:
            continue
        if first <= start <= last:
            advice = f"--departures {(last - start).days + 1}"
        else:
            advice = f"calendar.start={first} and --departures {(last - first).days + 1}"
        yield (
            f"the schedule is for {first} to {last}, and a trial runs from {start} to {end}. So "
            f"the schedule repeats, every {count(schedule.weeks, 'week')}. To fly only its own "
            f"dates, give {advice}."
        )


def _dates_without_flights(run: RunDates) -> Iterator[str]:
    """Yield a message if the legs' own days leave some dates with no flight at all."""
    is_idle = run.is_scheduled[run.burn_in :].sum(axis=1) == 0
    if is_idle.any():
        example = run.dates[run.burn_in + int(is_idle.argmax())]
        yield (
            f"no leg flies on {int(is_idle.sum()):,} of the {count(len(is_idle), 'date')} that "
            f"count, such as {WEEKDAYS[example.weekday()]} {example}. Each is a departure that "
            "earns nothing, and is part of the means."
        )


def _events_that_do_not_count(run: RunDates) -> Iterator[str]:
    trial = f"A trial's departures run from {run.dates[0]} to {run.dates[-1]}."
    for index, event in enumerate(run.calendar.events):
        called = _called(event, index)
        touched = _departures_touched(event, run)
        if not touched.any():
            yield (
                f"no departure meets {called}, which is for {_dates_of(event)}. {trial} Change its "
                "dates, calendar.start or --departures."
            )
            continue
        if event.demand is None:
            touched &= run.is_scheduled[:, run.selector.legs(event.where)].any(axis=1)
        if not touched.any():
            yield f"no departure meets {called}, since none of its legs flies on its dates."
        elif not touched[run.burn_in :].any():
            yield (
                f"{called} falls within the burn-in, and the departures count only from "
                f"{run.first_counted}. So it changes only what the forecasters learn. To measure "
                "it, give an earlier calendar.start or a shorter --burn-in."
            )


def _departures_touched(event: Event, run: RunDates) -> Flags:
    """Return (dates,) whether each departure is within the event, and is on sale during it."""
    days = run.dates[0].toordinal() + np.arange(len(run.dates))
    touched = np.ones(len(days), np.bool_)
    if event.first:
        touched &= days >= _ordinal(event.first)
    if event.last:
        touched &= days <= _ordinal(event.last)
    if event.booked_from:  # The last booking date is the day before departure.
        touched &= days > _ordinal(event.booked_from)
    if event.booked_to:
        touched &= days <= _ordinal(event.booked_to) + math.ceil(run.scenario.horizon.length)
    return touched


def _ordinal(text: str) -> int:
    return date.fromisoformat(text).toordinal()


def _dates_of(event: Event) -> str:
    parts = []
    if event.first or event.last:
        parts.append(f"departures {dates_in_words(event.first, event.last)}")
    if event.by_booking_date:
        parts.append(f"bookings {dates_in_words(event.booked_from, event.booked_to)}")
    return " and ".join(parts)


def _legs_that_never_fly(run: RunDates) -> Iterator[str]:
    """A real schedule has many flights that a short run does not meet, so those are passed over."""
    flies = run.seat_factors[run.burn_in :].max(axis=0) > 0
    for leg, does_fly in zip(run.scenario.legs, flies, strict=True):
        if not does_fly and not leg.schedule and not leg.version_of:
            yield (
                f'the leg "{leg.id}" flies on none of the dates that count, from '
                f"{run.first_counted} to {run.dates[-1]}."
            )


# Connections


def _doubtful_connections(run: RunDates) -> list[Iterator[str]]:
    legs = run.scenario.legs
    if not any(leg.days or leg.schedule for leg in legs):
        return []
    index_of = {leg.id: index for index, leg in enumerate(legs)}
    itineraries = dict.fromkeys(
        tuple(index_of[leg] for leg in product.legs) for product in all_products(run.scenario)
    )
    # Bit n of a leg's number says whether it flies on date n, so `&` gives the dates in common.
    packed = np.packbits(run.is_scheduled, axis=0)
    dates_of_leg = [int.from_bytes(column.tobytes()) for column in packed.T]
    flown = []
    never_flown = []
    for itinerary in itineraries:
        shared = dates_of_leg[itinerary[0]]
        for leg in itinerary[1:]:
            shared &= dates_of_leg[leg]
        if shared:
            flown.append(itinerary)
        elif all(dates_of_leg[leg] for leg in itinerary):
            never_flown.append(itinerary)
    return [
        _connections_never_flown(legs, never_flown, flown),
        _connections_past_midnight(legs, flown),
    ]


def _connections_never_flown(
    legs: tuple[Leg, ...], never_flown: list[Itinerary], flown: list[Itinerary]
) -> Iterator[str]:
    """In a real schedule many flights never meet. That matters only if it closes a market."""

    def market(itinerary: Itinerary) -> tuple[str | None, ...]:
        first = legs[itinerary[0]]
        return first.carrier, first.origin, legs[itinerary[-1]].destination

    passed_over = {market(itinerary) for itinerary in flown}
    usual_ids = {leg.version_of for leg in legs}
    for itinerary in never_flown:
        own = [legs[leg] for leg in itinerary]
        message = (
            f"the legs {_listed(own)} never fly on the same day, so their connection is never sold."
        )
        if not any(leg.schedule or leg.version_of or leg.id in usual_ids for leg in own):
            yield message
        elif market(itinerary) not in passed_over:
            passed_over.add(market(itinerary))
            route = f"from {own[0].origin} to {own[-1].destination}"
            yield f"{message} Their carrier has no other way {route}."


def _connections_past_midnight(legs: tuple[Leg, ...], flown: list[Itinerary]) -> Iterator[str]:
    """All the legs of a departure have its date, even one that really leaves on the next."""
    pairs = dict.fromkeys(pair for itinerary in flown for pair in pairwise(itinerary))
    for inbound, outbound in pairs:
        if _has_days_off(legs[outbound]) and _is_overnight(legs[inbound], legs[outbound]):
            yield (
                f'the leg "{legs[inbound].id}" connects to the next day\'s "{legs[outbound].id}", '
                "which does not fly every day. A departure has the flights of one date, so this "
                "connection, like any other past midnight, is sold on the dates when both legs "
                "depart."
            )
            return


def _has_days_off(leg: Leg) -> bool:
    if leg.days and len(leg.days) < DAYS_IN_A_WEEK:
        return True
    return leg.schedule is not None and any(event.seats == 0 for event in leg.schedule.events)


def _is_overnight(inbound: Leg, outbound: Leg) -> bool:
    if not (inbound.departs and inbound.arrives and outbound.departs):
        return False
    leaves = minutes_since_midnight(inbound.departs)
    lands = minutes_since_midnight(inbound.arrives)
    # The clocks at the two ends differ by less than half a day, which settles the day of arrival.
    expected = leaves + (inbound.elapsed_minutes or _USUAL_MINUTES_IN_THE_AIR)
    lands += MINUTES_IN_A_DAY * round((expected - lands) / MINUTES_IN_A_DAY)
    wait = (minutes_since_midnight(outbound.departs) - lands) % MINUTES_IN_A_DAY
    return lands + wait >= MINUTES_IN_A_DAY


def _listed(legs: list[Leg]) -> str:
    names = [f'"{leg.id}"' + (f" (days {leg.days})" if leg.days else "") for leg in legs]
    return f"{', '.join(names[:-1])} and {names[-1]}"
