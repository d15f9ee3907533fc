"""The fleet over the whole period, and its risk in every step against any load."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliability.generation import common_outages, onset, stepwise, weather
from reliability.generation.outage_distribution import (
    CHANCE,
    FLOW,
    SHORTFALL,
    Distribution,
    nothing,
)
from reliability.generation.recursion import Recursion, recursions
from reliability.generation.risk import Risk
from reliability.generation.variation import Drawn, Variation
from reliability.model.arrays import Floats, Ints, tie_mw
from reliability.model.checked import Checked
from reliability.model.errors import InputError
from reliability.model.unit_states import NET_FLOW, PROBABILITY, SPLIT_FLOW, common_step_mw

_KEPT_STATES = 5_000_000
Tables = Sequence[Distribution]


class _StepGroup(NamedTuple):
    """Steps served by one table: those of a fleet, or those where one fleet follows another."""

    steps: Ints
    before: int
    after: int


class Supply:
    """The tables of a system's fleet. Small ones are kept for the next load."""

    def __init__(
        self, system: Checked, *, frequency: bool = True, drawn: Mapping[int, Drawn] | None = None
    ) -> None:
        system.refuse_storage("an outage table")
        if common_outages.events_of_units(system):
            cause = "this study needs independent units; generation.assess and planning take such events"
            raise InputError(cause, table="common_outages")
        if system.energy_limits:
            cause = "this study needs a fixed dispatch of these units; pass generation.peak_shaved(system)"
            raise InputError(cause, table="energy_limits")
        self.system = system
        varies = system.maintenance or system.capacity_profiles or system.rate_profiles
        large = weather.is_large(system) and not drawn
        self.variation = Variation(system, drawn or {}, not large) if varies or drawn else None
        pool = self.variation.pool if self.variation else system.fleet.states
        self.without_rates = units_without_rates(system) if frequency else []
        self.frequency = frequency and not self.without_rates and not drawn
        full_mw = system.fleet.capacity_mw.sum()
        self.tie = tie_mw(full_mw + sum(mw.max() for mw in system.capacity_profiles.values()))
        self.weather = None
        if large and self.variation:
            self.weather = weather.WeatherRisk(self.variation, self.tie, self.frequency)
        hourly_exact, self.hourly_step_mw = (False, None) if large else self._hourly_grid()
        rows = (NET_FLOW if hourly_exact else SPLIT_FLOW) if self.frequency else PROBABILITY
        self.recursions = recursions(pool, rows, None if self.variation else system.fleet.step_mw)
        self._kept: list[tuple[_StepGroup, Tables]] = []

    def _hourly_grid(self) -> tuple[bool, float | None]:
        """Whether the units that differ in each step are followed exactly, and on what grid."""
        v = self.variation
        if v is None or not len(v.hourly):
            return True, None
        count = v.at(v.hourly, np.arange(1)).count
        if stepwise.few(count):
            return True, None
        steps = np.arange(self.system.timeline.steps)
        outages_mw, span_mw, largest_mw = [], 0.0, 0.0
        for unit in v.hourly:
            varies = unit in self.system.capacity_profiles
            states = v.at(np.array([unit]), steps if varies else steps[:1], maintained=False)
            outages_mw.append(np.unique(states.outage_mw))
            span_mw += outages_mw[-1][-1]
            largest_mw = max(largest_mw, states.capacity_mw.max())
        step_mw = common_step_mw(np.concatenate(outages_mw), largest_mw)
        exact = stepwise.affordable(span_mw, step_mw, int(count.sum()), len(steps))
        return exact, step_mw if exact else None

    def tables(self) -> Iterator[tuple[_StepGroup, Tables]]:
        """Each group of steps with its table, or its two bounding tables."""
        if self.variation is None:
            self.only_tables()
        if self._kept:
            yield from self._kept
            return
        kept: list[tuple[_StepGroup, Tables]] = []
        size = 0
        for group, tables in self._built():
            size += len(tables[0])
            kept = [*kept, (group, tables)] if size <= max(_KEPT_STATES, len(tables[0])) else []
            yield group, tables
        self._kept = kept

    def only_tables(self) -> Tables:
        """The table, or its two bounds, of a fleet that does not change."""
        if not self._kept:
            (group,) = self._step_groups()
            self._kept = [(group, [recursion.build() for recursion in self.recursions])]
        return self._kept[0][1]

    def _step_groups(self) -> list[_StepGroup]:
        v, every = self.variation, np.arange(self.system.timeline.steps)
        if v is None:
            return [_StepGroup(every, 0, 0)]
        after, before = v.fleet_of_step, np.roll(v.fleet_of_step, 1)
        groups = [
            _StepGroup(steps, after[steps[0]], after[steps[0]]) for steps in _groups(every, after)
        ]
        if self.frequency:
            edges = np.flatnonzero(before != after)
            for steps in _groups(edges, (before * len(v.fleets) + after)[edges]):
                groups.append(_StepGroup(steps, before[steps[0]], after[steps[0]]))
        return sorted(groups, key=lambda group: (group.steps[0], group.before == group.after))

    def _built(self) -> Iterator[tuple[_StepGroup, Tables]]:
        v, groups = self.variation, self._step_groups()
        assert v is not None
        one, other = v.fleets[[f.before for f in groups]], v.fleets[[f.after for f in groups]]
        staying = np.where(one == other, one, -1)
        built = (r.each(staying, r.build(np.arange(len(v.steady)))) for r in self.recursions)
        yield from zip(groups, zip(*built, strict=True), strict=True)

    def without_each(self, floor: float, needed_mw: float) -> Iterator["Supply"]:
        """The supply without its first unit, without its second, and so on; with no frequencies.

        Table entries below ``floor`` are dropped, and reserves below ``needed_mw`` are not served.
        """
        units = np.arange(len(self.system.fleet))
        return self._parts(
            lambda r, entries: replace(r, floor=floor).each_but_one(entries, nothing(1), needed_mw),
            units[:, None],
        )

    def growing(self, order: Ints) -> Iterator["Supply"]:
        """The supply of the first unit in ``order``, of the first two, and so on; no frequencies."""
        absent = (order[i + 1 :] for i in range(len(order)))
        return self._parts(lambda r, entries: r.growing(entries[order], nothing(1)), absent)

    def _parts(
        self, tables_of: Callable[[Recursion, Ints], Iterator[Distribution]], absent: Iterable[Ints]
    ) -> Iterator["Supply"]:
        assert not self.frequency
        v, groups = self.variation, self._step_groups()
        every = np.arange(len(self.system.fleet))
        sequences = [
            zip(
                *(tables_of(r, v.entries(group.after) if v else every) for r in self.recursions),
                strict=True,
            )
            for group in groups
        ]
        for units, *tables in zip(absent, *sequences, strict=True):
            part = copy(self)
            part._kept = list(zip(groups, tables, strict=True))
            part.variation = v.without(units) if v else None
            if self.weather and part.variation:
                part.weather = weather.WeatherRisk(part.variation, self.tie, False, units)
            yield part

    def risk(self, load_mw: Floats) -> Risk:
        """The risk against ``load_mw``, which has a row for each level and a column a step."""
        if self.variation is None:
            sums = [t.beyond(t.installed_mw - load_mw, self.tie) for t in self.only_tables()]
            return self._finished(sums[0][None] if len(sums) == 1 else np.array(sums))
        if self.weather:
            bounds = self.weather.tail_sums(load_mw)
            risk = self._finished(bounds)
            return (
                risk._replace(onset=self.weather.onset(load_mw, bounds[:, CHANCE]))
                if self.frequency
                else risk
            )
        net_mw = load_mw - self.variation.firm_mw
        rows = self.recursions[0].weights.shape[1]
        sums_by_step = np.empty((2, rows + 1, *load_mw.shape))
        # NaN marks the edges where the rise of the risk is the chance of onset.
        known, either = np.full((2, *load_mw.shape), np.nan), np.full(load_mw.shape, np.nan)
        for group, tables in self.tables():
            if group.before == group.after:
                self._within(group, tables, net_mw, sums_by_step)
            if self.frequency:
                self._between(group, tables, net_mw, sums_by_step[1, CHANCE], known, either)
        risk = self._finished(sums_by_step)
        if self.frequency:
            np.copyto(risk.onset, known, where=~np.isnan(known))
            unsure = ~np.isnan(either)
            most = np.minimum(either - np.roll(risk.probability[0], 1, -1), risk.probability[1])
            risk.onset[1][unsure] = np.maximum(most, risk.onset[0])[unsure]
        return risk

    def _finished(self, sums: Floats) -> Risk:
        chance = sums[:, CHANCE]
        if not self.frequency:
            unknown = np.broadcast_to(np.nan, chance.shape)
            return Risk(chance, sums[:, SHORTFALL], unknown, unknown)
        flow = sums[:, FLOW] if sums.shape[1] == FLOW + 1 else sums[:, FLOW] - sums[::-1, FLOW + 1]
        before = np.concatenate((chance[..., -1:], chance[..., :-1]), axis=-1)
        return Risk(
            chance, sums[:, SHORTFALL], flow.clip(0.0, np.inf, out=flow), onset.rise(before, chance)
        )

    def _batches(self, steps: Ints, units: int) -> list[Ints]:
        """Runs of steps. Short ones stay in the cache; long ones let refinement skip more steps."""
        size = max(1, (20_000 if self.hourly_step_mw else 400_000) // max(units, 1))
        return [steps[first : first + size] for first in range(0, len(steps), size)]

    def _within(self, group: _StepGroup, tables: Tables, net_mw: Floats, sums: Floats) -> None:
        v = self.variation
        assert v is not None
        for steps in self._batches(group.steps, len(v.hourly)):
            reserve_mw = tables[0].installed_mw - net_mw[:, steps]
            if len(v.hourly):
                units = v.at(v.hourly, steps)
                reserve_mw += units.capacity_mw.sum(axis=1)
                found = stepwise.risk(tables, units, reserve_mw, self.tie, self.hourly_step_mw)
            else:
                found = np.array([table.beyond(reserve_mw, self.tie) for table in tables])
            sums[..., steps] = found

    def _between(
        self,
        group: _StepGroup,
        tables: Tables,
        net_mw: Floats,
        chance: Floats,
        known: Floats,
        either: Floats,
    ) -> None:
        """Fill in the chance of onset where it is ``known``, else that ``either`` side is short."""
        v = self.variation
        assert v is not None
        old, new = v.fleets[group.before], v.fleets[group.after]
        changed = old != new
        units = v.by_size(np.r_[v.seldom[changed], v.hourly])
        edges = group.steps[v.fleet_of_step[group.steps - 1] == group.before]
        # Edges that hold a thousandth of a fleet's risk between them get the plainest bound.
        ranked = (
            np.sort(chance[:, edges].max(axis=0)) if group.before == group.after else np.zeros(0)
        )
        slight = ranked[ranked.cumsum() <= 1e-3 * ranked.sum()].max(initial=-1)
        if len(ranked):
            edges = edges[np.argsort(chance[:, edges].max(axis=0) <= slight, kind="stable")]
        for steps in self._batches(edges, len(units)) if len(units) else ():
            before, after = (v.at(units, at, flows=False) for at in (steps - 1, steps))
            edge = onset.Edge(
                before,
                after,
                tables[0].installed_mw + before.capacity_mw.sum(axis=1) - net_mw[:, steps - 1],
                tables[0].installed_mw + after.capacity_mw.sum(axis=1) - net_mw[:, steps],
            )
            if stepwise.few(before.count + edge.shifting):
                known[..., steps] = onset.enumerated(tables, edge, self.tie)
            elif (
                len(tables) == 1 and not len(v.hourly) and (np.minimum(old, new)[changed] < 0).all()
            ):
                leaving, returning = (
                    self.recursions[0].build(side[changed & (side >= 0)].astype(np.int64))
                    for side in (old, new)
                )
                known[..., steps] = onset.independent(tables[0], leaving, returning, edge, self.tie)
            elif not (settled := onset.one_way(edge)).all():
                most: Floats | float = 1.0
                if slight < 0 or chance[:, steps].max() > slight:
                    chances = [replace(table, weights=table.weights[:1]) for table in tables]
                    exact_mw = None if changed.any() else self.hourly_step_mw
                    most = stepwise.risk(chances, *onset.worst_of_both(edge), self.tie, exact_mw)[
                        -1, CHANCE
                    ]
                either[:, steps] = np.where(settled, np.nan, most)


def _groups(steps: Ints, label: Ints) -> list[Ints]:
    order = np.argsort(label, kind="stable")
    return np.split(steps[order], np.flatnonzero(np.diff(label[order])) + 1) if len(steps) else []


def units_without_rates(system: Checked) -> list[object]:
    """The names of the units that change state, but whose rates of doing so are not known."""
    fleet = system.fleet
    names = []
    for unit in np.isnan(fleet.mttr_h).nonzero()[0].tolist():
        if unit in fleet.blocks:
            unknown = False
        elif unit in fleet.multi_state:
            states = fleet.multi_state[unit]
            pairs = zip(states.state_capacities_mw, states.state_probabilities, strict=True)
            unknown = not states.state_rates_per_h and len({mw for mw, p in pairs if p}) > 1
        else:
            rate = system.rate_profiles.get(unit, fleet.outage_rate[unit])
            mw = system.capacity_profiles.get(unit, fleet.capacity_mw[unit])
            unknown = bool(((rate > 0) & (rate < 1) & (mw > 0)).any())
        if unknown:
            names.append(fleet.names.labels[unit])
            if len(names) > 3:
                break
    return names
