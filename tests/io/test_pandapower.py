import numpy as np
import pandas as pd
import pytest

import reliability as rel

pandapower = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore:.*left out")
OUTAGES = {"forced_outage_rate": 0.1, "mttr_h": 10}
BOTH = {"unit_outages": OUTAGES, "branch_outages": OUTAGES}
LINE = "48-AL1/8-ST1A 20.0"
DEFAULTS = [
    {"type": "line", "failure_rate_per_km_yr": 0.1, "repair_h": 4},
    {"type": "breaker", "failure_rate_per_yr": 0, "switching_h": 1},
    {"type": "switch", "failure_rate_per_yr": 0, "switching_h": 1},
]


def test_a_pandapower_network_keeps_its_flows():
    net = networks.case24_ieee_rts()
    pandapower.rundcpp(net, trafo_model="pi")
    system = rel.io.from_pandapower(net, **BOTH)
    assert (system.units["capacity_mw"].sum(), system.peak_load_mw) == pytest.approx((3405, 2850))
    flows = rel.network.dc_flow(system, (-net.res_bus["p_mw"]).to_dict())
    theirs = [*net.res_line["p_from_mw"], *net.res_trafo["p_hv_mw"]]
    assert flows.tolist() == pytest.approx(theirs, abs=1e-5)


def test_pandapower_feeders_with_switches():
    net = pandapower.create_empty_network()
    buses = pandapower.create_buses(net, 3, 20)
    pandapower.create_ext_grid(net, 0)
    for start, end, km in ((0, 1, 1), (1, 2, 2)):
        pandapower.create_line(net, start, end, km, LINE)
    pandapower.create_switch(net, 0, 0, "l", type="CB")
    pandapower.create_switch(net, 1, 1, "l", type="DS")
    pandapower.create_loads(net, buses[1:], 1.0)
    grid = rel.io.feeders_from_pandapower(net, defaults=DEFAULTS, customers=10)
    hours = rel.distribution.assess(grid).load_points["outage_h_per_yr"]
    assert hours.tolist() == pytest.approx([0.1 * 4 + 0.2 * 1, 0.3 * 4])


def assert_same_flows(net):
    """Given what each bus sends into pandapower's branches, ours share it out as those do."""
    pandapower.rundcpp(net, trafo_model="pi")
    system = rel.io.from_pandapower(net, **BOTH)
    ends = {"line": ["from", "to"], "impedance": ["from", "to"], "trafo": ["hv", "lv"]}
    sent, theirs = [], {}
    for kind, sides in (ends | {"trafo3w": ["hv", "mv", "lv"]}).items():
        results = net[f"res_{kind}"]
        sent += [
            results[f"p_{s}_mw"].set_axis(net[kind][f"{s}_bus"]) for s in sides if len(results)
        ]
        for index, mw in results[f"p_{sides[0]}_mw"].items():
            theirs[f"{kind} {index}" + " hv" * (kind == "trafo3w")] = mw
    ours = rel.network.dc_flow(system, pd.concat(sent).groupby(level=0).sum().to_dict())
    assert ours[list(theirs)].tolist() == pytest.approx(list(theirs.values()), abs=1e-6)
    return system, ours


@pytest.mark.filterwarnings("ignore:.*nothing out")
@pytest.mark.parametrize("name", ["case14", "case89pegase", "case145", "case300", "case1888rte"])
def test_bundled_cases_keep_their_flows_and_phase_shifts(name):
    assert_same_flows(getattr(networks, name)())


def supplied(*voltages_kv, load_mw=100):
    net = pandapower.create_empty_network()
    buses = [pandapower.create_bus(net, kv) for kv in voltages_kv]
    pandapower.create_ext_grid(net, 0, max_p_mw=500)
    pandapower.create_load(net, buses[-1], load_mw)
    return net


@pytest.mark.parametrize(("changer", "mw"), [(None, 50), ("Ratio", 100 / 2.1)])
def test_a_tap_acts_only_if_it_has_a_changer(changer, mw):
    net = supplied(220, 110)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 2, "tap_changer_type": changer}
    for position in (5, 0):
        pandapower.create_transformer_from_parameters(
            net, 0, 1, 100, 220, 110, 0, 12, 0, 0, tap_pos=position, **tap
        )
    assert assert_same_flows(net)[1]["trafo 0"] == pytest.approx(mw)


