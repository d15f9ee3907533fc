"""Solving states for every point of a block, and adding up what they lose.

Loss is followed in channels: each load bus, then the system, then the system as a single bus. A
state's loss in a channel is recorded as runs of points, from which its frequencies follow.
"""

from typing import NamedTuple

import numpy as np

from reliability.composite.blocks import Points
from reliability.composite.menus import Menus
from reliability.model.arrays import Bools, Floats, Ints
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

SYSTEM, SINGLE = -2, -1
# The columns of ``Sums.totals``. The last three are maxima.
ENERGY, DEPARTURES, LEAVING, CURTAILED, ONSETS, MOST_MW, MOST_MWH, LONGEST_H = range(8)


class Sums(NamedTuple):
    """``chance`` is by channel and point, and so is ``depth``, for the last two channels.

    Each entry there counts for all the points before it; depths are a constant and a multiple of
    the load.
    """

    chance: Floats
    depth: Floats
    totals: Floats


class Leaves(NamedTuple):
    """States to solve: see :func:`search`. Solving fills in their energy, and where their runs end."""

    states: Ints
    probability: Floats
    departure: Floats
    leaving: Floats
    energy_mwh: Floats
    run_end: Ints


class Layout(NamedTuple):
    """The tableau's column for each bus's supply and its buses with load; and, by topology, which
    loads are connected, and whether the single-bus table describes its units."""

    supply_column: Ints
    load_buses: Ints
    connected: Bools
    baseline: Bools
    noise_mw: float
    tie_mw: float


@compiled
def solve(
    some: Tableaus,
    work: Workspace,
    layout: Layout,
    menus: Menus,
    points: Points,
    exposed: Ints,
    leaves: Leaves,
    first: int,
    sums: Sums,
    runs: Ints,
    effort: int,
) -> int:
    """Solve leaves from ``first`` on, until ``runs`` may overflow or the ``effort`` is spent.

    Returns the next leaf, or minus one less the leaf that could not be solved. A run is a channel,
    its first point and the point after its last.
    """
    some, work, layout, menus, points, leaves, sums, runs = borrowed(
        (some, work, layout, menus, points, leaves, sums, runs)
    )
    loads, sources = len(layout.load_buses), layout.supply_column.max() + 1
    level_mw, by_point = points.level_mw, len(points.load_mw) > 0
    latest, marked = (
        np.zeros(loads + 2, dtype=np.int64),
        np.zeros(len(level_mw) + 1, dtype=np.int64),
    )
    line = np.zeros((2, loads + 2))
    used, topology, mark = 0, -1, 0
    for leaf in range(first, len(leaves.states)):
        state, own_runs = leaves.states[leaf], used
        last = exposed[state[1]]
        if effort <= 0 or used + (loads + 2) * last > len(runs):
            return leaf
        if state[0] != topology:
            topology = state[0]
            enter(work, some.limit_mw[topology])
        for channel in range(loads + 2):
            latest[channel] = -1
        point = 0
        while point < last:
            if by_point or point == 0:
                _set_bounds(work, layout, menus, points, state, point, sources, line)
            if not optimize(work, some.start[topology], level_mw[point], layout.noise_mw):
                return -1 - leaf
            effort -= 1
            end = point + 1
            if not by_point:
                end = _first_below(
                    level_mw, end, last, -lowest_level(work, layout.noise_mw), 1.0, 0.0
                )
            _curtailment(work, layout, points, point, sources, line)
            short = line[0, loads] + line[1, loads] * level_mw[point] > layout.tie_mw
            for channel in range(loads + 1 + layout.baseline[topology] if short else 0):
                fixed, slope = line[0, channel], line[1, channel]
                tie_mw = layout.tie_mw if channel >= loads else 100 * layout.noise_mw
                start, stop = _above(level_mw, point, end, fixed, slope, tie_mw)
                if start < stop:
                    _count(sums, leaves, leaf, points, channel, start, stop, fixed, slope)
                    if latest[channel] >= 0 and runs[latest[channel], 2] == start:
                        runs[latest[channel], 2] = stop
                    else:
                        runs[used, 0], runs[used, 1], runs[used, 2] = channel, start, stop
                        latest[channel], used = used, used + 1
            point = end if short or by_point else last
        leaves.run_end[leaf] = used
        for channel in range(loads + 2):
            if latest[channel] >= 0:
                mark += 1
                onsets = _onsets(points, runs, own_runs, latest[channel], marked, mark)
                sums.totals[channel, ONSETS] += leaves.probability[leaf] * onsets
    return len(leaves.states)


@compiled
def _set_bounds(
    work: Workspace,
    layout: Layout,
    menus: Menus,
    points: Points,
    state: Ints,
    point: int,
    sources: int,
    line: Floats,
) -> None:
    """Bound supply and load, and put the single-bus shortfall in the last channel of ``line``."""
    bounds, connected, row = work.bounds, layout.connected[state[0]], points.row[point]
    by_point, total_mw = len(points.load_mw) > 0, 0.0
    for column in range(sources):
        bounds[HIGH, column] = 0.0
    for k in range(len(menus.bus)):
        mw = menus.after[state[2 + k]] if points.onset[point] else menus.before[state[2 + k]]
        mw *= 1.0 if menus.column[k] < 0 else points.profile[row, menus.column[k]]
        if mw > 0:
            bounds[HIGH, layout.supply_column[menus.bus[k]]] += mw
            total_mw += mw
    for bus in range(len(connected) if by_point else 0):
        spare_mw = -points.load_mw[row, bus] * points.multiplier[point]
        if spare_mw > 0:
            bounds[HIGH, layout.supply_column[bus]] += spare_mw * connected[bus]
            total_mw += spare_mw
    for i, bus in enumerate(layout.load_buses):
        bounds[SLOPE, sources + i] = _share(points, point, i, bus) * connected[bus]
    line[0, -1], line[1, -1] = -total_mw, 1.0


