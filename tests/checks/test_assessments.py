"""Every engine, on every figure that a user can read, against the brute force."""

import warnings

import numpy as np
import pytest

import reliability as rel
from reliability import composite, generation, simulation
from tests.checks.brute_force import SYSTEM, certain_systems, least_energy_mwh, true_risk, weighted
from tests.checks.changes import CANNOT_MATTER, with_firm
from tests.checks.judging import ROUNDING, Figure, is_sampled, on_systems
from tests.checks.systems import (
    flow_of,
    on_one_bus,
    random_system,
    system_with_stores,
    table_of,
)

# So few samples may see no loss, and then say so. Their intervals must hold all the same.
pytestmark = pytest.mark.filterwarnings("ignore:No loss was sampled.*Sample more")
MAIN = ["lole", "hlole", "eens", "flol"]
# What a battery of 1 kW can save in an hour of shortfall, where a loop of lines multiplies its worth.
TINY_MWH = 0.01
# That energy also delays the moment at which a store runs empty, by as long as it lasts at this power.
STORE_MW = 10
# Plain passes of the load can find a risk of so many days with loss in each.
RARE_DAYS = 1e-3


def tiny_slack(index, saved_mwh):
    """How far so much energy can move an index. An hour is a day's LOLE at the most."""
    return {"eens": saved_mwh, "hlole": saved_mwh / STORE_MW, "lole": saved_mwh / STORE_MW}.get(
        index, 0
    )


def check_result(tally, what, result, system, risk, tiny_mwh=0.0):
    """``risk`` is the truth of the ``system``. The result may name its buses in small letters."""
    days = weighted(system, risk)
    of_system = risk.xs(SYSTEM, axis=1, level=1)
    mean = result.per_year
    indices = [*MAIN, "lold"] if hasattr(mean, "lold") else MAIN
    tables = {
        "by_year": (result.by_year, of_system.groupby(risk.index.year).sum()),
        "monthly": (mean.monthly, weighted(system, of_system).groupby(risk.index.month).sum()),
    }
    if result.has_buses and len(system.buses) > 1:
        buses = mean.buses.rename(index=str.upper)
        tables["buses"] = (buses, days.sum(min_count=1).unstack(level=0).loc[buses.index])
    whole = weighted(system, of_system).sum()
    for index in indices:
        figure = Figure.of_result(mean, index)
        slack = tiny_slack(index, tiny_mwh * whole.hlole)
        tally.compare(figure, whole[index], what, index, slack=slack)
    for name, (table, truth) in tables.items():
        for (label, row), (_, own) in zip(table.iterrows(), truth.iterrows(), strict=True):
            for index in row.index.intersection(indices):
                figure = Figure.of_row(row, index, is_sampled(result))
                slack = tiny_slack(index, tiny_mwh * max(own.hlole, whole.hlole))
                tally.compare(
                    figure, own[index], what, name, label, index, whole=whole[index], slack=slack
                )
    check_order(tally, what, mean, indices)


def check_order(tally, what, mean, indices):
    """A value that was not found is in no order."""

    def in_order(*values):
        values = np.array(values)[~np.isnan(values)]
        return (values[:-1] <= values[1:] * (1 + ROUNDING)).all()

    whole = {index: getattr(mean, index) for index in indices}
    for place, own in [(SYSTEM, whole), *(mean.buses.iterrows() if mean.has_buses else ())]:
        counts = own["hlole"] / 24, own["lole"], own.get("lold", np.nan), mean.period_h / 24
        tally.require(in_order(*counts), what, place, "HLOLE / 24 <= LOLE <= LOLD <= days", counts)
        for index in ("lole", "lold", "hlole", "eens"):
            pair = own.get(index, np.nan), whole.get(index, np.nan)
            tally.require(in_order(*pair), what, place, index, "more than the system", pair)


def check_assess(tally, what, changed, system, risk, tiny_mwh=0.0, method="auto"):
    """No day is importance sampled under DC flow, so a rare loss is beyond reach in time order there.

    Nor can samples show that a risk is nil. Such a study is cut short, and its intervals must still hold.
    """
    days = system.years * weighted(system, risk)["lold", SYSTEM].sum()
    options = tally.options
    with warnings.catch_warnings():
        if days <= (RARE_DAYS if flow_of(system) == "dc" else 0):
            warnings.filterwarnings("ignore", ".*max_samples")
            options["max_samples"] //= 30
        result = rel.assess(changed, method=method, **options)
        check_result(tally, what, result, system, risk, tiny_mwh)
    values = [getattr(result, index) for index in MAIN]
    tally.require(np.isfinite(values).all(), what, "no value", values)


