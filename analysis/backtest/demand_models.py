"""The models of demand from which the missing customers are drawn.

The *main* model is the fit of the whole history, and gives the back-test's figures. Each other
model gets a few draws, which use the same random numbers as the main model's first draws:

- A *refit* is a fit of half of the history. Its gain differs from the main model's by about as much
  as the main model's differs from the truth, which is how the error of the fit is measured.
- A *what-if* changes something that the history cannot tell, to see how much gain rests on it.

The halves are balanced half-samples. The history is cut into weeks, and each half takes one of
every two successive weeks, by a row of a Hadamard matrix. So each keeps the weekdays and seasons.
"""

import math
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import hadamard

from yieldsim.analysis.backtest.planning import demand_calendar
from yieldsim.analysis.backtest.posterior import WayOfChoosing, rate_posterior, ways_of_choosing
from yieldsim.analysis.backtest.timetable import HistorySchedule
from yieldsim.analysis.fitting.product_fit import ProductFit
from yieldsim.analysis.fitting.scenario_fit import Fit
from yieldsim.scenarios.arrays import Flags, Ints
from yieldsim.scenarios.history.records import RecordedHistory
from yieldsim.scenarios.reading import Reading
from yieldsim.scenarios.schema.demand import Stream
from yieldsim.scenarios.schema.products import Product
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.world import TrueWorld
from yieldsim.scenarios.world.network import Network
from yieldsim.sim.customers.recorded import Draw, RatePosterior, RealSales, RecordedCustomers

# More refits measure the error of the fit more surely, and each takes half as long as the fit.
# A fit of customers who choose takes many times longer than one of independent demand.
_REFITS = 6
_REFITS_WITH_CHOICE = 4
_HADAMARD_ORDER = 8
# A history of fewer departures is halved by single departures, and not by weeks.
_FEWEST_DEPARTURES_FOR_WEEKS = 16 * 7
# Each model but the main one gets one draw for this many of the main model's.
_MAIN_DRAWS_FOR_ONE = 5
# A fate that is on record gets at least this chance, so that a customer can be found who has it.
_LEAST_CHANCE_OF_A_FATE = 5e-4
_NEGLIGIBLE_MEAN = 1e-9


class Purpose(Enum):
    MAIN = auto()
    REFIT = auto()
    NOBODY_MISSING = auto()  # only the real customers come
    NONE_FOR_DOUBTFUL = auto()  # nobody is missing from the products whose fit is doubtful
    NO_CHOICE = auto()  # each customer wants one product
    NEVER_OPEN_IS_WANTED = auto()  # a fare that was never open has the demand of a similar one


class _Model(NamedTuple):
    purpose: Purpose
    world: TrueWorld
    without_missing: Flags | None = None  # (streams,) those whose missing customers are left out


