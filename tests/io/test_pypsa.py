import pandas as pd
import pytest

import reliability as rel

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore:.*left out", "ignore::FutureWarning")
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
