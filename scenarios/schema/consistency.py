"""Checks that span a scenario: ids are unique, references exist, and demand suits the horizon.

They run after each field has been validated alone. Each check yields a `Problem` for everything
that it finds, and `validation.py` turns the first few problems into one error. The checks that only
a market needs are in `competition/consistency.py`.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from yieldsim.scenarios.competition.itineraries import all_products
from yieldsim.scenarios.errors import unknown
from yieldsim.scenarios.schema.demand import PREFERENCE_KEYS, Stream
from yieldsim.scenarios.schema.document import Steps
from yieldsim.scenarios.schema.fields import ROUNDING
from yieldsim.scenarios.schema.legs import Leg
from yieldsim.scenarios.schema.products import Fare, Product
from yieldsim.scenarios.schema.scenario import AsOf, Scenario

MAX_REQUESTS = 2_000_000  # The most requests that one departure may expect.
MAX_PROBABILITIES = 50_000_000  # The most periods times streams, if the chances vary by period.

# The tail of a gamma rate falls off on the scale of mean * dispersion. A stream is refused if this
# many of those scales would pass `MAX_REQUESTS`, since a rare departure could then be that busy.
_TAIL_SCALES = 20

# Under an `arrival_order`, each distinct fare has a part of the horizon, with a margin around it.
_MOST_FARES_IN_ORDER = 100_000

Problem = tuple[Steps, str]  # The path of a field, and what is wrong with it.


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield each field that does not fit the rest of the scenario, with the reason."""
    yield from duplicates("legs", [leg.id for leg in scenario.legs])
    yield from duplicates("products", [product.id for product in scenario.products])
    yield from duplicates("demand", [stream.id for stream in scenario.demand])
    yield from duplicates("policies", [policy.name for policy in scenario.policies])
    yield from _unknown_legs(scenario)
    yield from _unknown_names_in_demand(scenario)
    yield from _unused_shocks(scenario)
    yield from _fare_rule_problems(scenario)
    yield from _stream_problems(scenario)
    yield from _arrival_order_problems(scenario)
    yield from _no_show_problems(scenario)
    yield from _cabin_problems(scenario)
    yield from _ids_taken_by_parties(scenario)
    if scenario.as_of is not None:
        yield from _as_of_time_problems(scenario, scenario.as_of)
        yield from _held_booking_problems(scenario, scenario.as_of)
    if scenario.horizon.periods:
        yield from _problems_in_periods(scenario, scenario.horizon.periods)
    else:
        yield from _problems_in_days(scenario)
        yield from _arrivals_before_opening(scenario)


def duplicates(table: str, ids: Sequence[str]) -> Iterator[Problem]:
    """Yield each row of a table whose id is also that of an earlier row."""
    first_index: dict[str, int] = {}
    for index, name in enumerate(ids):
        first = first_index.setdefault(name, index)
        if first != index:
            cause = f'duplicate "{name}": {table}[{first}] has it too. Rename or remove one.'
            yield (table, index), cause


# Names that refer to nothing


def _unknown_legs(scenario: Scenario) -> Iterator[Problem]:
    # A dict serves as a set that keeps the scenario's order, for the list in the message.
    leg_ids = dict.fromkeys(leg.id for leg in scenario.legs)
    for index, product in enumerate(scenario.products):
        for leg in product.legs:
            if leg not in leg_ids:
                yield ("products", index, "legs"), unknown("leg", leg, leg_ids)


def _unknown_names_in_demand(scenario: Scenario) -> Iterator[Problem]:
    """Yield each product, curve or shock that a stream names and the scenario lacks."""
    product_ids = dict.fromkeys(product.id for product in all_products(scenario))
    for index, stream in enumerate(scenario.demand):
        if stream.product is not None and stream.product not in product_ids:
            yield ("demand", index, "product"), unknown("product", stream.product, product_ids)
        for key in PREFERENCE_KEYS:
            for position, name in enumerate(getattr(stream, key) or ()):
                if name not in product_ids:
                    # `cheapest_of` is a list, and the other two are mappings by product.
                    entry = position if key == "cheapest_of" else name
                    yield ("demand", index, key, entry), unknown("product", name, product_ids)
        if stream.curve is not None and stream.curve not in scenario.curves:
            yield ("demand", index, "curve"), unknown("curve", stream.curve, scenario.curves)
        for shock in stream.shocks:
            if shock not in scenario.shocks:
                yield ("demand", index, "shock"), unknown("shock", shock, scenario.shocks)


