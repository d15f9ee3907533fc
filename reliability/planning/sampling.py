"""Sampling a study: in full, for the figures that its bounds leave open, or alike with another."""

import math
import sys
from typing import TYPE_CHECKING

from reliability.model.errors import warn
from reliability.planning.methods import Method, method_for, sampler_for
from reliability.planning.options import DEFAULT_PRECISION
from reliability.planning.study import Study
from reliability.results.bounded_result import OpenIndices
from reliability.results.open_bounds import Closeness
from reliability.results.result import Result, figure_of

if TYPE_CHECKING:
    from reliability.simulation.estimation.sampled_result import SampledResult
    from reliability.simulation.runs import Run

# At the default precision, the open figures get at most so many times the samples that the EENS needs.
_MOST_GROWTH = 10
# A run that is so nearly long enough is not worth drawing again.
_LEAST_GROWTH = 1.5


def closeness_for(precision: float) -> Closeness:
    """Bounds are open if a 95 % interval, two standard errors to either side, would be narrower.

    Bounds that beat a sample of the default precision stand however fine a precision is asked for,
    as it takes hours of sampling to better bounds that are a thousandth apart.
    """
    return Closeness(2 * max(precision, DEFAULT_PRECISION))


def sample(
    study: Study, method: Method, precision: float, needs_lole: bool = True
) -> "SampledResult":
    """Sample until the EENS has that relative standard error and any LOLE matches, or time is up."""
    lole_cv = max(precision, study.options.least_lole_precision) if needs_lole else None
    run = study.run(sys.maxsize)._replace(target_cv=precision, is_trial=False, lole_cv=lole_cv)
    return run_samples(study, method, run)


def run_samples(
    study: Study, method: Method, run: "Run", aimed_at: Study | None = None
) -> "SampledResult":
    """One run. In time order it may take the proposal of another study, and so draw the same histories."""
    from reliability.simulation.sequential_simulation import run_in_time
    from reliability.simulation.state_sampling import run_states

    with study.options.budget.shown_as("sampling"):
        if method.engine == "years":
            sampler = (
                aimed_at.sampler().for_system(study.simulator) if aimed_at else study.sampler()
            )
            return run_in_time(study.simulator, sampler, run)
        return run_states(study.state_inputs(), run, _variance_reduction(study))


def _variance_reduction(study: Study) -> str:
    """On one bus, tables as a control would leave nothing to sample, and give back their own bounds."""
    is_bounded = study.flow is None and method_for(study.system, None).engine == "tables"
    return "tilt" if is_bounded else "any"


class OpenFigureSampler:
    """Draws the sample that fills in a result's open figures, and keeps it."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._is_postponed = False
        self._result: SampledResult | None = None

    @property
    def method(self) -> Method:
        return sampler_for(self.study.system, self.study.flow, "the bounds leave figures open")

    def postpone(self) -> None:
        """From now on the sample is drawn on request, with a time limit of its own and no executor."""
        self.study = Study(self.study.system, self.study.flow, self.study.options.for_later())
        self._is_postponed = True

    def __call__(self, wanted: OpenIndices = ()) -> "SampledResult":
        if self._result is None:
            study = self.study
            self._result = self._draw(study.for_later() if self._is_postponed else study, wanted)
        return self._result

    def _draw(self, study: Study, wanted: OpenIndices) -> "SampledResult":
        """A first run shows how long a second must be. The EENS is proven, so its error does not count."""
        precision = study.options.precision
        budget = study.options.budget
        rough = max(precision, DEFAULT_PRECISION)
        needs_lole = not wanted or any(index == "lole" for index, _ in wanted)
        result = sample(study, self.method, rough, needs_lole)
        growth = min(_growth(result, wanted, precision), _MOST_GROWTH * (rough / precision) ** 2)
        if growth < _LEAST_GROWTH or budget.stopped_at is not None:
            return result
        count = math.ceil(growth * result.replicates)
        longer = run_samples(study, self.method, study.run(count)._replace(is_trial=False))
        if longer.replicates < count:
            warn(
                f"The figures that the bounds leave open did not reach a standard error of "
                f"{precision:g}. {budget.how_to_repeat}"
            )
        return longer if longer.replicates > result.replicates else result


def _growth(result: Result, wanted: OpenIndices, precision: float) -> float:
    """How many times the samples bring each standard error to ``precision`` times the system's index."""
    growth = 0.0
    for index, bus in wanted:
        figure = figure_of(result, index, bus)
        whole = max(figure_of(result, index).value, figure.value)
        # A bus at which no loss was seen has a nominal error, which says nothing of its variance.
        if figure.value > 0 and whole > 0:
            growth = max(growth, (figure.std_error / (precision * whole)) ** 2)
    return growth
