"""The table of a split by cause, from the results of its parts."""

import math
from collections.abc import Callable, Iterable, Mapping

import pandas as pd

from reliability.composite.causes import Part, Split
from reliability.results.frames import figures_frame
from reliability.results.indices import MAIN, Figure
from reliability.results.result import Result, figures_of
from reliability.results.text import frame_figure

# A sum that is less than this share of its terms is what rounding leaves of 0.
_ROUNDING = 1e-12
# By part, the main indices of the system or of one bus.
PartFigures = Mapping[Part, Mapping[str, Figure]]
# The figure of one index in a row, from the signs of the row's parts and from their figures.
Combine = Callable[[str, Mapping[Part, int], Mapping[Part, Figure]], Figure]


def signed_sum(terms: Iterable[tuple[int, Figure]]) -> Figure:
    """The sum of some figures, each with the sign 1 or -1.

    Proven bounds are the widest that the terms allow. Sampled terms are taken as independent, so their
    errors, and their distances to the limits, add as squares. That overstates the error of a difference
    whose terms rise and fall together.
    """
    value = lower = upper = below = above = error = size = 0.0
    for sign, figure in terms:
        own = sign * figure.value
        least, most = sorted((sign * figure.lower, sign * figure.upper))
        value += own
        size += abs(own)
        if figure.std_error and not math.isnan(own):
            below = math.hypot(below, own - least)
            above = math.hypot(above, most - own)
            error = math.hypot(error, figure.std_error)
            least = most = own
        lower += least
        upper += most
    ends = (value, lower - below, upper + above)
    value, lower, upper = (0.0 if abs(end) < _ROUNDING * size else end for end in ends)
    return Figure(value, lower, upper, error)


def unpaired(index: str, signs: Mapping[Part, int], figures: Mapping[Part, Figure]) -> Figure:
    """A row's figure from parts that have no samples in common."""
    terms = [(sign, figures[part]) for part, sign in signs.items()]
    return terms[0][1] if list(signs.values()) == [1] else signed_sum(terms)


def whole_of(total: Result) -> dict[str, float]:
    """The size of the total's indices, beside which those of a part may be slight."""
    return {name: own.lower for name, own in figures_of(total, MAIN).items() if own.lower > 0}


def split_table(
    split: Split, results: Mapping[Part, Result], by_bus: bool, combine: Combine = unpaired
) -> pd.DataFrame:
    """A row for each cause, or for each bus and cause."""
    if not by_bus:
        figures = {part: figures_of(result, MAIN) for part, result in results.items()}
        causes = pd.Index(list(split.rows), name="cause")
        return figures_frame(_rows(split, figures, combine), causes)
    tables = {part: result._bus_table for part, result in results.items()}
    buses = tables[split.total].index
    rows = []
    for place in range(len(buses)):
        figures = {part: _indices_in(table.iloc[place]) for part, table in tables.items()}
        rows += _rows(split, figures, combine)
    index = pd.MultiIndex.from_product([buses, list(split.rows)], names=["bus", "cause"])
    return figures_frame(rows, index)


def _indices_in(row: pd.Series) -> dict[str, Figure]:
    return {name: frame_figure(row, name) for name in MAIN}


def _rows(split: Split, figures: PartFigures, combine: Combine) -> list[dict[str, Figure]]:
    rows: dict[str, dict[str, Figure]] = {cause: {} for cause in split.rows}
    for index in MAIN:
        by_part = {part: own[index] for part, own in figures.items()}
        # More loss can join two shortfalls into one, so their number keeps no order.
        ordered = () if index == "flol" else split.ordered
        for milder, worse in ordered:
            by_part[worse] = _at_least(by_part[worse], by_part[milder])
        is_unknown = math.isnan(by_part[split.total].lower)
        for cause, signs in split.rows.items():
            figure = combine(index, signs, by_part)
            is_added = any(signs == {worse: 1, milder: -1} for milder, worse in ordered)
            if is_added and figure.lower < 0 <= figure.value:
                figure = figure._replace(lower=0.0)
            rows[cause][index] = by_part[split.total] if is_unknown and not signs else figure
    return list(rows.values())


def _at_least(figure: Figure, milder: Figure) -> Figure:
    """A computed figure, raised to that of a milder system. Bounds of two studies can be out of step."""
    if figure.std_error or milder.std_error or not figure.value < milder.value <= figure.upper:
        return figure
    return figure._replace(value=milder.value, lower=max(figure.lower, milder.lower))
