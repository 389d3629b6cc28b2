"""A market's files: ours, its tables, and PassengerSim's."""

import pytest

import yieldsim
from tests.market_worlds import mixed_market, one_route
from yieldsim.scenarios.competition.world import MarketWorld

pytestmark = pytest.mark.filterwarnings("ignore:.*is PassengerSim's")

THEIRS = """
scenario: shuttle
simulation_controls: {num_trials: 2, num_samples: 30, burn_samples: 12, mkt_k_factor: 0.15,
                      simple_k_factor: 0.2, demand_multiplier: 1.5}
dcps: [20, 10, 3]
carriers: [{name: X, rm_system: E}]
choice_models: {leisure: {kind: pods, emult: 1.5, r1: 0.3}}
booking_curves: [{name: c, curve: {20: 0.4, 10: 0.9, 3: 1}}]
places: [{name: A, lat: 0, lon: 0}, {name: B, lat: 1, lon: 0}]
legs: [{carrier: X, fltno: 1, orig: A, dest: B, dep_time: "08:00", arr_time: "09:00", capacity: 9}]
fares: [{carrier: X, orig: A, dest: B, booking_class: Y, price: 80, restrictions: [r1]}]
demands: [{orig: A, dest: B, segment: leisure, base_demand: 10, reference_price: 70, curve: c}]
"""


def test_a_passengersim_file_is_read_by_its_conventions(here):
    (here / "theirs.yaml").write_text(THEIRS)
    with pytest.warns(yieldsim.InputWarning, match="k-factors become gamma factors"):
        scenario = yieldsim.load("theirs.yaml")
    (stream,) = scenario.demand
    assert (stream.mean, stream.sd) == pytest.approx((15, (2 * 15 + 3**2) ** 0.5), abs=1e-3)
    assert scenario.shocks == {"system": 0.1, "A-B": 0.15}
    assert scenario.curves["c"].booked_by == {10: 0.4, 3: 0.9, 0: 1}
    assert scenario.legs[0].miles == pytest.approx(60 * 1852 / 1609.344, abs=0.01)
    assert scenario.carriers[0].policy.name == "emsr-b,forecast=pickup"


def test_an_include_is_laid_under_the_file_and_convert_keeps_it_all(cli, here):
    (here / "base.yaml").write_text(THEIRS)
    (here / "top.yaml").write_text("include: [base.yaml]\nsimulation_controls: {num_trials: 7}")
    cli("convert", "top.yaml", "ours.yaml")
    ours = yieldsim.load("ours.yaml")
    assert (ours.simulation.trials, ours.simulation.departures, ours.format) == (7, 30, 2)
    assert ours.fields() == yieldsim.load("top.yaml").fields()


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("rm_system: E", "rm_system: M", "conditional forecast of M"),
        ("kind: pods", "kind: logit", "choice_models.leisure.kind"),
        ("emult: 1.5", "emult: 1.5, todd_curve: x", "todd_curve"),
        ("num_trials: 2", "num_trials: 2, new_thing: 1", "simulation_controls.new_thing"),
        ("scenario: shuttle", "include: gone.yaml", "no file gone.yaml"),
        ("scenario: shuttle", "include: theirs.yaml", "includes itself"),
    ],
)
def test_a_setting_that_we_lack_is_refused_by_name(cli, here, old, new, named):
    (here / "theirs.yaml").write_text(THEIRS.replace(old, new))
    complaint = cli("check", "theirs.yaml", status=2)
    assert named in complaint
    assert "theirs.yaml:" in complaint


def test_the_bundled_market_is_passengersims(passengersim):
    theirs, ours = (
        MarketWorld(yieldsim.load(each))
        for each in (passengersim / "08-untrunc-em.yaml", "three-markets")
    )
    assert theirs.network.products == ours.network.products
    assert theirs.whole.legs == ours.whole.legs
    job = {"trials": 1, "departures": 20, "burn_in": 12, "seed": 0}
    one, other = (yieldsim.run(each.scenario, **job).outcomes for each in (theirs, ours))
    assert one["revenue"].tolist() == pytest.approx(other["revenue"].tolist(), rel=0.01)


@pytest.mark.parametrize("tables", [[], ["--tables", "xlsx"], ["--tables", "csv"]], ids=str)
def test_a_market_survives_saving_in_each_form(cli, tables):
    scenario = yieldsim.load(mixed_market(1) | {"name": "mixed"})
    yieldsim.save(scenario, "market.yaml")
    cli("init", "copy", "--from", "market.yaml", *tables)
    assert yieldsim.load("copy/scenario.yaml").fields() == scenario.fields()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"legs[AL1-1].carrier": "AL3"}, 'no carrier "AL3"'),
        ({"legs[AL1-1].departs": "25:00"}, "expected a time"),
        ({"demand[all].customers": "anny"}, 'Did you mean "any"'),
        ({"demand[all].to": "C"}, 'no leg at the airport "C"'),
        ({"checkpoints": [90]}, "before sales open"),
        ({"customers.any.hour_cost": 0.1}, "needs preferred_times"),
        ({"simulation": {"departures": 5, "burn_in": 5}}, "none would count"),
        ({"as_of": {"days": 5, "bookings": {"AL2-1-Y0": 1001}}}, "1001 of the 1000 seats"),
    ],
)
def test_a_bad_market_is_refused_with_its_cause(change, cause):
    with pytest.raises(yieldsim.InputError, match=cause):
        yieldsim.load(one_route([200, 100], 50, carriers=2), change)


def test_only_a_market_is_format_2():
    assert yieldsim.load("three-leg").fields()["format"] == 1
    assert yieldsim.load("three-leg", {"checkpoints": [10]}).fields()["format"] == 2


def test_competing_hubs_has_the_size_and_the_tightness_asked_for(cli):
    cli("generate", "competing-hubs", "--legs", 36, "--tightness", 1.3, "--out", "hubs.yaml")
    scenario = yieldsim.load("hubs.yaml")
    seats = sum(of.mean * (1 if "H" in of.origin + of.destination else 2) for of in scenario.demand)
    assert len(scenario.legs) == 36
    assert seats / sum(leg.capacity for leg in scenario.legs) == pytest.approx(1.3, rel=0.08)
