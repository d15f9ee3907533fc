"""Running blocks of replicates to the end, to a precision or until a budget is spent."""

from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import Executor
from contextlib import closing
from typing import NamedTuple, TypeVar

import numpy as np

from reliability.model.arrays import Ints
from reliability.model.errors import InputError, check_executor, number, quote, warn
from reliability.runtime.budget import Budget, OutOfTime
from reliability.runtime.executors import in_order, progress_bar
from reliability.simulation.estimation.estimates import LEAST_HITS, Estimator
from reliability.simulation.estimation.sums import ADDED, SYSTEM, Sums, Totals

# So many replicates would have shown a network that adds much to the exact figures.
_LEAST_CONTROLLED = 10_000
_Extra = TypeVar("_Extra")
_Block = TypeVar("_Block", bound=Sized)


class Run(NamedTuple):
    """How much to sample, and where. ``seed`` is the user's.

    No run stops for its ``target_cv`` before it has ``least_replicates``. A run that ``is_trial``
    is a step of a search: it warns of nothing, and is given up once the budget is spent, unless it
    ``must_finish`` and has but one block. The ``target_cv`` is a share of the EENS.
    With a ``lole_cv``, it goes on until the LOLE is about as precise as such an EENS.
    """

    replicates: int
    seed: int
    executor: Executor | None = None
    target_cv: float | None = None
    budget: Budget | None = None
    least_replicates: int = 0
    is_trial: bool = False
    must_finish: bool = False
    lole_cv: float | None = None

    @property
    def stream(self) -> int:
        """The seed spread over 63 bits, so that neighbouring seeds share nothing."""
        word = np.random.SeedSequence(self.seed).generate_state(1, np.uint64)[0]
        return int(word >> np.uint64(1))


def seed_of(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: {quote(seed)} is not a whole number of 0 or more")
    return int(seed)


def blocks(count: int, size: float) -> Iterable[range]:
    """Runs of replicates. They depend on the system alone, never on the workers."""
    step = max(1, int(size))
    return (range(first, min(first + step, count)) for first in range(0, count, step))


def in_blocks(numbers: Ints, size: int) -> list[Ints]:
    return [numbers[first : first + size] for first in range(0, len(numbers), size)]


def run_blocks(
    job: Callable[[_Block], _Extra], tasks: Sequence[_Block], run: Run
) -> Iterator[_Extra]:
    """The outcome of each block of a trial, in order."""
    _check_budget(run, is_long=len(tasks) > 1)
    with closing(in_order(job, tasks, run.executor)) as results:
        for done, (task, result) in enumerate(zip(tasks, results, strict=False), start=1):
            if run.budget:
                run.budget.spend(len(task))
            _check_budget(run, is_long=done < len(tasks))
            yield result


def _check_budget(run: Run, is_long: bool) -> None:
    """Give a trial up if its budget is spent. One that must finish goes on, unless it ``is_long``."""
    budget = run.budget
    if budget is None or (run.must_finish and not (is_long and budget.is_strict)):
        return
    if budget.is_spent():
        raise OutOfTime


def sum_blocks(
    job: Callable[[range], list[tuple[Sums, _Extra]]],
    tasks: Iterable[range],
    run: Run,
    unit: str,
    estimator: Estimator,
    keep: Callable[[_Extra], None] = lambda extra: None,
) -> tuple[Totals, list[str]]:
    """The sums of the blocks in order, up to the first that meets the run's aim; and notes on them."""
    check_executor(run.executor)
    target_cv = run.target_cv
    if target_cv is not None:
        target_cv = number(target_cv, "target_cv", positive=True)
    totals = estimator.totals()
    next_check = 0.0
    with (
        closing(in_order(job, tasks, run.executor)) as results,
        progress_bar("sampling", None if target_cv else run.replicates, f" {unit}") as bar,
    ):
        for parts in results:
            for sums, extra in parts:
                totals.add(sums)
                keep(extra)
                if run.budget:
                    run.budget.spend(sums.replicates)
                else:
                    bar.update(sums.replicates)
            if totals.replicates >= 1.3 * max(estimator.progress, default=0):
                estimator.progress[totals.replicates] = estimator.figures(totals)["eens"]
            if totals.replicates >= next_check and _is_precise(totals, estimator, run):
                if run.lole_cv is None:
                    return totals, []
                excess = estimator.lole(totals, estimator.figures(totals)).excess(run.lole_cv)
                if excess <= 1:
                    return totals, []
                # The LOLE takes long to work out, so it is looked at again only when it may do.
                next_check = totals.replicates * min(max(excess**2, 1.1), 2.0)
            if run.is_trial:
                _check_budget(run, is_long=totals.replicates < run.replicates)
            elif run.budget and run.budget.is_spent():
                break
    return totals, [] if run.is_trial else _notes(totals, estimator, run, unit)


def _is_precise(totals: Totals, estimator: Estimator, run: Run) -> bool:
    """With few losses the error itself is unsure, so the whole interval must be narrow instead."""
    if run.target_cv is None:
        return False
    if estimator.is_exact:
        return True
    if totals.replicates < run.least_replicates:
        return False
    eens = estimator.figures(totals)["eens"]
    wanted_mwh = run.target_cv * eens.value
    if totals.by_channel.hits[ADDED if estimator.control else SYSTEM] >= LEAST_HITS:
        return eens.std_error <= wanted_mwh
    return (
        bool(estimator.control)
        and totals.replicates >= _LEAST_CONTROLLED
        and eens.upper - eens.lower <= 2 * wanted_mwh
    )


def _notes(totals: Totals, estimator: Estimator, run: Run, unit: str) -> list[str]:
    hits = totals.by_channel.hits[SYSTEM]
    count = totals.replicates
    notes = []
    if estimator.is_exact:
        return []
    if not hits and not estimator.control:
        advice = "" if run.budget else " Sample more, or use variance_reduction."
        notes.append(
            f"No loss was sampled in {count:,} {unit}. The risk is not zero: the upper limits hold "
            f"with 95 % confidence.{advice}"
        )
    elif run.target_cv and count < run.least_replicates:
        notes.append(
            f"The error of the EENS cannot be trusted after {count:,} {unit}; it takes "
            f"{run.least_replicates:,}."
        )
    elif run.target_cv and _is_precise(totals, estimator, run):
        notes.append(f"The LOLE is less precise than was asked for, after {count:,} {unit}.")
    elif run.target_cv:
        notes.append(
            f"The EENS did not reach a standard error of {run.target_cv:g} of it in {count:,} {unit}."
        )
    if notes and run.budget and run.budget.stopped_at is not None:
        notes[-1] += f" {run.budget.how_to_repeat}"
    for note in notes:
        warn(note)
    if 0 < hits < min(LEAST_HITS, count):
        notes.append(f"Only {hits} {unit} lost load, so the intervals are wide.")
    return notes
