"""The feeders as the restoration kernels read them."""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.feeders import Feeders
from reliability.model.radial import nearest, path_between
from reliability.runtime.compiling import compiled

# The far end of every source.
GROUND = -1


class Trees(NamedTuple):
    """By node: all below ``v`` lie from ``v`` up to ``end[v]``.

    ``main`` is the edge of the main source at a node's ``root``, or -1. ``sums`` runs over the nodes'
    customers, average MW and peak MW, so that the load of a subtree is a difference.
    """

    parent: Ints
    end: Ints
    root: Ints
    main: Ints
    sums: Floats


class Edges(NamedTuple):
    """The components, then the sources, each of which is an edge from the ground to its node.

    An edge can be opened or closed from ``time_h`` after a fault on. A main source's ``availability`` is
    that of all those in parallel with it.
    """

    one: Ints
    other: Ints
    closed: Bools
    time_h: Floats
    capacity_mw: Floats
    availability: Floats


class BackFeeds(NamedTuple):
    """Both ends of each open component, and each source that is not a main one, in order of ``near``."""

    near: Ints
    far: Ints
    edge: Ints


class Graph(NamedTuple):
    trees: Trees
    edges: Edges
    options: BackFeeds


class Links(NamedTuple):
    """By node, for the search among plans: its edges from ``first`` on, and the nodes they lead to.

    ``supply`` is the edge that normally feeds a node. That may always carry its normal peak, so
    ``limit_mw`` is at least this. ``next_limit`` is the nearest node at or above with a finite one,
    or -1. A ``dead_end`` can be fed from its parent alone.
    """

    first: Ints
    edge: Ints
    neighbour: Ints
    supply: Ints
    limit_mw: Floats
    next_limit: Ints
    dead_end: Bools


def graph_of(feeders: Feeders) -> Graph:
    c, sources, loads, size = feeders.components, feeders.sources, feeders.loads, len(feeders.root)
    sums, count = np.zeros((size + 1, 3)), len(c.open)
    for column, values in enumerate((loads.customers, loads.average_mw, loads.peak_mw)):
        sums[1:, column] = np.bincount(loads.node, values, size).cumsum(dtype=np.longdouble)
    tree, all_down = feeders.source[sources.node], np.ones(len(sources.node))
    np.multiply.at(all_down, tree[sources.main], 1 - sources.availability[sources.main])
    edges = Edges(
        np.r_[c.ends[0], np.full(len(tree), GROUND)],
        np.r_[c.ends[1], sources.node],
        np.r_[~c.open, sources.main],
        np.r_[c.switching_h, sources.switching_h],
        np.where(looped(feeders), np.inf, np.r_[c.capacity_mw, sources.capacity_mw]),
        np.r_[np.ones(count), np.where(sources.main, 1 - all_down[tree], sources.availability)],
    )
    near, far, edge = _both_ways(edges, np.flatnonzero(~edges.closed))
    main = np.where(feeders.live, count + feeders.source, -1)
    trees = Trees(feeders.forest.parent, feeders.forest.end, feeders.root, main, sums)
    return Graph(trees, edges, BackFeeds(near, far, edge))


def looped(feeders: Feeders) -> Bools:
    """By edge, whether it lies on a loop: whether a chord or a second main source bypasses it."""
    forest, c, sources = feeders.forest, feeders.components, feeders.sources
    found = np.zeros(len(c.open) + len(sources.node), dtype=bool)
    second = np.flatnonzero(sources.main & (forest.parent[sources.node] >= 0))
    found[feeders.chords] = found[len(c.open) + second] = True
    for chord in feeders.chords.tolist():
        found[path_between(forest, *c.ends[:, chord].tolist())] = True
    for node in sources.node[second].tolist():
        found[
            [*path_between(forest, node, feeders.root[node]), len(c.open) + feeders.source[node]]
        ] = True
    return found


def _both_ways(edges: Edges, chosen: Ints) -> tuple[Ints, Ints, Ints]:
    """Near ends in order, far ends and edges. At each node its sources come first."""
    near = np.r_[edges.other[chosen], edges.one[chosen]]
    far = np.r_[edges.one[chosen], edges.other[chosen]]
    order = np.argsort(2 * near + (far != GROUND), kind="stable")[np.sum(near == GROUND) :]
    return near[order], far[order], np.tile(chosen, 2)[order]


def links_of(feeders: Feeders, graph: Graph) -> Links:
    trees, size = graph.trees, len(feeders.root)
    near, far, edge = _both_ways(graph.edges, np.flatnonzero(graph.edges.one != graph.edges.other))
    supply = np.where(trees.parent < 0, trees.main, feeders.forest.edge)
    limit_mw = np.maximum(graph.edges.capacity_mw[supply], below(trees)[:, 2])
    limit = nearest(feeders.forest, np.isfinite(limit_mw))
    return Links(
        np.searchsorted(near, np.arange(size + 1)),
        edge,
        far,
        supply,
        limit_mw,
        np.where(np.isfinite(limit_mw[limit]), limit, -1),
        (options_below(graph, np.arange(size)) == 0) & feeders.live & ~feeders.meshed,
    )


def below(trees: Trees) -> Floats:
    """By node, the customers, average MW and peak MW that it normally feeds."""
    return np.asarray(trees.sums[trees.end] - trees.sums[:-1])


def options_below(graph: Graph, nodes: Ints) -> Ints:
    before = np.r_[0, np.bincount(graph.options.near, minlength=len(graph.trees.end)).cumsum()]
    return np.asarray(before[graph.trees.end[nodes]] - before[nodes])


@compiled
def count_below(values: Ints, limit: int) -> int:
    """How many of some sorted values are below a limit."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < limit else (low, middle)
    return low
