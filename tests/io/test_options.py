"""Each option does what it says, and each refusal leads to one."""

import shlex

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability.cli.arguments import parser
from reliability.cli.files import reading_options, with_flags
from reliability.io import read_case, read_table, write_case
from tests.io.following import follow

HOURS = pd.date_range("2024-07-13", periods=48, freq="h")
MW = [400.0 + 5 * hour for hour in range(48)]
UNITS = "name,capacity_mw,forced_outage_rate\nElm,400,0.05\nOak,300,0.05\n"


def load_text(header="time,load_mw", form="%Y-%m-%d %H:%M", line="{time},{mw}", changes=None):
    """The load, with ``changes`` to the lines of some hours."""
    lines = {
        i: line.format(time=HOURS[i].strftime(form), mw=MW[i], kw=1000 * MW[i]) for i in range(48)
    }
    return "\n".join([header, *filter(None, (lines | (changes or {})).values())]) + "\n"


@pytest.fixture
def file(tmp_path):
    def save(text, name="load.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def case(file):
    def save(**tables):
        for name, text in ({"units": UNITS, "load": load_text()} | tables).items():
            folder = file(text, f"{name}.csv").parent
        return folder

    return save


LAYOUTS = {
    "units under the header": (load_text("time,load\n,kW", line="{time},{kw}"), []),
    "units under unknown headers": (load_text("Zeit,Netzlast\n,[kW]", line="{time},{kw}"), []),
    "units under a bare load": (load_text(",Load\n,kW", line="{time},{kw}"), []),
    "units in words, below a blank row": (load_text("time,load\n\n,in kW", line="{time},{kw}"), []),
    "units beside others": (load_text("time,load,a,b,c\n,MW,°C,EUR/MWh,m/s"), []),
    "units under a title": (load_text("Report\n\nDate,Demand\n,MW"), []),
    "units beside a format": (load_text("Date,Demand\nyyyy-mm-dd hh:mm,MW"), []),
    "midnight at the end of its date": (
        "time,MW\n"
        + "".join(
            f"{t:%m/%d/%y} {(t.hour + 1) % 24}:00,{mw}\n" for t, mw in zip(HOURS, MW, strict=True)
        ),
        [],
    ),
    "a row for each zone, one zone after the other": (
        "time,zone,MW\n"
        + "".join(
            f"{t},{z},{mw / 2}\n"
            for day in (0, 24)
            for z in "NS"
            for t, mw in zip(HOURS[day : day + 24], MW[day:], strict=False)
        ),
        [],
    ),
    "a row for each day, with a spare hour": (
        pd.DataFrame([[2024, 7, 13, *MW[:24], None], [2024, 7, 14, *MW[24:], None]]).to_csv(
            header=["Year", "Month", "Day", *range(1, 26)], index=False
        ),
        [],
    ),
    "named months": (load_text("Year,Month,Day,Hour,MW", "%Y,%B,%d,%H"), []),
    "spans of hours": (
        "Date,Hours,MW\n"
        + "".join(
            f"{t:%Y-%m-%d,%H} - {t.hour + 1:02},{mw}\n" for t, mw in zip(HOURS, MW, strict=True)
        ),
        [],
    ),
    "a time of day that is not read": (
        load_text("Date,Clock time,MW", "%Y-%m-%d,%H.%M Uhr"),
        ["time_column", "time_format"],
    ),
    "a load that is named for time": (
        load_text("time,Real-Time,Temperature", line="{time},{mw},25"),
        ["load_column"],
    ),
    "a note below": (load_text() + "Source: the operator,\n", []),
    "the header again": (load_text(changes={9: "time,load_mw\n2024-07-13 09:00,445"}), []),
    "notes beside it": (load_text("time,load_mw,", changes={3: "2024-07-13 03:00,415,seen"}), []),
    "rows of statistics": (load_text() + "Max,635\nMin,400\n", ["drop"]),
    "hours with an h": (load_text(form="%d-%m-%Y %Hh%M"), ["time_column", "time_format"]),
    "Japanese dates": (load_text("日時,MW", "%Y年%m月%d日 %H時"), ["time_column", "time_format"]),
    "days of the year": (load_text("Stamp,MW", "%Y%j%H"), ["time_column", "time_format"]),
    "a word of its own": (load_text(changes={5: "2024-07-13 05:00,n.v."}), ["missing", "fill"]),
    "a revised hour": (
        load_text(changes={5: "2024-07-13 05:00,420\n2024-07-13 05:00,430"}),
        ["repeats"],
    ),
    "late seconds": (load_text(changes={5: "2024-07-13 05:00:02,425"}), ["step_h"]),
    "a stray day before": (load_text("time,load_mw\n2024-06-01 00:00,5"), ["period"]),
    "two scenarios": (
        load_text("time,case,load_mw", line="{time},base,{mw}\n{time},high,{kw}"),
        ["keep"],
    ),
    "the load twice": (load_text("time,MW,MW", line="{time},{mw},{kw}"), ["load_column"]),
    "a time of issue": (
        load_text("issued,time,MW", line="2024-07-01 12:00,{time},{mw}"),
        ["time_column"],
    ),
    "a flag beyond the header": (load_text(line="{time},{mw},ok"), ["columns"]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_following_the_messages_gives_the_load(file, layout):
    text, needs = LAYOUTS[layout]
    load, taken, _ = follow(read_table, file(text), "load")
    assert load.to_dict("list") == {"timestamp": list(HOURS), "load_mw": MW}
    assert list(taken) == needs


@pytest.mark.parametrize(
    ("units", "needs"),
    [
        ("name,MW,FOR\nElm,400,5\nOak,300,5\n", "scale"),
        ("name,Summer MW,Year,FOR\nElm,400,1990,5%\nOak,300,1991,5%\n", "columns"),
        ("name,MW\nElm,400\nOak,300\n", "unit_outages"),
        ("plant,MW,FOR\nElm,400,5%\nElm,300,5%\n", "columns"),
        ("name,MW,FOR\nElm,400,5%\nPump,-50,5%\nOak,300,5%\n", "drop"),
        ("name,MW,FOR\nElm,400,5%\nOak,300,5%\nTotal,900,\n", "drop"),
        ("name,MW,FOR,FOR\nElm,400,5%,7%\nOak,300,5%,7%\n", "columns"),
    ],
)
def test_following_the_messages_gives_the_units(case, units, needs):
    system, taken, _ = follow(read_case, case(units=units))
    assert system.units[["capacity_mw", "forced_outage_rate"]].to_numpy().tolist() == [
        [400, 0.05],
        [300, 0.05],
    ]
    assert list(taken) == [needs]


@pytest.mark.parametrize(
    ("start", "freq", "header", "value", "needs", "hours"),
    [
        ("2024-07-12", "h", "Elm", 0.5, [], 48),
        ("2024-07-12", "15min", "Elm", 0.5, ["step_h"], 48),
        ("2024-07-14", "h", "Elm", 0.5, ["period"], 24),
        ("2024-07-12", "h", "Elm", 50, ["scale"], 48),
        ("2024-07-12", "h", "Elm CF", 0.5, ["columns"], 48),
    ],
)
def test_following_the_messages_gives_the_profile(case, start, freq, header, value, needs, hours):
    profile = pd.DataFrame({header: value}, pd.date_range(start, "2024-07-17", freq=freq))
    # A gap outside the load's period does no harm.
    text = profile.drop(profile.index[-9]).to_csv(index_label="time")
    system, taken, _ = follow(read_case, case(unit_capacity_factor=text))
    assert system.unit_capacity_factor["Elm"].to_dict() == dict.fromkeys(HOURS[-hours:], 0.5)
    assert list(taken) == needs


def test_time_that_cannot_be_read_is_refused_even_if_the_load_is_named(file):
    text = load_text("When,Demand", form="%d|%m|%Y %Hh%M")
    with pytest.raises(rel.InputError, match=r"'When': this looks like time"):
        read_table(file(text), "load", load_column="Demand")
    load = read_table(file(text), "load", columns={"timestamp": None})
    assert load.to_dict("list") == {"load_mw": MW}


def test_time_may_be_in_several_columns_of_any_spelling(file):
    text = load_text("a,b,c,MW", form="%b,%d/%y,%I%p")
    load = read_table(file(text), "load", time_column=["a", "b", "c"], time_format="%b %d/%y %I%p")
    assert list(load["timestamp"]) == list(HOURS)


@pytest.mark.parametrize("header", ["time,load_mw", "time,load_mw,"])
def test_a_stray_comma_is_refused(file, header):
    text = load_text(header, changes={5: "2024-07-13 05:00,1,425"})
    with pytest.raises(rel.InputError, match="row 7: '425' stands in a column with no name"):
        read_table(file(text), "load")


def test_units_may_stand_under_the_names_of_buses_and_plants(case):
    folder = case(
        buses="name\nN\nS\n",
        load=load_text("time,N,S\n,kW,MW", line="{time},{kw},7"),
        unit_capacity_factor=load_text("time,Elm\n,%", line="{time},50"),
    )
    system = read_case(folder)
    assert system.load.to_dict("list") == {"N": MW, "S": [7] * 48}
    assert system.unit_capacity_factor.to_dict("list") == {"Elm": [0.5] * 48}


def test_numbered_days_are_not_hours(file):
    load, taken, _ = follow(read_table, file("Day,Load\n1,500\n2,600\n3,550\n"), "load")
    assert taken == {"step_h": 24}
    assert rel.System([rel.Unit(700, 0.1)], load).period_h == 72


def test_a_column_without_effect_is_named_with_the_nearest(case):
    work = "unit,start_h,end_h,Unavail. MW\nElm,0,5,50\n"
    with pytest.raises(rel.InputError, match="'Unavail. MW'.*no effect.*unavailable_mw"):
        rel.assess(read_case(case(maintenance=work)))
    system = read_case(case(maintenance=work), columns={"unavailable_mw": "Unavail. MW"})
    assert system.maintenance["unavailable_mw"].tolist() == [50]


def test_a_column_that_chose_the_rows_raises_no_doubt_even_after_saving(case, tmp_path):
    units = "name,MW,FOR,Status\nElm,400,5%,OP\nOak,300,5%,SB\nAsh,90,5%,RE\nYew,80,5%,\n"
    write_case(read_case(case(units=units), drop={"Status": ["re", ""]}), tmp_path / "saved")
    assert read_case(tmp_path / "saved").units["name"].tolist() == ["Elm", "Oak"]


def test_period_excludes_its_end_and_the_faults_outside(case):
    work = "unit,start,end\nElm,2024-07-13 02:00,2024-07-13 04:00\nOak,2024-07-14,2024-07-15\n"
    folder = case(load=load_text(changes={30: "2024-07-14 06:00,oops"}), maintenance=work)
    system = read_case(folder, period=("2024-07-13 01:00", "2024-07-14"))
    assert system.load.tolist() == MW[1:24]
    assert system.maintenance["unit"].tolist() == ["Elm"]


def test_period_follows_the_local_clock_and_the_starts_of_steps(file):
    text = load_text("UTC time at end,MW")
    load = read_table(file(text), "load", timezone="Europe/Berlin", period=("2024-07-14", None))
    # Midnight in Berlin is 22:00 in UTC, and that hour ends at 23:00.
    assert load["load_mw"].tolist() == MW[23:]


def test_a_period_that_the_file_does_not_fill_warns(file):
    with pytest.warns(rel.ReliabilityWarning, match="does not fill period"):
        read_table(file(load_text()), "load", period=("2024", "2025"))


def test_scale_takes_the_place_of_the_unit_in_a_header(file):
    text = load_text("time,Load (x100 kW)")
    with pytest.raises(rel.InputError, match="scale"):
        read_table(file(text), "load")
    assert read_table(file(text), "load", scale={"load_mw": 0.1})["load_mw"][0] == 40


def test_a_number_may_stand_for_no_value(file):
    text = load_text(changes={5: "2024-07-13 05:00,-9999.0"})
    with pytest.warns(rel.ReliabilityWarning, match="05:00"):
        load = read_table(file(text), "load", missing=[-9999], fill="interpolate")
    assert load["load_mw"].tolist() == MW


@pytest.mark.parametrize(("repeats", "mw"), [("first", 1), ("last", 4), ("mean", 2.5)])
def test_repeats_go_by_the_order_of_the_file(file, repeats, mw):
    text = load_text(changes={5: "2024-07-13 05:00,1"}) + "2024-07-13 05:00,4\n"
    units = "name,MW,FOR\nElm,1,0\nOak,9,0\nElm,4,0\n"
    with pytest.warns(rel.ReliabilityWarning, match=f"the {repeats} counts"):
        assert read_table(file(text), "load", repeats=repeats)["load_mw"][5] == mw
    with pytest.warns(rel.ReliabilityWarning, match=f"the {repeats} counts"):
        fleet = read_table(file(units), "units", repeats=repeats)
    assert fleet.set_index("name")["capacity_mw"].to_dict() == {"Elm": mw, "Oak": 9}


def test_an_hour_that_the_clocks_repeat_survives_downloads_that_overlap():
    hours = pd.date_range("2024-10-26", periods=73, freq="h", tz="Europe/Berlin")
    table = pd.DataFrame({"time": hours.tz_localize(None), "MW": np.arange(73.0) + 500})
    with pytest.warns(rel.ReliabilityWarning, match="25 rows repeat"):
        load = read_table([table[:49], table[24:]], "load", timezone="Europe/Berlin")
    assert load.to_dict("list") == {"timestamp": list(hours), "load_mw": table["MW"].tolist()}


@pytest.mark.parametrize(("header", "first_mw"), [("MW", 25), ("MWh", 100)])
@pytest.mark.parametrize("stamps", ["start", "end"])
def test_quarter_hours_are_averaged_and_their_energy_is_kept(header, first_mw, stamps):
    first = "2024-07-13 00:15" if stamps == "end" else "2024-07-13"
    table = {"time": pd.date_range(first, periods=8, freq="15min"), header: range(10, 90, 10)}
    load = read_table(pd.DataFrame(table), "load", step_h=1, stamps=stamps)
    assert load.to_dict("list") == {
        "timestamp": list(HOURS[:2]),
        "load_mw": [first_mw, first_mw * 2.6],
    }


def test_a_file_that_changes_to_quarter_hours_is_averaged_to_hours():
    times = HOURS[:30].append(pd.date_range(HOURS[30], periods=72, freq="15min"))
    load, taken, _ = follow(read_table, pd.DataFrame({"time": times, "MW": 7.0}), "load")
    assert (list(load["timestamp"]), taken) == (list(HOURS), {"step_h": 1})


def test_a_stated_header_row_passes_over_a_file_that_needs_none(case):
    folder = case(load=load_text("time,load_mw,unit\nA,B,C"))
    system = read_case(folder, header_row=2, load_column="B")
    assert (system.load.tolist(), len(system.units)) == (MW, 2)


def test_a_header_is_found_below_a_long_title(file):
    text = "a remark\n" * 80 + load_text()
    load, taken, _ = follow(read_table, file(text), "load")
    assert (load["load_mw"].tolist(), taken) == (MW, {})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drop": {"Staus": [""]}}, "drop: no file has a column called 'Staus'"),
        ({"scale": {"laod_mw": 2}}, "scale: 'laod_mw' is not our name"),
        ({"scale": {"load_mw": 0}}, "scale, load_mw: 0"),
        ({"period": "2024"}, "period: .* is not a start and an end"),
        ({"period": ("2025", "2024")}, "period: its end"),
        ({"period": ("01/02/2024", None)}, "period: .* is not a date"),
        ({"period": ("2030", "2031")}, r"no value lies in period.*'2024-07-13', '2024-07-15'"),
        ({"step_h": 0.25}, "give step_h=1 or a multiple"),
        ({"step_h": -1}, "step_h: -1 is negative"),
        ({"repeats": "max"}, "repeats: 'max' is not one of"),
        ({"header_row": 1.5}, "header_row: 1.5"),
        ({"header_row": {"laod": 1}}, "header_row: it was used for no file"),
        ({"time_format": "%d.%m.%Y"}, "time_format: .* fits no column"),
        ({"timezone": "Berlin"}, "timezone: 'Berlin'"),
    ],
)
def test_an_option_that_cannot_be_used_is_refused(case, options, message):
    with pytest.raises(rel.InputError, match=message):
        read_case(case(), **options)


@pytest.mark.parametrize(
    "option",
    [
        {"period": ["2024-01-01", "2024-06-01 12:00"]},
        {"scale": {"load_mw": 0.001}},
        {"missing": ["n.v.", "-x"]},
        {"step_h": 0.25},
        {"repeats": "mean"},
        {"header_row": 3},
        {"header_row": {"load": 3}},
        {"time_format": "%d.%m.%Y %Hh"},
        {"time_column": ["Day of year", "It's"]},
        {"columns": {"name": None, "capacity_mw": "P [MW]"}},
        {"unit_outages": {"forced_outage_rate": 0.05, "mttr_h": 50}},
        {"dayfirst": False},
    ],
)
def test_a_suggested_option_is_the_same_as_its_flag(option):
    [(name, value)] = option.items()
    flags = shlex.split(with_flags(f"{name}={value!r}"))
    assert reading_options(parser().parse_args(["check", *flags])) == option


def test_a_spare_hour_25_on_every_day_is_dropped_on_request():
    days = pd.date_range("2024-07-01", periods=30).repeat(25)
    table = pd.DataFrame(
        {"Date": days, "Hour": [*range(1, 26)] * 30, "MW": ([500] * 24 + [0]) * 30}
    )
    load, taken, _ = follow(read_table, table, "load")
    assert (load["load_mw"].tolist(), taken) == ([500] * 720, {"drop": {"Hour": ["25"]}})


def test_a_time_that_does_not_fit_the_stated_format_is_not_read_in_another(file):
    text = load_text(form="%d/%m/%Y %H:%M", changes={47: "07/14/2024 23:00,635"})
    with pytest.raises(rel.InputError, match="row 49.*is not in the time_format"):
        read_table(file(text), "load", time_format="%d/%m/%Y %H:%M")
