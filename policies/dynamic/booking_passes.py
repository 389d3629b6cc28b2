"""The compiled passes of `booking_dp`: back for bookings' costs, and forward for their numbers."""

import math
from typing import NamedTuple

from policies.dynamic.leg_passes import add_gain
from scenarios.arrays import Floats, Ints
from sim.compiled import inline, kernel


class LegOffers(NamedTuple):
    """The requests that the legs meet, by span of time and then by leg."""

    first_step: Ints  # (spans,) counted from the solve
    first: Ints  # (spans x legs + 1,)
    source: Ints  # (offers,) the column of `arrivals`
    share: Floats  # (offers,) of those arrivals who ask for it, and would last
    fare: Floats  # (offers,) for each that lasts, net of the other legs
    seats: Ints  # (offers,)
    arrivals: Floats  # (steps left, sources)


@kernel
def pass_back(
    offers: LegOffers,
    first_seat: Ints,
    mixes: tuple[Floats, Floats],
    final: Floats,
    tables: Floats,
    scratch: Floats,
) -> None:
    (leaving, per_lasting), legs, steps = mixes, len(first_seat) - 1, len(offers.arrivals)
    for leg in range(legs):
        cell, size = first_seat[leg], first_seat[leg + 1] - first_seat[leg]
        after, before, span = scratch[0, :size], scratch[1, :size], len(offers.first_step) - 1
        for seats in range(size):
            after[seats] = final[cell + seats]
        for step in range(steps, -1, -1):
            if step < steps:
                span -= step < offers.first_step[span]
                first, end = offers.first[span * legs + leg], offers.first[span * legs + leg + 1]
                _cancel(after, leaving[step, leg])
                anyone = 0.0
                for offer in range(first, end):
                    anyone += offers.arrivals[step, offers.source[offer]] * offers.share[offer]
                each = per_lasting[step, leg]
                parts = max(math.ceil(anyone * each - 1e-9), 1)
                for _ in range(parts):
                    _sell(offers, (first, end, step), each, parts, after, before)
                    after, before = before, after
            for seats in range(size if step < len(tables) else 0):
                tables[step, cell + seats] = after[seats]


@inline
def _cancel(worth: Floats, chance: float) -> None:
    """Let each booking go with this chance, in pieces that each hold one cancellation at most."""
    top = len(worth) - 1
    parts = math.ceil(2 * chance * top)
    for _ in range(parts):
        for seats in range(top):
            worth[seats] += chance / parts * (top - seats) * (worth[seats + 1] - worth[seats])


@inline
def _sell(
    offers: LegOffers,
    at: tuple[int, int, int],
    each: float,
    parts: int,
    after: Floats,
    before: Floats,
) -> None:
    first, end, step = at
    for seats in range(len(after)):
        before[seats] = after[seats]
    for offer in range(first, end):
        chance = offers.arrivals[step, offers.source[offer]] * offers.share[offer] * each / parts
        if chance > 0:
            size = offers.seats[offer]
            add_gain((chance, offers.fare[offer] / each, 0.0), after, after[size:], before[size:])


@kernel
def pass_forward(
    offers: LegOffers,
    first_seat: Ints,
    mixes: tuple[Floats, Floats],
    tables: Floats,
    when: tuple[Ints, Ints],
    chances: Floats,
    scratch: Floats,
) -> None:
    """`chances[span]` gets the distribution of each leg's seats left, in the span's middle."""
    (leaving, per_lasting), (start, middles), legs = mixes, when, len(first_seat) - 1
    for leg in range(legs):
        cell, size = first_seat[leg], first_seat[leg + 1] - first_seat[leg]
        held, before, span = scratch[0, :size], scratch[1, :size], 0
        for seats in range(size):
            held[seats] = seats == start[leg]
        for step in range(len(offers.arrivals)):
            span += span + 1 < len(middles) and step == offers.first_step[span + 1]
            after, each = tables[step + 1, cell : cell + size], per_lasting[step, leg]
            for seats in range(size):
                before[seats] = held[seats] if held[seats] > 1e-12 else 0.0
                if step == middles[span]:
                    chances[span, cell + seats] = before[seats]
            for offer in range(
                offers.first[span * legs + leg], offers.first[span * legs + leg + 1]
            ):
                chance = offers.arrivals[step, offers.source[offer]] * offers.share[offer] * each
                for seats in range(offers.seats[offer], size):
                    fewer = seats - offers.seats[offer]
                    if before[seats] and offers.fare[offer] >= each * (after[seats] - after[fewer]):
                        sold = min(chance * before[seats], held[seats])
                        held[seats] -= sold
                        held[fewer] += sold
            for seats in range(size - 2, -1, -1):
                returned = min(leaving[step, leg] * (size - 1 - seats), 1.0) * held[seats]
                held[seats] -= returned
                held[seats + 1] += returned
