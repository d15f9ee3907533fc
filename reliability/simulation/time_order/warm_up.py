"""What the repeating period leaves in the stores: the levels with which a cyclic store starts.

The hours before the load's period are its last ones. Their outages are drawn backwards from the states in
which a sample starts, so an outage that has drained a store goes on into the first hour.

Most stores soon forget their past. They are simulated from ever further back, both from empty and from
full, until the two runs end alike. The dispatch keeps the order of levels, so any past then ends there
too (coupling from the past). A reservoir needs whole periods. Several samples share those, but for the
last few if a sample's outages can reach back so far. One that does not forget in those is refused.
"""

import math
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.errors import InputError, quote_all
from reliability.runtime.compiling import borrowed, compiled
from reliability.simulation.components import Chains
from reliability.simulation.time_order.chronology import Periods
from reliability.simulation.time_order.histories import (
    Histories,
    Unordered,
    add_history,
    fill_histories,
    initial_states,
    start_stream,
)
from reliability.simulation.time_order.simulator import Simulator
from reliability.simulation.time_order.stores import STORAGE
from reliability.simulation.time_order.walks import (
    PAST,
    Walk,
    reverse_in_time,
    walk_chain,
    walk_in_weather,
)

_FIRST_LEAD_H = 24.0
_LEAD_GROWTH = 4
# A memory is short if it ends within this share of the period, or within so many hours.
_SHORT_SHARE = 1 / 8
_SHORT_H = 30 * 24.0
# No warm-up is longer than so many periods.
_MOST_PERIODS = 32
# So many show which way a store drifts.
_DRIFT_PERIODS = 4
# So many histories measure a memory of more than a period, which a few large outages may govern.
_TRIALS = 16
# A store's drift is clear if its mean over those is this many standard errors from zero.
_CLEAR_DRIFT = 3
# Under a long memory, so many samples share one warm-up. It then adds little to their time, and they are
# still too few for their likeness to narrow an interval by much.
SAMPLES_PER_WARM_UP = 4
# A sample's outages are forgotten after so many of the longest mean repair times. If that is under half a
# period, they bear on too little of it to need a past of their own.
_REPAIRS_TO_FORGET = 4
# Levels are alike if they differ by this share of a store's energy. Under a long memory, whose levels
# vary by far more from one sample to the next, the second share is enough.
_ALIKE = 1e-6
_ROUGHLY_ALIKE = 0.01
# The trial that measures the memory is no part of any sample, so it does not follow the user's seed.
_TRIAL_SEED = 0


class _Starts(NamedTuple):
    """By sample: its number, its components' states as it starts, and its level of the forecast."""

    number: Ints
    state: Ints
    level: Ints

    def take(self, rows: Ints) -> "_Starts":
        return _Starts._make(values[rows] for values in self)


class _LongMemory(NamedTuple):
    """The stores forget their past in so many ``periods``, if they begin those with ``start_mwh``.

    Any that ``is_unsettled`` has not done so even in the longest warm-up.
    """

    periods: int
    start_mwh: Floats
    is_unsettled: Bools


# By level of the forecast, as a reservoir may fill at one level and drain at another.
_memories: WeakKeyDictionary[Simulator, dict[int, _LongMemory | None]] = WeakKeyDictionary()


def warm_up(simulator: Simulator, periods: Periods, seed: int, numbers: Ints) -> None:
    """Set the levels of the cyclic stores, in the periods that begin with the load."""
    stores = simulator.inputs.stores
    chosen = np.flatnonzero(periods.first_step == 0)
    if not stores.is_cyclic.any() or not len(chosen):
        return
    starts = _Starts(numbers, periods.histories.initial, periods.level).take(chosen)
    is_stated = stores.is_cyclic & (stores.warm_up_h > 0)
    is_open = stores.is_cyclic & ~is_stated
    if is_stated.any():
        steps = math.ceil(stores.warm_up_h.max() / simulator.timeline.step_h)
        steps = min(steps, simulator.timeline.steps)
        mwh, _ = _levels_after(simulator, seed, starts, steps, np.zeros(len(stores.bus)))
        periods.initial_mwh[np.ix_(chosen, is_stated)] = mwh[:, is_stated]
    if is_open.any():
        for level in np.unique(starts.level).tolist():
            rows = np.flatnonzero(starts.level == level)
            mwh = _cyclic_levels(simulator, seed, starts.take(rows), level)
            periods.initial_mwh[np.ix_(chosen[rows], is_open)] = mwh[:, is_open]


