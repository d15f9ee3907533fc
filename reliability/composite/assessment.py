"""The indices of generation and transmission together, with proven bounds."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from reliability.composite.refinement import refine
from reliability.composite.solving import (
    CURTAILED,
    DEPARTURES,
    ENERGY,
    LONGEST_H,
    MOST_MW,
    MOST_MWH,
    ONSETS,
    SINGLE,
    SYSTEM,
)
from reliability.composite.tally import Tally
from reliability.generation.supply import Supply, forecast_mw
from reliability.model.arrays import HOURS_PER_YEAR, Floats
from reliability.model.errors import InputError, check_executor, number, warn
from reliability.model.system import System, checked
from reliability.network.load_points import bus_table, notes_on, system_indices
from reliability.network.topology import Network, network_of, snapshot_of
from reliability.results.indices import MAIN, UNKNOWN, Figure, Figures, Steps, total
from reliability.results.result import Result

BUDGET_S = 120.0
MAX_BUSES = 3000
_MAX_BUS_POINTS = 50_000_000


def assess(
    system: System,
    tolerance: float = 0.01,
    flow: str = "dc",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
) -> Result:
    """The adequacy of generation and transmission over the load's period, and at each load bus.

    States are enumerated until ``(upper - lower) / lower`` is within ``tolerance`` for LOLP, LOLE,
    HLOLE and EENS; 0 makes them exact. The value of each is its lower bound, in which the states not
    reached count as they would on a single bus. The upper bound counts them at their worst, and is
    usually the farther from the truth.

    At ``time_limit_s``, by default 120, or at about 2 GB of memory, it warns and returns the bounds
    reached. ``flow`` is ``"dc"``, ``"transport"`` or ``"connectivity"``. An ``executor`` spreads the
    work.

    Examples
    --------
    >>> import reliability as rel
    >>> round(assess(rel.cases.rbts(), tolerance=0).eens, 4)
    132.6945
    """
    return Study(system, tolerance, flow, time_limit_s, executor).result()


def annualized(system: System) -> System:
    """The system held in the step of its peak load for 8,760 hours (Li 2003, section 2.6.1)."""
    c = checked(system)
    step = int(c.demand.total_mw.argmax())
    load = (
        system.load.iloc[[step]].reset_index(drop=True)
        if c.demand.summary is None
        else [system.peak_load_mw]
    )
    windows = c.maintenance
    out = [
        c.fleet.names.labels[u]
        for u in windows.unit[(windows.start <= step) & (step < windows.end)]
    ]
    profiles = {name: getattr(system, name) for name in ("unit_capacity_mw", "unit_outage_rate")}
    return system.replace(
        load=load,
        step_h=HOURS_PER_YEAR,
        maintenance={"unit": out, "start_h": 0, "end_h": HOURS_PER_YEAR} if out else None,
        **{
            name: t.iloc[[step]].reset_index(drop=True)
            for name, t in profiles.items()
            if t is not None and t.size
        },
    )


class Study:
    """An enumeration, and the indices that follow from it."""

    def __init__(
        self,
        system: System,
        tolerance: float,
        flow: str,
        time_limit_s: float | None,
        executor: Executor | None,
    ) -> None:
        check_executor(executor)
        self.tolerance = number(tolerance, "tolerance")
        limit_s = BUDGET_S if time_limit_s is None else time_limit_s
        self.limit_s = limit_s if limit_s == math.inf else number(limit_s, "time_limit_s")
        self.network = network = network_of(system, flow)
        c, elements = network.system, network.elements
        c.require_series("composite.assess")
        c.refuse_storage("composite.assess")
        snapshot_of(network)
        _check_size(network)
        supply = Supply(replace(c, common_outages=None))
        rate = elements.outage_rate
        unrated = np.isnan(elements.mttr_h) & (rate > 0) & (rate < 1)
        self.without_rates = supply.without_rates + [
            elements.labels[i] for i in np.flatnonzero(unrated)
        ]
        self.single = supply.risk(forecast_mw(c)).steps(c)
        # The single-bus table holds while no common outage takes out a unit.
        self.single_share = float(np.prod(1 - rate[np.diff(elements.units.indptr) > 0]))
        self.progress: dict[int, Figure] = {}
        self.plate = _is_a_plate(network) and self.single.totals()["eens"].gap == 0
        # On a plate the system's indices are known, and enumeration only divides them among the buses.
        limit_s = min(self.limit_s, 10) if self.plate and time_limit_s is None else self.limit_s
        self.tally = refine(
            network, self._main, self.tolerance, limit_s, not self.without_rates, executor
        )

    def _steps(self, tally: Tally) -> Steps:
        def bounds(solved: Floats, still_open: Floats, single: Floats, most: float) -> Floats:
            upper = np.minimum(solved[SYSTEM] + still_open, most)
            lower = solved[SYSTEM] + np.maximum(self.single_share * single[0] - solved[SINGLE], 0)
            return np.array([np.minimum(lower, upper), upper])

        chance = bounds(tally.chance, tally.open_chance, self.single.probability, 1)
        shortfall_mw = bounds(tally.shortfall_mw, tally.open_mw, self.single.shortfall_mw, np.inf)
        return self.single._replace(probability=chance, shortfall_mw=shortfall_mw, events=None)

    def _main(self, tally: Tally) -> dict[str, Figure]:
        figures = {
            name: f._replace(value=f.lower) for name, f in self._steps(tally).totals().items()
        }
        self.progress[tally.solved] = figures["eens"]
        return figures

    def figures(self) -> dict[str, Figure]:
        """The system's indices that do not follow from others."""
        tally = self.tally
        figures = self._main(tally) | self._frequencies(SYSTEM, tally.open_onsets)
        single = self.single.totals()
        if self.plate:
            return figures | {
                name: f for name, f in single.items() if not f.gap or not tally.complete
            }
        if not tally.complete and not self.without_rates and not single["flol"].gap:
            # What the solved states miss of the single-bus frequency, they miss of this one too.
            flol = figures["flol"]
            value = flol.value + self.single_share * single["flol"].value - tally.crossings[SINGLE]
            figures["flol"] = flol._replace(value=float(min(max(value, flol.lower), flol.upper)))
        return figures

    def _frequencies(self, channel: int, open_onsets: float) -> dict[str, Figure]:
        tally = self.tally
        sums, crossings = tally.totals[channel].tolist(), float(tally.crossings[channel])
        unsure = float(tally.open_departures)
        most = math.inf if not tally.complete else 0.0
        figures = {
            "flol": Figure(
                crossings,
                max(crossings - unsure - float(tally.open_inner), sums[ONSETS]),
                crossings + unsure + float(open_onsets),
            ),
            "enlc": _at_least(sums[DEPARTURES] + sums[ONSETS], tally.open_departures + open_onsets),
            "elc": _at_least(sums[CURTAILED], tally.open_curtailed_mw),
            "departures": _at_least(sums[DEPARTURES], tally.open_departures),
            "max_energy_curtailed_mwh": _at_least(sums[MOST_MWH], most),
            "max_duration_h": _at_least(sums[LONGEST_H], most),
        }
        known = dict.fromkeys(figures, UNKNOWN) if self.without_rates else figures
        return known | {"max_load_curtailed_mw": _at_least(sums[MOST_MW], most)}

    def bus_figures(self, eens: Figure) -> list[Figures]:
        """The same for each load bus. Together they take on all of the system's ``eens``."""
        tally, network = self.tally, self.network
        timeline, solved_mwh = network.system.timeline, tally.totals[:SYSTEM, ENERGY]
        share = solved_mwh if solved_mwh.any() else network.peak_mw[network.load_buses]
        added_mwh = max(eens.value - solved_mwh.sum(), 0) * share / (share.sum() or 1)
        open_mwh = float(tally.open_mw.sum() * timeline.step_h)
        rows = []
        for i, chance in enumerate(tally.chance[:SYSTEM]):
            both = np.array([chance, np.minimum(chance + tally.open_chance, 1)])
            main = Steps(timeline, chance, both, both, None).totals()
            row = {name: f._replace(value=f.lower) for name, f in main.items()}
            row["eens"] = _at_least(solved_mwh[i], open_mwh)
            row["eens"] = row["eens"]._replace(
                value=min(solved_mwh[i] + added_mwh[i], row["eens"].upper)
            )
            row |= self._frequencies(i, tally.open_bus_onsets)
            opened = (
                total(tally.open_chance[None]).value * timeline.step_h,
                tally.open_departures,
                tally.open_curtailed_mw,
                open_mwh,
            )
            for name, value, more in zip(
                ("hlole", "enlc", "elc", "eens"), tally.isolation[:, i], opened, strict=True
            ):
                unknown = self.without_rates and name in ("enlc", "elc")
                row[f"isolation_{name}"] = UNKNOWN if unknown else _at_least(value, more)
            rows.append(Figures(row))
        return rows

    def result(self) -> Result:
        figures, network = self.figures(), self.network
        notes = notes_on(network, self.without_rates)
        gap = max(figures[name].gap for name in MAIN[:4])
        if gap > self.tolerance:
            notes.append(
                f"The budget of {self.limit_s:g} s and about 2 GB allowed a gap of {gap:.3g}, above the "
                f"tolerance of {self.tolerance:g}. The bounds hold; the values are the lower ones."
            )
            warn(f"{notes[-1]} Raise time_limit_s, or use simulation.sample_states.")
        buses = self.bus_figures(figures["eens"])
        main = {name: figures[name] for name in MAIN}
        return Result(
            "composite adequacy",
            network.system.timeline.period_h,
            main | {"duration_h": main["hlole"].over(main["flol"])},
            notes=notes,
            more=partial(system_indices, network, Figures(figures), buses),
            steps=self.single._replace(events=None) if self.plate else self._steps(self.tally),
            buses=partial(bus_table, network, buses),
            progress=("states solved", self.progress),
        )


def _at_least(value: float, more: float) -> Figure:
    return Figure(float(value), float(value), float(value + more))


def _is_a_plate(network: Network) -> bool:
    """Whether the network neither fails nor limits anything."""
    connected = not network.islands(np.ones(len(network.from_bus), dtype=bool)).any()
    return bool(
        connected and not network.elements.outage_rate.any() and np.isinf(network.rating_mw).all()
    )


def _check_size(network: Network) -> None:
    c = network.system
    cells = c.timeline.steps * len(c.weights) * network.size
    if network.size > MAX_BUSES or cells > _MAX_BUS_POINTS:
        raise InputError(
            f"enumeration is limited to {MAX_BUSES:,} buses, and to {_MAX_BUS_POINTS:,} buses times steps "
            f"times load levels; this has {network.size:,} and {cells:,}. Use simulation.sample_states"
        )
