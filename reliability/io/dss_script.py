"""OpenDSS scripts: only the lines that define a circuit are passed to OpenDSS.

A script may also run programs, load libraries, open editors and write files. So OpenDSS is never given
a file: this module follows the redirections, and passes on a line only if its command and its class of
element are known to do none of that.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from reliability.io.foreign import LeftOut
from reliability.io.sheets import text_of
from reliability.model.errors import InputError
from reliability.runtime.extras import extra

_PASSED = {
    *(
        "circuit",
        "vsource",
        "line",
        "linecode",
        "linegeometry",
        "linespacing",
        "wiredata",
        "cndata",
    ),
    *("tsdata", "transformer", "xfmrcode", "autotrans", "reactor", "capacitor", "load", "fuse"),
    *("recloser", "relay", "swtcontrol", "tcc_curve"),
}
# These are defined by name alone, since what is passed may refer to them.
_NAMED = {"loadshape", "growthshape", "spectrum"}
_REPORTED = {
    "loadshape",
    "generator",
    "pvsystem",
    "storage",
    "isource",
    "indmach012",
    "upfc",
    "windgen",
}
_ON_ELEMENT = {"new", "edit", "batchedit", "select", "open", "close", "enable", "disable"}
_CHANGING = {
    "reduce",
    "remove",
    "allocateloads",
    "estimate",
    "distribute",
    "reconductor",
    "rephase",
}
_WORD = re.compile(
    r""""([^"]*)"|'([^']*)'|\(([^)]*)\)|\[([^]]*)]|\{([^}]*)}|(!.*|//.*)|([^\s,=]+)|(=)"""
)
_ARRAY_FILE = re.compile(r"""(?i)([(\[{]\s*(?:sng|dbl)?file\s*=\s*)("[^"]*"|[^\s,)\]}]+)""")
_MAX_DEPTH = 50


