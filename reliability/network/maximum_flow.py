"""Least curtailment where flows can be steered: a maximum flow from spare capacity to deficits.

Each bus first serves itself. Buses that are then short draw on others along shortest augmenting
paths (Edmonds and Karp 1972), so the work is small while few are short. What is left is the
shortfall of docs/methods.md, "Areas".
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints, unsigned
from reliability.network.bus_state import FLEXIBLE_COST, BusState, fill, label_islands
from reliability.network.topology import Network
from reliability.runtime.compiling import compiled

# Marks in ``Arcs.towards`` other than an arc: a bus not yet seen, and one that no spare MW can reach.
_UNSEEN = -1
_STARVED = -2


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
    # An arc is known by its tail, its head, and its interface or -1.
    interface_of = np.full(len(ends), -1)
    interface_arcs = []
    for interface, direction in enumerate(network.limits.members[len(ends) :].toarray()):
        members = np.flatnonzero(direction)
        pairs = {ends[b] if direction[b] > 0 else ends[b][::-1] for b in members}
        if len(pairs) > 1 or (interface_of[members] >= 0).any():
            return None
        interface_of[members] = interface
        interface_arcs.append((*pairs.pop(), interface))
    branch_arcs = [(*pair, k) for pair, k in zip(ends, interface_of.tolist(), strict=True)]
    limit_arcs = branch_arcs + interface_arcs
    arcs = sorted({*limit_arcs, *((head, tail, k) for tail, head, k in limit_arcs)})
    place = {arc: i for i, arc in enumerate(arcs)}
    return Arcs(
        from_bus=unsigned(network.from_bus),
        to_bus=unsigned(network.to_bus),
        first=unsigned(np.searchsorted([tail for tail, _, _ in arcs], np.arange(network.size + 1))),
        head=unsigned([head for _, head, _ in arcs]),
        opposite=unsigned([place[head, tail, k] for tail, head, k in arcs]),
        of_limit=unsigned([place[arc] for arc in limit_arcs]),
        shedding_order=np.argsort(network.worth),
        rated_mw=np.zeros(len(arcs)),
        capacity_mw=np.zeros(len(arcs)),
        was_out=np.full(len(ends), -1),
        residual_mw=np.zeros(len(arcs)),
        queue=np.zeros(network.size, dtype=np.uint32),
        towards=np.zeros(network.size, dtype=np.int64),
    )


@compiled
def connect(arcs: Arcs, state: BusState) -> bool:
    """Take in the state's branches and limits."""
    capacity_mw = arcs.capacity_mw
    branches = len(state.in_service)
    fill(capacity_mw, 0.0)
    # The branches come first and add up. An interface then caps the sum of its own.
    for limit, arc in enumerate(arcs.of_limit):
        back = arcs.opposite[arc]
        if limit >= branches:
            capacity_mw[arc] = min(capacity_mw[arc], state.forward_mw[limit])
            capacity_mw[back] = min(capacity_mw[back], state.reverse_mw[limit])
        elif state.in_service[limit]:
            capacity_mw[arc] += state.forward_mw[limit]
            capacity_mw[back] += state.reverse_mw[limit]
            arcs.rated_mw[arc] = capacity_mw[arc]
            arcs.rated_mw[back] = capacity_mw[back]
    changed = branches == 0  # Then no mark could tell that nothing is labelled yet.
    for branch in range(branches):
        is_out = 0 if state.in_service[branch] else 1
        changed |= arcs.was_out[branch] != is_out
        arcs.was_out[branch] = is_out
    if changed:
        label_islands(arcs.from_bus, arcs.to_bus, state.in_service, state.island)
    return True


@compiled
def least_cost(arcs: Arcs, state: BusState) -> float:
    """The least curtailment, flexible demand counted at its lower cost. Sets ``price``.

    Serving flexible demand afterwards takes nothing from the rest, as an augmenting path only
    reroutes what others receive.
    """
    surplus_mw = state.spare_mw
    has_flexible = False
    for arc in range(len(arcs.head)):
        arcs.residual_mw[arc] = arcs.capacity_mw[arc]
    for bus in range(len(surplus_mw)):
        surplus_mw[bus] = state.capacity_mw[bus] - state.demand_mw[bus]
        state.price[bus] = 0.0
        has_flexible |= state.flexible_mw[bus] > 0
    if not has_flexible:
        return _route_at_cost(arcs, state, 1.0)
    # Other demand that is short is so in both passes, whose costs add up to 1.
    cost = _route_at_cost(arcs, state, 1.0 - FLEXIBLE_COST)
    for bus in range(len(surplus_mw)):
        surplus_mw[bus] -= state.flexible_mw[bus]
    return cost + _route_at_cost(arcs, state, FLEXIBLE_COST)


