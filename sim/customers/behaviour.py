"""One customer's own luck: what they prefer, whether and when they cancel, and whether they fly.

Each is a function of the customer's key alone, so every policy meets the same person.
"""

import math

from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.world.demand import Choices
from yieldsim.sim.clock import subject_of, tick_of
from yieldsim.sim.compiled import inline
from yieldsim.sim.customers.draws import derive, uniform

NOTHING = -1  # in place of a product
SWITCHES = ("bought_up", "bought_down", "moved")
_CANCELS, _CANCEL_TIME, _SHOWS, _WALKS, _FIRST_PRODUCT = range(5)


@inline
def customer_key(departure_key: int, request: int) -> int:
    return derive(departure_key ^ derive(request, 1), 0)


@inline
def appeal(customer: int, product: int, weight: float) -> float:
    """How much the customer wants a product. They buy the open one with the most appeal.

    Its logarithm is log(weight) plus Gumbel noise, which gives logit shares for any open set.
    """
    return weight / -math.log(uniform(customer, _FIRST_PRODUCT + product))


@inline
def appeal_of_leaving(customer: int, no_purchase: float) -> float:
    return no_purchase / -math.log(uniform(customer, _WALKS))


@inline
def first_choice(choices: Choices, departure_key: int, request: int) -> int:
    """What the customer would buy if everything were open."""
    stream = subject_of(request)
    first, end = choices.first[stream], choices.first[stream + 1]
    if end == first + 1 and choices.no_purchase[stream] == 0:
        return choices.products[first]
    customer = customer_key(departure_key, request)
    wanted, best = NOTHING, appeal_of_leaving(customer, choices.no_purchase[stream])
    for choice in range(first, end):
        liking = appeal(customer, choices.products[choice], choices.weights[choice])
        if liking > best:
            wanted, best = choices.products[choice], liking
    return wanted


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
