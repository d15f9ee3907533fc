import h5py
import numpy as np
import pandas as pd
import pytest

import reliability as rel

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")
HOURS = pd.date_range("2030-07-01", periods=6, freq="h", tz="America/Denver")
FAILING = {"forced_outage_rate": 0.1, "mttr_h": 4}


def areas(**changes):
    """Its rows are not in the order of the regions, and one tie leads backwards."""
    tables = {
        "units": [
            {"name": "gas", "bus": "B", "capacity_mw": 60, "count": 2, **FAILING},
            {"name": "wind", "bus": "A", "capacity_mw": 50, "forced_outage_rate": 0},
        ],
        "load": pd.DataFrame({"B": [20, 20, 90, 95, 90, 80], "A": [10, 10, 70, 80, 70, 40]}, HOURS),
        "buses": {"name": ["A", "B"]},
        "branches": {
            "name": ["east", "west"],
            "from_bus": ["A", "B"],
            "to_bus": ["B", "A"],
            "rating_mw": [10, 25],
            "reverse_rating_mw": [5, np.inf],
            **FAILING,
        },
        "interfaces": [{"branches": ["west", "-east"], "limit_mw": 28, "reverse_limit_mw": 12}],
        "unit_capacity_mw": pd.DataFrame({"wind": [50, 40, 30, 20, 30, 50]}, HOURS),
        "maintenance": [{"unit": "gas-2", "start_h": 5, "end_h": 6}],
        "sharing": "own_first",
    }
    return rel.System(**tables | changes)


def through_pras(folder, system):
    rel.io.write_pras(system, folder / "case.pras")
    return rel.io.read_pras(folder / "case.pras")


def test_the_file_has_the_datasets_of_the_specification(tmp_path):
    rel.io.write_case(areas(), tmp_path / "a.pras")
    with h5py.File(tmp_path / "a.pras") as file:
        assert dict(file.attrs) == {
            "pras_dataversion": b"v0.8.0",
            "start_timestamp": b"2030-07-01T00:00:00-06:00",
            "timestep_count": 6,
            "timestep_length": 1,
            "timestep_unit": b"h",
            "power_unit": b"MW",
            "energy_unit": b"MWh",
        }
        assert list(file) == ["generators", "interfaces", "lines", "regions"]
        assert file["regions/load"][2].tolist() == [70, 90]
        assert file["generators/_core"].dtype.names == ("name", "category", "region")
        assert file["generators/_core"]["name"].tolist() == [b"wind", b"gas-1", b"gas-2"]
        assert file["generators/capacity"][4:].tolist() == [[30, 60, 60], [50, 60, 0]]
        assert file["generators/repairprobability"][0, 1] == pytest.approx(1 / 4)
        assert file["generators/failureprobability"][0, 1] == pytest.approx(1 / 36)
        assert file["interfaces/_core"][()].tolist() == [(b"A", b"B")]
        assert file["interfaces/forwardcapacity"][0].tolist() == [12]
        assert file["interfaces/backwardcapacity"][0].tolist() == [28]
        assert file["lines/backwardcapacity"][0].tolist() == [5, 25]


def test_areas_keep_their_exact_risk(tmp_path):
    before, after = (
        rel.composite.assess(system, tolerance=0, flow="transport")
        for system in (areas(), through_pras(tmp_path, areas()))
    )
    assert (after.eens, after.hlole) == pytest.approx((before.eens, before.hlole))


def test_stores_and_shiftable_demand_keep_their_dispatch(tmp_path):
    battery = {
        "name": "cells",
        "power_mw": 10,
        "charge_mw": 4,
        "energy_mwh": 30,
        "efficiency": 0.75,
        "initial_mwh": 0,
    }
    hydro = {"name": "dam", "power_mw": 8, "charge_mw": 0, "energy_mwh": 9, "initial_mwh": 0}
    system = rel.System(
        [rel.Unit(100, 0.0)],
        [90, 90, 130, 100, 98, 100],
        storage=[battery | {"carry_over": 0.5}, hydro],
        storage_inflow_mw={"dam": [2, 2, 2, 0, 0, 0]},
        shiftable_demand=[{"power_mw": 5, "energy_mwh": 5, "max_delay_h": 3}],
    )
    # The battery has (3 / 2 + 3) / 2 MWh left and the dam gives 6. Of 5 put off, 2 are paid back.
    for own in (system, through_pras(tmp_path, system)):
        result = rel.simulation.sequential(own, years=2, flow=None, stepped=True)
        assert result.eens == pytest.approx(30 - 2.25 - 6 - 2)


def test_the_chances_in_each_step_give_its_outage_rate(tmp_path):
    rates = [0.1, 0.5, 0.01, 0, 1, 0.2]
    system = rel.System([rel.Unit(100, 0.1, 20, name="G")], [50] * 6, unit_outage_rate={"G": rates})
    rel.io.write_pras(system, tmp_path / "a.pras")
    with h5py.File(tmp_path / "a.pras") as file:
        failure = file["generators/failureprobability"][:, 0]
        repair = file["generators/repairprobability"][:, 0]
    out = [failure[0] / (failure[0] + repair[0])]
    for step in range(1, 6):
        out.append(out[-1] * (1 - repair[step]) + (1 - out[-1]) * failure[step])
    assert out == pytest.approx(rates)


