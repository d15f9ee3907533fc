"""Input whose figures would mislead gives no value, and the remedy that is named works."""

import numpy as np
import pytest

import reliability as rel
from reliability import DistributionSystem, InputError, ReliabilityWarning, distribution

MAIN = {"name": "grid", "node": "s", "kind": "main"}
LOAD = {"name": "town", "node": "a", "customers": 1, "average_mw": 2}


def part(kind, one, other, rate=0, **more):
    ends = {"name": f"{kind} {one}-{other}", "kind": kind, "from_node": one, "to_node": other}
    return ends | {"failure_rate_per_yr": rate, "repair_h": 4, "switching_h": 1} | more


def one_line(line=(), load=(), source=()):
    parts = [part("line", "s", "a", 0.1, **dict(line))]
    return DistributionSystem(parts, [LOAD | dict(load)], [MAIN | dict(source)])


@pytest.mark.parametrize(("capacity_mw", "always_mw"), [(3, 0), (1.5, 0.5)])
def test_a_peak_above_a_rating_sheds_load_for_a_time_that_is_not_known(capacity_mw, always_mw):
    grid = one_line({"capacity_mw": capacity_mw}, {"peak_mw": 4})
    for study in (distribution.assess, distribution.place_switch):
        with pytest.raises(InputError, match=r"'line s-a'(.|\n)*leave_out=\['peak_overloads'\]"):
            study(grid)
    eens = 0.4 * 2 + always_mw * (8760 - 0.4)
    assert distribution.assess(grid, leave_out=["peak_overloads"]).eens == pytest.approx(eens)
    places = distribution.place_switch(grid, "eens", leave_out=["peak_overloads"])
    assert places["eens"].tolist() == pytest.approx([eens, eens])
    assert distribution.assess(one_line({"capacity_mw": 4}, {"peak_mw": 4})).eens == pytest.approx(
        0.8
    )


def test_a_peak_that_one_of_two_transformers_cannot_carry_is_refused():
    parts = []
    for side in "12":
        parts += [
            part("breaker", "s", f"h{side}"),
            part("transformer", f"h{side}", f"l{side}", 0.1, capacity_mw=3),
            part("breaker", f"l{side}", "a"),
        ]
    with pytest.raises(InputError, match="peak_overloads.*with a parallel path out"):
        distribution.assess(DistributionSystem(parts, [LOAD | {"peak_mw": 4}], [MAIN]))


def test_an_availability_gives_hours_and_no_count_of_interruptions():
    grid = one_line(load={"cost_per_kwh": 3}, source={"availability": 0.999})
    with pytest.warns(ReliabilityWarning, match="subtransmission"):
        result = distribution.assess(grid)
        by_event = distribution.assess(grid.replace(loads=grid.loads.assign(cost_per_kw=1)))
        with pytest.raises(InputError, match="saifi has no value.*subtransmission"):
            distribution.place_switch(grid, "saifi")
    assert (result.saidi, result.ecost) == pytest.approx((9.16, 2000 * 3 * 9.16))
    assert np.isnan([result.saifi, result.caidi, result.cemi(1), by_event.ecost]).all()
    assert result.levels.loc["distribution", "saifi"] == pytest.approx(0.1)
    assert "subtransmission" in str(result)
    outages = [{"failure_rate_per_yr": 2, "repair_h": 4.38}]
    counted = distribution.assess(one_line(), subtransmission=outages)
    assert (counted.saifi, counted.saidi) == pytest.approx((2.1, 9.16))


def test_a_season_of_the_supply_counts_once_in_a_year():
    buses = [{"name": "A", "peak_load_mw": 80}]
    summer = rel.System([rel.Unit(100, 0.01, 10, bus="A")], [80] * 2208, buses)
    with pytest.raises(InputError, match=r"System\(years="):
        distribution.assess(one_line(), rel.composite.assess(summer, 0))
    supply = rel.composite.assess(summer.replace(years=1), 0)
    levels = distribution.assess(one_line(), supply).levels
    assert levels.loc["supply", "saidi"] == pytest.approx(0.01 * 2208)


def test_a_search_that_leaves_the_energy_open_gives_no_figures_unasked():
    # The load is restored if any 2 of the 14 generators work.
    spare = {"node": "a", "kind": "generator", "capacity_mw": 1, "availability": 0.1}
    parts = [part("line", "s", "m", 0.1), part("switch", "m", "a")]
    grid = DistributionSystem(parts, [LOAD], [MAIN, *(spare | {"name": n} for n in range(14))])
    with pytest.raises(InputError, match=r"EENS may be from(.|\n)*\['better_plans'\]"):
        distribution.assess(grid)
    result = distribution.assess(grid, leave_out=["better_plans"])
    assert result.bounds("eens")[0] < 0.95 * result.eens


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"line": {"Capacity": 1}}, "'Capacity'.*rename it"),
        ({"line": {"temporary_rate_per_year": 1}}, "if it is temporary_rate_per_yr"),
        ({"line": {"temporary_rate": 1}}, "temporary_rate_per_yr"),
        ({"load": {"peak": 3}}, "if it is peak_mw"),
        ({"source": {"failure_rate_per_yr": 0.5}}, "sources.*subtransmission"),
    ],
)
def test_a_column_that_was_meant_to_count_is_refused_by_a_study(changes, message):
    grid = one_line(**changes)
    with pytest.raises(InputError, match=message):
        distribution.assess(grid)


def test_a_column_of_remarks_changes_nothing():
    grid = one_line({"owner": "city", "length_km": 3}, {"street": "Elm"}, {"voltage_kv": 11})
    assert distribution.assess(grid).saifi == pytest.approx(0.1)
