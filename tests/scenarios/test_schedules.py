"""Schedules, fare tables and demand by market, as people keep them.

Each folder of `tests/cases/schedules` stands for a kind of file. Demand there is certain, and all
pay the reference fare, so the revenue of `fcfs` can be worked out by hand.
"""

import datetime as dt
import warnings
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import yieldsim
from yieldsim.scenarios.weekdays import weekdays_of

CASES = Path(__file__).parents[1] / "cases" / "schedules"
pytestmark = pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")


@pytest.mark.parametrize(
    ("case", "files", "revenue", "said"),
    [
        ("run-keeps-quiet", "scenario", 1000, "270 minutes at ORD"),
        ("run-keeps-quiet", "clean", 3000, None),
        ("restriction-with-a-space", "scenario", 12_000, None),
        ("yaml-list-without-brackets", "scenario", 12_000, None),
        (
            "one-cabin-flight-unsold",
            "scenario",
            1000,
            '"2" has no cabins, so the fares of the cabin "Y"',
        ),
        ("airport-in-another-case", "lower", 2000, '"Bos" is taken for the airport "BOS"'),
        ("times-lost-so-all-connect", "blank", 2000, 'the leg "2" has no time of arrival'),
        ("times-lost-so-all-connect", "std", 1000, 'no product uses the leg "2"'),
        ("restrictions-in-columns", "marks", 12_000, None),
        ("cabins-worst-first", "reversed", 3600, None),
        ("days-of-operation", "days", 2000, "the schedule is taken as daily"),
        ("demand-period-in-heading", "weekly", 500, '"Demand (weekly)" is multiplied by 0.142857'),
        ("demand-period-in-heading", "per-day", 500, None),
        ("round-trip-fares", "round-trip", 3000, '"Fare (round trip)" is multiplied by 0.5'),
        ("demand-by-market-and-segment", "segment unnamed capital", 3000, None),
        ("flight-numbers-repeat", "rivals through joined", 1000, None),
        ("ordinary-times-refused", "next-day zeros-lost am-pm dated computed dotted", 1000, None),
        ("ordinary-cabins-refused", "config columns total", 1000, None),
        ("cabin-blamed-on-the-carrier", "economy", 3000, None),
        ("fare-layouts-refused", "wide market ditto", 3000, None),
        ("advance-purchase-in-words", "days dash", 3000, None),
        ("party-sizes-refused", "percent tight clean", 1010, None),
        ("schedule-headings-and-notes", "airports departure", 1000, None),
        (
            "schedule-headings-and-notes",
            "footnote",
            1000,
            '"All times are local" is taken for a note',
        ),
    ],
)
def test_a_file_earns_the_right_revenue_or_names_the_cause(case, files, revenue, said):
    for file in files.split():
        run = yieldsim.run(CASES / case / f"{file}.yaml", workers=1)
        assert run.revenue["fcfs"].mean() == pytest.approx(revenue)
        if said:
            assert said in "\n".join(run.warnings)
        else:
            assert run.warnings == []


@pytest.mark.parametrize("file", ["next-day", "zeros-lost", "am-pm", "dated", "computed", "dotted"])
def test_each_way_to_write_times_gives_the_same_times(file):
    legs = yieldsim.load(CASES / "ordinary-times-refused" / f"{file}.yaml").legs
    assert [(leg.departs, leg.arrives) for leg in legs] == [("22:00", "00:10"), ("01:00", "03:00")]


def test_demand_by_period_has_the_bound_of_its_expected_requests():
    bounds = yieldsim.bounds(CASES / "demand-by-period" / "scenario.yaml", only="dlp")
    assert bounds["dlp"].value == pytest.approx(40 * 1.0 + 15 * 1.2)
    streams = yieldsim.load(CASES / "demand-by-period" / "scenario.yaml").demand
    assert streams[0].probability == (0.1, 0.3, 0.6)


def market(**tables):
    """A market of one route, in which each table that is given is the text of a file."""
    scenario = {
        "horizon": {"days": 30},
        "legs": [{"id": 1, "from": "BOS", "to": "ORD", "capacity": 50}],
        "fares": [{"from": "BOS", "to": "ORD", "class": "Y", "fare": 100}],
        "customers": {
            "business": {"emult": 1.5, "restriction_costs": {"Saturday night": 1, "R2": 1}},
            "leisure": {"emult": 1.2},
        },
        "demand": [],
    }
    options = tables.pop("options", {})
    for name, table in tables.items():
        scenario[name] = table
        if isinstance(table, str):
            Path(f"{name}.csv").write_text(table, encoding="utf-8")
            scenario[name] = {"file": f"{name}.csv", **options}
    return yieldsim.load(scenario)


def times(departs, arrives):
    legs = pd.DataFrame({"from": "BOS", "to": "ORD", "Dep": departs, "Arr": arrives, "Seats": 9})
    return [time for leg in market(legs=legs).legs for time in (leg.departs, leg.arrives)]


