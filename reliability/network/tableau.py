"""Least curtailment at every level of a load that only scales: a parametric dual simplex.

A call into HiGHS costs a hundred times what such a state takes here, where the next state is mostly
a pivot or two from the last. :class:`Programme` solves the same problem, and checks this one in the
tests (docs/methods.md, "Least curtailment").

The columns are the generation at each supply bus, the load served at each load bus and, where
flows can be steered, the flows. Each row is a sum of columns that has limits. Every variable has
two finite bounds, so any basis is dual feasible once each other variable sits at its better one.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from reliability.model.arrays import Bools, Floats, Ints
from reliability.network.flows import dense_shift_factors, feasible_reactances
from reliability.network.topology import Network
from reliability.runtime.compiling import compiled

# The rows of ``bounds``: a variable lies from LOW to HIGH + SLOPE * level.
LOW, HIGH, SLOPE = range(3)
# The rows of ``value``: a variable is CONSTANT + PER_LEVEL * level.
CONSTANT, PER_LEVEL = range(2)
# The last two rows of a tableau are its objectives: the load served, and then its worth.
_SERVED = -2
_WORTH = -1
# An entry of the tableau that is smaller than this is what rounding has left of a 0.
_ZERO = 1e-9
# A smaller pivot than this magnifies the rounding errors so much that the tableau is spent.
_SAFE_PIVOT = 1e-4
# Far below any difference in worth between two buses, and above the rounding errors.
_TIE_BREAKING_COST = 1e-8
# A rating of 0 counts as this, so that its loading is huge but finite.
_LEAST_RATING_MW = 1e-30
# A length that suits the processor's vectors is faster, even with its idle rows.
_VECTOR = 16
# Rounding errors build up, so the tableau starts afresh after this many pivots and solves.
_WEAR_LIMIT = 1000
# Of the solves that need no pivot, the first after a fresh start and then one in so many is checked.
_CHECK_EVERY = 16


class Tableaus(NamedTuple):
    """The starting tableau of each of some topologies.

    ``start`` is by topology, column and row; its last two rows are the objectives. ``limit_mw`` is
    by topology, lower and upper bound, and variable, the columns first. ``loading`` holds the shift
    factors of a feasible flow over the ratings, by topology, bus and limit; it is NaN if none is known.
    ``limit_island`` is the island of each limit. ``limit_of`` is the network's limit that each variable
    stands for, or -1.
    """

    start: Floats
    limit_mw: Floats
    island: Ints
    loading: Floats
    limit_island: Ints
    limit_of: Ints


class Basis(NamedTuple):
    """The tableau as the pivots so far have left it, and its solution.

    ``variable`` tells which variable stands in each column, and then in each row. The first two rows of
    ``sums`` are the tableau's rows as ``value`` has the variables, and the third is working space.
    ``wear`` counts the pivots and solves since the tableau was fresh.
    """

    table: Floats
    variable: Ints
    bounds: Floats
    value: Floats
    sums: Floats
    wear: Ints


def supply_buses(network: Network) -> Ints:
    return np.flatnonzero(network.most_mw)


def suits_tableau(network: Network) -> bool:
    """Whether a state is the same programme in every step, but for its loads and capacities."""
    plain = not (network.limits.vary or network.shift_mw.any() or network.controllable.any())
    return plain and network.sheds_in_order


def tableaus(network: Network, in_service: Bools) -> Tableaus:
    """The tableaus for a row of branches in service each."""
    limits = network.limits
    island = network.islands(in_service)
    limited = np.flatnonzero(np.isfinite(limits.lowest_mw))
    members = limits.members[limited]
    factors = dense_shift_factors(network, in_service, island, feasible_reactances(network))
    flows_follow_injections = network.reactance_pu is not None and not np.isnan(factors).any()
    # From here on, the factors are by topology, bus and finite limit. Without interfaces each limit is
    # one branch, so the product would only pick columns.
    interfaces = network.system.interfaces
    factors = factors @ members.T.toarray() if interfaces else factors.take(limited, axis=2)

    # The columns: generation puts power in, and load takes it out.
    sources = supply_buses(network)
    loads = network.load_buses
    buses = np.r_[sources, loads]
    sign = np.repeat([1.0, -1.0], [len(sources), len(loads)])
    range_mw = _finite_range_mw(network)
    if len(limited) and suits_tableau(network) and not flows_follow_injections:
        rows, limit_mw = _with_flows(network, in_service, buses, sign, range_mw)
        branches = len(network.from_bus)
        limit_of = np.full(limit_mw.shape[2], -1)
        limit_of[len(buses) : len(buses) + branches] = np.arange(branches)
        # The interfaces are the last rows.
        interface_limits = np.arange(branches, len(limits.labels))
        limit_of[len(limit_of) - len(interface_limits) :] = interface_limits
    else:
        # A row for each limit, by its shift factors, and one for each island's balance, which must be 0.
        balance = island[:, buses, None] == np.arange(island.max() + 1)
        rows = np.concatenate([factors.take(buses, axis=1), balance], axis=2)
        rows *= sign[:, None]
        padded_mw = np.pad(range_mw[:, limited], ((0, 0), (len(buses), balance.shape[2])))
        limit_mw = np.tile(padded_mw, (len(in_service), 1, 1))
        limit_of = np.pad(limited, (len(buses), balance.shape[2]), constant_values=-1)

    # The search needs flows that scale with the load, and each limit within one island.
    loading = factors * (1 / np.maximum(limits.lowest_mw[limited], _LEAST_RATING_MW))
    member_island = island[:, network.from_bus[members.indices]]
    limit_island = np.ascontiguousarray(member_island[:, members.indptr[:-1]])
    is_split = (member_island != limit_island.repeat(np.diff(members.indptr), axis=1)).any(axis=1)
    loading[is_split | network.shift_mw.any()] = np.nan

    topologies, columns, count = rows.shape
    start = np.zeros((topologies, columns, math.ceil((count + 2) / _VECTOR) * _VECTOR))
    start[..., :count] = rows
    # Small irregular prices make the optimum unique, so that the simplex cannot go round in circles.
    start[..., _WORTH] = -_TIE_BREAKING_COST * (1.5 + np.sin(np.arange(columns) ** 2.0))
    load_columns = slice(len(sources), len(buses))
    start[:, load_columns, _SERVED] = 1
    start[:, load_columns, _WORTH] += network.worth[loads]
    return Tableaus(
        start=start,
        # One layout of each array, so that the kernels are compiled once.
        limit_mw=np.ascontiguousarray(limit_mw),
        island=island,
        loading=loading,
        limit_island=limit_island,
        limit_of=limit_of,
    )


def _finite_range_mw(network: Network) -> Floats:
    """The lowest and highest flow of each limit, with a flow that is never reached in place of none."""
    limits = network.limits
    range_mw = np.array([-limits.reverse_mw.highest(), limits.forward_mw.highest()])
    # Steered flows need not exceed the whole load; reactances of both signs can multiply it.
    most_mw = network.peak_mw.sum() * network.system.multipliers.max() + network.most_mw.sum()
    if network.reactance_pu is not None or network.system.interfaces:
        most_mw *= 100
    return np.asarray(range_mw.clip(-most_mw, most_mw))


def _with_flows(
    network: Network, in_service: Bools, buses: Ints, sign: Floats, range_mw: Floats
) -> tuple[Floats, Floats]:
    """Rows that balance each bus, for DC flow close each loop, and sum each interface."""
    size = network.size
    branches = len(network.from_bus)
    incidence = network.incidence.toarray()
    first_flow = len(buses)
    columns = first_flow + branches

    rows = np.zeros((len(in_service), columns, size))
    rows[:, np.arange(first_flow), buses] = sign
    rows[:, first_flow:] = -incidence
    if (x := network.reactance_pu) is not None:
        # Round each loop, the reactances times the flows sum to 0.
        loops = [null_space(incidence[live].T) for live in in_service]
        drops = np.zeros((len(in_service), columns, max(own.shape[1] for own in loops)))
        for table, live, own in zip(drops, in_service, loops, strict=True):
            scaled_x = x[live, None] / (np.abs(x).max() or 1)
            table[first_flow + np.flatnonzero(live), : own.shape[1]] = own * scaled_x
        rows = np.concatenate([rows, drops], axis=2)
    first_interface = columns + rows.shape[2]
    sums = np.pad(network.limits.members[branches:].T.toarray(), ((first_flow, 0), (0, 0)))
    rows = np.concatenate([rows, np.tile(sums, (len(rows), 1, 1))], axis=2)

    # A branch that is out carries nothing, and the balances and loops are held at 0.
    limit_mw = np.zeros((len(rows), 2, columns + rows.shape[2]))
    limit_mw[..., first_flow:columns] = range_mw[:, :branches] * in_service[:, None]
    limit_mw[..., first_interface:] = range_mw[:, branches:]
    return rows, limit_mw


def supply_columns(network: Network) -> Ints:
    """Each bus's column of generation, or -1."""
    return np.where(network.most_mw > 0, np.cumsum(network.most_mw > 0) - 1, -1)


