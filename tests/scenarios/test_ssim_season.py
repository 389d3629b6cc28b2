"""All the dates of an SSIM schedule, as the legs of a scenario with a calendar.

The reference for each date is what the option `date` gives for it. 1 June 2027 is a Tuesday.
"""

import os
import re
from collections import Counter
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

import yieldsim
from tests.scenarios.ssim_files import carrier, leg, write_ssim
from yieldsim.policies.forecasting.belief import believed_scenario
from yieldsim.scenarios.calendar.factors import CalendarFactors
from yieldsim.scenarios.calendar.seats import with_changed_seats
from yieldsim.scenarios.doubts import scenario_doubts
from yieldsim.scenarios.loader import read_document

pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.filterwarnings("ignore::yieldsim.InputWarning"),
]

FIELDS = ("carrier", "from", "to", "departs", "arrives", "elapsed_minutes")


def market(file="summer.ssim", route=("BOS", "ORD"), **more):
    ends = dict(zip(("from", "to"), route, strict=True))
    stream = {"segment": "all", "customers": "all", "reference_fare": 200, "mean": 300, "sd": 0}
    return {
        "horizon": {"days": 30},
        "legs": file,
        "fares": [{"class": "Y", "fare": 200, **ends}],
        "customers": {"all": {"emult": 1}},
        "demand": [stream | ends],
        **more,
    }


def june(day):
    return date(2027, 6, 1) + timedelta(day - 1)


def flown(scenario, days):
    """The legs that fly on each date, with that date's seats."""
    seats = CalendarFactors.of(scenario).seats
    by_date = [with_changed_seats(scenario.legs, seats.on(day)) for day in days]
    return [[each for each in legs if each.capacity] for legs in by_date]


def seats_in_june(scenario, days):
    return [sum(each.capacity for each in legs) for legs in flown(scenario, map(june, days))]


def described(rows):
    return Counter((*(row.get(key) for key in FIELDS), *row["cabins"].items()) for row in rows)


def assert_each_date_is_as_chosen(scenario, file, days):
    flights = 0
    for day, legs in zip(days, flown(scenario, days), strict=True):
        expected = []
        with suppress(yieldsim.InputError):  # No flight departs on that date.
            expected = read_document({"legs": {"file": file, "date": day}})["legs"]
        rows = [each.model_dump(by_alias=True) for each in legs]
        assert described(rows) == described(expected), day
        flights += len(expected)
    assert flights > len(days) / 2


def dates_of_schedule(scenario):
    schedule = scenario.legs[0].schedule
    first, last = date.fromisoformat(schedule.first), date.fromisoformat(schedule.last)
    return [first + timedelta(day) for day in range((last - first).days + 1)]


def random_records(rng):
    """Some weeks around the end of summer time, with overlaps, fortnights and stops."""
    records = [leg("XA1", period="20OCT2716NOV27")]
    routes = ["BOS 0800 ORD 0945", "BOS 2350 ORD 0135", "LHR 2330 DEL 0740", "JFK 0430 LHR 1130"]
    for variation in range(1, 15):
        first = date(2027, 10, 20) + timedelta(int(rng.integers(20)))
        last = first + timedelta(int(rng.integers(7, 24)))
        options = {
            "period": f"{first:%d%b%y}{last:%d%b%y}".upper(),
            "days": "".join(day if day == "3" or rng.random() < 0.6 else " " for day in "1234567"),
            "seats": str(rng.choice(["Y118", "Y133", "J12Y150", "J16Y200", "J24Y300"])),
            "variation": variation,
            "at": {36: "2"} if rng.random() < 0.3 else {},
        }
        flight = f"XA{rng.integers(2, 5)}"
        route = str(rng.choice(routes))
        records.append(leg(flight, route, **options))
        if "ORD" in route and rng.random() < 0.5:
            records.append(leg(flight, "ORD 1100 LAX 1330", sequence=2, **options))
    return records


