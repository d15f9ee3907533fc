"""Every generation adequacy index of a system."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from reliability.generation.further_indices import annual_indices, further_indices
from reliability.generation.intermittent import Intermittent, drawn_units
from reliability.generation.period.common_outages import on_single_bus
from reliability.generation.period.energy_limits import dispatched_risk
from reliability.generation.period.risk import Risk, forecast_mw
from reliability.generation.period.supply import Supply
from reliability.generation.period.variation import Drawn
from reliability.generation.relief import use_of_relief
from reliability.model.checked import Checked
from reliability.model.errors import quote_all, warn
from reliability.model.load import DailyPeaks, DurationCurve
from reliability.model.system import System, studied
from reliability.results.bounded_result import BoundedResult, Sample, SampleOpen
from reliability.results.builder import build_result
from reliability.results.indices import (
    MAIN,
    UNKNOWN,
    Figure,
    Steps,
    total,
)
from reliability.results.open_bounds import (
    WITHIN_A_TWENTIETH,
    BoundedFigures,
    Closeness,
    is_withheld,
)
from reliability.results.result import Result

_METHOD = "generation adequacy"
# Bounds that lie further apart than this share of the index get a warning.
_WIDEST_QUIET_GAP = 1e-3
# A relative gap below this comes from rounding alone.
_ROUNDING_GAP = 1e-12
_NAMES_IN_NOTE = 3


def assess(system: System, *, intermittent: Intermittent = ()) -> Result:
    """The generation adequacy of a system, with its network taken as a single bus.

    The result is exact, unless the capacities make an exact table too large; then it has proven
    bounds, and says so. A value that may be over 5 % from the truth is NaN, and
    :func:`reliability.assess` samples it. The cost is the number of units times the number of table
    states, plus a look-up for each step. Units with energy limits shave the peaks (see
    :func:`peak_shaved`).

    Parameters
    ----------
    system : System
        A system without stores or shiftable demand.
    intermittent : str, iterable of str, or mapping, optional
        The names of units to treat as random by month and hour of the day, in place of their
        profile; or a table from :func:`intermittent_model` for each name.

    Returns
    -------
    Result
        The indices over the load's period.

    Raises
    ------
    InputError
        If a part of the system needs the steps in order, as a store does.

    Examples
    --------
    >>> import reliability as rel
    >>> round(assess(rel.cases.ieee_rts()).lole, 5)
    1.36886
    """
    model = studied(system)
    return assess_tables(model, drawn_units(model, intermittent))


def assess_tables(
    model: Checked,
    drawn: Mapping[int, Drawn],
    closeness: Closeness = WITHIN_A_TWENTIETH,
    draw: SampleOpen | None = None,
) -> Result:
    """:func:`assess`, with any figure whose bounds lack the ``closeness`` from the sample of ``draw``."""
    is_chronological = model.demand.summary is None
    supply, risk = dispatched_risk(model, forecast_mw(model), is_chronological, drawn)

    notes = []
    if model.energy_limits:
        notes.append("Units with energy limits are dispatched to shave the peaks.")
    if drawn:
        notes.append("flol is unknown: the model by month and hour has no order in time.")
    return result_of(model, supply, risk, *notes, closeness=closeness, draw=draw)


def single_bus_steps(system: Checked, frequency: bool) -> Steps:
    """The risk of a system's units in each step, leaving out all that happens to its network."""
    system = on_single_bus(system)
    _, risk = dispatched_risk(system, forecast_mw(system), frequency)
    return risk.steps(system)


def figures_of(system: Checked, steps: Steps) -> dict[str, Figure]:
    """The five main indices, with NaN for those that the form of the load cannot give."""
    figures = steps.totals()
    if system.demand.summary is not None:
        figures |= dict.fromkeys(("lolp", "hlole", "eens"), UNKNOWN)
    return figures


