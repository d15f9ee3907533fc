"""Every answer is put back: with it the target is met, and with a little less it is not."""

import json

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability import System, Unit, generation, planning

HOURS = np.arange(2 * 8760)
LOAD = 560 + 150 * np.sin(HOURS * np.pi / 12) + 40 * np.cos(HOURS / 700)
UNITS = pd.DataFrame(
    {
        "capacity_mw": [150, 150, 110, 110, 90, 70, 70, 50, 35, 200],
        "forced_outage_rate": [0.05] * 9 + [0],
        "mttr_h": 40,
        "group": ["coal"] * 4 + ["gas"] * 5 + ["solar"],
    }
)
FLEET = System(UNITS, LOAD, unit_capacity_factor={"solar": np.sin(HOURS * np.pi / 12 + 1).clip(0)})
BATTERY = {"power_mw": 40, "energy_mwh": 120, "initial_mwh": 120, "group": "battery"}
TARGETS = [("lole_per_year", 0.1), ("hlole_per_year", 3), ("eens_per_year", 50), ("neens", 20)]


def per_year(system, target):
    return getattr(rel.assess(system).per_year, target.removesuffix("_per_year"))


def firm(system, mw):
    return system.with_units([Unit(mw, 0)])


@pytest.mark.parametrize(("target", "limit"), TARGETS)
def test_the_capacity_needed_just_meets_the_target(target, limit):
    needed = planning.capacity_needed(FLEET, **{target: limit})
    assert needed.lower == needed.value == needed.upper
    assert per_year(firm(FLEET, needed.value), target) <= limit * (1 + 1e-9)
    assert per_year(firm(FLEET, needed.value - 0.01), target) > limit


@pytest.mark.parametrize("system", [FLEET, FLEET.replace(load=LOAD.round())])
@pytest.mark.parametrize(("target", "limit"), TARGETS)
def test_the_peak_that_can_be_carried_just_meets_the_target(system, target, limit):
    peak_mw = planning.peak_carrying_capability(system, **{target: limit}).value
    assert per_year(system.with_peak_load(peak_mw), target) <= limit * (1 + 1e-9)
    assert per_year(system.with_peak_load(peak_mw + 0.01), target) > limit
    margin = planning.reserve_margin(system, **{target: limit})
    assert margin.value == pytest.approx(100 * (1035 / peak_mw - 1))


def test_whole_copies_of_a_unit():
    unit = Unit(60, 0.08, 30)
    copies = round(planning.capacity_needed(FLEET, unit=unit).value / 60)
    risks = [per_year(FLEET.with_units([unit] * n), "lole") for n in (copies, copies - 1)]
    assert risks[0] <= 0.1 < risks[1]


def test_five_equal_years_need_what_one_needs(rts):
    one = System(rts.units, np.resize(rts.load, 8760), maintenance=[])
    five = one.replace(load=np.tile(one.load, 5))
    assert planning.capacity_needed(five).value == generation.capacity_needed(one, lole=0.1)


def test_with_a_battery_the_interval_holds_the_target_under_other_random_numbers():
    system = FLEET.replace(storage=[BATTERY])
    needed = planning.capacity_needed(system, eens_per_year=200, precision=0.05)
    assert needed.lower < needed.value < needed.upper
    assert needed.upper < planning.capacity_needed(FLEET, eens_per_year=200).value
    enough, too_little = (
        rel.assess(firm(system, mw), seed=7).per_year for mw in (needed.upper + 3, needed.lower - 3)
    )
    assert enough.eens < 200 < too_little.eens


def test_across_a_tie_the_capacity_can_be_shared_like_the_load():
    units = [Unit(60, 0.05, 20, bus="A")] * 3 + [Unit(40, 0.1, 20, bus="B")]
    tie = [{"from_bus": "A", "to_bus": "B", "rating_mw": 30, "forced_outage_rate": 0.01}]
    system = System(units, [150.0] * 8760, {"name": ["A", "B"], "peak_load_mw": [2, 1]}, tie)
    needed = planning.capacity_needed(system, eens_per_year=900, at="peaks")

    def eens(mw):
        more = system.with_units([Unit(mw * 2 / 3, 0, bus="A"), Unit(mw / 3, 0, bus="B")])
        return rel.composite.assess(more, 0, "transport").eens

    assert eens(needed.upper) <= 900 * (1 + 1e-9) < eens(needed.lower - 0.01)


