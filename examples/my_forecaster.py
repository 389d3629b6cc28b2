"""Forecasters of your own, which feed the built-in optimisers. Try them with:

yieldsim run three-markets -p probp,forecast=examples/my_forecaster.py:RecentMean --trials 2
"""

from yieldsim import DepartureSoFar, Forecast, Forecaster, SalesHistory


class RecentMean(Forecaster):
    """Pickup: each timeframe's mean sales over the latest departures, taken as the demand."""

    window: int = 26  # an option: probp,forecast=examples/my_forecaster.py:RecentMean,window=8

    def forecast(self, history: SalesHistory, situation: DepartureSoFar) -> Forecast:
        sales = history.sales[-self.window :]  # (departures, products, timeframes)
        return Forecast(mean=sales.mean(axis=0), variance=sales.var(axis=0, ddof=1))


class BookingPace(Forecaster):
    """Detruncated pickup, scaled by how this departure has sold so far against the earlier ones."""

    trust: float = 0.3  # the share of a lead in sales that is expected to last

    def forecast(self, history: SalesHistory, situation: DepartureSoFar) -> Forecast:
        usual = history.detruncate("em", window=26)
        usually_sold = history.sales[-26:, :, : situation.timeframe].sum(axis=(1, 2)).mean()
        lead = (situation.sales.sum() - usually_sold) / (usually_sold + 20)
        pace = 1 + self.trust * lead
        return Forecast(mean=usual.mean * pace, variance=usual.variance * pace)
