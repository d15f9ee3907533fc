"""Least curtailment under DC flow, with a programme only for the limits that bind.

Each island starts from a dispatch in proportion to capacity. Mostly that overloads nothing, and is
the answer. Otherwise a programme moves away from it: first to balance the islands, then, one limit
at a time, to clear the worst overload. A solution that overloads nothing is optimal, since it is
feasible and is the optimum of a relaxation (docs/methods.md, "Least curtailment").
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.network.bus_state import FLEXIBLE_COST, BusState, fill
from reliability.network.dual_simplex import (
    Simplex,
    add_row,
    follows_free_variable,
    is_free,
    optimize,
    simplex_for,
)
from reliability.network.factorization import solve_angles
from reliability.network.sparse_flow import (
    Circuit,
    Monitors,
    add_terms,
    circuit_of,
    set_flows,
    set_shift_factors,
    switch_branches,
)
from reliability.network.tolerances import TINY, TINY_MW
from reliability.network.topology import Network
from reliability.runtime.compiling import compiled

_GENERATION, _SHED, _FLEXIBLE, _BYPASS = range(4)
# A move of generation costs next to nothing, and irregularly: the optimum then stays near the
# start and is unique, so the simplex cannot go round in circles.
_MOVE_COST = 1e-9
# Where dozens of limits have prices near the noise, rounding can still lead it round in a circle. It is
# then started afresh with the irregular costs dealt out anew, up to so many times in all.
_MAX_ATTEMPTS = 6


class Moves(NamedTuple):
    """The columns: a move of some ``kind``, at a bus or a branch (``place``), up or down (``sign``)."""

    kind: Ints
    place: Ints
    sign: Floats
    irregular: Floats


class Redispatch(NamedTuple):
    """``row`` holds each row's monitored flow, or ``-1 - island`` for an island's balance.

    ``start_mw`` is each bus's starting generation, and ``start_flow_mw`` the flows that follow.
    ``island_mw`` has a row for each island's capacity and one for its demand. ``used`` has the rows and the
    columns of the last programme.
    """

    circuit: Circuit
    monitors: Monitors
    simplex: Simplex
    moves: Moves
    worth: Floats
    row: Ints
    start_mw: Floats
    start_flow_mw: Floats
    island_mw: Floats
    used: Ints
    noise_mw: float


def redispatch_for(network: Network) -> Redispatch:
    circuit, monitors = circuit_of(network)
    columns = 4 * network.size + 2 * len(circuit.bypassed)
    flows = len(monitors.limit)
    simplex = simplex_for(columns, network.size + flows)
    moves = Moves(
        kind=np.zeros(columns, dtype=np.int64),
        place=np.zeros(columns, dtype=np.int64),
        sign=np.zeros(columns),
        irregular=_MOVE_COST * (1.5 + np.sin(np.arange(columns + _MAX_ATTEMPTS) ** 2.0)),
    )
    return Redispatch(
        circuit=circuit,
        monitors=monitors,
        simplex=simplex,
        moves=moves,
        worth=network.worth.copy(),
        row=np.zeros(len(simplex.basic), dtype=np.int64),
        start_mw=np.zeros(network.size),
        start_flow_mw=np.zeros(flows),
        island_mw=np.zeros((2, network.size)),
        used=np.zeros(2, dtype=np.int64),
        noise_mw=network.noise_mw,
    )


@compiled
def connect(r: Redispatch, state: BusState) -> bool:
    """Take in the state's branches. False if the network cannot be factorized."""
    return switch_branches(r.circuit, state)


@compiled
def least_cost(r: Redispatch, state: BusState) -> float:
    """The least curtailment, flexible demand counted at its lower cost; NaN if none is verified.

    Sets ``price``, ``limit_price``, and ``shed_mw`` by priority.
    """
    for attempt in range(_MAX_ATTEMPTS):
        cost = _attempt_least_cost(r, state, attempt)
        if not np.isnan(cost):
            return cost
    return np.nan


@compiled
def _attempt_least_cost(r: Redispatch, state: BusState, attempt: int) -> float:
    rows = 0
    columns = 0
    cost = 0.0
    use = _start(r, state)
    fill(state.price, 0.0)
    fill(state.spare_mw, 0.0)
    if use > 1 or _worst_overload(r, state, 0) >= 0:
        columns = _list_moves(r, state, attempt)
        for bus, island in enumerate(state.island):
            if bus == island:  # An island is labelled with its first bus.
                _add_balance(r, state, island, rows, columns)
                rows += 1
        while True:
            if not optimize(r.simplex, rows, columns, r.noise_mw):
                return np.nan
            cost = _apply(r, state, columns)
            worst = _worst_overload(r, state, rows)
            if worst < 0:
                break
            if worst == len(r.monitors.limit) or rows == len(r.row):
                return np.nan  # The tableau has gone wrong, or is full.
            _add_limit(r, state, worst, rows, columns)
            rows += 1
    if cost <= state.tie_mw:
        return 0.0
    r.used[0] = rows
    r.used[1] = columns
    _set_prices(r, state, rows, columns)
    return cost


