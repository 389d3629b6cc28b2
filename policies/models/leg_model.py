"""The base of the models that sell by a table of seat values for each leg."""

from policies.dynamic.leg_dp import LegPrograms
from policies.forecasting.situation import Situation
from policies.forecasting.time_grid import Step, requests_per_step
from policies.model import BlockModel


class LegModel(BlockModel):
    step: Step | None = None

    def controls(self) -> tuple[str, ...]:
        return ("bid-price",)

    def prepare(self, opening: Situation) -> None:
        self.legs = LegPrograms(opening.forecast.world, requests_per_step(self.step, opening))
        self.bytes_per_departure = self.legs.table_bytes
