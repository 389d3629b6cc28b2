import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import yieldsim
from tests.worlds import random_network
from yieldsim.analysis.storage import folder

SCENARIO = random_network(1, choice=True, attrition=True)
POLICIES = ["dlp:nested,solves=2", "fcfs,name==1+1 é"]


@pytest.fixture
def saved(here, monkeypatch):
    monkeypatch.setattr(folder, "_SAVE_SECONDS", 0)
    return yieldsim.run(SCENARIO, POLICIES, replications=30, seed=2**70, targets=900, out="r")


def parts():
    return sorted(Path("r/outcomes").iterdir())


def test_a_saved_run_opens_whole(saved):
    opened = yieldsim.open_run("r")
    assert len(parts()) > 2
    assert opened.complete
    assert opened.outcomes.equals(saved.outcomes)
    assert opened.to_dict() == saved.to_dict()
    assert opened.scenario == saved.scenario
    assert json.loads(Path("r/run.json").read_text())["format"] == 1


def test_the_saved_scenario_repeats_the_run(saved):
    assert yieldsim.run("r/scenario.yaml").outcomes.equals(saved.outcomes)


def test_the_outcomes_are_plain_parquet(saved):
    table = pd.read_parquet("r/outcomes").sort_values(
        ["policy", "replication"], ascending=[False, True]
    )
    assert table["revenue"].tolist() == saved.outcomes["revenue"].tolist()


def test_totals_by_product_and_leg_agree_with_the_rows(saved):
    means = saved.outcomes.groupby("policy").mean()
    products, legs = (
        saved.by_product().groupby("policy").sum(),
        saved.by_leg().groupby("policy").sum(),
    )
    pd.testing.assert_frame_equal(products, means[products.columns])
    assert (legs["seats_flown"] / legs["capacity"]).tolist() == pytest.approx(
        means["load_factor"].tolist()
    )


def test_a_folder_in_use_is_left_alone(saved):
    before = {path: path.read_bytes() for path in Path("r").rglob("*.*")}
    with pytest.raises(yieldsim.InputError, match="already in use"):
        yieldsim.run(SCENARIO, out="r")
    with pytest.raises(yieldsim.InputError, match="already in use"):
        saved.save("r")
    assert {path: path.read_bytes() for path in Path("r").rglob("*.*")} == before


def test_an_unfinished_run_opens_and_says_how_far_it_got(saved):
    parts()[-1].unlink()
    opened = yieldsim.open_run("r")
    assert not opened.complete
    assert (opened.revenue[POLICIES[0]] == saved.revenue[POLICIES[0]][: opened.replications]).all()


def test_a_damaged_or_missing_part_is_named(saved):
    part = parts()[1]
    part.write_bytes(part.read_bytes()[:-40])
    with pytest.raises(yieldsim.InputError, match=f"{part.name} is damaged"):
        yieldsim.open_run("r")
    part.unlink()
    with pytest.raises(yieldsim.InputError, match="A part is missing"):
        yieldsim.open_run("r")


def test_a_later_format_asks_for_an_upgrade(saved):
    Path("r/run.json").write_text('{"format": 4}')
    with pytest.raises(yieldsim.InputError, match="Upgrade"):
        yieldsim.open_run("r")


@pytest.mark.parametrize(
    ("name", "read"),
    [("o.csv", pd.read_csv), ("o.xlsx", pd.read_excel), ("o.parquet", pd.read_parquet)],
)
def test_an_export_has_a_row_for_each_policy_and_replication(saved, name, read):
    saved.export(name)
    table = read(name)
    assert list(table.columns[:5]) == ["policy", "replication", "revenue", "load_factor", "denied"]
    assert table["revenue"].tolist() == pytest.approx(saved.outcomes["revenue"].tolist())


def test_a_name_is_never_exported_as_a_formula(saved):
    saved.export("o.xlsx")
    saved.export("o.csv")
    cell = openpyxl.load_workbook("o.xlsx").active["A61"]
    assert (cell.value, cell.data_type) == ("=1+1 é", "s")
    assert pd.read_csv("o.csv")["policy"].iloc[-1] == "'=1+1 é"


def test_a_folder_of_format_1_still_opens_and_repeats():
    kept = yieldsim.open_run(Path(__file__).parent / "format-1")
    assert (kept.complete, kept.replications, kept.policies) == (
        True,
        20,
        ["fcfs", "nested", "dlp:bid-price,solves=20"],
    )
    assert kept.by_product()["sales"].sum() == pytest.approx(kept.summary()["sales"].sum())
    again = yieldsim.run(kept.scenario)
    pd.testing.assert_frame_equal(again.outcomes[kept.outcomes.columns], kept.outcomes)


def test_a_folder_of_format_2_still_opens_and_repeats():
    kept = yieldsim.open_run(Path(__file__).parent / "format-2")
    assert (kept.complete, kept.samples["fcfs"].shape) == (True, (2, 4))
    again = yieldsim.run(kept.scenario)
    pd.testing.assert_frame_equal(again.outcomes[kept.outcomes.columns], kept.outcomes)
    pd.testing.assert_frame_equal(again.by_checkpoint(), kept.by_checkpoint())