@compiled
def _start(r: Redispatch, state: BusState) -> float:
    """Dispatch in proportion to capacity. Returns the largest share of it that an island needs."""
    c = r.circuit
    capacity_mw = r.island_mw[0]
    demand_mw = r.island_mw[1]
    use = 0.0
    fill(capacity_mw, 0.0)
    fill(demand_mw, 0.0)
    fill(c.angle, 0.0)
    for bus, island in enumerate(state.island):
        capacity_mw[island] += state.capacity_mw[bus]
        demand_mw[island] += state.demand_mw[bus] + state.flexible_mw[bus]
    for bus, island in enumerate(state.island):
        share = demand_mw[island] / max(capacity_mw[island], TINY_MW)
        use = max(use, share)
        r.start_mw[bus] = state.capacity_mw[bus] * min(share, 1.0)
        # The angles start as the injections, which ``set_flows`` solves in place.
        c.angle[c.node[bus]] += r.start_mw[bus] - state.demand_mw[bus] - state.flexible_mw[bus]
    for branch, mw in enumerate(c.shift_mw):
        c.bypass_mw[branch] = mw if state.in_service[branch] else 0.0
    set_flows(c, r.monitors)
    for m, mw in enumerate(r.monitors.flow_mw):
        r.start_flow_mw[m] = mw
    return use


@compiled
def _range_mw(r: Redispatch, state: BusState, m: int) -> tuple[float, float]:
    limit = r.monitors.limit[m]
    if limit < 0:
        return 0.0, 0.0
    return -state.reverse_mw[limit], state.forward_mw[limit]


@compiled
def _worst_overload(r: Redispatch, state: BusState, rows: int) -> int:
    """The flow that is farthest beyond its limit, or -1.

    The flows come from the factors, not from the tableau. So they also verify the rows that the
    programme already has; if one of those is clearly broken, this is the number of flows.
    """
    worst = -1
    worst_mw = r.noise_mw
    for m, flow_mw in enumerate(r.monitors.flow_mw):
        low, high = _range_mw(r, state, m)
        beyond_mw = max(flow_mw - high, low - flow_mw)
        # These tests are written so that a flow of NaN counts as broken.
        if not beyond_mw <= worst_mw:
            is_row = False
            for i in range(rows):
                is_row |= r.row[i] == m
            if not is_row and beyond_mw > 0:
                worst = m
                worst_mw = beyond_mw
            elif not beyond_mw <= 10 * state.tie_mw:
                return len(r.monitors.limit)
    return worst


