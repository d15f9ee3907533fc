"""Automation, reclosing, planned work, costs and parallel paths, by hand."""

import math

import numpy as np
import pytest

import reliability as rel
from reliability import DistributionSystem, InputError, ReliabilityWarning, distribution

MAIN = {"name": "grid", "node": "s", "kind": "main"}
OPEN = {"normally_open": True}


def part(kind, one, other, rate=0, repair_h=4, switching_h=1, **more):
    ends = {"name": f"{kind} {one}-{other}", "kind": kind, "from_node": one, "to_node": other}
    return (
        ends
        | {"failure_rate_per_yr": rate, "repair_h": repair_h, "switching_h": switching_h}
        | more
    )


def grid_of(parts, loads, sources=(MAIN,), **columns):
    """``loads`` has the customers and MW by node."""
    rows = [
        {"name": node, "node": node, "customers": count, "average_mw": mw} | columns
        for node, (count, mw) in loads.items()
    ]
    return DistributionSystem(parts, rows, list(sources))


def hours(result):
    return result.load_points["outage_h_per_yr"].to_dict()


def automated(**columns):
    parts = [
        part("breaker", "s", "a", switching_h=30 / 3600),
        part("switch", "a", "b", switching_h=30 / 3600),
        part("line", "b", "c", 1),
    ]
    return grid_of(parts, {"a": (900, 0.9), "c": (100, 0.1)}, **columns)


def test_momentary_interruptions_count_in_maifi_alone():
    result = distribution.assess(automated())
    assert (result.saifi, result.caidi, result.maifi_e) == pytest.approx((0.1, 4, 0.9))
    assert distribution.assess(automated(), momentary_h=0).saifi == pytest.approx(1)
    assert result.cemi(1) == pytest.approx(0.1 * (1 - math.exp(-1)))
    assert result.cemi(3) == pytest.approx(0.1 * (1 - 2.5 * math.exp(-1)))


def test_the_cost_is_for_each_interruption_and_for_its_length():
    result = distribution.assess(automated(cost_per_kw=2, cost_per_kwh=10))
    assert result.ecost == pytest.approx(1000 * 2 + 100 * 4 * 10)


def test_load_waits_for_the_device_that_tripped():
    parts = [
        part("fuse", "s", "a", switching_h=2),
        part("switch", "a", "b", switching_h=0.1),
        part("line", "b", "c", 1),
    ]
    assert hours(distribution.assess(grid_of(parts, {"a": (1, 1)}))) == pytest.approx({"a": 2})


@pytest.mark.parametrize("slow", ["A", "Z"])
def test_ties_that_meet_restore_by_the_quickest_way(slow):
    parts = [
        part("breaker", "s", "a", switching_h=0.1),
        part("line", "a", "b", 1),
        part("switch", "b", "c", switching_h=0.1),
        part("breaker", "s", "d"),
        part("switch", "c", "x", switching_h=0.1, **OPEN),
        part("switch", "d", "x", switching_h=0.1, **OPEN),
        part("switch", "d", "x", switching_h=3, name=slow, **OPEN),
    ]
    assert hours(distribution.assess(grid_of(parts, {"c": (1, 1)}))) == pytest.approx({"c": 0.1})


@pytest.mark.parametrize(("small", "large"), ["pq", "qp"])
def test_a_weak_back_feed_takes_the_most_load(small, large):
    parts = [
        part("breaker", "s", "a"),
        part("line", "a", "b", 1, 8),
        *(part("switch", *ends) for ends in ("bc", "cp", "cq")),
    ]
    spare = {"name": "G", "node": "c", "kind": "alternate", "capacity_mw": 1, "switching_h": 1}
    result = distribution.assess(grid_of(parts, {small: (1, 0.3), large: (1000, 1)}, [MAIN, spare]))
    assert result.eens == pytest.approx(3.4)


def tied(**main):
    parts = [
        part("breaker", "s", "a", switching_h=0.1),
        part("breaker", "t", "b"),
        part("switch", "a", "b", switching_h=0.1, **OPEN),
    ]
    return grid_of(parts, {"a": (1, 2)}, [MAIN | main, MAIN | {"name": "other", "node": "t"}])


def test_a_tie_covers_the_outage_of_a_main_source():
    outages = [{"source": "grid", "failure_rate_per_yr": 1, "repair_h": 10}]
    assert distribution.assess(tied(), subtransmission=outages).saidi == pytest.approx(0.1)


def test_the_availability_and_capacity_of_the_normal_supply_count():
    parts, loads = [part("line", "s", "a")], {"a": (1, 2)}
    with pytest.warns(ReliabilityWarning, match="availability of 'grid'"):
        result = distribution.assess(grid_of(parts, loads, [MAIN | {"availability": 0.999}]))
    assert result.saidi == pytest.approx(8.76)
    for grid in (
        grid_of(parts, loads, [MAIN | {"capacity_mw": 1.5}]),
        grid_of([part("line", "s", "a", capacity_mw=1.5)], loads),
    ):
        assert distribution.assess(grid).eens == pytest.approx(0.5 * 8760)


