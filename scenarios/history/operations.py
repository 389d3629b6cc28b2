"""Work out which products operated on which departures, since not every flight flies every day.

A departure on which a flight did not fly says nothing of its demand, and must not count as one that
sold nothing. The user's table of departures says which flew, if it names products or legs.
Otherwise a leg is taken not to have flown where it has no sales, if chance cannot explain that:

- All its sales fall on some weekdays, and that is too unlikely for a leg that flies every day.
- Or it sells so much whenever it sells at all that hardly any departure would sell nothing.

A product operates when all its legs do. The two tests are ours.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.errors import count, unknown
from yieldsim.scenarios.history.cells import Cells
from yieldsim.scenarios.history.departures import Departures
from yieldsim.scenarios.history.records import Bookings, Closures, RecordedHistory
from yieldsim.scenarios.history.timeline import weekday_of
from yieldsim.scenarios.reading import warn_of_input
from yieldsim.scenarios.weekdays import WEEKDAYS

# The legs of each product, by their ids, with the products in the network's order.
Routes = Mapping[str, Sequence[str]]

# Missing sales are put down to the schedule only if their chance would otherwise be below this.
_SIGNIFICANCE = 0.001
# The second test needs a leg that sold on this many departures, and this much on average. A thin
# leg with one large party would otherwise pass for a flight that seldom flies.
_FEWEST_DEPARTURES_SOLD = 2
_LEAST_MEAN_SALES = 8
# That test allows for at least this dispersion, since few departures may show too little. It
# applies only if chance would explain at most this share of the departures without sales.
_LEAST_DISPERSION = 0.15
_MOST_SHARE_BY_CHANCE = 0.1
_MOST_LEGS_NAMED = 3


def listed_operations(
    listed: Cells,
    departures: Departures,
    routes: Routes,
    sold: Cells,
    bookings: Bookings,
    rows: Ints,
) -> Flags:
    """Return (departures, products) what operated, by the column `product` of the table `listed`.

    A cell names a product or a leg, and an empty one stands for all. A product that is never named
    follows its legs, and a leg that is never named, alone or by a product, flies on every
    departure. `rows` has the row of `sold` from which each of the `bookings` came.
    """
    departure, _ = departures.find(listed)
    column = listed.table.columns["product"]
    all_legs = {leg for legs in routes.values() for leg in legs}
    all_fly = np.zeros(len(departures), np.bool_)
    dates_of_product: dict[str, Flags] = {}
    dates_of_leg: dict[str, Flags] = {}
    strangers = np.zeros(len(listed), np.bool_)
    for index, cell in enumerate(column.values):
        name = str(cell)
        is_named = column.codes == index
        flies = np.bincount(departure[is_named], minlength=len(departures)) > 0
        if name == "":
            all_fly = flies
        elif name in routes or name in all_legs:
            if name in routes:
                dates_of_product[name] = flies
            for leg in routes.get(name, [name]):
                dates_of_leg[leg] = dates_of_leg.get(leg, flies) | flies
        else:
            strangers |= is_named
    if strangers.any():
        name = str(column.values[column.codes[strangers.argmax()]])
        cause = unknown("product or leg", name, [*routes, *sorted(all_legs)])
        listed.warn(strangers, f"{cause} Such rows give only a departure.")

    operated = np.ones((len(departures), len(routes)), np.bool_)
    for product, (name, legs) in enumerate(routes.items()):
        if name in dates_of_product:
            operated[:, product] = dates_of_product[name]
            continue
        for leg in dates_of_leg.keys() & set(legs):
            operated[:, product] &= dates_of_leg[leg]
    operated[all_fly] = True

    is_unlisted = ~operated[bookings.departure, bookings.product]
    cause = f"{listed.table.sources[0]} does not list it on this departure. Add it there."
    sold.require(np.bincount(rows, is_unlisted, minlength=len(sold)) == 0, "product", cause)
    listed.converted("each product is fitted on the departures that list it or its legs")
    return operated


def inferred_operations(sold: Cells, history: RecordedHistory, routes: Routes) -> Flags | None:
    """Return (departures, products) what seems to have operated, or None if everything did."""
    legs = list(dict.fromkeys(leg for route in routes.values() for leg in route))
    sales = _by_leg(history.bookings, history.departures, routes, legs)
    is_known_to_fly = sales > 0
    if history.closures is not None:  # a flight whose fares closed was on sale
        is_known_to_fly |= _by_leg(history.closures, history.departures, routes, legs) > 0
    weekdays = None
    if history.dates is not None:
        weekdays = weekday_of(history.dates)

    # A departure on which nothing sold is there because the user said so, and tells no legs apart.
    has_sales = sales.sum(axis=1) > 0
    _warn_of_empty_departures(sold, sales.sum(axis=1), is_known_to_fly.sum(axis=1) > 0)
    dates_of_leg = {}
    for index in np.flatnonzero(~is_known_to_fly.all(axis=0) & sales.any(axis=0)).tolist():
        flies = _departures_flown(sales[:, index], is_known_to_fly[:, index], has_sales, weekdays)
        if not flies.all():
            dates_of_leg[legs[index]] = flies
    if not dates_of_leg:
        return None

    _report(sold, dates_of_leg, weekdays)
    operated = np.ones((history.departures, len(routes)), np.bool_)
    for product, route in enumerate(routes.values()):
        for leg in dates_of_leg.keys() & set(route):
            operated[:, product] &= dates_of_leg[leg]
    return operated


def _by_leg(
    records: Bookings | Closures, departures: int, routes: Routes, legs: list[str]
) -> Floats:
    """Count the (departures, legs) records whose product takes each leg."""
    from scipy.sparse import csr_array

    index_of_leg = {leg: index for index, leg in enumerate(legs)}
    uses = [(row, index_of_leg[leg]) for row, route in enumerate(routes.values()) for leg in route]
    incidence = csr_array((np.ones(len(uses)), np.transpose(uses)), (len(routes), len(legs)))
    cells = (records.departure, records.product)
    by_product = csr_array((np.ones(len(records.product)), cells), (departures, len(routes)))
    return np.asarray((by_product @ (incidence > 0)).toarray())


def _departures_flown(
    sales: Floats, is_known_to_fly: Flags, is_evidence: Flags, weekdays: Ints | None
) -> Flags:
    """Apply the two tests to one leg. All the arrays are (departures,)."""
    flies = np.ones(len(sales), np.bool_)
    if weekdays is not None:
        flying_weekdays = np.unique(weekdays[is_known_to_fly])
        on_those_weekdays = np.isin(weekdays, flying_weekdays)
        # This is the chance that the departures with sales would all fall on so few weekdays.
        known = int((is_known_to_fly & is_evidence).sum())
        ways_on_those = math.comb(int((on_those_weekdays & is_evidence).sum()), known)
        chance = ways_on_those / math.comb(int(is_evidence.sum()), known)
        if chance * math.comb(7, len(flying_weekdays)) < _SIGNIFICANCE:
            flies = on_those_weekdays
    if _too_many_without_sales(sales, int((flies & is_evidence & ~is_known_to_fly).sum())):
        return is_known_to_fly
    return flies


def _too_many_without_sales(sales: Floats, without_sales: int) -> bool:
    """Whether demand like that of the (departures,) `sales` above 0 would seldom sell nothing."""
    from scipy.special import bdtrc

    positive = sales[sales > 0]
    mean = positive.mean()
    if without_sales == 0 or len(positive) < _FEWEST_DEPARTURES_SOLD or mean < _LEAST_MEAN_SALES:
        return False
    dispersion = max((positive.var(ddof=1) - mean) / mean**2, _LEAST_DISPERSION)
    chance_of_none = (1 + dispersion * mean) ** (-1 / dispersion)  # of a negative binomial
    departures = len(positive) + without_sales
    if chance_of_none * departures > _MOST_SHARE_BY_CHANCE * without_sales:
        return False
    return bool(bdtrc(without_sales - 1, departures, chance_of_none) < _SIGNIFICANCE)


def _warn_of_empty_departures(sold: Cells, sales: Floats, is_known_to_fly: Flags) -> None:
    empty = int((~is_known_to_fly).sum())
    if _too_many_without_sales(sales, empty):
        warn_of_input(
            f"{sold.table.sources[0]}: {empty:,} of the {len(sales):,} departures sold nothing, "
            f"and the others {sales[sales > 0].mean():,.0f} each. If nothing flew then, leave them "
            "out, or demand will be fitted too low."
        )


def _report(sold: Cells, dates_of_leg: dict[str, Flags], weekdays: Ints | None) -> None:
    phrases = []
    for leg, flies in list(dates_of_leg.items())[:_MOST_LEGS_NAMED]:
        phrase = f"{leg} on {flies.sum():,} of the {len(flies):,} departures"
        if weekdays is not None and len(set(weekdays[flies])) < len(set(weekdays)):
            names = [WEEKDAYS[weekday] for weekday in np.unique(weekdays[flies])]
            phrase += f" (only on {', '.join(names)})"
        phrases.append(phrase)
    if len(dates_of_leg) > _MOST_LEGS_NAMED:
        phrases.append(count(len(dates_of_leg) - _MOST_LEGS_NAMED, "more leg"))
    flights = "; ".join(phrases)
    sold.converted(f"a flight is fitted on the departures on which it seems to fly: {flights}")
    warn_of_input(
        f"{sold.table.sources[0]}: some flights seem not to fly every day, and are fitted on their "
        f"own departures: {flights}. To say when each flies, give "
        f"{sold.options.spell('departures', 'FILE')} with the columns departure and product."
    )
