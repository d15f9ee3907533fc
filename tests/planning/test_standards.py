"""Several targets, for days, seasons, areas and bad years; and the peak that a forecast means."""

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability import System, Unit, composite, generation, planning, simulation

HOURS = pd.date_range("2001-01-25", periods=14 * 24, freq="h")
LOAD = pd.Series(
    230 + 50 * np.sin(np.arange(len(HOURS)) * np.pi / 12) + np.arange(len(HOURS)) / 17, HOURS
)
UNITS = [
    Unit(mw, 0.03, 8, bus="NS"[i % 2]) for i, mw in enumerate([70, 62, 55, 51, 47, 43, 38, 33])
]
FLEET = System(UNITS, LOAD, years=1)
TIE = {"from_bus": ["N"], "to_bus": "S", "rating_mw": 40, "forced_outage_rate": 0}
AREAS = FLEET.replace(
    buses={"name": ["N", "S"], "peak_load_mw": 1}, branches=TIE, sharing="own_first"
)


def test_days_with_any_loss_are_there_without_stores():
    # With one unit, a day is free of loss if the unit is up at its start and does not fail.
    system = System([Unit(100, 0.001, 10)], [80] * 24 * 10, years=2)
    truth = 5 * (1 - 0.999 * np.exp(-24 * 0.001 / 0.999 / 10))
    result = rel.assess(system).per_year
    assert result.exact and result.lole == pytest.approx(0.005)
    assert abs(result.lold - truth) < 3.5 * result.std_error("lold") < 0.15 * truth

    by_lole = planning.plan(system, lole_per_year=0.01)
    assert by_lole.meets_target and "days with any loss, the target is not met" in by_lole.notes[0]
    by_lold = planning.plan(system, lold_per_year=0.01)
    assert by_lold.meets_target is False and "each day, the target is met" in by_lold.notes[0]
    assert by_lold.capacity_needed.lower <= 80 <= by_lold.capacity_needed.upper


def test_each_target_has_its_capacity_and_the_plan_names_the_one_that_binds():
    standard = [
        {"index": "hlole", "limit": 5},
        {"index": "lole", "limit": 0.002, "months": [2]},
        {"index": "flol", "limit": 0.05},
        {"index": "neens", "limit": 10, "months": "Dec-Jan"},
    ]
    plan = planning.plan(FLEET, targets=standard)
    table = plan.targets
    assert table["met"].tolist() == [True, False, False, False]

    def values(mw):
        result = generation.assess(FLEET.with_units([Unit(mw, 0)]))
        january_ppm = 1e6 * result.monthly["eens"].iloc[0] / LOAD["2001-01"].sum()
        return [result.hlole, result.monthly["lole"].iloc[1], result.flol, january_ppm]

    assert table["value"].tolist() == pytest.approx(values(0))
    assert table["capacity_needed_mw"][0] == 0
    for i in (1, 2, 3):
        mw = table["capacity_needed_mw"][i]
        assert values(mw)[i] <= table["limit"][i] * (1 + 1e-9) < values(mw - 0.01)[i]
    assert plan.capacity_needed.value == table["capacity_needed_mw"].max()
    assert plan.target.index == table["index"][table["capacity_needed_mw"].idxmax()]
    assert planning.capacity_needed(FLEET, targets=standard).value == plan.capacity_needed.value
    scaled = FLEET.with_peak_load(plan.peak_carrying_capability.value)
    assert planning.plan(scaled, targets=standard).meets_target


def test_capacity_for_an_area_is_placed_in_it():
    plan = planning.plan(AREAS, targets=[{"index": "eens", "limit": 3, "bus": "S"}])
    needed = plan.capacity_needed

    def lost_mwh(mw):
        return composite.assess(AREAS.with_units([Unit(mw, 0, bus="S")]), 0, "transport").buses[
            "eens"
        ]["S"]

    assert "EENS in S" in plan.verdict
    assert lost_mwh(needed.upper) <= 3 * (1 + 1e-6) and lost_mwh(needed.lower - 0.01) > 3


def test_a_limit_on_bad_years_holds_once_its_capacity_is_added():
    standard = {
        "index": ["longest_event_h", "deepest_hour_mw"],
        "limit": [3, 30],
        "exceedance": 0.02,
    }
    table = planning.plan(FLEET, targets=pd.DataFrame(standard)).targets
    years = simulation.sequential(FLEET, 100_000, seed=5).yearly
    for _, row in table.iterrows():
        assert row["lower"] <= years[row["index"]].quantile(0.98) <= row["upper"]
        assert not row["met"]
        enough, too_little = (
            simulation.sequential(FLEET.with_units([Unit(mw, 0)]), 100_000, seed=5).yearly[
                row["index"]
            ]
            for mw in (row["capacity_needed_mw_upper"], row["capacity_needed_mw_lower"])
        )
        assert (enough > row["limit"]).mean() < 0.02 < (too_little > row["limit"]).mean()


def test_each_area_has_its_tail_its_hours_and_its_events():
    result = simulation.sequential(AREAS, 3000, flow="transport")
    buses = result.buses
    assert len(repr(buses).splitlines()[0].split()) == 10 and buses.shape[1] > 100
    assert buses.loc["S", "cvar95"] == result.cvar(0.95, "S") > result.var(0.95, "S")
    assert result.hourly_at("S")["eens"].sum() == pytest.approx(buses.loc["S", "eens"])
    events = result.events
    hit = events["buses"].map(lambda names: "S" in names)
    assert events["year"][hit].nunique() / 3000 == pytest.approx(buses.loc["S", "any_loss"])
    assert 0 < hit.mean() < 1


def test_targets_are_read_from_a_file(tmp_path):
    path = tmp_path / "standard.csv"
    path.write_text('Index;Limit;Months;Exceedance\nlole;0,002;"12, 1, 2";\nhlole;5;;\n')
    table = planning.plan(FLEET, targets=path).targets
    assert table["limit"].tolist() == [0.002, 5]
    assert table["months"].tolist() == [(12, 1, 2), None]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"index": "lolh"}, "column 'index': 'lolh' is not one of"),
        ({"months": [0, 1]}, "column 'months': 0 is not a month"),
        ({"months": [7]}, "no step in Jul"),
        ({"bus": "W"}, "column 'bus': unknown bus 'W'"),
        ({"exceedance": 0.1}, "use lold"),
        ({"index": "eens", "exceedance": 5}, "column 'exceedance'"),
        ({"month": 1}, "did you mean 'months'"),
    ],
)
def test_a_bad_target_is_named(row, cause):
    with pytest.raises(rel.InputError, match=cause):
        planning.plan(AREAS, targets=[{"index": "lole", "limit": 0.1} | row])


def test_an_outlook_at_the_median_peak_leaves_the_load_as_it_is():
    load = np.concatenate([LOAD * factor for factor in (1.0, 1.1, 0.95)])
    system = System(UNITS, load, years=3)
    table = planning.outlook(system, {2030: LOAD.max()}, peak="median")
    assert table["capacity_needed_mw"][2030] == pytest.approx(
        planning.capacity_needed(system).value
    )
    lower = planning.outlook(system, {2030: LOAD.max()}, peak="highest")
    assert lower["lole"][2030] < table["lole"][2030]
    margins = planning.plan(system).reserve_margins
    assert margins.loc[("median", "installed"), "has_percent"] == pytest.approx(
        100 * (399 / LOAD.max() - 1)
    )
