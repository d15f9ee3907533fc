"""PSS/E RAW files, versions 33 to 35."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reliability.io.case import PathLike
from reliability.io.foreign import LeftOut
from reliability.io.raw_records import RawFile, Record
from reliability.io.sheets import text_of
from reliability.io.transmission import Transmission, with_finite_capacity
from reliability.model.arguments import TableLike
from reliability.model.errors import choice
from reliability.model.grid import BASE_MVA
from reliability.model.load import LoadLike
from reliability.model.system import System

_ISOLATED, _NO_LIMIT_MW = 4, 9999
# The status with which each winding alone is out.
_WINDING_OUT = (4, 2, 3)


def read_psse(
    path: PathLike,
    *,
    unit_outages: TableLike | None = None,
    branch_outages: TableLike | None = None,
    load: LoadLike | None = None,
    rating: str = "A",
    unlimited_mw: float | None = None,
) -> System:
    """The system in a ``.raw`` file. The arguments are as for :func:`read_matpower`.

    Buses are named by number. A unit is named by its bus and id, such as "101-1", and a branch by its
    buses and circuit, such as "101-102-1". A three-winding transformer is a star of three branches, such
    as "101-102-103-1 winding 2". Loads count at 1 per unit of voltage, less their distributed
    generation. A PT of 9999 is no limit. A two-terminal DC line can carry up to its scheduled power,
    and a VSC line its converters' rating.
    """
    choice(rating, "rating", ("A", "B", "C"))
    raw, left = RawFile(text_of(Path(path), "latin-1"), path), LeftOut(path)
    reader, sections = _Reader(raw, left, rating), raw.sections
    units = reader.frame(
        [r | {"name": reader.name(r, "bus")} for r in sections["generator"]], ["pg", "pmin", "pmax"]
    )
    lines = [reader.line(r) for r in sections["branch"]]
    windings = [row for r in sections["transformer"] for row in reader.transformer(r)]
    grid = Transmission(left, list(units["name"]), [row["name"] for row in lines + windings])

    buses = [r for r in sections["bus"] if r["type"] != _ISOLATED]
    left.note("isolated buses, with their loads", sorted(reader.isolated))
    grid.add_buses([reader.bus(r, "bus") for r in buses], [r["kv"] for r in buses])
    grid.add_buses(reader.stars, [np.nan] * len(reader.stars))
    for section in ("load", "fixed shunt"):
        named = [
            r | {"name": reader.name(r, "bus"), "mw": _demand_mw(r)} for r in sections[section]
        ]
        live = reader.in_service(reader.frame(named, ["mw"]), f"{section}s")
        grid.add_demand(live["bus"], live["mw"])

    units = reader.in_service(units, "units")
    units = with_finite_capacity(units, units["pmax"] == _NO_LIMIT_MW, unlimited_mw, path)
    grid.add_demand(units["bus"], -units["pmax"].clip(upper=0))
    left.note("least outputs of units", (units["pmin"] > 0).any())
    grid.add_units(units[["name", "bus"]].assign(capacity_mw=units["pmax"].clip(lower=0)))

    dc_lines = [*map(reader.dc_line, sections["two-terminal dc"])]
    dc_lines += map(reader.vsc_line, sections["vsc dc"])
    switches = [reader.line(r) for r in sections["switching device"]]
    for add, rows, what in (
        (grid.add_branches, lines + windings, "branches"),
        (grid.add_branches, dc_lines, "DC lines"),
        (grid.add_switches, switches, "switching devices"),
    ):
        if rows:
            add(reader.in_service(pd.DataFrame(rows), what).drop(columns="status"))
    left.note("the losses of DC lines", bool(dc_lines))
    left.note("the conductance of lines", any(r["gi"] or r["gj"] for r in sections["branch"]))
    left.note("impedance correction tables", reader.corrected)
    for what in raw.unread:
        left.note(what)
    return grid.system(unit_outages, branch_outages, load)


class _Reader:
    """Turns records into rows of the library's tables."""

    def __init__(self, raw: RawFile, left: LeftOut, rating: str) -> None:
        self.raw, self.left, self.rating = raw, left, rating
        self.base_mva = raw.header["base_mva"]
        self.kv = {r["bus"]: r["kv"] for r in raw.sections["bus"]}
        self.isolated = {int(r["bus"]) for r in raw.sections["bus"] if r["type"] == _ISOLATED}
        self.stars: list[str] = []
        self.corrected: list[str] = []

    def bus(self, record: Record, field: str) -> int:
        """A minus sign only marks the metered end."""
        number = abs(record[field])
        if number not in self.kv or number % 1:
            raise self.raw.error(record, f"there is no bus {number:.15g}")
        return int(number)

    def name(self, record: Record, *fields: str) -> str:
        return "-".join([*(str(self.bus(record, field)) for field in fields), record["id"]])

    def frame(self, records: list[Record], columns: list[str]) -> pd.DataFrame:
        table = pd.DataFrame(records, columns=["name", "bus", "status", *columns])
        table["bus"] = table["bus"].abs().astype(np.int64)
        return table.astype(dict.fromkeys(columns, float))

    def in_service(self, table: pd.DataFrame, what: str) -> pd.DataFrame:
        live = (table["status"] > 0) & ~table.filter(like="bus").isin(self.isolated).any(axis=1)
        self.left.note(f"{what} out of service", table["name"][~live])
        return table[live]

    def line(self, r: Record) -> Record:
        return {
            "name": self.name(r, "from_bus", "to_bus"),
            "from_bus": self.bus(r, "from_bus"),
            "to_bus": self.bus(r, "to_bus"),
            "reactance_pu": r["x"] * BASE_MVA / self.base_mva,
            "rating_mw": r[self.rating] or np.inf,
            "status": r["status"],
        }

    def transformer(self, r: Record) -> Iterator[Record]:
        """A branch whose reactance has the ratios folded in, or a star of three."""
        impedances, *windings = r["parts"]
        if r["cw"] not in (1, 2, 3) or r["cz"] not in (1, 2, 3):
            raise self.raw.error(r, "the codes CW and CZ must be 1, 2 or 3")
        fields = "ijk"[: len(windings)]
        name, buses = self.name(r, *fields), [self.bus(r, field) for field in fields]
        ratios = [self._ratio(r, w, bus) for w, bus in zip(windings, buses, strict=True)]
        self.corrected += [name] * any(w["table"] for w in windings)
        arms: list[tuple[str, int | str, float, bool]]
        if len(windings) == 2:
            x = self._reactance_pu(r, impedances, "12") * ratios[1]
            arms = [(name, buses[1], x, r["status"] > 0)]
        else:
            x12, x23, x31 = (self._reactance_pu(r, impedances, p) for p in ("12", "23", "31"))
            star = [(x12 + x31 - x23) / 2, (x12 + x23 - x31) / 2, (x23 + x31 - x12) / 2]
            self.stars += [f"{name} star"] * (r["status"] > 0)
            arms = [
                (
                    f"{name} winding {i + 1}",
                    f"{name} star",
                    x,
                    r["status"] not in (0, _WINDING_OUT[i]),
                )
                for i, x in enumerate(star)
            ]
        for (own, far, x, live), bus, winding, ratio in zip(
            arms, buses, windings, ratios, strict=False
        ):
            yield {
                "name": own,
                "from_bus": bus,
                "to_bus": far,
                "reactance_pu": x * ratio,
                "rating_mw": winding[self.rating] or np.inf,
                "phase_shift_deg": winding["angle"],
                "status": live,
            }

    def _ratio(self, r: Record, winding: Record, bus: int) -> float:
        """In per unit of the bus's voltage. CW says whether it is given so, in kV, or of the winding's."""
        given, kv = winding["v"], self.kv[bus]
        if r["cw"] == 2 and given > 0:
            base = kv
        else:
            given = given if given > 0 else 1.0
            base = kv / winding["kv"] if r["cw"] == 3 and winding["kv"] else 1.0
        if base <= 0:
            raise self.raw.error(winding, f"the winding's voltage is in kV, but bus {bus} has none")
        return float(given / base)

    def _reactance_pu(self, r: Record, impedances: Record, pair: str) -> float:
        """CZ says whether it is on the system's base or the winding's, or is |Z| with the loss in W."""
        resistance, x, mva = (impedances[f"{part}{pair}"] for part in "rxs")
        mva = mva if r["cz"] > 1 and mva else self.base_mva
        if r["cz"] == 3:
            squared = x**2 - (resistance / 1e6 / max(mva, 1e-9)) ** 2
            x = math.sqrt(squared) if squared >= 0 else math.nan
        if math.isnan(x) or mva < 0:
            raise self.raw.error(impedances, f"the impedance between windings {pair} is not valid")
        return float(x * BASE_MVA / mva)

    def dc_line(self, r: Record) -> Record:
        """The demand is in MW in mode 1, and in A in mode 2."""
        mw = abs(r["demand"]) * (r["kv"] / 1000 if r["mode"] == 2 else 1)
        return self._steered(r, mw, 0.0)

    def vsc_line(self, r: Record) -> Record:
        mw = min(end["smax"] or np.inf for end in r["parts"])
        live = all(end["type"] for end in r["parts"])
        return self._steered(r | {"mode": r["mode"] * live}, mw, mw)

    def _steered(self, r: Record, rating_mw: float, reverse_mw: float) -> Record:
        one, other = (self.bus(end, "bus") for end in r["parts"])
        return {
            "name": r["name"],
            "from_bus": one,
            "to_bus": other,
            "rating_mw": rating_mw,
            "reverse_rating_mw": reverse_mw,
            "controllable": True,
            "status": r["mode"],
        }


def _demand_mw(record: dict[str, Any]) -> float:
    """What a shunt, or a load less its own generation, draws at nominal voltage."""
    if "gl" in record:
        return float(record["gl"])
    generated_mw = record["dgenp"] * (record["dgenm"] == 1)
    return float(record["pl"] + record["ip"] + record["yp"] - generated_mw)
