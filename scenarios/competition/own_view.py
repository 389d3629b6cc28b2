"""A market as one carrier sees it: a scenario with its own legs and products, and no others.

A policy is built on that, so it cannot reach a rival. If it is to learn its demand from its own
records, the scenario holds nothing of the true demand either.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats
from yieldsim.scenarios.competition.rankings import rankings
from yieldsim.scenarios.competition.world import MarketWorld
from yieldsim.scenarios.schema.scenario import Curve, Scenario, Simulation, Stream

_FULLNESS = 1.3  # of the demand that sizes a policy's tables, before it knows any
_HAIR = 1e-4  # days by which a phase ends early, so that all its customers come in time


def blind_view(market: MarketWorld, carrier: str) -> Scenario:
    """Its demand is a stand-in, which follows from the seats alone."""
    network = market.carriers[carrier].network
    each = network.capacity / network.seats_taken(np.ones(len(network.fares))).clip(1)
    means = (_FULLNESS * each[network.routes.legs].min(axis=1)).clip(1e-3, 1000)
    chances = means / max(market.horizon, means.sum())
    sizes: list[dict[str, Any]] = [
        {"probability": (chance,)} if market.periods else {"mean": mean}
        for mean, chance in zip(means.tolist(), chances.tolist(), strict=True)
    ]
    model = Stream.model_construct()
    streams = (
        model.model_copy(update={"product": name, **size})
        for name, size in zip(network.products, sizes, strict=True)
    )
    return _view(market, carrier, demand=tuple(streams))


def sees_every_stream(market: MarketWorld) -> bool:
    """Whether the market's own streams are what a policy would plan on."""
    plain = not market.tastes.reference_fare.any() and market.demand.more_shocks is None
    return plain and len(market.carriers) == 1


def informed_view(market: MarketWorld, carrier: str) -> Scenario:
    """Its demand is what the carrier would meet if its rivals kept every fare open."""
    whole, demand = market.whole, market.demand
    if sees_every_stream(market):
        return _view(market, carrier, demand=whole.demand, curves=whole.curves, shocks=whole.shocks)
    variances = np.r_[demand.shock_variance, 0]
    more = 1 if demand.more_shocks is None else (1 + variances[demand.more_shocks]).prod(axis=1)
    dispersion = (1 + demand.total_dispersion) * more - 1
    ours = np.isin(np.arange(len(whole.products)), market.carriers[carrier].products)
    streams, curves, shocks = [], dict[str, Curve](), {}
    for number, stream in enumerate(whole.demand):
        parts = [*_parts(market, number, ours, curves)]
        spread: dict[str, Any] = {}
        if len(parts) == 1 and parts[0][0] == 1 and not market.periods:
            excess = (dispersion[number] - stream.regularity) * stream.expected**2
            spread = {"sd": max(stream.expected + excess, 0) ** 0.5}
        elif parts and dispersion[number]:
            spread, shocks[stream.id] = {"shock": stream.id}, dispersion[number] ** 0.5
        for place, (share, fields) in enumerate(parts):
            size: dict[str, Any] = {"mean": stream.expected * share}
            if stream.probability:
                size = {"probability": tuple(each * share for each in stream.probability)}
            name = f"{stream.id} {place}"
            streams.append(Stream.model_construct(segment=name, **size | spread | fields))
    return _view(market, carrier, demand=tuple(streams), curves=curves, shocks=shocks)


def _parts(
    market: MarketWorld, stream: int, ours: Flags, curves: dict[str, Curve]
) -> Iterator[tuple[float, dict[str, Any]]]:
    """Shares of a stream who each choose by logit, while the same fares are on sale."""
    choices, network = market.demand.choices, market.network
    span = slice(*choices.first[stream : stream + 2])
    products, weights = choices.products[span], choices.weights[span]
    until = network.routes.sells_until[products].clip(0, market.horizon)
    for start, stop in pairwise(sorted({0.0, *until.tolist()})) if ours[products].any() else ():
        share, curve = _phase(market, stream, start, stop, curves)
        offered = products[until >= stop]
        if share < 1e-9 or not (own := ours[offered]).any():
            continue
        kinds: list[tuple[float, Floats, float]]
        if market.tastes.reference_fare[stream]:
            kinds = rankings(market.tastes, stream, offered, network.fares[offered], own)
        else:
            appeal = weights[until >= stop]
            kinds = [(1.0, appeal[own], choices.no_purchase[stream] + appeal[~own].sum())]
        for part, appeal, leaving in kinds:
            pairs = zip(offered[own].tolist(), appeal.tolist(), strict=True)
            liked = {network.products[product]: weight for product, weight in pairs if weight}
            yield share * part, {"choices": liked, "no_purchase": float(leaving), "curve": curve}


def _phase(
    market: MarketWorld, stream: int, start: float, stop: float, curves: dict[str, Curve]
) -> tuple[float, str | None]:
    """The share of a stream who come between two times, and the name of their curve."""
    if market.periods:
        return 1.0, None
    number, days = market.demand.curve[stream], market.horizon
    whole, name = market.demand.curves[number], f"curve {number} from {start!r} to {stop!r}"
    before, after = whole.arrived_by(np.array([start, stop]) / days)
    if name not in curves and after > before:
        end, knots = max(stop - _HAIR * (stop < days), start), whole.elapsed * days
        times = np.r_[start, knots[(knots > start) & (knots < end)], end]
        shares = (whole.arrived_by(np.r_[times[:-1], stop] / days) - before) / (after - before)
        points = dict(zip((days - times).tolist(), shares.tolist(), strict=True))
        curves[name] = Curve.model_construct(booked_by=points)
    return float(after - before), name


def _view(market: MarketWorld, carrier: str, **demand: Any) -> Scenario:
    whole, parts = market.whole, market.carriers[carrier].parts
    cancelling = {getattr(each, "cancel_curve", None) for each in parts["products"]}
    curves = {name: curve for name, curve in whole.curves.items() if name in cancelling}
    own: dict[str, Any] = parts | demand | {"curves": curves | demand.get("curves", {})}
    return Scenario.model_construct(
        name=whole.name,
        horizon=whole.horizon,
        checkpoints=whole.checkpoints,
        frat5_curves=whole.frat5_curves,
        denied_boarding=whole.denied_boarding,
        simulation=Simulation(targets=whole.simulation.targets),
        **own,
    )
