"""Least curtailment where flows can be steered: a maximum flow from spare capacity to deficits.

Each bus first serves itself. Buses that are then short draw on others along shortest augmenting
paths (Edmonds and Karp 1972), so the work is small while few are short.
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Floats, Ints, unsigned
from reliability.network.bus_state import FLEXIBLE_COST, BusState, fill, label_islands
from reliability.network.topology import Network
from reliability.runtime.compiling import compiled

# Marks in ``Arcs.towards`` other than an arc: a bus not yet seen, and one that no spare MW can reach.
_UNSEEN, _STARVED = -1, -2


class Arcs(NamedTuple):
    """Parallel branches form one pair of opposite arcs; those of an interface form their own.

    A bus owns the arcs from ``first[bus]`` on. ``of_limit`` is the arc in whose direction a branch or
    an interface counts its flow. ``shedding_order`` lists the buses, least worth first. An arc's
    ``rated_mw`` is that of its branches, and its ``capacity_mw`` also keeps within its interface.
    ``was_out`` marks the branches that were out when the islands were last labelled; it starts at -1.
    The last three fields are working space.
    """

    from_bus: Ints
    to_bus: Ints
    first: Ints
    head: Ints
    opposite: Ints
    of_limit: Ints
    shedding_order: Ints
    rated_mw: Floats
    capacity_mw: Floats
    was_out: Ints
    residual_mw: Floats
    queue: Ints
    towards: Ints


def arcs_of(network: Network) -> Arcs | None:
    """The arcs, unless flows follow reactances or an interface is not between just two buses."""
    if network.reactance_pu is not None:
        return None
    ends = list(zip(network.from_bus.tolist(), network.to_bus.tolist(), strict=True))
    owner, directed = np.full(len(ends), -1), []
    for interface, row in enumerate(network.limits.members[len(ends) :].toarray()):
        members = np.flatnonzero(row)
        pairs = {ends[b] if row[b] > 0 else ends[b][::-1] for b in members}
        if len(pairs) > 1 or (owner[members] >= 0).any():
            return None
        owner[members] = interface
        directed.append((*pairs.pop(), interface))
    directed = [(*pair, k) for pair, k in zip(ends, owner.tolist(), strict=True)] + directed
    arcs = sorted({arc for a, b, k in directed for arc in ((a, b, k), (b, a, k))})
    place = {arc: i for i, arc in enumerate(arcs)}
    return Arcs(
        unsigned(network.from_bus),
        unsigned(network.to_bus),
        unsigned(np.searchsorted([a for a, _, _ in arcs], np.arange(network.size + 1))),
        unsigned([b for _, b, _ in arcs]),
        unsigned([place[b, a, k] for a, b, k in arcs]),
        unsigned([place[arc] for arc in directed]),
        np.argsort(network.worth),
        np.zeros(len(arcs)),
        np.zeros(len(arcs)),
        np.full(len(ends), -1),
        np.zeros(len(arcs)),
        np.zeros(network.size, dtype=np.uint32),
        np.zeros(network.size, dtype=np.int64),
    )


@compiled
def connect(arcs: Arcs, state: BusState) -> bool:
    """Take in the state's branches and limits."""
    capacity_mw, branches = arcs.capacity_mw, len(state.in_service)
    fill(capacity_mw, 0.0)
    for limit, arc in enumerate(arcs.of_limit):
        back = arcs.opposite[arc]
        if limit >= branches:
            capacity_mw[arc] = min(capacity_mw[arc], state.forward_mw[limit])
            capacity_mw[back] = min(capacity_mw[back], state.reverse_mw[limit])
        elif state.in_service[limit]:
            capacity_mw[arc] += state.forward_mw[limit]
            capacity_mw[back] += state.reverse_mw[limit]
            arcs.rated_mw[arc], arcs.rated_mw[back] = capacity_mw[arc], capacity_mw[back]
    changed = branches == 0  # Then no mark could tell that nothing is labelled yet.
    for branch in range(branches):
        changed |= arcs.was_out[branch] != 1 - state.in_service[branch]
        arcs.was_out[branch] = 1 - state.in_service[branch]
    if changed:
        label_islands(arcs.from_bus, arcs.to_bus, state.in_service, state.island)
    return True


@compiled
def least_cost(arcs: Arcs, state: BusState, may_shed: bool) -> float:
    """The least curtailment, flexible demand counted at its lower cost. Sets ``price``.

    Serving flexible demand afterwards takes nothing from the rest, as an augmenting path only
    reroutes what others receive. So ``may_shed`` makes no difference here.
    """
    surplus_mw, flexible = state.spare_mw, False
    for arc in range(len(arcs.head)):
        arcs.residual_mw[arc] = arcs.capacity_mw[arc]
    for bus in range(len(surplus_mw)):
        surplus_mw[bus] = state.capacity_mw[bus] - state.demand_mw[bus]
        state.price[bus] = 0.0
        flexible |= state.flexible_mw[bus] > 0
    cost = 0.0
    for tier in range(1 + flexible):
        weight = FLEXIBLE_COST if tier else 1.0 - FLEXIBLE_COST * flexible
        for bus in range(len(surplus_mw) * tier):
            surplus_mw[bus] -= state.flexible_mw[bus]
        short_mw = _route(arcs, surplus_mw, state.tie_mw)
        for bus in range(len(surplus_mw) if short_mw else 0):
            state.price[bus] += weight * (arcs.towards[bus] == _STARVED)
        cost += weight * short_mw
    return cost


