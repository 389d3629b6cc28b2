"""Detruncation, forecasts by timeframe and fare adjustment, and the published market."""

import numpy as np
import pytest
from scipy import stats

import yieldsim
from benchmarks import reference
from tests.market_worlds import PICKUP, one_route
from tests.worlds import one_leg
from yieldsim.policies.forecasting.detruncation.normal import CensoredHistory
from yieldsim.policies.forecasting.sell_up.frat5 import SellUp
from yieldsim.scenarios.competition.world import MarketWorld


def estimate(sold, closed, method, weights=None):
    window = CensoredHistory((1,), np.ones(len(sold)) if weights is None else weights, method)
    for count, shut in zip(sold, closed, strict=True):
        window.add(np.array([count]), np.array([shut]))
    return window.mean[0], window.variance[0]


def censored(size):
    rng = np.random.default_rng(0)
    demand, limit = rng.normal(30, 8, size).round(), rng.integers(25, 45, size)
    return np.minimum(demand, limit), demand >= limit


def test_em_gives_the_censored_normals_maximum_likelihood():
    sold, closed = censored(200)
    mean, sd = stats.norm.fit(stats.CensoredData.right_censored(sold, closed))
    assert estimate(sold, closed, "em") == pytest.approx((mean, sd**2 * 200 / 199), rel=0.01)


def test_projection_puts_a_closed_timeframe_at_its_conditional_median():
    sold, closed = censored(200)
    mean, variance = estimate(sold, closed, "projection")
    fit = stats.norm(mean, (variance * 199 / 200) ** 0.5)
    filled = np.where(closed, fit.isf(fit.sf(sold) / 2), sold)
    assert (filled.mean(), filled.var(ddof=1)) == pytest.approx((mean, variance), rel=0.01)


def test_sales_stand_without_detruncation_or_if_it_was_always_closed():
    sold, closed = censored(26)
    plain = pytest.approx((sold.mean(), sold.var(ddof=1)))
    assert estimate(sold, closed, "none") == plain
    assert estimate(sold, closed | True, "em") == plain


def test_a_window_forgets_and_weighs_the_latest_most():
    mean, _ = estimate([99, 1, 2, 4], [False] * 4, "em", np.array([4.0, 2, 1]))
    assert mean == pytest.approx((4 * 4 + 2 * 2 + 1) / 7)


def test_fare_adjustment_is_the_marginal_revenue_of_exponential_sell_up():
    world = MarketWorld(yieldsim.load(one_route([300, 200, 100], 50)))
    sell_up = SellUp(world, np.full(5, 2.0))
    assert sell_up.willing[0] == pytest.approx([0.25, 0.5, 1])
    assert sell_up.shares[0] == pytest.approx([0.25, 0.25, 0.5])
    markup = 100 / np.log(2)  # Fiig et al. (2010), the exponential case
    adjusted = sell_up.adjustment(0.5)[0] * world.network.fares
    assert adjusted == pytest.approx([300, 200 - markup / 2, 100 - markup / 2])


@pytest.mark.parametrize("forecast", ["pickup", "smoothing", "pickup,by=path"])
def test_a_forecast_learns_the_demand_that_is_never_turned_away(forecast):
    policy = f"emsr-b,forecast={forecast}"
    run = yieldsim.run(one_leg(500, [300, 100], [20, 50]), policy, trials=2, departures=150)
    by_class = run.by_checkpoint().groupby("class")["forecast"].sum()
    assert by_class.tolist() == pytest.approx([20, 50], rel=0.05)


def test_emsr_b_by_class_learns_littlewoods_level():
    scenario = one_leg(100, [300, 100], [40, 30]) | {"simulation": {"burn_in": 300}}
    levels = yieldsim.solve(scenario, f"{PICKUP},window=300").details["protection"]["L"]
    assert levels["P1"] == pytest.approx(stats.norm(40, 40**0.5).isf(1 / 3), abs=1.5)


def test_a_q_forecast_recovers_the_demand_at_the_lowest_fare_from_dearer_sales():
    scenario = one_route([400, 220, 100], mean=100, emult=2.5)
    policy = "probp,forecast=q,frat5=2.5,fare_adjustment=1"
    table = yieldsim.run(scenario, policy, trials=2).by_checkpoint()
    totals = table.groupby("class")[["bookings", "forecast"]].sum()
    assert totals["bookings"]["Y2"] == 0
    assert totals["forecast"].sum() == pytest.approx(100, rel=0.03)


def test_pickup_stays_at_the_lowest_fare_without_fences_and_fare_adjustment_escapes():
    adjusted = "emsr-b,forecast=q,frat5=C,fare_adjustment=1"
    stuck, free = (
        yieldsim.run("three-markets-fenceless", each, rival=each, trials=2).revenue[each].mean()
        for each in (PICKUP, adjusted)
    )
    assert stuck == pytest.approx(47_000, rel=0.01)
    assert free > 1.3 * stuck


@pytest.mark.long
@pytest.mark.parametrize("row", reference.rows("three-markets"), ids=lambda row: row["al1"])
def test_the_published_market_is_reproduced(row):
    trials = 40 if row["checked_al1"] else 2
    scenario = reference.market_case(row["case"])
    (found,) = yieldsim.run(scenario, row["al1"], rival=row["al2"], trials=trials).describe()
    for name, own in found["carriers"].items():
        expected = float(row[f"checked_{name.lower()}"] or row["published_revenue"])
        assert own["mean"] == pytest.approx(expected, rel=float(row["tolerance"]))
    if row["checked_class_mix"]:
        mix = [*map(float, row["checked_class_mix"].split("/"))]
        assert [*found["carriers"]["AL1"]["class_mix"].values()] == pytest.approx(mix, abs=1.5)


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        ("emsr-b,forecast=q", "needs the sell-up"),
        ("emsr-b,forecast=hybrid,frat5=D", 'no curve "D"'),
        ("dlp,forecast=q,frat5=2,fare_adjustment=1", "fare_adjustment goes with"),
        ("dpd,forecast=pickup,by=leg", "by=leg is for emsr-b"),
        ("emsr-b,forecast=pickup,belief=1.2", "takes no belief"),
        ("emsr-b,forecast=history,pricing=continuous", "needs the sell-up"),
        ("emsr-b,window=10", "window goes with forecast=pickup"),
    ],
)
def test_a_system_that_does_not_fit_together_is_refused_by_name(policy, cause):
    with pytest.raises(yieldsim.InputError, match=cause):
        yieldsim.run("three-markets", policy)
