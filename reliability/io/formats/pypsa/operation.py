"""The range in which PyPSA may run a generator or a link, and the limits on it that are not modelled."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.io.formats.pypsa.components import Components


class Range(NamedTuple):
    """By step and component, the MW that a generator gives to its bus, or a link takes from its first."""

    least_mw: pd.DataFrame
    most_mw: pd.DataFrame


def times_size(share: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """By step and component. No share of an unlimited size is nothing."""
    return (share * table["size"]).where(share != 0, 0.0)


def range_of(parts: Components, kind: str, table: pd.DataFrame) -> Range:
    """A set point is both ends of the range, in the steps that have one."""
    least = times_size(parts.series(kind, "p_min_pu", table), table)
    most = times_size(parts.series(kind, "p_max_pu", table), table)
    # What is committable can be switched off.
    can_stop = np.broadcast_to(table["committable"].astype(bool), least.shape)
    least = least.mask(can_stop, least.clip(upper=0))
    most = most.mask(can_stop, most.clip(lower=0))
    set_point = parts.optional_series(kind, "p_set", table)
    set_point = set_point.mask(set_point < least, least).mask(set_point > most, most)
    sign = table.get("sign", pd.Series(1.0, table.index))
    least, most = (end.where(set_point.isna(), set_point) * sign for end in (least, most))
    # A negative sign swaps the two ends.
    is_swapped = np.broadcast_to(sign < 0, least.shape)
    return Range(least.mask(is_swapped, most), most.mask(is_swapped, least))


def budget_mwh(generators: pd.DataFrame) -> pd.Series:
    """The most energy that each may give to its bus. It is infinite where there is no limit."""
    return _energy_range_mwh(generators).max(axis=1)


def _energy_range_mwh(generators: pd.DataFrame) -> pd.DataFrame:
    ends = generators.reindex(columns=["e_sum_min", "e_sum_max"])
    return ends.fillna({"e_sum_min": -np.inf, "e_sum_max": np.inf}).mul(generators["sign"], axis=0)


def note_limits_in_time(parts: Components, kind: str) -> None:
    """Ramps and commitment tie each step to the one before."""
    table = parts.active[kind]
    least = parts.series(kind, "p_min_pu", table)
    widest = parts.series(kind, "p_max_pu", table).max() - least.min().clip(upper=0)
    for column in ("ramp_limit_up", "ramp_limit_down"):
        limit = parts.optional_series(kind, column, table).min()
        parts.left.unmodelled("ramp_limits", table.index[limit < widest])
    starts_slowly = table[["ramp_limit_start_up", "ramp_limit_shut_down"]].min(axis=1) < widest
    starts_late = (table["down_time_before"] > 0) & (
        table["min_down_time"] > table["down_time_before"]
    )
    is_bound = (least.max() > 0) | starts_slowly | starts_late
    parts.left.unmodelled("commitment", table.index[table["committable"].astype(bool) & is_bound])


def note_forced_operation(parts: Components, generators: pd.DataFrame) -> None:
    """Record the generators that must run, or that may draw power."""
    least_mw, most_mw = range_of(parts, "generators", generators)
    must_run = (least_mw > 0).any() | (_energy_range_mwh(generators).min(axis=1) > 0)
    draws = (least_mw < 0).any()
    may_draw = (least_mw < most_mw.clip(upper=0)).any()
    has_budget = np.isfinite(budget_mwh(generators))
    names = generators.index
    parts.left.unmodelled("least_outputs", names[(least_mw > 0).any() & has_budget])
    parts.left.unmodelled("flexible_demand", names[draws & has_budget])
    # With one place of supply, the least shedding is at the highest output, which no floor hinders.
    other_sources = any(len(parts.active[kind]) for kind in ("links", "storage_units", "stores"))
    if other_sources or generators["bus"].nunique() > 1:
        note_if_meshed(parts, "least_outputs", names[must_run])
    note_if_meshed(parts, "flexible_demand", names[may_draw])


def note_if_meshed(parts: Components, kind: str, names: pd.Index) -> None:
    """Record ``least_outputs`` or ``flexible_demand``, which matter only where lines form loops.

    Elsewhere the least shedding is a maximum flow. Any feasible flow can be raised to that without
    lowering an output, and power that is drawn besides the load makes room for none.
    """
    if len(names) and _has_loops(parts):
        parts.left.unmodelled(kind, names)
    elif len(names):
        what = kind.replace("_", " ")
        parts.left.note(f"{what}, with no effect where lines form no loops", names)


def _has_loops(parts: Components) -> bool:
    """Lines side by side make no loop, as they act as one."""
    from scipy.cluster.hierarchy import DisjointSet

    tables = (parts.active["lines"], parts.active["transformers"])
    pairs = {tuple(sorted(ends)) for table in tables for ends in table[["bus0", "bus1"]].to_numpy()}
    joined = DisjointSet(parts.buses.index)
    return not all(joined.merge(*pair) for pair in pairs)
