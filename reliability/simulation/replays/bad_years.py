"""The risk of a bad year as a curve: how often a single year's index passes a limit."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.errors import InputError
from reliability.results.curves import NO_CHANGE, Change, Pockets
from reliability.results.indices import Figure
from reliability.simulation.estimation.intervals import NOTHING_SEEN, estimate
from reliability.simulation.estimation.tail_risk import quantile_of_years, share_of_years
from reliability.simulation.replays.pockets import no_pockets
from reliability.simulation.replays.replay import SampledCurve, Trial, is_harsher, replay
from reliability.simulation.runs import Run, in_blocks, run_blocks
from reliability.simulation.time_order.chronicle import EXTREMES, SUMMED, chronicle_of
from reliability.simulation.time_order.passes import Passes
from reliability.simulation.time_order.simulator import Simulator

# A year's index that passes its limit by no more than this share ties with it, but for rounding.
_TIE = 1e-9
# So many passes show the pockets well enough.
_MOST_PRICED = 300


@dataclass(frozen=True, eq=False)
class YearLimit:
    """A year is bad if its ``index`` is above ``most``. With no limit, the mean index is wanted."""

    index: str
    most: float | None


class BadYearCurve(SampledCurve):
    """From plain passes of the load."""

    def __init__(
        self,
        simulator: Simulator,
        limit: YearLimit,
        run: Run,
        bus: int | None,
    ) -> None:
        super().__init__(limit.index, run)
        timeline = simulator.timeline
        if timeline.year_of_step()[-1] + 1 != timeline.years:
            raise InputError("a limit on single years needs a load of whole years", table="load")
        self._simulator = simulator
        self._limit = limit
        self._bus = bus
        # After each change, the index by pass and year. It is 0 in the passes that were skipped.
        self._years: dict[Change, Floats] = {}
        self._passes = Passes.of(simulator)

    def index_after(self, change: Change, index: str) -> Figure:
        raise InputError(f"a curve of bad years gives {self.index} alone, not {index}")

    def pockets(self, change: Change = NO_CHANGE) -> Pockets:
        """Those of the passes that have a bad year."""
        bad = np.flatnonzero(self._are_bad(self._index_by_year(change)).any(axis=1))[:_MOST_PRICED]
        simulator = self._simulator.after(change).with_prices()
        parts = replay(simulator, self._passes, self.run, bad, self._bus).pockets
        return Pockets.join([no_pockets(simulator.inputs.network), *parts])

    def quantile(self, level: float) -> Figure:
        """The index that a share ``level`` of the years stay within, as the system is."""
        figure = quantile_of_years(self._index_by_year(NO_CHANGE), self._year_weights, level)
        return Figure.exactly(figure.value) if self._simulator.inputs.is_certain else figure

    @property
    def _year_weights(self) -> Floats:
        return self._simulator.timeline.year_chances

    def _run_trial(self, change: Change) -> Trial:
        years = self._index_by_year(change)
        if self._simulator.inputs.is_certain:
            counted = years if self._limit.most is None else self._are_bad(years)
            return Trial(Figure.exactly((counted @ self._year_weights).mean()), np.zeros(0))
        if self._limit.most is not None:
            return Trial(share_of_years(self._are_bad(years), self._year_weights), np.zeros(0))
        means = years @ self._year_weights
        if not means.any():
            return Trial(NOTHING_SEEN, np.zeros(0))
        error = float(means.std()) / math.sqrt(len(means) - 1)
        figure = estimate(float(means.mean()), error, len(means), float(means.max()) / len(means))
        return Trial(figure, np.zeros(0))

    def _are_bad(self, years: Floats) -> Bools:
        return years > (self._limit.most or 0.0) * (1 + _TIE)

    def _index_by_year(self, change: Change) -> Floats:
        count = self.run.replicates
        known = self._years.get(change, np.zeros((0, len(self._year_weights))))
        if len(known) >= count:
            return known[:count]
        numbers = self._candidates(change, len(known))
        simulator = self._simulator.after(change)
        channel = simulator.channel_of(self._bus)
        job = partial(_years_of, simulator, self._passes, self.run.stream, self.index, channel)
        blocks = in_blocks(numbers, self._passes.block_size)
        years = np.vstack([known, np.zeros((count - len(known), known.shape[1]))])
        for block, values in zip(blocks, run_blocks(job, blocks, self.run), strict=False):
            years[block] = values
        if self.index == "neens":
            years[len(known) :] *= 1e6 / self._demanded_mwh(change)
        self._years[change] = years
        return years

    def _candidates(self, change: Change, first: int) -> Ints:
        """The passes from ``first`` on that may have a bad year.

        With less load the system's shortfall is nowhere deeper, so no good year turns bad; but one
        event may split in two, and a bus may take more of the shortfall.
        """
        may_be_bad = np.arange(self.run.replicates) >= first
        is_monotone = self._bus is None and self.index not in ("flol", "neens")
        if self._simulator.loses_more_with_load and is_monotone and change != NO_CHANGE:
            for other, years in self._years.items():
                if is_harsher(other, change, self._simulator.inputs.network.peak_share):
                    may_be_bad[: len(years)] &= self._are_bad(years[: len(may_be_bad)]).any(axis=1)
        return np.flatnonzero(may_be_bad)

    def _demanded_mwh(self, change: Change) -> Floats:
        network = self._simulator.inputs.network
        system = network.system
        timeline = system.timeline
        load_mw = system.demand.total_mw if self._bus is None else network.load_mw()[:, self._bus]
        counted_mw = load_mw.clip(0) * timeline.counted_steps
        mean_h = timeline.step_h * float(system.weights @ system.multipliers) * change.load_scale
        mwh = np.bincount(timeline.year_of_step(), counted_mw) * mean_h
        return np.where(mwh > 0, mwh, np.inf)


def _years_of(
    simulator: Simulator, passes: Passes, seed: int, index: str, channel: int, numbers: Ints
) -> Floats:
    """An index by pass and year."""
    column = [*SUMMED, *EXTREMES].index("eens" if index == "neens" else index)
    parts = []
    for losses in passes.losses(simulator, seed, numbers):
        chronicle = chronicle_of(
            simulator.timeline, losses.in_counted_months(simulator.timeline), channel
        )
        parts.append(np.concatenate([chronicle.totals, chronicle.extremes], axis=2)[..., column])
    return np.vstack(parts)
