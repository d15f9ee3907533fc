"""The lines, transformers and DC lines of a PSS/E case, as rows of the branches table."""

import math
from dataclasses import dataclass

from reliability.io.formats.psse.buses import Buses, Coupler
from reliability.io.formats.psse.records import Record
from reliability.model.arguments import Label
from reliability.model.grid import BASE_MVA

# The status with which each winding alone is out.
_WINDING_OUT = (4, 2, 3)
# Values of CW, the unit of a winding's voltage, and of CZ, the base of an impedance.
_IN_KV, _OF_WINDING_KV = 2, 3
_ON_SYSTEM_BASE, _LOSS_AND_MAGNITUDE = 1, 3
# The value of CM with which the magnetizing admittance is given as a loss in W and a current.
_LOSS_AND_CURRENT = 2
# The control mode of a two-terminal DC line whose demand is in A, not in MW.
_CURRENT_CONTROL = 2
_CONVERTER_LOSSES = ("loss_a", "loss_b", "least_loss")


@dataclass
class Branch:
    name: str
    from_bus: Label
    to_bus: Label
    in_service: bool
    # The further columns of the branches table.
    columns: dict[str, float]


class BranchReader:
    """Also gathers the ``stars`` of three-winding transformers, and those with a correction table.

    ``end_shunts`` has the bus and the MW + j MVAr of each shunt at an end of a line that is in service.
    ``lossy`` has the names of the DC lines in service that have losses.
    """

    def __init__(self, buses: Buses, base_mva: float, rating: str) -> None:
        self._buses = buses
        self._base_mva = base_mva
        self._rating = rating
        self.stars: list[str] = []
        self.end_shunts: list[tuple[Label, complex]] = []
        self.lossy: list[str] = []
        self.with_correction_table: list[str] = []

    def line(self, record: Record) -> Branch:
        """An AC line, or a switching device between two buses."""
        numbers = [self._buses.number(record, field) for field in "ij"]
        one, other = self._ends(record, numbers, "B")
        if record["status"] > 0 and one in self._buses.live_kv and other in self._buses.live_kv:
            for bus, end in ((one, "i"), (other, "j")):
                shunt_pu = complex(*(record.numbers.get(part + end, 0) for part in "gb"))
                self.end_shunts.append((bus, shunt_pu * self._base_mva))
        return Branch(
            name=_name(record, numbers),
            from_bus=one,
            to_bus=other,
            in_service=record["status"] > 0,
            columns=self._line_columns(record),
        )

    def coupler(self, coupler: Coupler) -> Branch:
        """A closed device of a substation between two buses."""
        device, one, other = coupler
        name = f"{one}-{other}-{device.id}"
        return Branch(name, one, other, in_service=True, columns=self._line_columns(device))

    def _line_columns(self, record: Record) -> dict[str, float]:
        return {
            "reactance_pu": record["x"] * BASE_MVA / self._base_mva,
            "rating_mw": record[self._rating] or math.inf,
            # A switching device has neither.
            "resistance_pu": record.numbers.get("r", 0) * BASE_MVA / self._base_mva,
            "charging_pu": record.numbers.get("b", 0) * self._base_mva / BASE_MVA,
        }

    def _ends(self, record: Record, numbers: list[int], kind: str) -> list[Label]:
        return [self._buses.of_terminal(bus, kind, numbers, record.id) for bus in numbers]

    def transformer(self, record: Record) -> list[Branch]:
        """A branch whose reactance has the ratios folded in, or a star of three."""
        impedances, *windings = record.parts
        if record["cw"] not in (1, 2, 3) or record["cz"] not in (1, 2, 3):
            raise record.error("the codes CW and CZ must be 1, 2 or 3")
        numbers = [self._buses.number(record, field) for field in "ijk"[: len(windings)]]
        name = _name(record, numbers)
        ends = self._ends(record, numbers, str(len(windings)))
        ratios = [self._ratio(record, *pair) for pair in zip(windings, numbers, strict=True)]
        if record["status"] > 0 and any(winding["table"] for winding in windings):
            self.with_correction_table.append(name)
        z12 = self._impedance_pu(record, impedances, "12")
        magnetizing = self._magnetizing_pu(record, impedances)
        if len(windings) == 2:
            # With the second ratio moved to the first side, the impedance is seen through it.
            tap = ratios[0] / ratios[1]
            columns = self._winding_columns(windings[0], z12 * ratios[1] ** 2, tap, magnetizing)
            return [Branch(name, ends[0], ends[1], record["status"] > 0, columns)]

        z23 = self._impedance_pu(record, impedances, "23")
        z31 = self._impedance_pu(record, impedances, "31")
        # The impedance between two windings is the sum of their two arms.
        arms_pu = [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]
        shunts_pu = [magnetizing, 0j, 0j]
        star = f"{name} star"
        if record["status"] > 0:
            self.stars.append(star)
        return [
            Branch(
                name=f"{name} winding {k + 1}",
                from_bus=ends[k],
                to_bus=star,
                in_service=record["status"] not in (0, _WINDING_OUT[k]),
                columns=self._winding_columns(winding, arms_pu[k], ratios[k], shunts_pu[k]),
            )
            for k, winding in enumerate(windings)
        ]

    def _winding_columns(
        self, winding: Record, impedance_pu: complex, tap: float, shunt_pu: complex
    ) -> dict[str, float]:
        return {
            "reactance_pu": impedance_pu.imag * tap,
            "rating_mw": winding[self._rating] or math.inf,
            "phase_shift_deg": winding["angle"],
            "resistance_pu": impedance_pu.real,
            "charging_pu": shunt_pu.imag,
            "conductance_pu": shunt_pu.real,
            "tap": tap,
            "reactance_includes_tap": True,
        }

    def _ratio(self, record: Record, winding: Record, bus: int) -> float:
        """A winding's voltage in per unit of its bus's."""
        stated = winding["v"] > 0
        voltage = winding["v"] if stated else 1.0
        if record["cw"] == _IN_KV and stated:
            winding_kv = voltage
        elif record["cw"] == _OF_WINDING_KV and winding["kv"]:
            winding_kv = voltage * winding["kv"]
        else:
            return voltage
        if self._buses.kv[bus] <= 0 or winding_kv <= 0:
            raise winding.error(f"the winding's voltage is in kV, but bus {bus} has none")
        return winding_kv / self._buses.kv[bus]

    def _impedance_pu(self, record: Record, impedances: Record, pair: str) -> complex:
        """The impedance between two windings, on the library's base."""
        resistance = impedances[f"r{pair}"]
        reactance = impedances[f"x{pair}"]
        base_mva = self._base_mva
        if record["cz"] != _ON_SYSTEM_BASE:
            base_mva = impedances[f"s{pair}"] or base_mva
        if record["cz"] == _LOSS_AND_MAGNITUDE:
            # The load loss in W, over the base, is the resistance in per unit.
            resistance = resistance / 1e6 / base_mva
            squared = reactance**2 - resistance**2
            reactance = math.sqrt(squared) if squared >= 0 else math.nan
        if math.isnan(reactance) or base_mva < 0:
            raise impedances.error(f"the impedance between windings {pair} is not valid")
        return complex(resistance, reactance) * BASE_MVA / base_mva

    def _magnetizing_pu(self, record: Record, impedances: Record) -> complex:
        """The admittance of the core, on the library's base."""
        if record["cm"] != _LOSS_AND_CURRENT:
            return complex(record["mag1"], record["mag2"]) * self._base_mva / BASE_MVA
        loss_mw = record["mag1"] / 1e6
        drawn_mva = record["mag2"] * (impedances["s12"] or self._base_mva)
        drawn_mvar = math.sqrt(max(drawn_mva**2 - loss_mw**2, 0))
        return complex(loss_mw, -drawn_mvar) / BASE_MVA

    def dc_line(self, record: Record) -> Branch:
        """A two-terminal DC line, which carries up to its scheduled power, one way."""
        rating_mw = abs(record["demand"])
        if record["mode"] == _CURRENT_CONTROL:
            rating_mw *= record["kv"] / 1000
        columns = {"rating_mw": rating_mw, "reverse_rating_mw": 0.0, "controllable": True}
        return self._dc_branch(record, "D", record["mode"] > 0, columns)

    def vsc_line(self, record: Record) -> Branch:
        """A line between voltage source converters, which carries up to their rating either way."""
        rating_mw = min(converter["smax"] or math.inf for converter in record.parts)
        columns = {"rating_mw": rating_mw, "reverse_rating_mw": rating_mw, "controllable": True}
        in_service = record["mode"] > 0 and all(converter["type"] for converter in record.parts)
        return self._dc_branch(record, "V", in_service, columns)

    def _dc_branch(
        self, record: Record, kind: str, in_service: bool, columns: dict[str, float]
    ) -> Branch:
        numbers = [self._buses.number(converter, "bus") for converter in record.parts]
        one, other = (self._buses.of_terminal(bus, kind, (), record.id) for bus in numbers)
        name = record.id or f"{one}-{other} DC"
        losses = [part.numbers.get(field) for part in record.parts for field in _CONVERTER_LOSSES]
        if in_service and (record["r"] or any(losses)):
            self.lossy.append(name)
        return Branch(name, one, other, in_service, columns)


def _name(record: Record, buses: list[int]) -> str:
    return "-".join([*map(str, buses), record.id])
