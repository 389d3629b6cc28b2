"""One day of a schedule in SSIM format, as a scenario's legs. 14 June 2027 is a Monday."""

import warnings
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import yieldsim
from tests.scenarios.ssim_files import carrier, data_element, leg, ssim_text, write_ssim
from yieldsim.scenarios.loader import read_document

pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.filterwarnings("error::yieldsim.InputWarning"),
]

MARKET = """\
horizon: {days: 30}
legs: {file: summer.ssim, date: 2027-06-14}
fares: fares.csv
customers: {all: {emult: 1}}
demand:
  - {segment: local, customers: all, from: BOS, to: ORD, reference_fare: 200, mean: 30, sd: 0}
  - {segment: through, customers: all, from: BOS, to: LAX, reference_fare: 300, mean: 10, sd: 0}
"""
FARES = "carrier,from,to,class,fare,cabin\nXA,BOS,ORD,Y,200,Y\nXA,BOS,LAX,Y,300,Y\n"
HUB = (leg(), leg("XA200", "ORD 1100 LAX 1330"))


def legs_on(day, **options):
    """The rows that the file gives, by their ids."""
    document = read_document({"legs": {"file": "summer.ssim", "date": day, **options}})
    return {row["id"]: dict(row) for row in document["legs"]}


def days_flown(leg_id):
    """The days of June on which a leg departs. The file must have some flight on each."""
    return [day for day in range(1, 31) if leg_id in legs_on(date(2027, 6, day))]


def write_market(*carriers, fares=FARES):
    write_ssim(*carriers)
    Path("market.yaml").write_text(MARKET)
    Path("fares.csv").write_text(fares)


def account(scenario):
    return " ".join(" ".join(table.sentences()) for table in scenario.reading.tables)


def test_a_leg_has_all_that_its_record_says():
    write_ssim(carrier(leg("XA0100", at={2: "Z", 40: "0750", 62: "0955"})))
    assert legs_on("2027-06-14") == {
        "XA100Z": {
            "id": "XA100Z",
            "cabins": {"J": 12, "Y": 150},
            "carrier": "XA",
            "from": "BOS",
            "to": "ORD",
            "departs": "07:50",  # the passengers' times, and not the aircraft's
            "arrives": "09:55",
            "elapsed_minutes": 185,
            "flight_date": "2027-06-14",
            "miles": pytest.approx(867, rel=0.006),
        }
    }


# Dates


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (leg(period="09JUN2721JUN27", days="1 3    "), [9, 14, 16, 21]),
        (leg(period="14JUN2714JUN27"), [14]),
        (leg(period="20JUN2700XXX00", days="      7"), [20, 27]),
        (leg(period="00XXX0010JUN27", days="   4   "), [3, 10]),
        (leg(period="04JUN2721JUN27", days="1   5  ", at={36: "2"}), [4, 7, 18, 21]),
    ],
    ids=["days", "one day", "open end", "open start", "fortnightly"],
)
def test_a_leg_flies_on_its_days_within_its_period(record, expected):
    write_ssim(carrier(record, leg("XA9", "JFK 0600 BOS 0700")))
    assert days_flown("XA100") == expected


def test_an_open_end_is_the_end_of_the_schedule_unless_flights_start_after_that():
    open_ended = leg(period="01JUN2700XXX00")
    write_ssim(carrier(open_ended, valid="01JUN2715JUN27"))
    assert list(legs_on("2027-06-15")) == ["XA100"]
    with pytest.raises(yieldsim.InputError, match="from 2027-06-01 to 2027-06-15"):
        legs_on("2027-06-16")
    for valid in ("01MAY2701MAY27", "01JUN2700XXX00"):
        write_ssim(carrier(open_ended, valid=valid))
        assert list(legs_on("2031-01-01")) == ["XA100"]


def test_the_variation_of_the_day_is_chosen():
    later = leg(route="BOS 0900 ORD 1045", period="15JUN2730JUN27", variation=2, seats="Y99")
    write_ssim(carrier(leg(period="01JUN2714JUN27"), later))
    assert legs_on("2027-06-14")["XA100"]["departs"] == "08:00"
    assert legs_on("15jun27")["XA100"]["cabins"] == {"Y": 99}


