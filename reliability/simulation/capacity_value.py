"""The capacity value of what only a simulation can dispatch."""

import math
from concurrent.futures import Executor

from reliability.model.errors import InputError, check_executor, choice, whole
from reliability.model.system import System, studied
from reliability.results.curves import require_same_period
from reliability.results.indices import Figure
from reliability.results.search import Grid, find_gain
from reliability.simulation.estimation.intervals import Z
from reliability.simulation.inputs import inputs_of
from reliability.simulation.replays.replay import ReplayCurve
from reliability.simulation.runs import Run, seed_of
from reliability.simulation.time_order.passes import Passes
from reliability.simulation.time_order.simulator import Simulator

_STEP_MW = 0.001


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
    """The flat load, in MW, that an upgrade adds at equal risk, from a given number of years.

    Both systems go through the same years: a component with the same name has the same history in
    each, so most of the noise cancels. With few shortfalls the interval is wide;
    :func:`reliability.planning.elcc` steers its samples, and goes on to a precision.

    Parameters
    ----------
    base, upgraded : System
        The systems to compare. The added load is shared among the buses like their peaks.
    index : {"eens", "hlole", "lold"}
        The risk to match. Steps in the last two are resolved as in ``generation.elcc``.
    years, seed, flow, executor
        As for :func:`sequential`.

    Returns
    -------
    Figure
        The ``value`` in MW, its 95 % interval from ``lower`` to ``upper``, and its ``std_error``.

    Raises
    ------
    InputError
        If the base system loses no load in these years, or the periods differ.

    Examples
    --------
    >>> import reliability as rel
    >>> town = rel.System([rel.Unit(50, 0.1, mttr_h=20)] * 3, [60] * 20 + [110] * 4)
    >>> round(elcc(town, town.with_units([rel.Unit(10, 0.0)]), years=200).value, 1)
    10.0
    """
    studied(base)
    studied(upgraded)
    choice(index, "index", ("eens", "hlole", "lold"))
    check_executor(executor)
    run = Run(whole(years, "years", 2), seed_of(seed), executor, is_trial=True)
    simulators = [
        Simulator.of(inputs_of(system, flow, "sequential")) for system in (base, upgraded)
    ]
    before, after = (_curve(simulator, index, run) for simulator in simulators)
    require_same_period(base.period_h, upgraded.period_h)

    inputs = simulators[1].inputs
    size_mw = float(inputs.network.peak_mw.sum()) + 1
    supply_mw = float(inputs.network.most_mw.sum() + inputs.stores.power_mw.highest().sum())
    reach_mw = 2 * size_mw + supply_mw
    grid = Grid(
        start_mw=0.0,
        stride_mw=size_mw / 100,
        least_mw=-reach_mw,
        most_mw=reach_mw,
        step_mw=_STEP_MW,
    )
    found = find_gain(before, after, grid)
    if not math.isfinite(found.value):
        raise InputError(
            f"the base system lost no load in {years:,} years, or no load gives the other as much; "
            "so there is no risk to match"
        )
    error = (found.upper - found.lower) / (2 * Z)
    return Figure(value=found.value, lower=found.lower, upper=found.upper, std_error=error)


def _curve(simulator: Simulator, index: str, run: Run) -> ReplayCurve:
    return ReplayCurve(simulator, Passes.of(simulator), index, run)