class Script:
    """A circuit in an OpenDSS engine of its own, ``dss``, and the ``coordinates`` of its buses."""

    def __init__(self, path: Path, left: LeftOut) -> None:
        self.dss: Any = extra("opendssdirect", "opendss").NewContext()
        executive = self.dss.Executive
        self._commands = [executive.Command(i + 1).lower() for i in range(executive.NumCommands())]
        self._options = [executive.Option(i + 1).lower() for i in range(executive.NumOptions())]
        self._classes = {"circuit", *(name.lower() for name in self.dss.Basic.Classes())}
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.load_factor, self._folder, self._class = 1.0, path.parent, ""
        self._left_out: dict[str, None] = {}
        self._run(path, 0)
        left.note("elements and commands that are not read", list(self._left_out))
        if not self.dss.Basic.NumCircuits():
            raise InputError(f"{path}: the script defines no circuit")

    def _run(self, path: Path, depth: int) -> None:
        self._folder = path.parent
        for number, line in _lines(path):
            try:
                file = self._obey(line)
                if file and depth >= _MAX_DEPTH:
                    raise InputError("the scripts redirect to each other without end")
            except (InputError, self.dss.DSSException) as error:
                cause = " ".join(str(error.args[-1]).split())
                raise InputError(f"{path}, line {number}: {cause}") from None
            if file:
                # A compiled script leaves its folder as the present one; a redirection does not.
                folder, (other, compiled) = self._folder, file
                self._run(other, depth + 1)
                self._folder = self._folder if compiled else folder

    def _obey(self, line: str) -> tuple[Path, bool] | None:
        """Returns the script to go on with, if any, and whether it is compiled."""
        line = re.sub(r"(?i)^command\s*=\s*", "", re.sub(r"^~", "~ ", line))
        words = _words(line)
        if not words:
            return None
        if words[1:2] == ["="]:
            # A property of the active element, or of the one named before it.
            element, _, name = words[0].rpartition(".")
            edit = f'edit "{element}"' if element else "~"
            return self._obey(f"{edit} {name}={line.partition('=')[2]}")
        command, values = _completed(words[0], self._commands, "command"), _values(words[1:])
        if command in ("redirect", "compile"):
            return self._found(values, ".dss"), command == "compile"
        if command in _ON_ELEMENT:
            self._on_element(command, values[0] if values else "", line)
        elif command in ("~", "more", "m"):
            self._pass(line)
        elif command in ("clear", "clearall"):
            self.dss.Text.Command("clear")
            self.coordinates, self.load_factor = {}, 1.0
        elif command in ("buscoords", "latlongcoords"):
            self._read_coordinates(self._found(values), command == "latlongcoords")
        elif command == "setbusxy":
            self._place(values)
        elif command == "cd":
            self._folder = self._found(values)
        elif command in ("set", "solve"):
            self._set(words[1:])
        elif command == "var":
            self.dss.Text.Command(line)
        elif command in _CHANGING:
            self._left_out[command] = None
        return None

    def _on_element(self, command: str, element: str, line: str) -> None:
        self._class = _class_of(element) if "." in element else self._class
        if self._class not in self._classes or element.startswith("@"):
            raise InputError(f"{element!r} is of no class that OpenDSS knows")
        if command == "new" and self._class in _REPORTED:
            self._left_out[element] = None
        if command == "new" and self._class in _NAMED and '"' not in element:
            self.dss.Text.Command(f'new "{element}"')
        self._pass(line)

    def _pass(self, line: str) -> None:
        if self._class in _PASSED:
            self.dss.Text.Command(
                _ARRAY_FILE.sub(lambda m: f'{m[1]}"{self._found([m[2].strip(chr(34))])}"', line)
            )

    def _set(self, words: list[str]) -> None:
        for at in (at for at, word in enumerate(words[1:-1], 1) if word == "="):
            option, value = _completed(words[at - 1], self._options, "option"), words[at + 1]
            if option == "datapath":
                self._folder = self._found([value])
            elif option == "loadmult":
                self.load_factor = _number(value)
            elif option in ("allocationfactors", "cfactors"):
                self.dss.Text.Command(f"set {option}={_number(value)}")

    def _found(self, values: list[str], suffix: str = "") -> Path:
        """A file as Windows would find it, where most scripts are written."""
        name = values[0].replace("\\", "/") if values else ""
        path = Path(Path(name).anchor) if Path(name).is_absolute() else self._folder
        for part in Path(name).relative_to(Path(name).anchor).parts:
            beside = sorted(path.iterdir()) if path.is_dir() and not (path / part).exists() else []
            alike = [p for p in beside if p.name.lower() in (part.lower(), part.lower() + suffix)]
            path = alike[0] if alike else path / part
        if not name or not path.exists():
            raise InputError(f"there is no file {name!r} in {self._folder}")
        return path

    def _read_coordinates(self, path: Path, latitude_first: bool) -> None:
        for number, line in _lines(path):
            if words := _words(line):
                try:
                    self._place([words[0], *words[2:0:-1]] if latitude_first else words)
                except InputError as error:
                    raise InputError(f"{path.name}, line {number}: {error}") from None

    def _place(self, values: list[str]) -> None:
        if len(values) < 3:
            raise InputError("a bus needs two coordinates")
        self.coordinates[values[0].lower()] = _number(values[1]), _number(values[2])


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """The numbered lines, without block comments."""
    commented = False
    for number, line in enumerate(text_of(path, "latin-1").splitlines(), 1):
        commented = commented or line.lstrip().startswith("/*")
        if not commented:
            yield number, line.strip()
        commented = commented and "*/" not in line


def _words(line: str) -> list[str]:
    return [match[match.lastindex or 0] for match in _WORD.finditer(line) if not match[6]]


def _values(words: list[str]) -> list[str]:
    """The arguments without their names."""
    return [
        word
        for word, after in zip(words, [*words[1:], ""], strict=False)
        if "=" not in (word, after)
    ]


def _class_of(element: str) -> str:
    return element.partition(".")[0].lower()


def _completed(word: str, known: list[str], what: str) -> str:
    """OpenDSS takes the start of a word for the first in its list that starts so."""
    for name in (*(name for name in known if name == word.lower()), *known):
        if name.startswith(word.lower()):
            return name
    raise InputError(f"OpenDSS has no {what} {word!r}")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} is not a number") from None
