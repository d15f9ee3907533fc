"""The indices of generation and transmission together, with proven bounds."""

from concurrent.futures import Executor

import numpy as np
import pandas as pd

from reliability.composite.areas.bounds import closes
from reliability.composite.enumerated_result import EnumeratedResult
from reliability.composite.gaps import widest_gap
from reliability.composite.open_figures import JudgedFigures, closeness_without_samples, is_deep
from reliability.composite.study import Study, run_study
from reliability.model.arrays import HOURS_PER_YEAR
from reliability.model.checked import Checked
from reliability.model.errors import warn
from reliability.model.profiles import PROFILES
from reliability.model.system import System, arrays_of, studied
from reliability.network.load_points import notes_on
from reliability.results.bounded_result import BoundedResult, SampleOpen
from reliability.results.builder import build_result
from reliability.results.open_bounds import NEVER_OPEN, Closeness
from reliability.results.result import Result


def assess(
    system: System,
    tolerance: float = 0.01,
    flow: str = "dc",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
) -> Result:
    """The adequacy of generation and transmission over the load's period, and at each load bus.

    States are enumerated, the ones that matter most first, until the bounds are close enough. Under
    transport flow, areas of many units are bounded through their own outage tables instead. That closes
    for two or three areas and for any tree of them.

    Parameters
    ----------
    system : System
        A system with a load series, and without stores or energy limits.
    tolerance : float, default 0.01
        The study stops when ``(upper - lower) / lower`` is within this for LOLP, LOLE, HLOLE and EENS.
        0 makes them exact.
    flow : {"dc", "transport", "connectivity"}, default "dc"
        Flows follow the reactances; or take any path within the ratings; or ignore the ratings too.
    time_limit_s : float, optional
        The most seconds to spend, not counting compiling. By default, 120.
    executor : Executor, optional
        Workers that share the enumeration.

    Returns
    -------
    Result
        The indices with proven bounds, for the system and in ``buses``. The value of each of those four
        is its lower bound, in which the states not reached count as they would on a single bus. The
        upper bound counts them at their worst, and is usually the farther from the truth. A figure
        whose bounds stay wide open keeps them, and its value is NaN; :func:`reliability.assess` samples it.
        ``weak_points`` has the limits and outages behind the loss, unless only areas' tables were used.

    Raises
    ------
    InputError
        If the system is not of that kind, is too large, or lacks what the flow model needs.
    SolverError
        If no dispatch is found for some state.

    Warns
    -----
    ReliabilityWarning
        If the time limit, about 2 GB of memory or a mesh of areas keeps the bounds apart. They still hold.

    References
    ----------
    Li 2003, chapter 2.

    Examples
    --------
    >>> import reliability as rel
    >>> round(assess(rel.cases.rbts(), tolerance=0).eens, 4)
    132.6945
    """
    studied(system)
    return result_with_warnings(run_study(system, tolerance, flow, time_limit_s, executor))


def assess_quietly(
    system: System | Checked, tolerance: float, flow: str, limit_s: float, executor: Executor | None
) -> Result:
    """:func:`assess` as a step of a larger study, which reads the bounds and gives its own warnings."""
    study = run_study(system, tolerance, flow, limit_s, executor)
    return result_of(study)


