"""Solving the states that the search lists, at every point of a block that they may not serve.

Where the loads only scale, one basis of the tableau holds over a whole range of points. Otherwise
each point is a state of its own. Both kernels solve from the leaf ``first`` on, until the runs may
overflow or the effort is spent. They return the next leaf, or minus one less a leaf that could not
be solved.
"""

from typing import NamedTuple

import numpy as np

from reliability.composite.blocks import Points
from reliability.composite.losses import (
    SINGLE,
    SYSTEM,
    Layout,
    Leaves,
    Runs,
    Sums,
    finish,
    first_below,
    record,
)
from reliability.composite.menus import Menus
from reliability.model.arrays import Ints
from reliability.model.profiles import Profiled
from reliability.network.bus_state import BusState, fill, set_limits
from reliability.network.sharing import Claims, curtail
from reliability.network.solvers import Solver
from reliability.network.tableau import (
    HIGH,
    SLOPE,
    Tableaus,
    Workspace,
    enter,
    lowest_level,
    optimize,
)
from reliability.runtime.compiling import borrowed, compiled


class Task(NamedTuple):
    """The states to solve, and where their losses go. ``exposed`` counts the points above each bin."""

    layout: Layout
    menus: Menus
    points: Points
    exposed: Ints
    leaves: Leaves
    sums: Sums
    runs: Runs
    effort: int


class Pointwise(NamedTuple):
    """What solving a single point takes, but for the solver."""

    state: BusState
    claims: Claims
    forward_mw: Profiled
    reverse_mw: Profiled
    sharing: int


@compiled
def solve_by_level(some: Tableaus, work: Workspace, task: Task, first: int) -> int:
    some, work, task = borrowed((some, work, task))
    layout, menus, points, leaves, runs = (
        task.layout,
        task.menus,
        task.points,
        task.leaves,
        task.runs,
    )
    loads, sources, level_mw = (
        len(layout.load_buses),
        layout.supply_column.max() + 1,
        points.level_mw,
    )
    used, topology, effort = 0, -1, task.effort
    for leaf in range(first, len(leaves.states)):
        state, own_runs = leaves.states[leaf], used
        point, last = 0, task.exposed[state[1]]
        if effort <= 0 or used + (loads + 2) * last > len(runs.rows):
            return leaf
        if state[0] != topology:
            topology = state[0]
            enter(work, some.limit_mw[topology])
        runs.fixed_mw[SINGLE], runs.slope[SINGLE] = 0.0, 1.0
        fill(work.bounds[HIGH, :sources], 0.0)
        for k, bus in enumerate(menus.bus):
            mw = menus.after[state[2 + k]]
            if mw > 0:
                work.bounds[HIGH, layout.supply_column[bus]] += mw
                runs.fixed_mw[SINGLE] -= mw
        for i, bus in enumerate(layout.load_buses):
            work.bounds[SLOPE, sources + i] = points.share[i] * layout.connected[topology, bus]
        while point < last:
            if not optimize(work, some.start[topology], level_mw[point], layout.noise_mw):
                return -1 - leaf
            end = first_below(
                level_mw, point + 1, last, -lowest_level(work, layout.noise_mw), 1.0, 0.0
            )
            for i in range(loads):
                runs.fixed_mw[i] = -work.value[0, sources + i]
                runs.slope[i] = points.share[i] - work.value[1, sources + i]
            effort -= 1
            if not _is_short(runs, layout, level_mw[point]):
                # A dispatch that serves one load, scaled down, serves any lower one.
                break
            used, point = (
                record(task.sums, leaves, layout, points, runs, leaf, (point, end), used),
                end,
            )
        finish(task.sums, leaves, points, runs, leaf, own_runs, used)
    return len(leaves.states)


@compiled
def solve_by_point(solver: Solver, pointwise: Pointwise, task: Task, first: int) -> int:
    solver, pointwise, task = borrowed((solver, pointwise, task))
    layout, points, leaves, runs, state = (
        task.layout,
        task.points,
        task.leaves,
        task.runs,
        pointwise.state,
    )
    used, effort = 0, task.effort
    fill(runs.slope, 0.0)
    for leaf in range(first, len(leaves.states)):
        own_runs, last = used, task.exposed[leaves.states[leaf, 1]]
        if effort <= 0 or used + len(runs.latest) * last > len(runs.rows):
            return leaf
        for branch, in_service in enumerate(layout.in_service[leaves.states[leaf, 0]]):
            state.in_service[branch] = in_service
        for point in range(last):
            _set_point(pointwise, task, leaves.states[leaf], point)
            if np.isnan(curtail(solver, state, pointwise.claims, pointwise.sharing)):
                return -1 - leaf
            for i, bus in enumerate(layout.load_buses):
                runs.fixed_mw[i] += state.shed_mw[bus]
            effort -= 1
            if _is_short(runs, layout, 0.0):
                used = record(
                    task.sums, leaves, layout, points, runs, leaf, (point, point + 1), used
                )
            elif points.scale:
                break
        finish(task.sums, leaves, points, runs, leaf, own_runs, used)
    return len(leaves.states)


@compiled
def _set_point(pointwise: Pointwise, task: Task, leaf: Ints, point: int) -> None:
    """Set the state, and start the curtailment with the load that is cut off and the single bus's."""
    state, menus, points, fixed_mw = pointwise.state, task.menus, task.points, task.runs.fixed_mw
    row, step, multiplier = points.row[point], points.step[point], points.multiplier[point]
    connected = task.layout.connected[leaf[0]]
    fixed_mw[SINGLE] = 0.0
    for bus, mw in enumerate(points.load_mw[row]):
        state.capacity_mw[bus] = max(-mw * multiplier, 0.0) * connected[bus]
        state.demand_mw[bus] = max(mw * multiplier, 0.0) * connected[bus]
        fixed_mw[SINGLE] += mw * multiplier
    for k, bus in enumerate(menus.bus):
        mw = menus.after[leaf[2 + k]] if points.onset[point] else menus.before[leaf[2 + k]]
        mw *= 1.0 if menus.column[k] < 0 else points.profile[row, menus.column[k]]
        state.capacity_mw[bus] += mw
        fixed_mw[SINGLE] -= mw
    for i, bus in enumerate(task.layout.load_buses):
        fixed_mw[i] = max(points.load_mw[row, bus] * multiplier, 0.0) * (not connected[bus])
    set_limits(state, pointwise.forward_mw, pointwise.reverse_mw, step)


@compiled
def _is_short(runs: Runs, layout: Layout, level_mw: float) -> bool:
    """Sum the buses into the system's channel, and say whether that is short at a load."""
    fixed_mw, slope = 0.0, 0.0
    for i in range(len(layout.load_buses)):
        fixed_mw, slope = fixed_mw + runs.fixed_mw[i], slope + runs.slope[i]
    if fixed_mw + slope * level_mw <= 100 * layout.noise_mw:
        # This is the solver's noise, unless the single bus is short too, which is known exactly.
        fixed_mw, slope = runs.fixed_mw[SINGLE], runs.slope[SINGLE]
    runs.fixed_mw[SYSTEM], runs.slope[SYSTEM] = fixed_mw, slope
    return fixed_mw + slope * level_mw > layout.tie_mw
