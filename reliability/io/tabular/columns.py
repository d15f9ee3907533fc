"""Which of a sheet's columns are which of a table, and in what unit."""

import re
from typing import NamedTuple

from reliability.io.cells.sheets import Sheet
from reliability.io.options import FileOptions, Log
from reliability.io.tabular import headers
from reliability.model.errors import InputError, suggestion


class Match(NamedTuple):
    """The header that holds one of our columns, and the factor to our unit."""

    header: str
    factor: float


def known_columns(
    sheet: Sheet, table: str, options: FileOptions, log: Log, is_saved: bool
) -> dict[str, Match]:
    """The match of each of the table's columns that is there. A saved case has our own headers."""
    if is_saved:
        found = {c: Match(c, 1.0) for c in sheet.cells.columns if c in headers.COLUMNS[table]}
    else:
        stated = _stated_columns(sheet, table, options, log)
        found = _recognized_columns(sheet, table, stated)
        if table == "branches" and "forced_outage_rate" in found:
            _check_outage_rate(sheet, found["forced_outage_rate"])
        found |= {column: match for column, match in stated.items() if match}
    for column, (header, factor) in found.items():
        sheet.check_column(header, options.headers, f"columns={{{column!r}: {{}}}}")
        if headers.COLUMNS[table][column][0] not in headers.WORDS:
            scale = options.factor(table, column, log)
            found[column] = Match(header, scale or factor * multiple_of(sheet, header, column))
    return found


def multiple_of(sheet: Sheet, header: str, column: str) -> float:
    """How many of the unit in a header each of its numbers stands for."""
    multiple = headers.multiple_in(header)
    if multiple is None:
        cause = (
            f"this header may state a multiple of its unit; give scale={{{column!r}: 1000}}, or "
            "whichever factor turns its numbers into ours"
        )
        raise sheet.error(None, header, cause)
    return multiple


def _stated_columns(
    sheet: Sheet, table: str, options: FileOptions, log: Log
) -> dict[str, Match | None]:
    """What ``columns`` says of this table's columns: a header, or that there is none."""
    stated: dict[str, Match | None] = {}
    for name, header in options.columns.items():
        column, factor = headers.meanings(table).get(headers.fold_header(name), (None, 1.0))
        if column is None:
            if header in sheet.cells.columns and not headers.is_column(name):
                nearest = suggestion(name, headers.COLUMNS[table])
                raise InputError(f"columns: {name!r} is not a column of {table}{nearest}")
        elif header is None:
            stated[column] = None
        elif header in sheet.cells.columns:
            log.use("columns", name)
            if factor == 1:
                factor = headers.stated_factor(header, table, column)
            stated[column] = Match(header, factor)
    return stated


def _recognized_columns(
    sheet: Sheet, table: str, stated: dict[str, Match | None]
) -> dict[str, Match]:
    """The other columns, by their headers. Our own name for a column beats any other."""
    meanings = headers.meanings(table)
    our_names = {headers.fold_header(column) for column in headers.COLUMNS[table]}
    taken = {match.header for match in stated.values() if match}
    free = [header for header in sheet.cells.columns if header not in taken]

    def is_ours(header: str) -> bool:
        return headers.fold_header(header) in our_names

    found: dict[str, Match] = {}
    for header in sorted(free, key=is_ours, reverse=True):
        column, factor = meanings.get(headers.fold_header(header), (None, 1.0))
        if column is None or column in stated:
            continue
        first = found.setdefault(column, Match(header, factor)).header
        is_text = headers.COLUMNS[table][column][0] == headers.TEXT
        if first != header and not is_text and is_ours(first) == is_ours(header):
            cause = (
                f"this column and {first!r} could both be {column}; give "
                f"columns={{{column!r}: {first!r}}}, or the other"
            )
            raise sheet.error(None, header, cause)
    for header in free:
        before_brackets = headers.fold_header(re.sub(r"[(\[].*", "", header))
        if headers.fold_header(header) in meanings or before_brackets not in meanings:
            continue
        column = meanings[before_brackets][0]
        if column not in found and column not in stated:
            cause = (
                f"the unit in this header is not known; if it is that of {column}, give "
                f"columns={{{column!r}: {header!r}}}, with scale for another unit; if the column "
                f"is something else, give columns={{{column!r}: None}}"
            )
            raise sheet.error(None, header, cause)
    return found


def _check_outage_rate(sheet: Sheet, match: Match) -> None:
    """The "outage rate" of a line is as often its outages a year as its share of the time."""
    header = match.header
    if headers.fold_header(header) != "outagerate" or any(
        "%" in cell for cell in sheet.sample(header)
    ):
        return
    if match.factor != 1:
        return
    cause = (
        f"this may be outages a year or a probability; give columns={{'failure_rate_per_yr': {header!r}}} "
        f"if it is the former, else columns={{'forced_outage_rate': {header!r}}}"
    )
    raise sheet.error(None, header, cause)
