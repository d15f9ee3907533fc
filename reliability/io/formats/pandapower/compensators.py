"""The static var compensators and STATCOMs of a pandapower network."""

import numpy as np
import pandas as pd

from reliability.io.formats.pandapower.elements import Net, column_of, names_of
from reliability.io.formats.transmission import Transmission

# At these firing angles a thyristor-controlled reactor conducts fully, and not at all.
_CONDUCTING_DEG, _BLOCKED_DEG = 90, 180


def add_compensators(grid: Transmission, net: Net, live: dict[str, pd.DataFrame]) -> None:
    """Add the reactive power that the tables ``svc`` and ``ssc`` can supply and absorb."""
    if len(live["svc"]):
        _add_svcs(grid, net, live["svc"])
    statcoms = live["ssc"]
    controlled = column_of(statcoms, "controllable", 1) > 0
    grid.left.unmodelled("fixed_ssc", names_of("ssc", statcoms[~controlled]))
    # In pandapower a STATCOM has no rating, and supplies whatever holds its voltage.
    grid.add_compensators(statcoms["bus"][controlled], -np.inf, np.inf)


def _add_svcs(grid: Transmission, net: Net, svcs: pd.DataFrame) -> None:
    """What an SVC can supply is a shunt, since it falls with the square of the voltage."""
    controlled = column_of(svcs, "controllable", 1) > 0
    present_deg = svcs["thyristor_firing_angle_degree"]
    kv = svcs["bus"].map(net["bus"]["vn_kv"])

    def supplied_mvar(limit: str, default_deg: float) -> pd.Series:
        angle = np.radians(column_of(svcs, limit, default_deg).where(controlled, present_deg))
        conducting_share = (2 * (np.pi - angle) + np.sin(2 * angle)) / np.pi
        # The capacitor's reactance is negative.
        mvar: pd.Series = -(kv**2) * (conducting_share / svcs["x_l_ohm"] + 1 / svcs["x_cvar_ohm"])
        return mvar

    least_mvar = supplied_mvar("min_angle_degree", _CONDUCTING_DEG)
    most_mvar = supplied_mvar("max_angle_degree", _BLOCKED_DEG)
    grid.add_demand(svcs["bus"], 0, shunt_mvar=most_mvar.clip(lower=0))
    grid.add_compensators(svcs["bus"], least_mvar.clip(upper=0), 0)
