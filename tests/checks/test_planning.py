"""Verdicts, capacity, credits and the split by cause, against the brute force.

An answer in MW is put back into the system: the true risk must cross its limit within the interval.
"""

import itertools

import numpy as np
import pandas as pd

from reliability import planning
from tests.checks.brute_force import SYSTEM, per_year, true_risk, weighted
from tests.checks.changes import members, with_firm, with_twin, without_group
from tests.checks.judging import ROUNDING, Figure, on_systems
from tests.checks.systems import bus_loads, flow_of, on_one_bus, random_system, system_with_stores

MAIN = ["lole", "hlole", "eens", "flol"]
# A step past a jump of the risk, which the brute force can tell from its noise.
PAST_MW = 1e-3
# No placement on a grid may do with this share of the MW that were found.
FEWER = 0.95
# The size of a small plant, as a share of the peak load. The library's may be larger, and credits are
# promised to 0.02.
SMALL = 1e-4
CREDIT_SLACK = 0.02


def a_system_at_risk(seed):
    """Three in ten have stores. Its load is raised until it has some risk to lower."""
    system = system_with_stores(seed) if seed % 10 in (1, 4, 7) else random_system(seed)
    while per_year(system, "lole") < 0.005:
        system = system.with_peak_load(1.15 * system.peak_load_mw)
    return system


def load_buses(system):
    return bus_loads(system).any().pipe(lambda has_load: list(has_load.index[has_load]))


def random_targets(system, rng, most_share):
    """One or two, of the system or a bus and of all months or one. Each limit is a share of the risk."""
    days = weighted(system, true_risk(system))
    targets = []
    while len(targets) < rng.integers(1, 3):
        target = {
            "index": rng.choice(["lole", "lole", "hlole", "eens", "eens", "lold"]),
            "bus": rng.choice(load_buses(system)) if rng.random() < 0.4 else None,
            "months": [int(rng.integers(1, 3))] if rng.random() < 0.3 else None,
        }
        if risk_of(days, target) > 1e-3:
            targets.append(target | {"limit": risk_of(days, target) * rng.uniform(0.2, most_share)})
    return targets


def risk_of(days, target):
    own = days[target["index"], target["bus"] or SYSTEM]
    return own[own.index.month.isin(target["months"] or [1, 2])].sum()


def meets(system, targets):
    days = weighted(system, true_risk(system, any(target["bus"] for target in targets)))
    return all(risk_of(days, target) <= target["limit"] * (1 + ROUNDING) for target in targets)


def least_is_between(is_enough):
    """For ``Tally.judge``: whether the least MW that are enough lie between two ends."""
    return lambda lower, upper: (
        is_enough(upper + PAST_MW) and not (lower > PAST_MW and is_enough(lower - PAST_MW))
    )


def placements(system):
    """The shares of a grid over the buses. Under DC flow, capacity goes only to those that lose load."""
    buses = list(system.buses.name)
    if flow_of(system) == "dc":
        eens = weighted(system, true_risk(system)).eens.sum()
        buses = [bus for bus in buses if eens[bus] > 0.01 * eens[SYSTEM]]
    parts = [1, 8, 4, 3][len(buses) - 1]
    for chosen in itertools.combinations_with_replacement(buses, parts):
        yield pd.Series(chosen).value_counts() / parts


def check_firm_capacity(tally, what, answer, system, is_enough):
    """``is_enough`` takes the system with the capacity in it. Returns the answer's shares."""
    if np.isnan(answer.value):
        # On a risk that is level at its limit, no samples can find the MW.
        tally.require(
            answer.upper - answer.lower > system.peak_load_mw / 10, what, "no value", answer
        )
        return None
    tally.require(np.isclose(answer.by_bus.sum(), answer.value), what, "not its sum", answer)
    share = answer.by_bus / answer.value if answer.value > 0 else 1.0 * bus_loads(system).any()
    figure = Figure.of_answer(answer)
    tally.judge(figure, least_is_between(lambda mw: is_enough(with_firm(system, mw * share))), what)
    least_mw = min(figure.widened()) if figure.is_sampled else figure.lower
    for other in placements(system) if least_mw > PAST_MW else ():
        by_bus_mw = FEWER * least_mw * other
        tally.require(
            not is_enough(with_firm(system, by_bus_mw)),
            what,
            "fewer MW do",
            dict(by_bus_mw),
            dict(answer.by_bus),
        )
    return share


@on_systems(3, 400)
def test_the_capacity_needed_meets_all_targets_and_no_other_placement_needs_less(seed, tally):
    system = a_system_at_risk(seed)
    targets = random_targets(system, np.random.default_rng(seed), 0.8)
    answer = planning.capacity_needed(system, targets=targets, **tally.options)
    check_firm_capacity(tally, "capacity", answer, system, lambda own: meets(own, targets))


