"""The portfolio of candidates that meets a standard at the least yearly cost."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliability.model.arguments import names_unknown_arguments
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, number, quote_all, warn
from reliability.model.system import System, arrays_of
from reliability.planning.answers import SAMPLED, Answer
from reliability.planning.assessment import assess_study
from reliability.planning.capacity import limits_of
from reliability.planning.expansion.additions import with_candidates
from reliability.planning.expansion.candidates import CandidateTable, read_candidates, unused_buses
from reliability.planning.expansion.outcome import Choice, Portfolio, portfolio_of
from reliability.planning.expansion.portfolios import Path, Portfolios
from reliability.planning.expansion.problem import LOST_ENERGY, Problem
from reliability.planning.expansion.search import Mix, better_mixes
from reliability.planning.expansion.sizing import Sizing, paying_size_mw
from reliability.planning.judgement import judge
from reliability.planning.narrowing import best_of
from reliability.planning.options import options_of
from reliability.planning.standard import Criterion
from reliability.planning.study import Study
from reliability.planning.targets import Standard, Target, targets_of
from reliability.runtime.budget import OutOfTime

# A sampled size is raised by some half widths of its interval: as many as the precision leaves room
# for, within these limits. With m of them, a fresh sample that is as precise shows the target as met if
# a normal deviate is under 1.96 * (m - 1) / sqrt(2). That is 3 times in 4, and 19 times in 20.
_LEAST_MARGIN = 1.5
_MOST_MARGIN = 2.2
# Fresh samples are drawn to a standard error of no less than this many times the precision. For an
# LOLE, whose interval also allows for a bias that fades slowly, it is this share of the search's.
_LEAST_FRESH_ERROR = 0.2
_LOLE_ERROR = 0.7
# Proven bounds on the risk of the portfolio are closed to this many times the precision.
_BOUNDS_GAP = 0.025
# A candidate is left out of a sampled mix if its share is under this many times the precision.
_LEAST_SHARE = 0.1
# The search may end this near to a limit that holds it back.
_NEAR_LIMIT = 0.95
# The MW of each candidate are rounded up to this many digits of their sum.
_DIGITS = 6


@names_unknown_arguments
def least_cost(
    system: System,
    candidates: CandidateTable,
    lole_per_year: float | None = None,
    *,
    lold_per_year: float | None = None,
    hlole_per_year: float | None = None,
    eens_per_year: float | None = None,
    flol_per_year: float | None = None,
    neens: float | None = None,
    targets: Standard | None = None,
    voll_per_mwh: float | None = None,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> Portfolio:
    """The MW of each candidate that meet a standard at the least yearly cost.

    Given ``voll_per_mwh`` in place of a standard, they make the cost plus the value of lost load
    least. The portfolio is then judged on samples that had no part in choosing it.

    Parameters
    ----------
    system : System
        The system as it is.
    candidates : table or path
        A row for each resource that could be built, in any size.

        ``name``, ``cost_per_mw_yr``
            The yearly cost is that which is left after what the plant earns or saves otherwise.
        ``max_mw``, ``bus``
            Optional. With no bus, a plant is spread like the peak loads, or like its group.
        ``like``
            A group, whose output and outages the plant has.
        ``duration_h``, ``efficiency``
            For a store: its hours at full power, and its round-trip efficiency.

        A candidate with neither ``like`` nor ``duration_h`` never fails.
    lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens, targets
        The standard, as for :func:`capacity_needed`.
    voll_per_mwh : float, optional
        The value of lost load, in the currency of the costs.
    precision : float
        The share by which the cost may exceed the least. It is an aim; ``gap`` tells what was reached.
    seed, flow, time_limit_s, executor, max_samples
        As for :func:`assess`. The fresh samples come from ``seed + 1``.

    Returns
    -------
    Portfolio
        What to build, its cost, the system with it, and that system's result.

    Raises
    ------
    InputError
        If a candidate or a target fails a check, or both a standard and a value are given.

    Warns
    -----
    ReliabilityWarning
        If no portfolio meets the standard. The one returned has every candidate at its limit.

    Examples
    --------
    >>> import reliability as rel
    >>> town = rel.System([rel.Unit(100, 0.01)], [80] * 8760)
    >>> candidates = [
    ...     {"name": "import", "cost_per_mw_yr": 40_000, "max_mw": 30},
    ...     {"name": "turbine", "cost_per_mw_yr": 90_000},
    ... ]
    >>> best = least_cost(town, candidates, eens_per_year=876)
    >>> best.build_mw.to_dict(), best.cost_per_yr
    ({'import': 30.0, 'turbine': 40.0}, 4800000.0)
    """
    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    limits = limits_of(
        lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens
    )
    # The search for the mix may take all the time, and must still be sized and judged.
    options.budget.is_strict = False
    study = Study.of(system, options)
    if voll_per_mwh is None:
        standard = _tradable(targets_of(study.system, targets, limits))
    elif targets is None and all(limit is None for limit in limits.values()):
        voll_per_mwh = number(voll_per_mwh, "voll_per_mwh", positive=True)
        standard = [LOST_ENERGY]
    else:
        raise InputError("give a standard or voll_per_mwh, but not both")
    portfolios = Portfolios(system, read_candidates(study.system, candidates, needs_costs=True))
    problem = Problem(study.variant(portfolios.template), portfolios, standard, voll_per_mwh)
    notes = unused_buses(portfolios.candidates, study.flow)
    search = _Search(problem, notes)
    with options.budget.shown_as("least cost"):
        choice = search.meeting_standard() if voll_per_mwh is None else search.paying()
    portfolio = _judge_afresh(system, problem, _with_assumed_limits_told(problem, choice))
    if not choice.is_enough:
        warn(portfolio.verdict)
    return portfolio


def _tradable(targets: Sequence[Target]) -> list[Target]:
    for target in targets:
        if target.per_year == 0 and target.exceedance is None:
            raise InputError(f"the target, {target}, leaves no risk to trade; give a limit above 0")
    return list(targets)


def _with_assumed_limits_told(problem: Problem, choice: Choice) -> Choice:
    """The choice, with a note if a candidate that has no ``max_mw`` has reached the most that is tried."""
    is_held = np.isinf(problem.portfolios.max_mw) & (
        choice.build_mw >= _NEAR_LIMIT * problem.max_mw
    )
    if not is_held.any():
        return choice
    names = quote_all(problem.portfolios.index[is_held], 4)
    most_mw = problem.max_mw[is_held].max()
    note = f"For want of a max_mw, at most {most_mw:,.0f} MW were tried of {names}. More may do better."
    if choice.is_enough:
        warn(note)
    return choice._replace(gap=math.nan, notes=[*choice.notes, note])


def _judge_afresh(system: System, problem: Problem, choice: Choice) -> Portfolio:
    """Build what was chosen into the user's own tables, and assess that from the next seed."""
    study = problem.study
    choice = choice._replace(build_mw=_rounded_up(choice.build_mw, problem.max_mw))
    built = with_candidates(system, problem.portfolios.candidates, choice.build_mw)
    options = replace(study.options, seed=study.options.seed + 1, precision=choice.precision)
    if all(target.index != "lole" for target in problem.targets):
        # The finer precision is for the verdict, in which the LOLE has no part.
        options = replace(options, least_lole_precision=study.options.precision)
    fresh = Study(arrays_of(built), study.flow, options)
    result = assess_study(built, fresh)
    standard = problem.targets if problem.voll_per_mwh is None else []
    with options.budget.shown_as("verdict"):
        judgements = [judge(Criterion(fresh, target), result) for target in standard]
    return portfolio_of(problem, choice, built, result, judgements)


