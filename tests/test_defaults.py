"""With no options, a planner gets the right number, for the period that it names."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability.cli import main


def printed(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_command_assesses_the_network_too(capsys, rbts):
    assert printed(capsys, "assess", "rbts")["eens"]["value"] == rel.assess(rbts).eens
    one_bus = printed(capsys, "assess", "rbts", "--method", "generation")
    assert one_bus["eens"]["value"] == pytest.approx(9.8614, abs=5e-5)


def test_the_command_names_the_flags_that_settle_a_refusal(capsys, tmp_path):
    (tmp_path / "units.csv").write_text(
        "name,capacity_mw,forced_outage_rate,last_year,maintenance_weeks,fuel\n"
        "A,100,0.1,,2,gas\nB,50,0,2029,0,gas\nC,20,0,,0,wind\n"
    )
    (tmp_path / "load.csv").write_text("load_mw\n80\n")
    assert main(["assess", str(tmp_path)]) != 0
    error = " ".join(capsys.readouterr().err.split())
    assert all(flag in error for flag in ("--study-year", "--maintenance none", "--confirmed firm"))
    flags = ("--study-year", 2030, "--maintenance", "none", "--confirmed", "firm")
    assert printed(capsys, "assess", tmp_path, *flags)["eens"]["value"] == pytest.approx(0.1 * 60)


@pytest.mark.parametrize("flow", ["transport", "dc"])
@pytest.mark.parametrize("engine", [rel.composite.assess, rel.assess])
def test_the_order_of_the_buses_does_not_decide_who_sheds(flow, engine):
    units = [rel.Unit(60, rate, 10, bus=bus) for bus, rate in {"A": 0.1, "B": 0.2}.items()]
    buses = [{"name": name, "peak_load_mw": 50} for name in "AB"]
    tie = {"from_bus": "A", "to_bus": "B", "rating_mw": 99, "reactance_pu": 0.1}
    for order in itertools.permutations(buses):
        system = rel.System(units, [100], buses=order, branches=[tie | {"forced_outage_rate": 0}])
        # An area sheds only while its own unit is out.
        assert engine(system, flow=flow).buses["hlole"].to_dict() == pytest.approx(
            {"A": 0.1, "B": 0.2}
        )


@pytest.fixture
def two_years():
    """Each year is short of 30 MW, or of 40, in one hour, with a chance of 0.1."""
    load = np.full((2, 8760), 40.0)
    load[:, 0] = [80, 90]
    return rel.System(
        [rel.Unit(100, 0.1, 10, bus="A"), rel.Unit(50, 0, 10, bus="B")],
        load.ravel(),
        buses={"name": ["A", "B"], "peak_load_mw": [0, 1]},
        branches=[{"from_bus": "A", "to_bus": "B", "rating_mw": 99, "forced_outage_rate": 0}],
    )


def test_what_is_printed_or_written_is_of_a_year(two_years, tmp_path):
    result = rel.assess(two_years)
    assert (result.eens, result.per_year.eens) == pytest.approx((7, 3.5))
    assert "per year" in repr(result) and "3.5" in repr(result)
    rel.io.write_result(result, tmp_path / "result.csv")
    row = pd.read_csv(tmp_path / "result.csv", index_col=0).loc["eens"]
    assert (row["value"], row["unit"], row["period"]) == (pytest.approx(3.5), "MWh", "per year")


def test_the_tables_of_a_whole_period_say_so(two_years):
    result = rel.assess(two_years)
    assert "totals of 2 years" in repr(result.buses)
    assert "totals" not in repr(result.per_year.buses)


def test_a_split_of_the_risk_and_the_saving_of_a_line_are_of_a_year(two_years):
    split = rel.planning.risk_split(two_years)
    assert split.loc["generation", "eens"] == pytest.approx(3.5)
    line = {"from_bus": "A", "to_bus": "B", "rating_mw": 10, "forced_outage_rate": 0}
    unit = two_years.with_units([rel.Unit(10, 0, bus="B")])
    lines = rel.planning.reinforcements(two_years, {"second": [line], "unit": unit})
    assert lines.loc["unit", "eens_saved"] == pytest.approx(0.1 * 10)
    assert "per year" in repr(split) and "per year" in repr(lines)


def test_an_outlook_asks_which_peak_its_forecast_is(two_years):
    with pytest.raises(rel.InputError, match='peak="median".*peak="highest"'):
        rel.planning.outlook(two_years, {2030: 85})


def test_a_target_for_the_period_is_not_taken_over_several_years(two_years):
    with pytest.raises(rel.InputError, match="total of the load's 2 years.*lole_per_year"):
        rel.generation.peak_carrying_capability(two_years, lole=0.1)


@pytest.mark.parametrize("name", ["Solar", "battery 4 h"])
def test_a_candidate_of_wind_solar_or_storage_is_not_taken_as_firm(two_years, name):
    with pytest.raises(rel.InputError, match="would count as firm capacity; give it like"):
        rel.planning.least_cost(two_years, [{"name": name, "cost_per_mw_yr": 1}])


def test_a_misspelt_column_of_a_new_line_is_refused(two_years):
    line = {"from_bus": "A", "to_bus": "B", "rating_mw": 10, "forced_outage_rate": 0}
    with pytest.raises(rel.InputError, match="'reverse_rating'.*reverse_rating_mw"):
        rel.planning.reinforcements(two_years, {"second": [line | {"reverse_rating": 0}]})


def test_repairs_of_a_split_second_are_refused_before_they_fill_the_memory(rts):
    battery = {"power_mw": 1, "energy_mwh": 1, "bus": 1}
    system = rts.replace(units=rts.units.assign(mttr_h=1e-7), storage=[battery])
    with pytest.raises(rel.InputError, match="transitions in a day.*mttr_h is in hours"):
        rel.assess(system, flow=None)
