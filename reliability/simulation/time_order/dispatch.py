"""One span of time in which nothing changes: what the stores give, and what is shed.

Without stores the kernels get ``None`` for them, and numba leaves their dispatch uncompiled.
"""

from typing import NamedTuple

import numpy as np

from reliability.network.bus_state import BusState, fill, value_at
from reliability.network.sharing import EvenShares, share_shedding
from reliability.network.solvers import Solver, connect, least_cost
from reliability.runtime.compiling import compiled
from reliability.simulation.availability import (
    Availability,
    Shortfalls,
    set_demand,
    set_supply,
    unit_share,
    write_prices,
    write_shortfall,
)
from reliability.simulation.inputs import BulkSystem
from reliability.simulation.time_order.merit_order import set_outputs
from reliability.simulation.time_order.relief import Calls, Relief, relieve
from reliability.simulation.time_order.screening import Margins
from reliability.simulation.time_order.storage import Levels, charge_in_full, least_shortfall
from reliability.simulation.time_order.stores import LIMITED_UNIT, SHIFTABLE, Stores

# What a dispatch finds: all is served and charging at full power; or not; or load is lost or
# relieved.
SECURE, TIGHT, SHORT = range(3)
UNSOLVED = -1


class OperatingState(NamedTuple):
    """All that changes as time goes on, but for the solver."""

    availability: Availability
    buses: BusState
    levels: Levels
    calls: Calls
    margins: Margins
    shares: EvenShares | None


class Span(NamedTuple):
    """Some ``hours`` of a step from a ``time`` on, with the load at a ``multiplier`` of its forecast."""

    step: int
    time: float
    step_h: float
    multiplier: float
    hours: float


@compiled
def dispatch(
    bulk: BulkSystem,
    stores: Stores | None,
    relief: Relief | None,
    solver: Solver,
    operating: OperatingState,
    found: Shortfalls,
    row: int,
    span: Span,
) -> tuple[int, float]:
    """Set the stores' output, and write any shortfall into ``row``.

    Returns the outcome and for how many hours it holds: fewer than the span's if a store runs out.
    """
    now = operating.availability
    state = operating.buses
    levels = operating.levels
    step = span.step
    hours = span.hours
    stepped = bulk.chains.stepped
    relief_h = np.inf

    # Try without the stores' help, and with all of them charging.
    set_supply(bulk, now, state, step, True)
    found.shed_mw[row, -1] = set_demand(bulk.loads, now, state, step, span.multiplier)
    if stores is not None:
        _set_store_limits(bulk, stores, operating, span)
        charge_in_full(stores, levels, state, step)
    if not connect(solver, state):
        return UNSOLVED, hours
    short_mw = least_cost(solver, state)
    is_tight = short_mw > 0

    # Find the least shortfall with every store at its most.
    if stores is not None and is_tight:
        hours, short_mw = least_shortfall(stores, levels, solver, state, step, hours, stepped)
    fill(state.flexible_mw, 0.0)
    if np.isnan(short_mw):
        return UNSOLVED, hours
    is_short = short_mw > 0
    if is_short:
        write_prices(solver, state, found, row)

    # Call on load relief.
    if relief is not None:
        calls = operating.calls
        fill(calls.output_mw, 0.0)
        if is_short:
            short_mw, steps = relieve(
                relief, calls, solver, state, now.forecast_mw, step, span.time
            )
            if np.isnan(short_mw):
                return UNSOLVED, hours
            is_short = short_mw > 0
            relief_h = steps * span.step_h
        for r, mw in enumerate(calls.output_mw):
            found.shed_mw[row, len(bulk.loads.buses) + r] = mw

    # Shed what is still lacking.
    if is_short and not share_shedding(solver, state, operating.shares):
        return UNSOLVED, hours
    is_lost = write_shortfall(bulk, now, state, found, row, step, is_short)

    # Find which stores need run to serve the rest, and which can charge.
    if stores is not None and is_tight:
        if is_short:
            for bus, shed_mw in enumerate(state.shed_mw):
                state.demand_mw[bus] = max(state.demand_mw[bus] - shed_mw, 0.0)
        # A stepped simulation follows PRAS, in which no store charges another.
        if not set_outputs(stores, levels, solver, state, step, hours, not stepped):
            return UNSOLVED, hours

    # Record what each group gives.
    if stores is not None and is_lost:
        for r, group in enumerate(bulk.groups.of_store):
            if group >= 0:
                found.group_mw[row, group] += max(levels.output_mw[r], 0.0) + levels.free_mw[r]
    if relief is not None and is_lost:
        for r, group in enumerate(bulk.groups.of_relief):
            found.group_mw[row, group] += operating.calls.output_mw[r]

    if is_lost:
        return SHORT, min(hours, relief_h)
    if is_tight:
        return TIGHT, hours
    return SECURE, hours


@compiled
def _set_store_limits(
    bulk: BulkSystem, stores: Stores, operating: OperatingState, span: Span
) -> None:
    """What each store can give and take now. One that is out can do neither."""
    now = operating.availability
    levels = operating.levels
    step = span.step
    for r, component in enumerate(stores.component):
        power_mw = 0.0
        charge_mw = 0.0
        inflow_mw = 0.0
        free_mw = 0.0
        if stores.kind[r] == LIMITED_UNIT:
            share = unit_share(bulk.units, bulk.chains, now, component, step)
            power_mw = share * value_at(bulk.units.capacity_mw, component, step)
            levels.usable_mwh[r] = _usable_mwh(stores, levels.budget[r], span)
            if levels.stored_mwh[r] >= levels.usable_mwh[r]:
                # What is left lasts its window at full power, so the unit is an ordinary one.
                free_mw = power_mw
                power_mw = 0.0
                operating.buses.capacity_mw[stores.bus[r]] += free_mw
        elif now.state[component] == 0:
            power_mw = value_at(stores.power_mw, r, step)
            charge_mw = value_at(stores.charge_mw, r, step)
            inflow_mw = value_at(stores.inflow_mw, r, step)
        if stores.kind[r] == SHIFTABLE:
            power_mw = min(power_mw, operating.buses.demand_mw[stores.bus[r]])
        levels.power_mw[r] = power_mw
        levels.charge_mw[r] = charge_mw
        levels.inflow_mw[r] = inflow_mw
        levels.free_mw[r] = free_mw


@compiled
def _usable_mwh(stores: Stores, budget: int, span: Span) -> float:
    """The most that a unit could generate from now to the end of a budget's window."""
    if budget < 0:
        return 0.0
    hours_left = (stores.budgets.end_step[budget] - span.time) * span.step_h
    return float(stores.budgets.power_mw[budget] * hours_left)
