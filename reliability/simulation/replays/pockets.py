"""The load pockets of sampled shortfalls."""

from dataclasses import replace
from functools import partial

import numpy as np

from reliability.model.arrays import Floats
from reliability.network.topology import Network
from reliability.results.curves import Pockets
from reliability.simulation.availability import Shortfalls
from reliability.simulation.estimation.estimates import single_bus_risk
from reliability.simulation.inputs import Inputs
from reliability.simulation.runs import Run, blocks, run_blocks
from reliability.simulation.state_sampling import block_size
from reliability.simulation.states import importance
from reliability.simulation.states.evaluation import Evaluator
from reliability.simulation.time_order.simulator import Losses, Simulator


def pockets_of(simulator: Simulator, losses: Losses, bus: int | None) -> Pockets:
    """Those of the system or of a ``bus``, in weighted samples in time order that have prices."""
    # Put-off demand that lapses counts as a shortfall of one hour.
    hours = losses.weights.energy_h
    return Pockets.join([_pockets(simulator.inputs.network, losses.found, hours, bus)])


def pockets_of_states(inputs: Inputs, run: Run, bus: int | None) -> Pockets:
    """The same in sampled states."""
    mixture = importance.mixture_for(inputs, single_bus_risk(inputs, frequency=False))
    job = partial(_of_states, replace(inputs, records_prices=True), mixture, run.stream, bus)
    return Pockets.join(
        list(run_blocks(job, list(blocks(run.replicates, block_size(inputs))), run))
    )


def _of_states(
    inputs: Inputs, mixture: importance.Mixture, seed: int, bus: int | None, numbers: range
) -> Pockets:
    rng = np.random.default_rng([seed, numbers.start])
    samples = importance.draw(inputs, mixture, rng, len(numbers))
    found = Evaluator(inputs).shortfalls(samples)
    short = samples.take(found.replicate)
    hours = importance.weights(inputs, mixture, short)
    hours *= inputs.network.system.timeline.step_weight[short.step]
    return Pockets.join([_pockets(inputs.network, found, hours, bus)])


def _pockets(network: Network, found: Shortfalls, hours: Floats, bus: int | None) -> Pockets:
    shed_mw = np.zeros(found.price.shape)
    shed_mw[:, network.load_buses] = found.shed_mw[:, : len(network.load_buses)]
    if bus is None:
        return Pockets(found.price, hours, hours * shed_mw.sum(axis=1), hours @ shed_mw > 0)
    # Prices do not show who bears a shortfall, so only the bus's own capacity counts as helping it.
    is_bus = np.arange(network.size) == bus
    own_h = np.where(shed_mw[:, bus] > 0, hours, 0.0)
    return Pockets((found.price > 0) * is_bus * 1.0, own_h, hours * shed_mw[:, bus], is_bus)


def no_pockets(network: Network) -> Pockets:
    nowhere = np.zeros(network.size, dtype=bool)
    return Pockets(np.zeros((0, network.size)), np.zeros(0), np.zeros(0), nowhere)
