"""An area that a neighbour assists over ties (Allan 1986, "Effect of interconnection").

The neighbour serves its own load first and sends what is left, up to the capacity of the ties.
"""

import numpy as np
import pandas as pd

from reliability.generation.assessment import result_of
from reliability.generation.period import onset
from reliability.generation.period.risk import NO_RISK, Risk, forecast_mw
from reliability.generation.period.supply import Supply
from reliability.generation.tables.lattice import NOISE_DECIMALS, noise_mw
from reliability.generation.tables.outage_distribution import Distribution
from reliability.generation.tables.outage_tables import outage_table
from reliability.generation.tables.recursion import convolve_listed, product
from reliability.model.arguments import TableLike
from reliability.model.arrays import Floats
from reliability.model.checked import Checked
from reliability.model.errors import InputError, choice, number
from reliability.model.load import DurationCurve
from reliability.model.system import System, studied
from reliability.model.unit import Unit
from reliability.model.unit_states import PROBABILITY
from reliability.results.result import Result

_CONVENTIONS = ("spare_reserve", "allan_1986")
# States of the neighbour times steps in one batch.
_CELLS_AT_ONCE = 200_000


def assisting_unit(
    neighbour: System,
    ties: float | Unit | TableLike,
    *,
    load_mw: float | None = None,
    convention: str = "spare_reserve",
) -> Unit:
    """A neighbour's help as one multi-state unit, at a steady load.

    Parameters
    ----------
    neighbour : System
        The area that helps. Its fleet must not change over time.
    ties : float, Unit, sequence of Unit, or table
        A firm capacity in MW, or ties that can fail. A table has their ``rating_mw``.
    load_mw : float, optional
        The neighbour's load in MW. By default, its peak.
    convention : {"spare_reserve", "allan_1986"}
        The help is ``clip(reserve - outage, 0, tie)``. With ``"allan_1986"`` it is
        ``max(0, min(tie, reserve) - outage)``, which lets the neighbour's first outage cut into the
        flow, and reproduces that paper's Table IX.

    Returns
    -------
    Unit
        A unit named "assistance", to add to the area that is helped.

    Raises
    ------
    InputError
        If no single table holds the neighbour, or it has ``reserve_mw`` or ``load_relief``.

    Examples
    --------
    >>> import reliability as rel
    >>> neighbour = rel.System([rel.Unit(100, 0.1)], [60])
    >>> unit = assisting_unit(neighbour, ties=30)
    >>> unit.state_capacities_mw, unit.state_probabilities
    ((30.0, 0.0), (0.9, 0.1))
    """
    model = studied(neighbour)
    table = outage_table(neighbour)._distribution
    tie = _table_of_ties(ties)
    if model.reserve_mw is not None or model.load_relief:
        cause = "assisting_unit takes no reserve_mw or load_relief; count them in load_mw"
        raise InputError(f"{cause}, or use assess_assisted")
    load_mw = neighbour.peak_load_mw if load_mw is None else number(load_mw, "load_mw", -np.inf)

    # The help by level of the forecast, state of the neighbour and state of the ties.
    live = table.weights[0] > 0
    tie_live = tie.weights[0] > 0
    help_mw = _help_mw(
        reserve_mw=(table.installed_mw - model.multipliers * load_mw)[:, None, None],
        outage_mw=table.outage_mw[live, None],
        tie_mw=tie.installed_mw - tie.outage_mw[tie_live],
        convention=convention,
    )
    weights = model.weights[:, None, None] * table.weights[0, live, None] * tie.weights[0, tie_live]

    # Joining a part with no outage sorts the amounts, and merges equal ones.
    no_outage = np.zeros(1), np.ones((1, 1))
    states = help_mw.ravel(), weights.reshape(1, -1)
    rising_mw, probability = convolve_listed(states, no_outage, noise_mw(table.installed_mw))
    return Unit.multi_state(
        rising_mw.round(NOISE_DECIMALS)[::-1],
        np.minimum(probability[0, ::-1], 1),
        name="assistance",
    )


