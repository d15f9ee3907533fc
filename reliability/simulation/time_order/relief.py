"""Load relief in time order: it is used after the stores, in its order, and only as far as needed.

A call is an unbroken spell of use. Relief with a limit on its calls or their length has at most one a
day, and a call that runs past midnight counts for both days.
"""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.profiles import Profiled
from reliability.network.bus_state import BusState, fill, value_at
from reliability.network.sharing import SUPPLY, Offers, divide_evenly, offers_for, put_offer
from reliability.network.solvers import Solver, least_cost
from reliability.network.topology import Network
from reliability.runtime.compiling import compiled

# A call with less than this left, in steps, has run its length.
_LEAST_SPAN = 1e-9


class Relief(NamedTuple):
    """See :class:`model.relief.LoadRelief`. ``bus_share`` is each row's part at each bus.

    A row's ``share`` is of the load at each bus where ``is_at`` it. ``day`` and ``year`` are by step.
    """

    in_order: Ints
    relief_mw: Profiled
    bus_share: Floats
    share: Floats
    is_at: Bools
    is_limited: Bools
    max_calls: Floats
    max_steps: Floats
    day: Ints
    year: Ints


class Calls(NamedTuple):
    """Each row's ``output_mw`` now, and its calls so far. Times are in steps.

    It was last ``used_until`` a time, in a call that must stop by ``ends_at``, and on a ``last_day``.
    It has had so many calls ``in_year``, which is the ``counted_year``.
    """

    output_mw: Floats
    used_until: Floats
    ends_at: Floats
    last_day: Ints
    in_year: Ints
    counted_year: Ints
    offers: Offers


def relief_of(network: Network) -> Relief | None:
    system = network.system
    table = system.load_relief
    if table is None:
        return None
    timeline = system.timeline
    everywhere = (table.bus < 0)[:, None]
    is_at = everywhere | (table.bus[:, None] == np.arange(network.size))
    return Relief(
        in_order=table.in_order,
        relief_mw=table.relief_mw,
        bus_share=np.where(everywhere, network.peak_share, is_at),
        share=table.share.copy(),
        is_at=is_at,
        is_limited=table.is_limited,
        max_calls=table.max_calls_per_year.copy(),
        max_steps=table.max_hours_per_call / timeline.step_h,
        day=np.searchsorted(timeline.days[1], np.arange(timeline.steps)),
        year=timeline.year_of_step(),
    )


def calls_for(relief: Relief | None, buses: int) -> Calls:
    rows = 0 if relief is None else len(relief.share)
    return Calls(
        output_mw=np.zeros(rows),
        used_until=np.zeros(rows),
        ends_at=np.zeros(rows),
        last_day=np.zeros(rows, dtype=np.int64),
        in_year=np.zeros(rows, dtype=np.int64),
        counted_year=np.zeros(rows, dtype=np.int64),
        offers=offers_for(buses),
    )


@compiled
def forget_calls(relief: Relief | None, calls: Calls) -> None:
    if relief is None:
        return
    for r in range(len(calls.in_year)):
        calls.used_until[r] = -np.inf
        calls.last_day[r] = -1
        calls.counted_year[r] = -1


@compiled
def _steps_left(relief: Relief, calls: Calls, r: int, step: int, time: float) -> float:
    """For how long a row may be used from now on: in the call under way, or in a new one."""
    if not relief.is_limited[r]:
        return np.inf
    if calls.used_until[r] == time:
        left = calls.ends_at[r] - time
        return float(left) if left > _LEAST_SPAN else 0.0
    count = calls.in_year[r] if calls.counted_year[r] == relief.year[step] else 0
    if calls.last_day[r] >= relief.day[step] or count >= relief.max_calls[r]:
        return 0.0
    return float(relief.max_steps[r])


@compiled
def relieve(
    relief: Relief,
    calls: Calls,
    solver: Solver,
    state: BusState,
    forecast_mw: Floats,
    step: int,
    time: float,
) -> tuple[float, float]:
    """Take relief off the demand of a state that is short.

    Returns the shortfall that is left, or NaN if the solver fails; and for how many steps that holds.
    """
    offers = calls.offers
    holds_for = np.inf
    short_mw = least_cost(solver, state)
    for r in relief.in_order:
        steps_left = _steps_left(relief, calls, r, step, time)
        if not short_mw > 0 or steps_left == 0:
            continue
        count = 0
        for bus, demand_mw in enumerate(state.demand_mw):
            mw = value_at(relief.relief_mw, r, step) * relief.bus_share[r, bus]
            if relief.is_at[r, bus]:
                mw += relief.share[r] * max(forecast_mw[bus], 0.0)
            if min(mw, demand_mw) > 0:
                # Each bus that can help gives the same share of what it has.
                put_offer(offers, count, bus, min(mw, demand_mw), 0.0, 1.0)
                count += 1
        if count and not divide_evenly(solver, state, offers, count, SUPPLY):
            return np.nan, holds_for
        for i in range(count):
            if offers.mw[i] > state.tie_mw:
                state.demand_mw[offers.bus[i]] -= offers.mw[i]
                calls.output_mw[r] += offers.mw[i]
                holds_for = min(holds_for, steps_left)
        short_mw = least_cost(solver, state)
    return short_mw, holds_for


@compiled
def record_calls(relief: Relief | None, calls: Calls, start: float, end: float) -> None:
    """Note the relief that was used through a span."""
    if relief is None:
        return
    step = int(start)
    for r, mw in enumerate(calls.output_mw):
        if mw == 0:
            continue
        if calls.used_until[r] != start:
            if calls.counted_year[r] != relief.year[step]:
                calls.counted_year[r] = relief.year[step]
                calls.in_year[r] = 0
            calls.in_year[r] += 1
            calls.ends_at[r] = start + relief.max_steps[r]
        calls.used_until[r] = end
        calls.last_day[r] = relief.day[step]
        if calls.ends_at[r] - end <= _LEAST_SPAN:
            # A call that runs out at midnight cannot be followed at once by the next day's.
            calls.last_day[r] = relief.day[min(int(end), len(relief.day) - 1)]
    fill(calls.output_mw, 0.0)
