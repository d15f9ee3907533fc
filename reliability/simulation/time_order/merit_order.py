"""The rule by which limited energy is used: who discharges, who charges, and who refills whom.

It serves reliability alone, and has no foresight. Each store's energy has a *rank*, in hours: for most
stores, how long it could still run at full power. Energy of a high rank is the cheapest to spend. So
load, and stores of a low rank, are served first by spare generation and then by the stores of the highest
rank, and stores that draw level share. This is dispatch by water values, with the rank in their place.

A rank rises with the store's own energy and depends on no other store. docs/methods.md, "Storage
dispatch", has the equations, and shows why more energy in one store then leaves no other with less.
"""

from reliability.network.bus_state import BusState, value_at
from reliability.network.sharing import SUPPLY, divide_evenly, put_offer
from reliability.network.solvers import Solver
from reliability.runtime.compiling import compiled
from reliability.simulation.time_order.storage import Levels, highest_intake_mw, highest_output_mw
from reliability.simulation.time_order.stores import LIMITED_UNIT, SHIFTABLE, Stores

# Longer durations all count as this, which leaves room for ranks above and below every store's.
_LONGEST_H = 1e6
# A scarce budget ranks as a store of so many hours. A battery's upper hours then run before it, as a
# surplus may refill them for nothing, and its lower hours are kept for the peaks.
_SCARCE_BUDGET_H = 2.0


@compiled
def set_outputs(
    stores: Stores,
    levels: Levels,
    solver: Solver,
    state: BusState,
    step: int,
    hours: float,
    may_refill: bool,
) -> bool:
    """Set each store's output for some hours, in a state whose demand can be met. False if unsolved.

    Every store first asks for its highest intake, as demand. Giving that up is then one offer of supply,
    and discharging is another, so that one division of the supply settles both. Unless stores
    ``may_refill`` each other, they charge from spare generation alone.
    """
    offers = levels.offers
    for bus, mw in enumerate(levels.generation_mw):
        state.capacity_mw[bus] = mw
    count = 0
    for r, bus in enumerate(stores.bus):
        output_mw = highest_output_mw(stores, levels, r, step, hours)
        room_mw = highest_intake_mw(stores, levels, r, step, hours)

        # Inflow that cannot be stored would be spilled, so it is as free as any generation.
        spill_mw = min(max(levels.inflow_mw[r] - room_mw, 0.0), output_mw)
        levels.inflow_mw[r] -= spill_mw
        levels.free_mw[r] += spill_mw
        state.capacity_mw[bus] += spill_mw
        output_mw -= spill_mw

        intake_mw = max(min(levels.charge_mw[r], room_mw - levels.inflow_mw[r]), 0.0)
        levels.output_mw[r] = -intake_mw
        state.demand_mw[bus] += intake_mw

        # The offers are taken from the lowest start up, so they count the rank downwards.
        mwh = levels.stored_mwh[r] * stores.discharge_efficiency[r] + levels.inflow_mw[r] * hours
        if intake_mw > 0:
            gained_mwh = intake_mw * hours * _round_trip(stores, r)
            before_h = _rank_to_charge_h(stores, levels, r, step, mwh, may_refill)
            after_h = _rank_to_charge_h(stores, levels, r, step, mwh + gained_mwh, may_refill)
            put_offer(offers, count, bus, intake_mw, -after_h, after_h - before_h)
            levels.offered_by[count] = r
            count += 1
        if output_mw > 0:
            before_h = _rank_h(stores, levels, r, step, mwh)
            after_h = _rank_h(stores, levels, r, step, mwh - output_mw * hours)
            put_offer(offers, count, bus, output_mw, -before_h, before_h - after_h)
            levels.offered_by[count] = r
            count += 1

    if count and not divide_evenly(solver, state, offers, count, SUPPLY):
        return False
    for i in range(count):
        levels.output_mw[levels.offered_by[i]] += offers.mw[i]
    return True


@compiled
def _round_trip(stores: Stores, r: int) -> float:
    return float(stores.charge_efficiency[r] * stores.discharge_efficiency[r])


@compiled
def _duration_h(stores: Stores, levels: Levels, r: int, step: int, mwh: float) -> float:
    """How long a store could run on so many MWh at the grid (D2)."""
    # A reservoir's own limit may empty it more slowly than its connection would.
    power_mw = min(levels.power_mw[r], value_at(stores.reservoir_discharge_mw, r, step))
    if power_mw == 0:
        return _LONGEST_H
    return float(min(mwh / power_mw, _LONGEST_H))


@compiled
def _rank_h(stores: Stores, levels: Levels, r: int, step: int, mwh: float) -> float:
    """The rank at which a store with so many MWh discharges."""
    duration_h = _duration_h(stores, levels, r, step, mwh)
    if stores.kind[r] == LIMITED_UNIT:
        # What is left of a budget lapses, so it grows cheaper as it nears all that could be used (D5).
        lacking_share = 1 - mwh / levels.usable_mwh[r]
        return float(min(min(duration_h, _SCARCE_BUDGET_H) / lacking_share, _LONGEST_H))
    if stores.kind[r] == SHIFTABLE:
        # Demand is put off only when every store is at its most.
        return duration_h - 4 * _LONGEST_H
    return duration_h


@compiled
def _rank_to_charge_h(
    stores: Stores, levels: Levels, r: int, step: int, mwh: float, may_refill: bool
) -> float:
    """A store with so many MWh charges from spare generation, and from any store above this rank."""
    duration_h = _duration_h(stores, levels, r, step, mwh)
    if stores.kind[r] == SHIFTABLE:
        # Put-off demand comes before every store, but no demand is put off to pay back another.
        rank_h = duration_h - 2 * _LONGEST_H
    elif may_refill:
        # Moving energy loses some of it, so the giver must outlast the taker by a margin (D6).
        rank_h = duration_h / _round_trip(stores, r) ** 2
    else:
        rank_h = duration_h
    return rank_h if may_refill else rank_h + 4 * _LONGEST_H
