"""The rule by which limited energy is used, against hand calculations and a dispatch with foresight."""

import numpy as np
import pytest

import reliability as rel
from reliability import System, Unit, simulation
from tests.simulation import foresight

BATTERY = {"name": "battery", "power_mw": 30, "energy_mwh": 30, "initial_mwh": 30}


def lost_mwh(system, **options):
    return simulation.sequential(system, 1, flow="transport", **options).eens


def hydro_town(budget_mwh):
    """Each peak needs all of the battery, and between them only the hydro unit has power to spare."""
    units = [Unit(100, 0), Unit(50, 0, name="hydro")]
    limits = None if budget_mwh is None else [{"unit": "hydro", "energy_mwh": budget_mwh}]
    return System(units, [180, 100, 100] * 4, storage=[BATTERY], energy_limits=limits)


@pytest.mark.parametrize("stepped", [False, True])
def test_a_budget_that_cannot_bind_changes_nothing(stepped):
    assert lost_mwh(hydro_town(None), stepped=stepped) == 0
    assert lost_mwh(hydro_town(12 * 50), stepped=stepped) == 0


def test_a_budget_that_cannot_bind_leaves_the_study_exact():
    units = [Unit(100, 0.1, 10), Unit(50, 0.1, 10, name="hydro")]
    free = System(units, [120] * 24)
    result = rel.assess(free.replace(energy_limits=[{"unit": "hydro", "energy_mwh": 24 * 50}]))
    assert result.exact and result.eens == rel.assess(free).eens


def test_a_budget_refills_a_battery_between_the_peaks():
    # The four peaks take 200 MWh of the hydro unit's own, and three refills of 30.
    assert lost_mwh(hydro_town(400)) == pytest.approx(0, abs=1e-6)


def test_a_long_store_refills_a_short_one_unless_the_run_follows_pras():
    lake = {"name": "lake", "power_mw": 50, "charge_mw": 0, "energy_mwh": 5000, "initial_mwh": 5000}
    system = System([Unit(100, 0)], [180, 100, 100] * 4, storage=[BATTERY, lake])
    assert lost_mwh(system) == pytest.approx(0, abs=1e-6)
    assert lost_mwh(system, stepped=True) == pytest.approx(3 * 30)


def test_the_upper_hours_of_a_battery_run_before_a_scarce_budget():
    """Each night is 10 MWh short, and each day has a surplus. The budget is kept for the last peak."""
    units = [Unit(100, 0), Unit(50, 0, name="hydro")]
    system = System(
        units,
        [110, 80] * 20 + [160] * 2 + [100] * 40,
        storage=[{"power_mw": 10, "energy_mwh": 40, "initial_mwh": 40}],
        energy_limits=[{"unit": "hydro", "energy_mwh": 130}],
    )
    assert lost_mwh(system) == pytest.approx(0, abs=1e-6)


def test_on_small_networks_the_rule_loses_little_more_than_foresight():
    systems = [foresight.random_network(seed) for seed in range(25)]
    by_rule = np.array([lost_mwh(system) for system in systems])
    least = np.array([foresight.least_lost_mwh(system) for system in systems])
    assert (by_rule >= least - 1e-4).all()
    assert by_rule.sum() <= 1.25 * least.sum()


@pytest.mark.parametrize("seed", range(10))
def test_more_energy_or_capacity_never_loses_more(seed):
    system = foresight.random_network(seed)
    budgets = system.energy_limits
    milder = [
        system.replace(energy_limits=budgets.assign(energy_mwh=1.2 * budgets["energy_mwh"])),
        system.with_units([Unit(2, 0, bus=seed % 3)]),
    ]
    emptier = system.replace(storage=system.storage.assign(initial_mwh=0))
    assert max(map(lost_mwh, milder)) <= lost_mwh(system) <= lost_mwh(emptier)


def with_one_history(arguments, rng):
    """The system with one history of its outages as profiles, and its stores full."""
    factors = arguments["unit_capacity_factor"].copy()
    for unit in arguments["units"].query("forced_outage_rate > 0").itertuples():
        is_up = np.ones(len(factors))
        hour = 0
        while hour < len(factors):
            hour += rng.geometric(
                unit.forced_outage_rate / (1 - unit.forced_outage_rate) / unit.mttr_h
            )
            repair_h = rng.geometric(1 / unit.mttr_h)
            is_up[hour : hour + repair_h] = 0
            hour += repair_h
        factors[unit.name] = is_up
    stores = arguments["storage"]
    fixed = {
        "units": arguments["units"].assign(forced_outage_rate=0.0),
        "unit_capacity_factor": factors,
        "storage": stores.assign(initial_mwh=stores["energy_mwh"]),
    }
    return System(**arguments | fixed)


@pytest.mark.parametrize(
    ("name", "least_mwh", "most_ratio"),
    [("hydro_and_battery", 15_807, 1.25), ("wind_solar_and_stores", 377.85, 1.1)],
)
def test_on_real_weather_the_rule_is_near_foresight(real_systems, name, least_mwh, most_ratio):
    """``least_mwh`` is a year's loss by a linear programme, on the same three histories."""
    rng = np.random.default_rng(0)
    systems = [with_one_history(getattr(real_systems, name)(), rng) for _ in range(3)]
    by_rule_mwh = np.mean([rel.assess(system).per_year.eens for system in systems])
    assert least_mwh <= by_rule_mwh <= most_ratio * least_mwh
