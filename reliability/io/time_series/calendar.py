"""From the clock times of a file's rows to instants: their period, their order and their zone."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.io.cells.sheets import Sheet
from reliability.io.options import FileOptions, Log, period_option
from reliability.io.time_series.clock import DAY_S
from reliability.io.time_series.times import Times, usual_step_s
from reliability.model.arrays import Bools, Ints
from reliability.model.timeline import zone_with

# Where a series skips or repeats an hour and names no zone, these are tried. Their rules cover most grids.
_ZONES = (
    "America/New_York",
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
    "America/Sao_Paulo",
    "America/Mexico_City",
)


class Series(NamedTuple):
    """``values`` has a row for each time, and ``lines`` says where each stands in the file."""

    times: Times
    values: pd.DataFrame
    lines: Ints

    def take(self, rows: Ints) -> "Series":
        return Series(self.times.take(rows), self.values.iloc[rows], self.lines[rows])


class Readings(NamedTuple):
    """A series whose times are placed. ``column`` is the header that they came from."""

    stamps: pd.DatetimeIndex
    values: pd.DataFrame
    lines: Ints
    column: str

    def take(self, rows: Ints | Bools) -> "Readings":
        return Readings(self.stamps[rows], self.values.iloc[rows], self.lines[rows], self.column)

    def cut_to(self, load_times: pd.DatetimeIndex, source: str, log: Log) -> "Readings":
        """The readings from the load's first step to the end of its last, if they can be compared."""
        if (self.stamps.tz is None) != (load_times.tz is None) or len(load_times) < 2:
            return self
        end = load_times[-1] + (load_times[1:] - load_times[:-1]).min()
        inside = np.asarray((self.stamps >= load_times[0]) & (self.stamps < end))
        if inside.all() or not inside.any():
            return self
        log.note(
            source, f"{(~inside).sum():,} rows lie outside the load's period, and are left out"
        )
        return self.take(inside)


def stamps_of(seconds: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]")).as_unit("ns")


def rows_in_period(
    sheet: Sheet, times: Times, has_value: Bools, options: FileOptions, log: Log
) -> Bools:
    """Which rows start within ``period``, on the clock that the load's days will follow."""
    log.use("period")
    zone = options.timezone or sheet.timezone
    local = stamps_of(times.wall_s)
    utc = stamps_of(times.instants_s).tz_localize("UTC")
    if times.has_offsets and zone:
        local = utc.tz_convert(zone).tz_localize(None)

    def seconds_after(bound: pd.Timestamp) -> Ints:
        if bound.tz is None:
            return np.asarray((local - bound).total_seconds())
        if times.has_offsets:
            return np.asarray((utc - bound).total_seconds())
        return seconds_after(bound.tz_convert(zone or bound.tz).tz_localize(None))

    start, end = options.span
    inside = np.ones(len(local), dtype=bool)
    if start is not None:
        inside &= seconds_after(start) >= 0
    if end is not None:
        inside &= seconds_after(end) < 0
    counted = inside & has_value
    if not counted.any():
        valued = local[has_value]
        whole = period_option(
            valued.min().floor("D"), valued.max().floor("D") + pd.Timedelta(days=1)
        )
        raise sheet.error(None, times.column, f"no value lies in period; all lie in {whole}")
    step_s = usual_step_s(times.instants_s[counted])
    starts_late = start is not None and seconds_after(start)[counted].min() >= step_s
    ends_early = end is not None and seconds_after(end)[counted].max() < -step_s
    if starts_late or ends_early:
        first, last = (time.floor("min") for time in (local[counted].min(), local[counted].max()))
        log.warn(sheet.source, f"it does not fill period: its values run from {first} to {last}")
    log.note(sheet.source, f"{(~inside).sum():,} rows lie outside period, and are left out")
    return inside


def place_in_time(
    sheet: Sheet, series: Series, step_s: int, options: FileOptions, log: Log
) -> Readings:
    """The rows in order of their starts, in their zone if that is known or needed."""
    if (np.diff(series.times.instants_s) < 0).any():
        series = _in_order(sheet, series, log)
    if (options.stamps or series.times.marks) == "end":
        log.note(sheet.source, "the times mark the end of each step, and were moved to its start")
    # A reading that is to be averaged need only land within its step, however long it lasted.
    times = series.times.as_starts(options, 1 if options.step_h else step_s)
    series = series._replace(times=times)
    timezone = options.timezone or sheet.timezone
    if times.has_offsets:
        stamps = _by_offsets(sheet, times, timezone)
    else:
        series, stamps = _by_clock(sheet, series, step_s, timezone, log)
    if not times.marks:
        _check_times_are_starts(sheet, times.column, stamps, step_s)
    readings = Readings(stamps, series.values, series.lines, times.column)
    if stamps.is_monotonic_increasing:
        return readings
    return readings.take(np.argsort(stamps.values, kind="stable"))


