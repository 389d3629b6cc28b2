"""What the parts of a policy provide, and what they require of each other and of the scenario.

A trait is a fact that one part may depend on another for, such as that the forecast is by
timeframe. Each part lists its `traits_provided` and its `traits_required`, and
`system/compatibility.py` checks that every requirement is met. An entry applies only `when` the
part's options meet a condition:

| `when`            | the entry applies                                        |
|-------------------|----------------------------------------------------------|
| `""`              | always                                                   |
| `"belief"`        | if that option is set to other than its default          |
| `"duals=rlp/alp"` | if that option has one of these values                   |
| `"rounds>0"`      | if that option is set, and is not 0                      |
"""

from collections.abc import Container
from enum import Enum
from typing import NamedTuple


class Trait(Enum):
    """Each value completes a message that begins "it needs" or "it does not go with"."""

    # Traits of a scenario
    MARKET = "a scenario with carriers, checkpoints or trials"
    RIVALS = "a rival"
    TRIALS = "trials"
    CALENDAR = "a calendar"
    WILLINGNESS_TO_PAY = "a willingness to pay in every stream that could buy its products"

    # Traits of a forecaster
    LEARNS = "a forecast that learns from earlier departures"
    BY_TIMEFRAME = "a forecast by timeframe"
    FROM_A_BELIEF = "a forecast from a belief"
    SHARED_OPENING = "a forecast with which every departure opens alike"
    UPDATES = "a forecast that is updated as a departure books"
    FOLLOWS_SALES = "a forecast that follows sales"
    CHOICE_FORECAST = "a forecast of how customers choose"
    SELL_UP = "the sell-up in its forecast"
    ESTIMATES_SELL_UP = "a forecast that estimates the sell-up"
    FRAT5 = "the sell-up as a FRAT5 ratio"
    USES_FRAT5 = "a forecast or a fare adjustment that uses FRAT5"
    ADJUSTS_FARES = "a fare adjustment"
    BY_PRODUCT = "standard nesting by product"

    # Traits of a model
    READS_FORECAST = "a model that plans on a forecast"
    PLANS_FOR_CHOICE = "a model that plans for choice"
    OVERBOOKS = "a model that can decide how far to overbook"
    TAKES_ADJUSTED_FARES = "a model that takes adjusted fares"
    BY_CLASS = "a model that controls each leg by class"
    PLAIN_BID_PRICES = "plain bid prices"
    READS_RIVAL_FARES = "a model that reads the rivals' fares"
    SAMPLED_DUALS = "sampled duals"
    TABLES_ONCE = "tables that are solved once"
    WHOLE_SEATS = "an integer program"

    # Traits of the policy as a whole
    READS_DEMAND = "a model, a control or a virtual capacity that plans on demand"
    FIXED_PLAN = "a plan that is the same at every solve"
    OFFERS_SETS = "a plan for customers who choose"
    IGNORES_CHOICE = "a policy that ignores choice"
    OVERBOOKS_BY_MODEL = "overbooking by the model"
    MARGINAL_REVENUE = "selling by marginal revenue"


class Otherwise(Enum):
    """What becomes of an option whose requirement is not met."""

    REFUSED = "refused"
    IGNORED = "ignored, with a warning"
    SWITCHES = "obeyed, with a warning"  # the part switches to another method in order to obey it


class Provides(NamedTuple):
    """A part's statement that it gives the policy a trait."""

    trait: Trait
    when: str = ""


class Requires(NamedTuple):
    """A part's statement that the policy must have a trait, or with `absent` must not have it."""

    trait: Trait
    when: str = ""
    otherwise: Otherwise = Otherwise.REFUSED
    advice: str = ""  # a sentence that ends the message, and says what to do
    absent: bool = False

    @property
    def option(self) -> str:
        """The name of the option in `when`. It is empty if the requirement always applies."""
        return self.when.partition("=")[0].removesuffix(">0")

    @property
    def description(self) -> str:
        """The requirement in words, such as "needs a rival"."""
        verb = "does not go with" if self.absent else "needs"
        return f"{verb} {self.trait.value}"

    def is_met_by(self, traits: Container[Trait]) -> bool:
        if self.absent:
            return self.trait not in traits
        return self.trait in traits


def excludes(
    trait: Trait, when: str, otherwise: Otherwise = Otherwise.REFUSED, advice: str = ""
) -> Requires:
    """The requirement that the policy does not have a trait."""
    return Requires(trait, when, otherwise, advice, absent=True)