def assess_assisted(
    system: System,
    neighbour: System,
    ties: float | Unit | TableLike,
    *,
    convention: str = "spare_reserve",
) -> Result:
    """The indices of ``system`` with a neighbour's help, following both loads step by step.

    The two forecasts err independently. The cost is the number of the neighbour's table states times
    the number of steps.

    Parameters
    ----------
    system : System
        The area that is helped.
    neighbour : System
        The area that helps. Its load has the same steps, or a single one that holds throughout.
    ties, convention
        As for :func:`assisting_unit`.

    Returns
    -------
    Result
        The indices of ``system`` over its load's period.

    Raises
    ------
    InputError
        If the steps of the two loads do not match, or the neighbour has no exact tables.

    Examples
    --------
    >>> import reliability as rel
    >>> area = rel.System([rel.Unit(100, 0.1)], [40])
    >>> round(assess_assisted(area, neighbour=area, ties=50).lolp, 6)
    0.01
    """
    own = studied(system)
    other = studied(neighbour)
    tie = _table_of_ties(ties)
    _check_steps(own, other)
    supply = Supply(own, frequency=own.demand.summary is None)
    helper = _Neighbour(other, own.timeline.steps)
    # Flows are carried only if the area, the ties and the neighbour all have them.
    rows = min(len(tie.weights), helper.rows) if supply.frequency else PROBABILITY
    notes = []
    if rows == PROBABILITY and supply.frequency:
        notes.append("flol needs the repair times of the ties and of the neighbour's units.")
        supply = Supply(own, frequency=False)
    levels = []
    for load_mw in forecast_mw(own):
        risk = NO_RISK
        for other_mw, weight in zip(forecast_mw(other), other.weights, strict=True):
            part = _risk_with_help(supply, load_mw, helper, other_mw, tie, rows, convention)
            risk = risk.plus(part, weight)
        levels.append(risk)
    risk = Risk(*(np.concatenate(arrays, axis=1) for arrays in zip(*levels, strict=True)))
    return result_of(own, supply, risk, *notes)


def _table_of_ties(ties: float | Unit | TableLike) -> Distribution:
    if isinstance(ties, int | float) or np.isscalar(ties):
        ties = [Unit(number(ties, "ties"), 0)]
    elif isinstance(ties, pd.DataFrame | dict):
        ties = pd.DataFrame(ties).rename(columns={"rating_mw": "capacity_mw"})
    return outage_table(ties)._distribution


def _help_mw(reserve_mw: Floats, outage_mw: Floats, tie_mw: Floats, convention: str) -> Floats:
    if choice(convention, "convention", _CONVENTIONS) == "allan_1986":
        return np.asarray(np.maximum(np.minimum(tie_mw, reserve_mw) - outage_mw, 0))
    return np.asarray(np.clip(reserve_mw - outage_mw, 0, tie_mw))


def _check_steps(own: Checked, other: Checked) -> None:
    """Raise unless the neighbour's load is steady, or has the same steps as the area's."""
    if any(isinstance(area.demand.summary, DurationCurve) for area in (own, other)):
        raise InputError("a duration curve has no steps to pair; add an assisting_unit instead")
    ours = own.timeline
    theirs = other.timeline
    if theirs.steps == 1:
        return
    if (theirs.steps, theirs.step_h) != (ours.steps, ours.step_h):
        raise InputError(
            f"the neighbour's load has {theirs.steps:,} steps of {theirs.step_h:g} h, but the "
            f"system's has {ours.steps:,} of {ours.step_h:g} h",
            table="load",
        )
    if ours.timestamps is None or theirs.timestamps is None:
        return
    our_start = ours.timestamps[0]
    their_start = theirs.timestamps[0]
    if (our_start.tz is None) != (their_start.tz is None) or our_start != their_start:
        cause = f"misaligned timestamps: the loads start at {our_start} and {their_start}"
        raise InputError(cause, table="load")


