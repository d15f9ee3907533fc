"""Intervals that own what was not seen."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import reliability as rel
from reliability import System, Unit, simulation
from reliability.model.timeline import Timeline
from reliability.simulation.estimation.peak_steps import daily_risk

pytestmark = pytest.mark.filterwarnings("ignore:No loss was sampled")


def town_behind_two_lines(idle_buses=60):
    """Fifteen units serve their own bus and a town; every other bus is idle, on two lines of its own."""
    names = np.arange(2 + idle_buses)
    lines = {
        "from_bus": 0,
        "to_bus": names[1:].repeat(2),
        "rating_mw": 200,
        "reactance_pu": 0.1,
        "forced_outage_rate": 5e-4,
        "mttr_h": 10,
    }
    buses = {"name": names, "peak_load_mw": [900, 100] + [0] * idle_buses, "priority": 1 + names}
    return System([Unit(100, 0.02, 50, bus=0)] * 15, [1000] * 24, buses, lines)


@pytest.mark.parametrize("seed", range(3))
def test_importance_sampling_finds_a_loss_that_only_the_network_causes(seed):
    system = town_behind_two_lines()
    truth = rel.generation.assess(system).eens + 24 * 100 * 5e-4**2
    result = rel.assess(system, seed=seed)
    lower, upper = result.bounds("eens")
    assert result.method == "state sampling"
    assert 0.9 * truth < lower <= truth <= upper < 1.3 * truth


def test_a_year_with_no_sampled_loss_keeps_its_coverage():
    # Each of twenty short years loses 80 MW for a hundredth of its time.
    system = System([Unit(100, 0.01, 10)], [80] * 20 * 24, years=20)
    covered = []
    for seed in range(20):
        table = simulation.sample_states(system, 2000, seed).by_year
        covered += list(table["hlole_upper"] >= 0.24)
    assert np.mean(covered) > 0.94


def test_the_duration_of_one_sampled_event_is_not_exact():
    system = System([Unit(100, 0.001, 5)], [80] * 24)
    results = (simulation.sequential(system, 200, seed) for seed in range(50))
    result = next(own for own in results if len(own.events) == 1 and own.flol)
    lower, upper = result.bounds("duration_h")
    assert lower < result.duration_h / 2 and upper > 2 * result.duration_h
    assert "exact" not in repr(result)


def test_with_no_loss_seen_there_is_an_upper_limit_that_is_no_standard_error():
    result = simulation.sequential(System([Unit(100, 1e-9, 5)], [80] * 24), 10)
    assert result.std_error("eens") == 0
    assert result.bounds("eens") == (0, pytest.approx(24 * 80 * (1 - 0.05**0.1)))


def test_the_longest_event_is_not_the_longest_mean_duration_of_a_state():
    # The firm unit is short all through, while the other changes state every hour or so.
    system = System([Unit(50, 0), Unit(10, 0.5, 1)], [40] * 10 + [80] * 86 + [40] * 4)
    result = simulation.sequential(system, 20)
    assert result.longest_event_h == pytest.approx(86)
    assert result.largest_event_mwh == result.events["energy_mwh"].max()
    assert result.max_duration_h == pytest.approx(1)


def test_the_deepest_hour_is_a_mean_over_its_quarters():
    result = simulation.sequential(
        System([Unit(50, 0)], [50, 90, 50, 50, 70, 70, 70, 50], step_h=0.25), 2
    )
    assert result.deepest_hour_mw == pytest.approx(15)
    assert result.events["depth_mw"].max() == pytest.approx(40)


def test_events_and_years_count_the_same_years():
    hours = pd.date_range("2001", "2004", freq="h", inclusive="left")
    result = simulation.sequential(
        System([Unit(100, 0.001, 10)], pd.Series(80.0, hours)), 50
    ).per_year
    longest_h = result.events.groupby("year")["duration_h"].max()
    assert len(result.yearly) == 150
    pd.testing.assert_series_equal(
        result.yearly["longest_event_h"],
        longest_h.reindex(result.yearly.index, fill_value=0),
        check_names=False,
    )


def test_stores_are_levelled_by_the_power_at_which_they_can_empty():
    stores = [
        {"power_mw": 10, "energy_mwh": 20, "initial_mwh": 20},
        {"power_mw": 100, "reservoir_discharge_mw": 10, "energy_mwh": 100, "initial_mwh": 100},
    ]
    assert (
        simulation.sequential(System([Unit(100, 0)], [110, 120, 120], storage=stores), 2).eens == 0
    )


def test_rounding_error_does_not_pick_the_riskiest_step():
    """The second fold sees the two steps tie, so the first fold is counted at the likelier, step 0."""
    risk = sparse.csc_matrix([[0.0, 0.5], [0.3, 0.1 + 0.2]])
    daily = daily_risk(Timeline(2, 12.0), risk, [np.array([2.0, 1.0])], None)
    assert daily.chosen[0, 0] == 0


def test_a_count_that_was_the_same_in_every_year_may_still_differ_in_a_rare_one():
    # The peak is always short. So is the night, in the one year in a million that the unit is out.
    town = System([Unit(100, 1e-6, 1e9)], [50, 120] * 2, step_h=12)
    lower, upper = simulation.sequential(town, 1000).bounds("flol")
    assert lower < 2 * (1 - 1e-6) < upper


@pytest.mark.parametrize("seed", range(3))
def test_with_a_control_each_year_has_room_for_what_the_network_adds_or_takes(seed):
    # The line joins shortfalls in the first year, and its rare outages add to those of the second.
    line = {"from_bus": 0, "to_bus": 1, "rating_mw": 70, "forced_outage_rate": 1e-7, "mttr_h": 5}
    buses = {"name": [0, 1], "peak_load_mw": [0, 1]}
    system = System([Unit(100, 0.1, 2, bus=0)], [80, 80, 50, 50], buses, [line], step_h=12, years=2)
    years = simulation.sequential(
        system, 2000, seed, "transport", variance_reduction="control"
    ).by_year
    assert (years.flol_lower <= years.flol).all() and (years.flol <= years.flol_upper).all()
    # The first year is always short, so a shortfall begins only at its start, if the unit is in service.
    assert years.flol[1] == pytest.approx(0.9, abs=2 * (years.flol_upper - years.flol)[1])
    assert years.hlole_upper[2] > 24 * (1 - 0.9 * (1 - 1e-7))


def test_a_year_that_saw_only_small_losses_has_room_for_the_large_one_of_another():
    units = [Unit(10, 0.1, 1e9), Unit(100, 0.001, 1e9)]
    town = System(units, [101, 101], years=2)
    mwh = 0.999 * 0.1 * 1 + 0.001 * (0.9 * 91 + 0.1 * 101)
    # Each year expects one sample with the large unit out. Some seeds have it in one year only.
    for seed in range(10):
        years = simulation.sample_states(town, 2000, seed).by_year
        assert years.eens.max() < 0.15 or (years.eens_upper > mwh).all()


def test_an_exact_lole_is_not_cut_to_the_days_on_which_loss_was_sampled():
    town = System([Unit(100, 1e-9, 10)], [80] * 24)
    result = simulation.sequential(town, 100, variance_reduction="control")
    assert result.lold >= result.lole == pytest.approx(1e-9, abs=0, rel=1e-6)


def test_with_a_control_a_rare_outage_of_a_tie_has_room_in_the_interval():
    """The tie is out in about one pass in twenty thousand, and then costs 50 MW for 2 h."""
    tie = {
        "from_bus": "A",
        "to_bus": "B",
        "forced_outage_rate": 5e-5,
        "mttr_h": 1e3,
        "rating_mw": 99,
    }
    unit = {"bus": "A", "capacity_mw": 100, "forced_outage_rate": 0.1, "mttr_h": 1e3}
    system = System([unit], {"A": [0, 0], "B": [50, 50]}, {"name": ["A", "B"]}, [tie])
    result = simulation.sequential(system, 2000, 0, "transport", variance_reduction="control")
    for index, truth in (("eens", 100), ("lole", 1)):
        lower, upper = result.bounds(index)
        assert lower <= truth * (0.1 + 0.9 * 5e-5) <= upper
