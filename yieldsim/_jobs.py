"""The two steps that every simulating function of the API starts with.

1. `scenario_with_arguments` writes the caller's arguments into a copy of the scenario. From then
   on, the scenario alone says what is to be run. This step issues the warnings about the scenario.
2. `make_job` builds that scenario's world and policies. The result is a *job*, which can simulate
   any range of replications: a `Job` for a lone airline, or a `MarketJob` for a market.
"""

import datetime
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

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
from yieldsim.scenarios.doubts import scenario_doubts
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.loader import Source, load
from yieldsim.scenarios.paths import protecting
from yieldsim.scenarios.reading import recording
from yieldsim.scenarios.schema.fields import Count, convert
from yieldsim.scenarios.schema.legs import DateText
from yieldsim.scenarios.schema.policy_spec import PolicySpec
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world import TrueWorld
from yieldsim.sim.competition.market_job import MarketJob
from yieldsim.sim.protocol import TRIAL
from yieldsim.sim.runs.job import Job
from yieldsim.sim.runs.warming import compile_side_by_side

_ONE_DATE_HAS_NO_TRIALS = (
    "as_of.date names one departure, so the departures and burn_in of simulation are not used. To "
    "repeat that date in trials, give trials too."
)

# From a caller's arguments to a scenario


def scenario_with_arguments(
    source: Source,
    policies: Policies | None,
    rival: PolicyEntry | None = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
    targets: Iterable[float] | float | None = None,
    carrier: str | None = None,
    trials: int | None = None,
    departures: int | None = None,
    burn_in: int | None = None,
    companions: Sequence[PolicySpec] = (),
) -> Scenario:
    """Load a scenario, and replace its policies and simulation settings with those given.

    The arguments mean what they do in `yieldsim.run`, and None keeps the scenario's own value.

    `companions` are the policies of other runs that must meet the same customers as this one, as
    in a sweep. Customers are drawn differently with and without trials, so this scenario is given
    trials if any companion needs them.
    """
    with recording() as reading:
        if isinstance(source, Scenario):
            reading.include(source.reading)
        # The carrier comes first, because it decides who the rivals are.
        scenario = settings.with_simulation(load(source), carrier=carrier)
        scenario = settings.with_rival(scenario, rival)
        scenario = choose_policies(scenario, policies)

    counted = convert("replications", replications, Count | None)
    if counted and departures:
        raise InputError("give -n or --departures, not both. With trials, -n counts over them all.")
    if counted and burn_in is not None:
        # The scenario's own trials may be too short for this burn-in. Use the shortest valid
        # length for now: `in_trials` works out the real one from `counted`.
        departures = convert("burn_in", burn_in, int) + 1
    scenario = settings.with_simulation(
        scenario,
        replications=replications,
        seed=seed,
        targets=targets,
        trials=trials,
        departures=departures,
        burn_in=burn_in,
    )

    # The doubts about a calendar depend on the dates that will be flown, which -n may set.
    doubts = scenario_doubts(
        settings.in_trials(scenario, counted) if scenario.is_dated else scenario
    )
    specs = [*scenario.every_policy, *companions]
    asks_for_trials = scenario.simulation.trials or departures or burn_in is not None
    if scenario.departure_date and not asks_for_trials and not any(map(needs_trials, specs)):
        # Its `departures` and `burn_in` say which of the calendar's dates to fly. They are no
        # reason to repeat one date in trials, where `auto` would not plan on the bookings held.
        if scenario.simulation.in_trials:
            doubts.append(_ONE_DATE_HAS_NO_TRIALS)
        scenario = settings.without_run_of_dates(scenario)
    if scenario.is_dated:
        scenario = settings.in_trials(scenario, counted)
    elif scenario.simulation.in_trials or any(needs_trials(spec) for spec in specs):
        doubts += changed_by_trials(scenario, companions)
        scenario = settings.in_trials(scenario, counted)
    elif scenario.is_market and scenario.simulation.replications > TRIAL:
        raise InputError(f"a market takes at most {TRIAL:,} departures without trials. Add some.")
    scenario = scenario.model_copy(update={"format": scenario.least_format})
    scenario._reading = replace(reading, doubts=warn(doubts))
    return scenario


def scenario_and_date(
    source: Source, date: str | datetime.date | None
) -> tuple[Scenario, datetime.date | None]:
    """Load a scenario, and read the argument that names one of its departures.

    If the scenario starts from today, the date replaces its `as_of.date`, and None is returned for
    it. Otherwise the scenario that is returned with a date flies through its whole calendar.
    """
    scenario = load(source)
    if date is None:
        return scenario, None
    text = convert("date", date, DateText)
    if scenario.calendar is None:
        raise InputError(
            f"date: the departures of {scenario.name} have no dates. Remove --date, or give it a "
            "calendar, such as calendar: {start: 2027-01-04}."
        )
    if scenario.as_of and not scenario.as_of.is_opening:
        return load(scenario, {"as_of.date": text}), None
    return scenario.model_copy(update={"as_of": None}), datetime.date.fromisoformat(text)


