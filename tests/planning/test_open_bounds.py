"""What proven bounds leave open is sampled by rel.assess, and is NaN from a call that only computes."""

import math
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import reliability as rel
from reliability import composite, generation, planning
from reliability.results.indices import Figure
from reliability.results.open_bounds import filled

COUNT, UNIT_MW, RATE, MTTR_H, TIE_MW = 15, 20, 0.05, 10, 50
DAY = np.array([0.85] * 16 + [1.0] * 8)


def areas(days=(1.0,), **changes):
    """Two areas of 15 units, whose peaks coincide. Each day's load is scaled by one of ``days``."""
    shape = np.concatenate([scale * DAY for scale in days])
    units = {"capacity_mw": UNIT_MW, "forced_outage_rate": RATE, "mttr_h": MTTR_H, "count": COUNT}
    parts = {
        "units": [units | {"bus": bus} for bus in "AB"],
        "load": pd.DataFrame({"A": 271 * shape, "B": 248 * shape}),
        "buses": {"name": ["A", "B"]},
        "branches": [
            {"from_bus": "A", "to_bus": "B", "rating_mw": TIE_MW, "forced_outage_rate": 0}
        ],
        "sharing": "own_first",
    }
    return rel.System(**parts | changes)


def brute_force(system):
    """For A, B and the system, the indices of each step, over every count of units in service."""
    up = np.arange(COUNT + 1)
    chance = np.outer(*[binom.pmf(up, COUNT, 1 - RATE)] * 2)
    a, b = np.broadcast_arrays(
        system.load["A"].to_numpy()[:, None, None] - UNIT_MW * up[:, None],
        system.load["B"].to_numpy()[:, None, None] - UNIT_MW * up,
    )
    shed = {"A": (a - (-b).clip(0, TIE_MW)).clip(0), "B": (b - (-a).clip(0, TIE_MW)).clip(0)}
    shed[None] = shed["A"] + shed["B"]
    steps = {}
    for bus, mw in shed.items():
        short = mw > 1e-9
        # A shortfall ends by a repair in either area, or begins at the edge of a step.
        repair_per_h = (COUNT - up[:-1]) / MTTR_H
        by_a = (short[:, :-1] & ~short[:, 1:]) * chance[:-1] * repair_per_h[:, None]
        by_b = (short[:, :, :-1] & ~short[:, :, 1:]) * chance[:, :-1] * repair_per_h
        at_edge = (short & ~np.roll(short, 1, axis=0)) * chance
        columns = {"hlole": [short * chance], "eens": [mw * chance], "flol": [by_a, by_b, at_edge]}
        steps[bus] = pd.DataFrame(
            {name: sum(own.sum(axis=(1, 2)) for own in terms) for name, terms in columns.items()}
        )
    return steps


def totals(steps):
    return {**steps.sum(), "lole": steps["hlole"].to_numpy().reshape(-1, 24).max(axis=1).sum()}


@cache
def assessed():
    return rel.assess(areas(years=1))


def test_the_frequency_of_two_areas_is_sampled_and_their_energy_stays_proven():
    result = assessed()
    truth = totals(brute_force(areas())[None])
    for name in ("lole", "hlole", "eens"):
        lower, upper = result.bounds(name)
        assert lower - 1e-9 <= truth[name] <= upper + 1e-9 and upper <= 1.02 * lower
        assert result.std_error(name) == 0
    assert abs(result.flol - truth["flol"]) < 4 * result.std_error("flol") < 0.1 * truth["flol"]
    assert result.duration_h == pytest.approx(result.hlole / result.flol)
    assert result.std_error("duration_h") > 0
    assert result.to_frame()["value"].drop("edc").notna().all()


@pytest.mark.parametrize("bus", "AB")
def test_each_area_has_its_own_risk(bus):
    result = assessed()
    row = result.buses.loc[bus]
    proven = composite.assess(areas(), 0.02, "transport").buses.loc[bus]
    for name, value in totals(brute_force(areas())[bus]).items():
        assert abs(row[name] - value) < 4 * row[f"{name}_std_error"] < 0.2 * value, name
        ends = [row[f"{name}_lower"], row[name], row[f"{name}_upper"]]
        assert sorted(ends) == ends
        assert proven[f"{name}_lower"] <= ends[0] and ends[-1] <= proven[f"{name}_upper"]
        assert name == "flol" or row[name] <= getattr(result, name)
    assert result.buses["eens"].sum() == pytest.approx(result.eens)


