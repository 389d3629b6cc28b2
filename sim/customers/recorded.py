"""The customers of departures that really flew: those who booked, and those who were turned away.

One *draw* of a departure gives each of them a stream and a key, as the sampler does for simulated
customers. So both engines sell to them as they sell to any others. A draw has three steps.

1. Each stream's rate factor is drawn from its posterior, given the departure's sales. A booking may
   have come from any of several streams, so the bookings' streams and the factors are drawn in
   turn, by Gibbs sampling:

       stream of a booking ~ in proportion to `RatePosterior.weight` * the stream's own factor
       own factor ~ Gamma(shape + the stream's bookings) / (shape + shared factor * expected)

2. Each real customer gets a key under which they buy what they really bought, given what was open,
   and cancel and show up as they really did. A key is a hash of the request, and a second has tens
   of thousands of ticks. So we try one tick after another, just before the time on record.
3. The stream's customers are drawn afresh at that rate, and those who would have bought nothing
   under the real closures are kept. They are the *missing* customers. A Poisson process that is
   thinned in this way is independent of the customers who did buy.

`analysis/backtest/posterior.py` works out what a history says of the rates. The method is ours.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from yieldsim.scenarios.arrays import Flags, Floats, Ints, starts
from yieldsim.scenarios.choice_models.logit import FIRST_PRODUCT_DRAW, NO_PURCHASE_DRAW, appeal_of
from yieldsim.scenarios.world import TrueWorld, World
from yieldsim.scenarios.world.cancel_chances import CancelChances
from yieldsim.scenarios.world.demand import Choices
from yieldsim.sim.clock import event_at, sort_events, subject_of, tick_of
from yieldsim.sim.compiled import inline, subroutine
from yieldsim.sim.customers.arrivals import InverseCurves, tick_at_share
from yieldsim.sim.customers.behaviour import NOTHING, cancel_chance, cancels, customer_key, shows_up
from yieldsim.sim.customers.choice_models import compile_jitable_functions
from yieldsim.sim.customers.draws import derive, gamma, key_of, poisson, uniform
from yieldsim.sim.customers.requests import NOT_ON_RECORD, Requests, Sampler
from yieldsim.sim.protocol import TRIAL

compile_jitable_functions()

UNKNOWN = -1  # in place of 0 or 1, where a history does not say what became of a booking
FLIES, CANCELS, STAYS_AWAY = range(3)  # what would become of a booking

# A real customer comes up to this many ticks before the time on record, which is a second or two.
# That puts customers whose records have the same time in a random order.
_JITTER_TICKS = 2**16
# The ticks that are tried for one customer. This is enough for a chance of one in 10,000.
_MOST_TRIES = 2**19
# More sweeps of Gibbs sampling forget their start more fully, and take longer.
_SWEEPS = 12

_SHARED_DRAW, _SWEEP_DRAW, _JITTER_DRAW = map(key_of, ("shared factor", "sweep", "jitter"))
# The numbers of a stream's draws
_TOTAL_DRAW, _TIMES_DRAW, _HEIGHTS_DRAW, _FIRST_FACTOR_DRAW = range(4)

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


class ClosedSpans(NamedTuple):
    """Spans of time, for each *cell*: one product on one departure. They may overlap."""

    products: int
    first: Ints  # (departures * products + 1,) where each cell's spans start
    start: Ints  # (spans,) in ticks, rising within a cell
    end: Ints  # (spans,)


class RealSales(NamedTuple):
    """What a history says of its departures. The bookings are in order of departure."""

    first: Ints  # (departures + 1,) where each departure's bookings start
    product: Ints  # (bookings,)
    tick: Ints  # (bookings,)
    cancelled: Ints  # (bookings,) 1, 0 or `UNKNOWN`
    showed: Ints  # (bookings,) likewise
    cancel_tick: Ints  # (bookings,) or `NOT_ON_RECORD`
    closed: ClosedSpans  # when a product could not be bought, for any reason
    # When a product did not operate, or its sales were not recorded. Nobody is missing from these.
    absent: ClosedSpans


class RateWindows(NamedTuple):
    """The parts of each departure's horizon in which events by date of booking change its rates."""

    first: Ints  # (departures + 1,) where each departure's windows start
    start: Ints  # (windows,) in ticks
    end: Ints  # (windows,)
    factors: Floats  # (windows, streams) which multiply where windows overlap
    highest: Floats  # (departures, streams) which the factor at no time exceeds


