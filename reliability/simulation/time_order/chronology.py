"""The simulation in time order: screen, dispatch, record, advance. Times are in steps."""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Floats, Ints
from reliability.network.bus_state import fill
from reliability.network.solvers import Solver
from reliability.runtime.compiling import borrowed, compiled
from reliability.simulation.availability import (
    Shortfalls,
    all_leaving_per_h,
    count_outage,
    leaving_per_h,
    mark_stale,
    set_states,
)
from reliability.simulation.inputs import BulkSystem
from reliability.simulation.time_order.dispatch import (
    SECURE,
    SHORT,
    UNSOLVED,
    OperatingState,
    Span,
    dispatch,
)
from reliability.simulation.time_order.histories import Histories
from reliability.simulation.time_order.relief import Relief, forget_calls, record_calls
from reliability.simulation.time_order.screening import (
    Screen,
    safe_until,
    set_needed_loads,
    set_safe_loads,
)
from reliability.simulation.time_order.storage import (
    INSTANT_H,
    Levels,
    advance,
    all_at_highest,
    at_rest,
    end_step,
    renew_budgets,
    start_stores,
)
from reliability.simulation.time_order.stores import SHIFTABLE, Stores

# No span is cut off this near to its end, in steps, so that time always moves on.
_LEAST_SPAN = 1e-9


class Periods(NamedTuple):
    """What to simulate: the steps from ``first_step`` up to ``end_step``, once for each history.

    Each has its ``level`` among the ``multipliers`` of the forecast, and its ``alternative`` of
    each energy limit. ``run_end`` is the step after each run of equal maintenance and budgets.

    The stores go from ``initial_mwh`` to ``final_mwh``. From ``known_from`` on, their levels do not
    depend on what came before the period. It is the first step where the initial levels are the true
    ones. Where they are the lowest possible it is infinite, until the simulation finds the time.
    ``dispatches`` counts the spans that screening did not settle.
    """

    histories: Histories
    first_step: Ints
    end_step: Ints
    level: Ints
    alternative: Ints
    multipliers: Floats
    run_end: Ints
    step_h: float
    initial_mwh: Floats
    final_mwh: Floats
    known_from: Floats
    dispatches: Ints


class Cursor(NamedTuple):
    """How far a period's history has been followed, and what that leaves to be done.

    ``safe_loads_are_stale`` if they may be too high, and ``safe_loads_are_low`` if they may be
    lower than they need be. ``leaving_per_h`` is the rate at which the components leave their state.
    """

    next_change: int
    safe_loads_are_stale: bool
    safe_loads_are_low: bool
    leaving_per_h: float


class Dispatched(NamedTuple):
    """A span of a period that has been dispatched, and the outcome."""

    period: int
    start: float
    end: float
    outcome: int


