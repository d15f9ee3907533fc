"""The risk in a report: how large it is, when and where it lies, and how capacity changes it."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from reliability import plot
from reliability.model.distribution_system import DistributionSystem
from reliability.model.errors import InputError
from reliability.model.system import System, arrays_of
from reliability.planning.plans import Plan
from reliability.planning.risk_by_capacity import risk_by_capacity
from reliability.planning.targets import Target, is_on_system_mean
from reliability.plot.added_capacity import risk_against_capacity
from reliability.report import markup
from reliability.results.bus_table import SAMPLED_MARK, SAMPLED_NOTE
from reliability.results.frames import span_text
from reliability.results.indices import COUNTS_OF_CUSTOMERS, GLOSSARY, MAIN, Figure
from reliability.results.open_bounds import is_sampled, is_withheld
from reliability.results.result import Result, figure_of
from reliability.results.text import NOISE_MARK, NOISE_NOTE, figure_text, frame_figure, marked_text
from reliability.runtime.budget import OutOfTime

_LEADING = ("lole", "lold", "hlole", "eens", "neens", "flol", "duration_h", "xlol")
_OF_CUSTOMERS = (*COUNTS_OF_CUSTOMERS, "ecost")
_BY_AREA = ("lole", "lold", "hlole", "eens", "neens", "flol")
# These have a section of their own, or a row for every sample.
_NOT_IN_BREAKDOWN = ("indices", "buses", "events", "yearly", "convergence", "weak_points")
_MOST_DRAWN_BRANCHES = 150
_MOST_DRAWN_BUSES = 100
_MOST_DRAWN_COMPONENTS = 50_000
_WEAK_POINTS = {
    "eens_saved_per_mw": ("Limits that keep help from lost load", "MWh saved by one more MW"),
    "eens_while_out": (
        "Outages during which load is lost",
        "MWh lost while it is out, for any cause",
    ),
}
# The risk curve reaches this share of the peak beyond today's system and the standard.
_CURVE_REACH = 0.02
# A curve that spans a decade of risk needs no closer points than this.
_CURVE_PRECISION = 0.05


def period_text(result: Result) -> str:
    """What the figures of a report are for."""
    return "per year" if result.years else f"for the period of {result.period_h:,.10g} hours"


def indices(result: Result) -> Iterator[str]:
    """``result`` is per year wherever it has years, here and in all that follows."""
    frame = result.to_frame().dropna(subset=["value", "lower"], how="all")
    is_feeder = "saifi" in frame.index
    leading = [name for name in (frame.index if is_feeder else _LEADING) if name in frame.index]
    of_customers = [name for name in _OF_CUSTOMERS if not is_feeder and result._has_index(name)]
    others = [name for name in frame.index if name not in (*leading, *of_customers)]
    yield markup.heading("The risk")
    yield markup.paragraph(f"Counts, hours and energies in this report are {period_text(result)}.")
    cells = _index_cells(result, leading)
    yield markup.table(cells)
    yield from _note_on_sampled(cells)
    if of_customers:
        yield markup.paragraph("As the customers see it:")
        yield markup.table(_index_cells(result, of_customers))
    if others:
        rows = markup.table(_index_cells(result, others))
        if hasattr(result, "replicates"):
            rows += markup.paragraph(
                "The longest, largest and deepest are the worst in all samples."
            )
        yield f"<details><summary>Other indices ({len(others)})</summary>{rows}</details>"


def _index_cells(result: Result, names: list[str]) -> list[list[str]]:
    cells = [["Index", "Value", "Unit", "Meaning"]]
    for name in names:
        value = _text(result, figure_of(result, name), 4)
        cells.append([name if "_" in name else name.upper(), value, *GLOSSARY[name]])
    return cells


def _text(result: Result, figure: Figure, most_digits: int) -> str:
    """A figure with its bounds. Among proven figures, one that was sampled has a mark."""
    if is_withheld(figure):
        return f"open {span_text(figure.lower, figure.upper)}"
    mark = SAMPLED_MARK if result._is_partly_sampled and is_sampled(figure) else ""
    return figure_text(figure, most_digits) + mark


def _note_on_sampled(cells: list[list[str]]) -> Iterator[str]:
    if any(cell.endswith(SAMPLED_MARK) for _, *figures in cells for cell in figures):
        yield markup.paragraph(SAMPLED_NOTE)


def when(system: System, result: Result, target: Target | None) -> Iterator[str]:
    own = arrays_of(system)
    if own.demand.summary is not None:
        return
    pictures = []
    if own.timeline.year_of_step().any():
        index, limit = _index_and_limit(target, "lole")
        draw = partial(plot.by_year, result, index=index, target=limit)
        pictures.append(markup.picture("Risk by year", draw))
    if own.timeline.period_h >= 48 and own.timeline.step_h <= 1:
        pictures.append(markup.picture("When the risk falls", partial(plot.heat_map, result)))
    if pictures:
        yield markup.heading("When the risk lies")
        yield markup.side_by_side(pictures)


def _index_and_limit(target: Target | None, default: str) -> tuple[str, float | None]:
    """The index to draw. A target is drawn only against the very figure that it limits."""
    if target is None or target.index not in MAIN:
        return default, None
    return target.index, target.per_year if is_on_system_mean(target) else None


def where(
    case: System | DistributionSystem, result: Result, tables: dict[str, pd.DataFrame]
) -> Iterator[str]:
    points = len(tables.get("buses", tables.get("load_points", ())))
    if points < 2:
        return
    yield markup.heading("Where the risk lies")
    if "buses" in tables:
        cells = _area_cells(result, tables["buses"])
        yield markup.table(cells)
        yield from _note_on_sampled(cells)
        if any(cell.startswith(NOISE_MARK) for _, *figures in cells for cell in figures):
            yield markup.paragraph(NOISE_NOTE)
        yield markup.paragraph(
            "A shortfall that hits several areas counts in each, so only their energy adds up to "
            "the system's."
        )
    pictures = [markup.picture("Ranking", partial(plot.ranking, result))]
    if isinstance(case, System):
        branches = arrays_of(case).branches
        is_sampled = "eens_while_out_std_error" in tables.get("weak_points", ())
        if is_sampled and branches and len(branches.names) <= _MOST_DRAWN_BRANCHES:
            pictures.append(markup.picture("Areas and ties", partial(plot.areas, case, result), 5))
        has_diagram = not is_sampled and points <= _MOST_DRAWN_BUSES
    else:
        has_diagram = len(case.components) <= _MOST_DRAWN_COMPONENTS
    if has_diagram:
        pictures.append(markup.picture("One-line diagram", partial(plot.one_line, case, result), 6))
    yield markup.side_by_side(pictures)
    if "weak_points" in tables:
        yield from _weak_points(tables["weak_points"])


def _area_cells(result: Result, buses: pd.DataFrame) -> list[list[str]]:
    names = [
        name
        for name in _BY_AREA
        if f"{name}_lower" in buses or (name in buses and buses[name].notna().any())
    ]
    cells = [["Area or bus", *(f"{name.upper()}, {GLOSSARY[name][0]}" for name in names)]]
    for bus, row in buses.sort_values("eens", ascending=False, kind="stable").iterrows():
        figures = [frame_figure(row, name) for name in names]
        texts = [marked_text(_text(result, figure, 3), figure) for figure in figures]
        cells.append([str(bus), *texts])
    return cells


def _weak_points(table: pd.DataFrame) -> Iterator[str]:
    for column, (title, header) in _WEAK_POINTS.items():
        worst = table[table[column] > 0].nlargest(10, column)
        if len(worst):
            rows = [
                [str(name), str(row["kind"]), figure_text(frame_figure(row, column), most_digits=2)]
                for name, row in worst.iterrows()
            ]
            yield markup.heading(title, level=3)
            yield markup.table([["Name", "Kind", header], *rows])


def curve(plan: Plan) -> Iterator[str]:
    """The risk with capacity added or taken away, from today's system to beyond the standard."""
    if plan._workings is None or not plan.result.years:
        return
    study = plan._workings.study.for_later(least_precision=_CURVE_PRECISION)
    if study.peak_mw <= 0:
        return
    yield markup.heading("The risk curve")
    share = plan._workings.share if plan.capacity_needed.value > 0 else None
    amounts_mw = _amounts_mw(-plan.spare_load.value, _CURVE_REACH * study.peak_mw)
    try:
        table = risk_by_capacity(study, amounts_mw, share)
    except (InputError, OutOfTime) as error:
        yield markup.paragraph(f"There is no curve: {str(error) or 'the time limit came first'}.")
        return
    names = [name for name in _BY_AREA if name in table and table[name].notna().all()]
    index, limit = _index_and_limit(plan.target, names[0])
    # Today's system has the figures that the rest of the page gives it.
    today = plan.result.per_year
    rows = {mw: [frame_figure(table.loc[mw], name) for name in names] for mw in table.index}
    rows[0.0] = [figure_of(today, name) for name in names]
    rows = dict(sorted(rows.items()))
    drawn = {mw: figures[names.index(index)] for mw, figures in rows.items()}
    draw = partial(risk_against_capacity, drawn, index, limit)
    yield markup.side_by_side([markup.picture("Risk against added capacity", draw)])
    cells = [["Added, MW", *(f"{name.upper()}, {GLOSSARY[name][0]}" for name in names)]]
    for mw, figures in rows.items():
        cells.append([f"{mw:,.10g}", *(figure_text(figure, most_digits=3) for figure in figures)])
    yield markup.table(cells)
    yield markup.paragraph(
        "The capacity is firm, and stands where it is needed. A negative amount is that much flat load, "
        "spread like the peak loads."
    )


def _amounts_mw(needed_mw: float, reach_mw: float) -> list[float]:
    """A few round amounts other than zero, on both sides of zero and of the amount needed."""
    needed_mw = needed_mw if math.isfinite(needed_mw) else 0.0
    lowest_mw = min(needed_mw, 0) - reach_mw
    highest_mw = max(needed_mw, 0) + reach_mw
    step_mw = float(f"{(highest_mw - lowest_mw) / 4:.1g}")
    steps = np.arange(math.floor(lowest_mw / step_mw), math.ceil(highest_mw / step_mw) + 1)
    return [float(f"{step * step_mw:.6g}") for step in steps if step]


def breakdown(tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    for name, table in tables.items():
        if name not in _NOT_IN_BREAKDOWN:
            yield markup.collapsible(name.replace("_", " ").capitalize(), table)