@pytest.mark.parametrize(
    ("saving", "sustained", "momentary", "lateral_h"),
    [(False, [0, 2.5], [0, 0], 0.5 * 4 + 2 * 1), (True, [0, 0.5], [2.5, 2], 0.5 * 4)],
)
def test_fuse_saving_trades_sustained_interruptions_for_momentary_ones(
    saving, sustained, momentary, lateral_h
):
    parts = [
        part("recloser", "s", "a", fuse_saving=saving),
        part("fuse", "a", "b"),
        part("line", "b", "c", 0.5, temporary_rate_per_yr=2),
    ]
    result = distribution.assess(grid_of(parts, {"a": (1, 1), "c": (1, 1)}))
    assert result.load_points["failure_rate_per_yr"].tolist() == pytest.approx(sustained)
    assert result.maifi_e == pytest.approx(np.mean(momentary))
    assert hours(result) == pytest.approx({"a": 0, "c": lateral_h})


def test_planned_work_is_apart_and_is_switched_for_in_advance():
    parts = [
        part("breaker", "s", "a"),
        part("switch", "a", "b"),
        part("line", "b", "c", planned_rate_per_yr=0.5, planned_h=6),
    ]
    result = distribution.assess(grid_of(parts, {"a": (3, 1), "c": (1, 2)}))
    assert (result.saifi, result.eens) == (0, 0)
    planned = result.planned_saifi, result.planned_saidi, result.planned_eens
    assert planned == pytest.approx((0.5 / 4, 3 / 4, 6))


@pytest.mark.parametrize("index", ["ecost", "cemi_2", "maifi_e", "planned_saidi"])
def test_placements_rank_by_the_figures_that_putting_them_back_gives(index):
    grid = automated(cost_per_kw=2, cost_per_kwh=10)
    parts = grid.components.to_dict("records")
    parts[2] |= {"planned_rate_per_yr": 1, "planned_h": 2}
    grid = grid.replace(
        components=[*parts, part("line", "a", "d", 2, planned_rate_per_yr=1, planned_h=3)]
    )
    places = distribution.place_switch(grid, index=index, switching_h=0.01)
    assert places["gain"].is_monotonic_decreasing
    assert np.ptp(places[index] + places["gain"]) < 1e-9 and places["gain"].abs().max() > 0


def parallel(mw=np.inf, **more):
    parts = []
    for side in "12":
        parts += [
            part("breaker", "s", f"h{side}"),
            part("transformer", f"h{side}", f"l{side}", 0.1, 100, capacity_mw=mw),
            part("breaker", f"l{side}", "bus", **more),
        ]
    return grid_of(parts, {"bus": (1, 10)})


def test_two_transformers_fail_the_load_only_together():
    result, rate = distribution.assess(parallel()), 0.1 * 0.1 * 200 / 8760
    assert (result.saifi, result.caidi) == pytest.approx((rate, 50))


def test_one_transformer_that_is_too_small_sheds_the_rest():
    both_out = 0.1 * 0.1 * 200 / 8760 * 50 * 10
    assert distribution.assess(parallel(6)).eens == pytest.approx(
        2 * 0.1 * 100 * 4 + both_out, rel=0.01
    )


def test_a_closed_ring_loses_only_the_section_of_the_fault():
    parts = [
        part("breaker", "s", "a1"),
        part("line", "a1", "a2", 0.2),
        part("breaker", "a2", "m"),
        part("breaker", "m", "b2"),
        part("line", "b2", "b1", 0.3),
        part("breaker", "b1", "s"),
    ]
    result = distribution.assess(grid_of(parts, {"a2": (1, 1), "m": (1, 1), "b2": (1, 1)}))
    assert hours(result) == pytest.approx({"a2": 0.8, "m": 0.2 * 0.3 * 16 / 8760, "b2": 1.2})


def test_a_loop_that_no_device_parts_is_refused():
    with pytest.raises(InputError, match="loop.*line a-b"):
        grid_of([part("line", *ends) for ends in ("sa", "ab", "bs")], {"a": (1, 1)})


def test_a_diagram_follows_the_coordinates():
    places = [
        {"node": "s", "x": 0, "y": 0},
        {"node": "a", "x": 5, "y": 7},
        {"node": "c", "x": 9, "y": 1},
    ]
    grid = automated().replace(coordinates=places)
    ax = rel.plot.one_line(grid, distribution.assess(grid))
    assert ax.collections[-1].get_offsets().tolist() == [[5, 7], [9, 1]]
