"""The split of the risk into generation, the network's limits and its outages; and Li's split."""

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability import composite, planning
from reliability.composite import suitability
from tests.composite.enumeration import indices

BOTH_CALLS = pytest.mark.parametrize("risk_split", [composite.risk_split, planning.risk_split])
# A store at the plant that holds nothing changes only the method.
IDLE_STORE = [{"bus": 0, "power_mw": 1e-6, "energy_mwh": 1e-6}]
LINE = {"from_bus": 0, "to_bus": 1, "reactance_pu": 0.1, "mttr_h": 10}


def two_towns(plant_rate=0.05, line_rate=0.02, rating_mw=20, **changes):
    parts = {
        "units": [rel.Unit(50, plant_rate, 10, bus=0), rel.Unit(20, plant_rate, 10, bus=1)],
        "load": [40, 25],
        "buses": {"name": [0, 1], "peak_load_mw": [1, 3], "priority": [0, 1]},
        "branches": [LINE | {"forced_outage_rate": line_rate, "rating_mw": rating_mw}],
        "step_h": 12,
    }
    return rel.System(**parts | changes)


def true_split(index="eens", **changes):
    """An index by cause: of each bus, and last of the system."""
    total, intact, one_bus = (
        indices(two_towns(**changes | own), "dc")[index]
        for own in ({}, {"line_rate": 0}, {"line_rate": 0, "rating_mw": 1000})
    )
    return pd.DataFrame(
        {
            "total": total,
            "generation": one_bus,
            "limits": intact - one_bus,
            "outages": total - intact,
        }
    )


def true_split_by_equipment():
    split = {
        "total": indices(two_towns(), "dc")["eens"],
        "generation": indices(two_towns(line_rate=0), "dc")["eens"],
        "transmission": indices(two_towns(plant_rate=0), "dc")["eens"],
    }
    split["overlap"] = split["total"] - split["generation"] - split["transmission"]
    return pd.DataFrame(split)


@BOTH_CALLS
@pytest.mark.parametrize("index", ["hlole", "eens", "flol"])
def test_the_risk_of_the_system_and_of_each_bus_is_split_by_cause(risk_split, index):
    truth = true_split(index)
    assert risk_split(two_towns())[index].to_dict() == pytest.approx(truth.iloc[-1].to_dict())
    by_bus = risk_split(two_towns(), by_bus=True)[index]
    assert by_bus.to_dict() == pytest.approx(truth[:2].stack().to_dict())


@BOTH_CALLS
def test_lis_split_is_by_the_equipment_that_fails(risk_split):
    eens = risk_split(two_towns(), by_bus=True, by_equipment=True)["eens"]
    assert eens.to_dict() == pytest.approx(true_split_by_equipment()[:2].stack().to_dict())


@BOTH_CALLS
@pytest.mark.parametrize(
    ("changes", "limits_mwh"),
    [
        # The town has 20 MW of its own, and needs 30 MW for the first 12 hours.
        ({"rating_mw": 4}, 6 * 12),
        ({"interfaces": [{"branches": ["L1"], "limit_mw": 7}]}, 3 * 12),
        ({"branch_rating_mw": {"L1": [9, 20]}}, 1 * 12),
        ({"maintenance": [{"branch": "L1", "start_h": 0, "end_h": 12}]}, 10 * 12),
        ({"branches": []}, 10 * 12),
    ],
)
def test_whatever_holds_back_an_intact_network_is_a_limit(risk_split, changes, limits_mwh):
    eens = risk_split(two_towns(plant_rate=0, line_rate=0, **changes))["eens"]
    assert eens.tolist() == pytest.approx([limits_mwh, 0, limits_mwh, 0])


@BOTH_CALLS
def test_the_units_of_a_common_outage_are_generations_and_its_branches_and_loads_are_not(
    risk_split,
):
    event = {"forced_outage_rate": 0.1, "mttr_h": 10}

    def eens(**members):
        system = two_towns(0, 0, 100, load=[60], common_outages=[event | members])
        return risk_split(system)["eens"].tolist()

    # For 1.2 hours, the town's 45 MW lack 10 MW without its unit, and all without its line too.
    assert eens(units=["G2"]) == pytest.approx([12, 12, 0, 0])
    assert eens(units=["G2"], branches=["L1"]) == pytest.approx([54, 12, 0, 42])
    assert eens(loads=[0]) == pytest.approx([18, 0, 0, 18])


