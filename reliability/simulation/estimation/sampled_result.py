"""The result of a sampler."""

import math
from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from reliability.model.arguments import Label
from reliability.model.arrays import Floats, Ints
from reliability.model.errors import InputError
from reliability.model.input_table import Names
from reliability.model.timeline import Timeline
from reliability.network.load_points import bus_table, notes_on, system_indices
from reliability.network.weak_points import weak_point_table
from reliability.results.builder import build_result
from reliability.results.frames import by_part, figures_frame
from reliability.results.indices import UNKNOWN, Figure, Figures, Steps
from reliability.results.result import Result
from reliability.results.text import is_mostly_noise
from reliability.simulation.estimation.estimates import Estimator
from reliability.simulation.estimation.intervals import fold_error, from_folds, plus_known
from reliability.simulation.estimation.peak_steps import DailyRisk
from reliability.simulation.estimation.sums import Totals
from reliability.simulation.runs import Run

_NO_LOLE = (
    "The LOLE was not found, as so few samples do not show which step of each day is the riskiest. "
    "Its interval holds; sample more to have its value."
)
# A bus loses load only when the system does, so it has no more of these.
_WITHIN_SYSTEM = ("lolp", "lole", "hlole", "eens")


class SampledResult(Result):
    """A result with standard errors. ``replicates`` is the number of years, days, samples or chains
    that were drawn from its ``seed``.
    """

    _sampled = True
    _TABLES = (*Result._TABLES, "weak_points")

    replicates: int
    seed: int
    _unit: str
    _estimator: Estimator
    _totals: Totals
    _daily: DailyRisk

    @classmethod
    def of_run(
        cls,
        method: str,
        estimator: Estimator,
        totals: Totals,
        run: Run,
        unit: str,
        notes: list[str],
        more: Callable[[Figures], Mapping[str, Figure]] = lambda basic: {},
    ) -> Self:
        """The result of a run. ``more`` gives a sampler's own indices, from the basic ones."""
        network = estimator.inputs.network
        basic = estimator.figures(totals)
        lole = estimator.lole(totals, basic)
        basic["lole"] = lole.shown
        if math.isnan(basic["lole"].value):
            notes = [*notes, _NO_LOLE]
        daily = estimator.daily_risk(totals)
        lole_by_day = _lole_by_day(estimator.timeline, daily, basic["lole"], totals.replicates)
        basic.update(more(basic))
        network_notes = notes_on(estimator.inputs.without_rates)
        load_relief = partial(_relief_table, estimator, totals) if estimator.inputs.relief else None
        result = build_result(
            cls,
            method,
            estimator.timeline,
            basic,
            notes=network_notes + notes,
            steps=_mean_steps(estimator, totals, lole_by_day),
            more=partial(system_indices, network, basic, []),
            buses=partial(_bus_table, estimator, totals, basic | {"lole": lole.figure}),
            load_relief=load_relief,
            progress=("replicates", estimator.progress | {totals.replicates: basic["eens"]}),
        )
        result.replicates = totals.replicates
        result.seed = run.seed
        result._unit = unit
        result._estimator = estimator
        result._totals = totals
        result._daily = daily
        return result

    @property
    def _basis(self) -> str:
        if self._estimator.is_exact:
            return "exact, as nothing in it is left to chance"
        return f"95 % intervals from {self.replicates:,} {self._unit}, seed {self.seed}"

    def hourly_at(self, bus: Label) -> pd.DataFrame:
        """The risk of one load bus in each step.

        Parameters
        ----------
        bus : str or int
            Its name.

        Returns
        -------
        pandas.DataFrame
            As :attr:`hourly`, with the bus's ``load_mw``, ``lolp``, ``hlole`` and ``eens``.

        Raises
        ------
        InputError
            If no load bus has this name.
        """
        network = self._estimator.inputs.network
        column = self._load_bus(bus)
        if len(network.load_buses) == 1:
            return self.hourly
        timeline = self._estimator.timeline
        hours, mwh = (
            own.total[:, column].toarray().T / self.replicates
            for own in (self._totals.bus_hours, self._totals.bus_mwh)
        )
        at_bus = copy(self)
        at_bus._steps = Steps(
            timeline=timeline,
            load_mw=network.load_mw()[:, network.load_buses[column]],
            probability=hours / timeline.step_h,
            shortfall_mw=mwh / timeline.step_h,
            events=None,
        )
        return at_bus.hourly

    def _load_bus(self, bus: Label) -> int:
        """The place of a bus among those with load."""
        network = self._estimator.inputs.network
        names = Names([network.buses.labels[own] for own in network.load_buses], "load bus")
        return names.find(bus, "bus")

    @property
    def weak_points(self) -> pd.DataFrame:
        """The branches, interfaces and common outages behind the loss, the most telling first.

        ``limiting_h``, ``reverse_limiting_h``
            Hours in which load is lost while this limit keeps help from reaching it.
        ``eens_saved_per_mw``
            The MWh that one more MW of the limit would save, with the stores as they were.
        ``eens_while_out``
            The MWh lost while it is out. Outages overlap, so these may sum to more than the EENS.
        """
        inputs = self._estimator.inputs
        if inputs.single_bus:
            raise InputError(f"{self.method} on one bus has no branches; give buses and a flow")
        by_limit: dict[str, Floats] = {}
        by_element: dict[str, Floats] = {}
        for name, by_fold in self._totals.causes._asdict().items():
            columns = by_element if name == "eens_while_out" else by_limit
            columns[name] = by_fold.sum(axis=0) / self.replicates
            columns[f"{name}_std_error"] = fold_error(by_fold, self._totals.fold_sizes)
        return self._per_year(weak_point_table(inputs.network, by_limit, by_element))

    def _by_fold(self, index: str) -> Floats:
        return self._estimator.by_fold(self._totals, index)

    @property
    def monthly(self) -> pd.DataFrame:
        """The five main indices for each calendar month, from 1 to 12 in the mean of several years.

        The load must have timestamps.
        """
        timeline = self._estimator.timeline
        months = timeline.months()
        code, labels = pd.factorize(months.month if self._mean_of else months, sort=True)
        rows = self._by_part(code, timeline.step_weight)
        return self._per_year(figures_frame(rows, labels.rename("month")))

    def _each_year(self) -> pd.DataFrame:
        timeline = self._estimator.timeline
        rows = self._by_part(timeline.year_of_step(), np.ones(timeline.steps))
        return figures_frame(rows, timeline.year_starts().index)

    def _by_part(self, part: Ints, weight: Floats) -> list[dict[str, Figure]]:
        """The main indices in each part of the period. Both arguments are by step, and alike in a month."""
        estimator = self._estimator
        totals = self._totals
        steps = self._by_step()
        timeline = steps.timeline
        sizes = totals.fold_sizes
        values = by_part(steps, self._step_columns(), part, weight)
        first_of_month = np.unique(totals.month, return_index=True)[1]
        by_month = totals.by_month * weight[first_of_month, None]
        daily = self._daily.weighed(weight[timeline.days[0]])
        part_of_day = part[timeline.days[0][daily.days]]
        rows = []
        for number, period_h in enumerate(np.bincount(part, weight) * timeline.step_h):
            sums = by_month[:, part[first_of_month] == number].sum(axis=1)
            more = estimator.one_more_in_part(totals, weight[part == number].max())
            sampled = {"lole": daily.of_days(part_of_day == number).figure(sizes, more["lole"])}
            for column, name in enumerate(("hlole", "eens", "flol")):
                # A network can also join shortfalls, so what it adds to their number has either sign.
                is_signed = name == "flol" and name in estimator.control
                sampled[name] = from_folds(sums[:, column], sizes, more[name], is_signed)
            row = {}
            for name, figure in sampled.items():
                if not more[name] or not (sums.any() or estimator.control):
                    figure = estimator.unseen(totals, name, parts=int(part.max()) + 1)
                    if name == "flol" and name in estimator.control:
                        figure = figure._replace(lower=-figure.upper)
                # What is known exactly comes on top of the sampled part.
                known = float(values[name][0, number]) - figure.value
                # A LOLE may also have been raised to agree with the sampled hours, which is not sure.
                least = min(known, 0.0) if name == "lole" and not estimator.control else known
                on_top = Figure(known, least, known)
                row[name] = UNKNOWN if np.isnan(known) else plus_known(figure, on_top)
            rows.append(estimator.settled({"lolp": row["hlole"].times(1 / (period_h or 1)), **row}))
        return rows


