"""How much capacity a standard needs, and how much load a system can carry within it."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from reliability.generation.value.capacity_value import grid_of_copies, why_copies_fail, with_copies
from reliability.model.arguments import Label, names_unknown_arguments
from reliability.model.checked import Checked
from reliability.model.errors import InputError
from reliability.model.fleet import MAX_UNITS
from reliability.model.system import System, arrays_of
from reliability.model.unit import Unit
from reliability.planning.answers import Answer, clip, negate, not_found, place_of_least, with_notes
from reliability.planning.narrowing import Question, best_of, cut_short, narrow, reach_mw
from reliability.planning.options import Options, options_of
from reliability.planning.peaks import peak_mw
from reliability.planning.placement import Placement, best_placement
from reliability.planning.places import stated_share, with_buses
from reliability.planning.standard import (
    Criterion,
    Unreachable,
    carried_peak,
    spare_load,
    wanted_mw,
)
from reliability.planning.study import Effort, Study
from reliability.planning.targets import Standard, Target, targets_of
from reliability.results.curves import NO_CHANGE
from reliability.results.indices import Figure
from reliability.results.search import Grid, Limit, find_limit, is_within
from reliability.runtime.budget import OutOfTime

_WHAT = "capacity needed"


@names_unknown_arguments
def capacity_needed(
    system: System,
    lole_per_year: float | None = None,
    *,
    at: Label | None = None,
    unit: Unit | None = None,
    lold_per_year: float | None = None,
    hlole_per_year: float | None = None,
    eens_per_year: float | None = None,
    flol_per_year: float | None = None,
    neens: float | None = None,
    targets: Standard | None = None,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> Answer:
    """The least firm capacity that meets a standard, placed where it helps most.

    Parameters
    ----------
    system : System
        The system as it is.
    lole_per_year, lold_per_year : float, optional
        A limit in days a year. With no target at all, LOLE is limited to 0.1.
    hlole_per_year, eens_per_year, flol_per_year, neens : float, optional
        Or a limit in hours, MWh or events a year, or in parts per million of the energy demanded.
    targets : table or path, optional
        Or several targets, each with an ``index`` and a ``limit``, and perhaps ``months``, a ``bus``
        or an ``exceedance``. The answer meets all of them together.
    at : str or int, optional
        A bus at which all the capacity stands, or ``"peaks"`` to spread it like the peak loads. By
        default it may go to any bus; under DC flow, to any that loses load.
    unit : Unit, optional
        The capacity comes as whole copies of this unit, at its bus.
    precision : float
        A sampled interval is narrowed to a twentieth of this share of the peak load either side; under
        DC flow and for limits on bad years, to an eighth.
    seed, flow, time_limit_s, executor, max_samples
        As for :func:`assess`.

    Returns
    -------
    Answer
        In MW; 0 if the standard is met. Its ``by_bus`` says where they go.

    Raises
    ------
    InputError
        If no capacity can meet a target. The message says why.

    Examples
    --------
    >>> import reliability as rel
    >>> town = rel.System([rel.Unit(50, 0.02)] * 3, ([45] * 20 + [90] * 4) * 365 * 5)
    >>> capacity_needed(town, lole_per_year=0.1)
    40 MW (exact)
    """
    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    limits = limits_of(
        lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens
    )
    standard = targets_of(arrays_of(system), targets, limits)
    study = Study.of(system, options)
    if unit is None:
        needed, _ = firm_capacity_for([Criterion(study, target) for target in standard], at)
        return needed
    if at is not None:
        raise InputError("at: copies of a unit stand at its own bus; give the unit that bus")
    searches = (_spare_copies(system, unit, target, options) for target in standard)
    needed = negate(least_of([best_of(own, options.budget, _WHAT) for own in searches]))
    at = unit.bus if study.system.buses else None
    share = stated_share(study, at)
    return with_buses(needed, study, np.ones(1) if share is None else share, at)


def firm_capacity_for(criteria: Sequence[Criterion], at: Label | None) -> tuple[Answer, int]:
    """The least firm MW that meet some targets together, and the place of the target that binds."""
    study = criteria[0].study
    budget = study.options.budget
    try:
        with budget.shown_as("placing capacity"):
            placement = placement_for(criteria, at)
    except OutOfTime:
        return cut_short(not_found("MW"), budget, _WHAT), 0
    spare = [best_of(spare_load(own, 0.0, placement), budget, _WHAT) for own in criteria]
    needed = with_buses(negate(least_of(spare)), study, placement.share, at)
    return needed, place_of_least(spare)


def placement_for(criteria: Sequence[Criterion], at: Label | None) -> Placement:
    """Where a user says that firm capacity stands, or else where it best meets some targets."""
    study = criteria[0].study
    share = stated_share(study, at)
    if share is not None:
        return Placement(share, is_stated=True)
    if not study.has_network:
        return Placement(np.ones(1))
    missed = [own for own in criteria if not _is_clearly_met(own)]
    if not missed:
        return Placement(study.share_at(criteria[0].bus))
    return best_placement(study, missed, is_thorough=True)


def _is_clearly_met(criterion: Criterion) -> bool:
    excess = criterion.excess(NO_CHANGE, NO_CHANGE)
    return excess.value == 0 or is_within(excess.upper, 1.0)


def limits_of(
    lole_per_year: float | None,
    lold_per_year: float | None,
    hlole_per_year: float | None,
    eens_per_year: float | None,
    flol_per_year: float | None,
    neens: float | None,
) -> dict[str, float | None]:
    """The arguments that each state a target, by name."""
    return {
        "lole_per_year": lole_per_year,
        "lold_per_year": lold_per_year,
        "hlole_per_year": hlole_per_year,
        "eens_per_year": eens_per_year,
        "flol_per_year": flol_per_year,
        "neens": neens,
    }


def least_of(answers: Sequence[Answer]) -> Answer:
    """The least of several answers. It lies between the least of their lower and upper ends."""
    least = answers[place_of_least(answers)]
    lower = min(answer.lower for answer in answers)
    upper = min(answer.upper for answer in answers)
    # An exact answer may be rivalled by one that is not.
    basis = next(answer.basis for answer in (least, *answers) if answer.lower == lower)
    return clip(replace(least, lower=lower, upper=upper, basis=basis), lower, upper)


def _spare_copies(system: System, unit: Unit, target: Target, options: Options) -> Iterator[Answer]:
    """Minus the capacity of the fewest copies of a unit that meet a target."""
    if cause := why_copies_fail(unit, target.per_year):
        raise Unreachable(target, f"{cause}; give another unit")
    criteria: dict[int, Criterion] = {}

    def with_so_many(count: int) -> Criterion:
        if count not in criteria:
            criteria[count] = Criterion(Study.of(with_copies(system, unit, count), options), target)
        return criteria[count]

    first = with_so_many(1)
    mean_mw = unit.capacity_mw * (1 - unit.forced_outage_rate)
    most = min(MAX_UNITS - len(arrays_of(system).fleet), 10 + int(reach_mw(first.study) / mean_mw))
    copies = grid_of_copies(unit, most)

    def search(grid: Grid, effort: Effort, aim_mw: float) -> Limit:
        def risk(mw: float) -> Figure:
            criterion = with_so_many(round(-mw / unit.capacity_mw))
            return criterion.risk(criterion.curve(criterion.like(effort, first)), NO_CHANGE)

        found = find_limit(risk, first.threshold, copies._replace(start_mw=grid.start_mw))
        if found.upper == -math.inf:
            cause = f"{most:,} copies of {unit} are too few; try another bus"
            raise Unreachable(target, f"{cause}{first.cut_off_hint}")
        value, lower, upper = (min(mw, 0.0) for mw in found[:3])
        # Each count of copies has samples that are aimed at it.
        return Limit(value, lower, upper, found.relative_error)

    def unit_at(aim_mw: float) -> str:
        return first.unit_at(NO_CHANGE)

    question = Question(
        search=search,
        unit_at=unit_at,
        first_samples=lambda mw: first.first_samples(),
        method=first.method,
        start_mw=0.0,
        least_mw=copies.least_mw,
        most_mw=0.0,
        wanted_mw=max(wanted_mw(first), unit.capacity_mw),
        wanted_error=first.wanted_error,
        usable_mw=max(first.study.peak_mw / 10, 2 * unit.capacity_mw),
        is_whole=True,
    )
    return narrow(first.study, question)


@names_unknown_arguments
def peak_carrying_capability(
    system: System,
    lole_per_year: float | None = None,
    *,
    peak: str = "highest",
    lold_per_year: float | None = None,
    hlole_per_year: float | None = None,
    eens_per_year: float | None = None,
    flol_per_year: float | None = None,
    neens: float | None = None,
    targets: Standard | None = None,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> Answer:
    """The highest peak load that meets a standard, when the whole load is scaled with it.

    Parameters
    ----------
    system : System
        The system as it is.
    peak : {"highest", "median"}
        Which peak of a load of several years is meant: the highest of all, or the 50/50 peak.
    lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens, targets
        The standard, as for :func:`capacity_needed`.
    precision : float
        A sampled interval is narrowed to an eighth of this share of the peak load either side.
    seed, flow, time_limit_s, executor, max_samples
        As for :func:`assess`.

    Returns
    -------
    Answer
        In MW.

    Raises
    ------
    InputError
        If no peak meets the standard, or every peak does.

    Examples
    --------
    >>> import reliability as rel
    >>> round(peak_carrying_capability(rel.cases.ieee_rts(), flow=None).value)
    2483
    """
    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    limits = limits_of(
        lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens
    )
    standard = targets_of(arrays_of(system), targets, limits)
    study = Study.of(system, options)
    peak_mw(study.system, peak)
    return as_peak(study.system, highest_peak(study, standard), peak)


def highest_peak(study: Study, standard: Sequence[Target]) -> Answer:
    """The highest peak of all years at which every target is met."""
    criteria = [Criterion(study, target) for target in standard]
    return best_of(
        peak_within_all(criteria, study.options.precision / 4),
        study.options.budget,
        "peak carrying capability",
    )


def peak_within_all(
    criteria: Sequence[Criterion], wanted_share: float, must_answer: bool = True
) -> Iterator[Answer]:
    """Ever better answers, down to a width of ``wanted_share`` of the peak load.

    A target that is met at the least peak so far needs no search.
    """
    answers: list[Answer] = []
    searches = []
    for criterion in sorted(criteria, key=lambda own: own.target.needs_whole_years):
        most_mw = min((answer.upper for answer in answers), default=math.inf)
        searches.append(carried_peak(criterion, most_mw, wanted_share, must_answer))
        answers.append(next(searches[-1]))
    yield least_of(answers)
    for i in sorted(range(len(answers)), key=lambda i: answers[i].lower):
        while answers[i].lower < min(answer.upper for answer in answers):
            better = next(searches[i], None)
            if better is None:
                break
            answers[i] = better
            yield least_of(answers)


def as_peak(system: Checked, highest: Answer, peak: str) -> Answer:
    """An answer for the highest peak of all years, as one for another ``peak`` of the same load."""
    ratio = peak_mw(system, peak) / peak_mw(system, "highest")
    value, lower, upper = (ratio * mw for mw in (highest.value, highest.lower, highest.upper))
    answer = replace(highest, value=value, lower=lower, upper=upper)
    if not system.timeline.year_of_step().any():
        return answer
    return with_notes(
        answer, f"It refers to the {peak} peak of the {system.timeline.years:g} years."
    )


def installed_mw(system: Checked) -> float:
    """The capacity of the units, and the power of the storage."""
    storage_mw = system.storage.power_mw.constant.sum() if system.storage else 0.0
    return float(system.fleet.capacity_mw.sum() + storage_mw)
