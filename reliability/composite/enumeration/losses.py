"""Adding up what solved states lose, at the points of a block.

Loss is followed in channels: each load bus, then the system, then the system as a single bus. A
state's loss in a channel is recorded as runs of points, from which its frequencies follow.
"""

from typing import NamedTuple

import numpy as np

from reliability.composite.states.blocks import Points
from reliability.model.arrays import Bools, Floats, Ints
from reliability.network.weak_points import LEAST_PRICE
from reliability.runtime.compiling import compiled

# The last two channels.
SYSTEM = -2
SINGLE = -1
# The columns of ``Losses.totals``. The last three are maxima.
TOTALS = 8
ENERGY, DEPARTURES, LEAVING, CURTAILED, ONSETS, MOST_MW, MOST_MWH, LONGEST_H = range(TOTALS)
# The rows of ``Losses.by_limit``: the hours in which a limit binds each way, and its price times those.
FORWARD_H, REVERSE_H, PRICE_H = range(3)
# The columns of ``Leaves.states``: the topology, the bin of the load that is surely served, and from
# there on a state of each plant.
TOPOLOGY, LOAD_BIN, FIRST_PLANT = range(3)
# The columns of ``Runs.rows``: the channel, the first point, and the point after the last.
CHANNEL, START, STOP = range(3)
# Room for this many runs beyond what one state can need lets a kernel solve many states in a call.
_SPARE_RUNS = 500_000


class Losses(NamedTuple):
    """``chance`` is by channel and point, and so is ``depth``, for the last two channels.

    Each entry there counts for all the points before it; depths are a constant and a multiple of
    the load.
    """

    chance: Floats
    depth: Floats
    totals: Floats
    by_limit: Floats


def losses_for(channels: int, points: int, limits: int) -> Losses:
    return Losses(
        chance=np.zeros((channels, points + 1)),
        depth=np.zeros((2, 2, points + 1)),
        totals=np.zeros((channels, TOTALS)),
        by_limit=np.zeros((3, limits)),
    )


class Leaves(NamedTuple):
    """The states that the search lists. Solving fills in their energy, and where their runs end.

    ``departure`` is the rate of all transitions, and ``leaving`` of those that lead to another leaf.
    """

    states: Ints
    probability: Floats
    departure: Floats
    leaving: Floats
    energy_mwh: Floats
    run_end: Ints


class Layout(NamedTuple):
    """What the kernels read of the network and of a batch's topologies."""

    # The tableau's column for each bus's supply, or -1.
    supply_column: Ints
    load_buses: Ints
    # By topology: the branches in service, the loads connected, and whether no unit is cut off. Only
    # then does the single-bus table describe its units.
    in_service: Bools
    connected: Bools
    baseline: Bools
    # As the network has them.
    noise_mw: float
    least_loss_mw: float
    # The largest excess of load over capacity that is only the rounding of their sums.
    tie_mw: float


class Runs(NamedTuple):
    """Spans of points at which a state is short, with a row for each.

    By channel, ``latest`` is the present state's last run, and its curtailment is ``fixed_mw`` plus
    ``slope`` times the load. ``limit_price`` is what a MW more of each limit would take off that,
    negative for the reverse limit. ``marked`` is working space, by point.
    """

    rows: Ints
    latest: Ints
    fixed_mw: Floats
    slope: Floats
    limit_price: Floats
    marked: Ints


def runs_for(channels: int, points: int, limits: int) -> Runs:
    return Runs(
        rows=np.empty((channels * points + _SPARE_RUNS, 3), dtype=np.int32),
        latest=np.full(channels, -1),
        fixed_mw=np.zeros(channels),
        slope=np.zeros(channels),
        limit_price=np.zeros(limits),
        marked=np.zeros(points + 1, dtype=np.int64),
    )


@compiled
def record(
    losses: Losses,
    leaves: Leaves,
    layout: Layout,
    points: Points,
    runs: Runs,
    leaf: int,
    span: tuple[int, int],
    used: int,
) -> int:
    """Add a state's curtailment over a span of points. Returns the runs in use."""
    loads = len(layout.load_buses)
    rows = runs.rows
    # The single bus is the last channel, and counts only the states that its table describes.
    channels = loads + 2 if layout.baseline[leaves.states[leaf, TOPOLOGY]] else loads + 1
    for channel in range(channels):
        fixed = runs.fixed_mw[channel]
        slope = runs.slope[channel]
        if fixed <= 0 and slope == 0:
            continue
        noise_mw = layout.least_loss_mw if channel < loads else layout.tie_mw
        start, stop = _points_above(points.level_mw, span[0], span[1], fixed, slope, noise_mw)
        if start >= stop:
            continue
        _add_loss(losses, leaves, leaf, points, channel, start, stop, fixed, slope)
        if channel == loads:
            hours = leaves.probability[leaf] * (points.hours[stop] - points.hours[start])
            _add_binding_limits(losses, runs, hours)
        latest = runs.latest[channel]
        if latest >= 0 and rows[latest, STOP] == start:
            rows[latest, STOP] = stop
        else:
            rows[used, CHANNEL] = channel
            rows[used, START] = start
            rows[used, STOP] = stop
            runs.latest[channel] = used
            used += 1
    return used


