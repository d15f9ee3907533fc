"""A station's tables, checked and turned into the arrays of a graph."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.errors import InputError
from reliability.model.input_table import Names, Table, key

STATION_KINDS = ("busbar", "breaker", "disconnector", "transformer")
BUSBAR, BREAKER, DISCONNECTOR, TRANSFORMER = range(len(STATION_KINDS))


@dataclass(frozen=True, eq=False)
class Components:
    """Each joins the nodes ``one`` and ``other``. The outage data are the fields of ``Equipment``."""

    names: Names
    kind: Ints
    one: Ints
    other: Ints
    open: Bools
    active_rate_per_yr: Floats
    passive_rate_per_yr: Floats
    repair_h: Floats
    switching_h: Floats
    stuck_probability: Floats
    maintenance_rate_per_yr: Floats
    maintenance_h: Floats


@dataclass(frozen=True, eq=False)
class Terminals:
    """``fault_rate_per_yr`` is that of the line or unit beyond each."""

    names: Names
    node: Ints
    source: Bools
    fault_rate_per_yr: Floats


@dataclass(frozen=True, eq=False)
class StationGraph:
    """The nodes are numbered from 0 up to ``size``."""

    size: int
    components: Components
    terminals: Terminals

    def connected_parts(self, closed: Bools) -> Ints:
        """For each row of closed components, a label by node that no other part of any row has."""
        # For speed, all rows are copies of the station within one graph.
        row, edge = np.nonzero(closed)
        one = row * self.size + self.components.one[edge]
        other = row * self.size + self.components.other[edge]
        nodes = len(closed) * self.size
        graph = sparse.csr_matrix((np.ones(len(row)), (one, other)), (nodes, nodes))
        _, label = connected_components(graph, directed=False)
        return np.asarray(label.reshape(len(closed), self.size))


def read_station(components: Table, terminals: Table) -> StationGraph:
    """Check the two tables together."""
    parts, nodes = _read_components(components)
    graph = StationGraph(len(nodes), parts, _read_terminals(terminals, nodes))
    _check_connection(graph, terminals)
    return graph


def _read_components(table: Table) -> tuple[Components, Names]:
    """Also returns the nodes, which the components define."""
    names = table.names("component")
    kind = table.choices("kind", STATION_KINDS)
    starts = table.cells("from_node", required=True)
    ends = table.cells("to_node")
    has_no_end = np.array([end is None for end in ends], dtype=bool)
    table.refuse(has_no_end & (kind != BUSBAR), "to_node", "the value is missing")
    ends = [start if end is None else end for start, end in zip(starts, ends, strict=True)]
    nodes = Names(list({key(node): node for node in starts + ends}.values()), "node")
    parts = Components(
        names=names,
        kind=kind,
        one=np.array([nodes.find(node, "node") for node in starts], dtype=np.int64),
        other=np.array([nodes.find(node, "node") for node in ends], dtype=np.int64),
        open=table.flags("normally_open"),
        active_rate_per_yr=table.numbers("active_rate_per_yr", default=0),
        passive_rate_per_yr=table.numbers("passive_rate_per_yr", default=0),
        repair_h=table.numbers("repair_h", default=0),
        switching_h=table.numbers("switching_h", default=0),
        stuck_probability=table.numbers("stuck_probability", 0, 1, default=0),
        maintenance_rate_per_yr=table.numbers("maintenance_rate_per_yr", default=0),
        maintenance_h=table.numbers("maintenance_h", default=0),
    )
    _check_components(parts, table)
    return parts, nodes


def _check_components(parts: Components, table: Table) -> None:
    cause = "a busbar is one node, so {} has no place here"
    table.refuse((parts.kind == BUSBAR) & (parts.one != parts.other), "to_node", cause)
    table.require("active_rate_per_yr")
    table.require("passive_rate_per_yr")
    fails = parts.active_rate_per_yr + parts.passive_rate_per_yr > 0
    cause = "it fails, so it needs a time above zero"
    table.refuse(fails & (parts.repair_h == 0), "repair_h", cause)
    is_switched = (parts.active_rate_per_yr > 0) | (parts.stuck_probability > 0) | parts.open
    is_blank = np.isnan(table.numbers("switching_h", default=np.nan))
    cause = "the value is missing; what has short circuits, can stick or is open needs it"
    table.refuse(is_switched & is_blank, "switching_h", cause)
    maintained = parts.maintenance_rate_per_yr > 0
    cause = "it is maintained, so it needs a time above zero"
    table.refuse(maintained & (parts.maintenance_h == 0), "maintenance_h", cause)
    sticks = parts.stuck_probability > 0
    table.refuse(sticks & (parts.kind != BREAKER), "stuck_probability", "only a breaker can stick")
    can_open = np.isin(parts.kind, [BREAKER, DISCONNECTOR])
    cause = "only a breaker or a disconnector can be open"
    table.refuse(parts.open & ~can_open, "normally_open", cause)


def _read_terminals(table: Table, nodes: Names) -> Terminals:
    names = table.names("terminal")
    if not len(table):
        raise InputError("a station needs at least one", table="terminals")
    for row, node in enumerate(table.cells("node", required=True)):
        if node not in nodes:
            raise table.error(
                row, "node", f"the terminal is never connected: {nodes.unknown(node)}"
            )
    source = table.flags("source")
    if source.all() and len(table) > 1:
        raise InputError("every terminal is a source, so none is supplied", table="terminals")
    return Terminals(
        names=names,
        node=table.references("node", nodes),
        source=source,
        fault_rate_per_yr=table.numbers("active_rate_per_yr", default=0),
    )


def _check_connection(graph: StationGraph, table: Table) -> None:
    """With nothing out, each terminal must reach a source, or without sources all the others."""
    is_open = graph.components.open
    source = graph.terminals.source
    part = graph.connected_parts(~is_open[None])[0, graph.terminals.node]
    if source.any():
        cause = "terminal {} is never connected to a source"
        table.refuse(~np.isin(part, part[source]), "name", cause)
        return
    cause = "terminal {} is never connected to the others"
    if is_open.any():
        cause += "; say where supply enters, under source"
    table.refuse(part != pd.Series(part).mode()[0], "name", cause)
