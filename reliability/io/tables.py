"""From the cells of a sheet to a table of the library."""

import json
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from reliability.io import clock, headers, plant_lists
from reliability.io.columns import known_columns
from reliability.io.headers import SERIES
from reliability.io.numerals import decimal_sign, numbers
from reliability.io.options import FileOptions, Log
from reliability.io.series import series_of
from reliability.io.sheets import NUMBER, Sheet
from reliability.model.errors import InputError, listed, warn
from reliability.model.input_table import key

_WHOLE = re.compile(r"0|-?[1-9]\d{0,14}")


def table_of(
    sheet: Sheet,
    table: str,
    options: FileOptions,
    log: Log,
    names: Collection[str] = (),
    texts: Collection[str] | None = None,
) -> pd.DataFrame:
    """The table under the library's column names and units, with the file's row numbers.

    ``texts`` is given for a table from ``write_case``: its headers are exact, and those are text.
    """
    exact = texts is not None
    if exact:
        sheet = replace(
            sheet, cells=sheet.cells.rename(columns=lambda header: _unguarded(header).strip())
        )
    sheet = _without_gaps(sheet, table)
    if not exact:
        sheet = _kept(_without_totals(sheet, table, log), options, log)
        if table in ("units", "load") and not sheet.cells.size:
            raise InputError("the table is empty", table=sheet.source)
    if table in SERIES:
        return series_of(sheet, table, options, log, names, exact)
    found = known_columns(sheet, table, options, log, exact)
    meaning = {header: (column, factor) for column, (header, factor) in found.items()}
    kinds = {header: headers.COLUMNS[table][column][0] for header, (column, _) in meaning.items()}
    unread = [header for header in sheet.cells.columns if header not in meaning]
    for header, (column, factor) in meaning.items():
        log.note(
            sheet.source, f"{header!r} is {column}" + (f", times {factor:g}" if factor != 1 else "")
        )
    if unread:
        log.note(sheet.source, f"the columns {listed(unread, 40)} are kept, and not used")
    if table == "units" and not exact:
        plant_lists.check_headers(sheet, found, unread, options, log)
        plant_lists.warn_of_stores(sheet, log)
    words = (headers.TEXT, headers.FLAG, headers.LIST, headers.TIME, headers.YEAR)
    numeric = [header for header, kind in kinds.items() if kind not in words]
    decimal = options.decimal or (
        "." if exact and sheet.delimiter != ";" else decimal_sign(sheet, numeric)
    )
    frame: dict[str, Any] = {}
    plain = partial(_plain, escaped=exact)
    for header in sheet.cells.columns:
        (column, factor), kind, cells = (
            meaning.get(header, (header, 1.0)),
            kinds.get(header),
            sheet.cells[header],
        )
        if kind is None and header in headers.COLUMNS[table]:
            column = f"{header} (not used)"
        if header in numeric:
            frame[column] = numbers(sheet, header, decimal, factor, headers.units_of(kind or ""))
        elif kind == headers.TIME:
            frame[column] = clock.timestamps(sheet, header, options.dayfirst)
        elif kind == headers.YEAR:
            frame[column] = _years(sheet, header)
        elif kind == headers.LIST:
            frame[column] = [
                _list(plain(cell), decimal if table == "units" else ".") for cell in cells
            ]
        else:
            frame[column] = _other(
                sheet,
                header,
                list(map(plain, cells)),
                decimal,
                kind is None,
                header in (texts or ()),
            )
    return pd.DataFrame(
        {name: pd.Series(values).array for name, values in frame.items()}, sheet.cells.index
    )


def _years(sheet: Sheet, header: str) -> pd.Series:
    cells = sheet.cells[header]
    years = plant_lists.years_in(cells)
    if (bad := years.isna() & (cells != "")).any():
        raise sheet.error(
            bad.idxmax(), header, f"{cells[bad].iloc[0].strip(NUMBER)!r} has no year in it"
        )
    return years


def _kept(sheet: Sheet, options: FileOptions, log: Log) -> Sheet:
    """The rows that ``keep`` chooses."""
    for header, wanted in options.keep.items():
        if header in sheet.cells.columns:
            log.used.add(("keep", header))
            texts = sheet.cells[header].map(lambda cell: _plain(cell, False) or "")
            wanted = [wanted] if isinstance(wanted, str | int | float | None) else wanted
            chosen = texts.str.lower().isin(
                ["" if value is None else key(value).lower() for value in wanted]
            )
            if not chosen.any():
                raise sheet.error(
                    None, header, f"keep chooses no row; the values are {listed(texts.unique())}"
                )
            if not chosen.all():
                left = (
                    f"{(~chosen).sum():,} rows are left out, where {header!r} is "
                    f"{listed(texts[~chosen].unique())}"
                )
                log.note(sheet.source, left)
            sheet = replace(sheet, cells=sheet.cells[chosen])
    return sheet


