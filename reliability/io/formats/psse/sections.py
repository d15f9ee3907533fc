"""The sections of a PSS/E RAW file, in the order that each version has them."""

import re
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from reliability.io.formats.psse.records import Line, Record
from reliability.model.errors import InputError

VERSIONS = (30, 32, 33, 34, 35)
_END_OF_SECTION = re.compile(r"\s*0\s*(/.*)?")
_END_OF_FILE = re.compile(r"\s*Q\s*(/.*)?")
# Before version 31 the header has no field for the version, but PSS/E names itself in a comment.
_VERSION_IN_COMMENT = re.compile(r"/\s*PSS\D{0,8}(\d\d)", re.IGNORECASE)
# The sections after the DC lines, with the words that announce each in a comment.
_LATER_SECTIONS = {
    "impedance correction": "IMPEDANCE",
    "multi-terminal dc": "MULTI-TERMINAL",
    "multi-section line": "MULTI-SECTION",
    "zone": "ZONE",
    "transfer": "INTER-AREA",
    "owner": "OWNER",
    "facts": "FACTS",
    "switched shunt": "SWITCHED SHUNT",
    "gne": "GNE",
    "induction machine": "INDUCTION",
    "substation": "SUBSTATION",
}
# By the type of a substation's terminal, the fields for its element's other buses.
_FAR_BUSES = {"B": "j", "2": "j", "3": "j k"}
# The first line of a GNE device has its name, its model and its number of terminals.
_GNE_DEVICE = re.compile(r"""\s*(['"].*?['"][\s,]+){2}\d""")


class Substation(NamedTuple):
    """The nodes of some buses, the switching devices between them, and where each element is."""

    nodes: list[Record]
    devices: list[Record]
    terminals: list[Record]


def _layouts(version: int) -> dict[str, str]:
    """The leading fields of each kind of line, as :meth:`Line.record` takes them."""
    rates = "A=0 B=0 C=0"
    # The fields that only some versions have.
    name = ""
    node = ""
    rest_of_bus = ""
    # The four owners and their shares, and from version 35 the flag for base load.
    before_wind_mode = "- " * (9 if version >= 35 else 8)
    switched_shunt = "bus - - status=1 - - - - - bl=0"
    if version == 30:
        rest_of_bus = "gl=0 bl=0"
        switched_shunt = "bus - - - - - - bl=0"
    if version >= 33:
        rest_of_bus = "- - - - - vmax=1.1 vmin=0.9"
    if version >= 34:
        rates += " -" * 9
        name = "-"
    if version >= 35:
        node = "-"
        switched_shunt = "bus $id=1 - - status=1 - - - - - - bl=0"
    return {
        "bus": f"bus - kv=0 type=1 {rest_of_bus}",
        "load": "bus $id=1 status=1 - - pl=0 ql=0 ip=0 iq=0 yp=0 yq=0 - - - dgenp=0 dgenq=0 dgenm=0",
        "fixed shunt": "bus $id=1 status=1 gl=0 bl=0",
        "switched shunt": switched_shunt,
        "generator": f"bus $id=1 pg=0 - qmax=9999 qmin=-9999 - - {node} - - - - - - status=1 - "
        f"pmax=9999 pmin=-9999 {before_wind_mode} wind_mode=0",
        "branch": f"i j $id=1 r=0 x b=0 {name} {rates} gi=0 bi=0 gj=0 bj=0 status=1",
        "switching device": f"i j $id=1 x=0.0001 {rates} status=1",
        "transformer": "i j k=0 $id=1 cw=1 cz=1 cm=1 mag1=0 mag2=0 - - status=1",
        "impedances": "r12=0 x12 s12=0 r23=0 x23=nan s23=0 r31=0 x31=nan s31=0",
        "winding": f"v=nan kv=0 angle=0 {rates} - - {node} - - - - - table=0",
        "area": "",
        "two-terminal dc": "$id mode=0 r=0 demand=0 kv=0",
        "vsc dc": "$id mode=1 r=0",
        "converter": "bus",
        "vsc converter": "bus type=1 - demand=0 - loss_a=0 loss_b=0 least_loss=0 smax=0",
        "facts": "$id bus to_bus=0 mode=1 - - - most_mvar=9999",
        "node": "node - bus status=1",
        "node switch": "i j $id=1 - - status=1 - x=0.0001 A=0 B=0 C=0",
    }


def _network_sections(version: int) -> list[str]:
    names = ["bus", "load", "fixed shunt", "generator", "branch", "switching device"]
    if version < 34:
        names.remove("switching device")
    if version == 30:
        names.remove("fixed shunt")
    return [*names, "transformer", "area", "two-terminal dc", "vsc dc"]


def _later_sections(version: int) -> list[str]:
    names = list(_LATER_SECTIONS)
    if version == 30:
        names.remove("switched shunt")
        names.insert(0, "switched shunt")
    return names


