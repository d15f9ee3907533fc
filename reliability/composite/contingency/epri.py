"""EPRI's own procedure for composite indices (EL-1773, section 4.2.6 and appendices D and E)."""

import numpy as np

from reliability.composite.contingency.catalogue import Catalogue, Contingency
from reliability.composite.gaps import lower_totals
from reliability.model.arrays import Floats
from reliability.model.errors import InputError
from reliability.model.system import System, studied
from reliability.network.programme import Programme
from reliability.network.state import capability_of
from reliability.network.topology import Network, network_of, snapshot_of
from reliability.results.bounded_result import BoundedResult
from reliability.results.builder import build_result
from reliability.results.indices import UNKNOWN, Figure, Figures, Steps
from reliability.results.open_bounds import NEVER_OPEN
from reliability.results.result import Result

# Probabilities that should sum to 1 may fall short of it by this much through rounding.
_SUM_ROUNDING = 1e-13


def epri_procedure(
    system: System,
    max_branches_out: int | None = 1,
    max_units_out: int | None = 0,
    *,
    flow: str = "dc",
) -> Result:
    """The indices when every bus sheds in proportion, down to the load supplying capability.

    Parameters
    ----------
    system : System
        A system with one load series, and a fleet and a network that are the same in every step.
    max_branches_out : int or None, default 1
        The most branches and common outages that are out in a state studied. ``None`` is any number.
    max_units_out : int or None, default 0
        The same for units that are out or derated.
    flow : {"dc", "transport", "connectivity"}, default "dc"
        The model of the network, as for :func:`assess`.

    Returns
    -------
    Result
        The value and lower bound of an index are the report's optimistic one, in which the states not
        studied lose nothing. The upper bound is the pessimistic one, in which they lose everything.
        FLOL counts the repairs between studied states; it leaves out rises of the load, and has no bounds.

    Raises
    ------
    InputError
        If the system is not of that kind, or there are more than a million states to study.

    References
    ----------
    EPRI EL-1773, section 4.2.6, equation 4-9, and appendices D and E.

    Examples
    --------
    >>> import reliability as rel
    >>> result = epri_procedure(rel.cases.rbts(), max_branches_out=1, max_units_out=1)
    >>> round(result.hlole, 1)
    9.6
    """
    studied(system)
    network = network_of(system, flow)
    _check_constant(network)
    parts = network.system
    base = snapshot_of(network)
    catalogue = Catalogue(base, 0)
    programme = Programme(base)
    capability_mw: dict[Contingency, float] = {}
    for contingency in catalogue.within(max_branches_out, max_units_out, 0):
        dispatch = capability_of(programme, catalogue.state(contingency))
        capability_mw[contingency] = dispatch.served_mw.sum()

    # These are by level of the load forecast and step.
    load_mw = parts.multipliers[:, None] * parts.demand.total_mw.clip(0)
    chance = np.zeros(load_mw.shape)
    shortfall_mw = np.zeros(load_mw.shape)
    frequency_per_h = np.zeros(load_mw.shape)
    covered = 0.0
    for contingency, own_mw in capability_mw.items():
        probability = catalogue.likelihood(contingency).probability
        covered += probability
        short = load_mw > own_mw + network.least_loss_mw
        chance[short] += probability
        shortfall_mw[short] += probability * (load_mw[short] - own_mw)
        # Equation 4-9: a shortfall ends by each repair that leads to a state that serves the load.
        for i, outage in enumerate(contingency):
            repaired = contingency[:i] + contingency[i + 1 :]
            ends = short & (load_mw <= capability_mw[repaired] + network.least_loss_mw)
            frequency_per_h[ends] += probability * catalogue.outages[outage].repair_per_h

    not_studied = 1 - covered if 1 - covered > _SUM_ROUNDING else 0.0

    def bounds(optimistic: Floats, at_worst: Floats) -> Floats:
        return parts.weights @ np.array([optimistic, optimistic + not_studied * at_worst])

    timeline = parts.timeline
    steps = Steps(
        timeline=timeline,
        load_mw=parts.demand.total_mw,
        probability=bounds(chance, np.where(load_mw > 0, 1.0, 0.0)),
        shortfall_mw=bounds(shortfall_mw, load_mw),
        events=None,
    )
    figures = lower_totals(steps)
    if parts.fleet.multi_state and max_units_out != 0:
        figures["flol"] = UNKNOWN
    else:
        flol = timeline.weigh_steps(parts.weights @ frequency_per_h).sum() * timeline.step_h
        figures["flol"] = Figure(float(flol), 0.0, np.inf)
    result = build_result(
        BoundedResult,
        "proportional shedding",
        timeline,
        Figures(figures),
        has_duration=False,
        notes=[f"The {len(capability_mw):,} states studied have a probability of {covered:.6g}."],
        steps=steps,
    )
    # The report defines the procedure's indices as the sums over the states that it studies.
    result._settle(NEVER_OPEN, None, is_valued_at_lower=True)
    return result


def _check_constant(network: Network) -> None:
    parts = network.system
    parts.require_series("epri_procedure")
    fleet_varies = parts.maintenance or parts.capacity_profiles or parts.rate_profiles
    if network.share is None or fleet_varies or network.limits.vary or network.maintenance:
        raise InputError(
            "EPRI's procedure needs one load series, and a constant fleet and network; use composite.assess"
        )
