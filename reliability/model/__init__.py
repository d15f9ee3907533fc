"""What is true of a power system, checked once."""

from importlib import import_module

from reliability.model.distribution_system import DistributionSystem
from reliability.model.errors import InputError, ReliabilityWarning
from reliability.model.load import DailyPeaks, DurationCurve
from reliability.model.system import System
from reliability.model.unit import Unit

__all__ = [
    "DailyPeaks",
    "DistributionSystem",
    "DurationCurve",
    "InputError",
    "ReliabilityWarning",
    "System",
    "Unit",
]


def __getattr__(name: str) -> object:
    """``Result`` was released under this package too."""
    if name != "Result":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module("reliability.results").Result
