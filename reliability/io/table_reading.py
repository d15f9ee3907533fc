"""From the sheets of a case's files to its tables, under the library's columns and units."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from reliability.io.cells.header_rows import HeaderSearch
from reliability.io.cells.rows import counted_rows
from reliability.io.cells.sheets import Sheet
from reliability.io.cells.sources import sheets_of
from reliability.io.options import FileOptions, Log
from reliability.io.remedies import Reading
from reliability.io.saved.contents import Manifest, Opener
from reliability.io.tabular import plant_lists
from reliability.io.tabular.headers import COLUMNS, SERIES
from reliability.io.tabular.tables import table_of, without_guard
from reliability.io.time_series.series import series_of
from reliability.model.arguments import TableLike
from reliability.model.errors import InputError, warn
from reliability.model.input_table import ACCEPTED, Table, key
from reliability.model.profiles import PROFILES
from reliability.model.unused_columns import misnamed_columns, other_unused_columns


def read_tables(
    openers: Mapping[str, Opener],
    options: FileOptions,
    log: Log,
    saved: Mapping[str, Manifest],
    timing: Manifest,
) -> dict[str, Reading]:
    """Series come after the tables whose names head them, and profiles after the load."""
    readings: dict[str, Reading] = {}
    for table in sorted(openers, key=lambda table: (table in SERIES, table != "load")):
        owner = readings.get(PROFILES.get(table, "buses")) if table in SERIES else None
        load = readings.get("load") if table in SERIES else None
        is_dated = load is not None and "timestamp" in load.frame
        readings[table] = read_one(
            openers[table],
            table,
            options,
            log,
            names=_names(owner.frame) if owner else (),
            hints=timing | saved[table] if table in saved else None,
            load_times=pd.DatetimeIndex(load.frame["timestamp"]) if load and is_dated else None,
            is_one_of_several=len(openers) > 1,
        )
        if table == "load" and (table not in saved or saved[table].get("is_changed")):
            _keep_timing(readings[table], timing, saved.get(table, {}).get("rows"))
    options.check_used(log)
    return readings


def _keep_timing(load: Reading, timing: Manifest, saved_rows: int | None) -> None:
    """The step and the years of a manifest hold for a changed load only while it is as long."""
    frame = load.frame
    if saved_rows in (None, len(frame)):
        for name in ("years", "step_h"):
            if timing.get(name):
                frame.attrs.setdefault(name, timing[name])
    elif (
        "timestamp" not in frame
        and "step_h" not in frame.attrs
        and timing.get("step_h", 1) not in (1, None)
    ):
        cause = (
            f"it has no times, and is not the load of {timing['step_h']:g} h steps that was saved; give "
            "step_h=1, or whichever its step is"
        )
        raise InputError(cause, table=load.sheet.source)


def read_one(
    opener: Opener,
    table: str,
    options: FileOptions,
    log: Log,
    *,
    names: Collection[str] = (),
    hints: Manifest | None = None,
    load_times: pd.DatetimeIndex | None = None,
    is_one_of_several: bool = False,
) -> Reading:
    """Read a table. ``hints`` is what the manifest says of it, if the library wrote it."""
    is_changed = bool(hints and hints.get("is_changed"))
    is_saved = hints is not None and not is_changed
    hints = hints if hints and is_saved else {}
    labels = {key(label): label for label in hints.get("labels", ())}
    known = {*names, *labels, *options.headers}
    sheets = opener(HeaderSearch(table, known, options.header_row, is_one_of_several, log))
    if is_saved:
        sheets = [_as_saved(sheet, table, hints) for sheet in sheets]
    elif is_changed:
        sheets = [_without_guards(sheet) for sheet in sheets]
    sheet = counted_rows(sheets, table, options, log, is_saved)
    if table in ("units", "load") and not is_saved and not sheet.cells.size:
        raise InputError("the table is empty", table=sheet.source)
    if table in SERIES:
        frame = series_of(sheet, table, options, log, {*names, *labels}, is_saved, load_times)
        if table == "load" and options.timezone:
            # The user has said whose days count, even if they are those of UTC.
            frame.attrs["confirmed"] = ["utc_days"] if "UTC" in options.timezone.upper() else []
        return Reading(frame.rename(columns=labels), sheet, {}, names)
    frame, header_of = table_of(sheet, table, options, log, hints["text"] if is_saved else None)
    if table == "units" and options.repeats:
        frame = plant_lists.without_repeats(frame, options.repeats, sheet.source, log)
    if table == "units" and (rates := _unit_outages(options)) is not None:
        frame = plant_lists.with_rates(frame, rates, header_of, sheet.source, log)
    if "accepted" in hints:
        frame.attrs[ACCEPTED] = [*frame.attrs.get(ACCEPTED, ()), *hints["accepted"]]
    return Reading(frame, sheet, header_of)


def _as_saved(sheet: Sheet, table: str, hints: Manifest) -> Sheet:
    return replace(
        sheet,
        cells=sheet.cells.rename(columns=lambda header: without_guard(header).strip()),
        timezone=hints.get("timezone"),
        step_h=hints.get("step_h"),
        years=hints.get("years") if table == "load" else None,
    )


def _without_guards(sheet: Sheet) -> Sheet:
    cells = sheet.cells.rename(columns=without_guard)
    guarded = [str(header) for header, own in cells.items() if "'" in "".join(own)]
    return replace(sheet, cells=cells).with_columns(
        {h: cells[h].map(without_guard) for h in guarded}
    )


def _unit_outages(options: FileOptions) -> TableLike | None:
    """The outage data, with the headers of a file or a DataFrame made ours."""
    rates = options.unit_outages
    if not isinstance(rates, str | os.PathLike | pd.DataFrame):
        return rates
    own = FileOptions(decimal=options.decimal, encoding=options.encoding)
    return read_one(partial(sheets_of, rates, options=own), "units", own, Log()).frame


def warn_of_table(name: str, frame: pd.DataFrame) -> None:
    """Warn of the columns that have no effect, where no ``System`` looks at a table."""
    if name in SERIES or name == "units":
        return
    table = Table(name, frame)
    table.known.update(COLUMNS[name])
    for text in (*map(str, misnamed_columns(table)), *other_unused_columns(table)):
        warn(text)


def _names(table: pd.DataFrame) -> Collection[str]:
    """The names and groups of a table's rows, by which the columns of a series may be headed."""
    columns = [table[column] for column in ("name", "group") if column in table]
    return {key(name) for column in columns for name in column.dropna()}
