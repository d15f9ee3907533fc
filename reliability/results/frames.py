"""Figures as tables and text, with their bounds."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from reliability.model.arrays import Floats, Ints
from reliability.model.timeline import Timeline
from reliability.results.indices import TOTALS, Figure, Steps
from reliability.results.open_bounds import WITHIN_A_TWENTIETH

_NOT_THE_INDEX = "(_saved)?(_lower|_upper|_std_error)?$"
PER_YEAR = "per year"


def period_text(years: float | None, period_h: float) -> str:
    """The period that a total is for."""
    if years == 1:
        return PER_YEAR
    return f"over {years:g} years" if years else f"over {period_h:,.10g} h"


def for_mean_year(totals: pd.DataFrame, timeline: Timeline, units: str) -> pd.DataFrame:
    """A table of the load's period as that of its mean year, if it has one. Its header says which."""
    frame = frame_per_year(totals, timeline.years or 1)
    period = period_text(timeline.years and 1, timeline.period_h)
    frame.attrs["period"] = f"{units} {period}"
    return frame.rename_axis(columns=frame.attrs["period"])


def with_period(totals: pd.DataFrame, years: float | None) -> pd.DataFrame:
    """A table whose header says so if its totals are those of several years."""
    if years in (None, 1):
        return totals
    totals = totals.rename_axis(columns=f"totals of {years:g} years")
    totals.attrs["period"] = totals.columns.name
    return totals


def span_text(lower: float, upper: float) -> str:
    """Bounds in six digits, rounded outwards so that they stay true."""
    from decimal import ROUND_CEILING, ROUND_FLOOR, Context

    if not upper > lower:
        return "" if math.isnan(lower) else "exact"
    below = Context(6, ROUND_FLOOR).create_decimal(str(lower))
    above = Context(6, ROUND_CEILING).create_decimal(str(upper))
    return f"[{float(below):.6g}, {float(above):.6g}]"


def figures_frame(rows: Sequence[Mapping[str, Figure]], index: pd.Index) -> pd.DataFrame:
    """A column for each figure; where one is not exact, more hold its bounds and error."""
    values = {}
    bounds: dict[str, Floats] = {}
    errors = {}
    for name in rows[0] if rows else ():
        value, lower, upper, std_error = np.array([row[name] for row in rows]).T
        values[name] = value
        if (upper > lower).any():
            bounds |= {f"{name}_lower": lower, f"{name}_upper": upper}
        if (std_error > 0).any():
            errors[f"{name}_std_error"] = std_error
    return pd.DataFrame(values | bounds | errors, index=index)


def bounded_frame(rows: Sequence[Mapping[str, Figure]], index: pd.Index) -> pd.DataFrame:
    """:func:`figures_frame` of computed figures, with NaN for a value that its bounds leave wide open.

    The rows are cases of one study, so a figure that is slight beside the largest of its column stands.
    """
    largest = {name: max(row[name].lower for row in rows) for name in (rows[0] if rows else ())}
    judge = WITHIN_A_TWENTIETH.judge
    return figures_frame(
        [{name: judge(row[name], largest[name]) for name in row} for row in rows], index
    )


def with_bounds(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """The middle of each pair of rows and, where the two differ, the rows themselves."""
    middle = {name: (rows[0] + rows[-1]) / 2 for name, rows in columns.items()}
    for name, rows in columns.items():
        if (rows[-1] > rows[0]).any():
            middle |= {f"{name}_lower": rows[0], f"{name}_upper": rows[-1]}
    return middle


def by_part(
    steps: Steps, columns: Mapping[str, Floats], part: Ints, weight: Floats | None = None
) -> dict[str, Floats]:
    """The columns of each step, and the LOLE, over the parts of the period: its months or years.

    Each step counts by its ``weight``, or else once.
    """
    count = int(part.max()) + 1
    weight = np.ones(len(part)) if weight is None else weight
    first_steps = steps.timeline.days[0]

    def sum_by_part(rows: Floats, code: Ints) -> Floats:
        return np.array([np.bincount(code, row, count) for row in rows])

    sums = {name: sum_by_part(rows * weight, part) for name, rows in columns.items()}
    lole = sum_by_part(steps.daily_risk() * weight[first_steps], part[first_steps])
    counted = np.bincount(part, weight)
    # A probability is a mean, which is 0 in a part that does not count.
    lolp = sums.pop("lolp") / np.where(counted > 0, counted, np.inf)
    return {"lolp": lolp, "lole": lole, **sums}


def frame_per_year(frame: pd.DataFrame, years: float) -> pd.DataFrame:
    """A table whose totals, with their bounds and errors, are divided by the number of years."""
    totals = [c for c in frame.columns if re.sub(_NOT_THE_INDEX, "", c) in TOTALS]
    return frame.assign(**{column: frame[column] / years for column in totals})
