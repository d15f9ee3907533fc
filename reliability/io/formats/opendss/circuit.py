"""The elements of an OpenDSS circuit, as records."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from reliability.io.formats.foreign import LeftOut
from reliability.io.formats.opendss.faults import FaultData, FaultRates, Faults
from reliability.io.formats.opendss.lengths import KM_PER_UNIT
from reliability.io.formats.opendss.script import Script
from reliability.io.formats.opendss.shapes import Shape
from reliability.model.errors import InputError, quote_all
from reliability.model.omissions import Omissions

# By OpenDSS's class, the kind of component.
SERIES = {
    "line": "line",
    "reactor": "line",
    "capacitor": "line",
    "transformer": "transformer",
    "autotrans": "transformer",
}
DEVICES = {"fuse": "fuse", "recloser": "recloser", "relay": "breaker", "swtcontrol": "switch"}
# What OpenDSS gives a line that states no rating, with the one that holds in a back-feed first.
_PLACEHOLDER_AMPS = {"emergamps": 600, "normamps": 400}


class Connection(NamedTuple):
    """The conductors of a bus that an element is joined to, without the ground."""

    bus: str
    conductors: frozenset[int]


class Rating(NamedTuple):
    """A line's ``amps`` or a transformer's ``kva``, or NaN. ``winding_kv`` is by bus, to the neutral."""

    amps: float
    kva: float
    winding_kv: dict[str, float]

    def mva(self, phases: int, kv: float) -> float:
        return (self.kva if self.winding_kv else phases * kv * self.amps) / 1000


class Element(NamedTuple):
    """An element between buses, with one end for each."""

    name: str
    kind: str
    ends: tuple[Connection, ...]
    phases: int
    open: bool
    faults: Faults
    rating: Rating


class Device(NamedTuple):
    """``type`` is its row of ``defaults``."""

    name: str
    kind: str
    type: str
    bus: str
    open: bool
    fuse_saving: bool


class Load(NamedTuple):
    name: str
    connection: Connection
    customers: float
    average_mw: float
    peak_mw: float
    power_factor: float


class Circuit:
    """Asks OpenDSS for each element. ``length_unit`` is that of the lines that have none."""

    def __init__(
        self, script: Script, left: LeftOut, omissions: Omissions, length_unit: str | None
    ) -> None:
        self._script = script
        self._dss = script.dss
        self._left = left
        self._omissions = omissions
        self._length_unit = length_unit
        self._shapes: dict[str, Shape | None] = {"": None}
        self._disabled_lines: dict[str, set[str]] = {}
        self._names: dict[str, list[str]] = defaultdict(list)
        for name in self._dss.Circuit.AllElementNames():
            self._names[name.partition(".")[0].lower()].append(name)

    def _each(self, dss_class: str) -> Iterator[str]:
        """Make each element of a class the active one in turn. A disabled switch counts, as a tie."""
        disabled = []
        for name in self._names[dss_class]:
            self._dss.Circuit.SetActiveElement(name)
            if self._dss.CktElement.Enabled() or self._is_switch(dss_class):
                yield name
            else:
                disabled.append(name)
                if dss_class == "line":
                    self._disabled_lines[name] = {end.bus for end in self._connections()}
        self._left.note("disabled elements", disabled)

    def _value(self, name: str) -> str:
        return str(self._dss.Properties.Value(name)).lower()

    def _stated_properties(self) -> set[str]:
        """The properties that the script gives."""
        return {name.lower() for name in json.loads(self._dss.Element.ToJSON())}

    def _is_switch(self, dss_class: str) -> bool:
        return dss_class == "line" and self._value("switch") == "yes"

    def _connections(self) -> tuple[Connection, ...]:
        """One for each bus. The conductors that its name does not list are the phases in order."""
        active = self._dss.CktElement
        by_bus: dict[str, set[int]] = defaultdict(set)
        for terminal in active.BusNames():
            bus, *numbers = terminal.lower().split(".")
            conductors = [int(word) for word in numbers if word.isdecimal()]
            conductors += range(len(conductors) + 1, active.NumPhases() + 1)
            by_bus[bus].update(conductors[: active.NumConductors()])
        return tuple(Connection(bus, frozenset(own - {0})) for bus, own in by_bus.items())

    def _is_open(self) -> bool:
        active = self._dss.CktElement
        phases = range(1, active.NumPhases() + 1)
        for terminal in range(1, active.NumTerminals() + 1):
            if all(active.IsOpen(terminal, phase) for phase in phases):
                return True
        return not active.Enabled()

    def elements(self, rates: FaultRates) -> list[Element]:
        """Those between two buses or more. A capacitor or reactor to the ground has one."""
        found = []
        for dss_class, usual_kind in SERIES.items():
            for name in self._each(dss_class):
                ends = self._connections()
                if len(ends) < 2:
                    continue
                kind = "switch" if self._is_switch(dss_class) else usual_kind
                data = self._fault_data(name, has_length=dss_class == "line")
                if not self._dss.CktElement.Enabled():
                    data = data._replace(stated={*data.stated, "faultrate"}, faultrate=0.0)
                element = Element(
                    name=name,
                    kind=kind,
                    ends=ends,
                    phases=self._dss.CktElement.NumPhases(),
                    open=self._is_open(),
                    faults=rates.of(name, kind, data),
                    rating=self._rating(kind, ends),
                )
                found.append(element)
        self._note_possible_ties(found)
        return found

    def _note_possible_ties(self, elements: list[Element]) -> None:
        """A disabled line between two buses of the circuit is a tie, unless another has replaced it."""
        joined = [frozenset(end.bus for end in element.ends) for element in elements]
        buses = frozenset().union(*joined)
        names = [n for n, own in self._disabled_lines.items() if own <= buses and own not in joined]
        if names:
            self._omissions.add(
                "disabled_lines",
                f"{quote_all(names)} may be ties; for each that is, add to the script such as "
                f"`Enable {names[0]}` and `Open {names[0]} 1`",
            )

    def _fault_data(self, name: str, has_length: bool) -> FaultData:
        return FaultData(
            stated=self._stated_properties(),
            faultrate=float(self._value("faultrate")),
            pctperm=float(self._value("pctperm")),
            repair=float(self._value("repair")),
            length=float(self._value("length")) if has_length else None,
            unit=self._unit(name) if has_length else None,
        )

    def _unit(self, line: str) -> str | None:
        """That of a line's length. Without its own, it has that of its linecode, as for its impedance."""
        for unit in (self._value("units"), self._script.units.of(line.partition(".")[2].lower())):
            if unit in KM_PER_UNIT:
                return unit
        if code := self._value("linecode"):
            self._dss.LineCodes.Name(code)
            # OpenDSS numbers the units in this order, from 1.
            unit = ["none", *KM_PER_UNIT][int(self._dss.LineCodes.Units())]
            self._dss.Circuit.SetActiveElement(line)
            if unit in KM_PER_UNIT:
                return unit
        return self._length_unit

    def _rating(self, kind: str, ends: tuple[Connection, ...]) -> Rating:
        if kind != "transformer":
            amps = {name: float(self._value(name)) for name in _PLACEHOLDER_AMPS}
            own = (
                value for name, value in amps.items() if value not in (0, _PLACEHOLDER_AMPS[name])
            )
            has_amps = self._dss.CktElement.Name().lower().startswith("line.")
            return Rating(next(own, math.nan) if has_amps else math.nan, math.nan, {})
        buses = (bus.partition(".")[0].lower() for bus in self._dss.CktElement.BusNames())
        kv = dict(zip(buses, self._value("kvs").strip("[]").replace(",", " ").split(), strict=True))
        # A winding's kV is between phases, unless it has only one.
        winding_kv = {
            end.bus: float(kv[end.bus]) / (math.sqrt(3) if len(end.conductors) > 1 else 1)
            for end in ends
        }
        is_rated = self._stated_properties() & {"kva", "kvas", "xfmrcode", "emerghkva"}
        return Rating(
            math.nan, float(self._value("emerghkva")) if is_rated else math.nan, winding_kv
        )

    def devices(self) -> dict[str, list[Device]]:
        """By the element that they switch, in lower case."""
        found = defaultdict(list)
        for dss_class in DEVICES:
            for name in self._each(dss_class):
                element = self._value("switchedobj")
                terminal = int(self._value("switchedterm"))
                normal = self._value("normal")
                kind, own_type = self._kind_and_type(dss_class)
                is_recloser = dss_class == "recloser" and kind == "recloser"
                saving = is_recloser and int(self._value("numfast")) > 0
                buses = self._buses_of(element)
                if not 0 < terminal <= len(buses):
                    cause = f"{element!r} has no terminal {terminal}"
                    raise InputError(f"{self._left.source}, {name}: {cause}")
                is_open = "open" in normal and "closed" not in normal
                found[element].append(
                    Device(
                        name=name,
                        kind=kind,
                        type=own_type,
                        bus=buses[terminal - 1],
                        open=is_open,
                        fuse_saving=saving,
                    )
                )
        return dict(found)

    def _kind_and_type(self, dss_class: str) -> tuple[str, str]:
        """A relay recloses unless it has one shot. It takes a breaker's data unless the script says so."""
        if dss_class not in ("recloser", "relay"):
            return DEVICES[dss_class], DEVICES[dss_class]
        if int(self._value("shots")) < 2:
            return "breaker", "breaker"
        is_stated = dss_class == "recloser" or self._stated_properties() & {
            "shots",
            "recloseintervals",
        }
        return "recloser", "recloser" if is_stated else "breaker"

    def _buses_of(self, element: str) -> list[str]:
        if not element or self._dss.Circuit.SetActiveElement(element) < 0:
            return []
        return [bus.partition(".")[0].lower() for bus in self._dss.CktElement.BusNames()]

    def loads(self) -> list[Load]:
        """Each with the mean and the highest kW that OpenDSS gives it in a year."""
        loads = []
        weighted = []
        for name in self._each("load"):
            if float(self._value("relweight")) != 1:
                weighted.append(name)
            connection = self._connections()[0]
            customers = float(self._value("numcust"))
            power_factor = abs(float(self._value("pf")))
            average_kw, peak_kw = self._average_and_peak_kw()
            short_name = name.partition(".")[2]
            loads.append(
                Load(
                    short_name,
                    connection,
                    customers,
                    average_kw / 1000,
                    peak_kw / 1000,
                    power_factor,
                )
            )
        self._left.note("the weights of loads", weighted)
        return loads

    def _average_and_peak_kw(self) -> tuple[float, float]:
        """A fixed load follows no shape, and only a variable one follows ``loadmult``."""
        kw = float(self._value("kw"))
        status = self._value("status")
        if status == "variable":
            kw *= self._script.load_factor
        if status == "fixed" or self._omissions.allows("load_shapes"):
            return kw, kw
        shape = self._shape(self._value("yearly") or self._value("daily"))
        if shape is None:
            return kw, kw
        scale = 1.0 if shape.in_kw else kw
        return scale * shape.mean, scale * max(shape.peak, shape.mean)

    def _shape(self, name: str) -> Shape | None:
        if name not in self._shapes:
            self._shapes[name] = None
            try:
                self._shapes[name] = self._script.shapes.summary(name)
            except (InputError, self._dss.DSSException) as error:
                cause = " ".join(str(error.args[-1]).split())
                self._omissions.add(
                    "load_shapes",
                    f"{name!r} cannot be read ({cause}); without shapes, a load's kW is its average",
                )
        return self._shapes[name]

    def sources(self) -> dict[str, Connection]:
        return {name: self._connections()[0] for name in self._each("vsource")}

    def source_kv(self) -> dict[str, float]:
        """By the bus of each source, its voltage from phase to neutral."""
        found = {}
        for _ in self._each("vsource"):
            between_phases = self._dss.CktElement.NumPhases() > 1
            kv = float(self._value("basekv")) / (math.sqrt(3) if between_phases else 1)
            found[self._connections()[0].bus] = kv
        return found
