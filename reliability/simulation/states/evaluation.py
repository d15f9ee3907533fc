"""The shortfalls of many sampled states."""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.network.bus_state import BusState
from reliability.network.sharing import EvenShares, share_shedding, shares_for
from reliability.network.solvers import (
    Solver,
    connect,
    least_cost,
    unsolved_error,
    working_copy,
)
from reliability.runtime.compiling import borrowed, compiled
from reliability.simulation.availability import (
    Availability,
    Shortfalls,
    all_leaving_per_h,
    availability_for,
    set_demand,
    set_states,
    set_supply,
    shortfalls_for,
    write_prices,
    write_shortfall,
)
from reliability.simulation.inputs import BulkSystem, Inputs


class Samples(NamedTuple):
    """A row of component states for each sample, with its step and its level of the load forecast."""

    state: Ints
    step: Ints
    multiplier: Floats

    def take(self, rows: Ints) -> "Samples":
        return Samples(self.state[rows], self.step[rows], self.multiplier[rows])


class Evaluator:
    """Has a solver of its own, so that blocks of samples can run side by side."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.solver, self.state = working_copy(inputs.solver, inputs.state)
        self.now = availability_for(inputs.bulk, self.state)
        self.shares = shares_for(inputs.network)

    def shortfalls(self, samples: Samples) -> Shortfalls:
        """A row for each sample that loses load, with the sample's number as its ``replicate``."""
        bulk = self.inputs.bulk
        state = self.state
        found = shortfalls_for(bulk, len(samples.step), priced=self.inputs.records_prices)
        rows = _evaluate(bulk, self.solver, self.now, state, self.shares, samples, found)
        if rows < 0:
            raise unsolved_error(self.inputs.network, state)
        return found.take(slice(rows))

    def is_short(self, samples: Samples) -> Bools:
        """By sample and channel, whether load is lost."""
        found = self.shortfalls(samples)
        short = np.zeros((len(samples.step), found.shed_mw.shape[1]), dtype=bool)
        short[found.replicate] = found.shed_mw > 0
        return short


@compiled
def _evaluate(
    bulk: BulkSystem,
    solver: Solver,
    now: Availability,
    state: BusState,
    shares: EvenShares | None,
    samples: Samples,
    found: Shortfalls,
) -> int:
    """Returns the number of rows written, or -1 if the solver fails."""
    bulk, solver, now, state = borrowed((bulk, solver, now, state))
    shares, samples, found = borrowed((shares, samples, found))
    row = 0
    for sample, step in enumerate(samples.step):
        set_states(bulk.connections, len(bulk.units.bus), now, samples.state[sample])
        set_supply(bulk, now, state, step, True)
        found.shed_mw[row, -1] = set_demand(
            bulk.loads, now, state, step, samples.multiplier[sample]
        )
        short_mw = least_cost(solver, state) if connect(solver, state) else np.nan
        if short_mw > 0:
            write_prices(solver, state, found, row)
        if np.isnan(short_mw) or (short_mw > 0 and not share_shedding(solver, state, shares)):
            return -1
        if write_shortfall(bulk, now, state, found, row, step, short_mw > 0):
            found.replicate[row] = sample
            found.start[row] = step
            found.end[row] = step + 1
            found.leaving_per_h[row] = all_leaving_per_h(bulk.units, bulk.chains, now.state, step)
            row += 1
    return row
