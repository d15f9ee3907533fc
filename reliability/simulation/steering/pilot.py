"""A short trial that tunes the mixture, and chooses between steered days and plain passes.

It counts work and not time, so its choice is the same on every machine. Its samples are thrown away:
had they a say in the estimate as well as in the mixture, the estimate would be biased.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Floats, Ints
from reliability.runtime.budget import Budget
from reliability.simulation.steering.days import SteeredDays
from reliability.simulation.steering.mixture import (
    PLAIN_SHARE,
    Aims,
    Mixture,
    mix,
    plain_mixture,
    steered_mixture,
)
from reliability.simulation.time_order.passes import BLOCK_WORK, Passes, work_per_pass
from reliability.simulation.time_order.simulator import Simulator

# The pilot's samples have numbers that no study reaches.
_FIRST_NUMBER = 1 << 50
# The fewest and the most samples of the first batch, whose work is not yet known.
_FIRST_BATCH = (2, 8)
# If so many of so many days at random lose load, plain simulation wastes little.
_PLAIN_DAYS = 200
_COMMON_LOSSES = 8
_STEERED_DAYS = 1000
# Either trial ends early once it has had the work of so many passes: at least that of one block, and
# at most this much, which takes about a second.
_MOST_PASSES = 30
_MOST_WORK = 20 * BLOCK_WORK
_MOST_BATCH_WORK = 4 * BLOCK_WORK
# The years with under this weight, where the mean is 1, get this share of the draws.
_LIGHT_WEIGHT = 0.1
_LIGHT_SHARE = 0.2
# How far the draws move towards what the pilot saw: among the families, and then among the days.
_FAMILY_TUNING = 0.6
_DAY_TUNING = 0.4
_LEAST_REPEATS = 3
# A steered run has at least about so many samples, and the precision that is usually asked for.
_LEAST_SAMPLES = 1000
_USUAL_PRECISION = 0.02


class _Trial(NamedTuple):
    """By sample: its aim, and the weighted hours, energy and days lost; and its mean work."""

    aim: Ints
    hours: Floats
    mwh: Floats
    days: Floats
    work: float


def can_steer(simulator: Simulator) -> bool:
    """Flows must not follow reactances, and each step must lie within one day."""
    first_step, last_step = simulator.timeline.days
    steps_nest = bool((first_step[1:] > last_step[:-1]).all())
    return simulator.inputs.network.reactance_pu is None and steps_nest


def choose_sampler(
    simulator: Simulator, seed: int, bus: int | None = None, budget: Budget | None = None
) -> SteeredDays | Passes:
    """Steered days for the losses of the system or of a ``bus``, unless plain passes are as quick."""
    if not can_steer(simulator) or simulator.inputs.is_certain:
        return Passes.of(simulator)
    channel = simulator.channel_of(bus)
    counted = simulator.timeline.counted_steps.astype(float)
    plain = SteeredDays.of(simulator, plain_mixture(simulator, counted))
    trial = _try(simulator, plain, seed, _PLAIN_DAYS, channel, budget)
    if np.count_nonzero(trial.mwh) >= max(_COMMON_LOSSES * len(trial.mwh) / _PLAIN_DAYS, 2):
        return _plain_sampler(simulator, replace(plain, work=trial.work))

    steered = SteeredDays.of(simulator, _mixture(simulator, bus))
    trial = _try(simulator, steered, seed, _STEERED_DAYS, channel, budget)
    steered = replace(steered, work=trial.work)
    if not trial.mwh.any():
        gains = trial.work < work_per_pass(simulator) / 4 or steered.mixture.aims.family.any()
        return steered if gains else Passes.of(simulator)
    if _plain_work(simulator, trial) < _steered_work(trial):
        return _plain_sampler(simulator, steered)
    return steered.with_chances(_tuned_chances(steered.mixture.aims, trial))


def _plain_sampler(simulator: Simulator, days: SteeredDays) -> SteeredDays | Passes:
    """Whole passes, unless one alone would take so long that it could overrun a time limit."""
    pass_work = work_per_pass(simulator)
    if pass_work > _MOST_WORK and days.work < pass_work / 100:
        return days
    if days.work > BLOCK_WORK:
        # A pass is then too long to be spent on measuring it. A day's past is half of one on average.
        return Passes.of(simulator, max(pass_work, 2 * days.work))
    return Passes.of(simulator)


def _mixture(simulator: Simulator, bus: int | None) -> Mixture:
    """Aims at each step as it weighs. Years that weigh little get some too, as ``by_year`` shows them."""
    step_weight = simulator.step_weight
    weighed = steered_mixture(simulator, step_weight, bus)
    is_light = simulator.timeline.counted_steps & (step_weight < _LIGHT_WEIGHT)
    if not is_light.any():
        return weighed
    light = steered_mixture(simulator, is_light.astype(float), bus, is_supplement=True)
    return mix([weighed, light], [1 - _LIGHT_SHARE, _LIGHT_SHARE])


def _try(
    simulator: Simulator,
    sampler: SteeredDays,
    seed: int,
    most: int,
    channel: int,
    budget: Budget | None,
) -> _Trial:
    most_work = np.clip(_MOST_PASSES * work_per_pass(simulator), BLOCK_WORK, _MOST_WORK)
    sums = []
    count = 0
    work = 0.0
    while count < most and work < most_work:
        # Batches grow, so that a system with a long memory is found out after a few samples.
        if count:
            batch = math.ceil(min(4 * count, _MOST_BATCH_WORK / max(work / count, 1)))
        else:
            batch = _first_batch(simulator)
        if count and budget:
            budget.mark()
            if budget.is_spent():
                break
        numbers = _FIRST_NUMBER + np.arange(count, min(most, count + batch))
        [drawn] = sampler.losses(simulator, seed, numbers)
        losses = drawn.with_step_weights(simulator.timeline)
        sums.append([losses.sums(index, channel) for index in ("hlole", "eens", "lold")])
        count += len(numbers)
        work += losses.work
    hours, mwh, days = np.concatenate(sums, axis=1)
    aims = sampler.aims_of(seed, _FIRST_NUMBER + np.arange(count))
    return _Trial(aims, hours, mwh, days, work / count)


def _first_batch(simulator: Simulator) -> int:
    """So few that the clock is soon looked at, even if each needs a dispatch in every step of its past."""
    most_work = simulator.timeline.steps * simulator.work_per_dispatch
    return int(np.clip(_MOST_WORK / most_work, *_FIRST_BATCH))


def _steered_work(trial: _Trial) -> float:
    """The work of reaching the usual precision. Tuning is taken to halve the variance."""
    samples = trial.mwh.var() / 2 / (_USUAL_PRECISION * trial.mwh.mean()) ** 2
    return float(trial.work * max(samples, _LEAST_SAMPLES))


def _plain_work(simulator: Simulator, trial: _Trial) -> float:
    """The same for plain passes, whose variance is about the expected sum of squares of their days."""
    # A day with loss counts once, so its weighted count is its weight.
    weight = np.where(trial.days > 0, trial.days, np.inf)
    passes = (trial.mwh**2 / weight).mean() / (_USUAL_PRECISION * trial.mwh.mean()) ** 2
    work_on_loss = trial.days.mean() * min(trial.work, work_per_pass(simulator))
    return float((work_per_pass(simulator) + work_on_loss) * max(passes, 1.0))


def _tuned_chances(aims: Aims, trial: _Trial) -> Floats:
    """Chances that give each family, and each day, more nearly its part of the loss that was seen."""
    part = trial.mwh / trial.mwh.sum() + trial.hours / (trial.hours.sum() or 1.0)
    is_plain = aims.family == 0
    chance = np.where(is_plain, 0.0, aims.chance)
    # A day that was seen once is no likelier than the many like it that were not.
    is_repeated = np.bincount(aims.day[trial.aim], part > 0)[aims.day[trial.aim]] >= _LEAST_REPEATS
    for label, weight, counts in (
        (aims.family, _FAMILY_TUNING, np.ones(len(part), dtype=bool)),
        (aims.day, _DAY_TUNING, is_repeated),
    ):
        foreseen = np.bincount(label, chance)
        seen = np.bincount(label[trial.aim], part * counts, len(foreseen)) / part.sum()
        ratio = np.divide(seen, foreseen, out=np.zeros(len(seen)), where=foreseen > 0)
        chance *= 1 - weight + weight * ratio[label]
    if not chance.any():
        return aims.chance
    return np.where(is_plain, aims.chance, (1 - PLAIN_SHARE) * chance / chance.sum())
