"""State sampling (Li 2003, section 2.3.1), with a true frequency of loss."""

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.errors import choice, whole
from reliability.model.system import System
from reliability.runtime.compiling import borrowed, compiled
from reliability.simulation.components import Chains
from reliability.simulation.estimates import Estimator, single_bus_steps
from reliability.simulation.evaluation import Evaluator, Samples
from reliability.simulation.moment import RATE, leaving_per_h
from reliability.simulation.runs import SampledResult, blocks, result_of, run, seed_of
from reliability.simulation.setting import Plant, Setting, setting_of
from reliability.simulation.sums import Losses, Sums, sums_of

# With tilting, this share of the samples is drawn as it is, which bounds every weight.
_UNTILTED = 0.2


class Tilt(NamedTuple):
    """A step is drawn by its ``chance``, and a state favoured by ``exp(slope * MW on outage)``."""

    chance: Floats
    slope: float


def sample_states(
    system: System,
    samples: int = 1_000_000,
    seed: int = 0,
    flow: str | None = "dc",
    executor: Executor | None = None,
    *,
    target_cv: float | None = None,
    variance_reduction: str | None = None,
) -> SampledResult:
    """The indices from independent states, each at a random step of the load.

    For FLOL, each state that is short is tried again after some of its transitions, and in the step
    before. ``variance_reduction="tilt"`` favours risky steps and large outages, and suits rare
    shortfalls of generation. The other arguments are as for :func:`sequential`.
    """
    count, seed = whole(samples, "samples", 1), seed_of(seed)
    if variance_reduction is not None:
        choice(variance_reduction, "variance_reduction", ("control", "tilt"))
    setting = setting_of(system, flow, "sample_states")
    tilt = _tilt(setting) if variance_reduction == "tilt" else None
    estimator = Estimator(
        setting, variance_reduction == "control", 1 / _UNTILTED if tilt else 1, True
    )
    job = partial(_block, setting, tilt, estimator.days, seed)
    sums, notes = run(
        job, blocks(count, block_size(setting)), count, "samples", estimator, target_cv, executor
    )
    return result_of(SampledResult, "state sampling", estimator, sums, notes)


