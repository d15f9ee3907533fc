"""The minimal cut sets of a station's terminals (Nighot, section 3.3 and appendix F)."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.model.arguments import Label
from reliability.model.arrays import HOURS_PER_YEAR, Bools, Floats, Ints
from reliability.model.errors import InputError, shown, whole
from reliability.stations.injection import ComponentStates, lost_terminals
from reliability.stations.station import Station

MODES = ("out", "active", "maintenance", "stuck")
OUT, ACTIVE, MAINTENANCE, STUCK = range(4)
MAX_COMBINATIONS = 3_000_000


class Events(NamedTuple):
    """What can befall each component. An active failure comes straight after its ``OUT``."""

    component: Ints
    mode: Ints
    rate: Floats
    duration_h: Floats


class Cut(NamedTuple):
    members: tuple[tuple[Label, str], ...]
    lost: Bools
    split: bool
    rate_per_yr: float
    duration_h: float


def cut_sets(station: Station, order: int = 2) -> pd.DataFrame:
    """The minimal cut sets of up to ``order`` events, a row each.

    ``events``
        Pairs of a component and its mode: "out" for either kind of failure until repair, "active"
        until switching, "maintenance", or "stuck". A terminal is there with "fault" where a fault
        beyond it meets a stuck breaker.
    ``terminals``, ``shared``
        The terminals that it takes out and that no lesser set does; whether they are several.
    ``split``
        Whether it cuts off a part that has two terminals or more. Where the station has sources, a
        part without one is out. Otherwise the part with the most terminals stands for the station,
        or none if two have as many. A terminal with no other to connect to is always out.
    ``failure_rate_per_yr``, ``duration_h``, ``outage_h_per_yr``
        By equations F.1 to F.3, which take each component to be out for a small part of the time.
        Maintenance does not begin while something else is out. Terminals that closing a normally open
        component restores have a row of their own, which lasts until then.
    """
    if not isinstance(station, Station):
        raise InputError(f"expected a Station, got {shown(station)}")
    events, order = _events(station), whole(order, "order", 1, 8)
    count = len(events.mode)
    if math.comb(count, min(order, count // 2)) > MAX_COMBINATIONS:
        raise InputError(
            f"order: {count} events taken {order} at a time exceed "
            f"the limit of {MAX_COMBINATIONS:,} combinations"
        )
    cuts = _with_switching(station, events, order) + (
        _stuck_at_faults(station) if order > 1 else []
    )
    labels, rows = station._terminals.labels, []
    for cut in cuts:
        taken = tuple(labels[t] for t in np.flatnonzero(cut.lost))
        facts = cut.members, len(cut.members), taken, len(taken) > 1, cut.split
        rows.append((*facts, cut.rate_per_yr, cut.duration_h, cut.rate_per_yr * cut.duration_h))
    types = {"events": object, "order": int, "terminals": object, "shared": bool, "split": bool}
    types |= dict.fromkeys(("failure_rate_per_yr", "duration_h", "outage_h_per_yr"), float)
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def _minimal_cuts(station: Station, events: Events, order: int, closed: Bools) -> Iterator[Cut]:
    """Each set of events, with the terminals that it takes out and that no lesser set does.

    A set is lesser if it lacks an event, or has an outage in place of an active failure.
    """
    names, count = station._names.labels, len(events.mode)
    keys, ever = np.zeros(1, dtype=np.int64), np.zeros((1, len(station._node)), dtype=bool)
    for size in range(1, min(order, count) + 1):
        sets = np.fromiter(chain.from_iterable(combinations(range(count), size)), np.int64)
        sets = sets.reshape(-1, size)
        sets = sets[(np.diff(events.component[sets], axis=1) > 0).all(axis=1)]
        found = [
            lost_terminals(station, _states(station, events, sets[i : i + 5000], closed))
            for i in range(0, len(sets) + 1, 5000)
        ]
        lost, split = (np.concatenate(parts) for parts in zip(*found, strict=True))
        # A set's key is its events as digits, so the keys are sorted and a lesser set can be looked up.
        radix, mode = count ** np.arange(size - 1, -1, -1), events.mode[sets]
        lesser = np.zeros(lost.shape, dtype=bool)
        for i in range(size):
            lesser |= ever[np.searchsorted(keys, np.delete(sets, i, axis=1) @ radix[1:])]
        keys, actives = sets @ radix, (mode == ACTIVE).sum(axis=1)
        for level in range(1, size + 1):
            for i in range(size):
                own = np.flatnonzero((actives == level) & (mode[:, i] == ACTIVE))
                milder = np.searchsorted(keys, keys[own] - radix[i])
                lesser[own] |= lesser[milder] | lost[milder]
        ever, minimal = lesser | lost, lost & ~lesser
        for row in np.flatnonzero(minimal.any(axis=1) & ((mode == MAINTENANCE).sum(axis=1) < 2)):
            members = tuple((names[events.component[e]], MODES[events.mode[e]]) for e in sets[row])
            yield Cut(members, minimal[row], split[row], *_overlap(events, sets[row]))


def _with_switching(station: Station, events: Events, order: int) -> list[Cut]:
    """The cuts with all that is normally open closed; then, stage by stage, those that closing ends."""
    switching_h = np.where(station._open, station._data["switching_h"], np.inf)
    cuts = list(_minimal_cuts(station, events, order, station._open))
    for time_h in np.unique(switching_h[station._open])[::-1].tolist():
        later: dict[tuple[object, ...], list[int]] = defaultdict(list)
        for i, cut in enumerate(cuts):
            later[_forced(cut)].append(i)
        for cut in _minimal_cuts(station, events, order, switching_h < time_h):
            if all(mode == "maintenance" for _, mode in cut.members):
                continue
            # Outages that go on after this switching have been counted already.
            counted = sum(
                (cuts[i].lost * cuts[i].rate_per_yr for i in later[_forced(cut)]), 0.0 * cut.lost
            )
            left = cut.lost * (cut.rate_per_yr - counted)
            for rate in np.unique(left[left > 1e-12 * cut.rate_per_yr]).tolist():
                cuts.append(
                    cut._replace(
                        lost=left == rate, rate_per_yr=rate, duration_h=min(cut.duration_h, time_h)
                    )
                )
    return cuts


def _forced(cut: Cut) -> tuple[object, ...]:
    return tuple((name, "out" if mode == "active" else mode) for name, mode in cut.members)


def _stuck_at_faults(station: Station) -> list[Cut]:
    """The terminals that a fault beyond another takes out as well, if a breaker sticks."""
    data, cuts = station._data, []
    breakers = np.flatnonzero(data["stuck_probability"])
    for terminal in np.flatnonzero(station._fault_rate_per_yr * len(breakers)).tolist():
        # The last case has no stuck breaker.
        none, stuck = np.zeros((2, len(breakers) + 1, len(station._kind)), dtype=bool)
        stuck[np.arange(len(breakers)), breakers] = True
        struck = np.tile(np.arange(station._size) == station._node[terminal], (len(stuck), 1))
        lost, split = lost_terminals(station, ComponentStates(none, none, stuck, struck, none[0]))
        for case, breaker in enumerate(breakers.tolist()):
            if (more := lost[case] & ~lost[-1]).any():
                members = (
                    (station._terminals.labels[terminal], "fault"),
                    (station._names.labels[breaker], "stuck"),
                )
                rate = station._fault_rate_per_yr[terminal] * data["stuck_probability"][breaker]
                cuts.append(Cut(members, more, split[case], rate, data["switching_h"][breaker]))
    return cuts


def terminal_indices(station: Station, order: int = 2) -> pd.DataFrame:
    """By terminal, the sums over its :func:`cut_sets`, and the part of them that it shares.

    Examples
    --------
    >>> from reliability.stations import Equipment, ring
    >>> station = ring("ABCD", Equipment(0.0066, 0.0005, 72, 1), Equipment(0.022, 0, 10, 1))
    >>> terminal_indices(station, order=1).loc["A"].round(4).tolist()
    [0.0352, 0.2332, 6.625, 0.0132, 0.0132]
    """
    cuts, columns = (
        cut_sets(station, order).explode("terminals"),
        ["failure_rate_per_yr", "outage_h_per_yr"],
    )
    index = pd.Index(station._terminals.labels, name="terminal")
    every, shared = (
        rows.groupby("terminals", sort=False)[columns].sum().reindex(index, fill_value=0.0)
        for rows in (cuts, cuts[cuts["shared"]])
    )
    every["duration_h"] = every["outage_h_per_yr"] / every["failure_rate_per_yr"]
    return every.join(shared.add_prefix("shared_"))


def _events(station: Station) -> Events:
    d, rows = station._data, []
    for c, active in enumerate(d["active_rate_per_yr"]):
        options = (
            (active + d["passive_rate_per_yr"][c], d["repair_h"][c]),
            (active, min(d["switching_h"][c], d["repair_h"][c])),
            (d["maintenance_rate_per_yr"][c], d["maintenance_h"][c]),
            (d["stuck_probability"][c], math.inf),
        )
        rows += [(c, mode, rate, hours) for mode, (rate, hours) in enumerate(options) if rate]
    table = np.array(rows, dtype=float).reshape(-1, 4).T
    return Events(table[0].astype(np.int64), table[1].astype(np.int64), table[2], table[3])


def _overlap(events: Events, members: Ints) -> tuple[float, float]:
    """The rate and duration of all these events at once: one forced event comes on top of the rest."""
    mode, rate, hours = events.mode[members], events.rate[members], events.duration_h[members]
    stuck = mode == STUCK
    chance = np.where(stuck, rate, rate * np.where(stuck, 1, hours) / HOURS_PER_YEAR)
    last = np.flatnonzero(mode <= ACTIVE) if len(mode) > 1 else [0]
    per_yr = sum(rate[i] * np.delete(chance, i).prod() for i in last)
    return float(per_yr), float(1 / (1 / hours).sum()) if hours.all() else 0.0


def _states(station: Station, events: Events, sets: Ints, closed: Bools) -> ComponentStates:
    state = np.zeros((len(MODES), len(sets), len(station._kind)), dtype=bool)
    state[events.mode[sets], np.arange(len(sets))[:, None], events.component[sets]] = True
    struck = np.zeros((len(sets), station._size), dtype=bool)
    return ComponentStates(
        state[OUT] | state[MAINTENANCE], state[ACTIVE], state[STUCK], struck, closed
    )
