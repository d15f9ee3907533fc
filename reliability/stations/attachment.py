"""Folding stations into a system (Nighot, equations 3.6 to 3.11)."""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from reliability.model.arguments import ByName, Label
from reliability.model.arrays import HOURS_PER_YEAR, Floats
from reliability.model.checked import Checked
from reliability.model.errors import InputError, quote
from reliability.model.input_table import key
from reliability.model.outage_data import failure_frequency_per_h
from reliability.model.system import System, arrays_of
from reliability.stations.connections import (
    Member,
    bus_names,
    has_load,
    members_by_terminal,
    terminals,
)
from reliability.stations.cuts import cut_sets
from reliability.stations.station import Equipment, Station, graph_of
from reliability.stations.transformers import series_outages

# Called with the terminals, and with ``breaker`` and ``busbar`` by keyword.
Layout = Callable[..., Station]
# A mapping's keys must match exactly, so with ``Label`` here a ``dict[int, Station]`` would not pass.
LoadTransformers = Equipment | Station | ByName[Equipment | Station]
# By the members that they take out together: the outages of a year, and their hours.
_Outages = dict[tuple[Member, ...], Floats]


def attach(
    system: System,
    stations: ByName[Station],
    *,
    order: int = 2,
    unit_transformer: Equipment | None = None,
    load_transformer: LoadTransformers | None = None,
) -> System:
    """A new system with the outages of a station at each bus named in ``stations``.

    Parameters
    ----------
    system : System
        A system with buses.
    stations : mapping of label to Station
        By bus, a station that has exactly the :func:`terminals` of that bus.
    order : int, default 2
        The most events in a cut set.
    unit_transformer : Equipment, optional
        A transformer in series with each unit of these buses. Its maintenance adds to the unit's outages;
        give it none if the two are maintained together.
    load_transformer : Equipment, Station or mapping, optional
        A transformer, or a :func:`transformer_bank`, in series with the load of each of these buses. Or
        one for each of some delivery points, by bus, which then need no station.

    Returns
    -------
    System
        The cuts that take one branch or unit add to its outage data. All others become common outages,
        one for each set of members; so do those of a unit with several states or hourly rates.

    Raises
    ------
    InputError
        If a station's terminals are not those of its bus, or a breaker can stick and a branch has no
        repair time.

    Notes
    -----
    Storage stays connected to the bus. A stuck breaker also follows the failures of the branches and
    units, at their own rates unless the terminals have ``active_rate_per_yr``.

    References
    ----------
    Nighot, equations 3.6 to 3.11.

    Examples
    --------
    >>> import reliability as rel
    >>> bank = rel.stations.transformer_bank(Equipment(0.02, 0, repair_h=768, switching_h=1))
    >>> attach(rel.cases.rbts(), {}, load_transformer={3: bank}).common_outages["name"].tolist()
    ['station: load 3']
    """
    parts = arrays_of(system)
    outages: _Outages = defaultdict(lambda: np.zeros(2))
    of_loads = _load_transformer_outages(parts, list(stations), load_transformer, order)
    seen = set()
    for name, station in stations.items():
        bus = bus_names(parts).find(name, "stations")
        if bus in seen:
            raise InputError(f"stations: bus {quote(name)} is given twice")
        seen.add(bus)
        member_of = members_by_terminal(parts, bus, station)
        cuts = cut_sets(_with_fault_rates(parts, station, member_of), order)
        for cut in cuts.to_dict("records"):
            # A terminal whose own fault meets a stuck breaker is out with those that this takes.
            faulted = [terminal for terminal, mode in cut["events"] if mode == "fault"]
            members = sorted(member_of[key(terminal)] for terminal in (*cut["terminals"], *faulted))
            outages[tuple(members)] += cut["failure_rate_per_yr"], cut["outage_h_per_yr"]
        for member in member_of.values():
            if member.column == "units" and unit_transformer:
                outages[(member,)] += series_outages(unit_transformer, order, "unit_transformer")
            if member.column == "loads" and bus in of_loads:
                outages[(member,)] += of_loads.pop(bus)
    # The transformers that are left are at buses without a station.
    for bus, of_transformer in of_loads.items():
        outages[(Member("loads", bus),)] += of_transformer
    return _with_outages(system, outages)