@compiled
def _list_moves(r: Redispatch, state: BusState, attempt: int) -> int:
    """Make a column of each move that has room, and return their number.

    The candidates are four for each bus: more generation, less, shedding, and leaving flexible demand
    unserved. Then come two for each bypass, one each way.
    """
    lp = r.simplex
    moves = r.moves
    at_buses = 4 * len(r.worth)
    count = 0
    for k in range(at_buses + 2 * len(r.circuit.bypassed)):
        place = k // 4
        sign = 1.0
        cost = 0.0
        worth = 0.0
        if k >= at_buses:
            kind = _BYPASS
            place = r.circuit.bypassed[(k - at_buses) // 2]
            sign = -1.0 if k % 2 else 1.0
            most_mw = _widest_mw(r) if state.in_service[place] else 0.0
        elif k % 4 == 0:
            kind = _GENERATION
            most_mw = state.capacity_mw[place] - r.start_mw[place]
        elif k % 4 == 1:
            kind = _GENERATION
            sign = -1.0
            most_mw = r.start_mw[place]
        elif k % 4 == 2:
            kind = _SHED
            cost = 1.0
            worth = r.worth[place]
            most_mw = state.demand_mw[place]
        else:
            kind = _FLEXIBLE
            cost = FLEXIBLE_COST
            most_mw = state.flexible_mw[place]
        if most_mw > 0:
            moves.kind[count] = kind
            moves.place[count] = place
            moves.sign[count] = sign
            lp.low[count] = 0.0
            lp.high[count] = most_mw
            lp.value[count] = 0.0
            lp.cost[count] = cost
            lp.second_cost[count] = worth + moves.irregular[k + attempt]
            count += 1
    return count


@compiled
def _widest_mw(r: Redispatch) -> float:
    """More than any flow can be. Reactances of both signs can make one exceed the demand."""
    total_mw = 1.0
    for mw in r.island_mw[1]:
        total_mw += mw
    return 100 * total_mw


@compiled
def _add_balance(r: Redispatch, state: BusState, island: int, rows: int, columns: int) -> None:
    """Add the row that has an island's moves make up just what its starting dispatch lacks."""
    new = r.simplex.table[rows]
    moves = r.moves
    for j in range(columns):
        inside = moves.kind[j] != _BYPASS and state.island[moves.place[j]] == island
        new[j] = -moves.sign[j] if inside else 0.0
    short_mw = max(r.island_mw[1, island] - r.island_mw[0, island], 0.0)
    r.row[rows] = -1 - int(island)
    add_row(r.simplex, rows, columns, short_mw, short_mw)


@compiled
def _add_limit(r: Redispatch, state: BusState, m: int, rows: int, columns: int) -> None:
    """Add the row that keeps a flow within its limits: each move changes it by its shift factor."""
    c = r.circuit
    monitors = r.monitors
    moves = r.moves
    new = r.simplex.table[rows]
    set_shift_factors(c, monitors, m)
    for j in range(columns):
        place = moves.place[j]
        if moves.kind[j] != _BYPASS:
            share = c.angle[c.node[place]]
        else:
            # A bypass takes a MW out at one end and puts it in at the other, and may itself be monitored.
            share = c.angle[c.to_node[place]] - c.angle[c.from_node[place]]
            for term in range(monitors.first[m], monitors.first[m + 1]):
                if monitors.branch[term] == place:
                    share += monitors.bypass_weight[term]
        new[j] = -moves.sign[j] * share
    # The simplex needs finite bounds, so a direction with no limit gets one that is never reached.
    low, high = _range_mw(r, state, m)
    unreached_mw = 10 * _widest_mw(r)
    low = max(low, min(high, 0.0) - unreached_mw)
    high = min(high, unreached_mw)
    start_mw = r.start_flow_mw[m]
    r.row[rows] = m
    add_row(r.simplex, rows, columns, low - start_mw, high - start_mw)


@compiled
def _apply(r: Redispatch, state: BusState, columns: int) -> float:
    """Set the flows and the load shed after the programme's moves, and return their cost."""
    c = r.circuit
    moves = r.moves
    cost = 0.0
    fill(c.angle, 0.0)
    fill(state.shed_mw, 0.0)
    for bus, node in enumerate(c.node):
        c.angle[node] += r.start_mw[bus] - state.demand_mw[bus] - state.flexible_mw[bus]
    for branch in c.bypassed:
        c.bypass_mw[branch] = 0.0
    for j in range(columns):
        kind = moves.kind[j]
        place = moves.place[j]
        mw = moves.sign[j] * r.simplex.value[j]
        if kind == _BYPASS:
            c.bypass_mw[place] += mw
        else:
            c.angle[c.node[place]] += mw
        if kind == _SHED:
            state.shed_mw[place] = mw
            cost += mw
        elif kind == _FLEXIBLE:
            cost += FLEXIBLE_COST * mw
    set_flows(c, r.monitors)
    return cost


@compiled
def _set_prices(r: Redispatch, state: BusState, rows: int, columns: int) -> None:
    """A MW more demand shifts each row by the bus's shift factor, at the row's dual price."""
    c = r.circuit
    of_island = r.island_mw[
        0
    ]  # The capacities are no longer needed, so the prices take their place.
    fill(c.angle, 0.0)
    fill(state.limit_price, 0.0)
    for i in range(rows):
        dual = r.simplex.cost[columns + i]
        m = r.row[i]
        if m < 0:
            of_island[-1 - m] = dual
        else:
            add_terms(c, r.monitors, m, dual)
            if r.monitors.limit[m] >= 0:
                state.limit_price[r.monitors.limit[m]] = -dual
    solve_angles(c.factors, c.angle)
    for bus, island in enumerate(state.island):
        state.price[bus] = of_island[island] + c.angle[c.node[bus]]


@compiled
def already_set(r: Redispatch, state: BusState) -> None:
    """The programme gives who sheds by priority, and the prices of the limits, by itself."""


@compiled
def mark_choices(r: Redispatch, state: BusState, has_choice: Bools) -> None:
    """After :func:`least_cost`: mark the buses whose shedding may differ among the least curtailments.

    Every other bus sheds its ``shed_mw`` in all of them. The programme lacks the limits that did not
    bind, so it may mark too many, but never too few.
    """
    rows = r.used[0]
    columns = r.used[1]
    for bus in range(len(has_choice)):
        has_choice[bus] = False
    for j in range(columns):
        if r.moves.kind[j] == _SHED:
            has_choice[r.moves.place[j]] = is_free(r.simplex, j)
    for row in range(rows):
        j = r.simplex.basic[row]
        if j < columns and r.moves.kind[j] == _SHED:
            has_choice[r.moves.place[j]] = follows_free_variable(r.simplex, row, columns + rows)


@compiled
def safe_multiple(r: Redispatch, state: BusState) -> float:
    """A multiple of the demand that dispatch in proportion to capacity is sure to serve.

    The demand must be small enough for each island to cover it, and no phase may be shifted.
    """
    use = max(_start(r, state), TINY)
    if use > 1:
        return 0.0
    for m, flow_mw in enumerate(r.monitors.flow_mw):
        low, high = _range_mw(r, state, m)
        if flow_mw:
            use = max(use, abs(flow_mw / (high if flow_mw > 0 else low)))
    return 1 / use
