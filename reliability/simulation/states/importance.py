"""Importance sampling: drawing risky steps and outages more often, and weighing them down again.

Samples come from a mixture. One part is the true distribution, so that no weight is large whatever
the others miss. The estimates are unbiased for any mixture; a good one only makes them sharper.
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.results.indices import Steps
from reliability.runtime.compiling import borrowed, compiled
from reliability.simulation.components import Chains
from reliability.simulation.inputs import Inputs
from reliability.simulation.states.evaluation import Samples
from reliability.simulation.states.single_outages import (
    at_stake_during_work_mw,
    at_stake_mw,
    has_many_branches,
)
from reliability.simulation.states.small_cuts import Cuts, small_cuts

PLAIN_SHARE = 0.2
# A year is sampled as if it weighed at least this, where the mean is 1, as ``by_year`` shows them all.
_LEAST_YEAR_WEIGHT = 0.25
# The weight of the part for single outages, among others of about 1: at least, and at most on top of that
# where they cause all of the loss.
_SINGLES_WEIGHT = 1.5
_MORE_SINGLES_WEIGHT = 4.0
# No state's odds are tilted by more than so many factors of e.
_MOST_FOLDS = 30
_BISECTIONS = 50
# Floors under divisors that are 0 where no unit, or no element, is ever out.
_LEAST_OUTAGE_MW = 1e-9
_LEAST_MEAN_OUT = 1e-6


class Mixture(NamedTuple):
    """Each part has a ``share`` of the samples, a ``chance`` by step, and ``odds`` by component state.

    A state is drawn in proportion to its probability times its odds. The first part is the truth.
    With ``cuts``, the last part also takes one of them out.
    """

    share: Floats
    chance: Floats
    odds: Floats
    cuts: Cuts | None = None
    # The fewest elements out at which not every way of losing load has been looked for.
    unlisted_order: int = 2

    def favouring(self, steps: Bools, odds: float) -> "Mixture":
        """With the odds of some steps multiplied, in every part but the truth."""
        chance = self.chance.copy()
        chance[1:, steps] *= odds
        return self._replace(chance=chance / chance.sum(axis=1, keepdims=True))


def plain(inputs: Inputs) -> Mixture:
    steps = len(inputs.bulk.units.run)
    states = len(inputs.bulk.chains.share)
    return Mixture(np.ones(1), np.full((1, steps), 1 / steps), np.ones((1, states)))


def _mixture_of(inputs: Inputs, parts: list[tuple[float, Floats, Floats]]) -> Mixture:
    """The truth, and parts that each have a weight, weights by step, and odds."""
    truth = plain(inputs)
    weight = np.array([part[0] for part in parts])
    timeline = inputs.network.system.timeline
    step_weight = np.maximum(timeline.step_weight, _LEAST_YEAR_WEIGHT * timeline.counted_steps)
    by_step = [own * step_weight for _, own, _ in parts]
    chance = [own / own.sum() if own.any() else truth.chance[0] for own in by_step]
    return Mixture(
        np.r_[PLAIN_SHARE, (1 - PLAIN_SHARE) * weight / weight.sum()],
        np.vstack([truth.chance, *chance]),
        np.vstack([truth.odds, *(part[2] for part in parts)]),
    )


def _tilted_odds(inputs: Inputs, step: int, part: float = 1.0) -> Floats:
    """Odds of ``exp(slope * MW out)``, at a ``part`` of the slope that uses up a step's reserve."""
    system = inputs.network.system
    chains = inputs.bulk.chains
    odds = np.ones(len(chains.share))
    if not len(system.fleet):
        return odds
    first = chains.start[: len(system.fleet)]
    count = np.diff(chains.start[: len(system.fleet) + 1])
    full_mw = inputs.bulk.units.capacity_mw.at(step)
    outage_mw = full_mw.repeat(count) * (1 - chains.share[: count.sum()])
    chance = chains.probability[: count.sum()].copy()
    for unit, rate in system.rate_profiles.items():
        chance[first[unit] : first[unit] + 2] = 1 - rate[step], rate[step]
    installed_mw = chance @ outage_mw + system.expected_mw()[step]
    reserve_mw = installed_mw - system.demand.total_mw[step] - system.added_mw

    # The tilted mean outage rises with the slope, so bisection finds where it is the reserve.
    low = 0.0
    high = _MOST_FOLDS / max(outage_mw.max(), _LEAST_OUTAGE_MW)
    for _ in range(_BISECTIONS):
        slope = (low + high) / 2
        weight = chance * np.exp(slope * outage_mw)
        mean_mw = np.add.reduceat(weight * outage_mw, first) / np.add.reduceat(weight, first)
        if mean_mw.sum() < reserve_mw:
            low = slope
        else:
            high = slope
    odds[: len(outage_mw)] = np.exp(part * low * outage_mw)
    return odds


