"""Plain simulation: each sample is one pass through the whole load."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reliability.model.arrays import Ints
from reliability.simulation.components import Chains, with_hazards
from reliability.simulation.time_order.histories import histories
from reliability.simulation.time_order.row_weights import weigh_rows
from reliability.simulation.time_order.simulator import Losses, Simulator
from reliability.simulation.time_order.warm_up import SAMPLES_PER_WARM_UP, warm_up

# A block has about this much work, so that Ctrl-C is heard and workers stay evenly loaded.
BLOCK_WORK = 1e6
# About the work that a core does in a second.
WORK_PER_S = 2e7
_MAX_BLOCK_SIZE = 2000
# A pass with more work than this, which takes about a fifth of a second, is a block of its own.
_LONG_PASS_WORK = 4 * BLOCK_WORK
# The pass whose work is measured is no sample, so it does not follow the user's seed.
_TRIAL_SEED = 0


@dataclass(frozen=True, eq=False)
class Passes:
    """``transitions`` is the mean number in one pass, and ``work`` about what one takes."""

    chains: Chains
    transitions: float
    work: float
    unit = "years"
    e_fold_mw = math.inf

    @classmethod
    def of(cls, simulator: Simulator, work: float | None = None) -> "Passes":
        """Unless the ``work`` of a pass is given, it is measured on one."""
        chains = simulator.inputs.bulk.chains
        transitions = simulator.inputs.transitions
        chains = with_hazards(chains, simulator.timeline.step_h)
        passes = cls(chains, transitions, work or work_per_pass(simulator))
        if work is not None or passes.work > BLOCK_WORK or simulator.inputs.is_certain:
            return passes
        [trial] = passes.losses(simulator, _TRIAL_SEED, np.zeros(1, dtype=np.int64))
        return replace(passes, work=passes.work + trial.work - transitions)

    def for_system(self, simulator: Simulator) -> "Passes":
        return Passes.of(simulator, self.work)

    @property
    def block_size(self) -> int:
        size = int(np.clip(BLOCK_WORK / max(self.work, 1), 1, _MAX_BLOCK_SIZE))
        # Samples that share a warm-up are kept together.
        if self.work < _LONG_PASS_WORK:
            return math.ceil(size / SAMPLES_PER_WARM_UP) * SAMPLES_PER_WARM_UP
        return size

    def losses(self, simulator: Simulator, seed: int, numbers: Ints) -> Iterator[Losses]:
        timeline = simulator.timeline
        length = float(timeline.steps)
        drawn = histories(self.chains, seed, numbers, length, timeline.step_h, self.transitions)
        first_step = np.zeros(len(numbers), dtype=np.int64)
        periods = simulator.periods(seed, numbers, drawn, first_step, first_step + timeline.steps)
        warm_up(simulator, periods, seed, numbers)
        for part, found in simulator.shortfalls(periods):
            found.replicate[:] -= part.start
            found, weights = weigh_rows(timeline, found)
            work = len(numbers[part]) * self.transitions
            work += periods.dispatches[part].sum() * simulator.work_per_dispatch
            yield Losses(numbers[part], found, weights, work)


def work_per_pass(simulator: Simulator) -> float:
    """The work of a pass that loses little, in transitions or their equivalent."""
    chains = simulator.inputs.bulk.chains
    screen = simulator.screen
    buses = simulator.inputs.network.size
    transitions = simulator.inputs.transitions
    # Without screening by bus, each transition has the flows of the whole network worked out.
    work = transitions if screen.by_bus else transitions * buses
    work_per_step = 0.01 if screen.by_bus or screen.scales else 3
    return work + len(chains.stream) + simulator.timeline.steps * buses * work_per_step
