"""The distribution that steered days are drawn from: a mixture of aims.

An aim names a day, a step at which the components' states are tilted, and the set of buses whose
outages they are tilted by. Any mixture gives unbiased estimates, so long as every day also has an aim
with no tilt. A good one makes them precise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.simulation.steering.bus_sets import bus_sets
from reliability.simulation.steering.margins import MeanMargins, mean_margins
from reliability.simulation.steering.tilts import tilt_table
from reliability.simulation.time_order.simulator import Simulator
from reliability.simulation.time_order.stores import SHIFTABLE

# The share of days that are drawn with no steering. No weight can exceed the days over this share.
PLAIN_SHARE = 0.05
ANY_LEVEL = -1
# How much of their power the stores give in a shortfall is not known beforehand, so all are tried.
_STORE_SHARES = (0.0, 1 / 3, 2 / 3, 1.0)
# A step that is less risky than a set's worst by this log factor gets no aim.
_NEGLIGIBLE = 12.0
_NEGLIGIBLE_IN_SUPPLEMENT = 7.0
_WEATHER_CLASSES = 5
# This share of a family's draws goes by this power of each step's risk.
_FLAT_SHARE = 0.4
_FLAT_POWER = 0.6
# Aims with less chance than this are thinned out.
_LEAST_CHANCE = 2e-5
_MAX_CANDIDATES = 4_000_000


class Aims(NamedTuple):
    """Each aim's ``chance`` of being drawn; in order of ``day``, and of ``step`` within it.

    ``level`` is that of the load forecast, or ``ANY_LEVEL``. ``family`` joins the aims that differ
    only in time and level; the plain ones are family 0.
    """

    day: Ints
    step: Ints
    level: Ints
    bus_set: Ints
    slope: Floats
    family: Ints
    chance: Floats

    def take(self, rows: Ints) -> "Aims":
        return Aims._make(values[rows] for values in self)


@dataclass(frozen=True, eq=False)
class Mixture:
    """``size_mw`` is what an outage takes from each set, by set and by the components' ``stream``.

    It knows components by name, so it also serves another system over the same period.
    """

    aims: Aims
    stream: Ints
    size_mw: Floats

    @cached_property
    def cumulative_chance(self) -> Floats:
        return np.asarray(self.aims.chance.cumsum())

    @cached_property
    def slopes_by_set(self) -> list[tuple[Ints, Floats, Ints]]:
        """For each set: its aims, their few distinct slopes, and each aim's place among those."""
        order = np.argsort(self.aims.bus_set, kind="stable")
        ends = np.bincount(self.aims.bus_set, minlength=len(self.size_mw)).cumsum()
        by_set = np.split(order, ends[:-1])
        return [(own, *np.unique(self.aims.slope[own], return_inverse=True)) for own in by_set]

    def sizes_for(self, stream: Ints) -> Floats:
        """``size_mw`` for other components. Those that it does not know are not tilted."""
        _, known, asked = np.intersect1d(self.stream, stream, return_indices=True)
        size_mw = np.zeros((len(self.size_mw), len(stream)))
        size_mw[:, asked] = self.size_mw[:, known]
        return size_mw


class _Family(NamedTuple):
    """The aims at one set with one share of its stores, and an estimate of each one's risk."""

    kind: int
    bus_set: int
    step: Ints
    level: Ints
    slope: Floats
    risk: Floats
    # The loss is looked for so many steps after the shortfall.
    delay: int = 0


def plain_mixture(simulator: Simulator, step_weight: Floats) -> Mixture:
    """Days at random, with no tilt."""
    stream = simulator.inputs.bulk.chains.stream
    return Mixture(_plain_aims(simulator, step_weight), stream, np.zeros((1, len(stream))))


def steered_mixture(
    simulator: Simulator, step_weight: Floats, bus: int | None = None, is_supplement: bool = False
) -> Mixture:
    """Aims at the losses of the system, or of one ``bus``, with each step as it weighs.

    A supplement to another system's mixture aims at the riskier steps only, and is made sooner.
    """
    negligible = _NEGLIGIBLE_IN_SUPPLEMENT if is_supplement else _NEGLIGIBLE
    margins = mean_margins(simulator)
    sets = bus_sets(margins, step_weight, bus)
    most_aims = _MAX_CANDIDATES // (len(sets) * len(_STORE_SHARES))
    sizes_mw: list[Floats] = []
    families: list[_Family] = []
    for members in sets:
        size_mw = margins.sizes_mw(members)
        for family in _aims_at_set(margins, members, size_mw, step_weight, negligible):
            families.append(_thin_evenly(family._replace(bus_set=len(sizes_mw)), most_aims))
        sizes_mw.append(size_mw)
    families += _with_delays(simulator, families)
    for size_mw, family in _aims_at_cut_off_load(simulator, step_weight):
        families.append(_thin_evenly(family._replace(bus_set=len(sizes_mw)), most_aims))
        sizes_mw.append(size_mw)
    if not families:
        return plain_mixture(simulator, step_weight)

    steered = _thin_by_chance(_aims_of(simulator, families))
    aims = _join([_plain_aims(simulator, step_weight), steered], [PLAIN_SHARE, 1 - PLAIN_SHARE])
    used, bus_set = np.unique(aims.bus_set, return_inverse=True)
    stream = simulator.inputs.bulk.chains.stream
    return Mixture(aims._replace(bus_set=bus_set), stream, np.array(sizes_mw)[used])