@pytest.mark.parametrize("seed", range(8))
def test_each_date_of_a_random_schedule_has_the_legs_and_seats_of_that_date(seed):
    records = random_records(np.random.default_rng(seed))
    if seed % 4 > 1:  # With no variations, the time zones decide, and their clocks change.
        records = [f"{each[:47]}+0000{each[52:65]}+0000{each[70:]}" for each in records]
    write_ssim(carrier(*records, mode="LU"[seed % 2], valid="01OCT2731DEC27"))
    scenario = yieldsim.load(market())
    assert_each_date_is_as_chosen(scenario, "summer.ssim", dates_of_schedule(scenario))

    yieldsim.save(scenario, "saved.yaml")
    assert yieldsim.load("saved.yaml") == scenario


@pytest.mark.long
def test_each_date_of_a_real_schedule_has_the_legs_and_seats_of_that_date():
    file = os.environ.get("YIELDSIM_SSIM")
    if not file:
        pytest.skip("YIELDSIM_SSIM does not name a real schedule of one carrier")
    first = read_document({"legs": file})["legs"][0]
    scenario = yieldsim.load(market(file, (first["from"], first["to"])))
    assert_each_date_is_as_chosen(scenario, file, dates_of_schedule(scenario))


def test_a_regular_flight_has_its_days_and_the_scenario_gets_a_calendar():
    write_ssim(carrier(leg(days="1 3 5 7"), leg("XA200", "BOS 1200 ORD 1345")))
    scenario = yieldsim.load(market())
    assert {each.id: each.days for each in scenario.legs} == {"XA100": "1357", "XA200": "1234567"}
    assert not any(each.schedule.events for each in scenario.legs)
    assert (scenario.calendar.start, scenario.format) == ("2027-06-01", 3)
    assert "calendar starts on 2027-06-01" in " ".join(scenario.reading.tables[0].sentences())

    own = yieldsim.load(market(calendar={"patterns": [{"trend": 0.1}]})).calendar
    assert (own.start, own.patterns[0].trend) == ("2027-06-01", 0.1)
    assert yieldsim.load(market(), "calendar.start=2027-06-07").calendar.start == "2027-06-07"
    one_day = market({"file": "summer.ssim", "date": "2027-06-02"})
    assert yieldsim.load(one_day).calendar is None


def write_changing_flight():
    write_ssim(
        carrier(
            leg(period="01JUN2714JUN27", seats="Y100"),
            leg(period="15JUN2720JUN27", seats="Y133", variation=2),
            leg(route="BOS 0845 ORD 1030", period="21JUN2724JUN27", seats="Y100", variation=3),
            leg(period="28JUN2730JUN27", seats="J12Y150", variation=4),
        )
    )


def test_other_seats_are_an_event_and_other_times_or_cabins_are_another_leg():
    write_changing_flight()
    scenario = yieldsim.load(market())
    assert [(each.id, each.version_of) for each in scenario.legs] == [
        ("XA100", None),
        ("XA100-0845", "XA100"),
        ("XA100-J12Y150", "XA100"),
    ]
    assert seats_in_june(scenario, [14, 15, 21, 25, 28]) == [100, 133, 100, 0, 162]


def test_the_users_events_multiply_the_seats_of_every_version_and_leave_the_schedule_alone():
    write_changing_flight()
    half = {"name": "half", "first": "2027-06-15", "seats": 0.5, "where": {"leg": "XA100"}}
    written = yieldsim.load(market(calendar={"events": [half]}))
    overridden = yieldsim.load(yieldsim.load(market()), {"calendar.events": [half]})
    for scenario in (written, overridden):
        assert seats_in_june(scenario, [14, 15, 21, 25, 28]) == [100, 67, 50, 0, 81]
    without = yieldsim.load(written, "calendar=null")
    assert seats_in_june(without, [14, 15, 21, 25, 28]) == [100, 133, 100, 0, 162]


