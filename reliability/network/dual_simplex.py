"""A dual simplex for programmes with many columns and few rows, which arrive one at a time.

Every variable has two finite bounds, so any basis is dual feasible once each other variable sits at
its cheaper bound: there is no first phase, and a new row starts from the last optimum. The second
cost decides only where the first is indifferent.
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Floats, Ints
from reliability.runtime.compiling import compiled

_LEAST_PIVOT = 1e-9
_ZERO_COST = 1e-10
_MAX_CELLS = 40_000_000


class Simplex(NamedTuple):
    """The tableau of ``rows`` rows over ``columns`` variables, each row's own value after them.

    Row ``i`` reads ``table[i] @ value = 0``, with a 1 at its variable ``basic[i]``. The costs are
    reduced costs. The last three fields are working space.
    """

    table: Floats
    basic: Ints
    low: Floats
    high: Floats
    value: Floats
    cost: Floats
    second_cost: Floats
    ratio: Floats
    second_ratio: Floats
    heap: Ints


def simplex_for(columns: int, rows: int) -> Simplex:
    """Room for a programme, but for its table, which :func:`with_table` adds."""
    rows = min(rows, int((np.sqrt(columns**2 + 4 * _MAX_CELLS) - columns) / 2))
    low, high, value, cost, second_cost, ratio, second_ratio = np.zeros((7, columns + rows))
    return Simplex(
        np.empty((0, 0)),
        np.zeros(rows, dtype=np.int64),
        low,
        high,
        value,
        cost,
        second_cost,
        ratio,
        second_ratio,
        np.zeros(columns + rows, dtype=np.int64),
    )


def with_table(lp: Simplex) -> Simplex:
    """Only the rows that come into use take memory, so long as the table is never copied."""
    return lp._replace(table=np.empty((len(lp.basic), len(lp.value))))


@compiled
def add_row(lp: Simplex, rows: int, columns: int, low: float, high: float) -> None:
    """Keep a sum within limits. The caller has put minus its coefficients in ``table[rows]``."""
    own, new = columns + rows, lp.table[rows]
    for j in range(columns, own + 1):
        new[j] = j == own
    for i in range(rows):
        lp.table[i, own] = 0.0
        _subtract(new, lp.table[i], new[lp.basic[i]], own)
    lp.basic[rows], lp.low[own], lp.high[own] = own, low, high
    lp.cost[own] = lp.second_cost[own] = lp.value[own] = 0.0


@compiled
def optimize(lp: Simplex, rows: int, columns: int, noise: float) -> bool:
    """Fill ``value`` with the optimum. False if the rows cannot be met, or it does not end."""
    size, value, nonzero = columns + rows, lp.value, lp.heap
    for _ in range(100 + 30 * rows):
        for j in range(size):
            sign = lp.cost[j] if lp.cost[j] else lp.second_cost[j]
            value[j] = lp.high[j] if sign < 0 else lp.low[j] if sign > 0 else value[j]
        for i in range(rows):
            value[lp.basic[i]] = 0.0
        # Few variables are away from 0, and only they add to the rows. No basic variable has an
        # entry in another's row.
        worst, leaving, count = 0.0, -1, 0
        for j in range(size):
            nonzero[count] = j
            count += value[j] != 0
        for i in range(rows):
            own, total = lp.basic[i], 0.0
            for j in nonzero[:count]:
                total -= lp.table[i, j] * value[j]
            value[own] = total
            beyond = total - min(max(total, lp.low[own]), lp.high[own])
            if abs(beyond) > max(noise, abs(worst)):
                worst, leaving = beyond, i
        if leaving < 0:
            return True
        entering = _entering(lp, leaving, size, worst, noise)
        if entering < 0:
            return False
        value[lp.basic[leaving]] -= worst
        _pivot(lp, rows, size, leaving, entering)
    return False


@compiled
def _entering(lp: Simplex, leaving: int, size: int, beyond: float, noise: float) -> int:
    """The ratio test with bound flipping (Maros 2003).

    Columns that move the row back are taken from the cheapest on. Those too weak to finish the job
    will end at their other bound, and the one that finishes it enters.
    """
    row, count, left = lp.table[leaving], 0, abs(beyond)
    most = most_second = np.inf
    for j in range(size):
        away = 1.0 if lp.value[j] < lp.high[j] else -1.0
        effect, width = row[j] * away * np.sign(beyond), lp.high[j] - lp.low[j]
        # Rounded, so that noise cannot decide what the second cost should.
        ratio, second = np.rint(abs(lp.cost[j]) / effect * 1e10), away * lp.second_cost[j] / effect
        # A column that can finish the job alone rules out all that cost more.
        cheaper = (ratio < most) | ((ratio == most) & (second < most_second))
        if cheaper & (effect > _LEAST_PIVOT) & (width > 0) & (j != lp.basic[leaving]):
            lp.ratio[j], lp.second_ratio[j] = ratio, second
            lp.heap[count], count = j, count + 1
            if effect * width >= left:
                most, most_second = ratio, second
    for top in range(count // 2 - 1, -1, -1):
        _sift(lp, top, count)
    while count:
        j, count = lp.heap[0], count - 1
        left -= abs(row[j]) * (lp.high[j] - lp.low[j])
        if left <= noise / 2:
            return int(j)
        lp.heap[0] = lp.heap[count]
        _sift(lp, 0, count)
    return -1


@compiled
def _sift(lp: Simplex, at: int, count: int) -> None:
    heap, first, second = lp.heap, lp.ratio, lp.second_ratio
    while True:
        least = at
        for child in range(2 * at + 1, min(2 * at + 3, count)):
            a, b = heap[child], heap[least]
            if first[a] < first[b] or (first[a] == first[b] and second[a] < second[b]):
                least = child
        if least == at:
            return
        heap[at], heap[least], at = heap[least], heap[at], least


@compiled
def _pivot(lp: Simplex, rows: int, size: int, leaving: int, entering: int) -> None:
    row = lp.table[leaving]
    divisor = row[entering]
    for j in range(size):
        row[j] /= divisor
    for i in range(rows):
        if i != leaving:
            _subtract(lp.table[i], row, lp.table[i, entering], size)
    _subtract(lp.cost, row, lp.cost[entering], size)
    _subtract(lp.second_cost, row, lp.second_cost[entering], size)
    for j in range(size):
        lp.cost[j] = lp.cost[j] if abs(lp.cost[j]) > _ZERO_COST else 0.0
    lp.basic[leaving] = entering


@compiled
def _subtract(target: Floats, row: Floats, factor: float, size: int) -> None:
    for j in range(size if factor else 0):
        target[j] -= factor * row[j]
