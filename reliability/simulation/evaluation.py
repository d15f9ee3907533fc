"""The losses of many sampled states."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from reliability.model.arrays import Bools, Floats, Ints
from reliability.network.programme import Programme
from reliability.network.tableau import Tableaus, Workspace, enter, tableaus, workspace
from reliability.network.topology import SolverError
from reliability.runtime.compiling import borrowed, compiled
from reliability.simulation.components import Chains
from reliability.simulation.moment import (
    SINGLE,
    SYSTEM,
    Moment,
    add_curtailment,
    headroom,
    moment_for,
    set_bounds,
    set_capacity,
    set_demand,
    set_rate,
    solved_mw,
)
from reliability.simulation.setting import Plant, Setting


class Samples(NamedTuple):
    """A row of component states for each sample, with its step and its level of the load forecast."""

    state: Ints
    step: Ints
    multiplier: Floats

    def take(self, rows: Ints) -> "Samples":
        return Samples(self.state[rows], self.step[rows], self.multiplier[rows])


def distinct_topologies(setting: Setting, out: Ints) -> tuple[Ints, Bools, Bools]:
    """The topology of each row of element states, and each topology's branches and connected loads."""
    words = np.packbits(np.pad(out > 0, ((0, 0), (0, 64 - out.shape[1] % 64))), axis=1).view(
        np.int64
    )
    which = np.zeros(len(out), dtype=np.int64)
    for column in words.T:
        own, values = pd.factorize(column)
        which = pd.factorize(which * len(values) + own)[0]
    first = np.flatnonzero(np.diff(np.maximum.accumulate(which), prepend=-1))
    return which, *setting.network.service(sparse.csr_matrix(out[first] > 0))


class Evaluator:
    """Keeps the solver of a large network warm from one call to the next."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.programme = Programme(setting.network) if setting.large else None

    def losses(self, samples: Samples) -> tuple[Ints, Floats, Bools]:
        """The samples that lose load, in order; their losses; and which load buses they isolate."""
        setting, network = self.setting, self.setting.network
        which, in_service, connected = distinct_topologies(
            setting, samples.state[:, setting.elements]
        )
        order = np.argsort(which, kind="stable")
        # Only the rows that are written take memory.
        loss, short = (
            np.empty((len(order), len(network.load_buses) + 3)),
            np.empty(len(order), dtype=np.int64),
        )
        size, count = (
            max(1, 2_000_000 // (network.size * (network.size + len(network.from_bus)))),
            0,
        )
        for first in range(0, len(in_service), size):
            rows = order[slice(*np.searchsorted(which[order], [first, first + size]))]
            own = slice(first, first + size)
            if self.programme is not None:
                count = self._on_highs(
                    samples,
                    rows,
                    which - first,
                    in_service[own],
                    connected[own],
                    loss,
                    short,
                    count,
                )
                continue
            some = tableaus(network, in_service[own])
            count = _evaluate(
                setting.plant,
                setting.chains,
                some,
                workspace(some),
                moment_for(setting.plant, some.loading.shape[2]),
                setting.single_bus,
                samples,
                rows,
                which - first,
                connected[own],
                loss,
                short,
                count,
            )
            if count < 0:
                topology = network.described(in_service[which[-1 - count]])
                raise SolverError(f"no least curtailment could be verified {topology}")
        back = np.argsort(short[:count])
        used, topology_ = np.unique(which[short[back]], return_inverse=True)
        isolated = (
            network.isolated(network.islands(in_service[used]), connected[used])
            if count
            else connected[:0, network.load_buses]
        )
        return short[back], loss[back], isolated[topology_]

    def is_short(self, samples: Samples) -> Bools:
        """By sample and channel, whether load is lost."""
        short = np.zeros((len(samples.step), len(self.setting.plant.load_buses) + 2), dtype=bool)
        if len(short):
            rows, loss, _ = self.losses(samples)
            short[rows] = loss[:, :-1] > 0
        return short

    def _on_highs(
        self,
        samples: Samples,
        rows: Ints,
        which: Ints,
        in_service: Bools,
        connected: Bools,
        loss: Floats,
        short: Ints,
        count: int,
    ) -> int:
        assert self.programme is not None
        plant, chains = self.setting.plant, self.setting.chains
        now = moment_for(plant, 0)
        for row in rows.tolist():
            state, step = samples.state[row], int(samples.step[row])
            set_capacity(plant, chains, state, step, True, now)
            set_demand(plant, step, samples.multiplier[row], connected[which[row]], now)
            dispatch = self.programme.least_curtailment(
                in_service[which[row]], now.capacity_mw, now.demand_mw
            )
            now.loss[:SYSTEM] += (now.demand_mw - dispatch.served_mw)[plant.load_buses]
            now.loss[SYSTEM] = now.loss[:SYSTEM].sum()
            if now.loss[SYSTEM] or now.loss[SINGLE]:
                set_rate(plant, chains, state, step, now)
                loss[count], short[count], count = now.loss, row, count + 1
        return count


@compiled
def _evaluate(
    plant: Plant,
    chains: Chains,
    some: Tableaus,
    work: Workspace,
    now: Moment,
    single_bus: bool,
    samples: Samples,
    rows: Ints,
    which: Ints,
    connected: Bools,
    loss: Floats,
    short: Ints,
    count: int,
) -> int:
    """Append the losses of some rows. Returns their new count, or minus one less the row that failed."""
    plant, chains, some, work, now, samples, connected = borrowed(
        (plant, chains, some, work, now, samples, connected)
    )
    entered = -1
    for row in rows:
        state, step, topology = samples.state[row], samples.step[row], which[row]
        set_capacity(plant, chains, state, step, len(plant.profile) > 0, now)
        set_demand(plant, step, samples.multiplier[row], connected[topology], now)
        if single_bus:
            now.loss[0] = now.loss[SYSTEM] = now.loss[SINGLE]
        elif headroom(some, topology, now.demand_mw, now) < 1:
            if entered != topology:
                entered = topology
                enter(work, some.limit_mw[topology])
            after_loads = set_bounds(plant, work, now)
            if np.isnan(solved_mw(plant, work, some.start[topology], after_loads, now)):
                return int(-1 - row)
            add_curtailment(plant, work, after_loads, now)
        if now.loss[SYSTEM] > 0 or now.loss[SINGLE] > 0:
            set_rate(plant, chains, state, step, now)
            for i in range(len(now.loss)):
                loss[count, i] = now.loss[i]
            short[count], count = row, count + 1
    return count
