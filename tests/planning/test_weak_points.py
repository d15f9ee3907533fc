"""Where the risk comes from: the limits and outages behind it, and the buses that bear it."""

import pandas as pd
import pytest

import reliability as rel
from reliability import composite

LINE = {"from_bus": 0, "to_bus": 1, "rating_mw": 30, "reactance_pu": 0.1, "mttr_h": 10}


def town(**changes):
    """40 MW of load has a unit of 20 MW, and a line of 30 MW from a plant that never fails."""
    parts = {
        "units": [rel.Unit(100, 0, 10, bus=0), rel.Unit(20, 0.1, 10, bus=1)],
        "load": [40, 25],
        "buses": {"name": [0, 1], "peak_load_mw": [0, 1], "priority": [0, 1]},
        "branches": [LINE | {"forced_outage_rate": 0.01}],
        "step_h": 12,
    }
    return rel.System(**parts | changes)


@pytest.mark.parametrize("flow", ["dc", "transport"])
@pytest.mark.parametrize(
    "changes",
    [{}, {"sharing": "proportional"}, {"load": pd.DataFrame({0: [5, 9], 1: [40, 25]})}],
)
def test_an_enumeration_finds_when_a_line_limits_and_what_its_outage_loses(flow, changes):
    row = composite.assess(town(**changes), 0, flow).weak_points.loc["L1"]
    limiting_h = 12 * 0.1 * 0.99
    while_out_mwh = 12 * 0.01 * (0.9 * (20 + 5) + 0.1 * (40 + 25))
    assert row.tolist() == pytest.approx(["branch", limiting_h, 0, limiting_h, while_out_mwh])


@pytest.mark.parametrize("flow", ["dc", "transport"])
def test_an_interface_that_binds_in_reverse_has_the_price(flow):
    system = town(interfaces=[{"branches": ["-L1"], "limit_mw": 99, "reverse_limit_mw": 28}])
    table = composite.assess(system, 0, flow).weak_points
    assert table["kind"].tolist() == ["interface", "branch"]
    assert table["reverse_limiting_h"].tolist() == pytest.approx([12 * 0.1 * 0.99, 0])
    assert not table["limiting_h"].any()


def test_the_price_of_a_limit_is_the_slope_of_the_eens(rbts):
    def eens(ratings_mw):
        return composite.assess(
            rbts.replace(branches=rbts.branches.assign(rating_mw=ratings_mw)), 1e-9
        ).eens

    ratings_mw = rbts.branches["rating_mw"] + 0.0123
    table = composite.assess(
        rbts.replace(branches=rbts.branches.assign(rating_mw=ratings_mw)), 1e-9
    ).weak_points
    slope = (eens(ratings_mw) - eens(ratings_mw + 1e-3)) / 1e-3
    assert table["eens_saved_per_mw"].sum() == pytest.approx(slope, rel=0.01)
    rough = composite.assess(
        rbts.replace(branches=rbts.branches.assign(rating_mw=ratings_mw))
    ).weak_points
    rough = rough.loc[table.index]
    for name in ("limiting_h", "eens_while_out"):
        assert table[name].between(rough[f"{name}_lower"] - 1e-9, rough[f"{name}_upper"]).all()


def test_areas_that_are_bounded_by_their_tables_sample_their_weak_points():
    # The tie limits whenever two or more of the town's 30 units are out.
    units = [rel.Unit(1000, 0, 10, bus=0)] + [rel.Unit(10, 0.02, 10, bus=1)] * 30
    load = pd.DataFrame({0: [5.0, 9.0], 1: 315.0})
    system = town(units=units, load=load, branches=[LINE | {"forced_outage_rate": 0}])
    result = rel.assess(system, flow="transport")
    assert "proven bounds" in result.notes[0]
    row = result.weak_points.loc["L1"]
    hours = 24 * (1 - 0.98**30 - 30 * 0.02 * 0.98**29)
    assert abs(row["limiting_h"] - hours) < 4 * row["limiting_h_std_error"] < 0.2 * hours


def test_a_bus_whose_figures_rest_on_a_few_samples_is_marked():
    # Bus 1 is short in a tenth of the samples. Bus 0 is only if the plant is out: in about 4 of 4,000.
    units = [rel.Unit(100, 0.001, 10, bus=0), rel.Unit(20, 0.2, 10, bus=1)]
    system = town(units=units, load=pd.DataFrame({0: [30, 30], 1: [40, 25]}))
    buses = rel.simulation.sample_states(system, 4000).buses
    assert buses["mostly_noise"].tolist() == [1, 0]
    *_, first, second = repr(buses).split("~ marks")[0].splitlines()
    assert "~" in first and "~" not in second


def test_the_outage_that_overloads_a_neighbour_is_sampled_among_many_branches():
    # Each of 60 towns hangs on two lines. Only those of the last cannot each carry all of its 10 MW.
    lines = [
        LINE | {"to_bus": bus, "rating_mw": 6 if bus == 60 else 30, "forced_outage_rate": 1e-5}
        for bus in range(1, 61)
    ]
    buses = {"name": range(61), "peak_load_mw": [0] + [10] * 60, "priority": range(61)}
    system = rel.System([rel.Unit(700, 0, 10, bus=0)], [600], buses, lines * 2)
    row = rel.simulation.sample_states(system, 1000, variance_reduction="importance").buses.loc[60]
    assert abs(row["eens"] - 2e-5 * 4) < 4 * row["eens_std_error"] < 0.3 * row["eens"]
