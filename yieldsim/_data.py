"""`history` and `learning`: what a simulated airline would have on record.

`run` keeps only each departure's totals. These two functions simulate one policy again, and keep
more: `history` keeps every booking and closure, and `learning` keeps the departures that teach.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from yieldsim._jobs import make_job_for_first_policy, scenario_with_arguments
from yieldsim.policies.forecasting.from_belief import availability_log_for
from yieldsim.policies.system.cautions import warn
from yieldsim.policies.system.policy import Policy
from yieldsim.policies.system.trial import LearningTrial, first_come_departures
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.changes.settings import PolicyEntry
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.history.records import Bookings, Closures
from yieldsim.scenarios.loader import Source, load
from yieldsim.scenarios.schema.fields import Count, convert
from yieldsim.scenarios.schema.scenario import Scenario, Simulation
from yieldsim.scenarios.world.network import Network
from yieldsim.sim.engines.recording import Recorder
from yieldsim.sim.protocol import TRIAL
from yieldsim.sim.runs.job import Job, learn
from yieldsim.sim.runs.settlement import revenue_with_markups

_FIRST_DEPARTURE = pd.Timestamp("2026-01-01")
# Closures are timed from this many snapshots of what is on sale during each departure. More
# snapshots time them more exactly, and take longer.
_SNAPSHOTS = 1500

Records = TypeVar("Records", Bookings, Closures)


def history(
    scenario: Source,
    policy: PolicyEntry | None = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
    carrier: str | None = None,
    rival: PolicyEntry | None = None,
    trials: int | None = None,
    departures: int | None = None,
    burn_in: int | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate one policy, and return its bookings and closures in the form that `fit` reads.

    The departures are those that `run` counts, in the same order. They are dated one a day from
    1 January 2026. Each starts when sales open, whatever the scenario's `as_of`. In a market, the
    records are those of one carrier.

    Under a calendar, they are the departures of the first trial alone, on their own dates. The
    first is the one after the burn-in, so give `burn_in=0` to begin at the calendar's `start`. On a
    day when a leg does not fly, its products are closed from the opening of sales to departure.

    Parameters
    ----------
    scenario : Scenario, str, path or mapping
        A scenario, or anything that `load` takes: a bundled name such as `"three-leg"`, a file, or
        a mapping in the shape of the YAML.
    policy : str, mapping or class, optional
        The policy, such as `"dlp:nested"`, in any form that `run` takes. By default it is the
        scenario's first.
    replications : int, optional
        How many departures to simulate. By default it is the scenario's number. With trials, it is
        the departures that count in all the trials together, rounded up so that the trials are of
        equal length.
    seed : int, optional
        The seed that draws the customers. By default it is the scenario's.
    carrier : str, optional
        In a market, the id of the carrier whose policy you are choosing. By default it is the one
        that the scenario names, or else the first.
    rival : str, mapping or class, optional
        In a market, the policy of all the other carriers. By default each keeps its own.
    trials : int, optional
        How many trials to simulate. A trial is a series of departures along which the carriers
        learn, and trials are independent of each other. There are trials if the scenario has them,
        a policy needs them, or any of `trials`, `departures` and `burn_in` is given. By default
        there are the scenario's number, or else 10.
    departures : int, optional
        How many departures each trial has, including its burn-in. By default it is the scenario's
        number, or else the burn-in and 400 more. Give this or `replications`, and not both.
    burn_in : int, optional
        How many departures at the start of each trial only teach, and do not count. By default it
        is the scenario's number, or else 100, or a fifth of `departures` if that is less.

    Returns
    -------
    bookings : pandas.DataFrame
        A row for each booking. It has the date of the `departure`, the `product`, when it was
        `booked` and `cancelled`, and whether it `showed`. If customers book in parties, a party
        is one row, and `count` is its size.
    closures : pandas.DataFrame
        A row for each period in which a product was closed. It has `departure`, `product`,
        `closed_from` and `closed_to`.

    Raises
    ------
    InputError
        If an argument is invalid, or if any carrier's control is written in Python.

    Examples
    --------
    >>> import yieldsim
    >>> bookings, closures = yieldsim.history("three-leg", "dlp:nested", replications=5, seed=1)
    >>> list(bookings.columns)
    ['departure', 'product', 'booked', 'cancelled', 'showed']
    >>> len(bookings), len(closures)
    (2031, 67)
    """
    scenario = load(scenario)
    if scenario.as_of:
        doubt = "a history is of whole departures, so each starts when sales open and not as_of."
        if scenario.departure_date:
            doubt += f" They are on the calendar's dates, and not all on {scenario.departure_date}."
        warn([doubt])
        scenario = scenario.model_copy(update={"as_of": None})
    if scenario.is_dated:
        if convert("trials", trials, Count | None) not in (None, 1):
            raise InputError("trials: a history has one departure on each date, so give 1.")
        trials = 1
    scenario = scenario_with_arguments(
        scenario,
        policy,
        rival,
        replications=replications,
        seed=seed,
        carrier=carrier,
        trials=trials,
        departures=departures,
        burn_in=burn_in,
    )
    job, built_policy = make_job_for_first_policy(scenario)
    if built_policy.quotes:
        name = built_policy.name
        warn([f'policy "{name}" sells above its filed fares, and a history has no prices.'])
    bookings, closures = _record_sales(job, built_policy, scenario.simulation.replications)
    network = built_policy.world.network
    first = _first_date(scenario)
    return _bookings_table(network, bookings, first), _closures_table(network, closures, first)


