"""How much of the risk is due to generation and how much to the network, whatever its size."""

from concurrent.futures import Executor

import pandas as pd

from reliability.model.arguments import names_unknown_arguments
from reliability.model.system import System, studied
from reliability.planning.methods import flow_for
from reliability.planning.options import options_of
from reliability.results.frames import for_mean_year


@names_unknown_arguments
def risk_split(
    system: System,
    *,
    by_bus: bool = False,
    by_equipment: bool = False,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> pd.DataFrame:
    """The main indices in total, and split into generation, the network's limits and its outages.

    This is :func:`reliability.composite.risk_split` for any system that :func:`assess` takes.

    Parameters
    ----------
    system : System
        A system with buses and branches.
    by_bus : bool
        Whether to split the indices of each load bus, in place of the system's.
    by_equipment : bool
        Whether to split by the kind of equipment that fails, as Li does: into "generation" with branches
        that never fail, "transmission" with units that never fail, and their "overlap".
    precision, seed, flow, executor
        As for :func:`assess`. The ``precision`` is that of the total; a part gets as many samples.
    time_limit_s : float, optional
        For the whole call; by default 120.
    max_samples : int, optional
        The most samples of each part, in place of the clock.

    Returns
    -------
    DataFrame
        The indices in four rows, or in four for each bus. The last three sum to the "total".
        "generation" is the risk with everything on one bus. "limits" is what the intact network adds, by
        its ratings, interfaces, planned work and want of connections. "outages" is what the forced loss
        of branches and of bus loads adds to that. The figures have proven bounds or, where there is a
        standard error, 95 % intervals. Units and stores fail in every part as they do in the total.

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
    generation outages
    """
    from reliability.composite.causes import split_of
    from reliability.planning.split_study import SplitStudy

    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    timeline = studied(system).timeline
    split = split_of(system, flow_for(system, flow), by_bus, by_equipment)
    return for_mean_year(
        SplitStudy(split, options, by_bus).table(), timeline, "days, h, MWh, events"
    )
