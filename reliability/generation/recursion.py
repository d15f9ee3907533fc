"""Building outage distributions by adding one unit at a time (EPRI EL-1773, appendix A).

These are fast forms of :func:`definition.add_unit`. Probabilities come from sums of positive terms only, so
the far tail keeps all its digits.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from reliability.generation import kernels, lattice
from reliability.generation.outage_distribution import Distribution, nothing
from reliability.model.arrays import Floats, Ints, spans, tie_mw
from reliability.model.unit_states import NET_FLOW, SPLIT_FLOW, States, common_step_mw

MAX_STATES = 6_000_000
_MAX_LISTED = 2_000_000
_SMALL = 2**16
_MAX_WORK = 2e10
# Below this many grid points times units, numpy finishes sooner than numba loads.
_PLAIN_WORK = 2e7
_TINY = 2.0**-64


@dataclass(frozen=True, eq=False)
class Recursion:
    """Adds any of a pool of units to a distribution.

    ``spread_mw`` is each state's outage above its unit's ``least_mw``. With a ``step_mw`` the
    distribution lies on an even grid of at most ``width`` live points; without, it lists its states.
    """

    states: States
    weights: Floats
    least_mw: Floats
    spread_mw: Floats
    step_mw: float | None = None
    width: int = 0
    ticks: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    floor: float = lattice.FLOOR

    def build(self, units: Ints | None = None, onto: Distribution | None = None) -> Distribution:
        """The distribution of ``units``, by default all, together with those behind ``onto``."""
        onto = nothing(self.weights.shape[1]) if onto is None else onto
        chosen = slice(None) if units is None else units
        first, end = self.states.start[:-1][chosen], self.states.start[1:][chosen]
        if not len(first):
            return onto
        # Small units go first: they keep the table short for longest.
        order = self.spread_mw[end - 1].argsort(kind="stable")
        first, end = first[order], end[order]
        installed_mw = onto.installed_mw + float(np.add.reduce(self.states.capacity_mw[chosen]))
        least_mw = float(np.add.reduce(self.least_mw[chosen]))
        if self.step_mw is None:
            listed = onto.outage_mw + least_mw, onto.weights
            for own in map(slice, first, end):
                unit = self.spread_mw[own], self.weights[own].T
                listed = convolve_listed(listed, unit, tie_mw(installed_mw) / 100)
            return Distribution(installed_mw, listed[1], listed_mw=listed[0])
        weights, dropped = None, 0
        if self.width * len(self.spread_mw) <= _PLAIN_WORK and len(onto.weights) < SPLIT_FLOW:
            weights = _plain(onto.weights, first.tolist(), end.tolist(), self.ticks, self.weights)
        if weights is None:
            weights, dropped = self._compiled(onto.weights, first, end - first)
        first_mw = onto.first_mw + least_mw + dropped * self.step_mw
        return Distribution(installed_mw, weights, first_mw, self.step_mw, whole=onto.whole)

    def _compiled(self, onto: Floats, first: Ints, count: Ints) -> tuple[Floats, int]:
        own, (rows, live) = spans(first, count), onto.shape
        ticks = self.ticks[own]
        pad = int(ticks.max())
        buffers = np.empty((2, rows, live + min(int(ticks.sum()), self.width) + 3 * pad + 1))
        buffers[0, :, pad : pad + live] = onto
        start = np.r_[0, count.cumsum()]
        side, lo, hi, dropped = kernels.add_units(
            buffers, live, pad, start, ticks, self.weights[own], self.floor
        )
        return buffers[side, :, lo:hi].copy(), dropped

    def each(self, fleets: Ints, onto: Distribution) -> Iterator[Distribution]:
        """The distribution of each row of ``fleets``, whose entries are units, or -1 for none.

        What a run of rows has in common is added once for the whole run. That costs a few builds
        in all, and avoids removing units, which is unstable (equation A-4).
        """
        shared = (fleets == fleets[0]).all(axis=0)
        units = fleets[0, shared]
        onto = self.build(units[units >= 0].astype(np.int64), onto)
        if len(fleets) == 1:
            yield onto
        else:
            for half in np.array_split(fleets[:, ~shared], 2):
                yield from self.each(half, onto)

    def each_but_one(
        self, units: Ints, onto: Distribution, needed_mw: float = -np.inf
    ) -> Iterator[Distribution]:
        """The distribution of all ``units`` but the first, all but the second, and so on.

        A unit of -1 is none. Each one holds for reserves down to ``needed_mw`` less the capacity of
        the unit left out.
        """
        onto = onto.from_outage(needed_mw - self.states.capacity_mw[units[units >= 0]].sum())
        if len(units) == 1:
            yield onto
        elif len(units):
            halves = units[: len(units) // 2], units[len(units) // 2 :]
            for own, other in (halves, halves[::-1]):
                yield from self.each_but_one(own, self.build(other[other >= 0], onto), needed_mw)

    def growing(self, units: Ints, onto: Distribution) -> Iterator[Distribution]:
        """The distribution of the first unit, the first two, and so on. A unit of -1 is none."""
        for unit in units[:, None]:
            onto = self.build(unit[unit >= 0], onto)
            yield onto


def recursions(states: States, rows: int, step_mw: float | None = None) -> list[Recursion]:
    """One exact recursion or, where its table is too large, an optimistic and a pessimistic one.

    ``step_mw`` is the grid of the outages, if it is known.
    """
    start, probability = states.start, states.weights[:, 0]
    least_mw, spread_mw = np.zeros(len(states)), states.outage_mw
    if not probability.all():
        # States that cannot occur must neither widen the table nor refine its grid.
        least_mw = np.minimum.reduceat(np.where(probability > 0, spread_mw, np.inf), start[:-1])
        spread_mw = np.where(probability > 0, spread_mw - np.repeat(least_mw, states.count), 0)
        order = np.lexsort((spread_mw, np.repeat(np.arange(len(states)), states.count)))
        states = States(states.capacity_mw, start, states.outage_mw[order], states.weights[order])
        spread_mw, probability, step_mw = spread_mw[order], probability[order], None

    def recursion(step_mw: float | None = None, width: float = 0) -> list[Recursion]:
        ticks = lattice.ticks(spread_mw, step_mw, 0) if step_mw else start[:0]
        return [
            Recursion(states, states.carried(rows), least_mw, spread_mw, step_mw, int(width), ticks)
        ]

    span_mw = float(np.add.reduce(spread_mw[start[1:] - 1]))
    step_mw = step_mw or common_step_mw(spread_mw, states.capacity_mw.max(initial=0))
    if step_mw and span_mw / step_mw < _SMALL:
        return recursion(step_mw, span_mw / step_mw + 2)
    if span_mw == 0:
        return recursion()
    live_mw = lattice.live_span_mw(spread_mw, probability, start)
    width = live_mw / step_mw + 2 if step_mw else np.inf
    most = min(MAX_STATES, _MAX_WORK * 2 / len(spread_mw))
    listed = _most_listed(spread_mw, states.count)
    if listed <= min(_MAX_LISTED, width / 30 if width <= most else 4e8 / len(spread_mw)):
        return recursion()
    if width <= most:
        return recursion(step_mw, width)
    step_mw = lattice.round_step_mw(live_mw / min(most / 2, max(2**20, 4000 * len(states))))
    weights = states.carried(SPLIT_FLOW if rows == NET_FLOW else rows)
    bounding = []
    for direction in (-1, 1):
        rounded = lattice.ticks(spread_mw, step_mw, direction)
        width = (
            int(lattice.live_span_mw(rounded.astype(float), probability, start)) + 2
            if rounded.any()
            else 1
        )
        bounding.append(Recursion(states, weights, least_mw, spread_mw, step_mw, width, rounded))
    return bounding


def _most_listed(spread_mw: Floats, count: Ints) -> float:
    """A bound on the number of distinct sums: n equal two-state units give n + 1."""
    pairs = np.repeat(count == 2, count)
    copies = np.unique(spread_mw[pairs & (spread_mw > 0)], return_counts=True)[1]
    return float(np.exp(min(np.log(copies + 1).sum() + np.log(count[count > 2]).sum(), 100)))


def _plain(
    onto: Floats, first: list[int], end: list[int], ticks: Ints, weights: Floats
) -> Floats | None:
    """The recursion in numpy, unless the best states are too unlikely to factor out.

    The flow is carried as a tiny imaginary part, so a complex product does A-1 and A-11 at once; its
    error, flow times flow, is far below the last digit.
    """
    rows, live = onto.shape
    factor = (
        ((weights * (1, _TINY)).view(complex) if rows == NET_FLOW else weights).ravel().tolist()
    )
    shift, all_best = ticks.tolist(), math.prod([factor[a] for a in first])
    if all_best.real < 1e-30:
        return None
    table = np.zeros(live + sum([shift[b - 1] for b in end]), type(all_best))
    table[:live] = (onto[0] + 1j * _TINY * onto[1] if rows == NET_FLOW else onto[0]) * all_best
    for a, b in zip(first, end, strict=True):
        old = table[:live] if b - a == 2 else table[:live].copy()
        for state in range(a + 1, b):
            moved = table[shift[state] : shift[state] + live]
            moved += old * (factor[state] / factor[a])
        live += shift[b - 1]
    if rows != NET_FLOW:
        return table[None]
    both = table.view(float).reshape(-1, 2).T
    both[1] *= 1 / _TINY
    return both


def product(one: Floats, other: Floats) -> Floats:
    """The weights of every pair of states of two independent parts; rows first, then states."""
    pairs = one[:, :, None] * other[0, None]
    pairs[1:] += one[0, :, None] * other[1:, None]
    return pairs.reshape(len(one), -1, *one.shape[2:])


def convolve_listed(
    one: tuple[Floats, Floats], other: tuple[Floats, Floats], noise_mw: float
) -> tuple[Floats, Floats]:
    """The outages and weights of two independent parts together."""
    outage_mw = (other[0][:, None] + one[0]).ravel()
    weights = product(other[1], one[1])
    live = np.flatnonzero(weights[0] >= lattice.FLOOR)
    order = live[np.argsort(outage_mw[live], kind="stable")]
    outage_mw = outage_mw[order]
    distinct = np.flatnonzero(np.diff(outage_mw, prepend=-np.inf) > noise_mw)
    return outage_mw[distinct], np.add.reduceat(weights[:, order], distinct, axis=1)
