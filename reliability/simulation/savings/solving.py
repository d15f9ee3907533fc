"""The load that sampled states lose, as they are and with candidates switched in."""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.network.bus_state import BusState
from reliability.network.solvers import Solver, connect, least_cost, unsolved_error, working_copy
from reliability.runtime.compiling import borrowed, compiled
from reliability.simulation.availability import (
    Availability,
    availability_for,
    set_demand,
    set_states,
    set_supply,
)
from reliability.simulation.inputs import BulkSystem, Inputs
from reliability.simulation.states.evaluation import Samples


class Trials(NamedTuple):
    """A row for each solution: of a ``sample``, with the branches from ``first`` up to ``stop`` built.

    The rows are in order of sample. The branches from ``first_new`` on are otherwise out of service.
    """

    sample: Ints
    first: Ints
    stop: Ints
    first_new: int


class Solutions(NamedTuple):
    """By trial: the load that is lost, and what a single bus would lose.

    ``price`` is by trial and bus, unless it has no rows: what a MW more demand would add to the loss.
    """

    lost_mw: Floats
    single_bus_mw: Floats
    price: Floats


def solve_each(
    inputs: Inputs, samples: Samples, *, priced: bool = False, must_solve: bool = True
) -> Solutions:
    """Solve every sample once, as it is."""
    rows = np.arange(len(samples.step))
    nothing = np.zeros(len(rows), dtype=np.int64)
    trials = Trials(rows, nothing, nothing, first_new=len(inputs.network.from_bus))
    return solve_trials(inputs, samples, trials, priced=priced, must_solve=must_solve)


def solve_trials(
    inputs: Inputs,
    samples: Samples,
    trials: Trials,
    *,
    priced: bool = False,
    must_solve: bool = True,
) -> Solutions:
    """Unless it ``must_solve`` them all, a trial for which no dispatch is found loses NaN."""
    solver, state = working_copy(inputs.solver, inputs.state)
    count = len(trials.sample)
    solutions = Solutions(
        lost_mw=np.zeros(count),
        single_bus_mw=np.zeros(count),
        price=np.zeros((count if priced else 0, inputs.network.size)),
    )
    now = availability_for(inputs.bulk, state)
    is_up = state.in_service.copy()
    if not _solve(inputs.bulk, solver, now, state, is_up, samples, trials, solutions, must_solve):
        # The message is to name the branches that failed, not those that were never built.
        state.in_service[trials.first_new :] = True
        raise unsolved_error(inputs.network, state)
    return solutions


@compiled
def _solve(
    bulk: BulkSystem,
    solver: Solver,
    now: Availability,
    state: BusState,
    is_up: Bools,
    samples: Samples,
    trials: Trials,
    solutions: Solutions,
    must_solve: bool,
) -> bool:
    """False if it gave up. ``is_up`` is working space: which of the new branches have not failed."""
    bulk, solver, now, state = borrowed((bulk, solver, now, state))
    samples, trials, solutions = borrowed((samples, trials, solutions))
    single_bus_mw = 0.0
    cut_off_mw = 0.0
    for row, sample in enumerate(trials.sample):
        if row == 0 or sample != trials.sample[row - 1]:
            step = samples.step[sample]
            set_states(bulk.connections, len(bulk.units.bus), now, samples.state[sample])
            set_supply(bulk, now, state, step, True)
            single_bus_mw = set_demand(bulk.loads, now, state, step, samples.multiplier[sample])
            cut_off_mw = 0.0
            for mw in now.cut_off_mw:
                cut_off_mw += mw
            for branch in range(trials.first_new, len(is_up)):
                is_up[branch] = state.in_service[branch]
                state.in_service[branch] = False

        for branch in range(trials.first[row], trials.stop[row]):
            state.in_service[branch] = is_up[branch]
        shed_mw = least_cost(solver, state) if connect(solver, state) else np.nan
        if must_solve and np.isnan(shed_mw):
            return False
        for branch in range(trials.first[row], trials.stop[row]):
            state.in_service[branch] = False

        solutions.lost_mw[row] = shed_mw + cut_off_mw
        solutions.single_bus_mw[row] = single_bus_mw
        if shed_mw > 0 and len(solutions.price):
            for bus, price in enumerate(state.price):
                solutions.price[row, bus] = price
    return True
