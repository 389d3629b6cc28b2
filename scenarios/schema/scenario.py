"""The scenario file as a whole, and its small sections.

The rows of its tables are in `legs`, `products` and `demand`. `consistency` checks how the fields
fit together.
"""

import datetime
from collections.abc import Callable, Iterable
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PrivateAttr,
    SkipValidation,
    field_validator,
    model_validator,
)

from yieldsim.scenarios.paths import Inputs
from yieldsim.scenarios.reading import Reading
from yieldsim.scenarios.schema.calendar import Calendar
from yieldsim.scenarios.schema.counts import NoShows
from yieldsim.scenarios.schema.curves import Curve
from yieldsim.scenarios.schema.demand import Stream
from yieldsim.scenarios.schema.fields import (
    Amount,
    Count,
    Index,
    Name,
    Number,
    OneOrMore,
    Positive,
    Whole,
)
from yieldsim.scenarios.schema.legs import DateText, Leg
from yieldsim.scenarios.schema.market import (
    Carrier,
    Connections,
    Customers,
    Frat5,
)
from yieldsim.scenarios.schema.policy_spec import PolicySpec
from yieldsim.scenarios.schema.products import Fare, Product
from yieldsim.scenarios.schema.section import FieldError, Section

FORMAT = 3  # the newest. A scenario is saved in the oldest format that has all its keys.
MAX_LEGS = 20_000
MAX_PRODUCTS = 1_000_000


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


class AsOf(Section):
    """Where a run starts: so long before departure, with these bookings held.

    A `date` alone stands for that departure from the opening of its sales.
    """

    date: DateText | None = None  # of the departure, in a scenario that has a calendar
    days: Positive | None = None
    periods: Count | None = None
    bookings: dict[Name, Index] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.date is None or not self.is_opening:
            self._one_of("days", "periods")
        elif self.bookings:
            raise FieldError("days", "this is required with bookings. Give the days that are left.")
        return self

    @property
    def is_opening(self) -> bool:
        """Whether it gives no time, and so only names the departure."""
        return self.days is None and self.periods is None

    def __str__(self) -> str:
        departure = "departure"
        if self.date:
            departure = f"the departure of {datetime.date.fromisoformat(self.date):%a} {self.date}"
        if self.is_opening:
            return f"when sales open for {departure}"
        left = f"{self.days:g} days" if self.days else f"{self.periods} periods"
        return f"{left} before {departure}, with {sum(self.bookings.values()):,} booked"


class Simulation(Section):
    """How much to simulate, and from which seed."""

    replications: Annotated[Count, Field(le=1_000_000_000)] = 1000
    seed: Annotated[Whole, Field(ge=0)] = 0
    targets: Annotated[tuple[Number, ...], OneOrMore] = ()
    trials: Annotated[Count, Field(le=10_000)] | None = None
    departures: Annotated[Count, Field(le=100_000)] | None = None  # in a trial, with its burn-in
    burn_in: Index | None = None
    carrier: Name | None = None  # whose policies are compared

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.departures and (self.burn_in or 0) >= self.departures:
            cause = (
                f"{self.departures} includes the burn-in of {self.burn_in}, so none would count."
            )
            raise FieldError("departures", f"{cause} Give more, or a shorter burn-in.")
        return self

    @property
    def in_trials(self) -> bool:
        return (self.trials, self.departures, self.burn_in) != (None, None, None)

    @property
    def trial_length(self) -> int:
        """The departures that count in each trial, or 0 without trials."""
        return (self.departures or 0) - (self.burn_in or 0)


