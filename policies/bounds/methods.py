"""Upper bounds on the mean revenue of any policy: which there are, and which to give for a world.

`METHODS` lists the bounds. A bound is left out, with the reason, if the world has a feature under
which the bound need not hold (see `conditions.py`). It is also left out if it would be slow, unless
the user has asked for it by name.

Under a calendar, a bound is the mean of the bounds of the dates that count (see `dated.py`).
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from yieldsim.policies.bounds import conditions
from yieldsim.policies.bounds.choice import choice_bound
from yieldsim.policies.bounds.cohorts import CohortProducts
from yieldsim.policies.bounds.dated import CountedDates, DateGroup
from yieldsim.policies.bounds.exact import best_revenue, exact_work, too_large
from yieldsim.policies.bounds.market import market_bound, market_work
from yieldsim.policies.core.model import Model
from yieldsim.policies.core.situation import Situations
from yieldsim.policies.core.time_grid import FINE_STEP, TimeGrid
from yieldsim.policies.forecasting.fare_rules import under_fare_rules
from yieldsim.policies.overbooking.overbooking_lp import OverbookingLP
from yieldsim.policies.overbooking.survival import Attrition
from yieldsim.policies.system import registry
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.errors import InputError, unknown
from yieldsim.scenarios.world import World
from yieldsim.scenarios.world.no_shows import with_seats_for_no_shows
from yieldsim.sim.competition.market_job import numbers
from yieldsim.sim.customers.requests import Sampler

# Work is counted in turns of a dynamic program's inner loop. The estimates are rough, and serve
# only to say whether a bound is quick enough to give unasked.
_QUICK_WORK = 1e10  # some seconds
_SLOW = "it is slow on a network of this size. Name it in --only to have it."
_SLOW_OVER_DATES = "it is slow over so many dates. Name it in --only to have it."
_NUMBER_OF_NO_SHOWS = (
    "it takes each booking to show up by its own chance. Here no_shows counts them."
)
_ALP_PASSES = (
    300  # the approximate LP takes as long as about so many passes over the legs' programs
)
_LAGRANGIAN_PASSES = 400
_STEP_OVERHEAD = 10  # the fixed cost of a step in a leg's program, in seats
_LP_WORK_PER_ENTRY = 25.0  # for each product and leg
_CHOICE_LP_WORK_PER_ENTRY = 1e3  # for each product and pair of legs
# Under a calendar, each date has a world to build, and a program to set up.
_WORK_PER_DATE = 5e6
_WORK_PER_DATE_AND_PRODUCT = 5e4
_LEAST_MARKET_WORK = 3e8  # that bound cuts prices more finely in a small market
# Dates with other seats cannot be pooled, so a calendar may take this many times the quick work.
_MOST_OVERRUN = 2

# The Lagrangian bound holds after any number of iterations, and more of them make it tighter. It
# gets as many as this much work pays for, within these limits.
_LAGRANGIAN_BUDGET = 2e8
_FEWEST_ITERATIONS = 200
_MOST_ITERATIONS = 2000


class Bound(NamedTuple):
    """One upper bound on the mean revenue of a departure.

    Attributes
    ----------
    value : float
        The bound, including the revenue from any bookings that are held at the start.
    se : float
        The standard error of `value` if the bound was sampled, and otherwise 0.
    """

    value: float
    se: float = 0.0


@dataclass(frozen=True)
class Bounds:
    """The result of `yieldsim.bounds`: the bounds that hold, and why the others are left out.

    Index it by a bound's name to get that `Bound`.

    Attributes
    ----------
    bounds : dict of str to Bound
        The bounds that hold, by name. Where there are rivals, each is on all the carriers together.
    omitted : dict of str to str
        For each bound that is left out, the reason.
    carriers : dict of str to Bound
        Where there are rivals, the `market` bound on each carrier alone. Otherwise it is empty.
    dates : tuple of datetime.date, or None
        Under a calendar, the first and the last of the dates whose mean revenue is bounded.

    Examples
    --------
    >>> import yieldsim
    >>> bounds = yieldsim.bounds("three-leg", ["dlp", "dpd"])
    >>> round(bounds["dlp"].value)
    84915
    >>> bounds.omitted["dpd"]
    'it takes the rates as known. Here they are drawn, and a policy can learn them.'
    """

    bounds: dict[str, Bound]
    omitted: dict[str, str]
    carriers: dict[str, Bound] = field(default_factory=dict)
    dates: tuple[date, date] | None = None

    def __getitem__(self, name: str) -> Bound:
        """Look up one bound.

        Parameters
        ----------
        name : str
            The bound's name, such as `"dlp"`.

        Returns
        -------
        Bound
            Its value and its standard error.

        Raises
        ------
        KeyError
            If there is no such bound here. For one that was left out, the error gives the reason.
        """
        if name in self.omitted:
            raise KeyError(f"{name} is left out: {self.omitted[name]}")
        return self.bounds[name]

    def to_dict(self) -> dict[str, Any]:
        """Give the bounds as plain data, as `yieldsim bounds --json` prints them.

        Returns
        -------
        dict
            It has the keys `bounds` and `omitted`, and `carriers` where there are rivals. Each
            bound is a dict with the keys `value` and `se`. Under a calendar, `dates` has the
            `first` and the `last`.
        """
        values = {name: bound._asdict() for name, bound in self.bounds.items()}
        data: dict[str, Any] = {"bounds": values, "omitted": self.omitted}
        if self.carriers:
            data["carriers"] = {name: bound._asdict() for name, bound in self.carriers.items()}
        if self.dates:
            first, last = self.dates
            data["dates"] = {"first": first.isoformat(), "last": last.isoformat()}
        return data

    def _repr_html_(self) -> str:
        import pandas as pd

        table = pd.DataFrame(self.bounds.values(), index=list(self.bounds), columns=Bound._fields)
        return table.to_html(float_format="{:,.1f}".format, notebook=True)


class _BoundsAsked(NamedTuple):
    """What the user has asked for."""

    names: list[str]
    by_name: bool  # whether the user listed the names, and so will wait for a slow bound
    replications: int  # the departures that a sampled bound averages over
    seed: int


class _BoundMethod(NamedTuple):
    # It takes the world, the replications and the seed. `yieldsim list` shows its docstring.
    compute: Callable[[World, int, int], Bound]
    obstacles: tuple[conditions.Obstacle, ...] = ()
    work: Callable[[World], float] = lambda world: 0
    sampled: bool = False  # whether `work` is for each replication
    concave: bool = False  # in the mean demand, so that the dates of a calendar may be pooled

    def reason_to_omit(self, world: World, asked: _BoundsAsked) -> str | None:
        for obstacle in self.obstacles:
            if reason := obstacle(world):
                return reason
        if asked.by_name:
            return None
        work = self.work(world)
        if self.sampled:
            work *= asked.replications
        return _SLOW if work > _QUICK_WORK else None


def upper_bounds(world: World, only: Iterable[str] | None, replications: int, seed: int) -> Bounds:
    """Compute the bounds that `only` names, or with None all those that apply and are quick.

    In a market each bound is on all the carriers together, since one owner of all their seats could
    do whatever they do.
    """
    names = list(METHODS if only is None else only)
    for name in names:
        if name not in METHODS:
            raise InputError(unknown("bound", name, METHODS))
    if only is None:
        names = [name for name in names if _adds_something(name, world)]
    asked = _BoundsAsked(names, by_name=only is not None, replications=replications, seed=seed)
    if isinstance(world, MarketWorld) and world.calendar is not None:
        return _bounds_over_dates(CountedDates(world), asked)
    return _bounds_of_one_world(world, asked)


def _adds_something(name: str, world: World) -> bool:
    """Whether a bound is worth giving unasked, beside the others."""
    if name == "cdlp":
        return world.demand.has_choice  # without choice it equals the DLP
    if name == "market":
        if not isinstance(world, MarketWorld):
            return False
        has_rivals = len(world.carriers) > 1
        return has_rivals or _has_willingness_to_pay(world) or bool(world.network.no_shows)
    return True


def _bounds_of_one_world(world: World, asked: _BoundsAsked) -> Bounds:
    result = Bounds({}, _reasons_to_omit(world, asked))
    names = [name for name in asked.names if name not in result.omitted]
    if on_the_network := [name for name in names if name != "market"]:
        planned = _at_net_fares_and_seats(world)
        network = planned.network
        revenue_held = float(
            world.held @ (network.fares * (1 - world.held_cancel * network.refund))
        )
        for name in on_the_network:
            to_come = METHODS[name].compute(planned, asked.replications, asked.seed)
            result.bounds[name] = Bound(to_come.value + revenue_held, to_come.se)
    if "market" in names:
        assert isinstance(world, MarketWorld)
        result.bounds["market"] = _market(world, asked.replications, asked.seed)
        if len(world.carriers) > 1:
            for carrier in world.carriers:
                result.carriers[carrier] = Bound(market_bound(world, world.products_of(carrier)))
    return result


def _at_net_fares_and_seats(world: World) -> World:
    """The world of all the bounds but `market`, which allows for fare rules and `no_shows`."""
    world = under_fare_rules(world)
    if world.network.no_shows:
        return world.variant(network=with_seats_for_no_shows(world.network))
    return world


def _reasons_to_omit(world: World, asked: _BoundsAsked) -> dict[str, str]:
    """Say why each bound that was asked for is left out, if it is."""
    # All the bounds but `market` know only the filed fares, and no willingness to pay.
    names = [name for name in asked.names if name != "market"]
    if _has_willingness_to_pay(world):
        omitted = dict.fromkeys(names, "customers have a willingness to pay.")
    else:
        omitted = {}
        sellable = under_fare_rules(world)
        for name in names:
            if reason := METHODS[name].reason_to_omit(sellable, asked):
                omitted[name] = reason
        if world.network.no_shows and "exact" in names:
            omitted["exact"] = _NUMBER_OF_NO_SHOWS

    if "market" in asked.names:
        if not isinstance(world, MarketWorld):
            omitted["market"] = "it is for a scenario with carriers."
        elif world.network.no_shows:
            omitted["market"] = _NUMBER_OF_NO_SHOWS
        elif not asked.by_name and market_work(world) > _QUICK_WORK:
            omitted["market"] = _SLOW
    return omitted


def _bounds_over_dates(dates: CountedDates, asked: _BoundsAsked) -> Bounds:
    """The bounds on the mean revenue of a calendar's dates. Each must hold on every one of them."""
    usual = dates.usual_world()
    result = Bounds({}, _reasons_to_omit(usual, asked), dates=(dates.first, dates.last))
    for name in asked.names:
        if name in result.omitted:
            continue
        if name == "hindsight":
            result.bounds[name] = _hindsight_over_dates(dates, asked)
            continue
        affordable = _affordable_dates(METHODS[name], usual)
        groups = dates.pooled(affordable) if METHODS[name].concave else dates.alike()
        if len(groups) > _MOST_OVERRUN * affordable and not asked.by_name:
            result.omitted[name] = _SLOW_OVER_DATES
        else:
            _add_mean_bound(result, dates, groups, asked._replace(names=[name], by_name=True))
    return result


