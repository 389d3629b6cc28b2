"""The parts of a back-test, each against a closed form, brute force or the engine's records."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import yieldsim
from tests.worlds import assert_mean, buying_down, one_leg, world_of
from yieldsim._history_inputs import read_inputs
from yieldsim._jobs import make_job, scenario_with_arguments
from yieldsim.analysis.backtest.hindsight import best_revenue
from yieldsim.analysis.backtest.interval import gain_error
from yieldsim.analysis.backtest.lessons import Lessons
from yieldsim.analysis.backtest.offers import real_sales
from yieldsim.analysis.backtest.posterior import rate_posterior, ways_of_choosing
from yieldsim.analysis.backtest.timetable import HistorySchedule
from yieldsim.scenarios.world import TrueWorld
from yieldsim.sim.clock import SUBJECT_BITS
from yieldsim.sim.customers.behaviour import NOTHING, customer_key
from yieldsim.sim.customers.choice_models import choice_model
from yieldsim.sim.customers.recorded import Draw, Options, RecordedCustomers
from yieldsim.sim.runs.job import Job

pytestmark = pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")


def customers_of(scenario, bookings, closures, draws=1):
    """The customers of a history, under the very scenario that is given."""
    base, history, days = read_inputs(bookings, scenario, closures)
    sales = real_sales(base, history, days)
    model = TrueWorld(yieldsim.load(scenario))
    wanted = {stream.get("product") for stream in scenario["demand"]}
    own = [{"product": each.id, "mean": 1} for each in base.products if each.id not in wanted]
    world = world_of(scenario | {"demand": [*scenario["demand"], *own]})
    subjects = {way: stream for stream, way in enumerate(ways_of_choosing(world))}
    posterior = rate_posterior(model, sales, HistorySchedule(base, history, days).dates, subjects)
    all_draws = [Draw(0, number) for number in range(draws)]
    return RecordedCustomers(world, sales, [posterior], all_draws, seed=0), posterior


def test_the_missing_customers_have_the_mean_and_variance_of_the_gamma_posterior():
    """Half the horizon was open and sold 16, so the factor is Gamma(4 + 16) / (4 + 10)."""
    scenario = one_leg(99, [100], [{"gamma": {"shape": 4, "rate": 0.2}}], {"days": 10})
    bookings = pd.DataFrame({"departure": "a", "lead_time": np.linspace(5.1, 9.9, 16)})
    closures = pd.DataFrame({"departure": ["a"], "closed_from": 5, "closed_to": 0})
    customers, _ = customers_of(scenario, bookings, closures, draws=4000)
    requests, bought = customers.draw(np.arange(4000), np.zeros(4000, int), range(4000))

    missing = np.diff(requests.first_request) - 16
    mean = 10 * 20 / 14
    assert_mean(missing, mean)
    assert_mean((missing - mean) ** 2, mean + mean**2 / 20)
    days_left = 10 - (requests.events >> SUBJECT_BITS) / customers.sampler.clock.ticks_per_unit
    assert (days_left[bought == NOTHING] <= 5).all()
    assert days_left[bought != NOTHING][:16] == pytest.approx(np.linspace(9.9, 5.1, 16), abs=1e-4)


def test_a_slump_in_bookings_thins_only_the_missing_customers_of_its_dates():
    scenario = one_leg(99, [100], [40], {"days": 10})
    slump = {"booked_from": "2026-01-29", "demand": 0.25}
    scenario["calendar"] = {"start": "2026-02-01", "events": [slump]}
    bookings = pd.DataFrame({"departure": ["2026-02-01"], "lead_time": 9.3})
    closures = pd.DataFrame(
        {"departure": ["2026-02-01"], "closed_from": "2026-01-27", "closed_to": None}
    )
    customers, posterior = customers_of(scenario, bookings, closures, draws=2000)
    requests, _ = customers.draw(np.arange(2000), np.zeros(2000, int), range(2000))
    closed_days = 10 - posterior.expected[0, 0] / 4
    assert 4 <= closed_days <= 5
    assert_mean(np.diff(requests.first_request) - 1, 4 * (closed_days - 3) + 3)


def test_a_shock_that_all_streams_share_is_found():
    scenario = one_leg(500, [300, 200, 100], [30, 30, 30], {"days": 10}) | {"shocks": {"all": 0.3}}
    bookings, _ = yieldsim.history(scenario, "fcfs", replications=300, seed=1)
    _, posterior = customers_of(scenario, bookings, None)
    totals = bookings.groupby("departure").size().to_numpy()
    exact = (1 / 0.09 + totals) / (1 / 0.09 + 90)
    assert posterior.shared_shape / posterior.shared_rate == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize("kind", ["logit", "cheapest", "both"])
def test_under_the_real_offers_the_real_customers_buy_what_they_did_and_the_others_nothing(kind):
    scenario = buying_down(kind)
    bookings, closures = yieldsim.history(scenario, "emsr-b,solves=4", replications=6, seed=1)
    customers, _ = customers_of(scenario, bookings, closures)
    requests, bought = customers.draw(np.zeros(6, int), np.arange(6), range(6))
    model = choice_model(customers.world.demand.choices)
    spans = customers.sales.closed

    def is_open(row, choice, tick):
        own = slice(spans.first[3 * row + choice], spans.first[3 * row + choice + 1])
        return not ((spans.start[own] <= tick) & (tick < spans.end[own])).any()

    assert (bought == NOTHING).any()
    assert (bought != NOTHING).sum() == len(bookings)
    for row in range(6):
        for index in range(requests.first_request[row], requests.first_request[row + 1]):
            request = int(requests.events[index])
            tick, stream = divmod(request, 2**SUBJECT_BITS)
            preferences = model.preferences(stream, customer_key(requests.keys[row], request))
            on_offer = [
                each for each in preferences if each == bought[index] or is_open(row, each, tick)
            ]
            assert [*on_offer, NOTHING][0] == bought[index]


@pytest.mark.parametrize("engine", ["batch", "event"])
def test_real_customers_cancel_when_they_did_and_show_up_as_they_did(engine):
    scenario = one_leg(500, [300, 100], [10, 20], {"days": 30}, cancel=0.3, show_up=0.8)
    scenario["curves"] = {"soon": {"since_booking": {3: 0.5}}}
    scenario["products"][0]["cancel_curve"] = "soon"
    bookings, _ = yieldsim.history(scenario, "fcfs", replications=5, seed=1)
    customers, _ = customers_of(scenario, bookings, None)
    requests, _ = customers.draw(np.zeros(5, int), np.arange(5), range(5))
    (policy,) = make_job(scenario_with_arguments(scenario, "dlp,solves=2")).policies
    seen = {}
    decide = policy.decide

    def watching(observation):
        seen.setdefault(observation.time, []).extend(observation.cancelled.sum(axis=1))
        return decide(observation)

    policy.decide = watching
    (result,) = Job(customers.world, [policy], 0, engine).operate([policy], requests)

    def by_departure(flags):
        return flags.groupby(bookings["departure"]).sum().tolist()

    halfway = bookings["departure"] - pd.Timedelta(days=30 - max(seen))
    assert seen[max(seen)] == by_departure(bookings["cancelled"] < halfway)
    assert result.inventory.cancelled.sum(axis=1).tolist() == by_departure(
        bookings["cancelled"].notna()
    )
    assert result.inventory.no_shows.sum(axis=1).tolist() == by_departure(
        bookings["showed"] == "no"
    )


@pytest.mark.parametrize("seed", range(8))
def test_hindsight_is_the_best_of_all_ways_to_sell_to_some_customers(seed):
    """On parallel flights the program is one of assignment, so its optimum is whole."""
    rng = np.random.default_rng(seed)
    fares = rng.integers(50, 400, 4)
    rules = {"refund": 0.6, "no_show_refund": 0.3, "denied_cost": 300}
    scenario = {
        "horizon": {"days": 10},
        "legs": [{"id": "A", "capacity": 2}, {"id": "B", "capacity": 1}],
        "products": [
            {"id": f"P{n}", "legs": ["AB"[n % 2]], "fare": fares[n], **rules} for n in range(4)
        ],
        "demand": [{"product": "P0", "mean": 1}],
    }
    wants = [rng.choice(4, rng.integers(1, 4), replace=False) for _ in range(6)]
    by_customer = [[(each, rng.choice([0, 0, 0, 1, 2])) for each in own] for own in wants]

    def revenue(sales):
        total = sum(fares[each] * (1, 0.4, 0.7)[fate] for each, fate in sales)
        for leg, seats in enumerate((2, 1)):
            flying = sum(each % 2 == leg and fate == 0 for each, fate in sales)
            total -= 300 * max(flying - seats, 0)
        return total

    ways = product(*([None, *own] for own in by_customer))
    best = max(revenue([sale for sale in way if sale]) for way in ways)
    rows = [(customer, *option) for customer, own in enumerate(by_customer) for option in own]
    options = Options(*np.array(rows).T)
    optimum = best_revenue(
        world_of(scenario).network, options, np.zeros(6, int), np.array([[2, 1]])
    )
    assert optimum == pytest.approx([best])


@pytest.mark.long
def test_a_forecasters_lessons_are_the_records_that_the_engine_itself_keeps():
    scenario = buying_down("cheapest") | {
        "simulation": {"trials": 1, "departures": 8, "burn_in": 0}
    }
    bookings, closures = yieldsim.history(scenario, "emsr-b", seed=1)
    built = make_job(scenario_with_arguments(scenario, "emsr-b", seed=1))
    (policy,) = built.policies
    (engines,) = built.job.operate([policy], built.job.sampler.draw(range(8)))

    base, history, days = read_inputs(bookings, scenario, closures)
    (carrier,) = built.job.world.carriers.values()
    lessons = Lessons(
        carrier, policy, real_sales(base, history, days), HistorySchedule(base, history, days), 1
    )
    records = [lessons.of_departure(departure).record for departure in range(8)]
    for name, most_wrong in (("sold", 0), ("sold_lowest", 0.02), ("was_open", 0.02)):
        ours = np.concatenate([getattr(record, name) for record in records])
        assert (ours != getattr(engines.record, name)).mean() <= most_wrong


def test_the_interval_covers_the_mean_of_departures_that_come_in_spells():
    rng = np.random.default_rng(1)
    noise = rng.normal(size=(400, 350))
    for day in range(1, 350):
        noise[:, day] += 0.7 * noise[:, day - 1]
    margins = np.array([gain_error(season[None], []).margin for season in noise])
    assert 0.9 <= (np.abs(noise.mean(axis=1)) < margins).mean() <= 0.98
    as_if_independent = 1.96 * noise.std(axis=1) / 350**0.5
    assert (np.abs(noise.mean(axis=1)) < as_if_independent).mean() < 0.7


def test_the_error_of_the_fit_alone_gives_students_interval():
    error = gain_error(np.zeros((3, 50)), [3.0, -3.0, 3.0, -3.0, 3.0, -3.0])
    assert error.margin == pytest.approx(2.447 * 3, rel=1e-3)
