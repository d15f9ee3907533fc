"""From the times of a file's rows to even steps: order, changes of the clocks, and gaps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.io.clock import DAY_S
from reliability.io.options import FileOptions, Log
from reliability.io.sheets import Sheet
from reliability.io.times import Times, usual_step_s
from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.errors import InputError
from reliability.model.timeline import zone_with

MAX_GAP_H = 6
# Where a series skips or repeats an hour and names no zone, these are tried. Their rules cover most grids.
_ZONES = (
    "America/New_York",
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
)


class Series(NamedTuple):
    """``values`` has a row for each time, and ``lines`` says where each stands in the file."""

    times: Times
    values: pd.DataFrame
    lines: Ints

    def take(self, rows: Ints) -> "Series":
        return Series(self.times.take(rows), self.values.iloc[rows], self.lines[rows])


def on_even_steps(sheet: Sheet, series: Series, options: FileOptions, log: Log) -> pd.DataFrame:
    """The values with a ``timestamp`` at the start of each step, by their line in the file."""
    instants_s = _instants_s(series.times)
    step_s = usual_step_s(instants_s)
    if (np.diff(instants_s) < 0).any():
        series = _in_order(sheet, series, log)
    marks = options.stamps or series.times.marks
    if marks == "end":
        series = series._replace(times=series.times._replace(wall_s=series.times.wall_s - step_s))
        log.note(sheet.source, "the times mark the end of each step, and were moved to its start")
    try:
        series, stamps = _placed(sheet, series, step_s, options.timezone, log)
    except KeyError:
        raise InputError(
            f"timezone: {options.timezone!r} is not a name such as 'Europe/Berlin'"
        ) from None
    first, last = stamps[[0, -1]].tz_localize(None)
    if (
        not marks
        and step_s < DAY_S
        and last == last.normalize() > first == first.normalize() + pd.Timedelta(seconds=step_s)
    ):
        cause = (
            f"the times run from {first} to midnight, so they may mark the end of each step; "
            'give stamps="end" or "start"'
        )
        raise sheet.error(None, series.times.column, cause)
    series, stamps = _with_missing_rows(sheet, series, stamps, step_s, options)
    values = filled(sheet, series.values.set_axis(series.lines), stamps, step_s, options, log)
    return pd.DataFrame(
        {"timestamp": stamps, **{name: values[name].to_numpy() for name in values}}, series.lines
    )


def _instants_s(times: Times) -> Ints:
    return times.wall_s - np.nan_to_num(times.offset_s).astype(np.int64)


def repeats(keys: Ints | list[Ints]) -> Ints:
    """How many earlier rows have the same keys."""
    size = len(keys[0]) if isinstance(keys, list) else len(keys)
    return np.asarray(pd.Series(np.zeros(size)).groupby(keys).cumcount())


def _in_order(sheet: Sheet, series: Series, log: Log) -> Series:
    rows, instants_s = np.arange(len(series.lines)), _instants_s(series.times)
    if np.median(np.sign(np.diff(instants_s))) < 0:
        rows = rows[::-1]
    # An hour that the clocks repeat is passed through once, and then again.
    own_s = instants_s[rows]
    rows = rows[np.lexsort((own_s, repeats(own_s), own_s // 3600))]
    if (np.diff(rows) < 0).any():
        log.note(sheet.source, "the rows were put in order of time")
    return series.take(rows)


def _placed(
    sheet: Sheet, series: Series, step_s: int, timezone: str | None, log: Log
) -> tuple[Series, pd.DatetimeIndex]:
    """The time of each row, in its zone if that is known or needed."""
    times = series.times
    if not np.isnan(times.offset_s[0]):
        utc = pd.to_datetime(_instants_s(times), unit="s", utc=True)
        zone = timezone or zone_with(utc, pd.to_timedelta(times.offset_s, unit="s"))
        if zone is None:
            raise sheet.error(
                None, times.column, "no time zone has these offsets from UTC; give timezone"
            )
        if not timezone and not times.offset_s.any():
            log.warn(
                sheet.source,
                "the times are in UTC, so days are UTC days; for local days, give timezone",
            )
        return series, utc.tz_convert(zone)
    local, blank = (
        pd.to_datetime(times.wall_s, unit="s"),
        series.values.isna().all(axis=1).to_numpy(),
    )
    even = bool((np.diff(times.wall_s) == step_s).all())
    if step_s >= DAY_S:
        return series, local.tz_localize(
            timezone, nonexistent="shift_forward", ambiguous=np.ones(len(local), dtype=bool)
        ) if timezone else local
    for zone in [timezone] if timezone else () if even and not blank.any() else _ZONES:
        skipped = np.zeros(len(local), dtype=bool)
        skipped[blank] = _localized(local[blank], np.ones(blank.sum(), dtype=bool), zone).isna()
        kept = series.take(np.flatnonzero(~skipped))
        stamps = _as_numbered(kept.times.wall_s, step_s, zone, bool(timezone))
        if stamps is None and timezone and not (even and not skipped.any()):
            stamps = _localized(local[~skipped], repeats(kept.times.wall_s) == 0, zone)
        if stamps is not None and not stamps.hasnans:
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


def _localized(local: pd.DatetimeIndex, first_pass: Bools, zone: str) -> pd.DatetimeIndex:
    return local.tz_localize(zone, ambiguous=first_pass, nonexistent="NaT")


def _as_numbered(wall_s: Ints, step_s: int, zone: str, named: bool) -> pd.DatetimeIndex | None:
    """Even steps from the first time on, if the rows are those in a zone.

    On the day that the clocks change, publishers number the hours in their own ways.
    """
    start = pd.to_datetime(wall_s[:1], unit="s").tz_localize(
        zone, ambiguous=np.array([True]), nonexistent="shift_forward"
    )
    even = pd.date_range(start[0], periods=len(wall_s), freq=pd.Timedelta(seconds=step_s))
    own_s = even.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    changing = np.isin(own_s // DAY_S, own_s[1:][np.diff(own_s) != step_s] // DAY_S)
    fits = (own_s == wall_s) | (changing & (np.abs(own_s - wall_s) <= 3600))
    return even if fits.all() and (named or changing.any()) else None


def _with_missing_rows(
    sheet: Sheet, series: Series, stamps: pd.DatetimeIndex, step_s: int, options: FileOptions
) -> tuple[Series, pd.DatetimeIndex]:
    """The series with a blank row for each step that it lacks."""
    by_clock = stamps.tz_localize(None) if step_s >= DAY_S else stamps
    steps = np.asarray((by_clock - by_clock[0]) / pd.Timedelta(seconds=step_s))
    apart = np.diff(steps)
    if (odd := (apart <= 0) | (apart % 1 != 0)).any():
        row = int(odd.argmax()) + 1
        cause = (
            f"the time {stamps[row]} is repeated; give zone_column if there is a row for each zone, "
            "keep to choose among the rows, or timezone if the clocks go back"
            if apart[row - 1] <= 0
            else (
                f"the time {stamps[row]} is off the steps of {step_s / 3600:g} h; keep "
                "can choose among the rows"
            )
        )
        raise sheet.error(series.lines[row], series.times.column, cause)
    if (apart == 1).all():
        return series, stamps
    row = int(apart.argmax())
    _check_gap(
        sheet,
        series.lines[row + 1],
        series.times.column,
        stamps[row] + pd.Timedelta(seconds=step_s),
        (apart[row] - 1) * step_s,
        options,
    )
    place, count = steps.astype(np.int64), int(steps[-1]) + 1
    values = series.values.set_axis(place).reindex(range(count))
    lines = series.lines[place.searchsorted(np.arange(count))]
    return series._replace(values=values, lines=lines), pd.date_range(
        stamps[0], periods=count, freq=pd.Timedelta(seconds=step_s)
    )


def _check_gap(
    sheet: Sheet, line: int, column: object, start: object, length_s: float, options: FileOptions
) -> None:
    gap = f"a gap of {length_s / 3600:g} h from {start}"
    if length_s > MAX_GAP_H * 3600:
        raise sheet.error(
            line,
            column,
            f"{gap} is too long to fill; supply its values, or choose a shorter period with keep",
        )
    if not options.fill:
        remedy = 'give fill="interpolate"' + (
            "" if options.timezone else ", or timezone if the clocks skip it"
        )
        raise sheet.error(line, column, f"{gap}; {remedy}")


def filled(
    sheet: Sheet,
    values: pd.DataFrame,
    labels: pd.Index,
    step_s: float,
    options: FileOptions,
    log: Log,
) -> pd.DataFrame:
    """The values with each short gap bridged by a straight line. ``labels`` name the steps."""
    gaps = []
    for column in values.columns[values.isna().any()]:
        own: Floats = values[column].to_numpy(copy=True)
        missing = np.isnan(own)
        for first, end in np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(
            -1, 2
        ):
            if first == 0 or end == len(own):
                cause = (
                    "the value is missing at an end of the series, where nothing can be "
                    "filled in; remove the row, or choose rows with keep"
                )
                raise sheet.error(values.index[first], column, cause)
            _check_gap(
                sheet, values.index[first], column, labels[first], (end - first) * step_s, options
            )
            own[first:end] = np.linspace(own[first - 1], own[end], end - first + 2)[1:-1]
            gaps.append(f"{column} from {labels[first]} for {(end - first) * step_s / 3600:g} h")
        values = values.assign(**{column: own})
    if gaps:
        log.warn(sheet.source, f"gaps were filled by interpolation: {'; '.join(gaps)}")
    return values
