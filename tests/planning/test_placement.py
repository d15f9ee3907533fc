"""Firm MW, placed where they help most, as the one measure of need and of credit."""

import itertools

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability import System, Unit, composite, planning

IDLE = [{"power_mw": 1e-9, "energy_mwh": 0, "group": "idle", "bus": "A"}]
HOUR = np.arange(24)


def two_areas(tie_mw=10, load_b_mw=60, **more):
    """A is often short. B has as much plant for less load, and a weak tie to A."""
    units = {
        "capacity_mw": [50, 45, 40] * 2,
        "forced_outage_rate": 0.05,
        "mttr_h": 10,
        "bus": list("AAABBB"),
        "group": list("aaabbb"),
    }
    swing = 1 + 0.2 * np.sin(HOUR * np.pi / 12)
    load = pd.DataFrame({"A": 100 * swing, "B": load_b_mw * swing[::-1]})
    tie = [{"from_bus": "A", "to_bus": "B", "rating_mw": tie_mw, "forced_outage_rate": 0}]
    return System(units, load, {"name": ["A", "B"]}, tie, sharing="own_first", years=1, **more)


def exactly_with(system, by_bus_mw):
    firm = [Unit(mw, 0, bus=bus) for bus, mw in dict(by_bus_mw).items()]
    return composite.assess(system.with_units(firm), 0, "transport")


@pytest.mark.parametrize(("index", "limit"), [("eens", 0.5), ("hlole", 0.05)])
@pytest.mark.parametrize("storage", [None, IDLE])
def test_the_capacity_needed_is_the_least_of_a_grid_of_placements(index, limit, storage):
    system = two_areas(load_b_mw=90)
    needed = planning.capacity_needed(
        system.replace(storage=storage), **{f"{index}_per_year": limit}
    )
    assert needed.by_bus.sum() == pytest.approx(needed.value)
    at_most_mw = needed.by_bus * needed.upper / needed.value
    assert getattr(exactly_with(system, at_most_mw), index) <= limit * (1 + 1e-9)
    less_mw = 0.97 * needed.lower
    for share in np.linspace(0, 1, 21):
        by_bus_mw = {"A": share * less_mw, "B": (1 - share) * less_mw}
        assert getattr(exactly_with(system, by_bus_mw), index) > limit


def test_targets_in_two_areas_are_met_together():
    system = two_areas(load_b_mw=90)
    targets = [{"index": "eens", "limit": 0.3, "bus": bus} for bus in "AB"]
    plan = planning.plan(system, targets=targets)
    needed = plan.capacity_needed
    assert needed.value > 1.5 * plan.targets["capacity_needed_mw"].max()
    assert (
        exactly_with(system, needed.by_bus * needed.upper / needed.value).buses["eens"].max()
        <= 0.3001
    )
    assert exactly_with(system, 0.95 * needed.by_bus).buses["eens"].max() > 0.3
    assert " MW in A" in repr(plan) and " MW in B" in repr(plan)
    assert plan.to_dict()["capacity_needed"]["by_bus"] == pytest.approx(needed.by_bus.to_dict())


def test_capacity_can_stand_at_a_stated_place():
    system = two_areas()
    best, at_a, spread = (
        planning.capacity_needed(system, eens_per_year=3, at=at) for at in (None, "A", "peaks")
    )
    assert best.value <= at_a.value < spread.value
    assert at_a.by_bus["B"] == 0
    assert spread.by_bus["A"] / spread.by_bus["B"] == pytest.approx(100 / 60)
    with pytest.raises(rel.InputError, match="however much capacity is added there"):
        planning.capacity_needed(system, eens_per_year=3, at="B")
    with pytest.raises(rel.InputError, match="at.*'C'"):
        planning.capacity_needed(system, at="C")


def test_a_hub_serves_two_towns_that_are_short_at_different_times():
    ties = {"from_bus": "hub", "to_bus": ["A", "B"], "rating_mw": 50, "reverse_rating_mw": 0}
    system = System(
        [Unit(100, 0, bus=bus) for bus in "AB"],
        pd.DataFrame({"A": [120, 50], "B": [50, 120]}),
        {"name": ["hub", "A", "B"]},
        ties | {"forced_outage_rate": 0},
        years=1,
    )
    needed = planning.capacity_needed(system, eens_per_year=0.01)
    assert needed.by_bus.to_dict() == pytest.approx({"hub": 20, "A": 0, "B": 0}, abs=0.1)


def test_under_dc_flow_the_capacity_goes_to_the_buses_that_lose_load(rbts):
    needed = planning.capacity_needed(rbts, hlole_per_year=1)
    assert needed.by_bus.idxmax() == 6 and needed.by_bus[1] == 0
    firm = [Unit(mw * needed.upper / needed.value, 0, bus=bus) for bus, mw in needed.by_bus.items()]
    assert composite.assess(rbts.with_units(firm), 0).hlole <= 1
    assert needed.value < planning.capacity_needed(rbts, hlole_per_year=1, at="peaks").value / 2


