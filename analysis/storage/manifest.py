"""The manifest of a run, which its folder keeps as `run.json`.

It has all that is needed to read the outcomes without parsing the scenario. It also has
*fingerprints* of the world and of the policies, which must match for the run to be resumed. Saved
folders hold those fingerprints, so the way that they are computed must not change.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from hashlib import sha256
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.reading import TableReading
from yieldsim.scenarios.schema.policy_spec import plugin_file
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.network import Network
from yieldsim.sim.competition.expected_demand import review_time

FORMAT = 3  # the newest format. Without a calendar, a market stays in format 2, and any other in 1.


class CarrierManifest(BaseModel):
    """One carrier of a market."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    policy: str | None  # the name of a rival's policy, or None for the chosen carrier
    legs: list[int]  # the indices of its legs among the run's
    products: list[int]  # the indices of its products among the run's
    classes: dict[str, int]  # the number of its products in each booking class, the dearest first


class MarketManifest(BaseModel):
    """What a run in a market adds to the manifest."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    carrier: str  # the chosen carrier, whose policies the run compares
    carriers: dict[str, CarrierManifest]
    checkpoints: list[float]  # in days before departure
    trial_length: int  # the departures that count in each trial, or 0 without trials
    burn_in: int  # the departures before those, which only teach

    @classmethod
    def of(cls, world: MarketWorld) -> Self:
        scenario = world.scenario
        rival_policies = {name: spec.name for name, spec in scenario.rival_policies.items()}
        carriers = {}
        for name, carrier in world.carriers.items():
            products_by_class = np.bincount(carrier.classes.label).tolist()
            carriers[name] = CarrierManifest(
                policy=rival_policies.get(name),
                legs=carrier.legs.tolist(),
                products=carrier.products.tolist(),
                classes=dict(zip(carrier.class_names, products_by_class, strict=True)),
            )
        return cls(
            carrier=scenario.carrier,
            carriers=carriers,
            checkpoints=[world.horizon - time for time in world.checkpoints],
            trial_length=scenario.simulation.trial_length,
            burn_in=scenario.simulation.burn_in or 0,
        )


class CalendarManifest(BaseModel):
    """What a run whose departures have dates adds to the manifest."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    start: date  # of each trial's first departure, which may be one that only teaches
    review_days: float  # how long before each departure its forecast was noted

    @classmethod
    def of(cls, world: World) -> Self | None:
        if not isinstance(world, MarketWorld) or world.calendar is None:
            return None
        return cls(start=world.calendar.date_of(0), review_days=world.horizon - review_time(world))


class Manifest(BaseModel):
    """The contents of `run.json`."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    format: int
    version: str  # the release of yieldsim
    scenario: str  # the scenario's name
    replications: int  # the number that was asked for. An interrupted run has fewer.
    seed: int
    targets: list[float]
    policies: list[str]
    capacity: dict[str, int]  # by leg
    products: list[str]
    # The passengers in one booking, for each product that has more than one.
    parties: dict[str, int] = Field(default_factory=dict)
    # For each policy that picks another, such as `auto`: what it `chose`, and `why`.
    choices: dict[str, dict[str, str]] = Field(default_factory=dict)
    # The warnings that were given before the run.
    warnings: list[str] = Field(default_factory=list)
    # How each of the scenario's tables was understood.
    tables: list[TableReading] = Field(default_factory=list)
    # The files that the scenario was read from, as paths from the run folder.
    inputs: list[str] = Field(default_factory=list)
    # Other releases that made some of the outcomes, before the run was resumed.
    earlier_versions: list[str] = Field(default_factory=list)
    market: MarketManifest | None = None
    calendar: CalendarManifest | None = None
    departure_date: date | None = None  # of every departure, if `as_of` picks one from a calendar
    # What must match for the run to be resumed. Each key is the phrase that an error uses for it.
    fingerprints: dict[str, str] = Field(default_factory=dict)

    @classmethod
    def of(cls, world: World, scenario: Scenario, version: str, more_targets: list[float]) -> Self:
        """Describe a run of `scenario`. `more_targets` are reported after the scenario's own."""
        network = world.network
        return cls(
            format=_format_for(scenario),
            version=version,
            scenario=scenario.name,
            # A run folder may be shared, so it records no folder of this machine.
            tables=[
                replace(table, source=Path(table.source).name) for table in scenario.reading.tables
            ],
            replications=scenario.simulation.replications,
            seed=scenario.simulation.seed,
            targets=list(dict.fromkeys([*scenario.simulation.targets, *more_targets])),
            policies=[policy.name for policy in scenario.policies],
            capacity=dict(zip(network.legs, network.capacity.tolist(), strict=True)),
            products=list(network.products),
            market=MarketManifest.of(world) if isinstance(world, MarketWorld) else None,
            calendar=CalendarManifest.of(world),
            departure_date=scenario.departure_date,
            parties=_party_sizes(network),
            fingerprints=_fingerprints(scenario),
        )

    def dates_of(self, replications: range) -> NDArray[np.datetime64] | None:
        """Return the date of each replication, or None if the scenario has no calendar."""
        if self.departure_date:
            return np.full(len(replications), np.datetime64(self.departure_date))
        if not (self.calendar and self.market):
            return None
        counted_before = np.arange(replications.start, replications.stop) % self.market.trial_length
        return np.datetime64(self.calendar.start) + self.market.burn_in + counted_before


def _format_for(scenario: Scenario) -> int:
    if scenario.calendar:
        return 3
    return 2 if scenario.is_market else 1


def world_fingerprint(scenario: Scenario) -> str:
    """Return a hash of the scenario's world, which ignores its labels, policies and settings."""
    ignored = {"name", "description", "format", "policies", "simulation"}
    world = scenario.model_dump_json(exclude=ignored, exclude_defaults=True)
    return sha256(world.encode()).hexdigest()


def _party_sizes(network: Network) -> dict[str, int]:
    """Return the passengers in a booking of each product that has more than one.

    That number is the fewest seats that the product takes on any of its legs.
    """
    seats = network.routes.seats
    sizes = seats.min(axis=1, where=seats > 0, initial=seats.max()).tolist()
    return {name: size for name, size in zip(network.products, sizes, strict=True) if size > 1}


def _fingerprints(scenario: Scenario) -> dict[str, str]:
    fingerprints = {
        "scenario": world_fingerprint(scenario),
        "set of policies": _policies_fingerprint(scenario),
    }
    if scenario.is_market:
        simulation = scenario.simulation
        fingerprints["carrier"] = scenario.carrier
        fingerprints["length of trial"] = f"{simulation.departures}/{simulation.burn_in}"
    return fingerprints


def _policies_fingerprint(scenario: Scenario) -> str:
    """Return a hash of every policy's options, and of the user's files that those options name."""
    digest = sha256()
    for spec in scenario.every_policy:
        fields = spec.fields()
        for key in ("model", "control", "forecast"):
            plugin = plugin_file(fields.get(key))
            if not plugin:
                continue
            file, name_in_file = plugin
            # A user's file counts by its text and not by its path, so that it may move.
            if Path(file).is_file():
                digest.update(Path(file).read_bytes())
                fields[key] = name_in_file
        digest.update(repr(_canonical(fields)).encode())
    return digest.hexdigest()


def _canonical(value: object) -> object:
    """Put an option in a form that is the same whether it was typed or read from a saved file."""
    if isinstance(value, Mapping):
        return sorted((str(key), _canonical(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0")