def choose_policies(scenario: Scenario, policies: Policies | None) -> Scenario:
    """Replace the scenario's policies, and read the files of beliefs and plans that they name.

    A text may be the name of one of the scenario's policies, unless it is also a model's name.
    """
    by_name = {spec.name: spec for spec in scenario.policies if spec.name not in MODELS}
    chosen: list[PolicyEntry] = []
    for entry in _as_list(policies):
        if isinstance(entry, str) and entry in by_name:
            chosen.append(by_name[entry])
        else:
            chosen.append(entry)

    # Each file that is read here joins the scenario's inputs, which no output may overwrite.
    with protecting(scenario.inputs) as inputs:
        scenario = settings.with_policies(scenario, chosen)
        scenario = with_beliefs_read(scenario)
        scenario = with_plans_read(scenario)
    scenario._inputs = inputs
    return scenario


def _as_list(policies: Policies | None) -> list[PolicyEntry]:
    if isinstance(policies, str | Mapping | type | PolicySpec):
        return [policies]
    return list(policies or ())


def name_with_option(name: str, option: str, value: object) -> str:
    """A policy's name with `,option=value` at its end, and no earlier value of that option."""
    earlier_value = rf",\s*{re.escape(option)}\s*=[^,]*"
    return re.sub(earlier_value, "", name) + f",{option}={value}"


# From a scenario to a job


def build(spec: PolicySpec, world: TrueWorld, carrier: str | None = None) -> Policy:
    """Build one policy without solving for it, and raise `InputError` if its spec makes no sense.

    In a market, `carrier` says whose policy it is, and is by default the chosen carrier. To be
    quick, the policy's belief here assumes that rivals never close a fare. So use the result only
    to check or inspect the policy: `make_job` builds the market policies that sell.
    """
    if not isinstance(world, MarketWorld):
        return Policy(spec, world, world.scenario.simulation.seed)
    carrier = carrier or world.scenario.carrier
    return Carriers(world, pilots=False).policy(carrier, {carrier: spec})


def build_unless_plugin(
    spec: PolicySpec, world: TrueWorld, carrier: str | None = None
) -> Policy | None:
    """Do as `build` does, but run no user's code: a spec that names a Python file gives None."""
    if check_plugin(spec, world):
        return None
    return build(spec, world, carrier)


class BuiltJob(NamedTuple):
    """A job that is ready to run, with what was learned while building it."""

    job: Job
    policies: list[Policy]  # the policies that are compared, in the scenario's order
    warnings: list[str]  # about the scenario and all its policies; they have been issued already


def make_job(scenario: Scenario, engine: str = "batch", compilers: int | None = 1) -> BuiltJob:
    """Build the scenario's policies, make their opening plans, and issue the warnings about them.

    All the policies are built before any is solved, and all are solved before anything is
    simulated, so that a mistake in the last policy is reported early.

    `compilers` is the most processes that may be forked to compile kernels that are not yet on
    disk. None allows one for each core.
    """
    with recording() as while_building:
        job, line_ups = _job_and_line_ups(scenario, engine, compilers)
        # Several line-ups may share a rival's policy.
        policies = list(dict.fromkeys(policy for line_up in line_ups for policy in line_up))
        for policy in policies:
            policy.open()
        compared = [line_up[job.chosen] for line_up in line_ups]
        warn([*cautions(scenario, policies), *_learning_from_one_date(scenario, compared)])
    warnings = [*scenario.reading.warnings, *while_building.warnings]
    return BuiltJob(job, compared, warnings)


def _learning_from_one_date(scenario: Scenario, policies: Iterable[Policy]) -> Iterator[str]:
    """Warn of each policy whose earlier departures are all copies of the one of `as_of.date`."""
    for policy in policies:
        if scenario.departure_date and policy.learns:
            advice = "Remove as_of to have it learn in real time"
            if policy.spec.model == "auto":
                advice += ", or add belief=1"
            yield (
                f'policy "{policy.name}" learns from repeats of {scenario.departure_date}, so it '
                f"knows that date's demand better than an airline could. {advice}."
            )


def _job_and_line_ups(
    scenario: Scenario, engine: str, compilers: int | None
) -> tuple[Job, list[list[Policy]]]:
    """A line-up has a policy for each carrier: one of those that are compared, and its rivals'."""
    world = world_of(scenario)
    if isinstance(world, MarketWorld):
        carriers = Carriers(world)
        line_ups = [carriers.line_up(spec) for spec in scenario.policies]
        return MarketJob(world, line_ups, scenario.simulation, engine), line_ups
    policies = [build(spec, world) for spec in scenario.policies]
    job = Job(world, policies, scenario.simulation.seed, engine)
    compile_side_by_side(job, compilers)
    return job, [[policy] for policy in policies]


def make_job_for_first_policy(scenario: Scenario) -> tuple[Job, Policy]:
    """A job that has only the scenario's first policy, and that policy as it was built."""
    built = make_job(scenario.model_copy(update={"policies": scenario.policies[:1]}))
    return built.job, built.policies[0]