def require_settled_levels(simulator: Simulator) -> None:
    """Refuse cyclic stores whose levels at the start depend on a past longer than any warm-up."""
    stores = simulator.inputs.stores
    is_open = stores.is_cyclic & (stores.warm_up_h == 0)
    storage = simulator.inputs.network.system.storage
    if storage is None or not is_open.any():
        return
    for level in range(len(simulator.multipliers)):
        memory = _memory_of(simulator, level)
        if memory is None:
            continue
        if len(rows := np.flatnonzero((memory.is_unsettled & is_open)[stores.kind == STORAGE])):
            names = quote_all(storage.names.labels[row] for row in rows)
            raise InputError(
                f"the level of {names} does not settle when the load's period is repeated "
                f"{_MOST_PERIODS} times, so the risk depends on how full it starts; give initial_mwh",
                table="storage",
            )


def _memory_of(simulator: Simulator, level: int) -> _LongMemory | None:
    """``None`` if each sample needs a past of its own."""
    memories = _memories.setdefault(simulator, {})
    if level not in memories:
        may_share = _periods_of_outages(simulator) < _MOST_PERIODS
        may_share &= not simulator.inputs.is_certain
        memories[level] = _long_memory(simulator, level) if may_share else None
    return memories[level]


def _cyclic_levels(simulator: Simulator, seed: int, starts: _Starts, level: int) -> Floats:
    """Those of some samples at one level of the forecast."""
    steps = simulator.timeline.steps
    own_periods = _periods_of_outages(simulator)
    memory = _memory_of(simulator, level)
    if memory is None:
        return _settled_levels(simulator, seed, starts)
    first, place = np.unique(starts.number // SAMPLES_PER_WARM_UP, return_inverse=True)
    shared = _starts_of(simulator, seed, first * SAMPLES_PER_WARM_UP, level)
    # The shared periods come before the samples' own, so they take the seeds after those.
    mwh, _ = _levels_after(
        simulator, seed + own_periods, shared, memory.periods * steps, memory.start_mwh
    )
    return _levels_after(simulator, seed, starts, own_periods * steps, mwh[place])[0]


def _periods_of_outages(simulator: Simulator) -> int:
    """For how many periods before a sample its own outages bear on it."""
    chains = simulator.inputs.bulk.chains
    is_outage = (chains.probability > 0) & (chains.leaving_per_h > 0)
    is_outage[chains.start[:-1]] = False
    repair_h = np.r_[1 / chains.leaving_per_h[is_outage], chains.mttr_h[chains.rate_row >= 0]]
    return round(_REPAIRS_TO_FORGET * float(repair_h.max(initial=0)) / simulator.timeline.period_h)


def _starts_of(simulator: Simulator, seed: int, numbers: Ints, level: int) -> _Starts:
    states = initial_states(simulator.inputs.bulk.chains, seed, numbers)
    return _Starts(numbers, states, np.full(len(numbers), level))


def _full_mwh(simulator: Simulator) -> Floats:
    """The most that any past could have left in each store."""
    stores = simulator.inputs.stores
    return np.where(stores.can_fill, stores.energy_mwh.highest(), stores.initial_mwh)


def _are_alike(simulator: Simulator, one_mwh: Floats, other_mwh: Floats, share: float) -> Bools:
    """By sample, whether every cyclic store has the same level in two runs."""
    is_cyclic = simulator.inputs.stores.is_cyclic
    gap_mwh = np.abs(one_mwh[:, is_cyclic] - other_mwh[:, is_cyclic])
    return np.asarray((gap_mwh <= share * _full_mwh(simulator)[is_cyclic]).all(axis=1))


def _settled_levels(simulator: Simulator, seed: int, starts: _Starts) -> Floats:
    """The levels that each sample's own past leaves.

    A store whose two runs are still apart after the longest warm-up drifts slowly. If it rises from
    between them, it will in the end meet the higher, and otherwise the lower.
    """
    steps = _MOST_PERIODS * simulator.timeline.steps
    low_mwh, high_mwh = _coupled_levels(simulator, seed, starts, steps)
    apart = np.flatnonzero(~_are_alike(simulator, low_mwh, high_mwh, _ALIKE))
    if len(apart):
        middle_mwh = (low_mwh[apart] + high_mwh[apart]) / 2
        steps = _DRIFT_PERIODS * simulator.timeline.steps
        later_mwh, _ = _levels_after(simulator, seed, starts.take(apart), steps, middle_mwh)
        low_mwh[apart] = np.where(later_mwh > middle_mwh, high_mwh[apart], low_mwh[apart])
    return low_mwh


def _coupled_levels(
    simulator: Simulator, seed: int, starts: _Starts, most_steps: float
) -> tuple[Floats, Floats]:
    """The levels that an empty start leaves, and a full one, from so far back that the two are alike.

    No run goes back more than so many steps.
    """
    full_mwh = _full_mwh(simulator)
    empty_mwh = np.zeros(len(full_mwh))
    low_mwh, high_mwh = np.zeros((2, len(starts.number), len(full_mwh)))
    waiting = np.arange(len(low_mwh))
    steps = math.ceil(_FIRST_LEAD_H / simulator.timeline.step_h)
    while True:
        own = starts.take(waiting)
        low_mwh[waiting], are_known = _levels_after(simulator, seed, own, steps, empty_mwh)
        high_mwh[waiting] = low_mwh[waiting]
        waiting = waiting[~are_known]
        if len(waiting):
            own = starts.take(waiting)
            high_mwh[waiting], _ = _levels_after(simulator, seed, own, steps, full_mwh)
            waiting = waiting[~_are_alike(simulator, low_mwh[waiting], high_mwh[waiting], _ALIKE)]
        steps *= _LEAD_GROWTH
        if not len(waiting) or steps > most_steps:
            return low_mwh, high_mwh


def _long_memory(simulator: Simulator, level: int) -> _LongMemory | None:
    """How long the stores remember their past; ``None`` if that is short."""
    timeline = simulator.timeline
    stores = simulator.inputs.stores
    trial = _starts_of(simulator, _TRIAL_SEED, np.zeros(1, dtype=np.int64), level)
    short_steps = max(_SHORT_SHARE * timeline.steps, _SHORT_H / timeline.step_h)
    short_steps = min(short_steps, _MOST_PERIODS * timeline.steps)
    ends_mwh = _coupled_levels(simulator, _TRIAL_SEED, trial, short_steps)
    if _are_alike(simulator, *ends_mwh, _ALIKE).all():
        return None

    # The memory is known to be longer than a short one, though the trial may have had no outage.
    periods = math.ceil(short_steps / timeline.steps)
    low_mwh, high_mwh = (
        _levels_after(simulator, _TRIAL_SEED, trial, periods * timeline.steps, start_mwh)[0]
        for start_mwh in (stores.initial_mwh, _full_mwh(simulator))
    )
    if _are_alike(simulator, low_mwh, high_mwh, _ROUGHLY_ALIKE).all():
        return _LongMemory(periods, low_mwh[0], np.zeros_like(stores.is_cyclic))
    return _memory_of_periods(simulator, level, periods)


def _memory_of_periods(simulator: Simulator, level: int, periods: int) -> _LongMemory:
    """The warm-up is doubled from so many ``periods``, until twice as long a one ends alike.

    A store that clearly gains from half full ends up near full, however slowly, and one that clearly
    loses near empty. From that end it settles soonest. Any other store may wander between the ends, so
    its longer warm-up starts from the other one.
    """
    is_cyclic = simulator.inputs.stores.is_cyclic
    trials = _starts_of(simulator, _TRIAL_SEED, np.arange(_TRIALS), level)

    def after(periods: int, start_mwh: Floats) -> Floats:
        steps = periods * simulator.timeline.steps
        mwh, _ = _levels_after(simulator, _TRIAL_SEED, trials, steps, start_mwh)
        return np.where(is_cyclic, mwh, 0.0)

    full_mwh = np.where(is_cyclic, _full_mwh(simulator), 0.0)
    gain_mwh = after(periods, full_mwh / 2) - full_mwh / 2
    drift_mwh = gain_mwh.mean(axis=0)
    is_clear = np.abs(drift_mwh) >= _CLEAR_DRIFT * gain_mwh.std(axis=0) / math.sqrt(_TRIALS - 1)
    start_mwh = np.where(drift_mwh > 0, full_mwh, 0.0)
    other_mwh = np.where(is_clear, start_mwh, full_mwh - start_mwh)
    while True:
        mwh = after(periods, start_mwh)
        gap_mwh = np.abs(after(2 * periods, other_mwh) - mwh).mean(axis=0)
        # A store that stays near empty is judged by what it holds, and not by what it could.
        noise_mwh = _ROUGHLY_ALIKE * mwh.max(axis=0) + _ALIKE * full_mwh
        is_unsettled = gap_mwh > noise_mwh
        if not is_unsettled.any() or 2 * periods > _MOST_PERIODS:
            return _LongMemory(periods, start_mwh, is_unsettled)
        periods *= 2


def _levels_after(
    simulator: Simulator, seed: int, starts: _Starts, steps: int, start_mwh: Floats
) -> tuple[Floats, Bools]:
    """By sample: the levels that so many steps before its start leave, from ``start_mwh``.

    Also whether all stores were full at once on the way. The steps may span several periods.
    """
    timeline = simulator.timeline
    count = len(starts.number)
    pasts: list[Periods] = []
    state = starts.state
    for before in range(math.ceil(steps / timeline.steps)):
        first_step = max((before + 1) * timeline.steps - steps, 0)
        # Each period has a seed of its own, and ends in the states with which the next begins.
        drawn = _past(simulator, seed + 1 + before, starts.number, state, first_step)
        state = drawn.initial
        past = simulator.periods(
            seed, starts.number, drawn, np.full(count, first_step), np.full(count, timeline.steps)
        )
        pasts.append(past._replace(level=starts.level, known_from=np.full(count, np.inf)))

    stores = simulator.inputs.stores
    mwh = np.broadcast_to(start_mwh, (count, len(stores.bus)))
    are_known = np.zeros(count, dtype=bool)
    for past in reversed(pasts):
        # A budget begins anew with the period, and so does a store whose start is stated.
        is_renewed = ~stores.is_cyclic & (past.first_step[0] == 0)
        mwh = np.where(is_renewed, stores.initial_mwh, mwh)
        past.initial_mwh[:] = np.minimum(mwh, stores.energy_mwh.at(int(past.first_step[0])))
        for _ in simulator.shortfalls(past):
            pass
        mwh = past.final_mwh
        are_known |= np.isfinite(past.known_from)
    return np.minimum(mwh, stores.energy_mwh.at(0)), are_known


def _past(
    simulator: Simulator, seed: int, numbers: Ints, state: Ints, first_step: int
) -> Histories:
    """Histories from a step to the end of the period, at which the components are in these states."""
    chains = simulator.inputs.bulk.chains
    timeline = simulator.timeline
    # The walk starts within the last step, as the edge after it belongs to the next period.
    walk = Walk(
        component=0,
        anchor=math.nextafter(timeline.steps, 0),
        limit=float(first_step),
        direction=-1,
        origin=float(first_step),
        step_h=float(timeline.step_h),
    )
    draw = partial(_draw_pasts, chains, reverse_in_time(chains), seed, numbers, state, walk)
    transitions = simulator.inputs.transitions * len(numbers) * (1 - first_step / timeline.steps)
    return fill_histories(draw, len(numbers), len(chains.stream), transitions)


@compiled
def _draw_pasts(
    chains: Chains,
    backward: Floats,
    seed: int,
    numbers: Ints,
    last_state: Ints,
    way: Walk,
    out: Histories,
    unordered: Unordered,
) -> bool:
    """Take each component backwards along one ``way``. False if the transitions do not fit."""
    chains, backward, out, unordered = borrowed((chains, backward, out, unordered))
    for i, number in enumerate(numbers):
        count = 0
        for c, stream in enumerate(chains.stream):
            word = start_stream(seed, number, stream + PAST)
            walk = Walk(c, way.anchor, way.limit, way.direction, way.origin, way.step_h)
            state = int(last_state[i, c])
            if chains.rate_row[c] < 0:
                state, count = walk_chain(chains, backward, walk, state, word, unordered, count)
            else:
                state, count = walk_in_weather(chains, walk, False, state, word, unordered, count)
            out.initial[i, c] = state
        if not add_history(unordered, count, way.origin, way.anchor, out, i):
            return False
    return True
