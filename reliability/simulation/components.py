"""Everything that fails at random, as Markov chains: units, then network elements, then stores."""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from reliability.model.arrays import Floats, Ints
from reliability.model.errors import InputError, shown
from reliability.model.input_table import Names, key
from reliability.model.outage_data import failure_frequency_per_h
from reliability.network.topology import Network

_QUANTILES = 4096
# A hazard of this size is a certainty.
_SURE = 60.0


class Chains(NamedTuple):
    """Component ``c`` owns the states from ``start[c]`` on, best first.

    A state keeps a ``share`` of the capacity. It is left at ``leaving_per_h``, for the state in
    which a uniform draw falls among its row of ``onward``. A component with a ``rate_row`` follows
    that row of ``outage_rate``, and has running ``hazard`` sums by state at both ends of every step.
    One with a ``repair_row`` draws its repairs from that row of ``repair_time``, which has a mean
    of 1. ``stream`` depends on the name alone, so other components do not change its history.
    """

    start: Ints
    share: Floats
    probability: Floats
    leaving_per_h: Floats
    onward: Floats
    mttr_h: Floats
    rate_row: Ints
    outage_rate: Floats
    hazard: Floats
    repair_row: Ints
    repair_time: Floats
    stream: Ints


def chains_of(
    network: Network, in_time: bool, repair_times: Any = None
) -> tuple[Chains, list[Any]]:
    """The chains, and the names of those whose rates are not known. Those count as 0."""
    c, elements = network.system, network.elements
    parts = [("unit", c.fleet.names.labels, c.fleet), ("element", elements.labels, elements)]
    parts += [("store", c.storage.names.labels, c.storage)] if c.storage else []
    labels = [label for _, names, _ in parts for label in names]
    rate, mttr_h = (
        np.concatenate([getattr(p[2], name) for p in parts]) for name in ("outage_rate", "mttr_h")
    )
    flow = failure_frequency_per_h(rate, mttr_h)
    count = np.full(len(rate), 2)
    for unit, states in c.fleet.multi_state.items():
        count[unit] = len(states.state_probabilities)
    if count.max(initial=0) > 4096:
        raise InputError("sampling is limited to 4,096 states for each unit", table="units")
    start = np.r_[0, count.cumsum()]
    share, probability, leaving = np.zeros((3, start[-1]))
    onward = np.zeros((start[-1], count.max(initial=2)))
    two = np.setdiff1d(np.arange(len(rate)), list(c.fleet.multi_state))
    up = start[two]
    share[up], probability[up], probability[up + 1] = 1, 1 - rate[two], rate[two]
    leaving[up] = leaving[up + 1] = flow[two]
    onward[up, 1:], onward[up + 1] = 1, 1
    for unit, states in c.fleet.multi_state.items():
        own, order = (
            slice(start[unit], start[unit + 1]),
            np.argsort(-np.array(states.state_capacities_mw), kind="stable"),
        )
        share[own] = np.array(states.state_capacities_mw)[order] / (states.capacity_mw or 1)
        probability[own] = np.array(states.state_probabilities)[order]
        if states.state_rates_per_h is None:
            leaving[own] = np.nan if np.ptp(share[own][probability[own] > 0]) else 0
        else:
            sums = np.array(states.state_rates_per_h)[np.ix_(order, order)].cumsum(axis=1)
            leaving[own], onward[own, : count[unit]] = (
                probability[own] * sums[:, -1],
                sums / np.maximum(sums[:, -1:], 1e-300),
            )
    rate_row = np.full(len(rate), -1)
    rate_row[list(c.rate_profiles)] = np.arange(len(c.rate_profiles))
    rates = np.array(list(c.rate_profiles.values())).reshape(len(c.rate_profiles), c.timeline.steps)
    unknown = (
        np.logical_or.reduceat(np.isnan(leaving), start[:-1])
        if len(rate)
        else np.zeros(0, dtype=bool)
    )
    unknown[list(c.rate_profiles)] = np.isnan(mttr_h[list(c.rate_profiles)]) & (
        (rates > 0) & (rates < 1)
    ).any(axis=1)
    unknown[: len(c.fleet)] &= np.array(
        [c.capacity_profiles.get(u, mw).any() for u, mw in enumerate(c.fleet.capacity_mw)],
        dtype=bool,
    )
    mttr_h = np.nan_to_num(mttr_h, nan=np.inf)
    repair_row, repair_time = _repair_times(
        repair_times,
        Names(labels, "component"),
        (count == 2) & np.isfinite(mttr_h) & (rate_row < 0),
    )
    words = (f"{kind} {key(label)}".encode() for kind, names, _ in parts for label in names)
    stream = np.array(
        [int.from_bytes(hashlib.sha256(word).digest()[:7]) for word in words], dtype=np.int64
    )
    # A branch and a common outage may share a name.
    stream += _repeat_number(stream)
    chains = Chains(
        start,
        share,
        probability,
        np.nan_to_num(leaving) / np.maximum(probability, 1e-300),
        onward,
        mttr_h,
        rate_row,
        rates,
        _hazards(rates, c.timeline.step_h / mttr_h[list(c.rate_profiles)])
        if in_time
        else np.zeros((0, 2, 0)),
        repair_row,
        repair_time,
        stream,
    )
    return chains, [labels[i] for i in np.flatnonzero(unknown)]


