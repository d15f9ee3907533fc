"""Risk curves by sampling. Every trial meets the same draws, so most noise cancels in a difference."""

import math
from abc import abstractmethod
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from reliability.model.arrays import Floats, Ints
from reliability.model.changes import FirmUnit, with_firm_units
from reliability.network.topology import Network
from reliability.results.curves import NO_CHANGE, Change, Pockets, RiskCurve
from reliability.results.indices import MAIN, Figure
from reliability.simulation.estimation.intervals import (
    FOLDS,
    NOTHING_SEEN,
    estimate,
    fold_sizes,
    standard_error,
)
from reliability.simulation.estimation.peak_steps import daily_risk, net_loads_mw
from reliability.simulation.estimation.sums import SYSTEM, by_fold_and_step
from reliability.simulation.inputs import Inputs, inputs_for, network_to_sample
from reliability.simulation.replays.pockets import no_pockets, pockets_of, pockets_of_states
from reliability.simulation.runs import Run, in_blocks, run_blocks
from reliability.simulation.state_sampling import sum_states
from reliability.simulation.time_order.chronicle import SUMMED
from reliability.simulation.time_order.simulator import Sampler, Simulator

# The risk jumps at a change that many shortfalls are just as deep as. It is smooth if no depth has over
# this share of them, out of at least and at most so many.
_LARGEST_JUMP = 0.02
_LEAST_DEPTHS = 100
_DEPTHS = 2000
# The same MW at a bus may differ by this, as shares of two totals.
_NOISE_MW = 1e-9


def is_harsher(one: Change, other: Change, peak_share: Floats) -> bool:
    """Whether a change leaves at least as much load as another at every bus, and no more capacity."""
    share, other_share = one.share_or(peak_share), other.share_or(peak_share)
    has_load = (one.load_mw * share >= other.load_mw * other_share).all()
    lacks_capacity = (one.capacity_mw * share <= other.capacity_mw * other_share + _NOISE_MW).all()
    return bool(has_load and lacks_capacity and one.load_scale >= other.load_scale)


class Trial(NamedTuple):
    """An index after one change, and its value in each fold of the samples."""

    figure: Figure
    by_fold: Floats


class SampledCurve(RiskCurve):
    def __init__(self, index: str, run: Run) -> None:
        self.index = index
        self.run = run
        self._trials: dict[Change, Trial] = {}

    def with_samples(self, samples: int, must_finish: bool) -> Self:
        other = copy(self)
        other.run = self.run._replace(replicates=samples, must_finish=must_finish)
        if samples != self.run.replicates:
            other._trials = {}
        return other

    @abstractmethod
    def _run_trial(self, change: Change) -> Trial: ...

    def trial(self, change: Change) -> Trial:
        if change not in self._trials:
            self._trials[change] = self._run_trial(change)
        return self._trials[change]

    def risk(self, change: Change = NO_CHANGE) -> Figure:
        return self.trial(change).figure

    def risk_beside(self, change: Change, reference: RiskCurve, its_change: Change) -> Figure:
        """Here the interval is that of the difference, in which the noise that both share cancels.

        The few losses that were seen may all have hit both alike. So the error also allows for two
        more of a typical size, ``error ** 2 / value``, that hit only one of them.
        """
        assert isinstance(reference, SampledCurve)
        own = self.trial(change)
        other = reference.trial(its_change)
        if len(own.by_fold) == 1:
            return super().risk_beside(change, reference, its_change)
        figures = [trial.figure for trial in (own, other) if trial.figure.value]
        typical = max((figure.std_error**2 / figure.value for figure in figures), default=0.0)
        freedom = len(own.by_fold) - 1
        spread = float(np.std(own.by_fold - other.by_fold)) / math.sqrt(freedom)
        error = math.hypot(spread, 2 * typical)
        half = float(stdtrit(freedom, 0.975)) * error
        value = own.figure.value
        return Figure(value=value, lower=value - half, upper=value + half, std_error=error)


