"""Histories that pass through tilted states, and the weights that undo the tilt.

The states are tilted at one instant, the anchor, which lies anywhere in the aim's step. A fixed anchor
would miss the outages that begin and end between two steps' anchors. From there each component's future
follows its own chain, and its past the chain reversed in time. Both have random streams of their own, so
a history that reaches further back only adds to what was drawn before.
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.runtime.compiling import borrowed, compiled
from reliability.simulation.components import Chains
from reliability.simulation.steering.mixture import Mixture
from reliability.simulation.steering.tilts import cumulants, outage_states
from reliability.simulation.time_order.histories import (
    Histories,
    Unordered,
    add_history,
    next_uniform,
    start_stream,
)
from reliability.simulation.time_order.walks import (
    PAST,
    Walk,
    reverse_in_time,
    walk_chain,
    walk_in_weather,
)

# A product of odds is turned into its logarithm before it can overflow.
_LARGE = 1e150


class Tilts(NamedTuple):
    """A mixture, made ready for one system. A day's aims are those from ``first_aim[day]`` on.

    ``log_density`` is the log of an aim's chance, less its cumulant K and the log of its level's
    probability. ``size_mw`` is by set and component, and ``size_by_component_mw`` its transpose.
    ``backward`` is ``Chains.onward`` for time reversed.
    """

    first_aim: Ints
    step: Ints
    level: Ints
    bus_set: Ints
    slope: Floats
    log_density: Floats
    size_mw: Floats
    size_by_component_mw: Floats
    backward: Floats


class Windows(NamedTuple):
    """For each sample: its ``number``, its ``aim`` and ``anchor``, and the steps that its history covers.

    ``is_steady`` is working space, for each row of outage rates.
    """

    number: Ints
    aim: Ints
    anchor: Floats
    first_step: Ints
    end_step: Ints
    is_steady: Bools


def tilts_for(mixture: Mixture, chains: Chains, level_chances: Floats, days: int) -> Tilts:
    aims = mixture.aims
    size_mw = mixture.sizes_for(chains.stream)
    # Another system may have fewer levels of its forecast. Any level will do, if it is weighed.
    level = np.minimum(aims.level, len(level_chances) - 1)
    log_level = np.where(level < 0, 0.0, np.log(level_chances[level]))
    return Tilts(
        first_aim=np.searchsorted(aims.day, np.arange(days + 1)),
        step=aims.step,
        level=level,
        bus_set=aims.bus_set,
        slope=aims.slope,
        log_density=np.log(aims.chance) - _aim_cumulants(mixture, chains, size_mw) - log_level,
        size_mw=size_mw,
        size_by_component_mw=np.ascontiguousarray(size_mw.T),
        backward=reverse_in_time(chains),
    )


def _aim_cumulants(mixture: Mixture, chains: Chains, size_mw: Floats) -> Floats:
    """K of each aim. It must be exact, as it is what makes the tilted odds probabilities."""
    aims = mixture.aims
    cumulant = np.zeros(len(aims.step))
    follows = chains.rate_row >= 0
    for bus_set, (own, slopes, place) in enumerate(mixture.slopes_by_set):
        constant = np.flatnonzero((size_mw[bus_set] > 0) & ~follows)
        states = outage_states(chains, constant, size_mw[bus_set, constant], 0)
        of_set = cumulants(states, slopes)[0].sum(axis=1)[place]
        varying = np.flatnonzero((size_mw[bus_set] > 0) & follows)
        if len(varying):
            growth = np.expm1(slopes[:, None] * size_mw[bus_set, varying])
            rows = chains.rate_row[varying]
            _add_weather(chains.outage_rate, rows, growth, place, aims.step[own], of_set)
        cumulant[own] = of_set
    return cumulant


@compiled
def _add_weather(
    outage_rate: Floats, rows: Ints, growth: Floats, place: Ints, step: Ints, cumulant: Floats
) -> None:
    """Add the sum of ``log(1 + rate * growth)`` over the units, by one logarithm of the product."""
    for aim in range(len(step)):
        product = 1.0
        for unit in range(len(rows)):
            product *= 1 + outage_rate[rows[unit], step[aim]] * growth[place[aim], unit]
            if product > _LARGE:
                cumulant[aim] += np.log(product)
                product = 1.0
        cumulant[aim] += np.log(product)


@compiled
def draw_histories(
    chains: Chains,
    tilts: Tilts,
    windows: Windows,
    seed: int,
    step_h: float,
    out: Histories,
    unordered: Unordered,
) -> bool:
    """Draw a history for each window. False if the transitions do not fit."""
    chains, tilts, windows, out, unordered = borrowed((chains, tilts, windows, out, unordered))
    for i, aim in enumerate(windows.aim):
        first = float(windows.first_step[i])
        end = float(windows.end_step[i])
        step = tilts.step[aim]
        _mark_steady_rates(chains, windows, i)
        count = 0
        for c, stream in enumerate(chains.stream):
            word, draw = next_uniform(start_stream(seed, windows.number[i], stream))
            exponent = tilts.slope[aim] * tilts.size_mw[tilts.bus_set[aim], c]
            anchored = _tilted_state(chains, c, step, exponent, draw)
            state = anchored
            for direction in (1, -1):
                limit = end
                if direction < 0:
                    limit = first
                    word = start_stream(seed, windows.number[i], stream + PAST)
                walk = Walk(
                    component=c,
                    anchor=windows.anchor[i],
                    limit=limit,
                    direction=direction,
                    origin=first,
                    step_h=step_h,
                )
                if chains.rate_row[c] < 0:
                    state, count = walk_chain(
                        chains, tilts.backward, walk, anchored, word, unordered, count
                    )
                else:
                    is_steady = windows.is_steady[chains.rate_row[c]]
                    state, count = walk_in_weather(
                        chains, walk, is_steady, anchored, word, unordered, count
                    )
            # The walk into the past came last, and ended where the history begins.
            out.initial[i, c] = state
        if not add_history(unordered, count, first, end, out, i):
            return False
    return True


@compiled
def _mark_steady_rates(chains: Chains, windows: Windows, i: int) -> None:
    """Mark the rows of outage rates that do not change in one window, nor at its start."""
    for row in range(len(windows.is_steady)):
        rates = chains.outage_rate[row]
        before = rates[windows.first_step[i] - 1]
        windows.is_steady[row] = True
        for step in range(windows.first_step[i], windows.end_step[i]):
            if rates[step] != before:
                windows.is_steady[row] = False
                break


@compiled
def _tilted_state(chains: Chains, c: int, step: int, exponent: float, draw: float) -> int:
    """A state, in proportion to its probability times ``exp(exponent * share lost)`` (S1)."""
    first = chains.start[c]
    states = chains.start[c + 1] - first
    if states == 2 and chains.share[first + 1] == 0:
        rate = chains.probability[first + 1]
        if chains.rate_row[c] >= 0:
            rate = chains.outage_rate[chains.rate_row[c], step]
        odds = rate * np.exp(exponent) if exponent else rate
        return 1 if draw * (1 - rate + odds) < odds else 0
    total = 0.0
    for s in range(first, first + states):
        total += chains.probability[s] * np.exp(exponent * (1 - chains.share[s]))
    left = draw * total
    for s in range(first + states - 1, first, -1):
        left -= chains.probability[s] * np.exp(exponent * (1 - chains.share[s]))
        if left < 0:
            return int(s - first)
    return 0


class Draws(NamedTuple):
    """Histories to weigh: ``chosen`` among all, each with its ``day`` and ``level`` of the forecast.

    ``density`` is the outcome. ``state``, by component, and ``outage_mw``, by set, are working space.
    """

    chosen: Ints
    day: Ints
    level: Ints
    density: Floats
    state: Ints
    outage_mw: Floats


@compiled
def sum_densities(chains: Chains, tilts: Tilts, histories: Histories, draws: Draws) -> None:
    """How much likelier the mixture makes each day and its history than the truth makes that history.

    Any aim of the day could have led to it, so their densities add (docs/methods.md, equation S2). So
    could any anchor in the aim's step, so each density is a mean over that step.
    """
    chains, tilts, histories, draws = borrowed((chains, tilts, histories, draws))
    for i in draws.chosen:
        for bus_set in range(len(draws.outage_mw)):
            draws.outage_mw[bus_set] = 0.0
        for c, state in enumerate(histories.initial[i]):
            draws.state[c] = 0
            _change_state(chains, tilts, draws, c, state)
        change = histories.first[i]
        end = histories.first[i + 1]
        density = 0.0
        first = tilts.first_aim[draws.day[i]]
        end_of_day = tilts.first_aim[draws.day[i] + 1]
        while first < end_of_day:
            # The aims are in order of time. Those of one step follow the history through it together.
            step = tilts.step[first]
            stop = first
            while stop < end_of_day and tilts.step[stop] == step:
                stop += 1
            time = float(step)
            while time < step + 1:
                while change < end and histories.time[change] <= time:
                    component = histories.component[change]
                    _change_state(chains, tilts, draws, component, histories.state[change])
                    change += 1
                until = min(histories.time[change], step + 1.0) if change < end else step + 1.0
                density += (until - time) * _density_now(tilts, draws, first, stop, draws.level[i])
                time = until
            first = stop
        draws.density[i] = density


@compiled
def _density_now(tilts: Tilts, draws: Draws, first: int, stop: int, level: int) -> float:
    """The sum over some aims, had their anchor met the present states."""
    density = 0.0
    for aim in range(first, stop):
        if tilts.level[aim] < 0 or tilts.level[aim] == level:
            exponent = tilts.slope[aim] * draws.outage_mw[tilts.bus_set[aim]]
            density += np.exp(tilts.log_density[aim] + exponent)
    return density


@compiled
def _change_state(chains: Chains, tilts: Tilts, draws: Draws, c: int, state: int) -> None:
    lost = chains.share[chains.start[c] + draws.state[c]] - chains.share[chains.start[c] + state]
    draws.state[c] = state
    if lost:
        size_mw = tilts.size_by_component_mw[c]
        for bus_set in range(len(size_mw)):
            draws.outage_mw[bus_set] += lost * size_mw[bus_set]
