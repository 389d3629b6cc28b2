"""What a simulated airline would have on record: `history` and `learning`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from yieldsim._jobs import make_job, prepared
from yieldsim.policies.forecasting.from_belief import availability_log_for
from yieldsim.policies.system.policy import Policy
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.changes.settings import PolicyEntry
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.history.records import Bookings, Closures
from yieldsim.scenarios.loader import Source
from yieldsim.sim.engines.recording import record
from yieldsim.sim.runs.job import Job
from yieldsim.sim.runs.settlement import settle

_FIRST_DEPARTURE = pd.Timestamp("2026-01-01")


def history(
    scenario: Source,
    policy: PolicyEntry | None = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The bookings and the closures of simulated departures, one a day, as `fit` reads them."""
    job, own, rows = _one_policy(scenario, policy, replications, seed)
    if not own.compiled or own.burn_in or own.availability_log or job.world.held.any():
        raise InputError(
            "a history cannot be kept with a control of your own, observes=sales, "
            "forecast=history or as_of."
        )
    availability_log = availability_log_for(job.world, job.world, own.epochs, snapshots=1500)
    parts = [
        record(job.world, own, job.sampler.draw(each), availability_log)
        for each in job.blocks(rows)
    ]
    sold = Bookings(*map(np.concatenate, zip(*(part[0] for part in parts), strict=True)))
    shut = Closures(*map(np.concatenate, zip(*(part[1] for part in parts), strict=True)))

    def table(of: Bookings | Closures, **times: Floats | None) -> pd.DataFrame:
        leaves = _FIRST_DEPARTURE + pd.to_timedelta(of.departure, unit="D")
        stamps = {
            key: (leaves - pd.to_timedelta(np.array(days), unit="D")).floor("s")
            for key, days in times.items()
        }
        products = np.array(job.world.network.products, object)[of.product]
        return pd.DataFrame({"departure": leaves, "product": products, **stamps})

    bookings = table(sold, booked=sold.days, cancelled=sold.cancelled_at)
    bookings["showed"] = pd.Series(sold.showed).map({1.0: "yes", 0.0: "no"})
    return bookings, table(shut, closed_from=shut.start, closed_to=shut.end)


def learning(
    scenario: Source,
    policy: PolicyEntry | None = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """How a `forecast=history` policy changes along its trials: a row for each departure of the
    burn-in, with the means over the trials of its revenue, forecast and opening allocation."""
    job, own, rows = _one_policy(scenario, policy, replications, seed)
    trial, table, network = own.trial(rows), [], job.world.network
    for departure in range(own.burn_in):
        situations = own.situations(own.start(rows), trial.history)[0]
        parts = {"forecast": situations.forecast.mean}
        parts["allocation"] = own.model.solve_block(situations).allocation
        inventory = job.learn(trial, rows, departure)
        row = {"revenue": settle(network, rows, [inventory]).columns["revenue"].mean()}
        for key, values in parts.items():
            means = zip(
                network.products, () if values is None else values.mean(axis=0), strict=False
            )
            row |= {f"{key}[{product}]": mean for product, mean in means}
        table.append(row)
    return pd.DataFrame(table).rename_axis("departure")


def _one_policy(
    scenario: Source, policy: PolicyEntry | None, replications: int | None, seed: int | None
) -> tuple[Job, Policy, range]:
    loaded = prepared(scenario, policy, replications=replications, seed=seed)
    if loaded.is_market:
        raise InputError("a market keeps no such record. Use the table of checkpoints, or a trace.")
    if any(stream.party_sizes for stream in loaded.demand):
        raise InputError("this record has no place for party_sizes. Use a trace.")
    job = make_job(loaded.model_copy(update={"policies": loaded.policies[:1]}))
    (own,) = job.policies
    assert isinstance(own, Policy)
    assert isinstance(job, Job)
    return job, own, range(loaded.simulation.replications)