def mixture_for(inputs: Inputs, single_bus: Steps | None) -> Mixture:
    """The mixture that suits a system. Without its risk on a single bus, nothing can be favoured."""
    if single_bus is None:
        return plain(inputs)
    if inputs.single_bus:
        return _for_generation(inputs, single_bus)
    return _for_network(inputs, single_bus)


def _for_generation(inputs: Inputs, single_bus: Steps) -> Mixture:
    """Steps by their single-bus risk, with large outages of units."""
    risk = single_bus.probability[-1]
    return _mixture_of(inputs, [(1, risk, _tilted_odds(inputs, int(risk.argmax())))])


def _for_network(inputs: Inputs, single_bus: Steps) -> Mixture:
    """Parts for each way in which a network loses load.

    A region runs short with fewer outages than the whole system does, in steps that are less tight.
    So there are parts with smaller tilts and flatter chances, with and without more elements out.
    One part takes out single branches, each as often as the load that its outage puts at stake is
    large, and another the small cuts. The steps with work on branches get parts of their own.
    """
    system = inputs.network.system
    chains = inputs.bulk.chains
    rate = inputs.network.elements.outage_rate
    risk = single_bus.probability[-1]
    net_mw = system.demand.total_mw - system.expected_mw()
    step = int(np.lexsort((net_mw, risk))[-1])
    # Steps by the rank of their net load: the top 1 %, 10 % and all get about as many samples each.
    by_rank = 1 / (np.argsort(np.argsort(-net_mw)) + 0.002 * len(net_mw) + 1)
    one_more_out = np.ones(len(chains.share))
    failed = chains.start[len(system.fleet) : len(system.fleet) + len(rate)] + 1
    one_more_out[failed] = 1 + 1 / max(rate[rate < 1].sum(), _LEAST_MEAN_OUT)
    full = _tilted_odds(inputs, step)
    milder = _tilted_odds(inputs, step, 0.5)
    even = np.ones(len(net_mw))
    parts: list[tuple[float, Floats, Floats]] = [
        (1, risk, full),
        (1, by_rank, full),
        (2, by_rank**2, milder),
        (1, by_rank, milder * one_more_out),
        (1, even, one_more_out),
    ]
    stake_mw = at_stake_mw(inputs)
    if (mean_mw := rate[: len(stake_mw)] @ stake_mw) > 0:
        weight = _SINGLES_WEIGHT
        if has_many_branches(inputs.network):
            share_of_loss = mean_mw / (mean_mw + single_bus.shortfall_mw[-1].mean())
            weight += _MORE_SINGLES_WEIGHT * share_of_loss
        parts.append((weight, even, _odds_by_stake(inputs, stake_mw)))
    if inputs.network.maintenance:
        has_work = inputs.network.maintenance.outage_of_step(len(net_mw)) > 0
        parts.append((1, has_work * by_rank, milder))
        parts.append((1, has_work * by_rank, milder * one_more_out))
        single_out = _odds_by_stake(inputs, at_stake_during_work_mw(inputs))
        parts.append((_SINGLES_WEIGHT, has_work * even, single_out))
    cuts = small_cuts(inputs, int(system.demand.total_mw.argmax()))
    order = 3 if cuts.has_all_pairs else 2
    if not len(cuts.chance):
        return _mixture_of(inputs, parts)._replace(unlisted_order=order)
    parts.append((0.7, by_rank**0.5, np.ones(len(chains.share))))
    return _mixture_of(inputs, parts)._replace(cuts=cuts, unlisted_order=order)


def _odds_by_stake(inputs: Inputs, stake_mw: Floats) -> Floats:
    """Odds that take about one more branch out, each as often as its rate times its stake is large."""
    network = inputs.network
    chains = inputs.bulk.chains
    odds = np.ones(len(chains.share))
    mean_mw = network.elements.outage_rate[: len(stake_mw)] @ stake_mw
    if mean_mw > 0:
        failed = chains.start[len(network.unit_bus) :][: len(stake_mw)] + 1
        odds[failed] += stake_mw / mean_mw
    return odds


def weight_of_unlisted_outages(inputs: Inputs, mixture: Mixture) -> float:
    """The mean weight of a sample with so many elements out that its loss could be of an unknown kind."""
    rate = inputs.network.elements.outage_rate
    up = inputs.bulk.chains.start[len(inputs.network.unit_bus) :][: len(rate)]
    tilted = rate * mixture.odds[:, up + 1]
    tilted /= 1 - rate + tilted
    # By part, the chances that 0, 1, ... elements are out; the last is that of all further counts.
    counts = np.zeros((len(tilted), mixture.unlisted_order + 1))
    counts[:, 0] = 1
    for own in tilted.T:
        moved = counts[:, :-1] * own[:, None]
        counts[:, :-1] -= moved
        counts[:, 1:] += moved
    return float(counts[0, -1] / (mixture.share @ counts[:, -1])) if counts[0, -1] else 0.0


