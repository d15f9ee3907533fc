"""Where a generator, a switch or a tie would do most good. Each candidate is assessed in full."""

import re
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from reliability.distribution.assessment import assess
from reliability.distribution.faults import segment_of
from reliability.distribution.result import DistributionResult
from reliability.distribution.traces import feeder_of
from reliability.model.arguments import Label, one_or_more
from reliability.model.distribution_system import DistributionSystem, feeders_of
from reliability.model.errors import InputError, choice, quote
from reliability.model.feeder_tables import FIRST_DEVICE, FUSE, KINDS, LINE
from reliability.model.feeders import Feeders
from reliability.model.input_table import Names
from reliability.model.omissions import LeaveOut
from reliability.model.radial import depth_of, nearest
from reliability.runtime.executors import progress_bar

_INDICES = ("saifi", "saidi", "caidi", "asai", "asui", "eens", "aens", "maifi_e")
_FURTHER = ("ecost", "planned_saifi", "planned_saidi", "planned_eens")
# The most candidates times nodes, unless the caller names the candidates.
_MAX_WORK = 2e7
# The name of what is added, and of the node that a new switch needs.
_NEW = "candidate (new)"


def place_generator(
    grid: DistributionSystem,
    index: str = "saidi",
    *,
    nodes: Iterable[Label] | None = None,
    capacity_mw: float = np.inf,
    energy_mwh: float = np.inf,
    availability: float = 1.0,
    switching_h: float = 0.0,
    leave_out: LeaveOut = (),
) -> pd.DataFrame:
    """The nodes for a generator or a battery, best first.

    Parameters
    ----------
    grid : DistributionSystem
        The feeders.
    index : str, default "saidi"
        What to rank by: any index of the result, or such as "cemi_3".
    nodes : iterable of labels, optional
        The candidates. By default, the first node of each segment.
    capacity_mw : float, default inf
        The most peak load that the source can carry, in MW.
    energy_mwh : float, default inf
        The energy that it has at each fault, in MWh.
    availability : float, default 1
        The chance that it works when it is needed.
    switching_h : float, default 0
        The hours from a fault until it can feed.
    leave_out : list of str, optional
        As for :func:`assess`.

    Returns
    -------
    DataFrame
        By node, the main indices with the source there, and the ``gain`` in the chosen one.

    Raises
    ------
    InputError
        If the index or a node is not known, or the system is too large to try every segment.

    Examples
    --------
    >>> import reliability as rel
    >>> grid = rel.cases.rbts_feeders(3)
    >>> places = rel.distribution.place_generator(grid, nodes=["B-F1M1", "B-F1M5"], switching_h=1)
    >>> places.index.tolist()
    ['B-F1M5', 'B-F1M1']
    """
    feeders = feeders_of(grid)
    if nodes is None:
        sites = pd.Index(
            list(feeders.nodes[np.unique(segment_of(feeders)[feeders.live])]), name="node"
        )
    else:
        sites = pd.Index(list(nodes), name="node")

    def with_generator(node: Label) -> DistributionSystem:
        source = {
            "node": node,
            "kind": "generator",
            "capacity_mw": capacity_mw,
            "energy_mwh": energy_mwh,
            "availability": availability,
            "switching_h": switching_h,
        }
        return grid.replace(sources=_with_row(grid.sources, source))

    return _ranking(
        grid, index, sites, map(with_generator, sites), leave_out, by_default=nodes is None
    )


def place_switch(
    grid: DistributionSystem,
    index: str = "saidi",
    *,
    components: Iterable[Label] | None = None,
    switching_h: float = 1.0,
    kind: str = "switch",
    leave_out: LeaveOut = (),
) -> pd.DataFrame:
    """The ends of components for a device that never fails, best first.

    Parameters
    ----------
    grid : DistributionSystem
        The feeders.
    index : str, default "saidi"
        What to rank by: any index of the result, or such as "cemi_3".
    components : iterable of labels, optional
        The components at whose ends it may go. By default, every closed line.
    switching_h : float, default 1
        The hours from a fault until it can be operated.
    kind : {"switch", "breaker", "recloser", "fuse"}, default "switch"
        The kind of device.
    leave_out : list of str, optional
        As for :func:`assess`.

    Returns
    -------
    DataFrame
        By component and end ("upstream" or "downstream"), the main indices with the device there, and the
        ``gain`` in the chosen one.

    Raises
    ------
    InputError
        If the index or a component is not known, or the system is too large to try every line.

    Examples
    --------
    >>> import reliability as rel
    >>> grid = rel.cases.rbts_feeders(3)
    >>> rel.distribution.place_switch(grid, "saifi", components=["F1M4"], kind="recloser").index[0]
    ('F1M4', 'upstream')
    """
    existing = feeders_of(grid).components
    kind = choice(kind, "kind", KINDS[FIRST_DEVICE:])
    if components is None:
        rows = np.flatnonzero((existing.kind == LINE) & ~existing.open).tolist()
    else:
        rows = [existing.names.find(name, "components") for name in components]
    ends = [(existing.names.labels[row], end) for row in rows for end in ("upstream", "downstream")]
    sites = pd.MultiIndex.from_tuples(ends, names=["component", "end"])
    table = grid.components

    def with_switch(site: tuple[Label, str]) -> DistributionSystem:
        name, end = site
        row = existing.names.find(name, "components")
        upstream, downstream = "from_node", "to_node"
        if existing.ends[0, row] >= existing.ends[1, row]:
            upstream, downstream = downstream, upstream
        column = upstream if end == "upstream" else downstream
        # That end moves to a new node, and the device joins it to the old one.
        moved = table.astype({column: object})
        moved.loc[row, column] = _NEW
        device = _device(kind, table[column][row], _NEW, switching_h)
        return grid.replace(components=_with_row(moved, device))

    return _ranking(
        grid, index, sites, map(with_switch, sites), leave_out, by_default=components is None
    )


