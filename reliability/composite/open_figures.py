"""The figures of a study as a result shows them: withheld where the bounds are open, or else sampled."""

from collections.abc import Mapping
from functools import cached_property

import pandas as pd

from reliability.composite.indices import bus_figures, system_figures, unsolved_loss
from reliability.composite.study import Study
from reliability.network.load_points import bus_table, system_indices
from reliability.results.bounded_result import OpenIndices, Sample, SampleOpen
from reliability.results.indices import MAIN, Figure, Figures
from reliability.results.open_bounds import (
    WITHIN_A_TWENTIETH,
    BoundedFigures,
    Closeness,
    filled,
    is_sampled,
    is_withheld,
)
from reliability.results.text import frame_figure, is_mostly_noise

# An enumeration is deep if the states that it did not solve can hold at most this share of the loss.
_MOST_UNSOLVED = 0.1
# Its values are then sums over nearly all the states that matter, while its bounds count the others at
# their worst. On the test systems, at the default tolerance, the bounds of a bus reach up to 12 % of
# the system's figure from its value, and the truth 3 %.
_OF_DEEP_ENUMERATION = Closeness(0.2, least_part=1.0)
# No bus has more of these than its system.
_AT_MOST_THE_SYSTEMS = ("lolp", "lole", "hlole", "eens")


def is_deep(study: Study) -> bool:
    """Whether the states that were solved hold nearly all of the loss."""
    totals = study.steps.totals()
    hours, mwh = unsolved_loss(study)
    return (
        hours <= _MOST_UNSOLVED * totals["hlole"].lower
        and mwh <= _MOST_UNSOLVED * totals["eens"].lower
    )


def closeness_without_samples(study: Study) -> Closeness:
    """How close the bounds must be for a call that only computes. The tolerance is always enough."""
    closeness = _OF_DEEP_ENUMERATION if is_deep(study) else WITHIN_A_TWENTIETH
    return closeness._replace(share=max(closeness.share, study.budget.tolerance))


class JudgedFigures:
    """The basic indices are judged, and all others follow from them.

    If a main index of the system is open, the sample is drawn at once. Any other figure waits until it
    is asked for.
    """

    def __init__(self, study: Study, closeness: Closeness, draw: SampleOpen | None) -> None:
        self._study = study
        self._closeness = closeness
        self.proven = Figures(system_figures(study))
        self._proven_buses = bus_figures(study, self.proven["eens"])
        if len(self._proven_buses) == 1:
            # The only load bus loses whatever the system does.
            self._proven_buses[0].update(self.proven)
        self._labels = [study.network.buses.labels[bus] for bus in study.network.load_buses]
        self.system = self._judge(self.proven, study.budget.whole)
        whole = {
            name: max(figure.value, study.budget.whole.get(name, 0.0))
            for name, figure in self.system.items()
            if not is_withheld(figure)
        }
        self._buses = [self._judge(own, whole) for own in self._proven_buses]
        self.sample = None if draw is None else Sample(draw, self._open_indices())
        if self.sample:
            self.system.update(self.sample.fill({name: self.system[name] for name in MAIN}))

    def _judge(self, figures: Figures, whole: Mapping[str, float]) -> BoundedFigures:
        judged = BoundedFigures(figures)
        for name, figure in figures.items():
            # The worst event is by definition that of the solved states, if there are any.
            if not (name.startswith("max_") and self._study.frequency_tally.solved):
                of_whole = whole.get(name.removeprefix("isolation_"), 0.0)
                judged[name] = self._closeness.judge(figure, of_whole)
        return judged

    def _open_indices(self) -> OpenIndices:
        places = zip([None, *self._labels], [self.system, *self._buses], strict=True)
        return [(name, bus) for bus, own in places for name in MAIN if is_withheld(own[name])]

    def open_parts(self) -> list[str]:
        """What is open beside the system's main indices, as a note names it."""
        names = [name for name in ("enlc", "elc") if is_withheld(self.system[name])]
        count = sum(any(map(is_withheld, own.values())) for own in self._buses)
        if count:
            names.append(f"figures of {count} {'bus' if count == 1 else 'buses'}")
        return names

    @cached_property
    def _basic(self) -> BoundedFigures:
        """The system's basic indices and its damage cost, whose bounds come from those of the buses."""
        cost = system_indices(self._study.network, self.proven, self._proven_buses)["edc"]
        return BoundedFigures(self.system | {"edc": self._closeness.judge(cost)})

    def more(self) -> dict[str, Figure]:
        """Every index of the system, without drawing the sample."""
        return system_indices(self._study.network, self._basic, [])

    def sample_more(self) -> dict[str, Figure]:
        """Every index of the system, with the open ones sampled."""
        assert self.sample is not None
        basic = BoundedFigures(self.sample.fill(self._basic))
        return system_indices(self._study.network, basic, [])

    def bus_table(self) -> pd.DataFrame:
        """Every index of each load bus, with the open ones sampled if there is a way to."""
        network = self._study.network
        if self.sample is None or not any(
            any(map(is_withheld, own.values())) for own in self._buses
        ):
            return bus_table(network, self._buses)
        table = self.sample.result._bus_table.reindex(pd.Index(self._labels, tupleize_cols=False))
        sampled = [
            {name: frame_figure(row, name) for name in own if is_withheld(own[name])}
            for own, (_, row) in zip(self._buses, table.iterrows(), strict=True)
        ]
        self._share_out_eens(sampled)
        buses = [self._fill_bus(*pair) for pair in zip(self._buses, sampled, strict=True)]
        mostly_noise = [float(is_mostly_noise(own["eens"])) for own in buses]
        return bus_table(network, buses).assign(mostly_noise=mostly_noise)

    def _share_out_eens(self, sampled: list[dict[str, Figure]]) -> None:
        """Scale the sampled EENS of the buses towards the system's, which is known far better.

        This is the ratio estimator. Each interval is widened to hold its new value.
        """
        found_mwh = sum(
            own.get("eens", judged["eens"]).value
            for own, judged in zip(sampled, self._buses, strict=True)
        )
        if not found_mwh > 0 or is_sampled(self.system["eens"]):
            return
        for own in sampled:
            if "eens" in own:
                value, lower, upper, error = own["eens"]
                value *= self.system["eens"].value / found_mwh
                own["eens"] = Figure(value, min(lower, value), max(upper, value), error)

    def _fill_bus(self, judged: BoundedFigures, sampled: Mapping[str, Figure]) -> BoundedFigures:
        figures = BoundedFigures(judged)
        for name, own in sampled.items():
            figure = filled(judged[name], own)
            most = self.system[name].value if name in _AT_MOST_THE_SYSTEMS else figure.value
            if figure.value > most >= judged[name].lower:
                figure = figure._replace(value=most, lower=min(figure.lower, most))
            figures[name] = figure
        return figures
