"""Failure effects analysis: what each contingency does at one load (EPRI EL-1773, section 4)."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reliability.composite.catalogue import Catalogue
from reliability.composite.operation import Operation, intact_flows, starting_output_mw
from reliability.model.arguments import Label, NumbersByName
from reliability.model.errors import choice
from reliability.model.system import System
from reliability.network.capability import solver_of_states
from reliability.network.programme import Programme
from reliability.network.state import interchange_of
from reliability.network.topology import network_of, snapshot_of
from reliability.runtime.executors import progress_bar

_COLUMNS = [
    "out",
    "probability",
    "frequency_per_h",
    "repair_h",
    "lsc_mw",
    "curtailed_mw",
    "islands",
    "overloaded",
    "overload_mw",
    "operating_state",
]


class DeterministicIndices(NamedTuple):
    """The worst over a set of contingencies (equations 4-1 to 4-5)."""

    max_load_not_supplied_mw: float
    max_energy_not_supplied_mwh: float
    min_lsc_mw: float
    min_sic_mw: float
    max_flow_mw: pd.Series


def contingencies(
    system: System,
    max_branches_out: int | None = 1,
    max_units_out: int | None = 0,
    *,
    min_probability: float = 0.0,
    outages: Iterable[Label | Iterable[Label]] | None = None,
    flow: str = "dc",
    step: int | None = None,
    dispatch_mw: NumbersByName | None = None,
    shedding: str = "least",
    area: Label | Iterable[Label] | None = None,
) -> pd.DataFrame:
    """A row for each state of the network in one ``step``: by default that of the peak load.

    The states are the intact one and all within the two orders (``None``: any) that are at least as
    likely as ``min_probability``; or else the list ``outages``, each one a name or several. A common
    outage counts as one branch.

    ``out``, ``probability``, ``frequency_per_h``, ``repair_h``
        What is out; how likely and how frequent exactly that state is; the mean time to a repair.
    ``lsc_mw``, ``curtailed_mw``, ``islands``
        After redispatch. ``shedding="proportional"`` curtails the load above the capability.
    ``overloaded``, ``overload_mw``
        Before redispatch, from ``dispatch_mw`` (by unit name) or the dispatch with the widest margin.
    ``operating_state``
        "extreme emergency" with curtailment, else "emergency" with an overload, else "alert" if one
        more outage would overload a branch or leave an island short, else "normal".
    ``rank``
        By expected curtailment, then overload, then lowest capability; 1 is the worst.
    ``sic_mw``
        Given an ``area``, a list of buses: its simultaneous interchange capability.
    """
    selection = max_branches_out, max_units_out, min_probability, outages
    return _analysed(system, selection, flow, step, dispatch_mw, shedding, area)[0]


def deterministic_indices(
    system: System,
    max_branches_out: int | None = 1,
    max_units_out: int | None = 0,
    *,
    min_probability: float = 0.0,
    outages: Iterable[Label | Iterable[Label]] | None = None,
    flow: str = "dc",
    step: int | None = None,
    dispatch_mw: NumbersByName | None = None,
    shedding: str = "least",
    area: Label | Iterable[Label] | None = None,
) -> DeterministicIndices:
    """The worst effects of the same :func:`contingencies`. A curtailment lasts until the first repair."""
    selection = max_branches_out, max_units_out, min_probability, outages
    table, flow_mw = _analysed(system, selection, flow, step, dispatch_mw, shedding, area)
    energy_mwh = (table["curtailed_mw"] * table["repair_h"]).where(table["curtailed_mw"] > 0, 0)
    return DeterministicIndices(
        float(table["curtailed_mw"].max()),
        float(energy_mwh.max(skipna=False)),
        float(table["lsc_mw"].min()),
        np.nan if area is None else float(table["sic_mw"].min(skipna=False)),
        flow_mw,
    )


def _analysed(
    system: System,
    selection: tuple[Any, ...],
    flow: str,
    step: int | None,
    dispatch_mw: NumbersByName | None,
    shedding: str,
    area: Label | Iterable[Label],
) -> tuple[pd.DataFrame, pd.Series]:
    proportional = choice(shedding, "shedding", ("least", "proportional")) == "proportional"
    network = network_of(system, flow)
    base = snapshot_of(network, step)
    catalogue = Catalogue(
        base, int(network.system.demand.total_mw.argmax()) if step is None else step
    )
    chosen = (
        catalogue.chosen(*selection[:3]) if selection[3] is None else catalogue.listed(selection[3])
    )
    output_mw, load_mw = starting_output_mw(base, dispatch_mw), float(base.demand_mw.sum())
    solver, interchange, intact = (
        solver_of_states(base, len(chosen)),
        Programme(base),
        intact_flows(base),
    )
    labels, most_mw = network.limits.labels, np.zeros(len(base.in_service))
    rows, imports = [], []
    with progress_bar("contingencies", len(chosen), " states") as bar:
        for contingency in chosen:
            state = catalogue.state(contingency)
            lsc_mw = solver.capability_mw(state)
            curtailed_mw = load_mw - lsc_mw if load_mw - lsc_mw > 100 * network.noise_mw else 0.0
            if curtailed_mw and not proportional:
                curtailed_mw = solver.curtailed_mw(state)
            operation = Operation(state, output_mw * (state.unit_mw > 0), intact)
            overload_mw, most_mw = (
                operation.overload_mw,
                np.maximum(most_mw, np.abs(operation.flow_mw)),
            )
            overloaded = tuple(labels[branch] for branch in np.flatnonzero(overload_mw > 0))
            if curtailed_mw or overloaded:
                reached = "extreme emergency" if curtailed_mw else "emergency"
            else:
                reached = "normal" if operation.is_secure() else "alert"
            probability, departure, repair = catalogue.chance(contingency)
            rows.append(
                (
                    tuple(catalogue.outages[i].label for i in contingency),
                    probability,
                    probability * departure,
                    1 / repair if repair else np.inf,
                    lsc_mw,
                    curtailed_mw,
                    int(operation.island.max()) + 1,
                    overloaded,
                    float(overload_mw.sum()),
                    reached,
                )
            )
            if area is not None:
                imports.append(interchange_of(interchange, state, area))
            bar.update()
    table = pd.DataFrame(rows, columns=_COLUMNS)
    risks = [
        -table["probability"] * table[column].fillna(0)
        for column in ("overload_mw", "curtailed_mw")
    ]
    table["rank"] = np.argsort(np.lexsort([table["lsc_mw"].round(6), *risks])) + 1
    if area is not None:
        table["sic_mw"] = imports
    return table, pd.Series(
        most_mw, pd.Index(labels[: len(most_mw)], name="branch"), name="max_flow_mw"
    )
