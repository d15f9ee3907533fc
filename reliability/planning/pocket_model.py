"""A smooth model of how the risk falls with firm capacity at each bus, from the load pockets of a trial.

The shortfalls of one pocket have depths that are about exponential. So y MW that reach the pocket leave
``exp(-y / mean depth)`` of its risk. The model only proposes placements, each of which is then tried.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from reliability.model.arrays import Floats, Ints
from reliability.results.curves import Pockets

# The few shortfalls of a rare pocket may be shallow by chance. Its depth counts as at least this share of
# that of all the shortfalls at its buses.
_LEAST_DEPTH_SHARE = 0.2
# One step of the model may add so many mean depths at a bus, and take away so many.
_MOST_ADDED = 2.5
_MOST_TAKEN = 1.0
# The least and the most that true slopes are taken to be, over those that the prices show.
_STEEPNESS = (1.0, 4.0)
# A smaller step in the log of the risk is lost in noise, and says nothing of the slope.
_LEAST_TELLING_STEP = 0.2


class PocketModel(NamedTuple):
    """The log of a risk over its limit is the ``logsumexp`` of ``level - slopes @ firm_mw``."""

    level: Floats
    slopes: Floats

    @classmethod
    def of(cls, pockets: Pockets, index: str, buses: Ints, firm_mw: Floats) -> "PocketModel":
        """Shares of the risk that sum to 1, from the pockets with so many MW at some ``buses``."""
        price = pockets.price[:, buses]
        mwh_at_buses = price @ (pockets.mwh @ price)
        hours_at_buses = price @ (pockets.hours @ price)
        depth_at_buses_mw = mwh_at_buses / np.where(hours_at_buses > 0, hours_at_buses, np.inf)
        depth_mw = np.maximum(pockets.mwh / pockets.hours, _LEAST_DEPTH_SHARE * depth_at_buses_mw)
        slopes = price / depth_mw[:, None]
        risk = pockets.mwh if index == "eens" else pockets.hours
        return cls(np.log(risk / risk.sum()) + slopes @ firm_mw, slopes)

    def log_risk(self, firm_mw: Floats) -> float:
        return float(logsumexp(self.level - self.slopes @ firm_mw))

    def gradient(self, firm_mw: Floats) -> Floats:
        return np.asarray(-softmax(self.level - self.slopes @ firm_mw) @ self.slopes)

    def through(self, firm_mw: Floats, risk: float) -> "PocketModel":
        """The model, scaled to give a risk with so many MW."""
        return self._replace(level=self.level + np.log(risk) - self.log_risk(firm_mw))

    def steeper(self, factor: float, firm_mw: Floats) -> "PocketModel":
        """The model with its slopes times a factor, and the same risk with so many MW."""
        return PocketModel(self.level + (factor - 1) * self.slopes @ firm_mw, factor * self.slopes)

    def after(self, earlier: "PocketModel") -> "PocketModel":
        """With an earlier model at half its weight, which knows the pockets that have since been cured."""
        level = np.r_[self.level, earlier.level - np.log(2)]
        return PocketModel(level, np.vstack([self.slopes, earlier.slopes]))


class FittedModel(NamedTuple):
    """A goal's ``model``, as last fitted with ``firm_mw``. Its slopes are ``steepness`` times the prices'.

    Capacity also spares the stores before a shortfall, which prices do not show. So the steepness is
    learnt from how far the risk really moves in each step.
    """

    model: PocketModel
    firm_mw: Floats
    steepness: float = 1.0

    def refitted(self, model: PocketModel, firm_mw: Floats, risk: float) -> "FittedModel":
        """With the ``model`` and the ``risk`` of a new trial."""
        before = self.model.log_risk(self.firm_mw)
        foreseen = self.model.log_risk(firm_mw) - before
        steepness = self.steepness
        if abs(foreseen) > _LEAST_TELLING_STEP:
            steepness = float(np.clip(steepness * (np.log(risk) - before) / foreseen, *_STEEPNESS))
        earlier = self.model.steeper(steepness / self.steepness, self.firm_mw)
        model = model.steeper(steepness, firm_mw).through(firm_mw, risk).after(earlier)
        return FittedModel(model.through(firm_mw, risk), firm_mw, steepness)


def next_firm_mw(
    models: Sequence[PocketModel], firm_mw: Floats, depth_mw: float, total_mw: float | None
) -> Floats:
    """The least MW by bus, near those given, at which no model's risk is above its limit.

    With a ``total_mw``, they are the MW of that total with the least risk. Where no step is enough,
    they are the best step. ``depth_mw`` is the mean depth of a shortfall.
    """
    # The last variable is by how much the highest log risk is above its limit. The others are in depths.
    count = len(firm_mw)
    start = firm_mw / depth_mw
    bounds = [(max(mw - _MOST_TAKEN, 0.0), mw + _MOST_ADDED) for mw in start.tolist()]
    # A risk above its limit costs more than the capacity that could cure it in any but a vast pocket.
    cost = np.r_[np.ones(count), 2.0 * count + 10]

    def room(x: Floats) -> Floats:
        return np.array([x[-1] - model.log_risk(depth_mw * x[:-1]) for model in models])

    def room_slopes(x: Floats) -> Floats:
        gradients = np.array([model.gradient(depth_mw * x[:-1]) for model in models])
        return np.column_stack([-depth_mw * gradients, np.ones(len(models))])

    constraints = [{"type": "ineq", "fun": room, "jac": room_slopes}]
    least_excess = 0.0
    if total_mw is not None:
        summed = np.r_[np.ones(count), 0.0]
        total = total_mw / depth_mw
        constraints.append(
            {"type": "eq", "fun": lambda x: summed @ x - total, "jac": lambda x: summed}
        )
        bounds = [(0.0, total)] * count
        least_excess = -np.inf
    found = minimize(
        lambda x: cost @ x,
        np.r_[start, max(-room(np.r_[start, 0.0]).min(), least_excess)],
        jac=lambda x: cost,
        method="SLSQP",
        bounds=[*bounds, (least_excess, np.inf)],
        constraints=constraints,
    )
    return np.asarray(depth_mw * found.x[:-1].clip(0))
