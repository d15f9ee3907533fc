"""A saved case that a user has changed is read as any other, and writing never loses a user's data."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability.cli import main
from reliability.io import read_case, write_case, write_result
from reliability.io.cells import sheets

UNITS = {"name": ["A", "B"], "capacity_mw": [100, 50], "forced_outage_rate": [0.1, 0]}
HOURS = pd.date_range("2030-01-01", periods=24, freq="h")


def town(**changes):
    return rel.System(UNITS, pd.Series(np.linspace(60, 120, 24), HOURS)).replace(**changes)


def as_format_3(folder):
    manifest = json.loads((folder / "case.json").read_text())
    for hints in manifest["tables"].values():
        del hints["digest"], hints["rows"]
    manifest.pop("confirmed", None)
    (folder / "case.json").write_text(json.dumps(manifest | {"format_version": 3}))


@pytest.fixture
def folder(tmp_path):
    write_case(town(), tmp_path / "case")
    return tmp_path / "case"


@pytest.fixture
def workbook(tmp_path):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(tmp_path / "study.xlsx") as book:
        pd.DataFrame(UNITS).to_excel(book, sheet_name="units", index=False)
        pd.DataFrame({"load_mw": [80, 60]}).to_excel(book, sheet_name="load", index=False)
    return tmp_path / "study.xlsx"


def test_the_headers_of_a_replaced_table_are_matched(folder):
    (folder / "units.csv").write_text("Unit,PMax MW,FOR,Count\nA,50,10%,3\n")
    assert read_case(folder).units["count"].tolist() == [3]


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.filterwarnings("ignore:.*Temperature")
def test_a_column_beside_a_replaced_load_is_not_added_to_it(folder, version):
    if version == 3:
        as_format_3(folder)
    load = pd.DataFrame({"timestamp": HOURS, "load_mw": 80, "Temperature": 20})
    load.to_csv(folder / "load.csv", index=False)
    assert read_case(folder).peak_load_mw == 80


def test_a_column_beside_the_loads_of_buses_can_be_left_out_as_the_error_says(tmp_path):
    units = [{"bus": bus, "capacity_mw": 100, "forced_outage_rate": 0.1} for bus in "AB"]
    load = pd.DataFrame({"A": 50.0, "B": 30.0}, HOURS.rename("timestamp"))
    write_case(rel.System(units, load, {"name": ["A", "B"]}), tmp_path / "areas")
    load.assign(Temperature=20).to_csv(tmp_path / "areas" / "load.csv")
    with pytest.raises(rel.InputError, match=r"no bus is named.*columns=\{'Temperature': None\}"):
        read_case(tmp_path / "areas")
    assert read_case(tmp_path / "areas", columns={"Temperature": None}).peak_load_mw == 80


def test_a_count_in_a_case_of_an_earlier_format_is_not_ignored(folder):
    as_format_3(folder)
    pd.DataFrame(UNITS | {"Count": 2}).to_csv(folder / "units.csv", index=False)
    with pytest.raises(rel.InputError, match="'Count'.*rename"):
        rel.assess(read_case(folder))


def test_a_changed_sheet_of_a_saved_workbook_is_matched_too(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    write_case(town(), tmp_path / "case.xlsx")
    book = openpyxl.load_workbook(tmp_path / "case.xlsx")
    for row, cell in enumerate(["Count", 2, 1], start=1):
        book["units"].cell(row, 9, cell)
    book.save(tmp_path / "case.xlsx")
    assert read_case(tmp_path / "case.xlsx").units["count"].tolist() == [2, 1]


def test_what_was_confirmed_holds_only_for_the_table_that_was_saved(tmp_path):
    write_case(town(units=UNITS | {"fuel": ["gas", "wind"]}, confirmed="firm"), tmp_path / "case")
    assert read_case(tmp_path / "case").confirmed == ("firm",)
    with open(tmp_path / "case" / "units.csv", "a") as file:
        file.write("C,30,0,solar\n")
    with pytest.raises(rel.InputError, match="wind or solar"):
        rel.assess(read_case(tmp_path / "case"))


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_the_word_that_there_is_no_maintenance_is_saved(tmp_path, name):
    if name.endswith("xlsx"):
        pytest.importorskip("openpyxl")
    write_case(town(units=UNITS | {"maintenance_weeks": 2}, maintenance=[]), tmp_path / name)
    assert rel.assess(read_case(tmp_path / name)).eens == rel.assess(town()).eens


@pytest.mark.parametrize("version", [3, 4])
def test_a_saved_rts_gives_its_published_lole(tmp_path, rts, version):
    write_case(rts, tmp_path / "rts")
    if version == 3:
        as_format_3(tmp_path / "rts")
    lole = rel.generation.assess(read_case(tmp_path / "rts")).lole
    assert lole == pytest.approx(1.36886, abs=5e-6)


def test_a_misspelt_table_is_not_left_out(folder):
    (folder / "storge.csv").write_text("power_mw,energy_mwh\n10,40\n")
    with pytest.raises(rel.InputError, match="storge.csv.*the table storage"):
        read_case(folder)


def test_only_a_packed_file_has_a_limit_on_its_size(folder, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_BYTES", 100)
    assert read_case(folder).peak_load_mw == 120
    (folder / "load.csv").unlink()
    (folder / "load.csv.gz").write_bytes(gzip.compress(b"load_mw\n" + b"1\n" * 100_000))
    with pytest.raises(rel.InputError, match="load.csv.gz.*unpack it first"):
        read_case(folder)


def test_results_do_not_replace_the_input(workbook, folder, capsys):
    before = workbook.read_bytes()
    assert main(["assess", str(workbook), "-o", str(workbook)]) != 0
    assert "would be lost" in capsys.readouterr().err
    for path in (workbook, folder / "units.csv", folder / "case.json"):
        with pytest.raises(rel.InputError, match="would be lost"):
            write_result(rel.assess(town()), path)
    assert workbook.read_bytes() == before


def test_results_replace_earlier_results(tmp_path):
    for peak_mw in (100, 120):
        result = rel.assess(town().with_peak_load(peak_mw))
        write_result(result, tmp_path / "result.json")
    saved = json.loads((tmp_path / "result.json").read_text())
    assert str(result.eens) in json.dumps(saved)


def test_a_case_does_not_replace_a_workbook_with_other_sheets(workbook):
    before = workbook.read_bytes()
    with pytest.raises(rel.InputError, match="'units', 'load' were not saved by write_case"):
        write_case(town(), workbook)
    assert workbook.read_bytes() == before
