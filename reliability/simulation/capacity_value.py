"""The capacity value of what only a simulation can dispatch."""

import math
from concurrent.futures import Executor

from reliability.generation.root_finding import Grid, carried_gain
from reliability.model.errors import InputError, choice, whole
from reliability.model.system import System
from reliability.results.indices import Figure
from reliability.simulation.curves import Sampled
from reliability.simulation.intervals import Z
from reliability.simulation.runs import Run, seed_of


def elcc(
    base: System,
    upgraded: System,
    index: str = "eens",
    *,
    years: int = 1000,
    seed: int = 0,
    flow: str | None = "dc",
    executor: Executor | None = None,
) -> Figure:
    """The flat load, in MW, that an upgrade adds at equal risk: value, lower, upper and std_error.

    Both systems go through the same years: a component with the same name has the same history in
    each, so most of the noise cancels. The added load is shared among the buses like their peaks.
    ``index`` is ``"eens"``, ``"hlole"`` or ``"lold"``; steps in the last two are resolved as in
    ``generation.elcc``. With few shortfalls the interval is wide, and ``planning.elcc`` samples on.
    """
    choice(index, "index", ("eens", "hlole", "lold"))
    run = Run(whole(years, "years", 2), seed_of(seed), executor, quiet=True)
    before, after = (Sampled(system, index, flow, run, True) for system in (base, upgraded))
    if not math.isclose(base.period_h, upgraded.period_h):
        raise InputError("the systems cover different periods, so their risks cannot be compared")
    size_mw = float(after.network.peak_mw.sum()) + 1
    storage = after.network.system.storage
    supply_mw = float(
        after.network.most_mw.sum() + (storage.power_mw.highest().sum() if storage else 0)
    )
    found = carried_gain(before, after, Grid(0.0, size_mw / 100, 2 * size_mw + supply_mw, 1000))
    if math.isnan(found.value):
        raise InputError(
            f"the base system lost no load in {years:,} years, so there is no risk to match"
        )
    return Figure(found.value, found.lower, found.upper, (found.upper - found.lower) / (2 * Z))
