"""The true indices of the random systems: every state in every step, each solved by a linear programme.

A risk is a table with a row for each day, and a column for each index and place. A place is a bus, or
``SYSTEM``. The days are not weighted.
"""

import itertools
from functools import reduce

import highspy
import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.optimize import linprog

import reliability as rel
from tests.checks.systems import bus_loads, flow_of, has_stores, table_of

SYSTEM = "system"
# A smaller curtailment is the solver's noise.
NOISE_MW = 1e-5


def true_risk(system, by_bus=True, added_mw=0.0):
    """``added_mw`` is flat load by bus, which the uncertainty of the forecast does not scale."""
    return (_risk_of_runs if has_stores(system) else _risk_of_states)(system, by_bus, added_mw)


def weighted(system, risk):
    """The days as they count in the mean year."""
    weights = system.year_weights
    chance = 1 / system.years if weights is None else weights.to_numpy()[risk.index.year - 2030]
    return risk.mul(chance, axis=0)


def per_year(system, index, added_mw=0.0):
    return weighted(system, true_risk(system, False, added_mw))[index, SYSTEM].sum()


def _by_step(system):
    """By step and component (units, then ties): its MW or 1 if in service, and its outage rate."""
    parts = pd.concat([system.units, system.branches.assign(capacity_mw=1, count=1)]).set_index(
        "name"
    )
    size, rate = (
        pd.DataFrame([parts[column].astype(float)] * len(system.load))
        for column in ("capacity_mw", "forced_outage_rate")
    )
    for name, factor in table_of(system, "unit_capacity_factor").items():
        size[name] *= factor.to_numpy()
    for name, own in table_of(system, "unit_outage_rate").items():
        rate[name] = own.to_numpy()
    start_h = np.arange(len(size)) * system.step_h
    for _, row in table_of(system, "maintenance").iterrows():
        [name] = row.filter(["unit", "branch"]).dropna()
        size.loc[(row.start_h <= start_h) & (start_h < row.end_h), name] = 0
    return parts, size.to_numpy(), rate.to_numpy()


def _risk_of_states(system, by_bus, added_mw):
    parts, size, rate = _by_step(system)
    # A state says how many of each row's components are out.
    counts = parts["count"].fillna(1).to_numpy(int)
    most_out = counts * rate.any(axis=0)
    out = np.array(list(itertools.product(*map(range, most_out + 1))))
    chance = stats.binom.pmf(out, counts, rate[:, None]).prod(axis=2)

    levels = system.load_uncertainty or {1: 1}
    units = len(system.units)
    available = (counts - out) * size[:, None]
    capacity_mw = available[..., :units] @ _at_buses(system, system.units.bus)
    load_mw = np.array([bus_loads(system) * level + added_mw for level in levels])[:, :, None]
    lost_mw = _curtailment(system, capacity_mw, load_mw, available[..., units:], by_bus)
    # From here on the axes are step, state, level and place.
    lost_mw = lost_mw.transpose(1, 2, 0, 3)
    is_short = 1.0 * (lost_mw > 0)

    onsets, first_losses = np.zeros((2, len(size), *is_short.shape[2:]))
    for step, time in enumerate(system.load.index):
        rates, edge = _transitions(
            out, counts, rate[step - 1], rate[step], parts.mttr_h.to_numpy(float)
        )
        served = chance[step, :, None, None] * (1 - is_short[step])
        was_served = chance[step - 1, :, None, None] * (1 - is_short[step - 1])
        entering = system.step_h * _after(served, rates) + _after(was_served, edge)
        onsets[step] = (entering * is_short[step]).sum(axis=0)
        # By state, the chance that the day has lost no load so far.
        if time.hour == 0:
            unharmed, before = served, 1.0
        else:
            unharmed, before = _after(unharmed, edge) * (1 - is_short[step]), unharmed.sum(axis=0)
        unharmed = _survivors(unharmed, rates * system.step_h, 1 - is_short[step])
        first_losses[step] = before - unharmed.sum(axis=0)

    weights = list(levels.values())
    lolp, short_mw = (
        np.einsum("ts,tslp,l->tp", chance, own, weights) for own in (is_short, lost_mw)
    )
    flol, lold = (np.einsum("tlp,l->tp", own, weights) for own in (onsets, first_losses))
    return _by_day(system, by_bus, lolp, eens=short_mw * system.step_h, flol=flol, lold=lold)


