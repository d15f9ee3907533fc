"""A made-up modern system, built from a seed. None of its figures describes a real one."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.model.arrays import Floats
from reliability.model.system import System

_SEED = 2030
_HOURS = ("2011-01-01", "2021-01-01")
# The factor on all load at which LOLE is a little above 0.1 days a year.
_LOAD_FACTOR = 0.993


class _Fuel(NamedTuple):
    """``cold_rate`` is what each degree below -5 C adds to the forced outage rate."""

    smallest_mw: float
    largest_mw: float
    outage_rate: float
    cold_rate: float
    mttr_h: float


class _Area(NamedTuple):
    """``units`` counts those of each fuel. The load rises by the two shares for each degree."""

    units: dict[str, int]
    wind_mw: float
    solar_mw: float
    battery_mw: float
    mean_celsius: float
    base_load_mw: float
    heating: float
    cooling: float


_FUELS = {
    "nuclear": _Fuel(450, 600, outage_rate=0.02, cold_rate=0.0005, mttr_h=150),
    "coal": _Fuel(100, 300, outage_rate=0.08, cold_rate=0.003, mttr_h=60),
    "gas": _Fuel(30, 180, outage_rate=0.04, cold_rate=0.008, mttr_h=40),
    "oil": _Fuel(15, 60, outage_rate=0.10, cold_rate=0.006, mttr_h=30),
}
_AREAS = {
    "North": _Area(
        units={"nuclear": 1, "coal": 6, "gas": 26, "oil": 12},
        wind_mw=1500,
        solar_mw=300,
        battery_mw=100,
        mean_celsius=9,
        base_load_mw=3480,
        heating=0.013,
        cooling=0.020,
    ),
    "Central": _Area(
        units={"nuclear": 2, "coal": 8, "gas": 34, "oil": 12},
        wind_mw=900,
        solar_mw=900,
        battery_mw=150,
        mean_celsius=12,
        base_load_mw=4900,
        heating=0.010,
        cooling=0.024,
    ),
    "South": _Area(
        units={"coal": 4, "gas": 32, "oil": 8},
        wind_mw=400,
        solar_mw=1500,
        battery_mw=200,
        mean_celsius=15,
        base_load_mw=3150,
        heating=0.008,
        cooling=0.026,
    ),
}
_TIES = [("North", "Central", 500), ("Central", "South", 600), ("North", "South", 200)]


def example() -> System:
    """A made-up modern system, to try the library on and to copy as a template.

    The areas North, Central and South are joined by ties. They have some 150 units in groups by
    fuel, whose outages rise in the cold; wind and solar; and batteries of two and of four hours.
    The load has ten weather years. The system misses one day in ten years by a little.

    Returns
    -------
    System
        The same every time. None of its figures describes a real system.

    Examples
    --------
    >>> example()
    <System: 151 units, ... 3 buses, 3 branches>
    """
    weather = _Weather()
    units = []
    load_mw = {}
    factors = {}
    temperatures = []
    for name, area in _AREAS.items():
        celsius = weather.temperature(area.mean_celsius)
        temperatures.append(celsius)
        units += _units(name, area, weather.rng)
        load_mw[name] = _load_mw(area, weather, celsius)
        factors[f"{name} wind"] = weather.wind()
        factors[f"{name} solar"] = weather.solar()

    frost = np.maximum(-5 - np.mean(temperatures, axis=0), 0)
    rates = {name: fuel.outage_rate + fuel.cold_rate * frost for name, fuel in _FUELS.items()}
    ties = pd.DataFrame(_TIES, columns=["from_bus", "to_bus", "rating_mw"])
    ties.insert(0, "name", ties["from_bus"] + "-" + ties["to_bus"])
    return System(
        units,
        pd.DataFrame(load_mw, weather.hours).round(),
        buses={"name": list(_AREAS)},
        branches=ties.assign(forced_outage_rate=0.01, mttr_h=20.0),
        unit_capacity_factor=pd.DataFrame(factors, weather.hours).round(3),
        unit_outage_rate=pd.DataFrame(rates, weather.hours).round(3),
        storage=_batteries(),
        sharing="own_first",
    )


def example_candidates() -> pd.DataFrame:
    """Made-up resources that :func:`example` could build, for ``planning.least_cost``.

    Returns
    -------
    pandas.DataFrame
        Gas turbines, batteries, solar, wind and a contract for imports. A cost is what is left
        after the plant's other earnings. None of them describes a real project.

    Examples
    --------
    >>> example_candidates()["name"].head(2).tolist()
    ['North turbines', 'Central turbines']
    """
    rows = [
        ("North turbines", 98_000, 300, "North", "gas", None, None),
        ("Central turbines", 105_000, 300, "Central", "gas", None, None),
        ("Central batteries, 4 h", 62_000, 200, "Central", None, 4, 0.85),
        ("South batteries, 4 h", 58_000, 200, "South", None, 4, 0.85),
        ("South batteries, 8 h", 101_000, None, "South", None, 8, 0.85),
        ("South solar", 21_000, 1500, "South", "solar", None, None),
        ("North wind", 36_000, 1000, "North", "wind", None, None),
        ("Central imports", 55_000, 50, "Central", None, None, None),
    ]
    columns = ["name", "cost_per_mw_yr", "max_mw", "bus", "like", "duration_h", "efficiency"]
    return pd.DataFrame(rows, columns=columns)


class _Weather:
    """Each area's weather is partly its own, and partly that of the whole region."""

    def __init__(self) -> None:
        self.rng = np.random.default_rng(_SEED)
        self.hours = pd.date_range(*_HOURS, freq="h", inclusive="left", name="timestamp")
        self.winter = np.cos(2 * np.pi * (self.hours.day_of_year.to_numpy() - 15) / 365.25)
        self._regional_air = self._noise(memory=0.99)
        self._regional_wind = self._noise(memory=0.97)

    def daily_cycle(self, peak_hour: float) -> Floats:
        return np.asarray(np.cos(2 * np.pi * (self.hours.hour.to_numpy() - peak_hour) / 24))

    def temperature(self, mean_celsius: float) -> Floats:
        normal = mean_celsius - 12 * self.winter + 4 * self.daily_cycle(peak_hour=15)
        return np.asarray(normal + 3 * self._regional_air + 1.5 * self._noise(memory=0.98))

    def wind(self) -> Floats:
        strength = 1.2 * self._regional_wind + self._noise(memory=0.95) + 0.3 * self.winter
        return np.asarray(1 / (1 + np.exp(0.9 - strength)))

    def solar(self) -> Floats:
        elevation = np.maximum(self.daily_cycle(peak_hour=12) + 0.05 - 0.3 * self.winter, 0)
        clearness = np.clip(0.8 + 0.2 * self._noise(memory=0.9), 0.1, 1)
        return np.asarray(0.7 * elevation * clearness)

    def _noise(self, memory: float) -> Floats:
        """Of variance 1, with this correlation from one hour to the next."""
        shocks = self.rng.normal(size=len(self.hours)) * np.sqrt((1 + memory) / (1 - memory))
        shocks[0] = 0.0
        return np.asarray(pd.Series(shocks).ewm(alpha=1 - memory, adjust=False).mean())


