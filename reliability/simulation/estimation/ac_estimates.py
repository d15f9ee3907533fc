"""Estimates under AC flow: what it adds to DC flow, and what its unsolved states leave open."""

from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Floats
from reliability.model.errors import quote_all, warn
from reliability.network.ac.additions import Additions, additions_of
from reliability.network.ac.grid import Grid
from reliability.network.topology import Network
from reliability.results.indices import Figure, Figures
from reliability.simulation.estimation.estimates import Estimator, Lole, SampledFigures, Sampling
from reliability.simulation.estimation.intervals import Z, estimate, plus_known, standard_error
from reliability.simulation.estimation.sums import ADDED, SYSTEM, Sums, Totals
from reliability.simulation.inputs import Inputs
from reliability.simulation.states.ac_evaluation import Outcome

_CAUSES = tuple(f"{cause}_eens" for cause in Additions._fields)
_INDICES = ("dc_eens", *_CAUSES, "unsolved_h")
# Unsolved states that hold more than this share of the EENS are warned of.
_TELLING_SHARE = 0.01


class AdditionSums(NamedTuple):
    """By index and channel: sums over the samples, of values and of squares, and the largest value.

    The channels are the load buses, the system, and the system less its loss on a single bus.
    """

    first: Floats
    second: Floats
    largest: Floats
    unsolved_states: int

    def plus(self, other: "AdditionSums") -> "AdditionSums":
        return AdditionSums(
            first=self.first + other.first,
            second=self.second + other.second,
            largest=np.maximum(self.largest, other.largest),
            unsolved_states=self.unsolved_states + other.unsolved_states,
        )


class AcSums(NamedTuple):
    """What a block gives beside its sums: those with DC flow's answer for each unsolved island."""

    at_best: Sums
    additions: AdditionSums


def addition_sums(network: Network, grid: Grid, outcome: Outcome, hours: Floats) -> AdditionSums:
    """The sums of some samples, each of which stands for so many hours."""
    _, states, solutions, dc, dc_shed_mw = outcome
    additions = additions_of(grid, states, solutions, dc_shed_mw)
    by_bus = np.array([dc_shed_mw + states.cut_off_mw, *additions, solutions.unsolved])
    of_system = by_bus.sum(axis=2)
    of_system[_INDICES.index("unsolved_h")] = solutions.unsolved.any(axis=1)
    of_network = of_system.copy()
    of_network[_INDICES.index("dc_eens"), dc.replicate] -= dc.shed_mw[:, ADDED]
    values = np.dstack([by_bus[:, :, network.load_buses], of_system, of_network]) * hours[:, None]
    return AdditionSums(
        first=values.sum(axis=1),
        second=(values**2).sum(axis=1),
        largest=np.abs(values).max(axis=1),
        unsolved_states=int(solutions.unsolved.any(axis=1).sum()),
    )


class AcEstimator(Estimator):
    """The totals that it is asked about count each unsolved island as blacked out.

    Each interval is widened to hold that of the same samples with DC flow's answer for those islands.
    """

    def __init__(self, inputs: Inputs, control: bool, sampling: Sampling) -> None:
        super().__init__(inputs, control, sampling)
        self._at_best = self.totals()
        nothing = np.zeros((len(_INDICES), len(inputs.network.load_buses) + 2))
        self._additions = AdditionSums(nothing, nothing, nothing, 0)

    def add(self, sums: AcSums) -> None:
        self._at_best.add(sums.at_best)
        self._additions = self._additions.plus(sums.additions)

    def figures(self, totals: Totals, channel: int = SYSTEM) -> SampledFigures:
        figures = super().figures(totals, channel)
        for name, at_best in super().figures(self._at_best, channel).items():
            figures[name] = _widen(figures[name], at_best)
        figures.update({name: self._figure(totals, name, channel) for name in _INDICES})
        if channel == SYSTEM:
            figures["unsolved_states"] = Figure.exactly(self._additions.unsolved_states)
        return figures

    def lole(self, totals: Totals, figures: Figures, channel: int = SYSTEM) -> Lole:
        lole = super().lole(totals, figures, channel)
        at_best = super().lole(self._at_best, super().figures(self._at_best, channel), channel)
        return lole._replace(figure=_widen(lole.figure, at_best.figure))

    def _figure(self, totals: Totals, name: str, channel: int) -> Figure:
        """One of the indices that only AC flow has."""
        is_controlled = name == "dc_eens" and channel == SYSTEM and bool(self.control)
        place = _INDICES.index(name), ADDED if is_controlled else channel
        count = totals.replicates
        mean = float(self._additions.first[place]) / count
        error = standard_error(mean, float(self._additions.second[place]), count)
        one_more = float(self._additions.largest[place]) / count
        if mean < 0:
            figure = Figure(mean, mean - Z * error - one_more, mean + Z * error + one_more, error)
        elif mean > 0:
            figure = estimate(mean, error, count, one_more)
        else:
            figure = self.unseen(totals, "hlole" if name == "unsolved_h" else "eens", channel)
            # No part of the EENS can be more than the whole.
            if name in _CAUSES:
                whole = super().figures(totals, channel)["eens"]
                figure = figure._replace(upper=min(figure.upper, whole.upper))
        return plus_known(figure, self.control["eens"]) if is_controlled else figure

    def notes(self, totals: Totals) -> list[str]:
        """What AC flow adds and where, and what was not solved. Much of the latter is warned of."""
        figures = self.figures(totals)
        eens, dc, losses, ratings, voltage, unsolved = (
            figures[name].value for name in ("eens", "dc_eens", *_CAUSES)
        )
        notes = [
            f"To the {dc:,.4g} MWh of DC flow, AC flow adds {losses:,.4g} by losses, {ratings:,.4g} by "
            f"ratings and {voltage:,.4g} by voltage{self._where()}. Each curtailment is enough for a "
            "solution within all limits, though perhaps not the least. It falls where it saves the "
            "most; priority only breaks ties."
        ]
        if count := self._additions.unsolved_states:
            notes.append(
                f"In {count:,} of {totals.replicates:,} samples, which stand for "
                f"{figures['unsolved_h'].value:.3g} h, an island had no AC solution that could be "
                f"found. It counts as blacked out, which adds {unsolved:,.4g} MWh; the lower limits "
                "count only what DC flow sheds there."
            )
            if unsolved > _TELLING_SHARE * eens:
                warn(notes[-1])
        return notes

    def _where(self) -> str:
        network = self.inputs.network
        solved = [_INDICES.index(name) for name in _CAUSES if name != "unsolved_eens"]
        added = self._additions.first[solved, :SYSTEM].sum(axis=0)
        most = [bus for bus in np.argsort(-added, kind="stable")[:3] if added[bus] > 0]
        if not most:
            return ""
        names = quote_all(network.buses.labels[network.load_buses[bus]] for bus in most)
        return f", most of all at {'bus' if len(most) == 1 else 'the buses'} {names}"


def _widen(figure: Figure, other: Figure) -> Figure:
    return figure._replace(
        lower=min(figure.lower, other.lower), upper=max(figure.upper, other.upper)
    )
