"""Planning maintenance (EPRI EL-1773, section 3.2)."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reliability.generation.maintenance.calendar import Calendar
from reliability.generation.maintenance.search import EXPONENT_RANGE, Blocks, anneal, level_plan
from reliability.generation.period.risk import forecast_mw
from reliability.generation.value.garver import effective_mw, slope_of
from reliability.model.arguments import ByName
from reliability.model.arrays import Floats, Ints
from reliability.model.checked import partial_outages
from reliability.model.errors import InputError, choice
from reliability.model.system import System, arrays_of

# Exact moves take an assessment for each block; this many units times blocks is the most they get.
_EXACT_MOVES = 10_000
_EXACT_ROUNDS = 4
# A round of exact moves that saves less than this share of the LOLE is the last.
_LEAST_SAVING = 1e-6
# The starting temperature of each round of annealing, in mean weekly risks.
_HEATS = (1.0, 0.3, 0.1, 0.03, 0.01, 0.01)
# No block multiplies a week's risk by more than e to this power, so that products stay finite.
_LARGEST_LOG_FACTOR = 30
_WEEKS_IN_YEAR = 52
# It keeps the slope above 0 for a fleet with no capacity.
_LEAST_UNIT_MW = 1e-3


def plan_maintenance(
    system: System,
    method: str = "risk",
    *,
    windows: ByName[ArrayLike] | None = None,
    blocks: ByName[Sequence[int]] | None = None,
    max_units_out: int | None = None,
    every_year: bool | None = None,
) -> pd.DataFrame:
    """A maintenance table that gives each unit its ``maintenance_weeks``, in whole weeks.

    Weeks are 168 hours from the start of the load, numbered from 1. Units that the system already
    has on maintenance keep their rows, and get no more.

    Parameters
    ----------
    system : System
        Its units table has the column ``maintenance_weeks``.
    method : {"risk", "reserve", "optimal"}
        ``"reserve"`` levels the weekly reserve in MW. ``"risk"`` levels it in Garver's effective
        capabilities and loads. ``"optimal"`` searches on for a lower LOLE; it is repeatable and
        never worse than the other two, but does not prove that no better plan exists.
    windows : mapping, optional
        For a unit, its first and last allowed week, or a list of such pairs.
    blocks : mapping, optional
        For a unit, the lengths of the blocks that its weeks are taken in. The default is one block.
    max_units_out : int, optional
        The most units on maintenance in any week.
    every_year : bool, optional
        Whether one plan is repeated in each year of the load, with weeks counted from the year's start.
        It is made for all the years together, as no planner knows which weather will come. By default
        it is, if the load has several years and no window reaches beyond the first.

    Returns
    -------
    pandas.DataFrame
        A row for each outage, with its ``unit``, ``start_h`` and ``end_h``: a system's ``maintenance``.

    Raises
    ------
    InputError
        If the weeks do not fit in the load's period, the windows or ``max_units_out``.

    Examples
    --------
    >>> import reliability as rel
    >>> units = {"capacity_mw": [60, 60], "forced_outage_rate": [0.02, 0.02], "maintenance_weeks": [1, 0]}
    >>> system = rel.System(units, [100] * 168 + [50] * 168)
    >>> plan_maintenance(system)[["start_h", "end_h"]]
       start_h  end_h
    0    168.0  336.0
    """
    choice(method, "method", ("reserve", "risk", "optimal"))
    model = arrays_of(system)
    timeline = model.timeline
    if timeline.seasons is not None:
        cause = "it has only some seasons, so maintenance cannot be planned over its years"
        raise InputError(cause, table="load")
    if "maintenance" in model.tables and partial_outages(model).any():
        cause = "a plan would not keep partial outages; plan without them, and add them afterwards"
        raise InputError(cause, table="maintenance", column="unavailable_mw")

    if every_year is None:
        has_years = bool(timeline.year_of_step().any())
        every_year = has_years and not _reach_beyond_a_year(windows or {})
    if every_year:
        calendar = Calendar(model, starts=timeline.year_starts().to_numpy())
    else:
        calendar = Calendar(model, starts=np.zeros(1, dtype=np.int64))
    wanted = calendar.blocks(windows or {}, blocks or {}, max_units_out)
    if not len(wanted.unit):
        return calendar.table(wanted, plan=np.zeros(0, dtype=np.int64))

    # Levelling the reserve is levelling the risk with the smallest slope that floats allow.
    daily_mw = timeline.daily_max(model.weights @ forecast_mw(model) - model.expected_mw())
    weekly_mw = calendar.by_week(daily_mw, np.maximum, -np.inf)
    size_mw = model.fleet.capacity_mw[wanted.unit]
    least_slope_mw = (np.ptp(weekly_mw) + size_mw.sum() + 1) / EXPONENT_RANGE
    by_reserve = level_plan(wanted, weekly_mw, size_mw, least_slope_mw)
    if method == "reserve":
        return calendar.table(wanted, by_reserve)

    # A week's effective load is the one load with the same risk as all its daily peaks together.
    slope_mw = _slope_mw(system)
    effective_load_mw = slope_mw * calendar.by_week(daily_mw / slope_mw, np.logaddexp, -np.inf)
    effective_size_mw = effective_mw(model.fleet, slope_mw)[wanted.unit]
    by_risk = level_plan(wanted, effective_load_mw, effective_size_mw, slope_mw)
    if method == "risk":
        return calendar.table(wanted, by_risk)

    risk_factor = np.exp(np.minimum(effective_size_mw / slope_mw, _LARGEST_LOG_FACTOR))
    return calendar.table(wanted, _search(calendar, wanted, [by_risk, by_reserve], risk_factor))


def _reach_beyond_a_year(windows: ByName[ArrayLike]) -> bool:
    weeks = [week for spans in windows.values() for week in np.ravel(spans)]
    return any(isinstance(week, Real) and float(week) > _WEEKS_IN_YEAR for week in weeks)


def _slope_mw(system: System) -> float:
    """Garver's slope or, where the risk is nil or certain, a typical one. It only guides the plan."""
    largest_mw = max(arrays_of(system).fleet.capacity_mw.max(), _LEAST_UNIT_MW)
    try:
        return max(slope_of(arrays_of(system)), largest_mw / 30)
    except InputError as error:
        if error.table:
            raise
        return float(largest_mw / 3)