class Scenario(Section):
    """A validated scenario: the network, its demand, the policies to try and how to run them.

    Make one with `load` or `generate`. It cannot be changed, so to vary it, give `load` the
    scenario and some overrides. Each key of a scenario file is an attribute of the same name.

    Attributes
    ----------
    name : str
        Its label.
    horizon : Horizon
        How long sales last, as `days` or as `periods`.
    legs : tuple
        The rows of that table. A row's keys are its attributes, except that `class`, `from` and
        `to` are called `booking_class`, `origin` and `destination`.
    products : tuple
        The products that the file lists. Those that a market's `fares` make are not among them.
    demand : tuple
        The streams of customers.
    calendar : Calendar or None
        The `start`, `patterns` and `events` of a scenario whose departures have dates.
    policies : tuple
        The policies to compare. Each has a `name`, a `model`, a `control` and `options`.
    simulation : Simulation
        The `replications`, the `seed`, the `targets` and the settings of any trials.

    Examples
    --------
    >>> import yieldsim
    >>> scenario = yieldsim.load("three-leg")
    >>> [(leg.id, leg.capacity) for leg in scenario.legs]
    [('AB', 200), ('BC', 200), ('CD', 200)]
    >>> yieldsim.load(scenario, {"legs[AB].capacity": 150}).legs[0].capacity
    150
    """

    format: Count = 1
    name: Name = "scenario"
    description: str | None = None
    horizon: Horizon
    checkpoints: Annotated[tuple[Positive, ...], OneOrMore, Field(max_length=400)] = ()
    carriers: Annotated[tuple[Carrier, ...], Field(max_length=12)] = ()
    legs: Annotated[tuple[Leg, ...], Field(min_length=1, max_length=MAX_LEGS)]
    products: Annotated[tuple[Product, ...], Field(min_length=1, max_length=MAX_PRODUCTS)] = ()
    connections: Connections = Field(default_factory=Connections)
    fares: Annotated[tuple[Fare, ...], Field(max_length=MAX_PRODUCTS)] = ()
    customers: dict[Name, Customers] = Field(default_factory=dict)
    frat5_curves: dict[Name, Frat5] = Field(default_factory=dict)
    curves: dict[Name, Curve] = Field(default_factory=dict)
    demand: tuple[Stream, ...]
    shocks: dict[Name, Annotated[Amount, Field(le=10)]] = Field(default_factory=dict)
    arrival_order: Literal["low-before-high"] | None = None
    no_shows: dict[Name, NoShows] = Field(default_factory=dict)  # by leg
    calendar: Calendar | None = None
    as_of: AsOf | None = None
    denied_boarding: Literal["least-cost", "last-booked"] = "least-cost"
    policies: SkipValidation[tuple[PolicySpec, ...]] = ()
    simulation: Simulation = Field(default_factory=Simulation)
    _inputs: Inputs = PrivateAttr(default_factory=Inputs)
    _reading: Reading = PrivateAttr(default_factory=Reading)

    @property
    def inputs(self) -> set[Path]:
        """The files that it was read from."""
        return set(self._inputs)

    @property
    def reading(self) -> Reading:
        """How its tables were understood, and the warnings that reading its files gave."""
        return self._reading

    @field_validator("no_shows", mode="before")
    @classmethod
    def _no_shows_name_legs(cls, by_leg: Any) -> Any:
        if not isinstance(by_leg, dict) or by_leg.keys() & NoShows.model_fields.keys():
            raise ValueError(
                "give them by leg, as in {AB: {normal: {mean: 10, sd: 4}}}. For a share of the "
                "bookings, give the products a show_up instead."
            )
        return {leg: entry for leg, entry in by_leg.items() if entry is not None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.products or self.fares):
            raise FieldError("products", "this is required. Add it.")
        return self

    @property
    def is_market(self) -> bool:
        """Whether it uses any key of format 2 but those of parties and cabins, or a calendar."""
        named = (self.carriers, self.checkpoints, self.fares, self.customers, self.frat5_curves)
        return (
            any(named)
            or self.calendar is not None
            or bool(self.simulation.in_trials or self.simulation.carrier)
            or any(leg.model_fields_set - {"id", "capacity", "cabins"} for leg in self.legs)
            or any(each.restrictions for each in self.products)
            or any(len(each.shocks) > 1 for each in self.demand)
        )

    @property
    def is_dated(self) -> bool:
        """Whether it flies once a day through its calendar, and not only on one `as_of.date`."""
        return self.calendar is not None and self.as_of is None

    @property
    def departure_date(self) -> datetime.date | None:
        """The date of its one departure, if `as_of` names one."""
        if self.as_of is None or self.as_of.date is None:
            return None
        return datetime.date.fromisoformat(self.as_of.date)

    @property
    def least_format(self) -> int:
        """The oldest format of scenario file that has all the keys that it uses."""
        sections: Iterable[Section] = chain(
            self.legs,
            self.products,
            self.fares,
            self.demand,
            self.curves.values(),
            self.customers.values(),
        )
        needed = {section.least_format for section in sections}
        if self.arrival_order or self.no_shows or self.calendar:
            needed.add(3)
        return max(2 if self.is_market else 1, *needed)

    @property
    def carrier_ids(self) -> list[str]:
        """The carriers' names: as listed, or else as the legs give them, or else "airline"."""
        names = [carrier.id for carrier in self.carriers]
        if not names:
            names = [leg.carrier for leg in self.legs if leg.carrier]
        return list(dict.fromkeys(names)) or ["airline"]

    @property
    def carrier(self) -> str:
        """The name of the carrier whose policies are compared."""
        return self.simulation.carrier or self.carrier_ids[0]

    @property
    def rival_policies(self) -> dict[str, PolicySpec]:
        """The policy of each other carrier, by its name. One that is given none has `fcfs`."""
        given = {carrier.id: carrier.policy for carrier in self.carriers}
        rivals = [name for name in self.carrier_ids if name != self.carrier]
        return {name: given.get(name) or PolicySpec("fcfs", "fcfs") for name in rivals}

    @property
    def every_policy(self) -> list[PolicySpec]:
        """The policies to compare, and then the rivals' policies."""
        return [*self.policies, *self.rival_policies.values()]

    def with_each_policy(self, change: Callable[[PolicySpec], PolicySpec]) -> Self:
        """Return a copy in which a function has been applied to every policy, the carriers' too.

        Parameters
        ----------
        change : callable
            Takes the specification of one policy, and returns the one to put in its place.

        Returns
        -------
        Scenario
            The changed copy.
        """
        carriers = []
        for carrier in self.carriers:
            if carrier.policy:
                carrier = carrier.model_copy(update={"policy": change(carrier.policy)})
            carriers.append(carrier)
        policies = tuple(change(policy) for policy in self.policies)
        return self.model_copy(update={"policies": policies, "carriers": tuple(carriers)})

    def fields(self) -> dict[str, Any]:
        """Return the scenario as plain data, as a scenario file holds it.

        Returns
        -------
        dict
            Nested mappings and sequences, which you can change and give to `load`.
        """
        data = self.model_dump(by_alias=True, exclude_defaults=True, exclude={"policies", "format"})
        for row in data["legs"]:
            if "cabins" in row:  # whose sum the capacity is
                row.pop("capacity", None)
        for row, carrier in zip(data.get("carriers", ()), self.carriers, strict=True):
            if carrier.policy:
                row["policy"] = carrier.policy.fields()
        return {
            "format": self.least_format,
            "name": self.name,
            **data,
            "policies": [policy.fields() for policy in self.policies],
            "simulation": self.simulation.model_dump(exclude_none=True),
        }

    def __repr__(self) -> str:
        sold = f"{len(self.fares)} fares" if self.fares else f"{len(self.products)} products"
        return f"<Scenario {self.name!r}: {len(self.legs)} legs, {sold}>"

    __str__ = __repr__