class _Size(NamedTuple):
    """The total MW along a path that meet every target, the target that binds, and its risk's error."""

    total: Answer
    binding: int
    relative_error: float


class _Search:
    """The steps from a first portfolio to the one that is chosen. Each may add to the ``notes``."""

    def __init__(self, problem: Problem, notes: list[str]) -> None:
        self._problem = problem
        self._options = problem.study.options
        self._notes = notes

    def meeting_standard(self) -> Choice:
        problem = self._problem
        even = Path.evenly(problem.max_mw)
        rough = self._size(even, 0.0, is_rough=True)
        if rough.total.value == 0 or rough.total.upper > even.length_mw:
            # Whether anything is needed, or anything is enough, is worth knowing well.
            rough = self._size(even, min(rough.total.value, even.length_mw), is_rough=False)
        if math.isinf(rough.total.value):
            return self._all_there_is(even, rough)

        mix = self._best_mix(even.at(min(rough.total.upper, even.length_mw)))
        path = Path.through(mix.build_mw, problem.max_mw, mix.next_best)
        size = self._size(path, float(mix.build_mw.sum()), is_rough=False)
        if math.isinf(size.total.value):
            return self._all_there_is(path, size)
        least_per_yr = problem.cost_per_yr(path.at(size.total.lower)) * (1 - mix.gap)
        build_mw = self._with_margin(path, size.total, least_per_yr)
        cost_per_yr = problem.cost_per_yr(build_mw)
        return Choice(
            build_mw=build_mw,
            path=path,
            gap=1 - least_per_yr / cost_per_yr if cost_per_yr else 0.0,
            binding=size.binding,
            precision=self._precision_like(size),
            is_enough=True,
            notes=self._notes,
        )

    def paying(self) -> Choice:
        problem = self._problem
        mix = self._best_mix(np.zeros(len(problem.max_mw)))
        path = Path.through(mix.build_mw, problem.max_mw, mix.next_best)
        total_mw = float(mix.build_mw.sum())
        if total_mw > 0:
            try:
                total_mw = paying_size_mw(problem, path, total_mw)
            except OutOfTime:
                self._note_time_limit("size of the portfolio")
        return Choice(
            build_mw=path.at(total_mw),
            path=path,
            gap=mix.gap,
            binding=0,
            precision=self._options.precision,
            is_enough=True,
            notes=self._notes,
        )

    def _best_mix(self, start_mw: Floats) -> Mix:
        mix = Mix(start_mw, math.nan)
        try:
            for better in better_mixes(self._problem, start_mw):
                mix = better
        except OutOfTime:
            self._note_time_limit("mix of candidates")
        return self._without_tiny_amounts(mix)

    def _without_tiny_amounts(self, mix: Mix) -> Mix:
        """Samples cannot tell the worth of so little. With several targets, one of them may need it."""
        problem = self._problem
        if not problem.is_sampled or len(problem.targets) > 1:
            return mix
        cost_per_yr = problem.portfolios.cost_per_mw_yr * mix.build_mw
        least_share = _LEAST_SHARE * self._options.precision
        is_kept = cost_per_yr >= least_share * cost_per_yr.sum()
        is_kept |= mix.build_mw >= least_share * mix.build_mw.sum()
        is_kept |= mix.build_mw == problem.max_mw
        return mix._replace(build_mw=mix.build_mw * is_kept)

    def _size(self, path: Path, start_mw: float, is_rough: bool) -> _Size:
        """Each target in turn is sought from where those before it are met."""
        sizes: list[_Size] = []
        least_mw = 0.0
        for place in range(len(self._problem.targets)):
            sizing = Sizing(self._problem, path, place)
            answers = sizing.answers(max(start_mw, least_mw), least_mw)
            if is_rough:
                total = next(answers)
            else:
                total = best_of(answers, self._options.budget, "size of the portfolio")
            sizes.append(_Size(total, place, sizing.relative_error))
            least_mw = min(max(least_mw, total.lower), path.length_mw)
        binding = max(sizes, key=lambda size: size.total.value)
        total = replace(
            binding.total,
            lower=max(size.total.lower for size in sizes),
            upper=max(size.total.upper for size in sizes),
        )
        if not is_rough:
            self._notes += [note for note in total.notes if note not in self._notes]
        return binding._replace(total=total)

    def _with_margin(self, path: Path, total: Answer, least_per_yr: float) -> Floats:
        """The portfolio on the safe side of a size."""
        if total.basis != SAMPLED:
            # Fresh bounds differ a little from those of the search.
            return path.at(total.upper + (total.upper - total.lower))
        precision = self._options.precision
        margins = np.linspace(_MOST_MARGIN, _LEAST_MARGIN, 8)
        builds_mw = [path.at(total.value + m * (total.upper - total.value)) for m in margins]
        costs_per_yr = [self._problem.cost_per_yr(build_mw) for build_mw in builds_mw]
        # Where the precision is far out of reach anyway, a clear verdict is worth more.
        if not costs_per_yr[-1] <= least_per_yr * (1 + 2 * precision):
            return builds_mw[0]
        for build_mw, cost_per_yr in zip(builds_mw, costs_per_yr, strict=True):
            if cost_per_yr <= least_per_yr * (1 + precision):
                return build_mw
        return builds_mw[-1]

    def _precision_like(self, size: _Size) -> float:
        """The precision at which a fresh study knows the risk as well as that which gave the size."""
        precision = self._options.precision
        if size.total.upper == 0:
            return precision
        if not self._problem.is_sampled:
            return _BOUNDS_GAP * precision
        wanted_error = self._problem.criteria[size.binding].wanted_error
        share = size.relative_error / wanted_error
        if self._problem.targets[size.binding].index == "lole":
            share *= _LOLE_ERROR
        return precision * round(min(max(share, _LEAST_FRESH_ERROR), 1.0), 2)

    def _all_there_is(self, path: Path, size: _Size) -> Choice:
        problem = self._problem
        return Choice(
            build_mw=problem.max_mw,
            path=path,
            gap=math.nan,
            binding=size.binding,
            precision=self._options.precision,
            is_enough=False,
            notes=self._notes,
        )

    def _note_time_limit(self, what: str) -> None:
        how_to_repeat = self._options.budget.how_to_repeat
        self._notes.append(f"The time limit ended the search for the {what}. {how_to_repeat}")
        warn(self._notes[-1])


def _rounded_up(build_mw: Floats, max_mw: Floats) -> Floats:
    if not build_mw.any():
        return build_mw
    per_mw = 10.0 ** (_DIGITS - 1 - math.floor(math.log10(build_mw.sum())))
    # The first rounding takes off the error of arithmetic, which would else add a whole last digit.
    return np.minimum(np.ceil((build_mw * per_mw).round(6)) / per_mw, max_mw)
