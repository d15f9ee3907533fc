import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import highspy
import numpy as np
import pytest

import reliability as rel
from reliability import InputError, composite, generation, network
from reliability.network import tableau

BUSES = {
    "name": ["A", "B", "C", "Spare"],
    "peak_load_mw": [0, 30, 60, 0],
    "iear_per_kwh": [None, 5, 2, None],
}
LINES = {
    "from_bus": ["A", "A", "B"],
    "to_bus": ["B", "C", "C"],
    "reactance_pu": 0.1,
    "rating_mw": [100, 40, 100],
    "forced_outage_rate": 0.01,
    "mttr_h": 10,
}
TRIANGLE = rel.System(
    [rel.Unit(100, 0.1, 20, bus="A"), rel.Unit(20, 0, bus="C")], [90], BUSES, LINES
)


def test_flows_islands_and_factors_of_a_triangle_by_hand():
    assert network.dc_flow(TRIANGLE, {"A": 90, "C": -90}).tolist() == pytest.approx([30, 60, 30])
    assert network.islands(TRIANGLE, ["L1", "L3"]) == [["A", "C"], ["B"], ["Spare"]]
    assert network.outage_distribution_factors(TRIANGLE)["L2"].tolist() == pytest.approx([1, -1, 1])
    assert network.outage_distribution_factors(TRIANGLE, ["L1"]).isna().all(axis=None)
    with pytest.raises(InputError, match="island of bus 'A' sums to 10"):
        network.dc_flow(TRIANGLE, {"A": 10})


def test_zero_and_negative_reactances_by_hand():
    tied = TRIANGLE.replace(branches=LINES | {"reactance_pu": [0, 0.3, -0.1]})
    assert network.dc_flow(tied, {"A": 10, "C": -10}).tolist() == pytest.approx([15, -5, 15])
    assert network.outage_distribution_factors(tied)["L1"].tolist() == pytest.approx([-1, 1, -1])
    with pytest.raises(InputError, match="sum to zero"):
        network.dc_flow(TRIANGLE.replace(branches=LINES | {"reactance_pu": [0.1, -0.2, 0.1]}), {})


def test_interchange_capability_by_hand():
    # L2 carries a third of B's 30 MW and two thirds of C's import.
    assert network.interchange_capability(TRIANGLE, ["C"]) == pytest.approx(45)
    assert network.interchange_capability(TRIANGLE, ["C"], flow="transport") == pytest.approx(60)
    assert np.isnan(network.interchange_capability(TRIANGLE, ["C"], out=["G1"]))
    assert composite.deterministic_indices(
        TRIANGLE, outages=[[], "L3"], area="C"
    ).min_sic_mw == pytest.approx(40)


def test_the_cheapest_load_is_shed_first():
    assert network.least_curtailment(TRIANGLE, ["G1"]).curtailed_mw.tolist() == pytest.approx(
        [0, 10, 60, 0]
    )


def test_with_every_branch_out_each_bus_is_on_its_own():
    for branches in (LINES | {"forced_outage_rate": 1}, []):
        buses = composite.assess(TRIANGLE.replace(branches=branches), 0).buses
        assert buses.eens.to_dict() == pytest.approx({"B": 30, "C": 40})
        assert buses.isolation_eens.to_dict() == pytest.approx({"B": 30, "C": 0})


def test_a_change_of_load_is_no_departure_in_the_enlc():
    # The unit is out a tenth of the time, and its repairs end 0.1 / 10 h x 2 h of those shortfalls.
    system = rel.System([rel.Unit(50, 0.1, mttr_h=10)], [0, 40, 0, 40])
    result = composite.assess(system, 0)
    assert (result.enlc, result.flol) == pytest.approx((0.02, 0.22))
    assert (result.average_duration_h, result.average_energy_curtailed_mwh) == pytest.approx(
        (10, 400)
    )


