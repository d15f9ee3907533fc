"""What the levels above a distribution system add (Rouina 2012, equations 4.1 to 4.6)."""

import numpy as np
import pandas as pd

from reliability.model.arguments import TableLike
from reliability.model.arrays import HOURS_PER_YEAR, Floats, Ints
from reliability.model.errors import InputError, quote
from reliability.model.feeders import Feeders
from reliability.model.input_table import Names, Table, key
from reliability.model.timeline import required_years, whole_years
from reliability.results.indices import ratio
from reliability.results.open_bounds import is_withheld
from reliability.results.result import Result, figure_of
from reliability.results.text import frame_figure

_NEEDED = ("hlole", "eens", "flol", "enlc", "elc")
_OPEN = "its bounds are too wide to give values; give the result of rel.assess, which samples"


def bulk_supply(feeders: Feeders, supply: Result) -> Floats:
    """By source, the interruptions and hours a year that a customer gets from generation and transmission.

    Isolation of the bus reaches every customer; other curtailment reaches the share of them that it is
    of the bus's peak load. The thesis counts each departure from a short state as an interruption;
    here that mean share multiplies the true frequency.
    """
    if not isinstance(supply, Result):
        raise InputError(f"supply: expected the result of a composite study, got {quote(supply)}")
    if is_withheld(figure_of(supply, "flol")):
        raise InputError(f"supply: {_OPEN}")
    if np.isnan(supply.flol):
        raise InputError(
            "supply: its flol is not known; give repair times for the units and branches"
        )
    sources = feeders.sources
    table = supply.buses
    buses = Names(list(table.index), "load bus")
    added = np.zeros((len(sources.node), 2))
    for source in np.flatnonzero(sources.main):
        place = f"sources, row {quote(sources.names.labels[source])}, column 'bus'"
        bus = sources.bus[source]
        if bus is None and len(buses) > 1:
            raise InputError(
                f"{place}: the value is missing; name the bus of the supply that feeds it"
            )
        source_at_root = feeders.source[sources.node[source]]
        if key(bus) != key(sources.bus[source_at_root]):
            raise InputError(
                f"{place}: main sources in parallel must be fed from one bus of the supply"
            )
        row = 0 if bus is None else buses.find(bus, place)
        added[source] = _customer_outages(table.iloc[row])
    return added / _years_of(supply)


def _years_of(supply: Result) -> float:
    """The years of 8,760 h that a result stands for. A season has the risk of its whole year."""
    is_one_level = supply.years is None and supply.period_h <= 1
    if is_one_level or (supply.years and whole_years(supply.period_h) == supply.years):
        # One level of load is taken to last all year, as in the textbooks' annualized indices.
        return supply.period_h / HOURS_PER_YEAR
    return required_years(supply.years, supply.period_h)


def _customer_outages(bus: pd.Series) -> tuple[float, float]:
    """The interruptions and hours of one customer over the period, from the indices of its bus."""
    if any(is_withheld(frame_figure(bus, name)) for name in _NEEDED):
        raise InputError(f"supply, bus {quote(bus.name)}: {_OPEN}")
    if not bus["eens"] > 0:
        return 0.0, 0.0
    # The BPECI is the EENS over the peak.
    peak_mw = bus["eens"] / bus["bpeci"]
    if bus["elc"]:
        curtailments = (bus["elc"] - bus["isolation_elc"]) / peak_mw + bus["isolation_enlc"]
        # Over the bus's number of curtailments, which is its ELC over their mean size.
        share = ratio(curtailments * bus["average_load_curtailed_mw"], bus["elc"])
    else:
        share = ratio(bus["xlol"], peak_mw)
    hours = (bus["eens"] - bus["isolation_eens"]) / peak_mw + bus["isolation_hlole"]
    return bus["flol"] * np.fmin(share, 1), hours


def subtransmission_outages(
    feeders: Feeders, outages: TableLike | None
) -> tuple[Ints, Floats, Floats]:
    """The main ``source`` that each outage cuts off, or -1 for all of them; its rate; and its hours."""
    table = Table("subtransmission", [] if outages is None else outages)
    sources = feeders.sources
    source = table.references("source", sources.names, required=False)
    table.refuse((source >= 0) & ~sources.main[source], "source", "{} is not a main source")
    return source, table.numbers("failure_rate_per_yr"), table.numbers("repair_h")
