"""The result that every engine returns."""

import html
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from reliability.model.arrays import Floats
from reliability.model.errors import InputError, suggestion
from reliability.results.indices import GLOSSARY, Figure, Steps


class Result:
    """The reliability indices of a system over its load's period.

    Each index is an attribute and a plain float: ``lolp``, ``lole``, ``hlole``, ``eens``,
    ``flol``, ``duration_h`` and the others that :meth:`to_frame` lists. Where an index is known
    within proven bounds, the attribute lies between them. One that the input cannot give is NaN, and
    ``notes`` says why.
    """

    _sampled = False
    _TABLES: tuple[str, ...] = ("buses", "monthly", "hourly", "convergence")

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
    ) -> None:
        self.method, self.period_h, self.notes = method, period_h, tuple(notes)
        self._main, self._more, self._steps = dict(figures), more, steps
        self._buses, self._progress = buses, progress

    @cached_property
    def _figures(self) -> dict[str, Figure]:
        return {**self._main, **self._more()}

    def _figure(self, name: str) -> Figure:
        figure = self._main.get(name) or self._figures.get(name)
        if figure is None:
            raise InputError(f"the result has no index {name!r}{suggestion(name, self._figures)}")
        return figure

    def __getattr__(self, name: str) -> float:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self._figure(name).value
        except InputError as error:
            raise AttributeError(str(error)) from None

    if not TYPE_CHECKING:

        def __dir__(self) -> list[str]:
            return [*super().__dir__(), *self._figures]

    @property
    def exact(self) -> bool:
        """Whether every main index that is known is exact."""
        return not self._sampled and not any(f.upper > f.lower for f in self._main.values())

    def bounds(self, name: str) -> tuple[float, float]:
        """``(lower, upper)``: equal when exact, proven when computed, 95 % when sampled."""
        figure = self._figure(name)
        return figure.lower, figure.upper

    def std_error(self, name: str) -> float:
        """The standard error of a sampled index, and 0 for a computed one."""
        return self._figure(name).std_error

    def to_frame(self) -> pd.DataFrame:
        """Every index by name, with its value, lower and upper bound and unit."""
        return pd.DataFrame.from_dict(self._rows(), orient="index").rename_axis("index")

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """The content of :meth:`to_frame`, fit for JSON: what is not finite is ``None``."""
        return {
            name: {k: v if isinstance(v, str) or math.isfinite(v) else None for k, v in row.items()}
            for name, row in self._rows().items()
        }

    def _rows(self) -> dict[str, dict[str, Any]]:
        return {
            name: {"value": f.value, "lower": f.lower, "upper": f.upper, "unit": GLOSSARY[name][0]}
            | ({"std_error": f.std_error} if self._sampled else {})
            for name, f in self._figures.items()
        }

    def _by_step(self) -> Steps:
        if self._steps is None:
            raise InputError("a breakdown in time needs a load with MW for each step", table="load")
        return self._steps

    @property
    def hourly(self) -> pd.DataFrame:
        """Each step's load, and its ``lolp``, ``hlole``, ``eens`` and, without a network, ``flol``.

        The last three sum to the period's. Bounds, if any, stand in ``eens_lower`` and the like.
        """
        steps = self._by_step()
        columns = {"load_mw": steps.load_mw, **_with_bounds(self._step_columns())}
        return pd.DataFrame(columns, index=steps.timeline.index)

    @property
    def monthly(self) -> pd.DataFrame:
        """The five main indices for each calendar month. The load must have timestamps."""
        steps = self._by_step()
        months = steps.timeline.months()
        code, labels = pd.factorize(months)

        def by_month(rows: Floats, month: Any = code) -> Floats:
            return np.array([np.bincount(month, row, len(labels)) for row in rows])

        columns = {name: by_month(rows) for name, rows in self._step_columns().items()}
        lole = by_month(steps.timeline.daily_max(steps.probability), code[steps.timeline.days[0]])
        columns = {"lolp": columns.pop("lolp") / np.bincount(code), "lole": lole, **columns}
        return pd.DataFrame(_with_bounds(columns), index=labels.rename("month"))

    def _step_columns(self) -> dict[str, Floats]:
        steps = self._by_step()
        step_h = math.nan if math.isnan(self.hlole) else steps.timeline.step_h
        return {
            "lolp": steps.probability,
            "hlole": steps.probability * step_h,
            "eens": steps.shortfall_mw * step_h,
        } | ({} if steps.events is None else {"flol": steps.events})

    @property
    def buses(self) -> pd.DataFrame:
        """The indices of each load bus, from an engine that models the network."""
        if self._buses is None:
            raise InputError(f"{self.method} treats the network as one bus; use composite.assess")
        return self._buses()

    @property
    def convergence(self) -> pd.DataFrame:
        """The EENS and its bounds as the work went on."""
        if self._progress is None:
            raise InputError(f"{self.method} is computed in one go, so nothing converges")
        work, figures = self._progress
        return figures_frame(
            [{"eens": f} for f in figures.values()], pd.Index(list(figures), name=work)
        )

    def tables(self, *, by_step: bool = True) -> dict[str, pd.DataFrame]:
        """Every table that this result has, by name; without ``by_step``, not the long ones."""
        found = {"indices": self.to_frame()}
        for name in self._TABLES:
            with suppress(InputError):
                if by_step or name not in ("hourly", "yearly", "events"):
                    found[name] = getattr(self, name)
        return found

    @property
    def title(self) -> str:
        """The method, the period and the kind of answer."""
        basis = "95 % intervals" if self._sampled else "exact" if self.exact else "proven bounds"
        return f"{self.method.capitalize()} over {self.period_h:,.10g} h ({basis})"

    def _cells(self) -> list[list[str]]:
        return [
            [name, f"{f.value:.6g}", GLOSSARY[name][0]]
            + ([] if self.exact else [span_text(f.lower, f.upper)])
            + [GLOSSARY[name][1]]
            for name, f in self._main.items()
        ]

    def __repr__(self) -> str:
        rows = self._cells()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(
                cell.rjust(width) if i == 1 else cell.ljust(width)
                for i, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in rows
        ]
        return "\n".join([self.title, *lines, *self.notes])

    def _repr_html_(self) -> str:
        rows = "".join(
            "<tr>" + "".join(f"<td>{html.escape(cell)}</td>" for cell in row) + "</tr>"
            for row in self._cells()
        )
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<table><caption>{html.escape(self.title)}</caption>{rows}</table>{notes}"


