import json

import pytest

from tests import pinned

SAVED = json.loads(pinned.FILE.read_text(encoding="utf-8"))


@pytest.mark.parametrize("family", pinned.FAMILIES)
@pytest.mark.parametrize("world", pinned.WORLDS)
@pytest.mark.long
def test_a_seed_gives_the_revenues_on_record(world, family):
    saved = {key: row for key, row in SAVED.items() if key.startswith(f"{world} {family} ")}
    assert pinned.revenues(world, family) == saved


@pytest.mark.parametrize("family", pinned.MARKET_FAMILIES)
@pytest.mark.parametrize("market", pinned.MARKETS)
@pytest.mark.long
def test_a_seed_gives_the_revenues_on_record_in_a_market(market, family):
    saved = {key: row for key, row in SAVED.items() if key.startswith(f"{market} {family} ")}
    assert pinned.market_revenues(market, family) == saved


def test_every_policy_is_on_record_in_some_world():
    families = pinned.FAMILIES | pinned.MARKET_FAMILIES
    listed = {policy for family in families.values() for policy in family}
    missing = listed - {key.split(" ", 2)[2] for key in SAVED}
    assert missing == {"emr,overbook=model", "emsr-b,overbook=model"}  # refused by name