def _lole_by_day(timeline: Timeline, daily: DailyRisk, lole: Figure, replicates: int) -> Floats:
    """Each day's part of the LOLE, so that the days add up to it."""
    by_day = np.zeros(len(timeline.days[0]))
    by_day[daily.days] = daily.corrected().sum(axis=0).clip(0)
    if not timeline.weigh_days(by_day).any():
        by_day[daily.days] = daily.highest.sum(axis=0).clip(0)
    summed = float(timeline.weigh_days(by_day).sum())
    return by_day * (lole.value / summed if summed else 1 / replicates)


def _mean_steps(estimator: Estimator, totals: Totals, lole_by_day: Floats) -> Steps:
    """The mean risk of each step. With a control, that of the single bus is added to what was sampled."""
    timeline = estimator.timeline
    hours, energy_mwh, onsets = totals.by_step.T
    sampled_h = totals.replicates * timeline.step_h
    probability = hours / sampled_h
    shortfall_mw = energy_mwh / sampled_h
    events = onsets / totals.replicates
    if estimator.control and (exact := estimator.single_bus):
        probability += exact.probability.mean(axis=0)
        shortfall_mw += exact.shortfall_mw.mean(axis=0)
        if "flol" in estimator.control and exact.events is not None:
            events += exact.events.mean(axis=0)
    if estimator.inputs.without_rates:
        events[:] = np.nan
    return Steps(
        timeline=timeline,
        load_mw=estimator.inputs.network.system.demand.total_mw,
        probability=probability[None],
        shortfall_mw=shortfall_mw[None],
        events=events[None],
        daily=lole_by_day[None],
    )


def _bus_table(
    estimator: Estimator, totals: Totals, of_system: Mapping[str, Figure]
) -> pd.DataFrame:
    network = estimator.inputs.network
    buses = [estimator.figures(totals, i) for i in range(len(network.load_buses))]
    for channel, figures in enumerate(buses):
        figures["lole"] = estimator.lole(totals, figures, channel).shown
        figures.update({name: figures[name].at_most(of_system[name]) for name in _WITHIN_SYSTEM})
    # It is 1 or 0, so that the table stays one of numbers.
    mostly_noise = [float(is_mostly_noise(figures["eens"])) for figures in buses]
    return bus_table(network, buses).assign(mostly_noise=mostly_noise)


def _relief_table(estimator: Estimator, totals: Totals) -> pd.DataFrame:
    """Each row of load relief has a channel after those of the buses, as if it were load that is lost."""
    network = estimator.inputs.network
    relief = network.system.load_relief
    assert relief is not None
    indices = {"days": "lold", "hours": "hlole", "energy_mwh": "eens", "calls": "flol"}
    rows = []
    for row in range(len(relief.bus)):
        figures = estimator.figures(totals, len(network.load_buses) + row)
        rows.append({column: figures[index] for column, index in indices.items()})
    return figures_frame(rows, pd.Index(relief.names.labels, name="relief"))
