"""Tables as people save them."""

import warnings
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

import yieldsim
from yieldsim.scenarios.history.reader import Selection, read_history
from yieldsim.scenarios.tables.table import Options

INPUTS = Path(__file__).parent / "inputs"
CLEAN = "id,legs,fare,show_up\n010,A B,1250.5,0.9\nNA,A,80,\n"


def products(text, encoding="utf-8", table="products.csv"):
    if text is not None:
        Path("products.csv").write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    legs = [{"id": leg, "capacity": 5} for leg in ("A", "B")]
    return yieldsim.load(
        {"horizon": {"days": 9}, "legs": legs, "products": table, "demand": []}
    ).products


def test_the_sample_spreadsheets_have_their_bound():
    found = yieldsim.bounds(INPUTS / "spreadsheet" / "scenario.yaml", "dlp")
    assert found["dlp"].value == pytest.approx(4847.75)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        'ID, Legs, FARE, Show-up\r\n010, "A, B", "$1,250.50", 90%\r\n NA ,A,80,\r\n,,,\r\n',
        "Fares, winter;;\n\nId;Legs;Fare (€);Show up\n010;A+B;1.250,50 €;0,9\n\nNA;A;80,-\n",
        "sep=|\nshow_up|id|legs|fare\n90 %|010|A > B|EUR 1 250,5\n|NA|A|8E1",
        "id\tlegs\tfare\tshow_up\t\n010\t[A, B]\t1'250.5\t.9\t\nNA\tA\t80.00\t\t\n",
    ],
)
def test_a_variant_reads_as_the_clean_file(here, text, encoding):
    clean = products(CLEAN)
    assert [(each.id, each.legs, each.fare, each.show_up) for each in clean] == [
        ("010", ("A", "B"), 1250.5, 0.9),
        ("NA", ("A",), 80, 1),
    ]
    assert products(text, encoding) == clean


def test_a_sheet_reads_as_its_owner_sees_it(here):
    book = Workbook()
    sheet = book.create_sheet("Products")
    for row in (["Winter"], [], ["Id", "Legs", "Fare", "Show up"], [10, "A B", 1250.5, 0.9]):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    sheet.append(["NA", "A", "80"])
    book.save("fares.xlsx")
    assert products(None, table="fares.xlsx") == products(CLEAN)
    sheet["D5"] = "=D4"
    book.save("fares.xlsx")
    with pytest.raises(yieldsim.InputError, match=r"\[Products\]:5: a formula has no value"):
        products(None, table="fares.xlsx")


def test_a_sheet_is_found_by_its_header(here):
    book = Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Winter")
    for line in CLEAN.splitlines():
        sheet.append(line.split(","))
    book.save("fares.xlsx")
    assert products(None, table="fares.xlsx") == products(CLEAN)


def test_a_merged_cell_holds_for_each_of_its_rows(here):
    book = Workbook()
    for row in (
        ["id", "legs", "fare", "cancel"],
        ["Y", "A", 9, 0.2],
        ["M", None, 5],
        ["Q", "B", 3],
    ):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.active.merge_cells("D2:D3")
    book.save("fares.xlsx")
    found = [(each.legs, each.cancel) for each in products(None, table="fares.xlsx")]
    assert found == [(("A",), 0.2), (("A",), 0.2), (("B",), 0)]


def test_an_accent_is_the_same_however_it_is_saved(here):
    assert products("id,legs,fare\nZu\u0308rich,A,1")[0].id == "Z\u00fcrich"


def test_a_last_row_of_totals_is_ignored_with_a_warning(here):
    with pytest.warns(yieldsim.InputWarning, match="products.csv:4: a row of totals"):
        assert products(CLEAN + "Total,,1330.5,\n") == products(CLEAN)


@pytest.mark.parametrize(
    ("text", "cause"), [("id,legs,fare\n", "no rows below"), ("id\n\u00fc\0", "not a text file")]
)
def test_a_table_with_nothing_to_read_is_refused(here, text, cause):
    with pytest.raises(yieldsim.InputError, match=cause):
        products(text)