def test_outside_its_dates_the_schedule_repeats_in_whole_weeks_and_the_user_is_told():
    write_changing_flight()
    scenario = yieldsim.load(market())
    cycle = seats_in_june(scenario, [*range(1, 31), *range(24, 29)])
    assert seats_in_june(scenario, range(-34, 71)) == cycle * 3

    told = "for 2027-06-01 to 2027-06-30.* to 2029-05-30.*every 5 weeks.*--departures 30"
    assert re.search(told, scenario_doubts(scenario)[0])
    assert "repeats" not in " ".join(
        scenario_doubts(yieldsim.load(market(), "simulation.departures=30"))
    )


def test_a_flight_that_ends_does_not_come_back_beside_one_with_an_open_end():
    fortnightly = leg("XA2", "BOS 1200 ORD 1345", period="01JUN2700XXX00", at={36: "2"})
    endless = leg("XA3", "BOS 1500 ORD 1645", period="00XXX0000XXX00")
    write_ssim(carrier(leg(), fortnightly, endless, valid="00XXX0000XXX00"))
    scenario = yieldsim.load(market())
    assert scenario.calendar.start == "2027-06-01"
    assert_each_date_is_as_chosen(scenario, "summer.ssim", [*map(june, range(-20, 730, 11))])
    assert scenario_doubts(scenario) == []


def test_a_child_can_choose_one_date_or_another_schedule():
    write_changing_flight()
    yieldsim.save(yieldsim.load(market()), "saved.yaml")
    write_ssim(carrier(leg("XA7", period="01JUL2731JUL27")), name="july.ssim")
    Path("parent.yaml").write_text(
        Path("saved.yaml")
        .read_text()
        .replace("calendar:\n", "")
        .replace('  start: "2027-06-01"\n', "")
    )
    july = yieldsim.load({"extends": "parent.yaml", "legs": "july.ssim"})
    assert ([each.id for each in july.legs], july.calendar.start) == (["XA7"], "2027-07-01")
    one_day = {"file": "summer.ssim", "date": "2027-06-22"}
    child = yieldsim.load({"extends": "parent.yaml", "legs": one_day})
    assert ([each.departs for each in child.legs], child.calendar) == (["08:45"], None)


def test_one_long_period_among_short_ones_gets_a_warning():
    busy = [leg(f"XA{hour}", f"BOS {hour:02}00 ORD {hour + 1:02}45") for hour in range(6, 16)]
    write_ssim(carrier(*busy, leg("XA99", "BOS 2000 ORD 2145", period="01JUN2730OCT27")))
    [warning] = yieldsim.load(market()).reading.warnings
    assert "weeks from 2027-07-06 has at most 7 flights, and the busiest week has 77" in warning


def test_a_listed_product_on_a_flight_with_versions_gets_a_warning():
    write_changing_flight()
    fields = market(
        fares=None,
        products=[{"id": "Y", "legs": ["XA100"], "fare": 200}],
    )
    assert 'is "XA100" with other times' in scenario_doubts(yieldsim.load(fields))[0]


@pytest.mark.long
def test_a_run_sells_each_dates_own_seats():
    write_changing_flight()
    run = yieldsim.run(market(), "fcfs", trials=1, departures=30, burn_in=0, workers=1)
    seats = [100] * 14 + [133] * 6 + [100] * 4 + [0] * 3 + [162] * 3
    assert run.outcomes["revenue"].tolist() == [200 * each for each in seats]


@pytest.mark.parametrize(("day", "seats"), [(14, 100), (15, 133), (21, 100), (28, 162)])
def test_a_belief_about_one_date_has_the_seats_of_that_date(day, seats):
    write_changing_flight()
    real = yieldsim.load(market(as_of={"date": june(day)}))
    assert seats_in_june(believed_scenario(real, 1.2), [day]) == [seats]