@compiled
def _route_at_cost(arcs: Arcs, state: BusState, cost_per_mw: float) -> float:
    """The cost of the deficits that cannot be covered. One more MW at a starved bus would add to them."""
    short_mw = _route(arcs, state.spare_mw, state.tie_mw)
    if short_mw:
        for bus in range(len(state.price)):
            if arcs.towards[bus] == _STARVED:
                state.price[bus] += cost_per_mw
    return cost_per_mw * short_mw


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
    queue = arcs.queue
    towards = arcs.towards
    residual_mw = arcs.residual_mw
    head = arcs.head
    queue[0] = needy
    towards[needy] = len(head)  # No arc, but a mark that it has been seen.
    seen = 1
    done = 0
    drew = False
    while done < seen and surplus_mw[needy] < 0:
        bus = queue[done]
        done += 1
        # It can send what it spares, up to the deficit and to the narrowest arc on the way.
        mw = min(surplus_mw[bus], -surplus_mw[needy])
        at = bus
        while mw > 0 and at != needy:
            mw = min(mw, residual_mw[towards[at]])
            at = head[towards[at]]
        if mw > 0:
            surplus_mw[bus] -= mw
            surplus_mw[needy] += mw
            drew = True
            at = bus
            while at != needy:
                residual_mw[towards[at]] -= mw
                residual_mw[arcs.opposite[towards[at]]] += mw
                at = head[towards[at]]
        # Paths through a bus that has spare capacity left are full, so there is no need to go on.
        if surplus_mw[bus] > 0:
            continue
        for arc in range(np.int64(arcs.first[bus]), np.int64(arcs.first[bus + 1])):
            if towards[head[arc]] == _UNSEEN and residual_mw[arcs.opposite[arc]] > 0:
                queue[seen] = head[arc]
                towards[head[arc]] = arcs.opposite[arc]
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
def mark_choices(arcs: Arcs, state: BusState, has_choice: Bools) -> None:
    """After :func:`least_cost`: mark the starved buses. No other sheds in any least curtailment."""
    for bus, price in enumerate(state.price):
        has_choice[bus] = price > 0
        state.shed_mw[bus] = 0.0


@compiled
def price_limits(arcs: Arcs, state: BusState) -> None:
    """After :func:`least_cost`: mark the limits that have spare MW behind them and a deficit ahead."""
    # Find the buses that spare MW can still reach.
    queue = arcs.queue
    reached = arcs.towards
    seen = 0
    for bus in range(len(reached)):
        reached[bus] = 0
        if state.spare_mw[bus] > state.tie_mw:
            reached[bus] = 1
            queue[seen] = bus
            seen += 1
    done = 0
    while done < seen:
        for arc in range(arcs.first[queue[done]], arcs.first[queue[done] + 1]):
            if arcs.residual_mw[arc] > state.tie_mw and not reached[arcs.head[arc]]:
                reached[arcs.head[arc]] = 1
                queue[seen] = arcs.head[arc]
                seen += 1
        done += 1

    for limit, forward in enumerate(arcs.of_limit):
        state.limit_price[limit] = 0.0
        for way in (1, -1):
            own = forward if way > 0 else arcs.opposite[forward]
            tail = arcs.head[arcs.opposite[own]]
            if not (reached[tail] and state.price[arcs.head[own]] > 0):
                continue
            # The arc is full. Either its branches or its interface set its capacity, or both do.
            if limit >= len(state.in_service):
                own_mw = state.forward_mw[limit] if way > 0 else state.reverse_mw[limit]
            else:
                own_mw = arcs.rated_mw[own] if state.in_service[limit] else np.inf
            state.limit_price[limit] = way if own_mw <= arcs.capacity_mw[own] else 0


@compiled
def safe_multiple(arcs: Arcs, state: BusState) -> float:
    """The largest multiple of the demand that every bus can serve by itself."""
    multiple = np.inf
    for bus, mw in enumerate(state.demand_mw):
        if mw > 0:
            multiple = min(multiple, state.capacity_mw[bus] / mw)
    return multiple