class StateCurve(SampledCurve):
    """By state sampling, for the system or for one ``bus``."""

    def __init__(
        self, network: Network, flow: str | None, index: str, run: Run, bus: int | None
    ) -> None:
        super().__init__(index, run)
        self._network = network
        self._flow = flow
        self._bus = bus
        self._figures: dict[Change, dict[str, Figure]] = {}

    def index_after(self, change: Change, index: str) -> Figure:
        self.trial(change)
        return self._figures[change][index]

    def pockets(self, change: Change = NO_CHANGE) -> Pockets:
        return pockets_of_states(self._inputs(change), self.run, self._bus)

    def _inputs(self, change: Change) -> Inputs:
        network = self._network
        share = change.share_or(network.peak_share)
        # Every load bus has its added unit, if only of 0 MW, so that all trials draw as many numbers.
        buses = np.union1d(network.load_buses, np.flatnonzero(share))
        units = [FirmUnit(bus, change.capacity_mw * share[bus]) for bus in buses.tolist()]
        system = replace(
            with_firm_units(network.system, units),
            multipliers=network.system.multipliers * change.load_scale,
            added_mw=change.load_mw,
            added_share=share if change.load_mw and change.share else None,
        )
        return inputs_for(network_to_sample(system, self._flow, "sample_states"))

    def _run_trial(self, change: Change) -> Trial:
        estimator, totals, _ = sum_states(self._inputs(change), self.run, "any")
        channel = SYSTEM
        if self._bus is not None:
            channel = int(np.searchsorted(self._network.load_buses, self._bus))
        figures = estimator.figures(totals, channel)
        figures["lole"] = estimator.lole(totals, figures, channel).figure
        self._figures[change] = {name: figures[name] for name in MAIN}
        return Trial(figures[self.index], estimator.by_fold(totals, self.index))


class Replayed(NamedTuple):
    """The samples that lose any load: their ``numbers``, and their weighted ``sums`` of ``SUMMED``.

    For LOLE, the hours lost are also given by row: at a step times the folds, plus a fold.
    """

    numbers: Ints
    sums: Floats
    row_place: Ints
    row_hours: Floats
    # Some of the shortfalls' depths, which show whether the risk has jumps.
    depth_mw: Floats
    # Those of each block, if prices are recorded.
    pockets: list[Pockets]

    def values(self, index: str) -> Floats:
        return self.sums[:, SUMMED.index(index)]

    def mwh_of(self, numbers: Ints) -> Floats:
        """The energy that each of some samples loses, which include all of these."""
        mwh = np.zeros(len(numbers))
        mwh[numbers.searchsorted(self.numbers)] = self.values("eens")
        return mwh