def mix(mixtures: Sequence[Mixture], shares: Sequence[float]) -> Mixture:
    """Shares of several mixtures. It suits every system that one of them suits."""
    stream = np.unique(np.concatenate([mixture.stream for mixture in mixtures]))
    size_mw = np.vstack([mixture.sizes_for(stream) for mixture in mixtures])
    parts = []
    sets_before = 0
    for mixture in mixtures:
        parts.append(mixture.aims._replace(bus_set=mixture.aims.bus_set + sets_before))
        sets_before += len(mixture.size_mw)
    return Mixture(_join(parts, shares), stream, size_mw)


def _plain_aims(simulator: Simulator, step_weight: Floats) -> Aims:
    first_step = simulator.timeline.days[0]
    day = np.flatnonzero(np.add.reduceat(step_weight, first_step))
    return Aims(
        day=day,
        step=first_step[day],
        level=np.full(len(day), ANY_LEVEL),
        bus_set=np.zeros(len(day), dtype=np.int64),
        slope=np.zeros(len(day)),
        family=np.zeros(len(day), dtype=np.int64),
        chance=np.full(len(day), 1 / len(day)),
    )


def _aims_at_set(
    margins: MeanMargins, members: Bools, size_mw: Floats, step_weight: Floats, negligible: float
) -> Iterator[_Family]:
    """A family for each share of the set's stores, unless no outage could leave it short."""
    simulator = margins.simulator
    chains = simulator.inputs.bulk.chains
    level_chances = simulator.inputs.network.system.weights
    supply_mw, load_mw = margins.of_set(members, size_mw)
    classes = []
    for steps, typical in _weather_classes(margins, members, step_weight):
        margin_mw = supply_mw[steps] - simulator.multipliers[:, None] * load_mw[steps]
        classes.append((steps, margin_mw, margin_mw.min(), tilt_table(chains, size_mw, typical)))

    store_mw = margins.store_mw[members].sum()
    store_shares = _STORE_SHARES if margins.store_mw.any() else (0.0,)
    for kind, store_share in enumerate(store_shares):
        help_mw = store_share * store_mw
        worst = max(table.aim_at(least_mw + help_mw)[1] for _, _, least_mw, table in classes)
        if worst == -np.inf:
            continue
        parts = []
        for steps, margin_mw, _, table in classes:
            # Few steps matter, so the others are left out by their margin before any is looked up.
            log_chance = table.cumulant - table.slope * table.mean_mw
            reach_mw = table.mean_mw[log_chance < worst - negligible].min(initial=table.most_mw)
            level, place = np.nonzero(margin_mw < reach_mw - table.mean_mw[0] - help_mw)
            steepness, log_chance = table.aim_at(margin_mw[level, place] + help_mw)
            risk = np.exp(log_chance) * level_chances[level] * step_weight[steps[place]]
            parts.append((steps[place], level, table.slope[steepness], risk))
        step, level, slope, risk = map(np.concatenate, zip(*parts, strict=True))
        if risk.any():
            yield _Family(kind=kind, bus_set=0, step=step, level=level, slope=slope, risk=risk)


def _weather_classes(
    margins: MeanMargins, members: Bools, step_weight: Floats
) -> Iterator[tuple[Ints, int]]:
    """The steps that count, in classes of like outage rates; each with a step that stands for it."""
    steps = np.flatnonzero(step_weight)
    if not len(margins.simulator.inputs.bulk.chains.outage_rate):
        yield steps, 0
        return
    outage_mw = margins.weather_outage_of(members)[steps]
    place = (outage_mw - outage_mw.min()) / (np.ptp(outage_mw) or 1.0)
    weather = np.minimum(place * _WEATHER_CLASSES, _WEATHER_CLASSES - 1).astype(np.int8)
    for number in range(_WEATHER_CLASSES):
        own = np.flatnonzero(weather == number)
        if len(own):
            # The worst step stands for all: in it, every outage is possible that is in the others.
            yield steps[own], int(steps[own[outage_mw[own].argmax()]])


def _with_delays(simulator: Simulator, families: list[_Family]) -> list[_Family]:
    """Put-off demand is lost some time after the shortfall that caused it, maybe on a later day."""
    stores = simulator.inputs.stores
    timeline = simulator.timeline
    delays_h = stores.max_delay_h[stores.kind == SHIFTABLE]
    # With no deadline, it lapses when the load ends, or when it has grown beyond its limit.
    delays = np.unique(np.ceil(np.where(np.isinf(delays_h), 24.0, delays_h) / timeline.step_h))
    day_of_step = _day_of_step(simulator)
    later = []
    for delay in delays.astype(int).tolist():
        for family in families:
            due = np.minimum(family.step + delay, timeline.steps - 1)
            risk = np.where(day_of_step[due] != day_of_step[family.step], family.risk, 0.0)
            if family.kind < 2 and risk.any():
                later.append(family._replace(kind=len(_STORE_SHARES), risk=risk, delay=delay))
    return later