def _affordable_dates(method: _BoundMethod, usual: MarketWorld) -> int:
    """On how many dates a bound can be computed, and still be quick."""
    setting_up = _WORK_PER_DATE + _WORK_PER_DATE_AND_PRODUCT * len(usual.network.products)
    return max(int(_QUICK_WORK / (setting_up + method.work(usual))), 1)


def _add_mean_bound(
    result: Bounds, dates: CountedDates, groups: list[DateGroup], asked: _BoundsAsked
) -> None:
    """Add the mean of the one bound that is asked for, or the reason why some date has none."""
    (name,) = asked.names
    mean = 0.0
    by_carrier: defaultdict[str, float] = defaultdict(float)
    for group in groups:
        on_date = _bounds_of_one_world(dates.world_of(group.factors), asked)
        if on_date.omitted:
            result.omitted[name] = f"on some dates, {on_date.omitted[name]}"
            return
        mean += group.share * on_date[name].value
        for carrier, bound in on_date.carriers.items():
            by_carrier[carrier] += group.share * bound.value
    result.bounds[name] = Bound(mean)
    result.carriers.update({carrier: Bound(value) for carrier, value in by_carrier.items()})


def _hindsight_over_dates(dates: CountedDates, asked: _BoundsAsked) -> Bound:
    """The `hindsight` bound on the customers of a run's first trials, each of which is a sample."""
    trials = range(math.ceil(asked.replications / len(dates.departures)))
    totals = np.zeros(len(trials))
    for market, departures in dates.by_seats():
        sampler = Sampler(market, asked.seed)
        program = _network_lp(_at_net_fares_and_seats(market))
        for departure in departures:
            blocks = sampler.blocks(numbers(trials, departure))
            totals += np.concatenate(
                [program.optimum_for(program.requests(sampler, block)) for block in blocks]
            )
    return _mean_of(totals / len(dates.departures))