class ReplayCurve(SampledCurve):
    """By simulating the same samples in time order again, for the system or for one ``bus``.

    A sample is kept as its number, from which its histories are drawn afresh, exactly as before.
    """

    def __init__(
        self,
        simulator: Simulator,
        sampler: Sampler,
        index: str,
        run: Run,
        bus: int | None = None,
    ) -> None:
        super().__init__(index, run)
        self._simulator = (
            simulator.with_prices() if simulator.inputs.network.size > 1 else simulator
        )
        self._sampler = sampler
        self._bus = bus
        # After each change, how many samples have been replayed, and their outcome.
        self._replays: dict[Change, tuple[int, Replayed]] = {}
        self._among: Ints | None = None

    def lossy_samples(self) -> Replayed:
        """The samples in which the system, as it is, loses any load."""
        self.trial(NO_CHANGE)
        return self._replays[NO_CHANGE][1]

    def look_only_at(self, numbers: Ints) -> None:
        """Take it that no other samples lose load, as they lost none with less capacity."""
        self._among = numbers

    def index_after(self, change: Change, index: str) -> Figure:
        self.trial(change)
        return self._estimate(*self._replays[change], index).figure

    def saved_mwh(self, change: Change, milder: Change) -> Figure:
        """The energy that a slightly milder change saves. It is sought where the first loses load."""
        self.trial(change)
        count, before = self._replays[change]
        after = self._replay(milder, before.numbers)
        return self._mean(before.values("eens") - after.mwh_of(before.numbers), count)

    def pockets(self, change: Change = NO_CHANGE) -> Pockets:
        self.trial(change)
        return Pockets.join(
            [no_pockets(self._simulator.inputs.network), *self._replays[change][1].pockets]
        )

    def is_smooth(self) -> bool:
        for _, replayed in reversed(self._replays.values()):
            depth_mw = replayed.depth_mw[replayed.depth_mw > 0].round(6)
            if len(depth_mw) >= _LEAST_DEPTHS:
                counts = np.unique(depth_mw, return_counts=True)[1]
                return bool(counts.max() <= _LARGEST_JUMP * len(depth_mw))
        return False

    def _replay(self, change: Change, numbers: Ints) -> Replayed:
        simulator = self._simulator.after(change)
        return replay(simulator, self._sampler, self.run, numbers, self._bus)

    def _candidates(self, change: Change, first: int) -> Ints:
        """The samples from ``first`` on, but for those that lost nothing after a harsher change."""
        may_lose = np.arange(self.run.replicates) >= first
        if self._among is not None:
            may_lose &= np.isin(np.arange(len(may_lose)), self._among)
        if self._simulator.loses_more_with_load:
            for other, (count, replayed) in self._replays.items():
                if is_harsher(other, change, self._simulator.inputs.network.peak_share):
                    tried = np.arange(min(count, len(may_lose)))
                    may_lose[tried] &= np.isin(tried, replayed.numbers)
        return np.flatnonzero(may_lose)

    def _run_trial(self, change: Change) -> Trial:
        count, known = self._replays.get(change, (0, None))
        if count < self.run.replicates:
            more = self._replay(change, self._candidates(change, count))
            self._replays[change] = (self.run.replicates, _join([known, more]) if known else more)
        return self._estimate(*self._replays[change], self.index)

    def _estimate(self, count: int, replayed: Replayed, index: str) -> Trial:
        sizes = fold_sizes(count)
        if index == "lole" and replayed.row_hours.any():
            return self._lole(replayed, sizes)
        values = replayed.values("hlole" if index in ("lole", "lolp") else index)
        if index == "lolp":
            values = values / self._simulator.timeline.period_h
        by_fold = np.bincount(replayed.numbers % FOLDS, values, len(sizes)) / sizes
        return Trial(self._mean(values, count), by_fold)

    def _lole(self, replayed: Replayed, sizes: Ints) -> Trial:
        """The rows are weighted already."""
        timeline = self._simulator.timeline
        count = int(sizes.sum())
        probability = replayed.row_hours / timeline.step_h
        risk = by_fold_and_step(replayed.row_place, probability, timeline.steps, count)
        daily = daily_risk(timeline, risk, self._net_loads_mw, None)
        figure = daily.figure(sizes, float(replayed.values("lold").max()) / count)
        if self._simulator.inputs.is_certain:
            figure = Figure.exactly(figure.value)
        return Trial(figure, daily.corrected().sum(axis=1) / sizes)

    @cached_property
    def _net_loads_mw(self) -> list[Floats]:
        return net_loads_mw(self._simulator.inputs.network, self._bus)

    def _mean(self, values: Floats, count: int) -> Figure:
        """The mean over so many samples, of which those that are not given have 0."""
        mean = float(values.sum()) / count
        if self._simulator.inputs.is_certain and self._sampler.unit != "days":
            return Figure.exactly(mean)
        if not values.any():
            return NOTHING_SEEN
        error = standard_error(mean, float((values**2).sum()), count)
        return estimate(mean, error, count, float(values.max()) / count)


def replay(
    simulator: Simulator, sampler: Sampler, run: Run, numbers: Ints, bus: int | None = None
) -> Replayed:
    """Simulate the samples with these numbers, which are in order."""
    job = partial(_replay_block, simulator, sampler, run.stream, bus)
    nothing = Replayed(
        numbers[:0], np.zeros((0, len(SUMMED))), numbers[:0], np.zeros(0), np.zeros(0), []
    )
    return _join([nothing, *run_blocks(job, in_blocks(numbers, sampler.block_size), run)])


def _replay_block(
    simulator: Simulator, sampler: Sampler, seed: int, bus: int | None, numbers: Ints
) -> Replayed:
    channel = simulator.channel_of(bus)
    parts = []
    for drawn in sampler.losses(simulator, seed, numbers):
        losses = drawn.with_step_weights(simulator.timeline)
        is_lossy = losses.sums("eens", SYSTEM) > 0
        fold = losses.numbers[losses.found.replicate] % FOLDS
        hours = losses.by_row("hlole", channel)
        place, row = np.unique((losses.weights.step * FOLDS + fold)[hours > 0], return_inverse=True)
        part = Replayed(
            numbers=losses.numbers[is_lossy],
            sums=np.column_stack([losses.sums(index, channel)[is_lossy] for index in SUMMED]),
            row_place=place,
            row_hours=np.bincount(row, hours[hours > 0], len(place)).astype(float),
            depth_mw=losses.found.shed_mw[:_DEPTHS, SYSTEM].copy(),
            pockets=[pockets_of(simulator, losses, bus)] if simulator.inputs.records_prices else [],
        )
        parts.append(part)
    return _join(parts)


def _join(parts: list[Replayed]) -> Replayed:
    *arrays, pockets = zip(*parts, strict=True)
    return Replayed._make([*map(np.concatenate, arrays), list(chain.from_iterable(pockets))])
