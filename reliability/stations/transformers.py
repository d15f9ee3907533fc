"""Redundant and standby transformers at a delivery point (Nighot, section 2.7)."""

import numpy as np

from reliability.model.arrays import Floats
from reliability.model.errors import InputError, number, quote, whole
from reliability.stations.cuts import terminal_indices
from reliability.stations.graph import TRANSFORMER
from reliability.stations.station import (
    Equipment,
    Station,
    check_equipment,
    component_row,
    graph_of,
)

_PERFECT_BREAKER = Equipment(active_rate_per_yr=0, passive_rate_per_yr=0, repair_h=0, switching_h=0)


def transformer_bank(
    transformer: Equipment,
    in_service: int = 2,
    *,
    standby: int = 0,
    standby_h: float | None = None,
    breaker: Equipment | None = None,
) -> Station:
    """Transformers in parallel between the terminals "supply" and "load". Each can carry all the load.

    Parameters
    ----------
    transformer : Equipment
        The outage data of each.
    in_service : int, default 2
        How many are normally in service.
    standby : int, default 0
        How many more stand by, open on the load's side. They fail and are maintained as the others are.
    standby_h : float, optional
        The hours until one that stands by carries the load.
    breaker : Equipment, optional
        The outage data of the breakers on both sides of each transformer. By default they never fail.

    Returns
    -------
    Station
        For ``load_transformer`` of :func:`attach`, or to be studied by itself.

    Raises
    ------
    InputError
        If only one of ``standby`` and ``standby_h`` is given.

    References
    ----------
    Nighot, section 2.7.

    Examples
    --------
    >>> transformer = Equipment(0.02, 0, repair_h=768, switching_h=1)
    >>> bank = transformer_bank(transformer, 1, standby=1, standby_h=2)
    >>> round(float(terminal_indices(bank).loc["load", "outage_h_per_yr"]), 3)
    0.067
    """
    breaker = breaker or _PERFECT_BREAKER
    check_equipment(transformer, "transformer")
    check_equipment(breaker, "breaker")
    in_service = whole(in_service, "in_service", 1)
    standby = whole(standby, "standby")
    if (standby > 0) != (standby_h is not None):
        raise InputError(
            "standby and standby_h go together: how many stand by, and how soon they serve"
        )
    components = []
    for place in range(1, in_service + standby + 1):
        name = f"T{place}"
        high = f"{name} high"
        low = f"{name} low"
        low_breaker = component_row(f"CB {low}", "breaker", low, "load", breaker)
        if place > in_service:
            low_breaker |= {"normally_open": True, "switching_h": number(standby_h, "standby_h")}
        components += [
            component_row(f"CB {high}", "breaker", "supply", high, breaker),
            component_row(name, "transformer", high, low, transformer),
            low_breaker,
        ]
    ends = ["supply", "load"]
    return Station(components, {"name": ends, "node": ends, "source": [True, False]})


def series_outages(transformer: Equipment | Station, order: int, argument: str) -> Floats:
    """How often in a year a transformer, or a bank of them, passes no power, and for how many hours."""
    if isinstance(transformer, Equipment):
        rate_per_yr = transformer.active_rate_per_yr + transformer.passive_rate_per_yr
        # Nothing stands in for a single transformer during its maintenance.
        planned_per_yr = transformer.maintenance_rate_per_yr
        hours = rate_per_yr * transformer.repair_h + planned_per_yr * transformer.maintenance_h
        return np.array([rate_per_yr + planned_per_yr, hours])
    if not isinstance(transformer, Station) or np.sum(~graph_of(transformer).terminals.source) != 1:
        raise InputError(
            f"{argument}: expected an Equipment, or a Station in which every terminal but one is a "
            f"source, such as transformer_bank gives; got {quote(transformer)}"
        )
    graph = graph_of(transformer)
    # It takes as many events to cut a bank as it has transformers.
    order = max(order, int(np.sum(graph.components.kind == TRANSFORMER)))
    supplied = terminal_indices(transformer, order)[~graph.terminals.source].iloc[0]
    return np.array([supplied["failure_rate_per_yr"], supplied["outage_h_per_yr"]])
