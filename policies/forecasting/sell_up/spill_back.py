"""What a customer is worth who is left to a rival.

They take one of the rival's seats. If the rival then closes sooner, it sends a later customer here,
who may pay more. A carrier cannot see that happen, but it sees its share of customers *kept* rise
over the timeframes as the rival closes, and it knows what those customers would pay.
"""

import numpy as np

from yieldsim.policies.forecasting.sell_up.curves import SellUpCurves, SellUpSteps, by_band
from yieldsim.scenarios.arrays import Floats, floats

_PRICES = np.linspace(1.5, 3.5, 11)  # in lowest fares. The first is a seat's cost when it is busy.
_WEIGHT = 1.5  # the share kept also falls with a rival's dearer fares, and so understates closures


def late_margins(curves: SellUpCurves) -> Floats:
    """(trials, timeframes) in lowest fares: the most that a customer with nowhere else to go
    earns."""
    rises = by_band(_PRICES) - by_band(np.ones(1))
    sell_up = np.exp(-(curves.decay[:, :, None] * rises).sum(axis=-1))
    return floats(((_PRICES - _PRICES[0]) * sell_up).max(axis=-1))


def spill_back(curves: SellUpCurves, climbs: SellUpSteps) -> Floats:
    """(trials, timeframes, rungs) the later revenue that is lost by keeping each rung's
    customers."""
    kept, ladders = np.exp(-curves.loss), climbs.ladders
    gains = np.diff(kept, axis=1, append=kept[:, -1:]) * late_margins(curves)
    each = _WEIGHT * gains[:, ::-1].cumsum(axis=1)[:, ::-1].clip(0)
    own = np.zeros((*kept.shape, len(ladders.price)))
    own[..., ladders.filed] = curves.demand
    so_far = own.cumsum(axis=-1)
    before = np.repeat((so_far - own)[..., ladders.first[:-1]], np.diff(ladders.first), axis=-1)
    return each[..., None] * (so_far - before) * climbs.unit
