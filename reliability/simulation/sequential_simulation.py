"""Sequential simulation (Li 2003, section 2.3.3), with the indices of EPRI EL-1773, section 5."""

import math
from concurrent.futures import Executor
from functools import partial

import numpy as np

from reliability.model.checked import Checked
from reliability.model.errors import choice, warn, whole
from reliability.model.system import System, studied
from reliability.results.indices import Figure, Figures
from reliability.runtime.budget import Deadline
from reliability.simulation.components import RepairTimes
from reliability.simulation.estimation.estimates import Estimator, Sampling
from reliability.simulation.estimation.sequential_result import SequentialResult, WholeYears
from reliability.simulation.estimation.sums import Rules, Sums, sums_of
from reliability.simulation.inputs import inputs_of
from reliability.simulation.runs import Run, blocks, seed_of, sum_blocks
from reliability.simulation.steering.mixture import PLAIN_SHARE
from reliability.simulation.time_order.chronicle import (
    MAX_EVENTS,
    Chronicle,
    Chronicler,
    chronicle_of,
)
from reliability.simulation.time_order.interruptions import interruptions_of
from reliability.simulation.time_order.passes import Passes
from reliability.simulation.time_order.simulator import Losses, Sampler, Simulator
from reliability.simulation.time_order.warm_up import require_settled_levels

# A few heavy weights can hide among fewer steered days than this.
_LEAST_STEERED_DAYS = 1000
# The whole years that go with steered days: as many as this work allows, within these limits of
# years, work and passes. The most work takes about five seconds.
_WHOLE_YEARS_WORK = 1e7
_MOST_WHOLE_YEARS_WORK = 1e8
_LEAST_WHOLE_YEARS = 1000
_MOST_WHOLE_YEARS = 20_000
_LEAST_PASSES = 20
# Shortfalls that last this share of the period are cut by its ends often enough to tell.
_LONG_SHORTFALL = 0.01


def sequential(
    system: System,
    years: int = 1000,
    seed: int = 0,
    flow: str | None = "dc",
    executor: Executor | None = None,
    *,
    target_cv: float | None = None,
    variance_reduction: str | None = None,
    repair_times: RepairTimes | None = None,
    stepped: bool = False,
) -> SequentialResult:
    """The indices from simulated years, in continuous time. A year is one pass of the load.

    Years are independent: each starts with the components in their steady state and the stores at
    ``initial_mwh``, or else with what the repeating period leaves in them. One seed gives one result,
    whatever the ``executor``.

    Parameters
    ----------
    system : System
        Whatever can fail in it needs a repair time.
    years : int
        How many passes of the load to simulate.
    seed : int
        The seed of the random numbers.
    flow : str or None
        ``"dc"``, ``"transport"``, ``"connectivity"``, or ``None`` to leave the network out.
    executor : concurrent.futures.Executor, optional
        A pool to share the work among.
    target_cv : float, optional
        Stop before ``years`` once the standard error of the EENS is this share of its value.
    variance_reduction : {"control"}, optional
        ``"control"`` samples only what the network adds to the exact single-bus indices.
    repair_times : str, distribution or dict, optional
        The shape of the repair times, scaled to each ``mttr_h``: ``"exponential"`` (the default),
        ``"constant"`` or a distribution of ``scipy.stats``; or a dict of such by name. Multi-state
        units and those with hourly outage rates stay exponential.
    stepped : bool
        As in PRAS: states change only between steps, a repair having the chance ``step_h / mttr_h``,
        stores keep one output through a step, and no store charges another.

    Returns
    -------
    SequentialResult
        The indices over the load's period, each with a 95 % interval and a standard error, and the
        simulated years and shortfalls. With ``customers`` at the buses, also ``customers_not_supplied``;
        with a ``damage`` table, also ``ecost``.

    Raises
    ------
    InputError
        If a repair time is missing, or the load has no steps in order.

    Examples
    --------
    >>> import reliability as rel
    >>> town = rel.System([rel.Unit(50, 0.02, mttr_h=20)] * 3, [60] * 20 + [110] * 4)
    >>> result = sequential(town, years=2000)
    >>> abs(result.eens - rel.generation.assess(town).eens) < 4 * result.std_error("eens")
    True
    """
    studied(system)
    run = Run(whole(years, "years", 1), seed_of(seed), executor, target_cv)
    if variance_reduction is not None:
        choice(variance_reduction, "variance_reduction", ("control",))
    inputs = inputs_of(system, flow, "sequential", repair_times, bool(stepped))
    simulator = Simulator.of(inputs)
    require_settled_levels(simulator)
    return run_in_time(simulator, Passes.of(simulator), run, variance_reduction == "control")


