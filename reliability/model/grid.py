"""The buses, branches and common outages, as arrays."""

from dataclasses import dataclass

import numpy as np

from reliability.model.arrays import Floats, Ints
from reliability.model.errors import InputError, listed
from reliability.model.input_table import Names, Table
from reliability.model.load import MAX_LOAD_MW, Demand
from reliability.model.outage_data import outage_data


@dataclass(frozen=True, eq=False)
class Buses:
    """``load_column`` is the bus of each column of the load, if it has one for each bus."""

    table: Table
    names: Names
    peak_load_mw: Floats
    priority: Floats
    iear_per_kwh: Floats
    voltage_kv: Floats
    load_column: Ints


@dataclass(frozen=True, eq=False)
class Branches:
    table: Table
    names: Names
    from_bus: Ints
    to_bus: Ints
    rating_mw: Floats
    reactance_pu: Floats
    outage_rate: Floats
    mttr_h: Floats


@dataclass(frozen=True, eq=False)
class CommonOutages:
    """Events that each take out several units, branches and bus loads at once."""

    table: Table
    names: Names
    units: list[Ints]
    branches: list[Ints]
    loads: list[Ints]
    outage_rate: Floats
    mttr_h: Floats


def read_buses(table: Table, demand: Demand) -> Buses:
    """Check the buses table, and that the load can be placed on it."""
    names = table.names("bus")
    by_bus = demand.bus_mw is not None
    peak_mw = table.numbers("peak_load_mw", 0, MAX_LOAD_MW, default=np.nan if by_bus else None)
    if len(table) and not by_bus and not peak_mw.any() and demand.total_mw.any():
        cause = "every value is 0, so the load cannot be shared among the buses"
        raise InputError(cause, table="buses", column="peak_load_mw")
    columns: dict[int, object] = {}
    for column in demand.bus_columns if len(table) else ():
        if column not in names:
            raise InputError(names.unknown(column), table="load", column=column)
        if columns.setdefault(names.find(column, "load"), column) is not column:
            raise InputError("the bus has two columns", table="load", column=column)
    if by_bus:
        unplaced = (peak_mw > 0) & ~np.isin(np.arange(len(table)), list(columns))
        cause = f"the bus has a peak of {{}} MW, but the load has only {listed(demand.bus_columns)}"
        table.refuse(unplaced, "peak_load_mw", cause)
    return Buses(
        table,
        names,
        peak_mw,
        table.numbers("priority", -np.inf, default=np.nan),
        table.numbers("iear_per_kwh", default=np.nan),
        table.numbers("voltage_kv", default=np.nan),
        np.array(list(columns), dtype=np.int64),
    )


def read_branches(table: Table, buses: Names) -> Branches:
    """Check the branches table."""
    if len(table) and not len(buses):
        raise InputError("branches need a buses table", table="branches")
    ends = table.references("from_bus", buses), table.references("to_bus", buses)
    table.refuse(ends[0] == ends[1], "to_bus", "both ends are at bus {}")
    rating_mw = table.numbers("rating_mw", infinite=True)
    reactance_pu = table.numbers("reactance_pu", -np.inf, default=np.nan)
    rate, mttr_h = outage_data(table)
    return Branches(table, table.names("branch", "L"), *ends, rating_mw, reactance_pu, rate, mttr_h)


def read_common_outages(table: Table, units: Names, branches: Names, buses: Names) -> CommonOutages:
    """Check the table of common outages."""
    members = (
        table.members("units", units),
        table.members("branches", branches),
        table.members("loads", buses),
    )
    empty = np.array([not any(map(len, row)) for row in zip(*members, strict=True)], dtype=bool)
    table.refuse(empty, None, "the event has no members; name them under units, branches or loads")
    rate, mttr_h = outage_data(table)
    return CommonOutages(table, table.names("common outage", "C"), *members, rate, mttr_h)
