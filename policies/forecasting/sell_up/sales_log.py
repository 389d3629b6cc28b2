"""A compact log of each departure's offers and sales, from which patterns are learned.

The seats that a departure was expected to sell depend on the estimates of the usual demand, and
those improve. An old departure must be judged by the new estimates, or the errors of the first ones
would pass for a season. So the log keeps each itinerary's lowest offers, and not what was expected.
"""

from collections import deque
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yieldsim.policies.forecasting.sell_up.offers_made import (
    SeatsSoldAndExpected,
    add_expected_seats,
    note_lowest_offers,
)
from yieldsim.scenarios.arrays import Floats
from yieldsim.scenarios.world.ladders import Ladders
from yieldsim.scenarios.world.network import Network
from yieldsim.sim.competition.records import SalesRecord


class SalesLog:
    """The latest `most_days` departures of a block of trials. Day 0 is a trial's first."""

    def __init__(self, network: Network, ladders: Ladders, most_days: int) -> None:
        self._network = network
        self._ladders = ladders
        self._rung_type = np.min_scalar_type(-np.diff(ladders.first).max())
        self._offers: deque[NDArray[Any]] = deque(maxlen=most_days)
        self._sold: deque[NDArray[np.float32]] = deque(maxlen=most_days)
        self.days = range(0)

    def add(self, record: SalesRecord) -> None:
        """Log the departures of the next day."""
        itineraries = len(self._ladders.first) - 1
        offers = np.empty((*record.was_open.shape[:3], itineraries), self._rung_type)
        note_lowest_offers(self._ladders, record, offers)
        self._offers.append(offers)
        self._sold.append(self._network.seats_taken(record.sold).astype(np.float32))
        self.days = range(self.days.stop + 1 - len(self._sold), self.days.stop + 1)

    def seats(self, first_day: int, usual_sales: Floats) -> SeatsSoldAndExpected:
        """Return the (days, trials, timeframes, legs) seats of the departures from `first_day` on.

        `usual_sales` is the (trials, timeframes, rungs) sales of a price response.
        """
        skipped = first_day - self.days.start
        offers = np.array([*islice(self._offers, skipped, None)])
        sold = np.array([*islice(self._sold, skipped, None)], np.float64)
        expected = np.zeros(sold.shape)
        add_expected_seats(self._ladders, self._network.routes, offers, usual_sales, expected)
        return SeatsSoldAndExpected(sold, expected)
