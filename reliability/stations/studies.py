"""Layouts compared, and their sensitivity to the failure rates (Nighot, chapters 3 and 4)."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import pandas as pd

from reliability.composite.assessment import assess
from reliability.model.errors import number
from reliability.model.system import System
from reliability.results.frames import figures_frame, with_period
from reliability.results.indices import MAIN
from reliability.results.result import figures_of
from reliability.stations import layouts as built_in
from reliability.stations.attachment import Layout, attach_all
from reliability.stations.station import Equipment

_USUAL = (
    built_in.ring,
    built_in.double_bus_double_breaker,
    built_in.breaker_and_a_half,
    built_in.breaker_and_a_third,
)


def compare_layouts(
    system: System,
    breaker: Equipment,
    busbar: Equipment,
    layouts: Sequence[Layout] = _USUAL,
    *,
    tolerance: float = 0.01,
    flow: str = "dc",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """The composite indices without stations, and with each layout at every bus.

    Parameters
    ----------
    system : System
        A system with buses and branches.
    breaker, busbar : Equipment
        The outage data of the breakers, and of the busbars.
    layouts : sequence of callable, optional
        Functions such as :func:`ring`. By default, all those of this package but the single bus.
    tolerance : float, default 0.01
        The relative gap between the bounds at which a study stops. Layouts can differ by less than the
        default.
    flow : str, default "dc"
        The model of the network, as for ``composite.assess``.
    time_limit_s : float, optional
        The most seconds for each study.
    executor : Executor, optional
        The workers for each study.

    Returns
    -------
    DataFrame
        The main indices with their bounds: a row "no stations", and one for each layout.

    Raises
    ------
    InputError
        If the system has no buses.

    References
    ----------
    Nighot, chapters 3 and 4.

    Examples
    --------
    >>> import reliability as rel
    >>> breaker = Equipment(0.0066, 0.0005, repair_h=72, switching_h=1)
    >>> busbar = Equipment(0.022, 0, repair_h=10, switching_h=1)
    >>> table = compare_layouts(rel.cases.rbts(), breaker, busbar, [rel.stations.ring], tolerance=0.1)
    >>> table["eens"].idxmax()
    'ring'
    """
    names = ["no stations"]
    systems = [system]
    for layout in layouts:
        names.append(getattr(layout, "__name__", str(layout)))
        systems.append(attach_all(system, layout, breaker, busbar))
    index = pd.Index(names, name="layout")
    return with_period(
        _indices_of(systems, index, tolerance, flow, time_limit_s, executor), system.years
    )


def sensitivity(
    system: System,
    layout: Layout,
    breaker: Equipment,
    busbar: Equipment,
    factors: Sequence[float] = (1, 10, 20),
    *,
    tolerance: float = 0.01,
    flow: str = "dc",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """The composite indices with the failure rates of the breakers, then of the busbars, multiplied.

    Parameters
    ----------
    system : System
        A system with buses and branches.
    layout : callable
        The layout at every bus, such as :func:`ring`.
    breaker, busbar : Equipment
        The outage data of the breakers, and of the busbars.
    factors : sequence of float, default (1, 10, 20)
        Each multiplies the active and the passive rate.
    tolerance : float, default 0.01
        The relative gap between the bounds at which a study stops.
    flow : str, default "dc"
        The model of the network, as for ``composite.assess``.
    time_limit_s : float, optional
        The most seconds for each study.
    executor : Executor, optional
        The workers for each study.

    Returns
    -------
    DataFrame
        The main indices with their bounds, by equipment and factor.

    Raises
    ------
    InputError
        If the system has no buses, or a factor is negative.

    References
    ----------
    Nighot, chapters 3 and 4.

    Examples
    --------
    >>> import reliability as rel
    >>> breaker = Equipment(0.0066, 0.0005, repair_h=72, switching_h=1)
    >>> busbar = Equipment(0.022, 0, repair_h=10, switching_h=1)
    >>> table = sensitivity(rel.cases.rbts(), rel.stations.ring, breaker, busbar, [10], tolerance=0.1)
    >>> table["eens"].idxmax()[0]
    'busbar'
    """
    factors = [number(factor, "factors") for factor in factors]
    systems = []
    for factor in factors:
        systems.append(attach_all(system, layout, _scale_failures(breaker, factor), busbar))
    for factor in factors:
        systems.append(attach_all(system, layout, breaker, _scale_failures(busbar, factor)))
    index = pd.MultiIndex.from_product(
        [["breaker", "busbar"], factors], names=["equipment", "factor"]
    )
    return with_period(
        _indices_of(systems, index, tolerance, flow, time_limit_s, executor), system.years
    )


def _scale_failures(data: Equipment, factor: float) -> Equipment:
    return replace(
        data,
        active_rate_per_yr=factor * data.active_rate_per_yr,
        passive_rate_per_yr=factor * data.passive_rate_per_yr,
    )


def _indices_of(
    systems: list[System],
    index: pd.Index,
    tolerance: float,
    flow: str,
    time_limit_s: float | None,
    executor: Executor | None,
) -> pd.DataFrame:
    """A row of composite indices for each system."""
    rows = []
    for system in systems:
        result = assess(
            system, tolerance=tolerance, flow=flow, time_limit_s=time_limit_s, executor=executor
        )
        rows.append(figures_of(result, MAIN))
    return figures_frame(rows, index)
