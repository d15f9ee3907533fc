import numpy as np
import pandas as pd
import pytest

import reliability as rel

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*left out", "ignore:No loss was sampled", "ignore::FutureWarning"
)
FIRM = {name: {"forced_outage_rate": 0.0} for name in ("unit_outages", "branch_outages")}


def network(load_mw):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=len(load_mw), freq="h"))
    n.add("Bus", "A", v_nom=380)
    n.add("Load", "town", bus="A", p_set=pd.Series(load_mw, n.snapshots, float))
    return n


def lost_mwh(system):
    return rel.simulation.sequential(system, years=2, flow="transport").eens


def test_flows_equal_pypsa_s_own():
    n = network([90])
    n.add("Bus", "B", v_nom=380)
    n.add("Bus", "C", v_nom=220)
    n.add("Generator", "G", bus="C", p_nom=200, p_set=90, control="Slack")
    n.add("Line", "AB", bus0="A", bus1="B", x=30, s_nom=100)
    n.add("Transformer", "T", bus0="A", bus1="C", x=0.1, s_nom=300, tap_ratio=1.05, phase_shift=1)
    n.add("Transformer", "U", bus0="B", bus1="C", x=0.12, s_nom=200)
    flows = rel.network.dc_flow(rel.io.from_pypsa(n, **FIRM), {"A": -90, "C": 90})
    n.lpf()
    theirs = pd.concat([n.lines_t.p0.iloc[0], n.transformers_t.p0.iloc[0]])
    assert flows[theirs.index].tolist() == pytest.approx(theirs.tolist())


def test_profiles_and_outages_by_carrier_and_no_generator_that_hides_shedding():
    n = network([100, 100])
    n.add("Generator", "gas", bus="A", p_nom=80, carrier="gas")
    n.add(
        "Generator",
        "pv",
        bus="A",
        p_nom=50,
        carrier="solar",
        p_max_pu=pd.Series([0, 0.6], n.snapshots),
    )
    n.add("Generator", "A load", bus="A", p_nom=1e6, carrier="load")
    rates = pd.DataFrame({"group": ["gas", "solar"], "forced_outage_rate": [0.1, 0]})
    result = rel.generation.assess(rel.io.from_pypsa(n, unit_outages=rates))
    assert result.eens == pytest.approx(0.9 * 20 + 0.1 * (100 + 70))


def test_a_storage_unit_with_its_losses():
    n = network([0, 30])
    n.add("Generator", "G", bus="A", p_nom=10)
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.8, "standing_loss": 0.5}
    n.add("StorageUnit", "S", bus="A", p_nom=20, max_hours=2, state_of_charge_initial=8, **losses)
    # The standing loss acts from one step to the next.
    assert lost_mwh(rel.io.from_pypsa(n, **FIRM)) == pytest.approx(20 - (8 + 9) / 2 * 0.8)


def test_a_store_behind_its_links_and_a_one_way_link(tmp_path):
    n = network([0, 30])
    n.add("Bus", "far")
    n.add("Bus", "cells", carrier="battery")
    n.add("Generator", "G", bus="far", p_nom=100)
    n.add("Link", "cable", bus0="far", bus1="A", p_nom=10)
    n.add("Store", "S", bus="cells", e_nom=100, e_initial=1)
    n.add("Link", "in", bus0="A", bus1="cells", p_nom=5, efficiency=0.8)
    n.add("Link", "out", bus0="cells", bus1="A", p_nom=50, efficiency=0.5)
    n.export_to_csv_folder(tmp_path)
    for source in (n, tmp_path):
        assert lost_mwh(rel.io.from_pypsa(source, **FIRM)) == pytest.approx(20 - (1 + 4) * 0.5)


def test_snapshots_of_unequal_weight_are_refused():
    n = network([1, 1])
    n.snapshot_weightings.iloc[0] = 3
    with pytest.raises(rel.InputError, match="weight"):
        rel.io.from_pypsa(n, **FIRM)


def shed_by_pypsa_mwh(n):
    n.add("Generator", "shed", bus="A", p_nom=1e5, marginal_cost=1e4, carrier="load")
    n.optimize(log_to_console=False)
    return n.generators_t.p["shed"] @ n.snapshot_weightings["generators"]


