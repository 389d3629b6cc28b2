"""`fit --calendar`, on histories whose calendar is known."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import yieldsim
from tests.mixed_worlds import mixed_airline, seeds, with_fare_rules, with_parties_and_cabins
from tests.random_markets import random_market
from yieldsim._history_inputs import read_inputs
from yieldsim.analysis.fitting.scenario_fit import Fit
from yieldsim.analysis.fitting.self_check import check_fit
from yieldsim.scenarios.calendar.factors import CalendarFactors
from yieldsim.scenarios.reading import Reading

pytestmark = pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")

START = "2026-01-05"  # a Monday
DAYS = 20
WEEK = np.array([1.2, 1, 1, 1, 1.3, 0.7, 0.8])  # whose mean is 1
WEEKDAYS = {"weekdays": {"Mon": 1.2, "Fri": 1.3, "Sat": 0.7, "Sun": 0.8}}
NETWORK = {
    "horizon": {"days": DAYS},
    "legs": [{"id": "AB", "capacity": 400}],
    "products": [
        {"id": "Y", "legs": ["AB"], "fare": 300, "class": "Y"},
        {"id": "Q", "legs": ["AB"], "fare": 100, "class": "Q"},
    ],
}
MEANS = np.array([30, 60])
DISPERSION = 0.03
BUYING_DOWN = {
    **NETWORK,
    "legs": [{"id": "AB", "capacity": 75}],
    "curves": {"early": {"beta": [5, 2]}, "late": {"beta": [2, 5]}},
    "demand": [
        {"segment": "business", "cheapest_of": ["Y", "Q"], "mean": 30, "sd": 7, "curve": "late"},
        {"product": "Q", "mean": 45, "sd": 9, "curve": "early"},
    ],
}

# An airline that believes this closes Q before the flight is full, and so sees buy-down.
INDEPENDENT = {
    **BUYING_DOWN,
    "demand": [
        {"product": "Y", "mean": 20, "sd": 6, "curve": "late"},
        {"product": "Q", "mean": 55, "sd": 10, "curve": "early"},
    ],
}


def week(departures):
    return np.resize(WEEK, departures)


def year(departures):
    return 1 - 0.25 * np.cos(2 * np.pi * (np.arange(departures) - 10) / 365)


def drift(departures, sd, half_life, seed):
    rng = np.random.default_rng(seed)
    carried = 0.5 ** (1 / half_life)
    logs = [rng.normal(0, sd)]
    while len(logs) < departures:
        logs.append(carried * logs[-1] + rng.normal(0, sd * np.sqrt(1 - carried**2)))
    return np.exp(logs)


def made_history(factors, seed=0, limit=None, by_booking_date=None):
    """Daily bookings, drawn without the simulator. Q closes on the day after it reaches `limit`.

    `factors` is (departures,) or (departures, products). `by_booking_date` gives a factor for each
    booking date, which is counted from the first departure.
    """
    rng = np.random.default_rng(seed)
    count = len(factors)
    rates = np.reshape(factors, (count, -1)) * MEANS
    rates = rates * rng.gamma(1 / DISPERSION, DISPERSION, rates.shape)
    lead_times = np.arange(DAYS - 0.5, 0, -1)
    daily = np.repeat(rates[:, :, None] / DAYS, DAYS, axis=2)
    if by_booking_date:
        daily *= by_booking_date(np.floor(np.arange(count)[:, None] - lead_times))[:, None]
    sold = rng.poisson(daily)
    is_closed = sold[:, 1].cumsum(axis=1) - sold[:, 1] >= (limit or np.inf)
    sold[:, 1][is_closed] = 0

    dates = pd.date_range(START, periods=count)
    departure, product, day = np.nonzero(sold)
    bookings = {
        "departure": dates[departure],
        "product": np.array(["Y", "Q"])[product],
        "lead_time": lead_times[day],
        "count": sold[departure, product, day],
    }
    closes = is_closed.any(axis=1)
    closures = {
        "departure": dates[closes],
        "product": "Q",
        "closed_from": is_closed.sum(axis=1)[closes],
        "closed_to": 0,
    }
    return pd.DataFrame(bookings), pd.DataFrame(closures) if limit else None


def quick_fit(history, calendar=True):
    inputs = read_inputs(history[0], NETWORK, history[1])
    return Fit(*inputs, buy_down=False, reading=Reading(), calendar=calendar, quiet=True)


def fit_and_warnings(history):
    fit = yieldsim.fit(history[0], NETWORK, history[1], calendar=True, buy_down=False)
    return fit, " ".join(fit.reading.warnings)


def kinds(fit):
    return [finding.kind for finding in fit.calendar.kept]


def values(finding):
    return np.array([size.value for size in finding.sizes])


def test_weekdays_and_seasons_are_those_of_demand_although_busy_days_close_early():
    factors = week(730) * year(730)
    history = made_history(factors, limit=45)
    sales = history[0].groupby("departure")["count"].sum().to_numpy()
    assert sales[4::7].mean() / sales.mean() < 1.2  # Friday's demand is 1.3 times the mean.

    fit, warned = fit_and_warnings(history)
    assert kinds(fit) == ["weekdays", "seasons"]
    assert values(fit.calendar.kept[0]) == pytest.approx(WEEK, abs=0.04)
    assert fit.calendar.factors == pytest.approx(np.c_[factors, factors], rel=0.1)
    assert fit.scenario.calendar.start == START
    assert (warned, fit.check.disagreements) == ("", [])

    table = fit.table()
    net_sds = np.sqrt(MEANS + DISPERSION * MEANS**2)
    assert table["mean"].tolist() == pytest.approx(MEANS, rel=0.03)
    assert table["sd"].tolist() == pytest.approx(net_sds, rel=0.08)
    assert (quick_fit(history, calendar=False).table()["sd"] > 1.35 * net_sds).all()


def test_a_history_with_no_pattern_gets_the_plain_fit():
    histories = [made_history(np.ones(100), seed, limit=55) for seed in range(12)]
    assert [quick_fit(history).scenario.calendar for history in histories] == [None] * 12
    fit = quick_fit(histories[0])
    assert fit.scenario == quick_fit(histories[0], calendar=False).scenario
    verdicts = fit.calendar.table().set_index("kind")["verdict"]
    assert verdicts[["weekdays", "drift", "trend"]].tolist() == ["not kept"] * 2 + ["not tested"]


def test_a_trend_is_counted_from_the_calendars_start():
    factors = 1.3 ** (np.arange(730) / 365.25)
    fit = quick_fit(made_history(factors, limit=70))
    assert kinds(fit) == ["trend"]
    assert fit.scenario.calendar.patterns[0].trend == pytest.approx(0.3, abs=0.03)
    assert fit.table()["mean"].tolist() == pytest.approx(MEANS, rel=0.04)


def test_half_a_year_of_growth_is_drift_and_does_not_run_on():
    fit, warned = fit_and_warnings(made_history(year(180)))
    assert kinds(fit) == ["drift"]
    assert "cannot tell seasons or a trend from drift" in warned


def test_seasons_that_were_seen_once_come_with_a_warning():
    fit, warned = fit_and_warnings(made_history(year(365)))
    assert kinds(fit) == ["seasons"]
    assert "may be one year's drift or slump" in warned


def test_drift_is_not_taken_for_seasons_and_its_level_is_followed():
    levels = drift(730, 0.2, 20, seed=1)
    fit = quick_fit(made_history(levels, limit=70))
    assert kinds(fit) == ["drift"]
    sd, half_life = fit.calendar.kept[0].sizes
    assert sd.low < 0.2 < sd.high
    assert half_life.low < 20 < half_life.high
    assert np.corrcoef(fit.calendar.drift[:, 0], levels)[0, 1] > 0.88


def test_each_class_gets_only_its_own_pattern():
    factors = np.c_[week(730), year(730)]
    fit = quick_fit(made_history(factors, limit=65))
    weekly, yearly = fit.scenario.calendar.patterns
    assert (weekly.where.product, weekly.seasons) == (("Y",), None)
    assert (yearly.where.product, yearly.weekdays) == (("Q",), None)
    assert fit.calendar.factors == pytest.approx(factors, rel=0.1)


def test_a_festival_and_a_slump_become_events_and_leave_the_means_alone():
    factors = week(300)
    factors[40:43] *= 2.2
    fit = quick_fit(
        made_history(factors, 2, 70, lambda day: np.where((day >= 150) & (day < 210), 0.6, 1))
    )
    assert kinds(fit) == ["weekdays", "outlying dates", "booking dates"]
    festival, slump = fit.scenario.calendar.events
    assert (festival.first, festival.last) == ("2026-02-14", "2026-02-16")
    assert festival.demand == pytest.approx(2.2, rel=0.2)
    ends = pd.to_datetime([slump.booked_from, slump.booked_to]) - pd.Timestamp(START)
    assert ends.days.tolist() == pytest.approx([150, 209], abs=1)
    assert (slump.demand, slump.announced) == (pytest.approx(0.6, abs=0.05), False)
    assert fit.table()["mean"].tolist() == pytest.approx(MEANS, rel=0.04)

    written = CalendarFactors.of(fit.scenario).demand
    for departure in (41, 160, 190, 215):
        days_left = np.arange(0.5, DAYS)
        expected = written.on(fit.calendar.dates[departure]).at(days_left)
        assert fit.calendar.demand_on(departure).at(days_left) == pytest.approx(expected)


def test_a_slump_that_has_not_ended_is_no_trend_and_is_warned_of():
    history = made_history(np.ones(400), by_booking_date=lambda day: np.where(day >= 300, 0.6, 1))
    fit, warned = fit_and_warnings(history)
    assert kinds(fit) == ["booking dates"]
    assert "had not changed back" in warned


def test_totals_that_are_marked_as_closed_are_unconstrained():
    demand = made_history(week(350))[0].groupby(["departure", "product"])["count"].sum()
    limit = np.where(demand.index.get_level_values("product") == "Q", 65, 35)
    totals = pd.DataFrame({"count": demand.clip(upper=limit), "closed": demand >= limit})
    fit = yieldsim.fit(totals.reset_index(), NETWORK, calendar=True)
    assert kinds(fit) == ["weekdays"]
    assert values(fit.calendar.kept[0]) == pytest.approx(WEEK, abs=0.06)
    assert fit.table()["mean"].tolist() == pytest.approx(MEANS, rel=0.04)
    assert fit.check.disagreements == []


def test_a_weekday_with_no_departure_is_one_on_which_nothing_flies():
    bookings, _ = made_history(np.ones(70))
    fit = quick_fit((bookings[bookings["departure"].dt.day_of_week != 5], None))
    assert fit.scenario.legs[0].days == "123457"
    assert fit.scenario.calendar.patterns == ()


def test_the_check_simulates_the_historys_own_dates():
    bookings, closures = made_history(week(140), limit=70)
    fit = quick_fit((bookings, closures))
    history = read_inputs(bookings, NETWORK, closures).history
    assert check_fit(fit.scenario, history, True, fit.calendar).disagreements == []
    # A scenario that agrees on every date but the history's own is found out.
    event = {"first": START, "last": "2026-06-01", "demand": 0.6}
    wrong = yieldsim.load(fit.scenario, {"calendar.events": [event]})
    assert "final bookings" in check_fit(wrong, history, True, fit.calendar).disagreements[0]


def test_an_undated_history_is_refused_and_a_short_one_is_not_tested():
    bookings, _ = made_history(week(10))
    assert set(quick_fit((bookings, None)).calendar.table()["verdict"]) == {"not tested"}
    bookings["departure"] = "flight " + bookings["departure"].dt.day.astype(str)
    with pytest.raises(yieldsim.InputError, match=r"calendar: .* labels and not dates"):
        yieldsim.fit(bookings, NETWORK, calendar=True)


def test_the_first_departures_are_a_history_and_a_quiet_fit_says_nothing():
    bookings, closures = made_history(week(60), limit=50)
    base, history, days = read_inputs(bookings, NETWORK, closures)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = Fit(base, history.first(35), days, False, Reading(), calendar=True, quiet=True)
    early = [table[table["departure"] < "2026-02-09"] for table in (bookings, closures)]
    assert fit.scenario == quick_fit(early).scenario
    assert fit.check.departures == 0


def test_the_command_shows_what_was_kept_and_a_plain_fit_names_the_flag(cli, here):
    for name, table in zip("hc", made_history(week(140), limit=60), strict=True):
        table.to_csv(f"{name}.csv", index=False)
    (here / "net.yaml").write_text(json.dumps(NETWORK))
    words = ["fit", "h.csv", "--network", "net.yaml", "--closures", "c.csv", "--no-buy-down"]
    assert "To model it, add --calendar." in cli(*words, "--out", "plain.yaml")
    said = cli(*words, "--calendar", "--plot", "fit.png")
    assert "Weekdays, for all demand: Mon 1." in said
    assert "Tested and not kept, for all demand: drift" in said
    assert "Not tested, since the history spans 140 days" in said
    assert (here / "fit.png").exists()
    weekdays, *_ = cli(*words, "--calendar", "--json", "--out", "b.yaml")["calendar"]["findings"]
    written = yieldsim.load("fitted.yaml").calendar.patterns[0].weekdays
    assert {size["name"]: size["value"] for size in weekdays["sizes"]} == written


def dated(scenario, *patterns):
    return yieldsim.load({**scenario, "calendar": {"start": START, "patterns": list(patterns)}})


@pytest.mark.long
def test_a_flights_days_are_found_and_its_demand_is_that_of_those_days():
    scenario = {
        "horizon": {"days": DAYS},
        "legs": [{"id": "AB", "capacity": 45}, {"id": "BC", "capacity": 45, "days": "157"}],
        "products": [{"id": leg, "legs": [leg], "fare": 100} for leg in ("AB", "BC")],
        "demand": [{"product": leg, "mean": 40, "sd": 8} for leg in ("AB", "BC")],
    }
    sold, closures = yieldsim.history(dated(scenario, WEEKDAYS), "fcfs", departures=210, burn_in=0)
    del scenario["legs"][1]["days"]
    fit = yieldsim.fit(sold, scenario, closures, calendar=True, buy_down=False)
    assert [leg.days for leg in fit.scenario.legs] == [None, "157"]
    assert [pattern.where.conditions() for pattern in fit.scenario.calendar.patterns] == [{}]
    assert fit.table()["mean"].tolist() == pytest.approx([40, 40], rel=0.05)
    assert fit.table()["departures"].tolist() == [210, 90]
    assert fit.check.disagreements == []


@pytest.mark.long
def test_buy_down_is_net_of_its_own_weekdays_and_the_fit_serves_as_a_belief():
    truth = dated(BUYING_DOWN, {**WEEKDAYS, "where": {"segment": "business"}})
    limits = {"model": "emsr-b", "solves": 5, "belief": INDEPENDENT}
    sold, closures = yieldsim.history(truth, limits, departures=400, burn_in=0)
    fit = yieldsim.fit(sold, truth, closures, calendar=True)
    assert kinds(fit) == ["weekdays"]
    assert fit.check.disagreements == []
    means = np.array([stream.mean for stream in fit.scenario.demand])
    assert fit.calendar.factors[:7] @ means == pytest.approx(45 + 30 * WEEK, rel=0.06)
    (business,) = [stream for stream in fit.scenario.demand if stream.cheapest_of]
    assert (business.mean, business.sd) == pytest.approx((30, 7), rel=0.12)

    policies = [
        {"name": "told", "model": "dpd", "forecast": "prior"},
        {"name": "fitted", "model": "dpd", "forecast": "prior", "belief": fit.scenario},
    ]
    run = yieldsim.run(truth, policies, trials=2, departures=70, burn_in=0, workers=1)
    revenue = run.outcomes.groupby("policy")["revenue"].mean()
    assert revenue["fitted"] > 0.99 * revenue["told"]


def test_limits_that_differ_by_weekday_are_not_a_pattern_in_demand():
    # The airline hardly opens Q on Fridays, and so sells more of Y then.
    def history(belief, on_fridays):
        policy = {"model": "emsr-b", "solves": 5, "belief": belief}
        tables = yieldsim.history(BUYING_DOWN, policy, replications=280)
        return [each[(each["departure"].dt.day_of_week == 4) == on_fridays] for each in tables]

    wary = yieldsim.load(INDEPENDENT, {"demand[Y].mean": 120, "demand[Y].sd": 10})
    sold, closures = map(
        pd.concat, zip(history(INDEPENDENT, False), history(wary, True), strict=True)
    )
    dear_sales = sold[sold["product"] == "Y"]["departure"].dt.day_of_week.value_counts()
    assert dear_sales[4] > 2 * dear_sales.median()
    fit = yieldsim.fit(sold, NETWORK, closures, calendar=True)
    assert fit.scenario == yieldsim.fit(sold, NETWORK, closures).scenario


def assert_fits_and_runs(scenario):
    truth = dated(scenario, {"weekdays": {"Fri": 1.8, "Sat": 0.4}})
    sold, closures = yieldsim.history(truth, "fcfs", departures=84, burn_in=0)
    fit = yieldsim.fit(sold, truth, closures, calendar=True)
    means = np.array([stream.mean for stream in fit.scenario.demand])
    demand = fit.calendar.factors @ means
    days = pd.DatetimeIndex(fit.calendar.dates).day_of_week
    assert demand[days == 4].mean() > 2 * demand[days == 5].mean()
    run = yieldsim.run(fit.scenario, "fcfs", trials=2, departures=28, burn_in=0, workers=1)
    passengers = sold["count"].sum() if "count" in sold else len(sold)
    assert run.outcomes["sales"].mean() == pytest.approx(passengers / 84, rel=0.2)


@pytest.mark.long
@pytest.mark.parametrize("seed", seeds(3, 12))
def test_a_mixed_airline_is_fitted_and_runs(seed):
    scenario = mixed_airline(seed, legs=(1, 3), seats=(30, 80))
    with_features = with_parties_and_cabins if seed % 2 else with_fare_rules
    assert_fits_and_runs(with_features(scenario, seed))


@pytest.mark.long
@pytest.mark.parametrize("seed", seeds(2, 8))
def test_a_carrier_of_a_random_market_is_fitted_and_runs(seed):
    assert_fits_and_runs(random_market(seed))
