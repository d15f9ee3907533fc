"""Every group's marginal credit and loss hours, from one set of samples."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from reliability.model.arrays import HOURS_PER_YEAR, Floats, Ints
from reliability.planning.comparison import no_risk
from reliability.planning.groups import Group, local_range
from reliability.planning.study import Study
from reliability.results.curves import firm_capacity
from reliability.results.indices import UNKNOWN, Figure
from reliability.simulation.inputs import Inputs
from reliability.simulation.replays.gradients import (
    PLANT_SHARE,
    LossTime,
    join_loss_times,
    loss_time,
    loss_time_of_states,
    ratio_of_sums,
)
from reliability.simulation.replays.replay import replay
from reliability.simulation.runs import Run
from reliability.simulation.time_order.simulator import Sampler, Simulator

if TYPE_CHECKING:
    from reliability.planning.credit_study import CreditStudy

# A plant can also spare a whole call on load relief, which so small a one would never be seen to do.
_PLANT_SHARE_WITH_CALLS = 2e-3
# A saving under this share of a sample's loss is rounding error.
_NOISE = 1e-11
# The first days are as many as this work allows, within these limits.
_FIRST_WORK = 2e7
_FIRST_DAYS = (800, 1500)
_FIRST_YEARS = 500
_LEAST_PASSES = 32
# An interval that one sample of great weight has widened narrows much faster than the root of the
# count. So the count grows in small steps, lest it overshoot.
_MOST_GROWTH = 3
# Sampling ends once it has found as many losses as this over the square of the precision. A credit
# that is not precise by then belongs to a place that is seldom short.
_MOST_LOSSES = 8
# It also ends, with no credits, if this many times the first samples show no loss.
_FUTILE = 1000
# With so many groups in one place, it pays to replay only some of the samples that count for little.
_GROUPS_FOR_THINNING = 4


class _Losses(NamedTuple):
    """The samples that lose any load, and the weighted energy that each loses."""

    numbers: Ints
    mwh: Floats


class ReplayedCredits:
    """``wanted`` is the half width of the intervals."""

    def __init__(self, credits: "CreditStudy", wanted: float) -> None:
        self._credits = credits
        self._study = credits.study
        self._groups = credits.groups
        self._wanted = wanted
        # The samples of the rounds that have ended.
        self._done = 0
        self._loss_times: list[LossTime] = []
        # By group, what each sample has saved, as ``CreditStudy.set_marginals`` takes it.
        self._saved_mwh: list[list[Floats]] = [[] for _ in self._groups]

    def rounds(self, with_marginals: bool, must_answer: bool) -> Iterator[None]:
        """Draw more samples, and replay them for the groups whose credit is not yet precise."""
        study = self._study
        sampler = study.sampler()
        first = int(np.clip(_FIRST_WORK / max(sampler.work, 1), *_FIRST_DAYS))
        if sampler.unit != "days":
            years = max(study.system.timeline.period_h / HOURS_PER_YEAR, 1)
            first = max(_LEAST_PASSES, int(_FIRST_YEARS / years))
        if self._is_exact:
            first = 1
        waiting = self._credits.fill_certain_credits() if with_marginals else []
        lossy_count = 0
        count = first
        while True:
            run = study.run(count, must_answer and not self._done)
            losses = self._draw(run, np.arange(self._done, count))
            lossy_count += len(losses.numbers)
            self._replay_groups(waiting, losses, run)
            if lossy_count:
                yield
            elif count > _FUTILE * first or self._is_exact:
                raise no_risk("eens")

            waiting = [i for i in waiting if _half_width(self._credits.marginal[i]) > self._wanted]
            figures = [self._credits.marginal[i] for i in waiting] + [
                own for own in self._credits.loss_hours if own is not UNKNOWN
            ]
            widest = max(map(_half_width, figures), default=0.0)
            if (
                self._is_exact
                or widest <= self._wanted
                or lossy_count > _MOST_LOSSES / self._wanted**2
            ):
                return
            self._done = count
            count = int(count * _growth(widest / self._wanted))

    @property
    def _is_exact(self) -> bool:
        return self._study.simulator.inputs.is_certain

    def _draw(self, run: Run, numbers: Ints) -> _Losses:
        """Simulate more samples. For groups that are built, that improves ``loss_hours``."""
        study = self._study
        if not self._credits.are_built:
            replayed = replay(study.simulator, study.sampler(), run, numbers)
            return _Losses(replayed.numbers, replayed.values("eens"))
        losses = loss_time(self._recording_simulator, study.sampler(), run, numbers)
        self._loss_times.append(losses)
        self._credits.loss_hours = _loss_hours(
            join_loss_times(self._loss_times), self._groups, self._is_exact
        )
        return _Losses(losses.numbers, losses.mwh)

    @cached_property
    def _recording_simulator(self) -> Simulator:
        simulator = self._study.simulator
        return replace(simulator, inputs=_set_to_record(simulator.inputs, self._groups))

    def _replay_groups(self, waiting: list[int], losses: _Losses, run: Run) -> None:
        """The groups that stand in one place share the replay with firm capacity there."""
        if not waiting or not len(losses.numbers):
            return
        by_place: dict[bytes, list[int]] = defaultdict(list)
        for i in waiting:
            # Groups whose shares differ by rounding alone stand in the same place.
            by_place[self._credits.place_of(self._groups[i]).round(9).tobytes()].append(i)
        best_place = self._credits.best_place
        by_best_mwh = self._saved_by_firm_mwh(best_place, losses, run)
        for members in by_place.values():
            place = self._credits.place_of(self._groups[members[0]])
            by_local_mwh = by_best_mwh
            if not np.array_equal(place, best_place):
                by_local_mwh = self._saved_by_firm_mwh(place, losses, run)
            self._replay_place(members, losses, np.array([by_local_mwh, by_best_mwh]), run)

    def _replay_place(
        self, members: list[int], losses: _Losses, by_firm_mwh: Floats, run: Run
    ) -> None:
        """``by_firm_mwh`` is what firm capacity saves by sample: in this place, and at the best bus."""
        most_mwh = by_firm_mwh.max(axis=0)
        chance = (most_mwh > 0).astype(float)
        is_thinned = len(members) >= _GROUPS_FOR_THINNING and not self._is_exact
        if is_thinned and chance.any():
            chance = _chance_to_keep(most_mwh)
        is_drawn = np.random.default_rng([run.stream, run.replicates]).random(len(chance)) < chance

        for i in members:
            kept = is_drawn
            if is_thinned:
                kept = is_drawn & (losses.numbers < self._samples_for(i, run))
            own = _Losses(losses.numbers[kept], losses.mwh[kept])
            by_plant_mwh = self._saved_by_plant_mwh(self._groups[i], own, by_firm_mwh[0, kept], run)
            self._saved_mwh[i].append(
                np.vstack([by_plant_mwh, by_firm_mwh[:, kept]]) / chance[kept]
            )
            self._credits.set_marginals(i, np.hstack(self._saved_mwh[i]), self._is_exact)

    @property
    def _size_mw(self) -> float:
        study = self._study
        plant_share = _PLANT_SHARE_WITH_CALLS if study.system.has_limited_relief else PLANT_SHARE
        return plant_share * study.peak_mw

    def _saved_by_firm_mwh(self, place: Floats, losses: _Losses, run: Run) -> Floats:
        simulator = self._study.simulator.after(firm_capacity(self._size_mw * place))
        saved_mwh = _saved_by(simulator, self._study.sampler(), losses, run)
        return np.where(np.abs(saved_mwh) > _NOISE * losses.mwh, saved_mwh, 0.0)

    def _saved_by_plant_mwh(
        self, group: Group, losses: _Losses, by_local_mwh: Floats, run: Run
    ) -> Floats:
        least, most = local_range(group)
        if least == most:
            return least * by_local_mwh
        # A plant saves nothing in a sample in which firm capacity in its place saves nothing.
        may_save = by_local_mwh != 0
        simulator = self._study.variant(group.with_new_plant(self._size_mw)).simulator
        own = _Losses(losses.numbers[may_save], losses.mwh[may_save])
        saved_mwh = np.zeros(len(may_save))
        sampler = self._study.sampler().for_system(simulator)
        saved_mwh[may_save] = _saved_by(simulator, sampler, own, run)
        return saved_mwh

    def _samples_for(self, i: int, run: Run) -> int:
        """Where among a run's samples a group is expected to be precise enough."""
        growth = _growth(_half_width(self._credits.marginal[i]) / self._wanted)
        return int(self._done * growth) if self._done else run.replicates