def typical_day(energy_mwh, weight_h):
    n = network([10, 10, 30, 30])
    n.snapshot_weightings[["objective", "generators"]] = weight_h
    n.add("Generator", "G", bus="A", p_nom=20)
    n.add(
        "StorageUnit",
        "S",
        bus="A",
        p_nom=10,
        max_hours=energy_mwh / 10,
        cyclic_state_of_charge=True,
    )
    return n


@pytest.mark.parametrize(("energy_mwh", "short_mwh"), [(20, 0), (15, 5)])
def test_stores_go_by_their_own_weighting_and_losses_by_the_generators(energy_mwh, short_mwh):
    n = typical_day(energy_mwh, 52)
    assert shed_by_pypsa_mwh(n) == pytest.approx(52 * short_mwh)
    with pytest.warns(rel.ReliabilityWarning, match="repeated 52 times"):
        system = rel.io.from_pypsa(n, **FIRM)
    assert lost_mwh(system) == pytest.approx(52 * short_mwh)


def test_weightings_that_give_no_whole_repeats_name_the_remedy():
    n = typical_day(15, 52.5)
    with pytest.raises(rel.InputError, match=r"snapshot_weightings\['generators'\] = 1"):
        rel.io.from_pypsa(n, **FIRM)
    n.snapshot_weightings["generators"] = 1
    assert lost_mwh(rel.io.from_pypsa(n, **FIRM)) == pytest.approx(5)


def with_generator(name, **columns):
    n = network([100])
    n.add("Generator", "gas", bus="A", p_nom=80, carrier="gas", marginal_cost=60)
    n.add("Generator", name, bus="A", **columns)
    return n


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("ENS", {"p_nom": 1e5}),
        ("slack", {"p_nom": 1e5, "marginal_cost": 3000, "carrier": "backup"}),
        ("last resort", {"p_nom": 100, "marginal_cost": 3000}),
        ("in kW", {"p_nom": 1e9, "sign": 1e-3, "marginal_cost": 100}),
        ("as needed", {"p_nom_extendable": True, "marginal_cost": 3000}),
        ("first block", {"p_nom": 5, "carrier": "Load shedding"}),
        ("A_load_shed_1", {"p_nom": 5, "marginal_cost": 3000}),
    ],
)
def test_a_generator_that_stands_for_shedding_is_left_out_and_listed(name, columns):
    with pytest.warns(rel.ReliabilityWarning, match=f"load shedding .'{name}'"):
        system = rel.io.from_pypsa(with_generator(name, **columns), **FIRM)
    assert system.units["name"].tolist() == ["gas"]


@pytest.mark.parametrize("name", ["Upper Watershed", "Siemens 1", "Vollen", "Baseload"])
def test_a_plant_is_not_taken_for_shedding_by_a_part_of_its_name(name):
    system = rel.io.from_pypsa(with_generator(name, p_nom=150), **FIRM)
    assert system.units["name"].tolist() == ["gas", name]


def test_a_dear_plant_is_refused_until_the_shedding_is_stated():
    n = with_generator("peaker", p_nom=120, carrier="oil", marginal_cost=1500)
    with pytest.raises(rel.InputError, match="'peaker' may stand for load shedding.*shedding="):
        rel.io.from_pypsa(n, **FIRM)
    assert len(rel.io.from_pypsa(n, shedding=[], **FIRM).units) == 2
    assert len(rel.io.from_pypsa(n, shedding=["peaker"], **FIRM).units) == 1
    with pytest.raises(rel.InputError, match="shedding.*did you mean 'peaker'"):
        rel.io.from_pypsa(n, shedding=["peeker"], **FIRM)


def two_lines(size_mw):
    n = network([80, 80, 80])
    n.add("Bus", "B", v_nom=380)
    n.add("Generator", "G", bus="B", p_nom=100, marginal_cost=1)
    n.add("Line", "old", bus0="A", bus1="B", x=10, s_nom=60)
    n.add("Line", "new", bus0="A", bus1="B", x=10, s_nom=size_mw)
    return n


@pytest.mark.parametrize("size_mw", [60, float("inf")])
def test_a_line_that_is_out_in_one_snapshot(size_mw):
    n = two_lines(size_mw)
    n.lines_t.s_max_pu["new"] = [1.0, 0.0, 1.0]
    with pytest.warns(rel.ReliabilityWarning, match="'new'.*one angle"):
        system = rel.io.from_pypsa(n, **FIRM)
    assert lost_mwh(system) == pytest.approx(80 - 60)