@compiled
def _route(arcs: Arcs, surplus_mw: Floats, tie_mw: float) -> float:
    """Cover the deficits as far as can be. Returns what is left, with the starved buses marked."""
    for bus in range(len(surplus_mw)):
        arcs.towards[bus] = _UNSEEN
    short_mw = 0.0
    for bus in range(len(surplus_mw)):
        if surplus_mw[bus] < -tie_mw:
            while arcs.towards[bus] != _STARVED and surplus_mw[bus] < -tie_mw:
                _draw(arcs, surplus_mw, bus)
            if surplus_mw[bus] < -tie_mw:
                short_mw -= surplus_mw[bus]
    return short_mw


@compiled
def _draw(arcs: Arcs, surplus_mw: Floats, needy: int) -> None:
    """Search outwards from a bus that is short, and augment from every spare bus met on the way.

    If nothing can be drawn, no spare MW reaches any bus that was seen: they lie behind a minimum
    cut. Later augmentations cannot cross that cut, so those buses stay starved.
    """
    queue, towards, residual_mw, head = arcs.queue, arcs.towards, arcs.residual_mw, arcs.head
    queue[0], towards[needy] = needy, len(head)
    done, seen, drew = 0, 1, False
    while done < seen and surplus_mw[needy] < 0:
        bus, done = queue[done], done + 1
        mw, at = min(surplus_mw[bus], -surplus_mw[needy]), bus
        while mw > 0 and at != needy:
            mw, at = min(mw, residual_mw[towards[at]]), head[towards[at]]
        if mw > 0:
            surplus_mw[bus] -= mw
            surplus_mw[needy] += mw
            at, drew = bus, True
            while at != needy:
                residual_mw[towards[at]] -= mw
                residual_mw[arcs.opposite[towards[at]]] += mw
                at = head[towards[at]]
        # Paths through a bus that has spare capacity left are full, so there is no need to go on.
        for arc in range(arcs.first[bus], arcs.first[bus + 1] if surplus_mw[bus] <= 0 else 0):
            if towards[head[arc]] == _UNSEEN and residual_mw[arcs.opposite[arc]] > 0:
                queue[seen], towards[head[arc]] = head[arc], arcs.opposite[arc]
                seen += 1
    for i in range(seen):
        towards[queue[i]] = _UNSEEN if drew else _STARVED


@compiled
def shed_by_priority(arcs: Arcs, state: BusState) -> None:
    """After :func:`least_cost`: let each bus in turn shed as much as relieves the deficits.

    Shedding acts like generation, and what sets of sources can deliver is a polymatroid, on which
    the greedy choice is the best one.
    """
    surplus_mw = state.spare_mw
    fill(state.shed_mw, 0.0)
    for bus in arcs.shedding_order:
        if state.price[bus] > 0 and state.demand_mw[bus] > 0:
            surplus_mw[bus] += state.demand_mw[bus]
            short_mw = _route(arcs, surplus_mw, state.tie_mw)
            state.shed_mw[bus] = state.demand_mw[bus] - max(surplus_mw[bus], 0.0)
            surplus_mw[bus] = min(surplus_mw[bus], 0.0)
            if short_mw == 0:
                break


@compiled
def price_limits(arcs: Arcs, state: BusState) -> None:
    """After :func:`least_cost`: mark the limits that have spare MW behind them and a deficit ahead."""
    queue, reached, seen, done = arcs.queue, arcs.towards, 0, 0
    for bus in range(len(reached)):
        reached[bus] = state.spare_mw[bus] > state.tie_mw
        queue[seen] = bus
        seen += reached[bus]
    while done < seen:
        for arc in range(arcs.first[queue[done]], arcs.first[queue[done] + 1]):
            if arcs.residual_mw[arc] > state.tie_mw and not reached[arcs.head[arc]]:
                queue[seen], reached[arcs.head[arc]] = arcs.head[arc], 1
                seen += 1
        done += 1
    for limit, arc in enumerate(arcs.of_limit):
        state.limit_price[limit] = 0.0
        for way in (1, -1):
            own = arc if way > 0 else arcs.opposite[arc]
            if reached[arcs.head[arcs.opposite[own]]] and state.price[arcs.head[own]] > 0:
                own_mw = state.forward_mw[limit] if way > 0 else state.reverse_mw[limit]
                if limit < len(state.in_service):
                    own_mw = arcs.rated_mw[own] if state.in_service[limit] else np.inf
                state.limit_price[limit] = way * (own_mw <= arcs.capacity_mw[own])


@compiled
def safe_multiple(arcs: Arcs, state: BusState) -> float:
    """The largest multiple of the demand that every bus can serve by itself."""
    multiple = np.inf
    for bus, mw in enumerate(state.demand_mw):
        if mw > 0:
            multiple = min(multiple, state.capacity_mw[bus] / mw)
    return multiple