class DemandModels:
    """The models of a `history`, whose fit as a whole is `whole`, and the customers that they draw.

    `count` is the number of the main model's draws, which come first among `customers.draws`.
    """

    def __init__(
        self,
        base: Scenario,
        history: RecordedHistory,
        timetable: HistorySchedule,
        sales: RealSales,
        whole: Fit,
        count: int,
        seed: int,
    ) -> None:
        self.count = count
        self._base = base
        self._history = history
        self._whole = whole
        self._main = TrueWorld(whole.scenario)
        self._models = [_Model(Purpose.MAIN, self._main)]
        if history.closures is not None and len(history.closures.product):
            self._models += [*self._refits(), *self._what_ifs()]

        ways = _every_way_of_choosing([model.world for model in self._models])
        subjects = {way: stream for stream, way in enumerate(ways)}
        posteriors: dict[TrueWorld, RatePosterior] = {}
        for model in self._models:
            if model.world not in posteriors:
                posteriors[model.world] = rate_posterior(
                    model.world, sales, timetable.dates, subjects
                )
        self.customers = RecordedCustomers(
            world=TrueWorld(_scenario_to_sell(self._main, ways, sales)),
            sales=sales,
            posteriors=[_as_modelled(posteriors[model.world], model) for model in self._models],
            draws=self._draws(),
            seed=seed,
        )

    def draws_for(self, purpose: Purpose) -> list[Ints]:
        """For each model of this purpose, the indices of its draws among `customers.draws`."""
        model_of_draw = np.array([draw.model for draw in self.customers.draws])
        return [
            np.flatnonzero(model_of_draw == index)
            for index, model in enumerate(self._models)
            if model.purpose is purpose
        ]

    def _draws(self) -> list[Draw]:
        draws = [Draw(0, number) for number in range(self.count)]
        for model in range(1, len(self._models)):
            draws += [Draw(model, number) for number in range(self._draws_of_the_others)]
        return draws

    @property
    def _draws_of_the_others(self) -> int:
        return math.ceil(self.count / _MAIN_DRAWS_FOR_ONE)

    def _refits(self) -> Iterator[_Model]:
        has_choice = self._main.demand.has_choice
        count = _REFITS_WITH_CHOICE if has_choice else _REFITS
        for half in _halves(self._history.departures, count):
            history = _of_departures(self._history, half)
            if len(history.bookings.product):
                yield _Model(Purpose.REFIT, self._fitted(history, buy_down=has_choice))

    def _what_ifs(self) -> Iterator[_Model]:
        main = self._main
        choices = main.demand.choices
        yield _Model(Purpose.NOBODY_MISSING, main, np.ones(len(main.demand.mean), np.bool_))

        is_doubtful = np.array([has_doubtful_sales(fit) for fit in self._whole.products])
        if is_doubtful.any():
            wants_doubtful = np.bincount(choices.streams, is_doubtful[choices.products]) > 0
            yield _Model(Purpose.NONE_FOR_DOUBTFUL, main, wants_doubtful)
        if main.demand.has_choice:
            yield _Model(Purpose.NO_CHOICE, self._fitted(self._history, buy_down=False))
        if wanted := _with_never_open_wanted(main, self._whole.products):
            yield _Model(Purpose.NEVER_OPEN_IS_WANTED, TrueWorld(wanted))

    def _fitted(self, history: RecordedHistory, buy_down: bool) -> TrueWorld:
        """Fit again. A calendar is sought only if the whole history showed patterns."""
        has_patterns = demand_calendar(self._whole.scenario) is not None
        days = self._whole.days
        fit = Fit(self._base, history, days, buy_down, Reading(), calendar=has_patterns, quiet=True)
        return TrueWorld(fit.scenario)


def has_doubtful_sales(fit: ProductFit) -> bool:
    """Whether a product sold, but too little or for too short a time for its fit to be sure."""
    return fit.doubt is not None and fit.demand is not None


def was_never_open(fit: ProductFit) -> bool:
    """Whether a product operated, and yet was closed throughout."""
    return fit.doubt == "it was never open" and fit.departures > 0


def _as_modelled(posterior: RatePosterior, model: _Model) -> RatePosterior:
    if model.without_missing is None:
        return posterior
    return posterior._replace(mean=posterior.mean * ~model.without_missing)


