"""``reliability compile``: small studies that between them need every kernel.

A kernel is compiled for the kinds of record that it is passed. So there is a study for each solver of
the network and each way to share a loss, with and without stores and load relief.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import reliability as rel
from reliability.model.system import arrays_of
from reliability.network.sharing import shed_in_state
from reliability.network.solvers import solver_for
from reliability.network.topology import network_of
from reliability.simulation.inputs import inputs_for, network_to_sample
from reliability.simulation.savings.solving import solve_each
from reliability.simulation.states import importance
from reliability.simulation.steering.days import SteeredDays
from reliability.simulation.steering.mixture import steered_mixture
from reliability.simulation.time_order.simulator import Simulator

Study = Callable[[], object]
_DAY_MW = np.array([60.0] * 16 + [110.0] * 8)
_STORE = {"name": "battery", "bus": 3, "power_mw": 10, "energy_mwh": 20}
_RELIEF = {"name": "appeals", "bus": 3, "relief_mw": 5}


def compile_kernels() -> None:
    """Run the small studies, and so leave their machine code on disk for all later runs."""
    for name, study in small_studies().items():
        started_s = time.perf_counter()
        study()
        print(f"{name}: {time.perf_counter() - started_s:.1f} s", flush=True)


def small_studies() -> dict[str, Study]:
    """The studies by name, each ready to run."""
    return {
        **_fleet_studies(),
        **_grid_studies("transport"),
        **_grid_studies("dc"),
        "AC flow": partial(rel.simulation.sample_states, _ring_with_ac_data(), 20, flow="ac"),
        "steered days": _steer_days,
        **_feeder_studies(),
    }


def _fleet_studies() -> dict[str, Study]:
    """Fleets just large enough that numpy alone is not left to do the work."""
    to_maintain = rel.System(
        units=[
            {"capacity_mw": mw, "forced_outage_rate": 0.05, "maintenance_weeks": 2}
            for mw in range(10, 70, 10)
        ],
        load=np.outer(np.linspace(1.0, 1.5, 364), _DAY_MW).ravel(),
    )
    return {
        "large fleet": partial(rel.generation.assess, _fleet(600, in_weather=False)),
        "large fleet in weather": partial(rel.generation.assess, _fleet(1200, in_weather=True)),
        "small fleet in weather": partial(rel.generation.assess, _fleet(30, in_weather=True)),
        "maintenance of a fleet": partial(rel.generation.plan_maintenance, to_maintain, "optimal"),
    }


def _fleet(count: int, in_weather: bool) -> rel.System:
    units = [rel.Unit(1 + number, 0.05, 10, name=f"U{number}") for number in range(count)]
    installed_mw = sum(unit.capacity_mw for unit in units)
    system = rel.System(units, np.linspace(0.6, 0.92, 1000) * installed_mw)
    if in_weather:
        rates = np.linspace(0.04, 0.06, 1000)
        return system.replace(unit_outage_rate={unit.name: rates for unit in units})
    return system


def _grid_studies(flow: str) -> dict[str, Study]:
    ring = _ring()
    by_bus = ring.replace(load=pd.DataFrame({1: 10.0, 2: _DAY_MW / 2, 3: _DAY_MW[::-1] / 2}))
    studies: dict[str, Study] = {
        f"bounds with loads by bus, {flow}": partial(rel.composite.assess, by_bus, flow=flow),
        f"contingencies, {flow}": partial(_solve_as_in_a_long_list, ring, flow),
        f"reinforcements, {flow}": partial(_solve_as_for_reinforcements, ring, flow),
        f"transitions, {flow}": partial(rel.simulation.sample_transitions, ring, 400, flow=flow),
    }
    for sharing in ("priority", "proportional"):
        system = ring.replace(sharing=sharing)
        with_store = system.replace(storage=[_STORE])
        calls: dict[str, Callable[..., object]] = {
            "bounds": partial(rel.composite.assess, system),
            "one state": partial(rel.network.least_curtailment, system, ["G1"]),
            "states": partial(
                rel.simulation.sample_states, system, 400, variance_reduction="importance"
            ),
            "years": partial(rel.simulation.sequential, system, 20),
            "years with stores": partial(rel.simulation.sequential, with_store, 20),
            "years with load relief": partial(
                rel.simulation.sequential, system.replace(load_relief=[_RELIEF]), 20
            ),
            "years with both": partial(
                rel.simulation.sequential, with_store.replace(load_relief=[_RELIEF]), 20
            ),
        }
        for name, call in calls.items():
            studies[f"{name}, {flow}, {sharing}"] = partial(call, flow=flow)
    return studies


def _solve_as_in_a_long_list(system: rel.System, flow: str) -> float:
    """The kernel is called directly, as a short list of contingencies goes to HiGHS."""
    solver, state = solver_for(network_of(system, flow))
    return shed_in_state(solver, state, None)


def _solve_as_for_reinforcements(system: rel.System, flow: str) -> object:
    """The kernel is called directly, as the least that a study samples is too much for plain Python."""
    inputs = inputs_for(network_of(system, flow))
    samples = importance.draw(inputs, importance.plain(inputs), np.random.default_rng(0), 20)
    return solve_each(inputs, samples)


def _steer_days() -> object:
    """The sampler is called directly, as a study this small would choose plain years."""
    system = _ring().replace(unit_outage_rate={"G1": np.linspace(0.05, 0.1, 48)})
    network = network_to_sample(arrays_of(system), "transport", "sequential")
    simulator = Simulator.of(inputs_for(network))
    sampler = SteeredDays.of(simulator, steered_mixture(simulator, simulator.step_weight, None))
    return list(sampler.losses(simulator, 0, np.arange(40)))


def _ring() -> rel.System:
    """Three buses that lose load often, to outages of units and of lines."""
    line = {"rating_mw": 45, "reactance_pu": 0.1, "forced_outage_rate": 0.05, "mttr_h": 5}
    return rel.System(
        units=[rel.Unit(50, 0.1, 10, bus=bus) for bus in (1, 1, 2)],
        load=np.tile(_DAY_MW, 2),
        buses={"name": [1, 2, 3], "peak_load_mw": [20, 30, 60], "priority": [1, 2, 3]},
        branches=[{"from_bus": a, "to_bus": b, **line} for a, b in ((1, 2), (2, 3), (3, 1))],
    )


def _ring_with_ac_data() -> rel.System:
    ring = _ring()
    assert ring.buses is not None and ring.branches is not None
    return ring.replace(
        units=ring.units.assign(min_mvar=-20, max_mvar=30),
        buses=ring.buses.assign(peak_load_mvar=5, min_voltage_pu=0.95, max_voltage_pu=1.05),
        branches=ring.branches.assign(resistance_pu=0.02),
    )


def _feeder_studies() -> dict[str, Study]:
    feeders = rel.cases.rbts_feeders(2)
    generator = pd.DataFrame([{"node": "LP7", "kind": "generator", "capacity_mw": 1.0}])
    limited = feeders.replace(sources=pd.concat([feeders.sources, generator], ignore_index=True))
    return {
        "feeders": partial(rel.distribution.assess, feeders),
        "feeders with limited sources": partial(rel.distribution.assess, limited),
    }
