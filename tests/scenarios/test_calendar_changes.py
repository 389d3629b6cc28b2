"""A calendar as it is written, inherited, overridden and saved."""

import json
from datetime import date, datetime
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import yieldsim
from yieldsim.scenarios.schema import json_schema

pytestmark = pytest.mark.usefixtures("here")

EXAMPLE = """\
extends: three-markets
calendar:
  start: 2026-01-05
  patterns:
    - {weekdays: {Mon: 1.2, Fri: 1.3, Sat: 0.7}, where: {customers: business}}
    - {seasons: {"01-15": 0.8, "07-15": 1.25}, where: {customers: leisure}}
    - {trend: 0.03}
    - {drift: 0.1, half_life: 30}
  events:
    - {name: festival, first: 2027-06-12, last: 2027-06-14, demand: 1.8, where: {to: ORD}}
    - {name: slump, booked_from: 2027-09-01, demand: 0.7, announced: false}
    - {name: smaller aircraft, first: 2027-03-01, last: 2027-03-31, seats: 0.8, where: {leg: "101"}}
legs:
  - {id: "102", days: "1357"}
simulation: {departures: 730, burn_in: 365}     # in place of those that it inherits
"""


@pytest.fixture
def example(here):
    Path("year.yaml").write_text(EXAMPLE)
    return yieldsim.load("year.yaml")


def child(**calendar):
    return yieldsim.load({"extends": "year.yaml", "calendar": calendar}).calendar


def names(calendar):
    return [event.name for event in calendar.events]


def test_days_and_dates_may_be_text_numbers_or_dates(example):
    assert (example.legs[1].days, example.format, example.reading.warnings) == ("1357", 3, [])
    Path("year.yaml").write_text(EXAMPLE.replace('"', ""))
    assert yieldsim.load("year.yaml") == example
    typed = YAML(typ="safe").load(Path("year.yaml")) | {"name": "year"}
    assert (typed["calendar"]["start"], typed["legs"][0]["days"]) == (date(2026, 1, 5), 1357)
    assert yieldsim.load(typed) == example
    assert yieldsim.load(example, {"calendar.start": datetime(2026, 1, 5)}) == example


@pytest.mark.parametrize("source", ["file", "scenario"])
def test_overrides(example, source):
    def changed(*overrides):
        return yieldsim.load("year.yaml" if source == "file" else example, overrides)

    slump = changed("calendar.events[slump].demand=0.5").calendar.events[1]
    assert (slump.demand, slump.booked_from, slump.announced) == (0.5, "2027-09-01", False)
    assert changed("calendar.events[smaller aircraft].seats=0").calendar.events[2].seats == 0
    assert changed("calendar.start=2026-02-02").calendar.start == "2026-02-02"
    assert changed("legs[102].days=135").legs[1].days == "135"
    assert changed("legs[102].days=null").legs[1].days is None
    assert changed("calendar.patterns[drift].drift=0").calendar.patterns[3].drift == 0
    patterns = changed("calendar.patterns[weekdays].weekdays.Tue=0.9").calendar.patterns
    assert patterns[0].weekdays == {"Mon": 1.2, "Fri": 1.3, "Sat": 0.7, "Tue": 0.9}
    assert names(changed("calendar.events[slump]=null").calendar) == [
        "festival",
        "smaller aircraft",
    ]
    assert changed("calendar.events[slump]={demand: 2}").calendar.events[1].name == "slump"
    assert changed("calendar.events=null").calendar.events == ()
    with pytest.raises(yieldsim.InputError, match=r'no event "slmp". Did you mean "slump"'):
        changed("calendar.events[slmp].demand=0.5")

    with pytest.warns(yieldsim.InputWarning, match='"102" flies on every departure'):
        plain = changed("calendar=null")
    assert (plain.calendar, plain.format) == (None, 2)
    assert plain.legs == yieldsim.load("three-markets").legs


def test_a_childs_rows_merge_by_name(example):
    events = [{"name": "festival", "where": {"from": "BOS"}, "last": None}, {"demand": 1.1}]
    festival, *others = child(events=events).events
    assert (festival.first, festival.last, festival.demand) == ("2027-06-12", None, 1.8)
    assert festival.where.conditions() == {"from": ("BOS",)}
    assert [event.name for event in others] == ["slump", "smaller aircraft", None]
    assert child(events=[]).events == child(events=None).events == ()
    assert child(start="2026-01-06").events == example.calendar.events


def test_a_pattern_with_no_name_changes_the_one_of_its_kind_and_where(example):
    business = {"weekdays": {"Tue": 2}, "where": {"customers": ["business"]}}
    patterns = child(patterns=[{"trend": 0.05}, business, {"weekdays": {"Sun": 3}}]).patterns
    assert [each.weekdays for each in patterns] == [{"Tue": 2}, None, None, None, {"Sun": 3}]
    assert patterns[2].trend == 0.05


