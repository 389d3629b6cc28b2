"""A replication's outcome depends on the seed, its number and the policy, and on nothing else."""

import numpy as np
import pytest

import yieldsim
from tests.worlds import assert_one_answer, random_network
from yieldsim._jobs import make_job
from yieldsim.scenarios.changes.settings import with_policies
from yieldsim.sim.runs import runner

POLICIES = [
    "fcfs",
    "dlp,solves=6",
    "dlp:nested,solves=3",
    "dlp:partitioned,solve_at=20/7/1,forecast=prior",
    "dlp:nested,rank=shadow,exact=true,solves=2",
    "emr:nested,rank=own,solves=3",
    "emr:bid-price,solves=4",
    "slp:nested,width=2,rank=class,solves=2",
    "slp:nested,width=3,rank=shadow,solves=2",
    "rlp,samples=10,solves=3",
]
WORLDS = [
    pytest.param(
        random_network(seed, periods, choice, attrition), id=f"{periods}-{choice}-{attrition}"
    )
    for seed, (periods, choice, attrition) in enumerate(
        (periods, choice, attrition)
        for periods in (None, 40)
        for choice in (False, True)
        for attrition in (False, True)
    )
]


@pytest.mark.parametrize("scenario", WORLDS)
def test_the_engines_agree_exactly(scenario):
    run = assert_one_answer(scenario, POLICIES, 20)
    assert run.outcomes["refusals"].sum() > 0


@pytest.mark.parametrize("scenario", [WORLDS[3], WORLDS[7]])
def test_workers_length_and_company_change_nothing(scenario):
    alone = yieldsim.run(scenario, POLICIES, replications=40, workers=1)
    shared = yieldsim.run(scenario, POLICIES, replications=40, workers=2)
    assert alone.outcomes.equals(shared.outcomes)
    assert alone.by_product().equals(shared.by_product())
    others = [*POLICIES[:3:-1], "rlp,samples=7,solves=2", POLICIES[1]]
    longer = yieldsim.run(scenario, others, replications=70, workers=1)
    for policy in set(others) & set(POLICIES):
        assert (longer.revenue[policy][:40] == alone.revenue[policy]).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_solvers_history_changes_nothing(seed):
    scenario = yieldsim.load(random_network(seed, legs=6, products=30, seats=6))
    policies = ["dlp:nested,solves=8", "dlp,solves=8", "emr,solves=3"]
    forward = make_job(with_policies(scenario, policies)).job.run(range(150)).columns["revenue"]
    job = make_job(with_policies(scenario, policies)).job
    backward = [job.run(range(r, r + 1)).columns["revenue"] for r in reversed(range(150))]
    assert (np.hstack(backward[::-1]) == forward).all()


def test_workers_that_start_afresh_give_the_same(monkeypatch):
    job = (WORLDS[3].values[0], POLICIES[:3])
    expected = yieldsim.run(*job, replications=20, workers=1)
    monkeypatch.setattr(runner, "START_METHOD", "spawn")
    assert yieldsim.run(*job, replications=20, workers=2).outcomes.equals(expected.outcomes)


def test_another_seed_brings_other_customers():
    first, second = (yieldsim.run("three-leg", "fcfs", replications=200, seed=s) for s in (1, 2))
    for shift in range(3):
        same = first.revenue["fcfs"][shift:] == second.revenue["fcfs"][: 200 - shift]
        assert same.mean() < 0.05
