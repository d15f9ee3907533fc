"""The records of a PSS/E RAW file, versions 33 to 35, by section and field."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from reliability.model.errors import InputError, shown

Record = dict[str, Any]
# A quoted text or a bare word, then a comma or blanks. An empty field takes its default.
_FIELD = re.compile(r"""\s*+(?:'([^']*)'|"([^"]*)"|([^\s,/'"]*+))\s*+(,?)""")
_RATES = "A=0 B=0 C=0"
_MORE_RATES = " -" * 9


def _layouts(version: int) -> dict[str, str]:
    """The leading fields of each line, with their defaults. A $ marks text; a dash is not read."""
    more, name = (_MORE_RATES, " -") if version > 33 else ("", "")
    node = " -" * (version > 34)
    return {
        "bus": "bus - kv=0 type=1 - - - vm=1",
        "load": "bus $id=1 status=1 - - pl=0 - ip=0 - yp=0 - - - - dgenp=0 - dgenm=0",
        "fixed shunt": "bus $id=1 status=1 gl=0",
        "generator": f"bus $id=1 pg=0 - - - - -{node} - - - - - - status=1 - pmax=9999 pmin=-9999",
        "branch": f"from_bus to_bus $id=1 - x -{name} {_RATES}{more} gi=0 - gj=0 - status=1",
        "switching device": f"from_bus to_bus $id=1 x=0.0001 {_RATES}{more} status=1",
        "transformer": "i j k=0 $id=1 cw=1 cz=1 - - - - - status=1",
        "impedances": "r12=0 x12 s12=0 r23=0 x23=nan s23=0 r31=0 x31=nan s31=0",
        "winding": f"v=nan kv=0 angle=0 {_RATES}{more} - -{node} - - - - - table=0",
        "area": "",
        "two-terminal dc": "$name mode=0 - demand=0 kv=0",
        "vsc dc": "$name mode=1",
        "converter": "bus",
        "vsc converter": "bus type=1 - demand=0 - - - - smax=0",
    }


# What follows the first line of a record.
_FOLLOWING = {"two-terminal dc": ["converter"] * 2, "vsc dc": ["vsc converter"] * 2}
# The later sections that could carry power, by the words that begin them.
_UNREAD = {"MULTI-TERMINAL": "multi-terminal DC lines", "FACTS": "FACTS devices"}
_UNREAD |= {"GNE": "GNE devices", "INDUCTION": "induction machines"}


class RawFile:
    """``sections`` has the records. Each knows its ``line``, and has any further lines as ``parts``."""

    def __init__(self, text: str, source: object) -> None:
        self.source = source
        numbered = [row for row in enumerate(text.splitlines(), 1) if not row[1].startswith("@!")]
        if not numbered:
            raise InputError(f"{source}: the file is empty")
        self.header = self._record(*numbered[0], "change=0 base_mva=100 version=0 xfrrat=0")
        version = self.header["version"]
        if version not in (33, 34, 35) or self.header["change"] or self.header["base_mva"] <= 0:
            cause = f"this is not a whole case of version 33, 34 or 35 (its version is {version:g})"
            raise self.error(self.header, f"{cause}; save it as one")
        self._layouts, self._ended = _layouts(int(version)), False
        # The two lines after the first are titles.
        body = [row for row in numbered[3:] if row[1].strip()]
        if version > 33 and body and not re.match(r"\s*[1-9]", body[0][1]):
            # Settings for the solver come before the buses.
            ends = (i for i, (_, line) in enumerate(body) if re.match(r"\s*0", line))
            body = body[next(ends, len(body)) + 1 :]
        self._lines = iter(body)
        names = ["bus", "load", "fixed shunt", "generator", "branch", "switching device"]
        names = [*names[: 5 + (version > 33)], "transformer", "area", "two-terminal dc", "vsc dc"]
        self.sections = {name: list(self._section(name)) for name in names}
        self.sections.setdefault("switching device", [])
        rest = [line.upper() for _, line in self._lines]
        self.unread = [
            what
            for line, after in pairwise(rest)
            for words, what in _UNREAD.items()
            if f"BEGIN {words}" in line and not re.match(r"\s*(0\b|Q\s*$)", after)
        ]

    def error(self, record: Record, cause: str) -> InputError:
        return InputError(f"{self.source}, line {record['line']}: {cause}")

    def _next(self, section: str) -> tuple[int, str]:
        found = next(self._lines, None)
        if found is None:
            raise InputError(f"{self.source}: the file ends within the {section} data")
        return found

    def _section(self, name: str) -> Iterator[Record]:
        while not self._ended:
            number, line = self._next(name)
            self._ended = bool(re.fullmatch(r"\s*Q\s*(/.*)?", line))
            if self._ended or re.fullmatch(r"\s*0\s*(/.*)?", line):
                said = re.search(r"END OF (.*?) DATA", line.upper())
                known = said and re.search(r"BUS|LOAD|GENERATOR|BRANCH|TRANSFORMER", said[1])
                if said and known and name.split()[-1].upper() not in said[1]:
                    raise self.error({"line": number}, f"the {name} data should end here")
                return
            record = self._record(number, line, self._layouts[name])
            following = _FOLLOWING.get(name, [])
            if name == "transformer":
                following = ["impedances", *["winding"] * (3 if record["k"] else 2)]
            parts = [self._record(*self._next(name), self._layouts[part]) for part in following]
            yield record | {"parts": parts}

    def _record(self, number: int, line: str, layout: str) -> Record:
        record: Record = {"line": number}
        at = 0
        for field in layout.split():
            found = _FIELD.match(line, at)
            assert found is not None
            if found.end() == at and line[at : at + 1] in ("'", '"'):
                raise self.error(record, "a quote is never closed")
            at, text = found.end(), (found[1] or found[2] or found[3] or "").strip()
            name, _, default = field.partition("=")
            if name.startswith("$"):
                record[name[1:]] = text or default
            elif name != "-":
                record[name] = (
                    self._number(record, name, text) if text or not default else float(default)
                )
        return record

    def _number(self, record: Record, name: str, text: str) -> float:
        try:
            if "_" not in text and math.isfinite(value := float(text)) and abs(value) < 1e15:
                return value
        except ValueError:
            pass
        raise self.error(record, f"{name} is {shown(text)}, which is not a number")
