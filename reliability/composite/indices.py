"""The indices of the system and of each load bus, from what a study has found.

The bounds are those of docs/methods.md, "Composite bounds", under "FLOL" and "Buses".
"""

import math

import numpy as np

from reliability.composite.enumeration.losses import (
    CURTAILED,
    DEPARTURES,
    ENERGY,
    LONGEST_H,
    MOST_MW,
    MOST_MWH,
    ONSETS,
    SINGLE,
    SYSTEM,
)
from reliability.composite.gaps import lower_totals
from reliability.composite.study import Study
from reliability.generation.period.onset import rise
from reliability.results.indices import UNKNOWN, Figure, Figures, Steps, total


def system_figures(study: Study) -> dict[str, Figure]:
    """The system's indices that do not follow from others."""
    tally = study.frequency_tally
    figures = lower_totals(study.steps) | _frequencies(study, SYSTEM, tally.open_onsets)
    if study.areas and not study.without_rates:
        figures["flol"] = _at_least_the_rises(study, figures["flol"])
    single_bus = study.single_bus.totals()
    if study.unconstrained:
        # The single bus is the system. Only a complete enumeration betters an index that is not exact.
        for name, figure in single_bus.items():
            if not figure.gap or not tally.complete:
                figures[name] = figure
    elif not tally.complete and not study.without_rates and not single_bus["flol"].gap:
        # What the solved states miss of the single-bus frequency, they miss of this one too.
        flol = figures["flol"]
        all_states = study.single_bus_share * single_bus["flol"].value
        value = flol.value + all_states - tally.crossings[SINGLE]
        figures["flol"] = flol._replace(value=float(min(max(value, flol.lower), flol.upper)))
    return figures


def unsolved_loss(study: Study) -> tuple[float, float]:
    """The most hours and MWh that the system can lose in the states that were not solved."""
    tally = study.tally
    if tally.complete:
        return 0.0, 0.0
    timeline = study.network.system.timeline
    totals = lower_totals(study.steps)
    solved_h = float(timeline.weigh_steps(tally.chance[SYSTEM]).sum()) * timeline.step_h
    solved_mwh = float(tally.totals[SYSTEM, ENERGY])
    return max(totals["hlole"].upper - solved_h, 0.0), max(totals["eens"].upper - solved_mwh, 0.0)


def _at_least_the_rises(study: Study, flol: Figure) -> Figure:
    """Load is lost at the edge of a step at least as often as its probability rises there."""
    chance = study.steps.probability
    rises = rise(np.roll(chance, 1, axis=1), chance)[0]
    onsets = float(study.network.system.timeline.weigh_steps(rises).sum())
    lower = min(max(onsets, flol.lower), flol.upper)
    return Figure(value=max(flol.value, lower), lower=lower, upper=flol.upper)


def _frequencies(study: Study, channel: int, open_onsets: float) -> dict[str, Figure]:
    """A channel's indices that count events, and its worst events."""
    tally = study.frequency_tally
    sums = tally.totals[channel].tolist()
    crossings = float(tally.crossings[channel])
    # The states that are not solved move the frequency by no more than their own, either way.
    unsure = float(tally.open_departures)
    # Any one of them might be the worst of all.
    beyond_worst = 0.0 if tally.complete else math.inf
    figures = {
        "flol": Figure(
            value=crossings,
            lower=max(crossings - unsure - float(tally.open_inner), sums[ONSETS]),
            upper=crossings + unsure + float(open_onsets),
        ),
        "enlc": _at_least(sums[DEPARTURES], tally.open_departures),
        "elc": _at_least(sums[CURTAILED], tally.open_curtailed_mw),
        "max_energy_curtailed_mwh": _at_least(sums[MOST_MWH], beyond_worst),
        "max_duration_h": _at_least(sums[LONGEST_H], beyond_worst),
    }
    if not study.steps.probability[-1].any():
        # Load is never lost, so there are no events, whichever states were solved.
        figures = dict.fromkeys(figures, Figure.exactly(0))
        beyond_worst = 0.0
    if study.without_rates:
        figures = dict.fromkeys(figures, UNKNOWN)
    figures["max_load_curtailed_mw"] = _at_least(sums[MOST_MW], beyond_worst)
    return figures