@pytest.mark.parametrize(
    "second",
    [
        {"period": "08JUN2715JUN27", "days": " 2     ", "at": {193: "11"}},
        {"period": "08JUN2715JUN27", "days": " 2     "},
        {"period": "07JUN2714JUN27", "days": "1      ", "at": {193: "11"}},
        {"period": "07JUN2714JUN27", "days": "1      "},
    ],
    ids=["own dates", "own dates, no variation", "the first leg's dates", "neither"],
)
def test_a_later_leg_departs_on_the_day_after_an_overnight_one(second):
    first = leg(route="LAX 2200 JFK 0630", period="07JUN2714JUN27", days="1      ")
    onward = leg(route="JFK 0800 LHR 2000", sequence=2, **second)
    write_ssim(carrier(first, onward, leg("XA9", "JFK 0600 BOS 0700")))
    assert days_flown("XA100-LAX-JFK") == [7, 14]
    assert days_flown("XA100-JFK-LHR") == [8, 15]
    assert legs_on("2027-06-14")["XA100-LAX-JFK"]["elapsed_minutes"] == 330


@pytest.mark.parametrize("variation", ["AA", "  "])
def test_a_later_leg_departs_on_the_day_before_across_the_date_line(variation):
    once = {"period": "14JUN2714JUN27", "days": "1      "}
    first = leg(route="NRT 0100 HNL 1300", **once)
    onward = leg(route="HNL 1500 LAX 2330", sequence=2, at={193: variation}, **once)
    write_ssim(carrier(first, onward))
    assert list(legs_on("2027-06-13")) == ["XA100-HNL-LAX"]
    assert legs_on("2027-06-14")["XA100-NRT-HNL"]["elapsed_minutes"] == 420


def test_an_arrival_at_midnight():
    write_ssim(carrier(leg(route="BOS 2200 ORD 2400")))
    row = legs_on("2027-06-14")["XA100"]
    assert (row["arrives"], row["elapsed_minutes"]) == ("00:00", 180)


@pytest.mark.parametrize("offsets", [None, ("     ", "     "), ("+0000", "+0000")])
def test_a_schedule_in_utc_gives_the_legs_of_the_same_one_in_local_times(offsets):
    zones = {
        "LAX": "America/Los_Angeles",
        "DEL": "Asia/Kolkata",
        "NRT": "Asia/Tokyo",
        "LHR": "Europe/London",
    }
    rng = np.random.default_rng(21)
    records = {"L": [], "U": []}
    elapsed = {}
    for number in range(1, 41):
        origin, destination = rng.choice(list(zones), 2, replace=False)
        leaves = datetime(2027, 6, 10, tzinfo=ZoneInfo("UTC"))
        leaves += timedelta(minutes=int(rng.integers(7 * 1440)))
        elapsed[f"XA{number}"] = int(rng.integers(700, 800))
        lands = leaves + timedelta(minutes=elapsed[f"XA{number}"])
        in_local = [leaves.astimezone(ZoneInfo(zones[origin]))]
        in_local.append(lands.astimezone(ZoneInfo(zones[destination])))
        for mode, (start, end) in (("L", in_local), ("U", (leaves, lands))):
            records[mode].append(
                leg(
                    f"XA{number}",
                    f"{origin} {start:%H%M} {destination} {end:%H%M}",
                    period=f"{start:%d}JUN27" * 2,
                    days=str(start.isoweekday()).rjust(start.isoweekday()),
                    offsets=offsets,
                )
            )
    legs = {}
    for mode in "LU":
        write_ssim(carrier(*records[mode], mode=mode))
        legs[mode] = [legs_on(f"2027-06-{day}") for day in range(11, 16)]
    assert legs["U"] == legs["L"]
    for of_one_day in legs["U"]:
        assert all(row["elapsed_minutes"] == elapsed[name] for name, row in of_one_day.items())


@pytest.mark.parametrize(
    ("day", "message"),
    [
        ("2026-06-14", r"Sunday 2026-06-14.*from 2027-06-01 to 2027-06-30.*date: 2027-06-02}"),
        ("2027-06-15", r"Tuesday 2027-06-15.*date: 2027-06-16}"),
        ("06/07/2027", r'legs.date: expected a date such as 2027-06-14, not "06/07/2027"'),
    ],
)
def test_a_date_without_flights_is_refused_with_one_that_has_some(day, message):
    write_ssim(carrier(leg(days="  3    "), leg("XA9", period="01JAN2731DEC27", service="F")))
    with pytest.raises(yieldsim.InputError, match=message):
        legs_on(day)


# Which legs are kept