@compiled
def finish(
    losses: Losses, leaves: Leaves, points: Points, runs: Runs, leaf: int, first: int, used: int
) -> None:
    """Count the onsets of a state whose runs began at ``first``, and make ready for the next."""
    leaves.run_end[leaf] = used
    for channel, latest in enumerate(runs.latest):
        if latest >= 0:
            # No other state or channel has this mark, so the marks need never be cleared.
            mark = 1 + leaf * len(runs.latest) + channel
            onsets = _onsets(points, runs.rows, first, latest, runs.marked, mark)
            losses.totals[channel, ONSETS] += leaves.probability[leaf] * onsets
            runs.latest[channel] = -1


@compiled
def first_below(
    level_mw: Floats, start: int, stop: int, fixed: float, slope: float, limit: float
) -> int:
    """The first point at which a line that rises with the load is at or below a limit."""
    # The load falls from point to point, so bisection finds it. Often there is none.
    if start < stop and fixed + slope * level_mw[stop - 1] > limit:
        return stop
    while start < stop:
        middle = (start + stop) // 2
        if fixed + slope * level_mw[middle] > limit:
            start = middle + 1
        else:
            stop = middle
    return start


@compiled
def _points_above(
    level_mw: Floats, start: int, stop: int, fixed: float, slope: float, limit: float
) -> tuple[int, int]:
    """The part of a span in which a line in the load is above a limit."""
    if slope > 0:
        return start, first_below(level_mw, start, stop, fixed, slope, limit)
    if slope < 0:
        # One bus can shed less as the load rises, when another takes over.
        return first_below(level_mw, start, stop, -fixed, -slope, -limit), stop
    if fixed > limit:
        return start, stop
    return start, start


@compiled
def _add_loss(
    losses: Losses,
    leaves: Leaves,
    leaf: int,
    points: Points,
    channel: int,
    start: int,
    stop: int,
    fixed: float,
    slope: float,
) -> None:
    """Add a curtailment of ``fixed + slope * load`` at the points from ``start`` up to ``stop``."""
    chance = leaves.probability[leaf]
    system = len(losses.totals) + SYSTEM
    # An entry counts for all the points before it, so two entries cover the span however long it is.
    losses.chance[channel, stop] += chance
    losses.chance[channel, start] -= chance
    if channel >= system:
        depth = losses.depth[channel - system]
        depth[0, stop] += chance * fixed
        depth[0, start] -= chance * fixed
        depth[1, stop] += chance * slope
        depth[1, start] -= chance * slope

    # The steps of a year of weight 0 have their own risk, as above, but no part in the totals.
    hours = points.hours[stop] - points.hours[start]
    if hours == 0:
        return
    rate = leaves.departure[leaf]
    energy_mwh = fixed * hours + slope * (points.energy[stop] - points.energy[start])
    most_mw = fixed + max(slope * points.level_mw[start], slope * points.level_mw[stop - 1])

    totals = losses.totals[channel]
    totals[ENERGY] += chance * energy_mwh
    totals[DEPARTURES] += chance * rate * hours
    totals[LEAVING] += chance * leaves.leaving[leaf] * hours
    totals[CURTAILED] += chance * rate * energy_mwh
    # The state lasts for 1 / rate hours on average.
    totals[MOST_MW] = max(totals[MOST_MW], most_mw)
    totals[MOST_MWH] = max(totals[MOST_MWH], most_mw / rate)
    totals[LONGEST_H] = max(totals[LONGEST_H], 1 / rate)
    if channel == system:
        leaves.energy_mwh[leaf] += chance * energy_mwh


@compiled
def _add_binding_limits(losses: Losses, runs: Runs, hours: float) -> None:
    for limit, price in enumerate(runs.limit_price):
        if abs(price) > LEAST_PRICE:
            losses.by_limit[FORWARD_H if price > 0 else REVERSE_H, limit] += hours
            losses.by_limit[PRICE_H, limit] += abs(price) * hours


@compiled
def _onsets(points: Points, runs: Ints, first: int, last: int, marked: Ints, mark: int) -> float:
    """The weight of the edges that lead into the runs of one channel; ``last`` is its last run."""
    if runs[last, START] == 0 or not points.has_edges:
        # The only run is of the highest loads, for which the sum is known.
        return float(points.onsets[runs[last, STOP]])
    channel = runs[last, CHANNEL]
    for run in range(first, last + 1):
        if runs[run, CHANNEL] == channel:
            for point in range(runs[run, START], runs[run, STOP]):
                marked[point] = mark
    # A shortfall begins at each short point whose predecessor is not short.
    total = 0.0
    for run in range(first, last + 1):
        if runs[run, CHANNEL] == channel:
            for point in range(runs[run, START], runs[run, STOP]):
                if marked[points.before[point]] != mark:
                    total += points.onset[point]
    return total


@compiled
def add_overlaps(
    one: Ints, other: Ints, flow: Floats, first_run: Ints, runs: Ints, hours: Floats, total: Floats
) -> None:
    """Add to each channel the ``flow`` between pairs of states, for the hours that both are short.

    Each state's runs must be in order of channel, and then of points.
    """
    for pair in range(len(one)):
        a = first_run[one[pair]]
        b = first_run[other[pair]]
        while a < first_run[one[pair] + 1] and b < first_run[other[pair] + 1]:
            if runs[a, CHANNEL] == runs[b, CHANNEL]:
                start = max(runs[a, START], runs[b, START])
                stop = min(runs[a, STOP], runs[b, STOP])
                if start < stop:
                    total[runs[a, CHANNEL]] += flow[pair] * (hours[stop] - hours[start])
            # The run that ends first can overlap no later run of the other state.
            if (runs[a, CHANNEL], runs[a, STOP]) < (runs[b, CHANNEL], runs[b, STOP]):
                a += 1
            else:
                b += 1