def _transitions(out, counts, last_rate, rate, mttr_h):
    """From state to state: the rates within a step, and the chances of a move at its start.

    Where an outage rate changes, just enough units fail or return to make up the difference.
    """
    rates = np.zeros((len(out), len(out)))
    edges = []
    sizes = out.max(axis=0) + 1
    for part, (count, last, own) in enumerate(zip(counts, last_rate, rate, strict=True)):
        # The states are in the order of a product, so one more outage of a part lies this far on.
        stride = sizes[part + 1 :].prod()
        rows = np.flatnonzero(out[:, part] < sizes[part] - 1)
        rates[rows, rows + stride] = (count - out[rows, part]) * own / (1 - own) / mttr_h[part]
        rates[rows + stride, rows] = (out[rows, part] + 1) / mttr_h[part]
        fails, returns = max(own - last, 0) / (1 - last), max(last - own, 0) / (last or 1)
        edges.append(
            [[1 - fails, fails], [returns, 1 - returns]] if own != last else np.eye(sizes[part])
        )
    return rates, reduce(np.kron, edges)


def _after(by_state, matrix):
    return np.tensordot(matrix, by_state, (0, 0))


def _survivors(chance, rates, is_served):
    """The chances after a unit of time, of the histories that are served throughout (uniformization)."""
    leaving = rates.sum(axis=1)
    pace = leaving.max() + 1e-9
    jump = rates / pace + np.diag(1 - leaving / pace)
    found = 0
    for weight in stats.poisson.pmf(np.arange(20 + 3 * pace), pace):
        found = found + weight * chance
        chance = _after(chance, jump) * is_served
    return found


def _by_day(system, by_bus, lolp, **sums):
    places = [*system.buses.name, SYSTEM] if by_bus else [SYSTEM]
    days = system.load.index.normalize()
    sums["hlole"] = lolp * system.step_h
    tables = {
        name: pd.DataFrame(own, columns=places).groupby(days).sum(min_count=1)
        for name, own in sums.items()
    }
    tables["lole"] = pd.DataFrame(lolp, columns=places).groupby(days).max()
    return pd.concat(tables, axis=1)


def _at_buses(system, buses):
    return 1.0 * (buses.to_numpy()[:, None] == system.buses.name.to_numpy())


def _curtailment(system, capacity_mw, load_mw, in_service, by_bus):
    """The MW lost at each place, along the last axis. The arguments are broadcast along the others."""
    shape = np.broadcast_shapes(capacity_mw.shape, load_mw.shape)
    cases = [
        np.broadcast_to(own, (*shape[:-1], own.shape[-1]))
        for own in (capacity_mw, load_mw, in_service)
    ]
    may_lose = (cases[0] < cases[1]).any(axis=-1)
    distinct, place = np.unique(
        np.concatenate(cases, axis=-1)[may_lose], axis=0, return_inverse=True
    )
    lost_mw = np.zeros(shape)
    if len(distinct):
        shed_mw = _shed(system, *np.split(distinct, [shape[-1], 2 * shape[-1]], axis=1), by_bus)
        lost_mw[may_lose] = np.where(shed_mw > NOISE_MW, shed_mw, 0)[place.ravel()]
    total_mw = lost_mw.sum(axis=-1, keepdims=True)
    return np.concatenate([lost_mw, total_mw], axis=-1) if by_bus else total_mw


