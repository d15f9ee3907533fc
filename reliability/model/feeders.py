"""A distribution system laid out as trees that hang from its main sources."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reliability.model.arguments import Label
from reliability.model.arrays import Bools, Floats, Ints, Labels
from reliability.model.damage import read_damage
from reliability.model.errors import InputError, quote, quote_all
from reliability.model.feeder_tables import (
    BUSBAR,
    FIRST_PROTECTIVE,
    Components,
    Loads,
    Sources,
    read_components,
    read_loads,
    read_sources,
)
from reliability.model.input_table import Names, Table, key, keys_of
from reliability.model.radial import Forest, forest_of, nearest, path_between

_Value = TypeVar("_Value", bound=np.generic)
_REMEDY = "mark one as normally_open, or give each path its breakers"


class LoopError(InputError):
    """A closed path that no device can part. A reader can give the remedy in its format's terms."""

    finding: str
    components: list[Label]

    @classmethod
    def through(cls, finding: str, components: list[Label], table: str) -> "LoopError":
        error = cls(f"{finding}; {_REMEDY}", table=table)
        error.finding = finding
        error.components = components
        return error

    def with_remedy(self, remedy: str) -> InputError:
        return InputError(f"{self.finding}; {remedy}", table=self.table)


@dataclass(frozen=True, eq=False)
class Feeders:
    """Nodes are numbered by their place in the forest, which spans the closed components.

    ``source`` is the main source at each node's ``root``, or -1 in a tree that is not ``live``. The
    ``chords`` are the protective devices that close loops. A ``meshed`` node lies on a loop, or between
    one and a source; main sources in parallel make a loop too.
    """

    forest: Forest
    nodes: Labels
    root: Ints
    source: Ints
    live: Bools
    chords: Ints
    meshed: Bools
    components: Components
    loads: Loads
    sources: Sources
    coordinates: Floats | None
    tables: dict[str, Table]

    def by_node(self, of_component: NDArray[_Value], at_root: float) -> NDArray[_Value]:
        """For each node, a value of the component that leads down to it."""
        return np.append(of_component, at_root)[self.forest.edge]


def read_feeders(tables: dict[str, Table]) -> Feeders:
    """Check the tables together."""
    loads = tables["loads"]
    node_columns = [
        tables["components"].labels("from_node"),
        tables["components"].labels("to_node"),
        loads.labels("node"),
        tables["sources"].labels("node"),
    ]
    (one, other, load_node, source_node), nodes = _node_numbers(node_columns)
    size = len(nodes)
    components = read_components(
        tables["components"], np.array([one, other]), tables.get("defaults")
    )
    sources = read_sources(tables["sources"], source_node)
    if not sources.main.any():
        raise InputError("no source is of the kind 'main'", table="sources")

    # The order of the names lays out the trees, so that the order of the rows never matters.
    is_link = (one != other) | (components.kind != BUSBAR)
    closed = _in_order_of_names(tables["components"], ~components.open & is_link)
    mains = _in_order_of_names(tables["sources"], sources.main)
    forest, chords = _spanning_forest(components, sources, closed, mains, size)

    # From here on, nodes go by their place in the forest.
    place = np.empty(size, dtype=np.int64)
    place[forest.node] = np.arange(size)
    nodes = nodes[forest.node]
    components = replace(components, ends=place[components.ends])
    sources = replace(sources, node=place[source_node])
    load_node = place[load_node]

    root = nearest(forest, np.zeros(size, dtype=bool))
    main_at = np.full(size, -1)
    main_at[sources.node[mains]] = mains
    source = main_at[root]
    live = source >= 0
    loads.refuse(~live[load_node], "node", "no closed path leads from {} to a main source")
    used = np.zeros(size, dtype=bool)
    used[components.ends] = True
    used[load_node] = True
    tables["sources"].refuse(~used[sources.node], "node", "no component or load is at {}")

    damage = None
    if "damage" in tables and len(tables["damage"]):
        damage = read_damage(tables["damage"])
    coordinates = None
    if "coordinates" in tables:
        coordinates = _coordinates(tables["coordinates"], nodes)
    return Feeders(
        forest=forest,
        nodes=nodes,
        root=root,
        source=source,
        live=live,
        chords=chords,
        meshed=live & _is_meshed(forest, components.ends[:, chords], sources.node[mains]),
        components=components,
        loads=read_loads(loads, load_node, damage),
        sources=sources,
        coordinates=coordinates,
        tables=tables,
    )


