"""The Gymnasium environments sell the departures of `run`, to the same customers."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import yieldsim
from tests.market_worlds import PICKUP, SHORT, mixed_market, one_route
from tests.mixed_worlds import mixed_airline, seeds, with_fare_rules
from tests.worlds import one_leg

pytestmark = pytest.mark.filterwarnings("ignore:.*symmetric and normalized")


def play(env, act, seed=None):
    """The revenue of one episode, or of each in a vector."""
    (seen, info), total = env.reset(seed=seed), 0
    while "revenue" not in info:
        seen, reward, _, _, info = env.step(act(seen))
        total += reward
    assert total == pytest.approx(info["revenue"])
    return info["revenue"]


@pytest.mark.parametrize("action", ["bid-prices", "classes"])
@pytest.mark.parametrize("scenario", ["three-leg", "three-markets"])
def test_it_passes_gymnasiums_checker(scenario, action):
    check_env(yieldsim.gym.make(scenario, action=action))


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_replaying_a_policys_actions_gives_its_revenues_exactly(seed):
    scenario = with_fare_rules(mixed_airline(seed, (1, 3), (5, 40), deniable=True), seed)
    overbook = ["none", "naive"][seed % 2]
    policy = f"dlp:bid-price,solves=4,overbook={overbook}"
    expected = yieldsim.run(scenario, policy, replications=6, seed=3).revenue[policy].tolist()
    env = yieldsim.gym.make(scenario, steps=4, overbook=overbook)
    assert [
        play(env, lambda _: env.advice("dlp"), 3 if n == 0 else None) for n in range(6)
    ] == expected
    envs = yieldsim.gym.make_vec(scenario, 3, steps=4, overbook=overbook)
    assert [
        *play(envs, lambda _: envs.advice("dlp"), 3),
        *play(envs, lambda _: envs.advice("dlp")),
    ] == expected


@pytest.mark.long
def test_an_agent_meets_the_same_learning_rival_in_training_and_in_a_run():
    scenario = mixed_market(1) | {"simulation": SHORT}
    envs = yieldsim.gym.make_vec(scenario, 2, rival=PICKUP)

    def act(seen):
        return 250 * (1 - seen[..., 1 : 1 + len(envs.legs)])

    revenue = np.transpose([play(envs, act, 0 if n == 0 else None) for n in range(16)])
    run = yieldsim.run(scenario, envs.policy(act), rival=PICKUP, workers=1)
    assert np.array_equal(run.samples["agent"], revenue[:, 12:])


def test_a_class_action_opens_so_many_classes_from_the_dearest():
    env = yieldsim.gym.make(one_leg(500, [100, 300, 200], [9, 9, 9]), action="classes", steps=2)
    assert env.action_space.nvec.tolist() == [4]
    policies = [env.policy(lambda _, own=each: [own], str(each)) for each in range(4)]
    sales = yieldsim.run(
        one_leg(500, [100, 300, 200], [9, 9, 9]), policies, replications=3, workers=1
    )
    sold = (sales.by_product()["sales"] > 0).unstack().to_numpy().tolist()
    assert sold == [[0, 0, 0], [0, 1, 0], [0, 1, 1], [1, 1, 1]]


def test_a_vector_starts_its_next_departures_on_the_step_after_they_leave():
    envs = yieldsim.gym.make_vec("three-leg", 2, steps=1)
    first, _ = envs.reset(seed=0)
    assert envs.step(np.zeros((2, 3)))[2].all()
    seen, rewards, ended, _, _ = envs.step(np.zeros((2, 3)))
    assert np.array_equal(seen, first)
    assert not rewards.any()
    assert not ended.any()


def test_a_bad_action_or_step_is_refused():
    env = yieldsim.gym.make("three-leg")
    with pytest.raises(yieldsim.InputError, match="Call reset"):
        env.step([0, 0, 0])
    env.reset()
    with pytest.raises(yieldsim.InputError, match="needs 3 numbers"):
        env.step([0, 0])
    with pytest.raises(yieldsim.InputError, match="fixed ones"):
        env.advice("dpd")


@pytest.mark.long
def test_the_example_trains_an_agent_that_beats_first_come_first_served():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "train_agent.py"))
    means = example["main"]().summary()["mean"]
    assert means["agent"] > 1.2 * means["fcfs"]


@pytest.mark.parametrize("forecast", ["history", "pickup", "mle"])
def test_a_forecast_that_an_agent_cannot_see_is_warned_of_and_shortens_no_episode(forecast):
    with pytest.warns(yieldsim.InputWarning, match=f"forecast={forecast} has no effect"):
        env = yieldsim.gym.make(one_leg(8, [300, 100], [4, 8]), forecast=forecast)
    env.reset(seed=0)
    assert [env.step([0])[2] for _ in range(20)] == [False] * 19 + [True]


@pytest.mark.long
@pytest.mark.parametrize("forecast", ["prior", "mle"])
def test_an_agents_bid_prices_can_be_marked_up_to_continuous_prices(forecast):
    scenario = one_route([400, 100], mean=30, capacity=12, emult=2) | {"simulation": SHORT}
    envs = yieldsim.gym.make_vec(scenario, 2, pricing="continuous", forecast=forecast)
    revenue = np.transpose(
        [play(envs, lambda _: [[60], [60]], 0 if n == 0 else None) for n in range(16)]
    )
    run = yieldsim.run(scenario, envs.policy(lambda _: [60]), workers=1)
    assert run.samples["agent"] == pytest.approx(revenue[:, 12:])
    assert (revenue % 100).any()
