"""A system with candidates built, as new rows and columns of its own tables."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.model.arguments import Label
from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.checked import Checked, partial_outages
from reliability.model.errors import InputError
from reliability.model.fleet import with_units
from reliability.model.input_table import key
from reliability.model.profiles import PROFILES
from reliability.model.relief import LoadRelief
from reliability.model.stores import Storage
from reliability.model.system import System, arrays_of
from reliability.planning.expansion.candidates import Candidate
from reliability.planning.groups import Group, groups_of, peaks_at_mw

_Row = dict[str, object]
# The columns of each table that grow with the size of a plant.
_SIZES = {
    "storage": (
        "power_mw",
        "charge_mw",
        "energy_mwh",
        "initial_mwh",
        "reservoir_charge_mw",
        "reservoir_discharge_mw",
    ),
    "shiftable_demand": ("power_mw", "payback_mw", "energy_mwh"),
    "load_relief": ("relief_mw",),
    "energy_limits": ("energy_mwh", "energy_mwh_per_yr"),
    "maintenance": ("unavailable_mw",),
}


class _Plant(NamedTuple):
    """A copy of a group: the ``label`` of its own group, its ``size`` beside the original, and its bus.

    With no ``bus``, each part stands where its original does.
    """

    label: str
    size: float
    bus: int | None


def group_labels(system: Checked, candidates: Sequence[Candidate]) -> list[str]:
    """The group that each candidate has once it is built. No name in the system begins like one."""
    taken = {key(group.name) for group in groups_of(system)}
    fleet = system.fleet
    taken |= fleet.names.position.keys() | fleet.row_names.position.keys()
    for stores in (system.storage, system.shiftable_demand, system.load_relief):
        if stores:
            taken |= stores.names.position.keys()
    # The parts of a plant are called "label #1", "label #2" and so on.
    taken |= {name.rpartition(" #")[0] for name in taken}
    labels = []
    for candidate in candidates:
        label = f"new {key(candidate.name)}"
        while label in taken or label.rpartition(" #")[0] in labels:
            label = f"new {label}"
        taken |= {label, label.rpartition(" #")[0]}
        labels.append(label)
    return labels


def with_candidates(system: System, candidates: Sequence[Candidate], build_mw: Floats) -> System:
    """The system with so many MW of each candidate."""
    additions = _Additions(system)
    labels = group_labels(arrays_of(system), candidates)
    for candidate, label, mw in zip(candidates, labels, build_mw.tolist(), strict=True):
        if mw == 0:
            continue
        if candidate.like is None:
            additions.add_firm_or_store(candidate, label, mw)
        else:
            additions.add_copy(candidate.like, candidate.bus, label, mw)
    return additions.built()


class _Additions:
    """The rows and the profiles' columns that are to be added to a system, by table."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._model = arrays_of(system)
        self._rows: dict[str, list[_Row]] = defaultdict(list)
        self._columns: dict[str, dict[str, Floats]] = defaultdict(dict)
        # By common outage, the new units that it takes out.
        self._struck: dict[int, list[str]] = defaultdict(list)
        self._parts_of: dict[str, int] = defaultdict(int)

    def add_firm_or_store(self, candidate: Candidate, label: str, mw: float) -> None:
        for bus, share in _shares_by_bus(self._model, candidate.bus).items():
            part_mw = share * mw
            if candidate.duration_h is None:
                self._add("units", label, bus, {"capacity_mw": part_mw, "forced_outage_rate": 0.0})
                continue
            store = {
                "power_mw": part_mw,
                "energy_mwh": part_mw * candidate.duration_h,
                "efficiency": candidate.efficiency,
            }
            self._add("storage", label, bus, store)

    def add_copy(self, group: Group, bus: int | None, label: str, mw: float) -> None:
        """A plant like a group; or like its members at the plant's bus, if it has any there."""
        if bus is not None and group.at_bus(bus).capacity_mw > 0:
            group = group.at_bus(bus)
        plant = _Plant(label=label, size=mw / group.capacity_mw, bus=bus)
        model = self._model
        self._copy_units(np.flatnonzero(group.units & (model.fleet.capacity_mw > 0)), plant)
        self._copy_stores("storage", model.storage, group.storage, plant)
        self._copy_stores("shiftable_demand", model.shiftable_demand, group.shiftable, plant)
        self._copy_stores("load_relief", model.load_relief, group.relief, plant)

    def _add(self, table: str, label: str, bus: int, cells: Mapping[str, object]) -> str:
        """Add a row to the group of this ``label``, and return its name. A ``bus`` of -1 is none."""
        self._parts_of[label] += 1
        name = f"{label} #{self._parts_of[label]}"
        row = {**cells, "name": name, "group": label}
        if bus >= 0 and self._model.buses:
            row["bus"] = self._model.buses.names.labels[bus]
        self._rows[table].append(row)
        return name

    def _copy_units(self, units: Ints, plant: _Plant) -> None:
        """Units that never fail become one for each place. The others keep outages of their own."""
        model = self._model
        limited = model.energy_limits.windows.unit.tolist() if model.energy_limits else []
        never_failing: dict[tuple[int, tuple[int, ...]], list[int]] = defaultdict(list)
        rates: dict[str, Floats] = {}
        for unit in units.tolist():
            bus = int(model.unit_bus[unit]) if plant.bus is None else plant.bus
            can_fail = model.fleet.outage_rate[unit] > 0 or unit in model.rate_profiles
            if not can_fail and unit not in limited:
                never_failing[bus, self._events_of(unit)].append(unit)
                continue
            name = self._copy_unit(unit, bus, plant)
            if unit in model.rate_profiles:
                rates[name] = model.rate_profiles[unit]
        for (bus, _), alike in never_failing.items():
            self._copy_as_one_unit(alike, bus, plant)

        # Units whose outage rates vary alike hold the same array, and one column serves them all.
        arrays = {id(rate): rate for rate in rates.values()}
        if len(arrays) == 1 and len(rates) == len(units):
            rates = dict.fromkeys([plant.label], *arrays.values())
        self._columns["unit_outage_rate"].update(rates)

    def _copy_unit(self, unit: int, bus: int, plant: _Plant) -> str:
        model = self._model
        fleet = model.fleet
        cells: _Row = {"capacity_mw": plant.size * fleet.capacity_mw[unit]}
        if states := fleet.multi_state.get(unit):
            cells["state_capacities_mw"] = np.multiply(states.state_capacities_mw, plant.size)
            cells["state_probabilities"] = states.state_probabilities
            cells["state_rates_per_h"] = states.state_rates_per_h
        else:
            cells["forced_outage_rate"] = fleet.outage_rate[unit]
            cells["mttr_h"] = fleet.mttr_h[unit]
        name = self._add("units", plant.label, bus, cells | self._firmness_of([unit]))
        if unit in model.capacity_profiles:
            self._columns["unit_capacity_mw"][name] = plant.size * model.capacity_profiles[unit]
        for event in self._events_of(unit):
            self._struck[event].append(name)
        for table in ("maintenance", "energy_limits"):
            self._copy_windows(table, unit, name, plant)
        return name

    def _copy_as_one_unit(self, units: list[int], bus: int, plant: _Plant) -> None:
        model = self._model
        capacity_mw = model.fleet.capacity_mw[units].sum()
        cells = {"capacity_mw": plant.size * capacity_mw, "forced_outage_rate": 0.0}
        name = self._add("units", plant.label, bus, cells | self._firmness_of(units))
        if any(unit in model.capacity_profiles or unit in model.maintenance.unit for unit in units):
            output_mw = np.sum([model.capacity_mw(unit) for unit in units], axis=0)
            self._columns["unit_capacity_mw"][name] = plant.size * output_mw
        for event in self._events_of(units[0]):
            self._struck[event].append(name)

    def _firmness_of(self, units: list[int]) -> _Row:
        """A copy of plant that is stated to be firm is stated so too."""
        return {"firm": True} if self._model.fleet.is_stated_firm[units].any() else {}

    def _events_of(self, unit: int) -> tuple[int, ...]:
        events = self._model.common_outages
        if events is None:
            return ()
        return tuple(event for event, held in enumerate(events.units) if unit in held)

    def _copy_windows(self, table_name: str, unit: int, name: str, plant: _Plant) -> None:
        """Give a new unit the original's rows of the maintenance or the energy limits."""
        model = self._model
        if table_name not in model.tables:
            return
        table = model.tables[table_name]
        is_copied = table.references("unit", model.fleet.names, required=False) == unit
        if table_name == "maintenance":
            # The unit's capacity profile holds its partial outages already.
            is_copied &= ~partial_outages(model)
        for cells in self._scaled_rows(table_name, is_copied, plant.size):
            self._rows[table_name].append({**cells, "unit": name})

    def _copy_stores(
        self, table_name: str, stores: Storage | LoadRelief | None, members: Bools, plant: _Plant
    ) -> None:
        if stores is None:
            return
        scaled = self._scaled_rows(table_name, members, plant.size)
        for row, cells in zip(np.flatnonzero(members).tolist(), scaled, strict=True):
            bus = int(stores.bus[row]) if plant.bus is None else plant.bus
            name = self._add(table_name, plant.label, bus, cells)
            self._copy_profiles(table_name, stores.names.labels[row], name, plant.size)

    def _copy_profiles(self, owner: str, original: Label, name: str, size: float) -> None:
        for profile_name, profile in self._model.tables.items():
            if PROFILES.get(profile_name) != owner:
                continue
            for column in profile.frame.columns:
                if key(column) == key(original):
                    values = profile.numbers(column, infinite=True)
                    self._columns[profile_name][name] = size * values

    def _scaled_rows(self, table_name: str, chosen: Bools, size: float) -> list[_Row]:
        table = self._model.tables[table_name]
        frame = table.frame[chosen].copy()
        for column in _SIZES[table_name]:
            if column in frame:
                frame[column] = size * table.numbers(column, default=np.nan, infinite=True)[chosen]
        return [dict(zip(frame.columns, cells, strict=True)) for cells in frame.to_numpy(object)]

    def built(self) -> System:
        system = self._system
        changes: dict[str, pd.DataFrame] = {}
        for name, rows in self._rows.items():
            if name == "units":
                changes[name] = with_units(self._model.fleet, rows)
            else:
                changes[name] = _with_rows(getattr(system, name), rows)
        for name, columns in self._columns.items():
            if columns:
                changes[name] = _with_columns(getattr(system, name), columns)
        if self._struck:
            changes["common_outages"] = self._common_outages()
        return system.replace(**changes) if changes else system

    def _common_outages(self) -> pd.DataFrame:
        events = self._model.common_outages
        frame = self._system.common_outages
        assert events is not None and frame is not None
        labels = self._model.fleet.names.labels
        members = [
            [*(labels[unit] for unit in held), *self._struck[event]]
            for event, held in enumerate(events.units)
        ]
        frame["units"] = pd.Series(members, frame.index, dtype=object)
        return frame


def _shares_by_bus(system: Checked, bus: int | None) -> dict[int, float]:
    """How a plant is divided among the buses. With no bus, it is spread like their peak loads."""
    if bus is not None:
        return {bus: 1.0}
    if system.buses is None:
        return {-1: 1.0}
    peaks_mw = peaks_at_mw(system, np.arange(len(system.buses.names))).clip(0)
    if not peaks_mw.any():
        raise InputError(
            "the buses have no load by which to spread it", table="candidates", column="bus"
        )
    return {int(bus): peaks_mw[bus] / peaks_mw.sum() for bus in np.flatnonzero(peaks_mw)}


def _with_rows(table: pd.DataFrame | None, rows: list[_Row]) -> pd.DataFrame:
    if table is None:
        return pd.DataFrame(rows)
    longer = pd.DataFrame([*table.to_dict("records"), *rows])
    longer.attrs = table.attrs
    return longer


def _with_columns(profile: pd.DataFrame | None, columns: Mapping[str, Floats]) -> pd.DataFrame:
    if profile is None or profile.columns.empty:
        return pd.DataFrame(columns)
    return pd.concat([profile, pd.DataFrame(columns, profile.index)], axis=1)
