"""A sign that a system is not what was meant, and the ways to confirm that it is."""

from collections.abc import Iterable
from typing import NamedTuple

from reliability.model.arguments import one_or_more
from reliability.model.errors import InputError, choice

# What ``System(confirmed=...)`` may hold, and the tables that each of those checks is about.
CONFIRMABLE = {
    **dict.fromkeys(
        ("firm", "placeholders", "totals", "repeats", "status", "maintenance"), ("units",)
    ),
    "columns": ("units", "buses", "branches", "storage", "shiftable_demand", "load_relief"),
    "peak": ("units", "load"),
    "outage_rates": ("units", "branches", "storage"),
    "profiles": ("unit_capacity_mw",),
    "utc_days": ("load",),
}


class Finding(NamedTuple):
    """What a check found at a ``place``, and its remedy. ``check`` is its name, if it can be confirmed."""

    place: str
    cause: str
    remedy: str
    check: str | None = None

    def __str__(self) -> str:
        text = f"{self.place}: {self.cause}; {self.remedy}"
        if self.check is None:
            return text
        return f"{text}. If it is meant as it is, give the system confirmed={[self.check]!r}"


def read_confirmed(confirmed: str | Iterable[str] | None) -> frozenset[str]:
    names = [] if confirmed is None else one_or_more(confirmed)
    return frozenset(choice(name, "confirmed", list(CONFIRMABLE)) for name in names)


def refuse(findings: list[Finding]) -> None:
    """Raise one error for all the findings, so that a user can settle them at once."""
    if findings:
        raise InputError("\n".join(map(str, findings)))
