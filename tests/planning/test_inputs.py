"""Weights of years, operating reserve, load relief, yearly energy and stores that carry over."""

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability import System, Unit, composite, generation, planning, simulation

HOURS = np.arange(48)
YEARS = [100 + 30 * np.sin(HOURS / 4), 115 + 35 * np.sin(HOURS / 5)]
for year in YEARS:
    # Every year starts and ends alike, so the order of years does not change any onset.
    year[[0, -1]] = 20
UNITS = [Unit(mw, 0.05, 10, bus=bus) for mw, bus in ((60, 1), (50, 1), (40, 2), (30, 2))]
LINE = {"from_bus": [1], "to_bus": 2, "rating_mw": 45, "forced_outage_rate": 0.01, "mttr_h": 5}
BUSES = {"name": [1, 2], "peak_load_mw": [2, 3], "priority": [1, 2]}
GRID = System(UNITS, np.concatenate(YEARS), BUSES, LINE, years=2)
INDICES = ("lole", "hlole", "eens", "flol", "neens")
ENGINES = {
    "generation": generation.assess,
    "composite": lambda system: composite.assess(system, 0, "transport"),
    "years": lambda system: simulation.sequential(system, 20_000, flow="transport"),
    "states": lambda system: simulation.sample_states(
        system, 200_000, flow="transport", variance_reduction="importance"
    ),
}


def assert_same(one, other, names=INDICES):
    for name in names:
        error = 4 * np.hypot(one.std_error(name), other.std_error(name))
        assert error < 0.15 * getattr(other, name)
        assert getattr(one, name) == pytest.approx(getattr(other, name), rel=1e-9, abs=error), name


@pytest.mark.parametrize("engine", ENGINES)
def test_weights_of_two_to_one_equal_a_year_listed_twice(engine):
    weighted = ENGINES[engine](GRID.replace(year_weights=[2 / 3, 1 / 3]))
    listed = ENGINES[engine](GRID.replace(load=np.concatenate([YEARS[0], *YEARS]), years=3))
    assert_same(weighted.per_year, listed.per_year)
    assert weighted.eens == pytest.approx(2 * weighted.per_year.eens)
    assert weighted.by_year["eens"] @ [2 / 3, 1 / 3] == pytest.approx(weighted.per_year.eens)
    assert weighted.per_year.hourly["eens"].sum() == pytest.approx(weighted.per_year.eens)
    if engine == "years":
        assert_same(weighted.per_year, listed.per_year, ("lold", "any_loss", "cvar95"))


def test_planning_follows_the_weights():
    weighted = GRID.replace(year_weights={1: 2, 2: 1})
    listed = GRID.replace(load=np.concatenate([YEARS[0], *YEARS]), years=3)
    for question in (planning.capacity_needed, planning.peak_carrying_capability):
        assert question(weighted, flow=None).value == question(listed, flow=None).value
    median = [
        planning.reserve_margin(own, peak="median", flow=None).value for own in (weighted, listed)
    ]
    assert median[0] == pytest.approx(median[1])


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([0.5, 0.6], "sum to 1.1"),
        ([1], "2 years"),
        ([-1, 2], "negative"),
        ({1: 0.5, 7: 0.5}, "no year 7"),
    ],
)
def test_bad_weights_are_named(weights, cause):
    with pytest.raises(rel.InputError, match=f"year_weights.*{cause}"):
        GRID.replace(year_weights=weights)


@pytest.mark.parametrize("engine", ENGINES)
def test_reserve_equals_more_load_but_for_the_energy_demanded(engine):
    reserve_mw = 5 + np.arange(96) % 7
    kept = ENGINES[engine](GRID.replace(reserve_mw=reserve_mw))
    assert_same(kept, ENGINES[engine](GRID.replace(load=GRID.load + reserve_mw)), INDICES[:4])
    assert kept.energy_demanded_mwh == pytest.approx(GRID.load.sum())


def test_reserve_does_not_grow_with_the_forecast_or_the_peak():
    system = GRID.replace(reserve_mw=10, load_uncertainty={0.9: 0.5, 1.1: 0.5})
    levels = [generation.assess(GRID.replace(load=GRID.load * own + 10)).eens for own in (0.9, 1.1)]
    assert generation.assess(system).eens == pytest.approx(np.mean(levels))
    peak_mw = planning.peak_carrying_capability(system, eens_per_year=50, flow=None).value
    assert generation.assess(system.with_peak_load(peak_mw)).per_year.eens == pytest.approx(50)


@pytest.mark.parametrize("engine", ENGINES)
def test_unlimited_load_relief_equals_a_firm_unit(engine):
    relieved = GRID.replace(load_relief=[{"name": "appeals", "relief_mw": 10, "bus": 2}])
    assert_same(ENGINES[engine](relieved), ENGINES[engine](GRID.with_units([Unit(10, 0, bus=2)])))


