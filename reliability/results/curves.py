"""Risk as a function of added load or capacity: what tables, bounds and samples have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from reliability.model.arrays import Bools, Floats
from reliability.model.errors import InputError
from reliability.results.indices import Figure


class Change(NamedTuple):
    """The load times ``load_scale``, plus a flat and certain load, and firm capacity.

    Each bus takes its ``share`` of both; by default, like its peak load. Added capacity is not negative
    load. It does nothing for load that is cut off, and under DC flow it can be backed off where a lower
    load could not be raised again.
    """

    load_mw: float = 0.0
    capacity_mw: float = 0.0
    load_scale: float = 1.0
    share: tuple[float, ...] | None = None

    def at(self, share: Floats | None) -> "Change":
        """The same change with other shares. A change of no MW has none, so that it is one change."""
        if share is None or len(share) == 1 or not (self.load_mw or self.capacity_mw):
            return self._replace(share=None)
        return self._replace(share=tuple(share.tolist()))

    def share_or(self, peak_share: Floats) -> Floats:
        return peak_share if self.share is None else np.array(self.share)


NO_CHANGE = Change()


def firm_capacity(by_bus_mw: Floats) -> Change:
    total_mw = float(by_bus_mw.sum())
    return Change(capacity_mw=total_mw).at(by_bus_mw / (total_mw or 1.0))


class Pockets(NamedTuple):
    """Load pockets: the shortfalls, gathered by the buses at which more power would lessen them.

    ``price`` is by pocket and bus: the MW that a MW there saves. Each pocket is short for some ``hours``,
    and by some ``mwh``. ``loses`` marks the buses that shed any load.
    """

    price: Floats
    hours: Floats
    mwh: Floats
    loses: Bools

    @classmethod
    def join(cls, parts: Sequence["Pockets"]) -> "Pockets":
        """All the parts together, with one row for each pattern of prices."""
        price, hours, mwh = (np.concatenate([part[i] for part in parts]) for i in range(3))
        price = price.round(2).clip(0)
        # Rows are told apart by one sum, which is far quicker than comparing them whole.
        digest = (price * np.sqrt(2 + np.arange(price.shape[1]) * math.pi)).sum(axis=1)
        _, first, pocket = np.unique(digest, return_index=True, return_inverse=True)
        hours, mwh = (np.bincount(pocket, own, len(first)).astype(float) for own in (hours, mwh))
        kept = (hours > 0) & (mwh > 0)
        loses = np.any([part.loses for part in parts], axis=0)
        return cls(price[first[kept]], hours[kept], mwh[kept], loses)

    @property
    def worth(self) -> Floats:
        """By bus, the MWh that one firm MW would save during the shortfalls."""
        return np.asarray(self.hours @ self.price)

    @property
    def depth_mw(self) -> float:
        """The mean depth of the shortfalls, or 0 if there are none."""
        return float(self.mwh.sum() / (self.hours.sum() or 1.0))


class RiskCurve(ABC):
    """One index of one system, over its load's period."""

    index: str

    @abstractmethod
    def risk(self, change: Change = NO_CHANGE) -> Figure:
        """The index after a change."""

    @abstractmethod
    def index_after(self, change: Change, index: str) -> Figure:
        """Any main index after a change, from the same trial as the curve's own."""

    def pockets(self, change: Change = NO_CHANGE) -> Pockets:
        """Where on its network the risk lies after a change."""
        raise InputError("a study on one bus has no load pockets")

    def saved_mwh(self, change: Change, milder: Change) -> Figure:
        """By how much a slightly milder change lowers the EENS, if that is the curve's index."""
        before = self.risk(change).value
        after = self.risk_beside(milder, self, change)
        return Figure(before - after.value, max(before - after.upper, 0.0), before - after.lower)

    def with_samples(self, samples: int, must_finish: bool) -> Self:
        """The curve from so many samples, if it is sampled. What has been drawn is not drawn again.

        Unless they ``must_finish``, its trials are given up once their budget is spent.
        """
        return self

    def is_smooth(self) -> bool:
        """Whether the trials so far show a risk without jumps, and are costly enough for that to matter."""
        return False

    def risk_beside(self, change: Change, reference: "RiskCurve", its_change: Change) -> Figure:
        """The same, with an interval that also covers the doubt in the risk of a reference."""
        own = self.risk(change)
        other = reference.risk(its_change)
        return Figure(
            value=own.value,
            lower=own.lower - (other.upper - other.value),
            upper=own.upper + (other.value - other.lower),
        )


def require_same_period(one_h: float, other_h: float) -> None:
    """Raise unless two systems' risks can be compared."""
    if not math.isclose(one_h, other_h):
        raise InputError(
            f"the systems cover different periods, {one_h:g} h and {other_h:g} h, so their risks "
            "cannot be compared"
        )
