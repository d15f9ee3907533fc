"""State sampling (Li 2003, section 2.3.1), with a true frequency of loss."""

from concurrent.futures import Executor
from copy import deepcopy
from functools import partial
from typing import NamedTuple

import numpy as np

from reliability.generation.period.common_outages import on_single_bus, with_blocks
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, choice, whole
from reliability.model.system import System, arrays_of, studied
from reliability.network.ac.grid import Grid, grid_of, require_ac_data
from reliability.network.topology import FLOWS
from reliability.runtime.compiling import borrowed, compiled
from reliability.simulation.availability import Shortfalls, leaving_per_h
from reliability.simulation.components import Chains
from reliability.simulation.estimation.ac_estimates import AcEstimator, AcSums, addition_sums
from reliability.simulation.estimation.estimates import Estimator, Sampling
from reliability.simulation.estimation.sampled_result import SampledResult
from reliability.simulation.estimation.sums import Rules, Sums, Totals, Weights, sums_of
from reliability.simulation.inputs import Inputs, Units, inputs_of
from reliability.simulation.runs import Run, blocks, seed_of, sum_blocks
from reliability.simulation.states import importance
from reliability.simulation.states.ac_evaluation import AcEvaluator
from reliability.simulation.states.evaluation import Evaluator, Samples
from reliability.simulation.states.other_steps import a_step_earlier, risk_through_day

# Under importance weights, most of what a network adds can come from one sample in thousands. Until
# some of those have been seen, the standard error looks far smaller than it is.
_LEAST_WEIGHTED = 100_000
_CONTROLLING = ("control", "importance")
_FAVOURING = ("tilt", "importance")
# The LOLE rests on the samples at each day's riskiest step, which is drawn so many times as often.
_PEAK_ODDS = 4.0
# A block under AC flow has this many states times buses, which take a second or so.
_AC_BLOCK_BUSES = 50_000


class _Sampler(NamedTuple):
    """What all the blocks of a run share. Each short state is tried after so many ``transitions``."""

    inputs: Inputs
    mixture: importance.Mixture
    rules: Rules
    seed: int
    transitions: int


def sample_states(
    system: System,
    samples: int = 1_000_000,
    seed: int = 0,
    flow: str | None = "dc",
    executor: Executor | None = None,
    *,
    target_cv: float | None = None,
    variance_reduction: str | None = None,
) -> SampledResult:
    """The indices from independent states, each at a random step of the load.

    For FLOL, each state that is short is tried again after some of its transitions, and in the step
    before.

    Parameters
    ----------
    system : System
        A system without stores.
    samples : int
        How many states to draw.
    seed, executor, target_cv
        As for :func:`sequential`.
    flow : {"dc", "transport", "connectivity", "ac", None}
        As for :func:`sequential`, or AC flow. The result then also has ``dc_eens``, and what is added
        to that by cause: ``losses_eens``, ``ratings_eens``, ``voltage_eens`` and ``unsolved_eens``.
    variance_reduction : {"control", "tilt", "importance"}, optional
        ``"control"`` samples only what the network adds to the exact single-bus indices. ``"tilt"``
        favours risky steps and outages of units and branches, and suits rare shortfalls.
        ``"importance"`` is both together, and suits networks.

    Returns
    -------
    SampledResult
        The indices over the load's period, each with a 95 % interval and a standard error.

    Raises
    ------
    InputError
        If a part of the system needs the steps in order, as a store does, or AC flow lacks its data.

    Examples
    --------
    >>> import reliability as rel
    >>> town = rel.System([rel.Unit(50, 0.02, mttr_h=20)] * 3, [60] * 20 + [110] * 4)
    >>> result = sample_states(town, samples=100_000)
    >>> abs(result.eens - rel.generation.assess(town).eens) < 4 * result.std_error("eens")
    True
    """
    studied(system)
    run = Run(whole(samples, "samples", 1), seed_of(seed), executor, target_cv)
    if variance_reduction is not None:
        choice(variance_reduction, "variance_reduction", ("control", "tilt", "importance"))
    if flow is not None and choice(flow, "flow", (*FLOWS, "ac")) == "ac":
        return run_ac_states(system, run, variance_reduction)
    return run_states(inputs_of(system, flow, "sample_states"), run, variance_reduction)


