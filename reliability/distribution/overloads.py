"""Load that the closed components or the main sources of radial feeders cannot carry.

Only an average and a peak are known of each load. What the average exceeds is lost for certain, and is
shed in even shares behind the limit. How long a peak exceeds a limit is not known, so that is refused.
"""

import numpy as np

from reliability.distribution.graph import (
    AVERAGE_MW,
    Graph,
    edge_names,
    load_below,
    may_bind,
    supply_edges,
)
from reliability.distribution.tolerances import ROUNDING_MW
from reliability.model.arrays import Floats
from reliability.model.errors import quote_all
from reliability.model.feeders import Feeders
from reliability.model.omissions import Omissions


def shed_always(feeders: Feeders, graph: Graph, notes: list[str], omissions: Omissions) -> Floats:
    """By node, the share of its load that is shed with nothing out."""
    trees = graph.trees
    if not may_bind(graph.edges.capacity_mw, trees):
        return np.zeros(len(feeders.root))
    supply = supply_edges(feeders, graph)
    capacity_mw = graph.edges.capacity_mw[supply]
    _, average_mw, peak_mw = load_below(trees).T
    always = average_mw > capacity_mw + ROUNDING_MW
    # The average gives the whole loss only if the load is steady. One that varies may lose much more.
    at_peak = peak_mw > np.maximum(capacity_mw, average_mw) + ROUNDING_MW

    own_mw = np.diff(trees.sums[:, AVERAGE_MW])
    served = np.ones(len(feeders.root))
    # From the ends towards the source, so that each limit carries only what those below it let through.
    for node in np.flatnonzero(always)[::-1].tolist():
        behind = slice(node, trees.end[node])
        carried_mw = served[behind] @ own_mw[behind]
        if carried_mw > capacity_mw[node]:
            served[behind] *= capacity_mw[node] / carried_mw

    labels = edge_names(feeders)
    if always.any():
        names = quote_all(labels[edge] for edge in supply[always])
        notes.append(
            f"The average load exceeds the capacity_mw of {names}, so the excess is shed all year."
        )
    if at_peak.any():
        omit_peak(quote_all(labels[edge] for edge in supply[at_peak]), notes, omissions)
    return 1 - served


def omit_peak(names: str, notes: list[str], omissions: Omissions) -> None:
    """Note that some limits are exceeded at the peak, for a time that is not known."""
    cause = f"sum of the peak loads exceeds the capacity_mw of {names}"
    notes.append(f"The {cause}; what that sheds is not counted.")
    omissions.add(
        "peak_overloads",
        f"the {cause}, and for how long is not known. If the peaks do not come together, give each "
        "load's part of the common peak as peak_mw; if the overload is borne, give the emergency rating",
    )
