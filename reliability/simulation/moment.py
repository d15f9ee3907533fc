"""The kernels for one moment: what is available, and what is curtailed.

A loss is a row of numbers: the MW curtailed at each load bus, in the system, and on a single bus
without reserves; then the rate at which the components leave the state.
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.network.tableau import HIGH, SLOPE, Tableaus, Workspace, optimize
from reliability.runtime.compiling import compiled
from reliability.simulation.components import Chains
from reliability.simulation.setting import Plant

SYSTEM, SINGLE, RATE = -3, -2, -1


class Moment(NamedTuple):
    """Working space. ``capacity_mw`` and ``demand_mw`` are by bus, and ``loss`` is described above."""

    unit_mw: Floats
    capacity_mw: Floats
    demand_mw: Floats
    loss: Floats
    by_island: Floats
    flow: Floats


def moment_for(plant: Plant, lines: int) -> Moment:
    buses = len(plant.share)
    sizes = len(plant.unit_mw), buses, buses, len(plant.load_buses) + 3
    unit_mw, capacity_mw, demand_mw, loss = map(np.zeros, sizes)
    return Moment(unit_mw, capacity_mw, demand_mw, loss, np.zeros((2, buses)), np.zeros(lines))


@compiled
def set_capacity(
    plant: Plant, chains: Chains, state: Ints, step: int, profiles: bool, now: Moment
) -> None:
    """Each unit's and each bus's capacity; without ``profiles``, units that have one count as nil."""
    units, serving = len(plant.unit_mw), plant.serving[plant.run[step]]
    for u in range(units):
        full_mw = (
            plant.unit_mw[u]
            if plant.column[u] < 0
            else plant.profile[step, plant.column[u]] * profiles
        )
        now.unit_mw[u] = full_mw * chains.share[chains.start[u] + state[u]] * serving[u]
    for e in range(len(plant.cut_start) - 1 if len(plant.cut_units) else 0):
        for i in range(plant.cut_start[e], plant.cut_start[e + 1] if state[units + e] else 0):
            now.unit_mw[plant.cut_units[i]] = 0.0
    for bus in range(len(now.capacity_mw)):
        now.capacity_mw[bus] = 0.0
    for u in range(units):
        now.capacity_mw[np.uint64(plant.unit_bus[u])] += now.unit_mw[u] * (not plant.held[u])


@compiled
def set_demand(plant: Plant, step: int, multiplier: float, connected: Bools, now: Moment) -> None:
    """The connected demand of each bus. Load that is not connected is lost; negative load is supply."""
    net_mw = 0.0
    for bus in range(len(connected)):
        mw = (
            plant.load_mw[step, bus]
            if len(plant.load_mw)
            else plant.total_mw[step] * plant.share[bus]
        ) * multiplier
        mw += plant.added_mw * plant.share[bus]
        net_mw += mw - now.capacity_mw[bus]
        now.capacity_mw[bus] += max(-mw, 0.0) * (connected[bus] and plant.supply_column[bus] >= 0)
        now.demand_mw[bus] = max(mw, 0.0)
    now.loss[SYSTEM], now.loss[SINGLE] = 0.0, net_mw if net_mw > plant.tie_mw else 0.0
    for i, bus in enumerate(plant.load_buses):
        now.loss[i] = now.demand_mw[bus] * (not connected[bus])
        now.demand_mw[bus] -= now.loss[i]
        now.loss[SYSTEM] += now.loss[i]


@compiled
def headroom(some: Tableaus, topology: int, demand_mw: Floats, now: Moment) -> float:
    """A multiple of the demand that dispatch in proportion to capacity is sure to serve."""
    island, loading, sums, use = (
        some.island[topology],
        some.loading[topology],
        now.by_island,
        1e-300,
    )
    for bus in range(len(island)):
        sums[0, bus], sums[1, bus] = 0.0, 0.0
    for bus in range(len(island)):
        sums[0, island[bus]] += demand_mw[bus]
        sums[1, island[bus]] += now.capacity_mw[bus]
    for line in range(len(now.flow)):
        now.flow[line] = 0.0
    for bus in range(len(island)):
        portion = sums[0, island[bus]] / max(sums[1, island[bus]], 1e-200)
        injection_mw, use = now.capacity_mw[bus] * portion - demand_mw[bus], max(use, portion)
        for line in range(len(now.flow) if injection_mw else 0):
            now.flow[line] += injection_mw * loading[bus, line]
    for flow in now.flow:
        use = use if abs(flow) <= use else abs(flow)
        if np.isnan(flow):
            return 0.0
    return 1 / use


@compiled
def set_bounds(plant: Plant, work: Workspace, now: Moment) -> int:
    """Put the moment into the tableau. Returns the column after the loads."""
    sources = 0
    for bus, column in enumerate(plant.supply_column):
        if column >= 0:
            work.bounds[HIGH, column], sources = now.capacity_mw[bus], sources + 1
    for i, bus in enumerate(plant.load_buses):
        work.bounds[HIGH, sources + i], work.bounds[SLOPE, sources + i] = now.demand_mw[bus], 0.0
    return sources + len(plant.load_buses)


@compiled
def solved_mw(plant: Plant, work: Workspace, start: Floats, after_loads: int, now: Moment) -> float:
    """The least curtailment of the connected load, or NaN if the solver fails."""
    if not optimize(work, start, 0.0, plant.noise_mw):
        return np.nan
    served, total_mw = work.value[0, after_loads - len(plant.load_buses) :], 0.0
    for i, bus in enumerate(plant.load_buses):
        mw = now.demand_mw[bus] - served[i]
        total_mw += mw if mw > 100 * plant.noise_mw else 0.0
    return total_mw


@compiled
def add_curtailment(plant: Plant, work: Workspace, after_loads: int, now: Moment) -> None:
    served = work.value[0, after_loads - len(plant.load_buses) :]
    for i, bus in enumerate(plant.load_buses):
        mw = now.demand_mw[bus] - served[i]
        if mw > 100 * plant.noise_mw:
            now.loss[i] += mw
            now.loss[SYSTEM] += mw


@compiled
def leaving_per_h(plant: Plant, chains: Chains, state: Ints, step: int, c: int) -> float:
    """The rate at which one component leaves its state. A unit on maintenance does not count."""
    if c < len(plant.unit_mw) and not plant.serving[plant.run[step], c]:
        return 0.0
    if chains.rate_row[c] < 0:
        return float(chains.leaving_per_h[chains.start[c] + state[c]])
    rate = chains.outage_rate[chains.rate_row[c], step]
    return float((1.0 if state[c] else rate / (1 - rate)) / chains.mttr_h[c]) if rate < 1 else 0.0


@compiled
def set_rate(plant: Plant, chains: Chains, state: Ints, step: int, now: Moment) -> None:
    rate = 0.0
    for c in range(len(state)):
        rate += leaving_per_h(plant, chains, state, step, c)
    now.loss[RATE] = rate
