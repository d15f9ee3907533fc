"""Sampled states, tried in other steps of the load: the one before, or all those of their day."""

from collections.abc import Callable

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints, spans
from reliability.simulation.estimation.sums import SYSTEM, StepRisk
from reliability.simulation.inputs import Inputs
from reliability.simulation.states.evaluation import Samples

# A short state is solved about so many times more to find its day's riskiest step: on a network of
# fewer than so many buses, and on a larger one.
_SMALL_BUSES = 300
_SOLVES_IF_SMALL = 8
_SOLVES_IF_LARGE = 2


def a_step_earlier(inputs: Inputs, samples: Samples, rng: np.random.Generator) -> Samples:
    """The same samples before the edge of their step."""
    step = (samples.step - 1) % len(inputs.bulk.units.run)
    return _in_steps(inputs, samples, np.arange(len(step)), step, rng)


def risk_through_day(
    inputs: Inputs,
    is_short: Callable[[Samples], Bools],
    short: Samples,
    replicate: Ints,
    hours: Floats,
    rng: np.random.Generator,
) -> StepRisk:
    """The risk of every step of the days of some ``short`` samples, which stand for so many ``hours``.

    The steps of a day are then compared in the same states, which shows the riskiest far sooner. A
    state that is short in m steps of its day could have been drawn in any of them, so it counts for
    1 / m in each. Only some samples are tried, each of which counts for one over its chance.
    """
    timeline = inputs.network.system.timeline
    first_step = np.unique(timeline.days[0])
    length = np.diff(first_step, append=timeline.steps)
    solves = _SOLVES_IF_SMALL if inputs.network.size < _SMALL_BUSES else _SOLVES_IF_LARGE
    chance = np.minimum(solves / length.max() * len(hours) * hours / (hours.sum() or 1.0), 1.0)
    tried = np.flatnonzero(rng.random(len(hours)) < chance)

    day = np.searchsorted(first_step, short.step[tried], side="right") - 1
    rows = tried.repeat(length[day])
    step = spans(first_step[day], length[day])
    is_lost = is_short(_in_steps(inputs, short, rows, step, rng))
    short_steps = np.maximum(np.bincount(rows, is_lost[:, SYSTEM], len(hours)), 1)
    probability = hours[rows] / timeline.step_h / chance[rows] / short_steps[rows]
    return StepRisk(replicate[rows], step, is_lost, probability)


def _in_steps(
    inputs: Inputs, samples: Samples, rows: Ints, step: Ints, rng: np.random.Generator
) -> Samples:
    """Some ``rows`` of the samples, each in another step. Where an outage rate moves, a unit may too.

    A unit is out while a uniform number of its own is below the rate. That number is drawn to suit its
    state in the sample, so as few units change as the rates allow.
    """
    chains = inputs.bulk.chains
    state = samples.state[rows]
    for unit in np.flatnonzero(chains.rate_row >= 0):
        rates = chains.outage_rate[chains.rate_row[unit]]
        rate = rates[samples.step]
        draw = rng.random(len(rate))
        number = np.where(samples.state[:, unit] == 1, draw * rate, rate + draw * (1 - rate))
        state[:, unit] = number[rows] < rates[step]
    return Samples(state, step, samples.multiplier[rows])
