"""OpenDSS circuits as distribution systems."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reliability.io.case import PathLike, naming_files
from reliability.io.dss_script import Script
from reliability.io.foreign import LeftOut
from reliability.model.arguments import NumbersByName, TableLike
from reliability.model.arrays import Bools
from reliability.model.distribution_system import TABLES, DistributionSystem, feeders_of
from reliability.model.errors import InputError, listed, warn
from reliability.model.feeder_tables import FIRST_PROTECTIVE, FUSE, RECLOSER
from reliability.model.input_table import Table
from reliability.model.radial import nearest

_SERIES = {
    "line": "line",
    "reactor": "line",
    "capacitor": "line",
    "transformer": "transformer",
    "autotrans": "transformer",
}
_DEVICES = {"fuse": "fuse", "recloser": "recloser", "relay": "breaker", "swtcontrol": "switch"}
_KM = {
    "mi": 1.609344,
    "kft": 0.3048,
    "km": 1,
    "m": 1e-3,
    "ft": 3.048e-4,
    "in": 2.54e-5,
    "cm": 1e-5,
    "mm": 1e-6,
}
_Row = dict[str, Any]


class _Element(NamedTuple):
    """An element between buses. Its faults are those of a year, on its whole length."""

    name: str
    kind: str
    buses: tuple[str, ...]
    phases: int
    open: bool
    permanent: float
    temporary: float
    repair_h: float


class _Device(NamedTuple):
    name: str
    kind: str
    bus: str
    open: bool
    fuse_saving: bool


def read_opendss(
    path: PathLike,
    defaults: TableLike | None = None,
    customers: ArrayLike | NumbersByName | None = None,
) -> DistributionSystem:
    """The feeders of an OpenDSS script. Components have names such as "Line.l1"; nodes are buses.

    ``defaults`` gives data by kind, as for ``DistributionSystem``. Its switching times are the only ones,
    since OpenDSS has none; its rates and repair times hold where the script states none, in place of
    OpenDSS's own. ``customers`` replaces ``NumCust``: one number, or one for each load, by name or in
    order. A load's ``kW`` is its average.

    Fuses, reclosers, relays and switch controls sit at the terminal that they switch. Open elements and
    disabled switches are ties. Elements of one or two phases between the same buses are one component.
    Temporary faults count where a recloser clears them. Only the definitions of the circuit are given to
    OpenDSS, so nothing is run, shown or written.
    """
    left = LeftOut(path)
    circuit = _Circuit(Script(Path(path), left), left, _by_kind(defaults))
    components = pd.DataFrame(list(circuit.components()))
    if not len(components):
        raise InputError(f"{path}: the circuit has no lines or transformers")
    switched = components["kind"].isin(_DEVICES.values()) | components["normally_open"]
    if (unknown := switched & components["switching_h"].isna()).any():
        components.loc[unknown, "switching_h"] = components["repair_h"].max()
        warn(
            f"{path}: OpenDSS has no switching times, so no {listed(components['kind'][unknown].unique())} "
            "is operated before a repair ends; give them as defaults=[{'type': 'switch', 'switching_h': 1}]"
        )
    loads, sources = circuit.loads(customers), circuit.sources()
    nodes = {*components["from_node"], *components["to_node"]}
    placed = [
        {"node": bus, "x": x, "y": y}
        for bus, (x, y) in circuit.script.coordinates.items()
        if bus in nodes
    ]
    with naming_files({table: f"{path}, {table}" for table in TABLES}):
        grid = DistributionSystem(components, loads, sources, coordinates=placed or None)
    if feeders_of(grid).meshed.any() and components["fuse_saving"].any():
        left.note("fuse saving, as there are loops", components["name"][components["fuse_saving"]])
        components["fuse_saving"] = False
    uncleared = ~_reclosed(grid, components["fuse_saving"].to_numpy()) & (
        components["temporary_rate_per_yr"] > 0
    )
    left.note("temporary faults that no recloser clears", components["name"][uncleared])
    components.loc[uncleared, "temporary_rate_per_yr"] = 0.0
    left.report()
    return grid.replace(components=components)


def _by_kind(defaults: TableLike) -> dict[str, dict[str, float]]:
    if defaults is None:
        return {}
    table, kinds = Table("defaults", defaults), sorted({*_SERIES.values(), *_DEVICES.values()})
    columns = ["failure_rate_per_yr", "failure_rate_per_km_yr", "temporary_rate_per_yr"]
    columns += ["repair_h", "switching_h", "planned_rate_per_yr", "planned_h"]
    values = {column: table.numbers(column, default=np.nan) for column in columns}
    return {
        kinds[kind]: {column: own[row] for column, own in values.items() if not np.isnan(own[row])}
        for row, kind in enumerate(table.choices("type", kinds))
    }


def _reclosed(grid: DistributionSystem, saving: Bools) -> Bools:
    """The components whose faults a recloser clears: by itself, or before the fuses below it."""
    feeders = feeders_of(grid)
    kind, node = feeders.by_node(feeders.components.kind, -1), feeders.components.ends.min(axis=0)
    first, above_fuses = (
        nearest(feeders.forest, (kind >= FIRST_PROTECTIVE) & (kind != passed))[node]
        for passed in (-1, FUSE)
    )
    return np.asarray((kind[first] == RECLOSER) | feeders.by_node(saving, False)[above_fuses])


class _Circuit:
    def __init__(
        self, script: Script, left: LeftOut, defaults: dict[str, dict[str, float]]
    ) -> None:
        self.script, self.dss, self.left, self.defaults = script, script.dss, left, defaults
        self.names: dict[str, list[str]] = defaultdict(list)
        for name in self.dss.Circuit.AllElementNames():
            self.names[name.partition(".")[0].lower()].append(name)

    def _each(self, dss_class: str, disabled: bool = False) -> Iterator[str]:
        """Make each element of a class the active one in turn."""
        off = []
        for name in self.names[dss_class]:
            self.dss.Circuit.SetActiveElement(name)
            if self.dss.CktElement.Enabled() or (disabled and self._value("switch") == "yes"):
                yield name
            else:
                off.append(name)
        self.left.note("disabled elements", off)

    def _value(self, name: str) -> str:
        return str(self.dss.Properties.Value(name)).lower()

    def _buses(self) -> list[str]:
        return [bus.partition(".")[0].lower() for bus in self.dss.CktElement.BusNames()]

    def _stated(self) -> set[str]:
        return {name.lower() for name in json.loads(self.dss.Element.ToJSON())}

    def _elements(self) -> Iterator[_Element]:
        active = self.dss.CktElement
        for dss_class, kind in _SERIES.items():
            for name in self._each(dss_class, disabled=dss_class == "line"):
                buses, line = tuple(dict.fromkeys(self._buses())), dss_class == "line"
                if len(buses) < 2:
                    continue
                own = "switch" if line and self._value("switch") == "yes" else kind
                is_open = not active.Enabled() or any(
                    all(
                        active.IsOpen(terminal + 1, phase + 1)
                        for phase in range(active.NumPhases())
                    )
                    for terminal in range(active.NumTerminals())
                )
                yield _Element(
                    name, own, buses, active.NumPhases(), is_open, *self._faults(name, own, line)
                )

    def _faults(self, name: str, kind: str, line: bool) -> tuple[float, float, float]:
        """OpenDSS gives the faults of a line for each unit of its own length."""
        length = float(self._value("length")) if line else 1.0
        rate, share = float(self._value("faultrate")) * length, float(self._value("pctperm")) / 100
        permanent, temporary, repair_h = (
            rate * share,
            rate * (1 - share),
            float(self._value("repair")),
        )
        given = self.defaults.get(kind, {})
        stated = self._stated() if given else set()
        if "faultrate" not in stated and "failure_rate_per_yr" in given:
            permanent, temporary = given["failure_rate_per_yr"], 0.0
        elif "faultrate" not in stated and "failure_rate_per_km_yr" in given:
            if not line or self._value("units") not in _KM:
                cause = "its default rate is per km, but it has no length with units"
                raise InputError(f"{self.left.source}, {name}: {cause}")
            permanent, temporary = (
                given["failure_rate_per_km_yr"] * length * _KM[self._value("units")],
                0.0,
            )
        if "faultrate" not in stated:
            temporary = given.get("temporary_rate_per_yr", temporary)
        if "repair" not in stated:
            repair_h = given.get("repair_h", repair_h)
        energised = self.dss.CktElement.Enabled()
        return permanent * energised, temporary * energised, repair_h

    def _devices(self) -> dict[str, list[_Device]]:
        """By the element that they switch. A relay is a recloser if the script has it reclose."""
        found = defaultdict(list)
        for dss_class, kind in _DEVICES.items():
            for name in self._each(dss_class):
                element, terminal = self._value("switchedobj"), int(self._value("switchedterm"))
                is_open, own = (
                    "closed" not in self._value("normal") and "open" in self._value("normal"),
                    kind,
                )
                if dss_class in ("recloser", "relay"):
                    stated = dss_class == "recloser" or self._stated() & {
                        "shots",
                        "recloseintervals",
                    }
                    own = "recloser" if stated and int(self._value("shots")) > 1 else "breaker"
                saving = own == dss_class == "recloser" and int(self._value("numfast")) > 0
                buses = (
                    self._buses()
                    if element and self.dss.Circuit.SetActiveElement(element) >= 0
                    else []
                )
                if not 0 < terminal <= len(buses):
                    raise InputError(
                        f"{self.left.source}, {name}: {element!r} has no terminal {terminal}"
                    )
                found[element].append(_Device(name, own, buses[terminal - 1], is_open, saving))
        return found

    def components(self) -> Iterator[_Row]:
        devices, banks = self._devices(), defaultdict(list)
        for e in self._elements():
            banks[(frozenset(e.buses), e.open) if e.phases < 3 else e.name].append(e)
        for bank in banks.values():
            own = [device for e in bank for device in devices.pop(e.name.lower(), [])]
            yield from self._bank(sorted(bank), sorted(own))
        self.left.note(
            "devices on nothing that is read", [d.name for own in devices.values() for d in own]
        )

    def _bank(self, bank: list[_Element], devices: list[_Device]) -> Iterator[_Row]:
        """One component for elements in parallel, and their devices between it and its buses."""
        name, kinds = " + ".join(e.name for e in bank), {e.kind for e in bank}
        kind = "transformer" if "transformer" in kinds else "line" if "line" in kinds else "switch"
        ends, placed, opened = {bus: bus for bus in bank[0].buses}, set(), False
        for device in devices:
            if (device.bus, device.kind) in placed or device.kind == kind:
                continue
            placed.add((device.bus, device.kind))
            one, ends[device.bus] = ends[device.bus], f"behind {device.name}"
            row = self._row(
                device.name, device.kind, one, ends[device.bus], device.open and not opened
            )
            yield row | {"fuse_saving": device.fuse_saving}
            opened |= device.open
        is_open = (bank[0].open or any(device.open for device in devices)) and not opened
        rate, (one, other, *more) = sum(e.permanent for e in bank), ends.values()
        hours = sum(e.permanent * e.repair_h for e in bank)
        yield self._row(name, kind, one, other, is_open) | {
            "failure_rate_per_yr": rate,
            "temporary_rate_per_yr": sum(e.temporary for e in bank),
            "repair_h": hours / rate if rate else bank[0].repair_h,
        }
        for winding, node in enumerate(more, 3):
            row = self._row(f"{name} winding {winding}", kind, other, node, is_open)
            yield row | dict.fromkeys(
                ["failure_rate_per_yr", "temporary_rate_per_yr", "planned_rate_per_yr"], 0.0
            )

    def _row(self, name: str, kind: str, one: str, other: str, is_open: bool) -> _Row:
        given = {c: value for c, value in self.defaults.get(kind, {}).items() if "km" not in c}
        switch_h = self.defaults.get("switch", {}).get("switching_h", np.nan)
        return {
            "name": name,
            "kind": kind,
            "from_node": one,
            "to_node": other,
            "normally_open": is_open,
            "failure_rate_per_yr": 0.0,
            "temporary_rate_per_yr": 0.0,
            "fuse_saving": False,
            "switching_h": switch_h if is_open or kind in _DEVICES.values() else np.nan,
        } | given

    def loads(self, customers: Any) -> pd.DataFrame:
        rows, weighted = [], []
        for name in self._each("load"):
            mw = float(self._value("kw")) * self.script.load_factor / 1000
            rows.append(
                (name.partition(".")[2], self._buses()[0], float(self._value("numcust")), mw)
            )
            weighted += [name] * (float(self._value("relweight")) != 1)
        self.left.note("the weights of loads", weighted)
        loads = pd.DataFrame(rows, columns=["name", "node", "customers", "average_mw"])
        if isinstance(customers, Mapping | pd.Series):
            given = {
                str(name).lower().removeprefix("load."): n for name, n in dict(customers).items()
            }
            if unknown := given.keys() - set(loads["name"]):
                raise InputError(f"customers: the circuit has no load {listed(sorted(unknown))}")
            customers = [given.get(load.name, load.customers) for load in loads.itertuples()]
        if np.ndim(customers) and len(customers) != len(loads):
            raise InputError(
                f"customers: give one number, or one for each of the {len(loads)} loads"
            )
        return loads if customers is None else loads.assign(customers=customers)

    def sources(self) -> list[_Row]:
        return [
            {"name": name, "node": self._buses()[0], "kind": "main"}
            for name in self._each("vsource")
        ]
