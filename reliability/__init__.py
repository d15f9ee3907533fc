"""How often, how long and how badly a power system fails to supply its load.

Names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reliability import (
        cases,
        composite,
        distribution,
        generation,
        io,
        network,
        planning,
        plot,
        report,
        simulation,
        stations,
    )
    from reliability.model import (
        DailyPeaks,
        DistributionSystem,
        DurationCurve,
        InputError,
        ReliabilityWarning,
        System,
        Unit,
    )
    from reliability.planning import assess
    from reliability.results import Result

__all__ = [
    "DailyPeaks",
    "DistributionSystem",
    "DurationCurve",
    "InputError",
    "ReliabilityWarning",
    "Result",
    "System",
    "Unit",
    "assess",
    "cases",
    "composite",
    "distribution",
    "generation",
    "io",
    "network",
    "planning",
    "plot",
    "report",
    "simulation",
    "stations",
]

_HOMES = {"assess": "planning", "Result": "results"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("power-reliability")
        if name not in __all__:
            raise AttributeError(f"module 'reliability' has no attribute {name!r}")
        if name in _HOMES:
            return getattr(import_module(f"reliability.{_HOMES[name]}"), name)
        if name[0].islower():
            return import_module(f"reliability.{name}")
        return getattr(import_module("reliability.model"), name)

    def __dir__() -> list[str]:
        return sorted(__all__)
