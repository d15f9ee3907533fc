"""What comes back at one time after faults on a radial network whose capacities do not bind.

The dead zone is what the devices that can have been operated do not part from the fault. The rest of
what was interrupted falls into pieces: one under each device at the zone's edge and, until the device
that tripped can be closed again, one above the zone. Pieces that ties join form a cluster, which is fed
unless every source that it can reach is down. :mod:`restoration` gives the same for any network, slower.
"""

from typing import NamedTuple

import numpy as np

from reliability.distribution.graph import GROUND, Graph, count_below
from reliability.model.arrays import Bools, Floats, Ints
from reliability.runtime.compiling import borrowed, compiled

_DEAD, _LIVE = -2, -3


class Stage(NamedTuple):
    """``zone`` is the top of each node's zone, and ``cuts`` is ``zone above * nodes + top`` for each."""

    time_h: float
    zone: Ints
    cuts: Ints


class Cases(NamedTuple):
    """All below ``first`` is out, and the dead zone starts at ``top``.

    A faulted device adds the zone below it, from ``extra``, or else that is -1. A ``difference`` case
    gives only what that changes. ``weight`` has a rate and hours, and ``fed`` gets customers and MW.
    """

    first: Ints
    top: Ints
    extra: Ints
    difference: Bools
    weight: Floats
    fed: Floats


class Clusters(NamedTuple):
    """Working space, and the outcome ``back``: the weights that are fed, as differences by node.

    ``seen`` and ``counted`` have the number of the last cluster that held a piece or reached a source.
    ``number`` has that of the present cluster, and of the first one of the present case.
    """

    number: Ints
    seen: Ints
    counted: Ints
    members: Ints
    affected: Ints
    back: Floats


def clusters_for(graph: Graph) -> Clusters:
    size = len(graph.trees.end)
    seen, members, affected = np.zeros((3, size), dtype=np.int64)
    counted = np.zeros(len(graph.edges.closed), dtype=np.int64)
    return Clusters(
        np.zeros(2, dtype=np.int64), seen, counted, members, affected, np.zeros((size + 1, 2))
    )


class Case(NamedTuple):
    row: int
    first: int
    top: int
    extra: int


@compiled
def feed_pieces(graph: Graph, stage: Stage, cases: Cases, work: Clusters) -> None:
    graph, cases, work = borrowed((graph, cases, work))
    end = graph.trees.end
    for row in range(len(cases.top)):
        case = Case(row, cases.first[row], cases.top[row], cases.extra[row])
        start, count = case.first, 0
        if cases.difference[row]:
            # Only the cluster of the piece that the faulted device kills can change.
            work.number[1], intact = work.number[0], Case(row, case.first, case.top, -1)
            count, chance = _gather(graph, stage, work, intact, case.extra, True)
            _credit(graph, cases, work, intact, count, -chance)
            for i in range(count):
                work.affected[i] = work.members[i]
            start = case.extra
        work.number[1] = work.number[0]
        option = count_below(graph.options.near, start)
        last = count_below(graph.options.near, end[start])
        while option < last or count > 1:
            if count > 1:
                count, piece = count - 1, work.affected[count - 1]
            else:
                node = graph.options.near[option]
                piece, option = _piece(graph, stage, case, node), option + 1
                if piece != _DEAD:
                    beyond = case.top if node < case.top else end[piece]
                    option = count_below(graph.options.near, beyond)
            if piece != _DEAD and work.seen[piece] <= work.number[1]:
                size, chance = _gather(graph, stage, work, case, piece, False)
                _credit(graph, cases, work, case, size, chance)


@compiled
def _piece(graph: Graph, stage: Stage, case: Case, node: int) -> int:
    """The top of the piece that holds a node. A tree without a main source is a piece too."""
    end = graph.trees.end
    if graph.trees.main[node] < 0:
        return int(graph.trees.root[node])
    if not case.first <= node < end[case.first]:
        return _LIVE
    if not case.top <= node < end[case.top]:
        return case.first
    zone = case.extra if 0 <= case.extra <= node < end[case.extra] else stage.zone[case.top]
    if stage.zone[node] == zone:
        return _DEAD
    return int(stage.cuts[count_below(stage.cuts, zone * len(end) + node + 1) - 1] % len(end))


@compiled
def _gather(
    graph: Graph, stage: Stage, work: Clusters, case: Case, piece: int, whole: bool
) -> tuple[int, float]:
    """List the members of a piece's cluster. Returns how many, and the chance that they are fed.

    Unless the ``whole`` cluster is wanted, it stops at a source that is certain. So a piece that an
    earlier cluster of this case holds can be met again only if it is fed for certain.
    """
    trees, options = graph.trees, graph.options
    work.number[0] += 1
    cluster, count, done, all_down = work.number[0], 1, 0, 1.0
    work.members[0], work.seen[piece] = piece, cluster
    while done < count and (all_down or whole):
        own, done = work.members[done], done + 1
        option, last = count_below(options.near, own), count_below(options.near, trees.end[own])
        while option < last and (all_down or whole):
            near, far, edge = options.near[option], options.far[option], options.edge[option]
            if own == case.first and case.top <= near < trees.end[case.top]:
                option = count_below(options.near, trees.end[case.top])
                continue
            option += 1
            other = _LIVE if far == GROUND else _piece(graph, stage, case, far)
            if graph.edges.time_h[edge] > stage.time_h or other == _DEAD:
                continue
            if other == _LIVE:
                source = edge if far == GROUND else trees.main[far]
                if work.counted[source] != cluster:
                    # The feeder's own source was up when the fault came.
                    own_source = source == trees.main[case.first]
                    all_down *= 0.0 if own_source else 1 - graph.edges.availability[source]
                    work.counted[source] = cluster
            elif work.seen[other] <= work.number[1]:
                work.members[count], work.seen[other], count = other, cluster, count + 1
            elif work.seen[other] != cluster:
                all_down = 0.0
    return count, 1 - all_down


@compiled
def _credit(
    graph: Graph, cases: Cases, work: Clusters, case: Case, count: int, chance: float
) -> None:
    """Record that the first members are fed. The piece above the dead zone is a subtree less another."""
    end, sums = graph.trees.end, graph.trees.sums
    for piece in work.members[: count if chance else 0]:
        for part in range(1 + (piece == case.first)):
            top, share = (case.top, -chance) if part else (piece, chance)
            for k in range(2 * (graph.trees.main[top] >= 0)):
                work.back[top, k] += share * cases.weight[case.row, k]
                work.back[end[top], k] -= share * cases.weight[case.row, k]
                cases.fed[case.row, k] += share * (sums[end[top], k] - sums[top, k])
