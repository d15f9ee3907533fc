"""Archives, Parquet, old workbooks, several files and DataFrames."""

import gzip
import shutil
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import reliability as rel
from reliability.io import read_case, read_table, write_case
from reliability.io.cells import sheets

HOURS = pd.date_range("2024-07-13", periods=48, freq="h", name="time")
LOAD = pd.DataFrame({"Demand (GW)": 0.4 + np.arange(48) / 200}, HOURS).round(3)
CLEAN = {"timestamp": list(HOURS), "load_mw": list(range(400, 640, 5))}
UNITS = pd.DataFrame({"Unit": ["007", "Oak"], "PMax": [400, 300], "FOR (%)": [5, 4]})


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize("name", ["load.csv.gz", "load.csv.zip", "load.parquet"])
def test_a_packed_load(tmp_path, name):
    write = LOAD.to_parquet if name.endswith("parquet") else LOAD.to_csv
    write(tmp_path / name)
    assert read_table(tmp_path / name, "load").to_dict("list") == CLEAN
    UNITS.to_parquet(tmp_path / "units.parquet")
    assert read_case(tmp_path).units["name"].tolist() == ["007", "Oak"]


def test_an_old_workbook_with_dates_and_percentages(tmp_path):
    book = xlwt.Workbook()
    units = book.add_sheet("Units")
    load = book.add_sheet("Load")
    for sheet, names in ((units, ["MW", "FOR"]), (load, ["Time", "Demand"])):
        for column, name in enumerate(names):
            sheet.write(0, column, name)
    units.write(1, 0, 700)
    units.write(1, 1, 0.05, xlwt.easyxf(num_format_str="0%"))
    for row, (time, mw) in enumerate(zip(*CLEAN.values(), strict=True), start=1):
        load.write(row, 0, time.to_pydatetime(), xlwt.easyxf(num_format_str="M/D/YY h:mm"))
        load.write(row, 1, mw)
    book.save(str(tmp_path / "case.xls"))
    system = read_case(tmp_path / "case.xls")
    assert system.units.loc[0, ["capacity_mw", "forced_outage_rate"]].tolist() == [700, 0.05]
    assert system.load.to_dict() == dict(zip(*CLEAN.values(), strict=True))


def test_a_formula_without_a_value_matters_only_in_a_column_that_is_used(tmp_path):
    book = openpyxl.Workbook()
    for row in (["MW", "FOR", "Twice"], [400, 0.05, "=2*A2"]):
        book.active.append(row)
    book.save(tmp_path / "units.xlsx")
    assert read_table(tmp_path / "units.xlsx", "units")["capacity_mw"].tolist() == [400]
    with pytest.raises(rel.InputError, match="formula in C2 has no saved value"):
        read_table(tmp_path / "units.xlsx", "units", columns={"capacity_mw": "Twice"})


def test_several_files_are_one_series(tmp_path):
    parts = {"load_2.csv": LOAD[24:].to_csv(sep=";"), "load_1.csv": "Title\n" + LOAD[:24].to_csv()}
    for name, text in parts.items():
        (tmp_path / name).write_text(text)
    archive = zipped(tmp_path / "all.zip", parts | {"readme.txt": "About these files"})
    for source in ([tmp_path / name for name in parts], tmp_path / "load_*.csv", archive):
        assert read_table(source, "load", decimal=".").to_dict("list") == CLEAN


