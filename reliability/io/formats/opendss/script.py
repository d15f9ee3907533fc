"""OpenDSS scripts: only the lines that define a circuit are passed to OpenDSS.

A script may also run programs, load libraries, open editors and write files. So OpenDSS is never given
a script: this module follows the redirections, and passes on a line only if its command and its class of
element are known to do none of that.
"""

import math
import re
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from reliability.io.formats.foreign import LeftOut
from reliability.io.formats.opendss.lengths import StatedUnits
from reliability.io.formats.opendss.shapes import LoadShapes
from reliability.io.formats.opendss.words import (
    arguments_of,
    complete,
    lines_of,
    number_of,
    quote,
    words_of,
)
from reliability.model.errors import InputError, quote_all
from reliability.model.omissions import Omissions
from reliability.runtime.extras import extra

# The classes whose lines OpenDSS is given.
_PASSED = {
    *("circuit", "vsource", "line", "linecode", "linegeometry", "linespacing", "wiredata"),
    *("cndata", "tsdata", "transformer", "xfmrcode", "autotrans", "reactor", "capacitor", "load"),
    *("fuse", "recloser", "relay", "swtcontrol", "tcc_curve"),
}
# The classes that are not read and could change the shortfall, with their kinds of part.
_OMITTED = {
    "generator": "generators",
    "storage": "storage",
    "indmach012": "induction_machines",
    "upfc": "flow_controllers",
}
# These follow the grid's voltage, and so stop when it does, unless they are told to form it.
_FOLLOWING = {"pvsystem", "windgen", "isource"}
# These are defined by name alone, since what is passed may refer to them, as a relay to its generator.
_NAMED = {*_OMITTED, *_FOLLOWING, "loadshape", "growthshape", "spectrum", "fault", "vccs"}
_ON_ELEMENT = {"new", "edit", "batchedit", "select", "open", "close", "enable", "disable"}
# The commands that would change the loads or the layout, and are not passed.
_CHANGING = {"remove", "allocateloads", "estimate"}
# Nor are these, which change only impedances, make an equivalent or write another script.
_REPORTED = {"reduce", "distribute", "reconductor", "rephase"}
_AS_SOURCES = "are not read; to let them feed an island, add them to the sources of the result"
# By kind of part that is left out, why.
OMISSIONS = {
    "generators": _AS_SOURCES,
    "storage": _AS_SOURCES,
    "induction_machines": "are not read; state them as loads",
    "flow_controllers": "are not read; state them as lines",
    "commands": "would change the circuit, but are not run; read what `Save circuit` writes after them",
    "load_growth": "is not applied; give loadmult in its place",
}
_ARRAY_FILE = re.compile(r"""(?i)([(\[{]\s*(?:sng|dbl)?file\s*=\s*)("[^"]*"|[^\s,)\]}]+)""")
_MAX_DEPTH = 50


class _Redirection(NamedTuple):
    """A compiled script leaves its folder as the present one; any other does not."""

    script: Path
    compiled: bool


