"""One block of simulated years: its shortfalls, and the events and yearly totals that they form."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.model.arrays import Bools, Floats, Ints, spans
from reliability.model.timeline import Timeline
from reliability.network.sharing import shares_for
from reliability.network.solvers import unsolved, working_copy
from reliability.simulation.availability import Shortfalls, availability_for, shortfalls_for
from reliability.simulation.chronology import UNSOLVED, Present, Years, simulate_years
from reliability.simulation.components import mean_transitions
from reliability.simulation.histories import histories, uniforms
from reliability.simulation.inputs import Inputs
from reliability.simulation.screening import Screen, margins_for
from reliability.simulation.storage import levels_for
from reliability.simulation.sums import SYSTEM, Rules, Sums, Weights, sums_of

YEARLY = ("hlole", "eens", "flol", "lold")
EVENTS = ("year", "start_h", "duration_h", "depth_mw", "energy_mwh", "carried_over")


class Chronicle(NamedTuple):
    """``totals`` is by pass of the load, year within it and ``YEARLY``; ``events`` has rows of ``EVENTS``.

    ``unfilled`` marks the passes that lose load while a store that was assumed empty is yet to fill.
    """

    totals: Floats
    events: Floats
    unfilled: Bools


def simulate(
    inputs: Inputs, screen: Screen, rules: Rules, seed: int, numbers: range
) -> list[tuple[Sums, Chronicle]]:
    """Simulate the passes of the load with these numbers, in as many parts as memory calls for."""
    timeline, years = inputs.network.system.timeline, _years(inputs, seed, numbers)
    parts = []
    for own, found in _shortfalls(inputs, screen, years):
        found.replicate[:] -= own.start
        found, weights = _weighed(timeline, found)
        done = numbers[own.start : own.stop]
        totals = _yearly_totals(timeline, len(done), found, weights)
        chronicle = Chronicle(totals, _events(timeline, done, found, weights), years.unfilled[own])
        parts.append((sums_of(inputs.network, done, found, weights, rules), chronicle))
    return parts


def _years(inputs: Inputs, seed: int, numbers: range) -> Years:
    c, stores, chains = inputs.network.system, inputs.stores, inputs.bulk.chains
    timeline = c.timeline
    alternative = np.zeros((len(numbers), len(stores.kind)), dtype=np.int64)
    for r in np.flatnonzero(stores.budgets.cumulative[:, 0] < 1):
        draws = uniforms(seed, numbers, int(chains.stream[stores.component[r]]))
        alternative[:, r] = np.searchsorted(stores.budgets.cumulative[r], draws)
    expected = mean_transitions(chains, timeline.period_h)
    return Years(
        histories(chains, seed, numbers, float(timeline.steps), timeline.step_h, expected),
        np.searchsorted(c.weights.cumsum()[:-1], uniforms(seed, numbers, 0)),
        c.multipliers.copy(),
        alternative,
        np.zeros(len(numbers), dtype=bool),
        np.bincount(inputs.bulk.units.run).cumsum(),
        float(timeline.step_h),
    )


def _shortfalls(inputs: Inputs, screen: Screen, years: Years) -> Iterator[tuple[range, Shortfalls]]:
    bulk, network, count = inputs.bulk, inputs.network, len(inputs.stores.bus)
    stores, levels = inputs.stores if count else None, levels_for(count, network.size)
    solver, state = working_copy(inputs.solver, inputs.state)
    now = availability_for(bulk, state)
    present = Present(now, state, levels, margins_for(screen), shares_for(network))
    first, rows = 0, count + 4_000_000 // (len(state.island) + len(state.forward_mw) + 20)
    while first < len(years.level):
        found = shortfalls_for(bulk, rows)
        reached, used = simulate_years(bulk, stores, screen, years, solver, present, found, first)
        if used == UNSOLVED:
            raise unsolved(network, state)
        if reached == first:
            rows *= 2
        else:
            yield range(first, reached), found.take(slice(used))
        first = reached


def _weighed(timeline: Timeline, found: Shortfalls) -> tuple[Shortfalls, Weights]:
    """The rows within their years, and which of them begin a shortfall."""
    lapsed, before = found.start == found.end, found.start < 0
    lost = (found.shed_mw > 0) & ~lapsed[:, None]
    # The rows of a year follow each other in time, once the instant before it comes first.
    order = np.flatnonzero(~lapsed)
    if before.any():
        order = order[np.argsort((2 * found.replicate + ~before)[order], kind="stable")]
    earlier, later = order[:-1], order[1:]
    joined = (found.end[earlier] == found.start[later]) & (
        found.replicate[earlier] == found.replicate[later]
    )
    onsets = lost.copy()
    onsets[later[joined]] &= ~lost[earlier[joined]]
    if before.any():
        found, lapsed, onsets = found.take(~before), lapsed[~before], onsets[~before]
    step = np.where(lapsed, np.ceil(found.start) - 1, found.start).astype(np.int64)
    hours = (found.end - found.start) * timeline.step_h
    rises = onsets & (found.start == step)[:, None]
    return found, Weights(step, hours, hours + lapsed, onsets.astype(float), rises.astype(float))


def _yearly_totals(timeline: Timeline, passes: int, found: Shortfalls, weights: Weights) -> Floats:
    year_of_step, days = timeline.year_of_step(), len(timeline.days[0])
    years, timed = year_of_step[-1] + 1, weights.hours > 0
    place = found.replicate * years + year_of_step[weights.step]
    first_day, last_day = _days_touched(timeline, found.start[timed], found.end[timed])
    touched = pd.unique(spans(found.replicate[timed] * days + first_day, last_day - first_day + 1))
    day_place = touched // days * years + year_of_step[timeline.days[0][touched % days]]
    columns = [
        np.bincount(place, values, passes * years)
        for values in (
            weights.hours,
            weights.energy_h * found.shed_mw[:, SYSTEM],
            weights.onsets[:, SYSTEM],
        )
    ]
    columns.append(np.bincount(day_place, minlength=passes * years))
    return np.stack(columns, axis=1, dtype=float).reshape(passes, years, len(YEARLY))


def _days_touched(timeline: Timeline, start: Floats, end: Floats) -> tuple[Ints, Ints]:
    if timeline.timestamps is not None and timeline.step_h <= 24:
        day = np.searchsorted(timeline.days[1], start.astype(np.int64))
        return day, day
    first = (start * (timeline.step_h / 24) + 1e-10).astype(np.int64)
    last = np.ceil(end * (timeline.step_h / 24) - 1e-10).astype(np.int64) - 1
    first = np.minimum(first, len(timeline.days[0]) - 1)
    return first, np.maximum(first, last)


def _events(timeline: Timeline, numbers: range, found: Shortfalls, weights: Weights) -> Floats:
    timed = weights.hours > 0
    year, start, hours = found.replicate[timed], found.start[timed], weights.hours[timed]
    mw, began = found.shed_mw[timed, SYSTEM], weights.onsets[timed, SYSTEM] > 0
    heads = np.flatnonzero(began | (start == 0))
    if not len(heads):
        return np.zeros((0, len(EVENTS)))
    return np.column_stack(
        [
            numbers.start + year[heads],
            start[heads] * timeline.step_h,
            np.add.reduceat(hours, heads),
            np.maximum.reduceat(mw, heads),
            np.add.reduceat(mw * hours, heads),
            ~began[heads],
        ]
    )
