"""A calendar's patterns and events as tables. Each must give the rows that YAML would."""

from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import Workbook

import yieldsim
from yieldsim.scenarios.calendar.demand import pattern_factor

pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.filterwarnings("error::yieldsim.InputWarning"),
]

BUSINESS = {"where": {"customers": "business"}}
WEEK = {"weekdays": {"Mon": 1.2, "Fri": 1.3, "Sat": 0.7}}
SEASONS = {"seasons": {"01-15": 0.8, "07-15": 1.25}}
FESTIVAL = {"name": "festival", "first": "2027-06-12", "last": "2027-06-14", "demand": 1.8}
TO_ORD = {"where": {"to": "ORD"}}
MONTHS = {"seasons": {f"{month:02}-15": 1.25 if month in (7, 8) else 1 for month in range(1, 13)}}


@pytest.fixture(scope="module")
def base():
    return yieldsim.load("three-markets", {"calendar.start": "2026-01-05"})


def rows_of(base, name, table):
    return getattr(yieldsim.load(base, {f"calendar.{name}": table}).calendar, name)


def from_text(base, name, text, **options):
    Path(f"{name}.csv").write_text(text, encoding="utf-8")
    return rows_of(base, name, {"file": f"{name}.csv", **options})


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("customers,Mon,Fri,Sat\nbusiness,1.2,1.3,0.7", [WEEK | BUSINESS]),
        ("Segment;Monday;Tuesday;Friday;Saturday\nBusiness;1,2;;1,3;0,7", [WEEK | BUSINESS]),
        ("M,T,W,T,F,S,S\n+20%,,,,+30%,-30%,", [WEEK]),
        ("1,2,3,4,5,6,7,to\n120%,,,,130%,70%,,all", [WEEK]),
        ("Mon (%),Fri (%),Sat (%)\n120,130,70", [WEEK]),
        ("Weekday,Factor\nMon,1.2\nFridays,x1.3\nSat.,0.7\nAverage,1.07", None),
        ("Day,Index\nMonday,120\nFriday,130\nSaturday,70", [WEEK]),
        ("DOW,Change (%)\n1,20\n5,30\n6,-30", [WEEK]),
        (
            "Day,Factor\nMon-Tue,1.1\nWeekend,0.7",
            [{"weekdays": dict(zip("1267", (1.1, 1.1, 0.7, 0.7), strict=True))}],
        ),
        (
            "Day,Business,Leisure\nMon,1.2,\nFri,1.3,1.1\nSat,0.7,-",
            [WEEK | BUSINESS, {"weekdays": {"Fri": 1.1}, "where": {"customers": "leisure"}}],
        ),
        ("date,factor\n01-15,0.8\n07-15,1.25", [SEASONS]),
        ("Date,Factor\n15/01,80%\n15/07,125%", [SEASONS]),
        ("Season,Date,Factor\nLow,15 Jan,0.8\nHigh,July 15th,1.25", [SEASONS]),
        ("Date;Factor\n15.01.2027;0,8\n15.07.2027;1,25", [SEASONS]),
        ("01-15,07-15,customers\n0.8,1.25,business", [SEASONS | BUSINESS]),
        ("Month,Day,Factor\n1,15,0.8\nJul,15,1.25", [SEASONS]),
        ("date,factor\n01-07,0.8\n07-01,1.2", [{"seasons": {"01-07": 0.8, "07-01": 1.2}}]),
        ("Month,Factor\nJuly,1.25\n8,1.25", [MONTHS]),
        ("Season,Factor\nJul-Aug,+25%", [MONTHS]),
        ("Jan,Jul,Aug\n1,1.25,1.25", [MONTHS]),
        (
            'weekdays,seasons\n"Mon: 1.2, Fri: 1.3, Sat: 0.7",\n,01-15: 0.8; 07-15: 1.25',
            [WEEK, SEASONS],
        ),
        (
            "Trend (%),Drift,Half-life (weeks)\n3,10%,2",
            [{"trend": 0.03}, {"drift": 0.1, "half_life": 14}],
        ),
        ("name,Mon,Fri,Sat,growth\nall,1.2,1.3,0.7,3%", [WEEK | {"name": "all", "trend": 0.03}]),
        (
            "type,key,value\nweekday,1,1.2\nweekday,Fri,1.3\nweekday,Sat,0.7\nseason,01-15,0.8\n"
            "season,07-15,1.25\ntrend,,0.03",
            [WEEK, SEASONS, {"trend": 0.03}],
        ),
        (
            'Market,Flight,Mon\nbos-ord,"101, 102",1.2',
            [{"weekdays": {"Mon": 1.2}, "where": {"from": "BOS", "to": "ORD", "leg": [101, 102]}}],
        ),
    ],
)
def test_patterns(base, text, rows):
    if rows is None:
        with pytest.warns(yieldsim.InputWarning, match="a row of totals is ignored"):
            assert from_text(base, "patterns", text) == rows_of(base, "patterns", [WEEK])
    else:
        assert from_text(base, "patterns", text) == rows_of(base, "patterns", rows)