def test_a_solved_network_with_lines_sheds_what_pypsa_does():
    n = two_lines(60)
    n.lines_t.s_max_pu["new"] = [1.0, 0.0, 0.5]
    theirs_mwh = shed_by_pypsa_mwh(n)
    with pytest.warns(rel.ReliabilityWarning, match="one angle"):
        system = rel.io.from_pypsa(n, **FIRM)
    assert rel.simulation.sequential(system, years=2).eens == pytest.approx(theirs_mwh)
    assert theirs_mwh == pytest.approx(80 + 20)


def test_a_line_of_a_standard_type_has_its_reactance():
    n = two_lines(60)
    n.lines.loc["new", ["type", "length"]] = "Al/St 240/40 4-bundle 380.0", 100
    reactance_pu = rel.io.from_pypsa(n, **FIRM).branches["reactance_pu"]
    assert reactance_pu.tolist() == pytest.approx([100 * ohm / 380**2 for ohm in (10, 24.6)])


@pytest.mark.filterwarnings("ignore:.*nothing out")
def test_a_line_counts_from_the_investment_period_in_which_it_is_built():
    n = two_lines(60)
    n.investment_periods = [2030, 2040]
    n.lines.loc["new", "build_year"] = 2035
    with pytest.raises(rel.InputError, match="investment_period=2030"):
        rel.io.from_pypsa(n, **FIRM)
    for period, short_mwh in ((2030, 3 * 20), (2040, 0)):
        system = rel.io.from_pypsa(n, investment_period=period, **FIRM)
        assert lost_mwh(system) == pytest.approx(short_mwh)


def over_time(n, values):
    return pd.Series(values, n.snapshots, float)


def town(load_mw=(100, 100, 100), gas_mw=60):
    n = network(load_mw)
    n.add("Generator", "gas", bus="A", p_nom=gas_mw, carrier="gas")
    return n


def eens_of(n, **options):
    return lost_mwh(rel.io.from_pypsa(n, **(FIRM | options)))


def test_a_cyclic_store_starts_with_what_the_end_leaves():
    n = town([80, 50, 55])
    n.add("StorageUnit", "S", bus="A", p_nom=20, max_hours=2, cyclic_state_of_charge=True)
    assert eens_of(n) == pytest.approx(20 - 10 - 5)


def test_a_reservoir_behind_a_link_gives_its_stock_and_its_inflow():
    n = town()
    n.add("Bus", "lake", carrier="water")
    n.add("Store", "dam", bus="lake", e_nom=500, e_initial=70)
    n.add("Generator", "river", bus="lake", p_nom=10)
    n.add("Link", "turbine", bus0="lake", bus1="A", p_nom=100, efficiency=0.9)
    assert eens_of(n) == pytest.approx(3 * 40 - 0.9 * (70 + 3 * 10))


def test_a_plant_behind_a_lossy_link_fails_apart_from_it():
    n = town([100])
    n.add("Bus", "sea")
    n.add("Generator", "far", bus="sea", p_nom=40)
    n.add("Link", "cable", bus0="sea", bus1="A", p_nom=100, efficiency=0.9)
    units = pd.DataFrame({"name": ["gas", "far"], "forced_outage_rate": [0, 0.1], "mttr_h": 10})
    cable = {"forced_outage_rate": 0.05, "mttr_h": 10}
    system = rel.io.from_pypsa(n, unit_outages=units, branch_outages=cable)
    assert rel.composite.assess(system, tolerance=0).eens == pytest.approx(40 - 0.9 * 0.95 * 36)


def with_fuel(supply_mw, turbines=1, **limits):
    n = town()
    n.add("Bus", "fuel", carrier="gas")
    n.add("Generator", "well", bus="fuel", p_nom=supply_mw, **limits)
    for k in range(turbines):
        n.add("Link", f"turbine {k}", bus0="fuel", bus1="A", p_nom=30, efficiency=0.5)
    return n


def test_a_link_gives_what_its_fuel_allows():
    assert eens_of(with_fuel(20)) == pytest.approx(3 * (40 - 10))
    assert eens_of(with_fuel(99, e_sum_max=50)) == pytest.approx(3 * 40 - 25)
    assert eens_of(with_fuel(60, turbines=2)) == pytest.approx(3 * (40 - 30))
    with pytest.raises(rel.InputError, match="fuel_limits.*'turbine 0', 'turbine 1'"):
        eens_of(with_fuel(59, turbines=2))
    assert eens_of(with_fuel(59, turbines=2), leave_out=["fuel_limits"]) == pytest.approx(30)


