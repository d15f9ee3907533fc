"""The simulation of years in time order: screen, dispatch, record, advance.

Without stores the kernels get ``None`` for them, and numba leaves their dispatch uncompiled.
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.network.bus_state import BusState, fill, value_at
from reliability.network.sharing import CHARGE, SUPPLY, EvenShares, share_shedding
from reliability.network.solvers import Solver, connect, least_cost, price_limits
from reliability.runtime.compiling import borrowed, compiled
from reliability.simulation.availability import (
    Availability,
    Shortfalls,
    all_leaving_per_h,
    count_outage,
    leaving_per_h,
    mark_stale,
    set_demand,
    set_states,
    set_supply,
    unit_share,
    write_shortfall,
)
from reliability.simulation.histories import Histories
from reliability.simulation.inputs import Bulk
from reliability.simulation.screening import Margins, Screen, safe_until, set_safe_loads
from reliability.simulation.storage import (
    INSTANT_H,
    Levels,
    advance,
    at_rest,
    begin_run,
    charge_in_full,
    discharge,
    end_step,
    level,
)
from reliability.simulation.stores import LIMITED_UNIT, SHIFTABLE, Stores

# What a dispatch finds: all is served and charging at full power; or not; or load is lost.
_SECURE, _TIGHT, _SHORT = range(3)
UNSOLVED = -1


class Years(NamedTuple):
    """Each year's history, its ``level`` of the forecast, and its ``alternative`` of each energy limit.

    The simulation sets ``unfilled`` for years that lose load before every store has once been full.
    """

    histories: Histories
    level: Ints
    multipliers: Floats
    alternative: Ints
    unfilled: Bools
    run_end: Ints
    step_h: float


class Present(NamedTuple):
    """All that changes as a year goes on, but for the solver."""

    availability: Availability
    state: BusState
    levels: Levels
    margins: Margins
    shares: EvenShares | None


@compiled
def simulate_years(
    bulk: Bulk,
    stores: Stores | None,
    screen: Screen,
    years: Years,
    solver: Solver,
    present: Present,
    found: Shortfalls,
    first_year: int,
) -> tuple[int, int]:
    """Simulate years from ``first_year`` on, while their shortfalls fit in ``found``.

    Returns the next year, and the rows written or ``UNSOLVED``. Times are in steps. A row that ends
    as it starts holds MWh of lapsed demand, and one that starts below 0 the instant before its year.
    """
    bulk, stores, screen, years = borrowed((bulk, stores, screen, years))
    solver, present, found = borrowed((solver, present, found))
    now, state, levels, margins = (
        present.availability,
        present.state,
        present.levels,
        present.margins,
    )
    histories, units, chains, step_h = years.histories, bulk.units, bulk.chains, years.step_h
    last_step, first_store = len(units.run) - 1, len(units.bus) + len(bulk.connections.first) - 1
    row = 0
    for year in range(first_year, len(years.level)):
        first_row, multiplier = row, years.multipliers[years.level[year]]
        next_change, last_change = histories.first[year], histories.first[year + 1]
        set_states(bulk.connections, len(units.bus), now, histories.initial[year])
        time, rate_step, rate_per_h = 0.0, -1, 0.0
        for run, run_end in enumerate(years.run_end):
            begin_run(stores, levels, run, years.alternative[year])
            mark_stale(now)
            resting, changed, understated = at_rest(stores, levels, int(time)), True, False
            while time < run_end:
                step = int(time)
                if changed:
                    set_safe_loads(bulk, screen, margins, now, solver, state, step)
                    understated = False
                change_at = histories.time[next_change] if next_change < last_change else np.inf

                # Screen; and if that does not settle the span, dispatch and record.
                end = time
                if resting:
                    ahead = min(change_at, run_end)
                    end = safe_until(screen, margins, years.level[year], multiplier, step, ahead)
                    end = min(end, run_end)
                dispatched, outcome = end <= time < change_at, _SECURE
                if dispatched:
                    if row + len(levels.stored_mwh) + 2 > len(found.start):
                        return year, first_row
                    end = _first_deadline(stores, levels, time, step + 1.0, step_h, chains.stepped)
                    outcome, hours = _dispatch(
                        bulk,
                        stores,
                        solver,
                        present,
                        found,
                        row,
                        Span(step, multiplier, (min(end, change_at) - time) * step_h),
                    )
                    if outcome == UNSOLVED:
                        return year, UNSOLVED
                    for zone, mw in enumerate(margins.safe_mw):
                        margins.needed_mw[zone] = (
                            mw - state.spare_mw[zone] if screen.by_bus else np.inf
                        )
                    if outcome != _SECURE:
                        end, until = min(end, change_at), time + hours / step_h
                        end = until if time < until < end - 1e-9 else end
                if outcome == _SHORT:
                    if rate_step != step:
                        rate_step, rate_per_h = (
                            step,
                            all_leaving_per_h(units, chains, now.state, step),
                        )
                    found.replicate[row], found.leaving_per_h[row] = year, rate_per_h
                    found.start[row], found.end[row] = time, end
                    for unfilled in levels.unfilled:
                        years.unfilled[year] |= unfilled
                    row += 1

                # Let components change. The span ends with the first change that could matter.
                end, changed = max(end, time), dispatched and understated
                while next_change < last_change and histories.time[next_change] <= end:
                    c, new = histories.component[next_change], histories.state[next_change]
                    old, zone, gain = now.state[c], screen.zone[c], -1.0
                    now.state[c] = new
                    if rate_step == step:
                        rate_per_h += leaving_per_h(units, chains, c, new, step)
                        rate_per_h -= leaving_per_h(units, chains, c, old, step)
                    if c < len(units.bus):
                        gain = (
                            chains.share[chains.start[c] + new]
                            - chains.share[chains.start[c] + old]
                        )
                        margins.safe_mw[zone] += gain * margins.counted_mw[c]
                        now.stale[units.bus[c]] = True
                    elif c < first_store:
                        count_outage(bulk.connections, now, c - len(units.bus), new - old)
                        if c >= len(units.bus) + len(state.in_service):
                            # A common outage may hold units and loads anywhere.
                            mark_stale(now)
                            changed = True
                    # More capacity leaves a network's safe load safe. It is found afresh only
                    # once it has failed to settle a span.
                    changed |= not screen.by_bus and gain < 0
                    understated |= not screen.by_bus
                    upsets_flows = dispatched and not screen.is_steady[c]
                    if (
                        changed
                        or upsets_flows
                        or not margins.safe_mw[zone] >= margins.needed_mw[zone]
                    ):
                        end = histories.time[next_change]
                    next_change += 1

                if dispatched:
                    done = Done(year, step, time, end, step_h, outcome)
                    row = _advance_stores(bulk, stores, present, found, row, done)
                    resting = at_rest(stores, levels, min(int(end), last_step))
                time = end

        if row > first_row and found.start[first_row] == 0:
            # The period repeats, so a shortfall at its start may have been there before.
            set_states(bulk.connections, len(units.bus), now, histories.initial[year])
            instant = Span(last_step, multiplier, step_h if chains.stepped else INSTANT_H)
            outcome = _dispatch(bulk, stores, solver, present, found, row, instant)[0]
            if outcome == UNSOLVED:
                return year, UNSOLVED
            found.replicate[row], found.start[row], found.end[row] = year, -1.0, 0.0
            row += outcome == _SHORT
    return len(years.level), row


class Span(NamedTuple):
    """A part of a step in which no component changes."""

    step: int
    multiplier: float
    hours: float


class Done(NamedTuple):
    """A span that has been dispatched, from ``start`` to ``end`` in steps, and its outcome."""

    year: int
    step: int
    start: float
    end: float
    step_h: float
    outcome: int


@compiled
def _first_deadline(
    stores: Stores | None, levels: Levels, time: float, end: float, step_h: float, stepped: bool
) -> float:
    """The end of a span, brought forward to when put-off demand could first fall due."""
    if stores is None:
        return end
    # Shiftable demand comes last among the stores.
    if stepped or stores.kind[-1] != SHIFTABLE:
        return end
    for r in range(len(stores.bus)):
        due = min(levels.due_h[r] / step_h, time + stores.max_delay_h[r] / step_h)
        end = max(due, time + 1e-9) if due < end - 1e-9 else end
    return end


@compiled
def _dispatch(
    bulk: Bulk,
    stores: Stores | None,
    solver: Solver,
    present: Present,
    found: Shortfalls,
    row: int,
    span: Span,
) -> tuple[int, float]:
    """Set the stores' output and write any shortfall. Returns the outcome and how long it holds."""
    now, state, levels = present.availability, present.state, present.levels
    step, hours = span.step, span.hours
    set_supply(bulk, now, state, step, True)
    found.shed_mw[row, -1] = set_demand(bulk.loads, now, state, step, span.multiplier)
    if stores is not None:
        _set_store_limits(bulk, stores, present, step)
        charge_in_full(stores, levels, state, step)
    short_mw = least_cost(solver, state, True) if connect(solver, state) else np.nan
    secure, tight = short_mw == 0, short_mw > 0
    if stores is not None and tight:
        hours, short_mw = discharge(stores, levels, solver, state, step, hours, bulk.chains.stepped)
    fill(state.flexible_mw, 0.0)
    solved, short = not np.isnan(short_mw), short_mw > 0
    if short:
        price_limits(solver, state)
        for limit, price in enumerate(state.limit_price):
            found.limit_price[row, limit] = price
    if stores is not None and tight and solved:
        solved = level(stores, levels, solver, state, step, hours, SUPPLY)
        short = short and least_cost(solver, state, True) > 0
    if short and solved:
        solved = share_shedding(solver, state, present.shares)
    lost = solved and write_shortfall(bulk, now, state, found, row, short)
    if stores is not None and tight and solved:
        for bus in range(len(state.demand_mw) * short):
            state.demand_mw[bus] = max(state.demand_mw[bus] - state.shed_mw[bus], 0.0)
        solved = level(stores, levels, solver, state, step, hours, CHARGE)
    return (_SHORT if lost else _SECURE if secure else _TIGHT) if solved else UNSOLVED, hours