@on_systems(6, 2000)
def test_every_engine_agrees_with_the_enumeration_of_all_states(seed, tally):
    system = random_system(seed)
    flow = flow_of(system)
    risk = true_risk(system)
    control = [None, "control"][seed % 2]
    results = {
        "composite": composite.assess(system, flow=flow),
        "sequential": simulation.sequential(system, 2000, seed, flow, variance_reduction=control),
    }
    for reduction in (control, ["tilt", "importance"][seed // 2 % 2]):
        results[f"states, {reduction}"] = simulation.sample_states(
            system, 20_000, seed, flow, variance_reduction=reduction
        )
    if system.unit_outage_rate is None:
        results["transitions"] = simulation.sample_transitions(
            system, 20_000, seed, flow, variance_reduction=control
        )
    for what, result in results.items():
        check_result(tally, what, result, system, risk)
    check_assess(tally, "assess", system, system, risk)
    if flow == "transport":
        check_assess(tally, "simulation", system, system, risk, method="simulation")
    check_result(
        tally, "generation", generation.assess(system), system, true_risk(on_one_bus(system), False)
    )


@on_systems(5, 1000)
def test_what_cannot_matter_changes_no_figure(seed, tally):
    system = random_system(seed)
    change = CANNOT_MATTER[seed % len(CANNOT_MATTER)]
    tiny_mwh = TINY_MWH * ("battery" in change.__name__)
    check_assess(tally, change.__name__, change(system), system, true_risk(system), tiny_mwh)


@on_systems(5, 1000)
def test_samples_with_stores_agree_with_the_runs_of_all_states(seed, tally):
    system = system_with_stores(seed)
    risk = true_risk(system)
    check_assess(tally, "assess", system, system, risk)
    result = simulation.sequential(system, 2000, seed, flow_of(system))
    check_result(tally, "sequential", result, system, risk)


@on_systems(3, 300)
def test_importance_sampled_days_agree_with_plain_years_where_units_are_repaired(seed, tally):
    system = system_with_stores(seed, repaired=True)
    try:
        plain = simulation.sequential(system, 20_000, seed + 1, "transport")
    except rel.InputError as error:
        tally.require("does not settle" in str(error), "refused", error)
        return
    with warnings.catch_warnings():
        if not plain.eens:
            # A risk that is all but nil need not be found precisely.
            warnings.filterwarnings("ignore", ".*max_samples")
        found = rel.assess(system, flow="transport", **tally.options)
    for index in (*MAIN, "lold"):
        one, other = Figure.of_result(found, index), Figure.of_result(plain, index)
        gap = one.value - other.value
        below = np.hypot(one.value - one.lower, other.upper - other.value)
        above = np.hypot(one.upper - one.value, other.value - other.lower)
        tally.compare(Figure(gap, gap - below, gap + above, True), 0.0, index, whole=one.value)


def a_stressed_run(seed):
    """A system with stores in one joint state, which is not the one with everything in service."""
    systems = [own for _, own in certain_systems(system_with_stores(seed))]
    return systems[np.random.default_rng(seed).integers(1, len(systems))]


def lost_mwh(certain):
    return rel.assess(certain).eens


@on_systems(12, 2000)
def test_no_dispatch_beats_foresight_and_one_store_alone_needs_none(seed, tally):
    certain = a_stressed_run(seed)
    found_mwh, least_mwh = lost_mwh(certain), least_energy_mwh(certain)
    noise_mwh = ROUNDING * certain.peak_load_mw * certain.period_h
    tally.require(found_mwh >= least_mwh - noise_mwh, "beats foresight", found_mwh, least_mwh)
    stores = len(table_of(certain, "storage")) + (certain.energy_limits is not None)
    if stores == 1 and flow_of(certain) == "transport":
        tally.require(found_mwh <= least_mwh + noise_mwh, "wastes energy", found_mwh, least_mwh)


@on_systems(12, 2000)
def test_more_capacity_or_energy_never_raises_the_eens_without_dc_flow(seed, tally):
    certain = a_stressed_run(seed)
    certain = certain.replace(
        branches=certain.branches.drop(columns="reactance_pu", errors="ignore")
    )
    rng = np.random.default_rng(seed)
    larger = {"capacity": with_firm(certain, {rng.choice(certain.buses.name): rng.uniform(0, 10)})}
    if (budgets := certain.energy_limits) is not None:
        budgets["energy_mwh"] *= rng.uniform(1, 2, len(budgets))
        larger["budget"] = certain.replace(energy_limits=budgets)
    if "initial_mwh" in (stores := table_of(certain, "storage")):
        stores["initial_mwh"] += (stores.energy_mwh - stores.initial_mwh) * rng.random(len(stores))
        larger["start"] = certain.replace(storage=stores)
    before_mwh = lost_mwh(certain)
    for what, system in larger.items():
        after_mwh = lost_mwh(system)
        tally.require(
            after_mwh <= before_mwh * (1 + ROUNDING) + ROUNDING, what, before_mwh, after_mwh
        )


@on_systems(6, 1000)
def test_what_cannot_matter_does_not_change_the_dispatch_of_stores(seed, tally):
    certain = a_stressed_run(seed)
    risk = true_risk(certain)
    for change in CANNOT_MATTER:
        tiny_mwh = TINY_MWH * ("battery" in change.__name__)
        changed = change(certain)
        if "spur" in set(changed.branches.name):
            ties = changed.branches
            changed = changed.replace(
                branches=ties.assign(forced_outage_rate=ties.forced_outage_rate.round())
            )
        check_assess(tally, change.__name__, changed, certain, risk, tiny_mwh)
