"""The logit weights of a stream's choices, however the scenario states its tastes."""

import math
from collections.abc import Mapping

from yieldsim.scenarios.schema.scenario import Stream

_SURE = 1e18  # no draw can overturn a ratio of weights as large as this
_SPAN = 1e250


def weights_of(stream: Stream, fares: Mapping[str, float]) -> tuple[dict[str, float], float]:
    """The weight of each product that these customers would buy, and that of walking away."""
    if stream.cheapest_of is not None:
        budget = math.inf if stream.budget is None else stream.budget
        affordable = {each: fares[each] for each in stream.cheapest_of if fares[each] <= budget}
        levels = sorted(set(affordable.values()))
        ratio = min(_SURE, _SPAN ** (1 / max(len(levels), 1)))
        return {each: ratio ** -levels.index(fare) for each, fare in affordable.items()}, 0.0
    if stream.utilities is not None:
        slope = stream.price_coefficient or 0.0
        utilities = {each: own + slope * fares[each] for each, own in stream.utilities.items()}
        leaving = 1.0 if stream.no_purchase is None else stream.no_purchase
        top = max(*utilities.values(), math.log(leaving) if leaving else -math.inf)
        weights = {each: max(math.exp(own - top), 1 / _SPAN) for each, own in utilities.items()}
        return weights, math.exp(math.log(leaving) - top) if leaving else 0.0
    choices = stream.choices or {stream.id: 1.0}
    weights = {each: weight for each, weight in choices.items() if weight > 0}
    return weights, stream.no_purchase or 0.0
