"""A study refuses a system that cannot be what was meant, with a remedy that works."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability.model.system import findings

UNITS = {"name": ["A", "B", "C"], "capacity_mw": [400, 300, 100], "forced_outage_rate": 0.05}
UNNAMED = {"capacity_mw": [400, 300, 100], "forced_outage_rate": 0.05}
LOAD = np.linspace(400, 630, 24)
BUSES = {"name": [1, 2], "peak_load_mw": [0, 1]}
LINE = {"from_bus": 1, "to_bus": 2, "rating_mw": 700, "forced_outage_rate": 0.3}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"load": LOAD * 1000}, r"630,000 MW is far from .* 800 MW.*'load_mw': 0.001"),
        ({"load": LOAD / 10}, r"63 MW is far from .*'load_mw': 10\b"),
        (
            {"units": UNITS | {"fuel": ["Gas", "Wind", "SUN"]}},
            r"rows 1 \('B'\), 2 .*capacity_factor",
        ),
        ({"units": UNITS | {"name": ["A", "B", "Bay_PV"]}}, r"row 2 \('Bay_PV'\): wind or solar"),
        ({"units": UNITS | {"type": ["CT", "Battery", "CT"]}}, "row 1 .*storage table"),
        ({"units": UNITS | {"name": ["Elm 1", "B", "ELM  1"]}}, "row 2 .*more than once"),
        ({"units": UNNAMED | {"Plant ID": 7, "Gen ID": [1, 2, 1]}}, "row 2 .*repeats='last'"),
        ({"units": UNITS | {"DateOut": [None, 2011, None]}}, "row 1 .*'last_year': 'DateOut'"),
        ({"units": UNITS | {"COD": [1990, 2000, "2999-01-01"]}}, "row 2 .*'first_year': 'COD'"),
        ({"units": UNITS | {"Status": ["OP", "RE", "OP"]}}, r"row 1 .*keep=\{'Status': \['OP'\]"),
        ({"units": UNITS | {"capacity_mw": [400, 9999, 1]}, "load": 2 * LOAD}, "row 1 .*9999 MW"),
        (
            {"units": UNITS | {"name": ["A", "B", "Total east"], "capacity_mw": [400, 300, 700]}},
            "row 2 .*totals of other rows",
        ),
        (
            {
                "units": UNITS | {"fuel": ["gas", "gas", "wind"]},
                "maintenance": [{"unit": "C", "start_h": 0, "end_h": 1, "unavailable_mw": 5}],
            },
            "row 2 .*wind or solar",
        ),
        ({"units": UNITS | {"forced_outage_rate": 0.95}}, "availabilities"),
        ({"buses": BUSES, "branches": [LINE]}, "branches, row 0 .*30 %.*failure_rate_per_yr"),
        ({"units": UNITS | {"capacity_mw": [400, 300, 1e5]}}, r"row 2 \('C'\): its 100,000 MW"),
        ({"units": UNITS | {"Count": 2}}, "column 'Count': it has no effect; if it is count"),
        (
            {"maintenance": [{"unit": "A", "start_h": 0, "end_h": 1, "unavailble_mw": 5}]},
            "maintenance, column 'unavailble_mw': it has no effect.*unavailable_mw",
        ),
    ],
)
def test_a_refusal_names_the_rows_and_the_remedy_and_can_be_confirmed(changes, message):
    system = rel.System(**{"units": UNITS, "load": LOAD} | changes)
    with pytest.raises(rel.InputError, match=message) as caught:
        rel.generation.assess(system)
    checks = re.findall(r"confirmed=\['(\w+)'\]", str(caught.value))
    assert rel.generation.assess(system.replace(confirmed=checks)).eens >= 0


@pytest.mark.parametrize("kind", ["onwind", "offwind-ac", "WT", "Photovoltaik", "BA", "PS"])
def test_wind_solar_or_a_store_counts_as_firm_only_if_it_is_said_to_be(kind):
    units = UNITS | {"type": ["CT", "CT", kind]}
    with pytest.raises(rel.InputError, match="row 2 .*column firm"):
        rel.assess(rel.System(units, LOAD))
    stated = rel.System(units | {"firm": [None, None, True]}, LOAD)
    assert rel.assess(stated).eens == rel.assess(rel.System(UNITS, LOAD)).eens


def test_times_beside_the_load_are_not_dropped_unsaid():
    with pytest.warns(rel.ReliabilityWarning, match="'time' has no effect.*'timestamp'"):
        rel.System(UNITS, {"time": ["2030-01-01 00:00", "2030-01-01 00:30"], "load_mw": 500})


def test_a_changed_system_is_checked_anew(rbts):
    with pytest.raises(rel.InputError, match="far from"):
        rel.assess(rbts.replace(load=rbts.load * 1000))


@pytest.mark.parametrize(
    "changes",
    [
        {"units": UNITS | {"fuel": ["gas", "gas", "wind"]}, "unit_capacity_mw": {"C": LOAD / 9}},
        {"units": UNITS | {"name": ["Wind Point", "Windsor", "C"], "fuel": "gas"}},
        {"units": UNNAMED | {"plant": "Elm", "capacity_mw": [300, 300, 300]}},
        {
            "units": UNITS
            | {"unit_id": 1, "State": ["TX", "OK", "TX"], "COD": 1990, "County": "Elm"}
        },
        {"buses": BUSES, "branches": [LINE | {"forced_outage_rate": 1}]},
    ],
)
def test_a_sound_system_is_not_refused(changes):
    assert findings(rel.System(**{"units": UNITS, "load": LOAD} | changes)) == []


@pytest.mark.parametrize("name", [name for name in rel.cases.__all__ if "feeders" not in name])
def test_the_bundled_cases_are_not_refused(name):
    case = getattr(rel.cases, name)()
    assert not isinstance(case, rel.System) or findings(case) == []


def test_units_with_years_of_service_need_a_study_year():
    system = rel.System(UNITS | {"last_year": [None, None, 2029]}, LOAD)
    with pytest.raises(rel.InputError, match="for_year"):
        rel.assess(system)
    retired = rel.System(pd.DataFrame(UNITS)[:2], LOAD)
    assert rel.assess(system.for_year(2030)).eens == rel.assess(retired).eens


@pytest.mark.parametrize("is_first", [True, False])
def test_a_row_that_sums_the_whole_fleet_is_a_total_whatever_its_name(rts, is_first):
    units = rts.units[["name", "capacity_mw", "forced_outage_rate"]]
    total = pd.DataFrame([{"name": "All units", "capacity_mw": 3405, "forced_outage_rate": 0.05}])
    system = rel.System(pd.concat([total, units] if is_first else [units, total]), rts.load)
    with pytest.raises(rel.InputError, match="'All units'.*total of the other rows"):
        rel.assess(system)


def test_maintenance_weeks_need_a_plan_or_the_word_that_there_is_none(rts):
    own = rel.System(rts.units.drop(columns="bus"), rts.load)
    with pytest.raises(rel.InputError, match=r'maintenance="plan".*maintenance=\[\]'):
        rel.assess(own)
    # Allan, Billinton and Abdel-Gawad 1986: 1.36886 days with no maintenance, and 2.67 with their plan.
    for system in (rts, own.replace(maintenance=[])):
        assert rel.generation.assess(system).lole == pytest.approx(1.36886, abs=5e-6)
    planned = rel.generation.assess(own.replace(maintenance="plan"))
    assert planned.lole == pytest.approx(2.67, rel=0.03)


def test_a_budget_without_a_window_must_say_whether_it_is_yearly():
    load = np.tile(LOAD, 2 * 365)

    def eens(**budget):
        limits = [{"unit": "C", **budget}]
        return rel.generation.assess(rel.System(UNITS, load, energy_limits=limits)).eens

    with pytest.raises(rel.InputError, match="2 years.*energy_mwh_per_yr.*start_h of 0"):
        eens(energy_mwh=1000)
    assert eens(energy_mwh_per_yr=1000) == pytest.approx(eens(energy_mwh=2000, start_h=0))
    assert eens(energy_mwh=1000, start_h=0) > eens(energy_mwh_per_yr=1000)


def test_a_load_in_utc_needs_its_zone_only_if_its_peak_straddles_midnight():
    hours = pd.date_range("2030-01-01", periods=24 * 30, freq="h", tz="UTC")

    def peaking_at(hour):
        return pd.Series(500 + 130 * np.cos(2 * np.pi * (hours.hour - hour) / 24), hours)

    at_noon = rel.assess(rel.System(UNITS, peaking_at(12))).lole
    with pytest.raises(rel.InputError, match="midnight in UTC.*tz_convert"):
        rel.assess(rel.System(UNITS, peaking_at(0)[6:-18].where(lambda mw: mw > 501, 300)))
    local = peaking_at(0).tz_convert("Etc/GMT+12")[12:-12]
    assert rel.assess(rel.System(UNITS, local)).lole == pytest.approx(at_noon * 29 / 30)


# These give a changed system or its plan of maintenance, read a result, or look at the branches alone.
NO_STUDIES = {
    "annualized",
    "peak_shaved",
    "plan_maintenance",
    "delivery_points",
    "dc_flow",
    "islands",
    "outage_distribution_factors",
}


def studies():
    """The public calls that take a system first."""
    packages = (rel, rel.generation, rel.composite, rel.simulation, rel.planning, rel.network)
    calls = [
        getattr(own, name) for own in packages for name in own.__all__ if name not in NO_STUDIES
    ]
    return [
        pytest.param(call, id=f"{call.__module__}.{call.__name__}")
        for call in filter(inspect.isfunction, calls)
        if next(iter(inspect.signature(call).parameters)) == "system"
    ]


@pytest.mark.parametrize("study", studies())
def test_every_study_refuses_wind_without_a_profile(study, rbts):
    system = rbts.replace(units=rbts.units.assign(fuel="wind"))
    unit = rel.Unit(10, 0)
    line = {"from_bus": 5, "to_bus": 6, "rating_mw": 70, "reactance_pu": 0.1}
    values = {
        "resource": unit,
        "unit": unit,
        "area": [5, 6],
        "peaks_mw": {2030: 190} if study.__name__ == "outlook" else [190],
        "added_mw": [10],
        "procedures": {"appeal": 5},
        "ties": [unit],
        "candidates": [{"name": "gas", "cost_per_mw_yr": 1}],
        "neighbour": rbts,
    }
    if "reinforcements" in study.__name__:
        values["candidates"] = {"line": [line | {"forced_outage_rate": 0}]}
    _, *others = inspect.signature(study).parameters.values()
    needed = [p.name for p in others if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    with pytest.raises(rel.InputError, match="wind or solar without a profile"):
        study(system, **{name: values[name] for name in needed})
