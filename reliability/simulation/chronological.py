"""Sequential simulation (Li 2003, section 2.3.3), with the indices of EPRI EL-1773, section 5."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from reliability.model.arrays import Floats
from reliability.model.errors import InputError, choice, number, whole
from reliability.model.system import System
from reliability.results.indices import Figure
from reliability.simulation.estimates import Estimator, estimate, unseen
from reliability.simulation.runs import SampledResult, blocks, result_of, run, seed_of
from reliability.simulation.setting import Setting, setting_of
from reliability.simulation.years import YEARLY, Chronicle, simulate, transitions_a_year

MAX_EVENTS = 1_000_000
_MAX_TRANSITIONS_A_YEAR = 5e7


class SequentialResult(SampledResult):
    """A sampled result that also holds each year's totals, and the shortfalls themselves."""

    _chronicle: Chronicle
    _TABLES = (*SampledResult._TABLES, "yearly", "events")

    @property
    def yearly(self) -> pd.DataFrame:
        """Each year's ``hlole``, ``eens``, ``flol`` and ``lold``."""
        frame = pd.DataFrame(self._chronicle.years, columns=YEARLY)
        return frame.drop(columns="lole").astype({"flol": int, "lold": int}).rename_axis("year")

    @property
    def events(self) -> pd.DataFrame:
        """Each shortfall: its year, start, length, greatest depth and energy.

        One that is ``carried_over`` was under way when its year began, and does not count in FLOL.
        """
        columns = ["year", "start_h", "duration_h", "depth_mw", "energy_mwh", "carried_over"]
        frame = pd.DataFrame(self._chronicle.events, columns=columns).astype(
            {"year": int, "carried_over": bool}
        )
        stamps = self._by_step().timeline.timestamps
        if stamps is not None:
            frame.insert(1, "start", stamps[0] + pd.to_timedelta(frame["start_h"], unit="h"))
        return frame

    def var(self, level: float = 0.95) -> float:
        """Value at risk: the unserved MWh that a share ``level`` of the years stay within."""
        return _tail(self._chronicle.years[:, 1], level)[0]

    def cvar(self, level: float = 0.95) -> float:
        """Conditional value at risk: the mean unserved MWh of the worst ``1 - level`` of the years."""
        return _tail(self._chronicle.years[:, 1], level)[1]


def sequential(
    system: System,
    years: int = 1000,
    seed: int = 0,
    flow: str | None = "dc",
    executor: Executor | None = None,
    *,
    target_cv: float | None = None,
    variance_reduction: str | None = None,
    repair_times: Any = None,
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
    """
    count, seed = whole(years, "years", 1), seed_of(seed)
    if variance_reduction is not None:
        choice(variance_reduction, "variance_reduction", ("control",))
    setting = setting_of(system, flow, "sequential", repair_times)
    setting.require_rates("sequential")
    estimator = Estimator(setting, variance_reduction == "control")
    totals: list[Floats] = []
    events: list[Floats] = []
    seen = [0]

    def keep(chronicle: Chronicle) -> None:
        totals.append(chronicle.years)
        events.append(chronicle.events[: max(MAX_EVENTS - seen[0], 0)].copy())
        seen[0] += len(chronicle.events)

    job, tasks = partial(simulate, setting, estimator.days, seed), year_blocks(setting, count)
    sums, notes = run(job, tasks, count, "years", estimator, target_cv, executor, keep)
    if seen[0] > MAX_EVENTS:
        notes.append(f"events lists the first {MAX_EVENTS:,} of {seen[0]:,} shortfalls.")
    chronicle, basic = (
        Chronicle(np.concatenate(totals), np.concatenate(events)),
        estimator.figures(sums, -2),
    )
    more = _interval_indices(setting, chronicle.years, basic["eens"])
    more["cycle_h"] = basic["flol"].map(lambda flol: system.period_h / flol if flol else math.inf)
    result = result_of(SequentialResult, "sequential simulation", estimator, sums, notes, **more)
    result._chronicle = chronicle
    return result


def year_blocks(setting: Setting, count: int) -> Iterable[range]:
    """Blocks of years that take a small part of a second, so that Ctrl-C is heard and workers stay even."""
    plant, size, transitions = setting.plant, setting.network.size, transitions_a_year(setting)
    if transitions > _MAX_TRANSITIONS_A_YEAR:
        raise InputError(
            f"about {transitions:.3g} transitions a year is above the limit of "
            f"{_MAX_TRANSITIONS_A_YEAR:g}; "
            "check that mttr_h is in hours, or use sample_states"
        )
    each_step = len(plant.load_mw) or (plant.profile.size and not setting.single_bus)
    steps = len(plant.run) * (1 if each_step else 0.1 if len(setting.reserves.kind) else 0.002)
    work = (transitions + steps) * (1 if setting.single_bus else 2 + size**2 / 100) + len(
        setting.chains.stream
    )
    return blocks(count, 1 if setting.large else min(2000, 1e6 / max(work, 1)))


def _tail(mwh: Floats, level: float) -> tuple[float, float, Floats]:
    level = number(level, "level", 0, 1)
    if level == 1:
        raise InputError("level: 1 leaves no years in the tail")
    at_risk = float(np.quantile(mwh, level, method="inverted_cdf"))
    beyond = np.maximum(mwh - at_risk, 0) / (1 - level)
    return at_risk, at_risk + float(beyond.mean()), beyond


def _interval_indices(setting: Setting, years: Floats, eens: Figure) -> dict[str, Figure]:
    n, mwh, lold = len(years), years[:, 1], years[:, 4]
    hits, root = int(np.count_nonzero(mwh)), math.sqrt(max(n - 1, 1))
    # The Clopper-Pearson interval of a share, and the ranks between which a quantile lies.
    ends = (
        betaincinv(hits, n - hits + 1, 0.025) if hits else 0,
        betaincinv(hits + 1, n - hits, 0.975) if hits < n else 1,
    )
    spread = 1.96 * math.sqrt(n * 0.95 * 0.05)
    ranked = np.r_[0, np.sort(mwh), np.inf]
    low, high = ranked[
        np.clip([math.floor(0.95 * n - spread), math.ceil(0.95 * n + spread) + 1], 0, n + 1)
    ].tolist()
    at_risk, worst, beyond = _tail(mwh, 0.95)
    days = len(setting.network.system.timeline.days[0])
    return {
        "lold": estimate(float(lold.mean()), float(lold.std()) / root, n)
        if hits
        else unseen(days, n),
        "any_loss": Figure(
            hits / n,
            float(ends[0]),
            float(ends[1]),
            float((mwh > 0).std()) / root if hits else 1 / n,
        ),
        "var95": Figure(at_risk, low, high, (high - low) / (2 * 1.96)),
        "cvar95": estimate(worst, float(beyond.std()) / root, n) if hits else eens.times(20),
    }
