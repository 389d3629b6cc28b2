"""Choice models: from a customer's draws and the products on sale to a purchase.

`preferences` is a model's plain definition, which the event engine runs. The batch engine runs its
two compiled twins, which Numba picks by the model's type.
"""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from yieldsim.scenarios.arrays import Ints
from yieldsim.scenarios.world.demand import Choices
from yieldsim.sim.clock import subject_of
from yieldsim.sim.compiled import Twins, at, inline
from yieldsim.sim.customers.behaviour import FIRST_PRODUCT, NOTHING, WALKS, customer_key
from yieldsim.sim.customers.draws import uniform
from yieldsim.sim.inventory.availability import is_on_sale

_FIRST, _RECAPTURE = Twins(), Twins()
# (model, departure's key, request): what the customer would buy if everything were open
first_choice = _FIRST.call
# (model, (departure's key, request), what `is_on_sale` reads): what they buy when that is closed
recapture = _RECAPTURE.call


class ChoiceModel(Protocol):
    def preferences(self, stream: int, customer: int) -> list[int]:
        """The products that the customer likes better than leaving, best first."""


def choice_model(choices: Choices) -> ChoiceModel:
    independent = (np.diff(choices.first) == 1).all() and not choices.no_purchase.any()
    return Independent(choices.products) if independent else Logit(choices)


class Independent(NamedTuple):
    """Each customer wants one product, and is spilled if it is closed."""

    products: Ints  # (streams,)

    def preferences(self, stream: int, customer: int) -> list[int]:
        return [int(self.products[stream])]


@_FIRST.of(Independent)
def _own_product(model: Independent, departure_key: int, request: int) -> int:
    return model.products[at(subject_of(request))]


@_RECAPTURE.of(Independent)
def _spill(model: Independent, asking: tuple[int, int], offers: Any) -> int:
    return NOTHING


class Logit(NamedTuple):
    """Multinomial logit: each customer takes the open product with the most random utility."""

    choices: Choices

    def preferences(self, stream: int, customer: int) -> list[int]:
        choices = self.choices
        span = slice(choices.first[stream], choices.first[stream + 1])
        offers = zip(choices.products[span].tolist(), choices.weights[span].tolist(), strict=True)
        appeal = {
            each: appeal_of(customer, FIRST_PRODUCT + each, weight) for each, weight in offers
        }
        leaving = appeal_of(customer, WALKS, choices.no_purchase[stream])
        liked = [product for product in appeal if appeal[product] > leaving]
        return sorted(liked, key=lambda product: -appeal[product])


@_FIRST.of(Logit)
def _best_of_all(model: Logit, departure_key: int, request: int) -> int:
    choices, stream = model.choices, subject_of(request)
    first, end = choices.first[stream], choices.first[stream + 1]
    if end == first + 1 and choices.no_purchase[stream] == 0:
        return choices.products[first]
    return _best(choices, customer_key(departure_key, request), stream, None)


@_RECAPTURE.of(Logit)
def _best_on_sale(model: Logit, asking: tuple[int, int], offers: Any) -> int:
    choices, stream = model.choices, subject_of(asking[1])
    if choices.first[stream + 1] == choices.first[stream] + 1:
        return NOTHING
    return _best(choices, customer_key(asking[0], asking[1]), stream, offers)


@inline
def _best(choices: Choices, customer: int, stream: int, offers: Any) -> int:
    bought, best = NOTHING, appeal_of(customer, WALKS, choices.no_purchase[stream])
    for choice in range(choices.first[stream], choices.first[stream + 1]):
        product = choices.products[choice]
        appeal = appeal_of(customer, FIRST_PRODUCT + product, choices.weights[choice])
        if appeal > best:
            if offers is not None:  # noqa: SIM102 (Numba prunes only a bare test for None)
                if not is_on_sale(product, offers[0], offers[1], offers[2], offers[3]):
                    continue
            bought, best = product, appeal
    return bought


@inline
def appeal_of(customer: int, draw: int, weight: float) -> float:
    """Its logarithm is log(weight) plus Gumbel noise, which gives logit shares for any open set."""
    return weight / -math.log(uniform(customer, draw))
