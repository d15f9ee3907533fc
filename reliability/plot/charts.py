"""Charts of tables and results."""

import calendar
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reliability import generation
from reliability.model.errors import InputError, choice
from reliability.model.system import System, checked
from reliability.plot.canvas import INK, RISK, axes, caption, literal
from reliability.results.indices import MAIN
from reliability.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def outage_table(
    table: generation.OutageTable, ax: "Axes | None" = None, *, down_to: float = 1e-8
) -> "Axes":
    """The probability of each outage or more."""
    ax, frame = axes(ax), table.to_frame()
    frame = frame[frame["cumulative_probability"] >= down_to]
    ax.step(frame["outage_mw"], frame["cumulative_probability"], where="pre", color=INK)
    ax.set(
        yscale="log",
        xlabel="capacity on outage (MW)",
        ylabel="probability of this or more",
        title="Capacity outage table",
    )
    ax.grid(alpha=0.3)
    return ax


def risk_curve(
    system: System,
    ax: "Axes | None" = None,
    *,
    index: str = "lole",
    peaks_mw: ArrayLike | None = None,
) -> "Axes":
    """An index of generation adequacy against the peak load, with the system's own peak marked."""
    ax, index = axes(ax), choice(index, "index", MAIN)
    peaks = np.union1d(
        system.peak_load_mw * np.linspace(0.8, 1.2, 17) if peaks_mw is None else peaks_mw,
        system.peak_load_mw,
    )
    curve = generation.risk_by_peak_load(system, peaks)[index]
    ax.plot(curve.index, curve, color=INK)
    ax.plot(
        system.peak_load_mw,
        own := curve[system.peak_load_mw],
        "o",
        color="#b3261e",
        label=f"{own:.4g} at {system.peak_load_mw:,.0f} MW",
    )
    ax.set(
        yscale="log" if (curve > 0).any() else "linear",
        xlabel="peak load (MW)",
        ylabel=caption(index),
        title="Risk against peak load",
    )
    ax.grid(alpha=0.3)
    ax.legend(frameon=False, loc="upper left")
    return ax


def by_year(
    result: Result, ax: "Axes | None" = None, *, index: str = "lole", target: float | None = None
) -> "Axes":
    """An index in each year of the load, with its mean and any ``target``."""
    table, ax, index = result.by_year, axes(ax), choice(index, "index", MAIN)
    ax.bar(table.index, table[index], color=INK)
    if f"{index}_lower" in table:
        ax.vlines(
            table.index, table[f"{index}_lower"], table[f"{index}_upper"], color="0.1", linewidth=1
        )
    ax.axhline(
        mean := table[index].mean(),
        color="0.3",
        linestyle="--",
        linewidth=1,
        label=f"mean {mean:.3g}",
    )
    if target is not None:
        ax.axhline(target, color="#b3261e", linewidth=1.5, label=f"target {target:g}")
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="year of the load", ylabel=caption(index), title="Risk by year")
    ax.legend(frameon=False)
    return ax


def heat_map(result: Result, ax: "Axes | None" = None, *, index: str = "eens") -> "Axes":
    """Where the risk lies, by hour of the day and by month or, without timestamps, by week."""
    hourly, years = result.hourly, result.years or 1
    values, ax = (
        hourly[
            choice(index, "index", [name for name in ("hlole", "eens", "flol") if name in hourly])
        ],
        axes(ax),
    )
    if dated := isinstance(hourly.index, pd.DatetimeIndex):
        across, hour = hourly.index.month, hourly.index.hour
    else:
        hours = (np.arange(len(hourly)) * result.period_h / len(hourly) + 1e-9).astype(int)
        across, hour = hours % int(result.period_h / max(years, 1) + 0.5) // 168 + 1, hours % 24
    grid = (
        values.groupby([hour, across])
        .sum()
        .unstack()
        .reindex(index=range(24), columns=range(min(across), max(across) + 1))
    )
    mesh = ax.pcolormesh(
        np.r_[grid.columns, grid.columns[-1] + 1] - 0.5,
        np.arange(25),
        grid.to_numpy() / max(years, 1),
        cmap=RISK,
        vmin=0,
        rasterized=True,
    )
    ax.figure.colorbar(mesh, ax=ax, label=caption(index) + " a year" * (years > 1))
    if dated:
        ax.set_xticks(grid.columns, [calendar.month_abbr[month] for month in grid.columns])
    ax.set(
        yticks=range(0, 25, 6),
        ylabel="hour of the day",
        xlabel="" if dated else "week",
        title="When the risk falls",
    )
    return ax


def maintenance_plan(system: System, ax: "Axes | None" = None) -> "Axes":
    """The weeks in which each unit is on maintenance, the largest units at the top."""
    c = checked(system)
    if not c.maintenance:
        raise InputError("the system has no maintenance; pass system.replace(maintenance=plan)")
    units = np.unique(c.maintenance.unit)
    units, weeks = (
        units[np.argsort(c.fleet.capacity_mw[units], kind="stable")],
        c.timeline.step_h / 168,
    )
    ax, row = (
        axes(ax, min(10, 1.5 + 0.16 * len(units))),
        pd.Index(units).get_indexer(c.maintenance.unit),
    )
    ax.barh(
        row,
        (c.maintenance.end - c.maintenance.start) * weeks,
        left=c.maintenance.start * weeks,
        color=INK,
    )
    named = np.arange(0, len(units), 1 + len(units) // 55)
    ax.set_yticks(named, [literal(c.fleet.names.labels[unit]) for unit in units[named]], fontsize=8)
    ax.set(
        xlim=(0, system.period_h / 168),
        ylim=(-1, len(units)),
        xlabel="weeks from the start",
        title="Maintenance plan",
    )
    ax.grid(axis="x", alpha=0.3)
    return ax


def convergence(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The EENS and its bounds, or its 95 % interval, as the work went on."""
    trace, ax = result.convergence, axes(ax)
    trace = trace[trace.index > 0]
    band = "95 % interval" if "eens_std_error" in trace else "proven bounds"
    if "eens_lower" in trace:
        ax.fill_between(
            trace.index, trace["eens_lower"], trace["eens_upper"], color=INK, alpha=0.2, label=band
        )
    ax.plot(trace.index, trace["eens"], "o-", color=INK, markersize=3, label="value")
    ax.set(xscale="log", xlabel=trace.index.name, ylabel=caption("eens"), title="Convergence")
    if result.eens > 0 and ax.get_ylim()[1] > 2 * result.eens:
        ax.set_ylim(0.5 * result.eens, 2 * result.eens)
    ax.legend(frameon=False)
    return ax


def ranking(
    result: Result, ax: "Axes | None" = None, *, index: str = "eens", top: int = 15
) -> "Axes":
    """The worst buses, or the worst load points of a distribution system."""
    tables = result.tables(by_step=False)
    table = result.buses if (points := tables.get("load_points")) is None else points
    worst = table[choice(index, "index", list(table.select_dtypes("number")))].nlargest(top)[::-1]
    ax = axes(ax)
    ax.bar_label(
        ax.barh(range(len(worst)), worst, color=INK),
        fmt=lambda value: f"{value:,.0f}" if value >= 100 else f"{value:.3g}",
        padding=3,
        fontsize=8,
    )
    ax.set_yticks(range(len(worst)), [literal(name) for name in worst.index])
    ax.set(
        xlabel=caption(index),
        title="Worst load points" if "load_points" in tables else "Worst buses",
        xmargin=0.12,
    )
    return ax