def block_size(setting: Setting) -> int:
    """As many states as take a small part of a second; for HiGHS, enough to repay a cold start."""
    size = setting.network.size
    return (
        250
        if setting.large
        else max(500, min(100_000, 60_000_000 // (size**2 + len(setting.chains.stream))))
    )


def _tilt(setting: Setting) -> Tilt:
    """The slope at which the mean outage equals the reserve of the riskiest step."""
    c = setting.network.system
    risk = single_bus_steps(c, False).probability[-1]
    step, states = int(risk.argmax()), c.fleet.states
    first, chance = states.start[:-1], states.weights[:, 0]
    mean_mw = chance @ states.outage_mw
    wanted_mw = mean_mw + c.expected_mw()[step] - c.demand.total_mw[step]
    low, high = 0.0, 30 / max(states.outage_mw.max(initial=0), 1e-9)
    for _ in range(50 if len(first) else 0):
        slope = (low + high) / 2
        weight = chance * np.exp(slope * states.outage_mw)
        tilted_mw = (
            np.add.reduceat(weight * states.outage_mw, first) / np.add.reduceat(weight, first)
        ).sum()
        low, high = (slope, high) if tilted_mw < wanted_mw else (low, slope)
    return Tilt(risk / risk.sum() if risk.any() else np.full(len(risk), 1 / len(risk)), low)


def random_moments(setting: Setting, rng: np.random.Generator, count: int) -> tuple[Ints, Floats]:
    """Random steps, and levels of the load forecast."""
    c = setting.network.system
    levels = (
        rng.choice(len(c.weights), count, p=c.weights / c.weights.sum())
        if len(c.weights) > 1
        else np.zeros(count, dtype=int)
    )
    return rng.integers(c.timeline.steps, size=count), c.multipliers[levels]


def a_step_earlier(setting: Setting, samples: Samples, rng: np.random.Generator) -> Samples:
    """The same samples before the edge of their step. Where its outage rate moved, a unit may have too."""
    chains, state = setting.chains, samples.state.copy()
    step = (samples.step - 1) % len(setting.plant.run)
    for unit in np.flatnonzero(chains.rate_row >= 0):
        rate, out = chains.outage_rate[chains.rate_row[unit]], state[:, unit] == 1
        before, now = (np.where(out, rate[at], 1 - rate[at]) for at in (step, samples.step))
        state[:, unit] = out ^ (rng.random(len(step)) * now >= before)
    return Samples(state, step, samples.multiplier)


def _block(
    setting: Setting, tilt: Tilt | None, days: Floats, seed: int, numbers: range
) -> tuple[Sums, None]:
    plant, chains, timeline = setting.plant, setting.chains, setting.network.system.timeline
    rng, count, evaluator = (
        np.random.default_rng([seed, numbers.start]),
        len(numbers),
        Evaluator(setting),
    )
    step, multiplier = random_moments(setting, rng, count)
    tilted = rng.random(count) >= _UNTILTED if tilt else np.zeros(count, dtype=bool)
    if tilt:
        step[tilted] = rng.choice(timeline.steps, tilted.sum(), p=tilt.chance)
    samples = Samples(np.empty((count, len(chains.stream)), dtype=np.int16), step, multiplier)
    favour = np.ones(count)
    _draw(
        plant,
        chains,
        rng.random(samples.state.shape),
        tilt.slope if tilt else 0.0,
        tilted,
        samples,
        favour,
    )
    rows, loss, isolated = evaluator.losses(samples)
    short, lost = samples.take(rows), loss[:, :RATE] > 0
    weight = np.ones(len(rows))
    if tilt:
        weight /= (
            _UNTILTED + (1 - _UNTILTED) * favour[rows] * tilt.chance[short.step] * timeline.steps
        )
    hours, onsets, rises = weight * timeline.period_h, np.zeros(lost.shape), np.zeros(lost.shape)
    if not setting.without_rates:
        if timeline.steps > 1:
            rises = (lost & ~evaluator.is_short(a_step_earlier(setting, short, rng))) * (
                weight * timeline.steps
            )[:, None]
        tries, offset = 1 if setting.large else 4, rng.random(len(rows))
        for i in range(tries):
            moved = short._replace(state=short.state.copy())
            _move(plant, chains, (offset + i) / tries * loss[:, RATE], rng.random(len(rows)), moved)
            onsets += (lost & ~evaluator.is_short(moved)) * (hours * loss[:, RATE] / tries)[:, None]
    parts = Losses(rows, short.step, hours, hours, loss, onsets + rises, rises, isolated)
    return sums_of(setting.network, numbers, parts, days)[0], None


@compiled
def _chance(
    plant: Plant, chains: Chains, c: int, state: int, step: int, slope: float
) -> tuple[float, float]:
    """A state's probability, and the factor by which a tilt favours it."""
    row, at = chains.rate_row[c], chains.start[c] + state
    chance = chains.probability[at] if row < 0 else abs(1 - state - chains.outage_rate[row, step])
    if slope == 0 or c >= len(plant.unit_mw) or not plant.serving[plant.run[step], c]:
        return chance, 1.0
    full_mw = plant.unit_mw[c] if plant.column[c] < 0 else plant.profile[step, plant.column[c]]
    return chance, np.exp(min(slope * full_mw * (1 - chains.share[at]), 100.0))


@compiled
def _draw(
    plant: Plant,
    chains: Chains,
    draws: Floats,
    slope: float,
    tilted: Bools,
    samples: Samples,
    favour: Floats,
) -> None:
    """Draw the states, and how much likelier the tilt makes each sample, tilted or not."""
    plant, chains = borrowed((plant, chains))
    for i, step in enumerate(samples.step):
        for c in range(draws.shape[1]):
            state, total = chains.start[c + 1] - chains.start[c] - 1, 0.0
            for other in range(state + 1 if slope else 0):
                chance, factor = _chance(plant, chains, c, other, step, slope)
                total += chance * factor
            draw = draws[i, c] * total if slope and tilted[i] else draws[i, c]
            while state > 0:
                chance, factor = _chance(plant, chains, c, state, step, slope * tilted[i])
                if draw < chance * factor:
                    break
                draw, state = draw - chance * factor, state - 1
            samples.state[i, c] = state
            if slope:
                favour[i] *= _chance(plant, chains, c, state, step, slope)[1] / total


@compiled
def _move(plant: Plant, chains: Chains, place: Floats, draws: Floats, samples: Samples) -> None:
    """Make the transition at which the running sum of each sample's rates passes its ``place``."""
    plant, chains, samples = borrowed((plant, chains, samples))
    for i, step in enumerate(samples.step):
        state, left = samples.state[i], place[i]
        for c in range(len(state)):
            left -= leaving_per_h(plant, chains, state, step, c)
            if left < 0:
                onward, new = chains.onward[chains.start[c] + state[c]], 0
                while onward[new] <= draws[i]:
                    new += 1
                state[c] = new
                break
