"""Rounds of enumeration, each deeper than the last, until the bounds are close enough.

A round's threshold decides only which states are solved, so any threshold gives valid bounds
(docs/methods.md, "Composite bounds"). The rules of thumb here affect the time taken and nothing else.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing, suppress
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.composite.enumeration.batch import Batch, Outcome, run_batch
from reliability.composite.enumeration.boundary import Failures, Repairs
from reliability.composite.enumeration.search import Pruning, Unsolved
from reliability.composite.enumeration.tally import Tally, add_outcomes
from reliability.composite.gaps import widest_gap
from reliability.composite.states.blocks import Block, blocks_of
from reliability.composite.states.plant_states import cut_off_units
from reliability.composite.states.topologies import (
    OverBudget,
    Topologies,
    likely_topologies,
    rates_per_h,
)
from reliability.model.arrays import Floats
from reliability.model.system import System
from reliability.model.unit import Unit
from reliability.network.maximum_flow import arcs_of
from reliability.network.tableau import suits_tableau
from reliability.network.tolerances import TINY
from reliability.network.topology import FLOWS, Network, network_of
from reliability.results.indices import Figure
from reliability.runtime.budget import Deadline
from reliability.runtime.executors import in_order, progress_bar

MAX_TOPOLOGIES = 2_000_000
MAX_KEPT_BYTES = 1e9
# The first round looks at states of about this probability, or more if points are solved one by one.
_FIRST_THRESHOLD = 1e-5
# Solving a state, and setting up a topology, cost more than opening a node, so they must matter more.
_SOLVING = 50.0
_SOLVING_BY_POINT = 150.0
_TOPOLOGY = 60.0
# Up to this many programmes, all are solved in one round. If the answer must be exact, more are.
_FEW_PROGRAMMES = 1e4
_FEW_PROGRAMMES_IF_EXACT = 3e5
# After this threshold comes 0, which solves everything.
_LEAST_THRESHOLD = 1e-100
# After a round of so many programmes, the deeper ones leave the frequencies as they are.
_PROGRAMMES_WITH_FREQUENCY = 1_000_000
# The work of a round grows as about this power of the factor by which the threshold falls.
_WORK_POWER = 0.55
# Floors under divisors: the time of a round, a relative gap, and an index over its upper bound.
_LEAST_ROUND_S = 1e-3
_LEAST_GAP = 1e-12
_LEAST_SHARE_OF_UPPER = 1e-9
# The topologies of one batch, and the cells of all their tableaux.
_MOST_IN_BATCH = 1024
_CELLS_IN_BATCH = 4_000_000
Judge = Callable[[Tally], Mapping[str, Figure]]


class Budget(NamedTuple):
    """When to stop, and who does the work. ``whole`` has the indices of which these are a part, if any."""

    tolerance: float
    limit_s: float
    executor: Executor | None
    whole: Mapping[str, float]


class LastRounds(NamedTuple):
    """The last round that was finished, and the last one that also counted transitions."""

    deepest: Tally
    with_frequency: Tally


class _Round(NamedTuple):
    """``finish`` completes the tally's frequencies. That is costly, so only one round's is called."""

    tally: Tally
    finish: Callable[[], None]


class _Progress(NamedTuple):
    threshold: float
    gap: float
    programmes: int


def refine(network: Network, judge: Judge, budget: Budget, rates_known: bool) -> LastRounds:
    """Enumerate to ever lower thresholds. ``judge`` gives a round's bounds on the main indices."""
    _compile_kernels(_kernel_for(network))
    with progress_bar("contingencies", None, " states") as bar:
        rounds = _Rounds(network, budget, bar.update)
        with suppress(OverBudget):
            rounds.run(judge, rates_known)
    rounds.finish_frequencies()
    return LastRounds(rounds.deepest, rounds.with_frequency.tally)