def draw(inputs: Inputs, mixture: Mixture, rng: np.random.Generator, count: int) -> Samples:
    """Samples from the mixture."""
    step, multiplier = random_steps(inputs, rng, count)
    part = np.zeros(count, dtype=np.int64)
    if len(mixture.share) > 1:
        part = rng.choice(len(mixture.share), count, p=mixture.share)
        for k, chance in enumerate(mixture.chance[1:], start=1):
            step[part == k] = rng.choice(len(chance), np.count_nonzero(part == k), p=chance)
    samples = Samples(
        np.empty((count, len(inputs.bulk.chains.stream)), dtype=np.int16), step, multiplier
    )
    _draw_states(inputs.bulk.chains, mixture.odds, part, rng.random(samples.state.shape), samples)
    if mixture.cuts is not None:
        rows = np.flatnonzero(part == len(mixture.share) - 1)
        cut = rng.choice(len(mixture.cuts.chance), len(rows), p=mixture.cuts.chance)
        samples.state[rows[:, None], mixture.cuts.components[cut]] = 1
    return samples


def plain_states(chains: Chains, step: Ints, rng: np.random.Generator) -> Ints:
    """A row of states for each of some steps, drawn by their true probabilities."""
    state = np.empty((len(step), len(chains.stream)), dtype=np.int16)
    samples = Samples(state, step, multiplier=np.ones(len(step)))
    even_odds = np.ones((1, len(chains.share)))
    _draw_states(chains, even_odds, np.zeros_like(step), rng.random(state.shape), samples)
    return state


def random_steps(inputs: Inputs, rng: np.random.Generator, count: int) -> tuple[Ints, Floats]:
    """Steps that are all equally likely, and multipliers of the load forecast."""
    system = inputs.network.system
    chances = system.weights
    levels = np.zeros(count, dtype=np.int64)
    if len(chances) > 1:
        levels = rng.choice(len(chances), count, p=chances / chances.sum())
    return rng.integers(system.timeline.steps, size=count), system.multipliers[levels]


def weights(inputs: Inputs, mixture: Mixture, samples: Samples) -> Floats:
    """Each sample's true probability over its probability under the mixture."""
    if len(mixture.share) == 1:
        return np.ones(len(samples.step))
    ratio = mixture.chance[:, samples.step] * mixture.chance.shape[1]
    _times_state_ratios(inputs.bulk.chains, mixture.odds, samples, ratio)
    if (cuts := mixture.cuts) is not None:
        # Any of the cuts that are out in a sample could have been the one that was drawn.
        several_out = np.flatnonzero(
            (samples.state[:, np.unique(cuts.components)] > 0).sum(axis=1) > 1
        )
        of_cuts = np.zeros(len(samples.step))
        of_cuts[several_out] = cuts.are_out(samples.state[several_out]) @ (
            cuts.chance / cuts.probability
        )
        ratio[-1] *= of_cuts
    return np.asarray(1 / (mixture.share @ ratio))


@compiled
def _probability(chains: Chains, c: int, state: int, step: int) -> float:
    row = chains.rate_row[c]
    if row < 0:
        return float(chains.probability[chains.start[c] + state])
    return float(chains.outage_rate[row, step] if state else 1 - chains.outage_rate[row, step])


@compiled
def _total_weight(chains: Chains, odds: Floats, c: int, step: int) -> float:
    total = 0.0
    for state in range(chains.start[c + 1] - chains.start[c]):
        total += _probability(chains, c, state, step) * odds[chains.start[c] + state]
    return total


@compiled
def _draw_states(chains: Chains, odds: Floats, part: Ints, draws: Floats, samples: Samples) -> None:
    chains, odds = borrowed((chains, odds))
    for i, step in enumerate(samples.step):
        own = odds[part[i]]
        for c in range(draws.shape[1]):
            left = draws[i, c] * _total_weight(chains, own, c, step) if part[i] else draws[i, c]
            state = chains.start[c + 1] - chains.start[c] - 1
            while state > 0:
                left -= _probability(chains, c, state, step) * own[chains.start[c] + state]
                if left < 0:
                    break
                state -= 1
            samples.state[i, c] = state


@compiled
def _times_state_ratios(chains: Chains, odds: Floats, samples: Samples, ratio: Floats) -> None:
    chains, odds = borrowed((chains, odds))
    for part in range(1, len(odds)):
        for i, step in enumerate(samples.step):
            for c in range(samples.state.shape[1]):
                own = odds[part, chains.start[c] + samples.state[i, c]]
                ratio[part, i] *= own / _total_weight(chains, odds[part], c, step)
