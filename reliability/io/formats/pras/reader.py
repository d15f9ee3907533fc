"""The HDF5 files of NREL's Probabilistic Resource Adequacy Suite."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reliability.io.cells.sheets import MAX_BYTES, checked_file
from reliability.io.formats.foreign import LeftOut
from reliability.io.formats.pras.chances import outage_rates, previous, share_repaired, varies
from reliability.io.options import PathLike
from reliability.io.remedies import naming_files
from reliability.model.arrays import Bools, Floats
from reliability.model.errors import InputError, quote, quote_all, warn, whole
from reliability.model.omissions import LeaveOut, Omissions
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
_KINDS = (
    *("varying_outage_rates", "varying_repair_times", "varying_efficiencies"),
    *("varying_payback_periods", "borrowed_load", "unknown_groups"),
)
# Probabilities that are the same may differ by this through the rounding of floats.
_ROUNDING = 1e-12


def read_pras(
    path: PathLike,
    *,
    span: int | None = None,
    timezone: str | None = None,
    leave_out: LeaveOut = (),
) -> System:
    """The system in a ``.pras`` file of format 0.5 to 0.9, with regions as buses.

    Parameters
    ----------
    path : str or path
        The file.
    span : int, optional
        Which span of time to read, from 1, if the file has several with gaps between them. By default
        they are laid end to end, as PRAS simulates them, without timestamps and with a warning.
    timezone : str, optional
        The zone whose days count for the LOLE, such as "America/Denver". By default, the file's.
    leave_out : list of str, optional
        The kinds of part to do without, by the names that the error shows. What varies then has its
        mean, and a payback period its longest.

    Returns
    -------
    System
        For PRAS's own figures, study it with ``sequential(system, flow="transport", stepped=True)``.

    Raises
    ------
    InputError
        If the file is not complete, or is of another format; or if it has a part that is not modelled
        and could change the shortfall, such as a line whose outage rate varies.

    Notes
    -----
    A chance of failure f and of repair r in each step give the outage rate f / (f + r), and a repair time
    of 1 / r steps. Where a generator's chances vary, its outage rate follows them with PRAS's lag.
    Generator-storages are stores with inflow, demand response is shiftable demand, and categories are
    groups. All limits keep their direction and their variation. A generator whose capacity is the same
    in every step is ``firm``, whatever its category.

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
    omissions = Omissions(path, leave_out, _KINDS)
    try:
        with h5py.File(checked_file(Path(path)), "r") as file:
            case = _Reader(file, span, timezone, left, omissions).case()
    except (KeyError, OSError) as error:
        raise InputError(f"{path}: this is not a complete PRAS file ({error})") from None
    omissions.refuse("read_pras")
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


def _in_zone(stamps: pd.Index, timezone: str) -> pd.Index:
    if not isinstance(stamps, pd.DatetimeIndex) or stamps.tz is None:
        raise InputError("timezone: the steps have no times with an offset; choose a span that has")
    try:
        return stamps.tz_convert(timezone)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"timezone: {quote(timezone)} is not a known zone") from None


