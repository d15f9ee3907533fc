"""Small systems, whose risk is level between a few jumps."""

from reliability import System, Unit, planning


def test_a_search_ends_where_the_risk_is_level_at_its_limit():
    # The town lacks 5 MW on one day in ten, and 12 MW on another.
    town = System([Unit(88, 0, 1), Unit(7, 0.5, 1e9), Unit(100, 0.2, 1e9)], [100] * 24, years=1)
    needed = planning.capacity_needed(town, lold_per_year=0.1, max_samples=3_000_000)
    assert needed.lower <= 5 and needed.upper >= 12