def _shed(system, capacity_mw, load_mw, in_service, by_bus):
    """The least curtailment of many cases, as one programme with a block for each.

    The unknowns are each bus's output, curtailment and angle, the flows, and then the aims. An aim is at
    least each of some sums of curtailments. The aims are made least in turn.
    """
    ties = system.branches
    (cases, n), m = load_mw.shape, len(ties)
    aims = [[np.ones(n)], *(_aims_of_sharing(system, capacity_mw, load_mw) if by_bus else [])]
    sums = [(3 * n + m + number, own) for number, aim in enumerate(aims) for own in aim]
    rows = np.zeros((cases, n + m + len(sums), 3 * n + m + len(aims)))
    leaving = _at_buses(system, ties.from_bus) - _at_buses(system, ties.to_bus)
    rows[:, :n, : 3 * n + m] = np.hstack([np.eye(n), np.eye(n), np.zeros((n, n)), -leaving.T])
    if flow_of(system) == "dc":
        law = np.hstack([leaving, -np.diag(ties.reactance_pu)])
        rows[:, n : n + m, 2 * n : 3 * n + m] = law * in_service[..., None]
    for row, (aim, weights) in enumerate(sums, start=n + m):
        rows[:, row, n : 2 * n], rows[:, row, aim] = weights, -1
    lower, upper = np.zeros((2, cases, rows.shape[2]))
    lower[:, 2 * n : 3 * n], upper[:, 2 * n :] = -np.inf, np.inf
    upper[:, : 2 * n] = np.hstack([capacity_mw, load_mw])
    lower[:, 3 * n : 3 * n + m] = -in_service * ties.reverse_rating_mw.to_numpy(float)
    upper[:, 3 * n : 3 * n + m] = in_service * ties.rating_mw.to_numpy(float)

    found = np.zeros(upper.shape)
    short = np.arange(cases)
    for aim in range(3 * n + m, rows.shape[2]):
        found[short] = linprog(
            np.tile(np.arange(rows.shape[2]) == aim, len(short)),
            _blocks(rows[short, n + m :]),
            np.zeros(len(short) * len(sums)),
            _blocks(rows[short, : n + m]),
            np.hstack([load_mw, np.zeros((cases, m))])[short].ravel(),
            np.column_stack([lower[short].ravel(), upper[short].ravel()]),
            options={"primal_feasibility_tolerance": 1e-9},
        ).x.reshape(len(short), -1)
        upper[:, aim] = found[:, aim] + 1e-7
        short = np.flatnonzero(found[:, 3 * n + m] > NOISE_MW)
        if not len(short):
            break
    return found[:, n : 2 * n]


def _blocks(rows):
    matrix = sparse.bsr_array((rows, np.arange(len(rows)), np.arange(len(rows) + 1))).tocsr()
    matrix.eliminate_zeros()
    return matrix


def _aims_of_sharing(system, capacity_mw, load_mw):
    n = load_mw.shape[1]
    if system.sharing == "priority":
        # The sum of each bus's MW times its rank is least, where the first to shed has rank 1.
        return [[system.buses.priority.rank(ascending=False).to_numpy()]]
    basis_mw = load_mw - capacity_mw if system.sharing == "own_first" else load_mw
    is_covered = basis_mw < NOISE_MW
    percent = 100 / np.where(is_covered, np.inf, basis_mw)
    # The largest share is least, then the sum of the two largest, and so on.
    even = [
        [percent * np.isin(range(n), buses) for buses in itertools.combinations(range(n), count)]
        for count in range(1, n)
    ]
    return [[1.0 * is_covered], *even]


def certain_systems(system, added_mw=0.0):
    """Each joint state of a system whose components are never repaired: its chance, and its own system."""
    units, ties = system.units, system.branches
    rates = np.r_[units.forced_outage_rate, ties.forced_outage_rate]
    for level, weight in (system.load_uncertainty or {1: 1}).items():
        for out in itertools.product(*([0, 1] if rate else [0] for rate in rates)):
            certain = system.replace(
                units=units.assign(forced_outage_rate=out[: len(units)]),
                branches=ties.assign(forced_outage_rate=out[len(units) :]),
                buses=system.buses[["name", "priority"]],
                load=bus_loads(system) * level + added_mw,
                load_uncertainty=None,
                year_weights=None,
            )
            yield weight * np.where(out, rates, 1 - rates).prod(), certain


