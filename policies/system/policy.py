"""A policy: a forecaster, an overbooking method, a model and a control, put together from a spec.

`Policy._assemble` lists the steps that build one. The engine then calls `Policy.decide` at each
epoch, and a solve goes through the parts in this order:

1. The forecaster turns what the airline has seen into a forecast of the demand to come.
2. The overbooking method's `NetDemandView` gives the limit on each leg's bookings, and the
   inventory net of the bookings that are expected to cancel.
3. The model turns the forecast and that inventory into a `Plan`.
4. The control turns the plan into a rule, by which the engine sells until the next epoch.

A solve works on a block of departures at once. The opening solve is a block of one, because every
departure starts alike, unless the policy learns from earlier departures.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from yieldsim.policies.controls.standard import RuleMaker
from yieldsim.policies.controls.user_control import Control
from yieldsim.policies.core.departure_dates import DepartureDates
from yieldsim.policies.core.failures import policy_error
from yieldsim.policies.core.model import Features, Model
from yieldsim.policies.core.options import UnknownOptionError
from yieldsim.policies.core.plan import Plan
from yieldsim.policies.core.recommendation import Recommendation
from yieldsim.policies.core.situation import Situations
from yieldsim.policies.core.traits import Trait
from yieldsim.policies.forecasting.attribution import own_customers, served_customers
from yieldsim.policies.forecasting.belief import believed_world, planning_world
from yieldsim.policies.forecasting.binding import BoundForecaster, ForecastHistory, ForecastSetting
from yieldsim.policies.forecasting.fare_rules import under_fare_rules
from yieldsim.policies.forecasting.from_belief import Prior
from yieldsim.policies.forecasting.sell_up.frat5 import FareAdjustment
from yieldsim.policies.overbooking.boarding import least_cost_denial
from yieldsim.policies.overbooking.net_demand import NetDemandView
from yieldsim.policies.system import registry
from yieldsim.policies.system.assembly import Parts, with_default_target
from yieldsim.policies.system.circumstances import ALONE, Circumstances
from yieldsim.policies.system.compatibility import Compatibility
from yieldsim.policies.system.trial import LearningTrial, StaticTrial
from yieldsim.scenarios.arrays import Ints
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.policy_spec import PolicySpec, plugin_file
from yieldsim.scenarios.world import TrueWorld, World
from yieldsim.sim.inventory import Tariff, open_inventory
from yieldsim.sim.inventory.availability import AvailabilityLog
from yieldsim.sim.protocol import Decision, Observation, observe


class _BelievedWorlds(NamedTuple):
    """The world as a policy takes it to be. A model is never shown the true one."""

    whole: World  # with every request, even those that come after a fare rule has closed a product
    sellable: World  # with only the requests that the fare rules allow to be sold


class Policy:
    """One airline's revenue-management system.

    Building a policy refuses a spec that makes no sense. The opening solve waits until `open` is
    called, unless a user's model has to be solved to see which controls suit it.

    `world` has the airline's own legs and products. In a market it is a view that `carrier.py` has
    made, which holds nothing of a rival. `seed` fixes the model's own random numbers, and
    `circumstances` tell the policy about the scenario around its world. The engines use a policy
    as a `sim.protocol.Seller`.
    """

    # `_assemble` sets these attributes, in this order.
    recommendation: Recommendation | None  # the policy that stands in for the one that was named
    features: Features  # what the model is asked to plan for, such as choice or cancellations
    model: Model  # in the variant that suits the features
    traits: set[Trait]  # all that its parts and its scenario provide
    learns: bool  # whether it learns from earlier departures
    quotes: bool  # whether it may ask a price between the filed fares
    watches: bool  # whether it is shown its rivals' lowest open fares
    epochs: list[float]  # the times of its solves, in days or periods since sales opened
    forecaster: BoundForecaster
    view: NetDemandView  # the demand and the inventory as the model is shown them
    burn_in: int  # in a run without trials, the departures that it sells before each that counts
    availability_log: AvailabilityLog | None  # the record of closures that its forecaster needs
    # The starts of the timeframes of its records. If empty, a market uses its own checkpoints.
    timeframes: tuple[float, ...]
    opening: Situations  # what the model is shown when sales open, as a block of one departure
    control: RuleMaker  # turns each plan into a rule
    warnings: list[str]

    varies_by_date = False  # whether `on` may return another policy

    def __init__(
        self, spec: PolicySpec, world: TrueWorld, seed: int, circumstances: Circumstances = ALONE
    ) -> None:
        self.name = spec.name
        self.world = world
        self.seed = seed
        self.circumstances = circumstances
        with naming_the_policy(spec):
            self.spec = with_default_target(spec, world.scenario)
            self._assemble()
        self.target = _revenue_target(self.model)  # for reports of the shortfall probability
        # Whether its rules have compiled twins. A user's `Control` is written in Python, so the
        # batch engine has to pause to ask it.
        self.compiled = not isinstance(self.control, Control)

    def __reduce__(self) -> tuple[Any, ...]:
        # A live solver cannot be pickled, so a worker builds its own policy from the spec.
        return Policy, (self.spec, self.world, self.seed, self.circumstances)

    # Putting the policy together

    def _assemble(self) -> None:
        named_parts = Parts.of(self.spec.model, self.circumstances.options_of(self.spec))
        belief = self._form_belief(named_parts)
        parts = self._follow_recommendation(named_parts, belief)
        self._choose_model_variant(parts, belief)
        compatibility = self._check_compatibility(named_parts, parts)
        self._schedule_solves(parts, belief)
        self._bind_forecaster(parts, belief)
        self._forecast_the_opening(belief)
        self._choose_control(compatibility)
        self._collect_warnings(compatibility)

    def _form_belief(self, parts: Parts) -> _BelievedWorlds:
        """Apply the options `belief` and `ignore` to the true world."""
        stated_belief: TrueWorld | None
        if self.circumstances.in_a_market:
            stated_belief = self.circumstances.belief  # `carrier.py` has read the option already
        else:
            learns = Trait.LEARNS in parts.provides()
            stated_belief = believed_world(self.world, parts.common.belief, learns)
        whole = planning_world(self.world, stated_belief, parts.common.ignore)
        if parts.forecasts_by_timeframe:
            # Such a forecast comes from past sales, which have obeyed the fare rules already.
            return _BelievedWorlds(whole, sellable=whole)
        return _BelievedWorlds(whole, sellable=under_fare_rules(whole))

    def _follow_recommendation(self, named_parts: Parts, belief: _BelievedWorlds) -> Parts:
        """Return the parts to use. A model such as `auto` names others to stand in for its own."""
        options = self.circumstances.options_of(self.spec)
        self.recommendation = named_parts.recommendation(
            belief.sellable, options, self.spec.control
        )
        if self.recommendation is None:
            return named_parts
        return Parts.of(self.recommendation.model, self.recommendation.options)

    def _choose_model_variant(self, parts: Parts, belief: _BelievedWorlds) -> None:
        """A model may have another form for choice, for overbooking or for selling by price."""
        self.features = parts.features(belief.sellable, self._wanted_control())
        self.model = parts.model.variant_for(self.features)

    def _check_compatibility(self, named_parts: Parts, parts: Parts) -> Compatibility:
        """Refuse parts that cannot work together, and note what they can do together."""
        compatibility = Compatibility(
            spec=replace(self.spec, control=self._wanted_control()),
            named_parts=named_parts,
            parts=parts,
            model=self.model,
            features=self.features,
            circumstances=self.circumstances,
        )
        self.traits = compatibility.traits
        self.learns = Trait.LEARNS in self.traits
        self.quotes = parts.common.pricing == "continuous"
        self.watches = parts.common.observes == "market" and Trait.READS_RIVAL_FARES in self.traits
        return compatibility

    def _schedule_solves(self, parts: Parts, belief: _BelievedWorlds) -> None:
        """Solve when the options say to, or else when the model prefers."""
        given_epochs = parts.schedule.epochs(belief.sellable, self.world.scenario.horizon.length)
        self.epochs = given_epochs or self.model.default_epochs(belief.sellable)
        # For each epoch, the time until which its plan serves: the next epoch, or departure.
        self._serves_until = dict(pairwise([*self.epochs, self.world.horizon]))

    def _bind_forecaster(self, parts: Parts, belief: _BelievedWorlds) -> None:
        """Tie the forecaster to this policy's world. Binding also makes the net-demand view."""
        setting = self._forecast_setting(parts, belief)
        if Trait.READS_FORECAST in self.traits or self.learns:
            self.forecaster = parts.forecaster.bind(setting)
        else:
            # Nothing will read the forecast, so use the forecaster that costs least.
            self.forecaster = Prior().bind(setting)
        self.view = self.forecaster.view
        self.burn_in = self.forecaster.burn_in
        self.availability_log = self.forecaster.availability_log
        self.timeframes = self.forecaster.timeframes

    def _forecast_the_opening(self, belief: _BelievedWorlds) -> None:
        """Build the situation in which every departure starts."""
        # The revenue that a model is shown is net of the no-show refunds that the policy expects.
        network = replace(self.world.network, show_up=belief.whole.network.show_up)
        self._tariff = Tariff.of(network.net_of_no_shows())
        self.opening, self._opening_limits = self.situations(self.start(range(1)), None)

    def _choose_control(self, compatibility: Compatibility) -> None:
        self.control = compatibility.choose_control(lambda: self.opening_plan)
        self.control.check(self.world.network)
        self._needed_plan_parts: tuple[str, ...]
        if self.model.capabilities.by_class:
            self._needed_plan_parts = ()  # such a model's plan holds only a finished rule
        else:
            self._needed_plan_parts = self.control.needs()

    def _collect_warnings(self, compatibility: Compatibility) -> None:
        """Put the policy's name in front of each warning, as it is in front of a refusal."""
        messages = (*compatibility.warnings, *self.circumstances.warnings)
        self.warnings = [str(self.spec.error(message)) for message in messages]

    def _wanted_control(self) -> str | type | None:
        """The control that the user named, or else the recommended one. None leaves it open."""
        if self.recommendation is not None and not self.spec.control:
            return self.recommendation.control
        return self.spec.control

    def _forecast_setting(self, parts: Parts, belief: _BelievedWorlds) -> ForecastSetting:
        def view_of(planning_world: World) -> NetDemandView:
            """The forecaster calls this with the world in which it has chosen to learn."""
            if planning_world is belief.whole:
                sellable = belief.sellable
            else:
                sellable = under_fare_rules(planning_world)
            view = parts.overbooking.view(sellable, self.model)
            self.model.check(view.world)
            return view

        # In trials a carrier is by default as blind to the customers whom it turns away as its
        # rivals are. `circumstances.departures` is the length of a trial, or 0 without trials.
        observes_by_default = "sales" if self.circumstances.departures else "requests"
        return ForecastSetting(
            belief=belief.whole,
            truth=self.world,
            view_of=view_of,
            epochs=self.epochs,
            model=self.model.capabilities,
            plans_for_choice=self.features.choice and self.model.capabilities.knows_choice,
            observes=parts.common.observes or observes_by_default,
            pricing=parts.common.pricing,
            adjustment=parts.adjustment or FareAdjustment(),
            rivalry=self.circumstances.rivalry,
            departures=self.circumstances.departures,
            own_streams=self._stream_translation(),
            start=self.circumstances.start,
            seats=self.circumstances.seats,
        )

    def _stream_translation(self) -> Callable[[Observation], Observation]:
        """A function that restates the engine's counts of customers by the policy's own streams."""
        if not self.circumstances.in_a_market:
            return lambda observation: observation
        if self.circumstances.streams is None:  # its view has made up streams of its own
            return partial(own_customers, self.world)
        return partial(served_customers, self.circumstances.streams)

    # Solving

    def decide(self, observation: Observation, history: ForecastHistory | None = None) -> Decision:
        """Return how to sell until the next epoch. `observation.time` must be one of `epochs`.

        `history` is what a policy that learns has learned from the trial's earlier departures.
        """
        opening_decision = self.open()
        if observation.time == 0 and history is None:
            return opening_decision
        try:
            return self.solve(observation, history)
        except Exception as error:
            raise policy_error(self.name, self.world, observation.time, error) from error

    def solve(self, observation: Observation, history: ForecastHistory | None = None) -> Decision:
        """Forecast and optimise. Unlike `decide`, this never reuses the opening solve."""
        situations, limits = self.situations(observation, history)
        return self._decision(self.model.solve_block(situations), situations, limits)

    def situations(
        self, seen: Observation, history: ForecastHistory | None
    ) -> tuple[Situations, Ints]:
        """Return what the model is shown, and the limit of each leg.

        A limit is the most seats that surviving bookings may take. The limits have the shape
        (departures, legs), or (1, legs) if all departures share them.
        """
        forecast = self.forecaster.forecast(seen, history)
        limits = self.view.limits(seen, forecast)
        situations = Situations(
            observation=seen,
            forecast=forecast,
            net=self.view.inventory(seen, limits),
            until=self._serves_until[seen.time],
            tariff=self._tariff,
            seed=self.seed,
            from_history=self.learns,
            dates=DepartureDates(self.circumstances.start, self.circumstances.only_date),
        )
        return situations, limits

    def _decision(self, plan: Plan, situations: Situations, limits: Ints) -> Decision:
        if missing := self._missing_part(plan):
            raise ValueError(f"the plan has no {missing}, which the control needs.")
        return Decision(
            rule=self.control.rule(plan, situations, self.model, self.name),
            bid_prices=plan.bid_prices,
            fallback=np.asarray(plan.fallback, dtype=bool),
            pads=self.view.pads(situations.time, situations.until, limits),
        )

    def _missing_part(self, plan: Plan) -> str | None:
        """The name of the first part of a plan that the control needs and this plan lacks."""
        for part in self._needed_plan_parts:
            if getattr(plan, part) is None:
                return part
        return None

    # The opening solve, which all departures share unless the policy learns

    def start(self, replications: range) -> Observation:
        """What the policy observes of these departures when sales open."""
        return observe(0.0, replications, open_inventory(self.world, len(replications)))

    def open(self) -> Decision:
        """Make the opening solve, once. A plan that does not suit the control is refused here."""
        return self._opening_decision

    @cached_property
    def _opening_decision(self) -> Decision:
        try:
            plan = self.opening_plan
            if missing := self._missing_part(plan):
                raise InputError(f"the control needs {missing}, which the model does not give.")
            decision = self._decision(plan, self.opening, self._opening_limits)
            return decision._replace(shared=True)
        except InputError as error:
            raise self.spec.error(str(error)) from None

    @cached_property
    def opening_plan(self) -> Plan:
        """The plan of the first solve, as a block of one departure."""
        try:
            self.model.prepare(self.opening[0])
            return self.model.solve_block(self.opening)
        except InputError:
            raise
        except Exception as error:
            raise policy_error(self.name, self.world, 0, error) from error

    def open_after(self, history: ForecastHistory, replication: int) -> None:
        """Replace the opening solve with that of a departure that has this history behind it.

        This changes the policy for good. It lets `yieldsim.solve` show a plan made after learning.
        """
        self.open()
        observation = self.start(range(replication, replication + 1))
        self.opening, self._opening_limits = self.situations(observation, history)
        self.opening_plan = self.model.solve_block(self.opening)
        del self._opening_decision  # so that `open` makes it again, from the new plan

    def opening_on(self, day: date) -> "Policy":
        """Return the policy with this date's opening solve, if its model read the date in one."""
        if not self.opening.dates.was_read:
            return self
        assert self.circumstances.start is not None
        departure = (day - self.circumstances.start).days
        policy = object.__new__(Policy)
        vars(policy).update(vars(self))
        policy.opening = replace(
            self.opening, observation=self.start(range(departure, departure + 1))
        )
        del policy.opening_plan, policy._opening_decision  # so that `open` makes them again
        return policy

    def plan_to_departure(self) -> Plan:
        """The plan of the first solve, made to serve until departure and not just the next epoch.

        The reports of price curves need it, because `opening_plan` may cover only the shorter time.
        """
        self.open()
        return self.model.solve_block(replace(self.opening, until=self.world.horizon))

    # What else the simulator asks of a policy

    @property
    def bytes_per_departure(self) -> int:
        """The most memory that one departure's own plan takes, which limits a block's size."""
        self.open()
        if self.learns:
            return self.model.bytes_per_departure + self.forecaster.bytes_per_trial
        after_opening = list(self._serves_until.items())[1:]  # all departures share the first plan
        sizes = (self.model.bytes_between(start, end) for start, end in after_opening)
        return max(sizes, default=0)

    @property
    def sells_blocks(self) -> bool:
        """Whether the batch engine can run this policy outside a market.

        A control in Python needs the event engine if the model's bid prices move between solves,
        or if the forecaster needs a log of closures.
        """
        if self.compiled:
            return True
        self.open()
        prices_move = hasattr(self.opening_plan.rule, "bid_prices")
        return not (self.availability_log or prices_move)

    def deny(self, shown: Ints) -> Ints:
        """Choose whom to deny boarding, at least cost.

        `shown` counts the passengers at the gate, and the result counts those who are denied. Both
        have the shape (departures, products).
        """
        return least_cost_denial(self.world.network).deny(shown)

    def on(self, day: date | None) -> "Policy":
        """The policy for the departure of this date. Only a `DatedPolicy` has any but itself."""
        return self

    def trial(self, first_departures: range) -> StaticTrial | LearningTrial:
        """Start a block of trials, whose first departures have these replication numbers."""
        history = self.forecaster.new_history(first_departures)
        if history is None:
            return StaticTrial(self)
        return LearningTrial(self, history)


