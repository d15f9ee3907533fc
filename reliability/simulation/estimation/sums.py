"""Sums over independent replicates, from which every mean and its error follows."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.timeline import Timeline
from reliability.network.load_points import iear_per_kwh
from reliability.network.topology import Network
from reliability.network.weak_points import LEAST_PRICE
from reliability.runtime.compiling import borrowed, compiled
from reliability.simulation.availability import Shortfalls
from reliability.simulation.estimation.intervals import FOLDS, fold_sizes

QUANTITIES = (
    "hlole",
    "eens",
    "flol",
    "lole",
    "lold",
    "enlc",
    "elc",
    "edc",
    "isolation_hlole",
    "isolation_eens",
    "isolation_enlc",
    "isolation_elc",
)
# The exact single-bus figures can stand in for the first four.
CONTROLLED = 4
# The last two channels of the sums: the system, and what its network adds to a single bus.
SYSTEM, ADDED = -2, -1
_HLOLE, _EENS, _FLOL, _LOLE, _LOLD, _ENLC, _ELC, _EDC, _FIRST_OF_ISOLATION = range(9)
# Two sums of the same losses differ by less than this share through rounding.
_ROUNDING = 1e-9
# So many entries may always wait to be added to a sparse sum.
_LEAST_WAITING = 1_000_000


class Weights(NamedTuple):
    """What each row of some :class:`Shortfalls` stands for, within its replicate's period.

    That is ``hours`` of its step in time, and ``energy_h`` in energy. By channel, ``onsets`` are the
    shortfalls that begin with it, and ``days`` those on which it is the first loss, if the sampler
    follows whole days.
    """

    step: Ints
    hours: Floats
    energy_h: Floats
    onsets: Floats
    days: Floats

    def take(self, rows: Bools) -> "Weights":
        return Weights._make(values[rows] for values in self)

    def times(self, factor: Floats) -> "Weights":
        """With each row counted so many times."""
        return Weights(
            step=self.step,
            hours=self.hours * factor,
            energy_h=self.energy_h * factor,
            onsets=self.onsets * factor[:, None],
            days=self.days * factor[:, None],
        )


class Rules(NamedTuple):
    """``days`` is each step's weight in LOLE, if it ``knows_peaks``: each day's riskiest step.

    ``controls_flol`` says if the single bus's is known.
    """

    days: Floats
    knows_peaks: bool
    controls_flol: bool


class ReplicateSums(NamedTuple):
    """By channel: the replicates that lose load; and by quantity, sums, products and the largest.

    ``maxima`` has a row for each of the ``max_`` indices.
    """

    hits: Ints
    first: Floats
    second: Floats
    largest: Floats
    maxima: Floats

    def plus(self, other: "ReplicateSums") -> "ReplicateSums":
        return ReplicateSums(
            hits=self.hits + other.hits,
            first=self.first + other.first,
            second=self.second + other.second,
            largest=np.maximum(self.largest, other.largest),
            maxima=np.maximum(self.maxima, other.maxima),
        )


class Causes(NamedTuple):
    """By fold, and by limit or, for ``eens_while_out``, by element."""

    limiting_h: Floats
    reverse_limiting_h: Floats
    eens_saved_per_mw: Floats
    eens_while_out: Floats


class ByStep(NamedTuple):
    """Entries of ``values`` by row, last two channels, and hours, energy and onsets.

    ``days`` are those on which a row is the system's first loss.
    """

    replicate: Ints
    step: Ints
    values: Floats
    days: Floats


class StepRisk(NamedTuple):
    """Rows that each add a ``probability`` to the risk of a step, in the channels that are ``short``."""

    replicate: Ints
    step: Ints
    short: Bools
    probability: Floats


class SparseSum:
    """A sum of sparse matrices. Terms wait until they outgrow it, so no entry is added to often."""

    def __init__(self) -> None:
        self._terms: list[sparse.coo_matrix] = []
        self._waiting = 0

    def add(self, term: sparse.coo_matrix) -> None:
        self._terms.append(term)
        self.__dict__.pop("total", None)
        self._waiting += term.nnz
        if self._waiting > max(self._terms[0].nnz, _LEAST_WAITING):
            self._terms = [self.total.tocoo()]
            self._waiting = 0

    @cached_property
    def total(self) -> sparse.csc_matrix:
        values, rows, columns = (
            np.concatenate([getattr(term, part) for term in self._terms])
            for part in ("data", "row", "col")
        )
        return sparse.csc_matrix((values, (rows, columns)), self._terms[0].shape)


class ByBusStep(NamedTuple):
    """Sparse tables: the ``hours`` and the energy lost, by step and load bus; and what the LOLE needs.

    That is the ``risk``, by channel, and in rows that count through the folds within each step.
    """

    hours: sparse.coo_matrix
    mwh: sparse.coo_matrix
    risk: sparse.coo_matrix


class Sums(NamedTuple):
    """The outcome of a block of replicates."""

    replicates: int
    by_channel: ReplicateSums
    causes: Causes
    by_step: ByStep
    by_bus_step: ByBusStep


class Totals:
    """The sums of all the blocks so far, in one of the last two channels for the breakdowns.

    ``by_step``, ``by_month`` (by fold first) and ``by_fold`` hold hours, energy and onsets along their
    last axis. Only the last counts each step by its weight. ``month`` is that of each step, numbered
    through the years; a year without timestamps is one month. ``largest_in_month`` has the most of those
    three, and of days with loss, that the system had in any month of one replicate.
    """

    def __init__(self, timeline: Timeline, channel: int) -> None:
        self.replicates = 0
        self._channel = channel
        self._step_weight = timeline.step_weight
        self.month = _months(timeline)
        self.by_step = np.zeros((timeline.steps, 3))
        self.by_fold = np.zeros((FOLDS, 3))
        self.by_month = np.zeros((FOLDS, self.month[-1] + 1, 3))
        self.largest_in_month = np.zeros(4)
        self.bus_hours = SparseSum()
        self.bus_mwh = SparseSum()
        self._risk = SparseSum()

    def add(self, sums: Sums) -> None:
        if not self.replicates:
            self.by_channel = sums.by_channel
            self.causes = sums.causes
        else:
            self.by_channel = self.by_channel.plus(sums.by_channel)
            self.causes = Causes._make(map(np.add, self.causes, sums.causes))
        self.replicates += sums.replicates
        self.bus_hours.add(sums.by_bus_step.hours)
        self.bus_mwh.add(sums.by_bus_step.mwh)
        self._risk.add(sums.by_bus_step.risk)
        self._keep_largest(sums.by_step)
        replicate, step, values, _ = sums.by_step
        fold = replicate % FOLDS
        month = fold * self.by_month.shape[1] + self.month[step]
        for i, own in enumerate(values[:, self._channel].T):
            np.add.at(self.by_step[:, i], step, own)
            np.add.at(self.by_month.reshape(-1, 3)[:, i], month, own)
            self.by_fold[:, i] += np.bincount(fold, own * self._step_weight[step], FOLDS)

    def _keep_largest(self, rows: ByStep) -> None:
        keys = rows.replicate * (self.month[-1] + 1) + self.month[rows.step]
        place = np.unique(keys, return_inverse=True)[1]
        by_row = (*rows.values[:, SYSTEM].T, rows.days)
        largest = [np.bincount(place, own).max(initial=0) for own in by_row]
        self.largest_in_month = np.maximum(self.largest_in_month, largest)

    def risk(self, channel: int) -> sparse.csc_matrix:
        """The sums of one channel's probability of loss, by fold and step."""
        column = self._risk.total[:, channel]
        return by_fold_and_step(column.indices, column.data, len(self.month), self.replicates)

    @property
    def fold_sizes(self) -> Ints:
        return fold_sizes(self.replicates)


