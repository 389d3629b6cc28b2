"""Look for buy-down on each itinerary and for recapture between them, and describe what is found.

`buy_down` first fits each itinerary by itself. `itinerary_groups` then joins the itineraries that
share customers. This module runs those steps, and turns the fitted streams into rows of a
scenario's `demand`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from yieldsim.analysis.fitting.buy_down import fit_buy_down
from yieldsim.analysis.fitting.choice_streams import ChoiceStream
from yieldsim.analysis.fitting.itinerary_groups import Group, group_itineraries
from yieldsim.analysis.fitting.itinerary_records import (
    Sample,
    itineraries_with_sales,
    sampling_step,
)
from yieldsim.analysis.fitting.known_factors import BookingWindows
from yieldsim.analysis.fitting.mixture_fit import fit_mixture
from yieldsim.analysis.fitting.offer_history import OfferHistory
from yieldsim.analysis.fitting.recapture_rates import Recapture, describe_recapture
from yieldsim.analysis.fitting.scenario_values import ScenarioFields, booked_by_curve, four_digits
from yieldsim.scenarios.arrays import Floats, Ints
from yieldsim.scenarios.history.records import Bookings, Closures
from yieldsim.scenarios.reading import warn_of_input
from yieldsim.scenarios.schema.legs import Leg
from yieldsim.scenarios.world.network import Network

# A stream whose dispersion is no greater is written as Poisson, without an SD.
_LEAST_DISPERSION = 2e-3
# Buy-down shows only while the cheapest fare is closed and a dearer one is open. The user is warned
# if that was so for less than this share of the time on the sales clock.
_LEAST_TIME_CLOSED = 0.02
# A stream's rate is seen in a bin if it had something to buy there on this share of the departures.
_LEAST_SHARE_SEEN = 0.05


class ItineraryFit(NamedTuple):
    """The demand of an itinerary whose customers buy down, or of several that share customers."""

    products: Ints  # the indices in the network of its products that sold, the cheapest first
    demand: list[ScenarioFields]  # a row of the scenario's `demand` for each stream
    curves: dict[str, ScenarioFields]  # the streams' booking curves, by name
    mean: Floats  # (products,) the mean requests a departure, with everything open
    sd: Floats  # (products,) the SD of those requests
    recapture: Recapture | None = None  # how customers move, if it is for several itineraries


def fit_itineraries(
    network: Network,
    bookings: Bookings,
    closures: Closures,
    departures: int,
    days: float,
    legs: Sequence[Leg] = (),
    dates: Floats | None = None,
) -> list[ItineraryFit]:
    """Return a fit for each itinerary that shows buy-down, and each group that shows recapture.

    The other itineraries keep independent demand. `departures` is the number of departures in the
    history, and `days` is the booking horizon. `legs` are the scenario's, for their airports, and
    `dates` are the departures', in days since 1970.
    """
    sample = Sample(network, bookings, closures, departures, days, dates)
    return [describe_streams(network, group) for group in groups_that_choose(network, sample, legs)]


def groups_that_choose(network: Network, sample: Sample, legs: Sequence[Leg]) -> list[Group]:
    """Return the itineraries that show buy-down, and the groups that show recapture."""
    itineraries = itineraries_with_sales(network, sample, legs)
    own_fits = fit_buy_down([itinerary.history for itinerary in itineraries])

    groups = []
    seldom_closed = []
    for group in group_itineraries(itineraries, own_fits, sample):
        if group.fit.has_choice:
            groups.append(group)
        elif len(group.products) > 1 and _cheapest_was_seldom_closed(group.fit.history):
            seldom_closed.append(network.products[group.products[0]])
    if seldom_closed:
        warn_of_input(
            f"buy-down cannot be seen for {', '.join(seldom_closed):.300}: that fare was hardly "
            "ever closed while a dearer one was open. The fit has none."
        )
    return groups


def net_of_factors(group: Group, factors: Floats, windows: BookingWindows) -> Group:
    """Fit a group's streams again, given a calendar's (departures, streams) factors on them."""
    step = sampling_step(len(factors))
    history = group.fit.history.without_levels(windows.sampled(step))
    mixture = group.fit.mixture
    prior = mixture.factor_prior._replace(levels=np.ones(history.departures), known=factors[::step])
    net = fit_mixture(history, mixture.streams, mixture, factor_prior=prior)
    return group._replace(fit=group.fit._replace(history=history, mixture=net))


def _cheapest_was_seldom_closed(history: OfferHistory) -> bool:
    time_closed = history.time @ ~history.offer_sets[:, 0]
    return bool(time_closed < _LEAST_TIME_CLOSED * history.time.sum())


def describe_streams(network: Network, group: Group) -> ItineraryFit:
    """Write the streams as a scenario has them, and total each product's demand over them."""
    products = group.products
    history, mixture, _ = group.fit
    product_ids = [network.products[product] for product in products]
    streams = [_level_where_unseen(stream, history) for stream in mixture.streams]
    # A scenario has one mean for all departures, so their levels count as dispersion.
    level_variance = mixture.factor_prior.levels.var()
    demand = []
    curves = {}
    mean = np.zeros(len(products))
    extra_variance = np.zeros(len(products))  # beyond the Poisson variance, which is the mean
    for number, stream in enumerate(streams, start=1):
        row = _choice_fields(stream, product_ids, history.itinerary, number)
        name = row["segment"] if "segment" in row else row["product"]
        customers = float(stream.rates.sum())
        dispersion = (1 + stream.dispersion) * (1 + level_variance) - 1
        row["mean"] = four_digits(customers)
        row["curve"] = name
        if dispersion > _LEAST_DISPERSION:
            row["sd"] = four_digits((customers + dispersion * customers**2) ** 0.5)
        demand.append(row)

        curve = history.booking_curve(stream.rates)
        curves[name] = booked_by_curve(curve.days, curve.shares)

        requests = customers * stream.first_choices()
        mean += requests
        extra_variance += dispersion * requests**2

    recapture = None
    if len(group.itineraries) > 1:
        names = [itinerary.name for itinerary in group.itineraries]
        mixture = mixture._replace(streams=streams)
        recapture = describe_recapture(names, mixture, history.itinerary)
    return ItineraryFit(products, demand, curves, mean, np.sqrt(mean + extra_variance), recapture)


