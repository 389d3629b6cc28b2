"""What a run in a market reports, and intervals over trials."""

import numpy as np
import pytest
from scipy import stats

import yieldsim
from tests.market_worlds import PICKUP
from yieldsim.analysis.statistics import comparison

JOB = ["--trials", 3, "--departures", 30, "--burn-in", 12]


@pytest.fixture(scope="module")
def run():
    return yieldsim.run("three-markets", [PICKUP, "fcfs"], trials=3, departures=30, burn_in=12)


def test_each_carriers_measures_follow_from_its_sales(run):
    sales, carriers = run.by_product().loc["fcfs", "sales"], run.describe()[1]["carriers"]
    ours = sales[sales.index.str.startswith("1")]
    miles = sum(
        count * (863.75 * name.startswith("10") + 1739.8 * ("11" in name))
        for name, count in ours.items()
    )
    assert carriers["AL1"]["share"] == pytest.approx(ours.sum() / sales.sum())
    assert carriers["AL1"]["yield"] == pytest.approx(run.revenue["fcfs"].mean() / miles)
    assert carriers["AL1"]["class_mix"]["Y4"] == pytest.approx(ours.filter(like="Y4").sum())
    table = run.by_checkpoint().loc["fcfs", "AL1"]
    assert (table["bookings"] * table["fare"]).sum() == pytest.approx(carriers["AL1"]["mean"])
    assert table.loc[(21, "Y5"), "closed"] == 1


def test_comparisons_pair_by_trial(run):
    base, own = (each.reshape(3, -1).mean(axis=1) for each in run.revenue.values())
    test, (pair,) = stats.ttest_rel(own, base), run.compare()
    assert (*pair.ci, pair.p_value) == pytest.approx((*test.confidence_interval(), test.pvalue))
    assert run.describe()[1]["se"] == pytest.approx(stats.sem(own))
    changes = [each["difference"] for each in pair.in_market["carriers"].values()]
    assert sum(changes) == pytest.approx(pair.in_market["market"]["difference"])


def test_intervals_hold_with_three_trials_whose_departures_move_together():
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        one, other = rng.normal(0, 1, (2, 3, 1)) + rng.normal(0, 1, (2, 3, 60))
        (pair,) = comparison.compare({"one": one, "other": other}, targets=[0])
        found = (pair, pair.sd, pair.cvar, pair.shortfall["0"])
        covered.append([each.ci[0] <= 0 <= each.ci[1] for each in found])
    assert (np.mean(covered, axis=0) > 0.92).all()


def test_the_commands_show_the_rivals_change_beside_ours(cli, here):
    data = cli("run", "three-markets", "-p", "fcfs", "-p", PICKUP, *JOB, "--out", "run", "--json")
    assert (data["carrier"], data["rivals"], data["trials"]) == ("AL1", {"AL2": PICKUP}, 3)
    assert data["policies"][0]["mean"] == data["policies"][0]["carriers"]["AL1"]["mean"]
    _, gain = cli("compare", "run", "--json")["comparisons"][0]["carriers"].values()
    assert gain["difference"] < 0
    cli("report", "run")
    page = (here / "run" / "report.html").read_text()
    for words in ("taken", "lost to a rival", "When AL1 sells each class", "are asked for"):
        assert words in page
    cli("export", "run", "by.csv", "--table", "checkpoints")
    assert len((here / "by.csv").read_text().splitlines()) == 1 + 2 * 2 * 16 * 6


def test_another_carrier_can_be_the_one_compared(cli, run):
    data = cli("run", "three-markets", "--carrier", "AL2", "--rival", "fcfs", *JOB, "--json")
    assert data["policies"][0]["mean"] == run.describe()[1]["carriers"]["AL2"]["mean"]


def test_a_sweep_of_both_sides_marks_each_best_reply(cli):
    both = [each for policy in ("fcfs", PICKUP) for each in ("-p", policy, "--rival", policy)]
    payoffs = cli("sweep", "three-markets", *both, *JOB, "--json")["payoffs"]
    assert len(payoffs) == 4
    for cell in payoffs:
        assert cell["best_reply"] == (cell["policy"] == PICKUP)
        assert cell["rival_best_reply"] == (cell["rival"] == PICKUP)