def _months(timeline: Timeline) -> Ints:
    changes = np.diff(timeline.year_of_step(), prepend=0) != 0
    if timeline.timestamps is not None:
        changes[1:] |= np.diff(timeline.timestamps.month) != 0
    return np.asarray(changes.cumsum())


def by_fold_and_step(place: Ints, values: Floats, steps: int, replicates: int) -> sparse.csc_matrix:
    """The sums of values whose ``place`` is their step times ``FOLDS``, plus their fold."""
    step, fold = np.divmod(place, FOLDS)
    return sparse.csc_matrix((values, (fold, step)), (min(FOLDS, replicates), steps))


def sums_of(
    network: Network,
    numbers: range,
    found: Shortfalls,
    weights: Weights,
    rules: Rules,
    for_lole: StepRisk | None = None,
) -> Sums:
    """The sums of some shortfalls, which are in order of replicate.

    The LOLE comes from the same rows, unless there are others ``for_lole``.
    """
    timeline = network.system.timeline
    if not rules.controls_flol:
        weights.onsets[:, ADDED] = 0
    channels = found.shed_mw.shape[1]
    shape = channels, len(QUANTITIES)
    by_channel = ReplicateSums(
        hits=np.zeros(channels, dtype=np.int64),
        first=np.zeros(shape),
        second=np.zeros((*shape, len(QUANTITIES))),
        largest=np.zeros(shape),
        maxima=np.zeros((3, channels)),
    )
    fold = (numbers.start + found.replicate) % FOLDS
    days_per_h = rules.days / timeline.step_h
    price = np.nan_to_num(iear_per_kwh(network))
    # Totals count each step by its weight. The breakdown by step keeps what each one has itself.
    weighed = weights.times(timeline.step_weight[weights.step]) if timeline.is_weighted else weights
    _add_replicates(found, weighed, days_per_h, price, by_channel, np.zeros(shape))
    causes = _causes(found, weighed, fold)
    mw = found.shed_mw[:, SYSTEM:]
    values = np.stack(
        [
            np.where(mw > 0, weights.hours[:, None], 0.0),
            weights.energy_h[:, None] * mw,
            weights.onsets[:, SYSTEM:],
        ],
        axis=2,
    )
    # The last channel has held the single bus. It becomes what the network adds to that.
    values[:, ADDED] = values[:, SYSTEM] - values[:, ADDED]
    if for_lole is None:
        probability = weights.hours / timeline.step_h
        for_lole = StepRisk(found.replicate, weights.step, found.shed_mw > 0, probability)
    return Sums(
        replicates=len(numbers),
        by_channel=by_channel,
        causes=causes,
        by_step=ByStep(
            numbers.start + found.replicate, weights.step, values, weights.days[:, SYSTEM]
        ),
        by_bus_step=_by_bus_step(
            timeline, found, weights, _risk(timeline, numbers, for_lole, rules)
        ),
    )


