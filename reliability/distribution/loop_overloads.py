"""Load that parallel paths cannot carry, as a maximum flow. The rules are those of :mod:`overloads`."""

from collections.abc import Collection
from typing import NamedTuple

import networkx as nx
import numpy as np

from reliability.distribution.faults import Faults
from reliability.distribution.graph import GROUND, edge_names, edges_on_loops, may_bind, own_load
from reliability.distribution.meshes import Mesh, rate_and_hours
from reliability.distribution.overloads import omit_peak
from reliability.model.arrays import Floats
from reliability.model.errors import quote_all
from reliability.model.omissions import Omissions
from reliability.model.radial import nearest

# A maximum flow is exact only in whole numbers, so it is found in watts.
_WATTS_PER_MW = 1e6
# This stands for no limit.
_AMPLE_MW = 1e9
# The node of the flow network into which all loads drain.
_SINK = "load"


def shed_on_loops(
    mesh: Mesh, faults: Faults, of_sources: Floats, notes: list[str], omissions: Omissions
) -> tuple[Floats, Floats]:
    """What is shed with nothing out, and while one segment or source is out.

    Returns by node the share that is always shed, and the further interruptions and hours a year.
    """
    feeders = mesh.feeders
    on_loop = edges_on_loops(feeders)
    capacity_mw = np.r_[feeders.components.capacity_mw, feeders.sources.capacity_mw]
    capacity_mw[~on_loop] = np.inf
    added = np.zeros((len(feeders.root), 2))
    if not may_bind(capacity_mw, mesh.graph.trees):
        return np.zeros(len(feeders.root)), added

    flows = _LoopFlows(mesh, capacity_mw)
    always = flows.share_shed()
    faults = faults.take(feeders.meshed[mesh.segment[faults.sites[:, 0]]])
    sites, group = np.unique(mesh.segment[faults.sites], axis=0, return_inverse=True)
    for number, segments in enumerate(sites.tolist()):
        shed = flows.share_shed(lost_segments=set(segments) - {GROUND})
        outages = rate_and_hours(faults.take(group.ravel() == number))
        added += np.outer((shed - always).clip(0), outages)
    first_source_edge = len(feeders.components.open)
    for source in np.flatnonzero(on_loop[first_source_edge:] & (of_sources[:, 0] > 0)).tolist():
        shed = flows.share_shed(lost_edges=[first_source_edge + source])
        added += np.outer((shed - always).clip(0), of_sources[source])

    if always.any() or added.any():
        notes.append(
            "The parallel paths cannot always carry the average load, so the excess is shed."
        )
    if flows.limits_at_peak:
        labels = edge_names(feeders)
        names = quote_all(labels[edge] for edge in sorted(flows.limits_at_peak))
        omit_peak(f"{names} with a parallel path out", notes, omissions)
    return always, added


class _Bottleneck(NamedTuple):
    """The ``nodes`` behind a minimum cut, and the ``share`` of their load that cannot pass it."""

    nodes: list[int]
    share: float


class _LoopFlows:
    """The flows on the mesh. ``limits_at_peak`` gathers the edges that a varying load overloads."""

    def __init__(self, mesh: Mesh, capacity_mw: Floats) -> None:
        self._mesh = mesh
        self._capacity_mw = capacity_mw
        # Each load draws at the meshed node from which it hangs.
        self._home = nearest(mesh.feeders.forest, mesh.feeders.meshed)
        _, average_mw, peak_mw = own_load(mesh.graph.trees).T
        self._average_mw = np.bincount(self._home, average_mw, len(self._home)).astype(float)
        self._peak_mw = np.bincount(self._home, peak_mw, len(self._home)).astype(float)
        self.limits_at_peak: set[int] = set()

    def share_shed(
        self, lost_segments: Collection[int] = (), lost_edges: Collection[int] = ()
    ) -> Floats:
        """By node, the share of its average load that the rest of the mesh cannot carry."""
        mesh = self._mesh
        edges = mesh.graph.edges
        fed = mesh.fed_segments(lost_segments, lost_edges)
        usable = [
            edge
            for edge in np.flatnonzero(mesh.inside).tolist()
            if edge not in lost_edges and fed.issuperset(mesh.ends(edge))
        ]
        share = np.zeros(len(self._home))
        if always := self._bottleneck(usable, self._average_mw):
            share[always.nodes] = always.share
        at_peak = self._bottleneck(usable, self._peak_mw)
        if at_peak and (self._peak_mw > self._average_mw)[at_peak.nodes].any():
            behind = set(at_peak.nodes)
            for edge in usable:
                if (edges.one[edge] in behind) != (edges.other[edge] in behind):
                    self.limits_at_peak.add(edge)
        return share[self._home]

    def _bottleneck(self, usable: list[int], load_mw: Floats) -> _Bottleneck | None:
        """The minimum cut between the sources and the loads, unless all the load passes."""
        edges = self._mesh.graph.edges
        network = nx.DiGraph()
        network.add_nodes_from([GROUND, _SINK])
        for edge in usable:
            capacity_w = round(min(self._capacity_mw[edge], _AMPLE_MW) * _WATTS_PER_MW)
            ends = edges.one[edge], edges.other[edge]
            for way in (ends, ends[::-1]):
                parallel_w = network.get_edge_data(*way, {"capacity": 0})["capacity"]
                network.add_edge(*way, capacity=parallel_w + capacity_w)
        nodes = [node for node in network if node not in (GROUND, _SINK)]
        load_w = {node: round(load_mw[node] * _WATTS_PER_MW) for node in nodes}
        for node in nodes:
            network.add_edge(node, _SINK, capacity=load_w[node])
        carried_w, (_, behind) = nx.minimum_cut(network, GROUND, _SINK)
        short_w = sum(load_w.values()) - carried_w
        if short_w == 0:
            return None
        short_nodes = [node for node in behind if node != _SINK]
        return _Bottleneck(short_nodes, short_w / sum(load_w[node] for node in short_nodes))
