import math
import pickle

import numpy as np
import pandas as pd
import pytest

import reliability as rel
from reliability import InputError, System, Unit, generation
from tests.compare import close, digits

UNIT = [Unit(100, 0.1, 10)]


def test_float_noise_does_not_break_a_tie():
    assert generation.assess(System([Unit(0.3, 0)], [0.1 + 0.2])).hlole == 0
    assert generation.assess(System([Unit(0.3, 0)], [0.300000001])).hlole == 1


def test_negative_net_load_is_valid_and_never_short():
    result = generation.assess(System(UNIT, [-50, 0, 50]))
    assert (result.hlole, result.eens, result.energy_demanded_mwh) == (close(0.1), close(5), 50)


def test_without_units_all_load_is_lost():
    result = generation.assess(System([], [0, 30]))
    assert (result.hlole, result.eens, result.flol) == (1, 30, 1)


def test_quarter_hours_give_the_same_totals_as_hours(rts):
    result = generation.assess(rts.replace(load=np.repeat(rts.load.to_numpy(), 4), step_h=0.25))
    assert (result.lole, result.eens) == (digits("1.3688629055237"), digits("1176.29846004"))
    assert (result.flol, result.period_h) == (digits("2.01967469594"), 8736)


def test_a_day_is_a_calendar_day_when_the_load_has_timestamps():
    load = pd.Series(
        50.0, pd.date_range("2030-03-30 23:00", periods=25, freq="h", tz="Europe/Berlin")
    )
    # One hour of the 30th, the 23 hours of the 31st, and one hour of April.
    result = generation.assess(System(UNIT, load))
    assert result.lole == close(0.3)
    assert result.monthly.lole.tolist() == [close(0.2), close(0.1)]
    assert result.monthly.eens.tolist() == [close(24 * 5), close(5)]
    assert generation.assess(System(UNIT, load.to_numpy())).lole == close(0.2)


def test_a_step_that_spans_midnight_counts_on_both_days():
    assert generation.assess(System(UNIT, [0, 50, 0], step_h=16)).lole == close(0.2)
    assert generation.assess(System(UNIT, [50], step_h=168)).lole == close(0.7)


def test_breakdowns_sum_to_the_totals():
    rts = rel.cases.ieee_rts(maintenance=True)
    load = rts.load.set_axis(pd.date_range("2029-01-01", periods=8736, freq="h"))
    result = generation.assess(rts.replace(load=load))
    for name in ("hlole", "eens", "flol"):
        assert result.hourly[name].sum() == close(getattr(result, name))
        assert result.monthly[name].sum() == close(getattr(result, name))
    assert (len(result.monthly), result.monthly.lole.sum()) == (12, digits("2.6665867"))
    with pytest.raises(InputError, match="timestamps"):
        _ = generation.assess(rts).monthly


def test_daily_peaks_give_lole_and_no_hours(rts):
    peaks = rel.DailyPeaks(rts.load.to_numpy().reshape(-1, 24).max(axis=1))
    result = generation.assess(rel.cases.ieee_rts(maintenance=True).replace(load=peaks))
    assert result.lole == digits("2.6665867")
    assert np.isnan([result.hlole, result.eens, result.flol]).all()
    assert "Daily peaks cannot give" in repr(result)


def test_a_straight_duration_curve_by_hand():
    units = [Unit(100, 0.1), Unit(60, 0)]
    result = generation.assess(System(units, rel.DurationCurve([100, 50], [0, 1000])))
    assert (result.hlole, result.eens) == (close(0.1 * 800), close(0.1 * 800 * 40 / 2))
    assert (result.energy_demanded_mwh, result.popm) == (75_000, close(0.9))
    days = generation.assess(System(units, rel.DurationCurve([100, 50], exceeded_days=[0, 365])))
    assert days.lole == close(0.1 * 0.8 * 365)
    assert math.isnan(days.hlole)


def test_a_stepped_duration_curve_equals_its_hours(rts):
    falling = np.sort(rts.load)[::-1].repeat(2)
    curve = rel.DurationCurve(falling, np.arange(8737).repeat(2)[1:-1])
    result = generation.assess(rts.replace(load=curve))
    assert (result.hlole, result.eens) == (digits("9.3941754894548"), digits("1176.29846004"))


