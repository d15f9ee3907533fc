"""A dual simplex for programmes with many columns and few rows, which arrive one at a time.

Every variable has two finite bounds, so any basis is dual feasible once each other variable sits at
its cheaper bound: there is no first phase, and a new row starts from the last optimum. The second
cost decides only where the first is indifferent.
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Floats, Ints
from reliability.runtime.compiling import compiled

# A smaller entry is what rounding has left of a 0, and a pivot on it would ruin the tableau.
_LEAST_PIVOT = 1e-9
# The same for a cost. The second cost decides only where the first is exactly 0, or exactly equal.
_ZERO_COST = 1e-10
# A variable whose reduced cost is below this may move without the optimum's cost showing it.
_FREE_COST = 1e-7
# Ratios of costs are compared in so many steps to a unit.
_COST_STEPS = 1e10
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
    # The table has rows * (columns + rows) cells.
    rows = min(rows, int((np.sqrt(columns**2 + 4 * _MAX_CELLS) - columns) / 2))
    variables = columns + rows
    return Simplex(
        table=np.empty((0, 0)),
        basic=np.zeros(rows, dtype=np.int64),
        low=np.zeros(variables),
        high=np.zeros(variables),
        value=np.zeros(variables),
        cost=np.zeros(variables),
        second_cost=np.zeros(variables),
        ratio=np.zeros(variables),
        second_ratio=np.zeros(variables),
        heap=np.zeros(variables, dtype=np.int64),
    )


def with_table(lp: Simplex) -> Simplex:
    """Only the rows that come into use take memory, so long as the table is never copied."""
    return lp._replace(table=np.empty((len(lp.basic), len(lp.value))))


@compiled
def add_row(lp: Simplex, rows: int, columns: int, low: float, high: float) -> None:
    """Keep a sum within limits. The caller has put minus its coefficients in ``table[rows]``."""
    # The sum is a new variable, which is basic in the new row.
    own = columns + rows
    new = lp.table[rows]
    for j in range(columns, own):
        new[j] = 0.0
    new[own] = 1.0
    # The other basic variables are eliminated from it.
    for i in range(rows):
        lp.table[i, own] = 0.0
        _subtract(new, lp.table[i], new[lp.basic[i]], own)
    lp.basic[rows] = own
    lp.low[own] = low
    lp.high[own] = high
    lp.cost[own] = lp.second_cost[own] = lp.value[own] = 0.0


@compiled
def optimize(lp: Simplex, rows: int, columns: int, noise: float) -> bool:
    """Fill ``value`` with the optimum. False if the rows cannot be met, or it does not end."""
    size = columns + rows
    value = lp.value
    nonzero = lp.heap  # which is idle until the ratio test
    for _ in range(100 + 30 * rows):
        # With each variable at its cheaper bound, the solution is optimal if the rows are within theirs.
        for j in range(size):
            cost = lp.cost[j] if lp.cost[j] else lp.second_cost[j]
            # Selections in place of branches let this loop run on vectors.
            unless_high = lp.low[j] if cost > 0 else value[j]
            value[j] = lp.high[j] if cost < 0 else unless_high
        for i in range(rows):
            value[lp.basic[i]] = 0.0
        # Few variables are away from 0, and only they add to the rows. For speed they are listed without
        # a branch: each is written to the next place, which moves on only if it is kept.
        count = 0
        for j in range(size):
            nonzero[count] = j
            count += value[j] != 0

        # No basic variable has an entry in another's row. The one farthest outside its bounds leaves.
        worst = 0.0
        leaving = -1
        for i in range(rows):
            own = lp.basic[i]
            total = 0.0
            for j in nonzero[:count]:
                total -= lp.table[i, j] * value[j]
            value[own] = total
            beyond = total - min(max(total, lp.low[own]), lp.high[own])
            if abs(beyond) > max(noise, abs(worst)):
                worst = beyond
                leaving = i
        if leaving < 0:
            return True
        entering = _entering_variable(lp, leaving, size, worst, noise)
        if entering < 0:
            return False
        value[lp.basic[leaving]] -= worst
        _pivot(lp, rows, size, leaving, entering)
    return False


@compiled
def is_free(lp: Simplex, j: int) -> bool:
    """Whether a variable that is not basic can leave its bound at no first cost."""
    return bool(abs(lp.cost[j]) < _FREE_COST and lp.high[j] > lp.low[j])


@compiled
def follows_free_variable(lp: Simplex, row: int, size: int) -> bool:
    """Whether a row's basic variable can differ among the optima of the first cost.

    Those optima differ only in the free variables, so a row with no entry for any has one value.
    """
    for j in range(size):
        if j != lp.basic[row] and abs(lp.table[row, j]) > _LEAST_PIVOT and is_free(lp, j):
            return True
    return False


@compiled
def _entering_variable(lp: Simplex, leaving: int, size: int, beyond: float, noise: float) -> int:
    """The ratio test with bound flipping (Maros 2003).

    Columns that move the row back are taken from the cheapest on. Those too weak to finish the job
    will end at their other bound, and the one that finishes it enters.
    """
    row = lp.table[leaving]
    left = abs(beyond)
    count = 0
    # The cost and the second cost of the cheapest column so far that can finish the job alone.
    most = np.inf
    most_second = np.inf
    for j in range(size):
        away = 1.0 if lp.value[j] < lp.high[j] else -1.0
        effect = row[j] * away * np.sign(beyond)
        width = lp.high[j] - lp.low[j]
        # Rounded, so that noise cannot decide what the second cost should.
        ratio = np.rint(abs(lp.cost[j]) / effect * _COST_STEPS)
        second = away * lp.second_cost[j] / effect
        # A column that can finish the job alone rules out all that cost more. For speed, ``&`` and ``|``
        # stand for ``and`` and ``or``, which would each be a branch.
        cheaper = (ratio < most) | ((ratio == most) & (second < most_second))
        if cheaper & (effect > _LEAST_PIVOT) & (width > 0) & (j != lp.basic[leaving]):
            lp.ratio[j] = ratio
            lp.second_ratio[j] = second
            lp.heap[count] = j
            count += 1
            if effect * width >= left:
                most = ratio
                most_second = second
    # Few of the candidates are ever taken, so a heap is quicker than sorting them.
    for top in range(count // 2 - 1, -1, -1):
        _sift(lp, top, count)
    while count:
        j = lp.heap[0]
        count -= 1
        left -= abs(row[j]) * (lp.high[j] - lp.low[j])
        if left <= noise / 2:
            return int(j)
        lp.heap[0] = lp.heap[count]
        _sift(lp, 0, count)
    return -1


@compiled
def _sift(lp: Simplex, at: int, count: int) -> None:
    """Move an entry down the heap until neither of its children is cheaper."""
    heap = lp.heap
    first = lp.ratio
    second = lp.second_ratio
    while True:
        least = at
        for child in range(2 * at + 1, min(2 * at + 3, count)):
            a = heap[child]
            b = heap[least]
            if first[a] < first[b] or (first[a] == first[b] and second[a] < second[b]):
                least = child
        if least == at:
            return
        heap[at], heap[least] = heap[least], heap[at]
        at = least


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
    if factor:
        for j in range(size):
            target[j] -= factor * row[j]
