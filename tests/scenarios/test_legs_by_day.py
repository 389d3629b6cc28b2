"""A table of legs with days of operation or dates, in a scenario that has a calendar."""

import json
from datetime import date
from pathlib import Path

import pytest

import yieldsim
from tests.scenarios.test_ssim_season import flown, june, market, seats_in_june

pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.filterwarnings("ignore::yieldsim.InputWarning"),
]

CALENDAR = {"start": "2027-06-01"}  # a Tuesday
WEEKLY = "Flight,From,To,Seats,Days\n1,BOS,ORD,100,1.3.5..\n2,BOS,ORD,50,Sat-Sun\n3,BOS,ORD,9,\n"
DAYS = ["135", "67", None]


def load(text, **options):
    Path("legs.csv").write_text(text)
    return yieldsim.load(market({"file": "legs.csv", **options}, calendar=CALENDAR))


def days_of(scenario):
    return [leg.days for leg in scenario.legs]


def write_yaml(name, **more):
    Path(name).write_text(json.dumps(more))


def test_the_days_are_kept_wherever_the_calendar_comes_from():
    assert days_of(load(WEEKLY)) == DAYS
    write_yaml("plain.yaml", **market("legs.csv"))
    write_yaml("dated.yaml", extends="plain.yaml", calendar=CALENDAR)
    write_yaml("no-legs.yaml", **market(None), calendar=CALENDAR)
    for scenario in (
        yieldsim.load("dated.yaml"),
        yieldsim.load({"extends": "dated.yaml"}),
        yieldsim.load({"extends": "no-legs.yaml", "legs": "legs.csv"}),
        yieldsim.load("no-legs.yaml", "legs=legs.csv"),
        yieldsim.load("plain.yaml", "calendar.start=2027-06-01"),
        yieldsim.load("plain.yaml", {"calendar": CALENDAR}),
    ):
        assert days_of(scenario) == DAYS
        assert scenario.reading.warnings == []

    for scenario in (
        yieldsim.load("plain.yaml"),
        yieldsim.load("dated.yaml", "calendar=null"),
        yieldsim.load({"extends": "dated.yaml", "calendar": None}),
    ):
        assert (days_of(scenario), scenario.format) == ([None] * 3, 2)
        [warning] = scenario.reading.warnings
        assert "taken as daily" in warning
        assert "give the scenario a calendar" in warning


@pytest.mark.parametrize(
    ("cell", "days"),
    [("135.0", "135"), ("1030507", "1357"), ("30500", "35"), ("11", "67"), ("7", "7")],
)
def test_days_that_were_taken_for_a_number(cell, days):
    assert days_of(load(f"Flight,From,To,Seats,Days\n1,BOS,ORD,9,{cell}\n")) == [days]


@pytest.mark.parametrize("dates", ["1.6.27 4.6.27", "46539 46542", "01JUN27 04JUN27"])
def test_ways_to_write_the_dates(dates):
    rows = [f"1,BOS,ORD,9,{text}" for text in dates.split()]
    assert days_of(load("\n".join(["Flight,From,To,Seats,Date", *rows]))) == ["25"]


def test_a_date_still_chooses_one_day():
    scenario = load(WEEKLY, date="2027-06-05")
    assert [(leg.id, leg.days) for leg in scenario.legs] == [("2", None), ("3", None)]


def test_a_flight_may_have_a_row_for_each_set_of_times_or_seats():
    scenario = load(
        "Flight,From,To,STD,Seats,Days\n1,BOS,ORD,08:00,100,Mon-Thu\n1,BOS,ORD,08:00,100,Fri\n"
        "1,BOS,ORD,09:30,100,Sat\n1,BOS,ORD,08:00,70,Sun\n"
    )
    days = {leg.id: leg.days for leg in scenario.legs}
    assert days == {"1": "12345", "1-0930": "6", "1-70": "7"}


@pytest.mark.parametrize("has_ids", [True, False])
def test_a_row_for_each_date_gives_what_each_date_gives(has_ids):
    rows = [
        (1, day, "08:00", 100 + 20 * (day > 9)) for day in range(1, 21) if day % 7 not in (0, 5)
    ]
    rows += [(2, day, "12:00" if day < 15 else "13:00", 50) for day in (2, 9, 16, 17)]
    lines = ["Date,From,To,STD,Seats" + ",Flight" * has_ids]
    for flight, day, departs, seats in rows:
        lines.append(f"{june(day)},BOS,ORD,{departs},{seats}" + f",{flight}" * has_ids)
    scenario = load("\n".join(lines))
    assert len(scenario.legs) == 3
    for day, legs in enumerate(flown(scenario, map(june, range(1, 21))), 1):
        expected = [(departs, seats) for _, own, departs, seats in rows if own == day]
        assert sorted((leg.departs, leg.capacity) for leg in legs) == expected


def test_one_week_of_dates_is_every_week_and_one_day_is_every_day():
    header = "Flight,From,To,Seats,Date\n"
    week = header + "1,BOS,ORD,9,14/06/2027\n1,BOS,ORD,9,16/06/2027\n2,BOS,ORD,9,19/06/2027\n"
    assert [(leg.days, leg.schedule) for leg in load(week).legs] == [("13", None), ("6", None)]
    assert days_of(load(header + "1,BOS,ORD,9,2027-06-14\n2,BOS,ORD,9,2027-06-14\n")) == [None] * 2


def test_periods_of_operation():
    text = (
        "Flight,From,To,Seats,Days,Effective,Discontinue\n"
        "1,BOS,ORD,100,Daily,01/06/2027,10/06/2027\n1,BOS,ORD,120,Daily,11/06/2027,\n"
        "2,BOS,ORD,5,2,01/06/2027,08/06/2027\n"
    )
    with pytest.raises(yieldsim.InputError, match=r"legs.csv:2: first: .*dates: dmy"):
        load(text)
    scenario = load(text, dates="dmy")
    assert seats_in_june(scenario, [1, 2, 8, 11, 15, 700]) == [105, 100, 105, 120, 120, 120]
    assert date.fromisoformat(scenario.legs[0].schedule.first) == june(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Days\n1,BOS,ORD,9,135\n1,BOS,ORD,8,56", 'legs.csv:3: "1" is on line 2 too.*Friday'),
        ("Frequency\n1,BOS,ORD,9,3\n2,BOS,ORD,9,7", "Wednesdays or three flights a week"),
        ("Days,Start,End\n1,BOS,ORD,9,1,2027-06-01,2027-06-03", "legs.csv:2: none of its dates"),
        ("Start,End\n1,BOS,ORD,9,2027-06-09,2027-06-03", "legs.csv:2: its period ends before"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(yieldsim.InputError, match=message):
        load(f"Flight,From,To,Seats,{text}\n")
