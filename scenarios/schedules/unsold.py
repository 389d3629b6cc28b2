"""Leave out the carriers of an SSIM file that take no part in the scenario.

A real file may have dozens of carriers, and the user has fares for a few. Every carrier in a market
needs something to sell, so the others' legs are left out, with a warning.
"""

from typing import Any

from yieldsim.scenarios.errors import count
from yieldsim.scenarios.reading import quoted, warn_of_input
from yieldsim.scenarios.schedules.versions import SsimLeg
from yieldsim.scenarios.schema.document import Map, Seq


def leave_out_idle_carriers(document: Map) -> None:
    """Keep the SSIM legs of the listed `carriers` or, without a list, of those that sell."""
    legs = document.get("legs")
    if not isinstance(legs, Seq) or not any(isinstance(leg, SsimLeg) for leg in legs):
        return
    listed = _rows(document, "carriers")
    if listed:
        taking_part = {str(row.get("id") if isinstance(row, Map) else row) for row in listed}
        reason = "are not in the scenario's carriers"
    else:
        taking_part = _sellers(document, legs)
        reason = "have no fares"

    kept = Seq(legs.place)
    idle = []
    for leg, place in zip(legs, legs.places, strict=True):
        if isinstance(leg, SsimLeg) and str(leg.get("carrier")) not in taking_part:
            idle.append(leg)
        else:
            kept.add(leg, place)
    if idle and kept:  # If none would be left, validation says what is wrong.
        document["legs"] = kept
        names = list(dict.fromkeys(str(leg.get("carrier")) for leg in idle))
        warn_of_input(
            f"{idle[0].place.source}: left out {count(len(idle), 'leg')} of the carriers that "
            f"{reason}: {quoted(names)}. To choose the carriers, give legs the option carriers.",
            unused=True,
        )


def _sellers(document: Map, legs: Seq) -> set[str]:
    """The carriers that have a fare or a product. A fare that names no carrier could be any's."""
    carrier_of = {
        str(leg.get("id")): str(leg.get("carrier")) for leg in legs if isinstance(leg, Map)
    }
    sellers = set()
    for fare in _rows(document, "fares"):
        if not isinstance(fare, Map) or fare.get("carrier") is None:
            return set(carrier_of.values())
        sellers.add(str(fare["carrier"]))
    for product in _rows(document, "products"):
        named = product.get("legs") if isinstance(product, Map) else None
        for leg_id in named if isinstance(named, list) else [named]:
            if str(leg_id) in carrier_of:
                sellers.add(carrier_of[str(leg_id)])
    return sellers


def _rows(document: Map, table: str) -> list[Any]:
    rows = document.get(table)
    return rows if isinstance(rows, Seq) else []