@compiled
def _share(points: Points, point: int, i: int, bus: int) -> float:
    if len(points.load_mw) == 0:
        return float(points.share[i])
    mw = points.load_mw[points.row[point], bus] * points.multiplier[point]
    return float(max(mw, 0.0) / points.level_mw[point])


@compiled
def _curtailment(
    work: Workspace, layout: Layout, points: Points, point: int, sources: int, line: Floats
) -> None:
    """Each channel's curtailment under the present basis: a constant and a multiple of the load."""
    loads, level_mw = len(layout.load_buses), points.level_mw[point]
    total, total_slope = 0.0, 0.0
    for i, bus in enumerate(layout.load_buses):
        line[0, i] = -work.value[0, sources + i]
        line[1, i] = _share(points, point, i, bus) - work.value[1, sources + i]
        total, total_slope = total + line[0, i], total_slope + line[1, i]
    line[0, loads], line[1, loads] = total, total_slope
    if total + total_slope * level_mw <= 100 * layout.noise_mw:
        # This is the solver's noise, unless the single bus is short too, which is known exactly.
        line[0, loads], line[1, loads] = line[0, -1], line[1, -1]


@compiled
def _first_below(
    level_mw: Floats, start: int, stop: int, fixed: float, slope: float, limit: float
) -> int:
    """The first point at which a line that rises with the load is at or below a limit."""
    if start < stop and fixed + slope * level_mw[stop - 1] > limit:
        return stop
    while start < stop:
        middle = (start + stop) // 2
        start, stop = (
            (middle + 1, stop) if fixed + slope * level_mw[middle] > limit else (start, middle)
        )
    return start


@compiled
def _above(
    level_mw: Floats, start: int, stop: int, fixed: float, slope: float, tie: float
) -> tuple[int, int]:
    """The points at which a line is above a tie."""
    if slope == 0:
        return start, stop if fixed > tie else start
    if slope > 0:
        return start, _first_below(level_mw, start, stop, fixed, slope, tie)
    return _first_below(level_mw, start, stop, -fixed, -slope, -tie), stop


@compiled
def _count(
    sums: Sums,
    leaves: Leaves,
    leaf: int,
    points: Points,
    channel: int,
    start: int,
    stop: int,
    fixed: float,
    slope: float,
) -> None:
    chance, rate, totals = leaves.probability[leaf], leaves.departure[leaf], sums.totals[channel]
    hours = points.hours[stop] - points.hours[start]
    if hours == 0:
        return
    energy_mwh = fixed * hours + slope * (points.energy[stop] - points.energy[start])
    most_mw = fixed + max(slope * points.level_mw[start], slope * points.level_mw[stop - 1])
    sums.chance[channel, stop] += chance
    sums.chance[channel, start] -= chance
    totals[ENERGY] += chance * energy_mwh
    totals[DEPARTURES] += chance * rate * hours
    totals[LEAVING] += chance * leaves.leaving[leaf] * hours
    totals[CURTAILED] += chance * rate * energy_mwh
    totals[MOST_MW] = max(totals[MOST_MW], most_mw)
    totals[MOST_MWH] = max(totals[MOST_MWH], most_mw / rate)
    totals[LONGEST_H] = max(totals[LONGEST_H], 1 / rate)
    whole = channel - len(sums.totals) + 2
    if whole >= 0:
        for i, part in enumerate((fixed, slope)):
            sums.depth[whole, i, stop] += chance * part
            sums.depth[whole, i, start] -= chance * part
    if whole == 0:
        leaves.energy_mwh[leaf] += chance * energy_mwh


@compiled
def _onsets(points: Points, runs: Ints, first: int, last: int, marked: Ints, mark: int) -> float:
    """The weight of the edges that lead into the runs of one channel; ``last`` is its last run."""
    if runs[last, 1] == 0:
        return float(points.onsets[runs[last, 2]])
    total = 0.0
    for counting in range(2):
        for run in range(first, last + 1):
            for point in range(runs[run, 1], runs[run, 2] if runs[run, 0] == runs[last, 0] else 0):
                if not counting:
                    marked[point] = mark
                elif marked[points.before[point]] != mark:
                    total += points.onset[point]
    return total


@compiled
def overlaps(
    one: Ints, other: Ints, flow: Floats, start: Ints, runs: Ints, hours: Floats, total: Floats
) -> None:
    """Add to each channel the ``flow`` between pairs of states, for the hours that both are short.

    Each state's runs must be in order of channel, and then of points.
    """
    for pair in range(len(one)):
        a, b = start[one[pair]], start[other[pair]]
        while a < start[one[pair] + 1] and b < start[other[pair] + 1]:
            if runs[a, 0] == runs[b, 0]:
                first, stop = max(runs[a, 1], runs[b, 1]), min(runs[a, 2], runs[b, 2])
                if first < stop:
                    total[runs[a, 0]] += flow[pair] * (hours[stop] - hours[first])
            if (runs[a, 0], runs[a, 2]) < (runs[b, 0], runs[b, 2]):
                a += 1
            else:
                b += 1
