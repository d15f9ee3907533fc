"""Histories of the components, each starting in the steady state.

Every component has its own random stream in every history: SplitMix64 (Steele, Lea and Flood 2014),
started from the seed, the number of the history and the component's name. So neither the workers nor
the other components can change what happens to it.

The equations are those of docs/methods.md, "Outage histories".
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Floats, Ints
from reliability.model.errors import InputError
from reliability.runtime.compiling import borrowed, compiled
from reliability.simulation.components import Chains

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_STATE_BITS = 16
STATES = 1 << _STATE_BITS
# In place of a count of transitions: there is no room for them all.
_NO_ROOM = -1
# A history with so many transitions takes about 2 GB.
_MAX_TRANSITIONS = 5e7


class Histories(NamedTuple):
    """History ``h`` begins in ``initial[h]``, and owns the transitions from ``first[h]`` on.

    Times are in steps and in order. States are numbered within their component.
    """

    initial: Ints
    first: Ints
    time: Floats
    component: Ints
    state: Ints


class Unordered(NamedTuple):
    """The transitions of one history, as they are drawn. ``place`` is room for sorting them.

    A ``code`` is the component times ``STATES``, plus the state that it enters.
    """

    time: Floats
    code: Ints
    place: Ints


def histories(
    chains: Chains, seed: int, numbers: Ints, length: float, step_h: float, expected: float
) -> Histories:
    """The histories with these numbers, of ``length`` steps and about ``expected`` transitions each."""
    draw = partial(_generate, chains, seed, numbers, length, step_h)
    return fill_histories(draw, len(numbers), len(chains.stream), expected * len(numbers))


def initial_states(chains: Chains, seed: int, numbers: Ints) -> Ints:
    """The states in which the histories with these numbers begin."""
    states = np.empty((len(numbers), len(chains.stream)), dtype=np.int16)
    _draw_initial_states(chains, seed, numbers, states)
    return states


def fill_histories(
    draw: Callable[[Histories, Unordered], bool], count: int, components: int, transitions: float
) -> Histories:
    """Give ``draw`` ever more room for transitions, until it says that they fit."""
    require_transitions_within(_MAX_TRANSITIONS, transitions / max(count, 1), "one history")
    room = int(1.2 * transitions) + 1000
    while True:
        found = Histories(
            initial=np.empty((count, components), dtype=np.int16),
            first=np.zeros(count + 1, dtype=np.int64),
            time=np.empty(room),
            component=np.empty(room, dtype=np.int32),
            state=np.empty(room, dtype=np.int16),
        )
        unordered = Unordered(
            time=np.empty(room),
            code=np.empty(room, dtype=np.int64),
            place=np.empty(2 * room + 2, dtype=np.int32),
        )
        if draw(found, unordered):
            used = found.first[-1]
            return found._replace(
                time=found.time[:used], component=found.component[:used], state=found.state[:used]
            )
        room *= 3


def require_transitions_within(most: float, transitions: float, span: str) -> None:
    """Refuse components that fail and are repaired too often to be followed through a ``span`` of time."""
    if transitions > most:
        raise InputError(
            f"about {transitions:.3g} transitions in {span} are above the limit of {most:g}; "
            "check that mttr_h is in hours, or use sample_states"
        )


def uniforms(seed: int, numbers: Ints, stream: int) -> Floats:
    """One draw for each history, from a stream that no component has."""
    draws = np.empty(len(numbers))
    _draw_each(seed, numbers, -1 - stream, draws)
    return draws


@compiled
def _mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@compiled
def start_stream(seed: int, history: int, stream: int) -> np.uint64:
    # A negative number wraps around, also in plain Python.
    stream_bits = np.uint64(np.int64(stream))
    return _mix(_mix(np.uint64(seed) + np.uint64(history) * _GOLDEN) ^ stream_bits)


@compiled
def next_uniform(word: np.uint64) -> tuple[np.uint64, float]:
    """The stream moved on, and a uniform number strictly between 0 and 1."""
    word = word + _GOLDEN
    return word, (int(np.int64(_mix(word) >> np.uint64(12))) + 0.5) * 2.0**-52


@compiled
def _draw_each(seed: int, numbers: Ints, stream: int, draws: Floats) -> None:
    for i in range(len(draws)):
        draws[i] = next_uniform(start_stream(seed, numbers[i], stream))[1]


@compiled
def _draw_initial_states(chains: Chains, seed: int, numbers: Ints, states: Ints) -> None:
    for h, number in enumerate(numbers):
        for c, stream in enumerate(chains.stream):
            draw = next_uniform(start_stream(seed, number, stream))[1]
            states[h, c] = _initial_state(chains, c, draw)


@compiled
def first_at_least(values: Floats, low: int, limit: float) -> int:
    """The first place from ``low`` on where rising values reach a limit, by bisection; else the end."""
    high = len(values)
    while low < high:
        middle = (low + high) // 2
        if values[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def _generate(
    chains: Chains,
    seed: int,
    numbers: Ints,
    length: float,
    step_h: float,
    out: Histories,
    unordered: Unordered,
) -> bool:
    """Draw the histories with these numbers. False if there is no room for their transitions."""
    chains, out, unordered = borrowed((chains, out, unordered))
    for h in range(len(out.initial)):
        count = 0
        for c in range(len(chains.stream)):
            word, draw = next_uniform(start_stream(seed, numbers[h], chains.stream[c]))
            state = _initial_state(chains, c, draw)
            out.initial[h, c] = state
            if chains.rate_row[c] >= 0:
                count = _follow_hazards(chains, c, state, word, length, unordered, count)
            elif _is_plain(chains, c):
                count = _alternate(chains, c, state, word, length, step_h, unordered, count)
            else:
                count = _follow_chain(chains, c, state, word, length, step_h, unordered, count)
            if count == _NO_ROOM:
                return False
        if not add_history(unordered, count, 0.0, length, out, h):
            return False
    return True


@compiled
def _initial_state(chains: Chains, c: int, draw: float) -> int:
    """A state drawn from the steady state. The period repeats, so a rate that varies is at its last."""
    if chains.rate_row[c] >= 0:
        return 1 if draw < chains.outage_rate[chains.rate_row[c], -1] else 0
    # The lowest draws give the worst state.
    first = chains.start[c]
    state = chains.start[c + 1] - first - 1
    while state > 0 and draw >= chains.probability[first + state]:
        draw -= chains.probability[first + state]
        state -= 1
    return int(state)


@compiled
def _is_plain(chains: Chains, c: int) -> bool:
    """Whether a component has two states, and an exponential time in each."""
    has_two_states = chains.start[c + 1] - chains.start[c] == 2
    return bool(has_two_states and chains.repair_row[c] < 0 and not chains.stepped)


# The next three add the transitions of component c to ``unordered``, which holds ``count`` so far.
# They start in ``state``, draw on from ``word``, and return the new count or ``_NO_ROOM``.


@compiled
def _follow_chain(
    chains: Chains,
    c: int,
    state: int,
    word: np.uint64,
    length: float,
    step_h: float,
    unordered: Unordered,
    count: int,
) -> int:
    """For any component whose rates are constant."""
    first = chains.start[c]
    states = chains.start[c + 1] - first
    now = 0.0
    while chains.leaving_per_h[first + state] > 0:
        word, draw = next_uniform(word)
        leaving_per_step = chains.leaving_per_h[first + state] * step_h
        if state == 1 and chains.repair_row[c] >= 0:
            word, lasting = _repair_time(chains, c, word, draw, now == 0)
            now += lasting * chains.mttr_h[c] / step_h
        elif chains.stepped:
            # A geometric number of steps, with the chance of leaving in each (H2).
            now += np.floor(np.log(draw) / np.log1p(-min(leaving_per_step, 1.0))) + 1
        else:
            # An exponential time (H1).
            now -= np.log(draw) / leaving_per_step
        if now >= length:
            break
        if states == 2:
            state = 1 - state
        else:
            word, draw = next_uniform(word)
            state = first_at_least(chains.onward[first + state, :states], 0, draw)
        if count == len(unordered.time):
            return _NO_ROOM
        unordered.time[count] = now
        unordered.code[count] = c * STATES + state
        count += 1
    return count


@compiled
def _alternate(
    chains: Chains,
    c: int,
    state: int,
    word: np.uint64,
    length: float,
    step_h: float,
    unordered: Unordered,
    count: int,
) -> int:
    """What :func:`_follow_chain` does for a plain component (H1), sooner. Most components are plain."""
    time = unordered.time
    code = unordered.code
    mean_steps = 1 / (chains.leaving_per_h[chains.start[c] + state] * step_h)
    next_mean_steps = 1 / (chains.leaving_per_h[chains.start[c] + 1 - state] * step_h)
    now = 0.0
    # Unsigned, an index is not checked for wrapping.
    for at in range(np.uint64(count), np.uint64(len(time))):
        word, draw = next_uniform(word)
        now -= np.log(draw) * mean_steps
        if now >= length:
            return int(np.int64(at))
        state = 1 - state
        mean_steps, next_mean_steps = next_mean_steps, mean_steps
        time[at] = now
        code[at] = c * STATES + state
    return _NO_ROOM


@compiled
def _follow_hazards(
    chains: Chains,
    c: int,
    state: int,
    word: np.uint64,
    length: float,
    unordered: Unordered,
    count: int,
) -> int:
    """For a unit whose outage rate varies (H3).

    A state is left once its running hazard has grown by an exponential draw. The hazard is straight
    between its knots: from an even knot over the edge of a step, and from an odd one through the step.
    """
    row = chains.rate_row[c]
    # The present lies this share of the way from a knot to the next.
    knot = 0
    share = 0.0
    while True:
        word, draw = next_uniform(word)
        hazard = chains.hazard[row, state]
        rise = hazard[min(knot + 1, len(hazard) - 1)] - hazard[knot]
        goal = hazard[knot] + share * rise - np.log(draw)
        if not goal < hazard[-1]:
            return count
        knot = _knot_before(hazard, chains.guide[row, state], knot, goal)
        share = (goal - hazard[knot]) / (hazard[knot + 1] - hazard[knot])
        # An edge takes no time.
        now = knot // 2 + (share if knot % 2 else 0.0)
        if now >= length:
            return count
        state = 1 - state
        if count == len(unordered.time):
            return _NO_ROOM
        unordered.time[count] = now
        unordered.code[count] = c * STATES + state
        count += 1


@compiled
def _knot_before(hazard: Floats, guide: Ints, knot: int, goal: float) -> int:
    """The last knot, from ``knot`` on, at which a running hazard is below a goal.

    The guide narrows the search to the goal's share of the total, and one more on each side for rounding.
    """
    near = int(goal / hazard[-1] * (len(guide) - 1))
    low = max(knot + 1, guide[max(near - 1, 0)])
    high = guide[min(near + 2, len(guide) - 1)]
    return first_at_least(hazard[:high], low, goal) - 1


@compiled
def _repair_time(
    chains: Chains, c: int, word: np.uint64, draw: float, is_under_way: bool
) -> tuple[np.uint64, float]:
    """The stream moved on, and how long a repair of a stated shape still takes, over its mean."""
    quantiles = chains.repair_time[chains.repair_row[c], 0]
    if not is_under_way:
        return word, float(quantiles[int(draw * len(quantiles))])
    # A repair is under way with a chance in proportion to its length, and any share is left (H4).
    running_share = chains.repair_time[chains.repair_row[c], 1]
    whole = quantiles[min(first_at_least(running_share, 0, draw), len(quantiles) - 1)]
    word, left = next_uniform(word)
    return word, float(whole * left)


@compiled
def add_history(
    unordered: Unordered, count: int, start: float, end: float, out: Histories, h: int
) -> bool:
    """Write history ``h``, whose transitions are timed from its ``start``. False if they do not fit."""
    if out.first[h] + count >= len(out.time):
        return False
    _sort_transitions(unordered, count, end - start, out, out.first[h])
    out.first[h + 1] = out.first[h] + count
    if start:
        for k in range(out.first[h], out.first[h + 1]):
            out.time[k] += start
    return True


@compiled
def _sort_transitions(
    unordered: Unordered, count: int, length: float, out: Histories, first: int
) -> None:
    """Sort by time, keeping ties in order: into two buckets for each transition, then by insertion."""
    time = unordered.time
    code = unordered.code
    place = unordered.place
    buckets = 2 * count
    scale = (buckets - 1) / length
    # Count each bucket one place on, so that the running sum gives the place at which it begins.
    for b in range(buckets + 1):
        place[b] = 0
    for i in range(count):
        place[np.uint64(time[i] * scale + 1)] += 1
    total = 0
    for b in range(buckets + 1):
        total += place[b]
        place[b] = total
    new_time = out.time[first:]
    component = out.component[first:]
    state = out.state[first:]
    for i in range(count):
        bucket = np.uint64(time[i] * scale + 1) - np.uint64(1)
        at = np.uint64(place[bucket])
        new_time[at] = time[i]
        component[at] = code[i] >> _STATE_BITS
        state[at] = code[i] & (STATES - 1)
        place[bucket] += 1
    # Only transitions that share a bucket can still be out of order.
    for i in range(1, count):
        j = i
        while j > 0 and new_time[j - 1] > new_time[j]:
            new_time[j - 1], new_time[j] = new_time[j], new_time[j - 1]
            component[j - 1], component[j] = component[j], component[j - 1]
            state[j - 1], state[j] = state[j], state[j - 1]
            j -= 1


def states_in_turn(some: Histories) -> Ints:
    """The states of the components, with a row at each history's start and after each transition."""
    states = np.empty((len(some.initial) + len(some.time), some.initial.shape[1]), dtype=np.int16)
    _replay(some, states)
    return states


@compiled
def _replay(some: Histories, states: Ints) -> None:
    for h in range(len(some.initial)):
        for c in range(states.shape[1]):
            states[some.first[h] + h, c] = some.initial[h, c]
        for i in range(some.first[h], some.first[h + 1]):
            for c in range(states.shape[1]):
                states[i + h + 1, c] = states[i + h, c]
            states[i + h + 1, some.component[i]] = some.state[i]