def run_in_time(
    simulator: Simulator, sampler: Sampler, run: Run, control: bool = False
) -> SequentialResult:
    """The result of whole passes, or of steered days."""
    inputs = simulator.inputs
    is_plain = isinstance(sampler, Passes)
    if is_plain:
        estimator = Estimator(inputs, control, Sampling("passes"))
    else:
        estimator = Estimator(inputs, control, Sampling("days", reach=1 / PLAIN_SHARE))
        run = run._replace(least_replicates=_LEAST_STEERED_DAYS)
    if inputs.bulk.chains.stepped:
        # The exact tables count shortfalls in continuous time.
        estimator.control.pop("flol", None)

    chronicler = Chronicler()

    def keep(chronicle: Chronicle | None) -> None:
        if chronicle is not None:
            chronicler.add(chronicle)

    job = partial(_sum_block, simulator, sampler, estimator.rules, run.stream)
    tasks = blocks(run.replicates, sampler.block_size)
    if estimator.is_exact and run.target_cv:
        tasks = [range(1)]
    totals, notes = sum_blocks(job, tasks, run, sampler.unit, estimator, keep)
    if chronicler.events_seen > MAX_EVENTS:
        notes.append(
            f"events lists the first {MAX_EVENTS:,} of {chronicler.events_seen:,} shortfalls."
        )

    method = "sequential simulation" if is_plain else "steered sequential simulation"
    more = partial(_cycle, simulator.timeline.period_h)
    result = SequentialResult.of_run(method, estimator, totals, run, sampler.unit, notes, more)
    result.notes += _notes_on_customers(inputs.network.system, result.duration_h)
    if is_plain:
        result._whole_years = WholeYears(partial(_given, chronicler.chronicle()))
    else:
        limit_s = run.budget.deadline.limit_s if run.budget else math.inf
        result._whole_years = WholeYears(
            partial(_simulate_whole_years, simulator, run.stream, limit_s)
        )
    return result


def _sum_block(
    simulator: Simulator, sampler: Sampler, rules: Rules, seed: int, numbers: range
) -> list[tuple[Sums, Chronicle | None]]:
    """The sums of a block, each with any chronicle."""
    parts = []
    for losses in sampler.losses(simulator, seed, np.array(numbers)):
        chronicle = None
        if isinstance(sampler, Passes):
            chronicle = _chronicle(simulator, losses, seed)
        done = range(losses.numbers[0], losses.numbers[-1] + 1)
        sums = sums_of(simulator.inputs.network, done, losses.found, losses.weights, rules)
        parts.append((sums, chronicle))
    return parts


def _chronicle(simulator: Simulator, losses: Losses, seed: int) -> Chronicle:
    chronicle = chronicle_of(simulator.timeline, losses)
    customers = simulator.inputs.network.system.customers
    if customers is None:
        return chronicle
    return chronicle._replace(interruptions=interruptions_of(simulator, customers, losses, seed))


def _notes_on_customers(system: Checked, duration_h: float) -> tuple[str, ...]:
    """What the customers' indices leave out. ``duration_h`` is the mean length of a shortfall."""
    if system.customers is None:
        return ()
    notes = system.customers.left_out()
    for note in notes:
        warn(note)
    if duration_h > _LONG_SHORTFALL * system.timeline.period_h:
        notes.append(
            "Shortfalls are long beside the period, whose ends cut the customers' interruptions "
            "short; repeat the load for truer counts and costs."
        )
    return tuple(notes)


def _given(chronicle: Chronicle) -> Chronicle:
    return chronicle


def _simulate_whole_years(simulator: Simulator, seed: int, limit_s: float) -> Chronicle:
    """Plain passes, within a time limit of their own."""
    deadline = Deadline(limit_s)
    passes = Passes.of(simulator)
    years_per_pass = simulator.timeline.years or 1
    count = _WHOLE_YEARS_WORK / passes.work
    count = np.clip(count, _LEAST_WHOLE_YEARS / years_per_pass, _MOST_WHOLE_YEARS / years_per_pass)
    count = max(int(min(count, _MOST_WHOLE_YEARS_WORK / passes.work)), _LEAST_PASSES)
    chronicler = Chronicler()
    for numbers in blocks(count, passes.block_size):
        for losses in passes.losses(simulator, seed, np.array(numbers)):
            chronicler.add(_chronicle(simulator, losses, seed))
        if deadline.has_passed and numbers.stop < count:
            warn(
                f"The time limit left only {numbers.stop:,} plain passes for events and bad years."
            )
            break
    return chronicler.chronicle()


def _cycle(period_h: float, basic: Figures) -> dict[str, Figure]:
    return {"cycle_h": basic["flol"].map(lambda flol: period_h / flol if flol else math.inf)}
