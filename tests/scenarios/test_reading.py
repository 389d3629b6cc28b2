from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import yieldsim
from benchmarks import reference
from tests.worlds import one_leg, random_network, world_of
from yieldsim.scenarios.formats.yaml_writer import to_yaml
from yieldsim.scenarios.loader import TEMPLATE

INPUTS = Path(__file__).parent / "inputs"


def test_the_bundled_scenarios_hold_the_reference_inputs():
    rows = reference.rows("three-leg-inputs")
    scenarios = {name: yieldsim.load(name) for name in {row["scenario"] for row in rows}}
    assert len(scenarios) == 5
    for row in rows:
        scenario = scenarios[row["scenario"]]
        product = next(each for each in scenario.products if each.id == row["product"])
        stream = next(each for each in scenario.demand if each.id == row["product"])
        assert scenario.name == row["scenario"]
        assert {leg.capacity for leg in scenario.legs} == {int(row["leg_capacity"])}
        assert (product.legs, product.fare) == (tuple(row["legs"].split()), float(row["fare"]))
        found = (stream.gamma.shape, stream.gamma.rate, *scenario.curves[stream.curve].beta)
        assert found == tuple(
            float(row[k]) for k in ("gamma_shape", "gamma_rate", "beta_a", "beta_b")
        )


def test_ids_stay_text_as_typed():
    scenario = yieldsim.load(INPUTS / "awkward-ids.yaml")
    assert [leg.id for leg in scenario.legs] == ["010", "10", "1E3"]
    assert [product.id for product in scenario.products] == ["NO", "NA", "OSL–ÅES Y"]
    assert yieldsim.bounds(scenario, "dlp")["dlp"].value == pytest.approx(2200)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    clean = INPUTS / "awkward-ids.yaml"
    saved = tmp_path / "saved.yaml"
    saved.write_bytes(clean.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert yieldsim.load(saved) == yieldsim.load(clean)


def test_anchors_and_merge_keys_work(here):
    Path("s.yaml").write_text(
        "horizon: {days: 9}\nlegs: [{id: L, capacity: 1e2}]\ndemand: []\nproducts:\n"
        "  - &base {id: A, legs: L, fare: 5, cancel: 0.5}\n  - {<<: *base, id: B, fare: 7}\n"
    )
    scenario = yieldsim.load("s.yaml")
    assert scenario.legs[0].capacity == 100
    assert [(p.id, p.fare, p.cancel) for p in scenario.products] == [("A", 5, 0.5), ("B", 7, 0.5)]


@pytest.mark.parametrize(
    "source",
    [TEMPLATE, "three-leg-volatile", INPUTS / "overbooking.txt", random_network(1, 5, True, True)],
)
def test_a_written_scenario_reads_back_equal(tmp_path, source):
    scenario = yieldsim.load(source)
    (tmp_path / "copy.yaml").write_text(to_yaml(scenario), encoding="utf-8")
    assert yieldsim.load(tmp_path / "copy.yaml") == scenario


@given(st.text(min_size=1).filter(str.strip))
def test_any_name_survives_writing(tmp_path, name):
    scenario = yieldsim.load(one_leg(1, [1], [1]) | {"name": name})
    (tmp_path / "copy.yaml").write_text(to_yaml(scenario), encoding="utf-8")
    assert yieldsim.load(tmp_path / "copy.yaml").name == name


def test_extends_merges_mappings_by_key_and_tables_by_id(here):
    Path("base").mkdir()
    Path("base/middle.yaml").write_text("extends: three-leg\nlegs: [{id: BC, capacity: 7}]\n")
    Path("base/top.yaml").write_text(
        "extends: middle.yaml\n"
        "legs: [{id: DE, capacity: 3}]\n"
        "products: [{id: AB-1, fare: 999}]\n"
        "curves: {full: {booked_by: {10: 0.5}}}\n"
        "demand: [{product: AB-1, mean: 4}, {product: AB-2, gamma: {rate: 4}, curve: null}]\n"
        "policies: [fcfs]\n"
        "simulation: {seed: 5}\n"
    )
    scenario = yieldsim.load("base/top.yaml")
    assert scenario.name == "top"
    assert [leg.capacity for leg in scenario.legs] == [200, 7, 200, 3]
    assert (scenario.products[2].fare, scenario.products[2].legs) == (999, ("AB",))
    assert scenario.curves["full"].beta is None
    assert [(s.expected, s.curve) for s in scenario.demand[1:3]] == [(20, None), (4, "full")]
    assert [policy.name for policy in scenario.policies] == ["fcfs"]
    assert (scenario.simulation.seed, scenario.simulation.targets) == (5, (70000,))


def test_overrides_select_by_id_and_never_by_position():
    scenario = yieldsim.load(
        INPUTS / "awkward-ids.yaml", ["legs[10].capacity=1", "products[*].cancel=0.1"]
    )
    assert [leg.capacity for leg in scenario.legs] == [10, 1, 4]
    assert {product.cancel for product in scenario.products} == {0.1}
    with pytest.raises(yieldsim.InputError, match='no row "0"'):
        yieldsim.load("three-leg", ["legs[0].capacity=1"])


def test_overrides_reach_lists_curves_settings_and_policies():
    changes = [
        "curves[full].beta=[3, 4]",
        "simulation.targets=[1, 2]",
        "policies[dlp:bid-price,solves=20].forecast=prior",
        "products[AB-1].legs=[AB, AB]",
    ]
    scenario = yieldsim.load(yieldsim.load("three-leg", changes), {"horizon.days": np.int64(20)})
    assert scenario.curves["full"].beta == (3, 4)
    assert scenario.simulation.targets == (1, 2)
    assert scenario.policies[5].options == {"solves": "20", "forecast": "prior"}
    assert scenario.policies[5].name == "dlp:bid-price,solves=20,forecast=prior"
    assert scenario.horizon.days == 20
    assert world_of(scenario).network.incidence[0, 2] == 2


def test_a_benchmark_file_becomes_a_hub_network():
    world = world_of(INPUTS / "overbooking.txt")
    assert world.periods == 4
    assert world.network.legs == ("1-0", "0-2")
    assert world.network.incidence.tolist() == [[1, 0, 1], [0, 1, 1]]
    assert world.network.show_up.tolist() == [0.8, 0.9, 0.8]
    assert [product.denied_cost for product in world.scenario.products] == [160, 300, 360]
    assert world.demand.probability[3].tolist() == [0.1, 0.5, 0.2]


def test_benchmark_brackets_may_have_spaces_and_numbers_exponents(tmp_path):
    text = (INPUTS / "overbooking.txt").read_text()
    file = tmp_path / "overbooking.txt"
    file.write_text(text.replace("[", "[ ").replace("] ", " ]\t").replace("0.5", "5.0E-1"))
    assert yieldsim.load(file) == yieldsim.load(INPUTS / "overbooking.txt")