class _Rounds:
    """The rounds so far.

    Frequencies need every short state kept, and neighbouring steps in one block. Deep rounds do
    without both, which takes little memory and lets the steps be grouped by their profiles.
    """

    def __init__(self, network: Network, budget: Budget, report: Callable[[int], object]) -> None:
        self.network = network
        self.budget = budget
        self.report = report
        self.deadline = Deadline(budget.limit_s)
        self.frequency = False
        self.deepest = Tally.of_nothing_solved(network)
        self.with_frequency = _Round(self.deepest, lambda: None)
        self.blocks: list[Block] = []

    def run(self, judge: Judge, frequency: bool) -> None:
        """Go on until the tolerance is met, or raise ``OverBudget``."""
        tolerance = self.budget.tolerance
        figures = judge(self.deepest)
        self.set_blocks(frequency)
        threshold = self._first_threshold(figures)
        history: list[_Progress] = []
        # The last threshold at which memory ran out, if any did.
        unaffordable = 0.0
        while True:
            round_clock = Deadline(0.0)
            try:
                self.deepest = self.round(threshold, figures)
            except OverBudget:
                if self.deadline.has_passed:
                    raise
                # It was memory that ran out. Try without frequencies, or else a shallower round.
                if self.frequency:
                    self.set_blocks(False)
                    continue
                unaffordable = max(threshold, _LEAST_THRESHOLD)
                if not history:
                    threshold = max(100 * unaffordable, _FIRST_THRESHOLD)
                    continue
                rounds_left = math.inf
            else:
                figures = judge(self.deepest)
                gap = widest_gap(figures, self.budget.whole)
                is_exact = self.deepest.complete or threshold == 0
                if is_exact or (tolerance > 0 and gap <= tolerance):
                    return
                history.append(_Progress(threshold, gap, self.deepest.programmes + 1))
                rounds_left = self.deadline.left_s / max(round_clock.elapsed_s, _LEAST_ROUND_S)
            threshold = _next_threshold(history, tolerance, rounds_left, unaffordable)
            if self.frequency and tolerance > 0 and _is_deep(history[-1], threshold):
                self.set_blocks(False)

    def finish_frequencies(self) -> None:
        self.with_frequency.finish()
        self.with_frequency = self.with_frequency._replace(finish=lambda: None)

    def set_blocks(self, frequency: bool) -> None:
        self.finish_frequencies()
        self.frequency = frequency
        self.blocks = []
        for block in blocks_of(self.network, frequency):
            self.blocks.append(block)
            if self.deadline.has_passed:
                raise OverBudget

    def _first_threshold(self, figures: Mapping[str, Figure]) -> float:
        few = _FEW_PROGRAMMES if self.budget.tolerance else _FEW_PROGRAMMES_IF_EXACT
        if _log_states(self.network, self.blocks) < math.log(few):
            return 0.0
        # Bin 0 serves nothing, which is the worst that a state can do.
        worst = sum(_worst_effects(block, figures)[:, 0].sum() for block in self.blocks)
        single_points = sum(
            len(block.points.step) for block in self.blocks if not block.points.scale
        )
        cost = max(single_points * self.network.size / 10_000, 1)
        return float(worst * _FIRST_THRESHOLD * cost)

    def round(self, threshold: float, figures: Mapping[str, Figure]) -> Tally:
        """Solve all that could add more than a threshold to the indices, relative to their ``figures``."""
        network = self.network
        blocks = self.blocks
        if threshold:
            effects = [_worst_effects(block, figures) for block in blocks]
        else:
            # It only matters whether a state can lose load at all.
            effects = [np.tile(np.where(block.exposed > 0, 1.0, 0.0), (2, 1)) for block in blocks]
        solving = _SOLVING if blocks and blocks[0].points.scale else _SOLVING_BY_POINT
        prunings = [
            Pruning(time=time, energy=energy, opening=threshold, solving=solving * threshold)
            for time, energy in effects
        ]
        worst = sum(own[:, 0].sum() for own in effects)
        least_probability = _TOPOLOGY * threshold / worst if worst else 1
        topologies = likely_topologies(network.elements, least_probability, MAX_TOPOLOGIES)
        outcomes, failures = self._outcomes(topologies, prunings)

        tally = Tally(network)
        for block, outcome in zip(blocks, outcomes, strict=True):
            _add_unlisted(Unsolved(*outcome.unsolved), block, topologies)
            tally.add(block, outcome)

        def finish() -> None:
            repairs = _repairs(network, topologies)
            for block, parts in zip(blocks, failures, strict=True):
                tally.add_inner(block, parts, repairs)

        if self.frequency:
            self.with_frequency = _Round(tally, finish)
        return tally

    def _outcomes(
        self, topologies: Topologies, prunings: list[Pruning]
    ) -> tuple[list[Outcome], list[list[Failures]]]:
        """By block: the sum over all batches, and each batch's failures."""
        batches = (
            Batch(
                network=self.network,
                blocks=self.blocks,
                prunings=prunings,
                frequency=self.frequency,
                deadline=self.deadline,
                first=rows.start,
                out=topologies.out[rows],
                probability=topologies.probability[rows],
                departure_per_h=topologies.departure_per_h[rows],
            )
            for rows in _slices(self.network, len(topologies))
        )
        totals: list[Outcome] = []
        failures: list[list[Failures]] = [[] for _ in self.blocks]
        kept_bytes = 0
        with closing(in_order(run_batch, batches, self.budget.executor)) as results:
            for outcomes in results:
                totals = list(map(add_outcomes, totals, outcomes)) if totals else outcomes
                for kept, outcome in zip(failures, outcomes, strict=True):
                    kept.append(outcome.failures)
                    kept_bytes += sum(array.nbytes for array in outcome.failures)
                    self.report(outcome.solved)
                if kept_bytes > MAX_KEPT_BYTES:
                    raise OverBudget
        return totals, failures