@BOTH_CALLS
def test_on_one_bus_the_systems_own_rule_says_who_sheds(risk_split):
    system = two_towns(0, 0, load=[80], sharing="proportional")
    generation = risk_split(system, by_bus=True)["eens"].xs("generation", level="cause")
    assert generation.tolist() == pytest.approx([2.5 * 12, 7.5 * 12])


@pytest.mark.parametrize("flow", ["dc", "transport"])
@pytest.mark.parametrize("by_bus", [False, True])
def test_a_split_in_time_order_agrees_with_brute_force(flow, by_bus):
    table = planning.risk_split(two_towns(storage=IDLE_STORE), by_bus=by_bus, flow=flow)
    truth = true_split()[:2].stack() if by_bus else true_split().iloc[-1]
    assert (abs(table["eens"].to_numpy() - truth.to_numpy()) <= 4 * table["eens_std_error"]).all()
    for total, *causes in table["eens"].to_numpy().reshape(-1, 4):
        assert sum(causes) == pytest.approx(total)


@pytest.mark.parametrize("flow", ["dc", "transport"])
@pytest.mark.parametrize("by_bus", [False, True])
def test_a_network_too_large_for_bounds_is_split_by_sampling(flow, by_bus, monkeypatch):
    monkeypatch.setattr(suitability, "is_enumerable", lambda network: False)
    monkeypatch.setattr("reliability.composite.areas.bounds.closes", lambda network: False)
    table = planning.risk_split(two_towns(), by_bus=by_bus, flow=flow)
    truth = true_split()[:2].stack() if by_bus else true_split().iloc[-1]
    errors = table["eens_std_error"]
    assert (abs(table["eens"].to_numpy() - truth.to_numpy()) <= 4 * errors + 1e-9).all()
    assert by_bus or errors["generation"] == 0 < errors["total"]


def test_common_random_numbers_give_a_small_difference_a_narrow_interval_that_holds():
    truth = true_split(line_rate=0.001).iloc[-1]["outages"]
    system = two_towns(line_rate=0.001, storage=IDLE_STORE)
    tables = [planning.risk_split(system, precision=0.05, seed=seed) for seed in range(20)]
    assert all(
        t.loc["outages", "eens_std_error"] < t.loc["total", "eens_std_error"] / 4 for t in tables
    )
    rows = pd.DataFrame([table.loc["outages"] for table in tables])
    # Of twenty 95 % intervals, four or more miss once in sixty trials.
    assert ((rows["eens_lower"] <= truth) & (truth <= rows["eens_upper"])).sum() >= 17


def test_a_part_that_is_known_to_be_nil_is_exactly_so():
    table = planning.risk_split(two_towns(0.05, 0, np.inf, storage=IDLE_STORE), precision=0.1)
    assert not table.loc[["limits", "outages"]].to_numpy().any()
    assert table.loc["generation"].tolist() == table.loc["total"].tolist()


def test_a_part_without_risk_does_not_hold_up_the_split():
    # A run to the time limit would warn, and a warning fails the test.
    system = two_towns(line_rate=0, storage=IDLE_STORE)
    table = planning.risk_split(system, by_equipment=True, precision=0.1)
    assert table.loc["transmission", "eens"] == 0
    assert table.loc["transmission", "eens_upper"] <= 0.2 * table.loc["total", "eens"]


def test_a_part_that_shows_no_loss_hides_no_more_than_the_total_may():
    table = planning.risk_split(two_towns(plant_rate=1e-12, storage=IDLE_STORE), precision=0.1)
    total = table.loc["total"]
    assert table.loc["generation", "eens"] == 0
    assert 0 < table.loc["generation", "eens_upper"] <= total["eens_upper"] - total["eens"]


def test_with_no_time_the_split_warns_once_and_still_sums():
    with pytest.warns(rel.ReliabilityWarning, match="time_limit_s") as caught:
        table = planning.risk_split(two_towns(storage=IDLE_STORE), precision=1e-5, time_limit_s=0)
    assert len(caught) == 1
    assert table["eens"].drop("total").sum() == pytest.approx(table.loc["total", "eens"])


def test_without_the_network_all_risk_is_generations():
    eens = planning.risk_split(two_towns(), flow=None)["eens"]
    one_bus_mwh = true_split()["generation"].iloc[-1]
    assert eens.tolist() == pytest.approx([one_bus_mwh, one_bus_mwh, 0, 0])
    with pytest.raises(rel.InputError, match="by_bus needs the network"):
        planning.risk_split(two_towns(), by_bus=True, flow=None)
