"""One-line diagrams, coloured by risk."""

from typing import TYPE_CHECKING, Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from reliability.model.arrays import Floats
from reliability.model.distribution_system import DistributionSystem, feeders_of
from reliability.model.errors import InputError, choice
from reliability.model.feeder_tables import KINDS
from reliability.model.radial import Forest, nearest
from reliability.model.system import System
from reliability.network.topology import network_of
from reliability.plot.canvas import RISK, axes, caption, literal
from reliability.runtime.extras import extra
from reliability.stations import Station, terminal_indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SYMBOLS = {
    "breaker": "s",
    "recloser": "p",
    "fuse": "d",
    "switch": "x",
    "disconnector": "x",
    "transformer": "8",
}
# The most nodes that are laid out by forces, and the most names, or symbols of one kind, that are drawn.
_MAX_NODES, _MAX_LABELS, _MAX_SYMBOLS = 5000, 80, 150


class _Drawing(NamedTuple):
    """``links`` has one, other, kind and open; ``points`` has a node for each name, and their risk.

    A ``tree`` is drawn with right angles; a ``map`` keeps the scale of its coordinates.
    """

    place: Floats
    links: pd.DataFrame
    points: pd.DataFrame
    sources: Any
    busbars: Any = ()
    layout: str = "forces"


def one_line(
    subject: System | DistributionSystem | Station,
    result: Any = None,
    ax: "Axes | None" = None,
    *,
    index: str | None = None,
) -> "Axes":
    """A network, feeder or station: its buses, load points or terminals coloured by risk.

    The index is by default ``eens`` for a network and ``outage_h_per_yr`` otherwise.
    A station needs no result. Feeders follow their ``coordinates``, if they have them. Symbols are left
    out for a kind of which there are more than 150, unless they are open.
    """
    index = index or ("eens" if isinstance(subject, System) else "outage_h_per_yr")
    if isinstance(subject, Station):
        drawing, risk = _station(subject), terminal_indices(subject) if result is None else result
    elif isinstance(subject, DistributionSystem):
        drawing, risk = _feeders(subject), None if result is None else result.load_points
    else:
        drawing, risk = _network(subject), None if result is None else result.buses
    ax, (place, _, points, sources, busbars, layout) = axes(ax, 5.5), drawing
    size = float(np.clip(6000 / len(place), 5, 260))
    _draw_links(ax, drawing, size)
    for nodes, marker, label, scale in (
        (sources, "s" if isinstance(subject, System) else "^", "supply", 1.5),
        (busbars, "_", "busbar", 3),
    ):
        if len(nodes):
            ax.scatter(
                place[nodes, 0],
                place[nodes, 1],
                s=max(size * scale, 60),
                marker=marker,
                color="#9cc3e0" if marker != "_" else "0.1",
                linewidths=3 if marker == "_" else 0,
                label=label,
                zorder=6 if layout == "map" else 2,
            )
    spots = place[points["node"].to_numpy(int)]
    edge: dict[str, Any] = {
        "edgecolors": "0.3",
        "linewidths": 1.0 if len(points) <= 2 * _MAX_SYMBOLS else 0.0,
    }
    ax.scatter(
        spots[:, 0],
        spots[:, 1],
        s=size,
        color="white" if edge["linewidths"] else "0.6",
        zorder=3,
        **edge,
    )
    if risk is not None:
        values = risk[choice(index, "index", list(risk.select_dtypes("number")))].reindex(
            points.index
        )
        known = values.notna().to_numpy()
        dots = ax.scatter(
            spots[known, 0],
            spots[known, 1],
            s=size,
            c=values[known],
            cmap=RISK,
            vmin=0,
            zorder=4,
            **edge,
        )
        ax.figure.colorbar(dots, ax=ax, label=caption(index), shrink=0.7)
    halo = [extra("matplotlib.patheffects", "plot").withStroke(linewidth=2.5, foreground="white")]
    for name, spot in zip(points.index, spots, strict=True) if len(points) <= _MAX_LABELS else ():
        ax.annotate(
            literal(name),
            spot,
            (size**0.5 / 2 + 4, 0),
            textcoords="offset points",
            va="center",
            fontsize=8,
            path_effects=halo,
            zorder=5,
        )
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=6,
            frameon=False,
            fontsize=8,
            markerscale=0.7,
        )
    if layout == "map":
        ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.07)
    ax.set_axis_off()
    return ax


