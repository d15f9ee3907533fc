"""A load or a profile, from its sheet to a row for each step."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.io.cells.sheets import NUMBER, Sheet
from reliability.io.options import FileOptions, Log
from reliability.io.tabular.numerals import has_no_value
from reliability.io.tabular.tables import decimal_of
from reliability.io.time_series import layouts, series_columns
from reliability.io.time_series.calendar import Series, place_in_time, rows_in_period
from reliability.io.time_series.clock import DAY_S, looks_like_time
from reliability.io.time_series.even_steps import average_rows, fill_rows, on_even_steps
from reliability.io.time_series.time_formats import (
    format_remedy,
    seems_like_time,
    with_stated_times,
)
from reliability.io.time_series.times import (
    TimeColumns,
    Times,
    time_columns,
    times_of,
    undated_step_h,
    usual_step_s,
)
from reliability.model.arrays import Bools
from reliability.model.errors import InputError, quote_all


class _Columns(NamedTuple):
    """What the columns of a sheet hold. ``meant`` has, by header, the column that its values go to."""

    time: TimeColumns
    meant: dict[str, str]
    zone: str | None = None

    def spare(self, sheet: Sheet) -> list[str]:
        used = (*self.time.headers, *self.meant, self.zone)
        return [header for header in sheet.cells.columns if header not in used]


def series_of(
    sheet: Sheet,
    table: str,
    options: FileOptions,
    log: Log,
    names: Collection[str],
    is_saved: bool,
    load_times: pd.DatetimeIndex | None = None,
) -> pd.DataFrame:
    """The table in MW or shares, with a ``timestamp`` if it has dates.

    ``names`` are the buses or units that may head its columns. The headers of a saved case are taken
    as they are. A profile is cut to the ``load_times``. A step or a number of years that the values
    do not show goes into ``attrs``.
    """
    if is_saved:
        stamps = [header for header in sheet.cells.columns if header == "timestamp"]
        meant = {header: header for header in sheet.cells.columns if header != "timestamp"}
        columns = _Columns(TimeColumns(stamps, [], [], {}), meant)
        options = replace(options, stamps="start")
    else:
        sheet, columns = _columns(sheet, table, options, log, names)
    sheet, has_value = _without_notes(sheet, columns, log)
    times = times_of(sheet, columns.time, options, log) if len(sheet.cells) else None
    if table == "load" and not is_saved:
        zone = layouts.zone_column(sheet, times, columns.meant, options, log)
        columns = columns._replace(zone=zone)
    _check_time_is_read(sheet, columns, times, options)
    _tell_of_spare_columns(sheet, columns.spare(sheet), table, options, log)

    def values_in(rows: Sheet) -> tuple[pd.DataFrame, list[str]]:
        plain = list(columns.meant) if is_saved else names
        decimal = decimal_of(rows, list(columns.meant), options, is_saved)
        return series_columns.values_of(rows, columns.meant, table, decimal, plain, options, log)

    if times is None:
        values, energy = values_in(sheet)
        values, step_h = _without_dates(sheet, columns.time, values, energy, table, options, log)
    else:
        sheet, times, step_s = _rows_that_count(sheet, times, has_value, options, log)
        values, energy = values_in(sheet)
        known_step_h = step_s / 3600 if np.ptp(times.wall_s) else None
        values = _as_power(sheet, values, energy, known_step_h, options, log)
        series = Series(times, values, sheet.cells.index.to_numpy())
        if columns.zone:
            series = layouts.zones_as_columns(sheet, series, columns.zone, bool(names), log)
        # What needs saying of the calendar was said when the case was saved, or of the load.
        is_quiet = is_saved or load_times is not None
        readings = place_in_time(sheet, series, step_s, options, log)
        if load_times is not None:
            readings = readings.cut_to(load_times, sheet.source, log)
        spare = columns.spare(sheet)
        values = on_even_steps(
            sheet, readings, step_s, options, log, spare, is_energy=bool(energy), is_quiet=is_quiet
        )
        step_h = options.step_h or step_s / 3600
    if columns.zone and not names:
        total_mw = values.drop(columns="timestamp").sum(axis=1)
        values = values[["timestamp"]].assign(load_mw=total_mw)
    if table == "load" and options.weather_years:
        values = layouts.years_end_to_end(sheet, values, step_h or 1, options, log)
    if step_h and "timestamp" not in values:
        values.attrs["step_h"] = step_h
    if sheet.years and (options.period is None or times is None):
        values.attrs.setdefault("years", sheet.years)
    return values


def _columns(
    sheet: Sheet, table: str, options: FileOptions, log: Log, names: Collection[str]
) -> tuple[Sheet, _Columns]:
    """The sheet with a row for each time, and what its columns hold."""
    sheet = series_columns.with_stated_names(sheet, table, names, options, log)
    sheet, stated = with_stated_times(sheet, options, log)
    if table == "load":
        sheet = layouts.hours_as_rows(sheet, names, log)
    of_load = ("load_mw", *series_columns.SUMMARIES)
    stated_values = [*options.load_columns, *(options.columns.get(ours) or "" for ours in of_load)]
    found = time_columns(sheet, stated, [*names, *stated_values], options, log)
    for header in found.headers:
        if header in sheet.faults:
            raise sheet.faults[header]
    rest = [header for header in sheet.cells.columns if header not in found.headers]
    # What the user says is the load, or heads a unit's column, is nothing else.
    free = [header for header in rest if header not in (*names, *stated_values)]
    others = [
        h for h in free if seems_like_time(sheet, h) or layouts.may_be_zone(sheet, h, options)
    ]
    rest = [header for header in rest if header not in others] or rest
    if table != "load":
        return sheet, _Columns(found, series_columns.profile_columns(sheet, rest, names))
    meant = series_columns.load_columns(sheet, rest, names, options, log)
    for header, column in meant.items():
        log.note(sheet.source, f"{header!r} is {column}")
    return sheet, _Columns(found, meant)


def _without_notes(sheet: Sheet, columns: _Columns, log: Log) -> tuple[Sheet, Bools]:
    """The sheet without the rows that have neither a value nor a time; and which others have a value."""
    has_value = np.full(len(sheet.cells), not columns.meant)
    for header in columns.meant:
        has_value |= ~has_no_value(sheet.cells[header])
    if has_value.all() or not columns.time.headers:
        return sheet, has_value

    def is_time(cell: str) -> bool:
        return cell.strip(NUMBER)[:1].isdigit() or looks_like_time(cell)

    is_data = has_value.copy()
    is_data[~has_value] = sheet.cells.loc[~has_value, columns.time.headers].map(is_time).any(axis=1)
    if not is_data.all():
        log.note(sheet.source, f"the rows {quote_all(sheet.cells.index[~is_data])} are notes")
    return sheet.with_rows(is_data), has_value[is_data]


def _check_time_is_read(
    sheet: Sheet, columns: _Columns, times: Times | None, options: FileOptions
) -> None:
    """Refuse a spare column that looks like time, unless other columns give each row its time."""
    spare = [h for h in columns.spare(sheet) if h not in (*options.keep, *options.drop)]
    unread = [header for header in spare if seems_like_time(sheet, header)]
    if times is None and columns.zone:
        cause = "a row for each zone needs a column with dates; give time_column"
        raise sheet.error(None, columns.zone, cause)
    if not unread or options.ignores_times:
        return
    if times is not None:
        has_hours = (times.wall_s % DAY_S).any()
        is_daily = len(np.unique(times.wall_s)) == len(times.wall_s)
        if columns.time.stated or has_hours or is_daily:
            return
    parts = [header for header in sheet.cells.columns if header in (*columns.time.headers, *unread)]
    joined = sheet.with_columns(
        {"": sheet.cells[parts].agg(" ".join, axis=1).str.replace(NUMBER, "")}
    )
    cause = (
        f"this looks like time, but cannot be read; with time_column="
        f"{parts[0] if len(parts) == 1 else parts!r}, {format_remedy(joined, '')}. To take the rows "
        "as they follow each other, give columns={'timestamp': None}"
    )
    raise sheet.error(None, unread[0], cause)


def _tell_of_spare_columns(
    sheet: Sheet, spare: list[str], table: str, options: FileOptions, log: Log
) -> None:
    """Warn of those that could have been the time or the values, and note the others."""
    spare = [header for header in spare if header not in (*options.keep, *options.drop)]
    is_time_chosen = options.time_columns or options.ignores_times
    is_load_chosen = options.load_columns or "load_mw" in options.columns

    def is_doubtful(header: str) -> bool:
        if seems_like_time(sheet, header):
            return not is_time_chosen
        if table == "load":
            return not is_load_chosen and series_columns.may_be_load(sheet, header)
        return True

    if spare:
        tell = log.warn if any(map(is_doubtful, spare)) else log.note
        tell(sheet.source, f"the columns {quote_all(spare, 20)} are not read")


def _rows_that_count(
    sheet: Sheet, times: Times, has_value: Bools, options: FileOptions, log: Log
) -> tuple[Sheet, Times, int]:
    """The rows within the period and on the steps that have values; their times; and that step."""
    if not has_value.any():
        raise InputError("no row has a value; give load_column, if another has", table=sheet.source)
    if options.period is not None:
        inside = rows_in_period(sheet, times.as_starts(options, 1), has_value, options, log)
        sheet = sheet.with_rows(inside)
        times = times.take(np.flatnonzero(inside))
        has_value = has_value[inside]
    instants_s = times.instants_s
    step_s = usual_step_s(instants_s[has_value])
    if not has_value.all():
        valued_s = instants_s[has_value]
        beyond = (instants_s < valued_s.min()) | (instants_s > valued_s.max())
        between = ~has_value & ((instants_s - valued_s.min()) % step_s != 0)
        if between.any():
            cause = f"there is a value only every {step_s / 3600:g} h, which is taken as the step"
            log.warn(sheet.source, cause)
        if (at_ends := beyond & ~between).any():
            cause = f"{at_ends.sum():,} rows at its start or end have no value, and are left out"
            log.warn(sheet.source, cause)
        sheet = sheet.with_rows(~(beyond | between))
        times = times.take(np.flatnonzero(~(beyond | between)))
    return sheet, times, step_s


def _without_dates(
    sheet: Sheet,
    found: TimeColumns,
    values: pd.DataFrame,
    energy: list[str],
    table: str,
    options: FileOptions,
    log: Log,
) -> tuple[pd.DataFrame, float | None]:
    """The values of rows that simply follow each other, and their step if it is known."""
    step_h = undated_step_h(sheet, found) or sheet.step_h
    is_summary = any(column in values for column in series_columns.SUMMARIES)
    if table == "load" and not is_summary and options.step_h:
        log.use("step_h")
        step_h = step_h or options.step_h
    if table == "load" and not is_summary and step_h is None:
        _check_rows_are_hours(sheet, found, log)
    if found.headers and len(values):
        has_days = table == "load" and not is_summary and found.parts.keys() & {"month", "day"}
        tell = log.warn if has_days else log.note
        tell(
            sheet.source,
            f"{quote_all(found.headers)} give no whole dates, so the rows count in order",
        )
    values = _as_power(sheet, values, energy, step_h, options, log)
    if options.fill and not (table == "load" and options.weather_years):
        values = fill_rows(sheet, values, step_h or 1, options, log)
    if options.step_h and step_h and not is_summary:
        log.use("step_h")
        return average_rows(sheet, values, step_h, options.step_h, log), options.step_h
    return values, step_h


def _check_rows_are_hours(sheet: Sheet, found: TimeColumns, log: Log) -> None:
    """Rows without a step count as hours. That cannot be if each has its own day, month or year."""
    if not found.parts or not found.parts.keys() <= {"year", "month", "day"}:
        return
    if not sheet.cells[found.headers].duplicated().any():
        cause = (
            f"{quote_all(found.headers)} give no dates; give step_h=24, or however long a row lasts"
        )
        raise InputError(cause, table=sheet.source)
    log.note(sheet.source, "each row is taken as an hour; for another step, give step_h")


def _as_power(
    sheet: Sheet,
    values: pd.DataFrame,
    energy: list[str],
    step_h: float | None,
    options: FileOptions,
    log: Log,
) -> pd.DataFrame:
    """MW, from the columns that state the ``energy`` of each step."""
    if not energy:
        return values
    if step_h is None and not options.load_columns and not options.step_h:
        cause = (
            "this is energy, and the file does not show its step; give step_h=1, or whichever it is"
        )
        raise sheet.error(None, energy[0], cause)
    step_h = step_h or options.step_h or 1
    log.note(
        sheet.source, f"{quote_all(energy)} is energy, and was divided by the step of {step_h:g} h"
    )
    return values / step_h
