"""The HDF5 files of NREL's Probabilistic Resource Adequacy Suite."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reliability.io.case import PathLike
from reliability.io.foreign import LeftOut
from reliability.io.sheets import MAX_BYTES, checked_file
from reliability.model.arrays import Floats
from reliability.model.errors import InputError
from reliability.model.system import System
from reliability.runtime.extras import extra

_HOURS = {"sec": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0}
_MEGA = {"k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}


def read_pras(path: PathLike) -> System:
    """The system in a ``.pras`` file, with regions as buses. Study it with ``flow="transport"``.

    A chance of failure f and of repair r in each step give the outage rate f / (f + r), and a repair time
    of 1 / r steps. Lines and stores take their least rating over time and direction. What is left out is
    reported in a warning.
    """
    h5py, left = extra("h5py", "hdf5"), LeftOut(path)
    try:
        with h5py.File(checked_file(Path(path)), "r") as file:
            system = _Reader(file, left).system()
    except (KeyError, OSError) as error:
        raise InputError(f"{path}: this is not a complete PRAS file ({error})") from None
    left.report()
    return system


def _text(value: Any) -> str:
    return value.decode().rstrip("\0 ") if isinstance(value, bytes) else str(value)


class _Reader:
    def __init__(self, file: Any, left: LeftOut) -> None:
        self.file, self.left = file, left
        self.step_h = (
            int(file.attrs["timestep_length"]) * _HOURS[_text(file.attrs["timestep_unit"])]
        )
        self.mw, self.mwh = (
            _MEGA[_text(file.attrs[name])[0]] for name in ("power_unit", "energy_unit")
        )

    def core(self, group: str) -> pd.DataFrame:
        rows = self.file[group]["_core"][()]
        table = pd.DataFrame({name: list(map(_text, rows[name])) for name in rows.dtype.names})
        return table.rename(
            columns={
                "region": "bus",
                "region_from": "from_bus",
                "region_to": "to_bus",
                "region1": "from_bus",
                "region2": "to_bus",
            }
        )

    def series(self, group: str, name: str, factor: float = 1.0) -> Floats:
        data = self.file[group][name]
        shape = int(self.file.attrs["timestep_count"]), len(self.file[group]["_core"])
        if data.shape != shape or data.size > MAX_BYTES:
            raise InputError(
                f"{self.left.source}: {group}/{name} has the shape {data.shape}; "
                f"expected {shape}, with at most {MAX_BYTES:,} values"
            )
        return np.asarray(data[()] * factor, dtype=float)

    def least(self, what: str, names: pd.Series, *series: Floats) -> Floats:
        values = np.concatenate(series)
        self.left.note(
            f"the variation in {what}, of which the least is taken",
            names[np.ptp(values, axis=0) > 0],
        )
        return np.asarray(values.min(axis=0))

    def outages(self, group: str, by_step: bool = False) -> tuple[pd.DataFrame, Floats]:
        """The group's table with its mean outage data, and the outage rate in each step."""
        table, failure, repair = (
            self.core(group),
            self.series(group, "failureprobability"),
            self.series(group, "repairprobability"),
        )
        rate = failure / np.maximum(failure + repair, 1e-300)
        varying = (
            np.ptp(repair, axis=0) > 0 if by_step else np.ptp([failure, repair], axis=1).any(axis=0)
        )
        self.left.note(
            f"the variation in the {'repair times' if by_step else 'outage data'} "
            f"of {group}, of which the mean is taken",
            table["name"][varying],
        )
        self.left.note(
            "the lag of outages behind a change in their rates",
            table["name"][by_step & (np.ptp(rate, axis=0) > 0)],
        )
        mttr_h = self.step_h / np.where(repair.any(axis=0), repair.mean(axis=0), np.nan)
        return table.assign(forced_outage_rate=rate.mean(axis=0), mttr_h=mttr_h), rate

    def system(self) -> System:
        file, regions = self.file, self.core("regions")
        stamps = pd.date_range(
            _text(file.attrs["start_timestamp"]),
            periods=int(file.attrs["timestep_count"]),
            freq=pd.Timedelta(hours=self.step_h).round("s"),
        )
        load = pd.DataFrame(
            self.series("regions", "load", self.mw), stamps, regions["name"].tolist()
        )
        case: dict[str, Any] = {"units": [], "branches": []}
        if "generators" in file:
            (units, rate), capacity_mw = (
                self.outages("generators", by_step=True),
                self.series("generators", "capacity", self.mw),
            )
            case["units"] = units.assign(capacity_mw=capacity_mw.max(axis=0))
            for name, values in (("unit_capacity_mw", capacity_mw), ("unit_outage_rate", rate)):
                varying = np.ptp(values, axis=0) > 0
                case[name] = (
                    pd.DataFrame(values[:, varying], stamps, units["name"][varying].tolist())
                    if varying.any()
                    else None
                )
        if "storages" in file and len(file["storages"]["_core"]):
            case["storage"] = self.storage()
        if "lines" in file and len(file["lines"]["_core"]):
            case["branches"] = self.lines()
        for group in sorted(
            set(file) - {"regions", "generators", "storages", "lines", "interfaces"}
        ):
            self.left.note(group, self.core(group)["name"] if "_core" in file[group] else True)
        ends = pd.DataFrame(case["branches"], columns=["to_bus"])["to_bus"]
        buses = {"name": pd.unique(np.r_[regions["name"], ends])}
        return System(load=load, buses=buses, step_h=self.step_h, **case)

    def storage(self) -> pd.DataFrame:
        table = self.outages("storages")[0]
        names, series = table["name"], partial(self.series, "storages")
        self.left.note(
            "the self-discharge of stores", names[(series("carryoverefficiency") < 1).any(axis=0)]
        )
        out = series("dischargeefficiency")
        return table.assign(
            power_mw=self.least(
                "the power of stores",
                names,
                series("chargecapacity", self.mw),
                series("dischargecapacity", self.mw),
            ),
            energy_mwh=self.least(
                "the energy of stores", names, series("energycapacity", self.mwh) * out
            ),
            efficiency=self.least(
                "the efficiency of stores", names, series("chargeefficiency") * out
            ),
        )

    def lines(self) -> pd.DataFrame:
        """An interface that is tighter than its lines becomes a firm branch in series with them."""
        lines, interfaces, limits = self.outages("lines")[0], self.core("interfaces"), []
        both = ("forwardcapacity", "backwardcapacity")
        lines["rating_mw"] = self.least(
            "the ratings of lines",
            lines["name"],
            *(self.series("lines", way, self.mw) for way in both),
        )
        names = interfaces["from_bus"] + " to " + interfaces["to_bus"]
        most_mw = self.least(
            "the limits of interfaces",
            names,
            *(self.series("interfaces", way, self.mw) for way in both),
        )
        for name, one, other, mw in zip(
            names, interfaces["from_bus"], interfaces["to_bus"], most_mw, strict=True
        ):
            own = lines["from_bus"].isin([one, other]) & lines["to_bus"].isin([one, other])
            if lines["rating_mw"][own].sum() > mw:
                lines.loc[own, "from_bus"], lines.loc[own, "to_bus"] = one, name
                limits.append(
                    {
                        "name": f"interface {name}",
                        "from_bus": name,
                        "to_bus": other,
                        "rating_mw": mw,
                        "forced_outage_rate": 0.0,
                    }
                )
        return pd.DataFrame([*lines.to_dict("records"), *limits])