def test_an_ambiguous_number_is_settled_by_its_neighbours_or_the_option_or_refused(here):
    text = "id;legs;fare\nP;A;1,234\n"
    with pytest.raises(
        yieldsim.InputError, match=r'products.csv:2: fare: "1,234" could .* decimal:'
    ):
        products(text)
    assert products(text, table={"file": "products.csv", "decimal": "."})[0].fare == 1234
    assert products(text + "Q;A;9,5\n")[0].fare == 1.234
    assert products(text + "Q;A;9.5\n")[0].fare == 1234


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,legs,fare\nP,A,99,50\n", "products.csv:2: this row has more cells"),
        ("id,legs,fare\n\nP,A,lots\n", 'products.csv:3: fare: expected a number, not "lots"'),
        ("id,legs,fare\nP,A,1.2.3\n", "is not a number"),
        ("id,legs,fare\nP,C,1\n", r'products.csv:2: products\[0\].legs: no leg "C"'),
        ("id,legs,fare,Fare\n", 'two columns "fare"'),
        ('id,legs,fare\n"P,A,1\nQ,A,2\n', "quotation mark is not closed"),
        ("name,legs,fare\nP,A,1\n", 'no column "id"'),
        ("\n,,\n", "the table is empty"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(here, text, cause):
    with pytest.raises(yieldsim.InputError, match=cause):
        products(text)


def test_an_unknown_column_is_named_with_the_nearest_field(here):
    with pytest.warns(yieldsim.InputWarning, match='"Show ups" is ignored. Did you mean "show_up"'):
        products("id,legs,fare,Show ups\nP,A,1,0.5\n")


@pytest.mark.parametrize("kind", ["xlsx", "csv"])
@pytest.mark.parametrize("name", ["three-leg", "regional"])
def test_a_scenario_written_as_tables_reads_back_the_same(cli, name, kind):
    cli("init", "mine.yaml", "--from", name, "--tables", kind)
    assert yieldsim.load("mine.yaml") == yieldsim.load(name)


def days_out(*rows, dates=None):
    Path("h.csv").write_text("departure;product;booked\n" + "\n".join(rows), encoding="utf-8")
    options = Options("--{} {}".format, dates=dates)
    return read_history("h.csv", None, ["P"], options, Selection()).bookings.days.tolist()


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d-%b-%y",
        "%B %d, %Y",
        "%Y%m%d",
        "%Y/%m/%d 00:00",
    ],
)
def test_a_date_may_be_spelled_in_the_usual_ways(here, spelling):
    leaves, booked = (datetime(2026, 4, day).strftime(spelling) for day in (23, 3))
    assert (
        days_out(f"{leaves};P;{booked}")
        == days_out("46135;P;46115")
        == days_out("x;P;20")
        == [20.5]
    )


def test_an_ambiguous_date_needs_the_option(here):
    row = "05/04/2026;P;03/04/2026"
    with pytest.raises(yieldsim.InputError, match=r"h.csv:2: .* --dates dmy or mdy"):
        days_out(row)
    assert (days_out(row, dates="dmy"), days_out(row, dates="mdy")) == ([2.5], [61.5])


PIECES = st.sampled_from(
    [*',;\t"\n.:%-eE ', "\xa0", "P", "A", "1", "000", "sep=", "2026-04-03", "/"]
)


@given(st.lists(PIECES, max_size=40).map("".join), st.integers(0, 60), st.binary(max_size=3))
def test_any_table_gives_a_result_or_an_input_error(tmp_path_factory, noise, place, stray):
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.chdir(tmp_path_factory.mktemp("table"))
        with suppress(yieldsim.InputError):
            assert all(
                each.fare >= 0 for each in products((CLEAN[:place] + noise).encode() + stray)
            )
        with suppress(yieldsim.InputError):
            assert min(days_out("2026-04-23;P;2026-04-01\n2026-04-23;P;" + noise)) >= 0
