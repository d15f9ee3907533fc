"""Simulating steered days, each after a lead-in long enough for the stores to forget their past.

The lead-in starts with the stores empty. No store then ever holds more than it would after any true
past, and no less load is lost. So a day that loses nothing is right, and so is all that follows once
every store has been full at the same time. So is a day that loses as much after a start with full
stores. Any other day is simulated again from further back.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.simulation.availability import Shortfalls
from reliability.simulation.steering.anchored import (
    Draws,
    Tilts,
    Windows,
    draw_histories,
    sum_densities,
    tilts_for,
)
from reliability.simulation.steering.mixture import Mixture
from reliability.simulation.time_order.chronology import Periods
from reliability.simulation.time_order.histories import fill_histories, uniforms
from reliability.simulation.time_order.passes import BLOCK_WORK
from reliability.simulation.time_order.row_weights import step_of_rows, weigh_rows
from reliability.simulation.time_order.simulator import Losses, Simulator
from reliability.simulation.time_order.stores import SHIFTABLE
from reliability.simulation.time_order.warm_up import warm_up

_AIM_STREAM = 1
_ANCHOR_STREAM = 2
# The transitions that are held at once.
_MAX_TRANSITIONS = 2e6
# Following a unit's outage rate through a step takes this share of the time of a transition.
_WORK_PER_RATE = 0.05
_NEAR_RENEWAL_H = 7 * 24.0
# Losses that differ by this share are the same but for rounding.
_ALIKE = 1e-9


@dataclass(frozen=True, eq=False)
class SteeredDays:
    """A mixture, made ready for the components of one system."""

    mixture: Mixture
    tilts: Tilts
    transitions_per_step: float
    work: float = 0.0
    unit = "days"

    @classmethod
    def of(cls, simulator: Simulator, mixture: Mixture) -> "SteeredDays":
        chains = simulator.inputs.bulk.chains
        level_chances = simulator.inputs.network.system.weights
        tilts = tilts_for(mixture, chains, level_chances, len(simulator.timeline.days[0]))
        return cls(mixture, tilts, simulator.inputs.transitions / simulator.timeline.steps)

    def for_system(self, simulator: Simulator) -> "SteeredDays":
        return replace(SteeredDays.of(simulator, self.mixture), work=self.work)

    @property
    def block_size(self) -> int:
        return int(np.clip(2 * BLOCK_WORK / max(self.work, 1.0), 1, 2000))

    @property
    def e_fold_mw(self) -> float:
        aims = self.mixture.aims
        slope = float((aims.chance * aims.slope).sum())
        return 1 / slope if slope else math.inf

    def with_chances(self, chance: Floats) -> "SteeredDays":
        """The same aims, drawn with other chances."""
        aims = self.mixture.aims
        log_density = self.tilts.log_density + np.log(chance / aims.chance)
        mixture = replace(self.mixture, aims=aims._replace(chance=chance))
        return replace(self, mixture=mixture, tilts=self.tilts._replace(log_density=log_density))

    def aims_of(self, seed: int, numbers: Ints) -> Ints:
        """The aim that each sample draws."""
        cumulative = self.mixture.cumulative_chance
        return np.searchsorted(cumulative[:-1], uniforms(seed, numbers, _AIM_STREAM))

    def losses(self, simulator: Simulator, seed: int, numbers: Ints) -> Iterator[Losses]:
        aim = self.aims_of(seed, numbers)
        step = self.tilts.step[aim]
        # Rounding must not carry an anchor over into the next step.
        anchor = np.minimum(
            step + uniforms(seed, numbers, _ANCHOR_STREAM), np.nextafter(step + 1, 0)
        )
        day = self.mixture.aims.day[aim]
        day_start = simulator.timeline.days[0][day]
        # A history must reach back to every aim that could have led to its day.
        latest_start = np.minimum(day_start, self.tilts.step[self.tilts.first_aim[day]])
        end_step = simulator.timeline.days[1][day] + 1

        kept: list[Shortfalls] = []
        weight = np.zeros(len(numbers))
        work = 0.0
        waiting = np.arange(len(numbers))
        for first_step in _first_steps(simulator, latest_start):
            again = []
            for batch in self._batches(waiting, end_step - first_step):
                windows = Windows(
                    number=numbers[batch],
                    aim=aim[batch],
                    anchor=anchor[batch],
                    first_step=first_step[batch],
                    end_step=end_step[batch],
                    is_steady=np.zeros(len(simulator.inputs.bulk.chains.outage_rate), dtype=bool),
                )
                periods, found = self._simulate(simulator, seed, windows)
                work += self._work(simulator, periods)
                calls_known = _calls_are_known(simulator, periods, found, day_start[batch])
                day_end = simulator.timeline.days[1][day[batch]]
                found = _rows_of_day(found, day_start[batch], day_end)
                is_unsure = _depends_on_past(simulator, periods, found, day_start[batch])
                if is_unsure.any() and simulator.loses_more_with_load:
                    from_full = _from_full_stores(simulator, periods, is_unsure)
                    best = _rows_of_day(
                        _shortfalls(simulator, from_full), day_start[batch], day_end
                    )
                    work += from_full.dispatches.sum() * simulator.work_per_dispatch
                    is_unsure &= ~_lose_alike(found, best, len(batch))
                is_unsure[found.replicate[~calls_known[found.replicate]]] = True
                # What came the instant before the first step depends on the stores after the last.
                needs_end = _is_short_from_start(simulator, periods, found)
                end_step[batch[needs_end]] = simulator.timeline.steps
                is_unsure |= needs_end
                found = found.take(~is_unsure[found.replicate])
                lossy = np.unique(found.replicate)
                weight[batch[lossy]] = 1 / self._density(simulator, periods, day[batch], lossy)
                kept.append(found._replace(replicate=batch[found.replicate]))
                again.append(batch[is_unsure])
            waiting = np.concatenate(again)
            if not len(waiting):
                break

        found = Shortfalls.join(kept)
        found = found.take(np.argsort(found.replicate, kind="stable"))
        found, weights = weigh_rows(simulator.timeline, found)
        # The row that ends as the day starts has told whether its first shortfall is a new one.
        in_day = weights.step >= day_start[found.replicate]
        found = found.take(in_day)
        weights = weights.take(in_day).times(weight[found.replicate])
        yield Losses(numbers, found, weights, work)

    def _batches(self, waiting: Ints, steps: Ints) -> list[Ints]:
        transitions = steps[waiting].sum() * self.transitions_per_step
        return np.array_split(waiting, min(len(waiting), 1 + int(transitions / _MAX_TRANSITIONS)))

    def _simulate(
        self, simulator: Simulator, seed: int, windows: Windows
    ) -> tuple[Periods, Shortfalls]:
        chains = simulator.inputs.bulk.chains
        step_h = float(simulator.timeline.step_h)
        # Tilted components change more often than others.
        transitions = 2 * self.transitions_per_step * (windows.end_step - windows.first_step).sum()
        histories = fill_histories(
            partial(draw_histories, chains, self.tilts, windows, seed, step_h),
            len(windows.aim),
            len(chains.stream),
            transitions + 4 * len(windows.aim),
        )
        periods = simulator.periods(
            seed, windows.number, histories, windows.first_step, windows.end_step
        )
        aimed = self.tilts.level[windows.aim]
        periods = periods._replace(level=np.where(aimed < 0, periods.level, aimed))
        warm_up(simulator, periods, seed, windows.number)
        return periods, _shortfalls(simulator, periods)

    def _density(self, simulator: Simulator, periods: Periods, day: Ints, chosen: Ints) -> Floats:
        chains = simulator.inputs.bulk.chains
        draws = Draws(
            chosen=chosen,
            day=day,
            level=periods.level,
            density=np.zeros(len(day)),
            state=np.zeros(len(chains.stream), dtype=np.int64),
            outage_mw=np.zeros(len(self.tilts.size_mw)),
        )
        sum_densities(chains, self.tilts, periods.histories, draws)
        return draws.density[chosen]

    def _work(self, simulator: Simulator, periods: Periods) -> float:
        chains = simulator.inputs.bulk.chains
        steps = (periods.end_step - periods.first_step).sum()
        work = len(periods.histories.time) + periods.histories.initial.size
        work += _WORK_PER_RATE * steps * np.count_nonzero(chains.rate_row >= 0)
        return float(work + periods.dispatches.sum() * simulator.work_per_dispatch)


def _first_steps(simulator: Simulator, latest_start: Ints) -> Iterator[Ints]:
    """The starts of ever longer lead-ins. Each is just before midnight, when stores can fill."""
    timeline = simulator.timeline
    stores = simulator.inputs.stores
    # More in one store may leave less in another where a limit spans several pairs of buses.
    if simulator.screen.by_bus or not len(stores.bus):
        yield np.maximum(latest_start - 1, 0)
        lead = max(1, round(24 / timeline.step_h))
        renewal = stores.budgets.renewal[simulator.inputs.bulk.units.run[latest_start]]
        renewal = np.minimum(renewal, latest_start)
        while lead < timeline.steps / 2:
            # A budget is known only from its start, so a lead-in goes back beyond one that is near.
            is_near = latest_start - renewal <= max(_NEAR_RENEWAL_H / timeline.step_h, 3 * lead)
            yield np.maximum(np.where(is_near, renewal, latest_start) - lead - 1, 0)
            lead *= 3
    while True:
        yield np.zeros_like(latest_start)


def _shortfalls(simulator: Simulator, periods: Periods) -> Shortfalls:
    return Shortfalls.join([found for _, found in simulator.shortfalls(periods)])


def _from_full_stores(simulator: Simulator, periods: Periods, chosen: Bools) -> Periods:
    """The ``chosen`` periods with the highest levels that a past could leave. The others have no steps."""
    stores = simulator.inputs.stores
    energy_mwh = [stores.energy_mwh.of_row(r, periods.first_step) for r in range(len(stores.bus))]
    return periods._replace(
        end_step=np.where(chosen, periods.end_step, periods.first_step),
        initial_mwh=np.where(stores.can_fill, np.transpose(energy_mwh), stores.initial_mwh),
        known_from=np.full(len(chosen), np.inf),
        dispatches=np.zeros(len(chosen), dtype=np.int64),
    )


def _lose_alike(one: Shortfalls, other: Shortfalls, count: int) -> Bools:
    """By period, whether two runs lose the same energy, for the same time, in every channel."""

    def sums(found: Shortfalls) -> Floats:
        # The last channel is that of a single bus without stores.
        shed_mw = found.shed_mw[:, :-1]
        by_row = np.hstack([shed_mw, shed_mw > 0]) * (found.end - found.start)[:, None]
        by_period = np.zeros((count, by_row.shape[1]))
        np.add.at(by_period, found.replicate, by_row)
        return by_period

    return np.asarray(np.isclose(sums(one), sums(other), rtol=_ALIKE, atol=0).all(axis=1))


def _rows_of_day(found: Shortfalls, first_step: Ints, last_step: Ints) -> Shortfalls:
    """The rows within each period's day, and the shortfall that may end just as it starts."""
    start = first_step[found.replicate]
    is_timed = found.start < found.end
    step = np.where(found.start < 0, -1, step_of_rows(found))
    within = (step >= start) & (step <= last_step[found.replicate])
    return found.take(within | (is_timed & (found.end == start)))