def _unused_shocks(scenario: Scenario) -> Iterator[Problem]:
    used = {shock for stream in scenario.demand for shock in stream.shocks}
    for shock in sorted(scenario.shocks.keys() - {"all", *used}):
        yield ("shocks", shock), f'no stream has it. Give some shock: {shock}, or name it "all".'


# Products, streams, cabins and parties


def _products_and_fares(scenario: Scenario) -> Iterator[tuple[str, int, Product | Fare]]:
    """Yield the table, the index and the row of everything that can have fare rules or a cabin."""
    for index, product in enumerate(scenario.products):
        yield "products", index, product
    for index, fare in enumerate(scenario.fares):
        yield "fares", index, fare


def _fare_rule_problems(scenario: Scenario) -> Iterator[Problem]:
    needs_days = "is in days, so it needs a horizon in days."
    for table, index, row in _products_and_fares(scenario):
        curve = row.cancel_curve
        if curve is not None and curve not in scenario.curves:
            yield (table, index, "cancel_curve"), unknown("curve", curve, scenario.curves)
        if scenario.horizon.periods:
            if row.advance_purchase:
                yield (table, index, "advance_purchase"), needs_days
            if row.cancel_curve:
                yield (table, index, "cancel_curve"), needs_days


def _stream_problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield each stream that has a curve or a shock of a kind that it cannot have."""
    for index, stream in enumerate(scenario.demand):
        if stream.curve in scenario.curves and scenario.curves[stream.curve].since_booking:
            yield ("demand", index, "curve"), "since_booking is only for a product's cancel_curve."
        if stream.total_key and _has_shock(stream, scenario.shocks):
            cause = "is the whole distribution of the demand, so the stream cannot have a shock."
            yield ("demand", index, stream.total_key), f"{cause} Give mean and sd instead."
        elif stream.regularity and _has_shock(stream, scenario.shocks):
            cause = "is below the SD of Poisson demand, so the stream cannot have a shock."
            yield ("demand", index, "sd"), cause


def _has_shock(stream: Stream, sd_by_shock: Mapping[str, float]) -> bool:
    """Return whether a shock with an SD above 0 applies to the stream."""
    return any(sd_by_shock.get(name) for name in stream.shocks or ["all"])


def _cabin_problems(scenario: Scenario) -> Iterator[Problem]:
    cabins_by_leg = {leg.id: leg.cabins or {} for leg in scenario.legs}
    for index, leg in enumerate(scenario.legs):
        for cabin in cabins_by_leg[leg.id]:
            resource_id = f"{leg.id}.{cabin}"
            if resource_id in cabins_by_leg:
                cause = f'"{resource_id}" is also the id of a leg. Rename one.'
                yield ("legs", index, "cabins"), cause

    for index, product in enumerate(scenario.products):
        cabins = dict.fromkeys(
            cabin for leg in product.legs for cabin in cabins_by_leg.get(leg, ())
        )
        if product.cabin and product.cabin not in cabins:
            advice = "" if cabins else " Give its legs cabins, such as {J: 12, Y: 138}."
            yield ("products", index, "cabin"), unknown("cabin", product.cabin, cabins) + advice


def _ids_taken_by_parties(scenario: Scenario) -> Iterator[Problem]:
    """Yield each id, such as "economy x2", that a party's product or stream would also get."""
    suffixes = {f"x{size}" for stream in scenario.demand for size in stream.party_sizes or ()}
    if not suffixes:
        return
    ids_by_table = {
        "products": [product.id for product in scenario.products],
        "demand": [stream.id for stream in scenario.demand],
    }
    for table, ids in ids_by_table.items():
        for index, name in enumerate(ids):
            stem, _, suffix = name.rpartition(" ")
            if suffix in suffixes and stem in ids:
                yield (table, index), f'"{name}" is the name of a party. Rename it.'


