"""The parts of a scenario file that only a market has: carriers, fares and kinds of customer."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, SkipValidation, model_validator

from yieldsim.scenarios.schema.fields import Amount, Index, Name, Number, OneOrMore, Share, describe
from yieldsim.scenarios.schema.policy_spec import PolicySpec
from yieldsim.scenarios.schema.section import FieldError, Section

DAY = 1440  # minutes


def _time_of_day(value: Any) -> str:
    match = re.fullmatch(r"(\d\d?)[:.h]?([0-5]\d)(?::00)?\s*(?:([ap])m)?", str(value).lower())
    if not match or int(match[1]) > (12 if match[3] else 24) or not isinstance(value, str):
        raise ValueError(f'expected a time such as "08:30", not {describe(value)}.')
    hour = int(match[1]) % 12 + 12 * (match[3] == "p") if match[3] else int(match[1]) % 24
    return f"{hour:02}:{match[2]}"


def minutes(time: str) -> int:
    """Since midnight."""
    return 60 * int(time[:2]) + int(time[3:])


def _weighted(value: Any) -> Any:
    times = [value] if isinstance(value, str) else value
    return dict.fromkeys(map(str, times), 1) if isinstance(times, list | tuple) else value


TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]
Names = Annotated[tuple[Name, ...], OneOrMore]
Frat5Ratio = Annotated[Number, Field(gt=1)]
Frat5 = Annotated[dict[Amount, Frat5Ratio], Field(min_length=1)]  # by days before departure


class Carrier(Section):
    id: Name
    policy: SkipValidation[PolicySpec | None] = Field(None, exclude=True)


class Connections(Section):
    """Which of a carrier's legs make an itinerary."""

    min_minutes: Amount = 30
    max_minutes: Amount = 240
    max_stops: Annotated[Index, Field(le=3)] = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_minutes > self.max_minutes:
            raise FieldError("max_minutes", "is below min_minutes, so nothing could connect.")
        return self


class Fare(Section):
    """A fare in a market. On each of its carrier's itineraries there, it is a product."""

    carrier: Name | None = None
    origin: Name = Field(alias="from")
    destination: Name = Field(alias="to")
    booking_class: Name = Field(alias="class")
    fare: Amount
    advance_purchase: Amount = 0.0
    restrictions: Names = ()
    cabin: Name | None = None
    show_up: Share = 1.0
    no_show_refund: Share = 0.0
    cancel: Share = 0.0
    cancel_curve: Name | None = None
    refund: Share = 0.0
    denied_cost: Amount | None = None


class Customers(Section):
    """A kind of customer, as in PODS. Costs are means, in reference fares."""

    emult: Annotated[Number, Field(ge=1)]  # half would pay so many reference fares
    restriction_costs: dict[Name, Amount] = Field(default_factory=dict)
    stop_cost: Amount = 0.0
    hour_cost: Amount = 0.0  # for each hour between the departure and the preferred time
    preferred_times: Annotated[dict[TimeOfDay, Amount], BeforeValidator(_weighted)] | None = None
    carrier_costs: dict[Name, Amount] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.hour_cost and not sum((self.preferred_times or {}).values()):
            raise FieldError("hour_cost", 'needs preferred_times, such as ["08:00", "17:30"].')
        if len({each.casefold() for each in self.restriction_costs}) < len(self.restriction_costs):
            raise FieldError("restriction_costs", "names one twice. Names ignore case.")
        return self
