import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reliability import System, Unit, generation, simulation

pytestmark = pytest.mark.filterwarnings("ignore::reliability.ReliabilityWarning")
BUSES = {"name": [1, 2], "peak_load_mw": [0, 1]}
LINE = {
    "from_bus": [1],
    "to_bus": 2,
    "reactance_pu": 0.1,
    "rating_mw": 1000,
    "forced_outage_rate": 0,
}


def on_a_line(system, **line):
    return system.replace(buses=BUSES, branches=LINE | line)


def by_hand(margins_mw, power_mw, energy_mwh, efficiency, level_mwh):
    """One store against a margin in each hour: the hours short and the energy lost."""
    hours = lost = 0
    for margin in margins_mw:
        if margin >= 0:
            level_mwh = min(energy_mwh, level_mwh + efficiency * min(margin, power_mw))
        else:
            given = min(-margin, power_mw, level_mwh)
            hours += 1 if -margin > power_mw else 1 - given / -margin
            level_mwh, lost = level_mwh - given, lost - margin - given
    return hours, lost


@given(
    st.lists(st.integers(0, 16).map(lambda k: 10 * k), min_size=1, max_size=12),
    st.sampled_from([0.5, 1]),
    st.sampled_from([0, 25]),
)
def test_one_store_and_a_firm_unit_follow_the_hand_rule(load, efficiency, initial_mwh):
    store = {
        "power_mw": [30],
        "energy_mwh": 45,
        "efficiency": efficiency,
        "initial_mwh": initial_mwh,
        "bus": 2,
    }
    system = System([Unit(100, 0, bus=1)], load, storage=store)
    expected = pytest.approx(
        by_hand(100 - np.array(load), 30, 45, efficiency, initial_mwh), abs=1e-5
    )
    for case in (system, on_a_line(system)):
        result = simulation.sequential(case, 2)
        assert (result.hlole, result.eens) == expected


def test_storage_with_outages_equals_enumeration():
    # Repairs take so long that each unit, and the store, keeps its state all year.
    load = np.array([40, 60, 130, 150, 90, 140])
    store = {
        "power_mw": [40],
        "energy_mwh": 70,
        "efficiency": 0.8,
        "initial_mwh": 0,
        "forced_outage_rate": 0.1,
        "mttr_h": 1e9,
    }
    system = System([Unit(100, 0.2, 1e9), Unit(45, 0.3, 1e9)], load, storage=store)
    expected = np.zeros(2)
    for up in itertools.product((0, 1), repeat=3):
        chance = np.where(up, [0.8, 0.7, 0.9], [0.2, 0.3, 0.1]).prod()
        expected += chance * np.array(
            by_hand(100 * up[0] + 45 * up[1] - load, 40 * up[2], 70, 0.8, 0)
        )
    result = simulation.sequential(system, 30_000)
    assert abs(result.hlole - expected[0]) < 4 * result.std_error("hlole")
    assert abs(result.eens - expected[1]) < 4 * result.std_error("eens")


def test_the_store_that_lasts_longest_goes_first():
    stores = {"power_mw": [10, 10], "energy_mwh": [10, 40], "initial_mwh": [10, 40], "bus": 2}
    system = System([Unit(100, 0, bus=1)], [110, 120, 125], storage=stores)
    for case in (system, on_a_line(system)):
        assert simulation.sequential(case, 2).hourly.eens.tolist() == pytest.approx(
            [0, 0, 15], abs=1e-5
        )


def test_a_store_charges_and_helps_only_as_far_as_the_line_allows():
    def eens(bus):
        system = System(
            [Unit(100, 0, bus=1)],
            [45, 70],
            storage={"power_mw": [30], "energy_mwh": 30, "initial_mwh": 0, "bus": bus},
        )
        return simulation.sequential(on_a_line(system, rating_mw=50), 2).eens

    assert (eens(1), eens(2)) == pytest.approx((20, 15), abs=1e-5)


def test_lole_counts_the_hour_in_which_the_store_has_run_out():
    store = {"power_mw": [50], "energy_mwh": 50, "initial_mwh": 50}
    assert (
        simulation.sequential(System([Unit(100, 0)], [150, 110, 90], storage=store), 20).lole == 1
    )


