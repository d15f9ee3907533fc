"""How much of the risk is due to generation and how much to transmission, on a network of any size."""

from concurrent.futures import Executor
from dataclasses import replace

import pandas as pd

from reliability.model.arguments import names_unknown_arguments
from reliability.model.system import System
from reliability.planning.assessment import assess_study
from reliability.planning.options import options_of
from reliability.planning.study import Study
from reliability.results.result import Result


@names_unknown_arguments
def risk_split(
    system: System,
    *,
    by_bus: bool = False,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> pd.DataFrame:
    """The main indices in total, and split into generation, transmission and their overlap.

    This is :func:`reliability.composite.risk_split` for any system that :func:`assess` takes.

    Parameters
    ----------
    system : System
        A system with buses and branches.
    by_bus : bool
        Whether to split the indices of each load bus, in place of the system's.
    precision, seed, flow, time_limit_s, executor, max_samples
        As for :func:`assess`, for each of the three studies. A part is sampled until its standard error
        is within ``precision`` of the total EENS.

    Returns
    -------
    DataFrame
        The indices in the rows "total", "generation", "transmission" and "overlap"; ``by_bus``, in those
        four for each bus. They have proven bounds or, where there is a standard error, 95 % intervals.
        Stores fail in every part as they do in the total.

    Raises
    ------
    InputError
        As :func:`assess` does, or if ``by_bus`` has no network.

    References
    ----------
    Li 2003, chapter 5.

    Examples
    --------
    >>> import reliability as rel
    >>> eens = risk_split(rel.cases.rbts(), by_bus=True)["eens"]
    >>> print(eens[3].drop("total").idxmax(), eens[6].drop("total").idxmax())
    generation transmission
    """
    from reliability.composite.causes import split_table, systems_by_cause

    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    results: dict[str, Result] = {}
    systems = systems_by_cause(system)
    for place, (cause, part) in enumerate(systems.items()):
        # Each has a seed of its own, so that their errors are independent.
        own = replace(options.with_new_budget(), seed=len(systems) * options.seed + place)
        results[cause] = assess_study(part, Study.of(part, own))
    return split_table(results, by_bus)
