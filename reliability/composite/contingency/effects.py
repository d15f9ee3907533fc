"""Failure effects analysis: what each contingency does at one load (EPRI EL-1773, section 4)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.composite.contingency.ac_effects import with_ac_effects
from reliability.composite.contingency.catalogue import Catalogue, Contingency
from reliability.composite.contingency.operation import Operation, intact_flows, starting_output_mw
from reliability.model.arguments import Label, NumbersByName
from reliability.model.arrays import Ints
from reliability.model.errors import InputError, choice
from reliability.model.system import System, studied
from reliability.network.ac.grid import ac_network_of
from reliability.network.capability import solver_of_states
from reliability.network.programme import Programme
from reliability.network.state import interchange_of
from reliability.network.topology import FLOWS, network_of, snapshot_of
from reliability.runtime.executors import progress_bar

# Capabilities that agree to this many decimals of a MW rank alike, whatever the solver's noise.
_RANKING_DECIMALS = 6


class _Effects(NamedTuple):
    """A row of :func:`contingencies`."""

    out: tuple[Label, ...]
    probability: float
    frequency_per_h: float
    repair_h: float
    lsc_mw: float
    curtailed_mw: float
    islands: int
    overloaded: tuple[Label, ...]
    overload_mw: float
    operating_state: str


class _Selection(NamedTuple):
    """Which contingencies to study: the ``outages`` if there are any, else all within the limits."""

    max_branches_out: int | None
    max_units_out: int | None
    min_probability: float
    outages: Iterable[Label | Iterable[Label]] | None

    def of(self, catalogue: Catalogue) -> list[Contingency]:
        if self.outages is None:
            return catalogue.within(self.max_branches_out, self.max_units_out, self.min_probability)
        chosen = catalogue.by_name(self.outages)
        if not chosen:
            raise InputError("outages: the list is empty; [()] is the state with nothing out")
        return chosen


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
    """What each contingency does to the network, at the load of one step.

    The states are the intact one and all within the three limits, or else those of ``outages``.

    Parameters
    ----------
    system : System
        A system with buses and branches.
    max_branches_out : int or None, default 1
        The most branches that are out at once; a common outage counts as one. ``None`` is any number.
    max_units_out : int or None, default 0
        The same for units that are out or derated.
    min_probability : float, default 0
        States that are less likely are left out.
    outages : iterable, optional
        The states to study, each as the name or the names of what is out.
    flow : {"dc", "transport", "connectivity", "ac"}, default "dc"
        The model of the network, as for :func:`~reliability.network.least_curtailment`. Only DC flow
        has overloads. AC flow has no ``area``, and no proportional ``shedding``.
    step : int, optional
        The step of the load, counted from 0. By default, that of the peak.
    dispatch_mw : mapping or Series, optional
        The MW of each unit before any outage, by name. By default, the dispatch with the widest margin.
    shedding : {"least", "proportional"}, default "least"
        Shed the least load that will do, or all that is above the load supplying capability.
    area : name or iterable of names, optional
        The buses of an area whose simultaneous interchange capability is wanted.

    Returns
    -------
    DataFrame
        A row for each state, with these columns.

        ``out``, ``probability``, ``frequency_per_h``, ``repair_h``
            What is out; how likely and how frequent exactly that state is; the mean time to a repair.
        ``lsc_mw``, ``curtailed_mw``, ``islands``
            The load supplying capability and the curtailment after redispatch, and the number of islands.
        ``overloaded``, ``overload_mw``
            The limits that are passed before redispatch, and by how much in all.
        ``operating_state``
            "extreme emergency" with curtailment, else "emergency" with an overload, else "alert" if one
            more outage would overload a branch or leave an island short, else "normal".
        ``rank``
            By expected curtailment, then overload, then lowest capability; 1 is the worst.
        ``sic_mw``
            Given an ``area``, the most that it can import.

        Under AC flow, ``curtailed_mw`` is enough for a solution within all limits. Where none is found
        it is NaN, and the state is "unsolved". DC flow's figures are kept as ``dc_curtailed_mw``,
        ``dc_lsc_mw``, ``dc_overloaded`` and ``dc_overload_mw``, and still tell the milder states apart.

        ``added_by_losses_mw``, ``added_by_ratings_mw``, ``added_by_voltage_mw``, ``added_at``
            What AC flow adds to the curtailment, by cause; and the buses that shed more.

    Raises
    ------
    InputError
        If a name is unknown, ``dispatch_mw`` does not meet the load, there are more than a million
        states, the system has stores or energy limits, or AC flow lacks its data.

    Warns
    -----
    ReliabilityWarning
        If AC flow leaves a state unsolved.

    References
    ----------
    EPRI EL-1773, section 4.

    Examples
    --------
    >>> import reliability as rel
    >>> table = contingencies(rel.cases.rbts())
    >>> worst = table.loc[table["rank"].idxmin()]
    >>> worst["out"], worst["operating_state"]
    (('L9',), 'extreme emergency')
    """
    studied(system, one_moment=True)
    selection = _Selection(max_branches_out, max_units_out, min_probability, outages)
    if choice(flow, "flow", (*FLOWS, "ac")) == "ac":
        return _analyse_under_ac_flow(system, selection, step, dispatch_mw, shedding, area)
    table, _ = _analyse(system, selection, flow, step, dispatch_mw, shedding, area)
    return table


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
    """The worst effects over a set of contingencies, however unlikely each is.

    Parameters
    ----------
    system : System
        A system with buses and branches.
    max_branches_out, max_units_out, min_probability, outages
        The states to study, as for :func:`contingencies`.
    flow, step, dispatch_mw, shedding, area
        How each is studied, as for :func:`contingencies`, though not under AC flow.

    Returns
    -------
    DeterministicIndices
        A named tuple of ``max_load_not_supplied_mw``; ``max_energy_not_supplied_mwh``, for a curtailment
        that lasts until the first repair; ``min_lsc_mw``, the least load supplying capability;
        ``min_sic_mw``, the least that the ``area`` can import, or NaN; and ``max_flow_mw``, a Series of
        each branch's highest flow before redispatch.

    Raises
    ------
    InputError
        As :func:`contingencies` does.

    References
    ----------
    EPRI EL-1773, equations 4-1 to 4-5.

    Examples
    --------
    >>> import reliability as rel
    >>> round(deterministic_indices(rel.cases.rbts()).max_load_not_supplied_mw, 6)
    20.0
    """
    studied(system, one_moment=True)
    selection = _Selection(max_branches_out, max_units_out, min_probability, outages)
    table, flow_mw = _analyse(system, selection, flow, step, dispatch_mw, shedding, area)
    energy_mwh = (table["curtailed_mw"] * table["repair_h"]).where(table["curtailed_mw"] > 0, 0)
    return DeterministicIndices(
        max_load_not_supplied_mw=float(table["curtailed_mw"].max()),
        max_energy_not_supplied_mwh=float(energy_mwh.max(skipna=False)),
        min_lsc_mw=float(table["lsc_mw"].min()),
        min_sic_mw=np.nan if area is None else float(table["sic_mw"].min(skipna=False)),
        max_flow_mw=flow_mw,
    )


def _analyse(
    system: System,
    selection: _Selection,
    flow: str,
    step: int | None,
    dispatch_mw: NumbersByName | None,
    shedding: str,
    area: Label | Iterable[Label] | None,
) -> tuple[pd.DataFrame, pd.Series]:
    """The table of contingencies, and the highest flow on each branch in any of them."""
    choice(shedding, "shedding", ("least", "proportional"))
    base = snapshot_of(network_of(system, flow), step)
    catalogue = Catalogue(base, base.step)
    return _effects(catalogue, selection.of(catalogue), dispatch_mw, shedding, area)


def _analyse_under_ac_flow(
    system: System,
    selection: _Selection,
    step: int | None,
    dispatch_mw: NumbersByName | None,
    shedding: str,
    area: Label | Iterable[Label] | None,
) -> pd.DataFrame:
    if choice(shedding, "shedding", ("least", "proportional")) != "least":
        raise InputError('shedding: AC flow has no load supplying capability; flow="dc" has')
    if area is not None:
        raise InputError('area: AC flow has no interchange capability; flow="dc" has')
    base = snapshot_of(ac_network_of(system), step)
    catalogue = Catalogue(base, base.step, with_condensers=True)
    chosen = selection.of(catalogue)
    table, _ = _effects(catalogue, chosen, dispatch_mw, shedding, area)
    ac_table = with_ac_effects(table, catalogue, chosen)
    # A state without a solution ranks as one that loses all its load.
    at_worst_mw = ac_table["curtailed_mw"].fillna(base.demand_mw.sum())
    return ac_table.assign(rank=_ranks(table.assign(curtailed_mw=at_worst_mw)))


def _effects(
    catalogue: Catalogue,
    chosen: list[Contingency],
    dispatch_mw: NumbersByName | None,
    shedding: str,
    area: Label | Iterable[Label] | None,
) -> tuple[pd.DataFrame, pd.Series]:
    base = catalogue.base
    network = base.network
    output_mw = starting_output_mw(base, dispatch_mw)
    load_mw = float(base.demand_mw.sum())
    solver = solver_of_states(base, len(chosen))
    interchange = Programme(base)
    intact = intact_flows(base)
    labels = network.limits.labels

    rows = []
    imports_mw = []
    most_mw = np.zeros(len(base.in_service))
    with progress_bar("contingencies", len(chosen), " states") as bar:
        for contingency in chosen:
            state = catalogue.state(contingency)
            lsc_mw = solver.capability_mw(state)
            if load_mw - lsc_mw <= network.least_loss_mw:
                curtailed_mw = 0.0
            elif shedding == "proportional":
                curtailed_mw = load_mw - lsc_mw
            else:
                curtailed_mw = solver.curtailed_mw(state)
            operation = Operation(state, np.where(state.unit_mw > 0, output_mw, 0.0), intact)
            most_mw = np.maximum(most_mw, np.abs(operation.flow_mw))
            overload_mw = operation.overload_mw
            overloaded = tuple(labels[limit] for limit in np.flatnonzero(overload_mw > 0))
            probability, departure_per_h, repair_per_h = catalogue.likelihood(contingency)
            row = _Effects(
                out=tuple(catalogue.outages[i].label for i in contingency),
                probability=probability,
                frequency_per_h=probability * departure_per_h,
                repair_h=1 / repair_per_h if repair_per_h else np.inf,
                lsc_mw=lsc_mw,
                curtailed_mw=curtailed_mw,
                islands=int(operation.island.max()) + 1,
                overloaded=overloaded,
                overload_mw=float(overload_mw.sum()),
                operating_state=_operating_state(operation, curtailed_mw, bool(overloaded)),
            )
            rows.append(row)
            if area is not None:
                imports_mw.append(interchange_of(interchange, state, area))
            bar.update()

    table = pd.DataFrame(rows, columns=list(_Effects._fields))
    table["rank"] = _ranks(table)
    if area is not None:
        table["sic_mw"] = imports_mw
    branches = pd.Index(labels[: len(most_mw)], name="branch")
    return table, pd.Series(most_mw, branches, name="max_flow_mw")


def _operating_state(operation: Operation, curtailed_mw: float, is_overloaded: bool) -> str:
    if curtailed_mw:
        return "extreme emergency"
    if is_overloaded:
        return "emergency"
    return "normal" if operation.is_secure() else "alert"


def _ranks(table: pd.DataFrame) -> Ints:
    """From 1 for the worst: by expected curtailment, then expected overload, then lowest capability."""
    curtailment_mw = table["probability"] * table["curtailed_mw"].fillna(0)
    overload_mw = table["probability"] * table["overload_mw"].fillna(0)
    # The last key of lexsort counts first.
    order = np.lexsort([table["lsc_mw"].round(_RANKING_DECIMALS), -overload_mw, -curtailment_mw])
    return np.argsort(order) + 1
