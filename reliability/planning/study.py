"""A system under study: its methods, and the samples that its questions share."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from reliability.generation.value.table_curve import TableCurve
from reliability.model.arguments import Label
from reliability.model.arrays import Floats
from reliability.model.changes import within_months
from reliability.model.checked import Checked
from reliability.model.errors import InputError, quote
from reliability.model.system import System, studied
from reliability.planning.methods import Method, flow_for, search_method_for
from reliability.planning.options import Options
from reliability.results.curves import NO_CHANGE, Change, RiskCurve

if TYPE_CHECKING:
    from reliability.network.topology import Network
    from reliability.simulation.inputs import Inputs
    from reliability.simulation.runs import Run
    from reliability.simulation.time_order.simulator import Sampler, Simulator

# The strides of a search are shares of the peak, and must not be 0.
_LEAST_PEAK_MW = 1e-3


class Study:
    """The simulation is imported only if it is needed, so that a small case never loads numba."""

    def __init__(self, system: Checked, flow: str | None, options: Options) -> None:
        self.system = system
        self.flow = flow
        self.options = options
        self._samplers: dict[tuple[Change, int | None], Sampler] = {}
        self._by_months: dict[tuple[int, ...], Study] = {}

    @classmethod
    def of(cls, system: System, options: Options) -> "Study":
        return cls(studied(system), flow_for(system, options.flow), options)

    def variant(self, system: Checked) -> "Study":
        return Study(system, self.flow, self.options)

    def for_later(self, least_precision: float = 0.0) -> "Study":
        """The same study with all of its time before it, and perhaps rougher. It keeps its samplers."""
        renewed = copy(self)
        precision = max(self.options.precision, least_precision)
        renewed.options = replace(self.options.for_later(), precision=precision)
        renewed._by_months = {}
        return renewed

    @property
    def is_sampled(self) -> bool:
        """Whether any of its questions has been answered by sampling."""
        return self.options.budget.has_sampled

    def within(self, months: tuple[int, ...] | None) -> "Study":
        """The study that counts only the losses in some months."""
        if months is None:
            return self
        if months not in self._by_months:
            self._by_months[months] = self.variant(within_months(self.system, months))
        return self._by_months[months]

    @cached_property
    def search_method(self) -> Method:
        return search_method_for(self.system, self.flow)

    @cached_property
    def network(self) -> "Network":
        from reliability.simulation.inputs import network_to_sample

        return network_to_sample(self.system, self.flow, "sequential")

    @cached_property
    def simulator(self) -> "Simulator":
        from reliability.simulation.inputs import inputs_for
        from reliability.simulation.time_order.simulator import Simulator
        from reliability.simulation.time_order.warm_up import require_settled_levels

        simulator = Simulator.of(inputs_for(self.network))
        require_settled_levels(simulator)
        return simulator

    def state_inputs(self) -> "Inputs":
        """The system as a sampler of states takes it."""
        from reliability.simulation.inputs import inputs_for, network_to_sample

        return inputs_for(network_to_sample(self.system, self.flow, "sample_states"))

    @property
    def peak_mw(self) -> float:
        """The highest total load, or a kilowatt if there is none: the scale of a search."""
        return max(float(self.system.demand.total_mw.max()), _LEAST_PEAK_MW)

    def find_bus(self, name: Label | None) -> int | None:
        """The place of a bus that has load. ``None`` stands for the whole system."""
        buses = self.system.buses
        if name is None or buses is None or len(buses.names) == 1:
            return None
        if self.flow is None:
            cause = f"the risk of {quote(name)} needs the network; give branches, and a flow"
            raise InputError(cause, table="targets", column="bus")
        bus = buses.names.find(name, "bus")
        if bus not in self.network.load_buses:
            raise InputError(f"{quote(name)} has no load to lose", table="targets", column="bus")
        return bus

    @property
    def has_network(self) -> bool:
        """Whether it matters at which bus load or capacity is added."""
        return self.flow is not None and self.network.size > 1

    def share_at(self, bus: int | None) -> Floats:
        """Each bus's share of added load or capacity: all at one, or else like their peak loads."""
        if self.flow is None:
            return np.ones(1)
        if bus is None:
            return self.network.peak_share
        return np.where(np.arange(self.network.size) == bus, 1.0, 0.0)

    def sampler(self, change: Change = NO_CHANGE, bus: int | None = None) -> "Sampler":
        """What samples the losses of the system, or of a bus, well after a change."""
        from reliability.simulation.steering.pilot import choose_sampler

        if (change, bus) not in self._samplers:
            # Any sampler is unbiased, and once the time is up there is none to prepare another.
            if self.options.budget.stopped_at is not None and (NO_CHANGE, bus) in self._samplers:
                return self._samplers[NO_CHANGE, bus]
            simulator = self.simulator.after(change)
            self._samplers[change, bus] = choose_sampler(
                simulator, self.run(0).stream, bus, self.options.budget
            )
        return self._samplers[change, bus]

    def run(self, samples: int, must_finish: bool = False) -> "Run":
        """A trial of a search."""
        from reliability.simulation.runs import Run

        return Run(
            replicates=samples,
            seed=self.options.seed,
            executor=self.options.executor,
            budget=self.options.budget,
            is_trial=True,
            must_finish=must_finish,
        )


class Effort(NamedTuple):
    """How a curve is sampled: how much, and whether its trials go on once the budget is spent."""

    samples: int = 0
    must_finish: bool = False


@dataclass(frozen=True, eq=False)
class Measure:
    """What a curve gives: an ``index``, by some ``method``, of the system or of a ``bus``."""

    index: str
    method: Method
    bus: int | None = None


def curve_of(study: Study, measure: Measure, effort: Effort, aim: Change = NO_CHANGE) -> RiskCurve:
    """A study's risk curve. Sampled in time order, it is most precise near the ``aim``."""
    index = measure.index
    method = measure.method
    bus = measure.bus
    if method.engine == "tables":
        return TableCurve(study.system, index)
    if method.engine == "bounds":
        from reliability.composite.bounds_curve import BoundsCurve

        return BoundsCurve(
            study.network,
            flow=str(study.flow),
            index=index,
            bus=bus,
            tolerance=study.options.precision / 100,
            executor=study.options.executor,
        )

    from reliability.simulation.replays.replay import ReplayCurve, StateCurve

    run = study.run(*effort)
    if method.engine == "states":
        return StateCurve(study.network, study.flow, index=index, run=run, bus=bus)
    sampler = study.sampler(aim, bus)
    return ReplayCurve(study.simulator, sampler, index=index, run=run, bus=bus)


def samplers_in_common(
    reference: Study, other: Study, aim: Change, is_alike: bool
) -> tuple["Sampler", "Sampler"]:
    """Samplers that give two systems the same draws, and suit both: the other at its ``aim``.

    If the other ``is_alike``, the reference's own aims will do for it.
    """
    from reliability.simulation.steering.days import SteeredDays
    from reliability.simulation.steering.mixture import mix, steered_mixture
    from reliability.simulation.steering.pilot import can_steer
    from reliability.simulation.time_order.passes import Passes

    own = reference.sampler()
    if not isinstance(own, SteeredDays) or not can_steer(other.simulator):
        return Passes.of(reference.simulator), Passes.of(other.simulator)
    if is_alike:
        return own, own.for_system(other.simulator)
    aimed = other.simulator.after(aim)
    both = mix(
        [own.mixture, steered_mixture(aimed, aimed.step_weight, is_supplement=True)], [0.5, 0.5]
    )
    mixed = replace(own, mixture=both)
    return mixed.for_system(reference.simulator), mixed.for_system(other.simulator)