@pytest.mark.parametrize(
    ("departs", "arrives"),
    [
        ([830, 1400], [1045, 15]),
        ([8.3, 14], [10.45, 0.15]),
        ([8.5, 14], [10.75, 0.25]),
        ([8.5 / 24, 14 / 24], [10.75 / 24, 24.25 / 24]),
        (["8:30a", "2 PM"], ["10.45am", "12:15 a.m. (+1)"]),
        (["8h30", "14h"], ["10:44:59.9", "0015+1"]),
        (["Mon 08:30", "1 Mar 2027 2:00 PM"], ["2027-03-01T10:45-06:00", "3/2/2027 0:15"]),
        ([dt.time(8, 30), dt.time(14)], [dt.time(10, 45), dt.datetime(1900, 1, 1, 0, 15)]),
    ],
)
def test_times_of_day(departs, arrives):
    assert times(departs, arrives) == ["08:30", "10:45", "14:00", "00:15"]


@pytest.mark.parametrize(
    ("departs", "arrives", "cause"),
    [([8.5, 14], [10.5, 16], "half past"), (["08:30", "14:00"], ["10", "16:00"], "whole hours")],
)
def test_a_time_with_two_readings_is_refused(departs, arrives, cause):
    with pytest.raises(yieldsim.InputError, match=cause):
        times(departs, arrives)


@pytest.mark.parametrize(
    "cell", ["1.3.5..", "135", "1,3,5", "X2467", "M.W.F..", "1010100", "YNYNYNN", "Mon Wed Fri"]
)
def test_days_of_operation(cell):
    assert weekdays_of(cell) == {1, 3, 5}


@pytest.mark.parametrize(
    ("date", "flights"), [("2027-03-01", ["1", "3"]), ("2027-03-07", ["2", "3"])]
)
def test_a_date_keeps_that_days_flights(here, date, flights):
    text = "id,from,to,seats,Days\n1,BOS,ORD,9,Mon-Fri\n2,BOS,ORD,9,Sat-Sun\n3,BOS,ORD,9,Daily\n"
    scenario = market(legs=text, options={"date": date})
    assert [leg.id for leg in scenario.legs] == flights
    assert scenario.reading.warnings == []


def test_a_schedule_of_several_dates_is_not_taken_for_one_day_in_silence(here):
    text = "id,from,to,seats,Date\n1,BOS,ORD,9,2027-03-01\n2,BOS,ORD,9,2027-03-02\n"
    assert "taken as daily" in market(legs=text).reading.warnings[0]
    assert [leg.id for leg in market(legs=text, options={"date": "2027-03-02"}).legs] == ["2"]


@pytest.mark.parametrize(
    "columns",
    [
        "Seats\nJ12Y138\n150",
        "Config\n138Y/12J\nY150",
        'Cabins,Seats\n"J:12,Y:138",150\n,150',
        "Y seats,J seats,Total seats\n138,12,150\n150,-,150",
    ],
)
def test_cabins_and_a_fare_that_uses_another_name_for_one(here, columns):
    header, *rows = columns.split("\n")
    legs = "\n".join([f"from,to,{header}", *(f"BOS,ORD,{row}" for row in rows)])
    scenario = market(legs=legs, fares="from,to,class,fare,cabin\nBOS,ORD,Q,90,Economy")
    cabins = [list(leg.cabins.items()) for leg in scenario.legs]
    assert cabins == [[("J", 12), ("Y", 138)], [("Y", 150)]]
    assert scenario.fares[0].cabin == "Y"


@pytest.mark.parametrize(
    ("table", "text", "cause"),
    [
        ("legs", "id,from,to,Seats\n1,BOS,ORD,A320", 'expected a number, not "A320"'),
        ("legs", "id,from,to,cabins,seats\n1,BOS,ORD,J2Y8,12", "give 10 seats and 12"),
        ("fares", "from,to,class,fare,show_up,no_show\nBOS,ORD,Y,9,0.9,0.2", "do not sum to 1"),
        ("fares", "from,to,Y (cents),Q\nBOS,ORD,40000,100", "not all in one unit"),
        ("fares", "from,to,class,fare,R2\nBOS,ORD,Y,9,maybe", 'not "maybe"'),
        (
            "fares",
            "from,to,class,fare,cabin\nBOS,ORD,J,9,J\nBOS,ORD,Y,5,Y",
            'no leg has the cabin "J"',
        ),
        (
            "demand",
            "market,segment,base fare,Weekly pax,SD\nBOS-ORD,leisure,9,70,9",
            "several days",
        ),
        ("demand", "market,base fare,Pax\nBOS-ORD,9,70", "which kind of customer"),
        ("demand", "OD,type,ref fare,Pax (both ways)\nBOSORD,leisure,9,70", "in no unit of mean"),
    ],
)
def test_a_table_that_could_be_misread_is_refused_with_the_cause(here, table, text, cause):
    with pytest.raises(yieldsim.InputError, match=cause):
        market(**{table: text})