def _first_date(scenario: Scenario) -> pd.Timestamp:
    """The date of the first departure that counts."""
    if scenario.calendar is None or not scenario.is_dated:
        return _FIRST_DEPARTURE
    return pd.Timestamp(scenario.calendar.date_of(scenario.simulation.burn_in or 0))


def _record_sales(job: Job, policy: Policy, replications: int) -> tuple[Bookings, Closures]:
    """Sell the departures that count, and number each in the records as `run` numbers it."""
    if not all(carrier.compiled for carrier in job.carriers(policy)):
        raise InputError("a history cannot be kept where a control is written in Python.")
    snapshot_times = availability_log_for(job.world, job.world, policy.epochs, _SNAPSHOTS).times
    booking_blocks = []
    closure_blocks = []
    for trials, block in job.counted_departures(policy, range(replications)):
        requests = job.sampler.draw(block)
        on_sale = job.on_sale(job.sellers(trials, requests), requests)
        recorder = Recorder(on_sale.carrier_sales[job.chosen], snapshot_times)
        learn(trials, on_sale.operate())

        # The recorder numbers departures within their block.
        number_in_run = job.counted_as(block)
        bookings = recorder.bookings()
        closures = recorder.closures()
        booking_blocks.append(bookings._replace(departure=number_in_run[bookings.departure]))
        closure_blocks.append(closures._replace(departure=number_in_run[closures.departure]))
    return _concatenated(booking_blocks), _concatenated(closure_blocks)


def _concatenated(blocks: Sequence[Records]) -> Records:
    """Join several blocks' records, one column at a time."""
    columns = [np.concatenate(pieces) for pieces in zip(*blocks, strict=True)]
    return type(blocks[0])(*columns)


def _bookings_table(network: Network, bookings: Bookings, first: pd.Timestamp) -> pd.DataFrame:
    table = _dated_table(
        network, bookings, first, booked=bookings.days, cancelled=bookings.cancelled_at
    )
    table["showed"] = pd.Series(bookings.showed).map({1.0: "yes", 0.0: "no"})
    if (network.party > 1).any():
        table["count"] = network.party[bookings.product]
    return _sorted_by_departure(table)


def _closures_table(network: Network, closures: Closures, first: pd.Timestamp) -> pd.DataFrame:
    """A product counts as closed only while it is closed to a passenger who books alone."""
    table = _dated_table(
        network, closures, first, closed_from=closures.start, closed_to=closures.end
    )
    if (network.party > 1).any():
        table = table[network.party[closures.product] == 1]
    return _sorted_by_departure(table)


def _dated_table(
    network: Network, records: Bookings | Closures, first: pd.Timestamp, **times: Floats
) -> pd.DataFrame:
    """A table of each record's departure date and product, and a timestamp for each of `times`.

    Each of `times` has a value for each record, in days before departure. The network has a
    product for each size of party, and the table names them all after the product for one.
    """
    departure_dates = first + pd.to_timedelta(records.departure, unit="D")
    products = np.array(network.products, object)[network.single[records.product]]
    columns: dict[str, Any] = {"departure": departure_dates, "product": products}
    for heading, days_before in times.items():
        timestamps = departure_dates - pd.to_timedelta(np.array(days_before), unit="D")
        columns[heading] = timestamps.floor("s")
    return pd.DataFrame(columns)


