"""What the levels above a distribution system add (Rouina 2012, equations 4.1 to 4.6)."""

import numpy as np

from reliability.model.arguments import TableLike
from reliability.model.arrays import HOURS_PER_YEAR, Floats, Ints
from reliability.model.errors import InputError, shown
from reliability.model.feeders import Feeders
from reliability.model.input_table import Names, Table, key
from reliability.results.indices import ratio
from reliability.results.result import Result


def bulk_supply(feeders: Feeders, supply: Result) -> Floats:
    """By source, the interruptions and hours a year that a customer gets from generation and transmission.

    Isolation of the bus reaches every customer; other curtailment reaches the share of them that it is
    of the bus's peak load. The thesis counts each departure from a short state as an interruption;
    here that mean share multiplies the true frequency.
    """
    if not isinstance(supply, Result):
        raise InputError(f"supply: expected the result of a composite study, got {shown(supply)}")
    if np.isnan(supply.flol):
        raise InputError(
            "supply: its flol is not known; give repair times for the units and branches"
        )
    sources, table = feeders.sources, supply.buses
    buses, added = Names(list(table.index), "load bus"), np.zeros((len(sources.node), 2))
    for s in np.flatnonzero(sources.main):
        what = f"sources, row {shown(sources.names.labels[s])}, column 'bus'"
        if sources.bus[s] is None and len(buses) > 1:
            raise InputError(
                f"{what}: the value is missing; name the bus of the supply that feeds it"
            )
        if key(sources.bus[s]) != key(sources.bus[feeders.source[sources.node[s]]]):
            raise InputError(
                f"{what}: main sources in parallel must be fed from one bus of the supply"
            )
        bus = table.iloc[0 if sources.bus[s] is None else buses.find(sources.bus[s], what)]
        if bus["eens"] > 0:
            peak_mw = bus["eens"] / bus["bpeci"]
            reached = (bus["elc"] - bus["isolation_elc"]) / peak_mw + bus["isolation_enlc"]
            share = (
                ratio(reached * bus["average_load_curtailed_mw"], bus["elc"])
                if bus["elc"]
                else ratio(bus["xlol"], peak_mw)
            )
            added[s] = (
                bus["flol"] * np.fmin(share, 1),
                (bus["eens"] - bus["isolation_eens"]) / peak_mw + bus["isolation_hlole"],
            )
    return added * HOURS_PER_YEAR / supply.period_h


def subtransmission_outages(
    feeders: Feeders, outages: TableLike | None
) -> tuple[Ints, Floats, Floats]:
    """The main ``source`` that each outage cuts off, or -1 for all of them; its rate; and its hours."""
    table, sources = Table("subtransmission", [] if outages is None else outages), feeders.sources
    source = table.references("source", sources.names, required=False)
    table.refuse((source >= 0) & ~sources.main[source], "source", "{} is not a main source")
    return source, table.numbers("failure_rate_per_yr"), table.numbers("repair_h")