def _has_willingness_to_pay(world: World) -> bool:
    return isinstance(world, MarketWorld) and bool(world.disutilities.reference_fare.any())


# The bounds. All but `market` count only the requests that are still to come.


def _dlp(world: World, replications: int, seed: int) -> Bound:
    """The network LP on mean demand."""
    program = _network_lp(world)
    return Bound(float(program.optimum_for(program.mean_requests())[0]))


def _hindsight(world: World, replications: int, seed: int) -> Bound:
    """The network LP on each simulated departure's own requests, averaged."""
    sampler = Sampler(world.filed or world, seed)
    program = _network_lp(world)
    blocks = sampler.blocks(range(replications))
    revenues = np.concatenate(
        [program.optimum_for(program.requests(sampler, block)) for block in blocks]
    )
    return _mean_of(revenues)


def _mean_of(samples: Floats) -> Bound:
    se = samples.std(ddof=1) / math.sqrt(len(samples)) if len(samples) > 1 else math.nan
    return Bound(float(samples.mean()), float(se))


def _alp(world: World, replications: int, seed: int) -> Bound:
    """The approximate LP, with bid prices that fall with time."""
    return _objective_of_model("alp", world)


def _dpd(world: World, replications: int, seed: int) -> Bound:
    """The tightest of the legs' dynamic programs, with the other legs at the DLP's prices."""
    return _objective_of_model("dpd", world)


