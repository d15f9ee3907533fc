"""The capacity value of what only a simulation can dispatch."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache, partial

import numpy as np

from reliability.generation.risk_curve import last_within, unreachable
from reliability.model.arrays import Floats
from reliability.model.errors import InputError, choice, whole
from reliability.model.system import System
from reliability.results.indices import Figure
from reliability.runtime.executors import in_order
from reliability.simulation.chronological import year_blocks
from reliability.simulation.runs import seed_of
from reliability.simulation.setting import Setting, setting_of
from reliability.simulation.years import YEARLY, simulate


def elcc(
    base: System,
    upgraded: System,
    index: str = "eens",
    *,
    years: int = 1000,
    seed: int = 0,
    flow: str | None = "dc",
    executor: Executor | None = None,
) -> Figure:
    """The flat load, in MW, that an upgrade adds at equal risk: value, lower, upper and std_error.

    Both systems go through the same years: a component with the same name has the same history in
    each, so most of the noise cancels. The added load is shared among the buses like their peaks.
    ``index`` is ``"eens"``, ``"hlole"`` or ``"lold"``; steps in the last two are resolved as in
    ``generation.elcc``.
    """
    column = YEARLY.index(choice(index, "index", ("eens", "hlole", "lold")))
    count, seed = whole(years, "years", 2), seed_of(seed)
    settings = [setting_of(system, flow, "sequential") for system in (base, upgraded)]
    if not math.isclose(base.period_h, upgraded.period_h):
        raise InputError("the systems cover different periods, so their risks cannot be compared")
    for setting in settings:
        setting.require_rates("elcc")

    @cache
    def yearly(which: int, added_mw: float) -> Floats:
        setting = _with_load(settings[which], added_mw)
        job = partial(simulate, setting, np.zeros(len(setting.plant.run)), seed)
        found = in_order(job, year_blocks(setting, count), executor)
        return np.concatenate([chronicle.years[:, column] for _, chronicle in found])

    target, size_mw = float(yearly(0, 0.0).mean()), float(settings[1].network.peak_mw.sum()) + 1
    if not target:
        raise InputError(
            f"the base system lost no load in {count:,} years, so there is no risk to match"
        )

    def carried_mw(which: int) -> float:
        reach_mw = 2 * size_mw + float(
            settings[which].network.most_mw.sum() + settings[which].reserves.power_mw.sum()
        )
        found = last_within(
            lambda mw: float(yearly(which, round(mw, 3)).mean()),
            target,
            size_mw / 100,
            reach_mw,
            1000,
        )
        if found is None:
            raise unreachable(index, target, "no load is high enough to exceed it")
        return round(found, 3)

    carried, slack_mw, shift_mw = (
        carried_mw(1),
        0.0 if index == "eens" else carried_mw(0),
        size_mw / 500,
    )
    slope = (yearly(1, carried + shift_mw).mean() - yearly(1, carried - shift_mw).mean()) / (
        2 * shift_mw
    )
    noise = (yearly(1, carried) - yearly(0, 0.0)).std(ddof=1) / math.sqrt(count)
    value, error = (
        round(carried - slack_mw, 3),
        float(noise / slope) if slope > 0 else math.inf if noise else 0.0,
    )
    return Figure(value, value - 1.96 * error, value + 1.96 * error, error)


def _with_load(setting: Setting, added_mw: float) -> Setting:
    return replace(setting, plant=setting.plant._replace(added_mw=float(added_mw)))
