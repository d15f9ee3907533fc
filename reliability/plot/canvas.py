"""What all pictures share."""

from typing import TYPE_CHECKING

from reliability.results.indices import GLOSSARY
from reliability.runtime.extras import extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, RISK = "#27608f", "YlOrRd"
_COLUMNS = {"outage_h_per_yr": "hours out a year", "failure_rate_per_yr": "interruptions a year"}


def axes(ax: "Axes | None", height: float = 4.0) -> "Axes":
    """The caller's axes, or new ones."""
    if ax is None:
        ax = extra("matplotlib.pyplot", "plot").subplots(figsize=(7, height), layout="constrained")[
            1
        ]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(name: object) -> str:
    """A user's name, which matplotlib must not read as mathematics."""
    text = str(name)
    return (text if len(text) <= 30 else f"{text[:29]}\u2026").replace("$", r"\$")


def caption(index: str) -> str:
    """An index with its unit."""
    return (
        f"{index.upper()} ({GLOSSARY[index][0]})"
        if index in GLOSSARY
        else _COLUMNS.get(index, index)
    )
