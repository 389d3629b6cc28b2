"""`solve`, `bounds`, `trace` and `save`: the functions that examine a scenario and make no run."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING

from yieldsim._jobs import (
    build,
    make_job,
    make_job_for_first_policy,
    scenario_and_date,
    scenario_with_arguments,
)
from yieldsim.analysis.storage.files import kind_of, write_new
from yieldsim.policies.bounds.methods import Bounds, upper_bounds
from yieldsim.policies.forecasting.binding import ForecastHistory
from yieldsim.policies.plan_tables.solution import Solution
from yieldsim.policies.system.cautions import warn
from yieldsim.policies.system.policy import Policy
from yieldsim.policies.system.trial import LearningTrial, first_come_departures
from yieldsim.scenarios.calendar.doubts import date_before_start
from yieldsim.scenarios.changes.settings import (
    Policies,
    PolicyEntry,
    in_trials,
    with_simulation,
    with_trials_reaching,
)
from yieldsim.scenarios.competition.world import world_of
from yieldsim.scenarios.doubts import scenario_doubts
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.formats.topaloglu_writer import to_benchmark
from yieldsim.scenarios.formats.yaml_writer import to_yaml
from yieldsim.scenarios.loader import Source, load
from yieldsim.scenarios.paths import user_path
from yieldsim.scenarios.schema.fields import Index, convert
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.weekdays import DAYS_IN_A_WEEK
from yieldsim.scenarios.world import World
from yieldsim.sim.competition.market_job import MarketJob, numbers
from yieldsim.sim.runs.job import Job

if TYPE_CHECKING:
    from yieldsim.analysis.trace import Trace

# A trace holds every leg's seats and bid price after every event. This limit on the expected
# requests times the legs keeps that table small enough for memory.
_MOST_TRACED_CELLS = 1e7


def solve(
    scenario: Source,
    policy: PolicyEntry | None = None,
    *,
    seed: int | None = None,
    carrier: str | None = None,
    rival: PolicyEntry | None = None,
    date: str | datetime.date | None = None,
) -> Solution:
    """Show the plan that a policy makes when sales open, or at the scenario's `as_of`.

    A policy that learns along trials first sells the burn-in of one trial, so that it has a
    history to plan from. Under a calendar it sells every departure before `date`, and the plan uses
    only what had been booked by the day on which that date's sales open.

    Parameters
    ----------
    scenario : Scenario, str, path or mapping
        A scenario, or anything that `load` takes: a bundled name such as `"three-leg"`, a file, or
        a mapping in the shape of the YAML.
    policy : str, mapping or class, optional
        The policy, such as `"dlp:nested"`, in any form that `run` takes. By default it is the
        scenario's first.
    seed : int, optional
        The seed for a model that samples, and for any burn-in. By default it is the scenario's.
    carrier : str, optional
        In a market, the id of the carrier whose policy you are choosing. By default it is the one
        that the scenario names, or else the first.
    rival : str, mapping or class, optional
        In a market, the policy of all the other carriers. By default each keeps its own.
    date : str or datetime.date, optional
        Under a calendar, the departure whose plan to show, such as `"2027-06-12"`. By default it
        is the scenario's `as_of.date`. Without one, it is the first date that a run would count,
        or a later one in that week on which more of the carrier's legs fly.

    Returns
    -------
    Solution
        The plan. It has the model's `objective`, an `allocation` of whole seats by product, and
        `bid_prices` by leg, each of which is None if the model has none. `fallback` says whether
        the model used its fallback, and `details` holds whatever else it reports. `table()` gives
        a DataFrame of bid prices, booking limits and protection levels, and `to_dict()` gives
        what `yieldsim solve --json` prints. Under a calendar, `date` says which departure it is.

    Raises
    ------
    InputError
        If the scenario or the policy is invalid, or if there is a `date` and no calendar.
    PolicyError
        If the model fails to solve.

    Examples
    --------
    >>> import yieldsim
    >>> plan = yieldsim.solve("three-leg", "dlp", seed=1)
    >>> round(plan.objective)
    84915
    >>> {leg: round(price) for leg, price in plan.bid_prices.items()}
    {'AB': 75, 'BC': 80, 'CD': 80}
    """
    scenario, day = scenario_and_date(scenario, date)
    scenario = scenario_with_arguments(scenario, policy, rival, seed=seed, carrier=carrier)
    if _would_learn_from_repeats(scenario):
        day = scenario.departure_date
        scenario = in_trials(scenario.model_copy(update={"as_of": None}))
    if scenario.is_dated:
        return _solve_on_date(scenario, day)

    job, built_policy = make_job_for_first_policy(scenario)
    if built_policy.learns and job.trial_length:
        departure = _first_planned_departure(scenario, built_policy)
        built_policy.open_after(_history_before(job, built_policy, departure), departure)
    return Solution.of(built_policy, scenario, scenario.departure_date)


def _would_learn_from_repeats(scenario: Scenario) -> bool:
    """Whether `as_of` only names a date, of which the first policy could learn in real time."""
    if scenario.as_of is None or not scenario.as_of.is_opening:
        return False
    return build(scenario.policies[0], world_of(scenario)).learns


def _solve_on_date(scenario: Scenario, day: datetime.date | None) -> Solution:
    """Return the plan with which a date opens in the first trial. None leaves the date to us."""
    calendar = scenario.calendar
    assert calendar is not None
    if day is not None:
        warn(date_before_start(calendar, day))
        scenario = with_trials_reaching(scenario, calendar.departure_on(day))
    job, policy = make_job_for_first_policy(scenario)
    if day is None:
        day = _usual_date(job, _first_planned_departure(scenario, policy))

    on_date = policy.on(day)
    if policy.learns:
        departure = calendar.departure_on(day)
        earliest = first_come_departures(policy)
        if departure < earliest:
            raise InputError(
                f'date: policy "{policy.name}" learns from its own sales, and has no plan before '
                f"{calendar.date_of(earliest)}. Give that date or a later one, or a policy that "
                "has a belief."
            )
        on_date.open_after(_history_before(job, policy, departure), departure)
    return Solution.of(on_date, scenario, day)


def _first_planned_departure(scenario: Scenario, policy: Policy) -> int:
    """The first departure past the burn-in, and past those that are sold first come."""
    first_come = max(policy.forecaster.first_come, first_come_departures(policy))
    return max(scenario.simulation.burn_in or 0, first_come)


def _usual_date(job: Job, first: int) -> datetime.date:
    """Of the week from the departure `first`, the first date on which most of the legs fly."""
    assert isinstance(job, MarketJob)

    def legs_flown(departure: int) -> int:
        carriers = job.market_of(departure).world.carriers
        network = carriers[job.world.scenario.carrier].network
        return int((network.capacity[network.is_flight] > 0).sum())

    day = job.date_of(max(range(first, first + DAYS_IN_A_WEEK), key=legs_flown))
    assert day is not None
    return day


def _history_before(job: Job, policy: Policy, departure: int) -> ForecastHistory:
    """Sell the first trial up to a departure, and return what the policy has learned by then."""
    trial = job.trials_before(policy, numbers(range(1), departure))[job.chosen]
    assert isinstance(trial, LearningTrial)
    return trial.history


def bounds(
    scenario: Source,
    only: Iterable[str] | str | None = None,
    *,
    replications: int = 20_000,
    seed: int | None = None,
) -> Bounds:
    """Compute upper bounds on the mean revenue that any policy could earn.

    Under a calendar, a bound is on the mean over the dates that a run counts, each with its own
    seats and demand.

    Parameters
    ----------
    scenario : Scenario, str, path or mapping
        A scenario, or anything that `load` takes: a bundled name such as `"three-leg"`, a file, or
        a mapping in the shape of the YAML.
    only : str or list of str, optional
        The names of the bounds to compute, as a list or as a text such as `"dlp,hindsight"`. The
        command `yieldsim list` shows the names. By default, those that suit the scenario.
    replications : int, default 20000
        How many departures to draw for the bounds that are sampled, such as `hindsight`. Under a
        calendar it is rounded up to whole trials.
    seed : int, optional
        The seed of those departures. By default it is the scenario's.

    Returns
    -------
    Bounds
        Index it by a bound's name to get that bound's `value` and its standard error, `se`.
        `bounds` holds all of them by name, and `omitted` says why others were left out. Where
        there are rivals, the bounds are on all the carriers together, and `carriers` has a bound
        on each carrier alone.

    Raises
    ------
    InputError
        If the scenario is invalid, or a name is not that of a bound.

    Examples
    --------
    >>> import yieldsim
    >>> bounds = yieldsim.bounds("three-leg", "dlp,hindsight", replications=200, seed=1)
    >>> round(bounds["dlp"].value), round(bounds["hindsight"].value)
    (84915, 84094)
    """
    scenario = with_simulation(load(scenario), replications=replications, seed=seed)
    warn(scenario_doubts(scenario))
    if isinstance(only, str):
        only = [name.strip() for name in only.split(",")]
    simulation = scenario.simulation
    return upper_bounds(world_of(scenario), only, simulation.replications, simulation.seed)


def trace(
    scenario: Source,
    policies: Policies | None = None,
    *,
    replication: int = 0,
    seed: int | None = None,
    carrier: str | None = None,
    rival: PolicyEntry | None = None,
    date: str | datetime.date | None = None,
) -> Trace:
    """Follow one departure under each policy, event by event.

    Parameters
    ----------
    scenario : Scenario, str, path or mapping
        A scenario, or anything that `load` takes: a bundled name such as `"three-leg"`, a file, or
        a mapping in the shape of the YAML.
    policies : str, mapping, class or list of these, optional
        The policies, such as `["fcfs", "dlp:nested"]`, in any form that `run` takes. By default
        they are the scenario's own.
    replication : int, default 0
        Which departure to follow, counting from 0. It is the one that `run` gives this number
        under the same seed. With `date`, it says which trial's departure of that date to follow.
    seed : int, optional
        The seed that draws the customers. By default it is the scenario's.
    carrier : str, optional
        In a market, the id of the carrier whose policy you are choosing. By default it is the one
        that the scenario names, or else the first.
    rival : str, mapping or class, optional
        In a market, the policy of all the other carriers. By default each keeps its own.
    date : str or datetime.date, optional
        Under a calendar, the date of the departure to follow, such as `"2027-06-12"`. It need not
        be one that a run counts.

    Returns
    -------
    Trace
        Its `events` is a DataFrame with a row for each event, which shows the revenue so far and
        each leg's seats left and bid price. `figure()` draws the departure, and `export(file)`
        writes the table or the figure.

    Raises
    ------
    InputError
        If an argument is invalid, or if the expected requests times the legs pass 10 million.

    Examples
    --------
    >>> import yieldsim
    >>> events = yieldsim.trace("three-leg", "dlp", replication=3, seed=1).events
    >>> events["event"].tolist()[:3]
    ['solve', 'sale', 'refusal']

    The last event has the revenue that `run` reports for the same departure.

    >>> run = yieldsim.run("three-leg", "dlp", replications=4, seed=1)
    >>> round(float(events["revenue"].iloc[-1])), round(float(run.revenue["dlp"][3]))
    (77785, 77785)
    """
    from yieldsim.analysis.trace import Trace

    replication = convert("replication", replication, Index)
    scenario, day = scenario_and_date(scenario, date)
    scenario = scenario_with_arguments(scenario, policies, rival, seed=seed, carrier=carrier)
    if scenario.is_dated:
        return _trace_on_date(scenario, replication, day)

    job = _job_to_trace(scenario)
    records = {policy.name: job.trace(policy, replication) for policy in job.policies}
    if isinstance(job, MarketJob):
        world = job.world.carriers[scenario.carrier]
        return Trace(world, replication, records, scenario.departure_date)
    return Trace(job.world, replication, records)


def _trace_on_date(scenario: Scenario, replication: int, day: datetime.date | None) -> Trace:
    """Trace the departure that a run gives this number, or else that trial's departure of `day`."""
    from yieldsim.analysis.trace import Trace

    calendar = scenario.calendar
    assert calendar is not None
    counted = range(scenario.simulation.burn_in or 0, scenario.simulation.departures or 0)
    if day is None:
        trial, place = divmod(replication, len(counted))
        day = calendar.date_of(counted[place])
    else:
        trial = replication
    departure = calendar.departure_on(day)
    if departure < 0:
        raise InputError(
            f"date: the calendar starts on {calendar.start}. Give that or a later one."
        )

    whole_run = _job_to_trace(with_trials_reaching(scenario, departure))
    assert isinstance(whole_run, MarketJob)
    # This job counts that date alone, so its replications are the trials. It sells as the run does.
    one_date = whole_run.simulation.model_copy(
        update={"burn_in": departure, "departures": departure + 1}
    )
    job = MarketJob(whole_run.world, whole_run.line_ups, one_date)
    records = {policy.name: job.trace(policy, trial) for policy in job.policies}

    number = trial * len(counted) + counted.index(departure) if departure in counted else None
    return Trace(job.market_of(departure).world.carriers[scenario.carrier], number, records, day)