def _aims_at_cut_off_load(
    simulator: Simulator, step_weight: Floats
) -> Iterator[tuple[Floats, _Family]]:
    """An event that cuts load off loses it in any step, so it is a set of its own."""
    network = simulator.inputs.network
    rate = network.elements.outage_rate
    step = np.flatnonzero(step_weight)
    for element in np.flatnonzero((np.diff(network.elements.loads.indptr) > 0) & (rate > 0)):
        size_mw = np.zeros(len(simulator.inputs.bulk.chains.stream))
        size_mw[len(network.unit_bus) + element] = 1.0
        family = _Family(
            kind=len(_STORE_SHARES) + 1,
            bus_set=0,
            step=step,
            level=np.full(len(step), ANY_LEVEL),
            # With this slope the event is under way four times in five.
            slope=np.full(len(step), np.log(4 / rate[element])),
            risk=rate[element] * step_weight[step],
        )
        yield size_mw, family


def _day_of_step(simulator: Simulator) -> Ints:
    first_step, last_step = simulator.timeline.days
    return np.repeat(np.arange(len(first_step)), last_step - first_step + 1)


def _thin_evenly(family: _Family, most: int) -> _Family:
    """At most about so many aims, each standing for those that are left out beside it."""
    if len(family.step) <= most:
        return family
    risk = _roulette(family.risk, family.risk.sum() / most)
    kept = np.flatnonzero(risk)
    return family._replace(
        step=family.step[kept], level=family.level[kept], slope=family.slope[kept], risk=risk[kept]
    )


def _aims_of(simulator: Simulator, families: list[_Family]) -> Aims:
    """Each kind gets an equal share of the draws, which its sets divide mostly by their risk.

    Chernoff's bound can be far too high, for some sets more than for others. So a part of the share
    goes by the fourth root of the risk, which leaves no set that matters without draws.
    """
    flatter = [_flatten(family.risk) for family in families]
    kind = np.array([family.kind for family in families])
    risk = np.array([family.risk.sum() for family in families])
    share = np.zeros(len(families))
    for part, weight in ((0.75, risk), (0.25, risk**0.25)):
        share += part * weight / np.bincount(kind, weight)[kind]
    share /= share.sum()
    count = [len(family.step) for family in families]
    step = np.concatenate([family.step for family in families])
    due = step + np.repeat([family.delay for family in families], count)
    timeline = simulator.timeline
    return Aims(
        day=_day_of_step(simulator)[np.minimum(due, timeline.steps - 1)],
        step=step,
        level=np.concatenate([family.level for family in families]),
        bus_set=np.repeat([family.bus_set for family in families], count),
        slope=np.concatenate([family.slope for family in families]),
        family=np.repeat(np.arange(1, len(families) + 1), count),
        chance=np.concatenate(flatter) * np.repeat(share, count),
    )


def _flatten(risk: Floats) -> Floats:
    """Shares that are flatter than the risk, so that a loss in a quiet step weighs less."""
    flat = risk**_FLAT_POWER
    return np.asarray((1 - _FLAT_SHARE) * risk / risk.sum() + _FLAT_SHARE * flat / flat.sum())


def _thin_by_chance(aims: Aims) -> Aims:
    """Fewer aims, with about the same chances.

    Each set keeps its best aim of each day. A loss that it has on a day without one would be
    found by accident alone, and so get a huge weight.
    """
    chance = _roulette(aims.chance, _LEAST_CHANCE)
    group = aims.day * (aims.bus_set.max() + 1) + aims.bus_set
    total = np.bincount(group, aims.chance)
    highest = np.zeros(len(total))
    np.maximum.at(highest, group, aims.chance)
    best = np.zeros(len(total), dtype=np.int64)
    is_highest = np.flatnonzero(aims.chance == highest[group])
    best[group[is_highest]] = is_highest
    has_aims = total > 0
    best = best[has_aims]
    chance[best] = np.maximum(chance[best], np.minimum(total[has_aims], _LEAST_CHANCE))
    kept = np.flatnonzero(chance)
    return aims.take(kept)._replace(chance=chance[kept] / chance.sum())


def _roulette(weight: Floats, least: float) -> Floats:
    """Each weight under the ``least`` becomes that or 0, at random, and keeps its mean."""
    # The mixture is no part of the sample, so it does not follow the user's seed.
    draws = np.random.default_rng(0).random(len(weight))
    return np.where(draws * least < weight, np.maximum(weight, least), 0.0)


def _join(parts: Sequence[Aims], shares: Sequence[float]) -> Aims:
    scaled = [
        part._replace(chance=part.chance * share) for part, share in zip(parts, shares, strict=True)
    ]
    aims = Aims._make(map(np.concatenate, zip(*scaled, strict=True)))
    return aims.take(np.argsort(aims.day * (aims.step.max() + 1) + aims.step, kind="stable"))
