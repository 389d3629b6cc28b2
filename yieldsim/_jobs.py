"""From a scenario and the arguments of a call to a job: of one airline, or of a market."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from yieldsim.policies.forecasting.belief import with_beliefs_read
from yieldsim.policies.plan_tables.saved_plans import with_plans_read
from yieldsim.policies.system.assembly import needs_trials
from yieldsim.policies.system.carrier import Carriers
from yieldsim.policies.system.cautions import cautions, changed_by_trials, warn
from yieldsim.policies.system.policy import Policy, check_plugin
from yieldsim.policies.system.registry import MODELS
from yieldsim.scenarios.changes import settings
from yieldsim.scenarios.changes.settings import Policies, PolicyEntry
from yieldsim.scenarios.competition.world import MarketWorld, world_of
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.loader import Source, load
from yieldsim.scenarios.paths import protecting
from yieldsim.scenarios.schema.fields import Count, convert
from yieldsim.scenarios.schema.policy_spec import PolicySpec
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world import TrueWorld
from yieldsim.sim.competition.market_job import MarketJob
from yieldsim.sim.protocol import TRIAL
from yieldsim.sim.runs.job import Job
from yieldsim.sim.runs.warming import compile_side_by_side


def prepared(
    source: Source,
    policies: Policies | None,
    rival: PolicyEntry | None = None,
    others: Sequence[PolicySpec] = (),
    **asked: Any,
) -> Scenario:
    """The scenario with these policies, and these fields of `simulation`. None keeps its own.

    `others` are the policies of other runs that are to have the same customers.
    """
    scenario = settings.with_simulation(load(source), carrier=asked.pop("carrier", None))
    scenario = choose_policies(settings.with_rival(scenario, rival), policies)
    counted = convert("replications", asked.get("replications"), Count | None)
    if counted and asked.get("departures"):
        raise InputError("give -n or --departures, not both. With trials, -n counts over them all.")
    if counted and asked.get("burn_in") is not None:  # the scenario's departures no longer hold
        asked["departures"] = convert("burn_in", asked["burn_in"], int) + 1
    scenario = settings.with_simulation(scenario, **asked)
    if scenario.simulation.in_trials or any(map(needs_trials, [*scenario.every_policy, *others])):
        warn(changed_by_trials(scenario, others))
        scenario = settings.in_trials(scenario, counted)
    elif scenario.is_market and scenario.simulation.replications > TRIAL:
        raise InputError(f"a market takes at most {TRIAL:,} departures without trials. Add some.")
    return scenario.model_copy(update={"format": scenario.least_format})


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


def build(spec: PolicySpec, world: TrueWorld, carrier: str | None = None) -> Policy:
    """Refuse a spec that makes no sense. By default it is the chosen carrier's.

    This is quick, since a belief here takes rivals never to close. `make_job` allows for that.
    """
    if not isinstance(world, MarketWorld):
        return Policy(spec, world, world.scenario.simulation.seed)
    carrier = carrier or world.scenario.carrier
    return Carriers(world, pilots=False).policy(carrier, {carrier: spec})


def checked(spec: PolicySpec, world: TrueWorld, carrier: str | None = None) -> Policy | None:
    """As `build`, but a spec that names a user's file is not run, and gives None."""
    return None if check_plugin(spec, world) else build(spec, world, carrier)


class Prepared(NamedTuple):
    """A job, with its policies as they were built."""

    job: Job
    policies: list[Policy]  # those that are compared
    warnings: list[str]  # of those and of their rivals. They have been given.


def make_job(scenario: Scenario, engine: str = "batch", forks: int | None = 1) -> Prepared:
    """Refuse any bad policy before solving for one, and solve for all before simulating. Up to
    so many `forks` compile, and with None one for each core."""
    world = world_of(scenario)
    job: Job
    if isinstance(world, MarketWorld):
        carriers = Carriers(world)
        line_ups = [carriers.line_up(spec) for spec in scenario.policies]
        job = MarketJob(world, line_ups, scenario.simulation, engine)
    else:
        line_ups = [[build(spec, world)] for spec in scenario.policies]
        job = Job(world, [own for (own,) in line_ups], scenario.simulation.seed, engine)
        compile_side_by_side(job, forks)
    every_policy = [*dict.fromkeys(policy for line_up in line_ups for policy in line_up)]
    for each in every_policy:
        each.open()
    doubts = warn(cautions(scenario, every_policy))
    return Prepared(job, [line_up[job.chosen] for line_up in line_ups], doubts)
