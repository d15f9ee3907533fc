from dataclasses import replace

import pytest

import reliability as rel
from reliability import stations

RATE, REPAIR_H = 0.02, 768
TRANSFORMER = stations.Equipment(RATE, 0, repair_h=REPAIR_H, switching_h=1)
OUT = RATE * REPAIR_H / 8760


def rate_and_hours(bank):
    load = stations.terminal_indices(bank).loc["load"]
    return load["failure_rate_per_yr"], load["outage_h_per_yr"]


def test_redundant_transformers_fail_only_together():
    found = rate_and_hours(stations.transformer_bank(TRANSFORMER))
    assert found == pytest.approx((2 * RATE * OUT, 8760 * OUT**2))


def test_a_transformer_may_fail_while_its_twin_is_maintained():
    maintained = replace(TRANSFORMER, maintenance_rate_per_yr=0.5, maintenance_h=48)
    overlaps = 2 * RATE * 0.5 * 48 / 8760
    overlap_h = 48 * REPAIR_H / (48 + REPAIR_H)
    expected = 2 * RATE * OUT + overlaps, 8760 * OUT**2 + overlaps * overlap_h
    assert rate_and_hours(stations.transformer_bank(maintained)) == pytest.approx(expected)


def test_a_standby_transformer_shortens_outages_but_does_not_prevent_them():
    bank = stations.transformer_bank(TRANSFORMER, 1, standby=1, standby_h=2)
    rate, hours = rate_and_hours(bank)
    # Each failure of the first lasts until the switching, and the overlaps of both come on top.
    assert rate == pytest.approx(RATE + 2 * RATE * OUT)
    assert hours == pytest.approx(RATE * 2 + 8760 * OUT**2)


def test_a_short_circuit_in_a_breaker_takes_out_the_whole_bank():
    breaker = stations.Equipment(0.01, 0, repair_h=72, switching_h=3)
    cuts = stations.cut_sets(stations.transformer_bank(TRANSFORMER, breaker=breaker), order=1)
    cuts = cuts[["load" in terminals for terminals in cuts["terminals"]]]
    assert cuts["outage_h_per_yr"].sum() == pytest.approx(4 * 0.01 * 3)


def delivery_points():
    firm = {"forced_outage_rate": 0, "mttr_h": 1}
    return rel.System(
        [{"bus": "A", "capacity_mw": 100, **firm}],
        [50],
        {"name": ["A", "B", "C"], "peak_load_mw": [0, 20, 30]},
        [
            {"from_bus": "A", "to_bus": bus, "rating_mw": 99, "reactance_pu": 1, **firm}
            for bus in "BC"
        ],
    )


@pytest.mark.parametrize("count", [1, 2, 3])
def test_each_delivery_point_is_lost_with_all_its_own_transformers(count):
    banks = {"B": TRANSFORMER, "C": stations.transformer_bank(TRANSFORMER, count)}
    system = stations.attach(delivery_points(), {}, load_transformer=banks)
    eens = rel.composite.assess(system, tolerance=0).buses["eens"]
    assert eens[["B", "C"]].tolist() == pytest.approx([20 * OUT, 30 * OUT**count], rel=1e-6)


def test_one_bank_serves_for_the_load_of_every_station():
    perfect = stations.Equipment(0, 0, 0, 0)
    bank = stations.transformer_bank(TRANSFORMER)
    system = stations.attach_all(
        delivery_points(), stations.single_bus, perfect, perfect, load_transformer=bank
    )
    assert rel.composite.assess(system, tolerance=0).eens == pytest.approx(50 * OUT**2)


def test_bad_banks_and_places_are_refused():
    with pytest.raises(rel.InputError, match="standby_h"):
        stations.transformer_bank(TRANSFORMER, standby=1)
    ring = stations.ring("XYZ", TRANSFORMER, TRANSFORMER)
    for given, message in (
        ({"A": TRANSFORMER}, "'A' has no load"),
        (ring, "every terminal but one"),
    ):
        with pytest.raises(rel.InputError, match=f"load_transformer.*{message}"):
            stations.attach(delivery_points(), {}, load_transformer=given)


def test_the_load_behind_a_single_transformer_is_out_for_its_maintenance():
    maintained = replace(TRANSFORMER, maintenance_rate_per_yr=0.5, maintenance_h=48)
    for transformer in (maintained, stations.transformer_bank(maintained, 1)):
        system = stations.attach(rel.cases.rbts(), {}, load_transformer={3: transformer})
        hours = 8760 * system.common_outages["forced_outage_rate"].item()
        assert hours == pytest.approx(RATE * REPAIR_H + 0.5 * 48)


def test_a_short_circuit_without_a_switching_time_is_refused():
    bank = stations.transformer_bank(TRANSFORMER)
    with pytest.raises(rel.InputError, match="'T1'.*switching_h.*missing"):
        stations.Station(bank.components.drop(columns="switching_h"), bank.terminals)


def test_a_breaker_that_sticks_needs_to_know_how_often_its_line_fails():
    rbts = rel.cases.rbts()
    lines = rbts.branches[["name", "from_bus", "to_bus", "rating_mw"]].assign(
        forced_outage_rate=0.001
    )
    sticking = replace(TRANSFORMER, stuck_probability=0.06)
    with pytest.raises(rel.InputError, match="stick at a fault on 'L1'.*mttr_h"):
        stations.attach_all(rbts.replace(branches=lines), stations.ring, sticking, TRANSFORMER)
    timed = rbts.replace(branches=lines.assign(mttr_h=10))
    assert len(stations.attach_all(timed, stations.ring, sticking, TRANSFORMER).common_outages)
