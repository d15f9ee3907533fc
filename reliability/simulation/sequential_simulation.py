"""Sequential simulation (Li 2003, section 2.3.3), with the indices of EPRI EL-1773, section 5."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from reliability.model.arrays import Floats, Ints
from reliability.model.errors import InputError, choice, listed, whole
from reliability.model.system import System
from reliability.results.indices import UNKNOWN, Figure, Figures
from reliability.simulation.components import RepairTimes, mean_transitions
from reliability.simulation.estimates import Estimator
from reliability.simulation.inputs import Inputs, inputs_of
from reliability.simulation.intervals import estimate, unseen
from reliability.simulation.runs import Run, blocks, sampled, seed_of
from reliability.simulation.sampled_result import SampledResult
from reliability.simulation.screening import Screen, screen_of
from reliability.simulation.stores import STORAGE
from reliability.simulation.sums import FOLDS, Rules
from reliability.simulation.tail_risk import tail, tail_indices
from reliability.simulation.years import EVENTS, YEARLY, Chronicle, simulate

MAX_EVENTS = 1_000_000
_MAX_TRANSITIONS = 5e7
_EENS, _LOLD = YEARLY.index("eens"), YEARLY.index("lold")


class SequentialResult(SampledResult):
    """A sampled result that also holds each year's totals, and the shortfalls themselves.

    With a load of several years, a simulated year is a pass through them all. In ``per_year`` it is
    one of them, so there the tail risk is that of a single year.
    """

    _TABLES = (*SampledResult._TABLES, "yearly", "events")

    _chronicle: Chronicle

    @property
    def _year_totals(self) -> Floats:
        if not self._mean_of:
            return np.asarray(self._chronicle.totals.sum(axis=1))
        self._estimator.timeline.year_starts()
        return self._chronicle.totals.reshape(-1, len(YEARLY))

    @property
    def yearly(self) -> pd.DataFrame:
        """Each year's ``hlole``, ``eens``, ``flol`` and ``lold``."""
        frame = pd.DataFrame(self._year_totals, columns=YEARLY)
        return frame.astype({"flol": int, "lold": int}).rename_axis("year")

    @property
    def events(self) -> pd.DataFrame:
        """Each shortfall: its pass through the load, start, length, greatest depth and energy.

        One that is ``carried_over`` was under way when its pass began, and does not count in FLOL.
        """
        frame = pd.DataFrame(self._chronicle.events, columns=EVENTS)
        frame = frame.astype({"year": int, "carried_over": bool})
        stamps = self._by_step().timeline.timestamps
        if stamps is not None:
            frame.insert(1, "start", stamps[0] + pd.to_timedelta(frame["start_h"], unit="h"))
        return frame

    def var(self, level: float = 0.95) -> float:
        """Value at risk: the unserved MWh that a share ``level`` of the years stay within."""
        return tail(self._year_totals[:, _EENS], level)[0]

    def cvar(self, level: float = 0.95) -> float:
        """Conditional value at risk: the mean unserved MWh of the worst ``1 - level`` of the years."""
        return tail(self._year_totals[:, _EENS], level)[1]

    def _by_fold(self, index: str) -> Floats:
        if index != "lold":
            return super()._by_fold(index)
        days = self._chronicle.totals[..., _LOLD].sum(axis=1)
        return np.bincount(np.arange(len(days)) % FOLDS, days) / self._totals.fold_sizes


def sequential(
    system: System,
    years: int = 1000,
    seed: int = 0,
    flow: str | None = "dc",
    executor: Executor | None = None,
    *,
    target_cv: float | None = None,
    variance_reduction: str | None = None,
    repair_times: RepairTimes | None = None,
    stepped: bool = False,
) -> SequentialResult:
    """The indices from simulated years, in continuous time. A year is one pass of the load.

    Years are independent: each starts with the components in their steady state and the stores at
    ``initial_mwh``. One seed gives one result, whatever the ``executor``.

    Parameters
    ----------
    flow
        ``"dc"``, ``"transport"``, ``"connectivity"``, or ``None`` to leave the network out.
    target_cv
        Stop before ``years`` once the standard error of the EENS is this share of its value.
    variance_reduction
        ``"control"`` samples only what the network adds to the exact single-bus indices.
    repair_times
        The shape of the repair times, scaled to each ``mttr_h``: ``"exponential"`` (the default),
        ``"constant"`` or a distribution of ``scipy.stats``; or a dict of such by name. Multi-state
        units and those with hourly outage rates stay exponential.
    stepped
        As in PRAS: states change only between steps, a repair having the chance ``step_h / mttr_h``,
        and stores keep one output through a step.
    """
    run = Run(whole(years, "years", 1), seed_of(seed), executor, target_cv)
    if variance_reduction is not None:
        choice(variance_reduction, "variance_reduction", ("control",))
    inputs = inputs_of(system, flow, "sequential", repair_times, bool(stepped))
    return run_years(inputs, run, variance_reduction == "control")


