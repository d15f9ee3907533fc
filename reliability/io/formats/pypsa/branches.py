"""The lines, transformers and electric links of a PyPSA network, as rows of the branches table."""

import numpy as np
import pandas as pd

from reliability.io.formats.pypsa.carriers import demand_mw
from reliability.io.formats.pypsa.components import SOURCE, Components
from reliability.io.formats.pypsa.operation import range_of, times_size
from reliability.model.errors import quote_all, warn
from reliability.model.grid import BASE_MVA

_BRANCH_KINDS = ("lines", "transformers", "links")


def move_losses_to_plants(parts: Components, electric: pd.Index) -> pd.Index:
    """Count each plant behind lossy links by the MW that it delivers. Returns the buses of those plants.

    That is exact where a bus has no demand, and power can only leave it, at one efficiency. Its
    links then need no losses. PyPSA's ``sign`` is the factor on all that a component gives.
    """
    active = parts.active
    links = active["links"]
    efficiency = parts.series("links", "efficiency", links)
    backward = (range_of(parts, "links", links).least_mw < 0).any()
    others = {*demand_mw(parts, electric).columns, *links["bus1"]}
    others.update(links["bus0"][~links["bus1"].isin(electric)])
    for kind in ("lines", "transformers"):
        others.update(active[kind]["bus0"], active[kind]["bus1"])
    stores = {*active["stores"]["bus"], *active["storage_units"]["bus"]}

    factors = {}
    for bus in sorted(set(electric) & set(active["generators"]["bus"]) - others):
        own = parts.at("links", bus, "bus0").index
        values = np.unique(efficiency[own])
        # What came back over a single link could go nowhere but into a store.
        takes_power = backward[own].any() and (len(own) > 1 or bus in stores)
        if len(values) == 1 and values[0] > 0 and values[0] != 1 and not takes_power:
            factors[bus] = values[0]
    for kind in ("generators", "storage_units", "stores"):
        table = active[kind]
        active[kind] = table.assign(sign=table["sign"] * [factors.get(b, 1) for b in table["bus"]])
    moved: pd.Index = pd.Index(list(factors))
    return moved


def _branch_ends(parts: Components, kind: str, table: pd.DataFrame) -> pd.DataFrame:
    """Names may repeat from kind to kind, and then the later have their kind in front."""
    earlier_kinds = _BRANCH_KINDS[: _BRANCH_KINDS.index(kind)]
    taken = {name for earlier in earlier_kinds for name in parts.active[earlier].index}
    names = [f"{kind[:-1]} {name}" if name in taken else name for name in table.index]
    # A fraction of a circuit marks the equivalent of a clustered network, which is one branch.
    parallel = table.get("num_parallel", pd.Series(1.0, table.index))
    parallel = parallel.where((parallel % 1 == 0) & (parallel > 1), 1)
    ends = table[["bus0", "bus1"]].set_axis(["from_bus", "to_bus"], axis=1)
    ends = ends.assign(circuits=np.maximum(parts.modules(kind, table), parallel))
    return ends.set_axis(pd.Index(names, name="name"))


def line_rows(parts: Components, kind: str) -> pd.DataFrame:
    """The lines or the transformers."""
    table = parts.active[kind]
    branches = _branch_ends(parts, kind, table)
    share = parts.series(kind, "s_max_pu", table).clip(lower=0)
    blocked = share.min() <= 0
    if blocked.any():
        warn(
            f"{SOURCE}: the {kind} {quote_all(table.index[blocked], 4)} have an s_max_pu of 0 in some "
            "snapshots. As in PyPSA, each then holds its two ends at one angle, which under DC flow "
            "also blocks the paths beside it; flow='transport' does not"
        )
    rating_mw = times_size(share, table).set_axis(branches.index, axis=1)
    # Between DC buses, PyPSA divides the flows by resistance.
    direct = table["bus0"].map(parts.buses["carrier"]) == "DC"
    return branches.assign(
        rating_mw=parts.highest("branch_rating_mw", rating_mw),
        reactance_pu=BASE_MVA * np.where(direct, table["r_pu_eff"], table["x_pu_eff"]),
        phase_shift_deg=np.asarray(table.get("phase_shift", 0.0)),
    )


def link_rows(parts: Components, links: pd.DataFrame, net_of_losses: pd.Index) -> pd.DataFrame:
    """The links between electric buses. The plants at the buses ``net_of_losses`` bear those already."""
    branches = _branch_ends(parts, "links", links)
    efficiency = parts.series("links", "efficiency", links)
    lossy = (efficiency != 1).any() & ~links["bus0"].isin(net_of_losses)
    parts.left.unmodelled("link_losses", links.index[lossy])
    least_mw, most_mw = range_of(parts, "links", links)
    parts.left.unmodelled(
        "least_transfers", links.index[(least_mw > 0).any() | (most_mw < 0).any()]
    )
    for column, mw in (("rating_mw", most_mw * efficiency), ("reverse_rating_mw", 0 - least_mw)):
        rating_mw = mw.clip(lower=0).set_axis(branches.index, axis=1)
        branches[column] = parts.highest(f"branch_{column}", rating_mw)
    return branches.assign(controllable=True)
