"""The 95 % intervals hold the exact values of a small network, also when few losses are seen."""

import pytest

import reliability as rel

pytestmark = pytest.mark.filterwarnings("ignore:No loss was sampled")
RUNS = 200


@pytest.fixture(scope="module")
def week(rbts):
    system = rbts.replace(load=rbts.load.to_numpy()[8400:8568])
    return system, rel.composite.assess(system, 1e-6)


@pytest.mark.parametrize(
    ("variance_reduction", "samples"),
    [(None, 2000), ("control", 2000), ("tilt", 1000)]
    + [("importance", samples) for samples in (100, 300, 2000)],
)
def test_intervals_cover_the_exact_values(week, variance_reduction, samples):
    (system, exact), covered = week, dict.fromkeys(("eens", "hlole", "lole", "flol"), 0)
    for seed in range(RUNS):
        result = rel.simulation.sample_states(
            system, samples, seed, variance_reduction=variance_reduction
        )
        for name in covered:
            lower, upper = result.bounds(name)
            covered[name] += bool(lower <= getattr(exact, name) <= upper)
    # With a true coverage of 95 %, fewer than 182 of 200 has a chance of 0.6 %.
    assert min(covered.values()) >= 182, covered


def test_importance_sampling_gives_each_bus_its_own_risk(week):
    system, exact = week
    buses = rel.simulation.sample_states(system, 200_000, variance_reduction="importance").buses
    seen = buses[buses["eens"] > 0]
    errors = (seen["eens"] - exact.buses["eens"][seen.index]) / seen["eens_std_error"]
    assert len(seen) > 1 and errors.abs().max() < 3.5
    assert buses.loc[6, "eens_std_error"] < 0.02 * buses.loc[6, "eens"]
