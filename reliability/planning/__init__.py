"""The planner's questions, each answered by the best method that the system allows."""

from reliability.planning.answers import Answer
from reliability.planning.assessment import assess
from reliability.planning.capacity import capacity_needed, peak_carrying_capability
from reliability.planning.causes import risk_split
from reliability.planning.credits import group_credits, reserve_margin
from reliability.planning.expansion.credits import candidate_credits
from reliability.planning.expansion.least_cost import least_cost
from reliability.planning.expansion.outcome import Portfolio
from reliability.planning.plans import Plan
from reliability.planning.project_credits import elcc, equivalent_firm_capacity
from reliability.planning.reinforcement import reinforcements
from reliability.planning.risk_by_capacity import risk_curve
from reliability.planning.study_years import outlook
from reliability.planning.verdict import plan

__all__ = [
    "Answer",
    "Plan",
    "Portfolio",
    "assess",
    "candidate_credits",
    "capacity_needed",
    "elcc",
    "equivalent_firm_capacity",
    "group_credits",
    "least_cost",
    "outlook",
    "peak_carrying_capability",
    "plan",
    "reinforcements",
    "reserve_margin",
    "risk_curve",
    "risk_split",
]