@compiled
def _add_replicates(
    found: Shortfalls,
    weights: Weights,
    days_per_h: Floats,
    price: Floats,
    by_channel: ReplicateSums,
    own: Floats,
) -> None:
    """Sum the ``QUANTITIES`` of each replicate in ``own``, and add them to the sums at its end."""
    found, weights, by_channel, own = borrowed((found, weights, by_channel, own))
    loads = len(price)
    for i, replicate in enumerate(found.replicate):
        rate = found.leaving_per_h[i]
        hours = weights.hours[i]
        for channel, mw in enumerate(found.shed_mw[i]):
            if not mw > 0:
                continue
            mwh = mw * weights.energy_h[i]
            own[channel, _HLOLE] += hours
            own[channel, _EENS] += mwh
            own[channel, _FLOL] += weights.onsets[i, channel]
            own[channel, _LOLE] += hours * days_per_h[weights.step[i]]
            own[channel, _LOLD] += weights.days[i, channel]
            # The state is left so often in its hours (Li 2003, equations 2.3 and 2.4).
            own[channel, _ENLC] += hours * rate
            own[channel, _ELC] += mwh * rate
            if channel < loads:
                own[channel, _EDC] += mwh * price[channel]
                own[SYSTEM, _EDC] += mwh * price[channel]
                if found.isolated[i, channel]:
                    for q, value in enumerate((hours, mwh, hours * rate, mwh * rate)):
                        own[channel, _FIRST_OF_ISOLATION + q] += value
            if hours:
                # The state lasts 1 / rate on average.
                for q, value in enumerate((mw, mw / rate, 1 / rate)):
                    by_channel.maxima[q, channel] = max(by_channel.maxima[q, channel], value)
        if i + 1 == len(found.replicate) or found.replicate[i + 1] != replicate:
            _end_replicate(by_channel, own)


