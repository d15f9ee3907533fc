"""The load shapes of an OpenDSS script, and the mean and the highest value of each."""

import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from reliability.io.formats.opendss.words import quote

# In OpenDSS's order. Any other is not passed.
_PROPERTIES = [
    *("npts", "interval", "mult", "hour", "mean", "stddev", "csvfile", "sngfile", "dblfile"),
    *("action", "qmult", "useactual", "pmax", "qmax", "sinterval", "minterval", "pbase", "qbase"),
    *("pmult", "pqcsvfile", "memorymapping", "interpolation", "like"),
]
_FILES = {"csvfile", "sngfile", "dblfile", "pqcsvfile"}
_ARRAY_FILE = re.compile(r"""(?i)^(\s*(?:sng|dbl)?file\s*=\s*)("[^"]*"|[^\s,]+)""")
# Finds the file of a name, as seen from the script that gives it.
Finder = Callable[[str], Path]


class Shape(NamedTuple):
    """Its values are kW if it is ``in_kw``, and else factors of a load's own."""

    mean: float
    peak: float
    in_kw: bool


class LoadShapes:
    """Holds back each shape's properties until a load needs it, or it turns out to have ``useactual``.

    So a file that only an unused shape needs may be missing. The properties are passed one by one,
    without the actions that write files.
    """

    def __init__(self, dss: Any) -> None:
        self._dss = dss
        self._waiting: dict[str, list[tuple[str, str, Finder]]] = defaultdict(list)
        self.in_kw: set[str] = set()

    def edit(self, shape: str, arguments: list[tuple[str, str]], find: Finder) -> None:
        """``shape`` is a whole name, in lower case."""
        position = -1
        for word, value in arguments:
            # An argument without a name is for the property after the last one.
            position = _position(word) if word else position + 1
            if position < len(_PROPERTIES):
                self._take(shape, _PROPERTIES[position], value, find)
        if shape in self.in_kw:
            self._pass(shape)

    def summary(self, name: str) -> Shape | None:
        """The shape of a name without its class, unless it has no values."""
        self._pass(f"loadshape.{name}")
        shapes = self._dss.LoadShape
        shapes.Name(name)
        if not shapes.Npts():
            return None
        values = np.array(shapes.PMult())
        mean = values.mean()
        if not shapes.HrInterval() and len(values) > 1:
            # Points at uneven times are joined by straight lines.
            mean = np.average((values[1:] + values[:-1]) / 2, weights=np.diff(shapes.TimeArray()))
        return Shape(float(mean), float(values.max()), bool(shapes.UseActual()))

    def _pass(self, shape: str) -> None:
        for name, value, find in self._waiting.pop(shape, []):
            whole = _with_whole_path(name, value, find)
            # For a shape that exists this is an edit, and unlike "edit" it needs no circuit.
            self._dss.Text.Command(f"new {quote(shape)} {name}={quote(whole)}")

    def _take(self, shape: str, name: str, value: str, find: Finder) -> None:
        first_letter = value[:1].lower()
        if name == "memorymapping" or (name == "action" and first_letter != "n"):
            return
        if name == "like":
            model = f"loadshape.{value.lower()}"
            self._waiting[shape] += self._waiting[model]
            if model not in self.in_kw:
                return
            self.in_kw.add(shape)
        if name == "useactual" and first_letter in ("y", "t"):
            self.in_kw.add(shape)
        self._waiting[shape].append((name, value, find))


def _position(word: str) -> int:
    """Of the first property that starts so, or else past the end."""
    matches = (at for at, name in enumerate(_PROPERTIES) if name.startswith(word.lower()))
    return next(matches, len(_PROPERTIES))


def _with_whole_path(name: str, value: str, find: Finder) -> str:
    if name in _FILES:
        return str(find(value))
    return _ARRAY_FILE.sub(lambda match: match[1] + quote(str(find(match[2].strip('"')))), value)
