"""The walk through each simulated year, from transition to transition.

Between two transitions there is a load up to which nothing can be lost. Steps are looked at only
where the load is above it, or while a store is charging.
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.network.tableau import Tableaus, Workspace, enter
from reliability.runtime.compiling import borrowed, compiled
from reliability.simulation.components import Chains
from reliability.simulation.dispatch import Levels, advance, at_rest, dispatch, hours_until_a_change
from reliability.simulation.histories import Histories
from reliability.simulation.moment import (
    SINGLE,
    SYSTEM,
    Moment,
    headroom,
    set_capacity,
    set_demand,
    set_rate,
)
from reliability.simulation.setting import SHIFTED, Plant, Reserves

STRIDE, AHEAD = 32, 3
# A record is these columns and then a loss. One that ends as it starts holds MWh of lapsed demand;
# one that starts below 0 is the moment before the year.
YEAR, START, END, TOPOLOGY, LOSS = range(5)
FULL, FAILED = -1, -2


class Years(NamedTuple):
    """``level`` is each year's level of the forecast, and ``outcome`` its alternative for each reserve.

    ``need_mw`` is the load by level and step, on a single bus less all profiles, and ``most_mw`` its
    peak in each stride, and ``ahead_mw`` that in it and the next ``AHEAD``.
    ``counted_mw`` is what each unit's outage takes from the safe load there.
    ``topology`` follows the rows of :func:`visited`.
    """

    level: Ints
    multiplier: Floats
    outcome: Ints
    need_mw: Floats
    most_mw: Floats
    ahead_mw: Floats
    counted_mw: Floats
    topology: Ints
    connected: Bools
    single_bus: bool


class Walker(NamedTuple):
    plant: Plant
    chains: Chains
    reserves: Reserves
    some: Tableaus
    work: Workspace
    now: Moment
    levels: Levels
    state: Ints
    entered: Ints


@compiled
def walk(
    w: Walker, years: Years, histories: Histories, first_year: int, records: Floats
) -> tuple[int, int]:
    """Record years from ``first_year`` on while they fit. Returns the next year and the records used.

    If the solver fails, the second is ``FAILED``.
    """
    w, years, histories, records = borrowed((w, years, histories, records))
    used = 0
    for year in range(first_year, len(histories.initial)):
        more = _year(w, years, histories, year, records, used)
        if more < 0:
            return year, used if more == FULL else FAILED
        used = more
    return len(histories.initial), used


@compiled
def _year(
    w: Walker, years: Years, histories: Histories, year: int, records: Floats, used: int
) -> int:
    plant, chains, state, levels = w.plant, w.chains, w.state, w.levels
    need_mw, most_mw = years.need_mw[years.level[year]], years.most_mw[years.level[year]]
    ahead_mw = years.ahead_mw[years.level[year]]
    for c in range(len(state)):
        state[c] = histories.initial[year, c]
    for r in range(len(levels.due)):
        levels.stored_mwh[r], levels.due[r], levels.budget[r] = (
            w.reserves.initial_mwh[r],
            np.inf,
            -1,
        )
    i, last, own, time = histories.first[year], histories.first[year + 1], used, 0.0
    resting, safe_mw = at_rest(w.reserves, levels), 0.0
    by_unit = years.single_bus and len(plant.cut_units) == 0
    for run, run_end in enumerate(plant.run_end):
        _refill(w.reserves, levels, run, years.outcome[year])
        stale = True
        while time < run_end:
            if by_unit and resting and not stale:
                i, time, safe_mw = _pass_safely(
                    histories,
                    i,
                    last,
                    time,
                    run_end,
                    safe_mw,
                    ahead_mw,
                    chains,
                    years.counted_mw,
                    plant.serving[run],
                    state,
                )
            until = min(histories.time[i], 1.0 * run_end) if i < last else 1.0 * run_end
            step = int(time)
            if stale:
                safe_mw, stale = _safe_mw(w, years, step, years.topology[i + year]), False
            while step < until and time < until:
                if resting and most_mw[step // STRIDE] <= safe_mw:
                    step = (step // STRIDE + 1) * STRIDE
                    continue
                if not resting or need_mw[step] > safe_mw:
                    start, end = max(time, step), min(until, step + 1)
                    used = _span(
                        w, years, year, step, start, end, years.topology[i + year], records, used
                    )
                    if used < 0:
                        return used
                    resting = at_rest(w.reserves, levels)
                step += 1
            time = until
            if until < run_end:
                c, new = histories.component[i], histories.state[i]
                if not by_unit:
                    stale = True
                elif c < len(plant.unit_mw):
                    change = (
                        chains.share[chains.start[c] + new]
                        - chains.share[chains.start[c] + state[c]]
                    )
                    safe_mw += change * years.counted_mw[c] * plant.serving[run, c]
                state[c], i = new, i + 1
    used = _lapse(w, year, len(need_mw), np.inf, records, used)
    if used > own and records[own, START] == 0:
        # The period repeats, so a shortfall at its start may have been there before.
        for c in range(len(state)):
            state[c] = histories.initial[year, c]
        topology = years.topology[histories.first[year] + year]
        used = _span(w, years, year, len(need_mw) - 1, -1e-10, 0.0, topology, records, used)
    return used


@compiled
def _pass_safely(
    histories: Histories,
    i: int,
    last: int,
    time: float,
    run_end: int,
    safe_mw: float,
    ahead_mw: Floats,
    chains: Chains,
    counted_mw: Floats,
    serving: Bools,
    state: Ints,
) -> tuple[int, float, float]:
    """On a single bus, make the transitions that come before any load that could be lost."""
    while i < last:
        until, c = histories.time[np.uint64(i)], np.uint64(histories.component[np.uint64(i)])
        far = (until >= run_end) | (until - time > AHEAD * STRIDE) | (c >= len(serving))
        if far | (ahead_mw[np.uint64(time * (1 / STRIDE))] > safe_mw):
            break
        first, new = chains.start[c], histories.state[np.uint64(i)]
        change = chains.share[np.uint64(first + new)] - chains.share[np.uint64(first + state[c])]
        safe_mw += change * counted_mw[c] * serving[c]
        state[c], time, i = new, until, i + 1
    return i, time, safe_mw


@compiled
def _refill(reserves: Reserves, levels: Levels, run: int, outcome: Ints) -> None:
    for r, budget in enumerate(reserves.budget[run]):
        if budget != levels.budget[r]:
            levels.budget[r] = budget
            levels.stored_mwh[r] = (
                reserves.budget_mwh[budget, outcome[r]] if budget >= 0 else np.inf
            )


@compiled
def _safe_mw(w: Walker, years: Years, step: int, topology: int) -> float:
    plant, now = w.plant, w.now
    if len(plant.load_mw):
        return -np.inf
    set_capacity(plant, w.chains, w.state, step, step < 0, now)
    if not years.single_bus:
        for bus in plant.load_buses:
            if not years.connected[topology, bus]:
                return 0.0
        return headroom(w.some, topology, plant.share, now)
    safe_mw = now.capacity_mw[0] - 100 * plant.tie_mw
    for u, column in enumerate(plant.column):
        if column >= 0:
            # The load is net of this profile, so what the unit lacks may be as much as its peak.
            share = w.chains.share[w.chains.start[u] + w.state[u]] * (len(plant.cut_units) == 0)
            safe_mw -= years.counted_mw[u] * (1 - share * plant.serving[plant.run[step], u])
    return float(safe_mw)


@compiled
def _look(w: Walker, years: Years, year: int, step: int, topology: int) -> bool:
    """Set the loss and the reserves' output of this moment. False if the solver fails."""
    plant, now = w.plant, w.now
    set_capacity(plant, w.chains, w.state, step, step >= 0, now)
    set_demand(plant, step, years.multiplier[years.level[year]], years.connected[topology], now)
    if not years.single_bus:
        if at_rest(w.reserves, w.levels) and headroom(w.some, topology, now.demand_mw, now) >= 1:
            for r in range(len(w.levels.output_mw)):
                w.levels.output_mw[r] = 0.0
            return True
        if w.entered[0] != topology:
            w.entered[0] = topology
            enter(w.work, w.some.limit_mw[topology])
    return dispatch(
        plant, w.reserves, w.levels, w.work, w.some.start[topology], years.single_bus, w.state, now
    )