@compiled
def _end_replicate(by_channel: ReplicateSums, own: Floats) -> None:
    """Add a replicate's own sums to those of all, and clear them for the next."""
    count = own.shape[1]
    # The last channel has held the single bus so far. It becomes what the network adds to that.
    for q in range(count):
        added = own[SYSTEM, q]
        if q < CONTROLLED:
            added -= own[ADDED, q]
        own[ADDED, q] = added if abs(added) > _ROUNDING * own[SYSTEM, q] else 0.0
    for channel in range(len(own)):
        values = own[channel]
        if values[_EENS] != 0:
            by_channel.hits[channel] += 1
        elif channel < len(own) - 1:
            # Without energy a channel has nothing else, unless it is the last, a difference.
            continue
        for q in range(count):
            by_channel.first[channel, q] += values[q]
            by_channel.largest[channel, q] = max(by_channel.largest[channel, q], values[q])
            for other in range(count):
                by_channel.second[channel, q, other] += values[q] * values[other]
        for q in range(count):
            values[q] = 0.0


def _risk(timeline: Timeline, numbers: range, rows: StepRisk, rules: Rules) -> sparse.coo_matrix:
    """``ByBusStep.risk``. Where the riskiest steps are known, only the system's is kept, and only there."""
    short = rows.short.astype(np.int8)
    short[:, ADDED] = short[:, SYSTEM] - short[:, ADDED]
    if rules.knows_peaks:
        short[:, :SYSTEM] = 0
        short[rules.days[rows.step] == 0] = 0
    row, channel = np.nonzero(short)
    place = rows.step[row] * FOLDS + (numbers.start + rows.replicate[row]) % FOLDS
    values = rows.probability[row] * short[row, channel]
    return sparse.coo_matrix((values, (place, channel)), (timeline.steps * FOLDS, short.shape[1]))


def _by_bus_step(
    timeline: Timeline, found: Shortfalls, weights: Weights, risk: sparse.coo_matrix
) -> ByBusStep:
    loads = found.isolated.shape[1]
    # On one bus, the system's own risk by step says it all.
    row, bus = np.nonzero(found.shed_mw[:, : loads if loads > 1 else 0])
    places = (weights.step[row], bus)
    shape = (timeline.steps, loads)
    return ByBusStep(
        hours=sparse.coo_matrix((weights.hours[row], places), shape),
        mwh=sparse.coo_matrix((weights.energy_h[row] * found.shed_mw[row, bus], places), shape),
        risk=risk,
    )


def _causes(found: Shortfalls, weights: Weights, fold: Ints) -> Causes:
    row, limit = np.nonzero(np.abs(found.limit_price) > LEAST_PRICE)
    price = found.limit_price[row, limit]
    hours = weights.hours[row]
    forward_h, reverse_h, saved_per_mw = np.zeros((3, FOLDS, found.limit_price.shape[1]))
    places = (fold[row], limit)
    np.add.at(forward_h, places, np.where(price > 0, hours, 0.0))
    np.add.at(reverse_h, places, np.where(price < 0, hours, 0.0))
    np.add.at(saved_per_mw, places, np.abs(price) * hours)
    row, element = np.nonzero(found.out)
    while_out = np.zeros((FOLDS, found.out.shape[1]))
    np.add.at(while_out, (fold[row], element), found.shed_mw[row, SYSTEM] * weights.energy_h[row])
    return Causes(
        limiting_h=forward_h,
        reverse_limiting_h=reverse_h,
        eens_saved_per_mw=saved_per_mw,
        eens_while_out=while_out,
    )
