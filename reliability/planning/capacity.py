"""How much capacity a target needs, and how much load a system can carry within it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reliability.generation.capacity_value import with_copies
from reliability.generation.root_finding import Crossing, Grid, located
from reliability.model.errors import InputError, number, shown
from reliability.model.fleet import MAX_UNITS
from reliability.model.system import System, checked
from reliability.model.unit import Unit
from reliability.planning.curves import curve_of, refined, search_method
from reliability.planning.methods import Options, assessed
from reliability.planning.targets import Answer, Target, target_and_options
from reliability.results.frames import figures_frame
from reliability.results.indices import MAIN, Figure
from reliability.results.result import figures_of


def capacity_needed(
    system: System, lole_per_year: float | None = None, *, unit: Unit | None = None, **options: Any
) -> Answer:
    """The least capacity to add, in MW, to meet a target; 0 if it is met.

    The target is ``lole_per_year=0.1``, unless that or one of ``hlole_per_year``, ``eens_per_year``
    and ``neens`` is given. The other ``options`` are those of :func:`assess`. A sampled interval is
    narrowed to a quarter of ``precision`` of the peak load: by default 0.5 %.

    The capacity never fails, and is shared among the buses like their peak loads; unless it comes as
    whole copies of ``unit``, at that unit's bus.

    Examples
    --------
    >>> import reliability as rel
    >>> town = rel.System([rel.Unit(50, 0.02)] * 3, ([45] * 20 + [90] * 4) * 365 * 5)
    >>> capacity_needed(town, lole_per_year=0.1)
    40 MW (exact)
    """
    target, settled = target_and_options(lole_per_year, options)
    unused = checked(system).unused_input()
    found = (
        spare_load(system, target, settled, 0.0)
        if unit is None
        else _copies(system, unit, target, settled)
    )
    return replace(
        found,
        value=0 - found.value,
        lower=0 - found.upper,
        upper=0 - found.lower,
        notes=(*found.notes, *unused),
    )


def spare_load(system: System, target: Target, options: Options, most_mw: float = np.inf) -> Answer:
    """The flat load that can be added within a target, up to ``most_mw``; negative if it is not met."""
    method, per_period = search_method(options, system), target.scale(checked(system))
    _check_provable(target, method.engine)

    def search(replicates: int, grid: Grid) -> Crossing:
        curve = curve_of(system, target.searched, method, options, replicates)
        found = located(
            lambda mw: curve.risk(mw).times(per_period),
            target.per_year,
            grid._replace(most_mw=most_mw),
        )
        if found.value <= -grid.limit_mw:
            raise _unreachable(target, "load is lost however much capacity is added")
        if found.value >= grid.limit_mw:
            raise _unreachable(target, "no load is high enough to exceed it; give a stricter one")
        return found

    return refined(system, method, options, _wanted_mw(system, options), search)


def _copies(system: System, unit: Unit, target: Target, options: Options) -> Answer:
    method, per_period = (
        search_method(options, with_copies(system, unit, 1)),
        target.scale(checked(system)),
    )
    _check_provable(target, method.engine)
    mean_mw = unit.capacity_mw * (1 - unit.forced_outage_rate)
    if mean_mw == 0 or (target.per_year == 0 and unit.forced_outage_rate > 0):
        raise _unreachable(target, f"every copy of {unit} can be out at once; give another unit")

    def search(replicates: int, grid: Grid) -> Crossing:
        def risk(mw: float) -> Figure:
            larger = with_copies(system, unit, round(-mw / unit.capacity_mw))
            return (
                curve_of(larger, target.searched, method, options, replicates)
                .risk()
                .times(per_period)
            )

        most = min(MAX_UNITS - len(checked(system).fleet), 10 + int(grid.limit_mw / mean_mw))
        copies = Grid(
            grid.start_mw,
            grid.stride_mw,
            most * unit.capacity_mw,
            1 / unit.capacity_mw,
            0.0,
            whole=True,
        )
        found = located(risk, target.per_year, copies)
        if found.value <= -copies.limit_mw:
            raise _unreachable(target, f"{most:,} copies of {unit} are too few; try another bus")
        return found

    return refined(
        system, method, options, max(_wanted_mw(system, options), unit.capacity_mw), search
    )


def peak_carrying_capability(
    system: System, lole_per_year: float | None = None, **options: Any
) -> Answer:
    """The highest peak load, in MW, that meets a target when the whole load is scaled with it.

    The peak is the highest of all the years. The arguments are as for :func:`capacity_needed`.
    """
    target, settled = target_and_options(lole_per_year, options)
    unused, found = checked(system).unused_input(), carried_peak(system, target, settled)
    return replace(found, notes=(*found.notes, *unused))


def carried_peak(system: System, target: Target, options: Options) -> Answer:
    peak_mw, method = system.peak_load_mw, search_method(options, system)
    if peak_mw <= 0:
        raise InputError("the load has no peak above zero to scale", table="load")
    per_period = target.scale(checked(system))
    _check_provable(target, method.engine)

    def search(replicates: int, grid: Grid) -> Crossing:
        curve = curve_of(system, target.searched, method, options, replicates)

        def risk(mw: float) -> Figure:
            # The energy demanded, by which NEENS is divided, grows with the peak too.
            scale = mw / peak_mw
            return curve.risk(0.0, scale).times(
                per_period / (scale if target.index == "neens" else 1)
            )

        least_mw = max(1e-3, 1 / grid.per_mw)
        found = located(
            risk,
            target.per_year,
            grid._replace(start_mw=grid.start_mw or peak_mw, least_mw=least_mw),
        )
        if found.value < least_mw:
            raise _unreachable(
                target, f"even a peak of {least_mw:g} MW has more risk; give a milder one"
            )
        if found.value >= grid.limit_mw:
            raise _unreachable(target, "no peak is high enough to exceed it; give a stricter one")
        return found._replace(lower=max(found.lower, 0.0))

    return refined(system, method, options, _wanted_mw(system, options), search)


def reserve_margin(system: System, lole_per_year: float | None = None, **options: Any) -> Answer:
    """The margin that a target calls for: installed capacity over the peak it can carry, less 1, in %.

    Installed capacity is the ``capacity_mw`` of the units and the ``power_mw`` of the storage. The
    arguments are as for :func:`capacity_needed`.
    """
    return margin_over(system, peak_carrying_capability(system, lole_per_year, **options))


def margin_over(system: System, peak: Answer) -> Answer:
    value, upper, lower = (
        100 * (installed_mw(system) / mw - 1) if mw else np.inf
        for mw in (peak.value, peak.lower, peak.upper)
    )
    return replace(peak, value=value, lower=lower, upper=upper, unit="%")


def installed_mw(system: System) -> float:
    c = checked(system)
    return float(
        c.fleet.capacity_mw.sum() + (c.storage.power_mw.constant.sum() if c.storage else 0)
    )


def outlook(
    system: System,
    peaks_mw: Mapping[int, float],
    lole_per_year: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """A row for each study year, with the fleet of ``system.for_year`` and the load scaled to its peak.

    It has ``installed_mw`` and the ``reserve_percent`` that this is, the main indices and ``neens`` per
    year, ``meets_target`` (blank if too close to call) and ``capacity_needed_mw``. Each year has the
    time limit to itself. The other arguments are as for :func:`capacity_needed`.
    """
    target, settled = target_and_options(lole_per_year, options)
    if not isinstance(peaks_mw, Mapping | pd.Series) or not len(peaks_mw):
        raise InputError(
            f"peaks_mw: {shown(peaks_mw)} is not a peak for each year, such as {{2030: 9100}}"
        )
    rows, verdicts = [], []
    for year, peak_mw in peaks_mw.items():
        own = system.for_year(year).with_peak_load(
            number(peak_mw, f"peaks_mw, {year}", positive=True)
        )
        target.scale(checked(own))
        indices = figures_of(assessed(own, settled.renewed()).per_year, (*MAIN[1:], "neens"))
        spare = spare_load(own, target, settled.renewed(), 0.0)
        facts = {
            "peak_load_mw": peak_mw,
            "installed_mw": installed_mw(own),
            "reserve_percent": 100 * (installed_mw(own) / peak_mw - 1),
        }
        needed = Figure(0 - spare.value, 0 - spare.upper, 0 - spare.lower)
        rows.append(
            {name: Figure.exactly(v) for name, v in facts.items()}
            | indices
            | {"capacity_needed_mw": needed}
        )
        verdicts.append(target.is_met(indices[target.index]))
    table = figures_frame(rows, pd.Index(list(peaks_mw.keys()), name="year"))
    table.insert(
        table.columns.get_loc("capacity_needed_mw"),
        "meets_target",
        pd.array(verdicts, dtype="boolean"),
    )
    return table


def _wanted_mw(system: System, options: Options) -> float:
    return options.precision / 4 * max(system.peak_load_mw, 1e-3)


def _check_provable(target: Target, engine: str) -> None:
    if target.per_year == 0 and engine in ("states", "years"):
        raise _unreachable(target, "sampling cannot show that a risk is nil; give a target above 0")


def _unreachable(target: Target, cause: str) -> InputError:
    return InputError(f"the target, {target}, cannot be reached: {cause}")
