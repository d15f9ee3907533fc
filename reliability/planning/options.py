"""How a planning question is to be computed, whatever the question."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace

from reliability.model.ac_data import NO_AC_FLOW
from reliability.model.errors import InputError, check_executor, choice, number, whole
from reliability.runtime.budget import Budget

DEFAULT_LIMIT_S = 120.0
DEFAULT_PRECISION = 0.02
FLOWS = ("auto", "dc", "transport", "connectivity")


@dataclass(frozen=True)
class Options:
    """The options of :func:`assess`, checked. The ``budget`` runs from their making.

    However fine the ``precision``, the LOLE is sampled no further than to ``least_lole_precision``.
    """

    precision: float
    seed: int
    flow: str | None
    executor: Executor | None
    time_limit_s: float | None
    max_samples: int | None
    budget: Budget
    least_lole_precision: float = 0.0

    def with_new_budget(self) -> "Options":
        budget = _budget(self.time_limit_s, self.max_samples)
        budget.is_strict = self.budget.is_strict
        return replace(self, budget=budget)

    def for_later(self) -> "Options":
        """For work that a result does when it is asked, by when the executor may have shut down."""
        return replace(self.with_new_budget(), executor=None)


def options_of(
    precision: float = DEFAULT_PRECISION,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> Options:
    check_executor(executor)
    if flow == "ac":
        raise InputError(NO_AC_FLOW)
    if flow is not None:
        choice(flow, "flow", FLOWS)
    if time_limit_s is not None and time_limit_s != math.inf:
        time_limit_s = number(time_limit_s, "time_limit_s")
    if max_samples is not None:
        max_samples = whole(max_samples, "max_samples")
    return Options(
        precision=number(precision, "precision", 0, 1, positive=True),
        seed=whole(seed, "seed"),
        flow=flow,
        executor=executor,
        time_limit_s=time_limit_s,
        max_samples=max_samples,
        budget=_budget(time_limit_s, max_samples),
    )


def _budget(time_limit_s: float | None, max_samples: int | None) -> Budget:
    """With a count of samples, the clock has a say only if a time limit is given as well."""
    if time_limit_s is None:
        time_limit_s = DEFAULT_LIMIT_S if max_samples is None else math.inf
    return Budget(time_limit_s, math.inf if max_samples is None else max_samples)