def basis_for(some: Tableaus) -> Basis:
    """Room for the basis of any of these tableaus."""
    columns, rows = some.start.shape[1:]
    variables = some.limit_mw.shape[2]
    return Basis(
        table=np.empty((columns, rows)),
        variable=np.empty(variables, dtype=np.int64),
        bounds=np.zeros((3, variables)),
        value=np.zeros((2, variables)),
        sums=np.zeros((3, rows)),
        wear=np.zeros(1, dtype=np.int64),
    )


@compiled
def enter(basis: Basis, limit_mw: Floats) -> None:
    """Turn to another topology. The caller then sets the upper bounds of supply and load."""
    for i in range(limit_mw.shape[1]):
        basis.bounds[LOW, i] = limit_mw[LOW, i]
        basis.bounds[HIGH, i] = limit_mw[HIGH, i]
    basis.wear[0] = _WEAR_LIMIT  # The next solve then starts from that topology's own tableau.


@compiled
def optimize(basis: Basis, start: Floats, level: float, noise_mw: float) -> bool:
    """Fill ``basis.value`` with the optimum at a load level. False if none could be verified."""
    table = basis.table
    variable = basis.variable
    bounds = basis.bounds
    value = basis.value
    sums = basis.sums
    wear = basis.wear
    columns = len(table)
    rows = len(variable) - columns
    # The first attempt goes on from the last basis, and the second starts afresh. Its path may lead
    # through a nearly singular basis, whose errors stay. So the third goes straight to where it ended.
    for attempt in range(3):
        if attempt == 2:
            _rebuild(basis, start)
        elif attempt == 1 or wear[0] >= _WEAR_LIMIT:
            _restart(basis, start)
        wear[0] += 1
        for pivots in range(50 * (columns + rows) + 1):
            # With each column at its better bound, the solution is optimal if the rows are within theirs.
            for j in range(columns):
                own = variable[j]
                if _gains(table[j, _SERVED], table[j, _WORTH]):
                    fixed = bounds[HIGH, own]
                    slope = bounds[SLOPE, own]
                else:
                    fixed = bounds[LOW, own]
                    slope = 0.0
                _add(sums[CONSTANT], table[j], fixed - value[CONSTANT, own])
                _add(sums[PER_LEVEL], table[j], slope - value[PER_LEVEL, own])
                value[CONSTANT, own] = fixed
                value[PER_LEVEL, own] = slope

            # Find the row that is farthest outside its bounds, and the way that it must move.
            worst_mw = noise_mw
            row = -1
            way = 0.0
            for i in range(rows):
                # Unsigned, an index is not checked for wrapping.
                basic = np.uint64(variable[columns + i])
                value[CONSTANT, basic] = sums[CONSTANT, i]
                value[PER_LEVEL, basic] = sums[PER_LEVEL, i]
                mw = sums[CONSTANT, i] + sums[PER_LEVEL, i] * level
                over_mw = mw - bounds[HIGH, basic] - bounds[SLOPE, basic] * level
                under_mw = bounds[LOW, basic] - mw
                if over_mw > worst_mw or under_mw > worst_mw:
                    worst_mw = max(over_mw, under_mw)
                    row = i
                    way = -1.0 if over_mw > under_mw else 1.0
            if row < 0:
                # Only pivots can spoil the tableau, so one that has been checked mostly needs no more.
                is_trusted = pivots == 0 and wear[0] % _CHECK_EVERY != 1
                if is_trusted or _holds(value, start, sums[2], level, noise_mw):
                    return True
                break

            # That row's variable changes places with the column that brings it back at least cost.
            column = _entering_variable(table, variable, bounds, row, way, level)
            if column < 0:
                break
            wear[0] += 1 if abs(table[column, row]) > _SAFE_PIVOT else _WEAR_LIMIT
            entering = variable[column]
            _pivot(table, variable, column, row)
            sums[CONSTANT, row] = value[CONSTANT, entering]
            sums[PER_LEVEL, row] = value[PER_LEVEL, entering]
    return False


