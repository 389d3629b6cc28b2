"""A scenario fitted to a booking history."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from yieldsim.analysis.fitting.detruncation import EDGES
from yieldsim.analysis.fitting.product_fit import fit_products
from yieldsim.scenarios.loader import load
from yieldsim.scenarios.schema.scenario import Scenario
from yieldsim.scenarios.tables.records import History

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Fit:
    """The results of `fit`: the `scenario`, and how far to trust each product's part of it."""

    def __init__(self, network: Scenario, history: History, days: float) -> None:
        self.departures, self.days = history.departures, days
        self.unconstrained = history.closures is not None
        self.products = list(fit_products([each.id for each in network.products], history, days))
        self.scenario = self._scenario(network)

    def table(self) -> pd.DataFrame:
        """A row for each product."""
        import pandas as pd

        return pd.DataFrame([each.to_dict() for each in self.products]).set_index("product")

    def figure(self) -> Figure:
        """Each product's sales and fitted demand, over the days before departure."""
        from yieldsim.analysis.plots.fit import booking_curves

        return booking_curves(self.products, self.days, self.departures, self.unconstrained)

    def _scenario(self, network: Scenario) -> Scenario:
        fields: dict[str, Any] = network.fields() | {"horizon": {"days": self.days}, "shocks": {}}
        doubtful = [each.product for each in self.products if each.doubt]
        fields["description"] = (
            f"Fitted to {self.departures:,} departures"
            + (", on sales and not demand." if not self.unconstrained else ".")
            + f" Do not rely on the demand for {', '.join(doubtful[:20])}" * bool(doubtful)
            + f" and {len(doubtful) - 20:,} more" * (len(doubtful) > 20)
            + "." * bool(doubtful)
        )
        curves, demand = {}, []
        for row, each in zip(fields["products"], self.products, strict=True):
            row.update({key: round(value, 4) for key, value in each.rates.items()})
            stream: dict[str, Any] = {"product": each.product, "mean": _short(each.mean)}
            if fit := each.demand:
                stream["curve"] = each.product
                stream |= {"sd": _short(each.to_dict()["sd"])} if fit.dispersion else {}
                shares = (fit.rates.cumsum() / each.mean).round(5).tolist()
                points = dict(zip(map(_short, EDGES[1:] * self.days), shares, strict=True))
                curves[each.product] = (
                    {"beta": [*map(_short, fit.beta)]} if fit.beta else {"booked_by": points}
                )
            demand.append(stream)
        return load(fields | {"curves": curves, "demand": demand})


def _short(value: float) -> float:
    return float(f"{value:.4g}")