@compiled
def simulate_periods(
    bulk: BulkSystem,
    stores: Stores | None,
    relief: Relief | None,
    screen: Screen,
    periods: Periods,
    solver: Solver,
    operating: OperatingState,
    found: Shortfalls,
    first_period: int,
) -> tuple[int, int]:
    """Simulate from ``first_period`` on, while the shortfalls fit in ``found``.

    Returns the next period, and the rows written or ``UNSOLVED``. A row that ends as it starts
    holds MWh of lapsed demand, and one that starts below 0 the instant before the first step.
    """
    bulk, stores, relief, screen = borrowed((bulk, stores, relief, screen))
    periods, solver, operating, found = borrowed((periods, solver, operating, found))
    now = operating.availability
    levels = operating.levels
    histories = periods.histories
    step_h = periods.step_h
    last_step = len(bulk.units.run) - 1
    row = 0
    for period in range(first_period, len(periods.level)):
        first_row = row
        multiplier = periods.multipliers[periods.level[period]]
        alternative = periods.alternative[period]
        step = periods.first_step[period]
        time = float(step)
        set_states(bulk.connections, len(bulk.units.bus), now, histories.initial[period])
        initial_mwh = periods.initial_mwh[period]
        start_stores(stores, levels, bulk.units.run[step], alternative, initial_mwh)
        forget_calls(relief, operating.calls)
        levels.are_known[0] = periods.known_from[period] == time
        cursor = Cursor(histories.first[period], True, False, 0.0)
        run_end = step
        step_of_rate = -1
        is_resting = False

        while time < periods.end_step[period]:
            step = int(time)
            next_change, is_stale, is_low, rate_per_h = cursor
            if time >= run_end:
                run = bulk.units.run[step]
                run_end = min(periods.run_end[run], periods.end_step[period])
                renew_budgets(stores, levels, run, alternative)
                _note_known_levels(stores, levels, periods, period, step, time)
                mark_stale(now)
                is_resting = at_rest(stores, levels, step)
                is_stale = True
            change_at = np.inf
            if next_change < histories.first[period + 1]:
                change_at = histories.time[next_change]

            # Screen: pass over the steps in which each zone surely serves itself.
            if is_stale:
                set_safe_loads(bulk, screen, operating.margins, now, solver, operating.buses, step)
                is_low = False
            end = time
            if is_resting:
                ahead = min(change_at, run_end)
                level = periods.level[period]
                end = safe_until(screen, operating.margins, level, multiplier, step, ahead)
                end = min(end, run_end)

            # Dispatch what screening has not settled.
            is_dispatched = end <= time < change_at
            outcome = SECURE
            if is_dispatched:
                if row + len(levels.stored_mwh) + 2 > len(found.start):
                    return period, first_row
                end = _first_deadline(stores, levels, time, step + 1.0, step_h, bulk.chains.stepped)
                span = Span(step, time, step_h, multiplier, (min(end, change_at) - time) * step_h)
                outcome, hours = dispatch(bulk, stores, relief, solver, operating, found, row, span)
                if outcome == UNSOLVED:
                    return period, UNSOLVED
                periods.dispatches[period] += 1
                set_needed_loads(screen, operating.margins, operating.buses)
                if outcome != SECURE:
                    end = min(end, change_at)
                    if time < time + hours / step_h < end - _LEAST_SPAN:
                        end = time + hours / step_h

            # Record the shortfall.
            if outcome == SHORT:
                if step_of_rate != step:
                    step_of_rate = step
                    rate_per_h = all_leaving_per_h(bulk.units, bulk.chains, now.state, step)
                found.replicate[row] = period
                found.leaving_per_h[row] = rate_per_h
                found.start[row] = time
                found.end[row] = end
                row += 1

            # Advance the components, and then the stores, to the end of the span.
            cursor = Cursor(next_change, is_dispatched and is_low, is_low, rate_per_h)
            span_so_far = Dispatched(period, time, max(end, time), outcome)
            end, cursor = _advance_components(
                bulk, screen, histories, operating, span_so_far, cursor, is_dispatched, step_of_rate
            )
            if is_dispatched:
                done = Dispatched(period, time, end, outcome)
                row = _advance_stores(bulk, stores, periods, operating, found, row, done)
                record_calls(relief, operating.calls, time, end)
                is_resting = at_rest(stores, levels, min(int(end), last_step))
            time = end

        for r, mwh in enumerate(levels.stored_mwh):
            periods.final_mwh[period, r] = mwh

        if row > first_row and found.start[first_row] == 0:
            # The load repeats, so a shortfall at its very start may have been there before.
            set_states(bulk.connections, len(bulk.units.bus), now, histories.initial[period])
            instant = Span(
                last_step,
                float(last_step),
                step_h,
                multiplier,
                step_h if bulk.chains.stepped else INSTANT_H,
            )
            outcome, _ = dispatch(bulk, stores, relief, solver, operating, found, row, instant)
            if outcome == UNSOLVED:
                return period, UNSOLVED
            if outcome == SHORT:
                found.replicate[row] = period
                found.start[row] = -1.0
                found.end[row] = 0.0
                row += 1
    return len(periods.level), row