@on_systems(2, 300)
def test_a_verdict_its_capacity_and_its_peak_are_true_and_agree(seed, tally):
    system = a_system_at_risk(seed)
    targets = random_targets(system, np.random.default_rng([1, seed]), 1.8)
    plan = planning.plan(system, targets=targets, **tally.options)
    days = weighted(system, true_risk(system))
    for target, (_, row) in zip(targets, plan.targets.iterrows(), strict=True):
        figure = Figure(row.value, row.lower, row.upper, plan.samples > 0)
        tally.compare(figure, risk_of(days, target), "verdict", target["index"])
        is_met = True if row.upper <= row.limit else False if row.lower > row.limit else pd.NA
        tally.require(row.met is is_met, "verdict against its interval", dict(row))

    needed, peak = plan.capacity_needed, plan.peak_carrying_capability
    check_firm_capacity(tally, "capacity", needed, system, lambda own: meets(own, targets))
    if peak is None:
        tally.require(not meets(system.with_peak_load(0.1), targets), "no peak", plan.notes)
        return
    fails_at = least_is_between(lambda mw: not meets(system.with_peak_load(mw), targets))
    tally.judge(Figure.of_answer(peak), fails_at, "peak")
    has_mw = system.peak_load_mw
    agrees = {
        True: needed.upper == 0 and peak.lower >= has_mw,
        False: needed.lower > 0 and peak.upper < has_mw,
        None: needed.lower == 0 and peak.lower <= has_mw <= peak.upper,
    }
    tally.require(agrees[plan.meets_target], "contradiction", plan.verdict, needed, peak, has_mw)


@on_systems(2, 300)
def test_a_marginal_credit_is_the_energy_that_a_small_plant_saves_over_that_of_firm_capacity(
    seed, tally
):
    system = a_system_at_risk(seed)
    credits = planning.group_credits(system, **tally.options)
    small_mw = SMALL * system.peak_load_mw
    eens = per_year(system, "eens")
    by_firm = pd.Series(
        {
            bus: eens - per_year(with_firm(system, {bus: small_mw}), "eens")
            for bus in system.buses.name
        }
    )
    best = by_firm[list({bus for own in placements(system) for bus in own.index})].max()
    for group, row in credits.iterrows():
        plants = members(system, group)
        size = small_mw / plants.mw.sum()
        by_plant = sum(
            eens - per_year(with_twin(system, name, size), "eens") for name in plants.index
        )
        local = by_firm[plants.bus].to_numpy() @ plants.mw / plants.mw.sum()
        for name, by_other in (("marginal", best), ("marginal_local", local)):
            if by_other > 1e-3 * best:
                figure = Figure.of_row(row, name, True)
                tally.compare(figure, by_plant / by_other, name, group, slack=CREDIT_SLACK)
        tally.require(np.isfinite(row.marginal), "no marginal credit", group)


@on_systems(2, 300)
def test_a_resource_is_worth_the_firm_capacity_that_stands_in_for_it_and_the_load_it_carries(
    seed, tally
):
    system = a_system_at_risk(seed)
    credits = planning.group_credits(system, **tally.options)
    group = credits.capacity_mw.idxmin()
    base = without_group(system, group)
    eens, base_eens = per_year(system, "eens"), per_year(base, "eens")

    def is_enough(own):
        return per_year(own, "eens") <= eens * (1 + ROUNDING)

    firm = planning.equivalent_firm_capacity(base, system, **tally.options)
    share = check_firm_capacity(tally, "equivalent firm capacity", firm, base, is_enough)
    # The average credit has a placement of its own, which may be a little better or worse.
    holds = least_is_between(lambda mw: is_enough(with_firm(base, mw * share)))
    average = Figure.of_row(credits.loc[group], "average_mw", True)
    tally.judge(average, lambda lower, upper: holds(lower * FEWER, upper / FEWER), "average", firm)

    elcc = planning.elcc(base, system, **tally.options)
    if elcc.value > PAST_MW:
        share = elcc.by_bus / elcc.value
        exceeds = least_is_between(lambda mw: per_year(system, "eens", mw * share) > base_eens)
        tally.judge(Figure.of_answer(elcc), exceeds, "elcc")
    tally.require(elcc.value > PAST_MW or firm.lower <= PAST_MW, "no elcc", elcc, firm)


@on_systems(2, 300)
def test_the_split_by_cause_is_that_of_one_bus_the_intact_network_and_the_whole(seed, tally):
    system = a_system_at_risk(seed)
    intact = system.replace(branches=system.branches.assign(forced_outage_rate=0.0))
    total, intact, generation = (
        weighted(system, true_risk(own)).sum(min_count=1)
        for own in (system, intact, on_one_bus(system))
    )
    truth = {
        "total": total,
        "generation": generation,
        "limits": intact - generation,
        "outages": total - intact,
    }
    by_bus = seed % 2 == 1 and len(system.buses) > 1
    for label, row in planning.risk_split(system, by_bus=by_bus, **tally.options).iterrows():
        place, cause = label if by_bus else (SYSTEM, label)
        for index in MAIN:
            figure = Figure.of_row(row, index)
            tally.compare(
                figure, truth[cause][index, place], cause, place, index, whole=total[index, SYSTEM]
            )
            tally.require(np.isfinite(figure.value), cause, place, index, "no value")


@on_systems(2, 300)
def test_the_risk_curve_is_the_risk_with_the_capacity_put_in(seed, tally):
    system = a_system_at_risk(seed)
    bus = np.random.default_rng(seed).choice(load_buses(system))
    curve = planning.risk_curve(system, [0, 0.04 * system.peak_load_mw], at=bus, **tally.options)
    for mw, row in curve.iterrows():
        truth = weighted(system, true_risk(with_firm(system, {bus: mw}), False)).sum()
        for index in MAIN:
            tally.compare(Figure.of_row(row, index), truth[index, SYSTEM], "curve", index)
            tally.require(np.isfinite(row[index]), "curve", index, "no value")