@pytest.mark.parametrize(
    ("system", "arguments", "message"),
    [
        (FLEET, {"lole_per_year": 0.1, "neens": 20}, "one target"),
        (FLEET, {"lole": 0.1}, "lole_per_year"),
        (FLEET, {"lole_per_year": -1}, "lole_per_year"),
        (FLEET, {"lole_per_year": 0, "unit": Unit(50, 0.1)}, "cannot be reached"),
        (FLEET.replace(storage=[BATTERY]), {"lole_per_year": 0}, "cannot be reached"),
        (System(UNITS[:9], LOAD[:4000]), {}, "years"),
    ],
)
def test_a_question_without_an_answer_says_what_to_give(system, arguments, message):
    with pytest.raises(rel.InputError, match=message):
        planning.capacity_needed(system, **arguments)


def test_the_elcc_restores_the_risk():
    more = FLEET.with_units([Unit(100, 0.1, 40)])
    mw = planning.elcc(FLEET, more).value
    assert generation.assess(more.replace(load=LOAD + mw)).eens == pytest.approx(
        generation.assess(FLEET).eens, rel=1e-6
    )


def test_credits_by_group():
    credits = planning.group_credits(FLEET)
    without = System(UNITS[:9], LOAD - credits.average_mw["solar"])
    assert generation.assess(without).eens == pytest.approx(generation.assess(FLEET).eens, rel=1e-6)
    larger = FLEET.replace(units=UNITS.assign(capacity_mw=[*UNITS.capacity_mw[:9], 201]))
    assert credits.marginal["solar"] == pytest.approx(generation.elcc(FLEET, larger), rel=0.02)
    assert credits.marginal["solar"] < credits.average["solar"] < credits.average["gas"] < 0.95


def test_buses_without_branches_have_the_credits_of_one_bus():
    zones = FLEET.replace(
        units=UNITS.assign(bus=["A", "B"] * 5), buses={"name": ["A", "B"], "peak_load_mw": 1}
    )
    credits = planning.group_credits(zones)
    pd.testing.assert_frame_equal(credits, planning.group_credits(FLEET), atol=1e-5)


def test_a_store_has_a_credit_and_no_group_has_more_than_its_capacity():
    credits = planning.group_credits(FLEET.replace(storage=[BATTERY]), precision=0.2)
    assert list(credits.index) == ["coal", "gas", "solar", "battery"]
    assert credits.average.between(0.01, 1).all() and credits.marginal.between(0.01, 1.1).all()


def test_the_outlook_follows_entries_and_retirements():
    units = UNITS[:9].assign(last_year=[2028] + [None] * 8, first_year=[None] * 8 + [2029])
    system, peaks_mw = System(units, LOAD), {2028: 500, 2029: 520}
    table = planning.outlook(system, peaks_mw)
    for year, rows in ((2028, UNITS[:8]), (2029, UNITS[1:9])):
        own = System(rows, LOAD).with_peak_load(peaks_mw[year])
        assert table.lole[year] == pytest.approx(generation.assess(own).lole / 2)
        assert table.capacity_needed_mw[year] == planning.capacity_needed(own).value
    with pytest.raises(rel.InputError, match="for_year"):
        rel.assess(system)


def test_the_plan_gives_a_verdict_and_is_fit_for_json():
    plan = planning.plan(FLEET)
    assert plan.meets_target is False and "not met" in repr(plan)
    content = json.loads(json.dumps(plan.to_dict(), allow_nan=False))
    assert content["capacity_needed"]["value"] == planning.capacity_needed(FLEET).value
    assert planning.plan(firm(FLEET, plan.capacity_needed.value)).meets_target


@pytest.mark.filterwarnings("ignore::reliability.ReliabilityWarning")
def test_a_sampled_elcc_keeps_its_coverage_when_events_are_few():
    base = System([Unit(50, 0.03, 20)] * 6, [215.0] * 300)
    more = base.with_units([Unit(40, 0.2, 20)])
    truth = generation.elcc(base, more)
    found = [rel.simulation.elcc(base, more, years=40, seed=seed) for seed in range(60)]
    assert all(answer.std_error > 0 for answer in found)
    assert sum(answer.lower <= truth <= answer.upper for answer in found) >= 54
