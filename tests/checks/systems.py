"""Small random systems whose areas, hours and resources differ. One seed gives one system."""

from itertools import pairwise

import numpy as np
import pandas as pd

import reliability as rel

# A repair that takes this long never ends within the period.
NEVER_H = 1e9


def flow_of(system):
    return "dc" if "reactance_pu" in system.branches else "transport"


def has_stores(system):
    return system.storage is not None or system.energy_limits is not None


def table_of(system, name):
    table = getattr(system, name)
    return pd.DataFrame() if table is None else table


def bus_loads(system):
    if system.load.ndim == 2:
        return system.load[system.buses.name]
    peak_mw = system.buses.set_index("name").peak_load_mw
    return pd.DataFrame(
        np.outer(system.load, peak_mw / peak_mw.sum()), system.load.index, peak_mw.index
    )


def on_one_bus(system):
    """Its ties have no limits, outages or maintenance."""
    ties = system.branches.drop(columns="reactance_pu", errors="ignore")
    work = table_of(system, "maintenance").reindex(columns=["unit", "start_h", "end_h"]).dropna()
    return system.replace(
        branches=ties.assign(rating_mw=1e4, reverse_rating_mw=1e4, forced_outage_rate=0.0),
        maintenance=work if len(work) else None,
    )


def random_system(seed):
    """A system without stores, of few enough states to enumerate."""
    rng = np.random.default_rng([0, seed])
    # Two areas of a dozen units each are beyond the library's own enumeration, but not beyond ours.
    is_large = rng.random() < 0.12
    names = list("ABCD")[: 2 if is_large else rng.choice([1, 2, 2, 2, 3, 3, 3, 3, 4])]
    units = _units(rng, names, is_large)
    times = _times(rng, most_steps=12 if is_large else 24)
    load = _load(rng, names, units, times, rng.uniform(*(0.65, 0.9) if is_large else (0.35, 0.75)))
    buses = pd.DataFrame({"name": names, "priority": 1 + rng.permutation(len(names))})
    ties = _ties(rng, load.max(), failing=1 if is_large else 2)
    if rng.random() < 0.15:
        buses["peak_load_mw"] = load.max().to_numpy()
        load = load.sum(axis=1)

    more = {"sharing": str(rng.choice(["priority", "own_first", "proportional"]))}
    years = times.year.nunique()
    if years > 1 and rng.random() < 0.7:
        more["year_weights"] = rng.permutation([0, 1, 3] if years == 3 else [rng.integers(2), 3])
    if rng.random() < 0.3:
        more["load_uncertainty"] = {0.97: 0.7, round(rng.uniform(1.05, 1.2), 2): 0.3}
    if rng.random() < 0.4:
        more["unit_capacity_factor"] = {"G0": rng.uniform(0.2, 1, len(times)).round(2)}
    if rng.random() < 0.3:
        name = "G0" if is_large else rng.choice(["G0", "G1"])
        more["unit_outage_rate"] = {name: rng.choice([0.01, 0.05, 0.25], len(times))}
    step_h = (times[1] - times[0]) / pd.Timedelta(hours=1)
    work = [{"unit": "G0" if is_large else "G2"}] * (rng.random() < 0.3)
    work += [{"branch": "T0"}] * (len(ties) > 0 and rng.random() < 0.15)
    if work:
        more["maintenance"] = [row | _window(rng, len(times), step_h) for row in work]
    return rel.System(units, load, buses, ties, years=years, **more)


def system_with_stores(seed, repaired=False):
    """A system with a battery, a reservoir or a budget, or several.

    Unless its components are ``repaired``, only three can fail, and none changes state in the period.
    """
    system = random_system(seed)
    rng = np.random.default_rng([1, seed])
    names, steps, step_h = system.buses.name, len(system.load), system.step_h
    kinds = rng.choice(["battery", "battery", "reservoir", "budget"], rng.integers(1, 4))
    stores, more = [], {}
    for number, kind in enumerate(kinds[kinds != "budget"]):
        power_mw = round(system.peak_load_mw * rng.uniform(0.05, 0.25))
        hours = rng.uniform(1, 8) if kind == "battery" else rng.uniform(8, 80)
        store = {
            "name": f"S{number}",
            "group": kind,
            "bus": rng.choice(names),
            "power_mw": power_mw,
        }
        store |= {
            "energy_mwh": round(power_mw * hours),
            "charge_mw": power_mw * (kind == "battery"),
        }
        store["charge_efficiency"] = rng.choice([1, 0.85]) if kind == "battery" else 1
        if rng.random() < 0.25:
            store["initial_mwh"] = round(store["energy_mwh"] * rng.random())
        if kind == "reservoir":
            inflow_mw = power_mw * rng.uniform(0.05, 0.6) * rng.random(steps)
            more.setdefault("storage_inflow_mw", {})[store["name"]] = inflow_mw.round(1)
        stores.append(store)
    units, ties = system.units, system.branches
    if "budget" in kinds:
        mwh = units.capacity_mw[0] * step_h * rng.uniform(0.05, 0.6)
        edges = [0, rng.integers(1, steps), steps]
        more["energy_limits"] = [
            {"unit": "G0", "start_h": a * step_h, "end_h": b * step_h, "energy_mwh": mwh * (b - a)}
            for a, b in pairwise(edges)
        ]
    if not repaired:
        # Each row of many units becomes one unit.
        units = units.assign(capacity_mw=units.capacity_mw * units["count"], count=1)
        units.loc[rng.permutation(len(units))[2:], "forced_outage_rate"] = 0.0
        ties.loc[1:, "forced_outage_rate"] = 0.0
        more |= {"units": units.assign(mttr_h=NEVER_H), "branches": ties.assign(mttr_h=NEVER_H)}
        more["unit_outage_rate"] = None
    return system.replace(storage=stores or None, **more)


