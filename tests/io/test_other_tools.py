import networkx as nx
import pytest

import reliability as rel


def test_rts_gmlc_gives_its_size_and_the_reference_risk(rts_gmlc):
    with pytest.warns(rel.ReliabilityWarning, match="left out"):
        system = rel.io.read_rts_gmlc(rts_gmlc)
    assert (len(system.buses), len(system.branches), len(system.load)) == (73, 121, 8784)
    assert system.load.sum(axis=1).max() == pytest.approx(8191.8, abs=0.05)
    assert rel.generation.assess(system).eens == pytest.approx(0.2338093, abs=1e-7)


RTS_GMLC_FILES = {
    "bus.csv": "Bus ID,MW Load,BaseKV,Area\n1,0,230,1\n2,90,230,1",
    "gen.csv": "GEN UID,Bus ID,PMax MW,FOR,MTTR Hr,Unit Type,Scheduled Maint Weeks\nG,1,200,0,1,CT,0",
    "branch.csv": "UID,From Bus,To Bus,Cont Rating,Perm OutRate,Duration,X,Tr Ratio\nA,1,2,50,0,1,0.1,0",
    "dc_branch.csv": "UID,From Bus,To Bus,MW Load,Line Outage Rate 3,"
    + ",".join(f"Line Outage Prob {state}" for state in range(4))
    + "".join(f",Line Outage Loading {state}" for state in (1, 2, 3))
    + "\nDC1,2,1,30,87.6,0.02,0.04,0.04,0.9,50,75,100",
    "timeseries_pointers.csv": "Simulation,Object,Parameter,Data File\nDAY_AHEAD,1,MW Load,load.csv",
    "load.csv": "Year,Month,Day,Period,1\n2020,1,1,1,70\n2020,1,1,2,50",
}


def test_the_dc_line_of_rts_gmlc_helps_either_way_with_its_mean_capacity(tmp_path):
    for name, text in RTS_GMLC_FILES.items():
        (tmp_path / name).write_text(text)
    with pytest.warns(rel.ReliabilityWarning, match="derated states of DC lines"):
        system = rel.io.read_rts_gmlc(tmp_path)
    out = 0.02 + 0.04 / 2 + 0.04 / 4
    assert system.branches["mttr_h"].iloc[-1] == pytest.approx(876 / 87.6)
    assert rel.composite.assess(system, tolerance=0).eens == pytest.approx(out * (70 - 50))


@pytest.mark.filterwarnings("ignore:.*left out")
def test_the_solar_thermal_plant_of_rts_gmlc_is_a_store(tmp_path):
    files = RTS_GMLC_FILES | {
        "gen.csv": "GEN UID,Bus ID,PMax MW,FOR,MTTR Hr,Unit Type,Scheduled Maint Weeks,"
        "Storage Roundtrip Efficiency\nG,2,50,0,1,CT,0,0\nsun,2,30,0,1,CSP,0,0",
        "storage.csv": "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,Inflow Limit GWh,position\n"
        "sun,tank,0.1,0,0.01,head",
        "load.csv": "Year,Month,Day,Period,1,sun\n2020,1,1,1,50,25\n2020,1,1,2,70,4",
    }
    files["timeseries_pointers.csv"] += "\nDAY_AHEAD,tank,Natural_Inflow,load.csv"
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    # The tank takes 10 MW of the first hour's sun, and the second hour has 4 MW.
    for storage, lost_mwh in ((True, 20 - 10 - 4), (False, 20)):
        system = rel.io.read_rts_gmlc(tmp_path, storage=storage)
        assert rel.simulation.sequential(system, years=2, flow=None).eens == pytest.approx(lost_mwh)


def test_a_drawn_diagram_becomes_numbered_tables(tmp_path):
    drawing = nx.Graph()
    drawing.add_node("house", customers=10, average_mw=1.0)
    drawing.add_node("grid", kind="main")
    drawing.add_node("CB", kind="breaker", failure_rate_per_yr=0.0, switching_h=1.0)
    drawing.add_edges_from([("grid", "CB"), ("CB", "pole")])
    drawing.add_edge("pole", "house", name="L", kind="line", failure_rate_per_yr=0.2, repair_h=4)
    nx.write_graphml(drawing, tmp_path / "feeder.graphml")
    nodes = rel.io.connection_tables(tmp_path / "feeder.graphml")["nodes"]
    assert nodes.to_numpy().tolist() == [[1, "grid"], [2, "pole"], [3, "house"]]
    result = rel.distribution.assess(rel.io.read_graphml(tmp_path / "feeder.graphml"))
    assert (result.saifi, result.saidi) == pytest.approx((0.2, 0.8))


@pytest.mark.parametrize(
    ("shape", "edge", "message"),
    [
        ({"failure_rate_per_yr": 0.1}, {}, "'pole' has 'failure_rate_per_yr', but is no component"),
        ({}, {"capacity_mw": 0.1}, "kind"),
    ],
)
def test_data_on_a_drawn_node_or_wire_are_not_dropped(tmp_path, shape, edge, message):
    drawing = nx.Graph()
    drawing.add_nodes_from([("grid", {"source": "main"}), ("pole", shape)])
    drawing.add_node("house", customers=1, average_mw=0.2)
    drawing.add_edge("grid", "pole", kind="line", failure_rate_per_yr=0.2, repair_h=4)
    drawing.add_edge("pole", "house", **edge)
    nx.write_graphml(drawing, tmp_path / "feeder.graphml")
    with pytest.raises(rel.InputError, match=message):
        rel.io.read_graphml(tmp_path / "feeder.graphml")
