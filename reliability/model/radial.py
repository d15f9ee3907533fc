"""The trees that a radial network forms, in depth-first order."""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Ints
from reliability.runtime.compiling import compiled


class Forest(NamedTuple):
    """Nodes by their place in the order, so that all below ``v`` lie from ``v`` up to ``end[v]``.

    ``node`` is the original number, and ``edge`` the one that leads down to it, or -1 at a root.
    """

    node: Ints
    parent: Ints
    edge: Ints
    end: Ints


def forest_of(size: int, one: Ints, other: Ints, edges: Ints, roots: Ints) -> Forest:
    """Search from each root in turn, and then from any node left. ``edges`` are taken in their order."""
    ends = np.column_stack([one[edges], other[edges]]).ravel()
    order = np.argsort(ends, kind="stable")
    start = np.searchsorted(ends[order], np.arange(size + 1))
    forest = Forest(*np.empty((4, size), dtype=np.int64))
    _search(
        start,
        ends[order ^ 1],
        edges[order // 2],
        np.r_[roots, np.arange(size)],
        start[:-1].copy(),
        np.zeros(size, dtype=np.int64),
        forest,
    )
    return forest


@compiled
def _search(
    start: Ints, far: Ints, via: Ints, roots: Ints, cursor: Ints, seen: Ints, out: Forest
) -> None:
    count = 0
    for root in roots:
        node, edge, here = root, -1, -1
        while not seen[node] or here >= 0:
            if not seen[node]:
                out.node[count], out.parent[count], out.edge[count] = node, here, edge
                seen[node], here, count = 1, count, count + 1
            own = out.node[here]
            if cursor[own] < start[own + 1]:
                node, edge = far[cursor[own]], via[cursor[own]]
                cursor[own] += 1
            else:
                out.end[here], here = count, out.parent[here]


def nearest(forest: Forest, marked: Bools) -> Ints:
    """For each node, the nearest marked one at or above it, or else its root."""
    found = np.where(marked | (forest.parent < 0), np.arange(len(marked)), -1)
    _inherit(forest.parent, found)
    return found


@compiled
def _inherit(parent: Ints, found: Ints) -> None:
    for v in range(len(found)):
        if found[v] < 0:
            found[v] = found[parent[v]]


def path_between(forest: Forest, one: int, other: int) -> list[int]:
    """The edges from one node to another of the same tree."""
    up, down = [], []
    while one != other:
        if one > other:
            up.append(int(forest.edge[one]))
            one = int(forest.parent[one])
        else:
            down.append(int(forest.edge[other]))
            other = int(forest.parent[other])
    return up + down[::-1]
