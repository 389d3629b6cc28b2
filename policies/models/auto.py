"""`auto`: the best policy that we know for a scenario, at a cost that suits its size.

It reads the scenario's features and sizes, and names a built-in policy to stand in for it.
"""

from collections.abc import Mapping
from typing import Any

from policies.advice.overbooking import advise_overbooking
from policies.advice.sizes import Sizes
from policies.forecasting.situation import Situation
from policies.forecasting.time_grid import COARSE_STEP
from policies.model import Model
from policies.plan import Plan
from policies.recommendation import Recommendation
from scenarios.world import World

_DEPARTURE_WORK = 1e8  # for each departure's own solves
_REVISIONS, _SOLVES = 60, 30


class Automatic(Model):
    """The best policy that we know for the scenario. Its choice may improve between releases."""

    def recommend(self, world: World, asked: Mapping[str, Any]) -> Recommendation:
        overbook, about_overbooking = advise_overbooking(world, asked.get("overbook"))
        sizes = Sizes(world, overbooks=overbook == "model", choice=asked["choice"])
        virtual = overbook not in ("none", "model")
        learns = world.demand.uncertain and asked["forecast"] == "bayes"
        if asked["forecast"] == "history":
            found = _for_each_departure(sizes)
        elif not virtual and sizes.exact_fits() and sizes.little_to_learn:
            found = Recommendation("exact-dp", {}, ["The network is small enough to solve whole."])
        else:
            found = _decomposition(sizes, learns, virtual)
        found = found or _without_tables(sizes)
        if overbook == "model" and found.model not in ("dpd", "exact-dp"):
            overbook = asked.get("overbook", "economic")
        options = found.options | ({"overbook": overbook} if overbook != "none" else {})
        return Recommendation(found.model, options, [*found.reasons, *about_overbooking])

    def solve(self, situation: Situation) -> Plan:
        raise TypeError("auto makes no plan of its own. Run it as a policy.")


def _decomposition(sizes: Sizes, learns: bool, virtual: bool) -> Recommendation | None:
    reasons = [
        "The network is too large to solve exactly, so each leg has its own dynamic program."
    ]
    if learns or virtual or not sizes.linked:
        reasons = ["Each leg has its own dynamic program."]
    if sizes.choice:
        reasons.append("Customers choose, so it offers the set of fares that earns most.")
    if sizes.world.cancels:
        reasons.append("It prices each booking by its chance of cancelling.")
    if learns and sizes.linked and sizes.plain and _SOLVES * sizes.work(0.5) / 2 <= _DEPARTURE_WORK:
        reasons.append("Rates are uncertain, so it allows for that and solves again as it learns.")
        return Recommendation("dpd", {"step": 0.5, "solves": _SOLVES, "spacing": "demand"}, reasons)

    if (setting := sizes.affordable()) is None:
        return None
    rounds, step = setting
    options: dict[str, Any] = {"step": step, "rounds": rounds}
    if rounds:
        reasons.append("In rounds, the legs learn what the others will charge.")
    if learns:
        reasons.append(
            "Rates are uncertain, so it allows for that and revises prices as it learns."
        )
        options |= {"tables": "once", "solves": _REVISIONS, "spacing": "demand"}
    elif rounds and sizes.plain:
        options |= {"pairs": True} if sizes.pairs_fit(step) else {"tables": "once"}
    return Recommendation("dpd", options, reasons)


def _for_each_departure(sizes: Sizes) -> Recommendation | None:
    if sizes.work(COARSE_STEP) > 10 * _DEPARTURE_WORK:
        return None
    reason = (
        "Every departure has a forecast of its own, so it solves each leg's program once for each."
    )
    return Recommendation("dpd", {"step": COARSE_STEP}, [reason])


def _without_tables(sizes: Sizes) -> Recommendation:
    reasons = [
        "Dynamic programs would take too long at this size, so it protects seats by formula."
    ]
    schedule = {"solves": 20, "spacing": "demand"}
    if sizes.choice:
        reasons.append("Customers choose, so it allows for buy-down.")
        return Recommendation("emsr-b", {"buy_down": True} | schedule, reasons)
    return Recommendation("davn", schedule, reasons)