def run_states(inputs: Inputs, run: Run, variance_reduction: str | None) -> SampledResult:
    estimator, totals, notes = sum_states(inputs, run, variance_reduction)
    return SampledResult.of_run("state sampling", estimator, totals, run, "samples", notes)


def sum_states(
    inputs: Inputs, run: Run, variance_reduction: str | None
) -> tuple[Estimator, Totals, list[str]]:
    """The sums of a run, and notes on them.

    ``"any"`` variance reduction is ``"importance"`` if the exact tables can hold the system.
    """
    variance_reduction = _settle(inputs, variance_reduction)
    estimator = Estimator(inputs, variance_reduction in _CONTROLLING, Sampling("steps"))
    mixture, run = _aim(estimator, run, variance_reduction)
    transitions = 4 if inputs.network.size < 300 else 1
    job = partial(_block, _Sampler(inputs, mixture, estimator.rules, run.stream, transitions))
    totals, notes = sum_blocks(
        job, blocks(run.replicates, block_size(inputs)), run, "samples", estimator
    )
    return estimator, totals, notes


def run_ac_states(system: System, run: Run, variance_reduction: str | None) -> SampledResult:
    """The same under AC flow. Each state is also solved under DC flow, to see what AC adds."""
    require_ac_data(arrays_of(system))
    inputs = inputs_of(system, "dc", "sample_states")
    grid = grid_of(inputs.network)
    variance_reduction = _settle(inputs, variance_reduction)
    estimator = AcEstimator(inputs, variance_reduction in _CONTROLLING, Sampling("steps"))
    mixture, run = _aim(estimator, run, variance_reduction)
    job = partial(_ac_block, _Sampler(inputs, mixture, estimator.rules, run.stream, 1), grid)
    tasks = blocks(run.replicates, _AC_BLOCK_BUSES / inputs.network.size)
    totals, notes = sum_blocks(job, tasks, run, "samples", estimator, estimator.add)
    notes = estimator.notes(totals) + notes
    return SampledResult.of_run(
        "state sampling under AC flow", estimator, totals, run, "samples", notes
    )


def _settle(inputs: Inputs, variance_reduction: str | None) -> str | None:
    """What ``"any"`` comes to."""
    if variance_reduction != "any":
        return variance_reduction
    try:
        with_blocks(on_single_bus(inputs.network.system))
    except InputError:
        return None
    return "importance"


def _aim(
    estimator: Estimator, run: Run, variance_reduction: str | None
) -> tuple[importance.Mixture, Run]:
    """The mixture to draw from, and the run that it calls for. The estimator is told of its weights."""
    inputs = estimator.inputs
    if variance_reduction not in _FAVOURING:
        return importance.plain(inputs), run
    if estimator.single_bus is None:
        raise InputError("variance_reduction: the exact tables cannot hold this system's events")
    mixture = importance.mixture_for(inputs, estimator.single_bus)
    if estimator.knows_peaks:
        mixture = mixture.favouring(estimator.days > 0, _PEAK_ODDS)
    if isinstance(estimator, AcEstimator):
        # Pairs of branches were searched only for what they do under DC flow.
        mixture = mixture._replace(unlisted_order=2)
    if not inputs.single_bus:
        run = run._replace(least_replicates=_LEAST_WEIGHTED)
    estimator.sampling = Sampling(
        span="steps",
        reach=1 / mixture.share[0],
        unseen_weight=importance.weight_of_unlisted_outages(inputs, mixture),
    )
    return mixture, run