@compiled
def _span(
    w: Walker,
    years: Years,
    year: int,
    step: int,
    start: float,
    end: float,
    topology: int,
    records: Floats,
    used: int,
) -> int:
    """Follow a part of one step in which no component changes."""
    step_h = w.plant.step_h
    while start < end and used >= 0:
        if not _look(w, years, year, step, topology):
            return FAILED
        hours = hours_until_a_change(w.reserves, w.levels, start * step_h)
        stop = start + max(hours / step_h, 1e-9)
        stop = stop if stop < end - 1e-9 else end
        if w.now.loss[SYSTEM] > 0 or w.now.loss[SINGLE] > 0:
            set_rate(w.plant, w.chains, w.state, step, w.now)
            used = _record(w.now, year, start, stop, topology, records, used)
        if start < 0:
            break
        advance(w.reserves, w.levels, start * step_h, (stop - start) * step_h)
        used, start = _lapse(w, year, stop, (stop + 1e-9) * step_h, records, used), stop
    return used


@compiled
def _lapse(w: Walker, year: int, time: float, due_h: float, records: Floats, used: int) -> int:
    """Demand that was put off and is due by now is lost."""
    for r, kind in enumerate(w.reserves.kind):
        owed_mwh = w.reserves.energy_mwh[r] - w.levels.stored_mwh[r]
        if kind == SHIFTED and owed_mwh > 0 and w.levels.due[r] <= due_h:
            loss = w.now.loss
            for i in range(len(loss)):
                loss[i] = owed_mwh * (
                    i < len(loss) + SYSTEM and w.plant.load_buses[i] == w.reserves.bus[r]
                )
            loss[SYSTEM] = owed_mwh
            used = _record(w.now, year, time, time, 0, records, used)
            w.levels.stored_mwh[r], w.levels.due[r] = w.reserves.energy_mwh[r], np.inf
    return used


@compiled
def _record(
    now: Moment, year: int, start: float, end: float, topology: int, records: Floats, used: int
) -> int:
    if used < 0 or used == len(records):
        return FULL
    row = records[used]
    row[YEAR], row[START], row[END], row[TOPOLOGY] = year, start, end, topology
    for i in range(len(now.loss)):
        row[LOSS + i] = now.loss[i]
    return used + 1
