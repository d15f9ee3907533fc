"""The indices of IEEE 1366, from the interruptions at each node."""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import HOURS_PER_YEAR, Floats, Ints
from reliability.model.feeders import Feeders

# The first columns of the figures by node. The cost per kW for each class of customer follows them.
COUNTS = 3
# The levels that are lists of faults. Of the others, only means are known.
FAULT_LEVELS = ("subtransmission", "distribution")
_KW_PER_MW = 1000


class Findings(NamedTuple):
    """What a study has found.

    ``levels`` has by cause and node the sustained interruptions, their hours, the momentary ones, and the
    cost per kW for each class of customer. ``by_component`` has customer interruptions, customer hours and
    MWh. Better plans of restoration could save at most ``doubt_mwh``.
    """

    levels: dict[str, Floats]
    by_component: Floats
    doubt_mwh: float = 0.0


def cost_by_load(feeders: Feeders, by_node: Floats) -> Floats:
    """By load point, for a year. It is NaN for a load whose costs are not known."""
    loads = feeders.loads
    rate, hours, momentary = by_node[loads.node, :COUNTS].T
    # Without a cost for each interruption, their number need not be known.
    events = np.where(loads.cost_per_kw == 0, 0.0, rate + momentary)
    per_kw = events * loads.cost_per_kw + hours * loads.cost_per_kwh
    # A load with a class has the cost that its damage function gave, in place of that.
    classed = loads.damage_class >= 0
    per_kw[classed] = by_node[loads.node[classed], COUNTS + loads.damage_class[classed]]
    return np.asarray(_KW_PER_MW * loads.average_mw * per_kw)


def customer_indices(
    feeders: Feeders, by_node: Floats, group: Ints, groups: int
) -> dict[str, Floats]:
    """The indices of groups of load points, from the rate and the hours at each node."""
    loads = feeders.loads
    rate, hours, momentary = by_node[loads.node, :COUNTS].T

    def total(by_load: Floats) -> Floats:
        return np.bincount(group, by_load, groups).astype(float)

    customers = total(loads.customers)
    interruptions = total(rate * loads.customers)
    customer_h = total(hours * loads.customers)
    eens = total(hours * loads.average_mw)
    # A sum over only some of the loads would pass for the whole, so one unknown cost leaves none.
    ecost = total(np.where(loads.average_mw > 0, cost_by_load(feeders, by_node), 0.0))
    ecost[np.bincount(group, loads.priced, groups) == 0] = np.nan
    # A group without customers or without interruptions has NaN for the ratios.
    with np.errstate(invalid="ignore", divide="ignore"):
        saidi = customer_h / customers
        return {
            "saifi": interruptions / customers,
            "saidi": saidi,
            "caidi": customer_h / interruptions,
            "asai": 1 - saidi / HOURS_PER_YEAR,
            "asui": saidi / HOURS_PER_YEAR,
            "eens": eens,
            "aens": eens / customers,
            "maifi_e": total(momentary * loads.customers) / customers,
            "ecost": ecost,
        }
