"""The rules that limit bookings: partitions, and nests over the network or on each leg."""

from typing import NamedTuple

from yieldsim.scenarios.arrays import Ints
from yieldsim.sim.compiled import at
from yieldsim.sim.rules.protocol import InventoryRow, InventoryState, twin_of


class Partitions(NamedTuple):
    """A product is open until it holds its limit of bookings."""

    limits: Ints  # (departures, products)

    def is_open(self, product: int, inventory: InventoryState) -> bool:
        return bool(inventory.booked[product] < self.limits[0, product])


@twin_of(Partitions)
def _under_limit(rule: Partitions, product: int, inventory: InventoryRow) -> bool:
    return inventory.booked[product] < rule.limits[inventory.row, product]


class Nests(NamedTuple):
    """A product may take any seat but those still held for higher ranks (de Boer et al. 2002)."""

    limits: Ints  # (departures, products)
    ranks: Ints  # (departures, products) 0 is the highest

    def is_open(self, product: int, inventory: InventoryState) -> bool:
        unsold = (self.limits[0] - inventory.booked).clip(0).tolist()
        ranks = self.ranks[0].tolist()
        for leg, needed in inventory.network.route(product):
            protected = sum(
                unsold[other] * seats
                for other, seats in inventory.network.users(leg)
                if ranks[other] < ranks[product]
            )
            if inventory.seats_left[leg] - protected < needed:
                return False
        return True


@twin_of(Nests)
def _above_protection(rule: Nests, product: int, inventory: InventoryRow) -> bool:
    routes, limits, ranks = inventory.routes, rule.limits[inventory.row], rule.ranks[inventory.row]
    for stop in range(routes.legs.shape[1]):
        leg, needed = routes.legs[product, stop], routes.seats[product, stop]
        if needed == 0:
            break
        free = inventory.seats_left[leg]
        for use in range(routes.first_user[leg], routes.first_user[leg + 1]):
            other, seats = at(routes.users[at(use)]), routes.user_seats[at(use)]
            unsold = max(limits[other] - inventory.booked[other], 0)
            free -= (ranks[other] < ranks[at(product)]) * unsold * seats
        if free < needed:
            return False
    return True


class LegNests(NamedTuple):
    """Each leg ranks its own products, and keeps seats from each for those above it.

    What the higher ranks have sold since the solve no longer needs keeping.
    """

    products: Ints  # (departures, legs, places) the highest first
    seats: Ints  # (departures, legs, places) that a booking takes
    kept: Ints  # (departures, legs, places)
    booked: Ints  # (departures, products) at the solve

    def is_open(self, product: int, inventory: InventoryState) -> bool:
        sold = inventory.booked - self.booked[0]
        for leg, needed in inventory.network.route(product):
            ranked = self.products[0, leg]
            places = ranked.tolist().index(product) + 1
            seats_sold = (sold[ranked] * self.seats[0, leg])[:places]
            kept = self.kept[0, leg, :places] - (seats_sold.cumsum() - seats_sold)
            if inventory.seats_left[leg] - kept.max() < needed:
                return False
        return True


@twin_of(LegNests)
def _above_leg_protection(rule: LegNests, product: int, inventory: InventoryRow) -> bool:
    for stop in range(inventory.routes.legs.shape[1]):
        leg, needed = inventory.routes.legs[product, stop], inventory.routes.seats[product, stop]
        spare = inventory.seats_left[leg] - needed
        for place in range(rule.products.shape[2] if needed else 0):
            if spare < rule.kept[inventory.row, leg, place]:
                return False
            other = rule.products[inventory.row, leg, place]
            if other == product:
                break
            sold = inventory.booked[other] - rule.booked[inventory.row, other]
            spare += sold * rule.seats[inventory.row, leg, place]
    return True
