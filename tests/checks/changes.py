"""A random system with something added or taken away, or with a change that cannot matter."""

import pandas as pd

from tests.checks.systems import NEVER_H, bus_loads, flow_of, table_of

_BY_NAME = ("unit_capacity_factor", "unit_outage_rate", "storage_inflow_mw")
_BY_UNIT = ("maintenance", "energy_limits")
_NAMING = ["name", "bus", "from_bus", "to_bus", "unit", "branch"]


def with_rows(system, **tables):
    return system.replace(
        **{
            name: pd.concat([table_of(system, name), pd.DataFrame(rows)], ignore_index=True)
            for name, rows in tables.items()
        }
    )


def with_firm(system, by_bus_mw):
    firm = {"group": "firm", "count": 1, "forced_outage_rate": 0.0, "mttr_h": NEVER_H}
    rows = [
        firm | {"name": f"F{bus}", "bus": bus, "capacity_mw": mw}
        for bus, mw in by_bus_mw.items()
        if mw > 0
    ]
    return with_rows(system, units=rows)


def with_twin(system, name, share):
    """With a unit or store that is so large a share of another, and fails on its own."""
    changes = {
        own: table.assign(twin=table[name] * (share if own.endswith("mw") else 1))
        for own in _BY_NAME
        if name in (table := table_of(system, own))
    }
    for own, column in {"units": "name", "storage": "name"}.items() | {
        (own, "unit") for own in _BY_UNIT
    }:
        table = table_of(system, own)
        if column in table:
            twin = table[table[column] == name].assign(**{column: "twin"})
            scaled = twin.filter(regex="_mwh?$").mul(share * twin.get("count", 1), axis=0)
            twin = twin.assign(**scaled, **{"count": 1} if own == "units" else {})
            changes[own] = pd.concat([table, twin], ignore_index=True)
    return system.replace(**changes)


def members(system, group):
    """A group's units and stores, with the ``mw`` of each."""
    units = system.units.assign(mw=system.units.capacity_mw * system.units["count"])
    rows = pd.concat([units, table_of(system, "storage").rename(columns={"power_mw": "mw"})])
    return rows[rows.group == group].set_index("name")


def without_group(system, group):
    names = members(system, group).index
    changes = {own: table_of(system, own).drop(columns=names, errors="ignore") for own in _BY_NAME}
    for own in ("units", "storage", *_BY_UNIT):
        table = table_of(system, own)
        changes[own] = table[~table.filter(["name", "unit"]).isin(names).any(axis=1)]
    return system.replace(**{own: table if table.size else None for own, table in changes.items()})


def a_budget_that_cannot_bind(system):
    unit = system.units.iloc[-1:].assign(count=1)
    # The last unit is taken out of its row of many.
    units = system.units.assign(
        count=system.units["count"] - (system.units.name == unit.name.item())
    )
    if units["count"].all():
        system = with_rows(system.replace(units=units), units=unit.assign(name="limited"))
    name = system.units.name.iloc[-1]
    budget = {"unit": name, "start_h": 0, "end_h": system.period_h}
    return with_rows(
        system, energy_limits=[budget | {"energy_mwh": unit.capacity_mw.item() * system.period_h}]
    )


def a_battery_of_a_kilowatt(system):
    battery = {"name": "tiny", "group": "tiny", "bus": "A", "power_mw": 1e-3, "charge_mw": 1e-3}
    return with_rows(system, storage=[battery | {"energy_mwh": 4e-3, "charge_efficiency": 0.9}])


def an_idle_bus(system, outage_rate=0.05):
    bus = {"name": "idle", "priority": 9} | ({"peak_load_mw": 0} if system.load.ndim == 1 else {})
    tie = {"name": "spur", "from_bus": system.units.bus[0], "to_bus": "idle", "mttr_h": NEVER_H}
    tie |= {"rating_mw": 1e4, "reverse_rating_mw": 1e4, "forced_outage_rate": outage_rate}
    tie |= {"reactance_pu": 0.1} if flow_of(system) == "dc" else {}
    load = system.load if system.load.ndim == 1 else bus_loads(system).assign(idle=0.0)
    buses = pd.concat([system.buses, pd.DataFrame([bus])], ignore_index=True)
    return system.replace(
        buses=buses, load=load, branches=[*system.branches.to_dict("records"), tie]
    )


def a_tie_that_is_never_full(system):
    """The first unit moves behind it, unless the rule of sharing asks whose own that unit is."""
    system = an_idle_bus(system, outage_rate=0)
    units = system.units
    if system.sharing != "own_first":
        units.loc[0, "bus"] = "idle"
    return system.replace(units=units)


def other_names_and_order(system):
    """Every table is upside down, and every name is in small letters."""
    changes = {own: table_of(system, own).rename(columns=str.lower) for own in _BY_NAME}
    for own in ("units", "buses", "branches", "storage", *_BY_UNIT):
        table = table_of(system, own)[::-1].reset_index(drop=True)
        changes[own] = table.assign(**table.filter(_NAMING).map(str.lower, na_action="ignore"))
    if system.load.ndim == 2:
        changes["load"] = system.load.rename(columns=str.lower).iloc[:, ::-1]
    return system.replace(**{own: table for own, table in changes.items() if table.size})


CANNOT_MATTER = (
    a_budget_that_cannot_bind,
    a_battery_of_a_kilowatt,
    an_idle_bus,
    a_tie_that_is_never_full,
    other_names_and_order,
)
