"""Sources that run out, costs by length, and the spread of single years."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import reliability as rel
from reliability import DistributionSystem, InputError, ReliabilityWarning, distribution

GRID = {"name": "grid", "node": 0, "kind": "main"}
DAMAGE = {
    "customer_class": ["homes", "homes", "works", "works", "works"],
    "duration_h": [1, 4, 0, 2, 8],
    "cost_per_kw": [0.5, 5, 3, 13, 25],
}


def part(name, kind, one, other, rate=0, repair_h=10, switching_h=0, **more):
    ends = {"name": name, "kind": kind, "from_node": one, "to_node": other}
    times = {"repair_h": repair_h, "switching_h": switching_h}
    return ends | times | {"failure_rate_per_yr": rate} | more


def battery(energy_mwh, name="battery", **more):
    return {"name": name, "node": 3, "kind": "generator", "energy_mwh": energy_mwh} | more


def island(*sources, switching_h=0, **line):
    """A line that fails once a year for 10 h, and behind a switch a load of 1 MW."""
    components = [
        part("CB", "breaker", 0, 1),
        part("line", "line", 1, 2, **{"rate": 1} | line),
        part("S", "switch", 2, 3, switching_h=switching_h),
    ]
    loads = [{"name": "A", "node": 3, "customers": 10, "average_mw": 1}]
    return DistributionSystem(components, loads, [GRID, *sources])


@pytest.mark.parametrize(
    ("sources", "saifi", "saidi"),
    [
        ([battery(4)], 1, 6),
        ([battery(10)], 0, 0),
        ([battery(4), battery(3, "second")], 1, 3),
        ([battery(4, availability=0.75)], 1, 0.75 * 6 + 0.25 * 10),
        ([battery(4, capacity_mw=0.5)], 1, 10),
        ([battery(4), battery(None, "diesel", switching_h=3)], 0, 0),
        ([battery(4), battery(None, "diesel", switching_h=5)], 1, 1),
    ],
)
def test_a_battery_carries_its_island_until_it_is_empty(sources, saifi, saidi):
    result = distribution.assess(island(*sources))
    assert (result.saifi, result.saidi, result.eens) == pytest.approx((saifi, saidi, saidi))
    assert result.maifi_e == pytest.approx(1 - saifi)
    assert result.components.loc["line", "saidi"] == pytest.approx(saidi)


def test_a_battery_that_starts_late_and_runs_out_interrupts_twice():
    result = distribution.assess(island(battery(4), switching_h=1))
    assert (result.saifi, result.saidi, result.maifi_e) == pytest.approx((2, 1 + 5, 0))
    for n, faults in ((1, 1), (2, 1), (3, 2)):
        assert result.cemi(n) == pytest.approx(stats.poisson.sf(faults - 1, 1))


def test_a_battery_is_spent_only_on_load_that_nothing_else_can_carry():
    grid = DistributionSystem(
        components=[*island().components.to_dict("records"), part("T", "switch", 3, 4)],
        sources=[GRID, battery(4, node=4), battery(None, "diesel", capacity_mw=1)],
        loads={"name": ["A", "B"], "node": [3, 4], "customers": 1, "average_mw": [1, 0.5]},
    )
    hours = distribution.assess(grid).load_points["outage_h_per_yr"]
    assert hours.tolist() == pytest.approx([0, 10 - 4 / 0.5])


def test_a_battery_also_runs_out_in_planned_work_and_outages_of_the_supply():
    grid = island(battery(4), switching_h=1, rate=0, planned_rate_per_yr=2, planned_h=7)
    outages = [{"failure_rate_per_yr": 0.5, "repair_h": 9}]
    result = distribution.assess(grid, subtransmission=outages)
    assert (result.planned_saidi, result.saidi) == pytest.approx((2 * 3, 0.5 * 5))


def test_an_energy_that_lasts_just_until_the_repair_is_enough():
    grid = island(battery(0.3), repair_h=3)
    grid = grid.replace(loads=grid.loads.assign(average_mw=0.1))
    assert distribution.assess(grid, momentary_h=0).saifi == 0


def test_a_main_source_has_no_limit_of_energy():
    with pytest.raises(InputError, match="grid.*energy_mwh.*generator"):
        island().replace(sources=[GRID | {"energy_mwh": 4}])


def two_loads(switching_h=1, **columns):
    """A waits 4 h for the near line and is switched off the far one. B waits for both."""
    components = [
        part("CB", "breaker", 0, 1),
        part("near", "line", 1, 2, 0.1, 4),
        part("S", "switch", 2, 3, switching_h=switching_h),
        part("far", "line", 3, 4, 0.2, 10),
    ]
    loads = {"name": ["A", "B"], "node": [2, 4], "customers": 100, "average_mw": 0.5} | columns
    return DistributionSystem(components, loads, [GRID])


def test_the_cost_of_only_some_loads_is_no_total():
    with pytest.warns(ReliabilityWarning, match="no total, as the loads 'B'"):
        result = distribution.assess(two_loads(cost_per_kwh=[2, None]))
    assert np.isnan(result.ecost)
    assert result.load_points["ecost"]["A"] == pytest.approx(500 * 2 * 0.6)
    assert "'B'" in result.notes[-1]
    assert result.load_points["ecost"].isna().tolist() == [False, True]
    assert distribution.assess(two_loads(cost_per_kwh=[2, 0])).ecost == pytest.approx(500 * 2 * 0.6)
    assert np.isnan(distribution.assess(two_loads(cost_per_kwh=None)).ecost)


@pytest.mark.parametrize(("switching_h", "switched_per_kw"), [(1, 8), (0.02, 3.1)])
def test_each_interruption_costs_by_its_own_length(switching_h, switched_per_kw):
    grid = two_loads(switching_h, customer_class=["works", "homes"]).replace(damage=DAMAGE)
    result = distribution.assess(grid)
    # Beyond 4 h, the homes' line goes on at 1.5 a kWh.
    expected = [500 * (0.1 * 17 + 0.2 * switched_per_kw), 500 * (0.1 * 5 + 0.2 * 14)]
    assert result.load_points["ecost"].tolist() == pytest.approx(expected)
    assert result.ecost == pytest.approx(sum(expected))
    assert result.feeders.loc["CB", "ecost"] == pytest.approx(sum(expected))


def test_the_interruption_after_a_battery_costs_from_its_own_start():
    grid = island(battery(4), switching_h=1, planned_rate_per_yr=1, planned_h=6)
    grid = grid.replace(loads=grid.loads.assign(customer_class="works"), damage=DAMAGE)
    result = distribution.assess(grid)
    assert result.ecost == pytest.approx(1000 * (8 + 19))
    assert result.planned.ecost == pytest.approx(1000 * 13)


def test_a_straight_damage_function_is_a_cost_per_kw_and_per_kwh_on_every_level(rbts):
    grid = rel.cases.rbts_feeders(6)
    straight = {"customer_class": "all", "duration_h": [0, 3], "cost_per_kw": [2, 2 + 3 * 5]}
    levels = {
        "supply": rel.composite.assess(rbts),
        "subtransmission": [{"failure_rate_per_yr": 0.1, "repair_h": 7}],
    }
    by_class = grid.replace(loads=grid.loads.assign(customer_class="all"), damage=straight)
    by_load = grid.replace(loads=grid.loads.assign(cost_per_kw=2, cost_per_kwh=5))
    found, expected = (distribution.assess(own, **levels).levels for own in (by_class, by_load))
    assert found["ecost"].tolist() == pytest.approx(expected["ecost"].tolist())


@pytest.mark.parametrize(
    ("loads", "damage", "message"),
    [
        ({}, {}, "loads.*customer_class.*missing"),
        ({"customer_class": "home"}, {}, "did you mean 'homes'"),
        ({"customer_class": "homes", "cost_per_kw": 1}, {}, "not both"),
        ({"customer_class": "homes"}, {"duration_h": [1, 1, 0, 2, 8]}, "two rows for 1 h"),
        ({"customer_class": "homes"}, {"cost_per_kw": [9, 5, 3, 13, 25]}, "row 1.*less than"),
    ],
)
def test_bad_damage_functions_are_refused(loads, damage, message):
    with pytest.raises(InputError, match=message):
        two_loads(**loads).replace(damage=DAMAGE | damage)


@pytest.mark.parametrize("rate", [0.05, 3, 4000])
def test_one_kind_of_fault_gives_poisson_s_quantiles(rate):
    result = distribution.assess(island(rate=rate, repair_h=0.7))
    probabilities = [0.01, 0.5, 0.9, 0.96, 0.999999]
    faults = stats.poisson.ppf(probabilities, rate)
    for index, size in (("saifi", 1), ("saidi", 0.7), ("eens", 0.7)):
        assert result.quantile(index, probabilities) == pytest.approx(size * faults)


def test_sizes_without_a_common_step_and_a_rare_long_outage():
    grid = two_loads()
    components = grid.components.assign(
        failure_rate_per_yr=[0, 2, 0, 1], repair_h=[1, np.pi, 1, np.e]
    )
    rare = [{"failure_rate_per_yr": 1e-3, "repair_h": 5000}]
    result = distribution.assess(grid.replace(components=components), subtransmission=rare)
    near, far = np.mgrid[:40, :40].reshape(2, -1)
    saidi = near * np.pi + far * (1 + np.e) / 2
    chance = stats.poisson.pmf(near, 2) * stats.poisson.pmf(far, 1) * np.exp(-1e-3)
    order = saidi.argsort()
    probabilities = [0.06, 0.5, 0.9, 0.99]
    expected = saidi[order][chance[order].cumsum().searchsorted(probabilities)]
    assert result.quantile("saidi", probabilities) == pytest.approx(expected, rel=1e-4)
    assert result.quantile("saidi", 0.9995) == pytest.approx(5000, abs=20)


def test_a_source_that_may_be_down_makes_some_faults_long_and_not_all_of_them_middling():
    result = distribution.assess(island(battery(None, availability=0.8), switching_h=1, rate=0.1))
    # No fault comes with probability 0.905, one short one with 0.072, and none that is long with 0.980.
    assert result.quantile("saidi", [0.9, 0.97, 0.99]).tolist() == pytest.approx([0, 1, 10])


def test_quantiles_of_the_system_and_of_each_feeder_match_a_simulation():
    components = [
        part("bar", "busbar", 0, 0, 0.3, 2),
        part("F1", "breaker", 0, 1),
        part("a", "line", 1, 2, 1.5, 4),
        part("S", "switch", 2, 3, switching_h=1),
        part("b", "line", 3, 4, 2, 7),
        part("F2", "breaker", 0, 5),
        part("c", "line", 5, 6, 0.8, 9),
    ]
    customers = np.array([130, 71, 240])
    average_mw = np.array([0.43, 0.9, 1.27])
    loads = {"node": [2, 4, 6], "customers": customers, "average_mw": average_mw}
    spare = {"node": 4, "kind": "generator", "availability": 0.6}
    result = distribution.assess(DistributionSystem(components, loads, [GRID, spare]))
    # Each kind of event's rate, and the hours that it keeps each load out.
    rates = [0.3 * 0.6, 0.3 * 0.4, 1.5 * 0.6, 1.5 * 0.4, 2, 0.8]
    hours = np.array([[0, 0, 2], [2, 2, 2], [4, 1, 0], [4, 4, 0], [1, 7, 0], [0, 0, 9]])
    years = 400_000
    events = np.random.default_rng(1).poisson(rates, (years, len(rates)))
    for feeder, own in ((None, [1, 1, 1]), ("F1", [1, 1, 0]), ("F2", [0, 0, 1])):
        shares = customers * own / (customers @ own)
        sizes = {"saifi": (hours > 0) @ shares, "saidi": hours @ shares}
        sizes["eens"] = hours @ (average_mw * own)
        for index, size in sizes.items():
            simulated = events @ size
            for probability in (0.5, 0.9, 0.99):
                value = result.quantile(index, probability, feeder=feeder)
                error = 4 * np.sqrt(probability * (1 - probability) / years)
                assert np.mean(simulated < value * (1 - 1e-4)) <= probability + error
                assert np.mean(simulated <= value * (1 + 1e-4)) >= probability - error


def test_quantiles_are_refused_where_single_events_are_not_known(rbts):
    result = distribution.assess(two_loads())
    for arguments, message in (
        (("caidi", 0.9), "index"),
        (("saidi", 90), "percent"),
        (("saidi", 1), "no worst year"),
    ):
        with pytest.raises(InputError, match=message):
            result.quantile(*arguments)
    with pytest.raises(InputError, match="did you mean 'CB'"):
        result.quantile("saidi", 0.9, feeder="CB1")
    with pytest.raises(InputError, match="planned"):
        result.planned.quantile("saidi", 0.9)
    whole = distribution.assess(rel.cases.rbts_feeders(6), supply=rel.composite.assess(rbts))
    with pytest.raises(InputError, match="'supply'.*subtransmission"):
        whole.quantile("saidi", 0.9)


def test_the_plot_shows_how_often_each_saidi_is_exceeded():
    result = distribution.assess(island())
    curve, mean = rel.plot.bad_years(result, Figure().subplots(), feeder="CB").lines
    expected = 10 * stats.poisson.ppf(1 - curve.get_ydata(), 1)
    assert curve.get_xdata() == pytest.approx(expected)
    assert mean.get_xdata()[0] == pytest.approx(10)


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_damage_functions_and_batteries_survive_a_saved_case(tmp_path, name):
    grid = island(battery(4))
    grid = grid.replace(loads=grid.loads.assign(customer_class="works"), damage=DAMAGE)
    rel.io.write_case(grid, tmp_path / name)
    # The last 6 h of the repair cost 21 a kW.
    assert distribution.assess(rel.io.read_case(tmp_path / name)).ecost == pytest.approx(21_000)
