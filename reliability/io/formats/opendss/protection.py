"""What an OpenDSS script leaves open about its devices, and whether that matters in its layout."""

import numpy as np
import pandas as pd

from reliability.io.formats.opendss.circuit import DEVICES, Load
from reliability.model.arrays import Bools
from reliability.model.errors import quote_all, warn
from reliability.model.feeder_tables import FIRST_PROTECTIVE, FUSE, RECLOSER, SWITCH
from reliability.model.feeders import Feeders
from reliability.model.omissions import Omissions
from reliability.model.radial import nearest


def settle_fuse_saving(components: pd.DataFrame, feeders: Feeders, omissions: Omissions) -> None:
    """A recloser on a loop, or above one, saves no fuses here."""
    on_mesh = components["fuse_saving"] & np.asarray(
        feeders.meshed[feeders.components.ends].all(axis=0)
    )
    before = _not_reclosed(components, feeders)
    components.loc[on_mesh, "fuse_saving"] = False
    if (_not_reclosed(components, feeders) != before).any():
        names = quote_all(components["name"][on_mesh])
        omissions.add("fuse_saving", f"it is not modelled for {names}, on or above a closed loop")


def settle_single_phases(
    ganged: list[str], loads: list[Load], feeders: Feeders, omissions: Omissions
) -> None:
    """Devices on the phases of one supply act as one. That is right only for loads that need them all."""
    components = feeders.components
    partial = feeders.loads.node[[len(load.connection.conductors) < 3 for load in loads]]
    names = []
    for name in ganged:
        if name in components.names:
            below = components.ends[:, components.names.find(name, "devices")].max()
            if ((below <= partial) & (partial < feeders.forest.end[below])).any():
                names.append(name)
    if names:
        omissions.add(
            "single_phase_switching",
            f"{quote_all(names)} would open together with the other phases of their supply, and so "
            "interrupt loads of one phase that a fault on another does not reach",
        )


def settle_switching_times(
    components: pd.DataFrame, feeders: Feeders, omissions: Omissions
) -> None:
    """Give each device a time. One that is left out gets that of the longest repair, and is never used."""
    switched = components["kind"].isin(DEVICES.values()) | components["normally_open"]
    unknown = switched & components["switching_h"].isna()
    if not unknown.any():
        return
    can_restore = (feeders.components.kind == SWITCH) | feeders.components.open
    if can_restore.any() or feeders.meshed.any() or _not_reclosed(components, feeders).any():
        components.loc[unknown, "switching_h"] = components["repair_h"].max()
        omissions.add(
            "switching",
            f"OpenDSS has no switching times, so no {quote_all(components['kind'][unknown].unique())} "
            "would be operated before a repair ends; add to defaults {'type': 'switch', "
            "'switching_h': ...}, which holds for all devices",
        )
    else:
        # All that a device interrupts waits for the repair. A switch or a tie that is added later then
        # restores load in its own time.
        components.loc[unknown, "switching_h"] = 0.0


def warn_of_temporary_faults(components: pd.DataFrame, feeders: Feeders, source: object) -> None:
    """Say where the SAIFI is above OpenDSS's own."""
    names = components["name"][_not_reclosed(components, feeders)]
    if len(names):
        warn(
            f"{source}: no recloser clears the temporary faults of {quote_all(names, 4)}, so they "
            "interrupt for the switching_h of their fuse or breaker. OpenDSS's RelCalc does not count "
            "them; for its figures give leave_out=['temporary_faults']"
        )


def _not_reclosed(components: pd.DataFrame, feeders: Feeders) -> Bools:
    """By component, whether it has temporary faults that blow a fuse or trip a plain breaker."""
    kind = feeders.by_node(feeders.components.kind, -1)
    saving = feeders.by_node(components["fuse_saving"].to_numpy(), False)
    node = feeders.components.ends.min(axis=0)
    protective = kind >= FIRST_PROTECTIVE
    first = nearest(feeders.forest, protective)[node]
    above_fuses = nearest(feeders.forest, protective & (kind != FUSE))[node]
    is_saved = (kind[first] == FUSE) & saving[above_fuses]
    stays_open = protective[first] & (kind[first] != RECLOSER) & ~is_saved
    return np.asarray(stays_open & (components["temporary_rate_per_yr"] > 0))