def test_only_flights_whose_seats_are_on_sale_are_kept():
    others = [
        leg(f"XA{number}", f"JFK {number:02}00 BOS {number:02}55", service=service)
        for number, service in enumerate("GSFPCU", 1)
    ]
    write_market(carrier(*HUB, *others))
    scenario = yieldsim.load("market.yaml")
    assert [each.id for each in scenario.legs] == ["XA100", "XA200", "XA1", "XA2"]
    assert "left out 1 leg of service type F (cargo or mail)" in account(scenario)
    assert "left out 1 leg of service type C (charter)" in account(scenario)
    assert "are 4 of the file's 8 leg records" in account(scenario)
    assert list(legs_on("2027-06-14", services=["j", "C"])) == ["XA100", "XA200", "XA5"]


def test_a_code_share_is_left_to_the_carrier_that_flies_it():
    wet_lease = leg("XB3", "JFK 0600 BOS 0700", at={149: "S"})
    marketed = (leg("XB1", at={149: "L"}), leg("XB2"), data_element(50, "XA  100"))
    write_ssim(carrier(leg(), data_element(10, "XB    2")), carrier(*marketed, wet_lease))
    assert list(legs_on("2027-06-14")) == ["XA100", "XB3"]
    assert list(legs_on("2027-06-14", carriers="xb")) == ["XB3"]


@pytest.mark.parametrize(
    ("second", "ids", "message"),
    [
        (leg(variation=2), ["XA100"], "is on line 5 too"),
        (
            leg(route="BOS 0900 ORD 1045", variation=2),
            ["XA100-BOS-ORD-0800", "XA100-BOS-ORD-0900"],
            "leaves BOS twice",
        ),
        (leg("XA7100"), ["XA100", "XA7100"], "its seats count twice"),
        (leg("XA2", "JFK 0600 BOS 0700", at={150: "A"}), ["XA100", "XA2"], "traffic restrictions"),
        (leg("XA2", "ZZ1 0600 BOS 0700"), ["XA100", "XA2"], 'no known airport has the code "ZZ1"'),
    ],
    ids=["repeat", "overlap", "unmarked code share", "restriction", "unknown airport"],
)
def test_a_doubtful_leg_gets_a_warning(second, ids, message):
    write_ssim(carrier(leg(), second))
    with pytest.warns(yieldsim.InputWarning, match=message):
        assert list(legs_on("2027-06-14")) == ids


# Seats


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ([leg(seats="J14W34Y316VV364")], {"J": 14, "W": 34, "Y": 316}),
        ([leg(seats="Y150C012F0")], {"C": 12, "Y": 150}),
        ([leg(seats="F8Y119PP4LL2VVY3M33")], {"F": 8, "Y": 119}),
        ([leg(seats="R6J20S30M100")], {"R": 6, "J": 20, "S": 30, "M": 100}),
        ([leg(seats="VV738", at={76: "F008CD038BYQ145"})], {"F": 8, "C": 38, "Y": 145}),
        ([leg(seats="XX"), data_element(108, "P4J40Y200")], {"P": 4, "J": 40, "Y": 200}),
    ],
    ids=["version", "worst first", "cargo", "own letters", "designators", "long"],
)
def test_cabins_are_read_best_first(records, expected):
    write_ssim(carrier(*records))
    assert list(legs_on("2027-06-14")["XA100"]["cabins"].items()) == list(expected.items())


@pytest.mark.parametrize("written", ["", "JY", "J12Y", "VV320", "Y0"])
def test_legs_without_seats_take_them_by_aircraft_type(written):
    unstated = leg("XA2", "JFK 0600 BOS 0700", seats=written, at={76: "JCYBM180"})
    write_ssim(carrier(leg(), unstated))
    with pytest.raises(yieldsim.InputError, match=r"ssim:6: .* XA2.*seats: \{320: SEATS\}"):
        legs_on("2027-06-14")
    for seats in ("Y90J8", {"J": 8, "Y": 90}):
        legs = legs_on("2027-06-14", seats={320: seats})
        assert [row["cabins"] for row in legs.values()] == [{"J": 12, "Y": 150}, {"J": 8, "Y": 90}]
    with pytest.warns(yieldsim.InputWarning, match="seats given for the 77W are not used"):
        legs = legs_on("2027-06-14", seats={320: 98, "77w": 300})
    assert legs["XA2"]["cabins"] == {"Y": 98}


# The file