def _check_times_are_starts(
    sheet: Sheet, column: str, stamps: pd.DatetimeIndex, step_s: int
) -> None:
    first, last = stamps[[0, -1]].tz_localize(None)
    starts_a_step_late = first == first.normalize() + pd.Timedelta(seconds=step_s)
    if step_s < DAY_S and starts_a_step_late and first < last == last.normalize():
        cause = (
            f"the times run from {first} to midnight, so they may mark the end of each step; "
            "give stamps='end' or stamps='start'"
        )
        raise sheet.error(None, column, cause)


def earlier_repeats(*keys: Ints) -> Ints:
    """How many earlier rows have the same keys."""
    return np.asarray(pd.Series(np.zeros(len(keys[0]))).groupby(list(keys)).cumcount())


def _in_order(sheet: Sheet, series: Series, log: Log) -> Series:
    rows = np.arange(len(series.lines))
    instants_s = series.times.instants_s
    if np.median(np.sign(np.diff(instants_s))) < 0:
        rows = rows[::-1]
    # An hour that the clocks repeat is passed through once, and then again.
    own_s = instants_s[rows]
    rows = rows[np.lexsort((own_s, earlier_repeats(own_s), own_s // 3600))]
    if (np.diff(rows) < 0).any():
        log.note(sheet.source, "the rows were put in order of time")
    return series.take(rows)


def _by_offsets(sheet: Sheet, times: Times, timezone: str | None) -> pd.DatetimeIndex:
    utc = stamps_of(times.instants_s).tz_localize("UTC")
    zone = timezone or zone_with(utc, pd.to_timedelta(times.offset_s, unit="s"))
    if zone is None:
        cause = "no time zone has these offsets from UTC; give timezone='UTC', or the local one"
        raise sheet.error(None, times.column, cause)
    return utc.tz_convert(zone)


def _by_clock(
    sheet: Sheet, series: Series, step_s: int, timezone: str | None, log: Log
) -> tuple[Series, pd.DatetimeIndex]:
    """The times of rows without offsets: in the stated zone, in one that fits, or as they stand."""
    local = stamps_of(series.times.wall_s)
    if step_s >= DAY_S:
        first_pass = np.ones(len(local), dtype=bool)
        return series, local.tz_localize(timezone, first_pass, nonexistent="shift_forward")
    is_even = bool((np.diff(series.times.wall_s) == step_s).all())
    blank = series.values.isna().all(axis=1).to_numpy()
    if not timezone and is_even and not blank.any():
        return series, local
    zones = [timezone] if timezone else _ZONES
    for zone in zones:
        skipped = np.zeros(len(local), dtype=bool)
        skipped[blank] = _localize(local[blank], np.ones(blank.sum(), dtype=bool), zone).isna()
        kept = series.take(np.flatnonzero(~skipped))
        stamps = _as_numbered(kept.times.wall_s, step_s, zone, is_stated=bool(timezone))
        if stamps is None and timezone and (skipped.any() or not is_even):
            # Downloads that overlap can hold both passes through a repeated hour twice.
            stamps = _localize(local[~skipped], earlier_repeats(kept.times.wall_s) % 2 == 0, zone)
        if stamps is None or stamps.hasnans:
            continue
        if skipped.any():
            log.note(sheet.source, f"{skipped.sum()} blank rows are times that the clocks skip")
        if not timezone:
            log.warn(
                sheet.source,
                f"the clocks change as in {zone}, so the times are read in that zone; "
                "give timezone if it is another",
            )
        return kept, stamps
    if timezone:
        log.warn(
            sheet.source,
            f"the times do not change with the clocks of {timezone}, and are read as they stand",
        )
    return series, local


def _localize(local: pd.DatetimeIndex, first_pass: Bools, zone: str) -> pd.DatetimeIndex:
    return local.tz_localize(zone, ambiguous=first_pass, nonexistent="NaT")


def _as_numbered(wall_s: Ints, step_s: int, zone: str, is_stated: bool) -> pd.DatetimeIndex | None:
    """Even steps from the first time on, if the rows are those in a zone.

    On the day that the clocks change, publishers number the hours in their own ways.
    """
    start = stamps_of(wall_s[:1]).tz_localize(zone, np.array([True]), nonexistent="shift_forward")
    even = pd.date_range(start[0], periods=len(wall_s), freq=pd.Timedelta(seconds=step_s))
    own_s = even.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    day = own_s // DAY_S
    days_of_change = day[1:][np.diff(own_s) != step_s]
    changing = np.isin(day, days_of_change)
    fits = (own_s == wall_s) | (changing & (np.abs(own_s - wall_s) <= 3600))
    return even if fits.all() and (is_stated or changing.any()) else None


def zone_that_changes_at(time: pd.Timestamp) -> str | None:
    """A zone whose clocks skip or repeat a time, if the time has no zone yet."""
    if time.tz is not None:
        return None
    for zone in _ZONES:
        if pd.isna(time.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")):
            return zone
    return None