def test_without_repair_times_flol_is_nan_and_the_result_says_why():
    result = generation.assess(System([Unit(100, 0.1, name="Old"), Unit(5, 0)], [50]))
    assert math.isnan(result.flol)
    assert "repair times" in repr(result) and "'Old'" in repr(result)


def test_a_table_too_large_gives_bounds_and_says_so(rts):
    units = rts.units
    units["capacity_mw"] += np.random.default_rng(1).uniform(1e-9, 1e-8, 32)
    result = generation.assess(rts.replace(units=units, load=rts.load - 0.4321))
    exact = generation.assess(rts.replace(load=rts.load - 0.4321))
    assert not result.exact and "rounded down and up" in repr(result)
    for name in ("hlole", "flol"):
        lower, upper = result.bounds(name)
        assert (
            lower <= getattr(exact, name) * (1 + 1e-12)
            and getattr(exact, name) <= upper < lower * 1.01
        )
    with pytest.raises(InputError, match="limit of 6,000,000 states"):
        generation.outage_table(units)


def test_many_wind_farms_that_fail_are_bounded_within_a_thousandth(rts):
    wind = pd.DataFrame(np.random.default_rng(2).uniform(0, 80, (72, 12))).add_prefix("W")
    farms = [Unit(80, 0.05, 30, name=name) for name in wind]
    system = rts.with_units(farms).replace(load=rts.load[8400:8472] * 1.2, unit_capacity_mw=wind)
    result = generation.assess(system)
    out = (np.arange(4096)[:, None] >> np.arange(12)) & 1
    chance = np.where(out, 0.05, 0.95).prod(axis=1)
    net_mw = system.load.to_numpy() - (1 - out) @ wind.to_numpy().T
    table = generation.outage_table(rts)
    for name, values in (("hlole", table.loss_probability), ("eens", table.expected_shortfall)):
        lower, upper = result.bounds(name)
        assert lower <= (chance @ values(net_mw)).sum() <= upper <= lower * 1.001


def test_what_a_table_cannot_hold_names_the_engine_that_can(rbts):
    with pytest.raises(InputError, match=r"simulation\.sequential"):
        generation.assess(rbts.replace(storage={"power_mw": [5], "energy_mwh": [20]}))
    event = {"forced_outage_rate": [0.01]}
    with pytest.raises(InputError, match=r"composite\.assess"):
        generation.assess(rbts.replace(common_outages=event | {"loads": ["6"]}))
    towers = rbts.replace(common_outages=event | {"branches": ["L1;L6"]})
    assert generation.assess(towers).lole == digits("0.14694612")


def test_a_result_lists_prints_and_pickles(rts):
    result = pickle.loads(pickle.dumps(generation.assess(rts)))
    assert list(result.to_frame()) == ["value", "lower", "upper", "unit", "period"]
    assert type(result.lole) is float and result.bounds("lole") == (result.lole, result.lole)
    for text in (repr(result), result._repr_html_()):
        assert "8,736 h" in text and "1176.3" in text and "MWh" in text
    with pytest.raises(InputError, match="did you mean 'eens'"):
        result.bounds("ens")


def test_removing_a_mostly_failed_unit_is_stable(rts):
    unit = Unit(7, 0.999, 10, name="Bad")
    back = generation.outage_table(rts.units).add(unit).remove("Bad").to_frame()
    assert back.probability.iloc[-1] == pytest.approx(
        rts.units.forced_outage_rate.prod(), rel=1e-12, abs=0
    )


def test_a_rounded_table_takes_more_units_but_gives_none_back():
    table = generation.outage_table([Unit(30, 0.1, 10)]).round(20).add(Unit(20, 0.5, 10))
    assert table.to_frame().probability.tolist() == pytest.approx([0.45, 0.475, 0.05, 0.025])
    with pytest.raises(InputError, match="rounded or truncated"):
        table.remove(Unit(30, 0.1, 10))