def _add_unlisted(unsolved: Unsolved, block: Block, topologies: Topologies) -> None:
    """The topologies that are not listed count as serving nothing, which is bin 0."""
    probability = topologies.rest_probability
    plants_per_h = sum(plant.table().departure.sum() for plant in block.plants)
    frequency_per_h = topologies.rest_frequency_per_h + probability * plants_per_h
    unsolved.probability[0] += probability
    unsolved.depth_probability[0] += probability
    unsolved.frequency_per_h[0] += frequency_per_h
    unsolved.depth_frequency_per_h[0] += frequency_per_h


def _kernel_for(network: Network) -> str:
    if not suits_tableau(network):
        return "dc" if arcs_of(network) is None else "transport"
    scales = network.share is not None and network.system.demand.total_mw.min() >= 0
    return "by level" if scales else "by point"


@cache
def _compile_kernels(kernel: str) -> None:
    """Run the smallest case that needs a kernel, so that no time limit and no worker pays for compiling."""
    line = {"from_bus": 1, "to_bus": 2, "rating_mw": 1, "reactance_pu": 1, "forced_outage_rate": 0}
    system = System(
        [Unit(1, 0.5, 1, bus=1)],
        pd.DataFrame({1: [1, 2], 2: [2, 1]}) if kernel == "by point" else [2],
        {"name": [1, 2], "peak_load_mw": 1, "priority": [1, 2]},
        [line],
        sharing="proportional" if kernel in FLOWS else "priority",
    )
    network = network_of(system, kernel if kernel in FLOWS else "dc")
    rounds = _Rounds(network, Budget(0, math.inf, None, {}), lambda solved: None)
    rounds.set_blocks(True)
    rounds.round(0.0, {})
    rounds.finish_frequencies()


def _log_states(network: Network, blocks: list[Block]) -> float:
    """The logarithm of the number of programmes that solving everything would take, at most."""
    by_block = [0.0]
    for block in blocks[:100]:
        levels = [np.count_nonzero(plant.table().probability) for plant in block.plants]
        points = 1 if block.points.scale else len(block.points.step)
        by_block.append(sum(map(math.log, levels)) + math.log(points))
    log_topologies = math.log(2) * network.elements.can_change.sum()
    return float(np.logaddexp.reduce(by_block) + log_topologies)


def _worst_effects(block: Block, figures: Mapping[str, Figure]) -> Floats:
    """For each bin, the most that a state in it can add to HLOLE and to EENS, relative to their size."""
    points = block.points
    hours = points.hours[block.exposed]
    energy_mwh = (points.energy[block.exposed] - hours * block.floors_mw).clip(0)
    if block.is_edge:
        # An onset at an edge counts as much as a step.
        hours = hours + np.r_[0, points.onset.cumsum()][block.exposed] * block.step_h

    # The index whose bounds are the closer gets less of the work, down to a tenth of the other's.
    hlole = figures["hlole"]
    eens = figures["eens"]
    ratio = _clip(hlole.gap, _LEAST_GAP, 1.0) / _clip(eens.gap, _LEAST_GAP, 1.0)
    odds = _clip(ratio**3, 0.1, 10)
    time_share = odds / (1 + odds)
    per_hour = 2 * time_share / _size(hlole)
    per_mwh = 2 * (1 - time_share) / _size(eens)
    return np.array([per_hour * hours, per_mwh * energy_mwh])


