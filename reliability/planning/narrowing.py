"""Repeating a search with better aimed and ever more samples, until its interval is narrow enough."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from reliability.generation.tables.lattice import round_step_mw
from reliability.model.arrays import HOURS_PER_YEAR
from reliability.model.errors import warn
from reliability.planning.answers import SAMPLED, Answer, not_found, with_notes
from reliability.planning.methods import Method
from reliability.planning.study import Effort, Study
from reliability.results.search import WATT_MW, Grid, Limit, straight_rise
from reliability.runtime.budget import Budget, OutOfTime

_FIRST_DAYS = 400
_FIRST_YEARS = 200
_LEAST_PASSES = 32
_FIRST_STATES = 20_000
# Samples that were aimed at a risk this many times higher or lower than the target are drawn again.
_WORST_AIM = 3.0
_MAX_REDRAWS = 6
_LEAST_GROWTH = 1.3
_UNDECIDED_GROWTH = 4.0
# An interval that keeps this share of its width, though the samples have doubled, is on a level risk.
_LEVEL = 0.85
# If it is also too wide to use, it is given up at so many times the error.
_HOPELESS = 5
# An interval is wanted this many points of the grid wide.
_POINTS = 10
# On a risk with bounds, a search ends on steps of this share of the peak: a kW in 2,500 MW. Finer ones
# would cost trials, and be lost between the bounds.
_BOUNDED_STEP_SHARE = 4e-7


class Question(NamedTuple):
    """A search for some MW, from ``least_mw`` to ``most_mw``.

    ``search`` makes one, with samples that are aimed at the MW given last. ``unit_at`` says what the
    samples for an aim are called, and ``first_samples`` how many to start with.
    A sampled interval is narrowed to ``wanted_mw``, or until the risk
    has a standard error of ``wanted_error``. One wider than ``usable_mw`` gives no value.
    """

    search: Callable[[Grid, Effort, float], Limit]
    unit_at: Callable[[float], str]
    first_samples: Callable[[float], int]
    method: Method
    start_mw: float
    least_mw: float
    most_mw: float
    wanted_mw: float
    wanted_error: float
    usable_mw: float
    # The first stride, if a better one is known than a share of the peak load.
    stride_mw: float | None = None
    is_whole: bool = False
    # The most times that the samples grow from one round to the next.
    most_growth: float = 12
    # Where a verdict turns. An interval that holds this amount is not narrow enough.
    turning_mw: float = math.nan
    # Below that amount, an interval is not narrow enough either until the risk has this standard error.
    most_error: float = math.inf


def reach_mw(study: Study) -> float:
    """A change of load or capacity beyond which nothing more can change."""
    system = study.system
    supply_mw = float(system.fleet.capacity_mw.sum())
    supply_mw += sum(float(mw.max()) for mw in system.capacity_profiles.values())
    return 4 * (study.peak_mw * float(system.multipliers.max()) + supply_mw) + 1


def narrow(study: Study, question: Question, must_answer: bool = True) -> Iterator[Answer]:
    """Ever better answers. Once the budget is spent, it raises ``OutOfTime`` in place of the next.

    With ``must_answer``, the first comes whatever the budget, if its trials are short.
    """
    # Where nothing is left to chance, one sample is the answer.
    if question.method.is_sampled and question.first_samples(question.start_mw) > 1:
        yield from _narrow_by_sampling(study, question, must_answer)
        return
    is_exact = question.method.engine == "tables" and not study.system.rate_profiles
    step_mw = WATT_MW if is_exact else round_step_mw(_BOUNDED_STEP_SHARE * study.peak_mw)
    grid = Grid(
        start_mw=question.start_mw,
        stride_mw=study.peak_mw / 100,
        least_mw=question.least_mw,
        most_mw=question.most_mw,
        step_mw=step_mw,
    )
    found = question.search(grid, Effort(1, must_answer), question.start_mw)
    basis = "proven bounds" if found.upper > found.lower else "exact"
    yield Answer(
        found.value, found.lower, found.upper, unit="MW", basis=basis, notes=(question.method.note,)
    )


def _narrow_by_sampling(study: Study, question: Question, must_answer: bool) -> Iterator[Answer]:
    finest_mw = round_step_mw(max(question.wanted_mw / _POINTS / 1.6, WATT_MW))
    stride_mw = question.stride_mw or study.peak_mw / 50
    grid = Grid(
        start_mw=question.start_mw,
        stride_mw=stride_mw,
        least_mw=question.least_mw,
        most_mw=question.most_mw,
        step_mw=max(finest_mw, round_step_mw(stride_mw / _POINTS / 2)),
        allows_line=True,
    )
    grid, found = _aim(question, grid, must_answer)
    aim_mw = grid.start_mw
    samples = question.first_samples(aim_mw)
    last_width_mw = math.inf
    while True:
        if found.is_unresolved and question.unit_at(aim_mw) != "days":
            found = found._replace(lower=-math.inf)
        if found.upper == found.value < grid.most_mw and not question.is_whole:
            # With no spread among the samples, the limit still lies somewhere before the next point.
            found = found._replace(upper=found.value + grid.step_mw)
        width_mw = min(found.upper, grid.most_mw) - max(found.lower, grid.least_mw)
        value = found.value if width_mw <= question.usable_mw else math.nan
        drawn = f"Every trial saw the same {samples:,} {question.unit_at(aim_mw)}"
        notes = (question.method.note, f"{drawn}, from seed {study.options.seed}.")
        yield Answer(value, found.lower, found.upper, unit="MW", basis=SAMPLED, notes=notes)

        # A line through two trials needs no grid. Otherwise that adds about two points to the width.
        is_smooth = found.e_fold_mw is not None
        grid_mw = 0.0 if is_smooth else 2 * grid.step_mw
        # Nor does a finer grid help an interval that is many points wide, or too wide to use.
        is_fine = is_smooth or grid.step_mw == finest_mw or width_mw > question.usable_mw
        is_fine |= width_mw >= _POINTS * grid_mw
        # Where the risk is level, more samples cannot narrow the interval.
        is_level = width_mw > _LEVEL * last_width_mw
        least_error = question.wanted_error * (2 if is_level else 1)
        if is_level and width_mw > question.usable_mw:
            least_error *= _HOPELESS
        is_undecided = found.lower < question.turning_mw <= found.upper
        excess_error = 0.0
        if found.value < question.turning_mw and math.isfinite(found.relative_error):
            excess_error = found.relative_error / question.most_error
        is_narrow = width_mw <= question.wanted_mw and not is_undecided and excess_error <= 1
        if is_narrow or (is_fine and found.relative_error <= least_error):
            return

        # The noise falls with the root of the samples. Grow them until either aim would be reached.
        noise_mw = max(width_mw - grid_mw, grid.step_mw)
        wanted_noise_mw = max(question.wanted_mw - min(grid_mw, 2 * finest_mw), finest_mw)
        growth = max(noise_mw / wanted_noise_mw, excess_error) ** 2
        if is_undecided:
            growth = max(growth, _UNDECIDED_GROWTH)
        growth = min(growth, (found.relative_error / question.wanted_error) ** 2)
        growth = min(max(1.1 * growth, _LEAST_GROWTH), question.most_growth)
        samples = int(samples * growth)
        expected_mw = min(noise_mw, study.peak_mw / 10) / math.sqrt(growth)
        grid = _next_grid(grid, found, expected_mw, finest_mw)
        found = question.search(grid, Effort(samples), aim_mw)
        last_width_mw = width_mw if growth > 2 else math.inf


def _aim(question: Question, grid: Grid, must_answer: bool) -> tuple[Grid, Limit]:
    """A first search, made again from where it ended until its samples were aimed near there."""
    for redraws_left in reversed(range(_MAX_REDRAWS)):
        aim_mw = grid.start_mw
        found = question.search(grid, Effort(question.first_samples(aim_mw), must_answer), aim_mw)
        if math.isnan(found.value) or not redraws_left:
            break
        reached_mw = min(max(found.value, grid.least_mw), grid.most_mw)
        has_moved = abs(reached_mw - aim_mw) > max(question.wanted_mw, grid.step_mw)
        # Samples that are not steered suit any risk, though a lower one may call for steering.
        is_too_low = found.start_ratio < 1 / _WORST_AIM and question.unit_at(aim_mw) == "days"
        if not has_moved or not (is_too_low or found.start_ratio > _WORST_AIM):
            break
        grid = grid._replace(start_mw=reached_mw)
    return grid, found


def _next_grid(grid: Grid, found: Limit, expected_mw: float, finest_mw: float) -> Grid:
    """Where to search next, for an interval that is expected to be so wide.

    The riskier side is tried first, as what loses nothing there need not be simulated again.
    """
    centre_mw = found.value if math.isfinite(found.value) else grid.start_mw
    if found.e_fold_mw is None:
        step_mw = max(finest_mw, round_step_mw(expected_mw / _POINTS / 2.5))
        return grid._replace(
            start_mw=centre_mw + expected_mw / 2, stride_mw=expected_mw, step_mw=step_mw
        )
    span_mw = found.e_fold_mw * straight_rise(expected_mw / found.e_fold_mw)
    is_between = grid.start_mw - grid.stride_mw <= centre_mw <= grid.start_mw
    if is_between and grid.stride_mw <= 1.5 * span_mw and grid.step_mw == finest_mw:
        return grid  # The same two trials serve again, and only their new samples cost anything.
    return grid._replace(start_mw=centre_mw + span_mw / 2, stride_mw=span_mw, step_mw=finest_mw)


def first_samples(study: Study, unit: str) -> int:
    if unit != "states" and study.simulator.inputs.is_certain:
        return 1
    if unit == "days":
        return _FIRST_DAYS
    if unit == "states":
        return _FIRST_STATES
    years_in_pass = max(study.system.timeline.period_h / HOURS_PER_YEAR, 1)
    return max(_LEAST_PASSES, int(_FIRST_YEARS / years_in_pass))


def best_of(answers: Iterator[Answer], budget: Budget, what: str) -> Answer:
    """The last answer that the budget allows. If it would have been bettered, that is warned of."""
    answer = not_found("MW")
    with budget.shown_as(what):
        try:
            for better in answers:
                answer = better
        except OutOfTime:
            return cut_short(answer, budget, what)
    return answer


def cut_short(answer: Answer, budget: Budget, what: str) -> Answer:
    """The answer with a note, which is also a warning, that the time limit ended its search."""
    state = "unknown" if math.isnan(answer.value) else "less precise than asked"
    note = f"The time limit left the {what} {state}. {budget.how_to_repeat}"
    warn(note)
    return with_notes(answer, note)
