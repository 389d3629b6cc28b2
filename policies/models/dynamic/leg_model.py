"""The base of the models that sell by a table of seat values for each leg."""

import numpy as np

from yieldsim.policies.dynamic.leg_dp import LegPrograms
from yieldsim.policies.dynamic.leg_passes import LegPasses
from yieldsim.policies.dynamic.surprises import Surprises, headroom, surprises
from yieldsim.policies.forecasting.situation import Situation, Situations
from yieldsim.policies.forecasting.time_grid import Step, requests_per_step
from yieldsim.policies.model import BID_PRICES, BlockModel
from yieldsim.scenarios.arrays import Floats


class LegModel(BlockModel):
    step: Step | None = None

    capabilities = BID_PRICES

    def prepare(self, opening: Situation) -> None:
        forecast, step = opening.forecast, requests_per_step(self.step, opening.last)
        self.legs = LegPrograms(forecast.world, step, headroom(forecast))
        self.bytes_per_departure = self.legs.table_bytes
        self._revises = not (opening.last or opening.from_history)

    def surprises(self, situations: Situations, fares: Floats) -> Surprises | None:
        """What uncertain rates have in store for legs that are paid (departures, uses) fares."""
        if not situations.forecast.dispersion.any():
            return None
        legs = self.legs
        return surprises(legs.grid, situations.forecast, legs.exposures(fares), self._revises)

    def allow_for_surprises(self, alone: Situations, passes: LegPasses) -> Floats:
        """The tables of the last backward pass, solved again if the rates are uncertain."""
        if alone.forecast.dispersion.any():
            chances, fares, _ = passes.offers
            mean = (chances * fares).sum(axis=0) / np.maximum(chances.sum(axis=0), 1e-300)
            passes.backward(passes.offers, self.surprises(alone, mean[None]))
        return passes.tables
