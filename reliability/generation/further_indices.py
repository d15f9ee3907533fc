"""The indices of EPRI EL-1773, section 3.1, beyond the five main ones."""

import numpy as np

from reliability.generation.period.risk import Risk
from reliability.model.arrays import Floats, Ints
from reliability.model.checked import Checked
from reliability.model.load import DurationCurve
from reliability.results.indices import (
    UNKNOWN,
    Figure,
    demanded_mwh,
    energy_indices,
    total,
)
from reliability.results.open_bounds import WITHIN_A_TWENTIETH, BoundedFigures


def further_indices(system: Checked, risk: Risk, main: BoundedFigures) -> dict[str, Figure]:
    """The indices of the whole period that follow from the risk and the main ones."""
    timeline = system.timeline
    # With the load taken to rise once a day, each day short is one more event (3-62).
    frequency_per_h = timeline.weigh_steps(system.weights @ risk.frequency_per_h)
    by_outages = total(frequency_per_h).times(timeline.step_h)
    flol_daily = Figure.between(
        main["lole"].lower + by_outages.lower, main["lole"].upper + by_outages.upper
    )
    flol_daily = WITHIN_A_TWENTIETH.judge(flol_daily._replace(std_error=main["lole"].std_error))
    whole_period = np.zeros(timeline.steps, dtype=np.int64)
    return {
        **energy_indices(main, _demanded_mwh(system)),
        **_chances_of_no_loss(system, risk, whole_period),
        "flol_daily": flol_daily,
        "duration_daily_h": BoundedFigures(main, flol=flol_daily).ratio("hlole", "flol"),
        **_reserves(system.fleet.capacity_mw, float(system.demand.total_mw.max())),
    }


def annual_indices(system: Checked, risk: Risk) -> dict[str, Figure]:
    """The indices that are probabilities for a whole period, for the mean year."""
    year_of_step = system.timeline.year_of_step()
    figures = _chances_of_no_loss(system, risk, year_of_step)
    if year_of_step[-1] + 1 != system.timeline.years:
        return dict.fromkeys(figures, UNKNOWN)
    return figures


def _demanded_mwh(system: Checked) -> float:
    """The expected energy of the load, or NaN if only its peaks are known."""
    summary = system.demand.summary
    if summary is None:
        return demanded_mwh(system, system.demand.total_mw)
    if isinstance(summary, DurationCurve) and summary.exceeded_h is not None:
        mean_multiplier = float(system.weights @ system.multipliers)
        return float(summary.energy_above(0)) * mean_multiplier
    return np.nan


def _chances_of_no_loss(system: Checked, risk: Risk, part_of_step: Ints) -> dict[str, Figure]:
    """POPM, Q and PLOL (3-25 and 3-27): the means over some parts of the period.

    They are averaged over the levels of the forecast too (3-68).
    """
    load_mw = system.demand.total_mw
    summary = system.demand.summary
    timeline = system.timeline
    first_step = _first_of_each(part_of_step)
    part_weight = timeline.year_chances if len(first_step) > 1 else np.ones(1)

    is_peak = load_mw == np.maximum.reduceat(load_mw, first_step)[part_of_step]
    risk_at_peaks = system.weights @ risk.probability * is_peak
    peak_risk = np.maximum.reduceat(risk_at_peaks, first_step, axis=-1) @ part_weight
    # The upper bound on the risk gives the lower bound on the chance of a margin.
    figures = {"popm": Figure.between(1 - peak_risk[-1], 1 - peak_risk[0])}
    figures |= dict.fromkeys(("q", "plol", "q_hourly", "plol_hourly"), UNKNOWN)

    def mean(probability: Floats) -> Figure:
        return total(probability @ part_weight * system.weights)

    if not isinstance(summary, DurationCurve):
        part_of_day = part_of_step[timeline.days[0]]
        log_q = _log_chance_of_no_loss(timeline.daily_max(risk.probability), part_of_day)
        figures["q"] = mean(np.exp(log_q))
        figures["plol"] = mean(-np.expm1(log_q))
    if summary is None:
        log_q = _log_chance_of_no_loss(risk.probability, part_of_step)
        figures["q_hourly"] = mean(np.exp(log_q))
        figures["plol_hourly"] = mean(-np.expm1(log_q))
    return WITHIN_A_TWENTIETH.judge_all(figures)


def _log_chance_of_no_loss(probability: Floats, part: Ints) -> Floats:
    """The logarithm of the product of ``1 - probability`` in each part. It keeps tiny risks' digits."""
    with np.errstate(divide="ignore"):
        log_safe = np.log1p(-np.minimum(probability, 1))
    return np.asarray(np.add.reduceat(log_safe, _first_of_each(part), axis=-1))


def _first_of_each(part: Ints) -> Ints:
    """Where each run of equal numbers begins."""
    return np.flatnonzero(np.diff(part, prepend=-1))


def _reserves(capacity_mw: Floats, peak_mw: float) -> dict[str, Figure]:
    """The deterministic indices (3-4 to 3-6). A part of a unit counts in proportion."""
    sizes_mw = np.sort(capacity_mw[capacity_mw > 0])[::-1]
    installed_mw = float(sizes_mw.sum())
    reserve_mw = installed_mw - peak_mw

    # How many of the largest units the reserve could replace.
    if reserve_mw < 0 < installed_mw:
        units_covered = reserve_mw / sizes_mw[0]
    else:
        lost_mw = np.r_[0, np.cumsum(sizes_mw)]
        units_covered = np.interp(reserve_mw, lost_mw, np.arange(len(lost_mw)))
    values = {
        "reserve_percent": 100 * reserve_mw / peak_mw if peak_mw > 0 else np.nan,
        "reserve_percent_of_capacity": 100 * reserve_mw / installed_mw if installed_mw else np.nan,
        "largest_unit_reserve": units_covered,
    }
    return {name: Figure.exactly(value) for name, value in values.items()}