class _Neighbour:
    """The neighbour's states that can occur: by fleet, and padded to one length."""

    def __init__(self, system: Checked, steps: int) -> None:
        supply = Supply(system)
        variation = supply.variation
        if len(supply.recursions) > 1 or (variation and len(variation.hourly)):
            raise InputError(
                "the neighbour needs exact tables, so its units with profiles must be firm or change "
                'seldom; composite.assess with flow="transport" takes any two areas'
            )
        fleets = {group.after: t[0] for group, t in supply.tables() if group.before == group.after}
        tables = [fleets[fleet] for fleet in range(len(fleets))]
        self.fleet = np.broadcast_to(variation.fleet_of_step if variation else 0, steps)
        installed_mw = np.array([table.installed_mw for table in tables])
        self.installed_mw = installed_mw[self.fleet] + (variation.firm_mw if variation else 0)
        self.rows = len(tables[0].weights)
        self.tables = tables

    def states(self, rows: int, reserve_mw: Floats, full_mw: float) -> tuple[Floats, Floats]:
        """Outages by state and fleet, and their weights, with states that help alike merged."""
        lists = []
        for table in self.tables:
            # A smaller outage always leaves the full help, and a larger one leaves none.
            outage_mw = np.clip(
                table.outage_mw, reserve_mw.min() - full_mw, max(reserve_mw.max(), 0)
            )
            nothing = np.zeros(1), np.eye(rows, 1)
            lists.append(convolve_listed((outage_mw, table.weights[:rows]), nothing, 0))
        size = max(len(mw) for mw, _ in lists)
        return (
            np.stack([np.pad(mw, (0, size - len(mw))) for mw, _ in lists], axis=-1),
            np.stack([np.pad(w, ((0, 0), (0, size - w.shape[1]))) for _, w in lists], axis=-1),
        )


def _risk_with_help(
    supply: Supply,
    load_mw: Floats,
    helper: _Neighbour,
    other_mw: Floats,
    tie: Distribution,
    rows: int,
    convention: str,
) -> Risk:
    """Each state of the neighbour and the ties is one more level of the area's own load."""
    reserve_mw = helper.installed_mw - other_mw
    full_mw = np.inf if convention == "allan_1986" else tie.installed_mw
    outage_mw, weights = helper.states(rows, reserve_mw, full_mw)
    total = NO_RISK
    size = max(1, _CELLS_AT_ONCE // len(load_mw))
    for state in np.flatnonzero(tie.weights[0]):
        capacity_mw = tie.installed_mw - tie.outage_mw[state]
        for first in range(0, len(outage_mw), size):
            some = slice(first, first + size)
            joint = product(weights[:, some], tie.weights[:rows, state, None, None])
            joint = joint[..., helper.fleet]
            help_mw = _help_mw(reserve_mw, outage_mw[some, helper.fleet], capacity_mw, convention)
            risk = supply.risk(load_mw - help_mw)
            mean = Risk(*(_sum_over_states(values, joint[0]) for values in risk))
            if rows > PROBABILITY:
                # The neighbour and the ties change state too. Where their net flow is
                # negative, each bound on the frequency takes the opposite bound on the risk.
                chance = np.where(joint[1] > 0, risk.probability, risk.probability[::-1])
                by_helpers = _sum_over_states(chance, joint[1])
                mean = mean._replace(frequency_per_h=mean.frequency_per_h + by_helpers)
            total = total.plus(mean, 1)

    chance = total.probability
    starts = total.onset
    changes = helper.fleet != np.roll(helper.fleet, 1)
    if rows > PROBABILITY and changes.any():
        # A row is another state of the neighbour once its fleet changes, so only bounds hold there.
        before = np.roll(chance, 1, axis=-1)
        bounds = np.array([onset.rise(before, chance)[0], np.minimum(chance[-1], 1 - before[0])])
        starts = np.where(changes, bounds, starts)
    return Risk(chance, total.shortfall_mw, np.maximum(total.frequency_per_h, 0), starts)


def _sum_over_states(values: Floats, weight: Floats) -> Floats:
    """Values by bound, state and step, weighed into a single load level."""
    return np.asarray(np.einsum("bkt,kt->bt", values, weight)[:, None])