def test_rows_that_share_a_name(example):
    days = ("2026-12-25", "2027-12-25")
    twice = [{"name": "holiday", "first": day, "last": day, "demand": 0.5} for day in days]
    yieldsim.save(yieldsim.load(example, {"calendar.events": twice}), "twice.yaml")
    Path("twice.yaml").replace("year.yaml")
    by_override = yieldsim.load("year.yaml", "calendar.events[holiday].demand=2").calendar
    for calendar in (by_override, child(events=[{"name": "holiday", "demand": 2}])):
        assert [(event.first, event.demand) for event in calendar.events] == [
            (day, 2) for day in days
        ]
    assert [event.first for event in child(events=twice[1:]).events] == ["2027-12-25"]


def test_a_saved_calendar_is_whole_and_any_yaml_reader_sees_text(example, cli):
    cli("convert", "year.yaml", "copy.yaml")
    assert yieldsim.load("copy.yaml") == example
    plain = YAML(typ="safe").load(Path("copy.yaml"))
    assert (plain["legs"][1]["days"], plain["calendar"]["start"]) == ("1357", "2026-01-05")
    assert list(plain["calendar"]["patterns"][1]["seasons"]) == ["01-15", "07-15"]

    cli("init", "tables/year.yaml", "--from", "year.yaml", "--tables", "csv")
    assert yieldsim.load("tables/year.yaml") == example
    with pytest.raises(yieldsim.InputError, match="it has a calendar"):
        yieldsim.save(example, "year.txt")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("demand: 1.8", "demand: 180", ":10: calendar.events.0..demand: .*Write 1.2 for 20% more"),
        ("demand: 1.8", "demand: +80%", r':10: .*not "\+80%". Write 1.2 for 20% more'),
        ("demand: 0.7", "demand: -0.3", ":11: .*0.7 for 30% less"),
        ("where: {to: ORD}", "to: ORD", ":10: .*to: this goes inside where"),
        ("first: 2027-06-12", "from: 2027-06-12", ":10: .*as first and last"),
        ("first: 2027-06-12", "first: 12/06/2027", ":10: .*first: expected a date such as"),
        ("last: 2027-06-14", "last: 2027-06-11", ":10: .*last: 2027-06-11 is before first"),
        ("to: ORD", "to: ORF", ':10: .*where.to: no leg to "ORF". Did you mean "ORD"'),
        ("Fri:", "Fir:", ':5: .*weekdays.Fir: expected a weekday such as Mon, not "Fir"'),
        ('"07-15"', '"15-07"', ":6: .*expected a month and a day"),
        (", half_life: 30", "", ":8: .*half_life: this is required with drift"),
        ('"1357"', '"1358"', ":14: legs.1..days: expected weekdays"),
        ('days: "1357"', 'version_of: "109"', ':14: legs.1..version_of: no usual leg "109"'),
    ],
)
def test_an_error_names_the_line_and_the_cause(old, new, message):
    Path("year.yaml").write_text(EXAMPLE.replace(old, new))
    with pytest.raises(yieldsim.InputError, match=f"year.yaml{message}"):
        yieldsim.load("year.yaml")


def test_the_json_schema_takes_each_way_to_write_a_calendar():
    jsonschema = pytest.importorskip("jsonschema")
    validator = jsonschema.Draft7Validator(json_schema.scenario_schema())
    written = json.loads(json.dumps(YAML(typ="safe").load(EXAMPLE), default=str))
    tables = {"patterns": ["a.csv", {"trend": 0.1}], "events": {"file": "b.csv", "dates": "dmy"}}
    for change in ({}, {"calendar": tables}, {"legs": {"file": "a.ssim", "carriers": ["XA"]}}):
        assert validator.is_valid(written | change)
    assert validator.is_valid(written | {"legs": [{"id": 102, "days": [1, 3]}]})
    for event in ({"demand": 180}, {"demand": "a.csv"}, {"demnd": 1}):
        assert not validator.is_valid(written | {"calendar": {"events": [event]}})


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")
def test_a_sweep_varies_the_calendar_and_a_run_folder_keeps_it(example):
    short = {"simulation": {"trials": 1, "departures": 7, "burn_in": 0}}
    short |= {"calendar.start": "2027-12-06", "carriers[*].policy": "fcfs"}
    scenario = yieldsim.load(example, short)
    yieldsim.run(scenario, "fcfs", out="run", workers=1)
    saved = yieldsim.load("run/scenario.yaml")
    assert (saved.calendar, saved.legs) == (scenario.calendar, scenario.legs)

    for vary in (
        "calendar.events[slump].demand=0.3,0.7",
        "calendar.start=2027-12-06,2027-07-05",
        "legs[102].days=1,1234567",
    ):
        lower, higher = yieldsim.sweep(scenario, vary, "fcfs", workers=1).runs
        assert lower.outcomes["revenue"].sum() < higher.outcomes["revenue"].sum()