def _units(rng, names, is_large):
    count = 3 if is_large else rng.integers(3, 6)
    usual_rate = rng.choice([0.004, 0.02, 0.08])
    return pd.DataFrame(
        {
            "name": [f"G{number}" for number in range(count)],
            "group": ["oil", *rng.choice(["coal", "gas"], count - 1)],
            "bus": rng.permutation([*names, *rng.choice(names, count)][:count])
            if not is_large
            else [rng.choice(names), *names],
            "count": [1, 11, 11] if is_large else 1,
            "capacity_mw": rng.integers(8, 25, count) if is_large else rng.integers(20, 90, count),
            "forced_outage_rate": (usual_rate * rng.uniform(0.5, 2, count)).round(3),
            "mttr_h": rng.choice([4, 15, 60], count),
        }
    )


def _times(rng, most_steps):
    """The days around 1 February, of up to three years."""
    while True:
        years, days, step_h = rng.integers(1, 4), rng.integers(2, 4), rng.choice([3, 6, 8, 12])
        if years * days * 24 // step_h <= most_steps:
            break
    seasons = [
        pd.date_range(f"{2030 + year}-01-31", periods=days * 24 // step_h, freq=f"{step_h}h")
        for year in range(years)
    ]
    return seasons[0].append(seasons[1:])


def _load(rng, names, units, times, share_of_capacity):
    """Each bus peaks at an hour of its own. Its size only roughly follows that of its units."""
    own_mw = (units.capacity_mw * units["count"]).groupby(units.bus).sum().reindex(names).fillna(0)
    size = (own_mw + own_mw.mean() / 5).to_numpy() * rng.uniform(0.7, 1.3, len(names))
    if len(names) > 2 and rng.random() < 0.2:
        size[rng.integers(len(names))] = 0
    angle = 2 * np.pi * (times.hour.to_numpy()[:, None] / 24 - rng.random(len(names)))
    shape = 1 + rng.uniform(0.02, 0.4, len(names)) * np.cos(angle)
    mw = size * shape * rng.uniform(0.88, 1.12, shape.shape)
    mw *= share_of_capacity * own_mw.sum() / mw.sum(axis=1).max()
    return pd.DataFrame(mw.round(1), times, names)


def _ties(rng, peak_mw, failing):
    """A tree, and often one tie more, which closes a loop."""
    names = peak_mw.index
    ends = [(names[rng.integers(bus)], names[bus]) for bus in range(1, len(names))]
    if ends and rng.random() < 0.6:
        ends.append(tuple(rng.choice(names, 2, replace=False)))
    ties = pd.DataFrame(ends, columns=["from_bus", "to_bus"])
    count = len(ties)
    ties["name"] = [f"T{number}" for number in range(count)]
    ties["rating_mw"] = (peak_mw.mean() * rng.uniform(0.2, 1.6, count)).round()
    ties["reverse_rating_mw"] = (ties.rating_mw * rng.choice([1, 1, 0.5], count)).round()
    ties["forced_outage_rate"] = rng.choice([0, 0.002, 0.02, 0.1], count) * (ties.index < failing)
    ties["mttr_h"] = rng.choice([3, 20], count)
    if count and rng.random() < 0.4:
        ties["reactance_pu"] = rng.uniform(0.05, 0.4, count).round(3)
    return ties


def _window(rng, steps, step_h):
    start = rng.integers(steps - 1)
    return {"start_h": start * step_h, "end_h": min(start + rng.integers(1, 5), steps) * step_h}
