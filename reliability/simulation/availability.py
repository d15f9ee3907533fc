"""From the states of the components to each bus's capacity and demand, and on to a shortfall."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.network.bus_state import BusState, fill, set_limits, value_at
from reliability.network.solvers import Solver, price_limits
from reliability.runtime.compiling import compiled
from reliability.simulation.components import Chains
from reliability.simulation.inputs import BulkSystem, BusLoads, Connections, Units


class Availability(NamedTuple):
    """The ``state`` of each component, and what follows from it.

    ``outages`` counts the elements that hold each member of :class:`Connections` out. ``steady_mw`` is each
    bus's capacity in steady units, unless it is ``stale``. ``cut_off_mw`` is load that is not connected,
    and ``forecast_mw`` each bus's load without any reserve or added load.
    """

    state: Ints
    outages: Ints
    steady_mw: Floats
    stale: Bools
    cut_off_mw: Floats
    forecast_mw: Floats


class Shortfalls(NamedTuple):
    """A row for each span of time, or each sample, in which load is lost.

    ``shed_mw`` has a channel for each load bus, then each row of load relief, then the system,
    then the system as a single bus.
    ``leaving_per_h`` is the rate at which the components leave the state. ``isolated`` is by load bus,
    ``limit_price`` by limit, and ``out`` by element. ``price`` is by bus, if it is recorded. ``group_mw``
    is what each recorded group has available or, if it is limited in energy, gives.
    """

    replicate: Ints
    start: Floats
    end: Floats
    leaving_per_h: Floats
    shed_mw: Floats
    isolated: Bools
    limit_price: Floats
    price: Floats
    out: Bools
    group_mw: Floats

    def take(self, rows: Ints | Bools | slice) -> "Shortfalls":
        return Shortfalls._make(values[rows] for values in self)

    @classmethod
    def join(cls, parts: Sequence["Shortfalls"]) -> "Shortfalls":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))


def availability_for(bulk: BulkSystem, state: BusState) -> Availability:
    buses = len(state.island)
    return Availability(
        state=np.zeros(len(bulk.chains.stream), dtype=np.int16),
        outages=np.zeros(len(bulk.units.bus) + len(state.in_service) + buses, dtype=np.int64),
        steady_mw=np.zeros(buses),
        stale=np.ones(buses, dtype=bool),
        cut_off_mw=np.zeros(buses),
        forecast_mw=np.zeros(buses),
    )


def shortfalls_for(
    bulk: BulkSystem, rows: int, reliefs: int = 0, priced: bool = False
) -> Shortfalls:
    """Room for some rows. Only those that are written take memory."""
    loads = len(bulk.loads.buses)
    connections = bulk.connections
    groups = len(bulk.groups.firm_mw.constant)
    return Shortfalls(
        replicate=np.empty(rows, dtype=np.int64),
        start=np.empty(rows),
        end=np.empty(rows),
        leaving_per_h=np.empty(rows),
        shed_mw=np.empty((rows, loads + reliefs + 2)),
        isolated=np.empty((rows, loads), dtype=bool),
        limit_price=np.empty((rows, len(connections.forward_mw.constant))),
        price=np.empty((rows, len(bulk.loads.share) if priced else 0)),
        out=np.empty((rows, len(connections.first) - 1), dtype=bool),
        group_mw=np.empty((rows, groups)),
    )


@compiled
def set_states(connections: Connections, units: int, now: Availability, states: Ints) -> None:
    """Put every component in a state."""
    for c, state in enumerate(states):
        now.state[c] = state
    for member in range(len(now.outages)):
        now.outages[member] = 0
    for element in range(len(connections.first) - 1):
        if states[units + element]:
            count_outage(connections, now, element, 1)
    mark_stale(now)


@compiled
def mark_stale(now: Availability) -> None:
    for bus in range(len(now.stale)):
        now.stale[bus] = True


@compiled
def count_outage(connections: Connections, now: Availability, element: int, change: int) -> None:
    for k in range(connections.first[element], connections.first[element + 1]):
        now.outages[connections.member[k]] += change


@compiled
def unit_share(units: Units, chains: Chains, now: Availability, unit: int, step: int) -> float:
    """The share of a unit's full capacity that is available."""
    share = float(chains.share[chains.start[unit] + now.state[unit]])
    is_serving = units.serving[units.run[step], unit] and not now.outages[unit]
    return share if is_serving else 0.0


@compiled
def set_supply(
    bulk: BulkSystem, now: Availability, state: BusState, step: int, profiles: bool
) -> None:
    """Set capacities, branches and limits. Without ``profiles``, units that have one count as nil.

    A stale bus is summed afresh, so that rounding errors never build up.
    """
    units = bulk.units
    chains = bulk.chains
    connections = bulk.connections
    for bus in range(len(now.stale)):
        if now.stale[bus]:
            mw = units.added_mw[bus]
            for k in range(units.first[bus], units.first[bus + 1]):
                unit = units.steady[k]
                mw += units.capacity_mw.constant[unit] * unit_share(units, chains, now, unit, step)
            now.steady_mw[bus] = mw
            now.stale[bus] = False
        state.capacity_mw[bus] = now.steady_mw[bus]
    if profiles:
        for bus in range(len(now.stale)):
            state.capacity_mw[bus] += value_at(units.firm_mw, bus, step)
        for unit in units.varying:
            share = unit_share(units, chains, now, unit, step)
            state.capacity_mw[units.bus[unit]] += value_at(units.capacity_mw, unit, step) * share
    run = units.run[step]
    for branch in range(len(state.in_service)):
        member = len(units.bus) + branch
        state.in_service[branch] = now.outages[member] == 0 and units.serving[run, member]
    set_limits(state, connections.forward_mw, connections.reverse_mw, step)