def test_a_state_is_solved_although_the_simplex_passes_a_nearly_singular_basis():
    system = rel.cases.modified_rts()
    out = ["U20-3", "L13", "L17"]
    units = system.units.assign(forced_outage_rate=lambda table: table.name.isin(out) * 1.0)
    branches = system.branches.assign(forced_outage_rate=lambda table: table.name.isin(out) * 1.0)
    state = system.replace(
        units=units[["name", "bus", "capacity_mw", "forced_outage_rate"]],
        branches=branches.drop(columns=["failure_rate_per_yr", "mttr_h"]),
        load=[5100],
    )
    expected_mw = rel.network.least_curtailment(system.replace(load=[5100]), out).curtailed_mw.sum()
    assert composite.assess(state, 0).eens == pytest.approx(expected_mw)


def test_the_indices_of_a_radial_bus_by_hand():
    line = {
        "from_bus": [1],
        "to_bus": 2,
        "rating_mw": 50,
        "reactance_pu": 1,
        "forced_outage_rate": 0.01,
        "mttr_h": 10,
    }
    buses = {"name": [1, 2], "peak_load_mw": [0, 1], "iear_per_kwh": 3, "voltage_kv": 138}
    system = composite.annualized(rel.System([rel.Unit(50, 0, bus=1)], [10, 40], buses, line))
    result = composite.assess(system, 0)
    expected = {
        "plc": 0.01,
        "edlc": 87.6,
        "eflc": 8.76,
        "enlc": 8.76,
        "adlc": 10,
        "elc": 350.4,
        "edns": 0.4,
        "eens": 3504,
        "edc": 10512,
        "bpii": 8.76,
        "bpeci": 87.6,
        "bpaci": 40,
        "mbeci": 0.01,
        "severity": 5256,
        "max_load_curtailed_mw": 40,
        "max_energy_curtailed_mwh": 400,
        "max_duration_h": 10,
        "average_energy_curtailed_mwh": 400,
    }
    assert {name: getattr(result, name) for name in expected} == pytest.approx(expected)
    assert result.buses.loc[2, list(expected)].to_dict() == pytest.approx(expected)
    assert result.buses.isolation_enlc[2] == pytest.approx(8.76)
    two = {"count": 2, "forced_outage_rate": 0.1, "mttr_h": 100}
    point = composite.delivery_points(system, result, transformers=two).loc[("2", "single")]
    saifi, out = 8.76 * 0.99 + 0.99 * 8760 * 0.01 * 2 / 100, 1 - 0.99**2
    assert point.tolist() == pytest.approx(
        [1, saifi, 8760 * out, 8760 * out / saifi, 60 * 8760 * out]
    )


def test_contingencies_by_probability_are_those_of_the_full_list(rbts):
    system = TRIANGLE.with_units([rel.Unit.multi_state([30, 10, 0], [0.3, 0.6, 0.1], bus="B")])
    every = composite.contingencies(system, None, None)
    likely = composite.contingencies(system, None, None, min_probability=1e-3)
    assert every.probability.sum() == pytest.approx(1)
    assert likely.out.tolist() == every.out[every.probability >= 1e-3].tolist()
    assert ("G3 at 10 MW",) in likely.out.tolist()
    assert every.probability @ every.curtailed_mw == pytest.approx(composite.assess(system, 0).eens)


def test_a_lightly_loaded_mesh_is_normal_and_a_radial_bus_is_on_alert(rbts):
    assert (
        composite.contingencies(
            TRIANGLE.with_units([rel.Unit(50, 0, bus="B")]).replace(load=[30]), 0
        ).operating_state[0]
        == "normal"
    )
    assert composite.contingencies(rbts.replace(load=[30]), 0).operating_state[0] == "alert"


