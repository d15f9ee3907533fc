"""A system made ready for simulation in time order, and the losses of some periods of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from reliability.model.arrays import Floats, Ints
from reliability.model.timeline import Timeline
from reliability.network.sharing import shares_for
from reliability.network.solvers import unsolved_error, working_copy
from reliability.results.curves import NO_CHANGE, Change
from reliability.simulation.availability import Shortfalls, availability_for, shortfalls_for
from reliability.simulation.estimation.sums import SYSTEM, Weights
from reliability.simulation.inputs import Inputs
from reliability.simulation.time_order.chronology import Periods, simulate_periods
from reliability.simulation.time_order.dispatch import UNSOLVED, OperatingState
from reliability.simulation.time_order.histories import (
    Histories,
    require_transitions_within,
    uniforms,
)
from reliability.simulation.time_order.relief import calls_for
from reliability.simulation.time_order.screening import Screen, margins_for, net_peaks_mw, screen_of
from reliability.simulation.time_order.storage import levels_for
from reliability.simulation.time_order.stores import SHIFTABLE

# The cells of shortfalls that are held at once.
_CELLS = 4_000_000
# With more, the few samples that any study needs would overrun a short time limit.
_MAX_TRANSITIONS_A_DAY = 1e6


class Losses(NamedTuple):
    """The shortfalls of the samples with some ``numbers``, in order; ``replicate`` counts those.

    ``weights`` makes each sample an unbiased estimate for the whole period of the load.
    ``work`` is what they all took, in transitions or their equivalent.
    """

    numbers: Ints
    found: Shortfalls
    weights: Weights
    work: float

    def with_step_weights(self, timeline: Timeline) -> "Losses":
        """With each row as it counts in a total."""
        if not timeline.is_weighted:
            return self
        return self._replace(weights=self.weights.times(timeline.step_weight[self.weights.step]))

    def in_counted_months(self, timeline: Timeline) -> "Losses":
        """Only the rows of the months that count."""
        rows = timeline.counted_steps[self.weights.step]
        return self._replace(found=self.found.take(rows), weights=self.weights.take(rows))

    def by_row(self, index: str, channel: int) -> Floats:
        """What each row adds to ``hlole``, ``eens``, ``flol`` or ``lold``, in one channel."""
        if index == "hlole":
            return np.where(self.found.shed_mw[:, channel] > 0, self.weights.hours, 0.0)
        if index == "eens":
            return np.asarray(self.weights.energy_h * self.found.shed_mw[:, channel])
        if index == "flol":
            return self.weights.onsets[:, channel]
        return self.weights.days[:, channel]

    def sums(self, index: str, channel: int) -> Floats:
        """The same by sample."""
        by_row = self.by_row(index, channel)
        return np.bincount(self.found.replicate, by_row, len(self.numbers)).astype(float)


@dataclass(frozen=True, eq=False)
class Simulator:
    """``multipliers`` are those of the load: its levels of the forecast, times any scale."""

    inputs: Inputs
    screen: Screen
    multipliers: Floats

    @classmethod
    def of(cls, inputs: Inputs) -> "Simulator":
        inputs.require_rates("sequential")
        days = max(inputs.network.system.timeline.period_h / 24, 1)
        require_transitions_within(_MAX_TRANSITIONS_A_DAY, inputs.transitions / days, "a day")
        return cls(inputs, screen_of(inputs), inputs.network.system.multipliers.copy())

    @property
    def timeline(self) -> Timeline:
        return self.inputs.network.system.timeline

    @property
    def step_weight(self) -> Floats:
        return self.timeline.step_weight

    @cached_property
    def loses_more_with_load(self) -> bool:
        """Whether it is proven that more load, scaled or added, never saves a sample from loss."""
        has_deadlines = (self.inputs.stores.kind == SHIFTABLE).any()
        has_deadlines |= self.inputs.network.system.has_limited_relief
        return self.screen.by_bus and not has_deadlines and bool(self.screen.load_mw.min() >= 0)

    def channel_of(self, bus: int | None) -> int:
        """The column of the shortfalls that holds a load bus, or with ``None`` the system."""
        return SYSTEM if bus is None else int(np.searchsorted(self.inputs.network.load_buses, bus))

    @property
    def work_per_dispatch(self) -> float:
        """About how many transitions could be drawn and followed in the time of one dispatch."""
        network = self.inputs.network
        return 4.0 + network.size + len(network.from_bus) / 2 + 2 * len(self.inputs.stores.bus)

    def after(self, change: Change) -> "Simulator":
        """The same system after a change."""
        if change == NO_CHANGE:
            return self
        share = change.share_or(self.inputs.network.peak_share)
        bulk = self.inputs.bulk
        screen = self.screen
        load_mw = change.load_mw * share
        capacity_mw = change.capacity_mw * share
        bulk = bulk._replace(
            units=bulk.units._replace(added_mw=bulk.units.added_mw + capacity_mw),
            loads=bulk.loads._replace(added_mw=bulk.loads.added_mw + load_mw),
        )
        multipliers = self.multipliers * change.load_scale
        peak_mw = screen.peak_mw
        if change.load_scale != 1:
            peak_mw = net_peaks_mw(screen.load_mw, screen.output_mw, multipliers) + screen.added_mw
        # The safe load of a whole network counts the added capacity already.
        net_mw = load_mw - capacity_mw if screen.by_bus else load_mw.sum(keepdims=True)
        keeps_shares = not change.load_mw or np.array_equal(share, self.inputs.network.peak_share)
        screen = screen._replace(
            scales=screen.scales and keeps_shares,
            added_mw=screen.added_mw + net_mw,
            peak_mw=peak_mw + net_mw,
        )
        return Simulator(replace(self.inputs, bulk=bulk), screen, multipliers)

    def with_prices(self) -> "Simulator":
        """The same, with each shortfall to record the prices of the buses."""
        return replace(self, inputs=replace(self.inputs, records_prices=True))

    def levels(self, seed: int, numbers: Ints) -> Ints:
        """The level of the forecast that each sample draws."""
        chances = self.inputs.network.system.weights
        return np.searchsorted(chances.cumsum()[:-1], uniforms(seed, numbers, 0))

    def periods(
        self, seed: int, numbers: Ints, histories: Histories, first_step: Ints, end_step: Ints
    ) -> Periods:
        """Periods with these histories, and with their levels and energy limits drawn at random.

        The stores of a period that begins with the load have their stated levels, and any others none.
        """
        stores = self.inputs.stores
        alternative = np.zeros((len(numbers), len(stores.kind)), dtype=np.int64)
        for r in np.flatnonzero(stores.budgets.cumulative[:, 0] < 1):
            draws = uniforms(seed, numbers, int(self.inputs.bulk.chains.stream[stores.weather[r]]))
            alternative[:, r] = np.searchsorted(stores.budgets.cumulative[r], draws)
        return Periods(
            histories=histories,
            first_step=first_step,
            end_step=end_step,
            level=self.levels(seed, numbers),
            alternative=alternative,
            multipliers=self.multipliers,
            run_end=self.inputs.run_end,
            step_h=float(self.timeline.step_h),
            initial_mwh=np.where(first_step[:, None] == 0, stores.initial_mwh, 0.0),
            final_mwh=np.zeros(alternative.shape),
            known_from=np.where(first_step == 0, 0.0, np.inf),
            dispatches=np.zeros(len(numbers), dtype=np.int64),
        )

    def shortfalls(self, periods: Periods) -> Iterator[tuple[slice, Shortfalls]]:
        """Simulate the periods, in as many parts as memory calls for."""
        inputs = self.inputs
        count = len(inputs.stores.bus)
        stores = inputs.stores if count else None
        solver, state = working_copy(inputs.solver, inputs.state)
        operating = OperatingState(
            availability=availability_for(inputs.bulk, state),
            buses=state,
            levels=levels_for(count, inputs.network.size),
            calls=calls_for(inputs.relief, inputs.network.size),
            margins=margins_for(self.screen),
            shares=shares_for(inputs.network),
        )
        rows = count + _CELLS // (len(state.island) + len(state.forward_mw) + 20)
        first = 0
        while first < len(periods.level):
            found = shortfalls_for(
                inputs.bulk, rows, len(operating.calls.in_year), inputs.records_prices
            )
            reached, used = simulate_periods(
                inputs.bulk,
                stores,
                inputs.relief,
                self.screen,
                periods,
                solver,
                operating,
                found,
                first,
            )
            if used == UNSOLVED:
                raise unsolved_error(inputs.network, state)
            if reached == first:
                rows *= 2
            else:
                yield slice(first, reached), found.take(slice(used))
            first = reached


class Sampler(Protocol):
    """A way to sample a system in time order: whole passes of its load, or steered days."""

    @property
    def unit(self) -> str:
        """What the samples are called."""

    @property
    def block_size(self) -> int:
        """As many samples as take a small part of a second."""

    @property
    def work(self) -> float:
        """About what one sample takes, in transitions or their equivalent."""

    @property
    def e_fold_mw(self) -> float:
        """About how many MW change the risk by a factor of e, as far as the sampler is aimed."""

    def for_system(self, simulator: Simulator) -> "Sampler":
        """The same draws, for a system with other components."""

    def losses(self, simulator: Simulator, seed: int, numbers: Ints) -> Iterator[Losses]:
        """The losses of these samples, in one part or more. A number always gives the same draws."""