def test_a_heat_pump_is_load():
    n = town([50, 50])
    n.add("Bus", "heat", carrier="heat")
    n.add("Load", "homes", bus="heat", p_set=90)
    n.add("Link", "pump", bus0="A", bus1="heat", p_nom=50, efficiency=over_time(n, [2, 3]))
    assert eens_of(n) == pytest.approx(35 + 20)


@pytest.mark.parametrize(
    "columns", [{"p_max_pu": -0.5, "p_min_pu": -1}, {"sign": -1, "p_min_pu": 0.5}]
)
def test_what_a_generator_must_draw_is_load(columns):
    n = town([50])
    n.add("Generator", "export", bus="A", p_nom=30, **columns)
    assert eens_of(n) == pytest.approx(50 + 15 - 60)


def test_a_set_point_holds_in_the_snapshots_that_have_one():
    n = town()
    n.add("Generator", "mill", bus="A", p_nom=35, p_set=over_time(n, [10, np.nan, 30]))
    assert eens_of(n) == pytest.approx(30 + 5 + 10)


def test_wind_counts_at_a_stated_share_but_not_at_the_default():
    n = town([100])
    n.add("Generator", "farm", bus="A", p_nom=50, carrier="onwind")
    with pytest.raises(rel.InputError, match="wind or solar without a profile"):
        eens_of(n)
    n.generators.loc["farm", "p_max_pu"] = 0.2
    assert eens_of(n) == pytest.approx(30)


@pytest.mark.parametrize(
    ("kind", "column", "name"), [("loads", "p_set", "town"), ("generators", "p_max_pu", "gas")]
)
def test_a_gap_in_a_time_series_is_refused_with_its_place(kind, column, name):
    n = town()
    getattr(n, f"{kind}_t")[column][name] = [1, np.nan, 1]
    with pytest.raises(rel.InputError, match=f"{column}.*'{name}'.*2030-01-01 01:00"):
        eens_of(n)


def test_modules_fail_one_by_one():
    n = network([50])
    n.add("Generator", "engines", bus="A", p_nom=100, p_nom_mod=50)
    system = rel.io.from_pypsa(n, unit_outages={"forced_outage_rate": 0.1})
    assert rel.generation.assess(system).eens == pytest.approx(0.1**2 * 50)


def test_parallel_circuits_fail_one_by_one():
    n = network([50, 50])
    n.add("Bus", "B", v_nom=380)
    n.add("Generator", "G", bus="B", p_nom=100)
    share = over_time(n, [1, 0.8])
    n.add("Line", "AB", bus0="A", bus1="B", x=10, s_nom=100, num_parallel=2, s_max_pu=share)
    lines = {"branch_outages": {"forced_outage_rate": 0.1, "mttr_h": 10}}
    result = rel.composite.assess(rel.io.from_pypsa(n, **(FIRM | lines)), tolerance=0)
    assert result.eens == pytest.approx(2 * 0.01 * 50 + 0.18 * 10)


def test_stores_take_outage_data_as_units_do_and_their_modules_are_rows():
    n = town()
    n.add("StorageUnit", "S", bus="A", p_nom=20, p_nom_mod=10, max_hours=3, carrier="battery")
    rates = pd.DataFrame({"group": ["gas", "battery"], "forced_outage_rate": [0, 0.1], "mttr_h": 9})
    storage = rel.io.from_pypsa(n, unit_outages=rates).storage
    assert storage[
        ["name", "power_mw", "energy_mwh", "forced_outage_rate"]
    ].to_numpy().tolist() == [
        ["S", 10, 30, 0.1],
        ["S module 2", 10, 30, 0.1],
    ]
    by_name = pd.DataFrame({"name": ["gas"], "forced_outage_rate": [0]})
    with pytest.raises(rel.InputError, match="missing_outages.*'S'"):
        rel.io.from_pypsa(n, unit_outages=by_name)


