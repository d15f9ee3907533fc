"""Credits against hand calculations and exact tables."""

import itertools

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability import System, Unit, generation, planning

# A store with no energy makes a system one for simulation, and changes none of its figures.
IDLE = [{"power_mw": 1e-9, "energy_mwh": 0, "group": "idle", "bus": "A"}]
UNITS = pd.DataFrame(
    {
        "name": [f"u{i}" for i in range(12)],
        "capacity_mw": 100,
        "forced_outage_rate": 0.02,
        "mttr_h": 20,
        "group": ["gas"] * 4 + ["coal"] * 8,
    }
)
PIPELINE = [{"units": UNITS["name"][:4].tolist(), "forced_outage_rate": 0.01, "mttr_h": 20}]
GAS_AND_COAL = System(UNITS, np.linspace(500, 950, 480), common_outages=PIPELINE)


def test_a_new_plant_shares_the_common_outage_of_its_group():
    # It saves a MWh in each short hour in which the pipeline is in, if it is not out itself.
    with_pipeline = generation.assess(GAS_AND_COAL.replace(common_outages=None)).hlole
    expected = 0.98 * 0.99 * with_pipeline / generation.assess(GAS_AND_COAL).hlole
    exact = planning.group_credits(GAS_AND_COAL)
    assert 0.03 < expected < 0.05
    assert exact["marginal"].tolist() == pytest.approx([expected, 0.98], rel=0.03)
    sampled = planning.group_credits(GAS_AND_COAL.replace(storage=IDLE)).loc["gas"]
    assert sampled["marginal_lower"] <= expected <= sampled["marginal_upper"] < expected + 0.04


@pytest.mark.parametrize(
    "outages", [{"forced_outage_rate": [0, 0]}, {"forced_outage_rate": [1e-9, 0]}]
)
def test_a_new_plant_shares_the_dry_days_of_its_group(outages):
    """With an outage rate and no repair time, the tables shave the peaks; otherwise it is simulated."""
    units = {
        "name": ["dam", "firm"],
        "capacity_mw": [50, 100],
        "group": ["hydro", "firm"],
    } | outages
    limits = {"unit": "dam", "energy_mwh": [120, 1200], "probability": [0.1, 0.9]}
    credits = planning.group_credits(System(units, [130] * 24, energy_limits=limits))
    # In a dry day a MW more brings 2.4 MWh, where a firm one brings 24.
    assert credits["marginal"].to_dict() == pytest.approx({"hydro": 0.1, "firm": 1}, abs=1e-4)


def test_a_store_that_runs_out_is_worth_its_energy_and_has_a_row_like_shiftable_demand():
    # While the only unit that fails is out, the evening is 40 MW short for five hours.
    units = [Unit(100, 0), Unit(100, 0.01, 5000)]
    day = [50] * 17 + [140] * 5 + [50] * 2
    store = {"power_mw": 10, "energy_mwh": 20}
    credits = planning.group_credits(
        System(units, day * 7, storage=[store], shiftable_demand=[store])
    )
    assert list(credits.index) == ["ungrouped units", "storage", "shiftable demand"]
    assert credits["marginal"]["storage"] == pytest.approx(2 / 5, abs=0.01)
    assert credits["loss_hours"]["storage"] == pytest.approx(2 / 5, abs=0.01)
    assert credits["average"]["storage"] == pytest.approx(2 / 5, abs=0.03)
    # What is put off on the last evening is paid back in the two hours that are left.
    assert credits["marginal"]["shiftable demand"] == pytest.approx(2 / 5, abs=0.01)
    assert (credits[["marginal_upper", "average_upper"]] <= 1).all(axis=None)


def test_loss_hours_are_what_a_brute_force_gives():
    capacity_mw = np.array([60, 40, 30, 50.0])
    rate = np.array([0.1, 0.2, 0.05, 0.0])
    sun = np.array([0.0, 0.9, 0.3])
    load_mw = np.array([90, 150, 120.0])
    units = {
        "capacity_mw": capacity_mw,
        "forced_outage_rate": rate,
        "mttr_h": 5,
        "group": list("aabs"),
    }
    system = System(units, load_mw, unit_capacity_factor={"s": sun})
    available = np.zeros(4)
    short = 0.0
    for up, step in itertools.product(itertools.product([0, 1], repeat=4), range(3)):
        mw = capacity_mw * up * [1, 1, 1, sun[step]]
        chance = np.where(up, 1 - rate, rate).prod() * (mw.sum() < load_mw[step])
        available += chance * mw
        short += chance
    expected = np.array([available[:2].sum() / 100, available[2] / 30, available[3] / 50]) / short
    assert planning.group_credits(system)["loss_hours"].tolist() == pytest.approx(expected)
    sampled = planning.group_credits(system.replace(storage=IDLE))["loss_hours"][:3]
    assert sampled.tolist() == pytest.approx(expected, abs=0.03)


