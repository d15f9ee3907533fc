"""How close the bounds of a study are, and which value stands for them."""

from collections.abc import Mapping

from reliability.results.indices import Figure, Steps
from reliability.results.open_bounds import SLIGHT_SHARE

# The indices that a tolerance applies to. The bounds on a frequency close more slowly.
_JUDGED = ("lolp", "lole", "hlole", "eens")


def widest_gap(figures: Mapping[str, Figure], whole: Mapping[str, float]) -> float:
    """The relative gap that is held against the tolerance.

    If the system studied is one part of a ``whole`` risk, an index that is slight beside that need not
    be known to its own digits.
    """
    gaps = []
    for name in _JUDGED:
        figure = figures[name]
        least = SLIGHT_SHARE * whole.get(name, 0.0)
        gaps.append((figure.upper - figure.lower) / least if least > figure.lower else figure.gap)
    return max(gaps)


def lower_totals(steps: Steps) -> dict[str, Figure]:
    """The totals over the period, each valued at its lower bound."""
    return {name: figure._replace(value=figure.lower) for name, figure in steps.totals().items()}