def place_tie(
    grid: DistributionSystem,
    index: str = "saidi",
    *,
    pairs: Iterable[Sequence[Label]] | None = None,
    switching_h: float = 1.0,
    capacity_mw: float = np.inf,
    leave_out: LeaveOut = (),
) -> pd.DataFrame:
    """The pairs of nodes for an open tie, best first.

    Parameters
    ----------
    grid : DistributionSystem
        The feeders.
    index : str, default "saidi"
        What to rank by: any index of the result, or such as "cemi_3".
    pairs : iterable of pairs of labels, optional
        The nodes that it may join. By default, the far ends of every two feeders.
    switching_h : float, default 1
        The hours from a fault until it can be closed.
    capacity_mw : float, default inf
        The most peak load that it can carry, in MW.
    leave_out : list of str, optional
        As for :func:`assess`.

    Returns
    -------
    DataFrame
        By pair, the main indices with the tie, and the ``gain`` in the chosen one.

    Raises
    ------
    InputError
        If the index is not known, a pair is not two nodes, or the system is too large to try every pair.

    Examples
    --------
    >>> import reliability as rel
    >>> pairs = [("B-F1M1", "B-F3M1"), ("B-F1M5", "B-F3M5")]
    >>> rel.distribution.place_tie(rel.cases.rbts_feeders(3), pairs=pairs).index[0]
    ('B-F1M5', 'B-F3M5')
    """
    feeders = feeders_of(grid)
    if pairs is None:
        candidates: list[tuple[Label, ...]] = list(combinations(_far_ends(feeders), 2))
    else:
        candidates = [tuple(pair) for pair in pairs]
    known = Names(feeders.nodes.tolist(), "node")
    for pair in candidates:
        if len({known.find(node, "pairs") for node in pair}) != 2:
            raise InputError(f"pairs: {quote(pair)} is not two nodes")
    sites = pd.MultiIndex.from_tuples(candidates, names=["from_node", "to_node"])

    def with_tie(pair: tuple[Label, Label]) -> DistributionSystem:
        tie = _device("switch", *pair, switching_h)
        tie |= {"normally_open": True, "capacity_mw": capacity_mw}
        return grid.replace(components=_with_row(grid.components, tie))

    return _ranking(grid, index, sites, map(with_tie, sites), leave_out, by_default=pairs is None)


def _far_ends(feeders: Feeders) -> list[Label]:
    """On each feeder, the node with the most components above it that is not behind a fuse."""
    forest = feeders.forest
    feeder = feeder_of(feeders)
    fuse = nearest(forest, feeders.by_node(feeders.components.kind == FUSE, False))
    # A fuse at a feeder's head does not count, and what lies before the first device is no feeder.
    trunk = np.flatnonzero(feeders.live & (fuse <= feeder) & (forest.parent[feeder] >= 0))
    deepest = pd.Series(depth_of(forest)[trunk], trunk).groupby(feeder[trunk]).idxmax()
    return list(feeders.nodes[deepest.to_numpy(dtype=np.int64)])


def _with_row(table: pd.DataFrame, row: dict[str, object]) -> pd.DataFrame:
    return pd.concat([table, pd.DataFrame([{"name": _NEW, **row}])], ignore_index=True)


def _device(kind: str, one: Label, other: Label, switching_h: float) -> dict[str, object]:
    """The row of a device that never fails."""
    return {
        "kind": kind,
        "from_node": one,
        "to_node": other,
        "failure_rate_per_yr": 0.0,
        "switching_h": switching_h,
    }


def _ranking(
    grid: DistributionSystem,
    index: str,
    sites: pd.Index,
    candidates: Iterable[DistributionSystem],
    leave_out: LeaveOut,
    by_default: bool,
) -> pd.DataFrame:
    """Assess the system that each site gives, and sort the sites by their gain."""
    cemi = re.fullmatch(r"cemi[_( ]?(\d+)\)?", str(index))
    if not cemi:
        choice(index, "index", (*_INDICES, *_FURTHER, "cemi_N"))

    def value_of(result: DistributionResult) -> float:
        if cemi:
            return result.cemi(int(cemi[1]))
        return float(getattr(result, index))

    leave_out = [str(kind) for kind in one_or_more(leave_out)]
    result = assess(grid, leave_out=leave_out)
    before = value_of(result)
    if index == "ecost" and not feeders_of(grid).loads.priced.any():
        raise InputError(
            "a ranking by cost needs cost_per_kw, cost_per_kwh or damage", table="loads"
        )
    if np.isnan(before) and result.notes:
        raise InputError(f"index: {index} has no value to rank by. {' '.join(result.notes)}")
    if by_default and len(sites) * len(feeders_of(grid).live) > _MAX_WORK:
        raise InputError(
            f"{len(sites):,} candidates times the size of the system "
            f"is above the limit of {_MAX_WORK:g}; name some"
        )
    rows = []
    with progress_bar("candidates", len(sites), "") as bar:
        for candidate in candidates:
            result = assess(candidate, leave_out=leave_out)
            row = {name: getattr(result, name) for name in _INDICES}
            row[index] = value_of(result)
            rows.append(row)
            bar.update()
    columns = list(_INDICES) if index in _INDICES else [*_INDICES, index]
    table = pd.DataFrame(rows, sites, columns, dtype=float)
    # Only of the ASAI is more better.
    table["gain"] = table[index] - before if index == "asai" else before - table[index]
    return table.sort_values("gain", ascending=False, kind="stable")
