"""The indices of a bulk system and its load buses that follow from the basic ones.

They are those of Li (2003, section 2.2) and Rouina (2012, Table 1.13), and serve both the exact and
the sampling engines.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reliability.model.arrays import Floats
from reliability.model.errors import quote_all
from reliability.network.topology import Network
from reliability.results.frames import figures_frame
from reliability.results.indices import UNKNOWN, Figure, Figures, demanded_mwh, energy_indices


def _all_indices(
    basic: Figures, peak_mw: float, period_h: float, demand_mwh: float
) -> dict[str, Figure]:
    """The basic indices, and those that follow from them by Li's equations 2.5 to 2.15."""
    eens = basic["eens"]
    per_mw = 1 / peak_mw if peak_mw > 0 else np.nan
    return {
        **basic,
        "duration_h": basic.ratio("hlole", "flol"),
        "plc": basic["lolp"],
        "edlc": basic["hlole"],
        "eflc": basic["flol"],
        "adlc": basic.ratio("hlole", "flol"),
        "edns": eens.times(1 / period_h),
        "bpii": basic["elc"].times(per_mw),
        "bpeci": eens.times(per_mw),
        "bpaci": basic.ratio("elc", "flol"),
        "mbeci": eens.times(per_mw / period_h),
        "severity": eens.times(60 * per_mw),
        "average_load_curtailed_mw": basic.ratio("elc", "enlc"),
        "average_energy_curtailed_mwh": basic.ratio("eens", "enlc"),
        "average_duration_h": basic.ratio("hlole", "enlc"),
        **energy_indices(basic, demand_mwh),
    }


def demanded_by_bus_mwh(network: Network) -> Floats:
    """The energy that each load bus asks for, without any reserve."""
    network = network.stated or network
    system = network.system
    if network.share is not None:
        return demanded_mwh(system, system.demand.total_mw) * network.share[network.load_buses]
    load_mw = network.load_mw()
    return np.array([demanded_mwh(system, load_mw[:, bus]) for bus in network.load_buses])


def iear_per_kwh(network: Network) -> Floats:
    """The cost of interruption at each load bus, NaN where it is not given."""
    buses = network.system.buses
    if buses is None:
        return np.full(len(network.load_buses), np.nan)
    return buses.iear_per_kwh[network.load_buses]


def system_indices(network: Network, basic: Figures, buses: Sequence[Figures]) -> dict[str, Figure]:
    """Every index of the system. Unless ``basic`` has a damage cost, it follows from the ``buses``."""
    system = (network.stated or network).system
    figures = _all_indices(
        basic,
        peak_mw=system.demand.total_mw.max(),
        period_h=system.timeline.period_h,
        demand_mwh=demanded_by_bus_mwh(network).sum(),
    )
    if "edc" not in figures:
        figures["edc"] = _damage_cost(basic["eens"], buses, iear_per_kwh(network))
    return figures


def _damage_cost(eens: Figure, buses: Sequence[Figures], price: Floats) -> Figure:
    """The EENS of each bus at its own price."""
    if np.isnan(price).any() or not buses:
        return UNKNOWN
    value_mwh = np.array([bus["eens"].value for bus in buses])
    least_mwh = np.array([bus["eens"].lower for bus in buses])
    # What no bus is known to bear may fall on the cheapest one, or on the dearest.
    lower = price @ least_mwh + max(eens.lower - least_mwh.sum(), 0) * price.min()
    upper = price @ least_mwh + max(eens.upper - least_mwh.sum(), 0) * price.max()
    value = np.clip(price @ value_mwh, lower, upper)
    return Figure(value=float(value), lower=float(lower), upper=float(upper))


def bus_table(network: Network, buses: Sequence[Figures]) -> pd.DataFrame:
    """Every index of each load bus."""
    period_h = network.system.timeline.period_h
    peak_mw = (network.stated or network).peak_mw[network.load_buses]
    demand_mwh = demanded_by_bus_mwh(network)
    price = iear_per_kwh(network)
    rows = []
    for i, basic in enumerate(buses):
        row = _all_indices(basic, peak_mw[i], period_h, demand_mwh[i])
        row["edc"] = basic["eens"].times(price[i])
        rows.append(row)
    names = [network.buses.labels[bus] for bus in network.load_buses]
    return figures_frame(rows, pd.Index(names, name="bus"))


def notes_on(without_rates: Sequence[object]) -> list[str]:
    """What a reader of a network study should know about its input."""
    notes = []
    if without_rates:
        names = quote_all(without_rates[:3])
        if len(without_rates) > 3:
            names += ", ..."
        notes.append(f"flol needs repair times (mttr_h, or rates_per_h), which {names} lack.")
    return notes
