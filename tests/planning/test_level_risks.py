"""Small systems, whose risk is level between a few jumps."""

from reliability import System, Unit, planning


def test_a_search_ends_where_the_risk_is_level_at_its_limit():
    # The town lacks 5 MW on one day in ten, and 12 MW on another.
    town = System([Unit(88, 0, 1), Unit(7, 0.5, 1e9), Unit(100, 0.2, 1e9)], [100] * 24, years=1)
    needed = planning.capacity_needed(town, lold_per_year=0.1, max_samples=3_000_000)
    assert needed.lower <= 5 and needed.upper >= 12


def test_a_target_that_is_met_needs_nothing_however_unsure_its_spare_load_is():
    # From 10 MW more of load to 60 MW, the risk is about the limit.
    units = [Unit(110, 0.001, 1e9), Unit(50, 0.1, 1e9), Unit(200, 0.5, 1e9)]
    town = System(units, [100] * 24, years=1)
    plan = planning.plan(town, lold_per_year=0.0505, max_samples=3_000_000)
    assert plan.meets_target and plan.capacity_needed.value == 0


def test_a_system_without_risk_has_a_plan():
    plan = planning.plan(System([Unit(110, 0, 1), Unit(50, 0.1, 20)], [100] * 24, years=1))
    assert plan.meets_target and plan.credits.average.isna().all()
