"""The reliability of any system, by the method that suits it."""

import math
import sys
from collections.abc import Mapping
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import TYPE_CHECKING

from reliability.generation.assessment import assess_tables
from reliability.model.checked import Checked
from reliability.model.errors import InputError, choice, warn
from reliability.model.system import System, studied
from reliability.planning.methods import Method, has_repair_times, method_for, sampler_for
from reliability.planning.options import DEFAULT_LIMIT_S, FLOWS, Options, options_of
from reliability.planning.sampling import OpenFigureSampler, closeness_for, sample
from reliability.planning.standard import Criterion
from reliability.planning.study import Study
from reliability.planning.targets import Target
from reliability.results.bounded_result import SampleOpen
from reliability.results.curves import NO_CHANGE
from reliability.results.indices import Figure, customer_indices
from reliability.results.result import Result, figure_of
from reliability.runtime.budget import OutOfTime

if TYPE_CHECKING:
    from reliability.composite.study import Study as BoundsStudy

METHODS = ("auto", "generation", "composite", "simulation")


def assess(
    system: System,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    *,
    method: str = "auto",
    max_samples: int | None = None,
) -> Result:
    """The reliability of any system, by the best method that it allows.

    The result is exact if it can be, and has proven bounds if they will close to ``precision``.
    Otherwise it is sampled. Its first note says which method was taken, and why.

    Bounds that close on the system's LOLE, HLOLE and EENS may leave other figures open, such as the
    FLOL or those of a bus. These are sampled, and have a standard error; the others stay proven. A main
    index is sampled at once, and any other figure when it is first asked for.

    Parameters
    ----------
    system : System
        What to assess.
    precision : float
        The relative gap of proven bounds, or the standard error of a sampled EENS over its value.
    seed : int
        One seed gives one result, whatever the ``executor``.
    flow : {"auto", "dc", "transport", "connectivity", "ac", None}
        ``"auto"`` is DC flow if the branches have reactances, else transport. ``None`` leaves the
        network out. AC flow is always sampled, as by ``simulation.sample_states``, and has no ``lold``.
    time_limit_s : float, optional
        By default 120. Compiling does not count. At the limit the result is less precise, and warns.
    executor : concurrent.futures.Executor, optional
        Spreads the work over threads, processes or machines.
    method : {"auto", "generation", "composite", "simulation"}
        Outage tables on one bus, proven bounds with the network, or simulation in time order.
    max_samples : int, optional
        Stops sampling by a count in place of the clock. A run that was cut short says which count
        repeats it exactly.

    Returns
    -------
    Result
        Totals over the load's period; ``result.per_year`` has the mean year. Any result gives
        ``lold`` when asked for it: where the method has none, it is simulated then. So are
        ``customers_not_supplied`` and ``ecost``, for a system with the data.

    Raises
    ------
    InputError
        If the ``method`` cannot honour part of the system. The message names one that can.

    Examples
    --------
    >>> import reliability as rel
    >>> result = assess(rel.System([rel.Unit(100, 0.01, 20)], [80] * 2 * 8760))
    >>> round(result.per_year.lole, 2), result.notes[0]
    (3.65, 'Chose outage tables, as there is no network or storage.')
    """
    if flow is not None and choice(flow, "flow", (*FLOWS, "ac")) == "ac":
        # The options are those of the study under DC flow that it is compared with.
        options = options_of(precision, seed, "dc", time_limit_s, executor, max_samples)
        return _sample_under_ac_flow(system, options, method)
    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    study = Study.of(system, options)
    if choice(method, "method", METHODS) == "auto":
        return assess_study(system, study)
    if method == "simulation":
        return _sample(study, Method("years", study.flow, "it was asked for"))
    if method == "generation":
        if flow not in ("auto", None):
            raise InputError(f'flow: {flow!r} has no meaning for method="generation"')
        sampler = OpenFigureSampler(Study(study.system, None, options))
        result = by_tables(sampler.study, sampler)
        result.notes = (*result.notes, *study.system.network_left_out('method="auto"'))
        study = sampler.study
    else:
        from reliability.composite.study import run_study

        if study.flow is None and study.system.buses and len(study.system.buses.names) > 1:
            raise InputError('method="composite" needs the network: a branches table, and a flow')
        # Even a single bus is sampled as a network here, so that it has its name.
        sampler = OpenFigureSampler(Study(study.system, study.flow or "transport", options))
        bounds = run_study(system, precision, study.flow or "dc", _bounding_s(options), executor)
        result = _of_bounds(bounds, study, sampler)
    sampler.postpone()
    return _with_time_order_on_request(result, study)


def assess_study(system: System, study: Study) -> Result:
    """:func:`assess`, as one part of a study."""
    sampler = OpenFigureSampler(study)
    result = compute(system, study, sampler)
    sampler.postpone()
    if isinstance(result, Method):
        return _sample(study, result)
    return _with_time_order_on_request(result, study)


