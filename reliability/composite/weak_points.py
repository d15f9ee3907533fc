"""Where the risk comes from, and what would lower it (Li 2003, chapter 5)."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from reliability.composite.assessment import Study, assess
from reliability.composite.losses import ENERGY, SYSTEM
from reliability.model.errors import InputError, shown
from reliability.model.fleet import STATE_COLUMNS
from reliability.model.system import System, checked
from reliability.results.frames import figures_frame
from reliability.results.indices import MAIN, Figure
from reliability.results.result import figures_of

_OUTAGE_COLUMNS = ["mttf_h", "failure_rate_per_yr", *STATE_COLUMNS]


def _less(one: Figure, other: Figure) -> Figure:
    return one.less(other)._replace(value=one.value - other.value)


def risk_split(system: System, **options: Any) -> pd.DataFrame:
    """The main indices in total, and split into generation, transmission and their overlap.

    "generation" has branches that never fail, "transmission" units that never fail, and "overlap" is
    the rest of the total. It is negative where the intact system already loses load. A common outage
    is generation's if it takes out units alone. ``options`` go to :func:`assess`.
    """
    c, events = checked(system), system.common_outages
    of_units = np.zeros(0, dtype=bool)
    if c.common_outages:
        pairs = zip(c.common_outages.branches, c.common_outages.loads, strict=True)
        of_units = np.array([not len(branches) and not len(loads) for branches, loads in pairs])

    def firm(table: pd.DataFrame) -> pd.DataFrame:
        return (
            None
            if table is None
            else table.drop(columns=_OUTAGE_COLUMNS, errors="ignore").assign(forced_outage_rate=0.0)
        )

    units = firm(system.units)
    units["capacity_mw"] = (
        pd.Series(c.fleet.capacity_mw, c.fleet.row)
        .groupby(level=0)
        .first()
        .reindex(units.index, fill_value=0)
    )
    parts = {
        "total": system,
        "generation": system.replace(
            branches=firm(system.branches),
            common_outages=events[of_units] if of_units.any() else None,
        ),
        "transmission": system.replace(
            units=units,
            unit_outage_rate=None,
            common_outages=events[~of_units] if len(of_units) else None,
        ),
    }
    rows = [figures_of(assess(part, **options), MAIN) for part in parts.values()]
    rows.append({name: _less(_less(rows[0][name], rows[1][name]), rows[2][name]) for name in MAIN})
    return figures_frame(rows, pd.Index([*parts, "overlap"], name="cause"))


def component_ranking(
    system: System,
    tolerance: float = 0.01,
    flow: str = "dc",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """The units, branches and common outages by their share of the EENS, from one enumeration.

    ``eens`` is the energy lost while the component is on forced outage or derated, and ``share`` is
    that over the system's. Outages overlap, so the shares sum to more than 1.
    """
    study = Study(system, tolerance, flow, time_limit_s, executor, by_areas=False)
    total = figures_of(study.result(), ("eens",))["eens"]
    network, tally = study.network, study.tally
    c, solved_mwh = network.system, float(tally.totals[SYSTEM, ENERGY])
    branches = len(network.from_bus)
    kinds = (
        ["unit"] * len(c.fleet)
        + ["branch"] * branches
        + ["common outage"] * (len(network.elements) - branches)
    )
    rows = []
    for mwh in tally.blame_mwh.tolist():
        eens = Figure(mwh, mwh, mwh + max(total.upper - solved_mwh, 0) * (not tally.complete))
        rows.append({"eens": eens, "share": eens.over(total)})
    table = figures_frame(
        rows, pd.Index([*c.fleet.names.labels, *network.elements.labels], name="component")
    )
    table.insert(0, "kind", kinds)
    return table.sort_values("eens", ascending=False, kind="stable") if rows else table


def compare_reinforcements(
    system: System, candidates: Mapping[Any, Any], **options: Any
) -> pd.DataFrame:
    """The EENS and damage cost of each candidate, and what it saves; the greatest saving first.

    A candidate is a ``System``, or the branches to add: one as a dict, or several as a table.
    Costs are in thousands of the IEAR's currency. ``options`` go to :func:`assess`.
    """
    systems = {}
    for name, candidate in candidates.items():
        if not isinstance(candidate, System):
            if not isinstance(candidate, Mapping | list | pd.DataFrame):
                raise InputError(f"candidate {shown(name)} is neither a System nor branches to add")
            single = isinstance(candidate, Mapping) and all(map(np.isscalar, candidate.values()))
            added = pd.DataFrame([candidate] if single else candidate)
            candidate = system.replace(
                branches=pd.concat([system.branches, added], ignore_index=True)
            )
        systems[name] = candidate
    base = figures_of(assess(system, **options), ("eens", "edc"))
    rows = []
    for candidate in systems.values():
        own = figures_of(assess(candidate, **options), ("eens", "edc"))
        rows.append(own | {f"{name}_saved": _less(base[name], own[name]) for name in base})
    table = figures_frame(rows, pd.Index(list(systems), name="candidate"))
    return table.sort_values("eens_saved", ascending=False, kind="stable") if rows else table
