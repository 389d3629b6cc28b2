"""Two worlds that differ only from some booking date on have the same decisions until that date."""

import numpy as np
import pytest

import yieldsim
from tests.dated.real_time import (
    FRACTIONS,
    WHOLE_DAYS,
    connecting_airline,
    exact,
    trial_and_departure,
)
from tests.random_calendars import day
from yieldsim.policies.core.traits import Trait
from yieldsim.policies.forecasting.trial_dates import TrialDates
from yieldsim.policies.system.policy import Policy
from yieldsim.policies.system.registry import built_in_forecasters
from yieldsim.sim.rules.class_nests import ClassNests
from yieldsim.sim.rules.marginal_revenue import PacedPrices

pytestmark = pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")

EVENT_DAY = 52  # Every forecaster is past its first-come departures before this date's are on sale.
LENGTH = {"trials": 1, "departures": 74, "burn_in": 0, "workers": 1}


class UsesEverything(yieldsim.Forecaster):
    """Its forecast moves with every number that it is shown."""

    def forecast(self, history, situation):
        mean = history.detruncate().mean + history.on_sale.detruncate().mean
        shown = [history.sales, history.closed, history.on_sale.sales, history.on_sale.closed]
        return yieldsim.Forecast(mean / 2 + 1e-4 * sum(array.sum(axis=0) for array in shown))


def forecasts():
    """The options of every built-in forecaster with each of its pools, and those of a user's."""
    for name, forecaster in built_in_forecasters().items():
        options = {"forecast": name}
        if any(each.trait is Trait.FRAT5 for each in forecaster.traits_required):
            options["frat5"] = 2
        if hasattr(forecaster, "pool"):
            for pool in ("weekday", "all"):
                yield pytest.param(options | {"pool": pool}, id=f"{name}-{pool}")
        else:
            yield pytest.param(options, id=name)
    yield pytest.param({"forecast": UsesEverything}, id="user")


def flattened(value):
    if isinstance(value, PacedPrices):  # Its other rows are a cache, which it never reads.
        value = tuple(value._replace(tables=value.tables[value.trial]))
    if isinstance(value, tuple | list):
        return b"".join(map(flattened, value))
    return b"" if value is None else np.asarray(value, dtype=float).tobytes()


def decisions(monkeypatch, scenario, policy, rival):
    """Return every carrier's decisions, by the day of the trial from which each takes effect."""
    made = {}
    decide = Policy.decide

    def decide_and_keep(self, seen, history=None):
        decision = decide(self, seen, history)
        if self.circumstances.start is None:  # This is a belief's pilot.
            return decision
        _, departure = trial_and_departure(seen.replications[0])
        parts = {seen.time: (decision.rule, decision.bid_prices)}
        if isinstance(decision.rule, ClassNests) and len(self.epochs) == 1:
            levels = decision.rule.protection.swapaxes(0, 1)
            parts = dict(zip(self.world.checkpoints, levels, strict=True))
        for time, part in parts.items():
            today = departure - exact(self.world.horizon - time)
            made[today, departure, self.world.network.legs] = flattened(part)
        return decision

    with monkeypatch.context() as patch:
        patch.setattr(Policy, "decide", decide_and_keep)
        yieldsim.run(scenario, [policy], rival=rival, **LENGTH)
    return made


def assert_no_peeking(monkeypatch, policy, timing, carriers, rival=None, factors=(0.3, 2.5)):
    def decisions_with(*events):
        scenario = connecting_airline(timing, carriers, events)
        return decisions(monkeypatch, scenario, policy, rival)

    usual = decisions_with()
    # The decisions at stake are those made before the event, for departures that it will touch.
    assert sum(today <= EVENT_DAY < departure for today, departure, _ in usual) >= 15
    for factor in factors:
        event = {"booked_from": day(EVENT_DAY), "demand": factor, "announced": False}
        shocked = decisions_with(event)
        assert shocked.keys() == usual.keys()
        changed = [key for key in usual if usual[key] != shocked[key]]
        own_legs = ("AL1-AB", "AL1-BC")
        assert min(today for today, _, _ in changed) > EVENT_DAY
        assert min(today for today, _, legs in changed if legs == own_legs) <= EVENT_DAY + 7


@pytest.mark.parametrize("options", list(forecasts()))
def test_a_lone_airline_that_solves_at_checkpoints(monkeypatch, options):
    assert_no_peeking(monkeypatch, {"model": "probp", **options}, WHOLE_DAYS, carriers=1)


@pytest.mark.long
@pytest.mark.parametrize("options", list(forecasts()))
def test_a_market_that_solves_between_fractional_checkpoints(monkeypatch, options):
    policy = {"model": "probp", "solve_at": FRACTIONS[2], **options}
    assert_no_peeking(monkeypatch, policy, FRACTIONS, carriers=2, rival="emsr-b,forecast=pickup")


@pytest.mark.parametrize("timing", [WHOLE_DAYS, FRACTIONS], ids=["whole", "fractions"])
@pytest.mark.parametrize(
    "policy",
    [
        "emsr-b,forecast=pickup",
        "emsr-b,forecast=smoothing,pool=all",
        "emsr-b,forecast=hybrid,frat5=2,fare_adjustment=0.5,pool=all",
        "dpd,forecast=q,frat5=2,pricing=continuous,pool=all",
        "auto",
    ],
)
def test_models_that_solve_once_or_keep_their_tables(monkeypatch, policy, timing):
    assert_no_peeking(monkeypatch, policy, timing, carriers=1)


@pytest.mark.long
def test_auto_against_a_rival_that_it_watches(monkeypatch):
    rival = "emsr-b,forecast=pickup,pool=all"
    assert_no_peeking(monkeypatch, "auto,observes=market", FRACTIONS, carriers=2, rival=rival)


def test_a_lag_that_is_one_day_short_would_be_caught(monkeypatch):
    lags = TrialDates.lags
    monkeypatch.setattr(TrialDates, "lags", lambda self, time: (lags(self, time) - 1).clip(1))
    with pytest.raises(AssertionError, match=f"> {EVENT_DAY}"):
        assert_no_peeking(monkeypatch, "emsr-b,forecast=pickup,pool=all", WHOLE_DAYS, carriers=1)