def _lagrangian(world: World, replications: int, seed: int) -> Bound:
    """The sum of the legs' dynamic programs, with the fares split to make it least."""
    affordable = _LAGRANGIAN_BUDGET / _leg_pass_work(world)
    iterations = int(np.clip(affordable, _FEWEST_ITERATIONS, _MOST_ITERATIONS))
    return _objective_of_model("lagrangian", world, iterations=iterations)


def _cdlp(world: World, replications: int, seed: int) -> Bound:
    """The LP on mean demand that chooses the sets to offer."""
    return Bound(choice_bound(conditions.attrition_to_allow_for(world)))


def _exact(world: World, replications: int, seed: int) -> Bound:
    """The dynamic program over all the legs' seats: what the best policy earns."""
    return Bound(best_revenue(world))


def _market(world: World, replications: int, seed: int) -> Bound:
    """The LP on mean demand for customers with a willingness to pay, at any prices."""
    assert isinstance(world, MarketWorld)
    every_product = np.ones(len(world.owner), np.bool_)
    return Bound(market_bound(world, every_product))


class _ProductLP:
    """The network LP of the `dlp` and `hindsight` bounds, with a column for each product."""

    def __init__(self, world: World) -> None:
        self._world = world
        attrition = conditions.attrition_to_allow_for(world)
        self._program = OverbookingLP(attrition)
        self._surviving = attrition.expected(0, world.held)

    def mean_requests(self) -> Floats:
        """Return the (1, columns) mean requests."""
        return Situations.at_opening(self._world).forecast.mean

    def requests(self, sampler: Sampler, replications: range) -> Floats | Ints:
        """Return the (departures, columns) requests of some simulated departures."""
        return sampler.first_choices(replications)

    def optimum_for(self, requests: Floats | Ints) -> Floats:
        """Return the (cases,) optima for (cases, columns) requests."""
        surviving = np.tile(self._surviving, (len(requests), 1))
        return self._program.solve_all(surviving, requests).objective


