"""The flags that say how files are read."""

import argparse
import ast
import csv
import io
import re
import shlex
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from reliability.io.options import FileOptions, Log
from reliability.io.tabular.headers import OUTAGE_COLUMNS
from reliability.model.errors import InputError

READING = tuple(option.name for option in fields(FileOptions))
_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_BRACKETS = "|".join(rf"""\{a}(?:{_STRING}|[^'"\{b}])*\{b}""" for a, b in ("{}", "[]", "()"))
# An option as a message suggests it, with its value as Python writes it.
_SUGGESTION = re.compile(
    rf"\b({'|'.join(READING)})=({_STRING}|{_BRACKETS}|True|False|\d+(?:\.\d+)?(?:e-?\d+)?)"
)
_BARE_OPTION = re.compile(r"(?<![\w'-])((?:load|time|zone)_column|unit_outages|time_format)\b")


def add_file_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("files").add_argument

    def add_list(flag: str, metavar: str, text: str) -> None:
        add(flag, action="extend", nargs="+", metavar=metavar, help=text)

    add("--units", action="append", metavar="FILE", help="a file of units")
    add(
        "--load",
        action="append",
        metavar="FILE",
        help="a file of load; several, or a pattern in quotes, make one series",
    )
    add(
        "--unit-outages",
        metavar="FILE",
        help="outage data by group, for units that have none; or forced_outage_rate=0.05,mttr_h=50",
    )
    add_list("--columns", "OURS=THEIRS", "such as 'capacity_mw=Summer MW'; 'count=' for none")
    add_list("--keep", "COLUMN=VALUES", "the rows that count, such as Status=OP,SB")
    add_list("--drop", "COLUMN=VALUES", "the rows that do not; 'Status=' for blanks")
    add_list("--scale", "OURS=FACTOR", "such as load_mw=10, in place of any unit in the header")
    add_list("--missing", "WORD", "further words for no value")
    add(
        "--sheet",
        action="append",
        metavar="[TABLE=]NAME",
        help="the sheet of a workbook, or the files in a .zip",
    )
    add(
        "--header-row",
        action="append",
        metavar="[TABLE=]ROW",
        help="the row of the header, from 1; 0 for none",
    )
    add(
        "--load-column",
        action="append",
        metavar="NAME",
        help="the column of the load; several are summed",
    )
    add(
        "--zone-column",
        metavar="NAME",
        help="the column of the zone, with a row for each zone and step",
    )
    add(
        "--weather-years", action="store_true", default=None, help="there is a column for each year"
    )
    add(
        "--time-column",
        action="append",
        metavar="NAME",
        help="the column of the time; several are joined by spaces",
    )
    add("--time-format", metavar="FORMAT", help="such as '%%d.%%m.%%Y %%H:%%M'")
    add(
        "--dayfirst",
        action=argparse.BooleanOptionalAction,
        help="whether 01/02 is the first of February",
    )
    add("--timezone", metavar="ZONE", help="such as Europe/Berlin")
    add("--stamps", choices=["start", "end"], help="which end of its step a time marks")
    add("--period", nargs=2, metavar=("START", "END"), help="the times that count; END is excluded")
    add("--step-h", type=float, metavar="HOURS", help="average the readings to this step")
    add(
        "--repeats",
        choices=["first", "last", "mean"],
        help="what counts where rows repeat a time, or a unit",
    )
    add("--fill", choices=["interpolate"], help="fill short gaps")
    add("--decimal", choices=[".", ","], metavar="SIGN", help="the decimal sign: . or ,")
    add("--encoding", help="such as cp1250")


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags for files, as the options of ``read_case``."""
    given = {name: getattr(arguments, name) for name in READING}
    return {name: _option(name, words) for name, words in given.items() if words is not None}


def _option(name: str, words: Any) -> object:
    """The value of an option, from what argparse made of its flag."""
    if name == "columns":
        return {ours: theirs or None for ours, theirs in _pairs(words, name)}
    if name in ("keep", "drop"):
        values: dict[str, list[str]] = {}
        for column, text in _pairs(words, name):
            # The whole text may be one value that holds a comma.
            values.setdefault(column, []).extend([text, *next(csv.reader([text]), [])])
        return values
    if name == "scale":
        return {ours: _number(text, name) for ours, text in _pairs(words, name)}
    if name == "unit_outages" and words.partition("=")[0] in OUTAGE_COLUMNS:
        return {ours: _number(text, name) for ours, text in _pairs(words.split(","), name)}
    if name == "period":
        return [word or None for word in words]
    is_for_any_table = name in ("sheet", "header_row") and len(words) == 1 and "=" not in words[0]
    if name == "sheet":
        return words[0] if is_for_any_table else dict(_pairs(words, name))
    if name == "header_row" and is_for_any_table:
        return _number(words[0], name)
    if name == "header_row":
        return {table: _number(text, name) for table, text in _pairs(words, name)}
    return words


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _number(text: str, name: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{_flag(name)}: {text!r} is not a number") from None


def _pairs(words: list[str], name: str) -> list[tuple[str, str]]:
    pairs = []
    for word in words:
        before, sign, after = word.partition("=")
        if not sign:
            cause = f"{word!r} has no '='; put CASE before this flag, and see --help"
            raise InputError(f"{_flag(name)}: {cause}")
        pairs.append((before.strip(), after.strip()))
    return pairs


def with_flags(message: str) -> str:
    """A message, with the options that it names spelled as flags."""
    message = _SUGGESTION.sub(_as_flags, message)
    message = _BARE_OPTION.sub(lambda found: _flag(found[0]), message)
    message = message.replace("System(years=...)", "--load-years")
    message = re.sub(r"the system confirmed=\['(\w+)'\]", r"--confirmed \1", message)
    message = message.replace('the system maintenance="plan"', "--maintenance plan")
    message = message.replace("maintenance=[]", "--maintenance none")
    return message.replace("system.for_year(...)", "--study-year")


def _as_flags(suggestion: re.Match[str]) -> str:
    name = suggestion[1]
    flag = _flag(name)
    try:
        value = ast.literal_eval(suggestion[2])
    except (ValueError, SyntaxError):
        return suggestion[0]
    if isinstance(value, bool):
        return flag if value else _flag(f"no_{name}")
    if isinstance(value, dict):
        words = [f"{entry}={_as_text(own)}" for entry, own in value.items()]
        return shlex.join([flag, ",".join(words)] if name == "unit_outages" else [flag, *words])
    if name == "period":
        return shlex.join([flag, *value])
    values = value if isinstance(value, list) else [value]
    return " ".join(_flag_with_word(flag, str(own)) for own in values)


def _flag_with_word(flag: str, word: str) -> str:
    # After a space, argparse would take a word with a dash for a flag.
    separator = "=" if word.startswith("-") else " "
    return f"{flag}{separator}{shlex.quote(word)}"


def _as_text(value: object) -> str:
    if isinstance(value, list):
        return "" if value == [""] else _as_csv(value)
    return "" if value is None else str(value)


def _as_csv(values: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(values)
    return line.getvalue()


def describe_reading(log: Log, warned: list[str]) -> list[str]:
    """How each file was read, and then any other warnings."""
    lines = []
    logged = set()
    for source, steps in log.lines.items():
        lines += ["", source, *(f"  {step}" for step in steps)]
        logged |= {f"{source}: {step}" for step in steps}
    lines += [f"\n{note}" for note in warned if note not in logged]
    return [with_flags(line) for line in lines]