def _halves(departures: int, count: int) -> list[Flags]:
    """Return the (departures,) flags of each half-sample."""
    if departures < 2:
        return []
    unit = 7 if departures >= _FEWEST_DEPARTURES_FOR_WEEKS else 1
    pair, is_second = np.divmod(np.arange(departures) // unit, 2)
    signs = hadamard(_HADAMARD_ORDER)[1 : count + 1]
    return [(row[pair % _HADAMARD_ORDER] > 0) == is_second for row in signs]


def _of_departures(history: RecordedHistory, kept: Flags) -> RecordedHistory:
    """Return the history of the (departures,) that are `kept`, numbered afresh."""
    new_number = kept.cumsum() - 1
    changes: dict[str, Any] = {"departures": int(kept.sum())}
    for name, value in history._asdict().items():
        if isinstance(value, np.ndarray):  # with a row for each departure
            changes[name] = value[kept]
        elif isinstance(value, tuple):  # records, each of which has a departure
            records: Any = value
            records = records._make(column[kept[records.departure]] for column in records)
            changes[name] = records._replace(departure=new_number[records.departure])
    return history._replace(**changes)


def _with_never_open_wanted(main: TrueWorld, fits: Sequence[ProductFit]) -> Scenario | None:
    """Give each fare that was never open the demand of the most similar one that sold.

    The result is None if every fare was open at some time.
    """
    never_open = [product for product, fit in enumerate(fits) if was_never_open(fit)]
    if not never_open:
        return None
    choices = main.demand.choices
    requests = main.demand.mean[choices.streams] * choices.shares  # (choices,)
    has_sold = np.array([fit.demand is not None for fit in fits])
    wanted = np.flatnonzero(has_sold & (np.bincount(choices.products, minlength=len(fits)) > 0))
    streams = {stream.id: stream for stream in main.scenario.demand}
    for product in never_open:
        similar = _most_similar(main.network, product, wanted)
        busiest = np.where(choices.products == similar, requests, -1).argmax()
        curve = main.scenario.demand[choices.streams[busiest]].curve
        name = fits[product].product
        streams[name] = Stream(product=name, mean=fits[similar].to_dict()["mean"], curve=curve)
    return main.scenario.model_copy(update={"demand": tuple(streams.values())})


def _most_similar(network: Network, product: int, others: Ints) -> int:
    """The nearest in fare among the `others` on its itinerary, or else on its legs, or else all."""
    own_legs = [leg for leg, _ in network.route(product)]
    shares_no_leg = ~np.isin(network.routes.legs[others], own_legs).any(axis=1)
    has_other_itinerary = network.itinerary[others] != network.itinerary[product]
    fare_gap = np.abs(network.fares[others] - network.fares[product])
    return int(others[np.lexsort((fare_gap, shares_no_leg, has_other_itinerary))[0]])


# The world in which the departures are sold again


def _every_way_of_choosing(worlds: Sequence[TrueWorld]) -> list[WayOfChoosing]:
    """List the ways to want just one product, in the products' order, and then all the others."""
    products = range(len(worlds[0].network.products))
    ways: list[WayOfChoosing] = [((product,), (1.0,), 0.0) for product in products]
    for world in worlds:
        ways += ways_of_choosing(world)
    return list(dict.fromkeys(ways))


def _scenario_to_sell(main: TrueWorld, ways: list[WayOfChoosing], sales: RealSales) -> Scenario:
    """Return the main model's airline, with a stream for each way of choosing and no calendar.

    Nothing is drawn from the streams' rates. Their sum only sets the size of a block.
    """
    network: Network = main.network
    mean = max(main.demand.mean.sum() / len(ways), _NEGLIGIBLE_MEAN)
    streams = [Stream(product=product, mean=mean) for product in network.products]
    for products, weights, no_purchase in ways[len(streams) :]:
        names = [network.products[product] for product in products]
        stream = Stream.model_construct(
            segment=f"way of choosing {len(streams)}",
            mean=mean,
            choices=dict(zip(names, weights, strict=True)),
            no_purchase=no_purchase,
        )
        streams.append(stream)

    def ever(flags: Flags) -> list[bool]:
        return list(np.bincount(sales.product, flags, len(network.products)) > 0)

    was_kept = (sales.cancelled == 0) | ((sales.cancelled != 1) & (sales.showed >= 0))
    cancelled = ever(sales.cancelled == 1)
    kept = ever(was_kept)
    showed = ever(was_kept & (sales.showed == 1))
    stayed_away = ever(was_kept & (sales.showed == 0))
    rows: list[Product] = []
    for index, row in enumerate(main.scenario.products):
        cancel: float | dict[float, float]
        if isinstance(row.cancel, dict):
            cancel = {
                days: _allowing(chance, cancelled[index], kept[index])
                for days, chance in row.cancel.items()
            }
        else:
            cancel = _allowing(row.cancel, cancelled[index], kept[index])
        show_up = _allowing(row.show_up, showed[index], stayed_away[index])
        rows.append(row.model_copy(update={"cancel": cancel, "show_up": show_up}))
    changes = {"demand": tuple(streams), "products": tuple(rows), "calendar": None, "policies": ()}
    return main.scenario.model_copy(update=changes)


def _allowing(chance: float, has_happened: bool, has_failed: bool) -> float:
    """Keep a chance away from 0 if the thing has happened, and from 1 if it has failed to."""
    if has_happened:
        chance = max(chance, _LEAST_CHANCE_OF_A_FATE)
    if has_failed:
        chance = min(chance, 1 - _LEAST_CHANCE_OF_A_FATE)
    return chance