def compute(
    system: System, study: Study, draw: SampleOpen, whole: Mapping[str, float] | None = None
) -> Result | Method:
    """The result of tables or proven bounds; or if neither will serve, the method to sample by.

    ``draw`` samples what the bounds leave open. ``whole`` has the indices of which this system's are a
    part, if any.
    """
    method = method_for(study.system, study.flow)
    if method.is_sampled:
        return method
    if method.engine == "tables":
        result = by_tables(study, draw)
    else:
        from reliability.composite.gaps import widest_gap
        from reliability.composite.study import run_study

        options = study.options
        bounds = run_study(
            system,
            options.precision,
            str(study.flow),
            _bounding_s(options),
            options.executor,
            must_divide=False,
            whole=whole,
        )
        gap = widest_gap(bounds.steps.totals(), whole or {})
        if gap > options.precision:
            return sampler_for(study.system, study.flow, f"the bounds closed only to {gap:.2g}")
        result = _of_bounds(bounds, study, draw)
    result.notes = (method.note, *result.notes)
    return result


def by_tables(study: Study, draw: SampleOpen) -> Result:
    """The result of outage tables, with ``draw`` to sample what their bounds leave open."""
    system = study.system
    # A sampler needs a load for each step, and does not use limited energy as tables do.
    if system.demand.summary is not None or system.energy_limits:
        return assess_tables(system, {})
    return assess_tables(system, {}, closeness_for(study.options.precision), draw)


def _bounding_s(options: Options) -> float:
    """The samplers get most of the time, for whatever the bounds leave open."""
    left_s = DEFAULT_LIMIT_S if options.time_limit_s is None else options.budget.deadline.left_s
    return max(left_s, 0) / 3


def _of_bounds(bounds: "BoundsStudy", study: Study, draw: SampleOpen) -> Result:
    from reliability.composite.assessment import result_of

    closeness = closeness_for(study.options.precision)
    return result_of(bounds, closeness, draw)


def _sample(study: Study, method: Method) -> Result:
    result: Result = sample(study, method, study.options.precision)
    if method.engine == "states":
        result = _with_time_order_on_request(result, study)
    result.notes = (method.note, *result.notes)
    return result


def _sample_under_ac_flow(system: System, options: Options, method: str) -> Result:
    from reliability.simulation.state_sampling import run_ac_states

    if choice(method, "method", METHODS) != "auto":
        raise InputError(f'method: {method!r} has no AC flow; method="auto" samples states with it')
    study = Study(studied(system), "ac", options)
    run = study.run(sys.maxsize)._replace(
        target_cv=options.precision, is_trial=False, lole_cv=options.precision
    )
    with options.budget.shown_as("sampling"):
        result = run_ac_states(system, run, "any")
    result.notes = (Method("states", "AC", "no other method has it").note, *result.notes)
    return result


def _with_time_order_on_request(result: Result, study: Study) -> Result:
    if has_repair_times(study.system, study.flow):
        options = study.options.for_later()
        lole = figure_of(result, "lole")
        result.offer("lold", partial(_days_with_loss, study.system, study.flow, options, lole))
        years = _YearsOnRequest(study.system, study.flow, options)
        for name in customer_indices(study.system.customers):
            result.offer(name, partial(years.figure, name))
    return result


class _YearsOnRequest:
    """Plain years, which are simulated once for all the customers' indices."""

    def __init__(self, system: Checked, flow: str | None, options: Options) -> None:
        self._system = system
        self._flow = flow
        self._options = options

    @cached_property
    def _result(self) -> Result:
        from reliability.simulation.sequential_simulation import run_in_time
        from reliability.simulation.time_order.passes import Passes

        study = Study(self._system, self._flow, self._options.with_new_budget())
        run = study.run(sys.maxsize)._replace(target_cv=study.options.precision, is_trial=False)
        with study.options.budget.shown_as("sampling"):
            return run_in_time(study.simulator, Passes.of(study.simulator), run)

    def figure(self, name: str) -> Figure:
        return figure_of(self._result, name)


def _days_with_loss(system: Checked, flow: str | None, options: Options, lole: Figure) -> Figure:
    """The LOLD, which is at least the ``lole``."""
    study = Study(system, flow, options.with_new_budget())
    days = len(system.timeline.days[0])
    try:
        curve = Criterion(study, Target("lold", math.inf)).precise_curve(NO_CHANGE)
    except OutOfTime:
        warn(f"The time limit came before the LOLD was found. {study.options.budget.how_to_repeat}")
        return Figure(math.nan, lole.lower, days)
    lold = curve.index_after(NO_CHANGE, "lold")
    if lold.value == 0 and lole.lower > 0:
        # Load is sure to be lost at times, but no sample has shown it.
        return Figure(math.nan, lole.lower, days)
    return (lold if math.isnan(lole.value) else lold.at_least(lole)).within(0.0, days)
