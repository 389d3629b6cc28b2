"""What a run was: all that is needed to read its outcomes without parsing its scenario."""

from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.schema.policy_spec import plugin_file
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.network import Network

FORMAT = 2  # the newest. A run that is not of a market stays in format 1.


class CarrierManifest(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    policy: str | None  # None for the chosen carrier
    legs: list[int]  # their places among the run's
    products: list[int]
    classes: dict[str, int]  # the dearest first, each with its number of products


class MarketManifest(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    carrier: str
    carriers: dict[str, CarrierManifest]
    checkpoints: list[float]  # days before departure
    trial_length: int  # the departures that count in each, or 0 without trials
    burn_in: int

    @classmethod
    def of(cls, world: MarketWorld) -> Self:
        scenario = world.scenario
        rivals = {name: spec.name for name, spec in scenario.rival_policies.items()}
        carriers = {
            name: CarrierManifest(
                policy=rivals.get(name),
                legs=own.legs.tolist(),
                products=own.products.tolist(),
                classes=dict(
                    zip(own.class_names, np.bincount(own.classes.label).tolist(), strict=True)
                ),
            )
            for name, own in world.carriers.items()
        }
        return cls(
            carrier=scenario.carrier,
            carriers=carriers,
            checkpoints=[world.horizon - time for time in world.checkpoints],
            trial_length=scenario.simulation.trial_length,
            burn_in=scenario.simulation.burn_in or 0,
        )


class Manifest(BaseModel):
    """The contents of `run.json`."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    format: int
    version: str  # of yieldsim
    scenario: str
    replications: int  # asked for; an interrupted run has fewer
    seed: int
    targets: list[float]
    policies: list[str]
    capacity: dict[str, int]  # by leg
    products: list[str]
    parties: dict[str, int] = Field(default_factory=dict)  # passengers a booking, where not 1
    choices: dict[str, dict[str, str]] = Field(default_factory=dict)  # by policy: `chose`, `why`
    warnings: list[str] = Field(default_factory=list)  # that were given before the run
    inputs: list[str] = Field(default_factory=list)  # the files it was read from, from the folder
    earlier_versions: list[str] = Field(default_factory=list)  # that made some of its outcomes
    market: MarketManifest | None = None
    fingerprints: dict[str, str] = Field(default_factory=dict)  # what must match to resume

    @classmethod
    def of(cls, world: World, scenario: Scenario, version: str, more_targets: list[float]) -> Self:
        network = world.network
        return cls(
            format=1 + scenario.is_market,
            version=version,
            scenario=scenario.name,
            replications=scenario.simulation.replications,
            seed=scenario.simulation.seed,
            targets=list(dict.fromkeys([*scenario.simulation.targets, *more_targets])),
            policies=[policy.name for policy in scenario.policies],
            capacity=dict(zip(network.legs, network.capacity.tolist(), strict=True)),
            products=list(network.products),
            market=MarketManifest.of(world) if isinstance(world, MarketWorld) else None,
            parties=_parties(network),
            fingerprints=_fingerprints(scenario),
        )


def world_fingerprint(scenario: Scenario) -> str:
    labels = {"name", "description", "format", "policies", "simulation"}
    world = scenario.model_dump_json(exclude=labels, exclude_defaults=True)
    return sha256(world.encode()).hexdigest()


def _parties(network: Network) -> dict[str, int]:
    """A product that takes several seats on each of its legs is so many passengers."""
    seats = network.routes.seats
    sizes = seats.min(axis=1, where=seats > 0, initial=seats.max()).tolist()
    return {name: size for name, size in zip(network.products, sizes, strict=True) if size > 1}


def _fingerprints(scenario: Scenario) -> dict[str, str]:
    policies = sha256()
    for spec in scenario.every_policy:
        fields = spec.fields()
        for key in ("model", "control", "forecast"):
            # A user's file counts by its text, wherever it has moved to.
            if (plugin := plugin_file(fields.get(key))) and Path(plugin[0]).is_file():
                policies.update(Path(plugin[0]).read_bytes())
                fields[key] = plugin[1]
        policies.update(repr(_as_text(fields)).encode())
    found = {"scenario": world_fingerprint(scenario), "set of policies": policies.hexdigest()}
    if scenario.is_market:
        found["carrier"] = scenario.carrier
        found["length of trial"] = f"{scenario.simulation.departures}/{scenario.simulation.burn_in}"
    return found


def _as_text(value: Any) -> Any:
    """An option as it reads back from a saved scenario."""
    if isinstance(value, Mapping):
        return sorted((str(key), _as_text(each)) for key, each in value.items())
    if isinstance(value, list | tuple):
        return [*map(_as_text, value)]
    return str(value).lower() if isinstance(value, bool) else str(value).removesuffix(".0")