def test_one_scenario_is_chosen_even_of_a_solved_network():
    n = town([100], gas_mw=80)
    n.add("Generator", "shed", bus="A", p_nom=1e5, marginal_cost=1e4, carrier="load")
    n.set_scenarios({"mild": 0.7, "cold": 0.3})
    n.loads_t.p_set["cold", "town"] = 130.0
    n.optimize(log_to_console=False)
    with pytest.raises(rel.InputError, match="'mild', 'cold'.*scenario='mild'"):
        eens_of(n)
    assert [eens_of(n, scenario=name) for name in ("mild", "cold")] == pytest.approx([20, 50])
    assert n.model is not None


def with_loop():
    n = town()
    n.add("Bus", ["B", "C"], v_nom=380)
    n.add("Line", ["AB", "BC", "CA"], bus0=list("ABC"), bus1=list("BCA"), x=1, s_nom=500)
    n.add("Bus", "other", carrier="hydrogen")
    return n


LINK = {"bus0": "A", "bus1": "B", "p_nom": 10}
PLANT = {"bus": "B", "p_nom": 10}


@pytest.mark.parametrize(
    ("kind", "component", "columns"),
    [
        ("expansion", "Generator", PLANT | {"p_nom_extendable": True}),
        ("global_constraints", "GlobalConstraint", {"sense": "<=", "constant": 5}),
        ("processes", "Process", LINK),
        ("shunt_conductance", "ShuntImpedance", {"bus": "A", "g": 1e-4}),
        ("link_losses", "Link", LINK | {"efficiency": 0.9}),
        ("link_delays", "Link", LINK | {"delay": 1}),
        ("further_ports", "Link", LINK | {"bus2": "other"}),
        ("least_transfers", "Link", LINK | {"p_set": 5}),
        ("other_carriers", "Link", LINK | {"bus1": "other", "p_min_pu": -1, "efficiency": 0}),
        ("ramp_limits", "Generator", PLANT | {"ramp_limit_up": 0.5}),
        ("commitment", "Generator", PLANT | {"committable": True, "p_min_pu": 0.5}),
        ("least_outputs", "Generator", PLANT | {"p_min_pu": 0.5}),
        ("flexible_demand", "Generator", PLANT | {"sign": -1}),
        ("modules", "Generator", PLANT | {"p_nom_mod": 4}),
        ("storage_set_points", "StorageUnit", PLANT | {"state_of_charge_set": 5}),
        ("storage_floors", "Store", {"bus": "B", "e_nom": 10, "e_min_pu": 0.5}),
        ("lossless_inflow", "StorageUnit", PLANT | {"inflow": 1, "efficiency_store": 0.9}),
        ("variation", "Store", {"bus": "B", "e_nom": 10, "e_max_pu": [1, 0.5, 1]}),
    ],
)
def test_a_part_that_is_not_modelled_is_refused_by_name_until_it_is_left_out(
    kind, component, columns
):
    n = with_loop()
    n.add(component, "X", **columns)
    with pytest.raises(rel.InputError, match=rf"(?s)'X'.*leave_out=\['{kind}'\]"):
        rel.io.from_pypsa(n, **FIRM)
    with pytest.warns(rel.ReliabilityWarning, match="left out.*'X'"):
        system = rel.io.from_pypsa(n, leave_out=[kind], **FIRM)
    assert system.peak_load_mw == 100


@pytest.mark.filterwarnings("ignore:.*repeated")
def test_a_store_that_starts_each_repeat_anew_is_refused():
    n = typical_day(15, 52)
    n.storage_units["cyclic_state_of_charge"] = False
    with pytest.raises(rel.InputError, match="initial_energy.*'S'.*cyclic"):
        eens_of(n)


def test_a_store_s_energy_in_a_later_period_must_not_come_from_an_earlier_one():
    n = town()
    n.investment_periods = [2030, 2040]
    n.add("StorageUnit", "S", bus="A", p_nom=20, state_of_charge_initial=15)
    assert eens_of(n, investment_period=2030) == pytest.approx(120 - 15)
    with pytest.raises(rel.InputError, match="initial_energy"):
        eens_of(n, investment_period=2040)
    n.storage_units["state_of_charge_initial_per_period"] = True
    assert eens_of(n, investment_period=2040) == pytest.approx(120 - 15)


def test_a_kind_that_is_not_known_cannot_be_left_out():
    with pytest.raises(rel.InputError, match="leave_out: 'ramps' is not one of.*'ramp_limits'"):
        eens_of(town(), leave_out=["ramps"])
