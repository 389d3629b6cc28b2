"""The tables of Terciyanlı (2009), as a separate implementation recomputed them."""

import pytest

import yieldsim
from benchmarks import reference


def cases(name, policy):
    return [
        pytest.param(row, id=f"{row['scenario']}-{row[policy]}") for row in reference.rows(name)
    ]


@pytest.mark.parametrize("row", cases("three-leg-solutions", "model"))
def test_the_objective_and_allocation_match(row):
    solution = yieldsim.solve(row["scenario"], row["model"])
    assert solution.objective == pytest.approx(float(row["objective"]), abs=0.1)
    assert solution.allocation == {product: int(row[product]) for product in list(row)[6:]}
    if row["model"] == "dlp":  # the other models' duals are not unique
        assert solution.bid_prices == {leg: float(row[f"bid_{leg}"]) for leg in ("AB", "BC", "CD")}


@pytest.mark.parametrize("row", cases("three-leg-revenues", "policy"))
@pytest.mark.long
def test_the_revenue_matches(row):
    ours = yieldsim.run(
        row["scenario"], row["policy"], replications=30_000, targets=70_000, workers=1
    )
    (summary,) = ours.describe()
    assert summary["mean"] == pytest.approx(float(row["checked_mean"]), rel=0.0025)
    assert summary["sd"] == pytest.approx(float(row["checked_sd"]), rel=0.03)
    assert summary["load_factor"] == pytest.approx(float(row["checked_load_factor"]), abs=0.003)
    assert summary["shortfall"]["70000"] == pytest.approx(
        float(row["checked_p_below_70000"]), abs=0.012
    )


@pytest.mark.parametrize("policy", reference.THREE_SOLVES)
def test_three_bayesian_solves_match(policy):
    revenue = yieldsim.run("three-leg", policy, replications=1000, workers=1).revenue[policy]
    assert revenue.mean() == pytest.approx(reference.THREE_SOLVES[policy][1], rel=0.01)
