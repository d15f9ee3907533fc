"""Rounds of enumeration, each deeper than the last, until the bounds are close enough."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing, suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from reliability.composite.batch import Batch, Outcome, run_batch
from reliability.composite.blocks import BINS, Block, blocks_of
from reliability.composite.boundary import Failures, Repairs
from reliability.composite.menus import cut_off_units
from reliability.composite.tally import Tally, combined
from reliability.composite.topologies import OverBudget, Topologies, likely_topologies, rates_per_h
from reliability.model.arrays import Floats
from reliability.model.system import System
from reliability.model.unit import Unit
from reliability.network.maximum_flow import arcs_of
from reliability.network.topology import Network, network_of
from reliability.results.indices import MAIN, Figure
from reliability.runtime.executors import in_order, progress_bar

MAX_TOPOLOGIES = 2_000_000
MAX_KEPT_BYTES = 1.5e9
# The first round looks at states of about this probability.
_FIRST_THRESHOLD = 1e-5
# Solving a state, and setting up a topology, cost more than opening a node, so they need more at stake.
_SOLVING, _TOPOLOGY = 50.0, 60.0


class Budget(NamedTuple):
    """When to stop, and who does the work."""

    tolerance: float
    limit_s: float
    executor: Executor | None


def refine(
    network: Network,
    judge: Callable[[Tally], Mapping[str, Figure]],
    budget: Budget,
    frequency: bool,
    by_step: bool,
) -> Tally:
    """The last round that was finished. ``judge`` gives a round's bounds on the main indices."""
    tolerance, limit_s, executor = budget
    _compile_kernels(None if not by_step else "dc" if arcs_of(network) is None else "transport")
    deadline = time.time() + limit_s
    tally, blocks = Tally.of_nothing_solved(network), []
    with suppress(OverBudget), progress_bar("contingencies", None, " states") as bar:
        for block in blocks_of(network, frequency):
            blocks.append(block)
            if time.time() > deadline:
                raise OverBudget
        small = _log_states(network, blocks) < math.log(1e4 if tolerance else 3e5)
        figures, history, finish = judge(tally), [], None
        worst = sum(stake[:, 0].sum() for stake in _stakes(network, blocks, figures, True))
        threshold = 0.0 if small else _FIRST_THRESHOLD * worst
        try:
            while True:
                started, stakes = time.time(), _stakes(network, blocks, figures, threshold > 0)
                tally, finish = _round(
                    network, blocks, stakes, threshold, deadline, executor, bar.update
                )
                figures = judge(tally)
                gap = max(figures[name].gap for name in MAIN[:4])
                bar.set_postfix_str(f"gap {gap:.2g}, tolerance {tolerance:g}", refresh=False)
                if tally.complete or not threshold or 0 < tolerance >= gap:
                    break
                history.append((threshold, gap, tally.solved + 1))
                rounds_left = (deadline - time.time()) / max(time.time() - started, 1e-3)
                threshold = _next_threshold(history, tolerance, rounds_left)
        finally:
            if finish is not None and frequency:
                finish()
    return tally


@cache
def _compile_kernels(flow: str | None) -> None:
    """Run the smallest case, so that compiling is not charged to a time limit or to each worker.

    With a ``flow``, its points are solved one by one.
    """
    line = {"from_bus": 1, "to_bus": 2, "rating_mw": 1, "reactance_pu": 1, "forced_outage_rate": 0}
    buses = {"name": [1, 2], "peak_load_mw": 1}
    sharing = "proportional" if flow else "priority"
    network = network_of(
        System([Unit(1, 0.5, 1, bus=1)], [2], buses, [line], sharing=sharing), flow or "dc"
    )
    if flow:
        _compile_kernels(None)
    blocks = list(blocks_of(network, False))
    _round(
        network,
        blocks,
        [np.ones((2, BINS + 1))],
        0.0,
        math.inf,
        None,
        lambda solved: None,
    )[1]()


def _log_states(network: Network, blocks: list[Block]) -> float:
    """The logarithm of the number of programmes that solving everything would take, at most."""
    rate = network.elements.outage_rate
    by_block = [
        sum(math.log(np.count_nonzero(plant.spread().probability)) for plant in block.plants)
        + math.log(max(1, len(block.points.load_mw)))
        for block in blocks[:100]
    ]
    return float(
        np.logaddexp.reduce([0, *by_block]) + math.log(2) * ((rate > 0) & (rate < 1)).sum()
    )


