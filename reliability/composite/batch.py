"""The work on one batch of topologies, which may run in another process."""

import time
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reliability.composite.blocks import BINS, Block
from reliability.composite.boundary import Failures
from reliability.composite.losses import Layout, Leaves, Sums, runs_for
from reliability.composite.menus import Menus, cut_off_units, menus_of
from reliability.composite.search import search
from reliability.composite.solving import Pointwise, Task, solve_by_level, solve_by_point
from reliability.composite.topologies import OverBudget
from reliability.model.arrays import Bools, Floats, Ints, tie_mw
from reliability.model.checked import SHARING
from reliability.network.sharing import claims_for
from reliability.network.solvers import solver_for
from reliability.network.tableau import Tableaus, supply_columns, tableaus, workspace
from reliability.network.topology import Network, SolverError

_MAX_LEAF_CELLS = 80_000_000


@dataclass(frozen=True, eq=False)
class Batch:
    """``first`` is the number of the batch's first topology; ``deadline`` is by ``time.time``."""

    network: Network
    blocks: list[Block]
    stakes: list[Floats]
    thresholds: tuple[float, float]
    deadline: float
    first: int
    out: Any
    probability: Floats
    departure_per_h: Floats


class Outcome(NamedTuple):
    """What a batch finds in one block.

    ``isolation`` holds, for each load bus, the probability and the frequency of the solved states
    that cut it off from all supply. ``blame`` is the energy lost while each unit, then each element,
    is out.
    """

    sums: Sums
    aside: Floats
    failures: Failures
    isolation: Floats
    blame_mwh: Floats
    solved: int


def run_batch(batch: Batch) -> list[Outcome]:
    """Search and solve the batch in every block."""
    network, elements = batch.network, batch.network.elements
    in_service, connected = network.service(batch.out)
    some, supply_column = tableaus(network, in_service), supply_columns(network)
    which, sets = cut_off_units(batch.out, elements.units)
    tie = tie_mw(float(network.most_mw.sum()))
    layout = Layout(
        supply_column, network.load_buses, in_service, connected, which == 0, network.noise_mw, tie
    )
    isolated = network.isolated(some.island, connected)
    dead = np.zeros(connected.shape, dtype=bool)
    dead[:, network.load_buses] = isolated
    outcomes = []
    for block, stake in zip(batch.blocks, batch.stakes, strict=True):
        menus, origins = menus_of(block, which, sets)
        aside, leaves = _searched(batch, block, some, dead, menus, stake)
        sums, runs = _solved(batch, block, some, layout, menus, leaves)
        topology, states = leaves.states[:, 0], leaves.states[:, 2:]
        by_topology = np.array(
            [
                np.bincount(topology, values, len(connected))
                for values in (
                    leaves.probability,
                    leaves.probability * leaves.departure,
                    leaves.energy_mwh,
                )
            ]
        )
        by_state = np.bincount(
            states.ravel(), leaves.energy_mwh.repeat(states.shape[1]), len(menus.level)
        )
        unit_mwh = _unit_blame(block, menus, origins, by_state.astype(float), len(network.unit_bus))
        count = np.diff(leaves.run_end, prepend=0)
        short = np.flatnonzero(count)
        order = np.argsort(
            np.arange(len(count)).repeat(count) * len(sums.totals) + runs[:, 0], kind="stable"
        )
        levels = menus.level[states[short]].astype(np.int32)
        failures = Failures(
            batch.first + topology[short],
            levels,
            leaves.probability[short],
            count[short],
            runs[order],
        )
        blame_mwh = np.r_[unit_mwh, batch.out.T @ by_topology[2]]
        outcomes.append(
            Outcome(sums, aside, failures, by_topology[:2] @ isolated, blame_mwh, len(topology))
        )
    return outcomes


def _searched(
    batch: Batch, block: Block, some: Tableaus, dead: Bools, menus: Menus, stake: Floats
) -> tuple[Floats, Leaves]:
    if time.time() > batch.deadline:
        raise OverBudget
    aside, width = np.zeros((4, BINS + 1)), len(block.plants) + 2
    # Only the part that is written takes memory.
    states = np.empty((_MAX_LEAF_CELLS // (width + 10), width), dtype=np.int32)
    count = search(
        some,
        menus,
        batch.probability,
        batch.departure_per_h,
        dead,
        block.share,
        block.stray,
        block.floors_mw[-1],
        stake,
        batch.thresholds,
        aside,
        states,
    )
    if count < 0:
        raise OverBudget
    topology, own = states[:count, 0], states[:count, 2:]
    return aside, Leaves(
        states[:count],
        batch.probability[topology] * menus.probability[own].prod(axis=1),
        batch.departure_per_h[topology] + menus.departure[own].sum(axis=1),
        batch.departure_per_h[topology] + menus.leaving[own].sum(axis=1),
        np.zeros(count),
        np.zeros(count, dtype=np.int64),
    )


def _solved(
    batch: Batch,
    block: Block,
    some: Tableaus,
    layout: Layout,
    menus: Menus,
    leaves: Leaves,
) -> tuple[Sums, Ints]:
    channels, points = len(layout.load_buses) + 2, len(block.points.step)
    sums = Sums(
        np.zeros((channels, points + 1)), np.zeros((2, 2, points + 1)), np.zeros((channels, 8))
    )
    network, runs = batch.network, runs_for(channels, points)
    if len(block.points.load_mw):
        (solver, state), limits = solver_for(network), network.limits
        sharing = SHARING.index(network.system.sharing)
        pointwise = Pointwise(
            state, claims_for(network.size), limits.forward_mw, limits.reverse_mw, sharing
        )
        solve, effort = partial(solve_by_point, solver, pointwise), 1_000_000 // network.size
    else:
        work = workspace(some)
        solve, effort = partial(solve_by_level, some, work), 50_000_000 // work.table.size
    task = Task(layout, menus, block.points, block.exposed, leaves, sums, runs, 1 + effort)
    kept, first, used = [runs.rows[:0]], 0, 0
    while first < len(leaves.states):
        if time.time() > batch.deadline:
            raise OverBudget
        done = solve(task, first)
        if done < 0:
            topology = network.described(layout.in_service[leaves.states[-1 - done, 0]])
            raise SolverError(f"no least curtailment could be verified {topology}")
        kept.append(runs.rows[: leaves.run_end[done - 1]].copy())
        leaves.run_end[first:done] += used
        first, used = done, used + len(kept[-1])
    return sums, np.concatenate(kept)


def _unit_blame(
    block: Block,
    menus: Menus,
    origins: list[tuple[int, frozenset[int]]],
    energy_mwh: Floats,
    units: int,
) -> Floats:
    blame_mwh = np.zeros(units)
    for menu, (k, cut_off) in enumerate(origins):
        own, plant = slice(menus.start[menu], menus.start[menu + 1]), block.plants[k]
        out = plant.spread(cut_off).unit_out[:, menus.level[own]] / menus.probability[own]
        blame_mwh[[chain.unit for chain in plant.chains]] += out @ energy_mwh[own]
    return blame_mwh