@compiled
def _advance_components(
    bulk: BulkSystem,
    screen: Screen,
    histories: Histories,
    operating: OperatingState,
    span: Dispatched,
    cursor: Cursor,
    is_dispatched: bool,
    step_of_rate: int,
) -> tuple[float, Cursor]:
    """Let components change through a span. It ends early with the first change that could matter."""
    units = bulk.units
    chains = bulk.chains
    now = operating.availability
    margins = operating.margins
    first_event = len(units.bus) + len(operating.buses.in_service)
    first_store = len(units.bus) + len(bulk.connections.first) - 1
    last_change = histories.first[span.period + 1]
    next_change, is_stale, is_low, rate_per_h = cursor
    step = int(span.start)
    end = span.end
    while next_change < last_change and histories.time[next_change] <= end:
        c = histories.component[next_change]
        old = now.state[c]
        new = histories.state[next_change]
        zone = screen.zone[c]
        now.state[c] = new
        if step_of_rate == step:
            rate_per_h += leaving_per_h(units, chains, c, new, step)
            rate_per_h -= leaving_per_h(units, chains, c, old, step)

        adds_capacity = False
        if c < len(units.bus):
            gain = chains.share[chains.start[c] + new] - chains.share[chains.start[c] + old]
            margins.safe_mw[zone] += gain * margins.counted_mw[c]
            now.stale[units.bus[c]] = True
            adds_capacity = gain >= 0
        elif c < first_store:
            count_outage(bulk.connections, now, c - len(units.bus), new - old)
            if c >= first_event:
                # A common outage may hold units and loads anywhere.
                mark_stale(now)
                is_stale = True
        if not screen.by_bus:
            # More capacity leaves a network's safe load safe. It is then found afresh only once it
            # has failed to settle a span.
            is_stale |= not adds_capacity
            is_low = True

        upsets_flows = is_dispatched and not screen.is_steady[c]
        if is_stale or upsets_flows or not margins.safe_mw[zone] >= margins.needed_mw[zone]:
            end = histories.time[next_change]
        next_change += 1
    return end, Cursor(next_change, is_stale, is_low, rate_per_h)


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
        if due < end - _LEAST_SPAN:
            end = max(due, time + _LEAST_SPAN)
    return end


@compiled
def _note_known_levels(
    stores: Stores | None, levels: Levels, periods: Periods, period: int, step: int, time: float
) -> None:
    """Levels that began at their lowest and are all at their highest are those of any past."""
    if not levels.are_known[0] and all_at_highest(stores, levels, step):
        levels.are_known[0] = True
        periods.known_from[period] = time


@compiled
def _advance_stores(
    bulk: BulkSystem,
    stores: Stores | None,
    periods: Periods,
    operating: OperatingState,
    found: Shortfalls,
    row: int,
    span: Dispatched,
) -> int:
    """Run the stores through a span. Returns the next row of ``found``."""
    if stores is None:
        return row
    levels = operating.levels
    step = int(span.start)
    hours = (span.end - span.start) * periods.step_h
    advance(stores, levels, step, span.start * periods.step_h, hours, operating.buses.tie_mw)
    _note_known_levels(stores, levels, periods, span.period, step, span.end)
    if span.end == step + 1:
        end_step(stores, levels, step, step == len(bulk.units.run) - 1)
    return _record_lapses(bulk, stores, levels, found, row, span, periods.step_h)


@compiled
def _record_lapses(
    bulk: BulkSystem,
    stores: Stores,
    levels: Levels,
    found: Shortfalls,
    row: int,
    span: Dispatched,
    step_h: float,
) -> int:
    """Record put-off demand that is lost. In a stepped simulation it makes its whole step short."""
    stepped = bulk.chains.stepped
    has_row = stepped and span.outcome == SHORT
    for r, mwh in enumerate(levels.lapsed_mwh):
        if not mwh > 0:
            continue
        if not has_row:
            found.replicate[row] = span.period
            found.leaving_per_h[row] = 0.0
            found.start[row] = span.end - 1 if stepped else span.end
            found.end[row] = span.end
            fill(found.shed_mw[row], 0.0)
            fill(found.limit_price[row], 0.0)
            fill(found.price[row], 0.0)
            fill(found.group_mw[row], 0.0)
            for i in range(found.isolated.shape[1]):
                found.isolated[row, i] = False
            for i in range(found.out.shape[1]):
                found.out[row, i] = False
            has_row = True
            row += 1
        lost = mwh / step_h if stepped else mwh
        for i, bus in enumerate(bulk.loads.buses):
            if bus == stores.bus[r]:
                found.shed_mw[row - 1, i] += lost
        found.shed_mw[row - 1, -2] += lost
        if found.price.shape[1]:
            found.price[row - 1, stores.bus[r]] = 1.0
        levels.lapsed_mwh[r] = 0.0
    return row
