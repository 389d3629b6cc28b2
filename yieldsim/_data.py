"""Between simulations and an airline's records: `fit`, `history` and `learning`."""

from __future__ import annotations

import math
import warnings
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from yieldsim._api import choose_policies, make_job
from yieldsim.analysis.fitting.scenario_fit import Fit
from yieldsim.policies.forecasting.forecasters import availability_log_for
from yieldsim.policies.policy import Policy
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.changes.settings import PolicyEntry, with_simulation
from yieldsim.scenarios.errors import InputError, InputWarning
from yieldsim.scenarios.loader import Source, load, read_document
from yieldsim.scenarios.schema.fields import convert
from yieldsim.scenarios.schema.validation import validate
from yieldsim.scenarios.tables.history import read_history
from yieldsim.scenarios.tables.records import Bookings, Closures
from yieldsim.sim.engines.recording import record
from yieldsim.sim.runs.job import Job
from yieldsim.sim.runs.settlement import settle

_FIRST_DEPARTURE = pd.Timestamp("2026-01-01")


def fit(
    history: str | PathLike[str],
    network: Source,
    closures: str | PathLike[str] | None = None,
    *,
    decimal: str | None = None,
    dates: str | None = None,
) -> Fit:
    """Fit demand to a booking history, for the legs and products of `network`.

    `network` needs no demand, and no horizon. `decimal` and `dates` settle how an ambiguous table
    is read: "." or ",", and "dmy" or "mdy".
    """
    decimal = convert("decimal", decimal, Literal[".", ","] | None)
    dates = convert("dates", dates, Literal["dmy", "mdy"] | None)
    document = read_document(network)
    stated = "horizon" in document
    for key, value in (("demand", []), ("curves", {}), ("shocks", {})):
        document.put(key, value, document.place)
    if not stated:
        document.put("horizon", {"days": 1e6}, document.place)
    base = validate(document)
    ids = [product.id for product in base.products]
    records = read_history(Path(history), Path(closures) if closures else None, ids, decimal, dates)
    if closures is None:
        message = "without closures this is a fit of sales, and demand may be much higher."
        warnings.warn(message, InputWarning, stacklevel=2)
    days = max(math.ceil(records.bookings.days.max() - 1e-4), 1)
    if stated and base.horizon.days and days > math.ceil(base.horizon.days):
        message = f"some bookings are {days} days out, so the horizon is made that long."
        warnings.warn(message, InputWarning, stacklevel=2)
    return Fit(base, records, max(days, stated * (base.horizon.days or 0)))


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

    bookings = table(sold, booked=sold.days, cancelled=sold.cancelled)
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
    loaded = choose_policies(load(scenario), policy)
    loaded = with_simulation(loaded, replications=replications, seed=seed)
    job = make_job(loaded.model_copy(update={"policies": loaded.policies[:1]}))
    (own,) = job.policies
    assert isinstance(own, Policy)
    return job, own, range(loaded.simulation.replications)
