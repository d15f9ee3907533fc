"""Layouts compared, and their sensitivity to the failure rates (Nighot, chapters 3 and 4)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from reliability.composite.assessment import assess
from reliability.model.errors import number
from reliability.model.system import System
from reliability.results.frames import figures_frame
from reliability.results.indices import MAIN, Figure
from reliability.results.result import figures_of
from reliability.stations import layouts as built_in
from reliability.stations.attachment import Layout, attach_all
from reliability.stations.station import Equipment

_USUAL = (
    built_in.ring,
    built_in.double_bus_double_breaker,
    built_in.breaker_and_a_half,
    built_in.breaker_and_a_third,
)


def _row(system: System, options: Mapping[str, Any]) -> dict[str, Figure]:
    return figures_of(assess(system, **options), MAIN)


def compare_layouts(
    system: System,
    breaker: Equipment,
    busbar: Equipment,
    layouts: Sequence[Layout] = _USUAL,
    **options: Any,
) -> pd.DataFrame:
    """The composite indices without stations, and with each layout at every bus.

    ``options`` go to ``composite.assess``. Layouts can differ by less than its default tolerance.
    """
    rows = [_row(system, options)] + [
        _row(attach_all(system, layout, breaker, busbar), options) for layout in layouts
    ]
    names = ["no stations", *(getattr(layout, "__name__", str(layout)) for layout in layouts)]
    return figures_frame(rows, pd.Index(names, name="layout"))


def sensitivity(
    system: System,
    layout: Layout,
    breaker: Equipment,
    busbar: Equipment,
    factors: Sequence[float] = (1, 10, 20),
    **options: Any,
) -> pd.DataFrame:
    """The composite indices with the failure rates of the breakers, then of the busbars, multiplied."""
    rows, index = [], []
    for name, data in (("breaker", breaker), ("busbar", busbar)):
        for factor in (number(factor, "factors") for factor in factors):
            scaled = replace(
                data,
                active_rate_per_yr=factor * data.active_rate_per_yr,
                passive_rate_per_yr=factor * data.passive_rate_per_yr,
            )
            rows.append(
                _row(
                    attach_all(
                        system, layout, **{"breaker": breaker, "busbar": busbar, name: scaled}
                    ),
                    options,
                )
            )
            index.append((name, factor))
    return figures_frame(rows, pd.MultiIndex.from_tuples(index, names=["equipment", "factor"]))
