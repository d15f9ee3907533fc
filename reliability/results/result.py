"""The result that every engine returns."""

import html
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from reliability.model.arguments import Label
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, suggestion
from reliability.model.timeline import required_years, whole_years
from reliability.results.bus_table import BusTable
from reliability.results.frames import (
    by_part,
    figures_frame,
    frame_per_year,
    period_text,
    span_text,
    with_bounds,
    with_period,
)
from reliability.results.indices import COUNTS_OF_CUSTOMERS, GLOSSARY, MAIN, TOTALS, Figure, Steps
from reliability.results.text import WIDTH, align_columns, frame_figure


class _Offer:
    """A total that is found once, and shared with the result for the mean year."""

    def __init__(self, find: Callable[[], Figure]) -> None:
        self._find = find

    @cached_property
    def figure(self) -> Figure:
        return self._find()


class Result:
    """The reliability indices of a system over its load's period.

    Each index is an attribute and a plain float: ``lolp``, ``lole``, ``hlole``, ``eens``,
    ``flol``, ``duration_h`` and the others that :meth:`to_frame` lists. Where an index is known
    within proven bounds, the attribute lies between them. One that the input cannot give, or that its
    bounds leave wide open, is NaN, and ``notes`` says why. Totals belong to the whole period, which
    stands for ``years`` years; :attr:`per_year` has those of the mean year.
    """

    _sampled = False
    # Whether figures that the bounds leave open are sampled, and stand among the proven ones.
    _is_partly_sampled = False
    # For a mean year, the result that it is the mean of.
    _whole_period: "Result | None" = None
    _TABLES: tuple[str, ...] = (
        "buses",
        "load_relief",
        "by_year",
        "monthly",
        "hourly",
        "convergence",
    )
    # In the result for the mean year, how many years it is the mean of.
    _mean_of: float | None = None

    def __init__(
        self,
        method: str,
        period_h: float,
        figures: Mapping[str, Figure],
        *,
        notes: Sequence[str] = (),
        more: Callable[[], Mapping[str, Figure]] = dict,
        steps: Steps | None = None,
        buses: Callable[[], pd.DataFrame] | None = None,
        progress: tuple[str, Mapping[int, Figure]] | None = None,
        years: float | None = None,
        annual: Callable[[], Mapping[str, Figure]] = dict,
        load_relief: Callable[[], pd.DataFrame] | None = None,
    ) -> None:
        """``annual`` gives the indices of the mean year that do not follow from the period's."""
        self.years = years or (steps.timeline.years if steps else whole_years(period_h))
        self._annual = annual
        self.method = method
        self.period_h = period_h
        self.notes = tuple(notes)
        self._main = dict(figures)
        self._more = more
        self._steps = steps
        self._buses = buses
        self._progress = progress
        self._load_relief = load_relief
        self._on_request: dict[str, _Offer] = {}

    def offer(self, name: str, find: Callable[[], Figure]) -> None:
        """Have an index that this method does not give found by another, if it is ever asked for.

        Parameters
        ----------
        name : str
            The index.
        find : callable
            Takes no arguments, and returns the index's ``Figure`` over the whole period.
        """
        self._on_request[name] = _Offer(find)

    @cached_property
    def _figures(self) -> dict[str, Figure]:
        more = self._more()
        if self._mean_of:
            more = {**per_year_figures(more, self._mean_of), **self._annual()}
        return {**self._main, **more}

    def _costly_names(self) -> tuple[str, ...]:
        """The indices that take more work, and so are found only when one of them is asked for."""
        return ()

    def _costly_figures(self) -> dict[str, Figure]:
        return {}

    @cached_property
    def _all_figures(self) -> dict[str, Figure]:
        return self._figures | self._costly_figures()

    @cached_property
    def per_year(self) -> Self:
        """The same indices, bounds and breakdowns for the mean year."""
        years = required_years(self.years, self.period_h)
        if years == 1:
            return self
        mean = copy(self)
        mean.__dict__.pop("_figures", None)
        mean.__dict__.pop("_all_figures", None)
        mean._main = per_year_figures(self._main, years)
        mean._mean_of = years
        mean.period_h = self.period_h / years
        mean.years = 1
        mean._whole_period = self
        return mean

    def _per_year(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A table of the whole period, as this result has it."""
        if self._mean_of:
            return frame_per_year(frame, self._mean_of)
        return with_period(frame, self.years)

    def _figure(self, name: str) -> Figure:
        if name in self._costly_names():
            return self._all_figures[name]
        figure = self._main.get(name) or self._figures.get(name)
        if figure is None and name in self._on_request:
            of_period = {name: self._on_request[name].figure}
            figure = per_year_figures(of_period, self._mean_of or 1)[name]
        if figure is None:
            raise InputError(f"the result has no index {name!r}{self._hint(name)}")
        return figure

    def _has_index(self, name: str) -> bool:
        """Whether an index can be asked for, though it may yet have to be found."""
        return name in (*self._costly_names(), *self._on_request, *self._figures)

    def _hint(self, name: str) -> str:
        """How to come by an index that this result lacks."""
        engines = "repair times, and rel.assess or simulation.sequential"
        if name in COUNTS_OF_CUSTOMERS:
            return f"; it needs buses with customers, {engines}"
        if name == "ecost":
            return f"; it needs a damage table, {engines}"
        return suggestion(name, [*self._figures, *self._costly_names()])

    def __getattr__(self, name: str) -> float:
        if name.startswith("_") or hasattr(type(self), name):
            raise AttributeError(name)
        try:
            return self._figure(name).value
        except InputError as error:
            raise AttributeError(str(error)) from None

    if not TYPE_CHECKING:

        def __dir__(self) -> list[str]:
            return [*super().__dir__(), *self._figures, *self._costly_names()]

    @property
    def exact(self) -> bool:
        """Whether every main index that is known is exact."""
        return not self._sampled and not any(f.upper > f.lower for f in self._main.values())

    def bounds(self, name: str) -> tuple[float, float]:
        """The bounds of an index: equal when exact, proven when computed, 95 % when sampled.

        Parameters
        ----------
        name : str
            The index, such as ``"eens"``.

        Returns
        -------
        tuple of float
            The lower and the upper bound, in the unit of the index.

        Raises
        ------
        InputError
            If the result has no such index.
        """
        figure = self._figure(name)
        return figure.lower, figure.upper

    def std_error(self, name: str) -> float:
        """The standard error of an index.

        Parameters
        ----------
        name : str
            The index, such as ``"eens"``.

        Returns
        -------
        float
            In the unit of the index; 0 for one that is computed and not sampled.

        Raises
        ------
        InputError
            If the result has no such index.
        """
        return self._figure(name).std_error

    def to_frame(self) -> pd.DataFrame:
        """Every index in one table.

        Returns
        -------
        pandas.DataFrame
            A row for each index: ``value``, ``lower``, ``upper``, ``unit``, the ``period`` of a
            total and, if any was sampled, ``std_error``. That is 0 for one that was computed.
        """
        return pd.DataFrame.from_dict(self._rows(), orient="index").rename_axis("index")

    def to_dict(self) -> dict[str, dict[str, float | str | None]]:
        """The content of :meth:`to_frame`, fit for JSON.

        Returns
        -------
        dict
            For each index, its row as a dict. What is not finite is ``None``.
        """
        return {
            name: {k: v if isinstance(v, str) or math.isfinite(v) else None for k, v in row.items()}
            for name, row in self._rows().items()
        }

    def _rows(self) -> dict[str, dict[str, float | str]]:
        rows: dict[str, dict[str, float | str]] = {}
        has_errors = self._sampled or any(own.std_error for own in self._all_figures.values())
        for name, figure in self._all_figures.items():
            rows[name] = {
                "value": figure.value,
                "lower": figure.lower,
                "upper": figure.upper,
                "unit": GLOSSARY[name][0],
                "period": period_text(self.years, self.period_h) if name in TOTALS else "",
            }
            if has_errors:
                rows[name]["std_error"] = figure.std_error
        return rows

    def _by_step(self) -> Steps:
        if self._steps is None:
            raise InputError("a breakdown in time needs a load with MW for each step", table="load")
        return self._steps

    @property
    def hourly(self) -> pd.DataFrame:
        """Each step's load, and its ``lolp``, ``hlole``, ``eens`` and, without a network, ``flol``.

        The last three sum to the period's. Bounds, if any, stand in ``eens_lower`` and the like.
        In the mean year, a row is the mean of the steps that lie equally far into each year.
        """
        steps = self._by_step()
        timeline = steps.timeline
        frame = pd.DataFrame({"load_mw": steps.load_mw, **with_bounds(self._step_columns())})
        totals = [column for column in frame.columns if not column.startswith(("load_mw", "lolp"))]
        if not self._mean_of:
            if timeline.is_weighted:
                frame[totals] = frame[totals].mul(timeline.step_weight, axis=0)
            return frame.set_axis(timeline.index)
        year = timeline.year_of_step()
        place = np.arange(len(year)) - year.searchsorted(year)
        sums = frame.mul(timeline.step_weight, axis=0).groupby(place).sum(min_count=1)
        means = sums.drop(columns=totals).div(np.bincount(place, timeline.step_weight), axis=0)
        return self._per_year(sums).assign(**means).rename_axis("step")

    @property
    def monthly(self) -> pd.DataFrame:
        """The five main indices for each calendar month, from 1 to 12 in the mean of several years.

        The load must have timestamps.
        """
        steps = self._by_step()
        months = steps.timeline.months()
        code, labels = pd.factorize(months.month if self._mean_of else months, sort=True)
        columns = with_bounds(
            by_part(steps, self._step_columns(), code, steps.timeline.step_weight)
        )
        return self._per_year(pd.DataFrame(columns, index=labels.rename("month")))

    @property
    def by_year(self) -> pd.DataFrame:
        """The five main indices for each year of the load. ``composite.assess`` gives no ``flol``."""
        years = self._mean_of or required_years(self.years, self.period_h)
        labels = self._steps.timeline.year_starts().index if self._steps else None
        if years == 1:
            row = {name: self._main[name] for name in MAIN if name in self._main} or self._main
            return figures_frame([row], pd.Index([1], name="year") if labels is None else labels)
        return self._each_year()

    def _each_year(self) -> pd.DataFrame:
        steps = self._by_step()
        columns = by_part(steps, self._step_columns(), steps.timeline.year_of_step())
        columns.setdefault("flol", columns["lole"] * np.nan)
        return pd.DataFrame(with_bounds(columns), index=steps.timeline.year_starts().index)

    def _step_columns(self) -> dict[str, Floats]:
        steps = self._by_step()
        step_h = math.nan if math.isnan(self.hlole) else steps.timeline.step_h
        columns = {
            "lolp": steps.probability,
            "hlole": steps.probability * step_h,
            "eens": steps.shortfall_mw * step_h,
        }
        if steps.events is not None:
            columns["flol"] = steps.events
        return columns

    @property
    def has_buses(self) -> bool:
        """Whether the method modelled a network, and so has figures by bus."""
        return self._buses is not None

    @cached_property
    def _bus_table(self) -> pd.DataFrame:
        if self._buses is None:
            raise InputError(f"{self.method} treats the network as one bus; use composite.assess")
        return self._buses()

    @property
    def buses(self) -> pd.DataFrame:
        """The indices of each load bus, from an engine that models the network."""
        return BusTable(with_period(self._all_of_buses(), self.years), copy=True)

    def _all_of_buses(self) -> pd.DataFrame:
        return self._per_year(self._bus_table)

    @property
    def load_relief(self) -> pd.DataFrame:
        """How much each row of load relief is used: its ``days``, ``hours``, ``energy_mwh`` and ``calls``.

        Outage tables count days as LOLE does, and a simulation as LOLD does.
        """
        if self._load_relief is None:
            raise InputError(
                f"{self.method} has no figures of load relief; they need a system with load_relief "
                "and, on a network, simulation.sequential"
            )
        return with_period(self._load_relief() / (self._mean_of or 1), self.years)

    @property
    def convergence(self) -> pd.DataFrame:
        """The EENS and its bounds as the work went on."""
        if self._progress is None:
            raise InputError(f"{self.method} is computed in one go, so nothing converges")
        work, figures = self._progress
        rows = [{"eens": figure} for figure in figures.values()]
        return self._per_year(figures_frame(rows, pd.Index(list(figures), name=work)))

    def tables(self, *, by_step: bool = True) -> dict[str, pd.DataFrame]:
        """Every table that this result has.

        Parameters
        ----------
        by_step : bool
            Whether to include the long ones: ``hourly``, ``yearly`` and ``events``.

        Returns
        -------
        dict of pandas.DataFrame
            The tables by name, beginning with ``"indices"``.
        """
        found = {"indices": self.to_frame()}
        left_out = [] if by_step else ["hourly", "yearly", "events"]
        if (self._mean_of or self.years or 1) <= 1:
            left_out.append("by_year")
        for name in self._TABLES:
            with suppress(InputError):
                if name not in left_out:
                    found[name] = getattr(self, name)
        return found

    @property
    def _basis(self) -> str:
        return "exact" if self.exact else "proven bounds"

    def _span_text(self, name: str) -> str:
        lower, upper = self.bounds(name)
        if self._sampled and lower == upper:
            return "the same in every sample"
        return span_text(lower, upper)

    @property
    def title(self) -> str:
        """The method, the period and the kind of answer."""
        period = f"over {self.period_h:,.10g} h"
        if self._mean_of:
            period = f"per year, the mean of {self._mean_of:g}"
        elif self.years not in (None, 1):
            period += f", {self.years:g} years"
        return f"{self.method[:1].upper()}{self.method[1:]} {period} ({self._basis})"

    @property
    def _shown(self) -> Self:
        """The result that is printed or written: that of the mean year, if there is one."""
        return self.per_year if self.years else self

    def _cells(self) -> list[list[str]]:
        """A row for each main index of the mean year. Totals of several years stand beside them."""
        shown = self._shown
        rows = []
        for name, figure in shown._main.items():
            unit, meaning = GLOSSARY[name]
            row = [name, f"{figure.value:.6g}", unit]
            if not self.exact:
                row.append(shown._span_text(name))
            if shown is not self:
                total = f"{self._main[name].value:.6g} {period_text(self.years, self.period_h)}"
                row.append(total if name in TOTALS else "")
            rows.append([*row, meaning])
        return rows

    def __repr__(self) -> str:
        rows = self._cells()
        widest = max(len(row[1]) for row in rows)
        for row in rows:
            row[1] = row[1].rjust(widest)
        title, *notes = (textwrap.fill(text, WIDTH) for text in (self._shown.title, *self.notes))
        return "\n".join([title, *align_columns(rows, wrapped=-1), *notes])

    def _repr_html_(self) -> str:
        rows = "".join(
            "<tr>" + "".join(f"<td>{html.escape(cell)}</td>" for cell in row) + "</tr>"
            for row in self._cells()
        )
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<table><caption>{html.escape(self._shown.title)}</caption>{rows}</table>{notes}"


def as_shown(result: Result) -> Result:
    """The result of the mean year, if the load's period stands for a number of years."""
    return result._shown


def per_year_figures(figures: Mapping[str, Figure], years: float) -> dict[str, Figure]:
    """The figures of a period as those of its mean year."""
    return {name: f.times(1 / years) if name in TOTALS else f for name, f in figures.items()}


def figure_of(result: Result, name: str, bus: Label | None = None) -> Figure:
    """An index of a result with its bounds: of the system, or of a load bus."""
    if bus is None:
        return result._figure(name)
    buses = result._per_year(result._bus_table)
    return frame_figure(buses.loc[pd.Index([bus], tupleize_cols=False)].iloc[0], name)


def figures_of(result: Result, names: Sequence[str]) -> dict[str, Figure]:
    """Some indices of a result, with their bounds."""
    return {name: result._figure(name) for name in names}
