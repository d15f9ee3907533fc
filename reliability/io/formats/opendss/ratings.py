"""The ratings of the elements that load is moved onto when a tie is closed."""

import numpy as np
import pandas as pd

from reliability.io.formats.opendss.circuit import Element
from reliability.io.formats.opendss.components import JOINER
from reliability.model.arrays import Floats
from reliability.model.feeders import Feeders


def capacities_mw(
    components: pd.DataFrame,
    feeders: Feeders,
    elements: list[Element],
    source_kv: dict[str, float],
    power_factor: float,
) -> Floats:
    """By component, its rating if it lies on the loop that a tie would close, or else NaN.

    No other component ever carries more than it does with nothing out. ``source_kv`` is by bus.
    """
    capacity_mw = np.full(len(components), np.nan)
    rows = _on_loops_of_ties(feeders)
    if not rows:
        return capacity_mw
    kv = _voltages_kv(elements, source_kv)
    mva = {
        element.name: element.rating.mva(element.phases, kv.get(element.ends[0].bus, np.nan))
        for element in elements
    }
    for row in rows:
        names = components["name"][row].split(JOINER)
        capacity_mw[row] = power_factor * sum(mva.get(name, np.nan) for name in names)
    return capacity_mw


def _on_loops_of_ties(feeders: Feeders) -> set[int]:
    """The ties, and the components between their ends, or between those and two sources."""
    forest = feeders.forest
    rows = set()
    for tie in np.flatnonzero(feeders.components.open).tolist():
        rows.add(tie)
        upper, lower = sorted(feeders.components.ends[:, tie].tolist())
        # Nodes are numbered from the source down, so the later one is never above the other.
        while upper != lower:
            if forest.parent[lower] >= 0:
                rows.add(int(forest.edge[lower]))
            upper, lower = sorted((upper, int(forest.parent[lower])))
    return rows


def _voltages_kv(elements: list[Element], source_kv: dict[str, float]) -> dict[str, float]:
    """By bus, from phase to neutral: that of the source, or of a winding, which its lines lead to."""
    from scipy.cluster.hierarchy import DisjointSet

    levels = DisjointSet([*source_kv, *(end.bus for element in elements for end in element.ends)])
    known: dict[str, float] = {}
    for element in sorted(elements, key=lambda element: (element.phases, element.name)):
        if element.kind == "transformer":
            known |= element.rating.winding_kv
        else:
            levels.merge(element.ends[0].bus, element.ends[1].bus)
    of_level = {levels[bus]: kv for bus, kv in [*known.items(), *source_kv.items()]}
    return {bus: of_level[levels[bus]] for bus in levels if levels[bus] in of_level}
