"""The rows of a scenario's `demand`. Each is one stream of customers."""

from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from yieldsim.scenarios.count_table import CountTable
from yieldsim.scenarios.schema.counts import Chances, Normal, scaled_chances, table_of
from yieldsim.scenarios.schema.fields import (
    ROUNDING,
    Amount,
    Count,
    Name,
    Number,
    OneOrMore,
    Positive,
    Share,
    as_name,
)
from yieldsim.scenarios.schema.section import FieldError, Section

PREFERENCE_KEYS = ("choices", "utilities", "cheapest_of")  # the ways to say what a segment buys
# An SD of at least this share of the Poisson SD counts as Poisson, since it may have been rounded.
_STILL_POISSON = 0.995

PartySize = Annotated[Count, Field(le=1000)]


class Gamma(Section):
    """The gamma distribution of a stream's Poisson mean."""

    shape: Positive
    rate: Positive


def _one_or_several(value: Any) -> str | tuple[str, ...] | None:
    names = value if isinstance(value, list | tuple) else [value]
    distinct = tuple(dict.fromkeys(map(as_name, names)))
    return distinct if len(distinct) > 1 else next(iter(distinct), None)


class Stream(Section):
    """One stream of customers: those who want one product, or a segment that chooses."""

    product: Name | None = None
    segment: Name | None = None
    mean: Amount | None = None
    sd: Amount | None = None
    gamma: Gamma | None = None
    normal: Normal | None = None
    chances: Chances | None = None
    probability: Annotated[tuple[Share, ...], OneOrMore, Field(min_length=1)] | None = None
    curve: Name | None = None
    shock: Annotated[Any, BeforeValidator(_one_or_several)] = None  # a name, or a tuple of them
    choices: Annotated[dict[Name, Amount], Field(min_length=1)] | None = None
    utilities: Annotated[dict[Name, Number], Field(min_length=1)] | None = None
    price_coefficient: Annotated[Number, Field(le=0)] | None = None
    no_purchase: Amount | None = None
    cheapest_of: Annotated[tuple[Name, ...], OneOrMore, Field(min_length=1)] | None = None
    budget: Amount | None = None
    customers: Name | None = None
    origin: Name | None = Field(None, alias="from")
    destination: Name | None = Field(None, alias="to")
    reference_fare: Positive | None = None
    party_sizes: Annotated[dict[PartySize, Share], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("product", "segment")
        if self.normal is None and self.chances is None:
            self._one_of("mean", "gamma", "probability")
        else:
            self._check_stated_total()
        for key in (*PREFERENCE_KEYS, "no_purchase", "customers"):
            if self.product is not None and getattr(self, key) is not None:
                raise FieldError(key, 'only a segment chooses. Write "segment" for "product".')
        if self.segment is not None:
            if not any(getattr(self, key) for key in (*PREFERENCE_KEYS, "customers")):
                raise ValueError("a segment needs choices, such as choices: {AB-M: 5, AB-Y: 1}.")
            self._one_of(*PREFERENCE_KEYS, "customers")
        keys_of_customers = {
            "from": self.origin,
            "to": self.destination,
            "reference_fare": self.reference_fare,
        }
        for key, value in keys_of_customers.items():
            if (value is None) != (self.customers is None):
                cause = "goes with customers." if value else "this is required. Add it."
                raise FieldError(key, cause)
        if self.customers and self.no_purchase is not None:
            raise FieldError("no_purchase", "does not go with customers, who have their emult.")
        for key, partner in (("price_coefficient", "utilities"), ("budget", "cheapest_of")):
            if getattr(self, key) is not None and getattr(self, partner) is None:
                raise FieldError(key, f"goes with {partner}. Give that too, or remove {key}.")
        if self.cheapest_of and self.no_purchase is not None:
            raise FieldError("no_purchase", "does not go with cheapest_of. Give a budget.")
        if self.sd is not None:
            self._check_sd(self.sd)
        if self.party_sizes:
            self._check_parties(sum(self.party_sizes.values()))
        return self

    def _check_stated_total(self) -> None:
        self._one_of("normal", "chances", "mean", "gamma", "probability")
        if self.sd is not None and self.normal:
            raise FieldError("sd", "cannot stand beside normal. Give it there, as normal.sd.")
        if self.sd is not None:
            raise FieldError("sd", "cannot stand beside chances, which have their own. Remove it.")
        if self.party_sizes:
            cause = f"does not go with {self.total_key}. Give mean and sd, or remove party_sizes."
            raise FieldError("party_sizes", cause)

    def _check_parties(self, total: float) -> None:
        if abs(total - 1) > ROUNDING:
            raise FieldError("party_sizes", f"the shares sum to {total:g}. They must sum to 1.")
        if self.regularity:
            raise FieldError("party_sizes", "does not go with an sd below that of Poisson demand.")

    def _check_sd(self, sd: float) -> None:
        if self.mean is None:
            raise FieldError("sd", "goes with mean. Give mean too, or remove sd.")
        if self.mean == 0 and sd > 0:
            raise FieldError("sd", "must be 0 when the mean is 0. Remove sd.")

    @property
    def least_format(self) -> int:
        if self.total_key:
            return 3
        return 2 if self.party_sizes else 1

    @property
    def total_key(self) -> str | None:
        """The key that states the distribution of its total, if one does."""
        if self.normal is not None:
            return "normal"
        return None if self.chances is None else "chances"

    @property
    def total(self) -> CountTable | None:
        """The distribution of its number of customers, if `normal` or `chances` states it."""
        return table_of(self.normal, self.chances)

    def scaled(self, scale: float) -> Self:
        """Return the stream with `scale` times as many customers.

        A gamma rate keeps its shape, and a stream that is steadier than Poisson keeps its ratio of
        variance to mean. In a stated total, every count is multiplied.
        """
        changes: dict[str, Any]
        if self.normal is not None:
            changes = {"normal": self.normal.scaled(scale)}
        elif self.chances is not None:
            changes = {"chances": scaled_chances(self.chances, scale)}
        elif self.probability is not None:
            changes = {"probability": tuple(scale * chance for chance in self.probability)}
        else:
            mean = scale * self.expected
            above_poisson = self.dispersion * mean**2
            below_poisson = self.regularity * self.expected * mean
            variance = mean + above_poisson - below_poisson
            changes = {"mean": mean, "sd": max(variance, 0) ** 0.5, "gamma": None}
        return self.model_copy(update=changes)

    @property
    def id(self) -> str:
        """The name of its product or its segment."""
        return self.product or self.segment or ""

    @property
    def shocks(self) -> tuple[str, ...]:
        """The names of the shocks that multiply its rate."""
        if isinstance(self.shock, str):
            return (self.shock,)
        return self.shock or ()

    @property
    def expected(self) -> float:
        """The mean number of customers, on a horizon in days."""
        if self.gamma:
            return self.gamma.shape / self.gamma.rate
        if total := self.total:
            return total.mean
        return self.mean or 0.0

    @property
    def regularity(self) -> float:
        """How far the variance is below the mean, over the mean squared."""
        if total := self.total:
            return max(0.0, -total.excess)
        if self.sd is None or not self.mean or self.sd >= _STILL_POISSON * self.mean**0.5:
            return 0.0
        fraction = self.mean % 1  # A whole count with this mean cannot vary less than this allows.
        variance = max(self.sd**2, fraction * (1 - fraction))
        return (self.mean - variance) / self.mean**2

    @property
    def dispersion(self) -> float:
        """One over the gamma shape: 0 for Poisson demand.

        For a stated total, it is that of the gamma rate which would give the same variance.
        """
        if total := self.total:
            return max(0.0, total.excess)
        if self.gamma:
            return 1 / self.gamma.shape
        if not self.sd or not self.mean:
            return 0.0
        excess = self.sd**2 / self.mean - 1
        return excess / self.mean if excess > 1e-9 else 0.0
