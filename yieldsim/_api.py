"""The functions that look into a scenario. Each takes one, or anything that `load` takes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING

from yieldsim.analysis.storage.files import kind_of, write_new
from yieldsim.policies.bounds.methods import Bounds, upper_bounds
from yieldsim.policies.forecasting.belief import with_beliefs_read
from yieldsim.policies.policy import Policy
from yieldsim.policies.registry import MODELS
from yieldsim.policies.solving.saved_plans import with_plans_read
from yieldsim.policies.solving.solution import Solution
from yieldsim.scenarios.changes import settings
from yieldsim.scenarios.changes.settings import Policies, PolicyEntry, with_simulation
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.formats.topaloglu_writer import to_benchmark
from yieldsim.scenarios.formats.yaml_writer import to_yaml
from yieldsim.scenarios.loader import Source, load
from yieldsim.scenarios.paths import protecting, user_path
from yieldsim.scenarios.schema.fields import Index, convert
from yieldsim.scenarios.schema.policy_spec import PolicySpec
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world import TrueWorld, World
from yieldsim.sim.runs.job import Job

if TYPE_CHECKING:
    from yieldsim.analysis.trace import Trace


def solve(
    scenario: Source, policy: PolicyEntry | None = None, *, seed: int | None = None
) -> Solution:
    """The plan that a policy, by default the scenario's first, makes when sales open."""
    scenario = with_simulation(choose_policies(load(scenario), policy), seed=seed)
    return Solution.of(Policy(scenario.policies[0], TrueWorld(scenario), scenario.simulation.seed))


def bounds(
    scenario: Source,
    only: Iterable[str] | str | None = None,
    *,
    replications: int = 20_000,
    seed: int | None = None,
) -> Bounds:
    """Upper bounds on any policy's mean revenue. `replications` is for those that are sampled."""
    scenario = with_simulation(load(scenario), replications=replications, seed=seed)
    if isinstance(only, str):
        only = [name.strip() for name in only.split(",")]
    asked = scenario.simulation
    return upper_bounds(TrueWorld(scenario), only, asked.replications, asked.seed)


def trace(
    scenario: Source,
    policies: Policies | None = None,
    *,
    replication: int = 0,
    seed: int | None = None,
) -> Trace:
    """Every event of one departure: the one that `run` numbers `replication`, under this seed."""
    from yieldsim.analysis.trace import Trace

    replication = convert("replication", replication, Index)
    job = make_job(with_simulation(choose_policies(load(scenario), policies), seed=seed))
    if too_long_to_trace(job.world):
        raise InputError(
            "this network is too large to trace: its events times its legs pass 10 million."
        )
    records = {policy.name: job.trace(policy, replication) for policy in job.policies}
    return Trace(job.world, replication, records)


def too_long_to_trace(world: World) -> bool:
    return bool(world.demand.mean.sum() * len(world.network.legs) > 1e7)


def save(scenario: Source, file: str | PathLike[str]) -> None:
    """Write a new scenario file: YAML, or Topaloglu's benchmark format if its name ends in .txt."""
    path = user_path(file)
    write = to_benchmark if kind_of(path, ("yaml", "yml", "txt")) == "txt" else to_yaml
    write_new(path, write(load(scenario)))


def choose_policies(scenario: Scenario, policies: Policies | None) -> Scenario:
    """Replace the scenario's policies. Text that is no model's name may name one of its own."""
    own = {spec.name: spec for spec in scenario.policies if spec.name not in MODELS}
    entries = (
        [policies] if isinstance(policies, str | Mapping | type | PolicySpec) else policies or ()
    )
    chosen = [own.get(entry, entry) if isinstance(entry, str) else entry for entry in entries]
    with protecting(scenario.inputs) as inputs:
        scenario = with_plans_read(with_beliefs_read(settings.with_policies(scenario, chosen)))
    scenario._inputs = inputs
    return scenario


def make_job(scenario: Scenario, engine: str = "batch") -> Job:
    """Refuse any bad policy before solving for one, and solve for all before simulating."""
    world, seed = TrueWorld(scenario), scenario.simulation.seed
    policies = [Policy(spec, world, seed) for spec in scenario.policies]
    job = Job(world, policies, seed, engine)
    for policy in policies:
        policy.open()
    return job
