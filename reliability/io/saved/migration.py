"""What the manifests of earlier formats leave unsaid."""

from collections.abc import Mapping

import pandas as pd

from reliability.cases import bulk
from reliability.io.saved.contents import Manifest


def migrated(manifest: Manifest, tables: Mapping[str, pd.DataFrame]) -> Manifest:
    """The manifest as the present format would have it.

    Up to format 3, nothing recorded that the IEEE RTS has no maintenance in its published base case.
    """
    if manifest.get("format_version", 4) <= 3 and _has_weeks_of_rts(tables["units"]):
        return manifest | {"confirmed": ["maintenance"]}
    return manifest


def _has_weeks_of_rts(units: pd.DataFrame) -> bool:
    """Whether all units with ``maintenance_weeks`` are the RTS's, or their twins, whose names end in b."""
    if "maintenance_weeks" not in units or "name" not in units:
        return False

    def needs(table: pd.DataFrame) -> set[tuple[str, float]]:
        rows = table[table["maintenance_weeks"] > 0]
        names = rows["name"].map(str).str.removesuffix("b")
        return set(zip(names, rows["maintenance_weeks"], strict=True))

    return needs(units) <= needs(bulk.tables("ieee_rts")["units"])
