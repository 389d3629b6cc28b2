"""Every option changes some outcome on some world, or is refused, or is warned of by name."""

import re
import warnings

import numpy as np
import pytest

import yieldsim
from tests.market_worlds import PICKUP
from tests.pinned import HERE
from tests.policies.laws import OPTIONS
from yieldsim.policies.core.options import declared
from yieldsim.policies.system import combinations, registry

TRIALS = {"trials": 2, "departures": 26, "burn_in": 12}
MARKET = yieldsim.load(HERE / "markets" / "two-carriers.yaml")
MONOPOLY = yieldsim.load(HERE / "markets" / "monopoly.yaml")
CHOICE = yieldsim.load(HERE / "markets" / "checkpoints.yaml")
ATTRITION = yieldsim.load(HERE / "worlds" / "attrition.yaml", {"checkpoints": [60, 30, 10]})

# Settings other than the default, far enough from it to show in a short run
SETTINGS = {
    "any": "solves=2 solve_at=10 observes=sales observes=market belief=0.3 ignore=choice "
    "ignore=cancellations overbook=naive pricing=continuous frat5=4 fare_adjustment=1",
    "exact": "exact=true exact=false",
    "width": "width=6",
    "samples": "samples=3",
    "fares": "fares=displacement fares=prorated",
    "buy_down": "buy_down=true",
    "nesting": "nesting=standard",
    "buckets": "buckets=1",
    "duals": "duals=rlp duals=choice-rlp",
    "rounds": "rounds=2",
    "pairs": "pairs=true",
    "tables": "tables=once",
    "step": "step=0.9 step=0.02",
    "spans": "spans=1",
    "penalty": "penalty=1",
    "detruncate": "detruncate=none",
    "by": "by=path by=leg",
    "pool": "pool=all pool=weekday",
    "window": "window=2",
    "alpha": "alpha=0.9",
    "sell_up_cap": "sell_up_cap=1",
    "memory": "memory=1",
    "explore": "explore=0.9",
    "unconstrain": "unconstrain=false",
    "burn_in": "burn_in=2",
}


def outcome(scenario, policy):
    """Its revenues, or None if it is refused, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", yieldsim.InputWarning)
        try:
            run = yieldsim.run(scenario, policy, seed=1, workers=1, **TRIALS)
        except yieldsim.InputError:
            return None, ""
    return run.revenue[policy], " ".join(str(each.message).partition('": ')[2] for each in caught)


def is_answered(policy, settings):
    """Whether one of an option's settings is refused, is warned of, or changes an outcome."""
    for scenario in (MARKET, MONOPOLY, CHOICE, ATTRITION):
        plain, _ = outcome(scenario, policy)
        for setting in settings if plain is not None else ():
            option = setting.partition("=")[0]
            changed, said = outcome(
                scenario, re.sub(f",{option}=[^,]*", "", policy) + f",{setting}"
            )
            if changed is None or option in said or not np.array_equal(plain, changed):
                return True
    return plain is None


@pytest.mark.exhaustive
@pytest.mark.parametrize("forecast", ["bayes", "prior", "history", "pickup", "q,frat5=2", "mle"])
@pytest.mark.parametrize(
    "model", ["fcfs", "dlp", "emr", "emsr-b", "davn", "probp", "dpd", "cdlp", "rlp", "auto"]
)
def test_every_option_counts_or_is_named(model, forecast):
    policy = f"{model}{OPTIONS.get(model, '')},forecast={forecast}"
    own = [*declared(registry.find("model", model))]
    own += declared(registry.find("forecaster", forecast.partition(",")[0]))
    groups = [SETTINGS[option].split() for option in own]
    groups += [[setting] for setting in SETTINGS["any"].split()]
    if forecast != "prior":  # in trials, it is what the others observe by default
        groups.remove(["observes=sales"])
    if forecast == "q,frat5=2":  # which is always by path
        groups.remove(["by=path", "by=leg"])
    assert [each for each in groups if not is_answered(policy, each)] == []


@pytest.mark.parametrize(
    ("policy", "option"),
    [
        *((f"emsr-b,forecast={each}", "buy_down=true") for each in ("pickup", "q,frat5=2", "mle")),
        *((f"{each},forecast=pickup", "frat5=2") for each in ("emsr-b", "probp")),
        *((f"emsr-b,forecast={each}", "observes=market") for each in ("pickup", "q,frat5=2")),
        *((f"probp,forecast={each}", "observes=market") for each in ("pickup", "mle")),
        *((f"{each},forecast=mle", "explore=0.5") for each in ("emsr-a", "emsr-b", "probp")),
        *(("dpd,forecast=mle", each) for each in ("tables=once", "samples=5", "ignore=choice")),
        ("dpd:offer-set,forecast=mle", "ties=smallest"),
        *(("dpd,pricing=continuous", each) for each in ("tables=once", "ignore=choice")),
        ("dpd,forecast=pickup", "tables=once"),
        ("fcfs", "forecast=pickup"),
        ("fcfs", "belief=2"),
        ("fcfs", "solves=3"),
        ("dlp", "ignore=choice"),
        ("dlp,forecast=prior", "observes=sales"),
        ("dlp,forecast=history", "burn_in=3"),
    ],
)
@pytest.mark.long
def test_an_option_with_no_effect_is_warned_of_and_has_none(policy, option):
    plain, _ = outcome(MARKET, policy)
    changed, said = outcome(MARKET, f"{policy},{option}")
    assert re.search(rf"{option.partition('=')[0]}\S* has no effect", said)
    assert np.array_equal(plain, changed)


@pytest.mark.parametrize(
    "policy",
    ["auto", "auto,observes=market", PICKUP, "dlp,solves=3", "probp,forecast=q,frat5=2", "fcfs"],
)
def test_a_policy_whose_options_all_count_gets_no_warning(cli, policy):
    assert cli("check", "three-markets", "-p", policy, "--json")["warnings"] == []


def test_every_entry_point_gives_the_warning(cli):
    policy, scenario = "dlp,ignore=choice", "three-leg"
    calls = [
        lambda: yieldsim.run(scenario, policy, replications=1),
        lambda: yieldsim.solve(scenario, policy),
        lambda: yieldsim.trace(scenario, policy),
        lambda: yieldsim.history(scenario, policy, replications=1),
        lambda: yieldsim.sweep(scenario, {"solves": [1, 2]}, policy, replications=2),
    ]
    for call in calls:
        with pytest.warns(yieldsim.InputWarning, match="ignore=choice has no effect"):
            call()
    assert "has no effect" in cli("check", scenario, "-p", policy, "--json")["warnings"][0]


def test_tune_warns_that_what_it_varies_has_no_effect():
    with pytest.warns(yieldsim.InputWarning, match="frat5 has no effect"):
        yieldsim.tune(MARKET, PICKUP, "frat5=1.2:3", evaluations=5, workers=1, **TRIALS)


def test_an_option_that_must_change_the_method_says_so():
    assert "in place of theft nesting" in outcome(MARKET, f"{PICKUP},fares=displacement")[1]
    assert "fares" not in outcome(MARKET, f"{PICKUP},fares=displacement,nesting=standard")[1]


def test_the_manual_has_the_combinations_that_the_parts_declare():
    page = (HERE.parents[1] / "docs" / "reference" / "combinations.md").read_text(encoding="utf-8")
    for row in (*combinations.requirement_rows(), *combinations.provider_rows()):
        assert f"| {' | '.join(row)} |" in page, "Run: python -m benchmarks.combinations --write"
