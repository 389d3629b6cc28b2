"""The methods that airlines run by leg."""

import itertools

import numpy as np
import pytest
from scipy import stats

import yieldsim
from tests.worlds import assert_mean, assert_one_answer, one_leg, random_network
from yieldsim.policies.models.emsr.levels import emsr_a

BY_LEG = ["emsr-a", "emsr-b", "emsr-b,fares=displacement", "protect", "davn,buckets=3", "probp"]
# Fiig et al. (2010)
FARES = [1200, 1000, 800, 600, 400, 200]
MEANS = [31.2, 10.9, 14.8, 19.9, 26.9, 36.3]
SDS = [11.2, 6.6, 7.7, 8.9, 10.4, 12]


def kept(scenario, policy, leg="L"):
    return list(yieldsim.solve(scenario, policy).details["protection"][leg].values())


def test_emsr_b_gives_the_published_levels():
    demand = [{"mean": mean, "sd": sd} for mean, sd in zip(MEANS, SDS, strict=True)]
    scenario = one_leg(130, FARES, demand)
    assert kept(scenario, "emsr-b") == [0, 20, 35, 54, 80, 117]
    assert kept(scenario, "davn,buckets=100") == [0, 20, 35, 54, 80, 117]
    assert list(yieldsim.solve(scenario, "emsr-b").allocation.values()) == [20, 15, 19, 26, 37, 13]


def test_emsr_a_adds_up_littlewoods_rule():
    expected = [
        sum(stats.norm(MEANS[k], SDS[k]).isf(FARES[lower] / FARES[k]) for k in range(lower))
        for lower in range(1, 6)
    ]
    arrays = (np.array(FARES, float), np.array(MEANS), np.array(SDS) ** 2)
    assert emsr_a(*arrays) == pytest.approx(expected)


def test_a_bucket_is_one_class_at_its_weighted_fare():
    pooled = kept(one_leg(60, [950, 300], [20, 50]), "emsr-b")
    assert kept(one_leg(60, [1000, 900, 300], [10, 10, 50]), "davn,buckets=2") == [0, *pooled]


def low_before_high(levels, fares, means, seats):
    """Mean revenue, by summing over every class's demand."""
    left, revenue = {seats: 1.0}, 0.0
    for fare, mean, level in reversed(list(zip(fares, means, levels, strict=True))):
        later = dict.fromkeys(range(seats + 1), 0.0)
        for (have, chance), (wanted, mass) in itertools.product(
            left.items(), enumerate(stats.poisson(mean).pmf(range(40)))
        ):
            sold = min(wanted, max(have - level, 0))
            later[have - sold] += chance * mass
            revenue += chance * mass * sold * fare
        left = later
    return revenue


def test_protect_finds_the_best_levels_and_earns_their_revenue():
    fares, means, seats = [400, 250, 100], [3, 4, 8], 10
    scenario = one_leg(seats, fares, [{"mean": m, "curve": f"c{i}"} for i, m in enumerate(means)])
    scenario["curves"] = {f"c{i}": {"booked_by": {30 * i + 30: 0, 30 * i: 1}} for i in range(3)}
    candidates = itertools.combinations_with_replacement(range(seats + 1), 2)
    best = max(candidates, key=lambda pair: low_before_high([0, *pair], fares, means, seats))
    assert kept(scenario, "protect") == [0, *best]
    revenue = yieldsim.run(scenario, "protect", replications=20_000).revenue["protect"]
    assert_mean(revenue, low_before_high([0, *best], fares, means, seats))


def test_on_one_leg_the_levels_nest_as_booking_limits_do():
    scenario = one_leg(20, [400, 250, 100], [6, 9, 14])
    plan = yieldsim.solve(scenario, "emsr-b")
    limits = np.cumsum(list(plan.allocation.values())[::-1])[::-1]  # for a class and those below
    for replication in range(8):
        sold = np.zeros(3, int)
        for event in yieldsim.trace(
            scenario, "emsr-b", replication=replication
        ).events.itertuples():
            if event.event in ("sale", "refusal"):
                wanted = int(event.first_choice[1])
                is_open = all(sold[k:].sum() < limits[k] for k in range(wanted + 1))
                assert is_open == (event.event == "sale")
                sold[wanted] += is_open


def two_legs(through_fare):
    return {
        "horizon": {"days": 10},
        "legs": [{"id": "A", "capacity": 30}, {"id": "B", "capacity": 20}],
        "products": [
            {"id": "a", "legs": ["A"], "fare": 100},
            {"id": "b", "legs": ["B"], "fare": 300},
            {"id": "ab", "legs": ["A", "B"], "fare": through_fare},
        ],
        "demand": [{"product": name, "mean": 16} for name in ("a", "b", "ab")],
    }


def test_a_fare_is_prorated_by_local_fares_or_loses_what_it_displaces():
    level = round(stats.norm(16, 4).isf(60 / 100))
    assert kept(two_legs(240), "emsr-b", "A") == [0, level]  # a quarter of 240
    assert kept(two_legs(360), "davn", "A") == [0, level]  # less leg B's price of 300
    assert yieldsim.run(two_legs(240), "davn").by_product()["sales"]["davn", "ab"] == 0


def test_probp_settles_where_each_price_is_its_last_seats_worth():
    prices = yieldsim.solve(two_legs(360), "probp").bid_prices
    for leg, local, seats in (("A", 100, 30), ("B", 300, 20)):
        high, low = sorted([local, 360 * prices[leg] / sum(prices.values())], reverse=True)
        alone = high * stats.norm(16, 4).sf(seats - 0.5)
        pooled = (high + low) / 2 * stats.norm(32, 32**0.5).sf(seats - 0.5)
        assert prices[leg] == pytest.approx(max(alone, min(low, pooled)), rel=1e-3)


def test_a_rank_is_refused_since_each_leg_has_its_own():
    with pytest.raises(yieldsim.InputError, match="Remove rank"):
        yieldsim.solve("three-leg", "emsr-b,rank=fare")


@pytest.mark.parametrize(("periods", "attrition"), [(None, True), (30, False)])
def test_the_engines_agree_on_every_method_by_leg(periods, attrition):
    scenario = random_network(4, periods, choice=True, attrition=attrition)
    assert_one_answer(scenario, [*BY_LEG, *(f"{each},solves=4" for each in BY_LEG)])
