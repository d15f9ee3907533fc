"""One-line diagrams saved as GraphML, turned into numbered connection tables (Rouina 2012, chapter 3)."""

from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from xml.etree.ElementTree import ParseError

import pandas as pd

from reliability.io.cells.sheets import checked_file
from reliability.io.options import PathLike
from reliability.io.remedies import naming_files
from reliability.model.arguments import TableLike
from reliability.model.distribution_system import DistributionSystem
from reliability.model.errors import InputError, quote, quote_all
from reliability.model.feeder_tables import KINDS, SOURCE_KINDS

if TYPE_CHECKING:
    import networkx as nx

# A shape with any of these is a load.
_LOAD_COLUMNS = {"customers", "average_mw", "peak_mw"}
# Only a component has an attribute that begins so.
_OUTAGE_COLUMNS = ("failure_rate", "temporary_rate", "planned_rate", "repair_h", "normally")
# An edge with an attribute that begins so is a component, and not a wire.
_COMPONENT_COLUMNS = (*_OUTAGE_COLUMNS, "length", "capacity", "switching_h", "fail_to_clear")
_OTHER_KINDS = (*SOURCE_KINDS, None, "load", "node", "bus", "junction")
# The attributes of a shape or an edge.
_Data = dict[str, object]
# Where a wire can end: at a shape, or at one pin of a shape that is a component.
_Point = Hashable


class _Component(NamedTuple):
    data: _Data
    ends: list[_Point]


