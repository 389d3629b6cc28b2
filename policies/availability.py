"""What a policy has on sale at opening: the table that an analyst would load into a system."""

from bisect import bisect_left
from typing import Any

from policies.policy import Policy
from sim.inventory import open_inventory
from sim.rules.protocol import Moment

_MOST_PROBED = 100_000


def availability(policy: Policy) -> list[dict[str, Any]]:
    """A row for each leg and product. A product's booking limit is how many more it would sell in a
    row, and its protection level is the seats that its tightest leg would still have then."""
    decision, network = policy.open(), policy.world.network
    books = open_inventory(policy.world, 1)
    for allowance in decision.allowances[:1]:
        books.allow(allowance.seats)
    unbooked = books.unbooked_seats()[0]
    prices = (
        [None] * len(unbooked) if decision.bid_prices is None else decision.bid_prices[0].round(6)
    )
    rows: list[dict[str, Any]] = [
        {"kind": "leg", "id": leg, "seats_left": seats, "bid_price": price}
        for leg, seats, price in zip(network.legs, unbooked, prices, strict=True)
    ]
    for product, room in enumerate(network.room(books.seats_left[0]).clip(0, _MOST_PROBED)):

        def closed(sold: int, product: int = product) -> bool:
            seats_left, booked = books.seats_left[0].copy(), books.booked[0].copy()
            booked[product] += sold
            for leg, seats in network.route(product):
                seats_left[leg] -= sold * seats
            try:
                return not decision.rule.is_open(
                    product, Moment(0, 0.0, seats_left, booked, network)
                )
            except IndexError:  # past the end of an exact table, which it would never sell up to
                return True

        limit = 0 if not room or closed(0) else bisect_left(range(room), True, key=closed)
        left = min(unbooked[leg] - limit * seats for leg, seats in network.route(product))
        rows.append(
            {
                "kind": "product",
                "id": network.products[product],
                "fare": network.fares[product],
                "protection_level": max(left, 0),
                "booking_limit": limit if limit < _MOST_PROBED else None,
                "open": limit > 0,
            }
        )
    return rows
