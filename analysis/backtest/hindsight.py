"""The most that could have been earned from some customers, by one who knew all about them.

Such a seller knows what each customer would buy, and whether they would then cancel or stay away.
It shows each customer only the product that it wants them to take. An *option* is a customer and a
product that they would buy. An option that flies takes seats. One that cancels or stays away earns
what is not refunded and takes none, and so does one whose fare is above the cost of denying it.

    maximise    each customer's best seatless value + the sum over options of gain * sold
    subject to  the seats that the options sold take on each leg <= the leg's seats
                the sum of `sold` over one customer's options <= 1,  and sold >= 0

where `gain` is an option's fare less that customer's best seatless value. Any policy's sales are a
solution, so the optimum bounds its revenue on each departure, even where customers choose. Without
choice and attrition it is the usual hindsight LP. The extension is ours.

Customers whose options are alike are counted together, as one *kind*, which keeps the LP small.
"""

from typing import NamedTuple

import numpy as np

from yieldsim.policies.solvers.solver import Formulation, Program, total
from yieldsim.scenarios.arrays import Flags, Floats, Ints
from yieldsim.scenarios.world.network import Network
from yieldsim.sim.customers.recorded import CANCELS, FLIES, STAYS_AWAY, Options

_LABEL_SEED = 0


class _Kinds(NamedTuple):
    """The columns of the LP, each of which is an option of one kind of customer."""

    kind: Ints  # (columns,)
    product: Ints  # (columns,)
    gain: Floats  # (columns,)
    counts: Floats  # (departures, kinds) the customers


def best_revenue(network: Network, options: Options, row_of_request: Ints, seats: Ints) -> Floats:
    """Return the (departures,) optima, for (departures, legs) `seats`.

    `row_of_request` has the departure of each customer.
    """
    departures = len(seats)
    seatless = np.zeros(len(row_of_request))
    np.maximum.at(
        seatless, options.request, _seatless_values(network)[options.fate, options.product]
    )
    revenue = np.bincount(row_of_request, seatless, departures).astype(float)

    gain = network.fares[options.product] - seatless[options.request]
    flying = np.flatnonzero((options.fate == FLIES) & (gain > 0))
    if len(flying) == 0:
        return revenue
    best = flying[_best_of_each_itinerary(network, only(options, flying), gain[flying])]
    kinds = _kinds(only(options, best), gain[best], row_of_request, departures)
    return revenue + _solve(network, kinds, seats)


def only(options: Options, chosen: Ints | Flags) -> Options:
    return Options._make(column[chosen] for column in options)


def _seatless_values(network: Network) -> Floats:
    """Return (fates, products) what a booking can earn without taking a seat at the gate."""
    values = np.zeros((3, len(network.fares)))
    values[FLIES] = (network.fares - network.denied_cost).clip(0)
    values[CANCELS] = network.fares * (1 - network.refund)
    values[STAYS_AWAY] = network.fares * (1 - network.no_show_refund)
    return values


def _best_of_each_itinerary(network: Network, options: Options, gain: Floats) -> Ints:
    """Of a customer's options on the same seats, only the one that gains most could be sold."""
    if np.diff(options.request).all():
        return np.arange(len(gain))
    itinerary = network.itinerary[options.product]
    order = np.lexsort((-gain, itinerary, options.request))
    is_first = np.r_[
        True, (np.diff(options.request[order]) != 0) | (np.diff(itinerary[order]) != 0)
    ]
    return order[is_first]


def _kinds(options: Options, gain: Floats, row_of_request: Ints, departures: int) -> _Kinds:
    """Group the customers by their options, which must be in the order of the requests."""
    gains, gain_index = np.unique(gain, return_inverse=True)
    distinct, option_index = np.unique(
        options.product * len(gains) + gain_index, return_inverse=True
    )
    # Each distinct option gets a random 64-bit label, and a set of options the sum of its labels.
    labels = np.random.default_rng(_LABEL_SEED).integers(0, 2**64, len(distinct), np.uint64)
    starts_customer = np.r_[True, np.diff(options.request) != 0]
    first_option = np.flatnonzero(starts_customer)
    label_of_customer = np.add.reduceat(labels[option_index], first_option)
    _, example, kind = np.unique(label_of_customer, return_index=True, return_inverse=True)

    counts = np.zeros((departures, len(example)))
    np.add.at(counts, (row_of_request[options.request[first_option]], kind), 1)
    customer_of_option = starts_customer.cumsum() - 1
    is_column = example[kind[customer_of_option]] == customer_of_option
    return _Kinds(
        kind[customer_of_option[is_column]], options.product[is_column], gain[is_column], counts
    )


def _solve(network: Network, kinds: _Kinds, seats: Ints) -> Floats:
    formulation = Formulation("hindsight")
    sold = formulation.variables(len(kinds.gain))
    formulation.maximise(total(zip(sold, kinds.gain, strict=True)))
    by_leg: dict[int, list[tuple[object, float]]] = {}
    by_kind: dict[int, list[tuple[object, float]]] = {}
    for column, product, kind in zip(
        sold, kinds.product.tolist(), kinds.kind.tolist(), strict=True
    ):
        by_kind.setdefault(kind, []).append((column, 1))
        for leg, seats_taken in network.route(product):
            by_leg.setdefault(leg, []).append((column, seats_taken))
    # A kind that has one option needs no row, since that column's bound says the same.
    choosing = [kind for kind, terms in by_kind.items() if len(terms) > 1]
    for terms in (*by_leg.values(), *(by_kind[kind] for kind in choosing)):
        formulation.require(total(terms) <= 0)

    program = Program(formulation)
    legs = list(by_leg)
    optima = np.zeros(len(seats))
    for row, counts in enumerate(kinds.counts):
        program.set_bounds(counts[kinds.kind])
        program.set_limits(np.r_[seats[row, legs], counts[choosing]])
        optima[row] = program.solve(warm=True).objective
    return optima
