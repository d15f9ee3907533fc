"""The result of a simulation in time order."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from reliability.model.arguments import Label
from reliability.model.arrays import Bools, Floats
from reliability.results.frames import figures_frame
from reliability.results.indices import UNKNOWN, Figure, customer_indices
from reliability.results.result import per_year_figures
from reliability.results.text import frame_figure
from reliability.simulation.estimation.customer_figures import customer_figures
from reliability.simulation.estimation.sampled_result import SampledResult
from reliability.simulation.estimation.tail_risk import TAIL_INDICES, tail, tail_indices
from reliability.simulation.time_order.chronicle import EXTREMES, SUMMED, Chronicle

_EENS = SUMMED.index("eens")


class WholeYears:
    """A chronicle that may be simulated only when it is first asked for."""

    def __init__(self, simulate: Callable[[], Chronicle]) -> None:
        self._simulate = simulate

    @cached_property
    def chronicle(self) -> Chronicle:
        return self._simulate()


class SequentialResult(SampledResult):
    """A sampled result that also holds each year's totals, and the shortfalls themselves.

    With a load of several years, a simulated year is a pass through them all. In ``per_year`` it is
    one of them, so there the tail risk is that of a single year.

    Steered days cannot show a whole year. After steered sampling, :attr:`yearly`, :attr:`events`,
    the tail risk, the extremes and the customers' indices come from a plain simulation, which runs when
    one is first asked for.
    """

    _TABLES = (*SampledResult._TABLES, "yearly", "events")

    _whole_years: WholeYears

    def _costly_names(self) -> tuple[str, ...]:
        customers = self._estimator.inputs.network.system.customers
        return (*TAIL_INDICES, *EXTREMES, *customer_indices(customers))

    def _costly_figures(self) -> dict[str, Figure]:
        chronicle = self._whole_years.chronicle
        figures = dict.fromkeys(TAIL_INDICES, UNKNOWN)
        if self._has_tail:
            lost_mwh, chances = self._lost_mwh(chronicle.totals[..., _EENS])
            figures = tail_indices(lost_mwh, chances, self._main["eens"])
        for name, seen in zip(EXTREMES, chronicle.extremes.max(axis=(0, 1)).tolist(), strict=True):
            figures[name] = Figure(value=seen, lower=seen, upper=math.inf, std_error=math.nan)
        return self._estimator.settled(figures | self._of_customers())

    def _of_customers(self, load_bus: int | None = None) -> dict[str, Figure]:
        """The customers' indices, of the system or at one place among the load buses."""
        inputs = self._estimator.inputs
        customers = inputs.network.system.customers
        if customers is None:
            return {}
        chronicle = self._whole_years.chronicle
        passes = len(chronicle.totals)
        if load_bus is None or inputs.single_bus:
            figures = customer_figures(customers, chronicle.interruptions.sum(axis=1), passes)
        else:
            bus = int(inputs.network.load_buses[load_bus])
            figures = customer_figures(customers, chronicle.interruptions[:, load_bus], passes, bus)
        return per_year_figures(figures, self._mean_of or 1)

    @property
    def _has_tail(self) -> bool:
        """A part of a year has no tail of whole years."""
        return not self._mean_of or self._whole_years.chronicle.totals.shape[1] == self._mean_of

    def _lost_mwh(self, mwh: Floats) -> tuple[Floats, Floats]:
        """From energy by pass and year: the same for this result's period, and each column's chance."""
        timeline = self._estimator.timeline
        if self._mean_of:
            timeline.year_starts()  # It raises unless there are whole years.
            return mwh, timeline.year_chances
        # A pass is one outcome: the sum of its years, each by its weight.
        year_weight = timeline.year_chances * mwh.shape[1]
        return mwh @ year_weight[:, None], np.ones(1)

    @property
    def _years(self) -> Floats:
        """A row for each pass, or in the mean year for each year: ``SUMMED``, then ``EXTREMES``."""
        chronicle = self._whole_years.chronicle
        if not self._mean_of:
            return np.hstack([chronicle.totals.sum(axis=1), chronicle.extremes.max(axis=1)])
        self._estimator.timeline.year_starts()  # It raises unless there are whole years.
        by_year = np.concatenate([chronicle.totals, chronicle.extremes], axis=2)
        return by_year.reshape(-1, by_year.shape[2])

    @property
    def yearly(self) -> pd.DataFrame:
        """Each year's ``hlole``, ``eens``, ``flol`` and ``lold``, and its worst event and hour.

        ``longest_event_h`` and ``largest_event_mwh`` are of the events that begin in it.
        ``deepest_hour_mw`` is the highest mean shortfall of any of its hours. With ``year_weights``,
        ``weight`` is how many times each year counts.
        """
        frame = pd.DataFrame(self._years, columns=[*SUMMED, *EXTREMES])
        if self._mean_of and (weights := self._estimator.timeline.year_weights) is not None:
            frame["weight"] = np.resize(weights * len(weights), len(frame))
        return (
            frame.round({"flol": 0, "lold": 0})
            .astype({"flol": int, "lold": int})
            .rename_axis("year")
        )

    @property
    def events(self) -> pd.DataFrame:
        """Each shortfall: its ``year`` as in :attr:`yearly`, its start, length, greatest depth and energy.

        ``start_h`` counts from the start of the load. One that is ``carried_over`` was under way when
        its pass began, and does not count in FLOL. On a network, ``buses`` lists those that it hit.
        """
        chronicle = self._whole_years.chronicle
        events = chronicle.events
        timeline = self._estimator.timeline
        year = events.replicate
        if self._mean_of:
            year = year * chronicle.totals.shape[1] + events.year
        frame = pd.DataFrame(
            {
                "year": year,
                "start_h": events.start_h,
                "duration_h": events.duration_h,
                "depth_mw": events.depth_mw,
                "energy_mwh": events.energy_mwh,
                "carried_over": events.carried_over,
            }
        )
        if timeline.timestamps is not None:
            frame.insert(1, "start", _to_seconds(timeline.times_at(events.start_h)))
        if not self._estimator.inputs.single_bus:
            frame["buses"] = self._names_of(events.buses)
        return frame

    def _names_of(self, marks: Bools) -> pd.Series:
        """For each row of marks, a tuple of the names of the load buses."""
        network = self._estimator.inputs.network
        labels = np.array([network.buses.labels[bus] for bus in network.load_buses], dtype=object)
        patterns, pattern = np.unique(marks, axis=0, return_inverse=True)
        names = pd.Series([tuple(labels[own]) for own in patterns], dtype=object)
        return names.take(pattern.ravel()).reset_index(drop=True)

    def var(self, level: float = 0.95, bus: Label | None = None) -> float:
        """Value at risk: the unserved MWh that a share ``level`` of the years stay within.

        Parameters
        ----------
        level : float
            From 0 up to 1.
        bus : str or int, optional
            One load bus, in place of the whole system.

        Returns
        -------
        float
            In MWh.
        """
        return self._tail(level, bus)[0]

    def cvar(self, level: float = 0.95, bus: Label | None = None) -> float:
        """Conditional value at risk: the mean unserved MWh of the worst ``1 - level`` of the years.

        Parameters
        ----------
        level, bus
            As for :meth:`var`.

        Returns
        -------
        float
            In MWh.
        """
        return self._tail(level, bus)[1]

    def _tail(self, level: float, bus: Label | None) -> tuple[float, float]:
        mwh = self._whole_years.chronicle.totals[..., _EENS]
        if bus is not None:
            mwh = self._mwh_at(self._load_bus(bus))
        return tail(*self._lost_mwh(mwh), level)

    def _mwh_at(self, load_bus: int) -> Floats:
        """The energy that a load bus loses, by pass and year."""
        chronicle = self._whole_years.chronicle
        mwh = np.zeros(chronicle.totals.shape[:2])
        mwh.flat[chronicle.lossy_years] = chronicle.bus_mwh[:, load_bus]
        return mwh

    def _all_of_buses(self) -> pd.DataFrame:
        table = super()._all_of_buses()
        rows = [self._of_customers(load_bus) for load_bus in range(len(table))]
        if self._has_tail:
            for load_bus, (_, row) in enumerate(table.iterrows()):
                lost_mwh = self._lost_mwh(self._mwh_at(load_bus))
                rows[load_bus] |= tail_indices(*lost_mwh, frame_figure(row, "eens"))
        rows = [self._estimator.settled(row) for row in rows]
        return pd.concat([table, figures_frame(rows, table.index)], axis=1)


def _to_seconds(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """By subtraction, as rounding a local time is ambiguous in the hour that repeats."""
    return times - pd.to_timedelta(times.microsecond * 1000 + times.nanosecond, unit="ns")