class Script:
    """A circuit in an OpenDSS engine of its own, ``dss``, and the ``coordinates`` of its buses."""

    def __init__(self, path: Path, left: LeftOut, omissions: Omissions) -> None:
        self.dss: Any = extra("opendssdirect", "opendss").NewContext()
        executive = self.dss.Executive
        self._commands = [executive.Command(i + 1).lower() for i in range(executive.NumCommands())]
        self._options = [executive.Option(i + 1).lower() for i in range(executive.NumOptions())]
        self._classes = {"circuit", *(name.lower() for name in self.dss.Basic.Classes())}
        self._folder = path.parent
        self._clear()
        self._run(path, 0)
        left.note("elements and commands that are not read", self._left_out)
        for kind, names in self._omitted.items():
            omissions.add(kind, f"{quote_all(dict.fromkeys(names))} {OMISSIONS[kind]}")
        left.note("coordinates that cannot be read", self._bad_coordinates)
        if not self.dss.Basic.NumCircuits():
            raise InputError(f"{path}: the script defines no circuit")

    def _clear(self) -> None:
        self.dss.Text.Command("clear")
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.load_factor = 1.0
        self.shapes = LoadShapes(self.dss)
        self.units = StatedUnits()
        self._omitted: dict[str, list[str]] = defaultdict(list)
        # The class and the name of the active element.
        self._class = ""
        self._name = ""
        # A dict keeps each once, and in order.
        self._left_out: dict[str, None] = {}
        self._bad_coordinates: list[str] = []

    def _run(self, path: Path, depth: int) -> None:
        self._folder = path.parent
        for number, line in lines_of(path):
            try:
                redirection = self._obey(line)
                if redirection and depth >= _MAX_DEPTH:
                    raise InputError("the scripts redirect to each other without end")
            except (InputError, self.dss.DSSException) as error:
                cause = " ".join(str(error.args[-1]).split())
                raise InputError(f"{path}, line {number}: {cause}") from None
            if redirection:
                folder = self._folder
                self._run(redirection.script, depth + 1)
                if not redirection.compiled:
                    self._folder = folder

    def _obey(self, line: str) -> _Redirection | None:
        """Returns the script to go on with, if any."""
        # A continuation needs no blank after it, and a command may be given as "command=...".
        line = re.sub(r"^~", "~ ", line)
        line = re.sub(r"(?i)^command\s*=\s*", "", line)
        words = words_of(line)
        if not words:
            return None
        if words[1:2] == ["="]:
            # A property of the active element, or of the one named before it.
            element, _, name = words[0].rpartition(".")
            edit = f"edit {quote(element)}" if element else "~"
            return self._obey(f"{edit} {name}={line.partition('=')[2]}")
        command = complete(words[0], self._commands, "command")
        arguments = arguments_of(words[1:])
        values = [value for _, value in arguments]
        first = values[0] if values else ""
        if command in ("redirect", "compile"):
            return _Redirection(_find(self._folder, first, ".dss"), compiled=command == "compile")
        if command in _ON_ELEMENT:
            self._activate(first, is_new=command == "new")
            self._pass(line, arguments[1:] if command in ("new", "edit") else [])
        elif command in ("~", "more", "m"):
            self._pass(line, arguments)
        elif command in ("clear", "clearall"):
            self._clear()
        elif command in ("buscoords", "latlongcoords"):
            self._read_coordinates(first, latitude_first=command == "latlongcoords")
        elif command == "setbusxy":
            self._place(values, line)
        elif command == "cd":
            self._folder = _find(self._folder, first)
        elif command in ("set", "solve"):
            for name, value in arguments:
                self._set(name, value)
        elif command == "var":
            self.dss.Text.Command(line)
        elif command in _CHANGING:
            self._omitted["commands"].append(command)
        elif command in _REPORTED:
            self._left_out[command] = None
        return None

    def _activate(self, element: str, is_new: bool = False) -> None:
        """An element without a class is of the last one."""
        self._name = element.lower()
        if "." in element:
            self._class, _, self._name = self._name.partition(".")
        if self._class not in self._classes or element.startswith("@"):
            raise InputError(f"{element!r} is of no class that OpenDSS knows")
        if is_new and self._class in _OMITTED:
            self._omitted[_OMITTED[self._class]].append(element)
        if is_new and self._class in _FOLLOWING:
            self._left_out[element] = None
        if is_new and self._class in _NAMED:
            self.dss.Text.Command(f"new {quote(self._element())}")

    def _element(self) -> str:
        return f"{self._class}.{self._name}"

    def _pass(self, line: str, properties: list[tuple[str, str]]) -> None:
        """Give a line about the active element to OpenDSS, if its class is one that is read."""
        if self._class == "line":
            self.units.edit(self._name, properties)
        if self._class in _FOLLOWING and any(value.lower() == "gfm" for _, value in properties):
            self._omitted["generators"].append(self._element())
        if self._class == "loadshape" and properties:
            self.shapes.edit(self._element(), properties, partial(_find, self._folder))
        elif self._class in _PASSED:
            self.dss.Text.Command(_ARRAY_FILE.sub(self._with_whole_path, line))

    def _with_whole_path(self, array: re.Match[str]) -> str:
        path = _find(self._folder, array[2].strip('"'))
        return f'{array[1]}"{path}"'

    def _set(self, name: str, value: str) -> None:
        option = complete(name, self._options, "option") if name else None
        if option == "datapath":
            self._folder = _find(self._folder, value)
        elif option == "loadmult":
            self.load_factor = number_of(value)
        elif option in ("allocationfactors", "cfactors"):
            self.dss.Text.Command(f"set {option}={number_of(value)}")
        elif option in ("type", "class"):
            self._activate(f"{value}.")
            self._pass(f"set class={self._class}", [])
        elif option in ("element", "object"):
            self._activate(value)
            self._pass(f"edit {quote(self._element())}", [])
        elif option == "year" and value == "0":
            self._omitted.pop("load_growth", None)
        elif option == "year":
            self._omitted["load_growth"] = [f"year={value}"]

    def _read_coordinates(self, name: str, latitude_first: bool) -> None:
        """They serve only for drawing, so a fault in them does not stop a study."""
        try:
            lines = list(lines_of(_find(self._folder, name)))
        except InputError:
            self._bad_coordinates.append(name)
            return
        for number, line in lines:
            words = words_of(line)
            if not words:
                continue
            if latitude_first:
                bus, *place = words[:3]
                words = [bus, *reversed(place)]
            self._place(words, f"{name}, line {number}")

    def _place(self, values: list[str], where: str) -> None:
        try:
            x, y = map(float, values[1:3])
        except ValueError:
            self._bad_coordinates.append(where)
            return
        if math.isfinite(x) and math.isfinite(y):
            self.coordinates[values[0].lower()] = x, y
        else:
            self._bad_coordinates.append(where)


def _find(folder: Path, name: str, suffix: str = "") -> Path:
    """A file as Windows would find it, where most scripts are written."""
    wanted = Path(name.replace("\\", "/"))
    path = Path(wanted.anchor) if wanted.is_absolute() else folder
    for part in wanted.relative_to(wanted.anchor).parts:
        alike = []
        if path.is_dir() and not (path / part).exists():
            spellings = (part.lower(), part.lower() + suffix)
            alike = [entry for entry in path.iterdir() if entry.name.lower() in spellings]
        path = min(alike, default=path / part)
    if not name or not path.exists():
        raise InputError(f"there is no file {wanted.as_posix()!r} in {folder}")
    return path
