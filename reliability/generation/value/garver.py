"""Garver's approximation: risk grows exponentially with the load."""

import math

import numpy as np

from reliability.generation.value.table_curve import TableCurve
from reliability.model.arrays import Floats
from reliability.model.checked import Checked
from reliability.model.errors import InputError, number
from reliability.model.fleet import Fleet, read_fleet
from reliability.model.system import System, studied
from reliability.model.unit import Unit


def garver_slope(system: System, index: str = "lole") -> float:
    """Garver's slope m: the flat load that multiplies the risk by e.

    It is measured over one such factor, centred on the system's present risk.

    Parameters
    ----------
    system : System
        Its network is taken as a single bus.
    index : {"lole", "eens", "hlole", "lolp", "flol"}
        The measure of risk.

    Returns
    -------
    float
        The slope in MW.

    Raises
    ------
    InputError
        If the system has no risk, or so much that it cannot grow by that factor.

    Examples
    --------
    >>> import reliability as rel
    >>> round(garver_slope(rel.cases.ieee_rts()))
    148
    """
    return slope_of(studied(system), index)


def slope_of(system: Checked, index: str = "lole") -> float:
    curve = TableCurve(system, index)
    risk = curve.value()
    if risk == 0:
        raise InputError(f"the system has {index} = 0, so its risk has no slope")
    return curve.carried_mw(risk * math.exp(0.5)) - curve.carried_mw(risk * math.exp(-0.5))


def effective_capability(unit: Unit, slope_mw: float) -> float:
    """Garver's estimate of a unit's ELCC: ``c - m ln(1 - r + r exp(c / m))``, over all its states.

    Parameters
    ----------
    unit : Unit
        The unit, with its capacity c and its forced outage rate r.
    slope_mw : float
        The system's slope m in MW, from :func:`garver_slope`.

    Returns
    -------
    float
        The effective capability in MW.

    Examples
    --------
    >>> round(effective_capability(Unit(400, 0.12), slope_mw=150), 1)
    256.3
    """
    slope_mw = number(slope_mw, "slope_mw", positive=True)
    return float(effective_mw(read_fleet(unit), slope_mw)[0])


def effective_mw(fleet: Fleet, slope_mw: float) -> Floats:
    """The effective capability of every unit."""
    states = fleet.states
    # The logarithm of the mean of exp(outage / slope), summed in logarithms so that it cannot overflow.
    with np.errstate(divide="ignore"):
        log_terms = np.log(states.weights[:, 0]) + states.outage_mw / slope_mw
    log_mean = np.logaddexp.reduceat(log_terms, states.start[:-1])
    return np.asarray(states.capacity_mw - slope_mw * log_mean)
