"""The rows of a scenario's `legs`."""

import math
import re
from contextlib import suppress
from datetime import date
from typing import Annotated, Self

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from yieldsim.scenarios.schema.fields import (
    Amount,
    Count,
    Index,
    Name,
    Positive,
    describe,
)
from yieldsim.scenarios.schema.market import (
    TimeOfDay,
)
from yieldsim.scenarios.schema.section import FieldError, Section
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK, as_digits, weekdays_of

# These bound the time that a flight takes from gate to gate. They are wide, so as to catch a time
# in the wrong zone or a wrong airport, yet pass a jet in a strong tail wind or a slow turboprop.
_FASTEST_MILES_AN_HOUR = 750
_SLOWEST_MILES_AN_HOUR = 250
_MOST_MINUTES_ON_THE_GROUND = 180

FIRST_DATE = date(1970, 1, 1)
LAST_DATE = date(2099, 12, 31)
# A date may be followed by a time, as a spreadsheet's or pandas' is.
_DATE = r"(?P<year>19[7-9]\d|20\d\d)[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)(?:[ T].*)?"


def as_date(value: object) -> date:
    """Read a date that has the year first, so that its day and month cannot be mistaken."""
    if match := re.fullmatch(_DATE, str(value).strip()):
        with suppress(ValueError):
            return date(int(match["year"]), int(match["month"]), int(match["day"]))
    raise ValueError(f"expected a date such as 2027-06-14, not {describe(value)}.")


def is_possible_flight(miles: float, minutes: float) -> bool:
    """Whether an airliner could be scheduled to go so far in so many minutes."""
    shortest = 60 * miles / _FASTEST_MILES_AN_HOUR
    longest = 60 * miles / _SLOWEST_MILES_AN_HOUR + _MOST_MINUTES_ON_THE_GROUND
    return shortest <= minutes <= longest


DateText = Annotated[str, BeforeValidator(lambda value: as_date(value).isoformat())]


def _days_of_operation(value: object) -> str:
    text = " ".join(map(str, value)) if isinstance(value, list | tuple) else value
    days = weekdays_of(text)
    if not days:
        raise ValueError(f'expected weekdays such as "1357" or "Mon-Fri", not {describe(value)}.')
    return as_digits(days)


DaysOfOperation = Annotated[str, BeforeValidator(_days_of_operation)]


class _Period(Section):
    """Some dates, with both ends included."""

    first: DateText
    last: DateText

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.last < self.first:
            raise FieldError("last", f"{self.last} is before first, which is {self.first}.")
        return self


class ScheduleEvent(_Period):
    """Dates on which a leg's schedule gives it another aircraft, or no flight."""

    seats: Annotated[Amount, Field(le=10_000)]  # a factor


class LegSchedule(_Period):
    """The dates that a leg's schedule covers, and how it changes within them.

    Outside those dates it repeats, as `scenarios/calendar/schedules.py` describes.
    """

    events: tuple[ScheduleEvent, ...] = ()

    @model_validator(mode="after")
    def _check_events(self) -> Self:
        for event in self.events:
            if event.first < self.first or event.last > self.last:
                raise FieldError(
                    "events",
                    f"the one from {event.first} to {event.last} is not within the schedule's "
                    "dates. Give the schedule a wider first and last.",
                )
        return self

    @property
    def weeks(self) -> int:
        """The whole weeks after which it repeats."""
        days = (date.fromisoformat(self.last) - date.fromisoformat(self.first)).days + 1
        return math.ceil(days / DAYS_IN_A_WEEK)


class Leg(Section):
    """One flight, with its seats."""

    id: Name
    capacity: Index = -1  # with cabins, their sum
    cabins: Annotated[dict[Name, Index], Field(min_length=1, max_length=8)] | None = None
    carrier: Name | None = None
    origin: Name | None = Field(None, alias="from")
    destination: Name | None = Field(None, alias="to")
    departs: TimeOfDay | None = None  # local times
    arrives: TimeOfDay | None = None
    miles: Positive | None = None
    elapsed_minutes: Count | None = None  # from departure to arrival, whatever the time zones
    flight_date: DateText | None = None  # if the legs are one day of a longer schedule
    days: DaysOfOperation | None = None  # the weekdays on which it flies, with Monday as 1
    schedule: LegSchedule | None = None
    version_of: Name | None = None  # the leg that is this flight at its usual times and cabins

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cabins and "capacity" in self.model_fields_set:
            raise FieldError("cabins", "cannot stand beside capacity, which is their sum.")
        if self.cabins:
            vars(self)["capacity"] = sum(self.cabins.values())  # A section is otherwise frozen.
        elif self.capacity < 0:
            raise FieldError("capacity", "this is required. Add it.")
        return self

    @property
    def least_format(self) -> int:
        if (
            self.elapsed_minutes
            or self.flight_date
            or self.days
            or self.schedule
            or self.version_of
        ):
            return 3
        return 2 if self.cabins else 1
