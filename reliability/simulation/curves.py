"""A system's sampled risk as its load is shifted or scaled, always on the same random numbers."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from reliability.generation.root_finding import Curve
from reliability.model.arrays import Floats
from reliability.model.system import System
from reliability.results.indices import Figure
from reliability.results.result import figures_of
from reliability.simulation.inputs import Inputs, inputs_for, network_to_sample
from reliability.simulation.runs import Run
from reliability.simulation.sampled_result import SampledResult
from reliability.simulation.sequential_simulation import run_years
from reliability.simulation.state_sampling import run_states


def run_sampler(inputs: Inputs, run: Run, in_time: bool) -> SampledResult:
    """Years in time order, or else states with as much variance reduction as the system allows."""
    return run_years(inputs, run) if in_time else run_states(inputs, run, "any")


class Sampled(Curve):
    """Every load meets the same histories of the components. Each bus takes its ``share`` of added load."""

    def __init__(
        self,
        system: System,
        index: str,
        flow: str | None,
        run: Run,
        in_time: bool,
        share: Floats | None = None,
    ) -> None:
        self.index, self.run, self.in_time, self.share = index, run, in_time, share
        self.network = network_to_sample(system, flow, "sequential" if in_time else "sample_states")
        self._found: dict[tuple[float, float], tuple[Figure, Floats]] = {}

    def risk(self, added_mw: float = 0.0, scale: float = 1.0) -> Figure:
        return self._sampled(added_mw, scale)[0]

    def _sampled(self, added_mw: float, scale: float) -> tuple[Figure, Floats]:
        """The index, and its value in each fold."""
        if (added_mw, scale) not in self._found:
            c = self.network.system
            bus_mw = None if c.demand.bus_mw is None else c.demand.bus_mw * scale
            demand = replace(c.demand, total_mw=c.demand.total_mw * scale, bus_mw=bus_mw)
            c = replace(c, demand=demand, added_mw=added_mw, added_share=self.share)
            network = replace(self.network, system=c)
            result = run_sampler(inputs_for(network, self.in_time), self.run, self.in_time)
            figure = figures_of(result, [self.index])[self.index]
            self._found[added_mw, scale] = figure, result._by_fold(self.index)
        return self._found[added_mw, scale]

    def against(self, reference: Curve) -> Callable[[float], Figure]:
        """Here the noise that the two systems share cancels.

        The few events that were seen may all have hit both alike. So the error also allows for two
        more of a typical size, ``error ** 2 / value``, that hit only one of them.
        """
        assert isinstance(reference, Sampled)
        base, base_folds = reference._sampled(0.0, 1.0)

        def risk(added_mw: float) -> Figure:
            own, folds = self._sampled(added_mw, 1.0)
            typical = max((f.std_error**2 / f.value for f in (base, own) if f.value), default=0.0)
            error = math.hypot(
                float(np.std(folds - base_folds)) / math.sqrt(len(folds) - 1), 2 * typical
            )
            half = float(stdtrit(len(folds) - 1, 0.975)) * error
            return Figure(own.value, own.value - half, own.value + half, error)

        return risk
