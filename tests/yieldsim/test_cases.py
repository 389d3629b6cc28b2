"""Small inputs as people save them. Each folder of `tests/cases` stands for a kind."""

import json
import shlex
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from typer.testing import CliRunner

import yieldsim
from yieldsim.cli import app

CASES = Path(__file__).parents[1] / "cases"
FIT = "fit history.csv --network network.yaml"
HOTEL = "--column departure=Year+Month+Day"


def command(case, words, status=0):
    """Its JSON, and what it says on standard error."""
    shutil.copytree(CASES / case, ".", dirs_exist_ok=True)
    done = CliRunner().invoke(app, [*shlex.split(words), "--json"], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return None if status else json.loads(done.stdout), done.stderr


@pytest.mark.parametrize(
    ("case", "file", "value", "said"),
    [
        ("xlsx-wrong-sheet", "hidden", 2000, ""),
        ("xlsx-wrong-sheet", "two", 1000, '"Fares 2025" is read, and "Fares 2026" is not'),
        ("csv-dot-thousands", "scenario", 4800, "may be a thousands separator"),
        ("header-units-ignored", "percent", 2000 / 0.99, "1 is read as 1%"),
        ("header-units-ignored", "ten", 2000 / 0.9, ""),
        ("header-units-ignored", "cents", 2000, '"fare (cents)" is multiplied by 0.01'),
        ("xlsx-merged-across", "scenario", 3000, "D2:E2 is merged"),
        ("xlsx-merged-cell-memory", "scenario", 2000, ""),
        ("ordinary-headings-refused", "seats", 2000, ""),
        ("ordinary-headings-refused", "flight", 2000, ""),
        ("ordinary-headings-refused", "price", 2000, ""),
        ("unnamed-column-dropped", "scenario", 2000, "column 4 has values and no heading"),
        ("advance-purchase", "independent", 60 * 80 + 30 * 200, ""),
    ],
)
def test_a_table_gives_the_clean_bound_or_names_the_doubt(here, case, file, value, said):
    found, errors = command(case, f"bounds {file}.yaml --only dlp")
    assert found["bounds"]["dlp"]["value"] == pytest.approx(value)
    assert said in errors
    assert said or not errors


@pytest.mark.parametrize(
    ("case", "words", "expected", "said"),
    [
        ("fit-one-retimed-row-halves-demand", FIT, {"departures": 4, "mean": 3}, "history.csv:2"),
        ("xlsx-history-over-sheets", FIT.replace("csv", "xlsx"), {"departures": 4, "mean": 4}, ""),
        ("fit-cancelled-after-departure", FIT, {"cancel": 0.2}, ""),
        ("fit-time-zone-offsets-dropped", FIT.replace("history", "east"), {"days": 1}, ""),
        ("fit-time-zone-offsets-dropped", FIT.replace("history", "west"), {"days": 1}, ""),
        ("fit-duplicate-rows", FIT, {"mean": 10}, "20 rows of 40 repeat earlier ones"),
        ("fit-duplicate-rows", f"{FIT} --drop-repeats", {"mean": 5}, ""),
        ("fit-counts-read-as-days", FIT, {"mean": 1}, "booked looks like a count"),
        ("fit-counts-read-as-days", f"{FIT} --column count=booked", {"mean": 40}, ""),
        ("dotted-time", FIT, {"days": 20}, ""),
        ("no-show-hint-inverts", FIT, {"show_up": 0.9}, ""),
        ("ordinary-headings-refused", FIT, {"departures": 4, "mean": 5}, ""),
        ("empty-departures", FIT, {"departures": 38}, "--departures daily"),
        ("empty-departures", f"{FIT} --departures daily", {"departures": 60, "mean": 64 / 60}, ""),
        ("empty-departures", f"{FIT} --departures departures.csv", {"mean": 1}, ""),
        ("count-column", FIT, {"mean": 56.4}, ""),
        (
            "count-column",
            "fit parties.csv --network network.yaml --column departure=Flies --column booked=Sold "
            "--column 'product=Fare Code' --column count=Seats",
            {"mean": 74 / 8},
            '"Channel" is ignored',
        ),
        ("censored-totals", FIT, {"sales": 36.5, "mean": 39.2, "sd": 8.05}, "book evenly"),
        (
            "lead-time-and-status",
            f"{FIT} {HOTEL} --column product=Type --column 'lead_time=Days Ahead' "
            "--column status=State --column 'status_date=State Date'",
            {"mean": 6.1, "cancel": 31 / 122, "show_up": 78 / 91},
            "",
        ),
        (
            "lead-time-and-status",
            f"fit two-states.csv --network network.yaml {HOTEL}",
            {"mean": 6.1, "cancel": 31 / 122, "show_up": -1},
            "",
        ),
    ],
)
def test_a_history_is_fitted_as_it_comes(here, case, words, expected, said):
    found, errors = command(case, words)
    found |= found["products"][0] | {"days": yieldsim.load("fitted.yaml").horizon.days}
    assert {key: found.get(key, -1) for key in expected} == pytest.approx(expected, rel=0.002)
    assert said in errors


@pytest.mark.parametrize(
    ("case", "words", "cause"),
    [
        ("yaml-target-thousands", "run scenario.yaml", "the comma in 70,000"),
        ("mixed-currencies", "check scenario.yaml", "¥ is another currency than the €"),
        ("lead-time-and-status", FIT, "It has: .*Days Ahead.* --column departure=Year.Month.Day"),
        ("cli-numbers-refused", "run scenario.yaml -n 1,5", "1,5"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(here, case, words, cause):
    assert pd.Series([command(case, words, 2)[1]]).str.contains(cause).item()


@pytest.mark.parametrize(
    ("page", "leg"),
    [("cp1250", "Łódź-Gdańsk"), ("cp1251", "Москва-Сочи"), ("shiftjis", "東京-那覇")],
)
def test_a_legacy_code_page_is_named_and_its_option_settles_it(here, page, leg):
    _, errors = command("csv-legacy-code-pages", f"solve {page}.yaml -p dlp")
    encoding = page.replace("shiftjis", "shift_jis")
    assert f'"{leg}" ({encoding})' in errors
    tables = {
        name: {"file": f"{page}-{name}.csv", "encoding": encoding} for name in ("legs", "products")
    }
    assert yieldsim.load({"horizon": {"days": 1}, "demand": [], **tables}).legs[0].id == leg


def test_a_no_show_rate_is_one_less_the_show_up_rate():
    assert yieldsim.load(CASES / "no-show-hint-inverts/scenario.yaml").products[0].show_up == 0.9


@pytest.mark.parametrize(
    ("case", "more"),
    [("sd-heading", ""), ("sd-heading", "--set demand=spelled-out.csv"), ("sd-below-poisson", "")],
)
def test_a_textbook_exercise_has_littlewoods_answer(here, case, more):
    found, errors = command(case, f"solve scenario.yaml -p emsr-b {more}")
    assert (found["protection"]["AB"]["Q"], errors) == (38, "")


def test_numbers_may_be_typed_as_the_output_writes_them(here):
    for many in ("1,000", "1e3", "1k"):
        found, _ = command("cli-numbers-refused", f"run scenario.yaml -n {many} --target 70k")
        assert (found["replications"], [*found["risk_verdicts"]]) == (1000, ["70000"])


def test_a_history_exported_as_parquet_is_fitted(cli):
    command("fit-refuses-own-parquet", "run scenario.yaml -n 20 --out run")
    cli("export", "run", "history.parquet", "--table", "history")
    found = cli("fit", "history.parquet", "--network", "scenario.yaml", "--json")
    assert (found["departures"], found["products"][0]["sales"]) == (20, 10)


def test_a_dataframe_works_wherever_a_table_does():
    tables = {
        "legs": {"id": ["AB"], "capacity": [30]},
        "products": {"id": ["Y", "Q"], "legs": ["AB", "AB"], "fare": [250, 90]},
        "demand": {"product": ["Y", "Q"], "mean": [12, 40], "sd": [5, None]},
    }
    scenario = {"horizon": {"days": 30}} | {key: pd.DataFrame(of) for key, of in tables.items()}
    assert yieldsim.bounds(scenario, "dlp")["dlp"].value == 12 * 250 + 18 * 90
    history = pd.read_csv(CASES / "dataframes/history.csv", parse_dates=["departure", "booked"])
    with pytest.warns(yieldsim.InputWarning, match="a fit of sales"):
        fit = yieldsim.fit(history, CASES / "dataframes/network.yaml")
    assert fit.table()["mean"].item() == pytest.approx(48 / 8, rel=1e-4)


def test_a_control_character_spoils_no_workbook_or_figure(cli):
    command("control-characters-and-cjk", "solve control.yaml -p dlp --out plan.xlsx")
    assert len(pd.read_excel("plan.xlsx")) == 2
    cli("run", "control.yaml", "-n", 20, "--out", "run")
    cli("plot", "run", "--format", "svg")
    tags = {ElementTree.parse(file).getroot().tag for file in Path("run/plots").iterdir()}
    assert tags == {"{http://www.w3.org/2000/svg}svg"}


def test_a_missing_font_gets_at_most_one_plain_warning(here):
    _, errors = command("control-characters-and-cjk", "run cjk.yaml -n 20 --plot")
    assert errors.count("warning") == errors.count("no installed font") <= 1


def test_csv_has_a_byte_order_mark_only_where_it_is_not_ascii(cli):
    command("csv-export-lacks-bom", "solve scenario.yaml -p dlp --out plan.csv")
    cli("solve", "three-leg", "-p", "dlp", "--out", "plain.csv")
    assert Path("plan.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert Path("plain.csv").read_bytes().isascii()


def test_a_path_may_hold_a_tilde_or_a_colon(cli, here, monkeypatch):
    monkeypatch.setenv("HOME", str(here))
    command("tilde-and-colon-in-paths", "check home.yaml")
    Path("v1:2").mkdir()
    Path("mine.py").rename("v1:2/mine.py")
    for out in ("~/run", "run-10:30"):
        cli("run", "~/scenario.yaml", "-n", 5, "-p", "v1:2/mine.py:Flat", f"--out={out}")
        assert yieldsim.open_run(out.removeprefix("~/")).describe()[0]["mean"] == 2000


def test_an_ignored_column_is_the_last_word_of_a_run(here):
    _, errors = command("unnamed-column-dropped", "run scenario.yaml -n 5")
    assert "column 4" in errors.strip().splitlines()[-1]
