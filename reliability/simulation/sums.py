"""Sums over independent replicates, from which every mean and its error follows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from reliability.model.arrays import Bools, Floats, Ints
from reliability.network.load_points import iear_per_kwh
from reliability.network.topology import Network
from reliability.runtime.compiling import compiled
from reliability.simulation.moment import RATE, SYSTEM

QUANTITIES = (
    "hlole",
    "eens",
    "flol",
    "lole",
    "enlc",
    "elc",
    "departures",
    "edc",
    "isolation_hlole",
    "isolation_eens",
    "isolation_enlc",
    "isolation_elc",
)
# The control stands in for the first four.
CONTROLLED = 4
FOLDS = 16
_EDC = QUANTITIES.index("edc")


class Losses(NamedTuple):
    """The parts of some replicates that lose load. Matrices have a column for each channel.

    Each part stands for ``hours`` of its step within its replicate's period, and for ``energy_h`` in
    energy. ``onsets`` are the shortfalls that begin with it, ``rises`` those of them at a step's edge.
    """

    replicate: Ints
    step: Ints
    hours: Floats
    energy_h: Floats
    loss: Floats
    onsets: Floats
    rises: Floats
    isolated: Bools


class Sums(NamedTuple):
    """``first`` and ``second`` are by channel: each load bus, the system, and the system less the control.

    ``by_step`` has the system's hours short by fold of the replicates, and a last row of its energy.
    """

    replicates: int
    hits: Ints
    first: Floats
    second: Floats
    by_step: Floats
    maxima: Floats

    def plus(self, other: "Sums") -> "Sums":
        return Sums(
            self.replicates + other.replicates,
            self.hits + other.hits,
            self.first + other.first,
            self.second + other.second,
            self.by_step + other.by_step,
            np.maximum(self.maxima, other.maxima),
        )


def sums_of(network: Network, numbers: range, parts: Losses, days: Floats) -> tuple[Sums, Floats]:
    """The sums, and each replicate's system quantities. ``days`` is each step's weight in LOLE."""
    timeline = network.system.timeline
    place, own = pd.factorize(parts.replicate)
    x = np.zeros((len(own), parts.loss.shape[1] - 1, len(QUANTITIES)))
    maxima, price = np.zeros((3, x.shape[1])), np.nan_to_num(iear_per_kwh(network))
    parts = parts._replace(
        loss=np.ascontiguousarray(parts.loss), isolated=np.ascontiguousarray(parts.isolated)
    )
    _accumulate(parts, place, days / timeline.step_h, price, x, maxima)
    x[:, -1, :CONTROLLED] *= -1
    x[:, -1, CONTROLLED:] = 0
    x[:, -1] += x[:, -2]
    mw, fold = parts.loss[:, SYSTEM], (numbers.start + parts.replicate) % FOLDS
    by_step = np.zeros((FOLDS + 1, timeline.steps))
    np.add.at(by_step.ravel(), fold * timeline.steps + parts.step, parts.hours * (mw > 0))
    np.add.at(by_step[FOLDS], parts.step, parts.energy_h * mw)
    totals = np.zeros((len(numbers), CONTROLLED))
    totals[own] = x[:, -2, :CONTROLLED]
    hits = np.count_nonzero(np.abs(x[..., 1]) > 1e-9 * x[:, -2:-1, 1], axis=0)
    second = x.transpose(1, 2, 0) @ x.transpose(1, 0, 2)
    return Sums(len(numbers), hits, x.sum(axis=0), second, by_step, maxima), totals


@compiled
def _accumulate(
    parts: Losses, place: Ints, days_per_h: Floats, price: Floats, x: Floats, maxima: Floats
) -> None:
    """Sum the ``QUANTITIES`` by replicate and channel."""
    loads = len(price)
    for i in range(len(place)):
        rate, hours = parts.loss[i, RATE], parts.hours[i]
        for channel in range(loads + 2):
            mw, own = parts.loss[i, channel], x[place[i], channel]
            if mw > 0:
                mwh = mw * parts.energy_h[i]
                cost = mwh * price[channel] if channel < loads else 0.0
                cut = 1.0 * (channel < loads and parts.isolated[i, channel])
                basic = hours, mwh, parts.onsets[i, channel], hours * days_per_h[parts.step[i]]
                leaving = hours * rate + parts.rises[i, channel], mwh * rate, hours * rate, cost
                isolation = hours * cut, mwh * cut, hours * rate * cut, mwh * rate * cut
                for q, value in enumerate(basic + leaving + isolation):
                    own[q] += value
                x[place[i], loads, _EDC] += cost
                for q, value in enumerate((mw, mw / rate, 1 / rate)):
                    maxima[q, channel] = max(maxima[q, channel], value if hours else 0.0)
