import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reliability as rel
from reliability import composite, generation, network
from reliability.composite.enumeration import refinement
from tests.composite.enumeration import curtailment, indices, systems

FLOWS = st.sampled_from(["dc", "dc", "transport", "connectivity"])
FEW = settings(max_examples=settings().max_examples // 2)


def near(value):
    return pytest.approx(value, rel=1e-7, abs=1e-7)


def assert_enumeration_agrees(system, flow):
    truth = indices(system, flow)
    result = composite.assess(system, 0, flow)
    assert result.exact
    buses = result.buses
    for name, values in truth.items():
        assert getattr(result, name) == near(values[-1]), name
        assert name not in buses or buses[name].to_numpy() == near(
            values[buses.index.to_numpy(int)]
        ), name
    for tolerance, with_frequency in ((30, np.inf), (0.5, np.inf), (0.1, 0), (0.01, np.inf)):
        with pytest.MonkeyPatch.context() as patch:
            # A case this small would be solved whole at once.
            patch.setattr(refinement, "_log_states", lambda *_: np.inf)
            patch.setattr(refinement, "_FIRST_THRESHOLD", 0.01)
            patch.setattr(refinement, "_PROGRAMMES_WITH_FREQUENCY", with_frequency)
            result = composite.assess(system, tolerance, flow)
        buses = result.buses
        assert not len(buses) or buses.eens.isna().any() or buses.eens.sum() == near(result.eens)
        for name, values in truth.items():
            lower, upper = result.bounds(name)
            assert lower - 1e-7 <= values[-1] <= upper + 1e-7 * (1 + upper), name
            assert name in ("flol", "enlc") or upper - lower <= tolerance * lower
            if f"{name}_lower" in buses:
                own = values[buses.index.to_numpy(int)]
                assert (buses[f"{name}_lower"] - 1e-6 <= own).all() and (
                    own <= buses[f"{name}_upper"] + 1e-6
                ).all()


@FEW
@given(systems(), FLOWS)
def test_exact_at_tolerance_0_and_within_the_bounds_at_others(system, flow):
    assert_enumeration_agrees(system, flow)


@FEW
@given(systems(varying=True), FLOWS)
def test_the_same_with_bus_loads_uncertainty_maintenance_and_profiles(system, flow):
    assert_enumeration_agrees(system, flow)


def test_a_network_where_losing_a_line_helps():
    branches = {
        "from_bus": 0,
        "to_bus": [1, 1],
        "reactance_pu": 0.1,
        "rating_mw": [10, 100],
        "forced_outage_rate": [0.2, 0.1],
        "mttr_h": 10,
    }
    buses = {"name": [0, 1], "peak_load_mw": [0, 1], "priority": [0, 1]}
    system = rel.System([rel.Unit(100, 0.1, 20, bus=0)], [50, 15], buses, branches, step_h=12)
    assert composite.load_supplying_capability(system) == near(20)
    assert composite.load_supplying_capability(system, out=["L1"]) == near(100)
    assert_enumeration_agrees(system, "dc")


@given(systems(varying=True))
def test_with_unlimited_firm_branches_it_equals_generation_adequacy(system):
    buses = system.buses.name
    chain = {
        "from_bus": buses[:-1].tolist(),
        "to_bus": buses[1:].tolist(),
        "reactance_pu": 0.1,
        "forced_outage_rate": 0,
    }
    system = system.replace(common_outages=None)
    single = generation.assess(system)
    for rating_mw in (np.inf, 1e6):
        result = composite.assess(system.replace(branches=chain | {"rating_mw": rating_mw}), 0)
        for name in ("lolp", "lole", "hlole", "eens", "flol"):
            assert getattr(result, name) == near(getattr(single, name))


@given(systems(), FLOWS, st.data())
def test_least_curtailment_equals_a_programme_written_apart(system, flow, data):
    branches, units, buses = system.branches, system.units, system.buses
    out = data.draw(st.lists(st.sampled_from([*branches.name, *units.name]), max_size=3))
    live = branches[~branches.name.isin(out)][["from_bus", "to_bus", "reactance_pu", "rating_mw"]]
    capacity = np.bincount(units.bus, units.capacity_mw * ~units.name.isin(out), len(buses))
    found = network.least_curtailment(system, out, flow=flow)
    lines, worth = tuple(live.itertuples(index=False)), tuple(len(buses) - buses.priority + 0.0)
    assert found.curtailed_mw.to_numpy() == near(
        curtailment(lines, tuple(capacity), tuple(found.load_mw), flow, worth)
    )
    lsc_mw, share = (
        network.load_supplying_capability(system, out, flow=flow),
        buses.peak_load_mw / buses.peak_load_mw.sum(),
    )
    for load_mw, short in ((lsc_mw, False), (lsc_mw + 0.01, True)):
        assert (
            curtailment(lines, tuple(capacity), tuple(share * load_mw), flow, worth).any() == short
        )