def test_files_without_dates_follow_the_numbers_in_their_names(tmp_path):
    for number in (10, 9):
        (tmp_path / f"week_{number}.csv").write_text(f"load\n{number}\n")
    assert read_table(tmp_path / "week_*.csv", "load")["load_mw"].tolist() == [9, 10]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (LOAD[24:].to_csv().replace("0.525", "x"), r"b.csv, row 3, .*'x' is not a number"),
        (
            LOAD[24:].to_csv().replace("Demand (GW)", "Other"),
            r"b.csv, .*other files have this column",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::reliability.ReliabilityWarning")
def test_a_fault_in_one_of_several_files_names_it(tmp_path, second, message):
    LOAD[:24].to_csv(tmp_path / "a.csv")
    (tmp_path / "b.csv").write_text(second)
    with pytest.raises(rel.InputError, match=message):
        read_table(tmp_path / "?.csv", "load")


def test_an_archive_of_different_tables_asks_for_one(tmp_path):
    archive = zipped(tmp_path / "a.zip", {"actual.csv": LOAD.to_csv(), "price.csv": "p\n1\n"})
    with pytest.raises(rel.InputError, match="sheet={'load': 'actual.csv'}"):
        read_table(archive, "load")
    assert read_table(archive, "load", sheet="act*").to_dict("list") == CLEAN


def test_a_saved_case_may_be_zipped(tmp_path, rbts):
    write_case(rbts, tmp_path / "rbts")
    archive = shutil.make_archive(tmp_path / "sent", "zip", tmp_path, "rbts")
    assert rel.generation.assess(read_case(archive)).eens == rel.generation.assess(rbts).eens


@pytest.mark.parametrize("name", ["load.csv.gz", "load.zip", "load.parquet"])
def test_the_size_limit_holds_for_what_is_unpacked(tmp_path, monkeypatch, name):
    monkeypatch.setattr(sheets, "MAX_BYTES", 10**6)
    text = "load\n" + "500\n" * 300_000
    (tmp_path / "load.csv.gz").write_bytes(gzip.compress(text.encode()))
    zipped(tmp_path / "load.zip", {"load.csv": text})
    pd.DataFrame({"load": [500.0] * 300_000}).to_parquet(tmp_path / "load.parquet")
    with pytest.raises(rel.InputError, match="unpacks to a size above the limit of 1 MB"):
        read_table(tmp_path / name, "load")


@pytest.mark.parametrize("name", ["a.csv.gz", "a.zip", "a.parquet", "a.xls", "a.xlsx"])
def test_a_damaged_file_is_named(tmp_path, name):
    (tmp_path / name).write_text("load\n500\n")
    with pytest.raises(rel.InputError, match=f"{name}: (it cannot be unpacked|this is not)"):
        read_table(tmp_path / name, "load")


def test_dataframes_are_read_as_files_are():
    system = read_case(units=UNITS, load=LOAD.tz_localize("Europe/Berlin")["Demand (GW)"])
    assert system.units["forced_outage_rate"].tolist() == [0.05, 0.04]
    assert system.load.tolist() == CLEAN["load_mw"]
    assert str(system.load.index.tz) == "Europe/Berlin"


def test_a_missing_value_in_a_dataframe_is_not_a_spacer():
    with pytest.raises(rel.InputError, match="load, row 1.*missing.*fill="):
        read_case(units=UNITS, load=pd.Series([500, None, 600]))


def summers():
    hours = pd.date_range("2021", "2024", freq="h", tz="America/Chicago", name="time")
    return pd.Series(500.0, hours[hours.month == 7], name="MW")


@pytest.mark.parametrize("target", ["folder", "case.xlsx"])
def test_seasons_are_read_and_saved(tmp_path, target):
    summers().tz_localize(None).drop(pd.Timestamp("2022-07-04 05:00")).to_csv(tmp_path / "load.csv")
    with pytest.warns(rel.ReliabilityWarning) as caught:
        system = read_case(
            units=UNITS, load=tmp_path / "load.csv", fill="interpolate", timezone="America/Chicago"
        )
    assert "seasons of 3 years" in str(caught.pop(rel.ReliabilityWarning).message)
    write_case(system, tmp_path / target)
    again = read_case(tmp_path / target)
    assert list(again.load.index) == list(summers().index)
    lole = 31 * (1 - 0.95 * 0.96)
    by_year = rel.generation.assess(again).by_year["lole"]
    assert by_year.to_dict() == pytest.approx(dict.fromkeys((2021, 2022, 2023), lole))