class RatePosterior(NamedTuple):
    """One model of demand, and what each departure's sales say of its rates.

    The streams are the model's own, and not those of the world that is sold.
    """

    subject: Ints  # (streams,) the world's stream that chooses in the same way
    keys: Ints  # (streams,)
    curves: InverseCurves
    mean: Floats  # (departures, streams) the customers to draw, if the rate factors are 1
    expected: Floats  # (departures, streams) the purchases under the real closures, likewise
    windows: RateWindows
    shape: Floats  # (streams,) of the gamma prior of a stream's own factor
    # (departures,) the gamma posterior of the factor that all the streams share
    shared_shape: Floats
    shared_rate: Floats
    # The streams that each booking could have come from, laid end to end, with their rates of
    # making just that booking.
    first_source: Ints  # (bookings + 1,)
    source: Ints  # (sources,)
    weight: Floats  # (sources,)


class Draw(NamedTuple):
    """One draw of every departure. Draws of the same `number` use the same random numbers."""

    model: int  # an index into the posteriors
    number: int


class Recalled(NamedTuple):
    """The customers of a block of real departures."""

    requests: Requests
    bought: Ints  # (requests,) what each customer really bought, or `NOTHING` for a missing one


class Options(NamedTuple):
    """Each pair of a customer and a product that the customer would buy, if it alone were open."""

    request: Ints  # an index into `Requests.events`
    product: Ints
    fate: Ints  # `FLIES`, `CANCELS` or `STAYS_AWAY`


class _Behaviour(NamedTuple):
    """What the kernels need of the world that is sold."""

    choices: Choices
    own_stream: Ints  # (products,) the stream that wants that product and no other
    cancel: Floats  # (products,)
    cancel_chances: CancelChances  # in ticks
    show_up: Floats  # (products,)


class _Rows(NamedTuple):
    """Some departures under one model, and the first step of their draws."""

    keys: Ints  # (rows,)
    departures: Ints  # (rows,)
    first_booking: Ints  # (rows + 1,) where each row starts in `streams`
    streams: Ints  # the model's stream of each real booking, or `NOTHING` if none could make it
    totals: Ints  # (rows, streams) the customers to draw, of whom some will be missing ones


class _Customers(NamedTuple):
    first: Ints  # (rows + 1,)
    events: Ints
    bought: Ints
    cancel_ticks: Ints


class RecordedCustomers:
    """Draws the customers of a history's departures.

    `world` must have a stream for each way of choosing in the `posteriors`, and one that wants just
    each product. The rates of its streams are not used.
    """

    def __init__(
        self,
        world: TrueWorld,
        sales: RealSales,
        posteriors: Sequence[RatePosterior],
        draws: Sequence[Draw],
        seed: int,
    ) -> None:
        self.world = world
        self.sales = _read_only(sales)
        self.draws = draws
        self.sampler = Sampler(world, seed)
        self._posteriors = [_read_only(posterior) for posterior in posteriors]
        self._seed = seed
        self._behaviour = _read_only(_behaviour_in(world, self.sampler.clock.ticks_per_unit))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.world, self.sales, self._posteriors, self.draws, self._seed)

    def draw(self, draws: Ints, departures: Ints, replications: range) -> Recalled:
        """Draw a block. Each row has an index into `self.draws`, a departure and a replication."""
        models, numbers = np.array(self.draws)[draws].T
        keys = np.empty(len(draws), np.int64)
        _derive_keys(key_of(f"back-test {self._seed}"), numbers * TRIAL + departures, keys)
        cuts = [0, *(np.flatnonzero(np.diff(models)) + 1), len(models)]
        parts = [
            self._draw_rows(self._posteriors[models[start]], keys[start:end], departures[start:end])
            for start, end in pairwise(cuts)
        ]
        sizes = np.concatenate([np.diff(part.first) for part in parts])
        events = np.concatenate([part.events for part in parts])
        cancel_ticks = np.concatenate([part.cancel_ticks for part in parts])
        requests = self.sampler.with_cancellations(
            replications, keys, starts(sizes), events, cancel_ticks
        )
        return Recalled(requests, np.concatenate([part.bought for part in parts]))

    def options(self, requests: Requests) -> Options:
        """List what each customer would buy, in the order of the requests, but for fare rules."""
        most = _most_options(self._behaviour.choices, requests)
        options = Options(*np.empty((3, most), np.int64))
        count = _list_options(self._behaviour, requests, options)
        return Options._make(column[:count] for column in options)

    def _draw_rows(self, posterior: RatePosterior, keys: Ints, departures: Ints) -> _Customers:
        bookings = self.sales.first[departures + 1] - self.sales.first[departures]
        stream_count = len(posterior.subject)
        rows = _Rows(
            keys=keys,
            departures=np.array(departures, np.int64),
            first_booking=starts(bookings),
            streams=np.empty(bookings.sum(), np.int64),
            totals=np.empty((len(keys), stream_count), np.int64),
        )
        _draw_rates(self.sales, posterior, rows, np.empty(stream_count), np.empty(stream_count))

        sizes = bookings + rows.totals.sum(axis=1)
        drawn = _Customers(
            first=np.zeros(len(keys) + 1, np.int64),
            events=np.empty(sizes.sum(), np.int64),
            bought=np.full(sizes.sum(), NOTHING),
            cancel_ticks=np.full(sizes.sum(), NOT_ON_RECORD),
        )
        unsorted = np.empty(sizes.max(), np.int64)
        buckets = np.empty(2 * sizes.max() + 1, np.int64)
        _draw_customers(self._behaviour, self.sales, posterior, rows, drawn, unsorted, buckets)
        count = drawn.first[-1]
        return _Customers(
            drawn.first, drawn.events[:count], drawn.bought[:count], drawn.cancel_ticks[:count]
        )


