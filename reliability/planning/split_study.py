"""The studies behind a split of the risk by cause: its total, and then each part in the same way."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from reliability.composite.causes import Part, Split
from reliability.composite.split_table import Combine, split_table, unpaired, whole_of
from reliability.model.system import arrays_of
from reliability.planning.assessment import by_tables, compute
from reliability.planning.common_samples import paired_sum
from reliability.planning.methods import Method
from reliability.planning.options import Options
from reliability.planning.sampling import OpenFigureSampler, run_samples, sample
from reliability.planning.study import Study
from reliability.results.bounded_result import OpenIndices
from reliability.results.indices import Figure
from reliability.results.result import Result, figure_of

if TYPE_CHECKING:
    from reliability.simulation.estimation.sampled_result import SampledResult


class SplitStudy:
    """The total is studied first. A part that must be sampled gets the total's seed and count of samples.

    So a part costs about what the total did, however small its own risk, and in time order it meets the
    same histories.
    """

    def __init__(self, split: Split, options: Options, by_bus: bool) -> None:
        self._split = split
        self._by_bus = by_bus
        # Each part has an even share of the time for its samples, and one more share is for the bounds.
        share_s = max(options.budget.deadline.left_s, 0) / (len(split.parts) + 1)
        self._options = replace(options, time_limit_s=share_s) if share_s < math.inf else options
        self._total = self._study_of(split.total)
        self._open_figures = OpenFigureSampler(self._total)
        self._method = self._open_figures.method
        self._samples: dict[Part, SampledResult] = {}

    def table(self) -> pd.DataFrame:
        """The table of :func:`risk_split`."""
        total = self._split.total
        found = compute(total.system, self._total, self._open_figures)
        if isinstance(found, Method):
            self._method = found
            self._samples[total] = sample(self._total, found, self._options.precision)
            return self._sampled_table()
        if self._by_bus:
            # Any sample for the total's own buses comes first, as it sets the count for the parts.
            found._bus_table  # noqa: B018
        self._open_figures.postpone()
        results = {total: found}
        for part in self._split.parts[1:]:
            results[part] = self._computed(part, whole_of(found))
        return self._table(self._split, results, unpaired)

    def _study_of(self, part: Part) -> Study:
        return Study(arrays_of(part.system), part.flow, self._options.with_new_budget())

    def _computed(self, part: Part, whole: Mapping[str, float]) -> Result:
        if part is self._split.one_bus:
            return self._on_one_bus(part)
        found = compute(part.system, self._study_of(part), partial(self._sample, part), whole)
        return self._sample(part) if isinstance(found, Method) else found

    def _on_one_bus(self, part: Part) -> Result:
        return by_tables(self._study_of(part), partial(self._sample, part))

    def _sample(self, part: Part, wanted: OpenIndices = ()) -> "SampledResult":
        if part not in self._samples:
            total = self._split.total
            if total not in self._samples:
                self._samples[total] = self._open_figures()
            study = self._study_of(part)
            # Paired samples must be as many, so they outlast their share of the time if need be.
            study.options.budget.is_strict = False
            run = study.run(self._samples[total].replicates, must_finish=True)
            self._samples[part] = run_samples(study, self._method, run, aimed_at=self._total)
        return self._samples[part]

    def _sampled_table(self) -> pd.DataFrame:
        split = self._split
        one_bus = split.one_bus
        is_paired = self._method.engine == "years" and not self._by_bus
        results: dict[Part, Result] = {}
        for part in split.parts:
            is_exact = part is one_bus and part is not split.total and not is_paired
            results[part] = self._on_one_bus(part) if is_exact else self._sample(part)
        if not is_paired:
            return self._table(split, results, unpaired)
        if one_bus is not None:
            # The tables are a control variate: only what the network adds to them is taken from samples.
            exact = Part(one_bus.system, None)
            results[exact] = self._on_one_bus(one_bus)
            added = {} if one_bus is split.total else {split.total: 1, one_bus: -1}
            rows = {"total": {exact: 1, **added}, "generation": {exact: 1}}
            split = split._replace(rows={**split.rows, **rows})
        return self._table(split, results, partial(paired_sum, self._samples, split.total))

    def _table(
        self, split: Split, results: Mapping[Part, Result], combine: Combine
    ) -> pd.DataFrame:
        def with_unseen(
            index: str, signs: Mapping[Part, int], figures: Mapping[Part, Figure]
        ) -> Figure:
            capped = {part: self._capped(part, index, figures[part]) for part in signs}
            return combine(index, signs, capped)

        return split_table(split, results, self._by_bus, with_unseen)

    def _capped(self, part: Part, index: str, figure: Figure) -> Figure:
        """A part or a bus that showed no loss can hide no more than the total can from as many samples.

        Its own upper limit counts a blackout of the whole period, having nothing else to go by.
        """
        own = self._samples.get(part)
        if own is None or (figure.value and own._totals.by_channel.hits.any()):
            return figure
        total = figure_of(self._samples[self._split.total], index)
        hidden = total.upper - total.value
        if not figure.upper - figure.value > hidden:
            return figure
        return figure._replace(upper=figure.value + hidden, std_error=total.std_error)
