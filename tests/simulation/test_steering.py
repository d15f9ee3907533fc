"""Steered days give the figures of plain simulation and of exact methods, for any system."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability import System, Unit, simulation
from reliability.simulation.inputs import inputs_of
from reliability.simulation.runs import Run
from reliability.simulation.sequential_simulation import run_in_time
from reliability.simulation.steering.days import SteeredDays
from reliability.simulation.steering.mixture import steered_mixture
from reliability.simulation.time_order.simulator import Simulator

HOURS = np.arange(14 * 24)
SHAPE = 1 + 0.2 * np.sin((HOURS - 12) * np.pi / 12) + 0.06 * np.sin(HOURS / 40)
UNITS = pd.DataFrame(
    {
        "name": list("abcdefgh"),
        "capacity_mw": [90, 70, 60, 50, 80, 60, 40, 30],
        "forced_outage_rate": 0.04,
        "mttr_h": 20,
        "bus": ["N"] * 4 + ["S"] * 4,
    }
)
BATTERY = {"power_mw": 30, "energy_mwh": 90, "efficiency": 0.8, "bus": "N"}
ONE_BUS = System(UNITS, 285 * SHAPE, storage=[BATTERY])
TIES = {"name": ["t1", "t2"], "from_bus": "N", "to_bus": "S", "rating_mw": 30}
AREAS = ONE_BUS.replace(
    load=pd.DataFrame({"N": 150 * SHAPE, "S": 125 * np.roll(SHAPE, 3)}),
    buses={"name": ["N", "S"]},
    branches=TIES | {"forced_outage_rate": 0.05, "mttr_h": 10},
    sharing="own_first",
)
# It fails straight to nothing and recovers by stages, so its past does not look like its future.
ONE_WAY = Unit.multi_state(
    [100, 50, 0], rates_per_h=[[0, 0, 0.01], [0.08, 0, 0], [0, 0.2, 0]], name="stages"
)
COLD = 0.03 + 0.15 * np.sin(HOURS / 9).clip(0) ** 4
SYSTEMS = {
    "a battery that starts empty": ONE_BUS,
    "stores of two durations that leak and fail": ONE_BUS.replace(
        storage=[
            BATTERY | {"carry_over": 0.98, "forced_outage_rate": 0.1, "mttr_h": 8},
            BATTERY | {"power_mw": 15, "energy_mwh": 900, "initial_mwh": 300},
        ]
    ),
    "a reservoir with an inflow": ONE_BUS.replace(
        storage=[{"name": "lake", "power_mw": 50, "charge_mw": 0, "energy_mwh": 200}],
        storage_inflow_mw={"lake": 1.0 + (HOURS // 100)},
    ),
    "wet and dry weeks": ONE_BUS.replace(
        energy_limits={
            "unit": "h",
            "start_h": [0, 0, 168, 168],
            "end_h": [168, 168, 336, 336],
            "energy_mwh": [20, 400, 50, 300],
            "probability": [0.3, 0.7] * 2,
        }
    ),
    "demand that lapses the next day": ONE_BUS.replace(
        shiftable_demand=[{"power_mw": 40, "energy_mwh": 150, "max_delay_h": 9, "payback_mw": 5}]
    ),
    "a unit of three states": System(UNITS[1:], 285 * SHAPE, storage=[BATTERY]).with_units(
        [ONE_WAY]
    ),
    "rates that follow the cold": ONE_BUS.replace(unit_outage_rate=dict.fromkeys("abef", COLD)),
    "a common outage, maintenance and an uncertain load": ONE_BUS.replace(
        common_outages=[{"units": ["b", "c", "g"], "forced_outage_rate": 0.005, "mttr_h": 6}],
        maintenance=[{"unit": "d", "start_h": 100, "end_h": 190}],
        load_uncertainty=0.04,
    ),
    "reserve, and load relief with limits": ONE_BUS.replace(
        reserve_mw=20,
        years=2,
        load_relief={
            "relief_mw": [15, 10],
            "max_hours_per_call": [2, None],
            "max_calls_per_year": [None, 1],
        },
        storage=[BATTERY | {"warm_up_h": 5}],
    ),
    "ties that fail, in an interface": AREAS.replace(
        interfaces=[{"branches": ["t1", "t2"], "limit_mw": 45}]
    ),
    "load that is cut off": AREAS.replace(
        common_outages=[
            {"loads": ["S"], "branches": ["t1"], "forced_outage_rate": 5e-4, "mttr_h": 3}
        ]
    ),
}


def steered(system, days, seed=0, executor=None):
    """Steered days, whether or not plain simulation would be quicker."""
    flow = None if system.buses is None else "transport"
    simulator = Simulator.of(inputs_of(system, flow, "sequential"))
    sampler = SteeredDays.of(simulator, steered_mixture(simulator, simulator.step_weight))
    return run_in_time(simulator, sampler, Run(days, seed, executor))


def assert_agree(one, other, names):
    for name in names:
        error = np.hypot(one.std_error(name), other.std_error(name))
        assert error < 0.04 * getattr(other, name), name
        assert abs(getattr(one, name) - getattr(other, name)) < 3.5 * error, name


@pytest.mark.parametrize("name", SYSTEMS)
def test_steered_days_agree_with_plain_simulation(name):
    system = SYSTEMS[name]
    flow = None if system.buses is None else "transport"
    plain = simulation.sequential(system, 60_000, flow=flow)
    assert_agree(steered(system, 20_000), plain, ("eens", "hlole", "flol", "lold", "enlc"))


@pytest.mark.parametrize("name", ["a unit of three states", "rates that follow the cold"])
def test_without_stores_steered_days_give_the_exact_figures(name):
    system = SYSTEMS[name].replace(storage=None)
    exact = rel.generation.assess(system)
    found = steered(system, 30_000)
    for index in ("eens", "hlole", "flol"):
        lower, upper = exact.bounds(index)
        assert lower - 3.5 * found.std_error(index) < getattr(found, index)
        assert getattr(found, index) < upper + 3.5 * found.std_error(index)
        assert found.std_error(index) < 0.02 * upper


def test_each_area_and_each_hour_has_its_own_risk():
    plain = simulation.sequential(AREAS, 60_000, flow="transport")
    found = steered(AREAS, 20_000)
    for index in ("eens", "hlole", "lold"):
        error = np.hypot(found.buses[f"{index}_std_error"], plain.buses[f"{index}_std_error"])
        assert (abs(found.buses[index] - plain.buses[index]) < 3.5 * error).all()
    by_hour, expected = (own.hourly["eens"].groupby(HOURS % 24).sum() for own in (found, plain))
    assert abs(by_hour - expected).sum() < 0.08 * expected.sum()


def test_a_loss_that_only_a_double_circuit_causes_is_found():
    """Fifteen units of 100 MW serve 900 MW, and a town of 100 MW behind two lines."""
    lines = {
        "from_bus": 1,
        "to_bus": [2, 2],
        "rating_mw": 100,
        "forced_outage_rate": 5e-4,
        "mttr_h": 10,
    }
    load = pd.DataFrame({1: [900.0] * 24, 2: 100.0})
    system = System(
        [Unit(100, 0.02, 50, bus=1)] * 15, load, {"name": [1, 2], "priority": [1, 2]}, lines
    )
    # A store with no energy has it simulated, and changes nothing.
    found = rel.assess(system.replace(storage=[{"power_mw": 0, "energy_mwh": 0, "bus": 1}]))
    truth = rel.generation.assess(system).eens + 24 * 100 * 5e-4**2
    assert truth == pytest.approx(0.001276, rel=1e-3)
    assert abs(found.eens - truth) < 3.5 * found.std_error("eens") < 0.08 * truth


def test_rare_loss_is_steered_and_common_loss_is_not():
    rare = rel.assess(ONE_BUS.replace(load=200 * SHAPE))
    common = rel.assess(ONE_BUS.replace(load=400 * SHAPE))
    assert rare.method == "steered sequential simulation"
    assert common.method == "sequential simulation"
    assert rare.std_error("eens") <= 0.02 * rare.eens


def test_figures_of_whole_years_are_not_steered():
    found = steered(ONE_BUS, 2000)
    plain = simulation.sequential(ONE_BUS, 20_000, seed=1)
    for index in ("any_loss", "var95", "cvar95"):
        error = np.hypot(found.std_error(index), plain.std_error(index))
        assert abs(getattr(found, index) - getattr(plain, index)) < 3.5 * error
    assert found.yearly["eens"].mean() == pytest.approx(plain.eens, rel=0.1)
    assert found.longest_event_h == found.events["duration_h"].max()


def test_threads_give_the_same_result_and_it_can_be_pickled():
    alone = rel.assess(AREAS.with_peak_load(250), precision=0.03, seed=4)
    with ThreadPoolExecutor(2) as pool:
        spread = rel.assess(AREAS.with_peak_load(250), precision=0.03, seed=4, executor=pool)
    assert alone.method.startswith("steered") and alone.seed == 4
    pd.testing.assert_frame_equal(alone.buses, spread.buses)
    assert pickle.loads(pickle.dumps(spread)).bounds("lole") == alone.bounds("lole")


def test_a_run_that_the_clock_cut_short_can_be_repeated():
    system = ONE_BUS.replace(load=220 * SHAPE)
    with pytest.warns(rel.ReliabilityWarning, match=r"max_samples=\d+"):
        cut = rel.assess(system, precision=1e-4, time_limit_s=0.3)
    count = int(re.search(r"max_samples=(\d+)", " ".join(cut.notes))[1])
    with pytest.warns(rel.ReliabilityWarning, match=f"max_samples={count}"):
        again = rel.assess(system, precision=1e-4, max_samples=count)
    assert again.eens == cut.eens
    assert f"{cut.replicates:,} days, seed 0" in cut.title


def test_outages_that_are_shorter_than_a_step_are_sampled_as_well_as_long_ones():
    # One outage begins every 10,000 hours, and lasts for one.
    town = System([Unit(100, 1e-4, 1)], [80] * 60, step_h=12)
    result = rel.assess(town, method="simulation", max_samples=100_000)
    assert result.method.startswith("steered")
    assert result.flol == pytest.approx(720 * 1e-4, rel=0.1)
    assert result.std_error("flol") < 0.05 * result.flol