def _job_to_trace(scenario: Scenario) -> Job:
    job = make_job(scenario).job
    if too_long_to_trace(job.world):
        raise InputError(
            "this network is too large to trace: its events times its legs pass 10 million."
        )
    return job


def too_long_to_trace(world: World) -> bool:
    expected_requests = world.demand.mean.sum()
    return bool(expected_requests * len(world.network.legs) > _MOST_TRACED_CELLS)


def save(scenario: Source, file: str | PathLike[str]) -> None:
    """Write a scenario to a new file.

    Parameters
    ----------
    scenario : Scenario, str, path or mapping
        A scenario, or anything that `load` takes: a bundled name such as `"three-leg"`, a file, or
        a mapping in the shape of the YAML.
    file : str or path
        The file to make. A name that ends in `.yaml` or `.yml` gets YAML, and one that ends in
        `.txt` gets Topaloglu's benchmark format.

    Raises
    ------
    InputError
        If the file already exists or has another ending, or if the benchmark format cannot hold
        the scenario.

    Examples
    --------
    >>> import yieldsim
    >>> smaller = yieldsim.load("three-leg", {"legs[AB].capacity": 180})
    >>> yieldsim.save(smaller, "smaller.yaml")
    >>> yieldsim.load("smaller.yaml").legs[0].capacity
    180
    """
    path = user_path(file)
    if kind_of(path, ("yaml", "yml", "txt")) == "txt":
        write_new(path, to_benchmark(load(scenario)))
    else:
        write_new(path, to_yaml(load(scenario)))
