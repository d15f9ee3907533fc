"""Finding a series' time columns, by header and by content, and the time of each row."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.io import headers
from reliability.io.clock import DAY_S, days_of, kind_of_time, taken_apart, whole_numbers
from reliability.io.options import FileOptions, Log
from reliability.io.sheets import NUMBER, Sheet
from reliability.model.arrays import Floats, Ints
from reliability.model.errors import InputError, listed

_UTC, _ENDING = (
    re.compile(r"utc|gmt|zulu"),
    re.compile(r"(?<![a-z])end|end(ing)?($|[^a-z]|time|date)|^he$|^to$"),
)
_BEGINNING = re.compile(r"start|begin|^hb$|^from")
_WITHIN = ("hour_ending", "hour", "period")


class Times(NamedTuple):
    """Each row's time on the clock, in seconds from 1970, and its offset from UTC or NaN.

    ``marks`` is "start" or "end" if the file says which of a step its times mark.
    """

    column: str
    wall_s: Ints
    offset_s: Floats
    marks: str | None

    def take(self, rows: Ints) -> "Times":
        return self._replace(wall_s=self.wall_s[rows], offset_s=self.offset_s[rows])


class TimeColumns(NamedTuple):
    """The headers of whole times, dates and clock times; and of numbered parts, by their meaning."""

    stamps: list[str]
    dates: list[str]
    clocks: list[str]
    parts: dict[str, str]

    @property
    def headers(self) -> list[str]:
        return [*self.stamps, *self.dates, *self.clocks, *self.parts.values()]


def time_columns(
    sheet: Sheet, others: Collection[str], options: FileOptions, log: Log
) -> TimeColumns:
    """Every column but the ``others`` that holds time, or a part of it."""
    found, meaning = TimeColumns([], [], [], {}), headers.meanings("unit_outage_rate")
    for header in sheet.cells.columns:
        named = meaning.get(headers.folded(header), ("",))[0]
        if header == options.time_column:
            log.used.add(("time_column", ""))
            named = named or "timestamp"
        elif header in others:
            continue
        kind = kind_of_time(sheet.cells[header], named.startswith(("timestamp", "date")))
        if kind:
            {"stamp": found.stamps, "date": found.dates, "clock": found.clocks}[kind].append(header)
        elif named in ("year", "month", "day", "minute", *_WITHIN):
            found.parts.setdefault(named, header)
        elif re.match(
            r"(hour|hr)s?(number|no|nr|num|ending|end|beginning)", headers.folded(header)
        ):
            found.parts.setdefault(
                "hour_ending" if _ENDING.search(header.lower()) else "hour", header
            )
        elif named and header != "(first column)" and not _is_count(sheet, header):
            found.dates.append(header)  # It is meant as time, so reading it will say what is wrong.
        elif named and header != "(first column)":
            found.parts.setdefault("period", header)
    if found.dates and not (found.stamps or found.clocks or found.parts.keys() & set(_WITHIN)):
        first_day = sheet.cells[sheet.cells[found.dates[0]] == sheet.cells[found.dates[0]].iloc[0]]
        for header in first_day.columns.difference([*others, *found.headers], sort=False):
            count = pd.to_numeric(first_day[header].str.strip(NUMBER), errors="coerce").unique()
            if len(count) >= 23 and count.min() in (0, 1) and np.ptp(count) <= len(count):
                found.parts.setdefault("period", header)
    return found


def _is_count(sheet: Sheet, header: str) -> bool:
    return bool(sheet.cells[header].head(50).str.fullmatch(r"\x1f?\d{1,7}(\.0)?").all())


def times_of(sheet: Sheet, found: TimeColumns, options: FileOptions, log: Log) -> Times | None:
    """The time of each row, or ``None`` if the columns hold no dates."""
    stamps, dates, clocks = (
        [h for h in own if h == options.time_column] or own for own in found[:3]
    )
    in_parts = bool(dates) or {"year", "month", "day"} <= found.parts.keys()
    if options.time_column in (*dates, *clocks, *found.parts.values()):
        stamps = [header for header in stamps if _is_utc(header)]
    readings = [_of_stamps(sheet, header, options) for header in stamps]
    if options.time_column in found.stamps:
        readings += [
            _of_stamps(sheet, h, options) for h in found.stamps if _is_utc(h) and h not in stamps
        ]
    divided = bool(clocks or found.parts.keys() & set(_WITHIN))
    if in_parts and (
        not stamps or (divided and all(map(_is_utc, stamps)) and options.time_column not in stamps)
    ):
        readings.append(_of_parts(sheet, TimeColumns([], dates, clocks, found.parts), options))
    if not readings:
        return None
    # Local days count, and a start says more than an end; a column in UTC places the others in time.
    readings.sort(
        key=lambda t: (t.column != options.time_column, _is_utc(t.column), t.marks == "end")
    )
    times = readings[0]
    for other in readings[1:]:
        apart_s = times.wall_s - other.wall_s
        if np.ptp(apart_s) > 7200 or np.abs(apart_s).max() > DAY_S:
            cause = (
                f"the columns {times.column!r} and {other.column!r} hold different "
                "times; give time_column"
            )
            raise InputError(cause, table=sheet.source)
        if _is_utc(other.column) and not _is_utc(times.column) and np.ptp(apart_s):
            step_s = usual_step_s(other.wall_s)
            shift_s = step_s * ((other.marks == "end") - (times.marks == "end"))
            times = times._replace(offset_s=(apart_s + shift_s).astype(float))
    spare = [header for header in (*found.stamps, *found.dates) if header != times.column]
    log.note(
        sheet.source,
        f"the time is in {times.column!r}" + (f", and again in {listed(spare)}" if spare else ""),
    )
    return times


def usual_step_s(seconds: Ints) -> int:
    """The commonest distance between neighbouring times."""
    apart_s = np.diff(np.sort(seconds, kind="stable"))
    return int(pd.Series(apart_s[apart_s > 0]).mode()[0]) if apart_s.any() else 3600


def _is_utc(header: str) -> bool:
    return bool(_UTC.search(header.lower())) and not re.search(
        r"(utc|gmt)\s*[+-]\s*0?[1-9]", header.lower()
    )


def _marks(header: str) -> str | None:
    text = re.sub(r"([a-z])([A-Z])", r"\1 \2", header).lower()
    return "start" if _BEGINNING.search(text) else "end" if _ENDING.search(text) else None


def _of_stamps(sheet: Sheet, header: str, options: FileOptions) -> Times:
    cells = taken_apart(sheet, header)
    wall_s = days_of(sheet, header, cells.dates, options.dayfirst, True) * DAY_S + cells.seconds
    return _checked(
        sheet,
        Times(header, wall_s, cells.offset_s, "start" if cells.spans else _marks(header)),
        cells.seconds,
    )


def _of_parts(sheet: Sheet, found: TimeColumns, options: FileOptions) -> Times:
    parts, offset_s = found.parts, np.full(len(sheet.cells), np.nan)
    for several in (found.dates, [h for h in found.clocks if _marks(h) != "end"]):
        if len(several) > 1 and any(
            (sheet.cells[h] != sheet.cells[several[0]]).any() for h in several[1:]
        ):
            raise InputError(
                f"each of {listed(several)} could be the time; give time_column", table=sheet.source
            )
    if found.dates:
        column, dates = found.dates[0], taken_apart(sheet, found.dates[0]).dates
    else:
        year, month, day = (whole_numbers(sheet, parts[name]) for name in ("year", "month", "day"))
        code, distinct = pd.factorize(year * 10_000 + month * 100 + day)
        column, dates = (
            parts["day"],
            (code, [f"{n // 10_000}-{n // 100 % 100:02}-{n % 100:02}" for n in distinct]),
        )
    seconds: Ints = np.zeros(len(offset_s), dtype=np.int64)
    marks: str | None = "start"
    within = next((name for name in _WITHIN if name in parts), None)
    if found.clocks:
        header = min(found.clocks, key=lambda header: _marks(header) == "end")
        cells = taken_apart(sheet, header)
        seconds, offset_s, marks = (
            cells.seconds,
            cells.offset_s,
            "start" if cells.spans else _marks(header),
        )
        # A day whose clock times end at 00:00 means 24:00.
        if len(seconds) > 1 and (seconds[0] or marks == "end"):
            last_of_day = (
                (seconds == 0)
                & np.r_[False, dates[0][1:] == dates[0][:-1]]
                & np.r_[dates[0][1:] != dates[0][:-1], True]
            )
            seconds = np.where(last_of_day & (seconds[1] > seconds[0]), DAY_S, seconds)
    elif within:
        seconds = _by_number(sheet, parts, within, dates[0])
    wall_s = days_of(sheet, column, dates, options.dayfirst, True) * DAY_S + seconds
    return _checked(sheet, Times(column, wall_s, offset_s, marks), seconds)


def _checked(sheet: Sheet, times: Times, seconds: Ints) -> Times:
    zoned = ~np.isnan(times.offset_s)
    if zoned.any() and not zoned.all():
        row = sheet.cells.index[(zoned != zoned[0]).argmax()]
        raise sheet.error(row, times.column, "only some times have an offset from UTC")
    if _is_utc(times.column) and not zoned.any():
        times = times._replace(offset_s=np.zeros(len(zoned)))
    runs_to_24 = (seconds >= DAY_S).any() and seconds.min() > 0
    return times._replace(marks="end") if runs_to_24 and times.marks is None else times


def _by_number(sheet: Sheet, parts: dict[str, str], within: str, day: Ints) -> Ints:
    """Seconds from midnight to the start, for hours or periods counted from 0 or from 1."""
    count, length_s = whole_numbers(sheet, parts[within]), 3600
    if (
        count.max() > 25
        and within != "period"
        and count.max() % 100 == 0
        and not (count % 100).any()
    ):
        count = count // 100
    if within == "period":
        a_day = int(pd.Series(count).groupby(day).max().mode()[0]) + (count.min() == 0)
        length_s = DAY_S // a_day if a_day > 25 else 3600
    elif count.max() > 25:
        count = (count - count.min()) % 24 + min(count.min(), 1)
    from_one = within == "hour_ending" or (count.min() > 0 and (count.max() >= 24 or count[0] == 1))
    seconds = (count - from_one) * length_s
    if "minute" in parts:
        minute = whole_numbers(sheet, parts["minute"])
        seconds += 60 * (minute - (minute.min() if minute.max() == 60 else 0))
    elif "period" in parts and within != "period":
        part = whole_numbers(sheet, parts["period"])
        seconds += (part - part.min()) * (3600 // (np.ptp(part) + 1))
    return np.asarray(seconds)


def undated_step_h(sheet: Sheet, found: TimeColumns) -> float | None:
    """The step that times without dates show. They must run on evenly, or begin again each day."""
    hours = [found.parts[name] for name in _WITHIN[:2] if name in found.parts]
    if not (found.clocks or hours) or len(sheet.cells) < 2:
        return None
    header = (found.clocks or hours)[0]
    seconds = (
        taken_apart(sheet, header).seconds if found.clocks else 3600 * whole_numbers(sheet, header)
    )
    if not found.clocks and found.parts.keys() & {"minute", "period"}:
        seconds = _by_number(
            sheet, found.parts, next(name for name in _WITHIN if name in found.parts), 0 * seconds
        )
    apart_s = np.diff(seconds) % DAY_S
    step_s = (
        int(pd.Series(apart_s).mode()[0])
        if found.clocks or len(found.parts.keys() & {"minute", "period"})
        else 3600
    )
    if (wrong := (apart_s != step_s) | (apart_s == 0)).any():
        cause = (
            "the times do not run on evenly; with a row for each zone, give zone_column and dates"
        )
        raise sheet.error(sheet.cells.index[wrong.argmax() + 1], header, cause)
    return step_s / 3600