def are_closed(spans: ClosedSpans, departures: Ints, products: Ints, ticks: Ints) -> Flags:
    """Return whether each product is in one of its spans. The three arrays are broadcast."""
    cells, ticks = np.broadcast_arrays(departures * spans.products + products, ticks)
    closed = np.empty(cells.size, np.bool_)
    _look_up_spans(_read_only(spans), cells.flatten(), ticks.flatten(), closed)
    return closed.reshape(cells.shape)


def _behaviour_in(world: World, ticks_per_unit: float) -> _Behaviour:
    choices = world.demand.choices
    wants_one = np.flatnonzero((np.diff(choices.first) == 1) & (choices.no_purchase == 0))
    own_stream = np.empty(len(world.network.products), np.int64)
    own_stream[choices.products[choices.first[wants_one]]] = wants_one
    chances = world.cancel_times.in_ticks(ticks_per_unit).chances
    return _Behaviour(choices, own_stream, world.network.cancel, chances, world.network.show_up)


def _read_only(arrays: Arrays) -> Arrays:
    """Lock every array of a named tuple, so that the kernels are compiled for only one form."""
    for field in arrays:
        if isinstance(field, np.ndarray):
            field.flags.writeable = False
        elif isinstance(field, tuple):
            _read_only(field)
    return arrays


@subroutine
def _derive_keys(seed_key: int, numbers: Ints, keys: Ints) -> None:
    for row in range(len(keys)):
        keys[row] = derive(seed_key, numbers[row])


@inline
def _is_in_a_span(spans: ClosedSpans, cell: int, tick: int) -> bool:
    for span in range(spans.first[cell], spans.first[cell + 1]):
        if tick < spans.start[span]:
            return False
        if tick < spans.end[span]:
            return True
    return False


@subroutine
def _look_up_spans(spans: ClosedSpans, cells: Ints, ticks: Ints, closed: Flags) -> None:
    for index in range(len(cells)):
        closed[index] = _is_in_a_span(spans, cells[index], ticks[index])


# Step 1: the rates


@subroutine
def _draw_rates(
    sales: RealSales, posterior: RatePosterior, rows: _Rows, factors: Floats, counts: Floats
) -> None:
    """Fill `rows.streams` and `rows.totals`. The last two are (streams,) working space."""
    stream_count = len(factors)
    for row in range(len(rows.keys)):
        key = rows.keys[row]
        departure = rows.departures[row]
        first = sales.first[departure]
        end = sales.first[departure + 1]
        streams = rows.streams[rows.first_booking[row] : rows.first_booking[row + 1]]
        shared = gamma(derive(key, _SHARED_DRAW), posterior.shared_shape[departure])
        shared /= posterior.shared_rate[departure]

        sweeps = 1
        for booking in range(first, end):
            if posterior.first_source[booking + 1] - posterior.first_source[booking] > 1:
                sweeps = _SWEEPS
        for stream in range(stream_count):
            factors[stream] = 1.0

        # The sweeps count down, so that the last one has the same draws however many there are.
        for sweep in range(sweeps - 1, -1, -1):
            sweep_key = derive(derive(key, _SWEEP_DRAW), sweep)
            for stream in range(stream_count):
                counts[stream] = 0.0
            for booking in range(first, end):
                draw = uniform(sweep_key, booking - first)
                stream = _pick_stream(posterior, factors, booking, draw)
                streams[booking - first] = stream
                if stream != NOTHING:
                    counts[stream] += 1
            for stream in range(stream_count):
                factor_key = derive(derive(key, posterior.keys[stream]), _FIRST_FACTOR_DRAW + sweep)
                shape = posterior.shape[stream]
                rate = shape + shared * posterior.expected[departure, stream]
                factors[stream] = gamma(factor_key, shape + counts[stream]) / rate

        for stream in range(stream_count):
            mean = posterior.mean[departure, stream] * shared * factors[stream]
            mean *= posterior.windows.highest[departure, stream]
            total_key = derive(derive(key, posterior.keys[stream]), _TOTAL_DRAW)
            rows.totals[row, stream] = poisson(total_key, mean)


