"""Made-up figures in the layouts that system operators and agencies publish."""

import random
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import reliability as rel
from reliability.cli import main
from reliability.io import read_case, read_table

FILES = Path(__file__).parent / "downloads"
UNIT = [rel.Unit(1000, 0.1)]


def with_load(file, **options):
    return rel.System(UNIT, read_table(FILES / file, "load", **options))


def period(system):
    """The first stamp, the hours, the peak and the energy."""
    mw = np.asarray(system.load, dtype=float).ravel()
    start = str(system.load.index[0])[:16]
    return start, len(mw) * system.step_h, mw.max(), mw.sum() * system.step_h


def fleet_mw(file, **options):
    units = read_table(FILES / file, "units", **options)
    return (units["capacity_mw"] * units.get("count", 1)).sum()


def test_rows_for_each_zone_are_summed_on_the_local_clock():
    assert period(with_load("row_for_each_zone.csv"))[:3] == ("2024-07-01 00:00", 48, 700)


def test_zones_are_buses_where_the_case_has_buses(tmp_path):
    (tmp_path / "buses.csv").write_text("name\nEAST\nMID\nWEST\n")
    (tmp_path / "units.csv").write_text("bus,capacity_mw,forced_outage_rate\nMID,900,0.1\n")
    load = read_case(tmp_path, load=FILES / "row_for_each_zone.csv").load
    assert load.max().to_dict() == {"EAST": 400, "MID": 200, "WEST": 100}


@pytest.mark.parametrize("file", ["quarter_hours.csv", "mwh_per_quarter_hour.csv"])
def test_quarter_hours_of_power_or_energy(file):
    system = with_load(file)
    assert system.step_h == 0.25
    assert period(system) == ("2024-01-15 00:00", 24, 800, pytest.approx(14_400))


def test_utc_stamps_count_days_in_the_zone_given():
    system = with_load("utc_stamps.csv", timezone="America/Los_Angeles")
    assert period(system)[:2] == ("2024-07-01 00:00", 72)
    assert with_load("utc_stamps.csv", timezone="UTC").confirmed == ("utc_days",)


def test_stamps_at_the_end_of_their_steps():
    with pytest.raises(rel.InputError, match="stamps"):
        with_load("stamps_at_the_end.csv", load_column="TOTALDEMAND")
    system = with_load("stamps_at_the_end.csv", load_column="TOTALDEMAND", stamps="end")
    assert period(system)[:2] == ("2024-02-01 00:00", 48)


def test_the_hour_that_the_clocks_skip_may_be_blank():
    with pytest.warns(rel.ReliabilityWarning, match="give timezone"):
        with_load("blank_spring_hour.csv")
    assert period(with_load("blank_spring_hour.csv", timezone="Europe/Berlin"))[1] == 71


def test_days_out_of_order_are_sorted():
    start, hours, _, mwh = period(with_load("days_out_of_order.csv"))
    assert (start, hours, mwh) == ("2024-07-01 00:00", 48, pytest.approx(18_000))


def test_a_gap_is_filled_only_on_request_and_is_reported():
    with pytest.raises(rel.InputError, match="fill"):
        with_load("one_gap.csv")
    with pytest.warns(rel.ReliabilityWarning, match="05:00"):
        system = with_load("one_gap.csv", fill="interpolate")
    assert np.ravel(system.load)[5] == 258.5


def test_weather_years_are_laid_end_to_end():
    with pytest.raises(rel.InputError, match="weather_years"):
        with_load("weather_years.csv")
    system = with_load("weather_years.csv", weather_years=True)
    assert (len(system.load), system.peak_load_mw, system.years) == (144, 540, 3)


@pytest.mark.parametrize(
    ("file", "header", "as_count_mw", "otherwise_mw"),
    [("units_numbered.csv", "Number", 750, 350), ("units_counted.csv", "Units", 600, 250)],
)
def test_a_header_that_may_be_a_count_is_not_guessed(file, header, as_count_mw, otherwise_mw):
    with pytest.raises(rel.InputError, match=f"{header}.*columns"):
        fleet_mw(file)
    assert fleet_mw(file, columns={"count": header}) == as_count_mw
    assert fleet_mw(file, columns={"count": None}) == otherwise_mw


def test_a_status_that_would_change_the_fleet_is_refused():
    with pytest.raises(rel.InputError, match="keep"):
        rel.assess(rel.System(read_table(FILES / "units_retired.csv", "units"), [300]))
    assert fleet_mw("units_retired.csv", keep={"Status": ["Operating"]}) == 400


def test_the_duration_of_a_battery_is_not_a_repair_time():
    with pytest.raises(rel.InputError, match="Duration"):
        fleet_mw("units_with_battery.csv")


