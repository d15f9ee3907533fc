"""Storage, shiftable demand and units with an energy limit, as one table of stores."""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints, unsigned
from reliability.model.profiles import Profiled
from reliability.network.topology import Network

LIMITED_UNIT, STORAGE, SHIFTABLE = range(3)


class Budgets(NamedTuple):
    """``number`` is a store's energy budget by run, or -1; ``mwh`` is by budget and alternative.

    ``cumulative`` sums the probabilities of each store's alternatives. By budget, ``end_step`` is the
    step after its window, and ``power_mw`` the unit's highest capacity within it. By run, ``renewal``
    is the step at which the oldest of its budgets began; without any, the step after the load.
    """

    number: Ints
    mwh: Floats
    cumulative: Floats
    end_step: Ints
    power_mw: Floats
    renewal: Ints


class Stores(NamedTuple):
    """All that is held back for a shortfall; see :class:`model.stores.Storage`.

    ``component`` is the chain whose outages take a store out, and ``weather`` the one whose name
    decides which alternative of its energy limits holds. ``carry_over`` is for one step. A store
    that ``can_fill`` has, in some step, a charge or an inflow that its reservoir can take. If it has no
    stated ``initial_mwh``, it ``is_cyclic``: it starts with what the repeating period leaves in it.
    """

    kind: Ints
    bus: Ints
    component: Ints
    weather: Ints
    power_mw: Profiled
    charge_mw: Profiled
    energy_mwh: Profiled
    inflow_mw: Profiled
    reservoir_charge_mw: Profiled
    reservoir_discharge_mw: Profiled
    charge_efficiency: Floats
    discharge_efficiency: Floats
    carry_over: Floats
    initial_mwh: Floats
    warm_up_h: Floats
    is_cyclic: Bools
    can_fill: Bools
    max_delay_h: Floats
    budgets: Budgets


def stores_of(network: Network, run: Ints) -> Stores:
    c = network.system
    tables = [table for table in (c.storage, c.shiftable_demand) if table]
    if network.size > 1:
        for table in tables:
            cause = "the value is missing, and a network study needs it"
            table.table.refuse(table.bus < 0, "bus", cause)
    units = np.array(list(c.energy_limits.outcomes()) if c.energy_limits else [], dtype=np.int64)
    counts = [len(units), *(len(t.bus) if t else 0 for t in (c.storage, c.shiftable_demand))]

    def column(name: str, of_units: float) -> Floats:
        return np.concatenate([np.full(len(units), of_units), *(getattr(t, name) for t in tables)])

    def profile(name: str, of_units: float) -> Profiled:
        own = Profiled.of(np.full(len(units), of_units))
        return Profiled.join(own, *(getattr(table, name) for table in tables))

    kind = np.repeat([LIMITED_UNIT, STORAGE, SHIFTABLE], counts)
    initial_mwh = column("initial_mwh", np.inf)
    charge_mw = profile("charge_mw", 0.0)
    inflow_mw = profile("inflow_mw", 0.0)
    reservoir_charge_mw = profile("reservoir_charge_mw", 0.0)
    has_intake = (charge_mw.highest() > 0) | (inflow_mw.highest() > 0)
    # Put-off demand that is not paid back lapses, which fills its store too.
    can_fill = (has_intake & (reservoir_charge_mw.highest() > 0)) | (kind == SHIFTABLE)
    buses = [network.unit_bus[units], *(table.bus.clip(0) for table in tables)]
    component = np.r_[units, len(c.fleet) + len(network.elements) + np.arange(sum(counts[1:]))]
    same_weather = c.energy_limits.same_weather if c.energy_limits else {}
    return Stores(
        kind=kind,
        bus=unsigned(np.concatenate(buses)),
        component=component,
        weather=np.array(
            [same_weather.get(own, own) for own in component.tolist()], dtype=np.int64
        ),
        power_mw=profile("power_mw", 0.0),
        charge_mw=charge_mw,
        energy_mwh=profile("energy_mwh", np.inf),
        inflow_mw=inflow_mw,
        reservoir_charge_mw=reservoir_charge_mw,
        reservoir_discharge_mw=profile("reservoir_discharge_mw", np.inf),
        charge_efficiency=column("charge_efficiency", 1.0),
        discharge_efficiency=column("discharge_efficiency", 1.0),
        carry_over=column("carry_over", 1.0) ** c.timeline.step_h,
        initial_mwh=np.where(np.isnan(initial_mwh), 0.0, initial_mwh),
        warm_up_h=column("warm_up_h", 0.0),
        is_cyclic=np.isnan(initial_mwh) & can_fill,
        can_fill=can_fill,
        max_delay_h=column("max_delay_h", np.inf),
        budgets=_budgets(network, run, sum(counts)),
    )


def _budgets(network: Network, run: Ints, stores: int) -> Budgets:
    limits = network.system.energy_limits
    outcomes = limits.outcomes() if limits else {}
    most = max(map(len, outcomes.values()), default=1)
    number = np.full((run[-1] + 1, stores), -1)
    cumulative = np.ones((stores, most))
    mwh: list[Floats] = []
    renewal = np.full(len(number), len(run))
    end_step: list[int] = []
    power_mw: list[float] = []
    for store, (unit, alternatives) in enumerate(outcomes.items()):
        assert limits is not None
        capacity_mw = network.system.capacity_mw(unit)
        cumulative[store, : len(alternatives) - 1] = np.cumsum([p for p, _ in alternatives])[:-1]
        for rows in np.array([own for _, own in alternatives]).T:
            start = limits.windows.start[rows[0]]
            end = limits.windows.end[rows[0]]
            runs = slice(run[start], run[end - 1] + 1)
            number[runs, store] = len(mwh)
            renewal[runs] = np.minimum(renewal[runs], start)
            mwh.append(np.resize(limits.energy_mwh[rows], most))
            end_step.append(end)
            power_mw.append(capacity_mw[start:end].max())
    return Budgets(
        number=number,
        mwh=np.array(mwh).reshape(len(mwh), most),
        cumulative=cumulative,
        end_step=np.array(end_step, dtype=np.int64),
        power_mw=np.array(power_mw, dtype=float),
        renewal=renewal,
    )
