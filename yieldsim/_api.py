"""The functions that look into a scenario. Each takes one, or anything that `load` takes."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING

from yieldsim._jobs import make_job, prepared
from yieldsim.analysis.storage.files import kind_of, write_new
from yieldsim.policies.bounds.methods import Bounds, upper_bounds
from yieldsim.policies.plan_tables.solution import Solution
from yieldsim.policies.system.trial import LearningTrial
from yieldsim.scenarios.changes.settings import Policies, PolicyEntry, with_simulation
from yieldsim.scenarios.competition.world import world_of
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.formats.topaloglu_writer import to_benchmark
from yieldsim.scenarios.formats.yaml_writer import to_yaml
from yieldsim.scenarios.loader import Source, load
from yieldsim.scenarios.paths import user_path
from yieldsim.scenarios.schema.fields import Index, convert
from yieldsim.scenarios.world import World
from yieldsim.sim.competition.market_job import MarketJob, numbers

if TYPE_CHECKING:
    from yieldsim.analysis.trace import Trace


def solve(
    scenario: Source,
    policy: PolicyEntry | None = None,
    *,
    seed: int | None = None,
    carrier: str | None = None,
    rival: PolicyEntry | None = None,
) -> Solution:
    """The plan that a policy, by default the scenario's first, makes when sales open.

    One that learns from earlier departures first sells the burn-in of one trial.
    """
    scenario = prepared(scenario, policy, rival, seed=seed, carrier=carrier)
    scenario = scenario.model_copy(update={"policies": scenario.policies[:1]})
    job, (built,), _ = make_job(scenario)
    if built.learns and job.trial_length:
        flown = max(scenario.simulation.burn_in or 0, built.forecaster.first_come)
        trial = job.trials_before(built, numbers(range(1), flown))[job.chosen]
        assert isinstance(trial, LearningTrial)
        built.open_after(trial.history, flown)
    return Solution.of(built)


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
    return upper_bounds(world_of(scenario), only, asked.replications, asked.seed)


def trace(
    scenario: Source,
    policies: Policies | None = None,
    *,
    replication: int = 0,
    seed: int | None = None,
    carrier: str | None = None,
    rival: PolicyEntry | None = None,
) -> Trace:
    """Every event of one departure: the one that `run` numbers `replication`, under this seed."""
    from yieldsim.analysis.trace import Trace

    replication = convert("replication", replication, Index)
    scenario = prepared(scenario, policies, rival, seed=seed, carrier=carrier)
    job = make_job(scenario).job
    if too_long_to_trace(job.world):
        raise InputError(
            "this network is too large to trace: its events times its legs pass 10 million."
        )
    records = {policy.name: job.trace(policy, replication) for policy in job.policies}
    own = job.world.carriers[scenario.carrier] if isinstance(job, MarketJob) else job.world
    return Trace(own, replication, records)


def too_long_to_trace(world: World) -> bool:
    return bool(world.demand.mean.sum() * len(world.network.legs) > 1e7)


def save(scenario: Source, file: str | PathLike[str]) -> None:
    """Write a new scenario file: YAML, or Topaloglu's benchmark format if its name ends in .txt."""
    path = user_path(file)
    write = to_benchmark if kind_of(path, ("yaml", "yml", "txt")) == "txt" else to_yaml
    write_new(path, write(load(scenario)))