def test_an_inventory_takes_its_rates_by_group(tmp_path):
    (tmp_path / "plants.csv").write_text("Plant,Technology,Summer MW\nA,gas,100\nB,coal,200\n")
    rates = {"group": ["coal", "gas"], "forced_outage_rate": [0.08, 0.04]}
    columns = {"capacity_mw": "Summer MW", "group": "Technology"}
    units = read_table(tmp_path / "plants.csv", "units", columns=columns, unit_outages=rates)
    assert units["forced_outage_rate"].tolist() == [0.04, 0.08]


def test_a_workbook_with_many_sheets_asks_for_one(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    for row in [["Demand (MW)"], [5], [7]]:
        (book["2024"] if "2024" in book else book.create_sheet("2024")).append(row)
    book.save(tmp_path / "demand.xlsx")
    with pytest.raises(rel.InputError, match="give sheet"):
        read_table(tmp_path / "demand.xlsx", "load")
    assert read_table(tmp_path / "demand.xlsx", "load", sheet="2024")["load_mw"].tolist() == [5, 7]


def test_the_command_shows_what_it_read(capsys):
    files = ["--units", FILES / "units_retired.csv", "--load", FILES / "mwh_per_quarter_hour.csv"]
    assert main(["check", *map(str, files), "--keep", "Status=Operating"]) == 0
    said = capsys.readouterr().out
    for fact in ("400 MW", "800 MW", "14,400 MWh", "divided by the step of 0.25 h", "'FOR'"):
        assert fact in said


def random_layout(choose):
    """The text of a file, the options that settle it, and the load that it holds."""
    step = pd.Timedelta(minutes=choose([15, 30, 60]))
    zone = choose([None, None, "Europe/Berlin", "America/New_York"])
    first = choose(["2023-03-11", "2023-03-25", "2023-10-28", "2023-11-04", "2024-02-28"])
    last = pd.Timestamp(first) + pd.Timedelta(days=3)
    starts = pd.date_range(first, last, freq=step, tz=zone, inclusive="left")
    mw = 400.0 + 4 * np.array([choose(range(100)) for _ in starts])
    stamps, utc = choose(["start", "end"]), bool(zone) and choose([False, True])
    marks = starts + step * int(stamps == "end")
    form = choose(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M%z"])
    table = pd.DataFrame({choose(["Time", "When", "Zeit", "Date"]): marks.strftime(form)})
    if utc:
        table.insert(choose([0, 1]), "Time (UTC)", marks.tz_convert("UTC").strftime(form))
    hours = step / pd.Timedelta(hours=1)
    unit, factor = choose([("MW", 1), ("kW", 1000), ("GW", 0.001), ("MWh", hours)])
    units_row, parts = choose([False, False, True]), choose([1, 1, 2])
    name = choose(["Load", "Demand", "Actual total"]) + f" ({unit})" * (not units_row)
    table[name] = (mw * factor / parts).round(9)
    if parts == 2:
        table = pd.concat([table.assign(Zone=z) for z in "NS"]).sort_index(kind="stable")
    if (utc or not zone) and choose([False, True]):
        table = table.iloc[::-1]
    if choose([False, True]):
        table.insert(0, "id", range(1, len(table) + 1))
    delimiter, decimal = choose([(",", "."), (";", ","), ("\t", ".")])
    lines = table.to_csv(sep=delimiter, decimal=decimal, index=False).splitlines()
    if units_row:
        lines.insert(1, delimiter.join(unit if column == name else "" for column in table))
    if choose([False, False, True]):
        total = f"{table[name].sum():.6f}".replace(".", decimal)
        cells = [total if column == name else "" for column in table]
        lines.append(delimiter.join(["Total", *cells[1:]]))
    lines = choose([[], ["System demand report", ""]]) + lines
    options = {"timezone": zone, "stamps": stamps, "dayfirst": form.startswith("%d")}
    return "\n".join(lines), options | {"decimal": decimal}, pd.Series(mw, starts)


@pytest.mark.parametrize("seed", range(120))
def test_a_load_in_a_random_layout_is_read_right_or_refused_with_the_remedy(tmp_path, seed):
    text, settled, load = random_layout(random.Random(seed).choice)
    (tmp_path / "load.csv").write_text(text)
    given = {}
    while True:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rel.ReliabilityWarning)
                system = rel.System(UNIT, read_table(tmp_path / "load.csv", "load", **given))
            break
        except rel.InputError as error:
            asked = {name: value for name, value in settled.items() if name in str(error)}
            assert asked.keys() - given.keys(), error
            given |= asked
    assert np.ravel(system.load) == pytest.approx(load.to_numpy())
    assert system.step_h == (load.index[1] - load.index[0]) / pd.Timedelta(hours=1)
    assert period(system)[0] == str(load.index[0])[:16]
