"""The result of an enumeration, which also knows the limits and outages behind its loss."""

from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from reliability.composite.enumeration.losses import FORWARD_H, PRICE_H, REVERSE_H
from reliability.composite.indices import unsolved_loss
from reliability.composite.open_figures import is_deep
from reliability.composite.study import Study
from reliability.model.arrays import Floats
from reliability.network.maximum_flow import arcs_of
from reliability.network.weak_points import weak_point_table
from reliability.results.bounded_result import BoundedResult


class EnumeratedResult(BoundedResult):
    """A result with proven bounds, of a system with a network."""

    _TABLES = (*BoundedResult._TABLES, "weak_points")

    _study: Study

    @cached_property
    def _weak_points(self) -> pd.DataFrame:
        """They rest on the solved states alone, and so have no value unless those hold the loss."""
        if is_deep(self._study):
            return _enumerated_weak_points(self._study)
        if self._sample:
            return cast(pd.DataFrame, self._sample.result.weak_points)
        table = _enumerated_weak_points(self._study)
        table[[name for name in table.columns if f"{name}_lower" in table]] = np.nan
        return table

    @property
    def weak_points(self) -> pd.DataFrame:
        """The branches, interfaces and common outages behind the loss, the most telling first.

        The columns are those of a sampled result, with bounds in place of standard errors if the table
        was not itself sampled.
        """
        return self._per_year(self._weak_points).copy()


def _enumerated_weak_points(study: Study) -> pd.DataFrame:
    """The values are those of the solved states. Any limit or outage might be behind all the others."""
    network = study.network
    tally = study.tally
    unsolved_h, unsolved_mwh = unsolved_loss(study)
    # In a maximum flow, a MW more of a limit serves at most a MW. Elsewhere it can serve any multiple.
    unsolved_price_h = unsolved_h
    if unsolved_h and arcs_of(network) is None:
        unsolved_price_h = np.inf
    by_limit = (
        _at_least("limiting_h", tally.by_limit[FORWARD_H], unsolved_h)
        | _at_least("reverse_limiting_h", tally.by_limit[REVERSE_H], unsolved_h)
        | _at_least("eens_saved_per_mw", tally.by_limit[PRICE_H], unsolved_price_h)
    )
    while_out_mwh = tally.blame_mwh[len(network.unit_bus) :]
    by_element = _at_least("eens_while_out", while_out_mwh, unsolved_mwh)
    return weak_point_table(network, by_limit, by_element)


def _at_least(name: str, values: Floats, up_to_more: float) -> dict[str, Floats]:
    if not up_to_more:
        return {name: values}
    return {name: values, f"{name}_lower": values, f"{name}_upper": values + up_to_more}
