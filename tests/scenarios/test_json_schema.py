"""The JSON Schema accepts what `load` accepts, and catches the slips that an editor could."""

import json
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import yieldsim
from tests.market_worlds import mixed_market
from tests.mixed_worlds import mixed_airline, with_fare_rules
from yieldsim.scenarios.loader import TEMPLATE, bundled
from yieldsim.scenarios.schema import json_schema

jsonschema = pytest.importorskip("jsonschema")

ROOT = Path(__file__).parents[2]
FILES = [TEMPLATE, *bundled().values(), *sorted((ROOT / "examples").rglob("*.yaml"))]
FILES += sorted((ROOT / "tests" / "pinned").rglob("*.yaml"))


def read(file):
    """As an editor reads it, with every key and every date as text."""
    return json.loads(json.dumps(YAML(typ="safe").load(file), default=str))


def complaints(document):
    validator = jsonschema.Draft7Validator(json_schema.scenario_schema())
    return [error.message for error in validator.iter_errors(document)]


def test_the_shipped_file_is_a_valid_schema_and_is_up_to_date():
    jsonschema.Draft7Validator.check_schema(json_schema.scenario_schema())
    assert json_schema.FILE.read_text(encoding="utf-8") == json_schema.as_text()


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_every_scenario_that_we_ship_fits(file):
    document = read(file)
    if file.name in ("rooms.yaml", "network.yaml"):  # a network for `fit` needs neither
        document = {"horizon": {"days": 1}, "demand": []} | document
    assert complaints(document) == []


@pytest.mark.parametrize("seed", range(10))
def test_saved_random_worlds_fit(here, seed):
    worlds = [mixed_market(seed), with_fare_rules(mixed_airline(seed), seed)]
    for number, world in enumerate(worlds):
        yieldsim.save(yieldsim.load(world), f"{number}.yaml")
        assert complaints(read(Path(f"{number}.yaml"))) == []


@pytest.mark.parametrize(
    "slip",
    [
        {"horizon": {"dys": 9}},
        {"legs": [{"id": "AB", "capacity": -1}]},
        {"legs": [{"id": "AB", "capacity": 1.5}]},
        {"legs": {"file": "legs.csv", "shet": "Legs"}},
        {"products": [{"id": "Y", "legs": ["AB"]}]},
        {"products": [{"id": "Y", "legs": ["AB"], "fare": 9, "show_up": 90}]},
        {"denied_boarding": "first-booked"},
        {"policies": [{"solves": 3}]},
        {"simulaton": {}},
    ],
    ids=str,
)
def test_a_slip_is_refused_by_both_the_schema_and_load(slip):
    document = read(TEMPLATE) | slip
    assert complaints(document)
    with pytest.raises(yieldsim.InputError):
        yieldsim.load(document)


@pytest.mark.parametrize("flags", [[], ["--from", "three-markets"], ["--tables", "csv"]], ids=str)
def test_init_points_an_editor_to_the_schema(cli, flags):
    cli("init", "work/mine.yaml", *flags)
    first_line = Path("work/mine.yaml").read_text(encoding="utf-8").splitlines()[0]
    named = Path("work", first_line.removeprefix("# yaml-language-server: $schema="))
    jsonschema.validate(read(Path("work/mine.yaml")), json.loads(named.read_text(encoding="utf-8")))
    assert yieldsim.load("work/mine.yaml").legs


def test_init_refreshes_its_own_schema_and_keeps_anyone_elses_file(cli):
    beside = Path(json_schema.FILE.name)
    beside.write_text(json.dumps({"title": json_schema.TITLE}), encoding="utf-8")
    cli("init", "one.yaml")
    assert beside.read_text(encoding="utf-8") == json_schema.as_text()
    beside.write_text("my notes", encoding="utf-8")
    cli("init", "two.yaml")
    assert beside.read_text(encoding="utf-8") == "my notes"
