"""The storage units and stores of a PyPSA network, as rows of the storage table."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.io.formats.pypsa.carriers import demand_mw, fuel_is_ample, supply_mw
from reliability.io.formats.pypsa.components import SOURCE, Components
from reliability.io.formats.pypsa.operation import budget_mwh, range_of, times_size
from reliability.model.errors import InputError, quote_all

_SET_POINTS = {
    "storage_units": ("p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set"),
    "stores": ("p_set", "e_set"),
}
# A product of an efficiency and its inverse may miss 1 by this through rounding.
_ROUNDING_OF_ROUND_TRIP = 1e-12


class _Converter(NamedTuple):
    """One direction of the connection of a store. ``grid_mw`` is its limit in each step, at the grid."""

    grid_mw: pd.Series
    efficiency: float


class Site(NamedTuple):
    """A store with a bus to itself, behind its links to the ``grid_bus``."""

    bus: str
    grid_bus: str
    links: list[str]
    charger: _Converter
    discharger: _Converter
    inflow_mw: pd.Series


class _Stores(NamedTuple):
    """Some stores, with their limits at the grid and the inflow to their reservoirs in each step."""

    table: pd.DataFrame
    power_mw: pd.DataFrame
    charge_mw: pd.DataFrame
    inflow_mw: pd.DataFrame


def store_sites(parts: Components, electric: pd.Index) -> dict[str, Site]:
    """By name, the stores that are alone behind their links to one of the ``electric`` buses.

    On a bus of another carrier there may also be generators, whose output is the store's inflow.
    """
    active = parts.active
    stores = active["stores"]
    shared = {*stores["bus"][stores["bus"].duplicated()], *active["storage_units"]["bus"]}
    shared.update(demand_mw(parts, pd.Index(stores["bus"])).columns)
    for kind in ("lines", "transformers"):
        shared.update(active[kind]["bus0"], active[kind]["bus1"])
    generators = active["generators"]
    cannot_be_inflow = generators["bus"].isin(electric) | np.isfinite(budget_mwh(generators))
    shared.update(generators["bus"][cannot_be_inflow])

    sites = {}
    for name, bus in stores["bus"].items():
        inward = parts.at("links", bus, "bus1")
        outward = parts.at("links", bus, "bus0")
        far_buses = [*{*inward["bus0"], *outward["bus1"]}]
        if bus in shared or len(far_buses) != 1 or max(len(inward), len(outward)) > 1:
            continue
        if far_buses[0] not in electric:
            continue
        if bus not in electric and not len(inward) and fuel_is_ample(parts, bus):
            # The link is then a plant that never runs out.
            continue
        if site := _site(parts, bus, far_buses[0], inward, outward):
            sites[str(name)] = site
            shared.add(site.grid_bus)
    return sites


def _site(
    parts: Components, bus: str, grid_bus: str, inward: pd.DataFrame, outward: pd.DataFrame
) -> Site | None:
    """``None`` if there are two ways in one direction, or a round trip that would gain energy."""
    links = pd.concat([table for table in (inward, outward) if len(table)])
    least_mw, most_mw = range_of(parts, "links", links)
    efficiency = parts.mean("links", "efficiency", links)
    is_two_links = len(links) == 2
    if (efficiency <= 0).any():
        return None
    if is_two_links and ((least_mw < 0).any(axis=None) or efficiency.to_numpy().prod() > 1):
        return None
    is_forced = (least_mw > 0).any() | (most_mw < 0).any()
    parts.left.unmodelled("storage_set_points", links.index[is_forced])
    parts.left.unmodelled("modules", links.index[parts.modules("links", links) > 1])

    def converter(own: pd.DataFrame, opposite: pd.DataFrame) -> _Converter:
        # A link's limits hold at its first bus. Run backwards, it gains what it loses forwards.
        name = (own if len(own) else opposite).index[0]
        first_mw = (most_mw[name] if len(own) else -least_mw[name]).clip(lower=0)
        grid_mw = first_mw * efficiency[name] if name in outward.index else first_mw
        return _Converter(grid_mw, efficiency[name] if len(own) else 1 / efficiency[name])

    return Site(
        bus=bus,
        grid_bus=grid_bus,
        links=list(links.index),
        charger=converter(inward, outward),
        discharger=converter(outward, inward),
        inflow_mw=supply_mw(parts, parts.at("generators", bus)),
    )


def storage_table(parts: Components, electric: pd.Index, sites: dict[str, Site]) -> pd.DataFrame:
    """The storage units and then the stores, of the ``electric`` buses and of the ``sites``."""
    units, stores = parts.active["storage_units"], parts.active["stores"]
    units = units[units["bus"].isin(electric)]
    stores = stores[stores["bus"].isin(electric) | stores.index.isin(sites)]
    for kind, table in (("storage_units", units), ("stores", stores)):
        if (table["sign"] <= 0).any():
            quoted = quote_all(table.index[table["sign"] <= 0], 4)
            raise InputError(f"{SOURCE}: the sign of the {kind} {quoted} must be above zero")
        for column in _SET_POINTS[kind]:
            is_set = parts.optional_series(kind, column, table).notna().any()
            parts.left.unmodelled("storage_set_points", table.index[is_set])
    names = [f"store {name}" if name in units.index else name for name in stores.index]
    tables = []
    if len(units):
        tables.append(_rows(parts, _storage_units(parts, units), list(units.index)))
    if len(stores):
        tables.append(_rows(parts, _stores(parts, stores, sites), names))
    return pd.concat(tables).reset_index(names="name") if tables else pd.DataFrame()


def _rows(parts: Components, stores: _Stores, names: list[str]) -> pd.DataFrame:
    """The rows of the storage table. Their profiles join those of the system."""
    table = stores.table.set_axis(names)
    power_mw, charge_mw, inflow_mw = (frame.set_axis(names, axis=1) for frame in stores[1:])
    charges = charge_mw.any()
    fed = inflow_mw.any()
    charge_efficiency = table["charge_efficiency"].where(charges, 1.0)
    discharge_efficiency = table["discharge_efficiency"]
    # PyPSA's inflow always passes the reservoir. Counted as the energy that it will deliver, it is
    # worth the same whether it is stored or not. So counted, no efficiency is above 1 either.
    as_delivered = fed | (charge_efficiency > 1) | (discharge_efficiency > 1)
    delivered = discharge_efficiency.where(as_delivered & (discharge_efficiency > 0), 1.0)
    charge_efficiency = (charge_efficiency * delivered).where(charges, 1.0)
    is_lossless = (charge_efficiency - 1).abs() <= _ROUNDING_OF_ROUND_TRIP
    parts.left.unmodelled("lossless_inflow", table.index[fed & ~is_lossless])
    if fed.any():
        earlier = parts.profiles.get("storage_inflow_mw")
        parts.profiles["storage_inflow_mw"] = pd.concat(
            [earlier, (inflow_mw * delivered).loc[:, fed]], axis=1
        )
    shares_inflow = fed & (table["modules"] > 1)
    parts.left.unmodelled("modules", table.index[shares_inflow])
    return table.assign(
        power_mw=parts.highest("storage_power_mw", power_mw),
        charge_mw=parts.highest("storage_charge_mw", charge_mw),
        energy_mwh=table["energy_mwh"] * delivered,
        initial_mwh=table["initial_mwh"] * delivered,
        charge_efficiency=charge_efficiency.mask(is_lossless, 1.0),
        discharge_efficiency=discharge_efficiency / delivered,
        modules=table["modules"].mask(shares_inflow, 1),
    )


def _storage_units(parts: Components, units: pd.DataFrame) -> _Stores:
    kind = "storage_units"
    sign = units["sign"]
    most_mw = times_size(parts.series(kind, "p_max_pu", units), units) * sign
    least_mw = times_size(parts.series(kind, "p_min_pu", units), units) * sign
    is_forced = (least_mw > 0).any() | (most_mw < 0).any()
    parts.left.unmodelled("storage_set_points", units.index[is_forced])
    cyclic = parts.is_cyclic(units, "cyclic_state_of_charge", "state_of_charge_initial")
    table = units[["bus"]].assign(
        group=units["carrier"],
        energy_mwh=units["size"] * units["max_hours"] * sign,
        initial_mwh=units["state_of_charge_initial"].mask(cyclic) * sign,
        charge_efficiency=parts.mean(kind, "efficiency_store", units),
        discharge_efficiency=parts.mean(kind, "efficiency_dispatch", units),
        carry_over=1 - parts.mean(kind, "standing_loss", units),
        modules=parts.modules(kind, units),
    )
    charge_mw = (-least_mw).clip(lower=0) * (table["charge_efficiency"] > 0)
    inflow_mw = parts.series(kind, "inflow", units) * sign
    return _Stores(table, most_mw.clip(lower=0), charge_mw, inflow_mw)


def _stores(parts: Components, stores: pd.DataFrame, sites: dict[str, Site]) -> _Stores:
    """The energy is counted from the floor."""
    kind = "stores"
    floors_mwh = times_size(parts.series(kind, "e_min_pu", stores), stores)
    floor_mwh = floors_mwh.mean().where(floors_mwh.nunique() > 1, floors_mwh.max())
    standing_loss = parts.mean(kind, "standing_loss", stores)
    cyclic = parts.is_cyclic(stores, "e_cyclic", "e_initial")
    initial_mwh = (stores["e_initial"] - floor_mwh).mask(cyclic)
    must_charge = (floors_mwh.nunique() > 1) | (initial_mwh < 0)
    must_charge |= (floor_mwh != 0) & (standing_loss != 0)
    parts.left.unmodelled("storage_floors", stores.index[must_charge])
    most_mwh = parts.mean(kind, "e_max_pu", stores) * stores["size"]
    table = stores[["bus"]].assign(
        group=stores["carrier"],
        energy_mwh=(most_mwh - floor_mwh) * stores["sign"],
        initial_mwh=initial_mwh.clip(lower=0) * stores["sign"],
        charge_efficiency=1.0,
        discharge_efficiency=1.0,
        carry_over=1 - standing_loss,
        modules=parts.modules(kind, stores.drop(list(sites))).reindex(stores.index, fill_value=1),
    )
    # Straight on an electric bus, a store can give all that it holds in one step.
    inflow_mw = pd.DataFrame(0.0, floors_mwh.index, stores.index)
    power_mw = inflow_mw + table["energy_mwh"] / parts.step_h
    charge_mw = power_mw.copy()
    for name, site in sites.items():
        table.loc[name, "bus"] = site.grid_bus
        charge_mw[name], table.loc[name, "charge_efficiency"] = site.charger
        power_mw[name], table.loc[name, "discharge_efficiency"] = site.discharger
        inflow_mw[name] = site.inflow_mw
    return _Stores(table, power_mw, charge_mw, inflow_mw)
