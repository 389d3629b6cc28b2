"""The history behind `forecast=q` and `forecast=hybrid`.

Where customers buy the lowest open fare, the sales of a class say as much about what was open as
about demand. The Q forecast (Belobaba and Hopperstad 2004) therefore restates each timeframe's
sales as the demand that the itinerary's lowest fare would have met. With `willing` from `frat5`,

    demand at the lowest fare = sum over the classes of sales / max(willing, 1 / sell_up_cap)

That demand is detruncated and averaged as in a pickup forecast, and is then shared among the
classes by the same sell-up. An itinerary counts as closed only while all its classes are.

The hybrid forecast does this only for *priceable* sales, which were made at the lowest open fare.
The other sales are *yieldable*: those customers chose their class for its own sake. They get a
pickup forecast by product, and the two forecasts are added.

Counting a markup as further sell-up, and turning the forecast into a price response, are ours.
"""

import numpy as np

from yieldsim.policies.core.forecast import PriceOutlook
from yieldsim.policies.forecasting.detruncation.normal import CensoredHistory
from yieldsim.policies.forecasting.histories import HistoryContext, TimeframeHistory, was_closed
from yieldsim.policies.forecasting.pickup import Averaging
from yieldsim.policies.forecasting.sell_up.curves import BAND_COUNT, SellUpCurves, SellUpSteps
from yieldsim.policies.forecasting.timeframes import DemandMoments
from yieldsim.scenarios.arrays import Flags, Floats, Ints, floats
from yieldsim.scenarios.world.ladders import PriceResponse
from yieldsim.sim.competition.records import SalesRecord
from yieldsim.sim.protocol import Observation


class QHistory(TimeframeHistory):
    """The Q forecast, or with `hybrid` the hybrid forecast, of a block of trials.

    `sell_up_cap` is the most customers that one sale may stand for. `steps` has the ladders of a
    carrier that sells by marginal revenue, and is None for any other carrier.
    """

    def __init__(
        self,
        context: HistoryContext,
        first_departures: range,
        averaging: Averaging,
        sell_up_cap: float,
        hybrid: bool,
        steps: SellUpSteps | None,
    ) -> None:
        super().__init__(context, first_departures)
        assert context.sell_up
        network = self.world.network
        self._sell_up = context.sell_up
        self._least_willing = 1 / sell_up_cap
        self._steps = steps
        self._priceable = self._censored_history(network.itinerary.max() + 1, averaging)
        self._yieldable = self._censored_history(len(network.fares), averaging) if hybrid else None
        self._response: PriceResponse | None = None  # made when it is first asked for

    def _censored_history(self, columns: int, averaging: Averaging) -> CensoredHistory:
        shape = (self.trials, self.timeframes, columns)
        return CensoredHistory(shape, averaging.weights, averaging.detruncation)

    def add_record(self, record: SalesRecord, offered: Flags | None = None) -> None:
        """`offered` is (products,), if the departure did not offer them all."""
        sell_up = self._sell_up
        priceable_sales = record.sold if self._yieldable is None else record.sold_lowest
        willing = sell_up.willing
        if record.markups_paid.size:
            mean_markup = record.markups_paid / priceable_sales.clip(1)
            willing = willing * sell_up.willing_to_pay_more(mean_markup)
        at_lowest_fare = priceable_sales / np.maximum(willing, self._least_willing)
        any_class_open = sell_up.sum_by_itinerary(record.was_open.astype(float)) > 0
        self._priceable.add(
            sell_up.sum_by_itinerary(at_lowest_fare),
            was_closed(any_class_open),
            None if offered is None else sell_up.sum_by_itinerary(floats(offered)) > 0,
        )

        mean, variance = sell_up.partition(self._priceable.mean, self._priceable.variance)
        if self._yieldable is not None:
            self._yieldable.add(record.sold - priceable_sales, was_closed(record.was_open), offered)
            mean = mean + self._yieldable.mean
            variance = variance + self._yieldable.variance
        self._demand = DemandMoments(mean, variance)
        self._response = None

    def by_product(self) -> DemandMoments:
        return self._demand

    def price_outlook(self, seen: Observation, rows: Ints) -> PriceOutlook:
        """Return the usual price response. This forecast follows no pace, and does not explore."""
        if self._response is None:
            self._response = self.response_to(self.demand_before_sell_up())
        return PriceOutlook(
            response=self._response,
            trial=rows,
            pace=np.ones((len(rows), len(self.world.network.legs))),
            nudge=np.zeros(len(rows)),
        )

    def demand_before_sell_up(self) -> Floats:
        """Return the (trials, timeframes, products) demand of the model of `curves`.

        The priceable demand belongs to each itinerary's cheapest product, and sells up from there.
        """
        assert self._steps
        ladders = self._steps.ladders
        shape = (self.trials, self.timeframes)
        cheapest_products = ladders.product[ladders.first[1:] - 1]
        demand = np.zeros((*shape, len(self.world.network.fares)))
        demand[..., cheapest_products] = self._priceable.mean
        if self._yieldable is not None:
            demand += self._yieldable.mean
        return demand

    def response_to(self, demand: Floats) -> PriceResponse:
        """State that demand in the model of `curves`, with no loss and one decay for all bands."""
        assert self._steps
        shape = (self.trials, self.timeframes)
        decay = np.full((*shape, BAND_COUNT), self._sell_up.decay[:, None])
        curves = SellUpCurves(demand, loss=np.zeros(shape), decay=decay)
        sales, revenue = curves.sales_and_revenue(self._steps)
        return PriceResponse(
            ladders=self._steps.ladders,
            edges=floats([*self.world.checkpoints, self.world.horizon]),
            sales=sales,
            revenue=revenue,
            spread=np.zeros(shape),
        )
