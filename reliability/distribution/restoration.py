"""Restoring the load behind an isolated fault, with the devices that can have been operated by then.

The dead zone starts at a node ``top``. What hangs from it by an operable device is a piece. A piece
comes back through a tie to live network, or from a source of its own. Where capacities are limited it
comes back block by block, nearest first; a block is what the operable devices do not divide.
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Floats, Ints
from reliability.runtime.compiling import compiled

MAX_SCENARIOS = 4096
_UP, _DOWN = 1, 2


class Net(NamedTuple):
    """By node, but for the options, which are in order of ``near``, and the sources.

    ``sums`` runs over customers and average MW. ``flow_mw`` and ``capacity_mw`` are those of the
    component above a node, or of the source at a root; ``limit`` is the nearest node at or above with a
    finite one. An option is a tie to ``far`` or, if that is -1, the source ``option_source``.
    """

    parent: Ints
    end: Ints
    source: Ints
    sums: Floats
    peak_mw: Floats
    flow_mw: Floats
    capacity_mw: Floats
    limit: Ints
    near: Ints
    far: Ints
    option_source: Ints
    option_h: Floats
    option_mw: Floats
    availability: Floats
    limited: bool


class Stage(NamedTuple):
    """``zone`` is the top of each node's block, and ``cuts`` is ``zone above * nodes + top`` for each."""

    time_h: float
    zone: Ints
    cuts: Ints


class Scratch(NamedTuple):
    """What has been fed in the plan with the present ``mark``.

    A limit is a node, or an option numbered after the nodes. ``above`` leads from a node or option that
    was fed to the next limit towards its source, and ``taken_mw`` is what the plan draws through each.
    The sources that may be down are ``decided`` one by one; ``mark[1]`` counts them.
    """

    mark: Ints
    fed: Ints
    above: Ints
    bound_mw: Floats
    taken_mw: Floats
    drawn: Ints
    queue: Ints
    block: Ints
    status: Ints
    tried: Ints
    decided: Ints


@compiled
def restore(
    net: Net,
    stage: Stage,
    s: Scratch,
    top: Ints,
    extra: Ints,
    weight: Floats,
    hours: Floats,
    out: Floats,
) -> int:
    """For each dead zone, take ``weight`` off the ``hours`` of what comes back, and say what stays ``out``.

    ``extra`` is a faulted device, which joins the block below it to the zone, or -1. ``hours`` holds
    differences from node to node. Returns how many zones had more scenarios than could be followed.
    """
    unfinished, reachable = 0, False
    for case in range(len(top)):
        first, last = top[case], net.end[top[case]]
        hours[first] += weight[case]
        hours[last] -= weight[case]
        out[case, 0], out[case, 1] = (
            net.sums[last, 0] - net.sums[first, 0],
            net.sums[last, 1] - net.sums[first, 1],
        )
        low, high = _count_below(net.near, first), _count_below(net.near, last)
        if case == 0 or first != top[case - 1]:
            # Ties within what was cut off restore nothing on their own.
            reachable = False
            for far in net.far[low:high]:
                if not first <= far < last:
                    reachable = True
                    break
        s.mark[1] = 0
        for scenario in range(MAX_SCENARIOS if reachable else 0):
            s.mark[0] += 1
            count = _plan(net, stage, s, first, extra[case], low, high)
            chance = 1.0
            for source in s.decided[: s.mark[1]]:
                chance *= (
                    net.availability[source]
                    if s.status[source] == _UP
                    else 1 - net.availability[source]
                )
            for v in s.queue[:count]:
                stop = v + 1 if net.limited else net.end[v]
                hours[v] -= weight[case] * chance
                hours[stop] += weight[case] * chance
                out[case, 0] -= chance * (net.sums[stop, 0] - net.sums[v, 0])
                out[case, 1] -= chance * (net.sums[stop, 1] - net.sums[v, 1])
            # The next scenario is the one in which the last source that was up is down.
            ending = scenario == MAX_SCENARIOS - 1
            while s.mark[1] and (ending or s.status[s.decided[s.mark[1] - 1]] == _DOWN):
                s.mark[1] -= 1
                s.status[s.decided[s.mark[1]]] = 0
            unfinished += ending
            if not s.mark[1]:
                break
            s.status[s.decided[s.mark[1] - 1]] = _DOWN
    return unfinished


@compiled
def _count_below(values: Ints, limit: int) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < limit else (low, middle)
    return low


@compiled
def _piece(net: Net, stage: Stage, top: int, extra: int, node: int) -> int:
    """The top of the piece that holds a node below ``top``, or -1 if it is in the dead zone."""
    size = len(net.end)
    zone = extra if 0 <= extra <= node < net.end[extra] else stage.zone[top]
    if stage.zone[node] == zone:
        return -1
    return int(stage.cuts[_count_below(stage.cuts, zone * size + node + 1) - 1] % size)