def _load_mw(area: _Area, weather: _Weather, celsius: Floats) -> Floats:
    shape = 1 + 0.13 * weather.daily_cycle(peak_hour=17)
    shape += area.heating * np.maximum(12 - celsius, 0) + area.cooling * np.maximum(celsius - 21, 0)
    return np.asarray(_LOAD_FACTOR * area.base_load_mw * shape)


def _units(name: str, area: _Area, rng: np.random.Generator) -> list[dict[str, object]]:
    rows = []
    for group, count in area.units.items():
        fuel = _FUELS[group]
        sizes_mw = 5 * np.round(rng.uniform(fuel.smallest_mw, fuel.largest_mw, count) / 5)
        for number, mw in enumerate(sizes_mw.tolist(), start=1):
            rows.append((f"{name} {group} {number}", group, mw, fuel.outage_rate, fuel.mttr_h))
    rows.append((f"{name} wind", "wind", area.wind_mw, 0.0, 1.0))
    rows.append((f"{name} solar", "solar", area.solar_mw, 0.0, 1.0))
    columns = ("name", "group", "capacity_mw", "forced_outage_rate", "mttr_h")
    return [dict(zip(columns, row, strict=True), bus=name) for row in rows]


def _batteries() -> list[dict[str, object]]:
    return [
        {
            "name": f"{name} battery {hours} h",
            "group": f"batteries, {hours} h",
            "bus": name,
            "power_mw": area.battery_mw,
            "energy_mwh": hours * area.battery_mw,
            "efficiency": 0.85,
            "initial_mwh": hours * area.battery_mw,
        }
        for name, area in _AREAS.items()
        for hours in (2, 4)
    ]
