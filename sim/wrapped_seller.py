"""The base of a seller that stands in front of another, and changes how it decides."""

from yieldsim.scenarios.arrays import Ints
from yieldsim.sim.protocol import Decision, Observation, Seller


class WrappedSeller:
    """A `Seller` that does all that `seller` does. A subclass overrides `decide`."""

    def __init__(self, seller: Seller) -> None:
        self._seller = seller
        self.epochs = seller.epochs
        self.availability_log = seller.availability_log
        self.compiled = seller.compiled
        self.sells_blocks = seller.sells_blocks
        self.quotes = seller.quotes
        self.watches = seller.watches
        self.timeframes = seller.timeframes

    def decide(self, observation: Observation) -> Decision:
        return self._seller.decide(observation)

    def deny(self, shown: Ints) -> Ints:
        return self._seller.deny(shown)