# The order of arrival, and the number of no-shows


def _arrival_order_problems(scenario: Scenario) -> Iterator[Problem]:
    if scenario.arrival_order is None:
        return
    if scenario.horizon.periods:
        yield ("arrival_order",), "needs a horizon in days. In periods, the probabilities say when."
        return
    for index, stream in enumerate(scenario.demand):
        if stream.segment is not None:
            cause = (
                "chooses among fares, so it has no place in arrival_order. Remove arrival_order, "
                "and give each stream a curve."
            )
            yield ("demand", index, "segment"), cause
        elif stream.curve is not None:
            yield ("demand", index, "curve"), "cannot stand beside arrival_order. Remove one."
    if len({product.fare for product in all_products(scenario)}) > _MOST_FARES_IN_ORDER:
        yield ("arrival_order",), f"takes at most {_MOST_FARES_IN_ORDER:,} fares. Give curves."


def _no_show_problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield each leg in `no_shows` that is unknown, or has bookings that cannot be so counted."""
    if not scenario.no_shows:
        return
    leg_ids = dict.fromkeys(leg.id for leg in scenario.legs)
    for leg in scenario.no_shows:
        if leg not in leg_ids:
            yield ("no_shows", leg), unknown("leg", leg, leg_ids)

    products = all_products(scenario)
    for_parties = _products_for_parties(scenario, products)
    cause_by_leg: dict[str, str] = {}
    for product in products:
        if cause := _why_not_counted(product, product.id in for_parties):
            for leg in product.legs:
                cause_by_leg.setdefault(leg, cause)
    for leg in scenario.no_shows:
        if leg in cause_by_leg:
            yield ("no_shows", leg), cause_by_leg[leg]


def _why_not_counted(product: Product, for_parties: bool) -> str | None:
    """Say why a leg that carries this product cannot have its own number of no-shows."""
    advice = "Give the leg's products a show_up instead."
    if len(set(product.legs)) > 1:
        return f'"{product.id}" connects, so its no-shows would count on another leg too. {advice}'
    if len(product.legs) > 1 or for_parties:
        return f'a booking of "{product.id}" can take several seats, and comes whole. {advice}'
    if product.show_up < 1:
        return f'cannot stand beside the show_up of "{product.id}". Remove one.'
    return None


def _products_for_parties(scenario: Scenario, products: Sequence[Product]) -> set[str]:
    """Return the ids of the products that a party of more than one could ask for."""
    legs = {leg.id: leg for leg in scenario.legs}
    names: set[str] = set()
    routes = set()
    for stream in scenario.demand:
        if not any(share for size, share in (stream.party_sizes or {}).items() if size > 1):
            continue
        if stream.product:
            names.add(stream.product)
        if stream.customers:
            routes.add((stream.origin, stream.destination))
        for key in PREFERENCE_KEYS:
            names.update(getattr(stream, key) or ())
    for product in products:
        leg = legs.get(product.legs[0])
        if leg and (leg.origin, leg.destination) in routes:
            names.add(product.id)
    return names


# Starting from today


def _as_of_time_problems(scenario: Scenario, today: AsOf) -> Iterator[Problem]:
    if today.is_opening:
        return
    unit = "periods" if scenario.horizon.periods else "days"
    time_left = getattr(today, unit)
    length = scenario.horizon.length
    if time_left is None:
        yield ("as_of",), f"the horizon is in {unit}, so give {unit}."
    elif time_left > length:
        yield ("as_of", unit), f"{time_left:g} is before sales open, at {length:g}."


def _held_booking_problems(scenario: Scenario, today: AsOf) -> Iterator[Problem]:
    products = dict.fromkeys(product.id for product in all_products(scenario))
    for name in today.bookings:
        if name not in products:
            yield ("as_of", "bookings", name), unknown("product", name, products)
    if sum(today.bookings.values()) > MAX_REQUESTS:
        yield ("as_of", "bookings"), f"there are more than {MAX_REQUESTS:,}. Check them."
    if (
        today.date is None
    ):  # The seats of a date are checked once the calendar is known to be valid.
        yield from overfilled_legs(scenario, today.bookings, scenario.legs)


def overfilled_legs(
    scenario: Scenario, bookings: Mapping[str, int], legs: Iterable[Leg], when: str = ""
) -> Iterator[Problem]:
    """Yield each of the `legs` that the bookings held overfill, unless they can all be denied."""
    seats_taken: Counter[str] = Counter()
    # These legs hold a booking that has no `denied_cost`, and so they must not be overbooked.
    must_fit: set[str] = set()
    for product in all_products(scenario):
        if held := bookings.get(product.id):
            for leg_id in product.legs:
                seats_taken[leg_id] += held
            if product.denied_cost is None:
                must_fit.update(product.legs)

    for leg in legs:
        if seats_taken[leg.id] > leg.capacity and leg.id in must_fit:
            cause = (
                f'they take {seats_taken[leg.id]} of the {leg.capacity} seats on "{leg.id}"{when}. '
                "If it is overbooked, give its products a denied_cost."
            )
            yield ("as_of", "bookings"), cause


# Demand that does not suit the horizon


def _problems_in_periods(scenario: Scenario, periods: int) -> Iterator[Problem]:
    if scenario.shocks:
        yield ("shocks",), "a period has at most one arrival, so shocks need a horizon in days."
    varies_by_period = any(len(stream.probability or ()) > 1 for stream in scenario.demand)
    if varies_by_period and periods * len(scenario.demand) > MAX_PROBABILITIES:
        yield ("demand",), f"periods times streams is over {MAX_PROBABILITIES:,}. Use days."
        return

    total_by_period = np.zeros(periods if varies_by_period else 1)
    first_stream_over = None  # The stream with which some period's total first passes 1.
    for index, stream in enumerate(scenario.demand):
        for key in ("mean", "gamma", "normal", "chances", "curve"):
            if getattr(stream, key) is not None:
                cause = f"the horizon is in periods, so give probability in place of {key}."
                yield ("demand", index, key), cause
        chances = stream.probability or (0.0,)
        if len(chances) not in (1, periods):
            cause = f"has {len(chances)} values for {periods} periods. Give one, or one for each."
            yield ("demand", index, "probability"), cause
            continue
        total_by_period += chances
        if first_stream_over is None and total_by_period.max() > 1 + ROUNDING:
            first_stream_over = index

    if first_stream_over is not None:
        period = int(total_by_period.argmax())
        cause = (
            f"the streams' probabilities sum to {total_by_period[period]:.6g} in period {period}, "
            "but a period has at most one arrival. Lower them, or use more periods."
        )
        yield ("demand", first_stream_over, "probability"), cause


def _problems_in_days(scenario: Scenario) -> Iterator[Problem]:
    total_expected = 0.0
    for index, stream in enumerate(scenario.demand):
        if stream.probability is not None:
            cause = "the horizon is in days, so give mean or gamma in place of probability."
            yield ("demand", index, "probability"), cause
        total_expected += stream.expected
        far_in_tail = _TAIL_SCALES * stream.expected * stream.dispersion
        if total := stream.total:
            far_in_tail = total.largest
        if max(total_expected, far_in_tail) > MAX_REQUESTS:
            cause = f"demand can pass {MAX_REQUESTS:,} requests a departure. Check its units."
            yield ("demand", index), cause
            return


def _arrivals_before_opening(scenario: Scenario) -> Iterator[Problem]:
    days = scenario.horizon.length
    for name, curve in scenario.curves.items():
        for day, share in (curve.booked_by or {}).items():
            if day > days and share > 0:
                cause = (
                    f"customers arrive {day:g} days out, before the horizon opens at {days:g}. "
                    "Lengthen the horizon, or remove that point."
                )
                yield ("curves", name, "booked_by"), cause