@compiled
def _restart(basis: Basis, start: Floats) -> None:
    """Go back to the starting tableau, with every variable at 0."""
    _copy_start(basis, start)
    _clear_solution(basis)


@compiled
def _copy_start(basis: Basis, start: Floats) -> None:
    for j in range(len(start)):
        for i in range(start.shape[1]):
            basis.table[j, i] = start[j, i]
    for i in range(len(basis.variable)):
        basis.variable[i] = i


@compiled
def _clear_solution(basis: Basis) -> None:
    basis.value[:] = 0.0
    basis.sums[:] = 0.0
    basis.wear[0] = 0


@compiled
def _rebuild(basis: Basis, start: Floats) -> None:
    """Make the tableau of the present basis anew, by Gaussian elimination with complete pivoting."""
    table = basis.table
    variable = basis.variable
    columns = len(table)
    # The values are dropped at the end, so until then they can mark the variables of the columns.
    belongs_in_column = basis.value[CONSTANT]
    for place in range(len(variable)):
        belongs_in_column[variable[place]] = place < columns
    _copy_start(basis, start)
    while True:
        largest = _ZERO
        column = -1
        row = -1
        for j in range(columns):
            for i in range(len(variable) - columns):
                if belongs_in_column[variable[j]] or not belongs_in_column[variable[columns + i]]:
                    continue
                if abs(table[j, i]) > largest:
                    largest = abs(table[j, i])
                    column = j
                    row = i
        if column < 0:
            break
        _pivot(table, variable, column, row)
    _clear_solution(basis)