@inline
def _pick_stream(posterior: RatePosterior, factors: Floats, booking: int, draw: float) -> int:
    """Turn a uniform draw into the stream that made a booking, or `NOTHING` if none could."""
    first = posterior.first_source[booking]
    end = posterior.first_source[booking + 1]
    total = 0.0
    for source in range(first, end):
        total += posterior.weight[source] * factors[posterior.source[source]]
    left = draw * total
    stream = NOTHING
    for source in range(first, end):
        stream = posterior.source[source]
        left -= posterior.weight[source] * factors[stream]
        if left <= 0:
            break
    return stream


# Steps 2 and 3: the customers


@subroutine
def _draw_customers(
    behaviour: _Behaviour,
    sales: RealSales,
    posterior: RatePosterior,
    rows: _Rows,
    drawn: _Customers,
    unsorted: Ints,
    buckets: Ints,
) -> None:
    """Fill `drawn`, with each row's customers in time order. The last two are working space."""
    for row in range(len(rows.keys)):
        key = rows.keys[row]
        departure = rows.departures[row]
        first = sales.first[departure]
        booking_count = sales.first[departure + 1] - first
        for position in range(booking_count):
            stream = rows.streams[rows.first_booking[row] + position]
            subject = NOTHING if stream == NOTHING else posterior.subject[stream]
            unsorted[position] = _real_request(behaviour, sales, key, departure, position, subject)

        count = booking_count
        for stream in range(len(posterior.subject)):
            stream_key = derive(key, posterior.keys[stream])
            times_key = derive(stream_key, _TIMES_DRAW)
            heights_key = derive(stream_key, _HEIGHTS_DRAW)
            for customer in range(rows.totals[row, stream]):
                tick = tick_at_share(posterior.curves, stream, uniform(times_key, customer))
                height = uniform(heights_key, customer)
                if height > _share_of_highest(posterior.windows, departure, stream, tick):
                    continue
                request = event_at(tick, posterior.subject[stream])
                if _is_turned_away(behaviour.choices, sales, key, departure, request):
                    unsorted[count] = request
                    count += 1

        start = drawn.first[row]
        drawn.first[row + 1] = start + count
        sort_events(unsorted[:count], drawn.events[start : start + count], buckets)
        for position in range(booking_count):
            request = unsorted[position]
            index = start + _place_of(request, drawn.events[start : start + count])
            while drawn.bought[index] != NOTHING:  # two customers may have the very same request
                index += 1
            drawn.bought[index] = sales.product[first + position]
            cancelled_at = sales.cancel_tick[first + position]
            if cancelled_at != NOT_ON_RECORD:
                # It goes before any booking with the same time on record, which may take its seat.
                drawn.cancel_ticks[index] = max(cancelled_at - 2 * _JITTER_TICKS, tick_of(request))


@inline
def _share_of_highest(windows: RateWindows, departure: int, stream: int, tick: int) -> float:
    """Customers are drawn at the highest factor. This is the share who come at this tick."""
    factor = 1.0
    for window in range(windows.first[departure], windows.first[departure + 1]):
        if windows.start[window] <= tick < windows.end[window]:
            factor *= windows.factors[window, stream]
    return factor / windows.highest[departure, stream]


@inline
def _place_of(event: int, events: Ints) -> int:
    """Return the first place of an event among some that are sorted."""
    low = 0
    high = len(events)
    while low < high:
        middle = (low + high) // 2
        if events[middle] < event:
            low = middle + 1
        else:
            high = middle
    return low


@subroutine
def _real_request(
    behaviour: _Behaviour, sales: RealSales, key: int, departure: int, position: int, subject: int
) -> int:
    """Return a request of the stream `subject` whose customer does what one real customer did.

    If there is no such stream, or no tick will do, the customer wants that product and no other.
    """
    booking = sales.first[departure] + position
    product = sales.product[booking]
    jitter = int(_JITTER_TICKS * uniform(derive(key, _JITTER_DRAW), position))
    latest = sales.tick[booking] - 1 - jitter
    step = -1
    if latest < _MOST_TRIES:  # the booking was made as sales opened
        latest = jitter
        step = 1

    for stream in (subject, behaviour.own_stream[product]):
        if stream == NOTHING:
            continue
        for attempt in range(_MOST_TRIES):
            request = event_at(latest + step * attempt, stream)
            customer = customer_key(key, request)
            fate = _fate(behaviour, customer, product, tick_of(request))
            if _agrees_with_record(sales, booking, fate) and _buys_as_recorded(
                behaviour.choices, sales, departure, booking, stream, customer
            ):
                return request
    raise ValueError("a booking of the history has a fate that its product's rates rule out.")