def test_print_and_the_report_tell_the_sampled_figures_from_the_proven(tmp_path):
    result = assessed()
    lines = repr(result).splitlines()
    assert [line.split()[0] for line in lines if "] sampled" in line] == ["flol", "duration_h"]
    assert "* marks a sampled figure" in repr(result.buses)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    rel.report.write(areas(years=1), result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "]*" in page and "What the bounds leave open is sampled" in page


@pytest.mark.parametrize(("factor", "is_met"), [(0.8, False), (1.25, True)])
def test_the_verdict_on_an_area_rests_on_its_sampled_risk(factor, is_met):
    lole = totals(brute_force(areas())["B"])["lole"]
    target = {"index": "lole", "limit": factor * lole, "bus": "B"}
    plan = planning.plan(areas(years=1), targets=[target], precision=0.03)
    assert plan.meets_target is is_met
    assert plan.targets["value"].iloc[0] == pytest.approx(lole, rel=0.15)


def test_a_call_that_only_computes_keeps_open_bounds_and_gives_no_value():
    result = composite.assess(areas(), flow="transport")
    truth = brute_force(areas())
    assert result.eens == pytest.approx(totals(truth[None])["eens"], rel=0.01)
    assert np.isnan([result.flol, result.duration_h, result.enlc, result.max_duration_h]).all()
    assert result.bounds("flol")[0] <= totals(truth[None])["flol"]
    row = result.buses.loc["A"]
    assert row[["lole", "eens", "neens", "flol", "xlol"]].isna().all()
    assert row["lole_lower"] <= totals(truth["A"])["lole"] <= row["lole_upper"]
    assert "rel.assess" in result.notes[-1]


def test_open_bounds_are_no_bulk_supply_for_feeders():
    supply = composite.assess(areas(), flow="transport")
    with pytest.raises(rel.InputError, match="rel.assess"):
        rel.distribution.assess(rel.cases.rbts_feeders(2), supply=supply)


def test_each_year_and_month_of_two_areas_agrees_with_brute_force():
    system = areas(days=[0.9] * 365 + [1.0] * 365)
    hours = pd.date_range("2001", periods=len(system.load), freq="h")
    system = system.replace(load=system.load.set_axis(hours))
    steps = brute_force(system)[None].set_axis(hours)
    result = rel.assess(system)
    years = steps.groupby(hours.year).sum()
    error = result.by_year["flol_std_error"].to_numpy()
    assert (abs(result.by_year["flol"].to_numpy() - years["flol"]) < 4 * error).all()
    months = steps.groupby(hours.to_period("M")).sum()
    for table, truth in ((result.by_year, years), (result.monthly, months), (result.hourly, steps)):
        eens = truth["eens"].to_numpy()
        assert (table["eens_lower"] <= eens + 1e-9).all() and (
            eens <= table["eens_upper"] + 1e-9
        ).all()
        assert table["eens"].between(table["eens_lower"], table["eens_upper"]).all()


def test_a_year_that_does_not_count_is_not_left_at_its_bound():
    system = areas(days=[1.0] * 730, year_weights=[1, 0])
    table = composite.assess(system, flow="transport").by_year
    truth = totals(brute_force(areas())[None])["eens"] * 365
    assert table["eens"].iloc[0] == pytest.approx(truth, rel=0.01)
    assert math.isnan(table["eens"].iloc[1]) or table["eens"].iloc[1] == pytest.approx(
        truth, rel=0.05
    )


def test_nothing_is_sampled_until_an_open_figure_is_asked_for(rbts, monkeypatch):
    from reliability.simulation import state_sampling

    runs = []

    def counted(*arguments, run=state_sampling.run_states):
        runs.append(arguments)
        return run(*arguments)

    monkeypatch.setattr(state_sampling, "run_states", counted)
    result = rel.assess(rbts)
    assert "] sampled" not in repr(result) and result.neens > 0 and not runs
    assert result.hourly["eens"].sum() == pytest.approx(result.eens) and not runs
    buses = result.buses
    drawn = len(runs)
    result.tables()
    result.per_year.tables()
    assert 0 < drawn == len(runs)

    # Bus 6 has nearly all of the risk, and its bounds close. Bus 5 has a thousandth.
    exact = composite.assess(rbts, 0).buses["eens"]
    assert buses.loc[6, "eens_std_error"] == 0
    assert (
        abs(buses.loc[5, "eens"] - exact[5]) < 4 * buses.loc[5, "eens_std_error"] < 0.3 * exact[5]
    )


def test_a_deep_enumeration_gives_every_bus_a_value_near_the_truth(rbts):
    rough = composite.assess(rbts)
    exact = composite.assess(rbts, 0)
    for name in ("lole", "hlole", "eens", "flol"):
        errors = (rough.buses[name] - exact.buses[name]).abs()
        assert (errors < 0.01 * getattr(exact, name)).all()


def test_an_enumeration_with_no_time_gives_no_values(rts):
    with pytest.warns(rel.ReliabilityWarning, match="budget"):
        result = composite.assess(rts, time_limit_s=0)
    assert math.isnan(result.eens) and result.buses["eens"].isna().all()
    assert result.weak_points["eens_while_out"].isna().all()


def wind_farms():
    """Twelve farms that fail, and whose outputs all change each hour, against a flat load."""
    wind = pd.DataFrame(np.random.default_rng(2).integers(0, 10, (24, 12))).add_prefix("W")
    wind["W0"] += 120 - wind.sum(axis=1)
    farms = [rel.Unit(120, 0.2, 30, name=name) for name in wind]
    return rel.System(farms, [105.5] * 24, unit_capacity_mw=wind)


def flol_of_wind_farms():
    system = wind_farms()
    is_up = (np.arange(4096)[:, None] >> np.arange(12)) & 1
    chance = np.where(is_up, 0.8, 0.2).prod(axis=1)
    short = is_up @ system.unit_capacity_mw.to_numpy().T < 105.5
    flol = chance @ (short & ~np.roll(short, 1, axis=1)).sum(axis=1)
    for farm in range(12):
        flol += chance @ (short & ~short[np.arange(4096) | 1 << farm]).sum(axis=1) / 30
    return flol


def test_the_middle_of_wide_bounds_on_the_frequency_of_a_fleet_is_no_value():
    truth = flol_of_wind_farms()
    computed = generation.assess(wind_farms())
    lower, upper = computed.bounds("flol")
    assert lower <= truth <= upper and upper > 1.2 * lower
    assert math.isnan(computed.flol) and "rel.assess" in computed.notes[-1]
    assert computed.hourly["flol"].isna().any()
    assert generation.risk_by_added_capacity(wind_farms(), [0])["flol"].isna().all()

    result = rel.assess(wind_farms())
    assert abs(result.flol - truth) < 4 * result.std_error("flol") < 0.1 * truth
    assert result.bounds("eens") == computed.bounds("eens")
    assert result.hourly["flol"].notna().all()


def test_a_load_between_the_roundings_of_a_table_is_sampled(rts):
    units = rts.units.drop(columns=["mttr_h", "mttf_h", "failure_rate_per_yr"], errors="ignore")
    units["capacity_mw"] += np.random.default_rng(1).uniform(1e-9, 1e-8, 32)
    # With one 400 MW unit out, the others have a few watts to spare.
    system = rts.replace(units=units, load=[3005.0])
    truth = generation.assess(rts.replace(load=[3005.0])).hlole
    with pytest.warns(rel.ReliabilityWarning, match="rounded"):
        assert math.isnan(generation.assess(system).hlole)
        result = rel.assess(system, flow=None)
    assert abs(result.hlole - truth) < 4 * result.std_error("hlole") < 0.1 * truth


def test_a_sample_beyond_the_bounds_is_moved_into_them_with_its_interval():
    proven = Figure(math.nan, 1.0, 2.0)
    assert filled(proven, Figure(2.5, 2.25, 2.75, 0.125)) == (2.0, 1.75, 2.0, 0.125)
    assert filled(proven, Figure(0.0, 0.0, 9.0, 3.0)) == (1.0, 1.0, 2.0, 0.5)