@compiled
def set_limit_prices(some: Tableaus, basis: Basis, in_service: Bools, limit_price: Floats) -> None:
    """After :func:`optimize`: the MW served for a MW more of each limit, negative for the reverse one.

    A variable that is a column stands at a bound, and its entry in the objective is that bound's price.
    """
    for limit in range(len(limit_price)):
        limit_price[limit] = 0.0
    for j in range(len(basis.table)):
        limit = some.limit_of[basis.variable[j]]
        # A branch that is out is held at 0, but not by its rating.
        if limit >= len(in_service) or (limit >= 0 and in_service[limit]):
            limit_price[limit] = basis.table[j, _SERVED]


@compiled
def _gains(served: float, worth: float) -> bool:
    """Whether raising a column serves more load, or as much load of more worth."""
    return served > 0 or (served == 0 and worth > 0)


@compiled
def _add(total: Floats, column: Floats, factor: float) -> None:
    if factor != 0:
        for i in range(len(total)):
            total[i] += factor * column[i]


@compiled
def _holds(value: Floats, start: Floats, rows: Floats, level: float, noise_mw: float) -> bool:
    """Whether the solution fits the rows as they were given, free of the errors of pivoting."""
    columns = len(start)
    for i in range(len(rows)):
        rows[i] = 0.0
    for j in range(columns):
        _add(rows, start[j], value[CONSTANT, j] + value[PER_LEVEL, j] * level)
    fixed = value[CONSTANT, columns:]
    slope = value[PER_LEVEL, columns:]
    # The misfits are counted without a branch, so that the loop runs on vectors. NaN is one.
    misfits = 0
    for i in range(len(fixed)):
        misfits += not abs(rows[i] - fixed[i] - slope[i] * level) <= 10 * noise_mw
    return misfits == 0


@compiled
def _entering_variable(
    table: Floats, variable: Ints, bounds: Floats, row: int, way: float, level: float
) -> int:
    """The column that moves a row ``way`` at least cost in load served, and then in worth.

    This is the ratio test: after a pivot on the cheapest column, no other column's better bound changes.
    """
    least_served = np.inf
    least_worth = np.inf
    best = -1
    for objective in (_SERVED, _WORTH):
        for j in range(len(table)):
            own = variable[j]
            served = table[j, _SERVED]
            worth = table[j, _WORTH]
            # A column can only move away from its better bound, and only if its two bounds differ.
            away = -1.0 if _gains(served, worth) else 1.0
            effect = table[j, row] * way * away
            if effect > _ZERO and bounds[HIGH, own] + bounds[SLOPE, own] * level > bounds[LOW, own]:
                if objective == _SERVED:
                    least_served = min(least_served, abs(served) / effect)
                    continue
                is_cheapest = abs(served) - least_served * effect <= _ZERO / 10
                if is_cheapest and -away * worth < least_worth * effect:
                    least_worth = -away * worth / effect
                    best = j
    return best


@compiled
def _pivot(table: Floats, variable: Ints, column: int, row: int) -> None:
    """Solve a row for a column's variable, and substitute that in all the other rows."""
    place = len(table) + row
    variable[column], variable[place] = variable[place], variable[column]
    chosen = table[column]
    inverse = 1 / table[column, row]
    for i in range(len(chosen)):
        chosen[i] *= inverse
    chosen[row] = inverse
    for j in range(len(table)):
        if j != column:
            factor = table[j, row]
            table[j, row] = 0.0
            _add(table[j], chosen, -factor)
            # Worth decides only where this is exactly 0.
            if abs(table[j, _SERVED]) < _ZERO:
                table[j, _SERVED] = 0.0


@compiled
def lowest_level(basis: Basis, noise_mw: float) -> float:
    """The lowest load level at which the present basis is still optimal.

    The costs do not depend on the level, so it is optimal until some row meets one of its bounds.
    """
    lowest = 0.0
    for i in range(len(basis.table), len(basis.variable)):
        own = basis.variable[i]
        fixed = basis.value[CONSTANT, own]
        slope = basis.value[PER_LEVEL, own]
        if slope > 0:
            # As the level falls, the row falls to its lower bound.
            lowest = max(lowest, (basis.bounds[LOW, own] - noise_mw - fixed) / slope)
        if basis.bounds[SLOPE, own] > slope:
            # Its upper bound falls faster than it does, and catches up with it.
            gap = fixed - basis.bounds[HIGH, own] - noise_mw
            lowest = max(lowest, gap / (basis.bounds[SLOPE, own] - slope))
    return lowest
