"""The radial plans that restore the most load, by branch and bound.

A plan grows from the gates, which lead from live nodes to nodes without supply. Each edge of its
frontier is in turn closed, which feeds the block behind it, or left open; so every plan is met once. A
block is what the devices that can have been operated do not divide. Plans compare by average MW, then
by customers, then by nodes, then by how near those are to their gates. Equally good plans are taken to
be equally likely.
"""

from typing import NamedTuple

import numpy as np

from reliability.distribution.graph import GROUND, Graph, Links, count_below
from reliability.model.arrays import Bools, Floats, Ints
from reliability.runtime.compiling import compiled

# An edge is as it normally is, or has tripped open, or cannot be closed.
NORMAL, TRIPPED, FAILED = range(3)
# How far a search got: to its end; to the most MW, but not through all such plans; or not that far.
COMPLETE, TIES_LEFT, CUT_SHORT = range(3)
_NOISE = 1e-9


class Outage(NamedTuple):
    """The nodes from each ``start`` up to its ``stop`` were interrupted; it is now ``time_h`` later."""

    start: Ints
    stop: Ints
    time_h: float


class Search(NamedTuple):
    """Working space. Nodes are ``dead`` if they cannot be parted from the fault.

    The frontier is ``edge``, ``origin`` and ``target``. Before each of its edges was decided, it had
    ``size_before`` edges, and ``count_before`` nodes of ``order`` were ``fed``; ``totals`` runs over their
    MW, customers and ``depth``, the edges from their gate. The edge that feeds a node has ``room_mw``
    left. ``limit`` is the nearest node with finite room on the way from a node to its source, and ``above``
    the next one. ``plans`` counts the best plans that feed a node, and ``listed`` has those nodes.
    ``counters`` has the work done, a number for the nodes ``seen`` in one visit, and the length of that
    list.
    """

    status: Ints
    dead: Bools
    edge: Ints
    origin: Ints
    target: Ints
    size_before: Ints
    count_before: Ints
    order: Ints
    fed: Bools
    depth: Ints
    totals: Floats
    room_mw: Floats
    limit: Ints
    above: Ints
    plans: Floats
    listed: Ints
    seen: Ints
    queue: Ints
    counters: Ints


class Effort(NamedTuple):
    """The most ``work`` for one search. Peaks are multiples of ``step_mw``, if that is above 0, and no
    load's average is more than ``load_factor`` of its peak.
    """

    work: int
    step_mw: float
    load_factor: float


def search_for(graph: Graph) -> Search:
    nodes, edges = len(graph.trees.end) + 1, len(graph.edges.closed)
    edge, origin, target, size_before, count_before = np.zeros((5, 2 * edges + 1), dtype=np.int64)
    order, depth, limit, above, listed, seen, queue = np.zeros((7, nodes), dtype=np.int64)
    dead, fed = np.zeros((2, nodes), dtype=bool)
    limit[GROUND] = -1
    return Search(
        status=np.zeros(edges, dtype=np.int64),
        dead=dead,
        edge=edge,
        origin=origin,
        target=target,
        size_before=size_before,
        count_before=count_before,
        order=order,
        fed=fed,
        depth=depth,
        totals=np.zeros((nodes, 3)),
        room_mw=np.zeros(nodes),
        limit=limit,
        above=above,
        plans=np.zeros(nodes),
        listed=listed,
        seen=seen,
        queue=queue,
        counters=np.zeros(3, dtype=np.int64),
    )


@compiled
def is_live(graph: Graph, outage: Outage, node: int) -> bool:
    """Whether a node has kept its supply."""
    if node == GROUND or graph.trees.main[node] < 0:
        return node == GROUND
    span = count_below(outage.start, node + 1) - 1
    return bool(span < 0 or node >= outage.stop[span])


@compiled
def is_fixed(graph: Graph, s: Search, outage: Outage, edge: int) -> bool:
    """Whether an edge is closed and cannot have been opened yet."""
    edges = graph.edges
    return bool(
        edges.closed[edge] and s.status[edge] == NORMAL and edges.time_h[edge] > outage.time_h
    )


