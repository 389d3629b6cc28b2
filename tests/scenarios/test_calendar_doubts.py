"""The warnings about a calendar, and what `check` says of one."""

import warnings
from datetime import date, timedelta

import numpy as np
import pytest

import yieldsim
from yieldsim._jobs import scenario_with_arguments
from yieldsim.scenarios.calendar.factors import CalendarFactors
from yieldsim.scenarios.doubts import scenario_doubts

# The departures run from Monday 4 January to 31 January, and count from the 11th.
SHORT = {
    "calendar.start": "2027-01-04",
    "simulation.departures": 28,
    "simulation.burn_in": 7,
}


@pytest.fixture(scope="module")
def base():
    return yieldsim.load("three-markets", SHORT)


def event(**fields):
    return {"calendar.events": [{"name": "it", **fields}]}


def pattern(**fields):
    return {"calendar.patterns": [fields]}


@pytest.mark.parametrize(
    ("overrides", "doubt"),
    [
        (event(first="2027-02-01", demand=2), 'no departure meets the event "it"'),
        (event(last="2027-01-10", demand=2), "falls within the burn-in"),
        (
            event(first="2027-01-12", last="2027-01-12", seats=0.5, where={"leg": "102"})
            | {"legs[102].days": 135},
            "none of its legs flies on its dates",
        ),
        (event(demand=20), "write 0.2 for 20% of the usual, or 1.2 for 20% more"),
        (event(seats=80), "If that is a number of seats"),
        (event(seats=1.004), "changes no seats"),
        (event(seats=0.004, where={"leg": "101"}), 'leaves the leg "101" no seats'),
        (event(seats=0, where={"leg": "101"}), 'the leg "101" flies on none of the dates'),
        ({"calendar.events": [{"demand": 2}] * 2}, "calendar.events[1] is given twice"),
        (pattern(weekdays={"Fri": 30}), "multiplies the demand of Fri by 30"),
        (pattern(weekdays=dict.fromkeys("1234567", 0.14)), "shares of the week"),
        (pattern(seasons={"07-15": 1.2}), "holds all year"),
        (pattern(seasons={"01-02": 0.8, "01-07": 1.2}), "each has its month first"),
        (pattern(trend=3), "growth of 300% a year"),
        (pattern(drift=2, half_life=9), "an SD of 200%"),
        ({"legs[*].days": 12345}, "no leg flies on 6 of the 21 dates that count, such as Saturday"),
        (
            {"legs[101].days": 135, "legs[111].days": 246},
            'the legs "101" (days 135) and "111" (days 246) never fly on the same day',
        ),
        (
            {
                "legs[102].departs": "22:00",
                "legs[102].arrives": "00:10",
                "legs[112].departs": "01:00",
                "legs[112].days": 246,
            },
            '"102" connects to the next day\'s "112"',
        ),
    ],
)
def test_a_doubt_is_the_only_one(base, overrides, doubt):
    [message] = scenario_doubts(yieldsim.load(base, overrides))
    assert doubt in message


def test_an_ordinary_calendar_has_no_doubts():
    assert scenario_doubts(yieldsim.load("three-markets-year", "legs[102].days=1357")) == []


def test_an_event_is_said_to_be_met_exactly_when_it_changes_some_departure(base):
    rng = np.random.default_rng(0)
    start = date(2027, 1, 4)
    edges = [-65, -64, -63, -62, -1, 0, 10, 26, 27, 28]  # The horizon has 63 days.
    said = []
    for _ in range(40):
        fields = {}
        for keys in (("first", "last"), ("booked_from", "booked_to")):
            for key, days in zip(keys, sorted(rng.choice(edges, 2).tolist()), strict=True):
                if rng.random() < 0.5:
                    fields[key] = start + timedelta(days)
        scenario = yieldsim.load(base, event(demand=2, **fields))
        demand = CalendarFactors.of(scenario).demand
        is_unmet = all(demand.on(start + timedelta(days)).is_usual for days in range(28))
        said.append("no departure meets" in " ".join(scenario_doubts(scenario)))
        assert said[-1] == is_unmet, fields
    assert 5 < sum(said) < 35


@pytest.mark.parametrize(
    ("flags", "is_met"),
    [
        ({}, True),
        ({"departures": 20}, False),
        ({"replications": 13, "trials": 1}, False),
        ({"replications": 14, "trials": 1}, True),
    ],
)
def test_the_dates_are_those_that_the_arguments_leave(base, flags, is_met):
    scenario = yieldsim.load(base, event(first="2027-01-24", demand=2))
    with warnings.catch_warnings(action="ignore"):
        doubts = scenario_with_arguments(scenario, "fcfs", **flags).reading.doubts
    assert (doubts == []) == is_met


def test_check_summarises_the_calendar(cli):
    arguments = ["check", "three-markets-year", "-p", "fcfs", "--rival", "fcfs"]
    text = cli(*arguments, "--set", "legs[102].days=1357")
    assert "730 daily departures, from 2026-01-05 to 2028-01-04" in text
    assert "Those before 2027-01-05 only teach" in text
    assert "Mon x1.2, Fri x1.3, Sat x0.7 (customers business)" in text
    assert '"slump", demand x0.7, booked from 2027-09-01 to 2027-11-30, unannounced' in text
    assert "Legs that fly on a date: 7 to 8, with 760 to 880 seats" in text

    usual = cli(*arguments, "--set", "calendar=null", "--json")
    halved = cli(*arguments, "--set", "calendar.events=[{seats: 0.5}]", "--json")
    assert "calendar" not in usual
    assert halved["demand_over_capacity"] == pytest.approx(2 * usual["demand_over_capacity"])