def _without_totals(sheet: Sheet, table: str, log: Log) -> Sheet:
    """Leave out a first or last row of totals: one that says so, or a last that only sums the others."""
    for place in (-1, 0):
        if len(sheet.cells) < 2:
            break
        row, others = (
            sheet.cells.iloc[place],
            sheet.cells.iloc[:-1] if place else sheet.cells.iloc[1:],
        )
        said = [header for header, cell in row.items() if headers.is_total(cell)]
        said = [header for header in said if not (others[header].head(1000) == row[header]).any()]
        unlabelled = (
            place
            and len(others) > 3
            and (row.iloc[0] == "" or len(row) == 1)
            and others.iloc[0, 0] != ""
        )
        if not (said or unlabelled):
            continue
        sums = [_is_sum(sheet, h, place) for h in row.index[row != ""] if h not in said]
        # Below a single row, any value that is repeated looks like a sum.
        is_sum = any(sums) and (len(others) > 1 or all(sums) or not said)
        if said and not is_sum and table not in SERIES:
            cause = (
                "this looks like a row of totals, but sums no column; leave it out "
                "with keep, or rename it"
            )
            raise sheet.error(row.name, said[0], cause)
        if said or is_sum:
            (log.note if said else log.warn)(
                sheet.source, f"row {row.name} holds totals, and is left out"
            )
            sheet = replace(sheet, cells=others)
    return sheet


def _is_sum(sheet: Sheet, header: str, place: int) -> bool:
    for decimal in ".,":
        with suppress(InputError):
            values = np.nan_to_num(numbers(sheet, header, decimal, 1, headers.units_of("power")))
            if values[place] and np.isclose(2 * values[place], values.sum(), rtol=5e-4):
                return True
    return False


def _without_gaps(sheet: Sheet, table: str) -> Sheet:
    filled = (sheet.cells.to_numpy() != "").any(axis=1)
    if sheet.cells.columns.has_duplicates:
        raise sheet.error(
            None,
            sheet.cells.columns[sheet.cells.columns.duplicated()][0],
            "the column appears twice",
        )
    inside = ~filled & (filled.cumsum() > 0) & (filled[::-1].cumsum()[::-1] > 0)
    count = int(filled.sum())
    if (
        table in SERIES
        and sheet.cells.shape[1] == 1
        and inside.any()
        and count % 24
        and inside.sum() != count - 1
    ):
        cause = "the row is empty; without timestamps, that may be a missing value or a spacer"
        if (count + inside.sum()) % 24 == 0:
            raise sheet.error(sheet.cells.index[inside.argmax()], sheet.cells.columns[0], cause)
        warn(
            f"{sheet.source}, row {sheet.cells.index[inside.argmax()]}: {cause}. It is taken as a spacer"
        )
    return sheet if filled.all() else replace(sheet, cells=sheet.cells[filled])


def _unguarded(cell: str) -> str:
    return cell[1:].removesuffix("'") if cell.startswith("'") else cell


def _plain(cell: str, escaped: bool) -> str | None:
    if cell.startswith(NUMBER):
        return cell.strip(NUMBER).removesuffix(".0")
    return (_unguarded(cell) if escaped else cell) or None


def _list(cell: str | None, decimal: str) -> object:
    with suppress(ValueError):
        if cell and cell.startswith("["):
            return _tuples(json.loads(cell))
    return cell and cell.replace(decimal, ".")


def _tuples(value: object) -> object:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _other(
    sheet: Sheet, header: str, cells: list[Any], decimal: str, unknown: bool, text: bool
) -> Any:
    """Names stay text unless all are plain whole numbers. A column that is not ours may hold numbers."""
    given = [cell for cell in cells if cell is not None]
    if not text and given:
        if all(map(_WHOLE.fullmatch, given)):
            return pd.Series(
                [cell and int(cell) for cell in cells],
                dtype=np.int64 if len(given) == len(cells) else object,
            )
        if {cell.lower() for cell in given} <= {"true", "false"} and header != "name":
            return [cell and cell.lower() == "true" for cell in cells]
        with suppress(InputError):
            if unknown and not any(re.match(r"0\d", cell) for cell in given):
                return numbers(sheet, header, decimal, 1, {})
    return cells
