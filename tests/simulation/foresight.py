"""Random small networks with limited energy, and the least that any dispatch of them loses."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from reliability import System

HOURS = 336
WEEK_H = 168


def random_network(seed):
    """Three areas in a line, with sun, spells of outages as profiles, stores and a weekly budget."""
    rng = np.random.default_rng(seed)
    hour = np.arange(HOURS)
    load, output, units, stores = {}, {}, [], []
    for bus in range(3):
        load[bus] = (
            100 + 25 * np.sin((hour - rng.uniform(8, 14)) * np.pi / 12) + rng.normal(0, 4, HOURS)
        )
        output[f"gas {bus}"] = rng.choice([100, 85, 60], HOURS // 24, p=[0.6, 0.25, 0.15]).repeat(
            24
        )
        output[f"sun {bus}"] = rng.uniform(10, 50) * np.sin((hour - 6) * np.pi / 12).clip(0)
        units += [
            {"name": f"{kind} {bus}", "bus": bus, "capacity_mw": 100} for kind in ("gas", "sun")
        ]
        power_mw = rng.uniform(8, 25)
        hours, efficiency = [(2, 0.9), (4, 0.85), (12, 0.75), (60, 0.5)][rng.integers(4)]
        stores.append(
            {
                "bus": bus,
                "power_mw": power_mw,
                "energy_mwh": hours * power_mw,
                "efficiency": efficiency,
            }
        )
    units.append({"name": "hydro", "bus": rng.integers(3), "capacity_mw": 30})
    starts_h = np.arange(0, HOURS, WEEK_H)
    budgets_mwh = 30 * WEEK_H * rng.uniform(0.1, 0.6, len(starts_h))
    stores = pd.DataFrame(stores)
    return System(
        pd.DataFrame(units).assign(forced_outage_rate=0),
        pd.DataFrame(load),
        {"name": [0, 1, 2], "priority": [1, 2, 3]},
        {
            "from_bus": [0, 1],
            "to_bus": [1, 2],
            "rating_mw": rng.uniform(5, 40, 2),
            "forced_outage_rate": 0,
        },
        unit_capacity_mw=output,
        storage=stores.assign(initial_mwh=stores["energy_mwh"]),
        energy_limits={
            "unit": "hydro",
            "start_h": starts_h,
            "end_h": starts_h + WEEK_H,
            "energy_mwh": budgets_mwh,
        },
    )


def least_lost_mwh(system):
    """By a linear programme that knows the future. Its variables are hourly series, in blocks."""
    each = sparse.identity(HOURS)
    blocks = []  # For each series: its bounds, its cost, and its factors in some groups of rows.
    for bus in range(3):
        spare_mw = system.unit_capacity_mw[[f"gas {bus}", f"sun {bus}"]].sum(axis=1)
        blocks.append((0, spare_mw, 0, {bus: each}))
        blocks.append((0, np.inf, 1, {bus: each}))
    for tie in system.branches.itertuples():
        blocks.append((-tie.rating_mw, tie.rating_mw, 0, {tie.from_bus: -each, tie.to_bus: each}))
    right = [system.load[bus].to_numpy() for bus in range(3)]
    for store in system.storage.itertuples():
        level = len(right)
        blocks.append((0, store.power_mw, 0, {store.bus: each, level: each}))
        blocks.append((0, store.power_mw, 0, {store.bus: -each, level: -store.efficiency * each}))
        blocks.append((0, store.energy_mwh, 0, {level: each - sparse.eye(HOURS, k=-1)}))
        right.append(np.r_[store.initial_mwh, np.zeros(HOURS - 1)])
    hydro = system.units.iloc[-1]
    blocks.append((0, hydro["capacity_mw"], 0, {hydro["bus"]: each}))

    lowest, highest, cost = (
        np.concatenate([np.broadcast_to(block[part], HOURS) for block in blocks])
        for part in range(3)
    )
    rows = sparse.bmat([[block[3].get(row) for block in blocks] for row in range(len(right))])
    by_week = np.zeros((HOURS // WEEK_H, len(cost)))
    by_week[:, -HOURS:] = np.eye(HOURS // WEEK_H).repeat(WEEK_H, axis=1)
    budgets_mwh = system.energy_limits["energy_mwh"]
    return linprog(
        cost, by_week, budgets_mwh, rows, np.concatenate(right), np.c_[lowest, highest]
    ).fun
