"""The scenario file, field by field. `consistency` checks how the fields fit together."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    SkipValidation,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from yieldsim.scenarios.errors import unknown
from yieldsim.scenarios.paths import Inputs
from yieldsim.scenarios.schema.fields import (
    Amount,
    Count,
    Index,
    Name,
    Number,
    OneOrMore,
    Positive,
    Share,
    Whole,
)
from yieldsim.scenarios.schema.policy_spec import PolicySpec

FORMAT = 1
MAX_LEGS, MAX_PRODUCTS = 20_000, 1_000_000
TASTES = ("choices", "utilities", "cheapest_of")  # the ways to say what a segment buys
_STILL_POISSON = 0.995  # of its SD, which may have been rounded down
ROUNDING = 1e-3  # how far typed probabilities and shares may stray from a total of 1


class FieldError(ValueError):
    """A complaint about one key of the mapping that is being validated."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class Section(BaseModel):
    """A mapping with known keys. A key that is left empty counts as absent."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key, value in data.items():
            if key not in known:
                raise FieldError(key, _unknown_key(key, value, known))
        return {key: value for key, value in data.items() if value is not None}

    def _one_of(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if not given:
            raise ValueError(f"give {' or '.join(keys)}.")
        if len(given) > 1:
            raise FieldError(given[1], f"cannot stand beside {given[0]}. Remove one.")


def _unknown_key(key: str, value: Any, known: list[str]) -> str:
    if value is None and key[:1].isdigit():
        return f'stray "{key}". Write a number with a decimal point and no comma, such as 1250.5.'
    if value is None and ":" in key:
        return f'put a space after the colon in "{key}".'
    if re.fullmatch(r"no.?shows?(.rate)?", key, re.IGNORECASE) and "show_up" in known:
        return f'no key "{key}". Give show_up, which is 1 less that share.'
    return unknown("key", key, known)


class Horizon(Section):
    """Continuous time in days, or periods with at most one arrival each."""

    days: Annotated[Positive, Field(le=1e6)] | None = None
    periods: Annotated[Count, Field(le=1_000_000)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("days", "periods")
        return self

    @property
    def length(self) -> float:
        return float(self.days or self.periods or 0)


class Leg(Section):
    id: Name
    capacity: Index


class Product(Section):
    id: Name
    legs: Annotated[tuple[Name, ...], OneOrMore, Field(min_length=1)]
    fare: Amount
    booking_class: Name | None = Field(None, alias="class")
    show_up: Share = 1.0
    denied_cost: Amount | None = None
    cancel: Share = 0.0
    refund: Share = 0.0
    cancel_curve: Name | None = None
    no_show_refund: Share = 0.0
    advance_purchase: Amount = 0.0  # days


class Curve(Section):
    """When a stream's customers arrive, or when a product's bookings cancel."""

    beta: tuple[Positive, Positive] | None = None
    booked_by: dict[Amount, Share] | None = None
    since_booking: Annotated[dict[Positive, Share], Field(min_length=1)] | None = None

    @field_validator("booked_by", "since_booking", mode="wrap")
    @classmethod
    def _distinct_days(cls, points: Any, read: ValidatorFunctionWrapHandler) -> Any:
        if len(table := read(points)) < len(points):
            raise ValueError("gives one day twice, spelled in two ways. Remove one.")
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("beta", "booked_by", "since_booking")
        shares = [share for _, share in sorted((self.since_booking or {}).items())]
        if shares != sorted(shares):
            raise FieldError(
                "since_booking", "a share falls. Each counts all the days up to its own."
            )
        if self.booked_by is None:
            return self
        points = sorted(self.booked_by.items(), reverse=True)
        for (earlier, before), (later, after) in pairwise(points):
            if after < before:
                raise FieldError(
                    "booked_by",
                    f"the share falls from {before:g} at {earlier:g} days to {after:g} at "
                    f"{later:g}. Shares are cumulative, by days before departure.",
                )
        if not points or (points[-1][0] == 0 and points[-1][1] < 1 - ROUNDING):
            raise FieldError("booked_by", "the share must reach 1 by departure. End with 0: 1.")
        return self


class Gamma(Section):
    shape: Positive
    rate: Positive


class Stream(Section):
    """One stream of customers: those who want one product, or a segment that chooses."""

    product: Name | None = None
    segment: Name | None = None
    mean: Amount | None = None
    sd: Amount | None = None
    gamma: Gamma | None = None
    probability: Annotated[tuple[Share, ...], OneOrMore, Field(min_length=1)] | None = None
    curve: Name | None = None
    shock: Name | None = None
    choices: Annotated[dict[Name, Amount], Field(min_length=1)] | None = None
    utilities: Annotated[dict[Name, Number], Field(min_length=1)] | None = None
    price_coefficient: Annotated[Number, Field(le=0)] | None = None
    no_purchase: Amount | None = None
    cheapest_of: Annotated[tuple[Name, ...], OneOrMore, Field(min_length=1)] | None = None
    budget: Amount | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("product", "segment")
        self._one_of("mean", "gamma", "probability")
        for key in (*TASTES, "no_purchase"):
            if self.product is not None and getattr(self, key) is not None:
                raise FieldError(key, 'only a segment chooses. Write "segment" for "product".')
        if self.segment is not None:
            if not any(getattr(self, key) for key in TASTES):
                raise ValueError("a segment needs choices, such as choices: {AB-M: 5, AB-Y: 1}.")
            self._one_of(*TASTES)
        for key, partner in (("price_coefficient", "utilities"), ("budget", "cheapest_of")):
            if getattr(self, key) is not None and getattr(self, partner) is None:
                raise FieldError(key, f"goes with {partner}. Give that too, or remove {key}.")
        if self.cheapest_of and self.no_purchase is not None:
            raise FieldError("no_purchase", "does not go with cheapest_of. Give a budget.")
        if self.sd is not None:
            self._check_sd(self.sd)
        return self

    def _check_sd(self, sd: float) -> None:
        if self.mean is None:
            raise FieldError("sd", "goes with mean. Give mean too, or remove sd.")
        if self.mean == 0 and sd > 0:
            raise FieldError("sd", "must be 0 when the mean is 0. Remove sd.")

    @property
    def id(self) -> str:
        return self.product or self.segment or ""

    @property
    def expected(self) -> float:
        """The mean number of customers, on a horizon in days."""
        return self.gamma.shape / self.gamma.rate if self.gamma else self.mean or 0.0

    @property
    def regularity(self) -> float:
        """How far the variance is below the mean, over the mean squared."""
        if self.sd is None or not self.mean or self.sd >= _STILL_POISSON * self.mean**0.5:
            return 0.0
        variance = max(self.sd**2, self.mean % 1 * (1 - self.mean % 1))
        return (self.mean - variance) / self.mean**2

    @property
    def dispersion(self) -> float:
        """One over the gamma shape: 0 for Poisson demand."""
        if self.gamma:
            return 1 / self.gamma.shape
        if not self.sd or not self.mean:
            return 0.0
        excess = self.sd**2 / self.mean - 1
        return excess / self.mean if excess > 1e-9 else 0.0


class AsOf(Section):
    """Where a run starts: so long before departure, with these bookings held."""

    days: Positive | None = None
    periods: Count | None = None
    bookings: dict[Name, Index] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("days", "periods")
        return self

    def __str__(self) -> str:
        left = f"{self.days:g} days" if self.days else f"{self.periods} periods"
        return f"{left} before departure, with {sum(self.bookings.values()):,} booked"


class Simulation(Section):
    replications: Annotated[Count, Field(le=1_000_000_000)] = 1000
    seed: Annotated[Whole, Field(ge=0)] = 0
    targets: Annotated[tuple[Number, ...], OneOrMore] = ()


class Scenario(Section):
    """A validated scenario: the network, its demand, the policies to try and how to run them."""

    format: Count = FORMAT
    name: Name = "scenario"
    description: str | None = None
    horizon: Horizon
    legs: Annotated[tuple[Leg, ...], Field(min_length=1, max_length=MAX_LEGS)]
    products: Annotated[tuple[Product, ...], Field(min_length=1, max_length=MAX_PRODUCTS)]
    curves: dict[Name, Curve] = Field(default_factory=dict)
    demand: tuple[Stream, ...]
    shocks: dict[Name, Annotated[Amount, Field(le=10)]] = Field(default_factory=dict)
    as_of: AsOf | None = None
    denied_boarding: Literal["least-cost", "last-booked"] = "least-cost"
    policies: SkipValidation[tuple[PolicySpec, ...]] = ()
    simulation: Simulation = Field(default_factory=Simulation)
    _inputs: Inputs = PrivateAttr(default_factory=Inputs)

    @property
    def inputs(self) -> set[Path]:
        """The files that it was read from."""
        return set(self._inputs)

    def fields(self) -> dict[str, Any]:
        """Plain data, as a scenario file holds it."""
        data = self.model_dump(by_alias=True, exclude_defaults=True, exclude={"policies"})
        return {
            "format": FORMAT,
            "name": self.name,
            **data,
            "policies": [policy.fields() for policy in self.policies],
            "simulation": self.simulation.model_dump(),
        }

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {len(self.legs)} legs, {len(self.products)} products>"

    __str__ = __repr__
