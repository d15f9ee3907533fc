"""Targets per year, and answers with their intervals."""

from dataclasses import dataclass, fields
from typing import Any

from reliability.model.checked import Checked
from reliability.model.errors import InputError, number, suggestion
from reliability.model.timeline import required_years
from reliability.planning.methods import Options
from reliability.results.frames import span_text
from reliability.results.indices import GLOSSARY, Figure, demanded_mwh

# Each way to state a target, and the index that it limits.
TARGETS = {
    "lole_per_year": "lole",
    "hlole_per_year": "hlole",
    "eens_per_year": "eens",
    "neens": "neens",
}


@dataclass(frozen=True)
class Answer:
    """A planning figure in some ``unit``, such as MW.

    ``lower`` and ``upper`` equal the ``value`` where it is exact. Otherwise they are proven bounds or a
    95 % interval, as ``basis`` says. ``notes`` says how it was found.
    """

    value: float
    lower: float
    upper: float
    unit: str
    basis: str
    notes: tuple[str, ...] = ()

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        span = f" {span_text(self.lower, self.upper)}" if self.upper > self.lower else ""
        return f"{self.value:.6g} {self.unit}{span} ({self.basis})"


@dataclass(frozen=True)
class Target:
    """The most that an ``index`` may be in the mean year."""

    index: str
    per_year: float

    @property
    def searched(self) -> str:
        """The total that the target comes down to."""
        return "eens" if self.index == "neens" else self.index

    @property
    def limit(self) -> str:
        unit = "ppm" if self.index == "neens" else f"{GLOSSARY[self.index][0]} a year"
        return f"at most {self.per_year:g} {unit}"

    def __str__(self) -> str:
        return f"{self.index.upper()} of {self.limit}"

    def scale(self, system: Checked) -> float:
        """What turns the searched total of a system's period into the target's unit."""
        timeline = system.timeline
        if self.index != "neens":
            return 1 / required_years(timeline.years, timeline.period_h)
        system.require_series("a target for neens")
        mean = float(system.weights @ system.multipliers)
        return 1e6 / (demanded_mwh(system.demand.total_mw, mean, timeline.step_h) or 1)

    def is_met(self, figure: Figure) -> bool | None:
        """By a figure in the target's unit; ``None`` if its interval holds the target."""
        limit = self.per_year * (1 + 1e-11)
        return True if figure.upper <= limit else False if figure.lower > limit else None


def target_and_options(
    lole_per_year: float | None, arguments: dict[str, Any]
) -> tuple[Target, Options]:
    """Take the one target out of a call's arguments. The rest are the options of ``assess``."""
    given = {"lole_per_year": lole_per_year} | {
        name: arguments.pop(name, None) for name in list(TARGETS)[1:]
    }
    given = {name: value for name, value in given.items() if value is not None}
    if len(given) > 1:
        raise InputError(f"give one target, not {' and '.join(given)}")
    name, value = next(iter(given.items()), ("lole_per_year", 0.1))
    return Target(TARGETS[name], number(value, name)), options_of(arguments, tuple(TARGETS))


def options_of(arguments: dict[str, Any], others: tuple[str, ...] = ()) -> Options:
    known = [option.name for option in fields(Options)][:-1]
    for name in sorted(arguments.keys() - known):
        hint = suggestion(f"{name}_per_year" if name in GLOSSARY else name, [*known, *others])
        raise InputError(f"there is no argument {name!r}{hint}")
    return Options(**arguments)
