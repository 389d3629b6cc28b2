"""A policy: a model, a control and a schedule of solves, put together from a spec."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from yieldsim.policies import registry
from yieldsim.policies.assembly import choose_control, refuse_unknown_options
from yieldsim.policies.attrition.boarding import least_cost_denial
from yieldsim.policies.controls import Control
from yieldsim.policies.failures import failure
from yieldsim.policies.forecasting.belief import believed, by_product, learnable
from yieldsim.policies.forecasting.forecasters import Evidence, Memory, watch_for
from yieldsim.policies.forecasting.history import history_bytes
from yieldsim.policies.forecasting.situation import Situations
from yieldsim.policies.model import Circumstances, Model
from yieldsim.policies.options import UnknownOptionError, configure, declared
from yieldsim.policies.overbooking.virtual_views import stance_for
from yieldsim.policies.overbooking.ways import Overbooking
from yieldsim.policies.plan import Plan
from yieldsim.policies.recommendation import Recommendation
from yieldsim.policies.schedule import Schedule
from yieldsim.policies.trial import Chain
from yieldsim.scenarios.arrays import Ints
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.policy_spec import PolicySpec, plugin_file
from yieldsim.scenarios.world import World
from yieldsim.sim.inventory import open_inventory
from yieldsim.sim.inventory.availability import Watch
from yieldsim.sim.protocol import Decision, Observation, observe


class Policy:
    """Building one refuses a spec that makes no sense. Solving waits until it is needed."""

    def __init__(self, spec: PolicySpec, world: World, seed: int) -> None:
        self.spec, self.world, self.seed = spec, world, seed
        self.name = spec.name
        try:
            self.schedule: Schedule = configure(Schedule, spec.options)
            self.overbooking: Overbooking = configure(Overbooking, spec.options)
            model = named = self._model()
            learns = self.schedule.forecast == "history"
            planned = believed(world, self.schedule.belief, self.schedule.ignore, learns)
            self.recommendation = self._recommendation(named, planned)
            if self.recommendation:
                name, options, _ = self.recommendation
                self.schedule = configure(Schedule, options)
                self.overbooking = configure(Overbooking, options)
                model = configure(registry.find("model", name), options)
            self.model, planned = self._adapt(model, planned)
            self.stance = stance_for(planned, self.overbooking, self.model)
            self.model.check(self.stance.world)
            self.evidence = Evidence(self.stance.world)
            self.epochs = self.schedule.epochs(world) or self.model.default_epochs(world)
            self._until = dict(pairwise([*self.epochs, world.horizon]))
            self.burn_in, self.watch = self._learning(planned)
            self.opening, self._opening_limits = self._see(self._start(range(1)), None)
            self.control = choose_control(spec, self.model, world, lambda: self.opening_plan)
            parts = (named, self.control, self.schedule, self.overbooking)
            refuse_unknown_options(spec, parts)
        except UnknownOptionError as error:
            raise UnknownOptionError(error.option, str(spec.error(str(error)))) from None
        except InputError as error:
            raise spec.error(str(error)) from error.__cause__
        aim = getattr(self.model, "target", None)
        self.target = float(aim) if isinstance(aim, int | float) else None
        self.compiled = not isinstance(self.control, Control)

    def __reduce__(self) -> tuple[Any, ...]:
        # A live solver cannot travel, so a worker builds its own.
        return Policy, (self.spec, self.world, self.seed)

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

    def plan_to_departure(self) -> Plan:
        """The first solve, as if no other were to follow it."""
        self.open()
        situations = copy(self.opening)
        situations.until = self.world.horizon
        return self.model.solve_block(situations)

    @property
    def bytes_per_departure(self) -> int:
        self.open()
        if self.burn_in:
            history = history_bytes(self.stance.world, self.schedule.memory, self.burn_in)
            return self.model.bytes_per_departure + history
        return self.model.bytes_per_departure if len(self.epochs) > 1 else 0

    def open(self) -> Decision:
        """Make the opening solve, once. This is where a plan that lacks a part is refused."""
        return self._opening_decision

    @cached_property
    def _opening_decision(self) -> Decision:
        try:
            for part in self.control.needs():
                if getattr(self.opening_plan, part) is None:
                    raise InputError(f"the control needs {part}, which the model does not give.")
            decision = self._decision(self.opening_plan, self.opening, self._opening_limits)
            return decision._replace(shared=True)
        except InputError as error:
            raise self.spec.error(str(error)) from None

    def decide(self, observation: Observation, memory: Memory | None = None) -> Decision:
        opening = self.open()
        if observation.time == 0 and memory is None:
            return opening
        try:
            situations, limits = self._see(observation, memory)
            return self._decision(self.model.solve_block(situations), situations, limits)
        except Exception as error:
            raise failure(self.name, self.world, observation.time, error) from error

    def deny(self, shown: Ints) -> Ints:
        return least_cost_denial(self.world.network).deny(shown)

    def chain(self, replications: range) -> Chain:
        return Chain(self, replications)

    def opening_situations(self, replications: range, memory: Memory) -> Situations:
        return self._see(self._start(replications), memory)[0]

    def _start(self, replications: range) -> Observation:
        return observe(0.0, replications, open_inventory(self.world, len(replications)))

    def _see(self, observation: Observation, memory: Memory | None) -> tuple[Situations, Ints]:
        """The situations as the model should see them, and the limits on their bookings."""
        stance, schedule, until = self.stance, self.schedule, self._until[observation.time]
        observation = stance.observed(observation)
        source = schedule.observes if schedule.forecast == "bayes" else "prior"
        forecast = self.evidence.forecast(observation, source, memory)
        situations = Situations(stance.world, observation, self.seed, forecast, until)
        limits = stance.limits(observation, situations.forecast)
        situations.seats_left = stance.seats_left(observation, limits)
        situations.lasting = stance.lasting(observation).round().astype(np.int64, copy=False)
        situations.refunds_due = stance.refunds_due(observation)
        return situations, limits

    def _decision(self, plan: Plan, situations: Situations, limits: Ints) -> Decision:
        for part in self.control.needs():
            if getattr(plan, part) is None:
                raise ValueError(f"the plan has no {part}, which the control needs.")
        return Decision(
            rule=self.control.rule(plan, situations, self.model, self.name),
            bid_prices=plan.bid_prices,
            fallback=np.asarray(plan.fallback, dtype=bool),
            allowances=self.stance.allowances(situations.time, situations.until, limits),
        )

    def _learning(self, world: World) -> tuple[int, Watch | None]:
        schedule = self.schedule
        if schedule.forecast == "history":
            return schedule.burn_in, watch_for(world, self.epochs)
        for option in {"burn_in", "memory", "unconstrain"} & self.spec.options.keys():
            raise UnknownOptionError(option, f"{option} goes with forecast=history.")
        learns = schedule.forecast == "bayes" and world.demand.uncertain and len(self.epochs) > 1
        return 0, watch_for(world, self.epochs) if learns and schedule.observes == "sales" else None

    def _recommendation(self, model: Model, world: World) -> Recommendation | None:
        options, schedule = self.spec.options, self.schedule
        chooses = world.demand.has_choice and "choice" not in schedule.ignore
        asked: dict[str, Any] = {"forecast": schedule.forecast, "choice": chooses}
        asked |= {"overbook": self.overbooking.overbook} if "overbook" in options else {}
        found = model.recommend(world, asked)
        return found and found.under(options)

    def _adapt(self, model: Model, world: World) -> tuple[Model, World]:
        """The form of the model that suits the world as the policy believes it, and that world."""
        self.overbooking.check(world)
        overbooks = self.overbooking.overbook == "model"
        blind = "choice" in self.schedule.ignore
        circumstances = Circumstances(
            cancellations=world.cancels,
            overbooks=overbooks,
            virtual=self.overbooking.virtual,
            choice=world.demand.has_choice and not blind,
            ignores_choice=blind,
            learns=self.schedule.forecast == "history",
            control=self.spec.control,
        )
        model = model.adapted(circumstances)
        if overbooks and not model.overbooks:
            raise InputError(
                "this model cannot decide how far to overbook. Use overbook=naive, economic, joint "
                "or service; or dlp, rlp, fdd, dpd, spc, cdlp, choice-rlp, exact-dp or target."
            )
        if circumstances.learns:
            model.learns = True
            if world.demand.has_choice and not (circumstances.choice and model.knows_choice):
                world = by_product(world)
            world = learnable(world)
        return model, world

    def _model(self) -> Model:
        cls, options = registry.find("model", self.spec.model), self.spec.options
        target = declared(cls).get("target")
        if (
            target
            and target.default is target.empty
            and (known := self.world.scenario.simulation.targets)
        ):
            # A model that needs a target, and is given none, takes the scenario's first.
            options = {"target": known[0]} | options
            self.spec = replace(self.spec, options=options)
        model: Model = configure(cls, options)
        return model


def check_policy(spec: PolicySpec, world: World) -> Policy | None:
    """Refuse a bad spec without running a user's file. Give the policy, unless it names one."""
    parts: dict[registry.Kind, Any] = {"model": spec.model, "control": spec.control}
    files = {kind: plugin[0] for kind, part in parts.items() if (plugin := plugin_file(part))}
    if not files:
        return Policy(spec, world, seed=0)
    try:
        for kind, part in parts.items():
            if kind in files:
                registry.require_file(kind, files[kind])
            elif part:
                registry.find(kind, part)
        configure(Schedule, spec.options).epochs(world)
    except InputError as error:
        raise spec.error(str(error)) from None
    return None