def _repeat_number(values: Ints) -> Ints:
    first = np.unique(values, return_index=True)[1]
    return np.isin(np.arange(len(values)), first, invert=True).astype(np.int64)


def _hazards(rate: Floats, repairs_a_step: Floats) -> Floats:
    """Where the outage rate changes, just enough units fail or return at once to follow it."""
    hazard = np.zeros((len(rate), 2, 2 * rate.shape[1] + 1))
    moving = repairs_a_step[:, None] * rate * (rate < 1)
    for state, chance in enumerate((1 - rate, rate)):
        with np.errstate(divide="ignore", invalid="ignore"):
            jump = np.nan_to_num(np.log(np.roll(chance, 1, axis=1) / chance), nan=0, posinf=_SURE)
        hazard[:, state, 1::2] = jump.clip(0, _SURE)
        hazard[:, state, 2::2] = moving / np.maximum(chance, 1e-300)
    return hazard.cumsum(axis=2)


def _repair_times(given: Any, names: Names, able: Any) -> tuple[Ints, Floats]:
    """Each component's row, and for each row its quantiles and their running sum."""
    row = np.full(len(names), -1)
    tables: list[list[Floats]] = []
    by_name = given if isinstance(given, Mapping) else {} if given is None else {None: given}
    for name, shape in by_name.items():
        own = able if name is None else names.find(name, "repair_times")
        if name is not None and not able[own]:
            raise InputError(
                f"repair_times: {shown(name)} needs two states, mttr_h and one outage rate"
            )
        if isinstance(shape, str) and shape in ("constant", "exponential"):
            times = np.ones(_QUANTILES)
        elif hasattr(shape, "ppf"):
            times = np.asarray(shape.ppf((np.arange(_QUANTILES) + 0.5) / _QUANTILES), dtype=float)
        else:
            raise InputError(
                f'repair_times: {shown(shape)} is not "exponential", "constant" or from scipy.stats'
            )
        if not (np.isfinite(times).all() and times[0] >= 0 and times[-1] > 0):
            raise InputError(
                "repair_times: the distribution gives times that are negative or not finite"
            )
        if shape != "exponential":
            row[own] = len(tables)
            tables.append([times / times.mean(), times.cumsum() / times.sum()])
    return row, np.array(tables).reshape(len(tables), 2, _QUANTILES)


def mean_transitions_per_h(chains: Chains) -> float:
    """How often anything changes state, at the outage rates of the tables."""
    return float(chains.probability @ chains.leaving_per_h)
