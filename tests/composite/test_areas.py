import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import reliability as rel
from reliability import composite
from reliability.composite.areas.bounds import area_bounds
from reliability.network.topology import network_of
from reliability.runtime.budget import Deadline
from tests.compare import assert_within_bounds
from tests.composite import programme

SHAPES = {
    "chain": [(0, 1), (1, 2)],
    "double tie": [(0, 1), (1, 0)],
    "ring": [(0, 1), (1, 2), (2, 0)],
    "tree": [(0, 1), (2, 1), (1, 3)],
    "mesh": [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)],
}


@pytest.mark.parametrize("flow", ["transport", "dc"])
@pytest.mark.parametrize("seed", range(4))
def test_enumeration_honours_directions_profiles_and_interfaces(seed, flow):
    system = programme.random_areas(seed)
    result = composite.assess(system, 0, flow)
    for name, value in programme.indices(system, flow).items():
        assert getattr(result, name) == pytest.approx(value)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(2))
def test_folded_tables_bound_the_enumeration(shape, seed):
    system = programme.random_areas(seed, SHAPES[shape], interface=False)
    totals = area_bounds(network_of(system, "transport"), 0.01, Deadline(np.inf)).system.totals()
    for name, value in programme.indices(system, "transport").items():
        assert totals[name].lower - 1e-9 <= value <= totals[name].upper + 1e-9
    assert shape == "mesh" or totals["eens"].gap <= 0.01


def test_two_areas_of_many_units_close_to_one_percent():
    units = [{"capacity_mw": 20, "forced_outage_rate": 0.1, "count": 50, "bus": b} for b in "AB"]
    tie = [{"from_bus": "A", "to_bus": "B", "rating_mw": 70, "forced_outage_rate": 0.05}]
    system = rel.System(units, [1630.0], {"name": ["A", "B"], "peak_load_mw": [800, 830]}, tie)

    up = np.arange(51)
    chance, a, b = np.outer(*[binom.pmf(up, 50, 0.9)] * 2), 800 - 20 * up[:, None], 830 - 20 * up
    truth = {"hlole": 0, "eens": 0}
    for weight, tie_mw in ((0.95, 70), (0.05, 0)):
        short_mw = np.maximum(np.maximum(a - tie_mw, b - tie_mw), a + b).clip(0)
        truth["hlole"] += weight * (chance * (short_mw > 0)).sum()
        truth["eens"] += weight * (chance * short_mw).sum()
    result = composite.assess(system, flow="transport")
    assert_within_bounds(result, truth)
    assert all(result.bounds(name)[1] <= 1.01 * result.bounds(name)[0] for name in truth)


def test_a_risk_below_the_rounding_of_the_areas_tables_is_enumerated():
    units = [rel.Unit(10, 0.003, 20, bus=bus) for bus in (0, 1) for _ in range(12)]
    tie = {"from_bus": 0, "to_bus": 1, "rating_mw": 200, "forced_outage_rate": 0}
    system = rel.System(units, pd.DataFrame([[90, 85], [80, 95]]), {"name": [0, 1]}, [tie])
    result = composite.assess(system, flow="transport")
    assert result.lolp == pytest.approx(binom.sf(6, 24, 0.003), rel=0.01, abs=0)