def _stakes(
    network: Network, blocks: list[Block], figures: Mapping[str, Figure], weighed: bool
) -> list[Floats]:
    """For each bin, the most that a state in it can add to the indices, relative to their size."""
    size = {name: max(f.lower, 1e-9 * f.upper, 1e-300) for name, f in figures.items()}
    stakes = []
    for block in blocks:
        points, exposed = block.points, block.exposed
        hours, energy_mwh = (
            points.hours[exposed],
            points.energy[exposed] - points.hours[exposed] * block.floors_mw,
        )
        edges = (
            np.r_[0, points.onset.cumsum()][exposed]
            * network.system.timeline.step_h
            * block.is_edge
        )
        stake = np.array([(hours + edges) / size["hlole"], energy_mwh.clip(0) / size["eens"]])
        stakes.append(stake if weighed else np.ones((2, 1)) * (exposed > 0))
    return stakes


def _next_threshold(
    history: list[tuple[float, float, int]], tolerance: float, rounds_left: float
) -> float:
    """Aim just past the tolerance, in a step whose cost can be foreseen and fits the time left.

    ``history`` has each round's threshold, gap and states solved. The clock comes in only through
    ``rounds_left``, so a study that ends well within its time limit always gives the same bounds.
    """
    threshold, gap, solved = history[-1]
    power = 0.6
    if len(history) > 1 and 0 < gap < history[-2][1] < math.inf:
        power = min(
            max(math.log(history[-2][1] / gap) / math.log(history[-2][0] / threshold), 0.2), 1
        )
    wanted = min(gap / (0.85 * tolerance), 1e30) ** (1 / power) if tolerance else math.inf
    # The work grows more slowly than the threshold falls.
    affordable, foreseeable = (
        max(times, 0) ** (1 / 0.7) for times in (0.7 * rounds_left, max(15, 40_000 / solved))
    )
    if affordable < 1.5:
        raise OverBudget
    if len(history) > 2 and solved < 1.3 * history[-2][2] and wanted > 1e6:
        foreseeable *= 100
    foreseeable = min(foreseeable, 1e5 if len(history) > 2 else 300)
    # Stopping just short of the goal would mean doing nearly all of that work again.
    factor = min(
        max(wanted, 1.5) if wanted <= 2 * foreseeable else min(foreseeable, wanted / 20), affordable
    )
    return threshold / factor if threshold > 1e-100 else 0.0


def _round(
    network: Network,
    blocks: list[Block],
    stakes: list[Floats],
    threshold: float,
    deadline: float,
    executor: Executor | None,
    report: Callable[[int], object],
) -> tuple[Tally, Callable[[], None]]:
    """A round's tally, and the job that completes its frequencies if it proves to be the last."""
    worst = sum(stake[:, 0].sum() for stake in stakes)
    found = likely_topologies(
        network.elements, _TOPOLOGY * threshold / worst if worst else 1, MAX_TOPOLOGIES
    )
    batches = (
        Batch(
            network,
            blocks,
            stakes,
            (threshold, _SOLVING * threshold),
            deadline,
            rows.start,
            found.out[rows],
            found.probability[rows],
            found.departure_per_h[rows],
        )
        for rows in _slices(network, len(found))
    )
    totals: list[Outcome] = []
    failures: list[list[Failures]] = [[] for _ in blocks]
    kept_bytes = 0
    with closing(in_order(run_batch, batches, executor)) as results:
        for outcomes in results:
            totals = list(map(combined, totals, outcomes)) if totals else outcomes
            for kept, outcome in zip(failures, outcomes, strict=True):
                kept.append(outcome.failures)
                kept_bytes += sum(array.nbytes for array in outcome.failures)
                report(outcome.solved)
            if kept_bytes > MAX_KEPT_BYTES:
                raise OverBudget
    tally = Tally(network)
    for block, outcome in zip(blocks, totals, strict=True):
        leaving = sum(plant.spread().departure.sum() for plant in block.plants)
        rest = found.rest_probability, found.rest_frequency_per_h + found.rest_probability * leaving
        outcome.aside[:, 0] += rest * 2
        tally.add(block, outcome)

    def finish() -> None:
        repairs = _repairs(network, found)
        for block, parts in zip(blocks, failures, strict=True):
            tally.add_inner(block, parts, repairs)

    return tally, finish


def _slices(network: Network, count: int) -> Iterator[slice]:
    """Batches that start small, as the likeliest topologies hold most of the work."""
    most = max(1, min(1024, 4_000_000 // (network.size * (len(network.from_bus) + network.size))))
    first = 0
    while first < count:
        size = min(most, 1 + 2 * first)
        yield slice(first, first + size)
        first += size


def _repairs(network: Network, found: Topologies) -> Repairs:
    before, element, after = found.repairs()
    rate_per_h = rates_per_h(network.elements)[1][element]
    return Repairs(before, after, rate_per_h, *cut_off_units(found.out, network.elements.units))
