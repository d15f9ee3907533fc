"""The indices of one outage table against a load (EPRI EL-1773, section 3.1)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reliability.generation.outage_tables import OutageTable
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, numbers
from reliability.model.load import read_demand
from reliability.model.timeline import Timeline
from reliability.results.indices import ratio


class FrequencyDuration(NamedTuple):
    """The expected number of shortfalls in the period, and their mean length."""

    frequency: float
    duration_h: float


def _series(load_mw: ArrayLike, step_h: float | None) -> tuple[Floats, Timeline]:
    demand = read_demand(load_mw, step_h)
    if demand.summary is not None:
        raise InputError(f"pass a {type(demand.summary).__name__} to a System", table="load")
    return demand.total_mw, demand.timeline


def lolp(table: OutageTable, load_mw: ArrayLike) -> float:
    """Loss of load probability: the share of the load's period spent short.

    Examples
    --------
    >>> from reliability import Unit
    >>> from reliability.generation import outage_table
    >>> lolp(outage_table([Unit(100, 0.1)]), [80, 0])
    0.05
    """
    return float(table.loss_probability(_series(np.atleast_1d(load_mw), None)[0]).mean())


def lole(table: OutageTable, load_mw: ArrayLike, step_h: float | None = None) -> float:
    """Loss of load expectation, in days: the sum of the risks at the daily peaks (3-11).

    Here and below, ``step_h`` comes from the load's timestamps, and is otherwise 1. For a list of
    daily peaks, pass ``step_h=24``.
    """
    load, timeline = _series(load_mw, step_h)
    return float(table.loss_probability(timeline.daily_max(load)).sum())


def hlole(table: OutageTable, load_mw: ArrayLike, step_h: float | None = None) -> float:
    """Hourly loss of load expectation: the expected hours short (3-17)."""
    load, timeline = _series(load_mw, step_h)
    return float(table.loss_probability(load).sum() * timeline.step_h)


def eens(table: OutageTable, load_mw: ArrayLike, step_h: float | None = None) -> float:
    """Expected energy not supplied over the load's period, in MWh (3-33).

    Examples
    --------
    >>> from reliability import Unit
    >>> from reliability.generation import outage_table
    >>> eens(outage_table([Unit(100, 0.1)]), [80, 60])
    14.0
    """
    load, timeline = _series(load_mw, step_h)
    return float(table.expected_shortfall(load).sum() * timeline.step_h)


def flol(table: OutageTable, load_mw: ArrayLike, step_h: float | None = None) -> float:
    """Frequency of loss of load: the expected number of shortfalls that begin (3-54).

    Outages and rises of the load both start them, and the period is taken as repeating. It is NaN
    if the table has no repair times.
    """
    load, timeline = _series(load_mw, step_h)
    chance = table.loss_probability(load)
    rises = np.maximum(chance - np.roll(chance, 1), 0).sum()
    return float(table.loss_frequency_per_h(load).sum() * timeline.step_h + rises)


def mean_duration_h(table: OutageTable, load_mw: ArrayLike, step_h: float | None = None) -> float:
    """The mean length of a shortfall: HLOLE over FLOL (3-50)."""
    return ratio(hlole(table, load_mw, step_h), flol(table, load_mw, step_h))


def frequency_one_event_a_day(
    table: OutageTable, load_mw: ArrayLike, step_h: float | None = None
) -> FrequencyDuration:
    """Frequency and duration with the load counted as rising once each day (3-62 and 3-63)."""
    load, timeline = _series(load_mw, step_h)
    return _daily(table, timeline.daily_max(load), load, np.array(timeline.step_h))


def frequency_exposure_factor(
    table: OutageTable, daily_peaks_mw: ArrayLike, exposure_h: ArrayLike
) -> FrequencyDuration:
    """Frequency and duration for a load at its peak ``exposure_h`` a day, else nil (3-64, 3-65).

    ``exposure_h`` is one number, or one for each day.
    """
    peaks_mw = numbers(daily_peaks_mw, "daily_peaks_mw", -np.inf)
    hours = numbers(exposure_h, "exposure_h", 0, 24)
    return frequency_multilevel(table, peaks_mw.reshape(-1, 1), hours.reshape(-1, 1))


def frequency_multilevel(
    table: OutageTable, levels_mw: ArrayLike, durations_h: ArrayLike
) -> FrequencyDuration:
    """Frequency and duration for a load with a few levels each day (3-66).

    ``levels_mw`` has a row for each day. ``durations_h`` has the same shape, or one row for all days.
    """
    levels = np.atleast_2d(numbers(levels_mw, "levels_mw", -np.inf))
    hours = numbers(durations_h, "durations_h", 0, 24)
    if not levels.size:
        raise InputError("the load is empty", table="load")
    try:
        hours = np.broadcast_to(hours, levels.shape)
    except ValueError:
        raise InputError(f"durations_h: shape {hours.shape}, but loads {levels.shape}") from None
    day_h = hours.sum(axis=1)
    if day_h.max() > 24 + 1e-9:
        raise InputError(f"durations_h: day {day_h.argmax()} has {day_h.max():g} h, more than 24")
    peaks_mw = np.where(hours > 0, levels, min(levels.min(), 0)).max(axis=1)
    return _daily(table, peaks_mw[day_h > 0], levels, hours)


def _daily(table: OutageTable, peaks: Floats, levels: Floats, hours: Floats) -> FrequencyDuration:
    by_outages = (table.loss_frequency_per_h(levels) * hours).sum()
    frequency = float(table.loss_probability(peaks).sum() + by_outages)
    short_h = float((table.loss_probability(levels) * hours).sum())
    return FrequencyDuration(frequency, ratio(short_h, frequency))
