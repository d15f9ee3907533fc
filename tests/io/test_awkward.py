"""Made-up figures in layouts that are really published. Each is read by following the messages."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability.cli import main
from reliability.io import read_case
from tests.io.following import follow

FILES = Path(__file__).parent / "awkward"
HOURS = pd.date_range("2024-07-01", periods=48, freq="h")
CLEAN_MW = np.tile(np.arange(400, 640, 10), 2)


def with_load(file, **options):
    return follow(read_case, units=FILES / "units.csv", load=FILES / file, **options)


def with_units(file, **options):
    return follow(read_case, units=FILES / file, load=FILES / "load.csv", **options)


def refusal_of(file):
    with pytest.raises(rel.InputError) as caught:
        rel.assess(with_units(file)[0])
    return str(caught.value)


def capacity_mw(system):
    return (system.units["capacity_mw"] * system.units.get("count", 1)).sum()


@pytest.mark.parametrize(
    ("file", "needs", "says"),
    [
        ("load.csv", {}, ""),
        ("load_in_ten_thousand_kw.csv", {}, ""),
        ("am_pm_with_points.csv", {}, ""),
        ("blank_until_year_end.csv", {}, "24 rows at its start or end have no value"),
        ("value_on_every_other_row.csv", {"load_column": "Consommation"}, "only every 1 h"),
        ("record_type_in_first_column.csv", {}, ""),
        ("unused_header_twice.csv", {}, "'Price'"),
        ("word_for_missing.csv", {"fill": "interpolate"}, "05:00"),
        ("downloads_that_overlap.csv", {}, "6 rows repeat"),
        ("date_once_a_day.csv", {}, ""),
    ],
)
def test_a_layout_of_the_clean_load(file, needs, says):
    system, taken, said = with_load(file)
    assert system.load.to_dict() == dict(zip(HOURS, CLEAN_MW, strict=True))
    assert taken == needs
    assert says in said if says else not said


def test_one_extra_reading_is_averaged_into_its_hour():
    system, taken, said = with_load("one_extra_reading.csv")
    assert taken == {"step_h": 1}
    assert list(system.load.index) == list(HOURS)
    assert system.load.tolist() == [*CLEAN_MW[:9], (490 + 493) / 2, *CLEAN_MW[10:]]
    assert "09:00" in said


def test_a_load_without_its_leap_day_has_two_days():
    system, _, said = with_load("no_leap_day.csv")
    assert system.load.tolist() == CLEAN_MW.tolist()
    assert "29 February" in said
    # At a peak of 630 MW, load is lost if either of the two large units is out.
    assert rel.generation.assess(system).lole == pytest.approx(2 * (1 - 0.95**2))


def test_a_total_is_not_multiplied_by_the_count():
    system, taken, _ = with_units("units_count_and_total.csv")
    assert taken == {"columns": {"capacity_mw": "Unit Capacity (MW)"}}
    assert (capacity_mw(system), system.units["count"].sum()) == (700, 6)


@pytest.mark.parametrize(
    "options", [{"keep": {"report_date": ["2023-01-01"]}}, {"repeats": "last"}]
)
def test_a_row_for_each_report(options):
    assert "keep={'report_date': ['2023-01-01']}" in refusal_of("units_row_for_each_report.csv")
    system = with_units("units_row_for_each_report.csv", **options)[0]
    assert system.units["report_date"].tolist() == ["2023-01-01"] * 2
    assert capacity_mw(system) == 700


def test_closing_dates_become_service_years():
    assert "columns={'last_year': 'DateOut'}" in refusal_of("units_with_closing_dates.csv")
    columns = {"first_year": "DateIn", "last_year": "DateOut"}
    system, _, said = with_units("units_with_closing_dates.csv", columns=columns)
    assert (capacity_mw(system.for_year(2024)), said) == (400, "")


def test_wind_without_a_profile_is_named():
    assert "rows 3 ('Gorse Hill'), 4 ('Flax Field')" in refusal_of("units_wind_without_profile.csv")


def test_blank_capacities_are_dropped_on_request():
    system, taken, _ = with_units("units_some_capacities_blank.csv")
    assert (capacity_mw(system), taken) == (700, {"drop": {"Capacity MW": [""]}})


def test_partial_maintenance():
    system = read_case(FILES / "partial_maintenance")
    sizes_mw = np.array([[350] * 24 + [400] * 24, [300] * 48, [100] * 48])
    expected = sum(
        0.95 ** sum(up) * 0.05 ** (3 - sum(up)) * (CLEAN_MW - up @ sizes_mw).clip(0).sum()
        for up in map(np.array, np.ndindex(2, 2, 2))
    )
    assert rel.generation.assess(system).eens == pytest.approx(expected)


def test_outages_a_year_are_not_a_probability():
    system, taken, _ = follow(read_case, FILES / "line_outages_a_year")
    assert taken == {"columns": {"failure_rate_per_yr": "Outage Rate"}}
    assert system.branches.loc[0, ["failure_rate_per_yr", "mttr_h"]].tolist() == [0.3, 10]
    assert "forced_outage_rate" not in system.branches


def test_a_profile_in_utc_is_cut_to_the_local_load():
    system, taken, _ = follow(read_case, FILES / "profile_longer_than_load")
    assert taken == {"timezone": "America/Chicago"}
    assert system.unit_capacity_factor["Gorse Hill"].tolist() == ([0] * 11 + [1] * 8 + [0] * 5) * 2


def test_a_store_may_be_sized_in_hours():
    store = read_case(FILES / "storage_in_hours").storage.loc[0]
    assert store[["power_mw", "energy_mwh", "efficiency"]].tolist() == [50, 200, 0.85]


@pytest.mark.parametrize(
    ("units", "load", "fact"),
    [
        ("units_some_capacities_blank.csv", "load.csv", "2 units, 700 MW"),
        ("units_count_and_total.csv", "load.csv", "6 units, 700 MW"),
        ("units.csv", "one_extra_reading.csv", "48 steps of 1 h"),
        ("units.csv", "value_on_every_other_row.csv", "24,720 MWh"),
    ],
)
def test_the_command_suggests_flags_that_work(capsys, units, load, fact):
    command = ["check", "--units", str(FILES / units), "--load", str(FILES / load)]
    assert main(command) == 2
    flags = capsys.readouterr().err.partition("give ")[2].partition(",")[0].partition(" to ")[0]
    assert main(command + shlex.split(flags)) == 0
    assert fact in capsys.readouterr().out


def test_the_command_shows_the_doubts(capsys):
    files = [
        "--units",
        str(FILES / "units_wind_without_profile.csv"),
        "--load",
        str(FILES / "load.csv"),
    ]
    assert main(["check", *files, "--scale", "load_mw=1000"]) == 0
    said = capsys.readouterr().out
    assert "'Gorse Hill'" in said
    assert "is far from the capacity of 900 MW" in said
