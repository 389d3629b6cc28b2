"""Under a wrong belief, nothing that a model is given leads to the truth."""

import gc
from types import BuiltinFunctionType, FunctionType, ModuleType

import numpy as np
import pytest

import yieldsim
from tests.worlds import one_leg
from yieldsim.scenarios.world import TrueWorld


def reachable(root):
    """Every object that attributes, items and closures lead to. Code and modules are not data."""
    found, waiting = {}, [root]
    while waiting:
        each = waiting.pop()
        if id(each) in found or isinstance(each, type | ModuleType | BuiltinFunctionType):
            continue
        found[id(each)] = each
        if isinstance(each, FunctionType):
            waiting += [each.__closure__, each.__defaults__]
        else:
            waiting += [each.base] if isinstance(each, np.ndarray) else gc.get_referents(each)
    return list(found.values())


def numbers_in(objects):
    arrays = [np.ravel(each) for each in objects if isinstance(each, float | np.ndarray)]
    return np.concatenate([each for each in arrays if each.dtype.kind == "f"])


def scenario(rates, on_periods):
    """Demand for two products, the first one's spread, and the chances to cancel and show up."""
    dear, cheap, sd, cancel, show_up = rates
    demand = [{"mean": dear, "sd": sd}, cheap]
    if on_periods:
        demand = [{"probability": dear / 100}, {"probability": cheap / 100}]
    horizon = {"periods": 100} if on_periods else None
    return one_leg(20, [300, 100], demand, horizon, cancel=cancel, show_up=show_up, denied_cost=900)


TRUE, BELIEVED = (11.317, 23.719, 7.193, 0.2371, 0.8713), (14, 19, 6, 0.1, 0.95)


@pytest.mark.parametrize("on_periods", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"observes": "sales"},
        {"forecast": "history", "burn_in": 2},
        {"overbook": "economic"},
        {"ignore": "cancellations"},
    ],
    ids=str,
)
def test_a_model_is_given_nothing_that_holds_a_true_rate(options, on_periods):
    given = []

    class Spy(yieldsim.Model):
        def recommend(self, *arguments):
            given.append(arguments)

        def check(self, world):
            given.append(world)

        def default_epochs(self, world):
            given.append(world)
            return [0.0, 50.0]

        def solve(self, situation):
            given.append((situation, situation.revenue, situation.forecast.variance))
            return yieldsim.Plan(bid_prices=[150])

    truth, belief = scenario(TRUE, on_periods), scenario(BELIEVED, on_periods)
    yieldsim.run(truth, {"model": Spy, "belief": belief, **options}, replications=2, workers=1)
    objects = reachable(given)
    assert not [each for each in objects if isinstance(each, yieldsim.Scenario | TrueWorld)]
    secrets = np.r_[TRUE, np.divide(TRUE[:2], 100), (TRUE[2] ** 2 - TRUE[0]) / TRUE[0] ** 2]
    assert not np.isclose(numbers_in(objects)[:, None], secrets, rtol=1e-9, atol=0).any()
    assert np.isclose(numbers_in(objects), BELIEVED[0]).any()


def test_the_walk_would_find_the_truth():
    world = TrueWorld(yieldsim.load(scenario(TRUE, on_periods=False)))
    assert TRUE[0] in numbers_in(reachable(lambda: {"hidden": [world]}))