def _level_where_unseen(stream: ChoiceStream, history: OfferHistory) -> ChoiceStream:
    """Keep a stream's daily rate from rising before it was first seen, or after it was last seen.

    A curve that is still rising when a flight sells out could otherwise imply any demand at all.
    """
    can_buy = (history.offer_sets & stream.considers).any(axis=1)
    time_seen = history.sum_by_bin(history.time * can_buy)
    seen = np.flatnonzero(time_seen >= _LEAST_SHARE_SEEN * time_seen.max())
    widths = -np.diff(history.bin_edges)
    daily = stream.rates / widths
    nearest_seen = np.arange(len(daily)).clip(seen[0], seen[-1])
    return stream._replace(rates=np.minimum(daily, daily[nearest_seen]) * widths)


def _choice_fields(
    stream: ChoiceStream, product_ids: list[str], itinerary: Ints, number: int
) -> ScenarioFields:
    """Return the fields of a demand row that name a stream and say how its customers choose.

    `number` is the stream's place in its mixture, which gives it a name of its own.
    """
    considered = [product_ids[product] for product in np.flatnonzero(stream.considers)]
    is_shared = len(np.unique(itinerary[stream.considers])) > 1
    if stream.weights is not None:
        weights = [four_digits(weight) for weight in stream.weights[stream.considers]]
        return {
            "segment": f"{considered[-1]} or {'another flight' if is_shared else 'less'}, {number}",
            "choices": dict(zip(considered, weights, strict=True)),
            "no_purchase": 1,
        }
    if len(considered) == 1:
        return {"product": considered[0]}
    name = f"cheapest up to {considered[-1]}"
    own_fares = stream.fares[itinerary == itinerary[stream.considers][0]]
    if is_shared or (own_fares <= stream.fares[stream.considers][-1]).sum() > len(considered):
        name += f", {number}"
    return {"segment": name, "cheapest_of": considered}