def _depends_on_past(
    simulator: Simulator, periods: Periods, found: Shortfalls, day_start: Ints
) -> Bools:
    """The periods whose day may have gone otherwise had the stores not started empty."""
    is_unsure = np.zeros(len(day_start), dtype=bool)
    too_early = np.maximum(found.start, 0) < periods.known_from[found.replicate]
    is_unsure[found.replicate[too_early]] = True
    if (simulator.inputs.stores.kind == SHIFTABLE).any():
        # Demand that was put off before the lead-in may lapse on the day, which the lead-in cannot show.
        is_unsure |= periods.known_from > day_start
    return is_unsure


def _calls_are_known(
    simulator: Simulator, periods: Periods, found: Shortfalls, day_start: Ints
) -> Bools:
    """The periods that reach back to when the limits on load relief began afresh.

    That is at the start of a day or, with a limit on calls, of a year, if nothing is short just then.
    """
    relief = simulator.inputs.relief
    if relief is None or not relief.is_limited.any():
        return np.ones(len(day_start), dtype=bool)
    timeline = simulator.timeline
    starts = timeline.days[0]
    if np.isfinite(relief.max_calls).any():
        starts = np.flatnonzero(np.diff(relief.year, prepend=-1))
    ends_on_edge = found.end % 1 == 0
    short_edges = (found.replicate * (timeline.steps + 1) + found.end)[ends_on_edge]
    place = np.searchsorted(starts, day_start, side="right") - 1
    period_offset = np.arange(len(place)) * (timeline.steps + 1)
    while (is_short := np.isin(period_offset + starts[place], short_edges) & (place > 0)).any():
        place[is_short] -= 1
    fresh = starts[place]
    is_within = (periods.first_step < fresh) & (periods.known_from < fresh)
    return np.asarray(is_within | (periods.first_step == 0))


def _is_short_from_start(simulator: Simulator, periods: Periods, found: Shortfalls) -> Bools:
    """The periods with stores that are short in the very first instant, and stop before the last."""
    is_short = np.zeros(len(periods.level), dtype=bool)
    if len(simulator.inputs.stores.bus) or simulator.inputs.network.system.has_limited_relief:
        is_short[found.replicate[found.start == 0]] = True
    return is_short & (periods.end_step < simulator.timeline.steps)
