"""Areas, ties and stores, against hand figures, PRAS's test values and plain programmes."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import reliability as rel
from reliability import System, Unit, composite, generation, simulation
from tests.composite import programme

pytestmark = pytest.mark.filterwarnings("ignore:No loss was sampled")
SAMPLERS = {
    "sequential": lambda system, flow: simulation.sequential(system, 6000, flow=flow),
    "states": lambda system, flow: simulation.sample_states(system, 20_000, flow=flow),
    "transitions": lambda system, flow: simulation.sample_transitions(system, 20_000, flow=flow),
}
NEVER_REPAIRED_H = 1e9


def agrees(result, name, truth):
    return abs(getattr(result, name) - truth) <= 4.5 * result.std_error(name) + 1e-6


def two_areas(order="AB", **more):
    units = [Unit(100, 0.1, 10, bus="A"), Unit(100, 0, bus="B")]
    load = pd.DataFrame({"A": [80.0] * 24, "B": 90.0})[list(order)]
    tie = {"from_bus": ["A"], "to_bus": "B", "rating_mw": 100, "forced_outage_rate": 0}
    return System(units, load, {"name": list(order)}, tie, **more)


@pytest.mark.parametrize("order", ["AB", "BA"])
@pytest.mark.parametrize(
    ("sharing", "mwh"),
    [("own_first", (168, 0)), ("proportional", (168 * 80 / 170, 168 * 90 / 170))],
)
def test_a_sharing_rule_does_not_depend_on_the_order_of_rows(order, sharing, mwh):
    system = two_areas(order, sharing=sharing)
    exact = composite.assess(system, 0, "transport")
    assert exact.buses.eens[["A", "B"]].tolist() == pytest.approx(mwh)
    for sampler in SAMPLERS.values():
        result = sampler(system, "transport")
        shares = result.buses.eens[["A", "B"]] / result.eens
        assert shares.tolist() == pytest.approx(np.array(mwh) / 168)


@pytest.mark.parametrize("order", ["AB", "BA"])
def test_by_default_an_area_that_covers_its_own_load_sheds_nothing_in_either_order(order):
    assert composite.assess(two_areas(order), 0, "transport").buses.eens["B"] == 0
    assert simulation.sequential(two_areas(order), 200, flow="transport").buses.eens["B"] == 0


@pytest.mark.parametrize("seed", range(12))
def test_samplers_agree_with_a_programme_for_every_state(seed):
    flow = "dc" if seed % 3 == 2 else "transport"
    system = programme.random_areas(seed)
    truth = programme.indices(system, flow)
    for name, sampler in SAMPLERS.items():
        result = sampler(system, flow)
        assert agrees(result, "eens", truth["eens"]), name
        assert agrees(result, "hlole", truth["hlole"]), name


@pytest.mark.parametrize("rating_mw", [0, np.inf])
def test_ties_of_nothing_isolate_the_areas_and_ties_without_limit_pool_them(rating_mw):
    rng = np.random.default_rng(1)
    units = [Unit(mw, 0.1, 20, bus=bus) for bus in "ABC" for mw in rng.integers(10, 60, 8)]
    load = pd.DataFrame(rng.uniform(120, 260, (48, 3)), columns=list("ABC"))
    ties = {"from_bus": list("ABC"), "to_bus": list("BCA"), "forced_outage_rate": 0}
    system = System(units, load, {"name": list("ABC")}, ties | {"rating_mw": rating_mw})
    alone = [
        generation.assess(System(units[8 * i : 8 * i + 8], load[b])) for i, b in enumerate("ABC")
    ]
    eens = generation.assess(system).eens if rating_mw else sum(own.eens for own in alone)
    result = simulation.sequential(system, 20_000, flow="transport")
    assert agrees(result, "eens", eens)
    lower, upper = composite.assess(system, 0.01, "transport").bounds("eens")
    assert lower * (1 - 1e-9) <= eens <= upper * (1 + 1e-9) <= lower * 1.011
    if rating_mw:
        assert agrees(result, "flol", generation.assess(system).flol)
    else:
        assert result.buses.hlole.tolist() == pytest.approx([r.hlole for r in alone], rel=0.05)


def test_stores_are_drawn_level():
    stores = {"power_mw": [10, 10], "energy_mwh": 15, "initial_mwh": 15}
    system = System([Unit(100, 0)], [110, 120], storage=stores)
    assert simulation.sequential(system, 2).eens == 0


def least_loss_with_foresight(short_mw, power_mw, energy_mwh):
    hours, stores = len(short_mw), len(power_mw)
    rows = np.vstack([np.kron(np.eye(hours), np.ones(stores)), np.tile(np.eye(stores), hours)])
    limits = [(0, mw) for mw in np.tile(power_mw, hours)]
    best = linprog(-np.ones(hours * stores), rows, np.r_[short_mw, energy_mwh], bounds=limits)
    return short_mw.sum() + best.fun


def test_where_no_store_charges_another_no_foresight_loses_less_within_a_shortfall():
    rng = np.random.default_rng(2)
    for _ in range(60):
        count = rng.integers(1, 6)
        power_mw, energy_mwh = rng.uniform(1, 20, count), rng.uniform(1, 60, count)
        efficiency, short_mw = rng.choice([1, 0.9], count), rng.uniform(1, 45, rng.integers(1, 7))
        stores = {"power_mw": power_mw, "energy_mwh": energy_mwh, "initial_mwh": energy_mwh}
        stores["discharge_efficiency"] = efficiency
        system = System([Unit(100, 0)], 100 + short_mw, storage=stores)
        least = least_loss_with_foresight(short_mw, power_mw, energy_mwh * efficiency)
        result = simulation.sequential(system, 2, stepped=True)
        assert result.eens == pytest.approx(least, abs=1e-5)


def reservoir_by_hand(margin_mw, tie_mw, inflow_mw, power_mw, store):
    """A store whose area has no load, with a tie to an area with a margin. Returns MWh lost."""
    stored = lost = 0.0
    for margin, (out, back), inflow, power in zip(
        margin_mw, tie_mw, inflow_mw, power_mw, strict=True
    ):
        given = min(max(-margin, 0), out, power, inflow + stored * store["discharge_efficiency"])
        net = inflow - given + (0 if given else min(max(margin, 0), back, store["charge_mw"]))
        stored += (
            net * store["charge_efficiency"] if net > 0 else net / store["discharge_efficiency"]
        )
        stored = min(stored, store["energy_mwh"]) * store["carry_over"]
        lost += max(-margin, 0) - given
    return lost


@pytest.mark.parametrize("seed", range(8))
def test_a_reservoir_behind_a_tie_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    load, inflow, power, out, back, joint = rng.uniform(
        0, [[130], [8], [30], [30], [20], [25]], (6, 12)
    )
    store = {
        "energy_mwh": 40,
        "initial_mwh": 0,
        "charge_mw": 12,
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.8,
        "carry_over": 0.95,
    }
    lasting = {"forced_outage_rate": 0.2, "mttr_h": NEVER_REPAIRED_H}
    system = System(
        [{"capacity_mw": mw, "bus": "town"} | lasting for mw in (70, 30)],
        pd.DataFrame({"town": load}),
        {"name": ["lake", "town"]},
        [{"name": "T", "from_bus": "lake", "to_bus": "town", "rating_mw": 30} | lasting],
        storage=[store | {"name": "S", "bus": "lake", "power_mw": 30}],
        storage_inflow_mw={"S": inflow},
        storage_power_mw={"S": power},
        branch_rating_mw={"T": out},
        branch_reverse_rating_mw={"T": back},
        interfaces=[{"name": "I", "branches": ["T"], "limit_mw": 25, "reverse_limit_mw": 10}],
        interface_limit_mw={"I": joint},
    )
    truth, limits = 0, np.c_[np.minimum(out, joint), np.minimum(back, 10)]
    for up in itertools.product((0, 1), repeat=3):
        margin = 70 * up[0] + 30 * up[1] - load
        lost = reservoir_by_hand(margin, limits * up[2], inflow, power, store)
        truth += np.where(up, 0.8, 0.2).prod() * lost
    result = simulation.sequential(system, 20_000, flow="transport", stepped=True)
    assert agrees(result, "eens", truth)
    # Each year is one of eight cases, and that with nothing out is the most common.
    intact = reservoir_by_hand(100 - load, limits, inflow, power, store)
    assert result.yearly.eens.round(6).mode()[0] == pytest.approx(intact, abs=1e-5)


def test_stepped_states_give_the_values_of_the_pras_test_suite():
    # A chance of 0.1 to fail and 0.9 to be repaired in each step.
    outages = {"forced_outage_rate": 0.1, "mttr_h": 1 / 0.9}
    store = {"power_mw": 10, "energy_mwh": 10, "initial_mwh": 0} | outages
    system = System([{"capacity_mw": 10} | outages], [8, 9], storage=[store])
    result = simulation.sequential(system, 400_000, stepped=True)
    assert agrees(result, "hlole", 0.2) and agrees(result, "eens", 1.5542)
    assert simulation.sequential(system, 400_000).hlole < 0.185


def test_one_seed_gives_one_result_on_any_executor():
    system = programme.random_areas(0).replace(
        storage={"power_mw": 10, "energy_mwh": [10, 30], "bus": [0, 1]}
    )
    alone = simulation.sequential(system, 5000, flow="transport")
    with ThreadPoolExecutor(3) as pool:
        shared = simulation.sequential(system, 5000, flow="transport", executor=pool)
    assert alone.to_dict() == shared.to_dict()


def test_the_tie_that_limits_the_help_is_named_and_drawn():
    system = two_areas(sharing="own_first")
    system = system.replace(branches=system.branches.assign(rating_mw=5))
    result = simulation.sequential(system, 2000, flow="transport")
    # Whenever A is short, the tie is full, and one more MW of it would save one more.
    assert result.weak_points.loc[
        "L1", ["limiting_h", "reverse_limiting_h"]
    ].sum() == pytest.approx(result.hlole)
    assert rel.plot.areas(system, result).texts


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"storage": [{"charge_efficiency": 1.2}]}, "storage, row 0.*charge_efficiency"),
        ({"storage": [{"discharge_efficiency": 0}]}, "storage, row 0.*discharge_efficiency"),
        ({"storage": [{"charge_mw": -1}]}, "storage, row 0.*charge_mw"),
        ({"storage": [{"carry_over": 2}]}, "storage, row 0.*carry_over"),
        ({"storage": [{"efficiency": 0.9, "charge_efficiency": 0.5}]}, "storage, row 0"),
        ({"interfaces": [{"branches": ["L9"], "limit_mw": 5}]}, "interfaces, row 0.*L9"),
        ({"interfaces": [{"branches": ["L1"], "limit_mw": -5}]}, "interfaces, row 0.*limit_mw"),
        ({"branch_rating_mw": {"L1": [5] * 23 + [-1]}}, "branch_rating_mw, row 23"),
        ({"branch_rating_mw": {"L2": [5] * 24}}, "branch_rating_mw.*L2"),
        ({"sharing": "fair"}, "sharing"),
    ],
)
def test_bad_limits_name_their_row(change, message):
    if "storage" in change:
        change = {"storage": [{"power_mw": 1, "energy_mwh": 1} | change["storage"][0]]}
    with pytest.raises(rel.InputError, match=message):
        two_areas(**change)


@pytest.mark.parametrize("order", ["SABC", "CBAS", "BSCA"])
def test_under_dc_flow_only_the_buses_with_a_choice_share_their_shedding(order):
    """A and B lack 30 MW behind one line, and C lacks 10 MW behind another."""
    load_mw = {"S": 5, "A": 60, "B": 30, "C": 50}
    ends = [("S", "A", 60), ("A", "B", 100), ("S", "C", 40)]
    lines = [
        {
            "from_bus": one,
            "to_bus": other,
            "rating_mw": mw,
            "reactance_pu": 0.1,
            "forced_outage_rate": 0,
        }
        for one, other, mw in ends
    ]
    system = System(
        [{"bus": "S", "capacity_mw": 500, "forced_outage_rate": 0}],
        {bus: [load_mw[bus]] for bus in order},
        {"name": list(order)},
        lines,
    )
    eens = simulation.sequential(system, 2, flow="dc").buses["eens"]
    assert eens.to_dict() == pytest.approx({"S": 0, "A": 20, "B": 10, "C": 10})