def attach_all(
    system: System,
    layout: Layout,
    breaker: Equipment,
    busbar: Equipment,
    *,
    order: int = 2,
    unit_transformer: Equipment | None = None,
    load_transformer: LoadTransformers | None = None,
) -> System:
    """A new system with a station of one layout at every bus that has a terminal.

    Parameters
    ----------
    system : System
        A system with buses.
    layout : callable
        Makes a station of ``terminals``, ``breaker`` and ``busbar``, as :func:`ring` does.
    breaker, busbar : Equipment
        The outage data of the breakers, and of the busbars.
    order : int, default 2
        The most events in a cut set.
    unit_transformer : Equipment, optional
        A transformer in series with each unit.
    load_transformer : Equipment, Station or mapping, optional
        The transformers in series with the loads, as for :func:`attach`.

    Returns
    -------
    System
        As :func:`attach` gives it.

    Raises
    ------
    InputError
        If the system has no buses, or ``layout`` is not a function.

    References
    ----------
    Nighot, equations 3.6 to 3.11.

    Examples
    --------
    >>> import reliability as rel
    >>> breaker = Equipment(0.0066, 0.0005, repair_h=72, switching_h=1)
    >>> busbar = Equipment(0.022, 0, repair_h=10, switching_h=1)
    >>> system = attach_all(rel.cases.rbts(), rel.stations.ring, breaker, busbar, order=1)
    >>> "station: load 3" in set(system.common_outages["name"])
    True
    """
    if not callable(layout):
        raise InputError(f"layout: expected a function such as stations.ring, got {layout!r}")
    stations = {}
    for bus in bus_names(arrays_of(system)).labels:
        if names := terminals(system, bus):
            stations[bus] = layout(names, breaker=breaker, busbar=busbar)
    return attach(
        system,
        stations,
        order=order,
        unit_transformer=unit_transformer,
        load_transformer=load_transformer,
    )


def _with_outages(system: System, outages: _Outages) -> System:
    """Put the outages of one branch or unit in series with it, and make the others common outages."""
    parts = arrays_of(system)
    fleet = parts.fleet
    branches = parts.branches
    labels = {
        "units": fleet.names.labels,
        "branches": branches.names.labels if branches else [],
        "loads": bus_names(parts).labels,
    }
    in_series = {column: np.zeros((len(labels[column]), 2)) for column in ("units", "branches")}
    common: list[object] = []
    taken_names = set()
    if parts.common_outages is not None:
        common += parts.common_outages.table.frame.to_dict("records")
        taken_names = set(parts.common_outages.names.position)
    for members, (rate_per_yr, hours) in outages.items():
        first = members[0]
        if len(members) == 1 and _has_one_outage_rate(parts, first):
            in_series[first.column][first.position] += rate_per_yr, hours
        elif hours:
            names = {
                column: tuple(own[member.position] for member in members if member.column == column)
                for column, own in labels.items()
            }
            name = _outage_name(names, taken_names)
            taken_names.add(name)
            outage_rate = min(hours / HOURS_PER_YEAR, 1)
            common.append(
                {
                    "name": name,
                    **names,
                    "forced_outage_rate": outage_rate,
                    "mttr_h": hours / rate_per_yr,
                }
            )

    # Units that shared a row may now differ, so each gets its own.
    units = system.units.iloc[fleet.row].drop(columns="count", errors="ignore")
    units = units.assign(name=pd.Index(labels["units"], tupleize_cols=False))
    changes = {
        "units": _in_series(units, fleet.outage_rate, fleet.mttr_h, in_series["units"]),
        "common_outages": common or None,
    }
    if branches and system.branches is not None:
        changes["branches"] = _in_series(
            system.branches, branches.outage_rate, branches.mttr_h, in_series["branches"]
        )
    return system.replace(**changes)