def curve_figures(
    system: Checked, supply: Supply, curve: DurationCurve, scale: float = 1, added_mw: float = 0
) -> dict[str, Figure]:
    """The main indices against a duration curve (EPRI EL-1773, equations 3-15 and 3-20)."""
    tables = supply.only_tables()
    # A row for each bound. The time is in the curve's own hours or days.
    time_short = np.zeros((len(tables), 1))
    energy_mwh = np.zeros((len(tables), 1))
    for factor, weight in zip(system.multipliers * scale, system.weights, strict=True):
        load_mw = curve.load_mw * factor + added_mw
        scaled = DurationCurve(load_mw, curve.exceeded_h, exceeded_days=curve.exceeded_days)
        for bound, table in enumerate(tables):
            # Each state is short for as long as the load is above what it has available.
            available_mw = table.installed_mw - table.outage_mw
            probability = weight * table.weights[0]
            time_short[bound] += probability @ scaled.time_above(available_mw + supply.tie)
            energy_mwh[bound] += probability @ scaled.energy_above(available_mw)

    figures = dict.fromkeys(MAIN, UNKNOWN)
    if curve.exceeded_h is None:
        figures["lole"] = total(time_short)
    else:
        figures["hlole"] = total(time_short)
        figures["lolp"] = figures["hlole"].times(1 / curve.period_h)
        figures["eens"] = total(energy_mwh)
    return figures


def result_of(
    system: Checked,
    supply: Supply,
    risk: Risk,
    *notes: str,
    closeness: Closeness = WITHIN_A_TWENTIETH,
    draw: SampleOpen | None = None,
) -> Result:
    """The result for a risk that ``supply`` gave."""
    if isinstance(system.demand.summary, DurationCurve):
        steps = None
        proven = curve_figures(system, supply, system.demand.summary)
    else:
        steps = risk.steps(system)
        proven = figures_of(system, steps)
    figures = BoundedFigures(closeness.judge_all(proven))
    sample = None
    if draw is not None:
        sample = Sample(draw, [(name, None) for name in MAIN if is_withheld(figures[name])])
        figures.update(sample.fill(figures))
    result = build_result(
        BoundedResult,
        _METHOD,
        system.timeline,
        figures,
        notes=[*notes, *_notes(system, supply, proven)],
        more=partial(further_indices, system, risk, figures),
        steps=steps,
        annual=partial(annual_indices, system, risk),
        load_relief=partial(use_of_relief, system) if system.load_relief else None,
    )
    if any(figure.gap > _ROUNDING_GAP for figure in proven.values()):
        result._settle(closeness, sample)
    return result


def _notes(system: Checked, supply: Supply, figures: Mapping[str, Figure]) -> list[str]:
    notes = []
    summary = system.demand.summary
    if summary is not None:
        unknown = ", ".join(name for name in MAIN if np.isnan(figures[name].value))
        form = "Daily peaks" if isinstance(summary, DailyPeaks) else "This duration curve"
        notes.append(f"{form} cannot give {unknown}: they need the load of every hour, in order.")
    elif supply.without_rates:
        names = quote_all(supply.without_rates[:_NAMES_IN_NOTE])
        if len(supply.without_rates) > _NAMES_IN_NOTE:
            names += ", ..."
        notes.append(f"flol needs repair times (mttr_h, or rates_per_h), which {names} lack.")
    gap = max(figures[name].gap for name in ("lole", "hlole", "eens"))
    if gap and supply.weather:
        notes.append(
            "The outage rates vary, so steps of next to no risk were bounded and not computed: "
            f"the bounds on lole, hlole and eens are within {100 * gap:.2g} %."
        )
    elif gap:
        notes.append(
            "An exact table would be too large, so outages were rounded down and up: "
            f"the bounds on lole, hlole and eens are within {100 * gap:.2g} %."
        )
    if gap > _WIDEST_QUIET_GAP:
        warn(f"{notes[-1]} Capacities with fewer decimals give closer bounds, or an exact answer.")
    if figures["flol"].gap > max(10 * gap, _ROUNDING_GAP):
        notes.append("flol has bounds, because many units change at once between steps.")
    return notes
