"""When a policy solves."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from yieldsim.policies.core.options import Configurable, UnknownOptionError
from yieldsim.policies.core.time_grid import even_times
from yieldsim.policies.core.traits import Otherwise, Trait, excludes
from yieldsim.scenarios.errors import InputError
from yieldsim.scenarios.schema.fields import Count, Positive
from yieldsim.scenarios.world import World


def split_list(value: Any) -> Any:
    if isinstance(value, str):
        return value.split("/")
    return [value] if isinstance(value, int | float) else value


class Schedule(Configurable):
    solves: Annotated[Count, Field(le=100_000)] | None = None
    solve_at: Annotated[tuple[Positive, ...], BeforeValidator(split_list)] | None = None
    spacing: Literal["time", "demand"] = "time"  # what the spans between solves have equally

    traits_required = (
        excludes(Trait.FIXED_PLAN, "solves", Otherwise.IGNORED),
        excludes(Trait.FIXED_PLAN, "solve_at", Otherwise.IGNORED),
    )

    def epochs(self, world: World, booking_horizon: float) -> list[float] | None:
        """The times of the solves, if they were given. A period has at most one, at its start."""
        if self.spacing == "demand" and self.solves is None:
            raise UnknownOptionError("spacing", "spacing goes with solves. Add solves=20.")
        if self.solve_at is None:
            if (solves := self.solves) is None:
                return None
            if self.spacing == "demand":
                return even_times(world, solves)
            times = [world.horizon * solve / solves for solve in range(solves)]
            return sorted({float(math.floor(time)) for time in times}) if world.periods else times
        if self.solves is not None:
            raise InputError("give solves or solve_at, not both.")
        for before in self.solve_at:
            if before > booking_horizon:
                raise InputError(
                    f"solve_at: {before:g} {world.unit} before departure is before sales open, at "
                    f"{booking_horizon:g}. Remove it."
                )
            if world.periods and not before.is_integer():
                raise InputError(f"solve_at: {before:g} is not a whole number of periods.")
        return sorted({0.0, *(max(world.horizon - before, 0.0) for before in self.solve_at)})