def test_the_weak_point_of_the_rbts_is_the_line_to_bus_6(rbts):
    split = composite.risk_split(rbts, by_equipment=True, tolerance=1e-6).eens
    assert split.generation == pytest.approx(9.8613507, rel=1e-5)
    assert split.transmission > 100 > split.overlap > 0
    ranking = composite.component_ranking(rbts, 1e-6)
    rate = 10 / 8770
    without = rbts.replace(
        branches=rbts.branches.assign(
            failure_rate_per_yr=lambda t: t.failure_rate_per_yr.where(t.name != "L9", 0)
        )
    )
    assert ranking.index[0] == "L9"
    assert ranking.eens["L9"] == pytest.approx(
        132.694487 - (1 - rate) * composite.assess(without, 1e-7).eens, rel=1e-5
    )
    firm = rbts.replace(
        units=rbts.units.assign(
            forced_outage_rate=lambda t: t.forced_outage_rate.where(t.name != "G1", 0)
        )
    )
    assert ranking.eens["G1"] == pytest.approx(
        132.694487 - 0.97 * composite.assess(firm, 1e-7).eens, rel=1e-4
    )
    line = rbts.branches.drop(columns="name").to_dict("records")
    table = composite.compare_reinforcements(rbts, {"1-3": line[0], "5-6": line[8]}, tolerance=1e-5)
    assert list(table.index) == ["5-6", "1-3"]
    assert table.edc_saved["5-6"] == pytest.approx(3.63 * table.eens_saved["5-6"], rel=0.01)


def test_the_modified_systems_are_limited_by_their_lines():
    system = rel.cases.modified_rbts(340)
    assert composite.assess(system).eens > 100 * generation.assess(system).eens
    assert rel.cases.modified_rts().units.capacity_mw.sum() == 2 * 3405
    weak = rel.cases.weakened_rts()
    assert (weak.units.capacity_mw.sum(), len(weak.branches), weak.peak_load_mw) == (
        4304,
        31,
        3562.5,
    )


@pytest.mark.parametrize("limit_s", [0, 0.3])
def test_at_the_time_limit_it_warns_and_the_bounds_still_hold(rts, limit_s):
    with pytest.warns(rel.ReliabilityWarning, match="budget"):
        result = composite.assess(rts, 1e-6, time_limit_s=limit_s)
    lower, upper = result.bounds("eens")
    assert 1176.29 <= lower <= 1299.4 * 1.0005 <= upper
    assert result.buses.eens_lower.sum() <= upper and lower <= result.buses.eens_upper.sum()
    assert np.isnan(result.eens) or result.eens == pytest.approx(1299.4, rel=0.05)


def test_a_process_pool_gives_the_same_result(rbts):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert (
            composite.assess(rbts, 0, executor=pool).to_dict()
            == composite.assess(rbts, 0).to_dict()
        )


def test_a_solver_failure_is_raised(monkeypatch):
    monkeypatch.setattr(
        highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kSolveError
    )
    with pytest.raises(network.SolverError, match="with 'L1' out"):
        network.least_curtailment(TRIANGLE, ["L1"])

    def spoiled(*arguments, sound=tableau.tableaus):
        some = sound(*arguments)
        some.start[..., 0] = np.nan
        return some

    composite.assess(TRIANGLE)
    monkeypatch.setattr(tableau, "tableaus", spoiled)
    with pytest.raises(network.SolverError):
        composite.assess(TRIANGLE)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units": [rel.Unit(5, 0, name="Loose")]}, r"row 0 \('Loose'\), column 'bus'"),
        ({"branches": LINES | {"reactance_pu": [1, None, 1]}}, "row 1.*reactance_pu.*transport"),
        ({"buses": BUSES | {"priority": [1, 2, None, None]}}, "row 2.*priority"),
        ({"storage": [{"power_mw": 1, "energy_mwh": 1}]}, r"simulation\.sequential"),
        ({"load": rel.DailyPeaks([5])}, "MW for each step"),
    ],
)
def test_what_a_network_study_lacks_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        composite.assess(TRIANGLE.replace(**changes))
