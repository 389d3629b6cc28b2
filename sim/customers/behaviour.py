"""One customer's own luck: whether and when they cancel, and whether they fly.

Each is a function of the customer's key alone, so every policy meets the same person.
"""

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.sim.clock import tick_of
from yieldsim.sim.compiled import inline
from yieldsim.sim.customers.draws import derive, uniform

NOTHING = -1  # in place of a product
SWITCHES = ("bought_up", "bought_down", "moved")  # sell-up, buy-down, and recapture elsewhere
_CANCELS, _CANCEL_TIME, _SHOWS, WALKS, FIRST_PRODUCT = range(5)  # a customer's draws


@inline
def customer_key(departure_key: int, request: int) -> int:
    return derive(departure_key ^ derive(request, 1), 0)


@inline
def switch(fares: Floats, itinerary: Ints, wanted: int, bought: int) -> int:
    """Which of `SWITCHES` it is to buy one product in place of another."""
    return 2 if itinerary[bought] != itinerary[wanted] else int(fares[bought] < fares[wanted])


@inline
def cancels(customer: int, chance: float) -> bool:
    return uniform(customer, _CANCELS) < chance


@inline
def cancel_tick(customer: int, request: int, departure: int) -> int:
    """A uniform time from the request to departure."""
    booked = tick_of(request)
    return min(booked + int(uniform(customer, _CANCEL_TIME) * (departure - booked)), departure - 1)


@inline
def shows_up(customer: int, chance: float) -> bool:
    return uniform(customer, _SHOWS) < chance