def _sorted_by_departure(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values("departure", kind="stable", ignore_index=True)


def learning(
    scenario: Source,
    policy: PolicyEntry | None = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
    carrier: str | None = None,
    rival: PolicyEntry | None = None,
    trials: int | None = None,
    departures: int | None = None,
    burn_in: int | None = None,
) -> pd.DataFrame:
    """Show how a policy that learns changes from one departure to the next.

    With trials, there is a row for each departure of a trial, the burn-in included, and each
    value is a mean over the trials. Without trials, there is a row for each departure of the
    policy's own burn-in, and each value is a mean over the replications.

    Parameters
    ----------
    scenario : Scenario, str, path or mapping
        A scenario, or anything that `load` takes: a bundled name such as `"three-leg"`, a file, or
        a mapping in the shape of the YAML.
    policy : str, mapping or class, optional
        A policy that learns across departures, such as `"emsr-b,forecast=pickup"`, in any form
        that `run` takes. By default it is the scenario's first.
    replications : int, optional
        How many departures to simulate. By default it is the scenario's number. With trials, it is
        the departures that count in all the trials together, rounded up so that the trials are of
        equal length.
    seed : int, optional
        The seed that draws the customers. By default it is the scenario's.
    carrier : str, optional
        In a market, the id of the carrier whose policy you are choosing. By default it is the one
        that the scenario names, or else the first.
    rival : str, mapping or class, optional
        In a market, the policy of all the other carriers. By default each keeps its own.
    trials : int, optional
        How many trials to simulate. A trial is a series of departures along which the carriers
        learn, and trials are independent of each other. There are trials if the scenario has them,
        a policy needs them, or any of `trials`, `departures` and `burn_in` is given. By default
        there are the scenario's number, or else 10.
    departures : int, optional
        How many departures each trial has, including its burn-in. By default it is the scenario's
        number, or else the burn-in and 400 more. Give this or `replications`, and not both.
    burn_in : int, optional
        How many departures at the start of each trial only teach, and do not count. By default it
        is the scenario's number, or else 100, or a fifth of `departures` if that is less.

    Returns
    -------
    pandas.DataFrame
        It is indexed by `departure`, from 0. `revenue` is what the departure earned. The columns
        `forecast[NAME]` hold the forecast with which it opened, and `allocation[PRODUCT]` its
        opening allocation, if the model makes one. Those columns are NaN for a departure that was
        sold first come, first served. Under a calendar, `date` is the date of the departure.

    Raises
    ------
    InputError
        If an argument is invalid, or if the policy does not learn across departures.

    Examples
    --------
    An airline that takes its sales for its demand protects ever fewer seats for the dear fare.

    >>> import yieldsim
    >>> table = yieldsim.learning("spiral-down", "after 5 departures", replications=20, seed=1)
    >>> [round(seats) for seats in table["allocation[dear]"]]
    [69, 63, 59, 55, 52]
    """
    scenario = scenario_with_arguments(
        scenario,
        policy,
        rival,
        replications=replications,
        seed=seed,
        carrier=carrier,
        trials=trials,
        departures=departures,
        burn_in=burn_in,
    )
    job, learner = make_job_for_first_policy(scenario)
    if not learner.learns:
        raise InputError(
            f'policy "{learner.name}" does not learn across departures. '
            "Add forecast=history or pickup."
        )
    following = _departures_that_follow(job, scenario.simulation)
    carrier_trials = job.start_trials(learner, job.first_departures(following))
    learner_trial = carrier_trials[job.chosen]
    assert isinstance(learner_trial, LearningTrial)

    calendar = scenario.calendar if scenario.is_dated else None
    rows = []
    for departure, requests in enumerate(job.earlier_departures(learner, following)):
        day = calendar.date_of(departure) if calendar else None
        opening = {}
        if departure >= first_come_departures(learner):
            opening = _opening_means(learner.on(day), learner_trial, requests.replications())
        result = job.sell(carrier_trials, requests)[job.chosen]
        revenue = revenue_with_markups(learner.world.network, result)
        dated = {"date": pd.Timestamp(day)} if day else {}
        rows.append({**dated, "revenue": revenue.mean(), **opening})
    return pd.DataFrame(rows).rename_axis("departure")


def _departures_that_follow(job: Job, simulation: Simulation) -> range:
    """The replications whose earlier departures are exactly those that `learning` reports.

    Without trials, they are the departures that count, each of which follows its own burn-in.
    With trials, they are the departures that would come just after the last of each trial.
    """
    if not job.trial_length:
        return range(simulation.replications)
    assert simulation.trials
    assert simulation.departures
    return range(simulation.departures, simulation.trials * TRIAL, TRIAL)


def _opening_means(policy: Policy, trial: LearningTrial, replications: range) -> dict[str, float]:
    """The mean forecast and allocation with which these departures open, by column heading."""
    opening = policy.start(replications)
    forecasts = policy.forecaster.mean_by_name(opening, trial.history)
    means = {f"forecast[{name}]": forecast.mean() for name, forecast in forecasts.items()}

    situations = policy.situations(opening, trial.history)[0]
    allocation = policy.model.solve_block(situations).allocation
    if allocation is not None:
        products = policy.world.network.products
        for product, seats in zip(products, allocation.mean(axis=0), strict=True):
            means[f"allocation[{product}]"] = seats
    return means