def test_a_sampled_elcc_for_lole_knows_the_plateau():
    base = System([Unit(50, 0.05, 20)] * 8, ([200] * 18 + [310] * 6) * 7)
    upgraded = base.with_units([Unit(50, 0.1, 20)])
    truth = generation.elcc(base, upgraded, "lole")
    for seed in range(4):
        found = planning.elcc(base, upgraded.replace(storage=IDLE), "lole", seed=seed)
        assert found.lower <= truth <= found.upper < found.lower + 10


def test_equivalent_firm_capacity_matches_the_risk_of_a_store():
    hours = np.arange(336)
    base = System([Unit(50, 0.04, 20)] * 8, 250 + 50 * np.sin(hours * np.pi / 12) + hours / 30)
    upgraded = base.replace(storage=[{"power_mw": 40, "energy_mwh": 120, "initial_mwh": 120}])
    found = planning.equivalent_firm_capacity(base, upgraded)
    lower, upper = rel.simulation.sequential(upgraded, 200_000).bounds("eens")
    most, least = (
        generation.assess(base.with_units([Unit(mw, 0)])).eens for mw in (found.lower, found.upper)
    )
    assert least < upper and lower < most
    assert found.upper - found.lower <= 4


def test_credits_at_a_target_are_those_of_the_scaled_load():
    hours = pd.date_range("2001", periods=8760, freq="h")
    sun = np.sin((hours.hour.to_numpy() - 6) * np.pi / 12).clip(0)
    load = pd.Series(
        800 + 150 * np.sin((hours.hour.to_numpy() - 9) * np.pi / 12) + hours.month, hours
    )
    farm = pd.DataFrame(
        [{"name": "farm", "capacity_mw": 200, "forced_outage_rate": 0, "group": "solar"}]
    )
    system = System(pd.concat([UNITS, farm]), load, unit_capacity_factor={"solar": sun})
    scaled = system.with_peak_load(planning.peak_carrying_capability(system).value)
    at_target = planning.group_credits(system, lole_per_year=0.1)
    pd.testing.assert_frame_equal(at_target, planning.group_credits(scaled))
    pd.testing.assert_frame_equal(at_target, planning.plan(system).credits_at_target)
    accredited_mw = at_target["capacity_mw"] @ at_target["marginal"]
    margin = planning.reserve_margin(system, capacity="accredited")
    assert margin.value == pytest.approx(100 * (accredited_mw / scaled.peak_load_mw - 1))

    july = hours.month == 7
    alone = System(system.units, load[july], unit_capacity_factor={"solar": sun[july]})
    pd.testing.assert_frame_equal(
        planning.group_credits(system, months=[7]), planning.group_credits(alone), atol=1e-5
    )


def two_towns():
    """A plant at A, and a line to B. The uncertain load makes its searches ones by state sampling."""
    buses = {"name": ["A", "B"], "peak_load_mw": 50}
    line = {"from_bus": "A", "to_bus": "B", "rating_mw": 200, "forced_outage_rate": 0.05}
    plant = {"capacity_mw": 200, "forced_outage_rate": 0.1, "bus": "A", "group": "coal"}
    return System([plant], [100] * 24, buses, [line | {"reactance_pu": 0.1}], load_uncertainty=0.01)


def test_credits_by_state_sampling_are_those_by_hand():
    # A firm MW at B, the best bus, is used while the plant is out, or else the line.
    by_best = 0.1 + 0.9 * 0.05
    by_hand = np.array([0.1, by_best, 0.9 * 0.1]) / by_best
    candidates = {"name": ["A", "B", "coal"], "bus": ["A", "B", None], "like": [None, None, "coal"]}
    table = planning.candidate_credits(two_towns(), candidates)
    assert table["marginal"].to_numpy() == pytest.approx(by_hand, abs=0.02)
    assert table["marginal_local"].tolist() == pytest.approx([1, 1, 0.9])
    assert (table["marginal_upper"] - table["marginal_lower"]).max() <= 0.04


def test_a_system_with_one_more_unit_meets_the_same_sampled_states():
    system = two_towns()
    found = planning.elcc(system, system.with_units([Unit(0.1, 0, bus="B")]), at="peaks")
    assert found.value == pytest.approx(0.1 * 0.145 / 0.1225, abs=0.01)
    assert found.upper - found.lower < 0.05
