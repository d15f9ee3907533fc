"""The chance that a shortfall begins at the very edge between two steps.

There the load and the capacities change at once, while each unit stays in its state. Where an
outage rate changes, just enough units fail or return at that moment to make up the difference.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliability.generation import stepwise
from reliability.generation.outage_distribution import Distribution
from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.unit_states import States


@dataclass(frozen=True, eq=False)
class Edge:
    """The units that change, and the reserves by load level, on either side of some edges."""

    before: States
    after: States
    reserve_before_mw: Floats
    reserve_after_mw: Floats

    @cached_property
    def rate_change(self) -> Floats:
        """The rise of each unit's outage rate. Only units with two states can have one."""
        failed = self.before.start[:-1] + 1
        return self.after.weights[:, failed, 0] - self.before.weights[:, failed, 0]

    @cached_property
    def shifting(self) -> Bools:
        """Which units change their outage rate."""
        return np.asarray(self.rate_change.any(axis=0))


def rise(before: Floats, after: Floats) -> Floats:
    """Bounds on ``max(after - before, 0)``, from one exact row or two bounding rows of each."""
    risen = after - before[::-1]
    return risen.clip(0.0, 1.0, out=risen)


def enumerated(tables: Sequence[Distribution], edge: Edge, tie: float) -> Floats:
    """The chance of onset, summed over every way in which the changing units can be."""
    start, probability, before_mw, after_mw = _joint_states(edge)
    levels, steps = edge.reserve_after_mw.shape
    parts = []
    for piece in stepwise.pieces(steps, 8 * levels * int(np.diff(start).prod())):
        left_mw = [
            reserve_mw[:, None, piece] - stepwise.sums_of_states(outage_mw[piece], start)
            for reserve_mw, outage_mw in (
                (edge.reserve_before_mw, before_mw),
                (edge.reserve_after_mw, after_mw),
            )
        ]
        chance = [np.array([table.chance_beyond(mw, tie) for table in tables]) for mw in left_mw]
        joint = stepwise.products_of_states(probability[piece, :, None], start)[0]
        parts.append((rise(*chance) * (left_mw[1] < left_mw[0]) * joint).sum(axis=2))
    return np.concatenate(parts, axis=-1)


def _joint_states(edge: Edge) -> tuple[Ints, Floats, Floats, Floats]:
    """Each unit's states on both sides: where they start, their probability, and their outages."""
    start, shifting = edge.before.start, edge.shifting
    p0, p1 = edge.before.weights[..., 0], edge.after.weights[..., 0]
    failed = start[:-1][shifting] + 1
    change = edge.rate_change[:, shifting]

    def extended(values: Floats, added: Floats) -> Floats:
        return np.insert(values, failed + 1, added, axis=1)

    return (
        start + np.r_[0, np.cumsum(shifting)],
        extended(np.minimum(p0, p1), np.abs(change)),
        extended(edge.before.outage_mw, edge.before.outage_mw[:, failed] * (change < 0)),
        extended(edge.after.outage_mw, edge.after.outage_mw[:, failed] * (change > 0)),
    )


def independent(
    staying: Distribution, leaving: Distribution, returning: Distribution, edge: Edge, tie: float
) -> Floats:
    """The chance of onset where some units go on maintenance as others come back."""
    outage_mw, probability = staying.outage_mw, staying.weights[0]
    chance = [
        (1 - leaving.chance_beyond(before_mw - outage_mw, tie))
        * returning.chance_beyond(after_mw - outage_mw, tie)
        @ probability
        for before_mw, after_mw in zip(
            edge.reserve_before_mw.flat, edge.reserve_after_mw.flat, strict=True
        )
    ]
    return np.reshape(chance, (1, *edge.reserve_after_mw.shape))


def one_way(edge: Edge) -> Bools:
    """Where the margin moves the same way whatever the units' states. There :func:`rise` is exact."""
    before_mw, after_mw = edge.before.outage_mw, edge.after.outage_mw
    failed = edge.before.start[:-1] + 1
    gain_mw = before_mw - after_mw
    most_mw = np.maximum(gain_mw, 0).sum(axis=1)
    least_mw = gain_mw.sum(axis=1) - most_mw
    most_mw += np.einsum("tu,tu->t", before_mw[:, failed], edge.rate_change < 0)
    least_mw -= np.einsum("tu,tu->t", after_mw[:, failed], edge.rate_change > 0)
    shift_mw = edge.reserve_after_mw - edge.reserve_before_mw
    return np.asarray((shift_mw + most_mw <= 0) | (shift_mw + least_mw >= 0))


def worst_of_both(edge: Edge) -> tuple[States, Floats]:
    """Units and reserves that are short whenever either side of the edge is."""
    before, after = edge.before, edge.after
    weights = np.minimum(before.weights, after.weights)
    weights[:, before.start[:-1] + 1, 0] += np.abs(edge.rate_change)
    units = States(
        np.maximum(before.capacity_mw, after.capacity_mw),
        before.start,
        np.maximum(before.outage_mw, after.outage_mw),
        weights,
    )
    return units, np.minimum(edge.reserve_before_mw, edge.reserve_after_mw)
