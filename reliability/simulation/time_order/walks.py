"""One component's history from a known state: forwards on its chain, or backwards on the reversed one."""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Floats
from reliability.runtime.compiling import compiled
from reliability.simulation.components import Chains
from reliability.simulation.time_order.histories import (
    STATES,
    Unordered,
    first_at_least,
    next_uniform,
)

# A component's random stream for its past is that for its future, with this added.
PAST = 1 << 58


class Walk(NamedTuple):
    """One component's way from the anchor to a ``limit``, in a ``direction`` of 1 or -1.

    Its transitions are timed from the ``origin``.
    """

    component: int
    anchor: float
    limit: float
    direction: int
    origin: float
    step_h: float


def reverse_in_time(chains: Chains) -> Floats:
    """``Chains.onward`` for time reversed.

    In the steady state, a state was entered from another in proportion to the flow between them.
    """
    backward = chains.onward.copy()
    count = np.diff(chains.start)
    for component in np.flatnonzero(count > 2):
        own = slice(chains.start[component], chains.start[component + 1])
        onward = np.diff(chains.onward[own, : count[component]], prepend=0)
        flow = (chains.probability[own] * chains.leaving_per_h[own])[:, None] * onward
        entering = flow.T.cumsum(axis=1)
        total = np.maximum(entering[:, -1:], np.finfo(float).tiny)
        backward[own, : count[component]] = entering / total
    return backward


@compiled
def _record(walk: Walk, time: float, near: int, far: int, unordered: Unordered, count: int) -> int:
    """Write the transition between a state ``near`` the anchor and the next one on the walk.

    The count stops at the end of the room, which tells the caller that there was too little.
    """
    if count == len(unordered.time):
        return count
    unordered.time[count] = time - walk.origin
    unordered.code[count] = walk.component * STATES + (far if walk.direction > 0 else near)
    return count + 1


@compiled
def walk_chain(
    chains: Chains,
    backward: Floats,
    walk: Walk,
    state: int,
    word: np.uint64,
    unordered: Unordered,
    count: int,
) -> tuple[int, int]:
    """Follow a chain with constant rates. Returns its state at the limit, and the new count."""
    first = chains.start[walk.component]
    states = chains.start[walk.component + 1] - first
    time = walk.anchor
    # Reversed in time, a state is left at the same rate, only for other states.
    while chains.leaving_per_h[first + state] > 0:
        word, draw = next_uniform(word)
        per_step = chains.leaving_per_h[first + state] * walk.step_h
        hazard_left = per_step * abs(walk.limit - time)
        # As -log(draw) is at least 1 - draw, most components need no logarithm.
        if 1 - draw >= hazard_left or -np.log(draw) >= hazard_left:
            break
        time -= walk.direction * np.log(draw) / per_step
        following = 1 - state
        if states > 2:
            word, draw = next_uniform(word)
            sums = chains.onward if walk.direction > 0 else backward
            following = first_at_least(sums[first + state, : states - 1], 0, draw)
        count = _record(walk, time, state, following, unordered, count)
        state = following
    return state, count


@compiled
def walk_in_weather(
    chains: Chains,
    walk: Walk,
    is_steady: bool,
    state: int,
    word: np.uint64,
    unordered: Unordered,
    count: int,
) -> tuple[int, int]:
    """The same for a unit whose outage rate changes from step to step.

    Within a step its chain is in the steady state, and at an edge just enough units fail or return
    to reach the next rate. Both rules read the same backwards, so the past is drawn like the future.
    A rate that ``is_steady`` all the way is crossed in one go, for speed, with the same draws.
    """
    rates = chains.outage_rate[chains.rate_row[walk.component]]
    repairs_per_step = walk.step_h / chains.mttr_h[walk.component]
    time = walk.anchor
    step = int(time)
    rate = rates[step]
    word, draw = next_uniform(word)
    hazard_to_go = -np.log(draw)
    per_step = _leaving_per_step(repairs_per_step, rate, state)
    while True:
        edge = step + 1.0 if walk.direction > 0 else float(step)
        if is_steady:
            edge = walk.limit
        while hazard_to_go < per_step * abs(edge - time):
            time += walk.direction * hazard_to_go / per_step
            count = _record(walk, time, state, 1 - state, unordered, count)
            state = 1 - state
            word, draw = next_uniform(word)
            hazard_to_go = -np.log(draw)
            per_step = _leaving_per_step(repairs_per_step, rate, state)
        hazard_to_go -= per_step * abs(edge - time)
        time = edge
        if is_steady or (walk.direction > 0 and edge >= walk.limit):
            return state, count

        # Before the first step comes the last, as the load repeats.
        step += walk.direction
        following = rates[step]
        if following != rate:
            word, draw = next_uniform(word)
            fails = state == 0 and draw * (1 - rate) < following - rate
            returns = state == 1 and draw * rate < rate - following
            if fails or returns:
                count = _record(walk, edge, state, 1 - state, unordered, count)
                state = 1 - state
            rate = following
            per_step = _leaving_per_step(repairs_per_step, rate, state)
        if walk.direction < 0 and edge <= walk.limit:
            return state, count


@compiled
def _leaving_per_step(repairs_per_step: float, rate: float, state: int) -> float:
    if rate >= 1:
        return 0.0
    return repairs_per_step if state else repairs_per_step * rate / (1 - rate)