def test_a_range_of_days_has_its_factor_throughout(base):
    text = "Season,From,To,Factor\nSummer,15 Jun,31 Aug,1.25\nWinter,Dec,Feb,0.8"
    [pattern] = from_text(base, "patterns", text)
    for day in (date(2027, 1, 1) + timedelta(days) for days in range(731)):
        expected = 1.25 if (6, 15) <= (day.month, day.day) <= (8, 31) else 1
        assert pattern_factor(pattern, day, 0) == (0.8 if day.month in (12, 1, 2) else expected)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("name,first,last,demand,to\nfestival,2027-06-12,2027-06-14,1.8,ORD", [FESTIVAL | TO_ORD]),
        (
            "Event,From,To,Destination,Uplift\nfestival,12/06/2027,14/06/2027,ord,80%",
            [FESTIVAL | TO_ORD],
        ),
        (
            "Event,Start,End,From,To,Demand\nfestival,6/12/27,6/14/27,All,ORD,+80%",
            [FESTIVAL | TO_ORD],
        ),
        ("Event;Start date;End date;Factor\nfestival;12.06.2027;14.06.2027;1,8", [FESTIVAL]),
        ("Event,Dates,Demand index\nfestival,12 Jun 2027 - 14 Jun 2027,180", [FESTIVAL]),
        ("Event,Start,End,Demand change (%)\nfestival,12JUN27,14JUN27,80", [FESTIVAL]),
        ("Demand,Surprise\n2,yes", [{"demand": 2, "announced": False}]),
        ("Holiday,Date,Factor\nfestival,2027-06-12,1.8", [FESTIVAL | {"last": "2027-06-12"}]),
        (
            "Booked from,Booked to,Demand,Seats,Announced\n2027-09-01,9999-12-31,−30%,1,No",
            [{"booked_from": "2027-09-01", "demand": 0.7, "announced": False}],
        ),
        (
            "Start,Capacity,Flight\n2027-03-01,80%,101.0\n2027-04-01,cancelled,102 112",
            [
                {"first": "2027-03-01", "seats": 0.8, "where": {"leg": "101"}},
                {"first": "2027-04-01", "seats": 0, "where": {"leg": ["102", "112"]}},
            ],
        ),
        (
            "Start,Type,Factor\n2027-03-01,Seats,0.8\n2027-04-01,Demand,1.1",
            [{"first": "2027-03-01", "seats": 0.8}, {"first": "2027-04-01", "demand": 1.1}],
        ),
        (
            "Start,Demand,Known\n2027-03-01,2,x\n2027-04-01,3,",
            [
                {"first": "2027-03-01", "demand": 2},
                {"first": "2027-04-01", "demand": 3, "announced": False},
            ],
        ),
    ],
)
def test_events(base, text, rows):
    assert from_text(base, "events", text) == rows_of(base, "events", rows)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "events",
            "Start,Demand\n03/04/2027,1.2",
            ":2: Start: .*day or the month first.*dates: dmy",
        ),
        ("events", "Start,Demand\n25 Dec,1.2", ':2: Start: expected a date.*"25 Dec"'),
        ("events", "Start,Demand\n2027-03-01,80%", "80% could be a factor of 0.8 or of 1.8"),
        ("events", "Start,Demand\n2027-03-01,+20%\n2027-04-01,120%", ":3: Demand: 120% could be"),
        ("events", "Start,Uplift\n2027-03-01,1.2", "could be a factor, a share or a percentage"),
        ("events", "Start,Change (%)\n2027-03-01,0.2", "could be 0.2% or 20%"),
        ("events", "Start,Seats\n2027-03-01,150", "divide a number of seats by the usual one"),
        ("events", "Start,Demand\n2027-03-01,high", 'expected a factor.*not "high"'),
        ("events", "Start,Demand\n2027-03-01,2\n2027-04-01,", ":3: .*give demand or seats"),
        ("events", "Start,Fin,Demand\n2027-03-01,2027-03-05,2", '"Fin" has dates.*last: "Fin"'),
        ("events", "Start,Demand,To\n2027-03-01,2,ORF", ':2: .*no leg to "ORF"'),
        ("events", "Termin,Demand\n2027-03-01,2", '"Termin" has dates'),
        ("patterns", "Date,Factor\n01/07,1.2\n01/02,0.8", "day or the month first"),
        ("patterns", "Weekday,Factor\n0,1.2\n1,0.8", ':2: Weekday: expected a weekday.*"0"'),
        ("patterns", "Weekday,Factor\nMon,1.2\nMon-Fri,0.8", ":3: Factor: Mon is on line 2 too"),
        ("patterns", "Weekday,Factor\nMon,1.2\nTue,", ':3: Weekday: "Tue" has no factor'),
        ("patterns", "Weekday,Month,Factor\nMon,Jul,1.2", "this row gives 2 of those"),
        ("patterns", "Mon,Tue,Wed\n14%,15%,16%", "14% could be a factor of 0.14 or of 1.14"),
        ("patterns", "Mon,Tue,Wed\n310,280,295", "divide a number of customers"),
        ("patterns", "Date,Factor\n2026-01-15,1\n2027-07-15,2", "the same in every year"),
        ("patterns", "Trend (per month)\n1%", "growth in a year"),
        ("patterns", "customers,Busy\nbusiness,2", 'no column "factor" or "weekday"'),
        ("patterns", "Drift\n0.1", ":2: .*half_life: this is required with drift"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_at_its_line(base, name, text, message):
    with pytest.raises(yieldsim.InputError, match=message) as caught:
        from_text(base, name, text)
    assert str(caught.value).startswith(f"{name}.csv:")


def test_the_option_dates_settles_the_order_and_the_reading_says_what_was_done(base):
    Path("events.csv").write_text("Start,End,Demand\n03/04/2027,05/04/2027,+20%\n")
    scenario = yieldsim.load(base, "calendar.events={file: events.csv, dates: dmy}")
    assert scenario.calendar.events[0].first == "2027-04-03"
    [table] = scenario.reading.tables
    assert table.columns == {"first": "Start", "last": "End", "demand": "Demand"}
    assert table.conversions == [
        "dates have the day first",
        'under "Demand", a percentage is a change, so +20% is a factor of 1.2',
    ]
    with pytest.warns(yieldsim.InputWarning, match="180% is read as a factor of 1.8"):
        assert from_text(base, "events", "Start,Demand\n2027-03-01,180%")[0].demand == 1.8


@pytest.mark.parametrize("name", ["patterns", "events"])
def test_a_frame_of_the_rows_and_its_parquet_file(base, name):
    rows = list(yieldsim.load("three-markets-year").fields()["calendar"][name])
    rows[0]["where"] = {"to": ["ORD", "LAX"], "customers": ["business"]}
    frame = pd.DataFrame(rows)
    if name == "events":
        frame["first"] = pd.to_datetime(frame["first"])
    frame.to_parquet("table.parquet")
    frame.to_csv("table.csv", index=False)
    for table in (frame, pd.json_normalize(rows), "table.parquet", "table.csv"):
        assert rows_of(base, name, table) == rows_of(base, name, rows)


def test_one_workbook_with_typed_cells_beside_the_scenarios_file(base):
    book = Workbook()
    book.active.title = "Read me"
    sheets = {
        "Weekdays": [["Day", "Demand"], ["Mon", 0.2], ["Fri", 0.3], ["Sat", -0.3]],
        "Seasons": [["Date", "Demand"], [date(2027, 1, 15), 0.8], [date(2027, 7, 15), 1.25]],
        "Events": [["Event", "Uplift", "From", "To"], ["festival", 0.8, date(2027, 6, 12), 46552]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet["B"]:
            cell.number_format = "0%"
    Path("plan").mkdir()
    book.save("plan/year.xlsx")
    Path("plan/year.yaml").write_text(
        "extends: three-markets\n"
        "calendar: {start: 2026-01-05, patterns: [year.xlsx, {trend: 0.03}], events: year.xlsx}"
    )
    calendar = yieldsim.load("plan/year.yaml", "calendar.events[festival].demand=2").calendar
    assert calendar.patterns == rows_of(base, "patterns", [WEEK, SEASONS, {"trend": 0.03}])
    assert calendar.events == rows_of(base, "events", [FESTIVAL | {"demand": 2}])


def test_a_table_may_change_inherited_events_by_name():
    Path("events.csv").write_text("Event,Demand\nslump,-50%\n")
    child = {"extends": "three-markets-year", "calendar": {"events": "events.csv"}}
    slump = yieldsim.load(child).calendar.events[1]
    assert (slump.demand, slump.booked_from) == (0.5, "2027-09-01")
