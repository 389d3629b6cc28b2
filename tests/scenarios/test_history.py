"""Booking histories that are untidy, or not what they seem."""

from pathlib import Path

import pytest

import yieldsim
from yieldsim.scenarios.history.reader import Selection, read_history
from yieldsim.scenarios.tables.table import Options

MARCH = [f"2025-03-{day:02}" for day in range(1, 21)]


def read(bookings, closures=None, more=""):
    Path("h.csv").write_text("\n".join([f"departure,product,booked{more}", *bookings]))
    Path("c.csv").write_text(
        "\n".join(["departure,product,closed_from,closed_to", *(closures or ())])
    )
    options = Options("--{} {}".format)
    return read_history("h.csv", closures and "c.csv", ["Y", "M"], options, Selection())


def test_the_flights_of_a_date_are_one_departure_with_their_own_times(here):
    sold = ["2025-03-11 06:00,Y,2025-03-01 06:00", "2025-03-11 18:00,M,2025-03-01 06:00"]
    found = read(sold, ["2025-03-11,M,2025-03-09 18:00,"])
    assert found.departures == 1
    assert found.bookings.days.tolist() == [10, 10.5]
    assert found.closures.start.tolist() == [2]


def test_a_product_that_leaves_twice_on_a_date_makes_two_departures(here):
    assert read(["2025-03-11 06:00,Y,2025-03-01", "2025-03-11 18:00,Y,2025-03-01"]).departures == 2


def test_a_databases_word_for_nothing_is_an_empty_cell(here):
    found = read(["1,Y,9,NULL", "1,Y,8,3", "1,Y,7,-"], more=",cancelled")
    assert found.bookings.cancelled.tolist() == [0, 1, 0]
    with pytest.warns(yieldsim.InputWarning, match="h.csv:3: showed: an empty cell"):
        read(["1,Y,9,yes", "1,Y,8,"], more=",showed")


def test_a_status_tells_a_no_show_from_a_cancellation_where_a_flag_does_not(here):
    rows = ["1,Y,9,1,No-Show", "1,Y,8,1,Canceled", "1,Y,7,0,Check-Out", "1,Y,6,1,Confirmed"]
    found = read(rows, more=",is_canceled,reservation_status").bookings
    assert (found.cancelled.tolist(), found.showed[[0, 2]].tolist()) == ([0, 1, 0, 1], [0, 1])


def test_closures_of_other_departures_are_not_counted(here):
    with pytest.warns(yieldsim.InputWarning, match=r"c.csv:3: ignoring 1 closure"):
        found = read(["1,Y,9"], ["1,Y,5,2", "2,Y,5,2"])
    assert (found.departures, len(found.closures.start)) == (1, 1)
    with pytest.raises(yieldsim.InputError, match="none of these is in the history"):
        read(["1,Y,9"], ["1.0,Y,5,2"])


@pytest.mark.parametrize(
    ("bookings", "closures", "cause"),
    [
        (["1,Y,9", "1,Y,4", "1,M,4"], ["1,Y,6,2"], "h.csv:3: 1 booking came while"),
        (["1,Y,20"] * 200 + ["1,Y,3650"], None, "h.csv:202: this is booked 3,650 days out"),
        ([f"{day},Y,{min(day, MARCH[6])}" for day in MARCH], None, "6 departures are well after"),
    ],
)
def test_a_doubtful_history_gets_a_warning(here, bookings, closures, cause):
    with pytest.warns(yieldsim.InputWarning, match=cause):
        read(bookings, closures)


@pytest.mark.parametrize(
    ("bookings", "cause"),
    [
        (["1,Y,20,0,", "1,Y,15,0,", "1,Y,9,4,"], "h.csv:2: cancelled: 0 would be the day"),
        (["1,Y,9,12,"], "before the booking"),
        (["1,Y,9,4,yes"], "cannot have shown up"),
    ],
)
def test_a_cancellation_that_cannot_be_is_refused(here, bookings, cause):
    with pytest.raises(yieldsim.InputError, match=cause):
        read(bookings, more=",cancelled,showed")