class _CohortLP(_ProductLP):
    """That LP with a column for each product and chance of cancelling. See `cohorts.py`."""

    def __init__(self, world: World) -> None:
        attrition = conditions.attrition_to_allow_for(world)
        self._copies = CohortProducts(world)
        self._program = OverbookingLP(Attrition(self._copies.world, attrition.overbooks))
        self._surviving = self._copies.held(attrition.expected(0, world.held))

    def mean_requests(self) -> Floats:
        return self._copies.mean_requests()[None]

    def requests(self, sampler: Sampler, replications: range) -> Floats:
        return self._copies.count(len(replications), *sampler.first_choices_in_time(replications))


def _network_lp(world: World) -> _ProductLP:
    return _CohortLP(world) if world.cancel_varies else _ProductLP(world)


def _objective_of_model(name: str, world: World, **options: int) -> Bound:
    """The objective of a built-in model's opening solve."""
    model: Model = registry.find("model", name)(**options)
    opening = Situations.at_opening(world)
    model.prepare(opening[0])
    return Bound(float(model.solve_block(opening).objective[0]))


# Estimates of work


def _leg_pass_work(world: World) -> float:
    """The work of one pass over every leg's dynamic program."""
    steps = world.periods or TimeGrid(world, FINE_STEP).steps
    states = np.minimum(world.network.capacity, steps) + _STEP_OVERHEAD
    products_by_leg = np.diff(world.network.routes.first_user)
    return float(steps * (states * products_by_leg).sum())


def _alp_work(world: World) -> float:
    return _ALP_PASSES * _leg_pass_work(world)


def _lagrangian_work(world: World) -> float:
    return _LAGRANGIAN_PASSES * _leg_pass_work(world)


def _lp_work(world: World) -> float:
    return _LP_WORK_PER_ENTRY * len(world.network.products) * len(world.network.legs)


def _choice_lp_work(world: World) -> float:
    return _CHOICE_LP_WORK_PER_ENTRY * len(world.network.products) * len(world.network.legs) ** 2


def _work_of_market_bounds(world: World) -> float:
    """The work of the bound on all the carriers together, and of those on each alone."""
    assert isinstance(world, MarketWorld)
    programs = 1 + len(world.carriers) if len(world.carriers) > 1 else 1
    return programs * max(market_work(world), _LEAST_MARKET_WORK)


_OBSTACLES_BY_LEG = (
    conditions.choice,
    conditions.cancellations,
    conditions.overbooking,
    conditions.unknown_rates,
    conditions.parties_in_continuous_time,
)

METHODS = {
    "dlp": _BoundMethod(_dlp, (conditions.choice,), concave=True),
    "hindsight": _BoundMethod(_hindsight, (conditions.choice,), _lp_work, sampled=True),
    "alp": _BoundMethod(_alp, _OBSTACLES_BY_LEG, _alp_work),
    "dpd": _BoundMethod(_dpd, _OBSTACLES_BY_LEG, _leg_pass_work),
    "lagrangian": _BoundMethod(_lagrangian, _OBSTACLES_BY_LEG, _lagrangian_work),
    "cdlp": _BoundMethod(_cdlp, (conditions.paying_denials,), _choice_lp_work),
    "exact": _BoundMethod(_exact, (conditions.unknown_rates, too_large), exact_work),
    # `_reasons_to_omit` decides when to give this one.
    "market": _BoundMethod(_market, work=_work_of_market_bounds, concave=True),
}