def test_load_relief_is_called_as_emergency_procedures_are():
    rows = {"name": ["voltage", "contracts"], "relief_share": [0.05, 0], "relief_mw": [0, 15]}
    system = GRID.replace(load_relief=rows | {"order": [2, 1]})
    steps = {"name": ["contracts", "voltage"], "relief_mw": [15, 0], "share_of_load": [0, 0.05]}
    expected = generation.emergency_procedures(GRID, steps).loc[["voltage", "contracts"]]
    exact = generation.assess(system).load_relief
    assert exact.to_numpy() == pytest.approx(
        expected[["lole", "hlole", "energy_mwh", "flol"]].to_numpy()
    )
    sampled = simulation.sequential(system, 20_000, flow=None).load_relief
    for column in ("hours", "energy_mwh", "calls"):
        assert (abs(sampled[column] - exact[column]) < 4 * sampled[f"{column}_std_error"]).all()


def test_limits_on_calls_and_hours_by_hand():
    # Each day is 10 MW short for three hours in the morning, and for five in the evening.
    day = [100] * 8 + [110] * 3 + [100] * 6 + [110] * 5 + [100] * 2
    contract = {"relief_mw": 25, "max_calls_per_year": 3, "max_hours_per_call": 2.5}
    system = System([Unit(100, 0)], day * 10, years=2, load_relief=[contract])
    result = simulation.sequential(system, 2).per_year
    used = result.load_relief.iloc[0]
    assert used[["days", "hours", "energy_mwh", "calls"]].tolist() == pytest.approx([3, 7.5, 75, 3])
    assert result.eens == pytest.approx(5 * 80 - 75)
    with pytest.raises(rel.InputError, match="load_relief.*simulation.sequential"):
        generation.assess(system)


def test_stores_go_before_load_relief():
    store = {"power_mw": 20, "energy_mwh": 15, "initial_mwh": 15}
    system = System([Unit(100, 0)], [110] * 3, storage=[store], load_relief=[{"relief_mw": 8}])
    result = simulation.sequential(system, 2)
    assert result.load_relief[["hours", "energy_mwh"]].iloc[0].tolist() == pytest.approx([1.5, 12])
    assert result.eens == pytest.approx(3)


def test_a_limit_on_calls_of_shiftable_demand_is_not_passed_over():
    demand = [{"power_mw": 5, "energy_mwh": 10, "max_calls_per_year": 3}]
    with pytest.raises(rel.InputError, match="max_calls_per_year.*only load_relief"):
        rel.assess(GRID.replace(shiftable_demand=demand))


def test_an_energy_limit_can_be_yearly():
    system = System([Unit(100, 0), Unit(50, 0, name="dam")], [120] * 48, years=2)
    yearly = system.replace(energy_limits=[{"unit": "dam", "energy_mwh_per_yr": 100}])
    assert generation.assess(yearly).per_year.eens == pytest.approx(24 * 20 - 100)
    assert simulation.sequential(yearly, 2).by_year["eens"].tolist() == pytest.approx([380, 380])


def test_a_store_can_start_with_what_the_hours_before_leave_in_it():
    # The last two hours have 6 MW to spare, and the first is 20 MW short.
    store = {"power_mw": 50, "energy_mwh": 100}
    system = System([Unit(100, 0)], [120, 100, 94, 94], storage=[store | {"warm_up_h": 3}])
    assert simulation.sequential(system, 2).eens == pytest.approx(20 - 12)
    last_hour = system.replace(storage=[store | {"warm_up_h": 1}])
    assert simulation.sequential(last_hour, 2).eens == pytest.approx(20 - 6)


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
@pytest.mark.parametrize("is_dated", [False, True])
def test_the_new_inputs_are_saved(tmp_path, name, is_dated):
    load = pd.Series(
        GRID.load.to_numpy(), pd.date_range("2030", periods=96, freq="h") if is_dated else None
    )
    system = GRID.replace(
        load=load,
        year_weights=[0.25, 0.75],
        reserve_mw=np.arange(96.0) if is_dated else 12.5,
        load_relief={
            "name": ["a", "b"],
            "relief_mw": 5,
            "max_calls_per_year": [None, 4],
            "bus": [1, None],
        },
        load_relief_mw={"a": np.arange(96) % 5},
        storage=[{"power_mw": 5, "energy_mwh": 10, "bus": 1, "warm_up_h": 12}],
        energy_limits=[{"unit": "G1", "energy_mwh_per_yr": 900}],
    )
    rel.io.write_case(system, tmp_path / name)
    again = rel.io.read_case(tmp_path / name)
    assert again.year_weights.tolist() == [0.25, 0.75]
    assert np.array_equal(again.reserve_mw, system.reserve_mw)
    one, other = (simulation.sequential(own, 50, flow="transport") for own in (system, again))
    assert one.eens == other.eens > 0
    assert one.load_relief.to_numpy().tolist() == other.load_relief.to_numpy().tolist()
