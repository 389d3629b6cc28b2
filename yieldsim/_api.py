"""The functions that look into a scenario. Each takes one, or anything that `load` takes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from yieldsim._jobs import build, make_job, policy_of, prepared
from yieldsim.analysis.storage.files import kind_of, write_new
from yieldsim.policies.bounds.methods import Bounds, upper_bounds
from yieldsim.policies.plan_tables.solution import Solution
from yieldsim.policies.system.carrier import FIRST_COME, Airline, Learning
from yieldsim.scenarios.changes.settings import Policies, PolicyEntry, with_simulation
from yieldsim.scenarios.competition.world import world_of
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.formats.topaloglu_writer import to_benchmark
from yieldsim.scenarios.formats.yaml_writer import to_yaml
from yieldsim.scenarios.loader import Source, load
from yieldsim.scenarios.paths import user_path
from yieldsim.scenarios.schema.fields import Index, convert
from yieldsim.scenarios.world import World
from yieldsim.sim.competition.trials import MarketJob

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
    built = build(scenario.policies[0], world_of(scenario))
    if isinstance(built, Airline) and built.learns:
        job, flown = make_job(scenario), max(scenario.simulation.burn_in or 0, FIRST_COME)
        assert isinstance(job, MarketJob)
        season = job.seasons(built, range(1), flown)[scenario.carrier_ids.index(scenario.carrier)]
        assert isinstance(season, Learning)
        built.policy.open_after(season.history, flown)
    return Solution.of(policy_of(built))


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
    job = make_job(scenario := prepared(scenario, policies, rival, seed=seed, carrier=carrier))
    if too_long_to_trace(job.world):
        raise InputError(
            "this network is too large to trace: its events times its legs pass 10 million."
        )
    traced: Sequence[Any] = job.policies
    records = {policy.name: job.trace(policy, replication) for policy in traced}
    own = job.world.carriers[scenario.carrier] if isinstance(job, MarketJob) else job.world
    return Trace(own, replication, records)


def too_long_to_trace(world: World) -> bool:
    return bool(world.demand.mean.sum() * len(world.network.legs) > 1e7)


def save(scenario: Source, file: str | PathLike[str]) -> None:
    """Write a new scenario file: YAML, or Topaloglu's benchmark format if its name ends in .txt."""
    path = user_path(file)
    write = to_benchmark if kind_of(path, ("yaml", "yml", "txt")) == "txt" else to_yaml
    write_new(path, write(load(scenario)))
