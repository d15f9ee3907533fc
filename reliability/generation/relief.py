"""How much each row of load relief is used, from outage tables (EPRI EL-1773, equation 3-69)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reliability.generation.period.energy_limits import dispatched_risk
from reliability.generation.period.risk import forecast_mw
from reliability.model.arrays import Bools
from reliability.model.changes import without_rows
from reliability.model.checked import Checked
from reliability.results.frames import bounded_frame
from reliability.results.indices import UNKNOWN, Figure, Steps


def use_of_relief(system: Checked) -> pd.DataFrame:
    """A row is called whenever the system would be short with only the rows before it."""
    relief = system.load_relief
    assert relief is not None
    rows: dict[int, dict[str, Figure]] = {}
    is_later = np.ones(len(relief.bus), dtype=bool)
    before = _risk(system, is_later)
    for row in relief.in_order.tolist():
        is_later[row] = False
        after = _risk(system, is_later)
        has_relief = relief.relief_mw.of_row(row, np.arange(system.timeline.steps)) > 0
        has_relief |= (relief.share[row] > 0) & (system.demand.total_mw > 0)
        called = before._replace(probability=before.probability * has_relief).totals()
        saved_mwh = before.totals()["eens"].less(after.totals()["eens"])
        has_hours = system.demand.summary is None
        rows[row] = {
            "days": called["lole"],
            "hours": called["hlole"] if has_hours else UNKNOWN,
            "energy_mwh": saved_mwh if has_hours else UNKNOWN,
            # Tables do not show the spells that begin because the relief has just become available.
            "calls": called["flol"] if has_relief.all() else UNKNOWN,
        }
        before = after
    return bounded_frame(
        [rows[row] for row in sorted(rows)], pd.Index(relief.names.labels, name="relief")
    )


def _risk(system: Checked, left_out: Bools) -> Steps:
    stage = replace(system, load_relief=without_rows(system.load_relief, left_out))
    _, risk = dispatched_risk(stage, forecast_mw(stage), frequency=system.demand.summary is None)
    return risk.steps(stage)
