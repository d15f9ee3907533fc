"""DC flows on the sparse factors, for any branches in service.

A branch that the factors cannot hold as it is gets a nominal susceptance and a bypass: MW that go
from end to end outside the matrix. A steered branch may use its bypass freely. One with a zero or
negative reactance must use it so that its flow fits its angles, which is one more limit, of width 0.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from reliability.model.arrays import Floats, Ints, unsigned
from reliability.network.bus_state import BusState, fill, label_islands
from reliability.network.factorization import (
    Factors,
    elimination_order,
    factors_for,
    refactorize,
    solve_angles,
)
from reliability.network.flows import feasible_reactances
from reliability.network.topology import Network
from reliability.runtime.compiling import compiled

# More negative reactances than this go into the factors, where they could make a pivot vanish.
_MAX_NEGATIVE_BYPASSES = 12


class Circuit(NamedTuple):
    """Buses that a perfect conductor joins share a ``node``.

    ``nominal`` is each branch's susceptance, and ``susceptance`` that or 0 if it is out. ``shift_mw`` is
    the flow that its phase shift alone drives. The last three fields are working space: ``angle`` is
    by node, ``bypass_mw`` by branch, and ``ground`` by island.
    """

    from_bus: Ints
    to_bus: Ints
    node: Ints
    from_node: Ints
    to_node: Ints
    nominal: Floats
    susceptance: Floats
    shift_mw: Floats
    bypassed: Ints
    factors: Factors
    angle: Floats
    bypass_mw: Floats
    ground: Ints


class Monitors(NamedTuple):
    """The flows that have a limit. Each is a sum of the terms from ``first`` on.

    A term weighs a ``branch``'s flow through the matrix and through its bypass. ``limit`` is the
    flow's place among the state's limits, or -1 if it must be 0.
    """

    limit: Ints
    first: Ints
    branch: Ints
    matrix_weight: Floats
    bypass_weight: Floats
    flow_mw: Floats


def circuit_of(network: Network) -> tuple[Circuit, Monitors]:
    limits, count = network.limits, len(network.from_bus)
    x = np.full(count, np.nan) if network.reactance_pu is None else network.reactance_pu
    limited = np.isfinite(limits.lowest_mw)
    merged = network.perfect_conductors
    few_negative = np.count_nonzero(x < 0) <= _MAX_NEGATIVE_BYPASSES
    bound = ((x == 0) & ~merged) | ((x < 0) & few_negative & (network.shift_mw == 0))
    bypassed = bound | np.isnan(x)
    typical = np.median(x[x > 0]) if (x > 0).any() else 1.0
    own_x = feasible_reactances(network) if network.reactance_pu is None else x
    nominal = 1 / np.where((bypassed | merged) & (network.reactance_pu is not None), typical, own_x)

    group = network.islands(merged)
    size = int(group.max()) + 1
    node = elimination_order(size, group[network.from_bus], group[network.to_bus])[group]
    ends = node[network.from_bus], node[network.to_bus]
    circuit = Circuit(
        unsigned(network.from_bus),
        unsigned(network.to_bus),
        unsigned(node),
        unsigned(ends[0]),
        unsigned(ends[1]),
        nominal,
        nominal.copy(),
        network.shift_mw.copy(),
        np.flatnonzero(bypassed),
        factors_for(size, *ends),
        np.zeros(size + 1),
        np.zeros(count),
        np.zeros(network.size, dtype=np.int64),
    )
    # The angle across is x times the whole flow: (1 - x b) of the matrix's, less x b of the bypass's.
    terms, ratio = sparse.csr_matrix(limits.members[limited]), (x * nominal)[bound]
    monitors = Monitors(
        np.r_[np.flatnonzero(limited), np.full(len(ratio), -1)],
        unsigned(np.r_[terms.indptr, terms.nnz + 1 + np.arange(len(ratio))]),
        unsigned(np.r_[terms.indices, np.flatnonzero(bound)]),
        np.r_[terms.data, 1 - ratio],
        np.r_[terms.data, -ratio],
        np.zeros(terms.shape[0] + len(ratio)),
    )
    return circuit, monitors


@compiled
def switch_branches(c: Circuit, state: BusState) -> bool:
    """Bring the islands and the factors up to date. False if the matrix cannot be factorized."""
    f, changed = c.factors, c.factors.stale[-1]
    for branch, nominal in enumerate(c.nominal):
        if c.susceptance[branch] != nominal * state.in_service[branch]:
            c.susceptance[branch] = nominal * state.in_service[branch]
            f.stale[c.from_node[branch]] = f.stale[c.to_node[branch]] = changed = True
    if not changed:
        return True
    label_islands(c.from_bus, c.to_bus, state.in_service, state.island)
    # The last node of an island to be eliminated has no pivot left, and is its ground.
    for bus, island in enumerate(state.island):
        c.ground[island] = c.node[bus] if bus == island else max(c.ground[island], c.node[bus])
    for bus, node in enumerate(c.node):
        if f.grounded[node] != (node == c.ground[state.island[bus]]):
            f.grounded[node], f.stale[node] = not f.grounded[node], True
    whole = refactorize(f, c.susceptance)
    f.stale[-1] = not whole
    return whole


@compiled
def set_flows(c: Circuit, monitors: Monitors) -> None:
    """The monitored flows, from the injections in ``c.angle`` and the bypasses."""
    angle = c.angle
    for branch, mw in enumerate(c.bypass_mw):
        if mw:
            angle[c.from_node[branch]] -= mw
            angle[c.to_node[branch]] += mw
    solve_angles(c.factors, angle)
    for m in range(len(monitors.limit)):
        flow_mw = 0.0
        for term in range(monitors.first[m], monitors.first[m + 1]):
            member = monitors.branch[term]
            across = angle[c.from_node[member]] - angle[c.to_node[member]]
            flow_mw += monitors.matrix_weight[term] * c.susceptance[member] * across
            flow_mw += monitors.bypass_weight[term] * c.bypass_mw[member]
        monitors.flow_mw[m] = flow_mw


@compiled
def add_terms(c: Circuit, monitors: Monitors, m: int, weight: float) -> None:
    """Add to ``c.angle`` the injections whose angles are a flow's shift factors, times a weight.

    That works because the matrix is symmetric.
    """
    for term in range(monitors.first[m], monitors.first[m + 1]):
        branch = monitors.branch[term]
        mw = weight * monitors.matrix_weight[term] * c.susceptance[branch]
        c.angle[c.from_node[branch]] += mw
        c.angle[c.to_node[branch]] -= mw


@compiled
def set_shift_factors(c: Circuit, monitors: Monitors, m: int) -> None:
    """Put in ``c.angle`` the share of each node's injection that a monitored flow carries."""
    fill(c.angle, 0.0)
    add_terms(c, monitors, m, 1.0)
    solve_angles(c.factors, c.angle)
