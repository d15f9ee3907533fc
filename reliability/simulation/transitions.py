"""State transition sampling (Li 2003, section 2.3.2)."""

from concurrent.futures import Executor
from functools import partial

import numpy as np

from reliability.model.errors import InputError, choice, whole
from reliability.model.system import System, studied
from reliability.simulation.components import mean_transitions
from reliability.simulation.estimation.estimates import Estimator, Sampling
from reliability.simulation.estimation.sampled_result import SampledResult
from reliability.simulation.estimation.sums import Rules, Sums, Weights, sums_of
from reliability.simulation.inputs import Inputs, inputs_of
from reliability.simulation.runs import Run, blocks, seed_of, sum_blocks
from reliability.simulation.state_sampling import block_size, run_states
from reliability.simulation.states.evaluation import Evaluator, Samples
from reliability.simulation.states.importance import random_steps
from reliability.simulation.states.other_steps import a_step_earlier, risk_through_day
from reliability.simulation.time_order.histories import histories, states_in_turn

_TRANSITIONS_IN_CHAIN = 100
# A short run has shorter chains, so that there are enough of them to give an error.
_LEAST_CHAINS = 100


def sample_transitions(
    system: System,
    transitions: int = 1_000_000,
    seed: int = 0,
    flow: str | None = "dc",
    executor: Executor | None = None,
    *,
    target_cv: float | None = None,
    variance_reduction: str | None = None,
) -> SampledResult:
    """The indices from the states that the components pass through, each at a random step of the load.

    The transitions come in independent chains of about a hundred. Each starts in the steady state
    and lasts a fixed time, which keeps the estimates unbiased.

    Parameters
    ----------
    system : System
        It needs repair times and constant outage rates, and may have no stores.
    transitions : int
        How many changes of state to sample. The number is met on average.
    seed, flow, executor, target_cv, variance_reduction
        As for :func:`sequential`.

    Returns
    -------
    SampledResult
        The indices over the load's period, each with a 95 % interval and a standard error.

    Raises
    ------
    InputError
        If the system is not of that kind.

    Examples
    --------
    >>> import reliability as rel
    >>> town = rel.System([rel.Unit(50, 0.02, mttr_h=20)] * 3, [60] * 20 + [110] * 4)
    >>> result = sample_transitions(town, transitions=100_000)
    >>> abs(result.eens - rel.generation.assess(town).eens) < 4 * result.std_error("eens")
    True
    """
    studied(system)
    wanted = whole(transitions, "transitions", 1)
    if variance_reduction is not None:
        choice(variance_reduction, "variance_reduction", ("control",))
    inputs = inputs_of(system, flow, "sample_transitions")
    inputs.require_rates("sample_transitions")
    if inputs.network.system.rate_profiles:
        cause = "sample_transitions needs constant rates; use sample_states or sequential"
        raise InputError(cause, table="unit_outage_rate")
    run = Run(wanted, seed_of(seed), executor, target_cv)
    if not mean_transitions(inputs.bulk.chains, 1):
        # Nothing ever changes state, so only the steps are left to sample.
        return run_states(inputs, run, variance_reduction)
    count = max(wanted // _TRANSITIONS_IN_CHAIN, min(wanted, _LEAST_CHAINS))
    estimator = Estimator(inputs, variance_reduction == "control", Sampling("steps"))
    job = partial(_block, inputs, wanted / count, estimator.rules, run.stream)
    tasks = blocks(count, block_size(inputs) * count / wanted)
    totals, notes = sum_blocks(job, tasks, run._replace(replicates=count), "chains", estimator)
    return SampledResult.of_run(
        "state transition sampling", estimator, totals, run, "chains", notes
    )


def _block(
    inputs: Inputs, transitions: float, rules: Rules, seed: int, numbers: range
) -> list[tuple[Sums, None]]:
    """The sums of the chains with these numbers, each of about so many ``transitions``."""
    timeline = inputs.network.system.timeline
    length_h = transitions / mean_transitions(inputs.bulk.chains, 1)
    drawn = histories(inputs.bulk.chains, seed, np.array(numbers), length_h, 1.0, transitions)
    # A row for each state that a chain stays in.
    state = states_in_turn(drawn)
    start_h = np.insert(drawn.time, drawn.first[:-1], 0)
    end_h = np.insert(drawn.time, drawn.first[1:], length_h)
    chain = np.repeat(np.arange(len(numbers)), np.diff(drawn.first) + 1)

    rng = np.random.default_rng([seed, numbers.start])
    samples = Samples(state, *random_steps(inputs, rng, len(state)))
    evaluator = Evaluator(inputs)
    found = evaluator.shortfalls(samples)
    rows = found.replicate
    short = samples.take(rows)
    is_lost = found.shed_mw > 0
    share_of_time = (end_h - start_h)[rows] / length_h

    # A shortfall begins at the edge of a step, if the step before has none in the same state; or
    # with a transition, if the state before has none in the same step.
    at_edge = is_lost & ~evaluator.is_short(a_step_earlier(inputs, short, rng))
    at_transition = is_lost & ~evaluator.is_short(short._replace(state=state[rows - 1]))
    at_transition &= start_h[rows, None] > 0
    onsets = np.where(at_transition, timeline.period_h / length_h, 0.0)
    onsets += np.where(at_edge, (share_of_time * timeline.steps)[:, None], 0.0)

    hours = share_of_time * timeline.period_h
    weights = Weights(
        step=short.step, hours=hours, energy_h=hours, onsets=onsets, days=np.zeros(is_lost.shape)
    )
    found = found._replace(replicate=chain[rows])
    for_lole = None
    if not rules.knows_peaks:
        for_lole = risk_through_day(inputs, evaluator.is_short, short, found.replicate, hours, rng)
    return [(sums_of(inputs.network, numbers, found, weights, rules, for_lole), None)]
