"""What a run was: all that is needed to read its outcomes without parsing its scenario."""

from typing import Self

from pydantic import BaseModel, ConfigDict

from scenarios.schema import Scenario

FORMAT = 1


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

    @classmethod
    def of(cls, scenario: Scenario, version: str, more_targets: list[float]) -> Self:
        return cls(
            format=FORMAT,
            version=version,
            scenario=scenario.name,
            replications=scenario.simulation.replications,
            seed=scenario.simulation.seed,
            targets=list(dict.fromkeys([*scenario.simulation.targets, *more_targets])),
            policies=[policy.name for policy in scenario.policies],
            capacity={leg.id: leg.capacity for leg in scenario.legs},
            products=[product.id for product in scenario.products],
        )
