"""The buses of a PSS/E case, split where the open devices of a substation part them."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from reliability.io.formats.psse.records import Record
from reliability.io.formats.psse.sections import RawFile, Substation
from reliability.model.arguments import Label

_ISOLATED = 4
# The types of terminal whose elements lead to another bus: branches, transformers and DC lines.
_LEADING_AWAY = {"B", "2", "3", "D", "V"}


class _Terminal(NamedTuple):
    """An end of an element, as the substation data name it."""

    bus: int
    type: str
    far_buses: frozenset[int]
    id: str


class Coupler(NamedTuple):
    """A closed device of a substation whose nodes belong to different buses."""

    device: Record
    from_bus: Label
    to_bus: Label


class Buses:
    """Says at which bus each end of an element is.

    Of the parts of a split bus, that with the most branches keeps the number. Each other part is
    named after its first node, such as "12 node 4", and is isolated if it has no branch.
    """

    def __init__(self, raw: RawFile) -> None:
        self._adds_to_another_case = bool(raw.header["change"])
        self.kv = {record["bus"]: record["kv"] for record in raw.sections["bus"]}
        self.live_kv: dict[Label, float] = {}
        # The record of each live bus, or of the bus that it is a part of.
        self.records: dict[Label, Record] = {}
        self.isolated: list[Label] = []
        self.parts: list[str] = []
        self.couplers: list[Coupler] = []
        # The closed devices whose two nodes are of one bus, with their names.
        self.inner_devices: list[tuple[str, Record]] = []
        self._moved: dict[_Terminal, Label] = {}
        for record in raw.sections["bus"]:
            bus = self.number(record, "bus")
            if bus in self.live_kv:
                raise record.error(f"bus {bus} appears twice")
            if record["type"] == _ISOLATED:
                self.isolated.append(bus)
            else:
                self.live_kv[bus] = record["kv"]
                self.records[bus] = record
        for substation in raw.substations:
            self._split(substation)

    def number(self, record: Record, field: str) -> int:
        """The bus that a field names. A minus sign only marks the metered end."""
        number = abs(record[field])
        if number in self.kv and number % 1 == 0:
            return int(number)
        cause = f"there is no bus {number:.15g}"
        if self._adds_to_another_case:
            cause += (
                "; the header's IC of 1 says that this adds to another case, so save both as one"
            )
        raise record.error(cause)

    def of_terminal(self, bus: int, kind: str, ends: Iterable[int], element_id: str) -> Label:
        """The bus, or the part of it, that holds an element. ``kind`` is the terminal's type."""
        terminal = _Terminal(bus, kind, frozenset(ends) - {bus}, element_id)
        return self._moved.get(terminal, bus)

    def _split(self, substation: Substation) -> None:
        """Find the parts into which a substation's open devices divide its buses."""
        bus_of = {node["node"]: self.number(node, "bus") for node in substation.nodes}
        for record in (*substation.devices, *substation.terminals):
            fields = ("node",) if "node" in record.numbers else ("i", "j")
            for field in fields:
                if record[field] not in bus_of:
                    raise record.error(f"the substation has no node {record[field]:g}")
        dead = {node["node"] for node in substation.nodes if not node["status"]}
        closed = [
            device
            for device in substation.devices
            if device["status"] and device["i"] not in dead and device["j"] not in dead
        ]
        couplers = [device for device in closed if bus_of[device["i"]] != bus_of[device["j"]]]
        self.inner_devices += [
            (f"bus {bus_of[device['i']]}, nodes {device['i']:g}-{device['j']:g}", device)
            for device in closed
            if bus_of[device["i"]] == bus_of[device["j"]]
        ]
        first_of = _first_nodes(bus_of, closed)

        # By the first node of each part that holds anything, the number of its ways to other buses.
        ways: Counter[float] = Counter()
        for terminal in substation.terminals:
            first = first_of[terminal["node"]]
            ways.setdefault(first, 0)
            if terminal.texts["type"] in _LEADING_AWAY:
                ways[first] += 1
        for device in couplers:
            ways[first_of[device["i"]]] += 1
            ways[first_of[device["j"]]] += 1
        label_of = self._name_parts(ways, bus_of, dead)

        for terminal in substation.terminals:
            far_buses = frozenset(int(terminal[f]) for f in "jk" if f in terminal.numbers)
            place = _Terminal(int(terminal["bus"]), terminal.texts["type"], far_buses, terminal.id)
            self._moved[place] = label_of[first_of[terminal["node"]]]
        for device in couplers:
            from_bus = label_of[first_of[device["i"]]]
            to_bus = label_of[first_of[device["j"]]]
            self.couplers.append(Coupler(device, from_bus, to_bus))

    def _name_parts(
        self, ways: Counter[float], bus_of: dict[float, int], dead: set[float]
    ) -> dict[float, Label]:
        """By its first node, the bus that each part becomes."""
        live_parts = defaultdict(list)
        for first in sorted(ways.keys() - dead):
            live_parts[bus_of[first]].append(first)
        main_parts = {max(parts, key=ways.__getitem__) for parts in live_parts.values()}
        label_of: dict[float, Label] = {}
        for first in sorted(ways):
            bus = bus_of[first]
            if first in main_parts or bus not in self.live_kv:
                label_of[first] = bus
                continue
            name = f"{bus} node {first:g}"
            label_of[first] = name
            if first in dead or not ways[first]:
                self.isolated.append(name)
            else:
                self.live_kv[name] = self.kv[bus]
                self.records[name] = self.records[bus]
                self.parts.append(name)
        return label_of


def _first_nodes(bus_of: dict[float, int], closed: list[Record]) -> dict[float, float]:
    """For each node, the lowest one of its bus that closed devices join it to."""
    from scipy.cluster.hierarchy import DisjointSet

    joined = DisjointSet(bus_of)
    for device in closed:
        if bus_of[device["i"]] == bus_of[device["j"]]:
            joined.merge(device["i"], device["j"])
    return {node: min(part) for part in joined.subsets() for node in part}
