"""`dpd` when customers choose: (7) and (8) in Kunnumkal and Topaloglu (2010)."""

import numpy as np

from policies.choice.choice_lp import ChoiceLP
from policies.choice.frontiers import Frontiers
from policies.choice.spans import SpanCutter
from policies.forecasting.situation import Situation
from policies.models.booking_dpd import BookingDecomposition
from policies.models.choice_rlp import ChoiceRandomisedLP
from scenarios.arrays import Floats

_SPANS, _SPANS_IN_ROUNDS = 8, 12
_CASES, _ROUNDS_KEPT = 8, 3


class ChoiceDecomposition(BookingDecomposition):
    knows_choice = True

    def controls(self) -> tuple[str, ...]:
        return ("offer-set", "bid-price")

    def accepted(self, opening: Situation) -> Floats:
        self._choice_lp, self._frontiers = ChoiceLP(self.attrition), Frontiers(self.attrition)
        self._cutter = SpanCutter(self.grid, _SPANS)
        self._sampled = ChoiceRandomisedLP(samples=self.samples)
        if self.samples:
            self._sampled.prepare_for(self.attrition)
        sales = self.relax(opening)[1] * opening.network.lasts
        return sales / self.attrition.made[-1]

    def relax(self, situation: Situation) -> tuple[Floats, Floats]:
        network = situation.network
        seats = situation.seats_left.astype(float)
        if self.own_attrition:
            seats = (network.capacity - network.seats_taken(self.coming(situation))).clip(0)
        customers = self._cutter.cut(situation.forecast).customers
        plan = self._choice_lp.solve(seats, customers, prove=False)
        prices = (
            self._sampled.solve_for(situation, seats).bid_prices if self.samples else plan.prices
        )
        return prices, plan.sales(self._choice_lp.markets)

    def solve_legs(self, situation: Situation, prices: Floats, final: Floats, kept: int) -> Floats:
        """Each round tells a leg the prices that the others' own programs are likely to have."""
        programs, spans = self.programs, self._cutter.cut(situation.forecast)
        offers = self._frontiers.offers(spans, np.tile(prices, (len(spans.customers), 1, 1)))
        if not self.rounds:
            return programs.solve(situation, offers, final, kept)
        spans = SpanCutter(self.grid, _SPANS_IN_ROUNDS).cut(situation.forecast, always=True)
        offers = self._frontiers.offers(spans, np.tile(prices, (len(spans.customers), 1, 1)))
        tables = programs.solve(situation, offers, final, len(spans.by_step) + 1)
        likely = np.empty((len(spans.customers), 0, len(prices)))
        for _ in range(self.rounds):
            # A Latin hypercube of the legs' states. Keeping earlier rounds' cases damps the swings.
            strata = np.tile((np.arange(_CASES)[:, None] + 0.5) / _CASES, len(prices))
            shares = situation.rng.permuted(strata, axis=0)
            newest = programs.likely_prices(situation, offers, tables, shares)
            likely = np.concatenate([likely, newest], axis=1)[:, -_CASES * _ROUNDS_KEPT :]
            offers = self._frontiers.offers(spans, likely)
            tables = programs.solve(situation, offers, final, len(tables))
        return tables[:kept].copy()
