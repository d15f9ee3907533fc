import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import reliability as rel
from reliability.io import read_case, write_case, write_result
from reliability.io.saved import writing
from reliability.model import distribution_system, system

NAMES = ["=1+1", "007", " a, b ", "'q", "NA", "5'", "1.50", "-x", "<b>Ü</b>"]


def awkward():
    stamps = pd.date_range("2024-10-27", periods=100, freq="15min", tz="Europe/Berlin")
    return rel.System(
        {"name": NAMES, "capacity_mw": 10.125, "forced_outage_rate": 1 / 3, "mttr_h": 1.234},
        pd.Series([50 + step / 7 for step in range(100)], stamps),
        unit_capacity_mw=pd.DataFrame({"=1+1": 5.125, "007": 2.0}, stamps),
        storage=[{"name": "S", "power_mw": 5, "energy_mwh": 10}],
        load_uncertainty={0.9: 0.25, 1.0: 0.5, 1.1: 0.25},
    )


def areas():
    """Two areas with a table of every kind that format 2 added."""
    units = {"name": ["gas", "pv"], "bus": "A", "group": ["thermal", "solar"], "capacity_mw": 100}
    ties = {"name": ["one way", "back"], "from_bus": ["A", "B"], "to_bus": ["B", "A"]}
    store = {"name": "lake", "bus": "B", "power_mw": 10, "energy_mwh": 40, "initial_mwh": 0}
    store |= {"charge_mw": 0, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    return rel.System(
        units | {"forced_outage_rate": 0.0},
        pd.DataFrame({"A": [10, 10], "B": [30, 90]}),
        {"name": ["A", "B"]},
        ties | {"rating_mw": 50, "reverse_rating_mw": [0, 25], "forced_outage_rate": 0.0},
        years=2,
        sharing="own_first",
        interfaces=[{"name": "A to B", "branches": ("one way", "-back"), "limit_mw": 70}],
        storage=[store | {"carry_over": 0.5}],
        unit_capacity_factor=pd.DataFrame({"solar": [0, 0.5]}),
        branch_rating_mw=pd.DataFrame({"one way": [50, 40]}),
        interface_limit_mw=pd.DataFrame({"A to B": [70, 60]}),
        storage_inflow_mw=pd.DataFrame({"lake": [10, 0]}),
    )


UNIT = [rel.Unit(100, 0.1)]
CASES = {
    "rts": lambda: rel.cases.ieee_rts(derated=True, maintenance=True),
    "six buses": rel.cases.epri_six_bus,
    "three units": rel.cases.epri_three_unit,
    "stations": lambda: rel.stations.attach_all(
        rel.cases.rbts().replace(load=[185]),
        rel.stations.ring,
        breaker=rel.stations.Equipment(0.0066, 0.0005, 72, 1),
        busbar=rel.stations.Equipment(0.022, 0, 10, 1),
    ),
    "awkward": awkward,
    "areas": areas,
    "half hours": lambda: rel.System(UNIT, [1.234, 2.345], step_h=0.5, load_uncertainty=0.02),
    "daily peaks": lambda: rel.System(UNIT, rel.DailyPeaks([80, 120])),
    "curve": lambda: rel.System(UNIT, rel.DurationCurve([120, 60], exceeded_h=[0, 8760])),
    "feeders": lambda: rel.cases.rbts_feeders(6),
}


def cells(table):
    return (
        None if table is None else table.astype(object).where(table.notna(), None).to_dict("list")
    )


@pytest.mark.parametrize("target", ["folder", "case.xlsx"])
@pytest.mark.parametrize("name", CASES)
def test_a_case_comes_back_whole(tmp_path, name, target):
    case = CASES[name]()
    write_case(case, tmp_path / target)
    again, feeders = read_case(tmp_path / target), name == "feeders"
    for table in set((distribution_system if feeders else system).TABLES) - {"load"}:
        assert cells(getattr(again, table)) == cells(getattr(case, table))
    if name == "awkward":
        assert list(again.load.index) == list(case.load.index)
    if name in ("awkward", "areas"):
        assert (again.years, again.sharing) == (case.years, case.sharing)
        case, again = (own.replace(storage=None, storage_inflow_mw=None) for own in (case, again))
    assess = rel.distribution.assess if feeders else rel.generation.assess
    assess = rel.composite.assess if name == "stations" else assess
    assert assess(again).to_dict() == assess(case).to_dict()


def test_a_case_in_format_version_1_opens():
    case = read_case(Path(__file__).parent / "format_1")
    assert case.units["name"].tolist() == ["=A", "007"]
    # Both 100 MW units are out with chance 0.01, and one with 0.18; each step is half an hour.
    assert rel.generation.assess(case).eens == pytest.approx((0.01 * 230 + 0.18 * 50) / 2)


def test_a_case_in_format_version_2_opens():
    case = read_case(Path(__file__).parent / "format_2")
    assert (case.years, case.sharing) == (2, "own_first")
    # B wants 90 MW. The interface lets 60 through, and the lake gives 0.8 of half of 0.9 of its inflow.
    result = rel.simulation.sequential(case, years=2, flow="transport")
    assert result.eens == pytest.approx(30 - 0.8 * 0.5 * 0.9 * 10)


def test_a_case_in_format_version_3_opens():
    case = read_case(Path(__file__).parent / "format_3")
    assert case.units["Status"].tolist() == ["SB"]
    # Two summer days stand for each year. On the first of all, 30 of the unit's 100 MW are out.
    by_year = rel.generation.assess(case).by_year["eens"]
    usual_mwh = 2 * 24 * 0.1 * 80
    assert by_year.to_dict() == pytest.approx({2030: usual_mwh + 24 * 0.9 * 10, 2031: usual_mwh})


def test_a_case_in_format_version_4_opens():
    case = read_case(Path(__file__).parent / "format_4")
    assert case.confirmed == ("placeholders",)
    assert case.units["firm"].tolist() == [False, True]
    # The plan takes the unit out in the week of 30 MW, which the firm wind covers.
    assert rel.generation.assess(case).eens == pytest.approx(168 * 0.1 * (80 - 40))
    doubled = case.replace(load=[80] * 14 + [30] * 7)
    assert doubled.maintenance["start_h"].tolist() == [2 * 168]


def test_a_newer_format_is_refused(tmp_path):
    write_case(CASES["half hours"](), tmp_path / "case")
    (tmp_path / "case" / "case.json").write_text('{"format_version": 99}')
    with pytest.raises(rel.InputError, match="99 needs a newer release"):
        read_case(tmp_path / "case")


def test_a_new_case_replaces_the_old_only_when_whole(tmp_path, monkeypatch):
    write_case(awkward(), tmp_path / "case")
    (tmp_path / "case" / "notes.md").write_text("mine")
    with monkeypatch.context() as patch:
        patch.setattr(writing, "_csv", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            write_case(CASES["half hours"](), tmp_path / "case")
    assert read_case(tmp_path / "case").units["name"].tolist() == NAMES
    write_case(CASES["half hours"](), tmp_path / "case")
    files = sorted(path.name for path in tmp_path.rglob("*"))
    assert files == ["case", "case.json", "load.csv", "notes.md", "units.csv"]


def test_names_stay_text_in_spreadsheets(tmp_path):
    write_case(awkward(), tmp_path / "case.xlsx")
    book = openpyxl.load_workbook(tmp_path / "case.xlsx")
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}
    write_case(awkward(), tmp_path / "case")
    assert "'=1+1" in (tmp_path / "case" / "units.csv").read_text(encoding="utf-8")


def test_results_export(tmp_path):
    result = rel.generation.assess(rel.System(UNIT, [80, 60]))
    for name in ("r.csv", "r.xlsx", "r.json"):
        write_result(result, tmp_path / name)
    for table in (pd.read_csv(tmp_path / "r.csv"), pd.read_excel(tmp_path / "r.xlsx")):
        assert table.set_index(table.columns[0]).loc["eens", "value"] == pytest.approx(14)
    assert json.loads((tmp_path / "r.json").read_text())["indices"] == result.to_dict()