def bus_figures(study: Study, eens: Figure) -> list[Figures]:
    """The basic indices of each load bus. Together the buses take on all of the system's ``eens``."""
    tally = study.tally
    network = study.network
    timeline = network.system.timeline

    # A bus loses at least what it does in the solved states, and at most all that the others can lose.
    open_mwh = float(timeline.weigh_steps(tally.open_mw).sum() * timeline.step_h)
    least_mwh = tally.totals[:SYSTEM, ENERGY]
    most_mwh = least_mwh + open_mwh
    least_chance = tally.chance[:SYSTEM]
    most_chance = np.minimum(least_chance + tally.open_chance, 1)
    if study.unconstrained:
        # A bus loses no more than the system, whose risk is exact.
        most_mwh = np.maximum(np.minimum(most_mwh, eens.upper), least_mwh)
        most_chance = np.maximum(np.minimum(most_chance, study.steps.probability[-1]), least_chance)
    if study.areas:
        # An area sheds at least what its ties cannot bring in, and at most what the others leave of the
        # system's loss. It is short only when the system is.
        unavoidable = [study.areas.least(bus) for bus in network.load_buses.tolist()]
        least_mwh = np.maximum(least_mwh, [own.totals()["eens"].lower for own in unavoidable])
        most_mwh = np.minimum(most_mwh, least_mwh + max(eens.upper - least_mwh.sum(), 0))
        least_chance = np.maximum(least_chance, [own.probability[0] for own in unavoidable])
        most_chance = np.minimum(most_chance, study.steps.probability[-1])
        most_chance = np.maximum(most_chance, least_chance)
        # These bounds can be closer than the system's. They give way, lest an area show more than it.
        least_chance = np.minimum(least_chance, study.steps.probability[0])
        if least_mwh.sum() > eens.value:
            least_mwh = least_mwh * eens.value / least_mwh.sum()

    # The system's EENS that no bus is known to bear is divided as the known part is, or else by load.
    weight = least_mwh if least_mwh.any() else network.peak_mw[network.load_buses]
    added_mwh = max(eens.value - least_mwh.sum(), 0) * weight / (weight.sum() or 1)
    value_mwh = np.minimum(least_mwh + added_mwh, most_mwh)

    open_h = total(timeline.weigh_steps(tally.open_chance[None])).value * timeline.step_h
    rows = []
    for i in range(len(network.load_buses)):
        chance = np.array([least_chance[i], most_chance[i]])
        # Only the indices of time are taken from these steps, so the MW in them are stand-ins.
        steps = Steps(
            timeline, load_mw=chance[0], probability=chance, shortfall_mw=chance, events=None
        )
        row = lower_totals(steps)
        row["eens"] = Figure(float(value_mwh[i]), float(least_mwh[i]), float(most_mwh[i]))
        row |= _frequencies(study, i, study.frequency_tally.open_bus_onsets)
        row |= _isolation(study, i, open_h, open_mwh)
        rows.append(Figures(row))
    return rows


def _isolation(study: Study, load: int, open_h: float, open_mwh: float) -> dict[str, Figure]:
    """The part of a load bus's indices in which it is cut off from all supply."""
    tally = study.tally
    hours, departures, curtailed_mw, energy_mwh = tally.isolation[:, load]
    enlc = _at_least(departures, tally.open_departures)
    elc = _at_least(curtailed_mw, tally.open_curtailed_mw)
    if study.without_rates:
        enlc = elc = UNKNOWN
    return {
        "isolation_hlole": _at_least(hours, open_h),
        "isolation_enlc": enlc,
        "isolation_elc": elc,
        "isolation_eens": _at_least(energy_mwh, open_mwh),
    }


def _at_least(value: float, up_to_more: float) -> Figure:
    return Figure(value=float(value), lower=float(value), upper=float(value + up_to_more))
