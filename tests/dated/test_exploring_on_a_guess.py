"""`auto` tries other prices on the departures that open before any has flown."""

import pytest

import yieldsim
from tests.dated.real_time import connecting_airline
from tests.random_calendars import day
from tests.random_markets import random_market

pytestmark = pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")


def test_only_a_policy_that_sells_by_price_does_so_and_a_short_burn_in_is_warned_of():
    policies = ["fcfs", "dlp,forecast=mle", "auto"]
    run = yieldsim.run(connecting_airline(), policies, trials=1, departures=25, burn_in=0)
    fcfs, by_product, by_price = (run.revenue[policy] for policy in policies)
    assert (by_product == fcfs).all()
    assert (by_price[:10] == fcfs[:10]).all()
    assert (by_price[10:] != fcfs[10:]).mean() > 0.5
    assert any(
        '"auto" sells the first 25 departures of a trial on a guess' in w for w in run.warnings
    )


@pytest.mark.long
def test_it_finds_the_high_prices_that_it_finds_without_a_calendar():
    # Three rivals sell out early here. A carrier that never waits for that earns 30% less.
    market = random_market(2)
    length = {"trials": 2, "departures": 300, "burn_in": 200, "workers": 1}
    dated = yieldsim.run(market | {"calendar": {"start": day(0)}}, "auto", **length)
    undated = yieldsim.run(market, "auto", **length)
    assert dated.revenue["auto"].mean() > 0.95 * undated.revenue["auto"].mean()
