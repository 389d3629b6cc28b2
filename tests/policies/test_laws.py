"""The laws of `laws.py` on random mixed worlds: a few here, and hundreds when exhaustive."""

import numpy as np
import pytest

from tests.mixed_worlds import mixed_airline, seeds, tiny_world, with_fare_rules
from tests.policies import laws


def world(seed, **fixed):
    scenario = mixed_airline(seed, legs=(1, 3), seats=(2, 25), **fixed)
    scenario = tiny_world(seed, **fixed) if seed % 3 == 2 else scenario
    return laws.with_target(scenario if seed % 4 else with_fare_rules(scenario, seed))


def some(policies, scenario, seed, count):
    """Successive seeds take all the policies in turn."""
    rng = np.random.default_rng(seed)
    taken = np.take(policies, range(seed * count, (seed + 1) * count), mode="wrap")
    return [laws.dressed(str(each), scenario, rng) for each in taken]


@pytest.mark.parametrize("seed", seeds(3, 200, 31))
def test_a_product_or_leg_that_nobody_uses_changes_nothing(seed):
    scenario, rng = world(seed), np.random.default_rng(seed)
    policies = some(laws.EVERY_MODEL, scenario, seed, 9)
    assert not [*laws.idle_parts_change_nothing(scenario, policies, rng)]


@pytest.mark.parametrize("seed", seeds(2, 200, 45, 49))
def test_names_and_order_change_nothing(seed):
    scenario, rng = world(seed), np.random.default_rng(seed)
    policies = some(laws.UNTIED, scenario, seed, 6)
    if seed % 3 == 2:  # a few seats leave the DLP with many duals, and davn ranks by them
        policies = [each for each in policies if not each.startswith("davn")]
    assert not [*laws.order_changes_nothing(scenario, policies, rng)]


@pytest.mark.parametrize("seed", seeds(2, 200, 134))
def test_leave_to_overbook_does_not_lower_the_mean(seed):
    policies = [each + laws.OPTIONS.get(each, "") for each in laws.OVERBOOKERS]
    policies = ["dpd", *np.take(policies, [2 * seed, 2 * seed + 1], mode="wrap")]
    assert not [*laws.overbooking_does_not_lose(world(seed, deniable=True), policies, 200)]


@pytest.mark.parametrize("seed", seeds(2, 200))
def test_no_policy_beats_a_bound(seed):
    scenario = world(seed)
    policies = ["auto", *some(laws.EVERY_MODEL, scenario, seed, 3)]
    assert not [*laws.nobody_beats_a_bound(scenario, policies, 200)]


@pytest.mark.parametrize("seed", seeds(3, 200))
def test_a_service_level_holds(seed):
    scenario, level = world(seed, deniable=True), [5, 20, 100][seed % 3]
    policies = ["fcfs", "emsr-b,solves=5", "dlp,solves=5", "dpd"]
    assert not [*laws.the_service_level_holds(scenario, policies, level, 500)]


@pytest.mark.parametrize("seed", seeds(2, 100))
def test_a_limit_on_risk_holds_or_is_warned_of(seed):
    assert not [*laws.max_risk_holds(world(seed), [0.3, 0.5][seed % 2], 1000)]
