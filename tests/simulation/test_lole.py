"""The sampled LOLE, of the system and of each area, against exact tables."""

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability import System, Unit, generation, simulation

# A store with no energy makes a system one for simulation, and changes none of its figures.
IDLE = [{"power_mw": 1e-9, "energy_mwh": 0, "bus": "A"}]
HOUR = np.arange(24 * 56)
FLEET = [Unit(50 + 7 * i, 0.04, 20) for i in range(8)]


def two_islands(**more):
    """The areas peak twelve hours apart, and the first has most of the risk."""
    swing = 70 * np.sin(HOUR * np.pi / 12) + 10 * np.sin(HOUR / 50)
    units = [Unit(unit.capacity_mw, 0.04, 20, bus=bus) for bus in "AB" for unit in FLEET]
    load = pd.DataFrame({"A": 400 + swing, "B": 350 - swing})
    tie = [{"from_bus": "A", "to_bus": "B", "rating_mw": 0, "forced_outage_rate": 0}]
    return System(units, load, {"name": ["A", "B"]}, tie, **more)


@pytest.mark.parametrize(
    "study",
    [
        lambda seed: rel.assess(two_islands(storage=IDLE), 0.04, seed),
        lambda seed: simulation.sequential(two_islands(), 600, seed, "transport"),
        lambda seed: simulation.sample_states(two_islands(), 150_000, seed, "transport"),
    ],
    ids=["assess", "sequential", "states"],
)
def test_an_areas_lole_is_at_its_own_riskiest_step(study):
    truth = generation.assess(System(FLEET, two_islands().load["B"])).lole
    rows = pd.DataFrame([study(seed).buses.loc["B"] for seed in range(12)])
    assert ((rows["lole_lower"] <= truth) & (truth <= rows["lole_upper"])).sum() >= 11
    assert rows["lole"].mean() == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_on_a_nearly_flat_load_the_lole_is_within_a_twentieth(seed):
    system = System(FLEET, 410 + np.random.default_rng(0).normal(0, 1, 8736))
    result = rel.assess(system.replace(storage=IDLE), seed=seed)
    assert result.lole == pytest.approx(generation.assess(system).lole, rel=0.05)


def test_sampled_states_find_the_riskiest_step_where_outage_rates_vary():
    rates = {
        unit.name: 0.04 + 0.03 * np.sin(HOUR * np.pi / 12 + 2)
        for unit in two_islands().units.iloc[:8].itertuples()
    }
    system = two_islands(unit_outage_rate=rates)
    alone = System(system.units.iloc[:8], system.load["A"], unit_outage_rate=rates)
    row = simulation.sample_states(system, 400_000, flow="transport").buses.loc["A"]
    assert (
        row["lole_lower"] <= generation.assess(alone).lole <= row["lole_upper"] < 1.2 * row["lole"]
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_system_that_is_always_short_loses_no_more_days_than_there_are(seed):
    system = System(FLEET, 700 + 50 * np.sin(HOUR * np.pi / 12))
    result = simulation.sample_states(system, 2000, seed, variance_reduction="tilt")
    assert result.hlole / 24 <= result.lole <= result.bounds("lole")[1] <= 56


def test_a_year_of_weight_0_still_has_its_own_risk():
    day_mw = 300 + 50 * np.sin(np.arange(8760) * np.pi / 12)
    system = System(FLEET, np.r_[day_mw, 1.1 * day_mw], year_weights=[1, 0])
    truth = generation.assess(system).by_year["eens"].iloc[1]
    row = rel.assess(system.replace(storage=IDLE)).by_year.iloc[1]
    assert 0.8 * truth < row["eens_lower"] <= truth <= row["eens_upper"] < 1.25 * truth


def test_a_system_in_which_nothing_can_fail_needs_one_replication():
    store = {"power_mw": 10, "energy_mwh": 10}
    system = System([Unit(100, 0)], ([90] * 22 + [115] * 2) * 365, storage=[store])
    result = rel.assess(system)
    assert result.replicates == 1
    assert result.bounds("eens") == pytest.approx((365 * 20, 365 * 20))
    assert result.bounds("lole") == (365, 365)
    needed = rel.planning.capacity_needed(system)
    assert needed.basis == "exact" and needed.value == pytest.approx(10, abs=1e-3)