def _revenue_target(model: Model) -> float | None:
    """The model's `target` option, if it has one that is a number."""
    target = getattr(model, "target", None)
    if isinstance(target, int | float):
        return float(target)
    return None


@contextmanager
def naming_the_policy(spec: PolicySpec) -> Iterator[None]:
    """Put the policy's name, and its place in the scenario file, in front of any `InputError`."""
    try:
        yield
    except UnknownOptionError as error:
        raise UnknownOptionError(error.option, str(spec.error(str(error)))) from None
    except InputError as error:
        raise spec.error(str(error)) from error.__cause__


def check_plugin(spec: PolicySpec, world: TrueWorld) -> bool:
    """Return whether a spec names a user's file.

    If it does, refuse whatever can be seen to be wrong in the spec without running that file.
    """
    if not any(plugin_file(part) for part in spec.classes.values()):
        return False
    with naming_the_policy(spec):
        for kind, part in spec.classes.items():
            registry.check_without_running(kind, part)
        options = dict(spec.options)
        if plugin_file(spec.classes.get("forecaster")):
            del options["forecast"]  # `Parts.of` would run the user's file to load it
        # `fcfs` stands in for the model, so that the options of the other parts can be checked.
        parts = Parts.of("fcfs", options)
        parts.schedule.epochs(world, world.scenario.horizon.length)
    return True