def _draw_links(ax: "Axes", drawing: _Drawing, size: float) -> None:
    links, is_open = drawing.links, drawing.links["open"].to_numpy(bool)
    pairs = links[["one", "other"]].to_numpy(int)
    ends = drawing.place[pairs]
    # Parallel links bow apart, so that each can be seen.
    alike = links.groupby([pairs.min(axis=1), pairs.max(axis=1)])
    bow = (alike.cumcount() - (alike["one"].transform("size") - 1) / 2).to_numpy()
    across = (ends[:, 1] - ends[:, 0])[:, ::-1] * [1, -1] * np.sign(np.diff(pairs))
    bend = symbol = ends.mean(axis=1) + 0.15 * bow[:, None] * across
    if drawing.layout == "tree":
        bend = np.where(is_open[:, None], bend, np.column_stack([ends[:, 0, 0], ends[:, 1, 1]]))
        symbol = np.where(is_open[:, None], bend, (bend + ends[:, 1]) / 2)
    paths, width = np.stack([ends[:, 0], bend, ends[:, 1]], axis=1), 1 if size > 8 else 0.4
    lines = extra("matplotlib.collections", "plot").LineCollection
    for own, style in ((~is_open, "-"), (is_open, "--")):
        ax.add_collection(
            lines(paths[own], colors="0.45", linewidths=width, linestyles=style, zorder=1)
        )
    for kind, marker in _SYMBOLS.items():
        own = (links["kind"] == kind).to_numpy()
        own = own & is_open if own.sum() > _MAX_SYMBOLS else own
        if 0 < own.sum() <= _MAX_SYMBOLS:
            look: dict[str, Any] = {
                "s": max(size / 4, 16),
                "marker": marker,
                "color": "0.2",
                "linewidths": 1,
            }
            ax.scatter(
                symbol[own, 0], symbol[own, 1], label=kind, zorder=2 if size > 8 else 5, **look
            )


def laid_out(size: int, links: pd.DataFrame) -> Floats:
    if size > _MAX_NODES:
        raise InputError(f"a diagram of {size:,} nodes is above the limit of {_MAX_NODES:,}")
    graph = nx.Graph()
    graph.add_nodes_from(range(size))
    graph.add_edges_from(links[["one", "other"]].to_numpy(int).tolist())
    place = (
        nx.kamada_kawai_layout(graph)
        if size <= 300 and nx.is_connected(graph)
        else nx.spring_layout(graph, seed=1)
    )
    return np.array([place[node] for node in range(size)])


def _network(system: System) -> _Drawing:
    network = network_of(system, "connectivity")
    links = pd.DataFrame(
        {"one": network.from_bus, "other": network.to_bus, "kind": "line", "open": False}
    )
    points = pd.DataFrame({"node": range(network.size)}, network.buses.labels)
    return _Drawing(laid_out(network.size, links), links, points, np.unique(network.unit_bus))


def _station(station: Station) -> _Drawing:
    count, busbar = len(station._node), station._kind == "busbar"
    links = pd.DataFrame(
        {"one": station._from, "other": station._to, "kind": station._kind, "open": station._open}
    )[~busbar]
    leads = pd.DataFrame(
        {
            "one": station._node,
            "other": station._size + np.arange(count),
            "kind": "line",
            "open": False,
        }
    )
    links = pd.concat([links, leads], ignore_index=True)
    points = pd.DataFrame({"node": leads["other"].to_numpy()}, station._terminals.labels)
    return _Drawing(
        laid_out(station._size + count, links), links, points, (), station._from[busbar]
    )


def _feeders(grid: DistributionSystem) -> _Drawing:
    f = feeders_of(grid)
    ends, c = np.sort(f.components.ends, axis=0), f.components
    links = pd.DataFrame(
        {"one": ends[0], "other": ends[1], "kind": np.array(KINDS)[c.kind], "open": c.open}
    )
    points = pd.DataFrame({"node": f.loads.node}, f.loads.names.labels)
    if f.coordinates is not None and not np.isnan(f.coordinates).all():
        return _Drawing(
            _on_map(f.forest, f.coordinates), links, points, f.sources.node, layout="map"
        )
    return _Drawing(_as_tree(f.forest), links, points, f.sources.node, layout="tree")


def _as_tree(forest: Forest) -> Floats:
    """From left to right, with a row for each end."""
    end, size = forest.end, len(forest.end)
    depth = (np.ones(size + 1) - np.bincount(end, minlength=size + 1)).cumsum()[:-1]
    row = np.r_[0, (end == np.arange(size) + 1).cumsum()][:-1]
    return np.column_stack([depth, -row])


def _on_map(forest: Forest, coordinates: Floats) -> Floats:
    """A node without coordinates is drawn at the nearest above it that has some, or else the next."""
    place = coordinates[nearest(forest, ~np.isnan(coordinates[:, 0]))]
    return np.asarray(pd.DataFrame(place).bfill().ffill())