def annualized(system: System) -> System:
    """The system held in the step of its peak load for a whole year.

    Parameters
    ----------
    system : System
        Any system. Its profiles, reserve and maintenance stay as they are in that step.

    Returns
    -------
    System
        A system with one step of 8,760 hours. Its indices are the annualized ones.

    References
    ----------
    Li 2003, section 2.6.1.

    Examples
    --------
    >>> import reliability as rel
    >>> round(assess(annualized(rel.cases.rbts()), tolerance=0).eens)
    1051
    """
    parts = arrays_of(system)
    step = int(parts.demand.total_mw.argmax())
    names = parts.fleet.names.labels

    def at_peak(table: pd.DataFrame | pd.Series | None) -> pd.DataFrame | pd.Series | None:
        if table is None or not table.size:
            return None
        return table.iloc[step : step + 1].reset_index(drop=True)

    profiles = {name: getattr(system, name) for name in PROFILES}
    if parts.capacity_profiles:
        # These have any partial outage taken off already.
        profiles["unit_capacity_mw"] = pd.DataFrame(
            {names[unit]: mw for unit, mw in parts.capacity_profiles.items()}
        )
        profiles["unit_capacity_factor"] = None
    windows = parts.maintenance
    out = [names[unit] for unit in windows.unit[(windows.start <= step) & (step < windows.end)]]
    work: list[dict[str, object]] = [{"unit": name} for name in out]
    if branches := parts.branches:
        is_out = branches.maintenance.is_out(np.array([step]), len(branches.names))[0]
        work += [{"branch": branches.names.labels[branch]} for branch in np.flatnonzero(is_out)]
    load = system.load
    return system.replace(
        load=at_peak(load) if isinstance(load, pd.Series | pd.DataFrame) else [system.peak_load_mw],
        year_weights=None,
        reserve_mw=None if parts.reserve_mw is None else float(parts.reserve_mw[step]),
        step_h=HOURS_PER_YEAR,
        maintenance=[row | {"start_h": 0, "end_h": HOURS_PER_YEAR} for row in work] or None,
        **{name: at_peak(table) for name, table in profiles.items()},
    )


def result_with_warnings(study: Study) -> Result:
    """The result for a user, who is warned of bounds that stay apart."""
    result = result_of(study, closeness_without_samples(study))
    if note := _note_on_gap(study):
        remedy = "Use" if _is_mesh_of_areas(study) else "Raise time_limit_s, or use"
        warn(f"{note} {remedy} rel.assess, which samples.")
    return result


def result_of(
    study: Study,
    closeness: Closeness = NEVER_OPEN,
    draw: SampleOpen | None = None,
) -> Result:
    """The result, with notes and no warnings.

    A figure whose bounds lack the ``closeness`` comes from the sample that ``draw`` gives, or is NaN.
    """
    network = study.network
    figures = JudgedFigures(study, closeness, draw)
    notes = notes_on(study.without_rates)
    if note := _note_on_gap(study):
        notes.append(note)
    # Areas' tables know no weak points.
    is_by_areas = study.areas is not None and not study.tally.solved
    has_weak_points = len(network.elements) and (draw is not None or not is_by_areas)
    result: BoundedResult = build_result(
        EnumeratedResult if has_weak_points else BoundedResult,
        "composite adequacy",
        network.system.timeline,
        figures.system,
        notes=notes,
        more=figures.more,
        steps=study.steps,
        buses=figures.bus_table,
        progress=("states solved", study.progress),
    )
    open_parts = figures.open_parts()
    if isinstance(result, EnumeratedResult):
        result._study = study
        if not is_deep(study):
            open_parts.append("weak_points")
    result._settle(
        closeness,
        figures.sample,
        open_parts=open_parts,
        is_valued_at_lower=True,
        sample_more=figures.sample_more if figures.sample else None,
    )
    return result


def _is_mesh_of_areas(study: Study) -> bool:
    return study.areas is not None and not closes(study.network)


def _note_on_gap(study: Study) -> str | None:
    """Why the bounds are wider than was asked for, if they are."""
    budget = study.budget
    gap = widest_gap(study.steps.totals(), budget.whole)
    if not gap > budget.tolerance:
        return None
    if _is_mesh_of_areas(study):
        cause = "A mesh of areas"
    else:
        cause = f"The budget of {budget.limit_s:g} s and about 2 GB"
    return (
        f"{cause} allowed a gap of {gap:.3g}, above the tolerance of {budget.tolerance:g}. "
        "The bounds hold."
    )