def test_an_outlook_says_where_the_capacity_goes():
    system = two_areas()
    table = planning.outlook(system, {2030: 100, 2031: system.peak_load_mw}, eens_per_year=3)
    by_bus_mw = table.filter(like="needed_mw_in_")
    assert by_bus_mw.sum(axis=1).tolist() == pytest.approx(table["capacity_needed_mw"].tolist())
    assert table.loc[2030, "needed_mw_in_A"] == 0 < table.loc[2031, "needed_mw_in_A"]


@pytest.mark.parametrize("storage", [None, IDLE])
def test_for_a_small_plant_all_the_measures_agree(storage):
    system = two_areas(storage=storage)
    lost_mwh = exactly_with(two_areas(), {"A": 0}).eens
    saved_mwh = {bus: lost_mwh - exactly_with(two_areas(), {bus: 0.01}).eens for bus in "AB"}
    credits = planning.candidate_credits(system, {"name": ["A", "B"], "bus": ["A", "B"]})
    measures = (planning.elcc, planning.equivalent_firm_capacity)
    assert saved_mwh["B"] < saved_mwh["A"] / 4
    for bus, measure in itertools.product("AB", measures):
        truth = saved_mwh[bus] / saved_mwh["A"]
        assert credits.loc[bus, "marginal"] == pytest.approx(truth, abs=0.025)
        assert credits.loc[bus, "marginal_local"] == 1
        found = measure(system, system.with_units([Unit(0.5, 0, bus=bus)]))
        assert found.value / 0.5 == pytest.approx(truth, abs=0.05)
        assert found.by_bus["B"] == 0


def test_an_average_credit_is_the_least_firm_capacity_that_stands_in_for_the_group():
    system = two_areas()
    credits = planning.group_credits(system)
    without = system.replace(units=system.units.query("group != 'b'"))
    limit_mwh = exactly_with(system, {"A": 0}).eens
    least = planning.capacity_needed(without, eens_per_year=limit_mwh)
    assert credits.loc["b", "average_mw"] == pytest.approx(least.value, rel=0.01)
    assert credits.loc["b", "marginal"] < 0.25 and credits.loc[
        "b", "marginal_local"
    ] == pytest.approx(0.95)


def test_a_plan_says_what_its_margins_mean_where_ties_bind(tmp_path):
    system = two_areas()
    plan = planning.plan(system, eens_per_year=3)
    assert plan.reserve_margins["capacity_mw"]["highest", "accredited"] == pytest.approx(0.95 * 270)
    rel.report.write(system, plan, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Where it goes" in page and "The network keeps some power" in page
    assert "The network keeps" not in repr(planning.plan(two_areas(tie_mw=1000), eens_per_year=0.1))


def test_a_share_of_bad_years_too_small_to_sample_is_refused_with_the_time_it_takes(rts):
    target = {"index": "eens", "limit": 1000, "exceedance": 1e-6}
    with pytest.raises(
        rel.InputError, match=r"exceedance.*10,000,000 simulated years.*time_limit_s=\d+"
    ):
        planning.capacity_needed(rts, targets=[target], flow=None)


def test_a_target_too_small_for_the_samples_is_not_found(rbts):
    system = rbts.replace(storage=[{"power_mw": 5, "energy_mwh": 10, "bus": 6}])
    with pytest.warns(rel.ReliabilityWarning, match="unknown"):
        needed = planning.capacity_needed(system, hlole_per_year=1e-7, at="peaks", max_samples=8000)
    assert np.isnan(needed.value)


def test_the_balkans_need_their_capacity_in_one_area(real_systems):
    system = System(**real_systems.balkans())
    needed = planning.capacity_needed(system)
    assert needed.by_bus["BG"] > 0.97 * needed.value

    def lole_bounds(share):
        firm = [Unit(share * mw, 0, bus=bus) for bus, mw in needed.by_bus.items()]
        return rel.assess(system.with_units(firm), 0.03, seed=1).per_year.bounds("lole")

    assert lole_bounds(1)[0] <= 0.1 < lole_bounds(0.95)[0]


@pytest.mark.parametrize("seed", [0, 2])
def test_a_small_need_is_not_spread_if_one_area_needs_a_fifth_less(seed):
    # At each bus in turn, the example needs about 62, 87 and 97 MW.
    needed = planning.capacity_needed(rel.cases.example(), seed=seed)
    assert needed.by_bus["North"] > 0.9 * needed.value


def test_no_group_of_units_is_worth_more_than_its_mean_output():
    # By Jensen's inequality, firm capacity of that size at the same buses loses less energy.
    credits = planning.group_credits(rel.cases.example())
    assert credits.loc["gas", "average"] < 0.96
    assert credits.loc["coal", "average"] < 0.92