def test_two_tables_in_two_currencies_are_refused(here):
    with pytest.raises(yieldsim.InputError, match="another currency"):
        market(
            fares="from,to,class,Fare (EUR)\nBOS,ORD,Y,100",
            demand="from,to,segment,Reference fare,mean\nBOS,ORD,leisure,£90,5",
        )


@pytest.mark.parametrize(
    "text",
    [
        "from,to,class,fare,AP,Rules\nBOS,ORD,Y,400,None,-\nBOS,ORD,Q,100,2wk,saturday-night R2",
        "OD,RBD,RT fare,AP,Saturday night,R2\nBOS/ORD,Y,800,,N,0\n,Q,200,AP14,TRUE,1",
        "Market,Y,Q\nBOS-ORD,400,100\nAdvance purchase,-,14\nRestrictions,,Saturday night; R2",
    ],
)
def test_layouts_of_one_fare_table(here, text):
    fares = market(fares=text).fares
    read = [(f.booking_class, f.fare, f.advance_purchase, f.restrictions) for f in fares]
    assert read == [("Y", 400, 0, ()), ("Q", 100, 14, ("Saturday night", "R2"))]


@pytest.mark.parametrize(
    "text",
    [
        "Market,Base fare,Business,Leisure\nBOS-ORD,100,10,20",
        "From,To,Customer type,Ref fare,PDEW\nbos,ord,Business,100,10\n,,Leisure,100,20",
        "O&D,Segment,Reference fare,Demand (000s per week)\nBOSORD,business,100,0.07\n"
        "BOSORD,leisure,100,0.14",
    ],
)
def test_layouts_of_one_table_of_demand(here, text):
    read = [(stream.id, stream.origin, stream.mean) for stream in market(demand=text).demand]
    assert read == [("BOS-ORD business", "BOS", 10), ("BOS-ORD leisure", "BOS", 20)]


def test_nautical_miles_are_converted_and_an_unknown_unit_is_named(here):
    scenario = market(legs="id,from,to,Seats (summer),Distance (nm)\n1,BOS,ORD,9,1000")
    assert scenario.legs[0].miles == pytest.approx(1852 / 1.609344)
    assert 'no conversion for "summer"' in scenario.reading.warnings[0]


def test_a_column_is_offered_only_as_the_fields_that_its_cells_fit(here):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        market(legs="id,from,to,seats,Out\n1,BOS,ORD,9,08:00")
    (warning,) = caught
    assert "To read one as departs, arrives, give" in str(warning.message)


def test_a_column_may_say_which_fares_are_round_trips(here):
    fares = market(fares="from,to,class,fare,OW/RT\nBOS,ORD,Y,400,OW\nBOS,ORD,Q,200,RT").fares
    assert [fare.fare for fare in fares] == [400, 100]


@pytest.mark.parametrize(("heading", "warns"), [("Fare", True), ("Fare (RT)", False)])
def test_a_unit_in_a_title_gets_a_warning_unless_a_heading_has_it(here, heading, warns):
    scenario = market(fares=f"All fares are round trip\nfrom,to,class,{heading}\nBOS,ORD,Y,400")
    assert ("seems to give a unit" in scenario.reading.warnings[0]) == warns


def test_a_flight_that_is_struck_through_gets_a_warning(here):
    book = openpyxl.Workbook()
    for row in (["id", "from", "to", "seats"], [1, "BOS", "ORD", 9], [2, "BOS", "ORD", 9]):
        book.active.append(row)
    book.active["A3"].font = openpyxl.styles.Font(strike=True)
    book.save("legs.xlsx")
    (warning,) = market(legs={"file": "legs.xlsx"}).reading.warnings
    assert ":3: this row is struck through" in warning


def test_tables_give_textbook_demand_and_cancelling_by_day_and_a_template_keeps_them(cli):
    Path("p.csv").write_text("id,legs,fare,cancel\nY,AB,300,5%\nQ,AB,90,60: 65%; 7: 12%\n")
    Path("d.csv").write_text(
        "product,mean,sd,distribution,chances\nY,,,,10: 70%; 40: 30%\nQ,60,5,Normal,\n"
    )
    Path("s.yaml").write_text(
        "{horizon: {days: 90}, legs: [{id: AB, capacity: 60}], products: p.csv, demand: d.csv}"
    )
    fields = yieldsim.load("s.yaml").fields()
    assert [product["cancel"] for product in fields["products"]] == [0.05, {60: 0.65, 7: 0.12}]
    assert fields["demand"][0]["chances"] == {10: 0.7, 40: 0.3}
    assert fields["demand"][1]["normal"] == {"mean": 60, "sd": 5}
    cli("init", "copy", "--from", "s.yaml", "--tables", "xlsx")
    assert yieldsim.load("copy/scenario.yaml").fields() == fields
