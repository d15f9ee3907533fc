"""A station: bus sections, breakers, disconnectors and transformers between terminals."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from reliability.model.arguments import TableLike
from reliability.model.arrays import Bools, Ints
from reliability.model.errors import InputError, number
from reliability.model.input_table import Names, Table, key

STATION_KINDS = ("busbar", "breaker", "disconnector", "transformer")


@dataclass(frozen=True)
class Equipment:
    """The outage data of one kind of component (Nighot, section 3.2).

    An active failure is a short circuit: it trips the breakers around it until it is switched out,
    after ``switching_h``. A passive one takes out the component alone. Either way it is back
    ``repair_h`` after it failed. ``stuck_probability`` is a breaker's chance of not opening when it should.
    """

    active_rate_per_yr: float
    passive_rate_per_yr: float
    repair_h: float
    switching_h: float
    stuck_probability: float = 0.0
    maintenance_rate_per_yr: float = 0.0
    maintenance_h: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            high = 1 if field.name == "stuck_probability" else np.inf
            object.__setattr__(
                self, field.name, number(getattr(self, field.name), field.name, 0, high)
            )


class Station:
    """A graph of components between nodes, with the terminals that connect to it.

    ``components`` has ``name``, ``kind``, ``from_node``, ``to_node``, the fields of :class:`Equipment`
    and optionally ``normally_open``. A busbar is its ``from_node``, and has no ``to_node``. ``terminals``
    has ``name`` and ``node``; optionally ``source``, true where supply enters; and ``active_rate_per_yr``,
    the faults on the line or unit beyond it. Both read back as attributes.
    """

    def __init__(self, components: TableLike, terminals: TableLike) -> None:
        table, ends = Table("components", components), Table("terminals", terminals)
        self._tables = table, ends
        self._names, self._terminals = table.names("component"), ends.names("terminal")
        if not len(ends):
            raise InputError("a station needs at least one", table="terminals")
        self._kind = np.array(STATION_KINDS)[table.choices("kind", STATION_KINDS)]
        first, second = table.cells("from_node", required=True), table.cells("to_node")
        busbar = self._kind == "busbar"
        table.refuse(
            np.array([b is None for b in second]) & ~busbar, "to_node", "the value is missing"
        )
        second = [a if b is None else b for a, b in zip(first, second, strict=True)]
        nodes = Names(list({key(node): node for node in first + second}.values()), "node")
        self._size = len(nodes)
        self._from, self._to = (
            np.array([nodes.find(n, "node") for n in side], dtype=np.int64)
            for side in (first, second)
        )
        table.refuse(
            busbar & (self._from != self._to),
            "to_node",
            "a busbar is one node, so {} has no place here",
        )
        for row, node in enumerate(ends.cells("node", required=True)):
            if node not in nodes:
                raise ends.error(
                    row, "node", f"the terminal is never connected: {nodes.unknown(node)}"
                )
        self._node = ends.references("node", nodes)
        self._data = {
            field.name: table.numbers(
                field.name, 0, 1 if field.name == "stuck_probability" else np.inf, default=0
            )
            for field in fields(Equipment)
        }
        for column in ("active_rate_per_yr", "passive_rate_per_yr"):
            table.require(column)
        data = self._data
        failing = data["active_rate_per_yr"] + data["passive_rate_per_yr"] > 0
        table.refuse(
            failing & (data["repair_h"] == 0), "repair_h", "it fails, so it needs a time above zero"
        )
        planned = (data["maintenance_rate_per_yr"] > 0) & (data["maintenance_h"] == 0)
        table.refuse(planned, "maintenance_h", "it is maintained, so it needs a time above zero")
        table.refuse(
            (data["stuck_probability"] > 0) & (self._kind != "breaker"),
            "stuck_probability",
            "only a breaker can stick",
        )
        self._open, self._source = table.flags("normally_open"), ends.flags("source")
        self._fault_rate_per_yr = ends.numbers("active_rate_per_yr", default=0)
        cause = "only a breaker or a disconnector can be open"
        table.refuse(self._open & ~np.isin(self._kind, STATION_KINDS[1:3]), "normally_open", cause)
        if self._source.all() and len(ends) > 1:
            raise InputError("every terminal is a source, so none is supplied", table="terminals")
        part = self._parts(~self._open[None])[0, self._node]
        if self._source.any():
            cause = "terminal {} is never connected to a source"
            ends.refuse(~np.isin(part, part[self._source]), "name", cause)
        else:
            hint = "; say where supply enters, under source" * bool(self._open.any())
            cause = f"terminal {{}} is never connected to the others{hint}"
            ends.refuse(part != pd.Series(part).mode()[0], "name", cause)

    @property
    def components(self) -> pd.DataFrame:
        return self._tables[0].frame.copy()

    @property
    def terminals(self) -> pd.DataFrame:
        return self._tables[1].frame.copy()

    def _parts(self, closed: Bools) -> Ints:
        """For each row of closed components, a label by node that no other part of any row has."""
        row, edge = np.nonzero(closed)
        ends = row * self._size + self._from[edge], row * self._size + self._to[edge]
        graph = sparse.csr_matrix((np.ones(len(row)), ends), (len(closed) * self._size,) * 2)
        return np.asarray(
            connected_components(graph, directed=False)[1].reshape(len(closed), self._size)
        )

    def __repr__(self) -> str:
        return f"<Station: {len(self._terminals)} terminals, {np.sum(self._kind == 'breaker')} breakers>"