def _size(figure: Figure) -> float:
    """The lower bound, or while no loss is known, a small part of the upper one."""
    return max(figure.lower, _LEAST_SHARE_OF_UPPER * figure.upper, TINY)


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def _is_deep(last: _Progress, threshold: float) -> bool:
    """Whether a round at this threshold is likely to be too large to keep its short states."""
    foreseen = last.programmes * (last.threshold / max(threshold, TINY)) ** 0.5
    return bool(min(foreseen / 3, 10 * last.programmes) > _PROGRAMMES_WITH_FREQUENCY)


def _next_threshold(
    history: list[_Progress], tolerance: float, rounds_left: float, unaffordable: float
) -> float:
    """Aim just past the tolerance, in a step whose cost can be foreseen and fits the time left.

    The clock comes in only through ``rounds_left``, so a study that ends well within its time limit
    always gives the same bounds. A round at the ``unaffordable`` threshold ran out of memory.
    """
    last = history[-1]
    before = history[-2] if len(history) > 1 else last
    # Each of these three is a factor by which the threshold might fall.
    wanted = _fall_to_tolerance(before, last, tolerance)

    affordable = _fall_for_work(0.8 * rounds_left)
    if unaffordable:
        affordable = min(affordable, math.sqrt(last.threshold / unaffordable))
    if affordable < 1.2:
        raise OverBudget

    foreseeable = _fall_for_work(max(15, 40_000 / last.programmes))
    has_trend = len(history) > 2
    if has_trend and last.programmes < 1.3 * before.programmes and wanted > 1e6:
        # The work has all but stopped growing, and the goal is far off.
        foreseeable *= 100
    foreseeable = min(foreseeable, 1e5 if has_trend else 300)

    # Stopping just short of the goal would mean doing nearly all of that work again.
    factor = max(wanted, 1.5) if wanted <= 2 * foreseeable else min(foreseeable, wanted / 20)
    if factor**_WORK_POWER > rounds_left / 4:
        # After such a round there would be no time for a much deeper one, so this is the last.
        factor = max(factor, wanted)
    if last.threshold <= _LEAST_THRESHOLD:
        return 0.0
    return last.threshold / min(factor, affordable)


def _fall_to_tolerance(before: _Progress, last: _Progress, tolerance: float) -> float:
    """The gap goes as a power of the threshold, which two rounds show. Aim a quarter past the goal."""
    if not tolerance:
        return math.inf
    power = 0.6
    if 0 < last.gap < before.gap < math.inf:
        seen = math.log(before.gap / last.gap) / math.log(before.threshold / last.threshold)
        power = _clip(seen, 0.2, 1)
    return float(min(last.gap / (0.75 * tolerance), 1e30) ** (1 / power))


def _fall_for_work(times: float) -> float:
    """The fall of the threshold that takes so many times the work of the last round."""
    return float(max(times, 0) ** (1 / _WORK_POWER))


def _slices(network: Network, count: int) -> Iterator[slice]:
    """Batches that start small, as the likeliest topologies hold most of the work."""
    tableau_cells = network.size * (len(network.from_bus) + network.size)
    most = max(1, min(_MOST_IN_BATCH, _CELLS_IN_BATCH // tableau_cells))
    first = 0
    while first < count:
        size = min(most, 1 + 2 * first)
        yield slice(first, first + size)
        first += size


def _repairs(network: Network, topologies: Topologies) -> Repairs:
    before, element, after = topologies.repairs()
    _, repair_per_h = rates_per_h(network.elements)
    which, sets = cut_off_units(topologies.out, network.elements.units)
    return Repairs(
        before=before, after=after, rate_per_h=repair_per_h[element], which=which, sets=sets
    )
