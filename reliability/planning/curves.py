"""A system's risk as its load is shifted or scaled, by any method; and searches on that."""

import math
from collections.abc import Callable

from reliability.generation.lattice import round_step_mw
from reliability.generation.risk_curve import RiskCurve
from reliability.generation.root_finding import Crossing, Curve, Grid
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, warn
from reliability.model.system import System, checked
from reliability.planning.methods import Method, Options, method_for, sampler_for
from reliability.planning.targets import Answer
from reliability.results.indices import Figure
from reliability.results.result import figures_of

OUT_OF_TIME = "The time limit allowed"
_FIRST_YEARS, _LEAST_PASSES, _FIRST_STATES = 200, 32, 20_000


class Tabled(Curve):
    """By outage tables, which are built once."""

    def __init__(self, system: System, index: str) -> None:
        self._curve, self.index = RiskCurve(checked(system), index), index

    def risk(self, added_mw: float = 0.0, scale: float = 1.0) -> Figure:
        curve = self._curve
        if curve.unordered and curve.supply and len(curve.supply.recursions) == 1:
            return Figure.exactly(curve(added_mw, scale))
        figure = curve.figures(added_mw, scale)[self.index]
        if math.isnan(figure.value):
            raise InputError(
                f"this form of load gives no {self.index}; choose another target", table="load"
            )
        return figure


class Enumerated(Curve):
    """By enumeration. The load's forecast is certain, so a shift of it is too."""

    def __init__(
        self, system: System, index: str, flow: str, options: Options, share: Floats | None
    ) -> None:
        self.system, self.index, self.flow, self.options = system, index, flow, options
        load, buses = system.load, checked(system).buses
        self.share: Floats | float = 1.0
        if load.ndim == 2 and share is not None and buses:
            self.share = share[[buses.names.find(column, "load") for column in load]]
        elif load.ndim == 2:
            peaks_mw = load.max().clip(lower=0).to_numpy()
            self.share = peaks_mw / (peaks_mw.sum() or 1)

    def risk(self, added_mw: float = 0.0, scale: float = 1.0) -> Figure:
        from reliability.composite.assessment import bounded

        load = self.system.load * scale + added_mw * self.share
        # Who is short does not change the system's risk, and this rule is the quickest.
        system, options = self.system.replace(load=load, sharing="priority"), self.options
        result = bounded(
            system, options.precision / 100, self.flow, max(options.left_s, 10), options.executor
        )
        return figures_of(result, [self.index])[self.index]


def search_method(options: Options, *systems: System) -> Method:
    """One method for all the systems that a question compares: the most general that any needs."""
    methods = []
    for system in systems:
        method, c = method_for(system, options), checked(system)
        if method.engine == "bounds":
            from reliability.composite.suitability import (
                FEW_COMPONENTS,
                failing_components,
                goes_by_step,
            )
            from reliability.network.topology import network_of

            # A search takes dozens of studies, so enumeration serves only where each is an instant's work.
            network = network_of(system, str(method.flow))
            if (
                failing_components(network) * (1 + goes_by_step(network)) > FEW_COMPONENTS
                or len(c.weights) > 1
            ):
                method = sampler_for(
                    system, method.flow, "a search on proven bounds would take too long"
                )
        methods.append(method)
    flow = next((method.flow for method in methods if method.flow), None)
    order = ["tables", "bounds", "states", "years"]
    return max(methods, key=lambda method: order.index(method.engine))._replace(flow=flow)


def curve_of(
    system: System,
    index: str,
    method: Method,
    options: Options,
    replicates: int,
    share: Floats | None = None,
) -> Curve:
    """``share`` is each bus's part of the added load, if that is not to be like its peak."""
    if method.engine == "tables":
        return Tabled(system, index)
    if method.engine == "bounds":
        return Enumerated(system, index, str(method.flow), options, share)
    from reliability.simulation.curves import Sampled
    from reliability.simulation.runs import Run, seed_of

    run = Run(replicates, seed_of(options.seed), options.executor, quiet=True)
    return Sampled(system, index, method.flow, run, method.engine == "years", share)


def refined(
    system: System,
    method: Method,
    options: Options,
    wanted_mw: float,
    search: Callable[[int, Grid], Crossing],
) -> Answer:
    """Search with ever more replicates, until the interval is ``wanted_mw`` wide.

    It also stops once the risk itself is known to the precision, as where it is flat more samples
    cannot narrow the interval. Every round starts from the last one's answer.
    """
    c = checked(system)
    size_mw = max(system.peak_load_mw, 1e-3)
    limit_mw = 4 * (size_mw * float(c.multipliers.max()) + float(c.installed_mw().max())) + 1
    if method.engine in ("tables", "bounds"):
        per_mw = (
            1e6 if method.engine == "tables" and not c.rate_profiles else _per_mw(size_mw * 1e-6)
        )
        found = search(0, Grid(0.0, size_mw / 100, limit_mw, per_mw))
        basis = "proven bounds" if found.upper > found.lower else "exact"
        return Answer(*found[:3], "MW", basis, (method.note,))
    passes = max(_LEAST_PASSES, int(_FIRST_YEARS * 8760 / max(system.period_h, 8760)))
    replicates = passes if method.engine == "years" else _FIRST_STATES
    grid, notes = Grid(0.0, size_mw / 50, limit_mw, _per_mw(wanted_mw / 4)), [method.note]
    while True:
        left_s, found = options.left_s, search(replicates, grid)
        width_mw, took_s = found.upper - found.lower, max(left_s - options.left_s, 1e-3)
        if width_mw <= wanted_mw or (found.error <= options.precision and width_mw < limit_mw / 2):
            break
        growth = min(max(1.6 * (width_mw / wanted_mw) ** 2, 2), 16, options.left_s / took_s)
        if growth < 1.5:
            notes.append(f"{OUT_OF_TIME} an interval of {width_mw:.3g} MW, not {wanted_mw:.3g}.")
            warn(f"{notes[-1]} Raise time_limit_s.")
            break
        replicates, expected_mw = (
            int(replicates * growth),
            min(width_mw, size_mw / 10) / math.sqrt(growth),
        )
        grid = Grid(
            found.value, expected_mw / 2, limit_mw, _per_mw(max(expected_mw, wanted_mw) / 10)
        )
    unit = "passes of the load" if method.engine == "years" else "states"
    notes.append(f"Every trial saw the same {replicates:,} {unit}.")
    return Answer(*found[:3], "MW", "95 % interval", tuple(notes))


def _per_mw(most_mw: float) -> float:
    """Points per MW of a grid of 1, 2 or 5 times a power of ten, no coarser than ``most_mw``."""
    return 1 / round_step_mw(most_mw / 2.5)
