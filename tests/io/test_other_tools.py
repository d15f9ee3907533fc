import networkx as nx
import pytest

import reliability as rel


def test_rts_gmlc_gives_its_size_and_the_reference_risk(rts_gmlc):
    with pytest.warns(rel.ReliabilityWarning, match="left out"):
        system = rel.io.read_rts_gmlc(rts_gmlc)
    assert (len(system.buses), len(system.branches), len(system.load)) == (73, 120, 8784)
    assert system.load.sum(axis=1).max() == pytest.approx(8191.8, abs=0.05)
    assert rel.generation.assess(system).eens == pytest.approx(0.2338093, abs=1e-7)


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
