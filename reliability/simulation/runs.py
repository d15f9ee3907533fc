"""Running blocks of replicates to the end, to a precision or to a time limit."""

import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import closing
from typing import NamedTuple, TypeVar

import numpy as np

from reliability.model.errors import InputError, check_executor, number, shown, warn
from reliability.runtime.executors import in_order, progress_bar
from reliability.simulation.estimates import LEAST_HITS, Estimator
from reliability.simulation.sums import ADDED, SYSTEM, Sums, Totals

# So many replicates would have shown a network that adds much to the exact figures.
_LEAST_CONTROLLED = 10_000
# Under importance weights, most of what a network adds can come from one sample in thousands. Until
# some of those have been seen, the standard error looks far smaller than it is.
_LEAST_WEIGHTED = 100_000
_Extra = TypeVar("_Extra")


class Run(NamedTuple):
    """How much to sample, and where. A ``quiet`` run is a step of a search, and warns of nothing."""

    replicates: int
    seed: int
    executor: Executor | None = None
    target_cv: float | None = None
    time_limit_s: float = math.inf
    quiet: bool = False


def seed_of(seed: object) -> int:
    """A user's seed, spread over 63 bits so that neighbouring seeds share nothing."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: {shown(seed)} is not a whole number of 0 or more")
    return int(np.random.SeedSequence(int(seed)).generate_state(1, np.uint64)[0] >> np.uint64(1))


def blocks(count: int, size: float) -> Iterable[range]:
    """Runs of replicates. They depend on the system alone, never on the workers."""
    step = max(1, int(size))
    return (range(first, min(first + step, count)) for first in range(0, count, step))


def sampled(
    job: Callable[[range], list[tuple[Sums, _Extra]]],
    tasks: Iterable[range],
    run: Run,
    unit: str,
    estimator: Estimator,
    keep: Callable[[_Extra], None] = lambda extra: None,
) -> tuple[Totals, list[str]]:
    """The sums of the blocks in order, up to the first that meets the run's aim; and notes on them."""
    check_executor(run.executor)
    target = None if run.target_cv is None else number(run.target_cv, "target_cv", positive=True)
    totals, deadline = estimator.totals(), time.monotonic() + run.time_limit_s
    least = _LEAST_WEIGHTED if estimator.reach > 1 and not estimator.inputs.single_bus else 0
    with (
        closing(in_order(job, tasks, run.executor)) as results,
        progress_bar("sampling", None if target else run.replicates, f" {unit}") as bar,
    ):
        for parts in results:
            for sums, extra in parts:
                totals.add(sums)
                keep(extra)
                bar.update(sums.replicates)
            if totals.replicates >= 1.3 * max(estimator.progress, default=0):
                estimator.progress[totals.replicates] = estimator.figures(totals)["eens"]
            if target and totals.replicates >= least and _is_precise(totals, estimator, target):
                return totals, []
            if time.monotonic() > deadline:
                break
    return totals, [] if run.quiet else _notes(totals, estimator, target, unit)


def _is_precise(totals: Totals, estimator: Estimator, target_cv: float) -> bool:
    """With few losses the error itself is unsure, so the whole interval must be narrow instead."""
    eens = estimator.figures(totals)["eens"]
    if totals.by_channel.hits[ADDED if estimator.control else SYSTEM] >= LEAST_HITS:
        return eens.std_error <= target_cv * eens.value
    return (
        bool(estimator.control)
        and totals.replicates >= _LEAST_CONTROLLED
        and eens.upper - eens.lower <= 2 * target_cv * eens.value
    )


def _notes(totals: Totals, estimator: Estimator, target_cv: float | None, unit: str) -> list[str]:
    notes, hits, count = [], totals.by_channel.hits[SYSTEM], totals.replicates
    if not hits and not estimator.control:
        notes.append(
            f"No loss was sampled in {count:,} {unit}. The risk is not zero: the upper limits hold with "
            "95 % confidence. Sample more, or use variance_reduction."
        )
    elif target_cv and not _is_precise(totals, estimator, target_cv):
        notes.append(
            f"The EENS did not reach a standard error of {target_cv:g} of it in {count:,} {unit}."
        )
    for note in notes:
        warn(note)
    if 0 < hits < min(LEAST_HITS, count):
        notes.append(f"Only {hits} {unit} lost load, so the intervals are wide.")
    return notes
