"""The planner's questions, each answered by the best method that the system allows."""

from reliability.planning.capacity import (
    capacity_needed,
    outlook,
    peak_carrying_capability,
    reserve_margin,
)
from reliability.planning.credits import elcc, group_credits
from reliability.planning.methods import assess
from reliability.planning.targets import Answer
from reliability.planning.verdict import Plan, plan

__all__ = [
    "Answer",
    "Plan",
    "assess",
    "capacity_needed",
    "elcc",
    "group_credits",
    "outlook",
    "peak_carrying_capability",
    "plan",
    "reserve_margin",
]