def _spanning_forest(
    components: Components, sources: Sources, closed: Ints, mains: Ints, size: int
) -> tuple[Forest, Ints]:
    """The trees that hang from the main sources, and the chords that they leave out."""
    one, other = components.ends
    main_nodes = sources.node[mains]
    forest = forest_of(size, one, other, closed, main_nodes)
    roots = forest.node[forest.parent < 0]
    # Trees have an edge for each node but their roots.
    has_loops = len(closed) > size - len(roots)
    has_parallel_mains = len(np.intersect1d(roots, main_nodes)) < len(mains)
    if not has_loops and not has_parallel_mains:
        return forest, np.zeros(0, dtype=np.int64)
    chords = _chords(components, sources, closed, mains, size)
    return forest_of(size, one, other, closed[~np.isin(closed, chords)], main_nodes), chords


def _is_meshed(forest: Forest, chord_ends: Ints, main_nodes: Ints) -> Bools:
    """By node, whether its subtree holds the end of a chord, or a main source that is not at a root."""
    closing = np.r_[chord_ends.ravel(), main_nodes[forest.parent[main_nodes] >= 0]]
    before = np.r_[0, np.bincount(closing, minlength=len(forest.end)).cumsum()]
    return np.asarray(before[forest.end] > before[:-1])


def _node_numbers(columns: list[tuple[Ints, Labels]]) -> tuple[list[Ints], Labels]:
    """Number the nodes across some columns, each given as its own numbers and names."""
    names = [distinct for _, distinct in columns]
    if any(own.dtype.kind != "i" for own in names):
        names = [own.astype(object) for own in names]
    labels = np.concatenate(names)
    keys = keys_of(pd.Series(labels))
    if keys is None:
        keys = np.array([key(label) for label in labels], dtype=object)
    number, _ = pd.factorize(keys)
    # Numbers are given in order, so a node first appears where the highest so far rises.
    first = np.flatnonzero(np.diff(np.maximum.accumulate(number), prepend=-1))
    by_column = np.split(number, np.cumsum([len(own) for own in names])[:-1])
    rows: list[Ints] = [
        numbers[code] for numbers, (code, _) in zip(by_column, columns, strict=True)
    ]
    return rows, labels[first].astype(object)


def _in_order_of_names(table: Table, chosen: Bools) -> Ints:
    """The chosen rows, sorted by their names."""
    if not len(table):
        return np.zeros(0, dtype=np.int64)
    keys = keys_of(table.frame["name"])
    if keys is None:
        keys = np.array([key(name) for name in table.frame["name"]])
    if keys.dtype == object:
        keys = keys.astype(str)
    order = np.argsort(keys, kind="stable")
    return order[chosen[order]]


def _chords(components: Components, sources: Sources, closed: Ints, mains: Ints, size: int) -> Ints:
    """Protective devices without which the network is radial. Raises if a loop has none."""
    from scipy.cluster.hierarchy import DisjointSet

    # The trees of all but the protective devices are the zones of protection.
    is_protective = components.kind[closed] >= FIRST_PROTECTIVE
    plain = closed[~is_protective]
    devices = closed[is_protective]
    zones = forest_of(size, components.ends[0], components.ends[1], plain, sources.node[mains])
    place = np.argsort(zones.node)
    spares = plain[~np.isin(plain, zones.edge)]
    if len(spares):
        loop = [*path_between(zones, *place[components.ends[:, spares[0]]].tolist()), spares[0]]
        names = [components.names.labels[i] for i in loop]
        finding = f"a closed loop runs through {quote_all(names, 40)}, and no device can part it at a fault"
        if len(spares) > 1:
            finding += f" (there are {len(spares)} such loops)"
        raise LoopError.through(finding, names, "components")

    # Nor may two main sources share a zone.
    zone = nearest(zones, np.zeros(size, dtype=bool))[place]
    first_in_zone: dict[int, int] = {}
    for main in mains.tolist():
        other = first_in_zone.setdefault(zone[sources.node[main]], main)
        if other == main:
            continue
        path = path_between(zones, *place[sources.node[[other, main]]].tolist())
        names = [components.names.labels[i] for i in path]
        both = " and ".join(quote(sources.names.labels[i]) for i in (other, main))
        finding = f"the main sources {both} are joined"
        if not path:
            raise InputError(f"{finding} at one node", table="sources")
        raise LoopError.through(f"{finding} through {quote_all(names, 40)}", names, "sources")

    # A device closes a loop if those before it have joined its two zones already.
    joined = DisjointSet(np.unique(zone).tolist())
    closes_loop = [not joined.merge(*pair) for pair in zone[components.ends[:, devices]].T.tolist()]
    return np.asarray(devices[closes_loop])


def _coordinates(table: Table, nodes: Labels) -> Floats:
    """By node, x and y; NaN where they are not given."""
    node = table.references("node", Names(nodes.tolist(), "node"))
    found = np.full((len(nodes), 2), np.nan)
    table.refuse(pd.Index(node).duplicated(), "node", "{} appears twice")
    found[node] = np.column_stack([table.numbers(axis, -np.inf) for axis in "xy"])
    return found
