"""The state of the stores: what each can give and take, and how its energy moves.

``merit_order`` decides which of them run. The equations are those of docs/methods.md, "Storage dispatch".
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.network.bus_state import BusState, fill, value_at
from reliability.network.sharing import Offers, offers_for
from reliability.network.solvers import Solver, least_cost
from reliability.runtime.compiling import compiled
from reliability.simulation.time_order.stores import LIMITED_UNIT, SHIFTABLE, Stores

# No span is shorter, so time always moves on.
INSTANT_H = 1e-9
_MOST_NEWTON_STEPS = 50


class Levels(NamedTuple):
    """The state of each store.

    ``power_mw``, ``charge_mw`` and ``inflow_mw`` are what it can do now. ``output_mw`` is negative while
    it charges, and ``free_mw`` is what it gives beyond that at no cost to its energy. Put-off demand
    lapses at ``due_h``, and adds to ``lapsed_mwh``. ``usable_mwh`` is what a unit could still generate in
    the window of its ``budget``. ``offered_by`` is the store behind each offer, and ``generation_mw`` each
    bus's capacity without stores.

    A simulation that does not know what the stores hold at its start takes them as empty. Its levels
    are lower bounds until all are full at once; then ``are_known`` is set.
    """

    stored_mwh: Floats
    power_mw: Floats
    charge_mw: Floats
    inflow_mw: Floats
    output_mw: Floats
    free_mw: Floats
    due_h: Floats
    lapsed_mwh: Floats
    budget: Ints
    budget_mwh: Floats
    usable_mwh: Floats
    are_known: Bools
    offers: Offers
    offered_by: Ints
    generation_mw: Floats


def levels_for(stores: int, buses: int) -> Levels:
    return Levels(
        stored_mwh=np.zeros(stores),
        power_mw=np.zeros(stores),
        charge_mw=np.zeros(stores),
        inflow_mw=np.zeros(stores),
        output_mw=np.zeros(stores),
        free_mw=np.zeros(stores),
        due_h=np.zeros(stores),
        lapsed_mwh=np.zeros(stores),
        budget=np.zeros(stores, dtype=np.int64),
        budget_mwh=np.zeros(stores),
        usable_mwh=np.zeros(stores),
        are_known=np.ones(1, dtype=bool),
        offers=offers_for(2 * stores),
        offered_by=np.zeros(2 * stores, dtype=np.int64),
        generation_mw=np.zeros(buses),
    )


@compiled
def start_stores(
    stores: Stores | None, levels: Levels, run: int, alternative: Ints, initial_mwh: Floats
) -> None:
    """Give the stores their initial levels. A unit has no more than its budget."""
    if stores is None:
        return
    for r in range(len(stores.kind)):
        levels.stored_mwh[r] = np.inf
        levels.due_h[r] = np.inf
        levels.lapsed_mwh[r] = 0.0
        levels.budget[r] = -1
        levels.budget_mwh[r] = np.inf
    renew_budgets(stores, levels, run, alternative)
    for r, kind in enumerate(stores.kind):
        if kind != LIMITED_UNIT or levels.budget[r] >= 0:
            levels.stored_mwh[r] = min(levels.stored_mwh[r], initial_mwh[r])


@compiled
def renew_budgets(stores: Stores | None, levels: Levels, run: int, alternative: Ints) -> None:
    """Give each unit whose energy limit begins or ends with this run its new amount."""
    if stores is None:
        return
    for r, budget in enumerate(stores.budgets.number[run]):
        if budget != levels.budget[r]:
            levels.budget[r] = budget
            levels.budget_mwh[r] = np.inf
            if budget >= 0:
                levels.budget_mwh[r] = stores.budgets.mwh[budget, alternative[r]]
            levels.stored_mwh[r] = levels.budget_mwh[r]


@compiled
def all_at_highest(stores: Stores | None, levels: Levels, step: int) -> bool:
    """Whether every store holds the most that any past could have left in it."""
    if stores is None:
        return True
    for r, kind in enumerate(stores.kind):
        highest_mwh = stores.initial_mwh[r]
        if kind == LIMITED_UNIT:
            highest_mwh = levels.budget_mwh[r]
        elif stores.can_fill[r]:
            highest_mwh = value_at(stores.energy_mwh, r, step)
        if levels.stored_mwh[r] < highest_mwh:
            return False
    return True


@compiled
def at_rest(stores: Stores | None, levels: Levels, step: int) -> bool:
    """Whether no store would change while nothing is short."""
    if stores is None:
        return True
    for r, kind in enumerate(stores.kind):
        stored_mwh = levels.stored_mwh[r]
        if stores.can_fill[r]:
            if stored_mwh < value_at(stores.energy_mwh, r, step):
                return False
        elif stored_mwh == 0:
            continue  # It is empty for good, whatever its size and its losses.
        leaks = kind != SHIFTABLE and stores.carry_over[r] < 1 and stored_mwh > 0
        if leaks or stores.energy_mwh.column[r] >= 0:
            return False
    return True


@compiled
def charge_in_full(stores: Stores, levels: Levels, state: BusState, step: int) -> None:
    """Have every store that is not full charge as fast as it can, as flexible demand."""
    for r, bus in enumerate(stores.bus):
        mw = 0.0
        if levels.stored_mwh[r] < value_at(stores.energy_mwh, r, step):
            room_mw = value_at(stores.reservoir_charge_mw, r, step) - levels.inflow_mw[r]
            mw = max(min(levels.charge_mw[r], room_mw), 0.0)
        levels.output_mw[r] = -mw
        state.flexible_mw[bus] += mw


@compiled
def least_shortfall(
    stores: Stores,
    levels: Levels,
    solver: Solver,
    state: BusState,
    step: int,
    hours: float,
    whole: bool,
) -> tuple[float, float]:
    """How long the stores can keep the shortfall at its least, and that shortfall; NaN on failure.

    With ``whole``, the output is instead constant for all the ``hours``. The state is left solved,
    with all stores at their most.
    """
    fill(state.flexible_mw, 0.0)
    for bus, mw in enumerate(state.capacity_mw):
        levels.generation_mw[bus] = mw

    # The least shortfall is that of an instant, in which no store runs out. It is found only if needed.
    least_mw = -1.0
    short_mw = 0.0
    trial_h = hours
    for _ in range(_MOST_NEWTON_STEPS):
        _offer(stores, levels, state, step, trial_h)
        short_mw = least_cost(solver, state)
        if trial_h != hours:
            # This was the trial of an instant. Now try the whole span again.
            least_mw = short_mw
            trial_h = hours
            continue
        is_least = not short_mw > max(least_mw, 0) + state.tie_mw
        if whole or is_least or hours <= INSTANT_H:
            break
        limiting_mwh = _limiting_mwh(stores, levels, state, step, hours)
        if limiting_mwh == 0:
            break
        if least_mw < 0:
            trial_h = INSTANT_H / 2
        else:
            # Newton's step: spend that energy in so little time that it makes up the gap (D4).
            hours = max(limiting_mwh / (limiting_mwh / hours + short_mw - least_mw), INSTANT_H)
            trial_h = hours
    return hours, short_mw


@compiled
def _limiting_mwh(
    stores: Stores, levels: Levels, state: BusState, step: int, hours: float
) -> float:
    """The energy of the stores that would run out, as far as their running out adds to the shortfall.

    This is W of (D4).
    """
    total_mwh = 0.0
    for r, bus in enumerate(stores.bus):
        mwh = levels.stored_mwh[r] * stores.discharge_efficiency[r]
        reservoir_mw = value_at(stores.reservoir_discharge_mw, r, step)
        if mwh < min(levels.power_mw[r] - levels.inflow_mw[r], reservoir_mw) * hours:
            total_mwh += mwh * max(state.price[bus], 0.0)
    return total_mwh


@compiled
def highest_output_mw(stores: Stores, levels: Levels, r: int, step: int, hours: float) -> float:
    """The highest output that a store can keep up (D1)."""
    drawn_mw = levels.stored_mwh[r] * stores.discharge_efficiency[r] / hours
    drawn_mw = min(drawn_mw, value_at(stores.reservoir_discharge_mw, r, step))
    return float(min(levels.power_mw[r], levels.inflow_mw[r] + drawn_mw))


@compiled
def highest_intake_mw(stores: Stores, levels: Levels, r: int, step: int, hours: float) -> float:
    """The highest intake that a store can keep up."""
    if stores.kind[r] == LIMITED_UNIT:
        return 0.0
    room_mwh = value_at(stores.energy_mwh, r, step) - levels.stored_mwh[r]
    limit_mw = value_at(stores.reservoir_charge_mw, r, step)
    return float(min(room_mwh / (stores.charge_efficiency[r] * hours), limit_mw))


@compiled
def _offer(stores: Stores, levels: Levels, state: BusState, step: int, hours: float) -> None:
    """Give each bus its generation, and the most that its stores can keep up for these hours."""
    for bus, mw in enumerate(levels.generation_mw):
        state.capacity_mw[bus] = mw
    for r, bus in enumerate(stores.bus):
        state.capacity_mw[bus] += highest_output_mw(stores, levels, r, step, hours)


@compiled
def advance(
    stores: Stores, levels: Levels, step: int, time_h: float, hours: float, tie_mw: float
) -> None:
    """Run the stores for some hours from ``time_h`` (D3). Put-off demand that falls due is lost."""
    for r, mw in enumerate(levels.output_mw):
        net_mw = levels.inflow_mw[r] - mw
        full_mwh = value_at(stores.energy_mwh, r, step)
        stored_mwh = levels.stored_mwh[r]
        # A store that ends within an instant, or within the noise of its output, of a limit is at it.
        noise_mwh = INSTANT_H * abs(net_mw) + 2 * tie_mw * hours
        if net_mw > 0:
            net_mw = min(net_mw, value_at(stores.reservoir_charge_mw, r, step))
            stored_mwh += net_mw * stores.charge_efficiency[r] * hours
            if stored_mwh >= full_mwh - noise_mwh:
                stored_mwh = full_mwh
                levels.due_h[r] = np.inf
        elif net_mw < -tie_mw:
            stored_mwh += net_mw / stores.discharge_efficiency[r] * hours
            if stored_mwh <= noise_mwh:
                stored_mwh = 0.0
            # A lapse refills the store, after which its level would be a lower bound no longer.
            if levels.are_known[0]:
                levels.due_h[r] = min(levels.due_h[r], time_h + stores.max_delay_h[r])
        # A rest that would give no more than noise is never drawn, yet would cut every span short.
        is_idle = abs(net_mw) <= tie_mw and stored_mwh < full_mwh
        if is_idle and stored_mwh * stores.discharge_efficiency[r] <= 2 * tie_mw * hours:
            stored_mwh = 0.0
        if levels.due_h[r] <= time_h + hours + INSTANT_H:
            levels.lapsed_mwh[r] += full_mwh - stored_mwh
            stored_mwh = full_mwh
            levels.due_h[r] = np.inf
        levels.stored_mwh[r] = stored_mwh


@compiled
def end_step(stores: Stores, levels: Levels, step: int, last: bool) -> None:
    """Carry the stores over into the next step. After the ``last``, all put-off demand is lost."""
    for r, kind in enumerate(stores.kind):
        next_mwh = value_at(stores.energy_mwh, r, step if last else step + 1)
        if kind != SHIFTABLE:
            levels.stored_mwh[r] = min(levels.stored_mwh[r] * stores.carry_over[r], next_mwh)
            continue
        owed_mwh = value_at(stores.energy_mwh, r, step) - levels.stored_mwh[r]
        kept_mwh = 0.0
        if not last:
            owed_mwh *= stores.carry_over[r]
            kept_mwh = min(owed_mwh, next_mwh)
        levels.lapsed_mwh[r] += owed_mwh - kept_mwh
        levels.stored_mwh[r] = next_mwh - kept_mwh