@compiled
def _set_store_limits(bulk: Bulk, stores: Stores, present: Present, step: int) -> None:
    now, state, levels = present.availability, present.state, present.levels
    for r, c in enumerate(stores.component):
        working = now.state[c] == 0
        mw = value_at(stores.power_mw, r, step) * working
        if stores.kind[r] == LIMITED_UNIT:
            mw = value_at(bulk.units.capacity_mw, c, step) * unit_share(
                bulk.units, bulk.chains, now, c, step
            )
        elif stores.kind[r] == SHIFTABLE:
            mw = min(mw, state.demand_mw[stores.bus[r]])
        levels.power_mw[r] = mw
        levels.charge_mw[r] = value_at(stores.charge_mw, r, step) * working
        levels.inflow_mw[r] = value_at(stores.inflow_mw, r, step) * working


@compiled
def _advance_stores(
    bulk: Bulk, stores: Stores | None, present: Present, found: Shortfalls, row: int, done: Done
) -> int:
    """Run the stores through a span. Returns the next row of ``found``."""
    if stores is None:
        return row
    levels, step, hours = present.levels, done.step, (done.end - done.start) * done.step_h
    advance(stores, levels, step, done.start * done.step_h, hours, present.state.tie_mw)
    if done.end == step + 1:
        end_step(stores, levels, step, step == len(bulk.units.run) - 1)
    return _record_lapses(bulk, stores, levels, found, row, done)


@compiled
def _record_lapses(
    bulk: Bulk, stores: Stores, levels: Levels, found: Shortfalls, row: int, at: Done
) -> int:
    """Record put-off demand that is lost. In a stepped simulation it makes its whole step short."""
    stepped, is_written = bulk.chains.stepped, bulk.chains.stepped and at.outcome == _SHORT
    for r, mwh in enumerate(levels.lapsed_mwh):
        if mwh > 0 and not is_written:
            found.replicate[row], found.leaving_per_h[row] = at.year, 0.0
            found.start[row], found.end[row] = at.end - stepped, at.end
            fill(found.shed_mw[row], 0.0)
            fill(found.limit_price[row], 0.0)
            for i in range(found.isolated.shape[1]):
                found.isolated[row, i] = False
            for i in range(found.out.shape[1]):
                found.out[row, i] = False
            row, is_written = row + 1, True
        if mwh > 0:
            mw = mwh / at.step_h if stepped else mwh
            for i, bus in enumerate(bulk.loads.buses):
                found.shed_mw[row - 1, i] += mw * (bus == stores.bus[r])
            found.shed_mw[row - 1, -2] += mw
            levels.lapsed_mwh[r] = 0.0
    return row
