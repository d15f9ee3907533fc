"""Load that the closed components or the main sources cannot carry.

Only an average and a peak are known of each load. What the average exceeds is lost for certain, and is
shed in even shares behind the limit. How long a peak exceeds a limit is not known, so that only warns.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from reliability.distribution.faults import Faults
from reliability.distribution.graph import GROUND, Graph, below, looped
from reliability.model.arrays import Floats
from reliability.model.errors import listed, warn
from reliability.model.feeders import Feeders
from reliability.model.radial import nearest

if TYPE_CHECKING:
    from reliability.distribution.meshes import Mesh


def shed_always(feeders: Feeders, graph: Graph, notes: list[str]) -> Floats:
    """By node, the share of its load that is shed with nothing out."""
    trees, served = graph.trees, np.ones(len(feeders.root))
    if not (graph.edges.capacity_mw < trees.sums[-1, 2]).any():
        return 1 - served
    supply = np.where(trees.parent < 0, trees.main, feeders.forest.edge)
    capacity_mw, (_, average_mw, peak_mw) = graph.edges.capacity_mw[supply], below(trees).T
    own_mw, labels = (
        np.diff(trees.sums[:, 1]),
        [*feeders.components.names.labels, *feeders.sources.names.labels],
    )
    always = np.flatnonzero(average_mw > capacity_mw + 1e-9)
    for node in always[::-1].tolist():
        behind = slice(node, trees.end[node])
        served[behind] *= min(capacity_mw[node] / max(served[behind] @ own_mw[behind], 1e-300), 1)
    if len(always):
        names = listed(labels[edge] for edge in supply[always])
        notes.append(
            f"The average load exceeds the capacity_mw of {names}, so the excess is shed all year."
        )
    if len(at_peak := np.setdiff1d(np.flatnonzero(peak_mw > capacity_mw + 1e-9), always)):
        _warn_of_peak(listed(labels[edge] for edge in supply[at_peak]), notes)
    return 1 - served


def _warn_of_peak(names: str, notes: list[str]) -> None:
    notes.append(
        f"The sum of the peak loads exceeds the capacity_mw of {names}; what that sheds is not counted."
    )
    warn(notes[-1])


def shed_on_loops(
    mesh: "Mesh", faults: Faults, of_sources: Floats, notes: list[str]
) -> tuple[Floats, Floats]:
    """What parallel paths cannot carry, as a maximum flow.

    Returns by node the share that is shed with nothing out; and the further interruptions and hours a
    year while one segment or source is out.
    """
    import networkx as nx

    feeders, edges, size = mesh.feeders, mesh.graph.edges, len(mesh.feeders.root)
    on_loop, count = looped(feeders), len(feeders.components.open)
    capacity_mw = np.where(
        on_loop, np.r_[feeders.components.capacity_mw, feeders.sources.capacity_mw], np.inf
    )
    added, peak_limits = np.zeros((size, 2)), set[int]()
    if not (capacity_mw < mesh.graph.trees.sums[-1, 2]).any():
        return np.zeros(size), added
    home = nearest(feeders.forest, feeders.meshed)
    loads_mw = [
        np.bincount(home, np.diff(mesh.graph.trees.sums[:, k]), size) * feeders.meshed
        for k in (1, 2)
    ]

    def shed(segments: Any, lost_edge: int) -> Floats:
        fed = mesh.fed(segments, [lost_edge] * (lost_edge >= 0))
        usable = [
            e
            for e in np.flatnonzero(mesh.inside).tolist()
            if e != lost_edge and set(mesh.ends(e)) <= fed
        ]
        share = np.zeros(size)
        for is_peak, mw in enumerate(loads_mw):
            network = nx.DiGraph()
            network.add_nodes_from([GROUND, "load"])
            for edge in usable:
                for ends in (
                    (edges.one[edge], edges.other[edge]),
                    (edges.other[edge], edges.one[edge]),
                ):
                    before_w = network.get_edge_data(*ends, {"capacity": 0})["capacity"]
                    network.add_edge(
                        *ends, capacity=before_w + round(min(capacity_mw[edge], 1e9) * 1e6)
                    )
            watts = {
                node: round(mw[node] * 1e6)
                for node in list(network)
                if node not in (GROUND, "load")
            }
            network.add_weighted_edges_from(
                ((node, "load", w) for node, w in watts.items()), "capacity"
            )
            carried_w, (_, behind) = nx.minimum_cut(network, GROUND, "load")
            short_w, nodes = (
                sum(watts.values()) - carried_w,
                [node for node in behind if node != "load"],
            )
            if short_w and not is_peak:
                share[nodes] = short_w / sum(watts[node] for node in nodes)
                break
            if short_w:
                peak_limits.update(
                    e for e in usable if (edges.one[e] in behind) != (edges.other[e] in behind)
                )
        return np.asarray(share[home])

    always, faults = shed([], -1), faults.take(feeders.meshed[mesh.segment[faults.sites[:, 0]]])
    sites, group = np.unique(mesh.segment[faults.sites], axis=0, return_inverse=True)
    for i, segments in enumerate(sites.tolist()):
        own = faults.take(group.ravel() == i)
        more = (shed(set(segments) - {GROUND}, -1) - always).clip(0)
        added += np.outer(more, [own.rate_per_yr.sum(), own.rate_per_yr @ own.repair_h])
    for source in np.flatnonzero(on_loop[count:] & (of_sources[:, 0] > 0)).tolist():
        added += np.outer((shed([], count + source) - always).clip(0), of_sources[source])
    if always.any() or added.any():
        notes.append(
            "The parallel paths cannot always carry the average load, so the excess is shed."
        )
    if peak_limits:
        labels = [*feeders.components.names.labels, *feeders.sources.names.labels]
        _warn_of_peak(
            f"{listed(labels[edge] for edge in sorted(peak_limits))} with a parallel path out",
            notes,
        )
    return always, added
