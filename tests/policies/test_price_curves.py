"""A dynamic policy's prices over time and seats."""

import numpy as np
import pandas as pd
import pytest

import yieldsim
from tests.mixed_worlds import mixed_airline
from tests.worlds import one_leg

DYNAMIC = ["dpd", "dpd,solves=3", "lagrangian", "exact-dp", "auto", "dpd,tables=once,solves=2"]


def prices(scenario, policy):
    return yieldsim.solve(scenario, policy).table().query("kind == 'price'")


@pytest.mark.parametrize("policy", DYNAMIC)
def test_they_are_the_marginal_values_of_the_single_leg_recursion(policy):
    fares, chances = np.array([300, 100]), np.array([0.2, 0.5])
    scenario = one_leg(4, fares, [{"probability": each} for each in chances], {"periods": 12})
    value, expected = np.zeros(5), {}
    for left in range(1, 13):
        margins = np.diff(value)
        expected |= {(left, seats): margins[seats - 1] for seats in range(1, 5)}
        value[1:] += chances @ np.maximum(fares[:, None] - margins, 0)
    found = prices(scenario, policy).set_index(["time_left", "seats_left"])["bid_price"]
    assert found.to_dict() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "policy", ["dpd,overbook=model", "dpd,overbook=economic", "target,target=900", "alp", "auto"]
)
def test_every_leg_has_them_to_departure_in_mixed_worlds(seed, policy):
    scenario = mixed_airline(seed, (2, 2), (3, 9), deniable=True)
    found = prices(scenario, policy)
    assert np.isfinite(found["bid_price"].astype(float)).all()
    assert found.groupby("id")["time_left"].min().to_dict() == {"L0": 1, "L1": 1}


def test_solve_writes_them_and_a_static_policy_has_none(cli):
    cli("solve", "three-leg", "-p", "dpd", "--out", "dpd.csv")
    found = pd.read_csv("dpd.csv", low_memory=False).query("kind == 'price'")
    assert found.groupby("id")["seats_left"].max().tolist() == [200] * 3
    assert prices("three-leg", "dlp").empty
