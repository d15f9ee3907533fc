"""The places that a user names for added capacity or load, and the MW of an answer by bus."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from reliability.model.arguments import Label
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, quote
from reliability.planning.answers import Answer
from reliability.planning.groups import peaks_at_mw
from reliability.planning.study import Study
from reliability.results.text import rounded_text

PEAKS = "peaks"
# Text names so many buses, and sums the rest.
_MOST_NAMED = 8


def stated_share(study: Study, at: Label | None) -> Floats | None:
    """Each bus's share of what is added ``at`` a bus, or like the ``"peaks"``; else ``None``."""
    if at is None:
        return None
    return study.share_at(_stated_bus(study, at))


def require_load_at(study: Study, at: Label | None) -> None:
    """Refuse to add load at a bus that has none, as no study follows what such a bus sheds."""
    bus = None if at is None else _stated_bus(study, at)
    if bus is not None and study.has_network and bus not in study.network.load_buses:
        raise InputError(f"at: {quote(at)} has no load to add to; name a bus that has some")


def _stated_bus(study: Study, at: Label) -> int | None:
    buses = study.system.buses
    if at == PEAKS:
        return None
    if buses is None:
        raise InputError(f'at: {quote(at)} is not "peaks", and the system has no buses')
    return buses.names.find(at, "at")


def with_buses(answer: Answer, study: Study, share: Floats, at: Label | None = None) -> Answer:
    """The answer with its MW by bus. With the network left out, any bus would do."""
    buses = study.system.buses
    if buses is None:
        return replace(answer, by_bus=pd.Series({"system": answer.value}).rename_axis("bus"))
    if len(share) != len(buses.names):
        bus = None if at is None else _stated_bus(study, at)
        places = np.arange(len(buses.names))
        share = peaks_at_mw(study.system, places) if bus is None else (places == bus) * 1.0
        share = share / (share.sum() or 1.0)
    index = pd.Index(buses.names.labels, name="bus", tupleize_cols=False)
    by_bus_mw = np.full(len(share), math.nan)
    if math.isfinite(answer.value):
        by_bus_mw = answer.value * share + 0.0
    return replace(answer, by_bus=pd.Series(by_bus_mw, index))


def places_text(by_bus_mw: pd.Series) -> str:
    """The buses that get any MW, the most first."""
    by_bus_mw = by_bus_mw[by_bus_mw > 0].sort_values(ascending=False, kind="stable")
    parts = [f"{_mw_text(mw)} in {bus}" for bus, mw in by_bus_mw.iloc[:_MOST_NAMED].items()]
    rest_mw = by_bus_mw.iloc[_MOST_NAMED:]
    if len(rest_mw):
        parts.append(f"{_mw_text(rest_mw.sum())} in {len(rest_mw):,} more")
    return ", ".join(parts)


def _mw_text(mw: float) -> str:
    return f"{rounded_text(mw, mw, mw, most_digits=4 if mw >= 1000 else 3)[0]} MW"
