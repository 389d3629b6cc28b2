"""A fare-shopping feed: at each checkpoint, the rivals' lowest fare beside each of a carrier's."""

from collections.abc import Sequence

import numpy as np

from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.sim.competition.records import END, SalesRecord


def rival_fares(
    world: MarketWorld, records: Sequence[SalesRecord], carrier: int, timeframe: int
) -> Floats:
    """(departures, products) of the offers that were open as the last timeframe ended, and that
    their fare rules still allow. It is infinite where there is none."""
    market, time = world.markets.market, world.checkpoints[timeframe]
    lowest = np.full((len(records[0].sold), market.max() + 1), np.inf)
    for rival, (own, record) in enumerate(zip(world.carriers.values(), records, strict=True)):
        if rival != carrier:
            prices = np.where(time < own.network.routes.sells_until, own.network.fares, np.inf)
            if timeframe:
                before = (slice(None), timeframe - 1, END)
                prices = np.where(record.was_open[before], prices, np.inf)
                prices += record.markups_asked[before] if record.markups_asked.size else 0
            np.minimum.at(lowest.T, market[own.products], np.atleast_2d(prices).T)
    return lowest[:, market[world.owner == carrier]]