def test_a_ring_bus_carries_what_its_switches_allow():
    net = supplied(110, 110, 110)
    for one, other in ((0, 1), (1, 2), (2, 0)):
        pandapower.create_switch(net, one, other, "b")
    assert (
        rel.network.least_curtailment(rel.io.from_pandapower(net, **BOTH))["curtailed_mw"].sum()
        == 0
    )
    net.switch = net.switch.assign(closed=[True, True, False], in_ka=0.4)
    with pytest.warns(rel.ReliabilityWarning, match="nothing out.*switch"):
        system = rel.io.from_pandapower(net, **BOTH)
    assert rel.network.least_curtailment(system)["curtailed_mw"].sum() == pytest.approx(
        100 - 3**0.5 * 110 * 0.4
    )


def test_a_switch_s_impedance_and_an_impedance_s_rating():
    net = supplied(110, 110)
    pandapower.create_impedance(net, 0, 1, 0, 0.05, 80)
    pandapower.create_switch(net, 0, 1, "b", z_ohm=10)
    pandapower.rundcpp(net)
    system = rel.io.from_pandapower(net, **BOTH)
    flows = rel.network.dc_flow(system, {0: 100, 1: -100})
    assert flows["impedance 0"] == pytest.approx(net.res_impedance["p_from_mw"][0])
    assert system.branches["rating_mw"].tolist() == [80, np.inf]


def test_load_behind_a_three_winding_transformer_is_served():
    net = supplied(110, 20, 10, load_mw=20)
    pandapower.create_load(net, 1, 10)
    for _ in range(2):
        pandapower.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV")
    net.trafo3w.loc[0, "tap_pos"] = 4
    assert rel.network.least_curtailment(assert_same_flows(net)[0])["curtailed_mw"].sum() == 0


def test_a_slack_generator_needs_its_capacity():
    net = supplied(110)
    pandapower.create_gen(net, 0, 0, slack=True)
    with pytest.raises(rel.InputError, match="net.gen.*max_p_mw"):
        rel.io.from_pandapower(net, **BOTH)


def test_lines_out_of_service_are_ties():
    grid = rel.io.feeders_from_pandapower(networks.case33bw(), defaults=DEFAULTS, customers=1)
    assert grid.components["normally_open"].sum() == 5


def test_a_feeder_s_parallel_circuits_and_the_limit_of_its_grid():
    net = supplied(20, 20, load_mw=1)
    net.ext_grid["max_p_mw"] = 7
    pandapower.create_line(net, 0, 1, 3, LINE, parallel=2)
    with pytest.warns(rel.ReliabilityWarning, match="parallel"):
        grid = rel.io.feeders_from_pandapower(net, defaults=DEFAULTS, customers=1)
    assert grid.sources["capacity_mw"].tolist() == [7]
    assert rel.distribution.assess(grid).saifi == pytest.approx(2 * 3 * 0.1)


def test_asymmetric_loads_are_load_points():
    net = supplied(20, 20, load_mw=1)
    pandapower.create_line(net, 0, 1, 3, LINE)
    pandapower.create_asymmetric_load(net, 1, p_a_mw=0.1, p_b_mw=0.2, p_c_mw=0.3, scaling=2)
    for customers in ([5, 7], {0: 5, "asymmetric_load 0": 7}):
        grid = rel.io.feeders_from_pandapower(net, defaults=DEFAULTS, customers=customers)
        assert grid.loads["customers"].tolist() == [5, 7]
    assert rel.distribution.assess(grid).eens == pytest.approx(0.3 * 4 * (1 + 1.2))
    net.load["customers"] = 5
    with pytest.raises(rel.InputError, match="customers.*asymmetric_load 0"):
        rel.io.feeders_from_pandapower(net, defaults=DEFAULTS)


def test_the_european_low_voltage_feeder_has_its_55_loads():
    transformers = {"type": "transformer", "failure_rate_per_yr": 0.01, "repair_h": 10}
    net = networks.ieee_european_lv_asymmetric()
    grid = rel.io.feeders_from_pandapower(net, defaults=[*DEFAULTS, transformers], customers=1)
    assert len(grid.loads) == 55
    # It has no fuses, so every fault reaches everyone.
    expected = 0.01 + 0.1 * net.line["length_km"].sum()
    assert rel.distribution.assess(grid).saifi == pytest.approx(expected)


