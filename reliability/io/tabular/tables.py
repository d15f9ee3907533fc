"""From the cells of a sheet to a table of the library, for all tables that are not series."""

import json
import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np
import pandas as pd

from reliability.io.cells.sheets import NUMBER, Sheet
from reliability.io.options import FileOptions, Log
from reliability.io.tabular import headers, plant_lists
from reliability.io.tabular.columns import Match, known_columns
from reliability.io.tabular.numerals import decimal_sign, has_no_value, numbers
from reliability.io.time_series import clock
from reliability.io.time_series.time_formats import with_time_format
from reliability.model.errors import InputError, quote_all
from reliability.model.input_table import ACCEPTED
from reliability.model.plant_list import service_column, years_in

_WHOLE = re.compile(r"0|-?[1-9]\d{0,14}")
# A store's printed energy and duration are both rounded.
_ROUNDING_OF_DURATIONS = 0.05


def table_of(
    sheet: Sheet, table: str, options: FileOptions, log: Log, texts: Collection[str] | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The table under our names and units, with the file's row numbers; and each column's header.

    ``texts`` is given for a table from ``write_case``: its headers are exact, and those are text.
    """
    is_saved = texts is not None
    found = known_columns(sheet, table, options, log, is_saved)
    header_of = {column: match.header for column, match in found.items()}
    kinds = {column: headers.COLUMNS[table][column][0] for column in found}
    unread = [header for header in sheet.cells.columns if header not in header_of.values()]
    _note_columns(sheet, found, unread, log)
    if table == "units" and not is_saved:
        plant_lists.check_ambiguous_headers(sheet, found, unread, options)
    if times := [header_of[column] for column in found if kinds[column] == headers.TIME]:
        sheet = with_time_format(sheet, times, options, log)
    numeric = [header_of[column] for column in found if kinds[column] not in headers.WORDS]
    decimal = decimal_of(sheet, numeric, options, is_saved)

    def values_of(header: str, column: str) -> object:
        kind = kinds.get(column)
        if kind == headers.TIME:
            return clock.timestamps(sheet, header, options.dayfirst)
        if kind == headers.YEAR:
            return _years(sheet, header)
        if header in numeric and kind is not None:
            return numbers(sheet, header, decimal, found[column].factor, headers.units_of(kind))
        cells = [_plain(cell, is_saved) for cell in sheet.cells[header]]
        if kind == headers.LIST:
            return [_list(cell, decimal if table == "units" else ".") for cell in cells]
        if header in (texts or ()):
            return cells
        return _values_of(sheet, header, cells, decimal if kind is None else None)

    columns = {}
    accepted = []
    for header in sheet.cells.columns:
        names = [column for column in found if header_of[column] == header]
        if not names:
            names = [f"{header} (not used)" if header in headers.COLUMNS[table] else header]
            if names[0] != header or _is_settled(header, options):
                accepted += names
        for name in names:
            columns[name] = pd.Series(values_of(header, name)).array
    frame = pd.DataFrame(columns, sheet.cells.index)
    if table == "units" and not is_saved:
        plant_lists.check_capacity_is_of_one_unit(sheet, frame, header_of, decimal, options)
    if table == "storage" and "duration_h" in frame and "power_mw" in frame and not is_saved:
        frame = _with_energy_of_duration(sheet, frame, header_of["duration_h"], log)
    if "start" in frame or "start_h" in frame:
        frame = _windows_in_period(sheet, frame, options, log)
    if accepted:
        frame.attrs[ACCEPTED] = accepted
    return frame, header_of


def decimal_of(sheet: Sheet, numeric: list[str], options: FileOptions, is_saved: bool) -> str:
    """The decimal sign. A saved case has points, unless a spreadsheet has saved it again."""
    if options.decimal:
        return options.decimal
    return "." if is_saved and sheet.delimiter != ";" else decimal_sign(sheet, numeric)


def _note_columns(sheet: Sheet, found: dict[str, Match], unread: list[str], log: Log) -> None:
    for column, (header, factor) in found.items():
        conversion = "" if factor == 1 else f", times {factor:g}"
        log.note(sheet.source, f"{header!r} is {column}{conversion}")
    if unread:
        log.note(sheet.source, f"the columns {quote_all(unread, 40)} are kept, and not used")


def _is_settled(header: str, options: FileOptions) -> bool:
    """Whether the options show that the user knows what a column that is not ours says."""
    none = [ours for ours, theirs in options.columns.items() if theirs is None]
    return header in (*options.keep, *options.drop, *none) or service_column(header) in none


def _years(sheet: Sheet, header: str) -> pd.Series:
    cells = sheet.cells[header].str.strip(NUMBER)
    years = years_in(cells)
    if (bad := years.isna() & ~has_no_value(cells)).any():
        cause = (
            f"{cells[bad].iloc[0]!r} has no year in it; if it stands for no value, give "
            f"missing={cells[bad].unique()[:10].tolist()}"
        )
        raise sheet.error(bad.idxmax(), header, cause)
    return years


def _with_energy_of_duration(
    sheet: Sheet, stores: pd.DataFrame, header: str, log: Log
) -> pd.DataFrame:
    """A store's energy may be given as the hours that it lasts at full power."""
    implied_mwh = stores["power_mw"] * stores["duration_h"]
    energy_mwh = stores.get("energy_mwh", implied_mwh).fillna(implied_mwh)
    apart = (energy_mwh - implied_mwh).abs() > _ROUNDING_OF_DURATIONS * energy_mwh
    if apart.any():
        cause = (
            "power_mw times this is not energy_mwh; give columns={'duration_h': None} if the latter is "
            "right, else columns={'energy_mwh': None}"
        )
        raise sheet.error(apart.idxmax(), header, cause)
    if "energy_mwh" not in stores or stores["energy_mwh"].isna().any():
        log.note(sheet.source, f"energy_mwh is power_mw times {header!r}")
    return stores.assign(energy_mwh=energy_mwh).drop(columns="duration_h")


def _windows_in_period(
    sheet: Sheet, windows: pd.DataFrame, options: FileOptions, log: Log
) -> pd.DataFrame:
    """Leave out the windows that lie wholly outside ``period``."""
    if options.period is None:
        return windows
    if "start" not in windows or "end" not in windows:
        if options.span[0] is None:
            return windows
        cause = (
            "its hours may count from the start of period, or of the load's file; give its windows as the "
            "times start and end, or cut the load alone with read_table"
        )
        raise InputError(cause, table=sheet.source)
    log.use("period")
    start, end = options.span
    outside = np.zeros(len(windows), dtype=bool)
    if start is not None:
        outside |= np.array(
            [_is_by(t, start, options.timezone) for t in windows["end"]], dtype=bool
        )
    if end is not None:
        outside |= np.array(
            [_is_by(end, t, options.timezone) for t in windows["start"]], dtype=bool
        )
    if outside.any():
        log.note(sheet.source, f"{outside.sum():,} rows lie outside period, and are left out")
    return windows[~outside]


def _is_by(time: pd.Timestamp, limit: pd.Timestamp, timezone: str | None) -> bool:
    """Whether a time is at or before a limit, on the clock of a zone if only one has an offset."""
    if (time.tz is None) != (limit.tz is None):
        time, limit = (
            t.tz_convert(timezone).tz_localize(None) if t.tz else t for t in (time, limit)
        )
    return bool(time <= limit)


def without_guard(cell: str) -> str:
    """A cell of a saved case without the apostrophes that keep a spreadsheet from changing it."""
    return cell[1:].removesuffix("'") if cell.startswith("'") else cell


def _plain(cell: str, is_saved: bool) -> str | None:
    if cell.startswith(NUMBER):
        return cell.strip(NUMBER)
    return (without_guard(cell) if is_saved else cell) or None


def _list(cell: str | None, decimal: str) -> object:
    if cell is None:
        return None
    if cell.startswith("["):
        with suppress(ValueError):
            return _tuples(json.loads(cell))
    return cell.replace(decimal, ".")


def _tuples(value: object) -> object:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _values_of(sheet: Sheet, header: str, cells: list[str | None], decimal: str | None) -> object:
    """Text stays text unless it is all whole numbers, all flags or, with a ``decimal``, all numbers."""
    given = [cell for cell in cells if cell is not None]
    if not given:
        return cells
    if all(map(_WHOLE.fullmatch, given)):
        dtype = np.int64 if len(given) == len(cells) else object
        return pd.Series([cell and int(cell) for cell in cells], dtype=dtype)
    if {cell.lower() for cell in given} <= {"true", "false"} and header != "name":
        return [cell and cell.lower() == "true" for cell in cells]
    # A code such as 007 is not a number.
    if decimal and not any(re.match(r"0\d", cell) for cell in given):
        with suppress(InputError):
            return numbers(sheet, header, decimal, 1, {})
    return cells