@compiled
def _plan(net: Net, stage: Stage, s: Scratch, top: int, extra: int, low: int, high: int) -> int:
    """Use the options, certain ones first, until none adds anything. The queue gets what is fed."""
    count, mark, doubting = 0, s.mark[0], False
    while True:
        before, o, decided = count, low, False
        while o < high and not decided:
            option, near, far, source = o, net.near[o], net.far[o], net.option_source[o]
            piece, o = _piece(net, stage, top, extra, near), o + 1
            if piece < 0 or net.option_h[option] > stage.time_h or source < 0:
                continue
            if s.fed[near if net.limited else piece] == mark:
                o = o if net.limited else _count_below(net.near, net.end[piece])
                continue
            if top <= far < net.end[top]:
                other = far if net.limited else _piece(net, stage, top, extra, far)
                if other < 0 or s.fed[other] != mark:
                    continue
            elif (
                net.availability[source] < 1
                and source != net.source[top]
                and s.tried[source] != mark
            ):
                if s.status[source] == _DOWN or net.availability[source] == 0 or not doubting:
                    continue
                s.tried[source], decided = mark, True
                if not s.status[source]:
                    s.status[source], s.decided[s.mark[1]] = _UP, source
                    s.mark[1] += 1
            if net.limited:
                count = _grow(net, stage, s, top, extra, option, count)
            else:
                s.fed[piece], s.queue[count], count = mark, piece, count + 1
        if count == before and doubting and not decided:
            return count
        doubting = count == before


@compiled
def _grow(net: Net, stage: Stage, s: Scratch, top: int, extra: int, option: int, count: int) -> int:
    """Feed blocks outwards from an option while they fit. ``block`` lists where each is entered from."""
    size, mark, far = len(net.end), s.mark[0], net.far[option]
    gate, inside = size + option, top <= far < net.end[top]
    s.above[gate] = -1 if far < 0 else _limit_of(s, far) if inside else net.limit[far]
    s.bound_mw[gate], s.fed[gate] = net.option_mw[option], mark
    s.block[0, 0], s.block[0, 1], waiting, done = net.near[option], gate, 1, 0
    while done < waiting:
        entry, start, found = s.block[done, 0], count, waiting
        _feed(net, s, entry, s.block[done, 1])
        s.queue[count], count, done, at, fits = entry, count + 1, done + 1, count, True
        while at < count and fits:
            v, at = s.queue[at], at + 1
            fits = _draw(net, s, top, _limit_of(s, v), net.peak_mw[v])
            beside = net.parent[v]
            while beside < net.end[v]:
                if beside >= top and s.fed[beside] != mark:
                    if stage.zone[beside] == stage.zone[v]:
                        _feed(net, s, beside, v)
                        s.queue[count], count = beside, count + 1
                    elif _piece(net, stage, top, extra, beside) >= 0:
                        s.block[waiting, 0], s.block[waiting, 1], waiting = beside, v, waiting + 1
                beside = v + 1 if beside < v else net.end[beside]
        if not fits:
            for v in s.queue[start:at]:
                _draw(net, s, top, _limit_of(s, v), -net.peak_mw[v])
            for v in s.queue[start:count]:
                s.fed[v] = 0
            count, waiting = start, found
    return count


@compiled
def _limit_of(s: Scratch, fed: int) -> int:
    return fed if s.bound_mw[fed] < np.inf else int(s.above[fed])


@compiled
def _feed(net: Net, s: Scratch, node: int, origin: int) -> None:
    """Note that a node is fed from a neighbour, or from an option."""
    s.fed[node], s.above[node], s.drawn[node] = s.mark[0], _limit_of(s, origin), 0
    s.bound_mw[node] = np.inf if origin >= len(net.end) else net.capacity_mw[max(node, origin)]


@compiled
def _draw(net: Net, s: Scratch, top: int, limit: int, mw: float) -> bool:
    """Draw power through a limit and all those above it. Returns whether every one has room."""
    fits = True
    while limit >= 0 and mw != 0:
        if s.drawn[limit] != s.mark[0]:
            s.drawn[limit], s.taken_mw[limit] = s.mark[0], 0.0
        s.taken_mw[limit] += mw
        taken_mw = s.taken_mw[limit]
        if s.fed[limit] == s.mark[0]:
            room_mw, limit = s.bound_mw[limit], s.above[limit]
        else:
            # It still carries its usual load, less any that was cut off behind it.
            usual_mw = net.flow_mw[limit] - net.flow_mw[top] * (limit < top < net.end[limit])
            room_mw = net.capacity_mw[limit] - usual_mw
            limit = net.limit[net.parent[limit]] if net.parent[limit] >= 0 else -1
        fits &= taken_mw <= room_mw + 1e-9
    return fits
