"""What `yieldsim.solve` returns: a policy's opening plan, labelled with the scenario's ids."""

import datetime
from dataclasses import dataclass, field
from itertools import accumulate
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from yieldsim.policies.forecasting.timeframes import TimeframeForecast
from yieldsim.policies.plan_tables.booking_limits import booking_limits
from yieldsim.policies.plan_tables.overbooking_limits import over_capacity, overbooking_limits
from yieldsim.policies.plan_tables.replay import without_noise
from yieldsim.policies.system.policy import Policy
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.sim.rules.class_nests import ClassNests
from yieldsim.sim.rules.limits import BookingLimits, LegNests

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Solution:
    """The result of `yieldsim.solve`: the plan that a policy makes when sales open.

    An attribute is None if the model does not give it.

    Attributes
    ----------
    policy : str
        The policy's name.
    objective : float or None
        The optimum of the model's program, before any rounding.
    allocation : dict of str to int, or None
        The whole seats that are allocated to each product, by its id.
    bid_prices : dict of str to float, or None
        Each leg's bid price, by its id.
    fallback : bool
        Whether the model could not do as it was asked, and did its stated second best.
    details : dict
        Whatever else the policy reports. For `auto`, `chose` is the policy that stood in for it,
        and `why` gives the reasons. A policy that overbooks gives each leg's `overbooking_limit`,
        and its seats `over_capacity`. One that nests by leg gives the seats of `protection` that
        each leg keeps from each product, and the `booking_limits` that those leave.
    date : datetime.date or None
        Under a calendar, the date of the departure that the plan is for.
    changed_seats : dict of str to int, or None
        Under a calendar, the seats on that date of each of the carrier's legs that does not have
        its usual ones. A leg that does not fly has 0.

    Examples
    --------
    >>> import yieldsim
    >>> solution = yieldsim.solve("three-leg", "dlp")
    >>> solution.objective
    84915.0
    >>> solution.bid_prices
    {'AB': 75.0, 'BC': 80.0, 'CD': 80.0}
    """

    policy: str
    objective: float | None = None
    allocation: dict[str, int] | None = None
    bid_prices: dict[str, float] | None = None
    fallback: bool = False
    details: dict[str, Any] = field(default_factory=dict)
    date: datetime.date | None = None
    changed_seats: dict[str, int] | None = None
    _policy: Policy | None = field(default=None, repr=False, compare=False)

    @classmethod
    def of(
        cls, policy: Policy, scenario: Scenario | None = None, date: datetime.date | None = None
    ) -> Self:
        """Make a policy's opening solve, and label its plan. `yieldsim.solve` calls this.

        Parameters
        ----------
        policy : Policy
            A policy that has been built for its scenario, and under a calendar for its date.
        scenario : Scenario, optional
            That scenario, whose legs have the usual seats.
        date : datetime.date, optional
            That date.

        Returns
        -------
        Solution
            The policy's opening plan.
        """
        policy.open()
        plan = policy.opening_plan[0]
        return cls(
            policy=policy.name,
            objective=None if plan.objective is None else without_noise(float(plan.objective)),
            allocation=_allocation_by_id(policy),
            bid_prices=_bid_prices_by_id(policy),
            fallback=bool(plan.fallback),
            details=_details(policy),
            date=date,
            changed_seats=_changed_seats(policy, scenario) if scenario and date else None,
            _policy=policy,
        )

    def table(self) -> "pd.DataFrame":
        """Give the plan as the table that `yieldsim solve --out` writes, and `manual` can replay.

        Returns
        -------
        pandas.DataFrame
            The column `kind` says what a row is, and `id` names its leg or product.

            - A `leg` row has its `seats_left` and its `bid_price`. If the policy overbooks, it also
              has its `overbooking_limit` and its seats `over_capacity`.
            - A `product` row has its `fare`, its `protection_level`, its `booking_limit` and
              whether it is `open`. The booking limit is how many more the policy would sell in a
              row, and the protection level is what the product's tightest leg would then have left.
            - A `protection` row has the seats that a `leg` keeps from a product. Only a policy that
              nests by leg has these.
            - A `price` row has a leg's `bid_price` at some `time_left` and `seats_left`. Only a
              dynamic policy has these.

            Under a calendar, `date` is that of the departure. The other columns are there so that
            `manual` can replay the plan.
        """
        import pandas as pd

        from yieldsim.policies.plan_tables.price_curves import price_curves

        assert self._policy
        parts = [pd.DataFrame(booking_limits(self._policy)), price_curves(self._policy)]
        table = pd.concat(parts, ignore_index=True)
        if self.date is not None:
            table["date"] = self.date.isoformat()
        return table.convert_dtypes()

    def to_dict(self) -> dict[str, Any]:
        """Give the plan as plain data, as `yieldsim solve --json` prints it.

        Returns
        -------
        dict
            The entries of `details`, and then each other attribute that is not None.
        """
        data = dict(self.details)
        for name in ("policy", "objective", "allocation", "bid_prices", "fallback"):
            value = getattr(self, name)
            if value is not None:
                data[name] = value
        if self.date is not None:
            data |= {"date": self.date.isoformat(), "changed_seats": self.changed_seats}
        return data

    def _repr_html_(self) -> str:
        table = self.table().query("kind != 'price'").dropna(axis=1, how="all")
        return table.astype(object).fillna("").to_html(index=False, max_rows=60, notebook=True)