def _saved_by(simulator: Simulator, sampler: Sampler, losses: _Losses, run: Run) -> Floats:
    """The energy that each of some samples loses less in another system."""
    return losses.mwh - replay(simulator, sampler, run, losses.numbers).mwh_of(losses.numbers)


def _growth(excess: float) -> float:
    """How many times more samples an interval needs that is so many times too wide."""
    return min(max(1.15 * excess**2, 1.3), _MOST_GROWTH)


def _chance_to_keep(weights: Floats) -> Floats:
    """A chance in proportion to each sample's weight, up to that of a typical heavy one.

    A sample that is kept counts for one over its chance, so every sum keeps its mean. The sum of
    the squared weights, by which the variance of a credit goes, is at most doubled.
    """
    typical = (weights**2).sum() / weights.sum()
    return np.asarray(np.minimum(weights / typical, 1.0))


def _half_width(figure: Figure) -> float:
    if math.isnan(figure.value):
        return math.inf
    return max(figure.upper - figure.value, figure.value - figure.lower)


def _set_to_record(inputs: Inputs, groups: Sequence[Group]) -> Inputs:
    """The inputs, set to record what each group has available."""
    of_unit = np.argmax([group.units for group in groups], axis=0)
    of_store = np.argmax([np.r_[group.storage, group.shiftable] for group in groups], axis=0)
    of_relief = np.argmax([group.relief for group in groups], axis=0)
    return inputs.with_groups(of_unit, of_store, of_relief, len(groups))


def _loss_hours(losses: LossTime, groups: Sequence[Group], is_exact: bool = False) -> list[Figure]:
    figures = []
    for i, group in enumerate(groups):
        if group.capacity_mw > 0:
            hours = losses.group_mwh[:, i] / group.capacity_mw
            figures.append(ratio_of_sums(hours, losses.hours, 0.0, group.highest_share, is_exact))
        else:
            figures.append(UNKNOWN)
    return figures


def loss_hours_of_states(study: Study, groups: Sequence[Group], run: Run) -> list[Figure]:
    """The same by state sampling, for a system without stores."""
    inputs = _set_to_record(study.state_inputs(), groups)
    return _loss_hours(loss_time_of_states(inputs, run), groups)