@pytest.mark.parametrize("mttr_h", [None, 0.5])
def test_without_stores_any_repair_time_keeps_the_outage_rate(tmp_path, mttr_h):
    system = rel.System([rel.Unit(100, 0.1, mttr_h)], [50, 60])
    with pytest.warns(rel.ReliabilityWarning, match="repair times.*G1"):
        assert rel.generation.assess(through_pras(tmp_path, system)).eens == pytest.approx(11)
    with pytest.raises(rel.InputError, match="mttr_h for 'G1'"):
        through_pras(tmp_path, system.replace(storage=[{"power_mw": 1, "energy_mwh": 1}]))


def test_fractions_of_a_mw_are_kept_in_kw_and_a_negative_load_is_a_generator(tmp_path):
    system = rel.System([rel.Unit(10.5, 0.1, 5)], [10.6004, -3], step_h=0.25)
    with pytest.warns(rel.ReliabilityWarning, match="rounded to kW"):
        back = through_pras(tmp_path, system)
    assert back.step_h == 0.25
    assert back.load["system"].tolist() == pytest.approx([10.6, 0])
    assert back.units["capacity_mw"].tolist() == pytest.approx([10.5, 3])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"load_uncertainty": 0.02}, "load_uncertainty=None"),
        ({"common_outages": [{"units": ["gas-1"], **FAILING}]}, "common_outages=None"),
        ({"energy_limits": [{"unit": "wind", "energy_mwh": 9}]}, "energy_limits=None"),
        ({"interfaces": [{"name": "I", "branches": "east", "limit_mw": 3}]}, "'I' is not of all"),
        ({"storage": [{"power_mw": 1, "energy_mwh": 2, "initial_mwh": 2}]}, "initial_mwh.*empty"),
        ({"storage": [{"power_mw": 1, "energy_mwh": 2}]}, "give a bus for 'S1'"),
    ],
)
def test_what_pras_lacks_is_refused_by_name(tmp_path, changes, message):
    with pytest.raises(rel.InputError, match=message):
        rel.io.write_pras(areas(**changes), tmp_path / "a.pras")
    assert not list(tmp_path.iterdir())


def test_a_multi_state_unit_is_refused(tmp_path):
    unit = rel.Unit.multi_state([100, 50, 0], [0.9, 0.06, 0.04], name="derated")
    with pytest.raises(rel.InputError, match="two states.*derated"):
        rel.io.write_pras(rel.System([unit], [50]), tmp_path / "a.pras")


def test_the_gap_between_two_seasons_is_named(tmp_path):
    winters = [pd.date_range(f"{year}-01-01", periods=48, freq="h") for year in (2030, 2031)]
    system = rel.System([rel.Unit(100, 0.1, 5)], pd.Series(50, winters[0].append(winters[1])))
    with pytest.warns(rel.ReliabilityWarning, match="gaps in time"):
        assert through_pras(tmp_path, system).period_h == 96


def test_a_store_that_starts_with_energy_is_written_empty_only_by_consent(tmp_path):
    store = {"power_mw": 1, "energy_mwh": 2}
    system = rel.System([rel.Unit(10, 0.1, 10)], [5] * 24, storage=[store])
    with pytest.raises(rel.InputError, match=r"each store empty(.|\n)*\['stored_energy'\]"):
        rel.io.write_pras(system, tmp_path / "case.pras")
    assert not list(tmp_path.iterdir())
    rel.io.write_pras(system, tmp_path / "case.pras", leave_out=["stored_energy"])
    assert rel.io.read_pras(tmp_path / "case.pras").storage["initial_mwh"].tolist() == [0]


def test_reactances_need_consent_only_where_they_share_a_flow(tmp_path):
    lines = areas().branches.assign(reactance_pu=0.1)
    with pytest.raises(rel.InputError, match=r"write_pras leave_out=\['reactances'\]"):
        rel.io.write_case(areas(branches=lines), tmp_path / "a.pras")
    rel.io.write_pras(areas(branches=lines), tmp_path / "a.pras", leave_out=["reactances"])
    assert len(through_pras(tmp_path, areas(branches=lines[:1], interfaces=None)).branches) == 1


def test_an_outage_rate_that_varies_beside_a_store_comes_back_with_its_repair_time(tmp_path):
    rates = [0.1, 0.1, 0.5, 0.01, 0.01, 0.2]
    system = rel.System(
        [rel.Unit(100, 0.1, 20, name="G")],
        [50] * 6,
        unit_outage_rate={"G": rates},
        storage=[{"power_mw": 1, "energy_mwh": 2, "initial_mwh": 0}],
        confirmed=["peak"],
    )
    back = through_pras(tmp_path, system)
    assert back.units["mttr_h"].tolist() == pytest.approx([20])
    assert back.unit_outage_rate["G"].tolist() == pytest.approx(rates)
