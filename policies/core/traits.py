"""What the parts of a policy provide, and what they require of each other and of the scenario.

A part lists its `traits_provided` and its `traits_required`. `system.compatibility` checks them.
"""

from enum import Enum
from typing import NamedTuple


class Trait(Enum):
    """Each value ends the sentence "it needs ...", or "it does not go with ..."."""

    # Of a scenario
    MARKET = "a scenario with carriers, checkpoints or trials"
    RIVALS = "a rival"
    TRIALS = "trials"
    WILLINGNESS_TO_PAY = "a willingness to pay in every stream that could buy its products"

    # Of a forecaster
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

    # Of a model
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

    # Of the policy as a whole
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
    SWITCHES = "obeyed, with a warning"  # the method must change to obey it


class Provides(NamedTuple):
    trait: Trait
    when: str = ""  # as in `Requires`


class Requires(NamedTuple):
    """`when` is empty if it always holds. Otherwise it is an option, which must be set to other
    than its default, or an option and its values, as in "duals=rlp/alp" and "rounds>0"."""

    trait: Trait
    when: str = ""
    otherwise: Otherwise = Otherwise.REFUSED
    advice: str = ""
    absent: bool = False  # the trait must not be there

    @property
    def option(self) -> str:
        return self.when.partition("=")[0].removesuffix(">0")


def excludes(
    trait: Trait, when: str, otherwise: Otherwise = Otherwise.REFUSED, advice: str = ""
) -> Requires:
    return Requires(trait, when, otherwise, advice, absent=True)
