"""Storage, shiftable demand and units with an energy limit, as one table of stores."""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints, unsigned
from reliability.model.profiles import Profiled
from reliability.network.topology import Network

LIMITED_UNIT, STORAGE, SHIFTABLE = range(3)


class Budgets(NamedTuple):
    """``number`` is a store's energy budget by run, or -1; ``mwh`` is by budget and alternative.

    ``cumulative`` sums the probabilities of each store's alternatives.
    """

    number: Ints
    mwh: Floats
    cumulative: Floats


class Stores(NamedTuple):
    """All that is held back for a shortfall; see :class:`model.stores.Storage`.

    ``component`` is the chain whose outages take a store out. ``carry_over`` is for one step. A store
    that is ``assumed_empty`` has no stated ``initial_mwh``.
    """

    kind: Ints
    bus: Ints
    component: Ints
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
    assumed_empty: Bools
    max_delay_h: Floats
    budgets: Budgets


def stores_of(network: Network, run: Ints) -> Stores:
    c = network.system
    tables = [table for table in (c.storage, c.shiftable_demand) if table]
    for table in tables if network.size > 1 else ():
        table.table.refuse(
            table.bus < 0, "bus", "the value is missing, and a network study needs it"
        )
    units = np.array(list(c.energy_limits.outcomes()) if c.energy_limits else [], dtype=np.int64)
    counts = [len(units), *(len(t.bus) if t else 0 for t in (c.storage, c.shiftable_demand))]

    def column(name: str, of_units: float) -> Floats:
        return np.concatenate([np.full(len(units), of_units), *(getattr(t, name) for t in tables)])

    def profiled(name: str, of_units: float) -> Profiled:
        own = Profiled.of(np.full(len(units), of_units))
        return Profiled.joined(own, *(getattr(table, name) for table in tables))

    initial_mwh = column("initial_mwh", np.inf)
    return Stores(
        np.repeat([LIMITED_UNIT, STORAGE, SHIFTABLE], counts),
        unsigned(
            np.concatenate([network.unit_bus[units], *(table.bus.clip(0) for table in tables)])
        ),
        np.r_[units, len(c.fleet) + len(network.elements) + np.arange(sum(counts[1:]))],
        profiled("power_mw", 0.0),
        profiled("charge_mw", 0.0),
        profiled("energy_mwh", np.inf),
        profiled("inflow_mw", 0.0),
        profiled("reservoir_charge_mw", 0.0),
        profiled("reservoir_discharge_mw", np.inf),
        column("charge_efficiency", 1.0),
        column("discharge_efficiency", 1.0),
        column("carry_over", 1.0) ** c.timeline.step_h,
        np.where(np.isnan(initial_mwh), 0.0, initial_mwh),
        np.isnan(initial_mwh),
        column("max_delay_h", np.inf),
        _budgets(network, run, sum(counts)),
    )


def _budgets(network: Network, run: Ints, stores: int) -> Budgets:
    limits = network.system.energy_limits
    outcomes = limits.outcomes() if limits else {}
    most = max(map(len, outcomes.values()), default=1)
    number, cumulative = np.full((run[-1] + 1, stores), -1), np.ones((stores, most))
    mwh: list[Floats] = []
    for store, alternatives in enumerate(outcomes.values()):
        assert limits is not None
        cumulative[store, : len(alternatives) - 1] = np.cumsum([p for p, _ in alternatives])[:-1]
        for rows in np.array([own for _, own in alternatives]).T:
            start, end = limits.windows.start[rows[0]], limits.windows.end[rows[0]]
            number[run[start] : run[end - 1] + 1, store] = len(mwh)
            mwh.append(np.resize(limits.energy_mwh[rows], most))
    return Budgets(number, np.array(mwh).reshape(len(mwh), most), cumulative)