def connection_tables(path: PathLike) -> dict[str, pd.DataFrame]:
    """The tables of a one-line diagram that was saved as GraphML.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    dict of str to DataFrame
        The ``nodes``, ``components``, ``loads`` and ``sources``. Nodes are numbered from 1, outwards from
        the sources.

    Raises
    ------
    InputError
        If the file is not GraphML, a shape is of an unknown kind or has outage data without being a
        component, or a component has not two wires.

    Notes
    -----
    A component is an edge with a ``kind``, or a shape with one and two wires. An edge with no data is a
    wire. A shape with ``customers`` is a load, and one whose ``kind`` or ``source`` is a kind of source is
    that. Names come from ``name``, else the label; other attributes become columns.

    References
    ----------
    Rouina 2012, chapter 3.

    Examples
    --------
    >>> import tempfile
    >>> import networkx as nx
    >>> diagram = nx.Graph([("village", "grid", {"kind": "line"})])
    >>> diagram.add_nodes_from([("grid", {"source": "main"}), ("village", {"customers": 50})])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nx.write_graphml(diagram, f"{folder}/feeder.graphml")
    ...     connection_tables(f"{folder}/feeder.graphml")["nodes"].to_dict("list")
    {'node': [1, 2], 'name': ['grid', 'village']}
    """
    import networkx as nx

    try:
        graph = nx.read_graphml(checked_file(Path(path)), force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(f"{path}: this is not GraphML that can be read ({error})") from None
    default = graph.graph.get("node_default", {})
    shapes = {shape: _data_of(default | data, shape) for shape, data in graph.nodes(data=True)}
    components, wires = _components_and_wires(graph, shapes, path)
    places = {shape: data for shape, data in shapes.items() if not _has_pins(data)}
    sources = {
        shape: data | {"kind": data.get("source", data.get("kind"))}
        for shape, data in shapes.items()
        if "source" in data or data.get("kind") in SOURCE_KINDS
    }

    # The points that wires join are one node.
    network = nx.Graph([wires[end] for end in component.ends] for component in components)
    network.add_nodes_from(wires[shape] for shape in places)
    numbers: dict[_Point, int] = {}
    for start in [*(wires[shape] for shape in sources), *network]:
        if start not in numbers:
            for point in nx.dfs_preorder_nodes(network, start):
                numbers[point] = len(numbers) + 1

    def node_of(point: _Point) -> int:
        return numbers[wires[point]]

    node_rows = [{"node": node_of(shape), "name": data["name"]} for shape, data in places.items()]
    component_rows = [
        data | {"from_node": node_of(one), "to_node": node_of(other)}
        for data, (one, other) in components
    ]
    load_rows = [
        data | {"node": node_of(shape)}
        for shape, data in shapes.items()
        if data.keys() & _LOAD_COLUMNS or data.get("kind") == "load"
    ]
    source_rows = [data | {"node": node_of(shape)} for shape, data in sources.items()]
    return {
        "nodes": pd.DataFrame(node_rows).sort_values("node", ignore_index=True),
        "components": pd.DataFrame(component_rows),
        "loads": pd.DataFrame(load_rows).drop(columns="kind", errors="ignore"),
        "sources": pd.DataFrame(source_rows),
    }


def read_graphml(path: PathLike, *, defaults: TableLike | None = None) -> DistributionSystem:
    """The distribution system in a one-line diagram that was saved as GraphML.

    Parameters
    ----------
    path : str or path
        The file, drawn as :func:`connection_tables` describes.
    defaults : table, optional
        Failure rates and times by component ``type`` or ``kind``, as for ``DistributionSystem``.

    Returns
    -------
    DistributionSystem
        Its nodes are numbered from 1, outwards from the sources.

    Raises
    ------
    InputError
        If the diagram cannot be read, or its data do not make a system.

    References
    ----------
    Rouina 2012, chapter 3.

    Examples
    --------
    >>> import tempfile
    >>> import networkx as nx
    >>> diagram = nx.Graph()
    >>> diagram.add_node("grid", source="main")
    >>> diagram.add_node("village", customers=50, average_mw=0.2)
    >>> diagram.add_edge("grid", "village", kind="line", failure_rate_per_yr=0.1, repair_h=4)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nx.write_graphml(diagram, f"{folder}/feeder.graphml")
    ...     read_graphml(f"{folder}/feeder.graphml")
    <DistributionSystem: 1 components, 1 load points, 50 customers>
    """
    tables = connection_tables(path)
    del tables["nodes"]
    with naming_files({name: f"{path}, {name}" for name in tables}):
        return DistributionSystem(**tables, defaults=defaults)


def _components_and_wires(
    graph: "nx.MultiGraph", shapes: dict[Hashable, _Data], path: PathLike
) -> tuple[list[_Component], "nx.utils.UnionFind"]:
    """The edges and the shapes that are components, and the sets of points that wires join."""
    import networkx as nx

    components = []
    wires = nx.utils.UnionFind()
    pins: dict[Hashable, list[_Point]] = {shape: [] for shape in shapes if _has_pins(shapes[shape])}
    for number, (*ends, attributes) in enumerate(graph.edges(data=True)):
        points: list[_Point] = []
        for shape in ends:
            if shape in pins:
                # Each edge gets a pin of its own, so that the component lies between them.
                pins[shape].append((shape, number))
                points.append((shape, number))
            else:
                points.append(shape)
        data = _data_of(graph.graph.get("edge_default", {}) | attributes, None)
        if "kind" in data or any(name.startswith(_COMPONENT_COLUMNS) for name in data):
            components.append(_Component(data, points))
        else:
            wires.union(*points)

    for shape, data in shapes.items():
        kind = data.get("kind")
        name = quote(data["name"])
        if shape in pins:
            if len(pins[shape]) != 2:
                raise InputError(f"{path}: the {kind} {name} has {len(pins[shape])} wires, not two")
            components.append(_Component(data, pins[shape]))
        elif kind == "busbar":
            components.append(_Component(data, [shape, shape]))
        elif kind not in _OTHER_KINDS:
            raise InputError(f"{path}: {name} has the unknown kind {quote(kind)}")
        elif stray := [c for c in data if c.startswith(_OUTAGE_COLUMNS) and data[c]]:
            raise InputError(
                f"{path}: {name} has {quote_all(stray)}, but is no component, so it would never be "
                "out; give the data to a shape whose kind is busbar, or another kind of component"
            )
    return components, wires


def _has_pins(data: _Data) -> bool:
    """Whether a shape is a component between two nodes. A busbar is at one."""
    return data.get("kind") in KINDS and data["kind"] != "busbar"


def _data_of(attributes: _Data, default_name: Hashable) -> _Data:
    """The attributes that are not blank, by their names in lower case, and always with a ``name``."""
    data = {
        name.strip().lower(): value for name, value in attributes.items() if value not in ("", None)
    }
    if "kind" in data:
        data["kind"] = str(data["kind"]).strip().lower()
    data.setdefault("name", data.get("label", default_name))
    return data