def _changed_seats(policy: Policy, scenario: Scenario) -> dict[str, int]:
    usual = {leg.id: leg.capacity for leg in scenario.legs}
    network = policy.world.network
    on_date = zip(network.legs, network.capacity.tolist(), strict=True)
    return {leg: seats for leg, seats in on_date if seats != usual.get(leg, seats)}


def _allocation_by_id(policy: Policy) -> dict[str, int] | None:
    block = policy.opening_plan
    # An analyst's nested limits overlap, so they are no allocation of the seats.
    if block.allocation is None or isinstance(block.rule, BookingLimits):
        return None
    seats = policy.view.whole_allocation(block.allocation, policy.opening.seats_left)[0]
    return dict(zip(policy.world.network.products, seats.tolist(), strict=True))


def _bid_prices_by_id(policy: Policy) -> dict[str, float] | None:
    prices = policy.opening_plan[0].bid_prices
    if prices is None:
        return None
    legs = policy.world.network.legs
    return {leg: without_noise(price) for leg, price in zip(legs, prices, strict=True)}


def _details(policy: Policy) -> dict[str, Any]:
    """What the recommendation, the model and the overbooking method each have to report."""
    details: dict[str, Any] = {}
    if policy.recommendation is not None:
        details |= policy.recommendation.to_dict()
    for name, value in policy.opening_plan[0].details.items():
        details[name] = np.asarray(value).tolist()
    details |= policy.view.details()
    rule = policy.opening_plan.rule
    if isinstance(rule, ClassNests):
        details["protection"] = _protection_by_class(policy, rule)
    if isinstance(rule, ClassNests | LegNests) and "protection" in details:
        details["booking_limits"] = _seats_beyond(policy, details["protection"])
    if limits := overbooking_limits(policy):
        details["overbooking_limit"] = limits
        details["over_capacity"] = over_capacity(policy, limits)
    return details


def _seats_beyond(
    policy: Policy, protection: dict[str, dict[str, int]]
) -> dict[str, dict[str, int]]:
    """Each leg's nested booking limits: the seats that it has left, less each protection level."""
    legs = policy.world.network.legs
    seats_left = dict(zip(legs, policy.opening.seats_left[0].tolist(), strict=True))
    limits = {}
    for leg, levels in protection.items():
        # A class is also bound by the level of any class above it.
        binding_levels = zip(levels, accumulate(levels.values(), max), strict=True)
        limits[leg] = {name: max(seats_left[leg] - level, 0) for name, level in binding_levels}
    return limits


def _protection_by_class(policy: Policy, rule: ClassNests) -> dict[str, dict[str, int]]:
    """The seats that each leg keeps from each booking class at opening, by leg and class."""
    network = policy.world.network
    assert isinstance(policy.opening.forecast, TimeframeForecast)
    classes = policy.opening.forecast.classes
    levels = np.minimum(rule.protection[0, 0], network.capacity[:, None]).tolist()
    protection = {}
    for leg, labels, leg_levels in zip(network.legs, classes.bucket_label, levels, strict=True):
        protection[leg] = {
            classes.class_names[label]: level
            for label, level in zip(labels, leg_levels, strict=True)
            if label >= 0  # a leg with few classes has buckets that are empty
        }
    return protection
