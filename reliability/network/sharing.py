"""Dividing a duty evenly, as far as the network allows: who sheds, and which stores run.

An offer rises from nothing to its most as a common level goes from its ``start`` to its ``full``. Of
all the divisions that do as much good as every offer at its most, the even one has the least highest
level, then the least next level, and so on. It is unique, so names and order cannot affect it.
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.network.bus_state import FLEXIBLE_COST, BusState, fill
from reliability.network.solvers import (
    Solver,
    connect,
    least_cost,
    mark_choices,
    price_limits,
    shed_by_priority,
    solver_for,
    unsolved_error,
)
from reliability.network.topology import Network, Snapshot
from reliability.runtime.compiling import borrowed, compiled

# What an offer is: more capacity, or demand that may be shed.
SUPPLY, SHED = range(2)
# The ``gain`` of an offer whose MW are final.
_FINAL = -1.0
# A smaller gain for a MW is the noise in the solver's prices.
_LEAST_GAIN = 1e-9
# An offer spans at least this share of its level, so that its two ends differ in floating point.
_LEAST_SPAN = 1e-13
# And at most this, so that the offers that start after it can still be told apart.
_MAX_SPAN = 1e9


class Offers(NamedTuple):
    """``mw`` is the outcome. ``gain`` is the good that a MW more would do, or -1 once ``mw`` is final.

    ``base_mw`` keeps the capacity of the offer's bus, before any offer adds to it.
    """

    bus: Ints
    most_mw: Floats
    start: Floats
    full: Floats
    mw: Floats
    gain: Floats
    base_mw: Floats


def offers_for(count: int) -> Offers:
    return Offers(
        bus=np.zeros(count, dtype=np.uint32),
        most_mw=np.zeros(count),
        start=np.zeros(count),
        full=np.zeros(count),
        mw=np.zeros(count),
        gain=np.zeros(count),
        base_mw=np.zeros(count),
    )


class EvenShares(NamedTuple):
    """The rule ``"own_first"``, or else ``"proportional"``, with an offer for each bus.

    It holds within each tier. The buses are in ``order`` of their tiers, which begin at each ``edge``.
    The last three fields are working space, by bus.
    """

    own_first: bool
    order: Ints
    edge: Ints
    offers: Offers
    has_choice: Bools
    demand_mw: Floats
    fixed_mw: Floats


def shares_for(network: Network) -> EvenShares | None:
    """``None`` stands for a strict order, and spares compiling the other rules."""
    if network.sheds_in_order:
        return None
    rule = network.system.sharing
    tier = network.tier if rule == "priority" else np.zeros(network.size, dtype=np.int64)
    edge = np.r_[0, np.bincount(tier).cumsum()]
    order = np.argsort(tier, kind="stable")
    return EvenShares(
        own_first=rule != "proportional",
        order=order,
        edge=edge,
        offers=offers_for(network.size),
        has_choice=np.zeros(network.size, dtype=bool),
        demand_mw=np.zeros(network.size),
        fixed_mw=np.zeros(network.size),
    )


@compiled
def put_offer(offers: Offers, i: int, bus: int, most_mw: float, start: float, span: float) -> None:
    """Offer ``i`` reaches its most ``span`` above its start."""
    offers.bus[i] = bus
    offers.most_mw[i] = most_mw
    offers.start[i] = start
    offers.full[i] = start + max(span, _LEAST_SPAN * (1 + abs(start)))


@compiled
def divide_evenly(solver: Solver, state: BusState, offers: Offers, count: int, kind: int) -> bool:
    """Set ``mw`` of the first offers, and leave the state as it was. False if the solver fails.

    The good done is concave in the offers, and the solver's prices give a plane above it. Raising
    the level to where that plane reaches the target never overshoots, so a few such steps find the
    least level that suffices. The offers that the last plane needed cannot be lower, and are final.
    The others start again from nothing.
    """
    for i in range(count):
        offers.base_mw[i] = state.capacity_mw[offers.bus[i]]
        offers.mw[i] = offers.most_mw[i]
        offers.gain[i] = 0.0
    target = np.nan
    for attempt in range(100 + 50 * count):
        good = _good_done(solver, state, offers, count, kind)
        if np.isnan(good):
            return False
        if attempt == 0:
            # Every offer is at its most, so no division does more good.
            target = good
        if good < target - state.tie_mw and _raise_level(state, offers, count, kind, target - good):
            continue

        # The level suffices.
        any_settled = False
        for i in range(count):
            if offers.gain[i] > 0:
                offers.gain[i] = _FINAL
                any_settled = True
            elif offers.gain[i] == 0:
                offers.mw[i] = 0.0
        if attempt > 0 and not any_settled:
            _restore(state, offers, count, kind)
            return True
    return False


@compiled
def _restore(state: BusState, offers: Offers, count: int, kind: int) -> None:
    """Take the offers out of the state again."""
    for i in range(count):
        bus = offers.bus[i]
        state.capacity_mw[bus] = offers.base_mw[i]
        state.flexible_mw[bus] = 0.0
        if kind == SHED:
            state.demand_mw[bus] = offers.most_mw[i]


@compiled
def _good_done(solver: Solver, state: BusState, offers: Offers, count: int, kind: int) -> float:
    """With the offers at ``mw``: the demand served, flexible demand at its lower worth, less a constant."""
    # Several offers may share a bus, so all the buses are reset before any is added to.
    for i in range(count):
        state.capacity_mw[offers.bus[i]] = offers.base_mw[i]
        state.flexible_mw[offers.bus[i]] = 0.0
    for i in range(count):
        bus = offers.bus[i]
        mw = offers.mw[i]
        if kind == SUPPLY:
            state.capacity_mw[bus] += mw
        else:
            # Demand that is offered for shedding becomes flexible, and so gives way first.
            state.flexible_mw[bus] += mw
            state.demand_mw[bus] = offers.most_mw[i] - mw
    return float(-least_cost(solver, state))


@compiled
def _gain_per_mw(price: float, kind: int) -> float:
    """The good that one more MW of an offer does, at a bus with this price."""
    # A MW of demand can at worst be shed, at a cost of 1. Once flexible, it costs less.
    gain = price if kind == SUPPLY else min(price, 1.0) - FLEXIBLE_COST
    return gain if gain > _LEAST_GAIN else 0.0


@compiled
def _raise_level(state: BusState, offers: Offers, count: int, kind: int, lacking: float) -> bool:
    """Raise the open offers until, at the state's prices, they gain what is ``lacking``.

    False if they cannot gain at all, which only rounding brings about.
    """
    wanted = lacking
    room = 0.0
    for i in range(count):
        if offers.gain[i] != _FINAL:
            offers.gain[i] = _gain_per_mw(state.price[offers.bus[i]], kind)
            wanted += offers.gain[i] * offers.mw[i]
            room += offers.gain[i] * (offers.most_mw[i] - offers.mw[i])
    if room <= state.tie_mw / 2:
        return False
    wanted = min(wanted, wanted - lacking + room)

    # The gain is straight between the levels at which an offer starts or fills: find those around it.
    low = -np.inf
    low_gain = 0.0
    high = np.inf
    high_gain = np.inf
    for k in range(count):
        for level in (offers.start[k], offers.full[k]):
            if offers.gain[k] > 0 and low < level < high:
                gain = 0.0
                for i in range(count):
                    if offers.gain[i] > 0:
                        gain += offers.gain[i] * _at_level(offers, i, level)
                if gain < wanted:
                    low = level
                    low_gain = gain
                else:
                    high = level
                    high_gain = gain

    part = (wanted - low_gain) / (high_gain - low_gain)
    level = low + part * (high - low) if part else low  # ``high`` may still be infinite.
    for i in range(count):
        if offers.gain[i] > 0:
            # The MW are interpolated, not the level, which would lose the digits of a narrow offer.
            below_mw = _at_level(offers, i, low)
            offers.mw[i] = below_mw + part * (_at_level(offers, i, high) - below_mw)
        elif offers.gain[i] == 0:
            offers.mw[i] = _at_level(offers, i, level)
    return True


@compiled
def _at_level(offers: Offers, i: int, level: float) -> float:
    share = (level - offers.start[i]) / (offers.full[i] - offers.start[i])
    return float(offers.most_mw[i] * min(max(share, 0.0), 1.0))


@compiled
def share_shedding(solver: Solver, state: BusState, shares: EvenShares | None) -> bool:
    """After :func:`least_cost` has found a shortfall: set ``shed_mw``. False if the solver fails."""
    if shares is None:
        shed_by_priority(solver, state)
        return True
    # Each step of the division solves the network anew. So the buses that shed the same in every least
    # curtailment stay out of it, with only the demand that they keep.
    mark_choices(solver, state, shares.has_choice)
    for bus, has_choice in enumerate(shares.has_choice):
        shares.demand_mw[bus] = state.demand_mw[bus]
        shares.fixed_mw[bus] = 0.0 if has_choice else state.shed_mw[bus]
        state.demand_mw[bus] -= shares.fixed_mw[bus]
    count = _offer_shedding(state, shares)
    solved = count == 0 or divide_evenly(solver, state, shares.offers, count, SHED)
    for bus, mw in enumerate(shares.fixed_mw):
        state.demand_mw[bus] = shares.demand_mw[bus]
        state.shed_mw[bus] = mw
    for i in range(count):
        state.shed_mw[shares.offers.bus[i]] = shares.offers.mw[i]
    return solved


@compiled
def _offer_shedding(state: BusState, shares: EvenShares) -> int:
    """Put an offer for each bus that has a choice, and return their number."""
    offers = shares.offers
    count = 0
    last_level = 0.0
    for part in range(2 * (len(shares.edge) - 1)):
        # Each tier starts where the one before is full. Within it, under "own_first", so do the buses
        # that cover their own load.
        tier, covered = part // 2, part % 2 == 1
        first_level = last_level
        for place in range(shares.edge[tier], shares.edge[tier + 1]):
            bus = shares.order[place]
            mw = state.demand_mw[bus]
            # For each unit of the level, a bus offers its own deficit, or else its load.
            basis_mw = mw - state.capacity_mw[bus] if shares.own_first else mw
            if shares.has_choice[bus] and mw > 0 and (basis_mw <= state.tie_mw) == covered:
                span = 1.0 if covered else min(mw / basis_mw, _MAX_SPAN)
                put_offer(offers, count, bus, mw, first_level, span)
                count += 1
                last_level = max(last_level, first_level + span)
    return count


def shed_by_rule(snapshot: Snapshot) -> Floats:
    """What each bus sheds of its connected load in one state, under the system's ``sharing``."""
    network = snapshot.network
    solver, state = solver_for(network)
    state.capacity_mw[:] = snapshot.capacity_mw
    state.demand_mw[:] = snapshot.demand_mw * snapshot.connected
    state.reverse_mw[:], state.forward_mw[:] = np.abs(snapshot.range_mw)
    state.in_service[:] = snapshot.in_service
    if np.isnan(shed_in_state(solver, state, shares_for(network))):
        raise unsolved_error(network, state)
    return state.shed_mw


@compiled
def shed_in_state(solver: Solver, state: BusState, shares: EvenShares | None) -> float:
    """:func:`curtail`, as Python calls it."""
    solver, state, shares = borrowed((solver, state, shares))
    return curtail(solver, state, shares, state.limit_price)


@compiled
def curtail(
    solver: Solver, state: BusState, shares: EvenShares | None, limit_price: Floats
) -> float:
    """The least curtailment of a state, or NaN if the solver fails. Sets ``shed_mw`` and the prices."""
    short_mw = least_cost(solver, state) if connect(solver, state) else np.nan
    if not short_mw > 0:
        fill(state.shed_mw, 0.0)
        fill(limit_price, 0.0)
        return short_mw
    # The prices are kept first, as sharing the loss solves other programmes.
    price_limits(solver, state)
    for limit, price in enumerate(state.limit_price):
        limit_price[limit] = price
    return short_mw if share_shedding(solver, state, shares) else np.nan