def test_an_energy_limited_unit_runs_only_when_needed_and_until_it_is_spent():
    limits = {"unit": "Hydro", "energy_mwh": [25, 100], "start_h": [0, 3], "end_h": [3, 4]}
    system = System(
        [Unit(100, 0, bus=1), Unit(30, 0, name="Hydro", bus=1)],
        [90, 120, 110, 140, 125],
        energy_limits=limits,
    )
    for case in (system, on_a_line(system)):
        assert simulation.sequential(case, 2).hourly.eens.tolist() == pytest.approx(
            [0, 0, 5, 10, 0], abs=1e-5
        )
    uncertain = system.replace(
        energy_limits={"unit": "Hydro", "energy_mwh": [0, 1000], "probability": [0.25, 0.75]}
    )
    result = simulation.sequential(uncertain, 4000)
    assert abs(result.eens - (0.25 * 95 + 0.75 * 10)) < 4 * result.std_error("eens")


@pytest.mark.parametrize(
    ("load", "delay_h", "eens"),
    [([120, 100, 80], 5, 0), ([120, 100, 80], 2, 20), ([120, 95], 5, 15), ([140, 50], 5, 15)],
)
def test_shifted_demand_is_lost_unless_it_is_made_up_in_time(load, delay_h, eens):
    demand = {"power_mw": [25], "energy_mwh": 60, "max_delay_h": delay_h, "bus": 2}
    system = System([Unit(100, 0, bus=1)], load, shiftable_demand=demand)
    for case in (system, on_a_line(system)):
        assert simulation.sequential(case, 2).eens == pytest.approx(eens, abs=1e-5)


def test_common_random_numbers_give_a_sharp_elcc(rts):
    base = System(rts.units, rts.load, maintenance=[])

    def store(hours):
        return base.replace(
            storage={"power_mw": [100], "energy_mwh": 100 * hours, "initial_mwh": 100 * hours}
        )

    assert simulation.elcc(base, base.with_units([Unit(100, 0)]), years=200).value == pytest.approx(
        100, abs=0.002
    )
    assert simulation.elcc(base, store(1e5), years=200).value == pytest.approx(100, abs=0.002)
    short, long = (simulation.elcc(base, store(hours), years=1000) for hours in (2, 8))
    assert 0 < short.upper < long.lower < 100
    more = base.with_units([Unit(200, 0.1, 50)])
    sampled = simulation.elcc(base, more, years=3000)
    assert abs(sampled.value - generation.elcc(base, more)) < 4 * sampled.std_error < 20


@pytest.mark.parametrize("rest_mwh", [6e-20, 9e-20])
def test_a_rest_too_small_to_draw_does_not_stall_the_clock(rest_mwh):
    lake = {"name": "lake", "power_mw": 10, "energy_mwh": 40, "initial_mwh": rest_mwh}
    system = System([Unit(90, 0)], [100, 100], storage=[lake], storage_inflow_mw={"lake": [1, 1]})
    assert simulation.sequential(system, years=2).eens == pytest.approx(2 * (100 - 90 - 1))


LAKE = {"name": "lake", "power_mw": 50, "charge_mw": 0, "energy_mwh": 5000}


def test_an_outage_that_outlasts_the_period_has_drained_the_reservoir_before_it():
    town = System(
        [Unit(50, 0.2, 1e9)], [40] * 24, storage=[LAKE], storage_inflow_mw={"lake": [1] * 24}
    )
    result = simulation.sequential(town, 1000)
    assert result.eens == pytest.approx(0.2 * 39 * 24, abs=4 * result.std_error("eens"))


def test_a_reservoir_fills_at_one_level_of_the_forecast_and_drains_at_another():
    town = System(
        [Unit(50, 0, 10)],
        [50] * 24,
        load_uncertainty={1: 0.7, 1.04: 0.3},
        storage=[LAKE],
        storage_inflow_mw={"lake": [1] * 24},
    )
    result = simulation.sequential(town, 1000)
    assert result.eens == pytest.approx(0.3 * 1 * 24, abs=4 * result.std_error("eens"))
    assert result.eens > 0
