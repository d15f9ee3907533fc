"""The HDF5 files of NREL's Probabilistic Resource Adequacy Suite."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reliability.io.cells.sheets import MAX_BYTES, checked_file
from reliability.io.formats.foreign import LeftOut
from reliability.io.options import PathLike
from reliability.io.remedies import naming_files
from reliability.model.arrays import Bools, Floats
from reliability.model.errors import InputError, quote_all, warn, whole
from reliability.model.system import TABLES, System
from reliability.runtime.extras import extra

_VERSIONS = ("0.5", "0.6", "0.7", "0.8", "0.9")
# The hours in each unit of time, and the MW or MWh in a unit with each prefix.
_HOURS = {"sec": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0, "y": 8760.0}
_MEGA = {"k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}
_GROUPS = {
    "regions",
    "generators",
    "storages",
    "generatorstorages",
    "demandresponses",
    "lines",
    "interfaces",
}
# By PRAS's name of a column in a group's ``_core`` table, ours.
_CORE = {
    "region": "bus",
    "category": "group",
    "region_from": "from_bus",
    "region_to": "to_bus",
    "region1": "from_bus",
    "region2": "to_bus",
}


def read_pras(path: PathLike, *, span: int | None = None) -> System:
    """The system in a ``.pras`` file of format 0.5 to 0.9, with regions as buses.

    Parameters
    ----------
    path : str or path
        The file.
    span : int, optional
        Which span of time to read, from 1, if the file has several with gaps between them. By default
        they are laid end to end, as PRAS simulates them, without timestamps and with a warning.

    Returns
    -------
    System
        For PRAS's own figures, study it with ``sequential(system, flow="transport", stepped=True)``.

    Raises
    ------
    InputError
        If the file is not complete, or is of another format.

    Notes
    -----
    A chance of failure f and of repair r in each step give the outage rate f / (f + r), and a repair time
    of 1 / r steps. Where a generator's chances vary, its outage rate follows them with PRAS's lag.
    Generator-storages are stores with inflow, demand response is shiftable demand, and categories are
    groups. All limits keep their direction and their variation. Of other values that vary, such as
    efficiencies, the mean is taken, and a warning names them.

    Examples
    --------
    >>> import tempfile
    >>> import reliability as rel
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rel.io.write_pras(rel.System([rel.Unit(100, 0.05, 50)], [80]), f"{folder}/a.pras")
    ...     read_pras(f"{folder}/a.pras").sharing
    'own_first'
    """
    h5py = extra("h5py", "hdf5")
    left = LeftOut(path)
    try:
        with h5py.File(checked_file(Path(path)), "r") as file:
            case = _Reader(file, span, left).case()
    except (KeyError, OSError) as error:
        raise InputError(f"{path}: this is not a complete PRAS file ({error})") from None
    with naming_files({table: f"{path}, {table}" for table in TABLES}):
        system = System(**case, sharing="own_first")
    left.report()
    return system


def _text(value: object) -> str:
    return value.decode().rstrip("\0 ") if isinstance(value, bytes) else str(value)


def _check_version(label: str, source: object) -> None:
    version = re.fullmatch(r"v(\d+\.\d+)\.\d+", label)
    if not version or version[1] not in _VERSIONS:
        raise InputError(
            f"{source}: the format version {label!r} is not known; this reads "
            f"{_VERSIONS[0]} to {_VERSIONS[-1]}"
        )


def _spans(attributes: Mapping[str, Any], step_h: float, source: object) -> list[pd.DatetimeIndex]:
    """The timestamps of each unbroken span of time, which PRAS calls a slice."""
    steps = int(attributes["timestep_count"])
    starts = [attributes["start_timestamp"]]
    lengths = [steps]
    if int(attributes.get("n_slices", 1)) > 1:
        starts = list(attributes["slice_start_timestamps"])
        lengths = [int(length) for length in attributes["slice_lengths"]]
    if len(starts) != len(lengths) or sum(lengths) != steps or min(lengths) < 1:
        raise InputError(
            f"{source}: {len(starts)} spans of time with the lengths {quote_all(lengths)} do not make up "
            f"its {steps} steps"
        )
    step = pd.Timedelta(hours=step_h).round("s")
    return [
        pd.date_range(_text(start), periods=length, freq=step)
        for start, length in zip(starts, lengths, strict=True)
    ]


def _steps_to_read(
    spans: list[pd.DatetimeIndex], span: int | None, source: object
) -> tuple[slice, pd.Index]:
    """The rows of the datasets, and their timestamps if they have no gap."""
    if span is None and len(spans) > 1:
        starts = quote_all(f"{stamps[0]:%Y-%m-%d %H:%M}" for stamps in spans)
        warn(
            f"{source}: it has {len(spans)} separate spans of time, from {starts}. They are laid end to "
            "end without timestamps, and stores carry over, as in PRAS; span=1 reads the first alone"
        )
        return slice(None), pd.RangeIndex(sum(map(len, spans)))
    chosen = 0 if span is None else whole(span, "span", 1, len(spans)) - 1
    first = sum(map(len, spans[:chosen]))
    return slice(first, first + len(spans[chosen])), spans[chosen]


def _steady_outage_rate(failure: Floats, repair: Floats) -> Floats:
    """What neither fails nor is repaired is never out."""
    return np.divide(failure, failure + repair, out=np.zeros_like(failure), where=failure > 0)


def _varies(values: Floats) -> Bools:
    """By column, whether it changes from step to step."""
    return np.asarray((values != values[0]).any(axis=0))


def _follow_chances(first_rate: Floats, failure: Floats, repair: Floats) -> Floats:
    """By step and unit, the chance of being out: of staying out, or else of failing in that step."""
    rate = np.empty_like(failure)
    rate[0] = first_rate
    stays_out = 1 - repair
    for step in range(1, len(rate)):
        rate[step] = rate[step - 1] * stays_out[step] + (1 - rate[step - 1]) * failure[step]
    return rate.clip(0, 1)


def _lines_between(lines: list[tuple[str, str, str]], one: str, other: str) -> list[str]:
    """The names of those that join two regions, with a minus sign for those that run the other way."""
    names = []
    for name, start, end in lines:
        if (start, end) == (one, other):
            names.append(name)
        if (start, end) == (other, one):
            names.append(f"-{name}")
    return names


class _Reader:
    """Gathers the arguments of a ``System`` in ``tables``."""

    def __init__(self, file: Any, span: int | None, left: LeftOut) -> None:
        self.file = file
        self.left = left
        attributes = file.attrs
        _check_version(_text(attributes["pras_dataversion"]), left.source)
        unit_h = _HOURS[_text(attributes["timestep_unit"])]
        self.step_h = int(attributes["timestep_length"]) * unit_h
        # The factors that turn the file's units into ours.
        self.mw = _MEGA[_text(attributes["power_unit"])[0]]
        self.mwh = _MEGA[_text(attributes["energy_unit"])[0]]
        self.steps_in_file = int(attributes["timestep_count"])
        spans = _spans(attributes, self.step_h, left.source)
        self.rows, self.stamps = _steps_to_read(spans, span, left.source)
        self.tables: dict[str, Any] = {"units": [], "branches": [], "step_h": self.step_h}

    def case(self) -> dict[str, Any]:
        regions = self.core("regions")
        load = pd.DataFrame(
            self.series("regions", "load", self.mw), self.stamps, regions["name"].tolist()
        )
        self.tables |= {"buses": regions[["name"]], "load": load}
        present = [group for group in _GROUPS & set(self.file) if self.members(group) > 0]
        if "generators" in present:
            self.read_generators()
        stores: list[str] = [
            group for group in ("storages", "generatorstorages") if group in present
        ]
        if stores:
            self.read_storage(stores)
        if "demandresponses" in present:
            self.read_demand_response()
        if "lines" in present:
            self.read_lines()
        self.left.note("groups that are not known", sorted(set(self.file) - _GROUPS))
        return self.tables

    def members(self, group: str) -> int:
        return len(self.file[group]["_core"])

    def core(self, group: str) -> pd.DataFrame:
        """The names, categories and regions of a group's members."""
        rows = self.file[group]["_core"][()]
        columns = {name: list(map(_text, rows[name])) for name in rows.dtype.names}
        return pd.DataFrame(columns).rename(columns=_CORE)

    def series(self, group: str, name: str, factor: float = 1.0) -> Floats:
        """A dataset by step and member, times the factor of its unit."""
        data = self.file[group][name]
        shape = self.steps_in_file, self.members(group)
        if data.shape != shape or data.size > MAX_BYTES:
            raise InputError(
                f"{self.left.source}: {group}/{name} has the shape {data.shape}; "
                f"expected {shape}, with at most {MAX_BYTES:,} values"
            )
        return np.asarray(data[self.rows] * np.float64(factor), dtype=float)

    def limit(self, profile: str, names: pd.Series, values: Floats) -> Floats:
        """The highest values. Those of the rows that vary also become a profile."""
        varying = _varies(values)
        if varying.any():
            self.tables[profile] = pd.DataFrame(
                values[:, varying], self.stamps, names[varying].tolist()
            )
        return np.asarray(values.max(axis=0))

    def mean(self, group: str, name: str, default: float | None = None) -> Floats:
        """A value that the model holds constant."""
        if default is not None and name not in self.file[group]:
            return np.full(self.members(group), default)
        values = self.series(group, name)
        varying = _varies(values)
        which = self.core(group)["name"][varying]
        self.left.note(f"the variation in {group}/{name}, of which the mean is taken", which)
        return np.asarray(np.where(varying, values.mean(axis=0), values[0]))

    def with_outages(self, group: str) -> pd.DataFrame:
        """A group's members, with the outage data that their mean chances give."""
        failure = self.mean(group, "failureprobability")
        repair = self.mean(group, "repairprobability")
        return self.core(group).assign(
            forced_outage_rate=_steady_outage_rate(failure, repair),
            mttr_h=self.repair_h(repair),
        )

    def repair_h(self, chance: Floats) -> Floats:
        """The mean time to repair, from its chance in each step. It is NaN where there is none."""
        return self.step_h / np.where(chance > 0, chance, np.nan)

    def read_generators(self) -> None:
        units = self.core("generators")
        failure = self.series("generators", "failureprobability")
        repair = self.series("generators", "repairprobability")
        rate = _steady_outage_rate(failure, repair)
        # PRAS starts each unit in the steady state of the first step, and the chances act from there.
        lagging = _varies(failure) | _varies(repair)
        if lagging.any():
            rate[:, lagging] = _follow_chances(
                rate[0, lagging], failure[:, lagging], repair[:, lagging]
            )
        # Only the profile is wanted here: the table gets the mean rate, and not the highest.
        self.limit("unit_outage_rate", units["name"], rate)
        capacity_mw = self.limit(
            "unit_capacity_mw", units["name"], self.series("generators", "capacity", self.mw)
        )
        self.tables["units"] = units.assign(
            capacity_mw=capacity_mw,
            forced_outage_rate=np.where(lagging, rate.mean(axis=0), rate[0]),
            mttr_h=self.repair_h(self.mean("generators", "repairprobability")),
        )

    def read_storage(self, groups: list[str]) -> None:
        table = pd.concat([self.with_outages(group) for group in groups], ignore_index=True)
        # PRAS's two kinds of store may share a name.
        table["name"] = table["name"].where(
            ~table["name"].duplicated(), table["name"] + " (generator-storage)"
        )

        def by_step(of_storages: str | float, of_hybrids: str, factor: float) -> Floats:
            """A dataset of each group, side by side. A number stands for one that plain stores lack."""
            parts = []
            for group in groups:
                dataset = of_storages if group == "storages" else of_hybrids
                if isinstance(dataset, str):
                    parts.append(self.series(group, dataset, factor))
                else:
                    parts.append(np.full((len(self.stamps), self.members(group)), dataset))
            return np.hstack(parts)

        def efficiency(name: str) -> Floats:
            return np.concatenate([self.mean(group, f"{name}efficiency") for group in groups])

        limits: dict[str, tuple[str | float, str, float]] = {
            "power_mw": ("dischargecapacity", "gridinjectioncapacity", self.mw),
            "charge_mw": ("chargecapacity", "gridwithdrawalcapacity", self.mw),
            "energy_mwh": ("energycapacity", "energycapacity", self.mwh),
            "reservoir_charge_mw": (np.inf, "chargecapacity", self.mw),
            "reservoir_discharge_mw": (np.inf, "dischargecapacity", self.mw),
        }
        for column, datasets in limits.items():
            table[column] = self.limit(f"storage_{column}", table["name"], by_step(*datasets))
        inflow_mw = by_step(0.0, "inflow", self.mw)
        fed = np.flatnonzero(inflow_mw.any(axis=0))
        if len(fed):
            names = table["name"].iloc[fed].tolist()
            self.tables["storage_inflow_mw"] = pd.DataFrame(inflow_mw[:, fed], self.stamps, names)
        # PRAS starts each store empty, unless the file says otherwise.
        table["initial_mwh"] = 0.0
        if all("initialsoc" in self.file[group] for group in groups):
            share = np.concatenate([self.file[group]["initialsoc"][()].ravel() for group in groups])
            table["initial_mwh"] = share * by_step("energycapacity", "energycapacity", self.mwh)[0]
        self.tables["storage"] = table.assign(
            charge_efficiency=efficiency("charge"),
            discharge_efficiency=efficiency("discharge"),
            # PRAS gives it by the step, and we by the hour.
            carry_over=efficiency("carryover") ** (1 / self.step_h),
        )

    def read_demand_response(self) -> None:
        group = "demandresponses"
        table = self.with_outages(group)
        # A period of 0 steps means that nothing may be borrowed.
        period = self.series(group, "allowablepaybackperiod")
        longest = period.max(axis=0)
        allowed = period > 0
        which = table["name"][(allowed & (period != longest)).any(axis=0)]
        self.left.note("the variation in payback periods, of which the longest is taken", which)
        limits = {
            "power_mw": np.where(allowed, self.series(group, "borrowcapacity", self.mw), 0.0),
            "payback_mw": self.series(group, "paybackcapacity", self.mw),
            "energy_mwh": self.series(group, "energycapacity", self.mwh),
        }
        for column, values in limits.items():
            table[column] = self.limit(f"shiftable_{column}", table["name"], values)
        if "initialborrowedload" in self.file[group]:
            borrowed = self.file[group]["initialborrowedload"][()].ravel() > 0
            self.left.note("load that is borrowed at the start", table["name"][borrowed])
        # The specification spells this with underscores, and PRAS itself without.
        interest = "borrowed_energy_interest"
        if interest not in self.file[group]:
            interest = "borrowedenergyinterest"
        self.tables["shiftable_demand"] = table.drop(columns="group", errors="ignore").assign(
            # The period starts after the step in which the load is borrowed.
            max_delay_h=(longest + 1) * self.step_h,
            interest_per_h=(1 + self.mean(group, interest, 0.0)) ** (1 / self.step_h) - 1,
            borrow_efficiency=self.mean(group, "borrowefficiency", 1.0),
            payback_efficiency=self.mean(group, "paybackefficiency", 1.0),
        )

    def read_lines(self) -> None:
        lines = self.with_outages("lines").drop(columns="group", errors="ignore")
        interfaces = self.core("interfaces")
        interfaces["name"] = interfaces["from_bus"] + " to " + interfaces["to_bus"]
        for way, prefix in (("forward", ""), ("backward", "reverse_")):
            column = f"{prefix}rating_mw"
            rating_mw = self.series("lines", f"{way}capacity", self.mw)
            lines[column] = self.limit(f"branch_{column}", lines["name"], rating_mw)
            column = f"{prefix}limit_mw"
            limit_mw = self.series("interfaces", f"{way}capacity", self.mw)
            interfaces[column] = self.limit(f"interface_{column}", interfaces["name"], limit_mw)
        pairs = zip(interfaces["from_bus"], interfaces["to_bus"], strict=True)
        ends = list(zip(lines["name"], lines["from_bus"], lines["to_bus"], strict=True))
        interfaces["branches"] = [_lines_between(ends, one, other) for one, other in pairs]
        # An interface without lines carries nothing.
        used = interfaces[interfaces["branches"].map(len) > 0]
        for profile in self.tables.keys() & {"interface_limit_mw", "interface_reverse_limit_mw"}:
            self.tables[profile] = self.tables[profile].filter(used["name"])
        self.tables |= {"branches": lines, "interfaces": used.drop(columns=["from_bus", "to_bus"])}