@compiled
def can_feed(graph: Graph, s: Search, outage: Outage, edge: int, node: int) -> bool:
    """Whether an edge can be closed by now, and leads to a node that waits for supply."""
    ready = graph.edges.time_h[edge] <= outage.time_h and s.status[edge] != FAILED
    ready |= graph.edges.closed[edge] and s.status[edge] == NORMAL
    return bool(ready and not (s.dead[node] or s.fed[node] or is_live(graph, outage, node)))


@compiled
def best_plans(
    graph: Graph, links: Links, s: Search, outage: Outage, gates: int, effort: Effort
) -> tuple[float, int, float]:
    """Count the best plans from the first ``gates`` edges of the frontier, in ``s.plans``.

    Returns how many there are, how far the search got, and the MW that a better plan could add.
    """
    s.counters[0] = 0
    most_mw, _, reachable = _bound(graph, links, s, outage, (0, gates), effort)
    best_mw, best_customers, best_count, found, outcome = -1.0, 0.0, 0, 0.0, COMPLETE
    at, size, count, least_depth = 0, gates, 0, 0.0
    while at >= 0:
        while at < size:
            s.size_before[at], s.count_before[at] = size, count
            if not s.fed[s.target[at]]:
                size, count = _close(graph, links, s, outage, at)
            at += 1
        mw, customers = s.totals[count, 0], s.totals[count, 1]
        rank = _compare((mw, customers, float(count)), (best_mw, best_customers, float(best_count)))
        rank = rank or int(np.sign(least_depth - s.totals[count, 2]))
        if rank > 0:
            least_depth = s.totals[count, 2]
            best_mw, best_customers, best_count, found = mw, customers, count, 0.0
            forget_plans(s)
        for node in s.order[: count * (rank >= 0)]:
            if not s.plans[node]:
                s.listed[s.counters[2]] = node
                s.counters[2] += 1
            s.plans[node] += 1
        found += rank >= 0
        s.counters[0] += count * (rank >= 0)
        # Go back to the last edge that was closed, and that could lead to as good a plan if left open.
        at = 0 if count == reachable else at
        promising = False
        while at > 0 and not promising:
            at -= 1
            if s.count_before[at] == count:
                continue
            # A block that draws nothing, and that no other edge can feed, is never left out.
            needless = links.dead_end[s.target[at]] and _is_free(graph, s, at, count)
            size, count = s.size_before[at], _undo(graph, s, s.count_before[at], count)
            if needless and s.edge[at] == links.supply[s.target[at]]:
                continue
            if s.counters[0] > effort.work:
                outcome, at = CUT_SHORT if best_mw < most_mw - _NOISE else TIES_LEFT, 0
                break
            more_mw, more_customers, more = _bound(graph, links, s, outage, (at + 1, size), effort)
            bound = (
                s.totals[count, 0] + more_mw,
                s.totals[count, 1] + more_customers,
                float(count + more),
            )
            promising = _compare(bound, (best_mw, best_customers, float(best_count))) >= 0
            if promising and bound[0] < best_mw + _NOISE and 2 * s.counters[0] > effort.work:
                # The second half of the work is kept for plans with more MW.
                promising, outcome = False, TIES_LEFT
        at = at + 1 if promising else -1
    _undo(graph, s, 0, count)
    return found, outcome, (most_mw - best_mw) * (outcome == CUT_SHORT)


@compiled
def forget_plans(s: Search) -> None:
    for node in s.listed[: s.counters[2]]:
        s.plans[node] = 0.0
    s.counters[2] = 0


@compiled
def _compare(one: tuple[float, float, float], other: tuple[float, float, float]) -> int:
    for k in range(3):
        if abs(one[k] - other[k]) > _NOISE:
            return 1 if one[k] > other[k] else -1
    return 0


@compiled
def _is_free(graph: Graph, s: Search, at: int, count: int) -> bool:
    """Whether the block behind an edge drew nothing."""
    for node in s.order[s.count_before[at] : count]:
        if graph.trees.sums[node + 1, 2] > graph.trees.sums[node, 2]:
            return False
    return True


