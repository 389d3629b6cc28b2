"""A scenario's `calendar`: how its demand and its seats change from one date to the next.

`scenarios/calendar/` turns these sections into the factors of each date.
"""

import re
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from yieldsim.scenarios.schema.fields import Amount, Name, Number, OneOrMore, Positive, describe
from yieldsim.scenarios.schema.legs import DateText
from yieldsim.scenarios.schema.section import FieldError, Section
from yieldsim.scenarios.weekdays import SHORT_WEEKDAYS, weekday_number

MAX_FACTOR = 100  # A larger factor is more likely to be a percentage.
MAX_ENTRIES = 100_000  # of `patterns`, and of `events`
_LEAP_YEAR = 2000


def _weekday(value: object) -> str:
    text = str(value).strip()
    number = int(text) if re.fullmatch("[1-7]", text) else weekday_number(text)
    if not number:
        raise ValueError(f"expected a weekday such as Mon, not {describe(value)}.")
    return SHORT_WEEKDAYS[number - 1]


def _day_of_year(value: object) -> str:
    if match := re.fullmatch(r"(?P<month>\d\d?)-(?P<day>\d\d?)", str(value).strip()):
        with suppress(ValueError):
            return f"{date(_LEAP_YEAR, int(match['month']), int(match['day'])):%m-%d}"
    raise ValueError(f'expected a month and a day such as "07-15", not {describe(value)}.')


def _factor(value: object, read: ValidatorFunctionWrapHandler) -> float:
    """Read a factor, and say how to write one to whoever gave a percentage."""
    advice = "Write 1.2 for 20% more, and 0.7 for 30% less."
    if isinstance(value, str) and "%" in value:
        raise ValueError(f"expected a factor, not {describe(value)}. {advice}")
    factor: float = read(value)
    if not 0 <= factor <= MAX_FACTOR:
        raise ValueError(f"must be a factor from 0 to {MAX_FACTOR}, not {value}. {advice}")
    return factor


Weekday = Annotated[str, BeforeValidator(_weekday)]
DayOfYear = Annotated[str, BeforeValidator(_day_of_year)]
Factor = Annotated[Number, WrapValidator(_factor)]
AnyOf = Annotated[tuple[Name, ...], OneOrMore, Field(min_length=1)]


class Where(Section):
    """The streams or legs that a pattern or an event applies to.

    They must match every key that is given, and any one of that key's names.
    """

    product: AnyOf | None = None
    segment: AnyOf | None = None
    customers: AnyOf | None = None
    origin: AnyOf | None = Field(None, alias="from")
    destination: AnyOf | None = Field(None, alias="to")
    carrier: AnyOf | None = None
    leg: AnyOf | None = None

    def conditions(self) -> dict[str, tuple[str, ...]]:
        """Return the names of each key that is given, by the key as a file writes it."""
        return self.model_dump(by_alias=True, exclude_none=True)

    def __str__(self) -> str:
        """Such as "customers business, to ORD or LAX"."""
        return ", ".join(f"{key} {' or '.join(names)}" for key, names in self.conditions().items())


WHERE_KEYS = tuple(field.alias or name for name, field in Where.model_fields.items())
PATTERN_KINDS = ("weekdays", "seasons", "trend", "drift")
EVENT_DATES = ("first", "last", "booked_from", "booked_to")


class _Entry(Section):
    """A pattern or an event."""

    @model_validator(mode="before")
    @classmethod
    def _misplaced_keys(cls, data: Any) -> Any:
        for key, value in data.items() if isinstance(data, dict) else ():
            if key in ("from", "to", "date", "start", "end") and re.match(r"\d{4}", str(value)):
                if "first" in cls.model_fields:
                    raise FieldError(key, "give the dates of departure as first and last.")
            elif key in WHERE_KEYS:
                raise FieldError(key, f"this goes inside where, as where: {{{key}: ...}}.")
        return data


class Pattern(_Entry):
    """A lasting pattern in demand, by the date of departure. Its factors multiply."""

    name: Name | None = None
    weekdays: Annotated[dict[Weekday, Factor], Field(min_length=1)] | None = None
    seasons: Annotated[dict[DayOfYear, Factor], Field(min_length=1)] | None = None
    trend: Annotated[Number, Field(gt=-1, le=10)] | None = None  # growth a year
    drift: Annotated[Amount, Field(le=3)] | None = None  # the SD of a level that nobody is told
    half_life: Positive | None = None  # of the drift, in days
    where: Where = Field(default_factory=Where)

    @field_validator("weekdays", "seasons", mode="wrap")
    @classmethod
    def _distinct_days(cls, factors: Any, read: ValidatorFunctionWrapHandler) -> Any:
        table = read(factors)
        if table is not None and len(table) < len(factors):
            raise ValueError("gives one day twice, spelled in two ways. Remove one.")
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.half_life is not None and self.drift is None:
            raise FieldError("half_life", "goes with drift. Give that too, or remove half_life.")
        if self.drift is not None and self.half_life is None:
            raise FieldError("half_life", "this is required with drift. Give days, such as 30.")
        if (self.weekdays, self.seasons, self.trend, self.drift) == (None, None, None, None):
            raise ValueError("give weekdays, seasons, trend or drift.")
        return self


class Event(_Entry):
    """A change in demand or in seats, on some dates of departure or of booking."""

    name: Name | None = None
    first: DateText | None = None  # of the departures that it touches
    last: DateText | None = None
    booked_from: DateText | None = None  # the first of the booking dates that it touches
    booked_to: DateText | None = None
    demand: Factor | None = None
    seats: Factor | None = None
    announced: bool = True
    where: Where = Field(default_factory=Where)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.demand is None and self.seats is None:
            raise ValueError("give demand or seats, as a factor such as 1.2.")
        for earlier, later in (("first", "last"), ("booked_from", "booked_to")):
            start = getattr(self, earlier)
            end = getattr(self, later)
            if start and end and end < start:
                raise FieldError(later, f"{end} is before {earlier}, which is {start}.")
        if self.seats is not None:
            self._check_seats()
        return self

    def _check_seats(self) -> None:
        if self.by_booking_date:
            key = "booked_from" if self.booked_from else "booked_to"
            raise FieldError(
                key, "does not go with seats, which a departure keeps. Give first and last."
            )
        if self.demand is None and not self.announced:
            raise FieldError("announced", "seats are always known. Remove this.")
        if self.where.segment or self.where.customers:
            raise FieldError(
                "where", "seats belong to legs. Select by leg, carrier, from, to or product."
            )

    @property
    def by_booking_date(self) -> bool:
        return bool(self.booked_from or self.booked_to)

    def touches_departure(self, day: date) -> bool:
        """Whether the date is within `first` and `last`."""
        text = day.isoformat()
        return (self.first or text) <= text <= (self.last or text)


class Calendar(Section):
    """The date of a trial's first departure, and what makes one date differ from another."""

    start: DateText
    patterns: Annotated[tuple[Pattern, ...], Field(max_length=MAX_ENTRIES)] = ()
    events: Annotated[tuple[Event, ...], Field(max_length=MAX_ENTRIES)] = ()

    @property
    def least_format(self) -> int:
        return 3

    def date_of(self, departure: int) -> date:
        """Return the date of a trial's departure, which is counted from 0."""
        return date.fromordinal(date.fromisoformat(self.start).toordinal() + departure)

    def departure_on(self, day: date) -> int:
        """Return which of a trial's departures, counted from 0, leaves on this date."""
        return (day - date.fromisoformat(self.start)).days
