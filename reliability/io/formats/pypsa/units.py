"""The generators of a PyPSA network, and its links from fuel, as rows of the units table."""

import numpy as np
import pandas as pd

from reliability.io.formats.pypsa.components import Components
from reliability.io.formats.pypsa.operation import budget_mwh, range_of


def generator_units(parts: Components, generators: pd.DataFrame) -> pd.DataFrame:
    """Those that can give power, up to their limit or their set point."""
    least_mw, most_mw = range_of(parts, "generators", generators)
    only_draws = (most_mw.max() <= 0) & (least_mw.min() < 0)
    table = generators[~only_draws]
    # A constant output is meant as such if the network states it, and does not leave it at the default.
    is_stated = table["p_max_pu"].ne(1) | table.index.isin(parts.varying("generators", "p_max_pu"))
    is_stated |= parts.optional_series("generators", "p_set", table).notna().all()
    table = table.assign(
        size=table["size"] * table["sign"].abs(),
        count=parts.modules("generators", table),
        budget_mwh=budget_mwh(table),
        firm=is_stated,
    )
    return units_of(parts, table, most_mw[table.index])


def units_of(parts: Components, table: pd.DataFrame, most_mw: pd.DataFrame) -> pd.DataFrame:
    """A constant ``most_mw`` is the capacity. One that varies is a profile, as a share of the size."""
    most_mw = most_mw.clip(lower=0)
    varies = most_mw.max() > most_mw.min()
    size_mw = table["size"].where(varies & np.isfinite(table["size"]), 0.0)
    capacity_mw = size_mw.clip(lower=most_mw.max())
    parts.highest("unit_capacity_factor", most_mw / capacity_mw)
    shares_budget = (table["count"] > 1) & np.isfinite(table["budget_mwh"])
    parts.left.unmodelled("modules", table.index[shares_budget])
    count = table["count"].mask(shares_budget, 1)
    return table[["bus", "budget_mwh"]].assign(
        group=table["carrier"],
        capacity_mw=capacity_mw / count,
        count=count,
        firm=table["firm"] & ~varies,
    )


def energy_limits(units: pd.DataFrame) -> pd.DataFrame | None:
    """A budget is for all the snapshots together, even if they span several years."""
    limit_mwh = units["budget_mwh"][np.isfinite(units["budget_mwh"])].clip(lower=0)
    if not len(limit_mwh):
        return None
    return pd.DataFrame({"unit": limit_mwh.index, "energy_mwh": limit_mwh.to_numpy(), "start_h": 0})
