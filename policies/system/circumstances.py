"""What a policy is told of the scenario that it runs in, beyond its own legs and products.

A carrier's policy is built on a view that holds nothing of its rivals. It still has to know a few
facts about the market, such as whether there are rivals or trials. Those facts are its
`Circumstances`. They also decide the options that `auto` takes by default in a market.
"""

from datetime import date
from itertools import compress
from typing import Any, NamedTuple

from yieldsim.policies.core.traits import Trait
from yieldsim.policies.forecasting.sell_up.spill_back import Rivalry
from yieldsim.policies.system.assembly import needs_trials
from yieldsim.scenarios.calendar.seats import SeatCalendar
from yieldsim.scenarios.competition.own_view import is_contested, served_streams
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.schema.policy_spec import PolicySpec
from yieldsim.scenarios.world import TrueWorld


class Circumstances(NamedTuple):
    """The defaults describe an airline that is alone, and has no checkpoints or trials."""

    traits: frozenset[Trait] = frozenset()  # those that the scenario provides
    rivalry: Rivalry = Rivalry()  # how strong its rivals are
    departures: int = 0  # in each trial, counting the burn-in. It is 0 in a run without trials.
    burn_in: int = 0  # those of them that only teach
    start: date | None = None  # with a calendar, the date of each trial's first departure
    only_date: date | None = None  # with an `as_of.date`, the date of every departure
    seats: SeatCalendar | None = None  # with a calendar, how the seats differ from date to date
    # The (name, value) of each option that holds unless the policy gives another value.
    defaults: tuple[tuple[str, Any], ...] = ()
    # The carrier's view of the market that its `belief` option describes. None means the true one.
    belief: TrueWorld | None = None
    # For each stream of the policy's world, its index among the market's streams. This is None if
    # the carrier's view has made up streams of its own.
    streams: tuple[int, ...] | None = None
    warnings: tuple[str, ...] = ()  # about what the policy's options cost it in this scenario

    @property
    def in_a_market(self) -> bool:
        return Trait.MARKET in self.traits

    def options_of(self, spec: PolicySpec) -> dict[str, Any]:
        """The options that a spec gives, together with the defaults that it leaves standing."""
        return dict(self.defaults) | spec.options


ALONE = Circumstances()


def circumstances_of(market: MarketWorld, carrier: str, spec: PolicySpec) -> Circumstances:
    """The circumstances of one carrier's policy. `carrier.py` adds the `belief` and `streams`."""
    simulation = market.scenario.simulation
    as_of = market.scenario.as_of
    traits = _traits_of_market(market, carrier)
    rivalry = _rivalry(market, carrier)
    has_rival = rivalry.seats > 0
    # To learn rates from its sales, a plan of offer sets would log closures for every group of
    # customers. It would take many times as long as selling by price, for about the same revenue.
    by_price = has_rival or (
        _learns_rates_from_sales(market, spec) and Trait.WILLINGNESS_TO_PAY in traits
    )
    defaults = auto_defaults(spec, simulation.in_trials, by_price)
    warnings = []
    if spec.model == "auto" and has_rival and not defaults and not needs_trials(spec):
        warnings.append(
            f"with {_obstacle_to_marginal_revenue(spec)} it cannot sell by marginal revenue, as it "
            "otherwise does against a rival, and may earn much less."
        )
    return Circumstances(
        traits=traits,
        rivalry=rivalry,
        departures=simulation.departures or 0,
        burn_in=simulation.burn_in or 0,
        only_date=date.fromisoformat(as_of.date) if as_of and as_of.date else None,
        start=market.calendar.date_of(0) if market.calendar else None,
        seats=market.calendar.seats if market.calendar else None,
        defaults=tuple(defaults.items()),
        warnings=tuple(warnings),
    )


def auto_defaults(spec: PolicySpec, in_trials: bool, by_price: bool) -> dict[str, Any]:
    """The options that `auto` takes by default in a market. Other models have none.

    In trials, `auto` learns from its own sales, unless it is given a belief or a forecast. When it
    plans on a belief, it sells by marginal revenue if the market is better sold `by_price`.
    """
    if spec.model != "auto" or needs_trials(spec):
        return {}
    if in_trials and "belief" not in spec.options and "forecast" not in spec.options:
        return {"forecast": "mle"}
    if by_price and _obstacle_to_marginal_revenue(spec) is None:
        return {"pricing": "marginal-revenue"}
    return {}


def _traits_of_market(market: MarketWorld, carrier: str) -> frozenset[Trait]:
    traits = {Trait.MARKET}
    if len(market.carriers) > 1:
        traits.add(Trait.RIVALS)
    if market.scenario.simulation.in_trials:
        traits.add(Trait.TRIALS)
    if market.calendar is not None:
        traits.add(Trait.CALENDAR)
    # A stream has a reference fare only if its customers have a willingness to pay.
    if market.disutilities.reference_fare[served_streams(market, carrier)].all():
        traits.add(Trait.WILLINGNESS_TO_PAY)
    return frozenset(traits)


def _learns_rates_from_sales(market: MarketWorld, spec: PolicySpec) -> bool:
    """Whether the rates of demand are uncertain, and the policy follows them by its sales alone."""
    observes_by_default = "sales" if market.scenario.simulation.in_trials else "requests"
    observes = spec.options.get("observes", observes_by_default)
    follows_sales = observes != "requests" and spec.options.get("forecast") != "prior"
    return follows_sales and market.demand.uncertain


def _rivalry(market: MarketWorld, carrier: str) -> Rivalry:
    """Measure the rivals' seats against the carrier's, and see whether any fare has a fence."""
    if not is_contested(market, carrier):
        return Rivalry()
    seats_by_carrier = dict.fromkeys(market.carriers, 0)
    for leg in market.whole.legs:
        seats_by_carrier[str(leg.carrier)] += leg.capacity
    own_seats = seats_by_carrier.pop(carrier)
    rival_seats = sum(seats_by_carrier.values())
    seat_ratio = min(rival_seats / max(own_seats, 1), 1.0)

    for_sale = compress(market.whole.products, market.network.has_seats)
    fenceless = not any(product.restrictions or product.advance_purchase for product in for_sale)
    return Rivalry(seat_ratio, fenceless)


def _obstacle_to_marginal_revenue(spec: PolicySpec) -> str | None:
    """The first part of a policy's text that does not go with selling by marginal revenue."""
    if spec.control not in (None, "bid-price"):
        return f"the {spec.control} control"
    if spec.options.get("forecast") == "history":
        return "forecast=history"
    if spec.options.get("overbook") == "model":
        return "overbook=model"
    if "choice" in str(spec.options.get("ignore")):  # the option may be text or a list
        return "ignore=choice"
    return None
