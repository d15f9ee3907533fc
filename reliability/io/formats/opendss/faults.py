"""The faults of OpenDSS's elements: as the script states them, or else as ``defaults`` does."""

from collections.abc import Collection
from typing import NamedTuple

from reliability.io.formats.opendss.lengths import KM_PER_UNIT
from reliability.model.errors import quote_all, warn
from reliability.model.omissions import Omissions

# By kind of component, the columns of ``defaults`` that it has.
Defaults = dict[str, dict[str, float]]
# The worst lines have a few faults a km and year. OpenDSS's placeholder gives 100 for a length in metres.
_MOST_PER_KM_YR = 50
# So short a line stands for a jumper or a switch, and its rate is that of the whole.
_JUMPER_KM = 0.002
_RATES = "defaults=[{'type': 'line', 'failure_rate_per_km_yr': ..., 'repair_h': ...}]"


class Faults(NamedTuple):
    """Those of a year, on an element's whole length."""

    permanent: float
    temporary: float
    repair_h: float


class FaultData(NamedTuple):
    """An element's properties in OpenDSS, of which the script gives those that are ``stated``.

    ``faultrate`` is for each ``unit`` of the ``length``. Only a line has these two.
    """

    stated: Collection[str]
    faultrate: float
    pctperm: float
    repair: float
    length: float | None
    unit: str | None


class FaultRates:
    """Finds the faults of each element, and gathers the elements that lack data."""

    def __init__(self, defaults: Defaults, omissions: Omissions) -> None:
        self._defaults = defaults
        self._omissions = omissions
        self._without_rate: list[str] = []
        self._without_unit: list[str] = []
        self._without_repair: list[str] = []
        self._implausible: list[str] = []
        self._sound_transformers: list[str] = []

    def of(self, name: str, kind: str, data: FaultData) -> Faults:
        given = self._defaults.get(kind, {})
        repair_h = data.repair if "repair" in data.stated else given.get("repair_h", data.repair)
        permanent, temporary = self._rates(name, kind, data, given)
        if permanent and not repair_h and "repair" not in data.stated:
            self._without_repair.append(name)
        return Faults(permanent, temporary, repair_h)

    def _rates(
        self, name: str, kind: str, data: FaultData, given: dict[str, float]
    ) -> tuple[float, float]:
        """The permanent and the temporary faults of a year."""
        rate = data.faultrate * (1.0 if data.length is None else data.length)
        share = data.pctperm / 100
        if kind == "transformer" and "pctperm" not in data.stated:
            # OpenDSS leaves this at 0, but a transformer's fault does not pass by itself.
            share = 1.0
        is_stated = "faultrate" in data.stated
        if is_stated and kind == "line" and _is_implausible(data):
            self._implausible.append(name)
            is_stated = not self._omissions.allows("implausible_fault_rates")
        if is_stated:
            return rate * share, rate * (1 - share)

        temporary = given.get("temporary_rate_per_yr", 0.0)
        if "failure_rate_per_yr" in given:
            return given["failure_rate_per_yr"], temporary
        if "failure_rate_per_km_yr" in given and data.length is not None:
            if data.unit is None:
                self._without_unit.append(name)
                return 0.0, temporary
            return given["failure_rate_per_km_yr"] * data.length * KM_PER_UNIT[data.unit], temporary
        if kind == "line" and data.length is not None:
            self._without_rate.append(name)
            return 0.0, temporary
        if kind == "transformer" and "pctperm" not in data.stated:
            self._sound_transformers.append(name)
            return 0.0, temporary
        # OpenDSS's own rate for a switch, a reactor or a capacitor does not depend on a unit of length.
        return rate * share, given.get("temporary_rate_per_yr", rate * (1 - share))

    def report(self) -> None:
        """Name all the elements that lack data."""
        if names := self._implausible:
            self._omissions.add(
                "implausible_fault_rates",
                f"{quote_all(names)} would have over {_MOST_PER_KM_YR} faults a km and year, as faultrate "
                "is for each unit of a line's own length; correct it, or leave it to defaults",
            )
        if names := self._without_rate:
            self._omissions.add(
                "missing_fault_rates",
                f"{quote_all(names)} state no faultrate, and OpenDSS's 0.1 a year for each mile or foot "
                f"is only a placeholder; give {_RATES}",
            )
        if names := self._without_unit:
            self._omissions.add(
                None,
                f"the default rate is per km, but the lengths of {quote_all(names, 40)} have no units; "
                f"give length_unit='km' or the like, or add to the script `Edit {names[0]} units=km`",
            )
        if names := self._without_repair:
            self._omissions.add(
                None,
                f"{quote_all(names)} fail, but state no repair time; give repair in the script, or "
                "defaults=[{'type': 'transformer', 'repair_h': ...}]",
            )

    def warn(self, source: object) -> None:
        """Name the transformers for which there are no faults."""
        if names := self._sound_transformers:
            warn(
                f"{source}: {quote_all(names, 4)} state no faultrate, so as in OpenDSS they never fail; "
                "give defaults=[{'type': 'transformer', 'failure_rate_per_yr': ..., 'repair_h': ...}]"
            )


def _is_implausible(data: FaultData) -> bool:
    if data.length is None or data.unit is None:
        return False
    km = KM_PER_UNIT[data.unit]
    return data.length * km > _JUMPER_KM and data.faultrate / km > _MOST_PER_KM_YR
