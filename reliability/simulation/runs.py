"""Running blocks of replicates to the end or to a precision, and the result."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

import numpy as np

from reliability.model.errors import InputError, number, shown, warn
from reliability.network.load_points import bus_table, notes_on, system_indices
from reliability.results.indices import MAIN, Figure, Steps
from reliability.results.result import Result
from reliability.runtime.executors import in_order, progress_bar
from reliability.simulation.estimates import Estimator
from reliability.simulation.sums import FOLDS, Sums

# A precision is not trusted before this many replicates have lost load.
_LEAST_HITS = 30
_Result = TypeVar("_Result", bound="SampledResult")


class SampledResult(Result):
    """A result with standard errors. ``replicates`` is the number of years, samples or chains run."""

    _sampled = True
    replicates: int


def seed_of(seed: object) -> int:
    """A user's seed, spread over 63 bits so that neighbouring seeds share nothing."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: {shown(seed)} is not a whole number of 0 or more")
    return int(np.random.SeedSequence(int(seed)).generate_state(1, np.uint64)[0] >> np.uint64(1))


def blocks(count: int, size: float) -> Iterable[range]:
    """Runs of replicates. They depend on the system alone, never on the workers."""
    step = max(1, int(size))
    return (range(first, min(first + step, count)) for first in range(0, count, step))


def run(
    job: Callable[[range], tuple[Sums, Any]],
    tasks: Iterable[range],
    count: int,
    unit: str,
    estimator: Estimator,
    target_cv: float | None,
    executor: Executor | None,
    keep: Callable[[Any], None] = lambda extra: None,
) -> tuple[Sums, list[str]]:
    """The sums of the blocks in order, up to the first at which the EENS meets ``target_cv``."""
    target = None if target_cv is None else number(target_cv, "target_cv", positive=True)
    total: Sums | None = None
    with (
        closing(in_order(job, tasks, executor)) as results,
        progress_bar("sampling", count, f" {unit}") as bar,
    ):
        for sums, extra in results:
            total = sums if total is None else total.plus(sums)
            keep(extra)
            bar.update(sums.replicates)
            if total.replicates >= 1.3 * max(estimator.progress, default=0):
                estimator.progress[total.replicates] = estimator.figures(total, -2)["eens"]
            if target and total.hits[-2] >= _LEAST_HITS:
                eens = estimator.figures(total, -2)["eens"]
                if eens.std_error <= target * eens.value:
                    return total, []
    assert total is not None
    notes = []
    if not total.hits[-2] and estimator.control is None:
        notes.append(
            f"No loss was sampled in {count:,} {unit}. The risk is not zero: the upper limits hold with "
            "95 % confidence. Sample more, or use variance_reduction."
        )
    elif target:
        notes.append(f"The EENS did not reach target_cv = {target:g} in {count:,} {unit}.")
    for note in notes:
        warn(note)
    if 0 < total.hits[-2] < _LEAST_HITS and total.hits[-2] < count:
        notes.append(f"Only {total.hits[-2]} {unit} lost load, so the intervals are rough.")
    return total, notes


def result_of(
    kind: type[_Result],
    method: str,
    estimator: Estimator,
    sums: Sums,
    notes: list[str],
    **more: Figure,
) -> _Result:
    """The result of a run, with ``more`` indices of its own."""
    setting = estimator.setting
    network, timeline = setting.network, setting.network.system.timeline
    basic = estimator.figures(sums, -2)
    basic.update(more)
    buses = [estimator.figures(sums, i) for i in range(len(network.load_buses))]
    by_step = sums.by_step / (sums.replicates * timeline.step_h)
    result = kind(
        method,
        timeline.period_h,
        {name: basic[name] for name in MAIN} | {"duration_h": basic.ratio("hlole", "flol")},
        notes=notes_on(network, setting.without_rates) + notes,
        more=partial(system_indices, network, basic, buses),
        steps=Steps(
            timeline,
            network.system.demand.total_mw,
            by_step[:FOLDS].sum(axis=0)[None],
            by_step[FOLDS:],
            None,
        ),
        buses=partial(bus_table, network, buses),
        progress=("replicates", estimator.progress | {sums.replicates: basic["eens"]}),
    )
    result.replicates = sums.replicates
    return result
