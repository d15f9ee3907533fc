"""Choosing among exact tables, proven bounds and sampling."""

import math
import time
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from reliability import generation
from reliability.generation.common_outages import with_blocks
from reliability.generation.supply import units_without_rates
from reliability.model.errors import InputError, check_executor, choice, number, whole
from reliability.model.system import System, checked
from reliability.results.indices import MAIN
from reliability.results.result import Result, figures_of

DEFAULT_LIMIT_S = 120.0


@dataclass(frozen=True)
class Options:
    """The options of :func:`assess`, checked. The time limit runs from their making."""

    precision: float = 0.02
    seed: int = 0
    flow: str | None = "auto"
    time_limit_s: float | None = None
    executor: Executor | None = None
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        number(self.precision, "precision", 0, 1, positive=True)
        whole(self.seed, "seed")
        check_executor(self.executor)
        if self.flow is not None:
            choice(self.flow, "flow", ("auto", "dc", "transport", "connectivity"))
        if self.time_limit_s not in (None, math.inf):
            number(self.time_limit_s, "time_limit_s")

    @property
    def left_s(self) -> float:
        limit_s = DEFAULT_LIMIT_S if self.time_limit_s is None else self.time_limit_s
        return max(limit_s - (time.monotonic() - self.started), 0.0)

    def renewed(self) -> "Options":
        """The same for a further answer, with all of its time."""
        return replace(self, started=time.monotonic())


class Method(NamedTuple):
    """``flow`` is ``None`` where there is no network to model."""

    engine: Literal["tables", "bounds", "states", "years"]
    flow: str | None
    reason: str

    @property
    def note(self) -> str:
        name = {
            "tables": "outage tables",
            "bounds": "proven bounds",
            "states": "state sampling with importance weights",
            "years": "sequential simulation",
        }[self.engine]
        return f"Chose {name}{f' with {self.flow} flow' if self.flow else ''}, as {self.reason}."


def assess(
    system: System,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
) -> Result:
    """The reliability of any system, by the best method that it allows.

    The result is exact if it can be, and has proven bounds if they will close to ``precision``.
    Otherwise it is sampled until the standard error of the EENS is that share of it, or with a warning
    until ``time_limit_s``, by default 120. Its first note says which method was taken, and why.

    ``flow="auto"`` is ``"dc"`` if the branches have reactances, else ``"transport"``. ``None`` leaves
    the network out.

    Examples
    --------
    >>> import reliability as rel
    >>> result = assess(rel.System([rel.Unit(100, 0.01, 20)], [80] * 2 * 8760))
    >>> round(result.per_year.lole, 2), result.notes[0]
    (3.65, 'Chose outage tables, as there is no network or storage.')
    """
    return assessed(system, Options(precision, seed, flow, time_limit_s, executor))


def assessed(system: System, options: Options) -> Result:
    method = method_for(system, options)
    result = generation.assess(system) if method.engine == "tables" else None
    if method.engine == "bounds":
        from reliability.composite.assessment import bounded

        # The samplers get most of the time, should the bounds not close after all.
        result = bounded(
            system, options.precision, str(method.flow), options.left_s / 3, options.executor
        )
        gap = max(figure.gap for figure in figures_of(result, MAIN[:4]).values())
        if gap > options.precision:
            result, method = (
                None,
                sampler_for(system, method.flow, f"the bounds closed only to {gap:.2g}"),
            )
        else:
            checked(system).unused_input()
    if result is None:
        from reliability.simulation.curves import run_sampler
        from reliability.simulation.inputs import inputs_of
        from reliability.simulation.runs import Run, seed_of

        run = Run(
            10**12, seed_of(options.seed), options.executor, options.precision, options.left_s
        )
        engine = "sequential" if method.engine == "years" else "sample_states"
        result = run_sampler(inputs_of(system, method.flow, engine), run, method.engine == "years")
    result.notes = (method.note, *result.notes)
    return result


def method_for(system: System, options: Options) -> Method:
    """The method that suits a system. It is judged by size alone, so choosing costs nothing."""
    c = checked(system)
    flow = _flow_for(system, options.flow)
    if c.storage or c.shiftable_demand:
        return Method("years", flow, "stores must be dispatched in time order")
    if c.energy_limits and (flow or (c.demand.summary is None and not units_without_rates(c))):
        return Method("years", flow, "limited energy must be dispatched in time order")
    if flow is None:
        try:
            with_blocks(c)
        except InputError:
            return sampler_for(system, None, "outage tables cannot hold these common outages")
        return Method(
            "tables",
            None,
            "the network is left out"
            if c.buses and len(c.buses.names) > 1
            else "there is no network or storage",
        )
    if c.demand.summary is not None:
        cause = "a network study needs MW for each step; flow=None leaves the network out"
        raise InputError(cause, table="load")
    from reliability.composite.areas import closes
    from reliability.composite.suitability import is_enumerable
    from reliability.network.topology import network_of

    network = network_of(system, flow)
    if is_enumerable(network):
        return Method("bounds", flow, "the states that matter are few enough to enumerate")
    if closes(network):
        return Method(
            "bounds", flow, "the outage tables of these areas can be joined across their ties"
        )
    return sampler_for(system, flow, "bounds would not close on a network of this size")


def sampler_for(system: System, flow: str | None, reason: str) -> Method:
    """Years are quickest where flows can be steered, but need repair times."""
    c = checked(system)
    elements = [part for part in (c.branches if flow else None, c.common_outages) if part]
    unrated = any((np.isnan(part.mttr_h) & (part.outage_rate % 1 > 0)).any() for part in elements)
    in_time = flow != "dc" and not unrated and not units_without_rates(c)
    return Method("years" if in_time else "states", flow, reason)


def _flow_for(system: System, flow: str | None) -> str | None:
    c = checked(system)
    cuts_load = c.common_outages is not None and any(map(len, c.common_outages.loads))
    if flow is None or c.buses is None or (len(c.buses.names) == 1 and not cuts_load):
        return None
    if flow != "auto":
        return flow
    if system.branches is None and not cuts_load:
        return None
    return "dc" if c.branches and not np.isnan(c.branches.reactance_pu).all() else "transport"
