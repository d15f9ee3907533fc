"""An outlook: one system over the study years to come."""

from collections.abc import Hashable, Mapping
from concurrent.futures import Executor
from typing import NamedTuple

import pandas as pd

from reliability.model.arguments import Label, names_unknown_arguments
from reliability.model.errors import InputError, number, quote, warn
from reliability.model.system import System, arrays_of
from reliability.planning.answers import Answer, figure_of, not_found
from reliability.planning.assessment import assess_study
from reliability.planning.capacity import firm_capacity_for, installed_mw, limits_of
from reliability.planning.judgement import MET, all_met, judge, needed_by_verdict
from reliability.planning.options import Options, options_of
from reliability.planning.peaks import peak_mw
from reliability.planning.places import places_text
from reliability.planning.standard import Criterion, Unreachable
from reliability.planning.study import Study
from reliability.planning.targets import Standard, Target, targets_of
from reliability.results.frames import figures_frame
from reliability.results.indices import MAIN, Figure
from reliability.results.result import figures_of
from reliability.results.text import figure_text, frame_figure

# Peaks that differ by less than this share are the same for a forecast.
_SAME_PEAK = 1e-3
_NEEDED_IN = "needed_mw_in_"


@names_unknown_arguments
def outlook(
    system: System,
    peaks_mw: Mapping[int, float],
    lole_per_year: float | None = None,
    *,
    peak: str | None = None,
    at: Label | None = None,
    lold_per_year: float | None = None,
    hlole_per_year: float | None = None,
    eens_per_year: float | None = None,
    flol_per_year: float | None = None,
    neens: float | None = None,
    targets: Standard | None = None,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> pd.DataFrame:
    """A row for each study year, with the fleet of ``system.for_year`` and the load scaled to its peak.

    Parameters
    ----------
    system : System
        Its units and stores may have a ``first_year`` and a ``last_year``.
    peaks_mw : mapping of int to float
        The forecast peak of each study year, in MW.
    peak : {"median", "highest"}, optional
        Which peak of a load of several years is scaled to the forecast. A 50/50 forecast is the
        ``"median"``. It must be given if the two differ.
    at, lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens, targets
        Where capacity goes, and the standard, as for :func:`capacity_needed`.
    precision, seed, flow, time_limit_s, executor, max_samples
        As for :func:`capacity_needed`. Each year has the time limit to itself.

    Returns
    -------
    pandas.DataFrame
        By year: ``peak_load_mw``, ``installed_mw`` and the ``reserve_percent`` that this is over that
        peak; the main indices and ``neens``, per year; ``meets_target``, blank if too close to call;
        and ``capacity_needed_mw``. With several targets, ``binding`` names the one that needs most.
        On a network, ``needed_mw_in_North`` and the like are the MW of each bus that ever gets any.

    Raises
    ------
    InputError
        If a peak is not above zero, or a target does not suit the system.

    Examples
    --------
    >>> import reliability as rel
    >>> table = outlook(rel.cases.ieee_rts(), {2030: 2400, 2031: 2550}, flow=None)
    >>> table["meets_target"].tolist()
    [True, False]
    """
    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    limits = limits_of(
        lole_per_year, lold_per_year, hlole_per_year, eens_per_year, flol_per_year, neens
    )
    standard = targets_of(arrays_of(system), targets, limits)
    if not isinstance(peaks_mw, Mapping | pd.Series) or not len(peaks_mw):
        raise InputError(
            f"peaks_mw: {quote(peaks_mw)} is not a peak for each year, such as {{2030: 9100}}"
        )
    highest_per_forecast = _highest_per_forecast(system, peak)
    studies = []
    for year, given_mw in peaks_mw.items():
        forecast_mw = number(given_mw, f"peaks_mw, {year}", positive=True)
        own = system.for_year(year).with_peak_load(forecast_mw * highest_per_forecast)
        studies.append(_study_year(own, forecast_mw, standard, at, options.with_new_budget()))

    rows, verdicts, binding, by_bus_mw = zip(*studies, strict=True)
    table = figures_frame(rows, pd.Index(list(peaks_mw.keys()), name="year"))
    place = list(table.columns).index("capacity_needed_mw")
    table.insert(place, "meets_target", pd.Series(verdicts, table.index, dtype="boolean"))
    if len(standard) > 1:
        table.insert(place + 2, "binding", list(binding))
    places = pd.DataFrame(list(by_bus_mw), table.index)
    table = table.join(places.loc[:, (places > 0).any()].add_prefix(_NEEDED_IN))
    table.attrs["standard"] = [str(target) for target in standard]
    table.attrs["peak"] = peak or "highest"
    table.attrs["seed"] = options.seed
    return table


def _highest_per_forecast(system: System, peak: str | None) -> float:
    """The highest peak of all years, over the one that a forecast refers to."""
    highest_mw = peak_mw(arrays_of(system), "highest")
    median_mw = peak_mw(arrays_of(system), "median")
    if median_mw <= 0:
        raise InputError("the load has no peak above zero to scale", table="load")
    if peak is not None:
        return highest_mw / peak_mw(arrays_of(system), peak)
    if highest_mw > median_mw * (1 + _SAME_PEAK):
        raise InputError(
            f"peak: the highest peak of the load's {system.years:g} years is "
            f"{100 * (highest_mw / median_mw - 1):.1f} % above their median; say which of them the "
            'forecast is, with peak="median" for a 50/50 forecast, or peak="highest"'
        )
    return 1.0


class _StudyYear(NamedTuple):
    """A year's figures, its verdict, the target that binds, and on a network the MW needed by bus."""

    figures: dict[str, Figure]
    is_met: bool | None
    binding: str | None
    by_bus_mw: dict[Hashable, float]


def _study_year(
    system: System, forecast_mw: float, standard: list[Target], at: Label | None, options: Options
) -> _StudyYear:
    study = Study.of(system, options)
    criteria = [Criterion(study, target) for target in standard]
    result = assess_study(system, study)
    judgements = [judge(criterion, result) for criterion in criteria]
    is_met = all_met(judgements)
    open_criteria = [own for own, its in zip(criteria, judgements, strict=True) if not its.is_met]
    needed = Answer(0.0, 0.0, 0.0, "MW", criteria[0].basis)
    binding = None
    try:
        if open_criteria:
            needed, place = firm_capacity_for(open_criteria, at)
            needed = needed_by_verdict(needed, is_met)
            binding = str(open_criteria[place].target) if needed.value else None
    except Unreachable as error:
        warn(f"No capacity is given: {error}.")
        needed = not_found("MW", str(error))
        binding = str(error.target)
    by_bus_mw: dict[Hashable, float] = {}
    if study.has_network:
        by_bus_mw = dict.fromkeys(study.network.buses.labels, needed.value)
        by_bus_mw |= {} if needed.by_bus is None else needed.by_bus.to_dict()

    capacity_mw = installed_mw(study.system)
    row = {
        "peak_load_mw": Figure.exactly(forecast_mw),
        "installed_mw": Figure.exactly(capacity_mw),
        "reserve_percent": Figure.exactly(100 * (capacity_mw / forecast_mw - 1)),
        **figures_of(result.per_year, (*MAIN[1:], "neens")),
    }
    if any(target.index == "lold" for target in standard):
        row |= figures_of(result.per_year, ["lold"])
    row["capacity_needed_mw"] = figure_of(needed)
    return _StudyYear(row, is_met, binding, by_bus_mw)


def outlook_cells(table: pd.DataFrame) -> list[list[str]]:
    """An outlook as rows of text, under a header."""
    days = "lold" if "lold" in table else "lole"
    header = [
        "Year",
        "Peak, MW",
        "Margin, %",
        f"{days.upper()}, days",
        "EENS, MWh",
        "Verdict",
        "MW needed",
    ]
    places = table.filter(regex=f"^{_NEEDED_IN}").rename(
        columns=lambda name: name[len(_NEEDED_IN) :]
    )
    if places.size:
        header.append("Where")
    cells = [header]
    for year, row in table.iterrows():
        is_met = None if pd.isna(row["meets_target"]) else bool(row["meets_target"])
        own = [
            str(year),
            f"{row['peak_load_mw']:,.6g}",
            f"{row['reserve_percent']:.1f}",
            figure_text(frame_figure(row, days), most_digits=3),
            figure_text(frame_figure(row, "eens"), most_digits=3),
            MET[is_met],
            figure_text(frame_figure(row, "capacity_needed_mw"), most_digits=5),
        ]
        if places.size:
            own.append(places_text(places.iloc[len(cells) - 1]))
        cells.append(own)
    return cells
