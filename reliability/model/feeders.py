"""The tables of a distribution system, checked and laid out as trees."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.errors import InputError, listed, shown
from reliability.model.input_table import Names, Table, key
from reliability.model.radial import Forest, forest_of, nearest, path_between

KINDS = ("line", "transformer", "busbar", "switch", "breaker", "recloser", "fuse")
BUSBAR, FIRST_DEVICE, FIRST_PROTECTIVE = 2, 3, 4
SOURCE_KINDS = ("main", "alternate", "generator")


@dataclass(frozen=True, eq=False)
class Components:
    """``ends`` are places in the forest. ``rank`` is the order of the names, which settles all ties."""

    names: Names
    kind: Ints
    ends: Ints
    rank: Ints
    open: Bools
    rate_per_yr: Floats
    repair_h: Floats
    switching_h: Floats
    capacity_mw: Floats
    fail_to_clear: Floats


@dataclass(frozen=True, eq=False)
class Loads:
    names: Names
    node: Ints
    customers: Floats
    average_mw: Floats
    peak_mw: Floats


@dataclass(frozen=True, eq=False)
class Sources:
    names: Names
    node: Ints
    main: Bools
    capacity_mw: Floats
    availability: Floats
    switching_h: Floats
    bus: list[Any]


@dataclass(frozen=True, eq=False)
class Feeders:
    """A part with no source of its own hangs in the forest by an open component; it is not ``live``.

    ``source`` is the one at the root of each node's tree, or -1.
    """

    forest: Forest
    nodes: Any
    source: Ints
    live: Bools
    components: Components
    loads: Loads
    sources: Sources

    def by_node(self, of_component: Any, at_root: Any) -> Any:
        """For each node, a value of the component that leads down to it."""
        return np.append(of_component, at_root)[self.forest.edge]


def read_feeders(
    components: Table, loads: Table, sources: Table, defaults: Table | None
) -> Feeders:
    """Check the three tables together."""
    names, source_names = components.names("component", "C"), sources.names("source", "source ")
    kind, source_kind = components.choices("kind", KINDS), sources.choices("kind", SOURCE_KINDS)
    if not (source_kind == 0).any():
        raise InputError("no source is of the kind 'main'", table="sources")
    columns = (components, "from_node"), (components, "to_node"), (loads, "node"), (sources, "node")
    code, nodes = _node_numbers([table.labels(column) for table, column in columns])
    one, other, load_node, source_node = code
    is_open, rank = (
        components.flags("normally_open"),
        np.argsort(np.argsort(np.array(list(names.position), dtype=str))),
    )
    at_a_node = (one == other) & (kind == BUSBAR)
    components.refuse(at_a_node & is_open, "normally_open", "a busbar at one node cannot be open")
    by_rank = np.argsort(rank)
    closed = by_rank[~(is_open | at_a_node)[by_rank]]
    roots = source_node[np.lexsort((np.array(list(source_names.position), dtype=str), source_kind))]
    forest = forest_of(len(nodes), one, other, closed, roots)
    place = np.argsort(forest.node)
    _check_radial(forest, names, place[one], place[other], closed)
    root = nearest(forest, np.zeros(len(nodes), dtype=bool))
    source = _root_sources(forest, names, source_names, place[source_node], source_kind, root)[root]
    fed = np.append(source_kind == 0, False)[source][place]
    loads.refuse(~fed[load_node], "node", "no closed path leads from {} to a main source")
    sources.refuse(
        ~np.isin(source_node, np.r_[one, other, load_node]), "node", "no component or load is at {}"
    )
    if links := _idle_links(root[place], source[place] >= 0, one, other, by_rank[is_open[by_rank]]):
        was = np.empty(len(nodes), dtype=np.int64)
        was[forest.node] = source
        forest = forest_of(
            len(nodes),
            one,
            other,
            np.r_[closed, links],
            roots[np.isin(roots, forest.node[forest.parent < 0])],
        )
        place, source = (
            np.argsort(forest.node),
            was[forest.node][nearest(forest, np.zeros(len(nodes), dtype=bool))],
        )
    average_mw = loads.numbers("average_mw")
    peak_mw = loads.numbers("peak_mw", default=np.nan)
    loads.refuse(peak_mw < average_mw, "peak_mw", "{} is below average_mw")
    rate, repair_h, switching_h = _outage_data(
        components, kind, (kind >= FIRST_DEVICE) | is_open, defaults
    )
    failing = components.numbers("fail_to_clear", 0, 1, default=0)
    components.refuse(
        (failing > 0) & (kind < FIRST_PROTECTIVE),
        "fail_to_clear",
        "only a breaker, recloser or fuse clears faults",
    )
    return Feeders(
        forest,
        nodes[forest.node],
        source,
        fed[forest.node],
        Components(
            names,
            kind,
            place[np.array([one, other])],
            rank,
            is_open,
            rate,
            repair_h,
            switching_h,
            components.numbers("capacity_mw", default=np.inf, infinite=True),
            failing,
        ),
        Loads(
            loads.names("load", "LP"),
            place[load_node],
            loads.numbers("customers"),
            average_mw,
            np.fmax(peak_mw, average_mw),
        ),
        Sources(
            source_names,
            place[source_node],
            source_kind == 0,
            sources.numbers("capacity_mw", default=np.inf, infinite=True),
            sources.numbers("availability", 0, 1, default=1),
            sources.numbers("switching_h", default=0),
            sources.cells("bus"),
        ),
    )


def _node_numbers(columns: list[Any]) -> tuple[list[Ints], Any]:
    code, labels = pd.factorize(np.concatenate(columns))
    same = pd.factorize(np.array([key(label) for label in labels], dtype=object))[0]
    first = np.flatnonzero(np.diff(np.maximum.accumulate(same), prepend=-1))
    return np.split(same[code], np.cumsum([len(column) for column in columns])[:-1]), labels[first]


def _check_radial(forest: Forest, names: Names, one: Ints, other: Ints, closed: Ints) -> None:
    spare = closed[~np.isin(closed, forest.edge)]
    if len(spare):
        loop = [*path_between(forest, int(one[spare[0]]), int(other[spare[0]])), spare[0]]
        cause = (
            f"a closed loop runs through {listed((names.labels[c] for c in loop), 40)}; "
            "mark one as normally_open"
        )
        raise InputError(cause, table="components")


def _root_sources(
    forest: Forest, names: Names, sources: Names, node: Ints, kind: Ints, root: Ints
) -> Ints:
    """By root, its source. A main source must be the only one on its tree."""
    at_root = np.full(len(root), -1)
    for s in np.lexsort((node != root[node], kind)).tolist():
        if kind[s] == 0 and (first := at_root[root[node[s]]]) >= 0:
            path = listed(
                (names.labels[c] for c in path_between(forest, int(node[first]), int(node[s]))), 40
            )
            raise InputError(
                f"the main sources {shown(sources.labels[first])} and {shown(sources.labels[s])} are joined"
                + (f" through {path}; mark one as normally_open" if path else " at one node"),
                table="sources",
            )
        if at_root[root[node[s]]] < 0 and node[s] == root[node[s]]:
            at_root[node[s]] = s
    return at_root


def _idle_links(tree: Ints, sourced: Bools, one: Ints, other: Ints, ties: Ints) -> list[int]:
    """For each part without a source, such as a line open at both ends, one open component to hang
    it by.
    """
    waiting, joined, links = (
        ties[~(sourced[one[ties]] & sourced[other[ties]])].tolist(),
        set(),
        list[int](),
    )
    for _ in waiting:
        before = len(links)
        for tie in waiting:
            idle = [
                tree[end]
                for end in (one[tie], other[tie])
                if not sourced[end] and tree[end] not in joined
            ]
            if len(idle) == 1:
                joined.add(idle[0])
                links.append(tie)
        if len(links) == before:
            break
    return links


def _outage_data(
    table: Table, kind: Ints, switched: Bools, defaults: Table | None
) -> tuple[Floats, Floats, Floats]:
    """Rates and times: a component's own, else the defaults of its ``type``, else of its ``kind``."""
    rows = [np.full(len(table), -1)] * 2
    if defaults is not None:
        types = Names(defaults.cells("type", required=True), "type")
        defaults.refuse(
            pd.Index([key(t) for t in types.labels]).duplicated(), "type", "duplicate type {}"
        )
        rows = [
            table.references("type", types, required=False),
            np.array([types.position.get(k, -1) for k in KINDS])[kind],
        ]

    def layers(column: str) -> list[Floats]:
        known = np.append(defaults.numbers(column, default=np.nan) if defaults else [], np.nan)
        return [table.numbers(column, default=np.nan), known[rows[0]], known[rows[1]]]

    def first_given(options: list[Floats]) -> Floats:
        return np.select([~np.isnan(o) for o in options], options, np.nan)

    per_yr, per_km = layers("failure_rate_per_yr"), layers("failure_rate_per_km_yr")
    table.refuse(
        ~np.isnan(per_yr[0] + per_km[0]),
        "failure_rate_per_km_yr",
        "give it or failure_rate_per_yr, not both",
    )
    # A rate per km without a length must not fall through to a default.
    length_km = table.numbers("length_km", default=np.nan)
    by_length = [
        np.where(np.isnan(length_km) & ~np.isnan(rates), -1, rates * length_km) for rates in per_km
    ]
    rate = first_given([option for pair in zip(per_yr, by_length, strict=True) for option in pair])
    table.refuse(rate < 0, "length_km", "the value is missing, and the rate is per km")
    repair_h, switching_h = first_given(layers("repair_h")), first_given(layers("switching_h"))
    for column, missing in (
        ("failure_rate_per_yr", np.isnan(rate)),
        ("repair_h", np.isnan(repair_h) & (rate > 0)),
        ("switching_h", np.isnan(switching_h) & switched),
    ):
        table.refuse(missing, column, "the value is missing (nan), and no default gives it")
    return rate, np.nan_to_num(repair_h), np.where(switched, switching_h, np.inf)
