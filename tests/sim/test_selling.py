import numpy as np
import pytest
from scipy import stats

import yieldsim
from benchmarks import plain_simpy
from tests.worlds import assert_mean, one_leg, random_network, world_of
from yieldsim.sim.rules.limits import Nests
from yieldsim.sim.rules.protocol import InventoryState


def test_first_come_first_served_earns_the_closed_form():
    run = yieldsim.run(one_leg(20, [100, 40], [8, 14]), "fcfs", replications=40_000)
    sold = stats.poisson(22).sf(np.arange(20)).sum()
    assert_mean(run.revenue["fcfs"], sold * (8 * 100 + 14 * 40) / 22)


def test_a_partition_earns_the_closed_form():
    run = yieldsim.run(one_leg(20, [100, 40], [8, 14]), "dlp:partitioned", replications=40_000)
    sold = [stats.poisson(mean).sf(np.arange(seats)).sum() for mean, seats in ((8, 8), (14, 12))]
    assert_mean(run.revenue["dlp:partitioned"], 100 * sold[0] + 40 * sold[1])


def test_the_plain_simulation_earns_the_same():
    plain = plain_simpy.simulate(yieldsim.load("three-leg"), solves=3, replications=500, seed=0)
    ours = yieldsim.run("three-leg", "dlp,solves=3").revenue["dlp,solves=3"]
    assert_mean(plain, ours.mean())


@pytest.mark.parametrize("seed", range(4))
def test_no_leg_is_ever_oversold(seed):
    scenario = random_network(seed, choice=True, attrition=True, seats=5)
    network = world_of(scenario).network
    policies = ["fcfs", "dlp,solves=4", "emr:nested,solves=3", "dlp:partitioned,solves=2"]
    filled = False
    for replication in range(5):
        events = yieldsim.trace(scenario, policies, replication=replication).events
        for _, rows in events.groupby("policy"):
            rows = rows[rows["event"].isin(["sale", "cancellation"])]
            products = [network.products.index(name) for name in rows["product"]]
            change = np.where(rows["event"] == "sale", 1, -1)
            held = (network.incidence[:, products] * change).cumsum(axis=1).T
            assert (held <= network.capacity).all()
            filled |= (held == network.capacity).any()
    assert filled


def test_a_cancelled_seat_is_sold_again():
    scenario = one_leg(1, [100], [50], cancel=1, refund=0.4)
    for policy in ("fcfs", "dlp:partitioned", "dlp:nested"):
        outcomes = yieldsim.run(scenario, policy, replications=200).outcomes
        assert outcomes["sales"].mean() > 2
        assert (outcomes["revenue"] == 60 * outcomes["sales"]).all()
        assert (outcomes["load_factor"] == 0).all()


def test_a_repeated_leg_takes_several_seats():
    scenario = one_leg(7, [100], [50])
    scenario["products"][0]["legs"] = ["L", "L", "L"]
    outcomes = yieldsim.run(scenario, ["fcfs", "dlp:nested", "emr"], replications=20).outcomes
    assert set(outcomes["revenue"]) == {200}
    assert set(outcomes["load_factor"]) == {6 / 7}


def test_a_nest_protects_only_what_higher_ranks_have_not_sold():
    network = world_of(one_leg(10, [3, 2, 1], [])).network
    rule = Nests(limits=np.array([[3, 4, 3]]), ranks=np.array([[0, 1, 2]]))

    def open_products(*booked):
        moment = InventoryState(0, 0.0, np.array([10 - sum(booked)]), np.array(booked), network)
        return [product for product in range(3) if rule.is_open(product, moment)]

    assert open_products(0, 0, 2) == [0, 1, 2]
    assert open_products(0, 0, 3) == [0, 1]
    assert open_products(0, 7, 0) == [0]
    assert open_products(6, 0, 0) == [0, 1]


@pytest.mark.parametrize(
    ("scenario", "revenue"),
    [
        (one_leg(0, [100], [5]), 0),
        (one_leg(5, [100, 50], [0]), 0),
        (one_leg(5, [100], []), 0),
        (one_leg(5, [0], [50]), 0),
        (one_leg(5, [100], [{"mean": 400, "sd": 20}]), 500),
        (one_leg(5, [100], [{"probability": 1}], {"periods": 1}), 100),
        (one_leg(10**9, [1e-3], [{"probability": 1}], {"periods": 4}), 0.004),
    ],
)
@pytest.mark.parametrize("engine", ["batch", "event"])
def test_corner_cases_simply_run(scenario, revenue, engine):
    policies = [
        "fcfs",
        "dlp,solves=3",
        "dlp:nested",
        "emr,solves=2",
        "slp",
        "rlp,samples=3",
        "dlp,exact=true",
    ]
    run = yieldsim.run(scenario, policies, replications=1, engine=engine)
    assert run.outcomes["revenue"].tolist() == pytest.approx([revenue] * len(policies))
    assert "one departure" in run.verdict()