def _has_one_outage_rate(parts: Checked, member: Member) -> bool:
    """Whether it is a branch, or a unit of two states whose rate does not vary."""
    if member.column == "units":
        unit = member.position
        return unit not in parts.fleet.multi_state and unit not in parts.rate_profiles
    return member.column == "branches"


def _outage_name(names: dict[str, tuple[Label, ...]], taken: set[str]) -> str:
    """A new name for the common outage of some branches, units and loads."""
    words = [key(name) for name in names["branches"] + names["units"]]
    words += [f"load {key(bus)}" for bus in names["loads"]]
    name = "station: " + " + ".join(words)
    while name in taken:
        name += "'"
    return name


def _load_transformer_outages(
    parts: Checked,
    stations: list[Label],
    given: LoadTransformers | None,
    order: int,
) -> dict[int, Floats]:
    """By bus, the outages of its load's transformers in a year, and their hours."""
    argument = "load_transformer"
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        outages = series_outages(given, order, argument)
        buses = [bus_names(parts).find(name, "stations") for name in stations]
        return {bus: outages for bus in buses if has_load(parts, bus)}
    by_bus = {}
    for name, transformer in given.items():
        bus = bus_names(parts).find(name, argument)
        if bus in by_bus:
            raise InputError(f"{argument}: bus {quote(name)} is given twice")
        if not has_load(parts, bus):
            raise InputError(f"{argument}: bus {quote(name)} has no load")
        by_bus[bus] = series_outages(transformer, order, argument)
    return by_bus


def _with_fault_rates(parts: Checked, station: Station, member_of: dict[str, Member]) -> Station:
    """Where a breaker can stick, give each terminal the failures of its branch or unit, unless stated."""
    graph = graph_of(station)
    if not graph.components.stuck_probability.any() or "active_rate_per_yr" in station.terminals:
        return station
    per_h = {"units": failure_frequency_per_h(parts.fleet.outage_rate, parts.fleet.mttr_h)}
    if parts.branches:
        per_h["branches"] = failure_frequency_per_h(
            parts.branches.outage_rate, parts.branches.mttr_h
        )
    rate_per_yr = np.zeros(len(graph.terminals.node))
    for terminal, name in enumerate(graph.terminals.names.labels):
        column, position = member_of[key(name)]
        if column == "branches" and np.isnan(per_h[column][position]):
            raise InputError(
                f"a breaker can stick at a fault on {quote(name)}, but how often that fails is not "
                "known; give it mttr_h, or the station's terminals active_rate_per_yr",
                table="branches",
            )
        if column in per_h:
            rate_per_yr[terminal] = HOURS_PER_YEAR * np.nan_to_num(per_h[column][position])
    return Station(station.components, station.terminals.assign(active_rate_per_yr=rate_per_yr))


def _in_series(table: pd.DataFrame, rate: Floats, mttr_h: Floats, added: Floats) -> pd.DataFrame:
    """The table with more outages in series. Frequencies add, and so do unavailabilities."""
    added_per_yr, added_h_per_yr = added.T
    table = table.reset_index(drop=True)
    changed = (added_h_per_yr > 0) & (rate < 1)
    frequency = failure_frequency_per_h(rate, mttr_h) + added_per_yr / HOURS_PER_YEAR
    total = np.minimum(rate + added_h_per_yr / HOURS_PER_YEAR, 1)
    table["forced_outage_rate"] = np.where(changed, total, rate)
    table["mttr_h"] = np.divide(total, frequency, out=mttr_h.copy(), where=changed)
    return table.drop(columns=["mttf_h", "failure_rate_per_yr"], errors="ignore")
