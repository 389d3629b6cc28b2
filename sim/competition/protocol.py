"""What a market asks of each carrier's policy, and all that it lets one learn."""

from typing import Protocol

from yieldsim.scenarios.arrays import Ints
from yieldsim.sim.competition.records import SalesRecord
from yieldsim.sim.protocol import Seller

TRIAL = 1_000_000  # a departure's replication is its trial times this, plus its place in the trial


class Season(Protocol):
    """A carrier over a block of trials."""

    def seller(self) -> Seller:
        """For the next departure of each trial."""

    def learn(self, record: SalesRecord) -> None:
        """Take in that departure."""

    def expected_seats(self) -> Ints | None:
        """(timeframes, classes) its forecast for the next, in thousandths, summed over trials."""


class Competitor(Protocol):
    name: str
    target: float | None
    learns: bool  # from earlier departures

    @property
    def bytes_per_departure(self) -> int: ...

    def season(self, trials: range) -> Season:
        """Before it has learned anything."""
