"""Dispatching the reserves for reliability alone.

They discharge only against a shortfall: stores and energy-limited units first, the one that could
run longest before the others, and then shiftable demand. They charge whenever no load is curtailed,
from spare capacity that can reach their bus: put-off demand first, then the store that would run out
soonest. None charges another.
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Floats, Ints
from reliability.network.tableau import HIGH, LOW, Workspace
from reliability.runtime.compiling import compiled
from reliability.simulation.moment import (
    SINGLE,
    SYSTEM,
    Moment,
    add_curtailment,
    set_bounds,
    solved_mw,
)
from reliability.simulation.setting import LIMITED, SHIFTED, Plant, Reserves


class Levels(NamedTuple):
    """By reserve. ``output_mw`` is negative while charging, and ``due`` is when put-off demand lapses."""

    stored_mwh: Floats
    limit_mw: Floats
    output_mw: Floats
    due: Floats
    budget: Ints


@compiled
def _set_limits(
    reserves: Reserves, levels: Levels, state: Ints, now: Moment, discharging: bool
) -> None:
    for r, kind in enumerate(reserves.kind):
        mw = reserves.power_mw[r]
        if kind == LIMITED:
            mw = now.unit_mw[reserves.component[r]] * discharging
        elif kind == SHIFTED:
            mw = min(mw, now.demand_mw[reserves.bus[r]]) if discharging else mw
        elif state[reserves.component[r]]:
            mw = 0.0
        room = (
            levels.stored_mwh[r] > 0
            if discharging
            else levels.stored_mwh[r] < reserves.energy_mwh[r]
        )
        levels.limit_mw[r], levels.output_mw[r] = mw * room, 0.0


@compiled
def _next_in_turn(reserves: Reserves, levels: Levels, discharging: bool) -> int:
    best, longest_h = -1, 0.0
    for r, kind in enumerate(reserves.kind):
        if levels.limit_mw[r] > 0:
            lasts_h = -1.0 if kind == SHIFTED else levels.stored_mwh[r] / levels.limit_mw[r]
            if best < 0 or (lasts_h > longest_h if discharging else lasts_h < longest_h):
                best, longest_h = r, lasts_h
    return best


@compiled
def dispatch(
    plant: Plant,
    reserves: Reserves,
    levels: Levels,
    work: Workspace,
    start: Floats,
    single_bus: bool,
    state: Ints,
    now: Moment,
) -> bool:
    """Set the reserves' output, and add what is still curtailed to the loss. False if the solver fails."""
    count, first = len(reserves.kind), 0
    short_mw, spare_mw = now.loss[SINGLE], now.capacity_mw[0] - now.demand_mw[0]
    if not single_bus:
        first = set_bounds(plant, work, now)
        for column in range(first, first + 2 * count):
            work.bounds[LOW, column], work.bounds[HIGH, column] = 0.0, 0.0
        short_mw = solved_mw(plant, work, start, first, now)
    discharging = short_mw > 0
    sign, columns = (1.0, first) if discharging else (-1.0, first + count)
    _set_limits(reserves, levels, state, now, discharging)
    while short_mw > 0 or (short_mw == 0 and not discharging):
        r = _next_in_turn(reserves, levels, discharging)
        if r < 0:
            break
        if single_bus:
            mw = min(levels.limit_mw[r], short_mw if discharging else max(spare_mw, 0.0))
            levels.output_mw[r], spare_mw = sign * mw * (mw > plant.tie_mw), spare_mw - mw
            short_mw = short_mw - mw if short_mw - mw > plant.tie_mw else 0.0
        else:
            work.bounds[HIGH, columns + r] = levels.limit_mw[r]
            short_mw = solved_mw(plant, work, start, first, now)
            # Those before it keep what they have, so the turn holds on a network too.
            for other in range(count):
                mw = min(work.value[0, columns + other], work.bounds[HIGH, columns + other])
                work.bounds[LOW, columns + other] = max(mw - 20 * plant.noise_mw, 0.0)
                levels.output_mw[other] = sign * mw * (mw > 100 * plant.noise_mw)
        levels.limit_mw[r] = 0.0
    if single_bus:
        now.loss[0] = now.loss[SYSTEM] = short_mw
    else:
        add_curtailment(plant, work, first, now)
    return not np.isnan(short_mw)


@compiled
def hours_until_a_change(reserves: Reserves, levels: Levels, time_h: float) -> float:
    """How long the present output can last: until a reserve is empty, full or overdue."""
    hours = np.inf
    for r, mw in enumerate(levels.output_mw):
        if mw > 0:
            hours = min(hours, levels.stored_mwh[r] / mw, reserves.delay_h[r])
        elif mw < 0:
            hours = min(
                hours,
                (levels.stored_mwh[r] - reserves.energy_mwh[r]) / (mw * reserves.efficiency[r]),
            )
        hours = min(hours, levels.due[r] - time_h)
    return hours


@compiled
def advance(reserves: Reserves, levels: Levels, time_h: float, hours: float) -> None:
    """Run the reserves for a while from ``time_h``. Losses are taken on charging."""
    for r, mw in enumerate(levels.output_mw):
        if mw != 0:
            stored_mwh = levels.stored_mwh[r] - mw * hours * (
                1.0 if mw > 0 else reserves.efficiency[r]
            )
            noise_mwh = 1e-9 * abs(mw)
            if mw > 0:
                levels.due[r] = min(levels.due[r], time_h + reserves.delay_h[r])
                stored_mwh = stored_mwh if stored_mwh > noise_mwh else 0.0
            elif stored_mwh >= reserves.energy_mwh[r] - noise_mwh:
                stored_mwh, levels.due[r] = reserves.energy_mwh[r], np.inf
            levels.stored_mwh[r] = stored_mwh


@compiled
def at_rest(reserves: Reserves, levels: Levels) -> bool:
    """Whether nothing wants to charge."""
    waiting = 0
    for r, kind in enumerate(reserves.kind):
        waiting += kind != LIMITED and levels.stored_mwh[r] < reserves.energy_mwh[r]
    return waiting == 0
