"""A picture of areas with their risk, and of the ties that limit the help between them."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from reliability.model.arguments import Label
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, choice
from reliability.model.system import System
from reliability.network.topology import network_of
from reliability.plot.canvas import INK, RISK, axes, caption, literal
from reliability.plot.diagram import laid_out
from reliability.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LABELS = 40


def areas(
    system: System, result: Result, ax: "Axes | None" = None, *, index: str = "eens"
) -> "Axes":
    """The buses coloured by an index, and an arrow on each tie that keeps help from lost load.

    The arrow points the way that more power is wanted, and is marked with the hours for which it is.
    These come from ``weak_points``, so the result must be a sampled one.
    """
    if not hasattr(type(result), "weak_points"):
        raise InputError(
            "which ties limit the help is known from a sampled result; use simulation.sequential"
        )
    network, ax = network_of(system, "transport"), axes(ax, 5.5)
    ends = np.column_stack([network.from_bus, network.to_bus])
    place = laid_out(network.size, pd.DataFrame(ends, columns=["one", "other"]))
    hours, members = (
        _limiting_hours(result, network.limits.labels, len(ends)),
        network.limits.members,
    )
    by_way: dict[tuple[int, int], float] = {}
    for limit, (forward_h, reverse_h) in enumerate(hours):
        own = slice(members.indptr[limit], members.indptr[limit + 1])
        for branch, sign in zip(members.indices[own], members.data[own], strict=True):
            one, other = ends[branch][:: int(sign)].tolist()
            for way, way_h in (((one, other), forward_h), ((other, one), reverse_h)):
                by_way[way] = max(by_way.get(way, 0.0), way_h)
    for one, other in ends:
        ax.plot(*place[[one, other]].T, color="0.75", linewidth=1, zorder=1)
    limiting = sorted(((h, way) for way, h in by_way.items() if h > 0), reverse=True)
    for rank, (way_h, (one, other)) in enumerate(limiting):
        start, end = (place[one] + share * (place[other] - place[one]) for share in (0.53, 0.86))
        style = {"arrowstyle": "-|>", "color": INK, "linewidth": 0.7 + 3.5 * way_h / limiting[0][0]}
        ax.annotate("", end, start, arrowprops=style, zorder=2)
        if rank < _MAX_LABELS / 2:
            x, y = 0.6 * start + 0.4 * end
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            ax.text(
                x,
                y,
                f"{way_h:.2g} h" if way_h < 100 else f"{way_h:,.0f} h",
                color=INK,
                fontsize=8,
                ha="center",
                va="center",
                bbox=box,
                zorder=3,
            )
    risk = (
        result.buses[choice(index, "index", list(result.buses))]
        .reindex(network.buses.labels)
        .fillna(0)
    )
    size = float(np.clip(6000 / network.size, 30, 900))
    dots = ax.scatter(
        place[:, 0], place[:, 1], s=size, c=risk, cmap=RISK, vmin=0, edgecolors="0.3", zorder=4
    )
    ax.figure.colorbar(dots, ax=ax, label=caption(index), shrink=0.7)
    for name, spot, value in (
        zip(risk.index, place, risk, strict=True) if network.size <= _MAX_LABELS else ()
    ):
        ax.text(
            spot[0],
            spot[1],
            literal(name),
            ha="center",
            va="center",
            fontsize=8,
            zorder=5,
            color="white" if value > 0.6 * risk.max() else "black",
        )
    ax.set_title("Areas, and the hours in which ties limit help")
    ax.margins(0.12)
    ax.set_axis_off()
    return ax


def _limiting_hours(result: Any, labels: list[Label], branches: int) -> Floats:
    """Forward and in reverse, for each branch and then each interface."""
    table = result.weak_points
    kinds = ["branch"] * branches + ["interface"] * (len(labels) - branches)
    by_kind = table.set_index("kind", append=True)[["limiting_h", "reverse_limiting_h"]]
    return np.asarray(by_kind.loc[list(zip(labels, kinds, strict=True))], dtype=float)