def _risk_of_runs(system, by_bus, added_mw):
    """The rule of dispatch is the library's own here. ``least_energy_mwh`` is the check on that."""
    days = system.load.index.normalize()
    has_load = bus_loads(system).any() if by_bus else {}
    mean = 0
    for chance, certain in certain_systems(system, added_mw):
        run = rel.simulation.sequential(certain, 1, flow=flow_of(system))
        tables = [run.hourly_at(bus) if own else 0 * run.hourly for bus, own in has_load.items()]
        steps = pd.concat([*tables, run.hourly], keys=range(len(tables) + 1), axis=1)
        lolp, eens = (steps.xs(name, axis=1, level=1) for name in ("lolp", "eens"))
        is_first = (lolp > 0) & ((lolp > 0).groupby(days).cumsum() == 1)
        # No table has the frequency of a bus by step.
        flol = np.column_stack([*[np.nan * run.hourly.flol] * len(tables), run.hourly.flol])
        mean = mean + chance * np.array([lolp, eens, flol, is_first], dtype=float)
    return _by_day(system, by_bus, mean[0], eens=mean[1], flol=mean[2], lold=mean[3])


def least_energy_mwh(certain):
    """What a system in which nothing is left to chance loses if the dispatch knows the future."""
    _, size, out = _by_step(certain)
    available = size * (1 - out)
    units, ties, hours = certain.units, certain.branches, certain.step_h
    load_mw = bus_loads(certain)
    model = highspy.Highs()
    model.silent()

    def series(lower, upper):
        ends = np.broadcast_arrays(lower, upper, np.zeros(len(size)))[:2]
        return model.addVariables(len(size), lb=ends[0].tolist(), ub=ends[1].tolist())

    shed = {bus: series(0, mw) for bus, mw in load_mw.items()}
    angle = {bus: series(-np.inf, np.inf) for bus in load_mw}
    supply = dict(shed)
    for unit, mw in zip(units.itertuples(), available.T, strict=False):
        output = series(0, mw)
        supply[unit.bus] = supply[unit.bus] + output
        for row in table_of(certain, "energy_limits").itertuples():
            if row.unit == unit.name:
                window = output[round(row.start_h / hours) : round(row.end_h / hours)]
                model.addConstr(hours * window.sum() <= row.energy_mwh)
    for tie, live in zip(ties.itertuples(), available.T[len(units) :], strict=True):
        flow = series(-tie.reverse_rating_mw * live, tie.rating_mw * live)
        supply[tie.from_bus] = supply[tie.from_bus] - flow
        supply[tie.to_bus] = supply[tie.to_bus] + flow
        if flow_of(certain) == "dc":
            gap = angle[tie.from_bus] - angle[tie.to_bus] - tie.reactance_pu * flow
            model.addConstrs(own == 0 for own in gap[live > 0])
    for _, store in table_of(certain, "storage").iterrows():
        charge, output, level = (
            series(0, store[own]) for own in ("charge_mw", "power_mw", "energy_mwh")
        )
        supply[store.bus] = supply[store.bus] + output - charge
        inflow_mw = np.asarray(table_of(certain, "storage_inflow_mw").get(store["name"], 0))
        gain = hours * (store.charge_efficiency * charge - output + inflow_mw)
        before = [
            level[-1] if pd.isna(store.get("initial_mwh")) else store.initial_mwh,
            *level[:-1],
        ]
        model.addConstrs(
            now <= last + more for now, last, more in zip(level, before, gain, strict=True)
        )
    for bus, mw in load_mw.items():
        model.addConstrs(own == wanted for own, wanted in zip(supply[bus], mw, strict=True))
    model.minimize(hours * sum(own.sum() for own in shed.values()))
    return model.getObjectiveValue()
