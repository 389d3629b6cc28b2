"""A policy: a forecaster, a way to overbook, a model and a control, put together from a spec."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from yieldsim.policies.controls.user_control import Control
from yieldsim.policies.core.failures import failure
from yieldsim.policies.core.options import UnknownOptionError
from yieldsim.policies.core.plan import Plan
from yieldsim.policies.core.situation import Situations
from yieldsim.policies.forecasting.belief import believed
from yieldsim.policies.forecasting.fare_rules import under_fare_rules
from yieldsim.policies.forecasting.from_belief import FromHistory
from yieldsim.policies.overbooking.boarding import least_cost_denial
from yieldsim.policies.system import registry
from yieldsim.policies.system.assembly import (
    Parts,
    by_marginal_revenue,
    choose_control,
    refuse_unknown_options,
    with_target,
)
from yieldsim.policies.system.trial import Trial
from yieldsim.scenarios.arrays import Ints
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.policy_spec import PolicySpec, plugin_file
from yieldsim.scenarios.world import TrueWorld
from yieldsim.sim.inventory import Tariff, open_inventory
from yieldsim.sim.protocol import Decision, Observation, observe


class Policy:
    """Building one refuses a spec that makes no sense. Solving waits until it is needed."""

    def __init__(self, spec: PolicySpec, world: TrueWorld, seed: int) -> None:
        self.spec, self.name = spec, spec.name
        self.world, self.seed = world, seed
        try:
            self.spec = with_target(spec, world.scenario)
            self._assemble(self.spec, world)
        except UnknownOptionError as error:
            raise UnknownOptionError(error.option, str(spec.error(str(error)))) from None
        except InputError as error:
            raise spec.error(str(error)) from error.__cause__
        aim = getattr(self.model, "target", None)
        self.target = float(aim) if isinstance(aim, int | float) else None
        self.compiled = not isinstance(self.control, Control)
        self.burn_in, self.watches = self.forecaster.burn_in, self.forecaster.observes == "market"

    def _assemble(self, spec: PolicySpec, truth: TrueWorld) -> None:
        """From `belief` on, a model is shown only the world as the policy takes it to be."""
        named = parts = Parts.of(spec.model, spec.options)
        belief = believed(truth, parts.belief, parts.ignore, parts.forecaster.from_history)
        sellable = belief if parts.forecaster.by_timeframe else under_fare_rules(belief)
        self.recommendation = parts.recommendation(sellable, spec.options)
        if self.recommendation:
            parts = Parts.of(self.recommendation.model, self.recommendation.options)
        self.features = parts.features(sellable, spec.control)
        self.model, self.forecaster = parts.model.adapted(self.features), parts.forecaster
        can, self.quotes = self.model.capabilities, parts.continuous
        self.forecaster.price(truth, self.quotes)
        self.forecaster.suit(can.by_class, can.takes_adjusted_fares)
        knows_choice = self.features.choice and can.knows_choice
        planned = self.forecaster.planning_world(belief, truth, knows_choice)
        self.view = parts.overbooking.view(
            sellable if planned is belief else under_fare_rules(planned), self.model
        )
        self.model.check(self.view.world)
        epochs = parts.schedule.epochs(sellable, truth.scenario.horizon.length)
        self.epochs = epochs or self.model.default_epochs(sellable)
        self._until = dict(pairwise([*self.epochs, truth.horizon]))
        self.availability_log = self.forecaster.prepare(self.view.world, truth, self.epochs)
        self._tariff = Tariff.of(
            replace(truth.network, show_up=belief.network.show_up).net_of_no_shows()
        )
        self.opening, self._opening_limits = self.situations(self.start(range(1)), None)
        self.control = asked = choose_control(
            spec, self.model, self.features, lambda: self.opening_plan
        )
        if self.quotes or can.by_price:
            self.control = by_marginal_revenue(self.control, self.model)
        self.control.check(truth.network)
        self._needs = () if can.by_class else self.control.needs()  # such a plan is only a rule
        own = (named.model, asked, parts.schedule, parts.forecaster, parts.overbooking)
        refuse_unknown_options(spec, own)

    def __reduce__(self) -> tuple[Any, ...]:
        # A live solver cannot travel, so a worker builds its own.
        return Policy, (self.spec, self.world, self.seed)

    def decide(self, observation: Observation, history: Any = None) -> Decision:
        opening = self.open()
        if observation.time == 0 and history is None:
            return opening
        try:
            return self.solve(observation, history)
        except Exception as error:
            raise failure(self.name, self.world, observation.time, error) from error

    def solve(self, observation: Observation, history: Any = None) -> Decision:
        """Afresh, even at opening."""
        situations, limits = self.situations(observation, history)
        return self._decision(self.model.solve_block(situations), situations, limits)

    def situations(self, seen: Observation, history: Any) -> tuple[Situations, Ints]:
        """What the model is shown, and the limits on its surviving bookings."""
        forecast = self.forecaster.forecast(seen, history)
        limits = self.view.limits(seen, forecast)
        net, until = self.view.inventory(seen, limits), self._until[seen.time]
        constants = (self._tariff, self.seed, self.forecaster.from_history)
        return Situations(seen, forecast, net, until, *constants), limits

    def _decision(self, plan: Plan, situations: Situations, limits: Ints) -> Decision:
        for part in self._needs:
            if getattr(plan, part) is None:
                raise ValueError(f"the plan has no {part}, which the control needs.")
        return Decision(
            rule=self.control.rule(plan, situations, self.model, self.name),
            bid_prices=plan.bid_prices,
            fallback=np.asarray(plan.fallback, dtype=bool),
            pads=self.view.pads(situations.time, situations.until, limits),
        )

    def start(self, replications: range) -> Observation:
        return observe(0.0, replications, open_inventory(self.world, len(replications)))

    def open(self) -> Decision:
        """Make the opening solve, once. This is where a plan that lacks a part is refused."""
        return self._opening_decision

    @cached_property
    def _opening_decision(self) -> Decision:
        try:
            for part in self._needs:
                if getattr(self.opening_plan, part) is None:
                    raise InputError(f"the control needs {part}, which the model does not give.")
            decision = self._decision(self.opening_plan, self.opening, self._opening_limits)
            return decision._replace(shared=True)
        except InputError as error:
            raise self.spec.error(str(error)) from None

    @cached_property
    def opening_plan(self) -> Plan:
        """The first solve, which is the same for every departure: a block of one."""
        try:
            self.model.prepare(self.opening[0])
            return self.model.solve_block(self.opening)
        except InputError:
            raise
        except Exception as error:
            raise failure(self.name, self.world, 0, error) from error

    def open_after(self, history: Any, replication: int) -> None:
        """Take as its opening that of a departure that follows others."""
        self.open()
        seen = self.start(range(replication, replication + 1))
        self.opening, self._opening_limits = self.situations(seen, history)
        self.opening_plan = self.model.solve_block(self.opening)
        del self._opening_decision

    def plan_to_departure(self) -> Plan:
        """The first solve, as if no other were to follow it."""
        self.open()
        return self.model.solve_block(replace(self.opening, until=self.world.horizon))

    @property
    def bytes_per_departure(self) -> int:
        self.open()
        if self.burn_in:
            return self.model.bytes_per_departure + self.trial(range(1)).history.bytes
        later = list(self._until.items())[1:]
        return max((self.model.bytes_between(*window) for window in later), default=0)

    @property
    def sells_blocks(self) -> bool:
        """A control in Python needs the event engine to read moving prices, or to log closures."""
        if self.compiled:
            return True
        self.open()
        return not (self.availability_log or hasattr(self.opening_plan.rule, "bid_prices"))

    def deny(self, shown: Ints) -> Ints:
        return least_cost_denial(self.world.network).deny(shown)

    def trial(self, replications: range) -> Trial:
        if not isinstance(self.forecaster, FromHistory):
            raise InputError(
                f'policy "{self.name}" does not learn across departures. Add forecast=history.'
            )
        return Trial(self, self.forecaster, replications)


def check_plugin(spec: PolicySpec, world: TrueWorld) -> bool:
    """Whether a spec names a user's file. If so, refuse what is bad in it without running that."""
    parts: dict[registry.Kind, Any] = {"model": spec.model, "control": spec.control}
    files = {kind: plugin[0] for kind, part in parts.items() if (plugin := plugin_file(part))}
    try:
        for kind, part in parts.items() if files else ():
            if kind in files:
                registry.require_file(kind, files[kind])
            elif part:
                registry.find(kind, part)
        if files:
            Parts.of("fcfs", spec.options).schedule.epochs(world, world.scenario.horizon.length)
    except InputError as error:
        raise spec.error(str(error)) from None
    return bool(files)