SAVED_AS = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no line breaks": lambda text: text.replace("\n", "").encode(),
    "trimmed": lambda text: "\n".join(line[:194].rstrip() for line in text.split("\n")).encode(),
    "blank padding": lambda text: text.replace("0" * 200, " " * 200).encode(),
    "blank padding, no breaks": lambda text: (
        text.replace("0" * 200, " " * 200).replace("\n", "").encode()
    ),
    "a note on the header": lambda text: text.replace("\n", " été\n", 1).encode(),
    "no header": lambda text: text.split("\n", 2)[2].encode(),
    "small letters": lambda text: text.lower().encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "end-of-file mark": lambda text: text.encode() + b"\x1a",
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_is_read_however_it_was_saved_and_whatever_its_name(way):
    write_ssim(carrier(*HUB))
    expected = legs_on("2027-06-14")
    for name in ("export.csv", "export.xlsx", "EXPORT"):
        Path(name).write_bytes(SAVED_AS[way](ssim_text(carrier(*HUB))))
        assert legs_on("2027-06-14", file=name) == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("BOS0800", "BOS2500", r'ssim:5: .*departure time in columns 40 to 43.*"2500"'),
        ("01JUN27", "31JUN27", r'ssim:5: .*start of the period in columns 15 to 21.*"31JUN27"'),
        ("30JUN27", "30MAY27", "not before its start"),
        ("1234567", "       ", "days of operation"),
        ("1234567 ", "1234567", "ssim:5: expected the"),
        ("J12Y150", "  J12Y150", "ssim:5: this record has 202 characters"),
        ("2LXA", "2 XA", "time mode in column 2"),
        ("2LXA", "4 XA", "no carrier record"),
        ("3 XA  200", "9 XA  200", "ssim:6: an SSIM record starts with its type"),
    ],
)
def test_a_broken_record_is_refused_at_its_line(old, new, message):
    Path("summer.ssim").write_text(ssim_text(carrier(*HUB)).replace(old, new, 1))
    with pytest.raises(yieldsim.InputError, match=message):
        legs_on("2027-06-14")


def test_a_file_that_is_cut_short_or_has_a_title_gets_a_warning():
    text = ssim_text(carrier(*HUB))
    for changed, message in [(text[:-201], "cut short"), (f"Summer\n{text}", "no SSIM record")]:
        Path("summer.ssim").write_text(changed)
        with pytest.warns(yieldsim.InputWarning, match=message):
            assert len(legs_on("2027-06-14")) == 2


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"sheet": "Legs"}, 'no option of an SSIM file "sheet"'),
        ({"carriers": ["XB"]}, 'legs.carriers: no carrier in the file is "XB"'),
        ({"services": "JG"}, "expected single letters"),
        ({"services": "F"}, "no passenger flight to keep: left out 1 leg of service type J"),
        ({"seats": 180}, "expected seats by aircraft type"),
        ({"seats": {"320": "many"}}, "the seats of the 320"),
    ],
)
def test_a_wrong_option_is_refused(option, message):
    write_ssim(carrier(leg()))
    with pytest.raises(yieldsim.InputError, match=message):
        legs_on("2027-06-14", **option)


def test_a_file_without_legs_is_refused():
    for text in ("", ssim_text()):
        Path("summer.ssim").write_text(text)
        with pytest.raises(yieldsim.InputError, match="has no leg records"):
            legs_on("2027-06-14")


def test_the_file_is_no_scenario():
    write_ssim(carrier(leg()))
    with pytest.raises(yieldsim.InputError, match="this is an SSIM schedule"):
        yieldsim.load("summer.ssim")


# In a scenario


def test_a_season_of_fares_runs_on_one_day_of_a_schedule_with_other_flights():
    tuesdays = leg("XA300", "BOS 1900 LHR 0630", days=" 2     ", seats="F8Y200")
    no_fares = leg("XA400", "JFK 0600 BOS 0700")
    more_fares = "XA,BOS,LHR,F,900,F\nXC,BOS,ORD,Y,100,Y\n"
    rival = carrier(leg("XB1", "BOS 0900 ORD 1045"))
    write_market(carrier(*HUB, tuesdays, no_fares), rival, fares=FARES + more_fares)
    with Path("market.yaml").open("a") as file:
        file.write(
            "  - {segment: s, customers: all, from: BOS, to: LHR, reference_fare: 9, mean: 5}"
        )

    with warnings.catch_warnings(record=True, action="always") as caught:
        run = yieldsim.run("market.yaml", policies="fcfs", replications=3, workers=1)
    assert run.summary().loc["fcfs", "mean"] == 30 * 200 + 10 * 300
    said = "\n".join(str(each.message) for each in caught)
    for part in (
        'left out 1 leg of the carriers that have no fares: "XB"',
        'no leg on 2027-06-14 has the airport "LHR"',
        'no leg on 2027-06-14 has the cabin "F"',
        'no leg on 2027-06-14 has the carrier "XC"',
        'no product uses the leg "XA400"',
    ):
        assert part in said

    with warnings.catch_warnings(action="ignore"):
        monday = yieldsim.load("market.yaml")
        yieldsim.save(monday, "saved.yaml")
        tuesday = yieldsim.load(monday, "legs={file: summer.ssim, date: 2027-06-15}")
        Path("summer.ssim").unlink()
        assert yieldsim.load("saved.yaml") == monday
    assert monday.format == 3
    assert "XA300" in [each.id for each in tuesday.legs]
    assert tuesday.fares == monday.fares


