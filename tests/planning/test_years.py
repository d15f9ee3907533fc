"""Several weather years, and the choice of method."""

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability import System, Unit, composite, generation, simulation

STAMPS = pd.date_range("2003", "2006", freq="h", inclusive="left")
LOAD = pd.Series(np.array([90.0, 140, 40])[STAMPS.year - 2003], STAMPS)
UNITS = [Unit(50, 0.05, 30, bus=1)] * 3
LINE = {
    "from_bus": [1],
    "to_bus": 2,
    "rating_mw": 500,
    "reactance_pu": 0.1,
    "forced_outage_rate": 0,
}
GRID = System(UNITS, LOAD, {"name": [1, 2], "peak_load_mw": [0, 1]}, LINE)
# Two units or more are out in the first year, one or more in the leap year, and all in the last.
HOURS_SHORT = [8760 * 0.00725, 8784 * 0.142625, 8760 * 0.000125]


@pytest.mark.parametrize(("hours", "years"), [(8736, 1), (8784, 1), (87_648, 10), (12_000, None)])
def test_the_years_are_the_whole_number_within_one_percent(hours, years):
    assert System(UNITS, np.ones(hours)).years == years


def test_figures_per_year_ask_for_the_years_of_an_odd_period():
    with pytest.raises(rel.InputError, match="years"):
        _ = generation.assess(System(UNITS, [90] * 100)).per_year
    stated = generation.assess(System(UNITS, [90] * 100, years=2))
    assert stated.per_year.hlole == pytest.approx(50 * 0.00725)


@pytest.mark.parametrize(
    ("engine", "error"),
    [
        (generation.assess, 1e-9),
        (lambda system: composite.assess(system, 0), 1e-9),
        (lambda system: simulation.sequential(system, 1500), 0.1),
        (lambda system: simulation.sample_states(system, 300_000), 0.1),
        (lambda system: simulation.sample_transitions(system, 300_000), 0.1),
    ],
)
def test_every_engine_gives_the_mean_year_and_each_year(engine, error):
    result = engine(GRID)
    assert result.per_year.hlole == pytest.approx(sum(HOURS_SHORT) / 3, rel=error)
    assert result.per_year.lolp == result.lolp
    assert result.by_year.hlole.tolist() == pytest.approx(HOURS_SHORT, rel=error, abs=10 * error)
    for name in ("lole", "hlole", "eens"):
        assert result.by_year[name].sum() == pytest.approx(getattr(result, name))
        assert result.monthly[name].sum() == pytest.approx(getattr(result, name))
    assert "per year" in repr(result).lower() or "a year" in repr(result)


def test_tail_risk_per_year_is_that_of_single_years():
    result = simulation.sequential(System(UNITS, LOAD), 400)
    mwh = result.per_year.yearly.eens
    assert len(mwh) == 1200 and result.per_year.any_loss == pytest.approx((mwh > 0).mean())
    assert result.per_year.cvar95 == pytest.approx(mwh.nlargest(60).mean())


@pytest.mark.filterwarnings("ignore::reliability.ReliabilityWarning")
def test_sampled_lole_is_never_below_the_single_bus_figure(rbts):
    hours = pd.date_range("2030-01-01", periods=len(rbts.load), freq="h")
    rbts = rbts.replace(load=pd.Series(np.asarray(rbts.load), hours))
    least = generation.assess(rbts).lole
    for seed in range(5):
        result = simulation.sequential(rbts, 30, seed)
        assert result.lole >= least * (1 - 1e-9)
        assert result.monthly.lole.sum() == pytest.approx(result.lole)


def test_assess_takes_the_best_method_and_says_which(rbts):
    store = [{"power_mw": 10, "energy_mwh": 20, "initial_mwh": 20}]
    for system, words in (
        (System(UNITS, LOAD), "outage tables"),
        (rbts, "proven bounds with dc flow"),
        (System(UNITS, LOAD, storage=store), "sequential simulation"),
    ):
        result = rel.assess(system, precision=0.05)
        assert words in result.notes[0]
    assert result.std_error("eens") <= 0.05 * result.eens


def test_profiles_by_group_and_by_unit():
    units = {"name": ["a", "b"], "group": "wind", "capacity_mw": [100, 40], "forced_outage_rate": 0}
    system = System(units, [200], unit_capacity_factor={"wind": [0.5], "b": [0.25]})
    assert generation.assess(system).eens == 200 - 50 - 10


@pytest.mark.parametrize(("mw", "cause"), [(200_000, "kW"), (0.9, "unit_capacity_factor")])
def test_a_profile_in_other_units_is_named(mw, cause):
    with pytest.raises(rel.InputError, match=cause):
        rel.assess(System([Unit(400, 0)], [100], unit_capacity_mw={"G1": [mw]}))


def test_maintenance_is_planned_in_every_year_and_missed_if_not():
    units = {"capacity_mw": [50, 50, 50], "forced_outage_rate": 0.05, "maintenance_weeks": 2}
    system = System(units, LOAD)
    with pytest.raises(rel.InputError, match="maintenance_weeks"):
        generation.assess(system)
    plan = generation.plan_maintenance(system, every_year=True)
    assert len(plan) == 9
    by_year = generation.assess(system.replace(maintenance=plan)).by_year
    assert (by_year.hlole > np.array(HOURS_SHORT) * 1.01).all()


def test_a_year_of_weight_0_keeps_the_loss_that_its_network_causes():
    weak = GRID.replace(branches=LINE | {"rating_mw": 120}, year_weights=[1, 0, 1])
    # The line cannot carry the 140 MW of the second year.
    assert composite.assess(weak).by_year.hlole[2004] == pytest.approx(8784)
