"""Which terminals of a station are out in given states of its components."""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Bools, Ints
from reliability.stations.station import Station


class ComponentStates(NamedTuple):
    """By case and component: out of service, short-circuited, and stuck closed; and by case and node,
    a short circuit from outside. The normally open components in ``closed`` have been closed.
    """

    out: Bools
    shorted: Bools
    stuck: Bools
    struck: Bools
    closed: Bools


def lost_terminals(station: Station, states: ComponentStates) -> tuple[Bools, Bools]:
    """For each case, which terminals are out, and whether the station is split."""
    a, b, count = station._from, station._to, len(states.out)
    dead = np.zeros((count, station._size), dtype=bool)
    row, busbar = np.nonzero(states.out & (station._kind == "busbar"))
    dead[row, a[busbar]] = True
    whole = ~states.out & ~dead[:, a] & ~dead[:, b]
    # A short circuit reaches all that no working breaker parts it from. Nothing is closed onto it.
    zone = station._parts(whole & ~station._open & ((station._kind != "breaker") | states.stuck))
    faulted = np.zeros(zone.size, dtype=bool)
    row, source = np.nonzero(states.shorted)
    faulted[zone[row, a[source]]] = faulted[zone[row, b[source]]] = faulted[zone[states.struck]] = (
        True
    )
    dead |= faulted[zone]
    conducting = whole & (~station._open | states.closed) & ~dead[:, a] & ~dead[:, b]
    part, alive = station._parts(conducting)[:, station._node], ~dead[:, station._node]

    def among(terminals: Bools) -> Ints:
        return np.asarray(np.bincount(part[alive & terminals], minlength=zone.size)[part] * alive)

    size = among(np.ones(len(station._node), dtype=bool))
    if station._source.any():
        kept = among(station._source) > 0
    else:
        # The largest part stands for the station. Of equal ones, none has a better claim.
        largest = size.max(axis=1, keepdims=True)
        kept = (size == largest) & ((size == largest).sum(axis=1, keepdims=True) == largest)
    kept &= size >= min(2, len(station._node))
    return ~kept, np.asarray(((size >= 2) & ~kept).any(axis=1))
