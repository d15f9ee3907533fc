"""Marginal credits and the use of resources, from replays of the samples that lose load.

A small plant saves some energy in each sample, and so does as much firm capacity. The ratio of the two
sums is its marginal credit. Both replays meet the same draws, so only the spread of that ratio is noise.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from reliability.model.arrays import Floats, Ints
from reliability.results.indices import Figure
from reliability.simulation.estimation.estimates import single_bus_risk
from reliability.simulation.estimation.intervals import NONE_SEEN
from reliability.simulation.estimation.sums import SYSTEM
from reliability.simulation.inputs import Inputs
from reliability.simulation.runs import Run, blocks, in_blocks, run_blocks
from reliability.simulation.state_sampling import block_size
from reliability.simulation.states import importance
from reliability.simulation.states.evaluation import Evaluator
from reliability.simulation.time_order.simulator import Sampler, Simulator

# A marginal credit is that of a plant with this share of the peak load. It is too small to move the risk
# by much, and its effect is still far above rounding error.
PLANT_SHARE = 1e-5


def ratio_of_sums(
    above: Floats, below: Floats, least: float, most: float, is_exact: bool = False
) -> Figure:
    """The ratio of two sums over the same samples, which lies from ``least`` to ``most``.

    The interval also allows for a few more samples of a typical size at either extreme, unless
    every sample is the same and the ratio ``is_exact``.
    """
    if least == most:
        return Figure.exactly(least)
    total = float(below.sum())
    count = np.count_nonzero(below)
    if total <= 0 or (count < 2 and not is_exact):
        return Figure(value=math.nan, lower=least, upper=most, std_error=math.nan)
    value = min(max(float(above.sum()) / total, least), most)
    if is_exact:
        return Figure.exactly(value)
    error = math.sqrt(float(((above - value * below) ** 2).sum()) * count / (count - 1)) / total
    spread = float(stdtrit(count - 1, 0.975)) * error
    unseen = NONE_SEEN * float((below**2).sum()) / total**2
    lower = value - math.hypot(spread, unseen * min(value - least, 1.0))
    upper = value + math.hypot(spread, unseen * min(most - value, 1.0))
    return Figure(value=value, lower=max(lower, least), upper=min(upper, most), std_error=error)


class LossTime(NamedTuple):
    """By sample, weighted: the ``mwh`` and the ``hours`` lost, and each recorded group's MWh in those."""

    numbers: Ints
    mwh: Floats
    hours: Floats
    group_mwh: Floats


def loss_time(simulator: Simulator, sampler: Sampler, run: Run, numbers: Ints) -> LossTime:
    """Those of some samples in time order that lose load."""
    job = partial(_loss_time, simulator, sampler, run.stream)
    return join_loss_times(list(run_blocks(job, in_blocks(numbers, sampler.block_size), run)))


def join_loss_times(parts: list[LossTime]) -> LossTime:
    return LossTime._make(map(np.concatenate, zip(*parts, strict=True)))


def _loss_time(simulator: Simulator, sampler: Sampler, seed: int, numbers: Ints) -> LossTime:
    parts = []
    for drawn in sampler.losses(simulator, seed, numbers):
        losses = drawn.with_step_weights(simulator.timeline)
        hours = losses.by_row("hlole", SYSTEM)
        group_mwh = np.zeros((len(losses.numbers), losses.found.group_mw.shape[1]))
        short = hours > 0
        by_row_mwh = losses.found.group_mw[short] * hours[short, None]
        np.add.at(group_mwh, losses.found.replicate[short], by_row_mwh)
        mwh = losses.sums("eens", SYSTEM)
        lossy = mwh > 0
        sums = (losses.numbers, mwh, losses.sums("hlole", SYSTEM), group_mwh)
        parts.append(LossTime._make(values[lossy] for values in sums))
    return join_loss_times(parts)


def loss_time_of_states(inputs: Inputs, run: Run) -> LossTime:
    """The same for sampled states, each of which stands for one hour."""
    mixture = importance.mixture_for(inputs, single_bus_risk(inputs, frequency=False))
    job = partial(_loss_time_of_states, inputs, mixture, run.stream)
    tasks = list(blocks(run.replicates, block_size(inputs)))
    return join_loss_times(list(run_blocks(job, tasks, run)))


def _loss_time_of_states(
    inputs: Inputs, mixture: importance.Mixture, seed: int, numbers: range
) -> LossTime:
    samples = importance.draw(
        inputs, mixture, np.random.default_rng([seed, numbers.start]), len(numbers)
    )
    found = Evaluator(inputs).shortfalls(samples)
    short = samples.take(found.replicate)
    hours = importance.weights(inputs, mixture, short)
    hours *= inputs.network.system.timeline.step_weight[short.step]
    return LossTime(
        numbers=numbers.start + found.replicate,
        mwh=hours * found.shed_mw[:, SYSTEM],
        hours=hours,
        group_mwh=hours[:, None] * found.group_mw,
    )
