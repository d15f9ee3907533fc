"""A result with proven bounds, which shows no open bound as a value."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd

from reliability.model.arguments import Label
from reliability.model.arrays import Bools
from reliability.model.errors import InputError
from reliability.results.bus_table import PARTLY_SAMPLED
from reliability.results.indices import MAIN, Figure
from reliability.results.open_bounds import (
    NEVER_OPEN,
    Closeness,
    filled,
    is_sampled,
    is_withheld,
    kept_within,
)
from reliability.results.result import Result, figure_of, per_year_figures

# The main indices that are open: each with its bus, or with ``None`` for the system.
OpenIndices = Sequence[tuple[str, Label | None]]
# Samples the same system, until those indices are precise enough.
SampleOpen = Callable[[OpenIndices], Result]


class Sample:
    """The one sample that gives all the open figures of a result. It is drawn when first needed."""

    def __init__(self, draw: SampleOpen, wanted: OpenIndices) -> None:
        self._draw = draw
        self._wanted = wanted

    @cached_property
    def result(self) -> Result:
        return self._draw(self._wanted)

    def fill(self, figures: Mapping[str, Figure]) -> dict[str, Figure]:
        """Indices of the system, with a value for each that was withheld."""
        return {
            name: filled(own, figure_of(self.result, name)) if is_withheld(own) else own
            for name, own in figures.items()
        }


class BoundedResult(Result):
    """A result whose open figures are sampled if there is a way to, and otherwise NaN.

    A figure that was sampled has a standard error and a 95 % interval. Any other has proven bounds.
    """

    _closeness = NEVER_OPEN
    _sample: Sample | None = None
    _is_valued_at_lower = False
    _sample_more: Callable[[], Mapping[str, Figure]] | None = None

    def _settle(
        self,
        closeness: Closeness,
        sample: Sample | None,
        *,
        open_parts: Sequence[str] = (),
        is_valued_at_lower: bool = False,
        sample_more: Callable[[], Mapping[str, Figure]] | None = None,
    ) -> None:
        """Say how the breakdowns in time are to be judged and filled, and note what is open.

        The engine has judged its own figures. ``open_parts`` names those that are open beside the main
        ones, and ``sample_more`` gives the further indices with their values from the ``sample``.
        """
        self._closeness = closeness
        self._is_valued_at_lower = is_valued_at_lower
        self._sample_more = sample_more
        if closeness == NEVER_OPEN:
            return
        main = [name for name, own in self._main.items() if is_withheld(own) or is_sampled(own)]
        names = ", ".join([*main, *open_parts, *self._open_breakdowns()])
        self._sample = sample
        if names and sample:
            self._is_partly_sampled = True
            self.notes += (
                f"The bounds leave these open, so they are sampled: {names}. A sampled figure has a "
                "standard error, and a 95 % interval within its proven bounds.",
            )
        elif names:
            self.notes += (
                f"The bounds leave these wide open, so their values are NaN: {names}. rel.assess "
                "samples them, given a load for each step.",
            )

    def _open_breakdowns(self) -> list[str]:
        tables = {}
        with suppress(InputError):
            tables["hourly"] = super().hourly
            if (self.years or 1) > 1:
                tables["by_year"] = super()._each_year()
        with suppress(InputError):
            tables["monthly"] = super().monthly
        return [f"parts of {name}" for name, own in tables.items() if _open_rows(self._valued(own))]

    def _figure(self, name: str) -> Figure:
        figure = super()._figure(name)
        is_further = name not in self._main and name not in self._on_request
        if is_withheld(figure) and self._sample_more and is_further:
            return per_year_figures({name: self._sample_more()[name]}, self._mean_of or 1)[name]
        return figure

    @cached_property
    def _all_figures(self) -> dict[str, Figure]:
        return {name: self._figure(name) for name in self._figures}

    @property
    def hourly(self) -> pd.DataFrame:
        """As :attr:`Result.hourly`. Where steps were sampled, their sums are only near the period's."""
        return self._with_samples(self._valued(super().hourly), "hourly")

    @property
    def monthly(self) -> pd.DataFrame:
        """As :attr:`Result.monthly`."""
        return self._with_samples(self._valued(super().monthly), "monthly")

    def _each_year(self) -> pd.DataFrame:
        table = self._valued(super()._each_year())
        if self._sample and self._by_step().events is None and not np.isnan(self.flol):
            # The bounds on a network's frequency hold for the whole period alone.
            table = table.assign(flol_lower=0.0, flol_upper=np.inf)
        return self._with_samples(table, "by_year")

    @property
    def load_relief(self) -> pd.DataFrame:
        """As :attr:`Result.load_relief`."""
        # A simulation counts the days in another way, so it cannot stand in for those.
        return self._with_samples(super().load_relief, "load_relief", but="days")

    def _valued(self, table: pd.DataFrame) -> pd.DataFrame:
        """A breakdown in time with the values that its bounds give, and NaN where they are open."""
        values = {}
        for name in MAIN:
            if f"{name}_lower" not in table:
                continue
            lower, upper = table[[f"{name}_lower", f"{name}_upper"]].to_numpy().T
            value = lower if self._is_valued_at_lower else table[name].to_numpy()
            # If their sum is open, the parts are each judged on their own.
            whole = self._closeness.judge(Figure(value.sum(), lower.sum(), upper.sum())).value
            is_open = self._closeness.leaves_open(value, lower, upper, whole)
            values[name] = np.where(is_open, np.nan, value)
        return table.assign(**values)

    def _with_samples(self, table: pd.DataFrame, which: str, but: str = "") -> pd.DataFrame:
        """A table with its withheld figures taken from the sample's table of that name."""
        open_rows = {name: rows for name, rows in _open_rows(table).items() if name != but}
        if self._sample is None or not open_rows:
            return table
        sample = self._sample.result
        sampled = getattr(sample.per_year if self._mean_of else sample, which)
        for name, rows in open_rows.items():
            columns = [name, f"{name}_lower", f"{name}_upper", f"{name}_std_error"]
            # A column that a table lacks is 0, which stands for no interval and no error.
            own = sampled.reindex(columns=columns, fill_value=0.0).to_numpy(dtype=float).T
            proven = table.reindex(columns=columns, fill_value=0.0).to_numpy(dtype=float).T
            table[columns] = np.where(rows, kept_within(own, proven[1], proven[2]), proven).T
        return table

    @property
    def buses(self) -> pd.DataFrame:
        """The indices of each load bus. Those with a standard error were sampled."""
        table = super().buses
        table.attrs[PARTLY_SAMPLED] = self._is_partly_sampled
        return table

    @property
    def _basis(self) -> str:
        if self._sample and any(map(is_sampled, self._main.values())):
            return f"{super()._basis}; where sampled, {self._sample.result._basis}"
        return super()._basis

    def _span_text(self, name: str) -> str:
        text = super()._span_text(name)
        return f"{text} sampled" if is_sampled(self._figure(name)) else text


def _open_rows(table: pd.DataFrame) -> dict[str, Bools]:
    """The rows in which a figure is withheld, for each column that has any."""
    rows = {
        name: (table[name].isna() & table[f"{name}_lower"].notna()).to_numpy()
        for name in table.columns
        if f"{name}_lower" in table
    }
    return {name: own for name, own in rows.items() if own.any()}
