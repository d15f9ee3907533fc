"""One page of HTML with the inputs, the method, the indices and the pictures of a study."""

import base64
import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reliability import generation, plot
from reliability.io.case import PathLike
from reliability.io.writing import whole_or_nothing
from reliability.model import distribution_system, system
from reliability.results.indices import GLOSSARY, MAIN
from reliability.results.result import Result, span_text
from reliability.runtime.extras import extra

__all__ = ["write"]

_ROWS = 200
_METHODS = {
    "generation adequacy": "Capacity outage tables by recursion, with the network taken as one bus.",
    "composite adequacy": "Enumeration of unit and branch outages, with the least curtailment in each "
    "state. States not reached count at their worst in the upper bounds.",
    "distribution reliability": "Each fault in turn, with protection, switching and restoration.",
}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d2329;
  max-width: 1150px; margin: 2rem auto; padding: 0 1.5rem }
h1 { margin-bottom: 0; overflow-wrap: anywhere } h2 { margin-top: 2rem; border-bottom: 1px solid #d5dbe1 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums } .wide { overflow-x: auto }
th, td { padding: .25rem .8rem; text-align: left; border-bottom: 1px solid #e6eaee }
.n { text-align: right }
.plots { display: grid; grid-template-columns: repeat(auto-fit, minmax(440px, 1fr));
  gap: 1.5rem; align-items: start }
img { width: 100%; max-width: 720px } summary { cursor: pointer; margin: .5rem 0 }
.note { background: #fdf6e3; padding: .5rem 1rem }
"""
Case = system.System | distribution_system.DistributionSystem


def write(
    case: Case,
    result: Result,
    path: PathLike,
    *,
    title: str = "Reliability report",
    notes: Sequence[str] = (),
) -> None:
    """Write a page that needs no other file, script or connection."""
    tables = result.tables(by_step=False)
    indices = tables.pop("indices").dropna(subset="value")
    shown = pd.DataFrame({"value": indices["value"], "unit": indices["unit"]})
    if not result.exact:
        shown["bounds"] = [span_text(*result.bounds(name)) for name in indices.index]
    shown["meaning"] = [GLOSSARY[name][1] for name in indices.index]
    main = shown.index.isin([*MAIN, "duration_h"]) | ("load_points" in tables)
    method = _METHODS.get(
        result.method, "Monte Carlo sampling. Bounds are 95 % confidence intervals, not proofs."
    )
    body = [
        f"<h1>{escape(title)}</h1><p>{escape(result.title)}</p><h2>Indices</h2>",
        _table(shown[main].rename(index=_label)),
        _folded("Other indices", shown[~main].rename(index=_label)),
        *(f'<p class="note">{escape(note)}</p>' for note in dict.fromkeys((*result.notes, *notes))),
        '<h2>Pictures</h2><div class="plots">',
        *(_picture(*picture) for picture in _pictures(case, result, tables)),
        "</div>",
        "<h2>Breakdown</h2>" if tables else "",
        *(
            _folded(name.replace("_", " ").capitalize(), _brief(name, table))
            for name, table in tables.items()
        ),
        f"<h2>Method</h2><p>{method} Totals are for the period of {result.period_h:,.10g} hours.</p>",
        f"<h2>Inputs</h2><p>{escape(repr(case).strip('<>').partition(': ')[2])}</p>",
        *_inputs(case),
    ]
    head = (
        '<meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:;
        style-src 'unsafe-inline'">
        """
        f"<title>{escape(title)}</title><style>{_STYLE}</style>"
    )
    with whole_or_nothing(Path(path)) as draft:
        draft.write_text(
            f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n'
            + "\n".join(body)
            + "\n</body></html>\n",
            encoding="utf-8",
        )


def _label(index: str) -> str:
    return index if "_" in index else index.upper()


def _brief(name: str, table: pd.DataFrame) -> pd.DataFrame:
    wanted = [
        column
        for column in (*MAIN, "eens_lower", "eens_upper", "severity", "edc")
        if column in table
    ]
    return table[wanted].dropna(axis=1, how="all") if name == "buses" else table


def _inputs(case: Case) -> Iterator[str]:
    if isinstance(case, system.System) and case.load_uncertainty:
        yield f"<p>Load forecast uncertainty: {escape(str(case.load_uncertainty))}</p>"
    for name in system.TABLES if isinstance(case, system.System) else distribution_system.TABLES:
        if (table := getattr(case, name)) is not None:
            summary = (
                table.agg(["min", "mean", "max"]).T
                if name.startswith("unit_") and table.size
                else table
            )
            yield _folded(name.replace("_", " ").capitalize(), summary)


def _pictures(
    case: Case, result: Result, tables: dict[str, pd.DataFrame]
) -> Iterator[tuple[str, Callable[..., Any], float]]:
    if isinstance(case, system.System):
        c = system.checked(case)
        if c.demand.summary is None and c.timeline.period_h >= 48 and c.timeline.step_h <= 1:
            yield "When the risk falls", partial(plot.heat_map, result), 4
        if result.method == "generation adequacy" and case.peak_load_mw > 0:
            yield (
                "Risk against peak load",
                partial(plot.risk_curve, case, index="hlole" if np.isnan(result.lole) else "lole"),
                4,
            )
        if c.fleet.step_mw and 0 < c.fleet.capacity_mw.sum() / c.fleet.step_mw < 2e6:
            yield (
                "Capacity outage table",
                partial(plot.outage_table, generation.outage_table(case.units)),
                4,
            )
        if c.maintenance:
            yield "Maintenance plan", partial(plot.maintenance_plan, case), 6
    if len(tables.get("convergence", ())) > 1:
        yield "Convergence", partial(plot.convergence, result), 4
    if (points := len(tables.get("buses", tables.get("load_points", ())))) > 1:
        yield "Ranking", partial(plot.ranking, result), 4
        if points <= 100 and (isinstance(case, system.System) or len(case.components) < 2000):
            yield "One-line diagram", partial(plot.one_line, case, result), 6


def _picture(name: str, draw: Callable[..., Any], height: float) -> str:
    figure, data = (
        extra("matplotlib.figure", "plot").Figure((6.4, height), layout="constrained"),
        io.BytesIO(),
    )
    draw(ax=figure.subplots())
    figure.savefig(data, format="png", dpi=170, metadata={"Software": None})
    return f'<img alt="{name}" src="data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}">'


def _cell(value: Any) -> str:
    if isinstance(value, float | int | np.number) and not isinstance(value, bool):
        text = "" if value != value else f"{value:.6g}" if isinstance(value, float) else value
        return f'<td class="n">{text}</td>'
    return f"<td>{'' if value is None else escape(str(value))}</td>"


def _table(table: pd.DataFrame) -> str:
    table = (
        table
        if isinstance(table.index, pd.RangeIndex) and not table.index.name
        else table.reset_index(allow_duplicates=True)
    )
    kinds = zip(table.columns, table.dtypes, strict=True)
    head = "".join(
        f"<th{' class=n' if kind.kind in 'fi' else ''}>{escape(str(name))}</th>"
        for name, kind in kinds
    )
    rows = "".join(
        f"<tr>{''.join(map(_cell, row))}</tr>" for row in table[:_ROWS].itertuples(index=False)
    )
    more = f"<p>The first {_ROWS} of {len(table):,} rows.</p>" if len(table) > _ROWS else ""
    return f'<div class="wide"><table><tr>{head}</tr>{rows}</table></div>{more}'


def _folded(name: str, table: pd.DataFrame) -> str:
    return (
        f"<details><summary>{name} ({len(table):,})</summary>{_table(table)}</details>"
        if len(table)
        else ""
    )
