"""Fit demand to a history: each product by itself, and then the itineraries whose customers choose.

A plain fit takes each step once. A fit with a calendar repeats them, given the calendar's factors.
"""

from dataclasses import replace
from typing import NamedTuple, Self

from yieldsim.analysis.fitting.itinerary_fit import (
    ItineraryFit,
    describe_streams,
    groups_that_choose,
)
from yieldsim.analysis.fitting.itinerary_groups import Group
from yieldsim.analysis.fitting.itinerary_records import Sample
from yieldsim.analysis.fitting.known_factors import KnownFactors
from yieldsim.analysis.fitting.product_fit import (
    AllOpenDemand,
    ProductFit,
    fit_products,
    with_implied_closures,
)
from yieldsim.scenarios.arrays import Flags
from yieldsim.scenarios.history.records import RecordedHistory
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world.network import Network


class FittedDemand(NamedTuple):
    products: list[ProductFit]
    itineraries: list[ItineraryFit]  # those whose customers choose
    completed: RecordedHistory  # the history, with its implied closures


class DemandFitter:
    """`base` has the legs and products, and `buy_down` says whether to look for buy-down."""

    def __init__(
        self, base: Scenario, history: RecordedHistory, days: float, buy_down: bool
    ) -> None:
        self.base = base
        self.history = history
        self.days = days
        self.network = Network.of(base)
        advance_purchase = [product.advance_purchase for product in base.products]
        self.completed = with_implied_closures(history, advance_purchase)
        self._buy_down = buy_down

    def operating_only(self, scheduled: Flags) -> Self:
        """Return a fitter for which a product operated only if `scheduled` flags it."""
        operated = self.history.operated
        operated = scheduled if operated is None else operated & scheduled
        history = self.history._replace(operated=operated)
        return type(self)(self.base, history, self.days, self._buy_down)

    def plain(self) -> FittedDemand:
        """Fit demand that has the same mean on every departure."""
        return self.result(self.fit_products(), self.find_groups())

    def fit_products(self, known: KnownFactors | None = None) -> list[ProductFit]:
        return fit_products(self.network, self.completed, self.days, known)

    def find_groups(self, known: KnownFactors | None = None) -> list[Group]:
        """Return the itineraries that show buy-down, and the groups that show recapture."""
        history = self.history
        closures = self.completed.closures
        # Buy-down is sought only if the history has closures of its own, and not just implied ones.
        if not self._buy_down or history.closures is None or closures is None:
            return []
        sample = Sample(
            self.network,
            history.bookings,
            closures,
            history.departures,
            self.days,
            history.dates,
            known,
        )
        return groups_that_choose(self.network, sample, self.base.legs)

    def result(self, products: list[ProductFit], groups: list[Group]) -> FittedDemand:
        """Describe the groups' streams, and give their products the demand with all fares open."""
        products = list(products)
        itineraries = [describe_streams(self.network, group) for group in groups]
        for each in itineraries:
            for index, mean, sd in zip(each.products, each.mean, each.sd, strict=True):
                products[index] = replace(products[index], all_open=AllOpenDemand(mean, sd))
        return FittedDemand(products, itineraries, self.completed)