def run_years(inputs: Inputs, run: Run, control: bool = False) -> SequentialResult:
    inputs.require_rates("sequential")
    estimator, screen = Estimator(inputs, control), screen_of(inputs)
    if inputs.bulk.chains.stepped:
        # The exact tables count shortfalls in continuous time.
        estimator.control.pop("flol", None)
    parts: list[Chronicle] = []
    seen = 0

    def keep(part: Chronicle) -> None:
        nonlocal seen
        parts.append(part._replace(events=part.events[: max(MAX_EVENTS - seen, 0)].copy()))
        seen += len(part.events)

    job = partial(simulate, inputs, screen, estimator.rules, run.seed)
    totals, notes = sampled(
        job, _year_blocks(inputs, screen, run.replicates), run, "years", estimator, keep
    )
    chronicle = Chronicle._make(map(np.concatenate, zip(*parts, strict=True)))
    if seen > MAX_EVENTS:
        notes.append(f"events lists the first {MAX_EVENTS:,} of {seen:,} shortfalls.")
    if not run.quiet:
        notes = inputs.network.system.unused_input() + notes
        notes += _cost_of_starting_empty(inputs, screen, estimator.rules, run.seed, chronicle)
    more = partial(_interval_indices, estimator, chronicle.totals)
    result = SequentialResult._of("sequential simulation", estimator, totals, notes, more)
    result._chronicle = chronicle
    result._annual = partial(
        _annual_tail, chronicle.totals[..., _EENS], result.years, result._main["eens"]
    )
    return result


def _annual_tail(mwh: Floats, years: float | None, eens: Figure) -> dict[str, Figure]:
    """The tail risk of one year, from unserved energy by pass and year. A part of a year has none."""
    if mwh.shape[1] != years:
        return dict.fromkeys(("any_loss", "var95", "cvar95"), UNKNOWN)
    return tail_indices(mwh, eens.times(1 / mwh.shape[1]))


def _year_blocks(inputs: Inputs, screen: Screen, count: int) -> Iterable[range]:
    """Blocks of years that take a small part of a second, so that Ctrl-C is heard and workers stay even."""
    timeline, size = inputs.network.system.timeline, inputs.network.size
    transitions = mean_transitions(inputs.bulk.chains, timeline.period_h)
    if transitions > _MAX_TRANSITIONS:
        raise InputError(
            f"about {transitions:.3g} transitions in one pass of the load is above the limit of "
            f"{_MAX_TRANSITIONS:g}; check that mttr_h is in hours, or use sample_states"
        )
    work = transitions * (1 if screen.by_bus else size) + len(inputs.bulk.chains.stream)
    work += timeline.steps * size * (0.01 if screen.by_bus or screen.scales else 3)
    return blocks(count, min(2000, 1e6 / max(work, 1)))


def _cost_of_starting_empty(
    inputs: Inputs, screen: Screen, rules: Rules, seed: int, chronicle: Chronicle
) -> list[str]:
    """A note, if one of the first years in doubt loses less when its stores start full."""
    stores, storage = inputs.stores, inputs.network.system.storage
    initial_mwh = np.where(stores.assumed_empty, stores.energy_mwh.at(0), stores.initial_mwh)
    full = replace(inputs, stores=stores._replace(initial_mwh=initial_mwh))
    doubtful: Ints = np.flatnonzero(chronicle.unfilled)
    for year in doubtful[: max(10, len(chronicle.unfilled) // 100)].tolist():
        [(_, again)] = simulate(full, screen, rules, seed, range(year, year + 1))
        if storage and again.totals[..., _EENS].sum() < chronicle.totals[year, :, _EENS].sum() * (
            1 - 1e-9
        ):
            empty = np.flatnonzero(stores.assumed_empty[stores.kind == STORAGE])
            return [
                "Stores with no initial_mwh start empty "
                f"({listed([storage.names.labels[i] for i in empty], 3)}), "
                "and that cost energy: load was lost before they had filled. Give initial_mwh."
            ]
    return []


def _interval_indices(estimator: Estimator, totals: Floats, basic: Figures) -> dict[str, Figure]:
    passes, timeline = totals.sum(axis=1), estimator.timeline
    days, count = passes[:, _LOLD], len(passes)
    error = float(days.std()) / math.sqrt(max(count - 1, 1))
    return {
        "lold": estimate(float(days.mean()), error, count, float(days.max()) / count)
        if days.any()
        else unseen(len(timeline.days[0]), count),
        **tail_indices(passes[:, _EENS, None], basic["eens"]),
        "cycle_h": basic["flol"].map(lambda flol: timeline.period_h / flol if flol else math.inf),
    }
