"""A system's risk against the capacity that is added to it or taken away."""

import math
from concurrent.futures import Executor

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reliability.generation.value.table_curve import TableCurve
from reliability.model.arguments import Label, names_unknown_arguments
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, numbers, warn
from reliability.model.system import System
from reliability.model.timeline import required_years
from reliability.planning.options import options_of
from reliability.planning.placement import best_placement
from reliability.planning.places import require_load_at, stated_share
from reliability.planning.standard import Criterion, load_or_capacity
from reliability.planning.study import Study
from reliability.planning.targets import Target
from reliability.results.frames import figures_frame
from reliability.results.indices import MAIN, UNKNOWN, Figure
from reliability.runtime.budget import OutOfTime

_INDICES = MAIN[1:]
# The slope of the EENS is taken over this share of the peak load.
_SLOPE_SHARE = 1e-5
# Bounds that are a ten-thousandth apart would swamp so small a difference.
_COARSE_SLOPE_SHARE = 1e-3


@names_unknown_arguments
def risk_curve(
    system: System,
    added_mw: ArrayLike,
    *,
    at: Label | None = None,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> pd.DataFrame:
    """The risk per year with each amount of firm capacity added, where it saves the most energy.

    Parameters
    ----------
    system : System
        Any system of one year or more.
    added_mw : array_like
        The amounts, in MW. A negative one is that much flat load, spread like the peak loads.
    at : str or int, optional
        A bus at which all of it is added, or ``"peaks"`` to spread it like the peak loads.
    precision, seed, flow, time_limit_s, executor, max_samples
        As for :func:`assess`. The time limit is for all the amounts together.

    Returns
    -------
    pandas.DataFrame
        By amount: ``lole``, ``hlole``, ``eens`` and ``flol`` per year, and ``lold`` if it was
        simulated in time order. ``eens_saved_per_mw`` is the MWh a year that one more MW would save.

    Raises
    ------
    InputError
        If the load does not stand for a known number of years.

    Examples
    --------
    >>> import reliability as rel
    >>> town = rel.System([rel.Unit(100, 0.01)], [80] * 8760)
    >>> risk_curve(town, [0, 50])[["eens", "eens_saved_per_mw"]].round(1).to_numpy().tolist()
    [[7008.0, 87.6], [2628.0, 87.6]]
    """
    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    amounts = np.atleast_1d(numbers(added_mw, "added_mw", -np.inf))
    if amounts.ndim > 1 or not amounts.size:
        raise InputError("added_mw: give a list of MW, such as [-200, 0, 200]")
    study = Study.of(system, options)
    share = stated_share(study, at)
    if (amounts < 0).any():
        require_load_at(study, at)
    table = risk_by_capacity(study, amounts.tolist(), share, share)
    if options.budget.stopped_at is not None:
        warn(
            f"The time limit left the risk less precise than asked. {options.budget.how_to_repeat}"
        )
    return table


def risk_by_capacity(
    study: Study, amounts_mw: list[float], share: Floats | None, load_share: Floats | None = None
) -> pd.DataFrame:
    """Each bus takes its ``share`` of added capacity and its ``load_share`` of load, if given."""
    timeline = study.system.timeline
    years = required_years(timeline.years, timeline.period_h)
    with study.options.budget.shown_as("risk curve"):
        if study.search_method.engine == "tables":
            curve = TableCurve(study.system, "flol")
            rows = [_by_tables(study, curve, mw) for mw in amounts_mw]
        else:
            criterion = Criterion(study, Target("eens", math.inf))
            rows = [_by_curve(criterion, mw, share if mw >= 0 else load_share) for mw in amounts_mw]
    per_year = [{name: figure.times(1 / years) for name, figure in row.items()} for row in rows]
    return figures_frame(per_year, pd.Index(amounts_mw, name="added_mw"))


def _by_tables(study: Study, curve: TableCurve, mw: float) -> dict[str, Figure]:
    figures = curve.figures(-mw)
    # On one bus with no energy limit, a MW saves a MWh in every hour that is short.
    saved = figures["hlole"]
    if study.system.energy_limits:
        step_mw = _SLOPE_SHARE * study.peak_mw
        saved = figures["eens"].less(curve.figures(-mw - step_mw)["eens"]).times(1 / step_mw)
    return {**{name: figures[name] for name in _INDICES}, "eens_saved_per_mw": saved}


def _by_curve(criterion: Criterion, mw: float, share: Floats | None) -> dict[str, Figure]:
    in_time = criterion.method.engine == "years"
    step_mw = (_SLOPE_SHARE if in_time else _COARSE_SLOPE_SHARE) * criterion.study.peak_mw
    names = (*_INDICES, "lold") if in_time else _INDICES
    try:
        if share is None and mw >= 0:
            share = best_placement(criterion.study, [criterion], total_mw=mw or step_mw).share
        change = load_or_capacity(-mw, share)
        curve = criterion.precise_curve(change)
        milder = change._replace(capacity_mw=change.capacity_mw + step_mw).at(share)
        saved = curve.saved_mwh(change, milder)
    except OutOfTime:
        return dict.fromkeys((*names, "eens_saved_per_mw"), UNKNOWN)
    figures = {name: curve.index_after(change, name) for name in names}
    return figures | {"eens_saved_per_mw": saved.times(1 / step_mw)}
