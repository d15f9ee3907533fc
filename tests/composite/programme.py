"""Random areas with every kind of limit, and their risk from a plain programme for each state."""

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import linprog
from scipy.sparse import coo_array, eye_array, hstack, vstack

import reliability as rel

STEPS = 3


def random_areas(seed, ends=None, interface=True):
    rng = np.random.default_rng(seed)
    ends = ends or [(0, 1), (1, 2), (2, 0), (0, 1)][: rng.integers(2, 5)]
    areas, count = 1 + np.max(ends), len(ends)
    units = [
        rel.Unit(rng.integers(20, 70), rng.choice([0.1, 0.3]), 4, bus=bus)
        for bus in [*range(areas), 0]
    ]
    ties = pd.DataFrame(ends, columns=["from_bus", "to_bus"]).assign(
        rating_mw=rng.integers(0, 30, count),
        reverse_rating_mw=rng.integers(0, 30, count),
        reactance_pu=rng.uniform(0.1, 0.4, count),
        forced_outage_rate=[0.2, 0.1, *[0] * count][:count],
        mttr_h=3,
    )
    members = ["L1", "-L2"] if interface and seed % 2 else ["L1"]
    return rel.System(
        units,
        pd.DataFrame(rng.integers(5, 55, (STEPS, areas))),
        {"name": range(areas)},
        ties,
        branch_rating_mw={"L2": rng.integers(0, 30, STEPS)},
        branch_reverse_rating_mw={"L1": rng.integers(0, 30, STEPS)},
        unit_capacity_factor={"G1": rng.choice([0.25, 0.5, 1], STEPS)},
        interfaces=[{"name": "I", "branches": members, "limit_mw": 20, "reverse_limit_mw": 9}],
        interface_limit_mw={"I": rng.integers(0, 30, STEPS)},
        sharing=["priority", "own_first", "proportional"][seed % 3],
    )


def least_shed_mw(capacity_mw, load_mw, lines, interfaces=()):
    """The unknowns are output, shedding, angles and flows. A line without a reactance is steered.

    ``lines`` has ``a``, ``b``, ``x``, ``low`` and ``high``. An interface is weights and two limits.
    """
    n, m = len(load_mw), len(lines)
    k, bound = np.arange(m), lines.x.notna().to_numpy()
    leaving = coo_array((np.repeat([1.0, -1.0], m), (np.r_[lines.a, lines.b], np.r_[k, k])), (n, m))
    balance = hstack([eye_array(n), eye_array(n), coo_array((n, n)), -leaving])
    drops = coo_array((-lines.x.fillna(0), (k, k)), (m, m))
    angles = hstack([coo_array((m, 2 * n)), leaving.T, drops]).tocsr()[bound]
    rows = [np.r_[np.zeros(3 * n), way * w] for w, _, _ in interfaces for way in (1, -1)]
    best = linprog(
        np.r_[np.zeros(n), np.ones(n), np.zeros(n + m)],
        np.array(rows) if rows else None,
        [mw for _, *limits in interfaces for mw in limits] or None,
        vstack([balance, angles]),
        np.r_[load_mw, np.zeros(bound.sum())],
        np.c_[
            np.r_[np.zeros(2 * n), np.full(n, -np.inf), lines.low],
            np.r_[capacity_mw, load_mw, np.full(n, np.inf), lines.high],
        ],
    )
    assert best.success
    return best.fun


def indices(system, flow):
    units, ties, interface = system.units, system.branches, system.interfaces.iloc[0]
    rates = np.r_[units.forced_outage_rate, ties.forced_outage_rate]
    weights = np.array(
        [(n in interface.branches) - (f"-{n}" in interface.branches) for n in ties.name]
    )
    found = {"hlole": 0.0, "eens": 0.0}
    for step, load_mw in enumerate(system.load.to_numpy()):
        capacity_mw = units.capacity_mw.to_numpy(float, copy=True)
        capacity_mw[0] *= system.unit_capacity_factor.G1[step]
        low, high = (ties[c].to_numpy(float, copy=True) for c in ("reverse_rating_mw", "rating_mw"))
        low[0], high[1] = system.branch_reverse_rating_mw.L1[step], system.branch_rating_mw.L2[step]
        x = ties.reactance_pu if flow == "dc" else np.nan
        lines = pd.DataFrame(
            {"a": ties.from_bus, "b": ties.to_bus, "x": x, "low": -low, "high": high}
        )
        limits = system.interface_limit_mw.I[step], interface.reverse_limit_mw
        for up in itertools.product(*([True, False][: 1 + (rate > 0)] for rate in rates)):
            running, live = np.split(np.array(up), [len(units)])
            own_mw = np.bincount(units.bus, capacity_mw * running, len(load_mw))
            if (own_mw < load_mw).any():
                mw = least_shed_mw(own_mw, load_mw, lines[live], [(weights[live], *limits)])
                chance = np.where(up, 1 - rates, rates).prod()
                found["hlole"] += chance * (mw > 1e-7)
                found["eens"] += chance * mw
    return found