def test_fares_that_fit_no_leg_are_still_refused():
    write_market(carrier(*HUB), fares=FARES.replace("BOS", "PVD"))
    with pytest.raises(yieldsim.InputError, match='no leg at the airport "PVD"'):
        yieldsim.load("market.yaml")


def test_rivals_are_the_carriers_with_fares_or_those_listed():
    rival = carrier(leg("XB100", "BOS 0900 ORD 1045"))
    write_market(carrier(*HUB), rival, fares=FARES + "XB,BOS,ORD,Y,190,Y\n")
    assert yieldsim.load("market.yaml").carrier_ids == ["XA", "XB"]
    with warnings.catch_warnings(record=True, action="always") as caught:
        alone = yieldsim.load("market.yaml", "carriers=[XA]")
    assert [each.id for each in alone.legs] == ["XA100", "XA200"]
    assert "not in the scenario's carriers" in str(caught[0].message)


def test_a_child_changes_a_leg_or_the_day_or_adds_a_carrier():
    mondays = leg("XA300", "BOS 1200 ORD 1345", days="1      ")
    write_market(carrier(*HUB, mondays))
    Path("plans").mkdir()
    child = Path("plans/child.yaml")
    child.write_text("extends: ../market.yaml\nlegs: [{id: XA100, capacity: 5, miles: 1000}]")
    first = yieldsim.load(child).legs[0]
    assert (first.capacity, first.miles, first.origin) == (5, 1000, "BOS")

    child.write_text("extends: ../market.yaml\nlegs: {file: ../summer.ssim, date: 2027-06-15}")
    assert [each.id for each in yieldsim.load(child).legs] == ["XA100", "XA200"]

    write_ssim(carrier(leg("XB1", "BOS 0900 ORD 1045")), name="plans/rival.ssim")
    child.write_text(
        "extends: ../market.yaml\nlegs: {file: rival.ssim, date: 2027-06-14}\n"
        "fares: [{carrier: XB, from: BOS, to: ORD, class: Y, fare: 190}]"
    )
    legs = yieldsim.load(child).legs
    assert [each.id for each in legs] == ["XA100", "XA200", "XA300", "XB1"]
    assert all(each.miles for each in legs)


@pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")
def test_check_says_what_was_read_and_the_file_is_protected(cli):
    write_ssim(carrier(*HUB), name="export.csv")
    write_market(carrier(*HUB))
    shown = " ".join(cli("check", "market.yaml", "-p", "fcfs").split())
    assert "legs: 2 rows of summer.ssim" in shown
    assert "BOS is Boston, US" in shown
    override = "legs={file: export.csv, date: 2027-06-14}"
    refusal = cli(
        "solve", "market.yaml", "-p", "dlp", "--set", override, "--out", "export.csv", status=2
    )
    assert "is one of the inputs" in " ".join(refusal.split())
    assert Path("export.csv").read_text() == ssim_text(carrier(*HUB))


@pytest.mark.filterwarnings("ignore::yieldsim.InputWarning")
def test_fit_takes_its_network_from_the_file(cli):
    write_market(carrier(*HUB))
    rows = [f"2027-06-{day},XA100-Y,{days}" for day in range(10, 20) for days in (3, 9, 20)]
    Path("history.csv").write_text("\n".join(["departure,product,lead_time", *rows]))
    cli("fit", "history.csv", "--network", "market.yaml", "--out", "fitted.yaml")
    fitted = yieldsim.load("fitted.yaml")
    assert fitted.legs == yieldsim.load("market.yaml").legs
    assert sum(stream.expected for stream in fitted.demand) == pytest.approx(3)