@compiled
def _close(graph: Graph, links: Links, s: Search, outage: Outage, at: int) -> tuple[int, int]:
    """Feed the block behind an edge, if it fits. Returns the frontier's size and the nodes fed."""
    size, first, sums = s.size_before[at], s.count_before[at], graph.trees.sums
    _feed(graph, links, s, s.edge[at], s.origin[at], s.target[at])
    s.order[first], count, done, fits = s.target[at], first + 1, first, True
    while done < count:
        node, done = s.order[done], done + 1
        fits &= _draw(s, node, sums[node + 1, 2] - sums[node, 2])
        for k in range(2):
            s.totals[done, k] = s.totals[done - 1, k] + (sums[node + 1, 1 - k] - sums[node, 1 - k])
        s.totals[done, 2] = s.totals[done - 1, 2] + s.depth[node]
        for link in range(links.first[node], links.first[node + 1] if fits else 0):
            edge, beside = links.edge[link], links.neighbour[link]
            if not can_feed(graph, s, outage, edge, beside):
                continue
            if is_fixed(graph, s, outage, edge):
                _feed(graph, links, s, edge, node, beside)
                s.order[count], count = beside, count + 1
            else:
                s.edge[size], s.origin[size], s.target[size], size = edge, node, beside, size + 1
    return (size, count) if fits else (s.size_before[at], _undo(graph, s, first, count))


@compiled
def _capacity_mw(graph: Graph, links: Links, edge: int, node: int) -> float:
    return float(
        links.limit_mw[node] if edge == links.supply[node] else graph.edges.capacity_mw[edge]
    )


@compiled
def _feed(graph: Graph, links: Links, s: Search, edge: int, origin: int, node: int) -> None:
    s.fed[node], s.room_mw[node] = True, _capacity_mw(graph, links, edge, node)
    s.above[node], s.depth[node] = s.limit[origin], 1 + s.depth[origin] * s.fed[origin]
    s.limit[node] = node if s.room_mw[node] < np.inf else s.above[node]


@compiled
def _draw(s: Search, node: int, mw: float) -> bool:
    """Draw power through every limit between a node and its source. Returns whether all have room."""
    fits, limit = True, s.limit[node]
    s.counters[0] += 1
    while limit >= 0 and mw != 0:
        s.room_mw[limit] -= mw
        fits, limit = fits and s.room_mw[limit] >= -_NOISE, s.above[limit]
        s.counters[0] += 1
    return fits


@compiled
def _undo(graph: Graph, s: Search, first: int, count: int) -> int:
    for node in s.order[first:count]:
        _draw(s, node, graph.trees.sums[node, 2] - graph.trees.sums[node + 1, 2])
        s.fed[node] = False
    return first


@compiled
def _bound(
    graph: Graph, links: Links, s: Search, outage: Outage, frontier: tuple[int, int], effort: Effort
) -> tuple[float, float, int]:
    """The most MW, customers and nodes that a part of the frontier can still add.

    No more can be fed than can be reached. Also, all that passes an edge passes the tightest limit on
    its way to its source, so the room of those limits bounds the peak that can be added.
    """
    s.counters[1] += 1
    visit, count, room_mw, sums = s.counters[1], 0, 0.0, graph.trees.sums
    for at in range(frontier[0], frontier[1]):
        target, limit, tightest = s.target[at], s.limit[s.origin[at]], -1
        if s.fed[target]:
            continue
        own_mw = _capacity_mw(graph, links, s.edge[at], target)
        while limit >= 0:
            if s.room_mw[limit] <= own_mw + _NOISE:
                own_mw, tightest = s.room_mw[limit], limit
            limit = s.above[limit]
            s.counters[0] += 1
        if tightest < 0 or s.seen[tightest] != visit:
            s.seen[tightest] = visit
            room_mw += (
                np.floor((own_mw + _NOISE) / effort.step_mw) * effort.step_mw
                if effort.step_mw
                else own_mw
            )
        if s.seen[target] != visit:
            s.seen[target], s.queue[count], count = visit, target, count + 1
    done, mw, customers = 0, 0.0, 0.0
    while done < count:
        node, done = s.queue[done], done + 1
        customers += sums[node + 1, 0] - sums[node, 0]
        mw += sums[node + 1, 1] - sums[node, 1]
        for link in range(links.first[node], links.first[node + 1]):
            beside = links.neighbour[link]
            if s.seen[beside] != visit and can_feed(graph, s, outage, links.edge[link], beside):
                s.seen[beside], s.queue[count], count = visit, beside, count + 1
    s.counters[0] += 3 * count + frontier[1] - frontier[0]
    return min(mw, max(room_mw, 0.0) * effort.load_factor), customers, count