def _repair_chance(rate: Floats, repair: Floats) -> tuple[Floats, Bools]:
    """By member, one chance of repair for all steps, and whether it gives the file's own repairs.

    A simulation departs from that chance where it must, to follow the outage rate. So chances that vary
    for that reason alone are held exactly by the one that most steps have.
    """
    chance = repair[0].copy()
    is_exact = np.ones(len(chance), dtype=bool)
    for member in np.flatnonzero(varies(repair)):
        own_rate, own = rate[:, [member]], repair[:, [member]]
        values, counts = np.unique(own.round(12), return_counts=True)
        usual = values[[counts.argmax()]]
        misfit = np.abs(share_repaired(own_rate, usual) - own * previous(own_rate)).max()
        is_exact[member] = misfit <= _ROUNDING
        chance[member] = usual[0] if is_exact[member] and usual[0] > 0 else own.mean()
    return chance, is_exact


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

    def __init__(
        self, file: Any, span: int | None, timezone: str | None, left: LeftOut, omissions: Omissions
    ) -> None:
        self.file = file
        self.omissions = omissions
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
        if timezone is not None:
            self.stamps = _in_zone(self.stamps, timezone)
        self.present = [group for group in _GROUPS & set(file) if self.members(group) > 0]
        self.tables: dict[str, Any] = {"units": [], "branches": [], "step_h": self.step_h}

    def case(self) -> dict[str, Any]:
        regions = self.core("regions")
        load = pd.DataFrame(
            self.series("regions", "load", self.mw), self.stamps, regions["name"].tolist()
        )
        self.tables |= {"buses": regions[["name"]], "load": load}
        present = self.present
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
        unknown = sorted(set(self.file) - _GROUPS)
        # Resources have a table of their members. Whatever has none is a remark on the file.
        resources = [name for name in unknown if f"{name}/_core" in self.file]
        self.omit("unknown_groups", resources, "are not read")
        self.left.note("groups that are not known", [n for n in unknown if n not in resources])
        return self.tables

    def omit(self, kind: str, names: Collection[str], cause: str) -> None:
        if len(names):
            self.omissions.add(kind, f"{quote_all(names)} {cause}")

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

    def at_start(self, group: str, name: str) -> Floats:
        """A value for each member, which is 0 unless the file has it."""
        if name not in self.file[group]:
            return np.zeros(self.members(group))
        return np.asarray(self.file[group][name][()], dtype=float).ravel()

    def limit(self, profile: str, names: pd.Series, values: Floats) -> Floats:
        """The highest values. Those of the rows that vary also become a profile."""
        varying = varies(values)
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
        varying = varies(values)
        which = self.core(group)["name"][varying]
        cause = f"vary in {group}/{name}, of which only the mean can be held"
        self.omit("varying_efficiencies", which, cause)
        return np.asarray(np.where(varying, values.mean(axis=0), values[0]))

    def outages(self, group: str) -> tuple[pd.DataFrame, Floats]:
        """A group's members with their mean outage data, and their outage rates by step."""
        table = self.core(group)
        repair = self.series(group, "repairprobability")
        rate = outage_rates(self.series(group, "failureprobability"), repair)
        is_steady = np.ptp(rate, axis=0) <= _ROUNDING
        rate[:, is_steady] = rate[0, is_steady]
        chance, is_exact = _repair_chance(rate, repair)
        inexact = table["name"][~is_exact]
        if {"storages", "generatorstorages", "demandresponses"} & {*self.present}:
            cause = f"vary in {group}/repairprobability, of which only the mean can be held"
            self.omit("varying_repair_times", inexact, cause)
        else:
            # Without stores, the shortfall in a step depends only on the outage rates in that step.
            what = f"the variation in {group}/repairprobability, which bears only on frequencies"
            self.left.note(what, inexact)
        table["forced_outage_rate"] = np.where(is_steady, rate[0], rate.mean(axis=0))
        table["mttr_h"] = self.step_h / np.where(chance > 0, chance, np.nan)
        return table, rate

    def with_outages(self, group: str) -> pd.DataFrame:
        """The members of a group whose outage rates the model holds constant."""
        table, rate = self.outages(group)
        self.omit_variation(group, table["name"][varies(rate)])
        return table

    def omit_variation(self, group: str, names: pd.Series) -> None:
        cause = (
            f"among the {group} have chances of failure or repair that vary. Only their mean outage "
            "rate can be held, which hides the risk if they fail most when they are needed most"
        )
        self.omit("varying_outage_rates", names, cause)

    def read_generators(self) -> None:
        units, rate = self.outages("generators")
        # Only the profile is wanted here: the table has the mean rate, and not the highest.
        self.limit("unit_outage_rate", units["name"], rate)
        capacity_mw = self.series("generators", "capacity", self.mw)
        self.tables["units"] = units.assign(
            capacity_mw=self.limit("unit_capacity_mw", units["name"], capacity_mw),
            # The file states the capacity in every step, so a steady one lacks no profile.
            firm=~varies(capacity_mw),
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
        share = np.concatenate([self.at_start(group, "initialsoc") for group in groups])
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
        self.omit("varying_payback_periods", which, "have several; only the longest can be held")
        limits = {
            "power_mw": np.where(allowed, self.series(group, "borrowcapacity", self.mw), 0.0),
            "payback_mw": self.series(group, "paybackcapacity", self.mw),
            "energy_mwh": self.series(group, "energycapacity", self.mwh),
        }
        for column, values in limits.items():
            table[column] = self.limit(f"shiftable_{column}", table["name"], values)
        borrowed = table["name"][self.at_start(group, "initialborrowedload") > 0]
        self.omit("borrowed_load", borrowed, "start with load to pay back, which is not modelled")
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
        lines, rate = self.outages("lines")
        lines = lines.drop(columns="group", errors="ignore")
        # A line that is either in or out for certain in each step follows a schedule: a rating of 0.
        is_scheduled = varies(rate) & np.isin(rate, (0, 1)).all(axis=0)
        in_service = np.where(is_scheduled, 1 - rate, 1.0)
        lines.loc[is_scheduled, "forced_outage_rate"] = 0.0
        self.omit_variation("lines", lines["name"][varies(rate) & ~is_scheduled])
        interfaces = self.core("interfaces")
        interfaces["name"] = interfaces["from_bus"] + " to " + interfaces["to_bus"]
        for way, prefix in (("forward", ""), ("backward", "reverse_")):
            column = f"{prefix}rating_mw"
            rating_mw = self.series("lines", f"{way}capacity", self.mw) * in_service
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
