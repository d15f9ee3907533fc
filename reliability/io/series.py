"""A load or a profile: which columns hold its values, and in what layout."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from reliability.io import headers
from reliability.io.calendar import Series, filled, on_even_steps, repeats
from reliability.io.clock import kind_of_time
from reliability.io.numerals import decimal_sign, numbers
from reliability.io.options import FileOptions, Log
from reliability.io.sheets import NUMBER, Sheet
from reliability.io.times import TimeColumns, Times, time_columns, times_of, undated_step_h
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, choice, listed

_ZONES = {
    "zone",
    "zonename",
    "loadzone",
    "region",
    "regionid",
    "area",
    "loadarea",
    "bus",
    "subregion",
    "weatherzone",
}
_SUMMARIES = ("daily_peak_mw", "exceeded_h", "exceeded_days")
_UNIT = re.compile(r"(?<![a-z])([kmg]w)(h?)(?![a-z])")


def series_of(
    sheet: Sheet, table: str, options: FileOptions, log: Log, names: Collection[str], exact: bool
) -> pd.DataFrame:
    """The table in MW or shares, with a ``timestamp`` if it has dates.

    ``names`` are the buses or units that may head its columns. The ``exact`` headers of a saved case are
    taken as they are. A step or a number of years that the values do not show goes into ``attrs``.
    """
    if exact:
        found = TimeColumns([h for h in sheet.cells if h == "timestamp"], [], [], {})
        options = replace(options, stamps="start")
    else:
        sheet = _hour_by_hour(sheet, names) if table == "load" else sheet
        found = time_columns(sheet, [*names, *options.load_columns], options, log)
    times = times_of(sheet, found, options, log) if len(sheet.cells) else None
    zone = _zone_column(sheet, times, options, log) if table == "load" and not exact else None
    rest = [header for header in sheet.cells.columns if header not in (*found.headers, zone)]
    if table == "load" and not exact:
        meant = _load_columns(sheet, rest, names, options, log)
    else:
        meant = {header: header for header in rest}
    decimal = options.decimal or (
        "." if exact and sheet.delimiter != ";" else decimal_sign(sheet, list(meant))
    )
    values, energy = _numbers(sheet, meant, table, decimal, () if not exact else list(meant), names)
    step_h = None
    if times is None:
        step_h = undated_step_h(sheet, found)
        if zone:
            raise sheet.error(
                None, zone, "a row for each zone needs a column with dates; give time_column"
            )
        if not options.weather_years or table != "load":
            values = (
                filled(
                    sheet,
                    values,
                    "row " + values.index.astype(str),
                    3600 * (step_h or 1),
                    options,
                    log,
                )
                if options.fill
                else values
            )
    else:
        series = Series(times, values, sheet.cells.index.to_numpy())
        series = _by_zone(sheet, series, zone, names, log) if zone else series
        values = on_even_steps(sheet, series, options, log)
        if zone and not names:
            values = values[["timestamp"]].assign(
                load_mw=values.drop(columns="timestamp").sum(axis=1)
            )
        if len(values) > 1:
            step_h = values["timestamp"].iloc[:3].diff().min() / pd.Timedelta(hours=1)
    if energy:
        if step_h is None and not options.load_columns:
            cause = (
                "this is energy, which is the load only if the steps are hours; if "
                "so, name it as load_column"
            )
            raise sheet.error(None, energy[0], cause)
        columns = values.columns.drop("timestamp", errors="ignore")
        values[columns] = values[columns] / (step_h or 1)
        log.note(
            sheet.source,
            f"{listed(energy)} is energy, and was divided by the step of {step_h or 1:g} h",
        )
    if table == "load" and options.weather_years:
        values = _end_to_end(sheet, values, step_h or 1, options, log)
    if step_h and "timestamp" not in values:
        values.attrs["step_h"] = step_h
    return values


def _hour_by_hour(sheet: Sheet, names: Collection[str]) -> Sheet:
    """A table with a date and 24 columns of hours in each row, as one with a row for each hour."""
    columns = list(sheet.cells.columns)
    found = [
        re.fullmatch(r"(?:he|hr?|hour)?(\d\d?)(?:00)?", headers.folded(c)) for c in columns[1:]
    ]
    hours = [int(match[1]) if match else None for match in found]
    if (
        hours not in (list(range(24)), list(range(1, 25)))
        or set(columns) & set(names)
        or not kind_of_time(sheet.cells[columns[0]], True)
    ):
        return sheet
    cells = {
        columns[0]: sheet.cells[columns[0]].to_numpy().repeat(24),
        "hour_ending": [str(hour) for hour in range(1, 25)] * len(sheet.cells),
        "load_mw": sheet.cells[columns[1:]].to_numpy().ravel(),
    }
    return replace(sheet, cells=pd.DataFrame(cells, sheet.cells.index.repeat(24), dtype=object))


def _zone_column(sheet: Sheet, times: Times | None, options: FileOptions, log: Log) -> str | None:
    if options.zone_column:
        log.used.add(("zone_column", ""))
        return choice(
            options.zone_column, f"{sheet.source}: zone_column", list(sheet.cells.columns)
        )
    zones = [h for h in sheet.cells if headers.folded(h) in _ZONES and sheet.cells[h].nunique() > 1]
    return (
        zones[0]
        if len(zones) == 1 and times and 2 * len(np.unique(times.wall_s)) <= len(times.wall_s) + 1
        else None
    )


def _load_columns(
    sheet: Sheet, rest: list[str], names: Collection[str], options: FileOptions, log: Log
) -> dict[str, str]:
    """The headers that hold the load, and the column that each goes to. Those of one column are summed."""
    meaning = headers.meanings("load")
    known = {
        h: meaning[headers.folded(h)][0]
        for h in rest
        if headers.folded(h) in meaning and h not in names
    }
    given = {
        str(h): c for c, h in options.columns.items() if c in ("load_mw", *_SUMMARIES) and h in rest
    }
    log.used.update(("columns", column) for column in given.values())
    numeric = [header for header in rest if _may_be_load(sheet.cells[header])] or rest
    dated = {h: year[0] for h in rest if (year := re.search(r"(?<!\d)(19|20)\d\d(?!\d)", h))}
    years = sorted(dated, key=dated.__getitem__)
    if options.weather_years:
        meant = {header: header for header in options.load_columns or years or numeric}
    elif options.load_columns or given:
        meant = given | dict.fromkeys(options.load_columns, "load_mw")
    elif known and len(set(known.values())) == len(known):
        meant = known
    elif rest and set(rest) <= set(names):
        meant = {header: header for header in rest}
    elif set(numeric) <= set(names):
        meant = {header: header for header in rest if header in names}
    elif len(numeric) == 1:
        meant = {numeric[0]: "load_mw"}
    else:
        remedy = "weather_years=True if each is a year, or " if len(years) > 1 else ""
        raise InputError(
            f"each of the columns {listed(known or numeric)} could be the load; give "
            f"{remedy}load_column: one, or several to be summed",
            table=sheet.source,
        )
    for header, column in meant.items():
        choice(header, f"{sheet.source}: load_column", rest)
        log.note(sheet.source, f"{header!r} is {column}")
    if left := [header for header in rest if header not in meant]:
        tell = (
            log.note if options.load_columns or given or not set(left) & set(numeric) else log.warn
        )
        tell(sheet.source, f"the columns {listed(left)} are not read")
    return meant


def _may_be_load(cells: pd.Series) -> bool:
    """Whether a column holds numbers that are neither a count of the rows nor one label for all."""
    head = cells.head(200).str.strip(NUMBER)
    if head.str.match(r"[+-]?[\d.,]").mean() < 0.5:
        return False
    steps = pd.to_numeric(head, errors="coerce").diff()[1:]
    named = re.search(r"(^|[^a-z])(id|index|row|nr|no|number|code)$", str(cells.name).lower())
    return not (named or (len(head) > 2 and (steps == 1).all() and head.iloc[0] in ("0", "1")))


def _numbers(
    sheet: Sheet,
    meant: dict[str, str],
    table: str,
    decimal: str,
    exact: Collection[str],
    names: Collection[str],
) -> tuple[pd.DataFrame, list[str]]:
    """The columns as numbers, with any unit in a header applied; and the headers that state energy."""
    kind, values, energy = headers.SERIES[table], dict[str, Floats](), []
    for header, column in meant.items():
        unit = (
            None
            if header in exact or header in names or table != "load"
            else _UNIT.search(header.lower())
        )
        factor = (
            headers.units_of("power")[unit[1]]
            if unit
            else headers.meanings(table).get(headers.folded(header), ("", 1.0))[1]
        )
        energy += [header] if unit and unit[2] else []
        own = numbers(
            sheet, header, decimal, 1.0 if header in exact else factor, headers.units_of(kind)
        )
        values[column] = values[column] + own if column in values else own
    if 0 < len(energy) < len(meant):
        raise sheet.error(
            None,
            energy[0],
            "this is energy, and other columns are power; choose among them with load_column",
        )
    return pd.DataFrame(values, sheet.cells.index), energy


def _by_zone(sheet: Sheet, series: Series, zone: str, buses: Collection[str], log: Log) -> Series:
    """A row for each time: with a column for each zone if there are buses, else with their sum."""
    if list(series.values.columns) != ["load_mw"]:
        raise sheet.error(
            None, zone, "a row for each zone needs one column of load; give load_column"
        )
    code, zones = pd.factorize(sheet.cells[zone].str.strip(NUMBER).str.removesuffix(".0"))
    instant_s = series.times.wall_s - np.nan_to_num(series.times.offset_s).astype(np.int64)
    again = repeats([instant_s, code])
    row, _ = pd.factorize(instant_s * (again.max() + 1) + again)
    wide = np.full((row.max() + 1, len(zones)), np.nan)
    wide[row, code] = series.values["load_mw"].to_numpy()
    total = np.nansum(wide, axis=1)
    for name, own in zip(zones, wide.T, strict=True):
        is_sum = (
            len(zones) > 2 and total.any() and np.allclose(2 * np.nan_to_num(own), total, rtol=2e-3)
        )
        if is_sum or headers.is_total(name):
            others = [other for other in zones if other != name]
            raise sheet.error(
                None,
                zone,
                f"{name!r} is the total of the other zones; give keep={{{zone!r}: {others}}}",
            )
    first = series.take(np.unique(row, return_index=True)[1])
    log.note(
        sheet.source,
        f"the zones {listed(zones)} of {zone!r} {'are buses' if buses else 'are summed'}",
    )
    return first._replace(values=pd.DataFrame(wide, columns=list(zones)))


def _end_to_end(
    sheet: Sheet, values: pd.DataFrame, step_h: float, options: FileOptions, log: Log
) -> pd.DataFrame:
    """Each column is a year. One that is shorter than the others, as beside a leap year, ends in blanks."""
    years = []
    for column in values.columns.drop("timestamp", errors="ignore"):
        own = values[[column]].iloc[
            : len(values) - int(values[column].notna().to_numpy()[::-1].argmax())
        ]
        if (len(values) - len(own)) * step_h > 24:
            raise sheet.error(
                own.index[-1],
                column,
                "this year ends over a day before the others; choose years with load_column",
            )
        years.append(
            filled(sheet, own, "row " + own.index.astype(str), 3600 * step_h, options, log)[column]
        )
    load = pd.concat(years).to_frame("load_mw")
    labels = [int(str(year.name)) for year in years if re.fullmatch(r"(19|20)\d\d", str(year.name))]
    if len(labels) == len(years) and labels == list(range(labels[0], labels[0] + len(labels))):
        stamps = pd.date_range(
            str(labels[0]), str(labels[-1] + 1), freq=pd.Timedelta(hours=step_h), inclusive="left"
        )
        if stamps.year.value_counts(sort=False).tolist() == list(map(len, years)):
            load.insert(0, "timestamp", stamps)
    load.attrs["years"] = len(years)
    log.note(sheet.source, f"{len(years)} weather years are laid end to end")
    return load