def _search(calendar: Calendar, blocks: Blocks, plans: list[Ints], risk_factor: Floats) -> Ints:
    """Anneal on Garver's model, fitted to the exact weekly risks; then move blocks on exact risks.

    A new plan is kept only if its exact LOLE is lower, so the result is never worse than ``plans``.
    """
    best = min(plans, key=lambda plan: calendar.lole(blocks, plan).sum())
    # By week, and last for the days that follow the whole weeks.
    best_lole = calendar.lole(blocks, best)
    for seed, heat in enumerate(_HEATS):
        if not best_lole[:-1].any():
            break
        plan = anneal(blocks, best, best_lole[:-1], risk_factor, heat, seed)
        lole = calendar.lole(blocks, plan)
        if lole.sum() < best_lole.sum():
            best = plan
            best_lole = lole

    if len(best) * len(calendar.system.fleet) > _EXACT_MOVES:
        return best
    for _ in range(_EXACT_ROUNDS):
        lole_before = best_lole.sum()
        for block in np.argsort(-risk_factor, kind="stable"):
            plan = _move_to_best_weeks(calendar, blocks, best, best_lole, block)
            if plan[block] == best[block]:
                continue
            lole = calendar.lole(blocks, plan)
            if lole.sum() < best_lole.sum():
                best = plan
                best_lole = lole
        if best_lole.sum() >= lole_before * (1 - _LEAST_SAVING):
            break
    return best


def _move_to_best_weeks(
    calendar: Calendar, blocks: Blocks, plan: Ints, weekly_lole: Floats, block: int
) -> Ints:
    """A copy of the plan, with one block where it adds the least exact LOLE."""
    cover = blocks.cover(plan)
    moved = plan.copy()
    moved[block] = -1
    # The block's own weeks are known with it out, and the others with it in. One assessment of the
    # reverse then tells what it adds in every week.
    reverse_lole = calendar.lole(blocks, moved, also_out=(blocks.unit[block], ~cover[block]))
    added_lole = np.where(cover[block], 1, -1) * (weekly_lole - reverse_lole)[:-1]
    moved[block] = blocks.costs(block, cover, added_lole).argmin()
    return moved
