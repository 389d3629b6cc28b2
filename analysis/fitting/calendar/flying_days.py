"""Find the weekdays on which each leg flies.

A leg does not fly on a weekday if the history has that weekday at least three times, and never has
the leg on sale then. A weekday that the history lacks altogether is taken as one on which nothing
flies, unless the gaps on the other weekdays make that likely by chance. These rules are ours.
"""

from typing import NamedTuple

import numpy as np

from yieldsim.analysis.fitting.product_fit import ProductFit
from yieldsim.scenarios.arrays import Flags, Ints
from yieldsim.scenarios.history.timeline import weekday_of
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.weekdays import as_digits

_FEWEST_WEEKS = 3
_SIGNIFICANCE = 0.001


class FlyingDays(NamedTuple):
    by_leg: dict[str, str]  # the `days` of each leg that does not fly on all seven
    scheduled: Flags  # (departures, products) whether all of the product's legs fly that weekday


def find_flying_days(base: Scenario, dates: Ints, products: list[ProductFit]) -> FlyingDays:
    """`dates` are the departures', in days since 1970, and `products` are fitted to them."""
    weekday = weekday_of(dates)
    is_seen_enough = np.bincount(weekday_of(np.unique(dates)), minlength=7) >= _FEWEST_WEEKS
    could_show_absence = is_seen_enough | _is_left_out(np.unique(dates))

    sold_on: dict[str, Flags] = {}
    for product, fit in zip(base.products, products, strict=True):
        if fit.demand is None:
            continue
        weekdays = np.bincount(weekday[fit.expected > 0], minlength=7) > 0
        for leg in product.legs:
            sold_on[leg] = sold_on.get(leg, weekdays) | weekdays

    flies = {leg: weekdays | ~could_show_absence for leg, weekdays in sold_on.items()}
    flies = {leg: weekdays for leg, weekdays in flies.items() if not weekdays.all()}
    scheduled = np.ones((len(dates), len(products)), np.bool_)
    for index, product in enumerate(base.products):
        for leg in flies.keys() & set(product.legs):
            scheduled[:, index] &= flies[leg][weekday]
    by_leg = {
        leg.id: as_digits((np.flatnonzero(flies[leg.id]) + 1).tolist())
        for leg in base.legs
        if leg.id in flies
    }
    return FlyingDays(by_leg, scheduled)


def _is_left_out(dates: Ints) -> Flags:
    """Flag the (7,) weekdays that none of these distinct dates has, beyond chance."""
    possible = np.bincount(weekday_of(np.arange(dates[0], dates[-1] + 1)), minlength=7)
    is_absent = np.bincount(weekday_of(dates), minlength=7) == 0
    share_missing = 1 - len(dates) / possible[~is_absent].sum()
    is_beyond_chance = share_missing**possible < _SIGNIFICANCE
    return is_absent & is_beyond_chance & (possible >= _FEWEST_WEEKS)
