"""A policy over a block of trials. A trial is a run of successive departures.

Before each departure the simulator asks a trial for a seller, and afterwards it hands the trial the
result to learn from. The classes here implement `Trial` and `Seller` of `sim/protocol.py`, which
documents their methods. The trials of a block go side by side, one departure of each at a time.
"""

import math
from collections import deque
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from yieldsim.policies.core.failures import policy_error
from yieldsim.policies.core.options import provided_by
from yieldsim.policies.core.traits import Trait
from yieldsim.policies.forecasting.binding import ForecastHistory
from yieldsim.policies.system.forecast_seats import forecast_seats
from yieldsim.scenarios.arrays import Floats, Ints, floats
from yieldsim.sim.protocol import FIRST_COME, Decision, DepartureResult, Observation, Seller
from yieldsim.sim.rules.thresholds import Thresholds
from yieldsim.sim.wrapped_seller import WrappedSeller

if TYPE_CHECKING:
    from yieldsim.policies.system.policy import Policy


class StaticTrial:
    """The trials of a policy that learns nothing, and so sells every departure in the same way."""

    history = None

    def __init__(self, policy: "Policy") -> None:
        self._policy = policy

    def seller(self, day: date | None = None) -> Seller:
        return self._policy.on(day)

    def learn(self, departed: DepartureResult) -> None:
        pass

    def expected_seats(self) -> None:
        return None

    def seats_to_come(self, day: date, after: float, seen: Observation) -> Floats | None:
        return forecast_seats(self._policy.on(day), None, seen, after)


class LearningTrial:
    """The trials of a policy that forecasts from its earlier departures.

    Until the `history` has enough departures for a forecast, it sells first come, first served.
    """

    def __init__(self, policy: "Policy", history: ForecastHistory) -> None:
        self.history = history
        self._policy = policy
        self._held_back = departures_held_back(policy)
        self._first_come_departures = first_come_departures(policy)
        if policy.forecaster.explores_on_a_guess:
            self._first_come_departures = min(self._first_come_departures, FIRST_COME)
        self._departures = 0  # that have been sold
        self._not_yet_flown: deque[DepartureResult] = deque()

    def seller(self, day: date | None = None) -> Seller:
        if self._departures < self._first_come_departures:
            return _FirstComeSeller(self._policy.on(day))
        return _SellerWithHistory(self._policy.on(day), self.history)

    def learn(self, departed: DepartureResult) -> None:
        self._departures += 1
        self._not_yet_flown.append(departed)
        if len(self._not_yet_flown) > self._held_back:
            self.history.add(self._not_yet_flown.popleft())

    def expected_seats(self) -> Ints | None:
        try:
            return self.history.expected_seats()
        except Exception as error:  # this may have called a user's forecaster
            raise policy_error(self._policy.name, self._policy.world, 0, error) from error

    def seats_to_come(self, day: date, after: float, seen: Observation) -> Floats | None:
        if self._departures < self._first_come_departures:
            return None
        try:
            return forecast_seats(self._policy.on(day), self.history, seen, after)
        except Exception as error:
            raise policy_error(self._policy.name, self._policy.world, seen.time, error) from error


def first_come_departures(policy: "Policy") -> int:
    """How many departures at the start of a trial the policy sells before it can forecast."""
    if Trait.READS_FORECAST in provided_by(policy.model) and policy.forecaster.first_come:
        return policy.forecaster.first_come + departures_held_back(policy)
    return 0


def departures_held_back(policy: "Policy") -> int:
    """How many of the latest departures a history is not given, as they would still be on sale.

    Under a calendar, a departure opens before those of the days just before it have flown. Only a
    forecaster that masks their records by date itself is given them at once.
    """
    if policy.circumstances.start is None or policy.forecaster.masks_by_date:
        return 0
    return math.ceil(policy.world.horizon) - 1


class _SellerWithHistory(WrappedSeller):
    """A seller that makes the policy's decisions with what the policy has learned so far."""

    def __init__(self, policy: "Policy", history: ForecastHistory | None) -> None:
        super().__init__(policy)
        self._policy = policy
        self._history = history

    def decide(self, observation: Observation) -> Decision:
        return self._policy.decide(observation, self._history)


class _FirstComeSeller(_SellerWithHistory):
    """A seller that keeps the policy's records, but sells at the filed fares while seats last."""

    def __init__(self, policy: "Policy") -> None:
        super().__init__(policy, history=None)
        self.epochs = [0.0]
        self.compiled = True
        self.sells_blocks = True
        self.quotes = False

    def decide(self, observation: Observation) -> Decision:
        network = self._policy.world.network
        zero_costs = np.zeros((1, len(network.fares)))
        rule = Thresholds(floats(network.fares), zero_costs)
        return Decision(rule, shared=True, bid_prices=np.zeros((1, len(network.legs))))
