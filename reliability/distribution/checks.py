"""Columns of a distribution system that were meant to count, and have no effect. A study refuses them."""

from reliability.model.errors import quote
from reliability.model.feeders import Feeders
from reliability.model.findings import Finding, refuse
from reliability.model.unused_columns import misnamed_columns

_AS_COMPONENT = "give its outages to a component at its node, such as a busbar"
_SHORT_NAMES = {
    "temporary_rate": "temporary_rate_per_yr",
    "planned_rate": "planned_rate_per_yr",
    "failure_rate": "failure_rate_per_yr",
    "rating_mw": "capacity_mw",
}
# By table, the columns that people expect it to have, and the remedy.
_MISPLACED = {
    "components": {
        column: f"if it is {ours}, give it under that name" for column, ours in _SHORT_NAMES.items()
    },
    "sources": dict.fromkeys(
        ("failure_rate_per_yr", "forced_outage_rate"),
        "give the outages of a main source as subtransmission, and those of another as its availability",
    ),
    "loads": {"failure_rate_per_yr": _AS_COMPONENT},
    "defaults": dict.fromkeys(
        ("fail_to_clear", "fuse_saving", "capacity_mw", "normally_open", "length_km"),
        "give it in the components table",
    ),
}


def refuse_unused_input(feeders: Feeders) -> None:
    """Raise one error for all such columns."""
    findings = []
    for name, table in feeders.tables.items():
        for finding in misnamed_columns(table):
            findings.append(
                finding._replace(remedy=f"{finding.remedy}, or else remove it", check=None)
            )
        for column, remedy in _MISPLACED.get(name, {}).items():
            if column in table.frame and table.frame[column].dropna().astype(bool).any():
                place = f"{table.title}, column {quote(column)}"
                findings.append(Finding(place, "it has no effect", f"remove it, and {remedy}"))
    refuse(findings)