def test_an_impedance_fails_only_at_a_yearly_rate():
    net = supplied(20, 20, 20, load_mw=1)
    pandapower.create_impedance(net, 0, 1, 0, 0.05, 80)
    pandapower.create_line(net, 1, 2, 3, LINE)
    with pytest.raises(rel.InputError, match="faults of impedances.*impedance 0"):
        rel.io.feeders_from_pandapower(net, defaults=DEFAULTS, customers=1)
    grid = rel.io.feeders_from_pandapower(
        net, defaults=DEFAULTS, customers=1, leave_out=["impedance_faults"]
    )
    assert rel.distribution.assess(grid).saifi == pytest.approx(0.3)
    defaults = [*DEFAULTS, {"type": "impedance", "failure_rate_per_yr": 0.02, "repair_h": 50}]
    grid = rel.io.feeders_from_pandapower(net, defaults=defaults, customers=1)
    assert rel.distribution.assess(grid).saidi == pytest.approx(0.3 * 4 + 0.02 * 50)


@pytest.mark.parametrize(
    ("kind", "create", "columns"),
    [
        ("generators", "create_gen", {"p_mw": 1}),
        ("other_demand", "create_motor", {"pn_mech_mw": 1, "cos_phi": 0.9}),
        ("storage", "create_storage", {"p_mw": 0, "max_e_mwh": 5}),
    ],
)
def test_a_feeder_s_generators_motors_and_stores_are_refused_until_left_out(kind, create, columns):
    net = supplied(20, 20, load_mw=1)
    pandapower.create_line(net, 0, 1, 3, LINE)
    getattr(pandapower, create)(net, 1, **columns)
    with pytest.raises(rel.InputError, match=rf"leave_out=\['{kind}'\]"):
        rel.io.feeders_from_pandapower(net, defaults=DEFAULTS, customers=1)
    grid = rel.io.feeders_from_pandapower(net, defaults=DEFAULTS, customers=1, leave_out=[kind])
    assert rel.distribution.assess(grid).saifi == pytest.approx(0.3)


def test_solar_counts_at_its_set_point_unless_it_has_a_profile():
    net = supplied(110)
    pandapower.create_sgen(net, 0, 40, scaling=0.5, type="PV", max_p_mw=60)
    pandapower.create_asymmetric_sgen(net, 0, p_a_mw=1, p_b_mw=2)
    system = rel.io.from_pandapower(net, **BOTH)
    assert system.units["group"].tolist() == ["ext_grid", "PV", "asymmetric_sgen"]
    assert rel.generation.assess(system).eens == pytest.approx(0.1 * (100 - 0.9 * (20 + 3)))
    system = rel.io.from_pandapower(net, unit_capacity_factor={"PV": [0.5]}, **BOTH)
    assert rel.generation.assess(system).eens == pytest.approx(0.1 * (100 - 0.9 * (30 + 3)))


def with_dc_line(ends, p_mw, loss_percent=0):
    net = supplied(110, 110)
    pandapower.create_dcline(net, *ends, p_mw, loss_percent, 0, 1, 1)
    return net


@pytest.mark.filterwarnings("ignore:.*nothing out")
@pytest.mark.parametrize(("ends", "p_mw"), [((0, 1), 30), ((1, 0), -30), ((0, 1), -30)])
def test_a_dc_line_runs_the_way_of_its_set_point(ends, p_mw):
    net = with_dc_line(ends, p_mw)
    system = rel.io.from_pandapower(net, **BOTH)
    pandapower.create_ext_grid(net, 1)
    pandapower.rundcpp(net)
    sent_mw = max(net.res_ext_grid["p_mw"][0], 0)
    assert rel.network.least_curtailment(system)["curtailed_mw"].sum() == pytest.approx(
        100 - sent_mw
    )


def test_parts_with_no_counterpart_are_refused_together_unless_out_of_service():
    net = with_dc_line((0, 1), 100, loss_percent=2)
    pandapower.create_storage(net, 1, 0, 10)
    pandapower.create_tcsc(net, 0, 1, 1, -10, 5, 140, in_service=False)
    with pytest.raises(rel.InputError, match=r"leave_out=\['storage', 'dc_line_losses'\]"):
        rel.io.from_pandapower(net, **BOTH)
    assert (
        rel.io.from_pandapower(net, leave_out=["storage", "dc_line_losses"], **BOTH).storage is None
    )


def test_circuits_in_parallel_fail_one_by_one():
    net = supplied(20, 20, load_mw=10)
    pandapower.create_line(net, 0, 1, 3, LINE, parallel=2)
    system = rel.io.from_pandapower(
        net, unit_outages={"forced_outage_rate": 0}, branch_outages=OUTAGES
    )
    one_mw = 3**0.5 * 20 * 0.21
    expected = 0.01 * 10 + 0.18 * (10 - one_mw)
    assert rel.composite.assess(system, tolerance=0).eens == pytest.approx(expected)