class RawFile:
    """The records of a file by section, its substations, and by kind the ``unread`` devices in service."""

    def __init__(self, text: str, source: object) -> None:
        self.source = source
        lines = [
            Line(source, number, line)
            for number, line in enumerate(text.splitlines(), 1)
            if not line.lstrip().startswith("@!")
        ]
        if not lines:
            raise InputError(f"{source}: the file is empty")
        self.header = lines[0].record("change=0 base_mva=100 version=0")
        if self.header["base_mva"] <= 0:
            raise self.header.error("the system's base in MVA is not above zero")
        version = _version(self.header, lines[0])
        self._layouts = _layouts(version)
        # The two lines after the first are titles.
        self._lines = deque(line for line in lines[3:] if line.text.partition("/")[0].strip())
        self._closing: Line | None = None
        if version >= 34 and self._lines and not re.match(r"\s*[1-9]", self._lines[0].text):
            self._skip_solver_settings()
        self.sections: dict[str, list[Record]] = defaultdict(list)
        for name in _network_sections(version):
            self.sections[name] = self._records(name)
            self._check_closing(name)
        self.substations: list[Substation] = []
        self.unread: dict[str, list[str]] = defaultdict(list)
        self._read_later_sections(_later_sections(version))

    def _skip_solver_settings(self) -> None:
        while self._lines:
            if re.match(r"\s*0", self._lines.popleft().text):
                return

    def _next(self, section: str) -> Line:
        if not self._lines:
            raise InputError(f"{self.source}: the file ends within the {section} data")
        return self._lines.popleft()

    def _section(self, name: str, may_end_file: bool = False) -> Iterator[Line]:
        """The first line of each record, up to the closing zero. A Q closes every section."""
        self._closing = None
        while self._lines or not may_end_file:
            line = self._next(name)
            if _END_OF_FILE.fullmatch(line.text):
                self._lines = deque([line])
                return
            if _END_OF_SECTION.fullmatch(line.text):
                self._closing = line
                return
            yield line

    def _records(self, name: str) -> list[Record]:
        records = []
        for line in self._section(name):
            record = line.record(self._layouts[name])
            for part in _further_lines(name, record):
                record.parts.append(self._next(name).record(self._layouts[part]))
            records.append(record)
        return records

    def _check_closing(self, name: str) -> None:
        """A comment that closes another section shows that the file is not of its stated version."""
        if self._closing is None:
            return
        said = re.search(r"END OF (.*?) DATA", self._closing.text.upper())
        if not said or not re.search(r"BUS|LOAD|GENERATOR|BRANCH|TRANSFORMER", said[1]):
            return
        if name.split()[-1].upper() not in said[1]:
            raise self._closing.error(f"the {name} data should end here")

    def _read_later_sections(self, names: list[str]) -> None:
        """Go by their order, but by the comments where they have any: other tools omit sections."""
        while names:
            announced = ""
            if self._closing:
                announced = self._closing.text.upper().partition("BEGIN")[2]
            matching = [name for name in names if _LATER_SECTIONS[name] in announced]
            name = matching[0] if matching else names[0]
            names.remove(name)
            for line in self._section(name, may_end_file=True):
                self._read_later_record(name, line)

    def _read_later_record(self, section: str, line: Line) -> None:
        if section == "substation":
            self.substations.append(self._substation())
        elif section == "switched shunt":
            record = line.record(self._layouts[section])
            # Older versions have one to a bus, and version 30 has it always in service.
            record.texts.setdefault("id", "1")
            record.numbers.setdefault("status", 1)
            self.sections[section].append(record)
        elif section == "multi-terminal dc":
            record = line.record("$id converters=0 buses=0 links=0 mode=0")
            for _ in range(int(record["converters"] + record["buses"] + record["links"])):
                self._next(section)
            if record["mode"]:
                self.unread["multi_terminal_dc"].append(record.id)
        elif section == "facts":
            record = line.record(self._layouts[section])
            # A device with no second bus is a STATCOM.
            if record["mode"] and record["to_bus"]:
                self.unread["series_facts"].append(record.id)
            elif record["mode"]:
                self.sections[section].append(record)
        elif section == "gne" and _GNE_DEVICE.match(line.text):
            self.unread["gne_devices"].append(line.record("$id").id)
        elif section == "induction machine" and line.record("- - status=1")["status"]:
            self.unread["induction_machines"].append("-".join(line.fields(2)))

    def _substation(self) -> Substation:
        return Substation(
            nodes=self._records("node"),
            devices=self._records("node switch"),
            terminals=[_terminal(line) for line in self._section("substation terminal")],
        )


def _version(header: Record, line: Line) -> int:
    version = header["version"]
    if not version and (named := _VERSION_IN_COMMENT.search(line.text)):
        version = int(named[1])
    if version in VERSIONS:
        return int(version)
    known = ", ".join(map(str, VERSIONS))
    if version:
        raise header.error(f"version {version:g} is not read; save the case as one of {known}")
    raise header.error(
        f"the version is not stated; if it is one of {known}, write it as the third field of this "
        "line, and if it is older, save the case as one of those"
    )


def _further_lines(section: str, record: Record) -> list[str]:
    if section == "two-terminal dc":
        return ["converter", "converter"]
    if section == "vsc dc":
        return ["vsc converter", "vsc converter"]
    if section == "transformer":
        windings = 3 if record["k"] else 2
        return ["impedances", *["winding"] * windings]
    return []


def _terminal(line: Line) -> Record:
    far_buses = _FAR_BUSES.get(line.record("- - $type").texts["type"], "")
    return line.record(f"bus node $type {far_buses} $id=1")
