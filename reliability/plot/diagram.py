"""One-line diagrams, laid out from the connections alone and coloured by risk."""

from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from reliability.model.arrays import Floats
from reliability.model.distribution_system import DistributionSystem, feeders_of
from reliability.model.errors import InputError, choice
from reliability.model.feeders import KINDS
from reliability.model.system import System
from reliability.network.topology import network_of
from reliability.plot.canvas import RISK, axes, caption, literal
from reliability.runtime.extras import extra
from reliability.stations import Station, terminal_indices

_SYMBOLS = {
    "breaker": "s",
    "recloser": "p",
    "fuse": "d",
    "switch": "x",
    "disconnector": "x",
    "transformer": "8",
}
_MAX_NODES, _MAX_LABELS = 5000, 80


class _Drawing(NamedTuple):
    """``links`` has one, other, kind and open; ``points`` has a node for each name, and their risk."""

    place: Floats
    links: pd.DataFrame
    points: pd.DataFrame
    sources: Any
    busbars: Any = ()


def one_line(
    subject: System | DistributionSystem | Station,
    result: Any = None,
    ax: Any = None,
    *,
    index: str | None = None,
) -> Any:
    """A network, feeder or station: its buses, load points or terminals coloured by risk.

    The index is by default ``eens`` for a network and ``outage_h_per_yr`` otherwise.
    A station needs no result.
    """
    index = index or ("eens" if isinstance(subject, System) else "outage_h_per_yr")
    if isinstance(subject, Station):
        drawing, risk = _station(subject), terminal_indices(subject) if result is None else result
    elif isinstance(subject, DistributionSystem):
        drawing, risk = _feeders(subject), None if result is None else result.load_points
    else:
        drawing, risk = _network(subject), None if result is None else result.buses
    ax, (place, links, points, sources, busbars) = axes(ax, 5.5), drawing
    size = float(np.clip(6000 / len(place), 8, 260))
    ends, collections = (
        place[links[["one", "other"]].to_numpy(int)],
        extra("matplotlib.collections", "plot"),
    )
    # Parallel links bow apart, so that each can be seen.
    pair = links.groupby([links[["one", "other"]].min(axis=1), links[["one", "other"]].max(axis=1)])
    bow = (pair.cumcount() - (pair["one"].transform("size") - 1) / 2).to_numpy() * np.sign(
        links["other"] - links["one"]
    ).to_numpy()
    middle = ends.mean(axis=1) + 0.15 * bow[:, None] * (ends[:, 1] - ends[:, 0])[:, ::-1] * [1, -1]
    if isinstance(subject, DistributionSystem):
        middle = np.where(links[["open"]], middle, np.column_stack([ends[:, 0, 0], ends[:, 1, 1]]))
    styles = ["--" if is_open else "-" for is_open in links["open"]] or "-"
    ax.add_collection(
        collections.LineCollection(
            np.stack([ends[:, 0], middle, ends[:, 1]], axis=1),
            colors="0.45",
            linewidths=1,
            linestyles=styles,
            zorder=1,
        )
    )
    if isinstance(subject, DistributionSystem):
        middle = np.where(links[["open"]], middle, (middle + ends[:, 1]) / 2)
    for kind, marker in _SYMBOLS.items():
        if (own := (links["kind"] == kind).to_numpy()).any():
            ax.scatter(
                *middle[own].T,
                s=max(size / 4, 16),
                marker=marker,
                color="0.2",
                linewidths=1,
                label=kind,
                zorder=2,
            )
    for nodes, marker, label, scale in (
        (sources, "s" if isinstance(subject, System) else "^", "supply", 1.5),
        (busbars, "_", "busbar", 3),
    ):
        if len(nodes):
            ax.scatter(
                *place[nodes].T,
                s=size * scale,
                marker=marker,
                color="#9cc3e0" if marker != "_" else "0.1",
                linewidths=3 if marker == "_" else 0,
                label=label,
                zorder=2,
            )
    spots = place[points["node"].to_numpy(int)]
    ax.scatter(*spots.T, s=size, color="white", edgecolors="0.3", zorder=3)
    if risk is not None:
        values = risk[choice(index, "index", list(risk.select_dtypes("number")))].reindex(
            points.index
        )
        known = values.notna().to_numpy()
        dots = ax.scatter(
            *spots[known].T, s=size, c=values[known], cmap=RISK, vmin=0, edgecolors="0.3", zorder=4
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
    ax.margins(0.07)
    ax.set_axis_off()
    return ax


def _check_size(nodes: int) -> None:
    if nodes > _MAX_NODES:
        raise InputError(f"a diagram of {nodes:,} nodes is above the limit of {_MAX_NODES:,}")


def laid_out(size: int, links: pd.DataFrame) -> Floats:
    _check_size(size)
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
        {"one": station._from, "other": station._to, "kind": station._kind, "open": False}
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
    """A tree from left to right, with a row for each end."""
    f = feeders_of(grid)
    end, size = f.forest.end, len(f.live)
    _check_size(size)
    depth = (np.ones(size + 1) - np.bincount(end, minlength=size + 1)).cumsum()[:-1]
    row = np.r_[0, (end == np.arange(size) + 1).cumsum()][:-1]
    ends, c = np.sort(f.components.ends, axis=0), f.components
    links = pd.DataFrame(
        {"one": ends[0], "other": ends[1], "kind": np.array(KINDS)[c.kind], "open": c.open}
    )
    return _Drawing(
        np.column_stack([depth, -row]),
        links,
        pd.DataFrame({"node": f.loads.node}, f.loads.names.labels),
        f.sources.node,
    )
