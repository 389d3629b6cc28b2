"""Parties book together or not at all, and a full cabin spills into the better ones."""

from functools import cache

import numpy as np
import pytest

import yieldsim
from tests.market_worlds import PICKUP, SHORT, assert_one_market, mixed_market
from tests.mixed_worlds import mixed_airline, seeds, with_parties_and_cabins
from tests.worlds import assert_mean, assert_one_answer, one_leg

PERIODS = 12


def tiny(cabins, sizes):
    """Three fares on one leg, of which the dearest is in its best cabin."""
    chances = [{"probability": each} for each in (0.1, 0.2, 0.45)]
    scenario = one_leg(0, [500, 220, 90], chances, {"periods": PERIODS})
    scenario["legs"] = [{"id": "L", "cabins": cabins}]
    for product, cabin in zip(scenario["products"], [*cabins][:-1], strict=False):
        product["cabin"] = cabin
    for stream in scenario["demand"][1:]:
        stream["party_sizes"] = sizes
    return scenario


def brute_force(scenario, chooses):
    """Mean revenue over every course of requests. Passengers are seated one by one."""
    cabins = scenario["legs"][0]["cabins"]
    names = [*cabins]

    def all_sit(booked):
        free = [*cabins.values()]
        for own, count in enumerate(booked):
            for _ in range(count):
                seat = next((each for each in range(own, -1, -1) if free[each]), None)
                if seat is None:
                    return False
                free[seat] -= 1
        return True

    @cache
    def value(periods, booked):
        if not periods:
            return 0.0
        total = kept = value(periods - 1, booked)
        for product, stream in zip(scenario["products"], scenario["demand"], strict=True):
            cabin = names.index(product.get("cabin", names[-1]))
            for size, share in stream.get("party_sizes", {1: 1}).items():
                after = tuple(of + size * (place == cabin) for place, of in enumerate(booked))
                if all_sit(after):
                    gain = size * product["fare"] + value(periods - 1, after) - kept
                    total += stream["probability"] * share * (max(gain, 0) if chooses else gain)
        return total

    return value(PERIODS, (0,) * len(names))


@pytest.mark.parametrize(
    ("cabins", "sizes"),
    [
        ({"Y": 7}, {1: 0.5, 2: 0.3, 3: 0.2}),
        ({"J": 2, "Y": 4}, {1: 1}),
        ({"F": 1, "J": 2, "Y": 4}, {1: 0.6, 3: 0.4}),
    ],
    ids=["parties", "cabins", "both"],
)
def test_a_tiny_case_agrees_with_brute_force(cabins, sizes):
    scenario = tiny(cabins, sizes)
    best, bounds = brute_force(scenario, chooses=True), yieldsim.bounds(scenario)
    revenue = yieldsim.run(scenario, ["fcfs", "auto"], replications=40_000, workers=1).revenue
    assert_mean(revenue["fcfs"], brute_force(scenario, chooses=False))
    assert_mean(revenue["auto"], best)
    assert bounds["exact"].value == pytest.approx(best)
    assert min(value + 4 * se for value, se in bounds.bounds.values()) >= best - 1e-6


def test_upgrades_come_before_denials_and_count_once_in_the_load():
    scenario = one_leg(0, [500, 100], [2, 40], denied_cost=900, show_up=0.9)
    scenario["legs"] = [{"id": "L", "cabins": {"J": 6, "Y": 14}}]
    scenario["products"][0]["cabin"] = "J"
    each = yieldsim.run(scenario, "fcfs,overbook=naive", replications=300, workers=1).outcomes
    shown = each["sales"] - each["no_shows"]
    assert (each["denied"] >= shown - 20).all()
    assert (each["denied"] == (shown - 20).clip(lower=0)).mean() > 0.98  # unless J is oversold
    assert each["load_factor"].equals(each["passengers"] / 20)
    run = yieldsim.run(scenario, "fcfs", replications=1, workers=1)
    flown = (run.by_product()["sales"] - run.by_product()["no_shows"]).tolist()
    assert run.outcomes["upgrades"].item() == flown[1] - 14 > 0


def test_the_sizes_of_party_share_their_streams_uncertain_rate():
    scenario = one_leg(10_000, [100], [{"mean": 50, "sd": 15, "party_sizes": {1: 0.7, 4: 0.3}}])
    scenario["shocks"] = {"all": 0.2}
    each = yieldsim.run(scenario, "fcfs", replications=6000, workers=1).outcomes
    assert_mean((each["sales"] - 50) ** 2, 50 + 50**2 * (1.07 * 1.04 - 1))
    assert_mean(each["passengers"], 50 * 1.9)
    assert each["revenue"].equals(100.0 * each["passengers"])


def test_a_party_comes_under_its_products_booking_limit():
    scenario = one_leg(50, [100], [{"mean": 90, "party_sizes": {1: 0.5, 2: 0.5}}])
    run = assert_one_answer(scenario, ["manual,limits=P0:21"])
    assert (run.outcomes["passengers"] == 21).all()


@pytest.mark.parametrize("seed", seeds(3, 60))
@pytest.mark.long
def test_they_meet_every_other_feature_in_both_engines_and_under_the_bounds(seed):
    scenario = with_parties_and_cabins(mixed_airline(seed, (1, 2), (6, 25)), seed)
    policies = ["fcfs", "dlp:nested,solves=2", "emsr-b,solves=2", "auto"]
    assert_one_answer(scenario, policies, replications=4)
    revenue = yieldsim.run(scenario, "auto", replications=200, workers=1).revenue["auto"]
    for value, se in yieldsim.bounds(scenario, replications=200).bounds.values():
        assert revenue.mean() <= value + 4 * np.hypot(se, revenue.std() / 200**0.5) + 1e-6


@pytest.mark.parametrize("seed", seeds(1, 30))
def test_they_work_in_a_market(seed):
    scenario = with_parties_and_cabins(mixed_market(seed, logit=False), seed)
    assert_one_market(scenario, [PICKUP, "dpd,forecast=mle,pricing=continuous"], PICKUP, **SHORT)


@pytest.mark.parametrize("tables", [[], ["--tables", "xlsx"]], ids=str)
def test_they_survive_saving(cli, tables):
    scenario = yieldsim.load(tiny({"J": 2, "Y": 4}, {1: 0.5, 2: 0.5}) | {"name": "tiny"})
    yieldsim.save(scenario, "tiny.yaml")
    cli("init", "copy", "--from", "tiny.yaml", *tables)
    assert yieldsim.load("copy/scenario.yaml").fields() == scenario.fields()
    assert yieldsim.load(scenario, {"legs[L].cabins.J": 5}).legs[0].capacity == 9
    assert scenario.format == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"products[P0].cabin": "F"}, 'no cabin "F"'),
        ({"demand[P1].party_sizes": {1: 0.5, 2: 0.2}}, "sum to 0.7"),
        ({"demand[P1].party_sizes": {0: 1}}, "party_sizes"),
        ({"legs": [{"id": "L", "capacity": 5, "cabins": {"J": 5}}]}, "cannot stand beside"),
        ({"legs": [{"id": "L"}]}, "capacity: this is required"),
    ],
)
def test_a_mistake_in_them_is_named(change, cause):
    with pytest.raises(yieldsim.InputError, match=cause):
        yieldsim.load(tiny({"J": 2, "Y": 4}, {1: 1}), change)
