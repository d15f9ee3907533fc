"""The small part of MATLAB in which MATPOWER cases are written.

That is tables of numbers, arithmetic on them and on their named columns, and ``if``. Each statement is
matched against these forms, and any other is refused. Nothing is run.
"""

import ast
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reliability.io.formats.matpower.expressions import (
    NotUnderstood,
    Variables,
    cells_of,
    parse,
    value_of,
)
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, quote

# What each of MATPOWER's index functions returns: names, and their numbers where these do not count on.
_INDICES = {
    "idx_bus": "PQ PV REF NONE BUS_I=1 BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
    "LAM_P LAM_Q MU_VMAX MU_VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF=14 QF PT QT "
    "MU_SF MU_ST ANGMIN=12 ANGMAX MU_ANGMIN=20 MU_ANGMAX",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX=22 MU_PMIN MU_QMAX "
    "MU_QMIN PC1=11 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
}
_REFUSED_WORDS = ("else", "elseif", "for", "parfor", "while", "switch", "try", "function")
# With its number after it, this stands for a string. No name in MATLAB can begin so.
_TEXT = "_text"
# A string; a comment or a continuation; or a bracket or the end of a statement.
_TOKEN = re.compile(
    r"""(?P<text>'(?:[^'\n]|'')*+'|"[^"\n]*")|(?P<skip>[%#].*|\.\.\..*\n)|[][{}();,\n]"""
)
_NAME = r"[A-Za-z]\w*+"
_ASSIGNMENT = re.compile(
    rf"(?P<name>{_NAME}(?:\.{_NAME})*+)\s*(?:\((?P<cells>[^=]*)\)\s*)?=(?!=)\s*(?P<value>.*)",
    re.DOTALL,
)
_NUMBERED_TEXT = re.compile(rf"{_TEXT}(\d+)_")
_TEXT_OR_CELL_ARRAY = re.compile(rf"{_TEXT}\d+_|\{{(?:{_TEXT}\d+_|[-+.\d\s,;])*+\}}")


class Fields(NamedTuple):
    """The fields of a case: those of numbers as matrices, and those of strings as lists."""

    numbers: dict[str, Floats]
    texts: dict[str, list[str]]


def fields_of(text: str, source: object) -> Fields:
    """The fields of the case that a file returns."""
    variables: Variables = {}
    strings: list[str] = []
    # By variable, the places of its strings among those.
    places: dict[str, list[int]] = {}
    # What the names of the returned fields begin with.
    prefix = "mpc."
    # Of each ``if`` that is open, whether its body is carried out.
    conditions: list[bool] = []
    for count, (line, statement) in enumerate(_statements(text, source, strings)):
        word = re.split(r"\W", statement, maxsplit=1)[0]
        is_reached = all(conditions)
        try:
            if word == "function" and count == 0:
                # Old cases return their tables one by one, and not as the fields of one value.
                single = re.match(rf"function\s+\[?\s*({_NAME})\s*\]?\s*=", statement)
                prefix = f"{single[1]}." if single else ""
            elif statement in ("end", "endif", "endfunction"):
                if conditions:
                    conditions.pop()
            elif word == "if":
                condition = statement.removeprefix("if")
                conditions.append(is_reached and bool(value_of(condition, variables).all()))
            elif word in _REFUSED_WORDS:
                raise NotUnderstood
            elif is_reached and statement == "return":
                conditions = []
                break
            elif is_reached:
                _carry_out(statement, variables, places)
        except (NotUnderstood, SyntaxError, ValueError, IndexError, RecursionError) as error:
            raise InputError(f"{source}, line {line}: {_cause(error, statement)}") from None
    if conditions:
        raise InputError(f"{source}: an if has no end")
    if not any(name.startswith(prefix) for name in variables):
        prefix = ""
    own = {name.removeprefix(prefix): name for name in variables if name.startswith(prefix)}
    fields = Fields({}, {})
    for field, name in own.items():
        value = variables[name]
        if value is None:
            fields.texts[field] = [strings[place] for place in places[name]]
        else:
            fields.numbers[field] = value
    return fields