def span_text(lower: float, upper: float) -> str:
    """Bounds in six digits, rounded outwards so that they stay true."""
    from decimal import ROUND_CEILING, ROUND_FLOOR, Context

    if not upper > lower:
        return "" if math.isnan(lower) else "exact"
    below = Context(6, ROUND_FLOOR).create_decimal(str(lower))
    above = Context(6, ROUND_CEILING).create_decimal(str(upper))
    return f"[{float(below):.6g}, {float(above):.6g}]"


def figures_of(result: Result, names: Sequence[str]) -> dict[str, Figure]:
    """Some indices of a result, with their bounds."""
    return {name: result._figure(name) for name in names}


def figures_frame(rows: Sequence[Mapping[str, Figure]], index: pd.Index) -> pd.DataFrame:
    """A column for each figure; where one is not exact, more hold its bounds and error."""
    names = list(rows[0]) if rows else []
    columns = {name: np.array([row[name] for row in rows]).T for name in names}
    frame = _with_bounds({name: values[1:3] for name, values in columns.items()})
    frame |= {
        f"{name}_std_error": values[3] for name, values in columns.items() if (values[3] > 0).any()
    }
    return pd.DataFrame(frame | {name: values[0] for name, values in columns.items()}, index=index)


def _with_bounds(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    middle = {name: (rows[0] + rows[-1]) / 2 for name, rows in columns.items()}
    for name, rows in columns.items():
        if (rows[-1] > rows[0]).any():
            middle |= {f"{name}_lower": rows[0], f"{name}_upper": rows[-1]}
    return middle