@inline
def _fate(behaviour: _Behaviour, customer: int, product: int, tick: int) -> int:
    if cancels(customer, cancel_chance(behaviour.cancel_chances, behaviour.cancel, product, tick)):
        return CANCELS
    return FLIES if shows_up(customer, behaviour.show_up[product]) else STAYS_AWAY


@inline
def _agrees_with_record(sales: RealSales, booking: int, fate: int) -> bool:
    cancelled = sales.cancelled[booking]
    if cancelled == 1:
        return fate == CANCELS
    showed = sales.showed[booking]
    if showed != UNKNOWN:
        return fate == (FLIES if showed else STAYS_AWAY)
    return cancelled == UNKNOWN or fate != CANCELS


@inline
def _wants_one_product(choices: Choices, stream: int) -> bool:
    has_one_choice = choices.first[stream + 1] == choices.first[stream] + 1
    return has_one_choice and choices.no_purchase[stream] == 0


@inline
def _appeal(choices: Choices, customer: int, choice: int) -> float:
    draw = FIRST_PRODUCT_DRAW + choices.products[choice]
    return appeal_of(customer, draw, choices.weights[choice])


@inline
def _would_buy(choices: Choices, stream: int, customer: int, choice: int) -> bool:
    """Whether the customer prefers one of the stream's products to leaving."""
    no_purchase = choices.no_purchase[stream]
    if no_purchase == 0:
        return True
    return _appeal(choices, customer, choice) > appeal_of(customer, NO_PURCHASE_DRAW, no_purchase)


@inline
def _buys_as_recorded(
    choices: Choices, sales: RealSales, departure: int, booking: int, stream: int, customer: int
) -> bool:
    """Whether the customer prefers the product that was bought to leaving and to all else open."""
    if _wants_one_product(choices, stream):
        return True
    best_product = NOTHING
    best_appeal = appeal_of(customer, NO_PURCHASE_DRAW, choices.no_purchase[stream])
    for choice in range(choices.first[stream], choices.first[stream + 1]):
        product = choices.products[choice]
        cell = departure * sales.closed.products + product
        was_bought = product == sales.product[booking]
        if was_bought or not _is_in_a_span(sales.closed, cell, sales.tick[booking]):
            appeal = _appeal(choices, customer, choice)
            if appeal > best_appeal:
                best_product = product
                best_appeal = appeal
    return best_product == sales.product[booking]


@inline
def _is_turned_away(
    choices: Choices, sales: RealSales, key: int, departure: int, request: int
) -> bool:
    """Whether the customer would have bought some product, and found each such product closed."""
    stream = subject_of(request)
    customer = customer_key(key, request)
    wants_something = False
    for choice in range(choices.first[stream], choices.first[stream + 1]):
        if _would_buy(choices, stream, customer, choice):
            cell = departure * sales.closed.products + choices.products[choice]
            if not _is_in_a_span(sales.closed, cell, tick_of(request)):
                return False
            if not _is_in_a_span(sales.absent, cell, tick_of(request)):
                wants_something = True
    return wants_something


# What hindsight knows


@subroutine
def _most_options(choices: Choices, requests: Requests) -> int:
    count = 0
    for request in requests.events:
        count += choices.first[subject_of(request) + 1] - choices.first[subject_of(request)]
    return count


@subroutine
def _list_options(behaviour: _Behaviour, requests: Requests, options: Options) -> int:
    """Fill the start of `options`, and return how many there are."""
    choices = behaviour.choices
    count = 0
    for row in range(len(requests.keys)):
        for index in range(requests.first_request[row], requests.first_request[row + 1]):
            request = requests.events[index]
            stream = subject_of(request)
            customer = customer_key(requests.keys[row], request)
            for choice in range(choices.first[stream], choices.first[stream + 1]):
                if _would_buy(choices, stream, customer, choice):
                    product = choices.products[choice]
                    options.request[count] = index
                    options.product[count] = product
                    options.fate[count] = _fate(behaviour, customer, product, tick_of(request))
                    count += 1
    return count