def _cause(error: Exception, statement: str) -> str:
    if isinstance(error, NotUnderstood) and str(error):
        return str(error)
    words = " ".join(_NUMBERED_TEXT.sub("...", statement).split())
    return (
        f"{quote(words)} is not understood, and the file is never run; save the case with savecase"
    )


def _statements(text: str, source: object, strings: list[str]) -> Iterator[tuple[int, str]]:
    """Each statement and its first line, without comments. Its strings are moved to ``strings``."""
    text = _without_block_comments(text)
    pieces: list[str] = []
    at = 0
    open_brackets = 0
    line = 1
    first_line = 1
    for token in _TOKEN.finditer(text):
        mark = token[0]
        pieces.append(text[at : token.start()])
        at = token.end()
        if mark.endswith("\n"):
            line += 1
        if token.lastgroup == "text":
            pieces.append(f"{_TEXT}{len(strings)}_")
            strings.append(mark[1:-1])
        elif token.lastgroup == "skip":
            pieces.append(" ")
        elif mark in ";,\n" and open_brackets <= 0:
            if statement := "".join(pieces).strip():
                yield first_line, statement
            pieces = []
            first_line = line
        else:
            pieces.append(mark)
            if mark in "[{(":
                open_brackets += 1
            elif mark in "]})":
                open_brackets -= 1
    if "".join(pieces).strip():
        raise InputError(f"{source}, line {first_line}: a bracket is never closed")


def _without_block_comments(text: str) -> str:
    """Their lines are left blank, so that the others keep their numbers. They may be nested."""
    lines = []
    depth = 0
    for line in text.splitlines():
        if line.strip() == "%{":
            depth += 1
        lines.append("" if depth else line)
        if depth and line.strip() == "%}":
            depth -= 1
    return "\n".join([*lines, ""])


def _indices(function: str) -> dict[str, Floats]:
    """The constants that one of MATPOWER's index functions returns, in its order."""
    found = {}
    number = 0
    for word in _INDICES[function].split():
        name, _, stated = word.partition("=")
        number = int(stated) if stated else number + 1
        found[name] = np.full((1, 1), float(number))
    return found


def _carry_out(statement: str, variables: Variables, places: dict[str, list[int]]) -> None:
    """Define MATPOWER's constants, or assign a value."""
    if statement == "define_constants":
        for function in _INDICES:
            variables.update(_indices(function))
        return
    call = re.fullmatch(r"\[([\w\s,]+)\]\s*=\s*(\w+)", statement)
    if call and call[2] in _INDICES:
        names = call[1].replace(",", " ").split()
        variables.update(zip(names, _indices(call[2]).values(), strict=False))
        return
    assignment = _ASSIGNMENT.fullmatch(statement)
    if not assignment:
        raise NotUnderstood
    name, cells, value = assignment.group("name", "cells", "value")
    if cells is not None:
        variables[name] = _with_cells(name, cells, value, variables)
    elif any(known.startswith(f"{name}.") for known in variables):
        # This would replace a whole structure.
        raise NotUnderstood
    elif _TEXT_OR_CELL_ARRAY.fullmatch(value):
        variables[name] = None
        places[name] = [int(place) for place in _NUMBERED_TEXT.findall(value)]
    else:
        variables[name] = value_of(value, variables)


def _with_cells(name: str, cells: str, value: str, variables: Variables) -> Floats:
    """A copy of a table, after ``name(cells) = value``."""
    table = variables.get(name)
    target = parse(f"{name}({cells})")
    if table is None or not isinstance(target, ast.Call):
        raise NotUnderstood
    # A change by hand is trusted only where it says which column it means.
    if not any(isinstance(node, ast.Name) for node in ast.walk(target.args[-1])):
        raise NotUnderstood
    new = value_of(value, variables)
    index = cells_of(table, target.args, variables)
    if new.size != 1 and new.shape != table[index].shape:
        raise NotUnderstood
    table = table.copy()
    table[index] = new
    return table
