"""Delivery-point indices in the form that utilities report (Li 2003, section 4.3)."""

import numpy as np
import pandas as pd

from reliability.model.arguments import TableLike
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, choice
from reliability.model.input_table import Table
from reliability.model.outage_data import failure_frequency_per_h, outage_data
from reliability.model.system import System
from reliability.network.topology import Network, network_of
from reliability.results.result import Result

# The classes of the Canadian Electricity Association start at these voltages.
_CLASS_KV = (50, 100, 200, 300)


def delivery_points(
    system: System,
    result: Result,
    *,
    transformers: TableLike | None = None,
    frequency: str = "flol",
) -> pd.DataFrame:
    """SAIFI, SAIDI, SARI and DPUI by voltage class and supply type, from a result with buses.

    ``saifi`` and ``saidi_h`` are means over the delivery points, ``sari_h`` is their ratio, and
    ``dpui`` is the group's EENS in minutes of the system's peak. All are for the result's period.
    A point is "single" if one branch and no unit feeds it. ``frequency="enlc"`` is Li's measure.

    ``transformers`` are step-down transformers: outage data as for branches, a ``count`` in parallel
    of which one is enough, and a ``bus`` (default: every load bus).
    """
    network, buses = network_of(system, "connectivity"), result.buses
    c, loads = network.system, network.load_buses
    if list(buses.index) != [network.buses.labels[bus] for bus in loads]:
        raise InputError("the result is not of this system: their load buses differ")
    out, per_h = (values[loads] for values in _step_down(network, transformers))
    period_h = result.period_h
    points = pd.DataFrame(
        {
            "points": 1,
            "saifi": buses[choice(frequency, "frequency", ("flol", "enlc"))] * (1 - out)
            + per_h * (period_h - buses["hlole"]),
            "saidi_h": buses["hlole"] + out * (period_h - buses["hlole"]),
            "dpui": (buses["eens"] + out * (buses["energy_demanded_mwh"] - buses["eens"]))
            * 60
            / system.peak_load_mw,
        }
    )
    kv = c.buses.voltage_kv[loads] if c.buses else np.full(len(loads), np.nan)
    grade = np.where(
        np.isnan(kv), "unknown", np.searchsorted(_CLASS_KV, kv, side="right").astype(str)
    )
    feeds = np.bincount(
        np.r_[network.from_bus, network.to_bus, np.unique(network.unit_bus)], minlength=network.size
    )
    supply, every = np.where(feeds[loads] > 1, "multiple", "single"), np.full(len(loads), "all")
    table = pd.concat(
        [
            points.groupby([g, s]).agg(lambda v: v.sum(skipna=False))
            for g in (grade, every)
            for s in (supply, every)
        ]
    )
    table[["saifi", "saidi_h"]] = table[["saifi", "saidi_h"]].div(table["points"], axis=0)
    table.insert(3, "sari_h", table["saidi_h"] / table["saifi"])
    return table.rename_axis(["voltage_class", "supply_type"]).sort_index()


def _step_down(network: Network, transformers: TableLike) -> tuple[Floats, Floats]:
    """By bus, the probability that all its transformers are out, and how often that begins."""
    out, repair_per_h = np.zeros((2, network.size))
    if transformers is None:
        return out, repair_per_h
    single = isinstance(transformers, dict) and all(map(np.isscalar, transformers.values()))
    table = Table("transformers", [transformers] if single else transformers)
    (rate, mttr_h), count = outage_data(table), table.numbers("count", 1, 100, default=1)
    table.refuse(count % 1 != 0, "count", "{} is not a whole number")
    has, out = np.zeros(network.size, dtype=bool), out + 1
    repair = failure_frequency_per_h(rate, mttr_h) / np.maximum(rate, 1e-300)
    for row, bus in enumerate(table.references("bus", network.buses, required=False)):
        own = slice(None) if bus < 0 else bus
        has[own] = True
        out[own] *= rate[row] ** count[row]
        repair_per_h[own] += count[row] * repair[row]
    return out * has, out * has * repair_per_h