def block_size(inputs: Inputs) -> int:
    """As many states as take a small part of a second."""
    return max(
        200, min(100_000, 6_000_000 // (inputs.network.size + len(inputs.bulk.chains.stream)))
    )


def _block(sampler: _Sampler, numbers: range) -> list[tuple[Sums, None]]:
    rng = np.random.default_rng([sampler.seed, numbers.start])
    samples = importance.draw(sampler.inputs, sampler.mixture, rng, len(numbers))
    evaluator = Evaluator(sampler.inputs)
    found = evaluator.shortfalls(samples)
    return [(_sums(sampler, evaluator, rng, numbers, samples, found), None)]


def _ac_block(sampler: _Sampler, grid: Grid, numbers: range) -> list[tuple[Sums, AcSums]]:
    """The sums with every unsolved island blacked out, and those with DC flow's answer for it."""
    inputs = sampler.inputs
    rng = np.random.default_rng([sampler.seed, numbers.start])
    samples = importance.draw(inputs, sampler.mixture, rng, len(numbers))
    same_rng = deepcopy(rng)
    evaluator = AcEvaluator(inputs, grid, blacks_out=True)
    outcome = evaluator.solve(samples)
    at_worst = _sums(sampler, evaluator, rng, numbers, samples, evaluator.rows_of(outcome))
    at_best = at_worst
    if evaluator.has_failed:
        lenient = AcEvaluator(inputs, grid, blacks_out=False)
        at_best = _sums(sampler, lenient, same_rng, numbers, samples, lenient.rows_of(outcome))
    timeline = inputs.network.system.timeline
    hours = importance.weights(inputs, sampler.mixture, samples) * timeline.period_h
    hours *= timeline.step_weight[samples.step]
    return [(at_worst, AcSums(at_best, addition_sums(inputs.network, grid, outcome, hours)))]


def _sums(
    sampler: _Sampler,
    evaluator: Evaluator,
    rng: np.random.Generator,
    numbers: range,
    samples: Samples,
    found: Shortfalls,
) -> Sums:
    """Weigh the shortfalls of a block's samples, and find how often each begins."""
    inputs = sampler.inputs
    timeline = inputs.network.system.timeline
    short = samples.take(found.replicate)
    lost = found.shed_mw > 0
    weight = importance.weights(inputs, sampler.mixture, short)
    hours = weight * timeline.period_h
    onsets = np.zeros(lost.shape)
    rises = np.zeros(lost.shape)
    if not inputs.without_rates:
        if timeline.steps > 1:
            was_short = evaluator.is_short(a_step_earlier(inputs, short, rng))
            rises = (lost & ~was_short) * (weight * timeline.steps)[:, None]
        # A shortfall ends as often as it begins, so the transitions that end it are counted.
        tries = sampler.transitions
        offset = rng.random(len(weight))
        for i in range(tries):
            moved = short._replace(state=short.state.copy())
            place = (offset + i) / tries * found.leaving_per_h
            _move(inputs.bulk.units, inputs.bulk.chains, place, rng.random(len(weight)), moved)
            ends = lost & ~evaluator.is_short(moved)
            onsets += ends * (hours * found.leaving_per_h / tries)[:, None]
    weights = Weights(
        step=short.step,
        hours=hours,
        energy_h=hours,
        onsets=onsets + rises,
        days=np.zeros(lost.shape),
    )
    for_lole = None
    if not sampler.rules.knows_peaks:
        for_lole = risk_through_day(inputs, evaluator.is_short, short, found.replicate, hours, rng)
    return sums_of(inputs.network, numbers, found, weights, sampler.rules, for_lole)


@compiled
def _move(units: Units, chains: Chains, place: Floats, draws: Floats, samples: Samples) -> None:
    """Make the transition at which the running sum of each sample's rates passes its ``place``."""
    units, chains, samples = borrowed((units, chains, samples))
    for i, step in enumerate(samples.step):
        state = samples.state[i]
        left = place[i]
        for c in range(len(state)):
            left -= leaving_per_h(units, chains, c, state[c], step)
            if left < 0:
                onward = chains.onward[chains.start[c] + state[c]]
                new = 0
                while onward[new] <= draws[i]:
                    new += 1
                state[c] = new
                break
