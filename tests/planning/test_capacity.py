"""Capacity is capacity and not negative load; and a plan keeps to its one time limit."""

import math
import re

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability import System, Unit, composite, generation, planning


@pytest.mark.parametrize("storage", [None, [{"power_mw": 5, "energy_mwh": 10, "bus": "A"}]])
def test_no_capacity_reaches_load_that_is_cut_off(storage):
    storm = [{"name": "storm", "loads": ["A"], "forced_outage_rate": 0.01, "mttr_h": 5}]
    system = System(
        [Unit(100, 0.0, bus="A")],
        [50] * 24,
        {"name": ["A"], "peak_load_mw": 50},
        common_outages=storm,
        storage=storage,
        years=1,
    )
    with pytest.raises(rel.InputError, match="cannot be reached.*'storm' cuts load off"):
        planning.capacity_needed(system, hlole_per_year=0.1)
    plan = planning.plan(system, hlole_per_year=0.1)
    assert math.isnan(plan.capacity_needed.value)
    assert "Capacity needed: not found" in repr(plan) and "storm" in repr(plan)


def test_under_dc_flow_the_capacity_needed_is_enough_and_no_more():
    """Load at bus 2 relieves the weak line to bus 3, so there less load is worse than more capacity."""
    lines = {
        "from_bus": [1, 1, 2],
        "to_bus": [2, 3, 3],
        "rating_mw": [200, 200, 10],
        "reactance_pu": 0.1,
        "forced_outage_rate": 0,
    }
    buses = {"name": [1, 2, 3], "peak_load_mw": [0, 40, 100], "priority": [1, 2, 3]}
    system = System([Unit(200, 0.001, 10, bus=1)], [140] * 24, buses, lines, years=1)
    needed = planning.capacity_needed(system, eens_per_year=10, at="peaks").value

    def eens(mw):
        firm = [Unit(mw * 40 / 140, 0, bus=2), Unit(mw * 100 / 140, 0, bus=3)]
        return composite.assess(system.with_units(firm), 0).eens

    assert eens(needed) <= 10 * (1 + 1e-6) < eens(needed - 0.01)


def test_lole_takes_the_worst_hour_after_the_mean_over_the_forecast():
    # The hour with the profile is the worse one at the high level only.
    units = {"name": ["g", "pv"], "capacity_mw": [100, 100], "forced_outage_rate": [0.01, 0]}
    system = System(
        units,
        [195, 99] + [0] * 22,
        unit_capacity_mw={"pv": [100, 0] + [0] * 22},
        load_uncertainty={0.5: 0.5, 1.1: 0.5},
        years=1,
    )
    # Either hour is lost at the high level; at the low one, only the second is when the unit is out.
    assert generation.assess(system).lole == pytest.approx(0.5 + 0.5 * 0.01)
    for limit in (0.504, 0.505, 0.3):
        needed = planning.capacity_needed(system, lole_per_year=limit).value
        assert generation.assess(system.with_units([Unit(needed, 0)])).lole <= limit * (1 + 1e-9)
        if needed:
            assert generation.assess(system.with_units([Unit(needed - 0.01, 0)])).lole > limit


HOURS = np.arange(336)
WITH_BATTERY = System(
    {
        "capacity_mw": np.arange(31, 71, 4),
        "forced_outage_rate": 0.04,
        "mttr_h": 20,
        "group": list("ab") * 5,
    },
    pd.Series(300 + 60 * np.sin(HOURS * np.pi / 12) + 20 * np.sin(HOURS / 31)),
    storage=[{"power_mw": 30, "energy_mwh": 90, "initial_mwh": 90}],
    years=1,
)


def test_a_plan_that_the_clock_cut_short_says_so_and_can_be_repeated():
    with pytest.warns(rel.ReliabilityWarning, match="max_samples"):
        cut = planning.plan(WITH_BATTERY, 0.01, precision=0.004, time_limit_s=1)
    count = int(re.search(r"max_samples=(\d+)", " ".join(cut.notes))[1])
    with pytest.warns(rel.ReliabilityWarning, match=f"max_samples={count}"):
        again = planning.plan(WITH_BATTERY, 0.01, precision=0.004, max_samples=count)
    assert repr(again) == repr(cut)
    assert repr(cut).startswith("The target is not met")
    assert cut.capacity_needed.value > 0
    assert cut.credits["average"].isna().all() and "not found" in repr(cut)


def test_the_risk_curve_has_the_slope_of_its_own_eens():
    table = planning.risk_curve(WITH_BATTERY, [-10, 0, 10])
    plain = rel.simulation.sequential(WITH_BATTERY.with_units([Unit(10, 0)]), 200_000)
    assert table["eens"][10] == pytest.approx(plain.eens, rel=0.08)
    assert table["lold"][10] == pytest.approx(plain.lold, rel=0.12)
    assert table["eens_saved_per_mw"][0] == pytest.approx(
        (table["eens"][-10] - table["eens"][10]) / 20, rel=0.15
    )
    exact = planning.risk_curve(WITH_BATTERY.replace(storage=None), [0, 1e-3])
    assert exact["eens_saved_per_mw"][0] == pytest.approx(
        -1e3 * exact["eens"].diff().iloc[1], rel=1e-3
    )


def test_assess_takes_a_method_and_says_what_it_leaves_out(rbts):
    alone = rel.assess(rbts, method="generation")
    assert alone.eens == pytest.approx(9.8613507)
    assert "network is left out" in alone.notes[-1]
    assert rel.assess(rbts, 1e-6, method="composite").eens == pytest.approx(132.694487, rel=1e-6)
    simulated = rel.assess(rbts, 0.05, method="simulation")
    assert abs(simulated.eens - 132.694487) < 3.5 * simulated.std_error("eens")
    with pytest.raises(rel.InputError, match="simulation.sequential"):
        rel.assess(WITH_BATTERY, method="generation")