@compiled
def is_cut_off(now: Availability, bus: int) -> bool:
    # The buses' loads are the last of the members that can be out.
    return bool(now.outages[len(now.outages) - len(now.stale) + bus] > 0)


@compiled
def set_demand(
    loads: BusLoads, now: Availability, state: BusState, step: int, multiplier: float
) -> float:
    """Set the connected demand; negative load is supply. Returns the shortfall on a single bus."""
    short_mw = 0.0
    for bus, share in enumerate(loads.share):
        mw = loads.by_bus_mw[step, bus] if len(loads.by_bus_mw) else loads.total_mw[step] * share
        now.forecast_mw[bus] = mw * multiplier
        mw = now.forecast_mw[bus] + loads.added_mw[bus]
        if len(loads.reserve_mw):
            mw += loads.reserve_mw[step] * share
        short_mw += mw - state.capacity_mw[bus]
        if is_cut_off(now, bus):
            state.demand_mw[bus] = 0.0
            now.cut_off_mw[bus] = max(mw, 0.0)
        else:
            state.capacity_mw[bus] += max(-mw, 0.0)
            state.demand_mw[bus] = max(mw, 0.0)
            now.cut_off_mw[bus] = 0.0
    return short_mw if short_mw > state.tie_mw else 0.0


@compiled
def leaving_per_h(units: Units, chains: Chains, c: int, state: int, step: int) -> float:
    """The rate at which one component leaves a state. One on maintenance does not count."""
    if c < units.serving.shape[1] and not units.serving[units.run[step], c]:
        return 0.0
    if chains.rate_row[c] < 0:
        return float(chains.leaving_per_h[chains.start[c] + state])
    rate = chains.outage_rate[chains.rate_row[c], step]
    if rate >= 1:
        return 0.0
    # In the steady state, as many fail as are repaired.
    odds = 1.0 if state else rate / (1 - rate)
    return float(odds / chains.mttr_h[c])


@compiled
def all_leaving_per_h(units: Units, chains: Chains, states: Ints, step: int) -> float:
    rate = 0.0
    for c, state in enumerate(states):
        rate += leaving_per_h(units, chains, c, state, step)
    return rate


@compiled
def write_prices(solver: Solver, state: BusState, found: Shortfalls, row: int) -> None:
    """Write the prices of a state that is short, before sharing its loss solves other programmes."""
    for bus in range(found.price.shape[1]):
        found.price[row, bus] = state.price[bus]
    price_limits(solver, state)
    for limit, price in enumerate(state.limit_price):
        found.limit_price[row, limit] = price


@compiled
def write_shortfall(
    bulk: BulkSystem,
    now: Availability,
    state: BusState,
    found: Shortfalls,
    row: int,
    step: int,
    short: bool,
) -> bool:
    """Write what is cut off and, if the network is ``short``, what is shed. False if that is nothing,
    and the row has no load relief either.
    """
    buses = bulk.loads.buses
    shed_mw = found.shed_mw[row]
    total_mw = 0.0
    for i, bus in enumerate(buses):
        mw = state.shed_mw[bus] if short and state.shed_mw[bus] > state.tie_mw else 0.0
        shed_mw[i] = mw + now.cut_off_mw[bus]
        total_mw += shed_mw[i]
    shed_mw[-2] = total_mw
    is_relieved = False
    for channel in range(len(buses), len(shed_mw) - 2):
        is_relieved |= shed_mw[channel] > 0
    if total_mw == 0 and not is_relieved:
        return False
    # The prices have served, and now mark the islands that have any supply.
    supplied = state.price
    for bus, island in enumerate(state.island):
        supplied[island] = bulk.connections.has_supply[bus] or (
            bus != island and supplied[island] > 0
        )
    for i, bus in enumerate(buses):
        found.isolated[row, i] = now.cut_off_mw[bus] > 0 or not supplied[state.island[bus]]
    if not short:
        fill(found.limit_price[row], 0.0)
        fill(found.price[row], 0.0)
    for element in range(found.out.shape[1]):
        found.out[row, element] = now.state[len(bulk.units.bus) + element] > 0
    for group in range(found.group_mw.shape[1]):
        found.group_mw[row, group] = value_at(bulk.groups.firm_mw, group, step)
    for unit, group in enumerate(bulk.groups.of_unit):
        if group >= 0:
            share = unit_share(bulk.units, bulk.chains, now, unit, step)
            found.group_mw[row, group] += share * value_at(bulk.units.capacity_mw, unit, step)
    return True
